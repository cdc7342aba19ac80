//! Compares the three ways to enumerate the markings of a colored net (unfolded, colored and symbolic) with each other
//! and with the simulators, on random nets.

use super::colored::ColoredSystem;
use super::explore::Purpose;
use super::*;
use crate::estimate::{Run, Settings};
use crate::formats::write_ron;
use crate::net::OverHorizon;
use crate::simulate::Method;
use crate::simulate::colored::tests::random_net::random_net;

fn options(symbolic: bool) -> Options {
    Options { symbolic: Some(symbolic), limit: Some(1500), threads: 1, ..Options::default() }
}

/// Random well-formed nets that are small and have no fault, each with its ordinary state space.
fn small_nets(seeds: std::ops::Range<u64>) -> impl Iterator<Item = (Arc<Model>, StateSpace)> {
    seeds.filter_map(|seed| {
        let mut net = random_net(seed, false);
        let checked = model::check(&net);
        // A capacity of 1 to 3 tokens above the initial marking bounds each place.
        for (index, place) in net.places.iter_mut().enumerate() {
            place.capacity = Some((checked.initial_tokens(index)? + 1 + seed % 3).to_string());
        }
        let model = model::check(&net).into_model().unwrap();
        let space = StateSpace::explore(&model, &options(false), &Monitor::default()).ok()?;
        (space.extent() == Extent::Complete && space.counts().states > 1).then_some((model, space))
    })
}

#[test]
#[ignore = "takes half a minute"]
fn the_classes_of_the_symbolic_graph_add_up_to_the_ordinary_one() {
    let monitor = Monitor::default();
    let mut nets = 0;
    let mut smaller = 0;
    for (model, ordinary) in small_nets(0..800) {
        let counts = ordinary.counts();
        let text = write_ron(&model.net);
        let system = Box::new(ColoredSystem::ordinary(&model).unwrap());
        let folded = StateSpace::search(&model, system, Purpose::Graph, &options(false), &monitor).unwrap();
        assert_eq!(folded.counts(), counts, "{text}");

        let symbolic = StateSpace::explore(&model, &options(true), &monitor).unwrap();
        let size = |kind: fn(Kind) -> bool| -> f64 {
            let states = (0..symbolic.counts().states).map(|state| symbolic.state(state).unwrap());
            states.filter(|state| kind(state.kind)).map(|state| state.size).sum()
        };
        let sizes = [size(|_| true), size(|kind| kind == Kind::Vanishing), size(|kind| kind == Kind::Dead)];
        assert_eq!(sizes, [counts.states, counts.vanishing, counts.deadlocks].map(|count| count as f64), "{text}");

        let verdicts = |space: &StateSpace| {
            let properties = space.properties(None, &monitor).unwrap();
            let distance = |verdict: &Verdict| verdict.witness.as_ref().map(|witness| witness.firings.len());
            let verdicts: Vec<_> =
                properties.verdicts.iter().map(|verdict| (verdict.holds, distance(verdict))).collect();
            (verdicts, properties.bounds.iter().map(|bound| bound.most).collect::<Vec<_>>(), properties.most_alike)
        };
        assert_eq!(verdicts(&symbolic), verdicts(&ordinary), "{text}");
        for space in [&ordinary, &folded, &symbolic] {
            let last = space.counts().states - 1;
            let mut game = space.replay(&space.witness(last).unwrap()).unwrap();
            game.seek(usize::MAX);
            assert_eq!(space.locate(&game), Some(last), "{text}");
        }
        nets += 1;
        smaller += usize::from(symbolic.counts().states < counts.states);
    }
    assert!(nets > 100 && smaller > 50, "{nets} nets, {smaller} with symmetry");
}

#[test]
fn the_lumped_chain_and_every_method_agree_with_the_ordinary_chain() {
    let monitor = Monitor::default();
    let mut squares = 0.0;
    let mut count = 0.0;
    for (seed, (model, _)) in (0..).zip(small_nets(1000..1200)) {
        let text = write_ron(&model.net);
        let at = |report| Question { until: Some(1.5), report: Some(report), ..Question::default() };
        let exact = |question: &Question, symbolic| solve(&model, question, &options(symbolic), &monitor);
        let Ok(solution) = exact(&at(OverHorizon::Average), false) else { continue };
        for question in [Question::default(), at(OverHorizon::Instant), at(OverHorizon::Average)] {
            let [lumped, ordinary] = [true, false].map(|symbolic| exact(&question, symbolic).unwrap());
            for (lumped, ordinary) in lumped.measures.iter().zip(&ordinary.measures) {
                let difference = lumped.mean.zip(ordinary.mean).map_or(0.0, |(a, b)| (a - b).abs() / b.abs().max(1.0));
                assert!(difference < 1e-9, "{lumped:?} against {ordinary:?}, {question:?}\n{text}");
            }
        }
        for (stream, &method) in (0..).zip(Method::FOR_COLORS) {
            let until = Some(1.5);
            let report = Some(OverHorizon::Average);
            let settings =
                Settings { method, seed: 3 * seed + stream, until, report, runs: Some(400), ..Settings::default() };
            let estimates = Run::new(model.clone(), settings).unwrap().finish().unwrap().measures;
            for (estimate, exact) in estimates.iter().zip(&solution.measures) {
                let Some((half_width, exact)) = estimate.half_width.zip(exact.mean).filter(|found| found.0 > 1e-9)
                else {
                    continue;
                };
                // 1.966 is the 97.5% quantile of Student's t for 400 runs, so z is the error in standard errors.
                let z = (estimate.mean - exact) / (half_width / 1.966);
                assert!(z.abs() < 5.5, "{method:?}: {} ± {half_width} against {exact}\n{text}", estimate.mean);
                squares += z * z;
                count += 1.0;
            }
        }
    }
    println!("{count} estimates against exact values, mean squared z {}", squares / count);
    assert!(count > 400.0 && (0.6..1.5).contains(&(squares / count)), "{squares} over {count}");
}
