//! The rates of a small net in one common form, so that a SIMD vector computes four at once.
//!
//! In the [`DenseTable`], a row is a transition and a column is a quantity such as the tokens of a place. Each rate has
//! its own copies of the columns that it reads. A firing changes (*shifts*) the copies as it changes the columns, so no
//! gather instruction is needed. The rows form four *blocks*, and a *layer* holds one row of each block: cell `block`
//! of layer `layer` is row `block * depth + layer`, where the *depth* is the number of layers.

use pulp::Simd;

use super::TransitionRate;
use super::table::{DenseTable, Quad};
use super::vector::{Cells, Vector};

/// The five operands of an enabling degree, which is `min(terms[0] * terms[1], terms[2], terms[3], terms[4], servers)`,
/// but not below 0. Each holds the values for the four rows of a layer.
pub(super) type Terms = [Quad; 5];

/// The operands of the rates of one layer, in the current marking.
#[derive(Clone, Copy)]
pub(super) struct RateLayer {
    rates: Quad,
    servers: Quad,
    terms: Terms,
}

/// The cumulative rates of one marking. `BLOCKS` is 4, or 2 for a table of at most two rows.
#[derive(Clone, Copy)]
pub(super) struct CumulativeRates<S, const DEPTH: usize, const BLOCKS: usize> {
    /// The sum of the rates up to and including each row.
    layers: [Vector<S, 4>; DEPTH],
    /// The total rate, in the cell of every block.
    totals: Vector<S, 4>,
    /// The number of enabled transitions, in the first cell.
    pub notices: Vector<S, 4>,
}

/// The rate constant, the servers and the column of each term, for every row that has a rate law.
fn laws(table: &DenseTable) -> impl Iterator<Item = (f64, f64, [Option<u8>; 5])> {
    let singles =
        table.singles.iter().map(|law| (law.rate, law.servers, [Some(law.columns[0]), None, None, None, None]));
    let products = table.products.iter().map(|law| {
        let [a, b] = law.columns.map(Some);
        (law.rate, f64::INFINITY, [a, b, None, None, None])
    });
    let joins = table.joins.iter().map(|law| {
        let [a, b, c, d] = law.columns.map(Some);
        (law.rate, law.servers, [a, None, b, c, d])
    });
    singles.chain(products).chain(joins)
}

/// Sets each term that has a column to `value(column)`.
fn fill(table: &DenseTable, layers: &mut [Terms], value: impl Fn(usize) -> f64) {
    for (row, (_, _, columns)) in laws(table).enumerate() {
        for (term, column) in layers[row % table.depth()].iter_mut().zip(columns) {
            if let Some(column) = column {
                term.0[row / table.depth()] = value(column.into());
            }
        }
    }
}

/// What the firing of a row adds to the terms, layer by layer.
pub(super) fn shifts(table: &DenseTable, row: usize) -> Vec<Terms> {
    let mut layers = vec![[Quad::ZERO; 5]; table.depth()];
    fill(table, &mut layers, |column| table.shift(row, column));
    layers
}

/// The operands of all rates, given the value of each column. The irregular rates, which fit no rate law, are 0 until
/// they are [set](set_irregular).
pub(super) fn layers(table: &DenseTable, values: &[f64]) -> Box<[RateLayer]> {
    let depth = table.depth();
    let unlimited = Cells([f64::INFINITY; 4]);
    // A term without a column must have no effect: it is 1 in the product, and infinite in the minimum. The first term
    // is 0, which disables the cells that hold no row.
    let mut terms = vec![[Quad::ZERO, Cells([1.0; 4]), unlimited, unlimited, unlimited]; depth];
    fill(table, &mut terms, |column| values[column]);
    let mut layers: Box<[_]> =
        terms.into_iter().map(|terms| RateLayer { rates: Quad::ZERO, servers: unlimited, terms }).collect();
    for (row, (rate, servers, _)) in laws(table).enumerate() {
        layers[row % depth].rates.0[row / depth] = rate;
        layers[row % depth].servers.0[row / depth] = servers;
    }
    layers
}

/// Sets the rate of the transition at `position` in [`DenseTable::irregular`].
#[inline]
pub(super) fn set_irregular(layers: &mut [RateLayer], table: &DenseTable, position: usize, current: TransitionRate) {
    let row = table.transitions.len() - table.irregular.len() + position;
    let depth = layers.len();
    let layer = &mut layers[row % depth];
    // The whole rate is the rate constant, and the enabling degree is 1 or 0.
    layer.rates.0[row / depth] = current.rate;
    layer.terms[0].0[row / depth] = current.notices;
}

impl RateLayer {
    /// Shifts the terms, and returns the enabling degrees.
    #[inline(always)]
    fn shift<S: Simd, const JOINS: bool>(&mut self, simd: S, shifts: &Terms) -> Vector<S, 4> {
        let mut terms = [Vector::splat(simd, 0.0); 5];
        for term in 0..if JOINS { 5 } else { 2 } {
            terms[term] = self.terms[term].with_simd(simd) + shifts[term].with_simd(simd);
            self.terms[term] = terms[term].cells;
        }
        let servers = self.servers.with_simd(simd);
        if !JOINS {
            return servers.min(terms[0] * terms[1]);
        }
        servers.min(terms[2]).min(terms[3].min(terms[4])).min(terms[0] * terms[1]).max(Vector::splat(simd, 0.0))
    }
}

#[inline(always)]
fn swap_neighbors<S: Simd>(simd: S, vector: Vector<S, 4>) -> Vector<S, 4> {
    let [a, b, c, d] = vector.cells.0;
    Cells([b, a, d, c]).with_simd(simd)
}

#[inline(always)]
fn swap_pairs<S: Simd>(simd: S, vector: Vector<S, 4>) -> Vector<S, 4> {
    let [a, b, c, d] = vector.cells.0;
    Cells([c, d, a, b]).with_simd(simd)
}

impl<S: Simd, const DEPTH: usize, const BLOCKS: usize> CumulativeRates<S, DEPTH, BLOCKS> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        let zero = Vector::splat(simd, 0.0);
        Self { layers: [zero; DEPTH], totals: zero, notices: zero }
    }

    /// Shifts the terms and adds up the rates. `JOINS` may be false if the table has no [joins](DenseTable::joins), and
    /// then only the first two terms are used.
    ///
    /// The rates are summed within each block, then within each pair of blocks, and last across the pairs.
    #[inline(always)]
    pub fn after_shift<const JOINS: bool>(simd: S, operands: &mut [RateLayer; DEPTH], shifts: &[Terms; DEPTH]) -> Self {
        let one = Vector::splat(simd, 1.0);
        let mut layers = [one; DEPTH];
        let mut notices = one;
        for layer in 0..DEPTH {
            let enabling_degrees = operands[layer].shift::<S, JOINS>(simd, &shifts[layer]);
            let rates = operands[layer].rates.with_simd(simd) * enabling_degrees;
            layers[layer] = if layer == 0 { rates } else { layers[layer - 1] + rates };
            notices = if layer == 0 { enabling_degrees.min(one) } else { notices + enabling_degrees.min(one) };
        }

        let [a, _, c, _] = layers[DEPTH - 1].cells.0;
        let pairs = layers[DEPTH - 1] + swap_neighbors(simd, layers[DEPTH - 1]);
        let [ab, ba, ..] = pairs.cells.0;
        for layer in &mut layers {
            *layer = Cells([0.0, 0.0, ab, ba]).with_simd(simd) + (Cells([0.0, a, 0.0, c]).with_simd(simd) + *layer);
        }
        let notices = notices + swap_neighbors(simd, notices);
        if BLOCKS == 2 {
            // Only the first row is ever compared, and its sum is its own rate.
            return Self { layers: [Vector::splat(simd, a); DEPTH], totals: pairs, notices };
        }
        Self { layers, totals: pairs + swap_pairs(simd, pairs), notices: notices + swap_pairs(simd, notices) }
    }

    #[inline(always)]
    pub fn total(&self) -> f64 {
        self.totals.cells.0[0]
    }

    /// The first row whose cumulative rate exceeds `fraction` of the total.
    #[inline(always)]
    pub fn pick(&self, simd: S, fraction: f64) -> usize {
        if BLOCKS == 2 {
            return usize::from(self.layers[0].cells.0[0] <= fraction * self.total());
        }
        let targets = Vector::splat(simd, fraction) * self.totals;
        let mut passed = 0;
        for layer in self.layers {
            passed += layer.is_at_most(targets).set_cells();
        }
        passed
    }
}
