//! The tables that each tab of the Analyze mode offers in the export dialog.

use std::sync::Arc;

use petrichor_engine::net::Net;

use super::{Analysis, AnalysisTab};
use crate::render::analysis::formulas;
use crate::render::coverability_tree;
use crate::render::marking::MarkingNotation;
use crate::render::report_text::sentence;
use crate::render::table::{Cell, Table};

impl Analysis {
    /// The tables of the open tab, with the one on the screen first.
    pub fn tables(&self, net: &Arc<Net>, notation: MarkingNotation) -> Vec<Table> {
        if self.tab == AnalysisTab::Chain {
            return self.markov.tables(self.pane_view(), notation);
        }
        let mut tables = Vec::new();
        let tree = self.tree.named().filter(|_| self.shows_tree());
        tables.extend(tree.map(|named| coverability_tree::table(named.clone(), self.tree.size(), notation)));
        if self.tab == AnalysisTab::Behavior {
            tables.extend(self.behavior.result().map(|behavior| {
                let net = net.clone();
                let space = behavior.space.clone();
                let legend = notation.legend(&net).map(|places| format!("The entries are {places}."));
                let remarks = legend.into_iter().chain(space.shortfall().map(|reason| sentence(&reason)));
                let note = remarks.collect::<Vec<_>>().join(" ");
                let cell = move |state, column| match column {
                    0 => format!("M{state}").into(),
                    _ => space.state(state).map_or(Cell::Empty, |state| notation.state(&net, &state).into()),
                };
                Table::list("Reachable markings", ["State", "Marking"], behavior.counts.states, cell).with_note(note)
            }));
        }
        if self.tab == AnalysisTab::Structure {
            tables.extend(self.net_tables());
        }
        if let Some(behavior) = self.behavior.result().filter(|_| self.tab == AnalysisTab::Behavior) {
            self.add_liveness_tables(&mut tables, net, behavior, notation);
        }
        if self.tab == AnalysisTab::Logic && !net.formulas.is_empty() {
            tables.push(formulas::table(net, |index| self.logic.outcome(index)));
        }
        tables
    }
}
