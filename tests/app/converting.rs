//! The command `petrichor convert`, with no display. `tests/outside_readers.sh` also gives the exported files to other
//! programs.

use std::fs;
use std::path::{Path, PathBuf};

use tempfile::{TempDir, tempdir};

use crate::command_line::{petrichor, reference_path, run_json};
use crate::pictures::{Pixels, Svg, WHITE};

/// A net whose names contain characters that XML, TeX, DOT and CSV treat specially.
const HOSTILE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/hostile.ron");

/// A net in which two tokens go from A to B, one at a time.
pub const RELAY: &str = r#"Net(
    places: [(name: "A", tokens: "2", at: (0, 0)), (name: "B", at: (200, 0))],
    transitions: [(name: "Pass", at: (100, 0))],
    arcs: [(from: "A", to: "Pass"), (from: "Pass", to: "B")],
)"#;

/// A temporary folder that holds one file, and the path of that file.
pub fn folder_with(name: &str, text: &str) -> (TempDir, String) {
    let folder = tempdir().unwrap();
    let path = folder.path().join(name);
    fs::write(&path, text).unwrap();
    (folder, path.to_string_lossy().into())
}

/// Converts `from` to the file `name` in `folder`. Returns the new file's path, and the program's standard error.
pub fn convert(from: &str, folder: &Path, name: &str, flags: &[&str]) -> (PathBuf, String) {
    let path = folder.join(name);
    let (status, _, said) = petrichor(&[&["convert", from, path.to_str().unwrap()], flags].concat());
    assert_eq!(status, 0, "{said}");
    (path, said)
}

#[test]
fn a_picture_shows_the_marking_after_its_firings() {
    let (folder, relay) = folder_with("relay.ron", RELAY);
    let marking = |flags: &[&str]| Svg::read(&convert(&relay, folder.path(), "out.svg", flags).0).marking();
    assert_eq!([marking(&[]), marking(&["--fire", "Pass"]), marking(&["--steps", "2"])], [[2, 0], [1, 1], [0, 2]]);
    assert!(convert(&relay, folder.path(), "out.svg", &["--steps", "9"]).1.contains("ended after 2 steps"));
}

#[test]
fn a_png_has_the_tokens_and_the_names_of_the_svg() {
    let (folder, relay) = folder_with("relay.ron", RELAY);
    let [svg, png] = ["out.svg", "out.PNG"].map(|name| convert(&relay, folder.path(), name, &["--fire", "Pass"]).0);
    let frame = Svg::read(&svg).view_box();
    let pixels = Pixels::of_png(&png);
    let scale = pixels.width as f32 / frame[2];
    let at = |x: f32, y: f32| {
        pixels.colors[((y - frame[1]) * scale) as usize * pixels.width + ((x - frame[0]) * scale) as usize]
    };
    let ink = [0x1c, 0x22, 0x2b];
    assert_eq!([at(0.0, 0.0), at(12.0, 0.0), at(200.0, 0.0), at(100.0, 0.0)], [ink, WHITE, ink, WHITE]);
    assert!((170..230).any(|x| at(x as f32 / 2.0, 34.0) == ink), "the name of the transition is missing");
}

#[test]
fn a_gif_moves_from_the_first_marking_to_the_last() {
    let (folder, relay) = folder_with("relay.ron", RELAY);
    let frames = Pixels::of_gif(&convert(&relay, folder.path(), "out.gif", &[]).0);
    let frame = Svg::read(&convert(&relay, folder.path(), "out.svg", &[]).0).view_box();
    let is_dark = |pixels: &Pixels, x: f32| {
        pixels.colors[(-1.5 * frame[1]) as usize * pixels.width + (1.5 * (x - frame[0])) as usize][0] < 60
    };
    let (first, last) = (&frames[0].0, &frames[frames.len() - 1].0);
    assert_eq!([first, last].map(|pixels| [6.0, 206.0].map(|x| is_dark(pixels, x))), [[true, false], [false, true]]);
    assert!(frames.len() > 30 && frames.iter().all(|frame| frame.0.colors[0] == WHITE));
    assert_eq!(frames.iter().map(|frame| frame.1).sum::<u16>(), 2 * 150 + 28 + 2 * 17 * 4);
}

#[test]
fn names_stay_text_in_tikz_and_dot() {
    let folder = tempdir().unwrap();
    let text = |name| fs::read_to_string(convert(HOSTILE, folder.path(), name, &[]).0).unwrap();
    let tikz = text("out.tikz");
    let dot = text("out.dot");
    assert!(tikz.starts_with(r"\begin{tikzpicture}") && text("out.tex").contains(&tikz));
    assert!(tikz.contains(r"{50\%\_x}") && tikz.contains(r"\draw[arc] (a_b_c) -- (input_x_5c);"), "{tikz}");
    assert!(!tikz.contains(r"\input") && !tikz.contains(r"\relax"));
    assert!(dot.contains(r#"xlabel="a<b &amp; \"c\"""#) && dot.contains(r"\\input") && dot.contains("arrowhead=odot"));
    assert!(convert(HOSTILE, folder.path(), "out.tex", &[]).1.contains("pdfLaTeX prints ? for"));
}

#[test]
fn every_format_takes_an_empty_a_faulty_and_a_vast_net() {
    let vast = r#"Net(places: [(name: "A", at: (-900000, 0)), (name: "B", at: (900000, 10))])"#;
    for text in ["Net()", r#"Net(places: [(name: "", tokens: "(")], arcs: [(from: "X", to: "")])"#, vast] {
        let (folder, file) = folder_with("in.ron", text);
        for extension in ["pnml", "pnpro", "dot", "svg", "pdf", "png", "tex", "gif"] {
            let out = folder.path().join("out").with_extension(extension);
            let (status, _, said) = petrichor(&["convert", &file, out.to_str().unwrap()]);
            let is_refused = (extension == "tex" && text == vast) || (extension == "gif" && text.contains("arcs"));
            assert_eq!((status, out.exists()), (i32::from(is_refused), !is_refused), "{extension} of {text}: {said}");
        }
    }
}

#[test]
fn pnml_comes_back_byte_for_byte_and_is_never_written_over() {
    let folder = tempdir().unwrap();
    let pnml = convert(HOSTILE, folder.path(), "a net.PNML", &[]).0;
    let name = pnml.to_str().unwrap();
    let before = fs::read(&pnml).unwrap();
    let ron = |from| fs::read(convert(from, folder.path(), "out.ron", &[]).0).unwrap();
    assert_eq!(ron(name), ron(HOSTILE));

    let (status, _, said) = petrichor(&["convert", name, folder.path().join("./a net.PNML").to_str().unwrap()]);
    assert!(status == 2 && said.contains("the file that was read") && fs::read(&pnml).unwrap() == before);
}

#[test]
fn a_greatspn_project_has_the_same_exact_answer() {
    let folder = tempdir().unwrap();
    let project = convert(&reference_path("dispatcher"), folder.path(), "out.pnpro", &["--set", "N=5"]).0;
    let length = |arguments: &[&str]| {
        run_json(&[&["solve", "--measure", "L=#Slow"], arguments].concat())["measures"]["L"]["mean"].as_f64().unwrap()
    };
    assert!(
        (length(&[project.to_str().unwrap()]) - length(&[&reference_path("dispatcher"), "--set", "N=5"])).abs() < 1e-9
    );
}

#[test]
fn states_prints_its_graph_for_graphviz() {
    let (_folder, relay) = folder_with("relay.ron", RELAY);
    let (status, dot, _) = petrichor(&["states", &relay, "--dot"]);
    assert_eq!((status, dot.matches(r#"[label="Pass\nrate 1"]"#).count()), (0, 2), "{dot}");
    assert!(dot.contains(r#"M2 [label="M2\nB = 2", peripheries=2, "#) && dot.contains("xlabel=final]"), "{dot}");
}

/// A limit on the size of files makes a write fail halfway, as a full disk does.
#[test]
#[cfg(unix)]
fn a_write_that_fails_halfway_leaves_the_old_file_whole() {
    let (folder, out) = folder_with("out.pnml", "precious");
    let script = r#"trap '' XFSZ; ulimit -f 1; exec "$@""#;
    let arguments = ["-c", script, "sh", env!("CARGO_BIN_EXE_petrichor"), "convert", HOSTILE, &out];
    let output = std::process::Command::new("sh").args(arguments).output().unwrap();
    assert!(output.status.code() == Some(1) && String::from_utf8_lossy(&output.stderr).contains("cannot write"));
    assert_eq!(
        (fs::read_to_string(&out).unwrap(), fs::read_dir(folder.path()).unwrap().count()),
        ("precious".into(), 1)
    );
}
