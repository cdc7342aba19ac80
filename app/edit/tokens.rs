//! Changing the tokens of places with the keys and the wheel.

use egui::Id;
use petrichor_engine::net::{Element, Place};

use super::Editor;

/// Digits that are typed within this time of each other make one number.
const DIGIT_SECONDS: f64 = 1.0;

impl Editor {
    /// The places whose tokens a key changes: the selected places, or else the place under the pointer.
    pub fn target_places(&mut self) -> Vec<usize> {
        let index = |element: &Element| if let Element::Place(index) = *element { Some(index) } else { None };
        let selected: Vec<_> = self.view.document.selection.iter().filter_map(index).collect();
        if selected.is_empty() { Vec::from_iter(self.place_under_pointer()) } else { selected }
    }

    pub(super) fn place_under_pointer(&mut self) -> Option<usize> {
        let pointer = self.pointer?;
        let node = self.view.editing_figure().node_near(pointer, 0.0)?.element;
        if let Element::Place(index) = node { Some(index) } else { None }
    }

    /// Adds `count` tokens to each place. A negative count removes tokens, down to 0.
    pub fn add_tokens(&mut self, places: &[usize], count: i64, gesture: Option<Id>) {
        self.change_token_counts(places, gesture, |tokens| tokens.saturating_add_signed(count));
    }

    /// Changes the number of tokens in each place. A place whose tokens are colored or given by an expression is left
    /// as it is, and the user is told why. Changes with the same `gesture` are one undo step.
    fn change_token_counts(&mut self, places: &[usize], gesture: Option<Id>, change: impl Fn(u64) -> u64) {
        let mut refusal = None;
        // An alias or a port has no tokens of its own. Its original is changed instead, if that is drawn on this page.
        let mut originals = std::collections::BTreeSet::new();
        for &place in places {
            let Some(original) = self.view.document.original_of(Element::Place(place)) else {
                originals.insert(place);
                continue;
            };
            if let Some(Element::Place(drawn)) =
                self.view.document.open_page().and_then(|page| page.flat.drawn(page.subnet, original))
            {
                originals.insert(drawn);
            } else {
                let original = self.view.document.net().describe(original);
                refusal = Some(format!("This stands for {original}. Change its tokens there."));
            }
        }

        self.view.refusal = self.view.document.edit(gesture, |net, _| {
            for index in originals {
                let Place { name, tokens, domain, .. } = &mut net.places[index];
                if !domain.is_empty() {
                    refusal = Some(format!("The tokens of {name} are colored. Change them in the inspector."));
                } else if let Ok(count) = tokens.trim().parse() {
                    *tokens = change(count).to_string();
                } else {
                    refusal = Some(format!("The tokens of {name} are \"{tokens}\". Change that in the inspector."));
                }
            }
            refusal
        });
    }

    /// Sets the tokens from a typed digit. Digits typed in quick succession make one number.
    pub fn type_tokens(&mut self, digit: u8, now: f64) {
        let places = self.target_places();
        let gesture = Some(Id::unique(("typed tokens", &places)));
        let continued = now - std::mem::replace(&mut self.digit_typed_at, now) < DIGIT_SECONDS
            && self.view.document.gesture() == gesture;
        if !continued {
            self.finish_interaction();
        }
        // A number that has outgrown `u32` starts over with this digit, so that it cannot overflow.
        self.change_token_counts(&places, gesture, |tokens| {
            let earlier_digits = if continued && u32::try_from(tokens).is_ok() { tokens } else { 0 };
            10 * earlier_digits + u64::from(digit)
        });
    }
}
