//! The command line. Each command reads its flags, calls the engine and prints the result.
//!
//! Results go to standard output, and all else to standard error.

mod analyze;
mod args;
mod check;
mod convert;
mod equations;
mod formula_sources;
mod grade;
mod interrupt;
mod load;
mod merge;
mod output;
mod output_file;
mod results;
mod simulate;
mod solve;
mod structure;
mod text;
mod tree;
mod verify;

use std::path::PathBuf;
use std::process::ExitCode;

use clap::{CommandFactory, Parser};

use args::{Arguments, CliCommand};
use output::Failure;

/// Runs the command that the arguments name. With no command, this calls `open_window` with the file to open. The error
/// of `open_window` is the reason why no window can be opened.
pub fn main(open_window: fn(Option<PathBuf>) -> Result<(), String>) -> ExitCode {
    // The GUI libraries log many warnings that need no action, so only their errors are shown unless RUST_LOG is set.
    env_logger::Builder::from_env(env_logger::Env::default().default_filter_or("error,petrichor=warn")).init();

    let arguments = Arguments::parse();
    let result = match &arguments.command {
        None => open_window(arguments.file).map_err(|reason| {
            Failure::Usage(format!(
                "{reason}, but \"petrichor check\", \"simulate\", \"solve\" and the other commands work without one (see \"petrichor --help\")."
            ))
        }),
        Some(CliCommand::Check(common)) => check::check(common),
        Some(CliCommand::Simulate(options)) => simulate::simulate(options),
        Some(CliCommand::Merge { parts, partial, output }) => merge::merge(parts, *partial, *output),
        Some(CliCommand::Solve(options)) => solve::solve(options),
        Some(CliCommand::States(options)) => analyze::states(options),
        Some(CliCommand::Verify(options)) => verify::verify(options),
        Some(CliCommand::Structure(options)) => structure::structure(options),
        Some(CliCommand::Equations { common, sde }) => equations::equations(common, *sde),
        Some(CliCommand::Tree(options)) => tree::tree(options),
        Some(CliCommand::Convert(options)) => convert::convert(options),
        Some(CliCommand::Unfold(options)) => convert::unfold(options),
        Some(CliCommand::Grade(options)) => grade::grade(options),
        Some(CliCommand::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Arguments::command(), "petrichor", &mut script);
            output::print(script)
        }
    };
    result.map_or_else(|failure| failure.report(), |()| ExitCode::SUCCESS)
}
