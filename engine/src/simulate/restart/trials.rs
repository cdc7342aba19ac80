//! The root path with its retrials, as one [`Path`].
//!
//! Retrials are run depth first, each to its end, while the trial that they were split from waits.

use std::sync::{Arc, PoisonError};

use rand::{Rng, SeedableRng};

use super::ladder::{Counts, Ladder, Plan, Standing};
use super::picture::{Picture, Trace};
use crate::model::{Fault, Flaw, rounded};
use crate::net::OverHorizon;
use crate::simulate::{Forking, Halt, Path, Stream, Tally};

/// The most steps of all the retrials that one step of the root path leads to.
const RUNAWAY_STEPS: u64 = 10_000_000;
const LEAST_RUNAWAY_STEPS: u64 = 100_000;

/// A trial on one ladder.
#[derive(Clone)]
struct Climber {
    standing: Standing,
    level: usize,
    /// The level of its importance. It goes up to there one level at a time, and splits at each.
    goal: usize,
    /// The retrials that it has yet to start at its level.
    unborn: u32,
    trace: Trace,
    leads_to_a_record: bool,
}

struct Retrial {
    path: Box<dyn Forking>,
    climber: Climber,
    /// The first of the times that it has not reached.
    point: usize,
    steps: u64,
}

/// What all trials of one ladder add to.
#[derive(Clone)]
struct Books {
    weights: Vec<f64>,
    /// Where its levels start among the counts.
    first_count: usize,
    /// For each of the times and each stake, what was earned since the time before, or at that instant.
    earned: Vec<f64>,
    /// For each stake, the total that is known to be whole.
    totals: Vec<f64>,
    excursion: Picture,
}

pub(crate) struct Splitter {
    plan: Arc<Plan>,
    /// The times at which estimates are wanted, in order. In steady state there is one, which is infinite.
    times: Arc<[f64]>,
    draws: bool,
    runaway_steps: u64,

    root: Box<dyn Forking>,
    /// One of each for each ladder.
    climbers: Vec<Climber>,
    books: Vec<Books>,
    point: usize,
    has_looked: bool,
    /// Each was split from the one before it, and the first from the root on the ladder `in_hand`.
    retrials: Vec<Retrial>,
    in_hand: usize,
    tree_steps: u64,
    seeds: Stream,
    counts: Vec<Counts>,
}

impl Splitter {
    /// `draws` keeps a picture of each ladder. `budget` is that of the run, in events.
    pub fn new(plan: Arc<Plan>, times: Arc<[f64]>, draws: bool, budget: Option<u64>) -> Self {
        let mut levels = 0;
        let books = plan.ladders.iter().map(|ladder| {
            let (weights, stakes) = (ladder.weights(), ladder.stakes.len());
            let first_count = levels;
            levels += weights.len();
            let (earned, totals) = (vec![0.0; stakes * times.len()], vec![0.0; stakes]);
            Books { weights, first_count, earned, totals, excursion: Picture::default() }
        });
        Self {
            books: books.collect(),
            counts: vec![Counts::default(); levels],
            climbers: plan.ladders.iter().map(Climber::new).collect(),
            root: plan.start.fork(Stream::seed_from_u64(0)),
            runaway_steps: budget.map_or(u64::MAX, |budget| budget / 2).clamp(LEAST_RUNAWAY_STEPS, RUNAWAY_STEPS),
            point: 0,
            has_looked: false,
            retrials: Vec::new(),
            in_hand: 0,
            tree_steps: 0,
            seeds: Stream::seed_from_u64(0),
            plan,
            times,
            draws,
        }
    }

    fn is_steady(&self) -> bool {
        self.times[0].is_infinite()
    }

    fn step(&mut self) -> Result<Halt, Fault> {
        if self.retrials.is_empty() {
            let Some(ladder) = self.climbers.iter().position(Climber::must_split) else {
                self.tree_steps = 0;
                return self.step_root();
            };
            self.in_hand = ladder;
        }
        self.tree_steps += 1;
        if self.tree_steps > self.runaway_steps {
            return Err(self.runaway());
        }
        let (ladder, books) = (&self.plan.ladders[self.in_hand], &mut self.books[self.in_hand]);
        let (path, climber, point) = match self.retrials.last_mut() {
            Some(retrial) => (&retrial.path, &mut retrial.climber, retrial.point),
            None => (&self.root, &mut self.climbers[self.in_hand], self.point),
        };
        if !climber.must_split() {
            return self.step_retrial().map(|()| Halt::Steps);
        } else if climber.unborn == 0 {
            climber.unborn = ladder.factors[climber.level] - 1;
            climber.level += 1;
            self.counts[books.first_count + climber.level].crossings += 1;
            climber.leads_to_a_record |= self.draws && books.excursion.rise_to(climber.level);
        }
        if climber.unborn > 0 {
            climber.unborn -= 1;
            let (path, climber) = (path.fork(Stream::seed_from_u64(self.seeds.next_u64())), climber.retrial());
            self.retrials.push(Retrial { path, climber, point, steps: 0 });
        }
        Ok(Halt::Steps)
    }

    fn step_root(&mut self) -> Result<Halt, Fault> {
        let (before, since) = (self.root.tally().events, self.root.tally().time);
        // The initial marking may be above a threshold already.
        let steps = u64::from(std::mem::replace(&mut self.has_looked, true));
        let halt = self.root.advance(steps, self.times[self.point])?;
        let lasts = halt == Halt::Steps && self.root.settle()?;
        let (is_steady, events) = (self.is_steady(), self.root.tally().events - before);
        let is_last = halt != Halt::Steps && self.point + 1 == self.times.len();
        for ((ladder, books), climber) in self.plan.ladders.iter().zip(&mut self.books).zip(&mut self.climbers) {
            self.counts[books.first_count + climber.level].events += events;
            let was_up = climber.level > 0;
            climber.follow(ladder, books, &mut *self.root, (halt, lasts, self.point), self.draws)?;
            if self.draws && was_up && (climber.goal == 0 || is_last) {
                climber.trace.end(self.root.tally().time.value());
                let mut excursion = std::mem::take(&mut books.excursion);
                excursion.add(climber.trace.clone(), true);
                ladder.picture.lock().unwrap_or_else(PoisonError::into_inner).offer(excursion);
            }
            if self.draws && climber.goal == 0 {
                let trace = &mut climber.trace;
                trace.points.drain(..trace.points.len().saturating_sub(1));
                trace.has_hit = false;
            }
            if is_steady {
                let elapsed = self.root.tally().time.since(since);
                books.close_tree(ladder, self.root.tally(), elapsed);
            }
        }
        if halt != Halt::Steps && !is_steady {
            self.show_estimates();
            self.point = (self.point + 1).min(self.times.len() - 1);
        }
        Ok(halt)
    }

    /// The root has reached one of the times, and so has every retrial that ever will.
    fn show_estimates(&mut self) {
        let (time, estimates) = (self.times[self.point], &mut self.root.tally().weighted);
        estimates.clear();
        for (ladder, books) in self.plan.ladders.iter().zip(&mut self.books) {
            let earned = &books.earned[self.point * ladder.stakes.len()..];
            for ((stake, total), &earned) in ladder.stakes.iter().zip(&mut books.totals).zip(earned) {
                *total += earned;
                let estimate = match stake.report {
                    OverHorizon::Instant => stake.usual + earned,
                    OverHorizon::Reached => *total,
                    OverHorizon::Total => stake.usual * time + *total,
                    OverHorizon::Average if time > 0.0 => stake.usual + *total / time,
                    OverHorizon::Average => continue,
                };
                estimates.push((stake.measure, estimate));
            }
        }
        estimates.sort_by_key(|estimate| estimate.0);
    }

    fn step_retrial(&mut self) -> Result<(), Fault> {
        let (ladder, books) = (&self.plan.ladders[self.in_hand], &mut self.books[self.in_hand]);
        let Some(Retrial { path, climber, point, steps }) = self.retrials.last_mut() else { return Ok(()) };
        let before = path.tally().events;
        let halt = path.advance(1, self.times[*point])?;
        if matches!(halt, Halt::Deadlock { .. }) && self.times[0].is_infinite() {
            let message = "a retrial has ended in a deadlock, so the net gets stuck in the long run and has no other \
                           steady state; ask for the chance of reaching the condition by a time";
            return Err(path.fault(&Flaw::of_element(ladder.element(), message)));
        }
        let lasts = halt == Halt::Steps && path.settle()?;
        let (events, root) = (path.tally().events - before, self.root.tally());
        (root.events, root.side_events) = (root.events + events, root.side_events + events);
        self.counts[books.first_count + climber.level].events += events;
        climber.follow(ladder, books, &mut **path, (halt, lasts, *point), self.draws)?;
        (*point, *steps) = (*point + usize::from(halt != Halt::Steps), *steps + 1);

        let has_ended = |retrial: &mut Retrial| {
            retrial.climber.goal < retrial.climber.trace.born || retrial.point == self.times.len()
        };
        if let Some(Retrial { mut path, mut climber, .. }) = self.retrials.pop_if(has_ended).filter(|_| self.draws) {
            climber.trace.end(path.tally().time.value());
            books.excursion.add(climber.trace, climber.leads_to_a_record);
            self.retrials.last_mut().into_iter().for_each(|parent| {
                parent.climber.leads_to_a_record |= climber.leads_to_a_record;
            });
        }
        Ok(())
    }

    #[cold]
    fn runaway(&self) -> Fault {
        let (ladder, books) = (&self.plan.ladders[self.in_hand], &self.books[self.in_hand]);
        let counts = &self.counts[books.first_count..][..books.weights.len()];
        let busiest = (1..counts.len()).max_by_key(|&level| counts[level].crossings).unwrap_or(0);
        let threshold = |level: usize| rounded(ladder.thresholds[level.max(1) - 1]);
        let reason = match self.retrials.iter().find(|retrial| retrial.steps > self.runaway_steps / 100) {
            Some(retrial) => format!(
                "Retrials from threshold {} hardly ever fall below it again. The importance must fall when the net \
                 recovers; if it never does, give a time horizon",
                threshold(retrial.climber.trace.born)
            ),
            None => format!(
                "The factors are too large: threshold {} was crossed {} times, against {} for the first. Lower \
                 them, or leave them to the pilot run",
                threshold(busiest),
                counts[busiest].crossings,
                counts[1].crossings
            ),
        };
        let steps = self.runaway_steps;
        let message = format!("the splitting runs away, with over {steps} steps of retrials from one event. {reason}");
        self.root.fault(&Flaw::of_element(ladder.element(), message))
    }
}

impl Books {
    /// In steady state, retrials count once all that came from one step of the root are over. So no batch, and no
    /// end of the budget, cuts through them.
    fn close_tree(&mut self, ladder: &Ladder, tally: &mut Tally, elapsed: f64) {
        for ((stake, total), earned) in ladder.stakes.iter().zip(&mut self.totals).zip(&mut self.earned) {
            tally.add(tally.columns.changes().start + stake.measure, f64::from(*earned != 0.0));
            *total += stake.usual * elapsed + std::mem::take(earned);
        }
    }
}

impl Climber {
    fn new(ladder: &Ladder) -> Self {
        let trace = Trace::default();
        Self { standing: ladder.start(), level: 0, goal: 0, unborn: 0, trace, leads_to_a_record: false }
    }

    fn must_split(&self) -> bool {
        self.unborn > 0 || self.level < self.goal
    }

    fn retrial(&self) -> Self {
        let points = self.trace.points.last().into_iter().copied().collect();
        let trace = Trace { born: self.level, points, has_hit: false };
        Self { standing: self.standing.clone(), unborn: 0, trace, leads_to_a_record: false, ..*self }
    }

    /// Books what a step has earned, at the weight of the level before it, and finds the level after it.
    #[inline]
    fn follow(
        &mut self,
        ladder: &Ladder,
        books: &mut Books,
        path: &mut dyn Forking,
        (halt, lasts, point): (Halt, bool, usize),
        draws: bool,
    ) -> Result<(), Fault> {
        let (weight, earned) = (books.weights[self.level], &mut books.earned[point * ladder.stakes.len()..]);
        let mut has_hit = false;
        let mut earn = |stake: usize, amount: f64| {
            earned[stake] += weight * amount;
            has_hit |= ladder.stakes[stake].is_rare;
        };
        ladder.collect(&mut self.standing, path.tally(), &mut earn);
        if halt != Halt::Steps {
            ladder.collect_instants(path.tally(), &mut earn);
        }
        if lasts {
            ladder.look(&mut self.standing, path)?;
            self.goal = ladder.level(self.standing.importance);
            self.level = self.level.min(self.goal);
        }
        if draws {
            self.trace.has_hit |= has_hit;
            self.leads_to_a_record |= has_hit && books.excursion.rise_to(books.weights.len());
            match self.standing.importance.is_finite() {
                true => self.trace.note(path.tally().time.value(), self.standing.importance),
                false => self.trace.end(path.tally().time.value()),
            }
        }
        Ok(())
    }
}

impl Path for Splitter {
    fn restart(&mut self, stream: Stream) {
        self.seeds = Stream::seed_from_u64(stream.clone().next_u64());
        self.root.restart(stream);
        for ((ladder, books), climber) in self.plan.ladders.iter().zip(&mut self.books).zip(&mut self.climbers) {
            *climber = Climber::new(ladder);
            books.earned.fill(0.0);
            books.totals.fill(0.0);
            books.excursion = Picture::default();
        }
        self.retrials.clear();
        self.counts.fill(Counts::default());
        (self.point, self.has_looked) = (0, false);
    }

    /// The horizon must be the next of the times.
    fn advance(&mut self, steps: u64, _: f64) -> Result<Halt, Fault> {
        let plan = self.plan.clone();
        let stakes = || plan.ladders.iter().flat_map(|ladder| &ladder.stakes);
        // Between calls the weighted totals stand in the tally, where the batches are taken from.
        let is_steady = self.is_steady();
        for (total, stake) in self.books.iter_mut().flat_map(|books| &mut books.totals).zip(stakes()) {
            if is_steady {
                *total = self.root.tally().take_total(stake.measure);
            }
        }
        let halt = (0..steps).map(|_| self.step()).find(|halt| *halt != Ok(Halt::Steps)).unwrap_or(Ok(Halt::Steps));
        for (total, stake) in self.books.iter().flat_map(|books| &books.totals).zip(stakes()).filter(|_| is_steady) {
            self.root.tally().add(stake.measure, *total);
        }
        halt
    }

    fn tally(&mut self) -> &mut Tally {
        self.root.tally()
    }

    fn is_scheduled(&self, transition: usize) -> bool {
        self.root.is_scheduled(transition)
    }

    fn marking(&self) -> String {
        self.root.marking()
    }

    fn level_counts(&self) -> &[Counts] {
        &self.counts
    }
}
