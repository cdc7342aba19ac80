//! The choice of the transition system that enumerates the markings of a model.

use std::sync::Arc;

use super::Error;
use super::colored::ColoredSystem;
use crate::model::{Model, Refusal, RefusalKind};
use crate::net::Element;
use crate::state_search::PlainSystem;
use crate::state_search::TransitionSystem;

/// Fails if the net has a reservoir or a continuous transition, whose states cannot be enumerated.
pub(super) fn refuse_fluid(model: &Model) -> Result<(), Error> {
    let continuous = (0..model.transitions.len()).find(|&transition| model.is_continuous(transition));
    match (model.reservoirs().len() > 0).then_some(Element::Reservoir(0)).or(continuous.map(Element::Transition)) {
        Some(element) => {
            Err(Refusal::new(&model.net, element, RefusalKind::Fluid, "fluid has more states than can be listed")
                .into())
        }
        None => Ok(()),
    }
}

/// Returns the fastest transition system that can enumerate the markings of a model. With `symbolic`, the states of a
/// colored net are symbolic markings.
pub(super) fn choose_system(model: &Arc<Model>, symbolic: bool) -> Result<Box<dyn TransitionSystem>, Error> {
    refuse_fluid(model)?;
    if !model.is_colored() {
        return Ok(Box::new(PlainSystem::new(model)?));
    } else if symbolic {
        return Ok(Box::new(ColoredSystem::symbolic(model)?));
    }
    // A net with holding firings, which take their inputs when they start, is not unfolded: a firing that is in
    // progress in the token game could not be looked up in the unfolded net.
    let unfolded =
        (!model.transitions.iter().any(|compiled| compiled.is_holding)).then(|| PlainSystem::new(model).ok()).flatten();
    // A net whose unfolding fails, for whatever reason, is explored with its colors.
    Ok(match unfolded {
        Some(system) => Box::new(system),
        None => Box::new(ColoredSystem::ordinary(model)?),
    })
}
