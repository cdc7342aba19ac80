//! The state of one threshold: between which boundaries its value lies, or on which boundary.
//!
//! A *threshold* is a part of a formula that changes abruptly with a fluid level, such as a comparison or a rounding.
//! Its *boundaries* are the values at which it changes. Its *slot* is the entry of the state vector that holds its
//! result.

use super::ROUNDING;
use super::dense_output::Piece;
use crate::model::fluid::{Boundaries, Fluid, FormulaTrend, Threshold};

/// After this many changes of side at one instant, a threshold that affects a flow keeps its side, and does not return
/// to the boundary, when its value stands still (a sliding mode).
const REVERSALS_BEFORE_SLIDING: u8 = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum BoundarySide {
    Below,
    On,
    Above,
}

/// Where the value of a [`Threshold`] lies relative to its boundaries.
#[derive(Clone, Debug)]
pub(super) struct ThresholdState {
    /// The nearest boundaries below and above the value, apart from the one in `contact`. They may be infinite, and
    /// both are NaN if the value is NaN.
    low: f64,
    high: f64,
    /// The boundary between `low` and `high` on which the value lies, if any, and the side to which it is leaving.
    contact: Option<(f64, BoundarySide)>,
    /// See [`Self::interval`]. It follows from the fields above.
    interval: (f64, f64),
    /// The bits of the value at the last update. A value that differs from this with no time passing has jumped.
    last_value_bits: Option<u64>,
    /// The offset of the threshold's affine form, if it has one, at the last update.
    offset: FormulaTrend,
    /// The sorted boundaries of a threshold that has one for each binding.
    boundaries: Vec<f64>,
    /// How often the value has changed sides on its current boundary.
    reversals: u8,
}

impl Default for ThresholdState {
    fn default() -> Self {
        Self {
            low: f64::NAN,
            high: f64::NAN,
            contact: None,
            interval: (f64::NAN, f64::NAN),
            last_value_bits: None,
            offset: FormulaTrend::new(f64::NAN, 0.0),
            boundaries: Vec::new(),
            reversals: 0,
        }
    }
}

impl ThresholdState {
    /// The trend of the threshold's value. `level` gives that of each level, and all else comes from `slots`.
    #[inline(always)]
    pub fn trend(
        &self,
        fluid: &Fluid,
        threshold: &Threshold,
        slots: &[f64],
        level: impl Fn(usize) -> FormulaTrend,
    ) -> FormulaTrend {
        match &threshold.affine_form {
            Some(form) => {
                form.fold_terms(self.offset, |sum, term| sum.plus_multiple(term.coefficient, level(term.reservoir)))
            }
            // Adding to 0 changes nothing, but lets the compiler keep the result of the other arm in registers.
            None => FormulaTrend::default().plus_multiple(1.0, fluid.trend(&threshold.value, slots, level)),
        }
    }

    /// The threshold's value with all slopes taken as 0.
    #[inline(always)]
    fn static_trend(&self, fluid: &Fluid, threshold: &Threshold, slots: &[f64]) -> FormulaTrend {
        self.trend(fluid, threshold, slots, |reservoir| FormulaTrend::new(slots[fluid.levels.start + reservoir], 0.0))
    }

    /// Like [`Piece::start_and_reach`] for the threshold's value, or `None` if that has no affine form.
    #[inline]
    pub fn start_and_reach(&self, threshold: &Threshold, piece: Piece) -> Option<(f64, f64)> {
        Some(threshold.affine_form.as_ref()?.fold_terms((self.offset.value(), 0.0), |(start, reach), term| {
            let (level, level_reach) = piece.start_and_reach(term.reservoir);
            (start + term.coefficient * level, reach + term.coefficient.abs() * level_reach)
        }))
    }

    /// The level at which the threshold's value equals `boundary`. The value must be affine in a single level.
    #[inline]
    pub fn level_at(&self, fluid: &Fluid, threshold: &Threshold, boundary: f64, slots: &[f64]) -> f64 {
        // With the level at 0 and rising at slope 1, the trend gives the intercept and the slope of the value.
        let line = self.trend(fluid, threshold, slots, |_| FormulaTrend::new(0.0, 1.0));
        // Adding 0 turns -0 into 0.
        (boundary - line.value()) / line.slope() + 0.0
    }

    /// What the threshold's slot must hold in this state.
    #[inline]
    pub fn slot_value(&self, threshold: &Threshold) -> f64 {
        let sign = |side| f64::from(i8::from(side == BoundarySide::Above) - i8::from(side == BoundarySide::Below));
        match (&threshold.boundaries, self.contact) {
            (Boundaries::Zero | Boundaries::PerBinding { .. }, Some((_, side))) => sign(side),
            (Boundaries::Zero, None) if self.low.is_nan() => f64::NAN,
            (Boundaries::Zero, None) => sign(if self.low == 0.0 { BoundarySide::Above } else { BoundarySide::Below }),
            (Boundaries::PerBinding { .. }, None) => 0.0,
            (Boundaries::Integers, Some((_, BoundarySide::Below)) | None) => self.low,
            (Boundaries::Integers, Some((boundary, _))) => boundary,
        }
    }

    #[inline(always)]
    pub fn is_on_boundary(&self) -> bool {
        self.contact.is_some()
    }

    /// The boundaries that the value must not pass without an event. They are equal if the value rests on a boundary.
    #[inline(always)]
    pub fn interval(&self) -> (f64, f64) {
        self.interval
    }

    /// Sets the contact, once `low` and `high` are up to date.
    #[inline(always)]
    fn set_contact(&mut self, contact: Option<(f64, BoundarySide)>) {
        self.contact = contact;
        self.interval = match contact {
            None => (self.low, self.high),
            Some((boundary, BoundarySide::Below)) => (self.low, boundary),
            Some((boundary, BoundarySide::On)) => (boundary, boundary),
            Some((boundary, BoundarySide::Above)) => (boundary, self.high),
        };
    }

    /// The last boundary at or below a value, and the first above it.
    #[inline(always)]
    fn enclosing_boundaries(&self, threshold: &Threshold, value: f64) -> (f64, f64) {
        match threshold.boundaries {
            _ if value.is_nan() => (value, value),
            Boundaries::Zero if value < 0.0 => (f64::NEG_INFINITY, 0.0),
            Boundaries::Zero => (0.0, f64::INFINITY),
            Boundaries::Integers => (value.floor(), value.floor() + 1.0),
            Boundaries::PerBinding { .. } => {
                let above = self.boundaries.partition_point(|&boundary| boundary <= value);
                let below = above.checked_sub(1).map_or(f64::NEG_INFINITY, |below| self.boundaries[below]);
                (below, self.boundaries.get(above).copied().unwrap_or(f64::INFINITY))
            }
        }
    }

    #[inline(always)]
    fn put_on(&mut self, threshold: &Threshold, boundary: f64, side: BoundarySide) {
        (self.low, _) = self.enclosing_boundaries(threshold, boundary.next_down());
        (_, self.high) = self.enclosing_boundaries(threshold, boundary);
        self.set_contact(Some((boundary, side)));
    }

    /// Finds the boundaries around the value from scratch.
    fn locate(&mut self, threshold: &Threshold, trend: FormulaTrend) {
        (self.low, self.high) = self.enclosing_boundaries(threshold, trend.value());
        self.set_contact(None);
        let is_on =
            |boundary: &f64| trend.size.is_finite() && (trend.value() - boundary).abs() <= ROUNDING * trend.size;
        if let Some(boundary) = [self.low, self.high].into_iter().find(is_on) {
            self.put_on(threshold, boundary, BoundarySide::On);
        }
    }

    #[inline]
    pub fn record_value(&mut self, fluid: &Fluid, threshold: &Threshold, slots: &[f64]) {
        let value = match threshold.affine_form {
            Some(_) => self.static_trend(fluid, threshold, slots).value(),
            None => threshold.value.eval(slots),
        };
        self.last_value_bits = Some(value.to_bits());
    }

    /// Locates the value again only if it has jumped, because rounding could put it back on a side that it has left.
    #[inline]
    pub fn update_after_jump(&mut self, fluid: &Fluid, threshold: &Threshold, slots: &[f64]) {
        if let Some(form) = &threshold.affine_form
            && form.offset.eval(slots) != self.offset.value()
        {
            self.offset = FormulaTrend::of(&form.offset, &|slot| FormulaTrend::new(slots[slot], 0.0));
        }
        let before = self.last_value_bits;
        self.record_value(fluid, threshold, slots);
        if self.last_value_bits != before {
            self.locate(threshold, self.static_trend(fluid, threshold, slots));
        }
    }

    /// Replaces the boundaries that come from bindings.
    pub fn update_boundaries(
        &mut self,
        fluid: &Fluid,
        threshold: &Threshold,
        slots: &[f64],
        boundaries: impl Iterator<Item = f64>,
    ) {
        let mut boundaries: Vec<_> = boundaries.filter(|boundary| boundary.is_finite()).collect();
        boundaries.sort_by(f64::total_cmp);
        boundaries.dedup();
        if boundaries != self.boundaries {
            self.boundaries = boundaries;
            let before = self.contact;
            self.locate(threshold, self.static_trend(fluid, threshold, slots));
            // A value that is still on the same boundary keeps its side.
            self.set_contact(self.contact.map(|now| before.filter(|before| before.0 == now.0).unwrap_or(now)));
        }
    }

    /// If the value is on a boundary, sets its side from the slope in `trend`. Returns whether the side changed.
    #[inline]
    pub fn leave(&mut self, threshold: &Threshold, trend: FormulaTrend) -> bool {
        let Some((boundary, side)) = self.contact else { return false };
        let driven = match trend.slope() {
            slope if slope.is_finite() && slope.abs() <= ROUNDING * trend.slope_size => BoundarySide::On,
            slope if slope > 0.0 => BoundarySide::Above,
            slope if slope < 0.0 => BoundarySide::Below,
            _ => BoundarySide::On,
        };
        // Sliding mode: a flow that runs only past the boundary, and there cancels the others, holds the level just
        // past the boundary.
        let slides = driven == BoundarySide::On && threshold.affects_flow && self.reversals >= REVERSALS_BEFORE_SLIDING;
        let changes_side = driven != side && !slides;
        if changes_side {
            self.set_contact(Some((boundary, driven)));
            self.reversals = self.reversals.saturating_add(1);
        }
        changes_side
    }

    #[inline]
    pub fn reset_reversals(&mut self) {
        self.reversals = 0;
    }

    /// Advances to the end of a segment, where the value has `trend`. `forced` is `Some` if the segment ended at this
    /// threshold's upper (`true`) or lower boundary. Otherwise the value is put on a boundary that it touches only if
    /// `may_arrive`. Returns the boundary at which the value has arrived, if any.
    #[inline(always)]
    pub fn advance(
        &mut self,
        threshold: &Threshold,
        trend: FormulaTrend,
        forced: Option<bool>,
        may_arrive: bool,
    ) -> Option<f64> {
        let (low, high) = self.interval();
        let slack = ROUNDING * trend.size;
        let moves = trend.slope().abs() > ROUNDING * trend.slope_size;
        if low == high {
            // The value was on the boundary with slope 0, and may have curved away.
            if let Some(rising) = forced {
                (self.low, self.high) = if rising { (low, self.high) } else { (self.low, low) };
                self.set_contact(None);
            }
            return None;
        }
        let reached = forced.or(match trend.slope() > 0.0 {
            _ if !(may_arrive && moves) => None,
            true => (trend.value() >= high - slack).then_some(true),
            false => (trend.value() <= low + slack).then_some(false),
        });
        let boundary = reached.map(|rising| if rising { high } else { low });
        if let Some(boundary) = boundary {
            self.put_on(threshold, boundary, BoundarySide::On);
            self.reversals = 0;
        } else if self.contact.is_some_and(|(boundary, _)| moves || (trend.value() - boundary).abs() > slack) {
            self.low = low;
            self.high = high;
            self.set_contact(None);
            self.reversals = 0;
        }
        boundary
    }
}
