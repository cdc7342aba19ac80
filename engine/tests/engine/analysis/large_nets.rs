//! Large nets in which few places change. Their markings are stored as differences from the initial one, which must
//! not show in any result.

use petrichor_engine::analyze::{Behavior, Extent, Property};
use petrichor_engine::net::{Arc, Measure, Place, Timing, Transition};

use super::*;

/// A ring with `tokens` in its first place. `timing` gives the timing of each transition.
fn ring(size: usize, tokens: u32, timing: impl Fn(usize) -> Timing) -> Net {
    let mut net = Net::default();
    for index in 0..size {
        net.places.push(Place::new(format!("P{index}")));
        net.transitions.push(Transition::new(format!("T{index}"), timing(index)));
        net.arcs.push(Arc::new(format!("P{index}"), format!("T{index}")));
        net.arcs.push(Arc::new(format!("T{index}"), format!("P{}", (index + 1) % size)));
    }
    net.places[0].tokens = tokens.to_string();
    net
}

fn solution(net: &Net, until: Option<f64>) -> Solution {
    let mut question = Question::default();
    question.until = until;
    solve(&compile(net), &question, &Options::default(), &Monitor::default()).unwrap()
}

fn behavior(net: &Net) -> Behavior {
    Behavior::of(&compile(net), &Options::default(), &Monitor::default()).unwrap()
}

#[track_caller]
fn assert_close(value: f64, exact: f64) {
    assert!((value - exact).abs() <= 1e-9 * exact.abs(), "{value} against {exact}");
}

#[test]
fn a_token_stays_in_each_place_of_a_ring_in_proportion_to_its_delay() {
    // The token is nearly always in P7, and nearly never in P0, where it starts.
    let delay = |index: usize| match index {
        0 => 1e-20,
        7 => 1e20,
        _ => 1.0 + (index % 3) as f64,
    };
    let mut net = ring(1000, 1, |index| Timing::exponential(1.0 / delay(index)));
    net.measures = net.default_measures();
    net.measures.extend([Measure::new("Away", "#P7 == 0"), Measure::new("Free", "#P5 == 0")]);
    let solved = solution(&net, None);
    let cycle: f64 = (0..1000).map(delay).sum();
    for index in 0..1000 {
        assert_close(solved.measures[index].mean.unwrap(), delay(index) / cycle);
        assert_close(solved.mean_tokens[index], delay(index) / cycle);
    }
    let elsewhere: f64 = (0..1000).filter(|&index| index != 7).map(delay).sum();
    assert_close(solved.measure("Away").unwrap().mean.unwrap(), elsewhere / cycle);
    assert_close(solved.measure("Free").unwrap().accuracy.complement.unwrap(), delay(5) / cycle);
}

#[test]
fn a_ring_of_holding_transitions_has_a_state_for_each_start_and_each_end() {
    let mut net = ring(300, 1, |_| Timing::exponential(1));
    for transition in &mut net.transitions {
        transition.firing = petrichor_engine::net::Firing::Holding;
    }
    let counts = behavior(&net).counts;
    assert_eq!((counts.tangible, counts.vanishing, counts.edges), (300, 300, 600));
}

#[test]
fn a_counter_on_a_ring_is_unbounded() {
    let mut net = ring(300, 1, |_| Timing::exponential(1));
    net.places.push(Place::new("Rounds"));
    net.arcs.push(Arc::new("T299", "Rounds"));
    let space = StateSpace::explore(&compile(&net), &Options::default(), &Monitor::default()).unwrap();
    assert_eq!(space.extent(), Extent::Unbounded);
}

/// With 260 unused places, the keys of a net are sparse until one needs over 8 words. With 2,000, they stay sparse.
#[test]
fn unused_places_change_no_result() {
    let samples = ["mutex", "readers_writers", "philosophers", "two_servers", "gambler", "shelves"].map(sample_net);
    let kanban = with_parameter(reference_net("kanban"), "N", 1);
    for mut net in samples.into_iter().chain([kanban, symmetric_philosophers()]) {
        net.measures = if net.measures.is_empty() { net.default_measures() } else { net.measures };
        let small = behavior(&net);
        let is_markovian = small.warnings.is_empty();
        for unused in [260, 2000] {
            let mut padded = net.clone();
            padded.places.extend((0..unused).map(|index| Place::new(format!("Unused{index}"))));
            let large = behavior(&padded);
            assert_eq!(large.counts, small.counts, "{}", net.name);
            assert_eq!(large.properties.bounds[..net.places.len()], small.properties.bounds);
            let maxima = |of: &Behavior| (of.properties.most_alike, of.properties.most_in_all);
            assert_eq!(maxima(&large), maxima(&small));
            let safeness =
                |of: &Behavior| of.properties.verdicts.iter().find(|each| each.property == Property::Safe).cloned();
            assert_eq!(safeness(&large), safeness(&small));

            for until in [None, Some(0.5)].into_iter().filter(|_| is_markovian) {
                let (large, small) = (solution(&padded, until), solution(&net, until));
                let means = |of: &Solution| {
                    of.measures
                        .iter()
                        .filter_map(|figure| figure.mean)
                        .chain(of.mean_tokens.clone())
                        .collect::<Vec<_>>()
                };
                for (large, small) in means(&large).into_iter().zip(means(&small)) {
                    assert_close(large, small);
                }
            }
        }
    }
}
