//! The interface between the search and a net: a transition system, whose markings are encoded as keys.
//!
//! A *key* is a sequence of 64-bit words, and equal states have equal keys. A *step* is one edge out of a marking. A
//! *slot* is an entry of the state vector.

use std::sync::Arc;

use super::PlainSystem;
use crate::model::{Content, Fault, FaultKind, FaultResult, FiringStage, MarkingView, Model, RawFault};
use crate::state_store::Store;

/// The count that stands for ω, or arbitrarily many tokens, in a coverability graph.
pub(crate) const OMEGA: u64 = 1 << 52;

/// The limit on the length of [`Steps::words`]. Without a limit, the successors of one marking could fill the memory.
const MAX_WORDS: usize = 1 << 26;

/// One firing out of the marking that a cursor holds.
#[derive(Clone, Copy)]
pub(crate) struct SuccessorStep {
    pub transition: u32,
    pub stage: FiringStage,
    /// The rate or, out of a vanishing marking, the weight. It is NaN if the delay is not exponential.
    pub rate: f64,
    /// The end of the target's key in [`Steps::words`]. It starts where the key of the previous step ends.
    pub key_end: u32,
    /// The end of the step's impulses in [`Steps::impulses`]. They start where those of the previous step end.
    pub impulses_end: u32,
}

/// A reusable buffer for the steps out of one or more markings.
#[derive(Default)]
pub(crate) struct Steps {
    pub list: Vec<SuccessorStep>,
    /// The keys of the target markings, one after another.
    pub words: Vec<u64>,
    /// The impulse rewards of all steps, each as the index of a measure and an amount.
    pub impulses: Vec<(u32, f64)>,
    /// A slot whose count does not fit its bit field. If this is set, the keys are wrong.
    pub overflow: Option<usize>,
}

impl Steps {
    /// Whether the keys exceed [`MAX_WORDS`], in which case the last expansion was cut short.
    #[inline]
    pub fn is_overfull(&self) -> bool {
        self.words.len() > MAX_WORDS
    }

    /// Completes a step, whose key and impulses have just been appended.
    #[inline]
    pub fn push(&mut self, transition: usize, stage: FiringStage, rate: f64) {
        let key_end = self.words.len() as u32;
        let impulses_end = self.impulses.len() as u32;
        self.list.push(SuccessorStep { transition: transition as u32, stage, rate, key_end, impulses_end });
    }

    /// The positions in `words` and in `impulses` at which a step starts.
    #[inline]
    fn ends_before(&self, step: usize) -> (usize, usize) {
        let before = step.checked_sub(1).map(|before| &self.list[before]);
        before.map_or((0, 0), |before| (before.key_end as usize, before.impulses_end as usize))
    }

    #[inline]
    pub fn key(&self, step: usize) -> &[u64] {
        &self.words[self.ends_before(step).0..self.list[step].key_end as usize]
    }

    #[inline]
    pub fn impulses(&self, step: usize) -> &[(u32, f64)] {
        &self.impulses[self.ends_before(step).1..self.list[step].impulses_end as usize]
    }

    /// Keeps only the first `steps` steps, with their keys and impulses.
    pub fn truncate(&mut self, steps: usize) {
        let (words, impulses) = self.ends_before(steps);
        self.list.truncate(steps);
        self.words.truncate(words);
        self.impulses.truncate(impulses);
    }
}

/// A thread's working copy of one marking, which it can inspect and expand.
pub(crate) trait MarkingCursor: Send {
    /// Moves the cursor to the marking with this key.
    fn load(&mut self, key: &[u64]) -> Result<(), Fault>;

    /// Appends the enabled steps of the highest priority, except those with a rate of 0. Returns whether the marking is
    /// vanishing.
    fn expand(&mut self, steps: &mut Steps) -> Result<bool, Fault>;

    /// The number of tokens in each place of the original net, summed over all colors.
    fn place_totals(&self) -> &[f64];

    /// The places whose tokens differ from the initial marking, in ascending order, if the cursor knows them. The work
    /// for a marking of a large net is then in proportion to this list, and not to the net.
    fn changed_places(&self) -> Option<&[usize]> {
        None
    }

    /// The largest number of tokens of one color in one place, and that place.
    fn max_single_color(&self) -> (f64, usize);

    /// The rate reward of a measure in this marking.
    fn measure_value(&mut self, measure: usize) -> Result<f64, Fault>;

    /// The number of ordinary markings that this marking stands for.
    fn ordinary_markings(&self) -> Result<f64, Fault> {
        Ok(1.0)
    }

    /// The binding of the nth step of the last expansion: the name and the value of each variable, as text.
    fn binding(&self, step: usize) -> Vec<(&str, String)>;

    /// The tokens of a colored place, or `None` if the place is plain or holds ω.
    fn content(&self, place: usize) -> Option<Content>;

    /// Describes the rest of the state: the firings under way and the dynamic subclasses.
    fn extra_terms(&self) -> Vec<String>;
}

/// A net as the search sees it: an initial marking, and cursors that list the successors of a marking.
pub(crate) trait TransitionSystem: Send + Sync {
    /// The original model, before any unfolding.
    fn model(&self) -> &Arc<Model>;

    /// A store that holds the initial marking.
    fn initial_store(&self) -> Result<Store, Fault>;

    /// Makes a cursor for the keys of a store. Its steps list their impulse rewards if `with_impulses` is set.
    fn cursor(&self, store: &Store, with_impulses: bool) -> Result<Box<dyn MarkingCursor + '_>, Fault>;

    /// The key that a marking of the token game has in a store, or `None` if that marking cannot be encoded.
    fn key_of(&self, store: &Store, view: MarkingView) -> Option<Vec<u64>>;

    /// The limit on states if the options give none.
    fn default_state_limit(&self) -> usize;

    fn is_symbolic(&self) -> bool {
        false
    }

    /// This system, if its keys are packed token counts.
    fn as_plain(&self) -> Option<&PlainSystem> {
        None
    }
}

/// Returns the weight of an immediate transition, or a fault if it is negative or not finite.
#[inline]
pub(crate) fn checked_weight(transition: usize, weight: f64) -> FaultResult<f64> {
    match (0.0..f64::INFINITY).contains(&weight) {
        true => Ok(weight),
        false => Err(RawFault::of_transition(
            transition,
            FaultKind::InvalidWeight,
            format!("its weight is {weight}, but must be finite and 0 or more"),
        )),
    }
}
