//! The cursor of a plain net (one without colors), which holds one marking and lists the steps (edges) out of it.
//!
//! A *key* is a marking whose slots, the entries of the state vector, are packed into bit fields or listed
//! sparsely.

use std::sync::Arc;

use super::differences::Differences;
use super::{PlainSystem, Semantics};
use crate::model::{
    CompiledTiming, Content, EnabledEvent, Fault, FaultResult, FiringStage, MAX_TOKENS, Model, PlainModel, PlainState,
    RawFault,
};
use crate::state_search::{MarkingCursor, OMEGA, Steps, checked_weight};
use crate::state_store::{Packing, SparseEncoding, Store};

/// With mean rates, this rate stands for a delay of 0, and its reciprocal for an infinite delay.
const HIGHEST_RATE: f64 = 1e30;

/// The rate of `servers` exponential delays with a mean. An invalid mean gives 0, and is left for a simulation to report
/// if it gets there.
fn mean_rate(mean: f64, servers: f64) -> f64 {
    let rate = servers * (1.0 / mean).clamp(1.0 / HIGHEST_RATE, HIGHEST_RATE);
    if rate > 0.0 && rate.is_finite() { rate } else { 0.0 }
}

pub(crate) struct PlainCursor<'a> {
    system: &'a PlainSystem,
    plain: PlainModel<'a>,
    packing: Arc<Packing>,
    /// Present if the keys are sparse.
    differences: Option<Differences>,
    /// Whether `state` holds the marking of `key`. It may not after a fault, or before the first key is loaded.
    is_consistent: bool,
    /// Whether the steps list their impulse rewards.
    with_impulses: bool,
    /// The key of the loaded marking, which `state` holds unpacked.
    key: Vec<u64>,
    pub state: PlainState,
    /// The event behind each step of the last expansion.
    pub events: Vec<EnabledEvent>,
    /// For an unfolded net, the number of tokens in each original place.
    totals: Vec<f64>,
}

impl<'a> PlainCursor<'a> {
    pub fn new(system: &'a PlainSystem, store: &Store, with_impulses: bool) -> Result<Self, Fault> {
        let plain = system.plain();
        let totals = vec![0.0; system.original.place_names.len()];
        Ok(Self {
            system,
            plain,
            packing: store.packing().clone(),
            differences: store.sparse().map(Differences::new),
            is_consistent: false,
            with_impulses,
            key: Vec::new(),
            state: PlainState::new(plain.model)?,
            events: Vec::new(),
            totals,
        })
    }

    fn model(&self) -> &'a Model {
        self.plain.model
    }

    #[cold]
    fn fault(&mut self, raw: &RawFault) -> Fault {
        self.is_consistent = false;
        let fault = self.model().fault(raw, 0.0, self.state.slots());
        Fault { element: self.plain.origin(fault.element), ..fault }
    }

    /// Unpacks a key into `state`, and sums the tokens of each original place.
    #[inline]
    fn unpack(&mut self, key: &[u64]) -> FaultResult<()> {
        let model = self.model();
        let stored = &self.packing.stored;
        match &self.differences {
            Some(sparse) => self.state.overwrite(model, stored, |slot| sparse.encoding.get(key, slot) as f64)?,
            None => self.state.overwrite(model, stored, |slot| self.packing.get(key, slot) as i64 as f64)?,
        }
        if self.system.original.is_colored() {
            self.totals.fill(0.0);
            for (&place, tokens) in self.system.place_origins.iter().zip(self.state.slots()) {
                self.totals[place] += tokens;
            }
        }
        Ok(())
    }

    /// Like [`Self::unpack`], but visits only the slots that are listed in the sparse `key` or in the loaded one.
    fn move_to(&mut self, key: &[u64]) -> FaultResult<()> {
        let model = self.model();
        let restored = SparseEncoding::entries(&self.key).map(|(slot, _)| (slot, model.initial_slots()[slot]));
        for (slot, count) in restored.chain(SparseEncoding::entries(key).map(|(slot, count)| (slot, count as f64))) {
            if let Some(&place) = self.system.place_origins.get(slot) {
                self.totals[place] += count - self.state.slots()[slot];
            }
            self.state.set(model, slot, count);
        }
        self.state.update_activity(model)
    }

    /// The rate of an exponential event, the weight of an immediate one, and NaN or the [`mean_rate`] for any other
    /// delay. The start of a holding firing has the weight 1.
    #[inline]
    fn rate(&self, event: EnabledEvent) -> FaultResult<f64> {
        let transition = &self.model().transitions[event.transition];
        match &transition.timing {
            _ if event.stage == FiringStage::Start => Ok(1.0),
            // A coverability graph needs no exact rates, and with ω tokens the rate of mass action would be infinite.
            CompiledTiming::Exponential(rate) if self.system.is_for_coverability() => {
                transition.total_rate(rate.eval(self.state.slots()), 1.0)
            }
            CompiledTiming::Exponential(rate) => {
                transition.total_rate(rate.eval(self.state.slots()), event.enabling_degree)
            }
            CompiledTiming::Immediate { weight, .. } => {
                checked_weight(event.transition, weight.eval(self.state.slots()))
            }
            CompiledTiming::General(delay) if self.system.semantics == Semantics::MeanRates => {
                Ok(mean_rate(delay.mean(self.state.slots()), event.enabling_degree))
            }
            CompiledTiming::General(_) | CompiledTiming::FluidDriven => Ok(f64::NAN),
        }
    }

    /// Appends the steps out of the marking, and returns whether it is vanishing.
    fn list_steps(&mut self, steps: &mut Steps) -> FaultResult<bool> {
        let system = self.system;
        let model = self.model();
        let slots = self.state.slots();
        self.events.clear();
        let triggers = self.differences.as_ref().map_or(&self.packing.stored, |sparse| &sparse.triggers);
        for &slot in triggers.iter().filter(|&&slot| slots[slot] > 0.0) {
            for transition in system.dependents.of(slot).map(|transition| &model.transitions[transition]) {
                // A holding transition has two triggers, and must be tested only once.
                if !transition.is_holding || slot == transition.active_slot || slots[transition.active_slot] == 0.0 {
                    transition.collect_events(slots, &mut self.events)?;
                }
            }
        }
        system
            .independents
            .iter()
            .try_for_each(|&transition| model.transitions[transition].collect_events(slots, &mut self.events))?;
        let Some(&EnabledEvent { transition: first, rank, .. }) = self.events.first() else { return Ok(false) };

        let mut kept = 0;
        for position in 0..self.events.len() {
            if steps.is_overfull() {
                break;
            }
            let event = self.events[position];
            let rate = self.rate(event)?;
            if rate != 0.0 {
                self.push_successor(event, steps)?;
                steps.push(system.transition_origins[event.transition], event.stage, rate);
                self.events[kept] = event;
                kept += 1;
            }
        }
        self.events.truncate(kept);
        // Events of a rank above 0 take no time, so the marking is vanishing.
        if rank > 0 && kept == 0 { Err(RawFault::of_zero_weights(first)) } else { Ok(rank > 0) }
    }

    /// Writes the count of a slot into the last key of `steps`, which begins at the word `start`.
    #[inline(always)]
    fn write_count(&self, steps: &mut Steps, start: usize, slot: usize, count: f64) {
        let count = count as i64 as u64;
        let fits = match &self.differences {
            Some(sparse) => sparse.encoding.set(&mut steps.words, start, slot, count),
            None => {
                let key = &mut steps.words[start..];
                // A slot that holds ω keeps it, whatever the firing takes or gives.
                let stays_omega = self.system.is_for_coverability() && self.packing.get(key, slot) == OMEGA;
                stays_omega || self.packing.set(key, slot, count)
            }
        };
        if !fits {
            steps.overflow = Some(slot);
        }
    }

    /// Appends the impulse rewards of an event, and the key of the marking that it leads to.
    #[inline]
    fn push_successor(&mut self, event: EnabledEvent, steps: &mut Steps) -> FaultResult<()> {
        let system = self.system;
        let model = self.model();
        // A holding firing earns its impulses at its end.
        if self.with_impulses && event.stage != FiringStage::Start {
            for &(measure, position) in &system.impulse_rewards[event.transition] {
                let (_, amount) = &model.rewards[measure].impulses[position];
                match amount.eval(self.state.slots()) {
                    0.0 => {}
                    value if value.is_finite() => steps.impulses.push((measure as u32, value)),
                    value => return Err(Box::new(RawFault::Reward { measure, value })),
                }
            }
        }

        let start = steps.words.len();
        steps.words.extend(self.key.iter().copied());

        // Constant arc weights are applied to the key directly.
        let arcs = &system.arc_summaries[event.transition];
        if event.stage == FiringStage::Fire && arcs.varying_changes.is_empty() {
            for &(place, change) in &arcs.changes {
                match self.state.slots()[place] + change {
                    count if count > MAX_TOKENS => {
                        return Err(Box::new(RawFault::Overflow { transition: event.transition, place }));
                    }
                    count => self.write_count(steps, start, place, count),
                }
            }
            return Ok(());
        }

        // Any other event fires in the cursor's state, which is then restored.
        while self.state.changed.pop().is_some() {}
        self.state.apply_event(model, event)?;
        let changed: smallvec::SmallVec<[_; 16]> = std::iter::from_fn(|| self.state.changed.pop()).collect();
        for slot in changed.into_iter().filter(|&slot| self.packing.is_stored(slot)) {
            self.write_count(steps, start, slot, self.state.slots()[slot]);
            let before = match &self.differences {
                Some(sparse) => sparse.encoding.get(&self.key, slot),
                None => self.packing.get(&self.key, slot),
            };
            self.state.set(model, slot, before as f64);
        }
        self.state.update_activity(model)
    }
}

impl MarkingCursor for PlainCursor<'_> {
    fn load(&mut self, key: &[u64]) -> Result<(), Fault> {
        let result =
            if self.is_consistent && self.differences.is_some() { self.move_to(key) } else { self.unpack(key) };
        self.is_consistent = true;
        self.key.clear();
        self.key.extend_from_slice(key);
        if let Some(differences) = &mut self.differences {
            differences.load(key, &self.system.initially_marked);
        }
        result.map_err(|raw| self.fault(&raw))
    }

    fn expand(&mut self, steps: &mut Steps) -> Result<bool, Fault> {
        self.list_steps(steps).map_err(|raw| self.fault(&raw))
    }

    fn place_totals(&self) -> &[f64] {
        if self.system.original.is_colored() { &self.totals } else { &self.state.slots()[..self.totals.len()] }
    }

    fn changed_places(&self) -> Option<&[usize]> {
        Some(self.differences.as_ref().filter(|_| !self.system.original.is_colored())?.places(self.plain.model))
    }

    fn max_single_color(&self) -> (f64, usize) {
        let origins = &self.system.place_origins;
        let fuller = |max: (f64, usize), place: usize| match self.state.slots()[place] {
            tokens if tokens > max.0 => (tokens, origins[place]),
            _ => max,
        };
        match &self.differences {
            Some(sparse) => {
                sparse.candidates_for_fullest(self.model(), &self.system.initially_marked).fold((0.0, 0), fuller)
            }
            None => (0..origins.len()).fold((0.0, 0), fuller),
        }
    }

    fn measure_value(&mut self, measure: usize) -> Result<f64, Fault> {
        let value = self.model().rewards[measure].rate.eval(self.state.slots());
        if value.is_finite() { Ok(value) } else { Err(self.fault(&RawFault::Reward { measure, value })) }
    }

    fn binding(&self, step: usize) -> Vec<(&str, String)> {
        let transition = self.events[step].transition;
        let Some(net) = &self.system.original.colored else { return Vec::new() };
        let variables = &net.transitions[self.system.transition_origins[transition]].variables;
        net.binding_texts(variables, &self.plain.binding(transition))
    }

    fn content(&self, place: usize) -> Option<Content> {
        let net = self.system.original.colored.as_ref().filter(|net| !net.domain(place).is_empty())?;
        let counts =
            self.state.slots()[self.plain.copies_of(place)].iter().enumerate().filter(|&(_, &count)| count > 0.0);
        let tokens: Vec<_> = counts.map(|(copy, &count)| (net.tuple_of(place, copy), count)).collect();
        // A place with ω has no content to show, since adding up its counts could overflow.
        (self.totals[place] < OMEGA as f64)
            .then(|| net.content(place, tokens.iter().map(|(tuple, count)| (tuple.as_slice(), *count)).collect()))
    }

    fn extra_terms(&self) -> Vec<String> {
        let slots = self.state.slots();
        let holding = self.model().transitions.iter().filter(|transition| transition.is_holding);
        let count = |count: f64| if count >= OMEGA as f64 { "ω".into() } else { count.to_string() };
        let under_way = holding.filter(|transition| slots[transition.active_slot] > 0.0);
        under_way
            .map(|transition| format!("{} under way in {}", count(slots[transition.active_slot]), transition.name))
            .collect()
    }
}
