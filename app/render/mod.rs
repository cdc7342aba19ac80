//! Rendering of nets and results as figures, pictures, tables and text. Nothing here needs a window.

pub mod algebra;
pub mod analysis;
pub mod animation;
pub mod coverability_tree;
pub mod csv;
pub mod distributions;
pub mod dot;
pub mod figure;
pub mod json;
pub mod marking;
pub mod markov;
pub mod notice;
pub mod numbers;
pub mod output;
pub mod palette;
pub mod picture;
pub mod report_text;
pub mod scene;
pub mod state_graph;
pub mod subscripts;
pub mod table;

use petrichor_engine::formats;
use petrichor_engine::net::Net;

use figure::NetSnapshot;
use output::{ExportFormat, Output};
use picture::VectorImage;

/// Exports a net. A picture format shows the snapshot: one page of the net, in one marking. A model format (RON, PNML
/// or PNPRO) holds the whole `source`, in its initial marking.
pub fn net(source: &Net, snapshot: &NetSnapshot, format: ExportFormat) -> Result<Output, String> {
    match format {
        ExportFormat::Ron => Ok(formats::write_ron(source).into()),
        ExportFormat::Pnml => Ok(formats::write_pnml(source).into()),
        ExportFormat::Pnpro => Ok(formats::write_pnpro(source).into()),
        ExportFormat::Dot => Ok(dot::net(snapshot).into()),
        ExportFormat::Tex | ExportFormat::Tikz => picture::tikz(snapshot, format == ExportFormat::Tex),
        _ => VectorImage::of_net(snapshot).write(format),
    }
}
