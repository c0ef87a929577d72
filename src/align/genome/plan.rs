//! Fitting a run into the memory budget. The number of threads has no part in it, and so none in the results.

use super::GenomeAligner;
use super::sections::{self, Section};
use crate::engine::Engine;
use crate::error::{Result, bail};
use crate::homology::Finder;
use crate::record::Entry;
use crate::strategy::{Budget, describe_bytes};
use crate::warning::warn;

/// The length of a section where there is room, and the least that it is halved to.
const LONGEST_SECTION: usize = 1 << 23;
const SHORTEST_SECTION: usize = 1 << 19;
/// After that the index is thinned, to at most every 2^4-th seed.
const MOST_THINNING: u32 = 4;
/// What a letter takes while its section is worked on: both strands, its anchors, its column and its output.
const BYTES_A_LETTER: usize = 20;
const BYTES_A_RECORD: usize = 256;
/// What each further thread takes, with what the allocator keeps for it.
const BYTES_A_THREAD: usize = 8 << 20;
const LEAST_FOR_ENGINE: usize = 6 << 20;

pub(super) struct Plan {
    pub sections: Vec<Section>,
    pub thinning: u32,
    /// The bytes beside the engine's jobs.
    held: usize,
}

pub(super) fn letters(entries: &[Entry]) -> usize {
    entries.iter().map(|entry| entry.text().len()).sum()
}

impl Plan {
    pub fn new(options: &GenomeAligner, genomes: [&[Entry]; 2]) -> Result<Self> {
        let (budget, least) =
            (&options.engine.budget, Finder::least_thinning(letters(genomes[0])) + options.thinning);
        let (mut longest, mut plan) = (LONGEST_SECTION, Self::with(options, genomes, LONGEST_SECTION, least));
        let (ample, uncut) = (plan.needed(), plan.sections.len());
        while (plan.held + LEAST_FOR_ENGINE) as u64 > budget.for_jobs() {
            if longest == SHORTEST_SECTION && plan.thinning >= MOST_THINNING {
                let (needed, budget) = (plan.needed(), describe_bytes(budget.total as f64));
                bail!(
                    Limit,
                    "these genomes need a memory budget of {needed}, and {ample} for the best result, but the job has {budget}"
                );
            }
            let thinning = plan.thinning + u32::from(longest == SHORTEST_SECTION);
            longest = SHORTEST_SECTION.max(longest / 2);
            plan = Self::with(options, genomes, longest, thinning);
        }
        if plan.sections.len() > uncut {
            warn(&format_args!(
                "to fit the memory budget, blocks are cut to {longest} letters at most; {ample} would avoid that"
            ));
        }
        if plan.thinning > least {
            let kept = 1 << plan.thinning;
            warn(&format_args!(
                "to fit the memory budget, the index keeps one seed in {kept} and finds less distant homology; {ample} would avoid that"
            ));
        }
        Ok(plan)
    }

    fn with(options: &GenomeAligner, [first, second]: [&[Entry]; 2], longest: usize, thinning: u32) -> Self {
        let (sections, indexed) = (sections::sections(second, longest), letters(first));
        let of_batch =
            |batch: &[Section]| batch.iter().map(|section| section.letters.len() + BYTES_A_RECORD).sum();
        let held = 2 * indexed
            + letters(second)
            + BYTES_A_RECORD * (first.len() + second.len())
            + BYTES_A_LETTER * sections::batches(&sections).map(of_batch).fold(0, usize::max)
            + options
                .blocks
                .as_ref()
                .map_or_else(|| Finder::bytes(indexed, thinning), |blocks| blocks.bytes());
        Self { sections, thinning, held }
    }

    /// The engine for the run, with as many of its threads as there is room for.
    pub fn engine(&self, engine: &Engine) -> Engine {
        let spare = (engine.budget.for_jobs() as usize).saturating_sub(self.held + LEAST_FOR_ENGINE);
        let further = (engine.threads - 1).min(spare / BYTES_A_THREAD);
        let fitted = engine.for_decoding().holding(self.held + further * BYTES_A_THREAD / 2);
        if further + 1 < engine.threads { fitted.threads(further + 1) } else { fitted }
    }

    fn needed(&self) -> String {
        describe_bytes(Budget::needed_for((self.held + LEAST_FOR_ENGINE) as f64))
    }
}
