//! Markings as sums and vectors, the matrices of a net and its state equation, in the window and on the command line.

use std::fs;

use egui::Key;
use egui_kittest::kittest::Queryable;
use petrichor::render::algebra::{NetAlgebra, NetTable};
use petrichor::render::output::ExportFormat;
use petrichor::render::table::{Cell, ROW_HEIGHT, Table, TablePart};
use petrichor_engine::net::Element;
use petrichor_engine::{formats, model};
use serde_json::json;

use crate::command_line::{petrichor, run_json, sample_path};
use crate::driver::User;

/// A net with a self-loop, a read, an inhibitor and a reset arc, and a weight that depends on the marking.
const EVERY_ARC: &str = r##"Net(
    places: [(name: "Loop", tokens: "2"), (name: "Tested", tokens: "1"), (name: "Emptied", tokens: "3"), (name: "Copy")],
    transitions: [(name: "T"), (name: "U")],
    arcs: [
        (from: "Loop", to: "T", weight: "2"), (from: "T", to: "Loop", weight: "2"),
        (from: "Tested", to: "T", kind: Read), (from: "Tested", to: "U", kind: Inhibitor, weight: "5"),
        (from: "Emptied", to: "T", kind: Reset), (from: "U", to: "Copy", weight: "#Loop"), (from: "Loop", to: "U"),
    ],
)"##;

fn algebra_of(text: &str) -> NetAlgebra {
    NetAlgebra::of(&model::check(&formats::read(text.as_bytes(), None).unwrap().net).into_model().unwrap())
}

fn written(table: &Table, format: ExportFormat) -> String {
    String::from_utf8(table.write(format).unwrap().bytes).unwrap()
}

#[test]
fn each_kind_of_arc_is_in_its_own_table_and_lights_its_own_elements() {
    let algebra = algebra_of(EVERY_ARC);
    let csv = |kind| written(algebra.table(kind).unwrap(), ExportFormat::Csv).replace('\n', " ");
    assert_eq!(csv(NetTable::Incidence), ",T,U Loop,0,-1 Tested,0,0 Emptied,?,0 Copy,0,? ");
    assert_eq!(csv(NetTable::Pre), ",T,U Loop,2,1 Tested,0,0 Emptied,all,0 Copy,0,0 ");
    assert_eq!(csv(NetTable::Post), ",T,U Loop,2,0 Tested,0,0 Emptied,0,0 Copy,0,? ");
    assert_eq!(csv(NetTable::Read), ",T,U Loop,0,0 Tested,1,0 Emptied,0,0 Copy,0,0 ");
    assert_eq!(csv(NetTable::Inhibitor), ",T,U Loop,0,0 Tested,0,5 Emptied,0,0 Copy,0,0 ");
    assert!(csv(NetTable::Presets).contains(" T,{Loop},{Loop},{Tested},∅,{Emptied} "));
    let note = |kind| &algebra.table(kind).unwrap().note;
    assert!(note(NetTable::Incidence).contains("Left out: read arcs, inhibitor arcs"));
    assert!(note(NetTable::Equation).contains("does not hold for Emptied, Copy"));

    let arcs = |kind, part| {
        let arcs = algebra.elements(kind, part).into_iter();
        let mut arcs: Vec<_> =
            arcs.filter_map(|each| if let Element::Arc(arc) = each { Some(arc) } else { None }).collect();
        arcs.sort();
        arcs
    };
    assert_eq!(arcs(NetTable::Incidence, TablePart::Column(0)), [0, 1, 4]);
    assert_eq!(arcs(NetTable::Pre, TablePart::Row(0)), [0, 6]);
    assert_eq!(arcs(NetTable::Post, TablePart::Cell(0, 0)), [1]);
    assert_eq!(arcs(NetTable::Inhibitor, TablePart::Row(1)), [3]);
    assert_eq!(arcs(NetTable::Presets, TablePart::Cell(0, 2)), [0, 6]);
    assert_eq!(arcs(NetTable::Equation, TablePart::Cell(0, 4)), [5, 6]);
    assert_eq!(algebra.elements(NetTable::Pre, TablePart::Cell(3, 0)), [Element::Place(3), Element::Transition(0)]);
}

#[test]
fn a_table_is_split_for_the_page_in_latex_and_refused_without_reading_it_if_huge() {
    let wide = Table::matrix(
        "Wide",
        40,
        30,
        |row| format!("r{row}"),
        |column| format!("c{column}"),
        |row, column| (100 * row + column).into(),
    );
    let latex = written(&wide.with_lit([TablePart::Cell(39, 29)]), ExportFormat::Latex);
    assert!(latex.matches(r"\bordermatrix").count() > 2 && latex.contains(r"\mathbf{3929}"));
    assert_eq!(latex.matches(" 2017 ").count(), 1);

    let named =
        Table::matrix("Named", 1, 9, |_| "P".into(), |column| format!("A long name {column}"), |_, _| 1_i64.into());
    let latex = written(&named, ExportFormat::Latex);
    assert!(latex.matches(r"\bordermatrix").count() == 1 && latex.contains("(9)~A long name 8."), "{latex}");
    assert!(written(&named, ExportFormat::Svg).contains("long name 8"));

    let list = Table::from_rows("List", ["Name", "Rate"], vec![vec!["[=x_&".into(), (-2.5e-7).into()]]);
    assert!(written(&list, ExportFormat::Latex).contains(r"\& & $-2.5 \cdot 10^{-7}$ \\"));
    assert_eq!(written(&list, ExportFormat::Csv), "Name,Rate\n[=x_&,-2.5e-7\n");

    let huge = Table::list("Huge", ["A"], usize::MAX, |_, _| -> Cell { unreachable!() });
    for format in [ExportFormat::Csv, ExportFormat::Latex, ExportFormat::Pdf] {
        assert!(huge.write(format).is_err_and(|reason| reason.contains("at most")));
    }
}

#[test]
fn a_matrix_is_exported_with_its_name_and_the_equation_with_its_signs_and_its_proof() {
    let algebra = algebra_of(EVERY_ARC);
    for (kind, latex, picture) in [(NetTable::Pre, r"\mathrm{Pre}", ">Pre =<"), (NetTable::Incidence, "C", ">C =<")] {
        let table = algebra.table(kind).unwrap();
        assert!(written(table, ExportFormat::Latex).contains(&format!(r"\[ {latex} = \bordermatrix")));
        assert!(written(table, ExportFormat::Svg).contains(picture));
    }

    let folder = tempfile::tempdir().unwrap();
    let export = |sample, flag, value, name| {
        let path = folder.path().join(name);
        assert_eq!(petrichor(&["structure", &sample_path(sample), flag, value, "--out", path.to_str().unwrap()]).0, 0);
        fs::read_to_string(path).unwrap()
    };
    let latex = export("shelves", "--fire", "Fetch,Start", "fired.tex");
    for term in [
        r"\underbrace{\begin{pmatrix} 0 \\ 0 \\ 1 \\ 1 \\ 0 \end{pmatrix}}_{\textstyle M}",
        r"= {\underbrace{\begin{pmatrix} 1 \\ 0 \\ 0 \\ 4 \\ 0 \end{pmatrix}}_{\textstyle M_0}",
        r"& 0 & 0 & -3 & 1 \cr",
        r"\cdot {\underbrace{\begin{pmatrix} 1 \\ 0 \\ 1 \\ 0 \end{pmatrix}}_{\textstyle x}",
    ] {
        assert!(latex.contains(term), "{latex}");
    }
    let latex = export("shelves", "--target", "Shed + 3 Shelves", "none.tex");
    assert!(latex.contains("$x_{4}$") && latex.contains("no firing changes 3 Sawing + Boards + 2 Shelves"), "{latex}");
    let svg = export("shelves", "--target", "Shed + 3 Shelves", "none.svg");
    assert!([">=<", ">+<", ">·<", "invariant"].iter().all(|text| svg.contains(text)), "{svg}");
    let latex = export("philosophers", "--target", "0", "wide.tex");
    assert!(latex.contains("+ C\n") && latex.contains("\\footnotesize\n\\[ C = "), "{latex}");
}

#[test]
fn the_command_line_gives_the_matrices_and_answers_for_a_target() {
    let net = sample_path("shelves");
    let structure = run_json(&["structure", &net]);
    assert_eq!(structure["pre"]["Start"], json!({"Bench": 1, "Boards": 3}));
    assert_eq!(
        (&structure["post"]["Fetch"], &structure["presets"]["Bench"]),
        (&json!({"Bench": 1}), &json!(["Fetch", "Finish"]))
    );

    let ask = |target| run_json(&["structure", &net, "--target", target]);
    let other = ask("Shed + 2 Boards + Shelves");
    assert_eq!((&other["solution"], &other["can_fire"]), (&json!({"Start": 1, "Finish": 1}), &json!(false)));
    assert_eq!(other["sequence"], json!(["Fetch", "Start", "Finish", "Return"]));
    let trapped = ask("(1, 0, 0, 0, 2)");
    assert_eq!((&trapped["reachable"], &trapped["proof"]["places"]), (&json!(false), &json!(["Sawing", "Boards"])));
    let proof = &ask("Shed + 3 Shelves")["proof"];
    assert_eq!(proof["weights"], json!({"Sawing": 3, "Boards": 1, "Shelves": 2}));
    assert_eq!((&proof["kind"], &proof["initial"], &proof["target"]), (&json!("invariant"), &json!(4), &json!(6)));
    assert_eq!(
        run_json(&["structure", &net, "--fire", "Fetch,Return,Fetch"])["counts"],
        json!({"Fetch": 2, "Return": 1})
    );

    for (flags, status, said) in [
        (["--target", "Shelf"], 2, "there is no place \"Shelf\""),
        (["--fire", "Start"], 1, "needs 1 in Bench"),
        (["--out", "table.tex"], 2, "--table"),
    ] {
        let (found, _, errors) = petrichor(&["structure", &net, flags[0], flags[1]]);
        assert!(found == status && errors.contains(said), "{errors}");
    }
}

#[test]
fn the_equation_follows_the_game_and_a_target_is_clicked_solved_and_replayed() {
    let mut user = User::opens_sample("Shelves");
    user.clicks("Play");
    user.settles();
    assert!(user.sees("M = Shed + 4 Boards") && !user.sees("Table: State equation"));
    user.fires("Fetch");
    user.clicks("State equation");
    user.settles();
    user.fires("Start");
    assert!(user.sees("x = Fetch + Start"));
    user.presses(Key::ArrowLeft);
    user.settles();
    user.clicks("Markings as vectors");
    assert!(user.sees("x = (1, 0, 0, 0)") && user.sees("M = (0, 1, 0, 4, 0)"));

    user.clicks("Target…");
    user.waits_until("the game's marking is solved for", |user| user.sees("It can be fired"));
    assert!(user.harness.get_by_label("Target marking").is_focused());
    user.clicks("place \"Shelves\"");
    user.waits_until("the changed target is solved for", |user| user.sees("violates a place invariant"));
    assert_eq!(user.app().analysis().form.target, "(0, 1, 0, 4, 1)");
    user.harness.get_by_label("Table: State equation").focus();
    user.frames(3);
    for key in [Key::ArrowDown, Key::ArrowRight, Key::Enter] {
        user.presses(key);
    }
    assert_eq!(user.app().analysis().form.target, "(0, 2, 0, 4, 1)");
    user.fills("Target marking", "Shed + 2 Boards + Shelves");
    user.waits_until("it is spurious", |user| user.sees("It is spurious") && user.sees("Another can be fired"));
    user.clicks("Replay the way to the target");
    user.waits_until("it is replayed", |user| user.sees("x = (1, 1, 1, 1)"));
    assert!(user.app().player().shows_a_witness());
}

#[test]
fn a_part_of_a_matrix_is_chosen_by_keys_and_lit_in_its_export() {
    let mut user = User::opens_sample("Shelves");
    user.clicks("Analyze");
    user.clicks("Structure");
    user.waits_until("the matrix is there", |user| user.sees("Table: Incidence matrix"));
    user.chooses("View", "Pre matrix");
    assert!(user.harness.get_by_label("Table: Pre matrix").rect().height() > 1.2 * 6.0 * ROW_HEIGHT);
    user.harness.get_by_label("Table: Pre matrix").focus();
    user.frames(3);
    for key in [Key::ArrowRight, Key::Enter] {
        user.presses(key);
    }
    assert!(user.sees("Pre matrix: Shed, Fetch, 1"));
    let lit = user.app().analysis().table_elements().unwrap();
    assert_eq!(lit, [Element::Place(0), Element::Transition(0), Element::Arc(0)]);

    user.clicks("Export…");
    user.waits_until("the preview is drawn", |user| user.sees("Preview: Pre matrix"));
    user.clicks("Pre matrix: LaTeX");
    let latex = fs::read_to_string(user.picks_file("pre.tex")).unwrap();
    assert!(latex.contains(r"\mbox{Shed} & \mathbf{1} & 0 & 0 & 0 \cr"), "{latex}");
}
