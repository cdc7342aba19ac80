//! What each drawing tool makes.

use petrichor_engine::net::{ArcKind, TimingKind};

use crate::render::figure::Symbol;
use crate::ui::commands::Tool;

impl Tool {
    /// The node that a click on empty space makes.
    pub fn symbol(self) -> Option<Symbol> {
        match self {
            Self::Place => Some(Symbol::Place),
            Self::Transition => Some(Symbol::Transition(TimingKind::Exponential)),
            Self::Immediate => Some(Symbol::Transition(TimingKind::Immediate)),
            Self::Reservoir => Some(Symbol::Reservoir),
            Self::Continuous => Some(Symbol::Transition(TimingKind::Continuous)),
            _ => None,
        }
    }

    /// The arc that a drag from a node makes.
    pub fn arc_kind(self) -> Option<ArcKind> {
        match self {
            Self::Arc => Some(ArcKind::Normal),
            Self::Inhibitor => Some(ArcKind::Inhibitor),
            Self::Pipe => Some(ArcKind::Flow),
            _ => None,
        }
    }

    /// Whether what the tool makes has no meaning in an untimed net.
    pub fn needs_time(self) -> bool {
        matches!(self, Self::Immediate | Self::Reservoir | Self::Continuous | Self::Pipe)
    }

    /// The hint that is shown while the pointer is over empty space.
    pub fn hint(self, is_untimed: bool) -> &'static str {
        match self {
            Self::Select => "Click or drag a box to select. The wheel zooms, and the right button pans.",
            Self::Place => "Click to add a place.",
            Self::Transition if is_untimed => "Click to add a transition.",
            Self::Transition => "Click to add a timed transition.",
            Self::Immediate => "Click to add an immediate transition.",
            Self::Arc => "Drag from a place or a transition. Let go on empty space to make the next node there.",
            Self::Inhibitor => "Drag from a place to the transition that its tokens will block.",
            Self::Reservoir => "Click to add a reservoir, which holds fluid.",
            Self::Continuous => "Click to add a continuous transition, whose pipes run while it is enabled.",
            Self::Pipe => "Drag between a reservoir and a transition. Fluid flows while the transition is active.",
            Self::Note => "Click to write a note.",
        }
    }
}
