//! A spatial hash, which finds the things near a rectangle or a line.

use egui::{Pos2, Rect};
use rustc_hash::FxHashMap;

/// Things by the squares of a grid that they touch. A search may give a thing more than once.
pub struct SpatialHash<T> {
    side: f32,
    squares: FxHashMap<(i32, i32), Vec<T>>,
}

/// The squares with this side that a rectangle touches.
pub(super) fn squares(rect: Rect, side: f32) -> impl Iterator<Item = (i32, i32)> {
    let square = move |value: f32| (value / side).floor() as i32;
    (square(rect.min.x)..=square(rect.max.x))
        .flat_map(move |x| (square(rect.min.y)..=square(rect.max.y)).map(move |y| (x, y)))
}

/// The bounds of the pieces of a segment, each of which is at most `length` long.
fn pieces(a: Pos2, b: Pos2, length: f32) -> impl Iterator<Item = Rect> {
    let count = (a.distance(b) / length).ceil().max(1.0);
    (0..count as usize)
        .map(move |piece| Rect::from_two_pos(a.lerp(b, piece as f32 / count), a.lerp(b, (piece + 1) as f32 / count)))
}

impl<T: Copy> SpatialHash<T> {
    pub fn new(side: f32) -> Self {
        Self { side, squares: FxHashMap::default() }
    }

    pub fn insert(&mut self, rect: Rect, thing: T) {
        for square in squares(rect, self.side) {
            self.squares.entry(square).or_default().push(thing);
        }
    }

    pub fn insert_along(&mut self, a: Pos2, b: Pos2, thing: T) {
        for piece in pieces(a, b, self.side) {
            self.insert(piece, thing);
        }
    }

    pub fn near(&self, rect: Rect) -> impl Iterator<Item = &T> {
        squares(rect, self.side).filter_map(|square| self.squares.get(&square)).flatten()
    }

    pub fn along(&self, a: Pos2, b: Pos2) -> impl Iterator<Item = &T> {
        pieces(a, b, self.side).flat_map(|piece| self.near(piece))
    }
}

/// Whether the segment from `a` to `b` touches a rectangle.
pub fn crosses(rect: Rect, a: Pos2, b: Pos2) -> bool {
    let normal = (b - a).rot90();
    rect.intersects(Rect::from_two_pos(a, b))
        && normal.dot(rect.center() - a).abs() <= normal.abs().dot(rect.size() / 2.0)
}
