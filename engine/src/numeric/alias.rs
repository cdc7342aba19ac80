//! The alias method (Vose 1991), which draws from a fixed discrete distribution in constant time.
//!
//! The table has an equally likely *cell* for each outcome. A cell that is drawn gives its own outcome with the
//! probability `threshold` / 2⁶⁴, and otherwise another outcome, its *alias*.

const TWO_POW_64: f64 = (1_u128 << 64) as f64;

/// Calls `set` with the position, the threshold and the alias of each cell that needs an alias. `total` is the finite and
/// positive sum of `weights`, which are overwritten.
pub(crate) fn assign_aliases(weights: &mut [f64], total: f64, mut set: impl FnMut(usize, u64, usize)) {
    let len = weights.len();
    for weight in &mut *weights {
        *weight = *weight / total * len as f64;
    }

    // Each cell with less than its share is filled up from one with more, which may then have less itself.
    let next_large = |weights: &[f64], from: usize| (from..len).find(|&index| weights[index] >= 1.0);
    let mut large = next_large(weights, 0);
    for scanned in 0..len {
        let mut small = scanned;
        while let Some(donor) = large.filter(|_| small <= scanned && weights[small] < 1.0) {
            set(small, (weights[small] * TWO_POW_64) as u64, donor);
            weights[donor] -= 1.0 - weights[small];
            if weights[donor] >= 1.0 {
                break;
            }
            large = next_large(weights, donor + 1);
            small = donor;
        }
    }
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
            let share = 1.0 / weights.len() as f64;
            let mut probabilities = vec![share; weights.len()];
            assign_aliases(&mut weights.clone(), total, |cell, threshold, alias| {
                let kept = share * threshold as f64 / TWO_POW_64;
                probabilities[cell] = kept + (probabilities[cell] - share);
                probabilities[alias] += share - kept;
            });
            for (probability, weight) in probabilities.into_iter().zip(weights) {
                prop_assert!((probability * total / weight - 1.0).abs() < 1e-4, "{probability} for {weight}");
            }
        }
    }
}
