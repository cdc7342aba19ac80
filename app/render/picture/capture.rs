//! The capture of the net and the plots that the window shows, for export. The window draws one hidden *pass* (one run
//! of all its UI code) in the light theme, during which the canvas and the plots report what they paint.

use std::sync::Arc;

use egui::layers::ShapeIdx;
use egui::{Align, Context, Id, LayerId, PointerState, Rect, Theme, Ui};
use petrichor_engine::net::Net;

use super::from_egui;
use super::image::VectorImage;
use crate::render::figure::{Appearance, NetFigure, NetPage, NetSnapshot};
use crate::render::numbers::shortened;
use crate::render::state_graph::GraphSnapshot;

const PLOT_MARGIN: f32 = 8.0;

#[derive(Clone)]
struct CapturedPlot {
    title: Option<String>,
    layer: LayerId,
    area: Rect,
    /// The index in `layer` of the first shape of the legend.
    legend_start: ShapeIdx,
    /// The index in `layer` of the first shape of the plot itself.
    plot_start: ShapeIdx,
}

/// What has been reported so far in the captured pass.
#[derive(Clone, Default)]
struct Reports {
    net: Option<Arc<NetSnapshot>>,
    graphs: Vec<Arc<GraphSnapshot>>,
    plots: Vec<CapturedPlot>,
    next_title: Option<String>,
}

fn reports_id() -> Id {
    Id::unique("capture")
}

/// Changes the reports if a capture is under way.
fn report(ui: &Ui, change: impl FnOnce(&mut Reports)) {
    if let Some(mut reports) = ui.data(|data| data.get_temp::<Reports>(reports_id())) {
        change(&mut reports);
        ui.data_mut(|data| data.insert_temp(reports_id(), reports));
    }
}

/// Whether this pass is being captured, and so should draw no cursor.
pub fn is_under_way(ui: &Ui) -> bool {
    ui.data(|data| data.get_temp::<Reports>(reports_id()).is_some())
}

fn next_shape(ui: &Ui) -> ShapeIdx {
    ui.ctx().graphics_mut(|layers| layers.entry(ui.layer_id()).next_idx())
}

/// Reports the net that the canvas draws.
pub fn net(ui: &Ui, net: &Net, page: Option<&NetPage>, appearance: &Appearance) {
    report(ui, |reports| reports.net = Some(NetSnapshot::of_page_or_net(net.clone().into(), page, appearance).into()));
}

/// Like [`net`], for a net whose highlights are results, and so belong in its picture.
pub fn lit_net(ui: &Ui, net: &Net, figure: &NetFigure, appearance: &Appearance) {
    report(ui, |reports| {
        let snapshot = NetSnapshot::of_page_or_net(net.clone().into(), figure.page.as_ref(), appearance);
        reports.net = Some(snapshot.with_highlights(figure, appearance).into());
    });
}

/// Reports a graph of states that a pane draws.
pub fn graph(ui: &Ui, snapshot: impl FnOnce() -> Option<GraphSnapshot>) {
    report(ui, |reports| reports.graphs.extend(snapshot().map(Arc::new)));
}

/// Names the plot that comes next.
pub fn title(ui: &Ui, title: &str) {
    report(ui, |reports| reports.next_title = Some(title.into()));
}

/// Reports the start of a plot, which begins with its legend and takes the rest of the available space.
pub fn legend(ui: &mut Ui) {
    report(ui, |reports| {
        let layer = ui.layer_id();
        let area = ui.available_rect_before_wrap();
        let start = next_shape(ui);
        let title = reports.next_title.take();
        reports.plots.push(CapturedPlot { title, layer, area, legend_start: start, plot_start: start });
    });
    if is_under_way(ui) {
        // The window fades results that are out of date, but a picture does not.
        ui.set_opacity(1.0);
    }
}

/// Reports the end of the legend and the start of the plot itself. A plot with no title is named after its axes.
pub fn plot(ui: &Ui, x: &str, y: &str) {
    report(ui, |reports| {
        if let Some(plot) = reports.plots.last_mut() {
            plot.plot_start = next_shape(ui);
            let mut letters = y.chars();
            let capital: String = letters.next().into_iter().flat_map(char::to_uppercase).collect();
            plot.title.get_or_insert_with(|| format!("{capital}{} by {x}", letters.as_str()));
        }
    });
}

/// The title of a measure's axis. On the screen the measure's name stands above the plot, so the title is only the
/// generic `word`. An exported picture has no such heading, so there the title is the measure's name.
pub fn measure_name(ui: &Ui, word: &str, measure: &str) -> String {
    if is_under_way(ui) { shortened(measure, 24) } else { word.into() }
}

/// The net, the graphs and the plots that were on the screen.
pub struct CapturedPictures {
    pub net: Option<Arc<NetSnapshot>>,
    pub graphs: Vec<Arc<GraphSnapshot>>,
    pub plots: Vec<Arc<VectorImage>>,
}

/// The pass that is being captured.
pub struct Capture {
    /// The state of the pointer, which is hidden from the captured pass and restored afterwards.
    pointer: PointerState,
}

impl Capture {
    /// Starts a capture. Call it before anything is drawn in `ui`.
    pub fn start(ui: &mut Ui) -> Self {
        ui.set_style(ui.ctx().style_of(Theme::Light));
        ui.data_mut(|data| data.insert_temp(reports_id(), Reports::default()));
        // A plot would draw its read-out at the pointer.
        Self { pointer: ui.ctx().input_mut(|input| std::mem::take(&mut input.pointer)) }
    }

    pub fn finish(self, ctx: &Context) -> CapturedPictures {
        // The discard is requested at the end, since widgets paint nothing in a pass that is known to be discarded.
        ctx.request_discard("pictures are taken in the light theme");
        ctx.input_mut(|input| input.pointer = self.pointer);
        let reports = ctx.data_mut(|data| data.remove_temp::<Reports>(reports_id())).unwrap_or_default();
        CapturedPictures {
            net: reports.net,
            graphs: reports.graphs,
            plots: reports.plots.into_iter().map(|plot| plot_image(ctx, plot).into()).collect(),
        }
    }
}

fn plot_image(
    ctx: &Context,
    CapturedPlot { title, layer, area, legend_start, plot_start }: CapturedPlot,
) -> VectorImage {
    let mut layers = Vec::new();
    let frame = area.expand(PLOT_MARGIN);
    ctx.graphics(|graphics| {
        let painted =
            graphics.get(layer).into_iter().flat_map(|list| list.all_entries().enumerate().skip(legend_start.0));
        for (index, painted) in painted {
            // Shapes that were painted after the plot lie elsewhere or surround it, so these tests leave them out.
            let seen = painted.shape.visual_bounding_rect().intersect(painted.clip_rect);
            if seen.intersects(area) && !seen.is_negative() && frame.contains_rect(seen) {
                // The text of the legend is anchored at its left end, and the text of the plot at its middle.
                from_egui::add(&mut layers, painted, if index < plot_start.0 { Align::Min } else { Align::Center });
            }
        }
    });
    let frame = Rect::from_min_size(frame.min.floor(), frame.size().ceil());
    VectorImage { title: title.unwrap_or_default(), frame, layers }
}
