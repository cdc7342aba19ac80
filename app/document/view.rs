//! The open document as the canvas shows it in every mode (Edit, Play, Simulate and Analyze): its camera, and the
//! *figure* of its open page, which is the computed geometry of the nodes, arcs and labels.
//!
//! A *page* is the top level of a net or the inside of one subnet. The *flat net* is the whole net with each subnet
//! replaced by its contents, and is what the engine simulates and analyzes.

use std::collections::HashMap;
use std::rc::Rc;

use egui::{CursorIcon, Id, Pos2, Ui, Vec2};
use petrichor_engine::net::Element;

use super::{Document, edits};
use crate::render::figure::NetFigure;
use crate::ui::camera::Camera;
use crate::ui::canvas::Canvas;

/// In a figure with more nodes than this, a drag only moves the dragged elements. The labels are laid out again when
/// the drag ends.
const MAX_REDRAWN_NODES: usize = 400;

/// The variant of a page's figure that a mode needs. The default is that of the Edit mode.
#[derive(Clone, Copy, Default, PartialEq)]
struct FigureForm {
    /// Whether the figure uses the element indices of the flat net, rather than those of the page.
    is_flat: bool,
    /// Whether the layout leaves space for results beside the nodes.
    reserves_result_space: bool,
}

/// The inputs of a cached figure. The figure is rebuilt when any of them changes.
#[derive(PartialEq)]
struct FigureKey {
    revision: u64,
    /// The subnets that lead to the open page, as in [`Document::path`].
    path: Vec<usize>,
    form: FigureForm,
}

struct CachedFigure {
    key: FigureKey,
    figure: Rc<NetFigure>,
    /// The gesture id of the drag, if any, that has moved nodes in the figure without laying out the labels again.
    patched_by: Option<Id>,
}

pub struct DocumentView {
    pub document: Document,
    pub camera: Camera,
    /// Why the user's last action did nothing, as a message for the window to show.
    pub refusal: Option<String>,
    cached: Option<CachedFigure>,
    /// The camera of each page that has been left, by the path of the page.
    saved_cameras: HashMap<Vec<usize>, Camera>,
}

impl DocumentView {
    pub fn new(document: Document) -> Self {
        Self { document, camera: Camera::default(), refusal: None, cached: None, saved_cameras: HashMap::new() }
    }

    /// The figure of the open page for the Edit mode. Its elements have the indices of the page.
    pub fn editing_figure(&mut self) -> Rc<NetFigure> {
        self.figure_for(FigureForm::default())
    }

    /// The figure of the open page for the Play, Simulate and Analyze modes. Its elements have the indices of the flat
    /// net.
    pub fn figure(&mut self, reserves_result_space: bool) -> Rc<NetFigure> {
        self.figure_for(FigureForm { is_flat: true, reserves_result_space })
    }

    /// The figure of the open page, in the form that [`Self::figure`] or [`Self::editing_figure`] last returned.
    pub fn shown_figure(&mut self) -> Rc<NetFigure> {
        self.figure_for(self.cached.as_ref().map(|cached| cached.key.form).unwrap_or_default())
    }

    fn figure_for(&mut self, form: FigureForm) -> Rc<NetFigure> {
        let document = &self.document;
        let page = document.open_page().filter(|_| form.is_flat);
        // A net without subnets or aliases is its own flat net, so switching modes need not rebuild its figure.
        let form = FigureForm { is_flat: page.is_some(), ..form };
        let key = FigureKey { revision: document.revision(), path: document.path().to_vec(), form };
        if let Some(cached) = &self.cached
            && cached.key == key
            && cached.patched_by.is_none_or(|drag| document.gesture() == Some(drag))
        {
            return cached.figure.clone();
        }

        let figure = NetFigure::of_page_or_net(document.page(), page, form.reserves_result_space);
        match self.cached.take() {
            Some(left) if left.key.path != key.path => {
                self.saved_cameras.insert(left.key.path, self.camera.clone());
                self.camera.restore_or_fit(self.saved_cameras.remove(&key.path), figure.bounds);
            }
            Some(before) if self.declarations_outgrow_view(&before.figure, &figure) => self.camera.fit(figure.bounds),
            _ => {}
        }
        self.cached.insert(CachedFigure { key, figure: figure.into(), patched_by: None }).figure.clone()
    }

    /// Whether the declarations have gained a line that is out of view, while all of the net was in view before.
    fn declarations_outgrow_view(&self, before: &NetFigure, after: &NetFigure) -> bool {
        before.rect(Element::Declarations).zip(after.rect(Element::Declarations)).is_some_and(|(old, new)| {
            new.height() > old.height() + 1.0 && self.camera.shows(before.bounds) && !self.camera.shows(new)
        })
    }

    /// Moves the selection as part of a drag.
    pub fn drag_selection(&mut self, drag: Id, by: Vec2) {
        self.document.rearrange(drag, |net, selection| edits::translate(net, selection, by));
        // The cached figure can be patched only if this move is the one change that it lacks.
        if let Some(cached) = &mut self.cached
            && cached.key.revision + 1 == self.document.revision()
            && let Some(figure) =
                Rc::get_mut(&mut cached.figure).filter(|figure| figure.nodes.len() > MAX_REDRAWN_NODES)
        {
            figure.update_moved(self.document.page(), &self.document.selection);
            cached.key.revision += 1;
            cached.patched_by = Some(drag);
        }
    }

    pub fn fit(&mut self) {
        let bounds = self.shown_figure().bounds;
        self.camera.fit(bounds);
    }

    /// Undoes or redoes an edit by calling `step`. If the whole net was visible before, the camera keeps all of it
    /// visible.
    pub fn step_history(&mut self, step: fn(&mut Document)) {
        let before = self.shown_figure().bounds;
        step(&mut self.document);
        let after = self.shown_figure().bounds;
        if self.camera.shows(before) && !self.camera.shows(after) {
            self.camera.fit(after);
        }
    }

    /// Shows and selects an element of the flat net.
    pub fn reveal(&mut self, element: Element) {
        self.document.go_to(element);
        if let Some(rect) = self.document.sole_selection().and_then(|drawn| self.editing_figure().rect(drawn)) {
            self.camera.reveal(rect);
        }
    }

    /// The middle of the selected element, if there is exactly one.
    pub fn selection_center(&mut self) -> Option<Pos2> {
        let element = self.document.sole_selection()?;
        self.editing_figure().rect(element).map(|rect| rect.center())
    }

    /// Shows the inside of a subnet of the open page.
    pub fn open_subnet(&mut self, index: usize) {
        let path = [self.document.path(), &[index]].concat();
        self.document.open(path.clone());
        if self.document.path() != path {
            self.document.select(Element::Subnet(index));
            self.refusal = Some("This subnet cannot be opened until its module is mended.".into());
        }
    }

    /// Goes back to the enclosing page at `depth`, where the top page has depth 0, and selects the subnet that was
    /// left.
    pub fn leave_to(&mut self, depth: usize) {
        let Some(&left) = self.document.path().get(depth) else { return };
        self.document.open(self.document.path()[..depth].to_vec());
        self.document.select(Element::Subnet(left));
    }

    /// Opens the subnet that the user clicks, in a mode other than Edit. Returns a hint if the pointer is on a subnet.
    pub fn open_clicked_subnet(&mut self, ui: &Ui) -> Option<String> {
        let response = Canvas::response_in(ui)?;
        let figure = self.shown_figure();
        let node = figure.node_near(self.camera.to_canvas(response.hover_pos()?), 0.0)?;
        let Element::Subnet(number) = node.element else { return None };
        let subnet = figure.page.as_ref()?.flat.subnets().get(number)?;
        ui.ctx().set_cursor_icon(CursorIcon::PointingHand);
        if response.clicked() {
            self.open_subnet(subnet.index);
            ui.ctx().request_repaint();
        }
        Some(format!("Click to look inside {}.", subnet.name))
    }
}
