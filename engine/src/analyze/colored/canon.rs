//! The one way to number the dynamic subclasses of a symbolic marking, and how many ways are as good.
//!
//! Groups are told apart by hashes of the tokens that they are in. Where that leaves some alike, each of them is singled
//! out in turn, but for those that a symmetry found on the way maps onto one that was.

use petgraph::unionfind::UnionFind;

use super::shape::{Form, Shape, Stack};
use crate::model::colored::mix;

/// The most tokens that are hashed for one marking.
const MAX_WORK: usize = 200_000_000;

/// One numbering. Two are equal only if a symmetry maps the one's choices onto the other's.
struct Leaf {
    certificate: (u64, Vec<Stack>),
    /// The groups, in their new order.
    order: Vec<usize>,
}

struct Best {
    leaf: Leaf,
    /// How many leaves are equal to it.
    count: f64,
    orbits: Option<UnionFind<usize>>,
}

pub(super) struct Canonizer<'a> {
    form: Form<'a>,
    work: usize,
}

/// The number of different colors, and the least that several groups have.
fn census(colors: &[u64]) -> (usize, Option<u64>) {
    let mut sorted = smallvec::SmallVec::<[u64; 32]>::from_slice(colors);
    sorted.sort_unstable();
    let cells = || sorted.chunk_by(|a, b| a == b);
    (cells().count(), cells().find(|cell| cell.len() > 1).map(|cell| cell[0]))
}

fn singled(colors: &[u64], group: usize) -> Vec<u64> {
    let mut colors = colors.to_vec();
    colors[group] = mix(colors[group], 1);
    colors
}

impl<'a> Canonizer<'a> {
    pub fn new(form: Form<'a>) -> Self {
        Self { form, work: 0 }
    }

    /// The canonical shape, and the number of symmetries. `rotations` are the ordered classes that may turn, with
    /// their sizes. `None` if it is too much work.
    pub fn canonical(mut self, mut shape: Shape, rotations: &[(usize, u64)]) -> Option<(Shape, f64)> {
        let colors: Vec<_> =
            shape.groups.iter().map(|g| mix(mix(g.class as u64, u64::from(g.kind) << 32), g.size)).collect();
        let mut best = self.search(&shape, colors.clone())?;
        for turn in 1..rotations.iter().map(|rotation| rotation.1).product() {
            // As in an odometer, a class turns when all before it have come round.
            let mut period = 1;
            for &(class, size) in rotations {
                if turn % period == 0 {
                    rotate(self.form, &mut shape, class, size);
                }
                period *= size;
            }
            let other = self.search(&shape, colors.clone())?;
            match other.leaf.certificate.cmp(&best.leaf.certificate) {
                std::cmp::Ordering::Less => best = other,
                std::cmp::Ordering::Equal => best.count += other.count,
                std::cmp::Ordering::Greater => {}
            }
        }
        let groups = best.leaf.order.iter().map(|&group| shape.groups[group]).collect();
        Some((Shape { groups, stacks: best.leaf.certificate.1 }, best.count))
    }

    /// Splits colors by the tokens of each group, and returns a color that several groups still have.
    fn refine(&mut self, shape: &Shape, colors: &mut [u64]) -> Option<Option<u64>> {
        let (mut cells, mut shared) = census(colors);
        while shared.is_some() {
            self.work += shape.stacks.len() + colors.len();
            (self.work <= MAX_WORK).then_some(())?;
            let mut sums = smallvec::SmallVec::<[u64; 32]>::from_elem(0, colors.len());
            for stack in &shape.stacks {
                let grouped = self.form.grouped_fields(stack);
                let values = stack.tuple.iter().enumerate();
                let values =
                    values.map(|(field, &value)| if grouped.contains(&field) { colors[value as usize] } else { value });
                let hash = values.fold(mix((stack.store as u64) << 40, stack.count), mix);
                for &field in grouped {
                    let sum = &mut sums[stack.tuple[field] as usize];
                    *sum = sum.wrapping_add(mix(hash, field as u64));
                }
            }
            colors.iter_mut().zip(sums).for_each(|(color, sum)| *color = mix(*color, sum));
            let before = cells;
            (cells, shared) = census(colors);
            if cells <= before {
                break;
            }
        }
        Some(shared)
    }

    fn leaf(&mut self, shape: &Shape, colors: &[u64]) -> Leaf {
        self.work += 4 * shape.stacks.len();
        let mut order: Vec<_> = (0..colors.len()).collect();
        order.sort_unstable_by_key(|&group| (shape.groups[group].class, shape.groups[group].kind, colors[group]));
        let mut numbers = smallvec::SmallVec::<[u64; 32]>::from_elem(0, order.len());
        (0..).zip(&order).for_each(|(number, &group)| numbers[group] = number);
        let mut stacks = shape.stacks.clone();
        for stack in &mut stacks {
            self.form
                .grouped_fields(stack)
                .iter()
                .for_each(|&field| stack.tuple[field] = numbers[stack.tuple[field] as usize]);
        }
        stacks.sort_unstable();
        Leaf { certificate: (order.iter().fold(0, |hash, &group| mix(hash, colors[group])), stacks), order }
    }

    fn first_leaf(&mut self, shape: &Shape, mut colors: Vec<u64>) -> Option<Leaf> {
        while let Some(shared) = self.refine(shape, &mut colors)? {
            colors = singled(&colors, colors.iter().position(|&color| color == shared)?);
        }
        Some(self.leaf(shape, &colors))
    }

    fn search(&mut self, shape: &Shape, mut colors: Vec<u64>) -> Option<Best> {
        let Some(shared) = self.refine(shape, &mut colors)? else {
            return Some(Best { leaf: self.leaf(shape, &colors), count: 1.0, orbits: None });
        };
        let mut orbits = UnionFind::new(colors.len());
        // Each group that was searched, what that found, and how many groups are like it.
        let mut tried: Vec<(usize, Best, f64)> = Vec::new();
        for group in (0..colors.len()).filter(|&group| colors[group] == shared) {
            let mut like = tried.iter().position(|other| orbits.equiv(other.0, group));
            if like.is_none() && !tried.is_empty() {
                let leaf = self.first_leaf(shape, singled(&colors, group))?;
                like = tried.iter().position(|other| other.1.leaf.certificate == leaf.certificate);
                let images = like.iter().flat_map(|&like| &tried[like].1.leaf.order);
                images.zip(leaf.order).for_each(|(&a, b)| _ = orbits.union(a, b));
            }
            if let Some(like) = like {
                tried[like].2 += 1.0;
                continue;
            }
            let mut found = self.search(shape, singled(&colors, group))?;
            if let Some(deeper) = found.orbits.take() {
                (0..colors.len()).for_each(|group| _ = orbits.union(group, deeper.find(group)));
            }
            tried.push((group, found, 1.0));
        }
        tried.sort_by(|a, b| a.1.leaf.certificate.cmp(&b.1.leaf.certificate));
        let least = tried.iter().take_while(|other| other.1.leaf.certificate == tried[0].1.leaf.certificate);
        let count = least.map(|(_, found, copies)| found.count * copies).sum();
        Some(Best { leaf: tried.into_iter().next()?.1.leaf, count, orbits: Some(orbits) })
    }
}

/// Turns each color of an ordered class into the next.
pub(super) fn rotate(form: Form, shape: &mut Shape, class: usize, size: u64) {
    for stack in &mut shape.stacks {
        let fields = stack.tuple.iter_mut().zip(form.encoding.net.domain(form.stores[stack.store]));
        fields.filter(|field| field.1.sort.class() == Some(class)).for_each(|(color, _)| *color = (*color + 1) % size);
    }
    shape.stacks.sort_unstable();
}
