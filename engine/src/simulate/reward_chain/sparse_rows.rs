//! The rows of a sparse matrix in compressed form, for Gauss-Seidel sweeps over a chain.

use crate::numeric::markov::state_reduction::RowEntry;

#[derive(Default)]
pub(in crate::simulate) struct SparseRows {
    entries: Vec<RowEntry>,
    /// For each row, the end of its entries. They start where those of the row before it end.
    ends: Vec<usize>,
}

impl SparseRows {
    pub fn push(&mut self, row: impl IntoIterator<Item = RowEntry>) {
        self.entries.extend(row);
        self.ends.push(self.entries.len());
    }

    /// The work of multiplying every row once, which is the number of entries and rows.
    pub fn work(&self) -> usize {
        self.entries.len() + self.ends.len()
    }

    /// The scalar product of a row and a vector.
    #[inline]
    pub fn product(&self, row: usize, vector: &[f64]) -> f64 {
        let start = row.checked_sub(1).map_or(0, |before| self.ends[before]);
        self.entries[start..self.ends[row]].iter().map(|entry| entry.value * vector[entry.state as usize]).sum()
    }
}
