//! A net's semiflows, bounds and density dependence in words, the same in the window and on the command line.
//!
//! A net is *density dependent* if its rates scale with the size of its population, as the ode and sde methods assume.

use petrichor_engine::approximate::{Breach, density_breaches};
use petrichor_engine::model::Model;
use petrichor_engine::structure::{Invariants, Semiflow};

use crate::render::numbers::grouped;

/// A list in text names at most this many entries, and counts the rest. The JSON output has them all.
pub const MAX_SHOWN: usize = 12;

pub const INCOMPLETE: &str = "There may be more semiflows: the search reached its limit";

pub struct InvariantSummary {
    pub invariants: Invariants,
    /// The violations of density dependence, or `None` if the ode and sde methods cannot run the net.
    pub breaches: Option<Vec<Breach>>,
    /// Whether the net is untimed, so that the text leaves density dependence out.
    is_untimed: bool,
}

fn truncated(entries: impl ExactSizeIterator<Item = String>) -> Vec<String> {
    let more = entries.len().saturating_sub(MAX_SHOWN) as u64;
    entries.take(MAX_SHOWN).chain((more > 0).then(|| format!("{} more", grouped(more)))).collect()
}

impl InvariantSummary {
    /// Analyzes a net, or returns `None` for a colored net that cannot be unfolded.
    pub fn of(model: &Model) -> Option<Self> {
        Some(Self {
            invariants: Invariants::of(model).ok()?,
            breaches: density_breaches(model).ok(),
            is_untimed: model.is_untimed(),
        })
    }

    /// Each semiflow as an equation, such as `Atoms + 2 Pairs = 9`. A no-break space joins a weight to its place.
    pub fn semiflows(&self) -> Vec<String> {
        let term = |&(place, weight): &(usize, u64)| {
            let name = &self.invariants.places[place];
            if weight == 1 { name.clone() } else { format!("{weight}\u{a0}{name}") }
        };
        let equation =
            |flow: &Semiflow| format!("{} = {}", truncated(flow.weights.iter().map(term)).join(" + "), flow.total);
        truncated(self.invariants.semiflows.iter().map(equation))
    }

    /// The bounds that follow from the semiflows, and the places that have no such bound, each as a list in text. An
    /// empty list is `None`.
    pub fn bounds(&self) -> [Option<String>; 2] {
        let places = self.invariants.places.iter().zip(&self.invariants.bounds);
        let bounded: Vec<_> = places.clone().filter_map(|(name, bound)| Some((name, (*bound)?))).collect();
        let unbounded: Vec<_> = places.filter(|place| place.1.is_none()).map(|place| place.0).collect();
        let bounded = truncated(bounded.into_iter().map(|(name, bound)| format!("{name}\u{a0}≤\u{a0}{bound}")));
        [bounded, truncated(unbounded.into_iter().cloned())].map(|list| (!list.is_empty()).then(|| list.join(", ")))
    }

    /// The whole summary as lines of plain text, with ordinary spaces for the no-break ones.
    pub fn lines(&self) -> Vec<String> {
        let mut lines: Vec<_> = self.semiflows().iter().map(|semiflow| format!("Semiflow: {semiflow}")).collect();
        match (self.invariants.complete, lines.is_empty()) {
            (false, _) => lines.push(INCOMPLETE.into()),
            (true, true) => lines.push("No semiflows".into()),
            (true, false) => {}
        }
        let [bounded, unbounded] = self.bounds();
        lines.extend(bounded.map(|bounds| format!("Bounds: {bounds}")));
        lines.extend(unbounded.map(|places| format!("No bound follows for {places}")));
        match self.breaches.as_deref().filter(|_| !self.is_untimed) {
            None => {}
            Some([]) => lines.push("Density dependent".into()),
            Some(breaches) => lines.extend(
                truncated(breaches.iter().map(Breach::to_string))
                    .iter()
                    .map(|breach| format!("Not density dependent, because of {breach}")),
            ),
        }
        lines.iter().map(|line| line.replace('\u{a0}', " ")).collect()
    }
}
