//! Aligning two whole genomes.

mod blocks;
mod cuts;
mod given;
mod mapper;
mod model;
mod pieces;
mod plan;
mod run;
mod sections;
mod stretch;

use std::sync::Arc;

pub(crate) use self::given::GivenBlock;
pub use self::given::GivenBlocks;
pub(crate) use self::mapper::Mapper;
use self::run::Run;
use super::Alignment;
use crate::engine::Engine;
use crate::error::Result;
use crate::model::Model;
use crate::record::Entry;

/// Finds and aligns the homologous blocks of two sets of DNA sequences, on both strands.
///
/// Each stretch of the second genome gets its best place in the first, so none of its letters is in two blocks.
/// The pair model is first fitted to a sample of them.
///
/// ```
/// use nhmm::align::GenomeAligner;
/// use nhmm::io::read_entries;
///
/// let human = read_entries("examples/data/human-mito.fa")?;
/// let orangutan = read_entries("examples/data/orangutan-mito.fa")?;
/// let report = GenomeAligner::new().align(&human, &orangutan, |block| {
///     println!("{:?} is {:?}", block.span(1), block.span(0));
///     Ok(())
/// })?;
/// assert!(report.aligned > 16_000);
/// # Ok::<(), nhmm::Error>(())
/// ```
#[derive(Clone)]
#[must_use]
pub struct GenomeAligner {
    engine: Engine,
    model: Option<Model<2>>,
    is_forward_only: bool,
    /// Its number, from one, and how many there are.
    shard: (usize, usize),
    /// How often the index is halved at least.
    thinning: u32,
    blocks: Option<Arc<GivenBlocks>>,
    listener: Option<Arc<Listener>>,
}

type Listener = dyn Fn(&GenomeReport) + Send + Sync;

/// How far a run has got. All counts are of the second genome, and of the shard's share of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct GenomeReport {
    /// The letters that there are to do.
    pub letters: usize,
    /// Those that have been done.
    pub done: usize,
    /// Those that are aligned with a letter of the first genome.
    pub aligned: usize,
    /// The blocks that hold them.
    pub blocks: usize,
    /// The letters whose seed had too many places to be followed. They are aligned only beside others.
    pub repetitive: usize,
}

impl std::fmt::Debug for GenomeAligner {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_struct("GenomeAligner").field("shard", &self.shard).finish_non_exhaustive()
    }
}

impl Default for GenomeAligner {
    fn default() -> Self {
        Self::new()
    }
}

impl GenomeAligner {
    /// With the built-in model, on both strands.
    pub fn new() -> Self {
        Self {
            engine: Engine::new(),
            model: None,
            is_forward_only: false,
            shard: (1, 1),
            thinning: 0,
            blocks: None,
            listener: None,
        }
    }

    /// Sets the engine, and with it memory and threads. In a tight budget blocks are shorter, and then the index keeps
    /// fewer seeds, each with a [warning](crate::io::on_warning).
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Sets the model that fitting starts from, as for [`Aligner::model`](super::Aligner::model). Its fixed and tied
    /// parameters stay so.
    pub fn model(self, model: Model<2>) -> Self {
        Self { model: Some(model), ..self }
    }

    /// Does not try the reverse complement of the second genome.
    pub fn forward_only(self) -> Self {
        Self { is_forward_only: true, ..self }
    }

    /// Does only the `number`-th of so many equal shares of the second genome, counted from one. The blocks of all
    /// shards, one after another, are those of the whole.
    pub fn shard(self, number: usize, of: usize) -> Self {
        Self { shard: (number, of), ..self }
    }

    /// Aligns these blocks anew, and looks for no others.
    pub fn blocks(self, blocks: GivenBlocks) -> Self {
        Self { blocks: Some(Arc::new(blocks)), ..self }
    }

    pub(crate) fn thinned(self, thinning: u32) -> Self {
        Self { thinning, ..self }
    }

    /// Calls `listener` once the model is fitted, and whenever some more blocks have been delivered.
    pub fn on_progress(self, listener: impl Fn(&GenomeReport) + Send + Sync + 'static) -> Self {
        Self { listener: Some(Arc::new(listener)), ..self }
    }

    /// Hands the blocks to `deliver` in the order of the second genome. A record of it that has none gets one
    /// alignment with an empty [core](Alignment::core), which is SAM's unmapped line.
    pub fn align(
        &self,
        first: &[Entry],
        second: &[Entry],
        mut deliver: impl FnMut(Alignment) -> Result<()>,
    ) -> Result<GenomeReport> {
        Run::new(self, [first, second])?.finish(&mut deliver)
    }
}
