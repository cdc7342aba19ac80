//! The standard notation of Petri nets: the shapes that draw nodes, arcs and labels, with their highlights.

use egui::{Align, Color32, Pos2, Rect, vec2};
use petrichor_engine::model::{Checked, Severity};
use petrichor_engine::net::{ArcKind, Element, Net, Shape, TimingKind};

use super::elements::{NodeFigure, NoteFigure};
use super::fluid::{self, FillLevel};
use super::layout::NetFigure;
use super::multiset::MultisetText;
use super::outline::{NodeOutline, PLACE_RADIUS, Symbol};
use super::primitives::{FigureShape, Pen};
use super::route::{Polyline, RING_RADIUS};
use super::text::{DETAIL_SIZE, LINE_SPACING, Label, NOTE_PADDING, NOTE_SIZE, RESULT_HEIGHT, text_width};
use super::token_style::TokenStyle;
use super::tokens::{NUMBER_WIDTH, draw_tokens, fitted_number};
use super::{declarations, name_box};
use crate::render::numbers::compact;
use crate::render::palette::Palette;

const OUTLINE_WIDTH: f32 = 1.5;
const ARC_WIDTH: f32 = 1.25;
const HEAD_LENGTH: f32 = 10.0;

/// Below this zoom, arcs are plain lines and each glow is one ring.
const MIN_DETAIL_SCALE: f32 = 0.2;
/// Text and tokens are left out if their size on the screen is below this many points.
const MIN_LEGIBLE_SIZE: f32 = 4.5;

/// With more glowing nodes than this in view, each glow is drawn as one ring instead of eight.
const MAX_SOFT_GLOWS: usize = 24;

/// At most this many nodes inside a subnet are checked for a highlight.
const MAX_CONTENTS: usize = 2000;

/// How an element is highlighted.
#[derive(Clone, Copy, Debug, Default)]
pub struct Highlight {
    /// Replaces the color of the lines.
    pub color: Option<Color32>,
    /// Replaces the background of a node, or the liquid in a flow arc.
    pub fill: Option<Color32>,
    /// The color of a soft light around the element.
    pub glow: Option<Color32>,
    /// A count to show at the corner of a node, with its color.
    pub badge: Option<(u64, Color32)>,
    /// The number of a transition among those in conflict. It is drawn large, for an audience to read.
    pub conflict_number: Option<usize>,
    /// The severity of a problem with the element, which a badge shows.
    pub flagged: Option<Severity>,
}

impl Highlight {
    /// The look of an element that belongs to a result which the user has selected.
    pub fn lit(palette: &Palette) -> Self {
        let color = palette.series(1);
        Self { color: Some(color), fill: Some(palette.tint(color)), glow: Some(color), ..Self::default() }
    }

    fn ink(&self, palette: &Palette) -> Color32 {
        self.color.or(self.flagged.map(|severity| flag_style(severity, palette).1)).unwrap_or(palette.ink)
    }
}

/// The sign and the color of the badge that marks a problem.
fn flag_style(severity: Severity, palette: &Palette) -> (&'static str, Color32) {
    if severity == Severity::Error { ("!", palette.error) } else { ("?", palette.warning) }
}

fn flag(at: Pos2, severity: Severity, palette: &Palette) -> impl IntoIterator<Item = FigureShape> {
    let (text, color) = flag_style(severity, palette);
    badge(at, text, color, palette)
}

/// The styles of the tokens in a place, each with the number of tokens that have it.
pub(super) type TokenStyles = Vec<(TokenStyle, u64)>;

/// All that a drawing needs besides the geometry: the theme, the view, the marking and the highlights.
pub struct Appearance<'a> {
    pub palette: &'a Palette,
    /// The viewport. Elements that lie wholly outside it are left out.
    pub visible: Rect,
    /// The zoom, in screen points for each canvas unit. Details too small to see are left out.
    pub scale: f32,
    /// The tokens of a place, or `None` if their number is unknown.
    pub tokens: Box<dyn Fn(usize) -> Option<u64> + 'a>,
    /// The styles of the tokens of a colored place, if they are all known.
    pub token_styles: Box<dyn Fn(usize) -> Option<TokenStyles> + 'a>,
    /// The tokens of a colored place as text, or `None` if it has none or they are unknown.
    pub multiset: Box<dyn Fn(usize) -> Option<MultisetText> + 'a>,
    /// The level of a reservoir, or `None` if it is unknown.
    pub level: Box<dyn Fn(usize) -> Option<FillLevel> + 'a>,
    /// How far the dots on a flow arc have moved, or `None` if the arc is not shown as flowing.
    pub flow_offset: Box<dyn Fn(usize) -> Option<f32> + 'a>,
    pub highlight: Box<dyn Fn(Element) -> Highlight + 'a>,
    /// A result to write in a place instead of its tokens, or under a transition's label.
    pub result: Box<dyn Fn(Element) -> Option<String> + 'a>,
}

impl<'a> Appearance<'a> {
    /// The whole net in its initial marking, with no highlights.
    pub fn plain(net: &'a Net, checked: &'a Checked, palette: &'a Palette) -> Self {
        let level =
            |index| checked.initial_level(index).map(|level| FillLevel::new(level, checked.capacity(index), level));
        Self {
            palette,
            visible: Rect::EVERYTHING,
            scale: 1.0,
            tokens: Box::new(|place| checked.initial_tokens(place)),
            token_styles: Box::new(|place| TokenStyle::all(checked.initial_content(place)?, &[], net, palette)),
            multiset: Box::new(|place| MultisetText::of(checked.initial_content(place)?, &[])),
            level: Box::new(level),
            flow_offset: Box::new(|_| None),
            highlight: Box::new(|_| Highlight::default()),
            result: Box::new(|_| None),
        }
    }

    fn is_legible(&self, size: f32) -> bool {
        size * self.scale >= MIN_LEGIBLE_SIZE
    }
}

impl NetFigure {
    /// The shapes that draw the figure, from back to front.
    pub fn shapes(&self, appearance: &Appearance) -> Vec<FigureShape> {
        let palette = appearance.palette;
        let visible = appearance.visible.expand(PLACE_RADIUS);
        let nodes: Vec<_> = self.nodes.iter().filter(|node| visible.intersects(node.bounds())).collect();
        let mut shapes = Vec::with_capacity(5 * nodes.len());
        for (index, note) in self.notes.iter().enumerate().filter(|note| visible.intersects(note.1.rect)) {
            let pen = (appearance.highlight)(Element::Note(index))
                .color
                .map_or(Pen::NONE, |color| Pen::new(OUTLINE_WIDTH, color));
            shapes.extend(note.shapes(pen, appearance));
        }

        if let Some(figure) = self.declarations.as_ref().filter(|figure| visible.intersects(figure.rect)) {
            shapes.push(figure.frame((appearance.highlight)(Element::Declarations).color, palette));
            if appearance.is_legible(declarations::FONT_SIZE) {
                shapes.extend(figure.contents(palette));
            }
        }

        let highlights: Vec<_> = nodes.iter().map(|node| node.highlight(appearance)).collect();
        let has_simple_glow = appearance.scale < MIN_DETAIL_SCALE
            || highlights.iter().filter(|highlight| highlight.glow.is_some()).count() > MAX_SOFT_GLOWS;
        for (node, highlight) in nodes.iter().zip(&highlights) {
            if let Some(color) = highlight.glow {
                // A glow keeps its width on the screen when the view is zoomed out, up to a limit.
                let step = (1.0 / appearance.scale).clamp(1.1, 2.5);
                let rings = if has_simple_glow { 1 } else { 8 };
                let step = if has_simple_glow && appearance.scale >= MIN_DETAIL_SCALE { 0.6 * step } else { step };
                let strength = |ring: u8| if has_simple_glow { 0.3 } else { 0.1 - 0.008 * f32::from(ring) };
                for ring in 1..=rings {
                    let fill = color.gamma_multiply(strength(ring));
                    shapes.push(node.outline.expanded(step * f32::from(ring * 8 / rings), fill, Pen::NONE));
                }
            }
        }

        for arc in self.arcs.iter().filter(|arc| visible.intersects(arc.bounds())) {
            let highlight = (appearance.highlight)(Element::Arc(arc.index));
            let color = highlight.ink(palette);
            if let Some(glow) = highlight.glow {
                shapes.push(FigureShape::Line {
                    points: arc.path.points.clone(),
                    pen: Pen::new(6.0, glow.gamma_multiply(0.25)),
                });
            }
            if appearance.scale < MIN_DETAIL_SCALE {
                shapes.push(FigureShape::Line { points: arc.path.points.clone(), pen: Pen::new(ARC_WIDTH, color) });
            } else {
                arrow(&arc.path, arc.kind, color, highlight.fill.unwrap_or(palette.liquid), palette, &mut shapes);
                if let Some(offset) = (appearance.flow_offset)(arc.index) {
                    fluid::flow_markers(&arc.path, offset, HEAD_LENGTH, palette, &mut shapes);
                }
            }
            if let Some(label) = &arc.label {
                label.draw(color, appearance, &mut shapes);
            }
            shapes.extend(highlight.flagged.into_iter().flat_map(|severity| flag(arc.path.at(0.3), severity, palette)));
        }

        for (node, highlight) in nodes.iter().zip(&highlights) {
            node.draw(highlight, appearance, &mut shapes);
        }
        shapes
    }
}

impl NoteFigure {
    pub fn shapes(&self, pen: Pen, appearance: &Appearance) -> Vec<FigureShape> {
        let mut shapes = vec![FigureShape::Box { rect: self.rect, rounding: 5.0, fill: appearance.palette.note, pen }];
        for (row, line) in self.lines.iter().enumerate().filter(|_| appearance.is_legible(NOTE_SIZE)) {
            let at = self.rect.min + NOTE_PADDING + vec2(0.0, (row as f32 + 0.5) * NOTE_SIZE * LINE_SPACING);
            let text = line.clone();
            let color = appearance.palette.ink;
            shapes.push(FigureShape::Text { at, align: Align::Min, text, size: NOTE_SIZE, strong: false, color });
        }
        shapes
    }
}

impl NodeFigure {
    /// The highlight of the node. A subnet takes the highlight of the first node inside it that glows or is flagged
    /// with a problem.
    pub(super) fn highlight(&self, appearance: &Appearance) -> Highlight {
        let mut inside = self.contents.iter().take(MAX_CONTENTS).map(|&node| (appearance.highlight)(node));
        match inside.find(|highlight| highlight.glow.is_some() || highlight.flagged.is_some()) {
            Some(highlight) => Highlight {
                fill: highlight.color.map(|color| appearance.palette.tint(color)),
                badge: None,
                conflict_number: None,
                ..highlight
            },
            None => (appearance.highlight)(self.element),
        }
    }

    /// The fill color of the node. An alias (a further drawing of a place) and a port of a subnet are gray.
    pub fn background(&self, palette: &Palette) -> Color32 {
        if self.is_alias_or_port { palette.canvas.lerp_to_gamma(palette.muted, 0.22) } else { palette.canvas }
    }

    /// Draws the node's tokens, its level or its result, and a name that lies inside it.
    pub fn draw_contents(&self, appearance: &Appearance, shapes: &mut Vec<FigureShape>) {
        let palette = appearance.palette;
        let center = self.outline.center();
        if !appearance.is_legible(2.0 * PLACE_RADIUS) {
            return;
        }
        if !self.inner_name.is_empty() && appearance.is_legible(name_box::FONT_SIZE) {
            let highlight = (appearance.highlight)(self.element);
            // A box that fires is filled in the color of its lines.
            let color = if highlight.fill == Some(highlight.ink(palette)) { palette.canvas } else { palette.ink };
            shapes.extend(name_box::shapes(&self.inner_name, center, color));
        }
        match (self.element, (appearance.result)(self.element)) {
            (Element::Place(_), Some(text)) => shapes.push(fitted_number(center, text, NUMBER_WIDTH, palette.ink)),
            (Element::Place(place), _) => {
                let styles = (appearance.token_styles)(place);
                draw_tokens(center, (appearance.tokens)(place), styles.as_deref(), palette, shapes);
                if self.shows_multiset
                    && appearance.is_legible(DETAIL_SIZE)
                    && let Some(multiset) = (appearance.multiset)(place)
                {
                    let area = self.multiset_area(multiset.size());
                    multiset.draw(area, palette, shapes);
                }
            }
            (Element::Subnet(_), _) => {}
            (Element::Reservoir(reservoir), _) => {
                fluid::draw_level(center, (appearance.level)(reservoir), palette, shapes)
            }
            (_, Some(text)) if appearance.is_legible(DETAIL_SIZE) => {
                let size = vec2(text_width(&text, DETAIL_SIZE) + 16.0, RESULT_HEIGHT - 3.0);
                let rect = Rect::from_center_size(self.label.rect.center_bottom() - vec2(0.0, size.y / 2.0), size);
                shapes.push(FigureShape::backing(rect, size.y / 2.0, palette.tint(palette.muted)));
                shapes.push(FigureShape::caption(rect.center(), text, DETAIL_SIZE, true, palette.ink));
            }
            _ => {}
        }
    }

    fn draw(&self, highlight: &Highlight, appearance: &Appearance, shapes: &mut Vec<FigureShape>) {
        let palette = appearance.palette;
        let ink = highlight.ink(palette);
        self.outline.draw(ink, highlight.fill.unwrap_or(self.background(palette)), shapes);
        self.draw_contents(appearance, shapes);
        self.label.draw(palette.ink, appearance, shapes);

        let corner =
            self.outline.rect.right_top() + if self.outline.is_round() { vec2(-4.0, 4.0) } else { vec2(3.0, 0.0) };
        if let Some(severity) = highlight.flagged {
            shapes.extend(flag(corner, severity, palette));
        } else if let Some((count, color)) = highlight.badge {
            shapes.extend(badge(corner, &compact(count as f64), color, palette));
        }
        if let Some(number) = highlight.conflict_number {
            let center = if self.inner_name.is_empty() { self.outline.center() } else { self.outline.rect.left_top() };
            // The selected transition is filled in the color of its lines, and its number takes that color too.
            let fill = highlight.fill.filter(|fill| *fill == ink).unwrap_or(palette.warning);
            shapes.push(FigureShape::Circle { center, radius: 13.0, fill, pen: Pen::new(2.0, palette.canvas) });
            shapes.push(FigureShape::caption(center, number.to_string(), 17.0, true, palette.canvas));
        }
    }
}

impl NodeOutline {
    /// The shape of the outline, larger by `margin` on all sides.
    pub fn expanded(&self, margin: f32, fill: Color32, pen: Pen) -> FigureShape {
        if self.is_round() {
            FigureShape::Circle { center: self.center(), radius: self.rect.width() / 2.0 + margin, fill, pen }
        } else {
            let rounding = if self.symbol == Symbol::Subnet { 8.0 } else { 1.0 };
            FigureShape::Box { rect: self.rect.expand(margin), rounding: (rounding + margin).max(0.0), fill, pen }
        }
    }

    pub fn draw(&self, ink: Color32, background: Color32, shapes: &mut Vec<FigureShape>) {
        let solid = matches!(
            self.symbol,
            Symbol::Transition(TimingKind::Immediate | TimingKind::Deterministic) | Symbol::Untimed(Shape::Bar)
        );
        let pen = if solid { Pen::NONE } else { Pen::new(OUTLINE_WIDTH, ink) };
        shapes.push(self.expanded(0.0, if solid { ink } else { background }, pen));
        self.draw_ornament(ink, background, shapes);
    }

    /// Draws the mark inside the outline that shows the kind of node.
    pub fn draw_ornament(&self, ink: Color32, background: Color32, shapes: &mut Vec<FigureShape>) {
        match self.symbol {
            Symbol::Place
            | Symbol::Untimed(_)
            | Symbol::Transition(TimingKind::Immediate | TimingKind::Deterministic | TimingKind::Exponential) => {}
            Symbol::Reservoir | Symbol::Transition(TimingKind::Continuous) => {
                shapes.push(self.expanded(-4.0, background, Pen::new(1.0, ink)))
            }
            // A subnet shows a little net.
            Symbol::Subnet => {
                let center = self.center();
                let reach = vec2(18.0, 0.0);
                let pen = Pen::new(1.0, ink);
                shapes.push(FigureShape::Line { points: vec![center - reach, center + reach], pen });
                let place = |center| FigureShape::Circle { center, radius: 6.0, fill: background, pen };
                shapes.extend([center - reach, center + reach].map(place));
                let rect = Rect::from_center_size(center, vec2(6.0, 15.0));
                shapes.push(FigureShape::Box { rect, rounding: 0.0, fill: background, pen });
            }
            // With any other timing, the lower right half is filled.
            Symbol::Transition(_) => {
                let points = vec![self.rect.right_top(), self.rect.right_bottom(), self.rect.left_bottom()];
                shapes.push(FigureShape::Polygon { points, fill: ink });
            }
        }
    }
}

impl Label {
    pub fn draw(&self, color: Color32, appearance: &Appearance, shapes: &mut Vec<FigureShape>) {
        let mut top = self.rect.center_top();
        for (index, line) in self.lines.iter().enumerate() {
            let size = Self::font_size(index);
            let color = if index == 0 { color } else { appearance.palette.muted };
            let center = top + vec2(0.0, size * LINE_SPACING / 2.0);
            if appearance.is_legible(size) {
                if self.is_crowded {
                    let rect = Rect::from_center_size(center, vec2(text_width(line, size), size));
                    shapes.push(FigureShape::backing(rect, 2.0, appearance.palette.canvas.gamma_multiply(0.85)));
                }
                shapes.push(FigureShape::caption(center, line, size, false, color));
            }
            top.y += size * LINE_SPACING;
        }
    }
}

/// Draws an arc as an arrow. A read arc has no head, an inhibitor arc ends in a circle, a reset arc has two heads, and
/// a flow arc is a double line filled with `fill`.
pub fn arrow(
    path: &Polyline,
    kind: ArcKind,
    color: Color32,
    fill: Color32,
    palette: &Palette,
    shapes: &mut Vec<FigureShape>,
) {
    let tip = path.points[path.points.len() - 1];
    let shaft = path.without_end(HEAD_LENGTH - 1.0);
    let direction = (tip - shaft[shaft.len() - 1]).normalized();
    let head = |tip: Pos2, half_width: f32| {
        let base = tip - direction * HEAD_LENGTH;
        let across = direction.rot90() * half_width;
        FigureShape::Polygon { points: vec![tip, base - across, base + across], fill: color }
    };
    let line = |points, pen| FigureShape::Line { points, pen };
    let pen = Pen::new(ARC_WIDTH, color);
    match kind {
        ArcKind::Read => shapes.push(line(path.points.clone(), pen)),
        ArcKind::Inhibitor => shapes.extend([
            line(path.points.clone(), pen),
            FigureShape::Circle { center: tip, radius: RING_RADIUS, fill: palette.canvas, pen },
        ]),
        ArcKind::Reset => shapes.extend([line(shaft, pen), head(tip, 3.6), head(tip - direction * HEAD_LENGTH, 3.6)]),
        ArcKind::Flow => {
            shapes.extend([line(shaft.clone(), Pen::new(7.5, color)), line(shaft, Pen::new(5.2, fill)), head(tip, 7.5)])
        }
        _ => shapes.extend([line(shaft, pen), head(tip, 3.6)]),
    }
}

/// A short text on a rounded background.
fn badge(at: Pos2, text: &str, color: Color32, palette: &Palette) -> [FigureShape; 2] {
    let rect = Rect::from_center_size(at, vec2((text_width(text, 11.0) + 8.0).max(16.0), 16.0));
    [
        FigureShape::Box { rect, rounding: 8.0, fill: color, pen: Pen::new(1.5, palette.canvas) },
        FigureShape::caption(at, text, 11.0, true, palette.canvas),
    ]
}
