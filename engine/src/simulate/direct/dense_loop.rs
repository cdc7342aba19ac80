//! The event loop of the dense direct method, for a single run.
//!
//! In the [`DenseTable`], a *row* is a transition and a *column* is a quantity such as the tokens of a place. Each
//! event adds the *shifts* (constant changes) of one row to the columns, and recomputes all rates. A *quad* is four
//! neighboring columns, which fill one SIMD vector.
//!
//! An event cannot begin before the previous one has picked its row, so the speed of the loop is set by the latency of
//! that pick. The loop is compiled once for each size of table, and has no branch that depends on a random number.

use std::array::from_fn;
use std::hint::{black_box, cold_path};

use pulp::{Simd, WithSimd};

use super::conditions::{ConditionQuad, ConditionState};
use super::operands::{self, CumulativeRates, RateLayer, Terms};
use super::random::DrawRing;
use super::table::{DenseTable, FormulaUpdates, MAX_COLUMNS, MAX_ROWS, Quad};
use super::vector::{Cells, Vector};
use super::{TransitionRate, is_halted, reward};
use crate::model::FaultResult;
use crate::numeric::double_double;
use crate::simulate::{Integral, Tally, Time};

const MAX_QUADS: usize = MAX_COLUMNS / 4;

/// A value for each column of the table.
pub(super) type Values = Cells<MAX_COLUMNS>;

/// What the firing of each row changes.
pub(super) struct Firings {
    /// The shifts of the operands of the rates, row by row and then layer by layer.
    terms: Vec<Terms>,
    /// The shifts of the columns, for each row.
    columns: Vec<[Quad; MAX_QUADS]>,
    pub conditions: Vec<ConditionQuad>,
}

impl Firings {
    pub fn new(table: &DenseTable) -> Self {
        let rows = 0..table.transitions.len();
        let column_shifts = |row| from_fn(|quad| Cells(from_fn(|cell| table.shift(row, 4 * quad + cell))));
        Self {
            terms: rows.clone().flat_map(|row| operands::shifts(table, row)).collect(),
            columns: rows.map(column_shifts).collect(),
            conditions: ConditionQuad::all(table),
        }
    }
}

/// All that changes along a path.
#[derive(Clone)]
pub(super) struct DenseState {
    pub values: Values,
    pub operands: Box<[RateLayer]>,
    /// One state for each of [`Firings::conditions`].
    pub conditions: Box<[ConditionState]>,
    /// The time, as the sum that [`double_double::accumulate`] keeps.
    pub elapsed: [f64; 2],
    pub draws: DrawRing,
    pub tally: Tally,
}

impl DenseState {
    pub fn now(&self) -> Time {
        Time::from_parts(double_double::normalize(self.elapsed))
    }
}

/// The statistics that the event loop accumulates. They are copied from the tally and back without rounding.
pub(super) struct LoopStatistics {
    /// The integral of each column over time. `lows` and `highs` are its extremes.
    pub totals: Values,
    pub lows: Values,
    pub highs: Values,
    /// The number of enabled transitions, which is reported as the length of the future event list.
    pub notices: Integral,
    /// The number of firings of each row.
    pub firings: [u64; MAX_ROWS],
}

/// The arguments of the event loop, in the form that `pulp` dispatches.
pub(super) struct EventLoop<'a> {
    pub table: &'a DenseTable,
    pub firings: &'a Firings,
    pub state: &'a mut DenseState,
    pub sums: &'a mut LoopStatistics,
    pub steps: u64,
    pub horizon: f64,
}

/// The total rate and the time of the next event if that event cannot be taken, or `None` at the step limit.
type Halt = FaultResult<Option<(f64, Time)>>;

impl WithSimd for EventLoop<'_> {
    type Output = Halt;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Halt {
        let is_simple = self.table.joins.is_empty() && self.table.formula_updates.iter().all(Option::is_none);
        if is_simple && self.table.irregular.is_empty() {
            self.with_size::<S, false>(simd)
        } else {
            self.with_size::<S, true>(simd)
        }
    }
}

impl EventLoop<'_> {
    #[inline(always)]
    fn with_size<S: Simd, const GENERAL: bool>(self, simd: S) -> Halt {
        match self.table.transitions.len() {
            ..=2 => simd.vectorize(SizedLoop::<1, 2, GENERAL>(self)),
            3..=4 => simd.vectorize(SizedLoop::<1, 4, GENERAL>(self)),
            5..=8 => simd.vectorize(SizedLoop::<2, 4, GENERAL>(self)),
            9..=12 => simd.vectorize(SizedLoop::<3, 4, GENERAL>(self)),
            13..=16 => simd.vectorize(SizedLoop::<4, 4, GENERAL>(self)),
            17..=20 => simd.vectorize(SizedLoop::<5, 4, GENERAL>(self)),
            21..=24 => simd.vectorize(SizedLoop::<6, 4, GENERAL>(self)),
            25..=28 => simd.vectorize(SizedLoop::<7, 4, GENERAL>(self)),
            _ => simd.vectorize(SizedLoop::<8, 4, GENERAL>(self)),
        }
    }
}

/// The event loop for a table with `DEPTH` layers of `BLOCKS` rows each (see [`operands`]). Unless `GENERAL`
/// is set, the table must have no [joins](DenseTable::joins) and no formulas, and the loop is faster without them.
struct SizedLoop<'a, const DEPTH: usize, const BLOCKS: usize, const GENERAL: bool>(EventLoop<'a>);

impl<const DEPTH: usize, const BLOCKS: usize, const GENERAL: bool> WithSimd for SizedLoop<'_, DEPTH, BLOCKS, GENERAL> {
    type Output = Halt;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Halt {
        let EventLoop { table, firings, state, sums, mut steps, horizon } = self.0;
        let DenseState { values, operands, conditions, elapsed, draws, tally } = state;
        let operands = &mut operands.as_chunks_mut::<DEPTH>().0[0];
        let term_shifts = firings.terms.as_chunks::<DEPTH>().0;
        let column_shifts = &firings.columns[..term_shifts.len()];
        let formula_updates = &table.formula_updates[..term_shifts.len()];
        let quads = table.columns.len().div_ceil(4).clamp(1, MAX_QUADS);
        let condition_quads = &firings.conditions[..];
        let conditions = &mut conditions[..condition_quads.len()];

        let no_shifts = [[Quad::ZERO; 5]; DEPTH];
        let mut shifts = &no_shifts;
        let mut previous_rates = CumulativeRates::zero(simd);
        let mut now = *elapsed;
        let Integral { total, low, high, .. } = sums.notices;
        let mut notice_sums = [total, low, high].map(|sum| Cells([sum; 4]));
        let halt = loop {
            let rates = CumulativeRates::<S, DEPTH, BLOCKS>::after_shift::<GENERAL>(simd, operands, shifts);
            let (wait, fraction) = draws.peek();
            let delay = wait / rates.total();
            let later = double_double::accumulate(now, delay);
            let time = Time::from_parts(double_double::normalize(later));
            // Only a formula can make the total rate extreme. A total of 0 makes the time NaN.
            let is_due = if GENERAL { !is_halted(rates.total(), time, horizon) } else { time.value() <= horizon };
            if steps == 0 || !is_due {
                sums.notices.value = rates.notices.cells.0[0];
                break Ok((steps > 0).then_some((rates.total(), time)));
            }
            steps -= 1;

            let mut row = rates.pick(simd, fraction);
            if DEPTH == 1 {
                row = predicted(row, previous_rates.pick(simd, fraction));
                previous_rates = rates;
            }
            shifts = &term_shifts[row];
            let updates = formula_updates[row].as_deref().filter(|_| GENERAL);
            if let Some(updates) = updates.filter(|updates| !updates.impulses.is_empty()) {
                cold_path();
                if let Err(fault) = add_impulses(updates, values, &mut sums.totals, tally) {
                    break Err(fault);
                }
            }

            // The remainder changes nothing, but saves a bounds check.
            sums.firings[row % MAX_ROWS] += 1;
            let delays = Vector::splat(simd, delay);
            integrate(simd, rates.notices, delays, notice_sums.each_mut().map(|sum| &mut sum.0));
            for (index, shift) in column_shifts[row][..quads].iter().enumerate() {
                let values = quad(values, index);
                let before = Cells(*values).with_simd(simd);
                *values = (before + shift.with_simd(simd)).cells.0;
                let sums = [quad(&mut sums.totals, index), quad(&mut sums.lows, index), quad(&mut sums.highs, index)];
                integrate(simd, before, delays, sums);
            }
            for (condition, state) in condition_quads.iter().zip(&mut *conditions) {
                let values = quad(values, condition.quad);
                *values = (Cells(*values).with_simd(simd) + condition.fire(simd, row, state)).cells.0;
            }
            now = later;
            draws.consume();
            if let Some(updates) = updates {
                cold_path();
                if let Err(fault) = update_formulas(table, updates, values, operands, tally) {
                    break Err(fault);
                }
            }
        };
        *elapsed = now;
        [sums.notices.total, sums.notices.low, sums.notices.high] = notice_sums.map(|sum| sum.0[0]);
        halt
    }
}

/// Integrates four values over a delay, and updates their extremes.
#[inline(always)]
fn integrate<S: Simd>(simd: S, values: Vector<S, 4>, delays: Vector<S, 4>, [totals, lows, highs]: [&mut [f64; 4]; 3]) {
    *totals = (Cells(*totals).with_simd(simd) + values * delays).cells.0;
    *lows = Cells(*lows).with_simd(simd).min(values).cells.0;
    *highs = Cells(*highs).with_simd(simd).max(values).cells.0;
}

/// Returns `row`, in such a way that the processor goes on with `guess` while `row` is still being computed, and starts
/// over only if they differ.
///
/// One firing seldom changes the rates much, so those of the previous marking make a good guess. With more than one
/// layer of rates, making the guess costs as much as it saves.
#[inline(always)]
fn predicted(row: usize, guess: usize) -> usize {
    // Without `black_box`, the compiler would see that the result is always `row`, or would choose without a branch.
    if black_box(row ^ guess) == 0 {
        guess
    } else {
        cold_path();
        black_box(row)
    }
}

#[inline(always)]
fn quad(values: &mut Values, index: usize) -> &mut [f64; 4] {
    &mut values.0.as_chunks_mut().0[index]
}

fn add_impulses(updates: &FormulaUpdates, values: &Values, totals: &mut Values, tally: &mut Tally) -> FaultResult<()> {
    for &(measure, column, ref amount) in &updates.impulses {
        let amount = reward(measure, amount, &values.0)?;
        totals.0[column] += amount;
        tally.note_change(measure, amount != 0.0);
    }
    Ok(())
}

fn update_formulas(
    table: &DenseTable,
    updates: &FormulaUpdates,
    Cells(values): &mut Values,
    operands: &mut [RateLayer],
    tally: &mut Tally,
) -> FaultResult<()> {
    for &position in &updates.rates {
        let current = TransitionRate::of(&table.model.transitions[table.irregular[position]], values)?;
        operands::set_irregular(operands, table, position, current);
    }
    for &(measure, column) in &updates.rewards {
        let value = reward(measure, &table.model.rewards[measure].rate, values)?;
        tally.note_change(measure, value != values[column]);
        values[column] = value;
    }
    Ok(())
}
