//! Writing multiple alignments.

use super::rows::{fasta, stockholm};
use crate::decode::confidence_code;
use crate::profile::MultipleAlignment;
use crate::record::Entry;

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
