//! The formulas of the Model Checking Contest, in the folder `suites/mcc` beside the corpus, with their verdicts.

use itertools::Itertools;
use petrichor_engine::analyze::{Monitor, Options, verify};
use petrichor_engine::formats::{read, read_formulas};

use super::corpus_path;
use crate::support::compile;

#[test]
#[ignore = "needs the corpus"]
fn every_formula_of_the_contest_has_its_published_verdict() {
    let bytes = |path: &str| std::fs::read(corpus_path(path)).unwrap();
    let table = String::from_utf8(bytes("../suites/mcc/verdicts.tsv")).unwrap();
    let rows = table.lines().skip(1).map(|line| line.split('\t').collect_array::<4>().unwrap());
    let mut checked = 0;
    for ((net, file), rows) in &rows.chunk_by(|&[net, file, ..]| (net, file)) {
        let folder = if net.contains("-COL-") { "pnml-coloured" } else { "pnml-pt" };
        let loaded = read(&bytes(&format!("{folder}/{net}.pnml")), None).unwrap();
        let model = compile(&loaded.net);
        let formulas = read_formulas(&bytes(&format!("../suites/mcc/{net}/{file}.xml")), &loaded).unwrap();
        let rows: Vec<_> = rows.collect();
        for symbolic in [None].into_iter().chain(model.is_colored().then_some(Some(true))) {
            let mut options = Options::default();
            options.symbolic = symbolic;
            let found = verify(&model, &formulas, &options, &Monitor::default()).unwrap().formulas;
            for [_, _, position, published] in &rows {
                let verdict = &found[position.parse::<usize>().unwrap()].as_ref().unwrap().verdict;
                assert_eq!(verdict.holds, Some(*published == "TRUE"), "{net} {file} {position}: {}", verdict.reason);
            }
        }
        checked += rows.len();
    }
    assert!(checked >= 896);
}
