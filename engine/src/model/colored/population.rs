//! Builds the [`InstanceTable`] of a population model. In such a net, each color of the largest class is a *member*
//! with a few local states. A *local state* is the member's kind (see [`super`]) and the tokens that hold the member.
//! Members interact only through shared places, whose tokens hold no member.
//!
//! The members in one local state form a dynamic subclass. All local states are listed in advance, so a symbolic
//! marking is a count for each state, and a firing moves one member from one count to another.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::ground::{GroundBinding, Grounder, bindings};
use super::table::{InstanceTable, MemberMove, TableBuilder, candidate_colors};
use super::{ColoredNet, Encoding, Lumping, Marking, Tuple, Value, group_value};
use crate::expr::{FieldKey, MultisetTerm};

/// A table groups only the colors of the largest class, and has rows even for local states that are empty. It is worth
/// using only if most local states are occupied, so the class must have this many colors for each local state.
const MIN_MEMBERS_PER_STATE: usize = 4;
const MAX_STATES: usize = 1000;
/// The maximum number of bindings that are tried in the search for local states.
const MAX_TRIALS: usize = 1_000_000;

/// The count of each (place, tuple) that contains a member. The member's own field is set to 0.
type MemberTokens = BTreeMap<(usize, Tuple), u64>;

/// The local states of the members of one class.
struct Population<'a> {
    net: &'a ColoredNet,
    class: usize,
    /// For each place, the field that holds members, or `None` for a shared place.
    fields: Vec<Option<usize>>,
    /// For each kind that is not empty, one color that stands for all members of the kind.
    examples: Vec<Value>,
    /// The local states, each as the example color of a kind and the member's tokens.
    states: Vec<(Value, MemberTokens)>,
    state_indices: FxHashMap<(Value, MemberTokens), usize>,
}

/// Builds the table, or returns `None` if the net is no population model or has too many local states.
pub(super) fn table(net: &Arc<ColoredNet>, lumping: Lumping) -> Option<InstanceTable> {
    let size = |class: &usize| net.declarations.classes[*class].size();
    let class = (0..net.declarations.classes.len()).filter(|&class| net.can_group(class)).max_by_key(size)?;
    let encoding =
        Encoding::with_grouped_classes(net, Lumping::WithinKinds, |other| other == class).listing_members(false);
    let mut population = Population::new(net, &encoding, class)?;
    let marking = Marking::initial(&encoding).ok()?;
    // `counts` holds the local state and the size of each group of the initial marking.
    let mut counts = Vec::new();
    for &group in marking.groups.of_class(class) {
        let color_group = &marking.groups[group];
        let example = *encoding.kinds(class)[color_group.subgroups.first()?.kind as usize].examples.first()?;
        counts.push((
            population.state_index(example.into(), population.member_tokens(&marking, group)),
            color_group.size,
        ));
    }

    let mut grounder = Grounder::new(Encoding::new(net, Lumping::Never));
    let lists = candidate_colors(net, |other| (other == class).then(|| population.examples.clone()))?;
    let limit = MAX_STATES.min(size(&class) as usize / MIN_MEMBERS_PER_STATE);
    population.explore(&mut grounder, &lists, limit)?;

    let mut builder = TableBuilder::new(&marking);
    // Adding 0.0 turns the -0.0 of an empty sum into 0.0.
    let members = |state| counts.iter().filter(|(index, _)| *index == state).map(|&(_, size)| size).sum::<f64>() + 0.0;
    let cells: Vec<_> = (0..population.states.len()).map(|state| builder.add_cell(members(state))).collect();
    let is_shared = |place: usize| population.fields[place].is_none();
    for (transition, lists) in net.transitions.iter().zip(&lists) {
        let position = population.member_variable(&transition.variables);
        let mut shared_notices = FxHashMap::default();
        for colors in bindings(lists) {
            // A binding whose guard fails gets no row. A transition with no member gets one row for each other binding.
            let (true, ground) = (grounder.load(transition, &colors)?, &grounder.ground) else { continue };
            let Some(position) = position else {
                builder.add_row(transition, ground, None, is_shared)?;
                continue;
            };
            for (from, (example, before)) in population.states.iter().enumerate() {
                if *example != colors[position] {
                    continue;
                }
                let Some((degree, after)) = population.fire(before, ground) else { continue };
                // The extended method schedules the rows that differ only in the member's kind as one event.
                let notice = (lumping == Lumping::AcrossKinds).then(|| {
                    let others = [&colors[..position], &colors[position + 1..]].concat();
                    *shared_notices.entry((others, before)).or_insert(builder.row_count())
                });
                let (from, to) = (cells[from], cells[population.state_indices[&(*example, after)]]);
                builder.add_row(transition, ground, Some(MemberMove { from, to, degree, notice }), is_shared)?;
            }
        }
    }
    Some(builder.finish(&marking))
}

impl<'a> Population<'a> {
    /// Starts a population with no local states. Returns `None` if a token or a firing can involve two members.
    fn new(net: &'a ColoredNet, encoding: &Encoding, class: usize) -> Option<Self> {
        let field = |place| match *encoding.grouped_fields(place) {
            [] => Some(None),
            [field] => Some(Some(field)),
            _ => None,
        };
        let fields = (0..net.declarations.domains.len()).map(field).collect::<Option<Vec<_>>>()?;
        for transition in &net.transitions {
            let mut variables = net.variables_of_class(transition, class);
            // The key with 0 steps is the variable itself, and not one of its successors.
            let member = variables.next().map(|register| FieldKey::Register(register, 0));
            let names_member =
                |term: &MultisetTerm, field: usize| term.is_single() && Some(term.keys()[field]) == member;
            let mut terms = transition.multisets().flat_map(|(place, arc)| arc.0.iter().map(move |term| (place, term)));
            let is_own =
                |(place, term): (usize, &MultisetTerm)| fields[place].is_none_or(|field| names_member(term, field));
            (variables.next().is_none() && terms.all(is_own)).then_some(())?;
        }
        let examples = encoding.kinds(class).iter().filter_map(|kind| kind.examples.first());
        let examples = examples.map(|&color| color.into()).collect();
        Some(Self { net, class, fields, examples, states: Vec::new(), state_indices: FxHashMap::default() })
    }

    /// The position among `variables` of the one that stands for a member.
    fn member_variable(&self, variables: &[usize]) -> Option<usize> {
        variables.iter().position(|&variable| self.net.class_of(variable) == Some(self.class))
    }

    /// The key of a token in [`MemberTokens`], or `None` if the token holds no member.
    fn key(&self, place: usize, tuple: &Tuple) -> Option<(usize, Tuple)> {
        let mut tuple = tuple.clone();
        tuple[self.fields[place]?] = 0;
        Some((place, tuple))
    }

    fn member_tokens(&self, marking: &Marking, group: u32) -> MemberTokens {
        let places = self.fields.iter().enumerate().filter_map(|(place, field)| Some((place, (*field)?)));
        let entries = places.flat_map(|(place, field)| {
            let bag = marking.bag(place);
            bag.with_field(field, group_value(group)).iter().map(move |&id| (place, bag.entry(id)))
        });
        entries.filter_map(|(place, entry)| Some((self.key(place, &entry.tuple)?, entry.count as u64))).collect()
    }

    /// The index of a local state, which is added if it is new.
    fn state_index(&mut self, example: Value, member_tokens: MemberTokens) -> usize {
        *self.state_indices.entry((example, member_tokens)).or_insert_with_key(|state| {
            self.states.push(state.clone());
            self.states.len() - 1
        })
    }

    /// The enabling degree that a member's own tokens give a binding, and the member's tokens after one firing. Returns
    /// `None` if those tokens do not enable the binding.
    fn fire(&self, before: &MemberTokens, ground: &GroundBinding) -> Option<(f64, MemberTokens)> {
        let mut requirements = ground.required.iter().filter_map(|(place, tuple)| self.key(*place, tuple));
        let degree = requirements
            .try_fold(f64::INFINITY, |degree, requirement| Some(degree.min(*before.get(&requirement)? as f64)))?;
        let mut after = before.clone();
        for change in &ground.changes {
            let Some(key) = self.key(change.place, &change.tuple) else { continue };
            let count = after.entry(key).or_default();
            *count = count.saturating_add_signed(change.count as i64);
        }
        after.retain(|_, count| *count > 0);
        Some((degree, after))
    }

    /// Lists the local states that a member can reach if the shared places never disable a firing. `lists` has the
    /// colors to try for each transition and variable. Returns `None` if there are more than `limit` states, the search
    /// takes too long, or a binding does not fit a table.
    fn explore(&mut self, grounder: &mut Grounder, lists: &[Vec<Vec<Value>>], limit: usize) -> Option<()> {
        let mut done = 0;
        let mut trials = 0;
        while let Some((example, before)) = self.states.get(done).cloned() {
            for (transition, lists) in self.net.transitions.iter().zip(lists) {
                let Some(position) = self.member_variable(&transition.variables) else { continue };
                for colors in bindings(lists) {
                    trials += 1;
                    if colors[position] == example
                        && grounder.load(transition, &colors)?
                        && let Some((_, after)) = self.fire(&before, &grounder.ground)
                    {
                        self.state_index(example, after);
                    }
                    (self.states.len() <= limit && trials <= MAX_TRIALS).then_some(())?;
                }
            }
            done += 1;
        }
        Some(())
    }
}
