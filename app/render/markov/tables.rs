//! The tables of a Markov chain: its generator, the probabilities of its states, and the distributions of its places.

use std::collections::HashMap;
use std::ops::{Range, RangeInclusive};
use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use petrichor_engine::analyze::{GeneratorEntry, Snapshot};

use super::description::{ChainDescription, error_note, when};
use crate::render::marking::MarkingNotation;
use crate::render::table::{Cell, Table};

/// A table keeps at most this many of the rows that it has computed.
const KEPT_ROWS: usize = 2000;

/// The token counts of a bar, as in `3` or `10–19`.
pub fn tokens_text(tokens: &RangeInclusive<u64>) -> String {
    match (tokens.start(), tokens.end()) {
        (least, most) if least == most => least.to_string(),
        (least, most) => format!("{least}–{most}"),
    }
}

impl ChainDescription {
    /// The generator Q, with a row and a column for each tangible state.
    pub fn generator_table(&self) -> Table {
        let head = || {
            let generator = self.generator.clone();
            move |index: usize| format!("M{}", generator.state(index))
        };
        let generator = self.generator.clone();
        // A row may lead through many vanishing states, and the window reads its cells in every frame.
        let kept_rows = Mutex::new(HashMap::<usize, Vec<GeneratorEntry>>::new());
        let cell = move |row: usize, column: usize| {
            let mut kept_rows = kept_rows.lock().unwrap_or_else(PoisonError::into_inner);
            if kept_rows.len() > KEPT_ROWS {
                kept_rows.clear();
            }
            let entries = kept_rows.entry(row).or_insert_with(|| generator.entries(generator.state(row)));
            if row == column && !entries.is_empty() {
                return Cell::Number(-entries.iter().map(|entry| entry.rate).sum::<f64>());
            }
            let found = entries.binary_search_by_key(&generator.state(column), |entry| entry.target);
            found.map_or(Cell::Integer(0), |found| Cell::Number(entries[found].rate))
        };

        let size = self.generator.size();
        let mut note = "The rate from the state of a row to the state of a column. Each row adds up to 0.".to_string();
        if self.counts.vanishing > 0 {
            note += " Vanishing states are eliminated.";
        }
        if self.space().is_symbolic() {
            note += " The states are symbolic markings.";
        }
        Table::matrix("Generator matrix", size, size, head(), head(), cell).with_symbol("Q").with_note(note)
    }

    /// The probability of each number of tokens in each of some places.
    pub fn token_table(&self, snapshot: Arc<Snapshot>, places: Range<usize>) -> Table {
        let names = &self.model.net().places[places.clone()];
        let (title, subject) = match names {
            [only] => (format!("Tokens in {}", only.name), only.name.as_str()),
            _ => ("Tokens in all places".into(), "each place"),
        };
        let notes = [Some(format!("The tokens in {subject} {}.", when(&snapshot))), error_note(&snapshot)];
        // A table of one place needs no column that names it.
        let heads = &["Place", "Tokens", "Probability"][usize::from(names.len() == 1)..];

        let rows: Vec<_> =
            places.flat_map(|place| (0..snapshot.bars(place).len()).map(move |bar| (place, bar))).collect();
        let model = self.model.clone();
        let count = rows.len();
        let cell = move |row: usize, column: usize| {
            let (place, bar) = rows[row];
            match (heads[column], snapshot.tokens_of_bar(place, bar)) {
                ("Place", _) => model.net().places[place].name.as_str().into(),
                ("Tokens", tokens) if tokens.start() == tokens.end() => Cell::from(*tokens.start()),
                ("Tokens", tokens) => tokens_text(&tokens).into(),
                _ => snapshot.bars(place)[bar].into(),
            }
        };
        Table::list(title, heads.iter().copied(), count, cell).with_note(itertools::join(notes.iter().flatten(), " "))
    }
}

/// The tangible states of a chain with their markings, in the order of the generator's rows. A clone is cheap.
#[derive(Clone)]
pub struct StateList {
    chain: ChainDescription,
    pub notation: MarkingNotation,
    /// The markings of the first rows. Every new table reads them to measure its columns, and the time slider makes a
    /// new table at each step.
    first_markings: Arc<[OnceLock<String>]>,
}

impl StateList {
    pub fn new(chain: ChainDescription, notation: MarkingNotation) -> Self {
        let first_markings = (0..chain.generator.size().min(KEPT_ROWS)).map(|_| OnceLock::new()).collect();
        Self { chain, notation, first_markings }
    }

    fn marking(&self, row: usize) -> String {
        let write = || {
            let state = self.chain.space().state(self.chain.generator.state(row));
            state.map_or(String::new(), |state| self.notation.state(self.chain.model.net(), &state))
        };
        self.first_markings.get(row).map_or_else(write, |kept| kept.get_or_init(write).clone())
    }

    /// The probability and the marking of each state.
    pub fn probability_table(&self, snapshot: Arc<Snapshot>) -> Table {
        let ChainDescription { model, generator, .. } = &self.chain;
        let notes = [
            Some(format!("The probability of each tangible state {}.", when(&snapshot))),
            self.chain.space().is_symbolic().then(|| "The markings of a symbolic state share its probability.".into()),
            self.notation.legend(model.net()).map(|places| format!("Markings are {places}.")),
            error_note(&snapshot),
        ];
        let list = self.clone();
        let cell = move |row: usize, column: usize| {
            let state = list.chain.generator.state(row);
            match column {
                0 => format!("M{state}").into(),
                1 => snapshot.probabilities.get(state).map_or(Cell::Empty, |&probability| probability.into()),
                _ => list.marking(row).into(),
            }
        };
        Table::list("State probabilities", ["State", "Probability", "Marking"], generator.size(), cell)
            .with_note(itertools::join(notes.iter().flatten(), " "))
    }
}
