//! The dialog that lists all that can be exported now, and in which formats.

use egui::{Align, Context, Label, Layout, Rect, RichText, ScrollArea, Ui, Vec2, vec2};
use lucide_icons::Icon;

use super::preview::Preview;
use super::subject::{Sources, Subject};
use crate::analyze::AnalysisTab;
use crate::render::animation::{DEFAULT_STEPS, RECORDED_STEPS};
use crate::render::marking::MarkingNotation;
use crate::render::numbers::counted;
use crate::render::output::ExportFormat;
use crate::render::palette::Palette;
use crate::render::picture::capture::CapturedPictures;
use crate::render::report_text::sentence;
use crate::render::state_graph::{MAX_LISTED_STATES, extent};
use crate::render::table::Table;
use crate::ui::commands::{AnalyzeCommand, AppMode, PlayCommand, ResultTable, SimulateCommand};
use crate::ui::dialogs::{DialogAnswer, list_box, lone_button, modal};
use crate::ui::theme::{self, BODY, GAP, SMALL, TIGHT};
use crate::ui::widgets::{self, Emphasis};

const ROW_HEIGHT: f32 = 52.0;
const THUMBNAIL: Vec2 = vec2(64.0, 42.0);

/// Where an export goes.
#[derive(Clone, Copy)]
pub enum Destination {
    File(ExportFormat),
    Clipboard,
}

impl Destination {
    fn label_and_help(self) -> (&'static str, &'static str) {
        let Self::File(format) = self else { return ("Copy", "Put it on the clipboard, to paste it into a slide") };
        let help = match format {
            ExportFormat::Pdf => "Sharp at any size, with its fonts, for papers",
            ExportFormat::Svg => "Sharp at any size, for the web and for drawing programs",
            ExportFormat::Png => "Pixels, for slides and chats",
            ExportFormat::Tex | ExportFormat::Tikz => "LaTeX that you can edit, in the font of your document",
            ExportFormat::Gif => "An animation, for slides and the web",
            ExportFormat::Pnml => "The standard that most tools read. Petrichor reads all of it back",
            ExportFormat::Pnpro => "A project for GreatSPN",
            ExportFormat::Dot => "A graph for Graphviz",
            ExportFormat::Csv => "A table for spreadsheets and scripts",
            ExportFormat::Latex => "Source to paste into your notes. It needs no package",
            ExportFormat::Ron => "Petrichor's own format",
        };
        (format.label(), help)
    }
}

/// The destinations of the picture of a net, a graph or a plot.
const PICTURE: &[Destination] = &[
    Destination::File(ExportFormat::Tex),
    Destination::File(ExportFormat::Pdf),
    Destination::File(ExportFormat::Svg),
    Destination::File(ExportFormat::Png),
    Destination::Clipboard,
];
/// The destinations of a [`Table`].
const TABLE: &[Destination] = &[
    Destination::File(ExportFormat::Latex),
    Destination::File(ExportFormat::Csv),
    Destination::File(ExportFormat::Pdf),
    Destination::File(ExportFormat::Svg),
    Destination::File(ExportFormat::Png),
    Destination::Clipboard,
];
/// The formats that list all states of a graph.
const LISTING: &[Destination] = &[Destination::File(ExportFormat::Dot), Destination::File(ExportFormat::Csv)];
/// The formats in which other tools read the net itself.
const MODEL: &[Destination] = &[
    Destination::File(ExportFormat::Pnml),
    Destination::File(ExportFormat::Pnpro),
    Destination::File(ExportFormat::Dot),
];

/// A row of the dialog: one thing that can be exported, with a button for each destination.
pub struct ExportOption {
    icon: Icon,
    preview: Option<Preview>,
    title: String,
    remark: String,
    subject: Subject,
    destinations: &'static [Destination],
    /// The tables that share this row. If there are several, the title is a dropdown that chooses one.
    tables: Vec<Table>,
}

impl ExportOption {
    /// The row for some tables, of which the one at `index` is chosen.
    fn of_tables(ctx: &Context, tables: Vec<Table>, index: usize) -> Self {
        let table = &tables[index];
        let subject = Subject::Typeset(table.clone());
        let preview = Preview::of(ctx, &subject);
        let title = table.title.clone();
        Self { icon: Icon::Table, preview, title, remark: table.size_text(), subject, destinations: TABLE, tables }
    }

    /// Why the subject is too large for a destination, if it is.
    fn refusal(&self, destination: Destination) -> Option<String> {
        let format = if let Destination::File(format) = destination { format } else { ExportFormat::Png };
        match &self.subject {
            Subject::Typeset(table) => table.refusal(format),
            Subject::Graph(graph) if !matches!(format, ExportFormat::Dot | ExportFormat::Csv) => graph.refusal(),
            _ => None,
        }
    }
}

impl Sources<'_> {
    /// Lists all that can be exported from what the window shows.
    pub(super) fn options(&self, ctx: &Context, pictures: CapturedPictures) -> Vec<ExportOption> {
        let mut options = Vec::new();
        let mut add = |icon, title: &str, remark: &str, subject, destinations: &'static [Destination]| {
            let is_picture = destinations.iter().any(|destination| matches!(destination, Destination::Clipboard));
            let preview = is_picture.then(|| Preview::of(ctx, &subject)).flatten();
            let title = title.into();
            options.push(ExportOption {
                icon,
                preview,
                title,
                remark: remark.into(),
                subject,
                destinations,
                tables: Vec::new(),
            })
        };

        let net = pictures.net.map(Subject::Net);
        if let Some(net) = net.clone() {
            add(Icon::Image, "Picture of the net", "With the marking or the results that are shown", net, PICTURE);
        }
        if self.document.checked().model().is_some() && matches!(self.mode, AppMode::Edit | AppMode::Play) {
            let recorded = self.player.view().filter(|_| self.mode == AppMode::Play).map(|view| view.recorded.clone());
            let steps = recorded.map_or(0, |recorded| recorded.end() - recorded.start());
            let remark = match steps {
                0 => format!("{DEFAULT_STEPS} random steps, or play your own first"),
                1..=RECORDED_STEPS => format!("The {} that you played", counted(steps as u64, "step")),
                _ => format!("The last {RECORDED_STEPS} steps that you played"),
            };
            let game = Subject::Game { is_recorded: steps > 0 };
            add(Icon::Film, "Token game", &remark, game, &[Destination::File(ExportFormat::Gif)]);
        }
        for plot in pictures.plots {
            let image = Subject::Image(plot.clone());
            add(Icon::ChartLine, &plot.title, "The plot, as large as it is shown", image, PICTURE);
        }

        for graph in &pictures.graphs {
            let title = graph.source.title();
            let drawn = extent(&*graph.source, graph.layout.states.len());
            let form = if graph.is_arranged() { "as you arranged it" } else { "in the shape of a slide" };
            add(Icon::Network, &title, &format!("{drawn}, {form}"), Subject::Graph(graph.clone()), PICTURE);
            if graph.source.state_count() <= MAX_LISTED_STATES {
                let summary = graph.source.summary();
                let is_only = pictures.graphs.len() == 1 && summary.is_none();
                let title = if is_only { "All states".into() } else { format!("{title} for other programs") };
                let size = summary.unwrap_or_else(|| counted(graph.source.state_count() as u64, "state"));
                let remark = format!("{size}, with every edge");
                add(Icon::Network, &title, &remark, Subject::Graph(graph.clone()), LISTING);
            }
        }

        let tables = [
            (AppMode::Play, ResultTable::Trace, "Trace", "Each step with its marking"),
            (AppMode::Simulate, ResultTable::Charts, "Data of the plots", "The points of their lines"),
            (AppMode::Simulate, ResultTable::Estimates, "Results", "Each measure with its interval"),
        ];
        let results = match self.analysis.tab {
            AnalysisTab::Behavior | AnalysisTab::Logic => Some(("Verdicts", "Each one with its reason")),
            // This tab's result is the incidence matrix, which the row of its tables has.
            AnalysisTab::Structure => None,
            AnalysisTab::Chain => Some(("Results", "The solved value of each measure")),
        };
        let results = results.map(|(title, remark)| (AppMode::Analyze, ResultTable::Analysis, title, remark));
        for (mode, table, title, remark) in tables.into_iter().chain(results) {
            if mode == self.mode && self.has_table(table) {
                add(Icon::Table, title, remark, Subject::Table(table), &[Destination::File(ExportFormat::Csv)]);
            }
        }

        let remark = match self.document.source().subnets.is_empty() {
            true => "The net itself, for other tools",
            false => "The whole net, but as DOT only this page",
        };
        if let Some(net) = net {
            add(Icon::FileCode, "Model", remark, net, MODEL);
        }

        let notation = MarkingNotation::of(ctx);
        let tables = match self.mode {
            AppMode::Analyze => self.analysis.tables(self.document.net(), notation),
            AppMode::Play => self.player.equation_table().into_iter().collect(),
            _ => Vec::new(),
        };
        if !tables.is_empty() {
            // The tables come after the pictures, and before the files that are only for other programs.
            let position = options.iter().position(|option| matches!(option.icon, Icon::Table | Icon::FileCode));
            options.insert(position.unwrap_or(options.len()), ExportOption::of_tables(ctx, tables, 0));
        }
        options
    }

    fn has_table(&self, table: ResultTable) -> bool {
        match table {
            ResultTable::Trace => self.player.is_enabled(PlayCommand::ExportTrace, self.document),
            ResultTable::Estimates => self.simulation.is_enabled(SimulateCommand::ExportEstimates, self.document),
            ResultTable::Charts => self.simulation.is_enabled(SimulateCommand::ExportCharts, self.document),
            ResultTable::Analysis => self.analysis.is_enabled(AnalyzeCommand::ExportTable, self.document),
        }
    }
}

/// Shows the dialog. Returns `None` while it is open.
pub fn show(ctx: &Context, options: &mut [ExportOption]) -> Option<DialogAnswer<(Subject, Destination)>> {
    modal(ctx, "Export", 720.0, DialogAnswer::Cancelled, |ui| {
        let mut chosen = None;
        list_box(ui, |ui| {
            // The list leaves 200 points of the window for the dialog's title, button and margins.
            let height = (ROW_HEIGHT * options.len() as f32).min(ctx.content_rect().height() - 200.0);
            ScrollArea::vertical().max_height(height).min_scrolled_height(height).auto_shrink(false).show(ui, |ui| {
                for (index, option) in options.iter_mut().enumerate() {
                    if index > 0 {
                        let width = ui.max_rect().x_range().shrink(GAP);
                        ui.painter().hline(width, ui.cursor().top(), (1.0, Palette::of(ui).hover));
                    }
                    chosen = row(ui, option).map(|destination| (option.subject.clone(), destination)).or(chosen.take());
                }
            });
        });
        if lone_button(ui, "Cancel") { Some(DialogAnswer::Cancelled) } else { chosen.map(DialogAnswer::Chosen) }
    })
}

/// Shows a row of the dialog. Returns the destination whose button was clicked.
fn row(ui: &mut Ui, option: &mut ExportOption) -> Option<Destination> {
    let area = ui.allocate_space(vec2(ui.available_width(), ROW_HEIGHT)).1.shrink2(vec2(GAP, 0.0));
    let child = |ui: &mut Ui, rect, layout| ui.new_child(egui::UiBuilder::new().max_rect(rect).layout(layout));
    let mut buttons = child(ui, area, Layout::right_to_left(Align::Center));
    let mut chosen = None;
    buttons.spacing_mut().item_spacing.x = TIGHT;
    for &destination in option.destinations.iter().rev() {
        let (label, help) = destination.label_and_help();
        let refusal = option.refusal(destination);
        let button = |ui: &mut Ui| widgets::button(ui, None, label, Emphasis::Outlined);
        let button = buttons.add_enabled(refusal.is_none(), button);
        let button = button.on_disabled_hover_text(refusal.as_deref().map(sentence).unwrap_or_default());
        if button.accessible_name(format!("{}: {label}", option.title)).on_hover_text(help).clicked() {
            chosen = Some(destination);
        }
    }

    let thumbnail = egui::Align2::LEFT_CENTER.align_size_within_rect(THUMBNAIL, area);
    if !option.preview.as_ref().is_some_and(|preview| preview.show(ui, thumbnail, &option.title)) {
        widgets::paint_icon(ui, thumbnail.center(), option.icon, 20.0, Palette::of(ui).muted);
    }
    let text = Rect::from_min_max(
        area.min + vec2(THUMBNAIL.x + 12.0, 9.0),
        egui::pos2(buttons.min_rect().left() - GAP, area.bottom()),
    );
    let mut text = child(ui, text, Layout::top_down(Align::Min));
    text.spacing_mut().item_spacing.y = 1.0;
    if option.tables.len() > 1 {
        text.add_space(3.0);
        let titles: Vec<_> = option.tables.iter().map(|table| table.title.as_str()).enumerate().collect();
        let mut index = titles.iter().position(|&(_, title)| title == option.title).unwrap_or(0);
        if widgets::dropdown(&mut text, "Table", &mut index, &titles) {
            *option = ExportOption::of_tables(ui.ctx(), std::mem::take(&mut option.tables), index);
        }
        return chosen;
    }
    text.add(Label::new(widgets::subscripted(ui, RichText::new(&option.title).font(theme::strong(BODY)))).truncate());
    text.add(Label::new(RichText::new(&option.remark).size(SMALL).weak()).truncate());
    chosen
}
