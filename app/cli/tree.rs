//! The command `petrichor tree`, which grows the coverability tree of a net.

use std::path::PathBuf;
use std::sync::Arc;

use clap::{Args, ValueEnum};
use itertools::Itertools;
use petrichor_engine::analyze::{CoverabilityTree, OldRule, Warning};

use super::analyze::AnalysisContext;
use super::args::{NetOptions, parse_count};
use super::output::{Failure, warn_all};
use super::output_file::OutputFile;
use crate::render::coverability_tree::{self, MAX_DRAWN_NODES, NamedTree, TreePicture, refusal};
use crate::render::json::tree::TreeRecord;
use crate::render::marking::MarkingNotation;
use crate::render::notice::OutputNotice;
use crate::render::output::ExportFormat;
use crate::render::state_graph::{self, GraphMarks};

const DEFAULT_LIMIT: usize = 10_000;

#[derive(Args)]
pub struct TreeOptions {
    #[command(flatten)]
    common: NetOptions,
    /// Where a marking must have occurred before for its node to be old
    #[arg(long, value_enum, default_value = "path")]
    old: Old,
    /// Stop at this many nodes [default: 10000, or 300 for a picture]
    #[arg(long, value_name = "N", value_parser = parse_count)]
    limit: Option<u64>,
    /// Write markings as vectors, and not as sums
    #[arg(long)]
    vectors: bool,
    /// Also write the tree to a file: as a picture (.svg, .pdf, .png, .tex, .tikz), for Graphviz (.dot) or as a table
    /// (.csv). Repeatable
    #[arg(long, value_name = "FILE")]
    export: Vec<PathBuf>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Old {
    /// On the path from the root
    Path,
    /// Anywhere in the tree
    Anywhere,
}

impl TreeOptions {
    /// The limit on nodes, which is lower if one of the `files` is a picture.
    fn limit(&self, files: &[OutputFile]) -> Result<usize, Failure> {
        let (default, most, condition) =
            match files.iter().all(|file| matches!(file.format, ExportFormat::Csv | ExportFormat::Dot)) {
                true => (DEFAULT_LIMIT, CoverabilityTree::MAX_NODES, ""),
                false => (MAX_DRAWN_NODES, MAX_DRAWN_NODES, "for a picture, "),
            };
        let limit = self.limit.map_or(Ok(default), usize::try_from).ok().filter(|limit| (1..=most).contains(limit));
        limit.ok_or_else(|| Failure::Usage(format!("{condition}--limit must lie between 1 and {most}")))
    }
}

pub(super) fn tree(flags: &TreeOptions) -> Result<(), Failure> {
    let files: Vec<_> =
        flags.export.iter().map(|path| OutputFile::for_graph(path, &flags.common.file)).try_collect()?;
    let limit = flags.limit(&files)?;
    let rule = match flags.old {
        Old::Path => OldRule::OnPath,
        Old::Anywhere => OldRule::Anywhere,
    };
    let notation = if flags.vectors { MarkingNotation::Vector } else { MarkingNotation::Sum };

    let analysis = AnalysisContext::open(&flags.common)?;
    let named = analysis.with_progress(|| NamedTree::new(&analysis.model, rule, limit, &analysis.monitor));
    let named = Arc::new(named.map_err(|error| Failure::Runtime(refusal(&error)))?);
    let incomplete = named.shortfall(named.size()).map(|reason| OutputNotice::TreeIncomplete.with(reason));
    // The tree may be complete though the graph is not, so only the warning about delays applies to it.
    let mut warnings = named.tree.graph().warnings();
    warnings.retain(|warning| matches!(warning, Warning::DelaysIgnored { .. }));
    let mut diagnostics: Vec<_> = incomplete.into_iter().chain(warnings.iter().map(Into::into)).collect();
    warn_all(&diagnostics);

    let write = |format| match format {
        ExportFormat::Csv => coverability_tree::table(named.clone(), named.size(), notation).write(format),
        _ => state_graph::export(
            &TreePicture::new(named.clone(), named.size()),
            notation,
            &GraphMarks::default(),
            format,
        ),
    };
    for file in files {
        diagnostics.extend(file.save(write)?);
    }

    let csv = flags.common.output.csv.then(|| write(ExportFormat::Csv)).transpose().map_err(Failure::Runtime)?;
    let text = || {
        let legend = notation.legend(named.written_net()).map(|places| format!("Places: {places}\n"));
        let steps = (0..named.size()).map(|node| format!("{node}. {}\n", named.explanation(node, notation)));
        legend.into_iter().chain(steps).collect()
    };
    analysis.present(
        || TreeRecord::new(&named, notation, diagnostics),
        || csv.map(|csv| csv.bytes).unwrap_or_default(),
        text,
    )
}
