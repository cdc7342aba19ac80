//! The command `petrichor structure`: a net's semiflows, siphons and traps, its matrices, and its state equation.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::builder::PossibleValuesParser;
use petrichor_engine::analyze::{Error, Options};
use petrichor_engine::experiment::settings::Choices;
use petrichor_engine::game::{Clock, Game};
use serde::Serialize;

use super::analyze::AnalysisContext;
use super::args::{NetOptions, parse_count};
use super::output::{Failure, note_all, print};
use super::text;
use crate::platform::files;
use crate::render::algebra::{Matrices, NetAlgebra, NetTable, equation};
use crate::render::analysis::StructureAnalysis;
use crate::render::csv;
use crate::render::json::equation::EquationRecord;
use crate::render::json::structure::StructureRecord;
use crate::render::marking::MarkingNotation;
use crate::render::output::ExportFormat;
use crate::render::table::Table;

const TABLES: Choices<NetTable> = Choices(&[
    ("incidence", NetTable::Incidence),
    ("pre", NetTable::Pre),
    ("post", NetTable::Post),
    ("read", NetTable::Read),
    ("inhibitor", NetTable::Inhibitor),
    ("presets", NetTable::Presets),
]);

/// The seed that chooses the binding of a colored transition for `--fire`.
const SEED: u64 = 1;

#[derive(clap::Args)]
#[command(group(clap::ArgGroup::new("subject").args(["table", "target", "fire"])))]
pub struct StructureOptions {
    #[command(flatten)]
    common: NetOptions,
    /// Print only this table
    #[arg(long, value_name = "NAME", conflicts_with = "json", value_parser = PossibleValuesParser::new(TABLES.names()))]
    table: Option<String>,
    /// Solve the state equation for this marking, such as "Idle + 2 Busy" or "(1, 0, 2)"
    #[arg(long, value_name = "MARKING", allow_hyphen_values = true)]
    target: Option<String>,
    /// Give the state equation after these firings
    #[arg(long, value_name = "A,B,...", value_delimiter = ',')]
    fire: Vec<String>,
    /// Stop a search for a way to the target past this many markings [default: 1e6]
    #[arg(long, value_name = "N", requires = "target", value_parser = parse_count)]
    limit: Option<u64>,
    /// Write markings and firing counts as vectors, and not as sums
    #[arg(long, requires = "subject")]
    vectors: bool,
    /// Write the table or the equation to a file: .tex (to paste into a document), .csv, .svg, .pdf or .png
    #[arg(long, value_name = "FILE", requires = "subject")]
    out: Option<PathBuf>,
}

pub(super) fn structure(flags: &StructureOptions) -> Result<(), Failure> {
    let analysis = AnalysisContext::open(&flags.common)?;
    let out = flags.out.as_deref().map(|path| Ok::<_, Failure>((path, format_of(path, flags)?))).transpose()?;
    let algebra = NetAlgebra::of(&analysis.model);
    let command = Structure { flags, analysis: &analysis, out };
    if let Some(kind) = flags.table.as_ref().and_then(|name| TABLES.value(name)) {
        return command.table(&algebra.build(kind).map_err(Error::from)?);
    }

    let matrices = algebra.matrices.clone().map_err(Error::from)?;
    if let Some(target) = &flags.target {
        return command.target(&matrices, target);
    } else if !flags.fire.is_empty() {
        return command.firings(&matrices);
    }
    let structure = StructureAnalysis::of(&analysis.model, &analysis.monitor)?;
    note_all(&structure.notes);
    analysis.present(
        || StructureRecord::new(&structure, &matrices, &algebra.presets),
        || csv::incidence(&analysis.net, &structure.incidence),
        || text::analysis::structure(&structure),
    )
}

fn format_of(path: &Path, flags: &StructureOptions) -> Result<ExportFormat, Failure> {
    let refuse = |reason: &str| Failure::Usage(format!("cannot write {}: {reason}", path.display()));
    if files::is_same_file(&flags.common.file, path) {
        return Err(refuse("it is the file that was read; give another name"));
    }
    ExportFormat::for_table(path).ok_or_else(|| refuse("the extension must be one of .tex, .csv, .svg, .pdf, .png"))
}

struct Structure<'a> {
    flags: &'a StructureOptions,
    analysis: &'a AnalysisContext,
    out: Option<(&'a Path, ExportFormat)>,
}

impl Structure<'_> {
    fn notation(&self) -> MarkingNotation {
        if self.flags.vectors { MarkingNotation::Vector } else { MarkingNotation::Sum }
    }

    /// Writes a table to the file that `--out` names, if any.
    fn write(&self, table: &Table) -> Result<(), Failure> {
        let Some((path, format)) = self.out else { return Ok(()) };
        let failure = |reason| Failure::Runtime(format!("cannot write {}: {reason}", path.display()));
        let output = table.write(format).map_err(failure)?;
        note_all(&output.notices);
        files::save(path, &output.bytes).map_err(Failure::Runtime)
    }

    fn table(&self, table: &Table) -> Result<(), Failure> {
        if self.flags.common.output.csv {
            note_all([&table.note]);
            print(table.write(ExportFormat::Csv).map_err(Failure::Runtime)?.bytes)?;
        } else if self.out.is_none() {
            print(format!("{}\n{}\n\n{}", table.title, table.note, text::table(table)))?;
        }
        self.write(table)
    }

    /// Prints the result about one marking. Its form as CSV is the table of the equation.
    fn present<Record: Serialize>(
        &self,
        matrices: &Matrices,
        table: &Table,
        json: impl FnOnce() -> Record,
        lines: String,
    ) -> Result<(), Failure> {
        note_all(equation::caveats(matrices));
        let csv = self.flags.common.output.csv.then(|| table.write(ExportFormat::Csv)).transpose();
        let csv = csv.map_err(Failure::Runtime)?.map(|output| output.bytes).unwrap_or_default();
        self.analysis.present(json, || csv, || format!("{lines}\n{}", text::table(table)))?;
        self.write(table)
    }

    fn target(&self, matrices: &Arc<Matrices>, text: &str) -> Result<(), Failure> {
        let target =
            matrices.equation.read_marking(text).map_err(|error| Failure::Usage(format!("--target: {error}")))?;
        let mut options = Options::default();
        options.limit = self.flags.limit.map(|limit| usize::try_from(limit).unwrap_or(usize::MAX));
        let answer =
            self.analysis.with_progress(|| matrices.equation.solve(&target, &options, &self.analysis.monitor))?;

        let mut lines = format!("M = {}\n", equation::marking_text(matrices, &target, self.notation()));
        for finding in equation::findings(matrices, &answer, self.notation()) {
            lines += &format!("{}. {}\n", finding.title, finding.text);
        }
        let table = equation::target_table(matrices, &target, &answer);
        self.present(matrices, &table, || EquationRecord::of_target(matrices, &target, &answer), lines)
    }

    fn firings(&self, matrices: &Arc<Matrices>) -> Result<(), Failure> {
        let model = &self.analysis.model;
        let mut game = Game::new(model, Clock::Untimed, SEED).map_err(Error::from)?;
        for (step, name) in (1..).zip(&self.flags.fire) {
            let Some(transition) = model.transitions().position(|known| known == name) else {
                return Err(Failure::Usage(format!("--fire: there is no transition \"{name}\"")));
            };
            if !game.fire(transition) {
                let reasons = game.view().why_disabled(transition).join("; ");
                return Err(Failure::Runtime(format!("\"{name}\" cannot fire at step {step}: {reasons}")));
            }
        }
        let position = matrices.equation.position(&game);
        let marking = equation::marking_text(matrices, &position.marking, self.notation());
        let lines =
            format!("M = {marking}\nx = {}\n", equation::counts_text(matrices, &position.counts, self.notation()));
        let table = equation::table(matrices, position.marking.clone(), Some(position.counts.clone()));
        self.present(matrices, &table, || EquationRecord::of_position(matrices, &position), lines)
    }
}
