//! The state equation as a table, and what it says of a target marking in words.

use std::sync::Arc;

use itertools::Itertools;
use petrichor_engine::Diagnostic;
use petrichor_engine::expr::quote;
use petrichor_engine::game::Phase;
use petrichor_engine::net::Firing;
use petrichor_engine::state_equation::{Answer, FiringSequence, Proof, WeightedSum};

use super::matrices::{Matrices, Matrix, UNFOLDED, VARYING};
use crate::render::analysis::descriptions;
use crate::render::marking::MarkingNotation;
use crate::render::notice::OutputNotice;
use crate::render::numbers::counted;
use crate::render::table::{Block, Cell, Table, TablePart, Term};

pub(super) const TITLE: &str = "State equation";
const EQUATION: &str = "M = M₀ + C·x";

/// The columns before those of the incidence matrix. The one row before it has the firing counts.
const VECTORS: [&str; 3] = ["M", "M₀", "C·x"];

const TERMS: [Term; 4] = [
    Term { sign: "", name: "M", block: Block::Column(0) },
    Term { sign: "=", name: "M_0", block: Block::Column(1) },
    Term { sign: "+", name: "C", block: Block::Matrix },
    Term { sign: "·", name: "x", block: Block::Row(0) },
];

/// A sum or a list in a sentence names at most this many places.
const MAX_NAMED: usize = 24;

/// The part of the incidence matrix that a part of the equation's table belongs to.
pub fn part_of_matrix(part: TablePart) -> Option<TablePart> {
    let place = part.row().and_then(|row| row.checked_sub(1));
    let transition = part.column().and_then(|column| column.checked_sub(VECTORS.len()));
    match (place, transition) {
        (Some(place), Some(transition)) => Some(TablePart::Cell(place, transition)),
        _ => place.map(TablePart::Row).or(transition.map(TablePart::Column)),
    }
}

/// The part of the equation's table that shows a part of the incidence matrix.
pub fn part_of_equation(part: TablePart) -> TablePart {
    match part {
        TablePart::Row(place) => TablePart::Row(place + 1),
        TablePart::Column(transition) => TablePart::Column(transition + VECTORS.len()),
        TablePart::Cell(place, transition) => TablePart::Cell(place + 1, transition + VECTORS.len()),
    }
}

/// The equation for a marking, with the firing counts above the incidence matrix. `counts` is `None` if no solution is
/// known.
pub fn table(matrices: &Arc<Matrices>, marking: Vec<u64>, counts: Option<Vec<u64>>) -> Table {
    let equation = &matrices.equation;
    let initial = &equation.incidence().tokens;
    let is_violated = |&place: &usize| {
        let change = counts.as_ref().and_then(|counts| equation.change(place, counts));
        change.is_some_and(|change| change != i128::from(marking[place]) - i128::from(initial[place]))
    };
    let violated: Vec<_> = (0..marking.len()).filter(is_violated).collect();
    let mut note = format!("{EQUATION}, where x counts the firings of each transition and C is the incidence matrix.");
    for caveat in caveats(matrices) {
        note += &format!(" {}", caveat.message);
    }
    if !violated.is_empty() {
        note += &format!(" So it does not hold now for {}.", place_list(matrices, &violated));
    }

    let [places, transitions, cells] = [matrices.clone(), matrices.clone(), matrices.clone()];
    let size = (marking.len() + 1, equation.incidence().transitions.len() + VECTORS.len());
    let cell = move |row: usize, column: usize| match (row.checked_sub(1), column.checked_sub(VECTORS.len()), &counts) {
        (None, Some(transition), Some(counts)) => counts[transition].into(),
        (None, ..) => Cell::Empty,
        (Some(place), Some(transition), _) => cells.cell(Matrix::Incidence, place, transition),
        (Some(place), ..) if column == 0 => marking[place].into(),
        (Some(place), ..) if column == 1 => cells.equation.incidence().tokens[place].into(),
        (Some(place), _, Some(counts)) => cells.equation.change(place, counts).map_or(VARYING.into(), Cell::Integer),
        (Some(_), _, None) => Cell::Empty,
    };
    let row_head = move |row: usize| row.checked_sub(1).map_or("x", |place| places.place_name(place)).into();
    let column_head = move |column: usize| match column.checked_sub(VECTORS.len()) {
        Some(transition) => transitions.transition_name(transition).into(),
        None => VECTORS[column].into(),
    };
    let table = Table::matrix(TITLE, size.0, size.1, row_head, column_head, cell);
    table.with_rules(1, VECTORS.len()).with_terms(&TERMS).with_note(note)
}

/// What a reader must know about the equation of this net.
pub fn caveats(matrices: &Matrices) -> Vec<Diagnostic> {
    let model = matrices.equation.model();
    let left_out: Vec<_> = matrices.equation.left_out().collect();
    let mut caveats = Vec::new();
    if model.is_colored() {
        caveats.push(OutputNotice::StructureOfUnfolding.with(UNFOLDED));
    }
    if !left_out.is_empty() {
        caveats.push(OutputNotice::EquationOmitsPlaces.with(format!(
            "The equation does not hold for {}, where a reset arc or a weight makes the change depend on the marking.",
            place_list(matrices, &left_out)
        )));
    }
    if model.net().transitions.iter().any(|transition| transition.firing == Firing::Holding) {
        caveats.push(
            OutputNotice::EquationOmitsHeldTokens
                .with("A holding firing counts when it ends, and until then M lacks the tokens that it has taken."),
        );
    }
    caveats
}

fn abridged(terms: impl ExactSizeIterator<Item = String>) -> Vec<String> {
    let more = terms.len().checked_sub(MAX_NAMED).filter(|&more| more > 0).map(|more| format!("{more} more"));
    terms.take(MAX_NAMED).chain(more).collect()
}

fn place_list(matrices: &Matrices, places: &[usize]) -> String {
    abridged(places.iter().map(|&place| matrices.place_name(place).into())).join(", ")
}

/// Writes a sum such as `A + 2 B − C`.
fn sum_text(matrices: &Matrices, sum: &WeightedSum) -> String {
    let term = |&(place, weight): &(usize, i64)| {
        let factor = if weight.abs() == 1 { String::new() } else { format!("{} ", weight.abs()) };
        format!("{} {factor}{}", if weight < 0 { '−' } else { '+' }, matrices.place_name(place))
    };
    let positive_first = sum.weights.iter().sorted_by_key(|(_, weight)| *weight < 0);
    let mut terms = abridged(positive_first.map(term));
    if let Some(more) = terms.get_mut(MAX_NAMED) {
        *more = format!("and {more}");
    }
    terms.join(" ").trim_start_matches("+ ").into()
}

/// Writes a marking of the equation so that `StateEquation::read_marking` reads it back.
pub fn marking_text(matrices: &Matrices, marking: &[u64], notation: MarkingNotation) -> String {
    let names: Vec<_> = matrices.equation.incidence().places.iter().map(|(name, _)| quote(name)).collect();
    notation.vector(names.iter().map(|name| &**name).zip(marking.iter().copied()))
}

/// Writes a firing-count vector.
pub fn counts_text(matrices: &Matrices, counts: &[u64], notation: MarkingNotation) -> String {
    notation.vector(counts.iter().enumerate().map(|(transition, &count)| (matrices.transition_name(transition), count)))
}

/// Writes a step of a firing sequence.
pub fn step_text(matrices: &Matrices, (transition, phase): (usize, Phase)) -> String {
    descriptions::phased(matrices.transition_name(transition), phase)
}

fn sequence_text(matrices: &Matrices, sequence: &FiringSequence) -> String {
    match sequence.steps.is_empty() {
        true => "The target is the initial marking.".into(),
        false => format!(
            "The target is reached by {}.",
            descriptions::runs(&sequence.steps, PartialEq::eq, |&step| step_text(matrices, step))
        ),
    }
}

/// Explains a proof in a sentence or two.
pub fn proof_text(matrices: &Matrices, proof: &Proof) -> String {
    let number = |value: i128| Cell::Integer(value).text();
    let compared = |sum: &WeightedSum| {
        format!("It is {} at the start, and {} in the target.", number(sum.initial), number(sum.target))
    };
    let named = |sum| sum_text(matrices, sum);
    let set = |places| format!("{{{}}}", place_list(matrices, places));
    match proof {
        Proof::Invariant(sum) => {
            format!("The target violates a place invariant: no firing changes {}. {}", named(sum), compared(sum))
        }
        Proof::NeverRises(sum) => {
            format!("Some count would have to be negative: no firing raises {}. {}", named(sum), compared(sum))
        }
        Proof::NeverFalls(sum) => {
            format!("Some count would have to be negative: no firing lowers {}. {}", named(sum), compared(sum))
        }
        Proof::Modulo(sum, modulus) => format!(
            "Some count would have to be a fraction: firings change {} only by multiples of {modulus}. {}",
            named(sum),
            compared(sum)
        ),
        Proof::Siphon(places) => {
            format!("The siphon {} is empty at the start and so stays empty, but the target marks it.", set(places))
        }
        Proof::Trap(places) => format!(
            "The trap {} is marked at the start and so stays marked, but the target leaves it empty.",
            set(places)
        ),
        Proof::Capacity(place) => format!("The target exceeds the capacity of {}.", matrices.place_name(*place)),
        Proof::Search(markings) => format!(
            "A search of {} found no way there. It ended only where the equation has no solution any more.",
            counted(*markings as u64, "marking")
        ),
        _ => "Branch and bound rules out every x whose counts are both whole and nonnegative.".into(),
    }
}

/// One statement about a target marking.
pub struct Finding {
    /// Whether the statement speaks for the target being reachable. `None` is unknown.
    pub holds: Option<bool>,
    pub title: &'static str,
    pub text: String,
    /// Whether the text has the answer's firing sequence.
    pub has_sequence: bool,
}

/// Says whether the equation has a solution, whether that can be fired and, if not, whether another one can.
pub fn findings(matrices: &Matrices, answer: &Answer, notation: MarkingNotation) -> Vec<Finding> {
    let finding = |holds, title, text: &str| Finding { holds, title, text: text.into(), has_sequence: false };
    let proof = answer.proof.as_ref().map(|proof| proof_text(matrices, proof)).unwrap_or_default();
    let undecided = match matrices.equation.model().has_fluid() {
        true => "Firing sequences are not searched in a net with fluid.",
        false => "The search ended at its limit or was stopped, with no sequence and no proof.",
    };

    let mut findings = vec![match (&answer.solution, answer.is_solvable) {
        (Some(counts), _) => {
            finding(Some(true), "Has a solution", &format!("x = {}", counts_text(matrices, counts, notation)))
        }
        (None, Some(_)) => return vec![finding(Some(false), "No solution, so not reachable", &proof)],
        (None, None) => finding(None, "Solution: unknown", "The solver ended at its limit or was stopped."),
    }];
    match answer.can_fire {
        Some(false) => {
            findings.push(finding(Some(false), "It is spurious", "No order of these firings leads to the target."))
        }
        None if answer.solution.is_some() && answer.is_reachable.is_some() => {
            findings.push(finding(None, "Can be fired: unknown", undecided));
        }
        _ => {}
    }
    findings.push(match (&answer.sequence, answer.is_reachable) {
        (Some(sequence), _) if answer.can_fire == Some(true) => {
            Finding { has_sequence: true, ..finding(Some(true), "It can be fired", &sequence_text(matrices, sequence)) }
        }
        (Some(sequence), _) => {
            let counts = counts_text(matrices, &sequence.counts, notation);
            let text = format!("x = {counts}. {}", sequence_text(matrices, sequence));
            Finding { has_sequence: true, ..finding(Some(true), "Another can be fired", &text) }
        }
        (None, Some(_)) => finding(Some(false), "Not reachable", &format!("No solution can be fired. {proof}")),
        (None, None) => finding(None, "Reachable: unknown", undecided),
    });
    findings
}

/// The equation for a target, with the solution that can be fired if there is one. The note has the proof that the
/// target cannot be reached, and the rows of that proof are lit.
pub fn target_table(matrices: &Arc<Matrices>, target: &[u64], answer: &Answer) -> Table {
    let fired = answer.sequence.as_ref().map(|sequence| sequence.counts.clone());
    let mut table = table(matrices, target.to_vec(), fired.or_else(|| answer.solution.clone()));
    let verdict = match (answer.is_reachable, answer.can_fire) {
        (Some(true), _) => "This x can be fired.",
        (_, Some(false)) => "This x is spurious.",
        _ if answer.solution.is_some() => "Whether this x can be fired is unknown.",
        _ if answer.is_solvable.is_some() => "There is no solution.",
        _ => "Whether there is a solution is unknown.",
    };
    table.note += &format!(" {verdict}");
    if let Some(proof) = &answer.proof {
        let lead = if answer.solution.is_some() { "No solution can be fired. " } else { "" };
        table.note += &format!(" {lead}{}", proof_text(matrices, proof));
    }
    let rows = answer.proof.iter().flat_map(Proof::places);
    table.with_lit(rows.map(|place| part_of_equation(TablePart::Row(place))))
}
