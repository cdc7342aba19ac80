//! The firings that compete to be the next step of a path, for a method that forces one of them.

/// One firing that could be the next step.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Competitor {
    pub transition: usize,
    pub trigger: Trigger,
    /// In a colored net, unless it has a clock: which instance of the transition.
    pub instance: Instance,
    /// Whether it is the step that the path has drawn.
    pub is_upcoming: bool,
}

/// What makes a [`Competitor`] fire.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Trigger {
    /// The weight of an immediate firing.
    Weight(f64),
    /// The rate of an exponential one.
    Rate(f64),
    /// A running clock. `delay` is all that it runs from its last start, of which `left` is to come.
    Clock { id: u32, age: f64, delay: f64, left: f64 },
}

/// A notice of a colored simulator.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Instance {
    pub scheme: usize,
    pub notice: usize,
}
