//! The state equation `M = M0 + C·x` (Murata 1989), in which `C` is the incidence matrix and `x` counts the firings of
//! each transition.
//!
//! Every reachable marking `M` satisfies it with some `x` of nonnegative integers, so a marking for which it has no such
//! solution cannot be reached. The converse fails: a solution is *spurious* if its firings can happen in no order.
//!
//! ```
//! use petrichor_engine::analyze::{Monitor, Options};
//! use petrichor_engine::state_equation::{Proof, StateEquation};
//! use petrichor_engine::{formats, model};
//!
//! let file = r#"Net(
//!     places: [(name: "Atoms", tokens: "9"), (name: "Pairs")],
//!     transitions: [(name: "Bind")],
//!     arcs: [(from: "Atoms", to: "Bind", weight: "2"), (from: "Bind", to: "Pairs")],
//! )"#;
//! let model = model::check(&formats::read(file.as_bytes(), None)?.net).into_model()?;
//! let equation = StateEquation::of(&model)?;
//! let ask = |text| equation.solve(&equation.read_marking(text)?, &Options::default(), &Monitor::default());
//!
//! let reached = ask("3 Atoms + 3 Pairs")?;
//! assert_eq!((reached.solution, reached.can_fire), (Some(vec![3]), Some(true)));
//! assert!(matches!(ask("(0, 4)")?.proof, Some(Proof::Invariant(_))));
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod game;
mod reading;
mod search;
mod solving;

use std::sync::Arc;

pub use game::Position;
pub use solving::{Answer, FiringSequence, Proof, WeightedSum};

use crate::model::{Model, Refusal};
use crate::numeric::diophantine::Sparse;
use crate::structure::Incidence;

/// The state equation of a net or, if it has colors, of its unfolding. Places and transitions have the indices that
/// they have in [`Self::incidence`].
///
/// The equation leaves out each place that is reset, or changed by a weight that depends on the marking. It holds for
/// the other places.
#[derive(Debug)]
pub struct StateEquation {
    model: Arc<Model>,
    incidence: Incidence,
    /// The rows of the incidence matrix. The row of a place that is left out is empty.
    rows: Vec<Sparse>,
    is_left_out: Vec<bool>,
    /// For each transition, the text of its binding.
    bindings: Vec<String>,
}

impl StateEquation {
    /// Sets up the equation.
    ///
    /// # Errors
    /// Fails if the net has colors and cannot be unfolded.
    pub fn of(model: &Arc<Model>) -> Result<Self, Refusal> {
        let incidence = Incidence::of(model)?;
        let mut rows = vec![Vec::new(); incidence.places.len()];
        let mut is_left_out = vec![false; rows.len()];
        for change in &incidence.changes {
            is_left_out[change.place] |= change.tokens.is_none();
        }
        for change in incidence.changes.iter().filter(|change| !is_left_out[change.place]) {
            rows[change.place].extend(change.tokens.map(|tokens| (change.transition, tokens)));
        }

        let plain = model.plain()?;
        let binding = |(copy, &(_, origin)): (usize, &(String, usize))| {
            let Some(net) = &model.colored else { return String::new() };
            net.binding_token(&net.transitions[origin].variables, &plain.binding(copy)).text
        };
        let bindings = incidence.transitions.iter().enumerate().map(binding).collect();
        Ok(Self { model: model.clone(), incidence, rows, is_left_out, bindings })
    }

    /// The model, as it was before any unfolding.
    pub fn model(&self) -> &Arc<Model> {
        &self.model
    }

    /// The matrix `C` and the initial marking `M0`, with the names of the places and transitions.
    pub fn incidence(&self) -> &Incidence {
        &self.incidence
    }

    /// The entry of `C·x` for a place. It is `None` if the equation leaves the place out, or if the sum overflows.
    pub fn change(&self, place: usize, counts: &[u64]) -> Option<i128> {
        let row = self.rows.get(place).filter(|_| !self.is_left_out[place])?;
        row.iter().try_fold(0_i128, |sum, &(transition, tokens)| {
            sum.checked_add(i128::from(tokens) * i128::from(*counts.get(transition)?))
        })
    }

    /// The places that the equation leaves out.
    pub fn left_out(&self) -> impl Iterator<Item = usize> {
        (0..self.rows.len()).filter(|&place| self.is_left_out[place])
    }
}
