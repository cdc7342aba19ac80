//! The versions of the file format, and the version that a net needs.

use serde::Deserialize;

use super::{Net, Shape};

/// The highest version of the file format that this engine reads.
pub(crate) const LATEST_FORMAT: u32 = 2;

/// The `format` field. Any known version may come with any field, so this holds nothing.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(try_from = "u32")]
pub(super) struct SupportedFormat;

impl TryFrom<u32> for SupportedFormat {
    type Error = String;

    fn try_from(format: u32) -> Result<Self, String> {
        match format {
            1..=LATEST_FORMAT => Ok(Self),
            _ => Err(format!("there is no format {format}; write `format: 1`")),
        }
    }
}

impl Net {
    /// The lowest version of the file format that can hold this net, so that older programs open all that they can.
    pub(super) fn format(&self) -> u32 {
        let has_new_pages = self.page_needs_format_2() || self.modules.iter().any(Self::page_needs_format_2);
        if has_new_pages || self.experiment.has_independent_paths() { 2 } else { 1 }
    }

    /// Whether the top level or a module uses anything that format 1 lacks.
    fn page_needs_format_2(&self) -> bool {
        self.untimed
            || self.shows_markings
            || self.declarations_at.is_some()
            || self.transitions.iter().any(|transition| transition.shape != Shape::Bar)
            || !self.formulas.is_empty()
            || self.clone().expressions_mut().into_iter().any(|text| crate::expr::needs_format_2(text))
            || !self.final_markings.is_empty()
    }
}
