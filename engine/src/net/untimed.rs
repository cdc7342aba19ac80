//! Untimed nets, in which any enabled transition may fire and nothing says when.
//!
//! The transitions of an untimed net keep the default timing, which is exponential with rate 1. So all enabled
//! transitions have one priority, and no simulator or analysis needs code for untimed nets.

use super::{Element, Firing, Memory, Net, Servers, Shape, Timing, TimingKind, Transition};

/// What [`Net::remove_timing`] removed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[doc(hidden)]
pub struct RemovedTiming {
    /// The number of transitions whose delay, servers or policies were not the default. Immediate ones do not count.
    pub delays: usize,
    /// The number of immediate transitions, each of which had priority over the timed ones.
    pub immediates: usize,
    /// The number of measures that were passage times.
    pub passages: usize,
}

impl Transition {
    /// Whether it says anything about when it fires. Infinite servers alone do not count, since GreatSPN gives them to
    /// the transitions of its untimed nets, and those must simulate as they do there.
    fn has_timing(&self) -> bool {
        let has_default_rate = matches!(&self.timing, Timing::Exponential { rate } if rate == "1");
        let has_default_servers = matches!(self.servers, Servers::Single | Servers::Infinite);
        !(has_default_rate && has_default_servers && self.memory == Memory::Enabling && self.firing == Firing::Atomic)
    }
}

impl Net {
    /// Whether the net is marked [`untimed`](Self::untimed), and no page has a reservoir or a transition with a timing.
    /// A timing is never ignored: a net that has one is timed, whatever it is marked as.
    pub fn is_untimed(&self) -> bool {
        self.untimed && self.all_pages().all(|page| page.first_timed_element().is_none())
    }

    /// The first element of this page that has no meaning without time.
    pub(crate) fn first_timed_element(&self) -> Option<Element> {
        let transition = self.transitions.iter().position(Transition::has_timing).map(Element::Transition);
        transition.or((!self.reservoirs.is_empty()).then_some(Element::Reservoir(0)))
    }

    /// An empty net that is untimed if this one is.
    pub(crate) fn empty_like(&self) -> Self {
        Self { untimed: self.is_untimed(), ..Self::default() }
    }

    /// Makes the net a timed one, with the same results. Its transitions get the symbols of their timings.
    #[doc(hidden)]
    pub fn add_timing(&mut self) {
        self.untimed = false;
        self.set_shapes(Shape::default());
    }

    /// Makes the net untimed. Returns `None`, and changes nothing, if the net has fluid.
    #[doc(hidden)]
    pub fn remove_timing(&mut self) -> Option<RemovedTiming> {
        if self.all_pages().any(Self::has_fluid) {
            return None;
        }
        self.untimed = true;
        let mut removed = RemovedTiming::default();
        self.for_each_page(|page| {
            for transition in &mut page.transitions {
                if transition.timing.kind() == TimingKind::Immediate {
                    removed.immediates += 1;
                } else if transition.has_timing() || transition.servers != Servers::Single {
                    removed.delays += 1;
                }
                let Transition { name, guard, at, label, orientation, shape, .. } = transition.clone();
                *transition =
                    Transition { guard, at, label, orientation, shape, ..Transition::new(name, Timing::default()) };
            }
            removed.passages += page.measures.extract_if(.., |measure| measure.passage.is_some()).count();
        });
        Some(removed)
    }

    /// Whether there are transitions, and all are immediate with the weight 1 and one priority. Tools that have only
    /// immediate and exponential transitions, such as PIPE, save a place/transition net in this way.
    #[doc(hidden)]
    pub fn has_only_equal_immediates(&self) -> bool {
        let mut timings = self.all_pages().flat_map(|page| &page.transitions).map(|transition| &transition.timing);
        timings.next().is_some_and(|first| {
            matches!(first, Timing::Immediate { weight, .. } if weight == "1") && timings.all(|other| other == first)
        })
    }

    /// Gives the transitions of all pages one shape.
    #[doc(hidden)]
    pub fn set_shapes(&mut self, shape: Shape) {
        self.for_each_page(|page| {
            for transition in &mut page.transitions {
                transition.shape = shape;
            }
        });
    }
}
