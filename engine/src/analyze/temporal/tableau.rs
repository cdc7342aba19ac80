//! The tableau of a path formula (Couvreur 1999): a generalized Büchi automaton that accepts the runs which satisfy the
//! formula, and is built only as far as it is read.
//!
//! A state of the automaton is a set of *obligations*, which are formulas that the rest of the run must satisfy. A move
//! may *postpone* a formula `p U q`, and a run is accepted if it postpones none forever. A *literal* is a state formula
//! within the path formula, and a *valuation* is the set of literals that hold in a marking.

use std::rc::Rc;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::compile::{FormulaKind, Node, NodeId, Nodes};
use super::satisfaction::conjunction;
use crate::analyze::Error;

/// A set of obligations or of literals, as a bit for each.
pub(super) type Bits = u128;

/// The most moves that the automaton may have from one state for one valuation.
const MAX_MOVES: usize = 2048;
/// The most moves that the automaton may have in all.
const MAX_STORED_MOVES: usize = 5_000_000;

/// A formula or its negation.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Signed {
    pub node: NodeId,
    pub is_positive: bool,
}

impl Signed {
    fn operand(self, node: NodeId) -> Self {
        Self { node, ..self }
    }

    fn negated(self) -> Self {
        Self { is_positive: !self.is_positive, ..self }
    }
}

/// One way to satisfy some formulas in the current marking.
#[derive(Clone, Copy, Default, PartialEq)]
struct Expansion {
    /// The obligations from the next marking on.
    next: Bits,
    postponed: Bits,
}

impl Expansion {
    fn demands_no_more_than(self, other: Self) -> bool {
        self.next & !other.next == 0 && self.postponed & !other.postponed == 0
    }
}

/// A transition of the automaton.
#[derive(Clone, Copy)]
pub(super) struct Move {
    pub target: u32,
    /// An index for [`Tableau::postponed`].
    pub label: u32,
}

#[derive(Clone)]
pub(super) struct Tableau<'a> {
    nodes: &'a Nodes,
    /// For each node, the value that it is known to have everywhere.
    constants: Vec<Option<bool>>,
    /// The literals, in the order of their bits in a valuation.
    pub literals: IndexSet<Signed>,
    obligations: IndexSet<Signed>,
    states: IndexSet<Bits, FxBuildHasher>,
    postponed_sets: IndexSet<Bits, FxBuildHasher>,
    /// The moves that have been computed, by state and valuation.
    moves: FxHashMap<(u32, Bits), Rc<[Move]>>,
    stored_moves: usize,
}

fn too_large() -> Error {
    Error::TooLarge("the automaton of this formula is too large; split the formula into smaller ones".into())
}

impl<'a> Tableau<'a> {
    /// The state with no obligation, which accepts every run.
    pub const SATISFIED: u32 = 0;
    pub const INITIAL: u32 = 1;

    /// Starts the tableau of `root`. `constant` is asked for each state formula that may be a literal, and returns its
    /// value if that is the same in every reachable marking.
    pub fn new(
        nodes: &'a Nodes,
        root: NodeId,
        mut constant: impl FnMut(NodeId) -> Result<Option<bool>, Error>,
    ) -> Result<Self, Error> {
        let root = Signed { node: root, is_positive: true };
        let mut tableau = Self {
            nodes,
            constants: vec![None; nodes.len()],
            literals: IndexSet::new(),
            obligations: IndexSet::from([root]),
            states: [0, 1].into_iter().collect(),
            postponed_sets: IndexSet::default(),
            moves: FxHashMap::default(),
            stored_moves: 0,
        };
        tableau.prepare(root, &mut IndexSet::new(), &mut constant)?;
        let bits = tableau.literals.len().max(tableau.obligations.len());
        if bits > Bits::BITS as usize { Err(too_large()) } else { Ok(tableau) }
    }

    /// Lists the literals and obligations of a formula, and finds its parts that are constant.
    fn prepare(
        &mut self,
        formula: Signed,
        seen: &mut IndexSet<Signed>,
        constant: &mut impl FnMut(NodeId) -> Result<Option<bool>, Error>,
    ) -> Result<Option<bool>, Error> {
        if !seen.insert(formula) {
            return Ok(self.constants[formula.node]);
        }
        let value = match self.nodes.get(formula.node) {
            Node::Not(operand) => {
                self.prepare(formula.operand(*operand).negated(), seen, constant)?.map(|holds| !holds)
            }
            Node::And(operands) if self.nodes.kind(formula.node) == FormulaKind::Path => {
                let values = operands.iter().map(|&operand| self.prepare(formula.operand(operand), seen, constant));
                conjunction(values.collect::<Result<Vec<_>, _>>()?)
            }
            Node::Next(operand) => {
                self.obligations.insert(formula.operand(*operand));
                self.prepare(formula.operand(*operand), seen, constant)?
            }
            Node::Until(via, goal) => {
                self.obligations.insert(formula);
                self.prepare(formula.operand(*via), seen, constant)?;
                self.prepare(formula.operand(*goal), seen, constant)?
            }
            _ => {
                let value = constant(formula.node)?;
                self.literals.extend(value.is_none().then_some(formula));
                value
            }
        };
        self.constants[formula.node] = value;
        Ok(value)
    }

    /// The formulas `p U q` that a move with this label postpones.
    pub fn postponed(&self, label: usize) -> Bits {
        self.postponed_sets[label]
    }

    /// The moves from a state, in a marking with this valuation.
    pub fn moves(&mut self, state: u32, valuation: Bits) -> Result<Rc<[Move]>, Error> {
        if let Some(moves) = self.moves.get(&(state, valuation)) {
            return Ok(moves.clone());
        }
        let mut expansions = vec![Expansion::default()];
        let mut known = FxHashMap::default();
        for (bit, &obligation) in self.obligations.iter().enumerate() {
            if self.states[state as usize] >> bit & 1 == 1 {
                expansions = both(&expansions, &self.expand(obligation, valuation, &mut known)?)?;
            }
        }
        self.stored_moves += 1 + expansions.len();
        if self.stored_moves > MAX_STORED_MOVES {
            return Err(too_large());
        }
        let moves = expansions.into_iter().map(|expansion| Move {
            target: self.states.insert_full(expansion.next).0 as u32,
            label: self.postponed_sets.insert_full(expansion.postponed).0 as u32,
        });
        let moves: Rc<[Move]> = moves.collect();
        self.moves.insert((state, valuation), moves.clone());
        Ok(moves)
    }

    /// The ways to satisfy a formula in a marking with this valuation. `known` keeps those of the parts, which may be
    /// shared.
    fn expand(
        &self,
        formula: Signed,
        valuation: Bits,
        known: &mut FxHashMap<Signed, Vec<Expansion>>,
    ) -> Result<Vec<Expansion>, Error> {
        let truth = |holds: bool| Vec::from_iter(holds.then(Expansion::default));
        if let Some(value) = self.constants[formula.node] {
            return Ok(truth(value == formula.is_positive));
        } else if let Some(bit) = self.literals.get_index_of(&formula) {
            return Ok(truth(valuation >> bit & 1 == 1));
        } else if let Some(expansions) = known.get(&formula) {
            return Ok(expansions.clone());
        }

        let bit = |obligation| 1 << self.obligations.get_index_of(&obligation).expect("it was prepared");
        let mut expand = |part: Signed| self.expand(part, valuation, known);
        let expansions = match *self.nodes.get(formula.node) {
            Node::Not(operand) => expand(formula.operand(operand).negated())?,
            Node::And(ref operands) => {
                let join = if formula.is_positive { both } else { either };
                let step = |joined: Vec<_>, &operand| join(&joined, &expand(formula.operand(operand))?);
                operands.iter().try_fold(truth(formula.is_positive), step)?
            }
            Node::Next(operand) => vec![Expansion { next: bit(formula.operand(operand)), postponed: 0 }],
            Node::Until(via, goal) => {
                let via = expand(formula.operand(via))?;
                let goal = expand(formula.operand(goal))?;
                let next = bit(formula);
                match formula.is_positive {
                    true => either(&goal, &both(&via, &[Expansion { next, postponed: next }])?)?,
                    false => both(&goal, &either(&via, &[Expansion { next, postponed: 0 }])?)?,
                }
            }
            _ => unreachable!("any other node is a literal or a constant"),
        };
        known.insert(formula, expansions.clone());
        Ok(expansions)
    }
}

fn either(left: &[Expansion], right: &[Expansion]) -> Result<Vec<Expansion>, Error> {
    least_demanding(left.iter().chain(right).copied())
}

fn both(left: &[Expansion], right: &[Expansion]) -> Result<Vec<Expansion>, Error> {
    if left.len() * right.len() > 4 * MAX_MOVES {
        return Err(too_large());
    }
    let joined =
        |(a, b): (&Expansion, &Expansion)| Expansion { next: a.next | b.next, postponed: a.postponed | b.postponed };
    least_demanding(itertools::iproduct!(left, right).map(joined))
}

/// Drops each expansion that demands all that another one does, since it accepts no further run.
fn least_demanding(expansions: impl Iterator<Item = Expansion>) -> Result<Vec<Expansion>, Error> {
    let mut kept = Vec::<Expansion>::new();
    for expansion in expansions {
        if !kept.iter().any(|other| other.demands_no_more_than(expansion)) {
            kept.retain(|&other| !expansion.demands_no_more_than(other));
            kept.push(expansion);
        }
    }
    if kept.len() > MAX_MOVES { Err(too_large()) } else { Ok(kept) }
}
