//! The fluid side of a model: reservoirs, the arcs that touch them, and the switches on their levels.
//!
//! The rules of transitions never see a level move. Each comparison with a level is cut out of its
//! formula and becomes a [`Switch`], whose slot changes only at an event. So every timing law, holding
//! and colors work with fluid as they do without it.

mod calculus;

use std::ops::Range;

pub(crate) use calculus::Trend;

use crate::expr::Formula;
use crate::net::Element;

/// One part for each reservoir, for each arc that touches one, and for each switch.
#[derive(Debug, Default)]
pub(crate) struct Fluid {
    /// The slots of the levels.
    pub levels: Range<usize>,
    pub basins: Vec<Basin>,
    /// Sorted by transition, and then by reservoir.
    pub pipes: Vec<Pipe>,
    pub ports: Vec<Port>,
    pub carriers: Vec<Carrier>,
    /// For each transition.
    pub lumps: Vec<Vec<Lump>>,
    pub demands: Vec<Vec<Demand>>,
    pub followers: Vec<Follower>,
    /// Each comes after those whose slots it reads.
    pub switches: Vec<Switch>,
    pub(super) arcs: Vec<FluidArc>,
    /// A transition whose bindings differ in what they do with fluid.
    pub(super) bound: Option<usize>,
}

/// An arc that touches a reservoir, with its weight as written.
#[derive(Debug)]
pub(super) struct FluidArc {
    pub index: usize,
    pub transition: usize,
    pub weight: Formula,
    pub per_binding: bool,
}

/// A reservoir.
#[derive(Debug)]
pub(crate) struct Basin {
    pub initial: f64,
    /// Infinite if it has none.
    pub capacity: f64,
    /// The slot for the room that holding firings under way will fill.
    pub reserved_slot: Option<usize>,
    pub ports: Vec<usize>,
}

/// A quantity that is read all the time, and not only at firings.
#[derive(Debug)]
pub(crate) struct Rate {
    pub formula: Formula,
    /// Whether it uses a variable, and is so added up over the bindings in service.
    pub per_binding: bool,
    pub follows_levels: bool,
    /// Whether it is a polynomial in the levels, and so has no pulse that a step could jump over.
    pub is_polynomial: bool,
}

/// A flow arc.
#[derive(Debug)]
pub(crate) struct Pipe {
    pub arc: usize,
    pub fills: bool,
    pub weight: Rate,
}

/// The pipes between one transition and one reservoir. Only their balance moves the level.
#[derive(Debug)]
pub(crate) struct Port {
    pub carrier: usize,
    pub reservoir: usize,
    pub pipes: Range<usize>,
}

/// A transition that has flows.
#[derive(Debug)]
pub(crate) struct Carrier {
    pub transition: usize,
    pub active_slot: usize,
    pub ports: Range<usize>,
}

/// What a firing does to one reservoir.
#[derive(Debug)]
pub(crate) struct Lump {
    pub reservoir: usize,
    pub take: Formula,
    pub give: Formula,
    /// The reservoir is emptied unless this is 0.
    pub reset: Formula,
}

/// What the arcs of a transition ask of a level. It is part of the guard, and kept to say why that is false.
#[derive(Debug)]
pub(crate) struct Demand {
    pub reservoir: usize,
    pub kind: DemandKind,
    pub amount: Formula,
    pub is_met: Formula,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum DemandKind {
    AtLeast,
    Below,
    Room,
}

/// An exponential transition whose rate reads a level. It fires when the integral of its rate says so.
#[derive(Debug)]
pub(crate) struct Follower {
    pub transition: usize,
    pub active_slot: usize,
    pub rate: Rate,
}

/// Keeps in a slot where a value that moves with the levels lies among some boundaries.
#[derive(Debug)]
pub(crate) struct Switch {
    pub slot: usize,
    pub value: Formula,
    pub grid: Grid,
    /// The reservoirs that the value reads. There is at least one.
    pub reservoirs: Vec<usize>,
    pub is_affine: bool,
    /// Whether it belongs to a flow or a continuous transition.
    pub steers_flow: bool,
    /// Where it is written.
    pub origin: Element,
}

#[derive(Debug)]
pub(crate) enum Grid {
    /// The slot holds the sign of the value.
    Zero,
    /// The slot holds the value, rounded down.
    Whole,
    /// The value is a level, and each binding of a transition has its own mark on it. At a mark the slot
    /// holds the side to which the level is leaving, and elsewhere 0.
    Marks { transition: usize, mark: Formula },
}

impl Fluid {
    pub fn reads_level(&self, formula: &Formula) -> bool {
        let mut found = false;
        formula.for_each_input(&mut |input| found |= self.reservoir_of(input).is_some());
        found
    }

    /// The reservoir whose level a formula is.
    pub(super) fn reservoir_of(&self, formula: &Formula) -> Option<usize> {
        match formula {
            Formula::Slot(slot) if self.levels.contains(slot) => Some(slot - self.levels.start),
            _ => None,
        }
    }

    /// The slots that the fluid sets.
    pub fn slots(&self) -> impl Iterator<Item = usize> {
        let reserved = self.basins.iter().filter_map(|basin| basin.reserved_slot);
        self.levels.clone().chain(reserved).chain(self.switches.iter().map(|switch| switch.slot))
    }

    /// Every formula that is read outside the rules.
    pub(super) fn formulas(&self) -> impl Iterator<Item = &Formula> {
        let rates = self.pipes.iter().map(|pipe| &pipe.weight).chain(self.followers.iter().map(|one| &one.rate));
        let lumps = self.lumps.iter().flatten().flat_map(|lump| [&lump.take, &lump.give, &lump.reset]);
        rates.map(|rate| &rate.formula).chain(lumps).chain(self.switches.iter().map(|switch| &switch.value))
    }

    /// The `active` slots of the transitions that have flows or follow a level.
    pub(super) fn activities(&self) -> impl Iterator<Item = usize> {
        self.carriers.iter().map(|carrier| carrier.active_slot).chain(self.followers.iter().map(|one| one.active_slot))
    }

    /// The reservoirs that something drains or depends on. Others only add up, and may grow as they like.
    pub fn influential_reservoirs(&self) -> Vec<usize> {
        let mut is_influential = vec![false; self.basins.len()];
        for port in &self.ports {
            is_influential[port.reservoir] |= self.pipes[port.pipes.clone()].iter().any(|pipe| !pipe.fills);
        }
        for formula in self.formulas() {
            formula.for_each_input(&mut |input| {
                self.reservoir_of(input).into_iter().for_each(|reservoir| is_influential[reservoir] = true);
            });
        }
        (0..self.basins.len()).filter(|&reservoir| is_influential[reservoir]).collect()
    }
}
