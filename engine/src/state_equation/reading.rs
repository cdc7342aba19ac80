//! Reads a marking that the user has typed as a sum or as a vector.

use rustc_hash::FxHashMap;

use super::StateEquation;
use crate::analyze::Error;
use crate::expr::notation::with_greek_letters;
use crate::model::MAX_TOKENS;
use crate::numbers::counted;
use crate::spelling;

/// Splits a text at each separator that is outside backticks, parentheses and angle brackets.
fn split(text: &str, separator: char) -> Vec<&str> {
    let mut depth = 0_usize;
    let mut is_quoted = false;
    let is_separator = |letter| {
        match letter {
            '`' => is_quoted = !is_quoted,
            '(' | '<' if !is_quoted => depth += 1,
            ')' | '>' if !is_quoted => depth = depth.saturating_sub(1),
            _ => {}
        }
        letter == separator && depth == 0 && !is_quoted
    };
    // The test has a state, so each letter must pass it once and in order.
    let cuts: Vec<_> = text.chars().map(is_separator).zip(text.char_indices()).filter(|cut| cut.0).collect();
    let starts = [0].into_iter().chain(cuts.iter().map(|(_, (at, _))| at + 1));
    let ends = cuts.iter().map(|&(_, (at, _))| at).chain([text.len()]);
    starts.zip(ends).map(|(start, end)| text[start..end].trim()).collect()
}

fn count(text: &str) -> Result<u64, String> {
    let count = text.parse::<u64>().ok().filter(|&count| count <= MAX_TOKENS as u64);
    count.ok_or_else(|| format!("\"{text}\" is no number of tokens; write a whole number from 0 to {MAX_TOKENS}"))
}

/// Splits a term such as `2 Busy`, `2*Busy` or `Busy` into its count and the rest.
fn with_count(term: &str) -> Result<(u64, &str), String> {
    let rest = term.trim_start_matches(|letter: char| letter.is_ascii_digit());
    match &term[..term.len() - rest.len()] {
        "" => Ok((1, term)),
        digits => Ok((count(digits)?, rest.trim_start_matches([' ', '*', '·', '×', '\'']))),
    }
}

fn unquoted(name: &str) -> String {
    name.strip_prefix('`').and_then(|name| name.strip_suffix('`')).map_or(name.into(), |name| name.replace("``", "`"))
}

struct Reader<'a> {
    equation: &'a StateEquation,
    /// The index of each place of the equation, by its name.
    places: FxHashMap<&'a str, usize>,
    marking: Vec<u64>,
}

impl StateEquation {
    /// Reads a marking, with an entry for each place of the equation.
    ///
    /// The text is a sum such as `Idle + 2 Busy`, in which `0` is the empty marking, or a vector such as `(1, 0, 2)`. A
    /// name with a `+` or a bracket goes in backticks. A colored place is written with its tokens, as in
    /// `Fork(<a> + 2<b>)`, or by the names that its copies have in the unfolded net.
    ///
    /// # Errors
    /// Returns [`Error::Question`], which names the part that cannot be read.
    pub fn read_marking(&self, text: &str) -> Result<Vec<u64>, Error> {
        let places = self.incidence.places.iter().map(|(name, _)| name.as_str()).zip(0..).collect();
        let mut reader = Reader { equation: self, places, marking: vec![0; self.rows.len()] };
        // A command such as `\lambda` stands for its letter, unless the names of the places have such commands.
        let has_commands = self.incidence.places.iter().any(|(name, _)| name.contains('\\'));
        let text = if has_commands { text.into() } else { with_greek_letters(text) };
        reader.read(text.trim()).map_err(Error::Question)?;
        Ok(reader.marking)
    }
}

impl Reader<'_> {
    fn read(&mut self, text: &str) -> Result<(), String> {
        let bracketed =
            [('(', ')'), ('[', ']')].iter().find_map(|&(open, close)| text.strip_prefix(open)?.strip_suffix(close));
        let is_numbers = text.chars().all(|letter| letter.is_ascii_digit() || ", ".contains(letter));
        match bracketed {
            _ if self.places.contains_key(text) => self.term(text),
            _ if text.is_empty() => Err("the marking is missing; 0 is the one with no tokens".into()),
            _ if text == "0" => Ok(()),
            Some(entries) => self.vector(entries.trim()),
            None if is_numbers => self.vector(text),
            None => split(text, '+').into_iter().try_for_each(|term| self.term(term)),
        }
    }

    fn add(&mut self, place: usize, count: u64) -> Result<(), String> {
        self.marking[place] = self.marking[place].saturating_add(count);
        match self.marking[place] > MAX_TOKENS as u64 {
            true => {
                Err(format!("\"{}\" cannot hold over {MAX_TOKENS} tokens", self.equation.incidence.places[place].0))
            }
            false => Ok(()),
        }
    }

    fn vector(&mut self, text: &str) -> Result<(), String> {
        let has_colors = text.contains('<');
        let entries =
            if has_colors || text.contains(',') { split(text, ',') } else { text.split_whitespace().collect() };
        let places = if has_colors { self.equation.model.places().len() } else { self.marking.len() };
        if entries.len() != places {
            let net = if self.equation.model.is_colored() && !has_colors { "unfolded net" } else { "net" };
            let places = counted(places as u64, "place");
            return Err(format!(
                "the vector has {}, but the {net} has {places}",
                counted(entries.len() as u64, "number")
            ));
        }
        for (place, entry) in entries.into_iter().enumerate() {
            match has_colors {
                true if entry == "0" => {}
                true if self.is_colored(place) => self.colored_tokens(place, entry, 1)?,
                true => self.add(self.equation.copies_of(place).start, count(entry)?)?,
                false => self.add(place, count(entry)?)?,
            }
        }
        Ok(())
    }

    fn is_colored(&self, drawn_place: usize) -> bool {
        self.equation.model.colored.as_ref().is_some_and(|net| !net.domain(drawn_place).is_empty())
    }

    fn term(&mut self, term: &str) -> Result<(), String> {
        // A name may start with a digit.
        let (count, name) = if self.places.contains_key(term) { (1, term) } else { with_count(term)? };
        let plain_name = unquoted(name);
        if let Some(&place) = self.places.get(plain_name.as_str()) {
            return self.add(place, count);
        } else if name.is_empty() {
            return Err(format!("the term \"{term}\" names no place"));
        }

        let drawn = |name: &str| self.equation.model.places().position(|known| known == name);
        if let Some((name, tokens)) = name.strip_suffix(')').and_then(|rest| rest.rsplit_once('('))
            && let Some(place) = drawn(&unquoted(name.trim())).filter(|&place| self.is_colored(place))
        {
            return self.colored_tokens(place, tokens, count);
        }
        Err(match drawn(&plain_name).and_then(|place| self.token_texts(place).next()) {
            Some(token) => format!("\"{plain_name}\" is colored; say which tokens it has, as in {name}(<{token}>)"),
            None => {
                let suggestion = spelling::likely(&plain_name, self.places.keys().copied());
                let advice = suggestion.map(|likely| format!("; did you mean \"{likely}\"?")).unwrap_or_default();
                format!("there is no place \"{plain_name}\"{advice}")
            }
        })
    }

    /// The token that each copy of a colored place stands for.
    fn token_texts(&self, drawn_place: usize) -> impl Iterator<Item = String> {
        let copies = 0..self.equation.copies_of(drawn_place).len();
        let net = self.equation.model.colored.as_ref();
        copies.filter_map(move |copy| net.map(|net| net.token(drawn_place, &net.tuple_of(drawn_place, copy), 1.0).text))
    }

    /// Adds `times` a multiset such as `<a> + 2<b>` to a colored place.
    fn colored_tokens(&mut self, drawn_place: usize, text: &str, times: u64) -> Result<(), String> {
        let compact = |text: &str| text.replace(' ', "");
        let known = self.token_texts(drawn_place).map(|token| compact(&token));
        let copies: FxHashMap<_, _> = known.zip(self.equation.copies_of(drawn_place)).collect();
        for term in split(text, '+') {
            let (count, token) = with_count(term)?;
            let Some(&copy) = copies.get(&compact(token.trim_start_matches('<').trim_end_matches('>'))) else {
                let place = self.equation.model.places().nth(drawn_place).unwrap_or_default();
                let example = self.token_texts(drawn_place).next().unwrap_or_default();
                return Err(format!("\"{token}\" is no token of \"{place}\", whose tokens look like <{example}>"));
            };
            self.add(copy, count.saturating_mul(times))?;
        }
        Ok(())
    }
}
