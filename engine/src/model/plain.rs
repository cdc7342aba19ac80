//! A view of any model as a *plain* one, which has no colors. A colored model is unfolded on first use.

use std::ops::Range;
use std::sync::{Arc, OnceLock};

use super::{Model, Refusal, RefusalKind, check, checker};
use crate::net::Element;

/// The unfolded model, which is computed on first use.
pub(super) type Unfolding = OnceLock<Result<(Arc<Model>, Copies), Refusal>>;

/// The copies that unfolding has made of each place and transition of a colored net.
#[derive(Debug)]
pub(crate) struct Copies {
    /// For each place, the indices of its copies in the plain net.
    pub places: Vec<Range<usize>>,
    pub transitions: Vec<TransitionCopies>,
}

/// The copies of one colored transition.
#[derive(Clone, Debug)]
pub(crate) struct TransitionCopies {
    /// The indices of the copies in the plain net.
    pub indices: Range<usize>,
    /// For each copy, the color of each variable, as its position in its class.
    pub bindings: Vec<Vec<u32>>,
}

/// A model with no colors, and the mapping of its elements back to those of the model that the user drew.
#[derive(Clone, Copy)]
pub(crate) struct PlainModel<'a> {
    pub model: &'a Model,
    /// `None` if the drawn model has no colors, so that `model` is that model itself.
    copies: Option<&'a Copies>,
}

impl Model {
    /// This model or, if it has colors, the unfolded one.
    pub(crate) fn plain(&self) -> Result<PlainModel<'_>, Refusal> {
        let Some(colored) = &self.colored else { return Ok(PlainModel { model: self, copies: None }) };
        let unfolding = self.unfolding.get_or_init(|| {
            // Ordinary compilation replaces each comparison with a fluid level by a slot, which unfolding cannot write
            // back as an expression. So a net with fluid is compiled again with its comparisons kept.
            let kept = self.has_fluid().then(|| checker::check_for_unfolding(&self.net).model).flatten();
            let source = kept.as_deref().unwrap_or(self);
            let (net, copies) = source.colored.as_ref().unwrap_or(colored).unfold(source)?;
            match check(&net).into_model() {
                Ok(model) => Ok((model, copies)),
                Err(rejected) => {
                    let problem = &rejected.problems[0];
                    let element = PlainModel { model: self, copies: Some(&copies) }.origin(problem.element);
                    let subject = problem.subject.clone();
                    let reason = problem.message.clone();
                    Err(Refusal { kind: RefusalKind::InvalidUnfolding, element, subject, reason })
                }
            }
        });
        let (model, copies) = unfolding.as_ref().map_err(Refusal::clone)?;
        Ok(PlainModel { model, copies: Some(copies) })
    }

    /// The model of [`Self::plain`], as a handle that can be kept.
    pub(crate) fn shared_plain(self: &Arc<Self>) -> Result<Arc<Self>, Refusal> {
        self.plain()?;
        let unfolded = self.unfolding.get().and_then(|unfolding| unfolding.as_ref().ok());
        Ok(unfolded.map_or(self, |(model, _)| model).clone())
    }
}

impl PlainModel<'_> {
    /// The element of the original model that `element` is a copy of.
    pub fn origin(self, element: Element) -> Element {
        match element {
            Element::Place(place) => Element::Place(self.place_origin(place)),
            Element::Transition(transition) => Element::Transition(self.transition_origin(transition)),
            other => other,
        }
    }

    pub fn place_origin(self, place: usize) -> usize {
        self.copies.map_or(place, |all| all.places.partition_point(|copies| copies.end <= place))
    }

    pub fn copies_of(self, place: usize) -> Range<usize> {
        self.copies.map_or(place..place + 1, |all| all.places[place].clone())
    }

    pub fn transition_origin(self, transition: usize) -> usize {
        self.copies.map_or(transition, |all| all.transitions.partition_point(|copies| copies.indices.end <= transition))
    }

    /// The colors of the variables in a copy of a transition.
    pub fn binding(self, transition: usize) -> Vec<u64> {
        let found = self.copies.and_then(|all| all.transitions.get(self.transition_origin(transition)));
        let colors = found.iter().flat_map(|copies| &copies.bindings[transition - copies.indices.start]);
        colors.map(|&color| color.into()).collect()
    }

    /// A refusal because of an element of the plain model. The refusal's text names that copy, while its field
    /// `element` is the element of the drawn model.
    pub fn refusal(self, element: Element, kind: RefusalKind, reason: impl Into<String>) -> Refusal {
        Refusal { element: self.origin(element), ..Refusal::new(&self.model.net, element, kind, reason) }
    }
}
