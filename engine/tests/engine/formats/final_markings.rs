//! Tests of the final markings of a net, in its own file and in the PNML of ProM and pm4py.

use petrichor_engine::formats::{NoticeKind, read, write_pnml, write_pnpro, write_ron};
use petrichor_engine::model::{ProblemKind, check};
use petrichor_engine::net::{Element, Net};

use crate::support::{compile, net};

/// A choice between two ends. `in_place` is put into the place `b`, and `after_page` after the page.
fn pnml(in_place: &str, after_page: &str) -> String {
    format!(
        r#"<pnml><net id="n"><page id="g">
        <place id="i"><initialMarking><text>1</text></initialMarking></place>
        <place id="a"><name><text>End</text></name></place><place id="b"><name><text>End</text></name>{in_place}</place>
        <transition id="t"/><transition id="u"/>
        <arc id="1" source="i" target="t"/><arc id="2" source="t" target="a"/>
        <arc id="3" source="i" target="u"/><arc id="4" source="u" target="b"/>
        </page>{after_page}</net></pnml>"#
    )
}

fn markings(net: &Net) -> Vec<Vec<(usize, u64)>> {
    compile(net).final_markings().iter().map(|marking| marking.tokens.clone()).collect()
}

#[test]
fn each_spelling_is_read() {
    let entry = |id: &str, tokens: u8| format!(r#"<place idref="{id}"><text>{tokens}</text></place>"#);
    let list = |markings: &[String]| {
        let markings: String = markings.iter().map(|marking| format!("<marking>{marking}</marking>")).collect();
        format!("<finalmarkings>{markings}</finalmarkings>")
    };
    let module_end = format!("</net>{}</module>", list(&[entry("a", 1)]));
    let in_module = pnml("", "").replace("<net ", "<module><net ").replace("</net>", &module_end);
    let cases = [
        (pnml("", &list(&[entry("i", 0) + &entry("a", 1), entry("b", 2)])), vec![vec![(1, 1)], vec![(2, 2)]]),
        (pnml("<finalMarking><text>1</text></finalMarking>", ""), vec![vec![(2, 1)]]),
        (pnml("<finalMarking><text>1</text></finalMarking>", &list(&[entry("b", 1)])), vec![vec![(2, 1)]]),
        (pnml("", &format!("<finalmarking>{}</finalmarking>", entry("a", 1))), vec![vec![(1, 1)]]),
        (pnml("", &list(&[entry("a", 0)])), vec![]),
        (pnml("", &list(&[entry("t", 1)])), vec![]),
        (in_module, vec![vec![(1, 1)]]),
    ];
    for (file, expected) in cases {
        let loaded = read(file.as_bytes(), None).unwrap();
        assert_eq!(markings(&loaded.net), expected, "{file}");
        assert_eq!(
            loaded.diagnostics.iter().any(|notice| notice.kind == NoticeKind::OmittedContent),
            expected.is_empty()
        );
    }
}

#[test]
fn they_are_saved_follow_edits_and_reach_other_tools() {
    let mut net = net(r#"parameters: {"n": "2"}, places: [(name: "A"), (name: "B")], transitions: [(name: "T")],
        final_markings: [{"A": "n"}, {"A": "1", "B": "1"}]"#);
    net.rename(Element::Place(0), "Done").unwrap();
    net.rename(Element::Parameter(0), "cases").unwrap();
    let saved = write_ron(&net);
    assert!(saved.contains("format: 2") && saved.contains(r#"{"Done": "cases"},"#), "{saved}");
    assert_eq!(read(saved.as_bytes(), None).unwrap().net, net);

    // With its own part of the file out of date, the program reads what other tools read.
    let written = write_pnml(&net).text.replace("beside=\"", "beside=\"x");
    assert_eq!(markings(&read(written.as_bytes(), None).unwrap().net), [vec![(0, 2)], vec![(0, 1), (1, 1)]]);
    assert!(write_pnpro(&net).diagnostics.iter().any(|notice| notice.message.contains("final markings")));

    net.places.remove(0);
    let checked = check(&net);
    let problem = &checked.problems()[0];
    assert_eq!((problem.kind, problem.element), (ProblemKind::UnknownName, Element::FinalMarking(0)));
    net.drop_unknown_final_places();
    assert_eq!(markings(&net), [[(0, 1)]]);
}
