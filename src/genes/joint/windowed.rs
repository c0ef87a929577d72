//! A joint model on a window of a genome: each collinear piece of its alignment is a locus.

use std::ops::Range;

use super::JointFinder;
use super::guide::Guide;
use super::locus::Oriented;
use crate::align::{Span, collinear};
use crate::engine::Engine;
use crate::error::Result;
use crate::genes::Gene;
use crate::genes::side::{Banding, Side};
use crate::genes::windows::Window;
use crate::record::Entry;
use crate::sort::sort_by_key;

/// A locus ends at a longer gap than this, and takes so many letters more on both sides.
const LONGEST_GAP: usize = 50_000;
const FLANK: usize = 1000;
/// It needs so many aligned letters.
const FEWEST_ALIGNED: usize = 100;

fn shifted(mut gene: Gene, by: isize) -> Gene {
    for exon in &mut gene.exons {
        exon.letters = exon.letters.start.wrapping_add_signed(by)..exon.letters.end.wrapping_add_signed(by);
    }
    gene
}

/// The runs of spans that are near and in order on both genomes, the better ones first.
fn loci(spans: &[Span]) -> Vec<Vec<Span>> {
    let (mut rest, mut loci) = (spans.to_vec(), Vec::new());
    loop {
        let chain = collinear(&rest);
        if chain.iter().map(|span| span.letters.len()).sum::<usize>() < FEWEST_ALIGNED {
            return loci;
        }
        rest.retain(|span| chain.binary_search_by_key(&span.letters.start, |own| own.letters.start).is_err());
        let is_near = |one: &Span, next: &Span| {
            (next.letters.start - one.letters.end).max(one.start.abs_diff(next.start)) <= LONGEST_GAP
        };
        loci.extend(chain.chunk_by(is_near).map(<[Span]>::to_vec));
    }
}

impl JointFinder {
    /// The genes that begin in a window's core. `known` has those of each record of the other genome.
    pub fn genes_in(
        &self,
        engine: &Engine,
        side: &Side,
        window: &Window,
        spans: &[Span],
        known: Option<&[Vec<Gene>]>,
    ) -> Result<Vec<Gene>> {
        let mut genes: Vec<Gene> = Vec::new();
        for locus in loci(spans) {
            let mut found = self.genes_of_locus(
                engine,
                [&side.own[window.record], &side.other[locus[0].record]],
                &locus,
                known,
            )?;
            found.retain(|gene| genes.iter().all(|other| !gene.overlaps(other)));
            genes.extend(found);
        }
        genes.retain(|gene| window.core.contains(&gene.span().start));
        sort_by_key(&mut genes, |gene| gene.span().start);
        Ok(genes)
    }

    fn genes_of_locus(
        &self,
        engine: &Engine,
        whole: [&Entry; 2],
        locus: &[Span],
        known: Option<&[Vec<Gene>]>,
    ) -> Result<Vec<Gene>> {
        let (first, last) = (&locus[0], &locus[locus.len() - 1]);
        let [lower, upper] = if first.is_reverse { [last, first] } else { [first, last] };
        let aligned = [first.letters.start..last.letters.end, lower.start..upper.start + upper.letters.len()];
        let letters: [Range<usize>; 2] = [0, 1].map(|tape| {
            aligned[tape].start.saturating_sub(FLANK)..whole[tape].text().len().min(aligned[tape].end + FLANK)
        });
        let pair =
            [0, 1].map(|tape| Entry::new(whole[tape].name(), &whole[tape].text()[letters[tape].clone()]));
        let known: Option<Vec<Gene>> = known.map(|known| {
            let is_inside =
                |gene: &&Gene| letters[1].start <= gene.span().start && gene.span().end <= letters[1].end;
            known[first.record]
                .iter()
                .filter(is_inside)
                .map(|gene| shifted(gene.clone(), -(letters[1].start as isize)))
                .collect()
        });
        let runs = locus.iter().map(|span| {
            ([span.letters.start - letters[0].start, span.first_within(&letters[1])], span.letters.len())
        });
        let oriented = Oriented {
            guide: Some(Guide::along(runs, letters.each_ref().map(Range::len))),
            ..Oriented::turned(pair.each_ref(), [None, known.as_deref()], [false, first.is_reverse])
        };
        let prediction = self.predict_oriented(engine, &Banding::Anchored, pair.each_ref(), &oriented)?;
        prediction.warnings.iter().for_each(|warning| crate::warning::warn(warning));
        Ok(prediction.genes.into_iter().map(|[own, _]| shifted(own, letters[0].start as isize)).collect())
    }
}
