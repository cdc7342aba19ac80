//! A race among many rates, as a lottery in constant time.
//!
//! Each member holds tickets that are worth at least its rate, and each ticket is worth a power of two. Tickets are
//! drawn at the rate of their worth, and one wins with the share of its holder's worth that the rate fills. That
//! thinning is exact. A ticket is given up only when it is drawn, so a rate that falls costs nothing, and nobody needs
//! to know where a member's tickets lie.

const UNUSED: u16 = u16::MAX;

/// The tickets of one worth, each as its holder.
#[derive(Clone, Debug)]
struct Drum {
    tickets: Vec<u32>,
    /// The tickets and a few blanks. It seldom changes, so it is known some draws ahead which will be drawn.
    room: usize,
    total: f64,
    worth: f64,
    inverse: f64,
}

#[derive(Clone, Copy, Debug, Default)]
struct Member {
    rate: f64,
    worth: f64,
}

#[derive(Clone, Debug)]
pub(super) struct Lottery {
    members: Box<[Member]>,
    drums: Vec<Drum>,
    by_exponent: Box<[u16; 2048]>,
    /// The drum that last got a ticket.
    recent: usize,
    /// How many rates are above 0.
    runners: i64,
    /// Whether some member's worth has been rounded, which takes rates that jump by 2^53.
    is_rounded: bool,
}

impl Drum {
    #[inline(always)]
    fn resize(&mut self) {
        self.room = self.tickets.len() + self.tickets.len() / 128;
        self.total = self.room as f64 * self.worth;
    }
}

impl Lottery {
    pub fn new(len: usize) -> Self {
        let (members, by_exponent) = (vec![Member::default(); len].into(), Box::new([UNUSED; 2048]));
        Self { members, drums: Vec::new(), by_exponent, recent: 0, runners: 0, is_rounded: false }
    }

    #[inline(always)]
    pub fn runners(&self) -> i64 {
        self.runners
    }

    /// The rate must be finite, and 0 or more.
    #[inline(always)]
    pub fn set(&mut self, index: u32, rate: f64) {
        let member = &mut self.members[index as usize];
        self.runners += i64::from(rate > 0.0) - i64::from(member.rate > 0.0);
        member.rate = rate;
        self.top_up(index);
    }

    /// Gives a member a ticket if it is short of one.
    ///
    /// The choices are branches on purpose. The processor guesses them, and begins the next draw before the rates of
    /// this event are known.
    #[inline(always)]
    pub fn top_up(&mut self, index: u32) {
        let Member { rate, worth } = self.members[index as usize];
        if rate <= worth {
            return;
        }
        // With a quarter of the rate at least, a member never has more than four tickets alike.
        let (lack, quarter) = (rate - worth, 0.25 * rate);
        let wanted = if lack > quarter { lack } else { quarter };
        if !self.drums.get(self.recent).is_some_and(|drum| wanted <= drum.worth && drum.worth < 2.0 * wanted) {
            self.recent = self.drum_for(wanted);
        }
        let drum = &mut self.drums[self.recent];
        drum.tickets.push(index);
        if drum.tickets.len() > drum.room {
            drum.resize();
        }
        let sum = worth + drum.worth;
        self.members[index as usize].worth = sum;
        if sum - drum.worth != worth || sum - worth != drum.worth {
            std::hint::cold_path();
            self.is_rounded = true;
        }
    }

    /// The drum with the least worth that is `wanted` or more.
    #[inline(never)]
    fn drum_for(&mut self, wanted: f64) -> usize {
        let exponent = (wanted.to_bits().saturating_sub(1) >> 52) as usize % 2048;
        if self.by_exponent[exponent] == UNUSED {
            let worth = f64::from_bits((exponent as u64 + 1) << 52);
            self.by_exponent[exponent] = self.drums.len() as u16;
            self.drums.push(Drum { tickets: Vec::new(), room: 0, total: 0.0, worth, inverse: 1.0 / worth });
        }
        self.by_exponent[exponent].into()
    }

    #[cold]
    fn reissue(&mut self) {
        for drum in &mut self.drums {
            drum.tickets.clear();
            drum.resize();
        }
        for index in 0..self.members.len() {
            self.members[index].worth = 0.0;
            self.top_up(index as u32);
        }
        self.is_rounded = false;
    }

    /// The rate at which tickets are drawn, or 0 if none can win.
    #[inline(always)]
    pub fn total(&mut self) -> f64 {
        if self.is_rounded {
            self.reissue();
        }
        if self.runners == 0 { 0.0 } else { self.drums.iter().fold(0.0, |sum, drum| sum + drum.total) }
    }

    /// The drum that a target lies in, and how many tickets along.
    #[inline(always)]
    fn spot(&self, mut target: f64) -> Option<(usize, f64)> {
        for (number, drum) in self.drums.iter().enumerate() {
            if target < drum.total {
                return Some((number, target * drum.inverse));
            }
            target -= drum.total;
        }
        None
    }

    /// Whose ticket is at a target now.
    #[inline(always)]
    pub fn holder(&self, target: f64) -> Option<u32> {
        let (drum, spot) = self.spot(target)?;
        self.drums[drum].tickets.get(spot as u32 as usize).copied()
    }

    #[inline(always)]
    pub fn rate(&self, index: u32) -> f64 {
        self.members[index as usize].rate
    }

    /// Draws the ticket at `target`, which is uniform and below the [total](Self::total), and names a winner. That one
    /// must be [set](Self::set) or [topped up](Self::top_up) before the next draw.
    #[inline(always)]
    pub fn draw(&mut self, target: f64) -> Option<u32> {
        // The whole part names a ticket, and the fraction is still uniform.
        let (drum, spot) = self.spot(target)?;
        let (drum, position) = (&mut self.drums[drum], spot as u32);
        if position as usize >= drum.tickets.len() {
            return None;
        }
        let index = drum.tickets.swap_remove(position as usize);
        if drum.tickets.len() + drum.tickets.len() / 64 < drum.room {
            drum.resize();
        }
        let member = &mut self.members[index as usize];
        let wins = (spot - f64::from(position)) * member.worth < member.rate;
        let left = member.worth - drum.worth;
        if member.worth - left != drum.worth {
            std::hint::cold_path();
            self.is_rounded = true;
        }
        member.worth = left;
        if !wins {
            self.top_up(index);
        }
        wins.then_some(index)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::simulate::stream;

    #[test]
    fn each_wins_at_its_rate_whatever_the_rates_were_before() {
        let rates = [0.0, 1.0, 0.51, 3.0, 4.0, 2.1, 0.0, 0.07];
        for (seed, digits) in [(1, 1.0), (2, 6.0), (3, 300.0)] {
            let (mut lottery, mut rng) = (Lottery::new(rates.len()), stream(seed, 0));
            let (mut wins, mut time) = ([0.0; 8], 0.0);
            for round in 0..200_000 {
                // This one is off whenever it could be drawn, but has tickets from its other rates.
                lottery.set(6, if round < 1000 { 10.0_f64.powf(rng.random_range(-digits..digits)) } else { 1.0 });
                (0..).zip(rates).for_each(|(index, rate)| lottery.set(index, rate));
                let total = lottery.total();
                time += 1.0 / total;
                lottery.draw(rng.random::<f64>() * total).into_iter().for_each(|index| wins[index as usize] += 1.0);
            }
            for (wins, rate) in wins.into_iter().zip(rates) {
                assert!((wins - rate * time).abs() <= 4.0 * (rate * time).sqrt(), "{wins} for {}", rate * time);
            }
            assert!(lottery.drums.iter().all(|drum| drum.tickets.len() <= 4 * rates.len()));
        }
    }

    #[test]
    fn a_ticket_is_not_forgotten_beside_one_that_dwarfs_it() {
        let mut lottery = Lottery::new(1);
        [1.0, 1e30, 1.0].into_iter().for_each(|rate| lottery.set(0, rate));
        assert_eq!(lottery.total(), 1.0);
        lottery.set(0, 0.0);
        assert_eq!(lottery.total(), 0.0);
    }
}
