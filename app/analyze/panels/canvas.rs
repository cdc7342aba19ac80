//! The canvas of the Analyze mode: the net in the selected state, with the elements of the selected result highlighted.

use std::collections::BTreeMap;

use egui::{CursorIcon, Ui};
use petrichor_engine::net::{ArcKind, Element};

use super::markov;
use super::target::{self, ShownTarget};
use crate::analyze::{Analysis, AnalysisTab, SelectedResult};
use crate::document::view::DocumentView;
use crate::render::analysis::SetFamily;
use crate::render::figure::{Appearance, Highlight, MultisetText, TokenStyle};
use crate::render::numbers::{inside_node, three_digits};
use crate::render::state_graph::LOOP_COLOR;
use crate::ui::canvas::Canvas;
use crate::ui::token_list;

/// The elements of the selected result. An element maps to its weight if the result is a semiflow in which some weight
/// is above 1, and otherwise to `None`.
fn highlighted_elements(analysis: &Analysis) -> Option<BTreeMap<Element, Option<u64>>> {
    let plain = |elements: &[Element]| elements.iter().map(|&element| (element, None)).collect();
    if analysis.tab == AnalysisTab::Logic {
        return Some(plain(&analysis.formula_elements()));
    } else if analysis.tab == AnalysisTab::Chain {
        return Some(plain(&markov::canvas::lit_elements(&analysis.markov)));
    }
    let of_proof = || target::proof_elements(analysis).filter(|_| analysis.selected.is_none());
    if let Some(elements) = analysis.table_elements().or_else(of_proof) {
        return Some(plain(&elements));
    }
    Some(match analysis.selected? {
        SelectedResult::Part(..) | SelectedResult::Node(_) => return None,
        SelectedResult::Liveness(_) => {
            analysis.evidence.result()?.transitions.iter().map(|&index| (Element::Transition(index), None)).collect()
        }
        SelectedResult::Verdict(index) => plain(&analysis.verdict(index)?.0.elements),
        SelectedResult::Bound(place) => plain(&[Element::Place(place)]),
        SelectedResult::Class(index) => plain(&analysis.structure.result()?.classes.get(index)?.elements),
        SelectedResult::Set(family, index) => {
            let structure = analysis.structure.result()?;
            let set = structure.minimal_sets(family).sets.get(index)?;
            let is_weighted = set.iter().any(|&(_, weight)| weight > 1);
            set.iter()
                .map(|&(member, weight)| (structure.member(family, member).1, is_weighted.then_some(weight)))
                .collect()
        }
    })
}

/// Draws the net and handles the pointer. Returns the hint for the status bar.
pub fn show_canvas(ui: &mut Ui, document_view: &mut DocumentView, analysis: &mut Analysis) -> String {
    let markov = (analysis.tab == AnalysisTab::Chain).then_some(&analysis.markov);
    let chain_state = markov.and_then(|markov| markov.selected.as_ref());
    let means = markov.and_then(|markov| markov.means()).filter(|_| chain_state.is_none());
    let mut notes = analysis.level_notes();
    notes.append(&mut analysis.fairness_notes(document_view.document.net()));
    // The Markov tab's results and the notes on transitions need space beside the nodes.
    let figure = document_view.figure(!notes.is_empty() || analysis.tab == AnalysisTab::Chain);
    let canvas = Canvas::new(ui, &mut document_view.camera, &figure, egui::Margin::symmetric(40, 16));
    if !notes.is_empty() {
        // The notes push the names of the transitions outward.
        document_view.camera.auto_fit(figure.bounds);
    }
    let palette = canvas.palette;
    let net = document_view.document.net();
    let checked = document_view.document.checked();
    let tree = analysis.tree_on_net();
    let marking = tree.map_or(analysis.graph.marking(), |tree| tree.marking());
    let marking = marking.filter(|_| analysis.formula_space().is_some() || analysis.tab == AnalysisTab::Behavior);
    let marking = marking.or(chain_state.map(|selected| (&selected.state, selected.lit_firings())));
    let highlighted = match tree {
        Some(tree) => tree.lit_elements().into_iter().map(|element| (element, None)).collect(),
        None => highlighted_elements(analysis).unwrap_or_default(),
    };
    let firings = marking.map_or(&[][..], |(_, firings)| firings);

    let selection_color = palette.series(1);
    let is_set = matches!(analysis.selected, Some(SelectedResult::Set(..))) && analysis.algebra.pointed.is_none();
    let in_loop = analysis.loop_transitions();
    let highlight = |element| match (element, highlighted.get(&element)) {
        (Element::Transition(index), _) if in_loop.contains(&index) => {
            let color = LOOP_COLOR.in_palette(palette);
            Highlight { color: Some(color), fill: Some(palette.tint(color)), glow: Some(color), ..Highlight::default() }
        }
        (_, Some(weight)) => {
            let badge = weight.filter(|_| !net.is_colored()).map(|weight| (weight, selection_color));
            Highlight { badge, ..Highlight::lit(palette) }
        }
        (Element::Transition(index), _) if firings.iter().any(|firing| firing.transition == index) => Highlight {
            color: Some(palette.accent),
            fill: Some(palette.accent_tint),
            glow: Some(palette.accent),
            ..Highlight::default()
        },
        (Element::Arc(arc), _) if is_set => {
            let touches = figure
                .arc(arc)
                .filter(|arc| arc.kind != ArcKind::Inhibitor)
                .is_some_and(|arc| highlighted.contains_key(&arc.from) || highlighted.contains_key(&arc.to));
            Highlight { color: touches.then_some(selection_color), ..Highlight::default() }
        }
        _ => Highlight::default(),
    };

    // The text to draw at a node: ω for a place whose count is `None` (unbounded), or else a mean from the solution.
    let result = |element| match (element, marking) {
        (Element::Transition(index), _) if !notes.is_empty() => notes.get(&index).cloned(),
        (Element::Place(place), Some((state, _))) => state.tokens.get(place)?.is_none().then(|| "ω".into()),
        (Element::Place(place), None) => Some(inside_node(*means?.mean_tokens.get(place)?)),
        (Element::Transition(index), _) => Some(three_digits(*means?.throughputs.get(index)?) + "/time"),
        _ => None,
    };
    let target = ShownTarget::of(analysis);
    let content = |place: usize| match &target {
        Some(target) => target.contents.get(place)?.as_ref(),
        None => marking.map_or(checked.initial_content(place), |(state, _)| state.contents.get(place)?.as_ref()),
    };
    let appearance = Appearance {
        tokens: Box::new(|place| match &target {
            Some(target) => target.tokens.get(place).copied(),
            None => marking.map_or(checked.initial_tokens(place), |(state, _)| *state.tokens.get(place)?),
        }),
        token_styles: Box::new(|place| TokenStyle::all(content(place)?, &[], net, palette)),
        multiset: Box::new(|place| MultisetText::of(content(place)?, &[])),
        highlight: Box::new(highlight),
        result: Box::new(result),
        ..Appearance::plain(net, checked, palette)
    };
    canvas.paint_lit_net(ui, &document_view.camera, net, &figure, appearance);

    let hovered = canvas.pointer.and_then(|pointer| figure.node_near(pointer, 0.0)).map(|node| node.element);
    if let Some(Element::Place(place)) = hovered.filter(|_| means.is_none())
        && let Some(content) = content(place)
    {
        token_list::tooltip(&canvas, net, place, content);
    }
    let followed = firings.iter().find(|firing| hovered == Some(Element::Transition(firing.transition)));
    if tree.is_some() {
        let transition = followed.map(|firing| firing.transition);
        return super::tree::point_at_net(ui, &mut analysis.tree, transition, canvas.response.clicked()).into();
    }
    if let Some((target, from)) =
        followed.map(|firing| firing.target).zip(analysis.graph.highlighted_state()).filter(|_| markov.is_none())
    {
        ui.ctx().set_cursor_icon(CursorIcon::PointingHand);
        if canvas.response.clicked() {
            analysis.selected = None;
            // Selecting the source first expands it in a graph that grows step by step, so that the edge is drawn.
            analysis.graph.select(from);
            analysis.graph.select(target);
            ui.ctx().request_repaint();
        }
        return format!("Click to follow it to M{target}.");
    }

    match hovered {
        Some(Element::Place(place)) if target.is_some() => {
            return target::point_at_place(ui, analysis, place, canvas.response.clicked()).into();
        }
        Some(node) if analysis.shown_net_table().is_some() && canvas.response.clicked() => {
            analysis.select(SelectedResult::Node(node));
            ui.ctx().request_repaint();
        }
        _ => {}
    }

    match (analysis.tab, analysis.selected) {
        _ if checked.model().is_none() => "Mend the problems to analyze the net.",
        (AnalysisTab::Behavior, _) if analysis.graph.space().is_none() => {
            "Structure tells what holds in every marking, with no search."
        }
        (AnalysisTab::Behavior, _) => {
            "Click a state to see its marking, a lit transition to follow it, or a verdict to see what shows it."
        }
        (AnalysisTab::Logic, _) if analysis.logic_form.draft.is_some() => {
            "Click a place or a transition to put it into the blank."
        }
        (AnalysisTab::Logic, _) if analysis.formula_space().is_none() => {
            "Each formula asks about the order of events. The state graph appears with the first verdict."
        }
        (AnalysisTab::Logic, _) => "Click a formula to edit it and to see its run, or a state to see its marking.",
        (AnalysisTab::Structure, Some(SelectedResult::Set(SetFamily::PlaceSemiflows, _))) => {
            "The tokens in the lit places, each times its weight, always add up to the same."
        }
        (AnalysisTab::Structure, _) if target.is_some() => target::HINT,
        (AnalysisTab::Structure, _) => {
            "Click a class, a semiflow, a siphon, a trap or a part of the table to see it on the net."
        }
        (AnalysisTab::Chain, _) => {
            return markov::canvas::interact(ui, &mut analysis.markov, hovered, canvas.response.clicked());
        }
    }
    .into()
}
