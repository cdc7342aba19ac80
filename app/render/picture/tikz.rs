//! The export of pictures as TikZ. A net is written so that people can edit it: named nodes, arcs between them, and a
//! style for each kind of element. A picture needs no TikZ library, and its text is in the document's own font.

use std::collections::{BTreeSet, HashMap, HashSet};

use egui::{Align, Color32, Pos2, Rect, Vec2};
use indexmap::IndexSet;
use petrichor_engine::expr::notation::with_greek_spelled_out;
use petrichor_engine::net::{ArcKind, Element, Shape, TimingKind};

use super::image::{ImageLayer, POINTS_PER_UNIT, VectorImage, with_margin};
use super::tex;
use crate::render::figure::{
    self, Appearance, ArcFigure, FigureShape, NetSnapshot, NodeFigure, NodeOutline, Pen, Symbol,
};
use crate::render::notice::OutputNotice;
use crate::render::output::Output;
use crate::render::palette::LIGHT;

/// The longest side of a picture, in canvas units. TeX's arithmetic overflows a little above this.
const MAX_SIDE: f32 = 16_000.0;

/// With many more elements, pdfLaTeX runs out of memory.
const MANY_ELEMENTS: usize = 5_000;

const STYLES: &str = r"  line join=round, >=latex, every node/.style={inner sep=0pt},
  words/.style={text=ink, text height=1.55ex, text depth=0.2ex},
";

const NET_STYLES: &str = r"  outline/.style={draw=ink, fill=white, line width=1pt},
  place/.style={outline, circle},
  reservoir/.style={place},
  subnet/.style={outline, rounded corners=5.6pt},
  stand-in/.style={place, fill=muted!22},
  read/.style={draw=ink, line width=0.85pt, rounded corners=8pt},
  arc/.style={read, ->},
  reset/.style={read, ->>},
  ring/.style={outline, circle, line width=0.85pt, minimum size=5.9pt},
  caption/.style={words, font=\fontsize{10}{12}\selectfont},
  detail/.style={words, text=muted, font=\fontsize{8}{10}\selectfont},
";

const TIMED_STYLES: &str = r"  timed/.style={outline, rounded corners=0.7pt},
  immediate/.style={fill=ink, rounded corners=0.7pt},
  deterministic/.style={immediate},
";

const UNTIMED_STYLES: &str = r"  box/.style={outline, rounded corners=0.7pt},
  bar/.style={fill=ink, rounded corners=0.7pt},
";

/// Writes a `tikzpicture` or, with `is_document`, a whole LaTeX file with a page as large as the picture.
pub fn tikz(snapshot: &NetSnapshot, is_document: bool) -> Result<Output, String> {
    let figure = snapshot.figure();
    let appearance = snapshot.appearance();
    let mut writer = TikzWriter::new(with_margin(figure.bounds))?;
    for note in &figure.notes {
        writer.section("A note");
        for shape in &note.shapes(Pen::NONE, &appearance) {
            writer.shape(shape, None);
        }
    }
    if let Some(declarations) = &figure.declarations {
        writer.section("Declarations");
        writer.shape(&declarations.frame(None, &LIGHT), None);
        for shape in &declarations.contents(&LIGHT) {
            writer.shape(shape, None);
        }
    }
    writer.section("Places and transitions");
    for node in &figure.nodes {
        writer.node(node, snapshot.net.name_of(node.element).unwrap_or_default());
    }
    writer.section("Arcs");
    for arc in &figure.arcs {
        writer.arc(arc);
    }
    writer.section("The marking, and what else is inside the nodes");
    for node in &figure.nodes {
        let mut shapes = Vec::new();
        node.outline.draw_ornament(LIGHT.ink, LIGHT.canvas, &mut shapes);
        node.draw_contents(&appearance, &mut shapes);
        for shape in &shapes {
            writer.shape(shape, Some(node));
        }
    }
    writer.section("Labels");
    for node in figure.nodes.iter().filter(|node| !node.label.lines.is_empty()) {
        writer.label(&node.label, Some(node), &appearance);
    }
    for label in figure.arcs.iter().filter_map(|arc| arc.label.as_ref()) {
        writer.label(label, None, &appearance);
    }

    let transition_styles = if snapshot.net.is_untimed() { UNTIMED_STYLES } else { TIMED_STYLES };
    let is_large = figure.nodes.len() + figure.arcs.len() > MANY_ELEMENTS;
    Ok(writer.output(&format!("{NET_STYLES}{transition_styles}"), is_large.then_some("net"), is_document))
}

/// Writes any picture, shape by shape, as a `tikzpicture` or, with `is_document`, as a whole LaTeX file.
pub(super) fn of_image(image: &VectorImage, is_document: bool) -> Result<Output, String> {
    let mut writer = TikzWriter::new(image.frame)?;
    // The lines of a plot that is zoomed in reach far beyond its frame, and TeX computes them before it clips them.
    let reach = Rect::from_center_size(image.frame.min, Vec2::splat(2.0 * MAX_SIDE));
    let is_beyond = |shape: &FigureShape| match shape {
        FigureShape::Line { points, .. } | FigureShape::Polygon { points, .. } => {
            !points.iter().all(|&point| reach.contains(point))
        }
        FigureShape::Box { rect, .. } => !reach.contains_rect(*rect),
        FigureShape::Circle { center: at, .. } | FigureShape::Text { at, .. } => !reach.contains(*at),
    };
    if image.layers.iter().flat_map(|layer| &layer.shapes).any(is_beyond) {
        return Err("the plot is zoomed in too far for TeX; PDF takes it".into());
    }
    for ImageLayer { clip, pivot, shapes } in &image.layers {
        let is_scoped = clip.is_some() || pivot.is_some();
        if is_scoped {
            writer.line(r"\begin{scope}".into());
        }
        if let Some(clip) = clip {
            writer.line(format!(r"\clip {} rectangle {};", writer.at(clip.min), writer.at(clip.max)));
        }
        if let Some(pivot) = *pivot {
            writer.line(format!(r"\tikzset{{rotate around={{90:{}}}, transform shape}}", writer.at(pivot)));
        }
        for shape in shapes {
            writer.shape(shape, None);
        }
        if is_scoped {
            writer.line(r"\end{scope}".into());
        }
    }
    let is_large = image.layers.iter().map(|layer| layer.shapes.len()).sum::<usize>() > 2 * MANY_ELEMENTS;
    Ok(writer.output("", is_large.then_some("picture"), is_document))
}

fn document(picture: &str, frame: Rect) -> String {
    let Vec2 { x: width, y: height } = (POINTS_PER_UNIT * frame.size()).ceil() + Vec2::splat(1.0);
    format!(
        "% This file compiles as it is. For a paper, copy its tikzpicture and load tikz there.\n\
         \\documentclass{{article}}\n\
         \\usepackage[paperwidth={width}pt, paperheight={height}pt, margin=0pt]{{geometry}}\n\
         \\IfFileExists{{lmodern.sty}}{{\\usepackage[T1]{{fontenc}}\\usepackage{{lmodern}}}}{{}}\n\
         \\usepackage{{tikz}}\n\
         \\pagestyle{{empty}}\n\
         \\begin{{document}}\n\
         \\noindent\n{picture}\\end{{document}}\n"
    )
}

/// The colors with names of their own. White comes first, and is the only one that TikZ already defines.
const NAMED_COLORS: [(&str, Color32); 5] = [
    ("white", Color32::WHITE),
    ("ink", LIGHT.ink),
    ("muted", LIGHT.muted),
    ("liquid", LIGHT.liquid),
    ("note", LIGHT.note),
];

fn color_name(index: usize) -> String {
    NAMED_COLORS.get(index).map_or_else(|| format!("paint{}", index + 1 - NAMED_COLORS.len()), |named| named.0.into())
}

fn number(value: f32) -> String {
    // Adding zero turns -0 into 0.
    ((value * 10.0).round() / 10.0 + 0.0).to_string()
}

fn pair(offset: Vec2) -> String {
    format!("({},{})", number(offset.x), number(offset.y))
}

fn length(units: f32) -> String {
    number(POINTS_PER_UNIT * units) + "pt"
}

struct TikzWriter {
    frame: Rect,
    body: String,
    /// The colors in use, starting with [`NAMED_COLORS`]. [`color_name`] names each by its index.
    colors: IndexSet<Color32>,
    ids: HashMap<Element, String>,
    used_ids: HashSet<String>,
    /// The letters in use that only some LaTeX documents can print.
    rare_letters: BTreeSet<char>,
}

impl TikzWriter {
    fn new(frame: Rect) -> Result<Self, String> {
        if frame.size().max_elem() > MAX_SIDE {
            return Err(format!(
                "the drawing is over {MAX_SIDE} units across, which is too large for TeX; PDF takes it"
            ));
        }
        let mut writer = Self {
            frame,
            body: String::new(),
            colors: NAMED_COLORS.iter().map(|named| named.1).collect(),
            ids: HashMap::new(),
            used_ids: HashSet::new(),
            rare_letters: BTreeSet::new(),
        };
        writer.line(format!(r"\useasboundingbox (0,0) rectangle {};", writer.at(frame.max)));
        Ok(writer)
    }

    fn line(&mut self, line: String) {
        self.body += &format!("  {line}\n");
    }

    fn section(&mut self, title: &str) {
        self.body += &format!("\n  % {title}\n");
    }

    fn at(&self, position: Pos2) -> String {
        pair(position - self.frame.min)
    }

    /// Returns the start of a path, and a function that writes the path's points. If there is a node, the points are
    /// relative to the node, so that the path moves with it.
    fn anchored(&self, node: Option<&NodeFigure>) -> (String, impl Fn(Pos2) -> String + use<>) {
        let (start, origin, sign) = match node {
            Some(node) => (format!(" ({}.center)", self.ids[&node.element]), node.outline.center(), "+"),
            None => (String::new(), self.frame.min, ""),
        };
        (start, move |position: Pos2| format!("{sign}{}", pair(position - origin)))
    }

    fn paint(&mut self, key: &str, color: Color32) -> String {
        let [red, green, blue, alpha] = color.to_srgba_unmultiplied();
        let name = color_name(self.colors.insert_full(Color32::from_rgb(red, green, blue)).0);
        match alpha {
            255 => format!("{key}={name}"),
            _ => format!("{key}={name}, {key} opacity={:.2}", f32::from(alpha) / 255.0),
        }
    }

    fn style(&mut self, fill: Color32, Pen { width, color: ink }: Pen) -> String {
        let fill = (fill.a() > 0).then(|| self.paint("fill", fill));
        let pen = (width > 0.0).then(|| format!("{}, line width={}", self.paint("draw", ink), length(width)));
        fill.into_iter().chain(pen).collect::<Vec<_>>().join(", ")
    }

    /// Makes a unique node identifier from as much of a name as TikZ allows.
    fn id(&mut self, name: &str) -> String {
        let name = with_greek_spelled_out(name);
        let words = name.split(|letter: char| !letter.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
        let mut id: String = words.collect::<Vec<_>>().join("_").chars().take(40).collect();
        while id.is_empty() || !self.used_ids.insert(id.clone()) {
            id += &format!("n{}", self.used_ids.len());
        }
        id
    }

    fn node(&mut self, NodeFigure { element, outline, is_alias_or_port, .. }: &NodeFigure, name: &str) {
        let NodeOutline { symbol, rect } = *outline;
        let style = match symbol {
            _ if *is_alias_or_port => "stand-in",
            Symbol::Subnet => "subnet",
            Symbol::Place => "place",
            Symbol::Reservoir => "reservoir",
            Symbol::Transition(TimingKind::Immediate) => "immediate",
            Symbol::Transition(TimingKind::Deterministic) => "deterministic",
            Symbol::Transition(_) => "timed",
            Symbol::Untimed(Shape::Box) => "box",
            Symbol::Untimed(_) => "bar",
        };
        let size = match outline.is_round() {
            true => format!("minimum size={}", length(rect.width())),
            false => format!("minimum width={}, minimum height={}", length(rect.width()), length(rect.height())),
        };
        let id = self.id(name);
        self.line(format!(r"\node[{style}, {size}] ({id}) at {} {{}};", self.at(rect.center())));
        self.ids.insert(*element, id);
    }

    fn arc(&mut self, arc: &ArcFigure) {
        let (start, end) = (arc.path.at(0.0), arc.path.at(1.0));
        let style = match arc.kind {
            ArcKind::Flow => {
                let mut shapes = Vec::new();
                figure::arrow(&arc.path, arc.kind, LIGHT.ink, LIGHT.liquid, &LIGHT, &mut shapes);
                for shape in &shapes {
                    self.shape(shape, None);
                }
                return;
            }
            ArcKind::Read | ArcKind::Inhibitor => "read",
            ArcKind::Reset => "reset",
            _ => "arc",
        };
        let mut to = self.ids[&arc.to].clone();
        if arc.kind == ArcKind::Inhibitor {
            to = self.id(&format!("ring {}", arc.index + 1));
            self.line(format!(r"\node[ring] ({to}) at {} {{}};", self.at(end)));
        }

        let way = if arc.bends().is_empty() && arc.path.points.len() > 2 {
            // A cubic Bézier curve rises by three quarters of the height of its two control points.
            let rise = (arc.path.at(0.5) - start.lerp(end, 0.5)) / 0.75;
            let [first, second] = [1.0, 2.0].map(|third| self.at(start.lerp(end, third / 3.0) + rise));
            format!(".. controls {first} and {second} ..")
        } else {
            arc.bends().iter().map(|&bend| format!("-- {} ", self.at(bend))).collect::<String>() + "--"
        };
        // TikZ rounds all corners of a path alike, so they stay sharp if any segment is too short for that radius.
        let shortest = arc.corners.windows(2).map(|ends| ends[0].distance(ends[1])).fold(f32::INFINITY, f32::min);
        let corners = if shortest < 40.0 && !arc.bends().is_empty() { ", sharp corners" } else { "" };
        self.line(format!(r"\draw[{style}{corners}] ({}) {way} ({to});", self.ids[&arc.from]));
    }

    fn label(&mut self, label: &figure::Label, node: Option<&NodeFigure>, appearance: &Appearance) {
        let mut shapes = Vec::new();
        label.draw(LIGHT.ink, appearance, &mut shapes);
        let (start, at) = self.anchored(node);
        let backing = if label.is_crowded { ", fill=white, fill opacity=0.85, text opacity=1" } else { "" };
        let mut lines = String::new();
        for shape in &shapes {
            if let FigureShape::Text { at: position, text, .. } = shape {
                let style = if lines.is_empty() { "caption" } else { "detail" };
                let text = tex::escaped(text, &mut self.rare_letters);
                lines += &format!(" {} node[{style}{backing}] {{{text}}}", at(*position));
            }
        }
        self.line(format!(r"\path{start}{lines};"));
    }

    fn shape(&mut self, shape: &FigureShape, node: Option<&NodeFigure>) {
        let (start, at) = self.anchored(node);
        let through = |points: &[Pos2]| points.iter().map(|&point| at(point)).collect::<Vec<_>>().join(" -- ");
        let (style, path) = match *shape {
            FigureShape::Circle { center, radius, fill, pen } => {
                (self.style(fill, pen), format!("{} circle[radius={}]", at(center), length(radius)))
            }
            FigureShape::Box { rect, rounding, fill, pen } => {
                let corners = (rounding > 0.0).then(|| format!(", rounded corners={}", length(0.95 * rounding)));
                let style = self.style(fill, pen) + &corners.unwrap_or_default();
                (style, format!("{} rectangle {}", at(rect.min), at(rect.max)))
            }
            FigureShape::Line { ref points, pen } => (self.style(Color32::TRANSPARENT, pen), through(points)),
            FigureShape::Polygon { ref points, fill } => (self.style(fill, Pen::NONE), through(points) + " -- cycle"),
            FigureShape::Text { at: position, align, ref text, size, strong, color } => {
                // Every font has the whole sizes from 5 to 10 points.
                let size = (POINTS_PER_UNIT * size).floor().clamp(5.0, 10.0);
                let font =
                    format!(r"\fontsize{{{size}}}{{{size}}}{}", if strong { r"\bfseries" } else { r"\selectfont" });
                let side = if align == Align::Min { ", anchor=west" } else { "" };
                let ink = if color == LIGHT.ink { String::new() } else { format!(", {}", self.paint("text", color)) };
                // A text box has the height of the document's font by default, and a small letter would sit low in it.
                let fit = if size < 7.0 {
                    format!(", text height={:.1}pt, text depth=0pt", 0.69 * size)
                } else {
                    String::new()
                };
                let text = tex::escaped(text, &mut self.rare_letters);
                return self.line(format!(
                    r"\path{start} {} node[words{ink}{side}{fit}, font={font}] {{{text}}};",
                    at(position)
                ));
            }
        };
        self.line(format!(r"\path[{style}]{start} {path};"));
    }

    /// The file, with its notices. `large_subject` names what is drawn if it may be too large for pdfLaTeX.
    fn output(self, styles: &str, large_subject: Option<&str>, is_document: bool) -> Output {
        let mut notices = Vec::new();
        if !self.rare_letters.is_empty() {
            let letters: String = self.rare_letters.iter().take(20).collect();
            notices.push(OutputNotice::PdflatexMissingGlyphs.with(format!(
                "pdfLaTeX prints ? for {letters} unless your document loads their script. LuaLaTeX and XeLaTeX print \
                 them with a font that has them."
            )));
        }
        if let Some(subject) = large_subject {
            let message = format!("The {subject} is so large that pdfLaTeX may run out of memory. LuaLaTeX does not.");
            notices.push(OutputNotice::PdflatexMemory.with(message));
        }
        let frame = self.frame;
        let picture = self.finish(styles);
        Output { bytes: if is_document { document(&picture, frame) } else { picture }.into(), notices }
    }

    fn finish(self, styles: &str) -> String {
        let mut head =
            format!("\\begin{{tikzpicture}}[x={POINTS_PER_UNIT}pt, y=-{POINTS_PER_UNIT}pt,\n{STYLES}{styles}]\n");
        for (index, color) in self.colors.iter().enumerate().skip(1) {
            let [red, green, blue, _] = color.to_array();
            head += &format!("  \\definecolor{{{}}}{{RGB}}{{{red},{green},{blue}}}\n", color_name(index));
        }
        if !self.rare_letters.is_empty() {
            head += &format!("  {}\n", tex::LETTER_MACRO);
        }
        head + &self.body + "\\end{tikzpicture}\n"
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_line_that_reaches_too_far_beyond_the_frame_for_tex_is_refused() {
        let written = |length| {
            let line =
                FigureShape::Line { points: vec![Pos2::ZERO, Pos2::new(length, 0.0)], pen: Pen::new(1.0, LIGHT.ink) };
            of_image(&VectorImage::new("", Rect::from_min_size(Pos2::ZERO, Vec2::splat(100.0)), vec![line]), true)
        };
        assert!(written(5_000.0).is_ok() && written(50_000.0).is_err());
    }
}
