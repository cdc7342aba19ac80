//! Random nets, compared with their Markov chains. An interpreter in this file, which shares no code with the engine,
//! builds and solves each chain.

use std::collections::HashMap;

use petrichor_engine::analyze::{Question, Solution, solve};
use petrichor_engine::formats::{read, write_pnml, write_pnpro, write_ron};
use petrichor_engine::net::{Arc, ArcKind, Net, Place, Point, Servers, Timing, Transition};
use petrichor_engine::simulate::SimulatorKind;
use proptest::prelude::*;

use crate::support::*;

const PLACES: usize = 3;
const CAPACITY: i32 = 4;
const HORIZON: f64 = 1.5;
const RUNS: u64 = 4000;

type Marking = [i32; PLACES];

/// The arcs between a transition and one place: the kind and weight of the input arc, and the weight of the output arc.
#[derive(Clone, Copy, Debug)]
struct PlaceArcs {
    kind: ArcKind,
    input: i32,
    output: i32,
}

#[derive(Clone, Debug)]
struct TransitionSpec {
    rate: f64,
    servers: Servers,
    /// Whether the delay is written as an Erlang distribution with one stage. That is still exponential, but the
    /// simulator treats it as a general delay with a clock.
    on_clocks: bool,
    links: [PlaceArcs; PLACES],
}

impl TransitionSpec {
    /// The rate of this transition in `marking` and the marking after it fires, or `None` if it is disabled.
    fn fire(&self, marking: Marking) -> Option<(f64, Marking)> {
        let mut next = marking;
        let mut degree = None::<i32>;
        let mut combinations = 1;
        for (place, link) in self.links.iter().enumerate() {
            let tokens = marking[place];
            match link.kind {
                _ if link.input == 0 => {}
                ArcKind::Inhibitor if tokens >= link.input => return None,
                ArcKind::Inhibitor => {}
                ArcKind::Reset => next[place] = 0,
                _ if tokens < link.input => return None,
                kind => {
                    degree = Some(degree.unwrap_or(i32::MAX).min(tokens / link.input));
                    combinations *= if link.input == 1 { tokens } else { tokens * (tokens - 1) / 2 };
                    next[place] -= if kind == ArcKind::Normal { link.input } else { 0 };
                }
            }
            next[place] += link.output;
        }
        let factor = match self.servers {
            Servers::Single => 1,
            Servers::Multi(_) => degree.unwrap_or(1).min(2),
            Servers::Infinite => degree.unwrap_or(1),
            _ => combinations,
        };
        next.iter().all(|&tokens| tokens <= CAPACITY).then_some((self.rate * f64::from(factor), next))
    }
}

/// The probability of each marking at the horizon, by uniformization.
fn distribution(start: Marking, specs: &[TransitionSpec]) -> HashMap<Marking, f64> {
    const UNIFORM_RATE: f64 = 400.0;
    let mut now = HashMap::from([(start, 1.0)]);
    let mut result = HashMap::new();
    let mut log_poisson = -UNIFORM_RATE * HORIZON;
    for jumps in 1..800 {
        let mut next = now.clone();
        for (&marking, &probability) in &now {
            *result.entry(marking).or_default() += probability * log_poisson.exp();
            for (rate, target) in specs.iter().filter_map(|spec| spec.fire(marking)) {
                *next.entry(marking).or_default() -= probability * rate / UNIFORM_RATE;
                *next.entry(target).or_default() += probability * rate / UNIFORM_RATE;
            }
        }
        now = next;
        log_poisson += (UNIFORM_RATE * HORIZON / f64::from(jumps)).ln();
    }
    result
}

fn build(start: Marking, specs: &[TransitionSpec]) -> Net {
    let mut net = Net::default();
    for (index, tokens) in start.iter().enumerate() {
        let mut place = Place::new(format!("P{index}"));
        place.tokens = tokens.to_string();
        place.capacity = Some(CAPACITY.to_string());
        net.places.push(place);
    }
    for (index, spec) in specs.iter().enumerate() {
        let timing = if spec.on_clocks && spec.servers != Servers::MassAction {
            Timing::Erlang { stages: "1".into(), mean: format!("1 / {}", spec.rate) }
        } else {
            Timing::Exponential { rate: spec.rate.to_string() }
        };
        let mut transition = Transition::new(format!("T{index}"), timing);
        transition.servers = spec.servers.clone();
        for (place, link) in spec.links.iter().enumerate() {
            let mut input = Arc::new(format!("P{place}"), &transition.name);
            input.kind = link.kind;
            input.weight = link.input.to_string();
            let mut output = Arc::new(&transition.name, format!("P{place}"));
            output.weight = link.output.to_string();
            net.arcs.extend([input, output]);
        }
        net.transitions.push(transition);
    }
    net
}

fn spec() -> impl Strategy<Value = TransitionSpec> {
    use ArcKind::{Inhibitor, Normal, Read, Reset};
    let weight = || prop::sample::select(vec![0, 0, 0, 1, 1, 2]);
    let link = (prop::sample::select(vec![Normal, Normal, Normal, Read, Inhibitor, Reset]), weight(), weight());
    let link = link.prop_map(|(kind, input, output)| PlaceArcs { kind, input, output });
    let servers =
        prop::sample::select(vec![Servers::Single, Servers::Multi("2".into()), Servers::Infinite, Servers::MassAction]);
    (0.3..1.5, servers, any::<bool>(), prop::array::uniform3(link))
        .prop_map(|(rate, servers, on_clocks, links)| TransitionSpec { rate, servers, on_clocks, links })
}

proptest! {
    #![proptest_config(seeded(100))]

    #[test]
    fn exports_keep_the_net_or_its_markov_chain(
        start in prop::array::uniform3(0..=3),
        mut specs in prop::collection::vec(spec(), 2..6),
    ) {
for spec in specs.iter_mut() { spec.on_clocks = false; }
        let mut net = build(start, &specs);
        for (node, x) in net.nodes().map(|node| node.0).zip(1_u8..).collect::<Vec<_>>() {
            net.set_position(node, Point::new(100.0 * f32::from(x), 0.5));
        }
        prop_assert_eq!(write_ron(&read(write_pnml(&net).text.as_bytes(), None).unwrap().net), write_ron(&net));

        let mut question = Question::default();
        question.until = Some(HORIZON);
        let project = read(write_pnpro(&net).text.as_bytes(), None).unwrap().net;
        let [ours, theirs] =
            [net, project].map(|net| solve(&compile(&net), &question, &Default::default(), &Default::default()).unwrap());
        let figures = |solution: Solution| solution.mean_tokens.into_iter().chain(solution.throughputs);
        prop_assert_eq!(ours.counts.states, theirs.counts.states);
        prop_assert!(figures(ours).zip(figures(theirs)).all(|(ours, theirs)| (ours - theirs).abs() < 1e-9));
    }

    #[test]
    fn the_simulator_and_the_solver_agree_with_the_markov_chain(
        start in prop::array::uniform3(0..=3),
        specs in prop::collection::vec(spec(), 2..6),
    ) {
        let exact = distribution(start, &specs);
        let simulators = [SimulatorKind::General, SimulatorKind::Cached, SimulatorKind::Memoized];
        let reports = simulators.map(|simulator| run_on(simulator, &build(start, &specs), until(HORIZON, RUNS)));
        let memoryless: Vec<_> = specs.iter().map(|spec| TransitionSpec { on_clocks: false, ..spec.clone() }).collect();
        let mut question = Question::default();
        question.until = Some(HORIZON);
        let solution = solve(&compile(&build(start, &memoryless)), &question, &Default::default(), &Default::default()).unwrap();
        prop_assert_eq!(solution.counts.states, exact.len());
        for (place, estimate) in reports.iter().flat_map(|report| report.mean_tokens.iter().enumerate()) {
            let moment = |power| exact.iter().map(|(m, p)| p * f64::from(m[place]).powi(power)).sum::<f64>();
            prop_assert!((solution.mean_tokens[place] - moment(1)).abs() < 1e-9);
            let error = ((moment(2) - moment(1).powi(2)).max(0.0) / RUNS as f64).sqrt();
            // The last term allows for one run in a place that almost never changes.
            prop_assert!((estimate - moment(1)).abs() <= 4.5 * error + 4.0 / RUNS as f64, "P{place}: {estimate}");
        }
    }
}
