//! Automatic layout, which gives a position to each node that has none.
//!
//! A connected component through which tokens flow in one direction, such as a workflow or a production line, is drawn
//! in columns from left to right. Other nets are full of cycles, which columns would turn into long arcs back through
//! the figure. They are laid out by stress minimization, and then improved by simulated annealing on a lattice.

mod anneal;
mod columns;
mod component;
mod flow;
mod label_size;

use std::cell::LazyCell;
use std::collections::{HashMap, HashSet};

use super::{Element, Net, Orientation, Point};
use columns::Columns;
use component::Component;
use flow::Flow;

/// A column and a row of the lattice.
type Cell = (i32, i32);

/// The spacing of the canvas grid, on which all cells lie.
const GRID: f32 = 20.0;

const ROW_HEIGHT: f32 = 120.0;

/// A page with subnets is spaced this many times wider, to make room for their boxes.
const SUBNET_SPACING: f32 = 1.3;

/// Stress minimization takes quadratic time, so a component with more nodes than this is put in breadth-first layers.
/// So is every component of a page with 20 times as many.
const MAX_STRESS_NODES: usize = 400;

/// A page with more nodes is not drawn in columns. That would take seconds, and seldom fit on the canvas.
const MAX_FLOW_NODES: usize = 20_000;

/// The limit on the work for a whole net, as the approximate number of pairs of nodes or of arcs that are compared.
#[expect(unexpected_cfgs, reason = "a fuzzer would spend all its time here")]
const EFFORT: usize = if cfg!(fuzzing) { 2_000 } else { 60_000_000 };

/// The drawing of one component, whose top left corner is the origin.
#[derive(Default)]
struct Drawing {
    /// The position of each node of the component.
    positions: Vec<Point>,
    /// The index of each arc that was routed, with its bends.
    bends: Vec<(usize, Vec<Point>)>,
    /// The transitions whose bar must be vertical, though their steep arcs would turn it.
    upright: Vec<usize>,
}

impl Drawing {
    /// The drawing with each node in its cell. `pitch` is the size of a cell.
    fn of_cells(cells: &[Cell], pitch: Point) -> Self {
        let left = cells.iter().map(|cell| cell.0).min().unwrap_or(0);
        let top = cells.iter().map(|cell| cell.1).min().unwrap_or(0);
        let position = |&(x, y): &Cell| Point::new((x - left) as f32 * pitch.x, (y - top) as f32 * pitch.y);
        Self { positions: cells.iter().map(position).collect(), ..Self::default() }
    }

    fn size(&self) -> Point {
        let points = self.positions.iter().chain(self.bends.iter().flat_map(|(_, bends)| bends));
        Point::bounds(points.copied()).unwrap_or_default().1
    }
}

/// Puts the nodes in breadth-first layers from left to right, wrapped into a block that is roughly square.
fn wrapped_layers(component: &Component) -> Vec<Cell> {
    let side = (component.nodes.len() as f32).sqrt().ceil() as usize;
    let order = component.breadth_first([0]);
    let columns: Vec<_> = order.chunk_by(|a, b| a.1 == b.1).flat_map(|layer| layer.chunks(side)).collect();
    let mut cells = vec![(0, 0); component.nodes.len()];
    let mut top = 0;
    for (band, columns) in columns.chunks(side).enumerate() {
        for (x, column) in columns.iter().enumerate() {
            // Every other band runs back, so that it starts where the one before it ended.
            let x = if band % 2 == 0 { x } else { side - 1 - x };
            for (y, &(node, _)) in column.iter().enumerate() {
                cells[node] = (x as i32, top + y as i32);
            }
        }
        top += columns.iter().map(|column| column.len() as i32).max().unwrap_or(0);
    }
    cells
}

/// Hands out free cells, each as near as possible to the one that was asked for.
#[derive(Default)]
struct Lattice {
    taken: HashSet<Cell>,
    /// For each cell that was asked for, the distance at which the last search around it ended. The next search starts
    /// there.
    search_radii: HashMap<Cell, i32>,
}

impl Lattice {
    fn claim(&mut self, wanted: Cell) -> Cell {
        let ring = self.search_radii.entry(wanted).or_default();
        loop {
            let r = *ring;
            let offsets = (-r..=r).flat_map(|i| [(i, r), (r, i), (i, -r), (-r, i)]);
            let free = offsets.filter(|(x, y)| !self.taken.contains(&(wanted.0 + x, wanted.1 + y)));
            if let Some((x, y)) = free.min_by_key(|&(x, y)| (x * x + y * y, -x)) {
                self.taken.insert((wanted.0 + x, wanted.1 + y));
                return (wanted.0 + x, wanted.1 + y);
            }
            *ring += 1;
        }
    }
}

impl Net {
    /// Gives a position to every node that has none, and may give such nodes an orientation and their arcs bends. The
    /// same net always gets the same layout.
    pub fn lay_out(&mut self) {
        self.lay_out_wider(1.0);
    }

    /// Like [`Self::lay_out`], with the rows `factor` times as far apart. Columns are never closer together than rows.
    pub(crate) fn lay_out_wider(&mut self, factor: f32) {
        let effort = EFFORT / (1 + self.modules.len());
        for module in &mut self.modules {
            module.lay_out_page(factor, effort);
        }
        self.lay_out_page(factor, effort);
    }

    fn lay_out_page(&mut self, factor: f32, effort: usize) {
        let factor = if self.subnets.is_empty() { factor } else { factor.max(SUBNET_SPACING) };
        let elements: Vec<_> = self.nodes().map(|node| node.0).collect();
        if elements.iter().all(|&node| self.position(node).is_some()) {
            return;
        }
        // `pitch` is the size of a cell. Its width grows with the mean length of a name, from 6 to 10 grid steps.
        let mean_name_length = self.nodes().map(|node| node.1.chars().count()).sum::<usize>() / elements.len();
        let height = (ROW_HEIGHT * factor / GRID).round() * GRID;
        let pitch =
            Point::new(((mean_name_length as f32 * 0.5 + 4.0).round().clamp(6.0, 10.0) * GRID).max(height), height);
        let cell_of = |at: Point| ((at.x / pitch.x).round() as i32, (at.y / pitch.y).round() as i32);

        let drawn = elements.iter().filter_map(|&node| self.position(node));
        let mut lattice = Lattice { taken: drawn.map(cell_of).collect(), ..Lattice::default() };
        let mut cells: Vec<_> = elements.iter().map(|&node| self.position(node).map(cell_of)).collect();
        let mut unplaced = Vec::new();
        for component in Component::all(self, &elements) {
            if component.nodes.iter().any(|&node| cells[node].is_some()) {
                place_near_neighbors(&component, &mut cells, &mut lattice);
            } else {
                let effort = effort / elements.len() * component.nodes.len();
                unplaced.push((self.draw(&elements, &component, pitch, effort), component));
            }
        }
        let corner_of = |(column, row): Cell| Point::new(column as f32 * pitch.x, row as f32 * pitch.y);
        for (&node, cell) in elements.iter().zip(cells) {
            if let (None, Some(cell)) = (self.position(node), cell) {
                self.set_position(node, corner_of(cell));
            }
        }

        // The new components go below all that is drawn, after one empty row.
        let top = lattice.taken.iter().map(|cell| cell.1 + 2).max().unwrap_or(1);
        let in_cells = |size: Point| ((size.x / pitch.x).ceil() as i32 + 1, (size.y / pitch.y).ceil() as i32 + 1);
        let sizes: Vec<_> = unplaced.iter().map(|(drawing, _)| in_cells(drawing.size())).collect();
        for ((drawing, component), corner) in unplaced.into_iter().zip(pack(&sizes, top).into_iter().map(corner_of)) {
            let moved = |at: Point| Point::new(corner.x + at.x, corner.y + at.y).clamped();
            for (node, at) in component.nodes.into_iter().zip(drawing.positions) {
                self.set_position(elements[node], moved(at));
            }
            for (arc, bends) in drawing.bends {
                self.arcs[arc].bends = bends.into_iter().map(moved).collect();
            }
            for transition in drawing.upright {
                if self.transitions[transition].orientation == Orientation::Auto {
                    self.transitions[transition].orientation = Orientation::Vertical;
                }
            }
        }
    }

    /// Draws a component in columns if it has a direction, unless that costs too many crossings, and else on the
    /// lattice.
    fn draw(&self, elements: &[Element], component: &Component, pitch: Point, effort: usize) -> Drawing {
        let can_anneal = component.nodes.len() <= MAX_STRESS_NODES && elements.len() <= 20 * MAX_STRESS_NODES;
        let cells =
            LazyCell::new(
                || if can_anneal { anneal::best_layout(component, effort) } else { wrapped_layers(component) },
            );
        if elements.len() <= MAX_FLOW_NODES
            && let Some(flow) = Flow::find(self, elements, component)
            && let Some(Columns { drawing, crossings }) = Columns::new(self, elements, component, &flow)
            && (crossings == 0
                || !can_anneal
                || crossings <= flow.tolerated_crossings(|| anneal::crossings(component, &cells)))
        {
            return drawing;
        }
        Drawing::of_cells(&cells, pitch)
    }
}

/// Puts each unplaced node of a partly drawn component next to its placed neighbors.
fn place_near_neighbors(component: &Component, cells: &mut [Option<Cell>], lattice: &mut Lattice) {
    let placed = (0..component.nodes.len()).filter(|&node| cells[component.nodes[node]].is_some());
    for (node, _) in component.breadth_first(placed).into_iter().filter(|&(_, distance)| distance > 0) {
        let around: Vec<_> =
            component.neighbors[node].iter().filter_map(|&next| cells[component.nodes[next]]).collect();
        let mean = |axis: fn(&Cell) -> i32| {
            (around.iter().map(|c| i64::from(axis(c))).sum::<i64>() / around.len() as i64) as i32
        };
        cells[component.nodes[node]] = Some(lattice.claim((mean(|cell| cell.0), mean(|cell| cell.1))));
    }
}

/// Arranges blocks of these widths and heights in rows, from row `top` down. Returns the top left cell of each.
fn pack(sizes: &[Cell], mut top: i32) -> Vec<Cell> {
    let area = |&(width, height): &Cell| (width + 1) as f32 * height as f32;
    // All blocks together are to be somewhat wider than they are high.
    let row_width = (sizes.iter().map(area).sum::<f32>().sqrt() * 1.3) as i32;
    let mut left = 0;
    let mut row_height = 0;
    let mut corners = Vec::new();
    for &(width, height) in sizes {
        if left > 0 && left + width > row_width {
            left = 0;
            top += row_height;
            row_height = 0;
        }
        corners.push((1 + left, top));
        left = left + width + 1;
        row_height = row_height.max(height);
    }
    corners
}
