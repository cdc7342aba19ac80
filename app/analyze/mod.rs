//! The state of the Analyze mode. The analyses of the visible tab start automatically in the background, and start
//! again when the net or the settings change.
//!
//! A *verdict* says whether the net has a property. Its *witness* is a firing sequence that shows the answer. A
//! *symbolic state* stands for all markings that differ only by a permutation of colors.

mod algebra;
mod by_address;
mod commands;
mod csv;
mod graph_marks;
pub mod graph_view;
pub mod liveness;
pub mod logic;
pub mod markov;
pub mod panels;
mod tables;
mod tree_view;

use std::sync::Arc;

use egui::Context;
use petrichor_engine::analyze::{self, Behavior, Error, Options, Passage, Question, StateSpace, Verdict};
use petrichor_engine::experiment::settings::NumberReader;
use petrichor_engine::model::{Checked, Model};
use petrichor_engine::net::Element;
use petrichor_engine::simulate::Method;
use strum::{EnumIter, IntoStaticStr};

use crate::document::Document;
use crate::platform::job::{AnalysisJob, JobError, Monitors};
use crate::render::algebra::NetTable;
use crate::render::analysis::{SetFamily, StructureAnalysis, verdicts};
use crate::render::numbers::parse_count;
use crate::render::state_graph::{GraphSource, SpaceGraph};
use crate::render::table::TablePart;
use algebra::Algebra;
use graph_view::GraphView;
use liveness::{EvidenceJob, LivenessResult};
use logic::{LogicForm, LogicResults};
use markov::MarkovTab;
use panels::pane::Pane;
use tree_view::TreeView;

#[derive(Clone, Copy, Debug, Default, PartialEq, EnumIter, IntoStaticStr)]
pub enum AnalysisTab {
    #[default]
    Behavior,
    Structure,
    Logic,
    #[strum(to_string = "Markov")]
    Chain,
}

/// The settings of the analyses, as the user typed them.
#[derive(Default)]
pub struct AnalysisForm {
    /// Whether to explore symbolic states. `None` means yes if the net has many interchangeable colors.
    pub symbolic: Option<bool>,
    /// The limit on the number of states. An empty text means the default limit.
    pub limit: String,
    /// The time at which to solve the Markov chain, or `None` for the steady state.
    pub until: Option<String>,
    /// The condition to reach, for the Behavior and Markov tabs. It is empty until the user has confirmed a text.
    pub condition: String,
    /// The text of the condition while the user is typing it.
    pub condition_draft: String,
    /// The target marking of the state equation. It is empty until the user has confirmed a text.
    pub target: String,
    /// The text of the target while the user is typing it.
    pub target_draft: String,
    /// Whether the field of the target takes the keyboard focus when it is next shown.
    pub target_wants_focus: bool,
    /// Whether the graph of an unbounded net shows the markings found so far, in place of the coverability graph.
    pub draws_markings: bool,
}

/// The result that the user has selected, whose elements are highlighted on the net.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SelectedResult {
    /// An index for [`Analysis::verdict`].
    Verdict(usize),
    /// The bound of the place with this index.
    Bound(usize),
    /// A level of liveness, a strongly connected component or the home states.
    Liveness(LivenessResult),
    /// An index into the net classes, such as free choice, of the structural analysis.
    Class(usize),
    /// An index into the semiflows, siphons or traps of one family.
    Set(SetFamily, usize),
    /// A row, a column or a cell of one of the net's tables.
    Part(NetTable, TablePart),
    /// A node that was clicked on the net, to see it in the open table.
    Node(Element),
}

/// A background job, if one was started, with the input `K` that it was started for.
pub struct KeyedJob<K, T>(Option<(K, AnalysisJob<T>)>);

impl<K, T> Default for KeyedJob<K, T> {
    fn default() -> Self {
        Self(None)
    }
}

impl<K, T> KeyedJob<K, T> {
    /// Polls the job. A job whose input has changed is dropped first. If there is no job, `work` is started, provided
    /// that `is_wanted` is set and there is an input.
    fn update(
        &mut self,
        ctx: &Context,
        model: &Arc<Model>,
        input: Option<K>,
        is_wanted: bool,
        work: fn(&Arc<Model>, K, &Monitors) -> Result<T, Error>,
    ) where
        K: Clone + PartialEq + Send + 'static,
        T: Send + 'static,
    {
        self.0.take_if(|(started_for, _)| Some(&*started_for) != input.as_ref());
        if let Some(input) = input.filter(|_| is_wanted && self.0.is_none()) {
            let model = model.clone();
            self.0 = Some((input.clone(), AnalysisJob::start(ctx, move |monitors| work(&model, input, monitors))));
        }
        if let Some((_, job)) = &mut self.0 {
            job.update();
        }
    }

    pub fn job(&self) -> Option<&AnalysisJob<T>> {
        self.0.as_ref().map(|(_, job)| job)
    }

    /// The input of the job, if it is still running.
    fn unfinished_input(&self) -> Option<&K> {
        self.0.as_ref().filter(|(_, job)| job.outcome().is_none()).map(|(input, _)| input)
    }

    pub fn result(&self) -> Option<&T> {
        self.job()?.result()
    }

    /// Why the job has ended without a result, if it has.
    pub fn error(&self) -> Option<&JobError> {
        self.job()?.outcome()?.as_ref().err()
    }

    /// Drops the job, so that the next update starts it again.
    pub fn clear(&mut self) {
        self.0 = None;
    }
}

/// The settings, the jobs and the results of the Analyze mode for one document.
#[derive(Default)]
pub struct Analysis {
    pub tab: AnalysisTab,
    pub form: AnalysisForm,
    pub selected: Option<SelectedResult>,
    pub pane: Pane,
    pub graph: GraphView,
    pub tree: TreeView,
    /// The state to select once the graph has its next source.
    state_to_reveal: Option<(Arc<StateSpace>, usize)>,
    pub logic_form: LogicForm,
    pub logic: LogicResults,
    /// Why the form cannot be used.
    pub form_error: Option<String>,
    /// The model that the jobs were started for.
    model: Option<Arc<Model>>,
    has_many_symmetric_colors: bool,
    pub behavior: KeyedJob<Options, Arc<Behavior>>,
    /// What shows the selected [`SelectedResult::Liveness`].
    pub evidence: EvidenceJob,
    /// The verdict on reaching the form's condition, with the state space that contains its witness.
    pub reach: KeyedJob<(String, Options), (Arc<Verdict>, Arc<StateSpace>)>,
    pub algebra: Algebra,
    pub structure: KeyedJob<(), Arc<StructureAnalysis>>,
    pub markov: MarkovTab,
    /// The first passage to the form's condition. Its input is the condition, the time horizon and the options.
    pub passage: KeyedJob<(String, Option<f64>, Options), Passage>,
}

impl AnalysisForm {
    fn options(&self, default_limit: &str) -> Result<Options, String> {
        let limit = parse_count(if self.limit.is_empty() { default_limit } else { &self.limit });
        let mut options = Options::default();
        options.limit = Some(limit.ok_or("the limit must be a whole number")?.try_into().unwrap_or(usize::MAX));
        Ok(options)
    }

    fn question(&self, checked: &Checked) -> Result<Question, String> {
        let mut question = Question::default();
        if let Some(text) = &self.until {
            question.until = Some(NumberReader(checked).number("the time", text).map_err(|error| error.to_string())?);
        }
        Ok(question)
    }
}

/// Whether a net is likely to have too many ordinary states: a place starts with more than a few distinct colored
/// tokens, and the symbolic method applies.
fn has_many_symmetric_colors(checked: &Checked) -> bool {
    const FEW: usize = 12;
    checked.model().filter(|model| model.is_colored()).is_some_and(|model| {
        let mut contents = (0..model.places().len()).filter_map(|place| checked.initial_content(place));
        contents.any(|content| content.tokens.len() > FEW) && Method::Symbolic.resolve(model).is_ok()
    })
}

impl Analysis {
    /// The default limit on states, as the user would type it. The limit is lower than on the command line, since the
    /// search starts automatically. It is lower still for the symbolic states of a net with many colors: these states
    /// are slow to find, and the search seldom finishes anyway.
    pub fn default_limit(&self) -> &'static str {
        if self.has_many_symmetric_colors && self.is_symbolic() { "2e4" } else { "1e6" }
    }

    pub fn is_symbolic(&self) -> bool {
        self.form.symbolic.unwrap_or(self.has_many_symmetric_colors)
    }

    /// Starts, polls and drops the jobs. Call it once a frame. `tab` is the tab whose results are on screen, if any,
    /// and only that tab's jobs are started.
    pub fn update(&mut self, ctx: &Context, document: &Document, tab: Option<AnalysisTab>) {
        let checked = document.checked();
        if self.model.as_ref().map(Arc::as_ptr) != checked.model().map(Arc::as_ptr) {
            let form = std::mem::take(&mut self.form);
            let logic_form = std::mem::take(&mut self.logic_form);
            let pane = std::mem::take(&mut self.pane);
            let graph = self.graph.emptied();
            let tree = self.tree.emptied();
            let markov = self.markov.emptied();
            let model = checked.model().cloned();
            let has_many_symmetric_colors = has_many_symmetric_colors(checked);
            *self = Self {
                tab: self.tab,
                form,
                markov,
                logic_form,
                pane,
                graph,
                tree,
                model,
                has_many_symmetric_colors,
                ..Self::default()
            };
        }

        let Some(model) = checked.model() else { return };
        let options = self.form.options(self.default_limit());
        let question = self.form.question(checked);
        self.form_error = options.clone().err().or(question.clone().err().filter(|_| self.tab == AnalysisTab::Chain));
        let options = options.ok();
        let question = question.ok();
        let search_options = options.clone().map(|mut options| {
            options.symbolic = Some(self.is_symbolic() && model.is_colored());
            options
        });
        let condition = Some(self.form.condition.trim().to_string()).filter(|text| !text.is_empty());
        let shows_behavior = tab == Some(AnalysisTab::Behavior);
        let shows_chain = tab == Some(AnalysisTab::Chain);

        self.behavior.update(ctx, model, search_options.clone(), shows_behavior, |model, options, monitors| {
            Behavior::with_monitors(model, &options, &monitors.on_stop, &monitors.on_drop).map(Arc::new)
        });
        let reach_input = condition.clone().zip(search_options);
        self.reach.update(ctx, model, reach_input, shows_behavior, |model, (condition, options), monitors| {
            let (verdict, space) = analyze::reach(model, &condition, &options, &monitors.on_stop)?;
            Ok((verdict.into(), space.into()))
        });
        self.algebra.update(ctx, model, &self.form.target, options.clone(), tab == Some(AnalysisTab::Structure));
        let shows_tree = shows_behavior && self.shows_tree();
        self.tree.update(ctx, model, shows_tree);
        self.structure.update(ctx, model, Some(()), tab == Some(AnalysisTab::Structure), |model, (), monitors| {
            StructureAnalysis::of(model, &monitors.on_drop).map(Arc::new)
        });

        self.update_evidence(ctx, model);
        self.update_logic(ctx, model, &document.source().formulas, options.clone(), tab == Some(AnalysisTab::Logic));

        // While the time slider moves, a search for each of its times would be wasted.
        let is_at_rest = !self.markov.slider.is_moving(ctx);
        let chain_input = question.clone().zip(options.clone());
        let passage_input =
            condition.zip(chain_input).map(|(condition, (question, options))| (condition, question.until, options));
        self.markov.update(ctx, model, options, question, shows_chain);
        self.passage.update(
            ctx,
            model,
            passage_input,
            shows_chain && is_at_rest,
            |model, (condition, until, options), monitors| {
                analyze::passage(model, &condition, until, &options, &monitors.on_stop)
            },
        );

        let drawn_space = self.behavior.result().map(|behavior| match &behavior.coverability {
            Some(graph) if !self.form.draws_markings => &graph.space,
            _ => &behavior.space,
        });
        let drawn_space = self.formula_space().or(drawn_space);
        let is_current = drawn_space.map(Arc::as_ptr) == self.graph.space().map(Arc::as_ptr);
        let source = self.graph.source().filter(|_| is_current).cloned().or_else(|| {
            let graph = match self.formula_space() {
                Some(space) => SpaceGraph::new(space.clone(), model.clone()),
                None => SpaceGraph::of_behavior(self.behavior.result()?, model.clone(), self.form.draws_markings),
            };
            Some(Arc::new(graph) as Arc<dyn GraphSource>)
        });
        self.graph.update(ctx, source);
        if let Some((space, state)) = self.state_to_reveal.take() {
            self.graph.show_state_of(&space, state);
        }
    }

    /// Whether the net is unbounded, and the search has built its coverability graph. The Logic tab draws none.
    pub fn has_coverability_graph(&self) -> bool {
        self.formula_space().is_none() && self.behavior.result().is_some_and(|behavior| behavior.coverability.is_some())
    }

    pub fn draws_coverability_graph(&self) -> bool {
        self.has_coverability_graph() && !self.form.draws_markings
    }

    /// The verdict with this index, with the state space of its witness. [`Self::REACH`] gives the verdict on the
    /// form's condition.
    pub fn verdict(&self, index: usize) -> Option<(&Verdict, &Arc<StateSpace>)> {
        if index == Self::REACH {
            return self.reach.result().map(|(verdict, space)| (&**verdict, space));
        }
        verdicts::get(self.behavior.result()?, index)
    }

    /// The index that stands for the verdict on reaching the form's condition.
    pub const REACH: usize = usize::MAX;

    /// Selects a result. For a verdict, the net then shows the state at the end of the witness, and for a bound, a
    /// state that attains the bound. Selecting the same result again deselects it.
    pub fn select(&mut self, result: SelectedResult) {
        self.selected = (self.selected != Some(result)).then_some(result);
        self.reveal_liveness();
        let shown = match self.selected {
            Some(SelectedResult::Verdict(index)) => self.verdict(index).and_then(|(verdict, space)| {
                Some((space.clone(), verdict.witness.as_ref()?.firings.last().map_or(0, |firing| firing.target)))
            }),
            Some(SelectedResult::Bound(place)) => {
                self.behavior.result().map(|found| (found.space.clone(), found.properties.bounds[place].state))
            }
            _ => None,
        };
        if let Some((space, state)) = shown {
            self.graph.show_state_of(&space, state);
        }
    }
}
