//! The matrices of a net, with a row for each place and a column for each transition. A colored net is unfolded.

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;
use petrichor_engine::expr::is_literal;
use petrichor_engine::model::{Model, Refusal};
use petrichor_engine::net::Element;
use petrichor_engine::state_equation::StateEquation;
use petrichor_engine::structure::Connection;

use super::presets::{Presets, Relation};
use crate::render::table::{Cell, Table, TablePart};

/// The entry for a weight that depends on the marking.
pub(super) const VARYING: &str = "?";

pub(super) const UNFOLDED: &str = "The net is unfolded: a row for each color, and a column for each binding.";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Matrix {
    Incidence,
    Pre,
    Post,
    Read,
    Inhibitor,
}

impl Matrix {
    fn symbol(self) -> &'static str {
        match self {
            Self::Incidence => "C",
            Self::Pre => "Pre",
            Self::Post => "Post",
            Self::Read => "Read",
            Self::Inhibitor => "Inh",
        }
    }

    /// The entry for the arcs between a place and a transition. It is `None` if it depends on the marking.
    pub fn entry(self, arcs: &Connection) -> Option<i128> {
        let never_resets = arcs.resets == Some(false);
        match self {
            Self::Incidence => Some(Self::Post.entry(arcs)? - Self::Pre.entry(arcs)?),
            Self::Pre => arcs.pre.filter(|_| never_resets).map(i128::from),
            Self::Post => arcs.post.map(i128::from),
            Self::Read => arcs.read.map(i128::from),
            Self::Inhibitor => arcs.inhibitor.map(i128::from),
        }
    }

    /// Whether this matrix counts the arcs that relate a place to a transition in this way.
    fn counts(self, relation: Relation) -> bool {
        match relation {
            Relation::Preset => matches!(self, Self::Incidence | Self::Post),
            Relation::Postset | Relation::Reset => matches!(self, Self::Incidence | Self::Pre),
            Relation::Read => self == Self::Read,
            Relation::Inhibitor => self == Self::Inhibitor,
        }
    }

    /// Whether an entry stands for any arc. In the incidence matrix, a self-loop does so with a 0.
    fn has_arcs(self, arcs: &Connection) -> bool {
        match self {
            Self::Incidence => Self::Pre.has_arcs(arcs) || Self::Post.has_arcs(arcs),
            _ => self.entry(arcs) != Some(0),
        }
    }
}

pub struct Matrices {
    pub equation: StateEquation,
    /// They are sorted by transition, and then by place.
    pub connections: Vec<Connection>,
}

impl Matrices {
    pub(super) fn of(model: &Arc<Model>) -> Result<Self, Refusal> {
        Ok(Self { equation: StateEquation::of(model)?, connections: Connection::all(model)? })
    }

    pub(super) fn has_entries(&self, matrix: Matrix) -> bool {
        self.connections.iter().any(|arcs| matrix.has_arcs(arcs))
    }

    pub fn place_name(&self, place: usize) -> &str {
        &self.equation.incidence().places[place].0
    }

    pub fn transition_name(&self, transition: usize) -> &str {
        &self.equation.incidence().transitions[transition].0
    }

    pub(super) fn cell(&self, matrix: Matrix, place: usize, transition: usize) -> Cell {
        let found = self.connections.binary_search_by_key(&(transition, place), |arcs| (arcs.transition, arcs.place));
        let Ok(index) = found else { return Cell::Integer(0) };
        let arcs = &self.connections[index];
        match matrix.entry(arcs) {
            Some(entry) => Cell::Integer(entry),
            None if matrix == Matrix::Pre && arcs.resets == Some(true) => match arcs.pre {
                Some(0) => "all".into(),
                Some(needed) => format!("all ≥ {needed}").into(),
                None => VARYING.into(),
            },
            None => VARYING.into(),
        }
    }

    pub(super) fn table(self: &Arc<Self>, matrix: Matrix, title: &str) -> Table {
        let incidence = self.equation.incidence();
        let [places, transitions, cells] = [self.clone(), self.clone(), self.clone()];
        let table = Table::matrix(
            title,
            incidence.places.len(),
            incidence.transitions.len(),
            move |place| places.place_name(place).into(),
            move |transition| transitions.transition_name(transition).into(),
            move |place, transition| cells.cell(matrix, place, transition),
        );
        table.with_symbol(matrix.symbol()).with_note(self.note(matrix))
    }

    /// Says what a matrix shows, and what it leaves out of this net.
    fn note(&self, matrix: Matrix) -> String {
        let meaning = match matrix {
            Matrix::Incidence => "C = Post − Pre: what a firing adds to each place.",
            Matrix::Pre => "What a firing needs and takes from each place.",
            Matrix::Post => "What a firing gives to each place.",
            Matrix::Read => "What a transition needs in each place, and does not take.",
            Matrix::Inhibitor => "A transition needs fewer tokens than this in each place. 0 is no arc.",
        };
        let any = |test: &dyn Fn(&Connection) -> bool| self.connections.iter().any(test);
        let has_resets = any(&|arcs| arcs.resets == Some(true));
        let varies = any(&|arcs| self.cell(matrix, arcs.place, arcs.transition) == VARYING.into());
        let has_loops = any(&|arcs| arcs.pre != Some(0) && arcs.post != Some(0));
        let model = self.equation.model();
        let net = model.net();
        let omissions = [
            (self.has_entries(Matrix::Read), "read arcs"),
            (self.has_entries(Matrix::Inhibitor), "inhibitor arcs"),
            (net.places.iter().any(|place| place.capacity.is_some()), "capacities"),
            (
                !model.is_colored() && net.transitions.iter().any(|transition| !is_literal(&transition.guard, "true")),
                "guards",
            ),
            (model.has_fluid(), "reservoirs"),
        ];
        let omitted = omissions.iter().filter(|(applies, _)| *applies).map(|(_, what)| what).join(", ");
        let is_incidence = matrix == Matrix::Incidence;
        let sentences = [
            (true, meaning),
            (is_incidence && has_loops, "The two arcs of a self-loop offset each other."),
            (matrix == Matrix::Pre && has_resets, "A reset arc takes all."),
            (varies && is_incidence && has_resets, "A ? depends on the marking, as with a reset arc."),
            (varies && !(is_incidence && has_resets), "A ? depends on the marking."),
            (model.is_colored(), UNFOLDED),
            (!omitted.is_empty() && (is_incidence || matrix == Matrix::Pre), &format!("Left out: {omitted}.")),
        ];
        sentences.iter().filter(|(applies, _)| *applies).map(|(_, sentence)| sentence).join(" ")
    }

    /// The node of a row or a column, or the two of a cell, with the arcs that its entries stand for.
    pub(super) fn elements(&self, matrix: Matrix, part: TablePart, presets: &Presets) -> Vec<Element> {
        let incidence = self.equation.incidence();
        let place = |row: usize| Some(Element::Place(incidence.places.get(row)?.1));
        let transition = |column: usize| Some(Element::Transition(incidence.transitions.get(column)?.1));
        let is_in_part = |arcs: &&Connection| {
            part.row().is_none_or(|row| row == arcs.place)
                && part.column().is_none_or(|column| column == arcs.transition)
        };
        let entries = self.connections.iter().filter(is_in_part).filter(|arcs| matrix.has_arcs(arcs));
        let pairs: BTreeSet<_> =
            entries.filter_map(|arcs| place(arcs.place).zip(transition(arcs.transition))).collect();

        let mut elements: Vec<_> =
            part.row().and_then(place).into_iter().chain(part.column().and_then(transition)).collect();
        for place in pairs.iter().map(|&(place, _)| place).dedup() {
            let links = presets.links(place).iter().filter(|link| matrix.counts(link.relation));
            elements
                .extend(links.filter(|link| pairs.contains(&(place, link.other))).map(|link| Element::Arc(link.arc)));
        }
        elements
    }

    pub(super) fn parts_of(&self, node: Element) -> Vec<TablePart> {
        match node {
            Element::Place(place) => self.equation.copies_of(place).map(TablePart::Row).collect(),
            Element::Transition(transition) => {
                let copies = self.equation.incidence().transitions.iter().positions(|copy| copy.1 == transition);
                copies.map(TablePart::Column).collect()
            }
            _ => Vec::new(),
        }
    }
}
