//! File formats: bytes to net, and net to bytes.

mod decode;
mod drawing;
mod greatspn;
mod pnml;
mod ron;
mod xml;

pub use self::ron::write_ron;

use std::collections::HashSet;

use roxmltree::Node;

use crate::net::Net;

/// The largest file that is read, in bytes.
pub const MAX_FILE_SIZE: u64 = 128 << 20;

/// A kind of file.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Format {
    /// Petrichor's own.
    Ron,
    /// The Petri Net Markup Language.
    Pnml,
    /// A project of GreatSPN.
    Pnpro,
}

/// A net read from a file. Every node has a position.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Loaded {
    /// The net.
    pub net: Net,
    /// What the file's content showed it to be.
    pub format: Format,
    /// What was lost, renamed or assumed, a sentence each.
    pub notices: Vec<String>,
    /// The name by which [`read`] picks each net, if the file holds several.
    pub choices: Vec<String>,
}

/// Why a file could not be read.
#[derive(Clone, Debug, PartialEq, thiserror::Error)]
#[error("{}{message}", line.map(|line| format!("line {line}: ")).unwrap_or_default())]
#[non_exhaustive]
pub struct ReadError {
    /// The line, from 1, if the mistake has one.
    pub line: Option<usize>,
    /// What is wrong.
    pub message: String,
}

impl ReadError {
    fn new(line: Option<usize>, message: impl Into<String>) -> Self {
        Self { line, message: message.into() }
    }
}

/// What a reader tells besides the net.
#[derive(Default)]
struct Contents {
    notices: Vec<String>,
    choices: Vec<String>,
}

impl Contents {
    /// The net of that name, or else the first. Nets that share a name are numbered.
    fn pick<'a, 'input>(
        &mut self,
        root: Node,
        nets: impl Iterator<Item = (String, Node<'a, 'input>)>,
        wanted: Option<&str>,
    ) -> Result<Node<'a, 'input>, ReadError> {
        let mut seen = HashSet::new();
        let numbered = |((name, net), number): ((String, _), u64)| {
            let is_new = !name.is_empty() && seen.insert(name.clone());
            (if is_new { name } else { format!("{name} ({number})").trim_start().into() }, net)
        };
        let (names, nets): (Vec<_>, Vec<_>) = nets.zip(1..).map(numbered).unzip();
        let listed = names.iter().take(30).map(|name| format!("\"{name}\"")).collect::<Vec<_>>().join(", ");
        let found = names.iter().position(|name| wanted.is_none_or(|wanted| name == wanted));
        if names.len() > 1 {
            if wanted.is_none() {
                self.notices.push(format!("The file holds {} nets ({listed}). Only the first was read.", names.len()));
            }
            self.choices = names;
        }
        found.map(|index| nets[index]).ok_or_else(|| match wanted {
            Some(name) if !nets.is_empty() => xml::error_at(root, format!("there is no net \"{name}\", only {listed}")),
            _ => xml::error_at(root, "the file holds no net"),
        })
    }
}

fn read_xml(text: &str, net_name: Option<&str>, contents: &mut Contents) -> Result<(Net, Format), ReadError> {
    let document = xml::parse(text)?;
    let root = document.root_element();
    match xml::tag(root) {
        "pnml" => Ok((pnml::read(root, net_name, contents)?, Format::Pnml)),
        "project" => Ok((greatspn::read(root, net_name, contents)?, Format::Pnpro)),
        other => {
            Err(xml::error_at(root, format!("this XML is no PNML and no GreatSPN project: it starts with <{other}>")))
        }
    }
}

/// Reads a net in any known format, telling them apart by content, and lays out the nodes that have no
/// position. `net_name` picks one net of a file that holds several.
///
/// # Errors
/// If the bytes are no net. Mistakes within a net are left for [`crate::model::check`].
pub fn read(bytes: &[u8], net_name: Option<&str>) -> Result<Loaded, ReadError> {
    if bytes.len() as u64 > MAX_FILE_SIZE {
        return Err(ReadError::new(None, format!("the file is larger than {} MB", MAX_FILE_SIZE >> 20)));
    }
    let mut contents = Contents::default();
    let text = decode::text(bytes, &mut contents.notices)?;
    let (mut net, format) = match text.trim_start().chars().next() {
        None => return Err(ReadError::new(None, "the file is empty")),
        Some('<') => read_xml(&text, net_name, &mut contents)?,
        Some(_) => (self::ron::read(&text, net_name)?, Format::Ron),
    };
    net.lay_out();
    Ok(Loaded { net, format, notices: contents.notices, choices: contents.choices })
}
