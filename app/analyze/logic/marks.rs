//! What the Logic tab lights on the net and on the state graph.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use petrichor_engine::analyze::FormulaVerdict;
use petrichor_engine::net::{Element, Net};

use crate::analyze::graph_marks::light_run;
use crate::analyze::{Analysis, AnalysisTab};
use crate::render::analysis::formulas;
use crate::render::numbers::shortened;
use crate::render::state_graph::{GraphMarks, KeySymbol, MarkColor, Tint};

/// The color of a state in which it is unknown whether the subformula holds.
const UNKNOWN_COLOR: MarkColor = MarkColor::Series(7);

/// The key of the graph has at most this many characters of a subformula.
const MAX_KEY_LETTERS: usize = 60;

impl Analysis {
    /// The verdict on the formula whose card is open.
    pub fn selected_formula(&self) -> Option<&Arc<FormulaVerdict>> {
        self.logic.verdict(self.logic_form.selected.filter(|_| self.tab == AnalysisTab::Logic)?)
    }

    /// The elements that the open formula's verdict is about, and the transitions of its run.
    pub fn formula_elements(&self) -> Vec<Element> {
        let Some(found) = self.selected_formula() else { return Vec::new() };
        let firings = found.verdict.witness.iter().flat_map(|run| &run.firings);
        firings
            .map(|firing| Element::Transition(firing.transition))
            .chain(found.verdict.elements.iter().copied())
            .collect()
    }

    /// The transitions in the loop of the open formula's run.
    pub fn loop_transitions(&self) -> BTreeSet<usize> {
        let run = self.selected_formula().and_then(|found| found.verdict.witness.as_ref());
        let cycle = run.and_then(|run| run.firings.get(run.repeats_from?..)).unwrap_or_default();
        cycle.iter().map(|firing| firing.transition).collect()
    }

    /// The fairness that the open formula assumes, in words, by the index of the transition.
    pub fn fairness_notes(&self, net: &Net) -> BTreeMap<usize, String> {
        let selected = self.logic_form.selected.filter(|_| self.tab == AnalysisTab::Logic);
        let Some(formula) = selected.and_then(|index| self.logic.questions.get(index)) else { return BTreeMap::new() };
        let weak = formula.weakly_fair.iter().map(|name| (name, "weakly fair"));
        let notes: HashMap<_, _> =
            weak.chain(formula.strongly_fair.iter().map(|name| (name, "strongly fair"))).collect();
        let transitions = net.transitions.iter().enumerate();
        transitions.filter_map(|(index, transition)| Some((index, notes.get(&transition.name)?.to_string()))).collect()
    }

    pub(in crate::analyze) fn mark_formula(&self, marks: &mut GraphMarks) {
        let Some(found) = self.selected_formula() else { return };
        let Some(subformula) = self.logic_form.subformula.and_then(|index| found.subformulas.get(index)) else {
            if let Some(run) = &found.verdict.witness {
                light_run(marks, run, formulas::kind_of_run(&found.verdict));
            }
            return;
        };

        let Some(satisfaction) = self.logic.satisfaction.result() else { return };
        let mut has_unknown = false;
        for state in self.graph.drawn_states() {
            let holds = satisfaction.holds_in(state);
            has_unknown |= holds.is_none();
            marks.state(state).tint = match holds {
                Some(true) => Some(Tint { color: MarkColor::Accent, strength: 0.7 }),
                Some(false) => None,
                None => Some(Tint { color: UNKNOWN_COLOR, strength: 0.4 }),
            };
        }
        let text = shortened(&subformula.text, MAX_KEY_LETTERS);
        marks.explain(KeySymbol::Tint(MarkColor::Accent), format!("Satisfies {text}"));
        if has_unknown {
            marks.explain(KeySymbol::Tint(UNKNOWN_COLOR), "Unknown");
        }
    }
}
