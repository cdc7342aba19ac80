//! The state equation of the token game's position.

use std::sync::Arc;

use petrichor_engine::game::Game;
use petrichor_engine::net::Element;
use petrichor_engine::state_equation::Position;

use super::Player;
use crate::render::algebra::{Matrices, NetAlgebra, NetTable, equation};
use crate::render::table::{Table, TablePart};

/// The equation at one position of the game. The game's thread makes it.
pub struct LiveEquation {
    algebra: Arc<NetAlgebra>,
    pub matrices: Arc<Matrices>,
    pub position: Position,
    /// The table, in which the column of the transition that has just fired is lit.
    table: Table,
}

impl LiveEquation {
    /// Returns the reason if the net has no state equation.
    pub(super) fn of(algebra: &Arc<NetAlgebra>, game: &Game) -> Result<Self, String> {
        let matrices = algebra.matrices.clone();
        let matrices = matrices.map_err(|refusal| format!("There is no state equation, because of {refusal}."))?;
        let position = matrices.equation.position(game);
        let fired = position.last.map(|transition| equation::part_of_equation(TablePart::Column(transition)));
        let table = equation::table(&matrices, position.marking.clone(), Some(position.counts.clone())).with_lit(fired);
        // The columns are measured here, so that the window need not do it at each step.
        table.widths();
        Ok(Self { algebra: algebra.clone(), matrices, position, table })
    }
}

/// What the user has asked of the state equation.
#[derive(Default)]
pub struct EquationPane {
    pub is_shown: bool,
    /// The part of the table that the user points at in this frame.
    pub pointed: Option<TablePart>,
    pub selected: Option<TablePart>,
}

impl Player {
    /// The state equation or the reason why there is none, while it is shown.
    pub fn equation(&self) -> Option<&Result<LiveEquation, String>> {
        self.live_equation.as_ref().filter(|_| self.equation_pane.is_shown)
    }

    pub fn equation_table(&self) -> Option<Table> {
        Some(self.equation()?.as_ref().ok()?.table.clone().with_lit(self.equation_pane.selected))
    }

    /// The elements of the part of the table that the user points at, or else has selected.
    pub(super) fn equation_elements(&self) -> Vec<Element> {
        match (self.equation(), self.equation_pane.pointed.or(self.equation_pane.selected)) {
            (Some(Ok(live)), Some(part)) => live.algebra.elements(NetTable::Equation, part),
            _ => Vec::new(),
        }
    }
}
