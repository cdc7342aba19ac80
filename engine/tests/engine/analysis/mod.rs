//! Tests of exact analysis: state spaces, verdicts, structure and Markov chains.

mod chains;
mod coverability_tree;
mod generators;
mod hard_chains;
mod large_nets;
mod liveness;
mod structure;
mod symbolic;
mod temporal;
mod verdicts;
mod workflows;

use petrichor_engine::analyze::{Monitor, Options, Question, Solution, StateSpace, solve};
use petrichor_engine::net::Net;

use crate::support::*;

/// Builds a net from one line for each transition, such as `T: A 2B -> C`. `!P` is an inhibitor arc, `T*` is immediate,
/// and `T@2` has the rate or weight 2. `marking` is written like one side of a line, as in `A 2B`. All nodes are at one
/// position, which saves the time of an automatic layout.
fn parse_net(marking: &str, lines: &[&str]) -> Net {
    let term = |text: &'_ str| {
        let name = text.trim_start_matches(|letter: char| letter.is_ascii_digit() || letter == '!');
        (
            name.to_string(),
            text[..text.len() - name.len()].trim_start_matches('!').parse().unwrap_or(1),
            text.starts_with('!'),
        )
    };
    let mut places: Vec<(String, u32)> =
        marking.split_whitespace().map(term).map(|(name, tokens, _)| (name, tokens)).collect();
    let mut transitions = String::new();
    let mut arcs = String::new();
    for line in lines {
        let (head, sides) = line.split_once(':').unwrap();
        let mut names = Vec::new();
        let (name, rate) = head.split_once('@').unwrap_or((head, "1"));
        let timing = if name.ends_with('*') {
            format!("Immediate(weight: \"{rate}\")")
        } else {
            format!("Exponential(rate: \"{rate}\")")
        };
        let name = name.trim_end_matches('*');
        let (inputs, outputs) = sides.split_once("->").unwrap();
        transitions += &format!("(name: \"{name}\", timing: {timing}, at: (0, 0)),");
        for (is_input, (place, weight, inhibits)) in [(true, inputs), (false, outputs)]
            .into_iter()
            .flat_map(|(is_input, side)| side.split_whitespace().map(move |text| (is_input, term(text))))
        {
            let (from, to) = if is_input { (&*place, name) } else { (name, &*place) };
            arcs += &format!(
                "(from: \"{from}\", to: \"{to}\", weight: \"{weight}\", kind: {}),",
                if inhibits { "Inhibitor" } else { "Normal" }
            );
            names.push(place);
        }
        for name in names {
            places.extend(places.iter().all(|place| place.0 != name).then_some((name, 0)));
        }
    }
    let places: String =
        places.iter().map(|(name, tokens)| format!("(name: \"{name}\", tokens: \"{tokens}\", at: (0, 0)),")).collect();
    net(&format!("places: [{places}], transitions: [{transitions}], arcs: [{arcs}]"))
}

fn options(symbolic: Option<bool>, limit: Option<usize>) -> Options {
    let mut options = Options::default();
    options.symbolic = symbolic;
    options.limit = limit;
    options
}

fn explore(net: &Net, options: &Options) -> StateSpace {
    StateSpace::explore(&compile(net), options, &Monitor::default()).unwrap()
}

/// Solves the net's Markov chain at the time `until`, or else in steady state.
fn solved(net: &Net, until: Option<f64>) -> Solution {
    let mut question = Question::default();
    question.until = until;
    solve(&compile(net), &question, &Options::default(), &Monitor::default()).unwrap()
}

/// Asserts that `found` is within the relative `tolerance` of `exact`.
#[track_caller]
fn assert_close(found: f64, exact: f64, tolerance: f64) {
    assert!((found - exact).abs() <= tolerance * exact.abs(), "{found:e} against {exact:e}");
}

/// Asserts that each named measure is within the relative `tolerance` of its exact value.
#[track_caller]
fn assert_values(solution: &Solution, tolerance: f64, exact: &[(&str, f64)]) {
    for &(name, exact) in exact {
        assert_close(
            solution.measures.iter().find(|measure| measure.name == name).unwrap().mean.unwrap(),
            exact,
            tolerance,
        );
    }
}
