//! Tests of reading and writing files. An imported net behaves as it does in its own tool. Anything that cannot be
//! imported is either listed in a notice, or *marked* in its field so that the net cannot run until it is rewritten.

mod dialects;
mod encodings;
mod final_markings;
mod greatspn;
mod greatspn_pair;
mod kinds;
mod limits;
mod pnml;
mod ron;
mod shorthand;
mod snoopy;
mod symmetric;
mod timenet;
mod writing;

use petrichor_engine::analyze::{Monitor, Options, Question, Solution, solve};
use petrichor_engine::formats::{Loaded, read, write_ron};
use petrichor_engine::model::check;
use petrichor_engine::net::{Net, Timing};

use crate::support::*;

#[track_caller]
fn open(text: &str) -> Loaded {
    read(text.as_bytes(), None).unwrap()
}

fn xml_escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('"', "&quot;")
}

/// The steady state of the net's Markov chain.
fn solved(net: &Net) -> Solution {
    solve(&compile(net), &Question::default(), &Options::default(), &Monitor::default()).unwrap()
}

/// Parses a timing from its RON text.
fn parse_timing(text: &str) -> Timing {
    net(&format!(r#"transitions: [(name: "T", timing: {text}, at: (0, 0))]"#)).transitions.remove(0).timing
}

#[track_caller]
fn assert_close(found: &[f64], exact: &[f64]) {
    let is_close = |(found, exact): (&f64, &f64)| (found - exact).abs() <= 1e-9 * exact.abs().max(1.0);
    assert!(found.len() == exact.len() && found.iter().zip(exact).all(is_close), "{found:?} against {exact:?}");
}

/// Asserts that some notice contains `words`.
#[track_caller]
fn assert_notice(notices: &[String], words: &str) {
    assert!(notices.iter().any(|notice| notice.contains(words)), "{words}: {notices:?}");
}

/// Asserts that a notice reports a marked field for this reason, and that the net cannot run even after it is saved.
#[track_caller]
fn assert_untranslated(loaded: &Loaded, reason: &str) {
    let is_it = |notice: &String| notice.contains(reason) && notice.contains("is marked");
    let position = loaded.notices.iter().position(is_it).unwrap_or_else(|| panic!("{reason}: {:?}", loaded.notices));
    assert_eq!(loaded.diagnostics[position].code(), "untranslated_field");
    let refusal = check(&open(&write_ron(&loaded.net)).net).into_model().unwrap_err().to_string();
    assert!(refusal.contains("could not be imported"), "{refusal}");
}
