//! Decides which simulation methods can run a colored net, why the others cannot, and which is likely to be fastest.
//!
//! The ordinary method stores colors one by one. The symbolic and extended methods *group* interchangeable colors (see
//! [`Lumping`]). *Kind*, *slot* and *register* are defined in [`super`].

use super::table::InstanceTable;
use super::{ColoredNet, ColoredTransition, Lumping, TokenPattern, TransitionRole};
use crate::expr::{FieldKey, Multiset};
use crate::model::{Model, Refusal, RefusalKind};
use crate::net::{Element, Net, Queue};

/// The maximum number of different tuples in one multiset, and of bindings of the variables that no token determines.
pub(super) const MAX_TUPLES: usize = 1_000_000;

/// The maximum number of different tokens in a marking, and of enabled bindings.
pub(crate) const MAX_STORED: usize = 4_000_000;

/// The maximum number of variables of one class in a transition, and of fields of one class in a place. The methods
/// that group colors try every way in which these can be equal or differ.
const MAX_VARIABLES_OF_A_CLASS: usize = 8;

/// The maximum number of combinations of kinds whose rates the extended method adds up for one entry of its event list.
const MAX_VARIANTS: f64 = 10_000.0;

/// The class size from which grouping saves a search for bindings more time than it costs.
pub(super) const LARGE_CLASS: u32 = 20;

/// The class size from which a table that counts the colors is clearly faster than one that lists them.
const SMALL_POPULATION: u32 = 10;

/// The class size from which a search among single colors waits so long for memory that grouping them is faster.
const HUGE_CLASS: u32 = 100_000;

/// A table whose firings cause at most this many updates is about as fast as any can be.
const FEW_UPDATES: f64 = 12.0;

impl ColoredNet {
    /// Checks that the method with this lumping can run `model`, of which this net is the colored part.
    pub fn supports(&self, model: &Model, lumping: Lumping) -> Result<(), Refusal> {
        if lumping != Lumping::Never {
            self.check_symmetry(model, lumping)?;
        }
        self.check_size(model, |class| lumping != Lumping::Never && self.can_group(class))
    }

    fn check_symmetry(&self, model: &Model, lumping: Lumping) -> Result<(), Refusal> {
        let refuse = |element, kind, reason: &str| Err(Refusal::new(&model.net, element, kind, reason));
        if let Some(transition) = model.fluid.binding_dependent_transition() {
            let reason = "its bindings differ in what they do with fluid";
            return refuse(Element::Transition(transition), RefusalKind::BindingDependentFluid, reason);
        }
        for place in 0..self.initial.len() {
            if let Some(data) = self.domain(place).iter().find(|field| field.sort.class().is_none()) {
                let sort = self.declarations.sort_name(data.sort);
                let reason = format!("its tokens carry data of type {sort}, and only colors can be grouped");
                return refuse(Element::Place(place), RefusalKind::DataTokens, &reason);
            } else if self.queue(place) != Queue::Random {
                let reason = "it is a queue, and the order of its tokens tells them apart";
                return refuse(Element::Place(place), RefusalKind::Queue, reason);
            }
        }
        for (class, declaration) in
            self.declarations.classes.iter().enumerate().filter(|&(class, _)| self.can_group(class))
        {
            let name = &declaration.name;
            if declaration.size() as usize > MAX_STORED && self.has_clocks(class) {
                let reason = format!("its colors have clocks of their own, which is limited to {MAX_STORED} colors");
                return refuse(Element::ColorClass(class), RefusalKind::LimitExceeded, &reason);
            }
            for place in 0..self.initial.len() {
                if self.classes_of_place(place).filter(|&own| own == class).count() > MAX_VARIABLES_OF_A_CLASS {
                    let reason = format!("it has more than {MAX_VARIABLES_OF_A_CLASS} fields of class \"{name}\"");
                    return refuse(Element::Place(place), RefusalKind::LimitExceeded, &reason);
                }
            }
            for transition in self.transitions_without_sums() {
                if self.variables_of_class(transition, class).count() > MAX_VARIABLES_OF_A_CLASS {
                    let reason = format!("it has more than {MAX_VARIABLES_OF_A_CLASS} variables of class \"{name}\"");
                    return refuse(Element::Transition(transition.origin), RefusalKind::LimitExceeded, &reason);
                }
            }
        }
        for transition in self.transitions_without_sums() {
            let classes = self.classes_of_variables(transition).filter(|&class| self.can_group(class));
            let variants: f64 = classes.map(|class| self.kind_count(class) as f64).product();
            if lumping == Lumping::AcrossKinds && transition.is_asymmetric && variants > MAX_VARIANTS {
                let reason = format!("it tells more than {MAX_VARIANTS} combinations of subclasses and colors apart");
                return refuse(Element::Transition(transition.origin), RefusalKind::LimitExceeded, &reason);
            }
        }
        Ok(())
    }

    fn transitions_without_sums(&self) -> impl Iterator<Item = &ColoredTransition> {
        self.transitions.iter().filter(|transition| !matches!(transition.role, TransitionRole::Sum(_)))
    }

    /// An upper bound on the number of tuples to which the multisets expand. A class for which `is_grouped` holds
    /// counts as one color.
    pub(super) fn tuple_count_bound(
        &self,
        place: usize,
        multisets: &[Multiset],
        is_grouped: &impl Fn(usize) -> bool,
    ) -> f64 {
        let width = |class, size: u32| if is_grouped(class) { 1.0 } else { size.into() };
        multisets
            .iter()
            .flat_map(|multiset| &multiset.0)
            .map(|term| term.tuple_count_bound(&self.declarations, place, width))
            .sum()
    }

    /// Checks that no initial marking or arc has more than [`MAX_TUPLES`] tuples, and that no transition has more
    /// bindings of its free variables.
    fn check_size(&self, model: &Model, is_grouped: impl Fn(usize) -> bool) -> Result<(), Refusal> {
        let net = &model.net;
        let refuse = |element, reason: String| Err(Refusal::new(net, element, RefusalKind::LimitExceeded, reason));
        let too_many = |count: f64| format!("{count} different tokens, and at most {MAX_TUPLES} can be listed");
        for (place, multiset) in self.initial.iter().enumerate() {
            let count = self.tuple_count_bound(place, std::slice::from_ref(multiset), &is_grouped);
            if count > MAX_TUPLES as f64 {
                return refuse(Element::Place(place), format!("it starts with {}", too_many(count)));
            }
        }
        for transition in &self.transitions {
            let requirements =
                transition.requirements.iter().map(|requirement| (requirement.place, false, &requirement.tokens));
            for (place, is_output, multisets) in
                requirements.chain(transition.effects.iter().map(|effect| (effect.place, true, &effect.give)))
            {
                let count = self.tuple_count_bound(place, multisets, &is_grouped);
                if count > MAX_TUPLES as f64 {
                    let arc = drawn_arc(net, transition.origin, place, is_output);
                    return refuse(arc, format!("it carries {}", too_many(count)));
                }
            }
            let free: Vec<_> = self.free_variables(transition).filter(|&(_, class)| !is_grouped(class)).collect();
            let bindings: f64 =
                free.iter().map(|&(_, class)| f64::from(self.declarations.classes[class].size())).product();
            if let Some(&(variable, _)) = free.first().filter(|_| bindings > MAX_TUPLES as f64) {
                let name = &self.declarations.variables[variable].0;
                // The refusal points at an output arc that uses the variable, if the drawn net has such an arc.
                let output = transition.effects.iter().find(|effect| {
                    let mut terms = effect.give.iter().flat_map(|multiset| &multiset.0);
                    terms.any(|term| mentions(&term.keys(), variable))
                });
                let element = match (output, transition.role) {
                    (_, TransitionRole::Sum(slot)) => Element::Measure(model.measure_with_sum(slot)),
                    (Some(effect), _) if effect.place < self.initial.len() => {
                        drawn_arc(net, transition.origin, effect.place, true)
                    }
                    _ => Element::Transition(transition.origin),
                };
                let reason = format!(
                    "\"{name}\" takes every color of its class, so there are {bindings} bindings to try, \
                     and the limit is {MAX_TUPLES}"
                );
                return refuse(element, reason);
            }
        }
        Ok(())
    }

    /// The register and class of each variable that neither a token nor an equation in the guard determines.
    fn free_variables<'a>(&'a self, transition: &'a ColoredTransition) -> impl Iterator<Item = (usize, usize)> {
        let register = |key: &FieldKey| if let FieldKey::Register(register, _) = *key { Some(register) } else { None };
        let mut given: Vec<_> =
            transition.patterns(self).iter().flat_map(|pattern| pattern.keys.iter().filter_map(register)).collect();
        let equations = transition.equations();
        transition.variables.iter().filter_map(move |&variable| {
            let is_known = |key: &FieldKey| register(key).is_none_or(|other| given.contains(&other));
            let is_free = !given.contains(&variable)
                && !equations.iter().any(|(a, b)| register(a) == Some(variable) && is_known(b));
            given.push(variable);
            Some((variable, self.class_of(variable).filter(|_| is_free)?))
        })
    }

    /// Estimates how many bindings of a transition there are for each token, which is the work that grouping saves. It
    /// is the number of bindings, divided by the largest number of different tokens that one input tuple can match.
    /// Only the classes that `counts` picks count. The result is 1 for a transition that is neither exponential nor
    /// immediate.
    fn combinations(&self, transition: &ColoredTransition, counts: impl Fn(usize) -> bool) -> f64 {
        let size = |register: usize| {
            self.class_of(register)
                .filter(|&class| counts(class))
                .map_or(1.0, |class| f64::from(self.declarations.classes[class].size()))
        };
        let sizes = |pattern: &TokenPattern| {
            let variables = transition.variables.iter().filter(|&&variable| mentions(&pattern.keys, variable));
            variables.map(|&variable| size(variable)).product()
        };
        let widest = transition.patterns(self).iter().map(sizes).fold(1.0, f64::max);
        if transition.intensity().is_some() {
            transition.variables.iter().map(|&variable| size(variable)).product::<f64>() / widest
        } else {
            1.0
        }
    }

    /// Whether a class can be grouped, and has at least two colors for each kind. A net that names most colors of a
    /// class, as in the guard that describes a graph, leaves nothing to group.
    fn has_symmetry(&self, class: usize) -> bool {
        self.can_group(class) && self.declarations.classes[class].size() as usize >= 2 * self.kind_count(class)
    }

    /// Whether a class that can be grouped has several kinds, which the extended method can merge.
    fn is_partitioned(&self) -> bool {
        (0..self.declarations.classes.len()).any(|class| self.can_group(class) && self.kind_count(class) > 1)
    }

    /// The method that is likely to follow one path fastest. This net must be the colored part of `model`.
    pub fn fastest_lumping(&self, model: &Model) -> Lumping {
        let updates = |lumping| InstanceTable::of(model, lumping).map(|table| table.updates_per_firing());
        let has_class_of = |colors: u32| {
            let mut classes = self.declarations.classes.iter().enumerate();
            classes.any(|(class, declaration)| self.has_symmetry(class) && declaration.size() >= colors)
        };
        let symbolic = if self.is_partitioned() { Lumping::AcrossKinds } else { Lumping::WithinKinds };
        // A table of bindings is faster than any search for them.
        let is_symbolic_faster = match has_class_of(SMALL_POPULATION).then(|| updates(symbolic)).flatten() {
            Some(counted) => counted <= FEW_UPDATES || updates(Lumping::Never).is_none_or(|listed| counted <= listed),
            None => {
                let saves_work = |transition| self.bindings_per_change(transition) >= LARGE_CLASS.into();
                self.preferred_lumpings().next() == Some(symbolic)
                    && (has_class_of(HUGE_CLASS) || self.transitions.iter().any(saves_work))
                    && updates(Lumping::Never).is_none()
            }
        };
        if is_symbolic_faster { symbolic } else { Lumping::Never }
    }

    /// Estimates how many bindings of a transition a search examines after one change of the marking, where grouping
    /// would leave one. Splitting and merging groups costs as much as some tens of bindings.
    fn bindings_per_change(&self, transition: &ColoredTransition) -> f64 {
        let size = |class: usize| f64::from(self.declarations.classes[class].size());
        // The colors of a class do not stay in groups if tokens pair them with those of a larger class, as zones are
        // told apart by the people in them. Such a class only divides the larger one.
        let is_told_apart = |class: usize| {
            let mut places =
                (0..self.initial.len()).filter(|&place| self.classes_of_place(place).any(|own| own == class));
            places.any(|place| self.classes_of_place(place).any(|other| size(other) > size(class)))
        };
        let stays_grouped = |class: usize| self.has_symmetry(class) && !is_told_apart(class);

        // A total, or a filter that fixes none of the grouped variables, concerns the bindings of all their colors.
        let mut reads = transition.enabling_reads(&self.tables);
        if let Some(intensity) = transition.intensity().filter(|intensity| !intensity.is_plain()) {
            reads.add_formula(&self.tables, intensity);
        }
        let fixes_color = |keys: &[FieldKey]| {
            let mut variables = transition.variables.iter().filter(|&&variable| mentions(keys, variable));
            variables.any(|&variable| self.class_of(variable).is_some_and(stays_grouped))
        };
        let sizes = |is_wanted: &dyn Fn(usize) -> bool| {
            self.classes_of_variables(transition).filter(|&class| is_wanted(class)).map(size).product::<f64>()
        };
        let bindings = match reads.slots.is_empty() && reads.filters.iter().all(|filter| fixes_color(&filter.keys)) {
            true => self.combinations(transition, stays_grouped),
            false => sizes(&stays_grouped),
        };
        bindings / sizes(&is_told_apart)
    }

    /// The methods in the order in which they are likely to keep the marking and the event list smallest, which matters
    /// where paths are often copied. A method that is unlikely to help is left out.
    pub fn preferred_lumpings(&self) -> impl Iterator<Item = Lumping> {
        let is_large =
            |class: usize| self.has_symmetry(class) && self.declarations.classes[class].size() >= LARGE_CLASS;
        let large: Vec<_> = (0..self.declarations.classes.len()).filter(|&class| is_large(class)).collect();
        // A population is a large class whose colors stay in a few large groups. The groups stay small instead if
        // single colors are told apart, by non-exponential delays of their own or by tokens with two fields of large
        // classes.
        let pairs_large_classes = (0..self.declarations.domains.len())
            .any(|place| self.classes_of_place(place).filter(|&class| is_large(class)).count() > 1);
        let has_population =
            !large.is_empty() && !pairs_large_classes && !large.iter().any(|&class| self.has_clocks(class));
        let grouping_helps = has_population
            || self.transitions_without_sums().any(|transition| {
                self.combinations(transition, |class| self.has_symmetry(class)) >= LARGE_CLASS.into()
            });
        let preferences = [
            (Lumping::Never, !grouping_helps),
            (Lumping::AcrossKinds, self.is_partitioned()),
            (Lumping::WithinKinds, true),
        ];
        preferences.into_iter().filter_map(|(lumping, is_wanted)| is_wanted.then_some(lumping))
    }
}

fn mentions(keys: &[FieldKey], variable: usize) -> bool {
    keys.iter().any(|key| matches!(key, FieldKey::Register(register, _) if *register == variable))
}

/// The first arc in one direction between a transition and a place, or the transition if the net has no such arc.
fn drawn_arc(net: &Net, transition: usize, place: usize, is_output: bool) -> Element {
    let transition_name = &net.transitions[transition].name;
    let place_name = &net.places[place].name;
    let ends = if is_output { (transition_name, place_name) } else { (place_name, transition_name) };
    let arc = net.arcs.iter().position(|arc| (&arc.from, &arc.to) == ends);
    arc.map_or(Element::Transition(transition), Element::Arc)
}
