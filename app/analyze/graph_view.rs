//! The view of a graph of states: which states are drawn, which one is selected, and the layout in the background.

use std::collections::BTreeSet;
use std::sync::Arc;

use egui::{Context, Pos2, Rect, Vec2};
use petrichor_engine::analyze::{Firing, State, StateSpace};
use strum::{EnumIter, IntoStaticStr};

use crate::platform::worker::{BackgroundTask, TaskStatus};
use crate::render::marking::MarkingNotation;
use crate::render::state_graph::{
    GraphMarks, GraphSnapshot, GraphSource, LayoutRequest, MAX_DRAWN_STATES, Placing, StateGraphLayout, StateSelection,
    StateText, Subgraph,
};
use crate::ui::camera::Camera;

/// The graph is laid out again once the width or the height of its pane has changed by this factor.
const RESIZE_TOLERANCE: f32 = 1.12;

/// Which part of the graph is drawn.
#[derive(Clone, Copy, Debug, PartialEq, EnumIter, IntoStaticStr)]
pub enum GraphScope {
    Whole,
    /// The states near the selected state.
    Neighborhood,
    /// The states that the user has expanded, and their successors.
    #[strum(to_string = "Step by step")]
    StepByStep,
}

/// What the user has chosen about the view. It outlasts a change of the graph.
#[derive(Clone, Copy, Default)]
pub struct GraphOptions {
    /// With `None`, the scope follows from the size of the graph.
    scope: Option<GraphScope>,
    pub state_text: StateText,
    pub hides_legend: bool,
}

/// All that a layout depends on.
#[derive(Clone)]
struct Request {
    source: Arc<dyn GraphSource>,
    selection: StateSelection,
    notation: MarkingNotation,
    layout: LayoutRequest,
}

impl Request {
    fn has_same_states(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.source, &other.source) && self.selection == other.selection
    }

    /// Whether a layout that was made for this request also serves the `wanted` one.
    fn serves(&self, wanted: &Self) -> bool {
        let is_close = |a: Vec2, b: Vec2| (a / b).max(b / a).max_elem() < RESIZE_TOLERANCE;
        let (own, other) = (&self.layout, &wanted.layout);
        let fits = matches!(own.placing, Placing::Arranged(_))
            || (is_close(own.room, other.room) && is_close(own.room_beside_legend, other.room_beside_legend));
        self.has_same_states(wanted)
            && (self.notation, own.state_text, &own.placing) == (wanted.notation, other.state_text, &other.placing)
            && fits
    }
}

#[derive(Default)]
pub struct GraphView {
    source: Option<Arc<dyn GraphSource>>,
    /// Whether the source gives the positions of its states.
    has_positions: bool,
    pub options: GraphOptions,
    /// The states whose successors are drawn in [`GraphScope::StepByStep`].
    expanded: BTreeSet<usize>,
    /// The state that the user has selected. With `None`, the net shows the initial state, and no state is lit.
    selected: Option<usize>,
    /// The marking to show on the net, with its edges.
    marking: Option<(State, Vec<Firing>)>,
    /// Whether that marking is of a state that another search has found and this graph lacks.
    is_marking_outside: bool,
    /// The latest finished layout. It stays on the screen until the next one is ready.
    shown: Option<(Request, Arc<StateGraphLayout>)>,
    pending: Option<(Request, BackgroundTask<StateGraphLayout>)>,
    /// Whether the user has moved states of the shown layout.
    is_arranged: bool,
    /// The index of the state that is being dragged, and the offset of its center from the pointer.
    pub(super) grabbed: Option<(usize, Vec2)>,
    pub camera: Camera,
}

impl GraphView {
    /// Returns an empty view that keeps only the user's options.
    pub fn emptied(&self) -> Self {
        Self { options: self.options, ..Self::default() }
    }

    pub fn source(&self) -> Option<&Arc<dyn GraphSource>> {
        self.source.as_ref()
    }

    pub fn space(&self) -> Option<&Arc<StateSpace>> {
        self.source.as_ref()?.space()
    }

    pub fn state_count(&self) -> usize {
        self.source.as_ref().map_or(0, |source| source.state_count())
    }

    pub fn layout(&self) -> Option<&Arc<StateGraphLayout>> {
        self.shown.as_ref().map(|(_, layout)| layout)
    }

    /// The states on the screen.
    pub fn drawn_states(&self) -> impl Iterator<Item = usize> + '_ {
        // The layout of an earlier source may have states that this one lacks.
        let count = self.state_count();
        self.layout()
            .into_iter()
            .flat_map(|layout| &layout.graph.states)
            .map(|state| state.id)
            .filter(move |&id| id < count)
    }

    /// Whether the user can choose to see only a part of the graph.
    pub fn has_scopes(&self) -> bool {
        !self.has_positions
    }

    pub fn scope(&self) -> GraphScope {
        match self.options.scope {
            _ if self.has_positions => GraphScope::Whole,
            None | Some(GraphScope::Whole) if self.state_count() > MAX_DRAWN_STATES => GraphScope::Neighborhood,
            scope => scope.unwrap_or(GraphScope::Whole),
        }
    }

    /// Changes the scope, and resets the camera. [`GraphScope::StepByStep`] starts again from the initial state alone.
    pub fn set_scope(&mut self, scope: GraphScope) {
        self.options.scope = Some(scope);
        self.expanded = BTreeSet::new();
        self.camera = Camera::default();
        if scope == GraphScope::StepByStep {
            self.set_selected(None);
        }
    }

    pub fn has_expanded_states(&self) -> bool {
        !self.expanded.is_empty()
    }

    /// The selected state, which is the initial one until the user selects another.
    pub fn selected(&self) -> usize {
        self.selected.unwrap_or(0)
    }

    fn set_selected(&mut self, selected: Option<usize>) {
        let is_known = self.marking.is_some() && !self.is_marking_outside && selected.unwrap_or(0) == self.selected();
        self.selected = selected;
        if !is_known {
            let state = self.selected();
            self.marking = self.space().and_then(|space| Some((space.state(state)?, space.successors(state))));
            self.is_marking_outside = false;
        }
    }

    /// Selects a state. In [`GraphScope::StepByStep`], this also expands the state, unless [`MAX_DRAWN_STATES`] are
    /// drawn already.
    pub fn select(&mut self, state: usize) {
        if state >= self.state_count() {
            return;
        }
        self.set_selected(Some(state));
        if self.scope() == GraphScope::StepByStep && self.drawn_states().count() < MAX_DRAWN_STATES {
            self.expanded.insert(state);
        }
    }

    /// Goes back to the initial state, with no state lit. A neighborhood keeps its state, since it would move with it.
    pub fn deselect(&mut self) {
        if self.scope() != GraphScope::Neighborhood {
            self.set_selected(None);
        }
    }

    /// The state that a breadth-first search would expand next: the drawn state with the lowest number that has hidden
    /// successors. Returns `None` once [`MAX_DRAWN_STATES`] are drawn.
    pub fn next_to_expand(&self) -> Option<usize> {
        let states = &self.layout().filter(|layout| layout.states.len() < MAX_DRAWN_STATES)?.graph.states;
        states.iter().find(|state| state.has_more && !self.expanded.contains(&state.id)).map(|state| state.id)
    }

    /// Shows the marking of a state of `space` on the canvas, and selects the state in the graph if the graph has it
    /// too.
    pub fn show_state_of(&mut self, space: &Arc<StateSpace>, state: usize) {
        let Some(found) = space.state(state) else { return };
        // Two searches of one net give their states the same numbers, up to where the shorter search stopped. A
        // coverability graph has other states, so the markings (`terms`) are compared too.
        if self.space().and_then(|own| own.state(state)).is_some_and(|own| own.terms == found.terms) {
            self.set_selected(Some(state));
            self.camera = Camera::default();
        } else {
            self.marking = Some((found, space.successors(state)));
            self.is_marking_outside = true;
        }
    }

    /// The marking to show on the net, with its edges.
    pub fn marking(&self) -> Option<(&State, &[Firing])> {
        self.marking.as_ref().map(|(state, firings)| (state, &firings[..]))
    }

    /// The state whose marking the net shows, unless that is a state from outside the graph.
    pub fn highlighted_state(&self) -> Option<usize> {
        (!self.is_marking_outside).then(|| self.selected())
    }

    /// The state to light in the graph: the one that the user has selected, if the net shows its marking.
    pub fn lit_state(&self) -> Option<usize> {
        self.selected.filter(|_| !self.is_marking_outside)
    }

    pub fn is_arranged(&self) -> bool {
        self.is_arranged
    }

    /// Moves the state with this index in the layout.
    pub fn move_state(&mut self, index: usize, center: Pos2) {
        let Some((request, layout)) = self.shown.as_mut().filter(|(_, layout)| index < layout.states.len()) else {
            return;
        };
        Arc::make_mut(layout).move_state(index, center);
        request.layout.placing = Placing::Arranged(layout.states.iter().map(Rect::center).collect());
        self.is_arranged = true;
        self.camera.stop_auto_fit();
    }

    /// Gives up the positions to which the user has moved states.
    pub fn reset_arrangement(&mut self) {
        self.is_arranged = false;
        self.camera = Camera::default();
    }

    /// The graph as it is shown, for an export.
    pub fn snapshot(&self, marks: &GraphMarks) -> Option<GraphSnapshot> {
        let (Request { source, notation, layout: request, .. }, layout) = self.shown.clone()?;
        Some(GraphSnapshot { source, notation, marks: marks.clone(), layout, request })
    }

    /// Sets the graph to show, and collects a finished layout. Call it once a frame. Sources are compared by address.
    pub fn update(&mut self, ctx: &Context, source: Option<Arc<dyn GraphSource>>) {
        let address = |source: &Arc<dyn GraphSource>| Arc::as_ptr(source).cast::<()>();
        if self.source.as_ref().map(address) != source.as_ref().map(address) {
            let shown = self.shown.take().filter(|_| source.is_some());
            let has_positions = source.as_ref().is_some_and(|source| source.has_positions());
            // A layout that is under way is awaited, so that a source which changes in every frame starts few threads.
            *self = Self { source, has_positions, shown, pending: self.pending.take(), ..self.emptied() };
            self.set_selected(None);
            ctx.request_repaint();
        }

        let Some((request, task)) = self.pending.take() else { return };
        let layout = match task.poll() {
            TaskStatus::Working => return self.pending = Some((request, task)),
            TaskStatus::Done(layout) => layout,
            // An empty layout stands in for the failed one, so that the same request is not started again.
            TaskStatus::Lost => StateGraphLayout::default(),
        };
        let has_same_states = self.shown.as_ref().is_some_and(|(shown, _)| shown.has_same_states(&request));
        // The user may have moved a state while this layout was being made.
        let is_outdated =
            has_same_states && self.is_arranged && !matches!(request.layout.placing, Placing::Arranged(_));
        if self.source.is_some() && !is_outdated {
            self.is_arranged &= has_same_states;
            self.grabbed = None;
            self.camera = Camera::default();
            self.shown = Some((request, layout.into()));
        }
    }

    /// Starts a layout in the background, unless the shown one has the right states and suits the room.
    pub(super) fn lay_out(&mut self, ctx: &Context, room: Vec2, room_beside_legend: Vec2) {
        let Some(source) = self.source.clone().filter(|_| self.pending.is_none()) else { return };
        let shown = self.shown.as_ref().filter(|(request, _)| Arc::ptr_eq(&request.source, &source));
        let selection = match (self.scope(), shown) {
            (GraphScope::Whole, _) => StateSelection::All,
            // A neighborhood is kept as long as it has all successors of the selected state.
            (GraphScope::Neighborhood, Some((Request { selection: kept @ StateSelection::Around(_), .. }, layout)))
                if layout.graph.state(self.selected()).is_some_and(|state| !state.has_more) =>
            {
                kept.clone()
            }
            (GraphScope::Neighborhood, _) => StateSelection::Around(self.selected()),
            (GraphScope::StepByStep, _) => {
                // A state that is drawn anyway is not named, so that selecting it asks for no other layout.
                let chosen = if self.expanded.contains(&self.selected()) { 0 } else { self.selected() };
                StateSelection::Expanded { opened: self.expanded.clone(), chosen }
            }
        };
        let placing = match shown {
            Some((request, _)) if self.is_arranged && request.selection == selection => request.layout.placing.clone(),
            _ if self.scope() == GraphScope::StepByStep => Placing::Layers,
            _ => Placing::Free,
        };
        let layout = LayoutRequest { room, room_beside_legend, state_text: self.options.state_text, placing };
        let wanted = Request { source, selection, notation: MarkingNotation::of(ctx), layout };
        if shown.is_some_and(|(request, _)| request.serves(&wanted)) {
            return;
        }

        let known =
            shown.filter(|(request, _)| request.has_same_states(&wanted) && request.notation == wanted.notation);
        let known = known.map(|(_, layout)| layout.graph.clone());
        let Request { source, selection, notation, layout } = wanted.clone();
        let task = BackgroundTask::spawn(ctx, move || {
            let graph = known.unwrap_or_else(|| Subgraph::new(&*source, &selection, notation).into());
            StateGraphLayout::new(graph, &layout)
        });
        self.pending = Some((wanted, task));
    }
}
