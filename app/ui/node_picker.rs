//! Lets a click on a node type the node's name into the text field that has the focus.
//!
//! The click becomes typed text before egui sees it. So the field keeps the focus, and no tool or mode reacts to it.

use std::ops::Range;

use egui::{Context, CursorIcon, Event, Id, Order, PointerButton, Pos2, RawInput, Rect, TextEdit, Ui};
use petrichor_engine::expr::quote;
use petrichor_engine::net::{Element, Net, TimingKind};

use super::camera::Camera;
use crate::render::figure::NetFigure;
use crate::render::numbers::shortened;

/// A node is hit this many screen points outside its outline too, since a bar is thin.
const HIT_MARGIN: f32 = 4.0;

/// How a field writes the nodes that it mentions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum NodeSyntax {
    /// `#P` and `active(T)`.
    Expression,
    /// Like [`Self::Expression`], but a transition that has no delay is left to [`take_counted_transition`].
    Measure,
    /// `#P` and `enabled(T)`, in a formula of temporal logic.
    Formula,
    /// A sum of places, as in `Idle + Busy`.
    Marking,
}

#[derive(Clone, Copy, PartialEq)]
enum NodeKind {
    /// A place or a reservoir.
    Holder,
    Timed,
    Immediate,
    /// A transition of a net that has no time.
    Untimed,
}

struct Target {
    /// Where a click hits the node, on the screen.
    area: Rect,
    name: String,
    kind: NodeKind,
}

/// What a click on a node does.
#[derive(Debug, PartialEq)]
enum Pick {
    Type(String),
    /// The measure is to count the firings of the transition with this name.
    Count(String),
    /// The field cannot mention the node, for this reason.
    Refuse(&'static str),
}

/// The focused field, with its text on either side of the cursor or the selection.
struct FocusedField {
    id: Id,
    syntax: NodeSyntax,
    before: String,
    after: String,
}

impl FocusedField {
    fn pick(&self, name: &str, kind: NodeKind) -> Pick {
        let quoted = quote(name);
        let call = |function: &str| match self.before.trim_end().strip_suffix('(') {
            Some(before) if before.ends_with(function) && self.after.trim_start().starts_with(')') => {
                quoted.to_string()
            }
            Some(before) if before.ends_with(function) => format!("{quoted})"),
            _ => format!("{function}({quoted})"),
        };
        let is_in_name = |letter: char| letter.is_alphanumeric() || "_`})".contains(letter);
        let mention = match (self.syntax, kind) {
            (NodeSyntax::Marking, NodeKind::Holder) => {
                // A number before the place is its count.
                let last_term = self.before.rsplit('+').next().unwrap_or_default().trim();
                let is_complete = !last_term.is_empty() && last_term.parse::<u64>().is_err();
                let gap = if self.before.ends_with(' ') { "" } else { " " };
                if is_complete { format!("{gap}+ {quoted}") } else { quoted.to_string() }
            }
            (NodeSyntax::Marking, _) => return Pick::Refuse("A marking names only places."),
            (_, NodeKind::Holder) if self.before.ends_with('#') => quoted.to_string(),
            (_, NodeKind::Holder) => format!("#{quoted}"),
            (NodeSyntax::Formula, _) => call("enabled"),
            (NodeSyntax::Measure, NodeKind::Immediate | NodeKind::Untimed) => return Pick::Count(name.into()),
            (_, NodeKind::Immediate) => return Pick::Refuse("An immediate transition is never active."),
            _ => call("active"),
        };
        let needs_gap_before = self.before.ends_with(is_in_name) && !mention.starts_with(' ');
        let needs_gap_after = self.after.starts_with(|letter: char| letter.is_alphanumeric() || "_`#".contains(letter));
        let gap = |is_needed| if is_needed { " " } else { "" };
        Pick::Type([gap(needs_gap_before), &mention, gap(needs_gap_after)].concat())
    }
}

/// The field and the nodes are those that were drawn since the input was last read.
#[derive(Default)]
struct NodePicker {
    field: Option<FocusedField>,
    targets: Vec<Target>,
    /// Whether the button is down after a press on a node, so that its release must be dropped too.
    is_pressed: bool,
    /// The field whose measure is to count a transition, and the name of that transition.
    counted: Option<(Id, String)>,
}

impl NodePicker {
    fn pick_at(&self, at: Pos2) -> Option<Pick> {
        let target = self.targets.iter().rfind(|target| target.area.contains(at))?;
        Some(self.field.as_ref()?.pick(&target.name, target.kind))
    }
}

/// Makes clicks on nodes type into the field `id`, which has the focus and shows `text`. Call this in each frame.
pub fn offer_field(ctx: &Context, id: Id, syntax: NodeSyntax, text: &str) {
    let selection = TextEdit::load_state(ctx, id).and_then(|state| state.cursor.char_range());
    let Range { start, end } = selection.map_or(usize::MAX..usize::MAX, |range| {
        let [start, end] = range.sorted_cursors().map(|cursor| usize::from(cursor.index));
        start..end
    });
    let before = text.chars().take(start).collect();
    let after = text.chars().skip(end).collect();
    ctx.plugin_or_default::<NodePicker>().lock().field = Some(FocusedField { id, syntax, before, after });
}

/// Makes the visible nodes of a figure the targets of clicks, if a text field has the focus. `net` is the net whose
/// elements the figure shows, so a node of a flat net is typed with the path of its subnet.
pub fn offer_nodes(ctx: &Context, camera: &Camera, net: &Net, figure: &NetFigure) {
    if !ctx.text_edit_focused() {
        return;
    }
    let is_untimed = net.is_untimed();
    let targets = figure.nodes.iter().filter_map(|node| {
        let area = (camera.transform * node.outline.rect).expand(HIT_MARGIN).intersect(camera.viewport);
        let (name, kind) = match node.element {
            _ if !area.is_positive() => return None,
            Element::Place(index) => {
                let place = net.places.get(index)?;
                (place.alias.as_ref().unwrap_or(&place.name), NodeKind::Holder)
            }
            Element::Reservoir(index) => (&net.reservoirs.get(index)?.name, NodeKind::Holder),
            Element::Transition(index) => {
                let transition = net.transitions.get(index)?;
                let kind = match transition.timing.kind() {
                    _ if is_untimed => NodeKind::Untimed,
                    TimingKind::Immediate => NodeKind::Immediate,
                    _ => NodeKind::Timed,
                };
                (&transition.name, kind)
            }
            _ => return None,
        };
        Some(Target { area, name: name.clone(), kind })
    });
    ctx.plugin_or_default::<NodePicker>().lock().targets = targets.collect();
}

/// The name of the transition that was clicked while the field `id` had the focus, if [`NodeSyntax::Measure`] has no
/// text for it.
pub fn take_counted_transition(ctx: &Context, id: Id) -> Option<String> {
    let counted = ctx.plugin_or_default::<NodePicker>().lock().counted.take_if(|(field, _)| *field == id);
    counted.map(|(_, name)| name)
}

/// The hint for the status bar while a field takes clicks on nodes. This also sets the mouse cursor over a node, so call
/// it after the field and the canvas are drawn.
pub fn hint(ui: &Ui) -> Option<String> {
    let pointer = ui.ctx().pointer_hover_pos().filter(|&at| is_uncovered(ui.ctx(), at));
    let plugin = ui.ctx().plugin_or_default::<NodePicker>();
    let (hint, cursor) = {
        let picker = plugin.lock();
        picker.field.as_ref().filter(|_| !picker.targets.is_empty())?;
        match pointer.and_then(|at| picker.pick_at(at)) {
            None => return Some("Click a node to type its name here.".into()),
            Some(Pick::Type(text)) => {
                (format!("Click to type {}", shortened(text.trim(), 80)), CursorIcon::PointingHand)
            }
            Some(Pick::Count(name)) => {
                (format!("Click to count the firings of {}.", shortened(&name, 80)), CursorIcon::PointingHand)
            }
            Some(Pick::Refuse(reason)) => (reason.into(), CursorIcon::NotAllowed),
        }
    };
    ui.ctx().set_cursor_icon(cursor);
    Some(hint)
}

/// Whether no menu, dialog or floating panel lies over a point.
fn is_uncovered(ctx: &Context, at: Pos2) -> bool {
    ctx.layer_id_at(at).is_none_or(|layer| layer.order == Order::Background)
}

impl egui::Plugin for NodePicker {
    fn debug_name(&self) -> &'static str {
        "node picker"
    }

    fn input_hook(&mut self, ctx: &Context, input: &mut RawInput) {
        input.events.retain_mut(|event| {
            let Event::PointerButton { pos, button: PointerButton::Primary, pressed, .. } = *event else { return true };
            if !pressed {
                return !std::mem::take(&mut self.is_pressed);
            }
            let pick = self.pick_at(pos).filter(|_| is_uncovered(ctx, pos));
            self.is_pressed = pick.is_some();
            match pick {
                None => return true,
                Some(Pick::Type(text)) => {
                    *event = Event::Text(text);
                    return true;
                }
                Some(Pick::Count(name)) => self.counted = self.field.as_ref().map(|field| (field.id, name)),
                Some(Pick::Refuse(_)) => {}
            }
            false
        });
        self.field = None;
        self.targets.clear();
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_typed_text_fits_what_is_around_the_cursor() {
        use NodeKind::{Holder, Immediate, Timed};
        use NodeSyntax::{Expression, Formula, Marking};
        for (syntax, kind, text, expected) in [
            (Expression, Holder, "|", "#`a b`"),
            (Expression, Holder, "2 * #| > 1", "2 * #`a b` > 1"),
            (Expression, Holder, "x and|or", "x and #`a b` or"),
            (Expression, Timed, "1 + |", "1 + active(`a b`)"),
            (Expression, Timed, "active(|", "active(`a b`)"),
            (Formula, Immediate, "AG EF|", "AG EF enabled(`a b`)"),
            (Formula, Timed, "enabled(|)", "enabled(`a b`)"),
            (Marking, Holder, "|", "`a b`"),
            (Marking, Holder, "P1|", "P1 + `a b`"),
            (Marking, Holder, "P1 + 2|", "P1 + 2 `a b`"),
        ] {
            let (before, after) = text.split_once('|').unwrap();
            let field = FocusedField { id: Id::NULL, syntax, before: before.into(), after: after.into() };
            let Pick::Type(typed) = field.pick("a b", kind) else { panic!("nothing is typed in {text}") };
            assert_eq!([before, &typed, after].concat(), expected);
        }
    }
}
