//! The strip of drawing tools over the canvas, and the advice on an empty canvas.

use egui::{Align2, Color32, Rect, Shape, Stroke, StrokeKind, Ui, Vec2, vec2};
use strum::IntoEnumIterator;

use crate::render::palette::Palette;
use crate::ui::commands::{Command, Commands, Tool};
use crate::ui::overlays::float;
use crate::ui::theme;
use crate::ui::widgets::{self, Emphasis};

pub fn show(ui: &Ui, canvas: Rect, current: Tool, commands: &mut Commands) {
    float(ui, "tools", canvas, Align2::LEFT_TOP, |ui| {
        ui.spacing_mut().item_spacing.y = 2.0;
        let is_untimed = commands.is_untimed;
        for tool in Tool::iter().filter(|tool| !(is_untimed && tool.needs_time())) {
            // A separator comes before the fluid tools, and another before the note.
            if matches!(tool, Tool::Reservoir | Tool::Note) {
                let (separator, _) = ui.allocate_exact_size(vec2(40.0, 3.0), egui::Sense::hover());
                let stroke = Stroke::new(1.0, Palette::of(ui).border);
                ui.painter().hline(separator.x_range().shrink(6.0), separator.center().y, stroke);
            }
            let command = Command::Tool(tool);
            let icon_and_key = |ui: &Ui, rect: Rect, ink| {
                // An untimed transition is a bar, as an immediate one is.
                let looks_like = if is_untimed && tool == Tool::Transition { Tool::Immediate } else { tool };
                tool_icon(ui, looks_like, rect.translate(vec2(-1.0, -1.0)), ink);
                let corner = rect.right_bottom() - vec2(3.0, 1.0);
                let key = command.shortcut_text(ui);
                ui.painter().text(corner, Align2::RIGHT_BOTTOM, key, theme::regular(9.5), Palette::of(ui).muted);
            };
            commands.widget_with_tooltip(ui, command, |ui| {
                widgets::square_button(
                    ui,
                    40.0,
                    command.label_for(is_untimed),
                    Emphasis::selected_if(tool == current),
                    icon_and_key,
                )
            });
        }
    });
}

/// Paints the icon of a tool. A tool that draws a Petri net symbol shows that symbol.
fn tool_icon(ui: &Ui, tool: Tool, rect: Rect, ink: Color32) {
    let painter = ui.painter();
    let center = rect.center();
    let stroke = Stroke::new(1.6, ink);
    match tool {
        Tool::Transition => {
            _ = painter.rect_stroke(Rect::from_center_size(center, vec2(10.0, 20.0)), 1.0, stroke, StrokeKind::Inside)
        }
        Tool::Immediate => _ = painter.rect_filled(Rect::from_center_size(center, vec2(4.0, 20.0)), 1.0, ink),
        Tool::Inhibitor => {
            painter.line_segment([center + vec2(-7.0, 7.0), center + vec2(1.6, -1.6)], stroke);
            painter.circle_stroke(center + vec2(4.2, -4.2), 2.8, stroke);
        }
        Tool::Reservoir => {
            // The steps 0 to 12 run along the lower half of the circle, which is filled with liquid.
            let rim = |step: u8| center + 9.0 * Vec2::angled(f32::from(step) * std::f32::consts::PI / 12.0);
            painter.add(Shape::convex_polygon((0..=12).map(rim).collect(), Palette::of(ui).liquid, Stroke::NONE));
            painter.circle_stroke(center, 9.0, stroke);
            painter.line_segment([rim(0), rim(12)], Stroke::new(1.0, ink));
        }
        Tool::Continuous => {
            let rect = Rect::from_center_size(center, vec2(12.0, 20.0));
            painter.rect_stroke(rect, 1.0, stroke, StrokeKind::Inside);
            painter.rect_stroke(rect.shrink(3.5), 0.0, Stroke::new(1.0, ink), StrokeKind::Inside);
        }
        Tool::Pipe => {
            let shaft = [center + vec2(-7.0, 7.0), center + vec2(2.5, -2.5)];
            painter.line_segment(shaft, Stroke::new(6.0, ink));
            painter.line_segment(shaft, Stroke::new(3.2, Palette::of(ui).liquid));
            let head = [vec2(8.0, -8.0), vec2(6.2, 2.2), vec2(-2.2, -6.2)].map(|corner| center + corner);
            painter.add(Shape::convex_polygon(head.to_vec(), ink, Stroke::NONE));
        }
        _ => {
            let icon = char::from(Command::Tool(tool).icon());
            painter.text(center, Align2::CENTER_CENTER, icon, theme::icons(20.0), ink);
        }
    }
}

/// Shows advice for getting started on an empty canvas.
pub fn first_steps(ui: &Ui, canvas: Rect, tool: Tool) {
    let palette = Palette::of(ui);
    let draw_line = |dy: f32, text: &str, font, color| {
        ui.painter_at(canvas).text(canvas.center() + vec2(0.0, dy), Align2::CENTER_CENTER, text, font, color)
    };
    let first =
        if tool.symbol().is_some() { "Click to add your first node" } else { "Press P, and click to add a place" };
    draw_line(-26.0, first, theme::strong(18.0), palette.muted);
    draw_line(4.0, "Then drag from its arrow into empty space.", theme::regular(14.0), palette.muted);
    draw_line(26.0, "Each drag makes an arc and the next node.", theme::regular(14.0), palette.muted);
}
