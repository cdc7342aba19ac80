//! The controls that the panels are made of, so that they all look alike.

mod buttons;
mod cards;
mod completion;
mod fields;
mod focus;
mod layout;
mod math;
mod subscripts;
mod table;
mod table_equation;
mod variants;

pub use buttons::{
    Emphasis, button, estimate_row, file_row, icon, icon_button, indented_row, minor_estimate_row, named_segmented,
    paint_icon, row, segmented, slider, small_icon_button, square_button, switch, value_row,
};
pub use cards::{card, neutral_header, verdict_header};
pub use completion::Completion;
pub use fields::{
    TextField, add_menu, dropdown, dropdown_keeping_value, dropdown_with_reasons, labeled_dropdown, offer_parameter,
    select_all, take_wanted_parameter,
};
pub use focus::{field_being_typed, follow_focus, paint_other_focus, scroll_area_id, scroll_by_keys};
pub use layout::{
    Tone, callout, caption, collapsible, collapsible_with_count, expand_collapsible, floating, heading, labeled,
    section, take_focused_help, titled, with_fixed_id, without_gaps,
};
pub use math::equations;
pub use subscripts::{subscripted, with_subscripts};
pub use table::{TableResponse, marking_notation, table};
pub use variants::{segments, variants};
