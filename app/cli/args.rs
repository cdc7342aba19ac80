//! The arguments.

use std::path::PathBuf;

use clap::{Args, Parser, Subcommand, ValueEnum};
use petrichor_engine::estimate::Settings;
use petrichor_engine::net::OverHorizon;
use petrichor_engine::simulate::{ConflictRule, Method};

use crate::numbers::parse_count;

/// Draw, play and simulate Petri nets. With no command, opens the window.
#[derive(Parser)]
#[command(name = "petrichor", version, args_conflicts_with_subcommands = true)]
pub struct Arguments {
    /// A net to open in the window (.ron or PNML)
    pub file: Option<PathBuf>,
    #[command(subcommand)]
    pub command: Option<Command>,
}

#[derive(Subcommand)]
pub enum Command {
    /// Count the elements, list the problems and the semiflows, and say which methods apply
    Check(Common),
    /// Estimate the measures: in steady state, or with --until at a time
    Simulate {
        #[command(flatten)]
        common: Common,
        #[command(flatten)]
        options: SimulateOptions,
    },
    /// Print the equations of the ode or the sde method, as LaTeX
    Equations {
        #[command(flatten)]
        common: Common,
        /// Those of the diffusion, with their noise
        #[arg(long)]
        sde: bool,
    },
    /// Convert a net to the format that the extension of OUT names: .ron or .svg
    Convert {
        #[command(flatten)]
        common: Common,
        /// The file to write
        out: PathBuf,
    },
    /// Write the plain net that a colored one stands for, as .ron or .svg
    Unfold {
        #[command(flatten)]
        common: Common,
        /// The file to write
        out: PathBuf,
    },
}

#[derive(Args)]
pub struct Common {
    /// The net (.ron or PNML)
    pub file: PathBuf,
    /// Print JSON
    #[arg(long, conflicts_with = "csv")]
    pub json: bool,
    /// Print CSV
    #[arg(long)]
    pub csv: bool,
    /// Give a parameter another value
    #[arg(long, value_name = "NAME=EXPR", value_parser = assignment)]
    pub set: Vec<(String, String)>,
    /// Add a rate reward
    #[arg(long, value_name = "NAME=EXPR", value_parser = assignment)]
    pub measure: Vec<(String, String)>,
    /// Pick one net of a file that holds several
    #[arg(long, value_name = "NAME")]
    pub net: Option<String>,
    /// Threads for replications [default: one for each core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    pub threads: Option<u16>,
}

#[derive(Args)]
pub struct SimulateOptions {
    /// How to simulate: auto, ordinary, symbolic or extended; or with --until an approximation, ode or sde
    #[arg(long, default_value = "auto", value_parser = method)]
    method: Method,
    /// The seed of the random numbers
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    /// Estimate at this time, over independent runs
    #[arg(long, value_name = "T", allow_negative_numbers = true)]
    until: Option<f64>,
    /// The number of runs
    #[arg(long, value_name = "N", requires = "until", value_parser = parse_count)]
    runs: Option<u64>,
    /// The longest time step of the sde method [default: chosen for the net]
    #[arg(long, value_name = "H", requires = "until", allow_negative_numbers = true)]
    step: Option<f64>,
    /// Stop after this many firings
    #[arg(long, value_name = "N", value_parser = parse_count)]
    events: Option<u64>,
    /// Stop after this much real time
    #[arg(long, value_name = "S")]
    seconds: Option<f64>,
    /// Stop when every half-width is at most this share of its mean, such as 0.01
    #[arg(long, value_name = "R")]
    precision: Option<f64>,
    /// The confidence level of the intervals
    #[arg(long, value_name = "C", default_value_t = 0.95)]
    confidence: f64,
    /// What every measure reports at the time horizon [default: each measure's own choice]
    #[arg(long, requires = "until")]
    report: Option<Report>,
    /// Also give each measure at this many even steps up to the time horizon
    #[arg(long, value_name = "STEPS", requires = "until")]
    series: Option<usize>,
    /// Which of several events at one instant goes first
    #[arg(long, default_value = "random")]
    conflict: Conflict,
}

#[derive(Clone, Copy, ValueEnum)]
enum Report {
    Instant,
    Average,
    Total,
}

#[derive(Clone, Copy, ValueEnum)]
enum Conflict {
    Random,
    Declaration,
    LongestWaiting,
}

impl SimulateOptions {
    pub fn settings(&self, common: &Common) -> Settings {
        let mut settings = Settings::default();
        settings.method = self.method;
        settings.seed = self.seed;
        settings.until = self.until;
        settings.runs = self.runs;
        settings.step = self.step;
        settings.events = self.events;
        settings.seconds = self.seconds;
        settings.precision = self.precision;
        settings.confidence = self.confidence;
        settings.series_steps = self.series.unwrap_or(0);
        settings.threads = common.threads.map_or(0, usize::from);
        settings.report = self.report.map(|report| match report {
            Report::Instant => OverHorizon::Instant,
            Report::Average => OverHorizon::Average,
            Report::Total => OverHorizon::Total,
        });
        settings.conflict = match self.conflict {
            Conflict::Random => ConflictRule::Random,
            Conflict::Declaration => ConflictRule::DeclarationOrder,
            Conflict::LongestWaiting => ConflictRule::LongestWaiting,
        };
        settings
    }
}

fn method(name: &str) -> Result<Method, String> {
    let known = || [&Method::Auto].into_iter().chain(Method::ALL).copied();
    let names = || known().map(Method::name).collect::<Vec<_>>().join(", ");
    known().find(|method| method.name() == name).ok_or_else(|| format!("this version has the methods {}", names()))
}

fn assignment(text: &str) -> Result<(String, String), String> {
    // In `#P >= 2` with no name, the first `=` belongs to an operator.
    let is_named = |(name, value): &(&str, &str)| {
        !name.trim().is_empty() && !name.ends_with(['<', '>', '!']) && !value.starts_with('=')
    };
    let (name, value) = text.split_once('=').filter(is_named).ok_or("write NAME=EXPRESSION")?;
    Ok((name.trim().into(), value.trim().into()))
}
