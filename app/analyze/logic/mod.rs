//! The state of the Logic tab: the verdicts on the net's formulas, and the states that satisfy a chosen subformula.
//!
//! A verdict is kept for as long as its formula, the net and the options stay the same, so an edit of one formula does
//! not check the others again.

mod fairness;
mod marks;
pub mod templates;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use egui::Context;
use itertools::Itertools;
use petrichor_engine::analyze::{
    self, FormulaError, FormulaVerdict, Logic, Options, Satisfaction, StateSpace, Verification, Warning,
};
use petrichor_engine::model::Model;
use petrichor_engine::net::TemporalFormula;

use super::by_address::ByAddress;
use super::{Analysis, AnalysisTab, KeyedJob};
pub use fairness::Fairness;
use templates::Draft;

/// The logic that a text belongs to, or why it is no formula.
type Syntax = Result<Logic, FormulaError>;

/// How far the check of a formula has come.
#[derive(Clone)]
pub enum Answer {
    Invalid(FormulaError),
    /// The formula is well formed, and waits for its verdict.
    Pending,
    Decided(Arc<FormulaVerdict>),
}

/// The states that satisfy a subformula.
struct SatisfyingStates {
    satisfaction: Satisfaction,
    /// How many are known to satisfy it, and how many states there are.
    count: usize,
    total: usize,
}

/// What the user is doing in the tab. It outlasts a change of the net.
#[derive(Default)]
pub struct LogicForm {
    /// The index of the formula whose card is open.
    pub selected: Option<usize>,
    /// The index of its subformula whose states are tinted.
    pub subformula: Option<usize>,
    pub draft: Option<Draft>,
    /// Whether the first field of the draft or of the open card is to take the focus.
    pub wants_focus: bool,
    /// The text that the names in the list of fair transitions must contain.
    pub transition_filter: String,
}

#[derive(Default)]
pub struct LogicResults {
    /// The net's formulas without their names, which are no part of a question.
    questions: Vec<TemporalFormula>,
    options: Option<Options>,
    answers: HashMap<TemporalFormula, Answer>,
    /// The error that each card has shown last. It stays while a new text is being read, so that the card does not jump.
    shown_errors: Vec<Option<FormulaError>>,
    /// Reads the formulas that have no answer yet. This is quick, so an error never waits for a search.
    reading: KeyedJob<Vec<TemporalFormula>, Vec<(TemporalFormula, Syntax)>>,
    pub verification: KeyedJob<(Vec<TemporalFormula>, Options), (Vec<TemporalFormula>, Verification)>,
    /// Whether some verdict is unknown because the user stopped its search.
    pub was_stopped: bool,
    /// The warnings of the latest search.
    pub warnings: Vec<Warning>,
    /// Reads the conditions in the blanks of the draft.
    blanks: KeyedJob<Vec<String>, Vec<Syntax>>,
    satisfaction: KeyedJob<(ByAddress<FormulaVerdict>, usize), SatisfyingStates>,
    /// The state space whose graph is drawn.
    space: Option<Arc<StateSpace>>,
    /// The verdict whose run was last brought into view.
    revealed: Option<ByAddress<FormulaVerdict>>,
}

/// The formula as a question, which has no name.
fn question(formula: &TemporalFormula) -> TemporalFormula {
    let mut question = formula.clone();
    question.name.clear();
    question
}

impl Analysis {
    /// Keeps the Logic tab up to date with the net's formulas. Call it once a frame, before the graph is updated.
    pub(super) fn update_logic(
        &mut self,
        ctx: &Context,
        model: &Arc<Model>,
        formulas: &[TemporalFormula],
        options: Option<Options>,
        is_shown: bool,
    ) {
        self.logic.update(ctx, model, formulas, options, is_shown);
        self.logic.follow(ctx, model, &self.logic_form);

        // The net shows the marking in which the open formula's run ends, which is also where its loop starts.
        let selected = self.selected_formula().cloned().map(ByAddress);
        if selected != self.logic.revealed {
            let run = selected.as_ref().and_then(|found| found.0.verdict.witness.as_ref());
            let state = run.and_then(|run| run.firings.last()).map_or(0, |firing| firing.target);
            self.state_to_reveal =
                selected.as_ref().map(|found| (found.0.space.clone(), state)).or(self.state_to_reveal.take());
            self.logic.revealed = selected;
        }
    }

    /// Opens the card of the formula with this index, and closes any other card or draft.
    pub fn select_formula(&mut self, index: Option<usize>) {
        self.logic_form = LogicForm { selected: index, ..LogicForm::default() };
    }

    /// The state space whose graph the Logic tab draws, if that tab is open.
    pub fn formula_space(&self) -> Option<&Arc<StateSpace>> {
        self.logic.space.as_ref().filter(|_| self.tab == AnalysisTab::Logic)
    }
}

impl LogicResults {
    /// Starts, polls and drops the jobs. New ones are started only if the tab `is_shown`.
    fn update(
        &mut self,
        ctx: &Context,
        model: &Arc<Model>,
        formulas: &[TemporalFormula],
        options: Option<Options>,
        is_shown: bool,
    ) {
        self.questions = formulas.iter().map(question).collect();
        if self.options != options {
            self.options = options;
            self.forget(|_| true);
        }
        let asked: HashSet<_> = self.questions.iter().collect();
        self.answers.retain(|question, _| asked.contains(question));

        let unread = self.questions_that(|question, answer| answer.is_none() && !question.formula.trim().is_empty());
        self.reading.update(ctx, model, unread, is_shown, |model, questions, _| {
            let found = analyze::check_formulas(model, &questions);
            Ok(questions.into_iter().zip(found).collect())
        });
        for (question, found) in self.reading.result().into_iter().flatten() {
            self.answers.insert(question.clone(), found.clone().map_or_else(Answer::Invalid, |_| Answer::Pending));
        }

        let pending = self.questions_that(|_, answer| matches!(answer, Some(Answer::Pending)));
        let input = pending.zip(self.options.clone());
        self.verification.update(ctx, model, input, is_shown, |model, (questions, options), monitors| {
            let verification = analyze::verify(model, &questions, &options, &monitors.on_stop)?;
            Ok((questions, verification))
        });
        if let Some((questions, verification)) = self.verification.result() {
            for (question, found) in questions.iter().zip(&verification.formulas) {
                let answer = found.clone().map_or_else(Answer::Invalid, |verdict| Answer::Decided(verdict.into()));
                self.answers.insert(question.clone(), answer);
            }
            self.warnings.clone_from(&verification.warnings);
            self.was_stopped |= self.verification.job().is_some_and(|job| job.was_stopped());
            self.verification.clear();
            ctx.request_repaint();
        }

        self.shown_errors.resize(self.questions.len(), None);
        for (shown, question) in self.shown_errors.iter_mut().zip(&self.questions) {
            match self.answers.get(question) {
                Some(Answer::Invalid(error)) => *shown = Some(error.clone()),
                None if !question.formula.trim().is_empty() => {}
                _ => *shown = None,
            }
        }
    }

    /// Updates what depends on the user's selection: the graph that is drawn, the tinted states and the draft's errors.
    fn follow(&mut self, ctx: &Context, model: &Arc<Model>, form: &LogicForm) {
        let selected = form.selected.and_then(|index| self.verdict(index)).cloned();
        let any = || (0..self.questions.len()).find_map(|index| self.verdict(index));
        let wanted =
            selected.as_ref().or_else(|| any().filter(|_| self.space.is_none())).map(|found| found.space.clone());
        if let Some(wanted) = wanted.filter(|wanted| !self.draws_states_of(wanted, model)) {
            self.space = Some(wanted);
        } else if self.questions.is_empty() {
            self.space = None;
        }

        let is_wanted = true;
        let input = selected.map(ByAddress).zip(form.subformula);
        let input = input.filter(|(verdict, subformula)| *subformula < verdict.0.subformulas.len());
        self.satisfaction.update(ctx, model, input, is_wanted, |_, (verdict, subformula), monitors| {
            let satisfaction = verdict.0.satisfying_states(subformula, &monitors.on_drop)?;
            let total = verdict.0.space.counts().states;
            let count = (0..total).filter(|&state| satisfaction.holds_in(state) == Some(true)).count();
            Ok(SatisfyingStates { satisfaction, count, total })
        });
        let conditions = form.draft.as_ref().map(|draft| draft.conditions(model.net()));
        self.blanks.update(ctx, model, conditions, is_wanted, |model, conditions, _| {
            let formulas: Vec<_> = conditions.into_iter().map(|text| TemporalFormula::new("", text)).collect();
            Ok(analyze::check_formulas(model, &formulas))
        });
    }

    /// Whether the drawn graph has the same states as `space`, under the same numbers. Keeping it then keeps the
    /// positions to which the user has dragged its states.
    fn draws_states_of(&self, space: &Arc<StateSpace>, model: &Model) -> bool {
        self.space.as_ref().is_some_and(|drawn| {
            let are_complete = [drawn, space].iter().all(|space| space.extent() == analyze::Extent::Complete);
            Arc::ptr_eq(drawn, space) || (are_complete && !model.is_colored())
        })
    }

    /// The different questions that pass a test, or `None` if there are none.
    fn questions_that(&self, test: impl Fn(&TemporalFormula, Option<&Answer>) -> bool) -> Option<Vec<TemporalFormula>> {
        let passing = self.questions.iter().filter(|question| test(question, self.answers.get(*question)));
        Some(passing.unique().cloned().collect::<Vec<_>>()).filter(|questions| !questions.is_empty())
    }

    fn forget(&mut self, is_forgotten: impl Fn(&FormulaVerdict) -> bool) {
        for answer in self.answers.values_mut() {
            if matches!(answer, Answer::Decided(verdict) if is_forgotten(verdict)) {
                *answer = Answer::Pending;
            }
        }
        self.was_stopped = false;
        self.warnings.clear();
        self.space = None;
    }

    /// Has the formulas with unknown verdicts checked again.
    pub fn retry_unknown(&mut self) {
        self.forget(|found| found.verdict.holds.is_none());
    }

    /// The answer for the formula with this index, or `None` if it is empty or has not been read yet.
    pub fn answer(&self, index: usize) -> Option<&Answer> {
        self.answers.get(self.questions.get(index)?)
    }

    pub fn verdict(&self, index: usize) -> Option<&Arc<FormulaVerdict>> {
        match self.answer(index)? {
            Answer::Decided(verdict) => Some(verdict),
            _ => None,
        }
    }

    pub fn error(&self, index: usize) -> Option<&FormulaError> {
        self.shown_errors.get(index)?.as_ref()
    }

    /// Whether each blank of the draft is well formed, or `None` while they are being read.
    pub fn blanks(&self) -> Option<&[Syntax]> {
        self.blanks.result().map(Vec::as_slice)
    }

    /// The verdict or the error of the formula with this index, if it has either.
    pub fn outcome(&self, index: usize) -> Option<Result<Arc<FormulaVerdict>, FormulaError>> {
        match self.answer(index)? {
            Answer::Invalid(error) => Some(Err(error.clone())),
            Answer::Pending => None,
            Answer::Decided(verdict) => Some(Ok(verdict.clone())),
        }
    }
}
