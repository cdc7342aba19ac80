//! The populations of a net, and the local states of their members.
//!
//! A *population* is a class whose colors, its *members*, are counted and not listed. That is possible if no token
//! holds two members, and arcs move only the members that a binding names. A *local state* is a member's kind (see
//! [`crate::model::colored`]) and the tokens that hold the member. The members in one local state form a dynamic
//! subclass, so a symbolic marking is a count for each state, and a firing moves members from one count to another.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::expr::{FieldKey, MultisetTerm};
use crate::model::colored::limits::LARGE_CLASS;
use crate::model::colored::{ColoredNet, Encoding, Marking, Tuple, Value, group_value};

/// The limit on local states is [`MAX_STATES`], or for a small population this many for each member. With more, nearly
/// all states are empty, and listing them is in vain.
const MAX_STATES_PER_MEMBER: usize = 32;
const MAX_STATES: usize = 2000;

/// The count of each (place, tuple) that holds a member. The member's own field is set to 0.
pub(super) type MemberTokens = BTreeMap<(usize, Tuple), i64>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) struct LocalState {
    pub class: usize,
    pub kind: u32,
    pub tokens: MemberTokens,
}

/// The local states that have been found so far, of all populations. It has none under the ordinary method.
pub(super) struct Population<'a> {
    /// An encoding that groups the populations, and no other class.
    encoding: &'a Encoding,
    pub states: Vec<LocalState>,
    indices: FxHashMap<LocalState, usize>,
    /// The number of members that start in each of the first states.
    initial_sizes: Vec<f64>,
    max_states: usize,
}

/// The classes to treat as populations: the largest class that can be grouped, and each other large class that
/// qualifies too. Returns `None` if the largest does not qualify.
pub(super) fn classes(net: &ColoredNet) -> Option<Vec<usize>> {
    let size = |class: usize| net.declarations.classes[class].size();
    let groupable = (0..net.declarations.classes.len()).filter(|&class| net.can_group(class));
    let mut by_size = groupable.sorted_by_key(|&class| Reverse(size(class)));
    let largest = by_size.next().filter(|&class| qualifies(net, class, &[]))?;
    // The table does not group the other classes. That adds few event notices only as long as there are enough members
    // to tell the colors of those classes apart.
    let is_outnumbered = |class| size(largest) >= LARGE_CLASS.min(size(class).saturating_mul(3));
    by_size.clone().all(is_outnumbered).then_some(())?;

    let mut chosen = vec![largest];
    for class in by_size.filter(|&class| size(class) >= LARGE_CLASS) {
        if qualifies(net, class, &chosen) {
            chosen.push(class);
        }
    }
    Some(chosen)
}

/// Whether a class can be a population beside those that are `chosen`.
fn qualifies(net: &ColoredNet, class: usize, chosen: &[usize]) -> bool {
    let is_population = |other: &usize| *other == class || chosen.contains(other);
    let has_one_member = |place| net.classes_of_place(place).filter(is_population).count() <= 1;
    let moves_variable = |place: usize, term: &MultisetTerm| {
        let field = net.domain(place).iter().position(|field| field.sort.class() == Some(class));
        // A key with 0 steps is the variable itself, and not one of its successors.
        field.is_none_or(|field| {
            term.entries[field].len() == 1 && matches!(term.keys()[field], FieldKey::Register(_, 0))
        })
    };
    let mut arcs = net.transitions.iter().flat_map(|transition| transition.arc_multisets());
    (0..net.declarations.domains.len()).all(has_one_member)
        && arcs.all(|(place, tokens)| tokens.0.iter().all(|term| moves_variable(place, term)))
}

impl<'a> Population<'a> {
    /// Starts with the local states of the initial marking, whose groups are those of `encoding`.
    pub fn new(encoding: &'a Encoding, initial: &Marking) -> Self {
        let mut population = Self {
            encoding,
            states: Vec::new(),
            indices: FxHashMap::default(),
            initial_sizes: Vec::new(),
            max_states: 0,
        };
        for (class, grouping) in encoding.groupings.iter().enumerate() {
            let Some(grouping) = grouping else { continue };
            let size = encoding.net.declarations.classes[class].size() as usize;
            population.max_states =
                MAX_STATES.min(population.max_states + size.min(MAX_STATES) * MAX_STATES_PER_MEMBER);
            for &group in initial.groups.of_class(class) {
                let mut tokens = MemberTokens::new();
                for &(place, field) in &grouping.columns {
                    let bag = initial.bag(place);
                    for entry in bag.with_field(field, group_value(group)).iter().map(|&id| bag.entry(id)) {
                        tokens.insert(token_key(place, entry.tuple, field), entry.count as i64);
                    }
                }
                for subgroup in &initial.groups[group].subgroups {
                    let state = population.insert(LocalState { class, kind: subgroup.kind, tokens: tokens.clone() });
                    population.initial_sizes.resize(population.states.len(), 0.0);
                    population.initial_sizes[state] += subgroup.count;
                }
            }
        }
        population
    }

    pub fn has_class(&self, class: usize) -> bool {
        self.encoding.groupings[class].is_some()
    }

    /// The field of a place's tokens that holds a member, if there is one.
    #[inline]
    pub fn member_field(&self, place: usize) -> Option<usize> {
        self.encoding.grouped_fields(place).first().copied()
    }

    /// Some colors on which formulas can be evaluated in place of the members of a state.
    pub fn examples(&self, state: usize) -> &'a [u32] {
        let LocalState { class, kind, .. } = self.states[state];
        &self.encoding.kinds(class)[kind as usize].examples
    }

    pub fn initial_size(&self, state: usize) -> f64 {
        self.initial_sizes.get(state).copied().unwrap_or(0.0)
    }

    /// The index of a local state, which is added if it is new. Returns `None` if there are too many.
    pub fn index_of(&mut self, state: LocalState) -> Option<usize> {
        let index = self.insert(state);
        (self.states.len() <= self.max_states).then_some(index)
    }

    fn insert(&mut self, state: LocalState) -> usize {
        *self.indices.entry(state).or_insert_with_key(|state| {
            self.states.push(state.clone());
            self.states.len() - 1
        })
    }
}

/// The key in [`MemberTokens`] of a token that holds its member in `field`.
pub(super) fn token_key(place: usize, tuple: &[Value], field: usize) -> (usize, Tuple) {
    let mut tuple = Tuple::from_slice(tuple);
    tuple[field] = 0;
    (place, tuple)
}
