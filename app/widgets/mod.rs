//! The controls that the panels are made of, so that they all look alike.

mod buttons;
mod fields;
mod layout;

pub use buttons::{Emphasis, button, figure_row, icon_button, row, segmented, slider, square_button, switch};
pub use fields::{Field, dropdown, select_all};
pub use layout::{Tone, callout, caption, floating, folded, heading, labeled, section, titled};
