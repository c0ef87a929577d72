//! The gene model that some statistics make most probable.

use super::signals::{Reaches, add_masks, add_signals};
use super::splicing::{Introns, classes};
use super::statistics::Statistics;
use super::structure::{Structure, Usage};
use super::tables::{TABLES, add_tables};
use crate::alphabet::Alphabet;
use crate::error::Result;
use crate::genes::GeneticCode;
use crate::model::Model;
use crate::train::AnyCounts;

pub(super) fn no_statistics() -> Statistics {
    Statistics::new(TABLES.iter().map(|table| table.words.pow(2)))
}

/// Without counts, it knows only the genetic code, GT-AG and how far the genomes have diverged.
pub(super) fn estimate(
    code: GeneticCode,
    introns: Introns,
    statistics: &Statistics,
    counts: Option<&AnyCounts>,
) -> Result<Model<2>> {
    let (classes, usage) = (classes(code), Usage(counts));
    let reaches = Reaches::new(introns, usage.median_intron(introns, &classes).unwrap_or(100));
    let builder = Structure::new(usage, introns, &classes, &reaches)
        .add_to(Model::builder([Alphabet::dna(), Alphabet::dna()]));
    let builder = add_signals(add_masks(builder, code, &classes), statistics, code, introns, &reaches);
    add_tables(builder, statistics, code).build()
}
