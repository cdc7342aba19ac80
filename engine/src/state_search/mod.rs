//! The one search through the markings of a net, which the exact analysis and RESTART share.
//!
//! A [`Search`] *expands* states: it finds their successors and numbers the new ones. Its caller decides which states
//! come next and when to stop, and a [`Visitor`] keeps what the caller needs. A breadth-first search is:
//!
//! ```text
//! while the visitor has recorded fewer states than the store holds:
//!     search.expand(states recorded .. states in the store)
//! ```
//!
//! Each thread expands a *batch* of states and looks up their successors. One thread then numbers the new states in
//! order, so the numbers are the same on any number of threads. A *step* is one edge out of a marking.

mod plain;
mod stubborn;
mod system;

use std::ops::{ControlFlow, Range};

pub(crate) use plain::{PlainCursor, PlainSystem};
pub(crate) use stubborn::StubbornSystem;
pub(crate) use system::{MarkingCursor, OMEGA, Steps, TransitionSystem, checked_weight};

use crate::model::Fault;
use crate::state_store::{Store, hash};

/// The maximum number of states in one thread's batch.
const BATCH_STATES: usize = 2048;
/// A batch ends early once the keys of its successors take more words than this.
const BATCH_WORDS: usize = 1 << 20;

/// Fewer states than this are not worth a thread.
const MIN_STATES_PER_THREAD: usize = 64;
const MAX_THREADS: usize = 64;

/// The target of a step that leads to a state that is not yet in the store.
const UNKNOWN: u32 = u32::MAX;

/// The part of a search that looks at the expanded states and keeps the results.
pub(crate) trait Visitor: Sync {
    /// What one thread finds out about the states of its batch.
    type Findings: Default + Send;

    /// Empties the findings before a batch.
    fn reset(&self, findings: &mut Self::Findings);

    /// Looks at a state that has just been expanded, on the thread that did so. It may change or drop the state's steps.
    fn inspect(&self, expansion: Expansion, findings: &mut Self::Findings) -> Result<(), Fault>;

    /// Keeps the results of a batch, and adds the successors that matter to the store with [`Batch::target`]. Batches
    /// come in the order of their states, and those after a `Break` are dropped.
    fn record(&mut self, batch: &Batch<Self::Findings>, store: &mut Store) -> ControlFlow<()>;

    /// Whether the threads should cut their batches short.
    fn is_cancelled(&self) -> bool {
        false
    }
}

/// A state whose steps have just been listed.
pub(crate) struct Expansion<'a> {
    pub state: u32,
    pub is_vanishing: bool,
    /// A cursor that holds the state's marking.
    pub cursor: &'a mut dyn MarkingCursor,
    /// The steps of the batch so far. Those from `first_step` on lead out of this state.
    pub steps: &'a mut Steps,
    pub first_step: usize,
    pub store: &'a Store,
}

/// The consecutive states that one thread has expanded.
#[derive(Default)]
pub(crate) struct Batch<F> {
    /// The states that the thread was given. It may have stopped before their end.
    pub assigned: Range<usize>,
    pub steps: Steps,
    /// For each expanded state, the end of its steps.
    step_ends: Vec<usize>,
    /// For each step, the hash of its key, and its target state or else [`UNKNOWN`].
    lookups: Vec<(u64, u32)>,
    pub findings: F,
    /// The fault that stopped the batch, if any. It occurred in the state that follows the expanded ones.
    pub fault: Option<Fault>,
}

impl<F> Batch<F> {
    /// For each expanded state, the positions of its steps in `steps`.
    pub fn step_ranges(&self) -> impl Iterator<Item = Range<usize>> {
        self.step_ends.iter().scan(0, |start, &end| Some(std::mem::replace(start, end)..end))
    }

    /// The state that a step leads to, which is added to the store if it is new.
    #[inline]
    pub fn target(&self, step: usize, store: &mut Store) -> u32 {
        match self.lookups[step] {
            (hashed, UNKNOWN) => store.intern(hashed, self.steps.key(step)),
            (_, known) => known,
        }
    }
}

/// What one thread works with.
struct Worker<'a, F> {
    cursor: Box<dyn MarkingCursor + 'a>,
    batch: Batch<F>,
}

impl<F> Worker<'_, F> {
    fn expand_batch(&mut self, store: &Store, visitor: &impl Visitor<Findings = F>) {
        self.batch.steps.truncate(0);
        self.batch.step_ends.clear();
        self.batch.fault = None;
        visitor.reset(&mut self.batch.findings);
        for state in self.batch.assigned.clone() {
            self.batch.fault = self.expand(state as u32, store, visitor).err();
            let Batch { fault, steps, .. } = &self.batch;
            let is_stuck = fault.is_some() || steps.overflow.is_some();
            if is_stuck || steps.words.len() > BATCH_WORDS || visitor.is_cancelled() {
                break;
            }
        }

        // The lookups have a loop of their own, so that their cache misses overlap.
        let Batch { steps, lookups, .. } = &mut self.batch;
        lookups.clear();
        lookups.extend((0..steps.list.len()).map(|step| {
            let key = steps.key(step);
            let hashed = hash(key);
            (hashed, store.find(hashed, key).unwrap_or(UNKNOWN))
        }));
    }

    #[inline]
    fn expand(&mut self, state: u32, store: &Store, visitor: &impl Visitor<Findings = F>) -> Result<(), Fault> {
        let cursor = &mut *self.cursor;
        let Batch { steps, step_ends, findings, .. } = &mut self.batch;
        let first_step = steps.list.len();
        cursor.load(store.key(state))?;
        let is_vanishing = cursor.expand(steps)?;
        visitor.inspect(Expansion { state, is_vanishing, cursor, steps, first_step, store }, findings)?;
        step_ends.push(steps.list.len());
        Ok(())
    }
}

/// How one attempt to expand some states has ended.
#[derive(PartialEq)]
enum Outcome {
    /// The visitor has been given at least one batch.
    Recorded,
    /// A token count of the first batch did not fit its bit field, which is now wider.
    Repacked,
}

/// A search that is under way.
pub(crate) struct Search<'a, V: Visitor> {
    /// The states that have been found, in the order of their discovery. State 0 is the initial marking.
    pub store: Store,
    pub visitor: V,
    system: &'a dyn TransitionSystem,
    /// Whether the steps list their impulse rewards.
    with_impulses: bool,
    threads: usize,
    workers: Vec<Worker<'a, V::Findings>>,
}

impl<'a, V: Visitor> Search<'a, V> {
    pub fn new(
        system: &'a dyn TransitionSystem,
        visitor: V,
        with_impulses: bool,
        threads: usize,
    ) -> Result<Self, Fault> {
        let store = system.initial_store()?;
        Ok(Self { store, visitor, system, with_impulses, threads: threads.min(MAX_THREADS), workers: Vec::new() })
    }

    /// Expands the first few of some states, and at least one, and has the visitor record them.
    ///
    /// # Errors
    /// Fails if the initial marking has a fault. Any other fault goes to the visitor, in [`Batch::fault`].
    pub fn expand(&mut self, states: Range<usize>) -> Result<(), Fault> {
        while self.try_expand(states.clone())? == Outcome::Repacked {}
        Ok(())
    }

    fn try_expand(&mut self, states: Range<usize>) -> Result<Outcome, Fault> {
        let busy = self.assign_batches(states.clone())?;
        let workers = &mut self.workers[..busy];
        let store = &self.store;
        let visitor = &self.visitor;
        match workers {
            [only] => only.expand_batch(store, visitor),
            [first, others @ ..] => std::thread::scope(|scope| {
                for other in others {
                    scope.spawn(|| other.expand_batch(store, visitor));
                }
                first.expand_batch(store, visitor);
            }),
            [] => {}
        }

        let mut next = states.start;
        for Worker { batch, .. } in &self.workers[..busy] {
            // If an earlier worker stopped short, this batch is dropped, and the caller asks for its states again.
            if batch.assigned.start != next {
                break;
            } else if let Some(slot) = batch.steps.overflow {
                // The batch ended with the state whose successor did not fit.
                let successors = batch.step_ranges().last().map_or(0, |steps| steps.len());
                self.store.widen(slot, successors);
                // The cursors read keys in the old layout, so they are made again.
                self.workers.clear();
                return Ok(if next == states.start { Outcome::Repacked } else { Outcome::Recorded });
            } else if self.visitor.record(batch, &mut self.store).is_break() || batch.fault.is_some() {
                break;
            }
            next += batch.step_ends.len();
        }
        Ok(Outcome::Recorded)
    }

    /// Divides the first of some states among the workers, and returns how many workers got a batch.
    fn assign_batches(&mut self, states: Range<usize>) -> Result<usize, Fault> {
        let busy = (states.len() / MIN_STATES_PER_THREAD).clamp(1, self.threads);
        while self.workers.len() < busy {
            let cursor = self.system.cursor(&self.store, self.with_impulses)?;
            self.workers.push(Worker { cursor, batch: Batch::default() });
        }

        // A worker that stops before the end of its batch wastes the work of all later workers, so batches shrink when
        // that happens.
        let Batch { assigned, step_ends, .. } = &self.workers[0].batch;
        let max_size = if step_ends.len() < assigned.len() { step_ends.len() / 2 } else { 2 * assigned.len() };
        let size = states.len().div_ceil(busy).min(max_size.clamp(1, BATCH_STATES));
        let boundary = |index: usize| states.end.min(states.start + index * size);
        for (index, worker) in self.workers.iter_mut().enumerate().take(busy) {
            worker.batch.assigned = boundary(index)..boundary(index + 1);
        }
        Ok(busy)
    }
}
