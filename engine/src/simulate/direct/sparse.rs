//! The sparse variant of the direct method, for large nets. The cost of an event depends only on what it changes.
//!
//! Each transition has a precomputed list of tasks (its part of the dependency graph), which its firing runs. A *shift*
//! is the constant change that a firing makes to a place. `slots` is the state vector, which begins with the places.

use std::collections::BTreeSet;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::random::{BUFFER_LEN, DrawBuffer};
use super::rate_law::RateLaw;
use super::rejection_sampler::RejectionSampler;
use super::{TransitionRate, halt_reason, is_halted, reward};
use crate::expr::Formula;
use crate::model::{CompiledTransition, Fault, FaultResult, MAX_TOKENS, Model, RawFault, SlotIndex};
use crate::numeric::fast_min;
use crate::simulate::{Columns, HaltReason, SamplePath, Stream, Tally, Time, stream};

/// The limit on the mean length of the task lists, which grow quadratically around a place that many transitions share.
const MAX_TASKS_PER_TRANSITION: usize = 64;
/// This many tasks in total are allowed however few the transitions are.
const MIN_TASK_LIMIT: usize = 1 << 20;

/// With more tasks than this, a net does not fit the processor's inner caches, and prefetching pays.
const PREFETCH_ABOVE_TASKS: usize = 7000;

/// One update that a firing causes. The tasks of a transition are contiguous, so they share cache lines.
///
/// The `constants` of a task are an index into [`SparsePlan::constants`].
#[derive(Clone, Copy, Debug)]
enum UpdateTask {
    /// Adds the impulse reward with this index in [`SparsePlan::impulses`].
    Impulse(u32),
    Shift {
        place: u32,
        shift: f64,
    },
    /// Shifts a place, and updates a rate that reads only that place. One task takes half the memory of two.
    ShiftAndRate {
        place: u32,
        shift: i16,
        transition: u32,
        constants: u16,
    },
    /// Sets a rate to a constant times the minimum of the servers and the tokens of two places, which may be the same.
    MinRate {
        transition: u32,
        places: [u32; 2],
        constants: u16,
    },
    /// Sets a rate to a constant times the product of the tokens of two places.
    ProductRate {
        transition: u32,
        places: [u32; 2],
        constants: u16,
    },
    /// Updates the rate of this transition by evaluating its formulas.
    IrregularRate(u32),
    /// Calls [`RejectionSampler::restore_bound`] for the transition that has fired, if no other task sets its rate.
    RestoreBound(u32),
    /// Updates the rate reward of this measure.
    Reward(u32),
}

/// The task lists of a net, which all its paths share.
#[derive(Debug)]
struct SparsePlan {
    model: Arc<Model>,
    /// Where the tasks of each transition start in `tasks`, and then where the last list ends.
    starts: Vec<u32>,
    tasks: Vec<UpdateTask>,
    /// The measure and the amount of each impulse reward.
    impulses: Vec<(usize, Formula)>,
    /// Each distinct pair of a rate and a number of servers. Storing them here keeps a task to 16 bytes, a quarter of a
    /// cache line.
    constants: Vec<[f64; 2]>,
}

/// A sample path of the sparse variant.
#[derive(Clone)]
pub(crate) struct SparsePath {
    plan: Arc<SparsePlan>,
    start: Arc<SparseState>,
    state: SparseState,
}

#[derive(Clone)]
struct SparseState {
    slots: Box<[f64]>,
    rates: RejectionSampler,
    /// Whether each transition is enabled with a rate of 0. `stalled_count` counts those that are.
    is_stalled: Box<[bool]>,
    stalled_count: i64,
    /// The time of the last draw, which the sampler may have rejected.
    now: Time,
    draws: DrawBuffer,
    tally: Tally,
}

/// The task that updates each transition's rate, and the table of constants to which the tasks refer.
fn rate_tasks(model: &Model) -> (Vec<UpdateTask>, Vec<[f64; 2]>) {
    let mut constants = Vec::new();
    let mut positions = FxHashMap::default();
    let mut simple = |compiled: &CompiledTransition| {
        let mut intern = |pair: [f64; 2]| {
            let position = positions.entry(pair.map(f64::to_bits)).or_insert_with(|| {
                constants.push(pair);
                constants.len() - 1
            });
            u16::try_from(*position).ok()
        };
        let transition = compiled.index as u32;
        Some(match RateLaw::of(compiled)? {
            RateLaw::Min { rate, servers, terms } if terms.len() <= 2 => {
                let places = [terms[0].as_place()? as u32, terms.last()?.as_place()? as u32];
                UpdateTask::MinRate { transition, places, constants: intern([rate, servers])? }
            }
            RateLaw::Product { rate, factors: [a, b] } => {
                let places = [a.as_place()? as u32, b.as_place()? as u32];
                UpdateTask::ProductRate { transition, places, constants: intern([rate, f64::INFINITY])? }
            }
            RateLaw::Min { .. } => return None,
        })
    };
    let tasks = model
        .transitions
        .iter()
        .map(|compiled| simple(compiled).unwrap_or(UpdateTask::IrregularRate(compiled.index as u32)))
        .collect();
    (tasks, constants)
}

/// Fuses a shift with the update of a rate, if that rate reads no other place and the shift fits an `i16`.
fn fused_task(place: u32, shift: f64, update: UpdateTask) -> Option<UpdateTask> {
    let UpdateTask::MinRate { transition, places, constants } = update else { return None };
    let fits = places == [place; 2] && f64::from(shift as i16) == shift;
    fits.then_some(UpdateTask::ShiftAndRate { place, shift: shift as i16, transition, constants })
}

impl SparsePath {
    pub(super) fn new(model: &Arc<Model>) -> Option<Self> {
        let transition_count = model.transitions.len();
        let measures = 0..model.rewards.len();
        // `updates` has the task for each transition's rate and then for each measure. A *reader* is an index into it.
        let (mut updates, constants) = rate_tasks(model);
        updates.extend(measures.clone().map(|measure| UpdateTask::Reward(measure as u32)));
        let reads = model.transitions.iter().map(|compiled| compiled.scheduling_slots());
        let reads = reads.chain(model.rewards.iter().map(|reward| model.slots_read(&reward.rate)));
        let readers = SlotIndex::new(model.slot_count(), reads.enumerate());

        let mut impulses = Vec::new();
        let mut impulse_tasks = vec![Vec::new(); transition_count];
        for measure in measures {
            for (transition, amount) in &model.rewards[measure].impulses {
                impulse_tasks[*transition].push(UpdateTask::Impulse(impulses.len() as u32));
                impulses.push((measure, amount.clone()));
            }
        }

        let mut starts = vec![0];
        let mut tasks = Vec::new();
        for (compiled, impulse_tasks) in model.transitions.iter().zip(impulse_tasks) {
            let shifts = compiled.shifts()?;
            let mut affected: BTreeSet<_> = shifts.iter().flat_map(|&(place, _)| readers.of(place)).collect();
            tasks.extend(impulse_tasks);
            let restore_bound =
                (!affected.contains(&compiled.index)).then_some(UpdateTask::RestoreBound(compiled.index as u32));
            for &(place, shift) in shifts.iter() {
                let fused = readers
                    .of(place)
                    .find_map(|reader| Some((reader, fused_task(place as u32, shift, updates[reader])?)));
                if let Some((reader, task)) = fused {
                    affected.remove(&reader);
                    tasks.push(task);
                } else {
                    tasks.push(UpdateTask::Shift { place: place as u32, shift });
                }
            }
            tasks.extend(restore_bound.into_iter().chain(affected.into_iter().map(|reader| updates[reader])));
            starts.push(u32::try_from(tasks.len()).ok()?);
            if tasks.len() > MIN_TASK_LIMIT.max(MAX_TASKS_PER_TRANSITION * starts.len()) {
                return None;
            }
        }

        let plan = SparsePlan { model: model.clone(), starts, tasks, impulses, constants };
        let mut start = SparseState {
            slots: model.initial_slots().into(),
            rates: RejectionSampler::new(transition_count),
            is_stalled: vec![false; transition_count].into(),
            stalled_count: 0,
            now: Time::ZERO,
            draws: DrawBuffer::new(stream(0, 0)),
            tally: Tally::new(Columns::new(model)),
        };
        // Running every update once sets the initial rates and gauges. Nothing fires, so the transition 0 is a dummy.
        let places = (0..model.place_names.len() as u32).map(|place| UpdateTask::Shift { place, shift: 0.0 });
        start.run_tasks(&plan, 0, &places.chain(updates).collect::<Vec<_>>()).ok()?;
        start.tally.set(start.tally.columns.fel_length(), start.notices());
        start.tally.clear();
        Some(Self { plan: plan.into(), state: start.clone(), start: start.into() })
    }
}

impl SparseState {
    fn advance(&mut self, plan: &SparsePlan, steps: u64, horizon: f64) -> FaultResult<HaltReason> {
        let firings = self.tally.columns.firings().start;
        let end = self.tally.events.saturating_add(steps);
        while self.tally.events < end {
            let total = self.rates.total();
            let (wait, fraction) = self.draws.peek();
            let time = self.now.after(wait / total);
            if is_halted(total, time, horizon) {
                return halt_reason(&plan.model, &self.slots, &mut self.tally, self.now, (total, time), horizon);
            }
            if let Some(fractions) = self.draws.fresh_fractions().filter(|_| plan.tasks.len() > PREFETCH_ABOVE_TASKS) {
                self.prefetch(plan, fractions.map(|fraction| fraction * total));
            }
            self.draws.consume();
            self.now = time;
            self.tally.time = time;
            let Some(transition) = self.rates.draw(fraction * total).map(|accepted| accepted as usize) else {
                continue;
            };
            self.tally.events += 1;
            self.tally.add(firings + transition, 1.0);
            let tasks = &plan.tasks[plan.starts[transition] as usize..plan.starts[transition + 1] as usize];
            self.run_tasks(plan, transition, tasks)?;
            self.tally.set_after_start(self.tally.columns.fel_length(), self.notices());
        }
        Ok(HaltReason::StepLimit)
    }

    /// Loads into the processor's cache what the coming events are likely to need. A single event would wait for memory
    /// three times in a row, whereas here the waits of all events overlap. The sum has no meaning, and only keeps the
    /// compiler from dropping the reads.
    #[inline(never)]
    fn prefetch(&self, plan: &SparsePlan, targets: [f64; BUFFER_LEN]) {
        let columns = self.tally.columns;
        let mut sum = 0.0;
        let candidates = targets.map(|target| self.rates.member_at(target).unwrap_or(0));
        let lists = candidates.map(|candidate| {
            sum += self.rates.rate(candidate) + self.tally.prefetch(columns.firings().start + candidate as usize);
            &plan.tasks[plan.starts[candidate as usize] as usize..plan.starts[candidate as usize + 1] as usize]
        });
        for tasks in &lists {
            sum += f64::from(matches!(tasks.first(), Some(UpdateTask::ShiftAndRate { .. })));
        }
        for tasks in lists {
            for task in tasks {
                let (UpdateTask::Shift { place, .. } | UpdateTask::ShiftAndRate { place, .. }) = *task else { break };
                sum += self.slots[place as usize] + self.tally.prefetch(columns.places().start + place as usize);
            }
        }
        std::hint::black_box(sum);
    }

    /// Adds `shift` to a place, and returns its new number of tokens. An overflow is blamed on the transition `fired`.
    #[inline(always)]
    fn shift(&mut self, fired: usize, place: usize, shift: f64) -> FaultResult<f64> {
        let tokens = self.slots[place] + shift;
        if tokens > MAX_TOKENS {
            return Err(Box::new(RawFault::Overflow { transition: fired, place }));
        }
        self.slots[place] = tokens;
        self.tally.set_after_start(self.tally.columns.places().start + place, tokens);
        Ok(tokens)
    }

    /// The number of enabled transitions, which is reported as the length of the future event list.
    #[inline(always)]
    fn notices(&self) -> f64 {
        (self.rates.positive_count() + self.stalled_count) as f64
    }

    #[inline(always)]
    fn run_tasks(&mut self, plan: &SparsePlan, fired: usize, tasks: &[UpdateTask]) -> FaultResult<()> {
        for task in tasks {
            match *task {
                UpdateTask::Impulse(position) => {
                    let (measure, amount) = &plan.impulses[position as usize];
                    let amount = reward(*measure, amount, &self.slots)?;
                    self.tally.add(*measure, amount);
                    self.tally.note_change(*measure, amount != 0.0);
                }
                UpdateTask::Shift { place, shift } => _ = self.shift(fired, place as usize, shift)?,
                UpdateTask::ShiftAndRate { place, shift, transition, constants } => {
                    let tokens = self.shift(fired, place as usize, shift.into())?;
                    let [rate, servers] = plan.constants[usize::from(constants)];
                    self.rates.set(transition, rate * fast_min(tokens, servers));
                }
                UpdateTask::MinRate { transition, places: [a, b], constants } => {
                    let [rate, servers] = plan.constants[usize::from(constants)];
                    let enabling_degree = fast_min(fast_min(self.slots[a as usize], self.slots[b as usize]), servers);
                    self.rates.set(transition, rate * enabling_degree);
                }
                UpdateTask::ProductRate { transition, places: [a, b], constants } => {
                    let [rate, _] = plan.constants[usize::from(constants)];
                    let enabling_degree = self.slots[a as usize] * self.slots[b as usize];
                    self.rates.set(transition, rate * enabling_degree);
                }
                UpdateTask::IrregularRate(transition) => {
                    let current = TransitionRate::of(&plan.model.transitions[transition as usize], &self.slots)?;
                    let is_stalled = current.notices > 0.0 && current.rate == 0.0;
                    let was_stalled = std::mem::replace(&mut self.is_stalled[transition as usize], is_stalled);
                    self.stalled_count += i64::from(is_stalled) - i64::from(was_stalled);
                    self.rates.set(transition, current.rate);
                }
                UpdateTask::RestoreBound(transition) => self.rates.restore_bound(transition),
                UpdateTask::Reward(measure) => {
                    let measure = measure as usize;
                    let value = reward(measure, &plan.model.rewards[measure].rate, &self.slots)?;
                    let changed = self.tally.set_after_start(measure, value);
                    self.tally.note_change(measure, changed);
                }
            }
        }
        Ok(())
    }
}

impl SamplePath for SparsePath {
    fn reset(&mut self, stream: Stream) {
        self.state.clone_from(&self.start);
        self.state.draws = DrawBuffer::new(stream);
    }

    fn advance(&mut self, steps: u64, horizon: f64) -> Result<HaltReason, Fault> {
        let halt = self.state.advance(&self.plan, steps, horizon);
        halt.map_err(|raw| self.plan.model.fault(&raw, self.state.now.value(), &self.state.slots))
    }

    fn tally(&mut self) -> &mut Tally {
        &mut self.state.tally
    }

    fn has_current_gauges(&self) -> bool {
        true
    }

    fn is_scheduled(&self, transition: usize) -> bool {
        TransitionRate::of(&self.plan.model.transitions[transition], &self.state.slots)
            .is_ok_and(|current| current.rate > 0.0)
    }

    fn describe_marking(&self) -> String {
        self.plan.model.describe_marking(&self.state.slots)
    }
}
