//! What the results of the Analyze mode light on the state graph.

use super::{Analysis, AnalysisTab, SelectedResult};
use crate::render::state_graph::{GraphMarks, KeySymbol, MarkColor};

/// The colors of a firing sequence, and of the part of it that repeats forever.
const PATH_COLOR: MarkColor = MarkColor::Series(1);
const LOOP_COLOR: MarkColor = MarkColor::Series(3);

impl Analysis {
    /// The marks of the state graph for this frame.
    pub fn graph_marks(&self) -> GraphMarks {
        let mut marks = GraphMarks::default();
        if self.tab == AnalysisTab::Behavior {
            self.light_selected_witness(&mut marks);
        }
        marks
    }

    /// Lights the firing sequence that shows the selected verdict, if its states are those of the drawn graph.
    fn light_selected_witness(&self, marks: &mut GraphMarks) {
        let Some(SelectedResult::Verdict(index)) = self.selected else { return };
        let Some((verdict, space)) = self.verdict(index) else { return };
        // Another search of the same net numbers its states alike, but a coverability graph does not.
        let has_same_numbers = self.graph.lit_state().is_some() && !self.draws_coverability_graph();
        let is_drawn = has_same_numbers || self.graph.space().is_some_and(|drawn| std::sync::Arc::ptr_eq(drawn, space));
        let Some(witness) = verdict.witness.as_ref().filter(|witness| is_drawn && !witness.firings.is_empty()) else {
            return;
        };
        let mut from = 0;
        for (position, firing) in witness.firings.iter().enumerate() {
            let repeats = witness.repeats_from.is_some_and(|start| position >= start);
            marks.light_edge(from, firing.target, if repeats { LOOP_COLOR } else { PATH_COLOR });
            from = firing.target;
        }
        if witness.repeats_from != Some(0) {
            marks.explain(KeySymbol::Edge(PATH_COLOR), "The run that shows the verdict");
        }
        if witness.repeats_from.is_some() {
            marks.explain(KeySymbol::Edge(LOOP_COLOR), "The part that can be repeated");
        }
    }
}
