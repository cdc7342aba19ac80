//! The performance counters of the `cached` method, which stores what the transitions compute in each local state (the
//! marking of one part of the net).

/// How much a cache has been used, and how much work it has saved. Shards save the counters under these names.
#[derive(Clone, Copy, Debug, Default, serde::Serialize, serde::Deserialize)]
#[serde(default)]
pub(crate) struct CacheCounters {
    pub lookups: u64,
    pub misses: u64,
    /// The number of local states that the cache holds at present. `bytes` is their estimated size.
    pub local_states: u64,
    pub bytes: u64,
    /// How often the cache was emptied because it was full.
    pub resets: u64,
    /// The estimated time to compute without the cache all the enabling degrees, rates and rewards that were asked for.
    /// The time of lookups and misses is not subtracted.
    pub(super) saved_nanos: u64,
    /// The estimated time that the misses took.
    pub(super) miss_nanos: u64,
}
