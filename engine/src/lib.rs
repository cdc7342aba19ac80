//! Stochastic Petri nets: build or read one, check it, and then simulate it or solve it exactly.
//!
//! This is the engine of the Petrichor editor, and gives the same results as its window and its command line. It opens
//! no files and draws nothing: you hand it bytes or a net, and it returns values.
//!
//! # A first net
//!
//! A Petri net has *places*, which hold *tokens*, and *transitions*, which *fire* after a delay and move tokens along
//! *arcs*. A *measure* is a quantity whose mean you want to know. Using a net takes three steps.
//!
//! ```
//! use petrichor_engine::estimate::{Run, Settings};
//! use petrichor_engine::model;
//! use petrichor_engine::net::{Net, Timing};
//!
//! // 1. Describe the net. This one is a queue with one server, and `#Queue` is the number of tokens in `Queue`.
//! let mut net = Net::default();
//! net.add_place("Queue");
//! net.add_transition("Arrive", Timing::exponential(1));
//! net.add_transition("Serve", Timing::exponential(2));
//! net.add_arc("Arrive", "Queue");
//! net.add_arc("Queue", "Serve");
//! net.add_measure("Length", "#Queue");
//!
//! // 2. Check it. A net with no errors is compiled into a model, which every method takes.
//! let model = model::check(&net).into_model()?;
//!
//! // 3. Simulate it. The default settings estimate the steady state, where the exact mean length is 1.
//! let report = Run::new(model, Settings::default())?.finish()?;
//! let length = report.measure("Length").unwrap();
//! assert!((length.mean - 1.0).abs() < 0.03);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! [`net::Net`](net::Net#building-a-net-in-code) shows how to add other timings, colored tokens and fluid.
//! [`estimate::Settings`] chooses a time horizon, a precision, a method and a seed. The same seed gives the same result
//! on any number of threads.
//!
//! # Reading a file, and solving exactly
//!
//! [`formats::read`] takes Petrichor's own files and those of other tools, such as PNML. If every delay is exponential
//! and the states are not too many, [`analyze::solve`] computes the measures from the net's Markov chain.
//!
//! ```
//! use petrichor_engine::analyze::{Monitor, Options, Question, solve};
//! use petrichor_engine::{formats, model};
//!
//! let file = r##"Net(
//!     format: 1,
//!     places: [(name: "Up", tokens: "1"), (name: "Down")],
//!     transitions: [(name: "Fail", timing: Exponential(rate: "1")), (name: "Fix", timing: Exponential(rate: "9"))],
//!     arcs: [
//!         (from: "Up", to: "Fail"), (from: "Fail", to: "Down"),
//!         (from: "Down", to: "Fix"), (from: "Fix", to: "Up"),
//!     ],
//!     measures: [(name: "Availability", value: "#Up")],
//! )"##;
//! let net = formats::read(file.as_bytes(), None)?.net;
//! let model = model::check(&net).into_model()?;
//!
//! let solution = solve(&model, &Question::default(), &Options::default(), &Monitor::default())?;
//! let availability = solution.measure("Availability").and_then(|measure| measure.mean).unwrap();
//! assert!((availability - 0.9).abs() < 1e-12);
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # When something is wrong
//!
//! | Type | Meaning |
//! |---|---|
//! | [`model::Problem`] | The checker found a mistake in the net, such as an unknown name. |
//! | [`model::Refusal`] | The net is valid, but the method that you asked for cannot handle it. |
//! | [`model::Fault`] | A mistake showed while the net ran, such as a rate that became negative. |
//! | [`estimate::Warning`] | A run finished, but its result needs care. Look at these before you trust an estimate. |
//!
//! Each prints as a message for people, and has a `code()` for programs. Each converts to a [`Diagnostic`], which holds
//! both. A program should branch on the code or on the enum variant, since the wording of a message may change.
//!
//! ```
//! use petrichor_engine::{model, net::Net};
//!
//! let mut net = Net::default();
//! net.add_place("Queue").set_tokens("n");
//!
//! let checked = model::check(&net);
//! let problem = &checked.problems()[0];
//! assert_eq!(problem.code(), "unknown_name");
//! assert_eq!(problem.to_string(), r#"place "Queue", tokens, character 1: there is no parameter "n""#);
//! ```
//!
//! # Where to go next
//!
//! | To do this | Use |
//! |---|---|
//! | Build or change a net | [`net`], and [`expr`] to quote a name in an expression |
//! | Read and write files | [`formats`] |
//! | Find mistakes, or unfold a colored net | [`model`] |
//! | Estimate measures, with confidence intervals | [`estimate`], with the methods and conflict rules of [`simulate`] |
//! | Sweep parameters, or split the runs over a cluster | [`experiment`] |
//! | Explore the states, look for deadlocks, check temporal logic, or solve the Markov chain | [`analyze`] |
//! | Find invariants, siphons and traps | [`structure`] |
//! | Solve the state equation for a target marking | [`state_equation`] |
//! | Get the differential equations of a large population | [`approximate`] |
//! | Fire transitions one at a time | [`game`] |
//! | Grade a student's net | [`exercise`] |
//!
//! The folder `engine/examples` has four whole programs: `build_and_simulate`, `sweep`, `solve` and `conflict_rule`.
//! Run one with `cargo run -p petrichor-engine --example solve`.
//!
//! # Stability
//!
//! All that these pages show, and every value of `code()`, stays as it is in later releases. Types marked
//! `#[non_exhaustive]` may gain fields or variants, so make them with `new` or `default` and then set their fields.
//! Hidden items serve Petrichor's own window and tests, and may change.

#![warn(missing_docs)]

pub mod analyze;
pub mod approximate;
pub mod estimate;
pub mod exercise;
pub mod experiment;
pub mod expr;
pub mod formats;
pub mod game;
pub mod model;
pub mod net;
#[doc(hidden)]
pub mod numbers;
pub mod simulate;
pub mod state_equation;
pub mod structure;

mod clone_fields;
mod coroutine;
mod count;
mod diagnostic;
mod index_set;
mod mistake;
mod numeric;
mod replay;
mod spelling;
mod state_search;
mod state_store;

pub use diagnostic::Diagnostic;
#[doc(hidden)]
pub use diagnostic::sentence;
#[doc(hidden)]
pub use numeric::{layered, stress};

/// The first 128 bits of the SHA-256 of some bytes, in hexadecimal.
fn digest(bytes: &[u8]) -> String {
    <sha2::Sha256 as sha2::Digest>::digest(bytes)[..16].iter().map(|byte| format!("{byte:02x}")).collect()
}

/// The number of threads to use. Asking for 0 gives one thread for each core.
fn thread_count(asked: usize) -> usize {
    if asked == 0 { std::thread::available_parallelism().map_or(1, usize::from) } else { asked }
}
