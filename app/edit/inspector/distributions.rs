//! The delay distributions that the inspector offers, and conversion between them that keeps the mean.

use petrichor_engine::expr::{Expr, ExprNode, Operator, is_literal};
use petrichor_engine::model::{Checked, Distribution};
use petrichor_engine::net::{Servers, Timing, TimingKind, Transition};

use crate::document::expressions::rewritten;
use crate::render::numbers::{CommaMeaning, normalize_typed, read_comma, short};

/// The kinds of timing, with their labels. The normal distribution is truncated at 0. The first and the last kind have
/// no delay: an immediate transition fires at once, and a continuous one moves fluid.
pub(super) const TIMING_CHOICES: [(TimingKind, &str); 13] = [
    (TimingKind::Immediate, "Immediate"),
    (TimingKind::Exponential, "Exponential"),
    (TimingKind::Deterministic, "Deterministic"),
    (TimingKind::Uniform, "Uniform"),
    (TimingKind::Erlang, "Erlang"),
    (TimingKind::Gamma, "Gamma"),
    (TimingKind::Weibull, "Weibull"),
    (TimingKind::LogNormal, "Log-normal"),
    (TimingKind::Normal, "Normal, positive"),
    (TimingKind::Triangular, "Triangular"),
    (TimingKind::Pareto, "Pareto"),
    (TimingKind::Empirical, "Empirical"),
    (TimingKind::Continuous, "Continuous"),
];

/// The distribution of the delay, if its parameters are valid constants.
pub(super) fn distribution(timing: &Timing, checked: &Checked) -> Option<Distribution> {
    let values: Option<Vec<_>> = timing.parameters().iter().map(|(_, text)| checked.constant(text)).collect();
    Distribution::new(timing.kind(), &values?).ok()
}

/// Gives a transition a new kind of timing with the same mean delay, so that only the shape of the distribution
/// changes. The mean becomes 1 if it was 0 or unknown. A transition that becomes immediate or continuous gets the
/// default servers and memory policy, and atomic firing. With any other new kind, even the exponential one, infinite
/// servers replace mass action.
pub(super) fn change_timing(transition: &mut Transition, kind: TimingKind, checked: &Checked) {
    let mean = match &transition.timing {
        Timing::Exponential { rate } => Some(reciprocal(rate)),
        Timing::Deterministic { delay: mean } | Timing::Erlang { mean, .. } => Some(mean.clone()),
        other => distribution(other, checked)
            .map(|old_distribution| old_distribution.mean())
            .filter(|mean| mean.is_normal())
            .map(|mean| short(mean, 5)),
    };
    transition.timing = with_mean(kind, mean.as_deref().filter(|mean| !is_literal(mean, "0")).unwrap_or("1"));
    if matches!(kind, TimingKind::Immediate | TimingKind::Continuous) {
        (transition.servers, transition.memory, transition.firing) = Default::default();
    } else if transition.servers == Servers::MassAction {
        transition.servers = Servers::Infinite;
    }
}

/// A number rounded to six significant digits.
fn rounded(value: f64) -> Expr {
    Expr::numeral(&short(value, 6)).unwrap_or_else(|| Expr::number(value))
}

/// The reciprocal of an expression. The result is a plain number if six digits give it exactly, and the reciprocal of
/// `1 / x` is `x`.
fn reciprocal(expression: &str) -> String {
    rewritten(expression, |tree| match &tree.node {
        _ if let Some(value) = tree.as_number()
            && rounded(1.0 / value).as_number() == Some(1.0 / value) =>
        {
            rounded(1.0 / value)
        }
        ExprNode::Chain(first, rest)
            if let (Some(1.0), [(Operator::Divide, divisor)]) = (first.as_number(), &rest[..]) =>
        {
            divisor.clone()
        }
        _ => Expr::number(1) / tree,
    })
}

/// A timing of this kind whose mean delay is the expression `mean`. The shapes and spreads are arbitrary examples, and
/// each factor on `mean` follows from the formula for that distribution's mean.
fn with_mean(kind: TimingKind, mean: &str) -> Timing {
    let times = |factor: f64| {
        rewritten(mean, |mean| match mean.as_number() {
            Some(mean) => rounded(factor * mean),
            None => rounded(factor) * mean,
        })
    };
    let text = String::from;
    match kind {
        TimingKind::Exponential => Timing::Exponential { rate: reciprocal(mean) },
        TimingKind::Deterministic => Timing::Deterministic { delay: text(mean) },
        TimingKind::Uniform => Timing::Uniform { min: text("0"), max: times(2.0) },
        TimingKind::Erlang => Timing::Erlang { stages: text("3"), mean: text(mean) },
        TimingKind::Gamma => Timing::Gamma { shape: text("2"), scale: times(0.5) },
        TimingKind::Weibull => Timing::Weibull { shape: text("2"), scale: times(std::f64::consts::FRAC_2_SQRT_PI) },
        TimingKind::LogNormal => {
            // The mean of a log-normal distribution is exp(mu + sigma² / 2), and sigma² / 2 is 0.125 here.
            let mu = rewritten(mean, |mean| match mean.as_number() {
                Some(mean) => rounded(mean.ln() - 0.125),
                None => Expr::call("ln", [mean]) - Expr::number(0.125),
            });
            Timing::LogNormal { mu, sigma: text("0.5") }
        }
        TimingKind::Normal => Timing::Normal { mean: text(mean), std_dev: times(0.2) },
        TimingKind::Triangular => Timing::Triangular { min: text("0"), mode: text(mean), max: times(2.0) },
        TimingKind::Pareto => Timing::Pareto { shape: text("4"), scale: times(0.75) },
        TimingKind::Empirical => Timing::Empirical { values: vec![times(0.5), text(mean), times(1.5)] },
        other => Timing::example(other),
    }
}

/// Splits a typed list of delays. Semicolons separate the values. In a list of plain numbers, so do spaces and commas,
/// unless a comma can be a decimal comma.
pub(super) fn read_values(text: &str) -> Vec<String> {
    let words =
        |separators: &[char]| text.split(separators).map(str::trim).filter(|word| !word.is_empty()).collect::<Vec<_>>();
    let all_numbers = |words: &Vec<&str>| {
        words.iter().all(|word| word.parse::<f64>().is_ok() || read_comma(word) != CommaMeaning::Absent)
    };
    // The first reading leaves commas inside the numbers, and the second splits at them too.
    let readings = [&[';', ' ', '\t'][..], &[';', ' ', '\t', ',']].map(words);
    let has_list_comma = |words: &Vec<&str>| words.iter().any(|word| word.ends_with(','));
    let values = readings
        .into_iter()
        .find(|words| all_numbers(words) && !has_list_comma(words))
        .unwrap_or_else(|| words(&[';']));
    values.into_iter().map(normalize_typed).collect()
}

#[cfg(test)]
mod tests {
    use petrichor_engine::net::Net;

    use super::*;

    #[test]
    fn changing_the_distribution_keeps_the_mean() {
        let mut net = Net::default();
        net.parameters.push(("k".into(), "1.5".into()));
        let checked = petrichor_engine::model::check(&net);
        for rate in ["3", "2 * k", "1 / (k - 1) + 1"] {
            let original = Transition::new("T", Timing::Exponential { rate: rate.into() });
            // These are the timings that have a delay, other than the exponential one.
            for (kind, _) in &TIMING_CHOICES[2..12] {
                let mut transition = original.clone();
                for kind in [*kind, TimingKind::Exponential] {
                    change_timing(&mut transition, kind, &checked);
                    let mean = distribution(&transition.timing, &checked).unwrap().mean();
                    assert!((mean - 1.0 / 3.0).abs() < 1e-5, "{:?}", transition.timing);
                }
            }
        }
        assert_eq!(["2 * k", "mu", "4", "3"].map(|rate| reciprocal(&reciprocal(rate))), ["2 * k", "mu", "4", "3"]);
    }

    #[test]
    fn a_delay_of_zero_in_any_spelling_gives_way_to_a_mean_of_one() {
        let checked = petrichor_engine::model::check(&Net::default());
        for delay in ["0", "0.0", "(0)"] {
            let mut transition = Transition::new("T", Timing::Deterministic { delay: delay.into() });
            change_timing(&mut transition, TimingKind::Exponential, &checked);
            assert_eq!(transition.timing, Timing::Exponential { rate: "1".into() }, "{delay}");
        }
    }

    #[test]
    fn lists_are_read_as_people_type_them() {
        for text in ["1; 2.5; 3", "1,2.5,3", "1, 2.5, 3", "1 2,5 3", "1;2,5;3;"] {
            assert_eq!(read_values(text), ["1", "2.5", "3"], "{text}");
        }
        assert_eq!([read_values("0,5"), read_values("min(a, 2); 2 * b")], [vec!["0.5"], vec!["min(a, 2)", "2 * b"]]);
    }
}
