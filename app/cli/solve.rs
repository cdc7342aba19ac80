//! The command `petrichor solve`, which solves the Markov chain of a net, and can write the chain to files.

use petrichor_engine::analyze::{self, MarkovChain, Options, Question, Solution};
use petrichor_engine::experiment::settings::{NumberReader, REPORTS};

use super::analyze::{AnalysisContext, options};
use super::args::SolveOptions;
use super::load::note_assumed_timing;
use super::output::{Failure, require_one_table, warn_all};
use super::output_file::OutputFile;
use super::text::analysis as text;
use crate::render::analysis::descriptions;
use crate::render::csv;
use crate::render::distributions::{self, MAX_LISTED_STATES};
use crate::render::json::solve::{FirstPassageRecord, SolutionRecord};
use crate::render::marking::MarkingNotation;
use crate::render::markov::{ChainDescription, ChainGraph, ChainStyle};
use crate::render::numbers::grouped;
use crate::render::state_graph::{self, GraphSource};

pub(super) fn solve(flags: &SolveOptions) -> Result<(), Failure> {
    let analysis = AnalysisContext::open(&flags.common)?;
    let AnalysisContext { net, model, monitor, checked, .. } = &analysis;
    note_assumed_timing(net);

    let mut options = options(&flags.common, &flags.search);
    // With neither `--symbolic` nor `--ordinary`, this stays `None` and the engine chooses.
    options.symbolic = options.symbolic.or(flags.ordinary.then_some(false));
    options.solver = descriptions::SOLVERS.value(&flags.solver).unwrap_or_default();

    let reader = NumberReader(checked);
    let until = reader.optional_number("the time", flags.until.as_deref().unwrap_or_default())?;
    let mut question = Question::default();
    question.until = until;
    question.report = flags.report.as_ref().and_then(|name| REPORTS.value(name));
    question.series_steps = reader.series_steps(flags.series.as_deref().unwrap_or_default())?;
    question.probabilities = flags.probabilities;
    question.distributions = flags.distribution;

    if let Some(condition) = &flags.reach {
        let passage = analysis.with_progress(|| analyze::passage(model, condition, until, &options, monitor))?;
        warn_all(&passage.warnings);
        return analysis.present(
            || FirstPassageRecord::new(condition, &passage, until),
            || csv::passage(net, condition, &passage),
            || text::passage(&passage, until),
        );
    }

    question.check()?;
    let has_series = question.series_steps > 0;
    let tables =
        [("--probabilities", flags.probabilities), ("--distribution", flags.distribution), ("--series", has_series)];
    require_one_table(flags.common.output, tables)?;
    let (chain, solution) = solve_and_write(flags, &analysis, &question, &options)?;
    let space = chain.space();
    warn_all(&solution.warnings);
    analysis.present(
        || SolutionRecord::new(net, space, &solution, until),
        || match &solution.probabilities {
            Some(probabilities) => distributions::probabilities_csv(net, space, probabilities),
            None if flags.distribution => distributions::solved_csv(net, &solution),
            None => csv::solution(net, &solution),
        },
        || text::solution(space, &solution, until),
    )
}

/// Builds and solves the chain, and writes the files of `--generator` and `--chain`. Whatever is too large is refused
/// before the chain is solved.
fn solve_and_write(
    flags: &SolveOptions,
    analysis: &AnalysisContext,
    question: &Question,
    options: &Options,
) -> Result<(MarkovChain, Solution), Failure> {
    let AnalysisContext { model, monitor, .. } = analysis;
    let input = &flags.common.file;
    let generator_file = flags.generator.as_ref().map(|path| OutputFile::for_table(path, input)).transpose()?;
    let chain_file = flags.chain.as_ref().map(|path| OutputFile::for_graph(path, input)).transpose()?;
    if flags.chain.is_some() && flags.chain == flags.generator {
        return Err(Failure::Usage("--generator and --chain need a file each".into()));
    }

    let chain = analysis.with_progress(|| MarkovChain::of(model, options, monitor))?;
    let tangible = chain.space().counts().tangible;
    if flags.probabilities && tangible > MAX_LISTED_STATES {
        let [limit, states] = [MAX_LISTED_STATES, tangible].map(|count| grouped(count as u64));
        let message =
            format!("--probabilities lists {limit} states at most, and there are {states}; try --distribution");
        return Err(Failure::Usage(message));
    }

    let description = (generator_file.is_some() || chain_file.is_some())
        .then(|| analysis.with_progress(|| ChainDescription::new(model.clone(), &chain, monitor)))
        .transpose()?;
    if let Some((file, description)) = generator_file.zip(description.as_ref()) {
        file.save(|format| description.generator_table().write(format))?;
    }
    let Some((file, description)) = chain_file.zip(description) else {
        let solution = analysis.with_progress(|| chain.solve(question, options, monitor))?;
        return Ok((chain, solution));
    };

    let graph = ChainGraph::new(description, ChainStyle { keeps_vanishing: flags.vanishing, names_transitions: None });
    if let Some(reason) = state_graph::size_refusal(&graph, file.format) {
        return Err(file.refusal(&reason));
    }
    let (solution, snapshot) = analysis.with_progress(|| chain.solve_with_snapshot(question, options, monitor))?;
    let marks = graph.marks(0..graph.state_count(), Some(&snapshot));
    let notation = if flags.vectors { MarkingNotation::Vector } else { MarkingNotation::Sum };
    file.save(|format| state_graph::export(&graph, notation, &marks, format))?;
    Ok((chain, solution))
}
