//! The export of a vector image as SVG, in which text stays text.

use egui::{Align, Color32, Pos2, Rect};
use petrichor_engine::expr::notation::{has_subscript, with_greek_letters};

use super::image::{BASELINE_DROP, ImageLayer, VectorImage};
use crate::render::figure::{FigureShape, Pen};
use crate::render::subscripts::{self, TextRun};

pub(super) fn svg(image: &VectorImage) -> String {
    let Pos2 { x, y } = image.frame.min;
    let width = image.frame.width();
    let height = image.frame.height();
    let body: String = image.layers.iter().enumerate().map(group).collect();
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"{x} {y} {width} {height}\" width=\"{width}\" \
         height=\"{height}\" font-family=\"Inter, Helvetica, Arial, sans-serif\" stroke-linejoin=\"round\">\n\
         <title>{}</title>\n<rect {} fill=\"#ffffff\"/>\n{body}</svg>\n",
        escaped(&image.title),
        area(image.frame),
    )
}

fn group((index, layer): (usize, &ImageLayer)) -> String {
    let mut body: String = layer.shapes.iter().map(|shape| element(shape) + "\n").collect();
    if let Some(Pos2 { x, y }) = layer.pivot {
        body = format!("<g transform=\"rotate(-90 {x:.1} {y:.1})\">\n{body}</g>\n");
    }
    if let Some(clip) = layer.clip.map(area) {
        body = format!(
            "<clipPath id=\"clip{index}\"><rect {clip}/></clipPath>\n<g clip-path=\"url(#clip{index})\">\n{body}</g>\n"
        );
    }
    body
}

/// The attributes that give the position and the size of a `<rect>`.
fn area(rect: Rect) -> String {
    let Pos2 { x, y } = rect.min;
    let width = rect.width();
    let height = rect.height();
    format!(r#"x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}""#)
}

/// Escapes text for XML, and drops control characters and the noncharacters that XML forbids.
fn escaped(text: &str) -> String {
    let allowed: String = text.chars().filter(|c| !c.is_control() && !matches!(c, '\u{fffe}' | '\u{ffff}')).collect();
    allowed.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

/// The content of a `<text>`. Subscripts are lowered with `dy`, since many viewers ignore `baseline-shift`.
fn spans(text: &str, size: f32) -> String {
    let drop = subscripts::DROP * size;
    let mut is_lowered = false;
    let span = |run: TextRun| match (std::mem::replace(&mut is_lowered, run.is_subscript), run.is_subscript) {
        (_, true) => {
            format!(r#"<tspan dy="{drop:.1}" font-size="{:.1}">{}</tspan>"#, run.scale() * size, escaped(run.text))
        }
        (true, false) => format!(r#"<tspan dy="-{drop:.1}">{}</tspan>"#, escaped(run.text)),
        (false, false) => escaped(run.text),
    };
    subscripts::runs(&with_greek_letters(text)).map(span).collect()
}

fn paint(attribute: &str, color: Color32) -> String {
    let [red, green, blue, alpha] = color.to_srgba_unmultiplied();
    let solid = format!(r##"{attribute}="#{red:02x}{green:02x}{blue:02x}""##);
    match alpha {
        0 => format!(r#"{attribute}="none""#),
        255 => solid,
        _ => format!(r#"{solid} {attribute}-opacity="{:.2}""#, f32::from(alpha) / 255.0),
    }
}

fn style(fill: Color32, Pen { width, color: ink }: Pen) -> String {
    let fill = paint("fill", fill);
    if width > 0.0 { format!(r#"{fill} {} stroke-width="{width}""#, paint("stroke", ink)) } else { fill }
}

fn list(points: &[Pos2]) -> String {
    points.iter().map(|point| format!("{:.1},{:.1}", point.x, point.y)).collect::<Vec<_>>().join(" ")
}

fn element(shape: &FigureShape) -> String {
    match *shape {
        FigureShape::Circle { center, radius, fill, pen } => {
            format!(r#"<circle cx="{:.1}" cy="{:.1}" r="{radius:.1}" {}/>"#, center.x, center.y, style(fill, pen))
        }
        FigureShape::Box { rect, rounding, fill, pen } => {
            format!(r#"<rect {} rx="{rounding}" {}/>"#, area(rect), style(fill, pen))
        }
        FigureShape::Line { ref points, pen } => {
            format!(r#"<polyline points="{}" {}/>"#, list(points), style(Color32::TRANSPARENT, pen))
        }
        FigureShape::Polygon { ref points, fill } => {
            format!(r#"<polygon points="{}" {}/>"#, list(points), style(fill, Pen::NONE))
        }
        FigureShape::Text { at, align, ref text, size, strong, color } => format!(
            r#"<text x="{:.1}" y="{:.1}" font-size="{size:.1}" text-anchor="{}"{}{} {}>{}</text>"#,
            at.x,
            at.y + BASELINE_DROP * size,
            if align == Align::Center { "middle" } else { "start" },
            if strong { r#" font-weight="600""# } else { "" },
            // Some viewers would drop the space that follows a subscript.
            if has_subscript(&with_greek_letters(text)) { r#" xml:space="preserve""# } else { "" },
            style(color, Pen::NONE),
            spans(text, size),
        ),
    }
}
