//! The labels that an annotation gives to the windows of a record.

use std::collections::BTreeMap;
use std::ops::Range;

use crate::error::Result;
use crate::genes::Gene;
use crate::genes::annotated::{Forward, Strands};
use crate::genes::windows::Window;
use crate::record::{Entry, Labels};
use crate::sort::sort_by_key;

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

/// Whether they share a coding letter on one strand.
fn are_isoforms(one: &Gene, other: &Gene) -> bool {
    let meets = |exon: &Range<usize>| {
        other.exons.iter().any(|own| own.letters.start < exon.end && exon.start < own.letters.end)
    };
    one.is_reverse == other.is_reverse && one.exons.iter().any(|exon| meets(&exon.letters))
}

/// The genes that one path can hold, the longer coding sequence first where two meet, and the rest. Each of those has
/// the cause, unless it is an isoform.
fn sorted_out<'a>(
    genes: &'a [Gene],
    strands: &Strands,
    shortest_intron: usize,
) -> (Vec<&'a Gene>, Vec<(&'a Gene, Option<String>)>) {
    let mut ranked: Vec<_> =
        genes.iter().map(|gene| (gene, fault(&strands.forward(gene), shortest_intron))).collect();
    sort_by_key(&mut ranked, |(gene, fault)| {
        (fault.is_some(), std::cmp::Reverse(gene.coding_length()), &gene.name)
    });
    let (mut by_start, mut rest) = (BTreeMap::<usize, &Gene>::new(), Vec::new());
    for (gene, fault) in ranked {
        let span = gene.span();
        let mut met = by_start
            .range(..=span.end)
            .rev()
            .map(|other| *other.1)
            .take_while(|other| other.span().end >= span.start);
        if met.clone().any(|other| are_isoforms(gene, other)) {
            rest.push((gene, None));
        } else if let Some(cause) =
            fault.or_else(|| met.next().map(|other| format!("it overlaps or touches {}", other.name)))
        {
            rest.push((gene, Some(cause)));
        } else {
            by_start.insert(span.start, gene);
        }
    }
    sort_by_key(&mut rest, |(gene, _)| gene.span().start);
    (by_start.into_values().collect(), rest)
}

/// One record's windows of about `longest` letters at most, each with its labels. A gene that does not fit is left free, and
/// `warnings` gets it and the cause.
pub(super) fn labelled_windows(
    (record, entry): (usize, &Entry),
    genes: &[Gene],
    shortest_intron: usize,
    longest: usize,
    warnings: &mut Vec<String>,
) -> Result<Vec<(Window, Labels)>> {
    let (length, strands) = (entry.text().len(), Strands::new(entry));
    let ((fitting, rest), mut labels) = (sorted_out(genes, &strands, shortest_intron), Labels::new(length));
    let around =
        |letters: Range<usize>| letters.start.saturating_sub(CLEARANCE)..length.min(letters.end + CLEARANCE);
    labels.allow(0..length, &["intergenic"])?;
    for (gene, cause) in rest {
        warnings.extend(
            cause.map(|cause| format!("gene {} on {}: {cause}; it is left free", gene.name, entry.name())),
        );
        labels.allow(around(gene.span()), &[])?;
    }
    fitting.iter().try_for_each(|gene| strands.forward(gene).label(&mut labels))?;

    let mut exons: Vec<Range<usize>> =
        fitting.iter().flat_map(|gene| &gene.exons).map(|exon| around(exon.letters.clone())).collect();
    sort_by_key(&mut exons, |exon| exon.start);
    let (mut lessons, mut start) = (Vec::new(), 0);
    while start < length {
        let mut end = start + (length - start).div_ceil((length - start).div_ceil(longest));
        exons.iter().for_each(|exon| end = if exon.contains(&end) { exon.end } else { end });
        lessons.push((Window { record, core: start..end, letters: start..end }, labels.excerpt(start..end)));
        start = end;
    }
    Ok(lessons)
}
