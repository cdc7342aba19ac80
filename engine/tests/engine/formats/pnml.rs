//! Importing standard PNML: nothing is misread or lost without a notice.

use petrichor_engine::formats::{Loaded, ReadError, read};
use petrichor_engine::net::{ArcKind, Point, Servers, Timing};

use super::assert_untranslated;

fn import(body: &str) -> Result<Loaded, ReadError> {
    let text =
        format!("<pnml xmlns=\"http://www.pnml.org/version-2009/grammar/pnml\">\n<net id=\"n\">\n{body}</net></pnml>");
    read(text.as_bytes(), None)
}

#[test]
fn nested_pages_references_and_drawings_are_read() {
    let net = import(
        r#"<page id="a">
            <place id="p"><name><text>Wait  room</text></name><initialMarking><text> 3 </text></initialMarking>
                <graphics><position x="100" y="40"/></graphics></place>
            <transition id="u"><graphics><position x="300" y="40"/></graphics></transition>
            <arc id="y" source="u" target="p"><graphics><position x="200" y="90"/></graphics></arc>
            <page id="b"><referencePlace id="r1" ref="p"/><referencePlace id="r2" ref="r1"/><transition id="t"/>
                <arc id="x" source="r2" target="t"><inscription><text>2</text></inscription></arc></page>
        </page>"#,
    );
    let net = net.unwrap().net;
    assert_eq!((&*net.places[0].name, &*net.places[0].tokens), ("Wait room", "3"));
    assert_eq!(
        (net.places[0].at, &net.arcs[0].bends[..]),
        (Some(Point::new(100.0, 40.0)), &[Point::new(200.0, 90.0)][..])
    );
    assert_eq!((&*net.arcs[1].from, &*net.arcs[1].to, &*net.arcs[1].weight), ("Wait room", "t", "2"));
    assert_eq!(net.transitions[1].timing, Timing::Exponential { rate: "1".into() });
    assert!(net.transitions[1].at.is_some());
}

#[test]
fn a_drawing_is_enlarged_by_what_its_labels_need() {
    let gap = |name: &str| {
        let place = |x| format!(r#"<place id="{name}{x}"><graphics><position x="{x}" y="0"/></graphics></place>"#);
        import(&[0, 50].map(place).concat()).unwrap().net.places[1].at.unwrap().x
    };
    assert_eq!((gap("P"), gap("Patients who wait for a bed")), (80.0, 136.0));
}

#[test]
fn many_pages_make_a_block_and_not_a_column() {
    let page = |n| format!(r#"<page><place id="p{n}"><graphics><position x="10" y="20"/></graphics></place></page>"#);
    let net = import(&(0..9).map(page).collect::<String>()).unwrap().net;
    assert_eq!([net.places[0].at, net.places[8].at], [Point::new(10.0, 20.0), Point::new(330.0, 340.0)].map(Some));
}

#[test]
fn every_spelling_of_an_inhibitor_is_one() {
    for spelling in [
        r#" type="inhibitor">"#,
        r#"><type value="inhibition"/>"#,
        r#"><type value="inhibitor"/>"#,
        "><type><text>Inhibitor</text></type>",
        "><arctype><text>inhibitor</text></arctype>",
    ] {
        let net = import(&format!(r#"<place id="p"/><transition id="t"/><arc source="p" target="t"{spelling}</arc>"#));
        assert_eq!(net.unwrap().net.arcs[0].kind, ArcKind::Inhibitor, "{spelling}");
    }
}

#[test]
fn pipe_markings_and_timing_are_read() {
    let net = import(
        r#"<place id="p"><initialMarking><value>Default,2,Red,0</value></initialMarking><capacity><value>0</value></capacity></place>
        <transition id="a"><rate><value>0.5</value></rate><timed><value>true</value></timed><infiniteServer><value>true</value></infiniteServer></transition>
        <transition id="b"><rate><value>3.0</value></rate><priority><value>2</value></priority></transition>"#,
    );
    let net = net.unwrap().net;
    assert_eq!((&*net.places[0].tokens, &net.places[0].capacity), ("2", &None));
    assert_eq!(net.transitions[0].timing, Timing::Exponential { rate: "0.5".into() });
    assert_eq!(net.transitions[0].servers, Servers::Infinite);
    assert_eq!(net.transitions[1].timing, Timing::Immediate { weight: "3".into(), priority: 2 });
}

#[test]
fn what_is_lost_or_renamed_is_listed() {
    let loaded = import(
        r#"<place id="p"><name><text>Same</text></name><toolspecific tool="Other"/></place>
        <transition id="t"><name><text>Same</text></name></transition>
        <finalmarkings><marking><place idref="p"/></marking></finalmarkings>"#,
    );
    let Loaded { net, notices, .. } = loaded.unwrap();
    assert_eq!(net.nodes().map(|node| node.1).collect::<Vec<_>>(), ["Same", "Same_2"]);
    for part in ["tool \"Other\", on place \"Same\"", "so 1 was taken", "changed to \"Same_2\"", "rate 1"] {
        assert!(notices.iter().any(|notice| notice.contains(part)), "{part}: {notices:?}");
    }
}

#[test]
fn what_would_be_misread_stops_the_net() {
    for (body, reason) in [
        (r#"<place id="p"><type><structure><list/></structure></type></place>"#, "<list> is no part"),
        (r#"<place id="p"/><transition id="t"/><arc source="p" target="t" type="stopwatch"/>"#, "\"stopwatch\""),
    ] {
        assert_untranslated(&import(body).unwrap(), reason);
    }
}

#[test]
fn a_broken_file_is_refused_with_its_line() {
    for (body, words) in [
        (r#"<place id="p"/><arc source="p" target="gone"/>"#, "\"gone\", is no node"),
        (r#"<place id="p"/><place id="p"/>"#, "used twice"),
        (r#"<referencePlace id="r" ref="r"/><transition id="t"/><arc source="r" target="t"/>"#, "in a circle"),
        ("<place>", "malformed"),
    ] {
        let error = import(body).unwrap_err();
        assert!(error.line == Some(3) && error.message.contains(words), "{error}");
    }
}

#[test]
fn one_of_several_nets_can_be_picked() {
    let text =
        r#"<?xml version="1.0" encoding="ISO-8859-1"?><pnml><net id="a"/><net id="b"><place id="é"/></net></pnml>"#;
    let text: Vec<_> = text.chars().map(|c| c as u8).collect();
    assert!(read(&text, None).unwrap().notices[0].contains("2 nets"));
    assert_eq!(read(&text, Some("b")).unwrap().net.places[0].name, "é");
    assert!(read(&text, Some("c")).unwrap_err().message.contains("only \"a\", \"b\""));
}
