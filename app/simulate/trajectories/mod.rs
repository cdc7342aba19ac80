//! The state of the trajectory view, which plots a net over time by three methods: its mean-field ordinary differential
//! equation (ODE), its stochastic differential equation (SDE), and *exact* runs, which simulate each firing. The runs
//! start again automatically whenever the net or the settings change.

mod horizon;
pub mod panels;
mod worker;

use std::collections::HashMap;
use std::sync::Arc;

use egui::Context;
use petrichor_engine::estimate::{Report, Settings};
use petrichor_engine::experiment::PlanError;
use petrichor_engine::experiment::settings::NumberReader;
use petrichor_engine::model::Checked;
use petrichor_engine::net::Element;
use petrichor_engine::simulate::Method;
use strum::{EnumIter, IntoStaticStr};

use super::worker::{RunCommand, RunWorker, WorkerState};
use crate::document::Document;
pub use worker::{CurveSource, Line, TIME_STEPS, TrajectoryResults};
use worker::{TrajectoryJob, TrajectoryWork};

/// The quantiles at the edges of the outer band (first and last) and of the inner band.
pub const QUANTILES: [f64; 4] = [0.05, 0.25, 0.75, 0.95];

/// The settings of the trajectory view, as the user typed them.
pub struct TrajectoryForm {
    /// The time horizon. An empty field is filled with a horizon that is chosen from the ODE.
    pub until: String,
    pub runs: String,
    /// The longest time step of the SDE. If the field is empty, the step is chosen for the net.
    pub step: String,
    pub seed: String,
    /// Whether exact runs are simulated beside the approximations.
    pub has_exact_runs: bool,
}

impl Default for TrajectoryForm {
    fn default() -> Self {
        Self { until: String::new(), runs: "1000".into(), step: String::new(), seed: "1".into(), has_exact_runs: false }
    }
}

impl TrajectoryForm {
    pub fn settings(&self, checked: &Checked) -> Result<Settings, PlanError> {
        let reader = NumberReader(checked);
        let mut settings = Settings::default();
        settings.method = Method::Sde;
        settings.series_steps = TIME_STEPS;
        (settings.step, settings.seed) = (reader.optional_number("the step", &self.step)?, reader.seed(&self.seed)?);
        settings.runs = Some(reader.count("the number of runs", &self.runs)?);
        let until = reader.optional_number("the time", &self.until)?;
        // The check demands a horizon, so 1 stands in for one that is yet to be chosen.
        settings.until = until.or(Some(1.0));
        settings.check()?;
        settings.until = until;
        Ok(settings)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Hash, EnumIter, IntoStaticStr)]
pub enum TrajectoryTab {
    #[default]
    #[strum(to_string = "Over time")]
    OverTime,
    #[strum(to_string = "Phase plot")]
    Phase,
    Equations,
    #[strum(to_string = "Invariants")]
    Structure,
}

/// A job that has been started, and its worker thread.
struct RunningJob {
    job: TrajectoryJob,
    worker: RunWorker<TrajectoryResults>,
    /// Whether the worker has published results.
    has_reported: bool,
}

/// For each point of time, the values of the runs at [`QUANTILES`].
pub type Bands = Arc<Vec<Vec<f64>>>;

pub struct Trajectories {
    pub form: TrajectoryForm,
    pub tab: TrajectoryTab,
    /// The element that is plotted, and the second element of the phase plot. Where an entry is `None`, [`Self::lines`]
    /// picks a default.
    pub chosen: [Option<Element>; 2],
    /// The index of the point of time under the cursor, from 0 to [`TIME_STEPS`].
    pub cursor: usize,
    /// Whether the Equations tab shows the SDE instead of the ODE.
    pub shows_noise: bool,
    /// The scale of each parameter's slider, by name.
    pub slider_scales: HashMap<String, panels::SliderScale>,
    /// The latest results. They stay until the next job has results, so that the curves do not flicker.
    pub results: Option<TrajectoryResults>,
    running: Option<RunningJob>,
    /// A cache of the bands. The key is the element, and `true` for the SDE or `false` for the exact runs.
    bands: HashMap<(Element, bool), Bands>,
}

impl Default for Trajectories {
    fn default() -> Self {
        Self {
            form: TrajectoryForm::default(),
            tab: TrajectoryTab::default(),
            chosen: [None; 2],
            cursor: TIME_STEPS,
            shows_noise: false,
            slider_scales: HashMap::new(),
            results: None,
            running: None,
            bands: HashMap::new(),
        }
    }
}

impl Trajectories {
    /// The job for the current net and settings, or `None` if either has an error.
    fn job(&self, document: &Document) -> Option<TrajectoryJob> {
        document.checked().model()?;
        Some(TrajectoryJob {
            net: document.net().clone(),
            fingerprint: document.fingerprint(),
            nodes: worker::nodes_to_chart(document.net(), self.chosen),
            settings: self.form.settings(document.checked()).ok()?,
            has_exact_runs: self.form.has_exact_runs,
        })
    }

    /// Takes the newest results, and starts a job if the last one is out of date. Call it once a frame while the view
    /// is shown.
    pub fn update(&mut self, ctx: &Context, document: &Document, slow_start: bool) {
        if let Some(running) = &mut self.running
            && let Some(results) = running.worker.newest()
        {
            // The horizon that the worker chose goes into the empty field, and into the job so that it does not count
            // as out of date.
            if running.job.settings.until.is_none() && self.form.until.trim().is_empty() && !ctx.text_edit_focused() {
                running.job.settings.until = Some(results.horizon);
                self.form.until = results.horizon.to_string();
            }
            running.has_reported = true;
            self.results = Some(results);
            self.bands.clear();
            // The side panel has already been drawn in this frame, with the earlier results.
            ctx.request_repaint();
        }

        let Some(job) = self.job(document) else { return self.close() };
        match &self.running {
            Some(running) if running.job.is_equivalent_to(&job) => {}
            // A running job is replaced only after it has published something, or else nothing would be drawn while a
            // slider moves.
            Some(running) if !running.has_reported && running.worker.state == WorkerState::Running => {}
            // Only the first plot gets a slow start, since the effect of a change should show at once.
            _ => self.start(ctx, job, slow_start && self.results.is_none()),
        }
    }

    fn start(&mut self, ctx: &Context, job: TrajectoryJob, slow_start: bool) {
        let shared = job.clone();
        let worker = RunWorker::spawn(ctx, slow_start, move || Ok(TrajectoryWork::new(&shared)));
        self.running = Some(RunningJob { job, worker, has_reported: false });
    }

    /// Starts the runs again. If the net and the settings are unchanged, the seed is increased by one to get new runs.
    pub fn draw_again(&mut self, ctx: &Context, document: &Document, slow_start: bool) {
        if let Some((job, running)) = self.job(document).zip(self.running.as_ref())
            && running.job.is_equivalent_to(&job)
        {
            self.form.seed = job.settings.seed.wrapping_add(1).to_string();
        }
        if let Some(job) = self.job(document) {
            self.start(ctx, job, slow_start);
        }
    }

    /// Cancels the job that is under way.
    pub fn close(&mut self) {
        self.running = None;
    }

    pub fn send(&self, command: RunCommand) {
        if let Some(running) = &self.running {
            running.worker.send(command);
        }
    }

    pub fn state(&self) -> Option<&WorkerState> {
        self.running.as_ref().map(|running| &running.worker.state)
    }

    /// Whether the results belong to the current net and settings, or are about to be replaced by such results.
    pub fn is_current(&self) -> bool {
        self.running.is_some()
    }

    /// The line that is plotted, and the second line of the phase plot.
    pub fn lines(&self) -> Option<[&Line; 2]> {
        let results = self.results.as_ref()?;
        let find = |chosen: Option<Element>| results.lines.iter().find(|line| Some(line.element) == chosen);
        let first = find(self.chosen[0]).or(find(results.preferred.first().copied())).or(results.lines.first())?;
        let others = results.preferred.iter().filter_map(|&element| find(Some(element))).chain(&*results.lines);
        let second = find(self.chosen[1]).into_iter().chain(others).find(|line| line.element != first.element);
        Some([first, second.unwrap_or(first)])
    }

    pub fn bands(&mut self, line: &Line, report: &Report) -> Bands {
        let key = (line.element, report.settings.method.is_approximate());
        self.bands.entry(key).or_insert_with(|| report.paths.quantiles(line.quantity, &QUANTILES).into()).clone()
    }
}
