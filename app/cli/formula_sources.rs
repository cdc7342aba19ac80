//! The flags `--formula` and `--formulas` of `verify`. They are read by hand, since the derived reader would lose the
//! order between the two.

use std::path::PathBuf;

use clap::{Arg, ArgAction, ArgMatches, Args, Command, Error, FromArgMatches, value_parser};
use itertools::Itertools;

const TEXT: &str = "formula";
const FILE: &str = "formulas";

pub enum FormulaSource {
    Text(String),
    /// A file of the Model Checking Contest.
    File(PathBuf),
}

/// The sources in the order of the command line.
pub struct FormulaSources(pub Vec<FormulaSource>);

impl FromArgMatches for FormulaSources {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, Error> {
        let positions = |flag| matches.indices_of(flag).into_iter().flatten();
        let texts = matches.get_many(TEXT).into_iter().flatten().cloned().map(FormulaSource::Text);
        let files = matches.get_many(FILE).into_iter().flatten().cloned().map(FormulaSource::File);
        let sources = positions(TEXT).zip(texts).chain(positions(FILE).zip(files));
        Ok(Self(sources.sorted_by_key(|&(position, _)| position).map(|(_, source)| source).collect()))
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), Error> {
        Self::from_arg_matches(matches).map(|sources| *self = sources)
    }
}

impl Args for FormulaSources {
    fn augment_args(command: Command) -> Command {
        let repeatable = |flag| Arg::new(flag).long(flag).action(ArgAction::Append);
        let text = repeatable(TEXT).value_name("F").allow_hyphen_values(true);
        let file = repeatable(FILE).value_name("FILE.xml").value_parser(value_parser!(PathBuf));
        command
            .arg(text.help("A formula, such as 'AG (#Waiting > 0 -> AF #Served > 0)'; it may be repeated"))
            .arg(file.help("A file of formulas from the Model Checking Contest"))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}
