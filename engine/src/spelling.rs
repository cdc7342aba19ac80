//! "Did you mean" for misspelt names.

/// The candidate that is fewest edits away from `word`, and how many, ignoring case.
pub(crate) fn nearest<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<(usize, &'a str)> {
    // Edit distance is quadratic, and nobody misspells a name of this length.
    let folded = |text: &str| text.chars().take(64).flat_map(char::to_lowercase).collect::<String>();
    let word = folded(word);
    candidates.into_iter().map(|candidate| (strsim::osa_distance(&word, &folded(candidate)), candidate)).min()
}

/// The nearest candidate, if it is close enough to be a slip of the finger.
pub(crate) fn likely<'a>(word: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    let (distance, candidate) = nearest(word, candidates)?;
    let letters = word.chars().count();
    (distance < letters && distance <= letters.div_ceil(3)).then_some(candidate)
}
