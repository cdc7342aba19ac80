//! Farkas's algorithm on sparse rows: each column is cancelled by adding rows of opposite sign.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The most entries that are read or written, which bounds both time and memory.
pub(super) const MAX_WORK: usize = 60_000_000;
const MAX_ROWS: usize = 500_000;

/// The entries that are not 0, in the order of their indices.
pub(super) type Sparse = Vec<(usize, i64)>;

/// A sum of rows of the matrix.
struct Row {
    weights: Sparse,
    entries: Sparse,
}

struct Table {
    /// `None` once it has been used up.
    rows: Vec<Option<Row>>,
    /// The rows that have an entry in each column, and those whose weights start at each index. Used ones linger.
    by_column: Vec<Vec<usize>>,
    by_start: Vec<Vec<usize>>,
    /// How many entries of each column are negative, and how many positive.
    signs: Vec<[i64; 2]>,
    /// How many weights the rows in each column have.
    sizes: Vec<i64>,
    /// Columns by the cost of cancelling them. Outdated costs linger.
    queue: BinaryHeap<Reverse<([i64; 2], usize)>>,
    marked: Vec<bool>,
    work: usize,
    budget: usize,
}

/// The sums of `rows` that vanish, with weights above 0 on as few rows as can be, and whether those are all.
/// A row that is `None` is in no sum.
pub(super) fn minimal(rows: Vec<Option<Sparse>>, columns: usize, budget: usize) -> (Vec<Vec<(usize, u64)>>, bool) {
    let mut table = Table {
        rows: Vec::new(),
        by_column: vec![Vec::new(); columns],
        by_start: vec![Vec::new(); rows.len()],
        signs: vec![[0; 2]; columns],
        sizes: vec![0; columns],
        queue: BinaryHeap::new(),
        marked: vec![false; rows.len()],
        work: 0,
        budget,
    };
    for (index, entries) in rows.into_iter().enumerate() {
        entries.into_iter().for_each(|entries| table.add(Row { weights: vec![(index, 1)], entries }));
    }
    let complete = table.cancel_all().is_some();
    let vanishing = table.rows.into_iter().flatten().filter(|row| row.entries.is_empty());
    let unsigned = |row: Row| row.weights.into_iter().map(|(index, weight)| (index, weight as u64)).collect();
    let mut found: Vec<Vec<_>> = vanishing.map(unsigned).collect();
    found.sort_unstable();
    (found, complete)
}

impl Table {
    /// The rows that it would add. Of equal columns the one with short rows goes first, or a ring would take quadratic time.
    fn cost(&self, column: usize) -> [i64; 2] {
        let [negative, positive] = self.signs[column];
        [negative * positive - negative - positive, self.sizes[column]]
    }

    fn count(&mut self, row: &Row, change: i64) {
        // An entry of the queue is far dearer than one that is only read.
        self.work += row.weights.len() + 16 * row.entries.len();
        for &(column, entry) in &row.entries {
            self.signs[column][usize::from(entry > 0)] += change;
            self.sizes[column] += change * row.weights.len() as i64;
            self.queue.push(Reverse((self.cost(column), column)));
        }
    }

    fn add(&mut self, row: Row) {
        self.count(&row, 1);
        row.entries.iter().for_each(|&(column, _)| self.by_column[column].push(self.rows.len()));
        self.by_start[row.weights[0].0].push(self.rows.len());
        self.rows.push(Some(row));
    }

    /// `None` if the work or the numbers grow too large.
    fn cancel_all(&mut self) -> Option<()> {
        while let Some(Reverse((cost, column))) = self.queue.pop() {
            if cost == self.cost(column) && self.signs[column] != [0; 2] {
                self.cancel(column)?;
            }
        }
        Some(())
    }

    fn cancel(&mut self, column: usize) -> Option<()> {
        let entry = |id: usize| {
            let entries = &self.rows[id].as_ref()?.entries;
            Some((id, entries[entries.binary_search_by_key(&column, |entry| entry.0).ok()?].1))
        };
        let (positive, negative): (Vec<_>, Vec<_>) =
            self.by_column[column].iter().filter_map(|&id| entry(id)).partition(|entry| entry.1 > 0);
        let mut sums = Vec::new();
        for &(first, above) in &positive {
            for &(second, below) in &negative {
                if self.are_adjacent([first, second]) {
                    let (a, b) = (self.rows[first].as_ref()?, self.rows[second].as_ref()?);
                    self.work += 4 * (a.entries.len() + b.entries.len());
                    sums.push(Row::sum(a, below.checked_neg()?, b, above)?);
                }
                if self.work > self.budget || self.rows.len() + sums.len() > MAX_ROWS + self.marked.len() {
                    return None;
                }
            }
        }
        for (id, _) in positive.into_iter().chain(negative) {
            let row = self.rows[id].take()?;
            self.count(&row, -1);
        }
        sums.into_iter().for_each(|row| self.add(row));
        Some(())
    }

    /// Whether no third row lies within the two, which is when their sum is minimal.
    fn are_adjacent(&mut self, pair: [usize; 2]) -> bool {
        let Self { rows, by_start, marked, work, .. } = self;
        let indices = || pair.iter().flat_map(|&id| &rows[id]).flat_map(|row| &row.weights).map(|weight| weight.0);
        indices().for_each(|index| marked[index] = true);
        let has_third = indices().any(|start| {
            *work += 1 + by_start[start].len();
            by_start[start].retain(|&id| rows[id].is_some());
            let mut others = by_start[start].iter().filter(|id| !pair.contains(id)).flat_map(|&id| &rows[id]);
            others.any(|row| row.weights.iter().inspect(|_| *work += 1).all(|weight| marked[weight.0]))
        });
        indices().for_each(|index| marked[index] = false);
        !has_third
    }
}

impl Row {
    /// In lowest terms. `None` on overflow.
    fn sum(a: &Self, times_a: i64, b: &Self, times_b: i64) -> Option<Self> {
        let mut weights = combine(&a.weights, times_a, &b.weights, times_b)?;
        let mut entries = combine(&a.entries, times_a, &b.entries, times_b)?;
        let divisor = weights.iter().fold(0, |divisor, weight| if divisor == 1 { 1 } else { gcd(divisor, weight.1) });
        if divisor > 1 {
            weights.iter_mut().chain(&mut entries).for_each(|entry| entry.1 /= divisor);
        }
        Some(Self { weights, entries })
    }
}

fn combine(mut a: &[(usize, i64)], times_a: i64, mut b: &[(usize, i64)], times_b: i64) -> Option<Sparse> {
    let mut sum = Vec::with_capacity(a.len() + b.len());
    while let Some(index) = a.first().into_iter().chain(b.first()).map(|entry| entry.0).min() {
        let take = |row: &mut &[(usize, i64)], times: i64| match row.split_first() {
            Some((entry, rest)) if entry.0 == index => {
                *row = rest;
                entry.1.checked_mul(times)
            }
            _ => Some(0),
        };
        let value = take(&mut a, times_a)?.checked_add(take(&mut b, times_b)?)?;
        sum.extend((value != 0).then_some((index, value)));
    }
    Some(sum)
}

fn gcd(a: i64, b: i64) -> i64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
