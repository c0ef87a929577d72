//! The steps from two genomes to their genes.

use std::ops::Range;

use super::Gene;
use super::annotated::by_record;
use super::annotations::{Annotations, Scope, add_homologs};
use super::guided::{Known, Pass};
use super::joint::JointFinder;
use super::model::GeneModel;
use super::side::{Aligned, Banding, Side};
use super::windows::{Room, SIZES, Window, windows};
use crate::align::Span;
use crate::engine::Engine;
use crate::error::{Result, bail};
use crate::record::Entry;

/// Gets each window that is done, with its side and the alignment of its core.
pub(super) type Report<'a> = &'a mut dyn FnMut(usize, &Window, &[Span]);

pub(super) struct Run<'a> {
    model: &'a GeneModel,
    /// As it was given, for the aligner, and what is left for the windows.
    engines: (&'a Engine, Engine),
    genomes: [&'a [Entry]; 2],
    /// The side whose genes are given, and those of each of its records.
    known: Option<(usize, Vec<Vec<Gene>>)>,
    windows: [Vec<Window>; 2],
    /// The most letters of their cores.
    core: usize,
    shard: (usize, usize),
}

pub(super) fn check_known(known: Option<(usize, &[Gene])>) -> Result<()> {
    if let Some((side @ 2.., _)) = known {
        bail!(Option, "the known genes are of side 0 or 1, not {side}");
    }
    Ok(())
}

impl<'a> Run<'a> {
    /// Cuts the genomes into windows that fit the memory.
    pub fn new(
        model: &'a GeneModel,
        engine: &'a Engine,
        genomes: [&'a [Entry]; 2],
        known: Option<(usize, &[Gene])>,
        shard: (usize, usize),
    ) -> Result<Self> {
        let room = Room::new(genomes, engine);
        let fitting = SIZES.into_iter().find(|&(core, margin)| room.fits(engine, core + 2 * margin));
        let (core, margin) = fitting.unwrap_or(SIZES[SIZES.len() - 1]);
        let engines = (engine, room.engine(engine, core + 2 * margin)?);
        if core < SIZES[0].0 {
            crate::warning::warn(&format_args!(
                "to fit the memory budget, windows have {core} letters, and the genes at their ends may differ"
            ));
        }
        let known = known
            .map(|(side, genes)| by_record(genomes[side], genes, model.code()).map(|genes| (side, genes)));
        Ok(Self {
            model,
            engines,
            genomes,
            known: known.transpose()?,
            windows: genomes.map(|genome| windows(genome, core, margin)),
            core,
            shard,
        })
    }

    fn given(&self, side: usize) -> Option<&[Vec<Gene>]> {
        self.known.as_ref().filter(|known| known.0 == side).map(|known| &known.1[..])
    }

    /// The shard's windows.
    fn share(&self, side: usize) -> Range<usize> {
        let ends: Vec<u128> = self.windows[side]
            .iter()
            .scan(0, |sum, window| Some(*sum + window.core.len() as u128).inspect(|end| *sum = *end))
            .collect();
        let border = |number: usize| {
            ends.partition_point(|end| end * self.shard.1 as u128 <= ends[ends.len() - 1] * number as u128)
        };
        border(self.shard.0 - 1)..border(self.shard.0)
    }

    /// Those whose genes are to be predicted.
    pub fn letters(&self) -> usize {
        let predicted = (0..2).filter(|&side| self.given(side).is_none());
        predicted.flat_map(|side| &self.windows[side][self.share(side)]).map(|window| window.core.len()).sum()
    }

    /// Keeps or predicts each side's genes, and pairs them.
    pub fn annotations(&self, banding: &Banding, report: Report) -> Result<Annotations> {
        let mut genes_of = |side: usize| match self.given(side) {
            Some(given) => Ok(self.kept(side, given)),
            None => self.predicted(side, banding, &mut |window, spans| report(side, window, spans)),
        };
        let genes = [genes_of(0)?, genes_of(1)?];
        let sequences = self
            .genomes
            .map(|genome| genome.iter().map(|entry| (entry.name().to_owned(), entry.text().len())).collect());
        Ok(Annotations::new(
            genes,
            Scope {
                sequences,
                shard: self.shard,
                window: self.core,
                known: self.known.as_ref().map(|known| known.0),
            },
        ))
    }

    /// The given genes that begin in the shard's windows.
    fn kept(&self, side: usize, given: &[Vec<Gene>]) -> Vec<Gene> {
        let of_window = |window: &Window| {
            let genes = &given[window.record];
            let [first, end] = [window.core.start, window.core.end]
                .map(|border| genes.partition_point(|gene| gene.span().start < border));
            &genes[first..end]
        };
        self.windows[side][self.share(side)].iter().flat_map(of_window).cloned().collect()
    }

    fn predicted(
        &self,
        index: usize,
        banding: &Banding,
        report: &mut dyn FnMut(&Window, &[Span]),
    ) -> Result<Vec<Gene>> {
        let (side, known, engine) = (&Side::new(self.genomes, index), self.given(1 - index), &self.engines.1);
        side.aligned(self.engines.0, banding, |aligned| match self.model {
            GeneModel::Guided(scheme) => Pass { scheme, engine, side, aligned, known: known.map(Known::new) }
                .genes(&self.windows[index], self.share(index), report),
            GeneModel::Joint(finder) => self.by_loci(finder, (index, side), aligned, report),
        })
    }

    /// With a joint model, whose windows are independent.
    fn by_loci(
        &self,
        finder: &JointFinder,
        (index, side): (usize, &Side),
        aligned: Aligned,
        report: &mut dyn FnMut(&Window, &[Span]),
    ) -> Result<Vec<Gene>> {
        let (engine, mut all) = (&self.engines.1, Vec::new());
        for windows in self.windows[index][self.share(index)].chunks(8 * engine.threads) {
            let found = engine.try_map(windows.len(), &|engine, at| {
                let spans = aligned(&windows[at])?;
                let mut genes = finder.genes_in(engine, side, &windows[at], &spans, self.given(1 - index))?;
                genes.iter_mut().for_each(|gene| add_homologs(gene, &spans, &side.other));
                Ok((genes, spans))
            })?;
            for (window, (genes, spans)) in windows.iter().zip(found) {
                report(
                    window,
                    &spans.iter().filter_map(|span| span.within(&window.core)).collect::<Vec<_>>(),
                );
                all.extend(genes);
            }
        }
        Ok(all)
    }
}
