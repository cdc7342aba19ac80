//! The breadcrumb bar over the canvas, which shows the path from the top page to the open subnet.

use egui::{Label, Margin, Panel, RichText, Ui};
use lucide_icons::Icon;

use super::Document;
use crate::render::numbers::shortened;
use crate::render::palette::Palette;
use crate::ui::commands::{Command, Commands, SubnetCommand};
use crate::ui::panels::panel_frame;
use crate::ui::theme::{self, CONTROL_HEIGHT, TIGHT};
use crate::ui::widgets::{self, Emphasis};

/// A long path is shortened to its first page and this many of its last pages.
const MAX_TRAILING_PAGES: usize = 3;

/// The name of a page is cut to this many characters.
const MAX_NAME_LENGTH: usize = 24;

/// Shows the bar if a subnet is open. `title` is the name of the top page. Returns the depth of the page that the user
/// has clicked, where the top page has depth 0.
pub fn show(ui: &mut Ui, title: &str, document: &Document, commands: &mut Commands) -> Option<usize> {
    let name = document.subnet_name()?;
    // The full name of a subnet is its path, with dots between the names.
    let pages: Vec<_> =
        [title].into_iter().chain(name.split('.')).map(|name| shortened(name, MAX_NAME_LENGTH)).collect();
    let bar = Panel::top("breadcrumbs").exact_size(CONTROL_HEIGHT + 2.0 * TIGHT + 1.0).resizable(false);
    let muted = Palette::of(ui).muted;
    let mut clicked_depth = None;
    bar.frame(panel_frame(ui, Margin::symmetric(8, TIGHT as i8))).show(ui, |ui| {
        ui.horizontal(|ui| {
            ui.spacing_mut().item_spacing.x = 2.0;
            commands.icon(ui, Command::Subnet(SubnetCommand::Leave));
            let Some((last, outer)) = pages.split_last() else { return };
            for (depth, page) in outer.iter().enumerate() {
                if depth == 0 || depth + MAX_TRAILING_PAGES >= pages.len() {
                    let crumb = widgets::button(ui, None, page, Emphasis::Quiet);
                    clicked_depth = crumb.clicked().then_some(depth).or(clicked_depth);
                } else if depth == 1 {
                    ui.weak("…");
                } else {
                    continue;
                }
                widgets::icon(ui, Icon::ChevronRight, 14.0, muted);
            }
            ui.add_space(theme::GAP);
            ui.add(
                Label::new(widgets::subscripted(ui, RichText::new(last).font(theme::strong(theme::BODY)))).truncate(),
            );
        });
    });
    clicked_depth.inspect(|_| ui.ctx().request_repaint())
}
