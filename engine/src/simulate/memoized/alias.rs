//! The [alias tables](crate::numeric::alias) from which the nodes of the marking graph draw their edges.

use crate::numeric::alias::assign_aliases;

/// One of the equally likely cells of an alias table. It stands for one or two outcomes.
#[derive(Clone, Copy, Debug)]
pub(super) struct AliasCell {
    /// The probability of `outcome` within the cell, as a fraction of 2⁶⁴.
    threshold: u64,
    /// The outcome that has the same position as the cell.
    pub outcome: u32,
    alias: u32,
}

/// Appends the table for `weights` to `cells`, with one cell for each weight. The outcomes are numbered from `first`.
/// All weights must be positive, and `total` is their finite sum.
pub(super) fn append_table(cells: &mut Vec<AliasCell>, weights: &mut [f64], total: f64, first: u32) {
    let start = cells.len();
    cells.extend((first..).take(weights.len()).map(|outcome| AliasCell {
        threshold: u64::MAX,
        outcome,
        alias: outcome,
    }));
    assign_aliases(weights, total, |cell, threshold, alias| {
        cells[start + cell].threshold = threshold;
        cells[start + cell].alias = first + alias as u32;
    });
}

/// Draws an outcome by a uniform variate in [0, 1), with the table that has `len` cells from position `first` on.
#[inline(always)]
pub(super) fn draw(cells: &[AliasCell], first: u32, len: u32, fraction: f64) -> u32 {
    // The mantissa of a number in [1, 2) is its fraction.
    let bits = (1.0 + fraction).to_bits() << 12;
    // The whole part of the product picks the cell, and the fraction picks within it.
    let scaled = u128::from(bits) * u128::from(len);
    let cell = &cells[first as usize + (scaled >> 64) as usize];
    std::hint::select_unpredictable((scaled as u64) < cell.threshold, cell.outcome, cell.alias)
}
