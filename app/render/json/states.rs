//! The JSON of `states`.

use indexmap::IndexMap;
use petrichor_engine::Diagnostic;
use petrichor_engine::analyze::{Behavior, Bound, Counts, Extent, Firing, Kind, StateSpace, Verdict};
use petrichor_engine::experiment::WarningFields;
use petrichor_engine::net::Net;
use serde::Serialize;
use serde_json::Value;

use super::liveness::LivenessRecord;

use crate::render::analysis::verdicts;

/// Below this, which is about 2^53, an `f64` holds every integer exactly.
const MAX_EXACT_COUNT: f64 = 9e15;

/// The size of a state space, the verdicts on its properties (such as liveness), and the bounds of its places.
#[derive(Serialize)]
pub struct StatesRecord<'a> {
    #[serde(flatten)]
    counts: CountsRecord,
    complete: bool,
    ending: &'static str,
    /// In a colored place, only equal tokens are counted together.
    max_tokens_in_place: u64,
    max_tokens_per_marking: u64,
    properties: IndexMap<&'static str, VerdictRecord<'a>>,
    workflow_net: VerdictRecord<'a>,
    bounds: IndexMap<&'a str, BoundRecord>,
    coverability: Option<CoverabilityRecord>,
    #[serde(flatten)]
    warnings: WarningFields,
    #[serde(flatten)]
    liveness: LivenessRecord<'a>,
    #[serde(skip_serializing_if = "Option::is_none")]
    reach: Option<VerdictRecord<'a>>,
    #[serde(skip_serializing_if = "Option::is_none")]
    graph: Option<Vec<Option<StateRecord<'a>>>>,
}

#[derive(Serialize)]
struct BoundRecord {
    /// The largest number of tokens that the search saw in the place.
    seen: u64,
    /// A proved upper bound on the tokens, if one is known.
    most: Option<u64>,
    unbounded: bool,
}

#[derive(Serialize)]
struct CoverabilityRecord {
    states: usize,
    edges: usize,
}

impl<'a> StatesRecord<'a> {
    /// `reach` is the verdict on the condition of `--reach`.
    pub fn new(net: &'a Net, behavior: &'a Behavior, reach: Option<&'a Verdict>) -> Self {
        let Behavior { space, properties, .. } = behavior;
        let verdict = |verdict: &'a Verdict| (verdict.property.name(), VerdictRecord::new(net, verdict));
        let bound = |bound: &Bound| BoundRecord { seen: bound.seen, most: bound.most, unbounded: bound.is_unbounded };
        Self {
            counts: CountsRecord::new(&behavior.counts, space.is_symbolic()),
            complete: space.extent() == Extent::Complete,
            ending: match space.extent() {
                Extent::Complete => "complete",
                Extent::Unbounded => "unbounded",
                Extent::Cancelled => "interrupted",
                _ => "limit",
            },
            max_tokens_in_place: properties.most_alike,
            max_tokens_per_marking: properties.most_in_all,
            properties: verdicts::properties(behavior).map(verdict).collect(),
            workflow_net: VerdictRecord::new(net, &behavior.workflow.structure),
            bounds: place_names(net).zip(properties.bounds.iter().map(bound)).collect(),
            coverability: (behavior.coverability.as_ref())
                .map(|graph| CoverabilityRecord { states: graph.counts.states, edges: graph.counts.edges }),
            warnings: behavior.warnings.iter().map(Diagnostic::from).collect::<Vec<_>>().into(),
            liveness: LivenessRecord::new(net, behavior),
            reach: reach.map(|verdict| VerdictRecord::new(net, verdict)),
            graph: None,
        }
    }

    /// Adds the first `states` states of a graph, with their edges.
    pub fn with_graph(self, net: &'a Net, space: &StateSpace, states: usize) -> Self {
        Self { graph: Some((0..states).map(|state| StateRecord::new(net, space, state)).collect()), ..self }
    }
}

fn place_names(net: &Net) -> impl Iterator<Item = &str> {
    net.places.iter().map(|place| place.name.as_str())
}

/// The size of a state space or of a Markov chain.
#[derive(Serialize)]
pub(super) struct CountsRecord {
    states: usize,
    tangible: usize,
    vanishing: usize,
    edges: usize,
    deadlocks: usize,
    symbolic: bool,
    /// The number of ordinary markings that the states stand for. It is written as an integer as long as it is exact.
    ordinary: Value,
}

impl CountsRecord {
    pub fn new(counts: &Counts, symbolic: bool) -> Self {
        let Counts { states, tangible, vanishing, edges, deadlocks, ordinary, .. } = *counts;
        let ordinary = if ordinary < MAX_EXACT_COUNT { (ordinary as u64).into() } else { ordinary.into() };
        Self { states, tangible, vanishing, edges, deadlocks, symbolic, ordinary }
    }
}

#[derive(Serialize)]
pub(super) struct VerdictRecord<'a> {
    /// Whether the property holds, or `None` if that is undecided.
    holds: Option<bool>,
    reason: &'a str,
    /// The names of the elements that the verdict is about.
    elements: Vec<Option<&'a str>>,
    /// A firing sequence that is an example or a counterexample of the property.
    witness: Option<Vec<FiringRecord<'a>>>,
    /// The position in `witness` from which the firings can be repeated forever.
    repeats_from: Option<usize>,
    /// Whether the property fails only because the net is meant to end. It is written only if it is true.
    #[serde(skip_serializing_if = "std::ops::Not::not")]
    expected: bool,
}

impl<'a> VerdictRecord<'a> {
    /// The record of a question that could not be asked.
    pub fn unknown(reason: &'a str) -> Self {
        Self { holds: None, reason, elements: Vec::new(), witness: None, repeats_from: None, expected: false }
    }

    pub fn new(net: &'a Net, verdict: &'a Verdict) -> Self {
        let witness = verdict.witness.as_ref();
        Self {
            holds: verdict.holds,
            reason: &verdict.reason,
            elements: verdict.elements.iter().map(|&element| net.name_of(element)).collect(),
            witness: witness
                .map(|witness| witness.firings.iter().map(|firing| FiringRecord::new(net, firing)).collect()),
            repeats_from: witness.and_then(|witness| witness.repeats_from),
            expected: verdict.is_expected,
        }
    }
}

#[derive(Serialize)]
pub(super) struct FiringRecord<'a> {
    transition: &'a str,
    /// Whether this is a whole firing, or the start or the end of a firing that holds its tokens during its delay.
    phase: &'static str,
    binding: String,
}

impl<'a> FiringRecord<'a> {
    pub fn new(net: &'a Net, firing: &Firing) -> Self {
        let transition = &net.transitions[firing.transition].name;
        Self { transition, phase: firing.phase.name(), binding: firing.binding.clone() }
    }
}

#[derive(Serialize)]
struct StateRecord<'a> {
    kind: &'static str,
    /// Whether the marking is final. It is written only if it is true.
    #[serde(rename = "final", skip_serializing_if = "std::ops::Not::not")]
    is_final: bool,
    marking: String,
    /// The number of ordinary markings that the state stands for.
    size: f64,
    /// Only marked places are listed. An unbounded place of a coverability graph has `null`.
    tokens: IndexMap<&'a str, Option<u64>>,
    edges: Vec<EdgeRecord<'a>>,
}

#[derive(Serialize)]
struct EdgeRecord<'a> {
    #[serde(flatten)]
    firing: FiringRecord<'a>,
    /// The rate, or the weight of an immediate firing. `None` if the delay is not exponential.
    rate: Option<f64>,
    target: usize,
}

impl<'a> StateRecord<'a> {
    fn new(net: &'a Net, space: &StateSpace, index: usize) -> Option<Self> {
        let state = space.state(index)?;
        let edge =
            |edge: &Firing| EdgeRecord { firing: FiringRecord::new(net, edge), rate: edge.rate, target: edge.target };
        Some(Self {
            kind: match state.kind {
                Kind::Tangible => "tangible",
                Kind::Vanishing => "vanishing",
                Kind::Dead => "dead",
                _ => "unexplored",
            },
            is_final: space.is_final(index),
            marking: state.terms.join(", "),
            size: state.size,
            tokens: place_names(net).zip(state.tokens).filter(|(_, tokens)| *tokens != Some(0)).collect(),
            edges: space.successors(index).iter().map(edge).collect(),
        })
    }
}
