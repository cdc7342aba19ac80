//! The strongly connected components of a graph, by Tarjan's algorithm (Tarjan 1972) without recursion.

use super::graph::{Edges, grouped};
use super::{Error, Monitor};

/// The limit on the sweeps of [`all_lead_to_first`]. Those sweeps are far quicker than Tarjan's algorithm.
const SWEEPS: usize = 16;

/// Marks a state that the search has not reached.
const UNSEEN: u32 = u32::MAX;
/// In the search's array `low`, this marks a state whose component is complete. It is above every stack position.
const COMPLETE: u32 = UNSEEN - 1;

/// The components of a graph, numbered so that no edge leads to a component with a higher number.
#[derive(Debug, PartialEq)]
pub(crate) struct Components {
    /// The component of each state.
    pub component_of: Vec<u32>,
    /// The states of one component after another, in rising order within each component.
    members: Vec<u32>,
    /// The start of each component in `members`, and last their total length.
    starts: Vec<u32>,
    /// For each component, whether no edge leaves it.
    pub is_closed: Vec<bool>,
}

impl Components {
    pub fn len(&self) -> usize {
        self.is_closed.len()
    }

    pub fn members(&self, component: usize) -> &[u32] {
        &self.members[self.starts[component] as usize..self.starts[component + 1] as usize]
    }

    /// The members of each closed component.
    pub fn closed(&self) -> impl Iterator<Item = &[u32]> {
        (0..self.len()).filter(|&component| self.is_closed[component]).map(|component| self.members(component))
    }

    /// For each component, the union of the masks of all states and edges that can be reached from it.
    pub fn masks_ahead(
        &self,
        edges: &Edges,
        of_state: impl Fn(usize) -> u64,
        of_edge: impl Fn(usize) -> u64,
        monitor: &Monitor,
    ) -> Result<Vec<u64>, Error> {
        // No edge leads to a component with a higher number, so one pass suffices.
        let mut masks = vec![0; self.len()];
        for component in 0..self.len() {
            monitor.check()?;
            for &state in self.members(component) {
                let ahead =
                    |edge: usize| masks[self.component_of[edges.targets[edge] as usize] as usize] | of_edge(edge);
                masks[component] |=
                    edges.of(state as usize).fold(of_state(state as usize), |mask, edge| mask | ahead(edge));
            }
        }
        Ok(masks)
    }

    /// Finds the components of a graph in which every state can be reached from the first.
    pub fn of_reachable(edges: &Edges, monitor: &Monitor) -> Result<Self, Error> {
        let states = edges.states() as u32;
        if !all_lead_to_first(edges) {
            return Self::new(edges, |_| true, monitor);
        }
        Ok(Self {
            component_of: vec![0; states as usize],
            members: (0..states).collect(),
            starts: vec![0, states],
            is_closed: vec![true],
        })
    }

    /// Finds the components. The edges out of a state are ignored unless `has_edges` holds for it.
    pub fn new(edges: &Edges, has_edges: impl Fn(usize) -> bool, monitor: &Monitor) -> Result<Self, Error> {
        let states = edges.states();
        let targets = |state: u32| if has_edges(state as usize) { edges.targets_of(state as usize) } else { &[] };
        // For a state on the stack, `low` is the lowest stack position that the state is known to lead to.
        let mut low = vec![UNSEEN; states];
        let mut component_of = vec![UNSEEN; states];
        let mut stack = Vec::new();
        // The path of the depth-first search: each state, its position on the stack, and how many of its edges are
        // done.
        let mut path = Vec::<[u32; 3]>::new();
        let mut is_closed = Vec::new();
        for root in 0..states as u32 {
            let mut next = (low[root as usize] == UNSEEN).then_some(root);
            while next.is_some() || !path.is_empty() {
                if let Some(state) = next.take() {
                    monitor.check()?;
                    low[state as usize] = stack.len() as u32;
                    path.push([state, stack.len() as u32, 0]);
                    stack.push(state);
                }
                let Some([state, position, done]) = path.last_mut() else { break };
                for &target in &targets(*state)[*done as usize..] {
                    match low[target as usize] {
                        UNSEEN => {
                            next = Some(target);
                            break;
                        }
                        lowest => low[*state as usize] = low[*state as usize].min(lowest),
                    }
                    *done += 1;
                }
                if next.is_none() {
                    if low[*state as usize] == *position {
                        let members = &stack[*position as usize..];
                        let number = is_closed.len() as u32;
                        for &member in members {
                            low[member as usize] = COMPLETE;
                            component_of[member as usize] = number;
                        }
                        let mut successors = members.iter().flat_map(|&member| targets(member));
                        is_closed.push(successors.all(|&target| component_of[target as usize] == number));
                        stack.truncate(*position as usize);
                    }
                    path.pop();
                }
            }
        }
        // The members can take over the memory of `low`.
        drop(low);
        let (starts, members) = grouped(is_closed.len(), component_of.iter().copied().zip(0_u32..));
        Ok(Self { component_of, members, starts, is_closed })
    }
}

/// Whether a few sweeps over the states, in alternating directions, show that every state leads to the first one.
/// `false` proves nothing.
fn all_lead_to_first(edges: &Edges) -> bool {
    let mut leads = vec![false; edges.states()];
    leads[0] = true;
    let mut open: Vec<_> = (1..edges.states() as u32).collect();
    for _ in 0..SWEEPS {
        open.retain(|&state| {
            leads[state as usize] = edges.targets_of(state as usize).iter().any(|&target| leads[target as usize]);
            !leads[state as usize]
        });
        open.reverse();
    }
    open.is_empty()
}
