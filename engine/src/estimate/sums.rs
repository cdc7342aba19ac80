//! Pairwise summation of the results of blocks of replications, in an order that does not depend on which thread or
//! shard (separate process) ran them.

use serde::{Deserialize, Serialize};

use super::moments::Moments;
use super::passage::PassageSums;
use super::row_layout::ResultRowLayout;
use super::step_error::DiffusionSums;
use crate::numeric::pairwise::{Merge, Pairwise};
use crate::simulate::restart::LevelCounts;

/// The results of some replications, added up.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Sums {
    /// The moments of each column of the [result rows](super::row_layout).
    pub moments: Moments,
    /// An entry for each measure that is a passage time.
    pub passages: Vec<PassageSums>,
    /// The counters of RESTART at each of its importance levels. The list is empty for other methods.
    pub levels: Vec<LevelCounts>,
    /// The data on the error of the time step. Only the diffusion approximation has them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub diffusion: Option<DiffusionSums>,
}

impl Sums {
    pub fn new(layout: &ResultRowLayout) -> Self {
        let passages = vec![PassageSums::default(); layout.passages.len()];
        Self { moments: Moments::new(layout.width()), passages, levels: Vec::new(), diffusion: None }
    }
}

impl Merge for Sums {
    fn merge(&mut self, other: &Self) {
        self.moments.merge(&other.moments);
        for (all, more) in self.passages.iter_mut().zip(&other.passages) {
            all.merge(more);
        }
        LevelCounts::add_all(&mut self.levels, &other.levels);
        match (&mut self.diffusion, &other.diffusion) {
            (Some(all), Some(more)) => all.merge(more),
            (none @ None, more) => none.clone_from(more),
            (Some(_), None) => {}
        }
    }
}

/// The sums of consecutive blocks of replications.
pub(super) type PairwiseSums = Pairwise<Sums>;

impl PairwiseSums {
    /// Whether the sums have the columns of this layout. Sums that were read from a shard are merged only if they do.
    pub fn fits(&self, layout: &ResultRowLayout) -> bool {
        let shape = (layout.width(), layout.passages.len());
        self.subtotals().all(|sums| (sums.moments.width(), sums.passages.len()) == shape)
            && self.subtotals().filter_map(|sums| sums.diffusion.as_ref()).all(|sums| sums.fits(layout))
    }

    pub fn forget_levels(&mut self) {
        for sums in self.subtotals_mut() {
            sums.levels.clear();
        }
    }

    pub fn runs(&self) -> u64 {
        self.subtotals().map(|sums| sums.moments.count()).sum()
    }

    pub fn total(&self, layout: &ResultRowLayout) -> Sums {
        let mut total = Sums::new(layout);
        for sums in self.subtotals() {
            total.merge(sums);
        }
        total
    }
}
