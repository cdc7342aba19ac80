//! The controls that the tabs of the side panel share.

use std::time::Duration;

use egui::Ui;
use lucide_icons::Icon;
use petrichor_engine::analyze::Error;
use petrichor_engine::expr::quote;
use petrichor_engine::net::Net;

use crate::analyze::{Analysis, AnalysisForm, KeyedJob};
use crate::platform::job::JobError;
use crate::render::analysis::descriptions;
use crate::render::palette::Palette;
use crate::render::report_text::sentence;
use crate::ui::node_picker::NodeSyntax;
use crate::ui::widgets::{self, Emphasis, TextField, Tone, caption, labeled};

/// Shows the progress and the Stop button of a running job, or the reason why a job has no result. A job that the user
/// stopped gets a button to start it again. `subject` names what the job computes, as in "state space".
pub fn job_status<K, T>(ui: &mut Ui, keyed_job: &mut KeyedJob<K, T>, subject: &str) {
    let Some(job) = keyed_job.job() else { return };
    match job.outcome() {
        None => {
            let progress = job.progress();
            let palette = Palette::of(ui);
            widgets::titled(ui, descriptions::progress(progress).into(), |ui| {
                let stop = |ui: &mut Ui| widgets::button(ui, Some(Icon::Square), "Stop", Emphasis::Outlined);
                if ui.add_enabled(!job.was_stopped(), stop).clicked() {
                    job.stop();
                }
            });
            let (bar, _) = ui.allocate_exact_size(egui::vec2(ui.available_width(), 4.0), egui::Sense::hover());
            // `share` is the fraction done. While that is unknown, a segment a quarter as long as the bar crosses the
            // bar 0.6 times a second.
            let phase = (0.6 * ui.input(|input| input.time)).fract();
            let [start, end] = progress.share.map_or([1.25 * phase - 0.25, 1.25 * phase], |fraction| [0.0, fraction]);
            let [start, end] = [start, end].map(|fraction| bar.left() + bar.width() * fraction.clamp(0.0, 1.0) as f32);
            ui.painter().rect_filled(bar, 2.0, palette.border);
            ui.painter().rect_filled(bar.with_min_x(start).with_max_x(end), 2.0, palette.accent);
            ui.ctx().request_repaint_after(Duration::from_millis(100));
        }
        Some(Err(JobError::Analysis(Error::Cancelled))) => _ = caption(ui, "Stopped."),
        Some(Err(JobError::Analysis(Error::Refused(refusal)))) => {
            _ = widgets::callout(ui, Tone::Info, &format!("There is no {subject}, because of {refusal}."))
        }
        Some(Err(error @ JobError::Analysis(Error::TooLarge(_)))) => {
            _ = widgets::callout(ui, Tone::Warning, &sentence(&error.to_string()))
        }
        Some(Err(error)) => _ = widgets::callout(ui, Tone::Error, &sentence(&error.to_string())),
        Some(Ok(_)) => {}
    }
    if job.outcome().is_some()
        && job.was_stopped()
        && widgets::button(ui, Some(Icon::RotateCcw), "Start again", Emphasis::Outlined).clicked()
    {
        keyed_job.clear();
        ui.ctx().request_repaint();
    }
}

/// Shows the field for the condition to reach. Its text takes effect when the field loses the focus.
pub fn condition_field(ui: &mut Ui, form: &mut AnalysisForm, net: &Net) {
    let first_place = net.places.first().map(|place| quote(&place.name));
    let example = first_place.map_or(String::new(), |name| format!("such as #{name} >= 2"));
    widgets::with_fixed_id(ui, "condition", |ui| {
        let field = TextField::new("Condition").blank("", &example).names(net).picks_nodes(NodeSyntax::Expression);
        let field = field.text(ui, &mut form.condition_draft);
        if !field.has_focus() && form.condition != form.condition_draft {
            form.condition.clone_from(&form.condition_draft);
            ui.ctx().request_repaint();
        } else if form.condition != form.condition_draft {
            caption(ui, "Press Enter to ask.");
        }
    });
}

/// Shows the field for the state limit, and the error of the form, if any.
pub fn limit_field(ui: &mut Ui, analysis: &mut Analysis) {
    labeled(ui, "State limit", "The search stops once it has found more.", |ui| {
        TextField::new("State limit").blank("", analysis.default_limit()).expression(ui, &mut analysis.form.limit)
    });
    if let Some(error) = &analysis.form_error {
        widgets::callout(ui, Tone::Error, &sentence(error));
    }
}
