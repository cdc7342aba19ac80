//! The network simplex method (Gansner et al. 1993), which gives whole values to variables that must keep given gaps,
//! so that the weighted sum of their differences is least.
//!
//! The variables are the nodes of a graph, and the constraints are its edges. A constraint is *tight* if its difference
//! equals its gap. The method keeps a spanning tree of tight constraints. While moving a subtree away from its parent
//! lowers the sum, it moves that subtree until another constraint is tight, which then takes the old one's place.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

/// The limit on the number of constraints that are visited. Past it the values keep their gaps, but are not optimal.
const EFFORT: usize = 20_000_000;

/// Demands that `high` is at least `gap` above `low`. Each unit of their difference costs `weight`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Constraint {
    pub low: usize,
    pub high: usize,
    pub gap: i64,
    pub weight: i64,
}

impl Constraint {
    fn other_end(&self, variable: usize) -> usize {
        self.low + self.high - variable
    }
}

/// Solves constraints that form no cycle. A group of variables that can move at no cost ends up in the middle of its
/// range. The least value in each connected part is 0.
pub(super) fn solve(variables: usize, constraints: &[Constraint]) -> Vec<i64> {
    let mut forest = Forest::new(variables, constraints);
    let mut has_improved = true;
    while has_improved {
        has_improved = false;
        for variable in 0..variables {
            if forest.work < EFFORT && forest.cut_value(variable).is_some_and(|value| value < 0) {
                has_improved |= forest.pivot(variable).is_some();
            }
        }
    }
    for variable in 0..variables {
        if forest.work < 2 * EFFORT
            && forest.cut_value(variable) == Some(0)
            && let Some(shift) = forest.loosen(variable)
        {
            forest.apply(&shift, shift.room / 2);
        }
    }

    let mut least = vec![i64::MAX; variables];
    for (node, &value) in forest.nodes.iter().zip(&forest.values) {
        least[node.root] = least[node.root].min(value);
    }
    forest.nodes.iter().zip(&forest.values).map(|(node, value)| value - least[node.root]).collect()
}

/// A variable as a node of its spanning tree.
#[derive(Clone, Copy, Default)]
struct TreeNode {
    root: usize,
    /// The constraint that joins the node to its parent.
    to_parent: Option<usize>,
    /// The number of nodes in its subtree.
    size: i64,
    /// The cost of raising its whole subtree by 1.
    cost: i64,
}

/// A move that loosens one constraint of a tree, by shifting all variables on one side of it.
struct Shift {
    variables: Vec<usize>,
    /// 1 to raise the variables, or -1 to lower them.
    direction: i64,
    /// How far they can move.
    room: i64,
    /// The constraint that is tight after the whole move.
    blocker: usize,
}

/// A spanning tree for each connected part.
struct Forest<'a> {
    constraints: &'a [Constraint],
    /// For each variable, the constraints on it.
    incident: Vec<Vec<usize>>,
    values: Vec<i64>,
    nodes: Vec<TreeNode>,
    /// The variables of the last [`Shift`] are marked with `stamp`.
    marks: Vec<usize>,
    stamp: usize,
    work: usize,
}

impl<'a> Forest<'a> {
    fn new(variables: usize, constraints: &'a [Constraint]) -> Self {
        let mut incident = vec![Vec::new(); variables];
        let mut nodes = vec![TreeNode::default(); variables];
        for (index, constraint) in constraints.iter().enumerate() {
            incident[constraint.low].push(index);
            incident[constraint.high].push(index);
            nodes[constraint.low].cost -= constraint.weight;
            nodes[constraint.high].cost += constraint.weight;
        }
        let (values, marks) = (vec![0; variables], vec![0; variables]);
        let mut forest = Self { constraints, incident, values, nodes, marks, stamp: 0, work: 0 };
        forest.take_least_values();
        for root in 0..variables {
            if forest.nodes[root].size == 0 {
                forest.grow_tree(root);
            }
        }
        forest
    }

    /// Gives each variable the least value that keeps the gaps, in topological order.
    fn take_least_values(&mut self) {
        let mut waiting = vec![0; self.values.len()];
        for constraint in self.constraints {
            waiting[constraint.high] += 1;
        }
        let mut ready: Vec<_> = (0..waiting.len()).filter(|&variable| waiting[variable] == 0).collect();
        while let Some(low) = ready.pop() {
            let constraints = self.incident[low].iter().map(|&index| &self.constraints[index]);
            for &Constraint { high, gap, .. } in constraints.filter(|constraint| constraint.low == low) {
                self.values[high] = self.values[high].max(self.values[low] + gap);
                waiting[high] -= 1;
                ready.extend((waiting[high] == 0).then_some(high));
            }
        }
    }

    fn slack(&self, constraint: usize) -> i64 {
        let Constraint { low, high, gap, .. } = self.constraints[constraint];
        self.values[high] - self.values[low] - gap
    }

    fn parent(&self, variable: usize) -> Option<usize> {
        Some(self.constraints[self.nodes[variable].to_parent?].other_end(variable))
    }

    /// Grows a tree of tight constraints, by moving all of it to the nearest variable outside, again and again.
    fn grow_tree(&mut self, root: usize) {
        // The values in the tree are stored without `offset`, which is how far the tree has moved. So the slacks in the
        // two heaps, of the constraints to variables above and below the tree, never need an update.
        let mut offset = 0;
        let mut above = BinaryHeap::new();
        let mut below = BinaryHeap::new();
        let mut members = Vec::new();
        let mut next = Some((root, None));
        while let Some((variable, to_parent)) = next {
            self.values[variable] -= offset;
            self.nodes[variable] = TreeNode { root, to_parent, size: 1, ..self.nodes[variable] };
            members.push(variable);
            for &index in &self.incident[variable] {
                let heap = if self.constraints[index].low == variable { &mut above } else { &mut below };
                heap.push(Reverse((self.slack(index), index, self.constraints[index].other_end(variable))));
            }

            let [up, down] = [&mut above, &mut below].map(|heap| {
                while heap.peek().is_some_and(|&Reverse((_, _, outside))| self.nodes[outside].size > 0) {
                    heap.pop();
                }
                heap.peek().map(|nearest| nearest.0)
            });
            let up = up.map(|(slack, index, outside)| (slack - offset, index, outside, 1));
            let down = down.map(|(slack, index, outside)| (slack + offset, index, outside, -1));
            next = up.into_iter().chain(down).min().map(|(slack, index, outside, direction)| {
                offset += direction * slack;
                (outside, Some(index))
            });
        }
        for &member in members.iter().rev() {
            if let Some(parent) = self.parent(member) {
                self.add_subtree(parent, self.nodes[member], 1);
            }
        }
    }

    /// Counts a subtree as part of that of `ancestor`, or with a `sign` of -1 takes it out.
    fn add_subtree(&mut self, ancestor: usize, subtree: TreeNode, sign: i64) {
        self.nodes[ancestor].size += sign * subtree.size;
        self.nodes[ancestor].cost += sign * subtree.cost;
    }

    /// The direction in which a variable moves away from its parent. It is `None` for a root.
    fn away_from_parent(&self, variable: usize) -> Option<i64> {
        Some(if self.constraints[self.nodes[variable].to_parent?].high == variable { 1 } else { -1 })
    }

    /// The cost of moving a variable's subtree away from its parent by 1.
    fn cut_value(&self, variable: usize) -> Option<i64> {
        Some(self.away_from_parent(variable)? * self.nodes[variable].cost)
    }

    /// The move that loosens the constraint between a variable and its parent, or `None` if nothing would end it. It
    /// shifts the smaller side of the tree.
    fn loosen(&mut self, variable: usize) -> Option<Shift> {
        let node = self.nodes[variable];
        let away = self.away_from_parent(variable)?;
        let is_subtree_smaller = 2 * node.size <= self.nodes[node.root].size;
        let (start, direction) = if is_subtree_smaller { (variable, away) } else { (node.root, -away) };

        self.stamp += 1;
        let mut variables = vec![start];
        let mut next = 0;
        while let Some(&member) = variables.get(next) {
            self.marks[member] = self.stamp;
            self.work += self.incident[member].len();
            for &index in &self.incident[member] {
                let other = self.constraints[index].other_end(member);
                if other != variable && self.nodes[other].to_parent == Some(index) {
                    variables.push(other);
                }
            }
            next += 1;
        }

        let gets_tighter = |&index: &usize| {
            let Constraint { low, high, .. } = self.constraints[index];
            self.marks[if direction > 0 { high } else { low }] != self.stamp
        };
        let incident = variables.iter().flat_map(|&member| &self.incident[member]).copied();
        let blocker = incident.filter(gets_tighter).min_by_key(|&index| (self.slack(index), index))?;
        Some(Shift { variables, direction, room: self.slack(blocker), blocker })
    }

    fn apply(&mut self, shift: &Shift, distance: i64) {
        for &variable in &shift.variables {
            self.values[variable] += shift.direction * distance;
        }
    }

    /// Moves the subtree of `top` as far from its parent as it can go, and joins it to the tree where it is stopped.
    fn pivot(&mut self, top: usize) -> Option<()> {
        let shift = self.loosen(top)?;
        self.apply(&shift, shift.room);
        let Constraint { low, high, .. } = self.constraints[shift.blocker];
        let [new_top, new_parent] = if self.away_from_parent(top)? > 0 { [low, high] } else { [high, low] };

        // The subtree leaves its old ancestors and joins the new ones, up to the first that they have in common.
        let subtree = self.nodes[top];
        let (mut old, mut new) = (self.parent(top)?, new_parent);
        while old != new {
            self.work += 1;
            if self.nodes[old].size < self.nodes[new].size {
                self.add_subtree(old, subtree, -1);
                old = self.parent(old)?;
            } else {
                self.add_subtree(new, subtree, 1);
                new = self.parent(new)?;
            }
        }

        // The path from the new top to the old one is turned around.
        let mut variable = new_top;
        let mut replacement = TreeNode { to_parent: Some(shift.blocker), ..subtree };
        loop {
            let parent = self.parent(variable)?;
            let before = std::mem::replace(&mut self.nodes[variable], replacement);
            if variable == top {
                return Some(());
            }
            replacement = TreeNode { size: subtree.size - before.size, cost: subtree.cost - before.cost, ..before };
            variable = parent;
        }
    }
}
