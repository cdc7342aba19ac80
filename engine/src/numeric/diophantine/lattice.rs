//! Solvability over the integers, by making the matrix diagonal with unimodular row and column operations, as for
//! Smith's normal form (Schrijver 1986). Such operations keep the integer solutions.
//!
//! ```text
//! while a row has a coefficient:
//!     take its least one as the pivot, and clear the pivot's column by Euclid's algorithm on the rows
//!     reduce the rest of the pivot's row modulo the pivot, by column operations that change no other row
//!     if only the pivot is left: it must divide the row's constant, and the row is done
//! each row with no coefficient must have the constant 0
//! ```

use super::row::{Row, primitive};
use super::{Budget, GaveUp, Sparse, System};

/// Why a system has no solution in integers of any sign.
#[derive(Debug, PartialEq)]
pub(crate) enum IntegerObstacle {
    /// With these multipliers, `y·A = 0` and `y·b ≠ 0`, so there is no rational solution either.
    Inconsistent(Sparse),
    /// With these multipliers, `modulus` divides all of `y·A`, but not `y·b`. There is a rational solution.
    Indivisible { multipliers: Sparse, modulus: i64 },
}

/// Finds why a system has no integer solution. Returns `None` if it has one.
pub(crate) fn integer_obstacle(system: System, budget: &mut Budget) -> Result<Option<IntegerObstacle>, GaveUp> {
    // Keeping the multipliers can take far more work than the elimination, so that is done only if they are needed.
    if diagonalize(Row::all(system, false), budget)?.is_none() {
        return Ok(None);
    }
    diagonalize(Row::all(system, true), budget)
}

fn diagonalize(mut rows: Vec<Row>, budget: &mut Budget) -> Result<Option<IntegerObstacle>, GaveUp> {
    let mut indivisible = None;
    // The shortest row goes first, since it adds the fewest entries to the others.
    while let Some(shortest) = (0..rows.len()).min_by_key(|&index| rows[index].coefficients.len()) {
        budget.spend(1 + rows.len() / 4)?;
        let mut pivot = rows.swap_remove(shortest);
        if pivot.coefficients.is_empty() && pivot.constant != 0 {
            return Ok(Some(IntegerObstacle::Inconsistent(primitive(pivot.multipliers))));
        }

        while let Some(&(unknown, _)) = pivot.coefficients.iter().min_by_key(|entry| entry.1.abs()) {
            clear_column(&mut pivot, &mut rows, unknown, budget)?;
            let modulus = pivot.coefficient(unknown).abs();
            for (_, value) in pivot.coefficients.iter_mut().filter(|entry| entry.0 != unknown) {
                *value %= modulus;
            }
            pivot.coefficients.retain(|entry| entry.1 != 0);
            if pivot.coefficients.len() > 1 {
                continue;
            } else if pivot.constant % modulus != 0 && indivisible.is_none() {
                let residues = pivot.multipliers.iter().map(|&(row, value)| (row, value.rem_euclid(modulus)));
                let multipliers = residues.filter(|entry| entry.1 != 0).collect();
                indivisible = Some(IntegerObstacle::Indivisible { multipliers, modulus });
            }
            break;
        }
    }
    Ok(indivisible)
}

/// Leaves `pivot` as the only row with this unknown. It may have changed places with one of the others by then.
fn clear_column(pivot: &mut Row, others: &mut [Row], unknown: usize, budget: &mut Budget) -> Result<(), GaveUp> {
    budget.spend(1 + others.len() / 4)?;
    for other in others {
        while other.coefficient(unknown) != 0 {
            other.combine(1, -(other.coefficient(unknown) / pivot.coefficient(unknown)), pivot, budget)?;
            if other.coefficient(unknown) != 0 {
                std::mem::swap(pivot, other);
            }
        }
    }
    Ok(())
}
