//! Training a gene model on two assemblies, with the annotation of both, of one or of neither.

use super::guided::{Course, Curriculum, Origin, Scheme, is_guided};
use super::progress::Listener;
use super::side::Banding;
use super::{Gene, GeneticCode};
use crate::align::Mapper;
use crate::engine::Engine;
use crate::error::{Result, bail};
use crate::model::Model;
use crate::record::Entry;

/// Options for training a gene model on whole genomes.
#[derive(Clone, Debug)]
#[must_use]
pub struct GenomeTrainer {
    engine: Engine,
    initial: Option<Model<2>>,
    code: Option<GeneticCode>,
    listener: Listener,
}

/// A gene model in training.
#[derive(Clone, Debug)]
pub struct GenomeTraining {
    course: Course,
    warnings: Vec<String>,
}

impl GenomeTrainer {
    /// On this engine.
    pub fn new(engine: Engine) -> Self {
        Self { engine, initial: None, code: None, listener: Listener::default() }
    }

    /// Sets the genetic code, which is otherwise the initial model's or the standard one.
    pub fn genetic_code(self, code: GeneticCode) -> Self {
        Self { code: Some(code), ..self }
    }

    /// Does the first iteration with this model, such as a related clade's, and not with one that knows only GT-AG.
    pub fn initial(self, model: Model<2>) -> Self {
        Self { initial: Some(model), ..self }
    }

    /// Calls `listener` now and then with the letters that are done and that there are, while they are aligned and in each iteration.
    pub fn on_progress(self, listener: impl Fn(usize, usize) + Send + Sync + 'static) -> Self {
        Self { listener: Listener::new(listener), ..self }
    }

    /// Chooses the windows to train on, and aligns them. Only records that have annotated genes are used, unless none has.
    pub fn start(&self, genomes: [&[Entry]; 2], annotations: [Option<&[Gene]>; 2]) -> Result<GenomeTraining> {
        Mapper::check(genomes)?;
        let origin = match &self.initial {
            Some(model) if is_guided(model) => {
                Origin::Replaced(Scheme::in_code(model.clone(), self.code)?.into())
            }
            Some(_) => {
                bail!(Model, "training on whole genomes cannot start from a joint gene model; it needs none")
            }
            None => Origin::Nothing(self.code.unwrap_or_default()),
        };
        let (mut curriculum, mut warnings) = (Curriculum::default(), Vec::new());
        curriculum.add(genomes, annotations, origin.code(), false)?;
        let course = Course::start(
            &self.engine,
            &Banding::Anchored,
            origin,
            curriculum,
            &self.listener,
            &mut warnings,
        )?;
        Ok(GenomeTraining { course, warnings })
    }
}

impl GenomeTraining {
    /// One iteration. Returns the log likelihood of the model that it started from, with equal letters for plain non-coding DNA.
    pub fn step(&mut self) -> Result<f64> {
        Ok(self.course.step(&mut self.warnings)?.log_likelihood())
    }

    /// The model so far.
    pub fn model(&self) -> &Model<2> {
        self.course.model()
    }

    /// Each annotated gene that the model cannot produce, with the cause, and any letters that are left out. An iteration may add some.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
