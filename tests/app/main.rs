//! The tests of the window, which is driven through input events with no display, and of the command line. They form
//! one program, so that they are linked only once.

mod algebra;
mod analysis_commands;
mod analyzing;
mod caching;
mod coloring;
mod command_line;
mod converting;
mod coverability_tree;
mod declarations;
mod diagnostics;
mod driver;
mod editing;
mod experiment_commands;
mod experimenting;
mod exporting;
mod files;
mod fluids;
mod grading;
mod help;
mod inspecting;
#[cfg(target_os = "linux")]
mod interrupting;
mod keyboard;
mod layers;
mod markov;
mod monkey;
mod navigating;
mod pictures;
mod playing;
mod presenting;
mod random_edits;
mod released;
mod samples;
mod simulating;
mod state_graphs;
mod step_error;
mod subnets;
mod teaching;
mod temporal_logic;
mod trajectories;
mod typing;
mod untimed;
mod workflows;
