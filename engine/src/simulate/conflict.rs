//! Conflict rules, which decide the order of transitions that are due at the same instant.
//!
//! A *holding* firing takes its input tokens when it starts, and delivers its outputs when its delay has run out.

use std::fmt;
use std::sync::Arc;

use rand::RngExt;

use super::{Stream, Time};
use crate::model::{FaultKind, FaultResult, Model, RawFault};

/// Orders timed events that fall on the same instant, and holding firings that compete to start.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConflictRule {
    /// The order is random. Each of the clocks that run out together is equally likely to go first.
    #[default]
    Random,
    /// The transition that is declared first goes first.
    DeclarationOrder,
    /// The oldest clock goes first. Among holding firings that compete to start, the transition that started least
    /// recently goes first.
    LongestWaiting,
    /// A rule that the calling program supplies. See [`ConflictRule::custom`].
    Custom(CustomRule),
}

impl ConflictRule {
    /// A rule that calls `choose` to learn which of the [conflicting transitions](Conflict::rivals) goes first.
    /// `choose` returns a position in that list, and is called only if the list has two or more entries.
    /// The bindings and clocks of one transition are ordered at random.
    ///
    /// A run can be repeated from its seed only if the result of `choose` depends on nothing but its argument.
    ///
    /// ```
    /// use petrichor_engine::estimate::Settings;
    /// use petrichor_engine::simulate::ConflictRule;
    ///
    /// let mut settings = Settings::default();
    /// // The transition that is declared last goes first.
    /// settings.conflict = ConflictRule::custom(|conflict| conflict.rivals().len() - 1);
    /// ```
    pub fn custom(choose: impl Fn(&Conflict) -> usize + Send + Sync + 'static) -> Self {
        Self::Custom(CustomRule(Arc::new(choose)))
    }
}

/// The function of a [`ConflictRule::custom`]. Two rules are equal only if one is a clone of the other.
#[derive(Clone)]
pub struct CustomRule(Arc<dyn Fn(&Conflict) -> usize + Send + Sync>);

impl fmt::Debug for CustomRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("CustomRule")
    }
}

impl PartialEq for CustomRule {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for CustomRule {}

impl CustomRule {
    /// Picks the candidate transition that goes first, or `None` if there is none. Candidates may be repeated.
    pub(super) fn choose(
        &self,
        mut candidates: Vec<usize>,
        context: ConflictContext,
        rng: &mut Stream,
    ) -> FaultResult<Option<usize>> {
        candidates.sort_unstable();
        candidates.dedup();
        if candidates.len() < 2 {
            return Ok(candidates.pop());
        }
        let position = self.0(&Conflict { rivals: &candidates, context, chance: rng.random() });
        if let Some(&chosen) = candidates.get(position) {
            return Ok(Some(chosen));
        }
        let message = format!("the conflict rule chose position {position} among {} rivals", candidates.len());
        Err(RawFault::of_transition(candidates[0], FaultKind::InvalidConflictChoice, message))
    }
}

/// The marking and the time in which a conflict arises.
#[derive(Clone, Copy)]
pub(crate) struct ConflictContext<'a> {
    pub model: &'a Model,
    /// The state vector, which begins with the tokens of each place.
    pub slots: &'a [f64],
    pub time: Time,
    /// Whether the conflict is between starts of holding firings, and not between clocks that run out.
    pub are_starts: bool,
}

/// Transitions that are due at the same instant, and the marking at that instant.
pub struct Conflict<'a> {
    rivals: &'a [usize],
    context: ConflictContext<'a>,
    chance: f64,
}

impl Conflict<'_> {
    /// The indices of the conflicting transitions, in the order of declaration.
    pub fn rivals(&self) -> &[usize] {
        self.rivals
    }

    /// Whether the transitions compete to start holding firings. Otherwise their delays run out together.
    pub fn are_starts(&self) -> bool {
        self.context.are_starts
    }

    /// The simulated time of the conflict.
    pub fn time(&self) -> f64 {
        self.context.time.value()
    }

    /// The tokens in a place, or 0 if there is no such place.
    pub fn tokens(&self, place: usize) -> u64 {
        self.context.slots[..self.context.model.place_names.len()].get(place).map_or(0, |&tokens| tokens as u64)
    }

    /// The level of a reservoir, or 0 if there is no such reservoir.
    pub fn level(&self, reservoir: usize) -> f64 {
        self.context.slots[self.context.model.fluid.levels.clone()].get(reservoir).copied().unwrap_or(0.0)
    }

    /// A uniform random number in [0, 1) from the path's own stream, for a rule that chooses at random.
    pub fn chance(&self) -> f64 {
        self.chance
    }
}
