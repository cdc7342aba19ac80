//! For each marking of a chain, the chance of meeting the rare event soon: the ideal importance.
//!
//! It adds up all ways there, each weighted by its probability. The best way alone misleads: in a tandem queue it
//! makes too little of the customers in the first queue.

use rustc_hash::FxHashMap;

use super::chain::{Chain, Node};
use super::coroutine::Meter;
use crate::net::OverHorizon;
use crate::simulate::{Forking, Keys};

/// "Soon" is within about this many times the firings of the likeliest way there.
const PATIENCE: f64 = 8.0;

/// A way through the usual marking counts this much, since retrials end before they are back there. Otherwise, in a
/// reliable system, the chance from one failure would be lost among those from all the failures to come.
const HOME_DISCOUNT: f64 = 0.1;

/// With a time horizon, the chances are worked out for this many spans of the time that is left.
const SPANS: usize = 32;
const MAX_STATES_WITH_SPANS: usize = 40_000;

/// The chances have settled when none changes by more than this share in a sweep.
const SETTLED: f64 = 2e-3;

/// The most edges that are looked at in all sweeps together.
const MAX_WORK: usize = 200_000_000;

/// The importance of a marking from which the event is out of reach.
const HOPELESS: f32 = -999.0;

#[derive(Debug)]
pub(super) struct Chances {
    keys: Keys,
    rows: FxHashMap<u64, u32>,
    /// For each marking and span, from the least time left to the most, the decimal logarithm of the chance.
    logarithms: Vec<f32>,
    spans: usize,
    horizon: f64,
}

impl Chances {
    pub fn len(&self) -> usize {
        self.rows.len()
    }

    /// To two decimals, so that a threshold can be written down. `None` in a marking that was not explored.
    pub fn importance(&self, path: &mut dyn Forking) -> Option<f64> {
        let row = &self.logarithms[*self.rows.get(&path.key(&self.keys))? as usize * self.spans..][..self.spans];
        let mut logarithm = f64::from(row[0]);
        if self.spans > 1 {
            let position = ((1.0 - path.tally().time.value() / self.horizon) * self.spans as f64 - 1.0).max(0.0);
            let span = (position as usize).min(self.spans - 2);
            logarithm = f64::from(row[span]) + f64::from(row[span + 1] - row[span]) * (position - span as f64);
        }
        Some((100.0 * logarithm).round() / 100.0)
    }

    pub fn knows(&self, key: u64) -> bool {
        self.rows.contains_key(&key)
    }

    /// `None` if the chain does not have the event. `home` is the key of the marking that lasts longest.
    pub async fn solve(
        chain: Chain,
        home: u64,
        report: OverHorizon,
        horizon: Option<f64>,
        meter: &Meter,
    ) -> Option<Self> {
        let Chain { keys, nodes, depth, .. } = chain;
        let order = nearest_first(&nodes);
        let horizon = horizon.filter(|_| order.len() <= MAX_STATES_WITH_SPANS);
        let spans = horizon.map_or(1, |_| SPANS);
        let ending = match horizon {
            Some(horizon) => Ending::Time(spans as f64 / horizon),
            None => Ending::Firings(1.0 / (PATIENCE * f64::from(depth? + 2))),
        };
        let must_stay = horizon.is_some() && report == OverHorizon::Instant;
        let edges: usize = order.iter().map(|&id| nodes[id].edges.len() + 1).sum();

        let mut rows = FxHashMap::default();
        let lasting = (0..nodes.len()).filter(|&id| nodes[id].is_explored && !nodes[id].is_vanishing);
        let is_new = |&id: &usize| {
            let next = rows.len() as u32;
            *rows.entry(nodes[id].key).or_insert(next) == next
        };
        let listed: Vec<_> = lasting.filter(is_new).collect();
        let mut logarithms = vec![HOPELESS; listed.len() * spans];
        let mut chances: Vec<_> = nodes.iter().map(|node| f64::from(node.is_rare)).collect();
        for span in 0..spans {
            let later = chances.clone();
            for _ in 0..(MAX_WORK / spans / edges.max(1)).max(2) {
                let mut has_settled = true;
                for part in order.chunks(64) {
                    meter.step().await;
                    for &id in part.iter().filter(|&&id| must_stay || !nodes[id].is_rare) {
                        let is_home = nodes[id].key == home && !nodes[id].is_vanishing && !must_stay;
                        let discount = if is_home { HOME_DISCOUNT } else { 1.0 };
                        let chance = discount * ending.chance(&nodes, id, &chances, later[id]);
                        has_settled &= (chance - chances[id]).abs() <= SETTLED * chance;
                        chances[id] = chance;
                    }
                }
                if has_settled {
                    break;
                }
            }
            for (row, &id) in listed.iter().enumerate() {
                logarithms[row * spans + span] = (chances[id].log10() as f32).max(HOPELESS);
            }
        }
        depth.map(|_| Self { keys, rows, logarithms, spans, horizon: horizon.unwrap_or(f64::INFINITY) })
    }
}

/// What ends the wait for the rare event.
#[derive(Clone, Copy)]
enum Ending {
    /// This chance at each timed firing.
    Firings(f64),
    /// This rate, after which there is one span less.
    Time(f64),
}

impl Ending {
    /// The chance in a marking, from those in the markings after it. `later` is its own with one span less.
    #[inline]
    fn chance(self, nodes: &[Node], id: usize, chances: &[f64], later: f64) -> f64 {
        // A firing that leads out of the chain is taken not to happen.
        let edges = nodes[id].edges.iter().filter(|edge| edge.earns || nodes[edge.target as usize].is_explored);
        let (total, success) = edges.fold((0.0, 0.0), |(total, success), edge| {
            (total + edge.rate, success + edge.rate * if edge.earns { 1.0 } else { chances[edge.target as usize] })
        });
        match self {
            _ if total == 0.0 => later,
            _ if nodes[id].is_vanishing => success / total,
            Self::Firings(chance) => (1.0 - chance) * success / total,
            Self::Time(rate) => (success + rate * later) / (total + rate),
        }
    }
}

/// The markings from which the event can be reached, by their distance from it, so that one sweep reaches all.
fn nearest_first(nodes: &[Node]) -> Vec<usize> {
    let mut sources = vec![Vec::new(); nodes.len()];
    for (id, node) in nodes.iter().enumerate() {
        node.edges.iter().for_each(|edge| sources[edge.target as usize].push(id));
    }
    let mut is_listed: Vec<_> =
        nodes.iter().map(|node| node.is_rare || node.edges.iter().any(|edge| edge.earns)).collect();
    let mut order: Vec<_> = (0..nodes.len()).filter(|&id| is_listed[id]).collect();
    let mut next = 0;
    while let Some(&id) = order.get(next) {
        order.extend(sources[id].iter().filter(|&&source| !std::mem::replace(&mut is_listed[source], true)));
        next += 1;
    }
    order
}
