//! The pictures of state graphs: their layout, the pane that shows them, and their exports.

use std::fs;
use std::sync::Arc;

use egui::{Rect, Vec2, vec2};
use itertools::Itertools;
use petrichor::render::figure::{FigureShape, crosses};
use petrichor::render::marking::MarkingNotation;
use petrichor::render::output::ExportFormat;
use petrichor::render::palette::LIGHT;
use petrichor::render::state_graph::drawing::{self, Viewing};
use petrichor::render::state_graph::{
    GraphEdge, GraphMarks, GraphNode, GraphSource, KeySymbol, LayoutRequest, MAX_DRAWN_STATES, MarkColor, PlacedEdge,
    Placing, SpaceGraph, StateGraphLayout, StateSelection, StateText, Subgraph, Tint, export,
};
use petrichor::shell::samples;
use petrichor_engine::analyze::{Monitor, Options, StateSpace};
use petrichor_engine::model::check;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use crate::analyzing::analyzes;
use crate::command_line::{petrichor, sample_path};
use crate::converting::{RELAY, folder_with};
use crate::driver::User;
use crate::exporting::exports;

const SLIDE: Vec2 = vec2(960.0, 540.0);

/// A graph that is given by its edges. Every marking and every label has words that no other text has.
#[derive(Debug)]
struct Sketch {
    states: usize,
    edges: Vec<(usize, usize)>,
    /// The number of terms in each marking.
    terms: usize,
}

impl Sketch {
    /// The states of a queue, each with an edge to the next and to the one before.
    fn queue(states: usize) -> Self {
        Self {
            states,
            edges: (1..states).flat_map(|state| [(state - 1, state), (state, state - 1)]).collect(),
            terms: 2,
        }
    }

    fn ring(states: usize) -> Self {
        Self { states, edges: (0..states).map(|state| (state, (state + 1) % states)).collect(), terms: 1 }
    }
}

impl GraphSource for Sketch {
    fn title(&self) -> String {
        "Sketch".into()
    }

    fn state_count(&self) -> usize {
        self.states
    }

    fn node(&self, id: usize, _: MarkingNotation) -> Option<GraphNode> {
        let marking = (0..self.terms).map(|term| format!("P{id}x{term}.")).collect();
        Some(GraphNode { name: format!("M{id}"), marking, has_omega: id == 1, ..GraphNode::default() })
    }

    fn edges(&self, id: usize) -> Vec<GraphEdge> {
        let own = self.edges.iter().enumerate().filter(|(_, edge)| edge.0 == id);
        own.map(|(number, edge)| GraphEdge { target: edge.1, label: format!("Fire{number}."), rate: None }).collect()
    }
}

fn laid_out(
    source: &dyn GraphSource,
    selection: &StateSelection,
    room: Vec2,
    state_text: StateText,
) -> StateGraphLayout {
    let graph = Arc::new(Subgraph::new(source, selection, MarkingNotation::Sum));
    StateGraphLayout::new(graph, &LayoutRequest { room, room_beside_legend: room, state_text, placing: Placing::Free })
}

fn written(source: &dyn GraphSource, marks: &GraphMarks, format: ExportFormat) -> String {
    String::from_utf8(export(source, MarkingNotation::Sum, marks, format).unwrap().bytes).unwrap()
}

fn svg_texts(svg: &str) -> String {
    let document = roxmltree::Document::parse(svg).unwrap();
    document.descendants().filter(|node| node.is_text()).filter_map(|node| node.text()).join(" ")
}

/// Asserts that boxes and labels do not overlap, and that each edge runs from its source to its target.
fn assert_tidy(layout: &StateGraphLayout, name: &str) {
    let labels = layout.edges.iter().filter_map(|edge| edge.label_rect);
    let rects: Vec<Rect> = layout.states.iter().copied().chain(labels).collect();
    assert!(layout.bounds().is_finite(), "{name}");
    assert!((0..rects.len()).all(|index| rects[..index].iter().all(|other| !other.intersects(rects[index]))), "{name}");
    for (edge, placed) in layout.graph.edges.iter().zip(&layout.edges) {
        assert!(layout.states[edge.from].distance_to_pos(placed.path.at(0.0)) < 2.0, "{name}");
        assert!(layout.states[edge.to].distance_to_pos(placed.path.at(1.0)) < 2.0, "{name}");
    }
}

/// The number of edges that run behind the box of a third state.
fn hidden_edges(layout: &StateGraphLayout) -> usize {
    let is_hidden = |index: &usize| {
        let ends = [layout.graph.edges[*index].from, layout.graph.edges[*index].to];
        let mut others = layout.states.iter().enumerate().filter(|(state, _)| !ends.contains(state));
        others.any(|(_, &rect)| layout.edges[*index].path.segments().any(|(a, b)| crosses(rect, a, b)))
    };
    (0..layout.edges.len()).filter(is_hidden).count()
}

fn assert_nothing_is_lost(sketch: &Sketch) {
    let file = |format| written(sketch, &GraphMarks::default(), format);
    let labels = (0..sketch.edges.len()).map(|edge| format!("Fire{edge}."));
    let markings = (0..sketch.states).flat_map(|state| sketch.node(state, MarkingNotation::Sum).unwrap().marking);
    let words: Vec<_> = markings.chain(labels).collect();
    for text in [svg_texts(&file(ExportFormat::Svg)), file(ExportFormat::Dot), file(ExportFormat::Csv)] {
        assert_eq!(words.iter().find(|word| !text.contains(*word)), None);
    }
}

fn few_seeded_cases() -> ProptestConfig {
    ProptestConfig { cases: 10, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

proptest! {
    #![proptest_config(few_seeded_cases())]

    #[test]
    fn any_graph_is_tidy_and_its_exports_have_every_marking_and_label(
        states in 1..14_usize,
        ends in prop::collection::vec((0..14_usize, 0..14_usize), 0..30),
        terms in prop::sample::select(vec![1, 4, 120]),
    ) {
        let edges = ends.iter().map(|(from, to)| (from % states, to % states)).collect();
        let sketch = Sketch { states, edges, terms };
        assert_tidy(&laid_out(&sketch, &StateSelection::All, vec2(500.0, 600.0), StateText::Automatic), "the sketch");
        assert_nothing_is_lost(&sketch);
    }
}

#[test]
#[ignore = "lays out over a thousand edges"]
fn labels_that_find_no_room_are_in_the_legend() {
    let sketch = Sketch { states: 33, edges: (0..33).cartesian_product(0..33).collect(), terms: 1 };
    assert!(svg_texts(&written(&sketch, &GraphMarks::default(), ExportFormat::Svg)).contains("M3 → M4"));
    assert_nothing_is_lost(&sketch);
}

#[test]
fn chains_and_rings_are_folded_to_fit_a_slide() {
    for (name, sketch) in
        [("short queue", Sketch::queue(9)), ("long queue", Sketch::queue(30)), ("ring", Sketch::ring(30))]
    {
        let layout = laid_out(&sketch, &StateSelection::All, SLIDE, StateText::Automatic);
        assert_tidy(&layout, name);
        assert!((SLIDE / layout.bounds().size()).min_elem() > 0.9, "{name}");
        assert!(
            !layout.wording.needs_legend() && layout.crowded_edges().count() + hidden_edges(&layout) == 0,
            "{name}"
        );
    }
}

#[test]
fn edges_and_labels_follow_a_moved_state_and_boxes_never_overlap() {
    let mut layout = laid_out(&Sketch::queue(9), &StateSelection::All, SLIDE, StateText::Automatic);
    let [before, neighbor] = [4, 5].map(|state| layout.states[state]);
    layout.move_state(4, neighbor.center());
    assert_eq!(layout.states[4], before);

    let outside = layout.bounds().right_bottom() + vec2(90.0, 90.0);
    layout.move_state(4, outside);
    assert!(layout.states[4].center().distance(outside) < 0.01);
    assert_tidy(&layout, "the moved queue");
    assert_eq!(layout.crowded_edges().count() + hidden_edges(&layout), 0);
}

#[test]
fn omega_can_be_read_at_any_zoom_even_if_states_show_only_their_names() {
    let layout = laid_out(&Sketch::queue(3), &StateSelection::All, SLIDE, StateText::Names);
    for zoom in [0.01, 0.3, 0.6, 0.7, 3.0] {
        let viewing = Viewing { visible: Rect::EVERYTHING, zoom, pointed: None, palette: &LIGHT };
        let is_readable_omega = |shape: &FigureShape| match shape {
            FigureShape::Text { text, size, .. } => text.contains('ω') && size * zoom > 7.5,
            _ => false,
        };
        assert_eq!(
            drawing::shapes(&layout, &GraphMarks::default(), viewing).into_iter().filter(is_readable_omega).count(),
            1
        );
    }
}

#[test]
fn what_is_lit_is_lit_in_every_export() {
    let mut marks = GraphMarks::default();
    marks.light_edge(0, 1, MarkColor::Series(1));
    marks.state(1).ring = Some(MarkColor::Series(2));
    marks.state(2).tint = Some(Tint { color: MarkColor::Series(0), strength: 1.0 });
    marks.state(2).note = Some("0.125".into());
    marks.explain(KeySymbol::Edge(MarkColor::Series(1)), "The run");
    let tint = marks.of_state(2).tint.unwrap().in_palette(&LIGHT);
    for format in [ExportFormat::Svg, ExportFormat::Tikz, ExportFormat::Dot] {
        let [lit, plain] = [&marks, &GraphMarks::default()].map(|marks| written(&Sketch::ring(3), marks, format));
        let colors = [LIGHT.series(1), LIGHT.series(2), tint].map(|color| match format {
            ExportFormat::Tikz => format!("{{{},{},{}}}", color.r(), color.g(), color.b()),
            _ => format!("#{:02x}{:02x}{:02x}", color.r(), color.g(), color.b()),
        });
        for sign in colors.iter().map(String::as_str).chain(["0.125", "The run"]) {
            assert!(lit.contains(sign) && !plain.contains(sign), "{sign} in {format:?}");
        }
    }
}

#[test]
#[ignore = "lays out the graph of every sample"]
fn the_graph_of_every_sample_is_tidy_and_loses_nothing() {
    let mut pictures = 0;
    for net in samples::all() {
        let mut options = Options::default();
        options.limit = Some(60);
        let model = check(&net).into_model().unwrap();
        let Ok(space) = StateSpace::explore(&model, &options, &Monitor::default()) else { continue };
        let source = SpaceGraph::new(space.into(), model);
        let around = StateSelection::Around(source.state_count() / 2);
        assert_tidy(&laid_out(&source, &around, vec2(1000.0, 280.0), StateText::Automatic), &net.name);
        if source.state_count() > MAX_DRAWN_STATES {
            continue;
        }
        // Lines may break anywhere, so the texts are compared without their spaces.
        let packed = |text: &str| text.split_whitespace().collect::<String>();
        let svg = packed(&svg_texts(&written(&source, &GraphMarks::default(), ExportFormat::Svg)));
        for state in 0..source.state_count() {
            let marking = source.node(state, MarkingNotation::Sum).unwrap().marking.join(" ");
            for text in source.edges(state).into_iter().map(|edge| edge.label).chain([marking]) {
                // A subscript is written without its underscore.
                assert!(text.contains('_') || svg.contains(&packed(&text)), "{}: {text}", net.name);
            }
        }
        pictures += 1;
    }
    assert!(pictures > 20);
}

fn layout_of(user: &User) -> Arc<StateGraphLayout> {
    user.app().analysis().graph.layout().unwrap().clone()
}

#[test]
fn the_philosophers_open_whole_beside_or_under_the_net() {
    let mut user = analyzes(User::opens_sample("Dining philosophers"));
    let is_whole = |user: &User| user.app().analysis().graph.camera.shows(layout_of(user).bounds());
    let shape = |user: &User| layout_of(user).bounds().aspect_ratio();
    assert!(is_whole(&user) && layout_of(&user).states.len() == 34 && user.sees("Think 1 + Fork 1"));
    assert_tidy(&layout_of(&user), "the philosophers");

    let was_beside = user.sees("Put it under the net");
    let before = shape(&user);
    user.clicks(if was_beside { "Put it under the net" } else { "Put it beside the net" });
    user.waits_until("it is laid out again", |user| shape(user) != before);
    assert!(is_whole(&user) && (shape(&user) > before) == was_beside);
}

#[test]
fn a_dragged_state_stays_where_it_is_put_in_the_export_until_it_is_reset() {
    let mut user = analyzes(User::opens_text("relay.ron", RELAY));
    let at_first = layout_of(&user).states[1];
    let from = user.finds("State M1");
    user.drags(from, from + vec2(10.0, 60.0));
    assert!(user.finds("State M1").distance(from + vec2(10.0, 60.0)) < 2.0);
    assert!(user.app().analysis().graph.lit_state().is_none());

    let moved = layout_of(&user).states[1];
    let svg = fs::read_to_string(exports(&mut user, "State graph: SVG", "moved.svg")).unwrap();
    assert!(svg.contains(&format!(r#"x="{:.1}" y="{:.1}""#, moved.left(), moved.top())));
    assert!(fs::read_to_string(exports(&mut user, "State graph: TikZ", "moved.tex")).unwrap().contains("{A + B}"));

    user.clicks("Markings as vectors");
    user.waits_until("it has vectors", |user| user.sees("Places: (A, B)"));
    assert!(user.app().analysis().graph.is_arranged());
    user.clicks("Markings as vectors");
    user.clicks("Reset the arrangement");
    user.waits_until("it is back", |user| layout_of(user).states[1] == at_first);
}

#[test]
fn the_command_line_writes_the_graph_in_the_format_of_the_extension() {
    let (folder, net) = folder_with("relay.ron", RELAY);
    let path = |name: &str| folder.path().join(name).to_str().unwrap().to_string();
    let (status, verdicts, _) =
        petrichor(&["states", &net, "--vectors", "--export", &path("a.svg"), "--export", &path("a.csv")]);
    assert!(status == 0 && verdicts.contains("3 states"));
    let texts = svg_texts(&fs::read_to_string(path("a.svg")).unwrap());
    assert!(["(2, 0)", "(1, 1)", "(0, 2)", "(A, B)"].iter().all(|text| texts.contains(text)), "{texts}");
    let table = fs::read_to_string(path("a.csv")).unwrap();
    assert!(
        table.starts_with("state,\"marking (A, B)\",kind,note,label,rate,target\nM0,\"(2, 0)\",ordinary,,"),
        "{table}"
    );
    assert!(table.contains(",Pass,1.0,M2\nM2,\"(0, 2)\",") && table.ends_with(",,,,\n"), "{table}");

    let (status, _, error) = petrichor(&["states", &net, "--export", &path("a.pnml")]);
    assert!(status != 0 && error.contains("the extension must be one of"));
    let (status, _, error) = petrichor(&["states", &sample_path("bakery"), "--export", &path("b.svg")]);
    assert!(
        status != 0 && error.contains("150 states at most, and there are 186") && !fs::exists(path("b.svg")).unwrap()
    );
}

#[test]
fn a_lit_edge_keeps_its_width_on_the_screen_when_zoomed_out() {
    let layout = laid_out(&Sketch::ring(50), &StateSelection::All, SLIDE, StateText::Names);
    let mut marks = GraphMarks::default();
    marks.light_edge(0, 1, MarkColor::Series(1));
    for zoom in [0.3, 0.6, 1.0] {
        let viewing = Viewing { visible: Rect::EVERYTHING, zoom, pointed: None, palette: &LIGHT };
        let is_heavy = |shape: &FigureShape| matches!(shape, FigureShape::Line { pen, .. } if pen.width * zoom > 3.0);
        assert_eq!(drawing::shapes(&layout, &marks, viewing).into_iter().filter(is_heavy).count(), 1);
    }
}

#[test]
fn in_a_dense_graph_few_labels_meet_their_edge_with_only_a_corner() {
    let edges = (0..24).flat_map(|state| [1, 5, 9].map(|step| (state, (state + step) % 24))).collect();
    let layout = laid_out(&Sketch { states: 24, edges, terms: 1 }, &StateSelection::All, SLIDE, StateText::Names);
    let floats = |edge: &PlacedEdge| {
        let label = edge.label_rect?;
        let sides = [label.center_top(), label.center_bottom(), label.left_center(), label.right_center()];
        let mut areas = sides.map(|middle| Rect::from_center_size(middle, Vec2::splat(9.0))).into_iter().chain([label]);
        Some(!areas.any(|area| edge.path.segments().any(|(a, b)| crosses(area, a, b))))
    };
    let labels: Vec<bool> = layout.edges.iter().filter_map(floats).collect();
    let floating = labels.iter().filter(|&&floats| floats).count();
    assert!(labels.len() > 60 && floating <= 4, "{floating} of {} labels float", labels.len());
}
