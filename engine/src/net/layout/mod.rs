//! Automatic layout, which gives a position to each node that has none.
//!
//! Petri nets are full of cycles, which a layered layout draws as long arcs back through the figure.
//! So each connected component is laid out by stress minimization, and then improved by simulated
//! annealing on a lattice.

mod anneal;
mod stress;

use std::collections::{HashMap, HashSet, VecDeque};

use itertools::Itertools;
use petgraph::unionfind::UnionFind;

use super::{Element, Net, Point};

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

/// The limit on the work for a whole net, as the approximate number of pairs of nodes or of arcs that are compared.
#[expect(unexpected_cfgs, reason = "a fuzzer would spend all its time here")]
const EFFORT: usize = if cfg!(fuzzing) { 2_000 } else { 60_000_000 };

/// A connected component of the net, with its nodes numbered from 0.
struct Component {
    /// For each node of the component, its index among all the nodes of the page.
    nodes: Vec<usize>,
    /// The directed edges, with no repeats and no opposite pairs.
    edges: Vec<(usize, usize)>,
    neighbors: Vec<Vec<usize>>,
}

impl Component {
    /// The nodes with their distances from `sources`, nearest first.
    fn breadth_first(&self, sources: impl IntoIterator<Item = usize>) -> Vec<(usize, i32)> {
        let mut seen = vec![false; self.nodes.len()];
        let mut queue: VecDeque<_> = sources.into_iter().inspect(|&node| seen[node] = true).map(|n| (n, 0)).collect();
        let mut order = Vec::with_capacity(seen.len());
        while let Some((node, distance)) = queue.pop_front() {
            order.push((node, distance));
            let unseen = self.neighbors[node].iter().filter(|&&next| !std::mem::replace(&mut seen[next], true));
            queue.extend(unseen.map(|&next| (next, distance + 1)));
        }
        order
    }

    /// Puts the nodes in breadth-first layers from left to right, wrapped into a block that is roughly square.
    fn layers(&self) -> Vec<Cell> {
        let side = (self.nodes.len() as f32).sqrt().ceil() as usize;
        let order = self.breadth_first([0]);
        let columns: Vec<_> = order.chunk_by(|a, b| a.1 == b.1).flat_map(|layer| layer.chunks(side)).collect();
        let mut cells = vec![(0, 0); self.nodes.len()];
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
    /// Gives a position to every node that has none. The same net always gets the same layout.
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
        for component in self.components(&elements) {
            if component.nodes.iter().any(|&node| cells[node].is_some()) {
                place_near_neighbors(&component, &mut cells, &mut lattice);
            } else if component.nodes.len() <= MAX_STRESS_NODES && elements.len() <= 20 * MAX_STRESS_NODES {
                let effort = effort / elements.len() * component.nodes.len();
                unplaced.push((anneal::best_layout(&component, effort), component));
            } else {
                unplaced.push((component.layers(), component));
            }
        }

        // The new components go below all that is drawn, after one empty row.
        let top = lattice.taken.iter().map(|cell| cell.1 + 2).max().unwrap_or(1);
        pack(&unplaced, top, &mut cells);
        for (&node, cell) in elements.iter().zip(cells) {
            if let (None, Some((column, row))) = (self.position(node), cell) {
                self.set_position(node, Point::new(column as f32 * pitch.x, row as f32 * pitch.y));
            }
        }
    }

    fn components(&self, elements: &[Element]) -> Vec<Component> {
        let index = self.node_index();
        // `Net::nodes` yields the elements in sorted order.
        let number = |name: &str| elements.binary_search(index.get(name)?).ok();
        let ends = self.arcs.iter().filter_map(|arc| number(&arc.from).zip(number(&arc.to)));
        let edges: Vec<_> = ends.filter(|(a, b)| a != b).unique_by(|&(a, b)| (a.min(b), a.max(b))).collect();

        let mut sets = UnionFind::<usize>::new(elements.len());
        for &(a, b) in &edges {
            sets.union(a, b);
        }
        let mut components: Vec<Component> = Vec::new();
        let mut component_of_root = HashMap::new();
        // For each node, its component and its number in that component.
        let mut locations = Vec::with_capacity(elements.len());
        for node in 0..elements.len() {
            let component = *component_of_root.entry(sets.find_mut(node)).or_insert_with(|| {
                components.push(Component { nodes: Vec::new(), edges: Vec::new(), neighbors: Vec::new() });
                components.len() - 1
            });
            locations.push((component, components[component].nodes.len()));
            components[component].nodes.push(node);
            components[component].neighbors.push(Vec::new());
        }
        for (from, to) in edges {
            let component = &mut components[locations[from].0];
            let (a, b) = (locations[from].1, locations[to].1);
            component.edges.push((a, b));
            component.neighbors[a].push(b);
            component.neighbors[b].push(a);
        }
        components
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

/// Arranges components in rows, from row `top` down.
fn pack(components: &[(Vec<Cell>, Component)], mut top: i32, cells: &mut [Option<Cell>]) {
    // The first cell along an axis, and the number of cells.
    let extent = |layout: &[Cell], axis: fn(&Cell) -> i32| {
        let min = layout.iter().map(axis).min().unwrap_or(0);
        (min, layout.iter().map(axis).max().unwrap_or(0) - min + 1)
    };
    let area = |(layout, _): &(Vec<Cell>, Component)| {
        (extent(layout, |c| c.0).1 + 1) as f32 * extent(layout, |c| c.1).1 as f32
    };
    // The block of all components is to be somewhat wider than it is high.
    let row_width = (components.iter().map(area).sum::<f32>().sqrt() * 1.3) as i32;
    let mut left = 0;
    let mut row_height = 0;
    for (layout, component) in components {
        let (x0, width) = extent(layout, |cell| cell.0);
        let (y0, height) = extent(layout, |cell| cell.1);
        if left > 0 && left + width > row_width {
            left = 0;
            top += row_height;
            row_height = 0;
        }
        for (&node, (x, y)) in component.nodes.iter().zip(layout) {
            cells[node] = Some((1 + left + x - x0, top + y - y0));
        }
        left = left + width + 1;
        row_height = row_height.max(height);
    }
}
