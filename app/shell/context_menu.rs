//! The context menu of the canvas.

use egui::{Popup, Ui};

use crate::ui::canvas::Canvas;
use crate::ui::commands::{
    AppMode, Command, Commands, EditCommand, FileCommand, PlayCommand, SimulateCommand, SubnetCommand, ViewCommand,
};
use crate::ui::theme::MENU_WIDTH;

pub fn show(ui: &Ui, mode: AppMode, has_selection: bool, commands: &mut Commands) {
    use Command::{Edit, File, Play, Present, Simulate, Subnet, View};
    use EditCommand::*;
    use PlayCommand::{PauseAtConflicts, Reset, Step, StepBack};

    let Some(canvas) = Canvas::response_in(ui) else { return };
    // One entry edits the selection's text: the weight of an arc, or else the name.
    let retype = if commands.enabled.contains(&Edit(SetWeight)) { SetWeight } else { Rename };
    let fit = View(ViewCommand::Fit);
    let exports = [FileCommand::CopyImage, FileCommand::ChooseExport].map(File);
    let groups: &[&[Command]] = match mode {
        AppMode::Edit if has_selection => &[
            &[Subnet(SubnetCommand::Open), Edit(retype), Edit(Rotate), Edit(AddToken), Edit(RemoveToken)],
            &[SubnetCommand::Fold, SubnetCommand::Dissolve, SubnetCommand::AddAlias].map(Subnet),
            &[DrawAsBars, DrawAsBoxes].map(Edit),
            &Command::ARRANGEMENTS,
            &[Cut, Copy, Duplicate, Delete].map(Edit),
        ],
        AppMode::Edit => &[
            &[Undo, Redo].map(Edit),
            &[Paste, SelectAll].map(Edit),
            &[DrawAsBars, DrawAsBoxes, ShowDeclarations, ShowMarkings].map(Edit),
            &[Edit(LayOut), fit, Subnet(SubnetCommand::Leave)],
            &exports,
        ],
        AppMode::Play => &[&[Step, StepBack, Reset, PauseAtConflicts].map(Play), &[Present, fit], &exports],
        AppMode::Simulate => &[&[SimulateCommand::Run, SimulateCommand::Stop].map(Simulate), &[fit], &exports],
        AppMode::Analyze => &[&[fit], &exports],
    };

    Popup::context_menu(&canvas).show(|ui| {
        ui.set_width(MENU_WIDTH - 20.0);
        ui.spacing_mut().item_spacing.y = 0.0;
        let enabled = |group: &&[Command]| group.iter().copied().filter(|c| commands.enabled.contains(c)).collect();
        let groups: Vec<Vec<_>> = groups.iter().map(enabled).collect();
        let groups: Vec<_> = groups.iter().map(Vec::as_slice).filter(|group| !group.is_empty()).collect();
        commands.menu(ui, &groups);
    });
}
