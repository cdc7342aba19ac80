//! One tab: a net with its game, its runs and its analyses.

use std::path::{Path, PathBuf};
use std::time::SystemTime;

use egui::Context;
use petrichor_engine::exercise::Answer;
use petrichor_engine::formats::{Format, FormatNotice, write_ron};
use petrichor_engine::net::{Net, Sweep};

use super::samples::Demo;
use crate::analyze::{Analysis, AnalysisTab};
use crate::document::Document;
use crate::edit::Editor;
use crate::export::Sources;
use crate::platform::files::{FileContent, file_name};
use crate::platform::storage::{Autosave, AutosaveFile, FileOrigin, Recovered};
use crate::play::{GraphPosition, Player};
use crate::render::numbers::shortened;
use crate::simulate::{Simulation, SimulationQuestion, trajectories};
use crate::teach::{LESSONS, Lesson};
use crate::ui::commands::{AppMode, Tool};

/// Where a net came from.
pub enum DocumentOrigin {
    /// The net is new, or is a built-in sample or lesson.
    Nowhere,
    /// A file in Petrichor's own format, which Save writes to.
    File(PathBuf),
    /// Another tool's file, or an exercise as the teacher wrote it. It is never written to.
    Import(PathBuf),
}

impl DocumentOrigin {
    pub fn path(&self) -> Option<&Path> {
        if let Self::File(path) | Self::Import(path) = self { Some(path) } else { None }
    }

    pub fn own_file(&self) -> Option<&Path> {
        if let Self::File(path) = self { Some(path) } else { None }
    }
}

/// A document that has been loaded or created, from which a tab is made.
pub struct OpenedDocument {
    pub document: Document,
    pub origin: DocumentOrigin,
    pub file_time: Option<SystemTime>,
    pub lesson: Option<Lesson>,
    /// What an import or an unfolding had to leave out or assume.
    pub notices: Vec<String>,
    /// The autosave that the document was restored from, if any.
    pub recovered_from: Option<AutosaveFile>,
}

impl OpenedDocument {
    pub fn net(net: Net) -> Self {
        let document = Document::new(net);
        Self {
            document,
            origin: DocumentOrigin::Nowhere,
            file_time: None,
            lesson: None,
            notices: Vec::new(),
            recovered_from: None,
        }
    }

    pub fn content(content: FileContent) -> Self {
        match content {
            FileContent::Net(loaded) => Self::file(loaded.net, loaded.format, loaded.diagnostics),
            FileContent::Exercise(found) => {
                let (exercise, answer) = *found;
                let answer = answer.unwrap_or_else(|| exercise.start());
                Self { lesson: Some(Lesson::new(exercise.into(), answer.firings)), ..Self::net(answer.net) }
            }
        }
    }

    /// A net from a file. Another tool's net whose transitions are all immediate and alike opens untimed.
    fn file(mut net: Net, format: Format, notices: Vec<FormatNotice>) -> Self {
        let is_untimed = net.is_untimed();
        let shown = notices.iter().filter(|notice| !(is_untimed && notice.assumes_timing));
        let mut notices: Vec<_> = shown.map(FormatNotice::to_string).collect();
        if format != Format::Ron && net.has_only_equal_immediates() && net.remove_timing().is_some() {
            notices.push("All transitions of the file are immediate and alike, so it opened as an untimed net.".into());
        }
        Self { notices, ..Self::net(net) }
    }

    pub fn recovered(Recovered { content, origin, file }: Recovered) -> Self {
        let mut opened = Self { recovered_from: Some(file), ..Self::content(content) };
        if let Some(FileOrigin { path, modified }) = origin {
            opened.origin = DocumentOrigin::File(path);
            opened.file_time = modified;
        }
        opened.document.mark_unsaved();
        opened
    }

    pub fn lesson(index: usize) -> Self {
        let exercise = &LESSONS[index].1;
        Self { lesson: Some(Lesson::new(exercise.clone(), Vec::new())), ..Self::net(exercise.start().net) }
    }

    /// A sample net, with the settings that its demonstration needs.
    pub fn sample(mut net: Net, demo: Option<Demo>) -> Self {
        match demo {
            Some(Demo::RunUntil(time)) => net.experiment.until = time.into(),
            Some(Demo::Sweep { parameter, range, .. }) => {
                net.experiment.sweeps = vec![Sweep::new(parameter, range)];
                net.experiment.events = "1e6".into();
            }
            _ => {}
        }
        Self::net(net)
    }
}

pub struct DocumentTab {
    pub editor: Editor,
    pub origin: DocumentOrigin,
    /// The modification time of the file when it was last read or saved.
    pub file_time: Option<SystemTime>,
    /// The file that the net was imported from. Unlike `origin`, this is kept after the net is saved elsewhere, so that
    /// the file stays protected from overwriting.
    pub imported: Option<PathBuf>,
    pub mode: AppMode,
    pub player: Player,
    pub simulation: Simulation,
    pub analysis: Analysis,
    pub lesson: Option<Lesson>,
    pub import_notices: Vec<String>,
    pub autosave: Autosave,
    /// The title to use while the net has neither a file nor a name.
    pub untitled: String,
}

impl DocumentTab {
    pub fn new(opened: OpenedDocument, data_folder: &Path) -> Self {
        let OpenedDocument { document, origin, file_time, lesson, notices, recovered_from } = opened;
        let mut editor = Editor::new(document);
        let mut autosave = Autosave::new(data_folder);
        if editor.view.document.source().nodes().next().is_none() {
            editor.set_tool(Tool::Place);
        }
        if let Some(file) = recovered_from {
            autosave.adopt(file);
        }
        let is_played = lesson.as_ref().is_some_and(|lesson| lesson.exercise.is_played());
        let (player, simulation, analysis) = Default::default();
        Self {
            editor,
            file_time,
            imported: if let DocumentOrigin::Import(path) = &origin { Some(path.clone()) } else { None },
            origin,
            mode: if is_played { AppMode::Play } else { AppMode::Edit },
            player,
            simulation,
            analysis,
            lesson,
            import_notices: notices,
            autosave,
            untitled: "Untitled".into(),
        }
    }

    pub fn document(&self) -> &Document {
        &self.editor.view.document
    }

    pub fn export_sources(&mut self) -> Sources<'_> {
        let Self { editor, mode, player, simulation, analysis, .. } = self;
        Sources { document: &editor.view.document, mode: *mode, player, simulation, analysis }
    }

    pub fn title(&self) -> String {
        let name = self.lesson.as_ref().map_or(&self.editor.view.document.net().name, |lesson| &lesson.exercise.title);
        let title_without_file = || if name.trim().is_empty() { self.untitled.clone() } else { shortened(name, 80) };
        self.origin.path().map_or_else(title_without_file, file_name)
    }

    /// The title, after a dot if the net has unsaved changes.
    pub fn marked_title(&self) -> String {
        format!("{}{}", if self.document().is_modified() { "• " } else { "" }, self.title())
    }

    /// Whether closing the tab would lose work. A solved built-in lesson that has no file does not count as work to
    /// keep.
    pub fn has_unsaved_work(&self) -> bool {
        let is_done = |lesson: &Lesson| lesson.number.is_some() && lesson.is_solved(self.document());
        self.document().is_modified() && !(self.origin.path().is_none() && self.lesson.as_ref().is_some_and(is_done))
    }

    /// Whether the tab is empty and was never edited, so that another net can take its place.
    pub fn is_blank(&self) -> bool {
        let document = &self.editor.view.document;
        let mut empty = Net::default();
        empty.untimed = document.source().untimed;
        let is_untouched = **document.source() == empty && !document.can_undo() && !document.can_redo();
        is_untouched && self.lesson.is_none() && self.origin.path().is_none()
    }

    /// Returns a function that produces the text of the tab's file, with any note that is still being typed. The
    /// function can run on any thread.
    pub fn writer(&self) -> impl FnOnce() -> String + Send + use<> {
        let net = self.editor.view.document.source().clone();
        let typed = self.editor.with_typed_note();
        let lesson = self.lesson.as_ref().map(|lesson| (lesson.exercise.clone(), lesson.firings().to_vec()));
        move || match (lesson, typed.map_or(net, |(_, with_note)| with_note().into())) {
            (Some((exercise, firings)), net) => exercise.write(&Answer::new(Net::clone(&net), firings)),
            (None, net) => write_ron(&net),
        }
    }

    /// Autosaves unsaved work. Call this once a frame. If autosaving fails, the reason is returned once.
    pub fn autosave(&mut self, ctx: &Context) -> Option<String> {
        let revision = self.editor.view.document.revision() + self.lesson.as_ref().map_or(0, Lesson::revision);
        let typed = self.editor.with_typed_note().map(|(text_hash, _)| text_hash);
        // The autosave only compares revisions for equality, so mixing in the hash makes typing count as a change.
        let unsaved =
            (self.has_unsaved_work() || typed.is_some()).then(|| (revision ^ typed.unwrap_or(0), self.writer()));
        let file_origin =
            || Some(FileOrigin { path: std::path::absolute(self.origin.own_file()?).ok()?, modified: self.file_time });
        self.autosave.update(ctx, unsaved, file_origin)
    }

    /// Keeps the game, the analyses and the exercise up to date with the document and with each other. `is_shown` is
    /// whether the net is on the screen, and not the gallery.
    pub fn update_modes(&mut self, ctx: &Context, is_shown: bool) {
        if self.document().is_untimed() {
            // Timing may have been removed while a simulation ran, or while the tab of the Markov chain was open.
            if self.simulation.is_live() {
                self.simulation.stop();
            }
            if self.analysis.tab == AnalysisTab::Chain {
                self.analysis.tab = AnalysisTab::default();
            }
        }
        let checked = self.editor.view.document.checked();
        let mode = is_shown.then_some(self.mode);
        let plays_on_graph = mode == Some(AppMode::Play) && self.player.shows_graph;
        if mode == Some(AppMode::Play) {
            self.player.follow_state_space(self.analysis.graph.space().filter(|_| plays_on_graph));
            self.player.update(ctx, checked.model());
        }
        if plays_on_graph && let GraphPosition::At(state) = self.player.graph_position() {
            self.analysis.graph.select(state);
        }
        let tab = if mode == Some(AppMode::Analyze) {
            Some(self.analysis.tab)
        } else {
            plays_on_graph.then_some(AnalysisTab::Behavior)
        };
        self.analysis.update(ctx, &self.editor.view.document, tab);

        let Some(lesson) = &mut self.lesson else { return };
        lesson.update();
        let is_own_game = mode == Some(AppMode::Play) && !self.player.shows_a_witness();
        if self.player.view().is_some_and(|view| is_own_game && lesson.record(view)) {
            // The played firings are part of the answer. The check is automatic (`false`), not requested by the user.
            lesson.check(ctx, &self.editor.view.document, false);
            if self.origin.path().is_some() {
                self.editor.view.document.mark_unsaved();
            }
        }
    }

    /// Starts the demonstration of a sample.
    pub fn demonstrate(&mut self, ctx: &Context, demo: Demo, slow_start: bool) {
        let document = &self.editor.view.document;
        let simulation = &mut self.simulation;
        self.mode = match demo {
            Demo::Play | Demo::PlayTimed => AppMode::Play,
            Demo::CoverabilityTree | Demo::StateEquation(_) | Demo::Analyze(_) => AppMode::Analyze,
            _ => AppMode::Simulate,
        };
        match demo {
            Demo::Play | Demo::PlayTimed => {
                self.player.is_timed = demo == Demo::PlayTimed;
                self.player.update(ctx, document.checked().model());
                self.player.set_playing(true);
            }
            Demo::CoverabilityTree => self.analysis.show_tree(),
            Demo::Analyze(tab) => self.analysis.tab = tab,
            Demo::StateEquation(target) => {
                self.analysis.set_target(target.into());
                self.analysis.show_state_equation();
            }
            Demo::Trajectories => simulation.form.question = SimulationQuestion::Trajectories,
            Demo::PhasePlot => {
                simulation.trajectories.tab = trajectories::TrajectoryTab::Phase;
                simulation.form.question = SimulationQuestion::Trajectories;
            }
            Demo::CompareMethods => simulation.form.question = SimulationQuestion::Comparison,
            Demo::Sweep { measure, .. } => {
                simulation.measure =
                    document.net().measures.iter().position(|known| known.name == measure).unwrap_or(0);
            }
            Demo::Run | Demo::RunUntil(_) => {}
        }
        // The trajectory view starts its own runs.
        if self.mode == AppMode::Simulate && simulation.form.question != SimulationQuestion::Trajectories {
            simulation.start(ctx, document, slow_start);
        }
    }
}
