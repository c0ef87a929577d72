//! Gene structures.

use std::ops::Range;

use super::GeneticCode;
use crate::record::Entry;

/// The coding part of an exon.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Exon {
    /// Its letters on the given strand, counted from zero. A stop codon is included.
    pub letters: Range<usize>,
    /// If it is predicted: its posterior probability. A joint model gives that of the less certain of its two ends.
    pub posterior: Option<f64>,
    /// If it is predicted: the index of the exon of the other sequence's gene that it is aligned with.
    pub partner: Option<usize>,
    /// If it is predicted on whole genomes: the letters of the other genome that it is aligned with.
    pub homolog: Option<Homolog>,
}

/// Some letters of the other genome.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Homolog {
    /// The name of their sequence.
    pub sequence: String,
    /// On its given strand, counted from zero.
    pub letters: Range<usize>,
    /// Whether they are aligned as their reverse complement.
    pub is_reverse: bool,
}

/// The coding sequence of one transcript.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Gene {
    /// Its name.
    pub name: String,
    /// The name of the sequence that it lies on.
    pub sequence: String,
    /// Whether it is on the reverse strand.
    pub is_reverse: bool,
    /// Its exons from left to right, whatever the strand. There is at least one.
    pub exons: Vec<Exon>,
    /// The letters before its first whole codon.
    pub phase: usize,
    /// Whether its 5' end and its 3' end are cut off by the end of the sequence.
    pub is_cut: [bool; 2],
    /// The code that it is translated with.
    pub code: GeneticCode,
}

impl Exon {
    pub(crate) fn new(letters: Range<usize>) -> Self {
        Self { letters, posterior: None, partner: None, homolog: None }
    }
}

impl Gene {
    /// A whole one with no name, in the standard code.
    pub(crate) fn new(is_reverse: bool, exons: Vec<Exon>) -> Self {
        let (name, sequence, code) = Default::default();
        Self { name, sequence, is_reverse, exons, phase: 0, is_cut: [false; 2], code }
    }

    /// From its first letter to its last.
    pub fn span(&self) -> Range<usize> {
        self.exons
            .first()
            .zip(self.exons.last())
            .map_or(0..0, |(first, last)| first.letters.start..last.letters.end)
    }

    /// The protein, without the final stop, given the sequence that the gene lies on.
    pub fn protein(&self, sequence: &Entry) -> String {
        let codons = self.coding_text(sequence).into_bytes();
        let mut protein: String = codons
            .get(self.phase..)
            .unwrap_or(&[])
            .chunks_exact(3)
            .map(|codon| char::from(self.code.translate(codon)))
            .collect();
        protein.truncate(protein.strip_suffix('*').map_or(protein.len(), str::len));
        protein
    }

    /// The exons' letters, joined and on the gene's strand.
    pub(crate) fn coding_text(&self, sequence: &Entry) -> String {
        let joined = Entry::new(
            "",
            self.exons
                .iter()
                .filter_map(|exon| sequence.text().get(exon.letters.clone()))
                .collect::<String>(),
        );
        if self.is_reverse { joined.reverse_complement() } else { joined }
            .text()
            .to_ascii_uppercase()
            .replace('U', "T")
    }

    /// Whether their spans share a letter.
    pub(super) fn overlaps(&self, other: &Self) -> bool {
        self.span().start < other.span().end && other.span().start < self.span().end
    }

    pub(crate) fn ends_in_stop(&self, sequence: &Entry) -> bool {
        self.coding_text(sequence)
            .as_bytes()
            .last_chunk::<3>()
            .is_some_and(|codon| self.code.translate(codon) == b'*')
    }

    pub(crate) fn coding_length(&self) -> usize {
        self.exons.iter().map(|exon| exon.letters.len()).sum()
    }

    /// Each exon's phase, as GFF3 gives it.
    pub(crate) fn phases(&self) -> Vec<usize> {
        let mut before = 0;
        let phase = |exon: &Exon| {
            let upstream =
                if self.is_reverse { self.coding_length() - before - exon.letters.len() } else { before };
            before += exon.letters.len();
            (self.phase + 2 * upstream) % 3
        };
        self.exons.iter().map(phase).collect()
    }

    /// The same gene on the reverse complement of its sequence. Partners are left as they are.
    pub(super) fn mirrored(&self, length: usize) -> Self {
        let mirror = |exon: &Exon| Exon {
            letters: length - exon.letters.end..length - exon.letters.start,
            ..exon.clone()
        };
        Self {
            is_reverse: !self.is_reverse,
            exons: self.exons.iter().rev().map(mirror).collect(),
            ..self.clone()
        }
    }
}

/// Turns the genes of one side of some pairs into those on the reverse complement of its sequence.
pub(super) fn mirror_side(pairs: &mut [[Gene; 2]], side: usize, length: usize) {
    for pair in pairs {
        pair[side] = pair[side].mirrored(length);
        let last = pair[side].exons.len() - 1;
        pair[1 - side]
            .exons
            .iter_mut()
            .for_each(|exon| exon.partner = exon.partner.map(|index| last - index));
    }
}
