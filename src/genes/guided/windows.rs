//! The windows that a genome is read in, and its alignment with the other.

use std::ops::Range;

use super::partner::Partnered;
use crate::align::{GenomeAligner, Mapper, Span};
use crate::engine::Engine;
use crate::error::{Result, bail};
use crate::homology::{Finder, is_soft_masked};
use crate::record::Entry;
use crate::strategy::{Budget, describe_bytes};

/// What a window takes for the engine's tables, and for each letter's weights and posteriors.
const BYTES_A_WINDOW: usize = 40 << 20;
const BYTES_A_LETTER: usize = 1200;

/// Some letters of a record, which are read with a margin on both sides.
#[derive(Clone, Debug)]
pub(super) struct Window {
    pub record: usize,
    pub core: Range<usize>,
    /// The first is a multiple of three.
    pub letters: Range<usize>,
}

/// Cuts each record into equal cores of at most `longest` letters.
pub(super) fn windows(genome: &[Entry], longest: usize, margin: usize) -> Vec<Window> {
    let of_record = |(record, entry): (usize, &Entry)| {
        let length = entry.text().len();
        let size = length.div_ceil(length.div_ceil(longest).max(1)).max(1);
        (0..length).step_by(size).map(move |start| Window {
            record,
            core: start..length.min(start + size),
            letters: start.saturating_sub(margin) / 3 * 3..length.min(start + size + margin),
        })
    };
    genome.iter().enumerate().flat_map(of_record).collect()
}

/// The engine with as many of its threads as have room for a window each, beside the genomes and an index.
pub(super) fn fitted<'a>(
    engine: &Engine,
    genomes: [&[Entry]; 2],
    windows: impl Iterator<Item = &'a Window>,
) -> Result<Engine> {
    let letters = genomes.map(|genome| genome.iter().map(|entry| entry.text().len()).sum::<usize>());
    let longer = letters[0].max(letters[1]);
    let held = letters[0] + letters[1] + longer + Finder::bytes(longer, Finder::least_thinning(longer));
    let window =
        BYTES_A_WINDOW + BYTES_A_LETTER * windows.map(|window| window.letters.len()).fold(0, usize::max);
    if (held + window) as u64 > engine.budget.for_jobs() {
        let [needed, budget] =
            [Budget::needed_for((held + window) as f64), engine.budget.total as f64].map(describe_bytes);
        bail!(Limit, "these genomes need a memory budget of {needed}, but the job has {budget}");
    }
    let threads = ((engine.budget.preferred_for_jobs() as usize).saturating_sub(held) / window)
        .clamp(1, engine.threads);
    Ok(engine.clone().memory(Budget::needed_for((threads * window) as f64) as u64).threads(threads))
}

/// The aligner for a [`Side`]. Windows run side by side, so each has one thread.
pub(super) fn aligner(engine: &Engine) -> GenomeAligner {
    GenomeAligner::new().engine(engine.for_decoding().threads(1))
}

/// One genome, and the other as its guide.
#[derive(Clone, Debug)]
pub(super) struct Side {
    pub own: Vec<Entry>,
    pub other: Vec<Entry>,
    is_soft_masked: bool,
}

impl Side {
    pub fn new(genomes: [&[Entry]; 2], side: usize) -> Self {
        Self {
            own: genomes[side].to_vec(),
            other: genomes[1 - side].to_vec(),
            is_soft_masked: is_soft_masked(genomes[side]),
        }
    }

    pub fn mapper<'a>(&'a self, aligner: &'a GenomeAligner) -> Result<Mapper<'a>> {
        Mapper::new(aligner, [&self.other, &self.own])
    }

    pub fn partnered(&self, window: &Window, spans: &[Span]) -> Partnered {
        Partnered::new(
            &self.own[window.record],
            window.letters.clone(),
            self.is_soft_masked,
            spans,
            &self.other,
        )
    }
}
