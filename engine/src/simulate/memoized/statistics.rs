//! The statistics that the memoized simulator accumulates in its event loop.
//!
//! They are copied from the tally when a *visit*, one call of `advance`, begins, and back when it ends. Neither copy
//! rounds, so the results do not depend on where a path is paused. A *gauge* is a value that is integrated over time.

use pulp::Simd;

use super::graph::MarkingGraph;
use super::plan::MemoizedPlan;
use crate::model::{FaultResult, finite_reward};
use crate::simulate::direct::{Cells, Vector};
use crate::simulate::{Integral, Tally, Time};

/// Each list has the gauges in the order of the tally's columns, four in an entry.
#[derive(Clone)]
pub(super) struct Statistics {
    totals: Box<[Cells<4>]>,
    lows: Box<[Cells<4>]>,
    highs: Box<[Cells<4>]>,
    /// The values of the measures in the observed node, and as integers how often each has changed. The measures are
    /// the first gauges.
    measures: Box<[Cells<4>]>,
    changes: Box<[Cells<4>]>,
    /// The last node in which time has passed or is passing.
    pub observed: Option<u32>,
    /// The number of the current visit.
    visit: u32,
    /// The first `taken_count` entries are the edges that were taken in this visit.
    taken: Vec<u32>,
    taken_count: usize,
}

fn cell(quads: &mut [Cells<4>], column: usize) -> &mut f64 {
    &mut quads[column / 4].0[column % 4]
}

impl Statistics {
    pub fn new(plan: &MemoizedPlan) -> Self {
        let zeros = |quads| vec![Cells::ZERO; quads].into_boxed_slice();
        let measure_quads = plan.columns.measures().len().div_ceil(4);
        Self {
            totals: zeros(plan.quads()),
            lows: zeros(plan.quads()),
            highs: zeros(plan.quads()),
            measures: zeros(measure_quads),
            changes: zeros(measure_quads),
            observed: None,
            visit: 0,
            taken: Vec::new(),
            taken_count: 0,
        }
    }

    /// Begins a visit at the time of the last step.
    pub fn load(&mut self, plan: &MemoizedPlan, graph: &mut MarkingGraph, tally: &Tally, now: Time) {
        if self.visit == u32::MAX {
            self.visit = 0;
            for node in &mut graph.nodes {
                node.last_visit = 0;
            }
        }
        self.visit += 1;
        for column in 0..plan.columns.gauges() {
            let Integral { total, low, high, .. } = tally.integral(column, now);
            *cell(&mut self.totals, column) = total;
            *cell(&mut self.lows, column) = low;
            *cell(&mut self.highs, column) = high;
        }
    }

    /// Ends a visit at the time of the last step.
    pub fn store(&mut self, plan: &MemoizedPlan, graph: &mut MarkingGraph, tally: &mut Tally, now: Time) {
        let first_quad = self.observed.map(|node| graph.nodes[node as usize].first_quad as usize);
        // The total of a counted measure is kept in the tally alone.
        for column in (0..plan.columns.gauges()).filter(|&column| plan.is_counted.get(column) != Some(&true)) {
            let integral = Integral {
                value: first_quad.map_or(0.0, |first| *cell(&mut graph.gauges[first..], column)),
                total: *cell(&mut self.totals, column),
                low: *cell(&mut self.lows, column),
                high: *cell(&mut self.highs, column),
            };
            tally.set_integral(column, now, integral);
        }
        for (measure, column) in plan.columns.changes().enumerate() {
            tally.add(column, std::mem::take(cell(&mut self.changes, measure)).to_bits() as f64);
        }
        for &edge in &self.taken[..std::mem::take(&mut self.taken_count)] {
            let traversals = std::mem::take(&mut graph.edges[edge as usize].traversals);
            for step in graph.steps_of(edge) {
                count_step(plan, graph, tally, step, traversals);
            }
        }
    }

    /// Makes room to count the traversals of every edge of the graph.
    pub fn reserve(&mut self, graph: &MarkingGraph) {
        self.taken.resize(graph.edges.len() + 1, 0);
    }

    /// Counts that an edge was taken. The list of taken edges grows with no branch, which would be mispredicted.
    #[inline(always)]
    pub fn count_edge(&mut self, edge: u32, traversals: &mut u32) {
        self.taken[self.taken_count] = edge;
        self.taken_count += usize::from(*traversals == 0);
        *traversals += 1;
    }

    /// Notes that time passes in a node. Doing so again for the same node changes nothing.
    #[inline(always)]
    pub fn observe<S: Simd>(&mut self, simd: S, graph: &mut MarkingGraph, id: u32) -> FaultResult<()> {
        let node = &mut graph.nodes[id as usize];
        let values = &graph.gauges[node.first_quad as usize..];
        if node.last_visit != self.visit {
            node.last_visit = self.visit;
            self.observe_first(simd, values)?;
        }
        self.observed = Some(id);
        for ((last, changes), &value) in self.measures.iter_mut().zip(&mut self.changes).zip(values) {
            let (before, after) = (last.with_simd(simd), value.with_simd(simd));
            *changes = changes.with_simd(simd).count(before.is_at_most(after).xor(after.is_at_most(before))).cells;
            *last = value;
        }
        Ok(())
    }

    /// Does what is needed only once for a node in each visit.
    #[inline(always)]
    fn observe_first<S: Simd>(&mut self, simd: S, values: &[Cells<4>]) -> FaultResult<()> {
        let measures = &values[..self.measures.len()];
        for (measure, &value) in measures.iter().flat_map(|quad| &quad.0).enumerate() {
            finite_reward(measure, value)?;
        }
        if self.observed.is_none() {
            // Taking the initial values is no change.
            self.measures.copy_from_slice(measures);
            self.lows.copy_from_slice(&values[..self.totals.len()]);
            self.highs.copy_from_slice(&values[..self.totals.len()]);
        }
        for ((low, high), value) in self.lows.iter_mut().zip(&mut self.highs).zip(values) {
            *low = low.with_simd(simd).min(value.with_simd(simd)).cells;
            *high = high.with_simd(simd).max(value.with_simd(simd)).cells;
        }
        Ok(())
    }

    /// Integrates the gauges of a node, which begin at `values`, over `duration`.
    #[inline(always)]
    pub fn integrate<S: Simd>(&mut self, simd: S, values: &[Cells<4>], duration: f64) {
        let duration = Vector::splat(simd, duration);
        for (total, value) in self.totals.iter_mut().zip(values) {
            *total = (total.with_simd(simd) + value.with_simd(simd) * duration).cells;
        }
    }

    #[inline]
    pub fn add_to_measure(&mut self, measure: usize, amount: f64) {
        *cell(&mut self.totals, measure) += amount;
    }
}

/// Adds to the tally that a step of the graph was taken `times` times. All amounts are whole, so their order does not
/// matter.
pub(super) fn count_step(plan: &MemoizedPlan, graph: &MarkingGraph, tally: &mut Tally, step: usize, times: u32) {
    let step = &graph.steps[step];
    if !step.is_start {
        tally.events += u64::from(times);
        for &(column, amount) in &plan.increments[step.transition as usize] {
            tally.add(column, amount * f64::from(times));
        }
    }
}
