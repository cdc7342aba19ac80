//! Translates the terms of a symmetric net, which PNML gives as XML trees.

use itertools::Itertools;
use roxmltree::Node;

use super::labels::number;
use super::sorts::{Declarations, MAX_DEPTH, TOO_LARGE, only_child};
use crate::expr::{Expr, Operator};
use crate::formats::ReadError;
use crate::formats::translation::{all_colors, as_integer, multiset_sum};
use crate::formats::xml::{child, children, elements, error_at, required, tag};

type TermResult<T = Expr> = Result<T, ReadError>;

pub(super) struct TermReader<'d, 'a, 'input> {
    pub declarations: &'d mut Declarations<'a, 'input>,
    /// How deep the term being read is nested.
    pub depth: usize,
}

/// The arithmetic operator or the order relation that a tag stands for.
fn operator(tag: &str) -> Option<Operator> {
    Some(match tag {
        "lessthan" | "lt" | "ltp" => Operator::Less,
        "lessthanorequal" | "leq" => Operator::LessOrEqual,
        "greaterthan" | "gt" | "gtp" => Operator::Greater,
        "greaterthanorequal" | "geq" => Operator::GreaterOrEqual,
        "addition" => Operator::Add,
        "subtraction" => Operator::Subtract,
        "mult" => Operator::Multiply,
        "mod" => Operator::Remainder,
        "div" => Operator::Divide,
        _ => return None,
    })
}

/// The subterms of a term, of which there is at least one.
fn operands<'a, 'input>(node: Node<'a, 'input>) -> TermResult<Vec<Node<'a, 'input>>> {
    let operands: Vec<_> = children(node, "subterm").map(only_child).collect::<Result<_, _>>()?;
    if operands.is_empty() {
        return Err(error_at(node, format!("this <{}> has no <subterm>", tag(node))));
    }
    Ok(operands)
}

/// Joins the operands by an operator, from left to right. With no operands the result is 0.
fn chain(operands: Vec<Expr>, operator: Operator) -> Expr {
    Expr::sum(operands.into_iter().reduce(|left, right| left.binary(operator, right)))
}

/// A color by its name. A color that is named by a number is written as that number.
fn color(name: &str) -> Expr {
    name.parse::<u32>().ok().filter(|number| number.to_string() == name).map_or_else(|| Expr::name(name), Expr::number)
}

impl<'a, 'input> TermReader<'_, 'a, 'input> {
    /// Applies `read` to a term one level deeper, after replacing a named operator by its definition. Every recursion
    /// on terms passes through here, so this is where the depth is limited.
    fn descend<T>(
        &mut self,
        mut node: Node<'a, 'input>,
        read: impl FnOnce(&mut Self, Node<'a, 'input>) -> TermResult<T>,
    ) -> TermResult<T> {
        let outer = self.depth;
        loop {
            self.depth += 1;
            if self.depth > MAX_DEPTH {
                return Err(error_at(node, "this term is nested too deep, or is defined in terms of itself"));
            }
            let named = node.attribute("declaration").and_then(|id| self.declarations.named.get(id));
            let Some(&named) = named.filter(|named| (tag(node), tag(**named)) == ("useroperator", "namedoperator"))
            else {
                break;
            };
            self.declarations.budget.charge(named.range().len()).map_err(|_| error_at(node, TOO_LARGE))?;
            let definition = child(named, "def").filter(|_| elements(node).next().is_none());
            let definition = definition.ok_or_else(|| error_at(node, "an operator with parameters cannot be imported"));
            node = only_child(definition?)?;
        }
        let result = read(self, node);
        self.depth = outer;
        result
    }

    /// Applies `read` to each subterm of a term.
    fn each<T>(
        &mut self,
        node: Node<'a, 'input>,
        read: impl Fn(&mut Self, Node<'a, 'input>) -> TermResult<T>,
    ) -> TermResult<Vec<T>> {
        operands(node)?.into_iter().map(|operand| read(self, operand)).collect()
    }

    /// Charges the expansion budget for `expr`, which the reference `node` expands to, and returns `expr`.
    fn charged(&self, node: Node, expr: Expr) -> TermResult {
        self.declarations.budget.charged(expr).map_err(|_| error_at(node, TOO_LARGE))
    }

    /// Translates a multiset. A multiset of dots, which are plain tokens, becomes their number.
    pub fn multiset(&mut self, node: Node<'a, 'input>) -> TermResult {
        self.descend(node, |reader, node| match tag(node) {
            "empty" => Ok(Expr::number(0)),
            "add" => reader.each(node, Self::multiset).map(multiset_sum),
            "subtract" => Ok(chain(reader.each(node, Self::multiset)?, Operator::Subtract)),
            "numberof" | "scalarproduct" => {
                let mut operands = operands(node)?;
                let times = if operands.len() > 1 { reader.value(operands.remove(0))? } else { Expr::number(1) };
                let counted: Vec<_> = operands.into_iter().map(|operand| reader.multiset(operand)).try_collect()?;
                let factors = [times, multiset_sum(counted)];
                Ok(Expr::product(factors.into_iter().filter(|factor| factor.as_number() != Some(1.0))))
            }
            _ => reader
                .entries(node)
                .map(|entries| if entries.is_empty() { Expr::number(1) } else { Expr::tuple(entries) }),
        })
    }

    /// Translates a term as the entries of a tuple. A dot has none.
    fn entries(&mut self, node: Node<'a, 'input>) -> TermResult<Vec<Expr>> {
        self.descend(node, |reader, node| match tag(node) {
            "dotconstant" => Ok(Vec::new()),
            "useroperator" if reader.is_dot(node) => Ok(Vec::new()),
            "all" => Ok(all_colors(reader.declarations.fields(only_child(node)?, 0)?.len())),
            "tuple" => Ok(reader.each(node, Self::entries)?.into_iter().flatten().collect()),
            "variable" => {
                let id = required(node, "refvariable")?;
                let declaration = reader.declarations.find(node, id);
                let names = declaration.and_then(|declaration| reader.declarations.variables.get(&declaration.id()));
                let names = names.ok_or_else(|| error_at(node, format!("no variable \"{id}\" is declared")))?;
                names.clone()?.into_iter().map(|name| reader.charged(node, Expr::name(name))).collect()
            }
            _ => match node.attribute("declaration").and_then(|id| reader.declarations.partition_elements.get(id)) {
                Some(element) => Ok(vec![reader.charged(node, Expr::sum(element.colors.iter().map(Expr::name)))?]),
                None => Ok(vec![reader.value(node)?]),
            },
        })
    }

    /// Whether a `<useroperator>` is the dot. TAPAAL refers to the dot by the id of its sort.
    fn is_dot(&self, operator: Node) -> bool {
        let sort = operator.attribute("declaration").and_then(|id| self.declarations.named.get(id));
        sort.is_some_and(|sort| child(*sort, "dot").is_some())
    }

    /// Translates a term that must be a single entry of a tuple, for use as an operand. The result is a color or a
    /// multiset of colors.
    fn entry(&mut self, node: Node<'a, 'input>) -> TermResult {
        let entries = <[Expr; 1]>::try_from(self.entries(node)?);
        let [entry] = entries.map_err(|_| error_at(node, "a multiset of tuples inside a tuple cannot be imported"))?;
        // As an operand, a bare number would not be read as a color, so it is turned into a name.
        Ok(as_integer(&entry).filter(|number| *number >= 0).map_or(entry, |number| Expr::name(number.to_string())))
    }

    /// Translates a condition, a number, a color, or a multiset of colors inside a tuple. A partition element becomes
    /// its index.
    pub fn value(&mut self, node: Node<'a, 'input>) -> TermResult {
        self.descend(node, |reader, node| match tag(node) {
            "numberconstant" => {
                let text = required(node, "value")?;
                number(text)
                    .or_else(|| Expr::parse(text))
                    .ok_or_else(|| error_at(node, format!("\"{text}\" is no number")))
            }
            "booleanconstant" => Ok(Expr::truth(matches!(required(node, "value")?, "true" | "1"))),
            "finiteintrangeconstant" => required(node, "value").map(|value| color(value.trim())),
            "stringconstant" => {
                Ok(Expr::text(children(node, "value").find_map(|value| value.text()).unwrap_or_default()))
            }
            "useroperator" => {
                let id = required(node, "declaration")?;
                let element = reader.declarations.partition_elements.get(id);
                let position = element.map(|element| Expr::number(element.position as f64));
                let found = reader.declarations.constants.get(id).map(|name| color(name)).or(position);
                reader.charged(node, found.ok_or_else(|| error_at(node, format!("no constant \"{id}\" is declared")))?)
            }
            "variable" | "tuple" => reader.entry(node),
            "successor" => Ok(reader.entry(operands(node)?[0])?.stepped(1)),
            "predecessor" => Ok(reader.entry(operands(node)?[0])?.stepped(-1)),
            "not" => Ok(!reader.value(operands(node)?[0])?),
            "and" => reader.each(node, Self::value).map(Expr::all),
            "or" => reader.each(node, Self::value).map(Expr::any),
            "imply" => {
                let mut operands = reader.each(node, Self::value)?;
                Ok(Expr::any([!operands.remove(0)].into_iter().chain(operands)))
            }
            "equality" | "inequality" => reader.equality(node),
            "partitionelementof" => reader.partition_index(node),
            "add" => reader.each(node, Self::entry).map(Expr::sum),
            "subtract" => Ok(chain(reader.each(node, Self::entry)?, Operator::Subtract)),
            "numberof" => match operands(node)?[..] {
                [times, counted] => Ok(reader.value(times)? * reader.entry(counted)?),
                ref other => reader.entry(other[0]),
            },
            name => {
                let operator =
                    operator(name).ok_or_else(|| error_at(node, format!("the term <{name}> cannot be imported")))?;
                let operands = reader.each(node, Self::value)?;
                match operator {
                    Operator::Divide => Ok(Expr::call("floor", [chain(operands, operator)])),
                    _ if operator.is_comparison() && operands.len() > 2 => {
                        Err(error_at(node, "a comparison needs two terms"))
                    }
                    _ => Ok(chain(operands, operator)),
                }
            }
        })
    }

    /// Translates a test of equality or inequality. Tuples are compared field by field.
    fn equality(&mut self, node: Node<'a, 'input>) -> TermResult {
        let [left, right] = operands(node)?[..] else { return Err(error_at(node, "a comparison needs two terms")) };
        let mut fields = |side| match tag(side) {
            "variable" | "tuple" | "dotconstant" => self.entries(side),
            _ => Ok(vec![self.value(side)?]),
        };
        let (left, right) = (fields(left)?, fields(right)?);
        if left.len() != right.len() {
            return Err(error_at(node, "this compares tuples of different lengths"));
        }
        let tests = |operator| left.into_iter().zip(right).map(move |(left, right)| left.binary(operator, right));
        Ok(if tag(node) == "equality" {
            Expr::all(tests(Operator::Equal))
        } else {
            Expr::any(tests(Operator::NotEqual))
        })
    }

    /// The index of the partition element that holds a color, as a sum of each index times a test of membership.
    fn partition_index(&mut self, node: Node<'a, 'input>) -> TermResult {
        let partition = required(node, "refpartition")?;
        let member = self.entry(operands(node)?[0])?;
        let all = &self.declarations.partition_elements;
        self.declarations.budget.charge(all.len()).map_err(|_| error_at(node, TOO_LARGE))?;
        let mut elements: Vec<_> = all.values().filter(|element| element.partition == partition).collect();
        if elements.is_empty() {
            return Err(error_at(node, format!("no partition \"{partition}\" is declared")));
        }
        elements.sort_by_key(|element| element.position);

        let mut terms = Vec::new();
        for element in elements {
            let test = |name: &String| self.charged(node, member.clone().binary(Operator::Equal, color(name)));
            let tests = element.colors.iter().map(test).collect::<TermResult<Vec<_>>>()?;
            terms.push(Expr::number(element.position as f64) * Expr::any(tests));
        }
        Ok(Expr::sum(terms))
    }
}
