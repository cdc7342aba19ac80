//! Experiments: the settings saved with a net, parameter sweeps, shards, and the records of their results.
//!
//! This module does the work of the commands `petrichor simulate` and `petrichor merge`, and gives the same results,
//! warnings and JSON.
//!
//! 1. A [`Plan`] reads the [`Experiment`](crate::net::Experiment) of a net. It has one *point* for each combination of
//!    values of the swept parameters, or a single point if nothing is swept.
//! 2. A [`Runner`] simulates the points on several threads. [`Plan::run`] is the short way to use one.
//! 3. [`ExperimentResults`] hold a [`RunRecord`] or a [`PointError`] for each point.
//! 4. On a cluster, each process runs one part of the work, a [shard](Runner::for_shard), and saves its JSON.
//!    [`merge()`] combines the shards.
//!
//! ```
//! use petrichor_engine::experiment::Plan;
//! use petrichor_engine::formats;
//!
//! let file = r##"Net(
//!     format: 1,
//!     parameters: {"load": "0.5"},
//!     places: [(name: "Queue")],
//!     transitions: [
//!         (name: "Arrive", timing: Exponential(rate: "load")),
//!         (name: "Serve", timing: Exponential(rate: "1")),
//!     ],
//!     arcs: [(from: "Arrive", to: "Queue"), (from: "Queue", to: "Serve")],
//!     measures: [(name: "Busy", value: "#Queue > 0")],
//!     experiment: (events: "1e5", sweeps: [(parameter: "load", from: "0.2", to: "0.6", step: "0.2")]),
//! )"##;
//! let results = Plan::new(formats::read(file.as_bytes(), None)?.net)?.run();
//!
//! // The server of an M/M/1 queue is busy for a fraction of the time that equals its load.
//! for (point, load) in [0.2, 0.4, 0.6].into_iter().enumerate() {
//!     let busy = results.measure(point, "Busy").and_then(|measure| measure.mean);
//!     assert!(busy.is_some_and(|busy| (busy - load).abs() < 0.02));
//! }
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

mod differences;
mod error;
mod grid;
mod merge;
mod plan;
mod record;
mod results;
mod runner;
#[doc(hidden)]
pub mod settings;
mod warning;

#[doc(hidden)]
pub use differences::{SettingDifference, differences};
pub use error::{PlanError, PointError, UnknownParameter};
#[doc(hidden)]
pub use grid::parameter_index;
pub use grid::{Axis, Grid};
pub use merge::{MergeError, SavedShard, ShardProblem, merge, merge_partial};
pub use plan::Plan;
pub use record::{MeasureRecord, Provenance, RunRecord, SeriesRecord};
#[doc(hidden)]
pub use record::{VERSION, WarningFields};
pub use results::{ExperimentResults, PointResult};
pub use runner::{Runner, RunnerProgress};
pub use warning::RunWarning;

#[cfg(test)]
mod tests {
    use strum::VariantNames;

    use super::*;

    #[test]
    fn the_codes_never_change() {
        let plan = "invalid_net not_a_number not_a_whole_number unknown_choice unknown_method invalid_settings \
            unknown_parameter invalid_range step_too_small swept_twice too_many_sweeps too_many_points \
            results_too_large unlimited_sweep nothing_to_shard";
        assert_eq!(PlanError::VARIANTS.join(" "), plan);
        assert_eq!(PointError::VARIANTS.join(" "), "invalid_net invalid_settings cannot_start fault failed_in_shard");

        let shards = "empty_file invalid_json not_a_shard newer_format damaged_shard no_shards different_experiments \
            duplicate_shard missing_shards interrupted_shard invalid_point";
        assert_eq!(ShardProblem::VARIANTS.join(" "), shards);

        let warnings = "method missing_runs missing_events deadlock drifting_places drifting_reservoir \
            pilot_unfinished no_finished_run no_time_passed slow_transitions unfinished_passages ignored_starts \
            rare_event";
        assert_eq!(RunWarning::VARIANTS.join(" "), warnings);
    }

    #[test]
    fn no_code_stands_for_two_warnings() {
        for code in crate::estimate::Warning::VARIANTS {
            assert!(!RunWarning::VARIANTS.contains(code), "{code}");
        }
    }
}
