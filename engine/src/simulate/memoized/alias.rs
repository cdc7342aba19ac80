//! The alias method (Vose 1991), which draws from a fixed discrete distribution in constant time.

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
    let len = weights.len();
    cells.extend((first..).take(len).map(|outcome| AliasCell { threshold: u64::MAX, outcome, alias: outcome }));
    for weight in &mut *weights {
        *weight = *weight / total * len as f64;
    }

    // Each cell with less than its share is filled up from one with more, which may then have less itself.
    let next_large = |weights: &[f64], from: usize| (from..len).find(|&index| weights[index] >= 1.0);
    let mut large = next_large(weights, 0);
    for scanned in 0..len {
        let mut small = scanned;
        while let Some(donor) = large.filter(|_| small <= scanned && weights[small] < 1.0) {
            cells[start + small].threshold = (weights[small] * 2_f64.powi(64)) as u64;
            cells[start + small].alias = first + donor as u32;
            weights[donor] -= 1.0 - weights[small];
            if weights[donor] >= 1.0 {
                break;
            }
            large = next_large(weights, donor + 1);
            small = donor;
        }
    }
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

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn the_cells_add_up_to_the_weights(exponents in prop::collection::vec(prop_oneof![-25.0..2.0, Just(0.0)], 1..20)) {
            let weights: Vec<_> = exponents.into_iter().map(f64::exp).collect();
            let total: f64 = weights.iter().sum();
            let mut cells = Vec::new();
            append_table(&mut cells, &mut weights.clone(), total, 0);

            let mut probabilities = vec![0.0; weights.len()];
            for cell in &cells {
                let share = cell.threshold as f64 / 2_f64.powi(64);
                probabilities[cell.outcome as usize] += share / cells.len() as f64;
                probabilities[cell.alias as usize] += (1.0 - share) / cells.len() as f64;
            }
            for (probability, weight) in probabilities.into_iter().zip(weights) {
                prop_assert!((probability * total / weight - 1.0).abs() < 1e-6, "{probability} for {weight}");
            }
        }
    }
}
