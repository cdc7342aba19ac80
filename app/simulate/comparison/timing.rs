//! Measures the real time that a method takes. The charted runs cannot tell it, since the window slows them down and
//! lets them take turns, which empties the processor's caches. So each method runs once more, alone and at full speed.

use std::sync::Arc;
use std::time::{Duration, Instant};

use petrichor_engine::estimate::{Run, Settings};
use petrichor_engine::model::Model;

/// A short run is easily disturbed by other programs. So it is repeated up to `MAX_REPEATS` times, or until the repeats
/// have taken `ENOUGH_SECONDS`, and the fastest counts.
const MAX_REPEATS: u32 = 5;
const ENOUGH_SECONDS: f64 = 0.3;

/// The real time that a method took to simulate, without the time to prepare its simulator.
#[derive(Clone, Copy, Debug)]
pub struct RealTime {
    pub events: u64,
    pub seconds: f64,
}

impl RealTime {
    pub fn events_per_second(self) -> f64 {
        self.events as f64 / self.seconds
    }
}

/// The timing of one method on the net with its own parameter values.
#[derive(Clone, Copy, Debug)]
pub struct MethodTiming {
    pub simulation: RealTime,
    /// The time that it took to prepare the simulator, such as its table of bindings.
    pub preparation_seconds: f64,
}

/// The repeated runs that time one method.
pub struct TimedRuns {
    model: Arc<Model>,
    settings: Settings,
    /// The run under way, with the seconds that its preparation took.
    current: Option<(Run, f64)>,
    repeats: u32,
    seconds_spent: f64,
    fastest: Option<MethodTiming>,
}

impl TimedRuns {
    pub fn new(model: Arc<Model>, settings: Settings) -> Self {
        Self { model, settings, current: None, repeats: 0, seconds_spent: 0.0, fastest: None }
    }

    /// The timing, once all repeats are done.
    pub fn result(&self) -> Option<MethodTiming> {
        self.fastest.filter(|_| self.repeats >= MAX_REPEATS || self.seconds_spent >= ENOUGH_SECONDS)
    }

    /// Simulates for about `slice`.
    pub fn advance(&mut self, slice: Duration) -> Result<(), String> {
        let (mut run, preparation_seconds) = self.current.take().map_or_else(|| self.prepare(), Ok)?;
        if run.advance(slice, u64::MAX).map_err(|fault| fault.to_string())?.is_none() {
            self.current = Some((run, preparation_seconds));
            return Ok(());
        }

        let report = run.report();
        self.repeats += 1;
        self.seconds_spent += preparation_seconds + report.seconds;
        if self.fastest.is_none_or(|fastest| report.seconds < fastest.simulation.seconds) {
            let simulation = RealTime { events: report.events, seconds: report.seconds };
            self.fastest = Some(MethodTiming { simulation, preparation_seconds });
        }
        Ok(())
    }

    fn prepare(&self) -> Result<(Run, f64), String> {
        let started = Instant::now();
        let run = Run::new(self.model.clone(), self.settings.clone()).map_err(|error| error.to_string())?;
        Ok((run, started.elapsed().as_secs_f64()))
    }
}
