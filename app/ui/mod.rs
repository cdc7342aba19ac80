//! What the modes draw their panels with: the theme, widgets, charts, the canvas and its camera.

pub mod camera;
pub mod canvas;
pub mod chart;
pub mod commands;
pub mod dialogs;
pub mod key_pointer;
pub mod node_picker;
pub mod overlays;
pub mod painter;
pub mod panels;
mod sprites;
pub mod theme;
pub mod token_list;
pub mod widgets;
