//! The motion of the time slider. Its *stops* are the snapshots of the timeline, and after them the steady state.

use std::time::Duration;

use egui::Context;

use super::SharedTimeline;

/// The slider counts as moving for this many seconds after its last step.
const REST_SECONDS: f64 = 0.3;

/// Playing passes this many stops in a second, or more if it would otherwise take longer than [`MAX_PLAYING_SECONDS`].
const STOPS_PER_SECOND: f64 = 15.0;
const MAX_PLAYING_SECONDS: f64 = 10.0;

#[derive(Default)]
pub struct TimeSlider {
    /// When the slider last moved, by the clock of the window.
    moved_at: Option<f64>,
    playing: Option<Playing>,
}

/// The stop from which the slider plays, and when it started there.
#[derive(Clone, Copy)]
struct Playing {
    first_stop: usize,
    started_at: f64,
}

impl SharedTimeline {
    /// The stop of the steady state.
    pub fn last_stop(&self) -> usize {
        self.snapshots.len()
    }

    /// The last stop that is not after a time. `None` stands for the long run.
    pub fn stop_at(&self, time: Option<f64>) -> usize {
        match time {
            Some(_) => self.snapshots.partition_point(|snapshot| snapshot.time <= time).saturating_sub(1),
            None => self.last_stop(),
        }
    }

    pub fn time_of(&self, stop: usize) -> Option<f64> {
        self.snapshots.get(stop)?.time
    }
}

fn now(ctx: &Context) -> f64 {
    ctx.input(|input| input.time)
}

impl TimeSlider {
    pub fn is_playing(&self) -> bool {
        self.playing.is_some()
    }

    pub fn is_moving(&self, ctx: &Context) -> bool {
        self.is_playing() || self.moved_at.is_some_and(|moved_at| now(ctx) < moved_at + REST_SECONDS)
    }

    /// Notes that the slider has moved, and asks for the frame that shows its new time.
    pub fn note_motion(&mut self, ctx: &Context) {
        self.moved_at = Some(now(ctx));
        ctx.request_repaint();
    }

    /// Asks for the frame in which the slider no longer counts as moving. Call it once a frame.
    pub fn await_rest(&self, ctx: &Context) {
        if self.is_moving(ctx) {
            ctx.request_repaint_after(Duration::from_secs_f64(REST_SECONDS));
        }
    }

    pub fn play(&mut self, ctx: &Context, first_stop: usize) {
        self.playing = Some(Playing { first_stop, started_at: now(ctx) });
    }

    pub fn pause(&mut self) {
        self.playing = None;
    }

    /// The stop that playing has reached, or `None` if the slider is not playing. It pauses at the last stop.
    pub fn played_stop(&mut self, ctx: &Context, last_stop: usize) -> Option<usize> {
        let Playing { first_stop, started_at } = self.playing?;
        let speed = STOPS_PER_SECOND.max(last_stop as f64 / MAX_PLAYING_SECONDS);
        let stop = last_stop.min(first_stop + ((now(ctx) - started_at) * speed) as usize);
        if stop == last_stop {
            self.pause();
        }
        ctx.request_repaint();
        Some(stop)
    }
}
