//! The thread of the trajectory view. It solves the mean-field equations (ODE), and runs the diffusion approximation
//! (SDE) and exact simulation side by side.

use std::sync::Arc;
use std::time::{Duration, Instant};

use petrichor_engine::approximate::Equations;
use petrichor_engine::estimate::{Quantity, Report, Run, Settings};
use petrichor_engine::expr::Expr;
use petrichor_engine::model::{self, Model};
use petrichor_engine::net::{Element, Measure, Net};
use petrichor_engine::simulate::Method;

use super::horizon;
use crate::render::analysis::structure::InvariantSummary;
use crate::simulate::single_run::add_charted;
use crate::simulate::worker::Work;

/// The time up to the horizon is divided into this many equal steps.
pub const TIME_STEPS: usize = 200;

/// The ODE is sampled this many times more finely than [`TIME_STEPS`], so that its curve looks smooth.
const ODE_DETAIL: usize = 4;

/// A job records this many of the first places, and as many reservoirs and measures. Plotting a later node takes a new
/// job.
const MAX_LINES: usize = 16;
/// The SDE estimates the error due to its time step for at most this many nodes, besides the plotted measures.
const MAX_CHECKED_NODES: usize = 6;
/// The bands and the histogram are computed from this many runs.
const KEPT_PATHS: usize = 2000;

/// The first plot waits at most about this long for each method's first run.
const FIRST_SLICE: Duration = Duration::from_millis(60);

/// A slow start spreads the runs over about this many slices of work.
const SLOW_SLICES: u64 = 300;

/// While the first plot waits, a method checks for a finished run after at most this many events.
const FIRST_SLICE_EVENTS: u64 = 20_000;

#[derive(Clone)]
pub struct TrajectoryJob {
    pub net: Arc<Net>,
    pub fingerprint: u64,
    /// The places and reservoirs to chart.
    pub nodes: Vec<Element>,
    /// The settings of the SDE, which may still lack a horizon.
    pub settings: Settings,
    /// Whether exact runs are simulated beside the approximations.
    pub has_exact_runs: bool,
}

impl TrajectoryJob {
    pub fn is_equivalent_to(&self, other: &Self) -> bool {
        (self.fingerprint, &self.nodes, &self.settings, self.has_exact_runs)
            == (other.fingerprint, &other.nodes, &other.settings, other.has_exact_runs)
    }
}

/// The first few places and reservoirs of a net, and the `wanted` ones.
pub fn nodes_to_chart(net: &Net, wanted: [Option<Element>; 2]) -> Vec<Element> {
    let places = (0..net.places.len().min(MAX_LINES)).map(Element::Place);
    let first = places.chain((0..net.reservoirs.len().min(MAX_LINES)).map(Element::Reservoir));
    let mut nodes: Vec<_> = first
        .chain(wanted.into_iter().flatten().filter(|&node| node.is_node() && net.name_of(node).is_some()))
        .collect();
    nodes.sort_unstable();
    nodes.dedup();
    nodes
}

/// A place, reservoir or measure that can be plotted. `quantity` is the key to its values in a report.
#[derive(Clone, Debug, PartialEq)]
pub struct Line {
    pub element: Element,
    pub name: String,
    pub quantity: Quantity,
}

impl Line {
    /// `[mean, standard deviation]` over all runs, at each point of time of a report. The ODE has more points than
    /// [`TIME_STEPS`]. The list is empty until a run has finished.
    pub fn detailed(&self, report: &Report) -> Vec<[f64; 2]> {
        match self.quantity {
            Quantity::Measure(index) => report.measures[index].series.iter().map(|m| [m.mean, m.std_dev]).collect(),
            Quantity::Charted(index) => {
                let chart = report.token_charts.iter().chain(&report.level_charts).nth(index);
                // A band's edges are one standard deviation from its mean.
                chart.iter().flat_map(|chart| &chart.whole).map(|band| [band.mean, band.high - band.mean]).collect()
            }
            _ => Vec::new(),
        }
    }

    /// The means and standard deviations at only those points of time that the cursor can be at.
    pub fn moments(&self, report: &Report) -> Vec<[f64; 2]> {
        self.detailed(report).into_iter().step_by(report.settings.series_steps / TIME_STEPS).collect()
    }

    pub fn means(&self, report: &Report) -> Vec<f64> {
        self.moments(report).into_iter().map(|moment| moment[0]).collect()
    }
}

/// The method that a curve comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum CurveSource {
    Ode,
    Sde,
    Exact,
}

impl CurveSource {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ode => "ODE",
            Self::Sde => "SDE",
            Self::Exact => "Exact",
        }
    }
}

/// Everything that the trajectory view shows of a net.
#[derive(Clone, Default)]
pub struct TrajectoryResults {
    pub net_hash: String,
    pub horizon: f64,
    pub lines: Arc<[Line]>,
    /// The elements that are plotted by default: the nodes whose content is one of the net's measures, and then the
    /// reservoirs.
    pub preferred: Vec<Element>,
    pub structure: Option<Arc<InvariantSummary>>,
    pub equations: Option<Arc<Equations>>,
    /// Why the approximations do not apply, or `None` if they do.
    pub refusal: Option<String>,
    /// The errors that have stopped a method. The other methods go on.
    pub faults: Vec<String>,
    pub ode: Option<Arc<Report>>,
    pub sde: Option<Arc<Report>>,
    pub exact: Option<Arc<Report>>,
}

impl TrajectoryResults {
    pub fn time(&self, point: usize) -> f64 {
        self.horizon * point as f64 / TIME_STEPS as f64
    }

    /// Each method that has a finished run.
    pub fn reports(&self) -> impl Iterator<Item = (CurveSource, &Report)> {
        let all = [(CurveSource::Ode, &self.ode), (CurveSource::Sde, &self.sde), (CurveSource::Exact, &self.exact)];
        all.into_iter()
            .filter_map(|(source, report)| Some((source, report.as_deref().filter(|report| report.runs > 0)?)))
    }

    /// The reports of the stochastic methods: the SDE and the exact runs.
    pub fn stochastic_reports(&self) -> impl Iterator<Item = (CurveSource, &Report)> {
        self.reports().filter(|&(source, _)| source != CurveSource::Ode)
    }

    pub fn progress(&self) -> f64 {
        [&self.sde, &self.exact].into_iter().flatten().map(|report| report.progress).reduce(f64::min).unwrap_or(0.0)
    }
}

/// The runs of one method.
struct MethodRun {
    method: Method,
    run: Run,
    is_finished: bool,
    /// The estimated number of events of all the method's replications together. It is `None` until one has finished.
    expected_events: Option<u64>,
}

pub struct TrajectoryWork {
    runs: Vec<MethodRun>,
    results: TrajectoryResults,
}

/// Fills in the lines of the results, and returns the net with only the measures that the view needs. A measure that is
/// just the tokens of a place shares the line of that place.
fn net_for_plotting(job: &TrajectoryJob, results: &mut TrajectoryResults) -> Net {
    results.net_hash = job.net.digest();
    let mut net = Net::clone(&job.net);
    let name = |element| job.net.name_of(element).unwrap_or_default().to_string();
    let node = |(index, &element)| Line { element, name: name(element), quantity: Quantity::Charted(index) };
    let mut lines: Vec<_> = job.nodes.iter().enumerate().map(node).collect();

    net.measures.clear();
    // The SDE estimates its step error only for measures. `checked` holds measures of single nodes, which are kept for
    // that alone.
    let mut checked = Vec::new();
    for (index, measure) in job.net.measures.iter().enumerate().filter(|(_, measure)| measure.passage.is_none()) {
        let is_instant = measure.impulses.is_empty() && measure.report.is_none();
        let mut nodes = lines.iter().filter(|line| line.element.is_node());
        let value = Expr::parse(&measure.value);
        if let Some(line) = nodes.find(|line| is_instant && value == Some(Expr::tokens(&line.name))) {
            results.preferred.push(line.element);
            checked.push(measure.clone());
        } else if net.measures.len() < MAX_LINES {
            let element = Element::Measure(index);
            let quantity = Quantity::Measure(net.measures.len());
            lines.push(Line { element, name: name(element), quantity });
            net.measures.push(measure.clone());
        }
    }

    // A reservoir is more informative than the places that control its flows.
    results.preferred.extend(job.nodes.iter().filter(|node| matches!(node, Element::Reservoir(_))));
    if job.net.measures.is_empty() {
        checked.extend(lines.iter().map(|line| Measure::new(&line.name, Expr::tokens(&line.name).to_string())));
    }
    net.measures.extend(checked.into_iter().take(MAX_CHECKED_NODES));
    if net.measures.is_empty() {
        // A net without measures would get a default measure for each place and transition.
        net.measures.push(Measure::new("Nothing", "0"));
    }
    results.lines = lines.into();
    net
}

impl TrajectoryWork {
    pub fn new(job: &TrajectoryJob) -> Self {
        let mut work = Self { runs: Vec::new(), results: TrajectoryResults::default() };
        match model::check(&net_for_plotting(job, &mut work.results)).into_model() {
            Ok(model) => work.prepare(job, &model),
            Err(rejected) => work.results.faults.push(rejected.to_string()),
        }
        work
    }

    fn prepare(&mut self, job: &TrajectoryJob, model: &Arc<Model>) {
        let mut settings = job.settings.clone();
        add_charted(&mut settings, &job.nodes);

        let results = &mut self.results;
        results.structure = InvariantSummary::of(model).map(Arc::new);
        match Equations::of(model) {
            Ok(equations) => results.equations = Some(equations.into()),
            Err(refusal) => results.refusal = Some(refusal.to_string()),
        }
        let approximations_apply = results.refusal.is_none();
        results.horizon =
            settings.until.unwrap_or_else(|| horizon::choose(model, &settings.charted_places, approximations_apply));
        settings.until = Some(results.horizon);
        settings.kept_paths = KEPT_PATHS;

        let wanted = [
            (Method::Ode, approximations_apply),
            (Method::Sde, approximations_apply),
            (Method::Auto, job.has_exact_runs || !approximations_apply),
        ];
        for (method, _) in wanted.into_iter().filter(|&(_, is_wanted)| is_wanted) {
            let mut settings = settings.clone();
            settings.method = method;
            settings.step = settings.step.filter(|_| method == Method::Sde);
            if method == Method::Ode {
                settings.series_steps *= ODE_DETAIL;
                settings.runs = None;
            }
            match Run::new(model.clone(), settings) {
                Ok(run) => self.runs.push(MethodRun { method, run, is_finished: false, expected_events: None }),
                Err(error) => self.note_fault(error.to_string()),
            }
        }
    }

    fn note_fault(&mut self, fault: String) {
        if !self.results.faults.contains(&fault) {
            self.results.faults.push(fault);
        }
    }

    fn advance_run(&mut self, index: usize, slice: Duration, events: u64) {
        let method_run = &mut self.runs[index];
        let outcome = method_run.run.advance(slice, events);
        method_run.is_finished = outcome != Ok(None);
        if let Err(fault) = outcome {
            self.note_fault(fault.to_string());
        }
    }
}

impl Work for TrajectoryWork {
    type Snapshot = TrajectoryResults;

    /// Advances each method until it has a finished run to draw, or until [`FIRST_SLICE`] has passed.
    fn first_snapshot(&mut self) -> Option<TrajectoryResults> {
        for index in 0..self.runs.len() {
            let started = Instant::now();
            while !self.runs[index].is_finished
                && self.runs[index].run.report().runs == 0
                && started.elapsed() < FIRST_SLICE
            {
                self.advance_run(index, FIRST_SLICE / 6, FIRST_SLICE_EVENTS);
            }
        }
        Some(self.snapshot())
    }

    fn advance(&mut self, slice: Duration, events: u64) -> Result<bool, String> {
        for index in 0..self.runs.len() {
            let method_run = &self.runs[index];
            // `events` is limited only during a slow start. Its few events would finish no replication for seconds, and
            // only whole replications are drawn, so a fraction of all the expected events is granted instead.
            let paced =
                method_run.expected_events.filter(|_| events != u64::MAX).map(|all| all.div_ceil(SLOW_SLICES).max(1));
            if !method_run.is_finished {
                self.advance_run(index, slice, paced.unwrap_or(u64::MAX));
            }
        }
        Ok(self.runs.iter().all(|method_run| method_run.is_finished))
    }

    fn snapshot(&mut self) -> TrajectoryResults {
        for method_run in &mut self.runs {
            let report = method_run.run.report();
            let events_per_run = report.events.checked_div(report.runs);
            method_run.expected_events = events_per_run
                .zip(report.settings.runs)
                .map(|(events_per_run, runs)| events_per_run.saturating_mul(runs));
            *match method_run.method {
                Method::Ode => &mut self.results.ode,
                Method::Sde => &mut self.results.sde,
                _ => &mut self.results.exact,
            } = Some(report.into());
        }
        // A finished method is dropped, since its report is final.
        self.runs.retain(|method_run| !method_run.is_finished);
        self.results.clone()
    }
}
