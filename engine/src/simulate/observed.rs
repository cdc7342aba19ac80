//! Turns a simulator into a sample path: runs its event loop, and accumulates rewards and passage times in a tally.
//!
//! A *passage* of one chosen (*tagged*) color lasts from a firing in one set of transitions to a firing in another. A
//! *slot* is an entry of the state vector, and a *gauge* is a value that the tally integrates over time. A measure's
//! index is also its column in the tally.

mod forcing;
mod gauges;

use std::any::Any;
use std::sync::Arc;

use super::continuous_rewards::ContinuousRewards;
use super::fluid::{ContinuousState, SegmentEnd};
use super::passages::OpenPassages;
use super::{
    Alternatives, CacheCounters, Columns, Competitor, ForkablePath, HaltReason, KeyWriter, SamplePath, Step, StepCause,
    Stepper, Stream, Tally, Time,
};
use crate::clone_fields::clone_fields;
use crate::expr::Formula;
use crate::model::{Fault, FaultKind, FaultResult, RawFault, finite_reward};
use crate::net::Element;
use crate::state_store::FieldOverflow;
use gauges::{GaugeUpdater, RewardReaders};

/// The immutable data that all forks of a path share.
struct ObservationPlan<S: Stepper> {
    plan: S::Plan,
    reward_readers: RewardReaders,
    /// For each transition, the impulse rewards of a firing: each measure with its amount.
    impulses: Vec<Vec<(usize, Formula)>>,
    continuous_rewards: ContinuousRewards,
    /// The state at time 0.
    start: ObservedState<S>,
}

/// All that changes along a path.
struct ObservedState<S> {
    simulator: S,
    tally: Tally,
    gauge_updater: GaugeUpdater,
    passages: Vec<OpenPassages>,
}

clone_fields!(ObservedState<S> { simulator, tally, gauge_updater, passages });

/// A simulator together with the statistics of its path.
#[derive(Clone)]
pub(super) struct ObservedPath<S: Stepper> {
    shared: Arc<ObservationPlan<S>>,
    state: ObservedState<S>,
}

impl<S: Stepper> ObservedPath<S> {
    pub fn new(plan: S::Plan, simulator: S) -> Self {
        let model = S::model(&plan);
        let mut impulses = vec![Vec::new(); model.transitions.len()];
        for (measure, reward) in model.rewards.iter().enumerate() {
            for (transition, amount) in &reward.impulses {
                impulses[*transition].push((measure, amount.clone()));
            }
        }
        let reward_readers = RewardReaders::new(model);

        let continuous_rewards = ContinuousRewards::new(model);

        let start = ObservedState {
            simulator,
            tally: Tally::new(Columns::new(model)),
            gauge_updater: GaugeUpdater::new(model, &reward_readers),
            passages: OpenPassages::of(model),
        };
        Self {
            state: start.clone(),
            shared: Arc::new(ObservationPlan { plan, reward_readers, impulses, continuous_rewards, start }),
        }
    }
}

impl<S: Alternatives> ObservedState<S> {
    fn advance(&mut self, shared: &ObservationPlan<S>, steps: u64, horizon: f64) -> FaultResult<HaltReason> {
        let last_instant = Time::last_instant(horizon);
        let first_firing_column = self.tally.columns.firings().start;
        for _ in 0..steps {
            // An immediate firing takes no time, so it needs none of the checks below.
            if !self.tally.is_deterministic
                && self.passages.is_empty()
                && let Some(transition) = self.simulator.draw_immediate(&shared.plan)?
            {
                self.count_firing(shared, first_firing_column, transition)?;
                self.simulator.fire_immediate(&shared.plan, transition)?;
                continue;
            }

            let Some(step) = self.simulator.upcoming(&shared.plan)? else {
                self.observe(shared)?;
                // With no horizon, the tally stays where it is, since it never moves backward.
                self.advance_tally(shared, if horizon.is_finite() { Time::at(horizon) } else { Time::ZERO })?;
                return Ok(HaltReason::Deadlock { since: self.simulator.now().value() });
            };
            // Rewards are read only in markings in which time passes. In other markings they may be meaningless.
            if step.time > self.simulator.now() {
                self.observe(shared)?;
            }

            let segment_end = self.simulator.continuous_state().and_then(|continuous| continuous.segment_end());
            if let (Some(SegmentEnd::Endless(reservoir)), f64::INFINITY) = (segment_end, horizon) {
                let message = "its level rises for ever and nothing else happens, so there is no steady state; \
                               give a time horizon, or a capacity";
                return Err(RawFault::of_element(Element::Reservoir(reservoir), FaultKind::NoSteadyState, message));
            } else if step.time > last_instant
                || self.simulator.continuous_state().is_some_and(ContinuousState::is_linear_forever)
            {
                self.advance_tally(shared, Time::at(horizon))?;
                return Ok(HaltReason::Horizon);
            } else if segment_end.is_some() {
                if step.time > self.simulator.now() {
                    self.advance_tally(shared, step.time)?;
                }
                if let Some(trajectory) = &mut self.tally.level_trajectory
                    && segment_end != Some(SegmentEnd::Checkpoint)
                {
                    trajectory.mark_event();
                }
                self.simulator.advance_levels(&shared.plan);
            }

            if self.tally.is_deterministic {
                self.tally.is_deterministic = !self.simulator.is_random(&shared.plan, step);
            }
            // A step of the fluid is an event but no firing. A holding firing counts at its end, and not at its start.
            if step.cause == StepCause::Level {
                self.tally.events += 1;
            } else if step.cause != StepCause::Start {
                self.count_firing(shared, first_firing_column, step.transition)?;
                if !self.passages.is_empty() {
                    self.update_passages(shared, step);
                }
            }

            self.simulator.take_step(&shared.plan, step)?;
            self.tally.time = step.time;
        }
        Ok(HaltReason::StepLimit)
    }

    /// Counts a firing that is about to happen, and adds its impulse rewards.
    #[inline(always)]
    fn count_firing(
        &mut self,
        shared: &ObservationPlan<S>,
        first_firing_column: usize,
        transition: usize,
    ) -> FaultResult<()> {
        self.tally.events += 1;
        self.tally.add(first_firing_column + transition, 1.0);
        for (measure, amount) in &shared.impulses[transition] {
            let amount = amount.constant().unwrap_or_else(|| self.simulator.evaluate(&shared.plan, amount));
            self.tally.add(*measure, finite_reward(*measure, amount)?);
            self.tally.note_change(*measure, amount != 0.0);
        }
        Ok(())
    }

    fn observe_if_tangible(&mut self, shared: &ObservationPlan<S>) -> FaultResult<bool> {
        let is_tangible = self.simulator.upcoming(&shared.plan)?.is_none_or(|step| step.time > self.simulator.now());
        if is_tangible {
            self.observe(shared)?;
        }
        Ok(is_tangible)
    }

    /// Fires a transition in place of the drawn step, and returns whether it could fire. The firing earns no impulse
    /// reward, because no estimate includes it.
    fn force_firing(&mut self, shared: &ObservationPlan<S>, transition: usize, rng: &mut Stream) -> FaultResult<bool> {
        let upcoming = self.simulator.upcoming(&shared.plan)?;
        let forced = upcoming.and_then(|upcoming| self.simulator.alternative(&shared.plan, upcoming, transition, rng));
        let Some(step) = forced else { return Ok(false) };
        self.update_passages(shared, step);
        self.simulator.take_step(&shared.plan, step).map(|()| true)
    }

    /// Moves the tally on to `time`, unless it is already past it. `time` must not be after the upcoming step.
    #[inline]
    fn advance_tally(&mut self, shared: &ObservationPlan<S>, time: Time) -> FaultResult<()> {
        let time = if time > self.tally.time { time } else { self.tally.time };
        if self.simulator.continuous_state().is_some() {
            shared.continuous_rewards.integrate(&mut self.simulator, &shared.plan, &mut self.tally, time)?;
        }
        self.tally.time = time;
        Ok(())
    }

    /// Starts and ends the passages that a step concerns. A passage that ends adds its duration to its measure, and
    /// counts as one change of the measure.
    fn update_passages(&mut self, shared: &ObservationPlan<S>, Step { transition, time: now, .. }: Step) {
        for open in &mut self.passages {
            let tag = S::model(&shared.plan).rewards[open.measure].tag.as_ref();
            let tag = tag.filter(|tag| tag.from.contains(&transition) || tag.to.contains(&transition));
            let Some(tag) = tag.filter(|tag| self.simulator.binds_color(&shared.plan, tag.class, tag.color)) else {
                continue;
            };
            if tag.to.contains(&transition)
                && let Some(duration) = open.end(now, &mut self.tally)
            {
                self.tally.add(open.measure, duration);
            }
            if tag.from.contains(&transition) {
                open.start(now, &mut self.tally);
            }
        }
    }

    /// Updates the gauges to the current marking.
    #[inline(always)]
    fn observe(&mut self, shared: &ObservationPlan<S>) -> FaultResult<()> {
        self.gauge_updater.update(&shared.reward_readers, &shared.plan, &mut self.simulator, &mut self.tally)
    }
}

impl<S: Alternatives> ObservedPath<S> {
    /// An exact copy. It takes over the memory of `spare`, if that is a copy of the same path.
    #[inline]
    fn copy_reusing(&self, spare: Option<Box<dyn ForkablePath>>) -> Box<Self> {
        match spare.and_then(|spare| (spare as Box<dyn Any>).downcast::<Self>().ok()) {
            Some(mut copy) if Arc::ptr_eq(&copy.shared, &self.shared) => {
                copy.state.clone_from(&self.state);
                copy
            }
            _ => Box::new(self.clone()),
        }
    }
}

impl<S: Alternatives> SamplePath for ObservedPath<S> {
    fn reset(&mut self, stream: Stream) {
        let state = &mut self.state;
        let start = &self.shared.start;
        state.simulator.rewind(&start.simulator);
        state.simulator.reseed(stream);
        state.tally.rewind(&start.tally);
        state.gauge_updater.clone_from(&start.gauge_updater);
        for open in &mut state.passages {
            open.clear();
        }
    }

    fn advance(&mut self, steps: u64, horizon: f64) -> Result<HaltReason, Fault> {
        self.state.advance(&self.shared, steps, horizon).map_err(|raw| self.locate_fault(&raw))
    }

    fn tally(&mut self) -> &mut Tally {
        &mut self.state.tally
    }

    fn is_scheduled(&self, transition: usize) -> bool {
        self.state.simulator.is_scheduled(&self.shared.plan, transition)
    }

    fn describe_marking(&self) -> String {
        S::model(&self.shared.plan).describe_marking(self.state.simulator.slots())
    }

    fn cache_usage(&self) -> Option<CacheCounters> {
        self.state.simulator.cache_usage()
    }

    fn cheap_fork(&self, stream: Stream) -> Option<Box<dyn ForkablePath>> {
        // A fork would copy the whole cache.
        self.cache_usage().is_none().then(|| self.fork(stream))
    }
}

impl<S: Alternatives> ForkablePath for ObservedPath<S> {
    fn observe_if_tangible(&mut self) -> Result<bool, Fault> {
        self.state.observe_if_tangible(&self.shared).map_err(|raw| self.locate_fault(&raw))
    }

    fn fork_reusing(&self, spare: Option<Box<dyn ForkablePath>>, stream: Stream) -> Box<dyn ForkablePath> {
        let mut copy = self.copy_reusing(spare);
        copy.state.simulator.redraw_future(&self.shared.plan, stream);
        copy.state.tally.level_trajectory = None;
        copy
    }

    fn force_firing(&mut self, transition: usize, rng: &mut Stream) -> Result<bool, Fault> {
        self.state.force_firing(&self.shared, transition, rng).map_err(|raw| self.locate_fault(&raw))
    }

    fn competitors(&mut self, competitors: &mut Vec<Competitor>) -> Result<Time, Fault> {
        competitors.clear();
        let upcoming = self.state.simulator.upcoming(&self.shared.plan).map_err(|raw| self.locate_fault(&raw))?;
        let Some(step) = upcoming else { return Ok(Time::NEVER) };
        self.state.simulator.competitors(&self.shared.plan, competitors);
        Ok(step.time)
    }

    fn fork_forced(
        &self,
        competitor: Competitor,
        time: Time,
        spare: Option<Box<dyn ForkablePath>>,
        stream: Stream,
    ) -> Result<Option<Box<dyn ForkablePath>>, Fault> {
        let mut copy = self.copy_reusing(spare);
        let is_due = copy
            .state
            .force_competitor(&self.shared, competitor, time, stream)
            .map_err(|raw| copy.locate_fault(&raw))?;
        Ok(is_due.then_some(copy))
    }

    fn advance_to_next_step(&mut self, horizon: f64) -> Result<bool, Fault> {
        self.state.advance_to_next_step(&self.shared, horizon).map_err(|raw| self.locate_fault(&raw))
    }

    fn evaluate(&mut self, formula: &Formula) -> f64 {
        self.state.simulator.evaluate(&self.shared.plan, formula)
    }

    fn write_key(&self, writer: KeyWriter) -> Result<(), FieldOverflow> {
        self.state.simulator.write_key(&self.shared.plan, writer)
    }

    fn copy_size(&self) -> usize {
        let passages: usize = self.state.passages.iter().map(OpenPassages::len).sum();
        // A column of the tally takes about 8 numbers, and a start time takes 2.
        self.state.simulator.copy_size() + 8 * self.state.tally.columns.len() + 2 * passages
    }

    fn locate_fault(&self, raw: &RawFault) -> Fault {
        let simulator = &self.state.simulator;
        S::model(&self.shared.plan).fault(raw, simulator.now().value(), simulator.slots())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulate::{ConflictRule, Method, general_path};
    use crate::{formats, model};

    #[test]
    fn the_event_loop_allocates_nothing() {
        let text = r##"Net(
            places: [(name: "A", tokens: "5"), (name: "B", capacity: "4"), (name: "C"), (name: "D")],
            transitions: [
                (name: "Race", timing: Exponential(rate: "1 + active(Age)"), servers: Infinite),
                (name: "Age", timing: Uniform(min: "0", max: "1 + #A"), servers: Infinite, memory: Age),
                (name: "Redraw", timing: Erlang(stages: "2", mean: "1"), memory: Resample),
                (name: "Now", timing: Immediate(weight: "1 + #A", priority: 1)),
                (name: "Hold", timing: Deterministic(delay: "0.5"), firing: Holding, servers: Multi("2")),
            ],
            arcs: [
                (from: "A", to: "Race"), (from: "Race", to: "B"), (from: "B", to: "Age"), (from: "Age", to: "C"),
                (from: "B", to: "Redraw"), (from: "Redraw", to: "C"), (from: "C", to: "Now"), (from: "Now", to: "D"),
                (from: "D", to: "Hold", weight: "max(1, #D)"), (from: "Hold", to: "A", weight: "max(1, #D)"),
            ],
        )"##;
        let model = model::check(&formats::read(text.as_bytes(), None).unwrap().net).into_model().unwrap();
        let mut path = general_path(&model, Method::Ordinary, ConflictRule::Random).unwrap();
        // The lists of clocks grow to their working size first.
        path.advance(200_000, f64::INFINITY).unwrap();
        let counted =
            allocation_counter::measure(|| assert_eq!(path.advance(200_000, f64::INFINITY), Ok(HaltReason::StepLimit)));
        assert_eq!(counted.count_total, 0);
    }
}
