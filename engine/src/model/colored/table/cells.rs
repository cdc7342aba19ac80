//! Allocates the cells of a table, and records how they depend on each other.
//!
//! A *counter* is a cell that holds a sum of other cells with whole coefficients, such as the total tokens of a place.
//! Each firing shifts it by a constant, so it is never evaluated. A *derived* cell holds any other formula.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::DerivedCell;
use crate::expr::{Formula, Operator};

/// The largest coefficient of a counter. Times the size of a class, it is still exact in an `f64`.
const MAX_COEFFICIENT: f64 = (1 << 20) as f64;

/// A sum of up to this many terms is evaluated as one formula. A longer one is updated term by term.
const MAX_INLINE_TERMS: usize = 4;

#[derive(Default)]
struct Cell {
    /// The counters that include the cell, each with its coefficient there.
    counters: SmallVec<[(u32, f64); 2]>,
    /// How many more readers the cell may get.
    readers_left: u32,
    is_derived: bool,
}

/// A sum whose terms are being collected.
#[derive(Default)]
pub(super) struct TermSum {
    constant: f64,
    /// Cells, each with its coefficient.
    linear: Vec<(u32, f64)>,
    others: Vec<Formula>,
}

pub(super) struct Cells {
    /// The value of each cell in the initial marking, or 0 for a derived cell.
    pub initial: Vec<f64>,
    cells: Vec<Cell>,
    /// The cells that always hold 0, 1 and infinity.
    pub zero: u32,
    pub one: u32,
    pub unlimited: u32,
    pub derived: Vec<DerivedCell>,
    /// The number of terms of each sum that is updated term by term.
    pub sums: Vec<usize>,
    /// The maximum number of bundles and derived cells that read one cell.
    max_readers: u32,
    /// The positions in `derived` of the formulas that read each list of cells.
    by_inputs: FxHashMap<Vec<usize>, Vec<usize>>,
    /// Each counter, by the bits of its constant and of its coefficients.
    counters: FxHashMap<(u64, Vec<(u32, u64)>), u32>,
}

impl Cells {
    /// Starts with a cell for each slot of the state vector.
    pub fn new(slots: &[f64], max_readers: u32) -> Self {
        let mut cells = Self {
            initial: Vec::new(),
            cells: Vec::new(),
            zero: 0,
            one: 0,
            unlimited: 0,
            derived: Vec::new(),
            sums: Vec::new(),
            max_readers,
            by_inputs: FxHashMap::default(),
            counters: FxHashMap::default(),
        };
        for &value in slots {
            cells.add(value);
        }
        cells.zero = cells.add_constant(0.0);
        cells.one = cells.add_constant(1.0);
        cells.unlimited = cells.add_constant(f64::INFINITY);
        cells
    }

    fn add(&mut self, initial: f64) -> u32 {
        self.initial.push(initial);
        self.cells.push(Cell { readers_left: self.max_readers, ..Cell::default() });
        self.cells.len() as u32 - 1
    }

    fn add_constant(&mut self, value: f64) -> u32 {
        let cell = self.add(value);
        self.cells[cell as usize].readers_left = u32::MAX;
        cell
    }

    /// Adds a cell that counts tokens or members. `slots` lists what each of them adds to slots of the state vector.
    pub fn add_count(&mut self, initial: f64, slots: impl IntoIterator<Item = (u32, f64)>) -> u32 {
        let cell = self.add(initial);
        self.cells[cell as usize].counters.extend(slots);
        cell
    }

    /// Counts one more reader of each cell. Returns `None` if one has too many.
    pub fn add_reader(&mut self, cells: impl IntoIterator<Item = usize>) -> Option<()> {
        for cell in cells {
            self.cells[cell].readers_left = self.cells[cell].readers_left.checked_sub(1)?;
        }
        Some(())
    }

    pub fn is_constant(&self, cell: u32) -> bool {
        [self.zero, self.one, self.unlimited].contains(&cell)
    }

    /// A cell that holds a formula of cells. Equal formulas share it.
    pub fn holding(&mut self, formula: Formula) -> Option<u32> {
        if let Formula::Slot(cell) = formula {
            return Some(cell as u32);
        }
        let inputs = formula.slots();
        let mut similar = self.by_inputs.get(&inputs).into_iter().flatten().map(|&position| &self.derived[position]);
        if let Some(known) = similar.find(|known| known.formula == formula) {
            return Some(known.cell);
        }
        self.add_reader(inputs.iter().copied())?;
        self.by_inputs.entry(inputs).or_default().push(self.derived.len());
        let cell = self.add(0.0);
        self.derive(cell, formula, None);
        Some(cell)
    }

    fn derive(&mut self, cell: u32, formula: Formula, term: Option<(usize, usize)>) {
        self.cells[cell as usize].is_derived = true;
        self.derived.push(DerivedCell { formula, cell, term });
    }

    /// Adds the product of `value` and some counts to a sum. Each count is a cell less a constant.
    pub fn add_term(&self, sum: &mut TermSum, counts: &[(u32, f64)], value: Formula) {
        match (counts, value) {
            (_, Formula::Constant(0.0)) => {}
            ([], Formula::Constant(value)) => sum.constant += value,
            ([], Formula::Slot(cell)) if !self.cells[cell].is_derived => sum.linear.push((cell as u32, 1.0)),
            (&[(cell, less)], Formula::Constant(value)) if less == 0.0 || is_coefficient(value) => {
                sum.linear.push((cell, value));
                sum.constant -= if less == 0.0 { 0.0 } else { less * value };
            }
            ([], value) => sum.others.push(value),
            (_, value) => {
                let count = |&(cell, less): &(u32, f64)| {
                    Formula::Slot(cell as usize).join(Operator::Subtract, Formula::Constant(less))
                };
                sum.others.push(multiple(Formula::join_all(Operator::Multiply, 1.0, counts.iter().map(count)), value));
            }
        }
    }

    /// A formula for the value of a sum, which is quick to evaluate however many terms the sum has.
    pub fn total(&mut self, sum: TermSum) -> Formula {
        let terms = self.terms(sum);
        if terms.len() <= MAX_INLINE_TERMS {
            return Formula::sum(terms);
        }
        let cell = self.add(0.0);
        self.derive_sum(cell, terms);
        Formula::Slot(cell as usize)
    }

    /// Makes a slot of the state vector hold a sum.
    pub fn define(&mut self, slot: usize, sum: TermSum) {
        if sum.others.is_empty() && is_whole(sum.constant) && sum.linear.iter().all(|&(_, value)| is_coefficient(value))
        {
            self.count_in(slot as u32, sum.constant, &sum.linear);
        } else {
            let terms = self.terms(sum);
            self.derive_sum(slot as u32, terms);
        }
    }

    fn derive_sum(&mut self, cell: u32, terms: Vec<Formula>) {
        self.sums.push(terms.len());
        for (position, term) in terms.into_iter().enumerate() {
            self.derive(cell, term, Some((self.sums.len() - 1, position)));
        }
    }

    /// The terms of a sum, with all linear ones replaced by a few counters.
    fn terms(&mut self, TermSum { mut constant, linear, mut others }: TermSum) -> Vec<Formula> {
        // A fraction would let rounding errors accumulate in a counter. So the cells with the same fractional
        // coefficient get a counter of their own, which is multiplied afterward.
        let mut whole = Vec::new();
        let mut by_coefficient = BTreeMap::<u64, Vec<_>>::new();
        for (cell, value) in linear {
            match is_coefficient(value) {
                true => whole.push((cell, value)),
                false => by_coefficient.entry(value.to_bits()).or_default().push((cell, 1.0)),
            }
        }
        for (bits, cells) in by_coefficient {
            others.push(multiple(
                Formula::Slot(self.counter(0.0, &cells) as usize),
                Formula::Constant(f64::from_bits(bits)),
            ));
        }
        if !whole.is_empty() {
            let offset = if is_whole(constant) { std::mem::take(&mut constant) } else { 0.0 };
            others.push(Formula::Slot(self.counter(offset, &whole) as usize));
        }
        others.extend((constant != 0.0).then_some(Formula::Constant(constant)));
        others
    }

    /// A cell that holds a whole constant plus some cells with whole coefficients.
    pub fn counter(&mut self, constant: f64, terms: &[(u32, f64)]) -> u32 {
        if let (0.0, &[(cell, 1.0)]) = (constant, terms) {
            return cell;
        }
        let key = (constant.to_bits(), terms.iter().map(|&(cell, value)| (cell, value.to_bits())).collect());
        if let Some(&known) = self.counters.get(&key) {
            return known;
        }
        let counter = self.add(0.0);
        self.count_in(counter, constant, terms);
        self.counters.insert(key, counter);
        counter
    }

    fn count_in(&mut self, counter: u32, constant: f64, terms: &[(u32, f64)]) {
        self.initial[counter as usize] = constant;
        for &(cell, coefficient) in terms {
            self.initial[counter as usize] += coefficient * self.initial[cell as usize];
            self.cells[cell as usize].counters.push((counter, coefficient));
        }
    }

    /// Extends a list of cells and their shifts by the shifts of the counters that include them. Then sorts the list
    /// and adds up the shifts of each cell.
    pub fn complete_shifts(&self, shifts: &mut Vec<(u32, f64)>) {
        let mut done = 0;
        while let Some(&(cell, amount)) = shifts.get(done) {
            let counters = self.cells[cell as usize].counters.iter();
            shifts.extend(counters.map(|&(counter, coefficient)| (counter, coefficient * amount)));
            done += 1;
        }
        shifts.sort_unstable_by_key(|&(cell, _)| cell);
        shifts.dedup_by(|next, kept| {
            kept.1 += if next.0 == kept.0 { next.1 } else { 0.0 };
            next.0 == kept.0
        });
    }
}

/// The formula `count * value`. It is 0 where the count is 0, even if the value is undefined there.
fn multiple(count: Formula, value: Formula) -> Formula {
    let is_finite = value.is_always_finite();
    let product = count.clone().join(Operator::Multiply, value);
    if is_finite { product } else { product.when(count) }
}

/// Whether a number is an integer that is far from the limit of exact integers.
fn is_whole(value: f64) -> bool {
    value.fract() == 0.0 && value.abs() <= MAX_COEFFICIENT * MAX_COEFFICIENT
}

fn is_coefficient(value: f64) -> bool {
    value.fract() == 0.0 && value.abs() <= MAX_COEFFICIENT
}
