//! The window, driven through input events with no display, and the command line. One program, so
//! that it is linked once.

mod analysis_commands;
mod analyzing;
mod coloring;
mod command_line;
mod driver;
mod editing;
mod experiment_commands;
mod experimenting;
mod files;
mod fluids;
mod inspecting;
mod monkey;
mod playing;
mod random_edits;
mod samples;
mod simulating;
mod trajectories;
