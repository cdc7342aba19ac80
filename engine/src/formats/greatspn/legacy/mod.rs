//! Reads GreatSPN's older pair of files. The `.net` has the nodes and arcs, and the `.def` the colors and formulas.

mod definitions;
mod net_file;
mod records;

use std::collections::BTreeMap;

use super::GreatSpnImporter;
use super::declarations::ParameterFields;
use super::multisets::identity_variables;
use super::nodes::{ArcFields, PlaceFields, TransitionFields};
use crate::formats::scanner::MAX_LENGTH;
use crate::formats::{NoticeKind, ReadError, ReadErrorKind, ReadReport, check_size, decode};
use crate::net::Net;
use definitions::Definitions;
use net_file::{NetFile, PlaceRecord, TransitionRecord, given};

/// The most lines of a `.net` file, and the most bytes of a `.def` file.
const MAX_LINES: usize = 2_000_000;
const MAX_DEF_SIZE: usize = 16 << 20;

/// Reads a net from `text`, which is either file. `companion` gives the other file by its extension.
pub fn read_pair(
    text: &str,
    companion: impl FnOnce(&str) -> Option<Vec<u8>>,
    report: &mut ReadReport,
) -> Result<Net, ReadError> {
    // The first line of a `.net` file is `|0|`.
    let is_net = text.trim_start().starts_with("|0|");
    let bytes = companion(if is_net { "def" } else { "net" });
    let other = bytes.as_ref().map(|bytes| decode::text(bytes, &mut report.notices)).transpose()?;
    let (net_text, def_text) = match (is_net, other.as_deref()) {
        (true, None) => {
            let message = "No .def file lies beside this one, so colors and formulas are missing.";
            report.notices.push(NoticeKind::DefFileMissing.notice(message));
            (text, "")
        }
        (true, Some(other)) => (text, other),
        (false, Some(other)) => (other, text),
        (false, None) => {
            return Err(ReadErrorKind::NetFileMissing.error("this is a .def file of GreatSPN, with no .net beside it"));
        }
    };
    check_lengths(net_text, def_text).map_err(|message| ReadErrorKind::FileTooLarge.error(message))?;

    let definitions = Definitions::read(def_text);
    let file = NetFile::read(net_text, &definitions).map_err(|mut error| {
        error.message += if is_net { "" } else { ", in the .net file" };
        error
    })?;
    let variables = variables(&file, &definitions);
    let mut importer = GreatSpnImporter::default();
    importer.declare_legacy(&file, &definitions, &variables);
    check_size(&importer.imported.net)?;
    importer.add_legacy_elements(&file).map_err(|message| ReadErrorKind::InvalidElement.error(message))?;
    for (name, formula) in definitions.measures.iter().filter(|(_, formula)| !formula.is_empty()) {
        importer.add_measure(if name.is_empty() { formula } else { name }, formula, None);
    }
    importer.order_stepped_classes();
    importer.imported.net.notes = file.comment.clone();
    Ok(importer.imported.finish(&mut report.notices))
}

fn check_lengths(net_text: &str, def_text: &str) -> Result<(), String> {
    if def_text.len() > MAX_DEF_SIZE {
        Err(format!("the .def file is larger than {} MB", MAX_DEF_SIZE >> 20))
    } else if net_text.lines().enumerate().any(|(index, line)| index >= MAX_LINES || line.len() > MAX_LENGTH) {
        Err(format!("the .net file has more than {MAX_LINES} lines, or one of more than {} MB", MAX_LENGTH >> 20))
    } else {
        Ok(())
    }
}

/// The class of each variable. The files declare no variables, so each name in a tuple on an arc gets the class of the
/// first field that it stands in, unless the name is a marking parameter.
fn variables<'a>(file: &NetFile<'a>, definitions: &Definitions) -> BTreeMap<String, &'a str> {
    let mut variables = BTreeMap::new();
    for arc in &file.arcs {
        let classes = &file.places[arc.place].classes;
        let used: Vec<_> = match &*arc.multiplicity {
            "ID" => identity_variables(classes).zip(0..).collect(),
            text => definitions.variables_in(text).into_iter().map(|(name, field)| (name.into(), field)).collect(),
        };
        for (name, field) in used {
            if let Some(class) =
                classes.get(field).filter(|_| file.marking_parameters.iter().all(|own| own.name != name))
            {
                variables.entry(name).or_insert(*class);
            }
        }
    }
    variables
}

impl<'a> GreatSpnImporter<'a> {
    fn declare_legacy(
        &mut self,
        file: &'a NetFile,
        definitions: &'a Definitions,
        variables: &'a BTreeMap<String, &str>,
    ) {
        self.scope.is_legacy = true;
        for definition in definitions.classes() {
            let class =
                self.scope.classes.declare_legacy(definition.name, definition.is_ordered, &definition.subclasses);
            self.add_or_mark_class(definition.name, definition.body, class);
        }
        for place in &file.places {
            self.scope.domains.extend(place.domain.map(|domain| (place.name, domain)));
            if let Some(product) = place.domain.filter(|_| place.classes.len() > 1) {
                // A product has no name in these files, so its list of classes serves as its name.
                self.add_class(product, product);
            }
        }
        for (name, class) in variables {
            self.add_variable(name, class);
        }
        self.scope.real_valued.extend(file.rate_parameters.iter().map(|parameter| &*parameter.name));
        let parameters = file.marking_parameters.iter().chain(&file.rate_parameters);
        let parameters = parameters.map(|own| ParameterFields {
            name: &own.name,
            value: own.value,
            is_template: own.value.is_none(),
        });
        self.add_parameters(&parameters.collect::<Vec<_>>());
    }

    fn add_legacy_elements(&mut self, file: &'a NetFile) -> Result<(), String> {
        for &PlaceRecord { name, domain, ref marking, corner, .. } in &file.places {
            self.add_place(PlaceFields { name, is_continuous: false, domain, marking: given(marking), corner })?;
        }
        for TransitionRecord { rate, fields } in &file.transitions {
            self.add_transition(TransitionFields { delay: given(rate), weight: given(rate), ..*fields })?;
        }
        for arc in &file.arcs {
            let place = file.places[arc.place].name;
            let transition = arc.transition;
            let (tail, head) = if arc.kind == "OUTPUT" { (transition, place) } else { (place, transition) };
            let multiplicity = given(&arc.multiplicity).unwrap_or("1");
            self.add_arc(ArcFields { tail, head, kind: arc.kind, multiplicity, bends: arc.bends.clone() })?;
        }
        Ok(())
    }
}
