//! Training by label-constrained Baum-Welch: the annotation fixes the labels, not the alignment.

use super::Gene;
use super::graph::{MIN_INTRON, mirror, skeleton};
use super::labels::{Strands, without_overlaps};
use super::locus::{Banding, Oriented};
use super::parse::labels_by_state;
use super::predict::mammalian_model;
use super::sites::Sites;
use crate::engine::{Batch, Engine};
use crate::error::{Result, bail};
use crate::lattice::Band;
use crate::model::Model;
use crate::record::{Entry, Record};
use crate::train::{Counting, Counts, Purpose};

/// The starting model counts for this many observations of each outcome, on average.
const PRIOR_STRENGTH: f64 = 1.0;
/// Once a locus has a path, its band shrinks to the steps from this posterior up, and a margin.
const LIKELY: f64 = 1e-3;
const MARGIN: usize = 3;

/// Two related sequences, with the genes of those that are annotated.
#[derive(Clone, Debug)]
pub struct Locus {
    entries: [Entry; 2],
    genes: [Option<Vec<Gene>>; 2],
}

impl Locus {
    /// A side without annotation is free. On a side with one, the genes that name its sequence
    /// count, and all else is intergenic.
    pub fn new(entries: [Entry; 2], annotations: [Option<&[Gene]>; 2]) -> Result<Self> {
        let on = |side: usize| annotations[side].map(|genes| genes_on(&entries[side], genes)).transpose();
        Ok(Self { genes: [on(0)?, on(1)?], entries })
    }
}

/// The genes that name a sequence, checked against it.
pub(super) fn genes_on(entry: &Entry, genes: &[Gene]) -> Result<Vec<Gene>> {
    let genes: Vec<Gene> = genes.iter().filter(|gene| gene.sequence == entry.name()).cloned().collect();
    for gene in &genes {
        let is_ordered = gene.exons.windows(2).all(|pair| pair[0].letters.end <= pair[1].letters.start);
        if !is_ordered
            || gene.phase > 2
            || gene.exons.iter().any(|exon| exon.letters.is_empty())
            || !(1..=entry.text().len()).contains(&gene.span().end)
        {
            bail!(
                Input,
                "gene {}: its exons overlap, or do not lie within the {} letters of {}",
                gene.name,
                entry.text().len(),
                entry.name()
            );
        }
    }
    Ok(genes)
}

/// Options for training a gene model.
#[derive(Clone, Debug)]
#[must_use]
pub struct GeneTrainer {
    engine: Engine,
    banding: Banding,
    initial: Option<Model<2>>,
}

impl GeneTrainer {
    /// On this engine, whose strategy may be any.
    pub fn new(engine: Engine) -> Self {
        Self { engine, banding: Banding::Anchored, initial: None }
    }

    /// Sets a band, or none. The default is [`Band::anchored`], narrowed to a plain alignment.
    pub fn band(self, band: Option<Band>) -> Self {
        Self { banding: band.into(), ..self }
    }

    /// Starts from this model and keeps its signals. Otherwise training starts from scratch if any
    /// gene is annotated, and from the built-in model if none is.
    pub fn initial(self, model: Model<2>) -> Self {
        Self { initial: Some(model), ..self }
    }

    /// Estimates the signals, and finds each locus's labels and band.
    pub fn start(&self, loci: &[Locus]) -> Result<GeneTraining> {
        let model = match &self.initial {
            Some(model) => labels_by_state(model).map(|_| model.clone())?,
            None if loci.iter().flat_map(|locus| &locus.genes).flatten().all(Vec::is_empty) => {
                mammalian_model()?
            }
            None => skeleton(&sites_of(loci))?,
        };
        let engine = self
            .engine
            .holding(loci.iter().flat_map(|locus| &locus.entries).map(|entry| 12 * entry.text().len()).sum());
        let prepare = |engine: &Engine, locus: &&Locus| {
            let engine = engine.for_decoding();
            let oriented =
                Oriented::new(locus.entries.each_ref(), locus.genes.each_ref().map(Option::as_deref))?;
            let mut warnings = Vec::new();
            let record =
                oriented.until_possible(&engine, &self.banding, &mut warnings, |record| {
                    match self.banding {
                        Banding::Anchored => Ok(engine
                            .envelope(&model, record, LIKELY)?
                            .map(|envelope| record.clone().banded(envelope.band(MARGIN)))),
                        Banding::Fixed(_) => {
                            Ok(engine.score(&model, record)?.is_finite().then(|| record.clone()))
                        }
                    }
                })?;
            warnings.extend(record.is_none().then(|| {
                format!(
                    "record {} / {} has no path within the band and is left out",
                    locus.entries[0].name(),
                    locus.entries[1].name()
                )
            }));
            Ok((record, warnings))
        };
        let (mut records, mut warnings) = (Vec::new(), Vec::new());
        let mut collect = |_, (record, more): (Option<Record<2>>, Vec<String>)| {
            records.extend(record);
            warnings.extend(more);
            Ok(())
        };
        Batch::new(&engine, prepare)
            .run(&mut |queue| loci.iter().try_for_each(|locus| queue.push(locus, 0)), &mut collect)?;
        if records.is_empty() {
            bail!(Input, "there is no locus to train on");
        }
        Ok(GeneTraining { engine, model: model.with_own_prior(PRIOR_STRENGTH), records, warnings })
    }
}

fn sites_of(loci: &[Locus]) -> Sites {
    let mut sites = Sites::new();
    for (entry, genes) in loci.iter().flat_map(|locus| locus.entries.iter().zip(&locus.genes)) {
        let strands = Strands::new(entry);
        strands.texts().into_iter().for_each(|text| sites.add_background(text));
        without_overlaps(genes.as_deref().unwrap_or(&[]), &strands, MIN_INTRON)
            .into_iter()
            .for_each(|gene| sites.add_gene(&strands.forward(gene)));
    }
    sites
}

/// A gene model in training.
#[derive(Clone, Debug)]
pub struct GeneTraining {
    engine: Engine,
    model: Model<2>,
    records: Vec<Record<2>>,
    warnings: Vec<String>,
}

impl GeneTraining {
    /// One iteration. Returns the counts of the model that it started from.
    ///
    /// Each transition also gets the count of its mirror image, so that both strands learn the
    /// same from genes on either.
    pub fn step(&mut self) -> Result<Counts<2>> {
        let counts =
            self.engine.count_for(Purpose::Update(0.0), &self.model, &self.records, Counting::new())?;
        let mirrored = counts.any.averaged_with(|from, to| (mirror(to), mirror(from)));
        self.model = self.model.typed.model(mirrored.update(0.0)?);
        Ok(counts)
    }

    /// The model so far.
    pub fn model(&self) -> &Model<2> {
        &self.model
    }

    /// Each annotated gene that the model cannot produce, with the cause.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
