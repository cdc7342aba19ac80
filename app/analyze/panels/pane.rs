//! The pane that is docked to the net. It shows one of the open tab's *views*, such as the state graph or a matrix.

use egui::{Align, Frame, Layout, Margin, Panel, RichText, Ui, Vec2, vec2};
use lucide_icons::Icon;

use super::{graph, markov, matrix, tree};
use crate::analyze::{Analysis, AnalysisTab};
use crate::document::view::DocumentView;
use crate::render::algebra::NetTable;
use crate::render::figure::text_width;
use crate::render::palette::Palette;
use crate::ui::panels::panel_frame;
use crate::ui::theme::{self, BODY, CONTROL_HEIGHT, TIGHT, WIDE};
use crate::ui::widgets::{self, Emphasis};

/// The width that the header needs.
const MIN_WIDTH: f32 = 460.0;
const MIN_HEIGHT: f32 = 150.0;
/// The least width that is left to the net if the pane is beside it.
const MIN_NET_WIDTH: f32 = 160.0;

/// Until the user chooses, the pane goes beside the net only if the net's zoom would be below this with the pane under
/// it, and grows by [`MIN_ZOOM_GAIN`] at least.
const MIN_COMFORTABLE_ZOOM: f32 = 0.7;
const MIN_ZOOM_GAIN: f32 = 1.25;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum PaneView {
    /// The reachability graph or, for an unbounded net, the coverability graph.
    StateGraph,
    /// The markings of an unbounded net that the search has found.
    MarkingsFound,
    /// One of the net's matrices, its presets and postsets, or its state equation.
    Table(NetTable),
    CoverabilityTree,
    MarkovChain,
    /// The chain before its vanishing states are eliminated.
    ChainWithVanishing,
    Generator,
    StateProbabilities,
    TokenDistribution,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum PaneSide {
    #[default]
    Under,
    Beside,
}

/// What the user has chosen about the pane. It outlasts a change of the net.
#[derive(Default)]
pub struct Pane {
    /// The views that the user has chosen, the latest first. Each tab opens on the first of them that it has.
    chosen_views: Vec<PaneView>,
    chosen_side: Option<PaneSide>,
    /// The side on which the pane is, or `None` if the window is too narrow for a choice.
    side: Option<PaneSide>,
    /// Whether the pane is shown in the token game, which has only the views of the state graph.
    is_in_game: bool,
}

impl PaneView {
    fn title(self, analysis: &Analysis) -> &'static str {
        match self {
            Self::StateGraph if analysis.has_coverability_graph() => "Coverability graph",
            Self::StateGraph if analysis.graph.space().is_some_and(|space| space.is_symbolic()) => "Symbolic graph",
            Self::StateGraph | Self::MarkingsFound => "Reachability graph",
            Self::Table(kind) => kind.title(),
            Self::CoverabilityTree => "Coverability tree",
            Self::MarkovChain => "Markov chain",
            Self::ChainWithVanishing => "With vanishing states",
            Self::Generator => "Generator matrix",
            Self::StateProbabilities => "State probabilities",
            Self::TokenDistribution => "Token distribution",
        }
    }
}

impl Analysis {
    /// The views of the open tab, with the default first. If there is none, there is no pane.
    fn pane_views(&self) -> Vec<PaneView> {
        match self.tab {
            _ if self.pane.is_in_game => self.graph_views(),
            AnalysisTab::Behavior if self.behavior.job().is_some() && self.behavior.error().is_none() => {
                self.graph_views()
            }
            AnalysisTab::Structure if let Some(algebra) = self.algebra.tables.result() => {
                algebra.tables.iter().map(|&(kind, _)| PaneView::Table(kind)).collect()
            }
            AnalysisTab::Logic if self.formula_space().is_some() => vec![PaneView::StateGraph],
            AnalysisTab::Chain => self.markov.views(),
            _ => Vec::new(),
        }
    }

    fn graph_views(&self) -> Vec<PaneView> {
        [PaneView::StateGraph]
            .into_iter()
            .chain(self.has_coverability_graph().then_some(PaneView::MarkingsFound))
            .chain((!self.pane.is_in_game).then_some(PaneView::CoverabilityTree))
            .collect()
    }

    /// The view that the pane shows.
    pub fn pane_view(&self) -> Option<PaneView> {
        let views = self.pane_views();
        self.pane.chosen_views.iter().find(|view| views.contains(view)).or(views.first()).copied()
    }

    pub fn show_view(&mut self, view: PaneView) {
        self.pane.chosen_views.retain(|&other| other != view);
        self.pane.chosen_views.insert(0, view);
        if matches!(view, PaneView::StateGraph | PaneView::MarkingsFound) {
            self.form.draws_markings = view == PaneView::MarkingsFound;
        }
    }
}

fn show_view(ui: &mut Ui, view: PaneView, analysis: &mut Analysis, _document_view: &mut DocumentView) {
    match view {
        PaneView::StateGraph | PaneView::MarkingsFound => graph::show(ui, analysis),
        PaneView::Table(kind) => matrix::show(ui, analysis, kind),
        PaneView::CoverabilityTree => tree::show(ui, analysis),
        PaneView::MarkovChain | PaneView::ChainWithVanishing => markov::show_graph(ui, analysis, view),
        PaneView::Generator => markov::show_generator(ui, analysis),
        PaneView::StateProbabilities => markov::show_probabilities(ui, analysis),
        PaneView::TokenDistribution => markov::show_tokens(ui, analysis),
    }
}

/// Shows the pane of the open tab, if it has one.
pub fn dock(ui: &mut Ui, analysis: &mut Analysis, document_view: &mut DocumentView) {
    analysis.pane.is_in_game = false;
    let Some(view) = analysis.pane_view() else { return };
    let panel = panel(ui, &mut analysis.pane, document_view);
    fill(ui, panel, |ui| show_view(ui, view, analysis, document_view));
}

/// Shows the state graph in the token game. `state` is the state with the game's marking, if the graph has it.
pub fn dock_in_game(ui: &mut Ui, analysis: &mut Analysis, document_view: &mut DocumentView, state: Option<usize>) {
    analysis.pane.is_in_game = true;
    let panel = panel(ui, &mut analysis.pane, document_view);
    fill(ui, panel, |ui| graph::show_in_game(ui, analysis, state));
    analysis.pane.is_in_game = false;
}

/// The panel under or beside the canvas. Until the user resizes it, it takes half of the room.
fn panel(ui: &Ui, pane: &mut Pane, document_view: &mut DocumentView) -> Panel {
    let available = ui.available_size();
    let net = document_view.shown_figure().bounds.size();
    // The zoom at which the net fits into these fractions of the width and the height.
    let zoom = |fraction: Vec2| (available * fraction / net).min_elem();
    let zoom_if_under = zoom(vec2(1.0, 0.5));
    let is_better_beside = available.x >= 2.0 * MIN_WIDTH
        && zoom_if_under < MIN_COMFORTABLE_ZOOM
        && zoom(vec2(0.5, 1.0)) > MIN_ZOOM_GAIN * zoom_if_under;
    let side = pane.chosen_side.unwrap_or(if is_better_beside { PaneSide::Beside } else { PaneSide::Under });
    pane.side = (available.x >= MIN_WIDTH + MIN_NET_WIDTH).then_some(side);
    match pane.side.unwrap_or_default() {
        PaneSide::Beside => {
            let panel = Panel::right("pane beside").resizable(true).default_size((0.5 * available.x).max(MIN_WIDTH));
            panel.size_range(MIN_WIDTH..=available.x - MIN_NET_WIDTH)
        }
        PaneSide::Under => {
            let panel = Panel::bottom(egui::Id::unique("pane under")).resizable(true).default_size(0.5 * available.y);
            panel.size_range(MIN_HEIGHT..=(0.85 * available.y).max(MIN_HEIGHT))
        }
    }
}

/// Shows a panel that keeps its size even if its contents are smaller.
fn fill(ui: &mut Ui, panel: Panel, contents: impl FnOnce(&mut Ui)) {
    panel.frame(panel_frame(ui, Margin::ZERO)).show(ui, |ui| {
        ui.spacing_mut().item_spacing.y = 0.0;
        let available = ui.available_rect_before_wrap();
        contents(ui);
        ui.expand_to_include_rect(available);
    });
}

/// Shows the header of the pane: the choice of the view, the view's own `controls` from right to left, and the button
/// that moves the pane.
pub fn header(ui: &mut Ui, analysis: &mut Analysis, controls: impl FnOnce(&mut Ui, &mut Analysis)) {
    toolbar(ui, |ui| {
        view_choice(ui, analysis);
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            ui.spacing_mut().item_spacing.x = 2.0;
            side_button(ui, &mut analysis.pane);
            controls(ui, analysis);
        });
    });
}

/// Shows a row of controls across the pane, from left to right.
pub fn toolbar(ui: &mut Ui, contents: impl FnOnce(&mut Ui)) {
    Frame::new().inner_margin(Margin { left: WIDE as i8, right: 8, top: 6, bottom: 6 }).show(ui, |ui| {
        ui.horizontal(|ui| {
            ui.set_min_height(CONTROL_HEIGHT);
            ui.spacing_mut().item_spacing.x = TIGHT;
            contents(ui);
        });
    });
    ui.painter().hline(ui.max_rect().x_range(), ui.cursor().top() - 0.5, (1.0, Palette::of(ui).border));
}

/// Shows a control that fills the width which it is given, such as a dropdown, in a row.
pub fn with_width<R>(ui: &mut Ui, width: f32, control: impl FnOnce(&mut Ui) -> R) -> R {
    ui.allocate_ui_with_layout(vec2(width, CONTROL_HEIGHT), Layout::top_down(Align::Min), control).inner
}

fn view_choice(ui: &mut Ui, analysis: &mut Analysis) {
    /// The width of a dropdown, apart from its text.
    const FRAME_WIDTH: f32 = 44.0;
    let Some(mut view) = analysis.pane_view() else { return };
    let choices: Vec<_> = analysis.pane_views().into_iter().map(|view| (view, view.title(analysis))).collect();
    if let [(_, title)] = choices[..] {
        ui.label(RichText::new(title).font(theme::strong(BODY)));
        return;
    }
    let width = choices.iter().map(|(_, title)| text_width(title, BODY)).fold(0.0, f32::max) + FRAME_WIDTH;
    if with_width(ui, width, |ui| widgets::dropdown(ui, "View", &mut view, &choices)) {
        analysis.show_view(view);
        ui.ctx().request_repaint();
    }
}

fn side_button(ui: &mut Ui, pane: &mut Pane) {
    let (other, icon, name) = match pane.side {
        None => return,
        Some(PaneSide::Under) => (PaneSide::Beside, Icon::PanelRight, "Put it beside the net"),
        Some(PaneSide::Beside) => (PaneSide::Under, Icon::PanelBottom, "Put it under the net"),
    };
    if widgets::icon_button(ui, icon, name, Emphasis::Quiet).on_hover_text(name).clicked() {
        pane.chosen_side = Some(other);
        ui.ctx().request_repaint();
    }
}
