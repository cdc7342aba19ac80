//! A snapshot of the game, for drawing on another thread.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::{Game, LevelPoint};
use crate::model::{CompiledTransition, Content, EnablingObstacle, Fault, Model, Phase, Token};
use crate::simulate::StepCause;

/// A view lists at most this many event notices, and this many steps to each side of its position.
const MAX_LISTED: usize = 100;

/// Whether a simulator's step is a whole firing, or the start or the end of a holding firing.
pub(super) fn phase_of(compiled: &CompiledTransition, cause: StepCause) -> Phase {
    match (compiled.is_holding, cause) {
        (false, _) => Phase::Fire,
        (true, StepCause::Start) => Phase::Start,
        (true, _) => Phase::Finish,
    }
}

/// One step, with the tokens that it moved.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Play {
    /// The transition, if the step is a firing.
    pub transition: Option<usize>,
    /// The reservoir and the level that it reached, if a level caused the step.
    pub reservoir: Option<(usize, f64)>,
    /// What kind of step this was.
    pub phase: Phase,
    /// Each place that the step took tokens from, and how many.
    pub taken: Vec<(usize, u64)>,
    /// Each place that the step gave tokens to, and how many.
    pub given: Vec<(usize, u64)>,
    /// The values of the transition's variables, as in `x = Red`. It is empty if there are none.
    pub binding: String,
    /// The colored tokens that the step took, each with its place. At most 200 are listed.
    pub tokens_taken: Vec<(usize, Token)>,
    /// The colored tokens that the step gave, each with its place. At most 200 are listed.
    pub tokens_given: Vec<(usize, Token)>,
    /// Each reservoir that the step took an amount of fluid from at once, and how much.
    pub lumps_taken: Vec<(usize, f64)>,
    /// Each reservoir that the step gave an amount of fluid to at once, and how much.
    pub lumps_given: Vec<(usize, f64)>,
    /// The index of each flow arc that carried fluid since the previous step, in order, with its rate at the start of
    /// that time.
    pub flows: Vec<(usize, f64)>,
}

impl Play {
    /// A step with no binding or fluid. `token_flows` lists places, each with the number of tokens taken from it and
    /// given to it.
    pub(super) fn new(transition: Option<usize>, phase: Phase, token_flows: Vec<(usize, f64, f64)>) -> Self {
        let count = |place: usize, tokens: f64| (tokens > 0.0).then_some((place, tokens as u64));
        let taken = token_flows.iter().filter_map(|&(place, taken, _)| count(place, taken)).collect();
        let given = token_flows.iter().filter_map(|&(place, _, given)| count(place, given)).collect();
        Self {
            transition,
            reservoir: None,
            phase,
            taken,
            given,
            binding: String::new(),
            tokens_taken: Vec::new(),
            tokens_given: Vec::new(),
            lumps_taken: Vec::new(),
            lumps_given: Vec::new(),
            flows: Vec::new(),
        }
    }

    pub(super) fn entry(&self, step: usize, time: Option<f64>) -> TraceEntry {
        let Self { transition, reservoir, phase, .. } = *self;
        TraceEntry { step, time, transition, reservoir, phase, binding: self.binding.clone() }
    }
}

/// One line of the trace.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct TraceEntry {
    /// The number of the step, from 1.
    pub step: usize,
    /// The time of the step, in a timed game.
    pub time: Option<f64>,
    /// The transition, if the step is a firing.
    pub transition: Option<usize>,
    /// The reservoir and the level that it reached, if a level caused the step.
    pub reservoir: Option<(usize, f64)>,
    /// What kind of step this was.
    pub phase: Phase,
    /// The values of the transition's variables, as in `x = Red`. It is empty if there are none.
    pub binding: String,
}

/// An event notice: one scheduled firing in the future event list.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Notice {
    /// When it is due.
    pub time: f64,
    /// The index of the transition.
    pub transition: usize,
    /// The values of the transition's variables, as in `x = Red`. It is empty if there are none.
    pub binding: String,
}

/// One way in which a colored transition can fire.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Binding {
    /// The id to give to [`Game::fire_binding`]. It is valid at this position only.
    pub id: usize,
    /// The variables, as in `x = Red, y = Zone[2]`, with their hues.
    pub values: Token,
}

/// The ways in which a colored transition can fire.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Bindings {
    /// The first 500 bindings, sorted.
    pub listed: Vec<Binding>,
    /// How many bindings there are in all.
    pub count: usize,
}

/// The game at one position.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct View {
    /// The number of steps that led here.
    pub position: usize,
    /// The positions that [`Game::seek`] can reach.
    pub recorded: RangeInclusive<usize>,
    /// The time, in a timed game.
    pub time: Option<f64>,
    /// The transitions that can take a step, in ascending order.
    pub enabled: Vec<usize>,
    /// The step that led here.
    pub last: Option<Play>,
    /// The first notices of the future event list.
    pub notices: Vec<Notice>,
    /// The length of the whole future event list.
    pub notice_count: usize,
    /// The recorded steps around this position.
    pub trace: Vec<TraceEntry>,
    /// The fault that keeps the game from going on.
    pub fault: Option<Fault>,
    /// The index of each flow arc that carries fluid from here on, in order, with its rate. At an empty or full
    /// reservoir, the rate may be less than the arc's weight.
    pub flows: Vec<(usize, f64)>,
    /// The next step, if the levels decide when it happens. Such a step is not in the future event list.
    pub due: Option<TraceEntry>,
    /// The levels during the last 100 steps, up to this position.
    pub level_chart: Vec<LevelPoint>,
    pub(super) model: Arc<Model>,
    /// The state vector, which starts with the number of tokens in each place.
    pub(super) slots: Vec<f64>,
    /// The [rank](super::state::GameState::rank) of each transition.
    pub(super) ranks: Vec<Option<u64>>,
    /// Whether a net with fluid has no upcoming step, as when every enabled transition has a rate that depends on a
    /// level and will stay 0.
    is_stalled: bool,
    /// The tokens of each place, in a colored net.
    contents: Vec<Option<Content>>,
    /// The bindings of each transition in `enabled`, in a colored net.
    bindings: Vec<Bindings>,
}

impl Game {
    /// A snapshot of the current position.
    pub fn view(&self) -> View {
        let model = &self.model;
        let enabled = self.enabled();
        let (notices, notice_count) = self.state.notices(MAX_LISTED);
        let colored = self.state.as_colored();
        let listed =
            self.trace.iter().skip((self.position - self.earliest).saturating_sub(MAX_LISTED)).take(2 * MAX_LISTED);
        let (flows, due) = self.upcoming_fluid();
        View {
            position: self.position,
            recorded: self.earliest..=self.latest(),
            time: self.state.time(),
            contents: colored.map_or_else(Vec::new, |state| {
                (0..model.place_names.len()).map(|place| state.content(place)).collect()
            }),
            bindings: colored
                .map_or_else(Vec::new, |state| enabled.iter().map(|&transition| state.bindings(transition)).collect()),
            enabled,
            last: self.last.clone(),
            notices,
            notice_count,
            trace: listed.map(|recorded| recorded.entry.clone()).collect(),
            fault: self.fault.clone(),
            flows,
            due,
            is_stalled: self.state.continuous_state().is_some_and(|continuous| continuous.segment_end().is_none()),
            level_chart: self.level_chart.iter().cloned().collect(),
            model: model.clone(),
            slots: self.state.slots().to_vec(),
            ranks: (0..model.transitions.len()).map(|transition| self.state.rank(transition).ok().flatten()).collect(),
        }
    }
}

impl View {
    /// The model that is played.
    pub fn model(&self) -> &Arc<Model> {
        &self.model
    }

    /// The number of tokens in a place, or 0 if there is no such place.
    pub fn tokens(&self, place: usize) -> u64 {
        self.slots[..self.model.place_names.len()].get(place).map_or(0, |&tokens| tokens as u64)
    }

    /// The tokens of a colored place.
    pub fn content(&self, place: usize) -> Option<&Content> {
        self.contents.get(place)?.as_ref()
    }

    /// The bindings of an enabled transition of a colored net.
    pub fn bindings(&self, transition: usize) -> Option<&Bindings> {
        self.bindings.get(self.enabled.binary_search(&transition).ok()?)
    }

    /// How many firings of a holding transition have taken their inputs and not yet produced their outputs.
    pub fn held(&self, transition: usize) -> u64 {
        let holding = self.model.transitions.get(transition).filter(|compiled| compiled.is_holding);
        holding.map_or(0, |compiled| self.slots[compiled.active_slot] as u64)
    }

    /// Whether a transition can take a step.
    pub fn is_enabled(&self, transition: usize) -> bool {
        self.enabled.binary_search(&transition).is_ok()
    }

    /// The name of a transition.
    pub fn name(&self, transition: usize) -> &str {
        self.model.transitions.get(transition).map_or("", |compiled| &compiled.name)
    }

    /// Whether the next step takes no time, because it is an immediate firing or the start of a holding firing.
    pub fn is_vanishing(&self) -> bool {
        self.enabled.first().is_some_and(|&first| self.ranks[first] > Some(0))
    }

    /// Whether [`Game::step`] has a step to take.
    pub fn can_step(&self) -> bool {
        self.due.is_some() || (!self.enabled.is_empty() && !self.is_stalled)
    }

    /// Whether nothing can ever fire again, and no level moves.
    pub fn is_deadlock(&self) -> bool {
        !self.can_step() && self.fault.is_none()
    }

    /// Whether this is one of the [final markings](Model::final_markings) of the net, with no firing under way.
    pub fn is_final(&self) -> bool {
        self.model.is_final(&self.slots[..self.model.place_names.len()])
            && (0..self.model.transitions.len()).all(|transition| self.held(transition) == 0)
    }

    /// Why a transition is not enabled, one phrase for each reason, as in "needs 2 in Buffer, has 1".
    pub fn why_disabled(&self, transition: usize) -> Vec<String> {
        let Some(compiled) = self.model.transitions.get(transition).filter(|_| !self.is_enabled(transition)) else {
            return Vec::new();
        };
        let reason = if self.fault.is_some() {
            "the game has stopped at a fault".into()
        } else if self.is_flowing(transition) {
            "it is continuous, so it carries flows and never fires".into()
        } else if self.ranks[transition].is_some() {
            match self.enabled.first().map(|&other| &self.model.transitions[other]) {
                Some(other) if other.priority().is_some() && compiled.priority().is_some() => {
                    format!("{} has a higher priority", other.name)
                }
                Some(other) if other.priority().is_some() => format!("{} is immediate and fires first", other.name),
                Some(other) if self.is_vanishing() => {
                    format!("{} starts first, in no time", other.name)
                }
                _ => "its rate is 0".into(),
            }
        } else {
            let colored = self.model.colored.as_ref().map(|net| &net.transitions[transition]);
            let obstacles =
                colored.map_or_else(|| compiled.obstacles(&self.slots), |colored| colored.obstacles(&self.slots));
            // The guard includes the arcs' conditions on levels, so an unmet condition also makes the guard false.
            let unmet = self.unmet_level_conditions(transition);
            let obstacles = obstacles
                .into_iter()
                .filter(|obstacle| unmet.is_empty() || !matches!(obstacle, EnablingObstacle::Guard));
            let reasons: Vec<_> =
                obstacles.map(|obstacle| self.describe(obstacle)).chain(unmet.iter().cloned()).collect();
            if !reasons.is_empty() {
                return reasons;
            }
            match colored {
                Some(_) if compiled.is_holding && self.held(transition) > 0 => {
                    "no binding has both its tokens and a free server"
                }
                Some(colored) if colored.guard.is_some() => "no tokens fit its arcs and its guard together",
                Some(_) => "no tokens fit all its arcs together",
                None => "it has no free server",
            }
            .into()
        };
        vec![reason]
    }

    fn describe(&self, obstacle: EnablingObstacle) -> String {
        let name = |place: usize| &self.model.place_names[place];
        match obstacle {
            EnablingObstacle::TooFew { place, needs } => {
                format!("needs {needs} in {}, has {}", name(place), self.slots[place])
            }
            EnablingObstacle::Inhibited { place, limit: 1.0 } => {
                format!("needs {} empty, has {}", name(place), self.slots[place])
            }
            EnablingObstacle::Inhibited { place, limit } => {
                format!("needs fewer than {limit} in {}, has {}", name(place), self.slots[place])
            }
            EnablingObstacle::OverCapacity { place, capacity } => {
                format!("needs room in {}, which holds at most {capacity}", name(place))
            }
            EnablingObstacle::Guard => "its guard is false".into(),
        }
    }
}
