//! The open net, its selection and its undo history. Every edit goes through [`Document::edit_source`], except for the
//! moves of [`Document::rearrange`].
//!
//! The net has three forms, which are the same unless it has subnets or aliases:
//!
//! - The *source* is the net as it is saved.
//! - The *page* is the part that is open for editing: the top level, or the inside of one subnet.
//! - The *flat net* has each subnet replaced by its contents and each alias merged with its place. The engine simulates
//!   and analyzes this form.
//!
//! A *module* is a reusable net of which subnets are instances, and an *alias* is a further drawing of a place. A
//! *gesture* is a series of edits that make one undo step, such as a drag or the typing in one field. A *holder* is a
//! place or a reservoir.

pub mod breadcrumbs;
pub mod clipboard;
pub mod colors;
pub mod edits;
pub mod expressions;
pub mod names;
mod pages;
pub mod parameters;
pub mod placement;
pub mod ports;
pub mod view;

use std::collections::{BTreeSet, HashSet, VecDeque};
use std::sync::Arc;

use egui::Id;
use petrichor_engine::model::{self, Checked, Problem};
use petrichor_engine::net::{Element, Experiment, Net};

use crate::render::figure::NetPage;
use pages::{Pages, sync_alias_domains};

pub type Selection = BTreeSet<Element>;

/// The undo history holds whole copies of the net, so that undoing always restores the net exactly. The oldest copies
/// are dropped when the copies together have more elements than this, but [`MIN_HISTORY_STEPS`] are always kept.
const MAX_HISTORY_ELEMENTS: usize = 2_000_000;
const MIN_HISTORY_STEPS: usize = 20;

/// The number of elements that each page counts as in the history, besides its places, transitions and arcs.
const PAGE_OVERHEAD: usize = 10;

/// A state of the document that undo or redo can return to.
struct HistoryEntry {
    source: Arc<Net>,
    path: Vec<usize>,
    selection: Selection,
}

pub struct Document {
    source: Arc<Net>,
    /// The subnets that lead to the open page, each as an index into the subnets of its parent page.
    path: Vec<usize>,
    /// The selected elements, in the indices of the open page.
    pub selection: Selection,
    undo: VecDeque<HistoryEntry>,
    redo: Vec<HistoryEntry>,
    /// The gesture in progress, and the state before it began.
    gesture: Option<(Id, HistoryEntry)>,
    /// The net as it was last opened or saved, or `None` if no file is known to hold it, as for recovered work.
    saved: Option<Arc<Net>>,

    revision: u64,
    modified: bool,
    fingerprint: u64,
    checked: Checked,
    /// The open page and the flat net, or `None` for a net without subnets or aliases.
    pages: Option<Pages>,
}

impl Document {
    pub fn new(net: Net) -> Self {
        let checked = model::check(&net);
        let net = Arc::new(net);
        Self {
            path: Vec::new(),
            selection: Selection::new(),
            undo: VecDeque::new(),
            redo: Vec::new(),
            gesture: None,
            saved: Some(net.clone()),
            revision: 0,
            modified: false,
            fingerprint: net.fingerprint(),
            pages: Pages::new(&net, &checked, &mut Vec::new()),
            checked,
            source: net,
        }
    }

    pub fn source(&self) -> &Arc<Net> {
        &self.source
    }

    /// The flat net.
    pub fn net(&self) -> &Arc<Net> {
        self.pages.as_ref().map_or(&self.source, |pages| &pages.flat_net)
    }

    /// Whether the net has no time, so that the window must not speak of rates, clocks or priorities.
    pub fn is_untimed(&self) -> bool {
        self.source.is_untimed()
    }

    /// The result of checking [`Self::net`].
    pub fn checked(&self) -> &Checked {
        &self.checked
    }

    pub fn page(&self) -> &Arc<Net> {
        self.pages.as_ref().map_or(&self.source, |pages| &pages.open.drawn)
    }

    /// The result of the check, in the indices of the open page.
    pub fn page_checked(&self) -> &Checked {
        self.pages.as_ref().map_or(&self.checked, |pages| &pages.checked)
    }

    /// The open page with its mapping to the flat net, or `None` for a net without subnets or aliases.
    pub fn open_page(&self) -> Option<&NetPage> {
        self.pages.as_ref().map(|pages| &pages.open)
    }

    /// The net whose names the inspector offers as completions and choices: the flat net on the top page, and otherwise
    /// the open page.
    pub fn name_scope(&self) -> &Arc<Net> {
        if self.path.is_empty() { self.net() } else { self.page() }
    }

    /// The subnets that lead to the open page, each as an index into the subnets of its parent page.
    pub fn path(&self) -> &[usize] {
        &self.path
    }

    /// The index of the module that the open page shows, or `None` on the top page.
    pub fn module(&self) -> Option<usize> {
        self.pages.as_ref()?.module
    }

    /// The pages that enclose the open page, outermost first.
    fn outer_pages(&self) -> impl Iterator<Item = &Net> {
        let inner =
            |page: &Net, &subnet: &usize| Some(&self.source.modules[self.source.module_of(page.subnets.get(subnet)?)?]);
        self.path.iter().scan(&*self.source, move |page, subnet| Some(std::mem::replace(page, inner(page, subnet)?)))
    }

    /// The names and values of the parameters that the open page inherits from the enclosing pages. Of two with one
    /// name, the inner page's value counts.
    pub fn outer_parameters(&self) -> Vec<(String, String)> {
        let all = self.outer_pages().flat_map(|page| page.parameters.iter().cloned());
        all.collect::<indexmap::IndexMap<_, _>>().into_iter().collect()
    }

    /// The names of the nodes and parameters that a new name on the open page might shadow, and so should avoid. They
    /// come from every other page that has subnets. On the top page there are none.
    pub fn outer_names(&self) -> HashSet<String> {
        let names = |page: &Net| {
            let parameters = page.parameters.iter().map(|parameter| parameter.0.clone());
            page.nodes().map(|node| node.1.to_string()).chain(parameters).collect::<Vec<_>>()
        };
        let open = self.module().map(|module| &self.source.modules[module]);
        let may_contain_open_page =
            |page: &&Net| open.is_some_and(|open| !std::ptr::eq(open, *page)) && !page.subnets.is_empty();
        self.source.modules.iter().chain([&*self.source]).filter(may_contain_open_page).flat_map(names).collect()
    }

    /// The full name of the open subnet, as in `Outer.Inner`, or `None` on the top page.
    pub fn subnet_name(&self) -> Option<&str> {
        let page = self.open_page()?;
        Some(&page.flat.subnets()[page.subnet?].name)
    }

    /// Opens the page at the end of a path, or the deepest page along the path that can be opened.
    pub fn open(&mut self, path: Vec<usize>) {
        if let Some(pages) = self.pages.take_if(|_| path != self.path) {
            self.end_gesture();
            self.path = path;
            self.selection = Selection::new();
            self.pages = Some(pages.with_path(&self.source, &self.checked, &mut self.path));
        }
    }

    /// Opens the page on which an element of [`Self::net`] is drawn, and selects the element there.
    pub fn go_to(&mut self, element: Element) {
        let origin = self.pages.as_ref().and_then(|pages| {
            let (page, drawn) = pages.open.flat.origin(element)?;
            Some((pages.path_to(page), drawn))
        });
        let (path, drawn) = origin.unwrap_or((Vec::new(), element));
        self.open(path);
        self.select(drawn);
    }

    /// The holder of [`Self::net`] that `holder` on the open page stands for, if `holder` is an alias, or a port that
    /// is joined to a node outside.
    pub fn original_of(&self, holder: Element) -> Option<Element> {
        let NetPage { flat, subnet, .. } = self.open_page()?;
        flat.element(*subnet, holder).filter(|&original| flat.origin(original) != Some((*subnet, holder)))
    }

    /// The value that the open subnet gives a parameter of its module, if any.
    pub fn parameter_override(&self, parameter: &str) -> Option<&str> {
        let open_subnet = &self.outer_pages().last()?.subnets[*self.path.last()?];
        open_subnet.parameters.iter().find(|given| given.0 == parameter).map(|given| &*given.1)
    }

    /// The problem, if any, with the value that a parameter has in a subnet of the open page.
    pub fn override_problem(&self, subnet: usize, parameter: &str) -> Option<&Problem> {
        let NetPage { flat, subnet: page, .. } = self.open_page()?;
        let Element::Subnet(number) = flat.element(*page, Element::Subnet(subnet))? else { return None };
        let name = format!("{}.{parameter}", flat.subnets().get(number)?.name);
        let is_the_parameter =
            |element| matches!(element, Element::Parameter(_)) && flat.net().name_of(element) == Some(&name);
        self.checked.problems().iter().find(|problem| is_the_parameter(problem.element))
    }

    /// A counter that changes whenever the net does.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// A hash of the source that changes whenever the net's behavior does, but not when only its drawing does.
    pub fn fingerprint(&self) -> u64 {
        self.fingerprint
    }

    pub fn is_modified(&self) -> bool {
        self.modified
    }

    pub fn mark_saved(&mut self) {
        self.saved = Some(self.source.clone());
        self.modified = false;
    }

    pub fn mark_unsaved(&mut self) {
        self.saved = None;
        self.modified = true;
    }

    /// The selected element, if there is exactly one.
    pub fn sole_selection(&self) -> Option<Element> {
        self.selection.first().copied().filter(|_| self.selection.len() == 1)
    }

    pub fn select(&mut self, element: Element) {
        self.selection = Selection::from([element]);
    }

    /// Changes the source. Consecutive changes with the same `gesture` are one undo step, and a change without a
    /// gesture is a step by itself. Changes that cancel out leave no step.
    pub fn edit_source<T>(&mut self, gesture: Option<Id>, change: impl FnOnce(&mut Net, &mut Selection) -> T) -> T {
        self.begin(gesture);
        let result = change(Arc::make_mut(&mut self.source), &mut self.selection);
        self.refresh_derived();
        if gesture.is_none() {
            self.end_gesture();
        }
        result
    }

    /// Like [`Self::edit_source`], but the change joins the last undo step.
    pub fn amend_source<T>(&mut self, change: impl FnOnce(&mut Net, &mut Selection) -> T) -> T {
        self.end_gesture();
        self.gesture = self.undo.pop_back().map(|before| (Id::NULL, before));
        let result = self.edit_source(Some(Id::NULL), change);
        self.end_gesture();
        result
    }

    /// Like [`Self::edit_source`], for the open page.
    pub fn edit<T>(&mut self, gesture: Option<Id>, change: impl FnOnce(&mut Net, &mut Selection) -> T) -> T {
        self.edit_source(gesture, on_page(self.module(), change))
    }

    /// Like [`Self::edit`], for a change that only moves things and so needs no new check.
    pub fn rearrange(&mut self, gesture: Id, change: impl FnOnce(&mut Net, &mut Selection)) {
        self.begin(Some(gesture));
        on_page(self.module(), change)(Arc::make_mut(&mut self.source), &mut self.selection);
        self.revision += 1;
        self.modified = self.saved.as_ref() != Some(&self.source);
        if let Some(pages) = &mut self.pages {
            pages.open.drawn = pages::page_net(&self.source, pages.module);
        }
    }

    /// Like [`Self::edit_source`], but the gesture's earlier changes are taken back before `change` is applied.
    pub fn revise_source<T>(&mut self, gesture: Id, change: impl FnOnce(&mut Net, &mut Selection) -> T) -> T {
        if let Some((_, before)) = self.gesture.as_ref().filter(|open| open.0 == gesture) {
            self.source = before.source.clone();
        }
        self.edit_source(Some(gesture), change)
    }

    /// Like [`Self::revise_source`], for the open page.
    pub fn revise<T>(&mut self, gesture: Id, change: impl FnOnce(&mut Net, &mut Selection) -> T) -> T {
        self.revise_source(gesture, on_page(self.module(), change))
    }

    /// Changes the saved settings of the simulation, as part of a `gesture` if one is given.
    pub fn set_experiment(&mut self, gesture: Option<Id>, experiment: Experiment) {
        if self.source.experiment != experiment {
            self.edit_source(gesture, |net, _| net.experiment = experiment);
        }
    }

    /// Starts a new undo step, unless `gesture` is already in progress.
    fn begin(&mut self, gesture: Option<Id>) {
        if gesture.is_none() || gesture != self.gesture() {
            self.end_gesture();
            // An edit without a gesture gets a placeholder id, and `edit_source` ends it at once.
            self.gesture = Some((gesture.unwrap_or(Id::NULL), self.history_entry()));
        }
    }

    pub fn gesture(&self) -> Option<Id> {
        self.gesture.as_ref().map(|open| open.0)
    }

    /// Ends the gesture in progress, and records an undo step if the gesture changed the net.
    pub fn end_gesture(&mut self) {
        let Some((_, before)) = self.gesture.take().filter(|open| open.1.source != self.source) else { return };
        self.undo.push_back(before);
        self.redo.clear();

        let pages = self.source.modules.iter().chain([&*self.source]);
        let size: usize =
            pages.map(|page| PAGE_OVERHEAD + page.places.len() + page.transitions.len() + page.arcs.len()).sum();
        let excess = self.undo.len().saturating_sub((MAX_HISTORY_ELEMENTS / size).max(MIN_HISTORY_STEPS));
        self.undo.drain(..excess);
    }

    /// Takes back the changes of the gesture in progress.
    pub fn abort_gesture(&mut self) {
        if let Some((_, before)) = self.gesture.take() {
            self.restore(before);
        }
    }

    pub fn can_undo(&self) -> bool {
        !self.undo.is_empty() || self.gesture.is_some()
    }

    pub fn can_redo(&self) -> bool {
        !self.redo.is_empty()
    }

    pub fn undo(&mut self) {
        self.end_gesture();
        if let Some(entry) = self.undo.pop_back() {
            self.redo.push(self.history_entry());
            self.restore(entry);
        }
    }

    pub fn redo(&mut self) {
        self.end_gesture();
        if let Some(entry) = self.redo.pop() {
            self.undo.push_back(self.history_entry());
            self.restore(entry);
        }
    }

    fn history_entry(&self) -> HistoryEntry {
        HistoryEntry { source: self.source.clone(), path: self.path.clone(), selection: self.selection.clone() }
    }

    fn restore(&mut self, entry: HistoryEntry) {
        self.source = entry.source;
        self.path = entry.path;
        self.selection = entry.selection;
        self.refresh_derived();
    }

    /// Updates all that is derived from the source, after a change.
    fn refresh_derived(&mut self) {
        self.revision += 1;
        self.modified = self.saved.as_ref() != Some(&self.source);
        let fingerprint = self.source.fingerprint();
        if fingerprint != self.fingerprint {
            self.fingerprint = fingerprint;
            self.checked = model::check(&self.source);
        }
        let depth = self.path.len();
        self.pages = Pages::new(&self.source, &self.checked, &mut self.path);
        // The path was cut short, so another page is open, to which the selected indices do not belong.
        if self.path.len() != depth {
            self.selection.clear();
        }
    }
}

/// Turns a change of one page into a change of the source. A `module` of `None` means the top page.
fn on_page<T>(
    module: Option<usize>,
    change: impl FnOnce(&mut Net, &mut Selection) -> T,
) -> impl FnOnce(&mut Net, &mut Selection) -> T {
    move |source, selection| {
        let mut page = if module.is_some() { source.page(module) } else { std::mem::take(source) };
        let node_count = |page: &Net| page.places.len() + page.subnets.len();
        let count_before = node_count(&page);
        let result = change(&mut page, selection);
        let has_lost_places = node_count(&page) < count_before;
        sync_alias_domains(&mut page);
        source.set_page(module, page);
        // The final markings belong to the top page, and may name the places of any page.
        if has_lost_places {
            source.drop_unknown_final_places();
        }
        result
    }
}
