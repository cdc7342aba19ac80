//! Imports the sorts (types of token), constants, partitions and variables that a symmetric net declares.

use std::collections::{HashMap, HashSet};

use roxmltree::{Node, NodeId};

use super::element_paths::ElementPaths;
use crate::formats::imported::{UniqueNames, truncate_name};
use crate::formats::translation::ExpansionBudget;
use crate::formats::xml::{attribute_text, children, elements, error_at, required, tag};
use crate::formats::{ReadError, check_size};
use crate::net::{ColorClass, DATA_TYPES, Net};

/// Sorts and terms are nested at most this deep, which also ends a declaration that refers to itself.
pub(super) const MAX_DEPTH: usize = 200;

/// The maximum number of fields in a sort. A field is one component of a tuple.
const MAX_FIELDS: usize = 64;
/// The maximum length of a range that does not start at 1, whose colors must be listed one by one.
const MAX_LISTED: i64 = 100_000;

pub(super) const TOO_LARGE: &str = "the declarations grow too long when they are written out";

const ORDER_OPERATORS: [&str; 6] =
    ["successor", "predecessor", "lessthan", "lessthanorequal", "greaterthan", "greaterthanorequal"];

/// One of the subsets into which a partition divides a sort.
pub(super) struct PartitionElement<'a> {
    /// The id of the partition.
    pub partition: &'a str,
    /// The index of the subset within the partition.
    pub position: usize,
    pub colors: Vec<String>,
}

#[derive(Default)]
pub(super) struct Declarations<'a, 'input> {
    /// The named sorts and operators, by id.
    pub named: HashMap<&'a str, Node<'a, 'input>>,
    /// The name of the color class for each enumeration and range. The key is an enumeration's offset in the file, or a
    /// range's bounds as `2..5`.
    classes: HashMap<String, String>,
    /// The name of the color for each constant, by id.
    pub constants: HashMap<&'a str, String>,
    pub partition_elements: HashMap<&'a str, PartitionElement<'a>>,
    /// The imported variables for each declared variable, one for each field of its sort. The dot sort has no fields.
    pub variables: HashMap<NodeId, Result<Vec<String>, ReadError>>,
    pub paths: ElementPaths<'a, 'input>,
    names: UniqueNames,
    pub budget: ExpansionBudget,
    /// Whether any of the `ORDER_OPERATORS` occurs in the net, in which case all enumerations are imported as ordered.
    uses_order: bool,
    pub colors: Vec<ColorClass>,
}

/// The first child of an element that should have exactly one.
pub(super) fn only_child<'a, 'input>(node: Node<'a, 'input>) -> Result<Node<'a, 'input>, ReadError> {
    elements(node).next().ok_or_else(|| error_at(node, format!("this <{}> is empty", tag(node))))
}

/// The name of a declaration. TAPAAL gives each constant the name of its sort, so there the id is taken.
fn name_of<'a>(node: Node<'a, '_>) -> &'a str {
    let sort =
        node.ancestors().nth(2).filter(|sort| tag(*sort) == "namedsort").and_then(|sort| attribute_text(sort, "name"));
    let own = attribute_text(node, "name").filter(|name| Some(*name) != sort);
    truncate_name(own.or(attribute_text(node, "id")).unwrap_or("Color"))
}

impl<'a, 'input> Declarations<'a, 'input> {
    /// Reads all declarations of a net, and adds their variables to `net`.
    pub fn read(source: Node<'a, 'input>, net: &mut Net) -> Result<Self, ReadError> {
        let mut all = Self::default();
        let declarations = source.descendants().filter(|node| tag(*node) == "declarations").flat_map(elements);
        let declared: Vec<_> = declarations.collect();
        all.uses_order = source.descendants().any(|node| ORDER_OPERATORS.contains(&tag(node)));
        let constants = source.descendants().filter(|node| tag(*node) == "feconstant").map(name_of);
        for name in DATA_TYPES.iter().copied().chain(["All"]).chain(constants) {
            all.names.reserve(name);
        }
        all.named.extend(declared.iter().filter_map(|&node| Some((node.attribute("id")?, node))));
        // Errors are dropped here, since a sort that cannot be read is an error only where it is used.
        for &node in declared.iter().filter(|node| tag(**node) == "namedsort") {
            let _ = only_child(node).and_then(|sort| all.fields(sort, 0));
        }
        for &node in &declared {
            if tag(node) == "partition" {
                all.partition(node)?;
            } else if tag(node) == "variabledecl" {
                let fields = only_child(node).and_then(|sort| all.fields(sort, 0));
                let names = fields.map(|fields| {
                    let suffix = |number: usize| if fields.len() > 1 { number.to_string() } else { String::new() };
                    let names: Vec<_> = (1..=fields.len())
                        .map(|number| all.names.unique(&(name_of(node).to_string() + &suffix(number))))
                        .collect();
                    net.variables.extend(names.iter().cloned().zip(fields));
                    names
                });
                check_size(net)?;
                all.variables.insert(node.id(), names);
            }
        }
        Ok(all)
    }

    /// The declaration that `node` refers to by `reference`, which is an id or a path of elements.
    pub fn find(&mut self, node: Node<'a, 'input>, reference: &'a str) -> Option<Node<'a, 'input>> {
        self.named.get(reference).copied().or_else(|| self.paths.resolve(node, reference))
    }

    fn partition(&mut self, node: Node<'a, 'input>) -> Result<(), ReadError> {
        for (position, element) in children(node, "partitionelement").enumerate() {
            let color = |member: Node| {
                let known = member.attribute("declaration").and_then(|id| self.constants.get(id));
                let number = member.attribute("value").map(String::from);
                known.cloned().or(number).ok_or_else(|| error_at(member, "a part of a partition must list constants"))
            };
            let colors = elements(element).map(color).collect::<Result<_, _>>()?;
            let id = required(element, "id")?;
            self.partition_elements.insert(id, PartitionElement { partition: required(node, "id")?, position, colors });
        }
        Ok(())
    }

    /// The types of the fields of a sort. The dot sort, which is that of plain tokens, has none.
    pub fn fields(&mut self, sort: Node<'a, 'input>, depth: usize) -> Result<Vec<String>, ReadError> {
        if depth > MAX_DEPTH {
            return Err(error_at(sort, "this sort is defined in terms of itself"));
        }
        self.budget.charge(sort.attribute("declaration").map_or(0, str::len)).map_err(|_| error_at(sort, TOO_LARGE))?;
        Ok(match tag(sort) {
            "dot" => Vec::new(),
            "bool" => vec!["Bool".into()],
            "integer" | "natural" | "positive" => vec!["Int".into()],
            "string" => vec!["Text".into()],
            "finiteenumeration" | "cyclicenumeration" | "finiteintrange" => vec![self.class(sort)?],
            "productsort" => {
                let mut fields = Vec::new();
                for (count, part) in elements(sort).enumerate() {
                    // The large step lets products nest only a few levels, since each level multiplies the work.
                    fields.extend(self.fields(part, depth + MAX_DEPTH / 4)?);
                    if fields.len().max(count) > MAX_FIELDS {
                        return Err(error_at(sort, format!("this product has more than {MAX_FIELDS} fields")));
                    }
                }
                fields
            }
            "usersort" => {
                let id = required(sort, "declaration")?;
                let named = self.find(sort, id).filter(|named| tag(*named) == "namedsort");
                let named = named
                    .ok_or_else(|| error_at(sort, format!("no sort \"{id}\" is declared that tokens can have")))?;
                self.fields(only_child(named)?, depth + 1)?
            }
            other => {
                let message = format!("the sort <{other}> is no part of symmetric nets, and cannot be imported");
                return Err(error_at(sort, message));
            }
        })
    }

    /// The name of the color class for an enumeration or a range. The class is added at its first use.
    fn class(&mut self, sort: Node<'a, 'input>) -> Result<String, ReadError> {
        let bounds =
            if tag(sort) == "finiteintrange" { Some((bound(sort, "start")?, bound(sort, "end")?)) } else { None };
        let key = bounds.map_or_else(|| sort.range().start.to_string(), |(start, end)| format!("{start}..{end}"));
        if let Some(name) = self.classes.get(&key) {
            return Ok(name.clone());
        }
        let owner = sort.parent_element().filter(|owner| tag(*owner) == "namedsort");
        let mut class = ColorClass::new(self.names.unique(&owner.map_or("Color", name_of).replace(':', " ")));
        class.ordered = tag(sort) != "finiteenumeration" || self.uses_order;
        match bounds {
            Some((1, end)) => class.size = Some(end.to_string()),
            Some((start, end)) if end.saturating_sub(start) < MAX_LISTED => {
                let colors = end.saturating_sub(start).max(0) as usize;
                self.budget.charge_colors(colors).map_err(|_| error_at(sort, TOO_LARGE))?;
                class.values = (start..=end).map(|n| n.to_string()).collect()
            }
            Some(_) => {
                let message = format!("a range that does not start at 1 can have at most {MAX_LISTED} numbers");
                return Err(error_at(sort, message));
            }
            None => {
                self.budget.charge_colors(elements(sort).count()).map_err(|_| error_at(sort, TOO_LARGE))?;
                // A constant is renamed only if its name is `All` or is already taken in this class.
                let mut names_in_class = HashSet::from(["All"]);
                for constant in children(sort, "feconstant") {
                    let name = name_of(constant);
                    class.values.push(if names_in_class.insert(name) { name.into() } else { self.names.unique(name) });
                    self.constants.insert(required(constant, "id")?, class.values[class.values.len() - 1].clone());
                }
            }
        }
        self.classes.insert(key, class.name.clone());
        self.colors.push(class);
        Ok(self.colors[self.colors.len() - 1].name.clone())
    }
}

fn bound(range: Node, end: &str) -> Result<i64, ReadError> {
    let text = required(range, end)?;
    text.trim().parse().map_err(|_| error_at(range, format!("the {end} of this range, \"{text}\", is no whole number")))
}
