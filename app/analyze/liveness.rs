//! What is shown when the user selects a level of liveness, a strongly connected component or the home states: the runs
//! to replay, and what is lit on the net and on the state graph.

use std::collections::BTreeMap;
use std::sync::Arc;

use egui::Context;
use petrichor_engine::analyze::{Behavior, Error, Level, Monitor, Witness};
use petrichor_engine::model::Model;
use petrichor_engine::net::Net;

use super::by_address::ByAddress;
use super::graph_marks::PATH_COLOR;
use super::panels::pane::PaneView;
use super::{Analysis, KeyedJob, SelectedResult};
use crate::render::analysis::liveness;
use crate::render::marking::MarkingNotation;
use crate::render::state_graph::{GraphMarks, KeySymbol, MarkColor, Tint};
use crate::render::table::{Table, TablePart};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LivenessResult {
    AllLevels,
    /// The level of the transition with this index.
    Level(usize),
    AllComponents,
    Component(usize),
    HomeStates,
}

/// What shows a [`LivenessResult`]. It may take a search through the whole graph, so it is found in the background.
#[derive(Default)]
pub struct Evidence {
    /// The transitions to light on the net.
    pub transitions: Vec<usize>,
    /// The runs to replay, each with a few words on what it does.
    pub runs: Vec<(&'static str, Witness)>,
}

pub type EvidenceJob = KeyedJob<(ByAddress<Behavior>, LivenessResult), Evidence>;

impl LivenessResult {
    /// The one component that this result is about, if there is one.
    pub fn component(self, behavior: &Behavior) -> Option<usize> {
        match self {
            Self::Component(component) => Some(component),
            Self::HomeStates => behavior.properties.home_states.component,
            _ => None,
        }
    }

    fn evidence(self, behavior: &Behavior, monitor: &Monitor) -> Result<Evidence, Error> {
        let Behavior { space, properties, .. } = behavior;
        let mut evidence = Evidence::default();
        let mut runs = Vec::new();
        if let Self::Level(transition) = self {
            let found = space.liveness_runs(properties, transition, monitor)?;
            evidence.transitions.push(transition);
            runs = vec![
                ("A run that fires it", found.fires),
                ("A run that fires it forever", found.repeats),
                ("A run that disables it for good", found.dies),
            ];
        } else if let Some(component) = self.component(behavior) {
            evidence.transitions = space.transitions_within(&properties.components, component);
            let first_state = properties.components.states(component).next();
            runs.push(("A shortest way there", first_state.and_then(|state| space.witness(state))));
        } else if self == Self::AllLevels {
            let is_not_live = |&transition: &usize| properties.liveness[transition].at_most < Level::L4;
            evidence.transitions.extend((0..properties.liveness.len()).filter(is_not_live));
        }
        evidence.runs.extend(runs.into_iter().filter_map(|(what, run)| Some((what, run?))));
        evidence.runs.retain(|(_, run)| !run.firings.is_empty());
        Ok(evidence)
    }
}

impl Analysis {
    /// The selected result, if it is one of these, with the behavior that it belongs to.
    fn selected_liveness(&self) -> Option<(LivenessResult, &Arc<Behavior>)> {
        let Some(SelectedResult::Liveness(result)) = self.selected else { return None };
        Some((result, self.behavior.result()?))
    }

    pub(super) fn update_evidence(&mut self, ctx: &Context, model: &Arc<Model>) {
        let input = self.selected_liveness().map(|(result, behavior)| (ByAddress(behavior.clone()), result));
        let is_wanted = true;
        self.evidence.update(ctx, model, input, is_wanted, |_, (behavior, result), monitors| {
            result.evidence(&behavior.0, &monitors.on_drop)
        });
    }

    /// Brings the states of a newly selected result into view.
    pub(super) fn reveal_liveness(&mut self) {
        let Some((result, behavior)) = self.selected_liveness().map(|(result, found)| (result, found.clone())) else {
            return;
        };
        // The components are those of the markings, which a coverability graph does not have.
        if behavior.coverability.is_some()
            && matches!(result, LivenessResult::AllComponents | LivenessResult::Component(_))
        {
            self.show_view(PaneView::MarkingsFound);
        }
        let components = &behavior.properties.components;
        if let Some(state) = result.component(&behavior).and_then(|component| components.states(component).next()) {
            self.state_to_reveal = Some((behavior.space.clone(), state));
        } else {
            // The levels are those of the initial marking, so the net shows that one.
            self.graph.select(0);
            self.graph.deselect();
        }
    }

    /// The levels to write on the net, by the index of their transition.
    pub fn level_notes(&self) -> BTreeMap<usize, String> {
        let Some((result, behavior)) = self.selected_liveness() else { return BTreeMap::new() };
        let is_shown = |&(transition, _): &(usize, _)| {
            [LivenessResult::AllLevels, LivenessResult::Level(transition)].contains(&result)
        };
        let shown = behavior.properties.liveness.iter().enumerate().filter(is_shown);
        shown.map(|(transition, level)| (transition, liveness::level(level))).collect()
    }

    /// Adds the tables of the levels, the components and the home states. That of the selected result goes first.
    pub(super) fn add_liveness_tables(
        &self,
        tables: &mut Vec<Table>,
        net: &Arc<Net>,
        behavior: &Arc<Behavior>,
        notation: MarkingNotation,
    ) {
        use LivenessResult::{AllComponents, AllLevels, Component, HomeStates, Level};
        let selected = self.selected_liveness().map(|(result, _)| result);
        let lit_row = match selected {
            Some(Level(transition)) => Some(TablePart::Row(transition)),
            Some(Component(component)) => liveness::component_row(behavior, component).map(TablePart::Row),
            _ => None,
        };
        let candidates = [
            (Some(liveness::levels_table(net, behavior)), matches!(selected, Some(AllLevels | Level(_)))),
            (Some(liveness::components_table(net, behavior)), matches!(selected, Some(AllComponents | Component(_)))),
            (liveness::home_states_table(net, behavior, notation), selected == Some(HomeStates)),
        ];
        for (table, is_selected) in candidates {
            match table {
                Some(table) if is_selected => tables.insert(0, table.with_lit(lit_row)),
                table => tables.extend(table),
            }
        }
    }

    pub(super) fn mark_liveness(&self, marks: &mut GraphMarks) {
        let (Some((result, behavior)), Some(drawn)) = (self.selected_liveness(), self.graph.space()) else { return };
        let components = &behavior.properties.components;
        let tint = Some(Tint { color: MarkColor::Accent, strength: 0.6 });
        match result {
            LivenessResult::AllLevels | LivenessResult::Level(_) => {
                let lit = self.evidence.result().map_or(&[][..], |evidence| &evidence.transitions);
                for state in self.graph.drawn_states() {
                    for (transition, target) in drawn.edges_of(state) {
                        if lit.binary_search(&transition).is_ok() {
                            marks.light_edge(state, target, PATH_COLOR);
                        }
                    }
                }
                match result {
                    LivenessResult::Level(_) => marks.explain(KeySymbol::Edge(PATH_COLOR), "The transition fires"),
                    _ if !lit.is_empty() => {
                        marks.explain(KeySymbol::Edge(PATH_COLOR), "A transition that is not live fires")
                    }
                    _ => {}
                }
            }
            _ if !Arc::ptr_eq(drawn, &behavior.space) => {}
            LivenessResult::AllComponents => {
                for state in self.graph.drawn_states() {
                    let Some(component) = components.component_of(state) else { continue };
                    marks.state(state).group = Some(component);
                    marks.state(state).ring = components.is_terminal(component).then_some(MarkColor::Series(7));
                }
                marks.explain(KeySymbol::Group(0), "One color for each component");
                marks.explain(KeySymbol::Ring(MarkColor::Series(7)), "In a terminal component");
            }
            LivenessResult::Component(_) | LivenessResult::HomeStates => {
                let Some(component) = result.component(behavior) else { return };
                for state in self.graph.drawn_states() {
                    if components.component_of(state) == Some(component) {
                        marks.state(state).tint = tint;
                    }
                }
                let name = if result == LivenessResult::HomeStates {
                    "Home state".into()
                } else {
                    format!("Component {}", liveness::component_name(behavior, component))
                };
                marks.explain(KeySymbol::Tint(MarkColor::Accent), name);
            }
        }
    }
}
