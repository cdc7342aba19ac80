//! Rewrites the formulas that read a fluid level so that they are smooth between events. Each part with a jump or a
//! corner, such as a comparison, rounding, `min` or `max`, is made to read the slot of a threshold.
//!
//! A [`Threshold`] keeps the outcome of one comparison or rounding in a slot (an entry of the state vector), which
//! changes only at an event.

use super::{Checker, Site};
use crate::expr::{EntrySummand, Formula, Multiset, Operator, UnaryFunction};
use crate::mistake::{Mistake, ProblemKind};
use crate::model::fluid::{Boundaries, Threshold};
use crate::net::{ArcKind, Element, TimingKind};

/// Each threshold holds a copy of the value that it compares, so nested thresholds take quadratic space.
const MAX_THRESHOLDS_PER_FORMULA: usize = 200;

/// A guard such as `#Tank >= x` gives each binding a *boundary*, here `x`. A level counts as being at the boundary if
/// the two differ by at most this fraction of the boundary.
const BOUNDARY_TOLERANCE: f64 = 1e-12;

type Extracted = Result<Formula, Mistake>;

/// Extracts the thresholds of one formula.
struct ThresholdExtractor<'a, 'n> {
    checker: &'a mut Checker<'n>,
    /// The element of the net that the formula belongs to.
    origin: Element,
    /// The transition whose guard contains the formula, or `None` if the formula is not part of a guard.
    guarded: Option<usize>,
    /// How many more thresholds the formula may have.
    remaining: usize,
}

impl Checker<'_> {
    /// Extracts the thresholds of a formula that is evaluated continuously. The result is smooth in the levels.
    pub(super) fn with_thresholds(&mut self, site: Site, formula: Formula) -> Formula {
        self.extract_thresholds(site, formula, None)
    }

    /// Like [`Self::with_thresholds`], for a part of a guard.
    pub(super) fn guard_with_thresholds(&mut self, site: Site, formula: Formula, transition: usize) -> Formula {
        self.extract_thresholds(site, formula, Some(transition))
    }

    /// Like [`Self::with_thresholds`], for a whole number. The result must not read a level.
    pub(super) fn count_with_thresholds(&mut self, site: Site, formula: Formula) -> Formula {
        let formula = self.with_thresholds(site, formula);
        if !self.keeps_formulas && self.fluid.reads_level(&formula) {
            self.error(
                site,
                ProblemKind::UnsupportedLevelUse,
                "a count cannot follow a level smoothly; round it, as in floor(#Tank)",
            );
        }
        formula
    }

    /// Like [`Self::count_with_thresholds`], for the weights and fields of colored tokens.
    pub(super) fn extract_token_thresholds(&mut self, site: Site, tokens: &mut Multiset) {
        for term in &mut tokens.0 {
            term.weight = self.count_with_thresholds(site, std::mem::replace(&mut term.weight, Formula::ZERO));
            for (_, summand) in term.entries.iter_mut().flatten() {
                if let EntrySummand::One(value) = summand {
                    *value = self.count_with_thresholds(site, std::mem::replace(value, Formula::ZERO));
                }
            }
        }
    }

    fn extract_thresholds(&mut self, site: Site, formula: Formula, guarded: Option<usize>) -> Formula {
        if self.keeps_formulas || !self.fluid.reads_level(&formula) {
            return formula;
        }
        let Site(origin, _) = site;
        let mut extractor =
            ThresholdExtractor { checker: self, origin, guarded, remaining: MAX_THRESHOLDS_PER_FORMULA };
        extractor.extract(&formula).map_err(|mistake| self.report_mistake(site, mistake)).unwrap_or(Formula::ONE)
    }
}

/// Whether the form of a formula shows that it is never negative.
fn is_nonnegative(formula: &Formula) -> bool {
    match formula {
        Formula::Constant(value) => *value >= 0.0,
        Formula::Slot(_) | Formula::Apply(UnaryFunction::Abs | UnaryFunction::Sqrt | UnaryFunction::Exp, _) => true,
        Formula::Chain(first, rest) => {
            rest.iter().fold(is_nonnegative(first), |left, (operator, right)| match operator {
                Operator::Max => left || is_nonnegative(right),
                Operator::Add | Operator::Multiply | Operator::Divide | Operator::Min => left && is_nonnegative(right),
                Operator::Power => left,
                _ => *operator == Operator::Remainder,
            })
        }
        _ => false,
    }
}

impl ThresholdExtractor<'_, '_> {
    fn reads_level(&self, formula: &Formula) -> bool {
        self.checker.fluid.reads_level(formula)
    }

    fn extract(&mut self, formula: &Formula) -> Extracted {
        Ok(match formula {
            Formula::Apply(UnaryFunction::Sqrt, argument) => {
                Formula::Apply(UnaryFunction::Sqrt, self.extract_radicand(argument)?.into())
            }
            Formula::Apply(function, argument) => {
                let argument = self.extract(argument)?;
                self.apply(*function, argument)?
            }
            Formula::Subclass(color, ends) => Formula::Subclass(self.extract(color)?.into(), ends.clone()),
            Formula::If(parts) => {
                Formula::choice(self.extract(&parts[0])?, self.extract(&parts[1])?, self.extract(&parts[2])?)
            }
            Formula::Chain(first, rest) => {
                let is_root =
                    rest[0].0 == Operator::Power && rest[0].1.constant().is_none_or(|power| power.fract() != 0.0);
                let mut first = if is_root { self.extract_radicand(first)? } else { self.extract(first)? };
                let mut kept = Vec::new();
                let mut left_reads_level = self.reads_level(&first);
                for (operator, right) in rest {
                    let right = self.extract(right)?;
                    left_reads_level |= self.reads_level(&right);
                    let has_corner = matches!(operator, Operator::Min | Operator::Max | Operator::Remainder);
                    if left_reads_level && (has_corner || operator.is_comparison()) {
                        let left = Formula::Chain(first.into(), std::mem::take(&mut kept)).folded();
                        first = self.join(left, *operator, right)?;
                        left_reads_level = self.reads_level(&first);
                    } else {
                        kept.push((*operator, right));
                    }
                }
                Formula::Chain(first.into(), kept).folded()
            }
            _ => formula.clone(),
        })
    }

    /// Extracts the thresholds of the argument of a root, and keeps a nonnegative argument nonnegative. The solver
    /// evaluates a formula a little past its thresholds. In `sqrt(max(0, x))` that must not give the root of a negative
    /// number, or the solver could never reach the threshold.
    fn extract_radicand(&mut self, radicand: &Formula) -> Extracted {
        let extracted = self.extract(radicand)?;
        let needs_clamp = is_nonnegative(radicand) && !is_nonnegative(&extracted) && self.reads_level(&extracted);
        Ok(if needs_clamp { extracted.join(Operator::Max, Formula::ZERO) } else { extracted })
    }

    fn apply(&mut self, function: UnaryFunction, argument: Formula) -> Extracted {
        let negated = |formula: Formula| Formula::Apply(UnaryFunction::Negate, formula.into());
        Ok(match function {
            _ if !self.reads_level(&argument) => Formula::Apply(function, argument.into()),
            UnaryFunction::Floor => self.add_threshold(argument, Boundaries::Integers)?,
            UnaryFunction::Ceil => negated(self.add_threshold(negated(argument), Boundaries::Integers)?),
            UnaryFunction::Round => {
                // `up` rounds halves up and `down` rounds them down. Halves must round away from 0, so the sign chooses
                // between the two.
                let mut half_up = |x: Formula| {
                    self.add_threshold(x.join(Operator::Add, Formula::Constant(0.5)), Boundaries::Integers)
                };
                let up = half_up(argument.clone())?;
                let down = negated(half_up(negated(argument))?);
                Formula::choice(up.clone().join(Operator::Greater, Formula::ZERO), up, down)
            }
            UnaryFunction::Abs if argument.is_plain() => {
                let is_negative =
                    self.add_threshold(argument.clone(), Boundaries::Zero)?.join(Operator::Less, Formula::ZERO);
                argument.join(Operator::Multiply, Formula::choice(is_negative, Formula::Constant(-1.0), Formula::ONE))
            }
            _ => Formula::Apply(function, argument.into()),
        })
    }

    /// Joins two operands, of which at least one reads a level, by a comparison, `min`, `max` or a remainder.
    fn join(&mut self, left: Formula, operator: Operator, right: Formula) -> Extracted {
        let is_plain = left.is_plain() && right.is_plain();
        let difference = || left.clone().join(Operator::Subtract, right.clone());
        Ok(match operator {
            Operator::Remainder => {
                let period = Formula::Apply(UnaryFunction::Abs, right.into()).folded();
                let turns =
                    self.add_threshold(left.clone().join(Operator::Divide, period.clone()), Boundaries::Integers)?;
                left.join(Operator::Subtract, period.join(Operator::Multiply, turns))
            }
            // A threshold cannot depend on the binding. `min` and `max` are continuous, so the solver can do without
            // one.
            Operator::Min | Operator::Max if !is_plain => left.join(operator, right),
            Operator::Min | Operator::Max => {
                let wins = if operator == Operator::Min { Operator::Less } else { Operator::Greater };
                Formula::choice(
                    self.add_threshold(difference(), Boundaries::Zero)?.join(wins, Formula::ZERO),
                    left,
                    right,
                )
            }
            _ if is_plain => self.add_threshold(difference(), Boundaries::Zero)?.join(operator, Formula::ZERO),
            _ => self.compare_per_binding(left, operator, right)?,
        })
    }

    /// Compiles a comparison of a level with a value that differs from binding to binding.
    fn compare_per_binding(&mut self, left: Formula, operator: Operator, right: Formula) -> Extracted {
        let level_is_left = self.reads_level(&left);
        let (level, boundary) = if level_is_left { (&left, &right) } else { (&right, &left) };
        let is_simple = self.checker.fluid.reservoir_of(level).is_some() && !self.reads_level(boundary);
        let transition = self.guarded.filter(|_| is_simple).ok_or_else(|| self.binding_dependence_error())?;
        let side =
            self.add_threshold(level.clone(), Boundaries::PerBinding { transition, boundary: boundary.clone() })?;
        let abs = |formula: Formula| Formula::Apply(UnaryFunction::Abs, formula.into());
        let slack = abs(boundary.clone()).join(Operator::Multiply, Formula::Constant(BOUNDARY_TOLERANCE));
        let is_at_boundary =
            abs(level.clone().join(Operator::Subtract, boundary.clone())).join(Operator::LessOrEqual, slack);
        // At the boundary the direction of the level decides the comparison, and `side` holds its sign.
        let leaving =
            if level_is_left { side.join(operator, Formula::ZERO) } else { Formula::ZERO.join(operator, side) };
        Ok(Formula::choice(is_at_boundary, leaving, left.join(operator, right)))
    }

    fn binding_dependence_error(&self) -> Mistake {
        ProblemKind::UnsupportedLevelUse.because(match self.guarded {
            Some(_) => {
                "to compare a level with what a binding gives, put the level alone on one side, as in #Tank >= x"
            }
            None => "only a guard can compare a level with what a binding or a filter gives",
        })
    }

    /// Adds a threshold, and returns the formula that reads its slot.
    fn add_threshold(&mut self, value: Formula, boundaries: Boundaries) -> Extracted {
        if !value.is_plain() {
            return Err(self.binding_dependence_error());
        }
        let too_many = || {
            let message = format!("this compares or rounds levels more than {MAX_THRESHOLDS_PER_FORMULA} times");
            ProblemKind::LimitExceeded.because(message)
        };
        self.remaining = self.remaining.checked_sub(1).ok_or_else(too_many)?;

        let Checker { net, fluid, tables, names, .. } = &mut *self.checker;
        let mut reservoirs = Vec::new();
        value.for_each_input(&mut |input| reservoirs.extend(fluid.reservoir_of(input)));
        reservoirs.sort_unstable();
        reservoirs.dedup();
        let is_continuous = |transition: usize| net.transitions[transition].timing.kind() == TimingKind::Continuous;
        let affects_flow = match self.origin {
            Element::Transition(transition) => is_continuous(transition),
            Element::Arc(arc) => {
                net.arcs[arc].kind == ArcKind::Flow || names.transition(&net.arcs[arc].to).is_ok_and(is_continuous)
            }
            _ => false,
        };
        let slot = tables.new_slot();
        let is_affine = fluid.is_affine(&value);
        fluid.add_threshold(Threshold {
            slot,
            affine_form: fluid.affine_form(&value),
            value,
            boundaries,
            reservoirs,
            is_affine,
            affects_flow,
            origin: self.origin,
        });
        Ok(Formula::Slot(slot))
    }
}
