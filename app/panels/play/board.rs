//! The canvas during the token game.

use egui::{Align2, CursorIcon, RichText, Ui};
use lucide_icons::Icon;
use petrichor_engine::game::View;
use petrichor_engine::net::{ArcKind, Element, Net, Timing};

use crate::commands::{Command, Commands};
use crate::editor::Editor;
use crate::editor::canvas::Canvas;
use crate::figure::{Accent, Look, Paint, Pen, Shape};
use crate::numbers::{compact, counted, short};
use crate::panels::{contents, overlays};
use crate::player::Player;
use crate::theme;
use crate::widgets::Tone;
use crate::wording::sentence;

/// Returns what a click would do.
pub fn board(ui: &mut Ui, editor: &mut Editor, player: &mut Player, commands: &mut Commands) -> String {
    let figure = editor.figure(false);
    // There is room at the top to announce a deadlock.
    let canvas =
        Canvas::new(ui, &mut editor.camera, &figure, egui::Margin { top: 60, ..egui::Margin::symmetric(76, 20) });
    canvas.navigate(&mut editor.camera, true, true);
    let (palette, document) = (canvas.palette, &editor.document);
    let reach = 8.0 / editor.camera.zoom();
    let hovered = canvas.pointer.and_then(|pointer| figure.node_near(pointer, reach)).map(|node| node.element);

    let accent = |element| {
        let flagged = player.fault().filter(|fault| fault.element == element).map(|_| palette.error);
        let (index, view) = match (element, player.shown()) {
            (Element::Transition(index), Some(view)) if view.is_flowing(index) => {
                return Accent { fill: Some(palette.liquid), flagged, ..Accent::default() };
            }
            (Element::Transition(index), Some(view)) => (index, view),
            (Element::Arc(arc), _) if player.drift(arc).is_none() => {
                return Accent { fill: Some(palette.canvas), flagged, ..Accent::default() };
            }
            _ => return Accent { flagged, ..Accent::default() },
        };
        let firing = player.in_motion().is_some_and(|play| play.transition == Some(index));
        let lit = player.is_lit(index);
        Accent {
            color: lit.then_some(palette.accent),
            fill: lit.then_some(if firing { palette.accent } else { palette.accent_wash }),
            glow: lit.then_some(palette.accent),
            badge: Some((view.held(index), palette.accent)).filter(|badge| badge.0 > 0),
            flagged,
        }
    };
    let tokens = |place| player.resting_tokens(place).or(document.checked().initial_tokens(place));
    let content = |place| player.shown().map_or(document.checked().initial_content(place), |view| view.content(place));
    let plain = Look::plain(document.net(), document.checked(), palette);
    let look = Look {
        tokens: Box::new(tokens),
        paints: Box::new(|place| Paint::all(content(place)?, &player.arriving(place), document.net(), palette)),
        level: Box::new(|reservoir| {
            player.liquid(reservoir, document.checked().capacity(reservoir)).or((plain.level)(reservoir))
        }),
        drift: Box::new(|arc| player.drift(arc)),
        accent: Box::new(accent),
        ..Look::plain(document.net(), document.checked(), palette)
    };
    canvas.paint_net(ui, &editor.camera, document.net(), &figure, look);
    for (center, count, hues) in player.travelers(&figure) {
        let radius = if count > 1 { 8.75 } else { 5.5 };
        let paint = hues
            .filter(|hues| !hues.is_empty())
            .map_or(Paint::plain(palette.accent), |hues| Paint::of(hues, document.net(), palette));
        let mut shapes: Vec<_> =
            [Shape::dot(center, radius + 1.5, palette.canvas)].into_iter().chain(paint.dot(center, radius)).collect();
        shapes.extend((count > 1).then(|| {
            Shape::caption(center, compact(count as f64), if count > 99 { 7.5 } else { 11.0 }, true, palette.on_accent)
        }));
        canvas.paint(&editor.camera, shapes);
    }
    let drop = |center| Shape::Circle { center, radius: 6.5, fill: palette.liquid, pen: Pen(1.5, palette.current) };
    canvas.paint(&editor.camera, player.drops(&figure).into_iter().map(drop).collect());

    let announcement = match (player.fault(), player.view()) {
        (Some(fault), _) => Some((Tone::Error, sentence(&fault.to_string()))),
        (_, Some(view)) if view.is_deadlock() && !player.is_traveling() => Some((
            Tone::Warning,
            match view.model().has_fluid() {
                true => format!(
                    "At rest after {}: nothing can fire, and no level moves.",
                    counted(view.position as u64, "step")
                ),
                false => format!("Deadlock: nothing can fire after {}.", counted(view.position as u64, "step")),
            },
        )),
        _ => None,
    };
    if let Some((tone, text)) = announcement
        && overlays::notice(
            ui,
            canvas.response.rect,
            Align2::CENTER_TOP,
            tone,
            &text,
            Some((Icon::RotateCcw, "Start over")),
        )
    {
        commands.asked.push(Command::Reset);
    }

    if let Some((transition, node)) =
        player.choosing.and_then(|index| Some((index, figure.node(Element::Transition(index))?)))
    {
        super::bindings::menu(ui, player, document.net(), transition, editor.camera.transform * node.outline.rect);
        return "Choose the values with which the transition fires. Escape cancels.".into();
    }
    if let Some((place, content)) =
        hovered.and_then(|node| if let Element::Place(place) = node { Some((place, content(place)?)) } else { None })
    {
        contents::tooltip(&canvas, document.net(), place, content);
    }
    let pointed = hovered.or_else(|| Some(figure.hit(canvas.pointer?, reach)?.element()));
    if let Some(hint) = pointed.and_then(|element| fluid_hint(player, document.net(), element)) {
        if let (Some(Element::Reservoir(reservoir)), true) = (pointed, canvas.response.clicked()) {
            player.toggle_plotted(reservoir);
        }
        return hint;
    }
    let (Some(Element::Transition(index)), Some(view)) = (hovered, player.shown()) else {
        return match player.view() {
            None => "Mend the problems to play the net.",
            Some(view) if !view.can_step() => "Point at a transition to see why it cannot fire, or step back.",
            Some(_) if player.is_playing() => "Press Space to pause.",
            Some(view) if view.enabled.is_empty() => "Press Space to let the fluid flow, or → to go to the next event.",
            Some(_) => "Click a glowing transition to fire it, or press Space to let the net play.",
        }
        .into();
    };
    let name = &document.net().transitions[index].name;
    if !view.is_enabled(index) {
        explain(&canvas, view, name, index);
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
        player.pick(index);
        ui.ctx().request_repaint();
    }
    hint
}

/// What a reservoir holds, a pipe carries or a continuous transition does.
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
            format!("{name} holds {}.{advice}", short(player.level(index)?, 7))
        }
        Element::Transition(index) if player.shown()?.is_flowing(index) => {
            format!("{name} is enabled, so its pipes run.")
        }
        Element::Arc(index) if net.arcs[index].kind == ArcKind::Flow => {
            let (arc, rate) = (&net.arcs[index], player.flows().iter().find(|flow| flow.0 == index));
            let rate = rate.map_or("Nothing".into(), |flow| format!("In a unit of time, {}", short(flow.1, 5)));
            format!("{rate} flows from {} to {}.", arc.from, arc.to)
        }
        _ => return None,
    })
}

fn explain(canvas: &Canvas, view: &View, name: &str, transition: usize) {
    canvas.tooltip(|ui| {
        ui.spacing_mut().item_spacing.y = 2.0;
        ui.style_mut().wrap_mode = Some(egui::TextWrapMode::Extend);
        ui.label(RichText::new(crate::numbers::shortened(name, 60)).font(theme::strong(theme::BODY)));
        for reason in view.why_disabled(transition).iter().take(8) {
            ui.label(crate::numbers::shortened(reason, 100));
        }
    });
}
