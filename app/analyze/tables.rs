//! The tables that each tab of the Analyze mode offers in the export dialog.

use std::sync::Arc;

use petrichor_engine::net::Net;

use super::{Analysis, AnalysisTab};
use crate::render::marking::MarkingNotation;
use crate::render::report_text::sentence;
use crate::render::table::{Cell, Table};

impl Analysis {
    /// The tables of the open tab, with the one on the screen first.
    pub fn tables(&self, net: &Arc<Net>, notation: MarkingNotation) -> Vec<Table> {
        let mut tables = Vec::new();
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
        tables
    }
}
