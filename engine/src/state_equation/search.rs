//! The searches for a firing sequence to a target marking: one among the orders of a given solution's firings, and one
//! among all solutions.
//!
//! The second search does not go on from a marking from which the state equation has no nonnegative solution. That
//! makes it finite for many unbounded nets.

use std::sync::Arc;

use super::solving::weighted;
use super::{FiringSequence, StateEquation};
use crate::analyze::{Error, Monitor, Task};
use crate::model::{FiringStage, Model, Phase};
use crate::numeric::diophantine::{Budget, Sparse, System, farkas_certificate};
use crate::state_search::{MarkingCursor, PlainCursor, PlainSystem, Steps, TransitionSystem};
use crate::state_store::{Store, hash};

/// The limit on the memory of a search.
const MAX_BYTES: usize = 400_000_000;
/// The limit on the markings that a search expands, times the places and transitions of the net.
const MAX_WORK: usize = 1_000_000_000;

/// The simplex method may take this much work at the start of a search, and then this much more for each marking.
const INITIAL_SIMPLEX_WORK: usize = 2_000_000;
const SIMPLEX_WORK_PER_MARKING: usize = 40;
/// Each marking is tested against at most this many certificates that the simplex method has found.
const MAX_CERTIFICATES: usize = 200;

/// How a search has ended.
pub(super) enum Found {
    Sequence(FiringSequence),
    /// The search is complete, and has seen this many markings.
    Nothing {
        markings: usize,
    },
    Unknown,
}

/// A step out of a marking.
#[derive(Clone, Copy)]
struct Edge {
    transition: u32,
    stage: FiringStage,
    /// The number of the marking that it leads to.
    target: u32,
}

impl Edge {
    /// Whether the step uses up one of the firings of a solution. A holding firing does so when it starts.
    fn is_counted(self) -> bool {
        self.stage != FiringStage::Finish
    }
}

/// The markings that a search has found, with a cursor to look at one of them.
struct Markings<'a> {
    system: &'a PlainSystem,
    store: Store,
    cursor: PlainCursor<'a>,
    steps: Steps,
}

impl<'a> Markings<'a> {
    fn new(system: &'a PlainSystem) -> Result<Self, Error> {
        let store = system.initial_store()?;
        Ok(Self { system, cursor: PlainCursor::new(system, &store, false)?, store, steps: Steps::default() })
    }

    /// Moves the cursor to a marking, and returns its state vector.
    fn load(&mut self, marking: u32) -> Result<&[f64], Error> {
        self.cursor.load(self.store.key(marking))?;
        Ok(self.cursor.state.slots())
    }

    /// The steps of the wanted transitions out of the loaded marking. `None` if they are too many to list.
    fn edges(&mut self, loaded: u32, is_wanted: impl Fn(Edge) -> bool) -> Result<Option<Vec<Edge>>, Error> {
        loop {
            self.steps.truncate(0);
            self.cursor.expand(&mut self.steps)?;
            let Some(slot) = self.steps.overflow.take() else { break };
            self.store.widen(slot, self.steps.list.len());
            self.cursor = PlainCursor::new(self.system, &self.store, false)?;
            self.load(loaded)?;
        }
        let mut edges = Vec::new();
        for (index, step) in self.steps.list.iter().enumerate() {
            let edge = Edge { transition: step.transition, stage: step.stage, target: 0 };
            if is_wanted(edge) {
                let key = self.steps.key(index);
                edges.push(Edge { target: self.store.intern(hash(key), key), ..edge });
            }
        }
        Ok((!self.steps.is_overfull()).then_some(edges))
    }
}

pub(super) struct Searcher<'a> {
    equation: &'a StateEquation,
    /// The unfolded model.
    model: Arc<Model>,
    system: PlainSystem,
    target: &'a [u64],
    /// The most markings that one search may expand.
    limit: usize,
    monitor: &'a Monitor,
}

impl<'a> Searcher<'a> {
    /// Returns `None` if the markings of the net cannot be listed.
    pub fn new(equation: &'a StateEquation, target: &'a [u64], limit: usize, monitor: &'a Monitor) -> Option<Self> {
        let model = equation.model.shared_plain().ok().filter(|model| !model.has_fluid())?;
        let limit = limit.min(MAX_WORK / (1 + target.len() + model.transitions.len()));
        Some(Self { equation, system: PlainSystem::new(&model).ok()?, model, target, limit, monitor })
    }

    fn is_target(&self, slots: &[f64]) -> bool {
        let mut holding = self.model.transitions.iter().filter(|transition| transition.is_holding);
        self.target.iter().zip(slots).all(|(&wanted, &tokens)| wanted as f64 == tokens)
            && holding.all(|transition| slots[transition.active_slot] == 0.0)
    }

    fn must_stop(&self, expanded: usize, bytes: usize) -> bool {
        let is_cancelled =
            expanded.is_multiple_of(256) && self.monitor.report(Task::Exploring, expanded as u64, None).is_err();
        is_cancelled || expanded > self.limit || bytes > MAX_BYTES
    }

    fn sequence(&self, path: impl Iterator<Item = Edge>) -> Found {
        let mut sequence = FiringSequence { steps: Vec::new(), counts: vec![0; self.model.transitions.len()] };
        for edge in path {
            let phase = match edge.stage {
                FiringStage::Fire => Phase::Fire,
                FiringStage::Start => Phase::Start,
                FiringStage::Finish => Phase::Finish,
            };
            sequence.steps.push((edge.transition as usize, phase));
            sequence.counts[edge.transition as usize] += u64::from(edge.is_counted());
        }
        Found::Sequence(sequence)
    }

    /// Searches depth first for an order in which the firings of a solution lead to the target.
    pub fn fire_solution(&self, solution: &[u64]) -> Result<Found, Error> {
        let used: Vec<_> = (0..solution.len()).filter(|&transition| solution[transition] > 0).collect();
        let mut left = solution.to_vec();
        let mut markings = Markings::new(&self.system)?;
        // A key of `visited` is a marking, and then the firings that are left there.
        let mut visited = Store::default();
        let mut path: Vec<Edge> = Vec::new();
        // For each marking on the path, the steps that are yet to be tried.
        let mut untried: Vec<Vec<Edge>> = Vec::new();
        let mut listed_edges = 0;
        loop {
            let marking = path.last().map_or(0, |edge| edge.target);
            let key: Vec<_> =
                [marking.into()].into_iter().chain(used.iter().map(|&transition| left[transition])).collect();
            let known = visited.len();
            let mut edges = Vec::new();
            if visited.intern(hash(&key), &key) as usize == known {
                if self.is_target(markings.load(marking)?) && key[1..].iter().all(|&count| count == 0) {
                    return Ok(self.sequence(path.into_iter()));
                }
                let bytes = visited.bytes() + markings.store.bytes() + listed_edges * size_of::<Edge>();
                let is_left = |edge: Edge| !edge.is_counted() || left[edge.transition as usize] > 0;
                match markings.edges(marking, is_left)? {
                    Some(found) if !self.must_stop(known, bytes) => edges = found,
                    _ => return Ok(Found::Unknown),
                }
            }
            listed_edges += edges.len();
            edges.reverse();
            untried.push(edges);

            // The search backs up to the last marking that has a step to try.
            while untried.pop_if(|edges| edges.is_empty()).is_some() {
                if let Some(undone) = path.pop() {
                    left[undone.transition as usize] += u64::from(undone.is_counted());
                }
            }
            let Some(edge) = untried.last_mut().and_then(Vec::pop) else {
                return Ok(Found::Nothing { markings: markings.store.len() });
            };
            left[edge.transition as usize] -= u64::from(edge.is_counted());
            path.push(edge);
        }
    }

    /// Searches breadth first for a shortest sequence to the target.
    pub fn fire_any_solution(&self) -> Result<Found, Error> {
        let mut markings = Markings::new(&self.system)?;
        let mut pruning = Pruning::new(self);
        // For each marking but the first, the marking that it was found from and the step from there.
        let mut parents: Vec<(u32, Edge)> = Vec::new();
        let mut next = 0;
        while (next as usize) < markings.store.len() {
            let bytes = markings.store.bytes() + size_of_val(parents.as_slice());
            let slots = markings.load(next)?;
            if self.is_target(slots) {
                let parent = |marking: u32| marking.checked_sub(1).map(|index| parents[index as usize]);
                let back: Vec<_> = std::iter::successors(parent(next), |&(marking, _)| parent(marking)).collect();
                return Ok(self.sequence(back.into_iter().rev().map(|(_, edge)| edge)));
            } else if self.must_stop(next as usize, bytes) {
                return Ok(Found::Unknown);
            } else if !pruning.rules_out(slots) {
                let Some(edges) = markings.edges(next, |_| true)? else { return Ok(Found::Unknown) };
                for edge in edges {
                    if edge.target as usize > parents.len() {
                        parents.push((next, edge));
                    }
                }
            }
            next += 1;
        }
        Ok(Found::Nothing { markings: markings.store.len() })
    }
}

/// The test for markings from which the state equation has no nonnegative solution.
struct Pruning<'a> {
    searcher: &'a Searcher<'a>,
    /// The rows of the incidence matrix, without the transitions that can never fire.
    rows: Vec<Sparse>,
    /// Weighted sums that no firing lowers, each with its value in the target.
    certificates: Vec<(Sparse, i128)>,
    /// The work that the simplex method may still take. It is negative after a run that took more.
    credit: isize,
}

impl<'a> Pruning<'a> {
    fn new(searcher: &'a Searcher) -> Self {
        let (_, is_dead) = searcher.equation.empty_siphon();
        let alive = |row: &Sparse| row.iter().copied().filter(|&(transition, _)| !is_dead[transition]).collect();
        let rows = searcher.equation.rows.iter().map(alive).collect();
        Self { searcher, rows, certificates: Vec::new(), credit: INITIAL_SIMPLEX_WORK as isize }
    }

    fn rules_out(&mut self, slots: &[f64]) -> bool {
        let Searcher { equation, model, target, monitor, .. } = self.searcher;
        // The equation does not hold while a holding firing has taken its inputs and not given its outputs.
        if model.transitions.iter().any(|transition| transition.is_holding && slots[transition.active_slot] > 0.0) {
            return false;
        }
        let tokens = |place: usize| slots[place] as u64;
        if self.certificates.iter().any(|(weights, wanted)| weighted(weights, tokens) > Some(*wanted)) {
            return true;
        }

        self.credit += SIMPLEX_WORK_PER_MARKING as isize;
        if self.credit <= 0 || self.certificates.len() == MAX_CERTIFICATES {
            return false;
        }
        let constants = equation.differences(target, tokens);
        let system = System { rows: &self.rows, unknowns: model.transitions.len(), constants: &constants };
        let mut budget = Budget { left: INITIAL_SIMPLEX_WORK, monitor };
        let found = farkas_certificate(system, &mut budget).ok().flatten();
        let setup = self.rows.len() + model.transitions.len() + equation.incidence.changes.len();
        self.credit -= (INITIAL_SIMPLEX_WORK - budget.left + setup) as isize;
        let Some(weights) = found else { return false };
        self.certificates.extend(weighted(&weights, |place| target[place]).map(|wanted| (weights, wanted)));
        true
    }
}
