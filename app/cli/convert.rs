//! The commands `petrichor convert` and `unfold`, which write a net as a model file (such as RON or PNML), a picture or
//! an animation.

use std::sync::Arc;

use itertools::Itertools;
use petrichor_engine::formats;
use petrichor_engine::model::{self, Checked};
use petrichor_engine::net::Net;

use super::args::ConvertOptions;
use super::load::{LoadedNet, flattened, load};
use super::output::{Failure, note_all, print, print_json, warn_all};
use crate::platform::files::{self, NetUse};
use crate::render::animation::{self, Script};
use crate::render::figure::{Appearance, NetPage, NetSnapshot};
use crate::render::json::check::CheckRecord;
use crate::render::notice::OutputNotice;
use crate::render::numbers::counted;
use crate::render::output::{ExportFormat, Output};
use crate::render::palette::LIGHT;
use crate::render::{self, report_text};

/// What is done to the net before it is written.
enum Change {
    /// Each subnet is replaced by its contents.
    Flatten,
    /// The net is flattened, and its colors are replaced by plain places and transitions.
    Unfold,
}

pub(super) fn convert(options: &ConvertOptions) -> Result<(), Failure> {
    write(options, options.flatten.then_some(Change::Flatten))
}

pub(super) fn unfold(options: &ConvertOptions) -> Result<(), Failure> {
    write(options, Some(Change::Unfold))
}

/// Loads the net, changes it and writes it. The file that was read may be overwritten only if nothing is lost: RON as
/// RON, with no change.
fn write(options: &ConvertOptions, change: Option<Change>) -> Result<(), Failure> {
    let common = &options.common;
    let out = &options.out;
    let refuse = |reason: &str| Failure::Usage(format!("cannot write {}: {reason}", out.display()));
    let format = ExportFormat::for_net(out).ok_or_else(|| {
        let mut known = ExportFormat::of_nets().map(|format| format!(".{}", format.extension().to_lowercase()));
        refuse(&format!("the extension must be one of {}", known.join(", ")))
    })?;
    let plays = options.steps.is_some() || !options.fire.is_empty();
    if format.is_model() && plays {
        return Err(refuse("--steps and --fire are for pictures, and a model keeps its initial marking"));
    }
    let default_steps = if format == ExportFormat::Gif && !plays { animation::DEFAULT_STEPS } else { 0 };
    let steps = options.steps.map_or(default_steps, |steps| steps as usize);
    let script = Script { firings: &options.fire, steps, seed: options.seed };
    if format == ExportFormat::Gif && script.firings.len() + script.steps > animation::MAX_STEPS {
        return Err(refuse(&format!("an animation has at most {} steps", animation::MAX_STEPS)));
    }

    let flattens = change.is_some();
    let LoadedNet { mut net, mut checked, loaded, notices: mut input_notices } =
        load(NetUse::Drawing, common, flattens)?;
    let input_format = loaded.map(|loaded| loaded.format);
    let is_lossless = !flattens && input_format == Some(formats::Format::Ron) && format == ExportFormat::Ron;
    if files::is_same_file(&common.file, out) && !is_lossless {
        return Err(refuse("it is the file that was read; give another name"));
    }
    match change {
        None => {}
        Some(Change::Flatten) => net = checked.clone().into_model()?.net().clone(),
        Some(Change::Unfold) => {
            let plain = model::unfold(&net).map_err(|error| Failure::Runtime(error.to_string()))?;
            let losses = report_text::lost_in_unfolding(&flattened(net));
            note_all(&losses);
            input_notices.extend(losses);
            checked = model::check(&plain);
            net = plain;
        }
    }

    warn_all(checked.problems());
    let net = Arc::new(net);
    let Output { bytes, notices } = contents(&net, &checked, format, &script).map_err(Failure::Runtime)?;
    note_all(&notices);
    files::save(out, &bytes).map_err(Failure::Runtime)?;

    if common.output.json {
        print_json(&CheckRecord::new(&flattened(Net::clone(&net)), &checked, [input_notices, notices].concat()))
    } else if common.output.csv {
        print(render::csv::problems(checked.problems()))
    } else {
        Ok(())
    }
}

/// Renders the file to write. A GIF shows the token game of `script`, and any other picture the marking at its end.
fn contents(net: &Arc<Net>, checked: &Checked, format: ExportFormat, script: &Script) -> Result<Output, String> {
    let steps_wanted = script.firings.len() + script.steps;
    let page = NetPage::top(net);
    if format == ExportFormat::Gif {
        return script.to_gif(net, page.as_ref(), checked);
    } else if steps_wanted == 0 {
        let snapshot =
            NetSnapshot::of_page_or_net(net.clone(), page.as_ref(), &Appearance::plain(net, checked, &LIGHT));
        return render::net(net, &snapshot, format);
    }
    let model = checked.clone().into_model().map_err(|rejected| rejected.to_string())?;
    // Only the last marking is drawn, so the steps before it are not observed.
    let view = script.play(&model, |_| {})?;
    let steps_taken = view.position;
    let mut output = render::net(net, &animation::snapshot(net.clone(), page.as_ref(), checked, view), format)?;
    if steps_taken < steps_wanted {
        let message = format!("The game ended after {}.", counted(steps_taken as u64, "step"));
        output.notices.insert(0, OutputNotice::GameEndedEarly.with(message));
    }
    Ok(output)
}
