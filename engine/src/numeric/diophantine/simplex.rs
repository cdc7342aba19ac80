//! Nonnegative solutions with the least sum: the dual simplex method for rational ones, and branch and bound for
//! integer ones (Schrijver 1986).
//!
//! Each equation starts with an artificial basic variable that must be 0. All costs are positive, so that basis is dual
//! feasible. Bland's rule of the least index prevents cycling.

use std::collections::BTreeMap;

use super::row::{Row, narrowed, primitive};
use super::{Budget, GaveUp, Sparse, System};

/// Branch and bound need not end if there is no solution, so it solves at most this many subproblems.
const MAX_SUBPROBLEMS: usize = 2000;

/// The copies of a tableau stay in memory, so an entry of a copy counts as this much work.
const COPY_COST: usize = 8;

#[derive(Clone)]
struct Tableau {
    rows: Vec<Row>,
    /// The basic variable of each row, whose coefficient there is positive. `None` is the row's artificial variable.
    basis: Vec<Option<usize>>,
    /// The reduced costs, up to a positive factor.
    costs: Row,
    /// The number of unknowns of the system. The slack variables of the bounds come after them.
    unknowns: usize,
}

impl Tableau {
    fn new(system: System, with_multipliers: bool) -> Self {
        let rows = Row::all(system, with_multipliers);
        let costs = Row { coefficients: (0..system.unknowns).map(|unknown| (unknown, 1)).collect(), ..Row::default() };
        Self { basis: vec![None; rows.len()], rows, costs, unknowns: system.unknowns }
    }

    /// Pivots until the basic solution is feasible, and so optimal. If there is no solution, this returns the row that
    /// shows it, whose constant is negative while none of its coefficients is.
    fn optimize(&mut self, budget: &mut Budget) -> Result<Option<usize>, GaveUp> {
        loop {
            budget.spend(1 + self.rows.len() / 2)?;
            let is_infeasible = |&index: &usize| match self.basis[index] {
                Some(_) => self.rows[index].constant < 0,
                None => self.rows[index].constant != 0,
            };
            let Some(leaving) = (0..self.rows.len()).filter(is_infeasible).min_by_key(|&index| self.basis[index])
            else {
                return Ok(None);
            };
            if self.rows[leaving].constant > 0 {
                self.rows[leaving].negate();
            }

            // The ratios of cost to coefficient are compared by their cross products.
            let cost_times =
                |unknown: usize, factor: i64| i128::from(self.costs.coefficient(unknown)) * i128::from(-factor);
            let candidates = self.rows[leaving].coefficients.iter().filter(|entry| entry.1 < 0);
            let Some(&(entering, _)) = candidates.min_by(|a, b| cost_times(a.0, b.1).cmp(&cost_times(b.0, a.1))) else {
                return Ok(Some(leaving));
            };

            let mut pivot = std::mem::take(&mut self.rows[leaving]);
            pivot.negate();
            for row in self.rows.iter_mut().chain([&mut self.costs]) {
                row.eliminate(entering, &pivot, budget)?;
            }
            self.costs.constant = 0;
            self.costs.multipliers.clear();
            self.rows[leaving] = pivot;
            self.basis[leaving] = Some(entering);
        }
    }

    /// The unknowns of the system that are basic.
    fn basic_values(&self) -> impl Iterator<Item = BasicValue<'_>> {
        self.rows.iter().zip(&self.basis).filter_map(|(row, &basic)| {
            let unknown = basic.filter(|&unknown| unknown < self.unknowns)?;
            Some(BasicValue { unknown, row, denominator: row.coefficient(unknown) })
        })
    }

    /// A lower bound on the sum of an integer solution. It only orders the subproblems, so rounding does no harm.
    fn lower_bound(&self) -> u64 {
        let sum: f64 = self.basic_values().map(|value| value.row.constant as f64 / value.denominator as f64).sum();
        (sum - 1e-9).ceil() as u64
    }

    /// A copy with the further constraint `sign·x ≤ bound` on a basic unknown.
    fn bounded(&self, value: &BasicValue, sign: i64, bound: i64, budget: &mut Budget) -> Result<Self, GaveUp> {
        budget.spend(COPY_COST * self.rows.iter().chain([&self.costs]).map(Row::size).sum::<usize>())?;
        let slack = self.unknowns + self.rows.len();
        let mut row = Row { coefficients: vec![(value.unknown, sign), (slack, 1)], constant: bound, ..Row::default() };
        row.eliminate(value.unknown, value.row, budget)?;
        let mut copy = self.clone();
        copy.rows.push(row);
        copy.basis.push(Some(slack));
        Ok(copy)
    }
}

/// A basic unknown, whose value is the constant of its row divided by `denominator`.
struct BasicValue<'a> {
    unknown: usize,
    row: &'a Row,
    denominator: i64,
}

/// Finds multipliers with `y·A ≥ 0` and `y·b < 0`, which by Farkas' lemma exist exactly if the system has no
/// nonnegative rational solution.
pub(crate) fn farkas_certificate(system: System, budget: &mut Budget) -> Result<Option<Sparse>, GaveUp> {
    // Keeping the multipliers can take far more work than the pivots, so that is done only if they are needed.
    if Tableau::new(system, false).optimize(budget)?.is_none() {
        return Ok(None);
    }
    let mut tableau = Tableau::new(system, true);
    Ok(tableau.optimize(budget)?.map(|row| primitive(tableau.rows.swap_remove(row).multipliers)))
}

/// Finds a solution in nonnegative integers with the least sum. Returns `None` if there is no solution.
pub(crate) fn least_solution(system: System, budget: &mut Budget) -> Result<Option<Vec<u64>>, GaveUp> {
    // The open subproblems are sorted by their lower bound, and then with the latest first.
    let mut open = BTreeMap::new();
    let mut unsolved = vec![Tableau::new(system, false)];
    let mut subproblems_left = MAX_SUBPROBLEMS;
    loop {
        for mut tableau in unsolved.drain(..) {
            subproblems_left = subproblems_left.checked_sub(1).ok_or(GaveUp)?;
            if tableau.optimize(budget)?.is_none() {
                open.insert((tableau.lower_bound(), subproblems_left), tableau);
            }
        }
        let Some((_, tableau)) = open.pop_first() else { return Ok(None) };

        let Some(fractional) = tableau.basic_values().find(|value| value.row.constant % value.denominator != 0) else {
            let mut solution = vec![0; system.unknowns];
            for BasicValue { unknown, row, denominator } in tableau.basic_values() {
                solution[unknown] = (row.constant / denominator).unsigned_abs();
            }
            return Ok(Some(solution));
        };
        let floor = fractional.row.constant / fractional.denominator;
        unsolved.push(tableau.bounded(&fractional, -1, narrowed(-i128::from(floor) - 1)?, budget)?);
        unsolved.push(tableau.bounded(&fractional, 1, floor, budget)?);
    }
}
