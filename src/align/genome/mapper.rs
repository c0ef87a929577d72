//! Aligning any letters of the second genome on demand, for the gene finder.

use std::ops::Range;

use super::GenomeAligner;
use super::model::Models;
use super::run::Run;
use super::sections::Section;
use crate::error::Result;
use crate::record::Entry;

/// Letters that are aligned without a gap.
#[derive(Clone, Debug)]
pub(crate) struct Span {
    /// Of the second genome's record.
    pub letters: Range<usize>,
    /// The first genome's record, and the lowest of the letters there.
    pub record: usize,
    pub start: usize,
    pub is_reverse: bool,
    /// Whether it is in one block with the span before it.
    pub continues: bool,
}

impl Span {
    /// The first genome's letters for some of its own.
    pub fn image(&self, letters: Range<usize>) -> Range<usize> {
        let skipped =
            if self.is_reverse { self.letters.end - letters.end } else { letters.start - self.letters.start };
        self.start + skipped..self.start + skipped + letters.len()
    }

    /// Its part among some letters.
    pub fn within(&self, letters: &Range<usize>) -> Option<Self> {
        let letters = self.letters.start.max(letters.start)..self.letters.end.min(letters.end);
        (!letters.is_empty()).then(|| Self { start: self.image(letters.clone()).start, letters, ..*self })
    }
}

/// An index of the first genome and a fitted model.
pub(crate) struct Mapper<'a> {
    run: Run<'a>,
    models: Models,
    first: std::collections::HashMap<&'a str, usize>,
}

impl<'a> Mapper<'a> {
    /// Refuses what is no pair of genomes, and names them in this order.
    pub fn check(genomes: [&[Entry]; 2]) -> Result<()> {
        super::run::check(&GenomeAligner::new(), genomes)
    }

    pub fn new(options: &'a GenomeAligner, genomes: [&'a [Entry]; 2]) -> Result<Self> {
        let run = Run::new(options, genomes)?;
        let first = genomes[0].iter().map(Entry::name).zip(0..).collect();
        Ok(Self { models: run.fit()?, run, first })
    }

    /// In the order of the second genome.
    pub fn spans(&self, record: usize, letters: Range<usize>) -> Result<Vec<Span>> {
        let (section, mut spans) = (Section { record, letters, offset: 0 }, Vec::new());
        for block in self.run.align_batch(&self.models, &[section], &mut None, &mut Default::default())? {
            let (record, is_reverse) = (self.first[block.span(0).0], block.is_reverse);
            let (mut next, first) = ([block.skipped[0], block.skipped[1]], spans.len());
            for run in block.columns.chunk_by(|one, next| one == next) {
                if run[0] == 0b11 {
                    let letters = block.on_given_strand(1, next[1]..next[1] + run.len());
                    spans.push(Span { letters, record, start: next[0], is_reverse, continues: true });
                }
                next = [0, 1].map(|row| next[row] + run.len() * usize::from(run[0] >> row & 1));
            }
            if is_reverse {
                spans[first..].reverse();
            }
            spans.get_mut(first).into_iter().for_each(|span| span.continues = false);
        }
        Ok(spans)
    }
}
