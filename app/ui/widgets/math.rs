//! Typesets mathematics: fractions, powers, roots and brackets around a common axis.

use egui::accesskit::Role;
use egui::text::LayoutJob;
use egui::{Color32, Pos2, Sense, Shape, Stroke, TextFormat, Ui, Vec2, WidgetInfo, pos2, vec2};
use petrichor_engine::approximate::{Equation, Math};

use super::subscripts::with_subscripts;
use crate::render::numbers::shortened;
use crate::render::palette::Palette;
use crate::ui::theme;

const SIZE: f32 = 16.0;
/// The size of a subscript or superscript, relative to its base.
const SCRIPT_SCALE: f32 = 0.72;
const LINE_GAP: f32 = 6.0;
const EQUATION_GAP: f32 = 14.0;

/// A typeset piece of a formula. It extends `above` and `below` the axis y = 0, on which minus signs and fraction bars
/// lie.
#[derive(Default)]
struct MathBox {
    shapes: Vec<Shape>,
    width: f32,
    above: f32,
    below: f32,
}

impl MathBox {
    /// Adds another box, with the left end of its axis at `at`, and grows to enclose it. y runs downward.
    fn put(&mut self, mut other: Self, at: Vec2) {
        for shape in &mut other.shapes {
            shape.translate(at);
        }
        self.shapes.append(&mut other.shapes);
        self.width = self.width.max(at.x + other.width);
        self.above = self.above.max(other.above - at.y);
        self.below = self.below.max(other.below + at.y);
    }

    fn append(&mut self, other: Self) {
        self.put(other, vec2(self.width, 0.0));
    }
}

struct Typesetter<'a> {
    ui: &'a Ui,
    ink: Color32,
    /// Gives the color of a name, or `None` for the default color.
    tint: &'a dyn Fn(&str) -> Option<Color32>,
}

impl Typesetter<'_> {
    fn text(&self, text: &str, size: f32, italics: bool, color: Color32) -> MathBox {
        // An italic I or l would look like a division slash.
        let italics = italics && !matches!(text, "I" | "l");
        let format = TextFormat { font_id: theme::regular(size), color, italics, ..TextFormat::default() };
        let galley =
            self.ui.painter().layout_job(with_subscripts(LayoutJob::single_section(shortened(text, 60), format)));
        // Italic letters lean out of their box to the right.
        let width = galley.size().x;
        let lean = if italics { 0.07 * size } else { 0.0 };
        let shape = Shape::galley(pos2(-lean, -0.56 * galley.size().y), galley, color);
        MathBox { shapes: vec![shape], width: width + lean, above: 0.58 * size, below: 0.5 * size }
    }

    fn stroke(&self, points: Vec<Pos2>) -> Shape {
        Shape::line(points, Stroke::new(1.1, self.ink))
    }

    fn typeset(&self, math: &Math, size: f32) -> MathBox {
        let mut block = MathBox::default();
        match math {
            Math::Name(name) => return self.text(name, size, true, (self.tint)(name).unwrap_or(self.ink)),
            Math::Word(word) => return self.text(word, size, false, self.ink),
            Math::Sign(sign) => {
                let padding = size * if *sign == '·' { 0.18 } else { 0.36 };
                block.put(self.text(&sign.to_string(), size, false, self.ink), vec2(padding, 0.0));
                block.width += padding;
            }
            Math::Row(pieces) => {
                for piece in pieces {
                    block.append(self.typeset(piece, size));
                }
            }
            Math::Fraction(above, below) => {
                let above = self.typeset(above, size);
                let below = self.typeset(below, size);
                let width = above.width.max(below.width) + 6.0;
                let up = vec2((width - above.width) / 2.0, -above.below - 2.0);
                let down = vec2((width - below.width) / 2.0, below.above + 3.0);
                block.put(above, up);
                block.put(below, down);
                block.shapes.push(self.stroke(vec![pos2(1.0, 0.0), pos2(width - 1.0, 0.0)]));
                block.width = width;
            }
            Math::Power(base, small) | Math::Indexed(base, small) => {
                block = self.typeset(base, size);
                let is_raised = matches!(math, Math::Power(..));
                let shift = if is_raised { 0.2 * size - block.above } else { block.below - 0.15 * size };
                block.put(
                    self.typeset(small, (SCRIPT_SCALE * size).max(9.0)),
                    vec2(block.width + f32::from(is_raised), shift),
                );
            }
            Math::Root(inner) => {
                block.put(self.typeset(inner, size), vec2(0.75 * size, 0.0));
                block.above += 3.0;
                block.width += 2.0;
                let (top, bottom) = (-block.above + 1.0, block.below - 1.0);
                // The corners of the radical sign, with x in units of the font size and y in points.
                let hook = [(0.05, bottom - 0.35 * size), (0.17, bottom - 0.43 * size), (0.35, bottom), (0.62, top)];
                let points = hook.into_iter().map(|(x, y)| pos2(x * size, y)).chain([pos2(block.width, top)]);
                block.shapes.push(self.stroke(points.collect()));
            }
            Math::Fenced(open, inner, close) => {
                let inner = self.typeset(inner, size);
                let half_height = inner.above.max(inner.below) + 0.5;
                block.append(self.fence(*open, half_height, size, false));
                block.append(inner);
                block.append(self.fence(*close, half_height, size, true));
            }
            // This is `Math::Space`. The wildcard is needed because the enum is non-exhaustive.
            _ => block.width = 0.24 * size,
        }
        block
    }

    /// A bracket that extends `half_height` above and below the axis.
    fn fence(&self, sign: char, half_height: f32, size: f32, closes: bool) -> MathBox {
        // Here x runs from the back of the bracket at 0 to its tips at 1, and y from its top at -1 to its foot at 1.
        let outline: Vec<(f32, f32)> = match sign {
            '(' | ')' => (-8..=8_i8).map(|step| f32::from(step) / 8.0).map(|y| (y * y, y)).collect(),
            '[' | ']' => vec![(1.0, -1.0), (0.0, -1.0), (0.0, 1.0), (1.0, 1.0)],
            '⌊' | '⌋' => vec![(0.0, -1.0), (0.0, 1.0), (1.0, 1.0)],
            '⌈' | '⌉' => vec![(1.0, -1.0), (0.0, -1.0), (0.0, 1.0)],
            _ => vec![(0.5, -1.0), (0.5, 1.0)],
        };
        let point = |(x, y): (f32, f32)| pos2(size * (0.13 + 0.2 * if closes { 1.0 - x } else { x }), y * half_height);
        let shapes = vec![self.stroke(outline.into_iter().map(point).collect())];
        MathBox { shapes, width: 0.46 * size, above: half_height, below: half_height }
    }
}

/// Shows equations with their equals signs aligned, and breaks them between terms to fit `width`. `tint` gives the
/// color of a name, or `None` for the default color.
pub fn equations(ui: &mut Ui, equations: &[Equation], width: f32, tint: &dyn Fn(&str) -> Option<Color32>) {
    let typesetter = Typesetter { ui, ink: Palette::of(ui).ink, tint };
    let lefts: Vec<_> = equations.iter().map(|equation| typesetter.typeset(&equation.left, SIZE)).collect();
    let column = lefts.iter().map(|left| left.width).fold(0.0, f32::max);
    let set = |(equation, left): (&Equation, MathBox)| {
        let mut lines = Vec::new();
        let mut line = MathBox::default();
        let at = vec2(column - left.width, 0.0);
        line.put(left, at);
        line.append(typesetter.typeset(&Math::Sign('='), SIZE));
        let indent = line.width;
        for term in equation.terms.iter().map(|term| typesetter.typeset(term, SIZE)) {
            if line.width > indent && line.width + term.width > width {
                lines.push(std::mem::replace(&mut line, MathBox { width: indent, ..MathBox::default() }));
            }
            line.append(term);
        }
        let mut whole = MathBox::default();
        for line in lines.into_iter().chain([line]) {
            let at = vec2(0.0, (whole.below + LINE_GAP + line.above).round());
            whole.put(line, at);
        }
        whole
    };
    let blocks: Vec<_> = equations.iter().zip(lefts).map(set).collect();
    for (mut block, equation) in blocks.into_iter().zip(equations) {
        let (rect, response) =
            ui.allocate_exact_size(vec2(block.width, block.below + EQUATION_GAP - LINE_GAP), Sense::hover());
        response.widget_info(|| WidgetInfo::labeled(Role::Math, true, Equation::latex(std::slice::from_ref(equation))));
        if ui.is_rect_visible(rect) {
            for shape in &mut block.shapes {
                shape.translate(rect.min.round().to_vec2() + vec2(0.0, 0.5));
            }
            ui.painter().extend(block.shapes);
        }
    }
}
