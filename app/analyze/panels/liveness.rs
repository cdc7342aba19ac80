//! The folded sections of the Behavior tab: the levels of liveness, the strongly connected components and the home
//! states.

use egui::style::ScrollAnimation;
use egui::{Frame, Margin, Rect, Ui};
use itertools::Itertools;
use lucide_icons::Icon;
use petrichor_engine::analyze::{Behavior, Extent};
use petrichor_engine::net::Net;

use crate::analyze::liveness::LivenessResult;
use crate::analyze::{Analysis, SelectedResult};
use crate::render::analysis::{descriptions, liveness};
use crate::render::numbers::{counted, grouped};
use crate::ui::commands::{AnalyzeCommand, Command, Commands};
use crate::ui::panels::{MAX_ROWS, more_rows};
use crate::ui::widgets::{self, caption};

/// At most this many components are listed.
const MAX_COMPONENTS: usize = 40;

/// The title of the components has room for a count of this many digits.
const MAX_TITLE_DIGITS: usize = 3;

/// At most this many points of a section are scrolled into view.
const MAX_REVEALED_HEIGHT: f32 = 400.0;

struct Sections<'a> {
    analysis: &'a mut Analysis,
    behavior: &'a Behavior,
    net: &'a Net,
    commands: &'a mut Commands,
}

pub(super) fn show(ui: &mut Ui, analysis: &mut Analysis, behavior: &Behavior, net: &Net, commands: &mut Commands) {
    let mut sections = Sections { analysis, behavior, net, commands };
    if !net.transitions.is_empty() {
        section(ui, "Levels of liveness", None, |ui| sections.levels(ui));
    }
    let is_complete = behavior.space.extent() == Extent::Complete;
    let count = is_complete.then(|| grouped(behavior.properties.components.count() as u64));
    section(
        ui,
        "Strongly connected components",
        count.as_deref().filter(|count| count.len() <= MAX_TITLE_DIGITS),
        |ui| sections.components(ui),
    );
    section(ui, "Home states", Some(&liveness::home_state_count(behavior)), |ui| sections.home_states(ui));
}

/// Shows a folded section. These lie at the end of the panel, so unfolding one scrolls its first rows into view.
fn section(ui: &mut Ui, title: &str, count: Option<&str>, rows: impl FnOnce(&mut Ui)) {
    let top = ui.cursor().top();
    let mut is_open = false;
    let contents = |ui: &mut Ui| {
        is_open = true;
        rows(ui);
    };
    match count {
        Some(count) => widgets::collapsible_with_count(ui, title, count, false, contents),
        None => widgets::collapsible(ui, title, false, contents),
    }
    let id = ui.make_persistent_id((title, "was open"));
    if !ui.data_mut(|data| std::mem::replace(data.get_temp_mut_or(id, is_open), is_open)) && is_open {
        let bottom = ui.cursor().top().min(top + MAX_REVEALED_HEIGHT);
        let rect = Rect::from_x_y_ranges(ui.max_rect().x_range(), top..=bottom);
        ui.scroll_to_rect_animation(rect, None, ScrollAnimation::none());
    }
}

fn remark(ui: &mut Ui, text: impl Into<String>) {
    Frame::new().inner_margin(Margin::symmetric(8, 4)).show(ui, |ui| caption(ui, text));
}

impl Sections<'_> {
    fn levels(&mut self, ui: &mut Ui) {
        self.row(ui, LivenessResult::AllLevels, Some(Icon::Eye), "Show all on the net", "");
        let levels = self.net.transitions.iter().zip(&self.behavior.properties.liveness);
        for (index, (transition, level)) in levels.enumerate().take(MAX_ROWS) {
            if self.row(ui, LivenessResult::Level(index), None, &transition.name, &liveness::named_level(level)) {
                remark(ui, liveness::meaning(level));
                self.runs(ui);
            }
        }
        more_rows(ui, self.net.transitions.len());
    }

    fn components(&mut self, ui: &mut Ui) {
        let behavior = self.behavior;
        let components = &behavior.properties.components;
        let definition = "The states of a component can all reach each other. No firing leaves a terminal one.";
        remark(ui, liveness::component_caveat(behavior).unwrap_or(definition));
        if behavior.space.extent() == Extent::Complete {
            self.row(ui, LivenessResult::AllComponents, Some(Icon::Eye), "Show all on the graph", "");
        }
        let listed = liveness::listed_components(behavior, MAX_COMPONENTS);
        for &component in &listed {
            let states = match components.states(component).exactly_one() {
                Ok(state) => format!("M{state}"),
                Err(_) => counted(components.states(component).len() as u64, "state"),
            };
            let title = format!("{}: {states}", liveness::component_name(behavior, component));
            let kind = liveness::component_kind(behavior, component);
            if self.row(ui, LivenessResult::Component(component), None, &title, kind) {
                remark(ui, liveness::component_states(behavior, component));
                self.runs(ui);
            }
        }
        if let more @ 1.. = liveness::final_component_count(behavior) - listed.len() {
            remark(ui, format!("and {} more, which the exported table has", grouped(more as u64)));
        }
    }

    fn home_states(&mut self, ui: &mut Ui) {
        let homes = &self.behavior.properties.home_states;
        remark(ui, format!("A home state can be reached whatever has happened. {}", homes.reason));
        if let Some(component) = homes.component
            && self.row(ui, LivenessResult::HomeStates, Some(Icon::Eye), "Show the home states", "")
        {
            remark(ui, liveness::component_states(self.behavior, component));
            self.runs(ui);
        }
    }

    /// Shows a row that selects a result, and returns whether the result is selected.
    fn row(&mut self, ui: &mut Ui, result: LivenessResult, icon: Option<Icon>, text: &str, remark: &str) -> bool {
        let result = SelectedResult::Liveness(result);
        let is_selected = self.analysis.selected == Some(result);
        if widgets::row(ui, icon, text, remark, is_selected).clicked() {
            self.analysis.select(result);
            ui.ctx().request_repaint();
        }
        is_selected && self.analysis.selected == Some(result)
    }

    /// Offers the runs that show the selected result.
    fn runs(&mut self, ui: &mut Ui) {
        for (index, (what, run)) in self.analysis.evidence.result().iter().flat_map(|found| &found.runs).enumerate() {
            let row = widgets::row(ui, Some(Icon::CirclePlay), what, "", false);
            if row
                .on_hover_ui(|ui| {
                    _ = ui.label(widgets::subscripted(ui, format!("Replays {}", descriptions::sequence(self.net, run))))
                })
                .clicked()
            {
                self.commands.requested.push(Command::Analyze(AnalyzeCommand::ReplayEvidence(index)));
            }
        }
        // The runs of a newly selected result may lie below the end of the panel.
        let shown = self.analysis.selected.filter(|_| self.analysis.evidence.result().is_some());
        let id = egui::Id::unique("revealed runs");
        if ui.data_mut(|data| std::mem::replace(data.get_temp_mut_or(id, None), shown)) != shown {
            ui.scroll_to_cursor_animation(None, ScrollAnimation::none());
        }
    }
}
