//! What an exercise can ask for.

use serde::{Deserialize, Serialize};

use super::mean::MeanGoal;
use super::play::MAX_FIRINGS;
use super::state_space::RequiredProperty;
use super::{check_without_measures, model_with_measure, negation};
use crate::analyze::check_formulas;
use crate::expr::{Namespace, formula_names_in, names_in};
use crate::model::ProblemKind;
use crate::net::{Firing, Measure, Net, TemporalFormula};

/// One thing that an answer must achieve.
#[derive(Clone, Debug, PartialEq)]
pub struct Check {
    pub(super) entry: CheckEntry,
}

/// A check as the file has it. It is a separate type so that every [`Check`] has to pass validation when it is read.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename = "Check", deny_unknown_fields)]
pub(super) struct CheckEntry {
    /// The teacher's title for the check. If it is empty, a title is made from the goal.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    text: String,
    pub(super) goal: CheckGoal,
    #[serde(default = "one", skip_serializing_if = "is_one")]
    pub(super) points: u32,
}

fn one() -> u32 {
    1
}

fn is_one(points: &u32) -> bool {
    *points == 1
}

/// What a check requires. Each `String` is a condition on the marking or, in `Parameters`, on the parameters.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub(super) enum CheckGoal {
    /// The student's firings reach the condition `to`, in at most `within` steps.
    Play {
        to: String,
        #[serde(default, skip_serializing_if = "Option::is_none")]
        within: Option<usize>,
    },
    Reachable(String),
    Never(String),
    Always(String),
    Is(RequiredProperty),
    /// A formula of CTL or LTL holds.
    Holds(TemporalFormula),
    /// The state space has at most this many states. With `symbolic`, symmetric markings count as one state.
    States {
        at_most: usize,
        #[serde(default)]
        symbolic: bool,
    },
    Parameters(String),
    Mean(MeanGoal),
}

impl Check {
    /// What the check asks for, in the teacher's words if there are any.
    pub fn title(&self) -> String {
        match &self.entry.goal {
            _ if !self.entry.text.is_empty() => self.entry.text.clone(),
            CheckGoal::Play { to, within: None } => format!("Play until {to}"),
            CheckGoal::Play { to, within: Some(max_steps) } => format!("Play until {to}, by step {max_steps}"),
            CheckGoal::Reachable(condition) => format!("It can reach {condition}"),
            CheckGoal::Never(condition) => format!("Never {condition}"),
            CheckGoal::Always(condition) => format!("Always {condition}"),
            CheckGoal::Is(RequiredProperty::DeadlockFree) => "No deadlock".into(),
            CheckGoal::Is(RequiredProperty::Live) => "Every transition stays live".into(),
            CheckGoal::Is(RequiredProperty::Bounded) => "The net is bounded".into(),
            CheckGoal::Is(RequiredProperty::Safe) => "The net is safe".into(),
            CheckGoal::Is(RequiredProperty::Reversible) => "It can always return to the start".into(),
            CheckGoal::Is(RequiredProperty::Sound) => "It is a sound workflow net".into(),
            CheckGoal::Holds(formula) => formula.title().into(),
            CheckGoal::States { at_most, symbolic } => {
                format!("At most {at_most} {}states", if *symbolic { "symbolic " } else { "" })
            }
            CheckGoal::Parameters(condition) => condition.clone(),
            CheckGoal::Mean(mean) => mean.title(),
        }
    }

    /// Finds the teacher's mistakes, which would otherwise fail every student. If `allows_new_nodes` is set, a
    /// condition may name nodes that the student has yet to draw.
    pub(super) fn validate(&self, given: &Net, allows_new_nodes: bool) -> Result<(), String> {
        let checked = check_without_measures(given);
        let nodes = given.node_index();
        let is_yet_to_be_drawn = |name: &String| allows_new_nodes && !nodes.contains_key(&**name);
        let names_undrawn_node = |text: &String| names_in(Namespace::Node, text).iter().any(is_yet_to_be_drawn);
        // Compiling the negation also checks the type, since only a condition can be negated. If a node is missing or
        // the net has errors, only the syntax is checked.
        let condition = |text| match names_undrawn_node(text) || checked.model().is_none() {
            true => negation(text).map(drop),
            false => model_with_measure(given, Measure::new("condition", negation(text)?)).map(drop),
        };
        match &self.entry.goal {
            CheckGoal::Mean(mean) => {
                let measure = mean.measure(given)?;
                let has_undrawn_impulse = measure
                    .impulses
                    .iter()
                    .any(|(transition, amount)| is_yet_to_be_drawn(transition) || names_undrawn_node(amount));
                if checked.model().is_some() && !has_undrawn_impulse && !names_undrawn_node(&measure.value) {
                    model_with_measure(given, measure.clone())
                        .map_err(|reason| format!("measure \"{}\": {reason}", measure.name))?;
                }
                mean.validate(&checked)
            }
            CheckGoal::Parameters(text) => negation(text)
                .ok()
                .and_then(|negated| checked.constant(&negated))
                .map(drop)
                .ok_or(format!("\"{text}\" is no condition on the parameters")),
            _ if given.has_fluid() => Err("a net with fluid has no states to check, only Mean and Parameters".into()),
            CheckGoal::Play { .. } if given.is_colored() => Err("Play needs a net with no colors".into()),
            CheckGoal::Play { .. }
                if given.transitions.iter().any(|transition| transition.firing == Firing::Holding) =>
            {
                Err("Play needs a net with no holding firings".into())
            }
            CheckGoal::Play { within: Some(max_steps), .. } if !(1..=MAX_FIRINGS).contains(max_steps) => {
                Err(format!("within must lie between 1 and {MAX_FIRINGS}"))
            }
            CheckGoal::Play { to: text, .. }
            | CheckGoal::Reachable(text)
            | CheckGoal::Never(text)
            | CheckGoal::Always(text) => condition(text),
            CheckGoal::Holds(formula) => {
                let Some(model) = checked.model() else { return Ok(()) };
                let mut names = formula_names_in(Namespace::Node, &formula.formula);
                names.extend(formula.weakly_fair.iter().chain(&formula.strongly_fair).cloned());
                let may_lack_a_node = names.iter().any(is_yet_to_be_drawn);
                match check_formulas(model, std::slice::from_ref(formula)).remove(0) {
                    Err(error) if error.kind == ProblemKind::Syntax || !may_lack_a_node => Err(error.to_string()),
                    _ => Ok(()),
                }
            }
            CheckGoal::Is(_) | CheckGoal::States { .. } => Ok(()),
        }
    }
}
