//! Multiple alignments: Stockholm, A2M and aligned FASTA.

use std::collections::HashMap;
use std::io::Cursor;
use std::path::Path;

use super::entries_of;
use super::reader::{Letters, Reader};
use super::rows::{confidence_code, fasta, stockholm};
use crate::error::{Result, bail};
use crate::profile::MultipleAlignment;
use crate::record::Entry;
use crate::text;

/// A format for multiple alignments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MultipleFormat {
    /// Aligned FASTA: rows of equal length with `-` for gaps, and inserted letters in lower case.
    Fasta,
    /// The same without gaps in insert columns, so that rows differ in length.
    A2m,
    /// Stockholm, with posterior lines and the match columns marked.
    Stockholm,
}

impl MultipleFormat {
    /// The text of an alignment.
    pub fn encode(self, alignment: &MultipleAlignment) -> String {
        let is_match = alignment.match_columns();
        let gap = |is_match: bool| match self {
            Self::A2m if !is_match => None,
            Self::Stockholm if !is_match => Some('.'),
            _ => Some('-'),
        };
        let indexes = 0..alignment.entries().len();
        let text_of = |row: usize| {
            alignment
                .row(row)
                .iter()
                .zip(&is_match)
                .filter_map(|(cell, &is_match)| cell.map(|cell| cell.0).or(gap(is_match)))
                .collect::<String>()
        };
        if self != Self::Stockholm {
            return alignment
                .entries()
                .zip(indexes)
                .map(|(entry, row)| fasta(entry.name(), &text_of(row)))
                .collect();
        }
        let codes_of = |row: usize| {
            alignment.row(row).iter().map(|cell| cell.map_or('.', |cell| confidence_code(cell.1))).collect()
        };
        let (rows, codes): (Vec<_>, Vec<_>) = indexes.map(|row| (text_of(row), codes_of(row))).unzip();
        let marks = is_match.iter().map(|&is_match| if is_match { 'x' } else { '.' }).collect();
        stockholm(
            "aligned to a profile by nhmm",
            alignment.entries().map(Entry::name),
            &rows,
            &codes,
            &[("RF", marks)],
        )
    }
}

/// The rows of each alignment in a file, with their gaps, and its name if it has one. Only
/// Stockholm holds several.
pub fn read_alignments(path: impl AsRef<Path>) -> Result<Vec<(Option<String>, Vec<Entry>)>> {
    let (text, file) = (text::read_to_string(path.as_ref())?, crate::error::display_name(path.as_ref()));
    if !text.trim_start().starts_with("# STOCKHOLM") {
        return Ok(vec![(
            None,
            entries_of(Reader::new(Box::new(Cursor::new(text)), path.as_ref(), Letters::verbatim(b"-.")))?,
        )]);
    }
    let (mut alignments, mut name) = (Vec::new(), None);
    let (mut rows, mut row_of) = (Vec::<(&str, String)>::new(), HashMap::new());
    for (number, line) in (1..).zip(text.lines()) {
        match line.trim_start_matches('\u{feff}').split_whitespace().collect::<Vec<_>>()[..] {
            ["#=GF", "ID", id, ..] => name = Some(id.to_owned()),
            ["//"] => {
                alignments.push((
                    name.take(),
                    rows.drain(..)
                        .map(|(name, text)| Entry::new(name, text.replace(['~', '_'], ".")))
                        .collect(),
                ));
                row_of.clear();
            }
            [] => {}
            [first, ..] if first.starts_with('#') => {}
            [row, part] if part.bytes().all(|byte| byte.is_ascii_alphabetic() || b"-.~_".contains(&byte)) => {
                let index = *row_of.entry(row).or_insert(rows.len());
                rows.extend((index == rows.len()).then(|| (row, String::new())));
                rows[index].1 += part;
            }
            _ => bail!(Input, "{file}, line {number}: expected a name and a row of letters and gaps"),
        }
    }
    if !rows.is_empty() || alignments.is_empty() {
        bail!(Input, "{file}: it ends without `//`, so it may be cut short");
    }
    Ok(alignments)
}
