//! A Markov chain, and the time that it spends in each state.
//!
//! Vanishing states stay in the chain, with their weights as rates. The "time" in one counts for no measure, but
//! times a weight it is how often that edge is taken. So loops of immediate transitions need nothing of their own.

use super::direct::{self, Row};
use super::{Solver, iterative};
use crate::analyze::components::Components;
use crate::analyze::graph::Edges;
use crate::analyze::{Error, Monitor, counted};

/// Elimination is tried first on chains with so few edges, or with so few for each state, for so many operations.
const SMALL: usize = 400_000;
const SPARSE: f64 = 2.5;
const QUICK_BUDGET: u64 = 60_000_000;

/// It is tried in earnest on a chain with at most so many edges that iteration is bad at.
const LARGE: usize = 10_000_000;
const FULL_BUDGET: u64 = 4_000_000_000;

/// The residual at which an iteration ends. It is lower if some edge is taken with a chance below `STIFF`, since the
/// error may be the residual over that chance.
const TOLERANCE: f64 = 1e-8;
const STIFF: f64 = 1e-2;
const VERY_STIFF: f64 = 1e-7;

#[derive(Clone, Copy)]
pub(super) struct Chain<'a> {
    pub edges: &'a Edges,
    /// For each label.
    pub rates: &'a [f64],
}

/// Solves chains, and keeps what there is to say about how.
pub(super) struct Solving<'a> {
    pub monitor: &'a Monitor,
    pub solver: Solver,
    pub is_doubtful: bool,
}

impl Chain<'_> {
    #[inline]
    pub fn row(self, state: usize) -> impl Iterator<Item = (u32, f64)> {
        self.edges.of(state).map(move |edge| (self.edges.targets[edge], self.rates[self.edges.labels.get(edge)]))
    }

    /// The rate at which a state is left for another.
    #[inline]
    pub fn exit(self, state: usize) -> f64 {
        self.row(state).filter(|edge| edge.0 as usize != state).map(|edge| edge.1).sum()
    }
}

impl<'a> Solving<'a> {
    pub fn new(monitor: &'a Monitor) -> Self {
        Self { monitor, solver: Solver::Elimination, is_doubtful: false }
    }

    /// Of an irreducible chain, on any scale.
    fn stationary(&mut self, chain: Chain) -> Result<Vec<f64>, Error> {
        let (states, edges, monitor) = (chain.edges.states(), chain.edges.targets.len(), self.monitor);
        let by_elimination = |budget: u64| -> Result<_, Error> {
            let rows = (0..states).map(|state| direct::tidy(chain.row(state).collect(), state as u32)).collect();
            Ok(direct::eliminate(rows, budget + 40 * edges as u64, monitor)?.map(|order| direct::stationary(&order)))
        };
        let mut least_chance: f64 = 1.0;
        let exits = (0..states).map(|state| {
            let others = chain.row(state).filter(|edge| edge.0 as usize != state);
            let (sum, least) =
                others.fold((0.0, f64::INFINITY), |(sum, least), edge| (sum + edge.1, edge.1.min(least)));
            least_chance = least_chance.min(least / sum);
            sum
        });
        let exits: Vec<_> = exits.collect();
        let is_very_stiff = least_chance < VERY_STIFF;
        if (edges <= SMALL || (edges <= LARGE && (is_very_stiff || edges as f64 <= SPARSE * states as f64)))
            && let Some(values) = by_elimination(if is_very_stiff { FULL_BUDGET } else { QUICK_BUDGET })?
        {
            return Ok(values);
        }

        let tolerance = (TOLERANCE * (least_chance / STIFF).min(1.0)).max(5.0 * iterative::FLOOR);
        let iterative::Iteration { values, sweeps, residual } =
            iterative::stationary(chain.edges, chain.rates, exits, tolerance, monitor)?;
        if residual <= tolerance {
            let (before, worst) =
                if let Solver::Iteration { sweeps, residual } = self.solver { (sweeps, residual) } else { (0, 0.0) };
            self.solver = Solver::Iteration { sweeps: before + sweeps, residual: residual.max(worst) };
            self.is_doubtful |= is_very_stiff;
            return Ok(values);
        }
        let last_resort = if edges <= LARGE && !is_very_stiff { by_elimination(FULL_BUDGET)? } else { None };
        last_resort.ok_or_else(|| {
            Error::NoConvergence(format!(
                "the iteration over {} did not converge: after {} its residual is {residual:.1e}, and must be under \
                 {tolerance:.0e}; the chain is also too large to solve by elimination",
                counted(states as u64, "state"),
                counted(sweeps, "sweep")
            ))
        })
    }

    /// Solves a component as a chain of its own. All that leaves it comes back through one more state, the last, which
    /// shares it out as `inflow` does.
    fn within(&mut self, chain: Chain, members: &[u32], inflow: Option<&[f64]>) -> Result<Vec<f64>, Error> {
        if members.len() == chain.edges.states() {
            return self.stationary(chain);
        }
        let (mut edges, mut rates, mut labels) = (Edges::default(), Vec::new(), rustc_hash::FxHashMap::default());
        let mut push = |edges: &mut Edges, target: usize, rate: f64| {
            let label = *labels.entry(rate.to_bits()).or_insert_with(|| {
                rates.push(rate);
                rates.len() as u32 - 1
            });
            edges.push(target as u32, label);
        };
        for &member in members {
            for (target, rate) in chain.row(member as usize) {
                push(&mut edges, members.binary_search(&target).unwrap_or(members.len()), rate);
            }
            edges.end_state();
        }
        if let Some(inflow) = inflow {
            let total: f64 = members.iter().map(|&member| inflow[member as usize]).sum();
            let shares = members.iter().map(|&member| inflow[member as usize] / total).enumerate();
            shares.filter(|share| share.1 > 0.0).for_each(|(target, share)| push(&mut edges, target, share));
            edges.end_state();
        }
        self.stationary(Chain { edges: &edges, rates: &rates })
    }

    /// Of a closed component, on any scale.
    pub fn long_run(&mut self, chain: Chain, members: &[u32]) -> Result<Vec<f64>, Error> {
        if members.len() == 1 { Ok(vec![1.0]) } else { self.within(chain, members, None) }
    }

    /// Lets what starts in each state run until it is in a closed component. Then a state of such a component has what
    /// entered by it, and any other state has the time that was spent in it.
    pub fn drain(&mut self, chain: Chain, components: &Components, mass: &mut [f64]) -> Result<(), Error> {
        for component in (0..components.len()).rev().filter(|&component| !components.is_closed[component]) {
            self.monitor.check()?;
            let members = components.members(component);
            let total: f64 = members.iter().map(|&member| mass[member as usize]).sum();
            if total == 0.0 {
                continue;
            } else if let [only] = members {
                mass[*only as usize] /= chain.exit(*only as usize);
            } else {
                let values = self.within(chain, members, Some(mass))?;
                let scale = total / values[members.len()];
                if !scale.is_finite() {
                    return Err(Error::NoConvergence("some states are left too seldom to compute with".into()));
                }
                members.iter().zip(values).for_each(|(&member, value)| mass[member as usize] = value * scale);
            }
            for &member in members {
                let leaving =
                    chain.row(member as usize).filter(|edge| components.of[edge.0 as usize] as usize != component);
                let time = mass[member as usize];
                leaving.for_each(|(target, rate)| mass[target as usize] += time * rate);
            }
        }
        Ok(())
    }

    /// The states of the open components in an order in which each passes all that it has on to later ones, by the
    /// shares of its row.
    pub fn passing_order(&self, chain: Chain, components: &Components) -> Result<Vec<(u32, Row)>, Error> {
        let mut order = Vec::new();
        for members in (0..components.len())
            .rev()
            .filter(|&component| !components.is_closed[component])
            .map(|c| components.members(c))
        {
            let size = members.len() as u32;
            let local = |state: u32| members.binary_search(&state).map_or(state + size, |position| position as u32);
            let global = |state: u32| state.checked_sub(size).unwrap_or_else(|| members[state as usize]);
            let row = |&state: &u32| {
                direct::tidy(
                    chain.row(state as usize).map(|(target, rate)| (local(target), rate)).collect(),
                    local(state),
                )
            };
            let eliminated = direct::eliminate(members.iter().map(row).collect(), FULL_BUDGET, self.monitor)?
                .ok_or_else(|| {
                    Error::TooLarge(format!(
                        "a loop of immediate firings through {} is too large to solve",
                        counted(size.into(), "marking")
                    ))
                })?;
            order.extend(eliminated.into_iter().map(|gone| {
                (global(gone.state), gone.row.iter().map(|&(target, share)| (global(target), share)).collect())
            }));
        }
        Ok(order)
    }
}
