//! A small plot of the probability density of a delay, with its mean and variance.

use egui::accesskit::Role;
use egui::{Align2, Mesh, Pos2, Rect, Sense, Shape, Stroke, StrokeKind, Ui, WidgetInfo, pos2, vec2};
use petrichor_engine::model::Distribution;

use crate::render::numbers::short;
use crate::render::palette::Palette;
use crate::ui::theme::{self, RADIUS, SMALL};

/// The number of points at which the density is evaluated.
const POINTS: u16 = 160;

/// The offset of each point, as a fraction of their spacing. It avoids the delay 0, where a density can be infinite.
const POINT_OFFSET: f64 = 0.01;

/// The height at which the curve is cut off, as a multiple of the plot's height.
const MAX_HEIGHT: f64 = 1.04;

/// Shows the plot. Its frame keeps its size even if there is no distribution, so that the fields below stay in place
/// during typing.
pub(super) fn show(ui: &mut Ui, distribution: Option<&Distribution>) {
    let palette = Palette::of(ui);
    let (response, painter) = ui.allocate_painter(vec2(ui.available_width(), 124.0), Sense::hover());
    let card = response.rect;
    painter.rect(card, RADIUS, palette.surface, Stroke::new(1.0, palette.border), StrokeKind::Inside);
    let draw_text =
        |at: Pos2, anchor, text: &str, color| _ = painter.text(at, anchor, text, theme::regular(SMALL), color);
    let Some(distribution) = distribution else {
        let text = "The density shows when the\nparameters are valid constants.";
        return draw_text(card.center(), Align2::CENTER_CENTER, text, palette.muted);
    };

    let moments = format!("mean {}    variance {}", short(distribution.mean(), 4), short(distribution.variance(), 4));
    response.widget_info(|| WidgetInfo::labeled(Role::Image, true, &moments));
    draw_text(card.right_top() + vec2(-12.0, 8.0), Align2::RIGHT_TOP, &moments, palette.ink);
    let plot = Rect::from_min_max(card.min + vec2(14.0, 32.0), card.max - vec2(14.0, 24.0));
    // The axis ends 15% beyond a delay that is seldom exceeded, or at 1 if that delay is 0 or not finite.
    let end = Some(1.15 * distribution.plot_limit()).filter(|end| end.is_normal()).unwrap_or(1.0);
    let x = |delay: f64| plot.left() + plot.width() * (delay / end) as f32;

    // The atoms are the possible values of a discrete distribution.
    if distribution.atoms().is_empty() {
        curve(ui, plot, distribution, end)
    } else {
        spikes(ui, plot, distribution.atoms().iter().map(|&atom| x(atom)))
    }
    painter.hline(plot.x_range(), plot.bottom(), Stroke::new(1.0, palette.muted));
    draw_text(plot.left_bottom() + vec2(0.0, 4.0), Align2::LEFT_TOP, "0", palette.muted);
    draw_text(plot.center_bottom() + vec2(0.0, 4.0), Align2::CENTER_TOP, "delay", palette.muted);
    draw_text(plot.right_bottom() + vec2(0.0, 4.0), Align2::RIGHT_TOP, &short(end, 2), palette.muted);
    if distribution.mean() <= end {
        let at = x(distribution.mean());
        let ends = [pos2(at, plot.bottom()), pos2(at, plot.top())];
        painter.extend(Shape::dashed_line(&ends, Stroke::new(1.0, palette.muted), 3.0, 3.0));
    }
}

/// Draws the density of a continuous distribution, for delays from 0 to `end`.
fn curve(ui: &Ui, plot: Rect, distribution: &Distribution, end: f64) {
    let palette = Palette::of(ui);
    let fraction = |i: u16| (f64::from(i) + POINT_OFFSET) / f64::from(POINTS);
    let heights: Vec<_> = (0..POINTS)
        .map(|i| distribution.density(fraction(i) * end))
        .map(|h| if h.is_finite() { h } else { 0.0 })
        .collect();
    // The first point is left out of the scale, since a density that is unbounded at 0 would flatten the curve.
    let peak = heights.iter().skip(1).copied().fold(f64::MIN_POSITIVE, f64::max);
    let point = |(i, height): (u16, &f64)| {
        plot.left_bottom() + vec2(fraction(i) as f32, -(height / peak).min(MAX_HEIGHT) as f32) * plot.size()
    };
    let points: Vec<_> = (0..).zip(&heights).map(point).collect();
    // The area under the curve is a strip of triangles. Vertex 2i is on the curve, and vertex 2i + 1 below it on the
    // axis.
    let mut area = Mesh::default();
    for (i, top) in (0..).zip(&points) {
        area.colored_vertex(*top, palette.accent_tint);
        area.colored_vertex(pos2(top.x, plot.bottom()), palette.accent_tint);
        if i > 0 {
            area.add_triangle(2 * i - 2, 2 * i - 1, 2 * i);
            area.add_triangle(2 * i - 1, 2 * i, 2 * i + 1);
        }
    }
    ui.painter().add(area);
    ui.painter().line(points, Stroke::new(1.5, palette.accent));
}

/// Draws a discrete distribution, given the screen x of each of its equally likely values. Values at the same x add up
/// to one spike.
fn spikes(ui: &Ui, plot: Rect, positions: impl Iterator<Item = f32>) {
    let mut counts = std::collections::BTreeMap::<i32, f32>::new();
    for x in positions {
        *counts.entry(x.round() as i32).or_default() += 1.0;
    }
    let max_count = counts.values().copied().fold(1.0, f32::max);
    let accent = Palette::of(ui).accent;
    for (x, count) in counts {
        let top = pos2(x as f32, plot.bottom() - plot.height() * count / max_count);
        ui.painter().line_segment([pos2(top.x, plot.bottom()), top], Stroke::new(2.0, accent));
        ui.painter().circle_filled(top, 3.5, accent);
    }
}
