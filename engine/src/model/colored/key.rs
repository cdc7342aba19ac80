//! The *key* of a colored transition: the tokens that decide its whole binding, so that finding a binding needs no join
//! and storing it needs no hashing.

use super::enabling::ArcLimits;
use super::{ColoredTransition, Encoding, Evaluator, TokenRequirement};
use crate::expr::{FieldKey, Multiset};
use crate::model::FaultResult;
use crate::net::Queue;

/// Where the tokens of a key are.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum KeyKind {
    /// The key is the first token of each queue that the transition needs, so at most one binding is enabled. A
    /// transition without variables has a key of this kind with no tokens.
    Fronts,
    /// The key is one token of a place that is no queue, so each different token there gives at most one binding.
    Token,
}

/// The arcs of a transition, divided into those of its key and the others.
#[derive(Debug)]
pub(crate) struct KeyArcs {
    pub kind: KeyKind,
    /// The place and the fields of each token of the key.
    pub tokens: Vec<(usize, Vec<FieldKey>)>,
    /// How many copies of a token are needed.
    pub needed: f64,
    /// Whether the key, or a part of it, is only read.
    pub is_read_arc: bool,
    others: Vec<TokenRequirement>,
}

impl KeyArcs {
    /// The transition's number of servers, if a binding's enabling degree is just the copies of its key up to that
    /// number.
    pub fn servers_if_sufficient(&self, transition: &ColoredTransition) -> Option<f64> {
        let is_sufficient = self.needed == 1.0 && self.others.is_empty() && transition.compiled.guard.is_empty();
        transition.compiled.sole_server_limit.filter(|_| is_sufficient)
    }
}

/// The count and the fields of a requirement, if it is a fixed number of one tuple of variables and constants.
fn single_tuple(requirement: &TokenRequirement) -> Option<(f64, Vec<FieldKey>)> {
    let [Multiset(terms)] = &requirement.tokens[..] else { return None };
    let [term] = &terms[..] else { return None };
    let keys = term.keys();
    let count = term.weight.constant().filter(|_| term.is_single() && !term.subtracts)?;
    (!keys.contains(&FieldKey::Any)).then_some((count, keys))
}

impl ColoredTransition {
    /// The key that gives values to all of `variables`, if there is one. The key of a symbolic instance would change
    /// with its groups, so grouped variables have none.
    pub fn key_arcs(&self, encoding: &Encoding, variables: &[usize]) -> Option<KeyArcs> {
        let binds_all = |tokens: &[(usize, Vec<FieldKey>)]| {
            let keys = || tokens.iter().flat_map(|(_, keys)| keys);
            let is_bound =
                |&variable: &usize| keys().any(|key| matches!(*key, FieldKey::Register(own, _) if own == variable));
            variables.iter().all(is_bound) && tokens.iter().all(|&(place, _)| encoding.grouped_fields(place).is_empty())
        };

        let (queues, others): (Vec<_>, Vec<_>) =
            self.requirements.iter().cloned().partition(|own| encoding.net.queue(own.place) != Queue::Random);
        if !queues.is_empty() || variables.is_empty() {
            let first_token = |requirement: &TokenRequirement| {
                single_tuple(requirement).filter(|&(count, _)| count == 1.0).map(|(_, keys)| (requirement.place, keys))
            };
            let tokens = queues.iter().map(first_token).collect::<Option<Vec<_>>>().filter(|all| binds_all(all))?;
            let is_read_arc = queues.iter().any(|requirement| requirement.is_read_arc);
            return Some(KeyArcs { kind: KeyKind::Fronts, tokens, needed: 1.0, is_read_arc, others });
        }

        others.iter().enumerate().find_map(|(position, requirement)| {
            let (needed, keys) = single_tuple(requirement)?;
            let tokens = Some(vec![(requirement.place, keys)]).filter(|tokens| binds_all(tokens))?;
            let mut others = others.clone();
            others.remove(position);
            Some(KeyArcs { kind: KeyKind::Token, tokens, needed, is_read_arc: requirement.is_read_arc, others })
        })
    }
}

impl Evaluator<'_> {
    /// Like [`Self::enabling_degree`], for a binding whose key is known to be there. `present` is the number of copies
    /// of the key that its arcs see, which is 1 in a queue.
    #[inline(always)]
    pub fn degree_with_key(&mut self, transition: &ColoredTransition, key: &KeyArcs, present: f64) -> FaultResult<f64> {
        let mut limits = ArcLimits::NONE;
        if !key.tokens.is_empty() {
            limits.add(transition, key.is_read_arc, present, key.needed);
        }
        self.degree_within(transition, &key.others, limits)
    }
}
