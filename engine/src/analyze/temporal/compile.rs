//! Compiles formulas against a model: it looks up their names, and reduces them to a few basic connectives.
//!
//! A *state formula* holds or fails in a marking, and a *path formula* on a run.

use std::ops::Range;
use std::sync::Arc;

use fixedbitset::FixedBitSet;
use indexmap::IndexSet;

use super::{FormulaError, Logic, Subformula};
use crate::expr::temporal::{Infix, Prefix, TemporalExpr, TemporalNode, parse_formula};
use crate::expr::{self, ExprNode, Namespace, formula_names_in, notation};
use crate::model::{self, Model, ProblemKind, Severity};
use crate::net::{Element, Measure, TemporalFormula};
use crate::spelling;

/// The index of a node in [`CompiledFormula::nodes`].
pub(super) type NodeId = usize;

/// A basic connective with its operands, or an atom.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Node {
    True,
    /// The measure with this index is nonzero.
    Condition(usize),
    /// One of these transitions can fire.
    Enabled(Vec<usize>),
    Deadlock,
    Not(NodeId),
    And(Vec<NodeId>),
    /// CTL's `EX`, which fails in a deadlock.
    ExistsNext(NodeId),
    /// CTL's `E(p U q)`.
    ExistsUntil(NodeId, NodeId),
    /// CTL's `A(p U q)`, with no fairness.
    AllUntil(NodeId, NodeId),
    /// Some fair run satisfies this path formula. A run repeats its deadlock forever.
    ExistsRun(NodeId),
    Next(NodeId),
    Until(NodeId, NodeId),
}

/// The kind of a formula, from the narrowest to the widest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum FormulaKind {
    /// A state formula with no quantifier.
    Propositional,
    State,
    Path,
}

/// The transitions that runs must treat fairly. Both sets have a bit for each transition.
#[derive(Debug)]
pub(super) struct Fairness {
    pub weak: FixedBitSet,
    pub strong: FixedBitSet,
}

impl Fairness {
    pub fn is_empty(&self) -> bool {
        self.weak.is_clear() && self.strong.is_clear()
    }
}

/// The nodes of a formula, in which equal subformulas are shared. Operands come before the nodes that use them.
#[derive(Debug, Default)]
pub(super) struct Nodes {
    nodes: IndexSet<Node>,
    kinds: Vec<FormulaKind>,
}

impl Nodes {
    pub fn iter(&self) -> impl Iterator<Item = &Node> {
        self.nodes.iter()
    }

    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn get(&self, id: NodeId) -> &Node {
        &self.nodes[id]
    }

    pub fn kind(&self, id: NodeId) -> FormulaKind {
        self.kinds[id]
    }

    /// The path formula `!(via U goal)`, whose runs refute an [`Node::AllUntil`].
    pub fn negated_until(&self, via: NodeId, goal: NodeId) -> NodeId {
        let until = self.nodes.get_index_of(&Node::Until(via, goal));
        until.and_then(|until| self.nodes.get_index_of(&Node::Not(until))).expect("it is added with the AllUntil")
    }

    fn add(&mut self, node: Node) -> NodeId {
        let kind = match &node {
            Node::True | Node::Condition(_) | Node::Enabled(_) | Node::Deadlock => FormulaKind::Propositional,
            Node::Not(operand) => self.kinds[*operand],
            Node::And(operands) => operands.iter().fold(FormulaKind::Propositional, |max, &id| max.max(self.kinds[id])),
            Node::ExistsNext(_) | Node::ExistsUntil(..) | Node::AllUntil(..) | Node::ExistsRun(_) => FormulaKind::State,
            Node::Next(_) | Node::Until(..) => FormulaKind::Path,
        };
        let (id, is_new) = self.nodes.insert_full(node);
        self.kinds.extend(is_new.then_some(kind));
        id
    }

    fn not(&mut self, operand: NodeId) -> NodeId {
        match self.nodes[operand] {
            Node::Not(inner) => inner,
            _ => self.add(Node::Not(operand)),
        }
    }

    fn or(&mut self, operands: &[NodeId]) -> NodeId {
        let negated = operands.iter().map(|&operand| self.not(operand)).collect();
        let neither = self.add(Node::And(negated));
        self.not(neither)
    }

    fn implies(&mut self, premise: NodeId, conclusion: NodeId) -> NodeId {
        let negated = self.not(premise);
        self.or(&[negated, conclusion])
    }

    fn release(&mut self, releaser: NodeId, held: NodeId) -> NodeId {
        let until = Node::Until(self.not(releaser), self.not(held));
        let until = self.add(until);
        self.not(until)
    }

    fn infix(&mut self, infix: Infix, operands: Vec<NodeId>) -> NodeId {
        let (left, right) = (operands[0], operands[1]);
        match infix {
            Infix::And => self.add(Node::And(operands)),
            Infix::Or => self.or(&operands),
            Infix::Implies => self.implies(left, right),
            Infix::Equivalent => {
                let both_ways = vec![self.implies(left, right), self.implies(right, left)];
                self.add(Node::And(both_ways))
            }
            Infix::Until => self.add(Node::Until(left, right)),
            Infix::Release => self.release(left, right),
            Infix::WeakUntil => {
                let either = self.or(&operands);
                self.release(right, either)
            }
        }
    }

    /// The state formula that every fair run satisfies a formula, by the rules of LTL.
    fn on_all_runs(&mut self, formula: NodeId) -> NodeId {
        let negated = self.not(formula);
        let refuted = self.on_some_run(negated);
        self.not(refuted)
    }

    fn on_some_run(&mut self, formula: NodeId) -> NodeId {
        if self.kinds[formula] == FormulaKind::Path { self.add(Node::ExistsRun(formula)) } else { formula }
    }

    /// Applies `E` to a temporal operator of CTL, or to its negation. Any finite run can go on fairly, so fairness
    /// matters only where a run must be infinite.
    fn exists_in_ctl(&mut self, path: NodeId, fairness: &Fairness) -> NodeId {
        match self.nodes[path] {
            Node::Next(operand) => self.add(Node::ExistsNext(operand)),
            Node::Until(via, goal) => self.add(Node::ExistsUntil(via, goal)),
            Node::Not(negated) => match self.nodes[negated] {
                Node::Next(operand) => {
                    let operand = self.not(operand);
                    self.add(Node::ExistsNext(operand))
                }
                Node::Until(via, goal) if fairness.is_empty() => {
                    let all = self.add(Node::AllUntil(via, goal));
                    self.not(all)
                }
                _ => self.on_some_run(path),
            },
            _ => self.on_some_run(path),
        }
    }
}

/// A formula that is ready to be checked.
#[derive(Debug)]
pub(super) struct CompiledFormula {
    pub nodes: Nodes,
    pub logic: Logic,
    pub fairness: Fairness,
    /// The whole formula and then its parts, each with the state formula that stands for it.
    pub subformulas: Vec<(Subformula, NodeId)>,
    /// The places and transitions that the formula names.
    pub elements: Vec<Element>,
}

impl CompiledFormula {
    pub fn root(&self) -> NodeId {
        self.subformulas[0].1
    }
}

/// Formulas that have been compiled together.
pub(super) struct CompiledFormulas {
    /// The model with the conditions of all formulas as its measures.
    pub model: Arc<Model>,
    pub formulas: Vec<Result<CompiledFormula, FormulaError>>,
}

impl CompiledFormulas {
    pub fn new(model: &Arc<Model>, sources: &[TemporalFormula]) -> Self {
        let mut conditions = Vec::new();
        let compile = |(index, source)| Compiler::compile(model, source, index, &mut conditions);
        let mut formulas: Vec<_> = sources.iter().enumerate().map(compile).collect();

        // The checker lists only so many errors, so it is asked again until no formula has one.
        let mut net = model.net.clone();
        loop {
            let measure = |(index, condition): (usize, &Condition)| {
                let value = if formulas[condition.formula].is_ok() { &condition.measure } else { "0" };
                Measure::new(index.to_string(), value)
            };
            net.measures = conditions.iter().enumerate().map(measure).collect();
            let problems = match model::check(&net).into_model() {
                Ok(model) => return Self { model, formulas },
                Err(rejected) => rejected.problems,
            };
            for problem in problems.into_iter().filter(|problem| problem.severity == Severity::Error) {
                let Element::Measure(index) = problem.element else {
                    // All conditions together are too much for the net, so no one formula is to blame.
                    let error = FormulaError { kind: problem.kind, message: problem.to_string(), column: None };
                    let formulas = formulas.into_iter().map(|formula| formula.and(Err(error.clone()))).collect();
                    return Self { model: model.clone(), formulas };
                };
                let Condition { formula, span, .. } = &conditions[index];
                if formulas[*formula].is_ok() {
                    let before = sources[*formula].formula[..span.start].chars().count();
                    let column =
                        Some(before + problem.column.unwrap_or(0).saturating_sub(CONDITION_PREFIX.len()).max(1));
                    formulas[*formula] = Err(FormulaError { kind: problem.kind, message: problem.message, column });
                }
            }
        }
    }
}

/// What stands before a condition in its measure. A measure may be any number, and an `if` takes only a condition.
const CONDITION_PREFIX: &str = "if ";

struct Condition {
    /// The position of the formula that has the condition, and the bytes of it that the condition takes.
    formula: usize,
    span: Range<usize>,
    /// The value of a measure that is 1 where the condition holds, and 0 elsewhere.
    measure: String,
}

struct Compiler<'a> {
    model: &'a Model,
    text: &'a str,
    /// The position of this formula among all.
    index: usize,
    conditions: &'a mut Vec<Condition>,
    compiled: CompiledFormula,
}

impl Compiler<'_> {
    fn compile(
        model: &Model,
        source: &TemporalFormula,
        index: usize,
        conditions: &mut Vec<Condition>,
    ) -> Result<CompiledFormula, FormulaError> {
        let text = &source.formula;
        let tree = parse_formula(text).map_err(|error| error_at(text, error.span.start, error.kind, error.message))?;
        let fair_set = |names: &[String]| {
            let mut set = FixedBitSet::with_capacity(model.transitions.len());
            for name in names {
                set.insert(transition(model, name).map_err(|message| FormulaError {
                    kind: ProblemKind::UnknownName,
                    message: format!("for fairness, {message}"),
                    column: None,
                })?);
            }
            Ok(set)
        };
        let fairness = Fairness { weak: fair_set(&source.weakly_fair)?, strong: fair_set(&source.strongly_fair)? };
        let names: IndexSet<_> = formula_names_in(Namespace::Node, text).into_iter().collect();
        let elements = model.net.nodes().filter(|(_, name)| names.contains(*name)).map(|(node, _)| node).collect();

        let logic = logic_of(&tree);
        let compiled = CompiledFormula { nodes: Nodes::default(), logic, fairness, subformulas: Vec::new(), elements };
        let mut compiler = Compiler { model, text, index, conditions, compiled };
        compiler.subformula(&tree, 0)?;
        Ok(compiler.compiled)
    }

    /// Compiles a tree, and lists it as a subformula.
    fn subformula(&mut self, tree: &TemporalExpr, depth: usize) -> Result<NodeId, FormulaError> {
        let position = self.compiled.subformulas.len();
        let subformula = Subformula { text: self.text[tree.span.clone()].into(), span: tree.span.clone(), depth };
        self.compiled.subformulas.push((subformula, 0));
        let id = self.node(tree, depth)?;
        self.compiled.subformulas[position].1 = self.compiled.nodes.on_all_runs(id);
        Ok(id)
    }

    fn node(&mut self, tree: &TemporalExpr, depth: usize) -> Result<NodeId, FormulaError> {
        let mut operands = Vec::new();
        for operand in tree.operands() {
            // `AG` is one connective to a reader, so its `G` is no subformula.
            let is_part_of_connective = tree.is_quantified() && operand.is_temporal_operator();
            operands.push(match is_part_of_connective {
                true => self.node(operand, depth)?,
                false => self.subformula(operand, depth + 1)?,
            });
        }

        let has_own_deadlock = || self.model.net.bare_name_conflict("deadlock").is_some();
        let atom = match &tree.node {
            TemporalNode::Prefix(prefix, operand) => return Ok(self.prefix(*prefix, operand, operands[0])),
            TemporalNode::Infix(infix, _) => return Ok(self.compiled.nodes.infix(*infix, operands)),
            TemporalNode::Truth(true) => Node::True,
            TemporalNode::Truth(false) => Node::Not(self.compiled.nodes.add(Node::True)),
            TemporalNode::Deadlock if !has_own_deadlock() => Node::Deadlock,
            TemporalNode::Deadlock | TemporalNode::Condition => Node::Condition(self.condition(&tree.span)?),
            TemporalNode::Enabled(names) => {
                let index = |(name, span): &(String, Range<usize>)| {
                    transition(self.model, name)
                        .map_err(|message| error_at(self.text, span.start, ProblemKind::UnknownName, message))
                };
                Node::Enabled(names.iter().map(index).collect::<Result<_, _>>()?)
            }
        };
        Ok(self.compiled.nodes.add(atom))
    }

    fn prefix(&mut self, prefix: Prefix, tree: &TemporalExpr, operand: NodeId) -> NodeId {
        let CompiledFormula { nodes, fairness, .. } = &mut self.compiled;
        let exists = |nodes: &mut Nodes, path| match is_ctl_operator(tree) {
            true => nodes.exists_in_ctl(path, fairness),
            false => nodes.on_some_run(path),
        };
        let always_true = nodes.add(Node::True);
        match prefix {
            Prefix::Not => nodes.not(operand),
            Prefix::Next => nodes.add(Node::Next(operand)),
            Prefix::Finally => nodes.add(Node::Until(always_true, operand)),
            Prefix::Globally => {
                let never = nodes.not(always_true);
                nodes.release(never, operand)
            }
            Prefix::Exists => exists(nodes, operand),
            Prefix::All => {
                let negated = nodes.not(operand);
                let refuted = exists(nodes, negated);
                nodes.not(refuted)
            }
        }
    }

    /// The index of the measure for a condition. Equal conditions of one formula share a measure.
    fn condition(&mut self, span: &Range<usize>) -> Result<usize, FormulaError> {
        let text = &self.text[span.clone()];
        let tree = expr::parse(text)
            .map_err(|error| error_at(self.text, span.start + error.span.start, error.kind, error.message))?;
        // A place alone means that it has a token.
        let comparison = if matches!(tree.node, ExprNode::Tokens(..)) { " > 0" } else { "" };
        let measure = format!("{CONDITION_PREFIX}{text}{comparison} then 1 else 0");

        let mut own = self.conditions.iter().enumerate().rev().take_while(|(_, known)| known.formula == self.index);
        Ok(own.find(|(_, known)| known.measure == measure).map(|(index, _)| index).unwrap_or_else(|| {
            self.conditions.push(Condition { formula: self.index, span: span.clone(), measure });
            self.conditions.len() - 1
        }))
    }
}

fn error_at(text: &str, byte: usize, kind: ProblemKind, message: String) -> FormulaError {
    FormulaError { kind, message, column: Some(text[..byte].chars().count() + 1) }
}

/// The index of the transition with this name, or a message that there is none.
fn transition(model: &Model, name: &str) -> Result<usize, String> {
    notation::position_of(name, model.net.transitions.iter().map(|own| own.name.as_str())).ok_or_else(|| {
        match spelling::nearest(name, model.transitions()) {
            _ if model.places().any(|place| place == name) => format!("\"{name}\" is a place, and not a transition"),
            Some((_, nearest)) => format!("there is no transition \"{name}\"; did you mean \"{nearest}\"?"),
            None => format!("there is no transition \"{name}\""),
        }
    })
}

fn is_state_formula(tree: &TemporalExpr) -> bool {
    tree.is_quantified() || (!tree.is_temporal_operator() && tree.operands().iter().all(is_state_formula))
}

/// Whether a quantifier before this formula makes a connective of CTL.
fn is_ctl_operator(tree: &TemporalExpr) -> bool {
    tree.is_temporal_operator() && tree.operands().iter().all(is_state_formula)
}

fn is_ctl(tree: &TemporalExpr) -> bool {
    match tree.operands() {
        [path] if tree.is_quantified() => path.is_temporal_operator() && path.operands().iter().all(is_ctl),
        operands => !tree.is_temporal_operator() && operands.iter().all(is_ctl),
    }
}

fn has_quantifier(tree: &TemporalExpr) -> bool {
    tree.is_quantified() || tree.operands().iter().any(has_quantifier)
}

fn logic_of(tree: &TemporalExpr) -> Logic {
    if is_ctl(tree) {
        Logic::Ctl
    } else if matches!(tree.node, TemporalNode::Prefix(Prefix::Exists, _)) || tree.operands().iter().any(has_quantifier)
    {
        Logic::CtlStar
    } else {
        Logic::Ltl
    }
}
