//! Exercises in the window: the built-in lessons, the user's answer, and its grading in the background. An answer is a
//! net, with the transitions that the user has fired if the task is to play the token game.

mod commands;
pub mod panel;

use std::sync::{Arc, LazyLock};

use egui::Context;
use petrichor_engine::exercise::{self, Answer, Exercise, Grade, Status};
use petrichor_engine::game::{Phase, View};
use petrichor_engine::net::Net;

use crate::document::Document;
use crate::platform::job::AnalysisJob;

macro_rules! lessons {
    ($($name:literal),*) => {
        [$(($name, include_str!(concat!("../../lessons/", $name, ".ron")))),*]
    };
}

/// The built-in lessons in the order of a course, each with the name of its file.
pub static LESSONS: LazyLock<Vec<(&str, Arc<Exercise>)>> = LazyLock::new(|| {
    let files = lessons!(
        "firing",
        "conflict",
        "exclusion",
        "deadlock",
        "coverability",
        "soundness",
        "invariants",
        "state_equation",
        "temporal_logic",
        "queues",
        "markov_chains",
        "variability",
        "colors",
        "reservoirs",
        "diffusion",
        "rare_events"
    );
    let read = |text: &str| exercise::read(text.as_bytes()).expect("the tests read every lesson").0;
    files.map(|(name, text)| (name, read(text).into())).into()
});

/// A check of an answer, running or finished, with the version of the answer that it is about.
struct Grading {
    job: AnalysisJob<Grade>,
    net: Arc<Net>,
    fingerprint: u64,
    /// The [`Lesson::revision`] of the firings that are checked.
    revision: u64,
    /// Whether the user asked for the check.
    is_requested: bool,
}

/// The result of a finished check.
pub struct GradingOutcome<'a> {
    pub grade: &'a Grade,
    /// The net that was checked, with each subnet replaced by its contents.
    pub net: &'a Net,
    /// Whether the answer is unchanged since the check.
    pub is_current: bool,
    /// Whether the user asked for the check. A token game is also checked automatically after each step, and such a
    /// check never marks the answer as wrong.
    pub is_requested: bool,
}

/// An open exercise, with the firings of the user's answer.
pub struct Lesson {
    pub exercise: Arc<Exercise>,
    /// The index in [`LESSONS`], or `None` for a teacher's own exercise.
    pub number: Option<usize>,
    /// Whether the panel is collapsed. With `None`, the user has not chosen yet, and the window's width decides.
    pub is_collapsed: Option<bool>,
    /// The names of the transitions that the user has fired, in order.
    firings: Vec<String>,
    /// The number of changes to the firings. While it is 0, the firings are those that were read from the file.
    revision: u64,
    grading: Option<Grading>,
}

impl Lesson {
    pub fn new(exercise: Arc<Exercise>, firings: Vec<String>) -> Self {
        let number = LESSONS.iter().position(|(_, built_in)| *built_in == exercise);
        Self { exercise, number, is_collapsed: None, firings, revision: 0, grading: None }
    }

    pub fn firings(&self) -> &[String] {
        &self.firings
    }

    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// The index in [`LESSONS`] of the lesson after this one, if any.
    pub fn next(&self) -> Option<usize> {
        self.number.map(|number| number + 1).filter(|next| *next < LESSONS.len())
    }

    /// Records the firings up to the game's current position as the answer. Returns whether the answer changed.
    pub fn record(&mut self, view: &View) -> bool {
        // Merely opening the game must not wipe the firings of a saved answer.
        let is_untouched = view.position == 0 && self.revision == 0;
        // A trace that starts after step 1 lacks the first firings, and so cannot be the answer.
        if !self.exercise.is_played() || is_untouched || view.trace.first().is_some_and(|entry| entry.step > 1) {
            return false;
        }
        // A firing that holds its inputs has two entries, and only its end counts.
        let steps = view.trace.iter().filter(|entry| entry.step <= view.position && entry.phase != Phase::Start);
        let firings: Vec<_> = steps.filter_map(|entry| Some(view.name(entry.transition?).to_string())).collect();
        let is_new = firings != self.firings;
        self.firings = firings;
        self.revision += u64::from(is_new);
        is_new
    }

    pub fn clear_answer(&mut self) {
        self.firings = Vec::new();
        self.grading = None;
        self.revision += 1;
    }

    /// Starts to grade the answer in the background. `is_requested` says whether the user asked for it.
    pub fn check(&mut self, ctx: &Context, document: &Document, is_requested: bool) {
        let net = document.net().clone();
        let exercise = self.exercise.clone();
        let firings = self.firings.clone();
        let source = document.source().clone();
        let job = AnalysisJob::start(ctx, move |monitors| {
            Ok(exercise.grade(&Answer::new(Net::clone(&source), firings), &monitors.on_stop))
        });
        self.grading =
            Some(Grading { job, net, fingerprint: document.fingerprint(), revision: self.revision, is_requested });
    }

    /// Polls the running check. Call this once a frame.
    pub fn update(&mut self) {
        if let Some(grading) = &mut self.grading {
            grading.job.update();
        }
    }

    /// Whether a check that the user asked for is running.
    pub fn is_checking(&self) -> bool {
        self.grading.as_ref().is_some_and(|grading| grading.is_requested && grading.job.outcome().is_none())
    }

    pub fn stop(&self) {
        if let Some(grading) = &self.grading {
            grading.job.stop();
        }
    }

    pub fn outcome(&self, document: &Document) -> Option<GradingOutcome<'_>> {
        let Grading { job, net, fingerprint, revision, is_requested } = self.grading.as_ref()?;
        let is_current = (*fingerprint, *revision) == (document.fingerprint(), self.revision);
        Some(GradingOutcome { grade: job.result()?, net, is_current, is_requested: *is_requested })
    }

    pub fn is_solved(&self, document: &Document) -> bool {
        self.outcome(document).is_some_and(|outcome| outcome.is_current && outcome.grade.status == Status::Passed)
    }
}
