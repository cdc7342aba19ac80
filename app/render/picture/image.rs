//! A drawing as layers of shapes, with the lengths and the geometry that the writers of all formats share.

use egui::{Color32, Pos2, Rect};
use vello_cpu::kurbo::{self, BezPath, Shape as _};

use crate::render::figure::{FigureShape, NetSnapshot, Pen};

/// The margin around a drawing, in canvas units.
const MARGIN: f32 = 16.0;

/// Printer's points for each unit of the canvas, which makes a name about 10 points tall.
pub(super) const POINTS_PER_UNIT: f32 = 0.7;

/// The distance from the middle of a line of text down to its baseline, as a fraction of the font size.
pub(super) const BASELINE_DROP: f32 = 0.36;

/// A drawing on a white background, which can be written as SVG, PDF or PNG, or be a frame of an animation.
pub struct VectorImage {
    pub title: String,
    /// The area that the picture shows.
    pub frame: Rect,
    /// The layers, from back to front.
    pub(super) layers: Vec<ImageLayer>,
}

/// Shapes that share a clipping rectangle and a rotation.
#[derive(Default)]
pub(super) struct ImageLayer {
    pub clip: Option<Rect>,
    /// The point about which the layer is turned a quarter to the left, as the title of a y axis is.
    pub pivot: Option<Pos2>,
    pub shapes: Vec<FigureShape>,
}

pub(super) fn with_margin(bounds: Rect) -> Rect {
    let frame = if bounds.is_finite() { bounds } else { Rect::ZERO }.expand(MARGIN);
    Rect::from_min_size(frame.min.floor(), frame.size().ceil())
}

impl VectorImage {
    pub fn new(title: &str, bounds: Rect, shapes: Vec<FigureShape>) -> Self {
        Self {
            title: title.into(),
            frame: with_margin(bounds),
            layers: vec![ImageLayer { shapes, ..ImageLayer::default() }],
        }
    }

    pub fn of_net(snapshot: &NetSnapshot) -> Self {
        let figure = snapshot.figure();
        Self::new(&snapshot.net.name, figure.bounds, figure.shapes(&snapshot.appearance()))
    }
}

pub(super) fn point(position: Pos2) -> kurbo::Point {
    (position.x, position.y).into()
}

pub(super) fn rectangle(rect: Rect) -> kurbo::Rect {
    kurbo::Rect::from_points(point(rect.min), point(rect.max))
}

pub(super) fn quarter_turn(pivot: Pos2) -> kurbo::Affine {
    kurbo::Affine::rotate_about(-std::f64::consts::FRAC_PI_2, point(pivot))
}

/// The outline of a shape, with its fill and its pen. `None` for text, and for a shape with too few points.
pub(super) fn outline(shape: &FigureShape) -> Option<(BezPath, Color32, Pen)> {
    const TOLERANCE: f64 = 0.01;
    let line = |points: &[Pos2]| {
        let step = |(index, &at): (usize, &Pos2)| match index {
            0 => kurbo::PathEl::MoveTo(point(at)),
            _ => kurbo::PathEl::LineTo(point(at)),
        };
        points.iter().enumerate().map(step).collect::<BezPath>()
    };
    Some(match *shape {
        FigureShape::Circle { center, radius, fill, pen } => {
            (kurbo::Circle::new(point(center), radius.into()).to_path(TOLERANCE), fill, pen)
        }
        FigureShape::Box { rect, rounding: ..=0.0, fill, pen } => (rectangle(rect).to_path(TOLERANCE), fill, pen),
        FigureShape::Box { rect, rounding, fill, pen } => {
            (rectangle(rect).to_rounded_rect(f64::from(rounding)).to_path(TOLERANCE), fill, pen)
        }
        FigureShape::Line { ref points, pen } if points.len() > 1 => (line(points), Color32::TRANSPARENT, pen),
        FigureShape::Polygon { ref points, fill } if points.len() > 2 => {
            (line(points).into_iter().chain([kurbo::PathEl::ClosePath]).collect(), fill, Pen::NONE)
        }
        _ => return None,
    })
}
