//! The analyses that the window and the command line share, and their results as text.

pub mod demonstration;
pub mod descriptions;
pub mod formulas;
pub mod liveness;
pub mod structure;
pub mod verdicts;

use petrichor_engine::Diagnostic;
use petrichor_engine::analyze::{Error, Monitor};
use petrichor_engine::model::Model;
use petrichor_engine::net::{Element, Firing};
use petrichor_engine::structure::{Incidence, Invariants, Membership, Sets};
use strum::EnumIter;

use crate::render::notice::OutputNotice;

/// The limit on the work of the search for marked traps in siphons. One siphon is charged the number of places times
/// the nonzero entries of the incidence matrix.
const MAX_TRAP_WORK: usize = 1_000_000_000;

/// At most this many siphons are searched for a marked trap.
const MAX_CHECKED_SIPHONS: usize = 1000;

/// The text of a sum or a set names at most this many members.
const MAX_NAMED_MEMBERS: usize = 24;

/// A kind of set of places or transitions that structural analysis finds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, EnumIter)]
pub enum SetFamily {
    PlaceSemiflows,
    TransitionSemiflows,
    Siphons,
    Traps,
}

impl SetFamily {
    pub fn title(self) -> &'static str {
        match self {
            Self::PlaceSemiflows => "P-semiflows",
            Self::TransitionSemiflows => "T-semiflows",
            Self::Siphons => "Siphons",
            Self::Traps => "Traps",
        }
    }

    /// What the sets of this family are, for a reader who does not know the term.
    pub fn description(self) -> &'static str {
        match self {
            Self::PlaceSemiflows => "Weighted sums of tokens that no firing changes.",
            Self::TransitionSemiflows => "Firings that together leave the marking as it was.",
            Self::Siphons => "Places that stay empty once all of them are.",
            Self::Traps => "Places that never all get empty once one has a token.",
        }
    }
}

/// The minimal sets of one family.
pub struct MinimalSets {
    /// Each set as the indices of its places or transitions, with their weights. In a siphon or a trap, all weights are
    /// 1.
    pub sets: Vec<Vec<(usize, u64)>>,
    /// Whether the search ended before its work limit, and so found all sets.
    pub is_complete: bool,
}

/// The structural analysis of a net: its incidence matrix, classes, semiflows, siphons and traps.
pub struct StructureAnalysis {
    pub incidence: Incidence,
    pub classes: Vec<Membership>,
    /// Notes on how to read the results, each in a sentence.
    pub notes: Vec<Diagnostic>,
    /// The siphons that contain no marked trap. Only as many siphons are checked as the work limit allows.
    unprotected_siphons: Vec<Vec<(usize, u64)>>,
    /// The minimal sets of each [`SetFamily`], in the order of its variants.
    families: [MinimalSets; 4],
}

impl StructureAnalysis {
    /// Analyzes a net. Each search has a limit on its work, and a cancellation by the monitor takes effect between the
    /// searches.
    pub fn of(model: &Model, monitor: &Monitor) -> Result<Self, Error> {
        let incidence = Incidence::of(model)?;
        let unless_cancelled = || if monitor.is_cancelled() { Err(Error::Cancelled) } else { Ok(&incidence) };
        let invariants = Invariants::of(model)?;
        let unweighted = |Sets { found, complete, .. }: Sets<usize>| MinimalSets {
            sets: found.into_iter().map(|set| set.into_iter().map(|place| (place, 1)).collect()).collect(),
            is_complete: complete,
        };
        let firings = unless_cancelled()?.transition_semiflows();
        let families = [
            MinimalSets {
                sets: invariants.semiflows.into_iter().map(|flow| flow.weights).collect(),
                is_complete: invariants.complete,
            },
            MinimalSets { sets: firings.found, is_complete: firings.complete },
            unweighted(unless_cancelled()?.siphons()),
            unweighted(unless_cancelled()?.traps()),
        ];

        let has_holding_firing = model.net().transitions.iter().any(|transition| transition.firing == Firing::Holding);
        let mut notes = Vec::new();
        if model.is_colored() {
            let message = "This is the unfolded net, with a place for each color and a transition for each binding.";
            notes.push(OutputNotice::StructureOfUnfolding.with(message));
        }
        if has_holding_firing {
            let message = "Tokens that a holding firing has taken count as still in their places, until it ends.";
            notes.push(OutputNotice::HeldTokensCounted.with(message));
        }

        let lacks_marked_trap = |set: &&Vec<(usize, u64)>| {
            !incidence.has_marked_trap(&set.iter().map(|member| member.0).collect::<Vec<_>>())
        };
        let affordable_siphons = MAX_TRAP_WORK / (incidence.changes.len() * incidence.places.len()).max(1);
        let unprotected_siphons = families[SetFamily::Siphons as usize]
            .sets
            .iter()
            .take(affordable_siphons.min(MAX_CHECKED_SIPHONS))
            .filter(lacks_marked_trap)
            .cloned()
            .collect();
        Ok(Self { classes: incidence.classes(), incidence, notes, unprotected_siphons, families })
    }

    pub fn minimal_sets(&self, family: SetFamily) -> &MinimalSets {
        &self.families[family as usize]
    }

    /// The name of a member of a set, and the element that it comes from in the net before unfolding.
    pub fn member(&self, family: SetFamily, index: usize) -> (&str, Element) {
        let is_transition = family == SetFamily::TransitionSemiflows;
        let members = if is_transition { &self.incidence.transitions } else { &self.incidence.places };
        let (name, original) = &members[index];
        (name, if is_transition { Element::Transition(*original) } else { Element::Place(*original) })
    }

    /// The weighted sum of the initial tokens of a set of places.
    pub fn tokens(&self, set: &[(usize, u64)]) -> u128 {
        set.iter()
            .map(|&(place, weight)| u128::from(weight) * u128::from(self.incidence.tokens[place]))
            .fold(0, u128::saturating_add)
    }

    /// Writes a semiflow as a sum, and a siphon or a trap as a list.
    pub fn text(&self, family: SetFamily, set: &[(usize, u64)]) -> String {
        let term = |&(index, weight): &(usize, u64)| {
            let name = self.member(family, index).0;
            if weight == 1 { name.into() } else { format!("{weight} {name}") }
        };
        let more = (set.len() > MAX_NAMED_MEMBERS).then(|| format!("{} more", set.len() - MAX_NAMED_MEMBERS));
        let terms: Vec<_> = set.iter().take(MAX_NAMED_MEMBERS).map(term).chain(more).collect();
        match family {
            SetFamily::PlaceSemiflows => format!("{} = {}", terms.join(" + "), self.tokens(set)),
            SetFamily::TransitionSemiflows => terms.join(" + "),
            _ if self.tokens(set) == 0 => terms.join(", ") + " (empty at the start)",
            SetFamily::Siphons if self.unprotected_siphons.iter().any(|siphon| siphon == set) => {
                terms.join(", ") + " (no marked trap: it may run empty)"
            }
            SetFamily::Siphons | SetFamily::Traps => terms.join(", "),
        }
    }
}
