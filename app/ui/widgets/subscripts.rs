//! Shows the subscripts of names, as in `p_1`, and `\lambda` as λ, in the texts that egui lays out.

use egui::text::LayoutJob;
use egui::{Align, Color32, FontId, FontSelection, TextFormat, Ui, WidgetText};
use petrichor_engine::expr::notation::{has_subscript, with_greek_letters};

use crate::render::subscripts::{DROP, SCALE, runs};

/// The font size of the underscore and the braces, which are too small to see. They stay in the text, so that assistive
/// tools, the clipboard and exported plots get the name as it is typed.
const HIDDEN_SIZE: f32 = 0.1;

/// The height of a line of the window's font, as a multiple of the font size.
const LINE_HEIGHT: f32 = 1.21;

/// How far egui lowers the baseline of a subscript just by aligning it with the bottom of its line, as a fraction of the
/// line's font size.
const DROP_BY_ALIGNMENT: f32 = 0.06;

fn is_shown_as_written(text: &str) -> bool {
    !has_subscript(text) && with_greek_letters(text) == text
}

/// A text for a label or a tooltip, with its subscripts lowered.
pub fn subscripted(ui: &Ui, text: impl Into<WidgetText>) -> WidgetText {
    let text = text.into();
    if is_shown_as_written(text.text()) {
        return text;
    }
    let job = text.into_layout_job(ui.style(), FontSelection::Default, ui.text_valign());
    with_subscripts(LayoutJob::clone(&job)).into()
}

/// Lowers the subscripts in a layout job.
pub fn with_subscripts(mut job: LayoutJob) -> LayoutJob {
    if is_shown_as_written(&job.text) {
        return job;
    }
    let text = std::mem::take(&mut job.text);
    for section in std::mem::take(&mut job.sections) {
        let mut rest = &*with_greek_letters(&text[section.byte_range.start.0..section.byte_range.end.0]);
        let mut leading_space = section.leading_space;
        for run in runs(rest) {
            if !run.is_subscript {
                job.append(run.text, std::mem::take(&mut leading_space), section.format.clone());
                rest = &rest[run.text.len()..];
                continue;
            }
            let [opening, closing] = if rest.starts_with("_{") { ["_{", "}"] } else { ["_", ""] };
            job.append(opening, 0.0, hidden(&section.format));
            job.append(run.text, 0.0, lowered(&section.format));
            if !closing.is_empty() {
                job.append(closing, 0.0, hidden(&section.format));
            }
            rest = &rest[opening.len() + run.text.len() + closing.len()..];
        }
    }
    job
}

fn resized(format: &TextFormat, size: f32) -> TextFormat {
    TextFormat { font_id: FontId::new(size, format.font_id.family.clone()), ..format.clone() }
}

fn hidden(format: &TextFormat) -> TextFormat {
    TextFormat { color: Color32::TRANSPARENT, ..resized(format, HIDDEN_SIZE) }
}

fn lowered(format: &TextFormat) -> TextFormat {
    let size = format.font_id.size;
    // egui centers a glyph on its line height, so a shorter line at the bottom of the row lowers it by half as much.
    let spacing = format.line_height.map_or(0.0, |height| height - LINE_HEIGHT * size);
    let line_height = size * (SCALE * LINE_HEIGHT - 2.0 * (DROP - DROP_BY_ALIGNMENT)) + spacing;
    TextFormat { valign: Align::BOTTOM, line_height: Some(line_height), ..resized(format, SCALE * size) }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::ui::theme;

    #[test]
    fn a_subscript_is_lowered_and_its_marks_take_no_room() {
        let ctx = egui::Context::default();
        theme::install(&ctx);
        let check = |ui: &mut Ui| {
            let laid_out = |text: &str| {
                let job = LayoutJob::simple_singleline(text.into(), theme::regular(20.0), Color32::BLACK);
                ui.painter().layout_job(with_subscripts(job))
            };
            let [subscripted, plain] = ["x_{in} + p_1", "xin + p1"].map(laid_out);
            assert_eq!(subscripted.text(), "x_{in} + p_1");
            assert!(subscripted.size().x < plain.size().x && subscripted.size().y == plain.size().y);
            let glyphs = &subscripted.rows[0].glyphs;
            let baseline = |letter| glyphs.iter().find(|glyph| glyph.chr == letter).unwrap().pos.y;
            assert!((baseline('1') - baseline('p') - 20.0 * DROP).abs() <= 1.0);
        };
        ctx.run_ui(Default::default(), check).drop_without_applying_deltas();
    }
}
