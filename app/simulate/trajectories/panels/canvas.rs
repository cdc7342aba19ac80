//! The canvas of the trajectory view: the net, with its means at the time of the cursor.

use egui::Ui;
use petrichor_engine::net::Element;

use super::legend;
use crate::document::view::DocumentView;
use crate::render::figure::{Appearance, FillLevel, Highlight};
use crate::render::numbers::{inside_node, short};
use crate::simulate::trajectories::{Trajectories, TrajectoryTab};
use crate::ui::canvas::Canvas;

/// Draws the net and handles the pointer. Returns the hint for the status bar.
pub fn show_canvas(ui: &mut Ui, document_view: &mut DocumentView, view: &mut Trajectories) -> String {
    let figure = document_view.figure(false);
    let canvas = Canvas::new(ui, &mut document_view.camera, &figure, egui::Margin::symmetric(40, 10));
    let palette = canvas.palette;
    let document = &document_view.document;

    // The results may be of the net before an edit, with other indices, so a line must match its node by name too.
    let results = view.results.as_ref().filter(|_| view.is_current());
    let line = |element| {
        let name = document.net().name_of(element)?;
        results?.lines.iter().find(|line| line.element == element && line.name == name)
    };
    // The means on the net are those of the SDE, or else of the exact runs.
    let source = results.and_then(|results| results.stochastic_reports().next());
    let plotted = view.lines().map(|lines| lines[0].element);
    let highlight = |element| {
        let color = line(element).and_then(|_| legend::color(palette, results?, element));
        Highlight {
            color,
            fill: color.filter(|_| Some(element) == plotted).map(|color| palette.tint(color)),
            ..Highlight::default()
        }
    };
    let means = |element| Some(line(element)?.means(source?.1));
    let result = |element| match element {
        Element::Place(_) => Some(inside_node(*means(element)?.get(view.cursor)?)),
        _ => None,
    };
    let level = |index| {
        let means = means(Element::Reservoir(index)).unwrap_or_default();
        let level = means.get(view.cursor).copied().or(document.checked().initial_level(index))?;
        // A reservoir without a capacity is drawn half full at its highest mean.
        Some(FillLevel::new(level, document.checked().capacity(index), means.into_iter().fold(level, f64::max)))
    };
    let appearance = Appearance {
        highlight: Box::new(highlight),
        result: Box::new(result),
        level: Box::new(level),
        ..Appearance::plain(document.net(), document.checked(), palette)
    };
    canvas.paint_net(ui, &document_view.camera, document.net(), &figure, appearance);

    let status = match source.zip(results) {
        _ if document.checked().model().is_none() => "Mend the problems to simulate the net.".into(),
        Some((_, results)) if matches!(view.tab, TrajectoryTab::Equations | TrajectoryTab::Structure) => {
            format!("A place shows its mean at time {}.", short(results.time(view.cursor), 4))
        }
        Some((_, results)) => format!(
            "A place shows its mean at time {}. Click one to plot it, and drag in the plot to move the time.",
            short(results.time(view.cursor), 4)
        ),
        None => "Click a place to plot it.".into(),
    };

    let hovered = canvas.pointer.and_then(|pointer| figure.node_near(pointer, 0.0)).map(|node| node.element);
    let Some(node @ (Element::Place(_) | Element::Reservoir(_))) = hovered else { return status };
    if canvas.response.clicked() && plotted != Some(node) {
        // The node that was plotted so far becomes the second of the phase plot.
        view.chosen = [Some(node), plotted];
        ui.ctx().request_repaint();
    }
    format!("Click to plot {}.", document.net().name_of(node).unwrap_or_default())
}
