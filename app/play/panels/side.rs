//! The side panel of the token game: the clock, what can happen next, and the trace.

use egui::{Align, Response, RichText, ScrollArea, Ui};
use lucide_icons::Icon;
use petrichor_engine::game::{Notice, Phase, TraceEntry, View};

use crate::play::{Player, TraceLoop};
use crate::render::numbers::{counted, grouped, short};
use crate::render::palette::Palette;
use crate::render::state_graph::LOOP_COLOR;
use crate::ui::commands::{Command, Commands, PlayCommand};
use crate::ui::panels::{MAX_ROWS, conflict_rule, scrolling};
use crate::ui::theme;
use crate::ui::widgets::{self, caption};

const ROW_HEIGHT: f32 = 24.0;

/// The most rows that the list of next events shows at once. Its height does not depend on the marking, so that the
/// trace under it does not jump at each step.
const NEXT_ROWS: usize = 6;

/// What a click on a row of the side panel asks for.
enum ListAction {
    /// Fires a transition with the binding of this id. With `None`, a menu asks for the binding if there are several.
    Fire(usize, Option<usize>),
    /// Takes the next step, which the levels of the reservoirs cause.
    Step,
    /// Goes to this position in the trace.
    Seek(usize),
}

/// A row in the list of enabled transitions or future events.
struct EventRow {
    transition: usize,
    /// The id of the binding, if the row stands for one.
    binding: Option<usize>,
    text: String,
    remark: String,
}

/// Formats a time for the clock and the lists.
fn format_time(time: f64) -> String {
    if time == 0.0 || (1e-2..1e9).contains(&time) { format!("{time:.3}") } else { format!("{time:.3e}") }
}

pub fn show_side_panel(ui: &mut Ui, player: &mut Player, description: &str, commands: &mut Commands) {
    let bottom = ui.available_rect_before_wrap().bottom();
    scrolling(ui, "game", |ui| {
        widgets::heading(ui, "Token game", |_| {});
        if !description.is_empty() {
            caption(ui, crate::render::numbers::shortened(description, 300));
            ui.add_space(theme::TIGHT);
        }
        let clocks = [(false, None, "Untimed"), (true, None, "Timed")];
        // A net with fluid is always played with time.
        let has_fluid = player.view().is_some_and(|view| view.model().has_fluid());
        let has_choice = !has_fluid && !commands.is_untimed;
        let mut changed = has_choice && widgets::segmented(ui, ui.available_width(), &mut player.is_timed, &clocks);
        changed |= (has_choice && player.is_timed || has_fluid) && conflict_rule(ui, &mut player.conflict);
        if changed {
            commands.requested.push(Command::Play(PlayCommand::Reset));
        }
        if player.view().is_some_and(|view| view.model().is_colored()) {
            ui.horizontal(|ui| {
                widgets::switch(ui, &mut player.shows_symbolic, "Symbolic view");
                ui.label("Symbolic view").on_hover_text(
                    "Groups the colors that the marking cannot tell apart, as the symbolic method does.",
                );
            });
        }
        ui.horizontal(|ui| {
            ui.spacing_mut().item_spacing.x = 6.0;
            if !has_fluid {
                widgets::switch(ui, &mut player.shows_graph, "State graph");
                // The window has no room for both under the net.
                player.equation_pane.is_shown &= !player.shows_graph;
                ui.label("State graph").on_hover_text("Draws the reachable markings, and lights up the present one.");
                ui.add_space(theme::TIGHT);
            }
            conflict_switch(ui, player);
        });

        super::equation::marking(ui, player, commands);
        let Some(view) = player.scene.shown() else { return };
        // The headings, the clock and the trace need the rest of the height.
        let available_height = bottom - ui.cursor().top() - if view.time.is_some() { 290.0 } else { 240.0 };
        let max_rows = ((available_height / ROW_HEIGHT) as usize).clamp(NEXT_ROWS / 2, NEXT_ROWS);
        let mut action = next_events(ui, view, player.scene.time(), max_rows);
        widgets::section(ui, "Trace", |ui| commands.icon(ui, Command::Play(PlayCommand::ExportTrace)));
        action =
            trace(ui, view, player.trace_loop(), (bottom - ui.cursor().top() - 16.0).max(3.0 * ROW_HEIGHT)).or(action);
        match action {
            Some(ListAction::Fire(transition, None)) => player.fire_or_choose_binding(transition),
            Some(ListAction::Fire(transition, binding)) => player.fire(transition, binding),
            Some(ListAction::Step) => player.step(),
            Some(ListAction::Seek(position)) => player.seek(position),
            None => {}
        }
    });
}

pub(super) fn conflict_switch(ui: &mut Ui, player: &mut Player) {
    let name = Command::Play(PlayCommand::PauseAtConflicts).label();
    widgets::switch(ui, &mut player.pauses_at_conflicts, name);
    ui.label(name).on_hover_text("Waits for your choice where firing one transition would disable another.");
}

fn list(ui: &mut Ui, id: &str, height: f32, rows: impl FnOnce(&mut Ui)) {
    let area = ScrollArea::vertical().id_salt(id).max_height(height).min_scrolled_height(height).auto_shrink(false);
    area.animated(false).show(ui, |ui| {
        (ui.spacing_mut().item_spacing.y, ui.spacing_mut().interact_size.y) = (0.0, ROW_HEIGHT);
        rows(ui);
    });
}

/// The name of a transition, and then its binding if it has one.
fn with_binding(name: &str, binding: &str) -> String {
    if binding.is_empty() { name.into() } else { format!("{name}  ·  {binding}") }
}

/// Describes a step of the trace in a few words.
pub(super) fn describe(view: &View, entry: &TraceEntry) -> String {
    let reservoir = entry.reservoir.and_then(|(index, _)| view.model().reservoirs().nth(index));
    let name = entry.transition.map(|index| view.name(index)).or(reservoir).unwrap_or("Fluid");
    let verb = match entry.phase {
        Phase::Start => " starts",
        Phase::Finish => " ends",
        Phase::Empty => " runs empty",
        Phase::Full => " is full",
        Phase::Threshold => &format!(" reaches {}", short(entry.reservoir.map_or(0.0, |(_, level)| level), 5)),
        Phase::Flow => " flows",
        _ => "",
    };
    with_binding(&format!("{name}{verb}"), &entry.binding)
}

/// Shows a row of a list. A long text is its tooltip too, since a name with a binding is often cut off.
fn list_row(ui: &mut Ui, text: &str, remark: &str, selected: bool) -> Response {
    let row = widgets::row(ui, None, text, remark, selected);
    if text.chars().count() > 28 { row.on_hover_text(widgets::subscripted(ui, text)) } else { row }
}

/// Lists the enabled transitions or, in a timed game, the clock and the future events. The list is at most `max_rows`
/// high.
fn next_events(ui: &mut Ui, view: &View, time: Option<f64>, max_rows: usize) -> Option<ListAction> {
    let enabled = |transition: usize, remark: &str| {
        let name = view.name(transition);
        let (text, remark) = match view.bindings(transition).map(|bindings| (bindings.count, &bindings.listed[..])) {
            Some((count @ 2.., _)) => (name.into(), counted(count as u64, "binding")),
            Some((_, [only])) => (with_binding(name, &only.values.text), remark.into()),
            _ => (name.into(), remark.into()),
        };
        EventRow { transition, binding: None, text, remark }
    };
    let mut rows = Vec::new();
    if let Some(time) = time {
        widgets::section(ui, "Clock", |ui| _ = ui.label(RichText::new(format_time(time)).font(theme::strong(20.0))));
        // A `Notice` is an entry of the future event list. `view.due` is one more event, which a level will cause.
        widgets::section(ui, "Future events", |ui| {
            _ = ui.weak(grouped((view.notice_count + usize::from(view.due.is_some())) as u64) + " scheduled")
        });
        rows.extend(
            view.enabled.iter().filter(|_| view.is_vanishing()).map(|&index| enabled(index, "first, in no time")),
        );
        rows.extend(view.notices.iter().map(|Notice { time, transition, binding, .. }| {
            let listed = view
                .bindings(*transition)
                .and_then(|bindings| bindings.listed.iter().find(|listed| listed.values.text == *binding));
            EventRow {
                transition: *transition,
                binding: listed.map(|listed| listed.id),
                text: with_binding(view.name(*transition), binding),
                remark: format!("at {}", format_time(*time)),
            }
        }));
    } else {
        widgets::section(ui, "Enabled", |ui| _ = ui.weak(grouped(view.enabled.len() as u64)));
        rows.extend(view.enabled.iter().take(MAX_ROWS).map(|&index| enabled(index, "")));
    }

    let mut action = None;
    let row_count = if view.time.is_some() { max_rows } else { max_rows.min(view.model().transitions().len()) };
    // Half a row shows that the list goes on.
    let is_cut = view.time.is_some() || view.model().transitions().len() > row_count;
    list(ui, "next", ROW_HEIGHT * (row_count.max(1) as f32 + if is_cut { 0.5 } else { 0.0 }), |ui| {
        ui.visuals_mut().disabled_alpha = 0.8;
        if let Some(due) = &view.due {
            let remark = format!("at {}", format_time(due.time.unwrap_or(0.0)));
            action = list_row(ui, &describe(view, due), &remark, false).clicked().then_some(ListAction::Step);
        }
        for EventRow { transition, binding, text, remark } in rows.iter().take(MAX_ROWS) {
            if ui.add_enabled(view.is_enabled(*transition), |ui: &mut Ui| list_row(ui, text, remark, false)).clicked() {
                action = Some(ListAction::Fire(*transition, *binding));
            }
        }
        if rows.is_empty() && view.due.is_none() {
            caption(ui, "Nothing can fire.");
        }
    });
    action
}

/// Lists the recorded steps around the current position, and scrolls to the current step whenever the position changes.
/// The steps of a witness's loop have a bar beside them, and each round has a heading.
fn trace(ui: &mut Ui, view: &View, trace_loop: Option<TraceLoop>, height: f32) -> Option<ListAction> {
    let followed = ui.make_persistent_id("followed position");
    let moved = ui.data(|data| data.get_temp(followed)) != Some(view.position);
    ui.data_mut(|data| data.insert_temp(followed, view.position));

    let start =
        view.trace.first().is_none_or(|entry| entry.step == 1).then(|| (0, "Initial marking".to_string(), None));
    let numbered = |entry: &TraceEntry| format!("{}.  {}", grouped(entry.step as u64), describe(view, entry));
    let steps = view.trace.iter().map(|entry| (entry.step, numbered(entry), entry.time));
    let mut action = None;
    list(ui, "trace", height, |ui| {
        for (step, text, time) in start.into_iter().chain(steps) {
            let top = ui.cursor().top();
            if let Some(round) = trace_loop.and_then(|trace_loop| trace_loop.round_begun_by(step)) {
                round_heading(ui, round);
            }
            let row = list_row(ui, &text, &time.map(format_time).unwrap_or_default(), step == view.position);
            if trace_loop.is_some_and(|trace_loop| trace_loop.has_step(step)) {
                ui.painter().vline(
                    row.rect.left() + 1.0,
                    top..=row.rect.bottom(),
                    (2.0, LOOP_COLOR.in_palette(Palette::of(ui))),
                );
            }
            if row.clicked() {
                action = Some(ListAction::Seek(step));
            } else if moved && step == view.position {
                row.scroll_to_me(Some(Align::Center));
            }
        }
    });
    action
}

fn round_heading(ui: &mut Ui, round: usize) {
    ui.horizontal(|ui| {
        ui.spacing_mut().item_spacing.x = theme::TIGHT;
        ui.add_space(theme::GAP);
        widgets::icon(ui, Icon::Repeat, 13.0, LOOP_COLOR.in_palette(Palette::of(ui)));
        ui.label(RichText::new(format!("Loop, round {}", grouped(round as u64))).font(theme::strong(theme::SMALL)));
    });
}
