//! What is lit on a graph. Marks change no position, so they may differ in every frame.

use std::collections::BTreeMap;

use egui::Color32;

use super::source::NodeKind;
use super::subgraph::Subgraph;
use crate::render::palette::Palette;

/// A color by its role, so that the same marks serve both themes and the exports.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum MarkColor {
    Accent,
    Error,
    /// The color of the data series with this index.
    Series(usize),
}

/// The color of the part of a run that repeats forever: on the graph, on the net and in the trace of the token game.
pub const LOOP_COLOR: MarkColor = MarkColor::Series(3);

impl MarkColor {
    pub fn in_palette(self, palette: &Palette) -> Color32 {
        match self {
            Self::Accent => palette.accent,
            Self::Error => palette.error,
            Self::Series(index) => palette.series(index),
        }
    }
}

/// The background of a state.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Tint {
    pub color: MarkColor,
    /// From 0, which is no tint, to 1, which is the deepest tint on which text can be read.
    pub strength: f32,
}

impl Tint {
    pub fn in_palette(self, palette: &Palette) -> Color32 {
        const DEEPEST: f32 = 0.5;
        let strength = if self.strength.is_nan() { 0.0 } else { self.strength.clamp(0.0, 1.0) };
        palette.panel.lerp_to_gamma(self.color.in_palette(palette), DEEPEST * strength)
    }
}

#[derive(Clone, Debug, Default, PartialEq)]
pub struct StateMark {
    pub tint: Option<Tint>,
    /// The color of a heavy outline.
    pub ring: Option<MarkColor>,
    /// A text in place of the state's own note.
    pub note: Option<String>,
    /// Whether the state is drawn as final, whatever its kind.
    pub is_final: bool,
    /// The number of the state's group. A band in one color surrounds a group's states and the edges between them.
    pub group: Option<usize>,
}

/// A sample of a mark, for the key under a graph.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum KeySymbol {
    Tint(MarkColor),
    Ring(MarkColor),
    Edge(MarkColor),
    Group(usize),
    Final,
    Deadlock,
    Vanishing,
}

/// The marks of a graph. States are given by their numbers in the graph's source.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct GraphMarks {
    /// The state that the user has selected, or that the token game is in. It glows, and its edges stand out.
    pub current: Option<usize>,
    states: BTreeMap<usize, StateMark>,
    edges: BTreeMap<(usize, usize), MarkColor>,
    key: Vec<(KeySymbol, String)>,
}

impl GraphMarks {
    pub fn state(&mut self, id: usize) -> &mut StateMark {
        self.states.entry(id).or_default()
    }

    pub fn light_edge(&mut self, from: usize, to: usize, color: MarkColor) {
        self.edges.insert((from, to), color);
    }

    /// Adds a line to the key, which says what a mark means.
    pub fn explain(&mut self, symbol: KeySymbol, meaning: impl Into<String>) {
        self.key.push((symbol, meaning.into()));
    }

    pub fn of_state(&self, id: usize) -> &StateMark {
        static UNMARKED: StateMark = StateMark { tint: None, ring: None, note: None, is_final: false, group: None };
        self.states.get(&id).unwrap_or(&UNMARKED)
    }

    pub fn of_edge(&self, from: usize, to: usize) -> Option<MarkColor> {
        self.edges.get(&(from, to)).copied()
    }

    pub fn key(&self) -> &[(KeySymbol, String)] {
        &self.key
    }

    /// The key of a drawing, which also explains the final markings and the deadlocks that are drawn.
    pub fn key_for(&self, graph: &Subgraph) -> Vec<(KeySymbol, String)> {
        let has = |kind| {
            let mut states = graph.states.iter();
            states.any(|state| kind == if self.of_state(state.id).is_final { NodeKind::Final } else { state.node.kind })
        };
        let ends =
            [(NodeKind::Final, KeySymbol::Final, "Final marking"), (NodeKind::Dead, KeySymbol::Deadlock, "Deadlock")];
        let is_explained = |symbol| self.key.iter().any(|(explained, _)| *explained == symbol);
        let ends = ends.into_iter().filter(|&(kind, symbol, _)| has(kind) && !is_explained(symbol));
        self.key.iter().cloned().chain(ends.map(|(_, symbol, meaning)| (symbol, meaning.into()))).collect()
    }
}

impl KeySymbol {
    /// The symbol in words, for a format that cannot draw it.
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Tint(_) => "Tinted states",
            Self::Ring(_) => "Heavy outline",
            Self::Edge(_) => "Heavy edges",
            Self::Group(_) => "Shaded area",
            Self::Final => "Final states",
            Self::Deadlock => "Double outline",
            Self::Vanishing => "Round corners",
        }
    }
}
