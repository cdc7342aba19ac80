//! Multilevel aggregation (Horton and Leutenegger 1994), for chains that are too large for elimination and have
//! bottlenecks: sets of states that are left too seldom for Gauss-Seidel sweeps to converge.
//!
//! A *cycle* does a Gauss-Seidel sweep, and then merges pairs of states into the states of a coarser chain. It runs a
//! cycle on that chain, and scales each pair by the result. The coarsest chain is solved by elimination.

mod anderson;
mod level;

use rand::RngExt;

use super::chain::Chain;
use super::elimination::EliminationPlan;
use super::stationary::{IterationStatistics, Stationary, error_of_two_starts};
use crate::numeric::extended::Extended;
use crate::numeric::random::stream;
use crate::numeric::{Error, Monitor, Task};
use anderson::Anderson;
use level::{Aggregation, GridLevel};

/// The iteration ends when a cycle changes no value by more than this fraction.
const TOLERANCE: f64 = 1e-11;

/// While a cycle changes the logarithm of some value by more than this, the flows by which the pairs were chosen are
/// still far from right.
const LARGE_CHANGE: f64 = 0.5;

/// A *stall* is this many cycles in a row that have not halved the change. The pairs are then chosen again, and the
/// iteration gives up after [`MAX_STALLS`] stalls.
const MAX_STALLED_CYCLES: u32 = 20;
const MAX_STALLS: u32 = 3;
const MAX_CYCLES: u64 = 1000;

/// A level is visited twice as often as the next finer one, as in a W-cycle, if it has this many times fewer edges than
/// the last level that is so visited, or at first than the finest level.
const COARSENING_RATIO: f64 = 3.0;

struct CoarseLevel {
    /// The map to this level from the next finer one.
    aggregation: Aggregation,
    level: GridLevel,
    /// How many cycles run on this level for each cycle on the next finer one. The coarsest level is solved just once.
    visits: u32,
}

struct Hierarchy {
    levels: Vec<CoarseLevel>,
    /// The plan for eliminating the coarsest level.
    plan: EliminationPlan,
}

impl Hierarchy {
    fn new(fine: &GridLevel, monitor: &Monitor) -> Result<Self, Error> {
        let mut levels = Vec::<CoarseLevel>::new();
        // This limit on the multiplications of one elimination lets it take about as long in a cycle as the sweeps do.
        let mut affordable = 4.0 * fine.rates.len() as f64;
        let mut last_doubled = fine.rates.len() as f64;
        loop {
            monitor.check()?;
            let last = levels.last().map_or(fine, |coarse| &coarse.level);
            let edges = last.rates.len() as f64;
            let is_tiny = last.states() <= 16;
            // Planning takes time too, so it waits until the level is small enough to have a chance.
            if is_tiny || 30.0 * edges <= affordable {
                let ends: Vec<_> = last.ends().collect();
                let max_work = if is_tiny { f64::INFINITY } else { affordable };
                if let Some(plan) = EliminationPlan::new(last.states(), &ends, max_work) {
                    return Ok(Self { levels, plan });
                }
            }
            let (aggregation, level) = last.coarsen();
            let mut visits = 1;
            if level.rates.len() as f64 * COARSENING_RATIO <= last_doubled {
                visits = 2;
                affordable /= 2.0;
                last_doubled = level.rates.len() as f64;
            }
            levels.push(CoarseLevel { aggregation, level, visits });
        }
    }
}

/// Runs one multigrid cycle on `level` and the levels coarser than it.
fn cycle(
    level: &mut GridLevel,
    coarser: &mut [CoarseLevel],
    plan: &EliminationPlan,
    monitor: &Monitor,
) -> Result<(), Error> {
    let Some((coarse, rest)) = coarser.split_first_mut() else {
        if let Some(values) = plan.stationary(|edge| level.rates[edge], monitor)? {
            level.values = values;
        }
        return Ok(());
    };
    level.sweep(0..level.states());
    level.restrict(&coarse.aggregation, &mut coarse.level);
    for _ in 0..if rest.is_empty() { 1 } else { coarse.visits } {
        cycle(&mut coarse.level, rest, plan, monitor)?;
    }
    level.correct(&coarse.aggregation, &coarse.level);
    level.sweep((0..level.states()).rev());
    Ok(())
}

/// The logarithm of the ratio of each value to its reference, with the common factor taken out.
fn log_ratios(values: &[Extended], references: &[Extended]) -> Vec<f64> {
    let scale = references[0] / values[0];
    let mut logs: Vec<_> =
        values.iter().zip(references).map(|(&value, &reference)| (value * scale / reference).ln()).collect();
    let mean = logs.iter().sum::<f64>() / logs.len() as f64;
    for log in &mut logs {
        *log -= mean;
    }
    logs
}

/// The largest magnitude, or infinity if any entry is NaN.
fn largest(entries: &[f64]) -> f64 {
    entries.iter().map(|entry| if entry.is_nan() { f64::INFINITY } else { entry.abs() }).fold(0.0, f64::max)
}

/// Runs cycles until the values of a level stop improving, and returns the change in the last cycle.
fn converge(fine: &mut GridLevel, cycles: &mut u64, monitor: &Monitor) -> Result<f64, Error> {
    let mut stalls = 0;
    let last_cycle = *cycles + MAX_CYCLES;
    loop {
        let Hierarchy { mut levels, plan } = Hierarchy::new(fine, monitor)?;
        let mut anderson = Anderson::default();
        let mut best = f64::INFINITY;
        let mut stalled_cycles = 0;
        // The sum of the changes since the pairs were chosen. `age` counts the cycles since then.
        let mut drift = 0.0;
        for age in 0.. {
            let before = fine.values.clone();
            cycle(fine, &mut levels, &plan, monitor)?;
            *cycles += 1;
            let changes = log_ratios(&fine.values, &before);
            let change = largest(&changes);
            // A cycle sweeps the finest level twice.
            monitor.report(Task::Solving, 2 * *cycles, Some((change.ln() / TOLERANCE.ln()).clamp(0.0, 1.0)))?;
            (best, stalled_cycles) = if change < best / 2.0 { (change, 0) } else { (best, stalled_cycles + 1) };
            stalls += u32::from(stalled_cycles == MAX_STALLED_CYCLES);
            if change <= TOLERANCE || !change.is_finite() || stalls == MAX_STALLS || *cycles == last_cycle {
                return Ok(change);
            }

            drift += change;
            if stalled_cycles == MAX_STALLED_CYCLES || (age >= 2 && drift > 6.0 * LARGE_CHANGE) {
                break;
            } else if change > LARGE_CHANGE {
                anderson = Anderson::default();
                continue;
            }
            let extrapolation = anderson.extrapolate(changes);
            for (value, log) in fine.values.iter_mut().zip(extrapolation) {
                *value = *value * log.clamp(-1.0, 1.0).exp().into();
            }
        }
    }
}

/// The stationary vector of an irreducible chain, from a positive `guess`. It is solved a second time from a random
/// distortion of the first solution, with other pairs, and the two are compared.
pub(super) fn stationary(chain: Chain, guess: Vec<Extended>, monitor: &Monitor) -> Result<Stationary, Error> {
    let mut fine = GridLevel::new(chain, guess);
    let mut cycles = 0;
    let states = fine.states();
    fine.sweep((0..states).chain((0..states).rev()));
    let change = converge(&mut fine, &mut cycles, monitor)?;
    let values = fine.values.clone();
    let residual = fine.residual();

    // If the first solution is far from converged, a second is not tried, and the error stays unknown.
    let mut error = f64::INFINITY;
    if change < 1e-6 {
        let mut random = stream(0, 0);
        for value in &mut fine.values {
            *value = *value * random.random_range(0.5..2.0).into();
        }
        fine.sweep((0..states).chain((0..states).rev()));
        let second_change = converge(&mut fine, &mut cycles, monitor)?;
        error = error_of_two_starts(largest(&log_ratios(&fine.values, &values))) + 10.0 * change.max(second_change);
    }
    let iteration = Some(IterationStatistics { sweeps: 2 * cycles, residual });
    Ok(Stationary { values, errors: vec![error as f32; states], iteration })
}
