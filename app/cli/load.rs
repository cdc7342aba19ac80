//! Reads the net that a command names, and applies `--net`, `--set` and `--measure` to it.

use petrichor_engine::Diagnostic;
use petrichor_engine::experiment::parameter_index;
use petrichor_engine::formats::Loaded;
use petrichor_engine::model::{self, Checked, Severity};
use petrichor_engine::net::{Element, Measure, Net};

use super::args::NetOptions;
use super::output::{Failure, note, note_all};
use crate::platform::files::{self, FileContent, LoadError, NetUse};
use crate::render::numbers::shortened;

/// The net of a command, after `--set` and `--measure`.
pub(super) struct LoadedNet {
    pub net: Net,
    pub checked: Checked,
    /// The net as it was read, with its format. An exercise has `None`, so that `convert` does not take it for a RON net
    /// and overwrite its checks.
    pub loaded: Option<Box<Loaded>>,
    /// What was lost, renamed or assumed when the file was read. These notices have been printed.
    pub notices: Vec<Diagnostic>,
}

/// Loads a net that will not be drawn, and replaces each subnet by its contents.
pub(super) fn load_flat(common: &NetOptions) -> Result<LoadedNet, Failure> {
    let may_flatten = true;
    let input = load(NetUse::Computing, common, may_flatten)?;
    Ok(LoadedNet { net: flattened(input.net), ..input })
}

/// Tells the user of a command that needs time what it assumes for an untimed net.
pub(super) fn note_assumed_timing(net: &Net) {
    if net.is_untimed() {
        note("Transitions with no timing were made exponential, with rate 1.");
    }
}

pub(super) fn flattened(net: Net) -> Net {
    if net.is_flat() { net } else { net.flatten().net().clone() }
}

/// Loads a net with its subnets. A `--set` of a subnet's parameter, written `Subnet.name`, needs the flat net: the net
/// is then flattened if `may_flatten` is set, and otherwise the loading fails. A net with errors still loads, unless it
/// must be flattened or its first error is in what a flag gave.
pub(super) fn load(net_use: NetUse, common: &NetOptions, may_flatten: bool) -> Result<LoadedNet, Failure> {
    let content =
        files::load_for(net_use, &common.file, common.net.as_deref()).map_err(|LoadError { reason, choices }| {
            let others = format!("\n--net picks another of its nets: {}", shortened(&choices.join(", "), 400));
            Failure::Runtime(if choices.is_empty() || common.net.is_some() { reason } else { reason + &others })
        })?;
    let mut as_read = None;
    let mut notices = Vec::new();
    if let FileContent::Net(loaded) = &content {
        as_read = Some(loaded.clone());
        notices.extend(loaded.diagnostics.iter().map(Diagnostic::from));
        // Only a command that needs time says what is assumed for an untimed net, in `note_assumed_timing`.
        let is_untimed = loaded.net.is_untimed();
        note_all(loaded.diagnostics.iter().filter(|notice| !(is_untimed && notice.assumes_timing)));
    }

    // For an exercise, this is the saved answer, or else the net to start from.
    let mut net = content.into_answer().net;
    let is_in_subnet = |name: &str| name.contains('.') && parameter_index(&net, name).is_err();
    if !net.is_flat() && common.set.iter().any(|(name, _)| is_in_subnet(name)) {
        if !may_flatten {
            return Err(Failure::Usage("--set reaches into a subnet only with --flatten".into()));
        }
        // The net is checked before it is flattened, since an error in how its subnets are used would be lost.
        model::check(&net).into_model()?;
        net = flattened(net);
    }

    let from_flags = apply_flags(common, &mut net)?;
    let checked = model::check(&net);
    match checked.problems().first() {
        Some(problem) if problem.severity == Severity::Error && from_flags.contains(&problem.element) => {
            Err(Failure::Usage(problem.to_string()))
        }
        _ => Ok(LoadedNet { net, checked, loaded: as_read, notices }),
    }
}

/// Applies `--set` and `--measure`, and returns the elements that they changed or added.
fn apply_flags(common: &NetOptions, net: &mut Net) -> Result<Vec<Element>, Failure> {
    let mut elements = Vec::new();
    for (name, value) in &common.set {
        let index = parameter_index(net, name).map_err(|error| Failure::Usage(format!("--set: {error}")))?;
        net.parameters[index] = (name.clone(), value.clone());
        elements.push(Element::Parameter(index));
    }

    // A net without measures reports default ones, which `--measure` should add to and not replace.
    if !common.measure.is_empty() && flattened(net.clone()).measures.is_empty() {
        net.measures = net.default_measures();
    }
    for (name, value) in &common.measure {
        elements.push(Element::Measure(net.measures.len()));
        net.measures.push(Measure::new(name, value));
    }
    Ok(elements)
}
