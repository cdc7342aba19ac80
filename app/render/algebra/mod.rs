//! The tables that describe a net's arcs: its matrices, its presets and postsets, and its state equation. The window
//! and the command line share them.

pub mod equation;
mod matrices;
mod presets;

use std::sync::Arc;

use petrichor_engine::model::{Model, Refusal};
use petrichor_engine::net::Element;
use petrichor_engine::state_equation::StateEquation;
use strum::{EnumIter, IntoEnumIterator};

use super::table::{Table, TablePart};
pub use matrices::{Matrices, Matrix};
pub use presets::{Presets, Relation};

/// One of the tables of a net.
#[derive(Clone, Copy, Debug, PartialEq, Eq, EnumIter)]
pub enum NetTable {
    Incidence,
    Pre,
    Post,
    Read,
    Inhibitor,
    Presets,
    Equation,
}

impl NetTable {
    pub fn title(self) -> &'static str {
        match self {
            Self::Incidence => "Incidence matrix",
            Self::Pre => "Pre matrix",
            Self::Post => "Post matrix",
            Self::Read => "Read arcs",
            Self::Inhibitor => "Inhibitor arcs",
            Self::Presets => "Presets and postsets",
            Self::Equation => equation::TITLE,
        }
    }

    fn matrix(self) -> Option<Matrix> {
        match self {
            Self::Incidence => Some(Matrix::Incidence),
            Self::Pre => Some(Matrix::Pre),
            Self::Post => Some(Matrix::Post),
            Self::Read => Some(Matrix::Read),
            Self::Inhibitor => Some(Matrix::Inhibitor),
            Self::Presets | Self::Equation => None,
        }
    }
}

pub struct NetAlgebra {
    pub presets: Arc<Presets>,
    /// A colored net has matrices only if it can be unfolded.
    pub matrices: Result<Arc<Matrices>, Refusal>,
    /// The tables that say something of this net. That of the state equation is for the initial marking.
    pub tables: Vec<(NetTable, Table)>,
}

impl NetAlgebra {
    pub fn of(model: &Arc<Model>) -> Self {
        let matrices = Matrices::of(model).map(Arc::new);
        let mut algebra = Self { presets: Arc::new(Presets::of(model)), matrices, tables: Vec::new() };
        let is_wanted = |kind: &NetTable| match (kind.matrix(), &algebra.matrices) {
            (Some(matrix @ (Matrix::Read | Matrix::Inhibitor)), Ok(matrices)) => matrices.has_entries(matrix),
            _ => true,
        };
        let tables = NetTable::iter().filter(is_wanted).filter_map(|kind| Some((kind, algebra.build(kind).ok()?)));
        algebra.tables = tables.collect();
        algebra
    }

    /// Makes a table, even if all its entries are 0.
    pub fn build(&self, kind: NetTable) -> Result<Table, Refusal> {
        if kind == NetTable::Presets {
            return Ok(self.presets.table(kind.title()));
        }
        let matrices = self.matrices.as_ref().map_err(Refusal::clone)?;
        Ok(match kind.matrix() {
            Some(matrix) => matrices.table(matrix, kind.title()),
            None => {
                let incidence = matrices.equation.incidence();
                equation::table(matrices, incidence.tokens.clone(), Some(vec![0; incidence.transitions.len()]))
            }
        })
    }

    pub fn table(&self, kind: NetTable) -> Option<&Table> {
        self.tables.iter().find(|(own, _)| *own == kind).map(|(_, table)| table)
    }

    pub fn equation(&self) -> Option<&StateEquation> {
        self.matrices.as_ref().ok().map(|matrices| &matrices.equation)
    }

    /// The nodes and arcs of the net that a part of a table stands for.
    pub fn elements(&self, kind: NetTable, part: TablePart) -> Vec<Element> {
        let (matrices, matrix, part) = match (&self.matrices, kind.matrix(), equation::part_of_matrix(part)) {
            _ if kind == NetTable::Presets => return self.presets.elements(part),
            (Ok(matrices), Some(matrix), _) => (matrices, matrix, part),
            (Ok(matrices), None, Some(part)) => (matrices, Matrix::Incidence, part),
            _ => return Vec::new(),
        };
        matrices.elements(matrix, part, &self.presets)
    }

    /// The row or the column of a node in a table. A colored node has one for each of its copies.
    pub fn parts_of(&self, kind: NetTable, node: Element) -> Vec<TablePart> {
        let parts = match &self.matrices {
            _ if kind == NetTable::Presets => {
                return self.presets.row_of(node).map(TablePart::Row).into_iter().collect();
            }
            Ok(matrices) => matrices.parts_of(node),
            Err(_) => Vec::new(),
        };
        if kind == NetTable::Equation { parts.into_iter().map(equation::part_of_equation).collect() } else { parts }
    }
}
