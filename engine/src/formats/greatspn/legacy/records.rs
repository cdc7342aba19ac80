//! Splits a `.net` file into records, which are its lines that are not blank, and each record into words.

use std::iter::Zip;
use std::ops::RangeFrom;
use std::str::Lines;

use itertools::Itertools;

use crate::formats::imported::truncate_name;
use crate::formats::{ReadError, ReadErrorKind};
use crate::net::{MAX_ELEMENTS, Point, too_many};

/// One unit of length of a `.net` file, in the units of a project, which is GreatSPN's newer format.
const SCALE: f64 = 6.0;

pub(super) struct Records<'a> {
    lines: Zip<Lines<'a>, RangeFrom<usize>>,
    /// The line of the last record, counted from 1.
    last_line: usize,
}

pub(super) struct Record<'a> {
    rest: &'a str,
    line: usize,
    /// What the record should describe, for messages.
    what: &'static str,
}

impl<'a> Records<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { lines: text.lines().zip(1..), last_line: 0 }
    }

    /// Reads the comment at the head of the file, which lies between two lines that start with `|`.
    pub fn comment(&mut self) -> String {
        let is_text = |line: &&str| !line.trim_start().starts_with('|');
        let lines = self.lines.by_ref().map(|(text, _)| text).skip_while(is_text).skip(1);
        lines.take_while(is_text).join("\n").trim().into()
    }

    pub fn next(&mut self, what: &'static str) -> Result<Record<'a>, ReadError> {
        let ended = || {
            ReadErrorKind::MalformedFile
                .error(format!("the file ends where {what} should follow"))
                .on_line(self.last_line.max(1))
        };
        let (rest, line) = self.lines.find(|(text, _)| !text.trim().is_empty()).ok_or_else(ended)?;
        self.last_line = line;
        Ok(Record { rest: rest.trim(), line, what })
    }

    pub fn check_count(&self, elements: usize) -> Result<(), ReadError> {
        if elements > MAX_ELEMENTS {
            Err(ReadErrorKind::FileTooLarge.error(too_many()).on_line(self.last_line))
        } else {
            Ok(())
        }
    }
}

impl<'a> Record<'a> {
    pub fn error(&self, message: impl Into<String>) -> ReadError {
        ReadErrorKind::MalformedFile.error(message).on_line(self.line)
    }

    pub fn rest(&self) -> &'a str {
        self.rest
    }

    /// The next word, which is left unread.
    pub fn peek(&self) -> &'a str {
        self.rest.split_whitespace().next().unwrap_or_default()
    }

    pub fn word(&mut self) -> Result<&'a str, ReadError> {
        let (word, rest) = self.rest.split_once(char::is_whitespace).unwrap_or((self.rest, ""));
        self.rest = rest.trim_start();
        if word.is_empty() { Err(self.error(format!("this line is too short for {}", self.what))) } else { Ok(word) }
    }

    /// Reads a name, and drops what follows a `|` in it. Those are tags by which GreatSPN composes nets.
    pub fn name(&mut self) -> Result<&'a str, ReadError> {
        self.word().map(|word| truncate_name(word.split('|').next().unwrap_or(word)))
    }

    fn parsed<T: std::str::FromStr>(&mut self, kind: &str) -> Result<T, ReadError> {
        let word = self.word()?;
        word.parse()
            .map_err(|_| self.error(format!("{} needs {kind} in place of \"{}\"", self.what, truncate_name(word))))
    }

    pub fn integer(&mut self) -> Result<i64, ReadError> {
        self.parsed::<i32>("a whole number").map(i64::from)
    }

    pub fn real(&mut self) -> Result<f64, ReadError> {
        self.parsed("a number")
    }

    /// Reads a position, converts it to the units of a project, and moves it by `left` and `up`. Returns `None` if the
    /// position lies off the canvas.
    pub fn point(&mut self, left: f32, up: f32) -> Result<Option<Point>, ReadError> {
        let x = (self.real()? * SCALE - f64::from(left)) as f32;
        let y = (self.real()? * SCALE - f64::from(up)) as f32;
        Ok((x.abs() <= Point::LIMIT && y.abs() <= Point::LIMIT).then(|| Point::new(x, y)))
    }

    /// Skips `count` positions, such as those of labels.
    pub fn skip_points(&mut self, count: usize) -> Result<(), ReadError> {
        (0..2 * count).try_for_each(|_| self.real().map(drop))
    }

    /// Reads the domain, guard or arc function that ends a record, or returns "" if there is none. Before that text
    /// come a list of drawing layers, which ends with 0, and the position of the text.
    pub fn inscription(&mut self) -> &'a str {
        while self.word().is_ok_and(|layer| layer != "0") {}
        if self.skip_points(1).is_ok() { self.rest } else { "" }
    }
}
