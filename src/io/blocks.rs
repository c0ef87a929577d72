//! Alignments whose rows come in blocks, each part behind its name: Stockholm, Clustal and MSF.

use std::collections::HashMap;

use super::letters::GAPS;
use crate::error::{Result, error};

/// A line's number and its text.
pub(super) type Line<'a> = (usize, &'a str);
/// The alignments of a file, or a line and what is wrong with it.
pub(super) type Parsed = Result<Vec<Rows>, (usize, String)>;

const NO_ROW: &str = "expected a name and a row of letters and gaps";

/// An alignment as it is written.
#[derive(Default)]
pub(super) struct Rows {
    pub name: Option<String>,
    /// Each row's name and text.
    pub rows: Vec<(String, String)>,
    /// Stockholm's RF line.
    pub marks: Option<String>,
}

impl Rows {
    pub fn check(&self) -> Result<()> {
        let Some((first, row)) = self.rows.first() else {
            return Err(error!(Input, "an alignment has no rows"));
        };
        self.rows.iter().find(|other| other.1.len() != row.len()).map_or(Ok(()), |(name, other)| {
            let error =
                error!(Input, "the row {name} has {} columns, but {first} has {}", other.len(), row.len());
            Err(error.about_record(name))
        })
    }
}

pub(super) fn is_row(text: &str) -> bool {
    text.bytes().all(|byte| byte.is_ascii_alphabetic() || byte == b'*' || GAPS.contains(&byte))
}

fn words(line: &str) -> Vec<&str> {
    line.split_whitespace().collect()
}

fn is_number(word: &&str) -> bool {
    word.bytes().all(|byte| byte.is_ascii_digit())
}

pub(super) fn stockholm(lines: &[Line]) -> Parsed {
    let (mut alignments, mut open, mut row_of) = (Vec::new(), Rows::default(), HashMap::new());
    for &(number, line) in lines {
        match words(line)[..] {
            ["#=GF", "ID", name, ..] => open.name = Some(name.to_owned()),
            ["#=GC", "RF", marks] => *open.marks.get_or_insert_default() += marks,
            ["//"] => {
                alignments.push(std::mem::take(&mut open));
                row_of.clear();
            }
            [] => {}
            [first, ..] if first.starts_with('#') => {}
            [name, part] if is_row(part) => {
                let index = *row_of.entry(name).or_insert(open.rows.len());
                open.rows.extend((index == open.rows.len()).then(|| (name.to_owned(), String::new())));
                open.rows[index].1 += part;
            }
            _ => return Err((number, NO_ROW.into())),
        }
    }
    if !open.rows.is_empty() || alignments.is_empty() {
        return Err((lines.len(), "it ends without `//`, so it may be cut short".into()));
    }
    Ok(alignments)
}

/// Rows by their place in each block, since these formats cut names short, and so may repeat them.
#[derive(Default)]
struct Blocks {
    rows: Vec<(String, String)>,
    /// The row that the next line continues, once the first block is over.
    next: Option<usize>,
}

impl Blocks {
    fn add(&mut self, (number, name): Line, parts: &[&str]) -> Result<(), (usize, String)> {
        if !parts.iter().all(|part| is_row(part)) {
            return Err((number, NO_ROW.into()));
        }
        let Some(next) = self.next else {
            self.rows.push((name.to_owned(), parts.concat()));
            return Ok(());
        };
        // A row that has ended may be left out.
        let count = self.rows.len();
        let row = (next..next + count).map(|row| row % count).find(|&row| self.rows[row].0 == name);
        let row = row.ok_or_else(|| (number, format!("the first block has no row {name}")))?;
        self.rows[row].1.extend(parts.iter().copied());
        self.next = Some(row + 1);
        Ok(())
    }

    fn end_block(&mut self) {
        self.next = (!self.rows.is_empty()).then_some(0);
    }

    fn finish(self) -> Rows {
        Rows { rows: self.rows, ..Rows::default() }
    }
}

pub(super) fn clustal(lines: &[Line]) -> Parsed {
    let is_title = |line: &str| line.starts_with("CLUSTAL ") || line.contains("multiple sequence alignment");
    let (mut alignments, mut blocks) = (Vec::new(), Blocks::default());
    let body =
        lines.iter().skip_while(|line| line.1.trim().is_empty() || line.1.starts_with(['#', ';'])).skip(1);
    for &(number, line) in body {
        match &words(line)[..] {
            _ if line.bytes().all(|byte| b" \t*:.".contains(&byte)) => blocks.end_block(),
            _ if is_title(line) => alignments.push(std::mem::take(&mut blocks).finish()),
            [name, part] => blocks.add((number, name), &[part])?,
            [name, part, count] if is_number(count) => blocks.add((number, name), &[part])?,
            _ => return Err((number, NO_ROW.into())),
        }
    }
    alignments.push(blocks.finish());
    Ok(alignments)
}

pub(super) fn msf(lines: &[Line]) -> Parsed {
    let divider = lines.iter().position(|line| line.1.trim() == "//");
    let (header, body) =
        lines.split_at(divider.ok_or((lines.len(), "no `//` ends the MSF header".to_owned()))?);
    let (mut blocks, mut lengths) = (Blocks::default(), Vec::new());
    for &(number, line) in header {
        let Some(entry) = line.trim_start().strip_prefix("Name:") else { continue };
        let length =
            entry.split_once("Len:").and_then(|(_, rest)| words(rest).first()?.parse::<usize>().ok());
        let (Some(length), Some(&name)) = (length, words(entry).first()) else {
            return Err((number, "expected `Name:` with a name, and `Len:` with a number".into()));
        };
        lengths.push((number, length));
        blocks.rows.push((name.to_owned(), String::new()));
    }
    blocks.next = Some(0);
    for &(number, line) in &body[1..] {
        match &words(line)[..] {
            [name, parts @ ..] if !(is_number(name) && parts.iter().all(is_number)) => {
                blocks.add((number, name), parts)?
            }
            // A blank line, or the numbers of a block's columns.
            _ => {}
        }
    }
    let width = blocks.rows.iter().map(|row| row.1.len()).fold(0, usize::max);
    for ((name, row), (number, length)) in blocks.rows.iter_mut().zip(lengths) {
        if row.len() < length {
            return Err((
                number,
                format!("{name} has {} of its {length} columns, so the file may be cut short", row.len()),
            ));
        }
        *row += &".".repeat(width - row.len());
    }
    Ok(vec![blocks.finish()])
}
