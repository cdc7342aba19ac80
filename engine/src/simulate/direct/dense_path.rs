//! The dense variant of the direct method, for small nets.
//!
//! In the [`DenseTable`], a *row* is a transition and a *column* is a quantity such as the tokens of a place. Each
//! event adds the *shifts* (constant changes) of one row to the columns, and recomputes all rates. A *gauge* is a value
//! that the tally integrates over time. The tally has columns too, which `tally.columns` numbers in its own way.

use std::sync::Arc;

use pulp::{Arch, Simd, WithSimd};

use super::operands::{self, CumulativeRates, MAX_DEPTH, Operands, Terms};
use super::random::DrawBuffer;
use super::table::{DenseTable, FormulaUpdates, MAX_COLUMNS, MAX_ROWS, Quad};
use super::vector::{Cells, Vector};
use super::{TransitionRate, halt_reason, is_halted, reward};
use crate::model::{Fault, FaultResult};
use crate::simulate::{Columns, HaltReason, Integral, SamplePath, Stream, Tally, Time, stream};

/// A value for each column of the table.
type Values = [f64; MAX_COLUMNS];

const NO_SHIFTS: [Terms; MAX_DEPTH] = [[Quad::ZERO; 5]; MAX_DEPTH];

/// A sample path of the dense variant.
#[derive(Clone)]
pub(crate) struct DensePath {
    pub(super) table: Arc<DenseTable>,
    pub(super) arch: Arch,
    /// What the firing of each row changes.
    firings: Arc<[RowShifts]>,
    start: Arc<DenseState>,
    state: Box<DenseState>,
}

/// What the firing of one row adds to the operands of the rates and to the columns.
struct RowShifts {
    terms: [Terms; MAX_DEPTH],
    columns: [Quad; MAX_COLUMNS / 4],
}

#[derive(Clone)]
struct DenseState {
    values: Values,
    operands: Operands,
    now: Time,
    draws: DrawBuffer,
    tally: Tally,
}

/// The statistics that the event loop accumulates. They are copied from the tally and back without rounding.
struct LoopStatistics {
    /// The integral of each column over time. `lows` and `highs` are its extremes.
    totals: Values,
    lows: Values,
    highs: Values,
    /// The number of enabled transitions, which is reported as the length of the future event list.
    notices: Integral,
    /// The number of firings of each row.
    firings: [u64; MAX_ROWS],
}

/// The arguments of the event loop, in the form that `pulp` dispatches.
struct EventLoop<'a> {
    table: &'a DenseTable,
    firings: &'a [RowShifts],
    state: &'a mut DenseState,
    sums: &'a mut LoopStatistics,
    steps: u64,
    horizon: f64,
}

impl DensePath {
    pub(super) fn new(table: DenseTable, arch: Arch) -> FaultResult<Self> {
        let model = &table.model;
        let mut values = [0.0; MAX_COLUMNS];
        let slots = model.initial_slots();
        for (value, linear) in values.iter_mut().zip(&table.columns) {
            *value = linear.as_ref().map_or(0.0, |linear| linear.value(slots));
        }

        let mut tally = Tally::new(Columns::new(model));
        for &(gauge, column) in &table.gauges {
            if table.columns[column].is_none() {
                values[column] = reward(gauge, &model.rewards[gauge].rate, slots)?;
            }
            tally.set(gauge, values[column]);
        }

        let mut operands = Operands::new(&table, &values);
        let mut cumulative = CumulativeRates::EMPTY;
        for (position, &transition) in table.irregular.iter().enumerate() {
            operands.set_irregular(&table, position, TransitionRate::of(&model.transitions[transition], slots)?);
        }
        // This shifts nothing, and only counts the enabled transitions. `true` selects the code that suits any table.
        operands.shift::<_, true>(pulp::Scalar, &NO_SHIFTS, &mut cumulative);
        tally.set(tally.columns.fel_length(), cumulative.notices);

        let firing = |row| {
            let quad = |quad| Cells(std::array::from_fn(|cell| table.shift(row, 4 * quad + cell)));
            let mut firing = RowShifts { terms: NO_SHIFTS, columns: std::array::from_fn(quad) };
            firing.terms[..table.depth()].copy_from_slice(&operands::shifts(&table, row));
            firing
        };
        let firings = (0..table.transitions.len()).map(firing).collect();
        // The stream is a placeholder, which `reset` replaces.
        let start = DenseState { values, operands, now: Time::ZERO, draws: DrawBuffer::new(stream(0, 0)), tally };
        Ok(Self { table: table.into(), arch, firings, state: start.clone().into(), start: start.into() })
    }

    pub(super) fn initial_values(&self) -> &[f64] {
        &self.start.values[..self.table.columns.len()]
    }

    fn slots(&self) -> Vec<f64> {
        self.table.slots(|place| self.state.values[place])
    }

    fn fire(&mut self, steps: u64, horizon: f64) -> FaultResult<HaltReason> {
        let Self { table, arch, firings, state, .. } = self;
        let fel_length = state.tally.columns.fel_length();
        let mut sums = LoopStatistics {
            totals: [0.0; MAX_COLUMNS],
            lows: [0.0; MAX_COLUMNS],
            highs: [0.0; MAX_COLUMNS],
            notices: state.tally.integral(fel_length, state.now),
            firings: [0; MAX_ROWS],
        };
        for &(gauge, column) in &table.gauges {
            let Integral { total, low, high, .. } = state.tally.integral(gauge, state.now);
            sums.totals[column] = total;
            sums.lows[column] = low;
            sums.highs[column] = high;
        }

        let halted = arch.dispatch(EventLoop { table, firings, state, sums: &mut sums, steps, horizon });

        let DenseState { values, now, tally, .. } = &mut **state;
        for &(gauge, column) in &table.gauges {
            let total = sums.totals[column];
            let low = sums.lows[column];
            let high = sums.highs[column];
            tally.set_integral(gauge, *now, Integral { value: values[column], total, low, high });
        }
        tally.set_integral(fel_length, *now, sums.notices);
        table.add_firings(tally, sums.firings.iter().map(|&firings| firings as f64));
        if *now > tally.time {
            tally.time = *now;
        }
        match halted? {
            Some(next) => halt_reason(&table.model, values, tally, *now, next, horizon),
            None => Ok(HaltReason::StepLimit),
        }
    }
}

impl WithSimd for EventLoop<'_> {
    /// The total rate and the time of the next event if that event cannot be taken, or `None` at the step limit.
    type Output = FaultResult<Option<(f64, Time)>>;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> Self::Output {
        if self.table.joins.is_empty() { self.run::<S, false>(simd) } else { self.run::<S, true>(simd) }
    }
}

impl EventLoop<'_> {
    /// `JOINS` says whether the table has [joins](DenseTable::joins). The loop is faster without them.
    #[inline(always)]
    fn run<S: Simd, const JOINS: bool>(self, simd: S) -> FaultResult<Option<(f64, Time)>> {
        let Self { table, firings, state, sums, mut steps, horizon } = self;
        let quads = table.columns.len().min(MAX_COLUMNS).div_ceil(4);
        let depth = table.depth();
        let mut cumulative = CumulativeRates::EMPTY;
        let mut shifts = &NO_SHIFTS;
        loop {
            state.operands.shift::<S, JOINS>(simd, shifts, &mut cumulative);
            sums.notices.value = cumulative.notices;
            if steps == 0 {
                return Ok(None);
            }
            let (wait, fraction) = state.draws.peek();
            let row = cumulative.pick(simd, depth, fraction);
            let delay = wait / cumulative.total;
            let time = state.now.after(delay);
            if is_halted(cumulative.total, time, horizon) {
                return Ok(Some((cumulative.total, time)));
            }
            state.draws.consume();
            steps -= 1;

            let firing = &firings[row];
            let updates = table.formula_updates[row].as_deref();
            if let Some(updates) = updates {
                state.add_impulses(updates, sums)?;
            }
            // The remainder changes nothing, but saves a bounds check.
            sums.firings[row % MAX_ROWS] += 1;
            sums.notices.accumulate(delay);
            for (index, shift) in firing.columns[..quads].iter().enumerate() {
                let values = quad(&mut state.values, index);
                let totals = quad(&mut sums.totals, index);
                let lows = quad(&mut sums.lows, index);
                let highs = quad(&mut sums.highs, index);
                let before = Cells(*values).with_simd(simd);
                *values = (before + shift.with_simd(simd)).cells.0;
                *totals = (Cells(*totals).with_simd(simd) + before * Vector::splat(simd, delay)).cells.0;
                *lows = Cells(*lows).with_simd(simd).min(before).cells.0;
                *highs = Cells(*highs).with_simd(simd).max(before).cells.0;
            }
            state.now = time;
            shifts = &firing.terms;
            if let Some(updates) = updates {
                state.update_formulas(table, updates)?;
            }
        }
    }
}

#[inline(always)]
fn quad(values: &mut Values, index: usize) -> &mut [f64; 4] {
    &mut values.as_chunks_mut().0[index]
}

impl DenseState {
    fn add_impulses(&mut self, updates: &FormulaUpdates, sums: &mut LoopStatistics) -> FaultResult<()> {
        for &(measure, column, ref amount) in &updates.impulses {
            let amount = reward(measure, amount, &self.values)?;
            sums.totals[column] += amount;
            self.tally.note_change(measure, amount != 0.0);
        }
        Ok(())
    }

    fn update_formulas(&mut self, table: &DenseTable, updates: &FormulaUpdates) -> FaultResult<()> {
        for &position in &updates.rates {
            let current = TransitionRate::of(&table.model.transitions[table.irregular[position]], &self.values)?;
            self.operands.set_irregular(table, position, current);
        }
        for &(measure, column) in &updates.rewards {
            let value = reward(measure, &table.model.rewards[measure].rate, &self.values)?;
            self.tally.note_change(measure, value != self.values[column]);
            self.values[column] = value;
        }
        Ok(())
    }
}

impl SamplePath for DensePath {
    fn reset(&mut self, stream: Stream) {
        let state = &mut *self.state;
        let columns = self.table.columns.len();
        state.values[..columns].copy_from_slice(&self.start.values[..columns]);
        state.operands.copy_from(&self.start.operands);
        state.tally.rewind(&self.start.tally);
        state.now = Time::ZERO;
        state.draws = DrawBuffer::new(stream);
    }

    fn advance(&mut self, steps: u64, horizon: f64) -> Result<HaltReason, Fault> {
        let halt = self.fire(steps, horizon);
        halt.map_err(|raw| self.table.model.fault(&raw, self.state.now.value(), &self.slots()))
    }

    fn tally(&mut self) -> &mut Tally {
        &mut self.state.tally
    }

    fn has_current_gauges(&self) -> bool {
        true
    }

    fn is_scheduled(&self, transition: usize) -> bool {
        TransitionRate::of(&self.table.model.transitions[transition], &self.state.values)
            .is_ok_and(|current| current.rate > 0.0)
    }

    fn describe_marking(&self) -> String {
        self.table.model.describe_marking(&self.slots())
    }
}
