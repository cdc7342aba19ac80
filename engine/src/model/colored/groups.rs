//! The groups (dynamic subclasses) of a symbolic marking, and the colors in each. Their tokens are in the `Marking`.
//!
//! A *kind* is a static subclass, or one color that the net names. A *step* is one firing, or the start or end of one,
//! together with the splitting and merging of groups that it causes. A class *lists its members* if its groups record
//! which colors they hold, and not only how many.

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::Encoding;
use crate::clone_fields::clone_fields;

/// The colors of one kind in a group.
#[derive(Clone, Debug, Default)]
pub(crate) struct Subgroup {
    /// An index into `Encoding::kinds` of the group's class.
    pub kind: u32,
    pub count: f64,
    /// The colors themselves. The list is empty unless the class lists its members.
    pub members: Vec<u32>,
}

/// A dynamic subclass: a set of colors that the marking does not tell apart.
#[derive(Clone, Debug, Default)]
pub(crate) struct ColorGroup {
    pub class: usize,
    /// The colors by kind. A group has several kinds only under `Lumping::AcrossKinds`, the extended symbolic method.
    pub subgroups: SmallVec<[Subgroup; 1]>,
    /// The number of colors. A group that has just merged into another stays with size 0 until [`Groups::purge`].
    pub size: f64,
    /// The size before the current step, or `None` if that step has not changed the members. It is `Some(0.0)` for a
    /// group that the step created.
    pub size_before: Option<f64>,
    /// The listed members that have entered or left in this step.
    pub moved_members: Vec<u32>,
    /// A hash of the tokens that contain the group. Groups that can merge have the same signature.
    pub(super) signature: u64,
    /// The number of fields of stored tokens that hold the group.
    pub(super) occurrences: u32,
    /// The group's key in `Marking::by_signature`.
    pub(super) index_key: Option<u64>,
    /// Whether the group is listed in `Marking::dirty_groups`.
    pub(super) is_dirty: bool,
    /// The group's position in `Groups::by_class`.
    position: usize,
}

impl ColorGroup {
    /// Whether the group split off and merged again within this step, as most groups do. The event list has never held
    /// an event for such a group.
    #[inline]
    pub fn is_temporary(&self) -> bool {
        self.size == 0.0 && self.size_before == Some(0.0)
    }
}

/// All groups of a marking, indexed by id.
#[derive(Debug, Default)]
pub(crate) struct Groups {
    groups: Vec<ColorGroup>,
    /// The ids that can be reused.
    free: Vec<u32>,
    by_class: Vec<Vec<u32>>,
    /// For each class and kind, the group that last received a color of that kind. For a kind with a single color, this
    /// is the color's group.
    last_of_kind: Vec<Vec<u32>>,
    /// For each class that lists its members, each color's group and its position in its subgroup.
    locations: Vec<Vec<(u32, u32)>>,
    /// While a marking is being built, the group of each (class, color) that the marking names.
    pub(super) of_named_color: FxHashMap<(usize, u32), u32>,
    /// The groups whose members have changed in this step.
    pub resized: Vec<u32>,
}

clone_fields!(Groups { groups, free, by_class, last_of_kind, locations, of_named_color, resized });

impl std::ops::Index<u32> for Groups {
    type Output = ColorGroup;

    #[inline]
    fn index(&self, group: u32) -> &ColorGroup {
        &self.groups[group as usize]
    }
}

impl std::ops::IndexMut<u32> for Groups {
    #[inline]
    fn index_mut(&mut self, group: u32) -> &mut ColorGroup {
        &mut self.groups[group as usize]
    }
}

impl Groups {
    /// Creates one group for each kind, which holds all colors of that kind.
    pub(super) fn new(encoding: &Encoding) -> Self {
        let classes = 0..encoding.groupings.len();
        let kinds = |class| (0..).zip(encoding.kinds(class)).map(move |(index, kind)| (class, index, kind.size));
        let mut groups = Self::from_list(encoding, classes.clone().flat_map(kinds));
        for class in classes.filter(|&class| encoding.lists_members(class)) {
            for color in 0..encoding.net.declarations.classes[class].size() {
                let group = groups.last_of_kind[class][encoding.kind_of(class, color) as usize];
                let members = &mut groups.groups[group as usize].subgroups[0].members;
                groups.locations[class].push((group, members.len() as u32));
                members.push(color);
            }
        }
        groups
    }

    /// Creates a group for each (class, kind, size) of `list`, numbered in that order. The groups do not list their
    /// members.
    pub(super) fn from_list(encoding: &Encoding, list: impl Iterator<Item = (usize, u32, f64)>) -> Self {
        let classes = encoding.groupings.len();
        let last_of_kind = (0..classes).map(|class| vec![0; encoding.kinds(class).len()]).collect();
        let mut groups = Self {
            by_class: vec![Vec::new(); classes],
            last_of_kind,
            locations: vec![Vec::new(); classes],
            ..Self::default()
        };
        for (class, kind, size) in list {
            let group = groups.create(class);
            groups.last_of_kind[class][kind as usize] = group;
            groups[group].size = size;
            groups[group].subgroups.extend((size > 0.0).then(|| Subgroup { kind, count: size, members: Vec::new() }));
        }
        groups
    }

    /// The groups of a class, including those that have merged into others in this step.
    #[inline]
    pub fn of_class(&self, class: usize) -> &[u32] {
        &self.by_class[class]
    }

    /// The group of a color. If the class lists its members this works for any color, and otherwise only for a color
    /// that the net names.
    pub fn group_of_color(&self, encoding: &Encoding, class: usize, color: u32) -> u32 {
        let listed = self.locations[class].get(color as usize).map(|&(group, _)| group);
        let known = listed.or_else(|| self.of_named_color.get(&(class, color)).copied());
        known.unwrap_or_else(|| self.last_of_kind[class][encoding.kind_of(class, color) as usize])
    }

    /// The approximate number of values that a clone copies.
    pub fn size(&self) -> usize {
        self.groups.len() + self.locations.iter().map(Vec::len).sum::<usize>()
    }

    pub(super) fn create(&mut self, class: usize) -> u32 {
        let id = self.free.pop().unwrap_or_else(|| {
            self.groups.push(ColorGroup::default());
            self.groups.len() as u32 - 1
        });
        let moved_members = std::mem::take(&mut self[id].moved_members);
        self[id] = ColorGroup { class, position: self.by_class[class].len(), moved_members, ..ColorGroup::default() };
        self.by_class[class].push(id);
        self.note_resize(id);
        id
    }

    fn note_resize(&mut self, group: u32) {
        if self[group].size_before.is_none() {
            self[group].size_before = Some(self[group].size);
            self.resized.push(group);
        }
    }

    /// The position of a group's subgroup of a kind. An empty subgroup is added if there is none.
    fn subgroup_position(&mut self, group: u32, kind: u32) -> usize {
        let subgroups = &mut self[group].subgroups;
        subgroups.iter().position(|subgroup| subgroup.kind == kind).unwrap_or_else(|| {
            subgroups.push(Subgroup { kind, ..Subgroup::default() });
            subgroups.len() - 1
        })
    }

    /// Moves one color of a kind to another group, or all colors of the kind if `color` is `None`. The value of `color`
    /// matters only if members are listed.
    pub(super) fn transfer(&mut self, from: u32, to: u32, kind: u32, color: Option<u32>) {
        self.note_resize(from);
        self.note_resize(to);
        let class = self[from].class;
        let source = self.subgroup_position(from, kind);
        let target = self.subgroup_position(to, kind);
        let count = if color.is_some() { 1.0 } else { self[from].subgroups[source].count };
        // If the class lists its members, they move one by one. Otherwise `locations` is empty and only the counts
        // change.
        while let Some(member) =
            color.or(self[from].subgroups[source].members.last().copied()).filter(|_| !self.locations[class].is_empty())
        {
            let (_, position) = self.locations[class][member as usize];
            let members = &mut self.groups[from as usize].subgroups[source].members;
            members.swap_remove(position as usize);
            if let Some(&moved) = members.get(position as usize) {
                self.locations[class][moved as usize].1 = position;
            }
            let members = &mut self.groups[to as usize].subgroups[target].members;
            self.locations[class][member as usize] = (to, members.len() as u32);
            members.push(member);
            self[from].moved_members.push(member);
            self[to].moved_members.push(member);
            if color.is_some() {
                break;
            }
        }

        self[to].subgroups[target].count += count;
        self[to].size += count;
        self[from].subgroups[source].count -= count;
        self[from].size -= count;
        if self[from].subgroups[source].count == 0.0 {
            self[from].subgroups.remove(source);
        }
        self.last_of_kind[class][kind as usize] = to;
    }

    /// Ends a step by removing the groups that the step emptied.
    pub(super) fn purge(&mut self) {
        while let Some(id) = self.resized.pop() {
            let group = &mut self.groups[id as usize];
            group.size_before = None;
            group.moved_members.clear();
            if group.size == 0.0 {
                let siblings = &mut self.by_class[group.class];
                let position = group.position;
                siblings.swap_remove(position);
                if let Some(&moved) = siblings.get(position) {
                    self.groups[moved as usize].position = position;
                }
                self.free.push(id);
            }
        }
    }
}
