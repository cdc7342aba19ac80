//! Tests of the automatic layout, which places the nodes that have no position.

pub mod quality;

use itertools::Itertools;
use petrichor_engine::net::{Arc, Net, Place, Point, Shape, Timing, Transition};

use crate::support::*;
use quality::{Quality, undrawn};

fn positions(net: &Net) -> Vec<Point> {
    net.nodes().map(|(node, _)| net.position(node).unwrap()).collect()
}

/// Asserts that no two nodes are in the same square of a grid of 50 units.
fn assert_apart(net: &Net) {
    let spots: std::collections::HashSet<_> =
        positions(net).iter().map(|at| (at.x as i32 / 50, at.y as i32 / 50)).collect();
    assert_eq!(spots.len(), net.nodes().count());
}

#[test]
fn a_chain_runs_straight_from_left_to_right() {
    let net = reference_net("tandem");
    let [q1, q2, arrive, serve1, serve2] = positions(&net)[..] else { panic!() };
    assert!([arrive, q1, serve1, q2, serve2].windows(2).all(|pair| pair[0].x < pair[1].x && pair[0].y == pair[1].y));
}

#[test]
fn nodes_do_not_overlap_and_the_layout_is_deterministic() {
    for name in ["kanban", "dispatcher", "mg1", "sir_zones"] {
        assert_apart(&reference_net(name));
        assert_eq!(reference_net(name), reference_net(name));
    }
}

#[test]
fn drawn_nodes_stay_where_they_are() {
    let net = net(r#"
        places: [(name: "A", at: (505, 303)), (name: "B"), (name: "Loose")],
        transitions: [(name: "T")],
        arcs: [(from: "A", to: "T"), (from: "T", to: "B")]"#);
    assert_eq!(net.places[0].at, Some(Point::new(505.0, 303.0)));
    assert!((net.transitions[0].at.unwrap().x - 505.0).abs() < 150.0);
    assert_apart(&net);
}

#[test]
fn a_huge_star_is_laid_out_too() {
    let mut net = Net::default();
    net.places.push(Place::new("Hub"));
    for index in 0..20_000 {
        net.transitions.push(Transition::new(format!("T{index}"), Timing::default()));
        net.arcs.push(Arc::new("Hub", format!("T{index}")));
    }
    net.lay_out();
    assert_apart(&net);
}

/// Lays out the net that has an arc between each two neighbors in each of `paths`. A name in upper case is a place, and
/// a name that ends in `*` has a token.
fn laid_out(paths: &[impl AsRef<str>]) -> Net {
    let mut net = Net::default();
    for name in paths.iter().flat_map(|path| path.as_ref().split(' ')).unique() {
        if name.starts_with(char::is_uppercase) {
            net.add_place(name).set_tokens(u32::from(name.ends_with('*')));
        } else {
            net.add_transition(name, Timing::default());
        }
    }
    for (from, to) in paths.iter().flat_map(|path| path.as_ref().split(' ').tuple_windows()) {
        net.add_arc(from, to);
    }
    net.lay_out();
    net
}

fn at(net: &Net, name: &str) -> Point {
    net.position(net.node_index()[name]).unwrap()
}

#[track_caller]
fn assert_straight_and_clear(net: &Net, main_line: &str) {
    let points = main_line.split(' ').map(|name| at(net, name));
    assert!(points.tuple_windows().all(|(a, b)| a.x < b.x && a.y == b.y), "{net:?}");
    let quality = Quality::of(net);
    assert_eq!((quality.crossings, quality.through_nodes), (0, 0));
}

#[test]
fn a_workflow_has_a_straight_main_line_with_its_loop_and_its_shortcut_beside_it() {
    let main_line = "Start* register A check B decide C pay D archive End";
    let net = laid_out(&[main_line, "C redo A", "A skip D"]);
    assert_straight_and_clear(&net, main_line);
    assert_eq!(at(&net, "redo").x, at(&net, "B").x);
    assert!(net.arcs.iter().all(|arc| arc.bends.is_empty() != [&arc.from, &arc.to].iter().any(|end| end.len() == 4)));
}

#[test]
fn the_end_of_a_workflow_is_to_the_right_of_a_loop_that_leaves_and_returns() {
    let net = laid_out(&["Start* a A b End", "A c C d D e E f F g A"]);
    assert!(positions(&net).iter().filter(|other| other.x >= at(&net, "End").x).count() == 1);
}

#[test]
fn a_production_line_is_straight_with_its_machines_and_kanban_cards_beside_it() {
    let stages = (0..5).map(|i| format!("Queue{i}{} start{i} Busy{i} end{i}", if i == 2 { "*" } else { "" }));
    let main_line = format!("arrive {}", stages.format(" "));
    let machines = (0..5).map(|i| format!("end{i} Idle{i}* start{i}"));
    let cards = (0..4).map(|i| format!("end{} Cards{i}* start{i}", i + 1));
    let net = laid_out(&machines.chain(cards).chain([main_line.clone()]).collect_vec());
    assert_straight_and_clear(&net, &main_line);
    assert_eq!(at(&net, "Idle3*").x, at(&net, "Busy3").x);
}

#[test]
fn a_pipeline_of_thousands_of_nodes_is_straight_too() {
    let main_line = (0..1000).map(|i| format!("P{i} t{i}")).join(" ");
    let net = laid_out(&[main_line]);
    assert!(net.places.iter().map(|place| place.at.unwrap()).tuple_windows().all(|(a, b)| a.x < b.x && a.y == b.y));
}

#[test]
fn long_names_move_their_columns_apart() {
    let net = laid_out(&["A examine_the_request_thoroughly Waiting_for_the_decision b C"]);
    assert!(at(&net, "Waiting_for_the_decision").x - at(&net, "examine_the_request_thoroughly").x >= 200.0);
    assert_eq!(at(&net, "C").x - at(&net, "b").x, 100.0);
}

#[test]
fn a_cyclic_net_is_not_drawn_in_columns() {
    let net = laid_out(&["A* a B b C c D d A*", "b Lock* a"]);
    assert!(net.arcs.iter().all(|arc| arc.bends.is_empty()));
    assert_eq!(Quality::of(&net).crossings, 0);
}

#[test]
fn steep_arcs_go_around_wide_boxes() {
    let mut net = undrawn(laid_out(&(0..7).map(|i| format!("Start* activity_number_{i} End")).collect_vec()));
    net.untimed = true;
    net.transitions.iter_mut().for_each(|transition| transition.shape = Shape::Box);
    net.lay_out();
    let top = net.transitions.iter().map(|transition| transition.at.unwrap()).min_by_key(|at| at.y as i32).unwrap();
    let mut bends = net.arcs.iter().flat_map(|arc| &arc.bends);
    assert!(bends.any(|bend| bend.y == top.y && bend.x < top.x - 60.0));
}
