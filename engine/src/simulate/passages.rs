//! The passages under way on a sample path. A *passage* of one chosen (*tagged*) color lasts from a firing in one set
//! of transitions to a firing in another.

use std::collections::VecDeque;

use super::{PassageEvent, Tally, Time};
use crate::clone_fields::clone_fields;
use crate::model::Model;

/// No more passages than this are under way at once, so that an overloaded queue does not fill the memory.
const MAX_OPEN_PASSAGES: usize = 1_000_000;

/// The passages under way of one measure.
#[derive(Debug)]
pub(super) struct OpenPassages {
    pub measure: usize,
    /// How many may be under way at once: [`MAX_OPEN_PASSAGES`] if each start is sure to have its own end, and
    /// otherwise 1.
    limit: usize,
    /// The start times, oldest first.
    starts: VecDeque<Time>,
}

clone_fields!(OpenPassages { measure, limit, starts });

impl OpenPassages {
    /// An empty list for each of [`Model::passages`].
    pub fn of(model: &Model) -> Vec<Self> {
        let limit = |measure| if model.conserves_passages(measure) { MAX_OPEN_PASSAGES } else { 1 };
        model
            .passages()
            .into_iter()
            .map(|measure| Self { measure, limit: limit(measure), starts: VecDeque::new() })
            .collect()
    }

    pub fn len(&self) -> usize {
        self.starts.len()
    }

    pub fn clear(&mut self) {
        self.starts.clear();
    }

    /// Ends the oldest passage, if there is one, and returns its duration. The caller adds that to the measure.
    ///
    /// By Little's law (Little 1961), matching ends with starts in any other order gives the same mean.
    #[inline]
    pub fn end(&mut self, now: Time, tally: &mut Tally) -> Option<f64> {
        let duration = now.since(self.starts.pop_front()?);
        tally.note_change(self.measure, true);
        tally.passages.push((self.measure, PassageEvent::Ended { duration }));
        Some(duration)
    }

    #[inline]
    pub fn start(&mut self, now: Time, tally: &mut Tally) {
        if self.starts.len() < self.limit {
            tally.passages.push((self.measure, PassageEvent::Started { overlaps: !self.starts.is_empty() }));
            self.starts.push_back(now);
        } else {
            tally.passages.push((self.measure, PassageEvent::StartedAgain));
        }
    }
}
