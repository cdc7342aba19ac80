//! Untimed nets: the mark changes no result, survives every rewriting, and is set by imports that have no timing.

use petrichor_engine::analyze::Monitor;
use petrichor_engine::exercise::{self, Status};
use petrichor_engine::formats::{read, write_pnml, write_pnpro, write_ron};
use petrichor_engine::game::{Clock, Game};
use petrichor_engine::model::{ProblemKind, Severity, check, unfold};
use petrichor_engine::net::{Element, Net, RemovedTiming, Servers, Shape, Timing};

use crate::support::{compile, net, sample_net};

const CYCLE: &str = r#"
    places: [(name: "A", tokens: "2"), (name: "B")],
    transitions: [(name: "Go"), (name: "Back")],
    arcs: [(from: "A", to: "Go"), (from: "Go", to: "B"), (from: "B", to: "Back"), (from: "Back", to: "A")],
"#;

fn untimed_cycle() -> Net {
    net(&format!("untimed: true, {CYCLE}"))
}

fn opened(text: &str) -> Net {
    read(text.as_bytes(), None).unwrap().net
}

/// The times of the first firings of a seeded run.
fn firing_times(net: &Net) -> Vec<Option<f64>> {
    let mut game = Game::new(&compile(net), Clock::Timed(Default::default()), 7).unwrap();
    (0..20).map_while(|_| game.step().then(|| game.view().time)).collect()
}

#[test]
fn the_mark_and_the_shapes_change_no_result_and_go_when_timing_is_added() {
    let timed = net(CYCLE);
    let mut untimed = untimed_cycle();
    untimed.transitions[1].shape = Shape::Box;
    assert!(compile(&untimed).is_untimed() && !compile(&timed).is_untimed());
    assert_eq!(untimed.digest(), timed.digest());
    assert_eq!(firing_times(&untimed).len(), 20);
    assert_eq!(firing_times(&untimed), firing_times(&timed));

    let file = write_ron(&untimed);
    assert!(file.contains("format: 2") && !file.contains("rate"), "{file}");
    assert_eq!(opened(&file), untimed);
    untimed.add_timing();
    assert_eq!(write_ron(&untimed), write_ron(&timed));
}

#[test]
fn a_timing_in_an_untimed_net_counts_and_is_reported() {
    let mut marked = untimed_cycle();
    let mut timed = net(CYCLE);
    for net in [&mut marked, &mut timed] {
        net.transitions[1].timing = Timing::exponential(5);
    }
    let checked = check(&marked);
    let [problem] = checked.problems() else { panic!("{:?}", checked.problems()) };
    assert_eq!(
        (problem.kind, problem.severity, problem.element),
        (ProblemKind::TimingInUntimedNet, Severity::Warning, Element::Transition(1))
    );
    assert!(!marked.is_untimed());
    assert_eq!(firing_times(&marked), firing_times(&timed));
    assert!(!net(r#"untimed: true, reservoirs: [(name: "R")]"#).is_untimed());
}

#[test]
fn removing_timing_reaches_every_page_and_survives_flattening_and_unfolding() {
    let mut line = sample_net("assembly_line");
    assert!(!line.modules.is_empty() && line.remove_timing().is_some());
    assert!(line.flatten().net().is_untimed() && line.page(Some(0)).is_untimed());
    assert_eq!(check(&line).problems(), []);

    let mut philosophers = sample_net("colored_philosophers");
    assert_eq!(philosophers.remove_timing(), Some(RemovedTiming { delays: 1, immediates: 1, passages: 1 }));
    philosophers.set_shapes(Shape::Box);
    let plain = unfold(&philosophers).unwrap();
    assert!(plain.is_untimed() && plain.transitions.iter().all(|transition| transition.shape == Shape::Box));

    let mut tank = sample_net("tank");
    assert_eq!(tank.remove_timing(), None);
    assert_eq!(tank, sample_net("tank"));
}

#[test]
fn an_import_is_untimed_only_if_no_transition_has_a_timing() {
    let pnml = |second: &str| {
        format!(r#"<pnml><net id="n"><transition id="t"/><transition id="u">{second}</transition></net></pnml>"#)
    };
    let project = |page: &str, transition: &str| {
        format!(
            r#"<project><gspn name="N" {page}><nodes><transition name="T" type="EXP" {transition}/></nodes></gspn></project>"#
        )
    };
    let snoopy = |function: &str| format!("pn [N] {{ places: P = 1; transitions: T : : [P - 1] {function}; }}");
    let shorthand = |law: &str| format!("@model:3.1.1=M\n@species\n Cell:A=2 s\n@reactions\n@r=Decay\n A ->\n{law}");
    for (untimed, timed) in [
        (pnml(""), pnml("<timed><value>true</value></timed><rate><value>1</value></rate>")),
        (project("", ""), project("", r#"delay="1""#)),
        (project(r#"show-timed-cmd="false""#, r#"delay="1.0""#), project(r#"show-timed-cmd="false""#, r#"delay="2""#)),
        (snoopy(""), snoopy(": 1")),
        (shorthand(""), shorthand(" 1")),
    ] {
        assert!(compile(&opened(&untimed)).is_untimed(), "{untimed}");
        assert!(!opened(&timed).untimed, "{timed}");
    }
    let ages = r#"<pnml><net id="n" active="true" type="P/T net"><place id="p" invariant="&lt;= 5"/><transition id="t"/></net></pnml>"#;
    assert!(!opened(ages).untimed);
    // GreatSPN's servers stay, so that a simulation gives GreatSPN's results.
    assert_eq!(opened(&project("", "")).transitions[0].servers, Servers::Infinite);
    // One missing rate law among others is a mistake.
    assert!(check(&opened(&shorthand(" 1\n@r=Other\n -> A\n"))).model().is_none());
}

#[test]
fn the_transitions_of_a_workflow_tool_are_boxes_unless_they_are_silent() {
    let transition = |id, activity| {
        format!(r#"<transition id="{id}"><toolspecific tool="ProM" version="6.4" activity="{activity}"/></transition>"#)
    };
    let file =
        format!(r#"<pnml><net id="n">{}{}</net></pnml>"#, transition("a", "pay"), transition("b", "$invisible$"));
    assert_eq!(opened(&file).transitions.iter().map(|each| each.shape).collect::<Vec<_>>(), [Shape::Box, Shape::Bar]);
}

#[test]
fn an_exported_untimed_net_comes_back_untimed() {
    let mut untimed = untimed_cycle();
    untimed.transitions[0].shape = Shape::Box;
    let pnml = write_pnml(&untimed).text;
    assert!(!pnml.contains("StochasticPetriNet"), "{pnml}");
    assert_eq!(opened(&pnml), untimed);
    // Another tool would read only the standard part.
    let standard = opened(&pnml.replace(r#"tool="Petrichor""#, r#"tool="Other""#));
    assert!(standard.is_untimed() && standard.digest() == untimed.digest());

    assert!(opened(&write_pnpro(&untimed).text).is_untimed());
    assert!(!opened(&write_pnpro(&net(CYCLE)).text).untimed && !opened(&write_pnml(&net(CYCLE)).text).untimed);
}

#[test]
fn a_fault_of_an_untimed_net_gives_no_time() {
    let faulty = r##"places: [(name: "P", tokens: "1")], transitions: [(name: "T")], arcs: [(from: "T", to: "P", weight: "#P / 2")]"##;
    let message = |net: &Net| match Game::new(&compile(net), Clock::Untimed, 1) {
        Ok(mut game) => {
            game.step();
            game.view().fault.unwrap().to_string()
        }
        Err(fault) => fault.to_string(),
    };
    assert_eq!(message(&net(&format!("untimed: true, {faulty}"))), message(&net(faulty)).replace("at time 0, ", ""));
}

#[test]
fn an_answer_to_an_exercise_may_change_shapes_but_not_timings() {
    let text =
        format!(r##"Exercise(format: 1, checks: [(goal: Reachable("#B == 2"))], net: Net(untimed: true, {CYCLE}))"##);
    let exercise = exercise::read(text.as_bytes()).unwrap().0;
    let mut answer = exercise.start();
    answer.net.set_shapes(Shape::Box);
    assert_eq!(exercise::read(exercise.write(&answer).as_bytes()).unwrap().1.unwrap().net, answer.net);
    assert_eq!(exercise.grade(&answer, &Monitor::default()).status, Status::Passed);
    answer.net.add_timing();
    answer.net.transitions[0].timing = Timing::exponential(2);
    assert_eq!(exercise.grade(&answer, &Monitor::default()).status, Status::Altered);
}
