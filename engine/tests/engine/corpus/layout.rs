//! The automatic layout of the corpus, with the positions of its files removed.

use super::files;
use super::imports::open;
use crate::layout::quality::{Quality, undrawn};

/// Workflows and production lines, with the least share of their arcs that must run from left to right. The rest lead
/// back, through a loop or a resource.
const DIRECTED: [(&str, f64); 10] = [
    ("pnml-tools/prom-running-example.pnml", 0.9),
    ("pnml-tools/pm4py-stochastic-running-example.pnml", 0.85),
    ("pnml-tools/woped-loan-resources.pnml", 0.9),
    ("pnml-tools/woped-subprocesses.pnml", 1.0),
    ("pnml-tools/yasper-parallel2.pnml", 1.0),
    ("timenet/scpn-video.xml", 1.0),
    ("pnml-pt/Kanban-PT-00005.pnml", 0.6),
    ("pnml-pt/FMS-PT-00002.pnml", 0.65),
    ("pnml-pt/SwimmingPool-PT-01.pnml", 0.7),
    ("pnpro/flexible-manufacturing.PNPRO", 0.65),
];

fn quality(file: &str) -> Option<Quality> {
    let mut net = undrawn(open(file, None).ok()?.net);
    net.lay_out();
    Some(Quality::of(&net))
}

#[test]
#[ignore = "needs the corpus"]
fn workflows_and_production_lines_run_from_left_to_right_with_no_crossing() {
    for (file, share) in DIRECTED {
        let quality = quality(file).unwrap();
        assert!(quality.rightward as f64 >= share * quality.arcs as f64, "{file}: {quality:?}");
        assert_eq!((quality.crossings, quality.through_nodes), (0, 0), "{file}");
    }
}

#[test]
#[ignore = "needs the corpus"]
fn the_nets_of_other_tools_get_few_crossings() {
    let files = ["pnml-tools", "timenet", "andl"].into_iter().flat_map(files);
    let qualities: Vec<_> = files.filter_map(|file| quality(&file)).collect();
    assert!(qualities.len() >= 25);
    assert!(qualities.iter().all(|quality| quality.through_nodes == 0), "{qualities:?}");
    assert!(qualities.iter().map(|quality| quality.crossings).sum::<usize>() <= 20, "{qualities:?}");
}
