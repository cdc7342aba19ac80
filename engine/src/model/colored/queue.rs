//! The order of the tokens in a FIFO or LIFO place.

use super::Value;
use super::tuple_map::are_equal;
use crate::clone_fields::clone_fields;

/// Runs that have left the front are dropped from memory once there are this many, and at least as many as remain.
const MIN_DROPPED_RUNS: usize = 32;

/// The tokens of a queue in the order of their arrival. A *run* is a tuple with the number of its consecutive copies.
#[derive(Debug)]
pub(super) struct TokenQueue {
    pub is_lifo: bool,
    width: usize,
    /// The fields of the tuples of all runs.
    fields: Vec<Value>,
    counts: Vec<f64>,
    /// The index of the oldest run that is still in the queue.
    oldest: usize,
}

clone_fields!(TokenQueue { is_lifo, width, fields, counts, oldest });

impl TokenQueue {
    pub fn new(width: usize, is_lifo: bool) -> Self {
        Self { is_lifo, width, fields: Vec::new(), counts: Vec::new(), oldest: 0 }
    }

    /// The number of runs.
    #[inline(always)]
    pub fn len(&self) -> usize {
        self.counts.len() - self.oldest
    }

    /// The index of the run at a position, counted from the front.
    #[inline(always)]
    fn run_at(&self, position: usize) -> usize {
        if self.is_lifo { self.counts.len() - 1 - position } else { self.oldest + position }
    }

    #[inline(always)]
    fn tuple(&self, run: usize) -> &[Value] {
        &self.fields[run * self.width..][..self.width]
    }

    /// The token that leaves next.
    #[inline(always)]
    pub fn first(&self) -> Option<&[Value]> {
        (self.len() > 0).then(|| self.tuple(self.run_at(0)))
    }

    /// The runs in the order in which they leave.
    pub fn runs(&self) -> impl Iterator<Item = (&[Value], f64)> {
        (0..self.len()).map(|position| self.run_at(position)).map(|run| (self.tuple(run), self.counts[run]))
    }

    #[inline(always)]
    pub fn push(&mut self, tuple: &[Value], count: f64) {
        let newest = self.counts.len().wrapping_sub(1);
        if self.len() > 0 && are_equal(tuple, &self.fields[newest * tuple.len()..]) {
            self.counts[newest] += count;
        } else {
            self.fields.extend_from_slice(tuple);
            self.counts.push(count);
        }
    }

    /// Removes the first `count` tokens, which must be there.
    #[inline(always)]
    pub fn remove_first(&mut self, mut count: f64) {
        while count > 0.0 {
            let run = self.run_at(0);
            let first = &mut self.counts[run];
            if *first > count {
                return *first -= count;
            }
            count -= *first;
            self.remove_first_run();
        }
    }

    /// Removes the `count` copies of a tuple that are nearest to the front.
    pub fn remove(&mut self, tuple: &[Value], mut count: f64) {
        let mut position = 0;
        while count > 0.0 && position < self.len() {
            let run = self.run_at(position);
            if !are_equal(self.tuple(run), tuple) {
                position += 1;
            } else if self.counts[run] > count {
                return self.counts[run] -= count;
            } else {
                count -= self.counts[run];
                if position == 0 { self.remove_first_run() } else { self.remove_runs(run..run + 1) }
            }
        }
    }

    #[inline(always)]
    fn remove_first_run(&mut self) {
        if self.is_lifo {
            self.counts.pop();
            return self.fields.truncate(self.counts.len() * self.width);
        }
        self.oldest += 1;
        if self.oldest >= MIN_DROPPED_RUNS && self.oldest >= self.len() {
            let dropped = std::mem::take(&mut self.oldest);
            self.remove_runs(0..dropped);
        }
    }

    #[cold]
    fn remove_runs(&mut self, runs: std::ops::Range<usize>) {
        self.fields.drain(runs.start * self.width..runs.end * self.width);
        self.counts.drain(runs);
    }
}
