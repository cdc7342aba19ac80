//! The nets of the gallery. They are built into the program, so it needs no files beside it.

use petrichor_engine::formats;
use petrichor_engine::net::Net;

use crate::analyze::AnalysisTab;

/// The demonstration that a sample's button in the gallery starts.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Demo {
    /// Plays the token game.
    Play,
    /// Plays the token game with the transitions' delays.
    PlayTimed,
    /// Runs the experiment that is saved with the net.
    Run,
    /// Runs a transient simulation up to this time.
    RunUntil(&'static str),
    /// Plots a measure over a parameter. `range` has the first value, the last value and the step.
    Sweep {
        parameter: &'static str,
        range: [&'static str; 3],
        measure: &'static str,
    },
    Trajectories,
    PhasePlot,
    /// Compares the lengths of the future event lists of the methods for colored nets.
    CompareMethods,
    Analyze(AnalysisTab),
    /// Solves the state equation for this target marking.
    StateEquation(&'static str),
    CoverabilityTree,
}

impl Demo {
    pub fn label(self) -> String {
        match self {
            Self::Play | Self::PlayTimed => "Watch it play".into(),
            Self::Run => "Simulate".into(),
            Self::RunUntil(time) => format!("Simulate to time {time}"),
            Self::Sweep { parameter, .. } => format!("Sweep {parameter}"),
            Self::Trajectories => "Draw trajectories".into(),
            Self::CoverabilityTree => "Grow its coverability tree".into(),
            Self::PhasePlot => "Draw the phase plot".into(),
            Self::StateEquation(_) => "Solve its state equation".into(),
            Self::CompareMethods => "Compare the methods".into(),
            Self::Analyze(AnalysisTab::Behavior) => "Explore its states".into(),
            Self::Analyze(AnalysisTab::Structure) => "Find its invariants".into(),
            Self::Analyze(AnalysisTab::Logic) => "Check its formulas".into(),
            Self::Analyze(AnalysisTab::Chain) => "Solve it exactly".into(),
        }
    }
}

pub struct SampleNet {
    /// The name of the sample's file, without its extension.
    pub name: &'static str,
    /// The contents of the file.
    pub text: &'static str,
    /// The heading under which the gallery lists the sample.
    pub group: &'static str,
    pub demo: Demo,
}

impl SampleNet {
    pub fn net(&self) -> Net {
        formats::read(self.text.as_bytes(), None).expect("the tests read every sample").net
    }
}

const fn sweep(parameter: &'static str, range: [&'static str; 3], measure: &'static str) -> Demo {
    Demo::Sweep { parameter, range, measure }
}

/// Defines `SAMPLES` from groups of the form `"heading" { "file name": demo, }`.
macro_rules! samples {
    ($($group:literal { $($name:literal: $demo:expr,)* })*) => {
        pub const SAMPLES: &[SampleNet] = &[$($(SampleNet {
            name: $name,
            text: include_str!(concat!("../../sample_nets/", $name, ".ron")),
            group: $group,
            demo: $demo,
        },)*)*];
    };
}

samples! {
    "First nets" {
        "queue": sweep("λ", ["0.2", "1.8", "0.2"], "Customers"),
        "producer_consumer": Demo::Play,
        "philosophers": Demo::Analyze(AnalysisTab::Behavior),
        "readers_writers": sweep("N", ["2", "8", "1"], "Waiting writers"),
        "mailroom": Demo::CoverabilityTree,
        "mutex": Demo::Analyze(AnalysisTab::Structure),
        "shelves": Demo::StateEquation("Shed + 2 Boards + Shelves"),
        "gambler": Demo::Analyze(AnalysisTab::Chain),
        "lossy_channel": Demo::Analyze(AnalysisTab::Logic),
        "claims": Demo::Analyze(AnalysisTab::Behavior),
    }
    "Time and performance" {
        "traffic_light": Demo::PlayTimed,
        "two_servers": Demo::Analyze(AnalysisTab::Chain),
        "repair_shop": sweep("crew", ["1", "5", "1"], "Profit"),
        "bakery": sweep("batch", ["1", "8", "1"], "Sold"),
        "breakdowns": Demo::Run,
    }
    "Subnets" {
        "assembly_line": sweep("pallets", ["1", "10", "1"], "Throughput"),
    }
    "Colored nets" {
        "colored_philosophers": Demo::Play,
        "paint_shop": Demo::PlayTimed,
        "polling": Demo::Run,
        "epidemic_zones": Demo::CompareMethods,
        "immune_responses": Demo::CompareMethods,
    }
    "Fluid nets" {
        "tank": Demo::Play,
        "machines": sweep("speed", ["14", "18", "1"], "Mean backlog"),
    }
    "Large populations" {
        "epidemic": Demo::RunUntil("30"),
        "outbreak": Demo::Trajectories,
        "predator_prey": Demo::PhasePlot,
        "clients_servers": Demo::Trajectories,
    }
    "Rare events" {
        "overflow": Demo::Run,
        "tandem": Demo::Run,
        "redundancy": Demo::Run,
        "supply_chain": Demo::Run,
    }
    "Structural caching" {
        "factory": Demo::Run,
        "elevator": Demo::Run,
        "aloha": Demo::Run,
    }
}

pub fn all() -> Vec<Net> {
    SAMPLES.iter().map(SampleNet::net).collect()
}
