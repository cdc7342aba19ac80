//! Compares the saved settings of two experiments, field by field.

use itertools::Itertools;
use serde_json::Value;

use crate::net::{Experiment, Sweep};

/// A field that two experiments fill differently. An empty text means that the field is left at its default.
pub struct SettingDifference {
    /// The name of the field, as in a file.
    pub field: String,
    /// The text in the first experiment.
    pub first: String,
    /// The text in the second experiment.
    pub second: String,
}

/// Lists the fields in which two experiments differ.
pub fn differences(first: &Experiment, second: &Experiment) -> Vec<SettingDifference> {
    let experiments = [first, second].map(fields);
    // The names come from both experiments, since a field that is left out of a file is missing from its map.
    let names = experiments.iter().filter_map(Value::as_object).flat_map(|map| map.keys()).unique();

    let difference = |name: &String| {
        let [first, second] = experiments.each_ref().map(|fields| fields[name].as_str().unwrap_or_default());
        (first != second).then(|| SettingDifference { field: name.clone(), first: first.into(), second: second.into() })
    };
    names.filter_map(difference).collect()
}

/// Returns a map from the name of each field to its text. Sweeps are written as on the command line.
fn fields(experiment: &Experiment) -> Value {
    let sweep_text = |Sweep { parameter, from, to, step }: &Sweep| format!("{parameter}={from}..{to}:{step}");
    let mut fields = serde_json::to_value(experiment).unwrap_or_default();
    fields["sweeps"] = experiment.sweeps.iter().map(sweep_text).join(" ").into();
    fields
}
