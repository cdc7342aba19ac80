//! Finds the reservoirs (fluid places) that act as clocks: their level rises without bound, but the net reads only its
//! phase in a cycle.
//!
//! This is an abstract interpretation. Each formula is classified by how it behaves as one level tends to infinity.

use rustc_hash::FxHashMap;

use super::fluid::Boundaries;
use super::{CompiledTransition, Model};
use crate::expr::{Formula, Operator, UnaryFunction};
use crate::net::{ArcKind, Element};

/// The sum of two slopes counts as 0 if its magnitude is at most this fraction of the first slope's.
const ROUNDING: f64 = 1e-12;

/// How a net depends on the level of a clock reservoir.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct LevelCycle {
    /// The highest level at which a comparison such as `#Clock > 100` takes its final value, or 0 if there is none.
    /// Past this level the net is periodic.
    pub last_change: f64,
    /// The longest period of any single `%` or rounding, as a difference of levels, or 0 if there is none. Periods are
    /// not combined, so 2 and 3 give 3.
    pub period: f64,
}

/// How a formula behaves as the level tends to infinity.
#[derive(Clone, Copy)]
enum Asymptote {
    Constant(f64),
    /// The formula is periodic in the level, or does not read it.
    Periodic,
    /// The formula is `slope * level + offset`. An offset of `None` is periodic in the level, or reads other slots.
    Linear {
        slope: f64,
        offset: Option<f64>,
    },
    Other,
}

impl Asymptote {
    fn is_periodic(self) -> bool {
        matches!(self, Self::Constant(_) | Self::Periodic)
    }

    /// The slope and offset, or `None` for [`Self::Other`].
    fn line(self) -> Option<(f64, Option<f64>)> {
        match self {
            Self::Constant(value) => Some((0.0, Some(value))),
            Self::Periodic => Some((0.0, None)),
            Self::Linear { slope, offset } => Some((slope, offset)),
            Self::Other => None,
        }
    }

    fn scaled(self, factor: f64) -> Self {
        match self {
            Self::Constant(value) => Self::Constant(value * factor),
            Self::Linear { .. } if factor == 0.0 => Self::Constant(0.0),
            Self::Linear { slope, offset } => {
                Self::Linear { slope: slope * factor, offset: offset.map(|offset| offset * factor) }
            }
            other => other,
        }
    }

    fn plus(self, other: Self) -> Self {
        let Some(((a, a_offset), (b, b_offset))) = self.line().zip(other.line()) else { return Self::Other };
        let offset = a_offset.zip(b_offset).map(|(a, b)| a + b);
        if (a + b).abs() > ROUNDING * a.abs() {
            Self::Linear { slope: a + b, offset }
        } else {
            offset.map_or(Self::Periodic, Self::Constant)
        }
    }
}

struct Interpreter {
    /// The asymptotes of the slots (entries of the state vector) that depend on the level: the level's own slot, and
    /// those of thresholds, which hold the sign or the floor of a formula that reads a level.
    slots: FxHashMap<usize, Asymptote>,
    cycle: LevelCycle,
}

impl Interpreter {
    fn asymptote(&mut self, formula: &Formula) -> Asymptote {
        match formula {
            Formula::Constant(value) => Asymptote::Constant(*value),
            Formula::Slot(slot) => self.slots.get(slot).copied().unwrap_or(Asymptote::Periodic),
            Formula::Color(_) | Formula::Datum(_) | Formula::Count(_) => Asymptote::Periodic,
            Formula::Subclass(color, _) if self.asymptote(color).is_periodic() => Asymptote::Periodic,
            Formula::Subclass(..) => Asymptote::Other,
            Formula::Apply(function, argument) => match (function, self.asymptote(argument)) {
                (_, Asymptote::Constant(value)) => Asymptote::Constant(function.apply(value)),
                (UnaryFunction::Negate, asymptote) => asymptote.scaled(-1.0),
                (UnaryFunction::Floor | UnaryFunction::Ceil | UnaryFunction::Round, asymptote) => {
                    self.rounded(asymptote)
                }
                (_, Asymptote::Periodic) => Asymptote::Periodic,
                _ => Asymptote::Other,
            },
            Formula::Chain(first, rest) => {
                let first = self.asymptote(first);
                rest.iter().fold(first, |left, (operator, right)| {
                    let right = self.asymptote(right);
                    self.joined(left, *operator, right)
                })
            }
            Formula::If(parts) => match self.asymptote(&parts[0]) {
                Asymptote::Constant(condition) => self.asymptote(&parts[if condition != 0.0 { 1 } else { 2 }]),
                _ if parts.iter().all(|part| self.asymptote(part).is_periodic()) => Asymptote::Periodic,
                _ => Asymptote::Other,
            },
        }
    }

    fn joined(&mut self, left: Asymptote, operator: Operator, right: Asymptote) -> Asymptote {
        match (left, operator, right) {
            (Asymptote::Constant(a), _, Asymptote::Constant(b)) => Asymptote::Constant(operator.apply(a, b)),
            (_, Operator::Add, _) => left.plus(right),
            (_, Operator::Subtract, _) => left.plus(right.scaled(-1.0)),
            (Asymptote::Constant(factor), Operator::Multiply, asymptote)
            | (asymptote, Operator::Multiply, Asymptote::Constant(factor)) => asymptote.scaled(factor),
            (_, Operator::Divide, Asymptote::Constant(divisor)) => left.scaled(1.0 / divisor),
            (Asymptote::Linear { slope, .. }, Operator::Remainder, Asymptote::Constant(modulus)) => {
                self.cycle.period = self.cycle.period.max((modulus / slope).abs());
                Asymptote::Periodic
            }
            _ if left.is_periodic() && right.is_periodic() => Asymptote::Periodic,
            _ => Asymptote::Other,
        }
    }

    /// The asymptote of a value that is rounded to a whole number. Rounding a line adds a periodic error, whose period
    /// is recorded. The direction of rounding is not known here, so a constant becomes `Periodic`, which has no value.
    fn rounded(&mut self, asymptote: Asymptote) -> Asymptote {
        match asymptote {
            Asymptote::Constant(_) => Asymptote::Periodic,
            Asymptote::Linear { slope, .. } => {
                self.cycle.period = self.cycle.period.max(slope.abs().recip());
                Asymptote::Linear { slope, offset: None }
            }
            other => other,
        }
    }

    /// The asymptote of the sign of a value. The level at which a line crosses 0 is recorded.
    fn sign(&mut self, asymptote: Asymptote) -> Asymptote {
        match asymptote {
            Asymptote::Linear { slope, offset: Some(offset) } => {
                self.cycle.last_change = self.cycle.last_change.max(-offset / slope);
                Asymptote::Constant(slope.signum())
            }
            _ if asymptote.is_periodic() => Asymptote::Periodic,
            _ => Asymptote::Other,
        }
    }
}

impl Model {
    /// The cycle in which the net reads a reservoir. Returns `None` if the reservoir is drained, has a capacity, or is
    /// read in a way that never becomes periodic.
    pub(crate) fn cycle_of(&self, reservoir: usize) -> Option<LevelCycle> {
        let fluid = &self.fluid;
        let mut jumps = fluid.jumps.iter().flatten().filter(|jump| jump.reservoir == reservoir);
        let only_fills = !fluid.is_drained(reservoir)
            && jumps.all(|jump| jump.take.constant() == Some(0.0) && jump.reset.constant() == Some(0.0));
        if !only_fills || fluid.reservoirs[reservoir].capacity.is_finite() {
            return None;
        }

        let level = (fluid.levels.start + reservoir, Asymptote::Linear { slope: 1.0, offset: Some(0.0) });
        let mut interpreter = Interpreter { slots: [level].into_iter().collect(), cycle: LevelCycle::default() };
        for threshold in &fluid.thresholds {
            let value = interpreter.asymptote(&threshold.value);
            let asymptote = match threshold.boundaries {
                Boundaries::Zero => interpreter.sign(value),
                Boundaries::Integers => interpreter.rounded(value),
                Boundaries::PerBinding { .. } if value.is_periodic() => Asymptote::Periodic,
                Boundaries::PerBinding { .. } => Asymptote::Other,
            };
            // The weights of arcs other than flow arcs are not all among the `formulas` checked below, so they are
            // checked here.
            let is_weight = matches!(threshold.origin, Element::Arc(arc) if self.net.arcs[arc].kind != ArcKind::Flow);
            if matches!(asymptote, Asymptote::Other) || (is_weight && !asymptote.is_periodic()) {
                return None;
            }
            interpreter.slots.insert(threshold.slot, asymptote);
        }

        let mut formulas: Vec<_> = fluid.rates_and_amounts().collect();
        for CompiledTransition { timing, guard, service, .. } in &self.transitions {
            formulas.extend(timing.formulas().iter().chain(guard).chain(service.servers()));
        }
        for colored in self.colored.iter().flat_map(|net| &net.transitions) {
            let guards = colored.guard.iter().chain(&colored.shared_conditions.guard);
            formulas.extend(guards.chain(colored.service.servers()));
        }
        formulas.into_iter().all(|formula| interpreter.asymptote(formula).is_periodic()).then_some(interpreter.cycle)
    }
}
