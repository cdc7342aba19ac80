//! The commands of each scope (File, Edit, Play and so on), with their labels, icons and keys.
//!
//! The command palette and the list of shortcuts show the commands in the order in which they are declared here.

use egui::{Key, Modifiers};
use lucide_icons::Icon;
use strum::EnumIter;

const CTRL: Modifiers = Modifiers::COMMAND;
const CTRL_SHIFT: Modifiers = Modifiers::COMMAND.plus(Modifiers::SHIFT);
const PLAIN: Modifiers = Modifiers::NONE;

/// How a command is shown, and which keys ask for it.
pub(super) struct Description {
    pub label: &'static str,
    pub icon: Icon,
    /// The shortcuts, of which menus show the first.
    pub keys: &'static [(Modifiers, Key)],
}

pub(super) fn entry(label: &'static str, icon: Icon, keys: &'static [(Modifiers, Key)]) -> Description {
    Description { label, icon, keys }
}

/// The commands about files and tabs, which the main window (`crate::shell`) carries out.
#[derive(Clone, Copy, Debug, PartialEq, EnumIter)]
pub enum FileCommand {
    New,
    NewUntimed,
    Open,
    Save,
    SaveAs,
    /// Lists all that can be exported.
    ChooseExport,
    CopyImage,
    /// Shows the gallery of sample nets.
    Gallery,
    Lessons,
    CloseTab,
    Quit,
}

impl FileCommand {
    pub(super) fn describe(self) -> Description {
        match self {
            Self::New => entry("New net", Icon::FilePlus, &[(CTRL, Key::N)]),
            Self::NewUntimed => entry("New untimed net", Icon::FilePlus, &[(CTRL_SHIFT, Key::N)]),
            Self::Open => entry("Open…", Icon::FolderOpen, &[(CTRL, Key::O)]),
            Self::Save => entry("Save", Icon::Save, &[(CTRL, Key::S)]),
            Self::SaveAs => entry("Save as…", Icon::Save, &[(CTRL_SHIFT, Key::S)]),
            Self::ChooseExport => entry("Export…", Icon::Download, &[(CTRL, Key::E)]),
            Self::CopyImage => entry("Copy as image", Icon::Image, &[]),
            Self::Gallery => entry("Samples", Icon::LayoutGrid, &[]),
            Self::Lessons => entry("Lessons", Icon::GraduationCap, &[]),
            Self::CloseTab => entry("Close the net", Icon::X, &[(CTRL, Key::W)]),
            Self::Quit => entry("Quit", Icon::LogOut, &[(CTRL, Key::Q)]),
        }
    }
}

/// The modes of the window. Each mode is also the command that switches to it.
#[derive(Clone, Copy, Debug, PartialEq, EnumIter)]
pub enum AppMode {
    Edit,
    Play,
    Simulate,
    Analyze,
}

impl AppMode {
    pub(super) fn describe(self) -> Description {
        match self {
            Self::Edit => entry("Edit", Icon::Pencil, &[(CTRL, Key::Num1)]),
            Self::Play => entry("Play", Icon::CirclePlay, &[(CTRL, Key::Num2)]),
            Self::Simulate => entry("Simulate", Icon::ChartLine, &[(CTRL, Key::Num3)]),
            Self::Analyze => entry("Analyze", Icon::Network, &[(CTRL, Key::Num4)]),
        }
    }
}

/// The commands about what the window shows, which the main window carries out.
#[derive(Clone, Copy, Debug, PartialEq, EnumIter)]
pub enum ViewCommand {
    Find,
    ZoomIn,
    ZoomOut,
    Fit,
    Minimap,
    /// Switches between markings as sums and as vectors.
    MarkingVectors,
    /// Turns on the pointer that the keyboard moves, or takes it to the next canvas.
    KeyPointer,
    /// Moves the keyboard focus to the side panel, or back to the canvas.
    SidePanel,
    NextTab,
    PreviousTab,
    SystemTheme,
    LightTheme,
    DarkTheme,
}

impl ViewCommand {
    pub(super) fn describe(self) -> Description {
        match self {
            Self::Find => entry("Find…", Icon::Search, &[(CTRL, Key::K), (CTRL, Key::F)]),
            Self::ZoomIn => entry("Zoom in", Icon::ZoomIn, &[(PLAIN, Key::Z)]),
            Self::ZoomOut => entry("Zoom out", Icon::ZoomOut, &[(Modifiers::SHIFT, Key::Z)]),
            Self::Fit => entry("Fit the net", Icon::Scan, &[(PLAIN, Key::F)]),
            Self::Minimap => entry("Minimap", Icon::Map, &[(PLAIN, Key::M)]),
            Self::MarkingVectors => entry("Markings as vectors", Icon::Parentheses, &[]),
            Self::KeyPointer => entry("Point with the keys", Icon::MousePointerClick, &[(PLAIN, Key::K)]),
            Self::SidePanel => entry("Go to the panel", Icon::PanelRight, &[(PLAIN, Key::F6)]),
            Self::NextTab => entry("Next tab", Icon::ArrowRight, &[(CTRL, Key::Tab), (CTRL, Key::PageDown)]),
            Self::PreviousTab => entry("Previous tab", Icon::ArrowLeft, &[(CTRL_SHIFT, Key::Tab), (CTRL, Key::PageUp)]),
            Self::SystemTheme => entry("System theme", Icon::SunMoon, &[]),
            Self::LightTheme => entry("Light theme", Icon::Sun, &[]),
            Self::DarkTheme => entry("Dark theme", Icon::Moon, &[]),
        }
    }
}

/// The commands of the Help menu, which the main window carries out.
#[derive(Clone, Copy, Debug, PartialEq, EnumIter)]
pub enum HelpCommand {
    Manual,
    Shortcuts,
    About,
}

impl HelpCommand {
    pub(super) fn describe(self) -> Description {
        match self {
            Self::Manual => entry("Manual", Icon::BookOpen, &[(Modifiers::SHIFT, Key::F1)]),
            Self::Shortcuts => entry("Keyboard shortcuts", Icon::Keyboard, &[(PLAIN, Key::F1)]),
            Self::About => entry("About Petrichor", Icon::Info, &[]),
        }
    }
}

/// The commands of the Edit mode that act on the net or the selection.
#[derive(Clone, Copy, Debug, PartialEq, EnumIter)]
pub enum EditCommand {
    Undo,
    Redo,
    Cut,
    Copy,
    Paste,
    Duplicate,
    Delete,
    SelectAll,
    Rename,
    SetWeight,
    Rotate,
    AddToken,
    RemoveToken,
    AlignInRow,
    AlignInColumn,
    DistributeAcross,
    DistributeDown,
    LayOut,
    Unfold,
    AddTiming,
    RemoveTiming,
    /// Gives this shape to the selected transitions of an untimed net, or to all if nothing is selected.
    DrawAsBars,
    DrawAsBoxes,
    ShowDeclarations,
    ShowMarkings,
}

impl EditCommand {
    pub(super) fn describe(self) -> Description {
        match self {
            Self::Undo => entry("Undo", Icon::Undo2, &[(CTRL, Key::Z)]),
            Self::Redo => entry("Redo", Icon::Redo2, &[(CTRL_SHIFT, Key::Z), (CTRL, Key::Y)]),
            Self::Cut => entry("Cut", Icon::Scissors, &[(CTRL, Key::X)]),
            Self::Copy => entry("Copy", Icon::Copy, &[(CTRL, Key::C)]),
            Self::Paste => entry("Paste", Icon::ClipboardPaste, &[(CTRL, Key::V)]),
            Self::Duplicate => entry("Duplicate", Icon::CopyPlus, &[(CTRL, Key::D)]),
            Self::Delete => entry("Delete", Icon::Trash2, &[(PLAIN, Key::Delete), (PLAIN, Key::Backspace)]),
            Self::SelectAll => entry("Select all", Icon::SquareDashed, &[(CTRL, Key::A)]),
            Self::Rename => entry("Rename", Icon::TextCursor, &[(PLAIN, Key::F2), (PLAIN, Key::Enter)]),
            Self::SetWeight => entry("Set the weight", Icon::TextCursor, &[]),
            Self::Rotate => entry("Rotate", Icon::RotateCw, &[(PLAIN, Key::R)]),
            Self::AddToken => entry("Add a token", Icon::Plus, &[(PLAIN, Key::Plus), (PLAIN, Key::Equals)]),
            Self::RemoveToken => entry("Remove a token", Icon::Minus, &[(PLAIN, Key::Minus)]),
            Self::AlignInRow => entry("Align in a row", Icon::AlignCenterHorizontal, &[]),
            Self::AlignInColumn => entry("Align in a column", Icon::AlignCenterVertical, &[]),
            Self::DistributeAcross => entry("Distribute across", Icon::AlignHorizontalDistributeCenter, &[]),
            Self::DistributeDown => entry("Distribute down", Icon::AlignVerticalDistributeCenter, &[]),
            Self::LayOut => entry("Lay out the net", Icon::Workflow, &[(CTRL, Key::L)]),
            Self::Unfold => entry("Unfold to a plain net", Icon::UnfoldHorizontal, &[]),
            Self::AddTiming => entry("Add timing", Icon::Timer, &[]),
            Self::RemoveTiming => entry("Remove timing", Icon::TimerOff, &[]),
            Self::DrawAsBars => entry("Draw as bars", Icon::Tally1, &[]),
            Self::DrawAsBoxes => entry("Draw as boxes", Icon::Square, &[]),
            Self::ShowDeclarations => entry("Show declarations", Icon::Braces, &[]),
            Self::ShowMarkings => entry("Show markings", Icon::Tag, &[]),
        }
    }
}

/// The commands about subnets and aliases.
#[derive(Clone, Copy, Debug, PartialEq, EnumIter)]
pub enum SubnetCommand {
    Fold,
    Dissolve,
    Open,
    Leave,
    AddAlias,
}

impl SubnetCommand {
    pub(super) fn describe(self) -> Description {
        match self {
            Self::Fold => entry("Fold into a subnet", Icon::Group, &[(CTRL, Key::G)]),
            Self::Dissolve => entry("Dissolve the subnet", Icon::Ungroup, &[(CTRL_SHIFT, Key::G)]),
            Self::Open => entry("Open the subnet", Icon::CornerRightDown, &[(PLAIN, Key::O)]),
            Self::Leave => entry("Leave the subnet", Icon::CornerLeftUp, &[(PLAIN, Key::U)]),
            Self::AddAlias => entry("Add an alias", Icon::CircleDashed, &[(CTRL_SHIFT, Key::D)]),
        }
    }
}

/// The drawing tools. Each tool is also the command that picks it.
#[derive(Clone, Copy, Debug, PartialEq, EnumIter)]
pub enum Tool {
    Select,
    Place,
    Transition,
    Immediate,
    Arc,
    Inhibitor,
    /// The tool for continuous places.
    Reservoir,
    Continuous,
    /// The tool for flow arcs.
    Pipe,
    Note,
}

impl Tool {
    pub(super) fn describe(self) -> Description {
        match self {
            Self::Select => entry("Select", Icon::MousePointer2, &[(PLAIN, Key::V)]),
            Self::Place => entry("Place", Icon::Circle, &[(PLAIN, Key::P)]),
            Self::Transition => entry("Timed transition", Icon::RectangleVertical, &[(PLAIN, Key::T)]),
            Self::Immediate => entry("Immediate transition", Icon::RectangleVertical, &[(PLAIN, Key::I)]),
            Self::Arc => entry("Arc", Icon::MoveUpRight, &[(PLAIN, Key::A)]),
            Self::Inhibitor => entry("Inhibitor arc", Icon::MoveUpRight, &[(PLAIN, Key::H)]),
            Self::Reservoir => entry("Reservoir", Icon::Droplet, &[(PLAIN, Key::W)]),
            Self::Continuous => entry("Continuous transition", Icon::RectangleVertical, &[(PLAIN, Key::C)]),
            Self::Pipe => entry("Pipe", Icon::MoveUpRight, &[(PLAIN, Key::L)]),
            Self::Note => entry("Note", Icon::StickyNote, &[(PLAIN, Key::N)]),
        }
    }
}

/// The commands of the token game.
#[derive(Clone, Copy, Debug, PartialEq, EnumIter)]
pub enum PlayCommand {
    PlayPause,
    Step,
    StepBack,
    Reset,
    RepeatLoop,
    PauseAtConflicts,
    /// Shows or hides the state equation under the net.
    StateEquation,
    ExportTrace,
}

impl PlayCommand {
    pub(super) fn describe(self) -> Description {
        match self {
            Self::PlayPause => entry("Play or pause", Icon::Play, &[(PLAIN, Key::Space)]),
            Self::Step => entry("Step", Icon::StepForward, &[(PLAIN, Key::ArrowRight), (PLAIN, Key::PageDown)]),
            Self::StepBack => entry("Step back", Icon::StepBack, &[(PLAIN, Key::ArrowLeft), (PLAIN, Key::PageUp)]),
            Self::Reset => entry("Reset", Icon::RotateCcw, &[(PLAIN, Key::Home)]),
            Self::RepeatLoop => entry("Go round the loop again", Icon::Repeat, &[]),
            Self::PauseAtConflicts => entry("Pause at conflicts", Icon::Split, &[(PLAIN, Key::C)]),
            Self::StateEquation => entry("State equation", Icon::Sigma, &[]),
            Self::ExportTrace => entry("Export trace…", Icon::Download, &[]),
        }
    }
}

/// The commands of the Simulate mode.
#[derive(Clone, Copy, Debug, PartialEq, EnumIter)]
pub enum SimulateCommand {
    Run,
    Pause,
    Stop,
    Pin,
    Trajectories,
    AddMeasure,
    ExportEstimates,
    ExportCharts,
}

impl SimulateCommand {
    pub(super) fn describe(self) -> Description {
        match self {
            Self::Run => entry("Run", Icon::Play, &[(PLAIN, Key::F5), (CTRL, Key::R)]),
            Self::Pause => entry("Pause", Icon::Pause, &[(PLAIN, Key::Space)]),
            Self::Stop => entry("Stop", Icon::Square, &[(CTRL, Key::Period)]),
            Self::Pin => entry("Pin this run, to compare the next with it", Icon::Pin, &[(PLAIN, Key::P)]),
            Self::Trajectories => entry("Compare ODE and SDE trajectories", Icon::ChartSpline, &[]),
            Self::AddMeasure => entry("Add a measure", Icon::Plus, &[]),
            Self::ExportEstimates => entry("Export table…", Icon::Download, &[]),
            Self::ExportCharts => entry("Export charts…", Icon::Download, &[]),
        }
    }
}

/// The commands of the Analyze mode.
#[derive(Clone, Copy, Debug, PartialEq, EnumIter)]
pub enum AnalyzeCommand {
    ExportTable,
    /// Opens the form for a target marking of the state equation.
    SolveStateEquation,
    /// Plays the firing sequence that leads to the target marking.
    #[strum(disabled)]
    ReplayTarget,
    ShowTree,
    TreeNext,
    TreeBack,
    TreeGrowAll,
    TreeReset,
    /// Plays the firing sequence that proves the verdict with this index in the list of verdicts.
    #[strum(disabled)]
    Replay(usize),
    /// Plays the run with this index among those that show the selected level of liveness or component.
    #[strum(disabled)]
    ReplayEvidence(usize),
    /// Plays the counterexample or the witness of the formula with this index.
    #[strum(disabled)]
    ReplayFormula(usize),
}

impl AnalyzeCommand {
    pub(super) fn describe(self) -> Description {
        match self {
            Self::ExportTable => entry("Export table…", Icon::Download, &[]),
            Self::SolveStateEquation => entry("Solve the state equation for a target", Icon::Target, &[]),
            Self::ShowTree => entry("Coverability tree", Icon::ListTree, &[]),
            Self::TreeNext => {
                entry("Next node", Icon::StepForward, &[(PLAIN, Key::ArrowRight), (PLAIN, Key::PageDown)])
            }
            Self::TreeBack => {
                entry("Take back a node", Icon::StepBack, &[(PLAIN, Key::ArrowLeft), (PLAIN, Key::PageUp)])
            }
            Self::TreeGrowAll => entry("Grow all", Icon::FastForward, &[(PLAIN, Key::End)]),
            Self::TreeReset => entry("Back to the root", Icon::RotateCcw, &[(PLAIN, Key::Home)]),
            Self::ReplayTarget | Self::Replay(_) | Self::ReplayEvidence(_) | Self::ReplayFormula(_) => {
                entry("Replay", Icon::CirclePlay, &[])
            }
        }
    }
}

/// The commands of an exercise.
#[derive(Clone, Copy, Debug, PartialEq, EnumIter)]
pub enum TeachCommand {
    Check,
    NextLesson,
    Restart,
    /// Plays the counterexample to the check with this index.
    #[strum(disabled)]
    Counterexample(usize),
}

impl TeachCommand {
    pub(super) fn describe(self) -> Description {
        match self {
            Self::Check => entry("Check my answer", Icon::ListChecks, &[(CTRL, Key::Enter)]),
            Self::NextLesson => entry("Next lesson", Icon::ArrowRight, &[]),
            Self::Restart => entry("Start the task over", Icon::RotateCcw, &[]),
            Self::Counterexample(_) => entry("Replay", Icon::CirclePlay, &[]),
        }
    }
}
