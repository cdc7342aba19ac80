//! A table as LaTeX to paste into a document: a `\bordermatrix` or a `tabular`. The source needs no package.
//!
//! A table that would not fit a page is split into blocks, each of which repeats the heads. Lit cells are bold.

use std::collections::BTreeSet;
use std::ops::Range;

use itertools::Itertools;

use super::columns::{PADDING, fitted, width_of};
use super::grid::{Cell, GridCell, MAX_CELL_LETTERS, Table};
use super::latex_equation;
use crate::render::notice::OutputNotice;
use crate::render::numbers::shortened;
use crate::render::output::Output;
use crate::render::picture::tex;

/// The width of the text of an `article`, in the units of the screen. Text of 10 points is about as wide as it is there.
pub(super) const PAGE_WIDTH: f32 = 470.0;
/// The width of a page for a matrix in `\footnotesize`.
const SMALL_TYPE_PAGE_WIDTH: f32 = 1.25 * PAGE_WIDTH;
/// The room for the name of a matrix and its equals sign.
const SYMBOL_WIDTH: f32 = 45.0;
/// A block has about this many lines at most, so that it fits a page.
const PAGE_LINES: usize = 36;
/// The text of a cell of a matrix is cut to this width, so that two columns always fit a page.
const MAX_MATRIX_TEXT_WIDTH: f32 = 210.0;
/// A list's long columns are broken into lines, which are at least this wide.
const MIN_WRAPPED_WIDTH: f32 = 130.0;

pub(super) struct Writer<'a> {
    table: &'a Table,
    /// The width that each column of the grid would take on one line.
    natural_widths: Vec<f32>,
    /// The widest that a column may be.
    max_width: f32,
    rare_letters: BTreeSet<char>,
}

pub(super) fn latex(table: &Table) -> Output {
    let mut writer = Writer::new(table);
    let title = writer.escaped(&table.title);
    let (mut body, rest) = match table.equation() {
        Some(equation) => latex_equation::latex(equation, &mut writer),
        None => (String::new(), Some(table.clone())),
    };
    if let Some(rest) = rest {
        let (rest, key) = rest.narrowed(PAGE_WIDTH - rest.symbol.map_or(0.0, |_| SYMBOL_WIDTH));
        let mut rest_writer = Writer::new(&rest);
        body += &rest_writer.blocks();
        writer.rare_letters.append(&mut rest_writer.rare_letters);
        if !key.is_empty() {
            let entries = key.iter().map(|entry| writer.escaped(entry)).join(",\n");
            body += &format!("\\noindent{{\\small\\raggedright {entries}.\\par}}\n");
        }
    }
    if !table.note.is_empty() {
        body += &format!("\\noindent{{\\small {}\\par}}\n", writer.escaped(&table.note));
    }

    let mut notices = Vec::new();
    if !writer.rare_letters.is_empty() {
        body = format!("{}\n{body}", tex::LETTER_MACRO);
        let letters: String = writer.rare_letters.iter().take(20).collect();
        notices.push(OutputNotice::PdflatexMissingGlyphs.with(format!(
            "pdfLaTeX prints ? for {letters} unless your document loads their script. LuaLaTeX and XeLaTeX print them \
             with a font that has them."
        )));
    }
    Output { bytes: format!("% {title}\n{body}").into(), notices }
}

impl<'a> Writer<'a> {
    fn new(table: &'a Table) -> Self {
        let limit = if table.is_matrix { MAX_MATRIX_TEXT_WIDTH } else { f32::INFINITY };
        let width = |column| {
            let widths = (0..=table.rows).map(|row| width_of(&table.cell(GridCell { row, column }).text()));
            widths.fold(0.0, f32::max).min(limit) + 2.0 * PADDING
        };
        let natural_widths: Vec<_> = (0..table.grid_columns()).map(width).collect();

        // The long columns of a list share the room that its short columns leave.
        let mut max_width = f32::INFINITY;
        let mut room = PAGE_WIDTH;
        for (index, &width) in natural_widths.iter().sorted_by(|a, b| a.total_cmp(b)).enumerate() {
            let share = room / (natural_widths.len() - index) as f32;
            if width > share && !table.is_matrix {
                max_width = share.max(MIN_WRAPPED_WIDTH);
                break;
            }
            room -= width;
        }
        Self { table, natural_widths, max_width, rare_letters: BTreeSet::new() }
    }

    fn escaped(&mut self, text: &str) -> String {
        tex::escaped(&shortened(text, MAX_CELL_LETTERS), &mut self.rare_letters)
    }

    /// The text of a cell. A matrix has no room for several lines, so there a long text is cut.
    fn words(&mut self, cell: &Cell) -> String {
        self.escaped(&if self.table.is_matrix { fitted(&cell.text(), MAX_MATRIX_TEXT_WIDTH) } else { cell.text() })
    }

    fn width(&self, column: usize) -> f32 {
        self.natural_widths[column].min(self.max_width)
    }

    /// Writes the table in as many blocks as the page needs.
    fn blocks(&mut self) -> String {
        let has_brackets = self.table.is_matrix && self.table.rules.is_none();
        let width = self.natural_widths.iter().sum::<f32>() + self.table.symbol.map_or(0.0, |_| SYMBOL_WIDTH);
        // A matrix reads better in small type than in blocks.
        let is_small = has_brackets && width > PAGE_WIDTH && width <= SMALL_TYPE_PAGE_WIDTH;
        let column_blocks =
            if is_small { vec![(0..self.natural_widths.len()).collect()] } else { self.column_blocks() };
        let mut blocks = Vec::new();
        for columns in column_blocks {
            blocks.extend(self.row_blocks(&columns).into_iter().map(|rows| (rows, columns.clone())));
        }
        if !has_brackets {
            return blocks.into_iter().map(|(rows, columns)| self.tabular(rows, &columns)).join("");
        }
        let upright = |symbol: &str| if symbol.len() > 1 { format!(r"\mathrm{{{symbol}}}") } else { symbol.into() };
        // No single block equals the matrix, so a split matrix is named in a line above its blocks.
        let (above, before) = match (self.table.symbol.map(upright), blocks.len()) {
            (None, _) => Default::default(),
            (Some(symbol), 1) => (String::new(), format!("{symbol} = ")),
            (Some(symbol), count) => (format!("\\noindent ${symbol}$, in {count} blocks:\n"), String::new()),
        };
        let display =
            |(rows, columns): (Range<usize>, Vec<usize>)| format!("\\[ {before}{} \\]\n", self.matrix(rows, &columns));
        let displays = blocks.into_iter().map(display).join("");
        if is_small { format!("{above}\\par{{\\footnotesize\n{displays}}}\n") } else { above + displays.as_str() }
    }

    /// The columns of each block. Every block starts with column 0.
    fn column_blocks(&self) -> Vec<Vec<usize>> {
        let mut blocks: Vec<Vec<usize>> = Vec::new();
        for column in 0..self.natural_widths.len() {
            let width = |block: &[usize]| block.iter().map(|&other| self.width(other)).sum::<f32>();
            match blocks.last_mut() {
                Some(block) if block.len() < 2 || width(block) + self.width(column) <= PAGE_WIDTH + 1.0 => {
                    block.push(column)
                }
                _ => blocks.push([0, column].into_iter().dedup().collect()),
            }
        }
        blocks
    }

    /// The rows of the grid in each block, without the row of heads.
    fn row_blocks(&self, columns: &[usize]) -> Vec<Range<usize>> {
        let mut blocks = Vec::new();
        let mut start = 1;
        let mut lines = 0;
        for row in 1..=self.table.rows {
            let lines_of = |&column: &usize| {
                let width = width_of(&self.table.cell(GridCell { row, column }).text());
                (width / (self.max_width - 2.0 * PADDING)).ceil() as usize
            };
            let height = columns.iter().map(lines_of).fold(1, usize::max);
            if lines + height > PAGE_LINES && row > start {
                blocks.push(start..row);
                start = row;
                lines = 0;
            }
            lines += height;
        }
        blocks.push(start..self.table.rows + 1);
        blocks
    }

    /// A number in math mode, or `None` for any other cell.
    fn number(cell: &Cell) -> Option<String> {
        let text = match cell {
            Cell::Integer(value) => value.to_string(),
            Cell::Number(value) if value.is_finite() => cell.text().replace('−', "-"),
            _ => return None,
        };
        Some(text.split_once('e').map_or(text.clone(), |(digits, power)| format!(r"{digits} \cdot 10^{{{power}}}")))
    }

    /// A cell in math mode, which is bold if the grid is lit at its position.
    pub(super) fn entry(&mut self, cell: &Cell, at: GridCell) -> String {
        let is_bold = self.table.is_lit(at);
        match Self::number(cell) {
            _ if *cell == Cell::Empty => String::new(),
            Some(number) if is_bold => format!(r"\mathbf{{{number}}}"),
            Some(number) => number,
            None => format!(r"\mbox{{{}{}}}", if is_bold { r"\bfseries\boldmath " } else { "" }, self.words(cell)),
        }
    }

    fn matrix(&mut self, rows: Range<usize>, columns: &[usize]) -> String {
        let table = self.table;
        let mut entry = |at| self.entry(&table.cell(at), at);
        let line =
            |row| format!("  {} \\cr\n", columns.iter().map(|&column| entry(GridCell { row, column })).join(" & "));
        format!("\\bordermatrix{{\n{}}}", [0].into_iter().chain(rows).map(line).join(""))
    }

    fn tabular(&mut self, rows: Range<usize>, columns: &[usize]) -> String {
        let alignment = |&column: &usize| {
            let is_text = |row| matches!(self.table.cell(GridCell { row, column }), Cell::Text(_));
            if self.table.rules.is_some_and(|rules| rules.column == column) {
                "|c".into()
            } else if self.table.is_matrix && column > 0 {
                "c".into()
            } else if self.natural_widths[column] > self.max_width {
                format!(r"p{{{:.2}\linewidth}}", (self.max_width - 2.0 * PADDING) / PAGE_WIDTH - 0.005)
            } else if rows.clone().any(is_text) {
                "l".into()
            } else {
                "r".into()
            }
        };
        let preamble = columns.iter().map(alignment).join("");
        let rule_row = self.table.rules.map(|rules| rules.row);
        let mut entry = |at: GridCell| {
            let cell = self.table.cell(at);
            if let Some(number) = Self::number(&cell).filter(|_| self.table.is_lit(at)) {
                return format!(r"$\mathbf{{{number}}}$");
            }
            let text = Self::number(&cell).map_or_else(|| self.words(&cell), |number| format!("${number}$"));
            match () {
                () if self.table.is_lit(at) && !text.is_empty() => format!(r"{{\bfseries\boldmath {text}}}"),
                // The `\\` that ends the row above would take such a sign as its own argument.
                () if text.trim_start().starts_with(['[', '*']) => format!("{{}}{text}"),
                () => text,
            }
        };
        let mut line = |row| {
            let entries: Vec<_> = columns.iter().map(|&column| entry(GridCell { row, column })).collect();
            // TeX reads no more than 200,000 bytes from one line.
            let is_long = entries.iter().map(String::len).sum::<usize>() > MAX_CELL_LETTERS;
            let rule = if rule_row == Some(row) { "  \\hline\n" } else { "" };
            format!("{rule}  {} \\\\\n", entries.join(if is_long { " &\n    " } else { " & " }))
        };
        let heads = line(0);
        let body = rows.map(line).join("");
        format!(
            "\\begin{{center}}\n\\begin{{tabular}}{{{preamble}}}\n  \\hline\n{heads}  \\hline\n{body}  \\hline\n\
             \\end{{tabular}}\n\\end{{center}}\n"
        )
    }
}
