//! Aligning any letters of the second genome on demand, for the gene finder.

use std::ops::Range;

use super::GenomeAligner;
use super::model::Models;
use super::plan::letters;
use super::run::Run;
use super::sections::Section;
use crate::align::Span;
use crate::error::Result;
use crate::record::Entry;

/// On fewer letters, fitting would take longer than finding their genes.
const FEWEST_FITTED: usize = 300_000;

/// An index of the first genome, and a model.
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
        let models = if letters(genomes[1]) < FEWEST_FITTED { run.unfitted()? } else { run.fit()? };
        Ok(Self { models, run, first })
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
