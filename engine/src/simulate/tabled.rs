//! Simulation of a colored net that has a [`Table`]: immediate and exponential transitions, with nothing to search.

use std::cmp::Reverse;
use std::sync::Arc;

use rand::RngExt;
use rand_distr::Exp1;

use super::groups::Groups;
use super::observed::Observed;
use super::step::Standstill;
use super::{Cause, Forking, Step, Stepper, Stream, Time, stream};
use crate::expr::Formula;
use crate::index_set::IndexSet;
use crate::model::colored::Lumping;
use crate::model::colored::table::Table;
use crate::model::{Flaw, MAX_TOKENS, Model, Outcome, Readers};

/// `None` if the net has no table.
pub(crate) fn path(model: &Arc<Model>, lumping: Lumping) -> Option<Box<dyn Forking>> {
    let plan = Plan::new(model, Table::new(model, lumping)?);
    let simulator = Simulator::new(&plan);
    Some(Box::new(Observed::new(plan, simulator)))
}

struct Plan {
    model: Arc<Model>,
    table: Table,
    /// The rows that read each cell.
    readers: Readers,
    /// The rows of each transition.
    rows: Readers,
    /// The rows of each priority, from the highest, and last those of the race.
    pools: Vec<Vec<u32>>,
    /// For each row, its pool and its position there.
    seats: Vec<(u32, u32)>,
    shares_notices: bool,
}

impl Plan {
    fn new(model: &Arc<Model>, table: Table) -> Self {
        let rank = |transition: usize| Reverse(model.rules[transition].priority());
        let mut ranks: Vec<_> = (0..model.rules.len()).map(rank).chain([Reverse(None)]).collect();
        ranks.sort_unstable();
        ranks.dedup();
        let mut pools = vec![Vec::new(); ranks.len()];
        let seat = |(row, transition): (u32, u32)| {
            let pool = ranks.partition_point(|other| *other < rank(transition as usize));
            pools[pool].push(row);
            (pool as u32, pools[pool].len() as u32 - 1)
        };
        let seats = (0..).zip(table.effects.iter().map(|effect| effect.transition)).map(seat).collect();
        let readers = Readers::new(table.cells.len(), table.rows.iter().map(|row| row.cells().collect()).enumerate());
        let owners = table.effects.iter().map(|effect| vec![effect.transition as usize]);
        let rows = Readers::new(model.rules.len(), owners.enumerate());
        let shares_notices = (0..).zip(&table.effects).any(|(row, effect)| effect.notice != row);
        Self { model: model.clone(), table, readers, rows, pools, seats, shares_notices }
    }
}

#[derive(Clone)]
struct Pool {
    weights: Groups,
    notices: usize,
}

#[derive(Clone)]
struct Simulator {
    cells: Box<[f64]>,
    slots: Box<[f64]>,
    /// For each row, its share in its pool.
    weights: Box<[f64]>,
    pools: Vec<Pool>,
    /// If rows share notices: how many enabled ones each has.
    sharers: Box<[u32]>,
    now: Time,
    rng: Stream,
    unobserved: IndexSet,
    /// The step that is drawn but not taken yet, and its row.
    upcoming: Option<(Step, usize)>,
    standstill: Standstill,
}

impl Simulator {
    fn new(plan: &Plan) -> Self {
        let Table { cells, slots, rows, .. } = &plan.table;
        let mut simulator = Self {
            cells: cells.as_slice().into(),
            slots: slots.as_slice().into(),
            weights: vec![0.0; rows.len()].into(),
            pools: plan.pools.iter().map(|rows| Pool { weights: Groups::new(rows.len()), notices: 0 }).collect(),
            sharers: vec![0; if plan.shares_notices { rows.len() } else { 0 }].into(),
            now: Time::ZERO,
            rng: stream(0, 0),
            unobserved: IndexSet::new(slots.len()),
            upcoming: None,
            standstill: Standstill::NONE,
        };
        (0..rows.len()).for_each(|row| simulator.weigh(plan, row));
        (0..plan.model.place_names.len()).for_each(|place| simulator.unobserved.insert(place));
        simulator
    }

    #[inline(always)]
    fn weigh(&mut self, plan: &Plan, index: usize) {
        let row = &plan.table.rows[index];
        let tokens = row.needs.map(|cell| self.cells[cell as usize]);
        let degree = tokens.into_iter().fold(row.servers, |a, b| if b < a { b } else { a });
        let weight = row.intensity * (self.cells[row.members as usize] * degree);
        let before = std::mem::replace(&mut self.weights[index], weight);
        if weight == before {
            return;
        }
        let (pool, position) = plan.seats[index];
        let pool = &mut self.pools[pool as usize];
        pool.weights.set(position as usize, weight);
        let (mut is_held, mut was_held) = (weight > 0.0, before > 0.0);
        if plan.shares_notices {
            let sharers = &mut self.sharers[plan.table.effects[index].notice as usize];
            let others = *sharers - u32::from(was_held);
            *sharers = others + u32::from(is_held);
            (is_held, was_held) = (is_held || others > 0, was_held || others > 0);
        }
        pool.notices = pool.notices + usize::from(is_held) - usize::from(was_held);
    }

    #[inline]
    fn decide(&mut self, plan: &Plan) -> Option<(Step, usize)> {
        let pool = self.pools.iter().position(|pool| pool.notices > 0)?;
        let is_race = pool + 1 == self.pools.len();
        let weights = &mut self.pools[pool].weights;
        let total = weights.total();
        let time = if is_race { self.now.after(self.rng.sample::<f64, _>(Exp1) / total) } else { self.now };
        let row = plan.pools[pool][weights.pick(self.rng.random::<f64>() * total, &mut self.rng)] as usize;
        Some((Step { time, transition: plan.table.effects[row].transition as usize, cause: Cause::Chosen }, row))
    }
}

impl Stepper for Simulator {
    type Plan = Plan;

    fn model(plan: &Plan) -> &Arc<Model> {
        &plan.model
    }

    fn reseed(&mut self, stream: Stream) {
        self.rng = stream;
    }

    fn diverge(&mut self, _: &Plan, stream: Stream) {
        (self.rng, self.upcoming) = (stream, None);
    }

    #[inline]
    fn upcoming(&mut self, plan: &Plan) -> Outcome<Option<Step>> {
        if self.upcoming.is_none() {
            self.upcoming = self.decide(plan);
        }
        Ok(self.upcoming.map(|upcoming| upcoming.0))
    }

    #[inline]
    fn take(&mut self, plan: &Plan, step: Step) -> Outcome<()> {
        let Some((_, row)) = self.upcoming.take() else { return Ok(()) };
        self.standstill.pass(&mut self.now, step, &plan.model, &self.slots, 0)?;
        let effect = &plan.table.effects[row];
        for &(slot, shift) in &plan.table.totals[effect.totals as usize] {
            self.slots[slot] += shift;
            self.unobserved.insert(slot);
            if self.slots[slot] > MAX_TOKENS && slot < plan.model.place_names.len() {
                return Err(Box::new(Flaw::Crowded { place: slot }));
            }
        }
        let shifts = &plan.table.shifts[effect.shifts.start as usize..effect.shifts.end as usize];
        shifts.iter().for_each(|&(cell, shift)| self.cells[cell as usize] += shift);
        for &(cell, _) in shifts {
            plan.readers.of(cell as usize).for_each(|reader| self.weigh(plan, reader));
        }
        Ok(())
    }

    #[inline]
    fn now(&self) -> Time {
        self.now
    }

    #[inline]
    fn slots(&self) -> &[f64] {
        &self.slots
    }

    fn size(&self) -> usize {
        self.cells.len() + 3 * self.weights.len()
    }

    #[inline]
    fn next_change(&mut self) -> Option<usize> {
        self.unobserved.pop()
    }

    #[inline]
    fn fel_length(&self) -> usize {
        self.pools.last().map_or(0, |race| race.notices)
    }

    fn is_running(&self, plan: &Plan, transition: usize) -> bool {
        plan.model.rules[transition].priority().is_none() && plan.rows.of(transition).any(|row| self.weights[row] > 0.0)
    }

    #[inline]
    fn evaluate(&mut self, _: &Plan, formula: &Formula) -> f64 {
        formula.eval(&self.slots)
    }

    fn binds(&self, _: &Plan, _: usize, _: u32) -> bool {
        false
    }
}
