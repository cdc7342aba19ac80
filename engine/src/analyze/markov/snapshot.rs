//! What the window shows of a chain at one time: the probabilities of its states, and the distribution of the tokens in
//! each place.

use std::ops::RangeInclusive;
use std::sync::Arc;

use super::{MarkovChain, Question, Solution};
use crate::analyze::{Error, Monitor, Options, StateSpace};

/// The bars of all places together are about this many at most. Beyond its share, a place has bars for ranges of
/// counts.
const MAX_BARS: usize = 40_000;
/// A place may have this many bars, however many places there are.
const MIN_BARS_OF_PLACE: usize = 16;

/// A chain at one time, or in the long run.
#[doc(hidden)]
#[non_exhaustive]
pub struct Snapshot {
    /// The time, or `None` for the steady state.
    pub time: Option<f64>,
    /// The probability of each state. The snapshots of a timeline have only the first states of a large chain.
    pub probabilities: Vec<f64>,
    /// The most probable state, and its probability.
    pub most_probable_state: usize,
    pub largest_probability: f64,
    /// A bound on the sum of the errors of all probabilities, which is infinite if it is unknown.
    pub error: f64,
    /// The largest nonzero probability that may have fewer than three correct digits, or 0 if there is none.
    pub largest_doubtful: f64,
    /// The mean tokens of each place.
    pub mean_tokens: Vec<f64>,
    /// For each transition, its firings per unit of time: in the long run, or on average up to the time.
    pub throughputs: Vec<f64>,
    /// The probability of each bar of each place.
    bars: Vec<f64>,
    pub(super) layout: Arc<BarLayout>,
}

/// How the token counts of each place are divided into bars.
pub(super) struct BarLayout(Vec<PlaceBars>);

#[derive(Clone, Copy)]
struct PlaceBars {
    /// The least and the most tokens in any tangible state.
    least: u64,
    most: u64,
    /// The number of counts in a bar.
    width: u64,
    /// The index of the first bar among those of all places.
    first: usize,
}

impl PlaceBars {
    fn index(self, tokens: u64) -> usize {
        let offset = tokens - self.least;
        // Nearly every place has a bar for each count, and a division would be most of the work of a snapshot.
        self.first + (if self.width == 1 { offset } else { offset / self.width }) as usize
    }
}

impl BarLayout {
    fn of(space: &StateSpace, monitor: &Monitor) -> Result<Self, Error> {
        let unseen = PlaceBars { least: u64::MAX, most: 0, width: 1, first: 0 };
        let mut places = vec![unseen; space.model.place_names.len()];
        let mut cursor = space.cursor()?;
        for state in (0..space.store.len()).filter(|&state| space.is_tangible(state)) {
            monitor.check()?;
            cursor.load(space.store.key(state as u32))?;
            for (bars, &tokens) in places.iter_mut().zip(cursor.place_totals()) {
                bars.least = bars.least.min(tokens as u64);
                bars.most = bars.most.max(tokens as u64);
            }
        }

        let share = (MAX_BARS / places.len().max(1)).max(MIN_BARS_OF_PLACE) as u64;
        let mut next = 0;
        for bars in &mut places {
            bars.width = (bars.most - bars.least + 1).div_ceil(share);
            bars.first = next;
            next = bars.index(bars.most) + 1;
        }
        Ok(Self(places))
    }

    fn len(&self) -> usize {
        self.0.last().map_or(0, |bars| bars.index(bars.most) + 1)
    }
}

impl Snapshot {
    /// Sums the probabilities of the states for each place. The result has no error and no throughputs yet.
    pub(super) fn new(
        space: &StateSpace,
        layout: Arc<BarLayout>,
        time: Option<f64>,
        probabilities: Vec<f64>,
        monitor: &Monitor,
    ) -> Result<Self, Error> {
        let mut bars = vec![0.0; layout.len()];
        let mut mean_tokens = vec![0.0; layout.0.len()];
        let mut cursor = space.cursor()?;
        for (state, &probability) in probabilities.iter().enumerate().filter(|(_, probability)| **probability > 0.0) {
            monitor.check()?;
            cursor.load(space.store.key(state as u32))?;
            for ((place, mean), &tokens) in layout.0.iter().zip(&mut mean_tokens).zip(cursor.place_totals()) {
                bars[place.index(tokens as u64)] += probability;
                *mean += probability * tokens;
            }
        }
        // Of equally probable states, `max_by` takes the last that it sees.
        let largest = probabilities.iter().copied().enumerate().rev().max_by(|a, b| a.1.total_cmp(&b.1));
        let (most_probable_state, largest_probability) = largest.unwrap_or_default();
        Ok(Self {
            time,
            probabilities,
            most_probable_state,
            largest_probability,
            error: 0.0,
            largest_doubtful: 0.0,
            mean_tokens,
            throughputs: Vec::new(),
            bars,
            layout,
        })
    }

    /// The probability of each bar of a place, from its least to its most tokens. All snapshots of a chain have the
    /// same bars.
    pub fn bars(&self, place: usize) -> &[f64] {
        let bars = self.layout.0[place];
        &self.bars[bars.first..=bars.index(bars.most)]
    }

    /// The token counts of one of the [bars](Self::bars) of a place. It is a single count unless the place has very
    /// many.
    pub fn tokens_of_bar(&self, place: usize, bar: usize) -> RangeInclusive<u64> {
        let PlaceBars { least, most, width, .. } = self.layout.0[place];
        let start = least + bar as u64 * width;
        start..=most.min(start + width - 1)
    }
}

impl MarkovChain {
    /// Like [`Self::solve`], and also returns a snapshot of the chain at the time of the question.
    #[doc(hidden)]
    pub fn solve_with_snapshot(
        &self,
        question: &Question,
        options: &Options,
        monitor: &Monitor,
    ) -> Result<(Solution, Snapshot), Error> {
        let (solution, probabilities) = self.solve_states(question, options, monitor)?;
        let layout = BarLayout::of(&self.space, monitor)?.into();
        let error = probabilities.total_error();
        let largest_doubtful = probabilities.largest_doubtful();
        let snapshot = Snapshot::new(&self.space, layout, question.until, probabilities.values, monitor)?;
        // The solution's means leave out the noise of a place that is almost surely empty.
        let mean_tokens = solution.mean_tokens.clone();
        let throughputs = solution.throughputs.clone();
        Ok((solution, Snapshot { error, largest_doubtful, mean_tokens, throughputs, ..snapshot }))
    }
}
