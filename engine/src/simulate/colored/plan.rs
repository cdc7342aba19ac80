//! What a colored simulator works out once: who competes with whom, and what each change concerns.

use std::collections::{BTreeSet, HashMap};
use std::sync::Arc;

use super::search::{Pattern, Search};
use crate::expr::Key;
use crate::model::colored::{Encoding, Lumping, Reads, Role, Scheme};
use crate::model::{Model, Pace, Readers};
use crate::net::{Memory, Queue};
use crate::simulate::ConflictRule;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mode {
    Simulation,
    /// Exponential bindings have a due time too, as the token game shows one.
    TimedGame,
    /// No clocks: each binding of a timed transition is as likely as any other, and fires in one piece.
    UntimedGame,
}

/// Schemes that compete. The first pool with an enabled instance decides what happens next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Tier {
    Immediate(std::cmp::Reverse<u32>),
    Starts,
    Race,
}

/// Where the rate or weight of an instance comes from.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Weighing {
    /// It is the same for all, and is applied to their total. Its change concerns no instance.
    Shared,
    Each,
    None,
}

#[derive(Debug)]
pub(super) struct Treatment {
    /// Its pool and its position there, unless it has clocks, is a sum or is driven by the fluid.
    pub seat: Option<(usize, usize)>,
    pub has_clocks: bool,
    pub resamples: bool,
    pub weighing: Weighing,
    /// Schemes are brought up to date level by level, so that none sees a half-updated `active`.
    pub level: usize,
    /// The slot for its `active`, if that is read.
    pub active_slot: Option<usize>,
    /// The positions, among its variables, of the grouped ones.
    pub grouped: Vec<usize>,
    /// Whether it takes from a queue, where a search cannot find what was at the front before.
    pub queued: bool,
    pub whole_search: Search,
    /// Set if an instance depends on no tokens but its own, and all its bindings are alike. In groups of
    /// this size or more, a new size then only rescales the notices.
    pub rescales_from: Option<f64>,
}

/// What to search for when a token fits a pattern.
#[derive(Debug)]
pub(super) struct Trigger {
    pub scheme: usize,
    pub pattern: Pattern,
    /// The grouped variables that it binds.
    pub grouped: Vec<usize>,
    /// `None` if it concerns every binding.
    pub search: Option<Arc<Search>>,
}

/// What to search for when the members of a group change: one of the grouped variables of a scheme.
#[derive(Clone, Debug)]
pub(super) struct GroupTrigger {
    pub scheme: usize,
    pub nth: usize,
    pub variable: usize,
    pub search: Arc<Search>,
}

#[derive(Debug)]
pub(crate) struct Plan {
    pub model: Arc<Model>,
    pub encoding: Encoding,
    pub(super) conflict: ConflictRule,
    pub(super) mode: Mode,
    pub(super) treatments: Vec<Treatment>,
    pub(super) pools: Vec<(Tier, Vec<usize>)>,
    pub(super) levels: usize,
    pub(super) resamples: bool,
    /// For each place.
    pub(super) triggers: Vec<Vec<Trigger>>,
    /// For each class.
    pub(super) group_triggers: Vec<Vec<GroupTrigger>>,
    /// For each slot, the schemes of which it concerns every binding, and those of which only the total.
    pub(super) binding_readers: Readers,
    pub(super) total_readers: Readers,
}

impl Plan {
    pub fn new(model: &Arc<Model>, encoding: Encoding, conflict: ConflictRule, mode: Mode) -> Self {
        let net = encoding.net.clone();
        let mut plan = Self {
            model: model.clone(),
            conflict,
            mode,
            treatments: Vec::new(),
            pools: Vec::new(),
            levels: 1,
            resamples: false,
            triggers: (0..net.tables.slot_count).map(|_| Vec::new()).collect(),
            group_triggers: vec![Vec::new(); encoding.groupings.len()],
            binding_readers: Readers::default(),
            total_readers: Readers::default(),
            encoding,
        };
        plan.treatments = net.schemes.iter().map(|scheme| plan.treatment(scheme)).collect();
        plan.resamples = plan.treatments.iter().any(|treatment| treatment.resamples);
        plan.seat_schemes();
        plan.assign_levels();
        let (binding_reads, total_reads): (Vec<_>, Vec<_>) =
            (0..net.schemes.len()).map(|index| plan.watch(index)).unzip();
        plan.binding_readers = Readers::new(net.tables.slot_count, binding_reads.into_iter().enumerate());
        plan.total_readers = Readers::new(net.tables.slot_count, total_reads.into_iter().enumerate());
        plan
    }

    pub fn scheme(&self, index: usize) -> &Scheme {
        &self.encoding.net.schemes[index]
    }

    fn tier(&self, scheme: &Scheme) -> Option<Tier> {
        match (scheme.role, &scheme.pace, self.mode) {
            (Role::Sum(_), ..) | (_, Pace::Driven, _) => None,
            (Role::Fire, Pace::Immediate { priority, .. }, _) => Some(Tier::Immediate(std::cmp::Reverse(*priority))),
            (_, _, Mode::UntimedGame) | (_, Pace::Exponential(_), Mode::Simulation) => Some(Tier::Race),
            (Role::Start(_), ..) => Some(Tier::Starts),
            _ => None,
        }
    }

    fn treatment(&self, scheme: &Scheme) -> Treatment {
        let tier = self.tier(scheme);
        let has_clocks = tier.is_none() && !matches!(scheme.role, Role::Sum(_)) && !matches!(scheme.pace, Pace::Driven);
        let weighing = match scheme.intensity() {
            _ if tier == Some(Tier::Race) && self.mode == Mode::UntimedGame => Weighing::None,
            Some(intensity) if tier.is_some() && intensity.is_plain() => Weighing::Shared,
            Some(_) => Weighing::Each,
            None => Weighing::None,
        };
        let is_general = has_clocks && matches!(scheme.pace, Pace::General(_));
        let is_grouped = |&position: &usize| self.encoding.grouped_class(scheme.variables[position]).is_some();
        Treatment {
            seat: None,
            has_clocks,
            resamples: is_general && self.model.rules[scheme.transition].memory == Memory::Resample,
            weighing,
            level: 0,
            active_slot: None,
            grouped: (0..scheme.variables.len()).filter(is_grouped).collect(),
            queued: scheme.needed().any(|need| self.encoding.net.queue(need.0) != Queue::Random),
            whole_search: Search::new(&self.encoding, scheme, BTreeSet::new()),
            rescales_from: None,
        }
    }

    fn seat_schemes(&mut self) {
        let mut members: Vec<_> =
            (0..self.treatments.len()).filter_map(|index| Some((self.tier(self.scheme(index))?, index))).collect();
        members.sort_unstable();
        self.pools = members
            .chunk_by(|a, b| a.0 == b.0)
            .map(|pool| (pool[0].0, pool.iter().map(|member| member.1).collect()))
            .collect();
        if self.pools.last().is_none_or(|pool| pool.0 != Tier::Race) {
            self.pools.push((Tier::Race, Vec::new()));
        }
        for (pool, (_, members)) in self.pools.iter().enumerate() {
            members
                .iter()
                .enumerate()
                .for_each(|(position, &index)| self.treatments[index].seat = Some((pool, position)));
        }
    }

    fn assign_levels(&mut self) {
        let model = &self.model;
        for &transition in &model.observed {
            self.treatments[transition].active_slot = Some(model.rules[transition].active_slot);
        }
        for index in model.observed.iter().copied().chain(0..self.treatments.len()) {
            let slots = self.scheme(index).enabling_slots(&self.encoding.net.tables);
            let sources = slots.into_iter().filter_map(|slot| model.derived_activity(slot));
            self.treatments[index].level = sources.map(|source| self.treatments[source].level + 1).max().unwrap_or(0);
        }
        // One more, for the rates that read the `active` of the last level.
        let deepest = self.treatments.iter().map(|treatment| treatment.level).max().unwrap_or(0);
        self.levels = deepest + 1 + usize::from(!model.observed.is_empty());
    }

    /// Sets up the triggers of a scheme, and returns the slots that concern its bindings and its total.
    fn watch(&mut self, index: usize) -> (Vec<usize>, Vec<usize>) {
        let (encoding, treatment) = (&self.encoding, &self.treatments[index]);
        let (net, scheme) = (&encoding.net, &encoding.net.schemes[index]);
        let (mut reads, mut shared) = (scheme.enabling_reads(&net.tables), Reads::default());
        match (treatment.weighing, scheme.intensity()) {
            (Weighing::Each, Some(intensity)) => reads.formula(&net.tables, intensity),
            (Weighing::Shared, Some(intensity)) => shared.formula(&net.tables, intensity),
            _ => {}
        }
        if treatment.has_clocks { &mut reads } else { &mut shared }.slots.extend(scheme.gate.slots());

        let mut searches = HashMap::new();
        let mut search = |bound: &BTreeSet<usize>| {
            searches
                .entry(bound.clone())
                .or_insert_with(|| Arc::new(Search::new(encoding, scheme, bound.clone())))
                .clone()
        };
        // What a queue lets a binding see changes with any of its tokens.
        let visible = |(place, keys): (usize, Vec<Key>)| {
            (place, if net.queue(place) == Queue::Random { keys } else { Vec::new() })
        };
        for (place, keys) in
            scheme.needed().map(visible).chain(reads.probes.iter().map(|probe| (probe.place, probe.keys.clone())))
        {
            let mut bound = BTreeSet::new();
            let pattern =
                Pattern::new(encoding, scheme, &keys, net.domain(place).iter().map(|field| field.sort), &mut bound);
            let mut own = self.triggers[place].iter().rev().take_while(|trigger| trigger.scheme == index);
            if own.all(|trigger| trigger.pattern != pattern) {
                let grouped =
                    bound.iter().copied().filter(|&register| encoding.grouped_class(register).is_some()).collect();
                self.triggers[place].push(Trigger {
                    scheme: index,
                    pattern,
                    grouped,
                    search: (!bound.is_empty()).then(|| search(&bound)),
                });
            }
        }
        let variables = treatment.grouped.iter().map(|&position| scheme.variables[position]);
        let classes: Vec<_> = variables.clone().filter_map(|variable| encoding.grouped_class(variable)).collect();
        for (nth, (variable, &class)) in variables.zip(&classes).enumerate() {
            self.group_triggers[class].push(GroupTrigger {
                scheme: index,
                nth,
                variable,
                search: search(&BTreeSet::from([variable])),
            });
        }
        let has_variants = scheme.asymmetric && encoding.lumping == Lumping::AcrossKinds;
        if reads.probes.is_empty() && scheme.needs_only_its_variables() && !has_variants && !treatment.has_clocks {
            let alike = |class: &usize| classes.iter().filter(|other| *other == class).count() as f64;
            self.treatments[index].rescales_from = classes.iter().map(alike).reduce(f64::max);
        }
        (reads.slots, shared.slots)
    }
}
