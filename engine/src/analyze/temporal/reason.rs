//! The reason for the verdict on a formula, in words.

use super::checker::Evidence;
use super::compile::{CompiledFormula, Node, NodeId};
use super::path::Path;
use crate::analyze::{Kind, StateSpace};
use crate::numbers::counted;

/// A subformula is quoted only if it has at most this many bytes.
const MAX_QUOTED: usize = 80;

impl CompiledFormula {
    pub(super) fn reason(&self, evidence: &Evidence, space: &StateSpace) -> String {
        let run = if self.fairness.is_empty() { "run" } else { "fair run" };
        let Some(holds) = evidence.holds else {
            return match space.shortfall() {
                Some(why) => format!("The markings that were found do not decide it, and {why}."),
                None => "It depends on a condition that is no finite number in some marking.".into(),
            };
        };
        match (&evidence.path, self.is_about_all_runs(self.root()), holds) {
            (Some(path), _, true) => format!("It holds on a {run} {}.", self.describe(path, evidence.goal, space)),
            (Some(path), _, false) => format!("It fails on a {run} {}.", self.describe(path, evidence.goal, space)),
            (None, Some(true), true) => format!("It holds on every {run}."),
            (None, Some(false), false) => format!("It holds on no {run}."),
            (None, _, true) => "It holds in the initial marking.".into(),
            (None, _, false) => "It fails in the initial marking.".into(),
        }
    }

    /// Whether a formula makes a claim about all runs or about some run, or `None` if it makes several claims.
    fn is_about_all_runs(&self, id: NodeId) -> Option<bool> {
        match self.nodes.get(id) {
            Node::Not(operand) => self.is_about_all_runs(*operand).map(|is_about_all| !is_about_all),
            Node::AllUntil(..) => Some(true),
            Node::ExistsNext(_) | Node::ExistsUntil(..) | Node::ExistsRun(_) => Some(false),
            _ => None,
        }
    }

    /// Describes a run, in a clause that follows "a run".
    fn describe(&self, path: &Path, goal: Option<NodeId>, space: &StateSpace) -> String {
        let firings = |edges: &[usize]| counted(edges.len() as u64, "firing");
        let when = if path.stem.is_empty() { "at the start".into() } else { format!("after {}", firings(&path.stem)) };
        let state = path.last_state(space);
        let marking = space.describe(state);
        if !path.cycle.is_empty() {
            // Such a loop may neglect one color forever, and then does not look fair.
            let has_bindings = space.model.is_colored() && !self.fairness.is_empty();
            let remark =
                if has_bindings { ". Fairness is to each transition, and not to each of its bindings" } else { "" };
            format!("that enters a loop of {} {when}, and repeats it forever{remark}", firings(&path.cycle))
        } else if space.exploration.graph.kinds[state] == Kind::Dead {
            format!("that ends {when}, since nothing can fire with {marking}")
        } else if let Some(claim) = goal.and_then(|goal| self.claim(goal)) {
            format!("on which {claim} {when}, with {marking}")
        } else {
            format!("that has {marking} {when}, whatever follows")
        }
    }

    /// Says that a node holds, in the words of the subformula that is that node or its negation.
    fn claim(&self, id: NodeId) -> Option<String> {
        let is_negation = |a: NodeId, b: NodeId| *self.nodes.get(a) == Node::Not(b);
        let mut parts = self.subformulas.iter().skip(1).filter(|(part, _)| part.text.len() <= MAX_QUOTED);
        let (part, own) = parts.find(|&&(_, own)| own == id || is_negation(own, id) || is_negation(id, own))?;
        Some(format!("\"{}\" is {}", part.text, *own == id))
    }
}
