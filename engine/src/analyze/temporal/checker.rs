//! The model checker for one formula on one state graph. It labels the states with the state subformulas from the
//! inside out (Clarke, Emerson and Sistla 1986), and hands each path formula to a [`Product`].

use rustc_hash::FxHashMap;

use super::atoms::Conditions;
use super::compile::{CompiledFormula, FormulaKind, Node, NodeId};
use super::graph_search::{Quantifier, shortest_path, until};
use super::path::Path;
use super::product::Product;
use super::satisfaction::{Approximation, Satisfaction, conjunction};
use super::tableau::Tableau;
use crate::analyze::{Error, Extent, Kind, Monitor, StateSpace};

/// The value of a formula in one state, with a run from there that shows it, as far as one run can.
#[derive(Clone, Default)]
pub(super) struct Evidence {
    pub holds: Option<bool>,
    pub path: Option<Path>,
    /// The state formula that a finite path was meant to reach, if there is one.
    pub goal: Option<NodeId>,
}

impl Evidence {
    fn without_path(holds: Option<bool>) -> Self {
        Self { holds, ..Self::default() }
    }

    fn has_firings(&self) -> bool {
        self.path.as_ref().is_some_and(|path| !path.is_empty())
    }
}

/// The tableau of a path formula, with the states that satisfy each of its literals.
struct Automaton<'a> {
    tableau: Tableau<'a>,
    literals: Vec<Satisfaction>,
}

pub(super) struct Checker<'a> {
    space: &'a StateSpace,
    conditions: &'a Conditions,
    formula: &'a CompiledFormula,
    monitor: &'a Monitor,
    /// A checker on the coverability graph of an unbounded net. Each reachable marking agrees with one of its states
    /// except where that has ω, so a propositional formula that holds in all of them holds everywhere.
    coverability: Option<Box<Checker<'a>>>,
    /// The nodes that have been evaluated in all states.
    satisfactions: FxHashMap<NodeId, Satisfaction>,
    /// The results of [`Self::decide`], by node and state.
    decided: FxHashMap<(NodeId, usize), Evidence>,
}

impl<'a> Checker<'a> {
    pub fn new(
        space: &'a StateSpace,
        conditions: &'a Conditions,
        formula: &'a CompiledFormula,
        coverability: Option<Self>,
        monitor: &'a Monitor,
    ) -> Self {
        let (satisfactions, decided) = Default::default();
        Self { space, conditions, formula, monitor, coverability: coverability.map(Box::new), satisfactions, decided }
    }

    fn is_complete(&self) -> bool {
        self.space.extent() == Extent::Complete
    }

    /// Keeps the states that satisfy a node, and notes if its value is the same in every reachable marking.
    fn remember(&mut self, id: NodeId, mut satisfaction: Satisfaction) -> Result<Satisfaction, Error> {
        let is_propositional = self.formula.nodes.kind(id) == FormulaKind::Propositional;
        let constant = match &mut self.coverability {
            Some(coverability) if is_propositional => coverability.satisfaction(id)?.constant,
            _ => satisfaction.uniform_value().filter(|_| self.is_complete()),
        };
        if let Some(holds) = constant {
            satisfaction = Satisfaction::constant(self.space.store.len(), holds);
        }
        self.satisfactions.insert(id, satisfaction.clone());
        Ok(satisfaction)
    }

    /// The states that satisfy a state formula.
    pub fn satisfaction(&mut self, id: NodeId) -> Result<Satisfaction, Error> {
        if let Some(known) = self.satisfactions.get(&id) {
            return Ok(known.clone());
        }
        self.monitor.check()?;
        let everywhere = || Satisfaction::constant(self.space.store.len(), true);
        let satisfaction = match *self.formula.nodes.get(id) {
            Node::True => everywhere(),
            Node::Condition(measure) => self.conditions[&measure].clone(),
            Node::Enabled(ref transitions) => self.space.states_enabling(transitions),
            Node::Deadlock => self.space.deadlocks(),
            Node::Not(operand) => self.satisfaction(operand)?.not(),
            Node::And(ref operands) => {
                let mut all = everywhere();
                for &operand in operands {
                    if all.constant != Some(false) {
                        all = all.and(&self.satisfaction(operand)?);
                    }
                }
                all
            }
            Node::ExistsNext(operand) => self.exists_next(operand)?,
            Node::ExistsUntil(via, goal) => self.until(Quantifier::Exists, via, goal)?,
            Node::AllUntil(via, goal) => self.until(Quantifier::All, via, goal)?,
            Node::ExistsRun(path) => {
                let automaton = self.automaton(path, true)?;
                Satisfaction::compute(self.is_exact(&automaton), |approximation| {
                    self.product(&automaton, approximation).accepted_states()
                })?
            }
            Node::Next(_) | Node::Until(..) => unreachable!("a path formula stands under a quantifier"),
        };
        self.remember(id, satisfaction)
    }

    fn exists_next(&mut self, operand: NodeId) -> Result<Satisfaction, Error> {
        let operand = self.satisfaction(operand)?;
        if operand.constant == Some(false) {
            return Ok(operand);
        }
        let graph = &self.space.exploration.graph;
        Satisfaction::compute(self.is_complete() && operand.is_exact(), |approximation| {
            let targets = operand.states(approximation);
            Ok(self.space.states_where(|state| {
                graph.edges.targets_of(state).iter().any(|&target| targets.contains(target as usize))
                    || (approximation == Approximation::Over && graph.kinds[state] == Kind::Unexplored)
            }))
        })
    }

    fn until(&mut self, quantifier: Quantifier, via: NodeId, goal: NodeId) -> Result<Satisfaction, Error> {
        let goal = self.satisfaction(goal)?;
        if goal.constant.is_some() {
            return Ok(goal);
        }
        let via = self.satisfaction(via)?;
        Satisfaction::compute(self.is_complete() && via.is_exact() && goal.is_exact(), |approximation| {
            let via = via.states(approximation);
            let mut goal = goal.states(approximation).clone();
            if approximation == Approximation::Over {
                goal.union_with(&(via & &self.space.states_of_kind(Kind::Unexplored)));
            }
            until(&self.space.exploration.graph.edges, quantifier, via, goal, self.monitor)
        })
    }

    /// The automaton of a path formula. With `folds_constants`, a literal that is the same in every reachable marking is
    /// replaced by its value, which makes the automaton smaller and lets it decide more on an incomplete graph.
    fn automaton(&mut self, path: NodeId, folds_constants: bool) -> Result<Automaton<'a>, Error> {
        let nodes = &self.formula.nodes;
        let constant =
            |id| Ok(self.satisfaction(id)?.constant.filter(|_| folds_constants || *nodes.get(id) == Node::True));
        let tableau = Tableau::new(nodes, path, constant)?;
        let mut literals = Vec::new();
        for literal in &tableau.literals {
            let satisfaction = self.satisfaction(literal.node)?;
            literals.push(if literal.is_positive { satisfaction } else { satisfaction.not() });
        }
        Ok(Automaton { tableau, literals })
    }

    /// Whether both approximations of an automaton's product are the same.
    fn is_exact(&self, automaton: &Automaton) -> bool {
        self.is_complete() && automaton.literals.iter().all(Satisfaction::is_exact)
    }

    fn product<'b>(&'b self, automaton: &'b Automaton, approximation: Approximation) -> Product<'b> {
        let Automaton { tableau, literals } = automaton;
        let graph = &self.space.exploration.graph;
        Product::new(graph, tableau.clone(), literals, approximation, &self.formula.fairness, self.monitor)
    }

    /// Decides a state formula in one state. This evaluates no more than it needs.
    pub fn decide(&mut self, id: NodeId, state: usize) -> Result<Evidence, Error> {
        if let Some(known) = self.decided.get(&(id, state)) {
            return Ok(known.clone());
        }
        let nodes = &self.formula.nodes;
        let evidence = match *nodes.get(id) {
            Node::Not(operand) => {
                let evidence = self.decide(operand, state)?;
                Evidence { holds: evidence.holds.map(|holds| !holds), ..evidence }
            }
            Node::And(ref operands) if nodes.kind(id) == FormulaKind::State => self.decide_all(operands, state)?,
            Node::ExistsRun(path) => self.find_run(path, state)?,
            ref node => match (node, self.satisfaction(id)?.holds_in(state)) {
                (&Node::ExistsNext(goal), Some(true)) => self.reach(state, None, goal)?,
                (&Node::ExistsUntil(via, goal), Some(true)) => self.reach(state, Some(via), goal)?,
                (&Node::AllUntil(via, goal), Some(false)) => {
                    Evidence { holds: Some(false), ..self.find_run(nodes.negated_until(via, goal), state)? }
                }
                (_, holds) => Evidence::without_path(holds),
            },
        };
        self.decided.insert((id, state), evidence.clone());
        Ok(evidence)
    }

    /// Decides a conjunction. Its evidence is that of an operand which fails, or else of the first that has a run.
    fn decide_all(&mut self, operands: &[NodeId], state: usize) -> Result<Evidence, Error> {
        let mut operands = operands.to_vec();
        operands.sort_by_key(|&operand| self.formula.nodes.kind(operand));
        let mut all = Vec::new();
        for operand in operands {
            let evidence = self.decide(operand, state)?;
            if evidence.holds == Some(false) {
                return Ok(evidence);
            }
            all.push(evidence);
        }
        let holds = conjunction(all.iter().map(|evidence| evidence.holds));
        Ok(all
            .into_iter()
            .find(|evidence| holds.is_some() && evidence.has_firings())
            .unwrap_or(Evidence::without_path(holds)))
    }

    /// The evidence for `E(via U goal)`, or with no `via` for `EX goal`, in a state where that holds: a shortest path
    /// to the goal, and then the evidence for the goal.
    fn reach(&mut self, state: usize, via: Option<NodeId>, goal: NodeId) -> Result<Evidence, Error> {
        let edges = &self.space.exploration.graph.edges;
        let goals = self.satisfaction(goal)?;
        let is_goal = |state: usize| goals.holds_in(state) == Some(true);
        let path = if via.is_some() && is_goal(state) {
            Vec::new()
        } else {
            let via = via.map(|via| self.satisfaction(via)).transpose()?;
            let may_pass = |state| via.as_ref().is_some_and(|via| via.holds_in(state) == Some(true));
            shortest_path(edges, state, may_pass, |_, edge| is_goal(edges.targets[edge] as usize))
                .expect("the formula holds in this state")
        };

        let rest = self.decide(goal, path.last().map_or(state, |&edge| edges.targets[edge] as usize))?;
        let (rest, goal) = if rest.has_firings() { (rest.path, rest.goal) } else { (None, Some(goal)) };
        Ok(Evidence { holds: Some(true), path: Some(rest.unwrap_or_default().after(path)), goal })
    }

    /// Whether some fair run from a state satisfies a path formula.
    fn find_run(&mut self, formula: NodeId, state: usize) -> Result<Evidence, Error> {
        let automaton = self.automaton(formula, true)?;
        let run = |approximation| self.product(&automaton, approximation).accepted_run(state);
        let Some(mut path) = run(Approximation::Under)? else {
            let is_refuted = self.is_exact(&automaton) || run(Approximation::Over)?.is_none();
            return Ok(Evidence::without_path(is_refuted.then_some(false)));
        };

        // If `p` holds nowhere, any path refutes `F p`. But only a whole run shows that to someone who does not know it.
        if path.cycle.is_empty()
            && let Ok(literal_automaton) = self.automaton(formula, false)
            && literal_automaton.literals.len() > automaton.literals.len()
            && let Ok(Some(whole)) = self.product(&literal_automaton, Approximation::Under).accepted_run(state)
        {
            path = whole;
        }
        Ok(Evidence { holds: Some(true), path: Some(path), goal: None })
    }
}
