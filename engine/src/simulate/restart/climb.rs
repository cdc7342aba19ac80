//! Chooses thresholds and factors, by climbing from each threshold to the next with a fixed effort.
//!
//! Trials start in markings by which others entered a level, and end when they fall below it. A first round sees
//! how high they get. A second counts the crossings of the next threshold, and keeps those markings.
//!
//! The factors are those of expected success, after Budde, D'Argenio and Hartmanns: of the trials that one
//! crossing starts, one should cross the next threshold. But no level may cost more than the root path does.

use super::ladder::{Ladder, Standing, reaches};
use super::pilot::Pilot;
use super::{MAX_FACTOR, MAX_THRESHOLDS};
use crate::model::Fault;
use crate::simulate::{Forking, Halt};

/// A threshold is the lowest value at or above which at most this share of a level's events take place.
const SHARE_ABOVE: f64 = 0.4;

/// No more thresholds are needed once this share of the trials meets the rare event.
const SHARE_OF_HITS: f64 = 0.25;

/// A rise or a hit that fewer trials than this have shown is not built on while there are events to spare.
const FEW: usize = 12;

/// The top thresholds are dropped if the way through them gives less than this, against the hits that pass them by.
const LEAST_YIELD: f64 = 0.2;
const LEAST_BYPASSES: usize = 4;

/// The root path of a steady-state run is looked at in pieces of this many steps.
const PIECE: u64 = 32;

/// With no rare measure to reach, the thresholds end where the path gets this seldom.
const LEAST_SHARE: f64 = 1e-6;

/// About the most values that the kept markings of one level hold together.
const ROOM: usize = 20_000_000;

struct Entrance {
    path: Box<dyn Forking>,
    standing: Standing,
}

/// The trials of one level.
struct Stage {
    entrances: Vec<Entrance>,
    /// The threshold, unless this is level 0.
    floor: Option<f64>,
    next: usize,
}

/// What the trials of one round have done.
#[derive(Default)]
struct Round {
    trials: usize,
    steps: u64,
    hits: usize,
    /// The importance of each marking, and the highest of each trial.
    visits: Vec<f64>,
    peaks: Vec<f64>,
    crossings: usize,
    /// The hits of trials that never crossed.
    bypasses: usize,
    entrances: Vec<Entrance>,
}

impl Round {
    fn share(&self, count: usize) -> f64 {
        count as f64 / self.trials as f64
    }

    /// The lowest value with at most a share of the markings above it.
    fn value_below(&mut self, share: f64) -> Option<f64> {
        self.visits.sort_unstable_by(f64::total_cmp);
        let rank = ((1.0 - share) * self.visits.len() as f64).ceil() as usize;
        self.visits.get(rank.max(1) - 1).copied()
    }

    /// The lowest value with at most a share of the markings at or above it, in few digits.
    fn quantile(&mut self, share: f64) -> Option<f64> {
        let below = self.value_below(share)?;
        let value = *self.visits.get(self.visits.partition_point(|&visit| reaches(below, visit)))?;
        let cut = |digits: i32| {
            let unit = 10_f64.powi(value.abs().max(1e-300).log10().floor() as i32 + 1 - digits);
            format!("{:.11e}", (value / unit + 1e-9).floor() * unit).parse().unwrap_or(value)
        };
        (3..12).map(cut).find(|&cut| !reaches(below, cut)).or(Some(value)).filter(|value| value.is_finite())
    }

    fn reaching(&self, threshold: f64) -> usize {
        self.peaks.iter().filter(|&&peak| reaches(peak, threshold)).count()
    }
}

/// Markings can be nearer to the event than those that it mostly comes from, and yet too seldom to matter.
fn drop_detour(ladder: &mut Ladder, ways: &[(f64, f64)], mut chance_above: f64) {
    for (level, &(crossing, bypassing)) in ways.iter().enumerate().rev() {
        if level > 0 && crossing * chance_above < LEAST_YIELD * bypassing {
            ladder.thresholds.truncate(level);
            ladder.factors.truncate(level);
        }
        chance_above = bypassing + crossing * chance_above;
    }
}

impl Pilot {
    /// Gives a ladder its thresholds and factors, and says whether its trials met the rare event.
    pub(super) async fn climb(&mut self, ladder: &mut Ladder, start: &dyn Forking) -> Result<bool, Fault> {
        let entrance = Entrance { path: start.fork(self.fresh_stream()), standing: ladder.start() };
        let mut stage = Stage { entrances: vec![entrance], floor: None, next: 0 };
        let has_rare = ladder.stakes.iter().any(|stake| stake.is_rare);
        // For each event of the root path: the entries into the level in hand, and into the first level.
        let (mut inflow, mut first_inflow) = (f64::NAN, f64::NAN);
        let mut splits = 1.0;
        // For each level that has one above it: the trials that cross to that, and those that hit without.
        let mut ways = Vec::new();
        loop {
            let (round, next) = self.scout(ladder, &mut stage).await?;
            let gathered = match next {
                Some(threshold) => self.gather(ladder, &mut stage, threshold).await?,
                None => Round::default(),
            };
            let steps = (round.steps + gathered.steps) as f64 / (round.trials + gathered.trials) as f64;
            let goes_on = gathered.crossings > 0;
            let success = if goes_on { gathered.share(gathered.crossings) } else { round.share(round.hits) };
            match stage.floor {
                None => (inflow, first_inflow) = (1.0 / steps, success / steps),
                Some(threshold) => {
                    let wanted = (first_inflow / (inflow * success)).min(1.0 / (inflow * steps));
                    let chosen = (wanted / splits).round().clamp(1.0, MAX_FACTOR.into()) as u32;
                    let factor = self.job.wishes.factor(ladder.factors.len()).unwrap_or(chosen.max(1));
                    ladder.thresholds.push(threshold);
                    ladder.factors.push(factor);
                    splits *= f64::from(factor);
                }
            }
            inflow *= success;
            let is_deep_enough = !has_rare && inflow < LEAST_SHARE && self.job.wishes.thresholds.is_empty();
            if !goes_on || is_deep_enough || ladder.thresholds.len() == MAX_THRESHOLDS {
                if has_rare && self.job.wishes.thresholds.is_empty() && self.job.wishes.factors.is_empty() {
                    drop_detour(ladder, &ways, round.share(round.hits));
                }
                return Ok(round.hits > 0 || !has_rare);
            }
            let bypasses = if gathered.bypasses >= LEAST_BYPASSES { gathered.bypasses } else { 0 };
            ways.push((success, gathered.share(bypasses)));
            stage = Stage { entrances: gathered.entrances, floor: next, next: 0 };
        }
    }

    /// The first round of a level, and the next threshold if there is to be one.
    async fn scout(&mut self, ladder: &Ladder, stage: &mut Stage) -> Result<(Round, Option<f64>), Fault> {
        let (limit, mut round) = (self.stage_steps(), Round::default());
        let mut enough = 8 * self.effort as u64;
        loop {
            while round.steps < limit && (round.steps < enough || round.trials < self.effort / 4) {
                self.run_trial(ladder, stage, &mut round, None, limit).await?;
            }
            let (is_spent, wishes) = (round.steps >= limit, &self.job.wishes);
            // A threshold that the root path is mostly above would never let its retrials end.
            let base = stage.floor.or_else(|| round.value_below(0.5)).unwrap_or(f64::INFINITY);
            if !wishes.thresholds.is_empty() {
                return Ok((round, wishes.thresholds.iter().copied().find(|&threshold| !reaches(base, threshold))));
            }
            let is_whole = !wishes.factors.is_empty();
            let next = if is_whole { Some((base + 1e-9).floor() + 1.0) } else { round.quantile(SHARE_ABOVE) };
            let reaching = next.map_or(0, |next| round.reaching(next));
            let few = if is_spent { 1 } else { FEW };
            // Splitting in the rare markings themselves would gain little, but whole numbers are all taken.
            let is_worth_it = is_whole || (reaching > round.hits * 3 / 2 && round.share(round.hits) < SHARE_OF_HITS);
            if reaching >= few && is_worth_it && round.hits < round.trials {
                return Ok((round, next));
            } else if is_spent || round.hits >= FEW {
                return Ok((round, None));
            }
            enough = 2 * round.steps;
        }
    }

    /// The second round.
    async fn gather(&mut self, ladder: &Ladder, stage: &mut Stage, threshold: f64) -> Result<Round, Fault> {
        let (limit, mut round) = (self.stage_steps(), Round::default());
        let patience = 100 * self.effort as u64;
        while round.steps < limit && round.crossings < if round.steps < patience { self.effort } else { 2 * FEW } {
            self.run_trial(ladder, stage, &mut round, Some(threshold), limit).await?;
        }
        Ok(round)
    }

    async fn run_trial(
        &mut self,
        ladder: &Ladder,
        stage: &mut Stage,
        round: &mut Round,
        threshold: Option<f64>,
        limit: u64,
    ) -> Result<(), Fault> {
        let is_piece = stage.floor.is_none() && self.job.horizon.is_none();
        stage.next = (stage.next + 1) % stage.entrances.len();
        let entrance = &stage.entrances[stage.next];
        let (mut path, mut standing) = (entrance.path.fork(self.fresh_stream()), entrance.standing.clone());
        let mut was_above = is_piece && threshold.is_some_and(|threshold| reaches(standing.importance, threshold));
        let (mut halt, mut lasts) = (Halt::Steps, path.settle()?);
        let (mut has_hit, mut peak) = (false, f64::NEG_INFINITY);
        let end = if is_piece { limit.min(round.steps + PIECE) } else { limit };
        loop {
            let mut earn = |stake: usize, _| has_hit |= ladder.stakes[stake].is_rare;
            ladder.collect(&mut standing, path.tally(), &mut earn);
            if halt != Halt::Steps {
                ladder.collect_instants(path.tally(), &mut earn);
                break;
            }
            if lasts {
                ladder.look(&mut standing, &mut *path)?;
                let importance = standing.importance;
                if stage.floor.is_some_and(|floor| !reaches(importance, floor)) {
                    break;
                }
                let is_above = threshold.is_some_and(|threshold| reaches(importance, threshold));
                if is_above && !was_above {
                    round.crossings += 1;
                    if round.entrances.len() <= ROOM / path.size() {
                        let path = path.fork(self.fresh_stream());
                        round.entrances.push(Entrance { path, standing: standing.clone() });
                    }
                }
                (was_above, peak) = (is_above, peak.max(importance));
                round.visits.extend(threshold.is_none().then_some(importance));
            }
            if round.steps >= end {
                break;
            }
            (halt, lasts) = self.step(&mut *path).await?;
            round.steps += 1;
        }
        // A trial that ends where it starts must use up some of the limit too.
        round.steps += u64::from(peak == f64::NEG_INFINITY && round.steps < limit);
        (round.trials, round.hits) = (round.trials + 1, round.hits + usize::from(has_hit));
        round.bypasses += usize::from(has_hit && threshold.is_some_and(|threshold| !reaches(peak, threshold)));
        round.peaks.extend(threshold.is_none().then_some(peak));
        if is_piece {
            stage.entrances[0] = Entrance { path, standing };
        }
        Ok(())
    }
}
