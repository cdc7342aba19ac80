//! Turns keys into commands, and passes each command to its mode. File and view commands are carried out here.

use egui::{Context, Event, Key, ThemePreference};
use petrichor_engine::net::Net;

use super::command_palette::CommandPalette;
use super::dialog_state::{CloseAction, Dialog, FilePurpose};
use super::document_tab::{DocumentTab, OpenedDocument};
use super::navigation::NavigationTarget;
use super::{App, Screen};
use crate::export::{CapturePurpose, Subject};
use crate::play::presentation::{self, ClickerAction, Presentation};
use crate::render::algebra::equation::marking_text;
use crate::render::marking::MarkingNotation;
use crate::render::output::ExportFormat;
use crate::ui::canvas::Canvas;
use crate::ui::commands::{
    AppMode, Command, CommandEffect, EditCommand, FileCommand, HelpCommand, PlayCommand, ViewCommand,
};
use crate::ui::widgets::Completion;
use crate::ui::{key_pointer, panels};

/// The factors by which one command zooms. Each undoes the other.
const ZOOM_IN_FACTOR: f32 = 1.25;
const ZOOM_OUT_FACTOR: f32 = 0.8;

/// Whether a command works while no net is shown.
fn needs_no_net(command: Command) -> bool {
    use FileCommand::{Lessons, New, NewUntimed, Open, Quit};
    use ViewCommand::{DarkTheme, Find, LightTheme, SystemTheme};
    matches!(
        command,
        Command::File(New | NewUntimed | Open | Lessons | Quit)
            | Command::View(Find | SystemTheme | LightTheme | DarkTheme)
            | Command::Help(_)
    )
}

impl App {
    fn is_enabled(&mut self, command: Command) -> bool {
        let tab_count = self.tabs.count();
        let DocumentTab { editor, mode, player, simulation, analysis, lesson, .. } = &mut self.tabs.shown;
        let document = &editor.view.document;
        match command {
            _ if self.presentation.is_some() && !presentation::allows(command) => false,
            _ if needs_no_net(command) => true,
            Command::File(FileCommand::Gallery) => self.screen != Screen::Welcome,
            _ if self.screen != Screen::Net || !command.belongs_to(*mode) => false,
            Command::View(ViewCommand::NextTab | ViewCommand::PreviousTab) => tab_count > 1,
            Command::Tool(tool) if tool.needs_time() => !document.is_untimed(),
            Command::File(_) | Command::Mode(_) | Command::View(_) | Command::Tool(_) | Command::Help(_) => true,
            Command::Present => document.checked().model().is_some(),
            Command::Edit(command) => editor.is_enabled(command),
            Command::Subnet(command) => editor.is_enabled_for_subnets(command),
            Command::Play(command) => player.is_enabled(command, document),
            Command::Simulate(command) => simulation.is_enabled(command, document),
            Command::Analyze(command) => analysis.is_enabled(command, document),
            Command::Teach(command) => lesson.as_ref().is_some_and(|lesson| lesson.is_enabled(command, document)),
        }
    }

    pub(super) fn enabled_commands(&mut self) -> Vec<Command> {
        Command::all().filter(|&command| self.is_enabled(command)).collect()
    }

    /// The commands whose setting is in force, such as the current theme. Menus show them with a check mark.
    pub(super) fn checked_commands(&self) -> Vec<Command> {
        let theme = match self.preferences.theme() {
            ThemePreference::System => ViewCommand::SystemTheme,
            ThemePreference::Light => ViewCommand::LightTheme,
            ThemePreference::Dark => ViewCommand::DarkTheme,
        };
        let minimap = self.preferences.minimap.then_some(Command::View(ViewCommand::Minimap));
        let vectors = self.preferences.marking_vectors.then_some(Command::View(ViewCommand::MarkingVectors));
        let pauses = self.tabs.shown.player.pauses_at_conflicts.then_some(Command::Play(PlayCommand::PauseAtConflicts));
        [Command::View(theme)]
            .into_iter()
            .chain(minimap)
            .chain(vectors)
            .chain(pauses)
            .chain(self.tabs.shown.editor.checked_commands())
            .collect()
    }

    pub(super) fn perform(&mut self, ctx: &Context, command: Command) {
        if !matches!(command, Command::View(ViewCommand::ZoomIn | ViewCommand::ZoomOut | ViewCommand::Fit)) {
            self.tabs.shown.editor.finish_interaction();
        }
        // An earlier command of this frame may have changed what is enabled.
        if self.is_enabled(command) {
            ctx.request_repaint();
            if let Some(effect) = self.dispatch(ctx, command) {
                self.apply(ctx, effect);
            }
        }
    }

    fn dispatch(&mut self, ctx: &Context, command: Command) -> Option<CommandEffect> {
        let DocumentTab { editor, player, simulation, analysis, lesson, .. } = &mut self.tabs.shown;
        match command {
            Command::File(command) => self.perform_file_command(ctx, command),
            Command::View(command) => self.perform_view_command(ctx, command),
            Command::Help(HelpCommand::Manual) => self.manual = Some(self.manual.take().unwrap_or_default()),
            Command::Help(HelpCommand::Shortcuts) => self.dialogs.push(Dialog::Shortcuts),
            Command::Help(HelpCommand::About) => self.dialogs.push(Dialog::About),
            Command::Present if self.presentation.is_some() => self.end_presentation(ctx),
            Command::Present => {
                self.presentation = Some(Presentation::start(ctx));
                self.tabs.shown.mode = AppMode::Play;
            }
            Command::Mode(mode) => return Some(CommandEffect::SwitchTo(mode)),
            Command::Tool(tool) => editor.set_tool(tool),
            Command::Subnet(command) => editor.perform_on_subnets(command),
            Command::Edit(command) => return editor.perform(ctx, command),
            Command::Play(command) => return player.perform(command),
            Command::Simulate(command) => {
                return simulation.perform(ctx, command, &mut editor.view.document, self.preferences.slow_start);
            }
            Command::Analyze(command) => return analysis.perform(command),
            Command::Teach(command) => return lesson.as_mut()?.perform(ctx, command, editor, player),
        }
        None
    }

    fn apply(&mut self, ctx: &Context, effect: CommandEffect) {
        let tab = &mut self.tabs.shown;
        match effect {
            CommandEffect::SwitchTo(mode) => {
                tab.player.set_playing(false);
                tab.mode = mode;
            }
            CommandEffect::Export(table) => {
                self.choose_file(ctx, FilePurpose::Export(Subject::Table(table), ExportFormat::Csv))
            }
            CommandEffect::Replay(demonstration) => {
                if let Some(model) = tab.editor.view.document.checked().model() {
                    tab.player.replay(ctx, model, demonstration);
                    tab.mode = AppMode::Play;
                }
            }
            CommandEffect::ReplaySolution(matrices, sequence) => {
                tab.player.replay_solution(ctx, matrices, sequence);
                tab.mode = AppMode::Play;
            }
            CommandEffect::AskForTarget => {
                if let Some(Ok(live)) = tab.player.equation().filter(|_| tab.mode == AppMode::Play) {
                    tab.analysis.set_target(marking_text(
                        &live.matrices,
                        &live.position.marking,
                        MarkingNotation::of(ctx),
                    ));
                }
                tab.analysis.show_state_equation();
                tab.analysis.form.target_wants_focus = true;
                self.apply(ctx, CommandEffect::SwitchTo(AppMode::Analyze));
            }
            CommandEffect::OpenLesson { number, may_replace_tab } => self.open_lesson(ctx, number, may_replace_tab),
            CommandEffect::AwaitLayout(task) => self.dialogs.push(Dialog::LayingOut(task)),
            CommandEffect::AwaitUnfolding(task) => self.dialogs.push(Dialog::Unfolding(task)),
        }
    }

    fn perform_file_command(&mut self, ctx: &Context, command: FileCommand) {
        use FileCommand::*;
        match command {
            New => self.add_tab(ctx, OpenedDocument::net(Net::default())),
            NewUntimed => {
                let mut net = Net::default();
                net.untimed = true;
                self.add_tab(ctx, OpenedDocument::net(net))
            }
            Open => self.choose_file(ctx, FilePurpose::Open),
            Save => self.save(ctx, None),
            SaveAs => self.choose_file(ctx, FilePurpose::Save(None)),
            ChooseExport | CopyImage => {
                self.tabs.shown.player.pause_and_finish_animation();
                self.wants_pictures_for =
                    Some(if command == CopyImage { CapturePurpose::CopyNet } else { CapturePurpose::ListExports });
            }
            Gallery if self.screen == Screen::Gallery => self.screen = Screen::Net,
            Gallery | Lessons => {
                self.gallery.shows_lessons = command == Lessons;
                self.screen = if self.screen == Screen::Welcome { Screen::Welcome } else { Screen::Gallery };
            }
            CloseTab => self.request_close(ctx, CloseAction::Close),
            Quit => self.request_close(ctx, CloseAction::Quit),
        }
    }

    fn perform_view_command(&mut self, ctx: &Context, command: ViewCommand) {
        use ViewCommand::*;
        let view = &mut self.tabs.shown.editor.view;
        match command {
            Find => self.find(),
            ZoomIn => view.camera.zoom_at(view.camera.viewport.center(), ZOOM_IN_FACTOR),
            ZoomOut => view.camera.zoom_at(view.camera.viewport.center(), ZOOM_OUT_FACTOR),
            Fit => view.fit(),
            Minimap => self.preferences.minimap ^= true,
            MarkingVectors => MarkingNotation::of(ctx).other().choose(ctx),
            KeyPointer => key_pointer::advance(ctx, Canvas::id(), view.selection_center()),
            SidePanel => panels::switch_focus(ctx),
            NextTab => self.show_tab((self.tabs.position() + 1) % self.tabs.count()),
            PreviousTab => self.show_tab(self.tabs.position().checked_sub(1).unwrap_or(self.tabs.count() - 1)),
            SystemTheme => self.set_theme(ctx, ThemePreference::System),
            LightTheme => self.set_theme(ctx, ThemePreference::Light),
            DarkTheme => self.set_theme(ctx, ThemePreference::Dark),
        }
    }

    fn set_theme(&mut self, ctx: &Context, theme: ThemePreference) {
        self.preferences.set_theme(theme);
        ctx.set_theme(theme);
    }

    pub(super) fn end_presentation(&mut self, ctx: &Context) {
        if let Some(presentation) = self.presentation.take() {
            presentation.end(ctx);
        }
    }

    /// Opens the command palette.
    fn find(&mut self) {
        let enabled = self.enabled_commands();
        let is_hidden = |&(index, _): &(usize, String)| index != self.tabs.position() || self.screen == Screen::Gallery;
        let tabs = self.tabs.iter().map(|tab| tab.title()).enumerate().filter(is_hidden).collect();
        let document = (self.screen == Screen::Net).then_some(self.tabs.shown.document());
        self.dialogs.push(Dialog::CommandPalette(CommandPalette::new(&enabled, document, tabs)));
    }

    pub(super) fn go_to(&mut self, ctx: &Context, target: NavigationTarget) {
        match target {
            NavigationTarget::Command(command) => self.perform(ctx, command),
            NavigationTarget::Element(element) => {
                self.perform(ctx, Command::Mode(AppMode::Edit));
                self.tabs.shown.editor.reveal(element);
                if let Some(at) = self.tabs.shown.editor.view.selection_center() {
                    key_pointer::move_to(ctx, Canvas::id(), at);
                }
            }
            NavigationTarget::Tab(index) => self.show_tab(index),
            NavigationTarget::File(path) => self.open(ctx, path),
            NavigationTarget::Lesson(index) => self.open_lesson(ctx, index, false),
            NavigationTarget::Sample(net, demo) => {
                self.add_tab(ctx, OpenedDocument::sample(*net, demo));
                if let Some(demo) = demo {
                    self.tabs.shown.demonstrate(ctx, demo, self.preferences.slow_start);
                }
            }
        }
        ctx.request_repaint();
    }

    /// Handles the keys that are shortcuts or canvas input, and leaves the other keys to the widgets.
    pub(super) fn handle_keys(&mut self, ctx: &Context) {
        // In the frame of an Escape, egui has already removed the focus, so the last frame's focus counts as typing
        // too.
        let typing = self.focus.is_some() || ctx.memory(|memory| memory.focused().is_some());
        let mut events = ctx.input_mut(|input| std::mem::take(&mut input.events));
        if self.screen == Screen::Net && self.tabs.shown.mode == AppMode::Edit && !typing {
            for command in self.tabs.shown.editor.take_naming_input(ctx, &mut events) {
                self.perform(ctx, command);
            }
        }
        events.retain(|event| {
            // The events after a key that opened a dialog belong to the dialog.
            if !self.dialogs.is_empty() {
                return true;
            } else if self.handle_clicker(ctx, event) {
                return false;
            }
            let command = Command::all()
                .find(|command| command.belongs_to(self.tabs.shown.mode) && command.is_triggered_by(event, typing));
            // Outside the Edit mode, some fields are not part of the net, and have their own undo history. A field that
            // edits the net is recognized by its id, which is that of the document's gesture (its open undo step).
            let has_own_history = self.tabs.shown.mode != AppMode::Edit
                && ctx.text_edit_focused()
                && self.tabs.shown.document().gesture() != self.focus;
            let command = command.filter(|command| {
                !(has_own_history && matches!(command, Command::Edit(EditCommand::Undo | EditCommand::Redo)))
            });
            if let Some(command) = command {
                // A focused field would go on showing its typed text, even if the command changes the value.
                if command != Command::View(ViewCommand::SidePanel) {
                    ctx.memory_mut(|memory| memory.stop_text_input());
                }
                self.perform(ctx, command);
            } else if self.screen == Screen::Net {
                self.handle_direct_input(ctx, event, typing);
            }
            command.is_none()
        });
        ctx.input_mut(|input| input.events = events);
    }

    /// Handles a key of a presentation remote (a clicker), and returns whether the event was such a key.
    fn handle_clicker(&mut self, ctx: &Context, event: &Event) -> bool {
        match ClickerAction::of(event, &self.tabs.shown.player).filter(|_| self.presentation.is_some()) {
            Some(ClickerAction::End) => self.end_presentation(ctx),
            Some(ClickerAction::Perform(command)) => self.perform(ctx, Command::Play(command)),
            Some(ClickerAction::MarkNextChoice) => self.tabs.shown.player.mark_next(),
            None => return false,
        }
        true
    }

    /// Handles input that is not a command, or passes it to the mode.
    fn handle_direct_input(&mut self, ctx: &Context, event: &Event, typing: bool) {
        let DocumentTab { editor, player, mode, .. } = &mut self.tabs.shown;
        let is_escape = matches!(event, Event::Key { key: Key::Escape, pressed: true, .. });
        match mode {
            _ if Completion::is_shown(ctx) => {}
            // Escape in a field that is editing the net takes back what was typed.
            _ if is_escape && typing && editor.view.document.gesture() == self.focus => {
                editor.view.document.abort_gesture()
            }
            _ if typing || egui::Popup::is_any_open(ctx) => {}
            _ if is_escape && key_pointer::is_on(ctx) && !editor.is_gesturing() => key_pointer::turn_off(ctx),
            AppMode::Edit => editor.handle_input(ctx, event),
            AppMode::Play => player.handle_input(event),
            AppMode::Simulate | AppMode::Analyze => {}
        }
    }
}
