//! The windows that training reads, and the labels that an annotation gives them.

use std::ops::Range;

use super::windows::Window;
use crate::error::Result;
use crate::genes::Gene;
use crate::genes::labels::{Forward, Strands, without_overlaps};
use crate::record::{Entry, Labels};
use crate::sort::sort_by_key;

pub(super) const LONGEST: usize = 100_000;
/// The letters beside a gene that does not fit that are left free with it, and that a window's end keeps from any exon.
const CLEARANCE: usize = 100;

/// Why the model cannot produce a gene.
fn fault(gene: &Forward, shortest_intron: usize) -> Option<String> {
    let exons = &gene.gene.exons;
    let is_unclear = |exon: &crate::genes::Exon| {
        gene.text[exon.letters.clone()].iter().any(|letter| !b"ACGT".contains(letter))
    };
    let first = gene.faults(shortest_intron).into_iter().next().map(|fault| fault.1);
    first
        .or_else(|| {
            exons.iter().position(is_unclear).map(|exon| format!("exon {} has an ambiguous letter", exon + 1))
        })
        .or_else(|| {
            exons
                .iter()
                .skip(1)
                .rev()
                .skip(1)
                .any(|exon| exon.letters.len() < 7)
                .then(|| "an exon between two introns has under 7 letters".into())
        })
}

/// One record's windows, each with its labels. A gene that does not fit is left free, and `warnings` gets it and the cause.
pub(super) fn lessons(
    record: usize,
    entry: &Entry,
    genes: &[Gene],
    shortest_intron: usize,
    warnings: &mut Vec<String>,
) -> Result<Vec<(Window, Labels)>> {
    let (length, strands) = (entry.text().len(), Strands::new(entry));
    let (kept, mut labels) = (without_overlaps(genes, &strands, shortest_intron), Labels::new(length));
    labels.allow(0..length, &["intergenic"])?;
    let around =
        |letters: Range<usize>| letters.start.saturating_sub(CLEARANCE)..length.min(letters.end + CLEARANCE);
    let touches = |one: &Gene, other: &Gene| {
        one.span().start <= other.span().end && other.span().start <= one.span().end
    };
    let mut fitting: Vec<&Gene> = Vec::new();
    for gene in genes {
        let cause = if kept.iter().any(|&other| std::ptr::eq(other, gene)) {
            let neighbour = fitting
                .iter()
                .find(|other| touches(other, gene))
                .map(|other| format!("no letter is between it and {}", other.name));
            fault(&strands.forward(gene), shortest_intron).or(neighbour)
        } else {
            // Another isoform says no more than that its letters are not intergenic.
            let other = kept.iter().find(|other| touches(other, gene));
            other
                .filter(|other| other.is_reverse != gene.is_reverse)
                .map(|other| format!("it overlaps {}", other.name))
        };
        warnings.extend(
            cause
                .as_ref()
                .map(|cause| format!("gene {} on {}: {cause}; it is left free", gene.name, entry.name())),
        );
        if cause.is_none() && kept.iter().any(|&other| std::ptr::eq(other, gene)) {
            fitting.push(gene);
        } else {
            labels.allow(around(gene.span()), &[])?;
        }
    }
    fitting.iter().try_for_each(|gene| strands.forward(gene).label(&mut labels))?;

    let mut exons: Vec<Range<usize>> =
        fitting.iter().flat_map(|gene| &gene.exons).map(|exon| around(exon.letters.clone())).collect();
    sort_by_key(&mut exons, |exon| exon.start);
    let (mut lessons, mut start) = (Vec::new(), 0);
    while start < length {
        let mut end = start + (length - start).div_ceil((length - start).div_ceil(LONGEST));
        exons.iter().for_each(|exon| end = if exon.contains(&end) { exon.end } else { end });
        lessons.push((Window { record, core: start..end, letters: start..end }, labels.excerpt(start..end)));
        start = end;
    }
    Ok(lessons)
}
