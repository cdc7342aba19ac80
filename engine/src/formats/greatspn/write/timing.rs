//! Translates the timing and the servers of a transition for GreatSPN.

use super::translate::WrittenType;
use super::{ProjectWriter, parse_field};
use crate::expr::Expr;
use crate::formats::arc_groups::ArcGroup;
use crate::formats::translation::{Translated, decimal, minimum};
use crate::net::{ArcKind, Firing, Memory, Servers, Timing, Transition};

/// The largest arc weight for which the binomial coefficient of mass action is written out as a product.
const MAX_REACTION_ORDER: f64 = 20.0;

pub(super) struct WrittenTiming {
    /// The weight, the rate or the density.
    pub formula: String,
    /// The number of servers, or `Infinite`.
    pub servers: String,
}

impl WrittenTiming {
    pub fn single_server(formula: String) -> Self {
        Self { formula, servers: "1".into() }
    }
}

/// The condition that a place, whose marking is `tokens`, holds at least `weight` tokens.
struct RequiredTokens {
    tokens: Expr,
    weight: f64,
}

impl ProjectWriter<'_> {
    pub(super) fn timing(&self, transition: &Transition, groups: &[ArcGroup]) -> Translated<WrittenTiming> {
        let real = |expr: Expr| self.translator.text_as(&expr, WrittenType::Real);
        let density =
            |name: &str, first, second| -> Translated<_> { Ok(format!("{name}[{}, {}]", real(first)?, real(second)?)) };
        let value = |text: &str| self.checked.constant(text).unwrap_or(f64::NAN);
        Ok(WrittenTiming::single_server(match &transition.timing {
            Timing::Immediate { weight, .. } => real(parse_field(weight)?)?,
            Timing::Continuous => "1.0".into(),
            _ if transition.firing == Firing::Holding => return Err("holds its tokens while it fires".into()),
            Timing::Exponential { rate } => return self.exponential(rate, &transition.servers, groups),
            _ if transition.servers != Servers::Single => return Err("has several clocks".into()),
            _ if transition.memory != Memory::Enabling => return Err("has a memory policy".into()),
            // The density of a fixed delay is an impulse, `I`.
            Timing::Deterministic { delay } => format!("I[{}]", real(parse_field(delay)?)?),
            Timing::Uniform { min, max } => density("Uniform", parse_field(min)?, parse_field(max)?)?,
            Timing::Erlang { stages, mean } => {
                density("Erlang", parse_field(stages)? / parse_field(mean)?, parse_field(stages)?)?
            }
            Timing::Pareto { shape, scale } => density("Pareto", parse_field(scale)?, parse_field(shape)?)?,
            Timing::Triangular { min, mode, max } if value(min) + value(max) - 2.0 * value(mode) == 0.0 => {
                density("Triangular", parse_field(min)?, parse_field(max)?)?
            }
            _ => return Err("has a law that it does not know".into()),
        }))
    }

    /// What the input and read arcs of a transition require, or `None` if a weight is not a constant.
    fn requirements(&self, groups: &[ArcGroup]) -> Option<Vec<RequiredTokens>> {
        let mut requirements = Vec::new();
        for group in groups {
            let weights = |kind| group.inputs(kind).map(|arc| self.checked.constant(&arc.weight));
            for weight in [weights(ArcKind::Normal).sum()].into_iter().chain(weights(ArcKind::Read)) {
                requirements
                    .push(RequiredTokens { tokens: Expr::tokens(self.net.name_of(group.place)?), weight: weight? });
            }
        }
        requirements.retain(|requirement| requirement.weight != 0.0);
        Some(requirements)
    }

    fn exponential(&self, rate_text: &str, servers: &Servers, groups: &[ArcGroup]) -> Translated<WrittenTiming> {
        let mut rate = parse_field(rate_text)?;
        let is_source = !groups.iter().any(|group| group.has_input(ArcKind::Normal) || group.has_input(ArcKind::Read));

        // The enabling degree must be multiplied into the rate in two cases: if the written arcs would give GreatSPN
        // another degree, and if the rate is a formula, for which GreatSPN's solvers assume one server. A formula here
        // is anything but a number or a real constant.
        let changes_degree = |group: &ArcGroup| {
            group.has_input(ArcKind::Reset) || (group.has_input(ArcKind::Normal) && group.has_input(ArcKind::Read))
        };
        let is_formula = !self.translator.is_real_atom(&rate);
        let requirements = self.requirements(groups);
        let needs_degree =
            groups.iter().any(changes_degree) || rate.reads_marking() || (is_formula && requirements.is_some());
        // Where the degree stays out of the rate, a constant formula is written as its value, to keep the servers.
        if !needs_degree && is_formula && matches!(servers, Servers::Infinite | Servers::Multi(_)) {
            rate = self.checked.constant(rate_text).map_or(rate, decimal);
        }

        let mut server_count = "1".to_string();
        match servers {
            Servers::Single => {}
            Servers::Infinite if is_source => {}
            Servers::Infinite | Servers::Multi(_) if needs_degree => {
                let requirements =
                    requirements.ok_or("has several servers that must go into its rate, and weights that vary")?;
                let degree = |RequiredTokens { tokens, weight }| match weight {
                    // The level of a reservoir would have to be rounded down, even at weight 1.
                    1.0 if self.net.reservoirs.is_empty() => tokens,
                    _ => Expr::call("floor", [tokens / decimal(weight)]),
                };
                let mut bounds: Vec<_> = requirements.into_iter().map(degree).collect();
                if bounds.is_empty() {
                    bounds.push(Expr::number(1));
                }
                if let Servers::Multi(max_servers) = servers {
                    bounds.push(parse_field(max_servers)?);
                }
                rate = rate * minimum(bounds);
            }
            Servers::Infinite => server_count = "Infinite".into(),
            Servers::Multi(max_servers) => {
                server_count = self.translator.text_as(&parse_field(max_servers)?, WrittenType::Integer)?
            }
            Servers::MassAction => {
                let reactants = requirements.filter(|all| all.iter().all(|own| own.weight <= MAX_REACTION_ORDER));
                for RequiredTokens { tokens, weight } in
                    reactants.ok_or("is mass action on colors, or on weights that are large or vary")?
                {
                    rate = (1..weight as u32).fold(rate * tokens.clone(), |rate, drawn| {
                        rate * (tokens.clone() - Expr::number(drawn)) / Expr::number(drawn + 1)
                    });
                }
            }
        }
        Ok(WrittenTiming { formula: self.translator.text_as(&rate, WrittenType::Real)?, servers: server_count })
    }
}
