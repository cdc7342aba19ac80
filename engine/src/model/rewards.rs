//! Compiled measures: rate rewards, impulse rewards and passage times.

use crate::expr::Formula;
use crate::net::OverHorizon;

/// A compiled measure.
#[derive(Debug)]
pub(crate) struct Reward {
    pub name: String,
    /// The rate reward, which is earned per unit of time.
    pub rate: Formula,
    /// Transitions, each with the reward that its firing earns.
    pub impulses: Vec<(usize, Formula)>,
    /// How the reward is summarized over the time horizon of a run.
    pub report: OverHorizon,
    /// For a passage time, the color that is followed. It is `None` for any other measure.
    pub tag: Option<TaggedColor>,
}

impl Reward {
    /// The amounts of the impulses, and then the rate reward.
    pub fn formulas(&self) -> impl Iterator<Item = &Formula> {
        self.impulses.iter().map(|(_, amount)| amount).chain([&self.rate])
    }
}

/// A color whose passage is timed, from a firing of a transition in `from` to a firing of a transition in `to`.
#[derive(Debug)]
pub(crate) struct TaggedColor {
    pub class: usize,
    pub color: u32,
    pub from: Vec<usize>,
    pub to: Vec<usize>,
}
