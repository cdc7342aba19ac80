//! The commands of the Edit mode: when they are enabled, and what they do.

use egui::{Context, Event, Key, ViewportCommand};
use petrichor_engine::model;
use petrichor_engine::net::{Element, Net, Shape};

use super::arrange::{Arrangement, laid_out};
use super::{Editor, inline};
use crate::document::{Document, placement};
use crate::platform::worker::BackgroundTask;
use crate::render::figure::GRID;
use crate::render::numbers::grouped;
use crate::render::report_text::{self, sentence};
use crate::ui::commands::{CommandEffect, EditCommand, SubnetCommand, Unfolded};
use crate::ui::key_pointer;

/// The window opens the result of unfolding a colored net only if that has at most this many places, transitions and
/// arcs.
const MAX_UNFOLDED: usize = 100_000;

impl Editor {
    pub fn is_enabled(&mut self, command: EditCommand) -> bool {
        use EditCommand::*;
        let document = &self.view.document;
        match command {
            Undo => document.can_undo(),
            Redo => document.can_redo(),
            // Only nodes and notes have a position. Arcs cannot be copied without them.
            Cut | Copy | Duplicate => {
                document.selection.iter().any(|&element| document.page().position(element).is_some())
            }
            Paste | SelectAll => true,
            Delete => !document.selection.is_empty(),
            Rename => inline::can_edit_selection(document),
            SetWeight => {
                matches!(document.sole_selection(), Some(Element::Arc(_))) && inline::can_edit_selection(document)
            }
            // A box with its name inside does not turn.
            Rotate if document.is_untimed() => !document.selection.is_empty() && self.can_set_shape(Shape::Box),
            Rotate => document.selection.iter().any(|element| matches!(element, Element::Transition(_))),
            AddToken | RemoveToken => !self.target_places().is_empty(),
            AlignInRow | AlignInColumn => self.has_selected_nodes(2),
            DistributeAcross | DistributeDown => self.has_selected_nodes(3),
            // A layout needs at least two nodes.
            LayOut => document.page().nodes().nth(1).is_some(),
            Unfold => document.checked().model().is_some_and(|model| model.is_colored()),
            AddTiming => document.source().untimed,
            RemoveTiming => !document.is_untimed(),
            DrawAsBars => self.can_set_shape(Shape::Bar),
            DrawAsBoxes => self.can_set_shape(Shape::Box),
            ShowDeclarations => self.can_toggle_declarations(),
            ShowMarkings => self.can_toggle_markings(),
        }
    }

    /// Carries out a command. Returns the background task that the window must wait for, if the command starts one.
    pub fn perform(&mut self, ctx: &Context, command: EditCommand) -> Option<CommandEffect> {
        use EditCommand::*;
        match command {
            Undo => self.view.step_history(Document::undo),
            Redo => self.view.step_history(Document::redo),
            Cut => {
                ctx.copy_text(self.copy());
                self.delete();
            }
            Copy => ctx.copy_text(self.copy()),
            // The text of the clipboard arrives later, as an event for `handle_input`.
            Paste => ctx.send_viewport_cmd(ViewportCommand::RequestPaste),
            Duplicate => self.duplicate(),
            Delete => self.delete(),
            SelectAll => self.view.document.selection = placement::drawn_elements(self.view.document.page()),
            Rename | SetWeight => self.start_inline(),
            Rotate => self.rotate(),
            AddToken | RemoveToken => {
                let places = self.target_places();
                self.add_tokens(&places, if command == AddToken { 1 } else { -1 }, None);
            }
            AlignInRow => self.arrange(Arrangement::Row),
            AlignInColumn => self.arrange(Arrangement::Column),
            DistributeAcross => self.arrange(Arrangement::Across),
            DistributeDown => self.arrange(Arrangement::Down),
            AddTiming => self.add_timing(),
            RemoveTiming => self.remove_timing(),
            DrawAsBars => self.set_shape(Shape::Bar),
            DrawAsBoxes => self.set_shape(Shape::Box),
            ShowDeclarations => self.toggle_declarations(),
            ShowMarkings => self.toggle_markings(),
            LayOut => {
                let page = Net::clone(self.view.document.page());
                return Some(CommandEffect::AwaitLayout(BackgroundTask::spawn(ctx, move || laid_out(page))));
            }
            Unfold => {
                let net = self.view.document.net().clone();
                return Some(CommandEffect::AwaitUnfolding(BackgroundTask::spawn(ctx, move || unfold(&net))));
            }
        }
        None
    }

    pub fn is_enabled_for_subnets(&self, command: SubnetCommand) -> bool {
        let document = &self.view.document;
        match command {
            SubnetCommand::Fold => {
                document.selection.iter().any(|element| matches!(element, Element::Transition(_) | Element::Subnet(_)))
            }
            SubnetCommand::Dissolve | SubnetCommand::Open => self.selected_subnet().is_some(),
            SubnetCommand::Leave => !document.path().is_empty(),
            SubnetCommand::AddAlias => matches!(document.sole_selection(), Some(Element::Place(_))),
        }
    }

    pub fn perform_on_subnets(&mut self, command: SubnetCommand) {
        match command {
            SubnetCommand::Fold => self.fold(),
            SubnetCommand::Dissolve => self.dissolve(),
            SubnetCommand::Open => {
                if let Some(subnet) = self.selected_subnet() {
                    self.open_subnet(subnet);
                }
            }
            SubnetCommand::Leave => self.leave_to(self.view.document.path().len() - 1),
            SubnetCommand::AddAlias => self.alias(),
        }
    }

    /// Handles the input that is not a command: pasted text, Escape, the arrow keys, which move the selection by a grid
    /// step (with Alt, by one unit), and digits, which set the tokens of places.
    pub fn handle_input(&mut self, ctx: &Context, event: &Event) {
        match event {
            Event::Paste(text) => {
                self.finish_interaction();
                self.paste(text);
            }
            Event::Key { key: Key::Escape, pressed: true, .. } => self.escape(),
            Event::Key { key, pressed: true, modifiers, .. } if !modifiers.command => {
                if let Some(direction) = key_pointer::direction(*key) {
                    self.finish_interaction();
                    self.nudge(direction * if modifiers.alt { 1.0 } else { GRID });
                } else if let Ok(digit) = key.name().parse() {
                    self.type_tokens(digit, ctx.input(|input| input.time));
                }
            }
            _ => {}
        }
    }
}

/// Unfolds a colored net, unless the result would be too large to draw.
fn unfold(net: &Net) -> Result<Unfolded, String> {
    let plain = model::unfold(net).map_err(|error| sentence(&error.to_string()))?;
    let size = plain.places.len() + plain.transitions.len() + plain.arcs.len();
    if size > MAX_UNFOLDED {
        return Err(format!(
            "It would have {} elements, too many to draw. \"petrichor unfold\" can write it to a file.",
            grouped(size as u64)
        ));
    }
    let notices = report_text::lost_in_unfolding(net).into_iter().map(|notice| notice.message).collect();
    Ok(Unfolded { net: plain, notices })
}
