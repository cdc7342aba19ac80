//! A compiled transition of a colored net: a rule for each of its bindings.

use super::{Colored, Reads};
use crate::expr::{Formula, Key, Multiset, Operator, Part, Probe, Tables, Term};
use crate::model::portions::Portions;
use crate::model::rule::{Room, Service};
use crate::model::{Obstacle, Pace};
use crate::net::Queue;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    /// An atomic firing.
    Fire,
    /// The start of a holding firing, with the scheme of its end.
    Start(usize),
    Finish,
    /// Never fires. The total of its "rate" over all bindings is the value of a `sum` in this slot.
    Sum(usize),
    /// Never fires. Its bindings are those that would be enabled if the levels allowed it.
    Candidates,
}

#[derive(Clone, Debug)]
pub(crate) struct Scheme {
    pub transition: usize,
    pub role: Role,
    /// The registers that a binding fills.
    pub variables: Vec<usize>,
    pub pace: Pace,
    pub(in crate::model) service: Service,
    pub gate: Gate,
    /// What the gate leaves of the guard.
    pub guard: Option<Formula>,
    /// Those of constant weight come first.
    pub(in crate::model) needs: Vec<Need>,
    /// Places whose total must stay below a weight that varies.
    pub(in crate::model) limits: Vec<(usize, Formula)>,
    pub(in crate::model) inhibitors: Vec<Probe>,
    pub(in crate::model) moves: Vec<Move>,
    pub(in crate::model) portions: Vec<Portions>,
    /// For the end of a holding firing: the fluid that it gives.
    pub cargo: Vec<Formula>,
    /// For a start: the firings of this binding that are under way.
    pub(in crate::model) held: Option<Formula>,
    /// Whether anything in it tells one static subclass from another, and whether an arc does.
    pub asymmetric: bool,
    pub(in crate::model) asymmetric_arcs: bool,
}

/// The conditions that are the same for every binding. When one changes, no binding is looked at.
#[derive(Clone, Debug, Default)]
pub(crate) struct Gate {
    pub(in crate::model) at_least: Vec<(usize, f64)>,
    pub(in crate::model) below: Vec<(usize, f64)>,
    /// A place, its capacity, and what it would hold after a firing.
    pub(in crate::model) rooms: Vec<(usize, f64, Formula)>,
    pub(in crate::model) guard: Option<Formula>,
}

/// Tokens that a place must hold: those of all input arcs from it, or of one read arc.
#[derive(Clone, Debug)]
pub(in crate::model) struct Need {
    pub place: usize,
    pub reads: bool,
    pub tokens: Vec<Multiset>,
    /// The common case: one token, outside a queue, whose fields are these variables.
    pub shortcut: Option<Vec<usize>>,
}

#[derive(Clone, Debug)]
pub(in crate::model) struct Move {
    pub place: usize,
    pub take: Vec<Multiset>,
    pub reset: Option<Probe>,
    pub give: Vec<Multiset>,
    pub delivery: Delivery,
    /// Set if the capacity must be tested for each binding.
    pub room: Option<Room>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(in crate::model) enum Delivery {
    Now,
    /// The outputs are only counted, into this slot.
    Reserve(usize),
    /// They are given, and taken off this slot.
    Release(usize),
}

/// A tuple that a place must hold for a binding to be enabled, and that so gives its variables.
#[derive(Clone, Debug)]
pub(crate) struct Binder {
    pub place: usize,
    pub keys: Vec<Key>,
    /// The fields that are `All`, in which any one color will do as a key.
    pub wildcards: Vec<bool>,
    /// In a queue, the tuple is among this many tokens at the front.
    pub front: Option<f64>,
}

impl Gate {
    pub fn is_open(&self, slots: &[f64]) -> bool {
        self.obstacles(slots).next().is_none()
    }

    fn obstacles(&self, slots: &[f64]) -> impl Iterator<Item = Obstacle> {
        let lacking = self.at_least.iter().filter(|need| slots[need.0] < need.1);
        let inhibited = self.below.iter().filter(|limit| slots[limit.0] >= limit.1);
        let full = self.rooms.iter().filter(|room| room.2.eval(slots) > room.1);
        (lacking.map(|&(place, needs)| Obstacle::TooFew { place, needs }))
            .chain(inhibited.map(|&(place, limit)| Obstacle::Inhibited { place, limit }))
            .chain(full.map(|&(place, capacity, _)| Obstacle::NoRoom { place, capacity }))
            .chain(self.guard.iter().filter(|guard| guard.eval(slots) == 0.0).map(|_| Obstacle::Guard))
    }

    pub fn slots(&self) -> Vec<usize> {
        let mut slots: Vec<_> = self.at_least.iter().chain(&self.below).map(|test| test.0).collect();
        self.rooms.iter().map(|room| &room.2).chain(&self.guard).for_each(|formula| formula.collect_slots(&mut slots));
        slots
    }
}

impl Need {
    pub fn new(place: usize, reads: bool, tokens: Vec<Multiset>, queue: Queue) -> Self {
        let variable = |key: Key| if let Key::Register(register, 0) = key { Some(register) } else { None };
        let is_one =
            |term: &Term| term.weight == Formula::ONE && term.is_single() && !term.subtracts && queue == Queue::Random;
        let shortcut = match &tokens[..] {
            [Multiset(terms)] if terms.len() == 1 && is_one(&terms[0]) => {
                terms[0].keys().into_iter().map(variable).collect()
            }
            _ => None,
        };
        Self { place, reads, tokens, shortcut }
    }

    /// The terms whose tokens are needed whatever the binding and the marking.
    pub fn certain_terms(&self) -> impl Iterator<Item = &Term> {
        let certain = |term: &&Term| {
            term.weight.constant().is_some_and(|weight| weight > 0.0)
                && term.entries.iter().all(|entry| matches!(entry[..], [(1.0, Part::All | Part::One(_))]))
        };
        self.tokens.iter().filter(|multiset| !multiset.subtracts()).flat_map(|multiset| &multiset.0).filter(certain)
    }

    fn least(&self) -> f64 {
        self.certain_terms().filter_map(|term| term.weight.constant()).sum()
    }
}

impl Scheme {
    /// One with no arcs, that is enabled once for each binding.
    pub(in crate::model) fn new(transition: usize, role: Role, pace: Pace) -> Self {
        Self {
            transition,
            role,
            variables: Vec::new(),
            pace,
            service: Service::UpTo(Formula::ONE),
            gate: Gate::default(),
            guard: None,
            needs: Vec::new(),
            limits: Vec::new(),
            inhibitors: Vec::new(),
            moves: Vec::new(),
            portions: Vec::new(),
            cargo: Vec::new(),
            held: None,
            asymmetric: false,
            asymmetric_arcs: false,
        }
    }

    /// The rate, or the weight of an immediate firing.
    pub fn intensity(&self) -> Option<&Formula> {
        self.pace.intensity()
    }

    pub fn binders(&self, net: &Colored) -> Vec<Binder> {
        let colored = self.needs.iter().filter(|need| !net.domain(need.place).is_empty());
        let of_need = |need: &'_ Need| -> Vec<Binder> {
            let front = (net.queue(need.place) != Queue::Random).then(|| need.least());
            let binder = |term: &Term| {
                let wildcards = term.entries.iter().map(|entry| entry[0].1 == Part::All).collect();
                Binder { place: need.place, keys: term.keys(), wildcards, front }
            };
            need.certain_terms().map(binder).collect()
        };
        colored.flat_map(of_need).collect()
    }

    /// The conditions `a == b` between variables and constants that the guard demands, each both ways round.
    pub fn equations(&self) -> Vec<(Key, Key)> {
        let sides = |conjunct: &Formula| match conjunct {
            Formula::Chain(left, rest) if matches!(rest[..], [(Operator::Equal, _)]) => {
                Some((Key::of(left), Key::of(&rest[0].1)))
            }
            _ => None,
        };
        let equations = self.guard.iter().flat_map(Formula::conjuncts).filter_map(sides);
        equations.filter(|(a, b)| *a != Key::Any && *b != Key::Any).flat_map(|(a, b)| [(a, b), (b, a)]).collect()
    }

    /// The tuples, of plain places too, whose counts its input and read arcs compare with.
    pub fn needed(&self) -> impl Iterator<Item = (usize, Vec<Key>)> {
        self.needs.iter().flat_map(|need| {
            let terms = need.tokens.iter().flat_map(|multiset| &multiset.0).filter(|term| !term.subtracts);
            terms.map(|term| (need.place, term.keys()))
        })
    }

    /// Whether its arcs test no colors but those that it binds.
    pub fn needs_only_its_variables(&self) -> bool {
        let mut terms = self.needs.iter().flat_map(|need| &need.tokens).flat_map(|multiset| &multiset.0);
        !self.asymmetric_arcs && terms.all(Term::is_single) && self.moves.iter().all(|m| m.room.is_none())
    }

    /// All else on which the enabling degree of a binding depends, the gate aside.
    pub fn enabling_reads<'a>(&'a self, tables: &'a Tables) -> Reads<'a> {
        let mut reads = Reads::default();
        let servers = if let Service::UpTo(servers) = &self.service { Some(servers) } else { None };
        let needs = self.needs.iter().flat_map(|need| &need.tokens).flat_map(Multiset::formulas);
        let limits =
            self.limits.iter().map(|limit| &limit.1).chain(self.portions.iter().map(|portions| &portions.count));
        for formula in needs.chain(limits).chain(&self.guard).chain(&self.held).chain(servers) {
            reads.formula(tables, formula);
        }
        reads.slots.extend(self.limits.iter().map(|limit| limit.0));
        self.inhibitors.iter().for_each(|probe| reads.probe(tables, probe));
        for m in &self.moves {
            let Some(room) = m.room else { continue };
            reads.slots.extend(room.reserved_slot.into_iter().chain([m.place]));
            m.give.iter().flat_map(Multiset::formulas).for_each(|formula| reads.formula(tables, formula));
            m.reset.iter().for_each(|probe| reads.probe(tables, probe));
        }
        reads
    }

    /// The slots, places among them, on which it depends whether any binding is enabled.
    pub fn enabling_slots(&self, tables: &Tables) -> Vec<usize> {
        let mut slots = self.enabling_reads(tables).into_slots();
        slots.extend(self.needs.iter().map(|need| need.place).chain(self.gate.slots()));
        slots
    }

    /// Every slot that it reads.
    pub fn all_slots(&self, tables: &Tables) -> Vec<usize> {
        let mut reads = Reads { slots: self.enabling_slots(tables), probes: Vec::new() };
        let outputs = self.moves.iter().flat_map(|m| &m.give).flat_map(Multiset::formulas);
        self.pace.formulas().iter().chain(outputs).for_each(|formula| reads.formula(tables, formula));
        self.moves.iter().flat_map(|m| &m.reset).for_each(|probe| reads.probe(tables, probe));
        reads.into_slots()
    }

    /// What keeps every binding from firing, as far as the totals of the places show it.
    pub fn obstacles(&self, slots: &[f64]) -> Vec<Obstacle> {
        let lacking = self.needs.iter().map(|need| (need.place, need.least())).filter(|need| slots[need.0] < need.1);
        lacking.map(|(place, needs)| Obstacle::TooFew { place, needs }).chain(self.gate.obstacles(slots)).collect()
    }
}
