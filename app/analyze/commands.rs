//! When the commands of the Analyze mode are enabled, and what they do.

use petrichor_engine::net::Element;

use super::liveness::LivenessResult;
use super::{Analysis, SelectedResult};
use crate::document::Document;
use crate::render::analysis::demonstration::Demonstration;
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
                Demonstration::of_verdict(verdict, space).map(CommandEffect::Replay)
            }
            AnalyzeCommand::ReplayEvidence(index) => self.evidence_demonstration(index).map(CommandEffect::Replay),
            AnalyzeCommand::ReplayFormula(index) => self.formula_demonstration(index).map(CommandEffect::Replay),
        }
    }

    /// One of the runs that show the selected level of liveness, component or home states.
    fn evidence_demonstration(&self, index: usize) -> Option<Demonstration> {
        let Some(SelectedResult::Liveness(result)) = self.selected else { return None };
        let evidence = self.evidence.result()?;
        let (what, run) = evidence.runs.get(index)?;
        let space = self.behavior.result()?.space.clone();
        let title = match result {
            LivenessResult::Level(transition) => {
                format!("Transition \"{}\"", self.model.as_ref()?.net().transitions.get(transition)?.name)
            }
            LivenessResult::HomeStates => "Home states".into(),
            _ => "Strongly connected component".into(),
        };
        let elements = evidence.transitions.iter().copied().map(Element::Transition).collect();
        Some(Demonstration { space, witness: run.clone(), title, explanation: format!("{what}."), elements })
    }
}
