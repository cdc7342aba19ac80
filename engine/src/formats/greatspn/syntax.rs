//! GreatSPN's expressions, from text to a tree.

/// Why an expression cannot be carried over, as the end of a sentence about it.
pub(super) type Outcome<T> = Result<T, String>;

pub(super) const OUTSIDE: &str = "refers to code or data outside the file";

/// Bounds the recursion of the parser, and of all that walks its trees.
const MAX_NESTING: usize = 48;

/// Longer symbols come before their prefixes.
const SYMBOLS: [&str; 30] = [
    "<->", "->", "==", "!=", "<=", ">=", "&&", "||", "++", "--", "..", "+", "-", "*", "/", "<", ">", "!", "(", ")",
    "[", "]", "{", "}", ",", "#", ":", ";", "@", "\"",
];

const FUNCTIONS: &str = "If CN Card Subclass Min Max Mod Pow Fract Factorial Binomial Abs Sin Cos Tan Asin Acos Atan \
    Exp Log Sqrt Ceil Floor Round Call FromList FromTable FromTimeTable FBA";

/// Operators by precedence, loosest first.
const LEVELS: [&[&str]; 7] =
    [&["<->"], &["->"], &["||"], &["&&"], &["==", "!=", "<=", ">=", "<", ">"], &["+", "-"], &["*", "/"]];
const COMPARISONS: usize = 4;
const SUMS: usize = 5;

pub(super) enum Term<'a> {
    Number(&'a str),
    Name(&'a str),
    Tokens(&'a str),
    Group(Box<Self>),
    /// After `-` or `!`.
    Prefixed(&'static str, Box<Self>),
    /// A color and the `++` and `--` after it.
    Stepped(&'a str, Vec<&'static str>),
    In(Box<[Self; 2]>),
    /// Operators of one level, applied left to right.
    Chain(Box<Self>, Vec<(&'static str, Self)>),
    Call(&'a str, Vec<Self>),
}

/// The summands of a multiset, each with its sign.
pub(super) type Multiset<'a> = Vec<(&'static str, Summand<'a>)>;

pub(super) enum Summand<'a> {
    Tuple { times: Option<Term<'a>>, guard: Option<Term<'a>>, entries: Vec<Term<'a>> },
    Constant(&'a str),
    Group(Multiset<'a>),
}

#[derive(Clone)]
pub(super) struct Parser<'a> {
    rest: &'a str,
    nesting: usize,
}

impl<'a> Parser<'a> {
    /// Reads all of a text by one rule.
    pub fn whole<T>(text: &'a str, rule: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        let mut parser = Self { rest: text.trim(), nesting: 0 };
        let found = rule(&mut parser)?;
        if parser.rest.is_empty() { Ok(found) } else { Err(parser.unexpected()) }
    }

    fn peek(&self) -> &'a str {
        let rest = self.rest;
        let run =
            |from: usize, test: fn(char) -> bool| rest[from..].find(|c| !test(c)).map_or(rest.len(), |n| from + n);
        let digits = |from| run(from, |c| c.is_ascii_digit());
        let mut end = digits(0);
        if rest[end..].starts_with('.') && digits(end + 1) > end + 1 {
            end = digits(end + 1);
        }
        if end > 0 && rest[end..].starts_with(['e', 'E']) {
            let exponent = end + 1 + usize::from(rest[end + 1..].starts_with(['+', '-']));
            end = if digits(exponent) > exponent { digits(exponent) } else { end };
        }
        if end == 0 {
            end = run(0, |c| c.is_alphanumeric() || c == '_');
        }
        if end == 0 {
            end = SYMBOLS.iter().find(|symbol| rest.starts_with(**symbol)).map_or(0, |symbol| symbol.len());
        }
        &rest[..end]
    }

    fn advance(&mut self) -> &'a str {
        let token = self.peek();
        self.rest = self.rest[token.len()..].trim_start();
        token
    }

    pub fn accept(&mut self, token: &str) -> bool {
        self.peek() == token && self.advance() == token
    }

    pub fn one_of(&mut self, tokens: &[&'static str]) -> Option<&'static str> {
        tokens.iter().copied().find(|token| self.accept(token))
    }

    pub fn expect(&mut self, token: &str) -> Outcome<()> {
        if self.accept(token) { Ok(()) } else { Err(self.unexpected()) }
    }

    pub fn unexpected(&self) -> String {
        match self.rest {
            "" => "ends too early".into(),
            rest if rest.starts_with('"') => OUTSIDE.into(),
            rest if rest.starts_with('@') => "filters the tuples of a multiset".into(),
            rest => format!("cannot be read from \"{}\" on", rest.chars().take(20).collect::<String>()),
        }
    }

    pub fn name(&mut self) -> Outcome<&'a str> {
        let is_name = self.peek().starts_with(|c: char| c.is_alphabetic() || c == '_');
        if is_name { Ok(self.advance()) } else { Err(self.unexpected()) }
    }

    /// A number as it is written, if one is next.
    pub fn number(&mut self) -> Option<&'a str> {
        let token = self.peek();
        (token != ".." && token.starts_with(|c: char| c.is_ascii_digit() || c == '.')).then(|| self.advance())
    }

    fn nested<T>(&mut self, rule: impl FnOnce(&mut Self) -> Outcome<T>) -> Outcome<T> {
        if self.nesting == MAX_NESTING {
            return Err(format!("is nested more than {MAX_NESTING} deep"));
        }
        self.nesting += 1;
        let found = rule(self);
        self.nesting -= 1;
        found
    }

    pub fn term(&mut self) -> Outcome<Term<'a>> {
        if self.rest.starts_with("FN:") {
            return Err(OUTSIDE.into());
        }
        self.level(0)
    }

    pub fn closed_by(&mut self, closer: &str) -> Outcome<Term<'a>> {
        let inner = self.level(0)?;
        self.expect(closer).map(|()| inner)
    }

    fn level(&mut self, level: usize) -> Outcome<Term<'a>> {
        if level == LEVELS.len() {
            return self.nested(Self::atom);
        } else if level == COMPARISONS && self.accept("!") {
            return Ok(Term::Prefixed("!", self.nested(|parser| parser.level(level))?.into()));
        }
        let first = self.level(level + 1)?;
        if level == COMPARISONS && matches!(self.peek(), "in" | "!") {
            let is_negated = self.accept("!");
            self.expect("in")?;
            let test = Term::In(Box::new([first, self.level(level + 1)?]));
            return Ok(if is_negated { Term::Prefixed("!", test.into()) } else { test });
        }
        let mut rest = Vec::new();
        // The star of `2*<x>` belongs to the multiset.
        while !self.rest.strip_prefix('*').is_some_and(|after| after.trim_start().starts_with('<'))
            && let Some(operator) = self.one_of(LEVELS[level])
        {
            rest.push((operator, self.level(level + 1)?));
        }
        Ok(if rest.is_empty() { first } else { Term::Chain(first.into(), rest) })
    }

    fn list(&mut self, level: usize, closer: &str) -> Outcome<Vec<Term<'a>>> {
        let mut items = vec![self.level(level)?];
        while self.accept(",") {
            items.push(self.level(level)?);
        }
        self.expect(closer).map(|()| items)
    }

    fn atom(&mut self) -> Outcome<Term<'a>> {
        if let Some(number) = self.number() {
            return Ok(Term::Number(number));
        }
        match self.one_of(&["-", "#", "(", "when"]) {
            Some("-") => return Ok(Term::Prefixed("-", self.nested(Self::atom)?.into())),
            Some("#") => return self.name().map(Term::Tokens),
            Some("(") => return Ok(Term::Group(self.closed_by(")")?.into())),
            Some(_) => {
                let (condition, then) = (self.closed_by(":")?, self.closed_by(";")?);
                self.expect("ever")?;
                return Ok(Term::Call("If", vec![condition, then, self.closed_by(";")?]));
            }
            None => {}
        }
        let name = self.name()?;
        // In `N[x != y]<x>` the bracket starts a guard.
        if FUNCTIONS.split(' ').any(|function| function == name) && self.accept("[") {
            return Ok(Term::Call(name, self.list(0, "]")?));
        }
        let steps: Vec<_> = std::iter::from_fn(|| self.one_of(&["++", "--"])).collect();
        Ok(if steps.is_empty() { Term::Name(name) } else { Term::Stepped(name, steps) })
    }

    /// A delay of a general transition: the name and the arguments of its law.
    pub fn law(&mut self) -> Outcome<(&'a str, Vec<Term<'a>>)> {
        let name = self.name()?;
        self.expect("[")?;
        Ok((name, self.list(0, "]")?))
    }

    pub fn multiset(&mut self, is_constant: &impl Fn(&str) -> bool) -> Outcome<Multiset<'a>> {
        let mut summands = vec![("+", self.summand(is_constant)?)];
        while let Some(sign) = self.one_of(&["+", "-"]) {
            summands.push((sign, self.summand(is_constant)?));
        }
        Ok(summands)
    }

    fn summand(&mut self, is_constant: &impl Fn(&str) -> bool) -> Outcome<Summand<'a>> {
        if is_constant(self.peek()) {
            return Ok(Summand::Constant(self.advance()));
        }
        // A bracket holds either a multiset or a factor.
        let mut ahead = self.clone();
        if ahead.accept("(")
            && let Ok(inner) = ahead.nested(|parser| parser.multiset(is_constant))
            && ahead.accept(")")
        {
            *self = ahead;
            return Ok(Summand::Group(inner));
        }
        let times = if matches!(self.peek(), "<" | "[") { None } else { Some(self.level(SUMS)?) };
        self.accept("*");
        let guard = if self.accept("[") { Some(self.closed_by("]")?) } else { None };
        self.expect("<")?;
        let entries = self.list(SUMS, ">")?;
        if self.peek() == "[" {
            return Err("filters the tuples of a multiset".into());
        }
        Ok(Summand::Tuple { times, guard, entries })
    }
}
