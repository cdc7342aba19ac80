//! Levels of liveness, home states and strongly connected components, in words and as tables.

use std::sync::Arc;

use itertools::Itertools;
use petrichor_engine::analyze::{Behavior, Extent, Kind, Level, Liveness};
use petrichor_engine::net::Net;

use crate::render::marking::MarkingNotation;
use crate::render::numbers::{counted, grouped};
use crate::render::report_text::sentence;
use crate::render::table::{Cell, Table};

/// The text of a component names at most this many of its states.
const NAMED_STATES: usize = 12;

/// The level of a transition, or the range that is proved, as in `L3`, `at least L1` or `L1 to L3`.
pub fn level(liveness: &Liveness) -> String {
    match (liveness.at_least, liveness.at_most) {
        (least, most) if least == most => least.to_string(),
        (Level::L0, Level::L4) => "unknown".into(),
        (least, Level::L4) => format!("at least {least}"),
        (Level::L0, most) => format!("at most {most}"),
        (least, most) => format!("{least} to {most}"),
    }
}

/// [`level`], with the usual word for L0 and L4.
pub fn named_level(liveness: &Liveness) -> String {
    match liveness.level() {
        Some(Level::L0) => "L0, dead".into(),
        Some(Level::L4) => "L4, live".into(),
        _ => level(liveness),
    }
}

/// What is proved about a transition, in a sentence or two.
pub fn meaning(liveness: &Liveness) -> String {
    let has = match liveness.at_least {
        Level::L0 if liveness.at_most == Level::L0 => return "It can never fire.".into(),
        Level::L0 => "It was not seen to fire",
        Level::L1 => "It can fire",
        Level::L2 => "It can fire any given number of times",
        Level::L3 => "It can fire forever",
        _ => "It can fire again from every marking",
    };
    let joint = if liveness.at_least == Level::L0 { "and" } else { "but" };
    let lacks = match liveness.at_most {
        Level::L1 => format!(", {joint} its firings in a run are limited"),
        Level::L2 => format!(", {joint} no run fires it forever"),
        Level::L3 => format!(", {joint} some run disables it for good"),
        _ => String::new(),
    };
    let open = if liveness.level().is_none() { " The search does not decide more." } else { "" };
    format!("{has}{lacks}.{open}")
}

/// The number of components, and how many are terminal. An incomplete search knows only some terminal ones.
pub fn component_count(behavior: &Behavior) -> String {
    let components = &behavior.properties.components;
    let terminal = grouped(components.terminal().len() as u64);
    match behavior.space.extent() {
        Extent::Complete => format!("{}, {terminal} terminal", grouped(components.count() as u64)),
        _ => format!("unknown, {terminal} terminal so far"),
    }
}

/// The number of components that are final: all of a complete graph, and otherwise the terminal ones.
pub fn final_component_count(behavior: &Behavior) -> usize {
    let components = &behavior.properties.components;
    if behavior.space.extent() == Extent::Complete { components.count() } else { components.terminal().len() }
}

/// The final component at this position among them.
fn final_component(behavior: &Behavior, position: usize) -> usize {
    if behavior.space.extent() == Extent::Complete {
        position
    } else {
        behavior.properties.components.terminal()[position]
    }
}

/// The position of a final component among them, which is its row in [`components_table`].
pub fn component_row(behavior: &Behavior, component: usize) -> Option<usize> {
    match behavior.space.extent() {
        Extent::Complete => Some(component),
        _ => behavior.properties.components.terminal().binary_search(&component).ok(),
    }
}

/// What a final component is called. The terminal ones of an incomplete graph are numbered apart, as T0, T1 and so on.
pub fn component_name(behavior: &Behavior, component: usize) -> String {
    let letter = if behavior.space.extent() == Extent::Complete { 'C' } else { 'T' };
    format!("{letter}{}", component_row(behavior, component).unwrap_or(component))
}

/// What limits the meaning of the components, if anything does.
pub fn component_caveat(behavior: &Behavior) -> Option<&'static str> {
    match behavior.space.extent() {
        Extent::Complete => behavior.space.is_symbolic().then_some("These are the components of the symbolic states."),
        _ if behavior.properties.components.terminal().is_empty() => {
            Some("Not all markings were found, and no component among those is known to be whole.")
        }
        _ => Some(
            "Not all markings were found, so only the terminal components among them are known. No firing leaves one.",
        ),
    }
}

/// Whether a component can be left, in a word or two.
pub fn component_kind(behavior: &Behavior, component: usize) -> &'static str {
    let components = &behavior.properties.components;
    let only_state = components.states(component).exactly_one().ok();
    match only_state.and_then(|state| behavior.space.state(state)).map(|state| state.kind) {
        Some(Kind::Dead) if only_state.is_some_and(|state| behavior.space.is_final(state)) => "final marking",
        Some(Kind::Dead) => "deadlock",
        _ if components.is_terminal(component) => "terminal",
        _ => "transient",
    }
}

/// Names the first states of a component, as in `M3, M4 and 20 more`.
pub fn component_states(behavior: &Behavior, component: usize) -> String {
    let states = behavior.properties.components.states(component);
    let more = states.len().saturating_sub(NAMED_STATES);
    let named = states.take(NAMED_STATES).map(|state| format!("M{state}")).join(", ");
    if more == 0 { named } else { format!("{named} and {} more", grouped(more as u64)) }
}

/// At most `limit` final components in rising order. If there are more, the terminal ones are preferred.
pub fn listed_components(behavior: &Behavior, limit: usize) -> Vec<usize> {
    let components = &behavior.properties.components;
    let terminal = components.terminal().iter().copied().take(limit.saturating_sub(1));
    let in_order = (0..final_component_count(behavior)).map(|position| final_component(behavior, position));
    terminal.chain(in_order).unique().take(limit).sorted().collect()
}

/// How many home states there are, in a word or two.
pub fn home_state_count(behavior: &Behavior) -> String {
    let properties = &behavior.properties;
    match (properties.home_states.exist, properties.home_states.component) {
        (None, _) => "unknown".into(),
        (Some(false), _) => "none".into(),
        (Some(true), Some(component)) if properties.components.count() > 1 => {
            let count = properties.components.states(component).len() as u64;
            format!("{} of {}", grouped(count), grouped(behavior.counts.states as u64))
        }
        (Some(true), _) => "all".into(),
    }
}

/// Why the search is incomplete, as a sentence, or nothing.
fn shortfall(behavior: &Behavior) -> String {
    behavior.space.shortfall().map_or(String::new(), |reason| sentence(&reason))
}

pub fn levels_table(net: &Arc<Net>, behavior: &Arc<Behavior>) -> Table {
    let net = net.clone();
    let found = behavior.clone();
    let cell = move |transition: usize, column| {
        let liveness = &found.properties.liveness[transition];
        Cell::Text(match column {
            0 => net.transitions[transition].name.clone(),
            1 => level(liveness),
            _ => meaning(liveness),
        })
    };
    let is_exact = behavior.properties.liveness.iter().all(|liveness| liveness.level().is_some());
    Table::list("Levels of liveness", ["Transition", "Level", "Meaning"], behavior.properties.liveness.len(), cell)
        .with_note(if is_exact { String::new() } else { shortfall(behavior) })
}

pub fn components_table(net: &Arc<Net>, behavior: &Arc<Behavior>) -> Table {
    let net = net.clone();
    let found = behavior.clone();
    let cell = move |row: usize, column| {
        let component = final_component(&found, row);
        let components = &found.properties.components;
        match column {
            0 => component_name(&found, component).into(),
            1 => component_kind(&found, component).into(),
            2 => components.states(component).len().into(),
            3 => component_states(&found, component).into(),
            _ => {
                let transitions = found.space.transitions_within(components, component);
                transitions.iter().map(|&transition| &net.transitions[transition].name).join(", ").into()
            }
        }
    };
    let heads = ["Component", "Kind", "Size", "States", "Transitions within"];
    Table::list("Strongly connected components", heads, final_component_count(behavior), cell)
        .with_note(component_caveat(behavior).unwrap_or_default())
}

/// The home states with their markings, or `None` if the graph has none to list.
pub fn home_states_table(net: &Arc<Net>, behavior: &Arc<Behavior>, notation: MarkingNotation) -> Option<Table> {
    let properties = &behavior.properties;
    let component = properties.home_states.component?;
    let count = properties.components.states(component).len();
    let legend = notation.legend(net).map_or(String::new(), |places| format!(" The entries are {places}."));
    let net = net.clone();
    let found = behavior.clone();
    let cell = move |row: usize, column| match (found.properties.components.state_at(component, row), column) {
        (Some(state), 0) => format!("M{state}").into(),
        (state, _) => {
            let state = state.and_then(|state| found.space.state(state));
            state.map_or(Cell::Empty, |state| notation.state(&net, &state).into())
        }
    };
    let note = format!("{}{legend}", properties.home_states.reason);
    Some(Table::list("Home states", ["State", "Marking"], count, cell).with_note(note))
}

/// A component in one line, as in `C2, terminal, 2 states: M3, M4`.
pub fn component_line(behavior: &Behavior, component: usize) -> String {
    let size = counted(behavior.properties.components.states(component).len() as u64, "state");
    format!(
        "{}, {}, {size}: {}",
        component_name(behavior, component),
        component_kind(behavior, component),
        component_states(behavior, component)
    )
}
