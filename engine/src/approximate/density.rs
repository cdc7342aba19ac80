//! Checks that a net is density dependent (Kurtz 1970): that every rate grows in proportion to the population. Both
//! approximations assume this.
//!
//! The check is numerical. The tokens, and the parameters that stand for the population, are multiplied by a thousand,
//! and each rate is compared with its value before.

use std::collections::BTreeSet;

use rand::RngExt;

use super::{RateExtension, ReactionSystem, soft};
use crate::Diagnostic;
use crate::expr::bare_names_in;
use crate::model::{Model, PlainModel, Refusal, TokenThreshold, check};
use crate::net::{Element, Net};
use crate::simulate::stream;
use crate::structure::{Invariants, Semiflow};

/// The factor by which the population is scaled.
const SCALE: f64 = 1000.0;
/// The number of random markings at which the rates are compared.
const TRIALS: usize = 24;

/// A rate counts as linear in the population, or as constant, if its exponent of growth is this close to 1, or to 0.
const EXPONENT_TOLERANCE: f64 = 0.2;

/// Fewer tokens than this do not count as a population.
const MIN_POPULATION: f64 = 10.0;

/// Limits on the search for further population parameters. Each parameter that is tried costs a pass over all
/// reactions, and the first limit is on the reactions of all those passes together.
const MAX_REACTIONS_TRIED: usize = 20_000;
const MAX_PARAMETERS_TRIED: usize = 16;

const FIXED_THRESHOLD_REASON: &str = "an inhibitor, a capacity or a condition switches it at a fixed number of tokens";

/// An element that keeps a net from being density dependent.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{subject}: {reason}")]
#[non_exhaustive]
pub struct Breach {
    /// The way in which the element fails to scale.
    pub kind: BreachKind,
    /// The place or transition at fault.
    pub element: Element,
    /// A description of the element, as in `transition "Serve"`.
    pub subject: String,
    /// A sentence that says how the element fails to scale with the population.
    pub reason: String,
}

/// The ways in which an element can keep a net from being density dependent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, strum::IntoStaticStr)]
#[cfg_attr(test, derive(strum::VariantNames))]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum BreachKind {
    /// A place never holds more than a few tokens.
    FewTokens,
    /// The weights of a transition's arcs grow with the population.
    GrowingWeights,
    /// A transition is switched on or off at a fixed number of tokens.
    FixedThreshold,
    /// A rate grows faster than the population.
    SuperlinearRate,
    /// A rate does not grow with the population.
    ConstantRate,
    /// A rate grows more slowly than the population.
    SublinearRate,
}

impl Breach {
    /// The kind of the breach, in `snake_case`. A code stays the same in later releases.
    pub fn code(&self) -> &'static str {
        self.kind.into()
    }
}

impl From<&Breach> for Diagnostic {
    fn from(breach: &Breach) -> Self {
        Self::new(breach.code(), breach)
    }
}

/// Lists everything that keeps a net from being density dependent. If the list is empty, the approximations get better
/// as the population grows.
///
/// # Errors
/// Fails if the approximations do not apply to the net at all, and names the element that prevents them.
pub fn density_breaches(model: &Model) -> Result<Vec<Breach>, Refusal> {
    let system = ReactionSystem::new(model, RateExtension::MeanField)?;
    let invariants = Invariants::of(model)?;
    let markings = test_markings(&system, &invariants);
    // The breaches when these parameters are scaled, or `None` if scaling makes the net invalid or changes its shape.
    let of_rates = |population: &BTreeSet<usize>| {
        let grown = check(&scaled_net(&model.net, population)).into_model().ok()?;
        let grown = ReactionSystem::new(&grown, RateExtension::MeanField).ok()?;
        let has_same_shape =
            (grown.reactions.len(), grown.species.len()) == (system.reactions.len(), system.species.len());
        has_same_shape.then(|| rate_breaches(&system, &grown, &markings))
    };

    let (mut population, others) = population_parameters(&model.net);
    let mut breaches = of_rates(&population).unwrap_or_else(|| {
        population.clear();
        rate_breaches(&system, &system, &markings)
    });
    // Any other large parameter is scaled too, if that leaves fewer breaches.
    let tries = MAX_PARAMETERS_TRIED.min(MAX_REACTIONS_TRIED / system.reactions.len().max(1));
    for parameter in others.into_iter().take(tries) {
        if breaches.is_empty() {
            break;
        }
        let other = population.iter().copied().chain([parameter]).collect();
        if let Some(fewer) = of_rates(&other).filter(|fewer| fewer.len() < breaches.len()) {
            population = other;
            breaches = fewer;
        }
    }

    // A place with few tokens limits every transition that needs it, so only the place is reported.
    let mut all = scarce_places(model.plain()?, &system, &invariants);
    let is_scarce =
        |input: &TokenThreshold| invariants.bounds[input.place].is_some_and(|bound| (bound as f64) < MIN_POPULATION);
    let limited = (0..system.reactions.len()).filter(|&index| system.reactions[index].inputs.iter().any(is_scarce));
    let explained: BTreeSet<_> =
        limited.filter(|_| !all.is_empty()).map(|index| system.reaction_subject(index).0).collect();
    all.extend(breaches.into_iter().filter(|breach| !explained.contains(&breach.element)));
    Ok(all)
}

/// Reports one place of each semiflow that has few tokens, and at most one of the copies of a colored place.
fn scarce_places(plain: PlainModel, system: &ReactionSystem, invariants: &Invariants) -> Vec<Breach> {
    let mut reported = BTreeSet::new();
    let breach = |semiflow: &Semiflow| {
        let marked = semiflow.weights.iter().find(|&&(place, _)| system.species[place].initial > 0.0);
        let &(place, weight) = marked.filter(|&&(place, _)| reported.insert(plain.place_origin(place)))?;
        let max_tokens = semiflow.total / u128::from(weight);
        let tokens = if max_tokens == 1 { "token" } else { "tokens" };
        let reason = format!("it never holds more than {max_tokens} {tokens}, which is no population");
        let copy = Element::Place(place);
        let subject = plain.model.net.describe(copy);
        Some(Breach { kind: BreachKind::FewTokens, element: plain.origin(copy), subject, reason })
    };
    invariants.semiflows.iter().filter(|semiflow| (semiflow.total as f64) < MIN_POPULATION).filter_map(breach).collect()
}

/// The indices of the parameters that the expressions use, directly or through other parameters.
fn used_by<'a>(net: &Net, expressions: impl Iterator<Item = &'a String>) -> BTreeSet<usize> {
    let mut names: BTreeSet<_> = expressions.flat_map(|text| bare_names_in(text)).collect();
    let mut used = BTreeSet::new();
    // A parameter uses only those before it, so one backward pass finds them all.
    for (index, (name, text)) in net.parameters.iter().enumerate().rev() {
        if names.contains(name) {
            used.insert(index);
            names.extend(bare_names_in(text));
        }
    }
    used
}

/// The value of a parameter, if it is written as a positive integer.
fn integer_value(net: &Net, parameter: usize) -> Option<f64> {
    net.parameters[parameter].1.trim().parse().ok().filter(|&value: &f64| value >= 1.0 && value.fract() == 0.0)
}

/// Returns two lists of integer parameters: those that the initial marking uses, and other large ones that may also
/// grow with the population. The size of a color class is left out, since it changes the unfolded net.
fn population_parameters(net: &Net) -> (BTreeSet<usize>, Vec<usize>) {
    let sizes =
        net.colors.iter().flat_map(|class| class.size.iter().chain(class.subclasses.iter().map(|size| &size.1)));
    let sizes = used_by(net, sizes);
    let marking = used_by(net, net.places.iter().map(|place| &place.tokens));
    let counts =
        (0..net.parameters.len()).filter(|&index| integer_value(net, index).is_some() && !sizes.contains(&index));
    let possible =
        counts.clone().filter(|&index| integer_value(net, index) >= Some(MIN_POPULATION) && !marking.contains(&index));
    (counts.filter(|index| marking.contains(index)).collect(), possible.collect())
}

/// A copy of the net in which the `population` parameters are multiplied by [`SCALE`].
fn scaled_net(net: &Net, population: &BTreeSet<usize>) -> Net {
    let mut grown = net.clone();
    for &parameter in population {
        grown.parameters[parameter].1 = (integer_value(net, parameter).unwrap_or(1.0) * SCALE).to_string();
    }
    grown
}

/// Random markings, in which each place has from a few tokens up to its bound. An unbounded place may have the whole
/// initial population, or a thousand tokens if that is more.
fn test_markings(system: &ReactionSystem, invariants: &Invariants) -> Vec<Vec<f64>> {
    let population = system.initial().iter().sum::<f64>().max(100.0 * MIN_POPULATION);
    let rng = &mut stream(0, 0);
    let mut tokens = |bound: &Option<u64>| {
        let max_tokens = bound.map_or(population, |bound| bound as f64);
        // The counts span three decades, mostly near the top. The quarter keeps them off integer thresholds.
        (max_tokens * 0.001_f64.powf(rng.random::<f64>().powi(2))).round().max(2.0) - 0.25
    };
    (0..TRIALS).map(|_| invariants.bounds.iter().map(&mut tokens).collect()).collect()
}

/// Compares each rate at the `markings` with that of the scaled system at the scaled markings.
fn rate_breaches(system: &ReactionSystem, scaled: &ReactionSystem, markings: &[Vec<f64>]) -> Vec<Breach> {
    let scaled_markings: Vec<Vec<_>> =
        markings.iter().map(|tokens| tokens.iter().map(|count| count * SCALE).collect()).collect();
    let mut breaches: Vec<Breach> = Vec::new();
    for (index, (small, large)) in system.reactions.iter().zip(&scaled.reactions).enumerate() {
        let (element, subject) = system.reaction_subject(index);
        if breaches.last().is_some_and(|last| last.element == element) || small.rate.constant() == Some(0.0) {
            continue;
        }
        let rates = markings.iter().zip(&scaled_markings).map(|(few, many)| [(small, few), (large, many)]);
        let rates = rates.map(|pair| pair.map(|(reaction, tokens)| soft::value(&reaction.rate, tokens).max(0.0)));
        // Each trial in which the reaction can fire gives the exponent with which its rate grows in the population.
        let powers: Vec<_> = rates.map(|[few, many]| (many / few).log(SCALE)).filter(|power| !power.is_nan()).collect();
        let mut wrong: Vec<_> =
            powers.iter().copied().filter(|power| (power - 1.0).abs() > EXPONENT_TOLERANCE).collect();
        wrong.sort_unstable_by(f64::total_cmp);
        // A few trials may fall right on a threshold, so the median wrong exponent counts only if over a fifth are
        // wrong.
        let power = wrong.get(wrong.len() / 2).copied().filter(|_| wrong.len() > powers.len() / 5);
        let (kind, reason) = match power {
            _ if small.changes != large.changes => {
                (BreachKind::GrowingWeights, "the weights of its arcs grow with the population")
            }
            // The rate was 0 in every trial, although the reaction can fire at the start.
            _ if powers.is_empty() && large.rate.eval(&scaled.initial()) > 0.0 => {
                (BreachKind::FixedThreshold, FIXED_THRESHOLD_REASON)
            }
            None => continue,
            Some(power) if power.is_infinite() => (BreachKind::FixedThreshold, FIXED_THRESHOLD_REASON),
            Some(power) if power > 1.0 => (
                BreachKind::SuperlinearRate,
                "its rate grows faster than the population, and is not divided by a parameter that grows with it",
            ),
            Some(power) if power.abs() < EXPONENT_TOLERANCE && !small.inputs.is_empty() => (
                BreachKind::ConstantRate,
                "its rate stays the same as the population grows; infinite servers would keep up",
            ),
            Some(_) => (BreachKind::SublinearRate, "its rate grows more slowly than the population"),
        };
        breaches.push(Breach { kind, element, subject, reason: reason.into() });
    }
    breaches
}

#[cfg(test)]
mod tests {
    use strum::VariantNames;

    #[test]
    fn the_codes_never_change() {
        let codes = "few_tokens growing_weights fixed_threshold superlinear_rate constant_rate sublinear_rate";
        assert_eq!(super::BreachKind::VARIANTS.join(" "), codes);
    }
}
