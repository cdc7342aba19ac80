//! Simulates several runs (replications) of a small net at once, one in each SIMD lane.
//!
//! A lane does the arithmetic of [`DensePath`] in the same order, so both give a run the same bits. Rows (transitions)
//! and columns (quantities) are those of the [`DenseTable`].

use std::sync::Arc;

use pulp::{Arch, Simd, WithSimd};

use super::dense_path::DensePath;
use super::random::{LaneRng, exponential};
use super::table::{DenseTable, MAX_ROWS};
use super::vector::{Cells, Vector};
use crate::net::OverHorizon;
use crate::numeric::double_double;
use crate::simulate::{HaltReason, Integral, Stream, Tally, Time};

/// The number of lanes. On most processors they fill two vectors, so that one is computed while the other waits.
pub(crate) const WIDTH: usize = 8;

type LaneValues = Cells<WIDTH>;

/// A simulator of [`WIDTH`] independent runs.
pub(crate) struct Lockstep {
    table: Arc<DenseTable>,
    arch: Arch,
    /// The initial value of each column.
    initial: Vec<f64>,
    /// For each column, the rows that change it, each with its shift (the amount of the change).
    shifts: Vec<Vec<(u8, f64)>>,
    /// The columns whose integral is wanted.
    integrated: Vec<u8>,
    lanes: Box<LaneStates>,
}

/// The state of all runs.
struct LaneStates {
    /// The value of each column. With 256 entries, a `u8` index needs no bounds check.
    values: [LaneValues; 256],
    /// The integral of each column over time.
    totals: [LaneValues; 256],
    /// The firings of each row, as `u64` bit patterns (see [`Vector::count`]).
    firings: [LaneValues; MAX_ROWS],
    /// The number of enabled transitions when the lanes last halted. `notice_totals` is its integral over time.
    notices: LaneValues,
    notice_totals: LaneValues,
    total_rates: LaneValues,
    /// Each lane's time, as the sum that [`double_double::accumulate`] keeps.
    elapsed: [LaneValues; 2],
    /// The time up to which each lane may run. An idle lane has NaN: it keeps running, and its results are ignored.
    horizons: LaneValues,
    rng: LaneRng<WIDTH>,
    /// The random numbers of the next event: its delay at rate 1, and the uniform fraction that picks its row.
    waits: LaneValues,
    fractions: LaneValues,
}

impl Lockstep {
    /// `reports` says what is reported of each measure. Returns `None` if some event would need to evaluate a formula.
    pub(super) fn new(dense: &DensePath, reports: &[OverHorizon]) -> Option<Self> {
        let table = &dense.table;
        let mut integrated = Vec::new();
        // A gauge is a column of the tally, and the first gauges are the measures.
        for &(measure, column) in table.gauges.iter().filter(|&&(gauge, _)| gauge < reports.len()) {
            let reward = &table.model.rewards[measure];
            let is_instant = reports[measure] == OverHorizon::Instant;
            // A reward that is not linear can be evaluated only at the horizon. That would miss a fault at an earlier
            // time, so the reward must be one that is always finite.
            let can_defer = is_instant && reward.impulses.is_empty() && reward.rate.is_always_finite();
            (table.columns[column].is_some() || can_defer).then_some(())?;
            integrated.extend((!is_instant).then_some(column as u8));
        }
        integrated.sort_unstable();
        integrated.dedup();
        let shifts = |column| {
            let rows = (0..table.transitions.len()).map(|row| (row as u8, table.shift(row, column)));
            rows.filter(|&(_, shift)| shift != 0.0).collect()
        };
        let empty = LaneValues::ZERO;
        table.irregular.is_empty().then(|| Self {
            table: table.clone(),
            arch: dense.arch,
            initial: dense.initial_values().into(),
            shifts: (0..table.columns.len()).map(shifts).collect(),
            integrated,
            lanes: Box::new(LaneStates {
                values: [empty; 256],
                totals: [empty; 256],
                firings: [empty; MAX_ROWS],
                notices: empty,
                notice_totals: empty,
                total_rates: empty,
                elapsed: [empty; 2],
                horizons: Cells([f64::NAN; WIDTH]),
                rng: LaneRng::new(),
                waits: empty,
                fractions: empty,
            }),
        })
    }

    /// Puts a lane into the initial marking.
    pub fn start(&mut self, lane: usize, stream: Stream) {
        let lanes = &mut *self.lanes;
        for (cells, &value) in lanes.values.iter_mut().zip(&self.initial) {
            cells.0[lane] = value;
        }
        let sums =
            lanes.totals[..self.initial.len()].iter_mut().chain(&mut lanes.firings[..self.table.formula_updates.len()]);
        for cells in sums.chain([&mut lanes.notice_totals]).chain(&mut lanes.elapsed) {
            cells.0[lane] = 0.0;
        }
        lanes.rng.seed(lane, stream);
        lanes.waits.0[lane] = exponential(lanes.rng.uniform(lane));
        lanes.fractions.0[lane] = lanes.rng.uniform(lane);
    }

    /// Sets how far a lane may run. `None` makes the lane idle.
    pub fn set_horizon(&mut self, lane: usize, horizon: Option<f64>) {
        self.lanes.horizons.0[lane] = horizon.unwrap_or(f64::NAN);
    }

    /// Fires one event in every lane, `steps` times or until a lane [halts](Self::halt_reason). Returns the number of
    /// steps taken, which is the same for all lanes.
    pub fn advance(&mut self, steps: u64) -> u64 {
        self.arch.dispatch(Advance(self, steps))
    }

    /// Why a lane cannot continue, or `None` if it can. Valid after an [`Self::advance`] that stopped early.
    pub fn halt_reason(&self, lane: usize) -> Option<HaltReason> {
        let lanes = &*self.lanes;
        let now = lanes.time(lane);
        let total = lanes.total_rates.0[lane];
        let halt = if total > 0.0 { HaltReason::Horizon } else { HaltReason::Deadlock { since: now.value() } };
        // In a deadlock the time is NaN, and so within no horizon.
        let [high, low] = double_double::accumulate(lanes.elapsed_in(lane), lanes.waits.0[lane] / total);
        let is_within = high + low <= lanes.horizons.0[lane];
        (!is_within && !lanes.horizons.0[lane].is_nan()).then_some(halt)
    }

    /// Fills `tally` with the results of a halted lane, up to its horizon. The lanes keep no extremes, so the last
    /// value stands in for them.
    pub fn fill_tally(&self, lane: usize, tally: &mut Tally) {
        let lanes = &*self.lanes;
        let table = &*self.table;
        let now = lanes.time(lane);
        let integral = |value, total| Integral { value, total, low: value, high: value };
        let mut tokens = [0.0; super::table::MAX_COLUMNS];
        for (tokens, cells) in tokens.iter_mut().zip(&lanes.values[..self.initial.len()]) {
            *tokens = cells.0[lane];
        }
        tally.clear();
        for &(gauge, column) in &table.gauges {
            let value = match table.columns[column] {
                Some(_) => tokens[column],
                None => table.model.rewards[gauge].rate.eval(&tokens),
            };
            tally.set_integral(gauge, now, integral(value, lanes.totals[column].0[lane]));
        }
        let notices = integral(lanes.notices.0[lane], lanes.notice_totals.0[lane]);
        tally.set_integral(tally.columns.fel_length(), now, notices);
        table.add_firings(tally, lanes.firings.iter().map(|cells| cells.0[lane].to_bits() as f64));
        let horizon = Time::at(lanes.horizons.0[lane]);
        tally.time = if horizon > now { horizon } else { now };
    }

    pub fn describe_marking(&self, lane: usize) -> String {
        self.table.model.describe_marking(&self.table.slots(|place| self.lanes.values[place].0[lane]))
    }
}

/// The event loop and its maximum number of steps, in the form that `pulp` dispatches.
struct Advance<'a>(&'a mut Lockstep, u64);

impl WithSimd for Advance<'_> {
    type Output = u64;

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> u64 {
        let Self(Lockstep { table, shifts, integrated, lanes, .. }, steps) = self;
        let rows = table.transitions.len().min(MAX_ROWS);
        let all = |value| Vector::splat(simd, value);
        // Holds the cumulative rates, which each step then overwrites with masks for the row that fires.
        let mut cumulative = [LaneValues::ZERO; MAX_ROWS];
        // The horizon of an idle lane is NaN, which fails the comparison with itself.
        let horizons = lanes.horizons.with_simd(simd);
        let one = all(1.0);
        let is_busy = horizons.is_at_most(horizons);
        for step in 0..steps {
            let (total, notices) = lanes.add_rates(simd, table, &mut cumulative);
            let delays = lanes.waits.with_simd(simd) / total;
            let [high, low] =
                double_double::accumulate([lanes.elapsed[0].with_simd(simd), lanes.elapsed[1].with_simd(simd)], delays);
            // All lanes stop as soon as the next event of a busy lane is beyond its horizon.
            if (high + low).is_at_most(horizons).xor(is_busy).total_count() != 0 {
                lanes.total_rates = total.cells;
                lanes.notices = notices.cells;
                return step;
            }
            lanes.elapsed = [high.cells, low.cells];
            lanes.notice_totals = (lanes.notice_totals.with_simd(simd) + notices * delays).cells;
            for column in integrated.iter().map(|&column| usize::from(column)) {
                lanes.totals[column] =
                    (lanes.totals[column].with_simd(simd) + lanes.values[column].with_simd(simd) * delays).cells;
            }

            // Each lane fires its first row whose cumulative rate exceeds the target. The first mask holds everywhere.
            let targets = lanes.fractions.with_simd(simd) * total;
            let mut is_undecided = one.is_at_most(one);
            for (sums, firings) in cumulative[..rows].iter_mut().zip(&mut lanes.firings) {
                let is_passed = sums.with_simd(simd).is_at_most(targets);
                let fires = is_undecided.xor(is_passed);
                *firings = firings.with_simd(simd).count(fires).cells;
                *sums = fires.cells;
                is_undecided = is_passed;
            }
            for (values, shifts) in lanes.values.iter_mut().zip(&*shifts) {
                let mut sum = values.with_simd(simd);
                for &(row, shift) in shifts {
                    sum = sum + cumulative[usize::from(row) % MAX_ROWS].with_simd(simd).and(Vector::splat(simd, shift));
                }
                *values = sum.cells;
            }
            lanes.rng.draw(&mut lanes.waits.0, &mut lanes.fractions.0);
        }
        steps
    }
}

/// Builds the cumulative rates row by row, in the order in which [`DensePath`] adds them: within each block of rows
/// first, then within each pair of blocks, and last across the two pairs.
struct RateAccumulator<'a, S> {
    cumulative: &'a mut [LaneValues; MAX_ROWS],
    row: usize,
    /// The number of rows in a block (see [`DenseTable::depth`]).
    depth: usize,
    block_end: usize,
    before_pair: Vector<S, WIDTH>,
    /// The sum of the first block of the pair while the second is summed, and otherwise 0.
    before_block: Vector<S, WIDTH>,
    within_block: Vector<S, WIDTH>,
    notices: Vector<S, WIDTH>,
}

impl<S: Simd> RateAccumulator<'_, S> {
    #[inline(always)]
    fn sum(&self) -> Vector<S, WIDTH> {
        self.before_pair + (self.before_block + self.within_block)
    }

    #[inline(always)]
    fn add(&mut self, simd: S, rate: f64, enabling_degree: Vector<S, WIDTH>) {
        self.within_block = self.within_block + Vector::splat(simd, rate) * enabling_degree;
        self.notices = self.notices + enabling_degree.min(Vector::splat(simd, 1.0));
        let sum = self.sum();
        self.cumulative[self.row % MAX_ROWS] = sum.cells;
        self.row += 1;
        if self.row == self.block_end {
            if self.row == 2 * self.depth {
                self.before_pair = sum;
                self.before_block = Vector::splat(simd, 0.0);
            } else {
                self.before_block = self.before_block + self.within_block;
            }
            self.within_block = Vector::splat(simd, 0.0);
            self.block_end += self.depth;
        }
    }
}

impl LaneStates {
    fn time(&self, lane: usize) -> Time {
        Time::from_parts(double_double::normalize(self.elapsed_in(lane)))
    }

    fn elapsed_in(&self, lane: usize) -> [f64; 2] {
        self.elapsed.map(|cells| cells.0[lane])
    }

    /// Fills in the cumulative rates. Returns the total rate and the number of enabled transitions.
    #[inline(always)]
    fn add_rates<S: Simd>(
        &self,
        simd: S,
        table: &DenseTable,
        cumulative: &mut [LaneValues; MAX_ROWS],
    ) -> (Vector<S, WIDTH>, Vector<S, WIDTH>) {
        let zero = Vector::splat(simd, 0.0);
        let depth = table.depth();
        let mut accumulator = RateAccumulator {
            cumulative,
            row: 0,
            depth,
            block_end: depth,
            before_pair: zero,
            before_block: zero,
            within_block: zero,
            notices: zero,
        };
        let value = |column: u8| self.values[usize::from(column)].with_simd(simd);
        for law in &table.singles {
            accumulator.add(simd, law.rate, value(law.columns[0]).min(Vector::splat(simd, law.servers)));
        }
        for law in &table.products {
            accumulator.add(simd, law.rate, value(law.columns[0]) * value(law.columns[1]));
        }
        for law in &table.joins {
            let [a, b, c, d] = law.columns;
            let min = value(a).min(value(b)).min(value(c).min(value(d)));
            accumulator.add(simd, law.rate, min.min(Vector::splat(simd, law.servers)).max(zero));
        }
        (accumulator.sum(), accumulator.notices)
    }
}
