//! A small net as a table for the dense direct method.
//!
//! A column is a quantity that is updated at each event: a place, a linear form or a reward. A row is a transition, and
//! holds the *shift* (the constant change) that its firing makes to each column.

use std::sync::Arc;

use super::rate_law::{LinearCondition, LinearForm, MAX_SHIFT, RateLaw};
use super::vector::Cells;
use crate::expr::Formula;
use crate::model::{CompiledTransition, Model};
use crate::simulate::{Columns, Tally};

/// With more transitions than this, rejection sampling is faster than recomputing all rates.
pub(super) const MAX_ROWS: usize = 32;
pub(super) const MAX_COLUMNS: usize = 96;
/// With more tokens in a place, a weighted sum of places might not be exact in an `f64`.
const MAX_INITIAL_TOKENS: f64 = 1e12;

/// Four values, which fill one SIMD vector.
pub(super) type Quad = Cells<4>;

/// The rate law `rate` times the minimum of `servers` and some columns.
#[derive(Clone, Copy, Debug)]
pub(super) struct MinLaw<const N: usize> {
    pub rate: f64,
    pub servers: f64,
    pub columns: [u8; N],
}

/// The rate law `rate` times the product of two columns.
#[derive(Clone, Copy, Debug)]
pub(super) struct ProductLaw {
    pub rate: f64,
    pub columns: [u8; 2],
}

/// The formulas that must be evaluated when one row fires.
#[derive(Debug, Default)]
pub(super) struct FormulaUpdates {
    /// The rates to recompute, as positions in [`DenseTable::irregular`].
    pub rates: Vec<usize>,
    /// The rate rewards to recompute, each as its measure and its column.
    pub rewards: Vec<(usize, usize)>,
    /// The impulse rewards, each as its measure, its column and its amount.
    pub impulses: Vec<(usize, usize, Formula)>,
}

/// A measure that compares a linear form, so that its value can be updated without evaluating a formula.
#[derive(Debug)]
pub(super) struct ConditionMeasure {
    pub measure: usize,
    pub column: usize,
    pub condition: LinearCondition,
}

/// The table of a net. Its rows are those of `singles`, `products`, `joins` and `irregular`, in that order. The places
/// are the first columns, so a formula can read the column values as a marking.
#[derive(Debug)]
pub(super) struct DenseTable {
    pub model: Arc<Model>,
    /// The laws that read a single column, which is never negative.
    pub singles: Vec<MinLaw<1>>,
    pub products: Vec<ProductLaw>,
    /// The laws that take a minimum over up to four columns, which may be negative. A law with fewer repeats its last
    /// column.
    pub joins: Vec<MinLaw<4>>,
    /// The transitions whose rate fits none of these laws, and is evaluated as a formula.
    pub irregular: Vec<usize>,
    /// The transition of each row.
    pub transitions: Vec<usize>,

    /// The linear form of each column, or `None` for a column that holds the value of a formula.
    pub columns: Vec<Option<LinearForm>>,
    /// Each place and measure that is integrated over time, as its column in a [`Tally`] and its column in this table.
    pub gauges: Vec<(usize, usize)>,
    /// The measures that are conditions, in the order of their columns.
    pub conditions: Vec<ConditionMeasure>,
    /// For each row, the columns of a [`Tally`] that one firing adds to, each with the amount. The amounts are
    /// integers, so the sums are exact.
    tally_increments: Vec<Vec<(usize, f64)>>,
    /// For each row, the formulas that its firing must evaluate, if any.
    pub formula_updates: Vec<Option<Box<FormulaUpdates>>>,
}

impl DenseTable {
    /// `None` if the net or its numbers are too large.
    pub fn new(model: &Arc<Model>) -> Option<Self> {
        let places = model.place_names.len();
        if model.transitions.len() > MAX_ROWS || places > MAX_COLUMNS || model.rewards.len() > 2 * MAX_COLUMNS {
            return None;
        }
        let mut shifts = model.transitions.iter().filter_map(CompiledTransition::shifts).flatten();
        let is_too_large = |tokens: &f64| *tokens > MAX_INITIAL_TOKENS;
        if shifts.any(|&(_, shift)| shift.abs() > MAX_SHIFT) || model.initial_slots().iter().any(is_too_large) {
            return None;
        }
        let first = Columns::new(model).places().start;
        let mut table = Self {
            model: model.clone(),
            singles: Vec::new(),
            products: Vec::new(),
            joins: Vec::new(),
            irregular: Vec::new(),
            transitions: Vec::new(),
            columns: (0..places).map(|place| Some(LinearForm::place(place))).collect(),
            gauges: (0..places).map(|place| (first + place, place)).collect(),
            conditions: Vec::new(),
            tally_increments: Vec::new(),
            formula_updates: Vec::new(),
        };
        table.add_rates(model);
        table.add_measures(model);
        (table.columns.len() <= MAX_COLUMNS).then_some(table)
    }

    /// The number of rows in a block. The rates are summed in four blocks, which one vector handles side by side.
    #[inline(always)]
    pub fn depth(&self) -> usize {
        self.transitions.len().div_ceil(4).max(1)
    }

    pub fn place_shifts(&self, row: usize) -> &[(usize, f64)] {
        self.model.transitions[self.transitions[row]].shifts().unwrap_or_default()
    }

    pub fn shift(&self, row: usize, column: usize) -> f64 {
        self.columns.get(column).and_then(Option::as_ref).map_or(0.0, |linear| linear.shift(self.place_shifts(row)))
    }

    /// Finds or adds the column of a linear form. The cast to `u8` may wrap, but only in a table with too many columns,
    /// which is discarded.
    fn column(&mut self, linear: &LinearForm) -> u8 {
        let found = self.columns.iter().position(|column| column.as_ref() == Some(linear));
        found.unwrap_or_else(|| {
            self.columns.push(Some(linear.clone()));
            self.columns.len() - 1
        }) as u8
    }

    fn add_rates(&mut self, model: &Model) {
        // These are the transitions of `singles`, `products` and `joins`.
        let mut by_form: [Vec<usize>; 3] = Default::default();
        for compiled in &model.transitions {
            let list = match RateLaw::of(compiled) {
                Some(RateLaw::Min { rate, servers, terms }) => {
                    let term = |index: usize| &terms[index.min(terms.len() - 1)];
                    if terms.len() == 1 && (term(0).weights.is_empty() || term(0).as_place().is_some()) {
                        let columns = [self.column(term(0))];
                        self.singles.push(MinLaw { rate, servers, columns });
                        &mut by_form[0]
                    } else if terms.len() <= 4 {
                        let columns = std::array::from_fn(|index| self.column(term(index)));
                        self.joins.push(MinLaw { rate, servers, columns });
                        &mut by_form[2]
                    } else {
                        &mut self.irregular
                    }
                }
                Some(RateLaw::Product { rate, factors }) => {
                    let columns = factors.map(|factor| self.column(&factor));
                    self.products.push(ProductLaw { rate, columns });
                    &mut by_form[1]
                }
                None => &mut self.irregular,
            };
            list.push(compiled.index);
        }

        self.transitions = [by_form.concat(), self.irregular.clone()].concat();
        let firings = Columns::new(model).firings().start;
        self.tally_increments = self.transitions.iter().map(|transition| vec![(firings + transition, 1.0)]).collect();
        self.formula_updates.resize_with(self.transitions.len(), || None);
        for (position, transition) in self.irregular.clone().into_iter().enumerate() {
            for row in self.rows_that_change(&model.transitions[transition].scheduling_slots()) {
                self.formula_updates[row].get_or_insert_default().rates.push(position);
            }
        }
    }

    fn rows_that_change(&self, places: &[usize]) -> Vec<usize> {
        let changes = |row: &usize| self.place_shifts(*row).iter().any(|(place, _)| places.contains(place));
        (0..self.transitions.len()).filter(changes).collect()
    }

    fn add_measures(&mut self, model: &Model) {
        let changes = Columns::new(model).changes().start;
        for (measure, reward) in model.rewards.iter().enumerate() {
            let row = |source: usize| self.transitions.iter().position(|&transition| transition == source);
            let impulses: Vec<_> =
                reward.impulses.iter().filter_map(|(source, amount)| Some((row(*source)?, amount))).collect();
            let as_integer = |&(row, amount): &(usize, &Formula)| {
                Some((row, amount.constant().filter(|amount| amount.fract() == 0.0 && amount.abs() <= MAX_SHIFT)?))
            };
            // A measure that has only small integer impulses needs no column, since it follows from the numbers of
            // firings. Its entry in `changes` counts the firings that change it.
            if let (Some(0.0), Some(amounts)) =
                (reward.rate.constant(), impulses.iter().map(as_integer).collect::<Option<Vec<_>>>())
            {
                for (row, amount) in amounts.into_iter().filter(|&(_, amount)| amount != 0.0) {
                    self.tally_increments[row].extend([(measure, amount), (changes + measure, 1.0)]);
                }
                continue;
            }

            let column = match LinearForm::of(&reward.rate) {
                Some(linear) if impulses.is_empty() => self.column(&linear).into(),
                // Impulses are added to the column's integral, so the measure needs a column of its own.
                _ => {
                    self.columns.push(None);
                    self.columns.len() - 1
                }
            };
            self.gauges.push((measure, column));
            if let Some(condition) = LinearCondition::of(&reward.rate).filter(|_| impulses.is_empty()) {
                self.conditions.push(ConditionMeasure { measure, column, condition });
                continue;
            }
            for row in self.rows_that_change(&model.slots_read(&reward.rate)) {
                if self.columns[column].is_none() {
                    self.formula_updates[row].get_or_insert_default().rewards.push((measure, column));
                } else if self.shift(row, column) != 0.0 {
                    self.tally_increments[row].push((changes + measure, 1.0));
                }
            }
            for (row, amount) in impulses {
                self.formula_updates[row].get_or_insert_default().impulses.push((measure, column, amount.clone()));
            }
        }
    }

    /// Adds to a tally the effects of the given number of firings of each row.
    pub fn add_firings(&self, tally: &mut Tally, firings: impl Iterator<Item = f64>) {
        for (increments, firings) in self.tally_increments.iter().zip(firings) {
            tally.events += firings as u64;
            for &(tally_column, amount) in increments {
                tally.add(tally_column, amount * firings);
            }
        }
    }

    /// Builds the model's state vector, in which each place holds `value(place)`.
    pub fn slots(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let places = self.model.place_names.len();
        (0..self.model.slot_count()).map(|slot| if slot < places { value(slot) } else { 0.0 }).collect()
    }
}
