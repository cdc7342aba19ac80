//! Adds up the RESTART ladders that the parts of a run report.
//!
//! A merge repeats the pilot run to get the thresholds. Parts of an earlier release had another pilot run, so only their
//! own JSON has them.

use serde_json::{Value, json};

/// The field `restart` of a merge, from the records of its parts. `None` if their ladders differ.
pub fn add_up<'a>(parts: impl Iterator<Item = &'a Value>) -> Option<Value> {
    let runs = |part: &Value| part["runs"].as_f64().unwrap_or(0.0);
    let mut parts = parts.filter(|part| runs(part) > 0.0);
    let first = parts.next()?;
    let (mut ladders, mut earlier_runs) = (first["restart"]["ladders"].as_array()?.clone(), runs(first));
    for part in parts {
        let share = runs(part) / (earlier_runs + runs(part));
        earlier_runs += runs(part);
        for (index, ladder) in ladders.iter_mut().enumerate() {
            add_ladder(ladder, &part["restart"]["ladders"][index], share)?;
        }
    }
    Some(json!({"pilot_events": first["restart"]["pilot_events"], "ladders": ladders}))
}

/// `share` is that of `other` in the runs of both.
fn add_ladder(ladder: &mut Value, other: &Value, share: f64) -> Option<()> {
    add_count(ladder, other, "base_events")?;
    for (index, level) in ladder.get_mut("levels")?.as_array_mut()?.iter_mut().enumerate() {
        let other = other["levels"].get(index).filter(|other| other["threshold"] == level["threshold"])?;
        ["crossings", "trials", "events"].into_iter().try_for_each(|count| add_count(level, other, count))?;
        let rate = level.get_mut("crossing_rate")?;
        *rate = json!((1.0 - share) * rate.as_f64()? + share * other["crossing_rate"].as_f64()?);
    }
    Some(())
}

fn add_count(sum: &mut Value, other: &Value, field: &str) -> Option<()> {
    let count = sum.get_mut(field)?;
    *count = count.as_u64()?.checked_add(other[field].as_u64()?)?.into();
    Some(())
}
