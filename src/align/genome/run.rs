//! One run over two genomes: the index, the fitted model, and then the sections in turn.

use std::collections::HashSet;
use std::ops::Range;

use super::blocks::Maker;
use super::model::{Models, closed, first_model};
use super::plan::{Plan, letters};
use super::sections::{self, Section};
use super::stretch::{self, Stretch};
use super::{GenomeAligner, GenomeReport};
use crate::align::{Alignment, Role, adapt};
use crate::engine::Engine;
use crate::error::{Result, bail, check_shard};
use crate::homology::{self, Finder, Found, Query, Reference, Search};
use crate::record::{Entry, Record};

/// The letters of the second genome that the model is fitted to.
const FITTED_LETTERS: usize = 100_000;
/// A part of a chain is a block from these log odds up.
const LEAST_LOG_ODDS: f64 = 12.0;

pub(super) struct Run<'a> {
    options: &'a GenomeAligner,
    engine: Engine,
    genomes: [&'a [Entry]; 2],
    reference: Reference,
    /// Absent if blocks are given.
    finder: Option<Finder>,
    is_soft_masked: bool,
    sections: Vec<Section>,
    search: Search,
    /// The shard's letters among all of the second genome.
    share: Range<usize>,
}

pub(super) fn check(options: &GenomeAligner, genomes: [&[Entry]; 2]) -> Result<()> {
    check_shard(options.shard)?;
    if options.model.as_ref().is_some_and(|model| !model.alphabets()[0].is_dna()) {
        bail!(Option, "genomes need a model for DNA");
    }
    for (side, (entries, which)) in genomes.into_iter().zip(["first", "second"]).enumerate() {
        let mut names = HashSet::new();
        if let Some(twin) = entries.iter().find(|entry| !names.insert(entry.name())) {
            bail!(Input, "two records of the {which} genome have the name `{}`", twin.name());
        }
        if entries.is_empty() {
            bail!(Input, "the {which} genome has no records");
        }
        entries.iter().try_for_each(homology::check_letters)?;
        let lengths = entries.iter().map(|entry| entry.text().len());
        if options.blocks.as_ref().is_some_and(|blocks| !lengths.eq(blocks.lengths[side].iter().copied())) {
            bail!(Option, "the given blocks were read for another {which} genome");
        }
    }
    Ok(())
}

impl<'a> Run<'a> {
    pub fn new(options: &'a GenomeAligner, genomes: [&'a [Entry]; 2]) -> Result<Self> {
        check(options, genomes)?;
        let (all_letters, (number, of)) = (letters(genomes[1]), options.shard);
        let plan = Plan::new(options, genomes)?;
        let reference = Reference::new(genomes[0], homology::is_soft_masked(genomes[0]));
        let border = |number: usize| (all_letters as u128 * number as u128 / of as u128) as usize;
        Ok(Self {
            options,
            engine: plan.engine(&options.engine),
            genomes,
            finder: options.blocks.is_none().then(|| Finder::new(&reference, plan.thinning)),
            reference,
            is_soft_masked: homology::is_soft_masked(genomes[1]),
            sections: plan.sections,
            search: Search { is_forward_only: options.is_forward_only, all_letters, takes_repeats: false },
            // Empty records at the very end go with the last shard.
            share: border(number - 1)..border(number) + usize::from(number == of),
        })
    }

    fn queries(&self, sections: &[Section]) -> Vec<Query> {
        self.engine.map(sections.len(), &|_, at| {
            Query::new(
                &self.genomes[1][sections[at].record].text()[sections[at].letters.clone()],
                self.is_soft_masked,
            )
        })
    }

    /// Each section's stretches, and how many of its seeds were too frequent.
    fn stretches<'b>(&'b self, sections: &[Section], queries: &'b [Query]) -> Vec<(Vec<Stretch<'b>>, usize)> {
        self.engine.map(sections.len(), &|engine, at| {
            let strands = self.reference.against(&queries[at]);
            let mut blocks = self
                .finder
                .as_ref()
                .map_or_else(Found::default, |finder| finder.blocks(engine, strands, self.search));
            blocks.chains.extend(
                self.options.blocks.iter().flat_map(|given| given.chains(engine, strands, &sections[at])),
            );
            blocks.chains.retain(|chain| !(chain.is_reverse && self.search.is_forward_only));
            (Stretch::all_of(engine, strands, &blocks.chains), blocks.frequent)
        })
    }

    /// Pieces from all over the second genome, which are the same for every shard.
    fn sample(&self) -> Vec<Record<2>> {
        let (mut records, mut letters) = (Vec::<Record<2>>::new(), 0);
        for samples in sections::samples(&self.sections).chunks(8) {
            let queries = self.queries(samples);
            for piece in
                self.stretches(samples, &queries).iter().flat_map(|found| &found.0).flat_map(Stretch::pieces)
            {
                letters += piece.to[1] - piece.from[1];
                records.push(piece.record());
            }
            if letters >= FITTED_LETTERS {
                break;
            }
        }
        records
    }

    /// The model that EM would start from.
    pub fn unfitted(&self) -> Result<Models> {
        Models::new("dna-genome".into(), &first_model(self.reference.composition, &self.sample())?)
    }

    /// EM on a sample.
    fn fit(&self) -> Result<Models> {
        let records = self.sample();
        let (name, start) = match &self.options.model {
            Some(model) => ("custom+adapted", model.clone()),
            None => ("dna-genome+adapted", first_model(self.reference.composition, &records)?),
        };
        let uses = |core: &_| Ok(vec![(closed(core)?, records.iter().collect())]);
        let fitted = adapt::fit(&self.engine, &start, &uses)?;
        Models::new(name.into(), &fitted)
    }

    /// Whether a section of the same record before this one has a stretch, which then has the primary block.
    fn is_preceded(&self, index: usize) -> bool {
        let earlier = self.sections[..index]
            .iter()
            .rev()
            .take_while(|other| other.record == self.sections[index].record);
        earlier
            .map(std::slice::from_ref)
            .any(|other| !self.stretches(other, &self.queries(other))[0].0.is_empty())
    }

    pub fn finish(self, deliver: &mut dyn FnMut(Alignment) -> Result<()>) -> Result<GenomeReport> {
        let models = self.fit()?;
        let letters = self.share.end.min(self.search.all_letters) - self.share.start;
        let mut report = GenomeReport { letters, ..GenomeReport::default() };
        let first = self
            .sections
            .partition_point(|section| section.offset + section.letters.len().max(1) <= self.share.start);
        let own = &self.sections
            [first..self.sections.partition_point(|section| section.offset < self.share.end).max(first)];
        // The last record that has its primary block.
        let mut represented = own.first().filter(|_| self.is_preceded(first)).map(|section| section.record);
        self.options.listener.iter().for_each(|listener| listener(&report));
        for batch in sections::batches(own) {
            for alignment in self.align_batch(&models, batch, &mut represented, &mut report)? {
                report.blocks += usize::from(!alignment.core.is_empty());
                report.aligned += alignment.columns.iter().filter(|&&column| column == 0b11).count();
                deliver(alignment)?;
            }
            self.options.listener.iter().for_each(|listener| listener(&report));
        }
        Ok(report)
    }

    pub fn align_batch(
        &self,
        models: &Models,
        sections: &[Section],
        represented: &mut Option<usize>,
        report: &mut GenomeReport,
    ) -> Result<Vec<Alignment>> {
        let queries = self.queries(sections);
        let (mut stretches, mut wanted, mut ranges) = (Vec::new(), Vec::new(), Vec::new());
        for (section, (own, frequent)) in sections.iter().zip(self.stretches(sections, &queries)) {
            let end = section.offset + section.letters.len();
            let shared = end.min(self.share.end).saturating_sub(section.offset.max(self.share.start));
            (report.done, report.repetitive) =
                (report.done + shared, report.repetitive + frequent * shared / section.letters.len().max(1));
            for run in own.chunk_by(|_, next| next.continues()) {
                wanted.resize(
                    wanted.len() + run.len(),
                    self.share.contains(&(section.offset + run[0].start())),
                );
            }
            ranges.push(stretches.len()..stretches.len() + own.len());
            stretches.extend(own);
        }
        let mut parts = stretch::align(&self.engine, models, &mut stretches, &wanted)?;
        parts.iter_mut().for_each(|parts| parts.retain(|part| part.log_odds >= LEAST_LOG_ODDS));
        let mut alignments = Vec::new();
        for (section, range) in sections.iter().zip(ranges) {
            let blocks =
                Maker { genomes: self.genomes, reference: &self.reference, model: &models.name, section };
            let (stretches, parts, wanted) =
                (&stretches[range.clone()], &mut parts[range.clone()], &wanted[range]);
            // Another shard's stretch is taken to have a block.
            let primary = best_run(stretches, &|at| !wanted[at] || !parts[at].is_empty())
                .filter(|_| represented.replace(section.record) != Some(section.record));
            for (at, (stretch, parts)) in stretches.iter().zip(parts).enumerate() {
                let role = if primary == Some(at) { Role::PrimaryBlock } else { Role::FurtherBlock };
                alignments.extend(blocks.of(&stretch.chain, std::mem::take(parts), role));
            }
            let has_end = section.letters.end == self.genomes[1][section.record].text().len()
                && self.share.contains(&(section.offset + section.letters.len().max(1) - 1));
            alignments.extend((has_end && *represented != Some(section.record)).then(|| blocks.none()));
        }
        Ok(alignments)
    }
}

/// Of the stretches that `has_block`, that which scores best together with those that continue it.
fn best_run(stretches: &[Stretch], has_block: &dyn Fn(usize) -> bool) -> Option<usize> {
    let score = |&at: &usize| {
        let run = stretches[at..].chunk_by(|_, next| next.continues()).next().unwrap_or_default();
        run.iter().map(|stretch| stretch.chain.score()).sum::<f64>() as i64
    };
    (0..stretches.len()).filter(|&at| !stretches[at].continues() && has_block(at)).max_by_key(score)
}
