//! The texts in the boxes and on the edges of a graph. What is too long for its place moves to a legend.

use std::collections::HashSet;

use egui::{Vec2, vec2};
use indexmap::IndexMap;
use itertools::Itertools;

use super::subgraph::{DrawnEdge, DrawnState, Subgraph};
use crate::render::figure::text_width;

pub const TEXT_SIZE: f32 = 12.0;
pub const LINE_HEIGHT: f32 = 15.0;
pub const LABEL_SIZE: f32 = 11.5;
pub const LABEL_LINE_HEIGHT: f32 = 14.0;

const BOX_PADDING: Vec2 = vec2(16.0, 10.0);

/// The widths after which the lines of a marking may be broken. The layout takes the one that suits its room best.
const MARKING_WIDTHS: [f32; 4] = [300.0, 170.0, 105.0, 60.0];
/// No box is larger than this.
const MAX_BOX: Vec2 = vec2(520.0, 16.0 * LINE_HEIGHT);

/// The width after which a label with several firings is broken.
const LABEL_WIDTH: f32 = 90.0;
/// A larger label is always replaced by a key.
const MAX_LABEL: Vec2 = vec2(220.0, 3.0 * LABEL_LINE_HEIGHT);
/// A label that is no wider is never replaced by a key, which would save little.
const SHORT_LABEL_WIDTH: f32 = 26.0;

/// What the box of a state shows.
#[derive(Clone, Copy, Debug, Default, PartialEq, strum::EnumIter, strum::IntoStaticStr)]
pub enum StateText {
    #[default]
    #[strum(to_string = "Markings if they fit")]
    Automatic,
    #[strum(to_string = "Always markings")]
    Markings,
    #[strum(to_string = "Only names")]
    Names,
}

/// Lines of text, with the size of the box around them.
#[derive(Clone, Default)]
pub struct TextBlock {
    pub lines: Vec<String>,
    pub size: Vec2,
}

/// One way to write the states and the edges of a [`Subgraph`].
#[derive(Clone, Default)]
pub struct Wording {
    /// For each state, its name and then its marking. The size includes room for the state's note.
    pub states: Vec<TextBlock>,
    pub edges: Vec<TextBlock>,
    /// Whether the boxes hold the markings. Otherwise the legend does.
    pub has_markings: bool,
    /// For each label that is replaced on the edges, the letters that stand for it.
    pub keys: IndexMap<Vec<String>, String>,
}

/// Joins pieces with spaces into lines, each no wider than `width` unless it has only one piece.
pub(super) fn wrapped(pieces: impl IntoIterator<Item = impl AsRef<str>>, width: f32, size: f32) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    let mut used = 0.0;
    for piece in pieces {
        let piece = piece.as_ref().replace(char::is_control, " ");
        let own = text_width(&piece, size) + text_width(" ", size);
        match lines.last_mut() {
            Some(line) if used + own <= width => {
                *line += &format!(" {piece}");
                used += own;
            }
            _ => {
                lines.push(piece);
                used = own;
            }
        }
    }
    lines
}

/// The labels of an edge, with a comma after each but the last.
pub(super) fn with_commas(labels: &[String]) -> Vec<String> {
    let comma = |index: usize| if index + 1 < labels.len() { "," } else { "" };
    labels.iter().enumerate().map(|(index, label)| format!("{label}{}", comma(index))).collect()
}

fn widest<'a>(lines: impl IntoIterator<Item = &'a String>, size: f32) -> f32 {
    lines.into_iter().map(|line| text_width(line, size)).fold(0.0, f32::max)
}

/// The box of a state, with its marking broken at `marking_width`, or without its marking.
fn state_block(DrawnState { node, .. }: &DrawnState, marking_width: Option<f32>) -> TextBlock {
    let lines = match marking_width {
        Some(width) => [node.name.clone()].into_iter().chain(wrapped(&node.marking, width, TEXT_SIZE)).collect(),
        None if node.has_omega => vec![format!("{} ω", node.name)],
        None => vec![node.name.clone()],
    };
    let note = Some(&node.note).filter(|note| !note.is_empty());
    let width = widest(lines.iter().chain(note), TEXT_SIZE).max(20.0);
    let height = LINE_HEIGHT * lines.iter().chain(note).count() as f32;
    TextBlock { lines, size: vec2(width, height) + BOX_PADDING }
}

fn label_block(lines: Vec<String>) -> TextBlock {
    let padding = if lines.is_empty() { 0.0 } else { 5.0 };
    TextBlock { size: vec2(widest(&lines, LABEL_SIZE) + padding, LABEL_LINE_HEIGHT * lines.len() as f32), lines }
}

/// The keys `a` to `z`, `aa`, `ab` and so on, without the letters that look like a piece of an edge or like a digit.
fn letters() -> impl Iterator<Item = String> {
    (1..).flat_map(|length| {
        (0..length).map(|_| "abcdefghkmnpqrstuvwxyz".chars()).multi_cartesian_product().map(String::from_iter)
    })
}

impl Wording {
    /// `uses_keys` says whether all but the shortest labels are replaced by keys.
    fn new(graph: &Subgraph, marking_width: Option<f32>, uses_keys: bool) -> Self {
        let own_labels: HashSet<_> = graph.edges.iter().flat_map(|edge| &edge.labels).collect();
        let mut unused_keys = letters().filter(|key| !own_labels.contains(key));
        let mut keys = IndexMap::new();
        let mut label = |edge: &DrawnEdge| {
            let whole = label_block(wrapped(with_commas(&edge.labels), LABEL_WIDTH, LABEL_SIZE));
            let limit = if uses_keys { vec2(SHORT_LABEL_WIDTH, LABEL_LINE_HEIGHT) } else { MAX_LABEL };
            if whole.size.x <= limit.x && whole.size.y <= limit.y {
                return whole;
            }
            let key = keys.entry(edge.labels.clone()).or_insert_with(|| unused_keys.next().unwrap_or_default());
            label_block(vec![key.clone()])
        };
        let edges = graph.edges.iter().map(&mut label).collect();
        let states = graph.states.iter().map(|state| state_block(state, marking_width)).collect();
        Self { states, edges, has_markings: marking_width.is_some(), keys }
    }

    /// The ways to write a graph with its markings, in boxes of different shapes. There is none if a marking is too
    /// long for any box.
    pub(super) fn with_markings(graph: &Subgraph, uses_keys: bool) -> Vec<Self> {
        let is_hopeless = |state: &DrawnState| {
            let length: f32 = state.node.marking.iter().map(|piece| text_width(piece, TEXT_SIZE)).sum();
            length * LINE_HEIGHT > MAX_BOX.x * MAX_BOX.y
        };
        if graph.states.iter().any(is_hopeless) {
            return Vec::new();
        }
        let sizes = |wording: &Self| wording.states.iter().map(|block| block.size).collect::<Vec<_>>();
        let all = MARKING_WIDTHS.iter().map(|&width| Self::new(graph, Some(width), uses_keys));
        all.filter(|wording| sizes(wording).iter().all(|size| size.x <= MAX_BOX.x && size.y <= MAX_BOX.y))
            .dedup_by(|a, b| sizes(a) == sizes(b))
            .collect()
    }

    pub(super) fn with_names(graph: &Subgraph, uses_keys: bool) -> Self {
        Self::new(graph, None, uses_keys)
    }

    pub fn needs_legend(&self) -> bool {
        !self.has_markings || !self.keys.is_empty()
    }
}
