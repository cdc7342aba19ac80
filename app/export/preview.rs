//! The thumbnail of a picture in the export dialog.

use std::cell::OnceCell;

use egui::{
    ColorImage, Context, Image, Rect, Sense, StrokeKind, TextureFilter, TextureHandle, TextureOptions, Ui, Vec2, vec2,
};

use super::subject::Subject;
use crate::platform::worker::{BackgroundTask, TaskStatus};
use crate::render::palette::Palette;

/// The largest size, in points, of the enlarged preview that is shown under the pointer. The thumbnail is the same
/// image, scaled down.
const LARGE: Vec2 = vec2(420.0, 300.0);

pub struct Preview {
    drawing: BackgroundTask<ColorImage>,
    texture: OnceCell<TextureHandle>,
}

impl Preview {
    /// Starts to draw a preview in the background. Returns `None` if the subject is not a picture.
    pub fn of(ctx: &Context, subject: &Subject) -> Option<Self> {
        let pixels = LARGE * ctx.pixels_per_point();
        let drawing = subject.clone().rasterize(ctx, move |image| image.rasterize_within(pixels))?;
        Some(Self { drawing, texture: OnceCell::new() })
    }

    /// Shows the preview if it is ready, and returns whether it was.
    pub fn show(&self, ui: &Ui, area: Rect, title: &str) -> bool {
        if let TaskStatus::Done(image) = self.drawing.poll() {
            let smooth = TextureOptions::LINEAR.with_mipmap_mode(Some(TextureFilter::Linear));
            self.texture.get_or_init(|| ui.ctx().load_texture("preview", image, smooth));
        }
        let Some(texture) = self.texture.get() else { return false };
        let size = texture.size_vec2();
        let inner = area.shrink(2.0);
        ui.painter().rect(area, 3.0, egui::Color32::WHITE, (1.0, Palette::of(ui).border), StrokeKind::Inside);
        Image::new(texture)
            .paint_at(ui, Rect::from_center_size(inner.center(), size * (inner.size() / size).min_elem()));
        let response = ui.interact(area, ui.make_persistent_id(texture.id()), Sense::hover());
        let response = response.on_hover_ui(|ui| _ = ui.add(Image::new((texture.id(), size / ui.pixels_per_point()))));
        response
            .widget_info(|| egui::WidgetInfo::labeled(egui::accesskit::Role::Image, true, format!("Preview: {title}")));
        true
    }
}
