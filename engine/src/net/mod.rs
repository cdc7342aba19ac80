//! The net as the user drew it: plain data that mirrors the file.
//!
//! A [`Net`] may hold any mistake. Only [`crate::model::check`] says whether it can run.
//!
//! A net may have *modules*, which are smaller nets for reuse, and each use of a module is a *subnet*. A *page* is one
//! drawing: the top level of the net, or the inside of a subnet. [`Net::flatten`] makes one *flat net* of all pages.

mod build;
mod colors;
mod edit_error;
mod elements;
mod experiment;
mod final_markings;
mod flat;
mod fold;
mod format;
mod formula;
mod layout;
mod limits;
mod page;
pub(crate) mod partition;
mod point;
mod rename;
mod scopes;
mod subnet;
mod table;
pub(crate) mod text;
mod timing;
mod untimed;

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use serde::Deserialize;

pub use colors::{ColorClass, DATA_TYPES, Swatch};
pub use edit_error::{EditError, EditErrorKind};
pub use elements::{
    Arc, ArcKind, ClockOrder, Firing, Measure, Memory, Note, Orientation, OverHorizon, Passage, Place, Queue,
    Reservoir, Servers, Shape, Transition,
};
pub use experiment::{Experiment, Sweep};
pub(crate) use flat::SubnetProblem;
pub use flat::{Flat, Instance};
pub(crate) use format::LATEST_FORMAT;
pub use formula::TemporalFormula;
pub(crate) use limits::{MAX_ELEMENTS, too_many};
pub use point::Point;
pub use subnet::Subnet;
pub use table::Table;
pub use timing::{Timing, TimingKind};
pub use untimed::RemovedTiming;

use crate::expr::Expr;
use format::SupportedFormat;

/// A Petri net as drawn. Every number in it is the text of an expression.
#[derive(Clone, Debug, Default, PartialEq, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Net {
    format: SupportedFormat,
    /// A title.
    pub name: String,
    /// A description of the whole net. The [`Note`]s on the canvas are in `annotations`.
    pub notes: String,
    /// Whether the net is meant to have no time, so that nothing shown for it speaks of delays. It changes no result.
    /// Read it through [`Self::is_untimed`].
    pub untimed: bool,
    /// Named constants. Each may use those before it.
    pub parameters: Table,
    /// Color classes.
    #[serde(deserialize_with = "limits::list")]
    pub colors: Vec<ColorClass>,
    /// The type of each variable that arcs and guards use.
    pub variables: Table,
    /// Places, which hold tokens.
    #[serde(deserialize_with = "limits::list")]
    pub places: Vec<Place>,
    /// Reservoirs, which hold fluid.
    #[serde(deserialize_with = "limits::list")]
    pub reservoirs: Vec<Reservoir>,
    /// Transitions.
    #[serde(deserialize_with = "limits::list")]
    pub transitions: Vec<Transition>,
    /// Subnets, each of which uses one of `modules`.
    #[serde(deserialize_with = "limits::list")]
    pub subnets: Vec<Subnet>,
    /// Arcs, which name their ends.
    #[serde(deserialize_with = "limits::list")]
    pub arcs: Vec<Arc>,
    /// The markings in which the net is meant to end, and which are no deadlocks. Each gives the number of tokens in
    /// its marked places, which are places of the flat net.
    #[serde(deserialize_with = "limits::list")]
    pub final_markings: Vec<Table>,
    /// What a simulation estimates.
    #[serde(deserialize_with = "limits::list")]
    pub measures: Vec<Measure>,
    /// The formulas of temporal logic that [`verify`](crate::analyze::verify) checks. They speak of the flat net.
    #[serde(deserialize_with = "limits::list")]
    pub formulas: Vec<TemporalFormula>,
    /// The saved settings for simulating the net.
    pub experiment: Experiment,
    /// The texts on the canvas, which [`Element::Note`] indexes.
    #[serde(deserialize_with = "limits::list")]
    pub annotations: Vec<Note>,
    /// The top left corner of a box on this page that lists the color classes, variables and parameters, or `None` for
    /// no such box.
    pub declarations_at: Option<Point>,
    /// Whether the tokens of each colored place are written beside it, on every page.
    pub shows_markings: bool,
    /// The nets that subnets refer to by name. They share this net's colors, variables and modules, and have none of
    /// their own.
    #[serde(deserialize_with = "subnet::modules")]
    pub modules: Vec<Net>,
}

/// One part of a net, by its index in the list of its kind.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[non_exhaustive]
#[expect(missing_docs, reason = "each variant is named after its list")]
pub enum Element {
    Place(usize),
    Reservoir(usize),
    Transition(usize),
    Subnet(usize),
    Arc(usize),
    Note(usize),
    Parameter(usize),
    Measure(usize),
    ColorClass(usize),
    Variable(usize),
    FinalMarking(usize),
    /// The box at [`Net::declarations_at`].
    Declarations,
}

impl Element {
    /// Whether an arc can end here.
    pub fn is_node(self) -> bool {
        matches!(self, Self::Place(_) | Self::Reservoir(_) | Self::Transition(_) | Self::Subnet(_))
    }
}

impl Net {
    /// The places, reservoirs, transitions and subnets, with their names.
    pub fn nodes(&self) -> impl Iterator<Item = (Element, &str)> {
        let places = self.places.iter().enumerate().map(|(i, p)| (Element::Place(i), p.name.as_str()));
        let reservoirs = self.reservoirs.iter().enumerate().map(|(i, r)| (Element::Reservoir(i), r.name.as_str()));
        let transitions = self.transitions.iter().enumerate().map(|(i, t)| (Element::Transition(i), t.name.as_str()));
        let subnets = self.subnets.iter().enumerate().map(|(i, s)| (Element::Subnet(i), s.name.as_str()));
        places.chain(reservoirs).chain(transitions).chain(subnets)
    }

    /// The nodes by name. Of two nodes with one name, the first counts.
    pub fn node_index(&self) -> HashMap<&str, Element> {
        let mut index = HashMap::with_capacity(self.places.len() + self.transitions.len());
        for (element, name) in self.nodes() {
            index.entry(name).or_insert(element);
        }
        index
    }

    /// The name of an element, if it exists and is of a kind that has one.
    pub fn name_of(&self, element: Element) -> Option<&str> {
        Some(match element {
            Element::Place(i) => &self.places.get(i)?.name,
            Element::Reservoir(i) => &self.reservoirs.get(i)?.name,
            Element::Transition(i) => &self.transitions.get(i)?.name,
            Element::Subnet(i) => &self.subnets.get(i)?.name,
            Element::Parameter(i) => &self.parameters.get(i)?.0,
            Element::Measure(i) => &self.measures.get(i)?.name,
            Element::ColorClass(i) => &self.colors.get(i)?.name,
            Element::Variable(i) => &self.variables.get(i)?.0,
            Element::Arc(_) | Element::Note(_) | Element::Declarations | Element::FinalMarking(_) => return None,
        })
    }

    /// An element in words, as in `place "Queue"` or `arc "Queue" → "Serve"`.
    pub fn describe(&self, element: Element) -> String {
        let kind = match element {
            Element::Place(_) => "place",
            Element::Reservoir(_) => "reservoir",
            Element::Transition(_) => "transition",
            Element::Subnet(_) => "subnet",
            Element::Parameter(_) => "parameter",
            Element::Measure(_) => "measure",
            Element::ColorClass(_) => "color class",
            Element::Variable(_) => "variable",
            Element::Note(i) => return format!("note {}", i + 1),
            Element::FinalMarking(i) => return format!("final marking {}", i + 1),
            Element::Declarations => return "declarations".into(),
            Element::Arc(i) => {
                return self.arcs.get(i).map_or("arc".into(), |arc| format!("arc \"{}\" → \"{}\"", arc.from, arc.to));
            }
        };
        format!("{kind} \"{}\"", self.name_of(element).unwrap_or_default())
    }

    /// The center of a node, or the top left corner of a note or of the declarations.
    pub fn position(&self, element: Element) -> Option<Point> {
        match element {
            Element::Place(i) => self.places.get(i)?.at,
            Element::Reservoir(i) => self.reservoirs.get(i)?.at,
            Element::Transition(i) => self.transitions.get(i)?.at,
            Element::Subnet(i) => self.subnets.get(i)?.at,
            Element::Note(i) => Some(self.annotations.get(i)?.at),
            Element::Declarations => self.declarations_at,
            _ => None,
        }
    }

    /// Moves a node, a note or the declarations. Other elements have no position and stay as they are.
    pub fn set_position(&mut self, element: Element, at: Point) {
        let at = at.clamped();
        match element {
            Element::Place(i) if i < self.places.len() => self.places[i].at = Some(at),
            Element::Reservoir(i) if i < self.reservoirs.len() => self.reservoirs[i].at = Some(at),
            Element::Transition(i) if i < self.transitions.len() => self.transitions[i].at = Some(at),
            Element::Subnet(i) if i < self.subnets.len() => self.subnets[i].at = Some(at),
            Element::Note(i) if i < self.annotations.len() => self.annotations[i].at = at,
            Element::Declarations if self.declarations_at.is_some() => self.declarations_at = Some(at),
            _ => {}
        }
    }

    /// Whether there is a reservoir or a continuous transition. The modules are not looked at.
    pub(crate) fn has_fluid(&self) -> bool {
        !self.reservoirs.is_empty() || self.transitions.iter().any(|t| t.timing.kind() == TimingKind::Continuous)
    }

    /// The measures of a net that declares none: each place's tokens, each reservoir's level, and the throughput of
    /// each transition that is not continuous.
    pub fn default_measures(&self) -> Vec<Measure> {
        let net = self.flattened();
        let places_and_reservoirs = net.nodes().filter(|node| !matches!(node.0, Element::Transition(_)));
        let tokens =
            places_and_reservoirs.map(|(_, name)| Measure::new(format!("#{name}"), Expr::tokens(name).to_string()));
        let firing = net.transitions.iter().filter(|transition| transition.timing.kind() != TimingKind::Continuous);
        let throughputs = firing.map(|transition| {
            let mut measure = Measure::new(format!("throughput({})", transition.name), "0");
            measure.impulses.push((transition.name.clone(), "1".into()));
            measure
        });
        tokens.chain(throughputs).collect()
    }

    /// A hash of 32 hexadecimal digits that identifies the net in results, and is the same on every machine. It is
    /// computed from the [flat](Self::flatten) net, without the title, the description, the experiment, and all that
    /// only affects the drawing.
    pub fn digest(&self) -> String {
        let Self { parameters, colors, variables, places, reservoirs, transitions, arcs, measures, .. } =
            self.flattened().into_owned();
        let mut bare =
            Self { parameters, colors, variables, places, reservoirs, transitions, arcs, measures, ..Self::default() };
        for class in &mut bare.colors {
            class.swatches = Default::default();
        }
        for place in &mut bare.places {
            (place.at, place.label) = (None, None);
        }
        for reservoir in &mut bare.reservoirs {
            (reservoir.at, reservoir.label) = (None, None);
        }
        for t in &mut bare.transitions {
            (t.at, t.label, t.orientation, t.shape) = Default::default();
        }
        for arc in &mut bare.arcs {
            (arc.bends, arc.label) = Default::default();
        }
        crate::digest(text::write_ron(&bare).as_bytes())
    }

    /// A hash of all that affects behavior, and of nothing that only affects the drawing.
    /// It can be compared only within one process.
    pub fn fingerprint(&self) -> u64 {
        let mut hasher = DefaultHasher::new();
        self.hash_behavior(&mut hasher);
        hasher.finish()
    }

    fn hash_behavior(&self, hasher: &mut DefaultHasher) {
        (self.untimed, &self.parameters, &self.variables, &self.final_markings, &self.measures).hash(hasher);
        for c in &self.colors {
            (&c.name, &c.size, &c.values, &c.subclasses, c.ordered).hash(hasher);
        }
        [self.colors.len(), self.places.len(), self.reservoirs.len(), self.transitions.len()].hash(hasher);
        for p in &self.places {
            (&p.name, &p.domain, &p.tokens, &p.capacity, p.queue, p.port, &p.alias).hash(hasher);
        }
        for r in &self.reservoirs {
            (&r.name, &r.level, &r.capacity, r.port).hash(hasher);
        }
        for t in &self.transitions {
            (&t.name, &t.timing, &t.guard, &t.servers, t.memory, t.stops, t.resumes, t.firing).hash(hasher);
        }
        for a in &self.arcs {
            (&a.from, &a.to, a.kind, &a.weight, &a.port).hash(hasher);
        }
        for s in &self.subnets {
            (&s.name, &s.module, &s.parameters).hash(hasher);
        }
        for module in &self.modules {
            module.name.hash(hasher);
            module.hash_behavior(hasher);
        }
    }
}
