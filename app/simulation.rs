//! The window's side of a simulation: the settings as typed, and the latest results.

use std::sync::Arc;

use egui::Context;
use petrichor_engine::estimate::{Report, Settings};
use petrichor_engine::model::Model;
use petrichor_engine::net::{Element, OverHorizon};
use petrichor_engine::simulate::{ConflictRule, Method};

use crate::comparison::{self, Comparison};
use crate::editor::Document;
use crate::numbers::parse_count;
use crate::trajectories::{Findings, Trajectories};
use crate::worker::Worker;
pub use crate::worker::run::State;
use crate::worker::run::{self, Command, Snapshot};

/// As many places and reservoirs are charted as the palette has colors.
const CHARTED_LINES: usize = 8;
const SERIES_STEPS: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Stop {
    Automatic,
    Precision,
    Events,
    Runs,
    Never,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Question {
    Steady,
    Transient,
    /// Single runs and their approximations over time. It has a form of its own, and needs no Run.
    Trajectories,
    /// How long the future event list of each method is. It is asked of colored nets only.
    Comparison,
}

/// The settings as they stand in their fields.
pub struct Form {
    pub question: Question,
    pub method: Method,
    pub comparison: comparison::Form,
    pub until: String,
    pub stop: Stop,
    pub precision_percent: String,
    pub events: String,
    pub runs: String,
    pub confidence: f64,
    pub seed: String,
    pub conflict: ConflictRule,
    pub report: Option<OverHorizon>,
}

impl Default for Form {
    fn default() -> Self {
        let usual = Settings::default();
        Self {
            question: Question::Steady,
            method: usual.method,
            comparison: Default::default(),
            until: "10".into(),
            stop: Stop::Automatic,
            precision_percent: "0.5".into(),
            events: "1000000".into(),
            runs: "1000".into(),
            confidence: usual.confidence,
            seed: usual.seed.to_string(),
            conflict: usual.conflict,
            report: None,
        }
    }
}

impl Form {
    pub fn settings(&self) -> Result<Settings, String> {
        let number =
            |name: &str, text: &str| text.trim().parse::<f64>().map_err(|_| format!("{name} must be a number"));
        let count = |name: &str, text: &str| parse_count(text).map_err(|_| format!("{name} must be a whole number"));
        let mut settings = Settings::default();
        settings.seed = count("the seed", &self.seed)?;
        settings.confidence = self.confidence;
        settings.conflict = self.conflict.clone();
        settings.method = self.method;
        if self.question == Question::Transient {
            settings.until = Some(number("the time", &self.until)?);
            settings.report = self.report;
            settings.series_steps = SERIES_STEPS;
        }
        match self.stop {
            Stop::Automatic => {}
            Stop::Precision => settings.precision = Some(number("the precision", &self.precision_percent)? / 100.0),
            Stop::Events => settings.events = Some(count("the number of events", &self.events)?),
            Stop::Runs => settings.runs = Some(count("the number of runs", &self.runs)?),
            Stop::Never => settings.events = Some(u64::MAX),
        }
        settings.validate().map(|()| settings)
    }

    fn job(&self, document: &Document) -> Result<crate::worker::comparison::Job, String> {
        let seed = parse_count(&self.seed).map_err(|_| "the seed must be a whole number")?;
        self.comparison.job(document.net(), document.checked(), seed)
    }

    /// Why a run cannot start, unless that is a problem of the net.
    pub fn objection(&self, document: &Document) -> Option<String> {
        if self.question == Question::Comparison {
            return self.job(document).err();
        }
        let refusal = || self.method.resolve(document.checked().model()?).err();
        self.settings().err().or_else(|| {
            refusal().map(|refusal| format!("the {} method does not apply, because of {refusal}", self.method.name()))
        })
    }
}

/// One run, finished or not.
pub struct Results {
    pub model: Arc<Model>,
    /// That of the net which was run.
    pub fingerprint: u64,
    pub report: Option<Report>,
    pub state: State,
    worker: Worker<Command, Snapshot>,
}

impl Results {
    /// Which line of the chart is that of a place or a reservoir, if any.
    pub fn chart_of(&self, holder: Element) -> Option<usize> {
        charted(&self.report.as_ref()?.settings).position(|charted| charted == holder)
    }
}

/// The places and then the reservoirs that a run charts.
pub fn charted(settings: &Settings) -> impl Iterator<Item = Element> {
    let places = settings.charted_places.iter().copied().map(Element::Place);
    places.chain(settings.charted_reservoirs.iter().copied().map(Element::Reservoir))
}

pub fn name_of(model: &Model, holder: Element) -> Option<&str> {
    match holder {
        Element::Place(index) => model.places().nth(index),
        Element::Reservoir(index) => model.reservoirs().nth(index),
        _ => None,
    }
}

/// What the charts over time show of a steady-state run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
pub enum TimePlot {
    #[default]
    Means,
    Extremes,
    Opening,
}

/// How the chosen measure of a transient run is plotted.
#[derive(Clone, Copy, Debug, Default, PartialEq, Hash)]
pub enum MeasurePlot {
    #[default]
    Estimate,
    OverTime,
    Histogram,
}

#[derive(Default)]
pub struct Simulation {
    pub form: Form,
    /// The latest run is one or the other.
    pub results: Option<Results>,
    pub comparison: Option<Comparison>,
    pub trajectories: Trajectories,
    /// The measure whose estimate is plotted.
    pub measure: usize,
    pub measure_plot: MeasurePlot,
    /// Whether a passage time is shown by its estimate, and not by its distribution.
    pub plots_passage_mean: bool,
    pub time_plot: TimePlot,
    /// The names of the places and reservoirs to chart. If none is left, the first ones are.
    pub charted: Vec<String>,
    /// Tells runs apart, so that a new one starts with its plots zoomed out.
    pub runs_started: u64,
}

impl Simulation {
    pub fn report(&self) -> Option<&Report> {
        self.results.as_ref()?.report.as_ref()
    }

    /// Why a run cannot start, unless that is a problem of the net.
    pub fn objection(&self, document: &Document) -> Option<String> {
        match self.form.question {
            Question::Trajectories => self.trajectories.form.settings().err(),
            _ => self.form.objection(document),
        }
    }

    /// What the trajectory view shows, if that is the question.
    pub fn findings(&self) -> Option<&Findings> {
        self.trajectories.findings.as_ref().filter(|_| self.form.question == Question::Trajectories)
    }

    pub fn state(&self) -> Option<&State> {
        if self.form.question == Question::Trajectories {
            return self.trajectories.state.as_ref();
        }
        self.results
            .as_ref()
            .map(|results| &results.state)
            .or(self.comparison.as_ref().map(|comparison| &comparison.state))
    }

    pub fn is_live(&self) -> bool {
        matches!(self.state(), Some(State::Running | State::Paused))
    }

    /// The places and then the reservoirs that the next run will chart.
    pub fn holders_to_chart(&self, model: &Model) -> Vec<Element> {
        let find = |name: &String| {
            let place = model.places().position(|place| place == name).map(Element::Place);
            place.or_else(|| model.reservoirs().position(|reservoir| reservoir == name).map(Element::Reservoir))
        };
        let mut chosen: Vec<_> = self.charted.iter().filter_map(find).collect();
        chosen.sort_by_key(|holder| matches!(holder, Element::Reservoir(_)));
        match model.reservoirs().len() {
            _ if !chosen.is_empty() => chosen,
            0 => (0..model.places().len().min(CHARTED_LINES)).map(Element::Place).collect(),
            reservoirs => (0..reservoirs.min(CHARTED_LINES)).map(Element::Reservoir).collect(),
        }
    }

    /// Adds a place or a reservoir to the next run's chart, pushing out the first if it is full, or takes it off.
    pub fn toggle_charted(&mut self, model: &Model, holder: Element) {
        let mut holders = self.holders_to_chart(model);
        match holders.iter().position(|&charted| charted == holder) {
            Some(position) => _ = holders.remove(position),
            None => holders.push(holder),
        }
        let kept = &holders[holders.len().saturating_sub(CHARTED_LINES)..];
        self.charted = kept.iter().filter_map(|&holder| name_of(model, holder)).map(String::from).collect();
    }

    pub fn start(&mut self, ctx: &Context, document: &Document, slow_start: bool) {
        let Some(model) = document.checked().model() else { return };
        if self.form.question == Question::Trajectories {
            return self.trajectories.draw_again(ctx, document, slow_start);
        }
        self.runs_started += 1;
        (self.results, self.comparison) = (None, None);
        if self.form.question == Question::Comparison {
            self.comparison = self.form.job(document).ok().map(|job| Comparison::start(ctx, job, slow_start));
        } else if let Ok(mut settings) = self.form.settings() {
            for holder in self.holders_to_chart(model) {
                match holder {
                    Element::Place(place) => settings.charted_places.push(place),
                    Element::Reservoir(reservoir) => settings.charted_reservoirs.push(reservoir),
                    _ => {}
                }
            }
            let shared = model.clone();
            let worker =
                Worker::spawn(ctx, move |inbox, outbox| run::work(shared, settings, slow_start, inbox, outbox));
            self.measure = if self.measure < model.measures().len() { self.measure } else { 0 };
            let (model, fingerprint) = (model.clone(), document.fingerprint());
            self.results = Some(Results { model, fingerprint, report: None, state: State::Running, worker });
        }
    }

    fn send(&self, command: Command) {
        match (&self.results, &self.comparison) {
            _ if self.form.question == Question::Trajectories => self.trajectories.send(command),
            (Some(results), _) => results.worker.send(command),
            (_, comparison) => comparison.as_ref().is_some_and(|comparison| comparison.worker.send(command)),
        };
    }

    pub fn pause_or_resume(&self) {
        self.send(if self.state() == Some(&State::Paused) { Command::Resume } else { Command::Pause });
    }

    pub fn stop(&self) {
        self.send(Command::Stop);
    }

    /// Call once a frame.
    pub fn update(&mut self, document: &Document) {
        if !document.net().is_colored() {
            self.form.method = Method::Auto;
            self.form.question = Some(self.form.question)
                .filter(|&question| question != Question::Comparison)
                .unwrap_or(Question::Steady);
        }
        match self.form.question {
            Question::Trajectories => (self.results, self.comparison) = (None, None),
            _ => self.trajectories.close(),
        }
        self.comparison.iter_mut().for_each(Comparison::update);
        if let Some(results) = &mut self.results
            && let Some(Snapshot { report, state }) = results.worker.newest()
        {
            (results.report, results.state) = (report, state);
        }
    }
}
