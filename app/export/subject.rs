//! The things that the window can export.

use std::sync::Arc;

use egui::{ColorImage, Context};

use crate::analyze::Analysis;
use crate::document::Document;
use crate::platform::worker::BackgroundTask;
use crate::play::Player;
use crate::render::animation::{self, Script};
use crate::render::figure::NetSnapshot;
use crate::render::output::{ExportFormat, Output};
use crate::render::picture::VectorImage;
use crate::render::state_graph::GraphSnapshot;
use crate::render::table::Table;
use crate::render::{self, csv};
use crate::simulate::Simulation;
use crate::ui::commands::{AppMode, ResultTable};

/// A function that produces the contents of an exported file, and can run on any thread.
pub type ExportJob = Box<dyn FnOnce() -> Result<Output, String> + Send>;

/// The parts of a tab that exports are made from.
pub struct Sources<'a> {
    pub document: &'a Document,
    pub mode: AppMode,
    pub player: &'a mut Player,
    pub simulation: &'a Simulation,
    pub analysis: &'a Analysis,
}

/// A thing that can be exported.
#[derive(Clone)]
pub enum Subject {
    /// The net, as a picture or as a model file.
    Net(Arc<NetSnapshot>),
    /// An animation of the token game: the steps that the user played if `is_recorded`, or else random steps.
    Game { is_recorded: bool },
    /// A plot.
    Image(Arc<VectorImage>),
    /// A graph of states: the drawn part as a picture, or all of it as a list.
    Graph(Arc<GraphSnapshot>),
    /// A long table of results, which has no other form than CSV.
    Table(ResultTable),
    /// A table that also has forms as a picture and as LaTeX.
    Typeset(Table),
}

impl Subject {
    /// Starts to turn a picture into pixels with `draw`, in the background. Returns `None` for any other subject.
    pub fn rasterize(
        self,
        ctx: &Context,
        draw: impl FnOnce(&VectorImage) -> ColorImage + Send + 'static,
    ) -> Option<BackgroundTask<ColorImage>> {
        match self {
            Self::Net(snapshot) => Some(BackgroundTask::spawn(ctx, move || draw(&VectorImage::of_net(&snapshot)))),
            Self::Image(image) => Some(BackgroundTask::spawn(ctx, move || draw(&image))),
            Self::Graph(graph) if graph.refusal().is_none() => {
                Some(BackgroundTask::spawn(ctx, move || draw(&graph.picture())))
            }
            Self::Typeset(table) if table.refusal(ExportFormat::Png).is_none() => {
                Some(BackgroundTask::spawn(ctx, move || draw(&table.picture())))
            }
            _ => None,
        }
    }

    /// The title of the file dialog, and the word, possibly empty, that follows the net's name in the proposed file
    /// name.
    pub fn title_and_suffix(&self, format: ExportFormat) -> (&'static str, &str) {
        match self {
            Self::Net(_) if format.is_model() => ("Export the net", ""),
            Self::Net(_) => ("Export the picture", ""),
            Self::Game { .. } => ("Export the animation", ""),
            Self::Image(image) => ("Export the picture", image.title.as_str()),
            Self::Graph(_) => ("Export the graph", "states"),
            Self::Typeset(table) => ("Export the table", table.title.as_str()),
            Self::Table(ResultTable::Trace) => ("Export the trace", "trace"),
            Self::Table(ResultTable::Estimates) => ("Export the results", "results"),
            Self::Table(ResultTable::Analysis) => ("Export the analysis", "analysis"),
            Self::Table(ResultTable::Charts) => ("Export the charts", "charts"),
        }
    }
}

impl Sources<'_> {
    /// Collects the data that is needed to write a subject in a format, as a job for another thread.
    pub fn export_job(&mut self, subject: Subject, format: ExportFormat) -> ExportJob {
        let net = self.document.net().clone();
        let checked = self.document.checked().clone();
        let source = self.document.source().clone();
        let page = self.document.open_page().cloned();
        match subject {
            Subject::Net(snapshot) => Box::new(move || render::net(&source, &snapshot, format)),
            Subject::Image(image) => Box::new(move || image.write(format)),
            Subject::Graph(graph) => Box::new(move || graph.write(format)),
            Subject::Game { is_recorded: true } => {
                let views = self.player.query(animation::recorded_views);
                Box::new(move || animation::to_gif(&net, page.as_ref(), &checked, views()?))
            }
            Subject::Game { is_recorded: false } => Box::new(move || {
                // The seed is fixed, so that the same net gives the same animation.
                Script { firings: &[], steps: animation::DEFAULT_STEPS, seed: 1 }.to_gif(&net, page.as_ref(), &checked)
            }),
            Subject::Table(table) => self.table(table),
            Subject::Typeset(table) => Box::new(move || table.write(format)),
        }
    }

    /// The job that writes a table as CSV. The job fails if there are no results for that table.
    fn table(&mut self, table: ResultTable) -> ExportJob {
        let write_csv = match table {
            ResultTable::Trace => {
                let trace = self.player.query(|game| csv::trace(game));
                return Box::new(|| trace().map(Output::from));
            }
            ResultTable::Estimates => self.simulation.estimates_csv(),
            ResultTable::Charts => self.simulation.charts_csv(),
            ResultTable::Analysis => self.analysis.csv_writer(self.document.net()),
        };
        Box::new(|| write_csv.map(|write_csv| write_csv().into()).ok_or_else(|| "there is no such table now".into()))
    }
}
