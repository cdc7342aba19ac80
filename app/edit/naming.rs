//! Typing right after placing a node names the node.
//!
//! A letter such as `t` may be the key of a command, or the start of a name such as `t2`. It is *held* until the next
//! input tells which: more typing or Enter makes it a name, and anything else leaves it a command. A tool is picked at
//! once and put back if a name follows. Any other command waits a moment, since it cannot be taken back.

use std::time::Duration;

use egui::{Context, Event, Key, Pos2};
use petrichor_engine::net::Element;

use super::Editor;
use super::inline::InlineEditor;
use crate::ui::commands::{AppMode, Command, EditCommand, Tool};

/// How long a command other than a tool waits for a second letter.
const COMMAND_DELAY_SECONDS: f64 = 0.5;

/// How long a held letter can still become the start of a name.
const HOLD_SECONDS: f64 = 2.0;

/// A pointer that moves this many screen points is on its way to the next click, so a held letter was a command.
const POINTER_TRAVEL: f32 = 30.0;

/// The node that was just placed, until the user does something else.
pub(super) struct NewNode {
    element: Element,
    /// The revision of the document right after the placing. A name that follows it directly joins its undo step.
    revision: u64,
    held: Option<HeldLetter>,
}

struct HeldLetter {
    command: Command,
    is_performed: bool,
    /// What the key typed. It is empty between the event of the key and that of its text.
    text: String,
    tool_before: Tool,
    /// The time at which the key was pressed, in seconds.
    pressed_at: f64,
    /// Where the pointer then was, on the screen.
    pointer: Option<Pos2>,
}

impl HeldLetter {
    fn take_command(&mut self) -> Option<Command> {
        (!std::mem::replace(&mut self.is_performed, true)).then_some(self.command)
    }
}

impl NewNode {
    /// Stops holding a letter, and returns its command if that has yet to be performed.
    fn release_letter(&mut self) -> Option<Command> {
        self.held.take()?.take_command()
    }
}

fn is_letter(key: Key) -> bool {
    key.name().len() == 1 && key.name().starts_with(char::is_alphabetic)
}

/// Whether a key types a character that may be in a name. A space does not count, since it pans the view.
fn types_character(key: Key) -> bool {
    key.symbol_or_name().len() == 1 || matches!(key, Key::Minus | Key::Quote)
}

/// Whether a typed text starts a name. A digit or a sign does not, since it sets the tokens.
fn starts_name(text: &str) -> bool {
    text.starts_with(|letter: char| letter.is_alphabetic() || letter == '\\' || letter == '_')
}

impl Editor {
    /// Lets typing name the selected node, which was just placed.
    pub(super) fn await_name(&mut self) {
        let document = &self.view.document;
        let revision = document.revision();
        self.new_node = document.sole_selection().map(|element| NewNode { element, revision, held: None });
    }

    /// The hint for the status bar while typing would name a node.
    pub(super) fn naming_hint(&self) -> Option<String> {
        let node = self.new_node.as_ref().filter(|node| self.view.document.sole_selection() == Some(node.element))?;
        Some(match &node.held {
            Some(held) if !held.text.is_empty() => format!("Type on, or press Enter, to name it \"{}\".", held.text),
            _ => "Type to name it.".into(),
        })
    }

    /// Removes the events that type the name of a new node. Returns the commands whose letters turned out to start no
    /// name, which must be performed before the remaining events are handled.
    pub fn take_naming_input(&mut self, ctx: &Context, events: &mut Vec<Event>) -> Vec<Command> {
        let selected = self.view.document.sole_selection();
        self.new_node.take_if(|node| selected != Some(node.element));
        let (now, pointer) = ctx.input(|input| (input.time, input.pointer.latest_pos()));

        let mut commands = Vec::new();
        events.retain(|event| {
            let is_taken = match self.inline.take_if(|inline| inline.awaits_focus()) {
                Some(inline) => self.type_ahead(inline, event),
                None => self.decide_on(event, now, pointer, &mut commands),
            };
            !is_taken
        });

        if let Some(node) = &mut self.new_node
            && let Some(held) = &mut node.held
        {
            let age = now - held.pressed_at;
            let has_moved = held.pointer.zip(pointer).is_some_and(|(from, to)| from.distance(to) > POINTER_TRAVEL);
            if has_moved || age > HOLD_SECONDS {
                commands.extend(node.release_letter());
            } else {
                let is_due = matches!(held.command, Command::Tool(_)) || age > COMMAND_DELAY_SECONDS;
                commands.extend(is_due.then(|| held.take_command()).flatten());
                let deadline = if is_due { HOLD_SECONDS } else { COMMAND_DELAY_SECONDS };
                ctx.request_repaint_after(Duration::from_secs_f64(deadline - age));
            }
        }
        commands
    }

    /// Handles an event while the node has no field for its name yet. Returns whether the event is used up.
    fn decide_on(&mut self, event: &Event, now: f64, pointer: Option<Pos2>, commands: &mut Vec<Command>) -> bool {
        let Some(node) = &mut self.new_node else { return false };
        let command =
            Command::all().find(|command| command.belongs_to(AppMode::Edit) && command.is_triggered_by(event, false));
        let has_letter = node.held.as_ref().is_some_and(|held| !held.text.is_empty());
        let is_repeated = node.held.as_ref().is_some_and(|held| Some(held.command) == command);
        match event {
            Event::Text(text) => match &mut node.held {
                Some(held) if !has_letter => held.text.clone_from(text),
                _ if starts_name(text) || (has_letter && text != " ") => self.start_name(text),
                _ => return false,
            },
            Event::Key { key: Key::Enter, pressed: true, modifiers, .. } if has_letter && modifiers.is_none() => {
                self.start_name("");
                if let Some(inline) = self.inline.take() {
                    self.type_ahead(inline, event);
                }
            }
            &Event::Key { key, pressed: true, modifiers, .. } => match command {
                // The text of this key comes next. The same key twice is its command twice, as in zooming.
                _ if has_letter && types_character(key) && !modifiers.command && !is_repeated => {}
                Some(command) if is_letter(key) && !modifiers.command => {
                    commands.extend(node.release_letter());
                    let text = String::new();
                    let tool_before = self.tool;
                    node.held =
                        Some(HeldLetter { command, is_performed: false, text, tool_before, pressed_at: now, pointer });
                }
                // Shift alone must not end the hold, since it comes before the underscore of `t_1`.
                None if !matches!(key, Key::Escape | Key::Space | Key::Tab)
                    && crate::ui::key_pointer::direction(key).is_none() =>
                {
                    return false;
                }
                _ => {
                    commands.extend(node.release_letter());
                    let changes_tokens =
                        matches!(command, Some(Command::Edit(EditCommand::AddToken | EditCommand::RemoveToken)));
                    self.new_node.take_if(|_| key == Key::Escape || (command.is_some() && !changes_tokens));
                    return false;
                }
            },
            Event::PointerButton { pressed: true, .. } => {
                commands.extend(node.release_letter());
                self.new_node = None;
                return false;
            }
            _ => return false,
        }
        true
    }

    /// Opens the field for the name of the new node, with the held letter and `typed` in it.
    fn start_name(&mut self, typed: &str) {
        let Some(NewNode { revision, held, .. }) = self.new_node.take() else { return };
        let mut text = String::new();
        if let Some(held) = held {
            self.tool = held.tool_before;
            text = held.text;
        }
        self.inline = InlineEditor::of_new_node(&mut self.view, text + typed, revision);
    }

    /// Handles an event that arrives before the field for a name has the focus, so that fast typing loses no letter.
    /// Returns whether the event is used up.
    fn type_ahead(&mut self, mut inline: InlineEditor, event: &Event) -> bool {
        let mut is_taken = true;
        match event {
            Event::Text(text) => inline.text.push_str(text),
            Event::Key { key, pressed: true, modifiers, .. } if !modifiers.command => match key {
                Key::Escape => return true,
                Key::Enter if inline.name_conflict(&self.view.document).is_none() => {
                    inline.finish(&mut self.view);
                    return true;
                }
                Key::Backspace => _ = inline.text.pop(),
                _ => {}
            },
            _ => is_taken = false,
        }
        self.inline = Some(inline);
        is_taken
    }
}
