//! The canvas during the token game.

use egui::text::LayoutJob;
use egui::{Align2, CursorIcon, Frame, Label, Rect, RichText, TextFormat, Ui};
use lucide_icons::Icon;
use petrichor_engine::game::View;
use petrichor_engine::net::{ArcKind, Element, Net, Timing};

use crate::document::view::DocumentView;
use crate::play::{Player, TraceLoop};
use crate::render::numbers::{counted, grouped, short, shortened};
use crate::render::palette::Palette;
use crate::render::report_text::sentence;
use crate::ui::canvas::Canvas;
use crate::ui::commands::{Command, Commands, PlayCommand, TeachCommand};
use crate::ui::widgets::{self, Tone};
use crate::ui::{overlays, theme, token_list};

/// Draws the game and handles the pointer. Returns the hint for the status bar. `is_solved` is whether the document has
/// an exercise that has been solved.
pub fn show_canvas(
    ui: &mut Ui,
    document_view: &mut DocumentView,
    player: &mut Player,
    is_solved: bool,
    commands: &mut Commands,
) -> String {
    replay_caption(ui, player);
    // The game needs no space in the figure for the results of a simulation.
    let figure = document_view.figure(false);
    let is_tight = document_view.camera.is_presenting() || ui.available_width() < 600.0;
    let sides = if is_tight { egui::Margin::symmetric(24, 4) } else { egui::Margin::symmetric(76, 20) };
    // The top margin leaves space to announce a deadlock.
    let canvas = Canvas::new(ui, &mut document_view.camera, &figure, egui::Margin { top: 60, ..sides });
    let palette = canvas.palette;
    let document = &document_view.document;
    let hit_radius = 8.0 / document_view.camera.zoom();
    let hovered = canvas.pointer.and_then(|pointer| figure.node_near(pointer, hit_radius)).map(|node| node.element);

    let appearance = player.appearance(document.net(), document.checked(), palette);
    match player.demonstrated_elements() {
        [] => canvas.paint_net(ui, &document_view.camera, document.net(), &figure, appearance),
        _ => canvas.paint_lit_net(ui, &document_view.camera, document.net(), &figure, appearance),
    }
    canvas.paint(&document_view.camera, player.scene.moving_shapes(&figure, document.net(), palette));

    announce(ui, canvas.response.rect, player, is_solved, commands);

    if let Some(transition) = player.binding_menu {
        // The transition may be on another page than the open one. The menu then opens at the node that stands for it.
        let node = figure.node(figure.visible_node(Element::Transition(transition)));
        let symbol = node.map(|node| document_view.camera.transform * node.outline.rect);
        let symbol = symbol.unwrap_or(Rect::from_pos(canvas.response.rect.center()));
        super::bindings::menu(ui, player, document.net(), transition, symbol);
        return "Choose the values with which the transition fires. Escape cancels.".into();
    }

    if let Some(Element::Place(place)) = hovered
        && let Some(content) = player.scene.content(document.checked(), place)
    {
        token_list::tooltip(&canvas, document.net(), place, content);
    }
    let pointed = hovered.or_else(|| Some(figure.hit(canvas.pointer?, hit_radius)?.element()));
    if let Some(hint) = pointed.and_then(|element| fluid_hint(player, document.net(), element)) {
        if let (Some(Element::Reservoir(reservoir)), true) = (pointed, canvas.response.clicked()) {
            player.toggle_plotted(reservoir);
        }
        return hint;
    }

    let (Some(Element::Transition(index)), Some(view)) = (hovered, player.scene.shown()) else {
        return match player.view() {
            None => "Mend the problems to play the net.",
            Some(view) if !view.can_step() => "Point at a transition to see why it cannot fire, or step back.",
            Some(_) if !player.conflicting().is_empty() => {
                "Click a transition or type its number, or press → to go on."
            }
            Some(_) if player.is_playing() => "Press Space to pause.",
            Some(view) if view.enabled.is_empty() => "Press Space to let the fluid flow, or → to go to the next event.",
            Some(_) => "Click a glowing transition to fire it, or press Space to let the net play.",
        }
        .into();
    };
    let name = &document.net().transitions[index].name;
    if !view.is_enabled(index) {
        explain_disabled(&canvas, view, name, index);
        let is_continuous = document.net().transitions[index].timing == Timing::Continuous;
        return if is_continuous {
            format!("{name} is not enabled, so its pipes stand still.")
        } else {
            format!("{name} cannot fire now.")
        };
    }

    ui.ctx().set_cursor_icon(CursorIcon::PointingHand);
    let ahead = if view.time.is_some() && !view.is_vanishing() { " now, ahead of its clock" } else { "" };
    let hint = match view.bindings(index).map(|bindings| (bindings.count, &bindings.listed[..])) {
        Some((count @ 2.., _)) => format!("Click to choose among the {} of {name}.", counted(count as u64, "binding")),
        Some((_, [only])) if !only.values.text.is_empty() => {
            format!("Click to fire {name} with {}{ahead}.", only.values.text)
        }
        _ => format!("Click to fire {name}{ahead}."),
    };
    if canvas.response.clicked() {
        player.fire_or_choose_binding(index);
        ui.ctx().request_repaint();
    }
    hint
}

/// Says what a replayed run shows, in a line above the canvas.
fn replay_caption(ui: &mut Ui, player: &Player) {
    let Some(shown) = player.demonstration() else { return };
    let explanation = if player.has_left_witness() { "The game has left that run." } else { &shown.explanation };
    let palette = Palette::of(ui);
    let title = format!("{}.", shortened(&shown.title, 120));
    let mut text = LayoutJob::default();
    text.append(&title, 0.0, TextFormat::simple(theme::strong(theme::BODY), palette.ink));
    let explanation = format!(" {}", shortened(explanation, 600));
    text.append(&explanation, 0.0, TextFormat::simple(theme::regular(theme::BODY), palette.ink));
    let frame = Frame::new().fill(palette.accent_tint).inner_margin(egui::Margin::symmetric(16, 6));
    let gap = std::mem::take(&mut ui.spacing_mut().item_spacing.y);
    frame.show(ui, |ui| {
        ui.set_width(ui.available_width());
        ui.add(Label::new(widgets::subscripted(ui, text)).truncate());
    });
    ui.spacing_mut().item_spacing.y = gap;
}

/// Shows notices at the top of the canvas: why the game has ended, the conflict at which it waits, that the exercise
/// is solved, or that a replayed run has a loop.
fn announce(ui: &Ui, canvas: Rect, player: &Player, is_solved: bool, commands: &mut Commands) {
    let notice = |tone, text: &str, action| overlays::notice(ui, canvas, Align2::CENTER_TOP, tone, text, action);
    let ending = match (player.scene.fault(), player.view()) {
        _ if let Some(failure) = player.failure() => Some((Tone::Error, sentence(failure))),
        (Some(fault), _) => Some((Tone::Error, sentence(&fault.to_string()))),
        (_, Some(view))
            if view.is_final() && !is_solved && !player.is_animating() && player.conflicting().is_empty() =>
        {
            let steps = counted(view.position as u64, "step");
            Some((Tone::Info, format!("Completed: the final marking is reached after {steps}.")))
        }
        (_, Some(view)) if view.is_deadlock() && !is_solved && !player.is_animating() => {
            let steps = counted(view.position as u64, "step");
            let text = match view.model().has_fluid() {
                true => format!("At rest after {steps}: nothing can fire, and no level moves."),
                false => format!("Deadlock: nothing can fire after {steps}."),
            };
            Some((Tone::Warning, text))
        }
        _ => None,
    };
    if ending.is_some_and(|(tone, text)| notice(tone, &text, Some((Icon::RotateCcw, "Start over")))) {
        commands.requested.push(Command::Play(PlayCommand::Reset));
    }

    if let Some(text) = player.view().and_then(|view| conflict_text(player, view)) {
        notice(Tone::Info, &text, None);
    } else if is_solved && player.scene.fault().is_none() {
        let next_lesson = Command::Teach(TeachCommand::NextLesson);
        let action = commands.enabled.contains(&next_lesson).then_some((Icon::ArrowRight, "Go on"));
        if notice(Tone::Info, "You have solved the task.", action) {
            commands.requested.push(next_lesson);
        }
    } else if let Some(text) = loop_text(player) {
        let repeat = Command::Play(PlayCommand::RepeatLoop);
        let action =
            (!player.is_playing() && commands.enabled.contains(&repeat)).then_some((Icon::Repeat, "Go round again"));
        if notice(Tone::Info, &text, action) {
            commands.requested.push(repeat);
        }
    }
}

/// The text that says where the game is in a witness with a loop, while it follows one.
fn loop_text(player: &Player) -> Option<String> {
    let TraceLoop { start, length, end } = player.trace_loop()?;
    let position = player.view().filter(|view| view.position <= end && view.can_step())?.position;
    let length = counted(length as u64, "step");
    Some(match position < start {
        true => format!("After step {}, this run enters a loop of {length}.", grouped(start as u64)),
        false => format!("In a loop of {length}, which can go on forever."),
    })
}

/// The text that describes the conflict at which the game waits, if any.
fn conflict_text(player: &Player, view: &View) -> Option<String> {
    /// A conflict of more transitions than this is described by their number, without their names.
    const NAMED: usize = 4;
    let name = |transition: usize| shortened(view.name(transition), 30);
    Some(match (player.marked(), player.conflicting()) {
        (_, []) => return None,
        (Some(marked), _) => format!("Conflict: the next step fires {}.", name(marked)),
        (None, &[only]) => format!("Conflict: with which binding shall {} fire?", name(only)),
        (None, conflicting) if conflicting.len() > NAMED => {
            format!("Conflict: which of {} shall fire?", conflicting.len())
        }
        (None, conflicting) => {
            let choices: Vec<_> =
                conflicting.iter().zip(1..).map(|(&transition, n)| format!("{n} for {}", name(transition))).collect();
            let (last, others) = choices.split_last()?;
            format!("Conflict: press {}, or {last}.", others.join(", "))
        }
    })
}

/// The hint for a reservoir (its level), a flow arc (its rate) or an enabled continuous transition.
fn fluid_hint(player: &Player, net: &Net, element: Element) -> Option<String> {
    let name = net.name_of(element).unwrap_or_default();
    Some(match element {
        Element::Reservoir(index) => {
            let plotted = player.plotted();
            let advice = match plotted.contains(&index) {
                true if plotted.len() == 1 => "",
                true => " Click to take it off the plot.",
                false => " Click to plot it.",
            };
            format!("{name} holds {}.{advice}", short(player.scene.level(index)?, 7))
        }
        Element::Transition(index) if player.scene.shown()?.is_flowing(index) => {
            format!("{name} is enabled, so its pipes run.")
        }
        Element::Arc(index) if net.arcs.get(index)?.kind == ArcKind::Flow => {
            let arc = &net.arcs[index];
            let flow = player.scene.flows().iter().find(|&&(arc, _)| arc == index);
            let rate = flow.map_or("Nothing".into(), |&(_, rate)| format!("In a unit of time, {}", short(rate, 5)));
            format!("{rate} flows from {} to {}.", arc.from, arc.to)
        }
        _ => return None,
    })
}

/// Shows a tooltip with the reasons why a transition is not enabled.
fn explain_disabled(canvas: &Canvas, view: &View, name: &str, transition: usize) {
    canvas.tooltip(|ui| {
        ui.spacing_mut().item_spacing.y = 2.0;
        ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Extend);
        ui.label(widgets::subscripted(ui, RichText::new(shortened(name, 60)).font(theme::strong(theme::BODY))));
        for reason in view.why_disabled(transition).iter().take(8) {
            ui.label(widgets::subscripted(ui, shortened(reason, 100)));
        }
    });
}
