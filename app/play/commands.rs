//! When the commands of the token game are enabled, and what they do.

use egui::Event;

use super::Player;
use crate::document::Document;
use crate::ui::commands::{CommandEffect, PlayCommand, ResultTable};

impl Player {
    pub fn is_enabled(&self, command: PlayCommand, document: &Document) -> bool {
        match command {
            PlayCommand::PlayPause | PlayCommand::Step => self.can_step(),
            PlayCommand::StepBack => self.can_go_back(),
            PlayCommand::Reset => document.checked().model().is_some(),
            PlayCommand::RepeatLoop => self.start_of_round().is_some(),
            PlayCommand::PauseAtConflicts => true,
            PlayCommand::StateEquation => self.view().is_some(),
            PlayCommand::ExportTrace => self.view().is_some_and(|view| *view.recorded.end() > 0),
        }
    }

    pub fn perform(&mut self, command: PlayCommand) -> Option<CommandEffect> {
        match command {
            PlayCommand::PlayPause => self.set_playing(!self.is_playing()),
            PlayCommand::Step => self.step(),
            PlayCommand::StepBack => self.step_back(),
            PlayCommand::Reset => self.reset(),
            PlayCommand::RepeatLoop => self.repeat_loop(),
            PlayCommand::PauseAtConflicts => self.pauses_at_conflicts ^= true,
            PlayCommand::StateEquation => {
                self.equation_pane.is_shown ^= true;
                // The window has no room for both under the net.
                self.shows_graph &= !self.equation_pane.is_shown;
            }
            PlayCommand::ExportTrace => return Some(CommandEffect::Export(ResultTable::Trace)),
        }
        None
    }

    /// Handles input that is not a command. While the game waits at a conflict, a digit chooses the transition with
    /// that number.
    pub fn handle_input(&mut self, event: &Event) {
        if let Event::Key { key, pressed: true, modifiers, .. } = event
            && !modifiers.command
            && let Ok(number) = key.name().parse()
        {
            self.choose_conflicting(number);
        }
    }
}
