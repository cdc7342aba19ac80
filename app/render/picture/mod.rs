//! The export of shapes as SVG, PDF, PNG, GIF and TikZ, which needs no display.

pub mod capture;
mod from_egui;
mod gif;
mod image;
mod pdf;
mod raster;
mod svg;
pub(super) mod tex;
mod text_layout;
mod tikz;

pub use gif::Animation;
pub use image::VectorImage;
pub use text_layout::{REGULAR_WEIGHT, STRONG_WEIGHT};
pub use tikz::tikz;

use super::output::{ExportFormat, Output};

impl VectorImage {
    pub fn write(&self, format: ExportFormat) -> Result<Output, String> {
        match format {
            ExportFormat::Svg => Ok(svg::svg(self).into()),
            ExportFormat::Pdf => pdf::pdf(self),
            ExportFormat::Png => raster::png(self),
            ExportFormat::Tex | ExportFormat::Tikz => tikz::of_image(self, format == ExportFormat::Tex),
            other => Err(format!("a picture has no form as {}", other.label())),
        }
    }
}
