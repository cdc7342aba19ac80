//! Workflow nets and their soundness (van der Aalst 1998; van der Aalst et al. 2011).
//!
//! Soundness is a property of the net without time, started with one *case*, which is a token in the source. So it is
//! decided on the [`CaseNet`], which may differ from the net as it was given.

mod case_net;
mod conditions;
mod ending;
mod recognition;

use std::sync::Arc;

use super::{Property, Verdict};
use crate::analyze::explore::Purpose;
use crate::analyze::{Error, Extent, Monitor, Options, StateSpace};
use crate::model::{FlowGraph, WorkflowEnds};
use crate::state_search::StubbornSystem;
use case_net::CaseNet;
use conditions::{Conditions, Coverage};

/// The number of states of the reduced graph times the size of the net stays below this.
const MAX_REDUCED_WORK: usize = 200_000_000;
/// The reduced graph may have this many states, however large the net is.
const MIN_REDUCED_STATES: usize = 20_000;
const MAX_REDUCED_STATES: usize = 1_000_000;
/// The default limit for a case net that differs from the given net. Without its priorities, a net with few states may
/// have very many, and should not keep the other verdicts waiting.
const STATES_OF_CASE_NET: usize = 500_000;

/// Whether a net is a workflow net, and whether it ends as it should.
///
/// ```
/// use petrichor_engine::analyze::{Behavior, Monitor, Options, Property};
/// use petrichor_engine::{formats, model};
///
/// let file = r#"Net(
///     places: [(name: "Start", tokens: "1"), (name: "End")],
///     transitions: [(name: "Work")],
///     arcs: [(from: "Start", to: "Work"), (from: "Work", to: "End")],
/// )"#;
/// let model = model::check(&formats::read(file.as_bytes(), None)?.net).into_model()?;
/// let workflow = Behavior::of(&model, &Options::default(), &Monitor::default())?.workflow;
/// assert_eq!(workflow.verdict(Property::Sound).unwrap().holds, Some(true));
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
#[derive(Clone)]
#[non_exhaustive]
pub struct Workflow {
    /// The verdict on [`Property::WorkflowNet`]. Its elements are the source and the sink, or the nodes that keep the
    /// net from being a workflow net.
    pub structure: Verdict,
    /// Whether the arcs and the initial marking suggest that the net is meant as a workflow. An epidemic may be a
    /// workflow net by accident, and a workflow with a mistake is none.
    pub is_intended: bool,
    /// For a workflow net, the verdict on [`Property::Sound`], and then those on its three conditions. For any other
    /// net with final markings, the verdict on [`Property::OptionToComplete`].
    pub verdicts: Vec<Verdict>,
    /// The states that the witnesses of `verdicts` lead through, which can [replay](StateSpace::replay) them. They may
    /// be a small part of all states, and belong to the net without its timing and with another initial marking.
    pub space: Arc<StateSpace>,
}

/// The limits and monitors of the searches for soundness.
#[derive(Clone, Copy)]
pub(crate) struct SoundnessSearch<'a> {
    pub options: &'a Options,
    /// Cancelling this ends a search of the full graph, whose states are then still judged.
    pub search: &'a Monitor,
    /// Cancelling this ends all work. The search of the reduced graph is short, and ends only with this.
    pub verdicts: &'a Monitor,
}

impl Workflow {
    /// The verdict on a property, if it applies to the net.
    pub fn verdict(&self, property: Property) -> Option<&Verdict> {
        self.verdicts.iter().find(|verdict| verdict.property == property)
    }

    /// Analyzes the net of a state space, on which `behavior` has the verdicts.
    pub(crate) fn of(space: &Arc<StateSpace>, behavior: &[Verdict], limits: SoundnessSearch) -> Result<Self, Error> {
        let model = &space.model;
        let graph = FlowGraph::of(&model.net);
        let recognized = graph.workflow_ends();
        let mut workflow = Self {
            structure: recognition::verdict(model, &graph, &recognized),
            is_intended: recognition::is_intended(model, &graph, recognized.is_ok()),
            verdicts: Vec::new(),
            space: space.clone(),
        };
        let ends = recognized.ok();
        if ends.is_none() && model.final_markings().is_empty() {
            return Ok(workflow);
        }

        let decided = CaseNet::of(model, ends).and_then(|case| {
            let conditions = limits.decide(&case, space, &graph, ends)?;
            Ok((case, conditions))
        });
        workflow.verdicts = match decided {
            Ok((case, mut conditions)) => {
                if Arc::ptr_eq(&case.model, model) {
                    conditions.adopt_quasi_liveness(behavior);
                }
                workflow.space = conditions.space.clone();
                let mut sound = conditions.soundness();
                let mut remarks = case.remarks.clone();
                if case.has_given_markings && sound.holds == Some(true) {
                    remarks.extend(limits.failure_with_timing(&case, space, &graph)?);
                }
                // The remarks go with the first verdict that is reported.
                let first = if ends.is_some() { &mut sound } else { &mut conditions.option_to_complete };
                first.reason.extend(remarks.iter().map(|remark| format!(" {remark}")));
                vec![sound, conditions.option_to_complete, conditions.proper_completion, conditions.no_dead_transitions]
            }
            Err(Error::Cancelled) => return Err(Error::Cancelled),
            Err(error) => {
                let reason = format!("It cannot be checked: {error}.");
                let properties = [Property::Sound].into_iter().chain(conditions::PROPERTIES);
                properties.map(|property| Verdict::new(property, None, &reason)).collect()
            }
        };
        workflow.verdicts.retain(|verdict| ends.is_some() || verdict.property == Property::OptionToComplete);
        Ok(workflow)
    }
}

impl SoundnessSearch<'_> {
    /// Decides the conditions on the `given` state space if that suffices, or else on the reduced graph, or else on the
    /// full graph of the case net.
    fn decide(
        self,
        case: &CaseNet,
        given: &Arc<StateSpace>,
        graph: &FlowGraph,
        ends: Option<WorkflowEnds>,
    ) -> Result<Conditions, Error> {
        let is_given = Arc::ptr_eq(&case.model, &given.model);
        let is_enough = is_given && given.extent() == Extent::Complete;
        let mut reduced = None;
        if let Some(ends) = ends.filter(|_| !is_enough && case.leftovers_stay)
            && let Some(space) = self.reduced_graph(case, &graph.transitions_from(ends.source))?
        {
            let conditions = Conditions::of(space.into(), Coverage::Reduced, case, graph, self.verdicts)?;
            if conditions.are_all_decided() {
                return Ok(conditions);
            }
            reduced = Some(conditions);
        }

        let space = match is_given {
            true => given.clone(),
            false => {
                let limit = self.options.limit.unwrap_or(STATES_OF_CASE_NET.max(given.store.len()));
                StateSpace::explore(&case.model, &Options { limit: Some(limit), ..self.options.clone() }, self.search)?
                    .into()
            }
        };
        let full = Conditions::of(space, Coverage::Full, case, graph, self.verdicts)?;
        Ok(reduced.filter(|reduced| reduced.knowledge() > full.knowledge()).unwrap_or(full))
    }

    /// The graph that stubborn sets leave, or `None` if they do not apply to the net.
    fn reduced_graph(self, case: &CaseNet, order: &[usize]) -> Result<Option<StateSpace>, Error> {
        let Some(system) = StubbornSystem::new(&case.model, order) else { return Ok(None) };
        let affordable =
            (MAX_REDUCED_WORK / case.model.net.element_count()).clamp(MIN_REDUCED_STATES, MAX_REDUCED_STATES);
        let limit = self.options.limit.map_or(affordable, |limit| limit.min(affordable));
        let options = Options { limit: Some(limit), ..self.options.clone() };
        StateSpace::search(&case.model, Box::new(system), Purpose::Graph, &options, self.verdicts).map(Some)
    }

    /// A sentence that says how a sound net fails once its timing counts, if the `given` state space shows that.
    fn failure_with_timing(
        self,
        case: &CaseNet,
        given: &Arc<StateSpace>,
        graph: &FlowGraph,
    ) -> Result<Option<String>, Error> {
        if Arc::ptr_eq(&case.model, &given.model) || given.extent() != Extent::Complete {
            return Ok(None);
        }
        let timed = Conditions::of(given.clone(), Coverage::Full, case, graph, self.verdicts)?;
        Ok(timed.faults().map(|faults| format!("With them, {faults}.")))
    }
}
