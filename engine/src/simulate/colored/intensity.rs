//! Splits the *intensity* of a colored transition, its rate or immediate weight, into the factor that all bindings
//! share and the factor that differs between them. A change of the shared factor then updates one total, and no
//! binding.

use crate::expr::{Formula, Operator, UnaryFunction};

/// The two factors of an intensity. A factor that is absent is 1.
#[derive(Debug, Default)]
pub(super) struct IntensityFactors {
    pub shared: Option<Formula>,
    pub per_binding: Option<Formula>,
}

impl IntensityFactors {
    pub fn unsplit(intensity: Option<&Formula>) -> Self {
        Self { shared: None, per_binding: intensity.cloned() }
    }

    pub fn split(intensity: &Formula) -> Self {
        let scales = |(operator, _): &(Operator, Formula)| matches!(operator, Operator::Multiply | Operator::Divide);
        match intensity {
            _ if intensity.is_plain() => Self { shared: Some(intensity.clone()), per_binding: None },
            // Each factor is tested for being valid on its own, so two negative ones must not be able to cancel.
            Formula::Chain(first, rest) if rest.iter().all(scales) && is_nonnegative(intensity) => {
                let operands = std::iter::once((Operator::Multiply, (**first).clone())).chain(rest.iter().cloned());
                let (shared, own): (Vec<_>, Vec<_>) = operands.partition(|(_, operand)| operand.is_plain());
                let product = |operands: Vec<(Operator, Formula)>| {
                    operands
                        .into_iter()
                        .fold(Formula::ONE, |product, (operator, operand)| product.join(operator, operand))
                };
                Self { shared: (!shared.is_empty()).then(|| product(shared)), per_binding: Some(product(own)) }
            }
            _ => Self::unsplit(Some(intensity)),
        }
    }
}

/// Whether the form of a formula shows that it is never negative.
fn is_nonnegative(formula: &Formula) -> bool {
    match formula {
        Formula::Constant(value) => *value >= 0.0,
        Formula::Slot(_) | Formula::Count(_) | Formula::Color(_) | Formula::Subclass(..) => true,
        Formula::Apply(function, _) => matches!(function, UnaryFunction::Not | UnaryFunction::Abs | UnaryFunction::Exp),
        Formula::Chain(first, rest) => rest.iter().fold(is_nonnegative(first), |so_far, (operator, next)| {
            let is_condition = operator.is_comparison() || operator.is_logical();
            is_condition || (so_far && *operator != Operator::Subtract && is_nonnegative(next))
        }),
        Formula::If(parts) => parts[1..].iter().all(is_nonnegative),
        _ => false,
    }
}
