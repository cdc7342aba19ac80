//! The enumeration of minimal siphons or traps, which are both sets of places that satisfy an [`Implication`] for each
//! transition. Such a set is called closed here.
//!
//! The search shrinks the largest closed set to a minimal one, M. Every other minimal set lacks some member of M, so
//! the search then branches on which member is the first to be missing.

use super::Sets;

/// The limit on the search's `work`, which stands in for time: it counts the entries of [`PlaceSet`]s that are visited.
const MAX_WORK: usize = 100_000_000;
/// The search stops once it has found this many sets.
const MAX_SETS: usize = 10_000;

/// The condition of one transition: a closed set that has a place of `if_any` also has a place of `then_any`. For
/// siphons these are the places that the transition gives to and those that it needs. For traps they are the places
/// that it takes from and those that it surely leaves marked.
pub(super) struct Implication {
    pub if_any: Vec<usize>,
    pub then_any: Vec<usize>,
}

struct SiphonSearch {
    /// The condition of each transition.
    implications: Vec<Implication>,
    /// For each place, the transitions that have it in `then_any`.
    supported: Vec<Vec<usize>>,
    work: usize,
}

/// A set of places that is closed, except while places are being removed from it.
#[derive(Clone)]
struct PlaceSet {
    /// For each place, whether it is in the set.
    contains: Vec<bool>,
    /// The number of places in the set.
    size: usize,
    /// For each transition, the number of members in its `then_any`.
    support: Vec<u32>,
}

impl SiphonSearch {
    /// Removes places, and then all further places that must go for the set to stay closed. Returns whether the rest is
    /// nonempty and has every `kept` place. If not, the set is restored. `kept` has a flag for each place.
    fn remove(&mut self, set: &mut PlaceSet, mut to_remove: Vec<usize>, kept: &[bool]) -> bool {
        let mut removed = Vec::new();
        let mut is_valid = true;
        while let Some(place) = to_remove.pop().filter(|_| is_valid) {
            if std::mem::replace(&mut set.contains[place], false) {
                removed.push(place);
                is_valid = !kept[place] && removed.len() < set.size;
                for &transition in &self.supported[place] {
                    set.support[transition] -= 1;
                    to_remove
                        .extend(self.implications[transition].if_any.iter().filter(|_| set.support[transition] == 0));
                }
                self.work += 1 + self.supported[place].len();
            }
        }

        if is_valid {
            set.size -= removed.len();
        }
        for &place in removed.iter().filter(|_| !is_valid) {
            set.contains[place] = true;
            for &transition in &self.supported[place] {
                set.support[transition] += 1;
            }
        }
        is_valid
    }

    /// Shrinks a set to a nonempty closed subset that is minimal among those with every `kept` place, and returns its
    /// members.
    fn shrink(&mut self, mut set: PlaceSet, kept: &[bool]) -> Vec<usize> {
        self.work += set.contains.len() + set.support.len();
        for place in 0..set.contains.len() {
            if set.contains[place] && !kept[place] && self.work <= MAX_WORK {
                // A removal that fails leaves the set as it was.
                self.remove(&mut set, vec![place], kept);
            }
        }
        (0..set.contains.len()).filter(|&place| set.contains[place]).collect()
    }

    fn set_of(&self, members: &[usize]) -> PlaceSet {
        let contains = vec![false; self.supported.len()];
        let mut set = PlaceSet { contains, size: members.len(), support: vec![0; self.implications.len()] };
        for &place in members {
            set.contains[place] = true;
            for &transition in &self.supported[place] {
                set.support[transition] += 1;
            }
        }
        set
    }
}

/// Finds the minimal nonempty sets of places that satisfy every implication.
pub(super) fn minimal(places: usize, implications: Vec<Implication>) -> Sets<usize> {
    let mut supported = vec![Vec::new(); places];
    for (transition, implication) in implications.iter().enumerate() {
        for &place in &implication.then_any {
            supported[place].push(transition);
        }
    }
    let unsupported = implications.iter().filter(|implication| implication.then_any.is_empty());
    let to_remove = unsupported.flat_map(|implication| implication.if_any.clone()).collect();
    let mut search = SiphonSearch { implications, supported, work: 0 };
    let none_kept = vec![false; places];
    let mut all = search.set_of(&(0..places).collect::<Vec<_>>());
    let has_any = places > 0 && search.remove(&mut all, to_remove, &none_kept);

    // Each open problem is a closed set, and the places that the subsets to be found must keep.
    let mut open = Vec::from_iter(has_any.then(|| (all, none_kept.clone())));
    let mut found = Vec::new();
    while let Some((set, mut kept)) = open.pop() {
        let members = search.shrink(set.clone(), &kept);
        let minimal_set = search.shrink(search.set_of(&members), &none_kept);
        // This is the M of the module's comment. Any other minimal set lacks one of its members.
        for &place in &minimal_set {
            let mut rest = set.clone();
            search.work += places + search.implications.len();
            if search.work > MAX_WORK || found.len() == MAX_SETS {
                found.sort_unstable();
                return Sets { found, complete: false };
            } else if !kept[place] && search.remove(&mut rest, vec![place], &kept) {
                open.push((rest, kept.clone()));
            }
            kept[place] = true;
        }
        // `members` is minimal among the sets with the kept places. It is reported only if it is minimal among all
        // sets.
        found.extend((minimal_set.len() == members.len()).then_some(members));
    }
    found.sort_unstable();
    Sets { found, complete: true }
}
