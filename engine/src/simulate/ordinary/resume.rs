//! Starts the ordinary simulator in a state that another simulator has reached.

use super::{OrdinaryPlan, OrdinarySimulator};
use crate::simulate::clocks::Clocks;
use crate::simulate::fluid::DiscreteSimulator;
use crate::simulate::{Time, stream};

impl OrdinarySimulator {
    /// A simulator whose state vector begins with `slots`, with these clocks at the time `now`. Its holding transitions
    /// must have constant outputs. Returns `None` if that state has a fault.
    pub fn resume(plan: &OrdinaryPlan, slots: &[f64], clocks: Clocks, now: Time) -> Option<Self> {
        let mut simulator = Self { clocks, now, ..Self::new(plan, stream(0, 0)).ok()? };
        for (slot, &value) in slots.iter().enumerate() {
            simulator.set_slot(plan, slot, value);
        }
        simulator.react(plan).ok()?;
        Some(simulator)
    }
}
