//! The dense variant of the direct method, for small nets.
//!
//! In the [`DenseTable`], a *row* is a transition and a *column* is a quantity such as the tokens of a place. A *gauge*
//! is a value that the tally integrates over time. The tally has columns too, which `tally.columns` numbers in its own
//! way.

use std::sync::Arc;

use pulp::Arch;

use super::conditions::ConditionQuad;
use super::dense_loop::{DenseState, EventLoop, Firings, LoopStatistics, Values};
use super::random::DrawRing;
use super::table::{DenseTable, MAX_ROWS};
use super::{TransitionRate, halt_reason, operands, reward};
use crate::model::{Fault, FaultResult};
use crate::simulate::{Columns, HaltReason, Integral, SamplePath, Stream, Tally, stream};

/// A sample path of the dense variant.
#[derive(Clone)]
pub(crate) struct DensePath {
    pub(super) table: Arc<DenseTable>,
    pub(super) arch: Arch,
    firings: Arc<Firings>,
    start: Arc<DenseState>,
    state: Box<DenseState>,
}

impl DensePath {
    pub(super) fn new(table: DenseTable, arch: Arch) -> FaultResult<Self> {
        let model = &table.model;
        let mut values = Values::ZERO;
        let slots = model.initial_slots();
        for (value, linear) in values.0.iter_mut().zip(&table.columns) {
            *value = linear.as_ref().map_or(0.0, |linear| linear.value(slots));
        }

        let mut tally = Tally::new(Columns::new(model));
        for &(gauge, column) in &table.gauges {
            if table.columns[column].is_none() {
                values.0[column] = reward(gauge, &model.rewards[gauge].rate, slots)?;
            }
            tally.set(gauge, values.0[column]);
        }

        let mut operands = operands::layers(&table, &values.0);
        for (position, &transition) in table.irregular.iter().enumerate() {
            let current = TransitionRate::of(&model.transitions[transition], slots)?;
            operands::set_irregular(&mut operands, &table, position, current);
        }
        let mut notices = 0.0;
        for transition in &model.transitions {
            notices += TransitionRate::of(transition, slots)?.notices;
        }
        tally.set(tally.columns.fel_length(), notices);

        let firings = Firings::new(&table);
        let conditions = firings.conditions.iter().map(ConditionQuad::initial_state).collect();
        // The stream is a placeholder, which `reset` replaces.
        let draws = DrawRing::new(stream(0, 0));
        let start = DenseState { values, operands, conditions, elapsed: [0.0; 2], draws, tally };
        Ok(Self {
            table: table.into(),
            arch,
            firings: firings.into(),
            state: start.clone().into(),
            start: start.into(),
        })
    }

    pub(super) fn initial_values(&self) -> &[f64] {
        &self.start.values.0[..self.table.columns.len()]
    }

    fn slots(&self) -> Vec<f64> {
        self.table.slots(|place| self.state.values.0[place])
    }

    fn fire(&mut self, steps: u64, horizon: f64) -> FaultResult<HaltReason> {
        let Self { table, arch, firings, state, .. } = self;
        let fel_length = state.tally.columns.fel_length();
        let start = state.now();
        let mut sums = LoopStatistics {
            totals: Values::ZERO,
            lows: Values::ZERO,
            highs: Values::ZERO,
            notices: state.tally.integral(fel_length, start),
            firings: [0; MAX_ROWS],
        };
        for &(gauge, column) in &table.gauges {
            let Integral { total, low, high, .. } = state.tally.integral(gauge, start);
            sums.totals.0[column] = total;
            sums.lows.0[column] = low;
            sums.highs.0[column] = high;
        }

        let halted = arch.dispatch(EventLoop { table, firings, state, sums: &mut sums, steps, horizon });

        let now = state.now();
        let DenseState { values, conditions, tally, .. } = &mut **state;
        for &(gauge, column) in &table.gauges {
            let total = sums.totals.0[column];
            let low = sums.lows.0[column];
            let high = sums.highs.0[column];
            tally.set_integral(gauge, now, Integral { value: values.0[column], total, low, high });
        }
        tally.set_integral(fel_length, now, sums.notices);
        table.add_firings(tally, sums.firings.iter().map(|&firings| firings as f64));
        for (condition, state) in firings.conditions.iter().zip(conditions) {
            condition.add_changes(state, tally);
        }
        if now > tally.time {
            tally.time = now;
        }
        match halted? {
            Some(next) => halt_reason(&table.model, &values.0, tally, now, next, horizon),
            None => Ok(HaltReason::StepLimit),
        }
    }
}

impl SamplePath for DensePath {
    fn reset(&mut self, stream: Stream) {
        let state = &mut *self.state;
        let columns = self.table.columns.len();
        state.values.0[..columns].copy_from_slice(&self.start.values.0[..columns]);
        state.operands.copy_from_slice(&self.start.operands);
        state.conditions.copy_from_slice(&self.start.conditions);
        state.tally.rewind(&self.start.tally);
        state.elapsed = [0.0; 2];
        state.draws = DrawRing::new(stream);
    }

    fn advance(&mut self, steps: u64, horizon: f64) -> Result<HaltReason, Fault> {
        let halt = self.fire(steps, horizon);
        halt.map_err(|raw| self.table.model.fault(&raw, self.state.now().value(), &self.slots()))
    }

    fn tally(&mut self) -> &mut Tally {
        &mut self.state.tally
    }

    fn has_current_gauges(&self) -> bool {
        true
    }

    fn is_scheduled(&self, transition: usize) -> bool {
        TransitionRate::of(&self.table.model.transitions[transition], &self.state.values.0)
            .is_ok_and(|current| current.rate > 0.0)
    }

    fn describe_marking(&self) -> String {
        self.table.model.describe_marking(&self.slots())
    }
}
