//! The command line. Results go to standard output, and all else to standard error.

mod analyze;
mod args;
mod parts;
mod simulate;
mod tables;

use std::io::{self, Write};
use std::path::Path;
use std::process::ExitCode;

use clap::Parser;
use petrichor_engine::approximate::{Equation, Equations};
use petrichor_engine::formats::write_ron;
use petrichor_engine::model::{self, Checked, Severity};
use petrichor_engine::net::{Element, Measure, Net};
use petrichor_engine::simulate::Method;

use crate::experiment::parameter_named;
use crate::numbers::counted;
use crate::structure::Structure;
use crate::{export, figure, files, window, wording};
use args::{Arguments, Command, Common};

/// A net, and what the checker says of it.
type Opened = (Net, Checked);

enum Failure {
    /// A fault of the net or the file.
    Net(String),
    Usage(String),
}

pub fn main() -> ExitCode {
    let arguments = Arguments::parse();
    let result = match &arguments.command {
        None => window::open(arguments.file).map_err(|reason| {
            Failure::Usage(format!(
                "{reason}, but \"petrichor check\", \"simulate\", \"solve\" and the other commands work without one (see \"petrichor --help\")."
            ))
        }),
        Some(Command::Check(common)) => check(common),
        Some(Command::Simulate { common, options }) => simulate::simulate(common, options),
        Some(Command::Merge { parts, output }) => parts::merge(parts, *output),
        Some(Command::Solve { common, options }) => analyze::solve(common, options),
        Some(Command::States { common, options }) => analyze::states(common, options),
        Some(Command::Structure(common)) => analyze::structure(common),
        Some(Command::Equations { common, sde }) => equations(common, *sde),
        Some(Command::Convert { common, out }) => convert(common, out, Ok),
        Some(Command::Unfold { common, out }) => convert(common, out, unfold),
    };
    let (message, status) = match result {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Failure::Net(message)) => (message, 1),
        Err(Failure::Usage(message)) => (message, 2),
    };
    message.lines().for_each(|line| tell("error", line));
    ExitCode::from(status)
}

fn tell(kind: &str, message: &str) {
    // With no standard error there is no one left to tell.
    let _ = writeln!(io::stderr(), "{kind}: {message}");
}

fn print(output: impl AsRef<[u8]>) -> Result<(), Failure> {
    match io::stdout().write_all(output.as_ref()).and_then(|()| io::stdout().flush()) {
        // A reader such as `head` has seen enough.
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::Net(format!("cannot write the results: {}", files::reason(&error))))
        }
        _ => Ok(()),
    }
}

/// The net with `--set` and `--measure` applied.
fn load(common: &Common) -> Result<Opened, Failure> {
    let loaded = files::load(&common.file, common.net.as_deref()).map_err(Failure::Net)?;
    loaded.notices.iter().for_each(|notice| tell("note", notice));
    let mut net = loaded.net;

    let mut from_flags = Vec::new();
    for (name, value) in &common.set {
        let index = parameter_named(&net, name).map_err(|reason| Failure::Usage(format!("--set: {reason}")))?;
        net.parameters[index].1.clone_from(value);
        from_flags.push(Element::Parameter(index));
    }
    if net.measures.is_empty() && !common.measure.is_empty() {
        net.measures = net.default_measures();
    }
    for (name, value) in &common.measure {
        from_flags.push(Element::Measure(net.measures.len()));
        net.measures.push(Measure::new(name, value));
    }

    let checked = model::check(&net);
    match checked.problems().first() {
        Some(problem) if problem.severity == Severity::Error && from_flags.contains(&problem.element) => {
            Err(Failure::Usage(problem.to_string()))
        }
        _ => Ok((net, checked)),
    }
}

fn check(common: &Common) -> Result<(), Failure> {
    let (net, checked) = load(common)?;
    let errors = checked.problems().iter().filter(|problem| problem.severity == Severity::Error).count() as u64;
    if common.output.json {
        let mut found = export::json::check(&net, &checked);
        export::json::add_structure(&mut found, checked.model().and_then(|model| Structure::of(model)).as_ref());
        print(format!("{found:#}\n"))?;
    } else if common.output.csv {
        print(export::csv::problems(checked.problems()))?;
    } else {
        let counts = [
            (net.places.len(), "place"),
            (net.reservoirs.len(), "reservoir"),
            (net.transitions.len(), "transition"),
            (net.arcs.len(), "arc"),
        ];
        let mut lines = vec![counts.map(|(count, noun)| counted(count as u64, noun)).join(", ")];
        lines.extend(checked.problems().iter().map(|problem| format!("{:?}: {problem}", problem.severity)));
        if checked.problems().is_empty() {
            lines.push("No problems".into());
        }
        let best = checked.model().and_then(|model| Method::Auto.resolve(model).ok());
        for method in Method::ALL {
            let verdict = match checked.model().map(|model| method.resolve(model)) {
                None => "does not apply, because of the errors above".into(),
                Some(Err(refusal)) => format!("does not apply, because of {refusal}"),
                Some(Ok(_)) if best == Some(*method) => "applies, and auto takes it".into(),
                Some(Ok(_)) => "applies".into(),
            };
            lines.push(format!("Method {} {verdict}", method.name()));
        }
        lines.extend(checked.model().and_then(|model| Structure::of(model)).iter().flat_map(Structure::lines));
        print(lines.join("\n") + "\n")?;
    }
    if errors == 0 {
        Ok(())
    } else {
        Err(Failure::Net(format!("{} has {}", common.file.display(), counted(errors, "error"))))
    }
}

fn equations(common: &Common, with_noise: bool) -> Result<(), Failure> {
    if common.output.csv {
        return Err(Failure::Usage("equations have no form as CSV".into()));
    }
    let model = load(common)?.1.into_model().map_err(|rejected| Failure::Net(rejected.to_string()))?;
    let equations = Equations::of(&model)
        .map_err(|refusal| Failure::Net(format!("the net has no equations, because of {refusal}")))?;
    if equations.left_out > 0 {
        tell("warning", &format!("left out {}, as the net is too large", counted(equations.left_out as u64, "place")));
    }
    let latex = Equation::latex(if with_noise { &equations.sde } else { &equations.ode });
    print(if common.output.json { format!("{:#}\n", serde_json::json!({"latex": latex})) } else { latex })
}

fn unfold((net, _): Opened) -> Result<Opened, Failure> {
    let plain = model::unfold(&net).map_err(|error| Failure::Net(error.to_string()))?;
    wording::lost_in_unfolding(&net).iter().for_each(|notice| tell("note", notice));
    let checked = model::check(&plain);
    Ok((plain, checked))
}

fn convert(common: &Common, out: &Path, change: fn(Opened) -> Result<Opened, Failure>) -> Result<(), Failure> {
    let is_picture = files::has_extension(out, "svg");
    if !is_picture && !files::has_extension(out, "ron") {
        return Err(Failure::Usage(format!("cannot write {}: the extension must be .ron or .svg", out.display())));
    }
    let (net, checked) = change(load(common)?)?;
    checked.problems().iter().for_each(|problem| tell("warning", &problem.to_string()));
    let contents = if is_picture { figure::svg(&net, &checked) } else { write_ron(&net) };
    files::save(out, contents.as_bytes()).map_err(Failure::Net)?;
    if common.output.json { print(format!("{:#}\n", export::json::check(&net, &checked))) } else { Ok(()) }
}
