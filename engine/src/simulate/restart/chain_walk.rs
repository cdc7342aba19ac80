//! Runs a trial as a random walk on the pilot run's Markov chain, by the direct method (Gillespie 1977).
//!
//! If every delay that a measure depends on is exponential, the [chain](RewardChain) is an exact model of the measure,
//! and a retrial needs no simulator. Its state is then the number of a node, so a copy costs nothing, and a step
//! evaluates no formula. The walk also skips the firings that the measure does not depend on.

use std::sync::Arc;

use rand::RngExt;
use rand_distr::Exp1;

use super::forcing::ForcedFiring;
use super::scheme::{SplittingScheme, TrialState};
use super::trial_path::{PathCopy, StepOutcome, TrialPath, Workspace};
use crate::model::{Fault, RawFault};
use crate::net::OverHorizon;
use crate::simulate::competitor::NoticeId;
use crate::simulate::reward_chain::{ChainNode, Located, OutsideState, RewardChain};
use crate::simulate::{Competitor, HaltReason, Stream, Time, Trigger};

/// A truncated chain is walked only if its states have at most this many slots. With more, a step from a state that
/// the chain has not explored costs far more than a step of a simulator.
const MAX_SLOTS_IF_TRUNCATED: usize = 32;

/// This many immediate firings in a row count as an endless loop.
const MAX_IMMEDIATE_FIRINGS: u32 = 1_000_000;

/// A chain on which retrials can run.
pub(super) struct WalkableChain {
    chain: RewardChain,
    /// For each transition, its bit in [`ChainWalk::routes_taken`], or 0 if it is no route.
    route_bits: Vec<u32>,
}

impl WalkableChain {
    /// Returns `None` unless the chain is exact, and walking it pays. `routes` are at most 32 of the net's
    /// `transitions`, whose firings a walk remembers.
    pub fn new(chain: RewardChain, has_horizon: bool, transitions: usize, routes: &[usize]) -> Option<Self> {
        // In steady state a deadlock is a fault, but only a simulator can tell whether the rest of the net is dead too.
        let may_fault = !has_horizon && chain.nodes.iter().any(|node| node.is_explored && node.edges.is_empty());
        let is_cheap = chain.is_complete || chain.stored_slots() <= MAX_SLOTS_IF_TRUNCATED;
        let mut route_bits = vec![0; transitions];
        for (position, &route) in routes.iter().enumerate() {
            route_bits[route] = 1 << position;
        }
        (chain.is_markovian && is_cheap && !may_fault).then_some(Self { chain, route_bits })
    }

    /// A walk that starts at `time` in a marking, if the chain has explored that marking.
    pub fn walk_from(&self, marking: u32, time: Time) -> Option<ChainWalk> {
        // The states of an exact chain differ in their markings, so each node has the number of its marking.
        let node = self.chain.nodes.get(marking as usize).filter(|node| node.is_explored)?;
        debug_assert_eq!(node.marking, marking);
        Some(ChainWalk { node: marking, time, ..ChainWalk::default() })
    }
}

/// A firing that has been drawn, but has not happened yet.
#[derive(Clone, Copy)]
struct Upcoming {
    /// It is [`Time::NEVER`] in a deadlock.
    time: Time,
    /// The position among the edges of the present state.
    edge: usize,
}

/// Every method needs the scheme whose [`WalkableChain`] started the walk.
#[derive(Clone, Default)]
pub(super) struct ChainWalk {
    /// The present state, unless it is `outside`.
    node: u32,
    /// The present state, if the chain has not explored it.
    outside: Option<Arc<OutsideState>>,
    time: Time,
    upcoming: Option<Upcoming>,
    /// The reward beyond the baseline since it was last taken.
    earned: f64,
    /// Whether the walk has earned an impulse, or has been in a state with a reward.
    has_met_rare_event: bool,
    /// The routes that have fired, as a set of [`WalkableChain::route_bits`].
    routes_taken: u32,
    /// The number of immediate firings since time last passed.
    immediate_firings: u32,
}

impl ChainWalk {
    #[inline(always)]
    fn state<'a>(&'a self, chain: &'a RewardChain) -> &'a ChainNode {
        match &self.outside {
            None => &chain.nodes[self.node as usize],
            Some(outside) => &outside.node,
        }
    }

    /// The next firing from `state`, which is the present one.
    #[inline(always)]
    fn next_firing(&self, state: &ChainNode, rng: &mut Stream) -> Upcoming {
        if let Some(upcoming) = self.upcoming {
            return upcoming;
        }
        let Some((last, others)) = state.edges.split_last() else { return Upcoming { time: Time::NEVER, edge: 0 } };
        let total = last.cumulative_rate;
        let point = rng.random::<f64>() * total;
        // Counting needs no branch that depends on the random number.
        let edge = others.iter().filter(|edge| edge.cumulative_rate <= point).count();
        let time = if state.is_vanishing { self.time } else { self.time.after(rng.sample::<f64, _>(Exp1) / total) };
        Upcoming { time: if time.value().is_finite() { time } else { Time::NEVER }, edge }
    }

    /// Stays in a state with the rate reward `reward` until `time`, unless that time is past.
    #[inline(always)]
    fn stay_until(&mut self, time: Time, reward: f64) {
        if time > self.time {
            self.earned += reward * time.since(self.time);
            self.time = time;
        }
    }

    /// Follows an edge that starts or ends in a state that the chain has not explored.
    #[cold]
    fn move_outside(&mut self, chain: &RewardChain, target: u32) -> Result<(), Box<Fault>> {
        let counts = self.outside.as_ref().map_or_else(|| chain.counts(target), |outside| outside.successor(target));
        match chain.locate(counts).map_err(|fault| Fault { time: self.time.value(), ..fault })? {
            Located::Explored(node) => {
                self.node = node;
                self.outside = None;
            }
            Located::Outside(state) => self.outside = Some(state.into()),
        }
        Ok(())
    }
}

impl TrialPath for ChainWalk {
    #[inline]
    fn time(&mut self) -> Time {
        self.time
    }

    fn is_tangible(&mut self, scheme: &SplittingScheme) -> Result<bool, Fault> {
        Ok(!self.state(&scheme.walkable().chain).is_vanishing)
    }

    #[inline(always)]
    fn step(&mut self, scheme: &SplittingScheme, until: f64, rng: &mut Stream) -> Result<StepOutcome, Box<Fault>> {
        let WalkableChain { chain, route_bits } = scheme.walkable();
        let state = self.state(chain);
        let reward = state.reward;
        let upcoming = self.next_firing(state, rng);
        let is_dead = upcoming.time == Time::NEVER;
        if is_dead || upcoming.time > Time::last_instant(until) {
            let halt = if is_dead { HaltReason::Deadlock { since: self.time.value() } } else { HaltReason::Horizon };
            self.upcoming = Some(upcoming);
            if until.is_finite() {
                self.stay_until(Time::at(until), reward);
            }
            return Ok(StepOutcome { halt, is_tangible: false, events: 0 });
        }

        let edge = state.edges[upcoming.edge];
        self.upcoming = None;
        self.stay_until(upcoming.time, reward);
        self.earned += edge.impulse;
        self.routes_taken |= route_bits[edge.transition as usize];
        if self.outside.is_none() && chain.nodes[edge.target as usize].is_explored {
            self.node = edge.target;
        } else {
            self.move_outside(chain, edge.target)?;
        }

        let &ChainNode { is_vanishing, reward, .. } = self.state(chain);
        self.has_met_rare_event |= (edge.impulse != 0.0) | (reward != 0.0);
        self.immediate_firings = if is_vanishing { self.immediate_firings + 1 } else { 0 };
        if self.immediate_firings > MAX_IMMEDIATE_FIRINGS {
            let fault = RawFault::Loop { transition: edge.transition as usize, steps: MAX_IMMEDIATE_FIRINGS.into() };
            return Err(self.locate_fault(scheme, &fault).into());
        }
        Ok(StepOutcome { halt: HaltReason::StepLimit, is_tangible: !is_vanishing, events: 1 })
    }

    fn advance_to_next_step(&mut self, scheme: &SplittingScheme, until: f64) -> Result<bool, Fault> {
        let is_due = |time: &Time| *time != Time::NEVER && *time <= Time::last_instant(until);
        let Some(time) = self.upcoming.map(|upcoming| upcoming.time).filter(is_due) else { return Ok(false) };
        self.stay_until(time, self.state(&scheme.walkable().chain).reward);
        Ok(true)
    }

    fn competitors(
        &mut self,
        scheme: &SplittingScheme,
        rng: &mut Stream,
        competitors: &mut Vec<Competitor>,
    ) -> Result<Time, Fault> {
        let state = self.state(&scheme.walkable().chain);
        let upcoming = self.next_firing(state, rng);
        competitors.clear();
        competitors.extend(state.edges.iter().enumerate().map(|(position, edge)| Competitor {
            transition: edge.transition as usize,
            trigger: if state.is_vanishing { Trigger::Weight(edge.rate) } else { Trigger::Rate(edge.rate) },
            // The edges of a state take the place of its event notices.
            notice_id: NoticeId { notice: position, ..NoticeId::default() },
            is_upcoming: position == upcoming.edge,
        }));
        self.upcoming = Some(upcoming);
        Ok(upcoming.time)
    }

    #[inline(always)]
    fn take_rewards(
        &mut self,
        scheme: &SplittingScheme,
        state: &mut TrialState,
        is_at_report_time: bool,
        earn: &mut dyn FnMut(usize, f64),
    ) {
        // A scheme that has a chain has one target.
        let amount = match scheme.targets[0].report {
            OverHorizon::Average | OverHorizon::Total => std::mem::take(&mut self.earned),
            OverHorizon::Reached => f64::from(self.has_met_rare_event && state.reach(0, 1)),
            OverHorizon::Instant if is_at_report_time => self.state(&scheme.walkable().chain).reward,
            OverHorizon::Instant => 0.0,
        };
        if amount != 0.0 {
            earn(0, amount);
        }
    }

    #[inline(always)]
    fn read_importance(&mut self, scheme: &SplittingScheme, state: &mut TrialState, _: &mut Workspace) {
        if self.outside.is_none() {
            scheme.look_up_importance(state, self.node, self.time);
        }
    }

    #[inline]
    fn fork(&mut self, _: &SplittingScheme, _: &TrialState, _: &mut Workspace) -> PathCopy {
        PathCopy::Walk(Self { upcoming: None, ..self.clone() })
    }

    fn fork_forced(&mut self, firing: &ForcedFiring, _: &mut Workspace) -> Result<Option<PathCopy>, Fault> {
        let upcoming = Upcoming { time: firing.time, edge: firing.competitor.notice_id.notice };
        Ok(Some(PathCopy::Walk(Self { time: firing.time, upcoming: Some(upcoming), ..self.clone() })))
    }

    fn has_fired(&mut self, scheme: &SplittingScheme, route: usize) -> bool {
        self.routes_taken & scheme.walkable().route_bits[route] != 0
    }

    #[cold]
    fn locate_fault(&self, scheme: &SplittingScheme, raw: &RawFault) -> Fault {
        let chain = &scheme.walkable().chain;
        let counts = self.outside.as_ref().map_or_else(|| chain.counts(self.node), |outside| outside.counts.clone());
        chain.locate_fault(raw, self.time.value(), &counts)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::coroutine::Coroutine;
    use crate::simulate::restart::Importance;
    use crate::simulate::restart::scheme::ImportanceEvaluator;
    use crate::simulate::reward_chain::MAX_STATES;
    use crate::simulate::stream;

    /// The chain decides only where a state's edges come from, so the same random numbers must give the same walk.
    #[test]
    fn a_walk_does_not_depend_on_which_states_are_explored() {
        let text = r##"Net(
            colors: [(name: "C", size: "2")], variables: {"x": "C"},
            places: [(name: "A", domain: ["C"], capacity: "6"), (name: "B", domain: ["C"])],
            transitions: [
                (name: "Arrive"), (name: "Serve", servers: Infinite),
                (name: "Leave", timing: Immediate(weight: "2")), (name: "Back", timing: Immediate(weight: "1")),
            ],
            arcs: [
                (from: "Arrive", to: "A", weight: "<x>"), (from: "A", to: "Serve", weight: "<x>"),
                (from: "Serve", to: "B", weight: "<x>"), (from: "B", to: "Leave", weight: "<x>"),
                (from: "B", to: "Back", weight: "<x>"), (from: "Back", to: "A", weight: "<x>"),
            ],
            measures: [(name: "Cost", value: "#A", impulses: {"Back": "1 + #A"})],
        )"##;
        let net = crate::formats::read(text.as_bytes(), None).unwrap().net;
        let model = crate::model::check(&net).into_model().unwrap();
        let walk = |is_explored: fn(usize) -> bool| {
            let model = model.clone();
            let mut search = Coroutine::new(|counter| async move {
                RewardChain::likeliest_first(&model, 0, 0.0, MAX_STATES, &counter).await
            });
            let mut chain = search.resume(u64::MAX).unwrap().unwrap();
            for (_, node) in chain.nodes.iter_mut().enumerate().filter(|(id, _)| !is_explored(*id)) {
                node.is_explored = false;
                node.edges.clear();
            }
            let unused = ImportanceEvaluator::Expressions(Vec::new());
            let mut scheme = SplittingScheme::new(Vec::new(), Importance::Chances(0), unused);
            scheme.chain = WalkableChain::new(chain, false, 4, &[]);
            let mut walk = scheme.walkable().walk_from(0, Time::ZERO).unwrap();
            let rng = &mut stream(1, 0);
            let mut steps_outside = 0;
            for _ in 0..2000 {
                walk.step(&scheme, f64::INFINITY, rng).unwrap();
                steps_outside += usize::from(walk.outside.is_some());
            }
            ((walk.time, walk.earned), steps_outside)
        };
        let (whole, never_outside) = walk(|_| true);
        let (truncated, steps_outside) = walk(|id| id % 2 == 0);
        assert_eq!((whole, never_outside), (truncated, 0));
        assert!((500..1500).contains(&steps_outside), "{steps_outside}");
    }
}
