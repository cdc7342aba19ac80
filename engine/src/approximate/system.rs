//! A net as a system of reactions, each with a rate and a fixed change of the marking. The mean-field ODE and the jump
//! diffusion both use this form.
//!
//! The *plain net* is the net after unfolding its colors, and the *original net* is the one that the user made.

use super::kinetics::{Kinetics, RateExtension, TransitionRateLaw};
use super::routing::Routing;
use crate::expr::{Formula, Operator};
use crate::model::{Fault, FaultKind, MAX_TOKENS, Model, PlainModel, Refusal, RefusalKind, TokenThreshold};
use crate::net::{Element, Timing};
use crate::simulate::Tally;

const MAX_REACTIONS: usize = 1_000_000;

/// A timed firing, together with one sequence of immediate firings that can follow it. The rate includes the
/// probability of that sequence.
pub(super) struct Reaction {
    /// The transitions of the plain net that fire, the timed one first.
    pub fires: Vec<usize>,
    /// Each place that the reaction changes, and by how much.
    pub changes: Vec<(usize, f64)>,
    /// The total rate. Its value may be meaningless while a place has fewer tokens than `inputs` requires.
    pub rate: Formula,
    /// The part of the rate that the modeler wrote: the rate at enabling degree 1, where the guard holds.
    pub own_rate: Formula,
    /// The tokens that the reaction requires in each input place.
    pub inputs: Vec<TokenThreshold>,
    /// The places that the rate reads, sorted.
    pub reads: Vec<usize>,
}

/// A place of the plain net, which is called a species in a system of reactions.
pub(super) struct ReactionSpecies {
    pub name: String,
    /// The index of the place in the original net.
    origin: usize,
    pub initial: f64,
    /// The capacity, which is infinite if the place has none.
    pub capacity: f64,
    /// Each reaction that changes this place, and by how much.
    pub changes: Vec<(usize, f64)>,
}

/// A transition of the plain net.
pub(super) struct PlainTransition {
    pub name: String,
    /// The index of the transition in the original net.
    origin: usize,
}

/// The rewards of one measure.
pub(super) struct ReactionReward {
    pub name: String,
    /// The rate reward.
    pub value: Formula,
    /// Each reaction that earns an impulse reward, and the amount.
    pub impulses: Vec<(usize, Formula)>,
}

pub(crate) struct ReactionSystem {
    pub(super) species: Vec<ReactionSpecies>,
    pub(super) reactions: Vec<Reaction>,
    pub(super) measures: Vec<ReactionReward>,
    pub(super) transitions: Vec<PlainTransition>,
}

/// Refuses the unsupported features that can be found without unfolding the net.
fn check_supported(model: &Model) -> Result<(), Refusal> {
    let refuse = |element, kind, reason: &str| Err(Refusal::new(&model.net, element, kind, reason));
    if model.reservoirs().len() > 0 {
        let reason = "only nets of tokens are approximated, and a level is simulated as it is";
        return refuse(Element::Reservoir(0), RefusalKind::Fluid, reason);
    }
    for (index, compiled) in model.transitions.iter().enumerate() {
        let timing = &model.net.transitions[index].timing;
        if !matches!(timing, Timing::Exponential { .. } | Timing::Immediate { .. }) {
            let reason = "its delay is not exponential, so it has no rate";
            return refuse(Element::Transition(index), RefusalKind::NotExponential, reason);
        } else if compiled.is_holding {
            let reason = "it holds its tokens while it fires; give them a place instead";
            return refuse(Element::Transition(index), RefusalKind::HoldingFiring, reason);
        }
    }
    match model.passages().first() {
        Some(&measure) => {
            refuse(Element::Measure(measure), RefusalKind::PassageTime, "it follows one token, and a fluid has none")
        }
        None => Ok(()),
    }
}

impl ReactionSystem {
    pub fn new(model: &Model, extension: RateExtension) -> Result<Self, Refusal> {
        Self::with_rewritten_laws(model, extension, |_, law| law.clone())
    }

    /// Like [`Self::new`], but `rewrite` may replace the formulas of a transition's rate law by others of equal value.
    /// It is given the transition's index in the plain net.
    pub(super) fn with_rewritten_laws(
        model: &Model,
        extension: RateExtension,
        mut rewrite: impl FnMut(usize, &TransitionRateLaw) -> TransitionRateLaw,
    ) -> Result<Self, Refusal> {
        check_supported(model)?;
        let plain = model.plain()?;
        let routing = Routing::new(plain)?;
        let kinetics = Kinetics::new(plain, extension)?;
        let species = |(place, (name, &initial)): (usize, (&str, &f64))| ReactionSpecies {
            name: name.into(),
            origin: plain.place_origin(place),
            initial,
            capacity: f64::INFINITY,
            changes: Vec::new(),
        };
        let transition = |(index, name): (usize, &str)| PlainTransition {
            name: name.into(),
            origin: plain.transition_origin(index),
        };
        let mut system = Self {
            species: plain.model.places().zip(plain.model.initial_slots()).enumerate().map(species).collect(),
            reactions: Vec::new(),
            measures: Vec::new(),
            transitions: plain.model.transitions().enumerate().map(transition).collect(),
        };

        for compiled in plain.model.transitions.iter().filter(|compiled| compiled.priority().is_none()) {
            let law = kinetics.rate_law(compiled.index)?;
            let rate = kinetics.rate(&law, &rewrite(compiled.index, &law));
            for &(place, capacity) in &law.arcs.capacities {
                system.species[place].capacity = capacity;
            }
            for branch in routing.branches(compiled.index, &law.arcs.changes)? {
                let rate = Formula::Constant(branch.probability).join(Operator::Multiply, rate.clone());
                let own_rate = kinetics.own_rate(&law);
                let changes: Vec<_> = branch.changes.into_iter().collect();
                for &(place, change) in &changes {
                    system.species[place].changes.push((system.reactions.len(), change));
                }
                let inputs = law.enabling.at_least.clone();
                let reads = rate.slots();
                system.reactions.push(Reaction { fires: branch.fires, changes, rate, own_rate, inputs, reads });
            }
            if system.reactions.len() > MAX_REACTIONS {
                let reason = "the net has too many ways to fire";
                return Err(plain.refusal(Element::Transition(compiled.index), RefusalKind::LimitExceeded, reason));
            }
        }
        system.add_measures(plain, &kinetics)?;
        Ok(system)
    }

    fn add_measures(&mut self, plain: PlainModel, kinetics: &Kinetics) -> Result<(), Refusal> {
        let mut reactions_of = vec![Vec::new(); self.transitions.len()];
        for (index, reaction) in self.reactions.iter().enumerate() {
            for &transition in &reaction.fires {
                reactions_of[transition].push(index);
            }
        }
        for (index, reward) in plain.model.rewards.iter().enumerate() {
            let mut impulses = Vec::new();
            for (transition, amount) in &reward.impulses {
                if amount.reads_marking() && plain.model.transitions[*transition].priority().is_some() {
                    let reason = "its impulse for an immediate transition depends on the marking";
                    return Err(plain.refusal(Element::Measure(index), RefusalKind::MarkingDependent, reason));
                }
                impulses
                    .extend(reactions_of[*transition].iter().map(|&reaction| (reaction, kinetics.over_places(amount))));
            }
            self.measures.push(ReactionReward {
                name: reward.name.clone(),
                value: kinetics.over_places(&reward.rate),
                impulses,
            });
        }
        Ok(())
    }

    pub(super) fn initial(&self) -> Vec<f64> {
        self.species.iter().map(|species| species.initial).collect()
    }

    /// Fills a tally with a state. `fired` gives the number of firings of a reaction so far, and `total` the reward
    /// that a measure has accumulated.
    pub(super) fn fill_tally(
        &self,
        tally: &mut Tally,
        time: f64,
        tokens: &[f64],
        fired: impl Fn(usize) -> f64,
        total: impl Fn(usize) -> f64,
    ) -> Result<(), Fault> {
        tally.clear();
        let places = tally.columns.places();
        let firings = tally.columns.firings();
        for column in places.clone() {
            tally.set(column, 0.0);
        }
        for (species, tokens) in self.species.iter().zip(tokens) {
            let column = places.start + species.origin;
            tally.set(column, tally.value(column) + tokens);
        }
        for (index, reaction) in self.reactions.iter().enumerate() {
            for &unfolded in &reaction.fires {
                tally.add(firings.start + self.transitions[unfolded].origin, fired(index));
            }
        }
        for (index, measure) in self.measures.iter().enumerate() {
            let value = measure.value.eval(tokens);
            let total = total(index);
            if let Some(invalid) = [value, total].into_iter().find(|number| !number.is_finite()) {
                return Err(self.measure_fault(index, invalid, time, tokens));
            }
            tally.set(index, value);
            tally.add(index, total);
        }
        Ok(())
    }

    /// Describes a marking for a message, with the tokens rounded to three decimals.
    pub(super) fn describe(&self, tokens: &[f64]) -> String {
        const SHOWN: usize = 16;
        let rounded = self.species.iter().zip(tokens).map(|(species, tokens)| (species, (tokens * 1e3).round() / 1e3));
        let mut marked = rounded.filter(|&(_, tokens)| tokens != 0.0);
        let mut parts: Vec<_> =
            marked.by_ref().take(SHOWN).map(|(species, tokens)| format!("{} = {tokens}", species.name)).collect();
        match marked.count() {
            0 if parts.is_empty() => parts.push("no tokens".into()),
            0 => {}
            more => parts.push(format!("and {more} more places")),
        }
        parts.join(", ")
    }

    /// The transition of the original net behind a reaction, and the text that names it in a message.
    pub(super) fn reaction_subject(&self, reaction: usize) -> (Element, String) {
        let PlainTransition { name, origin } = &self.transitions[self.reactions[reaction].fires[0]];
        (Element::Transition(*origin), format!("transition \"{name}\""))
    }

    pub(super) fn rate_fault(&self, reaction: usize, rate: f64, time: f64, tokens: &[f64]) -> Fault {
        let (element, subject) = self.reaction_subject(reaction);
        let message = format!("{subject}: its rate is {rate}, but must be finite and 0 or more");
        Fault { kind: FaultKind::InvalidRate, element, message, time, marking: self.describe(tokens), shows_time: true }
    }

    pub(super) fn place_fault(&self, place: usize, kind: FaultKind, reason: &str, time: f64, tokens: &[f64]) -> Fault {
        let ReactionSpecies { name, origin, .. } = &self.species[place];
        let message = format!("place \"{name}\": {reason}");
        Fault {
            kind,
            element: Element::Place(*origin),
            message,
            time,
            marking: self.describe(tokens),
            shows_time: true,
        }
    }

    pub(super) fn overflow_fault(&self, place: usize, time: f64, tokens: &[f64]) -> Fault {
        self.place_fault(place, FaultKind::Overflow, &format!("it overflows, past {MAX_TOKENS} tokens"), time, tokens)
    }

    pub(super) fn measure_fault(&self, measure: usize, value: f64, time: f64, tokens: &[f64]) -> Fault {
        let name = &self.measures[measure].name;
        let message = format!("measure \"{name}\": its reward is {value}, not a finite number");
        let element = Element::Measure(measure);
        Fault {
            kind: FaultKind::InvalidReward,
            element,
            message,
            time,
            marking: self.describe(tokens),
            shows_time: true,
        }
    }
}
