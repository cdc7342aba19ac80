//! Positions on the canvas.

use serde::{Deserialize, Serialize, Serializer};

/// A position or an offset on the canvas, with y growing downward.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(try_from = "(f32, f32)")]
pub struct Point {
    /// To the right.
    pub x: f32,
    /// Downward.
    pub y: f32,
}

impl Point {
    /// The largest coordinate. Beyond it, `f32` is too coarse to draw with.
    pub(crate) const LIMIT: f32 = 1e6;

    /// A point.
    pub const fn new(x: f32, y: f32) -> Self {
        Self { x, y }
    }

    /// The nearest point that a file can hold.
    #[must_use]
    pub fn clamped(self) -> Self {
        let clamp = |v: f32| if v.is_nan() { 0.0 } else { v.clamp(-Self::LIMIT, Self::LIMIT) };
        Self::new(clamp(self.x), clamp(self.y))
    }

    /// The top left and bottom right corners of the smallest rectangle around some points, if there are any.
    pub(crate) fn bounds(points: impl Iterator<Item = Self>) -> Option<(Self, Self)> {
        points.map(|at| (at, at)).reduce(|(min, max), (at, _)| {
            (Self::new(min.x.min(at.x), min.y.min(at.y)), Self::new(max.x.max(at.x), max.y.max(at.y)))
        })
    }
}

impl TryFrom<(f32, f32)> for Point {
    type Error = String;

    fn try_from((x, y): (f32, f32)) -> Result<Self, String> {
        let point = Self::new(x, y);
        if point.clamped() == point {
            Ok(point)
        } else {
            Err(format!("coordinates must lie between -{0} and {0}", Self::LIMIT))
        }
    }
}

impl Serialize for Point {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let Self { x, y } = self.clamped();
        // Whole coordinates are written without a decimal point.
        if x.fract() == 0.0 && y.fract() == 0.0 {
            (x as i32, y as i32).serialize(serializer)
        } else {
            (x, y).serialize(serializer)
        }
    }
}
