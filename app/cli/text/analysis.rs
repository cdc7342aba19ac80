//! The text that `states`, `solve` and `structure` print.

use petrichor_engine::analyze::{Behavior, Figure, Passage, Solution, StateSpace, Verdict};
use petrichor_engine::net::Net;
use strum::IntoEnumIterator;

use super::{aligned, distributions};
use crate::render::analysis::verdicts::{self, VerdictGroups};
use crate::render::analysis::{SetFamily, StructureAnalysis, descriptions, liveness};
use crate::render::numbers::{counted, grouped, short};

/// A list is cut after this many rows, and an incidence matrix with more rows is not printed.
const MAX_ROWS: usize = 50;

/// The incidence matrix is printed only if it has at most this many columns.
const MAX_COLUMNS: usize = 30;

/// A solved value is printed with at most this many significant digits.
pub(super) const DIGITS: i32 = 8;

/// The significant digits of the time horizon, which are enough to repeat it as the user typed it.
const HORIZON_DIGITS: i32 = 15;

/// Indents the first [`MAX_ROWS`] lines, and ends with the number of lines that are left out, if any.
fn indented_list(lines: impl ExactSizeIterator<Item = String>) -> String {
    let more = (lines.len() > MAX_ROWS).then(|| format!("and {} more, which --json has", lines.len() - MAX_ROWS));
    lines.take(MAX_ROWS).chain(more).map(|line| format!("  {line}\n")).collect()
}

/// The size of a state space, its verdicts and the bounds of its places. `reach` is the verdict of `--reach`.
pub fn behavior(net: &Net, behavior: &Behavior, reach: Option<&Verdict>) -> String {
    let Behavior { space, counts, properties, coverability, .. } = behavior;
    let is_symbolic = space.is_symbolic();
    let lead = if space.shortfall().is_some() { "So far " } else { "" };
    let mut text = format!(
        "{lead}{}{}\n",
        descriptions::size(counts, is_symbolic),
        descriptions::state_kinds(net, counts, is_symbolic).map_or(String::new(), |kinds| format!(": {kinds}"))
    );
    if let Some(graph) = coverability {
        text += &format!("Coverability graph: {}\n", descriptions::size(&graph.counts, false));
    }

    text += "\n";
    let groups = VerdictGroups::of(behavior);
    let group = |indices: &[usize]| -> String {
        let lines = |(each, _): (&Verdict, _)| {
            let indent = if verdicts::is_condition(behavior, each) { "  " } else { "" };
            verdict(net, each).lines().map(|line| format!("{indent}{line}\n")).collect::<String>()
        };
        indices.iter().filter_map(|&index| verdicts::get(behavior, index)).map(lines).collect()
    };
    let general = group(&groups.general) + &reach.map_or(String::new(), |reach| verdict(net, reach));
    let paragraphs = [group(&groups.workflow), general, group(&groups.incidental)];
    text += &Vec::from_iter(paragraphs.into_iter().filter(|paragraph| !paragraph.is_empty())).join("\n");

    let bounds = net.places.iter().zip(&properties.bounds);
    text + "\nBounds\n"
        + &indented_list(bounds.map(|(place, bound)| format!("{}: {}", place.name, descriptions::bound(bound))))
        + &levels_and_components(net, behavior)
}

/// The level of liveness of each transition, the strongly connected components and the home states.
fn levels_and_components(net: &Net, behavior: &Behavior) -> String {
    const LISTED_COMPONENTS: usize = 10;
    let properties = &behavior.properties;
    let levels = net.transitions.iter().zip(&properties.liveness);
    let levels = indented_list(
        levels.map(|(transition, level)| format!("{}: {}", transition.name, liveness::named_level(level))),
    );

    let listed = liveness::listed_components(behavior, LISTED_COMPONENTS);
    let more = Some(liveness::final_component_count(behavior) - listed.len()).filter(|&more| more > 0);
    let lines = listed.iter().map(|&component| liveness::component_line(behavior, component));
    let components: String = lines
        .chain(more.map(|more| format!("and {} more", grouped(more as u64))))
        .map(|line| format!("  {line}\n"))
        .collect();

    format!(
        "\nLevels of liveness\n{levels}\nStrongly connected components: {}\n{components}\nHome states: {}. {}\n",
        liveness::component_count(behavior),
        liveness::home_state_count(behavior),
        properties.home_states.reason
    )
}

fn verdict(net: &Net, verdict: &Verdict) -> String {
    let witness = verdict.witness.as_ref().filter(|witness| !witness.firings.is_empty());
    let sequence =
        witness.map_or(String::new(), |witness| format!("  Sequence: {}\n", descriptions::sequence(net, witness)));
    format!("{}. {}\n{sequence}", descriptions::headline(verdict), verdict.reason)
}

/// One state of a graph, with its marking and its edges.
pub fn state(net: &Net, space: &StateSpace, state: usize) -> String {
    let marking = space.state(state).map_or(String::new(), |state| state.terms.join(", "));
    let edges = space
        .successors(state)
        .into_iter()
        .map(|edge| format!("  {} → M{}\n", descriptions::firing(net, &edge), edge.target));
    format!("\nM{state}: {}\n{}", if marking.is_empty() { "no tokens" } else { &marking }, edges.collect::<String>())
}

/// The probability of reaching a condition, and the mean time until then.
pub fn passage(passage: &Passage, until: Option<f64>) -> String {
    let row = |label: &str, value, accuracy| [label.into(), descriptions::solved_value(value, accuracy, DIGITS)];
    let mut rows = vec![row("Chance of reaching it", passage.probability, &passage.probability_accuracy)];
    if let Some((time, probability)) = until.zip(passage.probability_by) {
        rows.push(row(
            &format!("Chance by time {}", short(time, HORIZON_DIGITS)),
            probability,
            &passage.probability_by_accuracy,
        ));
    }
    if let Some(time) = passage.mean_time {
        let label = if passage.is_certain() { "Mean time" } else { "Mean time, if it is reached" };
        rows.push(row(label, time, &passage.mean_time_accuracy));
    }

    let chain = descriptions::chain(&passage.counts, passage.is_lumped, passage.solver, passage.error);
    format!("{}\n{chain}\n", aligned(&rows, 0..0))
}

/// The measures of a solved Markov chain with their time series and distributions, the probabilities of the states of
/// `space`, and the closed communicating classes if there are several.
pub fn solution(space: &StateSpace, solution: &Solution, until: Option<f64>) -> String {
    let value = |figure: &Figure| descriptions::solved_value(figure.mean.unwrap_or(f64::NAN), &figure.accuracy, DIGITS);
    let mut rows = vec![["measure".into(), "mean".into()]];
    rows.extend(solution.measures.iter().map(|figure| [figure.name.clone(), value(figure)]));
    let mut text = format!(
        "{}\n\n{}",
        until.map_or("Steady state".into(), |time| format!("At time {}", short(time, HORIZON_DIGITS))),
        aligned(&rows, 0..0)
    );

    text.extend(descriptions::measures_over_time(solution).iter().map(|sentence| format!("\n{sentence}\n")));

    let mut series = vec![["measure", "time", "mean"].map(String::from)];
    for figure in &solution.measures {
        let points = figure.series.iter().zip(&figure.series_accuracy);
        series.extend(points.map(|(&(time, mean), accuracy)| {
            [figure.name.clone(), short(time, 6), descriptions::solved_value(mean, accuracy, DIGITS)]
        }));
    }
    text.extend((series.len() > 1).then(|| format!("\n{}", aligned(&series, 1..2))));
    text += &distributions::solved(solution);
    text.extend(solution.probabilities.iter().map(|listed| distributions::probabilities(space, listed)));

    if solution.closed_classes.len() > 1 {
        text += "\nClosed classes\n";
        let classes = solution.closed_classes.iter();
        text += &indented_list(classes.map(|class| {
            format!(
                "{}: {}, with {}",
                descriptions::solved_value(class.probability, &class.accuracy, 6),
                counted(class.states as u64, "state"),
                class.example
            )
        }));
    }
    format!("{text}\n{}\n", descriptions::chain(&solution.counts, solution.is_lumped, solution.solver, solution.error))
}

/// The classes of a net, its semiflows, siphons and traps, and its incidence matrix.
pub fn structure(structure: &StructureAnalysis) -> String {
    let classes = structure.classes.iter();
    let mut text: String =
        classes.map(|each| format!("{}. {}\n", descriptions::class(each.class, each.holds), each.reason)).collect();
    for family in SetFamily::iter() {
        let listing = structure.minimal_sets(family);
        let extent = if listing.is_complete { "" } else { " before the search reached its limit" };
        text += &format!("\n{}: {}{extent}\n", family.title(), listing.sets.len());
        text += &indented_list(listing.sets.iter().map(|set| structure.text(family, set)));
    }

    let incidence = &structure.incidence;
    if incidence.transitions.len() > MAX_COLUMNS || incidence.places.len() > MAX_ROWS {
        return text + "\nThe incidence matrix is too large to print; --csv and --json have it.\n";
    }
    // The first row and the first column hold names. "·" is a zero, and "?" an entry that depends on the marking.
    let headings = incidence.transitions.iter().map(|(name, _)| name.clone());
    let mut rows: Vec<Vec<_>> = vec![[String::new()].into_iter().chain(headings).collect()];
    for (name, _) in &incidence.places {
        rows.push([vec![name.clone()], vec!["·".into(); incidence.transitions.len()]].concat());
    }
    for change in &incidence.changes {
        rows[1 + change.place][1 + change.transition] =
            change.tokens.map_or("?".into(), |tokens| format!("{tokens:+}"));
    }
    format!("{text}\n{}", aligned(&rows, 1..usize::MAX))
}
