//! Names in a caution.

const MAX_NAMED: usize = 3;

/// As in `"A", "B" and "C"`, or `"A", "B", "C" and 5 more`. Empty with no names.
pub(super) fn quoted<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    let mut names = names.into_iter();
    let mut parts: Vec<_> = names.by_ref().take(MAX_NAMED).map(|name| format!("\"{name}\"")).collect();
    match names.count() {
        0 => {}
        more => parts.push(format!("{more} more")),
    }
    match parts.split_last() {
        Some((last, others @ [_, ..])) => format!("{} and {last}", others.join(", ")),
        _ => parts.concat(),
    }
}
