//! The gene model that some statistics make most probable.

use super::masks::add_masks;
use super::scheme::Scheme;
use super::signals::{Reaches, add_signals};
use super::splicing::{Introns, classes};
use super::statistics::Statistics;
use super::structure::Structure;
use super::tables::{TABLES, add_tables};
use super::usage::Usage;
use crate::alphabet::Alphabet;
use crate::error::Result;
use crate::genes::GeneticCode;
use crate::genes::labels::for_both_strands;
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

/// A model with its states and signals kept. Its transitions and durations count once for each outcome, on average.
pub(super) fn adjusted(prior: &Scheme, statistics: &Statistics, counts: &AnyCounts) -> Result<Model<2>> {
    let mut with_prior = AnyCounts::new(&prior.model.with_own_prior(1.0).any);
    with_prior.add_by_name(&for_both_strands(counts));
    let mut builder = prior.model.typed.model(with_prior.update(0.0)?).to_builder();
    builder.0.tables.clear();
    add_tables(builder, statistics, prior.constants.code).build()
}
