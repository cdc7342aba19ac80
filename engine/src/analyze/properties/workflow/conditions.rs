//! The three conditions of soundness, decided on a graph of markings.
//!
//! A run *completes* if it ends in a final marking. A marking is *improper* if it has the tokens of a final marking and
//! more, and is not final itself.

use std::sync::Arc;

use itertools::Itertools;

use super::case_net::CaseNet;
use crate::analyze::properties::{Property, Verdict};
use crate::analyze::{Error, Extent, Firing, Kind, Monitor, StateSpace, Witness, counted, quoted_list};
use crate::model::FlowGraph;
use crate::net::Element;
use crate::numeric::components::Components;

pub(super) const PROPERTIES: [Property; 3] =
    [Property::OptionToComplete, Property::ProperCompletion, Property::NoDeadTransitions];

/// The marking that comes nearest to enabling a dead transition is sought among this many states.
const MAX_NEAREST_STATES: usize = 20_000;
/// It is sought for this many of the dead transitions.
const MAX_NEAREST_TRANSITIONS: usize = 64;

/// Which firings a graph has.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Coverage {
    Full,
    /// The graph has only the firings of [stubborn sets](crate::state_search::StubbornSystem).
    Reduced,
}

pub(super) struct Conditions {
    pub option_to_complete: Verdict,
    pub proper_completion: Verdict,
    pub no_dead_transitions: Verdict,
    /// A verdict against soundness, if tokens pile up in a way that rules it out.
    unbounded: Option<Verdict>,
    pub space: Arc<StateSpace>,
}

impl Conditions {
    pub fn of(
        space: Arc<StateSpace>,
        coverage: Coverage,
        case: &CaseNet,
        graph: &FlowGraph,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        let survey = Survey::of(&space, coverage, monitor)?;
        let unbounded = survey.unbounded();
        Ok(Self {
            option_to_complete: survey.option_to_complete(case.leftovers_stay, unbounded.as_ref()),
            proper_completion: survey.proper_completion(),
            no_dead_transitions: survey.no_dead_transitions(graph),
            unbounded,
            space,
        })
    }

    fn all(&self) -> [&Verdict; 3] {
        [&self.option_to_complete, &self.proper_completion, &self.no_dead_transitions]
    }

    pub fn are_all_decided(&self) -> bool {
        self.all().iter().all(|verdict| verdict.holds.is_some())
    }

    /// How much is decided, as a value to compare. Soundness itself counts most.
    pub fn knowledge(&self) -> impl Ord + use<> {
        (self.soundness().holds.is_some(), self.all().iter().filter(|verdict| verdict.holds.is_some()).count())
    }

    /// Takes over the verdict on dead transitions that the coverability graph or the structure of the same net gave.
    pub fn adopt_quasi_liveness(&mut self, behavior: &[Verdict]) {
        let known = behavior.iter().find(|verdict| verdict.property == Property::QuasiLive && verdict.holds.is_some());
        if let Some(known) = known.filter(|_| self.no_dead_transitions.holds.is_none()) {
            self.no_dead_transitions =
                Verdict { property: Property::NoDeadTransitions, witness: None, ..known.clone() };
        }
    }

    /// A clause that names the conditions that fail, or `None` if none is known to.
    pub fn faults(&self) -> Option<String> {
        let clauses = ["a case may never complete", "tokens can be left behind", "a transition can never fire"];
        let failed = self.all().into_iter().zip(clauses).filter(|(verdict, _)| verdict.holds == Some(false));
        Some(failed.map(|(_, clause)| clause).join(", and ")).filter(|faults| !faults.is_empty())
    }

    pub fn soundness(&self) -> Verdict {
        let failed = self.all().into_iter().find(|verdict| verdict.holds == Some(false));
        let like = |verdict: &Verdict, reason| Verdict { property: Property::Sound, reason, ..verdict.clone() };
        if let Some(unbounded) = &self.unbounded {
            unbounded.clone()
        } else if let Some((failed, faults)) = failed.zip(self.faults()) {
            like(failed, crate::diagnostic::sentence(&faults))
        } else if self.are_all_decided() {
            let reason = "Every case can complete, no tokens are left behind, and every transition can fire.";
            like(&self.option_to_complete, reason.into())
        } else {
            self.space.unknown_verdict(Property::Sound, "No condition was seen to fail")
        }
    }
}

/// What the states of a graph show about completion.
struct Survey<'a> {
    space: &'a StateSpace,
    monitor: &'a Monitor,
    is_final: Vec<bool>,
    first_improper: Option<usize>,
    components: Components,
    /// For each component, whether it leads to a final state or an unexplored one.
    may_complete: Vec<bool>,
    /// Whether whatever the net can do shows in the graph: each firing and each improper marking.
    is_conclusive: bool,
}

impl<'a> Survey<'a> {
    fn of(space: &'a StateSpace, coverage: Coverage, monitor: &'a Monitor) -> Result<Self, Error> {
        let graph = &space.exploration.graph;
        let final_markings = space.model.final_markings();
        let mut is_final = vec![false; graph.kinds.len()];
        let mut first_improper = None;
        let mut cursor = space.cursor()?;
        for (state, is_final) in is_final.iter_mut().enumerate() {
            monitor.check()?;
            // Only an unexplored state can have a fault.
            if cursor.load(space.store.key(state as u32)).is_ok() {
                let totals = cursor.place_totals();
                *is_final = space.is_final_with(state, totals);
                if !*is_final && final_markings.iter().any(|marking| marking.is_covered_by(totals)) {
                    first_improper.get_or_insert(state);
                }
            }
        }

        let components = Components::of_reachable(&graph.edges, monitor)?;
        let is_hopeful = |state: usize| u64::from(is_final[state] || graph.kinds[state] == Kind::Unexplored);
        let masks = components.masks_ahead(&graph.edges, is_hopeful, |_| 0, monitor)?;
        let may_complete = masks.into_iter().map(|mask| mask != 0).collect();

        // A reduced graph is conclusive only if every run can come to a dead marking. An improper marking then leads to
        // a dead one that is improper too, and the reduced graph has all dead markings.
        let can_always_stop = || components.closed().all(|members| graph.kinds[members[0] as usize] == Kind::Dead);
        let is_conclusive = space.extent() == Extent::Complete && (coverage == Coverage::Full || can_always_stop());
        Ok(Self { space, monitor, is_final, first_improper, components, may_complete, is_conclusive })
    }

    fn component(&self, state: usize) -> usize {
        self.components.component_of[state] as usize
    }

    fn first_final(&self) -> Option<usize> {
        self.is_final.iter().position(|&is_final| is_final)
    }

    fn marked_places(&self, state: usize) -> Vec<Element> {
        let tokens = self.space.state(state).map(|state| state.tokens).unwrap_or_default();
        tokens.iter().positions(|&tokens| tokens != Some(0)).map(Element::Place).collect()
    }

    /// A verdict that holds, with a shortest run that completes if there is one.
    fn holding(&self, property: Property, reason: &str) -> Verdict {
        let witness = self.first_final().and_then(|state| self.space.witness(state));
        Verdict { witness, ..Verdict::new(property, Some(true), reason) }
    }

    fn unknown(&self, property: Property, seen: &str) -> Verdict {
        self.space.unknown_verdict(property, seen)
    }

    /// Disproves soundness by a firing sequence that leaves more tokens each time. Whatever completes the case before
    /// the sequence also fires after it, and leaves those tokens behind. That fails if more tokens can hinder a firing.
    fn unbounded(&self) -> Option<Verdict> {
        let model = &self.space.model;
        let growing = &self.space.exploration.pump.as_ref()?.growing;
        let plain = model.plain().ok()?;
        let stays_bounded = |slot: usize| {
            slot < plain.model.place_names.len() && !growing.contains(&Element::Place(plain.place_origin(slot)))
        };
        let mut read = plain.model.transitions.iter().flat_map(|transition| transition.non_monotone_slots());
        read.all(stays_bounded).then(|| {
            // With a pump, the verdict on boundedness needs no bounds of places.
            let Verdict { reason, witness, .. } = self.space.boundedness(&[]);
            let verdict = Verdict::new(Property::Sound, Some(false), format!("It is unbounded. {reason}"));
            Verdict { witness, ..verdict.about(growing.iter().copied()) }
        })
    }

    fn option_to_complete(&self, leftovers_stay: bool, unbounded: Option<&Verdict>) -> Verdict {
        let property = Property::OptionToComplete;
        let is_trapped = |&state: &usize| {
            self.components.is_closed[self.component(state)] && !self.may_complete[self.component(state)]
        };
        if let Some(state) = (0..self.is_final.len()).find(is_trapped) {
            self.trapped_in(state)
        } else if let Some(state) = self.first_improper.filter(|_| leftovers_stay) {
            let marking = self.space.describe(state);
            let reason = |when: &str| format!("It has {marking} {when}, and can never get rid of the extra tokens.");
            self.space.witnessed_verdict(property, false, state as u32, reason).about(self.marked_places(state))
        } else if let Some(unbounded) = unbounded.filter(|_| leftovers_stay) {
            let reason = "Tokens can pile up without end, so some case is stuck or leaves tokens behind.".into();
            Verdict { property, reason, ..unbounded.clone() }
        } else if self.space.extent() == Extent::Complete {
            let which = if self.space.model.final_markings().len() == 1 { "the" } else { "a" };
            self.holding(property, &format!("Whatever has fired, {which} final marking can still be reached."))
        } else {
            self.unknown(property, "No case was seen to get stuck")
        }
    }

    /// The verdict on a state of a closed component that has no final state: a deadlock, or a livelock with its loop.
    fn trapped_in(&self, state: usize) -> Verdict {
        let space = self.space;
        let marking = space.describe(state);
        let is_dead = space.exploration.graph.kinds[state] == Kind::Dead;
        let mut verdict =
            space.witnessed_verdict(Property::OptionToComplete, false, state as u32, |when| match is_dead {
                true => format!("It is stuck {when}, with {marking}."),
                false => format!("It can only go round in a loop {when}, with {marking}."),
            });
        let is_fatal = |firing: &&Firing| !self.may_complete[self.component(firing.target)];
        let fatal = verdict.witness.as_ref().and_then(|witness| witness.firings.iter().find(is_fatal));
        if !self.may_complete[self.component(0)] {
            verdict.reason += " No run completes.";
        } else if let Some(fatal) = fatal.filter(|_| space.extent() == Extent::Complete) {
            let name = &space.model.transitions[fatal.transition].name;
            verdict.reason += &format!(" This run cannot complete once \"{name}\" has fired.");
        }
        let first_edge = space.exploration.graph.edges.of(state).next();
        if let Some(run) = first_edge.and_then(|edge| self.run_through(edge, |target| target == state)) {
            verdict.witness = Some(Witness { repeats_from: space.distance(state), ..run });
        }
        verdict.about(self.marked_places(state))
    }

    fn proper_completion(&self) -> Verdict {
        let property = Property::ProperCompletion;
        match self.first_improper {
            Some(state) => {
                let marking = self.space.describe(state);
                let reason = |when: &str| format!("It ends with tokens left behind {when}, with {marking}.");
                self.space.witnessed_verdict(property, false, state as u32, reason).about(self.marked_places(state))
            }
            None if !self.is_conclusive => self.unknown(property, "No token was seen to be left behind"),
            None if self.first_final().is_none() => self.holding(property, "No case gets to the end at all."),
            // With resources in a final marking, a case may reach the sink and yet not cover that marking.
            None if self.space.model.net.final_markings.iter().any(|marking| marking.len() > 1) => {
                self.holding(property, "No marking has all the tokens of a final marking and more.")
            }
            None => self.holding(property, "When a case gets to the end, no other token is left."),
        }
    }

    fn no_dead_transitions(&self, flow: &FlowGraph) -> Verdict {
        let property = Property::NoDeadTransitions;
        let Verdict { holds, reason, elements, .. } = self.space.quasi_liveness(None);
        match holds {
            Some(true) => Verdict { witness: self.run_of_last_transition(), ..Verdict::new(property, holds, reason) },
            Some(false) if self.is_conclusive => {
                let mut verdict = Verdict::new(property, holds, reason).about(elements);
                if let Some((state, lack)) = self.nearest_to_firing(&verdict.elements, flow) {
                    verdict.witness = self.space.witness(state);
                    verdict.reason += &lack;
                }
                verdict
            }
            _ => self.unknown(property, "Not every transition was seen to fire").about(elements),
        }
    }

    /// A run that fires the transition that the search met last and completes, or else a run that does one of the two.
    fn run_of_last_transition(&self) -> Option<Witness> {
        let graph = &self.space.exploration.graph;
        let last = graph.labels.iter().map(|label| label.transition).unique().collect_vec().pop()?;
        let edge = (0..graph.edges.targets.len()).find(|&edge| graph.label(edge).transition == last)?;
        let completing = || self.space.witness(self.first_final()?);
        let through_last = self.run_through(edge, |state| self.is_final[state]);
        through_last.or_else(completing).or_else(|| self.space.run_ending_with(&[edge]))
    }

    /// The first state that marks the largest share of the input places of a dead transition, with a sentence on what
    /// the transition lacks there. No run can show that a transition is dead, so this shows where to look.
    fn nearest_to_firing(&self, dead: &[Element], flow: &FlowGraph) -> Option<(usize, String)> {
        let transitions = dead.iter().take(MAX_NEAREST_TRANSITIONS).filter_map(|element| match element {
            Element::Transition(transition) => Some(*transition),
            _ => None,
        });
        let mut cursor = self.space.cursor().ok()?;
        let mut best_share = 0.0;
        let mut nearest = None;
        for state in 0..self.is_final.len().min(MAX_NEAREST_STATES) {
            cursor.load(self.space.store.key(state as u32)).ok()?;
            let tokens = cursor.place_totals();
            for transition in transitions.clone() {
                let inputs = flow.inputs(transition);
                let empty = inputs.iter().copied().filter(|&place| tokens[place] == 0.0);
                let share = 1.0 - empty.clone().count() as f64 / inputs.len() as f64;
                if share > best_share {
                    best_share = share;
                    nearest = Some((state, transition, empty.unique().collect_vec()));
                }
            }
        }

        let (state, transition, empty) = nearest?;
        let model = &self.space.model;
        let name = &model.transitions[transition].name;
        let when = match self.space.distance(state)? {
            0 => "At the start".into(),
            firings => format!("After {}", counted(firings as u64, "firing")),
        };
        let lack = match &empty[..] {
            [] => "has a token in each input place, and is still not enabled".into(),
            _ => format!("lacks a token in {}", quoted_list(empty.iter().map(|&place| &*model.place_names[place]))),
        };
        Some((state, format!(" {when}, \"{name}\" {lack}.")))
    }

    /// A shortest run that takes an edge, and then goes on to a goal.
    fn run_through(&self, edge: usize, is_goal: impl FnMut(usize) -> bool) -> Option<Witness> {
        let path = self.space.path_through(edge, usize::MAX, is_goal, self.monitor).ok()??;
        self.space.run_ending_with(&path)
    }
}
