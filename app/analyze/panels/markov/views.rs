//! The views of the chain in the pane: its graph, its generator, and its distributions.

use egui::{Frame, Margin, Ui};

use super::{bars, time};
use crate::analyze::Analysis;
use crate::analyze::markov::MarkovTab;
use crate::analyze::panels::graph;
use crate::analyze::panels::pane::{self, PaneView};
use crate::render::marking::MarkingNotation;
use crate::render::markov::ChainStyle;
use crate::render::state_graph::MAX_DRAWN_STATES;
use crate::render::table::TablePart;
use crate::ui::panels::{MAX_ROWS, columns};
use crate::ui::theme::{GAP, TIGHT, WIDE};
use crate::ui::widgets;

fn with_margin(ui: &mut Ui, contents: impl FnOnce(&mut Ui)) {
    Frame::new().inner_margin(Margin::symmetric(WIDE as i8, GAP as i8)).show(ui, contents);
}

/// Stands in for a view that needs the solution. The side panel says how far that is, or why there is none.
fn show_unsolved(ui: &mut Ui, markov: &mut MarkovTab) {
    let is_solving = markov.description().is_none() || markov.solver().job().is_some_and(|job| job.outcome().is_none());
    ui.centered_and_justified(|ui| ui.weak(if is_solving { "Solving…" } else { "There is no solution." }));
}

pub fn show_graph(ui: &mut Ui, analysis: &mut Analysis, view: PaneView) {
    let style = ChainStyle { keeps_vanishing: view == PaneView::ChainWithVanishing, ..analysis.markov.style };
    if std::mem::replace(&mut analysis.markov.style, style) != style {
        ui.ctx().request_repaint();
    }
    pane::header(ui, analysis, |ui, analysis| graph_controls(ui, &mut analysis.markov));
    time::show(ui, analysis);

    let markov = &mut analysis.markov;
    let marks = markov.graph_marks();
    let before = markov.graph.lit_state();
    let clicked = graph::body(ui, &mut markov.graph, &marks);
    // The graph also changes its selection when it grows by a state, or is clicked between its states.
    let after = markov.graph.lit_state();
    if clicked.is_some() || after != before {
        match after.zip(markov.source()).map(|(node, source)| source.state_of(node)) {
            Some(state) => markov.select_state(state),
            None => markov.deselect(),
        }
    }
}

/// Shows the controls of any graph, with the options that only a chain has.
fn graph_controls(ui: &mut Ui, markov: &mut MarkovTab) {
    let names_transitions = markov.source().is_some_and(|source| source.names_transitions);
    let is_large = markov.graph.state_count() > MAX_DRAWN_STATES;
    let most_probable = markov.snapshot().map(|snapshot| snapshot.most_probable_state).filter(|_| is_large);
    let mut chosen = None;
    graph::controls_with_options(ui, &mut markov.graph, |ui| {
        if graph::checked_row(ui, "Names of transitions", names_transitions) {
            markov.style.names_transitions = Some(!names_transitions);
        }
        chosen = most_probable.filter(|_| widgets::indented_row(ui, "Go to the most probable state", "").clicked());
        ui.separator();
    });
    if let Some(state) = chosen {
        markov.select_state(state);
    }
}

pub fn show_generator(ui: &mut Ui, analysis: &mut Analysis) {
    pane::header(ui, analysis, |_, _| {});
    let markov = &mut analysis.markov;
    let Some((table, chain)) = markov.generator_table().zip(markov.description().cloned()) else {
        return show_unsolved(ui, markov);
    };
    with_margin(ui, |ui| {
        let state = |index| chain.generator.state(index);
        match widgets::table(ui, &table).clicked {
            Some(TablePart::Cell(row, column)) => markov.select_entry(state(row), state(column)),
            Some(TablePart::Row(index) | TablePart::Column(index)) => markov.select_state(state(index)),
            None => return,
        }
        ui.ctx().request_repaint();
    });
}

pub fn show_probabilities(ui: &mut Ui, analysis: &mut Analysis) {
    pane::header(ui, analysis, |ui, _| widgets::marking_notation(ui));
    time::show(ui, analysis);
    let markov = &mut analysis.markov;
    let table = markov.kept_probability_table(MarkingNotation::of(ui.ctx()));
    let Some((table, chain)) = table.zip(markov.description().cloned()) else { return show_unsolved(ui, markov) };
    with_margin(ui, |ui| {
        if let Some(row) = widgets::table(ui, &table).clicked.and_then(TablePart::row) {
            markov.select_state(chain.generator.state(row));
            ui.ctx().request_repaint();
        }
    });
}

/// Shows the distribution of the selected place as bars, and beside them as a table.
pub fn show_tokens(ui: &mut Ui, analysis: &mut Analysis) {
    let Some(chain) = analysis.markov.description().cloned() else {
        pane::header(ui, analysis, |_, _| {});
        return show_unsolved(ui, &mut analysis.markov);
    };
    let mut place = analysis.markov.place.unwrap_or(0);
    pane::header(ui, analysis, |ui, _| {
        // In a large net, the other places are chosen by a click on the net.
        let names = chain.model.places().enumerate();
        let choices: Vec<_> = names.filter(|&(index, _)| index < MAX_ROWS || index == place).collect();
        ui.add_space(TIGHT);
        pane::with_width(ui, 170.0, |ui| widgets::dropdown(ui, "Place", &mut place, &choices));
    });
    if analysis.markov.place.replace(place) != Some(place) {
        ui.ctx().request_repaint();
    }
    time::show(ui, analysis);

    let markov = &mut analysis.markov;
    let Some(snapshot) = markov.snapshot().cloned() else { return show_unsolved(ui, markov) };
    with_margin(ui, |ui| {
        let table_share = (190.0 / ui.available_width()).min(0.45);
        let [mut chart, mut list] = columns(ui, "token distribution", [1.0 - table_share, table_share]);
        bars::show(&mut chart, markov, place);
        // The legend of the bars says the same as the table's note.
        widgets::table(&mut list, &chain.token_table(snapshot, place..place + 1).with_note(""));
    });
}
