//! The fields of places, reservoirs (fluid places), arcs and notes.

use egui::Ui;
use lucide_icons::Icon;
use petrichor_engine::net::{Arc, ArcKind, Element, Net, Place};

use super::tables::remaining_width;
use super::tuples::MultisetOwner;
use super::{Form, reset_label, show_error};
use crate::document::{edits, expressions};
use crate::render::numbers::shortened;
use crate::ui::commands::Commands;
use crate::ui::theme::{CONTROL_HEIGHT, TIGHT};
use crate::ui::widgets::{self, Emphasis, labeled};

const SYNTAX_HINT: &str =
    "<x> is one token of any color, which x then names. 2<x> is two, and <All - x> one of each other color.";

/// An entry of the dropdown for the kind of an arc.
struct KindChoice {
    kind: ArcKind,
    label: &'static str,
    help: &'static str,
}

const fn choice(kind: ArcKind, label: &'static str, help: &'static str) -> KindChoice {
    KindChoice { kind, label, help }
}

/// The kinds of an arc at a place.
const TOKEN_KINDS: [KindChoice; 5] = [
    choice(ArcKind::Normal, "Normal", "Moves as many tokens as its weight."),
    choice(ArcKind::Read, "Read", "Needs as many tokens as its weight, and leaves them."),
    choice(ArcKind::Inhibitor, "Inhibitor", "Blocks the transition while the place holds its weight or more."),
    choice(ArcKind::Reset, "Reset", "Empties the place when the transition fires."),
    choice(ArcKind::Flow, "Flow", "Moves fluid, which only a reservoir holds."),
];

/// The kinds of an arc at a reservoir.
const FLUID_KINDS: [KindChoice; 5] = [
    choice(ArcKind::Flow, "Flow", "Moves fluid all the time that the transition is active."),
    choice(ArcKind::Normal, "Jump", "Moves its amount of fluid at once, when the transition fires."),
    choice(ArcKind::Read, "Threshold: at least", "Needs a level of at least its amount, and leaves the fluid."),
    choice(ArcKind::Inhibitor, "Threshold: below", "Blocks the transition while the level is its amount or more."),
    choice(ArcKind::Reset, "Reset", "Empties the reservoir when the transition fires."),
];

/// A remark for a flow arc whose transition has exactly one inflow and one outflow, if their rates are written
/// differently.
fn imbalance_remark(net: &Net, flow_arc: &Arc) -> Option<String> {
    let name =
        &net.transitions.iter().find(|transition| [&flow_arc.from, &flow_arc.to].contains(&&transition.name))?.name;
    let flow_arcs: Vec<_> =
        net.arcs.iter().filter(|arc| arc.kind == ArcKind::Flow && [&arc.from, &arc.to].contains(&name)).collect();
    let taken = flow_arcs.iter().find(|arc| arc.to == *name)?;
    let given = flow_arcs.iter().find(|arc| arc.from == *name)?;
    let differs = flow_arcs.len() == 2
        && flow_arc.kind == ArcKind::Flow
        && taken.weight.replace(' ', "") != given.weight.replace(' ', "");
    let [taken, given] = [taken, given].map(|arc| shortened(&arc.weight, 24));
    differs.then(|| format!("{name} takes {taken} and gives {given}. To pass all fluid on, give both pipes one rate."))
}

impl Form<'_> {
    pub(super) fn place(&mut self, ui: &mut Ui, index: usize, commands: &mut Commands) {
        let element = Element::Place(index);
        self.heading(ui, "Place", commands);
        self.name(ui, element);
        // A port that is joined to a place outside the subnet has that place's tokens and capacity.
        let is_joined = self.port(ui, element);
        self.domain(ui, index);
        let is_colored = !self.document.page().places[index].domain.is_empty();
        if is_colored && !is_joined {
            self.colored_tokens(ui, index);
        }
        let before = self.document.page().places[index].clone();
        let mut place = before.clone();
        if !is_joined {
            if is_colored {
                super::domain::queue(ui, &mut place.queue);
            } else {
                self.plain_tokens(ui, element, &mut place);
            }
            labeled(ui, "Capacity", "A transition that would put more tokens here is disabled.", |ui| {
                self.field("Capacity", element, "capacity").optional(ui, &mut place.capacity, "no limit");
            });
        }
        reset_label(ui, &mut place.label);
        self.store(&before, place, |net| &mut net.places[index]);
    }

    fn colored_tokens(&mut self, ui: &mut Ui, index: usize) {
        let before = self.document.page().places[index].tokens.clone();
        let mut tokens = before.clone();
        labeled(ui, "Tokens", "The tokens at the start, as in <All> or 2<Red> + <Blue>.", |ui| {
            self.field("Tokens", Element::Place(index), "tokens").blank("0", "none").expression(ui, &mut tokens);
        });
        self.store(&before, tokens, |net| &mut net.places[index].tokens);
        self.tuples(ui, index, MultisetOwner::Place);
        ui.add_space(TIGHT);
    }

    fn plain_tokens(&self, ui: &mut Ui, element: Element, place: &mut Place) {
        labeled(ui, "Tokens", "The tokens at the start: a number, or an expression over the parameters.", |ui| {
            let field = self.field("Tokens", element, "tokens").blank("0", "0").width(remaining_width(ui, 2.0));
            ui.horizontal(|ui| {
                ui.spacing_mut().item_spacing.x = TIGHT;
                field.input(ui, &mut place.tokens);
                for (icon, name, by) in [(Icon::Minus, "One token less", -1), (Icon::Plus, "One token more", 1)] {
                    let next = edits::incremented(&place.tokens, by).filter(|next| *next != place.tokens);
                    let button = |ui: &mut Ui| widgets::icon_button(ui, icon, name, Emphasis::Outlined);
                    if ui.add_enabled(next.is_some(), button).on_hover_text(name).clicked() {
                        place.tokens = next.unwrap_or_default();
                    }
                }
            });
            field.remarks(ui, &mut place.tokens);
        });
    }

    pub(super) fn reservoir(&mut self, ui: &mut Ui, index: usize, commands: &mut Commands) {
        let element = Element::Reservoir(index);
        self.heading(ui, "Reservoir", commands);
        self.name(ui, element);
        // A port that is joined to a reservoir outside the subnet has that reservoir's level and capacity.
        let is_joined = self.port(ui, element);
        let before = self.document.page().reservoirs[index].clone();
        let mut reservoir = before.clone();
        if !is_joined {
            labeled(ui, "Level", "The level at the start.", |ui| {
                self.field("Level", element, "level").blank("0", "0").expression(ui, &mut reservoir.level);
            });
            labeled(ui, "Capacity", "The highest level. There, what flows in is slowed to what flows out.", |ui| {
                self.field("Capacity", element, "capacity").optional(ui, &mut reservoir.capacity, "no limit");
            });
        }
        reset_label(ui, &mut reservoir.label);
        self.store(&before, reservoir, |net| &mut net.reservoirs[index]);
    }

    pub(super) fn arc(&mut self, ui: &mut Ui, index: usize, commands: &mut Commands) {
        let element = Element::Arc(index);
        let is_flow = self.document.page().arcs[index].kind == ArcKind::Flow;
        self.heading(ui, if is_flow { "Pipe" } else { "Arc" }, commands);
        let net = self.document.page();
        let before = net.arcs[index].clone();
        let mut arc = before.clone();
        let node = |name: &str| net.nodes().find(|&(_, other)| other == name).map(|(node, _)| node);
        let ends = node(&arc.from).zip(node(&arc.to));

        labeled(ui, "Joins", "", |ui| {
            let can_reverse =
                ends.is_some_and(|(from, to)| edits::arc_refusal(net, to, Some(from), arc.kind).is_none());
            ui.with_layout(egui::Layout::right_to_left(egui::Align::Min), |ui| {
                let button =
                    |ui: &mut Ui| widgets::icon_button(ui, Icon::ArrowLeftRight, "Reverse", Emphasis::Outlined);
                let reversed = ui.add_enabled(can_reverse, button).on_hover_text("Reverse").clicked();
                let text = egui::Label::new(widgets::subscripted(ui, format!("{} → {}", arc.from, arc.to))).truncate();
                let size = egui::vec2(ui.available_width(), CONTROL_HEIGHT);
                ui.allocate_ui_with_layout(size, egui::Layout::left_to_right(egui::Align::Center), |ui| ui.add(text));
                if reversed {
                    std::mem::swap(&mut arc.from, &mut arc.to);
                    arc.bends.reverse();
                }
            });
            show_error(ui, self.problem(element, "from").or(self.problem(element, "to")).map(|p| p.message.clone()));
        });

        if let Some((Element::Subnet(subnet), _) | (_, Element::Subnet(subnet))) = ends {
            self.port_arc(ui, &mut arc, subnet);
            self.store(&before, arc, |net| &mut net.arcs[index]);
            return self.arc_layout(ui, index);
        }

        let is_fluid = matches!(ends, Some((Element::Reservoir(_), _) | (_, Element::Reservoir(_))));
        let kinds = if is_fluid { FLUID_KINDS } else { TOKEN_KINDS };
        let is_input = matches!(ends, Some((Element::Place(_) | Element::Reservoir(_), _)));
        let offered = |kind: ArcKind| match kind {
            _ if kind == before.kind => true,
            ArcKind::Normal => true,
            ArcKind::Flow => is_fluid,
            _ => is_input,
        };
        let choices: Vec<_> =
            kinds.iter().filter(|entry| offered(entry.kind)).map(|entry| (entry.kind, entry.label)).collect();
        if choices.len() > 1 {
            labeled(ui, "Kind", "", |ui| {
                widgets::dropdown(ui, "Kind", &mut arc.kind, &choices);
                widgets::caption(ui, kinds.iter().find(|entry| entry.kind == arc.kind).map_or("", |entry| entry.help));
                self.show_problem(ui, element, "kind");
            });
        }

        // The index of the arc's place, if that place is colored.
        let colored = ends.and_then(|ends| {
            if let (Element::Place(place), _) | (_, Element::Place(place)) = ends { Some(place) } else { None }
        });
        let colored = colored.filter(|&place| !net.places[place].domain.is_empty());
        let (label, help) = match colored {
            Some(_) => ("Tokens", "A sum of tuples, with one entry for each field of the place."),
            None if arc.kind == ArcKind::Flow => {
                ("Rate", "Fluid in a unit of time: a number, or an expression such as 2 * active(T) or #Tank / 10.")
            }
            None if is_fluid && arc.kind != ArcKind::Reset => {
                ("Amount", "A number, which need not be whole, or an expression.")
            }
            None => ("Weight", "A number, or an expression such as #P. A weight of 0 is no arc."),
        };
        labeled(ui, label, help, |ui| {
            self.field(label, element, "weight").blank("1", "1").expression(ui, &mut arc.weight)
        });
        if let Some(remark) = imbalance_remark(net, &before) {
            widgets::caption(ui, remark);
        }
        let counts_all_colors =
            matches!(arc.kind, ArcKind::Inhibitor | ArcKind::Reset) && !expressions::is_multiset(&arc.weight);
        self.store(&before, arc, |net| &mut net.arcs[index]);
        if let Some(place) = colored {
            if counts_all_colors {
                widgets::caption(ui, "A number stands for the tokens of all colors together.");
            }
            self.tuples(ui, place, MultisetOwner::Arc(index));
            widgets::caption(ui, SYNTAX_HINT);
        }
        self.arc_layout(ui, index);
    }

    /// Shows the buttons that straighten an arc and return its label to the automatic position.
    fn arc_layout(&mut self, ui: &mut Ui, index: usize) {
        let before = self.document.page().arcs[index].clone();
        let mut arc = before.clone();
        if !arc.bends.is_empty()
            && labeled(ui, "Bends", "", |ui| widgets::button(ui, None, "Straighten", Emphasis::Outlined).clicked())
        {
            arc.bends.clear();
        }
        reset_label(ui, &mut arc.label);
        self.store(&before, arc, |net| &mut net.arcs[index]);
    }

    pub(super) fn note(&mut self, ui: &mut Ui, index: usize, commands: &mut Commands) {
        self.heading(ui, "Note", commands);
        let text = self.document.page().annotations[index].text.clone();
        self.paragraph(ui, "Text", text, |net| &mut net.annotations[index].text);
    }
}
