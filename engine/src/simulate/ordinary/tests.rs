//! Holds what the simulator keeps up to date against the enabling rule, and its choices against the weights.

use rand::RngExt;
use rand::seq::IndexedRandom;

use super::*;
use crate::model::{CompiledTiming, CompiledTransition};
use crate::simulate::{ConflictRule, stream};
use crate::{formats, model};

fn plan_of(places: &str, transitions: &str, arcs: &str) -> OrdinaryPlan {
    let text = format!("Net(places: [{places}], transitions: [{transitions}], arcs: [{arcs}])");
    let model = model::check(&formats::ron::read(&text).unwrap()).into_model().unwrap();
    OrdinaryPlan::new(&model, ConflictRule::Random, false)
}

/// A net whose transitions conserve the tokens, and are so many that some places are shared.
fn crowded_net(rng: &mut Stream) -> OrdinaryPlan {
    let place_count = rng.random_range(4..10);
    let places: String = (0..place_count).map(|place| format!(r#"(name: "P{place}", tokens: "3"),"#)).collect();
    let mut transitions = String::new();
    let mut arcs = String::new();
    for index in 0..40 {
        let [from, to, other] = [(); 3].map(|()| rng.random_range(0..place_count));
        let timing = [
            r#"Immediate(weight: "1", priority: 1), guard: "@ > 3""#,
            r#"Immediate(weight: "1 + @", priority: 2), guard: "@ == 5""#,
            r#"Exponential(rate: "1")"#,
            r#"Exponential(rate: "1"), servers: Multi("2")"#,
            r#"Exponential(rate: "1"), firing: Holding"#,
            r#"Uniform(min: "0", max: "2"), servers: Multi("2"), memory: Age"#,
            r#"Deterministic(delay: "1"), guard: "@ < 4""#,
            r#"Erlang(stages: "2", mean: "1"), firing: Holding"#,
        ];
        let timing = match index {
            0 => r#"Exponential(rate: "1"), servers: Infinite"#,
            1 => r#"Exponential(rate: "1 + active(T0)")"#,
            _ => timing.choose(rng).unwrap(),
        };
        transitions += &format!(r#"(name: "T{index}", timing: {}),"#, timing.replace('@', &format!("#P{other}")));
        arcs += &format!(r#"(from: "P{from}", to: "T{index}"), (from: "T{index}", to: "P{to}"),"#);
        if rng.random_bool(0.3) {
            arcs += &format!(
                r#"(from: "P{other}", to: "T{index}", kind: {}, weight: "2"),"#,
                ["Read", "Inhibitor"].choose(rng).unwrap()
            );
        }
    }
    plan_of(&places, &transitions, &arcs)
}

/// What [`OrdinarySimulator::scheduling_state`] must be in a marking in which time passes.
pub(crate) fn expected_state(transition: &CompiledTransition, slots: &[f64]) -> [f64; 4] {
    let degree = transition.enabling_degree(slots).unwrap();
    let busy = if transition.is_holding { slots[transition.active_slot] } else { degree };
    let is_ready = f64::from(transition.is_holding && degree > busy);
    match &transition.timing {
        CompiledTiming::Immediate { weight, .. } => {
            [0.0, if degree > 0.0 { weight.eval(slots) } else { -1.0 }, 0.0, 0.0]
        }
        CompiledTiming::Exponential(rate) => {
            [if busy > 0.0 { rate.eval(slots) * busy } else { 0.0 }, -1.0, 0.0, is_ready]
        }
        _ => [0.0, -1.0, busy, is_ready],
    }
}

#[test]
fn rates_weights_and_clocks_follow_the_marking() {
    let mut tangible = 0;
    for seed in 0..60 {
        let plan = crowded_net(&mut stream(seed, 0));
        let mut simulator = OrdinarySimulator::new(&plan, stream(seed, 1)).unwrap();
        for _ in 0..300 {
            let Some(step) = simulator.upcoming(&plan).unwrap() else { break };
            let is_tangible = step.time > simulator.now();
            tangible += usize::from(is_tangible);
            let slots = simulator.slots();
            assert_eq!(
                slots[plan.model.transitions[0].active_slot],
                plan.model.transitions[0].enabling_degree(slots).unwrap()
            );
            for transition in &plan.model.transitions {
                let found = simulator.scheduling_state(&plan, transition);
                let expected = expected_state(transition, slots);
                let is_right = [found[1], found[3]] == [expected[1], expected[3]] && found[2] <= expected[2];
                assert!(if is_tangible { found == expected } else { is_right }, "{} with seed {seed}", transition.name);
            }
            simulator.take_step(&plan, step).unwrap();
        }
    }
    assert!(tangible > 2000, "{tangible}");
}

#[test]
fn any_number_of_immediate_transitions_is_chosen_by_weight() {
    const DRAWS: usize = 10_000;
    // The transitions of a higher priority are never enabled, and only move the others to the edge of a word of bits.
    for (higher, rivals) in [(0, 3), (0, 8), (0, 9), (62, 4), (10, 70)] {
        let immediate = |index, weight, priority| {
            format!(r#"(name: "T{index}", timing: Immediate(weight: "{weight}", priority: {priority})),"#)
        };
        let weight = |index: usize| index % 3;
        let mut transitions: String = (0..rivals).map(|index| immediate(index, weight(index), 2)).collect();
        transitions.extend((rivals..rivals + higher).map(|index| immediate(index, 1, 3)));
        transitions += &immediate(rivals + higher, 1, 1);
        let input = |index| if (rivals..rivals + higher).contains(&index) { "Empty" } else { "Full" };
        let arcs: String =
            (0..=rivals + higher).map(|index| format!(r#"(from: "{}", to: "T{index}"),"#, input(index))).collect();
        let plan = plan_of(r#"(name: "Full", tokens: "1e6"), (name: "Empty")"#, &transitions, &arcs);

        let mut simulator = OrdinarySimulator::new(&plan, stream(1, 0)).unwrap();
        let mut counts = vec![0.0; rivals];
        for _ in 0..DRAWS {
            let step = simulator.upcoming(&plan).unwrap().unwrap();
            counts[step.transition] += 1.0;
            simulator.take_step(&plan, step).unwrap();
        }
        let total: usize = (0..rivals).map(weight).sum();
        for (index, count) in counts.into_iter().enumerate() {
            let expected = (DRAWS * weight(index)) as f64 / total as f64;
            assert!((count - expected).abs() <= 4.5 * expected.sqrt(), "T{index} of {rivals}: {count}");
        }
    }
}

#[test]
fn a_replication_allocates_nothing_once_the_lists_have_grown() {
    let plan = crowded_net(&mut stream(1, 0));
    let start = OrdinarySimulator::new(&plan, stream(1, 1)).unwrap();
    let mut simulator = start.clone();
    let mut replicate = || {
        simulator.rewind(&start);
        for _ in 0..200 {
            let Some(step) = simulator.upcoming(&plan).unwrap() else { break };
            simulator.take_step(&plan, step).unwrap();
        }
    };
    replicate();
    assert_eq!(allocation_counter::measure(replicate).count_total, 0);
}
