//! The labels that an annotation gives to a sequence.

use std::ops::Range;

use crate::error::Result;
use crate::genes::Gene;
use crate::genes::annotated::{Forward, Strands};
use crate::record::{Entry, Labels};
use crate::sort::sort_by_key;

/// The letters around a fault in an annotation that are left free.
const FREED: usize = 90;
/// The two sites' states read 32 letters of an intron.
const SHORTEST_INTRON: usize = 33;

/// The genes that one path can hold: of those that overlap, the one with the longest coding
/// sequence, preferring one that the model can produce.
fn without_overlaps<'a>(genes: &'a [Gene], strands: &Strands) -> Vec<&'a Gene> {
    let mut ranked: Vec<(bool, &Gene)> =
        genes.iter().map(|gene| (!strands.forward(gene).faults(SHORTEST_INTRON).is_empty(), gene)).collect();
    sort_by_key(&mut ranked, |&(is_faulty, gene)| {
        (is_faulty, std::cmp::Reverse(gene.coding_length()), &gene.name)
    });
    let mut kept: Vec<&Gene> = Vec::new();
    for (_, gene) in ranked {
        if kept.iter().all(|other| !other.overlaps(gene)) {
            kept.push(gene);
        }
    }
    kept
}

/// The labels of an annotated sequence. Where the model cannot produce a gene, the letters
/// nearby are left free, and `warnings` gets the gene and the cause.
pub(super) fn labels_of(entry: &Entry, genes: &[Gene], warnings: &mut Vec<String>) -> Result<Labels> {
    let (strands, mut labels) = (Strands::new(entry), Labels::new(entry.text().len()));
    labels.allow(0..entry.text().len(), &["intergenic"])?;
    let genes: Vec<Forward> =
        without_overlaps(genes, &strands).into_iter().map(|gene| strands.forward(gene)).collect();
    for gene in &genes {
        for (letters, cause) in gene.faults(SHORTEST_INTRON) {
            warnings.push(format!(
                "gene {} on {}: {cause}; that part is left free",
                gene.gene.name,
                entry.name()
            ));
            gene.allow(&mut labels, letters, &[])?;
        }
    }
    genes.iter().try_for_each(|gene| gene.label(&mut labels))?;
    for gene in &genes {
        let span = gene.gene.span();
        let near = |letters: Range<usize>| {
            letters.start.max(span.start).saturating_sub(FREED)..letters.end.min(span.end) + FREED
        };
        gene.faults(SHORTEST_INTRON)
            .into_iter()
            .try_for_each(|(letters, _)| gene.allow(&mut labels, near(letters), &[]))?;
    }
    Ok(labels)
}
