//! How often each transition has fired in a game, with each binding.

use rustc_hash::FxHashMap;

use super::{Game, Phase, TraceEntry};
use crate::net::MAX_ELEMENTS;

/// The firings among the steps that a game no longer records, by transition and then by the text of the binding.
#[derive(Debug, Default)]
pub(super) struct ForgottenFirings(FxHashMap<(usize, String), u64>);

/// The transition and the binding of a step that completes a firing.
fn completed(entry: &TraceEntry) -> Option<(usize, &str)> {
    let transition = entry.transition.filter(|_| matches!(entry.phase, Phase::Fire | Phase::Finish))?;
    Some((transition, &entry.binding))
}

impl ForgottenFirings {
    pub fn add(&mut self, entry: &TraceEntry) {
        // Bindings with data could fill the memory. The counts serve only nets that can be unfolded, and those have
        // fewer bindings than this.
        if let Some((transition, binding)) = completed(entry).filter(|_| self.0.len() <= MAX_ELEMENTS) {
            *self.0.entry((transition, binding.into())).or_default() += 1;
        }
    }
}

impl Game {
    /// The firings that led to this position, each as a transition, the text of its binding and a count. A transition
    /// may be listed many times.
    pub(crate) fn firings(&self) -> impl Iterator<Item = (usize, &str, u64)> {
        let forgotten = self.forgotten.0.iter().map(|((transition, binding), &count)| (*transition, &**binding, count));
        let recorded = self.trace.iter().take(self.position - self.earliest).filter_map(|step| completed(&step.entry));
        forgotten.chain(recorded.map(|(transition, binding)| (transition, binding, 1)))
    }

    /// The transition and the text of the binding of the step that led to this position.
    pub(crate) fn last_firing(&self) -> Option<(usize, &str)> {
        let play = self.last.as_ref()?;
        Some((play.transition?, &play.binding))
    }

    /// Like [`Self::fire`], with the binding that has this text.
    pub(crate) fn fire_named_binding(&mut self, transition: usize, binding: &str) -> bool {
        let Some(colored) = self.state.as_colored() else { return self.fire(transition) };
        colored.binding_named(transition, binding).is_some_and(|id| self.fire_binding(transition, id))
    }
}
