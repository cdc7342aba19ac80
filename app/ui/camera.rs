//! The camera: the pan and zoom that map canvas coordinates to the screen.

use egui::emath::TSTransform;
use egui::{Margin, Pos2, Rect, Vec2};

const MIN_ZOOM: f32 = 0.01;
const MAX_ZOOM: f32 = 6.0;

/// Fitting does not magnify a small net more than this.
const MAX_FIT_ZOOM: f32 = 1.6;
const MAX_PRESENTATION_ZOOM: f32 = 2.4;

/// The zoom when there is nothing to fit.
const DEFAULT_ZOOM: f32 = 1.25;

/// Below this zoom a revealed element would be too small to read, and the camera zooms in to [`REVEAL_ZOOM`].
const MIN_READABLE_ZOOM: f32 = 0.4;
const REVEAL_ZOOM: f32 = 0.8;

#[derive(Clone)]
pub struct Camera {
    /// The transform from canvas to screen coordinates.
    pub transform: TSTransform,
    /// The area of the screen that the canvas covers.
    pub viewport: Rect,
    /// The space that is kept free around a fitted net, for the panels that float over the canvas.
    margin: Margin,
    /// Whether the net is fitted again when the viewport changes. This ends when the user moves the camera or edits.
    auto_fits: bool,
    /// Whether the user has panned or zoomed since the net was last fitted.
    is_moved: bool,
    /// Whether the window is in presentation mode, which draws larger and bolder.
    is_presenting: bool,
}

impl Default for Camera {
    fn default() -> Self {
        Self {
            transform: TSTransform::IDENTITY,
            viewport: Rect::NOTHING,
            margin: Margin::ZERO,
            auto_fits: true,
            is_moved: false,
            is_presenting: false,
        }
    }
}

/// The transform that centers `content` in `area`, as large as fits.
pub fn fit_transform(content: Rect, area: Rect, max_zoom: f32) -> TSTransform {
    let zoom = (area.size() / content.size().max(Vec2::splat(1.0))).min_elem().clamp(1e-5, max_zoom);
    TSTransform::new((area.center() - content.center() * zoom).round(), zoom)
}

impl Camera {
    pub fn zoom(&self) -> f32 {
        self.transform.scaling
    }

    pub fn is_presenting(&self) -> bool {
        self.is_presenting
    }

    /// Starts or ends presentation mode. Either change fits the net again.
    pub fn set_presenting(&mut self, is_presenting: bool) {
        if std::mem::replace(&mut self.is_presenting, is_presenting) != is_presenting {
            self.auto_fits = true;
            // This makes the next viewport count as changed.
            self.viewport = Rect::NOTHING;
        }
    }

    pub fn center_on(&mut self, point: Pos2) {
        self.pan(self.viewport.center() - self.transform * point);
    }

    pub fn to_canvas(&self, screen: Pos2) -> Pos2 {
        self.transform.inverse() * screen
    }

    /// The visible area, in canvas coordinates.
    pub fn visible(&self) -> Rect {
        self.transform.inverse() * self.viewport
    }

    /// Whether all of `content` is visible. Empty content counts as visible.
    pub fn shows(&self, content: Rect) -> bool {
        !content.is_finite() || self.visible().contains_rect(content)
    }

    /// Whether all of `content` is visible, and clear of the panels that float in the margin.
    pub fn shows_within_margin(&self, content: Rect) -> bool {
        // Fitting rounds the position to a whole point.
        !content.is_finite() || (self.viewport - self.margin).expand(1.0).contains_rect(self.transform * content)
    }

    /// Sets the viewport. `content` is the bounds of the drawing, which stays fully visible if it was so before. Another
    /// margin means another mode, which also brings back what edits have pushed out of a view that the user never moved.
    pub fn set_viewport(&mut self, viewport: Rect, margin: Margin, content: Rect) {
        if (viewport, margin) != (self.viewport, self.margin) {
            let stays_in_view = self.shows(content) || (margin != self.margin && !self.is_moved);
            self.viewport = viewport;
            self.margin = margin;
            if self.auto_fits || (stays_in_view && !self.shows(content)) {
                self.fit(content);
            }
        }
    }

    pub fn fit(&mut self, content: Rect) {
        self.auto_fits = true;
        self.is_moved = false;
        self.transform = if content.is_finite() && self.viewport.is_finite() {
            let max_zoom = if self.is_presenting { MAX_PRESENTATION_ZOOM } else { MAX_FIT_ZOOM };
            fit_transform(content, self.viewport - self.margin, max_zoom)
        } else {
            TSTransform::new(Vec2::ZERO, DEFAULT_ZOOM)
        };
    }

    /// Switches to another drawing, whose bounds are `content`. `before` is the camera that this drawing last had. That
    /// view is restored if the user chose it and some of the drawing is in it. Otherwise the drawing is fitted.
    pub fn restore_or_fit(&mut self, before: Option<Self>, content: Rect) {
        match before.filter(|before| !before.auto_fits && before.visible().intersects(content)) {
            Some(before) => {
                (self.transform, self.auto_fits, self.is_moved) = (before.transform, false, before.is_moved)
            }
            None => self.fit(content),
        }
    }

    /// Fits a drawing that changes, unless the user has moved the camera.
    pub fn auto_fit(&mut self, content: Rect) {
        if self.auto_fits {
            self.fit(content);
        }
    }

    /// Stops fitting automatically, so that the view stays as it is.
    pub fn stop_auto_fit(&mut self) {
        self.auto_fits = false;
    }

    pub fn pan(&mut self, screen_offset: Vec2) {
        self.transform.translation += screen_offset;
        self.is_moved |= screen_offset != Vec2::ZERO;
        self.stop_auto_fit();
    }

    pub fn zoom_at(&mut self, screen: Pos2, factor: f32) {
        let pivot = self.to_canvas(screen);
        // Fitting a huge net may have gone below `MIN_ZOOM`, and zooming out must not then zoom in.
        self.transform.scaling = (self.zoom() * factor).clamp(MIN_ZOOM.min(self.zoom()), MAX_ZOOM);
        self.pan(screen - self.transform * pivot);
    }

    /// Centers the view on `rect`, unless it is already visible and large enough to read.
    pub fn reveal(&mut self, rect: Rect) {
        if self.zoom() < MIN_READABLE_ZOOM || !self.visible().contains_rect(rect) {
            self.transform.scaling = self.zoom().max(REVEAL_ZOOM);
            self.center_on(rect.center());
        }
    }
}
