//! Exercises: a net to start from, what may be changed in it, and checks that the answer must pass.
//!
//! ```
//! use petrichor_engine::exercise::{self, Status};
//!
//! let file = r##"Exercise(
//!     format: 1,
//!     may: (set: ["rate"]),
//!     checks: [(goal: Mean(of: "Length", at_most: "0.5"))],
//!     net: Net(
//!         parameters: {"rate": "1"},
//!         places: [(name: "Queue", capacity: "2")],
//!         transitions: [(name: "Arrive"), (name: "Serve", timing: Exponential(rate: "rate"))],
//!         arcs: [(from: "Arrive", to: "Queue"), (from: "Queue", to: "Serve")],
//!         measures: [(name: "Length", value: "#Queue")],
//!     ),
//! )"##;
//! let (exercise, _) = exercise::read(file.as_bytes())?;
//! let mut answer = exercise.start();
//! assert_eq!(exercise.grade(&answer, &Default::default()).status, Status::Failed);
//! answer.net.parameters[0].1 = "3".into();
//! assert_eq!(exercise.grade(&answer, &Default::default()).status, Status::Passed);
//! # Ok::<(), exercise::Error>(())
//! ```

mod allowed_changes;
mod check;
mod error;
mod file;
mod mean;
mod play;
mod state_space;

use std::sync::Arc;

pub use check::Check;
pub use error::{Error, ErrorKind, Objection, ObjectionKind};
pub use file::{read, recognizes};

use crate::analyze::{Monitor, StateSpace, Witness};
use crate::diagnostic::sentence;
use crate::expr;
use crate::model::{self, Checked, Model};
use crate::net::{Measure, Net};
use allowed_changes::AllowedChanges;
use check::CheckGoal;

/// A task, as a teacher wrote it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Exercise {
    /// Its title, or else that of the net.
    pub title: String,
    /// The description of the task.
    pub text: String,
    /// Help that is shown only when it is asked for.
    pub hint: String,
    /// What an answer must pass.
    pub checks: Vec<Check>,
    allowed_changes: AllowedChanges,
    /// The net that the student starts from.
    given: Net,
}

/// What a student hands in.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Answer {
    /// The student's net. Its own measures are ignored: the checks use those of the exercise.
    pub net: Net,
    /// The transitions that were fired in the token game, by name.
    pub firings: Vec<String>,
}

impl Answer {
    /// A net, with the names of the transitions that were fired in it.
    pub fn new(net: Net, firings: Vec<String>) -> Self {
        Self { net, firings }
    }
}

impl From<Net> for Answer {
    fn from(net: Net) -> Self {
        Self { net, firings: Vec::new() }
    }
}

/// How an answer, or one check of it, came out.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// It is right.
    Passed,
    /// It is wrong.
    Failed,
    /// The check could not be decided within the limits on the work, and earns no points. A whole answer is undecided
    /// if one of its checks is, and none failed.
    Undecided,
    /// The answer changes what the exercise fixes, so nothing was checked.
    Altered,
    /// The net has errors, so nothing was checked.
    Broken,
}

impl Status {
    /// The name of this status in `snake_case`, as results give it.
    pub fn name(self) -> &'static str {
        self.into()
    }
}

/// The result of one check.
#[derive(Clone)]
#[non_exhaustive]
pub struct Finding {
    /// Passed, failed or undecided.
    pub status: Status,
    /// The reason for the status, in a sentence or two.
    pub reason: String,
    /// The firings that show a failure, if there are any.
    pub counterexample: Option<Counterexample>,
}

/// Firings that lead to a failure.
#[derive(Clone)]
#[non_exhaustive]
pub struct Counterexample {
    /// The firings.
    pub witness: Witness,
    /// The state space that can [replay](StateSpace::replay) them.
    pub space: Arc<StateSpace>,
}

impl Finding {
    /// `holds` is `Some(true)` for a check that passed, `Some(false)` for one that failed, and `None` if it is
    /// undecided.
    fn new(holds: Option<bool>, reason: impl Into<String>) -> Self {
        let status = holds.map_or(Status::Undecided, |holds| if holds { Status::Passed } else { Status::Failed });
        Self { status, reason: reason.into(), counterexample: None }
    }

    /// Like [`Self::new`], with a message of the engine that is made into a sentence.
    fn because(holds: Option<bool>, message: impl ToString) -> Self {
        Self::new(holds, sentence(&message.to_string()))
    }
}

/// The result of all checks.
#[derive(Clone)]
#[non_exhaustive]
pub struct Grade {
    /// How the whole answer came out.
    pub status: Status,
    /// The points of the checks that passed.
    pub points: u64,
    /// Why nothing was checked, if the answer is altered or broken.
    pub objection: Option<Objection>,
    /// One finding for each check, or none if there is an objection.
    pub findings: Vec<Finding>,
}

impl Exercise {
    /// The answer that a student starts from: the given net, with no firings.
    pub fn start(&self) -> Answer {
        self.given.clone().into()
    }

    /// The points of all checks together.
    pub fn points(&self) -> u64 {
        self.checks.iter().map(|check| u64::from(check.entry.points)).sum()
    }

    /// Whether some check looks at [`Answer::firings`].
    pub fn is_played(&self) -> bool {
        self.checks.iter().any(|check| matches!(check.entry.goal, CheckGoal::Play { .. }))
    }

    /// What may be changed, in a sentence.
    pub fn liberties(&self) -> String {
        self.allowed_changes.describe()
    }

    /// Checks an answer. The result is the same each time, unless the monitor is cancelled, which leaves the checks
    /// that are not done undecided.
    pub fn grade(&self, answer: &Answer, monitor: &Monitor) -> Grade {
        let refused = |status, objection| Grade { status, points: 0, objection: Some(objection), findings: Vec::new() };
        // The changes are checked first, so that no work is spent on a net that has grown beyond what is allowed.
        let given = self.given.flattened();
        let net = answer.net.flattened();
        if let Err(objection) = self.allowed_changes.check_answer(&given, &net) {
            return refused(Status::Altered, objection);
        }
        let checked = check_without_measures(&answer.net);
        let Some(model) = checked.model() else {
            let problem = &checked.problems()[0];
            let reason = format!("The net cannot run. {}", sentence(&problem.to_string()));
            return refused(
                Status::Broken,
                Objection { kind: ObjectionKind::InvalidNet, reason, element: Some(problem.element) },
            );
        };

        let mut states = state_space::StateSpaceChecks::new(model, monitor);
        let find = |check: &Check| match &check.entry.goal {
            _ if monitor.is_cancelled() => Finding::new(None, "The check was stopped."),
            CheckGoal::Play { to, within } => play::check(model, &answer.firings, to, *within, monitor),
            CheckGoal::Reachable(condition) => states.reachable(condition),
            CheckGoal::Never(condition) => states.never(condition),
            CheckGoal::Always(condition) => negation(condition)
                .map_or_else(|message| Finding::because(Some(false), message), |violation| states.never(&violation)),
            CheckGoal::Is(property) => states.has(*property),
            CheckGoal::Holds(formula) => states.holds(formula),
            CheckGoal::States { at_most, symbolic } => states.count_at_most(*at_most, *symbolic),
            CheckGoal::Parameters(condition) => check_parameters(&checked, &net, condition),
            CheckGoal::Mean(mean) => mean.check(&given, &net, monitor),
        };
        let findings: Vec<_> = self.checks.iter().map(find).collect();
        let passed = self.checks.iter().zip(&findings).filter(|(_, finding)| finding.status == Status::Passed);
        let occurs = |status: &Status| findings.iter().any(|finding| finding.status == *status);
        Grade {
            status: [Status::Failed, Status::Undecided].into_iter().find(occurs).unwrap_or(Status::Passed),
            points: passed.map(|(check, _)| u64::from(check.entry.points)).sum(),
            objection: None,
            findings,
        }
    }
}

fn check_parameters(checked: &Checked, net: &Net, condition: &str) -> Finding {
    let Some(value) = checked.constant(condition) else {
        return Finding::new(Some(false), "The parameters give the condition no value.");
    };
    let used = expr::bare_names_in(condition);
    let term = |name: &String| Some(format!("{name} = {}", four_digits(checked.constant(&expr::quote(name))?)));
    let names = net.parameters.iter().map(|(name, _)| name).filter(|name| used.contains(name));
    let terms: Vec<_> = names.filter_map(term).collect();
    let values = if terms.is_empty() { String::new() } else { format!(", with {}", terms.join(", ")) };
    let holds = value != 0.0 && !value.is_nan();
    Finding::new(Some(holds), format!("It {}{values}.", if holds { "holds" } else { "is false" }))
}

/// Compiles a copy of a net in which this one measure replaces all others, and finds the copy's problems.
fn check_with_measure(net: &Net, measure: Measure) -> Checked {
    let mut net = net.clone();
    net.measures = vec![measure];
    for module in &mut net.modules {
        module.measures.clear();
    }
    model::check(&net)
}

/// Compiles a net with a constant in place of its measures, so that mistakes in them do not count.
fn check_without_measures(net: &Net) -> Checked {
    check_with_measure(net, Measure::new("none", "0"))
}

/// The model of a net with this one measure, or else the message of its first problem.
fn model_with_measure(net: &Net, measure: Measure) -> Result<Arc<Model>, String> {
    check_with_measure(net, measure).into_model().map_err(|rejected| rejected.problems[0].message.clone())
}

/// Writes a number with four significant digits.
fn four_digits(value: f64) -> String {
    model::format_with_digits(value, 4)
}

/// The negation of a condition, or else the message of its syntax error.
fn negation(condition: &str) -> Result<String, String> {
    expr::parse(condition).map(|tree| (!tree).to_string()).map_err(|error| error.message)
}
