//! The animation of the token game: how it looks at one instant, on the screen and in an exported GIF.
//!
//! A *position* is the state of the game after some number of steps, and a [`View`] describes one position. A *step* is
//! a firing, the start or the end of a firing, or a change in the flow of fluid.

mod fluid;
mod timeline;

use egui::Pos2;
use petrichor_engine::game::View;
use petrichor_engine::model::{Checked, Content, Hue, Severity, Token};
use petrichor_engine::net::{ArcKind, Element, Net};

use super::figure::{Appearance, ArcFigure, FigureShape, Highlight, MultisetText, NetFigure, Pen, TokenStyle};
use super::numbers::compact;
use super::palette::Palette;
use timeline::MotionPhase;
pub use timeline::Scene;

/// Up to this many different colored tokens move side by side. More are drawn as one dot with their number.
const MAX_SIDE_BY_SIDE: usize = 3;

/// Moving tokens are drawn for at most this many places.
const MAX_ANIMATED_PLACES: usize = 200;

/// A conflict at which the game waits for a choice.
#[derive(Clone, Copy, Default)]
pub struct PendingConflict<'a> {
    /// The transitions in conflict, which are numbered in this order.
    pub transitions: &'a [usize],
    /// The transition that the next step fires.
    pub selected: Option<usize>,
}

impl MotionPhase<'_> {
    /// The arcs along which tokens or fluid jumps can move in this phase, each with its place or reservoir.
    fn arcs(self, figure: &NetFigure) -> impl Iterator<Item = (&ArcFigure, Element)> {
        let fired = self.play.transition.map(|index| figure.visible_node(Element::Transition(index)));
        figure.arcs.iter().filter_map(move |arc| {
            let (node, transition) = if self.inbound { (arc.from, arc.to) } else { (arc.to, arc.from) };
            (matches!(arc.kind, ArcKind::Normal | ArcKind::Reset) && Some(transition) == fired).then_some((arc, node))
        })
    }
}

impl Scene {
    /// Whether a transition is shown as enabled. A transition that moving tokens will enable is highlighted once they
    /// arrive. While the game plays by itself, a transition that the step disables stays highlighted until the tokens
    /// arrive, so that the highlight lasts long enough to be seen.
    fn is_highlighted(&self, transition: usize) -> bool {
        let is_enabled = |view: &View| view.is_enabled(transition);
        let enabled = self.shown().is_some_and(is_enabled);
        match self.in_motion() {
            None => enabled,
            Some(play) if play.transition == Some(transition) => true,
            Some(_) => self.before.as_ref().is_some_and(is_enabled) && (enabled || self.playing),
        }
    }

    /// The number of tokens that rest in a place, without those still on their way to it.
    pub fn resting_tokens(&self, place: usize) -> Option<u64> {
        let arriving = self.in_motion().and_then(|play| play.given.iter().find(|&&(target, _)| target == place));
        Some(self.shown()?.tokens(place).saturating_sub(arriving.map_or(0, |&(_, count)| count)))
    }

    /// The colored tokens that are on their way to a place.
    fn arriving(&self, place: usize) -> Vec<&Token> {
        let given = self.in_motion().into_iter().flat_map(|play| &play.tokens_given);
        given.filter(|(target, _)| *target == place).map(|(_, token)| token).collect()
    }

    /// For each moving group of tokens: its point on the canvas, its number of tokens, and its hues if it is colored.
    pub fn moving_tokens(&self, figure: &NetFigure) -> Vec<(Pos2, u64, Option<&[Hue]>)> {
        let Some(phase @ MotionPhase { play, inbound, fraction }) = self.motion_phase() else { return Vec::new() };
        let arcs: Vec<_> = phase.arcs(figure).collect();
        let (totals, colored) =
            if inbound { (&play.taken, &play.tokens_taken) } else { (&play.given, &play.tokens_given) };

        let mut groups = Vec::new();
        for &(place, total) in totals.iter().take(MAX_ANIMATED_PLACES) {
            let Some((arc, _)) = arcs.iter().find(|(_, node)| *node == Element::Place(place)) else { continue };
            let at = arc.at_between_centers(fraction);
            let own: Vec<_> = colored.iter().filter(|(owner, _)| *owner == place).map(|(_, token)| token).collect();
            if !(1..=MAX_SIDE_BY_SIDE).contains(&own.len()) {
                groups.push((at, total, None));
                continue;
            }
            let across = (arc.path.at(1.0) - arc.path.at(0.0)).normalized().rot90();
            let offset = |index: usize| across * 13.0 * (index as f32 - (own.len() - 1) as f32 / 2.0);
            groups.extend(
                own.iter().enumerate().map(|(index, token)| (at + offset(index), token.count, Some(&token.hues[..]))),
            );
        }
        groups
    }

    /// The point on the canvas of each fluid jump that is moving along an arc.
    pub fn moving_jumps(&self, figure: &NetFigure) -> Vec<Pos2> {
        let Some(phase @ MotionPhase { play, inbound, fraction }) = self.motion_phase() else { return Vec::new() };
        let jumps = if inbound { &play.lumps_taken } else { &play.lumps_given };
        let has_jump = |node| jumps.iter().any(|&(reservoir, _)| node == Element::Reservoir(reservoir));
        phase
            .arcs(figure)
            .filter(|&(_, node)| has_jump(node))
            .map(|(arc, _)| arc.at_between_centers(fraction))
            .collect()
    }

    /// The colored tokens of a place. Until the game has started, they are those of the initial marking.
    pub fn content<'a>(&'a self, checked: &'a Checked, place: usize) -> Option<&'a Content> {
        self.shown().map_or(checked.initial_content(place), |view| view.content(place))
    }

    fn highlight(&self, element: Element, palette: &Palette, conflict: PendingConflict) -> Highlight {
        let flagged = self.fault().filter(|fault| fault.element == element).map(|_| Severity::Error);
        let (index, view) = match (element, self.shown()) {
            (Element::Transition(index), Some(view)) if view.is_flowing(index) => {
                return Highlight { fill: Some(palette.liquid), flagged, ..Highlight::default() };
            }
            (Element::Transition(index), Some(view)) => (index, view),
            // A flow arc is drawn empty while nothing flows in it.
            (Element::Arc(arc), _) if self.flow_offset(arc).is_none() => {
                return Highlight { fill: Some(palette.canvas), flagged, ..Highlight::default() };
            }
            _ => return Highlight { flagged, ..Highlight::default() },
        };
        let firing = self.in_motion().is_some_and(|play| play.transition == Some(index));
        let is_highlighted = self.is_highlighted(index);
        Highlight {
            color: is_highlighted.then_some(palette.accent),
            fill: is_highlighted.then_some(if firing || conflict.selected == Some(index) {
                palette.accent
            } else {
                palette.accent_tint
            }),
            glow: is_highlighted.then_some(palette.accent),
            badge: Some((view.held(index), palette.accent)).filter(|badge| badge.0 > 0),
            conflict_number: conflict.transitions.iter().position(|&other| other == index).map(|at| at + 1),
            flagged,
        }
    }

    pub fn appearance<'a>(
        &'a self,
        net: &'a Net,
        checked: &'a Checked,
        palette: &'a Palette,
        conflict: PendingConflict<'a>,
    ) -> Appearance<'a> {
        let initial_level = Appearance::plain(net, checked, palette).level;
        Appearance {
            tokens: Box::new(|place| self.resting_tokens(place).or(checked.initial_tokens(place))),
            token_styles: Box::new(|place| {
                TokenStyle::all(self.content(checked, place)?, &self.arriving(place), net, palette)
            }),
            multiset: Box::new(|place| MultisetText::of(self.content(checked, place)?, &self.arriving(place))),
            level: Box::new(move |index| self.drawn_level(index, checked.capacity(index)).or(initial_level(index))),
            flow_offset: Box::new(|arc| self.flow_offset(arc)),
            highlight: Box::new(move |element| self.highlight(element, palette, conflict)),
            ..Appearance::plain(net, checked, palette)
        }
    }

    /// The shapes of the moving tokens and of the moving fluid jumps.
    pub fn moving_shapes(&self, figure: &NetFigure, net: &Net, palette: &Palette) -> Vec<FigureShape> {
        let mut shapes = Vec::new();
        for (center, count, hues) in self.moving_tokens(figure) {
            let radius = if count > 1 { 8.75 } else { 5.5 };
            let hues = hues.filter(|hues| !hues.is_empty());
            let style = hues.map_or(TokenStyle::plain(palette.accent), |hues| TokenStyle::of(hues, net, palette));
            shapes.push(FigureShape::dot(center, radius + 1.5, palette.canvas));
            shapes.extend(style.dot(center, radius));
            let size = if count > 99 { 7.5 } else { 11.0 };
            let number = || FigureShape::caption(center, compact(count as f64), size, true, palette.on_accent);
            shapes.extend((count > 1).then(number));
        }
        let drop = |center| FigureShape::Circle {
            center,
            radius: 6.5,
            fill: palette.liquid,
            pen: Pen::new(1.5, palette.flow_marker),
        };
        shapes.extend(self.moving_jumps(figure).into_iter().map(drop));
        shapes
    }
}
