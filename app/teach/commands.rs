//! When the commands of an exercise are enabled, and what they do.

use egui::Context;

use super::Lesson;
use crate::document::Document;
use crate::edit::Editor;
use crate::play::Player;
use crate::render::analysis::demonstration::Demonstration;
use crate::ui::commands::{CommandEffect, TeachCommand};

impl Lesson {
    pub fn is_enabled(&self, command: TeachCommand, document: &Document) -> bool {
        match command {
            TeachCommand::Check | TeachCommand::Restart => true,
            TeachCommand::NextLesson => self.next().is_some(),
            TeachCommand::Counterexample(_) => self.outcome(document).is_some_and(|outcome| outcome.is_current),
        }
    }

    pub fn perform(
        &mut self,
        ctx: &Context,
        command: TeachCommand,
        editor: &mut Editor,
        player: &mut Player,
    ) -> Option<CommandEffect> {
        let document = &editor.view.document;
        match command {
            // Once the lesson is solved, the key for Check goes on to the next lesson.
            TeachCommand::Check if self.is_solved(document) && self.next().is_some() => self.open_next(document),
            TeachCommand::Check => {
                self.is_collapsed = Some(false);
                // The `true` says that the user asked for this check.
                self.check(ctx, document, true);
                None
            }
            TeachCommand::NextLesson => self.open_next(document),
            TeachCommand::Restart => {
                editor.replace(self.exercise.start().net);
                self.clear_answer();
                player.reset();
                None
            }
            TeachCommand::Counterexample(index) => {
                let finding = self.outcome(document)?.grade.findings.get(index)?;
                let found = finding.counterexample.clone()?;
                Some(CommandEffect::Replay(Demonstration {
                    space: found.space,
                    witness: found.witness,
                    title: format!("Why \"{}\" fails", self.exercise.checks.get(index)?.title()),
                    explanation: finding.reason.clone(),
                    elements: Vec::new(),
                }))
            }
        }
    }

    /// Asks for the next lesson, which may replace this tab unless the net has unsaved changes.
    fn open_next(&self, document: &Document) -> Option<CommandEffect> {
        Some(CommandEffect::OpenLesson { number: self.next()?, may_replace_tab: !document.is_modified() })
    }
}
