//! The commands of the window: everything that a menu, a button or a key can request.
//!
//! Any panel may request any command, so the commands are declared here, in a layer below the modes. The `commands`
//! module of each mode says when that mode's commands are enabled, and carries them out.

mod queue;
mod scopes;

use std::sync::{Arc, LazyLock};

use egui::{Event, Key, KeyboardShortcut, Modifiers, Ui};
use lucide_icons::Icon;
use petrichor_engine::net::Net;
use petrichor_engine::state_equation::FiringSequence;
use strum::{EnumDiscriminants, EnumIter, IntoEnumIterator};

use crate::platform::worker::BackgroundTask;
use crate::render::algebra::Matrices;
use crate::render::analysis::demonstration::Demonstration;
pub use queue::Commands;
pub use scopes::{
    AnalyzeCommand, AppMode, EditCommand, FileCommand, HelpCommand, PlayCommand, SimulateCommand, SubnetCommand,
    TeachCommand, Tool, ViewCommand,
};
use scopes::{Description, entry};

/// A command, grouped by its scope. The derived enum `Scope` has the same variants without their data.
#[derive(Clone, Copy, Debug, PartialEq, EnumDiscriminants)]
#[strum_discriminants(name(Scope), derive(EnumIter))]
pub enum Command {
    File(FileCommand),
    Mode(AppMode),
    /// Starts or ends a presentation.
    Present,
    View(ViewCommand),
    Edit(EditCommand),
    Subnet(SubnetCommand),
    Tool(Tool),
    Play(PlayCommand),
    Simulate(SimulateCommand),
    Analyze(AnalyzeCommand),
    Teach(TeachCommand),
    Help(HelpCommand),
}

/// The part of a command that a mode leaves to the main window (`crate::shell`), because that part concerns another
/// mode, a tab or a dialog.
pub enum CommandEffect {
    SwitchTo(AppMode),
    Export(ResultTable),
    /// Plays a witness, the firing sequence that proves a verdict of the analysis, in the token game.
    Replay(Demonstration),
    /// Plays a firing sequence that solves the state equation.
    ReplaySolution(Arc<Matrices>, FiringSequence),
    /// Shows the form for a target marking, filled with the token game's marking if its state equation is shown.
    AskForTarget,
    OpenLesson {
        number: usize,
        may_replace_tab: bool,
    },
    /// Waits for a new layout of the open page.
    AwaitLayout(BackgroundTask<Net>),
    /// Waits for an unfolded net and the notices about it, and opens the net in a new tab.
    AwaitUnfolding(BackgroundTask<Result<Unfolded, String>>),
}

/// The plain net that a colored net unfolds to.
pub struct Unfolded {
    pub net: Net,
    /// What was lost in unfolding, a sentence each.
    pub notices: Vec<String>,
}

/// A table of results that can be exported as CSV.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum ResultTable {
    Trace,
    Estimates,
    Charts,
    Analysis,
}

impl Scope {
    fn commands(self) -> Vec<Command> {
        match self {
            Self::File => FileCommand::iter().map(Command::File).collect(),
            Self::Mode => AppMode::iter().map(Command::Mode).collect(),
            Self::Present => vec![Command::Present],
            Self::View => ViewCommand::iter().map(Command::View).collect(),
            Self::Edit => EditCommand::iter().map(Command::Edit).collect(),
            Self::Subnet => SubnetCommand::iter().map(Command::Subnet).collect(),
            Self::Tool => Tool::iter().map(Command::Tool).collect(),
            Self::Play => PlayCommand::iter().map(Command::Play).collect(),
            Self::Simulate => SimulateCommand::iter().map(Command::Simulate).collect(),
            Self::Analyze => AnalyzeCommand::iter().map(Command::Analyze).collect(),
            Self::Teach => TeachCommand::iter().map(Command::Teach).collect(),
            Self::Help => HelpCommand::iter().map(Command::Help).collect(),
        }
    }
}

impl Command {
    /// The commands that line nodes up or space them evenly, which menus show as one group.
    pub const ARRANGEMENTS: [Self; 4] = [
        Self::Edit(EditCommand::AlignInRow),
        Self::Edit(EditCommand::AlignInColumn),
        Self::Edit(EditCommand::DistributeAcross),
        Self::Edit(EditCommand::DistributeDown),
    ];

    /// Every command that takes no argument, in the order of declaration.
    pub fn all() -> impl Iterator<Item = Self> {
        static ALL: LazyLock<Vec<Command>> = LazyLock::new(|| Scope::iter().flat_map(Scope::commands).collect());
        ALL.iter().copied()
    }

    /// The heading under which the command palette and the list of shortcuts show the command.
    pub fn heading(self) -> &'static str {
        match self {
            Self::File(_) => "File",
            Self::Mode(_) | Self::Present => "Mode",
            Self::View(_) => "View",
            Self::Edit(_) => "Edit",
            Self::Subnet(_) => "Subnets",
            Self::Tool(_) => "Tool",
            Self::Play(_) => "Token game",
            Self::Simulate(_) => "Simulation",
            Self::Analyze(_) => "Analysis",
            Self::Teach(_) => "Exercise",
            Self::Help(_) => "Help",
        }
    }

    fn describe(self) -> Description {
        match self {
            Self::File(command) => command.describe(),
            Self::Mode(command) => command.describe(),
            Self::Present => entry("Present", Icon::Presentation, &[(Modifiers::NONE, Key::F11)]),
            Self::View(command) => command.describe(),
            Self::Edit(command) => command.describe(),
            Self::Subnet(command) => command.describe(),
            Self::Tool(command) => command.describe(),
            Self::Play(command) => command.describe(),
            Self::Simulate(command) => command.describe(),
            Self::Analyze(command) => command.describe(),
            Self::Teach(command) => command.describe(),
            Self::Help(command) => command.describe(),
        }
    }

    pub fn label(self) -> &'static str {
        self.describe().label
    }

    /// The label for the open net. An untimed net has only one kind of transition.
    pub fn label_for(self, is_untimed: bool) -> &'static str {
        if is_untimed && self == Self::Tool(Tool::Transition) { "Transition" } else { self.label() }
    }

    /// Further words by which the command palette finds the command.
    pub fn search_keywords(self) -> &'static str {
        match self {
            Self::File(FileCommand::ChooseExport) => {
                "picture figure slide png svg pdf tikz latex gif animation csv dot pnml pnpro"
            }
            Self::File(FileCommand::Open) => "import",
            Self::File(FileCommand::NewUntimed) => "place/transition p/t pt plain classical workflow",
            Self::Edit(EditCommand::AddTiming) => "timed stochastic rates delays",
            Self::Edit(EditCommand::RemoveTiming) => "untimed place/transition p/t pt plain",
            Self::Edit(EditCommand::DrawAsBars | EditCommand::DrawAsBoxes) => "transitions shape symbol",
            Self::Edit(EditCommand::ShowDeclarations | EditCommand::ShowMarkings) => "hide colors multisets canvas",
            Self::Mode(AppMode::Play) => "token game",
            Self::Mode(AppMode::Simulate) => "estimate mean restart rare sweep",
            Self::Mode(AppMode::Analyze) => "deadlock reachability states invariants semiflows liveness markov solve",
            Self::Analyze(AnalyzeCommand::SolveStateEquation) => "marking reachable spurious incidence matrix",
            Self::View(ViewCommand::MarkingVectors) => "sums notation",
            Self::Present => "full screen projector",
            Self::Edit(EditCommand::LayOut) => "layout tidy arrange",
            Self::Help(HelpCommand::Manual) => "documentation tutorial glossary",
            Self::Help(HelpCommand::Shortcuts) => "keys",
            Self::Analyze(AnalyzeCommand::ShowTree) => "karp miller omega unbounded reachability",
            Self::Help(HelpCommand::About) => "version license",
            _ => "",
        }
    }

    pub fn icon(self) -> Icon {
        self.describe().icon
    }

    pub fn has_key(self) -> bool {
        !self.describe().keys.is_empty()
    }

    /// The first shortcut as menus show it, or an empty text if the command has none.
    pub fn shortcut_text(self, ui: &Ui) -> String {
        match self.describe().keys.first() {
            Some((_, key @ (Key::Plus | Key::Minus | Key::ArrowLeft | Key::ArrowRight))) => {
                key.symbol_or_name().replace('⏴', "←").replace('⏵', "→")
            }
            Some(&(modifiers, key)) => ui.ctx().format_shortcut(&KeyboardShortcut::new(modifiers, key)),
            None => String::new(),
        }
    }

    /// Whether the command has a meaning in a mode. Two commands that share no mode may share a key.
    pub fn belongs_to(self, mode: AppMode) -> bool {
        match self {
            Self::Edit(EditCommand::Undo | EditCommand::Redo | EditCommand::AddTiming) => mode != AppMode::Play,
            Self::Edit(EditCommand::Unfold)
            | Self::Subnet(SubnetCommand::Leave)
            | Self::Play(PlayCommand::ExportTrace) => true,
            Self::Edit(_) | Self::Subnet(_) | Self::Tool(_) => mode == AppMode::Edit,
            Self::Play(_) => mode == AppMode::Play,
            Self::Analyze(
                AnalyzeCommand::TreeNext
                | AnalyzeCommand::TreeBack
                | AnalyzeCommand::TreeGrowAll
                | AnalyzeCommand::TreeReset,
            ) => mode == AppMode::Analyze,
            Self::Simulate(SimulateCommand::Pause | SimulateCommand::Stop | SimulateCommand::Pin) => {
                mode == AppMode::Simulate
            }
            _ => true,
        }
    }

    /// Whether an input event triggers the command. While the user is `typing` in a field, keys that edit text go to
    /// the field instead.
    pub fn is_triggered_by(self, event: &Event, typing: bool) -> bool {
        match *event {
            Event::Cut => !typing && self == Self::Edit(EditCommand::Cut),
            Event::Copy => !typing && self == Self::Edit(EditCommand::Copy),
            // Pasting arrives as an event with the text, not as a key.
            Event::Key { .. }
                if matches!(self, Self::Edit(EditCommand::Cut | EditCommand::Copy | EditCommand::Paste)) =>
            {
                false
            }
            Event::Key { key, pressed: true, modifiers, .. } => {
                self.describe().keys.iter().any(|&(wanted, wanted_key)| {
                    // Shift is ignored except with letters, Tab and F1, since some keyboards need it for a sign or a
                    // digit.
                    let is_letter = key.name().len() == 1 && key.name().starts_with(char::is_alphabetic);
                    let shift_matters = is_letter || matches!(key, Key::Tab | Key::F1);
                    let edits_text = (!wanted.command && !matches!(key, Key::F1 | Key::F5 | Key::F6 | Key::F11))
                        || self == Self::Edit(EditCommand::SelectAll);
                    key == wanted_key
                        && (modifiers.command, modifiers.alt) == (wanted.command, false)
                        && (modifiers.shift == wanted.shift || !shift_matters)
                        && !(typing && edits_text)
                })
            }
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_key_asks_for_two_commands_in_one_mode() {
        for mode in AppMode::iter() {
            let commands = || Command::all().filter(|command| command.belongs_to(mode));
            for &(modifiers, key) in commands().flat_map(|command| command.describe().keys) {
                let event = Event::Key { key, physical_key: None, pressed: true, repeat: false, modifiers };
                let asked: Vec<_> = commands().filter(|command| command.is_triggered_by(&event, false)).collect();
                assert!(asked.len() <= 1, "{asked:?}");
            }
        }
    }
}
