//! The check of a measure's mean. It is exact if the net is a small Markov chain and no method is named. Otherwise the
//! net is simulated with a fixed seed.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Finding, check_with_measure, four_digits, model_with_measure, negation, state_space};
use crate::analyze::{self, Accuracy, Monitor, Question, StateSpace};
use crate::estimate::{Estimate, Quality, Run, Settings, StartError};
use crate::model::{Checked, Model};
use crate::net::{Measure, Net, OverHorizon};
use crate::simulate::Method;

/// The default limit on events in steady state.
const DEFAULT_EVENTS: u64 = 2_000_000;
/// The default number of replications with a time horizon.
const DEFAULT_RUNS: u64 = 4_000;

/// The default limit on events with a time horizon. It ends the replications however fast the answer's transitions
/// fire.
const DEFAULT_EVENTS_OF_ALL_RUNS: u64 = 50_000_000;
const CONFIDENCE: f64 = 0.99;

/// A mean may miss `at_least` or `at_most` by this relative error, which allows for rounding.
const TOLERANCE: f64 = 1e-9;

/// The goal that the mean of a measure lies within limits: at the time `until`, or else in steady state. The numbers
/// are kept as text, since they may be expressions over the parameters.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename = "Mean", deny_unknown_fields)]
pub(super) struct MeanGoal {
    /// The name of the measure.
    of: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    at_least: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    at_most: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    until: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    method: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    events: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    runs: Option<String>,
}

fn number(checked: &Checked, field: &str, text: &Option<String>) -> Result<Option<f64>, String> {
    let value = |text: &String| checked.constant(text).filter(|value| !value.is_nan());
    let mistake = || format!("{field} must be a number, or an expression over the parameters");
    text.as_ref().map(|text| value(text).ok_or_else(mistake)).transpose()
}

impl MeanGoal {
    pub fn title(&self) -> String {
        let range = match (&self.at_least, &self.at_most) {
            (Some(min), Some(max)) => format!("between {min} and {max}"),
            (Some(min), None) => format!("at least {min}"),
            (None, max) => format!("at most {}", max.as_deref().unwrap_or_default()),
        };
        let when = self.until.as_ref().map_or(String::new(), |time| format!(" at time {time}"));
        format!("The mean of {}{when} is {range}", self.of)
    }

    pub fn validate(&self, checked: &Checked) -> Result<(), String> {
        if self.at_least.is_none() && self.at_most.is_none() {
            return Err("Mean needs at_least, at_most or both".into());
        }
        match self.range(checked)? {
            [min, max] if min > max => Err("at_least is above at_most".into()),
            _ => self.settings(checked).map(drop),
        }
    }

    pub fn measure<'a>(&self, given: &'a Net) -> Result<&'a Measure, String> {
        let found = given.measures.iter().find(|measure| measure.name == self.of);
        found.ok_or_else(|| format!("the net has no measure \"{}\"", self.of))
    }

    fn range(&self, checked: &Checked) -> Result<[f64; 2], String> {
        let min = number(checked, "at_least", &self.at_least)?;
        let max = number(checked, "at_most", &self.at_most)?;
        Ok([min.unwrap_or(f64::NEG_INFINITY), max.unwrap_or(f64::INFINITY)])
    }

    fn settings(&self, checked: &Checked) -> Result<Settings, String> {
        let named = |name: &String| {
            let method = Method::ALL.iter().copied().chain([Method::Auto]).find(|method| method.name() == name);
            method.ok_or_else(|| format!("there is no method \"{name}\""))
        };
        let count = |field, text| Ok::<_, String>(number(checked, field, text)?.map(|count| count as u64));
        let until = number(checked, "until", &self.until)?;
        let default_events = if until.is_some() { DEFAULT_EVENTS_OF_ALL_RUNS } else { DEFAULT_EVENTS };
        let settings = Settings {
            method: self.method.as_ref().map(named).transpose()?.unwrap_or_default(),
            confidence: CONFIDENCE,
            until,
            runs: count("runs", &self.runs)?.or(until.map(|_| DEFAULT_RUNS)),
            events: count("events", &self.events)?.or(Some(default_events)),
            ..Settings::default()
        };
        settings.validate().map(|()| settings)
    }

    pub fn check(&self, given: &Net, answer: &Net, monitor: &Monitor) -> Finding {
        self.judge(given, answer, monitor).unwrap_or_else(|reason| Finding::because(Some(false), reason))
    }

    /// Compares the mean with its limits. An `Err` describes a mistake in the answer, which fails the check.
    fn judge(&self, given: &Net, answer: &Net, monitor: &Monitor) -> Result<Finding, String> {
        let measure = self.measure(given)?;
        let checked = check_with_measure(answer, measure.clone());
        let model = checked.model().ok_or_else(|| checked.problems()[0].to_string())?;
        let [min, max] = self.range(&checked)?;
        let settings = self.settings(&checked)?;
        let contains = |mean: f64| (min - TOLERANCE * min.abs()..=max + TOLERANCE * max.abs()).contains(&mean);

        match (settings.method == Method::Auto).then(|| solve_exactly(model, settings.until, monitor)).flatten() {
            Some((mean, accuracy)) if accuracy.is_exact() => return Ok(judge_exact(mean, accuracy, [min, max])),
            // A chain that converges too slowly for the solver would also keep a simulation from reaching the steady
            // state.
            Some((_, Accuracy { error: None, .. })) => {
                return Ok(Finding::new(None, "The Markov chain could not be solved with a known error."));
            }
            _ => {}
        }
        let is_steady = settings.until.is_none();
        if is_steady && has_several_terminal_components(model, monitor) {
            return Ok(Finding::new(
                None,
                "Time aside, the net can settle in several ways, and a simulation shows only one.",
            ));
        }
        let mut run = match Run::new(model.clone(), settings) {
            Err(refusal @ StartError::Method(..)) => return Ok(Finding::because(None, refusal)),
            run => run.map_err(|error| error.to_string())?,
        };
        // The run goes in short slices with no limit on their events, so that a cancellation is noticed soon.
        while run.advance(Duration::from_millis(50), u64::MAX).map_err(|fault| fault.to_string())?.is_none() {
            if monitor.is_cancelled() {
                return Ok(Finding::new(None, "The simulation was stopped."));
            }
        }
        let report = run.report();
        let Estimate { mean, half_width, quality, .. } = report.measures[0];
        let mean_text = four_digits(mean);
        // An interval passes if it is within the limits, fails if it is outside them, and is otherwise undecided.
        let decide = |[low, high]: [f64; 2]| match contains(low) && contains(high) {
            true => Some(true),
            false => (high < min || low > max).then_some(false),
        };
        Ok(match (quality, half_width) {
            (_, Some(half_width)) => {
                let holds = decide([mean - half_width, mean + half_width]);
                // The half-width is shown with two significant digits.
                let half_width: f64 = format!("{half_width:.1e}").parse().unwrap_or(half_width);
                let doubt = if holds.is_none() { ", which is too near the limit to tell" } else { "" };
                // In a net with no randomness, the width of the interval is only rounding error.
                let is_negligible = half_width < 1e-6 * mean.abs();
                let spread = if is_negligible { String::new() } else { format!(" ± {}", four_digits(half_width)) };
                Finding::new(holds, format!("A simulation gives {mean_text}{spread}{doubt}."))
            }
            (Quality::Deterministic, _) if report.is_deterministic => {
                Finding::new(Some(contains(mean)), format!("The net has no randomness, and gives {mean_text}."))
            }
            (Quality::SeveralRegimes | Quality::HeavyTailed | Quality::Unreliable, _) => {
                let cautions = report.cautions.join(" ");
                Finding::new(
                    None,
                    format!("A simulation gives {mean_text}, which cannot be trusted. {cautions}").trim_end(),
                )
            }
            (Quality::Deterministic, _) => Finding::new(Some(contains(mean)), format!("The ODE gives {mean_text}.")),
            _ if !is_steady && is_probability(answer, measure) => {
                let range = chernoff_bounds(mean, report.runs);
                let [low, high] = range.map(four_digits);
                Finding::new(
                    decide(range),
                    format!("A simulation gives {mean_text}, so it is between {low} and {high}."),
                )
            }
            (Quality::Drifting, _) => {
                Finding::new(None, format!("A simulation gives {mean_text} and still drifts. It may have no mean."))
            }
            (Quality::Deadlocked, _) => {
                Finding::new(None, format!("One run came to rest at {mean_text}, and another may end elsewhere."))
            }
            // A measure that never changed may do so rarely, so the run cannot pass the check. It fails the check if
            // the value is outside the limits, unless that value is 0, as for a rare event that was not seen.
            (Quality::NeverChanged, _) => Finding::new(
                (!contains(mean) && mean != 0.0).then_some(false),
                format!("It stayed at {mean_text} all through a simulation, which gives no interval."),
            ),
            _ => Finding::new(None, "The simulation saw too little of it for an interval."),
        })
    }
}

/// The mean of the model's only measure and its accuracy, or `None` if the Markov chain cannot be solved.
fn solve_exactly(model: &Arc<Model>, until: Option<f64>, monitor: &Monitor) -> Option<(f64, Accuracy)> {
    let question = Question { until, ..Question::default() };
    let figure = analyze::solve(model, &question, &state_space::options(), monitor).ok()?.measures.swap_remove(0);
    Some((figure.mean?, figure.accuracy))
}

fn judge_exact(mean: f64, accuracy: Accuracy, [min, max]: [f64; 2]) -> Finding {
    // A limit near 1, as on an availability, gets a tolerance relative to its small distance from 1.
    let tolerance = |limit: f64| TOLERANCE * limit.abs().min((1.0 - limit).abs()) + accuracy.error.unwrap_or(0.0);
    let shown = match accuracy.complement {
        Some(complement) if complement > 0.0 => format!("1 − {}", four_digits(complement)),
        _ => four_digits(mean),
    };
    Finding::new(
        Some((min - tolerance(min)..=max + tolerance(max)).contains(&mean)),
        format!("The exact mean is {shown}."),
    )
}

/// Whether the untimed reachability graph has several terminal strongly connected components. It is `false` if the
/// analysis fails.
fn has_several_terminal_components(model: &Arc<Model>, monitor: &Monitor) -> bool {
    let space = StateSpace::explore(model, &state_space::options(), monitor);
    space.and_then(|space| space.has_several_terminal_components(monitor)).unwrap_or(false)
}

/// Whether each replication gives the measure a value between 0 and 1.
fn is_probability(net: &Net, measure: &Measure) -> bool {
    let is_condition = || {
        negation(&measure.value).and_then(|negated| model_with_measure(net, Measure::new("condition", negated))).is_ok()
    };
    measure.impulses.is_empty()
        && measure.passage.is_none()
        && measure.report != Some(OverHorizon::Total)
        && is_condition()
}

/// The Chernoff bounds (Chernoff 1952) on a probability. They hold even if no replication saw the event, or all did.
fn chernoff_bounds(mean: f64, runs: u64) -> [f64; 2] {
    let exponent = (2.0 / (1.0 - CONFIDENCE)).ln() / runs as f64;
    let upper_bound = |fraction: f64| (fraction + (2.0 * fraction * exponent).sqrt() + 2.0 * exponent).min(1.0);
    [1.0 - upper_bound(1.0 - mean), upper_bound(mean)]
}
