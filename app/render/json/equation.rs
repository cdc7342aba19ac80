//! The JSON of `structure --target` and `structure --fire`.

use indexmap::IndexMap;
use petrichor_engine::Diagnostic;
use petrichor_engine::state_equation::{Answer, Position, Proof};
use serde::Serialize;

use crate::render::algebra::{Matrices, equation};

/// The nonzero entries of a vector, by the names of their places or transitions.
type Named<'a, Count> = IndexMap<&'a str, Count>;

fn named<'a>(names: &'a [(String, usize)], counts: &[u64]) -> Named<'a, u64> {
    let entries = names.iter().map(|(name, _)| name.as_str()).zip(counts.iter().copied());
    entries.filter(|&(_, count)| count > 0).collect()
}

/// The state equation for one marking, with the notes on how to read it.
#[derive(Serialize)]
pub struct EquationRecord<'a> {
    /// The messages of `diagnostics`, without their codes.
    notes: Vec<String>,
    diagnostics: Vec<Diagnostic>,
    marking: Named<'a, u64>,
    /// The places for which the equation does not hold.
    left_out: Vec<&'a str>,
    #[serde(flatten)]
    result: Outcome<'a>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Outcome<'a> {
    Played { counts: Named<'a, u64> },
    Solved(Box<AnswerRecord<'a>>),
}

/// What is known of a target marking. A verdict is `null` if it is unknown.
#[derive(Serialize)]
struct AnswerRecord<'a> {
    solvable: Option<bool>,
    solution: Option<Named<'a, u64>>,
    can_fire: Option<bool>,
    reachable: Option<bool>,
    sequence: Option<Vec<String>>,
    /// The firing counts of `sequence`.
    counts: Option<Named<'a, u64>>,
    proof: Option<ProofRecord<'a>>,
}

#[derive(Serialize)]
struct ProofRecord<'a> {
    kind: &'static str,
    reason: String,
    places: Vec<&'a str>,
    /// The rest is `null` unless the proof is about a weighted sum of tokens.
    weights: Option<Named<'a, i64>>,
    initial: Option<i128>,
    target: Option<i128>,
    modulus: Option<u64>,
}

impl<'a> EquationRecord<'a> {
    fn new(matrices: &'a Matrices, marking: &[u64], result: Outcome<'a>) -> Self {
        let diagnostics = equation::caveats(matrices);
        Self {
            notes: diagnostics.iter().map(|note| note.message.clone()).collect(),
            diagnostics,
            marking: named(&matrices.equation.incidence().places, marking),
            left_out: matrices.equation.left_out().map(|place| matrices.place_name(place)).collect(),
            result,
        }
    }

    pub fn of_position(matrices: &'a Matrices, position: &Position) -> Self {
        let counts = named(&matrices.equation.incidence().transitions, &position.counts);
        Self::new(matrices, &position.marking, Outcome::Played { counts })
    }

    pub fn of_target(matrices: &'a Matrices, target: &[u64], answer: &Answer) -> Self {
        let counts = |counts: &[u64]| named(&matrices.equation.incidence().transitions, counts);
        let proof = |proof: &Proof| ProofRecord {
            kind: proof.code(),
            reason: equation::proof_text(matrices, proof),
            places: proof.places().into_iter().map(|place| matrices.place_name(place)).collect(),
            weights: (proof.sum())
                .map(|sum| sum.weights.iter().map(|&(place, weight)| (matrices.place_name(place), weight)).collect()),
            initial: proof.sum().map(|sum| sum.initial),
            target: proof.sum().map(|sum| sum.target),
            modulus: if let Proof::Modulo(_, modulus) = proof { Some(*modulus) } else { None },
        };
        let sequence = answer.sequence.as_ref();
        let record = AnswerRecord {
            solvable: answer.is_solvable,
            solution: answer.solution.as_deref().map(counts),
            can_fire: answer.can_fire,
            reachable: answer.is_reachable,
            sequence: sequence
                .map(|found| found.steps.iter().map(|&step| equation::step_text(matrices, step)).collect()),
            counts: sequence.map(|found| counts(&found.counts)),
            proof: answer.proof.as_ref().map(proof),
        };
        Self::new(matrices, target, Outcome::Solved(record.into()))
    }
}
