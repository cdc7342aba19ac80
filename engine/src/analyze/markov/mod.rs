//! The Markov chain of a net whose delays are all exponential, and the exact values of its measures.

mod chain;
mod direct;
mod iterative;
mod passage;
mod rewards;
mod transient;

use std::sync::Arc;

pub use passage::{Passage, passage};

use super::colored::ColoredSystem;
use super::components::Components;
use super::explore::Purpose;
use super::graph::Kind;
use super::system::System;
use super::{Counts, Error, Extent, Monitor, Options, StateSpace, choice, refusal, with_measures};
use crate::model::{Model, Pace};
use crate::net::{Element, Measure, OverHorizon};
use chain::{Chain, Solving};
use transient::Uniformized;

/// So many closed classes are listed.
const LISTED_CLASSES: usize = 20;

/// What to solve for.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Question {
    /// The time horizon. If absent, the steady state is solved for.
    pub until: Option<f64>,
    /// With a horizon: what every measure reports, in place of its own choice.
    pub report: Option<OverHorizon>,
    /// With a horizon: also give each measure at this many even steps.
    pub series_steps: usize,
}

/// How a chain was solved.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Solver {
    /// Directly, with nothing but rounding for an error.
    Elimination,
    /// By iteration, in whole or in part.
    #[non_exhaustive]
    Iteration {
        /// The passes over the chain.
        sweeps: u64,
        /// The largest imbalance of any state, against the flow through it.
        residual: f64,
    },
    /// By so many steps of uniformization.
    Uniformization(u64),
}

/// The exact value of a measure.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Figure {
    /// The measure's name.
    pub name: String,
    /// `None` for a passage time, which is not solved for.
    pub mean: Option<f64>,
    /// With [`Question::series_steps`]: each time from 0, and the value for that horizon.
    pub series: Vec<(f64, f64)>,
}

/// States that the net never leaves once it is among them.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ClosedClass {
    /// How many of them are tangible.
    pub states: usize,
    /// The chance of ending up there.
    pub probability: f64,
    /// Whether it is a deadlock.
    pub is_dead: bool,
    /// One of its markings, in words.
    pub example: String,
}

/// The solution of a chain.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Solution {
    /// The size of the chain.
    pub counts: Counts,
    /// Whether its states are symbolic markings.
    pub is_lumped: bool,
    /// How it was solved.
    pub solver: Solver,
    /// One for each measure.
    pub measures: Vec<Figure>,
    /// For each place, its mean tokens in the long run or at the horizon.
    pub mean_tokens: Vec<f64>,
    /// For each transition, its firings per unit of time.
    pub throughputs: Vec<f64>,
    /// In steady state: the likeliest 20 closed classes.
    pub closed_classes: Vec<ClosedClass>,
    /// What there is to say against the result, each in a sentence.
    pub cautions: Vec<String>,
}

fn check_horizon(until: Option<f64>) -> Result<(), Error> {
    match until.is_none_or(|until| until > 0.0 && until.is_finite()) {
        true => Ok(()),
        false => Err(Error::Question("the time horizon must be a number above 0".into())),
    }
}

/// The whole state space of `explored`, which is `model` with perhaps other measures.
fn build(
    model: &Arc<Model>,
    explored: &Arc<Model>,
    purpose: Purpose,
    options: &Options,
    monitor: &Monitor,
) -> Result<StateSpace, Error> {
    choice::refuse_fluid(model)?;
    if let Some(rule) = model.rules.iter().find(|rule| matches!(rule.pace, Pace::General(_))) {
        let reason = "its delay is not exponential, so the net is no Markov chain; simulate it instead";
        return Err(refusal(model, Element::Transition(rule.index), reason).into());
    }
    let lumped = (options.symbolic.is_none() && model.is_colored()).then(|| ColoredSystem::symbolic(explored).ok());
    let system: Box<dyn System> = match lumped.flatten().filter(ColoredSystem::has_symmetry) {
        Some(system) => Box::new(system),
        None => choice::choose(explored, options.symbolic == Some(true))?,
    };
    let space = StateSpace::search(model, system, purpose, options, monitor)?;
    match (space.extent(), space.shortfall()) {
        (Extent::Cancelled, _) => Err(Error::Cancelled),
        (Extent::Unbounded, Some(why)) => Err(Error::TooLarge(why + "; give it a capacity, or simulate it")),
        (_, Some(why)) => Err(Error::TooLarge(why + ", and a chain needs them all")),
        (_, None) => Ok(space),
    }
}

impl StateSpace {
    fn rates(&self) -> Vec<f64> {
        self.search.graph.labels.iter().map(|label| label.rate).collect()
    }

    /// The chain for a time, with the components of its vanishing states.
    fn uniformized<'a>(
        &self,
        chain: Chain<'a>,
        horizon: f64,
        spans: usize,
        solving: &Solving,
    ) -> Result<(Uniformized<'a>, Components), Error> {
        let components = Components::new(chain.edges, |state| !self.lasts(state), solving.monitor)?;
        self.refuse_timeless_traps(&components)?;
        let passing = solving.passing_order(chain, &components)?;
        Ok((Uniformized::new(chain, &self.search.graph.kinds, passing, horizon, spans)?, components))
    }
}

/// The exact values of a model's measures: in the long run from the initial marking, or at a horizon.
///
/// # Errors
/// If the net is no Markov chain, has too many states or a timeless trap, or the iteration does not converge.
pub fn solve(model: &Arc<Model>, question: &Question, options: &Options, monitor: &Monitor) -> Result<Solution, Error> {
    check_horizon(question.until)?;
    if question.until.is_none() && (question.report.is_some() || question.series_steps > 0) {
        return Err(Error::Question("time series and what to report need a time horizon".into()));
    } else if question.series_steps > 10_000 {
        return Err(Error::Question("a time series can have at most 10000 steps".into()));
    }
    let passages = model.passages();
    // The color that a passage time follows would be set apart for nothing.
    let untagged = model.net.measures.iter().map(|measure| Measure { passage: None, ..measure.clone() });
    let explored = if passages.is_empty() { model.clone() } else { with_measures(model, untagged.collect())? };
    let space = build(model, &explored, Purpose::Chain, options, monitor)?;
    let (rates, mut solving) = (space.rates(), Solving::new(monitor));
    let chain = Chain { edges: &space.search.graph.edges, rates: &rates };
    let mut solution = Solution {
        counts: space.counts(),
        is_lumped: space.is_symbolic(),
        solver: Solver::Elimination,
        measures: model.measures().map(|name| Figure { name: name.into(), mean: None, series: Vec::new() }).collect(),
        mean_tokens: Vec::new(),
        throughputs: Vec::new(),
        closed_classes: Vec::new(),
        cautions: Vec::new(),
    };
    match question.until {
        None => steady_state(&space, chain, &mut solving, &mut solution)?,
        Some(horizon) => at_a_time(&space, chain, (question, horizon, options), &mut solving, &mut solution)?,
    }
    for &measure in &passages {
        (solution.measures[measure].mean, solution.measures[measure].series) = Default::default();
        let name = &model.rewards[measure].name;
        solution.cautions.push(format!("\"{name}\" is a passage time, which only a simulation gives."));
    }
    solution.cautions.extend(solving.caution());
    Ok(solution)
}

impl Solving<'_> {
    fn caution(&self) -> Option<String> {
        let caution = "The rates differ so much that the iteration cannot vouch for six digits.";
        self.is_doubtful.then(|| caution.into())
    }
}

fn steady_state(space: &StateSpace, chain: Chain, solving: &mut Solving, solution: &mut Solution) -> Result<(), Error> {
    let components = Components::of_reachable(chain.edges, solving.monitor)?;
    space.refuse_timeless_traps(&components)?;
    let mut times = vec![0.0; chain.edges.states()];
    let mut classes: Vec<_> = components.closed().map(|members| (members, 1.0)).collect();
    if classes.len() > 1 {
        times[0] = 1.0;
        solving.drain(chain, &components, &mut times)?;
        classes
            .iter_mut()
            .for_each(|(members, chance)| *chance = members.iter().map(|&state| times[state as usize]).sum());
        times.fill(0.0);
    }
    let lasts = |state: &&u32| space.lasts(**state as usize);
    for &(members, chance) in &classes {
        let values = solving.long_run(chain, members)?;
        let total: f64 = members.iter().zip(&values).filter(|member| lasts(&member.0)).map(|member| member.1).sum();
        members.iter().zip(values).for_each(|(&state, value)| times[state as usize] = chance * value / total);
    }

    let ([means], (impulses, firings)) = (space.means([&times], solving.monitor)?, space.earnings(&times));
    for (figure, (rate, impulses)) in solution.measures.iter_mut().zip(means.measures.iter().zip(impulses)) {
        figure.mean = Some(rate + impulses);
    }
    (solution.mean_tokens, solution.throughputs, solution.solver) = (means.tokens, firings, solving.solver);
    classes.sort_by(|a, b| b.1.total_cmp(&a.1));
    let class = |&(members, probability): &(&[u32], f64)| {
        let first = members.iter().find(lasts).map_or(0, |&state| state as usize);
        let is_dead = space.search.graph.kinds[first] == Kind::Dead;
        ClosedClass {
            states: members.iter().filter(lasts).count(),
            probability,
            is_dead,
            example: space.describe(first),
        }
    };
    solution.closed_classes = classes.iter().take(LISTED_CLASSES).map(class).collect();
    match &solution.closed_classes[..] {
        [only] if only.is_dead => {
            solution.cautions.push(format!("The net is sure to end in the deadlock with {}.", only.example))
        }
        [_] => {}
        _ => solution.cautions.push(format!(
            "The net ends up in one of {} closed classes. The values are means over those, which no single run shows.",
            classes.len()
        )),
    }
    Ok(())
}

fn at_a_time(
    space: &StateSpace,
    chain: Chain,
    (question, horizon, options): (&Question, f64, &Options),
    solving: &mut Solving,
    solution: &mut Solution,
) -> Result<(), Error> {
    let (model, spans, monitor) = (&space.model, question.series_steps.max(1), solving.monitor);
    let report = |measure: usize| question.report.unwrap_or(model.rewards[measure].report);
    let (mut uniformized, components) = space.uniformized(chain, horizon, spans, solving)?;
    for point in usize::from(question.series_steps == 0)..=spans {
        if point > 0 {
            uniformized.advance(point - 1, monitor)?;
        }
        // The vanishing states get their "time" from all that has flowed into them.
        let mut spent = vec![0.0; chain.edges.states()];
        spent[0] = 1.0;
        for (state, &time) in uniformized.spent.iter().enumerate().filter(|state| *state.1 > 0.0) {
            chain.row(state).for_each(|(target, rate)| spent[target as usize] += time * rate);
        }
        solving.drain(chain, &components, &mut spent)?;
        (0..spent.len()).filter(|&state| space.lasts(state)).for_each(|state| spent[state] = uniformized.spent[state]);

        let ([now, so_far], (impulses, firings)) =
            (space.means([&uniformized.now, &spent], monitor)?, space.earnings(&spent));
        let time = horizon * point as f64 / spans as f64;
        for (measure, figure) in solution.measures.iter_mut().enumerate() {
            let total = so_far.measures[measure] + impulses[measure];
            let value = match report(measure) {
                OverHorizon::Average if point > 0 => total / time,
                OverHorizon::Total => total,
                _ => now.measures[measure],
            };
            figure.series.push((time, value));
        }
        (solution.mean_tokens, solution.throughputs) =
            (now.tokens, firings.into_iter().map(|count| count / horizon).collect());
    }
    solution.solver = Solver::Uniformization(uniformized.steps);

    let measures =
        if model.net.measures.is_empty() { model.net.default_measures() } else { model.net.measures.clone() };
    for (index, (figure, measure)) in solution.measures.iter_mut().zip(measures).enumerate() {
        if report(index) == OverHorizon::Reached && measure.passage.is_none() {
            let absorbing =
                build(model, &with_measures(model, vec![measure])?, Purpose::ChainToGoal, options, monitor)?;
            let chances = absorbing.chances_by(horizon, spans, solving)?;
            figure.series.iter_mut().rev().zip(chances.into_iter().rev()).for_each(|(point, chance)| point.1 = chance);
        }
        figure.mean = figure.series.last().map(|last| last.1);
        figure.series.retain(|_| question.series_steps > 0);
    }
    Ok(())
}
