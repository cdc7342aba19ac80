//! The commands and their flags. The doc comments of commands and flags are the text of `--help`.

use std::path::PathBuf;

use clap::builder::PossibleValuesParser;
use clap::{Args, Parser, Subcommand};
use petrichor_engine::estimate::Shard;
use petrichor_engine::experiment::settings::{CONFLICTS, REPORTS, method_named};
use petrichor_engine::net::{Experiment, Sweep};
use petrichor_engine::numbers;
use petrichor_engine::simulate::{Method, SettingsError};

use super::tree::TreeOptions;

use super::formula_sources::FormulaSources;
use crate::render::analysis::descriptions::SOLVERS;

/// The heading in `--help` of the flags that play the token game.
const GAME_HEADING: &str = "The marking of a picture, or the game of a GIF";

/// Draw, play and simulate Petri nets. With no command, opens the window.
#[derive(Parser)]
#[command(name = "petrichor", version, args_conflicts_with_subcommands = true)]
pub struct Arguments {
    /// A net or an exercise to open in the window
    pub file: Option<PathBuf>,
    #[command(subcommand)]
    pub command: Option<CliCommand>,
}

#[derive(Subcommand)]
pub enum CliCommand {
    /// Count the elements, list the problems and the semiflows, and say which methods apply
    Check(NetOptions),
    /// Estimate the measures: in steady state, or with --until at a time
    Simulate(Box<SimulateOptions>),
    /// Combine the parts that "simulate --shard" printed into the result of one run
    Merge {
        /// The JSON file of each part, in any order
        #[arg(value_name = "PART", required = true)]
        parts: Vec<PathBuf>,
        /// Take what there is, even if parts are missing or were interrupted
        #[arg(long)]
        partial: bool,
        #[command(flatten)]
        output: OutputFlags,
    },
    /// Solve the Markov chain for the exact measures: in steady state, or with --until at a time
    Solve(SolveOptions),
    /// Explore the state space, and decide boundedness, deadlocks, liveness and reversibility
    States(StatesOptions),
    /// Check formulas of CTL and LTL: those that are given, or else those saved in the net
    Verify(VerifyOptions),
    /// List the classes of the net, its semiflows, siphons and traps, and its matrices, or solve its state equation
    Structure(super::structure::StructureOptions),
    /// Grow the coverability tree, and say which ancestor gave each ω
    Tree(TreeOptions),
    /// Print the equations of the ode or the sde method, as LaTeX
    Equations {
        #[command(flatten)]
        common: NetOptions,
        /// Those of the diffusion, with their noise
        #[arg(long)]
        sde: bool,
    },
    /// Convert a net to another format, a picture or an animation
    Convert(ConvertOptions),
    /// Write the plain net that a colored one stands for, in any format of "convert"
    Unfold(ConvertOptions),
    /// Check the answers to an exercise, and print a row of CSV for each
    Grade(GradeOptions),
    /// Print the script with which a shell completes these commands
    Completions { shell: clap_complete::Shell },
}

#[derive(Args)]
pub struct GradeOptions {
    /// The exercise, whose checks count whatever the submissions say
    pub exercise: PathBuf,
    /// Files, or folders to search with their subfolders
    #[arg(value_name = "SUBMISSION", required = true)]
    pub submissions: Vec<PathBuf>,
    /// Leave the checks of a submission undecided after this much real time
    #[arg(long, value_name = "S", default_value_t = 60, value_parser = clap::value_parser!(u32).range(1..))]
    pub seconds: u32,
}

#[derive(Args)]
pub struct ConvertOptions {
    #[command(flatten)]
    pub common: NetOptions,
    /// The file to write: .ron, .pnml, .pnpro, .dot, .svg, .pdf, .png, .tex (a LaTeX document), .tikz (its picture
    /// alone) or .gif (a token game)
    pub out: PathBuf,
    /// Write subnets and aliases out, so that all is on one page
    #[arg(long)]
    pub flatten: bool,
    /// Fire these transitions, in this order
    #[arg(long, value_name = "A,B,...", value_delimiter = ',', help_heading = GAME_HEADING)]
    pub fire: Vec<String>,
    /// Then take so many random steps [default: none, or 20 for a GIF with no --fire]
    #[arg(long, value_name = "N", value_parser = parse_steps, help_heading = GAME_HEADING)]
    pub steps: Option<u32>,
    /// The seed of the random choices
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = parse_count, help_heading = GAME_HEADING)]
    pub seed: u64,
}

// The arguments of every command that reads a net. This is no doc comment, which clap could take as help text.
#[derive(Args)]
pub struct NetOptions {
    /// The net: .ron, or a file of another tool (PNML, GreatSPN, TimeNET, Snoopy)
    pub file: PathBuf,
    #[command(flatten)]
    pub output: OutputFlags,
    /// Give a parameter another value
    #[arg(long, value_name = "NAME=EXPR", value_parser = parse_assignment)]
    pub set: Vec<(String, String)>,
    /// Add a rate reward
    #[arg(long, value_name = "NAME=EXPR", value_parser = parse_assignment)]
    pub measure: Vec<(String, String)>,
    /// Pick one net of a file that holds several
    #[arg(long, value_name = "NAME")]
    pub net: Option<String>,
    /// Threads for runs, the points of a sweep and state spaces [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    pub threads: Option<u16>,
}

#[derive(Args, Clone, Copy)]
pub struct OutputFlags {
    /// Print JSON
    #[arg(long, conflicts_with = "csv")]
    pub json: bool,
    /// Print CSV
    #[arg(long)]
    pub csv: bool,
}

#[derive(Args)]
pub struct SearchOptions {
    /// Take markings that differ only by a permutation of colors as one state
    #[arg(long)]
    pub symbolic: bool,
    /// Stop past this many states [default: 1e7, or 1e6 if they are symbolic or have data]
    #[arg(long, value_name = "N", value_parser = parse_count)]
    pub limit: Option<u64>,
}

#[derive(Args)]
pub struct StatesOptions {
    #[command(flatten)]
    pub common: NetOptions,
    #[command(flatten)]
    pub search: SearchOptions,
    /// Also ask whether a marking can be reached in which this holds
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true)]
    pub reach: Option<String>,
    /// Also list every state with its edges; of an unbounded net, those of its coverability graph
    #[arg(long, conflicts_with = "csv")]
    pub graph: bool,
    /// Print that graph for Graphviz, in place of the verdicts
    #[arg(long, conflicts_with_all = ["csv", "json", "reach"])]
    pub dot: bool,
    /// Also write that graph to a file: as a picture (.svg, .pdf, .png, .tex, .tikz) or a list (.dot, .csv). Repeatable
    #[arg(long, value_name = "FILE")]
    pub export: Vec<PathBuf>,
    /// In --export and --dot, write markings as vectors, such as (1, 0, 2), and not as sums
    #[arg(long)]
    pub vectors: bool,
}

#[derive(Args)]
pub struct VerifyOptions {
    #[command(flatten)]
    pub common: NetOptions,
    #[command(flatten)]
    pub formulas: FormulaSources,
    /// Count only runs in which none of these transitions, or of "all", stays enabled forever without firing
    #[arg(long, value_name = "A,B,...")]
    pub weakly_fair: Vec<String>,
    /// Count only runs in which none of these transitions, or of "all", is enabled again and again without firing
    #[arg(long, value_name = "A,B,...")]
    pub strongly_fair: Vec<String>,
    /// Do not try symbolic states, even where the ordinary ones are too many
    #[arg(long, conflicts_with = "symbolic")]
    pub ordinary: bool,
    #[command(flatten)]
    pub search: SearchOptions,
}

#[derive(Args)]
pub struct SolveOptions {
    #[command(flatten)]
    pub common: NetOptions,
    /// Solve for this time
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    pub until: Option<String>,
    /// What every measure reports at the time horizon [default: each measure's own choice]
    #[arg(long, requires = "until", value_parser = PossibleValuesParser::new(REPORTS.names()))]
    pub report: Option<String>,
    /// Also give each measure at this many even steps up to the time horizon
    #[arg(long, value_name = "STEPS", requires = "until")]
    pub series: Option<String>,
    /// Also give the probability of each tangible state
    #[arg(long, conflicts_with = "reach")]
    pub probabilities: bool,
    /// Also give the probability of each value of each measure
    #[arg(long, conflicts_with = "reach")]
    pub distribution: bool,
    /// Also write the generator matrix Q to a file: .csv, .tex, .svg, .pdf or .png
    #[arg(long, value_name = "FILE", conflicts_with = "reach")]
    pub generator: Option<PathBuf>,
    /// Also write the chain with its rates and probabilities to a file: .svg, .pdf, .png, .tex, .tikz, .dot or .csv
    #[arg(long, value_name = "FILE", conflicts_with = "reach")]
    pub chain: Option<PathBuf>,
    /// Keep the vanishing states in the file of --chain
    #[arg(long, requires = "chain")]
    pub vanishing: bool,
    /// In the file of --chain, write markings as vectors, such as (1, 0, 2), and not as sums
    #[arg(long, requires = "chain")]
    pub vectors: bool,
    /// In place of the measures: the chance of reaching this condition, and the mean time to it
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true, conflicts_with_all = ["report", "series"])]
    pub reach: Option<String>,
    /// How to solve the chain. With --until, elimination means implicit steps and iteration means uniformization
    #[arg(long, default_value = "auto", value_parser = PossibleValuesParser::new(SOLVERS.names()))]
    pub solver: String,
    /// Do not lump the chain of a colored net
    #[arg(long, conflicts_with = "symbolic")]
    pub ordinary: bool,
    #[command(flatten)]
    pub search: SearchOptions,
}

/// Numbers are read once the net is known, as they may be expressions over its parameters.
#[derive(Args)]
#[command(allow_negative_numbers = true)]
pub struct SimulateOptions {
    #[command(flatten)]
    pub common: NetOptions,
    /// Start from the settings that are saved with the net
    #[arg(long)]
    pub experiment: bool,
    /// How to simulate: auto, ordinary, cached, symbolic or extended; restart for rare events; or with --until an
    /// approximation, ode or sde [default: auto]
    #[arg(long, value_parser = method_named)]
    method: Option<Method>,
    /// The seed of the random numbers [default: 1]
    #[arg(long, value_name = "N")]
    seed: Option<String>,
    /// Estimate at this time, over independent runs
    #[arg(long, value_name = "T")]
    until: Option<String>,
    /// The number of runs or, without --until, of independent steady-state paths [default: one path]
    #[arg(long, value_name = "N")]
    runs: Option<String>,
    /// The longest time step of the sde method, which ode accepts and ignores [default: chosen for the net]
    #[arg(long, value_name = "H")]
    step: Option<String>,
    /// Stop after this many firings
    #[arg(long, value_name = "N")]
    events: Option<String>,
    /// Stop after this much real time
    #[arg(long, value_name = "S")]
    seconds: Option<String>,
    /// Stop when every half-width is at most this share of its mean, such as 0.01
    #[arg(long, value_name = "R")]
    precision: Option<String>,
    /// The confidence level of the intervals [default: 0.95]
    #[arg(long, value_name = "C")]
    confidence: Option<String>,
    /// What every measure reports at the time horizon [default: each measure's own choice]
    #[arg(long, value_parser = PossibleValuesParser::new(REPORTS.names()))]
    report: Option<String>,
    /// Also give each measure at this many even steps up to the time horizon
    #[arg(long, value_name = "STEPS")]
    series: Option<String>,
    /// Also give the probability of each value of each measure
    #[arg(long)]
    pub distribution: bool,
    /// Which of several events at one instant goes first [default: random]
    #[arg(long, value_parser = PossibleValuesParser::new(CONFLICTS.names()))]
    conflict: Option<String>,

    /// The places of some submodels of the cached method [default: found from the net]
    #[arg(long, value_name = "A,B;C,...")]
    partition: Option<String>,

    /// The one measure to split for [default: each that is rare]
    #[arg(long, value_name = "MEASURE", help_heading = "RESTART")]
    rare: Option<String>,
    /// An expression that rises toward the rare event [default: derived from the net]
    #[arg(long, value_name = "EXPR", allow_hyphen_values = true, help_heading = "RESTART")]
    importance: Option<String>,
    /// The importances at which paths split [default: from a pilot run, or with --factors the whole numbers]
    #[arg(long, value_name = "A,B,...", allow_hyphen_values = true, help_heading = "RESTART")]
    thresholds: Option<String>,
    /// Into how many a path splits at each threshold; the last serves for the rest [default: from a pilot run]
    #[arg(long, value_name = "A,B,...", help_heading = "RESTART")]
    factors: Option<String>,

    /// Simulate for each value of a parameter; give it twice for a grid
    #[arg(long, value_name = "NAME=FROM..TO:STEP", value_parser = parse_sweep, help_heading = "Experiments")]
    sweep: Vec<Sweep>,
    /// Do part I of N, counted from 0, and print it as JSON for "petrichor merge"
    #[arg(long, value_name = "I/N", value_parser = parse_shard, conflicts_with = "csv", help_heading = "Experiments")]
    pub shard: Option<Shard>,
}

impl SimulateOptions {
    /// Overwrites the fields of an experiment with the flags that were given. The flags for RESTART and `--partition`
    /// also choose their method. Fails if the flags contradict the method, or lack the time horizon that they need.
    pub fn apply(&self, experiment: &mut Experiment) -> Result<(), String> {
        self.drop_replaced_limits(experiment);

        let has_restart_flags =
            [&self.rare, &self.importance, &self.thresholds, &self.factors].into_iter().any(Option::is_some);
        match self.method {
            None | Some(Method::Auto | Method::Restart) if has_restart_flags => {
                experiment.method = Method::Restart.name().into()
            }
            Some(_) if has_restart_flags => {
                return Err("--rare, --importance, --thresholds and --factors are for --method restart".into());
            }
            Some(method) => experiment.method = method.name().into(),
            None => {}
        }
        match (&self.partition, self.method) {
            (Some(_), None | Some(Method::Auto | Method::Cached)) if !has_restart_flags => {
                experiment.method = Method::Cached.name().into();
            }
            (Some(_), _) => return Err("--partition is for --method cached".into()),
            (None, _) => {}
        }

        let fields = [
            (&self.partition, &mut experiment.partition),
            (&self.seed, &mut experiment.seed),
            (&self.until, &mut experiment.until),
            (&self.runs, &mut experiment.runs),
            (&self.step, &mut experiment.step),
            (&self.events, &mut experiment.events),
            (&self.seconds, &mut experiment.seconds),
            (&self.precision, &mut experiment.precision),
            (&self.confidence, &mut experiment.confidence),
            (&self.report, &mut experiment.report),
            (&self.series, &mut experiment.series),
            (&self.conflict, &mut experiment.conflict),
            (&self.rare, &mut experiment.rare),
            (&self.importance, &mut experiment.importance),
            (&self.thresholds, &mut experiment.thresholds),
            (&self.factors, &mut experiment.factors),
        ];
        for (flag, field) in fields {
            if let Some(text) = flag {
                field.clone_from(text);
            }
        }
        if !self.sweep.is_empty() {
            experiment.sweeps.clone_from(&self.sweep);
        }

        let is_approximate =
            || method_named(&experiment.method).map(Method::is_approximate).map_err(|error| error.to_string());
        let need_horizon = [("step", &self.step), ("report", &self.report), ("series", &self.series)];
        match need_horizon.into_iter().find(|(_, flag)| flag.is_some()) {
            Some((name, _)) if experiment.until.trim().is_empty() => Err(format!("--{name} needs --until")),
            _ if self.step.is_some() && !is_approximate()? => Err(SettingsError::StepNeedsSde.to_string()),
            _ => Ok(()),
        }
    }

    /// A stopping limit from the command line replaces all saved limits, which could otherwise end the run first. The
    /// number of runs is a limit only with a time horizon.
    fn drop_replaced_limits(&self, experiment: &mut Experiment) {
        let has_horizon = !self.until.as_ref().unwrap_or(&experiment.until).trim().is_empty();
        let has_limit = [&self.events, &self.seconds, &self.precision].into_iter().any(Option::is_some)
            || (has_horizon && self.runs.is_some());
        if has_limit {
            (experiment.events, experiment.seconds, experiment.precision) = Default::default();
        }
        // A saved number of steady-state paths is far too small for replications.
        if has_horizon && (has_limit || experiment.has_independent_paths()) {
            experiment.runs.clear();
        }
    }
}

/// Reads `NAME=FROM..TO:STEP`. Without `:STEP`, the step is 1.
fn parse_sweep(text: &str) -> Result<Sweep, String> {
    let parts = || {
        let (name, range) = text.split_once('=')?;
        let (from, rest) = range.split_once("..")?;
        let (to, step) = rest.rsplit_once(':').unwrap_or((rest, "1"));
        Some(Sweep::new(name.trim(), [from, to, step].map(str::trim)))
    };
    parts().ok_or_else(|| "write NAME=FROM..TO:STEP, as in K=10..50:5".into())
}

fn parse_shard(text: &str) -> Result<Shard, String> {
    let parts =
        text.split_once('/').and_then(|(index, count)| index.trim().parse().ok().zip(count.trim().parse().ok()));
    let (index, count) = parts.ok_or("write I/N, as in 0/4")?;
    Shard::new(index, count).ok_or_else(|| "parts are counted from 0, so I must be less than N".into())
}

fn parse_assignment(text: &str) -> Result<(String, String), String> {
    // A text such as `#P >= 2` lacks a name, and must not be split at the `=` of its operator.
    let is_named = |(name, value): &(&str, &str)| {
        !name.trim().is_empty() && !name.ends_with(['<', '>', '!']) && !value.starts_with('=')
    };
    let (name, value) = text.split_once('=').filter(is_named).ok_or("write NAME=EXPRESSION")?;
    Ok((name.trim().into(), value.trim().into()))
}

pub(super) fn parse_count(text: &str) -> Result<u64, String> {
    numbers::parse_count(text).ok_or_else(|| "a whole number is needed".into())
}

fn parse_steps(text: &str) -> Result<u32, String> {
    const MAX_STEPS: u32 = 1_000_000;
    u32::try_from(parse_count(text)?)
        .ok()
        .filter(|&steps| steps <= MAX_STEPS)
        .ok_or(format!("it can be {MAX_STEPS} at most"))
}
