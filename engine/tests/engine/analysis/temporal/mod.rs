//! Tests of temporal logic: its syntax, its verdicts on known nets, and the files of the Model Checking Contest.

mod random;
mod reference;

use petrichor_engine::analyze::{FormulaVerdict, Logic, Monitor, Options, check_formulas, verify};
use petrichor_engine::formats::{read, read_formulas, write_ron};
use petrichor_engine::net::{Element, Net, TemporalFormula};

use super::parse_net;
use crate::support::*;

fn limited(limit: usize) -> Options {
    let mut options = Options::default();
    options.limit = Some(limit);
    options
}

fn verdicts(net: &Net, formulas: &[TemporalFormula], options: &Options) -> Vec<FormulaVerdict> {
    let verification = verify(&compile(net), formulas, options, &Monitor::default()).unwrap();
    verification.formulas.into_iter().map(Result::unwrap).collect()
}

fn verdict(net: &Net, formula: &str) -> FormulaVerdict {
    verdicts(net, &[TemporalFormula::new("", formula)], &limited(1000)).remove(0)
}

#[track_caller]
fn assert_verdicts(net: &Net, expected: &[(&str, Option<bool>)]) {
    for &(formula, holds) in expected {
        assert_eq!(verdict(net, formula).verdict.holds, holds, "{formula}");
    }
}

/// Asserts that the token game passes the states of a witness, and goes round its loop once more.
fn assert_replays(found: &FormulaVerdict) {
    let Some(witness) = &found.verdict.witness else { return };
    let mut game = found.space.replay(witness).unwrap();
    let second_round = witness.repeats_from.map_or(&[][..], |from| &witness.firings[from..]);
    for (position, firing) in witness.firings.iter().chain(second_round).enumerate() {
        game.seek(position + 1);
        assert_eq!(found.space.locate(&game), Some(firing.target));
    }
}

fn fired(net: &Net, found: &FormulaVerdict) -> (Vec<String>, Option<usize>) {
    let witness = found.verdict.witness.as_ref().unwrap();
    let names = witness.firings.iter().map(|firing| net.transitions[firing.transition].name.clone());
    (names.collect(), witness.repeats_from)
}

#[test]
fn a_semaphore_excludes_but_needs_strong_fairness_to_serve() {
    let net = sample_net("mutex");
    let served = "G (#WaitA > 0 -> F #WorkA > 0)";
    assert_verdicts(&net, &[("AG #WorkA + #WorkB <= 1", Some(true)), ("AG EF enabled(EnterA)", Some(true))]);
    let starved = verdict(&net, served);
    assert_eq!(fired(&net, &starved), (["AskA", "AskB", "EnterB", "LeaveB"].map(String::from).into(), Some(1)));
    assert_eq!(
        starved.verdict.reason,
        "It fails on a run that enters a loop of 3 firings after 1 firing, and repeats it forever."
    );

    for text in [served, "AG (#WaitA > 0 -> AF #WorkA > 0)"] {
        let mut formulas = vec![TemporalFormula::new("", text); 2];
        formulas[0].weakly_fair.push("EnterA".into());
        formulas[1].strongly_fair.push("EnterA".into());
        let found = verdicts(&net, &formulas, &Options::default());
        assert_eq!([found[0].verdict.holds, found[1].verdict.holds], [Some(false), Some(true)], "{text}");
        assert_eq!(found[1].verdict.reason, "It holds on every fair run.");
    }
}

#[test]
fn a_deadlock_has_no_successor_in_ctl_and_repeats_in_ltl() {
    let net = parse_net("A", &["T: A -> B"]);
    let holding = ["AX AX false", "!EX EX true", "X X #B == 1", "EG #A + #B == 1", "AF deadlock", "F G #B == 1"];
    assert_verdicts(&net, &holding.map(|formula| (formula, Some(true))));
    assert_verdicts(&net, &[("X X false", Some(false)), ("AF #B == 2", Some(false))]);
    let found = verdict(&net, "G F enabled(T)");
    assert!(found.ends_in_deadlock);
    assert_eq!(fired(&net, &found), (vec!["T".into()], None));
    assert_eq!(
        verdict(&net, "AG #B == 0").verdict.reason,
        "It fails on a run that ends after 1 firing, since nothing can fire with B = 1."
    );
}

#[test]
fn an_unbounded_net_is_decided_only_with_a_proof() {
    let net = parse_net("Idle", &["Start: Idle -> Busy", "Make: Busy -> Idle Stock", "Use: Stock ->"]);
    assert_verdicts(
        &net,
        &[
            ("EF #Stock == 100", Some(true)),
            ("AG #Stock < 100", Some(false)),
            ("F #Stock == 2", Some(false)),
            ("AG #Idle + #Busy == 1", Some(true)),
            ("G (#Stock > 0 -> #Idle + #Busy == 1)", Some(true)),
            ("AG !deadlock", Some(true)),
            ("AG #Stock < 100000", None),
            ("AG EF #Stock == 0", None),
        ],
    );
    let formulas = [TemporalFormula::new("", "EF #Stock == 15000")];
    assert_eq!(verdicts(&net, &formulas, &limited(40_000))[0].verdict.holds, Some(true));
    let verification = verify(&compile(&net), &formulas, &limited(50), &Monitor::default()).unwrap();
    assert_eq!(verification.warnings[0].code(), "unbounded");
}

/// The states alternate between two ends of the order of the search, so that sweeps along the edges cannot settle them.
#[test]
fn a_long_path_against_the_order_of_the_search_is_followed() {
    const STEPS: usize = 40;
    let position = |step: usize| if step.is_multiple_of(2) { step / 2 } else { STEPS - 1 - step / 2 };
    let jumps = (0..STEPS).map(|place| format!("Jump{place}: Start -> P{place}"));
    let steps = (1..STEPS).map(|step| format!("Step{step}: P{} -> P{}", position(step - 1), position(step)));
    let lines: Vec<_> = jumps.chain(steps).collect();
    let net = parse_net("Start", &lines.iter().map(String::as_str).collect::<Vec<_>>());
    let end = position(STEPS - 1);
    assert_verdicts(&net, &[(&format!("AG EF #P{end} == 1"), Some(true)), (&format!("AF #P{end} == 1"), Some(true))]);
    assert_verdicts(&net, &[(&format!("AX EF #P{} == 1", position(STEPS - 2)), Some(false))]);
}

#[test]
fn symbolic_and_ordinary_states_give_the_same_verdicts() {
    let net = sample_net("colored_philosophers");
    let (place, transition) = (&net.places[0].name, "`Get hungry`");
    let formulas = [
        "AG !deadlock".into(),
        format!("AG EF enabled({transition})"),
        format!("G F enabled({transition})"),
        format!("F G #{place} > 1"),
        format!("EG #{place} > 0"),
    ];
    let formulas = formulas.map(|formula| TemporalFormula::new("", formula));
    let [ordinary, symbolic] = [false, true].map(|is_symbolic| {
        let mut options = Options::default();
        options.symbolic = Some(is_symbolic);
        verdicts(&net, &formulas, &options)
    });
    for (ordinary, symbolic) in ordinary.iter().zip(&symbolic) {
        assert_eq!(Some(ordinary.verdict.holds.unwrap()), symbolic.verdict.holds);
        assert!(symbolic.space.counts().states < ordinary.space.counts().states);
        assert_replays(ordinary);
        assert_replays(symbolic);
    }
    assert!(symbolic.iter().any(|found| found.verdict.witness.as_ref().is_some_and(|run| run.repeats_from.is_some())));

    // Where the ordinary states are too many, the symbolic ones are tried unasked.
    let few = limited(symbolic[0].space.counts().states);
    let automatic = verdicts(&net, &[TemporalFormula::new("", format!("AG #{place} < 1000"))], &few).remove(0);
    assert!(automatic.space.is_symbolic() && automatic.verdict.holds == Some(true));
}

fn parts(net: &Net, formula: &str) -> String {
    let subformulas = verdict(net, formula).subformulas;
    Vec::from_iter(subformulas.iter().filter(|part| part.depth == 1).map(|part| part.text.as_str())).join(" ; ")
}

#[test]
fn connectives_bind_as_in_the_textbooks() {
    let mut net = parse_net("A", &["G: A -> U"]);
    net.parameters.extend(["F", "U"].map(|name| (name.into(), "1".into())));
    for (formula, operands) in [
        ("AG #A <= 1 -> EF #U > 0", "AG #A <= 1 ; EF #U > 0"),
        ("#A > 0 && #U > 0 U deadlock", "#A > 0 ; #U > 0 U deadlock"),
        ("E(#A > 0 && #U > 0 U deadlock)", "#A > 0 && #U > 0 ; deadlock"),
        ("A[true U enabled(G)]", "true ; enabled(G)"),
        ("G (#A + #U) * 2 == 2 and not F deadlock", "G (#A + #U) * 2 == 2 ; not F deadlock"),
        ("F F > #U U #U == U", "F F > #U ; #U == U"),
        ("true -> false -> true", "true ; false -> true"),
        ("[]<>#A>0 <-> □ ¬◇ deadlock", "[]<>#A>0 ; □ ¬◇ deadlock"),
        ("AGEF #A != 0", "EF #A != 0"),
        ("G if #A > 0 && true then true else #U > 0 or false", "G if #A > 0 && true then true else #U > 0 ; false"),
    ] {
        assert_eq!(parts(&net, formula), operands, "{formula}");
    }
    for (formula, logic) in
        [("AG EF true", Logic::Ctl), ("AG (true -> F true)", Logic::Ltl), ("G EF true", Logic::CtlStar)]
    {
        assert_eq!(verdict(&net, formula).logic, logic, "{formula}");
    }
    net.parameters.push(("deadlock".into(), "true".into()));
    assert_verdicts(&net, &[("deadlock", Some(true)), ("AG (#A || #U)", Some(true)), ("AG #A", Some(false))]);
}

#[test]
fn a_mistake_is_located_and_spares_the_other_formulas() {
    let model = compile(&sample_net("mutex"));
    let deep = "!".repeat(10_000) + "true";
    let cases = [
        ("AG (#Lock > 0", "character 4: this bracket is never closed"),
        ("AG #Lock > 0 ->", "character 16: expected a condition, but the formula ends"),
        ("□ #Lok > 0", "character 3: there is no place \"Lok\"; did you mean \"Lock\"?"),
        ("EF enabled(AskC)", "character 12: there is no transition \"AskC\"; did you mean \"AskA\"?"),
        ("EF enabled(Lock)", "character 12: \"Lock\" is a place, and not a transition"),
        ("EF #Lock = 1", "character 10: unexpected \"=\"; did you mean \"==\"?"),
        ("EF #Lock => 5", "character 10: unexpected \"=\"; did you mean \"==\"?"),
        (" ", "character 1: this is empty; write a formula, such as AG !deadlock"),
        (&deep, "character 102: this is nested more than 100 deep"),
    ];
    let formulas: Vec<_> =
        cases.iter().map(|case| case.0).chain(["EF #Lock == 0"]).map(|text| TemporalFormula::new("", text)).collect();
    for (checked, (_, message)) in check_formulas(&model, &formulas).into_iter().zip(cases) {
        assert_eq!(checked.unwrap_err().to_string(), message);
    }
    let number = check_formulas(&model, &[TemporalFormula::new("", "EF #Lock -> 5")]).remove(0).unwrap_err();
    assert_eq!((number.code(), number.column), ("type_mismatch", Some(13)));
    let last = verify(&model, &formulas, &Options::default(), &Monitor::default()).unwrap().formulas.pop();
    assert_eq!(last.unwrap().unwrap().verdict.holds, Some(true));
}

#[test]
fn a_formula_that_is_too_large_is_unknown() {
    let net = sample_net("mutex");
    let clauses = (0..20).map(|index| format!("(X #Lock == {index} && X X #WorkA == {index})"));
    let found = verdict(&net, &Vec::from_iter(clauses).join(" <-> ").replace("== ", "!= 0.5 + "));
    assert_eq!(found.verdict.holds, Some(true), "conditions that hold everywhere leave no automaton");
    let clauses = (1..30).map(|index| format!("({0}#Lock == 1 && {0}#WorkA == 1)", "X ".repeat(index)));
    let found = verdict(&net, &Vec::from_iter(clauses).join(" || "));
    assert_eq!(found.verdict.holds, None);
    assert!(found.verdict.reason.contains("too large"), "{}", found.verdict.reason);
}

#[test]
fn formulas_are_saved_and_follow_renames() {
    let mut net = parse_net("F", &["G: F -> U"]);
    net.parameters.push(("F".into(), "1".into()));
    assert!(write_ron(&net).contains("format: 1,"));
    let digest = net.digest();
    net.formulas.push(TemporalFormula::new("Done", "G F #F < F U enabled(G, G)"));
    net.formulas[0].strongly_fair.push("G".into());
    assert!(write_ron(&net).contains("format: 2,"));
    assert_eq!(read(write_ron(&net).as_bytes(), None).unwrap().net, net);
    assert_eq!(net.digest(), digest);

    net.rename_element(Element::Transition(0), "go on").unwrap();
    net.rename_element(Element::Place(0), "Start").unwrap();
    net.rename_element(Element::Parameter(0), "n").unwrap();
    assert_eq!(net.formulas[0].formula, "G F #Start < n U enabled(`go on`, `go on`)");
    assert_eq!(net.formulas[0].strongly_fair, ["go on"]);
}

#[test]
fn the_contest_names_nodes_by_id_and_has_one_logic_in_a_file() {
    let pnml = r#"<pnml><net id="n"><page id="g">
        <place id="p1"><name><text>Wait room</text></name></place><place id="p2"/><transition id="t1"/>
        <arc id="a" source="p1" target="t1"/></page></net></pnml>"#;
    let loaded = read(pnml.as_bytes(), None).unwrap();
    let formulas = |id: &str, formula: &str| {
        let file =
            format!("<property-set><property><id>{id}</id>\n<formula>{formula}</formula></property></property-set>");
        read_formulas(file.as_bytes(), &loaded).map(|mut formulas| formulas.remove(0))
    };
    let next = "<all-paths><next><is-fireable><transition>t1</transition></is-fireable></next></all-paths>";
    assert_eq!(
        formulas("n-CTLFireability-00", next).unwrap(),
        TemporalFormula::new("n-CTLFireability-00", "AX enabled(t1)")
    );
    assert_eq!(formulas("n-LTLFireability-00", next).unwrap().formula, "X enabled(t1)");
    let until = "<exists-path><until><before><negation><deadlock/></negation></before><reach><integer-le>
        <integer-constant>2</integer-constant><tokens-count><place>p1</place><place>p2</place></tokens-count>
        </integer-le></reach></until></exists-path>";
    assert_eq!(formulas("", until).unwrap().formula, "E(!deadlock U (2 <= #`Wait room` + #p2))");
    assert_eq!(formulas("", "<next/>").unwrap_err().to_string(), "line 2: this <next> has 0 operands, not 1");
    assert!(read_formulas(pnml.as_bytes(), &loaded).is_err());
}
