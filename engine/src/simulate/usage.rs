//! The counts that structural caching keeps, which every path can be asked for.

/// How a cache has done.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Usage {
    pub lookups: u64,
    pub misses: u64,
    pub local_states: u64,
    pub bytes: u64,
    pub resets: u64,
    /// Estimates in nanoseconds: of what the rules would have taken to answer, and of what the misses took.
    pub(super) spared: u64,
    pub(super) spent: u64,
}
