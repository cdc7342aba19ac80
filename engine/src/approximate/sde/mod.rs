//! The jump diffusion (Beccuti et al. 2014), with many runs (replications) in lockstep, one in each SIMD lane.
//!
//! A *reaction* is a timed firing with the immediate firings that follow it, and a *species* is a place. An *edge* of a
//! place is 0, its capacity, or a token count at which a rate is discontinuous. A place near an edge is *discrete*. The
//! reactions that change a discrete place *jump*: they fire one at a time. All other reactions *diffuse*: in each step
//! they fire a real-valued, normally distributed number of times. The marking changes only by firings, integer or
//! fractional, so every place invariant holds.
//!
//! # One step
//!
//! 1. Evaluate the rates ([`program`]).
//! 2. Choose the length of the step ([`step_size`], [`look_ahead`]). Each run has its own time and its own step size.
//! 3. Extrapolate the rates to the middle of the step, as in the two-step Adams-Bashforth method (Hairer et al. 1993).
//!    That gives weak order 2 with one evaluation of the rates per step ([`batch`]).
//! 4. Simulate the jumps within the step, which may end it early ([`jumps`]).
//! 5. Fire the diffusing reactions by an Euler-Maruyama step (Kloeden and Platen 1992; [`batch`], [`noise`]).
//! 6. Bring places back within their bounds, and make the places near an edge discrete ([`boundary`]).
//!
//! # The data
//!
//! - A *batch* holds `W` runs, and a *lane* is the index of one of them.
//! - A *row* is an array with one value for each lane. Tables of rows are indexed `[place][lane]` or
//!   `[reaction][lane]`. Counts in rows are often floats, so that they share SIMD vectors with the rates.
//! - A *mask* is a row of 1.0 (yes) and 0.0 (no), by which another row can be multiplied. A row of `u64` *flags* is
//!   nonzero for yes.
//! - A *register* is a row that the compiled formulas read or write. The table `tokens` holds all registers: first the
//!   tokens of each place, and then constants, intermediate values and results.
//! - A *pulse* is a peak of a rate or a reward in a narrow range of markings, which a step could skip. Each formula
//!   that may have one gets a *pulse check*, which keeps a *box* for each lane: a range of tokens for each place that
//!   the formula reads, within which the formula is smooth.
//! - The *plan* holds what is computed once and shared by all batches ([`plan`]).

mod batch;
mod boundary;
mod jump_state;
mod jumps;
mod lattice;
mod look_ahead;
mod max_step;
mod noise;
mod plan;
mod program;
mod roughness;
mod step_size;

use std::ops::Range;
use std::sync::Arc;

use crate::model::Fault;
use crate::simulate::Tally;
use batch::DiffusionBatch;
pub(crate) use max_step::StepChoice;
pub(crate) use plan::DiffusionPlan;
pub(crate) use step_size::StepLimits;

/// The number of runs that advance together. They fill several SIMD vectors, so each instruction of a compiled formula
/// is decoded once for many runs.
pub(crate) const BATCH: usize = 16;

/// How runs are spread over the processor's SIMD lanes. All choices give the same results, bit for bit. The choice
/// exists for tests and benchmarks, and is not part of the public interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Lanes {
    /// Uses the best instructions that the processor has.
    Widest,
    /// Uses only the instructions that every processor of the architecture has.
    Portable,
    /// Simulates one run at a time.
    Single,
}

/// Runs that advance together. Their results do not depend on how the work is divided into calls of `advance`.
pub(crate) trait Diffusion: Send {
    /// Starts as many of `runs` as there are lanes, and returns that number.
    fn start(&mut self, seed: u64, runs: Range<u64>, limits: StepLimits) -> usize;

    /// Sets the time at which the runs stop next.
    fn set_stop_time(&mut self, time: f64);

    /// Advances until all runs reach the stop time, or for about `quota` events (steps and jumps). Returns the number
    /// of events.
    fn advance(&mut self, quota: u64) -> Result<u64, Fault>;

    /// Whether all runs have reached the stop time.
    fn has_arrived(&self) -> bool;

    /// The number of steps and jumps of one run.
    fn events(&self, lane: usize) -> u64;

    /// Writes the measures, tokens and firings of one run at the stop time into `tally`.
    fn fill_tally(&self, lane: usize, tally: &mut Tally) -> Result<(), Fault>;

    /// Whether a run has had to take steps that were too long, after using up its budget of short steps.
    fn had_oversized_steps(&self, lane: usize) -> bool;

    /// By how much a measure rises and falls again within a few tokens of the marking of a run.
    fn roughness(&self, lane: usize, measure: usize) -> f64;

    /// The time of a run's last jump and a description of its marking, or `None` if some reaction can still fire.
    fn deadlock(&self, lane: usize) -> Option<(f64, String)>;
}

impl Lanes {
    pub(crate) fn diffusion(self, plan: Arc<DiffusionPlan>) -> Box<dyn Diffusion> {
        match self {
            Self::Widest => Box::new(DiffusionBatch::<BATCH>::new(plan, Some(pulp::Arch::new()))),
            Self::Portable => Box::new(DiffusionBatch::<BATCH>::new(plan, None)),
            Self::Single => Box::new(DiffusionBatch::<1>::new(plan, None)),
        }
    }
}

/// Builds a row with one value for each lane, in a loop that the compiler vectorizes.
#[inline(always)]
fn per_lane<T: Copy + Default, const W: usize>(mut value: impl FnMut(usize) -> T) -> [T; W] {
    let mut row = [T::default(); W];
    for (lane, cell) in row.iter_mut().enumerate() {
        *cell = value(lane);
    }
    row
}
