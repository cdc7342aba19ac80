//! Minimal sets of places such that each transition that touches one on its first side touches one on its second.
//!
//! The search shrinks the largest such set to a minimal one, and then splits
//! the problem by the first member of that which another set lacks.

use super::Sets;

const MAX_WORK: usize = 100_000_000;
const MAX_SETS: usize = 10_000;

struct Search {
    /// For each transition, the places on its two sides.
    sides: Vec<(Vec<usize>, Vec<usize>)>,
    /// For each place, the transitions that have it on their second side.
    supported: Vec<Vec<usize>>,
    work: usize,
}

/// A set that is closed, or would be once its doomed members are gone.
#[derive(Clone)]
struct Closed {
    has: Vec<bool>,
    /// For each transition, the members on its second side.
    support: Vec<u32>,
}

impl Search {
    /// Takes places out with all that depend on them, and says whether what is left has all that is `kept` and is not
    /// empty. If not, the set is as it was.
    fn remove(&mut self, set: &mut Closed, size: &mut usize, mut doomed: Vec<usize>, kept: &[bool]) -> bool {
        let (mut removed, mut is_sound) = (Vec::new(), true);
        while let Some(place) = doomed.pop().filter(|_| is_sound) {
            if std::mem::replace(&mut set.has[place], false) {
                removed.push(place);
                is_sound = !kept[place] && removed.len() < *size;
                for &transition in &self.supported[place] {
                    set.support[transition] -= 1;
                    doomed.extend(self.sides[transition].0.iter().filter(|_| set.support[transition] == 0));
                }
                self.work += 1 + self.supported[place].len();
            }
        }
        if is_sound {
            *size -= removed.len();
        }
        for &place in removed.iter().filter(|_| !is_sound) {
            set.has[place] = true;
            self.supported[place].iter().for_each(|&transition| set.support[transition] += 1);
        }
        is_sound
    }

    /// The members of a subset from which no place can go without one that is `kept`.
    fn shrink(&mut self, mut set: Closed, mut size: usize, kept: &[bool]) -> Vec<usize> {
        self.work += set.has.len() + set.support.len();
        for place in 0..set.has.len() {
            if set.has[place] && !kept[place] && self.work <= MAX_WORK {
                self.remove(&mut set, &mut size, vec![place], kept);
            }
        }
        (0..set.has.len()).filter(|&place| set.has[place]).collect()
    }

    fn closed(&self, members: &[usize]) -> Closed {
        let mut set = Closed { has: vec![false; self.supported.len()], support: vec![0; self.sides.len()] };
        for &place in members {
            set.has[place] = true;
            self.supported[place].iter().for_each(|&transition| set.support[transition] += 1);
        }
        set
    }
}

pub(super) fn minimal(places: usize, sides: Vec<(Vec<usize>, Vec<usize>)>) -> Sets<usize> {
    let mut supported = vec![Vec::new(); places];
    sides
        .iter()
        .enumerate()
        .for_each(|(transition, sides)| sides.1.iter().for_each(|&place| supported[place].push(transition)));
    let doomed = sides.iter().filter(|sides| sides.1.is_empty()).flat_map(|sides| sides.0.clone()).collect();
    let (mut search, none) = (Search { sides, supported, work: 0 }, vec![false; places]);
    let (mut all, mut size) = (search.closed(&(0..places).collect::<Vec<_>>()), places);
    let has_any = places > 0 && search.remove(&mut all, &mut size, doomed, &none);

    // Each problem is the sets within a closed one that have some places.
    let (mut open, mut found) = (Vec::from_iter(has_any.then(|| (all, size, none.clone()))), Vec::new());
    while let Some((set, size, mut kept)) = open.pop() {
        let members = search.shrink(set.clone(), size, &kept);
        let smallest = search.shrink(search.closed(&members), members.len(), &none);
        // Any other minimal set lacks a member of the smallest.
        for &place in &smallest {
            let (mut rest, mut size) = (set.clone(), size);
            search.work += places + search.sides.len();
            if search.work > MAX_WORK || found.len() == MAX_SETS {
                found.sort_unstable();
                return Sets { found, complete: false };
            } else if !kept[place] && search.remove(&mut rest, &mut size, vec![place], &kept) {
                open.push((rest, size, kept.clone()));
            }
            kept[place] = true;
        }
        found.extend((smallest.len() == members.len()).then_some(members));
    }
    found.sort_unstable();
    Sets { found, complete: true }
}
