//! The arcs between each place and each transition, which give the Pre and Post matrices.

use std::collections::BTreeMap;

use crate::model::{ArcRole, Model, Refusal};

/// The arcs between one place and one transition. A weight is 0 if there is no such arc, and `None` if it depends on
/// the marking.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Connection {
    /// The index of the place, as in [`Incidence`](super::Incidence).
    pub place: usize,
    /// The index of the transition, as in [`Incidence`](super::Incidence).
    pub transition: usize,
    /// The entry of the Pre matrix: the tokens that the input arcs need and take.
    pub pre: Option<u64>,
    /// The entry of the Post matrix: the tokens that the output arcs give.
    pub post: Option<u64>,
    /// The tokens that read arcs need, and do not take.
    pub read: Option<u64>,
    /// The number of tokens from which on inhibitor arcs disable the transition.
    pub inhibitor: Option<u64>,
    /// Whether a firing empties the place before it gives tokens. `None` if that depends on the marking.
    pub resets: Option<bool>,
}

impl Connection {
    /// The connections of a net, or of a colored net's unfolding, sorted by transition and then by place. Reservoirs
    /// are left out.
    ///
    /// # Errors
    /// Fails if the net has colors and cannot be unfolded.
    pub fn all(model: &Model) -> Result<Vec<Self>, Refusal> {
        let mut all = Vec::new();
        for (transition, compiled) in model.plain()?.model.transitions.iter().enumerate() {
            let mut column = BTreeMap::new();
            for (place, role, weight) in compiled.arc_weights() {
                let none = Some(0);
                let empty =
                    Self { place, transition, pre: none, post: none, read: none, inhibitor: none, resets: Some(false) };
                column.entry(place).or_insert(empty).add(role, weight.map(|weight| weight as u64));
            }
            all.extend(column.into_values());
        }
        Ok(all)
    }

    /// Notes an arc. Of several read or inhibitor arcs, the strictest counts.
    fn add(&mut self, role: ArcRole, weight: Option<u64>) {
        match role {
            ArcRole::Input => self.pre = weight,
            ArcRole::Output => self.post = weight,
            ArcRole::Read => self.read = self.read.zip(weight).map(|(known, weight)| known.max(weight)),
            ArcRole::Inhibitor if self.inhibitor == Some(0) => self.inhibitor = weight,
            ArcRole::Inhibitor => self.inhibitor = self.inhibitor.zip(weight).map(|(known, weight)| known.min(weight)),
            ArcRole::Reset => self.resets = weight.map(|weight| weight != 0),
        }
    }
}
