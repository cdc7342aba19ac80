//! The state of the Markov tab: the chain, its solutions, and what the user has chosen to see of them.
//!
//! The chain is built once, and then solved in the long run and at the form's time. A *timeline* of snapshots is
//! computed ahead for the time slider, so moving the slider waits for nothing.

mod slider;

use std::collections::BTreeSet;
use std::sync::Arc;

use egui::Context;
use petrichor_engine::analyze::{Error, Firing, MarkovChain, Options, Question, Snapshot, Solution, State, Timeline};
use petrichor_engine::model::Model;

use super::KeyedJob;
use super::graph_view::GraphView;
use super::panels::pane::PaneView;
use crate::platform::job::Monitors;
use crate::render::marking::MarkingNotation;
use crate::render::markov::{ChainDescription, ChainGraph, ChainStyle, StateList};
use crate::render::state_graph::{GraphMarks, GraphSource, KeySymbol, MarkColor};
use crate::render::table::{Table, TablePart};
pub use slider::TimeSlider;

/// The color of the selected entry of the generator, on the graph as on the net.
const ENTRY_COLOR: MarkColor = MarkColor::Series(1);

/// A chain as the input of a job. Two are equal if one is a clone of the other.
#[derive(Clone)]
pub struct SharedChain(MarkovChain);

impl PartialEq for SharedChain {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(self.0.space(), other.0.space())
    }
}

/// A chain without its vanishing states, with the table of its generator.
pub struct ReducedChain {
    description: ChainDescription,
    generator_table: Table,
}

/// A chain's solution for one time, or in the long run. Two are equal if one is a clone of the other.
#[derive(Clone)]
pub struct Solved {
    pub solution: Arc<Solution>,
    pub snapshot: Arc<Snapshot>,
}

impl PartialEq for Solved {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.snapshot, &other.snapshot)
    }
}

/// The snapshots of a [`Timeline`], in a form that tables can share.
pub struct SharedTimeline {
    pub snapshots: Vec<Arc<Snapshot>>,
    pub has_settled: bool,
}

/// The input of a job that solves a chain.
type SolverInput = (SharedChain, Question, Options);

/// The state that the user has selected, whose marking the net shows.
pub struct SelectedState {
    /// The number of the state in the chain.
    pub number: usize,
    pub state: State,
    firings: Vec<Firing>,
    /// The selected entry in the state's row of the generator.
    pub entry: Option<SelectedEntry>,
}

impl SelectedState {
    /// The firings whose transitions the net lights as enabled. A selected entry lights its own transitions instead.
    pub fn lit_firings(&self) -> &[Firing] {
        if self.entry.is_some() { &[] } else { &self.firings }
    }
}

pub struct SelectedEntry {
    /// The state of the entry's column.
    pub target: usize,
    /// The transitions that fire on the way there.
    pub transitions: BTreeSet<usize>,
}

#[derive(Default)]
pub struct MarkovTab {
    pub chain: KeyedJob<Options, SharedChain>,
    /// The elimination of the vanishing states. It is a job of its own, since the steady state can be solved even where
    /// the elimination is too large.
    pub reduced: KeyedJob<SharedChain, ReducedChain>,
    /// The views of the last chain. They stay while the chain is built again, as it is whenever a parameter changes, so
    /// that the pane does not flicker.
    views: Vec<PaneView>,
    pub steady: KeyedJob<SolverInput, Solved>,
    pub transient: KeyedJob<SolverInput, Solved>,
    pub timeline: KeyedJob<(SharedChain, Solved), SharedTimeline>,
    /// The form's question, or `None` if the form has an error.
    question: Option<Question>,
    /// The last solution that was shown. It stays on the screen while the slider moves.
    latest: Option<Solved>,
    pub slider: TimeSlider,

    pub style: ChainStyle,
    source: Option<Arc<ChainGraph>>,
    pub graph: GraphView,
    states: Option<StateList>,
    /// The table of the states' probabilities, with the snapshot that it shows.
    probability_table: Option<(Arc<Snapshot>, Table)>,

    pub selected: Option<SelectedState>,
    /// The place whose distribution is shown.
    pub place: Option<usize>,
}

fn solve(_: &Arc<Model>, (chain, question, options): SolverInput, monitors: &Monitors) -> Result<Solved, Error> {
    let (solution, snapshot) = chain.0.solve_with_snapshot(&question, &options, &monitors.on_stop)?;
    Ok(Solved { solution: solution.into(), snapshot: snapshot.into() })
}

fn views_of(chain: &ChainDescription) -> Vec<PaneView> {
    let views = [
        Some(PaneView::MarkovChain),
        (chain.counts.vanishing > 0).then_some(PaneView::ChainWithVanishing),
        Some(PaneView::Generator),
        Some(PaneView::StateProbabilities),
        (chain.model.places().len() > 0).then_some(PaneView::TokenDistribution),
    ];
    views.into_iter().flatten().collect()
}

impl MarkovTab {
    /// Returns a tab for another model, which keeps only the user's choices.
    pub fn emptied(&self) -> Self {
        Self {
            style: self.style,
            graph: self.graph.emptied(),
            place: self.place,
            views: self.views.clone(),
            ..Self::default()
        }
    }

    /// Starts, polls and drops the jobs. `options` and `question` are `None` if the form has an error in them.
    pub fn update(
        &mut self,
        ctx: &Context,
        model: &Arc<Model>,
        options: Option<Options>,
        question: Option<Question>,
        is_shown: bool,
    ) {
        self.place.take_if(|place| *place >= model.places().len());
        self.chain.update(ctx, model, options.clone(), is_shown, |model, options, monitors| {
            MarkovChain::of(model, &options, &monitors.on_stop).map(SharedChain)
        });
        let chain = self.chain.result().cloned();
        self.reduced.update(ctx, model, chain.clone(), is_shown, |model, SharedChain(chain), monitors| {
            let description = ChainDescription::new(model.clone(), &chain, &monitors.on_stop)?;
            let generator_table = description.generator_table();
            // The columns are measured here, since that computes rows of the generator.
            generator_table.widths();
            Ok(ReducedChain { description, generator_table })
        });
        if let Some(description) = self.description() {
            self.views = views_of(description);
        } else if options.is_none() || self.chain.error().or(self.reduced.error()).is_some() {
            self.views.clear();
        }

        let input = |question: Question| Some((chain.clone()?, question, options.clone()?));
        self.steady.update(ctx, model, input(Question::default()), is_shown, solve);

        // While the slider moves, a solution under way is awaited, or none would ever be finished.
        let is_moving = self.slider.is_moving(ctx);
        let awaited = self.transient.unfinished_input().filter(|(own, ..)| is_moving && Some(own) == chain.as_ref());
        let wanted = awaited.cloned().or_else(|| input(question.clone().filter(|question| question.until.is_some())?));
        self.transient.update(ctx, model, wanted, is_shown, solve);
        self.question = question;
        let finished = if self.is_transient() { self.transient.result() } else { self.steady.result() };
        self.latest = finished.cloned().or(self.latest.take().filter(|_| is_moving && chain.is_some()));

        let input = chain.zip(self.steady.result().cloned());
        let has_slider = is_shown && self.description().is_some();
        self.timeline.update(ctx, model, input, has_slider, |_, (chain, steady), monitors| {
            let Timeline { snapshots, has_settled, .. } = chain.0.timeline(&steady.snapshot, &monitors.on_stop)?;
            Ok(SharedTimeline { snapshots: snapshots.into_iter().map(Arc::new).collect(), has_settled })
        });
        if !is_shown {
            self.slider = TimeSlider::default();
        }
        self.update_graph(ctx);
    }

    fn update_graph(&mut self, ctx: &Context) {
        let chain = self.description().cloned();
        let is_current =
            self.source.as_ref().zip(chain.as_ref()).is_some_and(|(graph, chain)| graph.shows(chain, self.style));
        if chain.is_none() {
            self.selected = None;
            self.states = None;
            self.probability_table = None;
        }
        if !is_current {
            self.source = chain.map(|chain| ChainGraph::new(chain, self.style).into());
        }
        self.graph.update(ctx, self.source.clone().map(|source| source as Arc<dyn GraphSource>));
        if !is_current {
            self.select_in_graph();
        }
    }

    pub fn description(&self) -> Option<&ChainDescription> {
        self.reduced.result().map(|reduced| &reduced.description)
    }

    pub fn source(&self) -> Option<&Arc<ChainGraph>> {
        self.source.as_ref()
    }

    /// The form's time, or `None` for the long run or if the form has an error.
    pub fn time(&self) -> Option<f64> {
        self.question.as_ref()?.until
    }

    fn is_transient(&self) -> bool {
        self.question.as_ref().is_none_or(|question| question.until.is_some())
    }

    /// The job that solves for the form's time.
    pub fn solver(&mut self) -> &mut KeyedJob<SolverInput, Solved> {
        if self.is_transient() { &mut self.transient } else { &mut self.steady }
    }

    /// The last solution. While the slider moves, it may be for an earlier time.
    pub fn latest(&self) -> Option<&Solved> {
        self.latest.as_ref()
    }

    /// The solution for the form's time.
    pub fn solved(&self) -> Option<&Solved> {
        let question = self.question.as_ref()?;
        self.latest.as_ref().filter(|solved| solved.snapshot.time == question.until)
    }

    /// The chain at the form's time: from its solution if that is ready, or else from the timeline.
    pub fn snapshot(&self) -> Option<&Arc<Snapshot>> {
        let from_timeline = || {
            let time = self.time()?;
            self.timeline.result()?.snapshots.iter().find(|snapshot| snapshot.time == Some(time))
        };
        self.solved().map(|solved| &solved.snapshot).or_else(from_timeline)
    }

    /// The snapshot whose means the net shows. Means whose error is unknown are not shown.
    pub fn means(&self) -> Option<&Snapshot> {
        self.snapshot().map(Arc::as_ref).filter(|snapshot| snapshot.error.is_finite())
    }

    /// The views of the chain in the pane. There is none if the net has no chain.
    pub(super) fn views(&self) -> Vec<PaneView> {
        self.views.clone()
    }

    /// Shows the marking of a state on the net.
    pub fn select_state(&mut self, number: usize) {
        let space = self.description().map(ChainDescription::space);
        self.selected = space.and_then(|space| {
            Some(SelectedState { number, state: space.state(number)?, firings: space.successors(number), entry: None })
        });
        self.select_in_graph();
    }

    /// Selects the entry of the generator that leads from one tangible state to another.
    pub fn select_entry(&mut self, source: usize, target: usize) {
        self.select_state(source);
        let transitions = self.description().map(|chain| chain.generator.transitions_between(source, target));
        if let Some((selected, transitions)) = self.selected.as_mut().zip(transitions) {
            selected.entry = Some(SelectedEntry { target, transitions });
        }
    }

    /// Lets the net show the means again.
    pub fn deselect(&mut self) {
        self.selected = None;
        self.select_in_graph();
    }

    fn select_in_graph(&mut self) {
        match self.selected.as_ref().and_then(|selected| self.source.as_ref()?.node_of(selected.number)) {
            Some(node) => self.graph.select(node),
            None => self.graph.deselect(),
        }
    }

    /// The probabilities on the drawn states, and the edge of the selected entry.
    pub fn graph_marks(&self) -> GraphMarks {
        let Some(source) = &self.source else { return GraphMarks::default() };
        let mut marks = source.marks(self.graph.drawn_states(), self.snapshot().map(Arc::as_ref));
        if let Some(SelectedState { number, entry: Some(entry), .. }) = &self.selected
            && let Some((from, to)) = source.node_of(*number).zip(source.node_of(entry.target))
            && from != to
            && source.edges(from).iter().any(|edge| edge.target == to)
        {
            marks.light_edge(from, to, ENTRY_COLOR);
            marks.explain(KeySymbol::Edge(ENTRY_COLOR), "The selected entry of the generator");
        }
        marks
    }

    /// The generator, with the selected entry or the row of the selected state lit.
    pub fn generator_table(&self) -> Option<Table> {
        let ReducedChain { description, generator_table } = self.reduced.result()?;
        let lit = self.selected.as_ref().and_then(|selected| {
            let row = description.generator.index_of(selected.number)?;
            let column = selected.entry.as_ref().and_then(|entry| description.generator.index_of(entry.target));
            Some(column.map_or(TablePart::Row(row), |column| TablePart::Cell(row, column)))
        });
        Some(generator_table.clone().with_lit(lit))
    }

    /// The probabilities of the states, with the selected one lit. The table is kept for the next frame.
    pub fn kept_probability_table(&mut self, notation: MarkingNotation) -> Option<Table> {
        if self.states.as_ref().is_none_or(|states| states.notation != notation) {
            self.states = Some(StateList::new(self.description()?.clone(), notation));
            self.probability_table = None;
        }
        let snapshot = self.snapshot()?.clone();
        self.probability_table.take_if(|(shown, _)| !Arc::ptr_eq(shown, &snapshot));
        let states = self.states.as_ref()?;
        let (_, table) =
            self.probability_table.get_or_insert_with(|| (snapshot.clone(), states.probability_table(snapshot)));
        let table = table.clone();
        Some(table.with_lit(self.selected_row()))
    }

    fn selected_row(&self) -> Option<TablePart> {
        self.description()?.generator.index_of(self.selected.as_ref()?.number).map(TablePart::Row)
    }

    /// The tables for an export, with that of the open view first.
    pub fn tables(&self, view: Option<PaneView>, notation: MarkingNotation) -> Vec<Table> {
        let Some(chain) = self.description() else { return Vec::new() };
        let mut tables = Vec::from_iter(self.generator_table().map(|table| (PaneView::Generator, table)));
        // A snapshot of the timeline may lack some states, so only a solution is exported.
        if let Some(Solved { snapshot, .. }) = self.solved() {
            let states = StateList::new(chain.clone(), notation).probability_table(snapshot.clone());
            tables.push((PaneView::StateProbabilities, states.with_lit(self.selected_row())));
            let all = 0..chain.model.places().len();
            let selected = self.place.map(|place| place..place + 1).filter(|selected| *selected != all);
            let lists = selected.into_iter().chain((!all.is_empty()).then_some(all));
            tables
                .extend(lists.map(|places| (PaneView::TokenDistribution, chain.token_table(snapshot.clone(), places))));
        }
        tables.sort_by_key(|(own, _)| Some(*own) != view);
        tables.into_iter().map(|(_, table)| table).collect()
    }
}
