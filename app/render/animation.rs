//! The token game without a window: played from a script, and exported as an animation or as its last marking.
//!
//! A *position* is the state of the game after some number of steps, and a [`View`] describes one position.

use std::sync::Arc;

use egui::{Align, vec2};
use petrichor_engine::game::{Clock, Game, View};
use petrichor_engine::model::{Checked, Model};
use petrichor_engine::net::Net;

use super::figure::{FigureShape, NetFigure, NetPage, NetSnapshot, text_width};
use super::numbers::{counted, short, shortened};
use super::output::Output;
use super::palette::LIGHT;
use super::picture::{Animation, VectorImage};
use super::scene::{PendingConflict, Scene};

pub const DEFAULT_STEPS: usize = 20;
pub const MAX_STEPS: usize = 200;

/// The animation of a game that was played in the window shows at most this many of its last steps.
pub const RECORDED_STEPS: usize = 60;

/// A net with more nodes is refused, since its animation would be illegible.
const MAX_NODES: usize = 1_000;

/// The duration of a frame, in hundredths of a second.
const FRAME_DELAY: u16 = 4;
const FRAMES_IN_A_STEP: u8 = 18;
/// The duration of the last frame of a step, in hundredths of a second.
const PAUSE: u16 = 28;
/// The duration that replaces [`PAUSE`] at the first and the last position.
const PAUSE_AT_THE_ENDS: u16 = 150;

const CAPTION_SIZE: f32 = 13.0;
const MAX_CAPTION_CHARS: usize = 48;

/// A game to play: first the named transitions fire, and then the game picks `steps` further steps.
pub struct Script<'a> {
    pub firings: &'a [String],
    pub steps: usize,
    pub seed: u64,
}

impl Script<'_> {
    /// Plays the script, and calls `visit` at the start and after each step. The game ends early at a deadlock. Returns
    /// the view of the last position.
    pub fn play(&self, model: &Arc<Model>, mut visit: impl FnMut(&Game)) -> Result<View, String> {
        let mut game = Game::new(model, Clock::Untimed, self.seed).map_err(|fault| fault.to_string())?;
        visit(&game);
        for (done, name) in self.firings.iter().enumerate() {
            let transition = model.transitions().position(|known| known == name);
            let transition = transition.ok_or_else(|| format!("there is no transition \"{name}\""))?;
            if !game.fire(transition) {
                let view = game.view();
                let reason = view.fault.as_ref().map(ToString::to_string);
                let reason = reason.unwrap_or_else(|| view.why_disabled(transition).join("; "));
                return Err(format!("\"{name}\" cannot fire after {}: {reason}", counted(done as u64, "step")));
            }
            visit(&game);
        }
        for _ in 0..self.steps {
            if !game.step() {
                break;
            }
            visit(&game);
        }
        let last = game.view();
        last.fault.as_ref().map(ToString::to_string).map_or(Ok(last), Err)
    }

    pub fn to_gif(&self, net: &Net, page: Option<&NetPage>, checked: &Checked) -> Result<Output, String> {
        let model = checked.clone().into_model().map_err(|rejected| rejected.to_string())?;
        check_size(net, page)?;
        let mut views = Vec::new();
        self.play(&model, |game| views.push(game.view()))?;
        to_gif(net, page, checked, views)
    }
}

/// The views of a game's last recorded steps, and of the position before them. The game is left where it was.
pub fn recorded_views(game: &mut Game) -> Vec<View> {
    let View { position, recorded, .. } = game.view();
    let start = recorded.end().saturating_sub(RECORDED_STEPS).max(*recorded.start());
    game.seek(start);
    let first = game.view();
    let views = [first].into_iter().chain((start..*recorded.end()).map_while(|_| game.step().then(|| game.view())));
    let views = views.collect();
    game.seek(position);
    views
}

/// A still picture of the net in one position of a game.
pub fn snapshot(net: Arc<Net>, page: Option<&NetPage>, checked: &Checked, view: View) -> NetSnapshot {
    let mut scene = Scene::default();
    scene.show(Ok(view));
    // No time passes, but the call sets the scale on which the level of each reservoir is drawn.
    scene.advance_fluid(0.0);
    NetSnapshot::of_page_or_net(net.clone(), page, &scene.appearance(&net, checked, &LIGHT, PendingConflict::default()))
}

fn check_size(net: &Net, page: Option<&NetPage>) -> Result<(), String> {
    match page.map_or(net, |page| &page.drawn).nodes().count() {
        ..=MAX_NODES => Ok(()),
        nodes => {
            Err(format!("the net has {}, and an animation shows at most {MAX_NODES}", counted(nodes as u64, "node")))
        }
    }
}

/// Makes an animated GIF of consecutive positions of a game.
pub fn to_gif(net: &Net, page: Option<&NetPage>, checked: &Checked, views: Vec<View>) -> Result<Output, String> {
    check_size(net, page)?;
    // An animation shows no simulation estimates beside the nodes.
    let reserves_result_space = false;
    let figure = NetFigure::of_page_or_net(net, page, reserves_result_space);
    let drawn = if figure.bounds.is_finite() { figure.bounds } else { egui::Rect::ZERO };
    // The caption starts here, below the net.
    let corner = drawn.left_bottom() + vec2(0.0, 24.0);
    let longest = views.iter().map(|view| text_width(&caption(view, view.time), CAPTION_SIZE)).fold(0.0, f32::max);
    let bounds = drawn.union(egui::Rect::from_pos(corner + vec2(longest, 4.0)));

    let mut animation = Animation::new(bounds);
    let mut scene = Scene::default();
    scene.playing = true;
    let mut add_frame = |scene: &Scene, delay| {
        let mut shapes = figure.shapes(&scene.appearance(net, checked, &LIGHT, PendingConflict::default()));
        shapes.extend(scene.moving_shapes(&figure, net, &LIGHT));
        let text = scene.shown().map(|view| caption(view, scene.time())).unwrap_or_default();
        let size = CAPTION_SIZE;
        let color = LIGHT.muted;
        shapes.push(FigureShape::Text { at: corner, align: Align::Min, text, size, strong: false, color });
        animation.add_frame(&VectorImage::new(&net.name, bounds, shapes), delay);
    };

    let count = views.len();
    for (index, view) in views.into_iter().enumerate() {
        scene.show(Ok(view));
        for frame in (1..FRAMES_IN_A_STEP).filter(|_| index > 0) {
            scene.progress = Some(f32::from(frame) / f32::from(FRAMES_IN_A_STEP));
            scene.advance_fluid(f32::from(FRAME_DELAY) / 100.0);
            add_frame(&scene, FRAME_DELAY);
        }
        scene.progress = None;
        // The flows stand still in this frame, and only the scales of the reservoirs are updated.
        scene.advance_fluid(0.0);
        add_frame(&scene, if index == 0 || index + 1 == count { PAUSE_AT_THE_ENDS } else { PAUSE });
    }
    animation.finish()
}

fn caption(view: &View, time: Option<f64>) -> String {
    let step = match &view.last {
        _ if view.position == 0 => "Start".into(),
        Some(last_step) if let Some(transition) = last_step.transition => {
            let binding =
                if last_step.binding.is_empty() { String::new() } else { format!(" ({})", last_step.binding) };
            shortened(&format!("Step {}: {}{binding}", view.position, view.name(transition)), MAX_CAPTION_CHARS)
        }
        _ => format!("Step {}", view.position),
    };
    let time = time.map(|time| format!("time {}", short(time, 4)));
    let end = view.is_deadlock().then(|| if view.is_final() { "completed" } else { "nothing can fire" }.into());
    [step].into_iter().chain(time).chain(end).collect::<Vec<_>>().join("  ·  ")
}
