//! Sentences in plain words that stand for formulas of temporal logic, after the patterns of Dwyer, Avrunin and Corbett
//! 1999.

use itertools::Itertools;
use petrichor_engine::expr::quote;
use petrichor_engine::net::{Net, TemporalFormula};

/// A sentence and its formula, in both of which each `…` is a blank for a condition.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Template {
    pub sentence: &'static str,
    formula: &'static str,
}

const BLANK: char = '…';

/// A formula is tried in at most this many ways to be split into two conditions.
const MAX_SPLITS: usize = 20;

const fn template(sentence: &'static str, formula: &'static str) -> Template {
    Template { sentence, formula }
}

pub const TEMPLATES: [Template; 12] = [
    template("Whenever … then eventually …", "G (… -> F …)"),
    template("Always …", "AG (…)"),
    template("Never …", "AG not (…)"),
    template("Never both … and …", "AG not (… and …)"),
    template("It is possible that …", "EF (…)"),
    template("… is always possible again", "AG EF (…)"),
    template("Every run reaches …", "F (…)"),
    template("Again and again …", "G F (…)"),
    template("From some point on, always …", "F G (…)"),
    template("… until …", "… U …"),
    template("No … before …", "not (…) W (…)"),
    template("Never a deadlock", "AG not deadlock"),
];

/// A template whose blanks the user is filling.
pub struct Draft {
    pub template: Template,
    /// The text of each blank.
    pub blanks: Vec<String>,
}

impl Draft {
    pub fn new(template: Template) -> Self {
        Self { template, blanks: vec![String::new(); template.sentence.matches(BLANK).count()] }
    }

    /// The words before each blank, and last those after all blanks.
    pub fn words(&self) -> impl Iterator<Item = &'static str> + use<> {
        self.template.sentence.split(BLANK).map(str::trim)
    }

    /// The condition of each blank. A blank that is empty has an empty one.
    pub fn conditions(&self, net: &Net) -> Vec<String> {
        self.blanks.iter().map(|text| condition(net, text.trim())).collect()
    }

    /// The formula, in which the empty blanks remain. It has no name, which would go stale when a node is renamed.
    pub fn formula(&self, net: &Net) -> TemporalFormula {
        TemporalFormula::new("", self.template.filled(&self.conditions(net)))
    }
}

impl Template {
    /// The formula with a condition in each blank.
    fn filled(&self, conditions: &[String]) -> String {
        let pieces: Vec<_> = self.formula.split(BLANK).collect();
        let operands = conditions.iter().zip(pieces.windows(2)).map(|(condition, around)| {
            let has_brackets = around[0].ends_with('(') && around[1].starts_with(')');
            match condition.as_str() {
                "" => BLANK.into(),
                _ if has_connective(condition) && !has_brackets => format!("({condition})"),
                _ => condition.clone(),
            }
        });
        pieces.iter().map(|piece| piece.to_string()).interleave(operands).collect()
    }

    /// The conditions with which [`Self::filled`] gives exactly this formula, if there are any.
    fn conditions_in(&self, formula: &str) -> Option<Vec<String>> {
        let operands = match self.formula.split(BLANK).collect::<Vec<_>>()[..] {
            [before, after] => vec![formula.strip_prefix(before)?.strip_suffix(after)?],
            [before, between, after] => {
                let inner = formula.strip_prefix(before)?.strip_suffix(after)?;
                let splits =
                    inner.match_indices(between).map(|(at, _)| vec![&inner[..at], &inner[at + between.len()..]]);
                splits.take(MAX_SPLITS).find(|operands| operands.iter().all(|operand| is_balanced(operand)))?
            }
            _ => Vec::new(),
        };
        let without_brackets = |operand: &str| {
            let inner = operand.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
            inner.filter(|inner| is_balanced(inner)).unwrap_or(operand).to_string()
        };
        let conditions: Vec<_> = operands.into_iter().map(without_brackets).collect();
        let are_conditions = conditions.iter().all(|text| is_balanced(text) && !may_be_temporal(text));
        (are_conditions && self.filled(&conditions) == formula).then_some(conditions)
    }
}

/// The sentence that a formula stands for, if it has the form of a template.
pub fn sentence_of(formula: &str) -> Option<String> {
    let matching = TEMPLATES.iter().filter_map(|template| Some((template, template.conditions_in(formula.trim())?)));
    // "Never both … and …" says more than "Never …".
    let (template, conditions) = matching.max_by_key(|(_, conditions)| conditions.len())?;
    Some(
        template
            .sentence
            .split(BLANK)
            .map(String::from)
            .interleave(conditions.iter().map(|text| in_words(text)))
            .collect(),
    )
}

fn is_balanced(text: &str) -> bool {
    let depth = text.chars().try_fold(0_usize, |depth, letter| match letter {
        '(' => Some(depth + 1),
        ')' => depth.checked_sub(1),
        _ => Some(depth),
    });
    depth == Some(0)
}

/// Whether a text has a word or a sign that could be a temporal operator.
fn may_be_temporal(text: &str) -> bool {
    let mut words = text.split(|letter: char| !(letter.is_alphanumeric() || "#_".contains(letter)));
    text.contains(['□', '◇', '○'])
        || words.any(|word| !word.is_empty() && word.chars().all(|letter| "AEXFGUWR".contains(letter)))
}

/// Whether a text is this name, with or without its quotes.
fn is_name(text: &str, name: &str) -> bool {
    text == name || text == quote(name)
}

/// The names of the places in a blank that has nothing else, as after clicks on them.
fn places_alone<'a>(net: &'a Net, text: &str) -> Option<Vec<&'a str>> {
    let names = || net.places.iter().map(|place| place.name.as_str());
    let pieces = text.strip_prefix('#').unwrap_or(text).split(" #");
    pieces.map(|piece| names().find(|name| is_name(piece.trim(), name))).collect()
}

/// The condition that a blank stands for. Places alone mean that each has a token, and a transition that it is enabled.
fn condition(net: &Net, text: &str) -> String {
    if let Some(places) = places_alone(net, text) {
        places.iter().map(|name| format!("#{} > 0", quote(name))).join(" and ")
    } else if let Some(transition) = net.transitions.iter().find(|transition| is_name(text, &transition.name)) {
        format!("enabled({})", quote(&transition.name))
    } else {
        text.into()
    }
}

/// A condition as it reads in a sentence. A marked place is just named, and a compound condition gets brackets.
fn in_words(condition: &str) -> String {
    let place = condition.strip_prefix('#').and_then(|rest| rest.strip_suffix(" > 0"));
    match place.map(|quoted| (quoted, quoted.trim_matches('`'))) {
        Some((quoted, name)) if quote(name) == quoted => name.into(),
        _ if has_connective(condition) => format!("({condition})"),
        _ => condition.into(),
    }
}

/// Whether a condition may need brackets as an operand. Brackets that it does not need do no harm.
fn has_connective(condition: &str) -> bool {
    let mut words = condition.split(|letter: char| !letter.is_alphanumeric());
    condition.contains(['&', '|', '?', '∧', '∨', '→', '↔'])
        || condition.contains("->")
        || words.any(|word| ["and", "or", "U", "W", "R"].contains(&word))
}

#[cfg(test)]
mod tests {
    use petrichor_engine::analyze::{Monitor, Options, verify};
    use petrichor_engine::{formats, model};

    use super::*;

    fn mutex() -> Net {
        formats::read(include_bytes!("../../../sample_nets/mutex.ron"), None).unwrap().net
    }

    fn filled(sentence: &str, blanks: &[&str]) -> TemporalFormula {
        let template = *TEMPLATES.iter().find(|template| template.sentence.starts_with(sentence)).unwrap();
        Draft { template, blanks: blanks.iter().map(|text| text.to_string()).collect() }.formula(&mutex())
    }

    #[test]
    fn a_blank_takes_a_name_or_a_condition() {
        let response = filled("Whenever", &["WaitA", "#WorkA > 0 or enabled(AskB)"]);
        assert_eq!(
            sentence_of(&response.formula).unwrap(),
            "Whenever WaitA then eventually (#WorkA > 0 or enabled(AskB))"
        );
        assert_eq!(response.formula, "G (#WaitA > 0 -> F (#WorkA > 0 or enabled(AskB)))");
        assert_eq!(filled("… until", &["#IdleA", "EnterA"]).formula, "#IdleA > 0 U enabled(EnterA)");
        assert_eq!(filled("Never …", &["#WaitA #WaitB"]).formula, "AG not (#WaitA > 0 and #WaitB > 0)");
    }

    #[test]
    fn only_a_formula_in_the_form_of_a_template_has_a_sentence() {
        assert_eq!(sentence_of("AG not (#`Eat 1` > 0 and #B > 0)").unwrap(), "Never both Eat 1 and B");
        assert_eq!(sentence_of("AG not deadlock").unwrap(), "Never a deadlock");
        for formula in ["AG (#P > 0) or (#Q > 0)", "AG (#P > 0 -> EF #Q > 0)", "#P > 0 and #Q > 0 U deadlock", ""] {
            assert_eq!(sentence_of(formula), None, "{formula}");
        }
    }

    #[test]
    fn each_template_means_what_it_says() {
        let cases: [(&str, &[&str], bool); 16] = [
            ("Whenever", &["WorkA", "IdleA"], true),
            ("Whenever", &["WaitA", "WorkA"], false),
            ("Always", &["#Lock + #WorkA + #WorkB == 1"], true),
            ("Never …", &["WorkA"], false),
            ("Never both", &["WorkA", "WorkB"], true),
            ("Never both", &["WaitA", "WaitB"], false),
            ("It is possible", &["WorkB"], true),
            ("… is always", &["WorkA"], true),
            ("Every run", &["WorkA"], false),
            ("Again", &["Lock"], true),
            ("From some", &["Lock"], false),
            ("… until", &["Lock", "#WorkA + #WorkB > 0"], true),
            ("… until", &["IdleA", "WaitA"], false),
            ("No …", &["WorkA", "WaitA"], true),
            ("No …", &["WaitA", "WorkA"], false),
            ("Never a", &[], true),
        ];
        let formulas = cases.map(|(sentence, blanks, _)| filled(sentence, blanks));
        let model = model::check(&mutex()).into_model().unwrap();
        let found = verify(&model, &formulas, &Options::default(), &Monitor::default()).unwrap().formulas;
        for ((formula, found), (.., holds)) in formulas.iter().zip(found).zip(cases) {
            assert_eq!(found.unwrap().verdict.holds, Some(holds), "{}", formula.formula);
        }
    }
}
