//! What the known genes of the other genome say about a window.

use std::collections::HashSet;
use std::ops::Range;

use super::scheme::Role;
use crate::align::Span;
use crate::genes::Gene;
use crate::genes::labels::{Part, Reading};
use crate::sort::sort_by_key;

/// The odds of a site and of a codon that are aligned with a known one, and of a codon that is aligned with none.
const SITE_ODDS: f64 = 3000.0;
const CODON_ODDS: f64 = 2.0;
const STRAY_ODDS: f64 = 0.6;

struct KnownExon {
    letters: Range<usize>,
    is_reverse: bool,
    /// The letters before its first whole codon, on its strand.
    phase: usize,
    /// Whether its left and its right end are the gene's.
    is_outermost: [bool; 2],
    /// The greatest end of it and of all before it.
    reach: usize,
}

/// The exons of each record, in order.
pub(in crate::genes) struct Known(Vec<Vec<KnownExon>>);

/// Known exons as the alignment carries them onto a window.
pub(super) struct Projection {
    /// Bit 0 says that a codon of the given strand begins here, and bit 1 that one of the other ends just before.
    codons: Vec<u8>,
    is_aligned: Vec<bool>,
    /// An exon's strand, whether this is its left end, whether that is the gene's, and where it is.
    ends: HashSet<(bool, bool, bool, usize)>,
}

impl Known {
    pub fn new(genes: &[Vec<Gene>]) -> Self {
        let of_record = |genes: &Vec<Gene>| {
            let mut exons = Vec::new();
            for gene in genes {
                exons.extend(gene.exons.iter().zip(gene.phases()).enumerate().map(
                    |(index, (exon, phase))| KnownExon {
                        letters: exon.letters.clone(),
                        is_reverse: gene.is_reverse,
                        phase,
                        is_outermost: [index == 0, index + 1 == gene.exons.len()],
                        reach: 0,
                    },
                ));
            }
            sort_by_key(&mut exons, |exon| exon.letters.start);
            exons.iter_mut().fold(0, |reach, exon| {
                exon.reach = exon.letters.end.max(reach);
                exon.reach
            });
            exons
        };
        Self(genes.iter().map(of_record).collect())
    }

    pub(super) fn project(&self, window: &Range<usize>, spans: &[Span]) -> Projection {
        let mut projection = Projection {
            codons: vec![0; window.len() + 1],
            is_aligned: vec![false; window.len()],
            ends: HashSet::new(),
        };
        for span in spans {
            let (image, first, exons) =
                (span.image(span.letters.clone()), span.letters.start - window.start, &self.0[span.record]);
            let own = |letter: usize| {
                first + if span.is_reverse { image.end - 1 - letter } else { letter - image.start }
            };
            projection.is_aligned[first..][..image.len()].fill(true);
            let near = exons[exons.partition_point(|exon| exon.reach <= image.start)..].iter();
            for exon in near.take_while(|exon| exon.letters.start < image.end) {
                let (is_reverse, ends) =
                    (exon.is_reverse != span.is_reverse, [exon.letters.start, exon.letters.end - 1]);
                for letter in exon.letters.start.max(image.start)..exon.letters.end.min(image.end) {
                    if letter.abs_diff(ends[usize::from(exon.is_reverse)]) % 3 == exon.phase {
                        projection.codons[own(letter) + usize::from(is_reverse)] |=
                            1 << usize::from(is_reverse);
                    }
                    for end in (0..2).filter(|&end| ends[end] == letter) {
                        let is_left = (end == 0) != span.is_reverse;
                        projection.ends.insert((
                            is_reverse,
                            is_left,
                            exon.is_outermost[end],
                            own(letter) + usize::from(!is_left),
                        ));
                    }
                }
            }
        }
        projection
    }
}

impl Projection {
    /// Multiplies a role's weights.
    pub fn weigh(&self, role: &Role, weights: &mut [f64]) {
        let is_reverse = role.label.is_reverse;
        for (end, weight) in weights.iter_mut().enumerate().skip(role.reads).filter(|entry| *entry.1 > 0.0) {
            let letters = end - role.reads..end;
            if role.label.part == Part::Codon {
                let is_known =
                    self.codons[if is_reverse { end } else { letters.start }] >> usize::from(is_reverse) & 1
                        == 1;
                *weight *= if is_known {
                    CODON_ODDS
                } else if self.is_aligned[end - 2] {
                    STRAY_ODDS
                } else {
                    1.0
                };
            } else if let Some((is_left, position)) = Reading::new(role.label, letters).boundary() {
                let is_outermost = matches!(role.label.part, Part::Start | Part::Stop);
                *weight *= if self.ends.contains(&(is_reverse, is_left, is_outermost, position)) {
                    SITE_ODDS
                } else {
                    1.0
                };
            }
        }
    }
}
