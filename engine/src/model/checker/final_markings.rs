//! Checks and compiles the final markings that a net declares.

use std::collections::BTreeMap;

use super::{Checker, Site};
use crate::mistake::ProblemKind;
use crate::model::FinalMarking;
use crate::net::Element;

impl Checker<'_> {
    pub(super) fn final_markings(&mut self) -> Vec<FinalMarking> {
        let net = self.net;
        if net.final_markings.is_empty() {
            return Vec::new();
        }
        let nodes = net.node_index();
        let mut markings = Vec::new();
        for (index, entries) in net.final_markings.iter().enumerate() {
            let site = Site(Element::FinalMarking(index), "tokens");
            // A place can come twice, since flattening gives a port or an alias the name of its place.
            let mut tokens = BTreeMap::<usize, u64>::new();
            for (name, count) in entries.iter() {
                let Some(&Element::Place(place)) = nodes.get(name.as_str()) else {
                    self.error(site, ProblemKind::UnknownName, format!("there is no place \"{name}\""));
                    continue;
                };
                if let Some(count) = self.constant_count(site, count).filter(|&count| count > 0.0) {
                    let sum = tokens.entry(place).or_default();
                    *sum = sum.saturating_add(count as u64);
                }
            }
            markings.push(FinalMarking { tokens: tokens.into_iter().collect() });
        }
        markings
    }
}
