//! Decides whether an unknown name is meant as a parameter, so that the window can offer to create it.

use super::{Checker, Site};
use crate::expr::{Expr, ExprError, ExprNode, Operator};
use crate::mistake::ProblemKind;
use crate::net::Element;

/// Only the first problems are looked into, since each look reads the whole net.
const MAX_PROBLEMS: usize = 100;

impl Checker<'_> {
    /// The name of the parameter whose declaration would mend an error in the expression `text`, if there is one.
    pub(super) fn missing_parameter(&self, site: Site, text: &str, error: &ExprError) -> Option<String> {
        if error.kind != ProblemKind::UnknownName || self.problems.len() > MAX_PROBLEMS {
            return None;
        }
        let net = self.net;
        let tree = Expr::parse(text)?;
        let name = tree.descendants().find_map(|part| match &part.node {
            ExprNode::Name(name) if part.span == error.span => Some(name),
            _ => None,
        })?;

        // The nodes of a subnet have its path before their names.
        let mut holders = net.nodes().filter(|(node, _)| !matches!(node, Element::Transition(_)));
        let lacks_hash = holders.any(|(_, path)| path.rsplit('.').next() == Some(name));
        let can_be_declared = name != "not" && !name.contains('.') && net.bare_name_conflict(name).is_none();
        let inscriptions = net.arcs.iter().filter(|arc| arc.weight.contains('<') && arc.weight.contains(name));
        let mut trees = inscriptions.filter_map(|arc| Expr::parse(&arc.weight)).chain([tree.clone()]);
        let is_no_number = (is_name(&tree, name) && self.holds_colored_tokens(site))
            || trees.any(|tree| tree.descendants().any(|part| self.needs_no_number_as(part, name)));
        (can_be_declared && !lacks_hash && !is_no_number).then(|| name.clone())
    }

    /// Whether a field holds a multiset: the tokens of a colored place, or the inscription of one of its arcs.
    fn holds_colored_tokens(&self, Site(element, field): Site) -> bool {
        let is_colored = |node| matches!(node, Element::Place(place) if !self.net.places[place].domain.is_empty());
        match element {
            Element::Arc(arc) => {
                let ends = [&self.net.arcs[arc].from, &self.net.arcs[arc].to];
                ends.into_iter().filter_map(|end| self.names.nodes.get(end.as_str()).copied()).any(is_colored)
            }
            _ => field == "tokens" && is_colored(element),
        }
    }

    /// Whether `name` is an operand of `part` that stands for a variable, a color, a text or a transition.
    fn needs_no_number_as(&self, part: &Expr, name: &str) -> bool {
        let has_operand = part.operands().any(|operand| is_name(operand, name));
        let may_be_no_number = |operand: &Expr| match &operand.node {
            ExprNode::Name(other) => self.net.is_colored() && !self.names.parameters.0.contains_key(other),
            ExprNode::Call(function, _) => function == "subclass",
            node => matches!(node, ExprNode::Indexed(..) | ExprNode::Step(..) | ExprNode::Text(_)),
        };
        match &part.node {
            ExprNode::Tuple(_) | ExprNode::Step(..) | ExprNode::In(_) | ExprNode::Tokens(..) => has_operand,
            ExprNode::Call(function, arguments) => match (function.as_str(), &arguments[..]) {
                ("active" | "subclass" | "position", _) => has_operand,
                ("sum", [variables @ .., _]) => variables.iter().any(|variable| is_name(variable, name)),
                _ => false,
            },
            ExprNode::Chain(_, rest) if matches!(rest[0].0, Operator::Equal | Operator::NotEqual) => {
                has_operand && part.operands().all(may_be_no_number)
            }
            _ => false,
        }
    }
}

fn is_name(expr: &Expr, name: &str) -> bool {
    matches!(&expr.node, ExprNode::Name(own) if own == name)
}
