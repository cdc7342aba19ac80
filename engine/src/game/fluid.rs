//! Fluid in the token game. The game takes a step when a level reaches 0, its capacity or a threshold, and a view shows
//! the levels and the flows between steps.

use itertools::Itertools;

use super::{Game, Phase, Play, TraceEntry, View};
use crate::model::fluid::LevelConditionKind;
use crate::model::{Model, format_amount};
use crate::simulate::LevelTrajectory;
use crate::simulate::fluid::{ContinuousState, SegmentEnd};

/// The number of past steps that the chart of the levels covers.
pub(super) const CHARTED_STEPS: usize = 100;

/// The levels at one instant of a game. Between two points the levels follow a straight line.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct LevelPoint {
    /// The number of the step that this point leads up to. Of the points with the same number, the last has the levels
    /// after that step.
    pub step: usize,
    /// The time.
    pub time: f64,
    /// The level of each reservoir.
    pub levels: Vec<f64>,
}

/// The upcoming step if the levels decide its time, or `None` if there is no step or the discrete simulator scheduled
/// it.
fn upcoming_level_step(model: &Model, continuous: &ContinuousState) -> Option<Play> {
    let (reservoir, phase) = match continuous.segment_end()? {
        SegmentEnd::Firing => return None,
        SegmentEnd::LevelDependentFiring { transition, .. } => {
            let phase = if model.transitions[transition].is_holding { Phase::Finish } else { Phase::Fire };
            return Some(Play::new(Some(transition), phase, Vec::new()));
        }
        SegmentEnd::Empty(reservoir) => (Some(reservoir), Phase::Empty),
        SegmentEnd::Full(reservoir) => (Some(reservoir), Phase::Full),
        SegmentEnd::Threshold { threshold, .. } => {
            (Some(model.fluid.thresholds[threshold].reservoirs[0]), Phase::Threshold)
        }
        SegmentEnd::Checkpoint | SegmentEnd::Endless(_) => (None, Phase::Flow),
    };
    let reservoir = reservoir.map(|reservoir| (reservoir, continuous.level_at_next_step(&model.fluid, reservoir)));
    Some(Play { reservoir, ..Play::new(None, phase, Vec::new()) })
}

/// Describes the upcoming step, whose cause must be a level.
pub(super) fn level_play(model: &Model, continuous: Option<&ContinuousState>) -> Play {
    let step = continuous.and_then(|continuous| upcoming_level_step(model, continuous));
    step.unwrap_or_else(|| Play::new(None, Phase::Flow, Vec::new()))
}

/// The index and the rate of each flow arc that carries fluid from now on.
fn flows(model: &Model, continuous: &ContinuousState) -> Vec<(usize, f64)> {
    let rates = model.fluid.flow_arcs.iter().zip(continuous.flow_rates()).map(|(flow_arc, &rate)| (flow_arc.arc, rate));
    rates.filter(|&(_, rate)| rate > 0.0).sorted_unstable_by_key(|&(arc, _)| arc).collect()
}

/// The levels and the flows in the time that passes before a step.
#[derive(Default)]
pub(super) struct Sojourn {
    points: Vec<LevelPoint>,
    /// The index and the rate of each flow arc that carries fluid.
    flows: Vec<(usize, f64)>,
}

impl Game {
    /// The trajectory of the levels up to the step that the game would pick.
    pub(super) fn sojourn(&self) -> Sojourn {
        let Some(continuous) =
            self.state.continuous_state().filter(|continuous| continuous.dense_output().length() > 0.0)
        else {
            return Sojourn::default();
        };
        let fluid = &self.model.fluid;
        let dense_output = continuous.dense_output();
        let mut trajectory =
            LevelTrajectory { reservoirs: (0..fluid.reservoirs.len()).collect(), ..LevelTrajectory::default() };
        trajectory.record(fluid, dense_output, 0.0, dense_output.length());
        let point = |row: &[f64]| LevelPoint { step: self.position + 1, time: row[0], levels: row[1..].to_vec() };
        Sojourn { points: trajectory.rows().map(point).collect(), flows: flows(&self.model, continuous) }
    }

    /// Adds the flows and the fluid jumps to the step that was just taken, and extends the chart of the levels.
    pub(super) fn record_fluid(&mut self, sojourn: Sojourn, play: &mut Play) {
        let Some(continuous) = self.state.continuous_state() else { return };
        play.flows = sojourn.flows;
        let jumps = || continuous.moved.iter().copied();
        let positive = |&(_, amount): &(usize, f64)| amount > 0.0;
        play.lumps_taken = jumps().map(|(reservoir, taken, _)| (reservoir, taken)).filter(positive).collect();
        play.lumps_given = jumps().map(|(reservoir, _, given)| (reservoir, given)).filter(positive).collect();
        self.level_chart.extend(sojourn.points);
        self.record_levels();
        while self.level_chart.front().is_some_and(|point| point.step + CHARTED_STEPS <= self.position) {
            self.level_chart.pop_front();
        }
    }

    /// Adds the present levels to the chart.
    pub(super) fn record_levels(&mut self) {
        if let Some(time) = self.state.time().filter(|_| self.model.has_fluid()) {
            let levels = self.state.slots()[self.model.fluid.levels.clone()].to_vec();
            self.level_chart.push_back(LevelPoint { step: self.position, time, levels });
        }
    }

    /// The flows from this position on, and the next step if the fluid decides it.
    pub(super) fn upcoming_fluid(&self) -> (Vec<(usize, f64)>, Option<TraceEntry>) {
        let Some(continuous) = self.state.continuous_state().filter(|_| self.fault.is_none()) else {
            return Default::default();
        };
        let dense_output = continuous.dense_output();
        let time = Some(dense_output.start().after(dense_output.length()).value());
        let due = upcoming_level_step(&self.model, continuous);
        let flows = if dense_output.is_empty() { Vec::new() } else { flows(&self.model, continuous) };
        (flows, due.map(|play| play.entry(self.position + 1, time)))
    }
}

impl View {
    /// The level of a reservoir, or 0 if there is no such reservoir.
    pub fn level(&self, reservoir: usize) -> f64 {
        self.slots[self.model.fluid.levels.clone()].get(reservoir).copied().unwrap_or(0.0)
    }

    /// Whether a transition is continuous and enabled. Such a transition takes no steps, so it is never among
    /// [`Self::enabled`].
    pub fn is_flowing(&self, transition: usize) -> bool {
        self.model.is_continuous(transition) && self.ranks[transition].is_some()
    }

    /// A phrase for each condition on a level that disables a transition under all its bindings.
    pub(super) fn unmet_level_conditions(&self, transition: usize) -> Vec<String> {
        let fluid = &self.model.fluid;
        let conditions = fluid.level_conditions[transition].iter();
        // `is_met` evaluates to 0 for false. It is plain if it reads no variables.
        let unmet =
            conditions.filter(|condition| condition.is_met.is_plain() && condition.is_met.eval(&self.slots) == 0.0);
        let phrases = unmet.map(|condition| {
            let name = &self.model.net.reservoirs[condition.reservoir].name;
            let amount = format_amount(condition.amount.eval(&self.slots));
            let level = format_amount(self.level(condition.reservoir));
            match condition.kind {
                LevelConditionKind::AtLeast => format!("needs {amount} in {name}, has {level}"),
                LevelConditionKind::Below => format!("needs less than {amount} in {name}, has {level}"),
                LevelConditionKind::FitsCapacity => {
                    let capacity = format_amount(fluid.reservoirs[condition.reservoir].capacity);
                    format!("needs room for {amount} in {name}, which holds at most {capacity}")
                }
            }
        });
        phrases.collect()
    }
}
