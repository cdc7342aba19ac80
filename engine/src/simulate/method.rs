//! The ways to simulate, and which of them apply to a model.

use crate::approximate::{Reading, System};
use crate::model::colored::Lumping;
use crate::model::{Model, Refusal};

/// A way to simulate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The best one that applies.
    #[default]
    Auto,
    /// Discrete-event simulation of individual tokens.
    Ordinary,
    /// Simulation of symbolic markings, with one notice for all bindings that are alike.
    Symbolic,
    /// Like [`Self::Symbolic`], with notices that ignore the static subclasses.
    Extended,
    /// Splitting of paths on their way to a rare event. See [`Splitting`](super::Splitting).
    Restart,
    /// The mean-field differential equations, which approximate a net with many tokens.
    Ode,
    /// Jump diffusion: those equations with noise, and single firings where a place is near a bound.
    Sde,
}

impl Method {
    /// Every method but [`Self::Auto`].
    pub const ALL: &[Self] = &[Self::Ordinary, Self::Symbolic, Self::Extended, Self::Restart, Self::Ode, Self::Sde];

    /// Those that follow one path of the net itself, and so give the same answers.
    pub const EXACT: &[Self] = &[Self::Ordinary, Self::Symbolic, Self::Extended];

    /// Whether it [approximates](crate::approximate) the net. [`Self::Auto`] never takes such a method.
    pub fn is_approximate(self) -> bool {
        matches!(self, Self::Ode | Self::Sde)
    }

    /// Its name on the command line and in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Ordinary => "ordinary",
            Self::Symbolic => "symbolic",
            Self::Extended => "extended",
            Self::Restart => "restart",
            Self::Ode => "ode",
            Self::Sde => "sde",
        }
    }

    /// The method that will run a model: this one, or the choice of [`Self::Auto`].
    ///
    /// # Errors
    /// If it does not apply, with the element that prevents it. To tell, an approximation unfolds a colored net,
    /// which may take seconds the first time.
    pub fn resolve(self, model: &Model) -> Result<Self, Refusal> {
        if self.is_approximate() {
            return System::new(model, Reading::Mean).map(|_| self);
        }
        let lumping = self.lumping(model);
        if let Some((_, refusal)) = model.refusals.iter().find(|refusal| refusal.0 == lumping) {
            return Err(refusal.clone());
        }
        Ok(match lumping {
            _ if self == Self::Restart => self,
            Lumping::Never => Self::Ordinary,
            Lumping::WithinKinds => Self::Symbolic,
            Lumping::AcrossKinds => Self::Extended,
        })
    }

    pub(crate) fn lumping(self, model: &Model) -> Lumping {
        match self {
            Self::Auto | Self::Restart => {
                let applies = |lumping: &Lumping| model.refusals.iter().all(|refusal| refusal.0 != *lumping);
                model.colored.iter().flat_map(|net| net.preferences()).find(applies).unwrap_or(Lumping::Never)
            }
            Self::Ordinary | Self::Ode | Self::Sde => Lumping::Never,
            Self::Symbolic => Lumping::WithinKinds,
            Self::Extended => Lumping::AcrossKinds,
        }
    }
}
