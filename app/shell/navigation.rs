//! What the user can pick in the command palette, the gallery and the panels.

use std::path::PathBuf;

use petrichor_engine::net::{Element, Net};

use super::samples::Demo;
use crate::ui::commands::Command;

/// A command to perform, or an element, tab or net to show.
#[derive(Clone)]
pub enum NavigationTarget {
    Command(Command),
    Element(Element),
    Tab(usize),
    /// A sample net, with the demonstration to start if its button was clicked.
    Sample(Box<Net>, Option<Demo>),
    /// An index into the built-in lessons.
    Lesson(usize),
    File(PathBuf),
}
