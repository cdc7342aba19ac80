//! A colored net as a table, which can be simulated with no search and no hashing.
//!
//! - A *cell* holds one number of the marking. The first cells are the slots of the state vector. The others count the
//!   copies of one token or the members in one local state, or hold the value of a formula.
//! - A *row* is one binding of a transition, or one set of symmetric bindings. Its *shifts* are the constant changes
//!   that its firing makes to cells, and its *intensity* is its rate or immediate weight.
//! - A *bundle* is the rows that are enabled together. They race as one, and the row that fires is drawn afterward.
//!
//! [`population`] finds the classes whose colors are counted and not listed. [`grounder`] enumerates bindings, and
//! rewrites formulas so that they read only [`cells`]. [`rows`] makes the row of each binding, and [`bundles`] arranges
//! the rows for simulation.

mod bundles;
mod cells;
mod degree;
mod grounder;
mod population;
mod rows;

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use super::transition::OutputMode;
use super::{ColoredNet, ColoredTransition, Encoding, Lumping, Marking, TransitionRole};
use crate::expr::{Formula, Multiset};
use crate::model::{CompiledTiming, Model, SlotIndex};
use crate::net::Queue;
use grounder::Grounder;
use population::Population;
use rows::RowList;

/// Building a table with this many rows takes a few tenths of a second.
const MAX_ROWS: usize = 300_000;
/// The maximum number of different tuples on the arcs of one transition.
const MAX_ARC_TUPLES: f64 = 64.0;

/// The bundles that share cells with a bundle usually lie within this many positions of it.
const NEIGHBORS: usize = 12;

/// The cells that decide how fast a row fires. Its *enabling degree* is the product of the `factors`, times the minimum
/// of `servers` and the `limits`. Its total rate or weight is that degree times its intensity, times the cell `scale`.
///
/// A cell that always holds 1 or infinity fills the unused entries.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Enabling {
    pub servers: f64,
    /// The numbers of members that the row can bind, and under mass action the numbers of tokens.
    pub factors: [u32; 2],
    /// The numbers of tokens that the row needs, and conditions, whose cells hold infinity while they are met.
    pub limits: [u32; 3],
    /// The part of the rate or weight that depends on the marking.
    pub scale: u32,
}

/// The rows of one priority that have the same [`Enabling`].
#[derive(Debug)]
#[repr(align(64))]
pub(crate) struct Bundle {
    pub enabling: Enabling,
    /// The sum of the intensities of the rows.
    pub intensity: f64,
    /// A range of [`InstanceTable::rows`].
    pub rows: Range<u32>,
    /// The index in [`InstanceTable::pools`] of the bundle's priority, and the bundle's position in that pool.
    pub pool: u32,
    pub position: u32,
    /// Under the extended method, rows that differ only in the kinds of their members are one event notice. Bundles
    /// whose rows share their notices in this way have the same number here.
    pub notice_set: u32,
    /// Where the shifts of the bundle's rows begin.
    first_shift: u32,
}

/// What the firing of one binding does, and its entry in the alias table of its bundle.
#[derive(Debug)]
#[repr(align(32))]
pub(crate) struct Row {
    /// If the row is drawn, it fires with the probability `threshold` / 2^64, and the row `alias` fires otherwise.
    threshold: u64,
    alias: u32,
    pub transition: u32,
    /// Where the row's shifts begin in [`InstanceTable::shifts`]. They are sorted, so that those of slots come first.
    first_shift: u32,
    shift_count: u16,
    /// How many of the shifts change slots.
    pub slot_shifts: u16,
    /// How many shifts at the start of the list change slots that no bundle and no derived cell reads.
    pub unread_shifts: u16,
    /// Whether a variable is bound to a color that a passage time follows.
    pub is_tagged: bool,
    /// Where the row's entries begin in [`InstanceTable::arguments`].
    arguments: u32,
}

/// The amount that a firing adds to a cell.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Shift {
    pub cell: u32,
    pub amount: i32,
}

/// A formula of cells, which must be evaluated again when one of them changes.
#[derive(Debug)]
pub(crate) struct DerivedCell {
    pub formula: Formula,
    pub cell: u32,
    /// If the formula is one term of the sum that `cell` holds: the index in [`InstanceTable::sums`], and the position
    /// of the term.
    pub term: Option<(usize, usize)>,
}

/// Where a measure finds the value of a filter that has no slot.
#[derive(Clone, Copy, Debug)]
enum CountSource {
    Cell(u32),
    /// The cell depends on the binding. It is at this position among the arguments of the row that fires.
    Argument(usize),
}

#[derive(Debug)]
pub(crate) struct InstanceTable {
    /// The cells in the initial marking. Derived cells have yet to be evaluated.
    pub cells: Vec<f64>,
    /// Each derived cell comes after those that it reads.
    pub derived: Vec<DerivedCell>,
    /// The number of terms of each sum.
    pub sums: Vec<usize>,
    pub bundles: Vec<Bundle>,
    /// The bundles of each priority, from the highest. The last pool holds the exponential bundles, and may be empty.
    pub pools: Vec<Range<usize>>,
    /// For each cell, the bundles that read it, and then the derived cells, which are numbered after the bundles.
    pub readers: SlotIndex,
    /// The number of values of [`Bundle::notice_set`], or 0 if each row is a notice of its own.
    pub notice_sets: usize,
    pub rows: Vec<Row>,
    shifts: Vec<Shift>,
    /// For each row, the color of each variable, and then the cell of each filter in its transition's impulses.
    arguments: Vec<u32>,
    /// The source of each filter that a measure reads, by its index in `FormulaTables::filters`.
    counts: FxHashMap<usize, CountSource>,
}

/// The table of a model for each [`Lumping`], or `None` if it has none. Each is built on first use.
#[derive(Debug, Default)]
pub(crate) struct TableCache([OnceLock<Option<Arc<InstanceTable>>>; 3]);

impl InstanceTable {
    /// The table of a model, or `None` if the net does not fit a table, is too large, or has a fault. The simulator
    /// that searches for bindings then runs the net, and reports any fault.
    pub fn of(model: &Model, lumping: Lumping) -> Option<&Arc<Self>> {
        model.tables.0[lumping as usize].get_or_init(|| Self::new(model, lumping).map(Arc::new)).as_ref()
    }

    fn new(model: &Model, lumping: Lumping) -> Option<Self> {
        let net = model.colored.as_ref().filter(|_| Self::applies(model))?;
        let classes = if lumping == Lumping::Never { Vec::new() } else { population::classes(net)? };
        (binding_count(net, &classes) <= MAX_ROWS as f64).then_some(())?;
        let is_population = |class| classes.contains(&class);
        let grouped = Encoding::with_grouped_classes(net, Lumping::WithinKinds, is_population).listing_members(false);
        let initial = Marking::initial(&grouped).ok()?;
        let mut population = Population::new(&grouped, &initial);
        let ungrouped = Encoding::new(net, Lumping::Never);

        // The rows discover the local states. If a state turns up after a formula or a second member has ranged over
        // the states, the rows are made again.
        let mut work_left = grounder::MAX_WORK;
        loop {
            let mut grounder = Grounder::new(&ungrouped, &initial, &mut population, work_left);
            let mut rows = RowList::new(model, net, lumping);
            rows.add_all(&mut grounder)?;
            if grounder.has_seen_all_states() {
                rows.add_measures(&mut grounder)?;
                return rows.into_table(grounder.cells);
            }
            work_left = grounder.work_left;
        }
    }

    /// Whether the net has only features that a table can hold. It may still exceed a limit.
    fn applies(model: &Model) -> bool {
        let fits = |net: &Arc<ColoredNet>| net.transitions.iter().all(|transition| transition.fits_table(net));
        // `observed` lists the transitions whose `active(..)` a formula reads.
        !model.has_fluid() && model.observed.is_empty() && model.colored.as_ref().is_some_and(fits)
    }

    /// The mean number of bundles and derived cells that the firing of a row updates directly.
    pub fn updates_per_firing(&self) -> f64 {
        let updates: usize = self.shifts.iter().map(|shift| self.readers.of(shift.cell as usize).count()).sum();
        updates as f64 / self.rows.len().max(1) as f64
    }

    /// Reads the memory that the firing of a bundle is likely to need, so that the processor waits for all of it at
    /// once. The values that are read mean nothing.
    #[inline]
    pub fn prefetch(&self, index: usize, cells: &[f64]) {
        let around = index.saturating_sub(NEIGHBORS)..(index + NEIGHBORS).min(self.bundles.len());
        let positions = self.bundles[around].iter().fold(0, |sum, bundle| sum ^ bundle.position);
        let bundle = &self.bundles[index];
        // Eight shifts fill a cache line, so this touches two lines.
        let shifts = [self.shifts.get(bundle.first_shift as usize), self.shifts.get(bundle.first_shift as usize + 8)];
        let input = bundle.enabling.limits[0] as usize;
        std::hint::black_box((
            positions,
            shifts[0].copied(),
            shifts[1].copied(),
            self.readers.of(input).next(),
            cells[input],
        ));
    }

    /// Draws a row of a bundle in proportion to its intensity, by the alias method. `random` must be uniform.
    #[inline]
    pub fn draw_row(&self, bundle: &Bundle, random: u64) -> usize {
        // The high half of the product selects a row. The low half is still uniform, and decides on its alias.
        let product = u128::from(random) * bundle.rows.len() as u128;
        let index = bundle.rows.start + (product >> 64) as u32;
        let row = &self.rows[index as usize];
        std::hint::select_unpredictable((product as u64) < row.threshold, index, row.alias) as usize
    }

    /// The rows that [`Self::draw_row`] can return, each with a probability. A row may occur several times.
    #[cfg(test)]
    pub fn row_probabilities(&self, bundle: &Bundle) -> impl Iterator<Item = (usize, f64)> {
        let share = 1.0 / bundle.rows.len() as f64;
        bundle.rows.clone().flat_map(move |index| {
            let Row { threshold, alias, .. } = self.rows[index as usize];
            let kept = threshold as f64 / u64::MAX as f64;
            [(index as usize, share * kept), (alias as usize, share * (1.0 - kept))]
        })
    }

    #[inline]
    pub fn shifts(&self, row: &Row) -> &[Shift] {
        &self.shifts[row.first_shift as usize..][..row.shift_count.into()]
    }

    /// The color of the variable at a position among those of the row's transition. A member of a population has an
    /// example color of its kind.
    pub fn color(&self, row: &Row, position: usize) -> u32 {
        self.arguments[row.arguments as usize + position]
    }

    /// The cell that holds the count of a filter in a measure. The filter of an impulse needs the row that fires.
    pub fn count_cell(&self, filter: usize, row: Option<&Row>) -> Option<usize> {
        let cell = match *self.counts.get(&filter)? {
            CountSource::Cell(cell) => cell,
            CountSource::Argument(position) => self.arguments[row?.arguments as usize + position],
        };
        Some(cell as usize)
    }
}

/// The number of bindings of all transitions and sums, where a class among `populations` counts as one color.
fn binding_count(net: &ColoredNet, populations: &[usize]) -> f64 {
    let size = |class| if populations.contains(&class) { 1.0 } else { net.declarations.classes[class].size().into() };
    net.transitions.iter().map(|transition| net.classes_of_variables(transition).map(size).product::<f64>()).sum()
}

impl ColoredTransition {
    /// The multisets of the input, read and output arcs, each with its place.
    fn arc_multisets(&self) -> impl Iterator<Item = (usize, &Multiset)> {
        let required = self
            .requirements
            .iter()
            .flat_map(|requirement| requirement.tokens.iter().map(|tokens| (requirement.place, tokens)));
        let given = self.effects.iter().flat_map(|effect| effect.give.iter().map(|tokens| (effect.place, tokens)));
        let taken = self.effects.iter().flat_map(|effect| effect.take.iter().map(|tokens| (effect.place, tokens)));
        required.chain(taken).chain(given)
    }

    /// Whether the transition is atomic and has no clocks, and the binding alone determines the few tokens that it
    /// needs and moves.
    fn fits_table(&self, net: &ColoredNet) -> bool {
        let tuple_count = |(place, tokens)| net.tuple_count_bound(place, std::slice::from_ref(tokens), &|_| false);
        let is_fixed = |(place, tokens): (usize, &Multiset)| {
            net.queue(place) == Queue::Random && !tokens.formulas().any(Formula::reads_marking)
        };
        matches!(self.role, TransitionRole::Fire | TransitionRole::Sum(_))
            && matches!(self.timing, CompiledTiming::Exponential(_) | CompiledTiming::Immediate { .. })
            && self.variables.iter().all(|&variable| net.class_of(variable).is_some())
            && self.effects.iter().all(|effect| effect.reset.is_none() && effect.output_mode == OutputMode::Now)
            && self.arc_multisets().all(is_fixed)
            && self.arc_multisets().map(tuple_count).sum::<f64>() <= MAX_ARC_TUPLES
    }
}
