//! Structural verdicts for the properties that an incomplete search has left undecided.
//!
//! The theorems on siphons, traps and free-choice nets are those of Murata 1989 and of Desel and Esparza 1995. A
//! *siphon* is a set of places that stays empty once it is empty, and a *trap* is a set that stays marked once it is
//! marked.

use std::collections::BTreeSet;
use std::ops::Range;

use super::recurrence::after_certain_firings;
use super::{Property, Verdict};
use crate::analyze::{Kind, StateSpace, counted, quoted_list};
use crate::expr::Formula;
use crate::model::{CompiledTiming, FiringStage, Model};
use crate::net::Element;
use crate::structure::{Class, Consumers, Incidence, SiphonCondition, StructuralLimits};

/// The limit, in arcs visited, on the search of the explored markings for an empty siphon.
const MAX_SIPHON_WORK: usize = 30_000_000;
/// The work that is charged for each marking, on top of the size of the net.
const WORK_PER_MARKING: usize = 100;

/// The structure of the unfolded net, together with the part of the state space that was explored.
pub(super) struct StructuralAnalysis<'a> {
    space: &'a StateSpace,
    /// The unfolded net, or the net itself if it is plain.
    plain: &'a Model,
    incidence: Incidence,
    consumers: Consumers,
    /// The bounds on tokens and on firings that follow from the arcs.
    limits: StructuralLimits,
    /// The structural classes, such as marked graph or free choice, that the net belongs to.
    classes: Vec<Class>,
}

/// The extent to which timing and priorities allow all the firing sequences that the arcs allow.
#[derive(PartialEq, PartialOrd)]
enum SchedulingFreedom {
    /// Some transition with enough tokens may be kept from firing for good.
    Restricted,
    /// Immediate transitions go first, but transitions in conflict have equal priorities, and immediate firings cannot
    /// go on forever.
    Fair,
    /// Every firing sequence that the arcs allow can occur.
    Full,
}

impl<'a> StructuralAnalysis<'a> {
    /// Analyzes the structure, or returns `None` if the net cannot be unfolded.
    pub fn of(space: &'a StateSpace) -> Option<Self> {
        let plain = space.model.plain().ok()?.model;
        let incidence = Incidence::of(&space.model).ok()?;
        let consumers = incidence.consumers();
        let (_, dead) =
            incidence.empty_siphon(&consumers, incidence.tokens.iter().map(|&tokens| tokens == 0).collect());
        let mut structural_limits = incidence.structural_limits(&dead);
        let classes: Vec<_> =
            incidence.classes().into_iter().filter(|class| class.holds).map(|class| class.class).collect();
        if classes.contains(&Class::MarkedGraph) {
            for (bound, circuit) in structural_limits.bounds.iter_mut().zip(incidence.circuit_bounds()) {
                *bound = bound.iter().copied().chain(circuit).min();
            }
        }
        Some(Self { space, plain, incidence, consumers, limits: structural_limits, classes })
    }

    /// For each place of the unfolded net, a number of tokens that it never exceeds.
    pub fn bounds(&self) -> &[Option<u64>] {
        &self.limits.bounds
    }

    /// The transitions of the unfolded net that are copies of an original transition.
    fn copies(&self, transition: usize) -> Range<usize> {
        let before =
            |transition: usize| self.incidence.transitions.partition_point(|&(_, original)| original < transition);
        before(transition)..before(transition + 1)
    }

    /// The indices of the original transitions.
    fn transitions(&self) -> Range<usize> {
        0..self.space.model.transitions.len()
    }

    /// An upper bound on the firings of an original transition in any run, if the structure gives one.
    pub fn max_firings(&self, transition: usize) -> Option<u64> {
        let limits = &self.limits.firing_limits[self.copies(transition)];
        limits.iter().try_fold(0_u64, |sum, limit| sum.checked_add(limit.as_ref()?.firings))
    }

    /// For each original transition, whether it can fire only finitely often while no others than `transitions` fire.
    pub fn lowering_among(&self, transitions: &BTreeSet<usize>) -> Vec<bool> {
        let idle: Vec<_> =
            self.incidence.transitions.iter().map(|(_, original)| !transitions.contains(original)).collect();
        let lowers = self.incidence.lowering_transitions(&idle);
        self.transitions().map(|transition| self.copies(transition).all(|copy| lowers[copy])).collect()
    }

    /// Maps places of the unfolded net to the original places. Returns the names of those as a quoted list, and their
    /// elements.
    fn original_places(&self, places: impl IntoIterator<Item = usize>) -> (String, Vec<Element>) {
        let places: BTreeSet<_> = places.into_iter().map(|place| self.incidence.places[place].1).collect();
        let names = quoted_list(places.iter().map(|&place| self.space.model.place_names[place].as_str()));
        (names, places.into_iter().map(Element::Place).collect())
    }

    /// Replaces each unknown verdict that the structure decides. The verdicts must be in the order of [`Property`].
    pub fn decide(&self, verdicts: &mut [Verdict]) {
        let [bounded, _, deadlock_free, quasi_live, live, reversible] = verdicts else { return };
        let settle = |verdict: &mut Verdict, find: &dyn Fn() -> Option<Verdict>| {
            if let Some(found) = verdict.holds.is_none().then(find).flatten() {
                *verdict = Verdict { property: verdict.property, ..found };
            }
        };
        let siphons = std::cell::LazyCell::new(|| self.incidence.siphon_condition(&self.consumers));
        let is_bounded = bounded.holds == Some(true);

        settle(quasi_live, &|| self.dead_transitions());
        settle(live, &|| (quasi_live.holds == Some(false)).then(|| quasi_live.clone()));
        settle(live, &|| self.emptied_siphon(Property::Live).or_else(|| self.limited_transition()));
        settle(live, &|| self.free_choice_liveness(|| &siphons));
        let is_live = live.holds == Some(true);
        settle(quasi_live, &|| is_live.then(|| proved("The net is live, so every transition can fire.")));

        settle(deadlock_free, &|| is_live.then(|| proved("The net is live, so something can always fire.")));
        settle(deadlock_free, &|| self.deadlock_freedom(is_bounded && live.holds == Some(false), || &siphons));

        settle(reversible, &|| self.irreversible_firing(quasi_live.holds == Some(true)));
        settle(reversible, &|| self.emptied_siphon(Property::Reversible));
        settle(reversible, &|| self.reversible_by_class(is_bounded).filter(|_| is_live));
    }

    fn dead_transitions(&self) -> Option<Verdict> {
        let dead: Vec<_> = self.transitions().filter(|&transition| self.max_firings(transition) == Some(0)).collect();
        let reason = format!(
            "{} can never fire, as the arcs can never bring the tokens for that.",
            self.space.transition_names(&dead)
        );
        (!dead.is_empty()).then(|| disproved(reason).about(dead.into_iter().map(Element::Transition)))
    }

    /// A clause that says why a transition can fire only finitely often, and the elements that the clause names.
    fn why_limited(&self, transition: usize) -> (String, Vec<Element>) {
        let limits = self.limits.firing_limits[self.copies(transition)].iter().flatten();
        let places: Vec<_> = limits.flat_map(|limit| limit.places.iter().copied()).collect();
        let is_fed = self
            .incidence
            .changes
            .iter()
            .any(|change| change.tokens.is_none_or(|tokens| tokens > 0) && places.contains(&change.place));
        let (names, mut elements) = self.original_places(places);
        elements.push(Element::Transition(transition));
        // Even if the places are fed, the tokens that the transition takes can be replaced only finitely often.
        let why = if is_fed {
            format!("it uses up tokens of {names} that nothing can replace forever")
        } else {
            format!("nothing feeds {names}")
        };
        (why, elements)
    }

    /// Disproves liveness by a transition that can fire only finitely often.
    fn limited_transition(&self) -> Option<Verdict> {
        let (transition, firings) =
            self.transitions().find_map(|transition| Some((transition, self.max_firings(transition)?)))?;
        let (why, elements) = self.why_limited(transition);
        let times = if firings == 1 { "once".into() } else { counted(firings, "time") };
        Some(
            disproved(format!("{} can fire at most {times}, as {why}.", self.space.transition_names(&[transition])))
                .about(elements),
        )
    }

    /// Disproves liveness or reversibility by an explored marking in which a siphon is empty. The siphon then stays
    /// empty, so its output transitions are dead and its initial tokens never return. Nets with colors or holding
    /// firings get no verdict.
    fn emptied_siphon(&self, property: Property) -> Option<Verdict> {
        let space = self.space;
        let model = &self.space.model;
        if model.is_colored() || model.transitions.iter().any(|compiled| compiled.is_holding) {
            return None;
        }

        let size = self.incidence.changes.len() + self.incidence.places.len() + self.incidence.transitions.len();
        let mut cursor = space.cursor().ok()?;
        (0..space.store.len().min(MAX_SIPHON_WORK / (size + WORK_PER_MARKING)) as u32).find_map(|state| {
            cursor.load(space.store.key(state)).ok()?;
            let (siphon, dead) = self
                .incidence
                .empty_siphon(&self.consumers, cursor.place_totals().iter().map(|&tokens| tokens == 0.0).collect());
            let matters =
                |place: &usize| siphon[*place] && (property == Property::Live || self.incidence.tokens[*place] > 0);
            let dead: Vec<_> = self.transitions().filter(|&transition| dead[transition]).collect();
            let places: Vec<_> = (0..siphon.len()).filter(matters).collect();
            if places.is_empty() || (property == Property::Live && dead.is_empty()) {
                return None;
            }
            let (names, elements) = self.original_places(places);
            let outcome = match property {
                Property::Live => format!("{} can never fire again", space.transition_names(&dead)),
                _ => "There is no way back to the initial marking".into(),
            };
            let reason = |when: &str| {
                format!("{outcome} {}, as nothing can then bring a token to {names}.", after_certain_firings(when))
            };
            Some(space.witnessed_verdict(property, false, state, reason).about(elements))
        })
    }

    /// Whether the net is ordinary (see [`Class::Ordinary`]) and, priorities aside, every transition can
    /// fire whenever its input places are marked.
    fn is_enabled_by_tokens_alone(&self) -> bool {
        self.classes.contains(&Class::Ordinary)
            && (0..self.plain.transitions.len()).all(|transition| self.has_constant_timing(transition))
    }

    /// Whether the transition's rate or weight and its number of servers, where it has them, are positive constants.
    fn has_constant_timing(&self, transition: usize) -> bool {
        let compiled = &self.plain.transitions[transition];
        let is_positive = |formula: &Formula| formula.constant().is_some_and(|value| value > 0.0);
        compiled.timing.intensity().is_none_or(is_positive)
            && compiled.arc_summary().servers.as_ref().is_none_or(is_positive)
    }

    fn freedom(&self) -> SchedulingFreedom {
        let priority = |transition: usize| match self.plain.transitions[transition].timing {
            CompiledTiming::Immediate { priority, .. } => Some(priority),
            _ => None,
        };
        let are_equal =
            |transitions: &[usize]| transitions.windows(2).all(|pair| priority(pair[0]) == priority(pair[1]));
        if !self.is_enabled_by_tokens_alone() || self.plain.transitions.iter().any(|compiled| compiled.is_holding) {
            SchedulingFreedom::Restricted
        } else if are_equal(&Vec::from_iter(0..self.plain.transitions.len())) {
            SchedulingFreedom::Full
        } else if self.consumers.of_place.iter().all(|takers| are_equal(takers))
            && self.incidence.must_stop(|transition| priority(transition).is_some())
        {
            SchedulingFreedom::Fair
        } else {
            SchedulingFreedom::Restricted
        }
    }

    /// Whether the theorems on free-choice nets apply: the net is extended free-choice, and its timing lets every
    /// transition with enough tokens fire in the end.
    fn is_free_choice(&self) -> bool {
        self.classes.contains(&Class::ExtendedFreeChoice) && self.freedom() >= SchedulingFreedom::Fair
    }

    /// Decides liveness by Commoner's theorem, or by its special cases for marked graphs and state machines.
    fn free_choice_liveness<'b>(&self, siphons: impl Fn() -> &'b SiphonCondition) -> Option<Verdict> {
        if !self.is_free_choice() || self.transitions().any(|transition| self.copies(transition).is_empty()) {
            return None;
        } else if self.classes.contains(&Class::MarkedGraph) {
            // A circuit with no token is an empty siphon, whose transitions have a firing limit of 0. So if no
            // transition has a firing limit, every circuit has a token.
            let is_live = self.limits.firing_limits.iter().all(Option::is_none);
            return is_live.then(|| proved("It is a marked graph, and every circuit has a token."));
        } else if self.classes.contains(&Class::StateMachine) && self.incidence.is_strongly_connected() {
            let has_token = self.incidence.tokens.iter().any(|&tokens| tokens > 0);
            return has_token.then(|| proved("It is a strongly connected state machine with a token."));
        }
        match siphons() {
            SiphonCondition::Holds => {
                Some(proved("It is a free-choice net, and every siphon contains a marked trap (Commoner's theorem)."))
            }
            // A colored transition can be live although some of its bindings die, so the theorem disproves liveness
            // only if each transition has one copy.
            SiphonCondition::Fails(siphon) if self.plain.transitions.len() == self.transitions().len() => {
                let (names, elements) = self.original_places(siphon.iter().copied());
                Some(disproved(format!("It is a free-choice net, and the siphon of {names} contains no marked trap (Commoner's theorem).")).about(elements))
            }
            _ => None,
        }
    }

    fn deadlock_freedom<'b>(
        &self,
        is_bounded_and_not_live: bool,
        siphons: impl Fn() -> &'b SiphonCondition,
    ) -> Option<Verdict> {
        let is_source = |&transition: &usize| {
            let arcs = self.plain.transitions[transition].arc_summary();
            let has_enabling_arcs =
                !(arcs.requirements.is_empty() && arcs.inhibitors.is_empty() && arcs.varying_tests.is_empty());
            let has_capacities = !(arcs.capacities.is_empty() && arcs.varying_capacities.is_empty());
            !has_enabling_arcs && !has_capacities && arcs.guard.is_none() && self.has_constant_timing(transition)
        };
        if let Some(source) = (0..self.plain.transitions.len()).find(is_source) {
            let (_, original) = self.incidence.transitions[source];
            let reason =
                format!("{} needs no token, so something can always fire.", self.space.transition_names(&[original]));
            Some(proved(reason).about([Element::Transition(original)]))
        } else if self.limits.firing_limits.iter().all(Option::is_some) {
            Some(disproved(
                "Every transition uses up tokens that nothing can replace forever, so every run ends in a deadlock.",
            ))
        } else if self.is_enabled_by_tokens_alone() && matches!(siphons(), SiphonCondition::Holds) {
            Some(proved("Every siphon contains a marked trap, so something can always fire."))
        } else {
            let applies = is_bounded_and_not_live && self.is_free_choice() && self.freedom() == SchedulingFreedom::Full;
            (applies && self.incidence.is_strongly_connected()).then(|| {
                disproved(
                    "It is a bounded and strongly connected free-choice net that is not live, so it can deadlock.",
                )
            })
        }
    }

    /// Disproves reversibility by a transition after whose firing the initial marking cannot return. The search must
    /// have seen the transition fire, or `all_can_fire` must say that every transition can fire at least once.
    fn irreversible_firing(&self, all_can_fire: bool) -> Option<Verdict> {
        let space = self.space;
        let graph = &self.space.exploration.graph;
        let marks_a_trap = self.incidence.marking_an_empty_trap();
        // A firing cannot be undone if it raises a weighted sum of tokens that no transition lowers.
        let raises_a_sum_for_good =
            |transition| self.limits.raised_sums[self.copies(transition)].iter().all(Option::is_some);
        let is_irreversible: Vec<_> = (self.transitions())
            .map(|transition| {
                self.max_firings(transition).is_some()
                    || raises_a_sum_for_good(transition)
                    || self.copies(transition).all(|copy| marks_a_trap[copy])
            })
            .collect();
        let first_seen =
            (0..graph.kinds.len()).filter(|&state| graph.kinds[state] != Kind::Unexplored).find_map(|state| {
                let is_match = |edge: usize| {
                    graph.label(edge).stage != FiringStage::Start && is_irreversible[graph.label(edge).transition]
                };
                let position = graph.edges.of(state).position(is_match)?;
                Some((state, space.successors(state).swap_remove(position)))
            });
        let unseen = || is_irreversible.iter().position(|&is_match| is_match && all_can_fire);
        let transition = first_seen.as_ref().map(|(_, firing)| firing.transition).or_else(unseen)?;

        let (why, elements) = if self.max_firings(transition).is_some() {
            self.why_limited(transition)
        } else if raises_a_sum_for_good(transition) {
            let (names, elements) = self
                .original_places(self.limits.raised_sums[self.copies(transition)].iter().flatten().flatten().copied());
            (format!("it adds to the tokens of {names}, and nothing can take those away again"), elements)
        } else {
            ("it marks a trap that is empty at the start".into(), vec![Element::Transition(transition)])
        };
        let witness = first_seen.and_then(|(state, firing)| {
            let mut witness = space.witness(state)?;
            witness.firings.push(firing);
            Some(witness)
        });
        let name = space.transition_names(&[transition]);
        Some(Verdict {
            witness,
            ..disproved(format!("There is no way back to the initial marking once {name} has fired, as {why}."))
                .about(elements)
        })
    }

    /// Proves reversibility from the class of a net that is known to be live.
    fn reversible_by_class(&self, is_bounded: bool) -> Option<Verdict> {
        // Under priorities, the initial marking may never come up again.
        if !self.is_free_choice() || self.freedom() != SchedulingFreedom::Full {
            return None;
        }
        let has_empty_trap = self.incidence.marking_an_empty_trap().contains(&true);
        if self.classes.contains(&Class::MarkedGraph) {
            Some(proved("It is a live marked graph, and those are reversible."))
        } else {
            (is_bounded && !has_empty_trap)
                .then(|| proved("It is a live and bounded free-choice net, and every trap is marked at the start."))
        }
    }
}

/// Makes a positive verdict. Its property is a placeholder, which [`StructuralAnalysis::decide`] replaces.
fn proved(reason: impl Into<String>) -> Verdict {
    Verdict::new(Property::Live, Some(true), reason)
}

/// Makes a negative verdict, with the same placeholder as [`proved`].
fn disproved(reason: impl Into<String>) -> Verdict {
    Verdict::new(Property::Live, Some(false), reason)
}
