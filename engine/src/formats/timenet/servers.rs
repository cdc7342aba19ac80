//! Gives the transitions of an SCPN, TimeNET's colored net, the server semantics that they have in TimeNET.
//!
//! In TimeNET a transition has one server in all, or one for each set of tokens that it could take. In Petrichor each
//! binding has its own server. So a rate or a weight is divided among the bindings. Any other delay that would need
//! dividing is marked with `?` as untranslatable.

use std::collections::{BTreeSet, HashMap};

use itertools::Itertools;

use super::TimeNetImporter;
use super::expressions::TimeNetContext;
use super::records::{InputArc, RecordField};
use crate::expr::Expr;
use crate::formats::NoticeKind;
use crate::formats::imported::describe_named;
use crate::formats::infix::Dialect;
use crate::formats::translation::{Translated, minimum, multiple};
use crate::net::{Queue, Servers, Timing};

/// What the server semantics of an imported transition depends on.
#[derive(Default)]
pub(super) struct TransitionInfo<'a> {
    pub inputs: Vec<InputArc<'a>>,
    /// The source of the guard on the input tokens. A global guard reads the marking instead.
    pub local_guard: Option<&'a str>,
    /// The variables of the input arcs that the local guard reads.
    pub tested: BTreeSet<&'a str>,
    /// The rate of an exponential transition, or the weight of an immediate one.
    pub rate: Option<Expr>,
    /// Whether the timing is already marked as untranslatable.
    pub is_timing_marked: bool,
}

const INDIVISIBLE: &str = "holds for one binding at a time there, but would for each binding here";

impl<'a> TimeNetImporter<'a, '_> {
    /// Rewrites the rate or weight of each transition as that of one binding.
    pub(super) fn divide_servers(&mut self, infos: &[TransitionInfo<'a>]) {
        if !self.tests_token_values {
            self.choose_queues(infos);
        }
        let priority =
            |timing: &Timing| if let Timing::Immediate { priority, .. } = timing { Some(*priority) } else { None };
        let priorities: Vec<_> =
            self.imported.net.transitions.iter().map(|transition| priority(&transition.timing)).collect();
        // The number of input arcs from each place at each priority. Timed transitions share the priority `None`.
        let mut consumers = HashMap::<_, usize>::new();
        for (info, priority) in infos.iter().zip(&priorities) {
            for input in &info.inputs {
                *consumers.entry((input.place, priority)).or_default() += 1;
            }
        }

        for (index, info) in infos.iter().enumerate() {
            let is_in_conflict = info.inputs.iter().any(|input| consumers[&(input.place, &priorities[index])] > 1);
            let Some(rate) = self.rate_of_binding(index, info, is_in_conflict).transpose() else { continue };
            let transition = &self.imported.net.transitions[index];
            let owner = describe_named("transition", &transition.name);
            // The first parameter is the rate or weight, or else the one that is marked as untranslatable.
            let first = transition.timing.parameters().first().map(|&(field, text)| (field, text.clone()));
            if !info.is_timing_marked
                && let Some((field, text)) = first
            {
                let text = self.imported.print_or_mark(&owner, field, &text, &rate);
                *self.imported.net.transitions[index].timing.parameters_mut()[0].1 = text;
            }
        }
    }

    /// Gives each place the queue discipline under which its transitions have the right number of bindings: a FIFO
    /// queue offers one binding, and a random one a binding for each value. This is safe only if no token's value is
    /// ever tested, since the order of tokens then changes no count.
    fn choose_queues(&mut self, infos: &[TransitionInfo]) {
        for (transition, info) in self.imported.net.transitions.iter().zip(infos) {
            let has_clock = !matches!(transition.timing, Timing::Immediate { .. } | Timing::Exponential { .. });
            let is_infinite = has_clock && transition.servers == Servers::Infinite;
            for input in info.inputs.iter().filter(|input| has_clock || !input.takes_one()) {
                let place = &mut self.imported.net.places[input.place];
                if !place.domain.is_empty() && (place.queue == Queue::Random) != is_infinite {
                    place.queue = if is_infinite { Queue::Random } else { Queue::Fifo };
                    let opening = format!("No token's value is tested, so the queue was made {:?}, on", place.queue);
                    let owner = describe_named("place", &place.name);
                    self.imported.grouped_notices.add(NoticeKind::SemanticsChanged, opening, &owner);
                }
            }
        }
    }

    /// The rate or weight of one binding, or `None` if the transition needs no change.
    fn rate_of_binding(
        &mut self,
        index: usize,
        info: &TransitionInfo<'a>,
        is_in_conflict: bool,
    ) -> Translated<Option<Expr>> {
        let places = &self.imported.net.places;
        let with_values = info.inputs.iter().filter(|input| !places[input.place].domain.is_empty());
        let (random, queued): (Vec<_>, Vec<_>) =
            with_values.partition(|input| places[input.place].queue == Queue::Random);
        if queued.iter().any(|input| info.tested.contains(input.variable)) {
            return Err("goes with a guard on the tokens of a queue, of which only the first is seen here".into());
        }

        // The bindings can be counted place by place if each arc picks its tokens independently of the others.
        let is_separable = info.inputs.iter().map(|input| input.place).all_unique()
            && info.tested.len() <= 1
            && random.iter().all(|input| input.takes_one());
        let transition = &self.imported.net.transitions[index];
        let is_infinite = transition.servers == Servers::Infinite;
        let serves_each_token = queued.is_empty() && (random.is_empty() || (is_separable && info.inputs.len() == 1));
        match transition.timing {
            Timing::Immediate { .. } if !is_in_conflict && (!is_separable || !self.tests_token_values) => {
                return Ok(None);
            }
            _ if is_infinite && serves_each_token => return Ok(None),
            _ if !is_infinite && random.is_empty() => return Ok(None),
            _ if !is_separable || (is_infinite && self.tests_token_values && !queued.is_empty()) => {
                return Err(INDIVISIBLE.into());
            }
            Timing::Immediate { .. } | Timing::Exponential { .. } => {}
            _ => return Err(INDIVISIBLE.into()),
        }

        let mut rate = info.rate.clone().unwrap_or(Expr::number(1));
        let mut degrees = Vec::new();
        for input in &info.inputs {
            let place = self.imported.net.places[input.place].name.clone();
            let eligible = match info.local_guard.filter(|_| info.tested.contains(input.variable)) {
                Some(guard) => {
                    self.context = TimeNetContext::on(self.transitions[index].page);
                    let fields = self.fields[input.place].iter().map(RecordField::in_filter).collect();
                    self.context.bound.insert(input.variable, vec![fields]);
                    Expr::filtered_tokens(&place, self.translate(guard)?.into_condition())
                }
                None => Expr::tokens(&place),
            };
            // A binding's fraction of the rate is that of its token among the tokens that pass the guard.
            if random.iter().any(|other| other.place == input.place) {
                rate = multiple(rate, Expr::filtered_tokens(place, input.weight.clone())) / eligible.clone();
            }
            degrees.push(if input.takes_one() {
                eligible
            } else {
                Expr::call("floor", [eligible / input.count.clone()])
            });
        }
        // Infinite servers multiply the rate by the enabling degree, which is written out here.
        if is_infinite {
            rate = multiple(rate, minimum(degrees));
            self.imported.net.transitions[index].servers = Servers::Single;
        }
        Ok(Some(rate))
    }
}
