//! What the Markov tab lights on the net, and what a click on the net does there.

use egui::{CursorIcon, Ui};
use petrichor_engine::net::Element;

use crate::analyze::markov::{MarkovTab, SelectedState};

/// The transitions of the selected entry of the generator or, with no such entry, the selected place.
pub fn lit_elements(markov: &MarkovTab) -> Vec<Element> {
    match markov.selected.as_ref().and_then(|selected| selected.entry.as_ref()) {
        Some(entry) => entry.transitions.iter().copied().map(Element::Transition).collect(),
        None => markov.place.filter(|_| markov.description().is_some()).map(Element::Place).into_iter().collect(),
    }
}

/// Handles the pointer on the net. `hovered` is the node under it. Returns the hint for the status bar.
pub fn interact(ui: &Ui, markov: &mut MarkovTab, hovered: Option<Element>, is_clicked: bool) -> String {
    if is_clicked {
        ui.ctx().request_repaint();
    }
    let enabled = markov.selected.as_ref().map_or(&[][..], SelectedState::lit_firings);
    let followed = enabled.iter().find(|firing| hovered == Some(Element::Transition(firing.transition)));
    if let Some(target) = followed.map(|firing| firing.target) {
        ui.ctx().set_cursor_icon(CursorIcon::PointingHand);
        if is_clicked {
            markov.select_state(target);
        }
        return format!("Click to follow it to M{target}.");
    } else if let Some(Element::Place(place)) = hovered.filter(|_| markov.description().is_some()) {
        ui.ctx().set_cursor_icon(CursorIcon::PointingHand);
        if is_clicked {
            markov.place = Some(place);
            markov.deselect();
        }
        return "Click to see the distribution of its tokens.".into();
    } else if is_clicked && hovered.is_none() {
        markov.deselect();
    }

    const BACK: &str = "Click beside the net to see the means again.";
    match (&markov.selected, markov.snapshot()) {
        (Some(SelectedState { number, entry: Some(entry), .. }), _) => match entry.target {
            target if entry.transitions.is_empty() && target == *number => format!("Nothing leads out of M{number}."),
            target if entry.transitions.is_empty() => format!("Nothing leads from M{number} directly to M{target}."),
            target if target == *number => format!("The lit transitions lead out of M{number}. {BACK}"),
            target => format!("The lit transitions lead from M{number} to M{target}. {BACK}"),
        },
        (Some(SelectedState { number, .. }), _) => format!("The net shows M{number}. {BACK}"),
        (None, Some(_)) if markov.means().is_none() => {
            "The error of the solution is unknown, so the net shows no means.".into()
        }
        (None, _) if markov.time().is_some() => {
            "A place shows its mean tokens at that time, and a transition its firings per unit of time until then."
                .into()
        }
        (None, _) => {
            "A place shows its mean tokens, and a transition its firings per unit of time. Click a place for its \
             distribution."
                .into()
        }
    }
}
