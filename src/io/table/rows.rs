//! A table's rows, one at a time.

use std::ops::Range;

use super::dialect::{Dialect, Placing, is_remark};
use super::lines::{Delimiter, Lines, plain_number, text_of};
use crate::alphabet::Alphabet;
use crate::density::Domain;
use crate::error::{Error, Result, bail, error};

/// Coordinates stay below this, so that no sum of them overflows.
const MOST_COORDINATE: u64 = 1 << 53;

/// What the last declaration of a WIG file has said.
#[derive(Default)]
struct Section {
    /// For fixed steps: the next row's start, and the step.
    next: Option<(u64, u64)>,
    span: u64,
}

pub(super) struct Rows {
    pub lines: Lines,
    pub dialect: Dialect,
    pub alphabet: Alphabet,
    pub domain: Domain,
    /// Whether a 2 is a missing value, as in ChromHMM's binarised files.
    two_is_missing: bool,
    /// The last row: its values, its coordinates and its record.
    pub values: Vec<f64>,
    pub place: Option<Range<u64>>,
    pub name: String,
    /// Whether the name has changed since this was last cleared.
    pub is_new_record: bool,
    /// The first line without anything in it that rows have followed.
    pub first_blank: Option<usize>,
    blank: Option<usize>,
    /// Whether numbers have had a decimal point, and a decimal comma.
    marks: [bool; 2],
    cells: Vec<Range<usize>>,
    section: Section,
}

fn coordinate(text: &str) -> Result<u64> {
    // R writes 1e+05.
    let value = text
        .parse::<f64>()
        .ok()
        .filter(|value| value.fract() == 0.0 && (0.0..MOST_COORDINATE as f64).contains(value));
    value.map(|value| value as u64).ok_or_else(|| {
        error!(Input, "`{}` is no coordinate, which is a whole number from zero up", text.escape_debug())
    })
}

impl Rows {
    pub fn new(
        lines: Lines,
        dialect: Dialect,
        alphabet: Alphabet,
        domain: Domain,
        name: String,
        bin: u64,
    ) -> Self {
        let is_binned = dialect.placing == Placing::Bins;
        Self {
            two_is_missing: is_binned && domain == Domain::Binary,
            values: vec![0.0; dialect.values.len()],
            name: dialect.title.clone().unwrap_or(name),
            section: if is_binned { Section { next: Some((0, bin)), span: bin } } else { Section::default() },
            lines,
            dialect,
            alphabet,
            domain,
            place: None,
            is_new_record: true,
            first_blank: None,
            blank: None,
            marks: [false; 2],
            cells: Vec::new(),
        }
    }

    /// Reads the next row, if there is one.
    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        while self.lines.advance()? {
            let line = self.lines.line();
            if self.lines.number <= self.dialect.preamble
                || !matches!(line.first(), Some(b'0'..=b'9' | b'-')) && self.is_no_row()?
            {
                continue;
            }
            self.dialect.delimiter.split(self.lines.line(), &mut self.cells);
            let skipped = usize::from(self.dialect.placing == Placing::Wiggle && self.section.next.is_none());
            if self.cells.len() != self.dialect.width + skipped {
                self.check_width(self.dialect.width + skipped)?;
            }
            self.read_place()?;
            for index in 0..self.values.len() {
                let column = self.dialect.values[index] + skipped;
                self.values[index] = self.value(column).map_err(|error| self.in_column(error, column))?;
            }
            self.first_blank = self.first_blank.or(self.blank);
            return Ok(true);
        }
        Ok(false)
    }

    fn is_no_row(&mut self) -> Result<bool> {
        let line = self.lines.line().trim_ascii();
        if self.alphabet.columns().is_none() && self.alphabet.index_of(&text_of(line)).is_some() {
            return Ok(false);
        }
        if self.dialect.placing == Placing::Wiggle
            && (line.starts_with(b"fixedStep") || line.starts_with(b"variableStep"))
        {
            let declaration = text_of(line).into_owned();
            return self.declare(&declaration).map(|()| true);
        }
        // Delimiters alone are a row of missing values, unless it should have said where it is.
        let is_placed = self.dialect.record.is_some() || self.dialect.placing != Placing::None;
        let has_cells = matches!(self.dialect.delimiter, Delimiter::Byte(byte) if self.dialect.width > 1 && !is_placed && self.lines.line().contains(&byte));
        let is_blank = !has_cells && line.iter().all(|byte| b" \t,;\x1a".contains(byte));
        if is_blank && self.dialect.width == 1 && !is_placed && !self.is_new_record {
            self.blank.get_or_insert(self.lines.number);
        }
        Ok(is_blank || is_remark(line))
    }

    fn declare(&mut self, line: &str) -> Result<()> {
        let settings: Vec<(&str, &str)> =
            line.split_whitespace().skip(1).map(|word| word.split_once('=').unwrap_or((word, ""))).collect();
        if let Some((key, _)) =
            settings.iter().find(|setting| !["chrom", "start", "step", "span"].contains(&setting.0))
        {
            bail!(Input, "a WIG declaration has no setting `{}`", key.escape_debug());
        }
        let text = |key: &str| {
            settings.iter().find(|setting| setting.0 == key).map(|setting| setting.1.trim_matches('"'))
        };
        let required = |key: &str| {
            text(key)
                .filter(|text| !text.is_empty())
                .ok_or_else(|| error!(Input, "the declaration lacks `{key}=`"))
        };
        let positive = |key: &str, text: &str| {
            Some(coordinate(text)?)
                .filter(|&value| value > 0)
                .ok_or_else(|| error!(Input, "in WIG, `{key}` is at least 1"))
        };
        self.section.span = positive("span", text("span").unwrap_or("1"))?;
        self.section.next = match line.starts_with("fixedStep") {
            true => Some((
                positive("start", required("start")?)? - 1,
                positive("step", text("step").unwrap_or("1"))?,
            )),
            false => None,
        };
        let name = required("chrom")?;
        if name != self.name {
            (self.name, self.is_new_record) = (name.into(), true);
        }
        Ok(())
    }

    /// Empty cells after the last column do no harm.
    #[cold]
    fn check_width(&self, width: usize) -> Result<()> {
        let (found, line) = (self.cells.len(), self.lines.line());
        let stray = self.cells.iter().skip(width).position(|cell| !text_of(&line[cell.clone()]).is_empty());
        let Some(column) = stray.map(|stray| width + stray).or((found < width).then_some(found)) else {
            return Ok(());
        };
        Err(self.in_column(
            error!(Input, "the row has {found} cell(s), but the table has {width} column(s)"),
            column,
        ))
    }

    fn in_column(&self, error: Error, column: usize) -> Error {
        let name = self
            .dialect
            .names
            .get(column)
            .map_or_else(String::new, |name| format!(" ({})", name.escape_debug()));
        error.about_column(column + 1).at(format_args!("column {}{name}", column + 1))
    }

    #[inline]
    fn read_place(&mut self) -> Result<()> {
        let cell = |column: usize| &self.lines.line()[self.cells[column].clone()];
        let at =
            |column: usize| coordinate(&text_of(cell(column))).map_err(|error| self.in_column(error, column));
        self.place = match (self.dialect.placing, self.section.next) {
            (Placing::None, _) => None,
            (Placing::Column(column), _) => at(column).map(|start| Some(start..start + 1))?,
            (Placing::Interval, _) => Some(at(1)?..at(2)?),
            (_, Some((start, _))) => Some(start..start + self.section.span),
            (_, None) => {
                let start = at(0)?
                    .checked_sub(1)
                    .ok_or_else(|| self.in_column(error!(Input, "WIG counts from 1"), 0))?;
                Some(start..start + self.section.span)
            }
        };
        if self.place.as_ref().is_some_and(|place| place.is_empty() || place.end > MOST_COORDINATE) {
            return Err(self.in_column(
                error!(Input, "the row must end after its start, and before {MOST_COORDINATE}"),
                2.min(self.cells.len() - 1),
            ));
        }
        if let Some(column) =
            self.dialect.record.filter(|&column| cell(column) != self.name.as_bytes() || self.name.is_empty())
        {
            let name = text_of(cell(column)).into_owned();
            if name.is_empty() || name.contains(char::REPLACEMENT_CHARACTER) {
                return Err(
                    self.in_column(error!(Input, "the record's name is missing, or is not in UTF-8"), column)
                );
            }
            self.is_new_record |= name != self.name;
            self.name = name;
        }
        self.section.next.iter_mut().for_each(|(start, step)| *start += *step);
        Ok(())
    }

    #[inline]
    fn value(&mut self, column: usize) -> Result<f64> {
        let cell = &self.lines.line()[self.cells[column].clone()];
        // Beside semicolons a comma is a decimal one, so a point could part thousands.
        let is_continental = self.dialect.delimiter == Delimiter::Byte(b';');
        let value = match (self.alphabet.columns().is_some() && !is_continental)
            .then(|| plain_number(cell))
            .flatten()
        {
            Some(value) => value,
            None => {
                let mut text = text_of(cell);
                if is_continental && self.alphabet.columns().is_some() {
                    self.marks = [
                        self.marks[0] || text.len() > 1 && text.contains('.'),
                        self.marks[1] || text.contains(','),
                    ];
                    if self.marks == [true; 2] {
                        bail!(Input, "the table has both decimal points and decimal commas");
                    }
                    text = text.replacen(',', ".", 1).into();
                }
                if !text.is_ascii() && self.alphabet.columns().is_some() {
                    text = text.replace('\u{2212}', "-").into();
                }
                self.alphabet.value_of(&text).map_err(|cause| error!(Input, "{cause}"))?
            }
        };
        match value {
            2.0 if self.two_is_missing => Ok(f64::NAN),
            _ if self.domain.holds(value) => Ok(value),
            _ => bail!(Input, "{}", self.domain.objection(value)),
        }
    }
}
