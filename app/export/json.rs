//! Results as JSON. A field, once released, keeps its name and its meaning.

use petrichor_engine::approximate::Breach;
use petrichor_engine::estimate::{Estimate, Report};
use petrichor_engine::model::{Checked, Model, Problem};
use petrichor_engine::net::Net;
use petrichor_engine::simulate::Method;
use petrichor_engine::structure::Semiflow;
use serde_json::{Map, Value, json};

use crate::structure::Structure;
use crate::wording;

pub fn check(net: &Net, checked: &Checked) -> Value {
    let problem = |problem: &Problem| {
        json!({
            "severity": problem.severity.name(),
            "element": problem.subject,
            "field": problem.field,
            "column": problem.column,
            "message": problem.message,
        })
    };
    let method = |method: &Method| {
        let reason = match checked.model() {
            Some(model) => method.resolve(model).err().map(|refusal| refusal.to_string()),
            None => checked.problems().first().map(ToString::to_string),
        };
        (method.name().into(), json!({"applies": reason.is_none(), "reason": reason}))
    };
    json!({
        "places": net.places.len(),
        "reservoirs": net.reservoirs.len(),
        "transitions": net.transitions.len(),
        "arcs": net.arcs.len(),
        "problems": checked.problems().iter().map(problem).collect::<Vec<_>>(),
        "methods": Method::ALL.iter().map(method).collect::<Map<_, _>>(),
        "auto": checked.model().and_then(|model| Method::Auto.resolve(model).ok()).map(Method::name),
    })
}

/// Adds to the results of [`check`].
pub fn add_structure(found: &mut Value, structure: Option<&Structure>) {
    found["invariants"] = json!(structure.map(|Structure { invariants, .. }| {
        let name = |place: usize| invariants.places[place].clone();
        let semiflow = |Semiflow { weights, total, .. }: &Semiflow| {
            let weights: Map<_, _> = weights.iter().map(|&(place, weight)| (name(place), weight.into())).collect();
            json!({"weights": weights, "total": u64::try_from(*total).map_or(json!(*total as f64), Value::from)})
        };
        json!({
            "semiflows": invariants.semiflows.iter().map(semiflow).collect::<Vec<_>>(),
            "complete": invariants.complete,
            "bounds": (0..).zip(&invariants.bounds).map(|(place, bound)| (name(place), json!(bound))).collect::<Map<_, _>>(),
        })
    }));
    found["density"] = json!(structure.and_then(|structure| structure.breaches.as_ref()).map(|breaches| {
        let breach = |breach: &Breach| json!({"element": breach.subject, "reason": breach.reason});
        json!({"dependent": breaches.is_empty(), "breaches": breaches.iter().map(breach).collect::<Vec<_>>()})
    }));
}

pub fn report(model: &Model, report: &Report) -> Value {
    let transient = report.settings.until.is_some();
    let measures = report.measures.iter().map(|measure| (measure.name.clone(), estimate(measure, transient)));
    let mut value = json!({
        "method": report.settings.method.name(),
        "seed": report.settings.seed,
        "events": report.events,
        "seconds": report.seconds,
        "mean_fel_length": report.mean_fel_length,
        "confidence": report.settings.confidence,
        "ending": wording::ending(report).0,
        "time": report.time,
    });
    if transient {
        value["runs"] = json!(report.runs);
    } else {
        value["warm_up"] = json!(report.warm_up);
    }
    report.settings.step.into_iter().for_each(|step| value["step"] = json!(step));
    value["deadlock"] =
        json!(report.deadlock.as_ref().map(|d| json!({"time": d.time, "marking": d.marking, "runs": d.runs})));
    value["warnings"] = json!(wording::warnings(model, report));
    value["measures"] = Value::Object(measures.collect());
    value
}

fn estimate(estimate: &Estimate, transient: bool) -> Value {
    let mut value =
        json!({"mean": estimate.mean, "half_width": estimate.half_width, "quality": estimate.quality.name()});
    if let Some(passages) = &estimate.passages {
        value["passages"] = json!(passages.count);
        value["unfinished"] = json!(passages.unfinished);
        value["ignored_starts"] = json!(passages.ignored_starts);
        value["quantiles"] =
            passages.quantiles.iter().map(|(share, time)| json!({"share": share, "time": time})).collect();
    }
    if transient || estimate.passages.is_some() {
        value["std_dev"] = json!(estimate.std_dev);
        value["histogram"] =
            json!(estimate.histogram.as_ref().map(|h| json!({"start": h.start, "width": h.width, "counts": h.counts})));
    }
    if !estimate.series.is_empty() {
        value["series"] =
            estimate.series.iter().map(|m| json!({"time": m.time, "mean": m.mean, "std_dev": m.std_dev})).collect();
    }
    value
}
