//! Petrichor's window and command line. This is a library only so that tests can drive it; programs
//! should use `petrichor-engine`.

#![doc(hidden)]

pub mod analysis;
mod cli;
pub mod commands;
pub mod comparison;
pub mod editor;
pub mod experiment;
mod export;
pub mod figure;
mod files;
pub mod lesson;
mod numbers;
mod output;
mod panels;
mod picture;
pub mod player;
pub mod samples;
pub mod simulation;
mod structure;
mod theme;
pub mod trajectories;
mod widgets;
pub mod window;
mod wording;
mod worker;

pub use cli::main;
