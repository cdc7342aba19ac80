//! Saves the results of a [shard](super::Shard) as text, and merges those of all shards into one report.

use std::sync::Arc;
use std::time::Duration;

use super::shard::{self, Gaps, PART_FORMAT, Part};
use super::{Cache, Estimator, Quality, Report, Run, Settings, Shard, SplittingReport, StartError, Warning};
use crate::model::Model;

impl Run {
    /// The results of a run with a [`Settings::shard`], as text for [`Self::merge`]. Returns `None` until the run is
    /// done, and always for a steady state that is estimated from one path.
    pub fn part(&mut self) -> Option<String> {
        if self.has_all_runs() { self.unfinished_part() } else { None }
    }

    /// Like [`Self::part`], with the work that is done so far, for [`Self::merge_unfinished`].
    pub fn unfinished_part(&mut self) -> Option<String> {
        match &mut self.estimator {
            Estimator::Transient(transient) => Some(shard::to_text(&transient.part())),
            Estimator::Pooled(paths) => Some(shard::to_text(&paths.part())),
            Estimator::Steady(_) => None,
        }
    }

    fn has_all_runs(&self) -> bool {
        match &self.estimator {
            Estimator::Transient(transient) => transient.has_all_runs(),
            Estimator::Pooled(paths) => paths.ending().is_some(),
            Estimator::Steady(_) => false,
        }
    }

    /// The report of a run that was divided into shards, from the [parts](Self::part) of all of them in order. It has
    /// the estimates that an undivided run would have given, to the last bit. The pilot run of RESTART is done again.
    ///
    /// The parts may all come from an earlier release. The settings should then name the method that made them, since
    /// [`Method::Auto`](crate::simulate::Method::Auto) may have chosen another. If that was RESTART, the report has no
    /// thresholds and no histograms.
    ///
    /// # Errors
    /// Fails as [`Self::new`] does, or if the parts are not exactly those of this model and these settings, or come
    /// from releases that draw different paths from one seed.
    pub fn merge(model: Arc<Model>, settings: Settings, parts: &[&str]) -> Result<Report, StartError> {
        Self::merge_parts(model, settings, parts, Gaps::Refused, |_| true)
    }

    /// Like [`Self::merge`], but parts may be [unfinished](Self::unfinished_part) or left out. The report has an
    /// [ending](Report::ending) only if all the work is there.
    ///
    /// # Errors
    /// Fails as [`Self::new`] does, or if a part is out of order or belongs to another model or other settings.
    pub fn merge_unfinished(model: Arc<Model>, settings: Settings, parts: &[&str]) -> Result<Report, StartError> {
        Self::merge_parts(model, settings, parts, Gaps::Allowed, |_| true)
    }

    /// For parts that RESTART made in an earlier release, `may_be_split` says whether it may have split paths for the
    /// measure of this name.
    pub(crate) fn merge_parts(
        model: Arc<Model>,
        settings: Settings,
        parts: &[&str],
        gaps: Gaps,
        may_be_split: impl Fn(&str) -> bool,
    ) -> Result<Report, StartError> {
        // A merge simulates no steady-state path, and so spares their memory.
        let shard = (settings.steady_paths() > 1).then_some(Shard::EMPTY);
        let mut run = Self::new(model, Settings { shard, threads: 1, ..settings })?;
        while run.pilot_events().is_some() {
            run.advance_pilot(Duration::MAX)?;
        }

        let mut format = None;
        let first_invalid = match &mut run.estimator {
            Estimator::Transient(transient) => parts.iter().position(|text| {
                let has_same_format = |part: &Part| *format.get_or_insert(part.format.min(PART_FORMAT)) == part.format;
                !shard::from_text(text).filter(has_same_format).is_some_and(|part| transient.absorb(part, gaps))
            }),
            Estimator::Pooled(paths) => {
                paths.start_merge();
                parts.iter().position(|text| !shard::from_text(text).is_some_and(|part| paths.absorb(part, gaps)))
            }
            // One path has no parts, so even the first part is invalid.
            Estimator::Steady(_) => Some(0),
        };
        // If all parts are valid but runs are missing, the invalid part is the absent one after the last.
        match first_invalid.or((gaps == Gaps::Refused && !run.has_all_runs()).then_some(parts.len())) {
            Some(position) => Err(StartError::Part(position)),
            None if run.restart.is_some() && format.is_some_and(|format| format < PART_FORMAT) => {
                Ok(run.report_of_earlier_restart(may_be_split))
            }
            None => {
                let mut report = run.report();
                // Shards of replications save no counters of the cache, and those of the merge itself mean nothing.
                if let Estimator::Transient(_) = run.estimator {
                    report.cache = run.submodels.map(|submodels| Cache::new(submodels, &[]));
                }
                Ok(report)
            }
        }
    }

    /// The report on parts that were split at the thresholds of an earlier release's pilot run. Of what our pilot run
    /// has found, only the facts about the net apply to them.
    fn report_of_earlier_restart(mut self, may_be_split: impl Fn(&str) -> bool) -> Report {
        let warnings = self.report().warnings;
        self.restart = None;
        let mut report = self.report();

        let is_plain = !report.measures.iter().any(|estimate| may_be_split(&estimate.name));
        for warning in warnings {
            match &warning {
                Warning::ConstantMeasure { .. } => report.warn(warning),
                Warning::NoRareMeasure if is_plain => report.warn(warning),
                Warning::DisagreesWithPilotChain { measure, .. } => {
                    let index = report.measures.iter().position(|estimate| estimate.name == *measure);
                    if let Some(index) = index.filter(|&index| report.measures[index].half_width.is_some()) {
                        report.withhold_interval(index, Quality::Unreliable);
                    }
                    report.warn(warning);
                }
                _ => {}
            }
        }
        // A weighted sum over retrials has the right mean, but not the distribution of the measure.
        for estimate in report.measures.iter_mut().filter(|estimate| may_be_split(&estimate.name)) {
            estimate.histogram = None;
        }
        if let Estimator::Transient(transient) = &self.estimator {
            let pilot_events = transient.part().pilot_events;
            report.splits = Some(SplittingReport { pilot_events, is_piloting: false, ladders: Vec::new() });
        }
        report
    }
}
