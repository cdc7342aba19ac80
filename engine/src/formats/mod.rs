//! Reads nets from the bytes of a file, and writes them for other tools.
//!
//! An importer translates each formula into an expression tree, and prints it only to fill a field of the net, such as
//! a rate or a guard. A field that it cannot translate is *marked*: the source text is kept behind a `?`, which stops
//! the net from running.

mod arc_groups;
mod contest;
pub(crate) mod decode;
mod drawing;
mod error;
mod greatspn;
mod imported;
mod infix;
mod notices;
mod pnml;
pub(crate) mod ron;
mod scanner;
mod shorthand;
mod snoopy;
mod timenet;
mod translation;
mod unsupported;
mod xml;

pub use crate::net::text::write_ron;
pub use contest::read_formulas;
pub use error::{ReadError, ReadErrorKind};
pub use greatspn::write_pnpro;
pub use notices::{FormatNotice, NoticeKind};
pub use pnml::write_pnml;

use std::collections::{HashMap, HashSet};

use itertools::Itertools;
use roxmltree::Node;

use crate::model::{Checked, Problem, Severity};
use crate::net::{Element, MAX_ELEMENTS, Net, too_many};

/// The largest file that is read, in bytes.
pub const MAX_FILE_SIZE: u64 = 128 << 20;

/// The maximum total length of a net's expressions, in bytes. Compiled, they take some 15 times as much memory.
const MAX_EXPRESSIONS: usize = 32 << 20;

const MAX_NOTICES: usize = 1_000;

/// A kind of file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Petrichor's own format.
    Ron,
    /// The Petri Net Markup Language.
    Pnml,
    /// A project of GreatSPN.
    Pnpro,
    /// GreatSPN's pair of a `.net` and a `.def` file.
    NetDef,
    /// An eDSPN or an SCPN of TimeNET.
    TimeNet,
    /// Snoopy's ANDL or CANDL.
    Andl,
    /// Reactions in SBML shorthand.
    Shorthand,
}

/// A net read from a file. Every node has a position.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Loaded {
    /// The net.
    pub net: Net,
    /// The format, as recognized from the file's content.
    pub format: Format,
    /// A sentence for each thing that was lost, renamed or assumed.
    pub notices: Vec<String>,
    /// The name by which [`read`] picks each net, if the file holds several.
    pub choices: Vec<String>,
    /// The notices again, each with its kind.
    pub diagnostics: Vec<FormatNotice>,
    /// The name of each node whose id in the file is another.
    names_by_id: HashMap<String, String>,
}

/// A net as a file for other tools.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Written {
    /// The content of the file.
    pub text: String,
    /// A sentence for each part of the net that other tools will not find, or will find changed.
    pub notices: Vec<String>,
    /// The notices again, each with its kind.
    pub diagnostics: Vec<FormatNotice>,
}

impl Written {
    fn new(text: String, diagnostics: Vec<FormatNotice>) -> Self {
        Self { text, notices: diagnostics.iter().map(FormatNotice::to_string).collect(), diagnostics }
    }
}

/// What reading a file yields besides the net.
#[derive(Default)]
struct ReadReport {
    notices: Vec<FormatNotice>,
    /// The name of each net, if the file holds several.
    choices: Vec<String>,
    /// The name of each node whose id in the file is another.
    names_by_id: HashMap<String, String>,
}

impl ReadReport {
    /// Picks the net with the `wanted` name, or the first if none is wanted. A net whose name is empty or repeats an
    /// earlier one gets its position in the file appended, as in `Net (2)`.
    fn pick<'a, 'input>(
        &mut self,
        root: Node,
        nets: impl Iterator<Item = (String, Node<'a, 'input>)>,
        wanted: Option<&str>,
    ) -> Result<Node<'a, 'input>, ReadError> {
        const MAX_NAMES_IN_MESSAGE: usize = 30;
        let mut seen = HashSet::new();
        let numbered = |((name, net), number): ((String, _), u64)| {
            let is_new = !name.is_empty() && seen.insert(name.clone());
            (if is_new { name } else { format!("{name} ({number})").trim_start().into() }, net)
        };
        let (names, nets): (Vec<_>, Vec<_>) = nets.zip(1..).map(numbered).unzip();
        let listed = names.iter().take(MAX_NAMES_IN_MESSAGE).map(|name| format!("\"{name}\"")).join(", ");
        let found = names.iter().position(|name| wanted.is_none_or(|wanted| name == wanted));
        if names.len() > 1 {
            if wanted.is_none() {
                let message = format!("The file holds {} nets ({listed}). Only the first was read.", names.len());
                self.notices.push(NoticeKind::SeveralNets.notice(message));
            }
            self.choices = names;
        }
        found.map(|index| nets[index]).ok_or_else(|| match wanted {
            Some(name) if !nets.is_empty() => {
                xml::error_of_kind(root, ReadErrorKind::NoSuchNet, format!("there is no net \"{name}\", only {listed}"))
            }
            _ => xml::error_of_kind(root, ReadErrorKind::NoSuchNet, "the file holds no net"),
        })
    }
}

/// The notices for writing a net in a format that has no hierarchy. They say that subnets and aliases are merged into
/// one page, and list the errors in subnets, ports and aliases. Such an error does not stop the export, which writes as
/// much as can be flattened.
fn flattening_notices(unflattened: &Net, checked: &Checked) -> Vec<FormatNotice> {
    let is_of_hierarchy = |problem: &&Problem| {
        matches!(problem.element, Element::Subnet(_)) || matches!(problem.field, Some("alias" | "port"))
    };
    let errors = checked.problems().iter().filter(|problem| problem.severity == Severity::Error);
    let errors = errors
        .filter(is_of_hierarchy)
        .map(|problem| NoticeKind::InvalidSubnet.notice(format!("This is written as far as it goes: {problem}.")));
    let flattened = (!unflattened.is_flat()).then(|| {
        NoticeKind::SubnetsFlattened.notice("Other tools will see one page, with subnets and aliases written out.")
    });
    flattened.into_iter().chain(errors.take(MAX_NOTICES)).collect()
}

fn check_size(net: &Net) -> Result<(), ReadError> {
    let in_modules: usize = net.modules.iter().map(|module| 1 + module.element_count()).sum();
    if net.element_count() + in_modules > MAX_ELEMENTS {
        Err(ReadErrorKind::FileTooLarge.error(too_many()))
    } else {
        Ok(())
    }
}

fn read_xml(root: Node, net_name: Option<&str>, report: &mut ReadReport) -> Result<(Net, Format), ReadError> {
    match xml::tag(root) {
        "pnml" => Ok((pnml::read(root, net_name, report)?, Format::Pnml)),
        "project" => Ok((greatspn::read(root, net_name, report)?, Format::Pnpro)),
        "net" if root.has_attribute("netclass") => Ok((timenet::read(root, &mut report.notices)?, Format::TimeNet)),
        other => Err(ReadErrorKind::UnsupportedFormat.error(unsupported::describe_xml(other))),
    }
}

/// Reads a net in any known format, telling them apart by content, and lays out the nodes that have no
/// position. `net_name` picks one net of a file that holds several.
///
/// # Errors
/// Fails if the bytes cannot be read as a net. Mistakes within a net are left for [`crate::model::check`].
pub fn read(bytes: &[u8], net_name: Option<&str>) -> Result<Loaded, ReadError> {
    read_with_companion(bytes, net_name, |_| None)
}

/// Like [`read`], for formats of two files too. `companion` gives the bytes of the file that has the same name and
/// another extension, such as `"def"`.
///
/// # Errors
/// Fails in the same cases as [`read`].
pub fn read_with_companion(
    bytes: &[u8],
    net_name: Option<&str>,
    companion: impl FnOnce(&str) -> Option<Vec<u8>>,
) -> Result<Loaded, ReadError> {
    let mut loaded = read_without_layout(bytes, net_name, companion)?;
    let net = &mut loaded.net;
    net.lay_out_wider(if loaded.format == Format::Ron { 1.0 } else { drawing::label_spacing_factor(net) });
    Ok(loaded)
}

/// Like [`read_with_companion`], but a node that has no position in the file gets none. This is for callers that draw
/// nothing, since the layout of a small net can take longer than its simulation.
///
/// # Errors
/// Fails in the same cases as [`read`].
#[doc(hidden)]
pub fn read_without_layout(
    bytes: &[u8],
    net_name: Option<&str>,
    companion: impl FnOnce(&str) -> Option<Vec<u8>>,
) -> Result<Loaded, ReadError> {
    let mut report = ReadReport::default();
    let text = decode::text(bytes, &mut report.notices)?;
    let found = match text.trim_start().chars().next() {
        None => Err(ReadErrorKind::EmptyFile.error("the file is empty")),
        Some('<') => xml::read(&text, |root| read_xml(root, net_name, &mut report)),
        Some('|') => greatspn::read_pair(&text, companion, &mut report).map(|net| (net, Format::NetDef)),
        Some(_) if snoopy::recognizes(&text) => snoopy::read(&text, &mut report.notices).map(|net| (net, Format::Andl)),
        Some(_) if shorthand::recognizes(&text) => {
            shorthand::read(&text, &mut report.notices).map(|net| (net, Format::Shorthand))
        }
        Some(_) => self::ron::read(&text).map(|net| (net, Format::Ron)).map_err(|error| {
            unsupported::describe_text(&text).map_or(error, |message| ReadErrorKind::UnsupportedFormat.error(message))
        }),
    };

    let ReadReport { mut notices, choices, names_by_id } = report;
    let (mut net, format) = found.map_err(|mut error| {
        error.choices = choices.clone();
        error
    })?;
    // PNML files and projects have picked their net by name. A file of any other format holds just one.
    if let Some(name) = net_name.filter(|name| !matches!(format, Format::Pnml | Format::Pnpro) && *name != net.name) {
        let message = format!("there is no net \"{name}\"; the file holds only \"{}\"", net.name);
        return Err(ReadErrorKind::NoSuchNet.error(message));
    }
    check_size(&net)?;
    // A page is the main net or one of its modules.
    let length = |page: &mut Net| page.expressions_mut().iter().map(|text| text.len()).sum::<usize>();
    if length(&mut net) + net.modules.iter_mut().map(length).sum::<usize>() > MAX_EXPRESSIONS {
        let message = format!("the expressions of the net are longer than {} MB in all", MAX_EXPRESSIONS >> 20);
        return Err(ReadErrorKind::FileTooLarge.error(message));
    }

    if notices.len() > MAX_NOTICES {
        let more = notices.drain(MAX_NOTICES..).count();
        notices.push(NoticeKind::TooManyNotices.notice(format!("{more} more notices are not shown.")));
    }
    let sentences = notices.iter().map(FormatNotice::to_string).collect();
    Ok(Loaded { net, format, notices: sentences, choices, diagnostics: notices, names_by_id })
}
