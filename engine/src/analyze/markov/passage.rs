//! The chance of reaching a condition, and the time that it takes.

use std::sync::Arc;

use super::chain::{Chain, Solving};
use super::{Solver, build, check_horizon};
use crate::analyze::components::Components;
use crate::analyze::explore::Purpose;
use crate::analyze::graph::Edges;
use crate::analyze::{Counts, Error, Monitor, Options, StateSpace, with_goal};
use crate::model::Model;

/// The way from the initial marking to the first one that lasts in which a condition holds.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Passage {
    /// The size of the chain, which ends where the condition holds.
    pub counts: Counts,
    /// Whether its states are symbolic markings.
    pub is_lumped: bool,
    /// How it was solved.
    pub solver: Solver,
    /// The chance of ever getting there.
    pub probability: f64,
    /// The mean time, of the runs that do. `None` if none does.
    pub mean_time: Option<f64>,
    /// With a horizon: the chance of getting there by then.
    pub probability_by: Option<f64>,
    /// What there is to say against the result, each in a sentence.
    pub cautions: Vec<String>,
}

/// Solves for reaching a condition. The net may be unbounded, if it is not until then.
///
/// # Errors
/// If the condition is mistaken, or as [`solve`](super::solve).
pub fn passage(
    model: &Arc<Model>,
    condition: &str,
    until: Option<f64>,
    options: &Options,
    monitor: &Monitor,
) -> Result<Passage, Error> {
    check_horizon(until)?;
    let space = build(model, &with_goal(model, condition)?, Purpose::ChainToGoal, options, monitor)?;
    let (rates, goals, mut solving) = (space.rates(), &space.search.goals, Solving::new(monitor));
    let chain = Chain { edges: &space.search.graph.edges, rates: &rates };
    let components = Components::of_reachable(chain.edges, monitor)?;
    space.refuse_timeless_traps(&components)?;
    let arrived = |mass: &[f64]| goals.iter().fold(0.0, |sum, &goal| sum + mass[goal as usize]);

    let (mut probability, mut mean_time) = (0.0, None);
    if !goals.is_empty() {
        let mut mass: Vec<_> = (0..chain.edges.states()).map(|state| f64::from(state == 0)).collect();
        solving.drain(chain, &components, &mut mass)?;
        let is_sure = components.closed().count() == goals.len();
        probability = if is_sure { 1.0 } else { arrived(&mass).min(1.0) };
        let is_on_the_way = |state: usize| space.lasts(state) && !components.is_closed[components.of[state] as usize];
        (0..mass.len()).filter(|&state| !is_on_the_way(state)).for_each(|state| mass[state] = 0.0);
        // Each moment counts by the chance of getting there afterward, which is what draining the times finds.
        if !is_sure {
            solving.drain(chain, &components, &mut mass)?;
        }
        mean_time =
            Some(if is_sure { mass.iter().sum() } else { arrived(&mass) / probability }).filter(|_| probability > 0.0);
    }
    let by_then = until.map(|horizon| space.chances_by(horizon, 1, &solving)).transpose()?;
    let remarks = [
        (
            space.search.skips_a_goal,
            "The condition holds in vanishing markings. Those do not count, as no time passes in them.",
        ),
        (
            mean_time.is_some_and(|time| !time.is_finite()),
            "The mean time is above 1e308, which is too large to compute with.",
        ),
        (
            probability == 0.0 && !goals.is_empty(),
            "It can be reached, but with a chance below 1e-308, which is too small to compute with.",
        ),
    ];
    Ok(Passage {
        counts: space.counts(),
        is_lumped: space.is_symbolic(),
        solver: solving.solver,
        probability,
        mean_time,
        probability_by: by_then.map(|chances| chances[1]),
        cautions: solving
            .caution()
            .into_iter()
            .chain(remarks.into_iter().filter(|remark| remark.0).map(|remark| remark.1.into()))
            .collect(),
    })
}

impl StateSpace {
    /// The chance that the goal is reached by time 0, and by the end of each span.
    pub(super) fn chances_by(&self, horizon: f64, spans: usize, solving: &Solving) -> Result<Vec<f64>, Error> {
        // An edge that earns leads to one more state.
        let (graph, rates, mut edges) = (&self.search.graph, self.rates(), Edges::default());
        let sink = graph.edges.states();
        for state in 0..sink {
            for edge in graph.edges.of(state) {
                let target =
                    if graph.label(edge).impulses.is_empty() { graph.edges.targets[edge] } else { sink as u32 };
                edges.push(target, graph.edges.labels.get(edge) as u32);
            }
            edges.end_state();
        }
        edges.end_state();
        let (mut uniformized, _) = self.uniformized(Chain { edges: &edges, rates: &rates }, horizon, spans, solving)?;
        let arrived =
            |now: &[f64]| self.search.goals.iter().fold(now[sink], |sum, &goal| sum + now[goal as usize]).min(1.0);
        let mut chances = vec![arrived(&uniformized.now)];
        for span in 0..spans {
            uniformized.advance(span, solving.monitor)?;
            chances.push(arrived(&uniformized.now));
        }
        Ok(chances)
    }
}
