//! The legend of a graph, which has every marking and label that the drawing itself has no room for.

use std::borrow::Cow;

use egui::{Align, Pos2, Rect, Vec2, pos2, vec2};
use itertools::Itertools;

use super::drawing::{KEY_SYMBOL_SIZE, key_symbol};
use super::layout::StateGraphLayout;
use super::marks::{GraphMarks, KeySymbol};
use super::wording::{LINE_HEIGHT, TEXT_SIZE, with_commas, wrapped};
use crate::render::figure::{FigureShape, text_width};
use crate::render::palette::LIGHT;

/// The space between the drawing and the legend, and between two of its columns.
const GAP: f32 = 24.0;
const HEAD_GAP: f32 = 8.0;

/// The width after which the text of an entry is broken.
const TEXT_WIDTH: f32 = 440.0;
const MAX_COLUMNS: usize = 12;

/// An entry of a legend, such as a state's name and its marking.
pub struct LegendEntry<'a> {
    pub head: String,
    /// The text, in pieces that are joined by spaces.
    pub pieces: Cow<'a, [String]>,
}

impl StateGraphLayout {
    /// The labels for which keys stand on the edges.
    pub fn legend_of_keys(&self) -> impl Iterator<Item = LegendEntry<'_>> {
        self.wording
            .keys
            .iter()
            .map(|(labels, key)| LegendEntry { head: key.clone(), pieces: with_commas(labels).into() })
    }

    /// The markings, each with the ID of its first state, unless they are in their boxes. Several nodes of a tree may
    /// have the same name and marking.
    pub fn legend_of_markings(&self) -> impl Iterator<Item = (usize, LegendEntry<'_>)> {
        let states =
            self.graph.states.iter().filter(|_| !self.wording.has_markings).unique_by(|state| &state.node.name);
        states.map(|state| {
            (state.id, LegendEntry { head: state.node.name.clone(), pieces: (&state.node.marking[..]).into() })
        })
    }

    /// The labels that have found no place on their edges.
    pub fn legend_of_crowded_edges(&self) -> impl Iterator<Item = LegendEntry<'_>> {
        self.crowded_edges().map(|index| {
            let edge = &self.graph.edges[index];
            let [from, to] = [edge.from, edge.to].map(|end| &self.graph.states[end].node.name);
            LegendEntry { head: format!("{from} → {to}"), pieces: with_commas(&edge.labels).into() }
        })
    }
}

#[derive(Default)]
struct Row {
    symbol: Option<KeySymbol>,
    head: String,
    text: String,
    /// The distance from the left side of the row to its text.
    indent: f32,
    /// Whether the row goes on with the entry of the row before it.
    is_continuation: bool,
}

/// The legend of an exported picture, as lines of text.
pub(super) struct Legend {
    rows: Vec<Row>,
}

/// Cuts a piece that is wider than a line, at its spaces if it has any.
fn breakable(piece: &str) -> Vec<String> {
    if text_width(piece, TEXT_SIZE) <= TEXT_WIDTH {
        return vec![piece.into()];
    }
    let letters = (TEXT_WIDTH / TEXT_SIZE) as usize;
    let cut =
        |word: &str| word.chars().collect::<Vec<_>>().chunks(2 * letters).map(String::from_iter).collect::<Vec<_>>();
    piece.split(' ').flat_map(cut).collect()
}

impl Legend {
    pub fn new(layout: &StateGraphLayout, marks: &GraphMarks, extent: Option<String>) -> Self {
        let mut legend = Self { rows: Vec::new() };
        for (symbol, meaning) in &marks.key_for(&layout.graph) {
            let first = legend.rows.len();
            legend.add("", std::slice::from_ref(meaning), KEY_SYMBOL_SIZE.x + HEAD_GAP);
            if let Some(row) = legend.rows.get_mut(first) {
                row.symbol = Some(*symbol);
            }
        }
        let entry = |head: &str, text: String| LegendEntry { head: head.into(), pieces: vec![text].into() };
        legend.add_section(extent.map(|text| entry("Drawn", text)));
        legend.add_section(layout.legend_of_keys());
        legend.add_section(layout.graph.place_order.clone().map(|text| entry("Places", text)));
        legend.add_section(layout.legend_of_markings().map(|(_, entry)| entry));
        legend.add_section(layout.legend_of_crowded_edges());
        legend
    }

    fn add_section<'a>(&mut self, entries: impl IntoIterator<Item = LegendEntry<'a>>) {
        let entries = Vec::from_iter(entries);
        if !entries.is_empty() && !self.rows.is_empty() {
            self.rows.push(Row::default());
        }
        // The heads are bold, and so a tenth wider than other text.
        let indent =
            1.1 * entries.iter().map(|entry| text_width(&entry.head, TEXT_SIZE)).fold(0.0, f32::max) + HEAD_GAP;
        for entry in entries {
            self.add(&entry.head, &entry.pieces, indent);
        }
    }

    fn add(&mut self, head: &str, pieces: &[String], indent: f32) {
        let lines = wrapped(pieces.iter().flat_map(|piece| breakable(piece)), TEXT_WIDTH, TEXT_SIZE);
        for (number, text) in lines.into_iter().enumerate() {
            let head = if number == 0 { head.into() } else { String::new() };
            self.rows.push(Row { symbol: None, head, text, indent, is_continuation: number > 0 });
        }
    }

    /// Divides the rows into about this many columns, each with its width. An entry is divided only if it is very long.
    fn columns(&self, count: usize) -> Vec<(&[Row], f32)> {
        let length = self.rows.len().div_ceil(count);
        let mut columns = Vec::new();
        let mut rest = &self.rows[..];
        while !rest.is_empty() {
            let overhang = rest.iter().skip(length).take(4).take_while(|row| row.is_continuation).count();
            let (column, others) = rest.split_at((length + overhang).min(rest.len()));
            let width = column.iter().map(|row| row.indent + text_width(&row.text, TEXT_SIZE)).fold(0.0, f32::max);
            columns.push((column, width));
            rest = others;
        }
        columns
    }

    /// The number of columns and the area, beside or under a drawing, that let the two be largest in `room`. Returns
    /// `None` for an empty legend.
    fn position(&self, drawing: Rect, room: Vec2) -> Option<(usize, Rect)> {
        let mut options = Vec::new();
        for count in (1..=MAX_COLUMNS).filter(|_| !self.rows.is_empty()) {
            let columns = self.columns(count);
            let width = columns.iter().map(|(_, width)| width + GAP).sum::<f32>() - GAP;
            let height = LINE_HEIGHT * columns.iter().map(|(rows, _)| rows.len()).max().unwrap_or(0) as f32;
            let beside = pos2(drawing.right() + GAP, drawing.center().y - height / 2.0);
            let under = pos2(drawing.center().x - width / 2.0, drawing.bottom() + GAP / 2.0);
            options.extend([under, beside].map(|corner| (count, Rect::from_min_size(corner, vec2(width, height)))));
        }
        let shrinkage = |(_, area): &(usize, Rect)| (drawing.union(*area).size() / room).max_elem();
        options.into_iter().min_by(|a, b| shrinkage(a).total_cmp(&shrinkage(b)))
    }

    /// The area that [`Self::draw`] fills.
    pub fn area(&self, drawing: Rect, room: Vec2) -> Rect {
        self.position(drawing, room).map_or(Rect::NOTHING, |(_, area)| area)
    }

    /// Draws the legend next to a drawing.
    pub fn draw(&self, drawing: Rect, room: Vec2) -> Vec<FigureShape> {
        let Some((count, area)) = self.position(drawing, room) else { return Vec::new() };
        let mut shapes = Vec::new();
        let text = |at: Pos2, text: &str, strong| {
            (!text.is_empty()).then(|| FigureShape::Text {
                at,
                align: Align::Min,
                text: text.into(),
                size: TEXT_SIZE,
                strong,
                color: LIGHT.ink,
            })
        };
        let mut left = area.left();
        for (rows, width) in self.columns(count) {
            for (number, row) in rows.iter().enumerate() {
                let at = pos2(left, area.top() + LINE_HEIGHT * (number as f32 + 0.5));
                shapes.extend(row.symbol.into_iter().flat_map(|symbol| key_symbol(symbol, at, &LIGHT)));
                shapes.extend(text(at, &row.head, true));
                shapes.extend(text(at + vec2(row.indent, 0.0), &row.text, false));
            }
            left += width + GAP;
        }
        shapes
    }
}
