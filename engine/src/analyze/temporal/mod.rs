//! Model checking of CTL, LTL and their union CTL*, with weak and strong fairness of transitions.
//!
//! The formulas are checked on ever larger state spaces, until each is decided. On an incomplete one, a formula is
//! decided only if no continuation of the graph could change its value.

mod atoms;
mod checker;
mod compile;
mod fair_cycles;
mod graph_search;
mod path;
mod product;
mod reason;
mod satisfaction;
mod tableau;

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

pub use satisfaction::Satisfaction;

use super::colored::ColoredSystem;
use super::explore::Purpose;
use super::{CoverabilityGraph, Error, Extent, Kind, Monitor, Options, Property, StateSpace, Verdict, Warning, choice};
use crate::model::{Model, ProblemKind};
use crate::net::TemporalFormula;
use crate::state_search::TransitionSystem;
use crate::{Diagnostic, sentence};
use atoms::Conditions;
use checker::Checker;
use compile::{CompiledFormula, CompiledFormulas};

/// The first search stops at this many states, which decide most formulas that one run can decide.
const STATES_OF_FIRST_SEARCH: usize = 20_000;
/// The default limit on the states of a net that is known to be unbounded.
const STATES_OF_AN_UNBOUNDED_NET: usize = 1_000_000;
/// The conditions of at most this many formulas are evaluated together, which bounds the memory for their states.
const FORMULAS_OF_ONE_PASS: usize = 16;

/// The narrowest logic that a formula belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Logic {
    /// Computation tree logic: `A` or `E` stands before every temporal operator.
    Ctl,
    /// Linear temporal logic: the formula speaks of all runs, and has no quantifier inside.
    Ltl,
    /// Any other mixture of quantifiers and temporal operators.
    CtlStar,
}

impl Logic {
    /// The name of the logic: `CTL`, `LTL` or `CTL*`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Ctl => "CTL",
            Self::Ltl => "LTL",
            Self::CtlStar => "CTL*",
        }
    }
}

/// A mistake in a formula.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{}{message}", column.map_or(String::new(), |column| format!("character {column}: ")))]
#[non_exhaustive]
pub struct FormulaError {
    /// What kind of mistake it is.
    pub kind: ProblemKind,
    /// What is wrong.
    pub message: String,
    /// Where in the formula the mistake starts, counting characters from 1.
    pub column: Option<usize>,
}

impl FormulaError {
    /// The [code](ProblemKind::code) of its kind.
    pub fn code(&self) -> &'static str {
        self.kind.code()
    }
}

impl From<&FormulaError> for Diagnostic {
    fn from(error: &FormulaError) -> Self {
        Self::new(error.code(), error)
    }
}

/// A formula, or a part of one.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Subformula {
    /// The part as it is written.
    pub text: String,
    /// The bytes of the formula that the part takes.
    pub span: Range<usize>,
    /// The number of parts that enclose it.
    pub depth: usize,
}

/// The verdict on one formula.
#[derive(Clone)]
#[non_exhaustive]
pub struct FormulaVerdict {
    /// Whether the formula holds in the initial marking. Its witness is a counterexample if the formula fails. A
    /// witness with no loop decides the formula whatever follows it.
    pub verdict: Verdict,
    /// The logic that the formula belongs to.
    pub logic: Logic,
    /// The state space that the witness and [`Self::satisfying_states`] refer to. It may be incomplete although the
    /// formula is decided.
    pub space: Arc<StateSpace>,
    /// Whether the witness ends in a marking in which nothing can fire.
    pub ends_in_deadlock: bool,
    /// The whole formula, and then its parts in the order in which they start.
    pub subformulas: Vec<Subformula>,
    formula: Arc<CompiledFormula>,
    coverability: Option<Arc<StateSpace>>,
    threads: usize,
}

impl fmt::Debug for FormulaVerdict {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("FormulaVerdict").field("verdict", &self.verdict).finish_non_exhaustive()
    }
}

impl FormulaVerdict {
    /// The states of [`Self::space`] that satisfy the subformula with this index. A part of an LTL formula holds in a
    /// state if it holds on every fair run from there.
    ///
    /// # Errors
    /// Fails if there is no such subformula, if checking it takes too much memory, or if the monitor is cancelled.
    pub fn satisfying_states(&self, subformula: usize, monitor: &Monitor) -> Result<Satisfaction, Error> {
        let missing = || Error::Question(format!("there is no subformula {subformula}"));
        let (_, node) = self.formula.subformulas.get(subformula).ok_or_else(missing)?;
        let conditions = self.space.conditions([&*self.formula], self.threads, monitor)?;
        self.with_checker(&conditions, monitor, |checker| checker.satisfaction(*node))
    }

    fn with_checker<T>(
        &self,
        conditions: &Conditions,
        monitor: &Monitor,
        work: impl FnOnce(&mut Checker) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let formula = &*self.formula;
        let graph = self.coverability.as_deref();
        let covered = graph.map(|graph| graph.conditions([formula], self.threads, monitor)).transpose()?;
        let coverability =
            graph.zip(covered.as_ref()).map(|(graph, own)| Checker::new(graph, own, formula, None, monitor));
        work(&mut Checker::new(&self.space, conditions, formula, coverability, monitor))
    }

    fn check(&mut self, conditions: &Conditions, monitor: &Monitor) -> Result<(), Error> {
        let evidence = self.with_checker(conditions, monitor, |checker| checker.decide(self.formula.root(), 0))?;
        let path = evidence.path.as_ref();
        let kinds = &self.space.exploration.graph.kinds;
        self.ends_in_deadlock = path.is_some_and(|path| kinds[path.last_state(&self.space)] == Kind::Dead);
        self.verdict.holds = evidence.holds;
        self.verdict.reason = self.formula.reason(&evidence, &self.space);
        self.verdict.witness = path.and_then(|path| path.witness(&self.space));
        if self.space.is_symbolic() && path.is_some_and(|path| !path.is_empty()) {
            self.verdict.reason +=
                " The states are symbolic, so each binding names dynamic subclasses of its own state.";
        }
        Ok(())
    }
}

/// Checks formulas on a state space. If that fails for one, its verdict stays unknown and says why.
fn check_on(space: &Arc<StateSpace>, mut verdicts: Vec<&mut FormulaVerdict>, monitor: &Monitor) {
    for batch in verdicts.chunks_mut(FORMULAS_OF_ONE_PASS) {
        let conditions = space.conditions(batch.iter().map(|own| &*own.formula), batch[0].threads, monitor);
        for own in batch {
            own.space = space.clone();
            if let Err(error) = conditions.as_ref().map_err(Error::clone).and_then(|found| own.check(found, monitor)) {
                own.verdict.reason = sentence(&error.to_string());
            }
        }
    }
}

/// The result of [`verify`].
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Verification {
    /// For each formula in order, its verdict or its mistake.
    pub formulas: Vec<Result<FormulaVerdict, FormulaError>>,
    /// The warnings: that an incomplete search has left a formula undecided, or that delays were ignored.
    pub warnings: Vec<Warning>,
}

/// For each formula, its logic or its mistake. This compiles the net once more, and searches no states.
pub fn check_formulas(model: &Arc<Model>, formulas: &[TemporalFormula]) -> Vec<Result<Logic, FormulaError>> {
    CompiledFormulas::new(model, formulas).formulas.into_iter().map(|formula| Ok(formula?.logic)).collect()
}

/// Checks formulas of temporal logic on the reachability graph. If [`Options::symbolic`] is `None`, symbolic markings
/// are tried where the ordinary ones are too many. Cancelling the monitor keeps the verdicts that have been reached.
///
/// ```
/// use petrichor_engine::analyze::{Monitor, Options, verify};
/// use petrichor_engine::model;
/// use petrichor_engine::net::{Net, TemporalFormula, Timing};
///
/// let mut net = Net::default();
/// net.add_place("Waiting").set_tokens(1);
/// net.add_transition("Serve", Timing::exponential(1));
/// net.add_transition("Idle", Timing::exponential(1));
/// net.add_arc("Waiting", "Serve");
/// let model = model::check(&net).into_model()?;
///
/// let unfair = TemporalFormula::new("Served", "F #Waiting == 0");
/// let mut fair = unfair.clone();
/// fair.weakly_fair.push("Serve".into());
/// let verification = verify(&model, &[unfair, fair], &Options::default(), &Monitor::default())?;
/// let verdicts = verification.formulas.into_iter().collect::<Result<Vec<_>, _>>()?;
/// assert_eq!([verdicts[0].verdict.holds, verdicts[1].verdict.holds], [Some(false), Some(true)]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Errors
/// Fails where [`StateSpace::explore`] does. A mistake in a formula does not keep the others from being checked.
pub fn verify(
    model: &Arc<Model>,
    formulas: &[TemporalFormula],
    options: &Options,
    monitor: &Monitor,
) -> Result<Verification, Error> {
    let CompiledFormulas { model: explored, formulas } = CompiledFormulas::new(model, formulas);
    let search = |system, purpose, limit| {
        StateSpace::search(model, system, purpose, &Options { limit, ..options.clone() }, monitor).map(Arc::new)
    };
    let chosen_system = || choice::choose_system(&explored, options.symbolic == Some(true));
    let first_limit = options.limit.unwrap_or(usize::MAX).min(STATES_OF_FIRST_SEARCH);
    let first = search(chosen_system()?, Purpose::Graph, Some(first_limit))?;
    let is_unbounded = first.extent() == Extent::Unbounded;
    let coverability = is_unbounded.then(|| CoverabilityGraph::of(&explored, options, monitor).ok()).flatten();

    let undecided_verdict = |formula: CompiledFormula| FormulaVerdict {
        verdict: Verdict::new(Property::Formula, None, "").about(formula.elements.clone()),
        logic: formula.logic,
        space: first.clone(),
        ends_in_deadlock: false,
        subformulas: formula.subformulas.iter().map(|(subformula, _)| subformula.clone()).collect(),
        formula: formula.into(),
        coverability: coverability.as_ref().map(|graph| graph.space.clone()),
        threads: crate::thread_count(options.threads),
    };
    let mut formulas: Vec<_> = formulas.into_iter().map(|formula| formula.map(undecided_verdict)).collect();
    check_on(&first, formulas.iter_mut().flatten().collect(), monitor);

    // A symbolic marking takes far longer to find than an ordinary one, so each kind is tried with few states first.
    let limit = options.limit.or(is_unbounded.then_some(STATES_OF_AN_UNBOUNDED_NET));
    let may_be_symbolic = options.symbolic.is_none() && model.is_colored() && !is_unbounded;
    for (is_symbolic, limit) in [(true, Some(first_limit)), (false, limit), (true, limit)] {
        let is_open = |own: &&mut FormulaVerdict| own.verdict.holds.is_none() && own.space.extent() != Extent::Complete;
        let open: Vec<_> = formulas.iter_mut().flatten().filter(is_open).collect();
        if open.is_empty() || monitor.is_cancelled() {
            break;
        }
        let system: Box<dyn TransitionSystem> = match is_symbolic {
            false => chosen_system()?,
            true => match may_be_symbolic.then(|| ColoredSystem::symbolic(&explored)) {
                Some(Ok(system)) if system.has_symmetry() => Box::new(system),
                _ => continue,
            },
        };
        let space = match search(system, Purpose::Prefix, limit) {
            // A limit of the symbolic method is no reason to give up the ordinary one.
            Err(_) if is_symbolic => continue,
            space => space?,
        };
        check_on(&space, open, monitor);
    }

    let undecided = formulas.iter().flatten().find(|own| own.verdict.holds.is_none());
    let warnings = undecided.and_then(|own| own.space.incompleteness()).into_iter().chain(first.ignored_delays());
    Ok(Verification { warnings: warnings.collect(), formulas })
}
