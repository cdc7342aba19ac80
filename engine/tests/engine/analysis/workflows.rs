//! Tests of workflow nets: their recognition, their soundness, and final markings.

use petrichor_engine::analyze::{Behavior, Extent, Monitor, Property, Verdict, Witness};
use petrichor_engine::game::View;
use petrichor_engine::net::{Arc, ArcKind, Element, Firing, Net, Place, Table, Timing, Transition};
use rand::rngs::Xoshiro256PlusPlus as Random;
use rand::{RngExt, SeedableRng};

use super::{options, parse_net};
use crate::support::*;

const CONDITIONS: [Property; 3] = [Property::OptionToComplete, Property::ProperCompletion, Property::NoDeadTransitions];

fn behavior(net: &Net, limit: usize) -> Behavior {
    Behavior::of(&compile(net), &options(None, Some(limit)), &Monitor::default()).unwrap()
}

fn verdict(behavior: &Behavior, property: Property) -> &Verdict {
    let mut all = behavior.workflow.verdicts.iter().chain(&behavior.properties.verdicts);
    all.find(|verdict| verdict.property == property).unwrap()
}

/// A letter for soundness and for each condition: `Y` if it holds, `n` if it fails, and `?` if that is unknown.
fn letters(behavior: &Behavior) -> String {
    let letter = |verdict: &Verdict| verdict.holds.map_or('?', |holds| if holds { 'Y' } else { 'n' });
    behavior.workflow.verdicts.iter().map(letter).collect()
}

fn soundness(marking: &str, lines: &[&str]) -> String {
    letters(&behavior(&parse_net(marking, lines), 1000))
}

/// The game at the end of a witness, all of whose firings must be possible.
fn replayed(behavior: &Behavior, witness: &Witness) -> View {
    let mut game = behavior.workflow.space.replay(witness).unwrap();
    game.seek(witness.firings.len());
    assert_eq!(game.view().position, witness.firings.len());
    game.view()
}

fn final_marking(entries: &[(&str, &str)]) -> Table {
    let mut table = Table::default();
    table.extend(entries.iter().map(|&(place, tokens)| (place.into(), tokens.into())));
    table
}

const PARALLEL: [&str; 4] = ["Split: i -> A B", "DoA: A -> C", "DoB: B -> D", "Join: C D -> o"];

#[test]
fn the_nodes_that_prevent_a_workflow_net_are_named() {
    let cases: [(&[&str], &str); 6] = [
        (&["T: i -> o"], "i o"),
        (&["T: i X -> o"], "i X"),
        (&["T: i -> o X"], "o X"),
        (&["T: i -> A", "U: A -> o", "Back: A -> i"], "i Back"),
        (&["T: i -> o", "U: X -> X o"], "X U"),
        (&["T: i -> o X", "U: X -> X"], "X U"),
    ];
    for (index, (lines, expected)) in cases.into_iter().enumerate() {
        let net = parse_net("i", lines);
        let workflow = behavior(&net, 50).workflow;
        let names: Vec<_> = workflow.structure.elements.iter().map(|&node| net.name_of(node).unwrap()).collect();
        assert_eq!((workflow.structure.holds, &*names.join(" ")), (Some(index == 0), expected), "{lines:?}");
        assert!(workflow.is_intended && workflow.verdicts.is_empty() == (index > 0), "{lines:?}");
    }
    let reaction = behavior(&parse_net("6Atoms", &["Bind: 2Atoms -> Pairs"]), 50).workflow;
    assert!(reaction.structure.holds == Some(true) && !reaction.is_intended);
    for name in ["mutex", "queue", "philosophers", "epidemic", "gambler", "traffic_light"] {
        assert!(!behavior(&sample_net(name), 50).workflow.is_intended, "{name}");
    }
}

#[test]
fn textbook_mistakes_fail_their_conditions() {
    assert_eq!(soundness("i", &PARALLEL), "YYYY");
    assert_eq!(soundness("i", &["L: i -> A", "R: i -> B", "Join: A B -> o"]), "nnYn");
    assert_eq!(soundness("i", &["Split: i -> A B", "L: A -> o", "R: B -> o"]), "nnnY");
    assert_eq!(soundness("i", &["L: i -> A", "R: i -> B", "X: A -> o", "Y: B -> o", "Both: A B -> o"]), "nYYn");

    let livelock = ["L: i -> A", "R: i -> B", "S: i -> A B", "Spin: A -> A", "Turn: B -> B", "Join: A B -> o"];
    let found = behavior(&parse_net("i", &livelock), 100);
    let stuck = verdict(&found, Property::OptionToComplete);
    assert_eq!((&*letters(&found), stuck.witness.as_ref().unwrap().repeats_from), ("nnYY", Some(1)));
    assert!(stuck.reason.ends_with("once \"L\" has fired."), "{}", stuck.reason);
}

#[test]
fn an_unbounded_net_is_unsound_unless_a_reset_or_an_inhibitor_can_clear_it() {
    let piling = ["Start: i -> A", "More: A -> A B", "Drop: A B -> A", "End: A -> o"];
    let mut net = parse_net("i", &piling);
    let found = behavior(&net, 200);
    assert_eq!(letters(&found), "nnnY");
    assert_eq!(verdict(&found, Property::Sound).witness.as_ref().unwrap().repeats_from, Some(1));

    // Either arc makes the net sound, which no finite search shows.
    net.arcs.push(Arc::new("B", "End"));
    for kind in [ArcKind::Reset, ArcKind::Inhibitor] {
        net.arcs.last_mut().unwrap().kind = kind;
        assert_eq!(letters(&behavior(&net, 200)), "???Y", "{kind:?}");
    }
    net.places.iter_mut().find(|place| place.name == "B").unwrap().capacity = Some("3".into());
    assert_eq!(letters(&behavior(&net, 200)), "YYYY");
}

#[test]
fn soundness_is_that_of_one_case_with_no_timing() {
    for (marking, remark) in [("", "no tokens"), ("3i", "not with 3"), ("A B", "none elsewhere")] {
        let found = behavior(&parse_net(marking, &PARALLEL), 1000);
        let sound = verdict(&found, Property::Sound);
        assert!(sound.holds == Some(true) && sound.reason.contains(remark), "{}", sound.reason);
        assert!(replayed(&found, sound.witness.as_ref().unwrap()).is_final());
        assert!(verdict(&found, Property::DeadlockFree).is_expected, "{marking}");
    }

    let urgent = behavior(&parse_net("i", &["Quick*: i -> o", "Slow: i -> o"]), 100);
    let reason = &verdict(&urgent, Property::Sound).reason;
    assert!(letters(&urgent) == "YYYY" && reason.ends_with("With them, a transition can never fire."), "{reason}");

    let mut holding = parse_net("i", &PARALLEL);
    holding.transitions[1].firing = Firing::Holding;
    assert_eq!(letters(&behavior(&holding, 100)), "YYYY");

    let mut guarded = parse_net("i", &PARALLEL);
    guarded.transitions[1].guard = "#D == 0".into();
    assert_eq!(letters(&behavior(&guarded, 100)), "nnYY");
}

#[test]
fn colors_and_subnets_count() {
    let colored = |tokens: &str, guard: &str| {
        let fields = format!(
            r#"colors: [(name: "Case", values: ["Small", "Large"])], variables: {{"x": "Case"}},
            places: [(name: "i", domain: ["Case"], tokens: "{tokens}"), (name: "o", domain: ["Case"])],
            transitions: [(name: "T", guard: "{guard}")],
            arcs: [(from: "i", to: "T", weight: "<x>"), (from: "T", to: "o", weight: "<x>")]"#
        );
        letters(&behavior(&net(&fields), 100))
    };
    assert_eq!(colored("<Small> + <Large>", "true"), "YYYY");
    assert_eq!(colored("<Small> + <Large>", "x == Small"), "nnYY");
    assert_eq!(colored("0", "true"), "????");

    let mut folded = parse_net("i", &PARALLEL);
    folded.final_markings.push(final_marking(&[("C", "1"), ("D", "1")]));
    let inner: Vec<_> = folded.nodes().filter(|node| !["i", "o"].contains(&node.1)).map(|node| node.0).collect();
    folded.fold(None, &inner).unwrap();
    assert_eq!(folded.final_markings, [final_marking(&[("Subnet1.C", "1"), ("Subnet1.D", "1")])]);
    assert_eq!(letters(&behavior(&folded, 100)), "nnYY");
    folded.final_markings.clear();
    assert_eq!(letters(&behavior(&folded, 100)), "YYYY");
}

#[test]
fn a_final_marking_is_no_deadlock_in_any_net() {
    let mut net = parse_net("i", &["Yes: i -> Paid", "No: i -> Refused", "Lose: i -> A", "Later: A -> Lost"]);
    net.final_markings = vec![final_marking(&[("Paid", "1")]), final_marking(&[("Refused", "1"), ("A", "0")])];
    let found = behavior(&net, 100);
    let deadlock = verdict(&found, Property::DeadlockFree);
    assert!(!deadlock.is_expected && deadlock.witness.as_ref().unwrap().firings.len() == 2);
    assert_eq!((&*letters(&found), found.counts.deadlocks), ("n", 3));
    assert_eq!((0..6).filter(|&state| found.space.is_final(state)).collect::<Vec<_>>(), [1, 2]);

    net.final_markings.push(final_marking(&[("Lost", "1")]));
    let found = behavior(&net, 100);
    let deadlock = verdict(&found, Property::DeadlockFree);
    assert!(letters(&found) == "Y" && deadlock.is_expected && deadlock.holds == Some(false));

    // A workflow net with a resource is sound only between its own markings.
    let mut shared = parse_net("i R", &["Take: i R -> A", "Give: A -> o R"]);
    assert_eq!(letters(&behavior(&shared, 100)), "nnYn");
    shared.final_markings.push(final_marking(&[("o", "1"), ("R", "1")]));
    assert_eq!(letters(&behavior(&shared, 100)), "YYYY");
}

/// Builds a sound net from nested sequences, choices, parallel branches and loops.
struct Builder {
    net: Net,
    random: Random,
}

impl Builder {
    fn new(seed: u64) -> Self {
        let mut net = Net::default();
        net.places.extend(["i", "o"].map(Place::new));
        net.places[0].tokens = "1".into();
        Self { net, random: Random::seed_from_u64(seed) }
    }

    fn place(&mut self) -> String {
        self.net.places.push(Place::new(format!("p{}", self.net.places.len())));
        self.net.places.last().unwrap().name.clone()
    }

    fn transition(&mut self, inputs: &[impl AsRef<str>], outputs: &[impl AsRef<str>]) {
        let name = format!("t{}", self.net.transitions.len());
        self.net.arcs.extend(inputs.iter().map(|place| Arc::new(place.as_ref(), &name)));
        self.net.arcs.extend(outputs.iter().map(|place| Arc::new(&name, place.as_ref())));
        self.net.transitions.push(Transition::new(name, Timing::default()));
    }

    fn parallel(&mut self, from: &str, to: &str, branches: usize, depth: u32) {
        let (starts, ends): (Vec<_>, Vec<_>) = (0..branches).map(|_| (self.place(), self.place())).unzip();
        self.transition(&[from], &starts);
        self.transition(&ends, &[to]);
        for (start, end) in starts.iter().zip(&ends) {
            self.block(start, end, depth);
        }
    }

    fn block(&mut self, from: &str, to: &str, depth: u32) {
        match if depth == 0 { 0 } else { self.random.random_range(0..6) } {
            0 => self.transition(&[from], &[to]),
            1 => {
                let middle = self.place();
                self.block(from, &middle, depth - 1);
                self.block(&middle, to, depth - 1);
            }
            2 => (0..2).for_each(|_| self.block(from, to, depth - 1)),
            3 => {
                let [start, end] = [self.place(), self.place()];
                self.transition(&[from], &[&start]);
                self.block(&start, &end, depth - 1);
                self.transition(&[&end], &[&start]);
                self.transition(&[&end], &[to]);
            }
            _ => self.parallel(from, to, 2, depth - 1),
        }
    }

    /// Adds an arc or a transition at random, which keeps the net a workflow net and may make it unsound.
    fn damage(&mut self) {
        let Self { net, random } = self;
        let mut inner = || net.places[random.random_range(2..net.places.len())].name.clone();
        let places = [inner(), inner(), inner()];
        let transition = net.transitions[random.random_range(0..net.transitions.len())].name.clone();
        let mut input = Arc::new(&places[0], &transition);
        match random.random_range(0..7) {
            0 => net.arcs.push(Arc::new(transition, &places[0])),
            1 => net.arcs.push(input),
            kind @ (2 | 3) => {
                input.kind = if kind == 2 { ArcKind::Read } else { ArcKind::Inhibitor };
                net.arcs.push(input);
            }
            4 => self.transition(&places[..2], &places[2..]),
            _ => self.transition(&places[..1], &places[1..2]),
        }
    }
}

/// Checks that the run of each verdict can be replayed, and shows what the verdict claims.
fn assert_runs_show_their_verdicts(net: &Net, found: &Behavior) {
    for property in CONDITIONS {
        let Verdict { holds, witness, elements, .. } = verdict(found, property);
        let Some(witness) = witness else {
            let can_complete = verdict(found, Property::OptionToComplete).holds == Some(true);
            assert!(!can_complete || holds.is_none(), "{property:?} has no run");
            assert!(*holds != Some(false) || property == Property::NoDeadTransitions, "{property:?} has no run");
            continue;
        };
        let end = replayed(found, witness);
        let tokens: Vec<_> = (0..net.places.len()).map(|place| end.tokens(place)).collect();
        match (property, holds.unwrap()) {
            (Property::NoDeadTransitions, true) if verdict(found, Property::Sound).holds != Some(true) => {}
            (_, true) => assert!(end.is_final() && tokens[1] == 1 && tokens.iter().sum::<u64>() == 1),
            (Property::ProperCompletion, false) => assert!(tokens[1] >= 1 && tokens.iter().sum::<u64>() > 1),
            (Property::NoDeadTransitions, false) => {
                assert!(end.enabled.iter().all(|&transition| !elements.contains(&Element::Transition(transition))))
            }
            _ if found.workflow.space.extent() == Extent::Unbounded && witness.repeats_from.is_some() => {}
            _ => {
                let mut rest = net.clone();
                for (place, tokens) in rest.places.iter_mut().zip(&tokens) {
                    place.tokens = tokens.to_string();
                }
                let others: String = net.places.iter().map(|place| format!(" + #{}", place.name)).collect();
                let goal = format!("#o == 1 && 0{others} == 1");
                let limit = options(None, Some(300));
                let reached = petrichor_engine::analyze::reach(&compile(&rest), &goal, &limit, &Monitor::default());
                assert_ne!(reached.unwrap().0.holds, Some(true));
            }
        }
    }
}

/// A workflow net is sound if and only if it is live and bounded once a transition leads from its sink to its source
/// (van der Aalst 1998). With no initial tokens, the same net is judged on its reduced graph.
fn agree_with_the_short_circuited_net(seeds: std::ops::Range<u64>) {
    let mut seen = std::collections::BTreeSet::new();
    for seed in seeds {
        let mut builder = Builder::new(seed);
        builder.parallel("i", "o", 2, 2);
        (0..seed % 3).for_each(|_| builder.damage());
        let net = builder.net.clone();
        let found = behavior(&net, 1500);
        let mut unmarked = net.clone();
        unmarked.places[0].tokens = "0".into();
        let reduced = behavior(&unmarked, 1500);
        assert_runs_show_their_verdicts(&net, &found);
        assert_runs_show_their_verdicts(&net, &reduced);
        if found.space.extent() == Extent::Complete {
            assert_eq!(letters(&reduced), letters(&found), "seed {seed}");
        }
        seen.insert(letters(&found));

        // The theorem needs monotonicity: an inhibitor can make a second case clear what the first has left.
        if net.arcs.iter().all(|arc| arc.kind != ArcKind::Inhibitor) {
            builder.transition(&["o"], &["i"]);
            let circuit = behavior(&builder.net, 1500);
            let holds = [Property::Live, Property::Bounded].map(|property| verdict(&circuit, property).holds);
            if holds.contains(&Some(false)) || !holds.contains(&None) {
                let expected = Some(holds == [Some(true); 2]);
                assert_eq!(
                    [&found, &reduced].map(|found| verdict(found, Property::Sound).holds),
                    [expected; 2],
                    "{seed}"
                );
            }
        }
    }
    for kind in ["YYYY", "nnnY", "nnYY", "nnYn", "nYYn"] {
        assert!(seen.contains(kind), "{kind} is not among {seen:?}");
    }
}

#[test]
fn soundness_agrees_with_the_short_circuited_net() {
    agree_with_the_short_circuited_net(0..150);
}

#[test]
#[ignore = "long"]
fn soundness_agrees_with_the_short_circuited_net_on_many_nets() {
    agree_with_the_short_circuited_net(150..3000);
}

#[test]
fn a_net_with_too_many_states_is_decided_on_its_reduced_graph() {
    let mut builder = Builder::new(1);
    builder.parallel("i", "o", 40, 2);
    builder.net.transitions.sort_by_key(|transition| transition.name.chars().rev().collect::<String>());
    let found = behavior(&builder.net, 2000);
    assert_eq!((found.space.extent(), &*letters(&found)), (Extent::Limit(2000), "YYYY"));
    assert_runs_show_their_verdicts(&builder.net, &found);

    // One branch can now go straight to the sink, and leave all others behind.
    builder.transition(&["p40"], &["o"]);
    let found = behavior(&builder.net, 2000);
    assert_eq!(letters(&found), "nnnY");
    assert_runs_show_their_verdicts(&builder.net, &found);

    // A guard rules the reduction out.
    builder.net.transitions.pop();
    builder.net.arcs.truncate(builder.net.arcs.len() - 2);
    builder.net.transitions[0].guard = "#o == 0".into();
    assert_eq!(letters(&behavior(&builder.net, 2000)), "????");
}

#[test]
fn a_reason_claims_only_what_was_checked() {
    let dead = behavior(&parse_net("i", &["A: i -> o", "B: 2i -> o"]), 100);
    assert!(!verdict(&dead, Property::Live).is_expected, "a dead transition is never normal");

    let mut net = parse_net("i R", &["Take: i R -> M", "Give: M -> o R", "Keep: M -> o J", "Other: i J -> o"]);
    net.final_markings.push(final_marking(&[("o", "1"), ("R", "1")]));
    let reason = verdict(&behavior(&net, 100), Property::ProperCompletion).reason.clone();
    assert_eq!(reason, "No marking has all the tokens of a final marking and more.");
}
