//! Compiles formulas to a register machine whose registers hold one value for each SIMD lane, so that one pass
//! evaluates the formulas for all runs of a batch.
//!
//! The [overview](super) explains lanes and registers.

use std::collections::HashMap;

use super::per_lane;
use crate::expr::{Formula, Operator, UnaryFunction};

/// An instruction. Its operands are register numbers.
#[derive(Clone, Copy)]
enum Operation {
    /// A function of one register.
    Apply(UnaryFunction, usize),
    /// A binary operator, between its left and its right operand.
    Join(usize, Operator, usize),
    /// Selects by a condition. The registers are the condition, the value if it holds, and the value otherwise.
    Choose([usize; 3]),
}

/// The compiled formulas. The first registers hold the tokens of the places.
pub(super) struct Program {
    /// The initial value of each register.
    registers: Vec<f64>,
    /// The instructions, each with the register that it writes.
    operations: Vec<(usize, Operation)>,
    /// The register that holds the result of each formula.
    pub results: Vec<usize>,
}

struct Assembler {
    program: Program,
    /// The register of each constant, by its bits.
    constants: HashMap<u64, usize>,
    /// The register for an intermediate value at each depth. The depth is the number of earlier operands that are still
    /// needed.
    scratch: Vec<usize>,
}

impl Assembler {
    /// Adds a register with this initial value, and returns its number.
    fn register(&mut self, value: f64) -> usize {
        self.program.registers.push(value);
        self.program.registers.len() - 1
    }

    /// Compiles a formula, and returns the register of its result. The scratch registers below `depth` are left intact.
    fn emit(&mut self, formula: &Formula, depth: usize) -> usize {
        match formula {
            Formula::Slot(place) => *place,
            Formula::Apply(function, argument) => {
                let argument = self.emit(argument, depth);
                self.operation(Operation::Apply(*function, argument), depth)
            }
            Formula::Chain(first, rest) => rest.iter().fold(self.emit(first, depth), |left, (operator, right)| {
                let right = self.emit(right, depth + 1);
                self.operation(Operation::Join(left, *operator, right), depth)
            }),
            Formula::If(parts) => {
                let parts = [0, 1, 2].map(|part| self.emit(&parts[part], depth + part));
                self.operation(Operation::Choose(parts), depth)
            }
            _ => {
                // Only constants are expected here. Any other kind of formula evaluates to NaN.
                let value = formula.constant().unwrap_or(f64::NAN);
                let known = self.constants.get(&value.to_bits()).copied();
                let register = known.unwrap_or_else(|| self.register(value));
                *self.constants.entry(value.to_bits()).or_insert(register)
            }
        }
    }

    /// Appends an instruction that writes the scratch register at `depth`, and returns that register.
    fn operation(&mut self, operation: Operation, depth: usize) -> usize {
        while self.scratch.len() <= depth {
            let register = self.register(0.0);
            self.scratch.push(register);
        }
        self.program.operations.push((self.scratch[depth], operation));
        self.scratch[depth]
    }
}

impl Program {
    pub fn new<'a>(places: usize, formulas: impl Iterator<Item = &'a Formula>) -> Self {
        let program = Self { registers: vec![0.0; places], operations: Vec::new(), results: Vec::new() };
        let mut assembler = Assembler { program, constants: HashMap::new(), scratch: Vec::new() };
        for formula in formulas {
            let result = assembler.emit(formula, 0);
            if assembler.scratch.first() == Some(&result) {
                // The result keeps this register, so later formulas need a new scratch register.
                assembler.scratch[0] = assembler.register(0.0);
            }
            assembler.program.results.push(result);
        }
        assembler.program
    }

    /// The initial registers for `W` lanes. The caller writes the tokens into the first ones before [`Self::run`].
    pub fn registers<const W: usize>(&self) -> Vec<[f64; W]> {
        self.registers.iter().map(|&value| [value; W]).collect()
    }

    #[inline(always)]
    pub fn run<const W: usize>(&self, registers: &mut [[f64; W]]) {
        for &(target, operation) in &self.operations {
            registers[target] = match operation {
                Operation::Join(a, operator, b) => join(&registers[a], operator, &registers[b]),
                Operation::Apply(function, argument) => apply(function, &registers[argument]),
                Operation::Choose([condition, then, otherwise]) => {
                    let condition = registers[condition];
                    let then = registers[then];
                    let otherwise = registers[otherwise];
                    per_lane(|lane| if condition[lane] != 0.0 { then[lane] } else { otherwise[lane] })
                }
            };
        }
    }
}

/// Applies an operator in every lane. The match is outside the loop over the lanes, so that the loop vectorizes. The
/// operators without an arm of their own are valid too, but may not vectorize.
#[inline(always)]
fn join<const W: usize>(a: &[f64; W], operator: Operator, b: &[f64; W]) -> [f64; W] {
    match operator {
        Operator::Multiply => per_lane(|lane| a[lane] * b[lane]),
        Operator::Add => per_lane(|lane| a[lane] + b[lane]),
        Operator::Subtract => per_lane(|lane| a[lane] - b[lane]),
        Operator::Divide => per_lane(|lane| a[lane] / b[lane]),
        Operator::Min => per_lane(|lane| if (a[lane] < b[lane]) | a[lane].is_nan() { a[lane] } else { b[lane] }),
        Operator::Max => per_lane(|lane| if (a[lane] > b[lane]) | a[lane].is_nan() { a[lane] } else { b[lane] }),
        Operator::Power if *b == [2.0; W] => per_lane(|lane| a[lane] * a[lane]),
        Operator::Less => per_lane(|lane| f64::from(a[lane] < b[lane])),
        Operator::Greater => per_lane(|lane| f64::from(a[lane] > b[lane])),
        _ => per_lane(|lane| operator.apply(a[lane], b[lane])),
    }
}

#[inline(always)]
fn apply<const W: usize>(function: UnaryFunction, a: &[f64; W]) -> [f64; W] {
    match function {
        UnaryFunction::Abs => per_lane(|lane| a[lane].abs()),
        UnaryFunction::Floor => per_lane(|lane| a[lane].floor()),
        UnaryFunction::Round => per_lane(|lane| a[lane].round()),
        UnaryFunction::Sqrt => per_lane(|lane| a[lane].sqrt()),
        _ => per_lane(|lane| function.apply(a[lane])),
    }
}
