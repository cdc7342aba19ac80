//! A small net as a table: a column for each quantity that is kept, and a row of shifts for each transition.

use std::sync::Arc;

use super::law::{Law, Linear, MAX_STEP};
use super::wide::Cells;
use crate::expr::Formula;
use crate::model::{Model, Rule};
use crate::simulate::{Columns, Tally};

/// Past this, a lottery among the rates is quicker than computing them all.
pub(super) const MAX_ROWS: usize = 32;
pub(super) const MAX_COLUMNS: usize = 96;
const MAX_INITIAL_TOKENS: f64 = 1e12;

/// As many columns as fit a vector.
pub(super) type Quad = Cells<4>;

/// `rate` times the least of `servers` and some columns.
#[derive(Clone, Copy, Debug)]
pub(super) struct Least<const N: usize> {
    pub rate: f64,
    pub servers: f64,
    pub columns: [u8; N],
}

/// `rate` times two columns.
#[derive(Clone, Copy, Debug)]
pub(super) struct Product {
    pub rate: f64,
    pub columns: [u8; 2],
}

/// What a firing needs the interpreter for.
#[derive(Debug, Default)]
pub(super) struct Chores {
    /// Positions in [`Table::irregular`].
    pub rates: Vec<usize>,
    /// Measures with their columns.
    pub rewards: Vec<(usize, usize)>,
    pub impulses: Vec<(usize, usize, Formula)>,
}

/// The rows are those of `singles`, `products`, `joins` and `irregular`, in that order. The places are the first
/// columns, so formulas can read a row of values as a marking.
#[derive(Debug)]
pub(super) struct Table {
    pub model: Arc<Model>,
    /// Their columns are never below 0.
    pub singles: Vec<Least<1>>,
    pub products: Vec<Product>,
    pub joins: Vec<Least<4>>,
    /// The transitions whose rate has no simple form.
    pub irregular: Vec<usize>,
    pub transitions: Vec<usize>,

    /// `None` for a column that holds the value of a formula.
    pub columns: Vec<Option<Linear>>,
    /// Each place and measure, as its position in a tally and its column.
    pub gauges: Vec<(usize, usize)>,
    /// For each row, what one firing adds to the totals of a tally. The amounts are whole, so the sums are exact.
    counted: Vec<Vec<(usize, f64)>>,
    pub chores: Vec<Option<Box<Chores>>>,
}

impl Table {
    /// `None` if the net or its numbers are too large.
    pub fn new(model: &Arc<Model>) -> Option<Self> {
        let places = model.place_names.len();
        if model.rules.len() > MAX_ROWS || places > MAX_COLUMNS || model.rewards.len() > 2 * MAX_COLUMNS {
            return None;
        }
        let mut shifts = model.rules.iter().filter_map(Rule::shifts).flatten();
        let has_many = |tokens: &f64| *tokens > MAX_INITIAL_TOKENS;
        if shifts.any(|shift| shift.1.abs() > MAX_STEP) || model.initial_slots().iter().any(has_many) {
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
            columns: (0..places).map(|place| Some(Linear::place(place))).collect(),
            gauges: (0..places).map(|place| (first + place, place)).collect(),
            counted: Vec::new(),
            chores: Vec::new(),
        };
        table.add_rates(model);
        table.add_measures(model);
        (table.columns.len() <= MAX_COLUMNS).then_some(table)
    }

    /// Rates are added up in four strands of so many rows, which a vector can follow side by side.
    #[inline(always)]
    pub fn depth(&self) -> usize {
        self.transitions.len().div_ceil(4)
    }

    fn moves(&self, row: usize) -> &[(usize, f64)] {
        self.model.rules[self.transitions[row]].shifts().unwrap_or_default()
    }

    pub fn shift(&self, row: usize, column: usize) -> f64 {
        self.columns.get(column).and_then(Option::as_ref).map_or(0.0, |linear| linear.shift(self.moves(row)))
    }

    /// A table with a column past 255 is dropped before its rows are used.
    fn column(&mut self, linear: &Linear) -> u8 {
        let found = self.columns.iter().position(|column| column.as_ref() == Some(linear));
        found.unwrap_or_else(|| {
            self.columns.push(Some(linear.clone()));
            self.columns.len() - 1
        }) as u8
    }

    fn add_rates(&mut self, model: &Model) {
        let mut kinds: [Vec<usize>; 3] = Default::default();
        for rule in &model.rules {
            let kind = match Law::of(rule) {
                Some(Law::Least { rate, servers, terms }) => {
                    let term = |index: usize| &terms[index.min(terms.len() - 1)];
                    if terms.len() == 1 && (term(0).weights.is_empty() || term(0).as_place().is_some()) {
                        let columns = [self.column(term(0))];
                        self.singles.push(Least { rate, servers, columns });
                        &mut kinds[0]
                    } else if terms.len() <= 4 {
                        let columns = std::array::from_fn(|index| self.column(term(index)));
                        self.joins.push(Least { rate, servers, columns });
                        &mut kinds[2]
                    } else {
                        &mut self.irregular
                    }
                }
                Some(Law::Product { rate, factors }) => {
                    let columns = factors.map(|factor| self.column(&factor));
                    self.products.push(Product { rate, columns });
                    &mut kinds[1]
                }
                None => &mut self.irregular,
            };
            kind.push(rule.index);
        }
        self.transitions = [kinds.concat(), self.irregular.clone()].concat();
        let firings = Columns::new(model).firings().start;
        self.counted = self.transitions.iter().map(|transition| vec![(firings + transition, 1.0)]).collect();
        self.chores.resize_with(self.transitions.len(), || None);
        for (position, transition) in self.irregular.clone().into_iter().enumerate() {
            for row in self.rows_that_change(&model.rules[transition].scheduling_slots()) {
                self.chores[row].get_or_insert_default().rates.push(position);
            }
        }
    }

    fn rows_that_change(&self, places: &[usize]) -> Vec<usize> {
        let changes = |row: &usize| self.moves(*row).iter().any(|shift| places.contains(&shift.0));
        (0..self.transitions.len()).filter(changes).collect()
    }

    fn add_measures(&mut self, model: &Model) {
        let changes = Columns::new(model).changes().start;
        for (measure, reward) in model.rewards.iter().enumerate() {
            let row = |payer: usize| self.transitions.iter().position(|&transition| transition == payer);
            let impulses: Vec<_> =
                reward.impulses.iter().filter_map(|(payer, amount)| Some((row(*payer)?, amount))).collect();
            let whole = |&(row, amount): &(usize, &Formula)| {
                Some((row, amount.constant().filter(|amount| amount.fract() == 0.0 && amount.abs() <= MAX_STEP)?))
            };
            if let (Some(0.0), Some(amounts)) =
                (reward.rate.constant(), impulses.iter().map(whole).collect::<Option<Vec<_>>>())
            {
                for (row, amount) in amounts.into_iter().filter(|impulse| impulse.1 != 0.0) {
                    self.counted[row].extend([(measure, amount), (changes + measure, 1.0)]);
                }
                continue;
            }

            let column = match Linear::of(&reward.rate) {
                Some(linear) if impulses.is_empty() => self.column(&linear).into(),
                // Impulses are added to the integral, so no one else may share it.
                _ => {
                    self.columns.push(None);
                    self.columns.len() - 1
                }
            };
            self.gauges.push((measure, column));
            for row in self.rows_that_change(&model.slots_read(&reward.rate)) {
                if self.columns[column].is_none() {
                    self.chores[row].get_or_insert_default().rewards.push((measure, column));
                } else if self.shift(row, column) != 0.0 {
                    self.counted[row].push((changes + measure, 1.0));
                }
            }
            for (row, amount) in impulses {
                self.chores[row].get_or_insert_default().impulses.push((measure, column, amount.clone()));
            }
        }
    }

    /// Adds so many firings of each row to a tally.
    pub fn count(&self, tally: &mut Tally, firings: impl Iterator<Item = f64>) {
        for (counted, firings) in self.counted.iter().zip(firings) {
            tally.events += firings as u64;
            counted.iter().for_each(|&(total, amount)| tally.add(total, amount * firings));
        }
    }

    /// The slots of the model, with the tokens of some values.
    pub fn slots(&self, value: impl Fn(usize) -> f64) -> Vec<f64> {
        let places = self.model.place_names.len();
        (0..self.model.slot_count()).map(|slot| if slot < places { value(slot) } else { 0.0 }).collect()
    }
}
