//! The open net, its selection and its history. Every change goes through [`Document::edit`].

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use egui::Id;
use petrichor_engine::model::{self, Checked};
use petrichor_engine::net::{Element, Net};

pub type Selection = BTreeSet<Element>;

/// History is whole copies of the net, which cannot get out of step with it. The oldest go when all
/// together have more elements than this, but some are always kept.
const HISTORY_ELEMENTS: usize = 2_000_000;
const MIN_HISTORY_STEPS: usize = 20;

struct Version {
    net: Arc<Net>,
    selection: Selection,
}

pub struct Document {
    net: Arc<Net>,
    pub selection: Selection,
    undo: VecDeque<Version>,
    redo: Vec<Version>,
    /// The gesture under way, and the version before it.
    gesture: Option<(Id, Version)>,
    /// The net as it is on disk. `None` for recovered work.
    saved: Option<Arc<Net>>,

    revision: u64,
    modified: bool,
    fingerprint: u64,
    checked: Checked,
}

impl Document {
    pub fn new(net: Net) -> Self {
        let net = Arc::new(net);
        Self {
            selection: Selection::new(),
            undo: VecDeque::new(),
            redo: Vec::new(),
            gesture: None,
            saved: Some(net.clone()),
            revision: 0,
            modified: false,
            fingerprint: net.fingerprint(),
            checked: model::check(&net),
            net,
        }
    }

    pub fn net(&self) -> &Arc<Net> {
        &self.net
    }

    pub fn checked(&self) -> &Checked {
        &self.checked
    }

    /// Changes whenever the net does.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// Changes whenever the net's behavior does.
    pub fn fingerprint(&self) -> u64 {
        self.fingerprint
    }

    pub fn is_modified(&self) -> bool {
        self.modified
    }

    pub fn mark_saved(&mut self) {
        (self.saved, self.modified) = (Some(self.net.clone()), false);
    }

    pub fn mark_unsaved(&mut self) {
        (self.saved, self.modified) = (None, true);
    }

    /// The selected element, if there is exactly one.
    pub fn sole_selection(&self) -> Option<Element> {
        self.selection.first().copied().filter(|_| self.selection.len() == 1)
    }

    pub fn select(&mut self, element: Element) {
        self.selection = Selection::from([element]);
    }

    /// Changes the net. Consecutive changes of one `gesture` are one step of the history, and a change
    /// with none is a step by itself. Changes that add up to nothing leave no step.
    pub fn edit<T>(&mut self, gesture: Option<Id>, change: impl FnOnce(&mut Net, &mut Selection) -> T) -> T {
        if gesture.is_none() || gesture != self.gesture() {
            self.end_gesture();
            self.gesture = Some((gesture.unwrap_or(Id::NULL), self.version()));
        }
        let result = change(Arc::make_mut(&mut self.net), &mut self.selection);
        self.note_change();
        if gesture.is_none() {
            self.end_gesture();
        }
        result
    }

    /// Like [`Self::edit`], but the change replaces those that the gesture has made so far.
    pub fn revise<T>(&mut self, gesture: Id, change: impl FnOnce(&mut Net, &mut Selection) -> T) -> T {
        if let Some((_, before)) = self.gesture.as_ref().filter(|open| open.0 == gesture) {
            self.net = before.net.clone();
        }
        self.edit(Some(gesture), change)
    }

    pub fn gesture(&self) -> Option<Id> {
        self.gesture.as_ref().map(|open| open.0)
    }

    pub fn end_gesture(&mut self) {
        let Some((_, before)) = self.gesture.take().filter(|open| open.1.net != self.net) else { return };
        self.undo.push_back(before);
        self.redo.clear();
        let size = 10 + self.net.places.len() + self.net.transitions.len() + self.net.arcs.len();
        let excess = self.undo.len().saturating_sub((HISTORY_ELEMENTS / size).max(MIN_HISTORY_STEPS));
        self.undo.drain(..excess);
    }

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
        if let Some(version) = self.undo.pop_back() {
            self.redo.push(self.version());
            self.restore(version);
        }
    }

    pub fn redo(&mut self) {
        self.end_gesture();
        if let Some(version) = self.redo.pop() {
            self.undo.push_back(self.version());
            self.restore(version);
        }
    }

    fn version(&self) -> Version {
        Version { net: self.net.clone(), selection: self.selection.clone() }
    }

    fn restore(&mut self, version: Version) {
        (self.net, self.selection) = (version.net, version.selection);
        self.note_change();
    }

    fn note_change(&mut self) {
        self.revision += 1;
        self.modified = self.saved.as_ref() != Some(&self.net);
        let fingerprint = self.net.fingerprint();
        if fingerprint != self.fingerprint {
            (self.fingerprint, self.checked) = (fingerprint, model::check(&self.net));
        }
    }
}
