//! One equation of a system, with the exact row operations on it.

use itertools::{EitherOrBoth, Itertools};

use super::{Budget, GaveUp, Sparse, System};

/// The equation `coefficients·x = constant`.
#[derive(Clone, Default)]
pub(super) struct Row {
    pub coefficients: Sparse,
    pub constant: i64,
    /// The combination of the original equations that gives this one. It is empty unless a certificate is wanted.
    pub multipliers: Sparse,
}

/// Narrows a number so that it can also be negated.
pub(super) fn narrowed(value: i128) -> Result<i64, GaveUp> {
    i64::try_from(value).ok().filter(|&value| value != i64::MIN).ok_or(GaveUp)
}

/// The vector `p·a + q·b`.
fn combined(p: i64, a: &Sparse, q: i64, b: &Sparse) -> Result<Sparse, GaveUp> {
    let mut sum = Vec::with_capacity(a.len() + b.len());
    for pair in a.iter().merge_join_by(b, |a, b| a.0.cmp(&b.0)) {
        let (index, a, b) = match pair {
            EitherOrBoth::Both(a, b) => (a.0, a.1, b.1),
            EitherOrBoth::Left(a) => (a.0, a.1, 0),
            EitherOrBoth::Right(b) => (b.0, 0, b.1),
        };
        let value = combined_numbers(p, a, q, b)?;
        sum.extend((value != 0).then_some((index, value)));
    }
    Ok(sum)
}

fn combined_numbers(p: i64, a: i64, q: i64, b: i64) -> Result<i64, GaveUp> {
    narrowed(i128::from(p) * i128::from(a) + i128::from(q) * i128::from(b))
}

pub(super) fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a.abs() } else { gcd(b, a % b) }
}

/// Divides a vector by the greatest common divisor of its entries.
pub(super) fn primitive(mut vector: Sparse) -> Sparse {
    let divisor = vector.iter().fold(0, |divisor, &(_, value)| gcd(divisor, value));
    for (_, value) in &mut vector {
        *value /= divisor;
    }
    vector
}

impl Row {
    /// The equations of a system, without those that read `0 = 0`.
    pub fn all(system: System, with_multipliers: bool) -> Vec<Self> {
        let row = |(index, (coefficients, &constant)): (usize, (&Sparse, &i64))| {
            let multipliers = if with_multipliers { vec![(index, 1)] } else { Vec::new() };
            Self { coefficients: coefficients.clone(), constant, multipliers }
        };
        let rows = system.rows.iter().zip(system.constants).enumerate().map(row);
        rows.filter(|row| !row.coefficients.is_empty() || row.constant != 0).collect()
    }

    pub fn coefficient(&self, unknown: usize) -> i64 {
        self.coefficients.binary_search_by_key(&unknown, |entry| entry.0).map_or(0, |at| self.coefficients[at].1)
    }

    pub fn size(&self) -> usize {
        1 + self.coefficients.len() + self.multipliers.len()
    }

    fn numbers(&mut self) -> impl Iterator<Item = &mut i64> {
        self.coefficients.iter_mut().chain(&mut self.multipliers).map(|entry| &mut entry.1).chain([&mut self.constant])
    }

    pub fn negate(&mut self) {
        for number in self.numbers() {
            *number = -*number;
        }
    }

    /// Replaces this equation by `own_factor` times itself plus `factor` times another.
    pub fn combine(&mut self, own_factor: i64, factor: i64, other: &Self, budget: &mut Budget) -> Result<(), GaveUp> {
        budget.spend(self.size() + other.size())?;
        self.coefficients = combined(own_factor, &self.coefficients, factor, &other.coefficients)?;
        self.multipliers = combined(own_factor, &self.multipliers, factor, &other.multipliers)?;
        self.constant = combined_numbers(own_factor, self.constant, factor, other.constant)?;
        Ok(())
    }

    /// Removes an unknown with the help of `pivot`, in which its coefficient is positive. The equation is scaled by a
    /// positive number, which keeps its numbers whole and small.
    pub fn eliminate(&mut self, unknown: usize, pivot: &Self, budget: &mut Budget) -> Result<(), GaveUp> {
        let own = self.coefficient(unknown);
        if own == 0 {
            return Ok(());
        }
        let theirs = pivot.coefficient(unknown);
        let common = gcd(own, theirs);
        self.combine(theirs / common, -own / common, pivot, budget)?;
        let divisor = self.numbers().fold(0, |divisor, number| if divisor == 1 { 1 } else { gcd(divisor, *number) });
        if divisor > 1 {
            for number in self.numbers() {
                *number /= divisor;
            }
        }
        Ok(())
    }
}
