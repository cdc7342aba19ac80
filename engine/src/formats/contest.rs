//! Reads the formulas of the Model Checking Contest from its XML.

use roxmltree::Node;

use super::xml::{self, child, children, elements, error_at, tag};
use super::{Loaded, ReadError, ReadErrorKind, decode};
use crate::expr::temporal::MAX_NESTING;
use crate::expr::{Expr, Operator, quote};
use crate::net::TemporalFormula;

/// Reads a file of CTL, LTL or reachability formulas in the XML of the Model Checking Contest. Each formula is named by
/// its `id`. The file names nodes by their ids in PNML, which are looked up in the net that was `loaded`.
///
/// # Errors
/// Fails if the bytes are no such file. A name that the net lacks is left for [`verify`](crate::analyze::verify).
pub fn read_formulas(bytes: &[u8], loaded: &Loaded) -> Result<Vec<TemporalFormula>, ReadError> {
    xml::read(&decode::text(bytes, &mut Vec::new())?, |root| {
        if tag(root) != "property-set" {
            let message = format!("this is no file of formulas: it starts with <{}>, not <property-set>", tag(root));
            return Err(ReadErrorKind::UnsupportedFormat.error(message));
        }
        // `A X p` differs between CTL and LTL at a deadlock. One file holds formulas of one logic.
        let is_ltl = root.descendants().any(|node| match tag(node) {
            "id" => ["LTLCardinality", "LTLFireability"].iter().any(|kind| text(node).contains(kind)),
            "next" | "finally" | "globally" | "until" => {
                node.parent_element().is_some_and(|parent| !matches!(tag(parent), "all-paths" | "exists-path"))
            }
            _ => false,
        });

        let formula = |property: Node| {
            let mut top = operand(part(property, "formula")?)?;
            if is_ltl && tag(top) == "all-paths" {
                top = operand(top)?;
            }
            let name = child(property, "id").map_or("", text);
            Ok(TemporalFormula::new(name, FormulaReader { loaded, depth: 0 }.formula(top)?.text))
        };
        children(root, "property").map(formula).collect()
    })
}

fn text<'a>(node: Node<'a, '_>) -> &'a str {
    node.text().unwrap_or_default().trim()
}

fn part<'a, 'input>(node: Node<'a, 'input>, name: &str) -> Result<Node<'a, 'input>, ReadError> {
    child(node, name).ok_or_else(|| error_at(node, format!("this <{}> has no <{name}>", tag(node))))
}

/// The operands of an element that must have exactly `N`.
fn operands<'a, 'input, const N: usize>(node: Node<'a, 'input>) -> Result<[Node<'a, 'input>; N], ReadError> {
    let found: Vec<_> = elements(node).collect();
    let error = |found: Vec<_>| error_at(node, format!("this <{}> has {} operands, not {N}", tag(node), found.len()));
    found.try_into().map_err(error)
}

fn operand<'a, 'input>(node: Node<'a, 'input>) -> Result<Node<'a, 'input>, ReadError> {
    operands(node).map(|[only]| only)
}

fn comparison(tag: &str) -> Option<Operator> {
    Some(match tag {
        "integer-le" => Operator::LessOrEqual,
        "integer-lt" => Operator::Less,
        "integer-ge" => Operator::GreaterOrEqual,
        "integer-gt" => Operator::Greater,
        "integer-eq" => Operator::Equal,
        "integer-ne" => Operator::NotEqual,
        _ => return None,
    })
}

/// The text of a formula.
struct Printed {
    text: String,
    /// Whether the text needs brackets as an operand.
    is_infix: bool,
}

impl Printed {
    fn as_operand(&self) -> String {
        if self.is_infix { format!("({})", self.text) } else { self.text.clone() }
    }
}

#[derive(Clone, Copy)]
struct FormulaReader<'a> {
    loaded: &'a Loaded,
    depth: usize,
}

impl<'a> FormulaReader<'a> {
    /// The reader for the operands of an element.
    fn inside(self, node: Node) -> Result<Self, ReadError> {
        match self.depth < MAX_NESTING {
            true => Ok(Self { depth: self.depth + 1, ..self }),
            false => Err(error_at(node, format!("this formula is nested more than {MAX_NESTING} deep"))),
        }
    }

    fn name(self, node: Node<'a, '_>) -> &'a str {
        self.loaded.names_by_id.get(text(node)).map_or(text(node), String::as_str)
    }

    fn formula(self, node: Node) -> Result<Printed, ReadError> {
        let inner = self.inside(node)?;
        let atom = |text: String| Ok(Printed { text, is_infix: false });
        let prefix = |symbol: &str| atom(format!("{symbol}{}", inner.formula(operand(node)?)?.as_operand()));
        let infix = |symbol: &str, nodes: &[Node]| {
            let texts: Result<Vec<_>, _> = nodes.iter().map(|&node| Ok(inner.formula(node)?.as_operand())).collect();
            Ok(Printed { text: texts?.join(symbol), is_infix: true })
        };
        let all = Vec::from_iter(elements(node));
        match tag(node) {
            "all-paths" => prefix("A"),
            "exists-path" => prefix("E"),
            "next" => prefix("X "),
            "finally" => prefix("F "),
            "globally" => prefix("G "),
            "negation" => prefix("!"),
            "until" => infix(" U ", &[operand(part(node, "before")?)?, operand(part(node, "reach")?)?]),
            "conjunction" if !all.is_empty() => infix(" && ", &all),
            "disjunction" if !all.is_empty() => infix(" || ", &all),
            "implication" => infix(" -> ", &operands::<2>(node)?),
            "equivalence" => infix(" <-> ", &operands::<2>(node)?),
            "true" | "conjunction" => atom("true".into()),
            "is-fireable" if !all.is_empty() => {
                let names: Vec<_> = all.into_iter().map(|transition| quote(self.name(transition))).collect();
                atom(format!("enabled({})", names.join(", ")))
            }
            "false" | "disjunction" | "is-fireable" => atom("false".into()),
            "deadlock" => atom("deadlock".into()),
            other if let Some(operator) = comparison(other) => {
                let [left, right] = operands(node)?;
                Ok(Printed {
                    text: inner.number(left)?.binary(operator, inner.number(right)?).to_string(),
                    is_infix: true,
                })
            }
            "place-bound" => {
                Err(error_at(node, "<place-bound> asks for a number; \"petrichor states\" lists the bounds"))
            }
            other => Err(error_at(node, format!("<{other}> is no formula of CTL or LTL"))),
        }
    }

    fn number(self, node: Node) -> Result<Expr, ReadError> {
        let inner = self.inside(node)?;
        let terms = || elements(node).map(|term| inner.number(term)).collect::<Result<Vec<_>, _>>();
        match tag(node) {
            "integer-constant" => Expr::numeral(text(node)).ok_or_else(|| error_at(node, "this constant is no number")),
            "tokens-count" => Ok(Expr::sum(elements(node).map(|place| Expr::tokens(self.name(place))))),
            "integer-sum" => terms().map(Expr::sum),
            "integer-product" => terms().map(Expr::product),
            "integer-difference" => {
                let [left, right] = operands(node)?;
                Ok(inner.number(left)? - inner.number(right)?)
            }
            other => Err(error_at(node, format!("<{other}> is no number"))),
        }
    }
}
