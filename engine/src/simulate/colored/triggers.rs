//! Which bindings a change of the marking can affect, and how they are found.
//!
//! A *group* is a dynamic subclass (a set of interchangeable colors), and a *grouped* variable is bound to a group
//! instead of a color. A *slot* is an entry of the state vector. The *key* of a transition is the tokens that decide
//! its whole binding.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use itertools::Itertools;

use super::pattern::TuplePattern;
use super::search::BindingSearch;
use super::transition_plan::{KeyPlan, TransitionPlan};
use crate::expr::{FieldKey, TokenFilter};
use crate::model::colored::{BagLayout, Encoding, KeyKind, ReadSet, RequiredTuple};
use crate::net::Queue;

/// How many emptied entries may stay in a bag that is never scanned.
const SPARE_ENTRIES: usize = 32;

/// What to do for a colored transition when a token enters or leaves a place.
#[derive(Debug)]
pub(super) struct TokenTrigger {
    pub colored_index: usize,
    /// The transition's [`TransitionPlan::level`].
    pub level: usize,
    /// A change that leaves this many tokens untouched cannot affect the transition.
    pub saturation: f64,
    /// Whether removing a token can enable a binding, as with a queue or an inhibitor arc.
    pub removal_may_enable: bool,
    pub action: TriggerAction,
}

#[derive(Debug)]
#[repr(u8)]
pub(super) enum TriggerAction {
    /// The token may affect every binding.
    UpdateAll,
    /// The token is the key of a binding, whose enabling degree is the token's count up to this number of servers.
    CountToken {
        servers: f64,
    },
    /// The token is the key of a binding, and affects only that.
    UpdateToken(Arc<KeyPlan>),
    Match(TokenMatch),
}

/// If a token matches the pattern, it affects the bindings that a search finds from the variables that it binds.
#[derive(Debug)]
pub(super) struct TokenMatch {
    pub pattern: TuplePattern,
    /// Whether each of those bindings needs that very token.
    pub is_required: bool,
    /// The grouped variables that the pattern binds, as registers (not as positions in an instance).
    pub grouped: Vec<usize>,
    /// `None` if all bindings are to be examined.
    pub search: Option<Arc<BindingSearch>>,
}

/// The search to run for one grouped variable of a colored transition when the members of a group change.
#[derive(Debug)]
pub(super) struct GroupTrigger {
    pub colored_index: usize,
    /// The position of the variable among the transition's grouped variables.
    pub nth: usize,
    pub variable: usize,
    pub search: Arc<BindingSearch>,
}

/// What depends on one slot.
#[derive(Debug, Default)]
pub(super) struct SlotTriggers {
    /// The colored transitions whose total rate or weight depends on the slot, but whose notices do not.
    pub totals: Vec<usize>,
    /// The colored transitions whose bindings must all be examined when the slot changes.
    pub bindings: Vec<usize>,
    /// For a place, what its tokens trigger.
    pub tokens: Vec<TokenTrigger>,
}

#[derive(Debug, Default)]
pub(super) struct Triggers {
    pub slots: Vec<SlotTriggers>,
    /// The triggers of each color class.
    pub groups: Vec<Vec<GroupTrigger>>,
}

impl Triggers {
    pub fn new(encoding: &Encoding, transition_plans: &[TransitionPlan]) -> Self {
        let mut triggers = Self {
            slots: (0..encoding.net.tables.slot_count).map(|_| SlotTriggers::default()).collect(),
            groups: encoding.groupings.iter().map(|_| Vec::new()).collect(),
        };
        for (index, transition_plan) in transition_plans.iter().enumerate() {
            triggers.add_transition(encoding, index, transition_plan);
        }
        triggers
    }

    fn add_transition(&mut self, encoding: &Encoding, index: usize, transition_plan: &TransitionPlan) {
        let net = &encoding.net;
        let colored = &net.transitions[index];
        let mut reads = transition_plan.binding_reads(net, colored);
        let mut shared = ReadSet::default();
        if let Some(factor) = &transition_plan.intensity.shared {
            shared.add_formula(&net.tables, factor);
        }
        // Clocks must stop when a condition that all bindings share fails. Without clocks, only the total changes.
        let readers = if transition_plan.clocks.is_some() { &mut reads } else { &mut shared };
        readers.slots.extend(colored.shared_conditions.slots());
        readers.slots.extend(transition_plan.shared_ranges.iter().map(|range| range.slot));
        for &slot in reads.slots.iter().unique() {
            self.slots[slot].bindings.push(index);
        }
        for &slot in shared.slots.iter().unique() {
            self.slots[slot].totals.push(index);
        }

        if transition_plan.needs_any_fronts {
            return;
        }

        let mut searches = HashMap::new();
        let mut search = |bound: BTreeSet<usize>| {
            let plan = |bound: &BTreeSet<usize>| Arc::new(transition_plan.search(encoding, colored, bound.clone()));
            searches.entry(bound).or_insert_with_key(plan).clone()
        };
        // A token that changes the front of a queue may affect any binding, so its pattern has no fields.
        let visible = |mut tuple: RequiredTuple| {
            tuple.keys.retain(|_| net.queue(tuple.place) == Queue::Random);
            tuple
        };
        let filtered = |filter: &&TokenFilter| RequiredTuple {
            place: filter.place,
            keys: filter.keys.clone(),
            saturation: f64::INFINITY,
        };
        let required = colored.patterns(net);
        let mut added: Vec<(usize, TuplePattern, usize)> = Vec::new();
        for tuple in colored.required_tuples(net).into_iter().map(visible).chain(reads.filters.iter().map(filtered)) {
            let RequiredTuple { place, keys, saturation } = tuple;
            let removal_may_enable =
                net.queue(place) != Queue::Random || reads.filters.iter().any(|filter| filter.place == place);
            let mut bound = BTreeSet::new();
            let pattern = TuplePattern::of_place(encoding, &colored.variables, place, &keys, &mut bound);
            let triggers = &mut self.slots[place].tokens;
            if let Some(&(.., position)) = added.iter().find(|(other, same, _)| *other == place && *same == pattern) {
                triggers[position].saturation = triggers[position].saturation.max(saturation);
                continue;
            }
            added.push((place, pattern.clone(), triggers.len()));

            let action = match &transition_plan.key {
                _ if keys.iter().all(|&key| key == FieldKey::Any) => TriggerAction::UpdateAll,
                Some(key) if key.arcs.kind == KeyKind::Token && key.patterns[0] == (place, pattern.clone()) => {
                    // Clocks follow the shared conditions too.
                    let has_shared = !transition_plan.shared_ranges.is_empty() || transition_plan.has_shared_formulas;
                    let is_counted =
                        !transition_plan.stores_instances && (transition_plan.clocks.is_none() || !has_shared);
                    match key.servers_if_sufficient.filter(|_| is_counted) {
                        Some(servers) => TriggerAction::CountToken { servers },
                        None => TriggerAction::UpdateToken(key.clone()),
                    }
                }
                key => {
                    let has_one_binding = key.as_ref().is_some_and(|key| key.arcs.kind == KeyKind::Fronts);
                    let is_grouped = |&register: &usize| encoding.grouped_class(register).is_some();
                    let is_required = !encoding.has_groups
                        && !keys.contains(&FieldKey::Any)
                        && required.iter().any(|own| own.place == place && own.keys == keys);
                    let grouped = bound.iter().copied().filter(is_grouped).collect();
                    let search = (!bound.is_empty() && !has_one_binding).then(|| search(bound));
                    TriggerAction::Match(TokenMatch { pattern, is_required, grouped, search })
                }
            };
            triggers.push(TokenTrigger {
                colored_index: index,
                level: transition_plan.level,
                saturation,
                removal_may_enable,
                action,
            });
        }

        for (nth, variable) in transition_plan.grouped.iter().map(|&position| colored.variables[position]).enumerate() {
            let search = search(BTreeSet::from([variable]));
            let class = encoding.grouped_class(variable).unwrap_or(0);
            self.groups[class].push(GroupTrigger { colored_index: index, nth, variable, search });
        }
    }

    /// The layouts of the bags that serve the searches and the net's filters. With `counts_queues`, a queue can tell
    /// how often it holds a tuple even if no filter asks.
    pub fn bag_layouts(&self, encoding: &Encoding, plans: &[TransitionPlan], counts_queues: bool) -> Vec<BagLayout> {
        let net = &encoding.net;
        let mut layouts = encoding.layouts.clone();
        for (place, layout) in layouts.iter_mut().enumerate() {
            layout.has_entries = counts_queues || net.queue(place) == Queue::Random;
            // The id of a group may be used again for another group, so no entry may outlast its group.
            layout.spare_entries = if encoding.grouped_fields(place).is_empty() { SPARE_ENTRIES } else { 0 };
        }

        for filter in net.tables.filters.iter().chain(net.transitions.iter().flat_map(|colored| colored.arc_filters()))
        {
            if let Some(layout) = layouts.get_mut(filter.place) {
                layout.note_lookup(filter.keys.len(), |field| filter.keys[field] != FieldKey::Any);
                if filter.keys.contains(&FieldKey::Any) {
                    layout.spare_entries = 0;
                }
            }
        }

        // A full search runs once at the start, and again only if something makes its transition stale.
        let mut may_be_stale = vec![false; plans.len()];
        let mut searches: Vec<(&BindingSearch, bool)> = Vec::new();
        for slot in &self.slots {
            for &index in &slot.bindings {
                may_be_stale[index] = true;
            }
            for trigger in &slot.tokens {
                match &trigger.action {
                    TriggerAction::CountToken { .. } | TriggerAction::UpdateToken(_) => {}
                    TriggerAction::Match(TokenMatch { search: Some(search), .. }) => searches.push((search, true)),
                    _ => may_be_stale[trigger.colored_index] = true,
                }
            }
        }
        searches.extend(self.groups.iter().flatten().map(|trigger| (&*trigger.search, true)));
        for (plan, &may_be_stale) in plans.iter().zip(&may_be_stale) {
            searches.push((&plan.full_search, may_be_stale));
        }
        for (search, is_repeated) in searches {
            for (place, pattern) in search.scans() {
                layouts[place].note_lookup(net.domain(place).len(), |field| pattern.is_known(field));
                if is_repeated && !pattern.is_lookup() {
                    layouts[place].spare_entries = 0;
                }
            }
        }
        layouts
    }
}
