//! Holding firings, which take their inputs at their start and deliver their outputs at their end. This module keeps
//! the transitions that can start, and the outputs of the firings under way.

use rand::RngExt;

use crate::clone_fields::clone_fields;
use crate::model::{CompiledTransition, FaultResult};
use crate::simulate::conflict::ConflictContext;
use crate::simulate::{ConflictRule, Stream};

/// The holding transitions that can start now.
#[derive(Debug)]
pub(super) struct ReadyToStart {
    ready: Vec<usize>,
    /// The position of each transition in `ready`, if it is there.
    positions: Box<[Option<u32>]>,
    /// For each transition, the value of `starts` just after it last started, or 0 if it never has.
    last_start: Box<[u64]>,
    /// The number of starts of all transitions so far.
    starts: u64,
}

clone_fields!(ReadyToStart { ready, positions, last_start, starts });

impl ReadyToStart {
    pub fn new(transitions: usize) -> Self {
        let positions = vec![None; transitions].into();
        let last_start = vec![0; transitions].into();
        Self { ready: Vec::new(), positions, last_start, starts: 0 }
    }

    #[inline]
    pub fn any_ready(&self) -> bool {
        !self.ready.is_empty()
    }

    pub fn has_choice(&self) -> bool {
        self.ready.len() > 1
    }

    #[cfg(test)]
    pub fn is_ready(&self, transition: usize) -> bool {
        self.positions[transition].is_some()
    }

    #[inline]
    pub fn set_ready(&mut self, transition: usize, ready: bool) {
        match (self.positions[transition], ready) {
            (None, true) => {
                self.positions[transition] = Some(self.ready.len() as u32);
                self.ready.push(transition);
            }
            (Some(position), false) => {
                self.ready.swap_remove(position as usize);
                if let Some(&moved) = self.ready.get(position as usize) {
                    self.positions[moved] = Some(position);
                }
                self.positions[transition] = None;
            }
            _ => {}
        }
    }

    /// Picks the transition that starts first under a conflict rule, or `None` if no transition is ready.
    #[inline]
    pub fn choose(
        &self,
        conflict: &ConflictRule,
        context: ConflictContext,
        rng: &mut Stream,
    ) -> FaultResult<Option<usize>> {
        if let [only] = self.ready[..] {
            return Ok(Some(only));
        }
        let ready = self.ready.iter().copied();
        Ok(match conflict {
            ConflictRule::Custom(conflict) => conflict.choose(ready.collect(), context, rng)?,
            ConflictRule::Random if self.ready.len() > 1 => Some(self.ready[rng.random_range(0..self.ready.len())]),
            ConflictRule::Random | ConflictRule::DeclarationOrder => ready.min(),
            ConflictRule::LongestWaiting => ready.min_by_key(|&transition| (self.last_start[transition], transition)),
        })
    }

    #[inline]
    pub fn note_start(&mut self, transition: usize) {
        self.starts += 1;
        self.last_start[transition] = self.starts;
    }
}

/// The outputs of one transition's firings under way, if they depend on the marking. Arc weights are read before a
/// firing starts, so each firing needs its own record of amounts.
#[derive(Debug, Default)]
pub(super) struct PendingOutputs {
    /// The number of amounts in one record: those for places, and then those for reservoirs.
    width: usize,
    /// The records, one after another. The id of a record is its index among the records.
    amounts: Vec<f64>,
    /// The ids of the unused records.
    free: Vec<u32>,
    /// The records of the firings that have no clock, such as exponential ones. Any of those firings may end next.
    unclaimed: Vec<u32>,
}

clone_fields!(PendingOutputs { width, amounts, free, unclaimed });

impl PendingOutputs {
    pub fn new(transition: &CompiledTransition) -> Self {
        Self { width: transition.output_count(), ..Self::default() }
    }

    /// The number of records in use.
    pub fn stored(&self) -> usize {
        self.amounts.len() / self.width.max(1) - self.free.len()
    }

    /// Stores the outputs of a firing that starts, and returns the id of their record. If no clock will hold that id,
    /// [`Self::claim_any`] may pick it.
    pub fn store(&mut self, outputs: &[f64], has_clock: bool) -> u32 {
        let id = self.free.pop().unwrap_or_else(|| {
            self.amounts.extend_from_slice(outputs);
            (self.amounts.len() / self.width) as u32 - 1
        });
        self.amounts[id as usize * self.width..][..self.width].copy_from_slice(outputs);
        if !has_clock {
            self.unclaimed.push(id);
        }
        id
    }

    /// Picks one of the unclaimed records at random, and returns its id.
    pub fn claim_any(&mut self, rng: &mut Stream) -> u32 {
        self.unclaimed.swap_remove(rng.random_range(0..self.unclaimed.len()))
    }

    /// Frees a record, and returns its amounts.
    pub fn take(&mut self, id: u32) -> &[f64] {
        self.free.push(id);
        &self.amounts[id as usize * self.width..][..self.width]
    }
}
