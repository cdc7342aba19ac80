//! An equation of vectors and a matrix in LaTeX, with the name of each term under it.

use itertools::Itertools;

use super::columns::{PADDING, fitted};
use super::equation::{Block, Equation, Heads, Term};
use super::grid::{GridCell, Table};
use super::latex::{PAGE_WIDTH, Writer};

/// Defines `pmatrix` for one formula, in a document that does not load `amsmath`.
const PMATRIX: &str =
    r"\ifdefined\endpmatrix\else\def\pmatrix{\left(\begin{array}{@{}c@{}}}\def\endpmatrix{\end{array}\right)}\fi";

/// LaTeX sets an equation more tightly than the screen, so one of this width on the screen still fits a page.
const MAX_WIDTH: f32 = 1.1 * PAGE_WIDTH;

/// The names at the two sides are cut to this width, so that they and the vectors fit a page.
const MAX_HEAD_WIDTH: f32 = 110.0 + 2.0 * PADDING;

/// Writes the equation. A matrix that is too wide for the page is only named in it, and is returned to be written after it.
pub(super) fn latex(equation: Equation, writer: &mut Writer) -> (String, Option<Table>) {
    let narrowed = equation.narrowed(MAX_WIDTH);
    let fits = narrowed.layout().size.x <= MAX_WIDTH;
    let equation = if fits { narrowed } else { Equation { heads: Heads::Names, ..equation } };

    let mut apart = None;
    let mut lines = vec![PMATRIX.into(), side_heads(equation, equation.grid_column(0), writer)];
    for &term in equation.table.terms {
        let sign = term.sign.replace('·', r"\cdot");
        let entries = match term.block {
            Block::Matrix if !fits => {
                apart = Some(matrix_of(equation, term));
                lines.push(format!("{sign} {}", term.name));
                continue;
            }
            Block::Matrix => matrix(equation, term, writer),
            _ => {
                let cells = equation.entries(term.block).concat();
                let entries = cells.into_iter().map(|at| writer.entry(&equation.entry(term, at), at)).join(r" \\ ");
                format!(r"\begin{{pmatrix}} {entries} \end{{pmatrix}}")
            }
        };
        // Without the outer braces, TeX would space a following plus as the sign of a number.
        lines.push(format!(r"{sign} {{\underbrace{{{entries}}}_{{\textstyle {}}}}}", term.name));
    }
    lines.push(side_heads(equation, equation.grid_row(0), writer));
    (format!("\\[\n  {}\n\\]\n", lines.iter().map(|line| line.trim_start()).join("\n  ")), apart)
}

fn side_heads(equation: Equation, cells: Vec<GridCell>, writer: &mut Writer) -> String {
    let head = |at| writer.entry(&fitted(&equation.side_head(at), MAX_HEAD_WIDTH).into(), at);
    format!(r"\begin{{array}}{{l}} {} \end{{array}}", cells.into_iter().map(head).join(r" \\ "))
}

fn matrix(equation: Equation, term: Term, writer: &mut Writer) -> String {
    let rows = [0].into_iter().chain(equation.grid_column(0).into_iter().map(|at| at.row));
    let line = |row| {
        let entries =
            equation.grid_row(row).into_iter().map(|at| writer.entry(&equation.entry(term, at), at)).join(" & ");
        format!("    & {entries} \\cr\n")
    };
    format!("\\!\\!\\bordermatrix{{\n{}  }}", rows.map(line).join(""))
}

/// The matrix of an equation as a table of its own, with the same cells lit.
fn matrix_of(equation: Equation, term: Term) -> Table {
    let Equation { table, corner, .. } = equation;
    let skip = |index: usize, first: usize| if index == 0 { 0 } else { index + first - 1 };
    let original =
        move |at: GridCell| GridCell { row: skip(at.row, corner.row), column: skip(at.column, corner.column) };
    let grid = table.grid.clone();
    let (rows, columns) = (table.rows + 1 - corner.row, table.grid_columns() - corner.column);
    let matrix = Table { is_matrix: true, ..Table::new(String::new(), rows, columns, move |at| grid(original(at))) };
    let cells = (1..=rows).cartesian_product(1..=columns).map(|(row, column)| GridCell { row, column });
    let lit: Vec<_> = cells.filter(|&at| table.is_lit(original(at))).filter_map(|at| matrix.part(at)).collect();
    matrix.with_symbol(term.name).with_lit(lit)
}
