//! Simulation of a colored net from an [`InstanceTable`] of its bindings, which needs no search for them.
//!
//! The net has only immediate and exponential transitions. The next bundle is drawn by the direct method (Gillespie
//! 1977), and then one of its rows. [`crate::model::colored::table`] defines *cell*, *row*, *bundle* and *shift*. An
//! *event notice* is an entry that a future event list would have for an enabled row.

#[cfg(test)]
mod tests;

use std::hint::select_unpredictable;
use std::sync::{Arc, OnceLock};

use rand::seq::IndexedRandom;
use rand::{Rng, RngExt};
use rand_distr::Exp1;

use super::observed::ObservedPath;
use super::step::ZenoGuard;
use super::sum_tree::SumTree;
use super::{Alternatives, ForkablePath, Step, StepCause, Stepper, Stream, Time, stream};
use crate::clone_fields::clone_fields;
use crate::expr::{Formula, FormulaContext, SlotFunction};
use crate::index_set::IndexSet;
use crate::model::colored::table::{Bundle, Enabling, InstanceTable, Row, Shift};
use crate::model::colored::{ColoredNet, Lumping, Value};
use crate::model::{FaultKind, FaultResult, MAX_TOKENS, Model, RawFault, SlotIndex};
use crate::numeric::fast_min;

/// The weight of a bundle that is enabled with a rate or weight of 0. It adds nothing to a sum, but its bits differ
/// from those of a disabled bundle, whose weight is +0.
const STALLED: f64 = -0.0;

/// With more bundles than this, a table does not fit the processor's fast caches, and prefetching pays.
const PREFETCH_ABOVE_BUNDLES: usize = 4000;

/// Starts a path in the initial marking, or returns `None` if the net has no table.
pub(crate) fn path(model: &Arc<Model>, lumping: Lumping) -> Option<Box<dyn ForkablePath>> {
    let plan = TablePlan::new(model, lumping)?;
    let simulator = TableSimulator::new(&plan);
    Some(Box::new(ObservedPath::new(plan, simulator)))
}

struct TablePlan {
    model: Arc<Model>,
    net: Arc<ColoredNet>,
    table: Arc<InstanceTable>,
    /// The formula of each derived cell, and the rate reward of each measure, as functions of the cells.
    derived: Box<[SlotFunction]>,
    rewards: Box<[SlotFunction]>,
    /// The bundles that hold a row of each transition. Few runs need this index, so it is made on demand.
    transition_bundles: OnceLock<SlotIndex>,
}

impl TablePlan {
    fn new(model: &Arc<Model>, lumping: Lumping) -> Option<Self> {
        let table = InstanceTable::of(model, lumping)?.clone();
        let mut cell_of = |input: &Formula| match *input {
            Formula::Count(filter) => table.count_cell(filter, None).map_or(Formula::Constant(f64::NAN), Formula::Slot),
            _ => input.clone(),
        };
        Some(Self {
            model: model.clone(),
            net: model.colored.clone()?,
            derived: table.derived.iter().map(|derived| SlotFunction::new(&derived.formula)).collect(),
            rewards: model
                .rewards
                .iter()
                .map(|reward| SlotFunction::new(&reward.rate.substitute(&mut cell_of)))
                .collect(),
            table,
            transition_bundles: OnceLock::new(),
        })
    }

    fn bundles_of(&self, transition: usize) -> impl Iterator<Item = &Bundle> {
        let InstanceTable { bundles, rows, .. } = &*self.table;
        let index = self.transition_bundles.get_or_init(|| {
            let transitions =
                |bundle: &Bundle| bundle.rows.clone().map(|row| rows[row as usize].transition as usize).collect();
            SlotIndex::new(self.model.transitions.len(), bundles.iter().map(transitions).enumerate())
        });
        index.of(transition).map(|bundle| &bundles[bundle])
    }

    /// The registers of the variables of a row's transition.
    fn variables(&self, row: &Row) -> &[usize] {
        &self.net.transitions[row.transition as usize].variables
    }
}

/// The current weights or rates of the bundles of one priority.
struct BundlePool {
    weights: SumTree,
    /// The number of event notices of the enabled bundles.
    notices: i64,
}

clone_fields!(BundlePool { weights, notices });

struct TableSimulator {
    /// The first `slot_count` cells are the state vector.
    cells: Box<[f64]>,
    slot_count: usize,
    /// The terms of each sum that is updated term by term.
    sums: Box<[SumTree]>,
    pools: Box<[BundlePool]>,
    /// For each set of bundles that share their notices, how many of them are enabled.
    enabled_bundles: Box<[i32]>,
    now: Time,
    rng: Stream,
    /// The slots that have changed since [`Stepper::pop_changed_slot`] last returned them.
    unobserved: IndexSet,
    /// The step that is drawn but not taken yet.
    upcoming: Option<Step>,
    /// The row of the step that was drawn last.
    chosen: usize,
    zeno_guard: ZenoGuard,
    copy_size: usize,
}

clone_fields!(TableSimulator {
    cells,
    slot_count,
    sums,
    pools,
    enabled_bundles,
    now,
    rng,
    unobserved,
    upcoming,
    chosen,
    zeno_guard,
    copy_size
});

impl TableSimulator {
    fn new(plan: &TablePlan) -> Self {
        let table = &*plan.table;
        let slot_count = plan.model.slot_count();
        let mut simulator = Self {
            cells: table.cells.as_slice().into(),
            slot_count,
            sums: table.sums.iter().map(|&terms| SumTree::new(terms)).collect(),
            pools: table
                .pools
                .iter()
                .map(|pool| BundlePool { weights: SumTree::new(pool.len()), notices: 0 })
                .collect(),
            enabled_bundles: vec![0; table.notice_sets].into(),
            now: Time::ZERO,
            rng: stream(0, 0),
            unobserved: IndexSet::new(slot_count),
            upcoming: None,
            chosen: 0,
            zeno_guard: ZenoGuard::NEW,
            // A tree of sums has about three nodes for each weight.
            copy_size: table.cells.len() + 3 * (table.bundles.len() + table.derived.len()),
        };
        for index in 0..table.derived.len() {
            simulator.evaluate_derived(plan, index);
        }
        for bundle in &table.bundles {
            simulator.update_weight(bundle);
        }
        for place in 0..plan.model.place_names.len() {
            simulator.unobserved.insert(place);
        }
        simulator
    }

    /// Updates the bundles and the derived cells that read a cell.
    #[inline(always)]
    fn update_readers(&mut self, plan: &TablePlan, cell: u32) {
        let table = &*plan.table;
        for reader in table.readers.of(cell as usize) {
            match table.bundles.get(reader) {
                Some(bundle) => self.update_weight(bundle),
                None => self.update_derived(plan, reader - table.bundles.len()),
            }
        }
    }

    #[inline(never)]
    fn update_derived(&mut self, plan: &TablePlan, index: usize) {
        if self.evaluate_derived(plan, index) {
            self.update_readers(plan, plan.table.derived[index].cell);
        }
    }

    /// Computes a derived cell, and returns whether its value has changed.
    #[inline]
    fn evaluate_derived(&mut self, plan: &TablePlan, index: usize) -> bool {
        let derived = &plan.table.derived[index];
        let mut value = plan.derived[index].eval(&self.cells);
        if let Some((sum, position)) = derived.term {
            if self.sums[sum].get(position) == value {
                return false;
            }
            self.sums[sum].set(position, value);
            value = self.sums[sum].total();
        }
        let cell = derived.cell as usize;
        if cell < self.slot_count {
            self.unobserved.insert(cell);
        }
        std::mem::replace(&mut self.cells[cell], value) != value
    }

    #[inline(always)]
    fn enabling_degree(&self, enabling: &Enabling) -> f64 {
        let Enabling { servers, factors: [a, b], limits: [c, d, e], .. } = *enabling;
        let value = |cell: u32| self.cells[cell as usize];
        value(a) * value(b) * fast_min(fast_min(value(c), value(d)), fast_min(value(e), servers))
    }

    fn weight(&self, bundle: &Bundle) -> f64 {
        self.pools[bundle.pool as usize].weights.get(bundle.position as usize)
    }

    /// Recomputes the weight or rate of a bundle, and updates its pool. An invalid rate gives the weight NaN, which
    /// becomes a fault only if a step is drawn from that pool.
    #[inline(always)]
    fn update_weight(&mut self, bundle: &Bundle) {
        let degree = self.enabling_degree(&bundle.enabling);
        let scale = self.cells[bundle.enabling.scale as usize];
        let weight = match scale > 0.0 {
            true => bundle.intensity * scale * degree,
            false if scale == 0.0 => STALLED,
            false => f64::NAN,
        };
        let bits = select_unpredictable(degree > 0.0, weight.to_bits(), 0);
        let pool = &mut self.pools[bundle.pool as usize];
        let bits_before = pool.weights.get(bundle.position as usize).to_bits();
        if bits == bits_before {
            return;
        }

        pool.weights.set(bundle.position as usize, f64::from_bits(bits));
        let mut change = i32::from(bits != 0) - i32::from(bits_before != 0);
        if let Some(enabled) = self.enabled_bundles.get_mut(bundle.notice_set as usize) {
            let enabled_before = std::mem::replace(enabled, *enabled + change);
            change = i32::from(*enabled > 0) - i32::from(enabled_before > 0);
        }
        pool.notices += i64::from(change) * i64::from(bundle.rows.end - bundle.rows.start);
    }

    /// Draws the next step and notes its row in `chosen`, or returns `None` in a deadlock.
    #[inline(always)]
    fn draw_step(&mut self, plan: &TablePlan) -> FaultResult<Option<Step>> {
        let table = &*plan.table;
        let race = self.pools.len() - 1;
        let pool = self.pools[..race].iter().position(|pool| pool.notices > 0).unwrap_or(race);
        let weights = &self.pools[pool].weights;
        let total = weights.total();
        let time = if pool == race { self.now.after(self.rng.sample::<f64, _>(Exp1) / total) } else { self.now };
        if !(total > 0.0 && (time.value() + total).is_finite()) {
            return if pool == race && total == 0.0 { Ok(None) } else { Err(self.diagnose(plan, pool)) };
        }

        let bundle = table.pools[pool].start + weights.pick(self.rng.random());
        if table.bundles.len() > PREFETCH_ABOVE_BUNDLES {
            table.prefetch(bundle, &self.cells);
        }
        self.chosen = table.draw_row(&table.bundles[bundle], self.rng.next_u64());
        Ok(Some(Step { time, transition: table.rows[self.chosen].transition as usize, cause: StepCause::Chosen }))
    }

    /// Finds the fault that explains why the weights or rates of a pool allow no choice.
    #[cold]
    fn diagnose(&self, plan: &TablePlan, pool: usize) -> Box<RawFault> {
        let table = &*plan.table;
        let bundles = &table.bundles[table.pools[pool].clone()];
        // The culprit is a bundle with an invalid weight, or else an enabled one with the largest weight.
        let severity = |bundle: &&Bundle| (self.weight(bundle).abs().to_bits(), self.weight(bundle).to_bits());
        let bundle = bundles.iter().rev().max_by_key(severity).expect("a pool with a weight or a notice has a bundle");
        let row = &table.rows[bundle.rows.start as usize];
        let transition = row.transition as usize;
        let (quantity, kind) = match pool + 1 == self.pools.len() {
            true => ("rate", FaultKind::InvalidRate),
            false => ("weight", FaultKind::InvalidWeight),
        };

        let scale = self.cells[bundle.enabling.scale as usize];
        let total = self.pools[pool].weights.total();
        if !(0.0..f64::INFINITY).contains(&scale) {
            let variables = plan.variables(row);
            let colors: Vec<Value> = (0..variables.len()).map(|position| table.color(row, position).into()).collect();
            let binding = plan.net.binding_token(variables, &colors).text;
            let binding = if binding.is_empty() { binding } else { format!(" for {binding}") };
            let message = format!("its {quantity} is {scale}{binding}, but must be finite and 0 or more");
            RawFault::of_transition(transition, kind, message)
        } else if total == 0.0 {
            RawFault::of_zero_weights(transition)
        } else if total.is_finite() {
            RawFault::of_extreme_rate(transition)
        } else {
            RawFault::of_transition(transition, kind, format!("its {quantity} is too large to compute with"))
        }
    }
}

/// What the formula of a measure reads: the cells, and the binding of the row that is about to fire.
struct RowContext<'a> {
    plan: &'a TablePlan,
    cells: &'a [f64],
    row: Option<&'a Row>,
}

impl FormulaContext for RowContext<'_> {
    fn slot(&self, slot: usize) -> f64 {
        self.cells[slot]
    }

    fn color(&self, register: usize) -> f64 {
        let color = self.row.and_then(|row| {
            let position = self.plan.variables(row).iter().position(|&variable| variable == register)?;
            Some(self.plan.table.color(row, position))
        });
        color.map_or(f64::NAN, f64::from)
    }

    fn count(&mut self, filter: usize) -> f64 {
        self.plan.table.count_cell(filter, self.row).map_or(f64::NAN, |cell| self.cells[cell])
    }
}

impl Stepper for TableSimulator {
    type Plan = TablePlan;

    #[inline]
    fn model(plan: &TablePlan) -> &Arc<Model> {
        &plan.model
    }

    fn reseed(&mut self, stream: Stream) {
        self.rng = stream;
    }

    fn redraw_future(&mut self, _: &TablePlan, stream: Stream) {
        self.rng = stream;
        self.upcoming = None;
    }

    #[inline(always)]
    fn upcoming(&mut self, plan: &TablePlan) -> FaultResult<Option<Step>> {
        if self.upcoming.is_some() {
            return Ok(self.upcoming);
        }
        let step = self.draw_step(plan)?;
        self.upcoming = step;
        Ok(step)
    }

    #[inline(always)]
    fn take_step(&mut self, plan: &TablePlan, step: Step) -> FaultResult<()> {
        self.upcoming = None;
        // This simulator has no running clocks.
        self.zeno_guard.advance_time(&mut self.now, step, &plan.model, &self.cells, 0)?;
        let row = &plan.table.rows[self.chosen];
        let shifts = plan.table.shifts(row);
        let (of_slots, of_others) = shifts.split_at(row.slot_shifts.into());
        for &Shift { cell, amount } in of_slots {
            let slot = cell as usize;
            self.cells[slot] += f64::from(amount);
            self.unobserved.insert(slot);
            if self.cells[slot] > MAX_TOKENS && slot < plan.model.place_names.len() {
                return Err(Box::new(RawFault::TooManyTokens { place: slot }));
            }
        }
        for &Shift { cell, amount } in of_others {
            self.cells[cell as usize] += f64::from(amount);
        }
        for shift in &shifts[row.unread_shifts.into()..] {
            self.update_readers(plan, shift.cell);
        }
        Ok(())
    }

    #[inline]
    fn now(&self) -> Time {
        self.now
    }

    #[inline]
    fn slots(&self) -> &[f64] {
        &self.cells[..self.slot_count]
    }

    fn copy_size(&self) -> usize {
        self.copy_size
    }

    #[inline]
    fn pop_changed_slot(&mut self) -> Option<usize> {
        self.unobserved.pop()
    }

    #[inline]
    fn fel_length(&self) -> usize {
        self.pools.last().map_or(0, |race| race.notices as usize)
    }

    fn is_scheduled(&self, plan: &TablePlan, transition: usize) -> bool {
        plan.model.transitions[transition].priority().is_none()
            && plan.bundles_of(transition).any(|bundle| self.weight(bundle) > 0.0)
    }

    #[inline]
    fn evaluate(&mut self, plan: &TablePlan, formula: &Formula) -> f64 {
        formula.eval_in(&mut RowContext { plan, cells: &self.cells, row: plan.table.rows.get(self.chosen) })
    }

    #[inline]
    fn reward(&mut self, plan: &TablePlan, measure: usize) -> f64 {
        plan.rewards[measure].eval(&self.cells)
    }

    #[inline]
    fn binds_color(&self, plan: &TablePlan, class: usize, color: u32) -> bool {
        let row = &plan.table.rows[self.chosen];
        let is_bound = |(position, &variable)| {
            (plan.net.class_of(variable), plan.table.color(row, position)) == (Some(class), color)
        };
        row.is_tagged && plan.variables(row).iter().enumerate().any(is_bound)
    }
}

impl Alternatives for TableSimulator {
    fn alternative(&mut self, plan: &TablePlan, upcoming: Step, transition: usize, rng: &mut Stream) -> Option<Step> {
        let transitions = &plan.model.transitions;
        if transitions[transition].priority() != transitions[upcoming.transition].priority() {
            return None;
        }
        let enabled = plan.bundles_of(transition).filter(|bundle| self.weight(bundle) > 0.0);
        let rows = enabled.flat_map(|bundle| bundle.rows.clone()).map(|row| row as usize);
        let possible: Vec<_> = rows.filter(|&row| plan.table.rows[row].transition as usize == transition).collect();
        self.chosen = *possible.choose(rng)?;
        self.upcoming = Some(Step { time: self.now, transition, cause: StepCause::Chosen });
        self.upcoming
    }
}
