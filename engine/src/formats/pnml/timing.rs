//! Imports the timing of a transition from the extensions of PIPE, Storm, ProM, pm4py, TINA and TAPAAL.

use std::collections::HashSet;

use itertools::Itertools;
use roxmltree::Node;

use super::labels::{Annotation, label, marks_as_silent};
use super::{PnmlImporter, describe};
use crate::expr::Expr;
use crate::formats::NoticeKind;
use crate::formats::imported::{describe_named, discrete_uniform};
use crate::formats::translation::{EXTERNAL_CODE, ExpansionBudget, Translated, decimal};
use crate::formats::xml::{attribute_text, child, children, elements, tag};
use crate::net::{ArcKind, Memory, Servers, Shape, Timing, Transition};

/// What is known about the tool that wrote a file. ProM and pm4py give the same data different meanings.
#[derive(Default)]
pub(super) struct SourceTool {
    is_prom: bool,
    /// ProM's execution policy in capitals, which settles conflicts and the memory of clocks.
    policy: String,
    /// Whether TAPAAL's distributions are in use.
    is_stochastic: bool,
    /// Whether the file is a stochastic net of ProM, in which each place with no input arc gets a token if no place has
    /// any.
    pub marks_sources: bool,
    /// Whether some transition has a priority in a label. PIPE and Storm then give the priority 0 to immediate
    /// transitions that have none.
    has_priorities: bool,
    /// Whether the file shows signs of a tool for workflows, which draws transitions as boxes.
    draws_boxes: bool,
}

/// The tool name under which ProM and pm4py write the distribution of a transition.
pub(super) const STOCHASTIC_TOOL: &str = "StochasticPetriNet";

/// The keys of the properties in ProM's data that have a value and are not read.
pub(super) fn unread_properties<'a>(data: Node<'a, '_>) -> impl Iterator<Item = &'a str> {
    const READ: [&str; 6] =
        ["distributionType", "distributionParameters", "priority", "weight", "invisible", "executionPolicy"];
    let has_value = |property: &Node| property.text().is_some_and(|text| !matches!(text.trim(), "" | "unspecified"));
    let keys = children(data, "property").filter(has_value).filter_map(|property| property.attribute("key"));
    keys.filter(|key| !READ.contains(key))
}

fn stochastic_data<'a, 'input>(node: Node<'a, 'input>) -> Option<Node<'a, 'input>> {
    children(node, "toolspecific").find(|data| data.attribute("tool") == Some(STOCHASTIC_TOOL))
}

fn property<'a>(data: Node<'a, '_>, key: &str) -> Option<&'a str> {
    let found = children(data, "property").find(|property| property.attribute("key") == Some(key))?;
    found.text().map(str::trim).filter(|text| !text.is_empty())
}

fn is_of_workflow_tool(node: Node) -> bool {
    tag(node) == "finalmarkings" || matches!(node.attribute("tool"), Some("ProM" | "WoPeD" | "Yasper"))
}

impl SourceTool {
    /// Inspects a file. ProM is recognized by any of three signs: stochastic data of version 0.1, stochastic data
    /// outside a transition, or ProM's own data on a place.
    pub fn of(root: Node) -> Self {
        let is_prom_data = |data: &Node| match (data.attribute("tool"), data.parent_element().map(tag)) {
            (Some(STOCHASTIC_TOOL), Some("transition")) => data.attribute("version") == Some("0.1"),
            (Some(STOCHASTIC_TOOL), _) | (Some("ProM"), Some("place")) => true,
            _ => false,
        };
        let signs = || root.descendants().filter(|node| tag(*node) == "toolspecific").filter(is_prom_data);
        let policy = signs().find_map(|data| property(data, "executionPolicy")).unwrap_or_default();
        let is_stochastic = child(root, "feature").is_some_and(|node| node.attribute("isStochastic") == Some("true"));
        let is_prom = signs().next().is_some();
        let transitions = || root.descendants().filter(|node| tag(*node) == "transition");
        Self {
            is_prom,
            policy: policy.to_uppercase(),
            is_stochastic,
            marks_sources: is_prom && transitions().any(|node| stochastic_data(node).is_some()),
            has_priorities: transitions().any(|node| label(node, "priority").is_some()),
            draws_boxes: root.descendants().any(is_of_workflow_tool),
        }
    }

    /// The symbol of a transition, should the net be untimed. A silent transition of ProM or pm4py is a bar.
    pub fn shape_of(&self, transition: Node) -> Shape {
        let is_silent = children(transition, "toolspecific").any(marks_as_silent);
        if self.draws_boxes && !is_silent { Shape::Box } else { Shape::Bar }
    }
}

/// A timing that cannot be translated.
struct Untranslated {
    /// The timing as the file gives it.
    source: String,
    /// The end of a sentence about the timing, such as "is an interval with no end".
    reason: String,
}

fn untranslated(source: impl Into<String>, reason: impl Into<String>) -> Untranslated {
    Untranslated { source: source.into(), reason: reason.into() }
}

/// A distribution of ProM or pm4py. pm4py gives an exponential distribution by its rate, and the others by SciPy's
/// shape, location and scale, where a location other than 0 shifts a gamma or log-normal distribution.
fn distribution(name: &str, numbers: &[f64], is_prom: bool) -> Translated<Timing> {
    Ok(match (name, numbers, is_prom) {
        ("DETERMINISTIC", &[delay], _) => Timing::deterministic(delay),
        ("NORMAL", &[mean, deviation], _) => Timing::normal(mean, deviation),
        ("EXPONENTIAL", &[mean], true) => Timing::exponential(Expr::number(1) / decimal(mean)),
        ("EXPONENTIAL", &[rate], false) => Timing::exponential(rate),
        ("UNIFORM", &[min, max], true) => Timing::uniform(min, max),
        ("UNIFORM", &[min, width], false) => Timing::uniform(min, min + width),
        ("GAMMA", &[shape, scale] | &[shape, 0.0, scale], _) => Timing::gamma(shape, scale),
        ("LOGNORMAL", &[mu, sigma], _) => Timing::log_normal(mu, sigma),
        ("LOGNORMAL", &[sigma, 0.0, scale], _) => Timing::log_normal(Expr::call("ln", [decimal(scale)]), sigma),
        ("GAMMA" | "LOGNORMAL", [_, _, _], _) => return Err("is shifted, as none of our laws is".into()),
        _ => return Err("is a distribution that none of our laws is".into()),
    })
}

/// A setting of a transition, which PIPE writes as a label and TAPAAL as an attribute.
fn setting<'a>(node: Node<'a, '_>, name: &str) -> Option<&'a str> {
    label(node, name).or(attribute_text(node, name))
}

fn truth(text: &str) -> Option<bool> {
    let is = |word: &str, digit| text.eq_ignore_ascii_case(word) || text == digit;
    (is("true", "1") || is("false", "0")).then(|| is("true", "1"))
}

fn tapaal_distribution(node: Node, name: &str, budget: &ExpansionBudget) -> Translated<Timing> {
    let value = |key| attribute_text(node, key).map(Annotation::of).ok_or_else(|| format!("has no {key}"));
    Ok(match name {
        "constant" => Timing::deterministic(value("value")?),
        "uniform" => Timing::uniform(value("a")?, value("b")?),
        "discrete uniform" => discrete_uniform(value("a")?.as_integer(), value("b")?.as_integer(), budget)?,
        "exponential" => Timing::exponential(value("rate")?),
        "normal" => Timing::normal(value("mean")?, value("stddev")?),
        "triangular" => Timing::triangular(value("a")?, value("c")?, value("b")?),
        "log normal" => Timing::log_normal(value("logMean")?, value("logStddev")?),
        "gamma" | "erlang" => Timing::gamma(value("shape")?, value("scale")?),
        _ => return Err("is a distribution that none of our laws is".into()),
    })
}

impl<'a> PnmlImporter<'a, '_> {
    /// Sets the timing, servers and memory policy of the imported transition at `index`.
    pub(super) fn read_timing(&mut self, node: Node<'a, '_>, index: usize) {
        let is_invisible = stochastic_data(node).and_then(|data| property(data, "invisible")) == Some("true");
        if is_invisible || children(node, "toolspecific").any(marks_as_silent) {
            let opening =
                "A silent (invisible) transition fires like any other here, and loses its silence in exports:";
            self.notify(node, NoticeKind::OmittedContent, opening);
        }
        let tapaal_name = attribute_text(node, "distribution").filter(|_| self.source_tool.is_stochastic);
        let interval = child(node, "delay").and_then(|delay| child(delay, "interval"));
        let is_true = |name| setting(node, name).and_then(truth) == Some(true);
        let unclear = |name| setting(node, name).filter(|text| truth(text).is_none()).map(|text| (name, text));
        let timing = if let Some((name, text)) = ["timed", "infiniteServer", "urgent"].into_iter().find_map(unclear) {
            Err(untranslated(text, format!("says neither true nor false for \"{name}\"")))
        } else if let Some(class) =
            children(node, "toolspecific").find_map(|data| attribute_text(data, "externalClass"))
        {
            Err(untranslated(class, EXTERNAL_CODE))
        } else if let Some(data) = stochastic_data(node).filter(|data| property(*data, "distributionType").is_some()) {
            self.prom_timing(node, data)
        } else if let Some(name) = tapaal_name {
            self.tapaal_timing(node, name).map_err(|reason| untranslated(name, reason))
        } else if is_true("urgent") {
            let opening = "An urgent transition was made immediate, so it also goes first:";
            self.notify(node, NoticeKind::SemanticsChanged, opening);
            Ok(Timing::immediate(1, 1))
        } else if let Some(interval) = interval {
            let timing = self.interval_timing(node, interval);
            // `mark_restarted_clocks` later checks the transitions that have a clock.
            match &timing {
                Ok(Timing::Deterministic { delay }) if delay == "0" => {}
                Ok(Timing::Deterministic { .. } | Timing::Uniform { .. }) => _ = self.interval_timed.insert(index),
                _ => {}
            }
            timing
        } else if is_true("timed") {
            Ok(Timing::Exponential { rate: self.rate(node) })
        } else if label(node, "rate").or(label(node, "timed")).is_some() {
            let weight = self.rate(node);
            immediate(weight, label(node, "priority").or(self.source_tool.has_priorities.then_some("0")))
        } else if let Some(other) = ["priority", "delay"].into_iter().find(|name| child(node, name).is_some()) {
            Err(untranslated(label(node, other).unwrap_or_default(), format!("is a {other} that is not understood")))
        } else {
            self.imported.untimed_transitions += 1;
            Ok(Timing::default())
        };

        let timing = timing.unwrap_or_else(|Untranslated { source, reason }| {
            self.imported.mark_timing(&describe(node), "timing", &source, &reason)
        });
        if matches!(timing, Timing::Normal { .. }) {
            let opening = "A normal delay is drawn again here until it is positive, on";
            self.notify(node, NoticeKind::SemanticsChanged, opening);
        }
        let transition = &mut self.imported.net.transitions[index];
        if !matches!(timing, Timing::Immediate { .. }) {
            transition.servers = if is_true("infiniteServer") { Servers::Infinite } else { Servers::Single };
            transition.memory = match &*self.source_tool.policy {
                policy if policy.contains("AGE") => Memory::Age,
                policy if policy.contains("RESAMPLING") => Memory::Resample,
                _ => Memory::Enabling,
            };
        }
        transition.timing = timing;
    }

    /// Marks as untranslatable each interval-timed transition that needs a place on which another transition has a
    /// self-loop. In a time Petri net, a firing of that other transition restarts the interval's clock, while in
    /// Petrichor the clock would run on.
    pub(super) fn mark_restarted_clocks(&mut self) {
        if self.interval_timed.is_empty() {
            return;
        }
        let net = &self.imported.net;
        let ends = |wanted: fn(ArcKind) -> bool| {
            net.arcs.iter().filter(move |arc| wanted(arc.kind)).map(|arc| (arc.from.as_str(), arc.to.as_str()))
        };
        let moves: HashSet<_> = ends(|kind| kind == ArcKind::Normal).collect();
        let self_loops = moves.iter().copied().filter(|(from, to)| moves.contains(&(to, from))).into_group_map();
        let has_other_loop =
            |(place, own): &(&str, &str)| self_loops.get(place).is_some_and(|all| all.iter().any(|other| other != own));
        let needs = ends(|kind| matches!(kind, ArcKind::Normal | ArcKind::Read));
        let restarted: HashSet<_> =
            needs.filter(has_other_loop).map(|(_, transition)| transition.to_string()).collect();
        for index in (0..net.transitions.len()).filter(|index| self.interval_timed.contains(index)) {
            let Transition { name, timing, .. } = &self.imported.net.transitions[index];
            if restarted.contains(name) {
                let interval = timing.parameters().iter().map(|(_, end)| end).join(" to ");
                let reason =
                    "starts afresh when another transition takes its token and puts it back, as none here does";
                let owner = describe_named("transition", name);
                self.imported.net.transitions[index].timing =
                    self.imported.mark_timing(&owner, "timing", &interval, reason);
            }
        }
    }

    /// The timing of a stochastic net of TAPAAL, where a weight breaks ties between transitions that are due together.
    fn tapaal_timing(&mut self, node: Node<'a, '_>, name: &str) -> Translated<Timing> {
        let weight = attribute_text(node, "weight").unwrap_or("1");
        let is_urgent = setting(node, "urgent").and_then(truth) == Some(true);
        let timing = if is_urgent { Timing::deterministic(0) } else { tapaal_distribution(node, name, &self.budget)? };
        match timing {
            Timing::Deterministic { .. } if weight == "Infinity" => Err("has an infinite weight".into()),
            Timing::Deterministic { delay } if delay == "0" => {
                Ok(Timing::Immediate { weight: self.translate_field(node, "weight", weight), priority: 1 })
            }
            Timing::Deterministic { .. } | Timing::Empirical { .. } if weight.parse() != Ok(1.0) => {
                Err("has a weight for ties, which a delay here has not".into())
            }
            timing => Ok(timing),
        }
    }

    /// The rate or weight of a transition. PIPE writes both the name and the value of a named rate, and the name wins.
    fn rate(&mut self, node: Node<'a, '_>) -> String {
        let name = children(node, "toolspecific").find_map(|data| setting(data, "rateDefinition"));
        match name.or(label(node, "parameter")).filter(|name| self.named_rates.contains(name)) {
            Some(name) => Expr::name(name).to_string(),
            None => self.translate_field(node, "rate", label(node, "rate").unwrap_or("1")),
        }
    }

    /// The timing that ProM or pm4py wrote into `data`.
    fn prom_timing(&mut self, node: Node, data: Node<'a, '_>) -> Result<Timing, Untranslated> {
        let name = property(data, "distributionType").unwrap_or_default();
        let weight = property(data, "weight").unwrap_or("1");
        if name == "IMMEDIATE" {
            return immediate(self.translate_field(node, "weight", weight), property(data, "priority"));
        }
        let parameters = property(data, "distributionParameters").unwrap_or_default();
        let numbers: Result<Vec<f64>, _> = parameters.split(';').map(|number| number.trim().parse()).collect();
        if weight.parse() != Ok(1.0) {
            self.imported.omit("the weight of a timed transition, as these race", &describe(node));
        }
        if property(data, "priority").is_some_and(|priority| priority != "0") {
            self.imported.omit("the priority of a timed transition, as these race", &describe(node));
        }
        if matches!(name, "EXPONENTIAL" | "UNIFORM") {
            let meaning = if self.source_tool.is_prom {
                "ProM, with a mean or two ends"
            } else {
                "pm4py, with a rate or a width"
            };
            let opening = format!("The numbers of a law were read as those of {meaning}, on");
            self.notify(node, NoticeKind::SemanticsAssumed, opening);
        }
        let timing = match numbers {
            _ if self.source_tool.policy.contains("PRESELECTION") => Err("is chosen by weight, where ours race".into()),
            numbers => distribution(name, &numbers.unwrap_or_default(), self.source_tool.is_prom),
        };
        timing.map_err(|reason| untranslated(format!("{name} {parameters}"), reason))
    }

    /// The timing of a transition of a time Petri net, which may fire at any time within its interval. The interval
    /// from 0 to infinity counts as no timing.
    fn interval_timing(&mut self, node: Node, interval: Node) -> Result<Timing, Untranslated> {
        // An infinite end becomes `None`.
        let end = |end: Node| {
            let text = end.text()?.trim();
            text.parse().is_ok_and(f64::is_finite).then(|| Annotation::of(text).to_string())
        };
        match &elements(interval).map(end).collect::<Vec<_>>()[..] {
            [Some(min), Some(max)] if min == max => Ok(Timing::deterministic(min)),
            [Some(min), Some(max)] => {
                let opening = "An interval of time became a uniform delay, on";
                self.notify(node, NoticeKind::SemanticsChanged, opening);
                Ok(Timing::uniform(min, max))
            }
            [Some(min), None] if min == "0" => {
                self.imported.untimed_transitions += 1;
                Ok(Timing::default())
            }
            ends => {
                let min = ends.first().cloned().flatten().unwrap_or_default();
                Err(untranslated(format!("at least {min}"), "is an interval with no end"))
            }
        }
    }
}

fn immediate(weight: String, priority: Option<&str>) -> Result<Timing, Untranslated> {
    let text = priority.unwrap_or("1");
    match text.parse() {
        Ok(priority) => Ok(Timing::Immediate { weight, priority }),
        Err(_) => {
            Err(untranslated(format!("{weight}, with the priority {text}"), "has a priority that is no fixed number"))
        }
    }
}
