//! Compiled expressions: names resolved to slots of the state, and constants folded.

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Power,
    Min,
    Max,
    Equal,
    NotEqual,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
    And,
    Or,
}

impl Operator {
    pub(super) fn compares(self) -> bool {
        use Operator::{Equal, Greater, GreaterOrEqual, Less, LessOrEqual, NotEqual};
        matches!(self, Equal | NotEqual | Less | LessOrEqual | Greater | GreaterOrEqual)
    }

    pub(super) fn joins_conditions(self) -> bool {
        matches!(self, Self::And | Self::Or)
    }

    #[inline]
    fn apply(self, a: f64, b: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => a / b,
            Self::Remainder => a.rem_euclid(b),
            Self::Power => a.powf(b),
            // `f64::min` would drop a NaN, and with it the fault that it stands for.
            Self::Min | Self::Max if a.is_nan() || b.is_nan() => f64::NAN,
            Self::Min => a.min(b),
            Self::Max => a.max(b),
            Self::Equal => f64::from(a == b),
            Self::NotEqual => f64::from(a != b),
            Self::Less => f64::from(a < b),
            Self::LessOrEqual => f64::from(a <= b),
            Self::Greater => f64::from(a > b),
            Self::GreaterOrEqual => f64::from(a >= b),
            Self::And => f64::from(a != 0.0 && b != 0.0),
            Self::Or => f64::from(a != 0.0 || b != 0.0),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Function {
    Negate,
    Not,
    Abs,
    Floor,
    Ceil,
    Round,
    Sqrt,
    Exp,
    Ln,
}

impl Function {
    fn apply(self, x: f64) -> f64 {
        match self {
            // Unlike `-x`, this never makes a negative zero that would print as "-0".
            Self::Negate => 0.0 - x,
            Self::Not => f64::from(x == 0.0),
            Self::Abs => x.abs(),
            Self::Floor => x.floor(),
            Self::Ceil => x.ceil(),
            Self::Round => x.round(),
            Self::Sqrt => x.sqrt(),
            Self::Exp => x.exp(),
            Self::Ln => x.ln(),
        }
    }
}

/// A function of the state's slots. Conditions are 0 or 1.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Formula {
    Constant(f64),
    Slot(usize),
    Apply(Function, Box<Formula>),
    Chain(Box<Formula>, Vec<(Operator, Formula)>),
    If(Box<[Formula; 3]>),
}

impl Formula {
    /// Most formulas are leaves, and those are read without a call.
    #[inline(always)]
    pub fn eval(&self, slots: &[f64]) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Slot(slot) => slots[*slot],
            _ => self.eval_tree(slots),
        }
    }

    fn eval_tree(&self, slots: &[f64]) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Slot(slot) => slots[*slot],
            Self::Apply(function, argument) => function.apply(argument.eval(slots)),
            Self::Chain(first, rest) => {
                rest.iter().fold(first.eval(slots), |value, (operator, next)| operator.apply(value, next.eval(slots)))
            }
            Self::If(parts) => parts[if parts[0].eval(slots) != 0.0 { 1 } else { 2 }].eval(slots),
        }
    }

    pub fn constant(&self) -> Option<f64> {
        if let Self::Constant(value) = self { Some(*value) } else { None }
    }

    /// Adds the slots that this reads to `slots`, perhaps more than once.
    pub fn collect_slots(&self, slots: &mut Vec<usize>) {
        match self {
            Self::Constant(_) => {}
            Self::Slot(slot) => slots.push(*slot),
            Self::Apply(_, argument) => argument.collect_slots(slots),
            Self::Chain(first, rest) => {
                first.collect_slots(slots);
                rest.iter().for_each(|(_, next)| next.collect_slots(slots));
            }
            Self::If(parts) => parts.iter().for_each(|part| part.collect_slots(slots)),
        }
    }

    /// The sum of any number of formulas.
    pub fn sum(mut terms: Vec<Self>) -> Self {
        let Some(first) = terms.pop() else { return Self::Constant(0.0) };
        Self::Chain(Box::new(first), terms.into_iter().map(|term| (Operator::Add, term)).collect()).folded()
    }

    /// Simplifies the top of a tree whose branches are already folded.
    pub(super) fn folded(self) -> Self {
        let known = |formula: &Self| formula.constant().is_some();
        match self {
            Self::Apply(_, ref argument) if known(argument) => Self::Constant(self.eval(&[])),
            Self::Chain(first, rest) if rest.is_empty() => *first,
            Self::Chain(ref first, ref rest) if known(first) && rest.iter().all(|(_, next)| known(next)) => {
                Self::Constant(self.eval(&[]))
            }
            Self::If(parts) if known(&parts[0]) => {
                let [condition, then, otherwise] = *parts;
                if condition.eval(&[]) != 0.0 { then } else { otherwise }
            }
            other => other,
        }
    }
}
