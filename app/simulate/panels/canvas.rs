//! The canvas during a simulation: the net, with its means written on it.

use egui::Ui;
use petrichor_engine::net::{Element, Timing};

use crate::document::view::DocumentView;
use crate::render::figure::{Appearance, FillLevel, Highlight};
use crate::render::numbers::{inside_node, three_digits};
use crate::simulate::{Simulation, SimulationQuestion};
use crate::ui::canvas::Canvas;

/// Draws the net and handles the pointer. Returns the hint for the status bar.
pub fn show_canvas(ui: &mut Ui, document_view: &mut DocumentView, simulation: &mut Simulation) -> String {
    // Stale results are not shown, since their indices may refer to other nodes.
    let fingerprint = document_view.document.fingerprint();
    let results = simulation.single_run().filter(|results| results.fingerprint == fingerprint);
    let report = results.and_then(|results| results.report.as_ref());
    let figure = document_view.figure(results.is_some());
    let canvas = Canvas::new(ui, &mut document_view.camera, &figure, egui::Margin::symmetric(40, 10));
    let palette = canvas.palette;
    let document = &document_view.document;

    let model = document.checked().model();
    // Comparisons and sweeps chart no places, so none is colored or clickable unless a single run's results are shown.
    let charts_nothing =
        simulation.form.question == SimulationQuestion::Comparison || !document.net().experiment.sweeps.is_empty();
    let model = model.filter(|_| !charts_nothing || results.is_some());
    let charted = model.map(|model| simulation.nodes_to_chart(model)).unwrap_or_default();
    let color = |holder: Element| {
        let line = results
            .map_or_else(|| charted.iter().position(|&charted| charted == holder), |results| results.chart_of(holder));
        line.map(|line| palette.series(line))
    };

    let submodels = report.and_then(|report| report.cache.as_ref()).filter(|_| !simulation.hides_partition);
    // The list stays empty unless submodels are tinted.
    let mut submodel_of_place = vec![0; submodels.map_or(0, |_| document.net().places.len())];
    for (number, places) in submodels.iter().flat_map(|cache| cache.submodels.iter().enumerate()) {
        for &place in places {
            submodel_of_place[place] = number;
        }
    }
    let highlight = |element| match element {
        Element::Place(place) if let Some(&submodel) = submodel_of_place.get(place) => {
            let tint = palette.series(submodel);
            let badge = Some((submodel as u64 + 1, tint));
            Highlight { color: Some(tint), fill: Some(palette.tint(tint)), badge, ..Highlight::default() }
        }
        Element::Place(_) => Highlight {
            color: color(element),
            fill: color(element).map(|color| palette.tint(color)),
            ..Highlight::default()
        },
        Element::Reservoir(_) => Highlight { color: color(element), ..Highlight::default() },
        _ => Highlight::default(),
    };
    let result = |element| match element {
        Element::Place(place) => Some(inside_node(*report?.mean_tokens.get(place)?)),
        Element::Transition(index) if document.net().transitions[index].timing == Timing::Continuous => None,
        Element::Transition(index) => {
            Some(three_digits(*report?.throughputs.get(index).filter(|rate| !rate.is_nan())?) + "/time")
        }
        _ => None,
    };
    let level = |index| {
        let level = report
            .and_then(|report| report.mean_levels.get(index).copied())
            .or(document.checked().initial_level(index))?;
        // A reservoir without a capacity is drawn half full.
        Some(FillLevel::new(level, document.checked().capacity(index), level))
    };
    let appearance = Appearance {
        level: Box::new(level),
        highlight: Box::new(highlight),
        result: Box::new(result),
        ..Appearance::plain(document.net(), document.checked(), palette)
    };
    canvas.paint_net(ui, &document_view.camera, document.net(), &figure, appearance);

    let hovered = canvas.pointer.and_then(|pointer| figure.node_near(pointer, 0.0)).map(|node| node.element);
    if let (Some(holder @ (Element::Place(_) | Element::Reservoir(_))), Some(model)) = (hovered, model) {
        if canvas.response.clicked() {
            simulation.toggle_charted(model, holder);
        }
        let name = document.net().name_of(holder).unwrap_or_default();
        return match charted.contains(&holder) {
            true => format!("The next run charts {name}. Click to leave it out."),
            false => format!("The next run does not chart {name}. Click to add it."),
        };
    }

    let is_transient = report.map(|report| report.settings.until.is_some());
    match is_transient {
        None if document.checked().model().is_none() => "Mend the problems to simulate the net.",
        None if simulation.comparison().is_some() => {
            "The reduction factor is the ordinary FEL length over the symbolic one."
        }
        None if simulation.sweep().is_some() => "Each point of the sweep is a run of its own, with the same seed.",
        None if simulation.form.question == SimulationQuestion::Comparison => "Press Run to compare the methods.",
        None => "Press Run to estimate the measures.",
        Some(_) if !submodel_of_place.is_empty() => {
            "The places of one submodel have the same tint and number, and show their means."
        }
        Some(false) if !document.net().reservoirs.is_empty() => {
            "Places and reservoirs show their means, and a transition its firings per unit of time."
        }
        Some(true) if !document.net().reservoirs.is_empty() => {
            "Places and reservoirs show their means at the end, and a transition its firings per unit of time."
        }
        Some(false) => "A place shows its mean tokens, and a transition its firings per unit of time.",
        Some(true) => "A place shows its mean tokens at the end, and a transition its firings per unit of time.",
    }
    .into()
}
