//! Random formulas, and their meaning by the definitions. This shares no code with the model checker.

use std::fmt;

use petrichor_engine::analyze::{StateSpace, Witness};
use rand::RngExt;
use rand::rngs::SmallRng;

pub const PLACES: usize = 3;
pub const TRANSITIONS: usize = 4;

#[derive(Clone, Debug)]
pub enum Formula {
    AtLeast {
        place: usize,
        tokens: u64,
    },
    Enabled(usize),
    Deadlock,
    Prefix(&'static str, Box<Formula>),
    /// A quantifier or nothing, the left operand, the connective, and the right operand.
    Infix(&'static str, Box<Formula>, &'static str, Box<Formula>),
}

impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::AtLeast { place, tokens } => write!(f, "#P{place} >= {tokens}"),
            Self::Enabled(transition) => write!(f, "enabled(T{transition})"),
            Self::Deadlock => write!(f, "deadlock"),
            Self::Prefix(prefix, operand) => write!(f, "{prefix} {operand}"),
            Self::Infix(quantifier, left, infix, right) => write!(f, "{quantifier}({left} {infix} {right})"),
        }
    }
}

impl Formula {
    pub fn random(random: &mut SmallRng, is_ctl: bool, depth: usize) -> Self {
        let mut pick = |options: &[&'static str]| options[random.random_range(0..options.len())];
        let prefix = pick(if is_ctl { &["!", "AX", "EX", "AF", "EF", "AG", "EG"] } else { &["!", "X", "F", "G", "G"] });
        let boolean = pick(&["&&", "||", "->", "<->"]);
        let until = pick(&["U", "U", "W", "R"]);
        let quantifier = pick(if is_ctl { &["A", "E"] } else { &[""] });
        let choice = random.random_range(if depth == 0 { 0..8 } else { 6..24 });
        let place = random.random_range(0..PLACES);
        let transition = random.random_range(0..TRANSITIONS);
        let mut operand = || Box::new(Self::random(random, is_ctl, depth - 1));
        match choice {
            0 => Self::Deadlock,
            1..3 => Self::Enabled(transition),
            3..8 => Self::AtLeast { place, tokens: 1 + choice % 2 },
            8..17 => Self::Prefix(prefix, operand()),
            17..20 => Self::Infix("", operand(), boolean, operand()),
            _ => Self::Infix(quantifier, operand(), until, operand()),
        }
    }
}

/// A graph whose nodes each show a state of a state space. It is the whole state space, or one run through it.
pub struct Structure<'a> {
    graph: &'a Graph,
    states: Vec<usize>,
    successors: Vec<Vec<usize>>,
}

/// A complete state space as plain lists.
pub struct Graph {
    tokens: Vec<Vec<Option<u64>>>,
    /// For each state, the transition and the target of each edge.
    pub edges: Vec<Vec<(usize, usize)>>,
}

impl Graph {
    pub fn of(space: &StateSpace) -> Self {
        let states = 0..space.counts().states;
        let edges = |state| space.successors(state).iter().map(|firing| (firing.transition, firing.target)).collect();
        Self {
            tokens: states.clone().map(|state| space.state(state).unwrap().tokens).collect(),
            edges: states.map(edges).collect(),
        }
    }

    pub fn whole(&self) -> Structure<'_> {
        let successors = self.edges.iter().map(|edges| edges.iter().map(|edge| edge.1).collect()).collect();
        Structure { graph: self, states: (0..self.edges.len()).collect(), successors }
    }

    fn enables(&self, state: usize, transition: usize) -> bool {
        self.edges[state].iter().any(|edge| edge.0 == transition)
    }

    /// All runs with at most `length` firings that start with `prefix`, and end in a loop or a deadlock.
    pub fn runs(&self, prefix: &Run, length: usize) -> Vec<Run> {
        let last = *prefix.states.last().unwrap();
        let earlier = (0..prefix.fired.len()).filter(|&position| prefix.states[position] == last);
        let loops = earlier.chain(self.edges[last].is_empty().then_some(prefix.fired.len()));
        let mut runs: Vec<_> = loops.map(|repeats_from| Run { repeats_from, ..prefix.clone() }).collect();
        for &(transition, target) in self.edges[last].iter().filter(|_| prefix.fired.len() < length) {
            let mut longer = prefix.clone();
            longer.fired.push(transition);
            longer.states.push(target);
            runs.extend(self.runs(&longer, length));
        }
        runs
    }
}

/// A firing sequence, whose firings from `repeats_from` on repeat forever. If there are none, it ends in a deadlock.
#[derive(Clone, Debug)]
pub struct Run {
    pub states: Vec<usize>,
    pub fired: Vec<usize>,
    pub repeats_from: usize,
}

impl Run {
    pub fn from_state(state: usize) -> Self {
        Self { states: vec![state], fired: Vec::new(), repeats_from: 0 }
    }

    pub fn of(witness: &Witness, graph: &Graph) -> Self {
        let mut run = Self::from_state(0);
        for firing in &witness.firings {
            assert!(graph.edges[run.states[run.fired.len()]].contains(&(firing.transition, firing.target)));
            run.fired.push(firing.transition);
            run.states.push(firing.target);
        }
        run.repeats_from = witness.repeats_from.unwrap_or(run.fired.len());
        assert_eq!(run.states[run.repeats_from], run.states[run.fired.len()], "the loop is closed");
        run
    }

    pub fn is_fair(&self, graph: &Graph, weak: &[usize], strong: &[usize]) -> bool {
        let fires = |transition: &usize| self.fired[self.repeats_from..].contains(transition);
        let enabling = |&transition: &usize| {
            self.states[self.repeats_from..].iter().map(move |&state| graph.enables(state, transition))
        };
        weak.iter().all(|transition| fires(transition) || enabling(transition).any(|is_enabled| !is_enabled))
            && strong.iter().all(|transition| fires(transition) || enabling(transition).all(|is_enabled| !is_enabled))
    }

    pub fn satisfies(&self, graph: &Graph, formula: &Formula) -> bool {
        let positions = self.fired.len().max(self.repeats_from + 1);
        let next = |position: usize| vec![if position + 1 < positions { position + 1 } else { self.repeats_from }];
        let successors = (0..positions).map(next).collect();
        Structure { graph, states: self.states[..positions].to_vec(), successors }.values(formula)[0]
    }
}

impl Structure<'_> {
    /// The value of a formula at each node. A connective with no quantifier is meant for a single run.
    pub fn values(&self, formula: &Formula) -> Vec<bool> {
        let atom = |holds: &dyn Fn(usize) -> bool| self.states.iter().map(|&state| holds(state)).collect();
        match formula {
            Formula::AtLeast { place, tokens } => atom(&|state| self.graph.tokens[state][*place] >= Some(*tokens)),
            Formula::Enabled(transition) => atom(&|state| self.graph.enables(state, *transition)),
            Formula::Deadlock => atom(&|state| self.graph.edges[state].is_empty()),
            Formula::Prefix(prefix, operand) => {
                let operand = self.values(operand);
                let is_all = prefix.starts_with('A');
                match prefix.trim_start_matches(['A', 'E']) {
                    "!" => operand.iter().map(|holds| !holds).collect(),
                    "X" => (0..operand.len()).map(|node| self.step(is_all, node, &operand)).collect(),
                    "F" => self.fixed_point(is_all, false, |node, next| operand[node] || next),
                    _ => self.fixed_point(is_all, true, |node, next| operand[node] && next),
                }
            }
            Formula::Infix(quantifier, left, infix, right) => {
                let (left, right) = (self.values(left), self.values(right));
                let is_all = *quantifier == "A";
                let pointwise =
                    |join: fn(bool, bool) -> bool| left.iter().zip(&right).map(|(&a, &b)| join(a, b)).collect();
                match *infix {
                    "&&" => pointwise(|a, b| a && b),
                    "||" => pointwise(|a, b| a || b),
                    "->" => pointwise(|a, b| !a || b),
                    "<->" => pointwise(|a, b| a == b),
                    "R" => self.fixed_point(is_all, true, |node, next| right[node] && (left[node] || next)),
                    _ => self.fixed_point(is_all, *infix == "W", |node, next| right[node] || (left[node] && next)),
                }
            }
        }
    }

    fn step(&self, is_all: bool, node: usize, values: &[bool]) -> bool {
        let mut next = self.successors[node].iter().map(|&successor| values[successor]);
        if is_all { next.all(|holds| holds) } else { next.any(|holds| holds) }
    }

    /// Iterates from `start` everywhere. A path that ends gets that value for what would follow.
    fn fixed_point(&self, is_all: bool, start: bool, rule: impl Fn(usize, bool) -> bool) -> Vec<bool> {
        let nodes = self.states.len();
        let next = |node: usize, values: &[bool]| match self.successors[node][..] {
            [] => start,
            _ => self.step(is_all, node, values),
        };
        (0..=nodes)
            .fold(vec![start; nodes], |values, _| (0..nodes).map(|node| rule(node, next(node, &values))).collect())
    }
}
