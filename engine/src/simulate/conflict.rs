//! Who goes first when several transitions want the same instant.

use std::fmt;
use std::sync::Arc;

/// Orders timed events that fall on the same instant, and holding firings that compete to start.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConflictRule {
    /// Each is as likely to go first.
    #[default]
    Random,
    /// The transition that is declared first goes first.
    DeclarationOrder,
    /// The oldest clock goes first. Of holding firings, that of the transition that started least recently.
    LongestWaiting,
    /// A rule of the program's own. See [`ConflictRule::custom`].
    Custom(CustomRule),
}

impl ConflictRule {
    /// A rule that asks `choose` which of the [rivals](Conflict::rivals) goes first, by its position among them.
    /// It is asked only if there are two or more. Bindings and clocks of one transition are ordered at random.
    ///
    /// A run can be repeated from its seed only if the answer depends on nothing but the conflict.
    ///
    /// ```
    /// use petrichor_engine::estimate::Settings;
    /// use petrichor_engine::simulate::ConflictRule;
    ///
    /// let mut settings = Settings::default();
    /// // The transition that is declared last goes first.
    /// settings.conflict = ConflictRule::custom(|conflict| conflict.rivals().len() - 1);
    /// ```
    pub fn custom(choose: impl Fn(&Conflict) -> usize + Send + Sync + 'static) -> Self {
        Self::Custom(CustomRule(Arc::new(choose)))
    }
}

/// The function of a [`ConflictRule::custom`]. It equals its clones only.
#[derive(Clone)]
pub struct CustomRule(Arc<dyn Fn(&Conflict) -> usize + Send + Sync>);

impl fmt::Debug for CustomRule {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("CustomRule")
    }
}

impl PartialEq for CustomRule {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl Eq for CustomRule {}

/// Transitions that want the same instant, and the marking in which they do.
pub struct Conflict<'a> {
    rivals: &'a [usize],
}

impl Conflict<'_> {
    /// The transitions, in the order of declaration.
    pub fn rivals(&self) -> &[usize] {
        self.rivals
    }
}
