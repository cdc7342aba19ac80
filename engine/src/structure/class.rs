//! The structural classes of nets: ordinary nets, state machines, marked graphs and free-choice nets (Murata 1989).

use std::collections::BTreeSet;

use super::Incidence;
use super::incidence::required_places;
use crate::model::ArcSummary;
use crate::net::Element;

/// A class of nets. Priorities and delays play no part in it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum Class {
    /// Every arc has weight 1, and there are no inhibitors, resets or guards, and no firing adds to a place with a
    /// capacity. Every other class is a subclass of this one.
    Ordinary,
    /// Every transition has one input and one output.
    StateMachine,
    /// Every place has one input and one output.
    MarkedGraph,
    /// Transitions that share an input place have no other input place.
    FreeChoice,
    /// Transitions that share an input place have the same input places.
    ExtendedFreeChoice,
}

impl Class {
    /// The name of the class in results.
    pub fn name(self) -> &'static str {
        self.into()
    }
}

/// Whether a net belongs to a class.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Membership {
    /// The class.
    pub class: Class,
    /// Whether the net belongs to the class.
    pub holds: bool,
    /// The definition of the class, or how the net violates it, in a sentence.
    pub reason: String,
    /// The elements of the first violation that was found. They belong to the net before any unfolding of colors.
    pub elements: Vec<Element>,
}

/// How a net violates the definition of a class, in a sentence and as elements, or `None` if it does not.
type Violation = Option<(String, Vec<Element>)>;

impl Incidence {
    /// Tests the net's membership of each class.
    pub fn classes(&self) -> Vec<Membership> {
        let summaries = &self.arc_summaries;
        // A read arc counts as a self-loop: its place is both an input and an output.
        let inputs: Vec<BTreeSet<_>> = summaries.iter().map(|arcs| required_places(arcs).collect()).collect();
        let outputs_of = |arcs: &ArcSummary| {
            let read = required_places(arcs).filter(|place| !arcs.inputs.contains(place));
            arcs.outputs.iter().map(|&(place, _)| place).chain(read).collect()
        };
        let outputs: Vec<BTreeSet<_>> = summaries.iter().map(outputs_of).collect();
        let mut consumers = vec![Vec::new(); self.places.len()];
        let mut producers = vec![0; self.places.len()];
        for (transition, places) in inputs.iter().enumerate() {
            for &place in places {
                consumers[place].push(transition);
            }
        }
        for &place in outputs.iter().flatten() {
            producers[place] += 1;
        }

        let transition = |index: usize| (&self.transitions[index].0, Element::Transition(self.transitions[index].1));
        let place = |index: usize| (&self.places[index].0, Element::Place(self.places[index].1));
        let not_ordinary = summaries.iter().enumerate().find_map(|(index, arcs)| {
            // Output weights are known only as net changes. With weight 1, an input place gains 0, and any other
            // place 1.
            let has_weight_above_one = arcs.requirements.iter().any(|&(_, weight)| weight > 1.0)
                || arcs.changes.iter().any(|(place, change)| *change > f64::from(!arcs.inputs.contains(place)));
            let violations = [
                (
                    !arcs.varying_changes.is_empty() || !arcs.varying_tests.is_empty(),
                    "has a reset arc or a weight that varies",
                ),
                (has_weight_above_one, "has an arc with a weight above 1"),
                (arcs.inhibitors.iter().any(|&(_, weight)| weight > 0.0), "has an inhibitor arc"),
                (!arcs.capacities.is_empty(), "gives to a place with a capacity"),
                (arcs.guard.is_some(), "has a guard"),
            ];
            let (name, element) = transition(index);
            let (_, violation) = violations.into_iter().find(|&(applies, _)| applies)?;
            Some((format!("\"{name}\" {violation}."), vec![element]))
        });

        let branching = |(name, element): (&String, Element), ins: usize, outs: usize| {
            let count = |count: usize, noun: &str| format!("{count} {noun}{}", if count == 1 { "" } else { "s" });
            ((ins, outs) != (1, 1)).then(|| {
                (format!("\"{name}\" has {} and {}.", count(ins, "input"), count(outs, "output")), vec![element])
            })
        };
        // This finds two transitions that share an input place, and for which `is_allowed` is false.
        let conflict = |is_allowed: &dyn Fn(usize, usize) -> bool, what: &str| -> Violation {
            consumers.iter().enumerate().find_map(|(shared, consumers)| {
                let other = *consumers.iter().skip(1).find(|&&other| !is_allowed(consumers[0], other))?;
                let (first_name, first) = transition(consumers[0]);
                let (second_name, second) = transition(other);
                let (shared_name, shared) = place(shared);
                Some((
                    format!("\"{first_name}\" and \"{second_name}\" share \"{shared_name}\", and {what}."),
                    vec![first, second, shared],
                ))
            })
        };

        let definitions: [(Class, &str, Violation); 5] = [
            (
                Class::Ordinary,
                "Every arc has weight 1, and nothing but tokens enables a transition.",
                not_ordinary.clone(),
            ),
            (
                Class::StateMachine,
                "Every transition has one input and one output, so nothing forks or joins.",
                (0..summaries.len())
                    .find_map(|index| branching(transition(index), inputs[index].len(), outputs[index].len())),
            ),
            (
                Class::MarkedGraph,
                "Every place has one input and one output, so there are no conflicts.",
                (0..consumers.len())
                    .find_map(|index| branching(place(index), producers[index], consumers[index].len())),
            ),
            (
                Class::FreeChoice,
                "Transitions that share an input have no other.",
                conflict(&|a, b| inputs[a].len() + inputs[b].len() == 2, "one of them has another input"),
            ),
            (
                Class::ExtendedFreeChoice,
                "Transitions that share an input share all.",
                conflict(&|a, b| inputs[a] == inputs[b], "differ in their other inputs"),
            ),
        ];
        let membership = |(class, definition, class_violation): (Class, &str, Violation)| match class_violation
            .or(not_ordinary.clone())
        {
            Some((reason, elements)) => Membership { class, holds: false, reason, elements },
            None => Membership { class, holds: true, reason: definition.into(), elements: Vec::new() },
        };
        definitions.into_iter().map(membership).collect()
    }
}
