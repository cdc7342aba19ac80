//! Simulation of a colored net from an [`InstanceTable`] of its bindings, which needs no search for them.
//!
//! The net has only immediate and exponential transitions. A *cell* of the table is one count of the marking. A *row*
//! is one binding of a transition, or one set of symmetric bindings. Its *intensity* is its rate or immediate weight,
//! and its *shifts* are the changes that its firing makes to cells. An *event notice* is an entry that a future event
//! list would have for an enabled row. The next firing is drawn by the direct method (Gillespie 1977).

use std::cmp::Reverse;
use std::mem::take;
use std::ops::Range;
use std::sync::Arc;

use petgraph::unionfind::UnionFind;
use rand::RngExt;
use rand::seq::IndexedRandom;
use rand_distr::Exp1;
use rustc_hash::FxHashMap;

use super::composition_rejection::CompositionRejection;
use super::observed::ObservedPath;
use super::step::ZenoGuard;
use super::{Alternatives, ForkablePath, Step, StepCause, Stepper, Stream, Time, stream};
use crate::expr::Formula;
use crate::index_set::IndexSet;
use crate::model::colored::Lumping;
use crate::model::colored::table::{InstanceRow, InstanceTable, RowEffect};
use crate::model::{FaultResult, MAX_TOKENS, Model, RawFault, SlotIndex};

/// With more bundles than this, a table does not fit the processor's fast caches, and prefetching pays.
const PREFETCH_ABOVE_BUNDLES: usize = 4000;

/// The bundles that share cells with a bundle usually lie within this many positions of it.
const NEIGHBORS: usize = 12;

/// Starts a path in the initial marking, or returns `None` if the net has no table.
pub(crate) fn path(model: &Arc<Model>, lumping: Lumping) -> Option<Box<dyn ForkablePath>> {
    let plan = TablePlan::new(model, InstanceTable::new(model, lumping)?);
    let simulator = TableSimulator::new(&plan);
    Some(Box::new(ObservedPath::new(plan, simulator)))
}

/// The rows of one priority that have the same enabling condition. They are enabled and disabled together, so they race
/// as one, and the row that fires is chosen among them afterward.
struct Bundle {
    /// The common enabling condition, with the sum of the rows' intensities.
    row: InstanceRow,
    /// The bundle's rows, as a range of `TablePlan::choices`.
    choices: Range<u32>,
    /// The index in `TablePlan::pools` of the bundle's priority.
    pool: u32,
    /// The position of the bundle in its pool.
    position: u32,
    /// The index in `InstanceTable::shifts` at which the shifts of the bundle's choices begin.
    shifts: u32,
}

/// One row of a bundle.
struct BundleChoice {
    /// The sum of the intensities of this row and the rows before it in its bundle.
    cumulative: f64,
    effect: RowEffect,
}

/// The table, arranged for simulation.
struct TablePlan {
    model: Arc<Model>,
    /// The table, whose rows and effects have been moved to `bundles` and `choices`.
    table: InstanceTable,
    bundles: Vec<Bundle>,
    choices: Vec<BundleChoice>,
    /// The bundles that read each cell.
    readers: SlotIndex,
    /// The bundles that hold a row of each transition.
    transition_bundles: SlotIndex,
    /// The bundles of each priority, from the highest. The last pool holds the exponential bundles.
    pools: Vec<Vec<u32>>,
    /// Whether several rows count as one event notice, as they can in the extended method.
    shares_notices: bool,
}

/// A row of the table, with the bundle and the pool to which it is assigned.
struct BundledRow {
    /// A number that the rows of one bundle share. It is not the bundle's final index.
    number: usize,
    pool: usize,
    row: InstanceRow,
    effect: RowEffect,
}

impl TablePlan {
    fn new(model: &Arc<Model>, mut table: InstanceTable) -> Self {
        // An exponential transition has the priority `None`, which sorts last. Its pool exists even if it is empty.
        let rank = |transition: usize| Reverse(model.transitions[transition].priority());
        let mut ranks: Vec<_> = (0..model.transitions.len()).map(rank).chain([Reverse(None)]).collect();
        ranks.sort_unstable();
        ranks.dedup();
        let shares_notices = (0..).zip(&table.effects).any(|(row, effect)| effect.notice != row);

        let mut numbers = FxHashMap::default();
        let mut rows = Vec::new();
        for (row, effect) in take(&mut table.rows).into_iter().zip(take(&mut table.effects)) {
            let pool = ranks.partition_point(|other| *other < rank(effect.transition as usize));
            let new = numbers.len();
            let number = *numbers.entry((pool, row.servers.to_bits(), row.members, row.inputs)).or_insert(new);
            rows.push(BundledRow { number, pool, row, effect });
        }

        // An event updates all bundles that share its cells. The rows are sorted so that such bundles are adjacent in
        // memory, where the processor loads them together.
        let mut neighbors = UnionFind::new(table.cells.len());
        for BundledRow { row, .. } in &rows {
            let mut cells = row.cells();
            let Some(first) = cells.next() else { continue };
            for other in cells {
                neighbors.union(first, other);
            }
        }
        rows.sort_by_cached_key(|BundledRow { number, row, .. }| {
            (row.cells().next().map(|cell| neighbors.find_mut(cell)), *number)
        });

        let old_shifts = take(&mut table.shifts);
        let mut pools = vec![Vec::new(); ranks.len()];
        let mut bundles = Vec::new();
        let mut choices = Vec::new();
        for bundled in rows.chunk_by(|a, b| a.number == b.number) {
            let BundledRow { pool, row, .. } = &bundled[0];
            let first = choices.len() as u32;
            let shifts = table.shifts.len() as u32;
            let mut cumulative = 0.0;
            for BundledRow { row, effect, .. } in bundled {
                cumulative += row.intensity;
                let start = table.shifts.len() as u32;
                table.shifts.extend(&old_shifts[effect.shifts.start as usize..effect.shifts.end as usize]);
                let effect = RowEffect { shifts: start..table.shifts.len() as u32, ..*effect };
                choices.push(BundleChoice { cumulative, effect });
            }
            let row = InstanceRow { intensity: cumulative, ..*row };
            let position = pools[*pool].len() as u32;
            pools[*pool].push(bundles.len() as u32);
            bundles.push(Bundle { row, choices: first..choices.len() as u32, pool: *pool as u32, position, shifts });
        }

        let cells = bundles.iter().map(|bundle| bundle.row.cells().collect());
        let readers = SlotIndex::new(table.cells.len(), cells.enumerate());
        let transitions = rows
            .chunk_by(|a, b| a.number == b.number)
            .map(|bundled| bundled.iter().map(|row| row.effect.transition as usize).collect());
        let transition_bundles = SlotIndex::new(model.transitions.len(), transitions.enumerate());
        Self { model: model.clone(), table, bundles, choices, readers, transition_bundles, pools, shares_notices }
    }

    #[inline(always)]
    fn choices(&self, bundle: &Bundle) -> &[BundleChoice] {
        &self.choices[bundle.choices.start as usize..bundle.choices.end as usize]
    }
}

/// The current weights or rates of the bundles of one priority.
#[derive(Clone)]
struct BundlePool {
    weights: CompositionRejection,
    /// The number of event notices of the enabled bundles.
    notices: i64,
}

#[derive(Clone)]
struct TableSimulator {
    cells: Box<[f64]>,
    /// The state vector that rewards read, which begins with the total tokens of each place.
    slots: Box<[f64]>,
    /// The current weight or rate of each bundle.
    weights: Box<[f64]>,
    pools: Vec<BundlePool>,
    /// For each notice, how many of its rows are enabled. This is empty unless rows share notices.
    enabled_rows: Box<[i32]>,
    now: Time,
    rng: Stream,
    /// The slots that have changed since [`Stepper::pop_changed_slot`] last returned them.
    unobserved: IndexSet,
    /// The step that is drawn but not taken yet, and its index in `TablePlan::choices`.
    upcoming: Option<(Step, usize)>,
    zeno_guard: ZenoGuard,
}

impl TableSimulator {
    fn new(plan: &TablePlan) -> Self {
        let InstanceTable { cells, slots, .. } = &plan.table;
        let pool = |bundles: &Vec<u32>| BundlePool { weights: CompositionRejection::new(bundles.len()), notices: 0 };
        let mut simulator = Self {
            cells: cells.as_slice().into(),
            slots: slots.as_slice().into(),
            weights: vec![0.0; plan.bundles.len()].into(),
            pools: plan.pools.iter().map(pool).collect(),
            enabled_rows: vec![0; if plan.shares_notices { plan.choices.len() } else { 0 }].into(),
            now: Time::ZERO,
            rng: stream(0, 0),
            unobserved: IndexSet::new(slots.len()),
            upcoming: None,
            zeno_guard: ZenoGuard::NEW,
        };
        for bundle in 0..plan.bundles.len() {
            simulator.update_weight(plan, bundle);
        }
        for place in 0..plan.model.place_names.len() {
            simulator.unobserved.insert(place);
        }
        simulator
    }

    /// Recomputes the weight or rate of a bundle, and updates its pool.
    #[inline(always)]
    fn update_weight(&mut self, plan: &TablePlan, index: usize) {
        let bundle @ Bundle { row, .. } = &plan.bundles[index];
        let tokens = row.inputs.map(|cell| self.cells[cell as usize]);
        let degree = tokens.into_iter().fold(row.servers, |a, b| if b < a { b } else { a });
        // The cell `members` counts the symmetric bindings that the row stands for.
        let weight = row.intensity * (self.cells[row.members as usize] * degree);
        let before = std::mem::replace(&mut self.weights[index], weight);
        if weight == before {
            return;
        }

        let pool = &mut self.pools[bundle.pool as usize];
        pool.weights.set(bundle.position as usize, weight);
        let change = i32::from(weight > 0.0) - i32::from(before > 0.0);
        if !plan.shares_notices {
            pool.notices += i64::from(change) * i64::from(bundle.choices.end - bundle.choices.start);
        } else if change != 0 {
            for choice in plan.choices(bundle) {
                let enabled_rows = &mut self.enabled_rows[choice.effect.notice as usize];
                pool.notices += i64::from(*enabled_rows + change > 0) - i64::from(*enabled_rows > 0);
                *enabled_rows += change;
            }
        }
    }

    /// Reads the memory that the firing of a bundle is likely to need, so that the processor waits for all of it at
    /// once. The values that are read mean nothing.
    #[inline(always)]
    fn prefetch(&self, plan: &TablePlan, index: usize) {
        let around = index.saturating_sub(NEIGHBORS)..(index + NEIGHBORS).min(plan.bundles.len());
        let mut sum = plan.bundles[around.clone()].iter().fold(0, |sum, bundle| sum ^ bundle.position);
        let bundle = &plan.bundles[index];
        // Four shifts fill a cache line, so this touches three lines.
        let lines = plan.table.shifts.iter().skip(bundle.shifts as usize).step_by(4).take(3);
        sum ^= lines.fold(0, |sum, &(cell, _)| sum ^ cell);
        let first_reader = plan.readers.of(bundle.row.inputs[0] as usize).next();
        let weights = [self.weights[around.start], self.weights[index], self.weights[around.end - 1]];
        std::hint::black_box((sum, first_reader, weights));
    }

    /// Draws the next step and its choice, or returns `None` in a deadlock.
    #[inline]
    fn draw_step(&mut self, plan: &TablePlan) -> Option<(Step, usize)> {
        let pool = self.pools.iter().position(|pool| pool.notices > 0)?;
        let is_exponential = pool + 1 == self.pools.len();
        let weights = &mut self.pools[pool].weights;
        let total = weights.total();
        let time = if is_exponential { self.now.after(self.rng.sample::<f64, _>(Exp1) / total) } else { self.now };

        let position = weights.pick(self.rng.random::<f64>() * total, &mut self.rng);
        let index = plan.pools[pool][position] as usize;
        let bundle = &plan.bundles[index];
        if plan.bundles.len() > PREFETCH_ABOVE_BUNDLES {
            self.prefetch(plan, index);
        }

        let target = self.rng.random::<f64>() * bundle.row.intensity;
        let (_, others) = plan.choices(bundle).split_last()?;
        let choice = bundle.choices.start as usize + others.partition_point(|choice| choice.cumulative <= target);
        let transition = plan.choices[choice].effect.transition as usize;
        Some((Step { time, transition, cause: StepCause::Chosen }, choice))
    }
}

impl Stepper for TableSimulator {
    type Plan = TablePlan;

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

    #[inline]
    fn upcoming(&mut self, plan: &TablePlan) -> FaultResult<Option<Step>> {
        if self.upcoming.is_none() {
            self.upcoming = self.draw_step(plan);
        }
        Ok(self.upcoming.map(|(step, _)| step))
    }

    #[inline]
    fn take_step(&mut self, plan: &TablePlan, step: Step) -> FaultResult<()> {
        let Some((_, choice)) = self.upcoming.take() else { return Ok(()) };
        // This simulator has no running clocks.
        self.zeno_guard.advance_time(&mut self.now, step, &plan.model, &self.slots, 0)?;
        let effect = &plan.choices[choice].effect;
        for &(slot, shift) in &plan.table.totals[effect.totals as usize] {
            self.slots[slot] += shift;
            self.unobserved.insert(slot);
            if self.slots[slot] > MAX_TOKENS && slot < plan.model.place_names.len() {
                return Err(Box::new(RawFault::TooManyTokens { place: slot }));
            }
        }

        let shifts = &plan.table.shifts[effect.shifts.start as usize..effect.shifts.end as usize];
        for &(cell, shift) in shifts {
            self.cells[cell as usize] += shift;
        }
        for &(cell, _) in shifts {
            for reader in plan.readers.of(cell as usize) {
                self.update_weight(plan, reader);
            }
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

    fn copy_size(&self) -> usize {
        self.cells.len() + 3 * self.weights.len()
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
            && plan.transition_bundles.of(transition).any(|bundle| self.weights[bundle] > 0.0)
    }

    #[inline]
    fn evaluate(&mut self, _: &TablePlan, formula: &Formula) -> f64 {
        formula.eval(&self.slots)
    }
}

impl Alternatives for TableSimulator {
    fn alternative(&mut self, plan: &TablePlan, upcoming: Step, transition: usize, rng: &mut Stream) -> Option<Step> {
        let transitions = &plan.model.transitions;
        if transitions[transition].priority() != transitions[upcoming.transition].priority() {
            return None;
        }
        let mut possible = Vec::new();
        for bundle in plan.transition_bundles.of(transition).filter(|&bundle| self.weights[bundle] > 0.0) {
            let mut before = 0.0;
            for index in plan.bundles[bundle].choices.clone() {
                let BundleChoice { cumulative, effect } = &plan.choices[index as usize];
                if effect.transition as usize == transition && *cumulative > before {
                    possible.push(index as usize);
                }
                before = *cumulative;
            }
        }
        let step = Step { time: self.now, transition, cause: StepCause::Chosen };
        self.upcoming = Some((step, *possible.choose(rng)?));
        Some(step)
    }
}
