//! The animation of fluid in the token game: levels that change during a step, and the flow along the arcs.

use petrichor_engine::game::View;

use super::timeline::{Scene, last_step};
use crate::render::figure::FillLevel;

/// The speed of the dots on the fastest flow arc, in canvas units per second.
const TOP_SPEED: f32 = 70.0;

impl Scene {
    /// The model time that is shown. During the wait, it runs from the time of the previous step to that of the last.
    pub fn time(&self) -> Option<f64> {
        let view = self.view()?;
        let time = view.time?;
        let start = last_step(view).first().map_or(time, |point| point.time);
        Some(self.wait_progress().map_or(time, |waited| start + (time - start) * f64::from(waited)))
    }

    /// The level that is shown, without a fluid jump that is still on its way.
    pub fn level(&self, reservoir: usize) -> Option<f64> {
        let view = self.view()?;
        // The last point is left out, since it has the levels after the firing.
        if let (Some(waited), [points @ .., _]) = (self.wait_progress(), last_step(view)) {
            // The points of a step are evenly spaced in time.
            let position = f64::from(waited) * points.len().saturating_sub(1) as f64;
            let level = |index: f64| points.get(index as usize)?.levels.get(reservoir).copied();
            let (before, after) = (level(position.floor())?, level(position.ceil())?);
            return Some(before + (after - before) * position.fract());
        }
        let jumps = self.in_motion().into_iter().flat_map(|play| &play.lumps_given);
        let arriving = jumps.copied().find(|&(target, _)| target == reservoir);
        Some((view.level(reservoir) - arriving.map_or(0.0, |(_, amount)| amount)).max(0.0))
    }

    /// A reservoir as it is drawn.
    pub fn drawn_level(&self, reservoir: usize, capacity: Option<f64>) -> Option<FillLevel> {
        let half_full_level = self.fluid.half_full_levels.get(reservoir).copied().unwrap_or(0.0);
        Some(FillLevel::new(self.level(reservoir)?, capacity, half_full_level))
    }

    /// Each flow arc that runs at the time that is shown, with its rate.
    pub fn flows(&self) -> &[(usize, f64)] {
        // The flows stay as they were during the steps of one instant, so that the arcs do not flicker.
        match (self.view(), self.wait_progress()) {
            (Some(View { last: Some(play), .. }), Some(_)) => &play.flows,
            (Some(view), _) if view.is_vanishing() => view.last.as_ref().map_or(&[], |play| &play.flows),
            (Some(view), _) => &view.flows,
            (None, _) => &[],
        }
    }

    /// How far the dots on a flow arc have moved, or `None` if nothing flows in it.
    pub fn flow_offset(&self, arc: usize) -> Option<f32> {
        self.flows().binary_search_by_key(&arc, |&(index, _)| index).ok()?;
        Some(self.fluid.flow_offsets.get(&arc).copied().unwrap_or(0.0))
    }

    /// Advances the animation by the real time since the last frame. Call it once a frame.
    pub fn advance_fluid(&mut self, seconds: f32) {
        let Some(view) = self.view() else { return };
        let levels: Vec<_> =
            (0..view.model().reservoirs().len()).map(|index| (view.level(index), self.level(index))).collect();
        self.fluid.half_full_levels.resize(levels.len(), 0.0);
        for (half, (reached, shown)) in self.fluid.half_full_levels.iter_mut().zip(levels) {
            // A half-full level of 0 is not set yet. Once set, it grows only gradually, when the level that is shown
            // exceeds six times its value, so that the liquid falls only when the level does.
            *half = if *half == 0.0 { reached } else { half.max(shown.unwrap_or(0.0) / 6.0) };
        }
        if self.wait_progress().is_some() || (self.playing && self.progress.is_none()) {
            let flows = self.flows().to_vec();
            self.fluid.max_rate = flows.iter().fold(self.fluid.max_rate, |fastest, &(_, rate)| fastest.max(rate));
            for (arc, rate) in flows {
                // The square root and the lower limit keep slow flows visibly moving.
                let fraction = (rate / self.fluid.max_rate).sqrt().max(0.15) as f32;
                *self.fluid.flow_offsets.entry(arc).or_default() += seconds * TOP_SPEED * fraction;
            }
        }
    }
}
