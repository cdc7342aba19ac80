//! The state of the jumps (single firings) within one step of the diffusion.
//!
//! The [overview](super) explains steps, jumps and lanes.

/// The position at which the jumps of a step begin, or resume after the caller's quota of events has interrupted them.
#[derive(Clone, Copy)]
pub(super) struct JumpCursor<const W: usize> {
    /// Nonzero in the lanes that have a jump in this step.
    pub has_jump: [u64; W],
    /// The lane whose jumps are being simulated.
    pub lane: usize,
    /// The time left of the step in `lane`, or `None` if that lane has not begun.
    pub remaining: Option<f64>,
}

/// The rate of each reaction in the current lane, or 0 for a reaction that does not jump. The rates are summed in
/// groups, so that a jump in a large net need not read them all.
pub(super) struct JumpRates {
    rates: Vec<f64>,
    /// The sum of each group of [`Self::GROUP`] consecutive rates.
    pub sums: Vec<f64>,
}

impl JumpRates {
    const GROUP: usize = 32;

    pub fn new(reactions: usize) -> Self {
        Self { rates: vec![0.0; reactions], sums: vec![0.0; reactions.div_ceil(Self::GROUP)] }
    }

    fn group(&self, group: usize) -> &[f64] {
        &self.rates[group * Self::GROUP..self.rates.len().min((group + 1) * Self::GROUP)]
    }

    pub fn fill(&mut self, rates: impl Iterator<Item = f64>) {
        for (cell, rate) in self.rates.iter_mut().zip(rates) {
            *cell = rate;
        }
        for group in 0..self.sums.len() {
            self.sums[group] = self.group(group).iter().sum();
        }
    }

    pub fn set(&mut self, reaction: usize, rate: f64) {
        self.rates[reaction] = rate;
        self.sums[reaction / Self::GROUP] = self.group(reaction / Self::GROUP).iter().sum();
    }

    /// The reaction at which the cumulative rate passes `target`.
    pub fn pick(&self, mut target: f64) -> usize {
        // Each search subtracts the parts that it skips from `target`, so the second goes on within the group.
        let mut find = |parts: &[f64]| {
            let passed = parts.iter().position(|&part| {
                let is_here = target < part;
                target -= if is_here { 0.0 } else { part };
                is_here
            });
            // Rounding may put the target just past the total.
            passed.or_else(|| parts.iter().rposition(|&part| part > 0.0)).unwrap_or(0)
        };
        let group = find(&self.sums);
        group * Self::GROUP + find(self.group(group))
    }
}
