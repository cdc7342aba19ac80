//! Which nets get a table, and the table of one whose colors are not grouped.

use super::ground::{Grounder, for_each_binding};
use super::table::{Builder, Row, Table, bindings};
use super::{Colored, Encoding, Lumping, Marking, Scheme, population};
use crate::model::Model;

/// A search finds the few bindings that a token enables, while a table must look at all that it might.
const MAX_READERS: usize = 100;
const MAX_BREADTH: f64 = 64.0;

impl Table {
    /// `None` if the net is not of the kind, or is too large. The general simulator also reports its faults.
    pub fn new(model: &Model, lumping: Lumping) -> Option<Self> {
        let net = model.colored.as_ref()?;
        let is_narrow = |scheme: &Scheme| {
            let breadth = |(place, tokens)| net.breadth(place, std::slice::from_ref(tokens), &|_| false);
            scheme.multisets().map(breadth).sum::<f64>() <= MAX_BREADTH
        };
        let mut rewards = model.rewards.iter();
        let fits = !model.has_fluid()
            && model.observed.is_empty()
            && net.schemes.iter().all(|scheme| scheme.is_ground(net) && is_narrow(scheme))
            && rewards.all(|reward| {
                reward.tag.is_none() && reward.rate.is_plain() && reward.impulses.iter().all(|paid| paid.1.is_plain())
            });
        fits.then_some(())?;
        let table = if lumping == Lumping::Never { individuals(net) } else { population::table(net, lumping) }?;

        let mut readers = vec![0; table.cells.len()];
        table.rows.iter().flat_map(Row::cells).for_each(|cell| readers[cell] += 1);
        readers.iter().all(|&readers| readers <= MAX_READERS).then_some(table)
    }
}

/// A cell for each token, and a row for each binding.
fn individuals(net: &std::sync::Arc<Colored>) -> Option<Table> {
    let lists = bindings(net, |_| None)?;
    let encoding = Encoding::new(net, Lumping::Never);
    let marking = Marking::initial(&encoding).ok()?;
    let (mut builder, mut grounder) = (Builder::new(&marking), Grounder::new(encoding));
    let mut all = Vec::new();
    for (scheme, lists) in net.schemes.iter().zip(lists) {
        let widest = (0..lists.len()).rev().max_by_key(|&variable| lists[variable].len());
        for_each_binding(&lists, |colors| {
            all.push((widest.map(|variable| colors[variable]), scheme, colors.to_vec()));
            Some(())
        })?;
    }
    // An event mostly touches the rows and cells of one member, which so share the processor's cache.
    all.sort_by_key(|binding| binding.0);
    for (_, scheme, colors) in all {
        if grounder.load(scheme, &colors)? {
            builder.add_row(scheme, &grounder.ground, None, |_| true)?;
        }
    }
    Some(builder.finish(&marking))
}
