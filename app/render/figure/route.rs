//! The routing of an arc as a polyline.

use egui::{Pos2, Rect, Vec2};
use petrichor_engine::net::ArcKind;

use super::outline::NodeOutline;

/// The radius of the circle at the end of an inhibitor arc.
pub(super) const RING_RADIUS: f32 = 4.2;
pub(super) const BEND_RADIUS: f32 = 14.0;

/// The distance between two neighboring arcs that join the same nodes, at their middle.
const LANE_WIDTH: f32 = 22.0;

pub fn distance_to_segment(point: Pos2, a: Pos2, b: Pos2) -> f32 {
    let along = ((point - a).dot(b - a) / (b - a).length_sq().max(1e-6)).clamp(0.0, 1.0);
    point.distance(a.lerp(b, along))
}

fn quadratic_bezier(start: Pos2, control: Pos2, end: Pos2, pieces: u8) -> impl Iterator<Item = Pos2> {
    (0..=pieces)
        .map(move |i| f32::from(i) / f32::from(pieces))
        .map(move |t| start.lerp(control, t).lerp(control.lerp(end, t), t))
}

/// The points of a line through `corners`, which include both its ends, with its bends rounded.
pub fn with_rounded_bends(corners: &[Pos2]) -> Vec<Pos2> {
    let mut points = vec![corners[0]];
    for corner in corners.windows(3) {
        // A bend takes less than half of a segment, so that neighboring bends do not meet.
        let toward = |other: Pos2| {
            corner[1] + (other - corner[1]).normalized() * BEND_RADIUS.min(corner[1].distance(other) / 2.2)
        };
        points.extend(quadratic_bezier(toward(corner[0]), corner[1], toward(corner[2]), 6));
    }
    points.push(corners[corners.len() - 1]);
    points
}

/// A line through at least two points.
#[derive(Clone, Debug)]
pub struct Polyline {
    pub points: Vec<Pos2>,
    pub bounds: Rect,
}

impl Default for Polyline {
    fn default() -> Self {
        Self::new(vec![Pos2::ZERO; 2])
    }
}

impl Polyline {
    pub fn new(points: Vec<Pos2>) -> Self {
        Self { bounds: Rect::from_points(&points), points }
    }

    /// Routes an arc through `corners`, which include both its ends, with rounded bends, and clips it at the outlines.
    /// `to` is `None` if the arc ends at no node. An arc with no bends is bowed sideways by `lane` lane widths; for any
    /// other arc, `lane` must be 0.
    pub fn between(from: &NodeOutline, to: Option<&NodeOutline>, corners: &[Pos2], kind: ArcKind, lane: f32) -> Self {
        let (start, end) = (corners[0], corners[corners.len() - 1]);
        let mut points = if lane == 0.0 {
            with_rounded_bends(corners)
        } else {
            // The curve rises half as far as its control point.
            let control = start.lerp(end, 0.5) + (end - start).normalized().rot90() * 2.0 * LANE_WIDTH * lane;
            quadratic_bezier(start, control, end, 16).take(16).chain([end]).collect()
        };

        cut_start(&mut points, |point| from.distance(point) <= 0.0);
        points.reverse();
        // An inhibitor arc ends at the center of its circle, so that the circle touches the outline at any angle.
        let gap = if kind == ArcKind::Inhibitor { RING_RADIUS + 1.0 } else { 0.8 };
        cut_start(&mut points, |point| to.is_some_and(|to| to.distance(point) <= gap));
        points.reverse();
        Self::new(points)
    }

    pub fn segments(&self) -> impl Iterator<Item = (Pos2, Pos2)> {
        self.points.windows(2).map(|pair| (pair[0], pair[1]))
    }

    pub fn length(&self) -> f32 {
        self.segments().map(|(a, b)| a.distance(b)).sum()
    }

    pub fn distance(&self, point: Pos2) -> f32 {
        self.segments().map(|(a, b)| distance_to_segment(point, a, b)).fold(f32::INFINITY, f32::min)
    }

    /// The point at a fraction of the length.
    pub fn at(&self, fraction: f32) -> Pos2 {
        self.point_and_direction(fraction).0
    }

    /// The point and the direction at a fraction of the length.
    pub fn point_and_direction(&self, fraction: f32) -> (Pos2, Vec2) {
        let mut left = fraction.clamp(0.0, 1.0) * self.length();
        let mut found = (self.points[0], Vec2::X);
        for (a, b) in self.segments().filter(|(a, b)| a != b) {
            let direction = (b - a).normalized();
            found = (a + direction * left.min(a.distance(b)), direction);
            left -= a.distance(b);
            if left <= 0.0 {
                break;
            }
        }
        found
    }

    /// The points without the last `length` of the line, which an arrowhead covers.
    pub fn without_end(&self, length: f32) -> Vec<Pos2> {
        let mut points: Vec<_> = self.points.iter().rev().copied().collect();
        let end = points[0];
        cut_start(&mut points, |point| point.distance_sq(end) <= length * length);
        points.reverse();
        points
    }
}

/// Drops the start of a line, up to where the line first leaves a region. A line that starts outside or never leaves is
/// left whole.
pub fn cut_start(points: &mut Vec<Pos2>, inside: impl Fn(Pos2) -> bool) {
    let Some(first_outside) = points.iter().position(|&point| !inside(point)).filter(|&index| index > 0) else {
        return;
    };
    let mut within = points[first_outside - 1];
    let mut beyond = points[first_outside];
    // Bisection finds the crossing to a tenth of a canvas unit.
    for _ in 0..24 {
        let middle = within.lerp(beyond, 0.5);
        *if inside(middle) { &mut within } else { &mut beyond } = middle;
        if within.distance_sq(beyond) < 0.01 {
            break;
        }
    }
    points.splice(..first_outside, [within]);
}
