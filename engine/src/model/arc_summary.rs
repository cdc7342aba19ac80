//! The arcs of a transition in a net without colors, as constants, for methods that analyze arcs instead of firing
//! transitions.

use super::transition::{ArcTestKind, CompiledTransition, PlaceEffect};
use crate::expr::Formula;

/// The arcs, guard and servers of a transition. Each pair starts with the index of a place.
#[derive(Clone, Debug, Default)]
pub(crate) struct ArcSummary {
    /// The weights of the input and read arcs.
    pub requirements: Vec<(usize, f64)>,
    /// The weights of the inhibitor arcs.
    pub inhibitors: Vec<(usize, f64)>,
    /// The capacities of the places in `changes` that have one, and whose tokens a firing increases.
    pub capacities: Vec<(usize, f64)>,
    /// The net change of each place that a firing changes, in the order of the places. A loss is negative.
    pub changes: Vec<(usize, f64)>,
    /// The places that a firing may reset, or whose arc weights depend on the marking. They are left out of `changes`.
    pub varying_changes: Vec<usize>,
    /// The capacities of the places in `varying_changes` that have one and an output arc.
    pub varying_capacities: Vec<(usize, f64)>,
    /// The places that are tested against a weight that depends on the marking. They are left out of `requirements` and
    /// `inhibitors`.
    pub varying_tests: Vec<usize>,
    /// The places that a firing may give tokens to. The flag is true if the number of tokens given is constant.
    pub outputs: Vec<(usize, bool)>,
    /// The places that a firing may take from.
    pub inputs: Vec<usize>,
    pub guard: Option<Formula>,
    /// The number of servers, or `None` for mass action.
    pub servers: Option<Formula>,
}

/// What an arc does when its transition fires.
#[derive(Clone, Copy, Debug)]
pub(crate) enum ArcRole {
    Input,
    Output,
    Read,
    Inhibitor,
    Reset,
}

impl CompiledTransition {
    /// The place, the role and the weight of each arc. The weight is `None` if it depends on the marking. Input, output
    /// and reset arcs are added up for each place, and may have the weight 0.
    pub fn arc_weights(&self) -> impl Iterator<Item = (usize, ArcRole, Option<f64>)> {
        let tests = self.tests.iter().map(|test| {
            let role = match test.kind {
                ArcTestKind::Input => ArcRole::Input,
                ArcTestKind::Read => ArcRole::Read,
                ArcTestKind::Inhibitor => ArcRole::Inhibitor,
            };
            (test.place, role, test.weight.constant())
        });
        tests.chain(self.effects.iter().flat_map(|PlaceEffect { place, give, reset, .. }| {
            [(*place, ArcRole::Output, give.constant()), (*place, ArcRole::Reset, reset.constant())]
        }))
    }

    pub fn arc_summary(&self) -> ArcSummary {
        let servers = self.service.servers().cloned();
        let mut summary = ArcSummary { guard: self.guard.clone(), servers, ..ArcSummary::default() };
        for test in &self.tests {
            match (test.weight.constant(), test.kind) {
                (None, _) => summary.varying_tests.push(test.place),
                (Some(weight), ArcTestKind::Inhibitor) => summary.inhibitors.push((test.place, weight)),
                (Some(weight), _) => summary.requirements.push((test.place, weight)),
            }
        }
        for &PlaceEffect { place, ref take, ref give, ref reset, capacity_check } in &self.effects {
            let [take, give, reset] = [take, give, reset].map(Formula::constant);
            if give != Some(0.0) {
                summary.outputs.push((place, give.is_some()));
            }
            if take != Some(0.0) || reset != Some(0.0) {
                summary.inputs.push(place);
            }
            let capacity = capacity_check.map(|check| (place, check.capacity));
            if let (Some(take), Some(give), Some(0.0)) = (take, give, reset) {
                summary.changes.extend((give != take).then_some((place, give - take)));
                summary.capacities.extend(capacity.filter(|_| give > take));
            } else {
                summary.varying_changes.push(place);
                summary.varying_capacities.extend(capacity);
            }
        }
        summary
    }
}
