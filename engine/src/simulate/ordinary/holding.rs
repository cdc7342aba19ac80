//! Holding firings: who may start, and the outputs that those under way carry.

use rand::RngExt;

use crate::model::{Outcome, Rule};
use crate::simulate::conflict::Scene;
use crate::simulate::{ConflictRule, Stream};

/// The holding transitions that can start now.
#[derive(Clone, Debug)]
pub(super) struct Starters {
    ready: Vec<usize>,
    positions: Box<[Option<u32>]>,
    /// When each transition last started, as a count of starts.
    last_start: Box<[u64]>,
    starts: u64,
}

impl Starters {
    pub fn new(transitions: usize) -> Self {
        let (positions, last_start) = (vec![None; transitions].into(), vec![0; transitions].into());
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

    pub fn choose(&self, rule: &ConflictRule, scene: Scene, rng: &mut Stream) -> Outcome<Option<usize>> {
        let ready = self.ready.iter().copied();
        Ok(match rule {
            ConflictRule::Custom(rule) => rule.choose(ready.collect(), scene, rng)?,
            ConflictRule::Random if self.ready.len() > 1 => Some(self.ready[rng.random_range(0..self.ready.len())]),
            ConflictRule::Random | ConflictRule::DeclarationOrder => ready.min(),
            ConflictRule::LongestWaiting => ready.min_by_key(|&transition| (self.last_start[transition], transition)),
        })
    }

    pub fn note_start(&mut self, transition: usize) {
        self.starts += 1;
        self.last_start[transition] = self.starts;
    }
}

/// The outputs of one transition's firings under way. Weights are read before a firing starts, so
/// where they vary, each firing keeps its own.
#[derive(Clone, Debug, Default)]
pub(super) struct Parcels {
    width: usize,
    /// If set, `amounts` is one parcel that serves all firings.
    fixed: bool,
    amounts: Vec<f64>,
    free: Vec<u32>,
    /// Parcels that no clock refers to: those of exponential firings, of which any may end next.
    unclaimed: Vec<u32>,
}

impl Parcels {
    pub fn new(rule: &Rule) -> Self {
        let fixed = rule.fixed_outputs();
        let width = rule.parcel_width();
        Self { width, fixed: fixed.is_some(), amounts: fixed.unwrap_or_default(), ..Self::default() }
    }

    pub fn stored(&self) -> usize {
        self.amounts.len() / self.width.max(1) - self.free.len()
    }

    pub fn store(&mut self, outputs: &[f64]) -> u32 {
        if self.fixed {
            return 0;
        }
        let id = self.free.pop().unwrap_or_else(|| {
            self.amounts.extend_from_slice(outputs);
            (self.amounts.len() / self.width) as u32 - 1
        });
        self.amounts[id as usize * self.width..][..self.width].copy_from_slice(outputs);
        id
    }

    pub fn leave_unclaimed(&mut self, id: u32) {
        if !self.fixed {
            self.unclaimed.push(id);
        }
    }

    pub fn claim_any(&mut self, rng: &mut Stream) -> u32 {
        if self.fixed { 0 } else { self.unclaimed.swap_remove(rng.random_range(0..self.unclaimed.len())) }
    }

    pub fn take(&mut self, id: u32) -> &[f64] {
        if !self.fixed {
            self.free.push(id);
        }
        &self.amounts[id as usize * self.width..][..self.width]
    }
}
