//! The transition system of a plain net (one without colors), or of an unfolded colored net. The *key* of a marking
//! packs each slot (entry of the state vector) into a bit field or, in a large net, lists the slots that differ from the
//! initial marking.

mod cursor;
mod differences;

use std::ops::Range;
use std::sync::Arc;

pub(crate) use cursor::PlainCursor;

use differences::InitiallyMarked;

use super::{MarkingCursor, TransitionSystem};
use crate::model::{ArcSummary, Fault, MarkingView, Model, PlainModel, Refusal, RefusalKind, SlotIndex};
use crate::net::Element;
use crate::state_store::{Packing, Store, hash};

/// A place is *shared* if more transitions than this need a token from it.
const MAX_CONSUMERS: usize = 64;

pub(crate) struct PlainSystem {
    /// The model before unfolding. The indices in the other fields are those of the unfolded model.
    original: Arc<Model>,
    /// The layout of the keys when a search starts. The store widens its fields as the counts grow.
    initial_packing: Packing,
    /// Whether the keys may be sparse. Those who read keys as bit fields need a system in which they are not.
    allows_sparse_keys: bool,
    pub arc_summaries: Vec<ArcSummary>,
    /// For each transition, the original transition that it is a copy of.
    pub transition_origins: Vec<usize>,
    /// For each place, the original place that it is a copy of.
    pub place_origins: Vec<usize>,
    /// For each slot, transitions that need no test while it is 0. A transition is listed under at most one of its
    /// input places, and a holding one also under the slot that counts its firings under way.
    dependents: SlotIndex,
    /// The transitions that are not in `dependents`, which are tested in every marking.
    independents: Vec<usize>,
    initially_marked: InitiallyMarked,
    /// For each transition, the impulse rewards of its firing, each as the index of a measure and a position in that
    /// measure's `impulses`.
    impulse_rewards: Vec<Vec<(usize, usize)>>,
    semantics: Semantics,
}

/// What the markings and the rates of a system stand for.
#[derive(Clone, Copy, PartialEq)]
enum Semantics {
    /// The markings and rates of the net itself.
    Exact,
    /// A count may be [ω](super::OMEGA), and a rate only tells whether a firing can happen.
    Coverability,
    /// Every delay is taken as exponential with the same mean.
    MeanRates,
}

impl PlainSystem {
    /// The system of a whole net.
    pub fn new(original: &Arc<Model>) -> Result<Self, Refusal> {
        let model = original.plain()?.model;
        let transitions = (0..model.transitions.len()).collect();
        let mut system = Self::of_part(original, transitions, 0..model.slot_count(), 0..model.rewards.len())?;

        let inputs = |transition: usize| {
            let requirements = system.arc_summaries[transition].requirements.iter();
            requirements.filter(|&&(_, weight)| weight > 0.0).map(|&(place, _)| place)
        };
        let mut consumers = vec![0; model.slot_count()];
        for place in (0..model.transitions.len()).flat_map(inputs) {
            consumers[place] += 1;
        }
        // A transition is listed under its input place with the fewest initial tokens, which is the likeliest to be
        // empty. A shared place is the last choice, since a token there would have all its consumers tested.
        let triggers = |transition: usize| {
            let unsuitability =
                |&place: &usize| (consumers[place] > MAX_CONSUMERS, model.initial_slots()[place] as u64);
            let compiled = &model.transitions[transition];
            match inputs(transition).min_by_key(unsuitability) {
                Some(place) if !compiled.is_holding => vec![place],
                // A firing can end while the input places are empty. Listing it twice pays only in a large net.
                Some(place) if model.transitions.len() > MAX_CONSUMERS => vec![place, compiled.active_slot],
                _ => Vec::new(),
            }
        };
        let listed = system.independents.iter().map(|&transition| (transition, triggers(transition)));
        system.dependents = SlotIndex::new(model.slot_count(), listed);
        system.independents.retain(|&transition| triggers(transition).is_empty());
        system.allows_sparse_keys = true;
        system.initially_marked = InitiallyMarked::new(model, &system.dependents);
        Ok(system)
    }

    /// The system of a whole net, with keys that can hold ω.
    pub fn for_coverability(original: &Arc<Model>) -> Result<Self, Refusal> {
        let system = Self::new(original)?;
        // Each stored slot gets a whole word, so that ω fits and a key is a list of counts.
        let slots = 0..system.plain().model.slot_count();
        let widths = slots.map(|slot| if system.initial_packing.is_stored(slot) { 64 } else { 0 });
        let initial_packing = Packing::new(widths.collect());
        Ok(Self { initial_packing, allows_sparse_keys: false, semantics: Semantics::Coverability, ..system })
    }

    /// The system of the transitions and slots that one measure depends on, in which each delay is exponential with
    /// the same mean. All indices are those of the unfolded model.
    pub fn for_measure(
        original: &Arc<Model>,
        measure: usize,
        transitions: Vec<usize>,
        slots: &[usize],
    ) -> Result<Self, Refusal> {
        let mut system = Self::of_part(original, transitions, slots.iter().copied(), measure..measure + 1)?;
        for arcs in &mut system.arc_summaries {
            arcs.changes.retain(|&(place, _)| system.initial_packing.is_stored(place));
        }
        Ok(Self { semantics: Semantics::MeanRates, ..system })
    }

    /// A system that tests `transitions` in every marking, stores `slots`, and lists the impulses of `measures`.
    fn of_part(
        original: &Arc<Model>,
        transitions: Vec<usize>,
        slots: impl Iterator<Item = usize>,
        measures: Range<usize>,
    ) -> Result<Self, Refusal> {
        let plain = original.plain()?;
        let model = plain.model;
        let mut compiled = transitions.iter().map(|&transition| &model.transitions[transition]);
        if let Some(transition) = compiled.find(|compiled| compiled.is_holding && compiled.fixed_outputs().is_none()) {
            let reason = "what it gives is fixed when a firing starts and depends on the marking, so a marking does \
                          not tell what is under way";
            let element = plain.origin(Element::Transition(transition.index));
            return Err(Refusal::new(&original.net, element, RefusalKind::HoldingFiring, reason));
        }

        // The busy servers of an atomic transition follow from the marking, so that slot takes no bits.
        let stored = slots.filter(|&slot| model.atomic_transition_of_slot(slot).is_none());
        let mut system = Self {
            original: original.clone(),
            initial_packing: Packing::fitting(stored, model.initial_slots()),
            allows_sparse_keys: false,
            arc_summaries: model.transitions.iter().map(|transition| transition.arc_summary()).collect(),
            transition_origins: (0..model.transitions.len()).map(|index| plain.transition_origin(index)).collect(),
            place_origins: (0..model.place_names.len()).map(|place| plain.place_origin(place)).collect(),
            dependents: SlotIndex::new(model.slot_count(), std::iter::empty()),
            independents: transitions,
            initially_marked: InitiallyMarked::default(),
            impulse_rewards: Vec::new(),
            semantics: Semantics::Exact,
        };
        system.list_impulses_of(measures);
        Ok(system)
    }

    /// Has the steps list the impulse rewards of these measures of the unfolded model, and of no others.
    pub fn list_impulses_of(&mut self, measures: impl Iterator<Item = usize>) {
        let model = self.plain().model;
        let mut impulse_rewards = vec![Vec::new(); model.transitions.len()];
        for measure in measures {
            for (position, &(transition, _)) in model.rewards[measure].impulses.iter().enumerate() {
                impulse_rewards[transition].push((measure, position));
            }
        }
        self.impulse_rewards = impulse_rewards;
    }

    pub fn plain(&self) -> PlainModel<'_> {
        self.original.plain().expect("the unfolding is kept, and has worked before")
    }

    pub fn is_for_coverability(&self) -> bool {
        self.semantics == Semantics::Coverability
    }
}

impl TransitionSystem for PlainSystem {
    fn model(&self) -> &Arc<Model> {
        &self.original
    }

    fn initial_store(&self) -> Result<Store, Fault> {
        let initial = self.plain().model.initial_slots();
        let packing = self.initial_packing.clone();
        let mut store =
            if self.allows_sparse_keys { Store::sparse_if_large(packing, initial) } else { Store::packed(packing) };
        let key = store.encode(|slot| initial[slot] as u64).expect("the fields were made to fit this marking");
        store.intern(hash(&key), &key);
        Ok(store)
    }

    fn cursor(&self, store: &Store, with_impulses: bool) -> Result<Box<dyn MarkingCursor + '_>, Fault> {
        Ok(Box::new(PlainCursor::new(self, store, with_impulses)?))
    }

    fn key_of(&self, store: &Store, view: MarkingView) -> Option<Vec<u64>> {
        let Some((encoding, marking)) = view.colored else {
            return store.encode(|slot| view.slots.get(slot).map_or(0, |&count| count as u64));
        };
        let plain = self.plain();
        let mut counts = vec![0; self.plain().model.slot_count()];
        for place in 0..self.original.place_names.len() {
            let copies = &mut counts[plain.copies_of(place)];
            match encoding.net.domain(place) {
                [] => copies[0] = view.slots[place] as u64,
                _ => {
                    for (tuple, count) in marking.bag(place).tokens() {
                        copies[encoding.net.copy_of(place, tuple)] = count as u64;
                    }
                }
            }
        }
        store.encode(|slot| counts[slot])
    }

    fn default_state_limit(&self) -> usize {
        if self.is_for_coverability() { 1_000_000 } else { 10_000_000 }
    }

    fn as_plain(&self) -> Option<&PlainSystem> {
        Some(self)
    }
}
