//! Which panels each screen and mode has.

use std::time::Duration;

use egui::{Align2, CentralPanel, Ui};
use lucide_icons::Icon;
use petrichor_engine::model::Severity;
use petrichor_engine::net::Element;

use super::document_tab::DocumentTab;
use super::navigation::NavigationTarget;
use super::tab_strip::{self, TabAction};
use super::{App, Screen, bars, context_menu, minimap, problems};
use crate::document::breadcrumbs;
use crate::edit::{inspector, tool_strip};
use crate::platform::files::file_name;
use crate::play::GraphPosition;
use crate::render::numbers::{counted, shortened};
use crate::render::report_text::sentence;
use crate::simulate::{SimulationQuestion, trajectories};
use crate::ui::commands::{AppMode, Commands};
use crate::ui::widgets::{self, Tone};
use crate::ui::{key_pointer, node_picker, overlays, panels};
use crate::{analyze, play, simulate, teach};

impl App {
    /// Shows the panels of the current screen. Returns the tab, element or file that the user asks to go to.
    pub(super) fn show_panels(&mut self, ui: &mut Ui, commands: &mut Commands) -> Option<NavigationTarget> {
        let shows_net = self.screen == Screen::Net;
        let recent =
            bars::top(ui, &self.tabs.shown, shows_net, &self.preferences.recent, commands).map(NavigationTarget::File);
        if !shows_net {
            return recent.or(self.gallery.show(ui, &self.preferences.recent, &self.preferences.solved, commands));
        }
        let action = if self.tabs.count() > 1 { tab_strip::show(ui, &self.tabs, commands) } else { None };
        let element_to_reveal = self.show_net(ui, commands);
        match action {
            Some(TabAction::Show(index)) => Some(NavigationTarget::Tab(index)),
            Some(TabAction::Close(index)) => {
                self.close(ui.ctx(), index);
                None
            }
            None => recent.or(element_to_reveal.map(NavigationTarget::Element)),
        }
    }

    /// Shows the panels and the canvas of the open net. Returns an element that the user asks to see.
    fn show_net(&mut self, ui: &mut Ui, commands: &mut Commands) -> Option<Element> {
        let status = bars::reserve_status(ui);
        let title = self.tabs.shown.title();
        let DocumentTab { editor, player, simulation, analysis, mode, lesson, import_notices, .. } =
            &mut self.tabs.shown;
        let preferences = &mut self.preferences;
        let was_gesturing = editor.is_gesturing();
        let is_untimed = editor.view.document.is_untimed();
        let mut element_to_reveal =
            lesson.as_mut().and_then(|lesson| teach::panel::show(ui, lesson, &editor.view.document, *mode, commands));
        panels::side(ui, |ui| {
            let document = &mut editor.view.document;
            problems::import_notices(ui, import_notices);
            element_to_reveal = problems::show(ui, document.checked().problems()).or(element_to_reveal);
            match mode {
                AppMode::Edit => inspector::show(ui, document, commands),
                AppMode::Play => play::panels::show_side_panel(ui, player, &document.net().notes, commands),
                AppMode::Simulate if is_untimed => simulate::panels::untimed::show_side_panel(ui, commands),
                AppMode::Simulate => {
                    simulate::panels::show_side_panel(ui, simulation, document, &mut preferences.slow_start, commands)
                }
                AppMode::Analyze => analyze::panels::show_side_panel(ui, analysis, document, commands),
            }
        });
        if *mode == AppMode::Analyze {
            // The side panel may have changed a parameter. This update drops the results for the old net before the
            // canvas is drawn.
            analysis.update(ui.ctx(), &editor.view.document, Some(analysis.tab));
        }

        let shows_trajectories = simulation.form.question == SimulationQuestion::Trajectories;
        match mode {
            AppMode::Edit => {}
            AppMode::Simulate if is_untimed => {}
            AppMode::Simulate if shows_trajectories => {
                simulation.trajectories.update(ui.ctx(), &editor.view.document, preferences.slow_start);
                trajectories::panels::dock(ui, &mut simulation.trajectories, commands);
            }
            AppMode::Play => {
                play::panels::playback_controls(ui, player, commands);
                play::panels::dock(ui, player, &editor.view.document, commands);
                if player.shows_graph && editor.view.document.checked().model().is_some_and(|model| !model.has_fluid())
                {
                    // The state to highlight in the state graph.
                    let state = match player.graph_position() {
                        GraphPosition::Unknown => analysis.graph.highlighted_state(),
                        GraphPosition::Outside => None,
                        GraphPosition::At(state) => Some(state),
                    };
                    analyze::panels::pane::dock_in_game(ui, analysis, &mut editor.view, state);
                }
            }
            AppMode::Analyze => analyze::panels::pane::dock(ui, analysis, &mut editor.view),
            AppMode::Simulate => simulate::panels::dock(ui, simulation, editor.view.document.fingerprint(), commands),
        }

        if let Some(depth) = breadcrumbs::show(ui, &title, &editor.view.document, commands) {
            editor.leave_to(depth);
        }
        let shown = CentralPanel::no_frame().show(ui, |ui| match mode {
            AppMode::Edit => editor.show(ui),
            AppMode::Play => {
                let is_solved = lesson.as_ref().is_some_and(|lesson| lesson.is_solved(&editor.view.document));
                play::panels::show_canvas(ui, &mut editor.view, player, is_solved, commands)
            }
            AppMode::Simulate if is_untimed => simulate::panels::untimed::show_canvas(ui, &mut editor.view),
            AppMode::Simulate if shows_trajectories => {
                trajectories::panels::show_canvas(ui, &mut editor.view, &mut simulation.trajectories)
            }
            AppMode::Simulate => simulate::panels::show_canvas(ui, &mut editor.view, simulation),
            AppMode::Analyze => analyze::panels::show_canvas(ui, &mut editor.view, analysis),
        });
        // The status bar's hint comes from the subnet under the pointer, or else from the mode's canvas.
        let hint =
            (*mode != AppMode::Edit).then(|| editor.view.open_clicked_subnet(ui)).flatten().unwrap_or(shown.inner);

        let net = editor.view.document.net();
        let counts = [(net.places.len(), "place"), (net.transitions.len(), "transition"), (net.arcs.len(), "arc")];
        let mut counts = counts.map(|(count, noun)| counted(count as u64, noun)).to_vec();
        if !net.reservoirs.is_empty() {
            counts.insert(1, counted(net.reservoirs.len() as u64, "reservoir"));
        }
        let summary = match self.background_exports.first() {
            _ if key_pointer::has_keys(ui.ctx()) => key_pointer::HINT.into(),
            Some(export) => format!("Exporting {}…", shortened(&file_name(&export.path), 40)),
            None => format!("{}  ·  {:.0}%", counts.join(", "), 100.0 * editor.view.camera.zoom()),
        };
        let help = widgets::take_focused_help(ui);
        bars::status(ui, status, &node_picker::hint(ui).or(help).unwrap_or(hint), &summary, commands);

        // A right click that aborts a gesture opens no menu.
        if !was_gesturing {
            context_menu::show(ui, *mode, !editor.view.document.selection.is_empty(), commands);
        }
        self.show_overlays(ui, commands);
        element_to_reveal
    }

    /// Shows what floats over the canvas: the minimap, the tools or the net's first error, and the toast.
    fn show_overlays(&mut self, ui: &Ui, commands: &mut Commands) {
        let DocumentTab { editor, mode, .. } = &mut self.tabs.shown;
        let canvas = editor.view.camera.viewport;
        if self.preferences.minimap {
            minimap::show(ui, &mut editor.view);
        }
        let document = &editor.view.document;
        let error = document.checked().problems().first().filter(|problem| problem.severity == Severity::Error);
        if *mode == AppMode::Edit {
            tool_strip::show(ui, canvas, editor.tool(), commands);
            if document.page().nodes().next().is_none() && document.page().annotations.is_empty() {
                tool_strip::first_steps(ui, canvas, editor.tool());
            }
        } else if let Some(error) = error {
            let text = format!("The net cannot run. {}", shortened(&sentence(&error.to_string()), 300));
            if overlays::notice(ui, canvas, Align2::CENTER_TOP, Tone::Error, &text, Some((Icon::Pencil, "Show me"))) {
                *mode = AppMode::Edit;
                editor.reveal(error.element);
            }
        }

        if let Some(refusal) = editor.view.refusal.take() {
            self.toast(ui.ctx(), Tone::Warning, refusal);
        }
        let now = ui.input(|input| input.time);
        self.toast = self.toast.take().filter(|toast| toast.until > now);
        if let Some(toast) = &self.toast {
            overlays::notice(ui, canvas, Align2::CENTER_BOTTOM, toast.tone, &toast.text, None);
            ui.ctx().request_repaint_after(Duration::from_secs_f64(toast.until - now));
        }
    }
}
