//! The menu in which the user chooses a binding of a colored transition, that is, values for its variables.

use egui::{Id, Popup, PopupCloseBehavior, Rect, RichText, ScrollArea, Ui};
use lucide_icons::Icon;
use petrichor_engine::net::Net;

use crate::play::Player;
use crate::render::figure::TokenStyle;
use crate::render::numbers::{counted, grouped, shortened};
use crate::render::palette::Palette;
use crate::ui::theme::{self, GAP};
use crate::ui::token_list::token_row;
use crate::ui::{key_pointer, widgets};

const ROW_HEIGHT: f32 = 26.0;
/// The approximate width of a character, from which the menu's width is estimated.
const CHARACTER_WIDTH: f32 = 7.4;
/// The list scrolls beyond this many rows. The half row shows that it goes on.
const MAX_VISIBLE_ROWS: f32 = 9.5;

/// Shows the menu beside `symbol`, the rectangle of the transition on the screen.
pub(super) fn menu(ui: &Ui, player: &mut Player, net: &Net, transition: usize, symbol: Rect) {
    let Some((view, bindings)) = player.view().and_then(|view| Some((view, view.bindings(transition)?))) else {
        return;
    };
    let longest = bindings.listed.iter().map(|binding| binding.values.text.chars().count()).max().unwrap_or(0);
    let mut open = true;
    // `chosen` is `None` until a row is clicked. It then holds the binding's id, or `Some(None)` if the game is to
    // choose.
    let mut chosen = None;
    let steps_taken = view.position;
    let id = Id::unique(("bindings", transition, steps_taken));
    // The click that opens the menu must not close it too, so clicks are ignored in the menu's first frame.
    let was_shown = ui.ctx().read_response(id).is_some();
    let behavior = if was_shown { PopupCloseBehavior::CloseOnClickOutside } else { PopupCloseBehavior::IgnoreClicks };
    let popup = Popup::new(id, ui.ctx().clone(), symbol.expand(GAP), ui.layer_id()).kind(egui::PopupKind::Menu);
    popup.open_bool(&mut open).close_behavior(behavior).show(|ui| {
        ui.set_width((CHARACTER_WIDTH * longest as f32 + 56.0).clamp(220.0, 460.0));
        (ui.spacing_mut().item_spacing.y, ui.spacing_mut().interact_size.y) = (0.0, ROW_HEIGHT);
        ui.horizontal(|ui| {
            ui.add_space(GAP);
            ui.label(widgets::subscripted(
                ui,
                RichText::new(shortened(view.name(transition), 24)).font(theme::strong(theme::BODY)),
            ));
            ui.weak(counted(bindings.count as u64, "binding"));
        });
        let is_timed_game = view.time.is_some();
        let any = if is_timed_game && !view.is_vanishing() { "The one due first" } else { "Any, by chance" };
        let first = widgets::row(ui, Some(Icon::Dices), any, "", false);
        // If the user moves the pointer with the keyboard, the menu takes over the keys.
        if key_pointer::has_keys(ui.ctx()) {
            first.request_focus();
        }
        if first.clicked() {
            chosen = Some(None);
        }
        let rows = bindings.listed.len();
        let height = ROW_HEIGHT * (rows as f32).min(MAX_VISIBLE_ROWS);
        let list = ScrollArea::vertical().max_height(height).min_scrolled_height(height);
        list.show_rows(ui, ROW_HEIGHT, rows, |ui, shown| {
            for binding in &bindings.listed[shown] {
                let style = TokenStyle::of(&binding.values.hues, net, Palette::of(ui));
                if token_row(ui, style, &binding.values.text, "").clicked() {
                    chosen = Some(Some(binding.id));
                }
            }
        });
        if bindings.count > rows {
            widgets::caption(ui, format!("The first {} are listed.", grouped(rows as u64)));
        }
    });

    match chosen {
        Some(binding) => player.fire(transition, binding),
        None if !open => player.binding_menu = None,
        None => {}
    }
}
