//! The time to check one formula on the Kanban net with N = 5, against the time to build its reachability graph. Only
//! the ratios can be compared between machines.

use std::time::Instant;

use petrichor_engine::analyze::{Monitor, Options, StateSpace, verify};
use petrichor_engine::net::TemporalFormula;
use petrichor_engine::{formats, model};

/// Formulas that need the whole graph.
const FORMULAS: [&str; 7] = [
    "AG #Cards1 + #Machine1 + #Rework1 + #Done1 == N",
    "AG (#Done4 > 0 -> EF enabled(Enter))",
    "AG EF (#Cards1 + #Cards2 + #Cards3 + #Cards4 == 4 * N)",
    "EF (#Done1 + #Done2 + #Done3 + #Done4 == 4 * N && AX AF #Cards4 > 0)",
    "AG (#Machine2 > 0 -> E(#Cards2 < N U EG !enabled(Leave)) || A(#Machine2 > 0 U #Rework2 + #Done2 > 0))",
    "G (#Done4 == N -> #Done4 == N W #Cards4 > 0)",
    "G F enabled(Enter) -> G F #Cards1 > 0",
];

/// The shortest time of a few calls, in seconds.
fn seconds<T>(work: impl Fn() -> T) -> f64 {
    let once = |_| {
        let start = Instant::now();
        std::hint::black_box(work());
        start.elapsed().as_secs_f64()
    };
    (0..3).map(once).fold(f64::INFINITY, f64::min)
}

fn main() {
    let mut net = formats::read(include_bytes!("../tests/nets/kanban.ron"), None).unwrap().net;
    net.parameters.iter_mut().find(|(name, _)| name == "N").unwrap().1 = "5".into();
    let model = model::check(&net).into_model().unwrap();
    let options = Options::default();
    let monitor = Monitor::default();
    let building = seconds(|| StateSpace::explore(&model, &options, &monitor).unwrap());
    println!("building the graph: {building:.2} s");

    for text in FORMULAS {
        let formulas = [TemporalFormula::new("", text)];
        let check = || verify(&model, &formulas, &options, &monitor).unwrap().formulas.remove(0).unwrap();
        let found = check();
        assert!(found.space.shortfall().is_none(), "{text} is decided without the whole graph");
        // `verify` builds the graph too.
        let checking = seconds(check) - building;
        println!(
            "{} {text}: {:?}, {:.2} times the building",
            found.logic.name(),
            found.verdict.holds,
            checking / building
        );
    }
}
