//! Unfolds a colored net into a plain one, which has no colors (Jensen 1997). The plain net has a copy of each place
//! for each tuple of colors, and a copy of each transition for each binding.
//!
//! Unfolding works on formulas alone and shares no enabling or firing code with the simulators, so tests can compare
//! the two.

mod connecting;
mod fluid;
mod lowering;

use std::collections::HashSet;
use std::ops::Range;

use itertools::Itertools;

use super::colored::{ColoredNet, ColoredTransition, TransitionRole, Tuple, Value, color_of};
use crate::Diagnostic;
use crate::expr::{Formula, TokenField};
use crate::model::{Copies, Model, Refusal, RefusalKind, Rejected, TransitionCopies, check, checker};
use crate::net::{Element, MAX_ELEMENTS, Measure, Net, Place, Point, Queue, Transition};

/// The maximum number of bindings, and of terms in the formulas written for them, that one unfolding processes.
const MAX_WORK: usize = 5_000_000;

/// When a formula is rewritten for the plain net, this many names in it count as one term toward [`MAX_WORK`].
const NAMES_PER_TERM: usize = 16;

/// The maximum number of nodes for which the unfolded net gets a new automatic layout.
const MAX_LAID_OUT: usize = 200;

/// The distance between the copies of one node.
const SPACING: Point = Point::new(130.0, 90.0);

/// The factor by which the drawing of a large net is stretched for each column in the widest square of copies.
const STRETCH_PER_COLUMN: f32 = 1.3;

/// Why a net could not be unfolded.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum UnfoldError {
    /// The net has errors.
    #[error(transparent)]
    Rejected(#[from] Rejected),
    /// No plain net behaves the same, or the plain net would be too large.
    #[error(transparent)]
    Refused(#[from] Refusal),
}

impl UnfoldError {
    /// The stable code of the error inside: `invalid_net`, or that of a [`RefusalKind`].
    pub fn code(&self) -> &'static str {
        match self {
            Self::Rejected(rejected) => rejected.code(),
            Self::Refused(refusal) => refusal.code(),
        }
    }
}

impl From<&UnfoldError> for Diagnostic {
    fn from(error: &UnfoldError) -> Self {
        Self::new(error.code(), error)
    }
}

/// Returns a plain net that behaves as `net` does and has the same measures. Parameters are replaced by their values.
/// The importance functions of measures are left out. Passage times are left out too, since tokens without colors
/// cannot be followed. A net that has no colors is only [flattened](Net::flatten).
///
/// # Errors
/// Fails if the net has errors, data tokens or queues, or is too large. It also fails if holding firings reserve part
/// of the capacity of a colored place.
pub fn unfold(net: &Net) -> Result<Net, UnfoldError> {
    let mut model = check(net).into_model()?;
    if model.has_fluid() {
        model = checker::check_for_unfolding(net).into_model()?;
    }
    let Some(colored) = &model.colored else { return Ok(model.net.clone()) };
    let mut unfolder = Unfolder::new(&model, colored).run()?;
    if net.nodes().any(|(node, _)| net.position(node).is_some()) {
        unfolder.arrange();
    }
    Ok(unfolder.plain)
}

impl ColoredNet {
    /// The number of places in the unfolded net. It is infinite if tokens carry data.
    pub fn unfolded_places(&self) -> f64 {
        let size = |field: &TokenField| field.sort.class().map_or(f64::INFINITY, |class| self.class_size(class) as f64);
        (0..self.initial.len()).map(|place| self.domain(place).iter().map(size).product::<f64>()).sum()
    }

    /// An upper bound on the number of places and transitions in the unfolded net. The terms of a `sum` count as
    /// transitions.
    pub fn unfolded_nodes(&self) -> f64 {
        let bindings = |transition: &ColoredTransition| {
            self.classes_of_variables(transition).map(|class| self.class_size(class) as f64).product::<f64>()
        };
        let unfolded = self.transitions.iter().filter(|transition| transition.role != TransitionRole::Finish);
        self.unfolded_places() + unfolded.map(bindings).sum::<f64>()
    }

    /// The position of a tuple of colors among the copies of its place.
    pub fn copy_of(&self, place: usize, tuple: &[Value]) -> usize {
        let digits =
            self.domain(place).iter().zip(tuple).filter_map(|(field, &value)| Some((field.sort.class()?, value)));
        digits.fold(0, |copy, (class, value)| copy * self.class_size(class) + color_of(value) as usize)
    }

    /// The inverse of [`Self::copy_of`].
    pub fn tuple_of(&self, place: usize, mut copy: usize) -> Tuple {
        let mut tuple = Tuple::from_elem(0, self.domain(place).len());
        for (value, field) in tuple.iter_mut().zip(self.domain(place)).rev() {
            let size = field.sort.class().map_or(1, |class| self.class_size(class));
            *value = (copy % size) as Value;
            copy /= size;
        }
        tuple
    }

    fn class_size(&self, class: usize) -> usize {
        self.declarations.classes[class].size() as usize
    }

    /// Returns the plain net, with no layout, and the copies that it has of each place and transition.
    pub fn unfold(&self, model: &Model) -> UnfoldResult<(Net, Copies)> {
        let Unfolder { plain, places, transitions, .. } = Unfolder::new(model, self).run()?;
        Ok((plain, Copies { places, transitions }))
    }
}

/// The state of an unfolding. The slots (entries of the state vector) of the plain net are its places, followed by
/// `active` of its transitions.
struct Unfolder<'a> {
    net: &'a Net,
    model: &'a Model,
    colored: &'a ColoredNet,
    /// The color of each variable in the binding that is being unfolded, which is called the *loaded* binding.
    registers: Vec<u32>,
    /// For each place, the indices of its copies.
    places: Vec<Range<usize>>,
    transitions: Vec<TransitionCopies>,
    plain: Net,
    used_names: HashSet<String>,
    /// The number of bindings and terms processed so far.
    work: usize,
    /// The element that a refusal names.
    current_element: Element,
}

type UnfoldResult<T> = Result<T, Refusal>;

impl<'a> Unfolder<'a> {
    fn new(model: &'a Model, colored: &'a ColoredNet) -> Self {
        Self {
            net: &model.net,
            model,
            colored,
            registers: vec![0; colored.tables.registers.len()],
            places: Vec::new(),
            transitions: Vec::new(),
            plain: model.net.empty_like(),
            used_names: HashSet::new(),
            work: 0,
            current_element: Element::Place(0),
        }
    }

    fn refuse(&self, kind: RefusalKind, reason: impl Into<String>) -> Refusal {
        Refusal::new(self.net, self.current_element, kind, reason)
    }

    /// Fails if the plain net with `more` further elements, or the work so far, exceeds its limit.
    fn check_size(&self, more: usize) -> UnfoldResult<()> {
        let elements = self.plain.places.len() + self.plain.transitions.len() + self.plain.arcs.len();
        if elements.saturating_add(more) > MAX_ELEMENTS || self.work > MAX_WORK {
            return Err(self.refuse(
                RefusalKind::LimitExceeded,
                format!("it is too large to unfold; the limits are {MAX_ELEMENTS} elements and {MAX_WORK} terms"),
            ));
        }
        Ok(())
    }

    fn run(mut self) -> UnfoldResult<Self> {
        self.plain.name = format!("{} (unfolded)", self.net.name).trim().into();
        self.plain.notes =
            "Unfolded from a colored net: a place for each color, and a transition for each binding.".into();
        self.copy_reservoirs();
        (0..self.net.places.len()).try_for_each(|place| self.copy_place(place))?;
        (0..self.net.transitions.len()).try_for_each(|transition| self.copy_transition(transition))?;

        for (place, tokens) in self.colored.initial.iter().enumerate() {
            self.current_element = Element::Place(place);
            for (copy, count) in self.weights(place, std::slice::from_ref(tokens))? {
                self.plain.places[copy].tokens = self.text(&count);
            }
        }
        for transition in 0..self.net.transitions.len() {
            self.current_element = Element::Transition(transition);
            self.for_each_copy(transition, |unfolder, copy| unfolder.connect(transition, copy))?;
        }
        self.connect_reservoirs()?;
        self.copy_measures()?;
        Ok(self)
    }

    /// Names a copy by appending the label of each (class, color) to `stem`, and then underscores until the name is
    /// unused. A color with no name or subclass is labeled by its number, from 1.
    fn unique_name(&mut self, stem: &str, colors: impl Iterator<Item = (usize, u32)>) -> String {
        let label = |(class, color): (usize, u32)| {
            let declaration = &self.colored.declarations.classes[class];
            if declaration.values.is_empty() && declaration.subclasses.is_empty() {
                (color + 1).to_string()
            } else {
                declaration.label(color).replace(['[', ']', '`'], "")
            }
        };
        let mut name = colors.fold(stem.to_string(), |name, color| name + "_" + &label(color));
        while !self.used_names.insert(name.clone()) {
            name.push('_');
        }
        name
    }

    fn colors(&self, class: usize) -> Range<u32> {
        0..self.colored.declarations.classes[class].size()
    }

    /// Gives each variable its color.
    fn load(&mut self, variables: &[usize], colors: &[u32]) {
        for (&variable, &color) in variables.iter().zip(colors) {
            self.registers[variable] = color;
        }
    }

    fn copy_place(&mut self, place: usize) -> UnfoldResult<()> {
        self.current_element = Element::Place(place);
        let original = &self.net.places[place];
        let classes: Vec<_> = self.colored.classes_of_place(place).collect();
        if classes.len() < original.domain.len() {
            return Err(self
                .refuse(RefusalKind::DataTokens, "its tokens carry data, and there cannot be a place for each value"));
        } else if self.colored.queue(place) != Queue::Random {
            return Err(
                self.refuse(RefusalKind::Queue, "it is a queue, and plain places cannot keep the order of its tokens")
            );
        }
        let tuples = classes.iter().map(|&class| self.colors(class)).multi_cartesian_product();
        self.check_size(tuples.size_hint().0)?;
        let first = self.plain.places.len();
        for tuple in tuples {
            let mut copy = Place::new(self.unique_name(&original.name, classes.iter().copied().zip(tuple)));
            copy.at = original.at;
            self.plain.places.push(copy);
        }
        self.places.push(first..self.plain.places.len());
        Ok(())
    }

    /// The bindings whose guard may hold in some marking, as far as constant folding shows.
    fn possible_bindings(&mut self, transition: &ColoredTransition) -> UnfoldResult<Vec<Vec<u32>>> {
        let classes = self.colored.classes_of_variables(transition);
        let all = classes.map(|class| self.colors(class)).multi_cartesian_product();
        let mut names = 0;
        if let Some(guard) = &transition.guard {
            guard.for_each_input(&mut |_| names += 1);
        }
        self.work = self.work.saturating_add(all.size_hint().0.saturating_mul(1 + names / NAMES_PER_TERM));

        let mut possible = Vec::new();
        for binding in all {
            self.check_size(possible.len())?;
            self.load(&transition.variables, &binding);
            let mut bound = |input: &Formula| match *input {
                Formula::Color(register) => Formula::Constant(self.registers[register].into()),
                _ => input.clone(),
            };
            if transition.guard.iter().all(|guard| guard.substitute(&mut bound).constant() != Some(0.0)) {
                possible.push(binding);
            }
        }
        Ok(possible)
    }

    fn copy_transition(&mut self, transition: usize) -> UnfoldResult<()> {
        self.current_element = Element::Transition(transition);
        let original = &self.net.transitions[transition];
        let colored_transition = &self.colored.transitions[transition];
        let first = self.plain.transitions.len();
        let bindings = self.possible_bindings(colored_transition)?;
        for binding in &bindings {
            let classes = self.colored.classes_of_variables(colored_transition);
            let name = self.unique_name(&original.name, classes.zip(binding.iter().copied()));
            self.plain.transitions.push(Transition { name, label: None, ..original.clone() });
        }
        self.transitions.push(TransitionCopies { indices: first..self.plain.transitions.len(), bindings });
        Ok(())
    }

    /// Loads each binding of a transition in turn, and passes `visit` the index of its copy.
    fn for_each_copy(
        &mut self,
        transition: usize,
        mut visit: impl FnMut(&mut Self, usize) -> UnfoldResult<()>,
    ) -> UnfoldResult<()> {
        let TransitionCopies { indices, bindings } = self.transitions[transition].clone();
        for (copy, binding) in indices.zip(bindings) {
            self.load(&self.colored.transitions[transition].variables, &binding);
            visit(self, copy)?;
            self.check_size(0)?;
        }
        Ok(())
    }

    fn copy_measures(&mut self) -> UnfoldResult<()> {
        for (index, reward) in self.model.rewards.iter().enumerate().filter(|(_, reward)| reward.tag.is_none()) {
            self.current_element = Element::Measure(index);
            let mut measure = Measure::new(&reward.name, self.lowered_text(&reward.rate));
            measure.report = self.net.measures.get(index).and_then(|measure| measure.report);
            for (transition, amount) in &reward.impulses {
                self.for_each_copy(*transition, |unfolder, copy| {
                    let amount = unfolder.lowered_text(amount);
                    measure.impulses.push((unfolder.plain.transitions[copy].name.clone(), amount));
                    Ok(())
                })?;
            }
            self.check_size(0)?;
            self.plain.measures.push(measure);
        }
        Ok(())
    }

    /// Positions the nodes. A small net gets a new layout. In a large net the copies of each node form a square, and
    /// the drawing is scaled to leave space for the largest square.
    fn arrange(&mut self) {
        if self.plain.places.len() + self.plain.transitions.len() <= MAX_LAID_OUT {
            for place in &mut self.plain.places {
                place.at = None;
            }
            for reservoir in &mut self.plain.reservoirs {
                reservoir.at = None;
            }
            for transition in &mut self.plain.transitions {
                transition.at = None;
                transition.orientation = Default::default();
            }
            return self.plain.lay_out();
        }

        // A family is the list of the copies of one node.
        let places = self.places.iter().map(|copies| copies.clone().map(Element::Place).collect::<Vec<_>>());
        let copied = self.transitions.last().map_or(0, |copies| copies.indices.end);
        let flow_transitions = (copied..self.plain.transitions.len()).map(Element::Transition);
        let single = (0..self.plain.reservoirs.len()).map(Element::Reservoir).chain(flow_transitions);
        let families: Vec<_> = places
            .chain(single.map(|node| vec![node]))
            .chain(self.transitions.iter().map(|copies| copies.indices.clone().map(Element::Transition).collect()))
            .collect();
        let side = |family: &Vec<Element>| (family.len() as f32).sqrt().ceil();
        let scale = STRETCH_PER_COLUMN * families.iter().map(side).fold(1.0, f32::max);
        for family in &families {
            let columns = side(family) as usize;
            for (index, &node) in family.iter().enumerate() {
                let Some(center) = self.plain.position(node) else { continue };
                let offset = |position: usize, count: usize| position as f32 - (count - 1) as f32 / 2.0;
                let x = center.x * scale + offset(index % columns, columns) * SPACING.x;
                let y = center.y * scale + offset(index / columns, family.len().div_ceil(columns)) * SPACING.y;
                self.plain.set_position(node, Point::new(x.round(), y.round()));
            }
        }
    }
}
