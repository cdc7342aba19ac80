//! The behavioral properties of a net (Murata 1989), decided from its state space. If the state space is incomplete, a
//! verdict is given only where the explored part or the structure of the net proves it.

mod bounds;
mod components;
mod level_runs;
mod levels;
mod recurrence;
mod structural;
mod unbounded_levels;
mod workflow;

use std::sync::Arc;

use super::explore::Purpose;
use super::graph::Kind;
use super::{Error, Extent, Monitor, Options, StateSpace, Witness, choice, counted, quoted_list, with_goal};
use crate::model::{Model, Refusal};
use crate::net::Element;
use crate::numeric::components::Components;
use crate::state_search::{OMEGA, Steps};
pub use components::{HomeStates, StateComponents};
pub use level_runs::LivenessRuns;
pub use levels::{Level, Liveness};
use structural::StructuralAnalysis;
pub(crate) use workflow::SoundnessSearch;
pub use workflow::Workflow;

/// A behavioral property that a net may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Property {
    /// There is a number of tokens that no place ever exceeds.
    Bounded,
    /// No place ever holds two tokens, or in a colored net two equal ones.
    Safe,
    /// Something can always fire.
    DeadlockFree,
    /// Every transition can fire at least once, with some binding.
    QuasiLive,
    /// From every marking, every transition can fire again, with some binding.
    Live,
    /// From every marking, the initial one can be reached.
    Reversible,
    /// A marking in which a condition holds can be reached. See [`reach`].
    Reachable,
    /// A formula of temporal logic holds. See [`verify`](super::verify).
    Formula,
    /// There is one source place and one sink place, and every node lies on a path between them. See [`Workflow`].
    WorkflowNet,
    /// A workflow net meets the three conditions that follow.
    Sound,
    /// From every marking, a final marking can be reached.
    OptionToComplete,
    /// No marking has the tokens of a final marking and more.
    ProperCompletion,
    /// Every transition can fire in some run of a single case.
    NoDeadTransitions,
}

impl Property {
    /// The name of the property in results.
    pub fn name(self) -> &'static str {
        self.into()
    }
}

/// Whether a net has a property, and why.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verdict {
    /// The property.
    pub property: Property,
    /// Whether the net has the property, or `None` if that is unknown.
    pub holds: Option<bool>,
    /// The reason for the verdict, in a sentence or two.
    pub reason: String,
    /// A firing sequence that demonstrates the verdict, if there is one.
    pub witness: Option<Witness>,
    /// The places and transitions that the reason is about.
    pub elements: Vec<Element>,
    /// Whether the property fails only as it must in a net that is meant to [end](Model::final_markings). A
    /// [`Behavior`](super::Behavior) sets this.
    pub is_expected: bool,
}

/// How many tokens a place can hold, of all colors together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bound {
    /// The largest number of tokens that the search saw in the place.
    pub seen: u64,
    /// The first state in which the place holds that many.
    pub state: usize,
    /// A number of tokens that the place is proved never to exceed, or `None` if the place is unbounded or no bound was
    /// proved.
    pub most: Option<u64>,
    /// Whether the place is proved to have no bound.
    pub is_unbounded: bool,
}

/// All verdicts on a net.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Properties {
    /// A verdict for each property from [`Property::Bounded`] to [`Property::Reversible`].
    pub verdicts: Vec<Verdict>,
    /// The bound of each place.
    pub bounds: Vec<Bound>,
    /// The largest number of equal tokens that was seen in one place.
    pub most_alike: u64,
    /// The largest number of tokens that was seen in one marking.
    pub most_in_all: u64,
    /// The description of a timeless trap, if the net has one: a set of markings that the net never leaves, and in
    /// which no time passes.
    pub timeless_trap: Option<Refusal>,
    /// The level of liveness of each transition.
    pub liveness: Vec<Liveness>,
    /// The strongly connected components of the states that were found.
    pub components: StateComponents,
    /// Whether some marking can be reached from every reachable marking.
    pub home_states: HomeStates,
}

impl Verdict {
    pub(super) fn new(property: Property, holds: Option<bool>, reason: impl Into<String>) -> Self {
        Self { property, holds, reason: reason.into(), witness: None, elements: Vec::new(), is_expected: false }
    }

    pub(super) fn about(self, elements: impl IntoIterator<Item = Element>) -> Self {
        Self { elements: elements.into_iter().collect(), ..self }
    }
}

/// Decides whether a marking, vanishing or not, can be reached in which an expression is nonzero. The search ends at
/// the nearest such marking. The verdict's witness refers to the state space that is returned with it.
///
/// # Errors
/// Fails if the expression is not valid, and where [`StateSpace::explore`] does.
pub fn reach(
    model: &Arc<Model>,
    condition: &str,
    options: &Options,
    monitor: &Monitor,
) -> Result<(Verdict, StateSpace), Error> {
    let system = choice::choose_system(&with_goal(model, condition)?, options.symbolic == Some(true))?;
    let space = StateSpace::search(model, system, Purpose::Goal, options, monitor)?;
    let verdict = match (space.exploration.goals.first(), space.shortfall()) {
        (Some(&state), _) => space.witnessed_verdict(Property::Reachable, true, state, |when| {
            format!("It holds {when}, with {}.", space.describe(state as usize))
        }),
        (None, None) => Verdict::new(Property::Reachable, Some(false), "It holds in no marking that can be reached."),
        (None, Some(why)) => {
            Verdict::new(Property::Reachable, None, format!("It holds in no marking that was found, but {why}."))
        }
    };
    Ok((verdict, space))
}

impl StateSpace {
    /// Makes a verdict whose witness is the shortest path to a state. `reason` gets a phrase such as "after 3 firings".
    fn witnessed_verdict(
        &self,
        property: Property,
        holds: bool,
        state: u32,
        reason: impl FnOnce(&str) -> String,
    ) -> Verdict {
        let witness = self.witness(state as usize);
        let when = match self.distance(state as usize).unwrap_or(0) {
            0 => "at the start".into(),
            firings => format!("after {}", counted(firings as u64, "firing")),
        };
        Verdict { witness, ..Verdict::new(property, Some(holds), reason(&when)) }
    }

    /// Makes an undecided verdict, whose reason begins with what the incomplete search has `seen`.
    fn unknown_verdict(&self, property: Property, seen: &str) -> Verdict {
        let why = if self.extent() == Extent::Unbounded {
            "the markings are infinitely many"
        } else {
            "the search is not complete"
        };
        Verdict::new(property, None, format!("{seen}, but {why}."))
    }

    fn transition_names(&self, transitions: &[usize]) -> String {
        quoted_list(transitions.iter().map(|&transition| self.model.transitions[transition].name.as_str()))
    }

    /// Decides the properties. For an unbounded net, its [coverability graph](Self::coverability) decides more of them.
    ///
    /// # Errors
    /// Fails if the monitor is cancelled.
    pub fn properties(&self, coverability: Option<&Self>, monitor: &Monitor) -> Result<Properties, Error> {
        let cover = coverability.filter(|cover| cover.is_coverability_graph && cover.extent() == Extent::Complete);
        let components = Components::of_reachable(&self.exploration.graph.edges, monitor)?;
        let structure = (self.extent() != Extent::Complete).then(|| StructuralAnalysis::of(self)).flatten();
        let bounds = self.bounds(cover, structure.as_ref());
        let quasi_live = self.quasi_liveness(cover);
        let dies = self.transitions_that_die(&components);
        let mut verdicts = vec![
            self.boundedness(&bounds),
            self.safeness(&bounds),
            self.deadlock_freedom(cover),
            quasi_live.clone(),
            self.liveness(&components, &dies, quasi_live, monitor)?,
            self.reversibility(&components),
        ];
        if let Some(structure) = &structure {
            monitor.check()?;
            structure.decide(&mut verdicts);
        }

        let mut liveness = self.liveness_levels(&components, &dies);
        if self.extent() != Extent::Complete {
            self.narrow_levels(&mut liveness, &mut verdicts, cover, structure.as_ref(), monitor)?;
        }
        let timeless_trap = self.refuse_timeless_traps(&components).err();
        let components = self.state_components(components);
        let is_reversible =
            verdicts.iter().any(|verdict| verdict.property == Property::Reversible && verdict.holds == Some(true));

        let peaks = &self.exploration.peaks;
        Ok(Properties {
            verdicts,
            bounds,
            most_alike: peaks.single_color.tokens as u64,
            most_in_all: peaks.total.tokens as u64,
            timeless_trap,
            liveness,
            home_states: self.home_states(&components, is_reversible),
            components,
        })
    }

    /// The key of a state of this coverability graph, with every ω replaced by 0.
    fn key_with_empty_omegas(&self, state: u32) -> Vec<u64> {
        // In a coverability graph, each word of a key is one count.
        self.store.key(state).iter().map(|&count| if count == OMEGA { 0 } else { count }).collect()
    }

    /// Whether each state of this coverability graph enables some transition, even if every ω is replaced by 0.
    pub(super) fn is_deadlock_free_for_any_omega(&self) -> bool {
        let Ok(mut cursor) = self.cursor() else { return false };
        (0..self.store.len() as u32).all(|state| {
            let key = self.key_with_empty_omegas(state);
            let mut steps = Steps::default();
            cursor.load(&key).is_ok() && cursor.expand(&mut steps).is_ok() && !steps.list.is_empty()
        })
    }

    fn deadlock_freedom(&self, cover: Option<&Self>) -> Verdict {
        let first_dead = |space: &Self| space.exploration.graph.kinds.iter().position(|&kind| kind == Kind::Dead);
        if let Some(state) = first_dead(self) {
            let others = match self.counts().deadlocks as u64 {
                1 => String::new(),
                count if self.extent() == Extent::Complete => format!(" There are {}.", counted(count, "such state")),
                count => format!(" There are at least {}.", counted(count, "such state")),
            };
            let reason = |when: &str| format!("Nothing can fire {when}, with {}.{others}", self.describe(state));
            self.witnessed_verdict(Property::DeadlockFree, false, state as u32, reason)
        } else if self.extent() == Extent::Complete {
            Verdict::new(Property::DeadlockFree, Some(true), "Something can fire in every marking that can be reached.")
        } else if let Some((cover, state)) = cover.and_then(|cover| Some((cover, first_dead(cover)?))) {
            let reason = format!("In the coverability graph, nothing can fire with {}.", cover.describe(state));
            Verdict::new(Property::DeadlockFree, Some(false), reason)
        } else if cover.is_some_and(Self::is_deadlock_free_for_any_omega) {
            let reason = "Something can fire in each state of the coverability graph, however few tokens ω stands for.";
            Verdict::new(Property::DeadlockFree, Some(true), reason)
        } else {
            self.unknown_verdict(Property::DeadlockFree, "No deadlock was found")
        }
    }

    fn quasi_liveness(&self, cover: Option<&Self>) -> Verdict {
        let mut fires = vec![false; self.model.transitions.len()];
        for label in [self].into_iter().chain(cover).flat_map(|space| &space.exploration.graph.labels) {
            fires[label.transition] = true;
        }
        let dead: Vec<_> = (0..fires.len()).filter(|&transition| !fires[transition]).collect();
        let names = self.transition_names(&dead);
        let verdict = match dead.len() {
            0 => Verdict::new(Property::QuasiLive, Some(true), "Every transition can fire at least once."),
            _ if self.extent() == Extent::Complete || cover.is_some() => {
                Verdict::new(Property::QuasiLive, Some(false), format!("{names} can never fire."))
            }
            _ => self.unknown_verdict(Property::QuasiLive, &format!("{names} never fired")),
        };
        verdict.about(dead.into_iter().map(Element::Transition))
    }
}
