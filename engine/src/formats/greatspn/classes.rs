//! GreatSPN's color classes, and the expressions that name their colors in Petrichor.

use std::collections::HashMap;

use itertools::Itertools;

use crate::expr::{Expr, Operator};
use crate::formats::scanner::Scanner;
use crate::formats::translation::{ExpansionBudget, Translated, as_integer, splice};
use crate::net::ColorClass;

/// The most colors of a range such as `c{1..9}` that keep their names. A longer range is imported with only a size.
/// This is also the most colors that `Classes::colors` lists.
const MAX_NAMED: u64 = 200;

/// Once this many colors and subclasses have names, further classes are imported with only a size.
const MAX_NAMED_IN_ALL: usize = 100_000;

/// The most bytes in a name, and the most classes in a product. They are limited because a name is copied to each
/// color, and a product to each place.
const MAX_NAME: usize = 256;
const MAX_FACTORS: usize = 32;

/// A range of numbered colors, as in `c{1..N}`. A bound is a number or the name of a constant.
#[derive(Clone, Copy)]
struct NumberedColors<'a> {
    prefix: &'a str,
    first: &'a str,
    last: &'a str,
}

/// The colors of a static subclass, or of a class that has no subclasses.
enum Colors<'a> {
    Listed(Vec<&'a str>),
    Numbered(NumberedColors<'a>),
}

/// The expression for one end of a range.
fn bound(text: &str) -> Expr {
    Expr::numeral(text).unwrap_or_else(|| Expr::name(text))
}

impl<'a> Colors<'a> {
    /// Reads a list or a range, whose bounds have `range_sign` between them.
    fn read(scanner: &mut Scanner<'a>, range_sign: &str) -> Translated<Self> {
        let word = |scanner: &mut Scanner<'a>| scanner.number().map_or_else(|| scanner.name(), Ok);
        let prefix = scanner.name().unwrap_or_default();
        scanner.expect("{")?;
        let mut ahead = scanner.clone();
        let first = word(&mut ahead)?;
        if !ahead.accept(range_sign) {
            return scanner.comma_list("}", word).map(Self::Listed);
        }
        *scanner = ahead;
        let last = word(scanner)?;
        scanner.expect("}").map(|()| Self::Numbered(NumberedColors { prefix, first, last }))
    }

    fn size(&self) -> Expr {
        match *self {
            Self::Listed(ref names) => Expr::number(names.len() as f64),
            Self::Numbered(NumberedColors { first, last, .. }) => match (first.parse::<u32>(), last.parse::<u32>()) {
                (Ok(first), Ok(last)) => Expr::number(f64::from(last) - f64::from(first) + 1.0),
                (Ok(1), Err(_)) => bound(last),
                _ => bound(last) - bound(first) + Expr::number(1),
            },
        }
    }

    /// The name of each color, or `None` if there are too many or their number is not fixed.
    fn names(&self) -> Option<Vec<String>> {
        match *self {
            Self::Listed(ref names) => Some(names.iter().map(|name| name.to_string()).collect()),
            Self::Numbered(NumberedColors { prefix, first, last }) => {
                let (first, last) = (first.parse::<u64>().ok()?, last.parse::<u64>().ok()?);
                (last.checked_sub(first)? < MAX_NAMED).then(|| (first..=last).map(|n| format!("{prefix}{n}")).collect())
            }
        }
    }
}

/// A static subclass as the file defines it.
struct SubclassDefinition<'a> {
    name: Option<&'a str>,
    colors: Colors<'a>,
}

/// An imported subclass, or an imported class that has no subclasses.
struct Subclass {
    name: String,
    size: Expr,
}

#[derive(Default)]
pub(super) struct Classes<'a> {
    /// The factors of each product of classes.
    products: HashMap<&'a str, Vec<String>>,
    /// The expression for each listed or named color and each subclass, by its name in the file.
    members: HashMap<String, Expr>,
    /// The ranges with each prefix, and for each the imported class or subclass that holds its colors.
    ranges: HashMap<&'a str, Vec<(NumberedColors<'a>, String)>>,
    /// The subclasses of each class, by the name of the class. The name of a subclass maps to just that subclass.
    subclasses: HashMap<&'a str, Vec<Subclass>>,
    budget: ExpansionBudget,
}

fn check_names(name: &str, definition: &str) -> Translated<()> {
    if definition.split(['*', '+', ',', '{', '}']).chain([name]).any(|word| word.len() > MAX_NAME) {
        return Err(format!("has a name of more than {MAX_NAME} bytes"));
    }
    Ok(())
}

impl<'a> Classes<'a> {
    /// Declares a class and returns it, or declares a product of classes and returns `None`. A `.net` file separates
    /// the factors by commas.
    pub fn declare(&mut self, name: &'a str, definition: &'a str) -> Translated<Option<ColorClass>> {
        check_names(name, definition)?;
        // Only a class lists colors in braces, so this is a product.
        if !definition.contains('{') {
            let factors: Vec<_> =
                definition.split(['*', ',']).take(MAX_FACTORS + 1).map(|class| class.trim().into()).collect();
            if factors.len() > MAX_FACTORS {
                return Err(format!("has more than {MAX_FACTORS} factors"));
            }
            self.products.insert(name, factors);
            return Ok(None);
        }

        let mut is_ordered = false;
        let mut subclasses = Vec::new();
        Scanner::parse_all(definition, |scanner| {
            while let Some(word) = scanner.one_of(&["ordered", "unordered", "circular", "enum", "agent"]) {
                is_ordered |= matches!(word, "ordered" | "circular");
            }
            while subclasses.is_empty() || scanner.accept("+") {
                let colors = Colors::read(scanner, "..")?;
                let name = if scanner.accept("is") { Some(scanner.name()?) } else { None };
                subclasses.push(SubclassDefinition { name, colors });
            }
            Ok(())
        })?;
        self.add(name, is_ordered, subclasses).map(Some)
    }

    /// Declares a class of a `.def` file, from the name and the definition of each subclass.
    pub fn declare_legacy(
        &mut self,
        name: &'a str,
        is_ordered: bool,
        subclasses: &[(&'a str, &'a str)],
    ) -> Translated<ColorClass> {
        let read = |&(subclass, definition): &(&'a str, &'a str)| {
            check_names(name, subclass).and_then(|()| check_names(name, definition))?;
            let colors = Scanner::parse_all(definition, |scanner| Colors::read(scanner, "-"))?;
            Ok(SubclassDefinition { name: Some(subclass), colors })
        };
        self.add(name, is_ordered, subclasses.iter().map(read).collect::<Translated<_>>()?)
    }

    fn add(&mut self, name: &'a str, ordered: bool, subclasses: Vec<SubclassDefinition<'a>>) -> Translated<ColorClass> {
        let listed = |own: &SubclassDefinition| if let Colors::Listed(names) = &own.colors { names.len() } else { 1 };
        self.budget.charge_colors(subclasses.iter().map(listed).sum())?;

        let mut class = ColorClass { ordered, ..ColorClass::new(name) };
        let is_split = subclasses.len() > 1;
        for (index, SubclassDefinition { name: subclass, colors }) in subclasses.into_iter().enumerate() {
            let imported_name = match subclass {
                _ if !is_split => name.into(),
                Some(subclass) => subclass.into(),
                None => format!("{name} {}", index + 1),
            };
            for set in subclass.into_iter().chain([name]) {
                let imported = Subclass { name: imported_name.clone(), size: colors.size() };
                self.subclasses.entry(set).or_default().push(imported);
            }
            self.members.extend(subclass.map(|subclass| (subclass.into(), Expr::name(&imported_name))));

            if is_split {
                class.subclasses.push((imported_name.clone(), colors.size().to_string()));
            } else if self.members.len() < MAX_NAMED_IN_ALL
                && let Some(names) = colors.names()
            {
                self.members.extend(names.iter().map(|name| (name.clone(), Expr::name(name))));
                class.values = names;
                continue;
            } else {
                class.size = Some(colors.size().to_string());
            }
            match colors {
                Colors::Listed(names) => {
                    let numbered = (1..).map(|number: u32| Expr::indexed(&imported_name, Expr::number(number)));
                    self.members.extend(names.into_iter().map(String::from).zip(numbered));
                }
                Colors::Numbered(range) => self.ranges.entry(range.prefix).or_default().push((range, imported_name)),
            }
        }
        Ok(class)
    }

    /// The class of each field of a domain.
    pub fn fields(&self, domain: &str) -> Vec<String> {
        self.products.get(domain).cloned().unwrap_or_else(|| vec![domain.into()])
    }

    /// The number of colors, if `set` is a class or a subclass.
    pub fn size(&self, set: &str) -> Option<Expr> {
        let sizes = self.subclasses.get(set)?.iter().map(|subclass| subclass.size.clone());
        sizes.reduce(|sum, size| splice(sum, Operator::Add, size))
    }

    pub fn subclasses(&self, class: &str) -> impl Iterator<Item = Expr> {
        self.subclasses.get(class).into_iter().flatten().map(|subclass| Expr::name(&subclass.name))
    }

    /// The expression for each color of a class or a subclass.
    pub fn colors(&self, set: &str) -> Translated<Vec<Expr>> {
        let mut colors = Vec::new();
        for Subclass { name, size } in self.subclasses.get(set).into_iter().flatten() {
            let size = as_integer(size).filter(|size| (0..=MAX_NAMED as i64 - colors.len() as i64).contains(size));
            let size = size.ok_or_else(|| format!("lists the colors of \"{set}\", which are many or not fixed"))?;
            colors.extend((1..=size).map(|number| Expr::indexed(name, Expr::number(number as f64))));
        }
        if colors.is_empty() { Err(format!("lists the colors of \"{set}\", which has none")) } else { Ok(colors) }
    }

    /// The expression for a color or a subclass, if `name` is one.
    pub fn member(&self, name: &str) -> Translated<Option<Expr>> {
        if let Some(member) = self.members.get(name) {
            return Ok(Some(member.clone()));
        }
        // A prefix can end in digits too, as in `T1{1..3}`, so each split of the trailing digits is tried.
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit()).len();
        const MAX_DIGITS: usize = 10;
        let splits = (stem.max(name.len().saturating_sub(MAX_DIGITS))..name.len()).map(|at| name.split_at(at));
        let found = splits.flat_map(|(prefix, number)| {
            self.ranges.get(prefix).into_iter().flatten().filter_map(move |(range, set)| {
                let number = number.parse::<u64>().ok()?;
                let position = match range.first.parse::<u64>() {
                    _ if range.last.parse().is_ok_and(|last: u64| number > last) => return None,
                    Ok(first) => Expr::number((number.checked_sub(first)? + 1) as f64),
                    Err(_) => Expr::number(number as f64) - bound(range.first) + Expr::number(1),
                };
                Some(Expr::indexed(set, position))
            })
        });
        found.at_most_one().map_err(|_| format!("names \"{name}\", which more than one range of colors may hold"))
    }
}
