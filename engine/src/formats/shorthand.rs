//! Reads SBML shorthand, which is a `.mod` file of reactions. A species becomes a place, and a reaction becomes a
//! transition with one server whose rate is the rate law.

use std::collections::HashMap;

use super::imported::{ImportedNet, UniqueNames, describe_named, truncate_name};
use super::infix::{Dialect, TypedExpr, ValueType};
use super::scanner::Scanner;
use super::translation::{ExpansionBudget, Translated, literal};
use super::{FormatNotice, ReadError, ReadErrorKind, check_size};
use crate::expr::Expr;
use crate::net::{Arc, Net, Place, Timing, Transition};

/// Each line that is not blank, with its line number. The line is cut where a comment or a quoted title begins.
fn lines(text: &str) -> impl Iterator<Item = (&str, usize)> {
    let bare = text.lines().map(|line| line.split(['#', '"']).next().unwrap_or_default().trim());
    bare.zip(1..).filter(|(line, _)| !line.is_empty())
}

pub(super) fn recognizes(text: &str) -> bool {
    lines(text).next().is_some_and(|(line, _)| line.starts_with("@model"))
}

pub(super) fn read(text: &str, notices: &mut Vec<FormatNotice>) -> Result<Net, ReadError> {
    let mut importer = ShorthandImporter::default();
    let mut section = "";
    let mut lines = lines(text).peekable();
    while let Some((line, number)) = lines.next() {
        let mut next_line = || lines.next_if(|(next, _)| !next.starts_with('@')).map_or("", |(next, _)| next);
        let (key, value) = line.split_once('=').map_or((line, ""), |(key, value)| (key.trim(), value.trim()));
        let mut outcome = Ok(());
        // `@r` begins a reaction and `@rr` a reversible one. The heading of a section is known by its first three
        // letters.
        match (key.get(..4).unwrap_or(key), section) {
            ("@r" | "@rr", _) => outcome = importer.add_reaction(value, key == "@rr", next_line(), next_line()),
            (heading @ ("@mod" | "@uni" | "@com" | "@spe" | "@par" | "@rul" | "@rea" | "@eve"), _) => {
                section = heading;
                importer.imported.net.name.extend((heading == "@mod").then_some(value));
            }
            // The model's units are ignored, except for a conversion factor, `c=`, which is marked below.
            (_, "@mod") if !line.split(',').any(|unit| unit.trim().starts_with("c=")) => {}
            (_, "@uni") => {}
            (_, "@com") if value.is_empty() => {}
            // A compartment with a size becomes a parameter. In `Inner < Outer = 2`, the enclosing compartment is
            // ignored.
            (_, "@com") => importer.add_global(key.split('<').next().unwrap_or(key).trim(), value),
            (_, "@spe") => outcome = importer.add_species(key, value),
            // The flag `v` declares a parameter variable, and is ignored.
            (_, "@par") => importer.add_global(key, value.trim_end_matches(['v', ' '])),
            (_, "@mod" | "@rul" | "@eve") => importer.mark_line(line, number),
            _ => outcome = Err("belongs to no section".into()),
        }
        outcome.map_err(|reason| {
            ReadErrorKind::MalformedFile.error(format!("\"{}\" {reason}", truncate_name(line))).on_line(number)
        })?;
        check_size(&importer.imported.net)?;
    }
    importer.settle_missing_rate_laws();
    Ok(importer.imported.finish(notices))
}

struct ShorthandSpecies {
    /// The name of the place that the species becomes.
    place: String,
    /// What the name of the species stands for in a rate law, which is its amount or its concentration.
    value: Expr,
    /// Whether the species is constant or a boundary species of SBML, which reactions do not change.
    is_fixed: bool,
}

#[derive(Default)]
struct ShorthandImporter<'a> {
    imported: ImportedNet,
    parameter_names: UniqueNames,
    /// The expression for each global parameter, and for each compartment that has a size.
    globals: HashMap<&'a str, Expr>,
    /// The expression for each parameter of the current reaction.
    locals: HashMap<&'a str, Expr>,
    species: HashMap<&'a str, ShorthandSpecies>,
    /// The indices of the reactions that have no rate law.
    without_rate_law: Vec<usize>,
    budget: ExpansionBudget,
}

impl<'a> Dialect<'a> for ShorthandImporter<'a> {
    fn budget(&self) -> &ExpansionBudget {
        &self.budget
    }

    fn operand(&mut self, scanner: &mut Scanner<'a>) -> Translated<TypedExpr> {
        let name = scanner.name()?;
        if scanner.accept("(") {
            return self.call(scanner, name);
        }
        let value = match (self.locals.get(name), self.species.get(name), self.globals.get(name)) {
            (Some(parameter), ..) | (None, None, Some(parameter)) => TypedExpr::new(parameter.clone(), ValueType::Real),
            (None, Some(species), _) => TypedExpr::nonnegative(species.value.clone(), ValueType::Real),
            _ => return Err(format!("uses \"{name}\", which has no value")),
        };
        self.budget.charge_tree(&value.expr).map(|()| value)
    }
}

impl<'a> ShorthandImporter<'a> {
    /// Adds a parameter, and returns the expression that names it.
    fn add_parameter(&mut self, name: &str, text: &'a str) -> Expr {
        let name = self.parameter_names.unique(name);
        let value = self.translate(text).map(|value| value.expr);
        let value = self.imported.print_or_mark(&describe_named("parameter", &name), "value", text, &value);
        self.imported.net.parameters.push((name.clone(), value));
        Expr::name(name)
    }

    fn add_global(&mut self, name: &'a str, text: &'a str) {
        let parameter = self.add_parameter(name, text);
        self.globals.insert(name, parameter);
    }

    /// Keeps an SBML rule, event or conversion factor as a parameter marked with `?`, which stops the net from running.
    fn mark_line(&mut self, line: &str, number: usize) {
        let name = self.parameter_names.unique(&format!("line_{number}"));
        let reason = "is a rule, an event or a conversion factor, which a net does not have";
        let text = self.imported.mark_untranslated(&describe_named("parameter", &name), "value", line, reason);
        self.imported.net.parameters.push((name, text));
    }

    /// Adds a species such as `Cell:X = 100 sb`, or `Cell:[X] = 0.5` for a concentration. The flag `s` makes its name
    /// stand for an amount, not a concentration, in rate laws. The flags `b` (boundary) and `c` (constant) keep it
    /// fixed.
    fn add_species(&mut self, key: &'a str, value: &'a str) -> Translated<()> {
        let (compartment, name) = key.split_once(':').ok_or("has no compartment before its name")?;
        let is_concentration = name.contains('[');
        let name = name.trim_matches(['[', ']', ' ']);
        let (amount, flags) = value.split_at(value.trim_end_matches(['s', 'b', 'c', ' ']).len());
        let place = self.imported.unique_node_name(name);
        let volume = self.globals.get(compartment.trim()).cloned();

        let tokens = self.translate(amount).map(|amount| match &volume {
            Some(volume) if is_concentration => amount.expr * volume.clone(),
            _ => amount.expr,
        });
        let tokens = self.imported.print_or_mark(&describe_named("species", &place), "amount", amount, &tokens);
        self.imported.net.places.push(Place { tokens, ..Place::new(&place) });

        let value = match volume {
            Some(volume) if !flags.contains('s') => Expr::tokens(&place) / volume,
            _ => Expr::tokens(&place),
        };
        let species = ShorthandSpecies { place, value, is_fixed: flags.contains(['b', 'c']) };
        self.species.insert(name, species).map_or(Ok(()), |_| Err("declares a species again".into()))
    }

    /// Adds a reaction with an equation such as `2 A + B -> C : Modifier` and a rate law such as `k * A * B : k = 2`.
    fn add_reaction(
        &mut self,
        name: &str,
        is_reversible: bool,
        equation: &'a str,
        rate_law: &'a str,
    ) -> Translated<()> {
        let name = self.imported.unique_node_name(name);
        let sides = equation.split(':').next().and_then(|sides| sides.split_once("->"));
        let (reactants, products) = sides.ok_or("is not followed by an equation with \"->\"")?;
        for (side, is_output) in [(reactants, false), (products, true)] {
            for term in side.split('+').map(str::trim).filter(|term| !term.is_empty()) {
                let species = term.trim_start_matches(|c: char| c.is_ascii_digit() || c == '.');
                let count = &term[..term.len() - species.len()];
                let species = species.trim();
                let unknown = || format!("uses \"{}\", which is no species", truncate_name(species));
                let ShorthandSpecies { place, is_fixed, .. } = self.species.get(species).ok_or_else(unknown)?;
                if *is_fixed {
                    self.imported
                        .omit("the arcs of a species that no reaction changes", &describe_named("place", place));
                    continue;
                }
                let mut arc = if is_output { Arc::new(&name, place) } else { Arc::new(place, &name) };
                if !count.is_empty() {
                    arc.weight = literal(count).map_or(count.into(), |count| count.to_string());
                }
                self.imported.net.arcs.push(arc);
                check_size(&self.imported.net).map_err(|_| "has too many terms")?;
            }
        }

        let (rate_law, locals) = rate_law.split_once(':').unwrap_or((rate_law, ""));
        for local in locals.split(',').filter(|local| !local.trim().is_empty()) {
            let (key, value) = local.split_once('=').ok_or("has a parameter with no value")?;
            let parameter = self.add_parameter(&format!("{name}_{}", key.trim()), value);
            self.locals.insert(key.trim(), parameter);
            check_size(&self.imported.net).map_err(|_| "has too many parameters")?;
        }
        let rate = match rate_law {
            _ if is_reversible => Err("is the difference of two directions".into()),
            "" => {
                self.without_rate_law.push(self.imported.net.transitions.len());
                Ok(Expr::number(1))
            }
            _ => self.translate(rate_law).map(|rate| rate.expr),
        };
        let rate = self.imported.print_or_mark(&describe_named("reaction", &name), "rate law", rate_law, &rate);
        self.imported.net.transitions.push(Transition::new(name, Timing::Exponential { rate }));
        self.locals = HashMap::new();
        Ok(())
    }

    /// Makes the net untimed if no reaction has a rate law. Otherwise each missing law is marked, which stops the net.
    fn settle_missing_rate_laws(&mut self) {
        if self.without_rate_law.len() == self.imported.net.transitions.len() {
            self.imported.untimed_transitions = self.without_rate_law.len();
            return;
        }
        for &index in &self.without_rate_law {
            let owner = describe_named("reaction", &self.imported.net.transitions[index].name);
            self.imported.net.transitions[index].timing =
                self.imported.mark_timing(&owner, "rate law", "", "is not in the file");
        }
    }
}
