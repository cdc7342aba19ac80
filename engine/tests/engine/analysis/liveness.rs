//! Tests of the levels of liveness, the strongly connected components and the home states.

use std::collections::{BTreeSet, HashMap};

use petrichor_engine::analyze::{Behavior, Extent, Level, Liveness, Witness};
use proptest::prelude::*;

use super::*;

fn behavior(net: &Net, options: &Options) -> Behavior {
    Behavior::of(&compile(net), options, &Monitor::default()).unwrap()
}

/// The level of each transition, or the range of its levels as in `L1-L3`.
fn levels(behavior: &Behavior) -> String {
    let text = |liveness: &Liveness| match liveness.level() {
        Some(level) => level.to_string(),
        None => format!("{}-{}", liveness.at_least, liveness.at_most),
    };
    behavior.properties.liveness.iter().map(text).collect::<Vec<_>>().join(" ")
}

/// A net whose transitions have the levels L0 to L3, in this order.
fn four_levels() -> Net {
    parse_net("A", &["T0: A C ->", "T1: A -> C", "T2: B C -> C", "T3: A -> A B"])
}

#[test]
fn unbounded_nets_get_exact_levels_where_those_can_be_proved() {
    assert_eq!(levels(&behavior(&four_levels(), &options(None, None))), "L0 L1 L2 L3");
    for (rules, expected) in [
        // The tokens that Fill has piled up pass through a cycle, and each round uses one.
        (&["Fill: A -> A B", "Stop: A -> C", "Take: B C -> D", "Back: D -> C"][..], "L3 L1 L2 L2"),
        // Use can be repeated only together with Fill.
        (&["Fill: A -> A B", "Use: A 3B -> A", "Stop: A ->"], "L3 L3 L1"),
        (&["Fill: A -> A B", "Use: A 3B -> A", "Never: 2A ->"], "L4 L4 L0"),
    ] {
        assert_eq!(levels(&behavior(&parse_net("A", rules), &options(None, Some(300)))), expected, "{rules:?}");
    }
}

#[test]
fn the_levels_decide_liveness_where_no_theorem_applies() {
    let found = behavior(&parse_net("A", &["Fill: A -> A 2B", "Use: A 3B -> A"]), &options(None, Some(300)));
    assert_eq!((&*levels(&found), found.properties.verdicts[4].holds), ("L4 L4", Some(true)));
}

#[test]
fn an_incomplete_search_gives_ranges() {
    let net = parse_net("100A", &["T: A -> B", "U: B -> A", "Last: 100B -> C", "Spin: C -> C"]);
    assert_eq!(levels(&behavior(&net, &options(None, None))), "L3 L3 L1 L4");
    let part = behavior(&net, &options(None, Some(20)));
    assert_eq!((&*levels(&part), part.properties.home_states.exist), ("L3-L4 L3-L4 L0-L1 L0-L4", None));
}

#[test]
fn a_symbolic_terminal_component_does_not_prove_a_home_state() {
    let choice = |back: &str| {
        net(&format!(
            r#"colors: [(name: "C", size: "3")], variables: {{"x": "C"}},
            places: [(name: "Start", tokens: "1"), (name: "Chosen", domain: ["C"])],
            transitions: [(name: "Choose"), (name: "Go")],
            arcs: [(from: "Start", to: "Choose"), (from: "Choose", to: "Chosen", weight: "<x>"),
                (from: "Chosen", to: "Go", weight: "<x>"), {back}]"#
        ))
    };
    let exist = |net: &Net| {
        [false, true].map(|symbolic| behavior(net, &options(Some(symbolic), None)).properties.home_states.exist)
    };
    assert_eq!(exist(&choice(r#"(from: "Go", to: "Chosen", weight: "<x>")"#)), [Some(false), None]);
    assert_eq!(exist(&choice(r#"(from: "Go", to: "Start")"#)), [Some(true), Some(true)]);
}

type Marking = [u32; 3];

/// A transition of a net with the places A, B and C.
#[derive(Clone, Debug)]
struct Rule {
    takes: Marking,
    gives: Marking,
    inhibited_by_c: bool,
}

impl Rule {
    fn fire(&self, marking: Marking) -> Option<Marking> {
        let is_enabled =
            (0..3).all(|place| marking[place] >= self.takes[place]) && !(self.inhibited_by_c && marking[2] >= 2);
        is_enabled.then(|| std::array::from_fn(|place| marking[place] - self.takes[place] + self.gives[place]))
    }
}

const START: Marking = [2, 1, 0];

fn rules() -> impl Strategy<Value = Vec<Rule>> {
    let side = || prop::array::uniform3(prop::sample::select(&[0, 0, 0, 0, 1, 1, 2][..]));
    let rule = (side(), side(), prop::bool::weighted(0.1));
    prop::collection::vec(rule.prop_map(|(takes, gives, inhibited_by_c)| Rule { takes, gives, inhibited_by_c }), 2..6)
}

fn net_of(rules: &[Rule]) -> Net {
    let side = |tokens: Marking| {
        let terms = tokens.iter().zip(["A", "B", "C"]).filter(|(count, _)| **count > 0);
        terms.map(|(count, place)| format!("{count}{place} ")).collect::<String>()
    };
    let line = |(index, rule): (usize, &Rule)| {
        let inhibitor = if rule.inhibited_by_c { "!2C" } else { "" };
        format!("T{index}: {}{inhibitor} -> {}", side(rule.takes), side(rule.gives))
    };
    let lines: Vec<_> = rules.iter().enumerate().map(line).collect();
    parse_net("2A B 0C", &lines.iter().map(String::as_str).collect::<Vec<_>>())
}

/// The markings that can be reached from `start`, or `None` if there are more than 200.
fn reachable(rules: &[Rule], start: Marking) -> Option<BTreeSet<Marking>> {
    let mut found = BTreeSet::from([start]);
    let mut open = vec![start];
    while let Some(marking) = open.pop() {
        open.extend(rules.iter().filter_map(|rule| rule.fire(marking)).filter(|&next| found.insert(next)));
        if found.len() > 200 {
            return None;
        }
    }
    Some(found)
}

/// The marking after a run whose loop is played five times. Panics if a firing is not enabled.
fn play(rules: &[Rule], run: &Witness) -> Marking {
    let cycle = run.repeats_from.map_or(&[][..], |from| &run.firings[from..]);
    let firings = run.firings.iter().chain(cycle.iter().cycle().take(4 * cycle.len()));
    firings.fold(START, |marking, firing| rules[firing.transition].fire(marking).unwrap())
}

proptest! {
    #![proptest_config(seeded(400))]

    /// The reference applies the definitions to the sets of markings that can be reached from each marking.
    #[test]
    fn bounded_nets_agree_with_the_definitions(rules in rules(), limit in 1..8_usize) {
        let Some(all) = reachable(&rules, START) else { return Ok(()) };
        let ahead: HashMap<_, _> = all.iter().map(|&marking| (marking, reachable(&rules, marking).unwrap())).collect();
        let whole = behavior(&net_of(&rules), &options(None, None));
        let part = behavior(&net_of(&rules), &options(None, Some(limit))).properties;
        for (transition, rule) in rules.iter().enumerate() {
            let can_fire_from = |start: &Marking| ahead[start].iter().any(|&marking| rule.fire(marking).is_some());
            let repeats = all.iter().any(|marking| rule.fire(*marking).is_some_and(|next| ahead[&next].contains(marking)));
            let level = match (all.iter().all(can_fire_from), repeats, can_fire_from(&START)) {
                (true, ..) => Level::L4,
                (_, true, _) => Level::L3,
                (.., true) => Level::L1,
                _ => Level::L0,
            };
            prop_assert_eq!(whole.properties.liveness[transition].level(), Some(level));
            let range = &part.liveness[transition];
            prop_assert!((range.at_least..=range.at_most).contains(&level), "{level} is outside {range:?}");

            let runs = whole.space.liveness_runs(&whole.properties, transition, &Monitor::default()).unwrap();
            prop_assert_eq!(runs.fires.is_some(), level >= Level::L1);
            prop_assert_eq!(runs.repeats.is_some(), level >= Level::L3);
            prop_assert_eq!(runs.dies.is_some(), level == Level::L1 || level == Level::L3);
            prop_assert!(runs.repeats.iter().all(|run| all.contains(&play(&rules, run))));
            prop_assert!(runs.dies.iter().all(|run| !can_fire_from(&play(&rules, run))));
        }

        let components = &whole.properties.components;
        let markings_of = |component: usize| -> BTreeSet<Marking> {
            let tokens = components.states(component).map(|state| whole.space.state(state).unwrap().tokens);
            tokens.map(|tokens| std::array::from_fn(|place| tokens[place].unwrap() as u32)).collect()
        };
        let component_with = |marking: &Marking| -> BTreeSet<Marking> {
            ahead[marking].iter().copied().filter(|other| ahead[other].contains(marking)).collect()
        };
        let found: BTreeSet<_> = (0..components.count()).map(markings_of).collect();
        prop_assert_eq!(found, all.iter().map(component_with).collect::<BTreeSet<_>>());
        prop_assert!(markings_of(0).contains(&START));

        let homes: BTreeSet<_> = all.iter().copied().filter(|home| ahead.values().all(|set| set.contains(home))).collect();
        prop_assert_eq!(whole.properties.home_states.exist, Some(!homes.is_empty()));
        prop_assert!(part.home_states.exist.is_none_or(|exist| exist != homes.is_empty()));
        prop_assert_eq!(whole.properties.home_states.component.map(markings_of).unwrap_or_default(), homes);
    }
}

/// The most firings of a transition in a run of `steps` firings at most, among the markings with few tokens.
fn most_firings(rules: &[Rule], transition: usize, steps: usize) -> usize {
    let mut counts = HashMap::from([(START, 0)]);
    for _ in 0..steps {
        for (marking, count) in counts.clone() {
            for (index, rule) in rules.iter().enumerate() {
                if let Some(next) = rule.fire(marking).filter(|next| next.iter().sum::<u32>() <= 9) {
                    let best = counts.entry(next).or_default();
                    *best = (count + usize::from(index == transition)).max(*best);
                }
            }
        }
    }
    counts.into_values().max().unwrap_or(0)
}

proptest! {
    #![proptest_config(seeded(150))]

    /// No search can confirm every claim on an unbounded net, so each is tested against what would refute it.
    #[test]
    fn nothing_refutes_the_levels_in_unbounded_nets(rules in rules()) {
        let found = behavior(&net_of(&rules), &options(None, Some(150)));
        if found.space.extent() != Extent::Unbounded {
            return Ok(());
        }
        for (transition, liveness) in found.properties.liveness.iter().enumerate() {
            prop_assert!(liveness.at_least <= liveness.at_most, "{liveness:?}");
            if liveness.at_most == Level::L0 {
                prop_assert_eq!(most_firings(&rules, transition, 8), 0);
            }
            if liveness.at_most <= Level::L1 {
                prop_assert!(most_firings(&rules, transition, 16) < 8);
            }

            let runs = found.space.liveness_runs(&found.properties, transition, &Monitor::default()).unwrap();
            prop_assert!(runs.repeats.is_some() || liveness.at_least != Level::L3);
            prop_assert!(runs.repeats.is_none() || liveness.at_least >= Level::L3);
            prop_assert!(runs.dies.is_none() || liveness.at_most < Level::L4);
            if let Some(run) = &runs.repeats {
                let first_round = run.firings.iter().fold(START, |marking, firing| rules[firing.transition].fire(marking).unwrap());
                prop_assert!(play(&rules, run).iter().zip(first_round).all(|(&later, earlier)| later >= earlier));
                prop_assert!(run.firings[run.repeats_from.unwrap()..].iter().any(|firing| firing.transition == transition));
            }
        }
    }
}
