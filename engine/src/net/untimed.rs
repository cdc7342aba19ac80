//! Untimed nets, in which any enabled transition may fire and nothing says when.
//!
//! The transitions of an untimed net keep the default timing, which is exponential with rate 1. So all enabled
//! transitions have one priority, and no simulator or analysis needs code for untimed nets.

use super::{Net, Timing, Transition};

impl Transition {
    /// Whether anything about when it fires differs from the default.
    pub(crate) fn has_timing(&self) -> bool {
        self.timing != Timing::default()
    }
}

impl Net {
    /// Whether the net is marked [`untimed`](Self::untimed), and no transition on any page has a timing. A timing is
    /// never ignored: a net that has one is timed, whatever it is marked as.
    pub fn is_untimed(&self) -> bool {
        let mut transitions = self.modules.iter().chain([self]).flat_map(|page| &page.transitions);
        self.untimed && !transitions.any(Transition::has_timing)
    }

    /// An empty net that is untimed if this one is.
    pub(crate) fn empty_like(&self) -> Self {
        Self { untimed: self.is_untimed(), ..Self::default() }
    }
}
