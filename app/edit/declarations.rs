//! Showing and hiding a colored net's box of declarations, and the markings beside its places.

use egui::{Pos2, Rect, vec2};
use petrichor_engine::net::{Element, Net};

use super::Editor;
use crate::render::figure::{GRID, NetFigure, snap_to_grid, to_point};
use crate::ui::commands::{Command, EditCommand};

/// A drawing whose width is more than this many times its height gets its declarations under it.
const WIDE_ASPECT_RATIO: f32 = 1.3;

/// Shows the box of declarations, clear of the rest of the page.
pub(super) fn place_declarations(page: &mut Net) {
    page.declarations_at = None;
    let reserves_result_space = false;
    let bounds = NetFigure::new(page, reserves_result_space).bounds;
    let corner = match bounds {
        _ if !bounds.is_finite() => Pos2::ZERO,
        _ if bounds.aspect_ratio() > WIDE_ASPECT_RATIO => bounds.left_bottom() + vec2(0.0, 1.5 * GRID),
        _ => bounds.right_top() + vec2(1.5 * GRID, 0.0),
    };
    page.declarations_at = Some(to_point(snap_to_grid(corner)));
}

impl Editor {
    /// The commands whose setting is on in the open page.
    pub fn checked_commands(&self) -> impl Iterator<Item = Command> {
        let page = self.view.document.page();
        let settings = [
            (EditCommand::ShowDeclarations, page.declarations_at.is_some()),
            (EditCommand::ShowMarkings, page.shows_markings),
        ];
        settings.into_iter().filter_map(|(command, is_on)| is_on.then_some(Command::Edit(command)))
    }

    pub(super) fn can_toggle_declarations(&self) -> bool {
        let page = self.view.document.page();
        page.declarations_at.is_some() || !page.colors.is_empty() || self.view.document.net().is_colored()
    }

    pub(super) fn can_toggle_markings(&self) -> bool {
        self.view.document.source().shows_markings || self.view.document.net().is_colored()
    }

    pub(super) fn toggle_declarations(&mut self) {
        self.view.document.edit(None, |net, selection| {
            selection.remove(&Element::Declarations);
            if net.declarations_at.take().is_none() {
                place_declarations(net);
            }
        });
        let shown: Option<Rect> = self.view.editing_figure().rect(Element::Declarations);
        if shown.is_some_and(|rect| !self.view.camera.shows(rect)) {
            self.view.fit();
        }
    }

    pub(super) fn toggle_markings(&mut self) {
        let before = self.view.shown_figure().bounds;
        self.view.document.edit_source(None, |net, _| net.shows_markings ^= true);
        let after = self.view.shown_figure().bounds;
        let camera = &self.view.camera;
        if camera.shows(before) && !before.contains_rect(after) && !camera.shows_within_margin(after) {
            self.view.fit();
        }
    }
}
