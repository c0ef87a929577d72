//! Aligning any letters of the second genome on demand, for the gene finder.

use std::ops::Range;

use super::GenomeAligner;
use super::model::Models;
use super::run::Run;
use super::sections::Section;
use crate::align::Span;
use crate::error::Result;
use crate::record::Entry;

/// An index of the first genome, and a model. That is not fitted, since exons are more alike than the letters that EM would
/// mostly see, and are then aligned worse.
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
        Ok(Self { models: run.unfitted()?, run, first })
    }

    /// In the order of the second genome.
    pub fn spans(&self, record: usize, letters: Range<usize>) -> Result<Vec<Span>> {
        let (section, mut spans) = (Section { record, letters, offset: 0 }, Vec::new());
        for block in self.run.align_batch(&self.models, &[section], &mut None, &mut Default::default())? {
            spans.extend(block.spans(self.first[block.span(0).0], 0.0));
        }
        Ok(spans)
    }
}
