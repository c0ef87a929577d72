//! Predicting the genes of two assemblies.

use super::model::{GeneModel, JOINT_MODEL, mammalian_model};
use super::progress::Listener;
use super::run::{Run, check_known};
use super::side::Banding;
use super::{Annotations, Gene, GeneticCode};
use crate::align::Mapper;
use crate::engine::Engine;
use crate::error::{Result, check_shard};
use crate::model::Model;
use crate::record::Entry;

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
#[derive(Clone, Debug)]
#[must_use]
pub struct Annotator {
    model: GeneModel,
    engine: Engine,
    /// Its number, from one, and how many there are.
    shard: (usize, usize),
    listener: Listener,
}

impl Annotator {
    /// With the built-in model, which was trained on human and mouse.
    pub fn mammalian() -> Result<Self> {
        Self::new(mammalian_model()?)
    }

    /// With a model that training made, or one with the same labels.
    pub fn new(model: Model<2>) -> Result<Self> {
        Ok(Self {
            model: GeneModel::new(model)?,
            engine: Engine::new(),
            shard: (1, 1),
            listener: Listener::default(),
        })
    }

    /// Gives the model the stop codons of another genetic code than it was trained in.
    pub fn genetic_code(self, code: GeneticCode) -> Result<Self> {
        Ok(Self { model: self.model.recoded(code)?, ..self })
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
        Self { listener: Listener::new(listener), ..self }
    }

    /// The genes of both genomes. `known` gives one side, 0 or 1, and all its genes, which are then kept and projected onto the other.
    pub fn annotate(&self, genomes: [&[Entry]; 2], known: Option<(usize, &[Gene])>) -> Result<Annotations> {
        check_known(known)?;
        check_shard(self.shard)?;
        Mapper::check(genomes)?;
        if matches!(self.model, GeneModel::Joint(_)) {
            crate::warning::warn(&JOINT_MODEL);
        }
        let run = Run::new(&self.model, &self.engine, genomes, known, self.shard)?;
        let count = self.listener.counter(run.letters());
        run.annotations(&Banding::Anchored, &mut |_, window, _| count(window.core.len()))
    }
}
