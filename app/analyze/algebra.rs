//! The state of the Structure tab's tables, and of its question about a target marking.

use std::sync::Arc;

use egui::Context;
use petrichor_engine::analyze::Options;
use petrichor_engine::model::Model;
use petrichor_engine::net::Element;
use petrichor_engine::state_equation::{Answer, StateEquation};

use super::panels::pane::PaneView;
use super::{Analysis, AnalysisTab, KeyedJob, SelectedResult};
use crate::render::algebra::{Matrices, NetAlgebra, NetTable, equation};
use crate::render::analysis::SetFamily;
use crate::render::marking::MarkingNotation;
use crate::render::table::{Table, TablePart};

#[derive(Default)]
pub struct Algebra {
    pub tables: KeyedJob<(), Arc<NetAlgebra>>,
    /// The answer for a target marking.
    pub answer: KeyedJob<(Vec<u64>, Options), Arc<Answer>>,
    /// The form's target as it was last read: its text, and its marking or what is wrong with it.
    target: Option<(String, Result<Vec<u64>, String>)>,
    /// The part of the open table that the user points at in this frame.
    pub pointed: Option<TablePart>,
}

impl Algebra {
    /// Starts, polls and drops the jobs. `text` is the target marking, and may be empty.
    pub(super) fn update(
        &mut self,
        ctx: &Context,
        model: &Arc<Model>,
        text: &str,
        options: Option<Options>,
        is_shown: bool,
    ) {
        self.tables.update(ctx, model, Some(()), is_shown, |model, (), _| Ok(Arc::new(NetAlgebra::of(model))));
        self.target.take_if(|(read, _)| read != text);
        if let Some(matrices) = self.matrices().filter(|_| self.target.is_none() && !text.trim().is_empty()) {
            self.target = Some((text.into(), matrices.equation.read_marking(text).map_err(|error| error.to_string())));
        }
        let question = self.target().map(Vec::from).zip(options);
        self.answer.update(ctx, model, question, is_shown, |model, (target, options), monitors| {
            StateEquation::of(model)?.solve(&target, &options, &monitors.on_stop).map(Arc::new)
        });
    }

    pub fn matrices(&self) -> Option<&Arc<Matrices>> {
        self.tables.result()?.matrices.as_ref().ok()
    }

    pub fn target(&self) -> Option<&[u64]> {
        self.target.as_ref()?.1.as_deref().ok()
    }

    pub fn target_error(&self) -> Option<&str> {
        self.target.as_ref()?.1.as_ref().err().map(String::as_str)
    }

    /// The marking that the net shows beside the state equation: the target, or else the initial one.
    pub fn shown_marking(&self) -> Option<&[u64]> {
        self.target().or(Some(&self.matrices()?.equation.incidence().tokens))
    }
}

impl Analysis {
    /// The table of the net that the pane shows.
    pub fn shown_net_table(&self) -> Option<NetTable> {
        if let Some(PaneView::Table(kind)) = self.pane_view() { Some(kind) } else { None }
    }

    /// Opens the state equation, with the form for a target marking.
    pub fn show_state_equation(&mut self) {
        self.tab = AnalysisTab::Structure;
        self.selected = None;
        self.show_view(PaneView::Table(NetTable::Equation));
    }

    /// A table of the net, with the parts lit that the user has selected.
    pub fn net_table(&self, kind: NetTable) -> Option<Table> {
        let algebra = self.algebra.tables.result()?;
        let table = match (kind, self.algebra.matrices().zip(self.algebra.target()), self.algebra.answer.result()) {
            (NetTable::Equation, Some((matrices, target)), Some(answer)) => {
                equation::target_table(matrices, target, answer)
            }
            (NetTable::Equation, Some((matrices, target)), None) => equation::table(matrices, target.to_vec(), None),
            _ => algebra.table(kind)?.clone(),
        };
        let lit = match self.selected {
            Some(SelectedResult::Part(selected, part)) if selected == kind => vec![part],
            Some(SelectedResult::Node(node)) => algebra.parts_of(kind, node),
            Some(SelectedResult::Set(family, index)) if kind != NetTable::Presets => {
                let set = self.structure.result().and_then(|structure| structure.minimal_sets(family).sets.get(index));
                // A T-semiflow has transitions. The sets of every other family have places.
                let part = if family == SetFamily::TransitionSemiflows { TablePart::Column } else { TablePart::Row };
                let parts = set.into_iter().flatten().map(|&(member, _)| part(member));
                parts
                    .map(|part| if kind == NetTable::Equation { equation::part_of_equation(part) } else { part })
                    .collect()
            }
            _ => Vec::new(),
        };
        Some(table.with_lit(lit))
    }

    /// The tables of the Structure tab, with the one in the pane first.
    pub(super) fn net_tables(&self) -> Vec<Table> {
        let kinds = self.algebra.tables.result().into_iter().flat_map(|algebra| &algebra.tables);
        let mut kinds: Vec<_> = kinds.map(|(kind, _)| *kind).collect();
        kinds.sort_by_key(|&kind| Some(kind) != self.shown_net_table());
        kinds.into_iter().filter_map(|kind| self.net_table(kind)).collect()
    }

    /// The elements of the part of the open table that the user points at, or else has selected.
    pub fn table_elements(&self) -> Option<Vec<Element>> {
        let kind = self.shown_net_table()?;
        let algebra = self.algebra.tables.result()?;
        match (self.algebra.pointed, self.selected) {
            (Some(part), _) => Some(algebra.elements(kind, part)),
            (_, Some(SelectedResult::Part(selected, part))) if selected == kind => Some(algebra.elements(kind, part)),
            (_, Some(SelectedResult::Node(node))) => match algebra.parts_of(kind, node)[..] {
                [part] => Some(algebra.elements(kind, part)),
                _ => Some(vec![node]),
            },
            _ => None,
        }
    }

    pub fn set_target(&mut self, text: String) {
        self.form.target_draft.clone_from(&text);
        self.form.target = text;
        self.selected = None;
    }

    /// Adds tokens to a place of the target, or removes some. With no target, this starts from the initial marking.
    pub fn change_target(&mut self, place: usize, tokens: i64, notation: MarkingNotation) {
        let Some((matrices, marking)) = self.algebra.matrices().zip(self.algebra.shown_marking()) else { return };
        let mut marking = marking.to_vec();
        marking[place] = marking[place].saturating_add_signed(tokens);
        self.set_target(equation::marking_text(matrices, &marking, notation));
    }
}
