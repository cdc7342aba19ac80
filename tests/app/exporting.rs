//! Exporting pictures, animations and models from the window.

use std::fs;
use std::path::PathBuf;

use egui::{Event, Key, OutputCommand};

use crate::converting::RELAY;
use crate::driver::{CTRL, User};
use crate::pictures::{Pixels, Svg, WHITE};

/// Clicks `button` in the export dialog, saves to the file `name`, and returns its path.
pub fn exports(user: &mut User, button: &str, name: &str) -> PathBuf {
    user.presses_with(CTRL, Key::E);
    user.waits_until("the preview is drawn", |user| user.sees("Preview: Picture of the net"));
    user.clicks(button);
    user.picks_file(name)
}

fn plays_one_step() -> User {
    let mut user = User::opens_text("relay.ron", RELAY);
    user.clicks("Play");
    user.waits_until("the game starts", |user| user.app().player().can_step());
    user.presses(Key::ArrowRight);
    user.waits_until("it has fired", |user| user.app().player().can_go_back());
    user
}

#[test]
fn a_picture_has_the_marking_that_is_shown_even_while_tokens_travel() {
    let mut user = plays_one_step();
    assert!(user.app().player().is_animating());
    assert_eq!(
        Svg::read(&exports(&mut user, "Picture of the net: SVG", "played").with_extension("svg")).marking(),
        [1, 1]
    );
    user.clicks("Edit");
    assert_eq!(Svg::read(&exports(&mut user, "Picture of the net: SVG", "drawn.svg")).marking(), [2, 0]);
}

#[test]
fn an_animation_has_the_steps_that_were_played_and_leaves_the_game_where_it_was() {
    let mut user = plays_one_step();
    user.presses(Key::ArrowLeft);
    user.waits_until("it is back", |user| !user.app().player().can_go_back());
    let frames = Pixels::of_gif(&exports(&mut user, "Token game: GIF", "game.gif"));
    assert_eq!(frames.iter().map(|frame| frame.1).sum::<u16>(), 2 * 150 + 17 * 4);
    assert_eq!(user.app().player().view().unwrap().position, 0);
}

#[test]
fn plots_are_exported_on_white_from_the_dark_theme_with_no_read_out() {
    let mut user = User::opens_sample("M/M/1 queue");
    user.chooses("View menu", "Dark theme");
    user.presses(Key::F5);
    user.waits_until("the run ends", |user| {
        user.app().simulation().report().is_some() && !user.app().simulation().is_live()
    });
    user.harness.event(Event::PointerMoved(egui::pos2(250.0, 750.0)));
    let svg = Svg::read(&exports(&mut user, "Tokens: SVG", "tokens.svg"));
    assert!(svg.has_text("Waiting") && svg.has_text("time") && svg.has_text("tokens"), "{:?}", svg.texts());
    assert!(svg.texts().iter().all(|text| !text.contains(':') && !text.contains("FEL")), "{:?}", svg.texts());
    let svg = Svg::read(&exports(&mut user, "Customers: SVG", "customers.svg"));
    assert!(svg.has_text("Customers") && !svg.has_text("mean"), "{:?}", svg.texts());

    let pixels = Pixels::of_png(&exports(&mut user, "Tokens: PNG", "tokens.png"));
    let blue = [0x00, 0x72, 0xb2];
    assert!(pixels.count(WHITE) > pixels.colors.len() / 2 && pixels.count(blue) > 1000);
    assert!(fs::read(exports(&mut user, "Future event list: PDF", "list.pdf")).unwrap().starts_with(b"%PDF"));
    assert_eq!(user.harness.ctx.theme(), egui::Theme::Dark);
}

#[test]
fn the_state_graph_is_exported_as_drawn_and_for_graphviz() {
    let mut user = User::opens_text("relay.ron", RELAY);
    user.clicks("Analyze");
    user.waits_until("it is drawn", |user| user.sees("State M2"));
    assert!(Svg::read(&exports(&mut user, "State graph: SVG", "graph.svg")).has_text("A + B"));
    assert!(fs::read_to_string(exports(&mut user, "All states: DOT", "graph.dot")).unwrap().contains("M1 -> M2"));
}

#[test]
fn copy_as_image_puts_the_net_on_the_clipboard() {
    let mut user = User::opens_text("relay.ron", RELAY);
    user.clicks("File menu");
    let item = user.finds("Copy as image");
    user.points_at(item);
    for pressed in [true, false] {
        user.button(item, egui::PointerButton::Primary, pressed);
    }
    let copied = |_| {
        std::thread::sleep(std::time::Duration::from_millis(2));
        user.frames(1);
        let mut commands = user.harness.output().platform_output.commands.iter();
        commands
            .find_map(|command| if let OutputCommand::CopyImage(image) = command { Some(image.clone()) } else { None })
    };
    let image = (0..10_000).find_map(copied).unwrap();
    assert!(image.width() > 1000 && image.pixels.contains(&egui::Color32::from_rgb(0x1c, 0x22, 0x2b)));
}

#[test]
fn an_export_never_overwrites_the_imported_file() {
    let mut user = User::opens_sample("Bakery");
    let path = exports(&mut user, "Model: PNML", "bakery.pnml");
    assert!(user.sees("bakery.pnml is written"));
    let net = user.net();
    let before = fs::read(&path).unwrap();

    let mut user = User::starts_in(&user.folder, Some(path.clone()));
    assert_eq!(user.net(), net);
    user.presses_with(CTRL, Key::A);
    user.presses(Key::Delete);
    user.presses_with(CTRL, Key::S);
    user.picks_file("bakery.ron");
    exports(&mut user, "Model: PNML", "bakery.pnml");
    user.clicks("Replace");
    assert!(user.sees("never written over") && fs::read(&path).unwrap() == before);
}
