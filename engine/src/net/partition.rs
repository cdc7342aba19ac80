//! The text of a partition of the places into submodels, as in `A, B; C, D`. A name that contains a comma or a
//! semicolon is put in backticks.

use itertools::Itertools;

use crate::expr::quote;

/// Splits the text of a partition into the names of the places in each submodel. A name may have a `#` before it, as in
/// an expression. Within backticks, a doubled backtick stands for one.
pub(crate) fn parse(text: &str) -> Vec<Vec<String>> {
    let name = |text: &str| {
        let text = text.trim().trim_start_matches('#');
        let quoted = text.strip_prefix('`').and_then(|text| text.strip_suffix('`'));
        Some(quoted.map_or_else(|| text.into(), |name| name.replace("``", "`"))).filter(|name| !name.is_empty())
    };
    let names = |submodel| split(submodel, ',').filter_map(name).collect::<Vec<_>>();
    split(text, ';').map(names).filter(|names| !names.is_empty()).collect()
}

/// Splits a text at each separator that is outside backticks.
fn split(text: &str, separator: char) -> impl Iterator<Item = &str> {
    let mut is_quoted = false;
    text.split(move |character| {
        is_quoted ^= character == '`';
        character == separator && !is_quoted
    })
}

/// Replaces the names for which `new` gives another. The text is written afresh only if one changes.
pub(super) fn rename(text: &mut String, new: impl Fn(&str) -> Option<String>) {
    let submodels = parse(text);
    if submodels.iter().flatten().any(|name| new(name).is_some()) {
        let spelled = |name: &String| quote(new(name).as_ref().unwrap_or(name)).into_owned();
        let listed = |submodel: &Vec<String>| submodel.iter().map(spelled).join(", ");
        *text = submodels.iter().map(listed).join("; ");
    }
}
