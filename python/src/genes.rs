//! The gene finder.

use std::path::PathBuf;

use nhmm::genes::{Annotator, Gene, GeneFinder, GeneticCode, GenomeTrainer};
use nhmm::io::Annotation;
use nhmm::{Engine, Entry, Error, ErrorKind, Result};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::align::{Named, entries, fields};
use crate::job::{Options, note_warning};
use crate::model::Model;

/// A gene, its side, its protein, and the index of any partner among all.
struct Found(Gene, usize, String, Option<usize>);

fn in_genomes(engine: Engine, genomes: [&[Entry]; 2], model: Option<nhmm::Model<2>>) -> Result<Vec<Found>> {
    let annotations =
        model.map_or_else(Annotator::mammalian, Annotator::new)?.engine(engine).annotate(genomes, None)?;
    let mut found = Vec::new();
    for (side, genes) in annotations.genes().into_iter().enumerate() {
        let entries: std::collections::HashMap<&str, &Entry> =
            genomes[side].iter().map(|entry| (entry.name(), entry)).collect();
        let first_of_other = if side == 0 { genes.len() } else { 0 };
        found.extend(genes.iter().enumerate().map(|(index, gene)| {
            let protein = entries.get(&*gene.sequence).map_or_else(String::new, |entry| gene.protein(entry));
            Found(
                gene.clone(),
                side,
                protein,
                annotations.partner(side, index).map(|other| first_of_other + other),
            )
        }));
    }
    Ok(found)
}

fn in_pairs(
    engine: Engine,
    [first, second]: [&[Entry]; 2],
    model: Option<nhmm::Model<2>>,
) -> Result<Vec<Found>> {
    if first.len() != second.len() {
        return Err(Error::new(
            ErrorKind::Input,
            format!("{} sequence(s) cannot be paired with {}", first.len(), second.len()),
        ));
    }
    let (finder, mut found) =
        (model.map_or_else(GeneFinder::mammalian, GeneFinder::new)?.engine(engine), Vec::new());
    for pair in first.iter().zip(second).map(<[&Entry; 2]>::from) {
        let prediction = finder.predict(pair, None)?;
        prediction.warnings().iter().for_each(|warning| note_warning(warning));
        let own = |gene: &Gene, side: usize, partner| {
            Found(Gene::clone(gene), side, gene.protein(pair[side]), partner)
        };
        for [one, other] in prediction.genes() {
            found.extend([own(one, 0, Some(found.len() + 1)), own(other, 1, Some(found.len()))]);
        }
        (0..2).for_each(|side| {
            found.extend(prediction.lone_genes()[side].iter().map(|gene| own(gene, side, None)))
        });
    }
    Ok(found)
}

#[pyfunction]
pub fn predict_genes<'py>(
    py: Python<'py>,
    sides: [Vec<Named>; 2],
    are_genomes: bool,
    model: Option<&Model>,
    options: Options,
) -> PyResult<Vec<Bound<'py, PyDict>>> {
    let ([first, second], find) = (sides.map(entries), if are_genomes { in_genomes } else { in_pairs });
    let found =
        options.run(py, |engine| find(engine, [&first, &second], model.map(Model::pair).transpose()?))?;
    let describe = |Found(gene, side, protein, partner): &Found| {
        fields!(py,
            side: side, sequence: &gene.sequence, start: gene.span().start, end: gene.span().end, is_reverse: gene.is_reverse,
            exons: gene.exons.iter().map(|exon| (exon.letters.start, exon.letters.end, exon.posterior)).collect::<Vec<_>>(),
            is_partial: gene.is_cut.contains(&true), protein: protein, partner: partner,
        )
    };
    found.iter().map(describe).collect()
}

#[pyfunction]
pub fn train_genes(
    py: Python<'_>,
    sides: [Vec<Named>; 2],
    annotations: [Option<PathBuf>; 2],
    code: usize,
    iterations: usize,
    options: Options,
) -> PyResult<Model> {
    let genomes = sides.map(entries);
    options.run(py, |engine| {
        let read = |side: usize| {
            let Some(path) = &annotations[side] else { return Ok(None) };
            let (genes, warning) = Annotation::open(path)?.genes_on(&genomes[side])?;
            warning.iter().for_each(|warning| note_warning(warning));
            Ok::<_, Error>(Some(genes))
        };
        let (known, trainer) =
            ([read(0)?, read(1)?], GenomeTrainer::new(engine).genetic_code(GeneticCode::ncbi(code)?));
        let mut training =
            trainer.start([&genomes[0], &genomes[1]], known.each_ref().map(Option::as_deref))?;
        (0..iterations).try_for_each(|_| training.step().map(drop))?;
        training.warnings().iter().for_each(|warning| note_warning(warning));
        Ok(Model(training.model().clone().into()))
    })
}
