//! Tests of the coverability tree, against a textbook, a naive construction and the coverability graph.

use std::collections::BTreeSet;

use itertools::Itertools;
use petrichor_engine::analyze::{CoverabilityTree, Error, Extent, NodeTag, OldRule};
use petrichor_engine::net::Element;
use proptest::prelude::*;

use super::*;

/// A marking in which ω is the largest number.
type Marking = Vec<u64>;
const OMEGA: u64 = u64::MAX;

fn try_tree(net: &Net, rule: OldRule, limit: usize) -> Result<CoverabilityTree, Error> {
    CoverabilityTree::new(&compile(net), rule, limit, &Monitor::default())
}

fn tree(net: &Net) -> CoverabilityTree {
    try_tree(net, OldRule::OnPath, 1000).unwrap()
}

fn with_omega(tokens: &[Option<u64>]) -> Marking {
    tokens.iter().map(|tokens| tokens.unwrap_or(OMEGA)).collect()
}

fn marking(tree: &CoverabilityTree, node: usize) -> Marking {
    with_omega(&tree.state_of_node(node).unwrap().tokens)
}

fn covers(larger: &Marking, smaller: &Marking) -> bool {
    larger.iter().zip(smaller).all(|(a, b)| a >= b)
}

/// The example of Murata 1989, whose transition `t0` can never fire.
fn textbook_net() -> Net {
    parse_net("p1 0p2 0p3", &["t0: p1 p3 ->", "t1: p1 -> p3", "t2: p2 p3 -> p3", "t3: p1 -> p1 p2"])
}

#[test]
fn the_textbook_net_has_the_textbook_tree() {
    let tree = tree(&textbook_net());
    let row = |node: usize| {
        let step = tree.nodes()[node].parent.as_ref().map(|(parent, firing)| (*parent, firing.transition));
        (step, marking(&tree, node), tree.tag(node, 6))
    };
    let expected = [
        (None, vec![1, 0, 0], NodeTag::Expanded),
        (Some((0, 1)), vec![0, 0, 1], NodeTag::DeadEnd),
        (Some((0, 3)), vec![1, OMEGA, 0], NodeTag::Expanded),
        (Some((2, 1)), vec![0, OMEGA, 1], NodeTag::Expanded),
        (Some((2, 3)), vec![1, OMEGA, 0], NodeTag::Old(2)),
        (Some((3, 2)), vec![0, OMEGA, 1], NodeTag::Old(3)),
    ];
    assert_eq!((0..tree.nodes().len()).map(row).collect_vec(), expected);
    assert!(tree.is_complete());
    // The root stays new until its second child is added.
    assert_eq!([1, 2, 3].map(|size| tree.tag(0, size)), [NodeTag::New, NodeTag::New, NodeTag::Expanded]);

    let [covered] = &tree.nodes()[2].covered[..] else { panic!("one ancestor gives the ω") };
    assert_eq!((covered.node, covered.grown[0].element), (0, Element::Place(1)));
    assert_eq!(with_omega(&tree.state(covered.marking).unwrap().tokens), [1, 1, 0]);
    assert_eq!(tree.nodes().iter().filter(|node| !node.covered.is_empty()).count(), 1);
}

#[test]
fn a_limit_leaves_the_tree_incomplete_and_its_last_parent_new() {
    let tree = try_tree(&textbook_net(), OldRule::OnPath, 4).unwrap();
    assert_eq!((tree.nodes().len(), tree.is_complete(), tree.tag(2, 4)), (4, false, NodeTag::New));
    assert!(try_tree(&textbook_net(), OldRule::OnPath, 6).unwrap().is_complete());
}

#[test]
fn a_place_that_an_inhibitor_bounds_gets_no_omega() {
    let tree = tree(&parse_net("", &["Fill: !2P -> P"]));
    assert_eq!((0..tree.nodes().len()).map(|node| marking(&tree, node)[0]).collect_vec(), [0, 1, 2]);
    assert_eq!(tree.nodes()[1].covered[0].hindering_transition, Some(0));
}

#[test]
fn an_inhibitor_on_an_unbounded_place_is_refused_as_by_the_graph() {
    let net = parse_net("", &["Fill: -> P", "Test: !P -> "]);
    let of_graph = StateSpace::coverability(&compile(&net), &Options::default(), &Monitor::default()).err().unwrap();
    assert_eq!(try_tree(&net, OldRule::OnPath, 100).err().unwrap().to_string(), of_graph.to_string());
}

#[test]
fn each_color_gets_its_own_omega() {
    let tree = tree(&net(r#"
        colors: [(name: "C", values: ["a", "b"])], variables: {"x": "C"},
        places: [(name: "P", domain: ["C"])], transitions: [(name: "T")],
        arcs: [(from: "T", to: "P", weight: "<x>")]"#));
    assert_eq!(tree.unfolded_net().unwrap().places.len(), 2);
    let counts = tree.nodes().iter().map(|node| with_omega(&tree.unfolded_tokens(node.marking)));
    assert_eq!(counts.unique().collect_vec(), [[0, 0], [OMEGA, 0], [0, OMEGA], [OMEGA, OMEGA]]);
}

const PLACES: usize = 3;

/// The input and the output weights of a transition.
type Weights = [[u64; PLACES]; 2];

fn fire(marking: &Marking, [inputs, outputs]: &Weights) -> Option<Marking> {
    let after = |place: usize| match marking[place] {
        OMEGA => Some(OMEGA),
        tokens => Some(tokens.checked_sub(inputs[place])? + outputs[place]),
    };
    (0..PLACES).map(after).collect()
}

/// The path to each node of Murata's tree, in breadth-first order, up to `limit` nodes.
fn naive_tree(initial: &Marking, transitions: &[Weights], limit: usize) -> Vec<Vec<Marking>> {
    let mut paths = vec![vec![initial.clone()]];
    let mut next = 0;
    while let Some(path) = paths.get(next).filter(|_| paths.len() < limit).cloned() {
        let (last, before) = path.split_last().unwrap();
        for mut child in transitions.iter().filter_map(|weights| fire(last, weights)).filter(|_| !before.contains(last))
        {
            for ancestor in path.iter().rev() {
                if covers(&child, ancestor) {
                    child =
                        child.iter().zip(ancestor).map(|(&new, &old)| if new > old { OMEGA } else { new }).collect();
                }
            }
            paths.push([path.clone(), vec![child]].concat());
        }
        next += 1;
    }
    paths.truncate(limit);
    paths
}

/// The markings that no other one covers. They are the same for every coverability tree or graph of a net.
fn maximal(markings: impl Iterator<Item = Marking>) -> BTreeSet<Marking> {
    let all: BTreeSet<_> = markings.collect();
    all.iter().filter(|&own| all.iter().all(|other| other == own || !covers(other, own))).cloned().collect()
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn random_trees_agree_with_a_naive_one_and_with_the_graph(
        initial in prop::collection::vec(0..3_u64, PLACES),
        transitions in prop::collection::vec(prop::array::uniform2(prop::array::uniform3(0..3_u64)), 1..5),
    ) {
        const LIMIT: usize = 200;
        let terms = |counts: &[u64]| counts.iter().zip(['A', 'B', 'C']).map(|(n, name)| format!("{n}{name}")).collect_vec();
        let side = |counts: &[u64]| terms(counts).into_iter().filter(|term| !term.starts_with('0')).join(" ");
        let line = |(index, [inputs, outputs]): (usize, &Weights)| format!("T{index}: {} -> {}", side(inputs), side(outputs));
        let lines = transitions.iter().enumerate().map(line).collect_vec();
        let net = parse_net(&terms(&initial).join(" "), &lines.iter().map(String::as_str).collect_vec());

        let tree = try_tree(&net, OldRule::OnPath, LIMIT).unwrap();
        let markings = (0..tree.nodes().len()).map(|node| marking(&tree, node)).collect_vec();
        let path = |node| tree.ancestry(node).map(|node| markings[node].clone()).collect_vec().into_iter().rev().collect_vec();
        prop_assert_eq!((0..markings.len()).map(path).collect_vec(), naive_tree(&initial, &transitions, LIMIT));

        let graph = tree.graph();
        prop_assert_eq!(graph.extent(), Extent::Complete);
        let state = |state| with_omega(&graph.state(state).unwrap().tokens);
        let of_graph = maximal((0..graph.counts().states).map(state));
        for (node, marking) in tree.nodes().iter().zip(&markings) {
            prop_assert!(tree.state_in_graph(node.marking).is_none_or(|found| state(found) == *marking));
        }
        prop_assert!(!tree.is_complete() || maximal(markings.into_iter()) == of_graph);
        let small = try_tree(&net, OldRule::Anywhere, 10_000).unwrap();
        prop_assert!(small.is_complete());
        prop_assert_eq!(maximal((0..small.nodes().len()).map(|node| marking(&small, node))), of_graph);
    }
}
