//! Training a gene model on sequences that come in pairs.

use super::guided::{Course, Curriculum, Origin, Scheme, is_guided};
use super::joint::JointCourse;
use super::model::{check_joint_code, mammalian_model};
use super::progress::Listener;
use super::side::Banding;
use super::{GeneticCode, Locus};
use crate::engine::Engine;
use crate::error::Result;
use crate::lattice::Band;
use crate::model::Model;
use crate::train::Counts;

/// Options for training a gene model.
#[derive(Clone, Debug)]
#[must_use]
pub struct GeneTrainer {
    engine: Engine,
    banding: Banding,
    initial: Option<Model<2>>,
    code: Option<GeneticCode>,
}

impl GeneTrainer {
    /// On this engine, whose strategy may be any.
    pub fn new(engine: Engine) -> Self {
        Self { engine, banding: Banding::Anchored, initial: None, code: None }
    }

    /// Sets a band, or none, as for [prediction](super::GeneFinder::band).
    pub fn band(self, band: Option<Band>) -> Self {
        Self { banding: band.into(), ..self }
    }

    /// Starts from this model and keeps its signals. Otherwise training starts from scratch if any
    /// gene is annotated, and from the built-in model if none is.
    pub fn initial(self, model: Model<2>) -> Self {
        Self { initial: Some(model), ..self }
    }

    /// Sets the genetic code, which is otherwise the initial model's or the standard one.
    pub fn genetic_code(self, code: GeneticCode) -> Self {
        Self { code: Some(code), ..self }
    }

    /// Finds each locus's labels and alignment.
    pub fn start(&self, loci: &[Locus]) -> Result<GeneTraining> {
        let (mut warnings, is_annotated) =
            (Vec::new(), loci.iter().flat_map(|locus| &locus.genes).flatten().any(|genes| !genes.is_empty()));
        let kept =
            |model: Model<2>| Scheme::in_code(model, self.code).map(|scheme| Origin::Adjusted(scheme.into()));
        let origin = match &self.initial {
            Some(model) if !is_guided(model) => {
                check_joint_code(self.code.unwrap_or_default())?;
                let course = JointCourse::start(&self.engine, &self.banding, model, loci, &mut warnings)?;
                return Ok(GeneTraining { course: AnyCourse::Joint(course.into()), warnings });
            }
            Some(model) => kept(model.clone())?,
            None if is_annotated => Origin::Nothing(self.code.unwrap_or_default()),
            None => kept(mammalian_model()?)?,
        };
        let mut curriculum = Curriculum::default();
        for Locus { entries, genes } in loci {
            curriculum.add(
                entries.each_ref().map(std::slice::from_ref),
                genes.each_ref().map(Option::as_deref),
                origin.code(),
                true,
            )?;
        }
        let course = Course::start(
            &self.engine,
            &self.banding,
            origin,
            curriculum,
            &Listener::default(),
            &mut warnings,
        )?;
        Ok(GeneTraining { course: AnyCourse::Guided(course.into()), warnings })
    }
}

#[derive(Clone, Debug)]
enum AnyCourse {
    Guided(Box<Course>),
    Joint(Box<JointCourse>),
}

/// A gene model in training.
#[derive(Clone, Debug)]
pub struct GeneTraining {
    course: AnyCourse,
    warnings: Vec<String>,
}

impl GeneTraining {
    /// One iteration. Returns the counts of the model that it started from.
    ///
    /// Each transition also gets the count of its mirror image, so that both strands learn the
    /// same from genes on either.
    pub fn step(&mut self) -> Result<Counts<2>> {
        match &mut self.course {
            AnyCourse::Guided(course) => course.step(&mut self.warnings),
            AnyCourse::Joint(course) => course.step(),
        }
    }

    /// The model so far.
    pub fn model(&self) -> &Model<2> {
        match &self.course {
            AnyCourse::Guided(course) => course.model(),
            AnyCourse::Joint(course) => &course.model,
        }
    }

    /// Each annotated gene that the model cannot produce, with the cause. An iteration may add some.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
