//! A position of the game as a symbolic marking (Chiola et al. 1993).
//!
//! Colors that the marking cannot tell apart form a *dynamic subclass*, which the colored simulator calls a *group*. An
//! *instance* is a transition with a binding of its variables to dynamic subclasses.

use std::collections::HashMap;

use itertools::Itertools;

use super::Game;
use super::colored::ColoredGameState;
use crate::Diagnostic;
use crate::expr::Sort;
use crate::model::colored::{Encoding, Lumping, MAX_STORED, Tuple, Value, color_of, group_of};
use crate::model::{Fault, Hue, Refusal, RefusalKind};
use crate::simulate::colored::{ColoredMode, ColoredPlan, ColoredSimulator};
use crate::simulate::{ConflictRule, Method, stream};

/// A view lists at most this many dynamic subclasses, tokens of a place, and instances.
const MAX_LISTED: usize = 200;
/// A view lists at most this many colors of a dynamic subclass.
const MAX_LISTED_MEMBERS: usize = 12;

/// Colors that the marking cannot tell apart.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct DynamicSubclass {
    /// A short name, such as `M2`, by which tokens and instances refer to it.
    pub name: String,
    /// How many colors it has.
    pub size: u64,
    /// The first few of its colors, in words.
    pub members: Vec<String>,
    /// The hue in which its first color is drawn.
    pub hue: Option<Hue>,
}

/// The bindings of one transition that differ only in which colors they take from each dynamic subclass.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SymbolicInstance {
    /// The index of the transition.
    pub transition: usize,
    /// As in `x = M1, y = M1′`, where a prime marks another color of the same dynamic subclass.
    pub binding: String,
    /// How many ordinary bindings it stands for.
    pub ordinary: u64,
}

/// A symbolic marking and its enabled instances. Long lists are cut short, but the counts include what was cut.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct SymbolicView {
    /// The dynamic subclasses, class by class.
    pub subclasses: Vec<DynamicSubclass>,
    /// How many dynamic subclasses there are in all.
    pub subclass_count: usize,
    /// Each colored place that has tokens, with those tokens as text, such as `<M1, Z2> + 2<M2, Z1>`.
    pub tokens: Vec<(usize, String)>,
    /// The enabled instances, transition by transition.
    pub instances: Vec<SymbolicInstance>,
    /// How many enabled instances there are in all.
    pub instance_count: usize,
    /// How many ordinary bindings all the enabled instances stand for.
    pub ordinary_count: u64,
}

/// Why a position of the game has no symbolic marking.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[non_exhaustive]
pub enum SymbolicViewError {
    /// The net has no colors.
    #[error("The net has no colors.")]
    NoColors,
    /// The symbolic method cannot handle the net.
    #[error("There is no symbolic view, because of {0}.")]
    Refused(Refusal),
    /// The color class of this name has too many colors to list.
    #[error("Class \"{0}\" has too many colors to list.")]
    TooManyColors(String),
    /// The model fails in the symbolic marking.
    #[error("{}", .0.message)]
    Fault(Fault),
}

impl SymbolicViewError {
    /// The stable code of this error: `no_colors`, `limit_exceeded`, or that of the refusal or the fault inside.
    pub fn code(&self) -> &'static str {
        match self {
            Self::NoColors => "no_colors",
            Self::Refused(refusal) => refusal.code(),
            Self::TooManyColors(_) => RefusalKind::LimitExceeded.code(),
            Self::Fault(fault) => fault.code(),
        }
    }
}

impl From<&SymbolicViewError> for Diagnostic {
    fn from(error: &SymbolicViewError) -> Self {
        Self::new(error.code(), error)
    }
}

impl Game {
    /// Like [`Self::symbolic_marking`], with the error as text.
    ///
    /// # Errors
    /// Returns a sentence that says why the net has no symbolic marking.
    pub fn symbolic_view(&self) -> Result<SymbolicView, String> {
        self.symbolic_marking().map_err(|error| error.to_string())
    }

    /// The current position as a symbolic marking.
    ///
    /// # Errors
    /// Fails if the net has no colors, if its colors cannot be grouped into dynamic subclasses, or at a fault.
    pub fn symbolic_marking(&self) -> Result<SymbolicView, SymbolicViewError> {
        let state = self.state.as_colored().ok_or(SymbolicViewError::NoColors)?;
        let model = &self.model;
        let net = &state.plan.encoding.net;
        Method::Symbolic.resolve_for_colors(model).map_err(SymbolicViewError::Refused)?;
        if let Some(class) = net.declarations.classes.iter().find(|class| class.size() as usize > MAX_STORED) {
            return Err(SymbolicViewError::TooManyColors(class.name.clone()));
        }
        let encoding = Encoding::new(net, Lumping::WithinKinds).listing_members(true);
        let plan = ColoredPlan::new(model, encoding, ConflictRule::Random, ColoredMode::UntimedGame);
        let lumped = state.simulator().marking().lumped(&plan.encoding).and_then(|mut marking| {
            for slot in model.fluid.slots() {
                marking.set_slot(slot, self.state.slots()[slot]);
            }
            // This simulator takes no step, so its seed does not matter.
            ColoredSimulator::at(&plan, marking, stream(0, 0))
        });
        let mut simulator = lumped.map_err(|raw| SymbolicViewError::Fault(self.fault_of(&raw)))?;
        let mut view = SymbolicView::default();
        let names = name_subclasses(&plan, &simulator, &mut view);
        list_tokens(&plan, &simulator, &names, &mut view);
        list_instances(&plan, &mut simulator, state, &self.enabled(), &names, &mut view);
        Ok(view)
    }
}

/// For the id of each dynamic subclass, its position in the view's list and its name.
struct SubclassNames(HashMap<u32, (usize, String)>);

impl SubclassNames {
    /// A key to sort by, and the text, for the value of a field or a variable. In a dynamic subclass, `color_of`
    /// numbers the distinct colors from 0, which gives the number of primes.
    fn of(&self, plan: &ColoredPlan, sort: Sort, value: Value) -> ((usize, u32), String) {
        match plan.encoding.grouped(sort.class()).and_then(|_| self.0.get(&group_of(value))) {
            Some((position, name)) => {
                ((*position, color_of(value)), format!("{name}{}", "′".repeat(color_of(value) as usize)))
            }
            None => ((0, color_of(value)), plan.encoding.net.value_text(sort, value)),
        }
    }
}

/// Names the dynamic subclasses of each class in the order of their colors, and lists them in `view`.
fn name_subclasses(plan: &ColoredPlan, simulator: &ColoredSimulator, view: &mut SymbolicView) -> SubclassNames {
    let net = &plan.encoding.net;
    let groups = &simulator.marking().groups;
    let classes = &net.declarations.classes;
    let mut names = HashMap::new();
    for (class, declaration) in classes.iter().enumerate() {
        let prefix = net.group_name_prefix(class);
        // The encoding lumps only within static subclasses, so each group has one subgroup.
        let members = |group: u32| groups[group].subgroups[0].members.iter().copied().sorted_unstable().collect_vec();
        let subclasses = groups.of_class(class).iter().map(|&group| (members(group), group)).sorted_unstable();
        for (number, (members, group)) in (1..).zip(subclasses) {
            let name = format!("{prefix}{number}");
            names.insert(group, (names.len(), name.clone()));
            if view.subclasses.len() < MAX_LISTED {
                view.subclasses.push(DynamicSubclass {
                    name,
                    size: members.len() as u64,
                    members: members.iter().take(MAX_LISTED_MEMBERS).map(|&color| declaration.label(color)).collect(),
                    hue: net.hue(Sort::Color(class), members[0].into()),
                });
            }
        }
    }
    view.subclass_count = names.len();
    SubclassNames(names)
}

fn list_tokens(plan: &ColoredPlan, simulator: &ColoredSimulator, names: &SubclassNames, view: &mut SymbolicView) {
    for place in 0..plan.model.place_names.len() {
        let domain = plan.encoding.net.domain(place);
        let term = |(tuple, count): (&[Value], f64)| {
            let fields = domain.iter().zip(tuple).map(|(field, &value)| names.of(plan, field.sort, value));
            let (order, texts): (Vec<_>, Vec<_>) = fields.unzip();
            (order, format!("{}<{}>", if count == 1.0 { String::new() } else { count.to_string() }, texts.join(", ")))
        };
        let terms: Vec<_> = simulator.marking().bag(place).tokens().map(term).sorted_unstable().collect();
        let more = (terms.len() > MAX_LISTED).then_some("…");
        let listed: Vec<_> = terms.iter().take(MAX_LISTED).map(|term| term.1.as_str()).chain(more).collect();
        view.tokens.extend((!listed.is_empty()).then(|| (place, listed.join(" + "))));
    }
}

fn list_instances(
    plan: &ColoredPlan,
    simulator: &mut ColoredSimulator,
    state: &ColoredGameState,
    enabled: &[usize],
    names: &SubclassNames,
    view: &mut SymbolicView,
) {
    for &transition in enabled {
        let Some((index, _)) = state.simulator().rank(&state.plan, transition) else { continue };
        let instances: Vec<_> =
            simulator.instances(plan, index).map(|instance| Tuple::from_slice(instance.1)).collect();
        let mut rows = Vec::new();
        for instance in instances {
            let variables = plan.colored_transition(index).variables.iter().zip(&instance);
            let named = variables.filter_map(|(&variable, &value)| {
                let (name, sort) = plan.encoding.net.declarations.variables.get(variable)?;
                let (order, text) = names.of(plan, *sort, value);
                Some((order, format!("{name} = {text}")))
            });
            let (order, texts): (Vec<_>, Vec<_>) = named.unzip();
            rows.push((order, texts.join(", "), simulator.ordinary_count(plan, index, &instance) as u64));
        }
        rows.sort_unstable();
        view.instance_count += rows.len();
        view.ordinary_count += rows.iter().map(|(_, _, ordinary)| ordinary).sum::<u64>();
        let rows = rows.into_iter().take(MAX_LISTED - view.instances.len());
        view.instances.extend(rows.map(|(_, binding, ordinary)| SymbolicInstance { transition, binding, ordinary }));
    }
}
