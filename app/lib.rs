//! Petrichor's window and command line. This is a library only so that tests can drive it; programs
//! should use `petrichor-engine`.

#![doc(hidden)]
// `render` and `platform` are built without the window too, and some of their items are then unused.
#![cfg_attr(not(feature = "window"), allow(dead_code, unused_imports))]

#[cfg(feature = "window")]
pub mod analyze;
mod cli;
#[cfg(feature = "window")]
mod document;
#[cfg(feature = "window")]
mod edit;
#[cfg(feature = "window")]
mod export;
mod platform;
#[cfg(feature = "window")]
pub mod play;
pub mod render;
#[cfg(feature = "window")]
pub mod shell;
#[cfg(feature = "window")]
pub mod simulate;
#[cfg(feature = "window")]
pub mod teach;
#[cfg(feature = "window")]
pub mod ui;

/// Carries out the command that the arguments name, or opens the window if they name none.
pub fn main() -> std::process::ExitCode {
    #[cfg(feature = "window")]
    let open_window = shell::open;
    #[cfg(not(feature = "window"))]
    let open_window = |_| Err("this program was built without the window".into());
    cli::main(open_window)
}
