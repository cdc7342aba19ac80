//! Tests of the lexer, parser, compiler and printer of expressions.
use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::*;

/// A scope in which the parameter `two` is 2, every place is slot 0, and every `active` is slot 1.
struct Example;

impl NameResolver for Example {
    fn parameter(&self, name: &str) -> Option<Result<TypedFormula, Mistake>> {
        (name == "two").then_some(Ok(TypedFormula { formula: Formula::Constant(2.0), kind: Type::Number }))
    }

    fn unknown_name(&self, name: &str, _: &mut dyn Iterator<Item = &str>) -> String {
        format!("no {name}")
    }

    fn place(&self, _: &str) -> Result<usize, Mistake> {
        Ok(0)
    }

    fn active(&self, _: &str) -> Result<Formula, Mistake> {
        Ok(Formula::Slot(1))
    }
}

fn formula(text: &str) -> Result<Formula, ExprError> {
    let (declarations, mut tables) = Default::default();
    Ok(Compiler::new(&Example, &declarations, &mut tables).compile(text, Some(Type::Number))?.formula)
}

/// The value of an expression where every place holds 3 tokens, and every `active` is 7.
fn value(text: &str) -> Result<f64, ExprError> {
    Ok(formula(text)?.eval(&[3.0, 7.0]))
}

#[test]
fn operators_mean_what_they_usually_do() {
    for (text, expected) in [
        ("1 + 2 * 3", 7.0),
        ("10 - 4 - 3", 3.0),
        ("7 / 2", 3.5),
        ("12 / #P / 2", 2.0),
        ("7 % #P", 1.0),
        ("-1 % 3", 2.0),
        ("-2 ^ 2", -4.0),
        ("2 ^ 3 ^ 2", 512.0),
        ("2 ^ -1", 0.5),
        ("1.5e2 + .5 + 1E-1 * 10", 151.5),
        ("(#P > 2) + (#P == 3) + true", 3.0),
        ("#P < 2 || #P >= 3 && !(two != 2)", 1.0),
        ("if #P <= two then 1 else if #P == 3 then 2 else 3", 2.0),
        ("1 + if false then 1 else 2 + 3", 6.0),
        ("min(#P, 9, two) + max(1, #P)", 5.0),
        ("abs(-2) + floor(1.9) + ceil(1.1) + round(2.5) + sqrt(16) + exp(0) + ln(1)", 13.0),
        ("#`wait room` * active(`a``b`)", 21.0),
        ("#P > 2 and not #P > 3 or false", 1.0),
        ("not #P == 3 and false", 0.0),
        ("(1 < #P and #P > 2) + (not(two < 1))", 2.0),
        ("#Größe + #队列", 6.0),
        ("2--1 - -#P", 6.0),
        ("min(1 < #P, #P > 2) + (#P < 4) * (#P > 1)", 2.0),
        ("('it''s' == \"it's\") + ('a' != 'b')", 2.0),
        ("(#P - (1 - #P)) / (#P * 2) * 6 + (if #P > 1 && true then -#P else 0) ^ 2", 14.0),
    ] {
        assert_eq!(value(text), Ok(expected), "{text}");
        let slots = [Expr::tokens("P"), Expr::call("active", [Expr::name("T")])];
        let printed = formula(text).unwrap().to_expr(&|slot| slots[slot].clone()).to_string();
        assert_eq!(value(&printed), Ok(expected), "{text} printed as {printed}");
    }
}

#[test]
fn errors_point_at_the_mistake() {
    for (text, offending, advice) in [
        ("1 + * 2", "*", "expected a number"),
        ("(1 + 2", "", "expected \")\""),
        ("0,5", ",", "with a dot"),
        ("#P = 1", "=", "\"==\""),
        ("1 < #P < 3", "<", "do not chain"),
        ("2 * flor(1)", "flor(1)", "\"floor\""),
        ("sqrt(1, 2)", "sqrt(1, 2)", "one number"),
        ("1 + three", "three", "no three"),
        ("#P && true", "#P", "condition"),
        ("if #P then 1 else 2", "#P", "condition"),
        ("#`open", "`open", "backtick"),
        ("#wait room > 1", "room", "in backticks"),
        ("1e999", "1e999", "too large"),
        ("  ", "  ", "empty"),
    ] {
        let error = value(text).unwrap_err();
        assert_eq!(&text[error.span], offending, "{text}");
        assert!(error.message.contains(advice), "{text}: {}", error.message);
    }
}

#[test]
fn and_or_and_not_are_operators_only_where_no_name_can_stand() {
    for (words, signs) in [
        ("a or not b and c", "a || (!b && c)"),
        ("not not a < b", "!!(a < b)"),
        ("not x in Weak or y not in Weak", "!(x in Weak) || !(y in Weak)"),
        ("x == y++ and x != y-- or x++ not in W", "x == y++ && x != y-- || !(x++ in W)"),
        ("#P[x == y or b] > 1 and x == Zone[1] and(c)", "#P[x == y || b] > 1 && x == Zone[1] && c"),
        ("[a and not b]<x, (a or b)>", "[a && !b]<x, (a || b)>"),
        ("if not a then 'or' else not `b c`", "if !a then 'or' else !`b c`"),
        ("and and or or not", "`and` && `or` || `not`"),
        ("not #not > not and #and < or", "!(#`not` > `not`) && #`and` < `or`"),
        ("not - 1 + 2--and * active(not)", "`not` - 1 + 2 - -`and` * active(`not`)"),
        ("not != 1", "`not` != 1"),
        ("2<and> + [g]or<x> + 2[g]and<x> + not(<x>)", "2<`and`> + [g]`or`<x> + 2[g]`and`<x> + `not` * <x>"),
    ] {
        assert_eq!(parse(words), Ok(parse(signs).unwrap()), "{words}");
        assert!(!needs_format_2(signs), "{signs}");
    }
    assert!(["a and b", "a or b", "not a", r"2 * \mu", "#x_{in}"].into_iter().all(needs_format_2));
    assert!(!["and + #or * not", r"`\mu` + `x_{in}`", "t == 'a and b'"].into_iter().any(needs_format_2));
}

#[test]
fn a_name_may_have_greek_commands_and_braces() {
    let tree = parse(r"2--\lambda_1 * #Desk.\Omega + x_{in} + y_{\mu}").unwrap();
    assert_eq!(Ok(tree), parse(r"2 - -`\lambda_1` * #`Desk.\Omega` + `x_{in}` + `y_{\mu}`"));
}

#[test]
fn renaming_leaves_the_operator_words_alone() {
    let replace = |text, old, new: &str| replace_names(text, |_, name| (name == old).then(|| new.into()));
    assert_eq!(replace("not > 0 and not and > 1", "not", "x"), "x > 0 and not and > 1");
    assert_eq!(replace("and > 0 and not #and > 1", "and", "x"), "x > 0 and not #x > 1");
    assert_eq!(replace("not a or not(a)", "a", "or"), "not `or` or not(`or`)");
}

#[test]
fn a_literal_is_recognized_in_any_spelling() {
    assert_eq!(["1", " 1 ", "1.0", "((1))", "10e-1"].map(|text| is_literal(text, "1")), [true; 5]);
    assert_eq!(["2", "-1", "2 - 1", "true", "(1", ""].map(|text| is_literal(text, "1")), [false; 6]);
}

#[test]
fn long_sums_work_and_deep_nesting_is_refused() {
    assert_eq!(value(&vec!["#P"; 100_000].join(" + ")), Ok(300_000.0));
    for opener in ["(", "-", "!", "not ", "2^", "abs(", "if true then 1 else "] {
        assert!(value(&opener.repeat(100_000)).unwrap_err().message.contains("nested"), "{opener}");
    }
}

#[test]
fn renaming_tells_nodes_from_parameters_and_functions() {
    let replace =
        |text, own, old, new: &str| replace_names(text, |of, name| (of == own && name == old).then(|| new.into()));
    let text = "min(min, #min) + active(min) + #minute +";
    assert_eq!(replace(text, Namespace::Node, "min", "a b"), "min(min, #`a b`) + active(`a b`) + #minute +");
    assert_eq!(replace(text, Namespace::Bare, "min", "a b"), "min(`a b`, #min) + active(min) + #minute +");
    assert_eq!(replace("if`a b`then 1 else 2", Namespace::Bare, "a b", "c"), "if c then 1 else 2");
}

#[test]
fn the_printer_brackets_by_precedence() {
    for (text, printed) in [
        ("1e-3*(#T+1)", "1e-3 * (#T + 1)"),
        ("(a * b) + (c / (d * e)) - (f - g)", "a * b + c / (d * e) - (f - g)"),
        ("(-2)^(1/2) * -(x)", "(-2) ^ (1 / 2) * -x"),
        ("((if a then b else c)) + 1", "(if a then b else c) + 1"),
        ("[x != y] 2 * <x++, (r > 1)> + n<`a b`>", "[x != y]2<x++, (r > 1)> + n * <`a b`>"),
        ("!(x in Weak) || (a && (b || c))", "!(x in Weak) || a && (b || c)"),
    ] {
        assert_eq!(parse(text).unwrap().to_string(), printed);
    }
}

#[test]
fn a_long_sum_is_built_flat() {
    let sum = Expr::sum((0..100_000).map(|_| Expr::tokens("P")));
    assert_eq!(sum.operands().count(), 100_000);
    assert_eq!(value(&sum.to_string()), Ok(300_000.0));
}

/// Trees of every shape that the constructors can make, whether or not their types fit.
fn any_tree() -> impl Strategy<Value = Expr> {
    use Operator::*;
    use prop::collection::vec;
    use prop::sample::select;

    let name =
        || select(&["x", "wait room", "if", "a`b", "2", "Station.Queue", "and", "or", "not", r"\mu", "x_{in}"][..]);
    let operators = vec![
        Add,
        Subtract,
        Multiply,
        Divide,
        Remainder,
        Power,
        Min,
        Equal,
        NotEqual,
        Less,
        LessOrEqual,
        Greater,
        GreaterOrEqual,
        And,
        Or,
    ];
    let leaf = prop_oneof![
        select(&[0.0, 2.0, -3.0, 0.25, 1e-9, 1e300, f64::INFINITY][..]).prop_map(Expr::number),
        select(&["1E-3", "-.5", "2."][..]).prop_map(|text| Expr::numeral(text).unwrap()),
        any::<bool>().prop_map(Expr::truth),
        select(&["", "it's > 1"][..]).prop_map(Expr::text),
        name().prop_map(Expr::name),
        name().prop_map(Expr::tokens),
    ];
    leaf.prop_recursive(5, 40, 2, move |inner| {
        let tree = || inner.clone();
        prop_oneof![
            6 => (tree(), select(operators.clone()), tree()).prop_map(|(a, operator, b)| a.binary(operator, b)),
            1 => (tree(), tree()).prop_map(|(a, b)| a.binary(Less, b)),
            1 => tree().prop_map(|a| -a),
            1 => tree().prop_map(|a| !a),
            1 => (tree(), -2..3_i64).prop_map(|(a, steps)| a.stepped(steps)),
            1 => (tree(), tree()).prop_map(|(a, b)| a.member_of(b)),
            1 => (tree(), tree()).prop_map(|(a, b)| a.guarded_by(b)),
            1 => (tree(), tree(), tree()).prop_map(|(a, b, c)| Expr::conditional(a, b, c)),
            1 => vec(tree(), 1..3).prop_map(Expr::tuple),
            1 => vec(tree(), 1..3).prop_map(|entries| Expr::number(2) * Expr::tuple(entries)),
            1 => (name(), vec(tree(), 1..3)).prop_map(|(name, arguments)| Expr::call(name, arguments)),
            1 => (name(), tree()).prop_map(|(name, a)| Expr::indexed(name, a)),
            1 => (name(), tree()).prop_map(|(name, a)| Expr::filtered_tokens(name, a)),
        ]
    })
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::with_cases(2000) })]

    #[test]
    fn an_error_always_points_into_the_text(text in r"([-+*/%^<>=!&|(),#`'\[\]. 0-9eé]|in|if|then|else|two|min| and | or |not |\\mu|_\{){0,12}") {
        if let Err(error) = value(&text) {
            prop_assert!(text.get(error.span).is_some());
        }
    }

    #[test]
    fn a_printed_tree_parses_to_the_same_tree(tree in any_tree()) {
        let text = tree.to_string();
        prop_assert_eq!(parse(&text), Ok(tree), "{}", text);
    }

    #[test]
    fn any_name_can_be_quoted(name in "\\PC{1,8}|if|`+") {
        let tokens: Vec<_> = Lexer::new(&quote(&name)).map(|token| token.kind).collect();
        prop_assert_eq!(tokens, [TokenKind::Name(name)]);
    }
}
