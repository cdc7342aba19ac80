//! Simulation methods: each turns a model and a random stream into a path.

pub(crate) mod ordinary;
mod sum_tree;
mod tally;
mod time;

use rand::SeedableRng;

pub(crate) use tally::{Columns, Tally};
pub(crate) use time::Time;

use crate::model::{Fault, Model};

/// A way to simulate.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Method {
    /// The best one that applies.
    #[default]
    Auto,
    /// Discrete-event simulation of individual tokens.
    Ordinary,
}

impl Method {
    /// Every method but [`Self::Auto`].
    pub const ALL: &[Self] = &[Self::Ordinary];

    /// Its name on the command line and in results.
    pub fn name(self) -> &'static str {
        match self {
            Self::Auto => "auto",
            Self::Ordinary => "ordinary",
        }
    }

    /// The method that will run: this one, or the choice of [`Self::Auto`].
    pub(crate) fn resolve(self) -> Self {
        match self {
            Self::Auto | Self::Ordinary => Self::Ordinary,
        }
    }
}

/// Orders timed events that fall on the same instant, and holding firings that compete to start.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConflictRule {
    /// Each is as likely to go first.
    #[default]
    Random,
    /// The transition that is declared first goes first.
    DeclarationOrder,
    /// The oldest clock goes first. Of holding firings, that of the transition that started least recently.
    LongestWaiting,
}

/// Xoshiro256++, which gives the same numbers on every platform.
pub(crate) type Stream = rand::rngs::Xoshiro256PlusPlus;

/// The random stream of one replication.
pub(crate) fn stream(seed: u64, replication: u64) -> Stream {
    // The seed is scrambled first, or run 1 of seed 1 would be run 0 of seed 2.
    let base = rand::Rng::next_u64(&mut Stream::seed_from_u64(seed));
    Stream::seed_from_u64(base.wrapping_add(replication))
}

/// Why [`Path::advance`] returned.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Halt {
    /// It has done as many steps as it was asked to.
    Steps,
    /// The next event lies past the horizon, and the tally has reached the horizon.
    Horizon,
    /// Nothing will ever fire again. The tally has reached the horizon, if there is one.
    Deadlock { since: f64 },
}

/// What the estimators need of a method. How a path is cut into calls never changes it.
pub(crate) trait Path: Send {
    /// Goes back to the initial marking, with a new stream.
    fn restart(&mut self, stream: Stream);

    /// Takes at most `steps` steps, each of at most one event, and none past `horizon`.
    fn advance(&mut self, steps: u64, horizon: f64) -> Result<Halt, Fault>;

    fn tally(&mut self) -> &mut Tally;

    /// Whether a timed transition is due to fire, as of the last marking that lasted.
    fn is_scheduled(&self, transition: usize) -> bool;

    /// The current marking in words.
    fn marking(&self) -> String;

    fn duplicate(&self) -> Box<dyn Path>;
}

/// A path of `method`, at the initial marking.
pub(crate) fn path(model: &std::sync::Arc<Model>, method: Method, rule: ConflictRule) -> Result<Box<dyn Path>, Fault> {
    match method {
        Method::Auto | Method::Ordinary => Ok(Box::new(ordinary::Observed::new(model, rule)?)),
    }
}
