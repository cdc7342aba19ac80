//! The dialects of PNML that PIPE, WoPeD, ProM, PM4Py, TINA, ePNK, Yasper, YAWL and TAPAAL write.

use petrichor_engine::net::{Memory, Point};

use super::*;

fn pnml(body: &str) -> Loaded {
    open(&format!(r#"<pnml><net id="n">{body}</net></pnml>"#))
}

/// Each arc as "from to kind weight".
fn arc_descriptions(net: &Net) -> Vec<String> {
    net.arcs.iter().map(|arc| format!("{} {} {:?} {}", arc.from, arc.to, arc.kind, arc.weight)).collect()
}

#[test]
fn pipe_has_named_rates_formulas_capacities_and_paths() {
    let loaded = pnml(
        r#"<definition id="r" name="fast" expression="2.0" defType="real" type="text"/>
        <labels x="0" y="300" width="9"><text>Two seats</text></labels>
        <place id="P0"><graphics><position x="0" y="0"/></graphics><name><value>Seats</value></name>
            <initialMarking><value>0</value></initialMarking><capacity><value>2</value></capacity></place>
        <transition id="In"><graphics><position x="200" y="0"/></graphics><rate><value>2.0</value></rate>
            <timed><value>true</value></timed><toolspecific tool="PIPE" version="2.5" rateDefinition="fast"/></transition>
        <transition id="Out"><graphics><position x="0" y="200"/></graphics>
            <rate><value>#(P0) * 4</value></rate><timed><value>true</value></timed></transition>
        <arc id="a" source="In" target="P0"><inscription><value>Default,1</value></inscription><type value="normal"/>
            <arcpath id="0" x="212" y="12"/><arcpath id="1" x="112" y="62"/><arcpath id="2" x="12" y="12"/></arc>
        <arc id="b" source="P0" target="Out"/>"#,
    );
    let net = &loaded.net;
    assert_eq!((&loaded.notices[..], &*net.annotations[0].text), (&[][..], "Two seats"));
    assert_eq!(net.transitions[0].timing, parse_timing(r#"Exponential(rate: "fast")"#));
    assert_eq!(net.arcs[0].bends, [Point::new(100.0, 50.0)]);
    // The probabilities of 0, 1 and 2 tokens are in the ratio 1 : 1/2 : 1/8.
    assert_close(&solved(net).mean_tokens, &[6.0 / 13.0]);
    assert_untranslated(&pnml(r#"<transition id="t"><rate><value>cap(P0)</value></rate></transition>"#), "cap(..)");
}

#[test]
fn a_note_that_a_node_covers_is_moved_aside() {
    let net = pnml(
        r#"<labels x="0" y="10"><text>Under it</text></labels><labels x="0" y="300"><text>Clear of it</text></labels>
        <place id="P0"><graphics><position x="0" y="0"/></graphics></place>"#,
    )
    .net;
    assert_eq!([net.annotations[0].at, net.annotations[1].at], [Point::new(0.0, 30.0), Point::new(0.0, 300.0)]);
}

#[test]
fn a_flag_that_is_neither_true_nor_false_is_marked() {
    let with = |name: &str, value: &str| {
        pnml(&format!(r#"<transition id="t"><{name}><value>{value}</value></{name}></transition>"#))
    };
    assert_eq!(with("timed", "1").net.transitions[0].timing, parse_timing(r#"Exponential(rate: "1")"#));
    for loaded in [with("timed", "yes"), with("infiniteServer", "on"), pnml(r#"<transition id="t" urgent="very"/>"#)] {
        assert_untranslated(&loaded, "neither true nor false");
    }
}

#[test]
fn a_subprocess_of_woped_has_its_own_ids_and_is_drawn_apart() {
    let node = |kind: &str, id: &str, x: u32| {
        format!(
            r#"<{kind} id="{id}"><graphics><position x="{x}" y="50"/><dimension x="40" y="40"/></graphics></{kind}>"#
        )
    };
    let chain = |middle: &str| {
        let nodes = [node("place", "in", 0), node("transition", middle, 100), node("place", "out", 200)].concat();
        format!(r#"{nodes}<arc id="a1" source="in" target="{middle}"/><arc id="a2" source="{middle}" target="out"/>"#)
    };
    let outer = chain("sub");
    let inner = chain("step");
    let Loaded { net, notices, .. } =
        open(&format!(r#"<pnml><net id="noID">{outer}<page id="sub"><net>{inner}</net></page></net></pnml>"#));
    assert_eq!(
        arc_descriptions(&net),
        ["in sub Normal 1", "sub out Normal 1", "in_2 step Normal 1", "step out_2 Normal 1"]
    );
    assert_eq!(net.places[0].at, Some(Point::new(20.0, 70.0)));
    assert!(net.places[2].at.unwrap().y > 200.0);
    assert_notice(&notices, "fires as one step, and its own net is drawn apart, for subprocess \"sub\"");
}

/// A transition with a StochasticPetriNet annotation, of which ProM writes version 0.1 and PM4Py version 0.2. `name`
/// and `numbers` give its distribution, and `of_net` is further XML for the net.
fn annotated(version: &str, name: &str, numbers: &str, of_net: &str) -> Loaded {
    pnml(&format!(
        r#"{of_net}<transition id="t"><toolspecific tool="StochasticPetriNet" version="{version}">
        <property key="distributionType">{name}</property><property key="distributionParameters">{numbers}</property>
        <property key="priority">3</property><property key="weight">0.25</property></toolspecific></transition>"#
    ))
}

#[test]
fn prom_and_pm4py_mean_different_things_by_the_same_numbers() {
    for (version, name, numbers, expected) in [
        ("0.1", "EXPONENTIAL", "4.0", r#"Exponential(rate: "1 / 4")"#),
        ("0.2", "EXPONENTIAL", "4.0", r#"Exponential(rate: "4")"#),
        ("0.1", "UNIFORM", "2;5", r#"Uniform(min: "2", max: "5")"#),
        ("0.2", "UNIFORM", "2;5", r#"Uniform(min: "2", max: "7")"#),
        ("0.1", "LOGNORMAL", "1;0.5", r#"LogNormal(mu: "1", sigma: "0.5")"#),
        ("0.2", "LOGNORMAL", "0.5;0;3", r#"LogNormal(mu: "ln(3)", sigma: "0.5")"#),
        ("0.2", "GAMMA", "2;0.0;3", r#"Gamma(shape: "2", scale: "3")"#),
        ("0.2", "NORMAL", "9;2", r#"Normal(mean: "9", std_dev: "2")"#),
        ("0.2", "DETERMINISTIC", "1.5", r#"Deterministic(delay: "1.5")"#),
        ("0.2", "IMMEDIATE", "", r#"Immediate(weight: "0.25", priority: 3)"#),
    ] {
        assert_eq!(annotated(version, name, numbers, "").net.transitions[0].timing, parse_timing(expected));
    }
    assert_notice(&annotated("0.2", "NORMAL", "9;2", "").notices, "the weight of a timed transition");
    assert_untranslated(&annotated("0.2", "GAMMA", "2;1;3", ""), "shifted");
    assert_untranslated(&annotated("0.1", "HISTOGRAM", "1;2;3", ""), "none of our laws");

    let under = |policy: &str| {
        let data = format!(
            r#"<toolspecific tool="StochasticPetriNet"><property key="executionPolicy">{policy}</property></toolspecific>"#
        );
        annotated("0.2", "UNIFORM", "2;5", &data)
    };
    let aging = under("race (age memory)").net.transitions.remove(0);
    assert_eq!((aging.memory, aging.timing), (Memory::Age, parse_timing(r#"Uniform(min: "2", max: "5")"#)));
    assert_untranslated(&under("global preselection"), "chosen by weight");
    assert_untranslated(&pnml(r#"<transition id="t" guard="amount &gt; 5"/>"#), "data of a case");
}

#[test]
fn tina_has_intervals_and_test_arcs() {
    let timed = |min: &str, max: &str| {
        pnml(&format!(
            r#"<page id="g"><place id="p"/><transition id="t"><delay>
            <interval xmlns="http://www.w3.org/1998/Math/MathML" closure="closed"><cn>{min}</cn>{max}</interval></delay></transition>
            <arc id="a" source="p" target="t"><type value="test"/><inscription><text>2</text></inscription></arc></page>"#
        ))
    };
    let ranged = timed("1", "<cn>3</cn>");
    assert_eq!(arc_descriptions(&ranged.net), ["p t Read 2"]);
    assert_eq!(ranged.net.transitions[0].timing, parse_timing(r#"Uniform(min: "1", max: "3")"#));
    assert_notice(&ranged.notices, "became a uniform delay");
    assert_eq!(timed("2", "<cn>2</cn>").net.transitions[0].timing, parse_timing(r#"Deterministic(delay: "2")"#));
    assert_untranslated(&timed("2", "<ci>infty</ci>"), "no end");
}

#[test]
fn epnk_refers_to_transitions_of_other_pages() {
    let loaded = pnml(
        r#"<page id="a"><transition id="t"/></page>
        <page id="b"><place id="p"/><referenceTransition id="r" ref="t"/><arc id="x" source="r" target="p"/></page>"#,
    );
    assert_eq!(arc_descriptions(&loaded.net), ["t p Normal 1"]);
}

#[test]
fn yasper_has_more_kinds_of_arc_and_of_node() {
    let arc = |kind: &str| format!(r#"<arc source="t" target="p"><type><text>{kind}</text></type></arc>"#);
    let loaded = pnml(&format!(r#"<place id="p"/><transition id="t"/>{}{}"#, arc("biflow"), arc("reset")));
    assert_eq!(arc_descriptions(&loaded.net), ["p t Read 1", "p t Reset 1"]);
    assert_untranslated(&pnml(r#"<transition id="t"><type><text>XOR</text></type></transition>"#), "just some inputs");
    assert_untranslated(&pnml(r#"<place id="p"><type><text>store</text></type></place>"#), "store");
}

/// A TAPAAL file with two active nets that share the place S, and one inactive net.
fn tapaal(invariant: &str, ages: &str, timing: &str) -> Loaded {
    let place =
        format!(r#"<place id="S" name="S" initialMarking="2" invariant="{invariant}" positionX="0" positionY="0"/>"#);
    open(&format!(
        r#"<pnml><shared-place name="S" initialMarking="2"/><constant name="k" value="3"/>
        <net active="true" id="A">{place}<transition id="T" name="T" {timing}/>
            <arc source="S" target="T" type="timed" inscription="{ages}" weight="k"/></net>
        <net active="true" id="B">{place}<transition id="T" name="T"/>
            <arc source="S" target="T" type="tapnInhibitor" inscription="[0,inf)" weight="1"/></net>
        <net active="false" id="Off"><place id="Unused"/></net><feature isTimed="true" isStochastic="true"/></pnml>"#
    ))
}

#[test]
fn tapaal_shares_places_among_nets_and_runs_only_without_ages() {
    let loaded = tapaal("&lt; inf", "[0,inf)", r#"distribution="uniform" a="1.0" b="2.5""#);
    assert_eq!(arc_descriptions(&loaded.net), ["S T Normal k", "S T_2 Inhibitor 1"]);
    assert_eq!((loaded.net.places.len(), check(&loaded.net).initial_tokens(0)), (1, Some(2)));
    assert_eq!(loaded.net.transitions[0].timing, parse_timing(r#"Uniform(min: "1", max: "2.5")"#));
    assert!(check(&loaded.net).model().is_some());
    assert_notice(&loaded.notices, "switched off, on net \"Off\"");
    assert_untranslated(&tapaal("&lt;= 5", "[0,inf)", ""), "ages of tokens");
    assert_untranslated(&tapaal("&lt; inf", "[1,4]", ""), "ages of tokens");

    let net = pnml(
        r#"<place id="p"/><place id="q"/><transition id="t"/><inhibitorArc source="q" target="t" weight="2"/>
        <transportArc source="p" transition="t" target="q" inscription="[0,inf)"/>"#,
    );
    assert_eq!(arc_descriptions(&net.net), ["q t Inhibitor 2", "p t Normal 1", "t q Normal 1"]);
}

#[test]
fn tapaal_counts_by_the_weight_with_no_colors_and_on_an_inhibitor() {
    let arc = |kind: &str, is_colored: bool| {
        let net = open(&format!(
            r#"<pnml><net active="true" id="N"><place id="P"/><transition id="T"/>
            <arc source="P" target="T" type="{kind}" inscription="[0,inf)" weight="3">
            <hlinscription><structure><dotconstant/></structure></hlinscription></arc></net>
            <feature isColored="{is_colored}"/></pnml>"#
        ));
        arc_descriptions(&net.net).concat()
    };
    assert_eq!([arc("timed", false), arc("timed", true)], ["P T Normal 3", "P T Normal 1"]);
    assert_eq!(arc("tapnInhibitor", true), "P T Inhibitor 3");
}

#[test]
fn tapaal_merges_arcs_between_shared_nodes_and_has_more_distributions() {
    let body = r#"<place id="P"/><transition id="T"/><arc source="P" target="T" type="timed" weight="1"/>"#;
    let with_twin = |twin: &str| {
        open(&format!(
            r#"<pnml><shared-place name="P"/><shared-transition name="T"/><net id="A">{body}</net><net id="B">{twin}</net></pnml>"#
        ))
    };
    assert_eq!(arc_descriptions(&with_twin(body).net), ["P T Normal 1"]);
    assert_untranslated(&with_twin(&body.replace("timed", "timwd")), "no arc here has");
    assert_untranslated(&with_twin(&body.replace('1', "2")), "its twin");
    for (theirs, ours) in [
        (r#"distribution="triangular" a="1" b="4" c="2""#, r#"Triangular(min: "1", mode: "2", max: "4")"#),
        (r#"distribution="discrete uniform" a="2.0" b="4.0""#, r#"Empirical(values: ["2", "3", "4"])"#),
        (r#"distribution="log normal" logMean="1" logStddev="2""#, r#"LogNormal(mu: "1", sigma: "2")"#),
    ] {
        assert_eq!(tapaal("&lt; inf", "[0,inf)", theirs).net.transitions[0].timing, parse_timing(ours));
    }
}

#[test]
fn pipe_flushes_only_a_place_that_has_tokens() {
    for (weight, red) in [("Red,#(A@Red)", "Red,1"), ("Red,#(A,Red)", "2")] {
        let loaded = pnml(&format!(
            r#"<token id="Default"/><token id="Red" enabled="false"/><place id="B"/><transition id="T"/>
            <place id="A"><initialMarking><value>Red,3</value></initialMarking></place>
            <arc source="A" target="T"><inscription><value>{weight}</value></inscription></arc>
            <arc source="T" target="B"><inscription><value>{red}</value></inscription></arc>"#
        ));
        assert_close(&solved(&loaded.net).mean_tokens, &[if red == "2" { 2.0 } else { 1.0 }, 0.0]);
        for words in ["asks for a token", "switched off"] {
            assert_notice(&loaded.notices, words);
        }
    }
}

#[test]
fn a_transition_with_no_priority_yields_to_one_that_has_one() {
    let net = pnml(
        r#"<place id="A"><initialMarking><value>1</value></initialMarking></place><place id="B"/>
        <transition id="T"><rate><value>1</value></rate><priority><text>1</text></priority></transition>
        <transition id="U"><rate><value>1</value></rate></transition>
        <arc source="A" target="T"/><arc source="A" target="U"/><arc source="T" target="B"/>"#,
    );
    assert_close(&solved(&net.net).mean_tokens, &[0.0, 1.0]);
}

#[test]
fn a_stochastic_net_of_prom_starts_at_its_sources() {
    let loaded = pnml(
        r#"<place id="A"/><place id="B"/><arc source="A" target="T"/><arc source="T" target="B"/><transition id="T">
        <toolspecific tool="StochasticPetriNet" version="0.1"><property key="invisible">true</property></toolspecific></transition>"#,
    );
    assert_close(&solved(&loaded.net).mean_tokens, &[0.0, 1.0]);
    for words in ["no marking", "silence", "no timing"] {
        assert_notice(&loaded.notices, words);
    }
}

#[test]
fn outside_code_and_choices_of_yawl_are_marked_and_smaller_losses_listed() {
    assert_untranslated(
        &pnml(r#"<transition id="T"><toolspecific tool="PIPE" externalClass="a.B"/></transition>"#),
        "outside",
    );
    assert_untranslated(
        &pnml(r#"<transition id="T"><splitType><text>OR</text></splitType></transition>"#),
        "just some",
    );
    let inhibitor = r#"<place id="P"/><transition id="T"/>
        <arc source="P" target="T"><type value="inhibitor"/><inscription><value>Default,2</value></inscription></arc>"#;
    for (body, words) in [
        (inhibitor, "weight of an inhibitor"),
        (r#"<place id="P"><type><text>START</text></type></place>"#, "type START"),
        (r#"<place id="P"><type><structure><positive/></structure></type></place>"#, "any integers"),
    ] {
        assert_notice(&pnml(body).notices, words);
    }
}

#[test]
fn pipe_drops_the_fraction_of_a_weight() {
    for weight in ["#(A)/2", "Default,#(A)/2"] {
        let loaded = pnml(&format!(
            r#"<place id="A"><initialMarking><value>3</value></initialMarking></place><place id="B"/><transition id="T"/>
            <arc source="A" target="T"/><arc source="T" target="B"><inscription><value>{weight}</value></inscription></arc>"#
        ));
        // The three firings give 1, 1 and 0 tokens.
        assert_close(&solved(&loaded.net).mean_tokens, &[0.0, 2.0]);
    }
}

#[test]
fn tapaal_declares_colors_beside_its_nets_and_names_them_by_their_sort() {
    let label = |name: &str, term: &str| format!("<{name}><text>unread</text><structure>{term}</structure></{name}>");
    let dot = label("type", r#"<usersort declaration="dot"/>"#);
    let side = label("type", r#"<usersort declaration="Side"/>"#);
    let one = label("hlinitialMarking", r#"<useroperator declaration="dot"/>"#);
    let tossed = label("hlinscription", r#"<variable refvariable="vars"/>"#);
    let net = open(&format!(
        r#"<pnml><net active="true" id="Toss"><place id="Hand" initialMarking="1">{dot}{one}</place>
        <place id="Floor" initialMarking="0">{side}</place><transition id="T"/>
        <arc source="Hand" target="T" type="timed" inscription="[0,inf)" weight="1"/>
        <arc source="T" target="Floor" type="normal" inscription="1" weight="1">{tossed}</arc></net>
        <declaration><structure><declarations><namedsort id="dot" name="dot"><dot/></namedsort>
        <namedsort id="Side" name="Side"><cyclicenumeration><feconstant id="heads" name="Side"/><feconstant id="tails" name="Side"/></cyclicenumeration></namedsort>
        <variabledecl id="vars" name="s"><usersort declaration="Side"/></variabledecl></declarations></structure></declaration></pnml>"#
    ))
    .net;
    assert_eq!(net.colors[0].values, ["heads", "tails"]);
    assert_eq!(arc_descriptions(&net), ["Hand T Normal 1", "T Floor Normal <s>"]);
    assert_close(&solved(&net).mean_tokens, &[0.0, 1.0]);
}

#[test]
fn pipe_finds_a_place_by_its_name_before_its_id_and_its_versions_count_classes_differently() {
    for (formula, ours) in [("#(P1)", "#P1"), ("#(waitroom)", "#`Wait Room`"), ("#(P0)", "#P1")] {
        let net = pnml(&format!(
            r#"<place id="P0"><name><value>P1</value></name></place><place id="P1"><name><value>Wait Room</value></name></place>
            <transition id="T"><rate><value>{formula}</value></rate><timed><value>true</value></timed></transition>"#
        ));
        assert_eq!(net.net.transitions[0].timing, Timing::Exponential { rate: ours.into() });
    }
    let flush = r#"<place id="P"/><transition id="T"/><arc source="P" target="T"><inscription><value>Red,#(P)</value></inscription></arc>"#;
    assert_untranslated(&pnml(flush), "in PIPE 4");
}

#[test]
fn a_clock_of_tina_that_a_loop_would_restart_is_marked() {
    let timed = |name: &str, delay| {
        format!(
            r#"<transition id="{name}"><delay><interval><cn>{delay}</cn><cn>{delay}</cn></interval></delay></transition>"#
        )
    };
    let tick =
        format!(r#"<place id="p"/>{}<arc source="p" target="tick"/><arc source="tick" target="p"/>"#, timed("tick", 2));
    assert!(check(&pnml(&tick).net).model().is_some());
    let loaded = pnml(&format!(r#"{tick}{}<arc source="p" target="late"/>"#, timed("late", 3)));
    assert_untranslated(&loaded, "\"late\" starts afresh");
    assert_eq!(loaded.net.transitions[0].timing, parse_timing(r#"Deterministic(delay: "2")"#));
}

#[test]
fn a_subprocess_of_woped_does_not_double_the_token_before_it() {
    let marked = r#"<place id="p"><initialMarking><text>1</text></initialMarking></place>"#;
    let net = pnml(&format!(r#"{marked}<transition id="sub"/><page id="sub"><net>{marked}</net></page>"#)).net;
    assert_eq!(net.places.iter().map(|place| &*place.tokens).collect::<Vec<_>>(), ["1", "0"]);
}

#[test]
fn epnk_refers_to_an_element_with_no_id_by_its_path() {
    let page = "//@net.0/@page.0";
    let loaded = pnml(&format!(
        r#"<page><arc source="{page}/@object.2" target="{page}/@object.1"><hlinscription><structure>
        <variable refvariable="{page}/@declaration.0/@structure/@declaration.1"/></structure></hlinscription></arc>
        <declaration><structure><declarations><namedsort name="S"><bool/></namedsort><variabledecl name="x">
        <usersort declaration="{page}/@declaration.0/@structure/@declaration.0"/></variabledecl></declarations></structure></declaration>
        <transition/><place><type><structure><bool/></structure></type></place></page>"#
    ));
    assert_eq!(arc_descriptions(&loaded.net), ["place transition Normal <x>"]);
    assert!(check(&loaded.net).model().is_some());
}

#[test]
fn prom_may_put_its_net_in_a_module_and_its_unit_of_time_is_listed() {
    let loaded = open(
        r#"<pnml><module><net id="n"><toolspecific tool="StochasticPetriNet"><property key="timeUnit">hours</property>
        </toolspecific><place id="p"/></net><interface/></module></pnml>"#,
    );
    for words in ["timeUnit", "<interface>"] {
        assert_notice(&loaded.notices, words);
    }
}
