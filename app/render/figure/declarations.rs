//! The box that lists a net's color classes, variables and parameters on the canvas, in the style of Jensen 1997.

use egui::{Align, Color32, Rect, Vec2, pos2, vec2};
use itertools::Itertools;
use petrichor_engine::net::{ColorClass, Net};

use super::outline::to_pos;
use super::primitives::{FigureShape, Pen};
use super::text::{fill_lines, text_width};
use super::token_style::{Paint, TokenLabel, TokenStyle};
use crate::render::numbers::shortened;
use crate::render::palette::Palette;

pub(super) const FONT_SIZE: f32 = 13.0;
const ROW_HEIGHT: f32 = 19.0;
const PADDING: Vec2 = vec2(12.0, 9.0);
const KEYWORD_WIDTH: f32 = 42.0;
const TEXT_WIDTH: f32 = 380.0;

/// The box lists at most this many declarations, and a declaration at most this many names.
const MAX_DECLARATIONS: usize = 40;
const MAX_NAMES: usize = 16;
const MAX_PIECE_CHARS: usize = 44;

/// A class shows the tokens of at most this many of its members.
const MAX_TOKENS: usize = 6;
const TOKEN_RADIUS: f32 = 6.0;
const TOKEN_SPACING: f32 = 15.0;

/// One line of the box. Only the first line of a declaration has a keyword and tokens.
#[derive(Default)]
struct Row {
    keyword: &'static str,
    text: String,
    /// The tokens of the first members of a class, as a key to their paints.
    tokens: Vec<(Paint, Option<TokenLabel>)>,
}

pub struct DeclarationsFigure {
    pub rect: Rect,
    rows: Vec<Row>,
}

/// The items of a list with `separator` after each but the last. A long list keeps its start and its last item.
fn listed(items: impl Iterator<Item = String>, separator: &str) -> Vec<String> {
    let mut items: Vec<_> = items.collect();
    if items.len() > MAX_NAMES {
        items.splice(MAX_NAMES - 2..items.len() - 1, ["…".into()]);
    }
    let count = items.len();
    items.into_iter().zip(1..).map(|(item, number)| if number < count { item + separator } else { item }).collect()
}

/// The definition of a class, in pieces between which a line may break.
fn class_pieces(class: &ColorClass) -> Vec<String> {
    let range = |name: &str, size: &str| format!("{name}[1..{size}]");
    let mut pieces = vec![format!("{} =", class.name)];
    if class.ordered {
        pieces.push("ordered".into());
    }
    pieces.extend(class.size.iter().map(|size| range(&class.name, size)));
    pieces.extend(listed(class.subclasses.iter().map(|(name, size)| range(name, size)), " ∪"));
    let mut values = listed(class.values.iter().cloned(), ",");
    if let Some(first) = values.first_mut() {
        first.insert(0, '{');
    }
    if let Some(last) = values.last_mut() {
        last.push('}');
    }
    pieces.extend(values);
    pieces
}

/// The number of colors or subclasses of a class. It is 0 if the size is neither a number nor a parameter that is one.
fn member_count(net: &Net, class: &ColorClass) -> usize {
    let Some(size) = &class.size else { return class.members().count() };
    let parameter = net.parameters.iter().find(|(name, _)| name == size.trim());
    parameter.map_or(size, |(_, value)| value).trim().parse().unwrap_or(0)
}

fn rows(keyword: &'static str, pieces: Vec<String>) -> Vec<Row> {
    let lines = fill_lines(pieces.iter().map(|piece| shortened(piece, MAX_PIECE_CHARS)), FONT_SIZE, TEXT_WIDTH);
    let row = |(index, text)| Row { keyword: if index == 0 { keyword } else { "" }, text, tokens: Vec::new() };
    lines.into_iter().enumerate().map(row).collect()
}

impl DeclarationsFigure {
    /// Returns `None` if the page has no such box.
    pub(super) fn of(net: &Net) -> Option<Self> {
        let corner = to_pos(net.declarations_at?);
        let classes = net.colors.iter().enumerate().map(|(index, class)| {
            let mut rows = rows("color", class_pieces(class));
            let token = |member| (Paint::of(&net.colors, index, member), TokenLabel::of(class, member));
            rows[0].tokens = (0..member_count(net, class).min(MAX_TOKENS)).map(token).collect();
            rows
        });
        // Variables of one type share a declaration.
        let sorts: Vec<_> = net.variables.iter().map(|(_, sort)| sort).unique().collect();
        let variables = sorts.iter().map(|&sort| {
            let names = net.variables.iter().filter(|(_, own)| own == sort).map(|(name, _)| name.clone());
            rows("var", [listed(names, ","), vec![format!(": {sort}")]].concat())
        });
        let parameters =
            net.parameters.iter().map(|(name, value)| rows("val", vec![format!("{name} ="), value.clone()]));

        let mut rows: Vec<_> = classes.chain(variables).chain(parameters).take(MAX_DECLARATIONS).flatten().collect();
        match net.colors.len() + sorts.len() + net.parameters.len() {
            0 => rows.push(Row { text: "No declarations".into(), ..Row::default() }),
            1..=MAX_DECLARATIONS => {}
            count => rows.push(Row { text: format!("and {} more", count - MAX_DECLARATIONS), ..Row::default() }),
        }
        let width = |row: &Row| {
            let gaps = if row.tokens.is_empty() { 0 } else { row.tokens.len() + 1 };
            KEYWORD_WIDTH + text_width(&row.text, FONT_SIZE) + gaps as f32 * TOKEN_SPACING
        };
        let size = vec2(rows.iter().map(width).fold(0.0, f32::max), rows.len() as f32 * ROW_HEIGHT);
        Some(Self { rect: Rect::from_min_size(corner, size + 2.0 * PADDING), rows })
    }

    /// The text of the box, line by line.
    pub fn lines(&self) -> impl Iterator<Item = String> {
        self.rows.iter().map(|row| format!("{} {}", row.keyword, row.text).trim_start().into())
    }

    /// The frame, without the text. `color` replaces the color of its line.
    pub fn frame(&self, color: Option<Color32>, palette: &Palette) -> FigureShape {
        let pen = color.map_or(Pen::new(1.0, palette.muted), |color| Pen::new(1.5, color));
        FigureShape::Box { rect: self.rect, rounding: 3.0, fill: palette.canvas, pen }
    }

    pub fn contents(&self, palette: &Palette) -> Vec<FigureShape> {
        let inner = self.rect.shrink2(PADDING);
        let mut shapes = Vec::new();
        for (index, row) in self.rows.iter().enumerate() {
            let y = inner.top() + (index as f32 + 0.5) * ROW_HEIGHT;
            for (indent, text, color) in [(0.0, row.keyword, palette.muted), (KEYWORD_WIDTH, &row.text, palette.ink)] {
                let at = pos2(inner.left() + indent, y);
                let shape = || FigureShape::Text {
                    at,
                    align: Align::Min,
                    text: text.into(),
                    size: FONT_SIZE,
                    strong: false,
                    color,
                };
                shapes.extend((!text.is_empty()).then(shape));
            }
            for (from_right, &(paint, label)) in row.tokens.iter().rev().enumerate() {
                let center = pos2(inner.right() - TOKEN_RADIUS - from_right as f32 * TOKEN_SPACING, y);
                shapes
                    .extend(TokenStyle { label, ..TokenStyle::plain(paint.color(palette)) }.dot(center, TOKEN_RADIUS));
            }
        }
        shapes
    }
}
