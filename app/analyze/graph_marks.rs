//! What the results of the Analyze mode light on the state graph.

use petrichor_engine::analyze::Witness;

use super::{Analysis, AnalysisTab, SelectedResult};
use crate::render::analysis::verdicts::shown_run;
use crate::render::state_graph::{GraphMarks, KeySymbol, LOOP_COLOR, MarkColor};

/// The color of a firing sequence, up to the part of it that repeats forever.
pub(super) const PATH_COLOR: MarkColor = MarkColor::Series(1);

impl Analysis {
    /// The marks of the state graph for this frame.
    pub fn graph_marks(&self) -> GraphMarks {
        let mut marks = GraphMarks::default();
        if self.tab == AnalysisTab::Behavior {
            self.light_selected_witness(&mut marks);
            self.mark_liveness(&mut marks);
        }
        self.mark_formula(&mut marks);
        marks
    }

    /// Lights the firing sequence that shows the selected verdict, if its states are those of the drawn graph.
    fn light_selected_witness(&self, marks: &mut GraphMarks) {
        let Some(SelectedResult::Verdict(index)) = self.selected else { return };
        let Some((verdict, space)) = self.verdict(index) else { return };
        // Another search of the same net numbers its states alike, but a coverability graph does not, and neither
        // does a search for soundness.
        let has_same_numbers =
            index == Self::REACH && self.graph.lit_state().is_some() && !self.draws_coverability_graph();
        let is_drawn = has_same_numbers || self.graph.space().is_some_and(|drawn| std::sync::Arc::ptr_eq(drawn, space));
        if let Some(witness) = shown_run(verdict).filter(|_| is_drawn) {
            light_run(marks, witness, "The run that shows the verdict");
        }
    }
}

/// Lights the edges of a run, with its loop in another color. `name` is what the key calls the run.
pub(super) fn light_run(marks: &mut GraphMarks, run: &Witness, name: &str) {
    let mut from = 0;
    for (position, firing) in run.firings.iter().enumerate() {
        let repeats = run.repeats_from.is_some_and(|start| position >= start);
        marks.light_edge(from, firing.target, if repeats { LOOP_COLOR } else { PATH_COLOR });
        if run.repeats_from == Some(position) {
            marks.state(from).ring = Some(LOOP_COLOR);
        }
        from = firing.target;
    }
    if run.repeats_from != Some(0) && !run.firings.is_empty() {
        marks.explain(KeySymbol::Edge(PATH_COLOR), name);
    }
    if run.repeats_from.is_some() {
        marks.explain(KeySymbol::Edge(LOOP_COLOR), "The part that can be repeated");
        marks.explain(KeySymbol::Ring(LOOP_COLOR), "Where that part starts");
    }
}
