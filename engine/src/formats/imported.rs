//! A net that is being imported from another tool's file, with its drawing and its notices.

use std::collections::{HashMap, HashSet};

use super::drawing::Drawing;
use super::notices::GroupedNotices;
use super::translation::{ExpansionBudget, Translated};
use super::{FormatNotice, NoticeKind};
use crate::expr::Expr;
use crate::net::{Element, Net, Note, Point, Timing};

/// The maximum number of characters in a name. Every arc copies the names of its ends, so long names cost much memory.
const MAX_NAME: usize = 200;

/// Makes names unique by appending numbers.
#[derive(Default)]
pub(super) struct UniqueNames {
    taken: HashSet<String>,
    /// The last number that was appended to each name.
    numbers: HashMap<String, usize>,
}

impl UniqueNames {
    pub fn is_taken(&self, name: &str) -> bool {
        self.taken.contains(name)
    }

    pub fn reserve(&mut self, name: &str) {
        self.taken.insert(name.into());
    }

    pub fn unique(&mut self, wanted: &str) -> String {
        let wanted = truncate_name(wanted);
        let mut name = wanted.to_string();
        while !self.taken.insert(name.clone()) {
            let number = self.numbers.entry(wanted.into()).or_insert(1);
            *number += 1;
            name = format!("{wanted}_{number}");
        }
        name
    }
}

pub(super) fn truncate_name(name: &str) -> &str {
    name.char_indices().nth(MAX_NAME).map_or(name, |(end, _)| &name[..end])
}

/// Names an element in a notice, as in `place "Queue"`.
pub(super) fn describe_named(kind: &str, name: &str) -> String {
    format!("{kind} \"{}\"", truncate_name(name))
}

/// Names an arc in a notice.
pub(super) fn describe_arc(from: &str, to: &str) -> String {
    format!("arc \"{}\" → \"{}\"", truncate_name(from), truncate_name(to))
}

/// The discrete uniform distribution, as an empirical one that lists its values. `min` or `max` is `None` if the file
/// does not give an integer for it.
pub(super) fn discrete_uniform(min: Option<i64>, max: Option<i64>, budget: &ExpansionBudget) -> Translated<Timing> {
    const MAX_VALUES: i64 = 1_000;
    const BYTES_PER_VALUE: usize = 32;
    match min.zip(max) {
        Some((min, max)) if (0..MAX_VALUES).contains(&max.saturating_sub(min)) => {
            budget.charge(BYTES_PER_VALUE * (max - min) as usize)?;
            Ok(Timing::empirical(min..=max))
        }
        _ => Err(format!("is not one of at most {MAX_VALUES} fixed numbers")),
    }
}

/// The triangular distribution whose mode lies halfway between its ends.
pub(super) fn symmetric_triangular(min: &Expr, max: &Expr) -> Timing {
    Timing::triangular(min, (min.clone() + max.clone()) / Expr::number(2), max)
}

#[derive(Default)]
pub(super) struct ImportedNet {
    pub net: Net,
    pub drawing: Drawing,
    pub notices: Vec<FormatNotice>,
    pub grouped_notices: GroupedNotices,
    pub node_names: UniqueNames,
    /// The number of transitions for which the file gives no timing. If that is all of them, the net is untimed.
    pub untimed_transitions: usize,
}

impl ImportedNet {
    pub fn notify(&mut self, kind: NoticeKind, message: impl Into<String>) {
        self.notices.push(kind.notice(message));
    }

    /// Adds `element` to a notice that is shared by several elements. That notice is `opening`, followed by their list.
    pub fn notify_about(&mut self, kind: NoticeKind, opening: impl Into<String>, element: &str) {
        self.grouped_notices.add(kind, opening, element);
    }

    /// Adds a notice that a part of the element `owner` was left out.
    pub fn omit(&mut self, part: &str, owner: &str) {
        self.notify_about(NoticeKind::OmittedContent, format!("Left out {}, on", truncate_name(part)), owner);
    }

    pub fn omit_measure(&mut self, measure: &str, reason: &str) {
        self.notify(NoticeKind::OmittedMeasure, format!("Left out the {measure}, which {reason}."));
    }

    /// A name that no other node has, with a notice if it is not the wanted one.
    pub fn unique_node_name(&mut self, wanted: &str) -> String {
        let name = self.node_names.unique(wanted);
        if name != wanted {
            let opening = "Names that were repeated or too long were changed to";
            self.notify_about(NoticeKind::Renamed, opening, &format!("\"{name}\""));
        }
        name
    }

    /// Marks a field that cannot be translated, and returns its new text: the source behind a `?`, which stops the net
    /// from running. `owner` describes the element, and `reason` ends the sentence of the notice.
    pub fn mark_untranslated(&mut self, owner: &str, field: &str, source: &str, reason: &str) -> String {
        let message = format!("The {field} of {owner} {reason}. It is marked with \"?\" and must be rewritten.");
        self.notify(NoticeKind::UntranslatedField, message);
        format!("? {}", source.trim()).trim_end().into()
    }

    /// The text for a field: its translation if it has one, and otherwise its marked source.
    pub fn print_or_mark(&mut self, owner: &str, field: &str, source: &str, translated: &Translated<Expr>) -> String {
        match translated {
            Ok(expr) => expr.to_string(),
            Err(reason) => self.mark_untranslated(owner, field, source, reason),
        }
    }

    /// Marks a timing that cannot be translated. It becomes an exponential one, whose rate holds the marked source.
    pub fn mark_timing(&mut self, owner: &str, field: &str, source: &str, reason: &str) -> Timing {
        Timing::Exponential { rate: self.mark_untranslated(owner, field, source, reason) }
    }

    /// The timing of an immediate transition whose priority is not a constant. A priority cannot hold a text, so the
    /// `?` and the source of the priority go into the weight.
    pub fn mark_priority(&mut self, owner: &str, weight: &str, priority: &str) -> Timing {
        let source = format!("{weight}, with the priority {priority}");
        let weight = self.mark_untranslated(owner, "weight", &source, "goes with a priority that is no fixed number");
        Timing::Immediate { weight, priority: 1 }
    }

    pub fn add_note(&mut self, page: usize, text: &str, at: Option<Point>) {
        if !text.trim().is_empty() {
            self.drawing.add(page, Element::Note(self.net.annotations.len()), at);
            self.net.annotations.push(Note::new(text.trim(), Point::default()));
        }
    }

    /// Applies the drawing, appends the collected notices to `notices`, and returns the net.
    pub fn finish(mut self, notices: &mut Vec<FormatNotice>) -> Net {
        self.net.untimed = self.untimed_transitions > 0 && self.untimed_transitions == self.net.transitions.len();
        // A file with no timings may still have fluid.
        if !self.net.is_untimed() {
            self.net.add_timing();
        }
        self.drawing.apply(&mut self.net);
        notices.extend(self.notices.into_iter().chain(self.grouped_notices.into_notices()));
        self.net
    }
}
