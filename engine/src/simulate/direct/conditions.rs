//! The measures of a small net that are conditions, such as `#Infected == 0`, in a form that a SIMD vector updates.
//!
//! In the [`DenseTable`], a row is a transition and a column is a quantity such as the value of a measure. A condition
//! compares a linear form, which each firing changes (*shifts*) by a constant. It is tested again at every event,
//! because that costs less than a branch on whether the row affects it.

use itertools::Itertools;
use pulp::Simd;

use super::table::{DenseTable, MAX_ROWS, Quad};
use super::vector::{Cells, Vector};
use crate::simulate::Tally;

/// The constants of the conditions whose columns are in one quad (four neighboring columns). A cell with no condition
/// has NaN for its limits, and so never holds.
pub(super) struct ConditionQuad {
    /// The index of the quad.
    pub quad: usize,
    measures: [Option<usize>; 4],
    lows: Quad,
    highs: Quad,
    /// 1 in the cells whose condition is negated, and otherwise 0.
    negations: Quad,
    /// What the firing of each row adds to the linear forms.
    shifts: [Quad; MAX_ROWS],
    initial_forms: Quad,
}

/// The part of a [`ConditionQuad`] that changes along a path.
#[derive(Clone, Copy)]
pub(super) struct ConditionState {
    forms: Quad,
    /// 1 in the cells whose condition holds, and otherwise 0.
    truths: Quad,
    /// How often each condition has changed since the last [`ConditionQuad::add_changes`].
    changes: Quad,
}

impl ConditionQuad {
    pub fn all(table: &DenseTable) -> Vec<Self> {
        let never = Cells([f64::NAN; 4]);
        let mut quads = Vec::new();
        for (quad, members) in &table.conditions.iter().chunk_by(|member| member.column / 4) {
            let mut conditions = Self {
                quad,
                measures: [None; 4],
                lows: never,
                highs: never,
                negations: Quad::ZERO,
                shifts: [Quad::ZERO; MAX_ROWS],
                initial_forms: Quad::ZERO,
            };
            for member in members {
                let cell = member.column % 4;
                let condition = &member.condition;
                conditions.measures[cell] = Some(member.measure);
                conditions.lows.0[cell] = condition.low;
                conditions.highs.0[cell] = condition.high;
                conditions.negations.0[cell] = f64::from(condition.is_negated);
                conditions.initial_forms.0[cell] = condition.form.value(table.model.initial_slots());
                for (row, shifts) in conditions.shifts[..table.transitions.len()].iter_mut().enumerate() {
                    shifts.0[cell] = condition.form.shift(table.place_shifts(row));
                }
            }
            quads.push(conditions);
        }
        quads
    }

    pub fn initial_state(&self) -> ConditionState {
        let truths = self.test(pulp::Scalar, self.initial_forms.with_simd(pulp::Scalar)).cells;
        ConditionState { forms: self.initial_forms, truths, changes: Quad::ZERO }
    }

    #[inline(always)]
    fn test<S: Simd>(&self, simd: S, forms: Vector<S, 4>) -> Vector<S, 4> {
        let is_within = self.lows.with_simd(simd).is_at_most(forms).and(forms.is_at_most(self.highs.with_simd(simd)));
        is_within.and(Vector::splat(simd, 1.0)).xor(self.negations.with_simd(simd))
    }

    /// Applies the firing of a row, and returns by how much that changes the columns.
    #[inline(always)]
    pub fn fire<S: Simd>(&self, simd: S, row: usize, state: &mut ConditionState) -> Vector<S, 4> {
        // The remainder changes nothing, but saves a bounds check.
        let forms = state.forms.with_simd(simd) + self.shifts[row % MAX_ROWS].with_simd(simd);
        let truths = self.test(simd, forms);
        let before = state.truths.with_simd(simd);
        let changes = state.changes.with_simd(simd) + truths.xor(before);
        *state = ConditionState { forms: forms.cells, truths: truths.cells, changes: changes.cells };
        truths - before
    }

    /// Moves the counts of changes from `state` to a tally.
    pub fn add_changes(&self, state: &mut ConditionState, tally: &mut Tally) {
        for (measure, changes) in self.measures.iter().zip(&mut state.changes.0) {
            if let Some(measure) = measure {
                tally.add(tally.columns.changes().start + measure, std::mem::take(changes));
            }
        }
    }
}
