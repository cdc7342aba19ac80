//! The state equation, held against brute force, the reachability graph and the token game.

use std::collections::{BTreeMap, HashSet};

use itertools::Itertools;
use petrichor_engine::analyze::{Extent, Monitor, Options, StateSpace};
use petrichor_engine::game::{Clock, Game};
use petrichor_engine::net::{ArcKind, Firing, Net, Timing};
use petrichor_engine::simulate::ConflictRule;
use petrichor_engine::state_equation::{Answer, Proof, StateEquation};
use petrichor_engine::structure::Connection;
use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::support::{compile, net, sample_net};

/// Brute force tries every firing count up to this one.
const MAX_COUNT: u64 = 4;

fn limited(limit: usize) -> Options {
    let mut options = Options::default();
    options.limit = Some(limit);
    options.threads = 1;
    options
}

fn equation_of(net: &Net) -> StateEquation {
    StateEquation::of(&compile(net)).unwrap()
}

fn ask(equation: &StateEquation, target: &str) -> Answer {
    equation.solve(&equation.read_marking(target).unwrap(), &limited(2000), &Monitor::default()).unwrap()
}

/// A net of up to four places and four transitions. An `extended` one has every kind of arc, capacities, priorities
/// and holding firings.
fn random_net(rng: &mut Xoshiro256PlusPlus, extended: bool) -> Net {
    let mut net = Net::default();
    let places = rng.random_range(1..=4);
    for place in 0..places {
        let place = net.add_place(format!("P{place}")).set_tokens(rng.random_range(0..=2));
        if extended && rng.random_bool(0.3) {
            place.set_capacity(3);
        }
    }
    for transition in 0..rng.random_range(1..=4) {
        let name = format!("T{transition}");
        let is_immediate = extended && rng.random_bool(0.15);
        let is_holding = extended && !is_immediate && rng.random_bool(0.1);
        let added =
            net.add_transition(&name, if is_immediate { Timing::immediate(1, 1) } else { Timing::exponential(1) });
        if is_holding {
            added.set_firing(Firing::Holding);
        }
        for place in (0..places).map(|place| format!("P{place}")) {
            let [pre, post] = [(); 2].map(|()| [0, 0, 0, 0, 0, 1, 1, 1, 2, 3][rng.random_range(0..10)]);
            if pre > 0 {
                net.add_arc(&place, &name).set_weight(pre);
            } else if extended && !is_holding && rng.random_bool(0.25) {
                let kind = [ArcKind::Read, ArcKind::Inhibitor, ArcKind::Reset][rng.random_range(0..3)];
                net.add_arc(&place, &name).set_kind(kind);
            }
            if post > 0 {
                let varies = extended && !is_holding && rng.random_bool(0.05);
                net.add_arc(&name, &place).set_weight(if varies { "min(#P0, 2)".into() } else { post.to_string() });
            }
        }
    }
    net
}

fn solves(equation: &StateEquation, counts: &[u64], target: &[u64]) -> bool {
    let incidence = equation.incidence();
    let mut marking: Vec<_> = incidence.tokens.iter().map(|&tokens| Some(tokens as i64)).collect();
    for change in &incidence.changes {
        let added = change.tokens.map(|tokens| tokens * counts[change.transition] as i64);
        marking[change.place] = marking[change.place].zip(added).map(|(tokens, added)| tokens + added);
    }
    marking.iter().zip(target).all(|(tokens, &wanted)| tokens.is_none_or(|tokens| tokens == wanted as i64))
}

/// Checks a weighted sum against the incidence matrix, which is all that a reader would need to believe it.
fn check_certificate(equation: &StateEquation, proof: &Proof, target: &[u64]) {
    let Some(sum) = proof.sum() else { return };
    let incidence = equation.incidence();
    let weight = |place| sum.weights.iter().find(|entry| entry.0 == place).map_or(0, |entry| i128::from(entry.1));
    let value = |marking: &[u64]| (0..marking.len()).map(|place| weight(place) * i128::from(marking[place])).sum();
    assert_eq!((sum.initial, sum.target), (value(&incidence.tokens), value(target)));
    let mut effects = vec![0; incidence.transitions.len()];
    for change in incidence.changes.iter().filter(|change| weight(change.place) != 0) {
        effects[change.transition] += weight(change.place) * i128::from(change.tokens.unwrap());
    }
    let is_allowed = |effect: i128| match proof {
        Proof::Invariant(_) => effect == 0,
        Proof::NeverRises(_) => effect <= 0,
        Proof::NeverFalls(_) => effect >= 0,
        Proof::Modulo(_, modulus) => effect % i128::from(*modulus) == 0,
        _ => unreachable!(),
    };
    assert!(effects.into_iter().all(is_allowed) && !is_allowed(sum.target - sum.initial), "{proof:?}");
}

/// Whether some order of these firings leads from a state of a complete graph to the target, by trying them all.
fn fires(
    space: &StateSpace,
    state: usize,
    left: &mut [u64],
    target: usize,
    seen: &mut HashSet<(usize, Vec<u64>)>,
) -> bool {
    (state == target && left.iter().all(|&count| count == 0))
        || seen.insert((state, left.to_vec()))
            && space.successors(state).iter().any(|firing| {
                let used = u64::from(firing.phase != petrichor_engine::game::Phase::Finish);
                let mut left = left.to_vec();
                left[firing.transition] >= used && {
                    left[firing.transition] -= used;
                    fires(space, firing.target, &mut left, target, seen)
                }
            })
}

/// Checks the answers for some targets of random nets, and counts how each was decided.
fn check_random_nets(seeds: std::ops::Range<u64>) -> BTreeMap<&'static str, usize> {
    let mut outcomes = BTreeMap::new();
    for seed in seeds {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let net = random_net(&mut rng, seed % 2 == 1);
        let equation = equation_of(&net);
        let space = StateSpace::explore(equation.model(), &limited(150), &Monitor::default()).unwrap();
        let at_rest = (0..space.counts().states)
            .filter_map(|id| Some((id, space.state(id)?)))
            .filter(|(_, state)| state.remarks.is_empty());
        let reached: BTreeMap<Vec<u64>, _> =
            at_rest.map(|(id, state)| (state.tokens.into_iter().flatten().collect(), id)).collect();
        let all_counts: Vec<Vec<u64>> =
            net.transitions.iter().map(|_| 0..=MAX_COUNT).multi_cartesian_product().collect();

        for round in 0..4 {
            // The targets are random, reachable, or near a marking that solves the equation.
            let counts = &all_counts[rng.random_range(0..all_counts.len())];
            let solved = |place: usize| {
                let initial = i128::from(equation.incidence().tokens[place]);
                (initial + equation.change(place, counts).unwrap_or(0)).max(0) as u64
            };
            let target: Vec<u64> = match round {
                0 => net.places.iter().map(|_| rng.random_range(0..=3)).collect(),
                1 => reached.keys().nth(rng.random_range(0..reached.len())).unwrap().clone(),
                _ => (0..net.places.len()).map(solved).collect(),
            };
            let answer = equation.solve(&target, &limited(500), &Monitor::default()).unwrap();
            let context = format!("seed {seed}, target {target:?}: {answer:?}");

            let total = |counts: &Vec<u64>| counts.iter().sum::<u64>();
            let fewest = all_counts.iter().filter(|counts| solves(&equation, counts, &target)).map(total).min();
            if let Some(fewest) = fewest {
                assert!(answer.solution.as_ref().is_some_and(|solution| total(solution) <= fewest), "{context}");
            }
            assert_eq!(answer.solution.is_some(), answer.is_solvable == Some(true), "{context}");
            assert!(answer.solution.iter().all(|solution| solves(&equation, solution, &target)), "{context}");
            if let Some(proof) = &answer.proof {
                check_certificate(&equation, proof, &target);
                assert!(!reached.contains_key(&target), "{context}");
            }
            if space.extent() == Extent::Complete {
                assert_eq!(answer.is_reachable, Some(reached.contains_key(&target)), "{context}");
                if let (Some(mut solution), Some(can_fire)) = (answer.solution.clone(), answer.can_fire) {
                    let state = reached.get(&target).copied().unwrap_or(usize::MAX);
                    assert_eq!(can_fire, fires(&space, 0, &mut solution, state, &mut HashSet::new()), "{context}");
                }
            }
            assert_eq!(answer.sequence.is_some(), answer.is_reachable == Some(true), "{context}");
            if let Some(sequence) = &answer.sequence {
                let mut game = equation.replay(sequence).unwrap();
                game.seek(usize::MAX);
                let end = equation.position(&game);
                assert_eq!((&end.marking, &end.counts), (&target, &sequence.counts), "{context}");
                assert_eq!(answer.can_fire == Some(true), answer.solution.as_ref() == Some(&end.counts), "{context}");
            }

            let outcome = match (&answer.proof, answer.is_reachable, answer.can_fire) {
                (Some(proof), ..) => proof.code(),
                (_, Some(true), Some(true)) => "fired",
                (_, Some(true), _) => "another solution",
                _ => "unknown",
            };
            *outcomes.entry(outcome).or_default() += 1;
        }
    }
    outcomes
}

#[test]
fn answers_agree_with_brute_force_and_the_reachability_graph() {
    let outcomes = check_random_nets(0..300);
    for outcome in ["invariant", "never_rises", "never_falls", "modulo", "siphon", "search", "fired"] {
        assert!(outcomes.contains_key(outcome), "no {outcome} among {outcomes:?}");
    }
}

#[test]
#[ignore = "takes some seconds"]
fn answers_agree_on_thousands_of_nets() {
    let outcomes = check_random_nets(300..5000);
    println!("{outcomes:?}");
    assert_eq!(outcomes.len(), 12, "every kind of answer occurs: {outcomes:?}");
    assert!(20 * outcomes["unknown"] < outcomes.values().sum(), "{outcomes:?}");
}

#[test]
fn a_solution_must_be_nonnegative_and_whole_at_once() {
    let equation = equation_of(&net(r#"
        places: [(name: "Coins")],
        transitions: [(name: "Three"), (name: "Five")],
        arcs: [(from: "Three", to: "Coins", weight: "3"), (from: "Five", to: "Coins", weight: "5")],
    "#));
    assert_eq!(ask(&equation, "7 Coins").proof, Some(Proof::BranchAndBound));
    assert_eq!(ask(&equation, "19 Coins").solution, Some(vec![3, 2]));

    // Rounding in `f64` could not tell these counts apart. The sequence is too long to be found.
    let huge = ask(&equation, "9007199254740991 Coins");
    assert_eq!((huge.solution, huge.is_reachable), (Some(vec![2, 1_801_439_850_948_197]), None));
}

#[test]
fn the_search_of_an_unbounded_net_ends_where_the_equation_has_no_solution() {
    // Spill can fire forever, but the target allows it only twice. Use never has the two keys that it needs.
    let equation = equation_of(&net(r#"
        places: [(name: "Keys", tokens: "1"), (name: "Used"), (name: "Waste")],
        transitions: [(name: "Use"), (name: "Spill")],
        arcs: [
            (from: "Keys", to: "Use", weight: "2"), (from: "Use", to: "Keys", weight: "2"), (from: "Use", to: "Used"),
            (from: "Spill", to: "Waste"),
        ],
    "#));
    let answer = ask(&equation, "Keys + Used + 2 Waste");
    assert_eq!(
        (answer.solution, answer.can_fire, answer.proof),
        (Some(vec![1, 2]), Some(false), Some(Proof::Search(4)))
    );
}

#[test]
fn the_equation_follows_a_game_through_rewinding_in_plain_and_colored_nets() {
    let mut holding = sample_net("colored_philosophers");
    holding.transitions[0].set_firing(Firing::Holding);
    for net in [sample_net("mutex"), sample_net("assembly_line"), sample_net("colored_philosophers"), holding] {
        let equation = equation_of(&net);
        let mut game = Game::new(equation.model(), Clock::Timed(ConflictRule::Random), 3).unwrap();
        for step in 0..60 {
            game.step();
            if step % 7 == 6 {
                game.seek(game.view().position - 2);
            }
            let view = game.view();
            let position = equation.position(&game);
            let is_at_rest = (0..equation.model().transitions().len()).all(|transition| view.held(transition) == 0);
            assert_eq!(solves(&equation, &position.counts, &position.marking), is_at_rest, "{}, {step}", net.name);
        }
    }
}

#[test]
fn the_counts_include_the_steps_that_a_long_game_has_forgotten() {
    let equation =
        equation_of(&net(r#"places: [(name: "P")], transitions: [(name: "T")], arcs: [(from: "T", to: "P")],"#));
    let mut game = Game::new(equation.model(), Clock::Untimed, 1).unwrap();
    while game.view().recorded.start() == &0 {
        (0..1000).for_each(|_| assert!(game.step()));
    }
    game.seek(0);
    assert_eq!(equation.position(&game).counts, [game.view().position as u64]);
}

#[test]
fn a_sequence_of_a_colored_net_replays_with_its_bindings() {
    let equation = equation_of(&sample_net("colored_philosophers"));
    let mut game = Game::new(equation.model(), Clock::Untimed, 5).unwrap();
    for _ in 0..12 {
        game.step();
        let target = equation.position(&game).marking;
        let answer = equation.solve(&target, &limited(5000), &Monitor::default()).unwrap();
        let mut replayed = equation.replay(&answer.sequence.unwrap()).unwrap();
        replayed.seek(usize::MAX);
        assert_eq!(equation.position(&replayed).marking, target);
    }
}

#[test]
fn a_marking_is_read_as_a_sum_or_a_vector() {
    let plain = equation_of(&net(r#"places: [(name: "Idle"), (name: "2 go"), (name: "a+b")], transitions: [],"#));
    let read = |equation: &StateEquation, text| equation.read_marking(text).map_err(|error| error.to_string());
    for text in ["(3, 1, 2)", "[3 1 2]", "3,1,2", "3 Idle + 2 go + 2 `a+b`", "2*Idle+`2 go`+Idle + 2·`a+b`"] {
        assert_eq!(read(&plain, text), Ok(vec![3, 1, 2]), "{text}");
    }
    assert_eq!(read(&plain, " 0 "), Ok(vec![0; 3]));
    for (text, part) in [
        ("(1, 2)", "2 numbers, but the net has 3 places"),
        ("(1, -2, 0)", "\"-2\" is no number"),
        ("Idel", "did you mean \"Idle\""),
        ("Idle + ", "names no place"),
        ("99999999999999999999 Idle", "is no number"),
        ("", "missing"),
    ] {
        assert!(read(&plain, text).unwrap_err().contains(part), "{text}");
    }

    let colored = equation_of(&net(r#"
        colors: [(name: "C", values: ["a", "b"])],
        places: [(name: "Fork", domain: ["C"]), (name: "Lock")],
        transitions: [],
    "#));
    for text in ["Fork(<a> + 2<b>) + Lock", "(<a> + 2<b>, 1)", "Fork_a + 2 Fork_b + Lock", "(1, 2, 1)"] {
        assert_eq!(read(&colored, text), Ok(vec![1, 2, 1]), "{text}");
    }
    assert!(read(&colored, "Fork").unwrap_err().contains("as in Fork(<a>)"));
    assert!(read(&colored, "Fork(<c>)").unwrap_err().contains("is no token of \"Fork\""));
}

#[test]
fn connections_keep_apart_what_the_incidence_matrix_adds_up() {
    let model = compile(&net(r##"
        places: [(name: "Loop"), (name: "Tested"), (name: "Emptied")],
        transitions: [(name: "T")],
        arcs: [
            (from: "Loop", to: "T", weight: "2"), (from: "T", to: "Loop", weight: "2"),
            (from: "Tested", to: "T", kind: Read, weight: "3"), (from: "Tested", to: "T", kind: Inhibitor, weight: "5"),
            (from: "Emptied", to: "T", kind: Reset), (from: "T", to: "Emptied", weight: "#Loop"),
        ],
    "##));
    let entries = |each: &Connection| ([each.pre, each.post, each.read, each.inhibitor], each.resets);
    let expected = [
        ([Some(2), Some(2), Some(0), Some(0)], Some(false)),
        ([Some(0), Some(0), Some(3), Some(5)], Some(false)),
        ([Some(0), None, Some(0), Some(0)], Some(true)),
    ];
    assert_eq!(Connection::all(&model).unwrap().iter().map(entries).collect::<Vec<_>>(), expected);
}
