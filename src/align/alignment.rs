//! The result of aligning.

use std::ops::Range;

use super::Evidence;
use crate::alphabet::Alphabet;
use crate::decode::Pair;
use crate::record::Entry;

/// Sequences in columns. Every letter of every sequence is in a column; outside global mode, those
/// outside [`core`](Self::core) are unaligned.
#[derive(Clone, Debug)]
pub struct Alignment {
    /// As aligned, so reverse-complemented where the alignment is on the other strand.
    pub(crate) entries: Vec<Entry>,
    pub(crate) alphabet: Alphabet,
    /// Bit `r` says whether row `r` has a letter.
    pub(crate) columns: Vec<u8>,
    pub(super) confidence: Vec<f32>,
    pub(super) core: Range<usize>,
    pub(super) is_reverse: bool,
    pub(super) log_odds: f64,
    pub(crate) evidence: Evidence,
    pub(super) is_banded: bool,
    pub(super) model: String,
    pub(super) pairs: Vec<Pair>,
}

/// The text with `-` in each column whose bit for `row` is clear.
pub(crate) fn gapped(text: &str, columns: &[u8], row: usize) -> String {
    let mut letters = text.chars();
    columns
        .iter()
        .map(|column| (column >> row & 1 == 1).then(|| letters.next()).flatten().unwrap_or('-'))
        .collect()
}

impl Alignment {
    /// The sequences, each on the strand that was aligned.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// One sequence over all columns, with `-` for gaps.
    ///
    /// # Panics
    /// If there is no such row.
    pub fn row(&self, row: usize) -> String {
        gapped(self.entries[row].text(), &self.columns, row)
    }

    /// Each column's posterior probability: that its letters are aligned with each other and
    /// with nothing else.
    pub fn confidence(&self) -> &[f32] {
        &self.confidence
    }

    /// The columns of the alignment proper: all of them in global mode.
    pub fn core(&self) -> Range<usize> {
        self.core.clone()
    }

    /// Whether the second sequence is reverse-complemented.
    pub fn is_reverse(&self) -> bool {
        self.is_reverse
    }

    /// The natural logarithm of how much more probable the sequences are under the model, summed
    /// over alignments, than as unrelated letters.
    pub fn log_odds(&self) -> f64 {
        self.log_odds
    }

    /// The posterior probability that the second sequence belongs elsewhere on the first, on its other
    /// strand or nowhere, as a Phred score up to 60. It is zero for three sequences.
    pub fn mapping_quality(&self) -> u8 {
        self.evidence.quality()
    }

    /// Whether paths outside a band were ignored.
    pub fn is_banded(&self) -> bool {
        self.is_banded
    }

    /// The name of the built-in model, or `custom`, with `+adapted` if it was fitted.
    pub fn model(&self) -> &str {
        &self.model
    }

    /// The columns in which all rows have the same letter. An ambiguity code is never identical.
    pub fn identical_columns(&self) -> usize {
        self.identities().filter(|&is_identical| is_identical).count()
    }

    /// The likely pairs of letters of the first two sequences, counted from zero, with their
    /// posterior probabilities. Empty unless [`Aligner::keep_pairs`](super::Aligner::keep_pairs) asked for them.
    pub fn likely_pairs(&self) -> impl Iterator<Item = ([usize; 2], f32)> + '_ {
        self.pairs.iter().map(|pair| (pair.letters.map(|letter| letter as usize), pair.probability))
    }

    /// For each column, whether it is identical.
    pub(crate) fn identities(&self) -> impl Iterator<Item = bool> + '_ {
        let mut rows: Vec<_> = self.entries.iter().map(|entry| entry.text().bytes()).collect();
        self.columns.iter().map(move |column| {
            let letter = |(row, letters): (usize, &mut std::str::Bytes)| {
                let symbol = self.alphabet.symbol((column >> row & 1 == 1).then(|| letters.next())??)?;
                (self.alphabet.members(symbol).len() == 1).then_some(symbol)
            };
            let letters: smallvec::SmallVec<[Option<u8>; 3]> =
                rows.iter_mut().enumerate().map(letter).collect();
            letters[0].is_some() && letters.iter().all(|letter| *letter == letters[0])
        })
    }

    /// The letters of a row that lie in some columns.
    pub(crate) fn letters_in(&self, row: usize, columns: Range<usize>) -> Range<usize> {
        let count = |columns: &[u8]| columns.iter().filter(|&column| column >> row & 1 == 1).count();
        let start = count(&self.columns[..columns.start]);
        start..start + count(&self.columns[columns])
    }

    /// The columns from the first to the last that has several letters.
    pub(crate) fn paired_span(&self) -> Range<usize> {
        let is_paired = |column: &u8| column.count_ones() > 1;
        self.columns
            .iter()
            .position(is_paired)
            .zip(self.columns.iter().rposition(is_paired))
            .map_or(0..0, |(first, last)| first..last + 1)
    }
}
