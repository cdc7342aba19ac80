//! Edits to color classes, variables and place domains, and the default arc inscriptions that match a domain.
//!
//! A class lists named colors, or has a size and numbered colors such as `Job[1]`, or is split into subclasses that
//! each have a size and numbered colors. A *sort* is the name of a type: a class, `Int`, `Real`, `Bool` or `Text`. A
//! place's *domain* lists the *fields* of its tokens, each with a sort and perhaps a name.

mod inscription;

use indexmap::IndexSet;
use petrichor_engine::expr::Expr;
use petrichor_engine::net::{ArcKind, ColorClass, Net, Swatch};

use super::names::fresh_name;
use crate::render::figure::Paint;
pub use inscription::{Inscription, InscriptionTerm};

/// The names and swatches (screen colors) of new colors, based on the colorblind-safe palette of Okabe and Ito 2008.
pub const STOCK_COLORS: [(&str, Swatch); 8] = [
    ("Blue", Swatch([0x1f, 0x82, 0xc8])),
    ("Red", Swatch([0xdc, 0x4f, 0x1c])),
    ("Green", Swatch([0x00, 0x9e, 0x73])),
    ("Pink", Swatch([0xcc, 0x79, 0xa7])),
    ("Amber", Swatch([0xe6, 0x9f, 0x00])),
    ("Sky", Swatch([0x56, 0xb4, 0xe9])),
    ("Violet", Swatch([0x8e, 0x6b, 0xd6])),
    ("Gray", Swatch([0x88, 0x8e, 0x96])),
];

/// The first of the `preferred` names that is free, or else `stem` with a number.
fn free_name<'a>(net: &Net, preferred: impl IntoIterator<Item = &'a str>, stem: &str) -> String {
    let is_field = |name: &str| {
        net.places.iter().flat_map(|place| &place.domain).any(|entry| net.split_field(entry).0 == Some(name))
    };
    let is_taken = |name: &str| net.bare_name_conflict(name).is_some() || is_field(name);
    preferred.into_iter().find(|name| !is_taken(name)).map_or_else(|| fresh_name(stem, is_taken), String::from)
}

/// Adds a subclass to a class that has subclasses, and a named color to any other class.
pub fn add_member(net: &mut Net, class: usize) {
    if !net.colors[class].subclasses.is_empty() {
        let name = free_name(net, [], "Group");
        let size = "1".to_string();
        net.colors[class].subclasses.push((name, size));
        return;
    }
    // The stock colors are in the order of the theme's series. Each class starts at its own, and passes over those that
    // the net already paints with.
    let mut stock = STOCK_COLORS;
    stock.rotate_left(Paint::first_series(&net.colors, class));
    let chosen =
        || net.colors.iter().flat_map(|class| class.swatches.iter()).filter_map(|(_, text)| Swatch::parse(text));
    stock.sort_by_key(|(_, swatch)| chosen().any(|chosen| chosen == *swatch));
    let name = free_name(net, stock.map(|stock| stock.0), "Shade");
    let swatch = STOCK_COLORS.iter().find(|stock| stock.0 == name).map(|stock| (name.clone(), stock.1.to_string()));
    net.colors[class].swatches.extend(swatch);
    net.colors[class].values.push(name);
}

/// Adds a class of three named colors and a variable of that class, and returns the name of the class.
pub fn add_class(net: &mut Net) -> String {
    let name = free_name(net, ["Color"], "Color");
    net.colors.push(ColorClass::new(&name));
    for _ in 0..3 {
        add_member(net, net.colors.len() - 1);
    }
    add_variable(net, &name);
    name
}

/// Declares a variable of a type, and returns its name.
pub fn add_variable(net: &mut Net, sort: &str) -> String {
    let preferred: &[&str] = match sort {
        "Int" => &["n", "m"],
        "Real" => &["r", "s"],
        "Bool" => &["b"],
        "Text" => &["t"],
        _ => &["x", "y", "z", "u", "v", "w"],
    };
    let name = free_name(net, preferred.iter().copied(), preferred[0]);
    net.variables.push((name.clone(), sort.into()));
    name
}

/// The name, if any, and the type of each field of a place.
pub fn fields(net: &Net, place: usize) -> Vec<(Option<String>, String)> {
    let split = net.places[place].domain.iter().map(|entry| net.split_field(entry));
    split.map(|(name, sort)| (name.map(String::from), sort.into())).collect()
}

/// The variables of a type: the declared ones, then the names of fields, which serve as variables unless the name is
/// declared as something else.
pub fn variables_of(net: &Net, sort: &str) -> Vec<Expr> {
    let declared = net.variables.iter().filter(|(_, own)| own == sort).map(|(name, _)| name.as_str());
    let fields = net.places.iter().flat_map(|place| &place.domain).map(|entry| net.split_field(entry));
    let named =
        fields.filter_map(|(name, own)| name.filter(|name| own == sort && net.bare_name_conflict(name).is_none()));
    declared.chain(named).collect::<IndexSet<_>>().into_iter().map(Expr::name).collect()
}

/// The first few colors of a class: up to `max_count` numbered colors of the class or of each of its subclasses, and
/// five times as many named colors. `size` evaluates the expression for the size of a class or a subclass.
pub fn first_colors(class: &ColorClass, size: impl Fn(&str) -> usize, max_count: usize) -> Vec<Expr> {
    let numbered = |name: &str, count: &str| {
        (1..=size(count).min(max_count))
            .map(|number| Expr::indexed(name, Expr::number(number as f64)))
            .collect::<Vec<_>>()
    };
    let named = class.values.iter().take(5 * max_count).map(Expr::name);
    let of_class = class.size.iter().flat_map(|count| numbered(&class.name, count));
    let of_subclasses = class.subclasses.iter().flat_map(|(name, count)| numbered(name, count));
    named.chain(of_class).chain(of_subclasses).collect()
}

/// A default value of a type. In a class of named colors, `index` picks the color, and wraps around. Every other type
/// has only one default value.
pub fn example_value(net: &Net, sort: &str, index: usize) -> Expr {
    match (sort, net.colors.iter().find(|class| class.name == sort)) {
        (_, Some(class)) if !class.values.is_empty() => Expr::name(&class.values[index % class.values.len()]),
        (_, Some(class)) => Expr::indexed(&class.name, Expr::number(1)),
        ("Bool", _) => Expr::truth(true),
        ("Text", _) => Expr::text("text"),
        _ => Expr::number(1),
    }
}

/// The entries of the tuples that a transition takes or reads, which are where its variables get their values.
fn bound_entries(net: &Net, transition: &str) -> Vec<Expr> {
    let inputs =
        net.arcs.iter().filter(|arc| arc.to == transition && matches!(arc.kind, ArcKind::Normal | ArcKind::Read));
    inputs
        .filter_map(|arc| Inscription::parse(&arc.weight))
        .flat_map(|inscription| inscription.0)
        .flat_map(|term| term.entries)
        .collect()
}

/// A default tuple for an arc of a colored place. An output arc prefers the variables that the transition's inputs
/// bind, and gives a constant to a data field that has no such variable. Any other field that lacks a variable gets a
/// newly declared one.
pub fn proposed_tuple(net: &mut Net, arc: usize, place: usize) -> Vec<Expr> {
    let is_output = net.arcs[arc].to == net.places[place].name;
    let bound = if is_output { bound_entries(net, &net.arcs[arc].from) } else { Vec::new() };
    let mut entries: Vec<Expr> = Vec::new();
    for (name, sort) in fields(net, place) {
        let mut unused = variables_of(net, &sort);
        unused.retain(|variable| !entries.contains(variable));
        // The variables that the inputs bind come first. A tie goes to the variable that is named like the field.
        unused.sort_by_key(|variable| {
            let is_field_name = name.as_ref().map(Expr::name).as_ref() == Some(variable);
            (!bound.contains(variable), !is_field_name)
        });
        let is_color = net.colors.iter().any(|class| class.name == sort);
        entries.push(match unused.into_iter().next() {
            Some(variable) if is_color || !is_output || bound.contains(&variable) => variable,
            _ if is_output && !is_color => example_value(net, &sort, 0),
            _ => Expr::name(add_variable(net, &sort)),
        });
    }
    entries
}

/// Gives an arc the default inscription for its place's domain. The count is kept if the old inscription is a number or
/// a single term, and is 1 otherwise. An inhibitor or reset arc gets the bare count, which covers all colors.
pub fn propose_inscription(net: &mut Net, arc: usize, place: usize) {
    let weight = &net.arcs[arc].weight;
    let single =
        Inscription::parse(weight).and_then(|mut inscription| inscription.0.pop().filter(|_| inscription.0.is_empty()));
    let count = single.map(|term| term.count).or(weight.trim().parse().ok()).unwrap_or(1);
    let ignores_colors = matches!(net.arcs[arc].kind, ArcKind::Inhibitor | ArcKind::Reset);
    net.arcs[arc].weight = match net.places[place].domain.is_empty() || ignores_colors {
        true => count.to_string(),
        false => Inscription(vec![InscriptionTerm { count, entries: proposed_tuple(net, arc, place) }]).to_string(),
    };
}

/// The indices of the arcs of a place, with its outgoing arcs first.
pub fn arcs_of(net: &Net, place: usize) -> Vec<usize> {
    let name = &net.places[place].name;
    let arcs = || 0..net.arcs.len();
    arcs().filter(|&arc| net.arcs[arc].from == *name).chain(arcs().filter(|&arc| net.arcs[arc].to == *name)).collect()
}

/// A default initial marking of `count` tokens. They are spread evenly over the first named colors if the place's
/// domain has any, and otherwise all have the same value.
fn proposed_tokens(net: &Net, place: usize, count: u64) -> String {
    let fields = fields(net, place);
    let mut terms: Vec<InscriptionTerm> = Vec::new();
    for index in 0..count.min(STOCK_COLORS.len() as u64) {
        let entries: Vec<_> = fields.iter().map(|(_, sort)| example_value(net, sort, index as usize)).collect();
        if terms.iter().all(|term| term.entries != entries) {
            terms.push(InscriptionTerm { count: 0, entries });
        }
    }
    let distinct = terms.len() as u64;
    for (term, index) in terms.iter_mut().zip(0..) {
        term.count = count / distinct + u64::from(index < count % distinct);
    }
    if fields.is_empty() { count.to_string() } else { Inscription(terms).to_string() }
}

/// Changes a place's domain. The initial marking and each arc's inscription get the default for the new domain if they
/// are the default for the old domain. What the user has edited stays.
pub fn set_domain(net: &mut Net, place: usize, domain: Vec<String>) {
    let mut as_proposed = net.clone();
    let is_proposed = |arc: &usize| {
        propose_inscription(&mut as_proposed, *arc, place);
        as_proposed.arcs[*arc].weight == net.arcs[*arc].weight
    };
    let arcs_to_update: Vec<_> = arcs_of(net, place).into_iter().filter(is_proposed).collect();
    let tokens = &net.places[place].tokens;
    let count_of_tuples =
        || Some(Inscription::parse(tokens)?.0.iter().fold(0_u64, |sum, term| sum.saturating_add(term.count)));
    let count =
        tokens.parse().ok().or_else(count_of_tuples).filter(|&count| proposed_tokens(net, place, count) == *tokens);

    net.places[place].domain = domain;
    if let Some(count) = count {
        net.places[place].tokens = proposed_tokens(net, place, count);
    }
    for arc in arcs_to_update {
        propose_inscription(net, arc, place);
    }
}
