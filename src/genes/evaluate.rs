//! Predicted genes against annotated ones.

use std::collections::HashSet;
use std::hash::Hash;

use super::Gene;
use crate::sort::sort_by_key;

/// How two sets overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Agreement {
    /// The number annotated.
    pub annotated: usize,
    /// The number predicted.
    pub predicted: usize,
    /// The number in both.
    pub right: usize,
}

impl Agreement {
    fn of<T: Eq + Hash>([annotated, predicted]: [HashSet<T>; 2]) -> Self {
        Self {
            annotated: annotated.len(),
            predicted: predicted.len(),
            right: annotated.intersection(&predicted).count(),
        }
    }

    /// The share of the annotated that is predicted.
    pub fn sensitivity(&self) -> f64 {
        self.right as f64 / self.annotated.max(1) as f64
    }

    /// The share of the predicted that is annotated.
    pub fn precision(&self) -> f64 {
        self.right as f64 / self.predicted.max(1) as f64
    }

    /// The harmonic mean of the two.
    pub fn f1(&self) -> f64 {
        2.0 * self.right as f64 / (self.annotated + self.predicted).max(1) as f64
    }
}

/// Agreement in whole coding sequences, in exact exons and in coding bases, each on its strand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Accuracy {
    /// Whole coding sequences.
    pub genes: Agreement,
    /// Exons with both ends right.
    pub exons: Agreement,
    /// Coding bases.
    pub bases: Agreement,
}

impl Accuracy {
    /// Compares two sets of genes. What several isoforms share counts once.
    pub fn new(annotated: &[Gene], predicted: &[Gene]) -> Self {
        let both = [annotated, predicted];
        let bases = [
            covered(annotated.iter()),
            covered(predicted.iter()),
            covered(annotated.iter().chain(predicted)),
        ];
        Self {
            genes: Agreement::of(
                both.map(|genes| genes.iter().map(|gene| exons(gene).collect::<Vec<_>>()).collect()),
            ),
            exons: Agreement::of(both.map(|genes| genes.iter().flat_map(exons).collect())),
            bases: Agreement {
                annotated: bases[0],
                predicted: bases[1],
                right: bases[0] + bases[1] - bases[2],
            },
        }
    }
}

fn exons(gene: &Gene) -> impl Iterator<Item = (&str, bool, usize, usize)> {
    gene.exons
        .iter()
        .map(|exon| (gene.sequence.as_str(), gene.is_reverse, exon.letters.start, exon.letters.end))
}

/// The bases that any exon covers.
fn covered<'a>(genes: impl Iterator<Item = &'a Gene>) -> usize {
    let mut exons: Vec<_> = genes.flat_map(exons).collect();
    sort_by_key(&mut exons, |&exon| exon);
    let mut bases = 0;
    for strand in exons.chunk_by(|a, b| (a.0, a.1) == (b.0, b.1)) {
        let mut reached = 0;
        for &(.., start, end) in strand {
            bases += end.saturating_sub(start.max(reached));
            reached = end.max(reached);
        }
    }
    bases
}
