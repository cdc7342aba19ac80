//! Decides which measures to split for, and by which importance.

use std::collections::BTreeMap;
use std::sync::Arc;

use rand::{Rng, SeedableRng};

use super::Splitting;
use super::chain::Chain;
use super::chances::Chances;
use super::coroutine::Meter;
use super::ladder::{Importance, Ladder, Plan, Source, equip};
use super::stake::Stake;
use crate::model::{Fault, Flaw, Model};
use crate::net::OverHorizon;
use crate::simulate::{self, ConflictRule, Forking, Halt, Method, Stream, stream};

/// Each rare measure has retrials of its own, and they share the budget.
const MAX_LADDERS: usize = 8;

/// The pilot's events when the run has no budget of them. With one, it takes half at most.
const MAX_EVENTS: u64 = 40_000_000;

/// Chances are used only if they are known for this share of the markings of an ordinary run.
const LEAST_COVERAGE: f64 = 0.99;

pub(crate) struct Job {
    pub model: Arc<Model>,
    pub wishes: Splitting,
    pub horizon: Option<f64>,
    /// What each measure reports. In steady state it is the total.
    pub reports: Vec<OverHorizon>,
    pub conflict: ConflictRule,
    pub seed: u64,
    pub budget: Option<u64>,
}

impl Job {
    pub(super) fn path(&self, model: &Arc<Model>) -> Result<Box<dyn Forking>, Fault> {
        simulate::path(model, Method::Auto, self.conflict.clone())
    }

    /// The expression that the user has given for a measure.
    fn given(&self, measure: usize) -> Option<&String> {
        self.wishes.importance.as_ref().or(self.model.net.measures.get(measure)?.importance.as_ref())
    }
}

pub(super) struct Pilot {
    pub job: Job,
    pub meter: Arc<Meter>,
    pub seeds: Stream,
    pub survey_steps: u64,
    /// The crossings that are counted at each threshold.
    pub effort: usize,
    /// The count of events at which the work in hand must end.
    last_event: u64,
    cautions: Vec<String>,
}

pub(crate) async fn pilot(job: Job, meter: Arc<Meter>) -> Result<Plan, Fault> {
    let scaled =
        |share: u64, least: u64, most: u64| job.budget.map_or(most / 2, |all| (all / share).clamp(least, most));
    let pilot = Pilot {
        // No replication has this number.
        seeds: stream(job.seed, u64::MAX),
        survey_steps: scaled(100, 200, 50_000),
        effort: scaled(5000, 16, 2000) as usize,
        last_event: job.budget.map_or(MAX_EVENTS, |all| MAX_EVENTS.min(all / 2)),
        cautions: Vec::new(),
        job,
        meter,
    };
    pilot.plan().await
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Moment {
    /// A marking that lasts.
    Marking,
    Horizon,
    /// The end of the survey, in the middle of a path.
    Cut,
}

impl Pilot {
    pub(super) fn fresh_stream(&mut self) -> Stream {
        Stream::seed_from_u64(self.seeds.next_u64())
    }

    /// Takes one step of a path, and says why it halted and whether the marking after it lasts.
    pub(super) async fn step(&self, path: &mut dyn Forking) -> Result<(Halt, bool), Fault> {
        self.meter.step().await;
        let before = path.tally().events;
        let halt = path.advance(1, self.job.horizon.unwrap_or(f64::INFINITY))?;
        self.meter.add_events(path.tally().events - before);
        Ok((halt, halt == Halt::Steps && path.settle()?))
    }

    /// Runs from the start, again at each horizon, for the length of a survey.
    pub(super) async fn walk(
        &mut self,
        start: &dyn Forking,
        mut visit: impl FnMut(&mut dyn Forking, Moment),
    ) -> Result<(), Fault> {
        let mut steps_left = self.survey_steps.min(self.events_left());
        while steps_left > 0 {
            let mut path = start.fork(self.fresh_stream());
            let (mut halt, mut lasts) = (Halt::Steps, path.settle()?);
            while halt == Halt::Steps && steps_left > 0 {
                if lasts {
                    visit(&mut *path, Moment::Marking);
                }
                (halt, lasts) = self.step(&mut *path).await?;
                steps_left -= 1;
            }
            visit(&mut *path, if halt == Halt::Steps { Moment::Cut } else { Moment::Horizon });
        }
        Ok(())
    }

    pub fn events_left(&self) -> u64 {
        self.last_event.saturating_sub(self.meter.events())
    }

    /// The most steps of one round. If it gets nowhere, there are some left for another importance.
    pub fn stage_steps(&self) -> u64 {
        (self.events_left() / 4).max(1)
    }

    fn name(&self, stakes: &[Stake]) -> String {
        let stake = stakes.iter().find(|stake| stake.is_rare).unwrap_or(&stakes[0]);
        format!("\"{}\"", self.job.model.rewards[stake.measure].name)
    }

    async fn plan(mut self) -> Result<Plan, Fault> {
        let groups = self.groups().await?;
        let model = self.job.model.clone();
        if let [_, second, ..] = &groups[..]
            && !self.job.wishes.thresholds.is_empty()
        {
            let message = "it is one of several rare measures, each with an importance of its own, so thresholds \
                           need the name of the one to split for";
            let flaw = Flaw::of_element(crate::net::Element::Measure(second[0].measure), message);
            return Err(model.fault(&flaw, 0.0, model.initial_slots()));
        }
        let (mut ladders, last_event, count) = (Vec::new(), self.last_event, groups.len());
        for (index, stakes) in groups.into_iter().enumerate() {
            let spent = self.meter.events();
            self.last_event = spent + last_event.saturating_sub(spent) / (count - index) as u64;
            ladders.extend(self.ladder(stakes).await?.filter(|ladder| !ladder.thresholds.is_empty()));
        }
        let start = equip(&model, &mut ladders, &self.job.conflict)?;
        Ok(Plan { ladders, cautions: self.cautions, start })
    }

    /// The measures of each ladder.
    async fn groups(&mut self) -> Result<Vec<Vec<Stake>>, Fault> {
        let habits = self.habits().await?;
        let Job { model, wishes, reports, .. } = &self.job;
        let mut groups: Vec<Vec<Stake>> = Vec::new();
        for (measure, (reward, habit)) in model.rewards.iter().zip(habits).enumerate() {
            let is_constant = reward.rate.constant().is_some() && reward.impulses.is_empty();
            let is_named = wishes.measure.as_ref().map(|name| *name == reward.name);
            let (given, is_rare) = (self.job.given(measure), habit.is_rare);
            if reward.tag.is_some() || is_constant || !is_named.unwrap_or(is_rare || given.is_some()) {
                continue;
            }
            let stake = Stake { measure, usual: habit.usual, report: reports[measure], is_rare };
            match groups.iter_mut().find(|group| given.is_some() && self.job.given(group[0].measure) == given) {
                Some(group) => group.push(stake),
                None => groups.push(vec![stake]),
            }
        }
        if groups.is_empty() {
            self.cautions.push("No measure is rare, so nothing was split, and this is an ordinary run.".into());
        } else if groups.len() > MAX_LADDERS {
            self.cautions.push(format!(
                "{} measures are rare, and only the first {MAX_LADDERS} were split for. Name the one that matters.",
                groups.len()
            ));
        }
        groups.truncate(MAX_LADDERS);
        Ok(groups)
    }

    async fn ladder(&mut self, stakes: Vec<Stake>) -> Result<Option<Ladder>, Fault> {
        let name = self.name(&stakes);
        let mut best = None;
        if let Some(text) = self.job.given(stakes[0].measure).cloned() {
            let source = self.probes(&text).await?;
            best = Some(self.rungs(Ladder::new(stakes, Importance::Given(text), source)).await?);
        } else {
            match Chain::explore(&self.job.model, stakes[0], &self.meter).await {
                Some(chain) if chain.rules_out_the_event() => {
                    self.cautions.push(format!("{name} is the same in every marking that can be reached."));
                    return Ok(None);
                }
                Some(chain) => {
                    if let Some(chances) = self.chances(chain, stakes[0]).await? {
                        let importance = Importance::Chances(chances.len());
                        let ladder = Ladder::new(stakes.clone(), importance, Source::Chances(chances.into()));
                        best = Some(self.rungs(ladder).await?);
                    }
                }
                None => {}
            }
            if !matches!(best, Some((_, true)))
                && let Some(text) = self.structural(stakes[0]).await?
            {
                let source = self.probes(&text).await?;
                let other = self.rungs(Ladder::new(stakes, Importance::Structural(text), source)).await?;
                best = best.filter(|_| !other.1).or(Some(other));
            }
        }
        if !matches!(best, Some((_, true))) {
            self.cautions.push(format!(
                "The pilot run did not get as far as {name}. It may be out of reach, or need more events, or an \
                 importance that rises in smaller steps toward it."
            ));
        }
        Ok(best.map(|best| best.0))
    }

    async fn chances(&mut self, chain: Chain, stake: Stake) -> Result<Option<Chances>, Fault> {
        // For the key of each marking, the visits to it and the time spent there.
        let mut stays = BTreeMap::<u64, (f64, f64)>::new();
        let mut last = None;
        let start = simulate::path(&self.job.model, Method::Ordinary, self.job.conflict.clone())?;
        let visit = |path: &mut dyn Forking, moment| {
            let next = (moment == Moment::Marking).then(|| (path.key(&chain.keys), path.tally().time));
            if let Some((key, since)) = std::mem::replace(&mut last, next) {
                let stay = stays.entry(key).or_default();
                *stay = (stay.0 + 1.0, stay.1 + path.tally().time.since(since));
            }
        };
        self.walk(&*start, visit).await?;
        let home = stays.iter().max_by(|a, b| a.1.1.total_cmp(&b.1.1)).map_or(0, |stay| *stay.0);
        let chances = Chances::solve(chain, home, stake.report, self.job.horizon, &self.meter).await;
        let visits = |counts: &dyn Fn(u64) -> bool| -> f64 {
            stays.iter().filter(|stay| counts(*stay.0)).map(|stay| stay.1.0).sum()
        };
        Ok(chances.filter(|chances| visits(&|key| chances.knows(key)) >= LEAST_COVERAGE * visits(&|_| true)))
    }

    /// A level moves between events, so each of its thresholds must be made one.
    async fn probes(&mut self, text: &str) -> Result<Source, Fault> {
        let (model, wishes) = (self.job.model.probed(&[text.into()]), &self.job.wishes);
        if !model.probe(0).is_ok_and(|formula| model.fluid.reads_level(formula)) {
            return Ok(Source::Probes(vec![text.into()]));
        } else if !wishes.thresholds.is_empty() {
            let crossings = wishes.thresholds.iter().map(|threshold| format!("({text}) >= {threshold:e}"));
            return Ok(Source::Probes([text.into()].into_iter().chain(crossings).collect()));
        }
        let is_whole = !wishes.factors.is_empty();
        let spread = if is_whole { None } else { self.spreads(&[text.into()]).await?[0] };
        let cell = spread.map(|spread| spread.mean_move() / 2.0).filter(|cell| cell.is_normal()).unwrap_or(1.0);
        Ok(Source::Probes(vec![format!("floor(({text}) / {cell:.0e}) * {cell:.0e}")]))
    }

    /// The ladder with its thresholds and factors, and whether they lead to the rare event.
    async fn rungs(&mut self, mut ladder: Ladder) -> Result<(Ladder, bool), Fault> {
        let start = equip(&self.job.model, std::slice::from_mut(&mut ladder), &self.job.conflict)?;
        let wishes = &self.job.wishes;
        if !wishes.thresholds.is_empty() && !wishes.factors.is_empty() {
            ladder.thresholds.clone_from(&wishes.thresholds);
            ladder.factors = (0..wishes.thresholds.len()).filter_map(|threshold| wishes.factor(threshold)).collect();
            return Ok((ladder, true));
        }
        let has_hit = self.climb(&mut ladder, &*start).await?;
        if self.job.wishes.thresholds.is_empty() && self.job.wishes.factors.is_empty() {
            // A threshold at which nothing splits has no effect.
            let rungs = ladder.thresholds.iter().zip(&ladder.factors).filter(|rung| *rung.1 > 1);
            (ladder.thresholds, ladder.factors) = rungs.unzip::<&f64, &u32, Vec<f64>, Vec<u32>>();
        }
        Ok((ladder, has_hit))
    }
}
