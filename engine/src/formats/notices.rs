//! Notices, which say what was lost, renamed or assumed when a net was read or written.

use std::collections::BTreeMap;
use std::fmt;

use crate::Diagnostic;

/// The maximum number of elements that one notice names.
const MAX_LISTED: usize = 200;

/// Something that was lost, renamed or assumed when a net was read or written.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct FormatNotice {
    /// What kind of thing happened.
    pub kind: NoticeKind,
    /// The notice as a sentence. Its wording may change.
    pub message: String,
    /// Whether it only says which timing was assumed. That matters for an untimed net only when it is simulated.
    #[doc(hidden)]
    pub assumes_timing: bool,
}

/// The kind of a [`FormatNotice`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, strum::IntoStaticStr)]
#[cfg_attr(test, derive(strum::EnumIter))]
#[strum(serialize_all = "snake_case")]
#[non_exhaustive]
pub enum NoticeKind {
    /// A field could not be translated. Its text stands behind a `?`, and the net does not run until it is rewritten.
    UntranslatedField,
    /// An element, an attribute or another tool's own data was left out.
    OmittedContent,
    /// A measure could not be translated, and was left out.
    OmittedMeasure,
    /// Elements or colors were given other names or numbers.
    Renamed,
    /// The file gives no timing or no marking, so a default was taken.
    DefaultAssumed,
    /// Tools differ on what something in the file means, and one meaning was chosen.
    SemanticsAssumed,
    /// Something has no exact counterpart, and was replaced by the nearest one.
    SemanticsChanged,
    /// The file is not UTF-8, and was read as Windows-1252.
    EncodingAssumed,
    /// The file holds several nets, and only the first was read.
    SeveralNets,
    /// A `.net` file of GreatSPN was read without its `.def` file.
    DefFileMissing,
    /// Another tool changed a PNML file that Petrichor wrote, so Petrichor's own data in it was ignored, and only the
    /// standard elements were read.
    EditedByOtherTool,
    /// Subnets were merged into one page.
    SubnetsFlattened,
    /// A subnet, a port or an alias has an error, so the net was written only in part.
    InvalidSubnet,
    /// A colored net was written as its unfolding.
    ColorsUnfolded,
    /// Something was written only in Petrichor's own part of a PNML file, so other tools will not see it.
    NotInStandardPnml,
    /// There were too many notices, and the rest were dropped.
    TooManyNotices,
}

impl NoticeKind {
    /// The name of the kind in `snake_case`. It stays the same in later releases.
    pub fn code(&self) -> &'static str {
        self.into()
    }

    pub(super) fn notice(self, message: impl Into<String>) -> FormatNotice {
        FormatNotice { kind: self, message: message.into(), assumes_timing: false }
    }
}

impl FormatNotice {
    /// The code of its kind.
    pub fn code(&self) -> &'static str {
        self.kind.code()
    }
}

impl fmt::Display for FormatNotice {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl From<&FormatNotice> for Diagnostic {
    fn from(notice: &FormatNotice) -> Self {
        Self::new(notice.code(), notice)
    }
}

/// Collects notices that apply to several elements, so that each becomes one sentence with a list at its end.
#[derive(Default)]
pub(super) struct GroupedNotices(BTreeMap<String, NoticeGroup>);

struct NoticeGroup {
    kind: NoticeKind,
    /// The elements that the sentence names.
    listed: Vec<String>,
    /// How many more elements there are.
    unlisted: usize,
}

impl GroupedNotices {
    /// Adds an element to the sentence that starts with `opening`, unless it was the last one listed there.
    pub fn add(&mut self, kind: NoticeKind, opening: impl Into<String>, element: &str) {
        let group = self.0.entry(opening.into()).or_insert(NoticeGroup { kind, listed: Vec::new(), unlisted: 0 });
        if group.listed.len() == MAX_LISTED {
            group.unlisted += 1;
        } else if group.listed.last().is_none_or(|last| last != element) {
            group.listed.push(element.into());
        }
    }

    pub fn into_notices(self) -> impl Iterator<Item = FormatNotice> {
        self.0.into_iter().map(|(opening, NoticeGroup { kind, listed, unlisted })| match unlisted {
            0 => kind.notice(format!("{opening} {}.", listed.join(", "))),
            _ => kind.notice(format!("{opening} {} and {unlisted} more.", listed.join(", "))),
        })
    }
}

#[test]
fn the_codes_of_notices_stay_the_same() {
    let codes: Vec<_> = <NoticeKind as strum::IntoEnumIterator>::iter().map(|kind| kind.code()).collect();
    assert_eq!(
        codes.join(" "),
        "untranslated_field omitted_content omitted_measure renamed default_assumed semantics_assumed \
         semantics_changed encoding_assumed several_nets def_file_missing edited_by_other_tool subnets_flattened \
         invalid_subnet colors_unfolded not_in_standard_pnml too_many_notices"
    );
}
