//! The results of simulations as text, which is the same in the window and on the command line.

use petrichor_engine::Diagnostic;
use petrichor_engine::estimate::{Cache, Ending, Estimate, Quality, Report};
use petrichor_engine::experiment::MeasureRecord;
use petrichor_engine::net::{Measure, Net};
pub use petrichor_engine::sentence;
use petrichor_engine::simulate::Importance;

use super::notice::OutputNotice;
use super::numbers::{compact, counted, grouped, short, with_error};

/// Formats a mean, and its half-width if it has one.
pub fn mean_and_half_width(mean: f64, half_width: Option<f64>) -> (String, Option<String>) {
    let both = half_width.map(|half_width| with_error(mean, half_width));
    both.map_or_else(|| (short(mean, 4), None), |(mean, half_width)| (mean, Some(half_width)))
}

/// The mean of a recorded measure, and either its half-width or why it has none.
pub fn mean_and_interval(measure: &MeasureRecord) -> (String, String) {
    let (mean, half_width) = mean_and_half_width(measure.mean.unwrap_or(f64::NAN), measure.half_width);
    (mean, half_width.map_or_else(|| measure.quality.name().replace('_', " "), |half_width| format!("± {half_width}")))
}

/// Why an estimate has no interval, as a short label and as a sentence. Returns `None` if it has an interval.
pub fn why_no_interval(report: &Report, estimate: &Estimate) -> Option<(&'static str, &'static str)> {
    Some(match estimate.quality {
        Quality::Estimated => return None,
        Quality::NeverChanged if report.settings.until.is_some() && !estimate.may_be_rare => {
            ("same in all runs", "Every run gave this value. If another is possible, it is too rare to be seen.")
        }
        Quality::Deadlocked if report.is_deterministic => {
            ("final value", "This is its value once nothing changes any more. The net has no randomness.")
        }
        Quality::Deterministic if report.is_deterministic => {
            ("deterministic", "The net has no randomness, so one run gives its value.")
        }
        Quality::Drifting => {
            ("drifting", "It keeps drifting: it has no steady state, or needs a longer run to reach it.")
        }
        Quality::NeverChanged => {
            ("never changed", "It was never seen to change: it is constant, or changes too rarely to be seen.")
        }
        Quality::RarelyChanged => {
            ("rarely changed", "It changed too rarely for an interval. A longer run may give one.")
        }
        Quality::Deadlocked => (
            "final value",
            "This is its value once nothing changes any more. If chance led there, another seed may differ.",
        ),
        Quality::Deterministic => ("mean field", "It solves the equations, which know nothing of chance."),
        Quality::SeveralRegimes => {
            ("several regimes", "It differs between long-run regimes of the net, and this run does not weigh them.")
        }
        Quality::HeavyTailed => ("heavy tail", "Its mean depends on rare, extreme values, of which too few were seen."),
        Quality::Unreliable => ("unreliable", "It may have an error that an interval would not show."),
        _ => ("too few data", "The run is too short for an interval."),
    })
}

/// Why a run ended, as a label.
pub fn ending(report: &Report) -> &'static str {
    match report.ending {
        Some(Ending::Precision) => "Reached the precision",
        Some(Ending::Unconfirmed) => "Stopped with no claim of precision",
        Some(Ending::GaveUp) => "Stopped before every measure was precise",
        // Only a net with reservoirs has levels.
        Some(Ending::Deadlock) if !report.mean_levels.is_empty() => "Came to rest",
        Some(Ending::Deadlock) => "Ended with nothing to fire",
        Some(_) => "Finished",
        None => "Stopped early",
    }
}

/// Formats the hit rate of a cache as a percentage. It is rounded down, so that 100% means no miss at all.
pub fn hit_rate(cache: &Cache) -> String {
    if cache.hit_rate.is_nan() { "–".into() } else { format!("{:.2}%", (1e4 * cache.hit_rate).floor() / 100.0) }
}

pub fn cache_size(cache: &Cache) -> String {
    let bytes = compact(cache.bytes as f64);
    // A prefix such as "k" comes with a space before it.
    let space = if bytes.contains(' ') { "" } else { " " };
    format!("{bytes}{space}B")
}

pub fn cache(cache: &Cache) -> String {
    let submodels = counted(cache.submodels.len() as u64, "submodel");
    let states = counted(cache.local_states, "local state");
    let resets = if cache.resets > 0 { format!(", emptied {}", counted(cache.resets, "time")) } else { String::new() };
    format!("{submodels}, {} hits, {states} in {}{resets}", hit_rate(cache), cache_size(cache))
}

/// Describes the importance function of RESTART.
pub fn importance(importance: &Importance) -> String {
    match importance {
        Importance::Chances(markings) => {
            format!("log10 of the chance to get there soon, worked out for {}", counted(*markings as u64, "marking"))
        }
        Importance::Structural(text) => format!("{text}, from the structure of the net"),
        given => given.expression().unwrap_or_default().into(),
    }
}

/// Names the transitions that RESTART (the splitting method for rare events) forces, if there are any. Their firings
/// are too improbable to wait for, so copies of a simulated path fire them on purpose.
pub fn forced(names: &[String]) -> Option<String> {
    const SHOWN: usize = 6;
    let more = if names.len() > SHOWN { format!(" and {} more", names.len() - SHOWN) } else { String::new() };
    (!names.is_empty())
        .then(|| format!("Forced where improbable: {}{more}", names[..names.len().min(SHOWN)].join(", ")))
}

/// The notices about the parts of a colored net that its unfolded net leaves out.
pub fn lost_in_unfolding(net: &Net) -> Vec<Diagnostic> {
    let passages = net.measures.iter().filter(|measure| measure.passage.is_some()).map(|Measure { name, .. }| {
        OutputNotice::OmittedPassageTime
            .with(format!("Left out the passage time \"{name}\": plain tokens cannot be followed."))
    });
    let importances =
        (net.measures.iter().filter(|measure| measure.importance.is_some())).map(|Measure { name, .. }| {
            OutputNotice::OmittedImportance.with(format!("Left out the importance of \"{name}\"."))
        });
    let formulas = (net.is_colored() && !net.formulas.is_empty())
        .then(|| OutputNotice::OmittedFormulas.with("Left out the formulas, which name the nodes of the colored net."));
    passages.chain(importances).chain(formulas).collect()
}

/// The distribution of a passage time in one line.
pub fn passages(estimate: &Estimate) -> Option<String> {
    let passages = estimate.passages.as_ref()?;
    let mut line = counted(passages.count, "passage");
    for &(fraction, time) in &passages.quantiles {
        line += &format!(", {}% within {}", short(100.0 * fraction, 3), short(time, 3));
    }
    Some(match passages.overlapping {
        0 => line,
        some => format!("{line}; {} overlapped, and are taken to end in the order of their starts", grouped(some)),
    })
}

/// Makes the spaces around each `=` non-breaking, so that no line breaks within `P = 3`.
pub fn with_unbreakable_equals(text: &str) -> String {
    text.replace(" = ", "\u{a0}=\u{a0}")
}
