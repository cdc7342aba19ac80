//! The fairness that a formula assumes of one transition.

use petrichor_engine::net::TemporalFormula;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Fairness {
    None,
    Weak,
    Strong,
}

impl Fairness {
    pub fn of(formula: &TemporalFormula, transition: &str) -> Self {
        let is_in = |names: &[String]| names.iter().any(|name| name == transition);
        match (is_in(&formula.strongly_fair), is_in(&formula.weakly_fair)) {
            (true, _) => Self::Strong,
            (_, true) => Self::Weak,
            _ => Self::None,
        }
    }

    /// The formula's list of the transitions with this fairness.
    pub fn list_in(self, formula: &mut TemporalFormula) -> Option<&mut Vec<String>> {
        match self {
            Self::None => None,
            Self::Weak => Some(&mut formula.weakly_fair),
            Self::Strong => Some(&mut formula.strongly_fair),
        }
    }

    pub fn assign(self, formula: &mut TemporalFormula, transition: &str) {
        formula.weakly_fair.retain(|name| name != transition);
        formula.strongly_fair.retain(|name| name != transition);
        if let Some(list) = self.list_in(formula) {
            list.push(transition.into());
        }
    }
}
