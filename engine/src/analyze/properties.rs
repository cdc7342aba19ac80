//! What a state space decides about a net. An incomplete one decides only what it has a proof of.

use std::sync::Arc;

use super::components::Components;
use super::explore::Purpose;
use super::graph::Kind;
use super::system::{self, OMEGA, Steps};
use super::{Error, Extent, Monitor, Options, StateSpace, Witness, counted, listed, with_goal};
use crate::model::{Model, Stage};
use crate::net::Element;
use crate::structure::Invariants;

/// Something that a net may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Property {
    /// Some number of tokens is never exceeded.
    Bounded,
    /// No place ever holds two tokens, or in a colored net two equal ones.
    Safe,
    /// Something can always fire.
    DeadlockFree,
    /// Every transition can fire at least once, with some binding.
    QuasiLive,
    /// From every marking, every transition can fire again, with some binding.
    Live,
    /// From every marking, the initial one can be reached.
    Reversible,
    /// A marking in which a condition holds can be reached. See [`reach`].
    Reachable,
}

impl Property {
    /// Its name in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Bounded => "bounded",
            Self::Safe => "safe",
            Self::DeadlockFree => "deadlock_free",
            Self::QuasiLive => "quasi_live",
            Self::Live => "live",
            Self::Reversible => "reversible",
            Self::Reachable => "reachable",
        }
    }
}

/// Whether a net has a property, and why.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verdict {
    /// The property.
    pub property: Property,
    /// `None` if it is unknown.
    pub holds: Option<bool>,
    /// In a sentence or two.
    pub reason: String,
    /// The firings that show it, if some do.
    pub witness: Option<Witness>,
    /// The places and transitions that the reason is about.
    pub elements: Vec<Element>,
}

/// How many tokens a place can hold, of all colors together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bound {
    /// The most that it was seen to hold.
    pub seen: u64,
    /// The state in which it first does.
    pub state: usize,
    /// A number that it is known never to exceed.
    pub most: Option<u64>,
    /// Whether it is known to have none.
    pub is_unbounded: bool,
}

/// All verdicts on a net.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Properties {
    /// One for each property but [`Property::Reachable`].
    pub verdicts: Vec<Verdict>,
    /// One for each place.
    pub bounds: Vec<Bound>,
    /// The most equal tokens that were seen in one place.
    pub most_alike: u64,
    /// The most tokens that were seen in one marking.
    pub most_in_all: u64,
}

impl Verdict {
    fn new(property: Property, holds: Option<bool>, reason: impl Into<String>) -> Self {
        Self { property, holds, reason: reason.into(), witness: None, elements: Vec::new() }
    }

    fn about(self, elements: impl IntoIterator<Item = Element>) -> Self {
        Self { elements: elements.into_iter().collect(), ..self }
    }
}

/// Whether a marking, vanishing or not, can be reached in which an expression is not 0. The search ends at the nearest.
/// The witness is one of the state space that is returned.
///
/// # Errors
/// If the expression is mistaken, or as [`StateSpace::explore`].
pub fn reach(
    model: &Arc<Model>,
    condition: &str,
    options: &Options,
    monitor: &Monitor,
) -> Result<(Verdict, StateSpace), Error> {
    let system = system::choose(&with_goal(model, condition)?, options.symbolic == Some(true))?;
    let space = StateSpace::search(model, system, Purpose::Goal, options, monitor)?;
    let verdict = match (space.search.goals.first(), space.shortfall()) {
        (Some(&state), _) => space.shown(Property::Reachable, true, state, |when| {
            format!("It holds {when}, with {}.", space.describe(state as usize))
        }),
        (None, None) => {
            Verdict::new(Property::Reachable, Some(false), format!("It holds in none of the {}.", space.all_states()))
        }
        (None, Some(why)) => {
            Verdict::new(Property::Reachable, None, format!("It holds in no marking that was found, but {why}."))
        }
    };
    Ok((verdict, space))
}

impl StateSpace {
    fn all_states(&self) -> String {
        counted(
            self.search.store.len() as u64,
            if self.is_symbolic() { "symbolic marking" } else { "reachable marking" },
        )
    }

    /// A verdict that the way to a state shows. `reason` is told when that state comes.
    fn shown(&self, property: Property, holds: bool, state: u32, reason: impl FnOnce(&str) -> String) -> Verdict {
        let witness = self.witness(state as usize);
        let when = match witness.as_ref().map_or(0, |witness| witness.firings.len()) {
            0 => "at the start".into(),
            firings => format!("after {}", counted(firings as u64, "firing")),
        };
        Verdict { witness, ..Verdict::new(property, Some(holds), reason(&when)) }
    }

    fn unknown(&self, property: Property, seen: &str) -> Verdict {
        let why = if self.extent() == Extent::Unbounded {
            "the markings are infinitely many"
        } else {
            "the search is not complete"
        };
        Verdict::new(property, None, format!("{seen}, but {why}."))
    }

    fn transition_names(&self, transitions: &[usize]) -> String {
        listed(transitions.iter().map(|&transition| self.model.rules[transition].name.as_str()))
    }

    /// The verdicts. For an unbounded net, its [coverability graph](Self::coverability) decides more.
    ///
    /// # Errors
    /// If it is cancelled.
    pub fn properties(&self, coverability: Option<&Self>, monitor: &Monitor) -> Result<Properties, Error> {
        let cover = coverability.filter(|cover| cover.covers && cover.extent() == Extent::Complete);
        let components = Components::of_reachable(&self.search.graph.edges, monitor)?;
        let bounds = self.bounds(cover);
        let firing = self.quasi_liveness(cover);
        let verdicts = vec![
            self.boundedness(&bounds),
            self.safeness(&bounds),
            self.deadlocks(cover),
            firing.clone(),
            self.liveness(&components, firing, monitor)?,
            self.reversibility(&components),
        ];
        let peaks = &self.search.peaks;
        Ok(Properties {
            verdicts,
            bounds,
            most_alike: peaks.alike.0.tokens as u64,
            most_in_all: peaks.total.tokens as u64,
        })
    }

    fn bounds(&self, cover: Option<&Self>) -> Vec<Bound> {
        let is_complete = self.extent() == Extent::Complete;
        let invariants = (!is_complete && cover.is_none()).then(|| Invariants::of(&self.model).ok()).flatten();
        let by_invariants = |place: usize| {
            let (invariants, copies) = (invariants.as_ref()?, self.model.plain().ok()?.copies_of(place));
            invariants.bounds[copies].iter().try_fold(0_u64, |sum, bound| sum.checked_add((*bound)?))
        };
        let bound = |(place, peak): (usize, &super::explore::Peak)| {
            let covered = cover.map(|cover| cover.search.peaks.places[place].tokens);
            let is_pumped = self.search.pump.iter().any(|pump| pump.growing.contains(&Element::Place(place)));
            let is_unbounded = is_pumped || covered.is_some_and(|tokens| tokens >= OMEGA as f64);
            let most = covered
                .or(is_complete.then_some(peak.tokens))
                .map(|tokens| tokens as u64)
                .or_else(|| by_invariants(place));
            Bound {
                seen: peak.tokens as u64,
                state: peak.state as usize,
                most: most.filter(|_| !is_unbounded),
                is_unbounded,
            }
        };
        self.search.peaks.places.iter().enumerate().map(bound).collect()
    }

    fn boundedness(&self, bounds: &[Bound]) -> Verdict {
        let tokens = |count: u64| counted(count, "token");
        let fullest = (0..bounds.len()).rev().max_by_key(|&place| bounds[place].seen);
        if let Some(pump) = &self.search.pump {
            let from = self.distance(pump.from as usize);
            let witness = self.witness(pump.to as usize).map(|witness| Witness { repeats_from: from, ..witness });
            let round = witness.as_ref().zip(from).map_or(0, |(witness, from)| witness.firings.len() - from);
            let reason = format!(
                "A round of {} can be repeated forever, so {}.",
                counted(round as u64, "firing"),
                self.growth()
            );
            let unbounded = (0..bounds.len()).filter(|&place| bounds[place].is_unbounded).map(Element::Place);
            return Verdict { witness, ..Verdict::new(Property::Bounded, Some(false), reason).about(unbounded) };
        }
        let Some(place) = fullest else { return Verdict::new(Property::Bounded, Some(true), "There are no places.") };
        let (Bound { seen, state, .. }, name) = (bounds[place], &self.model.place_names[place]);
        match bounds.iter().try_fold(0, |most, bound| Some(bound.most?.max(most))) {
            Some(_) if self.extent() == Extent::Complete => {
                let reason =
                    |when: &str| format!("No place ever holds more than {}, as \"{name}\" does {when}.", tokens(seen));
                self.shown(Property::Bounded, true, state as u32, reason).about([Element::Place(place)])
            }
            Some(most) => Verdict::new(
                Property::Bounded,
                Some(true),
                format!("By the semiflows and capacities, no place holds more than {}.", tokens(most)),
            ),
            None => self.unknown(Property::Bounded, &format!("No place was seen to hold more than {}", tokens(seen))),
        }
    }

    fn safeness(&self, bounds: &[Bound]) -> Verdict {
        let (peak, place) = self.search.peaks.alike;
        let two = if self.model.is_colored() { "two equal tokens" } else { "two tokens" };
        if peak.tokens > 1.0 {
            let crowded = |state: u32| {
                Some((state, self.cursor_at(state as usize).ok()?.most_alike())).filter(|found| found.1.0 > 1.0)
            };
            let (state, (tokens, place)) =
                (0..peak.state).find_map(crowded).unwrap_or((peak.state, (peak.tokens, place)));
            let (name, noun) =
                (&self.model.place_names[place], if self.model.is_colored() { "equal token" } else { "token" });
            let reason = |when: &str| format!("\"{name}\" holds {} {when}.", counted(tokens as u64, noun));
            self.shown(Property::Safe, false, state, reason).about([Element::Place(place)])
        } else if self.extent() == Extent::Complete
            || bounds.iter().all(|bound| bound.most.is_some_and(|most| most <= 1))
        {
            Verdict::new(Property::Safe, Some(true), format!("No place ever holds {two}."))
        } else {
            self.unknown(Property::Safe, &format!("No place was seen to hold {two}"))
        }
    }

    /// Of a coverability graph: whether something can fire in each state, even with no token where it has ω.
    fn is_never_stuck(&self) -> bool {
        let Ok(mut cursor) = self.system.cursor(false) else { return false };
        (0..self.search.store.len() as u32).all(|state| {
            let key: Vec<_> =
                self.search.store.key(state).iter().map(|&count| if count == OMEGA { 0 } else { count }).collect();
            let mut steps = Steps::default();
            cursor.load(&key).is_ok() && cursor.expand(&mut steps).is_ok() && !steps.list.is_empty()
        })
    }

    fn deadlocks(&self, cover: Option<&Self>) -> Verdict {
        let first_dead = |space: &Self| space.search.graph.kinds.iter().position(|&kind| kind == Kind::Dead);
        if let Some(state) = first_dead(self) {
            let others = match self.counts().deadlocks as u64 {
                1 => String::new(),
                count if self.extent() == Extent::Complete => format!(" There are {}.", counted(count, "such state")),
                count => format!(" There are at least {}.", counted(count, "such state")),
            };
            let reason = |when: &str| format!("Nothing can fire {when}, with {}.{others}", self.describe(state));
            self.shown(Property::DeadlockFree, false, state as u32, reason)
        } else if self.extent() == Extent::Complete {
            Verdict::new(
                Property::DeadlockFree,
                Some(true),
                format!("Something can fire in each of the {}.", self.all_states()),
            )
        } else if let Some((cover, state)) = cover.and_then(|cover| Some((cover, first_dead(cover)?))) {
            let reason = format!("In the coverability graph, nothing can fire with {}.", cover.describe(state));
            Verdict::new(Property::DeadlockFree, Some(false), reason)
        } else if cover.is_some_and(Self::is_never_stuck) {
            let reason = "Something can fire in each state of the coverability graph, however few tokens ω stands for.";
            Verdict::new(Property::DeadlockFree, Some(true), reason)
        } else {
            self.unknown(Property::DeadlockFree, "No deadlock was found")
        }
    }

    fn quasi_liveness(&self, cover: Option<&Self>) -> Verdict {
        let mut fires = vec![false; self.model.rules.len()];
        [self]
            .into_iter()
            .chain(cover)
            .flat_map(|space| &space.search.graph.labels)
            .for_each(|label| fires[label.transition] = true);
        let dead: Vec<_> = (0..fires.len()).filter(|&transition| !fires[transition]).collect();
        let names = self.transition_names(&dead);
        let verdict = match dead.len() {
            0 => Verdict::new(Property::QuasiLive, Some(true), "Every transition can fire at least once."),
            _ if self.extent() == Extent::Complete || cover.is_some() => {
                Verdict::new(Property::QuasiLive, Some(false), format!("{names} can never fire."))
            }
            _ => self.unknown(Property::QuasiLive, &format!("{names} never fired")),
        };
        verdict.about(dead.into_iter().map(Element::Transition))
    }

    /// The closed components that are so because nothing leads out, and not because the search stopped.
    fn final_components<'a>(&'a self, components: &'a Components) -> impl Iterator<Item = &'a [u32]> {
        components.closed().filter(|members| self.search.graph.kinds[members[0] as usize] != Kind::Unexplored)
    }

    fn liveness(&self, components: &Components, firing: Verdict, monitor: &Monitor) -> Result<Verdict, Error> {
        if firing.holds == Some(false) {
            return Ok(Verdict { property: Property::Live, ..firing });
        }
        let (graph, transitions) = (&self.search.graph, self.model.rules.len());
        // For each transition: the final components that it fires in, and the last of them.
        let (mut firings, mut finals) = (vec![(0, usize::MAX); transitions], 0);
        for members in self.final_components(components) {
            for edge in members.iter().flat_map(|&state| graph.edges.of(state as usize)) {
                let (count, last) = &mut firings[graph.label(edge).transition];
                (*count, *last) = (*count + usize::from(*last != finals), finals);
            }
            finals += 1;
        }
        let mortal: Vec<_> = (0..transitions).filter(|&transition| firings[transition].0 < finals).collect();
        if mortal.is_empty() {
            return Ok(match self.extent() {
                Extent::Complete => {
                    Verdict::new(Property::Live, Some(true), "From every marking, every transition can fire again.")
                }
                _ => self.unknown(Property::Live, "No transition was seen to die"),
            });
        }

        // For each component, a bit for each of the first mortal transitions that can still fire from it.
        let mut bits = vec![0_u64; transitions];
        mortal.iter().take(64).enumerate().for_each(|(bit, &transition)| bits[transition] = 1 << bit);
        let (all, mut alive) = (bits.iter().fold(0, |all, bit| all | bit), vec![0; components.len()]);
        for component in 0..components.len() {
            monitor.check()?;
            for &state in components.members(component) {
                let ahead = graph.edges.of(state as usize).map(|edge| {
                    let (label, target) = (graph.label(edge), graph.edges.targets[edge] as usize);
                    alive[components.of[target] as usize]
                        | if label.stage == Stage::Start { 0 } else { bits[label.transition] }
                });
                let unknown = if graph.kinds[state as usize] == Kind::Unexplored { all } else { 0 };
                alive[component] |= ahead.fold(unknown, |mask, more| mask | more);
            }
        }
        let state = components.of.iter().position(|&component| alive[component as usize] != all).unwrap_or(0);
        let mask = alive[components.of[state] as usize];
        let dead: Vec<_> = mortal.iter().copied().filter(|&transition| bits[transition] & !mask != 0).collect();
        let reason = |when: &str| match graph.kinds[state] {
            Kind::Dead => format!("No transition can ever fire again {when}."),
            _ => format!("{} can never fire again {when}.", self.transition_names(&dead)),
        };
        Ok(self.shown(Property::Live, false, state as u32, reason).about(dead.iter().copied().map(Element::Transition)))
    }

    fn reversibility(&self, components: &Components) -> Verdict {
        let graph = &self.search.graph;
        let mut may_return = vec![false; components.len()];
        for component in 0..components.len() {
            may_return[component] = components.members(component).iter().any(|&state| {
                let mut targets = graph.edges.targets_of(state as usize).iter();
                state == 0
                    || graph.kinds[state as usize] == Kind::Unexplored
                    || targets.any(|&target| may_return[components.of[target as usize] as usize])
            });
        }
        match components.of.iter().position(|&component| !may_return[component as usize]) {
            Some(state) => self.shown(Property::Reversible, false, state as u32, |when| {
                format!("There is no way back to the initial marking {when}.")
            }),
            None if self.extent() == Extent::Complete => Verdict::new(
                Property::Reversible,
                Some(true),
                "From every marking there is a way back to the initial one.",
            ),
            None => self.unknown(Property::Reversible, "No point of no return was found"),
        }
    }
}
