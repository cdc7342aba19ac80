//! Checks a net and compiles it into a [`Model`]. This module alone defines the enabling rule and the firing rule.
//!
//! The terms that this module and its users share:
//!
//! - The state of a running model is one vector of numbers. An entry of that vector is a *slot*.
//! - A *plain* net has no colors. A *flat* net has its subnets replaced by their contents.
//! - An *atomic* transition takes its inputs and gives its outputs at the end of its delay. A *holding* transition
//!   takes its inputs at the start of its delay, and gives its outputs at the end.
//! - `active(T)` is the number of busy servers of an atomic transition, or of firings in progress of a holding one.
//! - A *reservoir* is a fluid place, and its *level* is the amount of fluid in it.

mod arc_summary;
mod checker;
pub(crate) mod colored;
mod constancy;
mod cycles;
mod dependence;
mod distribution;
mod element_names;
mod enabling;
mod event;
mod fast_enabling;
mod fault;
pub(crate) mod fluid;
mod fluid_degree;
mod locality;
mod marking_view;
mod names;
mod pages;
mod phase;
mod plain;
mod problem;
mod randomness;
mod refusal;
mod reward_variable;
mod rewards;
mod slot_index;
mod state;
mod transition;
mod unfold;
mod workflow;

use std::sync::{Arc, OnceLock};

use itertools::Itertools;

pub(crate) use arc_summary::{ArcRole, ArcSummary};
use colored::{ColoredNet, Lumping, ReadSet};
pub use colored::{Content, Hue, Token};
pub(crate) use cycles::LevelCycle;
pub(crate) use dependence::{Dependencies, DependencyGraph};
pub use distribution::Distribution;
pub(crate) use element_names::ElementNames;
pub(crate) use enabling::{DegreeForm, EnablingCondition, EnablingObstacle, TokenThreshold};
pub(crate) use event::{EnabledEvent, FiringStage};
pub(crate) use fast_enabling::{AffineLimit, DegreeBound};
pub use fault::{Fault, FaultKind};
pub(crate) use fault::{FaultResult, RawFault, finite_reward};
use fluid::Fluid;
pub(crate) use locality::{Coupling, Influence};
pub(crate) use marking_view::MarkingView;
pub use phase::Phase;
pub(crate) use plain::{Copies, PlainModel, TransitionCopies};
pub use problem::{Problem, Rejected, Severity};
pub(crate) use randomness::Randomness;
pub use refusal::{Refusal, RefusalKind};
pub use reward_variable::RewardVariable;
pub(crate) use reward_variable::{IMPULSES_HAVE_NO_VALUE, RewardValue};
pub(crate) use rewards::Reward;
pub(crate) use slot_index::SlotIndex;
pub(crate) use state::PlainState;
pub(crate) use transition::{CompiledTiming, CompiledTransition, Delay, binomial};
pub use unfold::{UnfoldError, unfold};
pub use workflow::FinalMarking;
pub(crate) use workflow::{FlowGraph, WorkflowDefect, WorkflowEnds};

pub(crate) use crate::count::{MAX_TOKENS, as_count};
use crate::expr::{Compiler, Formula, Type};
pub use crate::mistake::ProblemKind;
use crate::net::{Net, Timing};

/// A net that can run. Places, reservoirs, transitions and measures keep the indices that they have in [`Self::net`].
#[derive(Debug)]
pub struct Model {
    /// The flattened net from which the model was compiled.
    pub(crate) net: Net,
    pub(crate) place_names: Vec<String>,
    pub(crate) transitions: Vec<CompiledTransition>,
    pub(crate) rewards: Vec<Reward>,
    /// Expressions that are not part of the net, each compiled or with its error message. See
    /// [`Self::with_extra_formulas`].
    extra_formulas: Vec<Result<Formula, String>>,
    pub(crate) colored: Option<Arc<ColoredNet>>,
    pub(crate) fluid: Fluid,
    /// The methods for colored nets that cannot run this model, each with its reason.
    pub(crate) refusals: Vec<(Lumping, Refusal)>,
    /// The initial state vector. It holds the tokens of each place, then `active` of each transition, then the level of
    /// each reservoir. After those come the thresholds on levels, the capacity reserved by holding firings, and the
    /// counters and sums of a colored net.
    initial_slots: Vec<f64>,
    /// The atomic transitions T for which some formula reads `active(T)`. If the enabling of T depends on `active(U)`,
    /// then T comes after U.
    pub(crate) observed: Vec<usize>,
    /// For each slot, the positions in `observed` of the transitions whose enabling depends on it.
    observers: SlotIndex,
    unfolding: plain::Unfolding,
    declared_final_markings: Vec<FinalMarking>,
    /// The final marking of a workflow net that declares none. This is computed on first use.
    implied_final_marking: OnceLock<Option<FinalMarking>>,
    /// Whether the `cached` simulation method speeds the model up. This is computed on first use.
    pub(crate) caching_helps: OnceLock<bool>,
    /// The tables of the bindings of a colored net.
    tables: colored::table::TableCache,
    /// The same for the memoized simulator.
    pub(crate) memoization_helps: OnceLock<bool>,
}

impl Model {
    /// The net from which the model was compiled, [flattened](Net::flatten).
    pub fn net(&self) -> &Net {
        &self.net
    }

    /// Whether the net [is untimed](Net::is_untimed).
    pub fn is_untimed(&self) -> bool {
        self.net.is_untimed()
    }

    /// The names of the places.
    pub fn places(&self) -> impl ExactSizeIterator<Item = &str> {
        self.place_names.iter().map(String::as_str)
    }

    /// The names of the reservoirs.
    pub fn reservoirs(&self) -> impl ExactSizeIterator<Item = &str> {
        self.net.reservoirs.iter().map(|reservoir| reservoir.name.as_str())
    }

    /// Whether the model has a reservoir or a continuous transition.
    pub fn has_fluid(&self) -> bool {
        self.net.has_fluid()
    }

    /// The names of the transitions.
    pub fn transitions(&self) -> impl ExactSizeIterator<Item = &str> {
        self.transitions.iter().map(|transition| transition.name.as_str())
    }

    /// The names of the measures: the net's own, or [`Net::default_measures`] if it has none.
    pub fn measures(&self) -> impl ExactSizeIterator<Item = &str> {
        self.rewards.iter().map(|reward| reward.name.as_str())
    }

    /// Whether the model is colored, so that its transitions fire for bindings of variables.
    pub fn is_colored(&self) -> bool {
        self.colored.is_some()
    }

    /// The atomic transition whose `active` a slot holds, or `None` for any other slot.
    pub(crate) fn atomic_transition_of_slot(&self, slot: usize) -> Option<usize> {
        slot.checked_sub(self.place_names.len())
            .filter(|&index| self.transitions.get(index).is_some_and(|transition| !transition.is_holding))
    }

    /// This model with further expressions compiled into it, which read a marking as a measure does.
    ///
    /// If the expressions make a colored net exceed a limit, the model is returned without them.
    pub(crate) fn with_extra_formulas(self: &Arc<Self>, expressions: &[String]) -> Arc<Self> {
        let extended = (!expressions.is_empty()).then(|| checker::check(&self.net, expressions).model);
        extended.flatten().unwrap_or_else(|| self.clone())
    }

    /// One of the expressions given to [`Self::with_extra_formulas`], or the reason why it could not be compiled.
    pub(crate) fn extra_formula(&self, index: usize) -> Result<&Formula, String> {
        let compiled = self.extra_formulas.get(index).ok_or("it asks too much of the colors of this net")?;
        compiled.as_ref().map_err(String::clone)
    }

    pub(crate) fn is_continuous(&self, transition: usize) -> bool {
        self.net.transitions.get(transition).is_some_and(|transition| transition.timing == Timing::Continuous)
    }

    /// The slots that a formula depends on. The slot of a colored place also stands for the colors of its tokens.
    pub(crate) fn slots_read(&self, formula: &Formula) -> Vec<usize> {
        let mut reads = ReadSet::default();
        match &self.colored {
            Some(colored) => reads.add_formula(&colored.tables, formula),
            None => formula.collect_slots(&mut reads.slots),
        }
        reads.into_slots()
    }

    /// The slots that decide whether a transition is enabled.
    pub(crate) fn enabling_slots(&self, transition: usize) -> Vec<usize> {
        match &self.colored {
            Some(colored) => colored.transitions[transition].enabling_slots(&colored.tables),
            None => self.transitions[transition].enabling_slots(),
        }
    }

    /// The places that affect whether or how fast some transition fires or fluid flows, sorted. A place that only the
    /// parameters of a non-exponential delay read is left out.
    pub(crate) fn influential_places(&self) -> Vec<usize> {
        let timings = self
            .transitions
            .iter()
            .filter(|compiled| !matches!(compiled.timing, CompiledTiming::General(_)))
            .flat_map(|compiled| compiled.timing.formulas());
        let enabling = (0..self.transitions.len()).flat_map(|transition| self.enabling_slots(transition));
        let slots = enabling.chain(timings.chain(self.fluid.formulas()).flat_map(|formula| self.slots_read(formula)));
        slots.filter(|&slot| slot < self.place_names.len()).sorted_unstable().dedup().collect()
    }

    /// The measure whose rate reward contains the `sum` whose value a slot holds, or 0 if there is none.
    pub(crate) fn measure_with_sum(&self, slot: usize) -> usize {
        self.rewards.iter().position(|reward| self.slots_read(&reward.rate).contains(&slot)).unwrap_or(0)
    }

    /// The measures that are passage times.
    pub(crate) fn passages(&self) -> Vec<usize> {
        self.rewards.iter().positions(|reward| reward.tag.is_some()).collect()
    }

    /// Whether each start of a passage time is followed by exactly one end, so that overlapping passages can be
    /// matched.
    pub(crate) fn conserves_passages(&self, measure: usize) -> bool {
        self.colored
            .as_ref()
            .zip(self.rewards[measure].tag.as_ref())
            .is_some_and(|(net, tag)| net.conserves_passages(tag))
    }

    pub(crate) fn initial_slots(&self) -> &[f64] {
        &self.initial_slots
    }

    pub(crate) fn slot_count(&self) -> usize {
        self.initial_slots.len()
    }

    /// Describes a marking for a message, as in `Queue = 2, Idle = 1`.
    pub(crate) fn describe_marking(&self, slots: &[f64]) -> String {
        const SHOWN: usize = 16;
        let mut marked = self.places().zip(slots).filter(|(_, tokens)| **tokens != 0.0);
        let mut parts: Vec<_> = marked.by_ref().take(SHOWN).map(|(name, n)| format!("{name} = {n}")).collect();
        match marked.count() {
            0 if parts.is_empty() && (!self.place_names.is_empty() || !self.has_fluid()) => {
                parts.push("no tokens".into())
            }
            0 => {}
            more => parts.push(format!("and {more} more places")),
        }
        let levels = self.reservoirs().zip(&slots[self.fluid.levels.clone()]).take(SHOWN);
        parts.extend(levels.map(|(name, &level)| format!("{name} = {}", format_amount(level))));
        let holding = self
            .transitions
            .iter()
            .filter(|transition| transition.is_holding && slots[transition.active_slot] > 0.0)
            .take(SHOWN);
        parts.extend(
            holding.map(|transition| format!("{} under way in {}", slots[transition.active_slot], transition.name)),
        );
        parts.join(", ")
    }
}

/// The result of checking a net: its problems, its initial values and, if it has no errors, its model.
#[derive(Clone, Debug)]
pub struct Checked {
    problems: Vec<Problem>,
    model: Option<Arc<Model>>,
    parameters: names::Parameters,
    initial_tokens: Vec<Option<u64>>,
    initial_contents: Vec<Option<Content>>,
    reservoirs: Vec<ReservoirValues>,
}

/// The constants of a reservoir. Each is `None` if it is absent or its expression has an error.
#[derive(Clone, Copy, Debug, Default)]
struct ReservoirValues {
    initial_level: Option<f64>,
    capacity: Option<f64>,
}

/// Checks a net and, if it has no errors, compiles it. Elements and indices in the result are those of the
/// [flattened](Net::flatten) net.
pub fn check(net: &Net) -> Checked {
    checker::check(net, &[])
}

impl Checked {
    /// The errors, then the warnings.
    pub fn problems(&self) -> &[Problem] {
        &self.problems
    }

    /// The model, if there are no errors.
    pub fn model(&self) -> Option<&Arc<Model>> {
        self.model.as_ref()
    }

    /// The model.
    ///
    /// # Errors
    /// Fails if the net has errors.
    pub fn into_model(self) -> Result<Arc<Model>, Rejected> {
        self.model.ok_or(Rejected { problems: self.problems })
    }

    /// The number of tokens that a place starts with, or `None` if that expression has an error.
    pub fn initial_tokens(&self, place: usize) -> Option<u64> {
        *self.initial_tokens.get(place)?
    }

    /// The tokens that a colored place starts with, if they are few enough to list.
    pub fn initial_content(&self, place: usize) -> Option<&Content> {
        self.initial_contents.get(place)?.as_ref()
    }

    /// The level that a reservoir starts with, or `None` if that expression has an error.
    pub fn initial_level(&self, reservoir: usize) -> Option<f64> {
        self.reservoirs.get(reservoir)?.initial_level
    }

    /// The capacity of a reservoir, or `None` if it has none or that expression has an error.
    pub fn capacity(&self, reservoir: usize) -> Option<f64> {
        self.reservoirs.get(reservoir)?.capacity
    }

    /// The value of an expression over the net's parameters, or `None` if it has an error or reads the marking.
    pub fn constant(&self, expression: &str) -> Option<f64> {
        let (declarations, mut tables) = Default::default();
        Compiler::new(&self.parameters, &declarations, &mut tables)
            .compile(expression, Some(Type::Number))
            .ok()?
            .formula
            .constant()
    }
}

/// Formats an amount of fluid for a message. Eight significant digits are few enough to hide rounding errors.
pub(crate) fn format_amount(amount: f64) -> String {
    format_with_digits(amount, 8)
}

/// Formats a number with at most this many significant digits.
pub(crate) fn format_with_digits(number: f64, digits: usize) -> String {
    let shortened = format!("{number:.0$e}", digits - 1).parse().unwrap_or(number);
    format!("{shortened:?}").trim_end_matches(".0").into()
}
