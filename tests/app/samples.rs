//! The gallery's nets, and how nets are drawn.

use petrichor::figure::Figure;
use petrichor::samples::SAMPLES;
use petrichor_engine::estimate::{Run, Settings};
use petrichor_engine::formats::{read, write_ron};
use petrichor_engine::model::check;

use crate::driver::User;

#[test]
fn every_sample_is_sound_runs_and_has_room_for_its_labels() {
    assert_eq!(std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/sample_nets")).unwrap().count(), SAMPLES.len());
    let gallery = User::starts();
    for (name, text) in SAMPLES {
        let net = read(text.as_bytes(), None).unwrap().net;
        assert_eq!(write_ron(&net), *text, "{name} is not as saving leaves it");
        assert!(gallery.sees(&net.name) && check(&net).problems().is_empty(), "{name}");
        let mut settings = Settings::default();
        settings.events = Some(10_000);
        assert!(Run::new(check(&net).into_model().unwrap(), settings).unwrap().finish().unwrap().events > 3, "{name}");
        for with_results in [false, true] {
            let figure = Figure::new(&net, with_results);
            let labels =
                figure.nodes.iter().map(|node| &node.label).chain(figure.arcs.iter().flat_map(|arc| &arc.label));
            let crowded: Vec<_> = labels.filter(|label| label.crowded).map(|label| &label.lines).collect();
            assert!(crowded.is_empty(), "{name}: {crowded:?}");
        }
    }
}

#[test]
fn opposite_arcs_curve_apart_end_at_the_outline_and_show_small_weights() {
    let text = r#"Net(
        reservoirs: [(name: "R", at: (0, 0))], transitions: [(name: "T", timing: Continuous, at: (200, 0))],
        arcs: [(from: "R", to: "T", kind: Flow, weight: "0.5"), (from: "T", to: "R", kind: Flow)],
    )"#;
    let figure = Figure::new(&read(text.as_bytes(), None).unwrap().net, false);
    let [there, back] = &figure.arcs[..] else { panic!() };
    assert!(there.path.at(0.5).distance(back.path.at(0.5)) > 15.0);
    assert!(figure.nodes[0].outline.distance(there.path.at(0.0)).abs() < 0.2);
    assert_eq!(there.label.as_ref().unwrap().lines, ["0.5"]);
}
