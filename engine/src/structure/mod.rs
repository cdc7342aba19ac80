//! Structural analysis: the incidence matrix, semiflows, siphons, traps and classes of a net (Murata 1989). All of them
//! follow from the arcs alone, whatever the timing.

mod class;
mod connections;
mod incidence;
mod semiflows;
mod siphons;
mod subinvariants;
mod theorems;
mod unreachable;

pub use class::{Class, Membership};
pub use connections::Connection;
pub use incidence::{Change, Incidence, Sets};
pub(crate) use subinvariants::StructuralLimits;
pub(crate) use theorems::{Consumers, SiphonCondition};

use crate::model::{Model, Refusal};

/// The minimal P-semiflows of a net, and the bounds that follow from them.
///
/// ```
/// use petrichor_engine::structure::Invariants;
/// use petrichor_engine::{formats, model};
///
/// let file = r#"Net(
///     places: [(name: "Atoms", tokens: "9"), (name: "Pairs")],
///     transitions: [(name: "Bind", timing: Exponential(rate: "1"))],
///     arcs: [(from: "Atoms", to: "Bind", weight: "2"), (from: "Bind", to: "Pairs")],
/// )"#;
/// let model = model::check(&formats::read(file.as_bytes(), None)?.net).into_model()?;
/// let invariants = Invariants::of(&model)?;
/// assert_eq!(invariants.semiflows[0].weights, [(0, 1), (1, 2)]);
/// assert_eq!(invariants.bounds, [Some(9), Some(4)]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Invariants {
    /// The names of the places. For a colored net, these are the places of its unfolding.
    pub places: Vec<String>,
    /// The semiflows, sorted by their places. They omit every place that is reset or changed by a weight that varies.
    pub semiflows: Vec<Semiflow>,
    /// For each place, the bound on its tokens that follows from the semiflows and its capacity, or `None` if they give
    /// no bound.
    pub bounds: Vec<Option<u64>>,
    /// Whether all minimal semiflows were found. There can be exponentially many, so the search has a limit.
    pub complete: bool,
}

/// A weighted sum of tokens that no firing changes. The input tokens that a holding transition takes at the start of
/// its delay count toward the sum until the delay ends.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Semiflow {
    /// The index and the weight of each place in the sum.
    pub weights: Vec<(usize, u64)>,
    /// The value of the sum, which is the same in every marking.
    pub total: u128,
}

impl Invariants {
    /// Finds the semiflows and the bounds, in about a second at most.
    ///
    /// # Errors
    /// Fails if the net has colors and cannot be unfolded.
    pub fn of(model: &Model) -> Result<Self, Refusal> {
        Ok(Self::within(model.plain()?.model, semiflows::MAX_WORK))
    }

    /// Finds the invariants of a net with no colors, within a budget of matrix entries read or written.
    pub(crate) fn within(model: &Model, budget: usize) -> Self {
        let places: Vec<_> = model.places().map(String::from).collect();
        // These are the rows of the incidence matrix. A place whose change varies gets `None`, and is in no semiflow.
        let mut rows = vec![Some(Vec::new()); places.len()];
        let mut bounds: Vec<_> = vec![None; places.len()];
        for (transition, compiled) in model.transitions.iter().enumerate() {
            let arcs = compiled.arc_summary();
            for &place in &arcs.varying_changes {
                rows[place] = None;
            }
            for (place, change) in arcs.changes {
                if let Some(row) = &mut rows[place] {
                    row.push((transition, change as i64));
                }
            }
            for &(place, capacity) in arcs.capacities.iter().chain(&arcs.varying_capacities) {
                bounds[place] = Some(capacity as u64);
            }
        }

        // The loop above sees a capacity only if some transition may add tokens to its place. Any other place with a
        // capacity only loses tokens, and is bounded by its initial marking.
        let tokens = |place: usize| model.initial_slots()[place] as u128;
        let capped = model.net().places.iter().enumerate().filter(|(_, place)| place.capacity.is_some());
        let only_loses =
            |place: &usize| rows[*place].as_ref().is_some_and(|row| row.iter().all(|&(_, change)| change < 0));
        for place in capped.map(|(index, _)| index).filter(only_loses) {
            bounds[place] = Some(tokens(place) as u64);
        }

        let Sets { found, complete } = semiflows::minimal(rows, model.transitions.len(), budget);
        let semiflow = |weights: Vec<(usize, u64)>| {
            let terms = weights.iter().map(|&(place, weight)| u128::from(weight) * tokens(place));
            Semiflow { total: terms.fold(0, u128::saturating_add), weights }
        };
        let semiflows: Vec<_> = found.into_iter().map(semiflow).collect();
        for Semiflow { weights, total } in &semiflows {
            for &(place, weight) in weights {
                bounds[place] = bounds[place].into_iter().chain(u64::try_from(total / u128::from(weight))).min();
            }
        }
        Self { places, semiflows, bounds, complete }
    }
}
