//! What the canvas does in every mode: pan, zoom, paint, and name its nodes for assistive tools.

use egui::accesskit::Role;
use egui::{
    CursorIcon, Event, Id, Margin, MouseWheelUnit, Painter, PointerButton, Pos2, Rect, Response, Sense, Ui, Vec2,
    WidgetInfo, pos2,
};
use petrichor_engine::net::Net;

use super::camera::Camera;
use super::key_pointer::{self, Stops};
use super::{node_picker, painter};
use crate::render::figure::{Appearance, FigureShape, GRID, NetFigure};
use crate::render::palette::Palette;
use crate::render::picture::capture;

/// At most this many visible nodes get accessibility names. More would be too small to tell apart.
const MAX_NAMED_NODES: usize = 400;

/// The extra width of lines in a presentation, because a projector washes out thin lines.
const PRESENTATION_THICKENING: f32 = 0.8;

/// How far one notch of a mouse wheel pans sideways, in screen points.
const PAN_PER_NOTCH: f32 = 40.0;
const ZOOM_PER_NOTCH: f32 = 1.12;

/// The least distance between the dots of the grid, in screen points.
const MIN_DOT_SPACING: f32 = 16.0;

/// The accessibility name of the canvas that shows the net, and the source of its id.
const NAME: &str = "Canvas";

/// The drawing area of one frame, with its input and its painter.
pub struct Canvas {
    pub response: Response,
    pub painter: Painter,
    pub palette: &'static Palette,
    /// The pointer in canvas coordinates, unless it is outside the canvas or over a floating panel.
    pub pointer: Option<Pos2>,
}

fn centers(figure: &NetFigure) -> impl Iterator<Item = Pos2> {
    figure.nodes.iter().map(|node| node.outline.center())
}

impl Canvas {
    /// The canvas for a net that is only viewed, so that any drag and the wheel move the camera. `margin` is kept free
    /// around a fitted net.
    pub fn new(ui: &mut Ui, camera: &mut Camera, figure: &NetFigure, margin: Margin) -> Self {
        let canvas = Self::named(ui, NAME, camera, figure.bounds, margin, Stops::only(centers(figure)));
        canvas.navigate(camera, true, true);
        canvas
    }

    /// The canvas for editing. With `has_select_tool`, the keyboard pointer also stops at arcs, bends and notes.
    pub fn editable(
        ui: &mut Ui,
        camera: &mut Camera,
        figure: &NetFigure,
        margin: Margin,
        has_select_tool: bool,
    ) -> Self {
        let arcs = figure.arcs.iter().flat_map(|arc| arc.bends().iter().copied().chain([arc.path.at(0.5)]));
        let others = arcs.chain(figure.text_boxes().map(|(_, rect)| rect.center())).take_while(|_| has_select_tool);
        let stops = Stops { points: centers(figure).chain(others), allows_empty_space: true };
        Self::named(ui, NAME, camera, figure.bounds, margin, stops)
    }

    /// The id of the canvas that shows the net.
    pub fn id() -> Id {
        Id::unique(NAME)
    }

    /// What the pointer did on the canvas of the net, or `None` if that canvas is not shown.
    pub fn response_in(ui: &Ui) -> Option<Response> {
        ui.ctx().read_response(Self::id())
    }

    /// A canvas for any drawing, whose bounds are `content`. The keyboard pointer jumps between `stops`.
    pub fn named(
        ui: &mut Ui,
        name: &str,
        camera: &mut Camera,
        content: Rect,
        margin: Margin,
        stops: Stops<impl Iterator<Item = Pos2>>,
    ) -> Self {
        let rect = ui.available_rect_before_wrap();
        let response = ui.interact(rect, Id::unique(name), Sense::CLICK | Sense::DRAG);
        response.widget_info(|| WidgetInfo::labeled(Role::Canvas, true, name));
        camera.set_viewport(rect, margin, content);
        key_pointer::show(ui, response.id, camera, stops);
        let painter = ui.painter_at(rect);
        let palette = Palette::of(ui);
        painter.rect_filled(rect, 0.0, palette.canvas);
        let pointer = response.hover_pos().or(response.interact_pointer_pos()).map(|pointer| camera.to_canvas(pointer));
        Self { response, painter, palette, pointer }
    }

    /// The notches that a mouse wheel has turned over the canvas in this frame, with no key held. Away from the user is
    /// positive.
    pub fn wheel_turns(&self) -> f32 {
        let turns = |event: &Event| match event {
            Event::MouseWheel { unit: MouseWheelUnit::Line, delta, modifiers, .. } if modifiers.is_none() => delta.y,
            _ => 0.0,
        };
        if self.pointer.is_some() { self.response.ctx.input(|input| input.events.iter().map(turns).sum()) } else { 0.0 }
    }

    /// Pans and zooms the camera, and returns whether the wheel or touchpad moved it. A wheel or a pinch zooms at the
    /// pointer. A touchpad and the middle and right buttons pan, and so does the left button if `left_pans` is set.
    /// `wheel_is_free` is false while the caller uses the wheel for something else.
    pub fn navigate(&self, camera: &mut Camera, left_pans: bool, wheel_is_free: bool) -> bool {
        let response = &self.response;
        if response.dragged() && (left_pans || !response.dragged_by(PointerButton::Primary)) {
            camera.pan(response.drag_delta());
            response.ctx.set_cursor_icon(CursorIcon::Grabbing);
        }

        let Some(pointer) = response.hover_pos().filter(|_| wheel_is_free) else { return false };
        // egui reports scrolling with Ctrl as a pinch. A touchpad scrolls in points, and a wheel in lines.
        let pan_of = |event: &Event| match *event {
            Event::MouseWheel { modifiers, .. } if modifiers.command => Vec2::ZERO,
            Event::MouseWheel { unit: MouseWheelUnit::Point, delta, .. } => delta,
            Event::MouseWheel { delta, modifiers, .. } => {
                Vec2::X * PAN_PER_NOTCH * (delta.x + if modifiers.shift { delta.y } else { 0.0 })
            }
            _ => Vec2::ZERO,
        };
        let (pinch, pan) = response
            .ctx
            .input(|input| (input.zoom_delta(), input.events.iter().map(pan_of).fold(Vec2::ZERO, |a, b| a + b)));
        let factor = pinch * ZOOM_PER_NOTCH.powf(self.wheel_turns().clamp(-10.0, 10.0));
        let moved = factor != 1.0 || pan != Vec2::ZERO;
        if moved {
            camera.zoom_at(pointer, factor);
            camera.pan(pan);
        }
        moved
    }

    pub fn paint_grid(&self, camera: &Camera) {
        // The step doubles until the dots are far enough apart on the screen.
        let step = GRID * (MIN_DOT_SPACING / (GRID * camera.zoom())).log2().ceil().max(0.0).exp2();
        let first = camera.transform * ((camera.visible().min / step).floor() * step);
        let pitch = step * camera.zoom();
        let count = self.response.rect.size() / pitch;
        let mut dots = egui::Mesh::default();
        for (column, row) in (0..count.x as u16 + 2).flat_map(|x| (0..count.y as u16 + 2).map(move |y| (x, y))) {
            let at = pos2(first.x + f32::from(column) * pitch, first.y + f32::from(row) * pitch).round();
            dots.add_colored_rect(Rect::from_center_size(at, Vec2::splat(2.0)), self.palette.grid.gamma_multiply(0.7));
        }
        self.painter.add(dots);
    }

    pub fn paint(&self, camera: &Camera, mut shapes: Vec<FigureShape>) {
        for shape in shapes.iter_mut().filter(|_| camera.is_presenting()) {
            if let FigureShape::Circle { pen, .. } | FigureShape::Box { pen, .. } | FigureShape::Line { pen, .. } =
                shape
            {
                pen.width += if pen.width > 0.0 { PRESENTATION_THICKENING } else { 0.0 };
            }
        }
        painter::paint(&self.painter, camera.transform, shapes);
    }

    /// Paints the net, offers it for export as a picture, and names its visible nodes for assistive tools.
    pub fn paint_net(&self, ui: &Ui, camera: &Camera, net: &Net, figure: &NetFigure, appearance: Appearance) {
        capture::net(ui, net, figure.page.as_ref(), &appearance);
        self.draw_net(ui, camera, net, figure, appearance);
    }

    /// Like [`Self::paint_net`], but an exported picture keeps the highlights.
    pub fn paint_lit_net(&self, ui: &Ui, camera: &Camera, net: &Net, figure: &NetFigure, appearance: Appearance) {
        capture::lit_net(ui, net, figure, &appearance);
        self.draw_net(ui, camera, net, figure, appearance);
    }

    fn draw_net(&self, ui: &Ui, camera: &Camera, net: &Net, figure: &NetFigure, appearance: Appearance) {
        node_picker::offer_nodes(ui.ctx(), camera, net, figure);
        self.paint(
            camera,
            figure.shapes(&Appearance { visible: camera.visible(), scale: camera.zoom(), ..appearance }),
        );
        if ui.ctx().has_accesskit_node(self.response.id) {
            let in_view = figure.nodes.iter().filter(|node| camera.visible().intersects(node.outline.rect));
            for node in in_view.take(MAX_NAMED_NODES) {
                // An alias or a port is the same element as the place that it stands for, so its id includes its
                // position.
                let spot = node.is_alias_or_port.then(|| node.outline.center()).map(|at| (at.x as i32, at.y as i32));
                let id = self.response.id.with((node.element, spot));
                let name = || match &figure.page {
                    Some(page) => page.flat.describe(node.element),
                    None => net.describe(node.element),
                };
                let response = ui.interact(camera.transform * node.outline.rect, id, Sense::hover());
                response.widget_info(|| WidgetInfo::labeled(Role::GraphicsSymbol, true, name()));
            }
        }
    }

    /// Shows a tooltip at the pointer, with no delay.
    pub fn tooltip(&self, contents: impl FnOnce(&mut Ui)) {
        let response = &self.response;
        egui::Tooltip::always_open(response.ctx.clone(), response.layer_id, response.id, egui::PopupAnchor::Pointer)
            .gap(18.0)
            .show(contents);
    }
}
