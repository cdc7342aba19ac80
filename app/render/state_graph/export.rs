//! The export of a graph: as a picture in the shape of a slide, or as a list of all its states.

use std::sync::Arc;

use egui::{Rect, Vec2, vec2};

use super::drawing::{self, Viewing};
use super::layout::{LayoutRequest, MIN_ZOOM_FOR_MARKINGS, StateGraphLayout};
use super::legend::Legend;
use super::listing::{self, MAX_LISTED_STATES};
use super::marks::GraphMarks;
use super::skeletons::Placing;
use super::source::GraphSource;
use super::subgraph::{MAX_DRAWN_STATES, StateSelection, Subgraph};
use super::wording::StateText;
use crate::render::marking::MarkingNotation;
use crate::render::numbers::{counted, grouped};
use crate::render::output::{ExportFormat, Output};
use crate::render::palette::LIGHT;
use crate::render::picture::VectorImage;

/// The size of a 16:9 slide in points, so that text of size 12 is 12 points tall on a slide that the picture fills.
const SLIDE: Vec2 = vec2(960.0, 540.0);
const SLIDE_BESIDE_LEGEND: Vec2 = vec2(720.0, 540.0);

/// A drawing that uses its room better is taken even if its text is up to this many times smaller.
const MAX_LOSS_OF_SIZE: f32 = 1.15;

/// The picture of a graph whose markings and labels have more bytes is refused.
const MAX_TEXT_LENGTH: usize = 250_000;

/// A graph as the window shows it.
pub struct GraphSnapshot {
    pub source: Arc<dyn GraphSource>,
    pub notation: MarkingNotation,
    pub marks: GraphMarks,
    pub layout: Arc<StateGraphLayout>,
    /// What `layout` was made for. If the user has arranged the states, a picture has the very same layout.
    pub request: LayoutRequest,
}

impl GraphSnapshot {
    /// Whether the user has moved states.
    pub fn is_arranged(&self) -> bool {
        matches!(self.request.placing, Placing::Arranged(_))
    }

    /// Why the graph is too large for a picture, if it is.
    pub fn refusal(&self) -> Option<String> {
        refusal(&self.layout.graph)
    }

    pub fn picture(&self) -> VectorImage {
        let LayoutRequest { state_text, placing, .. } = &self.request;
        let slide = match self.is_arranged() {
            true => Slide::new(&*self.source, (*self.layout).clone(), &self.marks),
            false => Slide::fitted(&*self.source, self.layout.graph.clone(), &self.marks, *state_text, placing),
        };
        slide.picture(&self.source.title(), &self.marks)
    }

    /// Writes the drawn states as a picture, or all states as DOT or CSV.
    pub fn write(&self, format: ExportFormat) -> Result<Output, String> {
        match format {
            ExportFormat::Dot | ExportFormat::Csv => export(&*self.source, self.notation, &self.marks, format),
            _ => self.refusal().map_or_else(|| self.picture().write(format), Err),
        }
    }
}

/// A layout with its legend.
struct Slide {
    layout: StateGraphLayout,
    legend: Legend,
    legend_area: Rect,
}

impl Slide {
    fn new(source: &dyn GraphSource, layout: StateGraphLayout, marks: &GraphMarks) -> Self {
        let drawn = layout.states.len();
        let is_partial = drawn < source.state_count() || !source.is_complete();
        let legend = Legend::new(&layout, marks, is_partial.then(|| extent(source, drawn)));
        Self { legend_area: legend.area(layout.bounds(), SLIDE), layout, legend }
    }

    /// Lays a graph out for a slide. A long legend makes the whole picture smaller, which leaves the drawing more room
    /// than it was made for. So the drawing is then made again for that room.
    fn fitted(
        source: &dyn GraphSource,
        graph: Arc<Subgraph>,
        marks: &GraphMarks,
        state_text: StateText,
        placing: &Placing,
    ) -> Self {
        let slide = |room, room_beside_legend| {
            let request = LayoutRequest { room, room_beside_legend, state_text, placing: placing.clone() };
            Self::new(source, StateGraphLayout::new(graph.clone(), &request), marks)
        };
        let first = slide(SLIDE, SLIDE_BESIDE_LEGEND);
        if !first.layout.wording.needs_legend() {
            return first;
        }
        let page = SLIDE * first.shrinkage().max(1.0);
        let is_beside = first.legend_area.left() > first.layout.bounds().right();
        let taken = first.legend_area.size() * if is_beside { Vec2::X } else { Vec2::Y };
        // Markings go back into their boxes if they are no smaller there than in the legend.
        let second = slide((page * MIN_ZOOM_FOR_MARKINGS).max(SLIDE), page - taken);
        if second.shrinkage() < MAX_LOSS_OF_SIZE * first.shrinkage().max(1.0) { second } else { first }
    }

    fn bounds(&self) -> Rect {
        self.layout.bounds().union(self.legend_area)
    }

    /// How many times smaller the picture must be made to fit a slide.
    fn shrinkage(&self) -> f32 {
        (self.bounds().size() / SLIDE).max_elem()
    }

    fn picture(&self, title: &str, marks: &GraphMarks) -> VectorImage {
        let viewing = Viewing { visible: Rect::EVERYTHING, zoom: 1.0, pointed: None, palette: &LIGHT };
        let mut shapes = drawing::shapes(&self.layout, marks, viewing);
        shapes.extend(self.legend.draw(self.layout.bounds(), SLIDE));
        VectorImage::new(title, self.bounds(), shapes)
    }
}

/// How much of a graph is drawn, such as "24 of 1,250 states".
pub fn extent(source: &dyn GraphSource, drawn: usize) -> String {
    if let Some(summary) = source.summary() {
        return summary;
    }
    let states = source.state_count() as u64;
    match (source.is_complete(), drawn as u64) {
        (false, drawn) => format!("{} of the first {} states", grouped(drawn), grouped(states)),
        (true, drawn) if drawn == states => counted(states, "state"),
        (true, drawn) => format!("{} of {}", grouped(drawn), counted(states, "state")),
    }
}

fn refusal(graph: &Subgraph) -> Option<String> {
    let markings = graph.states.iter().flat_map(|state| &state.node.marking);
    let length: usize = markings.chain(graph.edges.iter().flat_map(|edge| &edge.labels)).map(String::len).sum();
    (length > MAX_TEXT_LENGTH).then(|| {
        let limit = grouped(MAX_TEXT_LENGTH as u64);
        format!("the markings and labels have over {limit} characters, too many for a picture; DOT and CSV take them")
    })
}

/// Why a whole graph has too many states for a format, or `None` if it has not. This describes no state.
pub fn size_refusal(source: &dyn GraphSource, format: ExportFormat) -> Option<String> {
    let is_listing = matches!(format, ExportFormat::Dot | ExportFormat::Csv);
    let [limit, states] = [if is_listing { MAX_LISTED_STATES } else { MAX_DRAWN_STATES }, source.state_count()];
    (states > limit && !source.has_positions()).then(|| {
        let [limit, states] = [limit, states].map(|count| grouped(count as u64));
        match is_listing {
            true => format!("{} lists {limit} states at most, and there are {states}", format.label()),
            false => format!("a picture shows {limit} states at most, and there are {states}; DOT and CSV take more"),
        }
    })
}

/// Writes a whole graph as a picture, in DOT or as CSV.
pub fn export(
    source: &dyn GraphSource,
    notation: MarkingNotation,
    marks: &GraphMarks,
    format: ExportFormat,
) -> Result<Output, String> {
    if let Some(reason) = size_refusal(source, format) {
        return Err(reason);
    }
    match format {
        ExportFormat::Dot => Ok(listing::dot(source, &source.name(), notation, marks).into()),
        ExportFormat::Csv => Ok(listing::csv(source, notation, marks).into()),
        _ => {
            let graph = Subgraph::new(source, &StateSelection::All, notation);
            if let Some(reason) = refusal(&graph) {
                return Err(reason);
            }
            let slide = Slide::fitted(source, graph.into(), marks, StateText::Automatic, &Placing::Free);
            slide.picture(&source.title(), marks).write(format)
        }
    }
}
