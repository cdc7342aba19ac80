//! Which method runs a model.

use crate::approximate::{Reading, System};
use crate::model::{Model, Refusal};
use crate::simulate::{Method, cached};

impl Method {
    /// The method that will run a model: this one, or the choice of [`Self::Auto`].
    ///
    /// # Errors
    /// If it does not apply, with the element that prevents it. To tell, an approximation unfolds a colored net,
    /// which may take seconds the first time.
    pub fn resolve(self, model: &Model) -> Result<Self, Refusal> {
        if self.is_approximate() {
            return System::new(model, Reading::Mean).map(|_| self);
        } else if self == Self::Cached || (self == Self::Auto && cached::pays(model)) {
            return cached::check(model).map(|()| Self::Cached);
        }
        self.resolve_for_colors(model)
    }
}
