//! The transition system of a colored net that is not unfolded. Its states are either symbolic markings (Chiola et al.
//! 1993) or ordinary markings. `docs/colors.md` explains the terms of colored nets.
//!
//! A *group* is a dynamic subclass: a set of colors that the marking does not tell apart. Its *kind* is the static
//! subclass (a declared part of a color class), or the single named color, that its colors are from. A *key* is a
//! marking encoded as a sequence of 64-bit words.

mod canonical;
mod cursor;
mod record;

use std::sync::Arc;

use super::Error;
use crate::model::colored::{Encoding, Lumping, MAX_STORED, Marking};
use crate::model::{Fault, FaultKind, FaultResult, MarkingView, Model, RawFault, Refusal, RefusalKind};
use crate::net::Element;
use crate::simulate::colored::{ColoredMode, ColoredPlan};
use crate::simulate::{ConflictRule, Method};
use crate::state_search::{MarkingCursor, TransitionSystem};
use crate::state_store::{Store, hash};
use canonical::{Canonizer, RotatingClass, rotate};
use cursor::ColoredCursor;
use record::{MarkingCodec, MarkingRecord};

/// The limit on the product of the sizes of the rotating classes, since every combination of their rotations is tried
/// on every marking. A rotation replaces each color of an ordered class by its successor.
const MAX_ROTATIONS: u64 = 1024;

pub(super) struct ColoredSystem {
    plan: ColoredPlan,
    /// The [slots](crate::model) that firings change, such as each place's total of tokens. A key holds only these,
    /// each with its colored tokens.
    written_slots: Vec<usize>,
    /// The ordered classes whose rotation is a symmetry of the net.
    rotations: Vec<RotatingClass>,
}

impl ColoredSystem {
    fn new(model: &Arc<Model>, encoding: Encoding) -> Self {
        let written_slots = encoding.net.written_slots();
        Self {
            plan: ColoredPlan::new(model, encoding, ConflictRule::Random, ColoredMode::UntimedGame),
            written_slots,
            rotations: Vec::new(),
        }
    }

    pub fn ordinary(model: &Arc<Model>) -> Result<Self, Error> {
        Method::Ordinary.resolve_for_colors(model)?;
        Ok(Self::new(model, Encoding::new(model.colored.as_ref().expect("the model is colored"), Lumping::Never)))
    }

    pub fn symbolic(model: &Arc<Model>) -> Result<Self, Error> {
        Method::Symbolic.resolve_for_colors(model)?;
        let net = model.colored.as_ref().expect("the model is colored");
        let sizes = || net.declarations.classes.iter().map(|class| u64::from(class.size())).enumerate();
        // The groups of a class list their members if the initial marking names some, so the class's size is limited.
        if let Some((class, _)) =
            sizes().find(|&(class, size)| net.has_named_initial_colors(class) && size > MAX_STORED as u64)
        {
            let reason = format!("the initial marking names some of its colors, which is limited to {MAX_STORED}");
            return Err(Refusal::new(&model.net, Element::ColorClass(class), RefusalKind::LimitExceeded, reason).into());
        }
        let fault = |raw: Box<RawFault>| model.fault(&raw, 0.0, model.initial_slots());
        let mut system = Self::new(model, Encoding::of_orbits(net).map_err(fault)?);
        let initial = system.codec().record(&Marking::initial(&system.plan.encoding).map_err(fault)?);
        let mut rotations = 1;
        for (class, size) in sizes().filter(|&(class, size)| net.can_rotate(class) && size > 1) {
            let mut rotated = initial.clone();
            rotate(system.codec(), &mut rotated, class, size);
            if rotated == initial && rotations * size <= MAX_ROTATIONS {
                system.rotations.push(RotatingClass { class, size });
                rotations *= size;
            }
        }
        Ok(system)
    }

    /// Whether a symbolic marking can stand for more than one ordinary marking.
    pub fn has_symmetry(&self) -> bool {
        // A grouping lists the kinds of one class. The colors within a kind can be exchanged.
        let mut kinds = self.plan.encoding.groupings.iter().flatten().flat_map(|grouping| &grouping.kinds);
        !self.rotations.is_empty() || kinds.any(|kind| kind.size > 1.0)
    }

    fn codec(&self) -> MarkingCodec<'_> {
        MarkingCodec { encoding: &self.plan.encoding, written_slots: &self.written_slots }
    }

    /// Returns the canonical form of a marking, and the number of its symmetries: the ways to permute its groups and
    /// rotate its classes that leave it unchanged.
    ///
    /// Fails at the [`Canonizer`]'s limit on work. That takes very many groups that cannot be merged, yet occur in the
    /// same pattern of tokens, as when each of many persons has a seat of their own.
    fn canonical(&self, record: MarkingRecord) -> FaultResult<(MarkingRecord, f64)> {
        if !self.is_symbolic() {
            return Ok((record, 1.0));
        }
        // A fault must name an element. The canonizer blames no class, so that of the last group stands in.
        let class = Element::ColorClass(record.groups.last().map_or(0, |group| group.class));
        Canonizer::new(self.codec()).canonical(record, &self.rotations).ok_or_else(|| {
            RawFault::of_element(
                class,
                FaultKind::LimitExceeded,
                "too many of its colors are told apart and yet alike, to find a canonical marking",
            )
        })
    }

    fn write_key(&self, marking: &Marking, words: &mut Vec<u64>) -> FaultResult<()> {
        self.canonical(self.codec().record(marking)).map(|(record, _)| self.codec().write(&record, words))
    }
}

impl TransitionSystem for ColoredSystem {
    fn model(&self) -> &Arc<Model> {
        &self.plan.model
    }

    fn initial_store(&self) -> Result<Store, Fault> {
        let mut key = Vec::new();
        let mut store = Store::default();
        let model = self.model();
        let written = Marking::initial(&self.plan.encoding).and_then(|marking| self.write_key(&marking, &mut key));
        written.map_err(|raw| model.fault(&raw, 0.0, model.initial_slots()))?;
        store.intern(hash(&key), &key);
        Ok(store)
    }

    fn cursor(&self, _: &Store, with_impulses: bool) -> Result<Box<dyn MarkingCursor + '_>, Fault> {
        Ok(Box::new(ColoredCursor::new(self, with_impulses)?))
    }

    fn key_of(&self, _: &Store, view: MarkingView) -> Option<Vec<u64>> {
        let (encoding, marking) = view.colored?;
        let mut key = Vec::new();
        let ordinary = MarkingCodec { encoding, written_slots: &encoding.net.written_slots() }.record(marking);
        self.write_key(&self.codec().marking(&self.codec().grouped(ordinary)).ok()?, &mut key).ok()?;
        Some(key)
    }

    fn default_state_limit(&self) -> usize {
        1_000_000
    }

    fn is_symbolic(&self) -> bool {
        self.plan.encoding.lumping != Lumping::Never
    }
}
