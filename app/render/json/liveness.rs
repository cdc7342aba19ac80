//! The part of the JSON of `states` that has the levels of liveness, the components and the home states.

use indexmap::IndexMap;
use petrichor_engine::analyze::{Behavior, Liveness};
use petrichor_engine::net::Net;
use serde::Serialize;

use crate::render::analysis::liveness;

/// A list has at most this many components, or states of one component.
const MAX_LISTED: usize = 100;

#[derive(Serialize)]
pub(super) struct LivenessRecord<'a> {
    liveness: IndexMap<&'a str, LevelRecord>,
    home_states: HomeStatesRecord<'a>,
    components: ComponentsRecord,
}

/// The levels are the numbers from 0 to 4.
#[derive(Serialize)]
struct LevelRecord {
    /// `None` if only a range of levels is proved.
    level: Option<u8>,
    at_least: u8,
    at_most: u8,
}

#[derive(Serialize)]
struct HomeStatesRecord<'a> {
    exist: Option<bool>,
    reason: &'a str,
    /// The number of the component whose states are the home states.
    component: Option<usize>,
    /// `None` if the number of home states is unknown.
    count: Option<usize>,
}

#[derive(Serialize)]
struct ComponentsRecord {
    count: usize,
    terminal: usize,
    listed: Vec<ComponentRecord>,
}

#[derive(Serialize)]
struct ComponentRecord {
    number: usize,
    terminal: bool,
    size: usize,
    states: Vec<usize>,
}

impl<'a> LivenessRecord<'a> {
    pub fn new(net: &'a Net, behavior: &'a Behavior) -> Self {
        let properties = &behavior.properties;
        let components = &properties.components;
        let level = |liveness: &Liveness| LevelRecord {
            level: liveness.level().map(|level| level as u8),
            at_least: liveness.at_least as u8,
            at_most: liveness.at_most as u8,
        };
        let component = |number| ComponentRecord {
            number,
            terminal: components.is_terminal(number),
            size: components.states(number).len(),
            states: components.states(number).take(MAX_LISTED).collect(),
        };
        let names = net.transitions.iter().map(|transition| transition.name.as_str());
        let homes = &properties.home_states;
        Self {
            liveness: names.zip(properties.liveness.iter().map(level)).collect(),
            home_states: HomeStatesRecord {
                exist: homes.exist,
                reason: &homes.reason,
                component: homes.component,
                count: match homes.exist {
                    Some(false) => Some(0),
                    _ => homes.component.map(|component| components.states(component).len()),
                },
            },
            components: ComponentsRecord {
                count: components.count(),
                terminal: components.terminal().len(),
                listed: liveness::listed_components(behavior, MAX_LISTED).into_iter().map(component).collect(),
            },
        }
    }
}
