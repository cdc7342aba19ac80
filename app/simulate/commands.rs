//! When the commands of the Simulate mode are enabled, and what they do.

use egui::Context;

use super::{Simulation, SimulationQuestion};
use crate::document::{Document, edits};
use crate::ui::commands::{AppMode, CommandEffect, ResultTable, SimulateCommand};

impl Simulation {
    pub fn is_enabled(&self, command: SimulateCommand, document: &Document) -> bool {
        use SimulateCommand::*;
        match command {
            _ if document.is_untimed() => false,
            Run => document.checked().model().is_some() && self.settings_error(document).is_none(),
            Pause | Stop => self.is_live(),
            Pin => self.can_pin(),
            Trajectories => document.checked().model().is_some(),
            AddMeasure => true,
            ExportEstimates => self.report().is_some() || self.sweep_results().is_some(),
            ExportCharts => {
                self.report().is_some() || self.comparison().is_some() || self.trajectory_results().is_some()
            }
        }
    }

    pub fn perform(
        &mut self,
        ctx: &Context,
        command: SimulateCommand,
        document: &mut Document,
        slow_start: bool,
    ) -> Option<CommandEffect> {
        use SimulateCommand::*;
        match command {
            Run => {
                self.start(ctx, document, slow_start);
                return Some(CommandEffect::SwitchTo(AppMode::Simulate));
            }
            Pause => self.pause_or_resume(),
            Stop => self.stop(),
            Pin => self.pin(),
            Trajectories => {
                self.stop();
                self.form.question = SimulationQuestion::Trajectories;
                return Some(CommandEffect::SwitchTo(AppMode::Simulate));
            }
            AddMeasure => {
                // The empty path opens the top page, outside all subnets.
                document.open(Vec::new());
                document.edit(None, |net, selection| *selection = [edits::add_measure(net)].into());
                return Some(CommandEffect::SwitchTo(AppMode::Edit));
            }
            ExportEstimates => return Some(CommandEffect::Export(ResultTable::Estimates)),
            ExportCharts => return Some(CommandEffect::Export(ResultTable::Charts)),
        }
        None
    }
}
