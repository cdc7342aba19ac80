//! How a simulation method stores colors: one by one, or in *groups* (dynamic subclasses), which are sets of colors
//! that the marking does not tell apart.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

use super::{BagLayout, BindingFormula, ColoredNet, Marking, TransitionRole};
use crate::model::{CompiledTiming, FaultResult};

/// One field of a token, or the value of one variable.
///
/// A data value is stored as the bits of an `f64`. A color is stored as its position in its class, in the low 32 bits.
/// If the class is grouped, the high 32 bits hold the group. A stored token has only the group, and stands for all of
/// the group's colors.
pub(crate) type Value = u64;
pub(crate) type Tuple = SmallVec<[Value; 4]>;

/// The limit on the example colors of a [`ColorKind`]. It exceeds the number that one binding and its filters can need
/// at once.
const EXAMPLES: usize = 80;

/// The value that stands for a whole group in a stored token.
#[inline(always)]
pub(crate) fn group_value(group: u32) -> Value {
    u64::from(group) << 32
}

#[inline(always)]
pub(crate) fn group_of(value: Value) -> u32 {
    (value >> 32) as u32
}

#[inline(always)]
pub(crate) fn color_of(value: Value) -> u32 {
    value as u32
}

/// Encodes a data value. Adding 0 turns -0 into +0, so that both zeros make the same token.
#[inline(always)]
pub(super) fn datum(value: f64) -> Value {
    (value + 0.0).to_bits()
}

/// Which colors may share a group.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Lumping {
    /// No colors are grouped. This is the ordinary method.
    Never,
    /// Colors of one kind may share a group. This is the symbolic method.
    WithinKinds,
    /// Any colors of a class may share a group, which counts its colors of each kind. This is the extended method.
    AcrossKinds,
}

/// A set of colors that no transition or measure tells apart. It is either one color that a transition or measure
/// names, or the rest of a static subclass.
#[derive(Clone, Debug)]
pub(crate) struct ColorKind {
    pub size: f64,
    pub subclass: usize,
    /// Formulas are evaluated on these colors, in place of the actual members of a group.
    pub examples: Vec<u32>,
}

/// The kinds of a class whose colors are grouped.
#[derive(Clone, Debug)]
pub(crate) struct Grouping {
    /// One kind for each static subclass, and then one for each color that is named.
    pub kinds: Vec<ColorKind>,
    /// The index in `kinds` of each color that is not of its subclass's kind.
    kind_overrides: FxHashMap<u32, u32>,
    /// The place and field of each token field that holds colors of this class.
    pub columns: Vec<(usize, usize)>,
    /// Whether groups list their members. The lists are needed for non-exponential delays, whose clocks belong to
    /// single colors.
    pub lists_members: bool,
}

/// A colored net together with the choice of which classes are grouped.
#[derive(Debug)]
pub(crate) struct Encoding {
    pub net: Arc<ColoredNet>,
    pub lumping: Lumping,
    /// For each class, its grouping, or `None` if its colors are stored one by one.
    pub groupings: Vec<Option<Grouping>>,
    /// Whether any class is grouped.
    pub has_groups: bool,
    /// For each place, the layout of its bag. A simulator adapts it to the lookups that it makes.
    pub layouts: Vec<BagLayout>,
    /// For each place, the fields that hold groups.
    pub(super) grouped_fields: Vec<SmallVec<[usize; 4]>>,
    /// For each place, the indices in `FormulaTables::counters` of its counters. A counter is a slot that holds the
    /// number of tokens that match a filter.
    pub(super) counters: Vec<Vec<usize>>,
    /// The condition of each counter's filter.
    pub(super) counter_conditions: Vec<BindingFormula>,
}

impl ColoredNet {
    /// Whether a class can be grouped, which it can unless the net uses the order of its colors. In an order each color
    /// has its own successor, so no two colors are interchangeable.
    pub fn can_group(&self, class: usize) -> bool {
        !self.usage.ordered_classes.contains(&class)
    }

    /// Whether a class cannot be grouped, but rotating its colors leaves the net the same.
    pub fn can_rotate(&self, class: usize) -> bool {
        !self.can_group(class) && !self.usage.ranked_classes.contains(&class) && self.kind_count(class) == 1
    }

    /// Whether the initial marking names a color of the class.
    pub fn has_named_initial_colors(&self, class: usize) -> bool {
        self.initial_colors.range((class, 0)..(class + 1, 0)).next().is_some()
    }

    /// The number of kinds of a class: one for each static subclass, and one for each color that is named.
    pub fn kind_count(&self, class: usize) -> usize {
        self.declarations.classes[class].ends.len() + self.usage.colors.range((class, 0)..(class + 1, 0)).count()
    }

    /// Whether a transition with a non-exponential delay has a variable of the class.
    pub fn has_clocks(&self, class: usize) -> bool {
        let timed = self.transitions.iter().filter(|transition| {
            matches!(
                (&transition.timing, transition.role),
                (CompiledTiming::General(_), TransitionRole::Fire | TransitionRole::Finish)
            )
        });
        timed.flat_map(|transition| self.classes_of_variables(transition)).any(|own| own == class)
    }

    fn grouping(&self, class: usize) -> Grouping {
        let declaration = &self.declarations.classes[class];
        let named: Vec<_> = self.usage.colors.range((class, 0)..(class + 1, 0)).map(|&(_, color)| color).collect();
        let mentioned: FxHashMap<_, _> = named.iter().copied().zip(declaration.ends.len() as u32..).collect();
        let subclass_kinds = (0..declaration.ends.len()).map(|subclass| {
            let colors = declaration.colors_of(subclass);
            let size = colors.len()
                - (named.partition_point(|&c| c < colors.end) - named.partition_point(|&c| c < colors.start));
            let examples = colors.filter(|color| !mentioned.contains_key(color)).take(EXAMPLES).collect();
            ColorKind { size: size as f64, subclass, examples }
        });
        let single = named.iter().map(|&color| ColorKind {
            size: 1.0,
            subclass: declaration.subclass_of(color),
            examples: vec![color],
        });
        let kinds = subclass_kinds.chain(single).collect();
        let fields = self.declarations.domains.iter().enumerate().flat_map(|(place, domain)| {
            (0..domain.len())
                .filter(move |&field| domain[field].sort.class() == Some(class))
                .map(move |field| (place, field))
        });
        Grouping { kinds, kind_overrides: mentioned, columns: fields.collect(), lists_members: self.has_clocks(class) }
    }
}

impl Encoding {
    pub fn new(net: &Arc<ColoredNet>, lumping: Lumping) -> Self {
        Self::with_grouped_classes(net, lumping, |class| lumping != Lumping::Never && net.can_group(class))
    }

    /// Like [`Self::new`], but leaves out the groups that could only ever hold one color, because the net names every
    /// color of their class. They would cost time and save no event notice.
    pub fn for_simulation(net: &Arc<ColoredNet>, lumping: Lumping) -> Self {
        let can_share_a_group = |class: usize| match lumping {
            Lumping::Never => false,
            Lumping::WithinKinds => net.grouping(class).kinds.iter().any(|kind| kind.size > 1.0),
            Lumping::AcrossKinds => true,
        };
        Self::with_grouped_classes(net, lumping, |class| net.can_group(class) && can_share_a_group(class))
    }

    /// Groups the classes that `is_grouped` picks.
    pub(super) fn with_grouped_classes(
        net: &Arc<ColoredNet>,
        lumping: Lumping,
        is_grouped: impl Fn(usize) -> bool,
    ) -> Self {
        let groupings: Vec<_> =
            (0..net.declarations.classes.len()).map(|class| is_grouped(class).then(|| net.grouping(class))).collect();
        let mut grouped_fields = vec![SmallVec::new(); net.declarations.domains.len()];
        for &(place, field) in groupings.iter().flatten().flat_map(|grouping| &grouping.columns) {
            grouped_fields[place].push(field);
        }
        let mut counters = vec![Vec::new(); net.declarations.domains.len()];
        for (index, (_, filter)) in net.tables.counters.iter().enumerate() {
            counters[filter.place].push(index);
        }
        // Splitting and merging look tokens up by their groups. A token of one field is found by its entry.
        let layout = |(place, grouped): (usize, &SmallVec<[usize; 4]>)| BagLayout {
            has_entries: true,
            indexed_fields: if net.domain(place).len() > 1 { grouped.clone() } else { SmallVec::new() },
            spare_entries: 0,
        };
        let layouts = grouped_fields.iter().enumerate().map(layout).collect();
        let counter_conditions =
            net.tables.counters.iter().map(|(_, filter)| BindingFormula::new(&filter.weight)).collect();
        let has_groups = groupings.iter().any(Option::is_some);
        Self { net: net.clone(), lumping, groupings, has_groups, layouts, grouped_fields, counters, counter_conditions }
    }

    /// An encoding whose kinds are refined until the initial marking treats all colors of a kind alike. Permuting the
    /// colors within the kinds then turns each reachable marking into a reachable one.
    pub fn of_orbits(net: &Arc<ColoredNet>) -> FaultResult<Self> {
        let mut encoding = Self::new(net, Lumping::WithinKinds);
        for (class, grouping) in encoding.groupings.iter_mut().enumerate() {
            if let Some(grouping) = grouping {
                grouping.lists_members = net.has_named_initial_colors(class);
            }
        }

        let groups = Marking::initial(&encoding)?.groups;
        for (class, grouping) in encoding.groupings.iter_mut().enumerate() {
            let Some(grouping) = grouping.as_mut().filter(|grouping| grouping.lists_members) else { continue };
            let mut subgroups: Vec<_> =
                groups.of_class(class).iter().flat_map(|&id| groups[id].subgroups.clone()).collect();
            for subgroup in &mut subgroups {
                subgroup.members.sort_unstable();
            }
            // A subgroup is the colors of one kind in one initial group. The largest subgroup of a kind keeps that
            // kind's index, and each other subgroup becomes a new kind.
            subgroups.sort_by_key(|subgroup| {
                (subgroup.kind, std::cmp::Reverse(subgroup.members.len()), subgroup.members[0])
            });
            for (position, subgroup) in subgroups.iter().enumerate() {
                let examples = subgroup.members.iter().copied().take(EXAMPLES).collect();
                let kind =
                    ColorKind { size: subgroup.count, examples, ..grouping.kinds[subgroup.kind as usize].clone() };
                if position > 0 && subgroups[position - 1].kind == subgroup.kind {
                    grouping
                        .kind_overrides
                        .extend(subgroup.members.iter().map(|&color| (color, grouping.kinds.len() as u32)));
                    grouping.kinds.push(kind);
                } else {
                    grouping.kinds[subgroup.kind as usize] = kind;
                }
            }
        }
        Ok(encoding.listing_members(false))
    }

    /// Sets whether the groups of every class list their members.
    pub fn listing_members(mut self, lists: bool) -> Self {
        for grouping in self.groupings.iter_mut().flatten() {
            grouping.lists_members = lists;
        }
        self
    }

    /// Returns the class if it is grouped, and otherwise `None`.
    #[inline]
    pub fn grouped(&self, class: Option<usize>) -> Option<usize> {
        class.filter(|&class| self.groupings[class].is_some())
    }

    /// The class of a register's color, if it is grouped.
    #[inline]
    pub fn grouped_class(&self, register: usize) -> Option<usize> {
        self.grouped(self.net.class_of(register))
    }

    /// The kinds of a class. The list is empty if the class is not grouped.
    pub fn kinds(&self, class: usize) -> &[ColorKind] {
        self.groupings[class].as_ref().map_or(&[], |grouping| &grouping.kinds)
    }

    pub fn lists_members(&self, class: usize) -> bool {
        self.groupings[class].as_ref().is_some_and(|grouping| grouping.lists_members)
    }

    pub fn kind_of(&self, class: usize, color: u32) -> u32 {
        let kind_override = self.groupings[class].as_ref().and_then(|grouping| grouping.kind_overrides.get(&color));
        kind_override.copied().unwrap_or_else(|| self.net.declarations.classes[class].subclass_of(color) as u32)
    }

    #[inline(always)]
    pub fn grouped_fields(&self, place: usize) -> &[usize] {
        if !self.has_groups {
            return &[];
        }
        self.grouped_fields.get(place).map_or(&[], SmallVec::as_slice)
    }

    /// Turns a tuple of single colors into the stored token that contains it, by keeping only the group of each color.
    #[inline(always)]
    pub(super) fn to_stored(&self, place: usize, tuple: &mut [Value]) {
        for &field in self.grouped_fields(place) {
            tuple[field] = group_value(group_of(tuple[field]));
        }
    }
}
