//! The verdict on whether a net is a workflow net, and the guess whether it is meant as one.

use itertools::Itertools;

use crate::analyze::properties::{Property, Verdict};
use crate::analyze::quoted_list;
use crate::model::{FlowGraph, Model, WorkflowDefect, WorkflowEnds};
use crate::net::Element;

fn marked_places(model: &Model) -> Vec<usize> {
    model.initial_totals().iter().positions(|&tokens| tokens > 0.0).collect()
}

pub(super) fn verdict(model: &Model, graph: &FlowGraph, recognized: &Result<WorkflowEnds, WorkflowDefect>) -> Verdict {
    let names = |nodes: &[Element]| quoted_list(nodes.iter().filter_map(|&node| model.net.name_of(node)));
    let places = |places: &[usize]| places.iter().copied().map(Element::Place).collect::<Vec<_>>();
    let name = |place: usize| &model.place_names[place];
    let about = |nodes: Vec<Element>, reason: &dyn Fn(String) -> String| (reason(names(&nodes)), nodes);

    let (reason, elements) = match recognized {
        &Ok(WorkflowEnds { source, sink }) => (
            format!("Every node lies on a path from the source \"{}\" to the sink \"{}\".", name(source), name(sink)),
            places(&[source, sink]),
        ),
        Err(WorkflowDefect::NoTransitions) => ("It has no transitions.".into(), Vec::new()),
        Err(WorkflowDefect::Unconnected(alone)) => {
            about(places(alone), &|names| format!("No arc moves a token to or from {names}."))
        }
        Err(WorkflowDefect::SeveralSources(sources)) => {
            about(places(sources), &|names| format!("{names} have no input arc, and there must be just one source."))
        }
        Err(WorkflowDefect::SeveralSinks(sinks)) => {
            about(places(sinks), &|names| format!("{names} have no output arc, and there must be just one sink."))
        }
        Err(WorkflowDefect::NoSource) => match marked_places(model)[..] {
            // The one marked place is likely to be meant as the source.
            [start] => {
                let mut nodes: Vec<_> = graph.producers(start).unique().map(Element::Transition).collect();
                let reason = format!(
                    "It has no source, as every place has an input arc: \"{}\" has one from {}.",
                    name(start),
                    names(&nodes)
                );
                nodes.insert(0, Element::Place(start));
                (reason, nodes)
            }
            _ => ("It has no source, as every place has an input arc.".into(), Vec::new()),
        },
        Err(WorkflowDefect::NoSink) => {
            let reason = "It has no sink, as every place has an output arc.";
            let final_places = model.final_markings().iter().flat_map(|marking| &marking.tokens);
            (reason.into(), final_places.map(|&(place, _)| Element::Place(place)).unique().collect())
        }
        Err(WorkflowDefect::NotFromSource(ends, nodes)) => about(nodes.clone(), &|names| {
            format!("No path leads from the source \"{}\" to {names}.", name(ends.source))
        }),
        Err(WorkflowDefect::NotToSink(ends, nodes)) => {
            about(nodes.clone(), &|names| format!("No path leads from {names} to the sink \"{}\".", name(ends.sink)))
        }
    };
    Verdict::new(Property::WorkflowNet, Some(recognized.is_ok()), reason).about(elements)
}

/// Whether a net seems to be meant as a workflow: it has final markings, or it starts like a single case and has a
/// place in which that could end.
pub(super) fn is_intended(model: &Model, graph: &FlowGraph, is_workflow_net: bool) -> bool {
    if is_workflow_net || !model.final_markings().is_empty() {
        return !model.final_markings().is_empty();
    }
    let tokens = model.initial_totals();
    let total: f64 = tokens.iter().sum();
    let sources = graph.sources();
    let has_sink = !graph.sinks().is_empty();
    let has_case = sources.iter().any(|&source| tokens[source] == 1.0);
    match total {
        0.0 => has_sink && !sources.is_empty(),
        1.0 => has_sink || has_case,
        _ => has_sink && has_case && tokens.iter().all(|&tokens| tokens <= 1.0),
    }
}
