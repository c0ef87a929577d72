//! Predicting the genes of two assemblies.

use std::ops::Range;
use std::sync::Arc;

use super::assemble::{Findings, Stretch};
use super::known::{Known, by_record};
use super::orthologs::{Annotations, Scope, add_homologs};
use super::scheme::Scheme;
use super::survey::{Survey, Task};
use super::windows::{Side, Window, aligner, fitted, windows};
use crate::align::{Mapper, Span};
use crate::engine::Engine;
use crate::error::{Result, bail, error};
use crate::genes::Gene;
use crate::model::Model;
use crate::record::Entry;
use crate::sort::sort_by_key;

/// The letters that a window speaks for, and those that it reads on both sides.
const CORE: usize = 180_000;
const MARGIN: usize = 15_000;

type Listener = dyn Fn(usize, usize) + Send + Sync;

/// Predicts all genes of two assemblies, whatever the number, order and strand of their records.
///
/// ```
/// use nhmm::genes::Annotator;
/// use nhmm::io::read_entries;
///
/// let human = read_entries("examples/data/human-loci.fa")?;
/// let mouse = read_entries("examples/data/mouse-loci.fa")?;
/// let annotations = Annotator::mammalian()?.annotate([&human[..1], &mouse[..1]], None)?;
/// assert_eq!(annotations.partner(0, 0), Some(0));
/// # Ok::<(), nhmm::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct Annotator {
    scheme: Scheme,
    engine: Engine,
    /// Its number, from one, and how many there are.
    shard: (usize, usize),
    listener: Option<Arc<Listener>>,
}

impl std::fmt::Debug for Annotator {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("Annotator").field("shard", &self.shard).finish_non_exhaustive()
    }
}

/// The part of a record that has been surveyed but not assembled.
#[derive(Default)]
struct Pending {
    findings: Findings,
    spans: Vec<Span>,
    /// Whether it is this shard's.
    is_own: bool,
}

/// One genome's turn.
struct Pass<'a> {
    scheme: &'a Scheme,
    engine: &'a Engine,
    side: &'a Side,
    mapper: Mapper<'a>,
    known: Option<&'a Known>,
}

impl Annotator {
    /// With the built-in model, which was trained on human and mouse.
    pub fn mammalian() -> Result<Self> {
        Self::new(Model::from_toml(include_str!("../../../models/mammal-genomes.toml"))?)
    }

    /// With a model that [`GenomeTrainer`](super::GenomeTrainer) made, or one with the same labels.
    pub fn new(model: Model<2>) -> Result<Self> {
        Ok(Self { scheme: Scheme::new(model)?, engine: Engine::new(), shard: (1, 1), listener: None })
    }

    /// Sets the engine, and with it memory and threads.
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Does only the `number`-th of so many shares of each genome, counted from one. The genes of all shards are those of
    /// the whole.
    pub fn shard(self, number: usize, of: usize) -> Self {
        Self { shard: (number, of), ..self }
    }

    /// Calls `listener` now and then with the letters that are done, and those that there are to do.
    pub fn on_progress(self, listener: impl Fn(usize, usize) + Send + Sync + 'static) -> Self {
        Self { listener: Some(Arc::new(listener)), ..self }
    }

    /// The genes of both genomes. `known` gives one side, 0 or 1, and all its genes, which are then kept and projected onto the other.
    pub fn annotate(&self, genomes: [&[Entry]; 2], known: Option<(usize, &[Gene])>) -> Result<Annotations> {
        if let Some((side @ 2.., _)) = known {
            bail!(Option, "the known genes are of side 0 or 1, not {side}");
        }
        let (number, of) = self.shard;
        if !(1..=of).contains(&number) {
            bail!(Option, "there is no shard {number}/{of}: shards count from 1");
        }
        Mapper::check(genomes)?;
        let all = genomes.map(|genome| windows(genome, CORE, MARGIN));
        let shares = all.each_ref().map(|windows| self.share(windows));
        let engine = fitted(&self.engine, genomes, all.iter().flatten())?;
        let predicted = || (0..2).filter(|&side| known.is_none_or(|known| known.0 != side));
        let total: usize = predicted()
            .flat_map(|side| &all[side][shares[side].clone()])
            .map(|window| window.core.len())
            .sum();
        let (mut genes, mut done, mut exons) = ([Vec::new(), Vec::new()], 0, None);
        if let Some((side, given)) = known {
            let given = by_record(genomes[side], given)?;
            for window in &all[side][shares[side].clone()] {
                let own = given[window.record].iter().filter(|gene| window.core.contains(&gene.span().start));
                let first = genes[side].len();
                genes[side].extend(own.map(|gene| Gene { code: self.scheme.constants.code, ..gene.clone() }));
                sort_by_key(&mut genes[side][first..], |gene| gene.span().start);
            }
            exons = Some(Known::new(&given));
        }
        let mut report = |letters: usize| {
            done = total.min(done + letters);
            self.listener.iter().for_each(|listener| listener(done, total));
        };
        for index in predicted() {
            let (side, aligner) = (Side::new(genomes, index), aligner(&self.engine));
            let pass = Pass {
                scheme: &self.scheme,
                engine: &engine,
                side: &side,
                mapper: side.mapper(&aligner)?,
                known: exons.as_ref(),
            };
            genes[index] = pass.genes(&all[index], shares[index].clone(), &mut report)?;
        }
        let sequences = genomes
            .map(|genome| genome.iter().map(|entry| (entry.name().to_owned(), entry.text().len())).collect());
        Ok(Annotations::new(genes, Scope { sequences, shard: self.shard, known: known.map(|known| known.0) }))
    }

    /// The shard's windows.
    fn share(&self, windows: &[Window]) -> Range<usize> {
        let ends: Vec<u128> = windows
            .iter()
            .scan(0, |sum, window| Some(*sum + window.core.len() as u128).inspect(|end| *sum = *end))
            .collect();
        let border = |number: usize| {
            ends.partition_point(|end| end * self.shard.1 as u128 <= ends[ends.len() - 1] * number as u128)
        };
        border(self.shard.0 - 1)..border(self.shard.0)
    }
}

impl Pass<'_> {
    /// The genes from the first pause in a `share` of the windows up to the first after it.
    fn genes(
        &self,
        windows: &[Window],
        share: Range<usize>,
        report: &mut dyn FnMut(usize),
    ) -> Result<Vec<Gene>> {
        let (side, mut genes, mut pending) = (self.side, Vec::new(), Pending::default());
        let mut next = share.start;
        while next < share.end || pending.is_own {
            let count = share.end.saturating_sub(next).clamp(1, 8 * self.engine.threads);
            let surveyed =
                self.engine.try_map(count, &|engine, at| self.survey(engine, &windows[next + at]))?;
            for (findings, spans) in surveyed {
                let (window, is_own) = (&windows[next], share.contains(&next));
                if window.core.start == 0 {
                    pending = Pending {
                        findings: Findings { openings: findings.openings, ..Findings::default() },
                        spans: Vec::new(),
                        is_own,
                    };
                }
                pending.findings.sites.extend(findings.sites);
                pending.spans.extend(spans);
                if findings.pause.is_some() {
                    genes.extend(self.assemble(window.record, &mut pending, findings.pause));
                    pending.is_own = is_own;
                }
                if window.core.end == side.own[window.record].text().len() {
                    genes.extend(self.assemble(window.record, &mut std::mem::take(&mut pending), None));
                }
                report(window.core.len());
                next += 1;
            }
        }
        Ok(genes)
    }

    fn survey(&self, engine: &Engine, window: &Window) -> Result<(Findings, Vec<Span>)> {
        let spans = self.mapper.spans(window.record, window.letters.clone())?;
        let projection = self.known.map(|known| known.project(&window.letters, &spans));
        let survey = Survey::new(
            engine,
            self.scheme,
            &self.side.partnered(window, &spans),
            Task::Prediction(projection.as_ref()),
        )?
        .ok_or_else(|| {
            error!(Impossible, "the model has no path for it").in_record(self.side.own[window.record].name())
        })?;
        let findings = Findings::new(self.scheme, &survey, window.letters.start, window.core.clone());
        Ok((findings, spans.iter().filter_map(|span| span.within(&window.core)).collect()))
    }

    /// Takes what is pending up to a pause, or to the record's end.
    fn assemble(&self, record: usize, pending: &mut Pending, pause: Option<usize>) -> Vec<Gene> {
        let (entry, Findings { sites, openings, .. }) = (&self.side.own[record], &mut pending.findings);
        let end = pause.unwrap_or(entry.text().len());
        let count = sites.partition_point(|site| site.letters.start < end);
        let (text, ends_record) = (&entry.text().as_bytes()[..end], pause.is_none());
        let stretch = Stretch { scheme: self.scheme, text, sites: &sites[..count], openings, ends_record };
        let mut genes = if pending.is_own { stretch.genes() } else { Vec::new() };
        for gene in &mut genes {
            gene.sequence = entry.name().into();
            add_homologs(gene, &pending.spans, &self.side.other);
        }
        sites.drain(..count);
        openings.clear();
        pending.spans.retain(|span| span.letters.end > end);
        genes
    }
}
