//! The result of aligning.

use std::ops::Range;
use std::sync::OnceLock;

use super::Evidence;
use crate::alphabet::Alphabet;
use crate::decode::Pair;
use crate::homology::on_strand;
use crate::record::Entry;

/// Sequences in columns. Every letter of every sequence is in a column; outside global mode, those
/// outside [`core`](Self::core) are unaligned.
///
/// A read on a chromosome holds only the columns around it. [`entries`](Self::entries), [`row`](Self::row) and
/// [`confidence`](Self::confidence) then take time for the whole chromosome, and the other methods do not.
#[derive(Clone, Debug)]
pub struct Alignment {
    /// Whole, and on their given strands.
    pub(crate) given: Vec<Entry>,
    /// The letters of the columns that are held, on the strands that were aligned, and how many come before them.
    pub(crate) held: Vec<Entry>,
    pub(super) skipped: [usize; 3],
    pub(crate) alphabet: Alphabet,
    /// Bit `r` says whether row `r` has a letter.
    pub(crate) columns: Vec<u8>,
    pub(crate) confidence: Vec<f32>,
    /// Among the columns that are held.
    pub(crate) core: Range<usize>,
    pub(super) is_reverse: bool,
    pub(crate) role: Role,
    /// No other alignment of the same run has it.
    pub(crate) id: usize,
    pub(super) log_odds: f64,
    pub(crate) evidence: Evidence,
    pub(super) is_banded: bool,
    pub(super) model: String,
    pub(super) pairs: Vec<Pair>,
    whole_entries: OnceLock<Vec<Entry>>,
    whole_confidence: OnceLock<Vec<f32>>,
}

/// What an alignment is to its second sequence.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    Only,
    /// The one of its blocks that stands for it.
    PrimaryBlock,
    FurtherBlock,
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
    /// One that has no columns yet, for entries on the strands that are to be aligned.
    pub(super) fn blank(entries: Vec<Entry>, alphabet: &Alphabet, model: &str) -> Self {
        Self {
            given: entries.clone(),
            held: entries,
            skipped: [0; 3],
            alphabet: alphabet.clone(),
            columns: Vec::new(),
            confidence: Vec::new(),
            core: 0..0,
            is_reverse: false,
            role: Role::Only,
            id: 1,
            log_odds: 0.0,
            evidence: Evidence::NONE,
            is_banded: false,
            model: model.into(),
            pairs: Vec::new(),
            whole_entries: OnceLock::new(),
            whole_confidence: OnceLock::new(),
        }
    }

    /// Says which part of which pair its entries are.
    pub(super) fn locate(&mut self, given: [&Entry; 2], [first, second]: [usize; 2], is_reverse: bool) {
        (self.given, self.skipped, self.is_reverse) =
            (given.map(Entry::clone).into(), [first, second, 0], is_reverse);
    }

    /// The sequences, each on the strand that was aligned.
    pub fn entries(&self) -> &[Entry] {
        if !self.is_reverse {
            return &self.given;
        }
        self.whole_entries.get_or_init(|| vec![self.given[0].clone(), self.given[1].reverse_complement()])
    }

    /// One sequence's name, and the letters of it that lie in the core, counted on its given strand.
    ///
    /// # Panics
    /// If there is no such row.
    pub fn span(&self, row: usize) -> (&str, Range<usize>) {
        (self.given[row].name(), self.on_given_strand(row, self.letters_in(row, self.core.clone())))
    }

    /// One sequence over all columns, with `-` for gaps.
    ///
    /// # Panics
    /// If there is no such row.
    pub fn row(&self, row: usize) -> String {
        let lone = |counts: &dyn Fn(usize) -> usize| -> Vec<u8> {
            (0..self.given.len()).flat_map(|row| std::iter::repeat_n(1 << row, counts(row))).collect()
        };
        let columns =
            [&lone(&|row| self.skipped[row])[..], &self.columns, &lone(&|row| self.left_over(row))].concat();
        gapped(self.entries()[row].text(), &columns, row)
    }

    /// The same over the columns of the core.
    pub fn core_row(&self, row: usize) -> String {
        let first = self.letters_in(row, self.core.clone()).start - self.skipped[row];
        gapped(&self.held[row].text()[first..], &self.columns[self.core.clone()], row)
    }

    /// Each column's posterior probability: that its letters are aligned with each other and
    /// with nothing else.
    pub fn confidence(&self) -> &[f32] {
        let after: usize = (0..self.given.len()).map(|row| self.left_over(row)).sum();
        if self.columns_before() + after == 0 {
            return &self.confidence;
        }
        self.whole_confidence.get_or_init(|| {
            [&vec![1.0; self.columns_before()][..], &self.confidence, &vec![1.0; after]].concat()
        })
    }

    /// The same for the columns of the core.
    pub fn core_confidence(&self) -> &[f32] {
        &self.confidence[self.core.clone()]
    }

    /// The columns of the alignment proper: all of them in global mode.
    pub fn core(&self) -> Range<usize> {
        self.columns_before() + self.core.start..self.columns_before() + self.core.end
    }

    fn columns_before(&self) -> usize {
        self.skipped.iter().sum()
    }

    /// The letters of a row after the columns that are held.
    fn left_over(&self, row: usize) -> usize {
        self.given[row].text().len() - self.skipped[row] - self.held[row].text().len()
    }

    /// Some letters of a row, counted on the strand that was given.
    pub(crate) fn on_given_strand(&self, row: usize, letters: Range<usize>) -> Range<usize> {
        on_strand(row == 1 && self.is_reverse, self.given[row].text().len(), letters)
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
        self.pairs
            .iter()
            .map(|pair| ([0, 1].map(|row| self.skipped[row] + pair.letters[row] as usize), pair.probability))
    }

    /// For each column that is held, whether it is identical.
    pub(crate) fn identities(&self) -> impl Iterator<Item = bool> + '_ {
        let plain = |byte: u8| {
            self.alphabet.symbol(byte).filter(|&symbol| usize::from(symbol) < self.alphabet.size())
        };
        let mut rows: Vec<_> = self.held.iter().map(|entry| entry.text().bytes()).collect();
        self.columns.iter().map(move |column| {
            let mut letters = rows
                .iter_mut()
                .enumerate()
                .map(|(row, letters)| plain((column >> row & 1 == 1).then(|| letters.next())??));
            let first = letters.next().flatten();
            // Every row has to move on, whatever the answer.
            letters.filter(|letter| *letter != first).count() == 0 && first.is_some()
        })
    }

    /// The letters of a row that lie in some of the columns that are held.
    pub(crate) fn letters_in(&self, row: usize, columns: Range<usize>) -> Range<usize> {
        let count = |columns: &[u8]| columns.iter().filter(|&column| column >> row & 1 == 1).count();
        let start = self.skipped[row] + count(&self.columns[..columns.start]);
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
