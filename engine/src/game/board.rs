//! One position of the game, with or without clocks.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::{Clock, Phase, Play};
use crate::model::{Fault, Model, Outcome, Pace, Rule, State};
use crate::simulate::Stream;
use crate::simulate::ordinary::{Cause, Plan, Simulator, Step, no_choice};

#[derive(Clone, Debug)]
pub(super) enum Board {
    Untimed { state: State, rng: Stream },
    Timed(Box<Simulator>),
}

impl Board {
    pub fn new(plan: &Plan, clock: Clock, rng: Stream) -> Result<Self, Fault> {
        let mut board = match clock {
            Clock::Untimed => Self::Untimed { state: State::new(&plan.model)?, rng },
            Clock::Timed(_) => Self::Timed(Simulator::new(plan, rng)?.into()),
        };
        board.settle(plan)?;
        Ok(board)
    }

    pub fn slots(&self) -> &[f64] {
        match self {
            Self::Untimed { state, .. } => state.slots(),
            Self::Timed(simulator) => simulator.slots(),
        }
    }

    pub fn simulator(&self) -> Option<&Simulator> {
        if let Self::Timed(simulator) = self { Some(simulator) } else { None }
    }

    pub fn time(&self) -> Option<f64> {
        self.simulator().map(|simulator| simulator.now().value())
    }

    /// About how many values a copy holds.
    pub fn size(&self) -> usize {
        self.slots().len() + self.simulator().map_or(0, Simulator::clock_count)
    }

    fn fault(&self, model: &Model, flaw: &crate::model::Flaw) -> Fault {
        model.fault(flaw, self.time().unwrap_or(0.0), self.slots())
    }

    /// Starts the clocks of the current marking, and finds any fault in it.
    pub fn settle(&mut self, plan: &Plan) -> Result<(), Fault> {
        let outcome = match self {
            Self::Untimed { .. } => self.enabled(&plan.model).map(drop),
            Self::Timed(simulator) => simulator.upcoming(plan).map(drop),
        };
        outcome.map_err(|flaw| self.fault(&plan.model, &flaw))
    }

    /// Whether a transition can take a step, and if so its rank: only the highest rank is enabled.
    pub fn rank(&self, rule: &Rule) -> Outcome<Option<u64>> {
        let concession = rule.has_concession(self.slots())?;
        Ok(match (rule.priority(), self.simulator()) {
            (Some(priority), _) => concession.then_some(2 + u64::from(priority)),
            (None, None) => concession.then_some(0),
            (None, Some(_)) if rule.holding && concession => Some(1),
            (None, Some(simulator)) => (concession || simulator.is_running(rule.index)).then_some(0),
        })
    }

    pub fn enabled(&self, model: &Model) -> Outcome<Vec<usize>> {
        let ranks = model.rules.iter().map(|rule| self.rank(rule)).collect::<Outcome<Vec<_>>>()?;
        let highest = ranks.iter().copied().max().flatten();
        // With a rate of 0, a transition has no clock and will not fire.
        let scheduled = |&index: &usize| highest != Some(0) || self.simulator().is_none_or(|s| s.is_running(index));
        Ok((0..ranks.len()).filter(|&index| highest.is_some() && ranks[index] == highest).filter(scheduled).collect())
    }

    /// Takes a step of the chosen transition, or of any. `None` if that is not possible.
    pub fn play(&mut self, plan: &Plan, choice: Option<usize>) -> Result<Option<Play>, Fault> {
        self.try_play(plan, choice).map_err(|flaw| self.fault(&plan.model, &flaw))
    }

    fn try_play(&mut self, plan: &Plan, choice: Option<usize>) -> Outcome<Option<Play>> {
        let model = &*plan.model;
        let enabled = if choice.is_some() || self.simulator().is_none() { self.enabled(model)? } else { Vec::new() };
        if choice.is_some_and(|choice| !enabled.contains(&choice)) {
            return Ok(None);
        }
        match self {
            Self::Untimed { state, rng } => {
                let transition = match choice {
                    Some(choice) => choice,
                    None if enabled.is_empty() => return Ok(None),
                    None => pick(model, &enabled, state.slots(), rng)?,
                };
                let rule = &model.rules[transition];
                let play = Play::new(transition, Phase::Fire, rule.traffic(state.slots())?);
                state.fire(model, rule)?;
                Ok(Some(play))
            }
            Self::Timed(simulator) => {
                let step = match choice {
                    Some(transition) => Some(step_now(simulator, &model.rules[transition])?),
                    None => simulator.upcoming(plan)?,
                };
                step.map(|step| take(simulator, plan, step)).transpose()
            }
        }
    }
}

/// Immediate transitions are picked by weight, and timed ones all alike.
fn pick(model: &Model, enabled: &[usize], slots: &[f64], rng: &mut Stream) -> Outcome<usize> {
    if model.rules[enabled[0]].priority().is_none() {
        return Ok(enabled[rng.random_range(0..enabled.len())]);
    }
    let weight = |&index: &usize| match &model.rules[index].pace {
        Pace::Immediate { weight, .. } => Some(weight.eval(slots)).filter(|w| *w < 1e300).unwrap_or(f64::NAN),
        _ => 0.0,
    };
    enabled.choose_weighted(rng, weight).copied().map_err(|_| no_choice(model, enabled.iter().copied(), slots))
}

/// The step of an enabled transition, brought forward to the present.
fn step_now(simulator: &Simulator, rule: &Rule) -> Outcome<Step> {
    let cause = if rule.holding && rule.has_concession(simulator.slots())? {
        Cause::Start
    } else {
        simulator.notices().find(|notice| notice.transition == rule.index).map_or(Cause::Chosen, |notice| notice.cause)
    };
    Ok(Step { time: simulator.now(), transition: rule.index, cause })
}

fn take(simulator: &mut Simulator, plan: &Plan, step: Step) -> Outcome<Play> {
    let rule = &plan.model.rules[step.transition];
    let phase = Phase::of(rule, step.cause);
    let mut traffic = if phase == Phase::Finish { Vec::new() } else { rule.traffic(simulator.slots())? };
    simulator.take(plan, step, |outputs| {
        traffic = rule.moved_places().zip(outputs).map(|(place, &given)| (place, 0.0, given)).collect();
    })?;
    if phase == Phase::Start {
        traffic.iter_mut().for_each(|(_, _, given)| *given = 0.0);
    }
    Ok(Play::new(step.transition, phase, traffic))
}
