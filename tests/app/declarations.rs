//! The declarations and the markings of a colored net on the canvas, and the paints of its classes.

use egui::{Key, vec2};
use itertools::Itertools;
use petrichor_engine::formats::{read, write_ron};
use petrichor_engine::net::Element;

use crate::driver::{CTRL, User};
use crate::exporting::exports;
use crate::pictures::Svg;

const SHOP: &str = r#"Net(
    parameters: {"N": "2"},
    colors: [(name: "Tool", size: "N", ordered: true), (name: "Job", subclasses: {"Fast": "1", "Slow": "99"})],
    variables: {"t": "Tool", "j": "Job", "u": "Tool"},
    places: [
        (name: "Free", domain: ["Tool"], tokens: "2<Tool[1]>", at: (0, 0)), (name: "Used", domain: ["Tool"], at: (300, 0)),
        (name: "Jobs", domain: ["Job"], tokens: "<All>", at: (150, 200)),
    ],
    transitions: [(name: "Take", at: (150, 0))],
    arcs: [(from: "Free", to: "Take", weight: "<t>"), (from: "Take", to: "Used", weight: "<t++>")],
)"#;

#[test]
fn declarations_and_markings_are_drawn_follow_the_game_and_are_saved_only_while_shown() {
    let mut user = User::opens_text("shop.ron", SHOP);
    let before = write_ron(&user.net());
    user.runs_from_palette("Show declarations");
    user.runs_from_palette("Show markings");
    let corner = user.net().declarations_at.unwrap();
    let grip = user.app().view().camera.transform * egui::pos2(corner.x + 20.0, corner.y + 20.0);
    user.drags(grip, grip + vec2(0.0, 60.0));
    assert!(user.net().declarations_at.unwrap().y > corner.y);
    assert_eq!(user.app().view().document.sole_selection(), Some(Element::Declarations));
    assert_eq!(read(write_ron(&user.net()).as_bytes(), None).unwrap().net, user.net());

    user.clicks("Play");
    user.settles();
    user.fires("Take");
    let svg = Svg::read(&exports(&mut user, "Picture of the net: SVG", "shop.svg"));
    for text in [
        "Tool = ordered Tool[1..N]",
        "Job = Fast[1..1] ∪ Slow[1..99]",
        "t, u : Tool",
        "N = 2",
        "<Tool[1]>",
        "<Tool[2]>",
    ] {
        assert!(svg.has_text(text), "{text}: {:?}", svg.texts());
    }
    // The jobs that are written out and those that are only counted add up.
    let all = svg.texts().join(" ");
    let counted: usize = all.split_once(" more").unwrap().0.rsplit(' ').next().unwrap().parse().unwrap();
    assert_eq!(all.matches("<Fast[").count() + all.matches("<Slow[").count() + counted, 100);

    user.clicks("Edit");
    user.presses(Key::Delete);
    user.runs_from_palette("Show markings");
    assert_eq!(write_ron(&user.net()), before);
    user.presses_with(CTRL, Key::Z);
    assert!(user.net().shows_markings);
}

#[test]
fn a_new_class_has_paints_of_its_own_even_after_the_first_was_renamed() {
    let mut user = User::starts();
    user.clicks("New net");
    user.clicks("Add a color class");
    user.fills("Name of member 1 of Color", "Alice");
    user.clicks("Add a color class");
    let net = user.net();
    let paints: Vec<_> = net.colors.iter().flat_map(|class| class.swatches.iter().map(|(_, paint)| paint)).collect();
    assert!(paints.len() == 6 && paints.iter().all_unique(), "{paints:?}");
}

#[test]
fn a_net_that_an_edit_has_pushed_out_of_view_is_fitted_beside_the_state_graph() {
    let mut user = User::opens_sample("Colored philosophers");
    user.runs_from_palette("Show declarations");
    user.runs_from_palette("Show markings");
    let viewport = user.app().view().camera.viewport;
    let forks = user.finds("place \"Forks\"");
    user.drags(forks, egui::pos2(forks.x, viewport.top() + 4.0));
    user.clicks("Analyze");
    user.waits_until("the graph is drawn", |user| user.sees("State M0"));
    let viewport = user.app().view().camera.viewport;
    for place in ["Forks", "Thinking", "Eating"] {
        assert!(viewport.shrink(10.0).contains(user.finds(&format!("place \"{place}\""))), "{place}");
    }
}
