//! Jump diffusion: many runs in lockstep, one in each lane of a vector.
//!
//! A place near a bound is *discrete*. The reactions that change it fire one at a time, and all others take
//! Euler-Maruyama steps at rates that are extrapolated to the middle of the step, as in the two-step method of Adams
//! and Bashforth. That gives weak order 2 with one evaluation of the rates a step. The marking only ever moves by
//! firings, whole or not, so every invariant holds. Each run has its own time and its own length of step.

mod batch;
mod jumps;
mod lattice;
mod look_ahead;
mod noise;
mod plan;
mod program;
mod race;
mod roughness;
mod settling;
mod step_size;
mod steps;

use std::ops::Range;
use std::sync::Arc;

use crate::model::Fault;
use crate::simulate::Tally;
use batch::Batch;
pub(crate) use plan::Plan;
pub(crate) use step_size::StepLimits;
pub(crate) use steps::Steps;

/// So many runs advance together. That is several vectors, so that each operation is worth decoding.
pub(crate) const BATCH: usize = 16;

/// How runs share the processor's vectors. The results are the same to the last bit; the choice is there to be
/// tested and timed, and is no part of the public interface.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Lanes {
    /// With the best instructions that the processor turns out to have.
    Widest,
    /// With those that every processor of its family has.
    Portable,
    /// One run at a time.
    Single,
}

/// Runs that advance together. How they are cut into calls never changes them.
pub(crate) trait Diffusion: Send {
    /// Starts as many of `runs` as there are lanes, and says how many that is.
    fn start(&mut self, seed: u64, runs: Range<u64>, limits: StepLimits) -> usize;

    /// Sets the time at which the runs stop next.
    fn head_for(&mut self, time: f64);

    /// Goes on until all runs have arrived, or for about `quota` events. Gives the events that it took.
    fn advance(&mut self, quota: u64) -> Result<u64, Fault>;

    fn has_arrived(&self) -> bool;

    /// The steps and jumps of one run.
    fn events(&self, lane: usize) -> u64;

    fn show(&self, lane: usize, tally: &mut Tally) -> Result<(), Fault>;

    /// Whether a run has had to take steps that were too long, having used up its short ones.
    fn is_strained(&self, lane: usize) -> bool;

    /// By how much a measure rises and falls again within a few tokens of the marking of a run.
    fn roughness(&self, lane: usize, measure: usize) -> f64;

    /// If nothing can fire: since when, and the marking.
    fn deadlock(&self, lane: usize) -> Option<(f64, String)>;
}

impl Lanes {
    pub(crate) fn diffusion(self, plan: Arc<Plan>) -> Box<dyn Diffusion> {
        match self {
            Self::Widest => Box::new(Batch::<BATCH>::new(plan, Some(pulp::Arch::new()))),
            Self::Portable => Box::new(Batch::<BATCH>::new(plan, None)),
            Self::Single => Box::new(Batch::<1>::new(plan, None)),
        }
    }
}

/// A row of values, one for each lane. Code made of these is what the compiler turns into vector instructions.
#[inline(always)]
fn each<T: Copy + Default, const W: usize>(mut value: impl FnMut(usize) -> T) -> [T; W] {
    let mut row = [T::default(); W];
    for (lane, cell) in row.iter_mut().enumerate() {
        *cell = value(lane);
    }
    row
}

/// The lesser of two numbers, or `b` if `a` is NaN. Unlike `f64::min`, this is one vector instruction.
#[inline(always)]
fn lesser(a: f64, b: f64) -> f64 {
    if a < b { a } else { b }
}

/// The greater of two numbers, or `b` if `a` is NaN.
#[inline(always)]
fn greater(a: f64, b: f64) -> f64 {
    if a > b { a } else { b }
}
