//! What a scene shows at each moment of a step's animation.
//!
//! The animation of a step has two parts. During the *wait*, model time passes and fluid flows. Then tokens move, and
//! so do *fluid jumps*, the amounts of fluid that a firing takes or gives at once.

use std::collections::HashMap;

use petrichor_engine::game::{LevelPoint, Play, View};
use petrichor_engine::model::Fault;

/// The fraction of a step's animation that shows time passing, if tokens or fluid jumps move after that.
const WAIT_FRACTION: f32 = 0.6;

/// A position of the game, and the motion of the step that led to it.
#[derive(Default)]
pub struct Scene {
    /// Whether the game takes its steps by itself.
    pub playing: bool,
    /// The progress of the last step's animation from 0 to 1, or `None` once it has ended.
    pub progress: Option<f32>,
    /// The position after the last step, or the fault that kept the game from starting. It is `None` until the start.
    view: Option<Result<View, Fault>>,
    /// The position before the last step.
    pub(super) before: Option<View>,
    pub(super) fluid: FluidMotion,
}

/// The state of the fluid animation that is kept from frame to frame.
#[derive(Default)]
pub(super) struct FluidMotion {
    /// For each reservoir, the level at which it looks half full if it has no capacity.
    pub half_full_levels: Vec<f64>,
    /// For each flow arc, how far its dots have moved.
    pub flow_offsets: HashMap<usize, f32>,
    /// The highest flow rate so far, which sets the scale of the speeds.
    pub max_rate: f64,
}

/// How far the tokens of a firing have come on their way into the transition or out of it.
#[derive(Clone, Copy)]
pub(super) struct MotionPhase<'a> {
    pub play: &'a Play,
    /// Whether the tokens are moving into the transition.
    pub inbound: bool,
    /// The eased fraction of the arc that the tokens have covered.
    pub fraction: f32,
}

/// The points of the level chart that belong to the step that led to a view.
pub(super) fn last_step(view: &View) -> &[LevelPoint] {
    &view.level_chart[view.level_chart.partition_point(|point| point.step < view.position)..]
}

/// Whether a step takes any tokens or any fluid jump.
fn takes(play: &Play) -> bool {
    !play.taken.is_empty() || !play.lumps_taken.is_empty()
}

fn gives(play: &Play) -> bool {
    !play.given.is_empty() || !play.lumps_given.is_empty()
}

impl Scene {
    /// Goes on to a new position, or to the fault that kept the game from starting.
    pub fn show(&mut self, view: Result<View, Fault>) {
        self.before = self.view.replace(view).and_then(Result::ok);
    }

    pub fn has_started(&self) -> bool {
        self.view.is_some()
    }

    pub fn view(&self) -> Option<&View> {
        self.view.as_ref()?.as_ref().ok()
    }

    pub fn fault(&self) -> Option<&Fault> {
        self.view.as_ref()?.as_ref().map_or_else(Some, |view| view.fault.as_ref())
    }

    /// The position that is drawn. While fluid flows up to a step, that is the position before the step.
    pub fn shown(&self) -> Option<&View> {
        self.wait_progress().and(self.before.as_ref()).or(self.view())
    }

    /// The step whose tokens are traveling.
    pub(super) fn in_motion(&self) -> Option<&Play> {
        self.progress.filter(|_| self.wait_progress().is_none()).and(self.view()?.last.as_ref())
    }

    pub(super) fn motion_phase(&self) -> Option<MotionPhase<'_>> {
        let play = self.in_motion()?;
        let wait = self.wait_fraction();
        let travelled = (self.progress? - wait) / (1.0 - wait);
        let (inbound, fraction) = match (takes(play), gives(play)) {
            (true, true) if travelled < 0.5 => (true, 2.0 * travelled),
            (true, true) => (false, 2.0 * travelled - 1.0),
            (takes, _) => (takes, travelled),
        };
        // The polynomial is smoothstep, which starts and ends slowly.
        Some(MotionPhase { play, inbound, fraction: fraction * fraction * (3.0 - 2.0 * fraction) })
    }

    /// The fraction of a step's animation that the wait takes.
    fn wait_fraction(&self) -> f32 {
        let Some(view @ View { last: Some(play), .. }) = self.view() else { return 0.0 };
        // A step with fewer than two points in the level chart has no flow to show.
        match last_step(view).len() {
            0 | 1 => 0.0,
            _ if takes(play) || gives(play) => WAIT_FRACTION,
            _ => 1.0,
        }
    }

    /// How much of the wait has passed, from 0 to 1, or `None` once the wait is over.
    pub(super) fn wait_progress(&self) -> Option<f32> {
        self.progress.map(|fraction| fraction / self.wait_fraction()).filter(|waited| *waited < 1.0)
    }
}
