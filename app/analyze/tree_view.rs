//! The view of the coverability tree: how far it has grown, and which node the tree, the graph and the net show.

use std::sync::Arc;

use egui::Context;
use petrichor_engine::analyze::{Firing, NodeTag, OldRule, State};
use petrichor_engine::model::Model;
use petrichor_engine::net::Element;

use super::graph_view::GraphView;
use super::panels::pane::PaneView;
use super::{Analysis, AnalysisTab, KeyedJob};
use crate::render::coverability_tree::{MAX_DRAWN_NODES, NamedTree, TreePicture};
use crate::render::marking::MarkingNotation;
use crate::render::report_text::sentence;
use crate::render::state_graph::{GraphMarks, GraphSource, SpaceGraph};
use crate::ui::commands::AnalyzeCommand;

/// What the user is looking at.
#[derive(Clone, Copy, PartialEq)]
enum Focus {
    Node(usize),
    /// A state of the graph whose marking is not among the nodes that have been grown.
    State(usize),
}

/// A tree that has been computed, with the part of it that the user has grown.
struct GrownTree {
    picture: Arc<TreePicture>,
    graph: Arc<dyn GraphSource>,
    focus: Focus,
    /// The marking of the focus, with the firings out of it.
    marking: Option<(State, Vec<Firing>)>,
}

#[derive(Default)]
pub struct TreeView {
    pub rule: OldRule,
    pub hides_graph: bool,
    pub job: KeyedJob<OldRule, Arc<NamedTree>>,
    pub tree: GraphView,
    pub graph: GraphView,
    grown: Option<GrownTree>,
}

impl TreeView {
    /// Returns an empty view that keeps only the user's options.
    pub fn emptied(&self) -> Self {
        let (tree, graph) = (self.tree.emptied(), self.graph.emptied());
        Self { rule: self.rule, hides_graph: self.hides_graph, tree, graph, ..Self::default() }
    }

    /// Polls the job, and starts it if the view `is_shown`. Call it once a frame.
    pub fn update(&mut self, ctx: &Context, model: &Arc<Model>, is_shown: bool) {
        self.job.update(ctx, model, Some(self.rule), is_shown, |model, rule, monitors| {
            NamedTree::new(model, rule, MAX_DRAWN_NODES, &monitors.on_drop).map(Arc::new)
        });
        let is_known = |named: &Arc<NamedTree>| self.named().is_some_and(|known| Arc::ptr_eq(known, named));
        match self.job.result().cloned() {
            Some(named) if is_known(&named) => {}
            Some(named) => {
                let graph =
                    Arc::new(SpaceGraph::new(named.tree.graph().clone(), model.clone()).titled_as_coverability());
                let picture = TreePicture::new(named, 1).into();
                self.graph.update(ctx, Some(graph.clone()));
                self.grown = Some(GrownTree { picture, graph, focus: Focus::Node(0), marking: None });
                self.select_node(0);
            }
            None => self.grown = None,
        }
        self.update_pictures(ctx);
    }

    /// Hands the tree, as far as it has grown, and the graph to their views.
    pub fn update_pictures(&mut self, ctx: &Context) {
        self.tree.update(ctx, self.grown.as_ref().map(|grown| grown.picture.clone() as _));
        self.graph.update(ctx, self.grown.as_ref().map(|grown| grown.graph.clone()));
    }

    pub fn named(&self) -> Option<&Arc<NamedTree>> {
        self.grown.as_ref().map(|grown| &grown.picture.named)
    }

    /// The number of nodes that have been grown.
    pub fn size(&self) -> usize {
        self.grown.as_ref().map_or(0, |grown| grown.picture.size())
    }

    /// The size that a command gives the tree, or `None` if it would change nothing.
    pub fn size_after(&self, command: AnalyzeCommand) -> Option<usize> {
        let most = self.named()?.size();
        let size = match command {
            AnalyzeCommand::TreeReset => 1,
            AnalyzeCommand::TreeBack => self.size() - 1,
            AnalyzeCommand::TreeNext => self.size() + 1,
            AnalyzeCommand::TreeGrowAll => most,
            _ => return None,
        };
        Some(size.clamp(1, most)).filter(|&size| size != self.size())
    }

    /// What to tell the user if the tree has grown to its limit and is still incomplete.
    pub fn limit_advice(&self) -> Option<String> {
        let named = self.named().filter(|named| self.size() == named.size())?;
        let advice = match self.rule {
            OldRule::OnPath => "“Old if seen anywhere”, in the tree options, gives a smaller tree.",
            OldRule::Anywhere => "The command “petrichor tree” lists a larger one.",
        };
        Some(format!("{} {advice}", sentence(&named.shortfall(self.size())?)))
    }

    /// Grows or cuts the tree to `size` nodes, and selects the last of them.
    fn grow_to(&mut self, size: usize) {
        let Some(grown) = &mut self.grown else { return };
        grown.picture = TreePicture::new(grown.picture.named.clone(), size).into();
        self.select_node(self.size() - 1);
    }

    /// Selects a node in the tree, and its marking in the graph and on the net.
    pub fn select_node(&mut self, node: usize) {
        let Some(grown) = self.grown.as_mut().filter(|grown| node < grown.picture.size()) else { return };
        let named = &grown.picture.named;
        let tree = &named.tree;
        let state = named.state_in_graph(node);
        // The graph knows all firings even where the tree has been cut off, and the tree where the graph has been.
        let of_graph = state.map(|state| tree.graph().successors(state)).filter(|firings| !firings.is_empty());
        let firings = of_graph.unwrap_or_else(|| children(named, node).cloned().collect());
        grown.marking = tree.state_of_node(node).map(|state| (state, firings));
        grown.focus = Focus::Node(node);
        // The marks say what is lit. The graph is told only so that the neighborhood of a large one follows.
        match state {
            Some(state) => self.graph.select(state),
            None => self.graph.deselect(),
        }
    }

    /// Selects a state of the graph, and the first node that has its marking.
    pub fn select_state(&mut self, state: usize) {
        let Some(grown) = &mut self.grown else { return };
        let named = &grown.picture.named;
        match (0..grown.picture.size()).find(|&node| named.state_in_graph(node) == Some(state)) {
            Some(node) => self.select_node(node),
            None => {
                let graph = named.tree.graph();
                grown.marking = graph.state(state).map(|found| (found, graph.successors(state)));
                grown.focus = Focus::State(state);
                self.tree.deselect();
            }
        }
    }

    /// The marking to show on the net, with the firings out of it.
    pub fn marking(&self) -> Option<(&State, &[Firing])> {
        self.grown.as_ref()?.marking.as_ref().map(|(state, firings)| (state, &firings[..]))
    }

    /// The selected node, unless a state of the graph is selected that the tree lacks.
    pub fn selected_node(&self) -> Option<usize> {
        match self.grown.as_ref()?.focus {
            Focus::Node(node) => Some(node),
            Focus::State(_) => None,
        }
    }

    /// The node to which a transition leads from the selected one. It may not have been grown yet.
    pub fn child(&self, transition: usize) -> Option<usize> {
        let mut firings = children(self.named()?, self.selected_node()?);
        firings.find(|firing| firing.transition == transition).map(|firing| firing.target)
    }

    /// Selects a node, after growing the tree up to it.
    pub fn reveal(&mut self, node: usize) {
        if node < self.size() { self.select_node(node) } else { self.grow_to(node + 1) }
    }

    /// The elements to light on the net, which are those that got an ω in the selected node.
    pub fn lit_elements(&self) -> Vec<Element> {
        let sources =
            self.named().zip(self.selected_node()).into_iter().flat_map(|(named, node)| named.omega_sources(node));
        sources.flat_map(|covered| &covered.grown).map(|entry| entry.element).collect()
    }

    pub fn tree_marks(&self) -> GraphMarks {
        let selected = self.grown.as_ref().zip(self.selected_node());
        selected.map(|(grown, node)| grown.picture.marks(node)).unwrap_or_default()
    }

    /// The state of the graph that has the selected marking.
    pub fn selected_state(&self) -> Option<usize> {
        let grown = self.grown.as_ref()?;
        match grown.focus {
            Focus::Node(node) => grown.picture.named.state_in_graph(node),
            Focus::State(state) => Some(state),
        }
    }

    /// Explains what is selected.
    pub fn explanation(&self, notation: MarkingNotation) -> Option<String> {
        let grown = self.grown.as_ref()?;
        let named = &grown.picture.named;
        Some(match grown.focus {
            Focus::Node(node) if named.state_in_graph(node).is_some() => named.explanation(node, notation),
            Focus::Node(node) if named.tree.graph().shortfall().is_some() => {
                named.explanation(node, notation) + " The graph is incomplete, and lacks this marking."
            }
            Focus::Node(node) => {
                named.explanation(node, notation) + " The graph lacks this marking, as it took another path here."
            }
            Focus::State(state) if named.is_complete_at(self.size()) => {
                format!("M{state} is not in the tree, which has a marking that covers it.")
            }
            Focus::State(state) => format!("M{state} is not in the tree so far."),
        })
    }
}

impl Analysis {
    pub fn shows_tree(&self) -> bool {
        self.pane_view() == Some(PaneView::CoverabilityTree)
    }

    pub fn show_tree(&mut self) {
        self.tab = AnalysisTab::Behavior;
        self.selected = None;
        self.show_view(PaneView::CoverabilityTree);
    }

    /// The tree, if it decides what the net shows. A selected verdict takes that over.
    pub fn tree_on_net(&self) -> Option<&TreeView> {
        (self.shows_tree() && self.tree.named().is_some() && self.selected.is_none()).then_some(&self.tree)
    }

    /// Carries out a command that grows or cuts the tree.
    pub fn step_tree(&mut self, command: AnalyzeCommand) {
        if let Some(size) = self.tree.size_after(command) {
            self.tree.grow_to(size);
            self.selected = None;
        }
    }
}

/// The firings that lead to the children of a node or, if it is old, of the node that it repeats.
fn children(named: &NamedTree, node: usize) -> impl Iterator<Item = &Firing> {
    let tree = &named.tree;
    let expanded = if let NodeTag::Old(equal) = tree.tag(node, named.size()) { equal } else { node };
    tree.nodes()[tree.children(expanded, named.size())].iter().flat_map(|child| &child.parent).map(|(_, firing)| firing)
}
