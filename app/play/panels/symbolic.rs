//! The symbolic view under the canvas (Chiola et al. 1993). It lists the dynamic subclasses (groups of colors that the
//! game's marking cannot tell apart), the marking in terms of those groups, and the symbolic instances (enabled
//! transitions, with their variables bound to groups).

use egui::{Label, Margin, Panel, RichText, ScrollArea, Sense, Ui, vec2};
use petrichor_engine::game::{SymbolicView, View};
use petrichor_engine::net::Net;

use crate::play::Player;
use crate::render::figure::TokenStyle;
use crate::render::numbers::{counted, grouped, shortened};
use crate::render::palette::Palette;
use crate::ui::panels::{columns, panel_frame};
use crate::ui::theme::{self, BODY, SMALL, WIDE};
use crate::ui::token_list;
use crate::ui::widgets::{self, Tone};

/// The widths of the three lists, as fractions of the panel.
const WIDTHS: [f32; 3] = [0.32, 0.28, 0.4];
const LINE_HEIGHT: f32 = 20.0;

/// Shows the symbolic view in a panel under the canvas, if it is switched on, or the reason why the net has none.
pub fn dock(ui: &mut Ui, player: &Player, net: &Net) {
    let (Some(view), Some(symbolic)) = (player.view(), player.symbolic_view()) else { return };
    let height = ui.available_height();
    let panel = Panel::bottom("symbolic view").resizable(true).default_size((0.32 * height).min(260.0));
    let frame = panel_frame(ui, Margin::symmetric(WIDE as i8, 6));
    panel.size_range(120.0..=(0.7 * height).max(120.0)).frame(frame).show(ui, |ui| match symbolic {
        Ok(symbolic) => {
            let [mut left, mut middle, mut right] = columns(ui, "symbolic", WIDTHS);
            let subclass_count = grouped(symbolic.subclass_count as u64);
            list(&mut left, "Dynamic subclasses", &subclass_count, |ui| subclasses(ui, symbolic, net));
            list(&mut middle, "Symbolic marking", "", |ui| marking(ui, symbolic, view));
            let counts = format!(
                "{} symbolic, {} ordinary",
                grouped(symbolic.instance_count as u64),
                grouped(symbolic.ordinary_count)
            );
            list(&mut right, "Instances", &counts, |ui| instances(ui, symbolic, view));
        }
        Err(reason) => {
            let [mut column] = columns(ui, "refusal", [1.0]);
            column.add_space(theme::GAP);
            widgets::callout(&mut column, Tone::Info, reason);
        }
    });
}

fn list(ui: &mut Ui, title: &str, remark: &str, rows: impl FnOnce(&mut Ui)) {
    widgets::titled(ui, RichText::new(title).font(theme::strong(BODY)), |ui| {
        _ = ui.add(Label::new(RichText::new(remark).weak()).truncate())
    });
    ScrollArea::vertical().id_salt(title).auto_shrink(false).show(ui, |ui| {
        widgets::scroll_by_keys(ui, title);
        (ui.spacing_mut().item_spacing, ui.spacing_mut().interact_size.y) = (vec2(6.0, 0.0), LINE_HEIGHT);
        ui.set_width(ui.available_width() - theme::GAP);
        rows(ui);
    });
}

fn small(text: impl Into<String>) -> Label {
    Label::new(RichText::new(text).size(SMALL).weak()).truncate()
}

fn subclasses(ui: &mut Ui, symbolic: &SymbolicView, net: &Net) {
    for subclass in &symbolic.subclasses {
        ui.horizontal(|ui| {
            let (rect, _) = ui.allocate_exact_size(vec2(12.0, LINE_HEIGHT), Sense::hover());
            // A dynamic subclass stands for several colors, so its dot is drawn without the label of any one color.
            let style = TokenStyle { label: None, ..TokenStyle::of(subclass.hue.as_slice(), net, Palette::of(ui)) };
            token_list::dot(ui, rect.center(), style);
            ui.label(widgets::subscripted(ui, RichText::new(&subclass.name).font(theme::strong(BODY))));
            ui.label(counted(subclass.size, "color"));
            let ellipsis = if subclass.size as usize > subclass.members.len() { ", …" } else { "" };
            ui.add(small(subclass.members.join(", ") + ellipsis));
        });
    }
    if symbolic.subclasses.is_empty() {
        widgets::caption(ui, "In an ordered class each color has its own neighbors, so no two are alike.");
    }
}

fn marking(ui: &mut Ui, symbolic: &SymbolicView, view: &View) {
    for (place, tokens) in &symbolic.tokens {
        ui.horizontal_wrapped(|ui| {
            ui.label(widgets::subscripted(
                ui,
                RichText::new(view.model().places().nth(*place).unwrap_or_default()).font(theme::strong(BODY)),
            ));
            // The commas within a tuple get no-break spaces, so that a line breaks only between tuples.
            ui.label(widgets::subscripted(ui, tokens.replace(", ", ",\u{a0}")));
        });
        ui.add_space(theme::TIGHT);
    }
}

fn instances(ui: &mut Ui, symbolic: &SymbolicView, view: &View) {
    for instance in &symbolic.instances {
        ui.horizontal(|ui| {
            ui.with_layout(egui::Layout::right_to_left(egui::Align::Center), |ui| {
                ui.add(small(counted(instance.ordinary, "binding")));
                ui.with_layout(egui::Layout::left_to_right(egui::Align::Center), |ui| {
                    ui.label(widgets::subscripted(
                        ui,
                        RichText::new(shortened(view.name(instance.transition), 20)).font(theme::strong(BODY)),
                    ));
                    ui.add(Label::new(widgets::subscripted(ui, &instance.binding)).truncate());
                });
            });
        });
    }
    if symbolic.instances.iter().any(|instance| instance.binding.contains('′')) {
        widgets::caption(ui, "A prime marks another color of the same subclass.");
    }
}
