//! Shapes as SVG.

use egui::{Align, Color32, Pos2, Rect};
use petrichor_engine::model::Checked;
use petrichor_engine::net::Net;

use super::{Figure, Look, Pen, Shape};
use crate::theme::LIGHT;

/// A picture of a net in its initial marking.
pub fn svg(net: &Net, checked: &Checked) -> String {
    let figure = Figure::new(net, false);
    let frame = if figure.bounds.is_finite() { figure.bounds } else { Rect::ZERO }.expand(16.0);
    let (x, y, width, height) = (frame.min.x.floor(), frame.min.y.floor(), frame.width().ceil(), frame.height().ceil());
    let body: String =
        figure.shapes(&Look::plain(net, checked, &LIGHT)).iter().map(|shape| element(shape) + "\n").collect();
    format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"{x} {y} {width} {height}\" width=\"{width}\" \
         height=\"{height}\" font-family=\"Inter, Helvetica, Arial, sans-serif\" stroke-linejoin=\"round\">\n\
         <title>{}</title>\n{body}</svg>\n",
        escaped(&net.name)
    )
}

fn escaped(text: &str) -> String {
    let allowed: String = text.chars().filter(|c| !c.is_control() && !matches!(c, '\u{fffe}' | '\u{ffff}')).collect();
    allowed.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;")
}

fn color(color: Color32) -> String {
    let [red, green, blue, alpha] = color.to_srgba_unmultiplied();
    if alpha == 0 { "none".into() } else { format!("#{red:02x}{green:02x}{blue:02x}") }
}

fn style(fill: Color32, Pen(width, ink): Pen) -> String {
    let stroke =
        if width > 0.0 { format!(r#" stroke="{}" stroke-width="{width}""#, color(ink)) } else { String::new() };
    let opacity = if matches!(fill.a(), 0 | 255) {
        String::new()
    } else {
        format!(r#" fill-opacity="{:.2}""#, f32::from(fill.a()) / 255.0)
    };
    format!(r#"fill="{}"{opacity}{stroke}"#, color(fill))
}

fn list(points: &[Pos2]) -> String {
    points.iter().map(|point| format!("{:.1},{:.1}", point.x, point.y)).collect::<Vec<_>>().join(" ")
}

fn element(shape: &Shape) -> String {
    match *shape {
        Shape::Circle { center, radius, fill, pen } => {
            format!(r#"<circle cx="{:.1}" cy="{:.1}" r="{radius:.1}" {}/>"#, center.x, center.y, style(fill, pen))
        }
        Shape::Box { rect, rounding, fill, pen } => {
            let (Pos2 { x, y }, width, height, style) = (rect.min, rect.width(), rect.height(), style(fill, pen));
            format!(r#"<rect x="{x:.1}" y="{y:.1}" width="{width:.1}" height="{height:.1}" rx="{rounding}" {style}/>"#)
        }
        Shape::Line { ref points, pen } => {
            format!(r#"<polyline points="{}" {}/>"#, list(points), style(Color32::TRANSPARENT, pen))
        }
        Shape::Polygon { ref points, fill } => {
            format!(r#"<polygon points="{}" {}/>"#, list(points), style(fill, Pen::NONE))
        }
        Shape::Text { at, align, ref text, size, strong, color } => format!(
            r#"<text x="{:.1}" y="{:.1}" font-size="{size:.1}" text-anchor="{}"{} {}>{}</text>"#,
            at.x,
            at.y + 0.36 * size,
            if align == Align::Center { "middle" } else { "start" },
            if strong { r#" font-weight="600""# } else { "" },
            style(color, Pen::NONE),
            escaped(text),
        ),
    }
}
