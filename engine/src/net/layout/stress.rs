//! The first positions of a component's nodes, by stress minimization.

use rand::Rng;

use super::Component;
use crate::numeric::stress;

pub(super) fn minimize_stress(component: &Component, rng: &mut impl Rng) -> Vec<(f32, f32)> {
    stress::minimize_stress(component.nodes.len(), &component.edges, rng)
}
