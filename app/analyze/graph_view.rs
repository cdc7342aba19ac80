//! The view of the state graph: which states are drawn, which state is selected, and the layout in the background.

use std::collections::BTreeSet;
use std::sync::Arc;

use egui::Context;
use petrichor_engine::analyze::{Firing, State, StateSpace};
use petrichor_engine::model::Model;
use strum::{EnumIter, IntoStaticStr};

use crate::platform::worker::{BackgroundTask, TaskStatus};
use crate::render::state_graph::{MAX_DRAWN_STATES, StateGraphLayout, StateSelection};
use crate::ui::camera::Camera;

/// Until the user chooses a scope, a graph with more states than this is shown as a [`GraphScope::Neighborhood`].
const MAX_READABLE_STATES: usize = 40;

/// Which part of the state graph is drawn.
#[derive(Clone, Copy, Debug, PartialEq, EnumIter, IntoStaticStr)]
pub enum GraphScope {
    Whole,
    /// The states near the selected state.
    Neighborhood,
    /// The states that the user has expanded, and their successors.
    #[strum(to_string = "Step by step")]
    StepByStep,
}

#[derive(Default)]
pub struct GraphView {
    /// The state space that is drawn, with its number of states.
    space: Option<(Arc<StateSpace>, usize)>,
    /// The scope that the user chose. With `None`, the scope follows from the size of the graph.
    wanted_scope: Option<GraphScope>,
    /// The states whose successors are drawn in [`GraphScope::StepByStep`].
    expanded: BTreeSet<usize>,
    /// The number of the selected state. The initial state has the number 0.
    pub selected: usize,
    /// A state that another search has found and this graph lacks, with its edges. While there is such a state, the net
    /// shows its marking and not the selected state's.
    outside_state: Option<(State, Vec<Firing>)>,
    /// The latest finished layout, with the states that were requested for it.
    pub layout: Option<(StateSelection, StateGraphLayout)>,
    /// The layout that is being computed in the background.
    pending_layout: Option<(StateSelection, BackgroundTask<StateGraphLayout>)>,
    pub camera: Camera,
    /// Whether the whole layout is fitted into the viewport, even if it is then too small to read.
    pub shows_all: bool,
}

impl GraphView {
    /// Returns an empty view that keeps only the chosen scope.
    pub(super) fn emptied(&self) -> Self {
        Self { wanted_scope: self.wanted_scope, ..Self::default() }
    }

    pub fn space(&self) -> Option<&Arc<StateSpace>> {
        self.space.as_ref().map(|(space, _)| space)
    }

    pub fn state_count(&self) -> usize {
        self.space.as_ref().map_or(0, |&(_, states)| states)
    }

    pub fn scope(&self) -> GraphScope {
        match self.wanted_scope {
            Some(GraphScope::Whole) if self.state_count() > MAX_DRAWN_STATES => GraphScope::Neighborhood,
            Some(scope) => scope,
            None if self.state_count() <= MAX_READABLE_STATES => GraphScope::Whole,
            None => GraphScope::Neighborhood,
        }
    }

    /// Changes the scope, and resets the camera. [`GraphScope::StepByStep`] starts again from the initial state alone.
    pub fn set_scope(&mut self, scope: GraphScope) {
        self.wanted_scope = Some(scope);
        self.expanded = BTreeSet::new();
        self.camera = Camera::default();
        if scope == GraphScope::StepByStep {
            self.selected = 0;
            self.outside_state = None;
        }
    }

    pub fn has_expanded_states(&self) -> bool {
        !self.expanded.is_empty()
    }

    /// Selects a state. In [`GraphScope::StepByStep`], this also expands the state, unless [`MAX_DRAWN_STATES`] are
    /// drawn already.
    pub fn select(&mut self, state: usize) {
        self.selected = state;
        self.outside_state = None;
        if self.scope() == GraphScope::StepByStep
            && self.layout.as_ref().is_none_or(|(_, layout)| layout.nodes.len() < MAX_DRAWN_STATES)
        {
            self.expanded.insert(state);
        }
    }

    /// The state that a breadth-first search would expand next: the drawn state with the lowest number that has hidden
    /// successors. Returns `None` once [`MAX_DRAWN_STATES`] are drawn.
    pub fn next_to_expand(&self) -> Option<usize> {
        let (_, layout) = self.layout.as_ref().filter(|(_, layout)| layout.nodes.len() < MAX_DRAWN_STATES)?;
        let nodes = &layout.nodes;
        nodes.iter().filter(|node| node.has_more && !self.expanded.contains(&node.id)).map(|node| node.id).min()
    }

    /// Shows the marking of a state of `space` on the canvas, and selects the state in the graph if the graph has it
    /// too.
    pub(super) fn show_state_of(&mut self, space: &Arc<StateSpace>, state: usize) {
        let found = space.state(state);
        // Two searches of one net give their states the same numbers, up to where the shorter search stopped. A
        // coverability graph has other states, so the markings (`terms`) are compared too.
        let own = self.space().and_then(|own| own.state(state));
        match own.zip(found.as_ref()).filter(|(own, found)| own.terms == found.terms) {
            Some(_) => (self.selected, self.outside_state, self.camera) = (state, None, Camera::default()),
            None => self.outside_state = found.map(|found| (found, space.successors(state))),
        }
    }

    /// The marking to show on the net, with its edges.
    pub fn marking(&self) -> Option<(&State, &[Firing])> {
        let outside_state = self.outside_state.as_ref().map(|(state, firings)| (state, &firings[..]));
        let node = self.layout.as_ref().and_then(|(_, layout)| layout.node(self.selected));
        outside_state.or(node.map(|node| (&node.state, &node.firings[..])))
    }

    /// The state to highlight in the graph: the selected state, unless the net shows a state from outside the graph.
    pub fn highlighted_state(&self) -> Option<usize> {
        self.outside_state.is_none().then_some(self.selected)
    }

    /// Collects a finished layout, and starts a new layout if other states are to be drawn. Call it once a frame.
    pub(super) fn update(&mut self, ctx: &Context, model: &Arc<Model>, space: Option<(Arc<StateSpace>, usize)>) {
        if self.space().map(Arc::as_ptr) != space.as_ref().map(|(space, _)| Arc::as_ptr(space)) {
            *self = Self { space, ..self.emptied() };
        }

        if let Some((request, task)) = &self.pending_layout {
            match task.poll() {
                TaskStatus::Working => return,
                TaskStatus::Done(layout) => {
                    if matches!(request, StateSelection::Around(_)) {
                        self.camera = Camera::default();
                    }
                    self.layout = Some((request.clone(), layout));
                }
                // An empty layout stands in for the failed one, so that the same request is not started again.
                TaskStatus::Lost => self.layout = Some((request.clone(), StateGraphLayout::default())),
            }
            self.pending_layout = None;
        }

        let Some((space, states)) = self.space.clone() else { return };
        let shown = self.layout.as_ref();
        let request = match (self.scope(), shown) {
            (GraphScope::Whole, _) => StateSelection::All(states),
            // The layout is kept as long as it has all successors of the selected state.
            (GraphScope::Neighborhood, Some((StateSelection::Around(_), layout)))
                if layout.node(self.selected).is_some_and(|node| !node.has_more) =>
            {
                return;
            }
            (GraphScope::Neighborhood, _) => StateSelection::Around(self.selected),
            (GraphScope::StepByStep, _) => {
                StateSelection::Expanded { opened: self.expanded.clone(), chosen: self.selected }
            }
        };
        if shown.is_none_or(|(selection, _)| *selection != request) {
            let model = model.clone();
            let wanted = request.clone();
            let task = BackgroundTask::spawn(ctx, move || StateGraphLayout::new(&space, model.net(), &wanted));
            self.pending_layout = Some((request, task));
        }
    }
}
