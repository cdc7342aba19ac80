//! The likeliest markings of the part of a net that a measure depends on, as a Markov chain.
//!
//! Each delay is taken as exponential with its own mean, and a colored net is unfolded. That can only make the
//! importance less sharp; it cannot bias an estimate.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use rustc_hash::FxHashMap;

use super::coroutine::{Budget, Meter};
use super::stake::Stake;
use crate::model::colored::mix;
use crate::model::{Model, Outcome, Pace, Plain, Readers, Reward, Rule, Stage, State};
use crate::simulate::Keys;

/// The most markings, and the most values that they hold together.
pub(super) const MAX_STATES: usize = 200_000;
const MAX_VALUES: usize = 10_000_000;

/// This many markings are listed however unlikely they seem, since a long way with a drift has no likely path.
const LEAST_STATES: usize = 4000;

/// The most enabling tests, which bounds the time.
const MAX_TESTS: usize = 40_000_000;

/// A net with more colors than this in its places is not unfolded.
const MAX_COLORED_PLACES: f64 = 2000.0;

/// The same where only a small chain is of use.
const MAX_COLORED_PLACES_OF_SMALL_CHAIN: f64 = 50.0;

/// Stands for a delay of 0.
const HIGHEST_RATE: f64 = 1e30;

#[derive(Clone, Copy)]
pub(super) struct Edge {
    pub target: u32,
    /// A rate or, out of a vanishing marking, a weight.
    pub rate: f64,
    /// What the firing earns.
    pub impulse: f64,
    /// In the net as it was drawn.
    pub transition: u32,
}

#[derive(Default)]
pub(super) struct Node {
    pub key: u64,
    /// Set once its edges are known.
    pub is_explored: bool,
    pub is_vanishing: bool,
    /// How far the reward rate is from its usual value.
    pub reward: f64,
    pub edges: Vec<Edge>,
    /// Minus the logarithm of the chance of the likeliest way to it, and the length of that way.
    cost: f64,
    depth: u32,
}

impl Node {
    pub fn is_rare(&self) -> bool {
        self.reward != 0.0
    }

    pub fn outflow(&self) -> f64 {
        self.edges.iter().map(|edge| edge.rate).sum()
    }

    pub fn earns(&self) -> bool {
        self.is_rare() || self.edges.iter().any(|edge| edge.impulse != 0.0)
    }
}

/// The end of the likeliest way to the rare event.
#[derive(Clone, Copy)]
pub(super) struct Goal {
    pub node: usize,
    /// The firings on that way.
    pub depth: u32,
    cost: f64,
}

pub(super) struct Chain {
    pub keys: Keys,
    pub nodes: Vec<Node>,
    pub goal: Option<Goal>,
    /// Whether it has every marking, and whether it has the true law of every delay.
    pub is_whole: bool,
    pub is_markovian: bool,
}

/// The transitions and slots on which a measure depends, however indirectly.
pub(super) fn cone(model: &Model, reward: &Reward) -> (Vec<usize>, Vec<usize>) {
    let writes = model.rules.iter().map(|rule| (rule.index, rule.moved_places().chain([rule.active_slot]).collect()));
    let writers = Readers::new(model.slot_count(), writes);
    let (mut has_rule, mut has_slot) = (vec![false; model.rules.len()], vec![false; model.slot_count()]);
    let mut open = model.slots_read(&reward.rate);
    for (payer, amount) in &reward.impulses {
        open.extend(model.slots_read(amount).into_iter().chain([model.rules[*payer].active_slot]));
    }
    while let Some(slot) = open.pop() {
        if !std::mem::replace(&mut has_slot[slot], true) {
            for rule in writers.of(slot).filter(|&rule| !std::mem::replace(&mut has_rule[rule], true)) {
                open.extend(model.rules[rule].all_slots());
            }
        }
    }
    let members = |flags: Vec<bool>| (0..flags.len()).filter(|&index| flags[index]).collect();
    (members(has_rule), members(has_slot))
}

struct Explorer<'a> {
    plain: Plain<'a>,
    model: &'a Model,
    reward: &'a Reward,
    usual: f64,
    rules: Vec<&'a Rule>,
    slots: Vec<usize>,
    state: State,
    /// The values of `slots` in each marking.
    values: Vec<f64>,
    index: FxHashMap<u64, u32>,
    nodes: Vec<Node>,
    keys: Keys,
}

impl Chain {
    /// `None` if the net has fluid or data, or if too many markings are likelier than the rare event.
    pub async fn explore(model: &Model, stake: Stake, most_states: usize, meter: &Meter) -> Option<Self> {
        let mut explorer = Explorer::new(model, stake.measure, stake.usual, MAX_COLORED_PLACES)?;
        let is_markovian = explorer.is_markovian();
        let limit = most_states.min(MAX_VALUES / explorer.slots.len().max(1));
        let most_explored = MAX_TESTS / explorer.rules.len().max(1);

        // Costs are not negative, so their bits are in their order.
        let mut open = BinaryHeap::from([Reverse((0_u64, 0_u32))]);
        explorer.nodes[0].cost = 0.0;
        let (mut goal, mut explored, mut is_whole, mut is_faultless) = (None::<Goal>, 0, true, true);
        while let Some(Reverse((_, id))) = open.pop() {
            let Node { cost, depth, is_explored, .. } = explorer.nodes[id as usize];
            if is_explored {
                continue;
            }
            // Many ways that are each less likely than the best one still matter together.
            let is_enough = |margin: f64| goal.is_some_and(|goal| cost > margin * (goal.cost + 10.0));
            let is_full = explorer.nodes.len() >= limit || explored >= most_explored;
            if is_full && !is_enough(1.0) {
                return None;
            } else if is_full || (is_enough(2.0) && explorer.nodes.len() >= LEAST_STATES) {
                is_whole = false;
                break;
            }
            meter.step().await;
            explored += 1;
            // A fault in an unlikely marking is for the simulation to report, if it gets there.
            is_faultless &= explorer.expand(id as usize).is_ok();
            let node = &explorer.nodes[id as usize];
            if node.is_rare() && is_enough(2.0) {
                // The markings beyond lie deep in the rare event, and may have no end.
                continue;
            } else if node.earns() {
                goal.get_or_insert(Goal { node: id as usize, depth, cost });
            }
            let total = node.outflow();
            for edge in node.edges.clone() {
                let (target, cost) = (&mut explorer.nodes[edge.target as usize], cost + (total / edge.rate).ln());
                if cost < target.cost {
                    (target.cost, target.depth) = (cost, depth + 1);
                    open.push(Reverse((cost.to_bits(), edge.target)));
                }
            }
        }
        let Explorer { keys, nodes, .. } = explorer;
        is_whole &= is_faultless && nodes.iter().all(|node| node.is_explored);
        Some(Self { keys, nodes, goal, is_whole, is_markovian: is_markovian && is_faultless })
    }

    /// The markings that the fewest firings lead to, however unlikely, with the whole reward of a measure. `None` unless
    /// they are those of a Markov chain.
    pub async fn nearest_markings(
        model: &Model,
        measure: usize,
        most_states: usize,
        budget: &mut Budget<'_>,
    ) -> Option<Vec<Node>> {
        budget.spend(16 * (model.rules.len() + model.slot_count())).await?;
        let mut explorer =
            Explorer::new(model, measure, 0.0, MAX_COLORED_PLACES_OF_SMALL_CHAIN).filter(Explorer::is_markovian)?;
        let mut id = 0;
        while id < explorer.nodes.len().min(most_states) {
            explorer.expand(id).ok()?;
            let firings = explorer.nodes[id].edges.len();
            budget.spend(4 * explorer.rules.len() + (firings + 1) * (16 + explorer.model.slot_count())).await?;
            id += 1;
        }
        Some(explorer.nodes)
    }

    pub fn rules_out_the_event(&self) -> bool {
        self.is_whole && self.goal.is_none()
    }
}

impl<'a> Explorer<'a> {
    /// With the initial marking as its first node.
    fn new(model: &'a Model, measure: usize, usual: f64, max_colored_places: f64) -> Option<Self> {
        let is_too_large = model.colored.as_ref().is_some_and(|net| net.unfolded_places() > max_colored_places);
        if model.has_fluid() || is_too_large || crate::simulate::Method::Ordinary.resolve_for_colors(model).is_err() {
            return None;
        }
        let plain = model.plain().ok()?;
        let reward = plain.model.rewards.iter().find(|reward| reward.name == model.rewards[measure].name)?;
        let (rules, slots) = cone(plain.model, reward);
        let rules: Vec<_> = rules.into_iter().map(|rule| &plain.model.rules[rule]).collect();
        if rules.iter().any(|rule| rule.holding && rule.fixed_outputs().is_none()) {
            return None;
        }
        let keys = Keys::new(model, plain, &slots);
        let (values, index, nodes) = Default::default();
        let (state, model) = (State::new(plain.model).ok()?, plain.model);
        let mut explorer = Self { plain, model, reward, usual, rules, slots, state, values, index, nodes, keys };
        explorer.file();
        Some(explorer)
    }

    fn is_markovian(&self) -> bool {
        self.rules.iter().all(|rule| !rule.holding && rule.pace.intensity().is_some())
    }

    /// The number of the marking in hand, which is added if it is new.
    fn file(&mut self) -> u32 {
        let slots = self.state.slots();
        // Markings can share a key, since that of a colored net leaves out the firings under way.
        let identity = self.slots.iter().fold(0, |hash, &slot| mix(hash, slots[slot] as u64));
        *self.index.entry(identity).or_insert_with(|| {
            self.values.extend(self.slots.iter().map(|&slot| slots[slot]));
            self.nodes.push(Node { key: self.keys.of_slots(slots), cost: f64::INFINITY, ..Node::default() });
            self.nodes.len() as u32 - 1
        })
    }

    fn load(&mut self, id: usize) -> Outcome<()> {
        for (&slot, &value) in self.slots.iter().zip(&self.values[id * self.slots.len()..]) {
            self.state.set(self.model, slot, value);
        }
        self.state.update_activity(self.model)
    }

    fn expand(&mut self, id: usize) -> Outcome<()> {
        self.nodes[id].is_explored = true;
        self.load(id)?;
        let slots = self.state.slots();
        let mut offers = Vec::new();
        self.rules.iter().try_for_each(|rule| rule.offer(slots, &mut offers))?;
        let is_vanishing = offers.first().is_some_and(|offer| offer.rank > 0);
        self.nodes[id].is_vanishing = is_vanishing;
        self.nodes[id].reward = if is_vanishing { 0.0 } else { self.reward.rate.eval(slots) - self.usual };

        for offer in offers {
            self.load(id)?;
            let (rule, slots) = (&self.model.rules[offer.rule], self.state.slots());
            let rate = if offer.stage == Stage::Start { 1.0 } else { offer.instances * rate(rule, slots) };
            if !(rate > 0.0 && rate.is_finite()) {
                continue;
            }
            let impulses =
                self.reward.impulses.iter().filter(|paid| paid.0 == rule.index && offer.stage != Stage::Start);
            let impulse = impulses.map(|paid| paid.1.eval(slots)).sum();
            self.state.take(self.model, offer)?;
            let (target, transition) = (self.file(), self.plain.transition_origin(rule.index) as u32);
            self.nodes[id].edges.push(Edge { target, rate, impulse, transition });
        }
        Ok(())
    }
}

/// That of one instance, or the weight.
fn rate(rule: &Rule, slots: &[f64]) -> f64 {
    match &rule.pace {
        Pace::Exponential(rate) | Pace::Immediate { weight: rate, .. } => rate.eval(slots),
        Pace::General(delay) => (1.0 / delay.mean(slots)).clamp(1.0 / HIGHEST_RATE, HIGHEST_RATE),
        Pace::Driven => 0.0,
    }
}
