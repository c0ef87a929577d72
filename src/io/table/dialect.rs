//! What the first lines of a table say about the rest.

use super::TableLayout;
use super::lines::Delimiter;
use crate::alphabet::{Alphabet, Content, is_missing};
use crate::error::{Result, bail, error, suggestion};

/// The rows that are looked at.
pub(super) const HEAD: usize = 12;
/// Cells that look like comments.
const SPREADSHEET_ERRORS: [&str; 7] = ["#N/A", "#DIV/0!", "#VALUE!", "#REF!", "#NAME?", "#NUM!", "#NULL!"];
const TRACK_EXTENSIONS: [&str; 4] = [".bedgraph", ".bg", ".bdg", ".bed"];

/// Where a row's coordinates come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Placing {
    None,
    Column(usize),
    /// The second and third columns.
    Interval,
    /// Declarations among the rows.
    Wiggle,
    /// ChromHMM's bins, from zero on.
    Bins,
}

#[derive(Clone, Debug)]
pub(super) struct Dialect {
    pub delimiter: Delimiter,
    /// The lines before the first row.
    pub preamble: usize,
    pub width: usize,
    /// Empty without a header.
    pub names: Vec<String>,
    /// The columns that are read.
    pub values: Vec<usize>,
    pub record: Option<usize>,
    /// The name of the only record, if the file gives one.
    pub title: Option<String>,
    pub placing: Placing,
    pub warning: Option<String>,
}

/// Whether a line is a comment, or is meant for a genome browser.
#[inline]
pub(super) fn is_remark(line: &[u8]) -> bool {
    let is_setting =
        |word: &[u8]| line.strip_prefix(word).is_some_and(|rest| word == b"browser " || rest.contains(&b'='));
    match line.first() {
        Some(b'#') => !SPREADSHEET_ERRORS.iter().any(|error| line.starts_with(error.as_bytes())),
        Some(b't' | b'b' | b's') => {
            [&b"track "[..], b"track\t", b"browser "].into_iter().any(is_setting)
                || line.len() == 5 && line.starts_with(b"sep=")
        }
        _ => false,
    }
}

pub(super) fn is_row(line: &str) -> bool {
    !is_remark(line.trim_start().as_bytes()) && !line.bytes().all(|byte| b" \t,;".contains(&byte))
}

fn is_number(cell: &str) -> bool {
    cell.replace(',', ".").parse::<f64>().is_ok()
}

fn is_name(cell: &str) -> bool {
    !is_number(cell) && !is_missing(cell)
}

fn delimiter_of(rows: &[(usize, &str)], has_words: bool) -> Delimiter {
    let parts = |delimiter: Delimiter| {
        rows.iter().filter(|row| delimiter.cells(row.1.trim_end_matches(' ')).len() > 1).count()
    };
    let common = b"\t;,|"
        .iter()
        .map(|&byte| Delimiter::Byte(byte))
        .find(|&delimiter| 2 * parts(delimiter) > rows.len());
    // A header's one name, and a word, may hold blanks.
    let has_blanks = !has_words && Delimiter::Blanks.cells(rows[rows.len() - 1].1).len() > 1;
    common.unwrap_or(if has_blanks { Delimiter::Blanks } else { Delimiter::Byte(b'\t') })
}

impl Dialect {
    /// `alphabet` is absent if any number of columns will do. `file` is the file's name, in lower case.
    pub fn of(
        head: &[String],
        file: &str,
        layout: &TableLayout,
        alphabet: Option<&Alphabet>,
    ) -> Result<Self> {
        let has_words = alphabet.is_some_and(|alphabet| matches!(alphabet.content(), Content::Words(..)));
        let is_word = |line: &str| has_words && alphabet.and_then(|own| own.index_of(line.trim())).is_some();
        let rows: Vec<(usize, &str)> = head
            .iter()
            .map(String::as_str)
            .enumerate()
            .filter(|line| is_row(line.1) || is_word(line.1))
            .collect();
        let Some(&(first_line, first)) = rows.first() else { bail!(Input, "there are no rows in it") };
        if first.starts_with('>') && !has_words {
            bail!(
                Input,
                "the file is FASTA, but this tape is read from a table with a row for each position"
            );
        }
        let delimiter = if is_word(first) { Delimiter::Byte(b'\t') } else { delimiter_of(&rows, has_words) };
        let cells: Vec<Vec<String>> = rows.iter().map(|row| delimiter.cells(row.1)).collect();
        let mut dialect = Self {
            delimiter,
            preamble: first_line,
            width: cells[0].len(),
            names: Vec::new(),
            values: Vec::new(),
            record: None,
            title: None,
            placing: Placing::None,
            warning: None,
        };
        let mut others = Vec::new();
        if ["fixedStep", "variableStep"].iter().any(|word| first.trim_start().starts_with(word)) {
            (dialect.delimiter, dialect.width, dialect.placing) = (Delimiter::Blanks, 1, Placing::Wiggle);
        } else if let Some(marks) = binarised_marks(&cells) {
            (dialect.names, dialect.title) = (marks.to_vec(), Some(cells[0][1].clone()));
            (dialect.preamble, dialect.width, dialect.placing) = (rows[1].0 + 1, marks.len(), Placing::Bins);
        } else {
            let has_header = layout.header.unwrap_or_else(|| dialect.guess_header(&cells, layout, has_words));
            let remark = head[..first_line]
                .last()
                .and_then(|line| line.trim().strip_prefix('#'))
                .map(|line| delimiter.cells(line));
            dialect.names = if has_header {
                cells[0].clone()
            } else {
                remark.filter(|names| names.len() == dialect.width).unwrap_or_default()
            };
            dialect.preamble += usize::from(has_header);
            let body = &cells[usize::from(has_header)..];
            // R and pandas write the rows' names or numbers into a first column without a name.
            if has_header
                && !body.is_empty()
                && body.iter().all(|row| row.len() == dialect.width + 1 && !row[dialect.width].is_empty())
                && delimiter != Delimiter::Byte(b',')
            {
                dialect.names.insert(0, String::new());
                dialect.width += 1;
            }
            others.extend(
                (0..dialect.names.len()).filter(|&at| dialect.width > 1 && dialect.names[at].is_empty()),
            );
            let is_named_track = head.iter().any(|line| line.contains("type=bedGraph"))
                || TRACK_EXTENSIONS.iter().any(|end| file.trim_end_matches(".gz").ends_with(end));
            if layout.record.is_none()
                && layout.position.is_none()
                && dialect.is_track(body, is_named_track, alphabet)
            {
                (dialect.record, dialect.placing) = (Some(0), Placing::Interval);
                others.extend([0, 1, 2]);
            }
        }
        dialect.choose(layout, alphabet, others).map_err(|error| error.about_line(first_line + 1))?;
        Ok(dialect)
    }

    fn guess_header(&mut self, cells: &[Vec<String>], layout: &TableLayout, has_words: bool) -> bool {
        let (first, chosen) =
            (&cells[0], layout.columns.iter().chain(&layout.record).chain(&layout.position));
        if has_words || chosen.clone().any(|column| column.parse::<usize>().is_err()) {
            return chosen.clone().any(|column| column.parse::<usize>().is_err());
        }
        let is_numeric = |&column: &usize| {
            cells.len() == 1
                || cells[1..].iter().any(|row| row.get(column).is_some_and(|cell| is_number(cell)))
        };
        let above_numbers: Vec<&String> =
            (0..first.len()).filter(is_numeric).map(|column| &first[column]).collect();
        let counts_up = |names: &[String]| {
            names.len() > 1 && (0..).zip(names).all(|(number, name): (u32, _)| *name == number.to_string())
        };
        let is_indexed = first[0].is_empty()
            && cells.get(1).is_some_and(|row| row[0] == "0")
            && first.get(1).is_some_and(|name| name == "0");
        let is_header = is_indexed
            || above_numbers.iter().any(|cell| is_name(cell))
                && !above_numbers.iter().any(|cell| is_number(cell));
        let starts_like_number = |cell: &&String| {
            cell.starts_with(|letter: char| letter.is_ascii_digit() || "+-.".contains(letter))
        };
        if is_header && !is_indexed && above_numbers.iter().all(starts_like_number) {
            self.warning =
                Some("its first row is taken for a header; `--header no` says that it is none".into());
        } else if !is_header
            && counts_up(first)
            && cells.get(1).is_some_and(|row| row.iter().all(|cell| cell.contains('.')))
        {
            self.warning = Some(
                "its first row is read as numbers, though it may number the columns; `--header yes` says so"
                    .into(),
            );
        }
        is_header
    }

    /// Whether its first columns are a chromosome, a start and an end.
    fn is_track(&self, body: &[Vec<String>], is_named: bool, alphabet: Option<&Alphabet>) -> bool {
        let has_interval = |row: &Vec<String>| {
            row.len() > 3
                && row[1]
                    .parse::<u64>()
                    .ok()
                    .zip(row[2].parse::<u64>().ok())
                    .is_some_and(|(start, end)| start < end)
        };
        let Some(first) = body.first().filter(|_| self.width > 3) else { return false };
        let says = |column: usize, word: &str| self.names[column].to_lowercase().contains(word);
        is_named
            || has_interval(first)
                && if self.names.is_empty() {
                    is_name(&first[0]) || alphabet.is_some_and(|alphabet| alphabet.width() + 3 == self.width)
                } else {
                    says(1, "start") && (says(2, "end") || says(2, "stop"))
                }
    }

    /// The index of a column that a user has named or numbered.
    fn find(&self, column: &str) -> Result<usize> {
        let has_exact = self.names.iter().any(|name| name == column);
        let is_meant =
            |name: &String| if has_exact { name == column } else { name.eq_ignore_ascii_case(column) };
        let mut named = (0..self.names.len()).filter(|&at| is_meant(&self.names[at]));
        let numbered = column.parse::<usize>().ok().filter(|number| (1..=self.width).contains(number));
        match (named.next(), named.next()) {
            (Some(_), Some(_)) => bail!(Input, "two columns are named `{column}`; give the number of one"),
            (named, _) => named.or(numbered.map(|number| number - 1)).ok_or_else(|| {
                let hint = suggestion(column, self.names.iter().map(String::as_str));
                error!(
                    Input,
                    "there is no column `{column}` among its {}{hint}",
                    self.describe(&(0..self.width).collect::<Vec<_>>())
                )
            }),
        }
    }

    fn describe(&self, columns: &[usize]) -> String {
        let names: Vec<&str> = columns
            .iter()
            .filter_map(|&column| self.names.get(column).map(String::as_str))
            .take(12)
            .collect();
        let more = if names.len() < columns.len() { ", ..." } else { "" };
        format!(
            "{} column(s){}",
            columns.len(),
            if names.is_empty() { String::new() } else { format!(" ({}{more})", names.join(", ")) }
        )
    }

    /// Settles which columns are read, of all but the `others`.
    fn choose(
        &mut self,
        layout: &TableLayout,
        alphabet: Option<&Alphabet>,
        mut others: Vec<usize>,
    ) -> Result<()> {
        if matches!(self.placing, Placing::Wiggle | Placing::Bins)
            && (layout.record.is_some() || layout.position.is_some())
        {
            bail!(Option, "this format has its own records and positions, so no column can give them");
        }
        if let Some(column) = &layout.record {
            self.record = Some(self.find(column)?);
            others.extend(self.record);
        }
        if let Some(column) = layout.position.as_ref().map(|column| self.find(column)).transpose()? {
            self.placing = Placing::Column(column);
            others.push(column);
        }
        if layout.bin.is_some() && self.placing == Placing::None {
            bail!(Option, "bins need coordinates, as bedGraph, WIG and `--position` give them");
        }
        let known = alphabet.map_or(&[][..], Alphabet::column_names);
        let is_known = layout.columns.is_empty()
            && !known.is_empty()
            && known.iter().all(|name| self.names.contains(name));
        self.values = match if is_known { known } else { &layout.columns } {
            [] => (0..self.width).filter(|column| !others.contains(column)).collect(),
            chosen => chosen.iter().map(|column| self.find(column)).collect::<Result<_>>()?,
        };
        let (wanted, found) =
            (alphabet.map_or(self.values.len().max(1), Alphabet::width), self.describe(&self.values));
        if self.values.len() != wanted {
            bail!(
                Input,
                "it gives {found}, but the tape takes {wanted}; choose with `--columns`, and name a column of records with `--record`"
            );
        }
        if layout.columns.is_empty() && !is_known && !known.is_empty() && !self.names.is_empty() {
            self.warning = Some(format!("its {found} stand in for the model's {}", known.join(", ")));
        }
        Ok(())
    }

    /// What a row's numbers are an alphabet of.
    pub fn alphabet(&self) -> Alphabet {
        let names: Vec<&String> = self.values.iter().filter_map(|&column| self.names.get(column)).collect();
        let is_distinct = |(at, name): (usize, &&String)| !name.is_empty() && !names[..at].contains(name);
        if !names.is_empty() && names.iter().enumerate().all(is_distinct) {
            Alphabet::named_numbers(names)
        } else {
            Alphabet::numbers(self.values.len())
        }
    }
}

/// ChromHMM's files name a cell type and a chromosome, then the marks, and then have whole numbers.
fn binarised_marks(cells: &[Vec<String>]) -> Option<&[String]> {
    let filled = |row: usize| {
        cells
            .get(row)
            .map(|row| &row[..row.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1)])
    };
    let (title, marks, first) = (filled(0)?, filled(1)?, filled(2)?);
    let fits = marks.iter().zip(first).all(|(mark, cell)| is_name(mark) && cell.parse::<u64>().is_ok());
    (title.len() == 2 && marks.len() == first.len() && !marks.is_empty() && fits).then_some(marks)
}
