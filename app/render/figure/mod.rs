//! The figure of a net: its geometry, and the shapes that draw it on the screen and in files alike.
//!
//! A figure knows nothing of the editor's tools, the window's modes or simulation. An [`Appearance`] gives it the
//! marking and the highlights. Lengths are in canvas units, which are screen points at a zoom of 100%.

mod captions;
mod declarations;
mod elements;
mod fluid;
mod labels;
mod layout;
mod multiset;
mod name_box;
mod outline;
mod page;
mod primitives;
mod route;
mod shapes;
mod snapshot;
mod spatial_hash;
mod text;
mod token_style;
mod tokens;

pub use elements::{ArcFigure, NodeFigure, NoteFigure};
pub use fluid::FillLevel;
pub use layout::{Hit, NetFigure};
pub use multiset::MultisetText;
pub use outline::{GRID, NodeOutline, PLACE_RADIUS, Symbol, snap_to_grid, to_point, to_pos};
pub use page::NetPage;
pub use primitives::{FigureShape, Pen};
pub use route::{Polyline, cut_start, distance_to_segment, with_rounded_bends};
pub use shapes::{Appearance, Highlight, arrow};
pub use snapshot::NetSnapshot;
pub use spatial_hash::{SpatialHash, crosses};
pub use text::{Label, break_lines, text_width};
pub use token_style::{Paint, TokenStyle};
