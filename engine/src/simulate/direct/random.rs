//! The two random numbers of each event: an exponential wait, and a uniform fraction that picks the transition.
//!
//! The generator and the logarithm have no branch, table or call, so they vectorize. A *lane* is one of several runs
//! that a SIMD vector computes at once, and gets the same bits as a single run.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};

use rand::Rng;

use crate::simulate::Stream;

/// The floating-point generator xoshiro256+ (Blackman and Vigna 2021), with a state for each of `W` lanes.
#[derive(Clone, Debug)]
pub(super) struct LaneRng<const W: usize>([[u64; W]; 4]);

impl<const W: usize> LaneRng<W> {
    /// Makes a generator whose lanes have yet to be seeded.
    pub fn new() -> Self {
        Self([[1; W]; 4])
    }

    pub fn seed(&mut self, lane: usize, mut stream: Stream) {
        for word in &mut self.0 {
            word[lane] = stream.next_u64();
        }
        // The generator would never leave a state of all zeros.
        self.0[0][lane] |= 1;
    }

    /// A uniform variate in [0, 1).
    #[inline(always)]
    pub fn uniform(&mut self, lane: usize) -> f64 {
        uniform_from(self.bits(lane))
    }

    #[inline(always)]
    fn bits(&mut self, lane: usize) -> u64 {
        let [a, b, c, d] = &mut self.0;
        let bits = a[lane].wrapping_add(d[lane]);
        let shifted = b[lane] << 17;
        c[lane] ^= a[lane];
        d[lane] ^= b[lane];
        b[lane] ^= c[lane];
        a[lane] ^= d[lane];
        c[lane] ^= shifted;
        d[lane] = d[lane].rotate_left(45);
        bits
    }

    /// Draws the numbers of the next event in every lane.
    #[inline(always)]
    pub fn draw(&mut self, waits: &mut [f64; W], fractions: &mut [f64; W]) {
        for lane in 0..W {
            (waits[lane], fractions[lane]) = (exponential(self.uniform(lane)), self.uniform(lane));
        }
    }
}

/// Turns random bits into a uniform variate in [0, 1).
#[inline(always)]
fn uniform_from(bits: u64) -> f64 {
    // The top 52 bits become the mantissa of a number in [1, 2).
    f64::from_bits(1.0_f64.to_bits() | bits >> 12) - 1.0
}

/// Turns a uniform variate into an exponential one of mean 1. It computes -ln(1 - fraction) to 12 digits by a series.
#[inline(always)]
pub(super) fn exponential(fraction: f64) -> f64 {
    const TWO_POW_52: f64 = (1_u64 << 52) as f64;
    // Write 1 - fraction as `mantissa / 2^halvings`, with the mantissa between 1/√2 and √2. Then ln(mantissa) is 2
    // artanh(ratio), whose series is summed in two interleaved halves, `even` and `odd`.
    let bits = (1.0 - fraction).to_bits();
    let halvings = (FRAC_1_SQRT_2.to_bits() + (1 << 52) - 1).wrapping_sub(bits) >> 52;
    let mantissa = f64::from_bits(bits.wrapping_add(halvings << 52));
    let ratio = (mantissa - 1.0) / (mantissa + 1.0);
    let square = ratio * ratio;
    let fourth = ratio * ratio * (ratio * ratio);
    let even = 2.0 + fourth * (2.0 / 5.0 + fourth * (2.0 / 9.0 + fourth * (2.0 / 13.0)));
    let odd = 2.0 / 3.0 + fourth * (2.0 / 7.0 + fourth * (2.0 / 11.0 + fourth * (2.0 / 15.0)));
    // Most vector units cannot convert a 64-bit integer to a float, but they can put it into the mantissa of 2^52.
    (f64::from_bits(TWO_POW_52.to_bits() | halvings) - TWO_POW_52) * LN_2 - ratio * (even + square * odd)
}

/// The number of events whose random numbers are drawn together.
pub(super) const BUFFER_LEN: usize = 16;

/// The random numbers of one run, drawn several events ahead so that their logarithms vectorize.
#[derive(Clone, Debug)]
pub(super) struct DrawBuffer {
    rng: LaneRng<1>,
    waits: [f64; BUFFER_LEN],
    fractions: [f64; BUFFER_LEN],
    /// The position of the next event's numbers. At [`BUFFER_LEN`] the buffer is used up.
    next: usize,
}

impl DrawBuffer {
    pub fn new(stream: Stream) -> Self {
        let mut rng = LaneRng::new();
        rng.seed(0, stream);
        Self { rng, waits: [0.0; BUFFER_LEN], fractions: [0.0; BUFFER_LEN], next: BUFFER_LEN }
    }

    /// The wait for the next event at rate 1, and the fraction that picks it. Both stay the same until
    /// [`Self::consume`].
    #[inline(always)]
    pub fn peek(&mut self) -> (f64, f64) {
        if self.next >= BUFFER_LEN {
            for (wait, fraction) in self.waits.iter_mut().zip(&mut self.fractions) {
                *wait = self.rng.uniform(0);
                *fraction = self.rng.uniform(0);
            }
            for wait in &mut self.waits {
                *wait = exponential(*wait);
            }
            self.next = 0;
        }
        (self.waits[self.next], self.fractions[self.next])
    }

    /// The fractions of the coming events, if the buffer has just been refilled.
    #[inline(always)]
    pub fn fresh_fractions(&self) -> Option<[f64; BUFFER_LEN]> {
        (self.next == 0).then_some(self.fractions)
    }

    #[inline(always)]
    pub fn consume(&mut self) {
        self.next += 1;
    }
}

/// The number of events in a [`DrawRing`], and in one of its groups.
const RING_LEN: usize = 16;
const GROUP_LEN: usize = 4;

/// The same numbers as a [`DrawBuffer`] gives, drawn at an even pace. In a loop whose events wait for each other, the
/// processor then draws them while it would be idle.
///
/// An entry that is used is replaced by random bits. Those become variates a whole group at a time, one group later.
#[derive(Clone, Debug)]
pub(crate) struct DrawRing {
    rng: LaneRng<1>,
    waits: [u64; RING_LEN],
    fractions: [u64; RING_LEN],
    /// The number of events so far.
    used: usize,
}

impl DrawRing {
    pub fn new(stream: Stream) -> Self {
        let mut ring = Self { rng: LaneRng::new(), waits: [0; RING_LEN], fractions: [0; RING_LEN], used: 0 };
        ring.rng.seed(0, stream);
        for _ in 0..RING_LEN {
            ring.consume();
        }
        ring
    }

    /// See [`DrawBuffer::peek`].
    #[inline(always)]
    pub fn peek(&self) -> (f64, f64) {
        (f64::from_bits(self.waits[self.used % RING_LEN]), f64::from_bits(self.fractions[self.used % RING_LEN]))
    }

    #[inline(always)]
    pub fn consume(&mut self) {
        let entry = self.used % RING_LEN;
        self.waits[entry] = self.rng.bits(0);
        self.fractions[entry] = self.rng.bits(0);
        self.used = self.used.wrapping_add(1);
        if self.used.is_multiple_of(GROUP_LEN) {
            let previous_group = (entry + RING_LEN - GROUP_LEN) % RING_LEN / GROUP_LEN;
            for wait in &mut self.waits.as_chunks_mut::<GROUP_LEN>().0[previous_group] {
                *wait = exponential(uniform_from(*wait)).to_bits();
            }
            for fraction in &mut self.fractions.as_chunks_mut::<GROUP_LEN>().0[previous_group] {
                *fraction = uniform_from(*fraction).to_bits();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::simulate::stream;

    #[test]
    fn the_series_matches_the_logarithm() {
        let edges = [0.0, f64::EPSILON, 0.5, 1.0 - FRAC_1_SQRT_2, 1.0 - f64::EPSILON];
        for fraction in (1..10_000).map(|index| 1.0 - (f64::from(index) / 1e4).powi(4)).chain(edges) {
            let exact = -(1.0 - fraction).ln();
            assert!((exponential(fraction) - exact).abs() <= 1e-12 * exact, "{fraction}");
        }
    }

    #[test]
    fn waits_and_fractions_fill_the_plane_independently() {
        let mut draws = DrawBuffer::new(stream(1, 0));
        let mut cells = [0.0_f64; 100];
        for _ in 0..1_000_000 {
            let (wait, fraction) = draws.peek();
            draws.consume();
            // 1 - exp(-wait) is uniform, so each cell of the 10 by 10 grid is equally likely.
            cells[10 * (-10.0 * (-wait).exp_m1()) as usize + (10.0 * fraction) as usize] += 1.0;
        }
        // A chi-squared variate with 99 degrees of freedom exceeds 160 once in 10,000 times.
        assert!(cells.iter().map(|count| (count - 1e4).powi(2) / 1e4).sum::<f64>() < 160.0);
    }
}
