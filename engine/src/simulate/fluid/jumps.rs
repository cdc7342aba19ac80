//! Fluid jumps: the amounts that a firing takes from reservoirs and gives to them instantaneously.
//!
//! A *holding* firing takes its amounts and reserves capacity when it starts, and gives its outputs when it ends.

use super::integration::overflow_fault;
use super::{ContinuousState, DiscreteSimulator, ROUNDING};
use crate::model::{FaultKind, FaultResult, RawFault, format_amount};
use crate::simulate::{Step, StepCause};

impl ContinuousState {
    /// Takes a step of the discrete simulator, and applies its fluid jumps.
    #[inline(always)]
    pub(super) fn fire<S: DiscreteSimulator>(
        &mut self,
        discrete: &mut S,
        plan: &S::Plan,
        step: Step,
    ) -> FaultResult<()> {
        if S::model(plan).fluid.jumps[step.transition].is_empty() {
            return discrete.take_without_reacting(plan, step, &mut self.delivered);
        }
        self.record_threshold_values(discrete, plan);
        self.fire_with_jumps(discrete, plan, step)?;
        self.publish_levels(discrete, plan);
        self.follow_level_jumps(discrete, plan);
        Ok(())
    }

    #[inline(never)]
    fn fire_with_jumps<S: DiscreteSimulator>(
        &mut self,
        discrete: &mut S,
        plan: &S::Plan,
        step: Step,
    ) -> FaultResult<()> {
        let model = &**S::model(plan);
        let jumps = &model.fluid.jumps[step.transition];
        let starts = step.cause == StepCause::Start;
        let finishes = model.transitions[step.transition].is_holding && !starts;
        // All amounts are evaluated first, while the levels and the tokens are still unchanged.
        for jump in jumps.iter().filter(|_| !finishes) {
            let mut amount = |formula| match discrete.evaluate(plan, formula) {
                amount if (0.0..f64::INFINITY).contains(&amount) => Ok(amount),
                amount => {
                    let name = &model.net.reservoirs[jump.reservoir].name;
                    let found = format!("its arc with \"{name}\" has weight {}", format_amount(amount));
                    let message = format!("{found}, but must be finite and 0 or more");
                    Err(RawFault::of_transition(step.transition, FaultKind::InvalidArcWeight, message))
                }
            };
            let level = self.dense_output.lines[jump.reservoir].level;
            // A nonzero `reset` means a reset arc, which takes the whole level.
            let taken = if amount(&jump.reset)? != 0.0 { level } else { amount(&jump.take)? };
            self.moved.push((jump.reservoir, taken, amount(&jump.give)?));
        }
        discrete.take_without_reacting(plan, step, &mut self.delivered)?;
        if finishes {
            let carried = self.delivered.drain(self.delivered.len() - jumps.len()..);
            self.moved.extend(jumps.iter().zip(carried).map(|(jump, given)| (jump.reservoir, 0.0, given)));
        }

        for (reservoir, taken, given) in &mut self.moved {
            let compiled = &model.fluid.reservoirs[*reservoir];
            let line = &mut self.dense_output.lines[*reservoir];
            if let Some(slot) = compiled.reserved_slot {
                // The output is reserved at the start of a holding firing, and released at its end.
                let change = f64::from(i8::from(starts) - i8::from(finishes)) * *given;
                let reserved = discrete.slots()[slot] + change;
                let reserved = if reserved <= ROUNDING * compiled.capacity { 0.0 } else { reserved };
                discrete.set_slot(plan, slot, reserved);
                line.ceiling = (compiled.capacity - reserved).max(0.0);
            }
            if starts {
                *given = 0.0;
            }
            // A result within rounding of 0 or of the ceiling becomes exactly that bound.
            let remaining = Some(line.level - *taken).filter(|remaining| *remaining > ROUNDING * *taken).unwrap_or(0.0);
            let after = remaining + *given;
            if !after.is_finite() {
                return Err(overflow_fault(*reservoir));
            }
            line.level = if after >= line.ceiling * (1.0 - ROUNDING) { line.ceiling } else { after };
        }
        Ok(())
    }
}
