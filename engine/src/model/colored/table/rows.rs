//! Makes the row of each binding: the cells that enable it, its intensity, and the shifts of its firing.

use std::cmp::Reverse;
use std::ops::{Range, RangeInclusive};

use itertools::Itertools;
use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::cells::Cells;
use super::degree::Degree;
use super::grounder::{FilterUse, Grounder, RequiredToken};
use super::population::{LocalState, MemberTokens, token_key};
use super::{CountSource, Enabling, MAX_ROWS};
use crate::expr::{Formula, Operator};
use crate::model::colored::evaluator::Tokens;
use crate::model::colored::expanding::merge_duplicates;
use crate::model::colored::{ColoredNet, ColoredTransition, Lumping, TokenChange, TransitionRole, Tuple};
use crate::model::transition::Service;
use crate::model::{Model, as_count};

/// The intensities that a row may have. With counts below 2^53, they cannot make a total rate overflow.
const INTENSITY_RANGE: RangeInclusive<f64> = 1e-100..=1e100;

/// A row that has yet to be put in its bundle.
pub(super) struct ListedRow {
    /// An index into [`RowList::enablings`].
    pub enabling: u32,
    pub intensity: f64,
    pub transition: u32,
    /// A range of [`RowList::changes`].
    pub changes: Range<usize>,
    pub arguments: u32,
    pub is_tagged: bool,
    /// The number of the first row that has the same event notice as this one.
    pub notice: u32,
}

/// The priority of an [`Enabling`], the bits of its servers, and its cells.
type EnablingKey = (Option<u32>, u64, [u32; 2], [u32; 3], u32);

/// What the rows of one event notice have in common under the extended method: the transition, the color of each
/// variable or the number of its member, and the tokens of each member.
type NoticeKey = (usize, Tuple, Vec<MemberTokens>);

/// The rows of a table in the order in which they were made.
pub(super) struct RowList<'m> {
    pub model: &'m Model,
    pub net: &'m ColoredNet,
    pub rows: Vec<ListedRow>,
    /// Each different enabling, with its priority.
    pub enablings: Vec<(Option<u32>, Enabling)>,
    /// The cells of tokens and of local states that the rows change, each with its shift.
    pub changes: Vec<(u32, f64)>,
    pub arguments: Vec<u32>,
    pub counts: FxHashMap<usize, CountSource>,
    enabling_indices: FxHashMap<EnablingKey, u32>,
    /// The first row of each event notice, or `None` unless the method is the extended one.
    notices: Option<FxHashMap<NoticeKey, u32>>,
    /// Buffers that are reused for each binding.
    tokens: Tokens,
    token_changes: Vec<TokenChange>,
}

/// What the rows of one transition have in common.
struct RowTemplate<'m> {
    transition: &'m ColoredTransition,
    /// The variables in the order in which they are bound.
    variables: Vec<usize>,
    /// The tokens of members that each binding needs.
    required: Vec<RequiredToken>,
    /// The conditions that are the same for every binding, other than on the tokens that are needed.
    shared_condition: Formula,
    /// The filters that the impulses of the transition read.
    impulse_filters: Vec<usize>,
    /// The variables that can hold a tagged color, each with that color.
    tags: Vec<(usize, u32)>,
}

impl<'m> RowTemplate<'m> {
    fn new(model: &Model, net: &ColoredNet, transition: &'m ColoredTransition, grounder: &Grounder) -> Self {
        // Members come first, since their tokens rule out most colors of the other variables. Then comes the largest
        // class, so that the rows and cells of one of its colors, which an event touches together, are adjacent.
        let size = |variable| net.class_of(variable).map(|class| net.declarations.classes[class].size());
        let rank = |&variable: &usize| (grounder.population_of(variable).is_none(), Reverse(size(variable)));
        let required = transition
            .requirements
            .iter()
            .filter(|requirement| grounder.population.member_field(requirement.place).is_some())
            .filter_map(|requirement| Some((requirement.place, requirement.single_token()?)));

        let shared = &transition.shared_conditions;
        let below = shared.below.iter().map(|&(place, limit)| compare(Formula::Slot(place), Operator::Less, limit));
        let fits =
            shared.capacities.iter().map(|(_, limit, after)| compare(after.clone(), Operator::LessOrEqual, *limit));

        let impulses = model.rewards.iter().flat_map(|reward| &reward.impulses);
        let own_impulses = impulses.filter(|(rewarded, _)| *rewarded == transition.origin);
        let tags = model.rewards.iter().filter_map(|reward| reward.tag.as_ref());
        let tags =
            tags.flat_map(|tag| net.variables_of_class(transition, tag.class).map(|variable| (variable, tag.color)));
        Self {
            transition,
            variables: transition.variables.iter().copied().sorted_by_key(rank).collect(),
            required: required.collect(),
            shared_condition: Formula::join_all(Operator::And, 1.0, below.chain(fits).chain(shared.guard.clone())),
            impulse_filters: own_impulses.flat_map(|(_, amount)| filters_of(amount)).collect(),
            tags: tags.collect(),
        }
    }
}

impl<'m> RowList<'m> {
    pub fn new(model: &'m Model, net: &'m ColoredNet, lumping: Lumping) -> Self {
        Self {
            model,
            net,
            rows: Vec::new(),
            enablings: Vec::new(),
            changes: Vec::new(),
            arguments: Vec::new(),
            counts: FxHashMap::default(),
            enabling_indices: FxHashMap::default(),
            notices: (lumping == Lumping::AcrossKinds).then(FxHashMap::default),
            tokens: Vec::new(),
            token_changes: Vec::new(),
        }
    }

    /// Adds the rows of all transitions. Returns `None` if the net gets no table.
    pub fn add_all(&mut self, grounder: &mut Grounder) -> Option<()> {
        let fired = self.net.transitions.iter().filter(|transition| transition.role == TransitionRole::Fire);
        let mut templates: Vec<_> =
            fired.map(|transition| RowTemplate::new(self.model, self.net, transition, grounder)).collect();
        // The transitions take turns with each value of their first variable. For a member that is a breadth-first
        // search of the local states, whose list grows meanwhile.
        let mut choice = 0;
        while !templates.is_empty() {
            for template in &templates {
                let mut add_row = |grounder: &mut Grounder| self.add_row(template, grounder);
                match template.variables.split_first() {
                    Some((&first, rest)) => grounder.with_choice(first, choice, &mut |grounder| {
                        grounder.for_each_binding(rest, &template.required, &mut add_row)
                    })?,
                    None => add_row(grounder)?,
                }
            }
            choice += 1;
            templates.retain(|template| {
                template.variables.first().and_then(|&first| grounder.choice_count(first)) > Some(choice)
            });
        }
        Some(())
    }

    /// Adds the cells that the rate rewards read.
    pub fn add_measures(&mut self, grounder: &mut Grounder) -> Option<()> {
        for transition in &self.net.transitions {
            if let TransitionRole::Sum(slot) = transition.role {
                let term = transition.intensity()?;
                let sum = grounder.sum(&transition.variables, |grounder| grounder.ground(term))?;
                grounder.cells.define(slot, sum);
            }
        }
        for filter in self.model.rewards.iter().flat_map(|reward| filters_of(&reward.rate)) {
            let count = grounder.ground(&Formula::Count(filter))?;
            self.counts.insert(filter, CountSource::Cell(grounder.cells.holding(count)?));
        }
        Some(())
    }

    /// Adds the row of the current binding, unless no marking enables it.
    fn add_row(&mut self, template: &RowTemplate, grounder: &mut Grounder) -> Option<()> {
        let transition = template.transition;
        let guard = grounder.ground(transition.guard.as_ref().unwrap_or(&Formula::ONE))?;
        if guard == Formula::ZERO {
            return Some(());
        }
        let mut degree = self.degree_from_tokens(transition, grounder)?;
        if degree.is_zero() {
            return Some(());
        }
        self.token_changes.clear();
        for effect in &transition.effects {
            grounder.evaluator().list_changes(transition, effect, &mut self.tokens, &mut self.token_changes).ok()?;
        }
        degree.require(template.shared_condition.clone());
        degree.require(self.own_condition(transition, guard, grounder)?);
        if degree.is_zero() {
            return Some(());
        }

        let rate = grounder.ground(transition.intensity()?)?;
        let (intensity, scale) = split_rate(rate, &mut grounder.cells)?;
        let intensity = intensity * degree.coefficient;
        (INTENSITY_RANGE.contains(&intensity) && self.rows.len() < MAX_ROWS).then_some(())?;
        let enabling = degree.into_enabling(scale, &mut grounder.cells)?;
        let row = ListedRow {
            enabling: self.enabling_index(transition, enabling, &mut grounder.cells)?,
            intensity,
            transition: transition.origin as u32,
            changes: self.add_changes(grounder)?,
            arguments: self.add_arguments(template, grounder)?,
            is_tagged: template.tags.iter().any(|&(variable, color)| grounder.color(variable) == color),
            notice: self.notice(transition, grounder),
        };
        self.rows.push(row);
        Some(())
    }

    /// The enabling degree that the members, the servers, and the input and read arcs give the current binding.
    fn degree_from_tokens(&mut self, transition: &ColoredTransition, grounder: &mut Grounder) -> Option<Degree> {
        let is_mass_action = matches!(transition.service, Service::MassAction);
        let servers = match &transition.service {
            Service::MassAction => 1.0,
            Service::UpTo(Formula::Constant(servers)) => *servers,
            Service::UpTo(servers) => as_count(grounder.ground(servers)?.constant()?)?,
        };
        let counts = grounder.member_counts(0);
        let member_count = |(cell, earlier): (u32, f64)| grounder.cells.counter(0.0 - earlier, &[(cell, 1.0)]) as usize;
        let factors = counts.into_iter().map(member_count).map(Formula::Slot).collect();
        let mut degree = Degree::new(servers, factors);

        let mut needs_tokens = false;
        for &(place, needed) in &transition.shared_conditions.at_least {
            degree.limit_by_tokens(Formula::Slot(place), needed);
        }
        for requirement in &transition.requirements {
            let place = requirement.place;
            grounder.evaluator().expand_arcs(transition, place, &requirement.tokens, &mut self.tokens).ok()?;
            merge_duplicates(&mut self.tokens, 0);
            for (tuple, needed) in &self.tokens {
                let present = grounder.token_count(place, tuple)?;
                match is_mass_action {
                    true => degree.multiply_by_combinations(present, *needed)?,
                    false => degree.limit_by_tokens(present, *needed),
                }
                needs_tokens = true;
            }
        }
        // If no arc limits the degree, it is 1.
        if !needs_tokens {
            degree.limit(Formula::ONE);
        }
        Some(degree)
    }

    /// Joins the guard of the current binding with the conditions that its inhibitor arcs and the capacities set.
    fn own_condition(
        &self,
        transition: &ColoredTransition,
        guard: Formula,
        grounder: &mut Grounder,
    ) -> Option<Formula> {
        let mut conditions: SmallVec<[_; 4]> = [guard].into_iter().collect();
        for (place, limit) in &transition.total_limits {
            let limit = as_count(grounder.ground(limit)?.constant()?)?;
            conditions.extend((limit > 0.0).then(|| compare(Formula::Slot(*place), Operator::Less, limit)));
        }
        for inhibitor in &transition.inhibitors {
            conditions.push(compare(grounder.ground_filter(inhibitor, FilterUse::Inhibitor)?, Operator::Equal, 0.0));
        }
        for effect in &transition.effects {
            let Some(check) = effect.capacity_check else { continue };
            let changes = self.token_changes.iter().filter(|change| change.place == effect.place);
            let room = check.capacity - changes.map(|change| change.count).sum::<f64>();
            conditions.push(compare(Formula::Slot(effect.place), Operator::LessOrEqual, room));
        }
        Some(Formula::join_all(Operator::And, 1.0, conditions))
    }

    /// The position of an enabling in `enablings`, to which it is added if it is new.
    fn enabling_index(&mut self, transition: &ColoredTransition, enabling: Enabling, cells: &mut Cells) -> Option<u32> {
        let priority = self.model.transitions[transition.origin].priority();
        let Enabling { servers, factors, limits, scale } = enabling;
        let new = self.enablings.len() as u32;
        let index = *self.enabling_indices.entry((priority, servers.to_bits(), factors, limits, scale)).or_insert(new);
        if index == new {
            cells.add_reader(enabling.cells().map(|cell| cell as usize))?;
            self.enablings.push((priority, enabling));
        }
        Some(index)
    }

    /// Turns `token_changes` into changes of cells, and returns where they are in `changes`. A member whose tokens
    /// change moves to another local state.
    fn add_changes(&mut self, grounder: &mut Grounder) -> Option<Range<usize>> {
        let first = self.changes.len();
        let state_of = |state: usize| grounder.population.states[state].clone();
        let mut after: SmallVec<[LocalState; 2]> =
            grounder.members.iter().map(|member| state_of(member.state)).collect();
        for TokenChange { place, tuple, count } in &self.token_changes {
            let Some(field) = grounder.population.member_field(*place) else {
                self.changes.push((grounder.token_cell(*place, tuple), *count));
                continue;
            };
            let tokens = &mut after[grounder.member_of_token(*place, tuple, field)?].tokens;
            let held = tokens.entry(token_key(*place, tuple, field)).or_default();
            *held = held.checked_add(*count as i64)?;
        }
        for (position, mut state) in after.into_iter().enumerate() {
            state.tokens.retain(|_, count| *count > 0);
            let (from, to) = (grounder.members[position].state, grounder.population.index_of(state)?);
            self.changes.extend([(grounder.state_cell(from), -1.0), (grounder.state_cell(to), 1.0)]);
        }
        Some(first..self.changes.len())
    }

    /// Stores what impulses and passage times need to know of the current binding, and returns where that begins.
    fn add_arguments(&mut self, template: &RowTemplate, grounder: &mut Grounder) -> Option<u32> {
        let first = self.arguments.len();
        self.arguments.extend(template.transition.variables.iter().map(|&variable| grounder.color(variable)));
        for &filter in &template.impulse_filters {
            self.counts.insert(filter, CountSource::Argument(self.arguments.len() - first));
            let count = grounder.ground(&Formula::Count(filter))?;
            self.arguments.push(grounder.cells.holding(count)?);
        }
        u32::try_from(first).ok()
    }

    /// The number of the first row with the event notice of the current binding, whose own row is the next one.
    fn notice(&mut self, transition: &ColoredTransition, grounder: &Grounder) -> u32 {
        let own = self.rows.len() as u32;
        let Some(notices) = &mut self.notices else { return own };
        let value = |&variable: &usize| {
            grounder.member_in(variable).map_or(grounder.color(variable).into(), |member| member as u64)
        };
        let tokens = grounder.members.iter().map(|member| grounder.population.states[member.state].tokens.clone());
        *notices
            .entry((transition.origin, transition.variables.iter().map(value).collect(), tokens.collect()))
            .or_insert(own)
    }
}

/// Splits a grounded rate or weight into a constant intensity and the cell that scales it.
fn split_rate(rate: Formula, cells: &mut Cells) -> Option<(f64, u32)> {
    match rate {
        // A binding with the rate 0 is still enabled, and has an event notice.
        Formula::Constant(0.0) => return Some((1.0, cells.zero)),
        Formula::Constant(intensity) => return Some((intensity, cells.one)),
        _ => {}
    }
    // Rates such as `β * #I / N` need no cell of their own, and share a bundle whatever their constants are.
    let (constants, others): (Vec<_>, Vec<_>) =
        rate.factors().into_iter().partition(|factor| factor.constant().is_some());
    let intensity: f64 = constants.iter().filter_map(Formula::constant).product();
    match others[..] {
        [Formula::Slot(cell)] if INTENSITY_RANGE.contains(&intensity) => Some((intensity, cell as u32)),
        _ => Some((1.0, cells.holding(rate)?)),
    }
}

fn compare(formula: Formula, operator: Operator, constant: f64) -> Formula {
    formula.join(operator, Formula::Constant(constant))
}

/// The indices of the filters that a formula reads directly.
fn filters_of(formula: &Formula) -> Vec<usize> {
    let mut filters = Vec::new();
    formula.for_each_input(&mut |input| {
        if let Formula::Count(filter) = *input {
            filters.push(filter);
        }
    });
    filters
}
