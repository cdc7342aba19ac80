//! Reads the lists of a `.net` file, and looks up the parameters and definitions that they refer to by number.

use std::borrow::Cow;
use std::f32::consts::FRAC_PI_4;

use super::definitions::Definitions;
use super::records::{Record, Records};
use crate::formats::ReadError;
use crate::formats::greatspn::nodes::TransitionFields;
use crate::formats::greatspn::{NODE_SIZE, transition_width};
use crate::formats::scanner::is_name_char;
use crate::net::Point;

/// The value that makes a parameter a template, which is a constant whose value is given only when the net is run.
const TEMPLATE: f64 = -7134.0;

/// The rate of a transition whose formula is in the `.def` file.
const DEFINED_RATE: f64 = -510.0;

/// A marking below this refers to a definition of the `.def` file: -10,001 to the first, and so on.
const DEFINED_MARKING: i64 = -10_000;

/// A multiplicity from this up refers to a marking parameter: 20,000 to the first, and so on.
const NAMED_MULTIPLICITY: i64 = 20_000;

/// The priority group of the deterministic and general transitions. Group 0 has the exponential ones, and any other
/// number refers to a group of immediate transitions.
const GENERAL_GROUP: i64 = 127;

/// The text for a definition that is missing. The importer takes any quoted text for a reference to something outside
/// the file, and marks the field with `?`.
const MISSING: &str = "\"in the .def file\"";

pub(super) struct ParameterRecord<'a> {
    /// The name, with `_` for each character that an expression cannot hold.
    pub name: String,
    /// The value, or `None` for a template.
    pub value: Option<&'a str>,
}

pub(super) struct PlaceRecord<'a> {
    pub name: &'a str,
    /// The classes as the file lists them, unless the place is plain.
    pub domain: Option<&'a str>,
    pub classes: Vec<&'a str>,
    pub marking: Cow<'a, str>,
    /// The top left corner, in the units of a project.
    pub corner: Option<Point>,
}

pub(super) struct TransitionRecord<'a> {
    /// The rate, the weight, the delay or the density.
    pub rate: Cow<'a, str>,
    /// The other fields. `delay` and `weight` are still `None`, since they will borrow from `rate`.
    pub fields: TransitionFields<'a>,
}

pub(super) struct ArcRecord<'a> {
    /// An index into `NetFile::places`.
    pub place: usize,
    pub transition: &'a str,
    /// The kind as a project names it: `INPUT`, `OUTPUT` or `INHIBITOR`.
    pub kind: &'static str,
    pub multiplicity: Cow<'a, str>,
    pub bends: Vec<Point>,
}

#[derive(Default)]
pub(super) struct NetFile<'a> {
    pub comment: String,
    pub marking_parameters: Vec<ParameterRecord<'a>>,
    pub rate_parameters: Vec<ParameterRecord<'a>>,
    pub places: Vec<PlaceRecord<'a>>,
    pub transitions: Vec<TransitionRecord<'a>>,
    pub arcs: Vec<ArcRecord<'a>>,
    /// The priority of each group of immediate transitions.
    priorities: Vec<&'a str>,
}

/// A text without the spaces around it, unless it is blank.
pub(super) fn given(text: &str) -> Option<&str> {
    Some(text.trim()).filter(|text| !text.is_empty())
}

/// The index of the item with this number, counted from 1.
fn index_of<T>(list: &[T], number: i64, what: &str, record: &Record) -> Result<usize, ReadError> {
    let index = usize::try_from(number).ok().and_then(|number| number.checked_sub(1));
    index.filter(|index| *index < list.len()).ok_or_else(|| record.error(format!("there is no {what} {number}")))
}

fn parameter<'a>(records: &mut Records<'a>) -> Result<ParameterRecord<'a>, ReadError> {
    let mut record = records.next("a parameter")?;
    let name = record.name()?.replace(|c| !is_name_char(c), "_");
    let text = record.peek();
    Ok(ParameterRecord { name, value: (record.real()? != TEMPLATE).then(|| text.trim_start_matches('+')) })
}

impl<'a> NetFile<'a> {
    pub fn read(text: &'a str, definitions: &'a Definitions) -> Result<Self, ReadError> {
        let records = &mut Records::new(text);
        let mut file = Self { comment: records.comment(), ..Self::default() };
        let mut header = records.next("the numbers of elements")?;
        if header.word()? != "f" {
            return Err(header.error("expected the numbers of elements, after an \"f\""));
        }
        let mut count = || header.integer();
        let counts @ [markings, places, rates, transitions, groups] =
            [count()?, count()?, count()?, count()?, count()?];
        records.check_count(counts.iter().map(|count| usize::try_from(*count).unwrap_or(0)).sum())?;

        file.marking_parameters = (0..markings).map(|_| parameter(records)).collect::<Result<_, _>>()?;
        (0..places).try_for_each(|_| file.read_place(records, definitions))?;
        file.rate_parameters = (0..rates).map(|_| parameter(records)).collect::<Result<_, _>>()?;
        for _ in 0..groups {
            let mut group = records.next("a priority group")?;
            group.word()?;
            group.skip_points(1)?;
            file.priorities.push(group.peek());
            group.integer()?;
        }
        (1..=transitions).try_for_each(|number| file.read_transition(records, definitions, number))?;
        Ok(file)
    }

    fn read_place(&mut self, records: &mut Records<'a>, definitions: &'a Definitions) -> Result<(), ReadError> {
        let mut record = records.next("a place")?;
        let name = record.name()?;
        let text = record.peek();
        let number = record.integer()?;
        // The file gives the center of a node, and the importer takes its corner.
        let corner = record.point(NODE_SIZE / 2.0, NODE_SIZE / 2.0)?;
        record.skip_points(1)?;
        let domain = record.inscription().trim_matches([',', ' ']);
        let marking = match number {
            0.. => text.into(),
            ..DEFINED_MARKING => definitions.marking(DEFINED_MARKING - number).unwrap_or(MISSING).into(),
            _ => {
                let index = index_of(&self.marking_parameters, -number, "marking parameter", &record)?;
                self.marking_parameters[index].name.clone().into()
            }
        };
        let classes: Vec<_> = domain.split(',').map(str::trim).filter(|class| !class.is_empty()).collect();
        let domain = (!classes.is_empty()).then_some(domain);
        self.places.push(PlaceRecord { name, domain, classes, marking, corner });
        Ok(())
    }

    fn read_transition(
        &mut self,
        records: &mut Records<'a>,
        definitions: &'a Definitions,
        number: i64,
    ) -> Result<(), ReadError> {
        let mut record = records.next("a transition")?;
        let name = record.name()?;
        let rate_text = record.word()?;
        let servers_text = record.peek();
        let servers = record.integer()?;
        let group = record.integer()?;
        let inputs = record.integer()?;
        let direction = record.integer()?;
        let kind = match group {
            0 => "EXP",
            GENERAL_GROUP => "GEN",
            _ => "IMM",
        };
        let corner = record.point(transition_width(kind) / 2.0, NODE_SIZE / 2.0)?;
        record.skip_points(2)?;
        let guard = record.inscription();
        let guard = guard.strip_prefix('[').and_then(|guard| guard.strip_suffix(']')).unwrap_or(guard);

        let value = rate_text.parse::<f64>();
        // A `*` means that a density is on the next line. A negative rate is minus the number of a rate parameter.
        let mut rate: Cow<str> = match value {
            _ if rate_text == "*" => records.next("a density")?.rest().into(),
            Ok(DEFINED_RATE) => definitions.rates.get(&number).map_or(MISSING, String::as_str).into(),
            Ok(number @ ..0.0) => {
                let index = index_of(&self.rate_parameters, -number as i64, "rate parameter", &record)?;
                self.rate_parameters[index].name.clone().into()
            }
            Ok(_) => rate_text.into(),
            Err(_) => return Err(record.error(format!("the rate \"{rate_text}\" is no number"))),
        };
        // With `servers` at `-n`, the rate is load-dependent, and `n - 1` more rates follow, one on each line. Such a
        // rate cannot be translated, so the lines are joined into one text, which the importer marks with `?`.
        for _ in servers..-1 {
            rate.to_mut().extend(["; then ", records.next("a rate")?.rest()]);
        }

        let fields = TransitionFields {
            name,
            kind,
            delay: None,
            weight: None,
            is_deterministic: value.is_ok_and(|value| value != DEFINED_RATE),
            priority: match kind {
                "IMM" => Some(self.priorities[index_of(&self.priorities, group, "priority group", &record)?]),
                _ => None,
            },
            servers: (servers != 0).then_some(if servers > 1 { servers_text } else { "1" }),
            guard: given(guard),
            corner,
            height: NODE_SIZE,
            // Direction 0 is a horizontal bar, 1 a vertical one, and 2 and 3 are the diagonals.
            rotation: [2.0, 0.0, 3.0, 1.0][direction.rem_euclid(4) as usize] * FRAC_PI_4,
        };
        self.transitions.push(TransitionRecord { rate, fields });
        for kind in ["INPUT", "OUTPUT", "INHIBITOR"] {
            let count = if kind == "INPUT" { inputs } else { records.next("a number of arcs")?.integer()? };
            (0..count).try_for_each(|_| self.read_arc(records, definitions, name, kind))?;
        }
        Ok(())
    }

    fn read_arc(
        &mut self,
        records: &mut Records<'a>,
        definitions: &'a Definitions,
        transition: &'a str,
        kind: &'static str,
    ) -> Result<(), ReadError> {
        let mut record = records.next("an arc")?;
        // The sign of the multiplicity says only how the arc is drawn.
        let text = record.peek().trim_start_matches(['-', '+']);
        let count = record.integer()?.abs();
        let place = record.integer()?;
        let bend_count = record.integer()?;
        let place = index_of(&self.places, place, "place", &record)?;
        let parameter =
            usize::try_from(count - NAMED_MULTIPLICITY).ok().and_then(|index| self.marking_parameters.get(index));
        let multiplicity = match (record.inscription(), parameter) {
            ("", Some(parameter)) => parameter.name.clone().into(),
            ("", None) => text.into(),
            (function, _) => definitions.named(function, "f").unwrap_or(function).into(),
        };

        let mut bends = Vec::new();
        for _ in 0..bend_count {
            bends.extend(records.next("a bend")?.point(0.0, 0.0)?);
        }
        // The file lists the bends from the transition to the place.
        if kind != "OUTPUT" {
            bends.reverse();
        }
        self.arcs.push(ArcRecord { place, transition, kind, multiplicity, bends });
        records.check_count(self.arcs.len())
    }
}
