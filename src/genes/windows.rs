//! The windows that a genome is read in, and the memory that they take.

use std::ops::Range;

use crate::engine::Engine;
use crate::error::{Result, bail};
use crate::homology::Finder;
use crate::record::Entry;
use crate::strategy::{Budget, describe_bytes};

/// What a window takes for the engine's tables, at the least and for full speed, and for each letter's weights and posteriors.
const BYTES_A_WINDOW: [usize; 2] = [12 << 20, 40 << 20];
const BYTES_A_LETTER: usize = 1200;

/// The letters that a window speaks for, and those that it reads on both sides. The first that fit the memory are taken.
pub(super) const SIZES: [(usize, usize); 4] =
    [(180_000, 15_000), (90_000, 15_000), (40_000, 10_000), (15_000, 5_000)];
pub(super) const LONGEST_WINDOW: usize = SIZES[0].0 + 2 * SIZES[0].1;
const MOST_THINNING: u32 = 2;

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

/// The memory of a run over two genomes.
#[derive(Clone, Copy)]
pub(super) struct Room {
    /// For the genomes and the index of one.
    held: usize,
    longest_record: usize,
    /// How often the index is halved.
    pub thinning: u32,
}

impl Room {
    /// The index is thinned if that keeps a run within the memory that the engine prefers, or must keep to.
    pub fn new(genomes: [&[Entry]; 2], engine: &Engine) -> Self {
        let lengths = |side: usize| genomes[side].iter().map(|entry| entry.text().len());
        let letters = [0, 1].map(|side| lengths(side).sum::<usize>());
        let (longer, longest_record) =
            (letters[0].max(letters[1]), lengths(0).chain(lengths(1)).fold(0, usize::max));
        let with = |thinning: u32| Self {
            held: letters[0]
                + letters[1]
                + longer
                + Finder::bytes(longer, Finder::least_thinning(longer) + thinning),
            longest_record,
            thinning,
        };
        let within = |bytes: u64| {
            (0..=MOST_THINNING).map(with).find(|room| room.bytes(LONGEST_WINDOW) as u64 <= bytes)
        };
        within(engine.budget.preferred_for_jobs())
            .or_else(|| within(engine.budget.for_jobs()))
            .unwrap_or(with(0))
    }

    /// For a window of up to so many letters.
    fn window(self, letters: usize) -> [usize; 2] {
        BYTES_A_WINDOW.map(|tables| tables + BYTES_A_LETTER * letters.min(self.longest_record))
    }

    /// For a run on one thread.
    pub fn bytes(self, letters: usize) -> usize {
        self.held + self.window(letters)[1]
    }

    pub fn fits(self, engine: &Engine, letters: usize) -> bool {
        (self.held + self.window(letters)[0]) as u64 <= engine.budget.for_jobs()
    }

    /// The engine with as many of its threads as have room for a window each.
    pub fn engine(self, engine: &Engine, letters: usize) -> Result<Engine> {
        let ([least, window], budget) = (self.window(letters), &engine.budget);
        if !self.fits(engine, letters) {
            let [needed, budget] =
                [Budget::needed_for((self.held + least) as f64), budget.total as f64].map(describe_bytes);
            bail!(Limit, "these sequences need a memory budget of {needed}, but the job has {budget}");
        }
        let threads = ((budget.preferred_for_jobs() as usize).saturating_sub(self.held) / window)
            .clamp(1, engine.threads);
        let bytes = (threads * window).min(budget.for_jobs() as usize - self.held);
        Ok(engine.clone().memory(Budget::needed_for(bytes as f64) as u64).threads(threads))
    }
}
