//! The formats of exported files, and the result of an export.

use std::path::Path;

use petrichor_engine::Diagnostic;
use petrichor_engine::formats::Written;
use strum::{EnumIter, IntoEnumIterator};

use crate::platform::files::has_extension;

/// The contents of an exported file, and the notices that tell the user what the file leaves out or shows poorly.
pub struct Output {
    pub bytes: Vec<u8>,
    pub notices: Vec<Diagnostic>,
}

impl From<Vec<u8>> for Output {
    fn from(bytes: Vec<u8>) -> Self {
        Self { bytes, notices: Vec::new() }
    }
}

impl From<String> for Output {
    fn from(text: String) -> Self {
        text.into_bytes().into()
    }
}

impl From<Written> for Output {
    fn from(written: Written) -> Self {
        Self { bytes: written.text.into(), notices: written.diagnostics.iter().map(Diagnostic::from).collect() }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, EnumIter)]
pub enum ExportFormat {
    Ron,
    Pnml,
    Pnpro,
    Dot,
    Svg,
    Pdf,
    Png,
    /// A TikZ picture in a document of its own.
    Tex,
    /// A TikZ picture alone.
    Tikz,
    Gif,
    Csv,
    /// A table as LaTeX, to paste into a document.
    Latex,
}

impl ExportFormat {
    /// The formats in which a net can be written.
    pub fn of_nets() -> impl Iterator<Item = Self> {
        Self::iter().filter(|format| !matches!(format, Self::Csv | Self::Latex))
    }

    fn extension_and_label(self) -> (&'static str, &'static str) {
        match self {
            Self::Ron => ("ron", "RON"),
            Self::Pnml => ("pnml", "PNML"),
            Self::Pnpro => ("PNPRO", "PNPRO"),
            Self::Dot => ("dot", "DOT"),
            Self::Svg => ("svg", "SVG"),
            Self::Pdf => ("pdf", "PDF"),
            Self::Png => ("png", "PNG"),
            Self::Tex => ("tex", "TikZ"),
            Self::Tikz => ("tikz", "TikZ"),
            Self::Gif => ("gif", "GIF"),
            Self::Csv => ("csv", "CSV"),
            Self::Latex => ("tex", "LaTeX"),
        }
    }

    /// The file extension. The extension of PNPRO is in capitals, as GreatSPN expects.
    pub fn extension(self) -> &'static str {
        self.extension_and_label().0
    }

    pub fn label(self) -> &'static str {
        self.extension_and_label().1
    }

    /// The format for a net that the extension of `path` stands for.
    pub fn for_net(path: &Path) -> Option<Self> {
        let named = Self::of_nets().find(|format| has_extension(path, format.extension()));
        named.or(has_extension(path, "gv").then_some(Self::Dot))
    }

    /// The format for a graph of states that the extension of `path` stands for.
    pub fn for_graph(path: &Path) -> Option<Self> {
        let shared = Self::for_net(path).filter(|&format| !format.is_model() && format != Self::Gif);
        shared.or(has_extension(path, "csv").then_some(Self::Csv))
    }

    /// The format for a table that the extension of `path` stands for.
    pub fn for_table(path: &Path) -> Option<Self> {
        let formats = [Self::Latex, Self::Csv, Self::Svg, Self::Pdf, Self::Png];
        formats.into_iter().find(|format| has_extension(path, format.extension()))
    }

    /// Whether the format holds the net itself, and not a picture or a table.
    pub fn is_model(self) -> bool {
        matches!(self, Self::Ron | Self::Pnml | Self::Pnpro)
    }
}
