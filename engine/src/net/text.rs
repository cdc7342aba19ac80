//! A net as text, from which its file and its digest are made.

use std::fmt::Write;

use itertools::Itertools;
use ron::extensions::Extensions;
use ron::ser::PrettyConfig;
use serde::Serialize;

use super::{Experiment, Net, Timing};

/// The RON dialect of a net's file, in which `Some(x)` is written as `x`.
pub(crate) fn options() -> ron::Options {
    ron::Options::default().with_default_extension(Extensions::IMPLICIT_SOME)
}

/// A net as the text of a `.ron` file: defaults left out, one element on a line, and the same bytes
/// for the same net.
pub fn write_ron(net: &Net) -> String {
    let mut file = format!("Net(\n    format: {},\n{}", net.format(), page(net, net.untimed));
    if !net.modules.is_empty() {
        file += "    modules: [\n";
        for module in &net.modules {
            let lines: String = page(module, net.untimed).lines().map(|line| format!("        {line}\n")).collect();
            let _ = write!(file, "        (\n{lines}        ),\n");
        }
        file += "    ],\n";
    }
    file + ")\n"
}

/// The fields of the top level or of a module, without `format` and `modules`. On the pages of an untimed
/// net, a transition's default timing is left out.
fn page(net: &Net, is_untimed: bool) -> String {
    let mut file = String::new();
    for (name, text) in [("name", &net.name), ("notes", &net.notes)] {
        field(&mut file, name, text, text.is_empty());
    }
    field(&mut file, "untimed", &net.untimed, !net.untimed);
    field(&mut file, "parameters", &net.parameters, net.parameters.is_empty());
    list(&mut file, "colors", &net.colors);
    field(&mut file, "variables", &net.variables, net.variables.is_empty());
    list(&mut file, "places", &net.places);
    list(&mut file, "reservoirs", &net.reservoirs);
    let mut transitions = String::new();
    list(&mut transitions, "transitions", &net.transitions);
    // A text in quotes cannot hold this field, since the quotes around the rate would be escaped there.
    let default_timing = format!(", timing: {}", one_line(options(), &Timing::default()));
    file += &if is_untimed { transitions.replace(&default_timing, "") } else { transitions };
    list(&mut file, "subnets", &net.subnets);
    list(&mut file, "arcs", &net.arcs);
    list(&mut file, "final_markings", &net.final_markings);
    list(&mut file, "measures", &net.measures);
    list(&mut file, "formulas", &net.formulas);
    field(&mut file, "experiment", &net.experiment, net.experiment == Experiment::default());
    list(&mut file, "annotations", &net.annotations);
    field(&mut file, "declarations_at", &net.declarations_at, net.declarations_at.is_none());
    field(&mut file, "shows_markings", &net.shows_markings, !net.shows_markings);
    file
}

pub(crate) fn one_line(options: ron::Options, value: &impl Serialize) -> String {
    let config = PrettyConfig::new().depth_limit(0);
    let line = options.to_string_pretty(value, config).expect("RON can write any plain data");
    // RON escapes apostrophes needlessly, and expressions are full of them, so that is undone. Splitting at the escaped
    // backslashes first keeps those intact.
    line.split(r"\\").map(|part| part.replace(r"\'", "'")).join(r"\\")
}

fn field(file: &mut String, name: &str, value: &impl Serialize, is_default: bool) {
    if !is_default {
        let _ = writeln!(file, "    {name}: {},", one_line(options(), value));
    }
}

fn list(file: &mut String, name: &str, elements: &[impl Serialize]) {
    if !elements.is_empty() {
        let lines: String =
            elements.iter().map(|element| format!("        {},\n", one_line(options(), element))).collect();
        let _ = writeln!(file, "    {name}: [\n{lines}    ],");
    }
}
