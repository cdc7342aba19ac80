//! Weighted random choice in logarithmic time, with weights that change.

use crate::clone_fields::clone_fields;

/// A binary tree of partial sums. A sum is always recomputed from its two children, so rounding errors do not
/// accumulate, and a weight set back to 0 leaves no trace.
#[derive(Debug)]
pub(crate) struct SumTree {
    /// The root has index 1, and the children of node `n` are `2n` and `2n + 1`. The second half holds the weights.
    nodes: Box<[f64]>,
}

clone_fields!(SumTree { nodes });

impl SumTree {
    pub fn new(len: usize) -> Self {
        Self { nodes: vec![0.0; 2 * len.next_power_of_two()].into() }
    }

    /// Grows the tree to hold at least `len` weights.
    pub fn reserve(&mut self, len: usize) {
        let leaves = self.nodes.len() / 2;
        if len > leaves {
            let old = std::mem::replace(self, Self::new(len));
            let start = self.nodes.len() / 2;
            self.nodes[start..start + leaves].copy_from_slice(&old.nodes[leaves..]);
            for node in (1..start).rev() {
                self.nodes[node] = self.nodes[2 * node] + self.nodes[2 * node + 1];
            }
        }
    }

    #[inline]
    pub fn total(&self) -> f64 {
        self.nodes[1]
    }

    #[inline]
    pub fn get(&self, index: usize) -> f64 {
        self.nodes[self.nodes.len() / 2 + index]
    }

    #[inline]
    pub fn set(&mut self, index: usize, weight: f64) {
        let mut node = self.nodes.len() / 2 + index;
        let mut sum = weight;
        self.nodes[node] = sum;
        while node > 1 {
            sum += self.nodes[node ^ 1];
            node /= 2;
            self.nodes[node] = sum;
        }
    }

    /// The index at which the cumulative weight passes `fraction` (0 to 1) of the total. The total must be above 0.
    #[inline]
    pub fn pick(&self, fraction: f64) -> usize {
        let leaves = self.nodes.len() / 2;
        let mut node = 1;
        let mut target = fraction * self.total();
        while node < leaves {
            let (left, right) = (self.nodes[2 * node], self.nodes[2 * node + 1]);
            // Rounding may push the target past the last positive weight, so a subtree of weight 0 is never entered.
            let go_right = (target >= left) & (right > 0.0);
            target = std::hint::select_unpredictable(go_right, target - left, target);
            node = 2 * node + usize::from(go_right);
        }
        node - leaves
    }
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
}
