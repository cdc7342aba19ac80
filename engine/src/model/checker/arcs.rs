//! Checks the ends of arcs, and compiles the arcs of a plain net (one without colors) into its transitions.

use std::collections::BTreeMap;

use super::{Checker, Site};
use crate::expr::Formula;
use crate::mistake::ProblemKind;
use crate::model::transition::{ArcTest, ArcTestKind, CapacityCheck, CompiledTransition, PlaceEffect};
use crate::net::{Arc, ArcKind, Element, TimingKind};

/// What an arc between a transition and a place connects.
pub(super) struct ArcEnds {
    pub transition: usize,
    pub place: usize,
    /// Whether the arc points to the place.
    pub is_output: bool,
}

/// The weights of all arcs between one transition and one place.
#[derive(Default)]
struct PlainArcs {
    inputs: Vec<Formula>,
    outputs: Vec<Formula>,
    reads: Vec<Formula>,
    inhibitors: Vec<Formula>,
    resets: Vec<Formula>,
}

impl Checker<'_> {
    /// Gives each transition of a plain net its arcs.
    pub fn connect(&mut self, transitions: &mut [CompiledTransition], capacities: &[Option<f64>]) {
        let mut grouped_arcs: BTreeMap<(usize, usize), PlainArcs> = BTreeMap::new();
        for (index, arc) in self.net.arcs.iter().enumerate() {
            let ends = self.ends(index);
            let site = Site(Element::Arc(index), "weight");
            if arc.kind == ArcKind::Flow || self.touches_reservoir(arc) {
                continue;
            }
            let weight = self.count(site, &arc.weight);
            let weight = weight.filter(|weight| weight.constant() != Some(0.0));
            let (Some(ArcEnds { transition, place, is_output }), Some(weight)) = (ends, weight) else { continue };
            // Enabling depends on the weight of an output arc only if the place has a capacity.
            let is_tested = !is_output || capacities[place].is_some();
            let weight = if is_tested { self.count_with_thresholds(site, weight) } else { weight };
            let arcs = grouped_arcs.entry((transition, place)).or_default();
            match arc.kind {
                _ if is_output => &mut arcs.outputs,
                ArcKind::Normal | ArcKind::Flow => &mut arcs.inputs,
                ArcKind::Read => &mut arcs.reads,
                ArcKind::Inhibitor => &mut arcs.inhibitors,
                ArcKind::Reset => &mut arcs.resets,
            }
            .push(weight);
        }

        // A holding firing reserves room for its outputs when it starts. A place with a capacity counts that room in a
        // slot (entry of the state vector).
        let mut reserved_slots = vec![None; capacities.len()];
        for (&(transition, place), arcs) in &grouped_arcs {
            if transitions[transition].is_holding && !arcs.outputs.is_empty() && capacities[place].is_some() {
                reserved_slots[place].get_or_insert_with(|| self.tables.new_slot());
            }
        }

        for ((transition, place), arcs) in grouped_arcs {
            let compiled = &mut transitions[transition];
            let moves_tokens = !(arcs.inputs.is_empty() && arcs.outputs.is_empty() && arcs.resets.is_empty());
            let capacity = capacities[place].filter(|_| !arcs.outputs.is_empty());
            let take = Formula::sum(arcs.inputs);
            let mut test = |kind, weight| compiled.tests.push(ArcTest { place, kind, weight });
            if take.constant() != Some(0.0) {
                test(ArcTestKind::Input, take.clone());
            }
            for weight in arcs.reads {
                test(ArcTestKind::Read, weight);
            }
            for weight in arcs.inhibitors {
                test(ArcTestKind::Inhibitor, weight);
            }
            if moves_tokens {
                let capacity_check =
                    capacity.map(|capacity| CapacityCheck { capacity, reserved_slot: reserved_slots[place] });
                let give = Formula::sum(arcs.outputs);
                let reset = Formula::sum(arcs.resets);
                compiled.effects.push(PlaceEffect { place, take, give, reset, capacity_check });
            }
        }
        for compiled in transitions {
            compiled.prepare();
        }
    }

    /// Whether this is a normal arc, and a normal arc with the same weight text runs the other way. Other tools draw
    /// such a pair in place of a read arc of a continuous transition, so the pair gets no warning.
    fn is_in_loop(&self, arc: &Arc) -> bool {
        let normal = || self.net.arcs.iter().filter(|arc| arc.kind == ArcKind::Normal);
        let known = self.normal_arcs.get_or_init(|| normal().map(|arc| [&*arc.from, &arc.to, &arc.weight]).collect());
        arc.kind == ArcKind::Normal && known.contains(&[&*arc.to, &arc.from, &arc.weight])
    }

    fn touches_reservoir(&self, arc: &Arc) -> bool {
        [&arc.from, &arc.to]
            .iter()
            .any(|name| matches!(self.names.nodes.get(name.as_str()), Some(Element::Reservoir(_))))
    }

    /// Checks the ends of an arc. Returns `None` for an invalid arc, and for an arc between a transition and a
    /// reservoir.
    pub(super) fn ends(&mut self, index: usize) -> Option<ArcEnds> {
        let net = self.net;
        let arc = &net.arcs[index];
        let site = |field| Site(Element::Arc(index), field);
        let [from, to] = [("from", &arc.from), ("to", &arc.to)].map(|(field, name)| {
            let node = self.names.nodes.get(name.as_str()).copied();
            if node.is_none() {
                let message =
                    self.names.unknown_name_message("place or transition", name, net.nodes().map(|(_, name)| name));
                self.error(site(field), ProblemKind::UnknownName, message);
            }
            node
        });
        let (from, to) = (from?, to?);
        if let (Element::Transition(transition), Element::Place(_))
        | (Element::Place(_), Element::Transition(transition)) = (from, to)
        {
            let owner = &net.transitions[transition];
            if arc.kind == ArcKind::Flow {
                self.error(
                    site("kind"),
                    ProblemKind::InvalidArcKind,
                    "fluid flows only to and from a reservoir, and a place holds tokens",
                );
                return None;
            } else if owner.timing.kind() == TimingKind::Continuous
                && matches!(arc.kind, ArcKind::Normal | ArcKind::Reset)
                && !self.is_in_loop(arc)
            {
                let advice = "so this arc moves no tokens; a read arc lets tokens switch it on";
                self.warn(site("kind"), ProblemKind::NoEffect, format!("\"{}\" never fires, {advice}", owner.name));
            }
        }

        match (from, to) {
            (Element::Place(place), Element::Transition(transition)) => {
                return Some(ArcEnds { transition, place, is_output: false });
            }
            (Element::Transition(transition), Element::Place(place)) if arc.kind == ArcKind::Normal => {
                return Some(ArcEnds { transition, place, is_output: true });
            }
            (Element::Transition(_), Element::Place(_)) => {
                self.error(
                    site("kind"),
                    ProblemKind::InvalidArcKind,
                    "a read, inhibitor or reset arc must go from a place to a transition",
                );
            }
            (Element::Transition(_), Element::Transition(_)) => {
                self.error(site("to"), ProblemKind::InvalidArcEnds, "an arc cannot join two transitions")
            }
            // The other end is a reservoir, and `connect_reservoirs` checks such arcs.
            (Element::Transition(_), _) | (_, Element::Transition(_)) => {}
            (Element::Place(_), Element::Place(_)) => {
                self.error(site("to"), ProblemKind::InvalidArcEnds, "an arc cannot join two places")
            }
            _ => self.error(site("to"), ProblemKind::InvalidArcEnds, "an arc must join a reservoir to a transition"),
        }
        None
    }
}
