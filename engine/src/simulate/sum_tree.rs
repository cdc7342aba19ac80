//! Weighted random choice in logarithmic time, with weights that change.

use crate::clone_fields::clone_fields;

/// The number of children of a node. Four are compared side by side in about the time of two, with half the levels.
const CHILDREN: usize = 4;

/// The sums of the children of one node. The alignment keeps them in one cache line.
#[derive(Clone, Copy, Debug, Default)]
#[repr(align(32))]
struct Node([f64; CHILDREN]);

/// A tree of partial sums. A sum is always recomputed from its children, so rounding errors do not accumulate, and a
/// weight set back to 0 leaves no trace.
#[derive(Debug)]
pub(crate) struct SumTree {
    /// The root has index 0, and the children of node `n` are `4n + 1` to `4n + 4`.
    nodes: Box<[Node]>,
    /// The first of the nodes that hold the weights themselves.
    first_leaf: usize,
    total: f64,
}

clone_fields!(SumTree { nodes, first_leaf, total });

impl SumTree {
    pub fn new(len: usize) -> Self {
        let leaves = len.div_ceil(CHILDREN).max(1);
        let mut first_leaf = 0;
        let mut level_width = 1;
        while level_width < leaves {
            first_leaf += level_width;
            level_width *= CHILDREN;
        }
        Self { nodes: vec![Node::default(); first_leaf + leaves].into(), first_leaf, total: 0.0 }
    }

    /// Grows the tree to hold at least `len` weights.
    pub fn reserve(&mut self, len: usize) {
        let capacity = CHILDREN * (self.nodes.len() - self.first_leaf);
        if len > capacity {
            let old = std::mem::replace(self, Self::new(len.next_power_of_two()));
            for index in 0..capacity {
                self.set(index, old.get(index));
            }
        }
    }

    #[inline]
    pub fn total(&self) -> f64 {
        self.total
    }

    #[inline]
    pub fn get(&self, index: usize) -> f64 {
        self.nodes[self.first_leaf + index / CHILDREN].0[index % CHILDREN]
    }

    #[inline]
    pub fn set(&mut self, index: usize, weight: f64) {
        let mut position = CHILDREN * self.first_leaf + index;
        let mut sum = weight;
        loop {
            let (node, child) = (position / CHILDREN, position % CHILDREN);
            let sums = &mut self.nodes[node].0;
            sums[child] = sum;
            // These are the same two pairs whichever child has changed, so the rounding is the same too.
            sum = (sum + sums[child ^ 1]) + (sums[child ^ 2] + sums[child ^ 3]);
            if node == 0 {
                break;
            }
            position = node - 1;
        }
        self.total = sum;
    }

    /// The index at which the cumulative weight passes `fraction` (0 to 1) of the total. The total must be above 0.
    #[inline(always)]
    pub fn pick(&self, fraction: f64) -> usize {
        let mut node = 0;
        let mut target = fraction * self.total;
        loop {
            // The child is found by counting, since a branch on a random number would often be mispredicted.
            let sums = &self.nodes[node].0;
            let before = [0.0, sums[0], sums[0] + sums[1], sums[0] + sums[1] + sums[2]];
            let mut child =
                usize::from(target >= before[1]) + usize::from(target >= before[2]) + usize::from(target >= before[3]);
            // Rounding may push the target past the last positive weight, so a subtree of weight 0 is never entered.
            if sums[child] == 0.0 {
                child = last_positive(sums);
            }
            target -= before[child % CHILDREN];
            let position = CHILDREN * node + child;
            if node >= self.first_leaf {
                return position - CHILDREN * self.first_leaf;
            }
            node = position + 1;
        }
    }
}

#[cold]
#[inline(never)]
fn last_positive(sums: &[f64; CHILDREN]) -> usize {
    sums.iter().rposition(|&sum| sum > 0.0).unwrap_or(0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn picks_in_proportion_and_never_a_zero() {
        let mut tree = SumTree::new(5);
        for (index, weight) in [(0, 1e300), (1, 1.0), (3, 3.0), (0, 0.0)] {
            tree.set(index, weight);
        }
        tree.reserve(20);
        assert_eq!(tree.total(), 4.0);
        assert_eq!([0.0, 0.24, 0.25, 0.99, 1.0].map(|fraction| tree.pick(fraction)), [1, 1, 3, 3, 3]);
    }

    #[test]
    fn each_of_any_number_of_equal_weights_has_its_own_stretch() {
        for len in 1..70 {
            let mut tree = SumTree::new(len);
            for index in 0..len {
                tree.set(index, 1.0);
            }
            assert!((0..len).all(|index| tree.pick((index as f64 + 0.5) / len as f64) == index));
            assert_eq!((tree.total(), tree.pick(1.0)), (len as f64, len - 1));
        }
    }
}
