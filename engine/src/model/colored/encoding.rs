//! How a method stores colors: one by one, or in groups.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{Colored, Marking, Role};
use crate::model::{Outcome, Pace};

/// One field of a token, or the value of one variable.
///
/// Data are the bits of an `f64`. A color is its position, in the low half. In a class that is
/// grouped, the high half is the group; a stored token has only that, and stands for all its colors.
pub(crate) type Value = u64;
pub(crate) type Tuple = SmallVec<[Value; 4]>;

/// More examples of a kind than a binding and its filters can tell apart.
const EXAMPLES: usize = 80;

pub(crate) fn atom(group: u32) -> Value {
    u64::from(group) << 32
}

pub(crate) fn group_of(value: Value) -> u32 {
    (value >> 32) as u32
}

pub(crate) fn color_of(value: Value) -> u32 {
    value as u32
}

/// Adding 0 makes the two zeros one token.
pub(super) fn datum(value: f64) -> Value {
    (value + 0.0).to_bits()
}

/// Which colors may share a group.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Lumping {
    /// None: the ordinary method.
    Never,
    /// Those of one kind: the symbolic method.
    WithinKinds,
    /// Any of a class. The group counts how many it has of each kind: the extended method.
    AcrossKinds,
}

/// Colors that no transition and no measure tells apart: a static subclass, less the colors that are
/// mentioned alone, or one such color.
#[derive(Clone, Debug)]
pub(crate) struct Kind {
    pub size: f64,
    pub subclass: usize,
    /// Formulas are evaluated on these, in place of the colors that a group stands for.
    pub examples: Vec<u32>,
}

/// A class that is grouped.
#[derive(Clone, Debug)]
pub(crate) struct Grouping {
    /// One for each subclass, and then one for each color that is mentioned alone.
    pub kinds: Vec<Kind>,
    mentioned: FxHashMap<u32, u32>,
    /// The places and fields that hold its colors.
    pub columns: Vec<(usize, usize)>,
    /// Whether groups list their members. Clocks need that: they belong to single colors.
    pub lists_members: bool,
}

#[derive(Debug)]
pub(crate) struct Encoding {
    pub net: Arc<Colored>,
    pub lumping: Lumping,
    pub groupings: Vec<Option<Grouping>>,
    /// For each place, the fields that hold groups.
    pub(super) grouped_fields: Vec<SmallVec<[usize; 4]>>,
    /// For each place, its tallies.
    pub(super) tallies: Vec<Vec<usize>>,
}

impl Colored {
    /// Where the order of a class matters, each color has a neighbor of its own, and no two are alike.
    pub fn can_group(&self, class: usize) -> bool {
        !self.usage.orders.contains(&class)
    }

    /// Whether a class that cannot be grouped is a ring with no mark on it, so that the net is the same if it turns.
    pub fn can_rotate(&self, class: usize) -> bool {
        !self.can_group(class) && !self.usage.ranks.contains(&class) && self.kind_count(class) == 1
    }

    /// Whether the initial marking names a color of the class.
    pub fn starts_unevenly(&self, class: usize) -> bool {
        self.initial_colors.range((class, 0)..(class + 1, 0)).next().is_some()
    }

    pub fn kind_count(&self, class: usize) -> usize {
        self.palette.classes[class].ends.len() + self.usage.colors.range((class, 0)..(class + 1, 0)).count()
    }

    /// Whether a transition that is not exponential has a variable of the class.
    pub fn has_clocks(&self, class: usize) -> bool {
        let timed =
            self.schemes.iter().filter(|s| matches!((&s.pace, s.role), (Pace::General(_), Role::Fire | Role::Finish)));
        timed.flat_map(|scheme| &scheme.variables).any(|&variable| self.class_of(variable) == Some(class))
    }

    fn grouping(&self, class: usize) -> Grouping {
        let known = &self.palette.classes[class];
        let alone: Vec<_> = self.usage.colors.range((class, 0)..(class + 1, 0)).map(|color| color.1).collect();
        let mentioned: FxHashMap<_, _> = alone.iter().copied().zip(known.ends.len() as u32..).collect();
        let whole = (0..known.ends.len()).map(|subclass| {
            let colors = known.colors_of(subclass);
            let size = colors.len()
                - (alone.partition_point(|&c| c < colors.end) - alone.partition_point(|&c| c < colors.start));
            let examples = colors.filter(|color| !mentioned.contains_key(color)).take(EXAMPLES).collect();
            Kind { size: size as f64, subclass, examples }
        });
        let single =
            alone.iter().map(|&color| Kind { size: 1.0, subclass: known.subclass_of(color), examples: vec![color] });
        let kinds = whole.chain(single).collect();
        let fields = self.palette.domains.iter().enumerate().flat_map(|(place, domain)| {
            (0..domain.len())
                .filter(move |&field| domain[field].sort.class() == Some(class))
                .map(move |field| (place, field))
        });
        Grouping { kinds, mentioned, columns: fields.collect(), lists_members: self.has_clocks(class) }
    }
}

impl Encoding {
    pub fn new(net: &Arc<Colored>, lumping: Lumping) -> Self {
        Self::with(net, lumping, |class| lumping != Lumping::Never && net.can_group(class))
    }

    /// Groups the classes that `is_grouped` picks.
    pub(super) fn with(net: &Arc<Colored>, lumping: Lumping, is_grouped: impl Fn(usize) -> bool) -> Self {
        let groupings: Vec<_> =
            (0..net.palette.classes.len()).map(|class| is_grouped(class).then(|| net.grouping(class))).collect();
        let mut grouped_fields = vec![SmallVec::new(); net.palette.domains.len()];
        groupings
            .iter()
            .flatten()
            .flat_map(|grouping| &grouping.columns)
            .for_each(|&(place, field)| grouped_fields[place].push(field));
        let mut tallies = vec![Vec::new(); net.palette.domains.len()];
        net.tables.tallies.iter().enumerate().for_each(|(index, tally)| tallies[tally.1.place].push(index));
        Self { net: net.clone(), lumping, groupings, grouped_fields, tallies }
    }

    /// With kinds so fine that the initial marking tells no two colors of one apart. Then whatever permutation of
    /// them is applied to a marking that can be reached, the result can be reached too.
    pub fn of_orbits(net: &Arc<Colored>) -> Outcome<Self> {
        let mut encoding = Self::new(net, Lumping::WithinKinds);
        for (class, grouping) in encoding.groupings.iter_mut().enumerate() {
            grouping.iter_mut().for_each(|grouping| grouping.lists_members = net.starts_unevenly(class));
        }
        let groups = Marking::initial(&encoding)?.groups;
        for (class, grouping) in encoding.groupings.iter_mut().enumerate() {
            let Some(grouping) = grouping.as_mut().filter(|grouping| grouping.lists_members) else { continue };
            let mut shares: Vec<_> = groups.of_class(class).iter().flat_map(|&id| groups[id].shares.clone()).collect();
            shares.iter_mut().for_each(|share| share.members.sort_unstable());
            shares.sort_by_key(|share| (share.kind, std::cmp::Reverse(share.members.len()), share.members[0]));
            for (position, share) in shares.iter().enumerate() {
                let examples = share.members.iter().copied().take(EXAMPLES).collect();
                let kind = Kind { size: share.count, examples, ..grouping.kinds[share.kind as usize].clone() };
                if position > 0 && shares[position - 1].kind == share.kind {
                    grouping.mentioned.extend(share.members.iter().map(|&color| (color, grouping.kinds.len() as u32)));
                    grouping.kinds.push(kind);
                } else {
                    grouping.kinds[share.kind as usize] = kind;
                }
            }
        }
        Ok(encoding.listing_members(false))
    }

    /// Makes all groups list their members, or none.
    pub fn listing_members(mut self, lists: bool) -> Self {
        self.groupings.iter_mut().flatten().for_each(|grouping| grouping.lists_members = lists);
        self
    }

    /// The class itself, if it is grouped.
    #[inline]
    pub fn grouped(&self, class: Option<usize>) -> Option<usize> {
        class.filter(|&class| self.groupings[class].is_some())
    }

    /// The class of a register's color, if it is grouped.
    #[inline]
    pub fn grouped_class(&self, register: usize) -> Option<usize> {
        self.grouped(self.net.class_of(register))
    }

    pub fn kinds(&self, class: usize) -> &[Kind] {
        self.groupings[class].as_ref().map_or(&[], |grouping| &grouping.kinds)
    }

    pub fn lists_members(&self, class: usize) -> bool {
        self.groupings[class].as_ref().is_some_and(|grouping| grouping.lists_members)
    }

    pub fn kind_of(&self, class: usize, color: u32) -> u32 {
        let alone = self.groupings[class].as_ref().and_then(|grouping| grouping.mentioned.get(&color));
        alone.copied().unwrap_or_else(|| self.net.palette.classes[class].subclass_of(color) as u32)
    }

    #[inline]
    pub fn grouped_fields(&self, place: usize) -> &[usize] {
        self.grouped_fields.get(place).map_or(&[], SmallVec::as_slice)
    }

    /// Turns a tuple of single colors into the stored token that holds it.
    #[inline]
    pub(super) fn store(&self, place: usize, tuple: &mut [Value]) {
        self.grouped_fields(place).iter().for_each(|&field| tuple[field] = atom(group_of(tuple[field])));
    }
}
