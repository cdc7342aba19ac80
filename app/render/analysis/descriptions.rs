//! The results of analyses in words, the same in the window and on the command line.

use itertools::Itertools;
use petrichor_engine::analyze::{
    Accuracy, Bound, Counts, Firing, Progress, Property, Solution, Solver, SolverChoice, Task, Verdict, Witness,
};
use petrichor_engine::experiment::settings::Choices;
use petrichor_engine::game::Phase;
use petrichor_engine::net::{Net, OverHorizon};
use petrichor_engine::structure::Class;

use crate::render::numbers::{counted, grouped, short, with_error};

/// The text of a long firing sequence names this many firings at each end. Repeats of one firing count once.
const MAX_NAMED_FIRINGS: usize = 20;

pub const SOLVERS: Choices<SolverChoice> = Choices(&[
    ("auto", SolverChoice::Auto),
    ("elimination", SolverChoice::Elimination),
    ("iteration", SolverChoice::Iteration),
]);

pub fn headline(verdict: &Verdict) -> String {
    let (yes, no) = match verdict.property {
        Property::Bounded => ("Bounded", "Unbounded"),
        Property::Safe => ("Safe", "Not safe"),
        Property::DeadlockFree if verdict.is_expected => ("No deadlock", "Comes to an end"),
        Property::DeadlockFree => ("No deadlock", "Can deadlock"),
        Property::QuasiLive | Property::NoDeadTransitions => ("No dead transitions", "Has dead transitions"),
        Property::Live => ("Live", "Not live"),
        Property::Reversible => ("Reversible", "Not reversible"),
        Property::WorkflowNet => ("Workflow net", "Not a workflow net"),
        Property::Sound => ("Sound", "Not sound"),
        Property::OptionToComplete => ("Option to complete", "No option to complete"),
        Property::ProperCompletion => ("Proper completion", "No proper completion"),
        _ => ("Reachable", "Not reachable"),
    };
    match (verdict.holds, verdict.property) {
        (Some(holds), _) => if holds { yes } else { no }.into(),
        (None, Property::DeadlockFree) => "Deadlocks: unknown".into(),
        (None, Property::QuasiLive | Property::NoDeadTransitions) => "Dead transitions: unknown".into(),
        (None, _) => format!("{yes}: unknown"),
    }
}

/// Names the transition of a firing. A holding firing takes its inputs when it starts and gives its outputs when it
/// ends, and the text then says which of the two this is.
pub fn step(net: &Net, firing: &Firing) -> String {
    phased(&net.transitions[firing.transition].name, firing.phase)
}

/// Adds to the name of a transition whether a step starts or ends its holding firing.
pub fn phased(name: &str, phase: Phase) -> String {
    match phase {
        Phase::Start => format!("{name} starts"),
        Phase::Finish => format!("{name} ends"),
        _ => name.into(),
    }
}

pub fn firing(net: &Net, firing: &Firing) -> String {
    if firing.binding.is_empty() { step(net, firing) } else { format!("{} ({})", step(net, firing), firing.binding) }
}

/// Lists steps with the number of repeats of each, as in `Take, Put × 3`. The middle of a long list is left out.
pub fn runs<Step>(steps: &[Step], is_repeat: impl Fn(&Step, &Step) -> bool, name: impl Fn(&Step) -> String) -> String {
    let times = |count: usize| if count > 1 { format!(" × {}", grouped(count as u64)) } else { String::new() };
    let mut runs: Vec<_> = steps.chunk_by(is_repeat).map(Some).collect();
    if runs.len() > 2 * MAX_NAMED_FIRINGS {
        runs.splice(MAX_NAMED_FIRINGS..runs.len() - MAX_NAMED_FIRINGS, [None]);
    }
    runs.into_iter().map(|run| run.map_or("…".into(), |run| name(&run[0]) + &times(run.len()))).join(", ")
}

/// The short text of a firing on an edge. The values of a binding say enough there, without their variables.
pub fn edge_label(net: &Net, firing: &Firing) -> String {
    let values = &firing.values;
    if values.is_empty() { step(net, firing) } else { format!("{} ({})", step(net, firing), values.join(", ")) }
}

/// Writes a firing sequence, as in `Take, Put × 3, and then again and again: Arrive`.
pub fn sequence(net: &Net, witness: &Witness) -> String {
    let is_repeat = |a: &Firing, b: &Firing| (a.transition, a.phase, &a.binding) == (b.transition, b.phase, &b.binding);
    let describe = |firings: &[Firing]| runs(firings, is_repeat, |each| firing(net, each));
    match witness.repeats_from.map(|from| witness.firings.split_at(from)) {
        None => describe(&witness.firings),
        Some(([], cycle)) => format!("again and again: {}", describe(cycle)),
        Some((prefix, cycle)) => format!("{}, and then again and again: {}", describe(prefix), describe(cycle)),
    }
}

pub fn size(counts: &Counts, is_symbolic: bool) -> String {
    let noun = if is_symbolic { "symbolic state" } else { "state" };
    format!("{}, {}", counted(counts.states as u64, noun), counted(counts.edges as u64, "edge"))
}

/// Counts the states of each kind, and the ordinary markings that symbolic states stand for. Returns `None` if
/// there is nothing to add to the [`size`], since an untimed net has one kind of explored state.
pub fn state_kinds(net: &Net, counts: &Counts, is_symbolic: bool) -> Option<String> {
    let unexplored = counts.states - counts.tangible - counts.vanishing;
    let is_untimed = net.is_untimed();
    if is_untimed && unexplored == 0 {
        return is_symbolic.then(|| format!("they stand for {}", markings(counts.ordinary)));
    }
    let explored = if is_untimed { "explored" } else { "tangible" };
    let kinds = [(counts.tangible, explored), (counts.vanishing, "vanishing"), (unexplored, "unexplored")];
    let present = kinds.into_iter().filter(|&(count, _)| count > 0);
    let kinds = present.map(|(count, kind)| format!("{} {kind}", grouped(count as u64))).join(", ");
    let ordinary = if is_symbolic { format!(", which stand for {}", markings(counts.ordinary)) } else { String::new() };
    Some(kinds + &ordinary)
}

/// Writes a number of markings, in full as long as an `f64` surely holds it exactly.
pub fn markings(count: f64) -> String {
    match count {
        ..1e15 => counted(count as u64, "marking"),
        f64::INFINITY => "over 1e308 markings".into(),
        _ => format!("{} markings", short(count, 4)),
    }
}

/// Writes the most tokens that a place can hold, as a range from the most that were seen to the proved bound.
pub fn bound(bound: &Bound) -> String {
    match bound.most {
        _ if bound.is_unbounded => "unbounded".into(),
        Some(max) if max == bound.seen => grouped(max),
        Some(max) => format!("{} to {}", grouped(bound.seen), grouped(max)),
        None => format!("{} or more", grouped(bound.seen)),
    }
}

/// Writes a solved value with at most `digits` digits, leaving out the digits that its error makes uncertain. A value
/// near 1 gets more digits, to show how far from 1 it is.
pub fn solved_value(value: f64, accuracy: &Accuracy, digits: i32) -> String {
    let Some(error) = accuracy.error else {
        return if value.is_finite() { "unknown".into() } else { short(value, digits) };
    };
    if !accuracy.is_exact() {
        let (value, error) = with_error(if value.abs() > error { value } else { 0.0 }, error);
        return format!("{value} ± {error}");
    } else if value.abs() <= error {
        return "0".into();
    }
    let first_digit = |number: f64| number.abs().log10().floor();
    let supported = (first_digit(value) - first_digit(2.0 * error)).clamp(1.0, digits.into()) as i32;
    // The complement is 1 minus the value, and `decimals` places show three of its digits. From 15 places on, an `f64`
    // cannot hold them, so the value is written as a difference from 1.
    match accuracy.complement.map(|complement| (complement, 2 - first_digit(complement) as i32)) {
        Some((complement, 15..)) => {
            format!("1 {} {}", if complement > 0.0 { '−' } else { '+' }, short(complement.abs(), 3))
        }
        Some((complement, decimals)) => short(value, supported.max(decimals + i32::from(complement < 0.0))),
        None => short(value, supported),
    }
}

fn solver(solver: Solver) -> String {
    match solver {
        Solver::Iteration { sweeps, .. } => format!("by {} of iteration", counted(sweeps, "sweep")),
        Solver::Uniformization(steps) => format!("by {} of uniformization", counted(steps, "step")),
        Solver::Implicit(steps) => format!("by {}", counted(steps, "implicit step")),
        _ => "by elimination".into(),
    }
}

/// The sentences that name the measures of a solution whose values cover the time up to the horizon, and not its instant.
pub fn measures_over_time(solution: &Solution) -> Vec<String> {
    const MAX_NAMED: usize = 6;
    let kinds = [
        (OverHorizon::Average, "Averaged from time 0 until then"),
        (OverHorizon::Total, "Added up from time 0 until then"),
        (OverHorizon::Reached, "The chance of being reached by then"),
    ];
    let sentence = |(kind, lead)| {
        let mut figures = solution.measures.iter().filter(|figure| figure.report == Some(kind));
        let mut names: Vec<_> = figures.by_ref().take(MAX_NAMED).map(|figure| figure.name.clone()).collect();
        names.extend(
            Some(figures.count()).filter(|&more| more > 0).map(|more| format!("and {} more", grouped(more as u64))),
        );
        (!names.is_empty()).then(|| format!("{lead}: {}.", names.join(", ")))
    };
    kinds.into_iter().filter_map(sentence).collect()
}

/// The size of a chain, how it was solved, and the largest relative error of a value.
pub fn chain(counts: &Counts, is_lumped: bool, how: Solver, error: Option<f64>) -> String {
    let states = counted(counts.tangible as u64, "tangible state");
    let lumped =
        if is_lumped { format!(" of the lumped chain, for {},", markings(counts.ordinary)) } else { ",".into() };
    let error = match error {
        None => "an unknown error".into(),
        Some(1.0..) => "an error that exceeds some value".into(),
        Some(error) => format!("a relative error of about {:.0e}", error.max(f64::EPSILON)),
    };
    format!("{states}{lumped} solved {}, with {error}", solver(how))
}

pub fn progress(progress: Progress) -> String {
    match progress.task {
        Task::Solving => format!("Solving: {}", counted(progress.count, "sweep")),
        Task::Stepping => format!("Uniformization: {}", counted(progress.count, "step")),
        Task::Eliminating => format!("Eliminating: {}", counted(progress.count, "state")),
        Task::ImplicitSteps => format!("Solving: {}", counted(progress.count, "implicit step")),
        _ => format!("Exploring: {}", counted(progress.count, "state")),
    }
}

pub fn class(class: Class, holds: bool) -> &'static str {
    let (yes, no) = match class {
        Class::StateMachine => ("State machine", "Not a state machine"),
        Class::MarkedGraph => ("Marked graph", "Not a marked graph"),
        Class::FreeChoice => ("Free choice", "Not free choice"),
        Class::ExtendedFreeChoice => ("Extended free choice", "Not extended free choice"),
        _ => ("Ordinary", "Not ordinary"),
    };
    if holds { yes } else { no }
}
