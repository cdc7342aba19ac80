//! An importance from the text of a measure and the arcs of the net, where the markings are too many to list.
//!
//! The measure is taken apart into comparisons, and each is judged by the gap between its sides. A place that the
//! survey never saw change is judged by how nearly the transitions that would change it are enabled. The queues
//! upstream of a single place count too, by how seldom they are long.

use std::collections::HashMap;

use super::pilot::Pilot;
use super::stake::Stake;
use super::survey::Spread;
use crate::expr::{Condition, Operator, quote};
use crate::model::Fault;
use crate::net::{ArcKind, Element, Net};

/// How many transitions back a condition is followed, and how many comparisons are looked at in all.
const MAX_DEPTH: usize = 3;
const MAX_COMPARISONS: usize = 200;

/// The weight of a queue upstream. At 1, moving a token on would be no progress at all.
const FEEDER_WEIGHTS: std::ops::RangeInclusive<f64> = 0.1..=0.8;

/// An importance, and about the value that it has at the rare event.
pub(super) struct Structural {
    pub text: String,
    pub goal: f64,
}

pub(super) fn tokens(name: &str) -> String {
    format!("#{}", quote(name))
}

fn gap(left: &str, right: &str) -> String {
    format!("({left}) - ({right})")
}

pub(super) fn number(value: f64) -> String {
    format!("{value:.1e}").parse().unwrap_or(value).to_string()
}

/// A piece of an expression as a term of another.
fn term(text: &str) -> String {
    if text.contains([' ', '-', '+', '*', '/']) { format!("({text})") } else { text.into() }
}

/// The arcs of a net, by name.
struct Arcs<'a>(&'a Net);

impl<'a> Arcs<'a> {
    /// The place or reservoir whose content an expression is, with or without a filter.
    fn holder(&self, text: &str) -> Option<&'a str> {
        let is_it = |name: &&str| {
            let rest = text.strip_prefix(&tokens(name));
            rest.is_some_and(|rest| rest.is_empty() || (rest.starts_with('[') && rest.ends_with(']')))
        };
        self.0.nodes().filter(|node| !matches!(node.0, Element::Transition(_))).map(|node| node.1).find(is_it)
    }

    /// The transitions that fill a place, or that drain it.
    fn movers(&self, holder: &str, fill: bool) -> Vec<&'a str> {
        let moving = || self.0.arcs.iter().filter(|arc| !matches!(arc.kind, ArcKind::Read | ArcKind::Inhibitor));
        let givers: Vec<_> = moving().filter(|arc| arc.to == holder).map(|arc| &*arc.from).collect();
        let takers: Vec<_> = moving().filter(|arc| arc.from == holder).map(|arc| &*arc.to).collect();
        let (mut movers, others) = if fill { (givers, takers) } else { (takers, givers) };
        movers.retain(|mover| !others.contains(mover));
        movers
    }

    fn inputs(&self, transition: &str) -> Vec<&'a str> {
        let inputs = self.0.arcs.iter().filter(|arc| arc.to == transition);
        inputs.filter(|arc| matches!(arc.kind, ArcKind::Normal | ArcKind::Flow)).map(|arc| &*arc.from).collect()
    }

    fn enabled(&self, transition: &str) -> Condition {
        let is_colored = |name: &str| self.0.places.iter().any(|place| place.name == name && !place.domain.is_empty());
        let tests = self.0.arcs.iter().filter(|arc| arc.to == transition).filter_map(|arc| {
            let operator = match arc.kind {
                ArcKind::Normal | ArcKind::Read => Operator::GreaterOrEqual,
                ArcKind::Inhibitor => Operator::Less,
                _ => return None,
            };
            let weight = if is_colored(&arc.from) { "1" } else { &arc.weight };
            Some(Condition::Compare(tokens(&arc.from), operator, weight.into()))
        });
        let own = self.0.transitions.iter().filter(|own| own.name == transition);
        Condition::All(tests.chain(own.flat_map(|own| Condition::all_in(&own.guard))).collect())
    }

    /// The ways in which a comparison's place can be changed, either way.
    fn causes(&self, left: &str) -> Vec<Condition> {
        let movers = self.holder(left).into_iter().flat_map(|name| [true, false].map(|fill| self.movers(name, fill)));
        movers.flatten().map(|mover| self.enabled(mover)).collect()
    }

    /// Adds all that must be surveyed to judge a condition.
    fn list(&self, condition: &Condition, depth: usize, probes: &mut Vec<String>) {
        match condition {
            Condition::All(parts) | Condition::Any(parts) => {
                parts.iter().for_each(|part| self.list(part, depth, probes))
            }
            Condition::Compare(left, _, right) if probes.len() < 3 * MAX_COMPARISONS => {
                if !probes.contains(&gap(left, right)) {
                    probes.extend([gap(left, right), left.clone(), right.clone()]);
                    let causes = if depth > 0 { self.causes(left) } else { Vec::new() };
                    causes.iter().for_each(|cause| self.list(cause, depth - 1, probes));
                }
            }
            Condition::Compare(..) => {}
        }
    }

    /// The places from which tokens get to a place in up to `depth` firings, each with the share that does.
    fn upstream(&self, holder: &str, fill: bool, share: f64, depth: usize, found: &mut Vec<(&'a str, f64)>) {
        for input in self.movers(holder, fill).into_iter().flat_map(|mover| self.inputs(mover)) {
            if depth > 0 && found.len() < MAX_COMPARISONS && found.iter().all(|known| known.0 != input) {
                let share = share / self.movers(input, false).len().max(1) as f64;
                found.push((input, share));
                self.upstream(input, true, share, depth - 1, found);
            }
        }
    }
}

/// A comparison that is usually false, as a quantity that must rise to 0.
struct Gap {
    /// What rises, and what it must rise to.
    rising: String,
    goal: f64,
    /// Whether the left side is what rises, and how far it usually is from the goal.
    fills: bool,
    distance: f64,
}

struct Judge<'a> {
    arcs: Arcs<'a>,
    spreads: HashMap<String, Spread>,
}

impl Judge<'_> {
    fn holds(&self, condition: &Condition) -> Option<bool> {
        match condition {
            Condition::All(parts) => Some(parts.iter().filter_map(|part| self.holds(part)).all(|holds| holds)),
            Condition::Any(parts) => Some(parts.iter().filter_map(|part| self.holds(part)).any(|holds| holds)),
            Condition::Compare(left, operator, right) => {
                Some(operator.apply(self.usual(self.spreads.get(&gap(left, right))?), 0.0) != 0.0)
            }
        }
    }

    /// Of a count the nearest whole number, so that a place that is nearly always empty is taken as empty.
    fn usual(&self, spread: &Spread) -> f64 {
        if spread.is_whole { spread.mean().round() } else { spread.mean() }
    }

    fn is_fixed(&self, text: &str) -> bool {
        self.spreads.get(text).is_some_and(|spread| spread.least == spread.greatest)
    }

    fn gap(&self, left: &str, operator: Operator, right: &str) -> Option<Gap> {
        let spread = self.spreads.get(&gap(left, right))?;
        let fills = match operator {
            Operator::Greater | Operator::GreaterOrEqual => true,
            Operator::Less | Operator::LessOrEqual => false,
            Operator::Equal => spread.mean() < 0.0,
            _ => spread.least == 0.0 && (spread.greatest > 0.0 || self.spreads.get(left)?.least == 0.0),
        };
        let is_strict = matches!(operator, Operator::Greater | Operator::Less | Operator::NotEqual);
        let beyond = if is_strict && spread.is_whole { 1.0 } else { 0.0 };
        let distance = beyond + if fills { -spread.mean() } else { spread.mean() };
        let (high, low) = if fills { (left, right) } else { (right, left) };
        let is_constant = |text: &str| !text.contains('#') && !text.contains("active");
        let (rising, goal) = match (is_constant(high), is_constant(low)) {
            (true, true) => return None,
            (false, true) => (high.to_string(), self.spreads.get(low)?.least + beyond),
            (true, false) => (format!("-{}", term(low)), beyond - self.spreads.get(high)?.least),
            (false, false) => (format!("{high} - {}", term(low)), beyond),
        };
        (distance > 0.0).then_some(Gap { rising, goal, fills, distance })
    }

    /// What changes a place that was never seen to change.
    fn cause(&self, left: &str, fills: bool, depth: usize) -> Option<Condition> {
        let holder = self.arcs.holder(left).filter(|_| depth > 0 && self.is_fixed(left))?;
        Some(Condition::Any(
            self.arcs.movers(holder, fills).into_iter().map(|mover| self.arcs.enabled(mover)).collect(),
        ))
    }

    /// The parts of a condition that can be judged, and that are not met anyway.
    fn open_parts<'c>(&self, parts: &'c [Condition], depth: usize) -> Vec<(&'c Condition, String)> {
        parts.iter().filter_map(|part| Some((part, self.closeness(part, depth)?))).collect()
    }

    /// About -1 in a usual marking, and 0 where the condition holds.
    fn closeness(&self, condition: &Condition, depth: usize) -> Option<String> {
        match condition {
            Condition::Compare(left, operator, right) => {
                let Gap { rising, goal, fills, distance } = self.gap(left, *operator, right)?;
                let goal = if goal < 0.0 { format!("+ {}", -goal) } else { format!("- {goal}") };
                let cause = self.cause(left, fills, depth).and_then(|cause| self.closeness(&cause, depth - 1));
                let help = cause.map_or(String::new(), |cause| format!(" + 0.9 * (1 + {cause})"));
                let scale = Some(number(distance)).filter(|scale| scale != "1");
                Some(
                    format!("min(0, {rising} {goal}{help})")
                        + &scale.map_or(String::new(), |scale| format!(" / {scale}")),
                )
            }
            Condition::All(parts) | Condition::Any(parts) => {
                let texts: Vec<_> = self.open_parts(parts, depth).into_iter().map(|part| part.1).collect();
                match (&texts[..], condition) {
                    ([], _) => None,
                    ([only], _) => Some(only.clone()),
                    (_, Condition::All(_)) => Some(format!("({}) / {}", texts.join(" + "), texts.len())),
                    _ => Some(format!("max({})", texts.join(", "))),
                }
            }
        }
    }

    /// Like [`Self::closeness`], on any scale, which keeps a single comparison simple.
    fn importance(&self, condition: &Condition, depth: usize) -> Option<Structural> {
        match condition {
            Condition::All(parts) | Condition::Any(parts) => match &self.open_parts(parts, depth)[..] {
                [(only, _)] => self.importance(only, depth),
                _ => Some(Structural { text: self.closeness(condition, depth)?, goal: 0.0 }),
            },
            Condition::Compare(left, operator, right) => {
                let Gap { rising, goal, fills, .. } = self.gap(left, *operator, right)?;
                let text = match self.cause(left, fills, depth).and_then(|cause| self.closeness(&cause, depth - 1)) {
                    Some(cause) => format!("{rising} + 0.9 * {}", term(&cause)),
                    None => rising + &self.feeders(left, fills).unwrap_or_default(),
                };
                Some(Structural { text, goal })
            }
        }
    }

    /// A token upstream is worth as much as it is rare there, against one in the place itself.
    fn feeders(&self, left: &str, fills: bool) -> Option<String> {
        let (holder, own) = (self.arcs.holder(left)?, self.spreads.get(left)?);
        // That of a geometric law with this mean, or of an exponential one.
        let decay = |spread: &Spread, mean: f64| if spread.is_whole { (1.0 / mean).ln_1p() } else { 1.0 / mean };
        let own_decay = decay(own, if fills { own.mean() - own.least } else { own.greatest - own.mean() });
        let mut upstream = vec![(holder, 0.0)];
        self.arcs.upstream(holder, fills, 1.0, MAX_DEPTH, &mut upstream);
        let feeder = |(name, share): (&str, f64)| {
            let spread =
                self.spreads.get(&tokens(name)).filter(|spread| spread.least == 0.0 && spread.greatest > 1.0)?;
            let weight = (share * decay(spread, spread.mean()) / own_decay).min(share * FEEDER_WEIGHTS.end());
            FEEDER_WEIGHTS.contains(&weight).then(|| format!(" + {} * {}", number(weight), tokens(name)))
        };
        Some(upstream.into_iter().filter_map(feeder).collect())
    }
}

impl Pilot {
    /// `None` if nothing in the measure can be judged.
    pub(super) async fn structural(&mut self, stake: Stake) -> Result<Option<Structural>, Fault> {
        let model = self.job.model.clone();
        let arcs = Arcs(&model.net);
        let measure = match model.net.measures.get(stake.measure) {
            Some(measure) => measure.clone(),
            None => model.net.default_measures().swap_remove(stake.measure),
        };
        let mut turns = Condition::all_in(&measure.value);
        if turns.is_empty() {
            turns.push(Condition::Compare(measure.value.clone(), Operator::NotEqual, stake.usual.to_string()));
        }
        let earning = |(payer, amount): &(String, String)| {
            Condition::All([arcs.enabled(payer)].into_iter().chain(Condition::all_in(amount)).collect())
        };
        let impulses: Vec<_> = measure.impulses.iter().map(earning).collect();

        let mut probes = Vec::new();
        turns.iter().chain(&impulses).for_each(|condition| arcs.list(condition, MAX_DEPTH, &mut probes));
        let mut upstream = Vec::new();
        for holder in probes.iter().filter_map(|probe| arcs.holder(probe)) {
            [true, false].into_iter().for_each(|fill| arcs.upstream(holder, fill, 1.0, MAX_DEPTH, &mut upstream));
        }
        probes.extend(upstream.into_iter().map(|feeder| tokens(feeder.0)));
        let spreads = self.spreads(&probes).await?;
        let spreads = probes.into_iter().zip(spreads).filter_map(|(probe, spread)| Some((probe, spread?))).collect();

        let judge = Judge { arcs, spreads };
        let flipped = |turn: Condition| if judge.holds(&turn) == Some(true) { turn.negated() } else { turn };
        Ok(judge.importance(&Condition::Any(turns.into_iter().map(flipped).chain(impulses).collect()), MAX_DEPTH))
    }
}
