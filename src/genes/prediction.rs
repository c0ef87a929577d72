//! What is predicted for one pair of sequences.

use super::gene::mirror_side;
use super::{Annotations, Gene};
use crate::align::{Span, collinear};
use crate::lattice::Cell;
use crate::record::Entry;

/// The genes of one pair of sequences, and the alignment that joins them.
#[derive(Clone, Debug)]
pub struct Prediction {
    entries: [Entry; 2],
    pub(super) genes: Vec<[Gene; 2]>,
    lone_genes: [Vec<Gene>; 2],
    /// Bit `r` says whether sequence `r` has a letter.
    pub(super) columns: Vec<u8>,
    is_opposed: bool,
    pub(super) warnings: Vec<String>,
}

impl Prediction {
    /// Without genes or an alignment yet.
    pub(super) fn new(entries: [Entry; 2]) -> Self {
        let (genes, lone_genes, columns, warnings) = Default::default();
        Self { entries, genes, lone_genes, columns, is_opposed: false, warnings }
    }

    /// From the genes of two genomes of one record each, and the alignment of one `side`.
    pub(super) fn of_annotations(
        entries: [Entry; 2],
        annotations: &Annotations,
        side: usize,
        spans: &[Span],
    ) -> Self {
        let lengths = entries.each_ref().map(|entry| entry.text().len());
        let (mut prediction, genes, chain) = (Self::new(entries), annotations.genes(), collinear(spans));
        let plain = |side: usize, index: usize| {
            let mut gene = genes[side][index].clone();
            gene.exons.iter_mut().for_each(|exon| exon.homolog = None);
            gene
        };
        for (side, index) in (0..2).flat_map(|side| (0..genes[side].len()).map(move |index| (side, index))) {
            match annotations.partner(side, index) {
                None => prediction.lone_genes[side].push(plain(side, index)),
                Some(other) => {
                    prediction.genes.extend((side == 0).then(|| [plain(0, index), plain(1, other)]))
                }
            }
        }
        let runs = chain.iter().map(|span| {
            ([span.letters.start, span.first_within(&(0..lengths[1 - side]))], span.letters.len())
        });
        prediction.columns = columns_of(runs, [lengths[side], lengths[1 - side]]);
        prediction.is_opposed = chain.first().is_some_and(|span| span.is_reverse);
        if side == 1 {
            prediction.columns.iter_mut().for_each(|column| *column = column.reverse_bits() >> 6);
            if prediction.is_opposed {
                prediction.columns.reverse();
            }
        }
        prediction
    }

    /// For the `given` pair, if this one's sequences are those or, where flipped, their reverse complements.
    pub(super) fn turned_back(mut self, given: [&Entry; 2], is_flipped: [bool; 2]) -> Self {
        for side in (0..2).filter(|&side| is_flipped[side]) {
            let length = given[side].text().len();
            mirror_side(&mut self.genes, side, length);
            self.lone_genes[side] =
                self.lone_genes[side].iter().rev().map(|gene| gene.mirrored(length)).collect();
            self.is_opposed ^= true;
        }
        if is_flipped[0] {
            self.genes.reverse();
            self.columns.reverse();
        }
        Self { entries: given.map(Entry::clone), ..self }
    }

    /// How many letters are aligned, and how many of those are identical.
    pub(super) fn likeness(&self) -> [usize; 2] {
        let [first, second] = self.rows();
        let pairs = first.bytes().zip(second.bytes()).filter(|pair| pair.0 != b'-' && pair.1 != b'-');
        [pairs.clone().count(), pairs.filter(|pair| pair.0.eq_ignore_ascii_case(&pair.1)).count()]
    }

    /// The two sequences, as they were given.
    pub fn entries(&self) -> &[Entry; 2] {
        &self.entries
    }

    /// The genes that correspond, from left to right on the first sequence. They have no names yet.
    pub fn genes(&self) -> &[[Gene; 2]] {
        &self.genes
    }

    /// The genes of each sequence that have no partner in the other, from left to right.
    pub fn lone_genes(&self) -> [&[Gene]; 2] {
        self.lone_genes.each_ref().map(Vec::as_slice)
    }

    /// Whether the first sequence is aligned with the reverse complement of the second.
    pub fn is_opposed(&self) -> bool {
        self.is_opposed
    }

    /// The alignment, with `-` for gaps; the second row is reverse-complemented if the two are opposed.
    /// Of a pair that has been rearranged, it has the most letters that are in one order on both.
    pub fn rows(&self) -> [String; 2] {
        let second =
            if self.is_opposed { self.entries[1].reverse_complement() } else { self.entries[1].clone() };
        [
            crate::align::gapped(self.entries[0].text(), &self.columns, 0),
            crate::align::gapped(second.text(), &self.columns, 1),
        ]
    }

    /// What could not be used of the known genes or of the other sequence, and why.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// The columns of an alignment, from its runs of matches with their first letters and lengths.
pub(super) fn columns_of(runs: impl Iterator<Item = (Cell<2>, usize)>, lengths: Cell<2>) -> Vec<u8> {
    let (mut columns, mut next) = (Vec::new(), [0, 0]);
    for (first, count) in runs.chain([(lengths, 0)]) {
        (0..2).for_each(|side| columns.resize(columns.len() + first[side] - next[side], 1 << side));
        columns.resize(columns.len() + count, 0b11);
        next = first.map(|letter| letter + count);
    }
    columns
}
