//! Positions on the canvas, and the outlines of nodes.

use egui::{Pos2, Rect, Vec2, pos2, vec2};
use petrichor_engine::net::{Point, Shape, TimingKind};

pub const PLACE_RADIUS: f32 = 20.0;

/// The spacing of the grid to which nodes snap.
pub const GRID: f32 = 20.0;

pub fn snap_to_grid(point: Pos2) -> Pos2 {
    (point / GRID).round() * GRID
}

pub fn to_pos(point: Point) -> Pos2 {
    pos2(point.x, point.y)
}

pub fn to_point(position: Pos2) -> Point {
    Point::new(position.x, position.y).clamped()
}

/// The symbol with which a node is drawn.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Symbol {
    Place,
    Reservoir,
    Transition(TimingKind),
    /// A transition of an untimed net.
    Untimed(Shape),
    Subnet,
}

/// A node's symbol and its bounding box.
#[derive(Clone, Copy, Debug)]
pub struct NodeOutline {
    pub symbol: Symbol,
    pub rect: Rect,
}

impl NodeOutline {
    /// A symbol that is not `upright` is turned by a quarter, so that the bar of a transition lies horizontally.
    pub fn new(symbol: Symbol, center: Pos2, upright: bool) -> Self {
        let size = match symbol {
            Symbol::Place => Vec2::splat(2.0 * PLACE_RADIUS),
            Symbol::Reservoir => Vec2::splat(2.0 * PLACE_RADIUS + 8.0),
            Symbol::Untimed(Shape::Box) => Vec2::splat(2.0 * PLACE_RADIUS),
            Symbol::Transition(TimingKind::Immediate) | Symbol::Untimed(_) => vec2(6.0, 40.0),
            Symbol::Transition(_) => vec2(18.0, 40.0),
            Symbol::Subnet => vec2(76.0, 52.0),
        };
        Self { symbol, rect: Rect::from_center_size(center, if upright { size } else { size.yx() }) }
    }

    pub fn center(&self) -> Pos2 {
        self.rect.center()
    }

    pub fn is_round(&self) -> bool {
        matches!(self.symbol, Symbol::Place | Symbol::Reservoir)
    }

    /// The distance of a point from the outline. It is 0 or less for a point inside.
    pub fn distance(&self, point: Pos2) -> f32 {
        if self.is_round() {
            // `Pos2::distance` takes several times as long, and this is called twenty times for each arc.
            point.distance_sq(self.center()).sqrt() - self.rect.width() / 2.0
        } else {
            self.rect.distance_to_pos(point)
        }
    }
}
