//! Colored nets: their compiled form, their markings, and their enabling and firing rules.
//!
//! One representation serves the ordinary, symbolic and extended simulation methods. For the ordinary method, each
//! color field of a stored token holds one color. For the symbolic method (Chiola et al. 1993, Beccuti and
//! Franceschinis 2012) and the extended method (Baarir et al. 2011), the field holds a group.
//!
//! - A *group* is a dynamic subclass: a set of colors that the marking does not tell apart.
//! - A *kind* is a set of colors that no transition or measure tells apart: a static subclass, or one color that the
//!   net names.
//! - A *slot* is an entry of the state vector.
//! - A *register* holds the value of a variable, or of a token's field, while formulas are evaluated.
//! - A *holding* transition takes its inputs at the start of its delay, and gives its outputs at the end.

mod bag;
mod binding_formula;
mod compiled;
mod conservation;
mod enabling;
mod encoding;
mod evaluator;
mod expanding;
mod filtering;
mod firing;
mod groups;
mod guard;
mod key;
mod limits;
mod marking;
mod moves;
mod queue;
pub(crate) mod table;
mod template;
mod tokens;
mod transition;
mod tuple_map;
mod variants;

use std::collections::BTreeSet;

use itertools::Itertools;

pub(crate) use bag::{Bag, BagEntry, BagLayout};
pub(crate) use binding_formula::BindingFormula;
pub(crate) use encoding::{Encoding, Lumping, Tuple, Value, color_of, group_of, group_value};
pub(crate) use evaluator::{Evaluator, LoadedBinding};
pub(crate) use firing::{KeyEntry, TokenChange};
pub(crate) use guard::GuardTest;
pub(crate) use key::{KeyArcs, KeyKind};
pub(crate) use limits::MAX_STORED;
pub(crate) use marking::{Marking, mix};
pub(crate) use moves::{TokenMove, TokenMoves};
pub(crate) use template::{ShiftedVariable, with_tuple, with_tuple_buffer};
pub use tokens::{Content, Hue, Token};
pub(super) use transition::{ColoredEffect, OutputMode, TokenRequirement};
pub(crate) use transition::{ColoredTransition, RequiredTuple, SlotRange, TokenPattern, TransitionRole};
pub(crate) use tuple_map::TupleMap;

use crate::expr::{ColorDeclarations, ColorUsage, Formula, FormulaTables, Multiset, TokenField, TokenFilter};
use crate::net::Queue;

/// The part of a compiled model that only a colored net has. Names, distributions and rewards are in the `Model`.
///
/// The slots hold the total tokens of each place, then `active` (the number of busy servers) of each transition, then
/// the values that [`FormulaTables`] allocates. The `active` slot of a holding transition also serves as a hidden
/// place, whose tokens are the bindings in progress.
#[derive(Debug)]
pub(crate) struct ColoredNet {
    pub declarations: ColorDeclarations,
    pub tables: FormulaTables,
    /// The initial tokens of each place. The length is the number of places, not counting hidden ones.
    pub initial: Vec<Multiset>,
    pub(super) queues: Vec<Queue>,
    pub(super) capacities: Vec<Option<f64>>,
    /// The net's transitions in their order, followed by the auxiliary transitions that [`TransitionRole`] describes.
    pub transitions: Vec<ColoredTransition>,
    /// For each of the net's transitions, the effects of a whole firing. In `transitions`, the effects of a holding
    /// transition are divided between its start and its end.
    pub(super) unsplit_effects: Vec<Vec<ColoredEffect>>,
    /// How many registers after those of `tables` hold the values that a firing computes.
    pub(super) firing_registers: usize,
    /// The colors, subclasses and orders that transitions and measures refer to.
    pub(super) usage: ColorUsage,
    /// The class and color of each color that the initial marking names. Each such color starts in a group of its own,
    /// which may later merge with others.
    pub(super) initial_colors: BTreeSet<(usize, u32)>,
}

impl ColoredNet {
    /// The fields of a place's tokens. A plain place has none.
    #[inline]
    pub fn domain(&self, place: usize) -> &[TokenField] {
        self.declarations.domains.get(place).map_or(&[], Vec::as_slice)
    }

    pub fn queue(&self, place: usize) -> Queue {
        self.queues.get(place).copied().unwrap_or(Queue::Random)
    }

    /// The slots that firings change, sorted: places, firings in progress, and the capacity that those firings reserve.
    pub fn written_slots(&self) -> Vec<usize> {
        let effects = self.transitions.iter().flat_map(|transition| &transition.effects);
        let reserved =
            |effect: &ColoredEffect| if let OutputMode::Reserve(slot) = effect.output_mode { Some(slot) } else { None };
        let slots = effects.flat_map(|effect| [Some(effect.place), reserved(effect)]).flatten();
        slots.chain(0..self.initial.len()).sorted_unstable().dedup().collect()
    }

    /// The prefix of the names of a class's dynamic subclasses: the first letter of the class's name if no other class
    /// starts with that letter, or else the whole name and a space.
    pub fn group_name_prefix(&self, class: usize) -> String {
        let classes = &self.declarations.classes;
        let initial = |class: usize| classes[class].name.chars().take(1).collect::<String>();
        let is_unique = (0..classes.len()).all(|other| other == class || initial(other) != initial(class));
        if is_unique { initial(class) } else { format!("{} ", classes[class].name) }
    }

    /// The class of the color in a register, or `None` if the register holds data, such as a number or a text.
    #[inline]
    pub fn class_of(&self, register: usize) -> Option<usize> {
        self.tables.registers[register].class()
    }

    /// The class of each field of a place that holds colors.
    pub fn classes_of_place(&self, place: usize) -> impl Iterator<Item = usize> {
        self.domain(place).iter().filter_map(|field| field.sort.class())
    }

    /// The class of each variable of a transition that holds a color.
    pub fn classes_of_variables(&self, transition: &ColoredTransition) -> impl Iterator<Item = usize> {
        transition.variables.iter().filter_map(|&variable| self.class_of(variable))
    }

    fn variables_of_class(&self, transition: &ColoredTransition, class: usize) -> impl Iterator<Item = usize> {
        transition.variables.iter().copied().filter(move |&variable| self.class_of(variable) == Some(class))
    }
}

/// The slots, registers and token filters that some formulas read, possibly with duplicates.
#[derive(Default)]
pub(crate) struct ReadSet<'a> {
    pub slots: Vec<usize>,
    pub registers: Vec<usize>,
    pub filters: Vec<&'a TokenFilter>,
}

impl<'a> ReadSet<'a> {
    pub fn add_formula(&mut self, tables: &'a FormulaTables, formula: &Formula) {
        formula.for_each_input(&mut |input| match input {
            Formula::Slot(slot) => self.slots.push(*slot),
            Formula::Color(register) | Formula::Datum(register) => self.registers.push(*register),
            Formula::Count(filter) => self.add_filter(tables, &tables.filters[*filter]),
            _ => {}
        });
    }

    pub fn add_filter(&mut self, tables: &'a FormulaTables, filter: &'a TokenFilter) {
        self.filters.push(filter);
        self.add_formula(tables, &filter.weight);
    }

    /// The slots that are read, together with the places that the filters look at.
    pub fn into_slots(mut self) -> Vec<usize> {
        self.slots.extend(self.filters.iter().map(|filter| filter.place));
        self.slots
    }
}
