//! The generator, the probabilities of the states and the timeline of a chain, held against closed forms and against
//! dense matrices that an interpreter in this file builds from random nets.

use std::collections::BTreeSet;

use petrichor_engine::analyze::{Error, MarkovChain, Monitor, Options, Question, Snapshot, Timeline};
use petrichor_engine::net::Net;
use proptest::prelude::*;

use super::{assert_close, options, parse_net};
use crate::support::*;

const PLACES: usize = 4;

type Marking = [u64; PLACES];
type Matrix = Vec<Vec<f64>>;

/// A transition that moves one token, and may need another place to be empty.
#[derive(Clone, Debug)]
struct Move {
    from: usize,
    to: usize,
    inhibitor: Option<usize>,
    is_immediate: bool,
    rate: f64,
}

fn any_move() -> impl Strategy<Value = Move> {
    let rate = prop::sample::select(vec![0.01, 0.5, 1.0, 2.0, 3.0, 40.0]);
    (0..PLACES, 0..PLACES, prop::option::weighted(0.3, 0..PLACES), prop::bool::weighted(0.3), rate).prop_map(
        |(from, to, inhibitor, is_immediate, rate)| Move {
            from,
            to,
            inhibitor: inhibitor.filter(|&place| place != from),
            is_immediate,
            rate,
        },
    )
}

fn net_of(start: Marking, moves: &[Move]) -> Net {
    let marking: String = start.iter().enumerate().map(|(place, tokens)| format!("{tokens}P{place} ")).collect();
    let line = |(index, Move { from, to, inhibitor, is_immediate, rate }): (usize, &Move)| {
        let inhibitor = inhibitor.map_or(String::new(), |place| format!("!P{place}"));
        format!("T{index}{}@{rate}: P{from} {inhibitor} -> P{to}", if *is_immediate { "*" } else { "" })
    };
    let lines: Vec<_> = moves.iter().enumerate().map(line).collect();
    parse_net(&marking, &lines.iter().map(String::as_str).collect::<Vec<_>>())
}

fn product(a: &Matrix, b: &Matrix) -> Matrix {
    let entry = |row: &Vec<f64>, column: usize| row.iter().zip(b).map(|(a, b)| a * b[column]).sum();
    a.iter().map(|row| (0..b.len()).map(|column| entry(row, column)).collect()).collect()
}

/// Squares a stochastic matrix again and again.
fn squared(mut matrix: Matrix, times: u32) -> Matrix {
    for _ in 0..times {
        matrix = product(&matrix, &matrix);
        for row in &mut matrix {
            let total: f64 = row.iter().sum();
            *row = row.iter().map(|entry| entry / total).collect();
        }
    }
    matrix
}

fn identity(size: usize) -> Matrix {
    (0..size).map(|row| (0..size).map(|column| f64::from(row == column)).collect()).collect()
}

/// The matrix exponential of `generator` times `time`, from the Taylor series for a short step.
fn exponential(generator: &Matrix, time: f64) -> Matrix {
    let squarings = (1e4 * time).log2().ceil().max(0.0);
    let step = time / squarings.exp2();
    let mut sum = identity(generator.len());
    let mut term = sum.clone();
    for order in 1..12 {
        term = product(&term, generator);
        for (sum, term) in sum.iter_mut().flatten().zip(term.iter_mut().flatten()) {
            *term *= step / f64::from(order);
            *sum += *term;
        }
    }
    squared(sum, squarings as u32)
}

/// The chain of a random net, as dense matrices over all its markings.
struct DenseChain {
    markings: Vec<Marking>,
    is_vanishing: Vec<bool>,
    /// For each marking, the probability of each marking to be the first tangible one from there on.
    exits: Matrix,
    /// The generator. The rows and the columns of vanishing markings are 0.
    generator: Matrix,
}

impl DenseChain {
    fn new(start: Marking, moves: &[Move]) -> Self {
        let mut markings = vec![start];
        let mut is_vanishing = Vec::new();
        let mut edges = Vec::new();
        while let Some(&marking) = markings.get(is_vanishing.len()) {
            let enabled =
                || moves.iter().filter(|m| marking[m.from] > 0 && m.inhibitor.is_none_or(|p| marking[p] == 0));
            let has_immediate = enabled().any(|m| m.is_immediate);
            for m in enabled().filter(|m| m.is_immediate == has_immediate) {
                let mut next = marking;
                next[m.from] -= 1;
                next[m.to] += 1;
                markings.extend((!markings.contains(&next)).then_some(next));
                edges.push((is_vanishing.len(), markings.iter().position(|&other| other == next).unwrap(), m.rate));
            }
            is_vanishing.push(has_immediate);
        }

        let size = markings.len();
        let mut rates = vec![vec![0.0; size]; size];
        let mut jumps = identity(size);
        for &(from, to, rate) in &edges {
            if is_vanishing[from] {
                // A jump is taken with the probability 1/2, which changes no exit and keeps the matrix aperiodic.
                let probability =
                    0.5 * rate / edges.iter().filter(|edge| edge.0 == from).map(|edge| edge.2).sum::<f64>();
                jumps[from][to] += probability;
                jumps[from][from] -= probability;
            } else {
                rates[from][to] += rate;
            }
        }
        let exits = squared(jumps, 50);
        let mut generator = product(&rates, &exits);
        for (state, row) in generator.iter_mut().enumerate() {
            row[state] -= rates[state].iter().sum::<f64>();
        }
        Self { markings, is_vanishing, exits, generator }
    }

    fn has_timeless_trap(&self) -> bool {
        self.exits.iter().any(|row| row.iter().zip(&self.is_vanishing).any(|(&mass, &is)| is && mass > 1e-9))
    }

    fn distribution(&self, time: f64) -> Vec<f64> {
        product(&vec![self.exits[0].clone()], &exponential(&self.generator, time)).remove(0)
    }
}

fn chain_of(net: &Net, options: &Options) -> MarkovChain {
    MarkovChain::of(&compile(net), options, &Monitor::default()).unwrap()
}

fn snapshot(chain: &MarkovChain, until: Option<f64>) -> Snapshot {
    let mut question = Question::default();
    question.until = until;
    chain.solve_with_snapshot(&question, &Options::default(), &Monitor::default()).unwrap().1
}

fn timeline(chain: &MarkovChain) -> Timeline {
    chain.timeline(&snapshot(chain, None), &Monitor::default()).unwrap()
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn the_generator_and_the_distributions_of_a_random_net_are_those_of_its_dense_matrices(
        start in prop::sample::select(vec![[2, 0, 0, 0], [1, 1, 0, 0], [1, 0, 0, 0]]),
        moves in prop::collection::vec(any_move(), 4..10),
    ) {
        let dense = DenseChain::new(start, &moves);
        let chain = chain_of(&net_of(start, &moves), &Options::default());
        let generator = chain.generator(&Monitor::default());
        prop_assert_eq!(matches!(generator, Err(Error::Refused(_))), dense.has_timeless_trap());
        let Ok(generator) = generator else { return Ok(()) };

        // This is the index of each of the engine's states among the dense chain's markings.
        let index_of = |state: usize| {
            let tokens = chain.space().state(state).unwrap().tokens;
            dense.markings.iter().position(|marking| tokens == marking.map(Some)).unwrap()
        };
        let size = dense.markings.len();
        prop_assert_eq!(chain.space().counts().states, size);
        let index: Vec<_> = (0..size).map(index_of).collect();
        let reordered = |entries: Vec<(usize, f64)>| {
            let mut row = vec![0.0; size];
            for (state, value) in entries {
                row[index[state]] += value;
            }
            row
        };
        let agree = |found: &[f64], exact: &[f64]| found.iter().zip(exact).all(|(a, b)| (a - b).abs() < 1e-9);

        prop_assert!(agree(&reordered(generator.initial_distribution()), &dense.exits[0]));
        prop_assert_eq!(generator.size(), dense.is_vanishing.iter().filter(|is| !**is).count());
        for state in (0..generator.size()).map(|row| generator.state(row)) {
            let entries = generator.entries(state).into_iter().flat_map(|entry| [(entry.target, entry.rate), (state, -entry.rate)]);
            prop_assert!(agree(&reordered(entries.collect()), &dense.generator[index[state]]), "row of M{}", state);
            let has_entry = |&source: &usize| source != state && dense.generator[index[source]][index[state]] > 1e-30;
            prop_assert_eq!(generator.predecessors(state, 100), (0..size).filter(has_entry).collect::<Vec<_>>());
        }

        let timeline = timeline(&chain);
        prop_assert!(timeline.has_settled);
        let solved = [snapshot(&chain, Some(0.7)), snapshot(&chain, None)];
        for snapshot in timeline.snapshots.iter().rev().step_by(25).chain(&solved) {
            let exact = dense.distribution(snapshot.time.unwrap_or(1e14));
            let found = reordered(snapshot.probabilities.iter().copied().enumerate().collect());
            prop_assert!(agree(&found, &exact), "at {:?}: {:?} against {:?}", snapshot.time, found, exact);
            for place in 0..PLACES {
                let probability = |bar: usize| {
                    let tokens = snapshot.tokens_of_bar(place, bar);
                    dense.markings.iter().zip(&exact).filter(|(marking, _)| tokens.contains(&marking[place])).map(|(_, p)| p).sum()
                };
                let bars = snapshot.bars(place);
                prop_assert!(agree(bars, &(0..bars.len()).map(probability).collect::<Vec<f64>>()));
                prop_assert!((bars.iter().sum::<f64>() - 1.0).abs() < 1e-9);
            }
        }
    }
}

#[test]
fn an_entry_of_the_generator_has_the_transitions_on_its_way() {
    let net =
        parse_net("Up", &["Fail@2: Up -> Test", "Minor*@3: Test -> Up", "Major*@1: Test -> Down", "Fix@5: Down -> Up"]);
    let generator = chain_of(&net, &Options::default()).generator(&Monitor::default()).unwrap();
    let [entry] = &generator.entries(0)[..] else { panic!("Up has one successor") };
    assert_eq!((entry.target, entry.rate, &entry.transitions[..]), (2, 0.5, &[0][..]));
    assert_eq!(generator.transitions_between(0, 2), BTreeSet::from([0, 2]));
    assert_eq!(generator.transitions_between(2, 2), BTreeSet::from([3]));
    assert_eq!((generator.index_of(1), generator.index_of(2)), (None, Some(1)));
}

#[test]
fn the_timeline_of_a_stiff_chain_covers_its_fast_and_its_slow_change() {
    // A fast switch runs beside a queue that drains 1e9 times more slowly. With 200 customers, the chain is too large
    // for scaling and squaring, and takes implicit steps.
    for customers in [1, 200] {
        let lines = ["Rise@1e4: Low -> High", "Fall@1e4: High -> Low", "Serve@1e-5: Queue ->"];
        let timeline = timeline(&chain_of(&parse_net(&format!("Low {customers}Queue"), &lines), &Options::default()));
        assert!(timeline.has_settled);
        let mut rising = 0;
        let mut draining = 0;
        for snapshot in &timeline.snapshots {
            let time = snapshot.time.unwrap();
            let high = 0.5 * (1.0 - (-2e4 * time).exp());
            assert!((snapshot.mean_tokens[2] - high).abs() < 1e-8, "{time}");
            // The services are a Poisson process, until the queue is empty.
            let mut poisson = (-1e-5 * time).exp();
            for served in 0..customers {
                assert!((snapshot.bars(1)[customers - served] - poisson).abs() < 1e-8, "{time}, {served}");
                poisson *= 1e-5 * time / (served + 1) as f64;
            }
            rising += usize::from((0.05..0.45).contains(&high));
            draining += usize::from((0.05..0.95).contains(&(snapshot.mean_tokens[1] / customers as f64)));
        }
        assert!(rising > 20 && draining > 20, "{rising}, {draining}");
        assert!(timeline.snapshots.last().unwrap().bars(1)[0] > 0.999);
        assert!(timeline.snapshots.len() < 300, "the stretch in which nothing changes is skipped");
    }
}

#[test]
fn a_symbolic_state_has_the_probability_of_all_its_markings() {
    let net = symmetric_philosophers();
    for until in [None, Some(0.8)] {
        let [lumped, ordinary] =
            [true, false].map(|symbolic| snapshot(&chain_of(&net, &options(Some(symbolic), None)), until));
        assert!(lumped.probabilities.len() < ordinary.probabilities.len());
        for place in 0..net.places.len() {
            assert_eq!(lumped.bars(place).len(), ordinary.bars(place).len());
            for (&found, &exact) in lumped.bars(place).iter().zip(ordinary.bars(place)) {
                assert_close(found, exact, 1e-9);
            }
        }
    }
}
