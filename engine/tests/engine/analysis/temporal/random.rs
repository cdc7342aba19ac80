//! Random formulas on random nets, held against the definitions of the logics.

use std::ops::Range;

use petrichor_engine::analyze::{FormulaVerdict, Monitor, StateSpace};
use petrichor_engine::net::{ArcKind, Net, TemporalFormula, Timing};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::reference::{Formula, Graph, PLACES, Run, TRANSITIONS};
use super::{assert_replays, limited, verdicts};
use crate::support::compile;

const FORMULAS_OF_NET: usize = 12;
/// The reference tries all runs with up to this many firings.
const RUN_LENGTH: usize = 6;

fn random_net(random: &mut SmallRng, capacity: Option<&str>) -> Net {
    let mut net = Net::default();
    for place in 0..PLACES {
        net.add_place(format!("P{place}")).set_tokens(random.random_range(0..=2)).capacity = capacity.map(String::from);
    }
    for transition in (0..TRANSITIONS).map(|index| format!("T{index}")) {
        net.add_transition(&transition, Timing::exponential(1));
        for place in (0..PLACES).map(|index| format!("P{index}")) {
            match random.random_range(0..12) {
                0..4 => _ = net.add_arc(&place, &transition),
                4..8 => _ = net.add_arc(&transition, &place),
                8 if capacity.is_some() => net.add_arc(&place, &transition).kind = ArcKind::Inhibitor,
                _ => {}
            }
        }
    }
    net
}

/// A random net with its graph, and random formulas with their verdicts.
struct Case {
    net: Net,
    graph: Graph,
    weak: Vec<usize>,
    strong: Vec<usize>,
    formulas: Vec<Formula>,
    sources: Vec<TemporalFormula>,
    verdicts: Vec<FormulaVerdict>,
}

impl Case {
    fn new(seed: u64, is_ctl: bool, may_be_fair: bool) -> Self {
        let random = &mut SmallRng::seed_from_u64(seed);
        let net = random_net(random, Some("2"));
        let graph = Graph::of(&StateSpace::explore(&compile(&net), &limited(100), &Monitor::default()).unwrap());
        let is_fair = may_be_fair && seed.is_multiple_of(2);
        let mut some = || Vec::from_iter((0..TRANSITIONS).filter(|_| is_fair && random.random_bool(0.4)));
        let (weak, strong) = (some(), some());
        let formulas: Vec<_> =
            (0..FORMULAS_OF_NET).map(|index| Formula::random(random, is_ctl, 1 + index % 4)).collect();
        let names = |transitions: &[usize]| transitions.iter().map(|index| format!("T{index}")).collect();
        let source = |formula: &Formula| {
            let mut source = TemporalFormula::new("", formula.to_string());
            (source.weakly_fair, source.strongly_fair) = (names(&weak), names(&strong));
            source
        };
        let sources: Vec<_> = formulas.iter().map(source).collect();
        Self { verdicts: verdicts(&net, &sources, &limited(100)), net, graph, weak, strong, formulas, sources }
    }

    fn fair_runs(&self, prefix: &Run, length: usize) -> Vec<Run> {
        let mut runs = self.graph.runs(prefix, length);
        runs.retain(|run| run.is_fair(&self.graph, &self.weak, &self.strong));
        runs
    }
}

fn check_ctl(seeds: Range<u64>) {
    for seed in seeds {
        let case = Case::new(seed, true, false);
        for (formula, found) in case.formulas.iter().zip(&case.verdicts) {
            let expected = case.graph.whole().values(formula);
            let states = found.satisfying_states(0, &Monitor::default()).unwrap();
            assert_eq!(found.verdict.holds, Some(expected[0]), "seed {seed}: {formula}");
            assert!(
                (0..expected.len()).all(|state| states.holds_in(state) == Some(expected[state])),
                "seed {seed}: {formula}"
            );
            assert_replays(found);

            // A run that refutes `AG p` passes a state in which `p` fails, and one that refutes `AF p` passes no other.
            if let (Formula::Prefix(prefix @ ("AG" | "AF"), operand), false) = (formula, expected[0]) {
                let run = Run::of(found.verdict.witness.as_ref().unwrap(), &case.graph);
                let values = case.graph.whole().values(operand);
                let failures = run.states.iter().filter(|&&state| !values[state]).count();
                let is_maximal = run.repeats_from < run.fired.len() || found.ends_in_deadlock;
                assert!(
                    if *prefix == "AG" { failures > 0 } else { failures == run.states.len() && is_maximal },
                    "seed {seed}: {formula}"
                );
            }
        }
    }
}

/// Returns how many formulas failed, and how many of those with a loop.
fn check_ltl(seeds: Range<u64>) -> (usize, usize) {
    let (mut failed, mut loops) = (0, 0);
    for seed in seeds {
        let case = Case::new(seed, false, true);
        let runs = case.fair_runs(&Run::from_state(0), RUN_LENGTH);
        for (formula, found) in case.formulas.iter().zip(&case.verdicts) {
            let context = format!("seed {seed}: {formula}");
            let states = found.satisfying_states(0, &Monitor::default()).unwrap();
            assert_eq!(states.holds_in(0), found.verdict.holds, "{context}");
            assert_replays(found);
            if found.verdict.holds.unwrap() {
                assert!(runs.iter().all(|run| run.satisfies(&case.graph, formula)), "{context}");
                continue;
            }

            failed += 1;
            let run = Run::of(&found.verdict.witness.clone().unwrap_or_default(), &case.graph);
            if run.repeats_from < run.fired.len() {
                loops += 1;
                assert!(run.is_fair(&case.graph, &case.weak, &case.strong), "{context}");
                assert!(!run.satisfies(&case.graph, formula), "{context}");
            } else {
                let continuations = case.graph.runs(&run, run.fired.len() + 4);
                assert!(continuations.iter().all(|run| !run.satisfies(&case.graph, formula)), "{context}");
            }
        }
    }
    (failed, loops)
}

#[test]
fn ctl_agrees_with_its_fixed_points_in_every_state() {
    check_ctl(0..100);
}

#[test]
fn every_counterexample_of_ltl_is_fair_replays_and_violates_its_formula() {
    let (failed, loops) = check_ltl(0..60);
    assert!(failed > 200 && loops > 20, "{failed} {loops}");
}

#[test]
#[ignore = "takes some seconds"]
fn many_more_random_formulas_agree_with_the_definitions() {
    check_ctl(100..3000);
    let (failed, loops) = check_ltl(60..1000);
    println!("{failed} counterexamples of LTL, {loops} of them with a loop");
}

#[test]
fn a_search_that_is_cut_short_never_gives_a_wrong_verdict() {
    let (mut decided, mut unknown) = (0, 0);
    for seed in 0..120 {
        let case = Case::new(seed / 2, seed % 2 == 0, true);
        let cut = verdicts(&case.net, &case.sources, &limited(case.graph.edges.len() / 2));
        for ((source, whole), cut) in case.sources.iter().zip(&case.verdicts).zip(cut) {
            let states = [whole, &cut].map(|found| found.satisfying_states(0, &Monitor::default()).unwrap());
            let agrees = |state| states[1].holds_in(state).is_none_or(|holds| states[0].holds_in(state) == Some(holds));
            assert!((0..case.graph.edges.len()).all(agrees), "seed {seed}: {source:?}");
            assert!(
                cut.verdict.holds.is_none_or(|holds| whole.verdict.holds == Some(holds)),
                "seed {seed}: {source:?}"
            );
            *if cut.verdict.holds.is_some() { &mut decided } else { &mut unknown } += 1;
        }
    }
    assert!(decided > 500 && unknown > 50, "{decided} {unknown}");
}

/// An unbounded net has no complete graph to compare with, so each verdict is held against a larger part of it.
#[test]
fn a_proof_by_the_coverability_graph_holds_in_every_marking_that_is_found() {
    let mut proofs = 0;
    for seed in 0..40 {
        let random = &mut SmallRng::seed_from_u64(seed);
        let net = random_net(random, None);
        let space = StateSpace::explore(&compile(&net), &limited(300), &Monitor::default()).unwrap();
        let graph = Graph::of(&space);
        let explored = space.counts().tangible;
        let atoms = (0..FORMULAS_OF_NET).map(|_| Formula::random(random, true, 0));
        let invariants: Vec<_> = atoms.flat_map(|atom| [Formula::Prefix("!", atom.clone().into()), atom]).collect();
        let sources: Vec<_> = invariants.iter().map(|own| TemporalFormula::new("", format!("AG {own}"))).collect();
        for (invariant, found) in invariants.iter().zip(verdicts(&net, &sources, &limited(40))) {
            if found.verdict.holds == Some(true) && found.space.shortfall().is_some() {
                proofs += 1;
                assert!(!graph.whole().values(invariant)[..explored].contains(&false), "seed {seed}: {invariant}");
            }
        }
    }
    assert!(proofs > 20, "{proofs}");
}
