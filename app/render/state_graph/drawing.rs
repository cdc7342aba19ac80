//! The shapes that draw a graph with its marks. A vanishing state has round ends. A deadlock has a double outline in
//! the color of errors, and a final state one in the accent color.

use egui::{Align, Color32, Pos2, Rect, Vec2, vec2};

use super::layout::StateGraphLayout;
use super::marks::{GraphMarks, KeySymbol, StateMark, Tint};
use super::source::NodeKind;
use super::subgraph::DrawnEdge;
use super::wording::{LABEL_LINE_HEIGHT, LABEL_SIZE, LINE_HEIGHT, TEXT_SIZE};
use crate::render::figure::{FigureShape, Pen, Polyline};
use crate::render::palette::Palette;

const HEAD_LENGTH: f32 = 7.5;

/// Text is left out below this zoom.
const MIN_TEXT_ZOOM: f32 = 0.35;

/// Below this zoom, a state with an ω shows it on a badge that keeps its size on the screen.
const OMEGA_BADGE_ZOOM: f32 = 0.65;

const MANY_EDGES: usize = 40;

/// The width of a lit edge, in a small graph and in one with [`MANY_EDGES`]. Zooming out does not make it thinner on
/// the screen, until it is [`MAX_LIT_WIDTH`] wide in the drawing.
const LIT_WIDTH: f32 = 2.4;
const LIT_WIDTH_AMONG_MANY: f32 = 3.2;
const MAX_LIT_WIDTH: f32 = 12.0;

/// How far the band of a group reaches beyond its states and edges.
const GROUP_MARGIN: f32 = 8.0;

/// The size of a symbol in the key.
pub const KEY_SYMBOL_SIZE: Vec2 = vec2(20.0, 12.0);

/// How a graph is looked at.
#[derive(Clone, Copy)]
pub struct Viewing<'a> {
    pub visible: Rect,
    pub zoom: f32,
    /// The ID of the state under the pointer. Its edges stand out, in place of the current state's.
    pub pointed: Option<usize>,
    pub palette: &'a Palette,
}

fn arrow(shapes: &mut Vec<FigureShape>, path: &Polyline, pen: Pen) {
    let length = HEAD_LENGTH + 1.5 * (pen.width - 1.0);
    let points = path.without_end(length);
    let (tip, base) = (path.points[path.points.len() - 1], points[points.len() - 1]);
    let across = (tip - base).normalized().rot90() * 0.38 * length;
    shapes.push(FigureShape::Line { points, pen });
    shapes.push(FigureShape::Polygon { points: vec![tip, base + across, base - across], fill: pen.color });
}

fn group_color(group: usize, palette: &Palette) -> Color32 {
    palette.canvas.lerp_to_gamma(palette.series(group), 0.26)
}

/// The middles of `count` lines of text that are centered on a point.
fn line_centers(center: Pos2, count: usize, line_height: f32) -> impl Iterator<Item = Pos2> {
    (0..count).map(move |line| center + vec2(0.0, line_height * (line as f32 - (count - 1) as f32 / 2.0)))
}

pub fn shapes(layout: &StateGraphLayout, marks: &GraphMarks, viewing: Viewing) -> Vec<FigureShape> {
    let Viewing { visible, palette, .. } = viewing;
    let mut shapes = Vec::new();
    groups(&mut shapes, layout, marks, palette);
    edges(&mut shapes, layout, marks, viewing);
    if let Some(ends) = layout.start_arrow {
        arrow(&mut shapes, &Polyline::new(ends.to_vec()), Pen::new(1.3, palette.ink));
    }
    let in_view = (0..layout.states.len()).filter(|&index| visible.intersects(layout.states[index].expand(30.0)));
    for index in in_view.clone() {
        state(&mut shapes, layout, index, marks, viewing);
    }
    for index in in_view.filter(|&index| viewing.zoom < OMEGA_BADGE_ZOOM && layout.graph.states[index].node.has_omega) {
        let center = layout.states[index].right_bottom();
        let unit = 1.0 / viewing.zoom;
        shapes.push(FigureShape::Circle {
            center,
            radius: 7.5 * unit,
            fill: palette.canvas,
            pen: Pen::new(unit, palette.ink),
        });
        shapes.push(FigureShape::caption(center - vec2(0.0, unit), "ω", 12.0 * unit, true, palette.ink));
    }
    shapes
}

fn groups(shapes: &mut Vec<FigureShape>, layout: &StateGraphLayout, marks: &GraphMarks, palette: &Palette) {
    let group_of = |index: usize| marks.of_state(layout.graph.states[index].id).group;
    for (edge, placed) in layout.graph.edges.iter().zip(&layout.edges) {
        if let Some(group) = group_of(edge.from).filter(|&group| Some(group) == group_of(edge.to)) {
            let pen = Pen::new(1.5 * GROUP_MARGIN, group_color(group, palette));
            shapes.push(FigureShape::Line { points: placed.path.points.clone(), pen });
        }
    }
    for (index, state) in layout.states.iter().enumerate() {
        let band = |group| FigureShape::backing(state.expand(GROUP_MARGIN), 11.0, group_color(group, palette));
        shapes.extend(group_of(index).map(band));
    }
}

fn edges(shapes: &mut Vec<FigureShape>, layout: &StateGraphLayout, marks: &GraphMarks, viewing: Viewing) {
    let palette = viewing.palette;
    let graph = &layout.graph;
    let focused = viewing.pointed.or(marks.current);
    let is_large = graph.edges.len() > MANY_EDGES;
    let lit_width = if is_large { LIT_WIDTH_AMONG_MANY } else { LIT_WIDTH };
    let lit_width = (lit_width / viewing.zoom).clamp(lit_width, MAX_LIT_WIDTH);
    let lit_color = |edge: &DrawnEdge| marks.of_edge(graph.states[edge.from].id, graph.states[edge.to].id);
    // In a large graph, the other edges are paler while some are lit.
    let has_lit_edges = is_large && graph.edges.iter().any(|edge| lit_color(edge).is_some());
    let plain_color = if has_lit_edges { palette.canvas.lerp_to_gamma(palette.muted, 0.5) } else { palette.muted };
    // The pen of an edge that stands out.
    let emphasis = |index: usize| {
        let from = graph.states[graph.edges[index].from].id;
        let lit = lit_color(&graph.edges[index]).map(|color| Pen::new(lit_width, color.in_palette(palette)));
        lit.or((focused == Some(from)).then_some(Pen::new(1.7, palette.accent)))
    };
    // In a large graph, the edges that do not touch the state under the pointer fade, so that its own can be followed.
    let faded = |index: usize, color: Color32| {
        let ends = [graph.edges[index].from, graph.edges[index].to].map(|end| graph.states[end].id);
        let is_faded = is_large && viewing.pointed.is_some_and(|pointed| !ends.contains(&pointed));
        if is_faded { palette.canvas.lerp_to_gamma(color, 0.3) } else { color }
    };
    let in_view = (0..layout.edges.len())
        .filter(|&index| viewing.visible.intersects(layout.edges[index].path.bounds.expand(120.0)));
    let (emphasized, plain): (Vec<_>, Vec<_>) = in_view.partition(|&index| emphasis(index).is_some());
    for &index in plain.iter().chain(&emphasized) {
        arrow(shapes, &layout.edges[index].path, emphasis(index).unwrap_or(Pen::new(1.1, faded(index, plain_color))));
    }

    for &index in plain.iter().chain(&emphasized).filter(|_| viewing.zoom >= MIN_TEXT_ZOOM) {
        let Some(rect) = layout.edges[index].label_rect else { continue };
        let lines = &layout.wording.edges[index].lines;
        let color = emphasis(index).map_or(faded(index, palette.ink), |pen| pen.color);
        shapes.push(FigureShape::backing(rect.shrink(0.5), 3.0, palette.canvas));
        for (at, line) in line_centers(rect.center(), lines.len(), LABEL_LINE_HEIGHT).zip(lines) {
            shapes.push(FigureShape::caption(at, line, LABEL_SIZE, false, color));
        }
    }
}

/// Draws the box of a state, without its text.
fn state_box(
    shapes: &mut Vec<FigureShape>,
    rect: Rect,
    kind: NodeKind,
    mark: &StateMark,
    is_current: bool,
    palette: &Palette,
) {
    let kind = if mark.is_final { NodeKind::Final } else { kind };
    let (outline, background) = match kind {
        NodeKind::Dead => (palette.error, palette.tint(palette.error)),
        NodeKind::Final => (palette.accent, palette.panel),
        NodeKind::Vanishing => (palette.muted, palette.canvas),
        NodeKind::Ordinary | NodeKind::Unexplored => (palette.ink, palette.panel),
    };
    let rounding = if kind == NodeKind::Vanishing { (rect.height() / 2.0).min(16.0) } else { 3.0 };
    let ring = |gap: f32, fill, pen| FigureShape::Box { rect: rect.expand(gap), rounding: rounding + gap, fill, pen };
    if is_current {
        shapes.push(ring(5.5, palette.accent.gamma_multiply(0.3), Pen::NONE));
    }
    let pen = match mark.ring {
        Some(color) => Pen::new(2.8, color.in_palette(palette)),
        None if is_current => Pen::new(2.0, palette.accent),
        None => Pen::new(1.1, outline),
    };
    // The current state keeps its background, since a tint could be taken for a mark.
    shapes.push(ring(0.0, mark.tint.map_or(background, |tint| tint.in_palette(palette)), pen));
    if matches!(kind, NodeKind::Dead | NodeKind::Final) {
        shapes.push(ring(-2.8, Color32::TRANSPARENT, Pen::new(1.1, outline)));
    }
}

fn state(shapes: &mut Vec<FigureShape>, layout: &StateGraphLayout, index: usize, marks: &GraphMarks, viewing: Viewing) {
    let palette = viewing.palette;
    let rect = layout.states[index];
    let state = &layout.graph.states[index];
    let mark = marks.of_state(state.id);
    state_box(shapes, rect, state.node.kind, mark, marks.current == Some(state.id), palette);
    if viewing.zoom < MIN_TEXT_ZOOM {
        return;
    }

    let note = Some(mark.note.as_ref().unwrap_or(&state.node.note)).filter(|note| !note.is_empty());
    let has_room_for_note = !state.node.note.is_empty();
    let lines = &layout.wording.states[index].lines;
    let mut centers = line_centers(rect.center(), lines.len() + usize::from(has_room_for_note), LINE_HEIGHT);
    for (number, (line, at)) in lines.iter().zip(&mut centers).enumerate() {
        shapes.push(FigureShape::caption(at, line, TEXT_SIZE, number == 0, palette.ink));
    }
    if let Some(note) = note {
        let at = centers.next().unwrap_or(rect.center_bottom() + vec2(0.0, 0.6 * LINE_HEIGHT));
        shapes.push(FigureShape::caption(at, note, TEXT_SIZE, false, palette.ink));
    }

    // A plus sign marks a state with successors that are not drawn.
    if state.has_more {
        let center = rect.right_top() + vec2(-1.0, 1.0);
        shapes.push(FigureShape::Circle {
            center,
            radius: 6.5,
            fill: palette.canvas,
            pen: Pen::new(1.1, palette.muted),
        });
        let bar = |arm| FigureShape::Line { points: vec![center - arm, center + arm], pen: Pen::new(1.2, palette.ink) };
        shapes.extend([vec2(3.2, 0.0), vec2(0.0, 3.2)].map(bar));
    }
}

/// Draws a symbol of the key, with the middle of its left side at `at`.
pub fn key_symbol(symbol: KeySymbol, at: Pos2, palette: &Palette) -> Vec<FigureShape> {
    let rect = egui::Align2([Align::Min, Align::Center]).anchor_size(at, KEY_SYMBOL_SIZE);
    let mut shapes = Vec::new();
    let mut sample = |mark: StateMark| state_box(&mut shapes, rect, NodeKind::Ordinary, &mark, false, palette);
    match symbol {
        KeySymbol::Tint(color) => {
            sample(StateMark { tint: Some(Tint { color, strength: 0.8 }), ..StateMark::default() })
        }
        KeySymbol::Ring(color) => sample(StateMark { ring: Some(color), ..StateMark::default() }),
        KeySymbol::Final => sample(StateMark { is_final: true, ..StateMark::default() }),
        KeySymbol::Deadlock => state_box(&mut shapes, rect, NodeKind::Dead, &StateMark::default(), false, palette),
        KeySymbol::Vanishing => {
            state_box(&mut shapes, rect, NodeKind::Vanishing, &StateMark::default(), false, palette)
        }
        KeySymbol::Group(group) => shapes.push(FigureShape::backing(rect, 5.0, group_color(group, palette))),
        KeySymbol::Edge(color) => {
            let path = Polyline::new(vec![rect.left_center(), rect.right_center()]);
            arrow(&mut shapes, &path, Pen::new(LIT_WIDTH, color.in_palette(palette)));
        }
    }
    shapes
}
