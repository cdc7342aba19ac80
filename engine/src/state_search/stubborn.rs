//! Partial order reduction by stubborn sets (Valmari and Hansen 2017): concurrent transitions fire in one order only.
//!
//! A set of transitions is *stubborn* in a marking if no firing outside the set can enable or disable a member, or be
//! disabled by one. Firing only the enabled members gives a *reduced graph*, of which three things are known:
//!
//! - From each of its markings, it reaches the same dead markings as the full graph.
//! - If a dead marking can be reached from all its markings, then that is so in the full graph too.
//! - In that case, it also fires every transition that the full graph fires.

use std::sync::Arc;

use super::{MarkingCursor, PlainCursor, PlainSystem, Steps, TransitionSystem};
use crate::model::{ArcSummary, Content, Fault, MarkingView, Model};
use crate::state_store::Store;

/// In each marking, at most this many enabled transitions are tried as the first member of a stubborn set.
const MAX_SEEDS: usize = 16;

/// The transitions that have to do with one place.
#[derive(Clone, Default)]
struct PlaceUsers {
    adding: Vec<usize>,
    removing: Vec<usize>,
    needing: Vec<usize>,
    inhibited: Vec<usize>,
}

/// The transition system of the reduced graph.
pub(crate) struct StubbornSystem {
    full: PlainSystem,
    users: Vec<PlaceUsers>,
    /// For each transition, its position in the order in which seeds are tried.
    preference: Vec<usize>,
}

impl StubbornSystem {
    /// Returns `None` for a net with colors, guards, capacities, resets or weights that vary. The timing must allow
    /// every firing sequence that the arcs allow.
    ///
    /// The transitions are preferred in the given `order`. If it lists those of one concurrent branch before those of
    /// the next, the choices within the branches are not multiplied.
    pub fn new(model: &Arc<Model>, order: &[usize]) -> Option<Self> {
        if model.is_colored() {
            return None;
        }
        let full = PlainSystem::new(model).ok()?;
        let mut users = vec![PlaceUsers::default(); model.place_names.len()];
        for (transition, arcs) in full.arc_summaries.iter().enumerate() {
            let is_constant = arcs.varying_changes.is_empty() && arcs.varying_tests.is_empty();
            if !is_constant || arcs.guard.is_some() || !arcs.capacities.is_empty() {
                return None;
            }
            for &(place, change) in &arcs.changes {
                let PlaceUsers { adding, removing, .. } = &mut users[place];
                if change > 0.0 { adding } else { removing }.push(transition);
            }
            for &(place, _) in &arcs.requirements {
                users[place].needing.push(transition);
            }
            for &(place, _) in &arcs.inhibitors {
                users[place].inhibited.push(transition);
            }
        }
        let mut preference = vec![usize::MAX; model.transitions.len()];
        for (position, &transition) in order.iter().enumerate() {
            preference[transition] = position;
        }
        Some(Self { full, users, preference })
    }

    /// The lists of transitions that could disable an enabled transition, or that it could disable.
    fn rivals<'a>(&'a self, arcs: &'a ArcSummary) -> impl Iterator<Item = &'a Vec<usize>> {
        let takers = arcs.requirements.iter().map(|&(place, _)| &self.users[place].removing);
        let inhibitors = arcs.inhibitors.iter().map(|&(place, _)| &self.users[place].adding);
        let hindered = arcs.changes.iter().map(|&(place, change)| {
            let users = &self.users[place];
            if change > 0.0 { &users.inhibited } else { &users.needing }
        });
        takers.chain(inhibitors).chain(hindered)
    }

    /// For a disabled transition, a list of transitions of which one must fire before it can. `None` if it is enabled.
    fn enablers(&self, arcs: &ArcSummary, tokens: &[f64]) -> Option<&Vec<usize>> {
        let lacking = arcs.requirements.iter().filter(|&&(place, weight)| tokens[place] < weight);
        let blocking = arcs.inhibitors.iter().filter(|&&(place, limit)| limit > 0.0 && tokens[place] >= limit);
        let givers = lacking.map(|&(place, _)| &self.users[place].adding);
        givers.chain(blocking.map(|&(place, _)| &self.users[place].removing)).min_by_key(|list| list.len())
    }

    /// Builds a stubborn set that contains `seed`. `is_member` is scratch space, which is all false before and after.
    fn closure(&self, seed: usize, tokens: &[f64], is_member: &mut [bool]) -> StubbornSet {
        let mut members = vec![seed];
        let mut enabled = Vec::new();
        is_member[seed] = true;
        let mut next = 0;
        while let Some(&transition) = members.get(next) {
            next += 1;
            let arcs = &self.full.arc_summaries[transition];
            let mut add = |list: &Vec<usize>| {
                members.extend(list.iter().filter(|&&other| !std::mem::replace(&mut is_member[other], true)));
            };
            match self.enablers(arcs, tokens) {
                Some(enablers) => add(enablers),
                None => {
                    enabled.push(transition);
                    self.rivals(arcs).for_each(add);
                }
            }
        }
        for &member in &members {
            is_member[member] = false;
        }
        enabled.sort_unstable();
        StubbornSet { has_disabled: enabled.len() < members.len(), enabled }
    }
}

struct StubbornSet {
    /// The enabled members, in ascending order.
    enabled: Vec<usize>,
    has_disabled: bool,
}

impl TransitionSystem for StubbornSystem {
    fn model(&self) -> &Arc<Model> {
        self.full.model()
    }

    fn initial_store(&self) -> Result<Store, Fault> {
        self.full.initial_store()
    }

    fn cursor(&self, store: &Store, _with_impulses: bool) -> Result<Box<dyn MarkingCursor + '_>, Fault> {
        Ok(Box::new(StubbornCursor {
            system: self,
            full: PlainCursor::new(&self.full, store, false)?,
            all_steps: Steps::default(),
            is_member: vec![false; self.preference.len()],
        }))
    }

    fn key_of(&self, store: &Store, view: MarkingView) -> Option<Vec<u64>> {
        self.full.key_of(store, view)
    }

    fn default_state_limit(&self) -> usize {
        self.full.default_state_limit()
    }

    fn as_plain(&self) -> Option<&PlainSystem> {
        Some(&self.full)
    }
}

struct StubbornCursor<'a> {
    system: &'a StubbornSystem,
    full: PlainCursor<'a>,
    /// The steps of the full graph out of the marking that was expanded last.
    all_steps: Steps,
    is_member: Vec<bool>,
}

impl StubbornCursor<'_> {
    /// The enabled members of a small stubborn set, in ascending order.
    fn choose(&mut self) -> Vec<usize> {
        let mut seeds: Vec<_> = self.all_steps.list.iter().map(|step| step.transition as usize).collect();
        seeds.sort_by_key(|&transition| self.system.preference[transition]);
        let mut smallest: Option<Vec<usize>> = None;
        for &seed in seeds.iter().take(MAX_SEEDS) {
            let set = self.system.closure(seed, self.full.place_totals(), &mut self.is_member);
            // A set with no disabled member is a plain choice, which has to be made at some time anyway.
            if !set.has_disabled || set.enabled.len() == 1 {
                return set.enabled;
            } else if smallest.as_ref().is_none_or(|smallest| set.enabled.len() < smallest.len()) {
                smallest = Some(set.enabled);
            }
        }
        smallest.unwrap_or_default()
    }
}

impl MarkingCursor for StubbornCursor<'_> {
    fn load(&mut self, key: &[u64]) -> Result<(), Fault> {
        self.full.load(key)
    }

    fn expand(&mut self, steps: &mut Steps) -> Result<bool, Fault> {
        self.all_steps.truncate(0);
        let is_vanishing = self.full.expand(&mut self.all_steps)?;
        steps.overflow = steps.overflow.or(self.all_steps.overflow.take());
        let chosen = self.choose();
        for (index, step) in self.all_steps.list.iter().enumerate() {
            // A list that was cut short is passed on whole, so that the search notices and stops.
            if self.all_steps.is_overfull() || chosen.binary_search(&(step.transition as usize)).is_ok() {
                steps.words.extend(self.all_steps.key(index));
                steps.push(step.transition as usize, step.stage, step.rate);
            }
        }
        Ok(is_vanishing)
    }

    fn place_totals(&self) -> &[f64] {
        self.full.place_totals()
    }

    fn changed_places(&self) -> Option<&[usize]> {
        self.full.changed_places()
    }

    fn max_single_color(&self) -> (f64, usize) {
        self.full.max_single_color()
    }

    fn measure_value(&mut self, measure: usize) -> Result<f64, Fault> {
        self.full.measure_value(measure)
    }

    fn binding(&self, _step: usize) -> Vec<(&str, String)> {
        Vec::new()
    }

    fn content(&self, _place: usize) -> Option<Content> {
        None
    }

    fn extra_terms(&self) -> Vec<String> {
        self.full.extra_terms()
    }
}
