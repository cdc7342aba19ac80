//! What the Logic tab lights on the net and on the state graph.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use petrichor_engine::analyze::FormulaVerdict;
use petrichor_engine::net::{Element, Net};

use super::SatisfyingStates;
use crate::analyze::graph_marks::light_run;
use crate::analyze::{Analysis, AnalysisTab};
use crate::render::analysis::demonstration::Demonstration;
use crate::render::analysis::formulas;
use crate::render::numbers::{counted, grouped, shortened};
use crate::render::state_graph::{GraphMarks, KeySymbol, MarkColor, Tint};

/// The color of a state that satisfies the subformula. It differs from the accent color, which the selected state has.
const SATISFIED_COLOR: MarkColor = MarkColor::Series(0);
/// The color of a state in which it is unknown whether the subformula holds.
const UNKNOWN_COLOR: MarkColor = MarkColor::Series(7);

/// The key of the graph has at most this many characters of a subformula.
const MAX_KEY_LETTERS: usize = 60;

impl Analysis {
    /// The verdict on the formula whose card is open.
    pub fn selected_formula(&self) -> Option<&Arc<FormulaVerdict>> {
        self.logic.verdict(self.logic_form.selected.filter(|_| self.tab == AnalysisTab::Logic)?)
    }

    /// The transitions of the open formula's run or, if it has none, the nodes that the formula names.
    pub fn formula_elements(&self) -> Vec<Element> {
        let Some(found) = self.selected_formula() else { return Vec::new() };
        match found.verdict.witness.as_ref().filter(|run| !run.firings.is_empty()) {
            Some(run) => run.firings.iter().map(|firing| Element::Transition(firing.transition)).collect(),
            None => found.verdict.elements.clone(),
        }
    }

    /// The run of the formula with this index, if it has one.
    pub fn formula_demonstration(&self, index: usize) -> Option<Demonstration> {
        let found = self.logic.verdict(index)?;
        let formula = formulas::with_arrows(&self.logic.questions.get(index)?.formula);
        Some(Demonstration {
            space: found.space.clone(),
            witness: found.verdict.witness.clone()?,
            title: format!("{} for {formula}", formulas::kind_of_run(&found.verdict)),
            explanation: found.verdict.reason.clone(),
            elements: found.verdict.elements.clone(),
        })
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

        let Some(SatisfyingStates { satisfaction, count, total }) = self.logic.satisfaction.result() else { return };
        let mut has_unknown = false;
        for state in self.graph.drawn_states() {
            let holds = satisfaction.holds_in(state);
            has_unknown |= holds.is_none();
            marks.state(state).tint = match holds {
                Some(true) => Some(Tint { color: SATISFIED_COLOR, strength: 0.7 }),
                Some(false) => None,
                None => Some(Tint { color: UNKNOWN_COLOR, strength: 0.4 }),
            };
        }
        let text = shortened(&formulas::with_arrows(&subformula.text), MAX_KEY_LETTERS);
        marks.explain(
            KeySymbol::Tint(SATISFIED_COLOR),
            format!("{text} holds in {} of {}", grouped(*count as u64), counted(*total as u64, "state")),
        );
        if has_unknown {
            marks.explain(KeySymbol::Tint(UNKNOWN_COLOR), "Unknown");
        }
    }
}
