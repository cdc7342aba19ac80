//! The few kinds of shape that figures are made of, and that every output format supports.

use egui::{Align, Color32, Pos2, Rect};

/// The width and color of a stroke. A width of 0 draws nothing.
#[derive(Clone, Copy, Debug)]
pub struct Pen {
    pub width: f32,
    pub color: Color32,
}

impl Pen {
    pub const NONE: Self = Self::new(0.0, Color32::TRANSPARENT);

    pub const fn new(width: f32, color: Color32) -> Self {
        Self { width, color }
    }
}

#[derive(Clone, Debug)]
pub enum FigureShape {
    Circle {
        center: Pos2,
        radius: f32,
        fill: Color32,
        pen: Pen,
    },
    Box {
        rect: Rect,
        rounding: f32,
        fill: Color32,
        pen: Pen,
    },
    Line {
        points: Vec<Pos2>,
        pen: Pen,
    },
    /// A filled polygon. The screen can draw only convex polygons.
    Polygon {
        points: Vec<Pos2>,
        fill: Color32,
    },
    /// A line of text. `at` is halfway up the line, and at its left end or its middle, as `align` says. A name
    /// such as `p_1` is drawn with its subscript.
    Text {
        at: Pos2,
        align: Align,
        text: String,
        size: f32,
        /// Whether the text is bold.
        strong: bool,
        color: Color32,
    },
}

impl FigureShape {
    /// A line of text that is centered on `at`.
    pub fn caption(at: Pos2, text: impl Into<String>, size: f32, strong: bool, color: Color32) -> Self {
        Self::Text { at, align: Align::Center, text: text.into(), size, strong, color }
    }

    pub fn dot(center: Pos2, radius: f32, fill: Color32) -> Self {
        Self::Circle { center, radius, fill, pen: Pen::NONE }
    }

    /// A box with no outline, to lie behind a text.
    pub fn backing(rect: Rect, rounding: f32, fill: Color32) -> Self {
        Self::Box { rect, rounding, fill, pen: Pen::NONE }
    }
}
