//! When the commands of the Analyze mode are enabled, and what they do.

use super::Analysis;
use crate::document::Document;
use crate::ui::commands::{AnalyzeCommand, AppMode, CommandEffect, ResultTable};

impl Analysis {
    pub fn is_enabled(&self, command: AnalyzeCommand, document: &Document) -> bool {
        match command {
            AnalyzeCommand::ExportTable => self.csv_writer(document.net()).is_some(),
            AnalyzeCommand::SolveStateEquation => document.checked().model().is_some(),
            AnalyzeCommand::ReplayTarget => self.algebra.answer.result().is_some(),
            AnalyzeCommand::ShowTree => document.checked().model().is_some(),
            AnalyzeCommand::TreeReset
            | AnalyzeCommand::TreeBack
            | AnalyzeCommand::TreeNext
            | AnalyzeCommand::TreeGrowAll => self.shows_tree() && self.tree.size_after(command).is_some(),
            AnalyzeCommand::Replay(index) => self.verdict(index).is_some(),
            AnalyzeCommand::ReplayEvidence(_) => self.evidence.result().is_some(),
            AnalyzeCommand::ReplayFormula(index) => self.logic.verdict(index).is_some(),
        }
    }

    /// Returns what the window must do for a command, or `None` if the verdict to replay is missing or has no witness
    /// (a firing sequence that shows its answer).
    pub fn perform(&mut self, command: AnalyzeCommand) -> Option<CommandEffect> {
        match command {
            AnalyzeCommand::ExportTable => Some(CommandEffect::Export(ResultTable::Analysis)),
            AnalyzeCommand::SolveStateEquation => Some(CommandEffect::AskForTarget),
            AnalyzeCommand::ReplayTarget => {
                let sequence = self.algebra.answer.result()?.sequence.clone()?;
                Some(CommandEffect::ReplaySolution(self.algebra.matrices()?.clone(), sequence))
            }
            AnalyzeCommand::ShowTree => {
                self.show_tree();
                Some(CommandEffect::SwitchTo(AppMode::Analyze))
            }
            AnalyzeCommand::TreeReset
            | AnalyzeCommand::TreeBack
            | AnalyzeCommand::TreeNext
            | AnalyzeCommand::TreeGrowAll => {
                self.step_tree(command);
                None
            }
            AnalyzeCommand::Replay(index) => {
                let (verdict, space) = self.verdict(index)?;
                Some(CommandEffect::Replay(space.clone(), verdict.witness.clone()?))
            }
            AnalyzeCommand::ReplayEvidence(index) => {
                let (_, run) = self.evidence.result()?.runs.get(index)?;
                Some(CommandEffect::Replay(self.behavior.result()?.space.clone(), run.clone()))
            }
            AnalyzeCommand::ReplayFormula(index) => {
                let found = self.logic.verdict(index)?;
                Some(CommandEffect::Replay(found.space.clone(), found.verdict.witness.clone()?))
            }
        }
    }
}
