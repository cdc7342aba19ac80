//! The JSON of `structure`.

use indexmap::IndexMap;
use petrichor_engine::Diagnostic;
use serde::Serialize;

use crate::render::algebra::{Matrices, Matrix, Presets, Relation};
use crate::render::analysis::{SetFamily, StructureAnalysis};

/// The structural classes of a net (such as free choice), its incidence matrix, and its semiflows, siphons and traps.
#[derive(Serialize)]
pub struct StructureRecord<'a> {
    /// The messages of `diagnostics`, without their codes.
    notes: Vec<&'a str>,
    diagnostics: &'a [Diagnostic],
    classes: IndexMap<&'static str, ClassRecord<'a>>,
    /// For each transition, the change that it makes to the tokens of each place. A change that depends on the marking
    /// is `null`.
    incidence: MatrixRecord<'a>,
    /// The other matrices have the same form. A reset arc takes a number that depends on the marking.
    pre: MatrixRecord<'a>,
    post: MatrixRecord<'a>,
    read: MatrixRecord<'a>,
    inhibitor: MatrixRecord<'a>,
    /// For each node of the net as it is drawn, the nodes with an ordinary arc to it, and those with one from it.
    presets: IndexMap<&'a str, Vec<&'a str>>,
    postsets: IndexMap<&'a str, Vec<&'a str>>,
    p_semiflows: FamilyRecord<IndexMap<&'a str, u64>>,
    t_semiflows: FamilyRecord<IndexMap<&'a str, u64>>,
    siphons: FamilyRecord<Vec<&'a str>>,
    traps: FamilyRecord<Vec<&'a str>>,
}

/// The nonzero entries of a matrix, by transition and then by place.
type MatrixRecord<'a> = IndexMap<&'a str, IndexMap<&'a str, Option<i128>>>;

#[derive(Serialize)]
struct ClassRecord<'a> {
    holds: bool,
    reason: &'a str,
}

#[derive(Serialize)]
struct FamilyRecord<Set> {
    found: Vec<Set>,
    /// Whether the search ended before its work limit, so that `found` has all minimal sets.
    complete: bool,
}

impl<'a> StructureRecord<'a> {
    pub fn new(structure: &'a StructureAnalysis, matrices: &'a Matrices, presets: &'a Presets) -> Self {
        let classes = (structure.classes.iter())
            .map(|each| (each.class.name(), ClassRecord { holds: each.holds, reason: &each.reason }));

        Self {
            notes: structure.notes.iter().map(|note| note.message.as_str()).collect(),
            diagnostics: &structure.notes,
            classes: classes.collect(),
            incidence: matrix(matrices, Matrix::Incidence),
            pre: matrix(matrices, Matrix::Pre),
            post: matrix(matrices, Matrix::Post),
            read: matrix(matrices, Matrix::Read),
            inhibitor: matrix(matrices, Matrix::Inhibitor),
            presets: presets.sets(Relation::Preset).collect(),
            postsets: presets.sets(Relation::Postset).collect(),
            p_semiflows: family(structure, SetFamily::PlaceSemiflows, |name, weight| (name, weight)),
            t_semiflows: family(structure, SetFamily::TransitionSemiflows, |name, weight| (name, weight)),
            siphons: family(structure, SetFamily::Siphons, |name, _| name),
            traps: family(structure, SetFamily::Traps, |name, _| name),
        }
    }
}

fn matrix(matrices: &Matrices, matrix: Matrix) -> MatrixRecord<'_> {
    let transitions = &matrices.equation.incidence().transitions;
    let mut columns = vec![IndexMap::new(); transitions.len()];
    for arcs in matrices.connections.iter().filter(|arcs| matrix.entry(arcs) != Some(0)) {
        columns[arcs.transition].insert(matrices.place_name(arcs.place), matrix.entry(arcs));
    }
    transitions.iter().map(|(name, _)| name.as_str()).zip(columns).collect()
}

/// Lists the sets of a family. `entry` makes an entry of a set from the name and the weight of a member.
fn family<'a, Entry, Set: FromIterator<Entry>>(
    structure: &'a StructureAnalysis,
    family: SetFamily,
    entry: impl Fn(&'a str, u64) -> Entry,
) -> FamilyRecord<Set> {
    let member = |&(index, weight): &(usize, u64)| {
        let (name, _) = structure.member(family, index);
        entry(name, weight)
    };
    let listing = structure.minimal_sets(family);
    FamilyRecord {
        found: listing.sets.iter().map(|set| set.iter().map(member).collect()).collect(),
        complete: listing.is_complete,
    }
}
