//! Compares the tables of random nets with the unfolded nets. Both are followed along all paths of a few steps, so the
//! comparison is exact and needs no statistics.

use std::collections::BTreeMap;

use super::*;
use crate::formats::write_ron;
use crate::model::{CompiledTransition, PlainState, check};
use crate::net::Net;

const STEPS: usize = 3;

/// What can be seen of a marking.
struct Observation<S> {
    /// The rate rewards, and then the total rate of the exponential transitions.
    values: Vec<f64>,
    notices: f64,
    /// The transition, the weight or rate, and the result of each firing that can come next.
    firings: Vec<(usize, f64, S)>,
}

/// After each step, the means of [`Observation::values`] and the probability that each transition fires next. The mean
/// number of event notices is added if `with_notices`.
fn means<S>(
    start: S,
    transitions: usize,
    with_notices: bool,
    key: impl Fn(&S) -> &[f64],
    observe: impl Fn(&mut S) -> Observation<S>,
) -> Vec<Vec<f64>> {
    let mut states = vec![(start, 1.0)];
    let mut step = |_| {
        let mut means = vec![0.0; transitions + 1];
        let mut next = BTreeMap::new();
        for (mut state, probability) in std::mem::take(&mut states) {
            let Observation { values, notices, firings } = observe(&mut state);
            means.resize(transitions + 1 + values.len(), 0.0);
            means[transitions] += if with_notices { probability * notices } else { 0.0 };
            for (mean, value) in means[transitions + 1..].iter_mut().zip(values) {
                *mean += probability * value;
            }
            let total: f64 = firings.iter().map(|&(_, weight, _)| weight).sum();
            for (transition, weight, after) in firings {
                means[transition] += probability * weight / total;
                let bits: Vec<_> = key(&after).iter().map(|value| value.to_bits()).collect();
                next.entry(bits).or_insert((after, 0.0)).1 += probability * weight / total;
            }
        }
        states = next.into_values().collect();
        means
    };
    (0..STEPS).map(&mut step).collect()
}

fn observe_table(plan: &TablePlan, simulator: &mut TableSimulator) -> Observation<TableSimulator> {
    let race = simulator.pools.len() - 1;
    let pool = simulator.pools.iter().position(|pool| pool.notices > 0).unwrap_or(race);
    let mut firings = Vec::new();
    for bundle in
        plan.table.bundles[plan.table.pools[pool].clone()].iter().filter(|bundle| simulator.weight(bundle) > 0.0)
    {
        for (row, probability) in plan.table.row_probabilities(bundle).filter(|&(_, probability)| probability > 0.0) {
            let transition = plan.table.rows[row].transition as usize;
            let mut after = TableSimulator { chosen: row, ..simulator.clone() };
            after.take_step(plan, Step { time: Time::ZERO, transition, cause: StepCause::Chosen }).unwrap();
            firings.push((transition, simulator.weight(bundle) * probability, after));
        }
    }
    let mut values: Vec<_> = (0..plan.model.rewards.len()).map(|measure| simulator.reward(plan, measure)).collect();
    values.push(simulator.pools[race].weights.total());
    Observation { values, notices: simulator.fel_length() as f64, firings }
}

fn observe_unfolded(plain: &Model, state: &PlainState) -> Observation<PlainState> {
    let slots = state.slots();
    let degree = |transition: &CompiledTransition| transition.enabling_degree(slots).unwrap();
    let weight = |transition: &&CompiledTransition| degree(transition) * transition.timing.formulas()[0].eval(slots);
    let enabled: Vec<_> = plain.transitions.iter().filter(|transition| degree(transition) > 0.0).collect();
    let highest = enabled.iter().map(|transition| transition.priority()).max();
    let fire = |transition: &&CompiledTransition| {
        let mut after = state.clone();
        after.fire(plain, transition).unwrap();
        // The copies of the transition T3 have names such as T3_Red.
        (transition.name[1..].split('_').next().unwrap().parse().unwrap(), weight(transition), after)
    };
    let timed = || enabled.iter().filter(|transition| transition.priority().is_none());
    let rewards = plain.rewards.iter().map(|reward| reward.rate.eval(slots));
    Observation {
        values: rewards.chain([timed().map(weight).sum()]).collect(),
        notices: timed().count() as f64,
        firings: enabled.iter().filter(|own| Some(own.priority()) == highest && weight(own) > 0.0).map(fire).collect(),
    }
}

/// A small net in which members of the class `A` move among three places, and use some shared ones.
fn random_population(seed: u64) -> Net {
    let mut rng = stream(seed, 0);
    let mut pick = |options: &str| options.split(" | ").collect::<Vec<_>>().choose(&mut rng).unwrap().to_string();
    let counts = "#P1 | #Q[<u>] | #P0[<x>] | #P0[<All - x>] | #P1[<Weak>] | #P2[<All, u>] | #P2[<x, u++>] | #P0[<A[1]>] | \
                  #P0[#P2[<who, Red>] == 0] | #P0[#P1 > 0 && who != x]";
    let (mut transitions, mut arcs) = (String::new(), String::new());
    for name in (0..4).map(|index| format!("T{index}")) {
        let rate = pick(
            "1 | 2 * @ | if x in Weak then 3 else 0.5 | 1 / (1 + @) | 1 + (u == Red) | if x in Weak then 0 else 1",
        );
        let rate = rate.replace('@', &pick(counts));
        let timing = match pick("timed | timed | timed | immediate").as_str() {
            "timed" => {
                let servers =
                    pick(r#"Single | Single | Infinite | Multi("2") | Multi("1 + (x in Weak)") | MassAction"#);
                format!(r#"Exponential(rate: "{rate}"), servers: {servers}"#)
            }
            _ => format!(r#"Immediate(weight: "1 + ({rate})", priority: {})"#, pick("1 | 2")),
        };
        let guard = pick("true | true | x != y | subclass(x) == subclass(y) | @ < 2 | x in Weak || @ > 0");
        let guard = guard.replace('@', &pick(counts));
        transitions += &format!(r#"(name: "{name}", timing: {timing}, guard: "{guard}"),"#);

        let own = "P0:<x> | P0:<x> | P1:<x> | P2:<x, u>";
        let shared = "Q:<u> | Q:2<Red> | Q:<All> | R:1 | R:2";
        let tested = format!("{own} | {shared} | P0:<y> | P0:<x> + <y> | P1:2<x> | P2:<y, u>");
        let inhibiting = format!("{tested} | P2:<x, All> | P2:<All, u> | P1:<All - x> | P1:2 | R:2 + (x in Weak)");
        let mut optional = |options: &str| if pick("yes | no") == "yes" { pick(options) } else { String::new() };
        let extras = [(optional(shared), "Normal"), (optional(&tested), "Read"), (optional(&inhibiting), "Inhibitor")];
        let given = [optional(&format!("{shared} | R:1 + (u == Red)")), pick(own)];
        for (arc, kind) in extras.into_iter().chain([(pick(own), "Normal")]) {
            let Some((place, weight)) = arc.split_once(':') else { continue };
            arcs += &format!(r#"(from: "{place}", to: "{name}", weight: "{weight}", kind: {kind}),"#);
        }
        for (place, weight) in given.iter().filter_map(|arc| arc.split_once(':')) {
            arcs += &format!(r#"(from: "{name}", to: "{place}", weight: "{weight}"),"#);
        }
    }
    let sums = "sum(x, u, 0.3 * @ / (1 + #P1) + 0.1) | sum(x, u, @ ^ 2) | sum(x, u, 0.7 * @) | sum(x, u, @ * #P1[<x>]) | \
                sum(x, y, u, @ * (#P0[<y>] - 0.5 * (x == y))) | sum(x, y, u, #P1[<x>] * #P0[<y>])";
    let text = format!(
        r##"Net(
        colors: [(name: "A", subclasses: {{"Strong": "1", "Weak": "2"}}), (name: "B", values: ["Red", "Blue"], ordered: true)],
        variables: {{"x": "A", "y": "A", "u": "B"}},
        places: [
            (name: "P0", domain: ["who: A"], tokens: "<All>"), (name: "P1", domain: ["A"], tokens: "{}", capacity: "3"),
            (name: "P2", domain: ["A", "B"], tokens: "{}"), (name: "Q", domain: ["B"], tokens: "<All> + <Red>"),
            (name: "R", tokens: "2", capacity: "4"),
        ],
        transitions: [{transitions}], arcs: [{arcs}],
        measures: [
            (name: "Sum", value: "{}"), (name: "Count", value: "#P2[<Weak, Red>] + #P0[#P2[<who, Red>] == 0]"),
            (name: "Order", value: "sum(u, position(u))"),
        ])"##,
        pick("0 | <Weak> | <A[2]>"),
        pick("0 | <Weak, Red>"),
        pick(sums).replace('@', &pick(counts)),
    );
    // Reading it as a file would also lay it out, which takes longer than the whole comparison.
    crate::net::text::options().from_str(&text).unwrap()
}

#[test]
fn a_table_has_the_rates_the_firings_and_the_rewards_of_the_unfolded_net() {
    let mut tables = [0; 3];
    for seed in 0..std::env::var("PETRICHOR_NETS").map_or(100, |count| count.parse().unwrap()) {
        let net = random_population(seed);
        let model = check(&net).into_model().unwrap_or_else(|rejected| panic!("{rejected}\n{}", write_ron(&net)));
        let plain = model.shared_plain().unwrap();
        let count = net.transitions.len();
        let start = PlainState::new(&plain).unwrap();
        let mut exact = means(start, count, true, PlainState::slots, |state| observe_unfolded(&plain, state));
        for lumping in [Lumping::Never, Lumping::WithinKinds, Lumping::AcrossKinds] {
            let is_ordinary = lumping == Lumping::Never;
            for means in exact.iter_mut().filter(|_| !is_ordinary) {
                means[count] = 0.0;
            }
            let Some(plan) = TablePlan::new(&model, lumping) else { continue };
            tables[lumping as usize] += 1;
            let start = TableSimulator::new(&plan);
            let ours = means(start, count, is_ordinary, |state| &state.cells, |state| observe_table(&plan, state));
            let agree = ours.concat().iter().zip(exact.concat()).all(|(a, b)| (a - b).abs() <= 1e-9 * (1.0 + b.abs()));
            assert!(agree, "net {seed}, {lumping:?}:\n{ours:?}\n{exact:?}\n{}", write_ron(&net));
        }
    }
    assert!(tables.iter().all(|&count| count >= 90), "only {tables:?} tables were compared");
}
