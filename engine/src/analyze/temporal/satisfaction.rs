//! The set of states that satisfy a formula, in a logic with the third value *unknown* (Bruns and Godefroid 1999).

use std::sync::Arc;

use fixedbitset::FixedBitSet;

/// One of the two sets of states between which the true set lies.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Approximation {
    /// The states that satisfy a formula whatever the unexplored part of the graph looks like.
    Under,
    /// The states that may satisfy a formula.
    Over,
}

/// Which states of a state space satisfy a formula.
#[derive(Clone, Debug)]
pub struct Satisfaction {
    under: Arc<FixedBitSet>,
    /// This is the same allocation as `under` if no state is unknown.
    over: Arc<FixedBitSet>,
    /// The value that the formula is proved to have in every reachable marking, found or not.
    pub(super) constant: Option<bool>,
}

impl Satisfaction {
    /// Whether the formula holds in a state, or `None` if that is unknown or there is no such state.
    pub fn holds_in(&self, state: usize) -> Option<bool> {
        let holds = self.under.contains(state);
        (state < self.under.len() && holds == self.over.contains(state)).then_some(holds)
    }

    pub(super) fn exactly(states: FixedBitSet) -> Self {
        let under = Arc::new(states);
        Self { over: under.clone(), under, constant: None }
    }

    pub(super) fn between(under: FixedBitSet, over: FixedBitSet) -> Self {
        if under == over {
            Self::exactly(under)
        } else {
            Self { under: under.into(), over: over.into(), constant: None }
        }
    }

    pub(super) fn constant(states: usize, holds: bool) -> Self {
        let mut set = FixedBitSet::with_capacity(states);
        set.set_range(.., holds);
        Self { constant: Some(holds), ..Self::exactly(set) }
    }

    /// Computes both approximations, or just one if they are known to be equal.
    pub(super) fn compute<E>(
        is_exact: bool,
        mut states: impl FnMut(Approximation) -> Result<FixedBitSet, E>,
    ) -> Result<Self, E> {
        let under = states(Approximation::Under)?;
        Ok(if is_exact { Self::exactly(under) } else { Self::between(under, states(Approximation::Over)?) })
    }

    pub(super) fn is_exact(&self) -> bool {
        Arc::ptr_eq(&self.under, &self.over)
    }

    pub(super) fn states(&self, approximation: Approximation) -> &FixedBitSet {
        match approximation {
            Approximation::Under => &self.under,
            Approximation::Over => &self.over,
        }
    }

    /// The value that the formula has in every state that was found, if there is one.
    pub(super) fn uniform_value(&self) -> Option<bool> {
        self.under.is_full().then_some(true).or(self.over.is_clear().then_some(false))
    }

    pub(super) fn not(&self) -> Self {
        let complement = |set: &FixedBitSet| {
            let mut set = set.clone();
            set.toggle_range(..);
            set
        };
        let negated = Self::between(complement(&self.over), complement(&self.under));
        Self { constant: self.constant.map(|holds| !holds), ..negated }
    }

    pub(super) fn and(&self, other: &Self) -> Self {
        let both = Self::between(&*self.under & &*other.under, &*self.over & &*other.over);
        Self { constant: conjunction([self.constant, other.constant]), ..both }
    }
}

/// Kleene's conjunction, in which `None` is unknown.
pub(super) fn conjunction(values: impl IntoIterator<Item = Option<bool>>) -> Option<bool> {
    let mut all = Some(true);
    for value in values {
        if value == Some(false) {
            return value;
        }
        all = all.and(value);
    }
    all
}
