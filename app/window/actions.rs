//! Which commands are possible, which keys ask for them, and what they do.

use egui::{Context, Event, Key, ViewportCommand, vec2};
use petrichor_engine::analyze::Verdict;
use petrichor_engine::net::{Element, Net};

use super::documents::{Leaving, Purpose};
use super::{App, Screen};
use crate::commands::{Command, Export, Mode};
use crate::editor::GRID;
use crate::widgets::Completion;

impl App {
    pub(super) fn is_possible(&mut self, command: Command) -> bool {
        use Command::*;
        let document = &self.editor.document;
        match command {
            New | Open | Quit | Theme(_) => true,
            Gallery => self.screen != Screen::Welcome,
            _ if self.screen != Screen::Net || !command.belongs_to(self.mode) => false,
            Undo => document.can_undo(),
            Redo => document.can_redo(),
            Cut | Copy | Duplicate => self.editor.can_copy(),
            Delete => !document.selection.is_empty(),
            Rename => self.editor.can_edit_inline(),
            Rotate => document.selection.iter().any(|element| matches!(element, Element::Transition(_))),
            AddToken | RemoveToken => !self.editor.places_in_focus().is_empty(),
            PlayPause | Step => self.player.can_step(),
            StepBack => self.player.can_go_back(),
            Reset => document.checked().model().is_some(),
            Export(self::Export::Trace) => self.player.view().is_some_and(|view| *view.recorded.end() > 0),
            Export(self::Export::Estimates) => self.simulation.report().is_some() || self.simulation.survey().is_some(),
            Export(self::Export::Charts) => {
                let simulation = &self.simulation;
                simulation.report().is_some() || simulation.comparison.is_some() || simulation.findings().is_some()
            }
            Export(self::Export::Analysis) => self.analysis.table(document.net()).is_some(),
            Replay(index) => self.analysis.verdict(index).is_some(),
            Unfold => document.checked().model().is_some_and(|model| model.is_colored()),
            Run => document.checked().model().is_some() && self.simulation.objection(document).is_none(),
            PauseRun | StopRun => self.simulation.is_live(),
            Pin => self.simulation.can_pin(),
            Save
            | SaveAs
            | Export(self::Export::Picture)
            | Paste
            | SelectAll
            | ZoomIn
            | ZoomOut
            | Fit
            | Mode(_)
            | Tool(_) => true,
        }
    }

    pub(super) fn perform(&mut self, ctx: &Context, command: Command) {
        use Command::*;
        if !matches!(command, ZoomIn | ZoomOut | Fit) {
            self.editor.settle();
        }
        // An earlier command of this frame may have changed what is possible.
        if !self.is_possible(command) {
            return;
        }
        ctx.request_repaint();
        let editor = &mut self.editor;
        match command {
            New => self.leave(ctx, Leaving::for_net(Net::default())),
            Open => self.choose_file(ctx, Purpose::Open),
            Save => self.save(ctx, None),
            SaveAs => self.choose_file(ctx, Purpose::Save(None)),
            Export(what) => self.choose_file(ctx, Purpose::Export(what)),
            Gallery => self.screen = if self.screen == Screen::Net { Screen::Gallery } else { Screen::Net },
            Quit => self.leave(ctx, Leaving::Quit),
            Undo => editor.document.undo(),
            Redo => editor.document.redo(),
            Copy => ctx.copy_text(editor.copy()),
            Cut => {
                ctx.copy_text(editor.copy());
                editor.delete();
            }
            Paste => ctx.send_viewport_cmd(ViewportCommand::RequestPaste),
            Duplicate => editor.duplicate(),
            Delete => editor.delete(),
            SelectAll => editor.select_all(),
            Rename => editor.start_inline(),
            Rotate => editor.rotate(),
            AddToken | RemoveToken => {
                let places = editor.places_in_focus();
                editor.add_tokens(&places, if command == AddToken { 1 } else { -1 }, None);
            }
            Unfold => self.unfold(ctx),
            ZoomIn | ZoomOut => {
                editor.camera.zoom_at(editor.camera.viewport.center(), if command == ZoomIn { 1.25 } else { 0.8 })
            }
            Fit => editor.fit(),
            Theme(theme) => {
                self.preferences.set_theme(theme);
                ctx.set_theme(theme);
            }
            Mode(mode) => {
                self.player.set_playing(false);
                self.mode = mode;
            }
            Tool(tool) => editor.set_tool(tool),
            PlayPause => self.player.set_playing(!self.player.is_playing()),
            Step => self.player.step(),
            StepBack => self.player.back(),
            Reset => self.player.reset(),
            Run => {
                self.perform(ctx, Mode(self::Mode::Simulate));
                self.simulation.start(ctx, &self.editor.document, self.preferences.slow_start);
            }
            PauseRun => self.simulation.pause_or_resume(),
            StopRun => self.simulation.stop(),
            Pin => self.simulation.pin(),
            Replay(index) => {
                let shown = self.analysis.verdict(index).zip(editor.document.checked().model());
                if let Some(((Verdict { witness: Some(witness), .. }, space), model)) = shown {
                    self.player.replay(ctx, model, space.clone(), witness.clone());
                    self.mode = self::Mode::Play;
                }
            }
        }
    }

    /// Acts on the keys that are ours, and leaves the others to the widgets.
    pub(super) fn handle_keys(&mut self, ctx: &Context) {
        // egui has already taken the focus away if Escape was pressed, so this is last frame's.
        let typing = self.focus.is_some() || ctx.memory(|memory| memory.focused().is_some());
        let mut events = ctx.input_mut(|input| std::mem::take(&mut input.events));
        events.retain(|event| {
            let command =
                Command::all().find(|command| command.belongs_to(self.mode) && command.is_asked_by(event, typing));
            if let Some(command) = command {
                // A field would go on showing what was typed in it, whatever the command does to that.
                ctx.memory_mut(|memory| memory.stop_text_input());
                self.perform(ctx, command);
            } else if self.screen == Screen::Net {
                self.handle_direct_input(ctx, event, typing);
            }
            command.is_none()
        });
        ctx.input_mut(|input| input.events = events);
    }

    /// Input that carries a value, and so is no command.
    fn handle_direct_input(&mut self, ctx: &Context, event: &Event, typing: bool) {
        let editor = &mut self.editor;
        match event {
            _ if Completion::is_shown(ctx) => {}
            Event::Key { key: Key::Escape, pressed: true, .. } if typing && editor.document.gesture() == self.focus => {
                editor.document.abort_gesture()
            }
            _ if typing || self.mode != Mode::Edit || egui::Popup::is_any_open(ctx) => {}
            Event::Paste(text) => {
                editor.settle();
                editor.paste(text);
            }
            Event::Key { key: Key::Escape, pressed: true, .. } => editor.escape(),
            Event::Key { key, pressed: true, modifiers, .. } if !modifiers.command => {
                let arrows = [
                    (Key::ArrowLeft, -1.0, 0.0),
                    (Key::ArrowRight, 1.0, 0.0),
                    (Key::ArrowUp, 0.0, -1.0),
                    (Key::ArrowDown, 0.0, 1.0),
                ];
                if let Some(&(_, x, y)) = arrows.iter().find(|arrow| arrow.0 == *key) {
                    editor.settle();
                    editor.nudge(vec2(x, y) * if modifiers.alt { 1.0 } else { GRID });
                } else if let Ok(digit) = key.name().parse() {
                    editor.type_tokens(digit, ctx.input(|input| input.time));
                }
            }
            _ => {}
        }
    }
}
