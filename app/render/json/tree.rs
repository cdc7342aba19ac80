//! The JSON of `tree`.

use indexmap::IndexMap;
use petrichor_engine::Diagnostic;
use petrichor_engine::analyze::{CoveredAncestor, NodeTag};
use petrichor_engine::experiment::WarningFields;
use serde::Serialize;

use super::states::FiringRecord;
use crate::render::coverability_tree::NamedTree;
use crate::render::marking::MarkingNotation;

/// A coverability tree. Nodes refer to each other by their positions in `nodes`.
#[derive(Serialize)]
pub struct TreeRecord<'a> {
    complete: bool,
    nodes: Vec<NodeRecord<'a>>,
    #[serde(flatten)]
    warnings: WarningFields,
}

#[derive(Serialize)]
struct NodeRecord<'a> {
    name: String,
    parent: Option<usize>,
    firing: Option<FiringRecord<'a>>,
    marking: String,
    /// Only marked places are listed, and ω is `null`.
    tokens: IndexMap<&'a str, Option<u64>>,
    tag: &'static str,
    /// The earlier node that an old node repeats.
    equals: Option<usize>,
    omega_from: Vec<OmegaRecord<'a>>,
    explanation: String,
}

/// An ancestor that a node covers, with the places that become ω for that reason.
#[derive(Serialize)]
struct OmegaRecord<'a> {
    ancestor: usize,
    places: Vec<&'a str>,
}

impl<'a> TreeRecord<'a> {
    pub fn new(named: &'a NamedTree, notation: MarkingNotation, warnings: Vec<Diagnostic>) -> Self {
        let nodes = (0..named.size()).map(|node| NodeRecord::new(named, node, notation)).collect();
        Self { complete: named.tree.is_complete(), nodes, warnings: warnings.into() }
    }
}

impl<'a> NodeRecord<'a> {
    fn new(named: &'a NamedTree, index: usize, notation: MarkingNotation) -> Self {
        let node = &named.tree.nodes()[index];
        let places = named.written_net().places.iter().map(|place| place.name.as_str());
        let tokens = named.written_state(node.marking).into_iter().flat_map(|state| state.tokens);
        let (tag, equals) = match named.tree.tag(index, named.size()) {
            NodeTag::New => ("new", None),
            NodeTag::Expanded => ("expanded", None),
            NodeTag::Old(equal) => ("old", Some(equal)),
            NodeTag::DeadEnd => ("dead_end", None),
        };
        let omega = |covered: &'a CoveredAncestor| OmegaRecord {
            ancestor: covered.node,
            places: covered.grown.iter().map(|entry| entry.name.as_str()).collect(),
        };
        Self {
            name: named.name(index),
            parent: node.parent.as_ref().map(|(parent, _)| *parent),
            firing: node.parent.as_ref().map(|(_, firing)| FiringRecord::new(named.model.net(), firing)),
            marking: named.marking(node.marking, notation),
            tokens: places.zip(tokens).filter(|(_, tokens)| *tokens != Some(0)).collect(),
            tag,
            equals,
            omega_from: named.omega_sources(index).map(omega).collect(),
            explanation: named.explanation(index, notation),
        }
    }
}
