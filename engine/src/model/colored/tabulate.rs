//! Decides whether a colored net can be simulated from an [`InstanceTable`], and builds the table when no colors are
//! grouped. The table has a *cell* for each count in the marking, and a *row* for each binding of a transition.

use super::ground::{Grounder, bindings};
use super::table::{InstanceRow, InstanceTable, TableBuilder, candidate_colors};
use super::{ColoredNet, ColoredTransition, Encoding, Lumping, Marking, population};
use crate::expr::Formula;
use crate::model::Model;

/// The maximum number of rows that read one cell. A table re-evaluates every binding that a token might enable, while
/// the general simulator of colored nets searches only for the few bindings that the token does enable.
const MAX_READERS: usize = 100;
/// The maximum number of different tuples on the arcs of one transition.
const MAX_ARC_TUPLES: f64 = 64.0;

impl InstanceTable {
    /// Builds the table of a model. Returns `None` if the net does not fit a table, is too large, or has a fault. The
    /// general simulator then runs the net, and reports any fault.
    pub fn new(model: &Model, lumping: Lumping) -> Option<Self> {
        let net = model.colored.as_ref()?;
        let has_few_tuples = |transition: &ColoredTransition| {
            let tuple_count = |(place, tokens)| net.tuple_count_bound(place, std::slice::from_ref(tokens), &|_| false);
            transition.multisets().map(tuple_count).sum::<f64>() <= MAX_ARC_TUPLES
        };
        // A table cannot have fluid, `active(T)` (`observed`), passage times (`tag`), or rewards that differ between
        // bindings.
        let fits = !model.has_fluid()
            && model.observed.is_empty()
            && net.transitions.iter().all(|transition| transition.can_be_grounded(net) && has_few_tuples(transition))
            && model.rewards.iter().all(|reward| reward.tag.is_none() && reward.formulas().all(Formula::is_plain));
        fits.then_some(())?;
        let table = if lumping == Lumping::Never { ungrouped_table(net) } else { population::table(net, lumping) }?;

        let mut readers = vec![0; table.cells.len()];
        for cell in table.rows.iter().flat_map(InstanceRow::cells) {
            readers[cell] += 1;
        }
        readers.iter().all(|&readers| readers <= MAX_READERS).then_some(table)
    }
}

/// A table with a cell for each different token, and a row for each binding.
fn ungrouped_table(net: &std::sync::Arc<ColoredNet>) -> Option<InstanceTable> {
    let lists = candidate_colors(net, |_| None)?;
    let encoding = Encoding::new(net, Lumping::Never);
    let marking = Marking::initial(&encoding).ok()?;
    let mut builder = TableBuilder::new(&marking);
    let mut grounder = Grounder::new(encoding);
    let mut all = Vec::new();
    for (transition, lists) in net.transitions.iter().zip(lists) {
        let widest = (0..lists.len()).rev().max_by_key(|&variable| lists[variable].len());
        all.extend(bindings(&lists).map(|colors| (widest.map(|variable| colors[variable]), transition, colors)));
    }
    // Rows are sorted by the color of the variable with the largest class. An event mostly touches the rows and cells
    // of one such color, which then lie together in the processor's cache.
    all.sort_by_key(|&(widest_color, ..)| widest_color);
    for (_, transition, colors) in all {
        // A binding gets a row only if its guard holds. No row moves a member of a population, and all places have
        // cells.
        if grounder.load(transition, &colors)? {
            builder.add_row(transition, &grounder.ground, None, |_| true)?;
        }
    }
    Some(builder.finish(&marking))
}
