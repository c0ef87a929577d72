//! Finding the genes of two related genomes, each with the help of its alignment with the other.
//!
//! [`Annotator`] and [`GenomeTrainer`] take whole assemblies, and [`GeneFinder`] and [`GeneTrainer`] sequences that come in
//! pairs. They share their models, each an ordinary [`Model`](crate::Model) whose labels say what its states mean.
//!
//! ```no_run
//! use nhmm::genes::GeneFinder;
//! use nhmm::io::read_entries;
//!
//! let (human, mouse) = (read_entries("human.fa")?, read_entries("mouse.fa")?);
//! for [in_human, in_mouse] in GeneFinder::mammalian()?.predict([&human[0], &mouse[0]], None)?.genes() {
//!     println!("{} and {} exons", in_human.exons.len(), in_mouse.exons.len());
//! }
//! # Ok::<(), nhmm::Error>(())
//! ```

mod annotated;
mod annotations;
mod annotator;
mod code;
mod evaluate;
mod finder;
mod gene;
mod genome_trainer;
mod guided;
mod joint;
mod labels;
mod model;
mod prediction;
mod progress;
mod run;
mod side;
mod trainer;
mod windows;

pub use annotated::Locus;
pub(crate) use annotations::Scope;
pub use annotations::{Annotations, Fate};
pub use annotator::Annotator;
pub use code::GeneticCode;
pub use evaluate::{Accuracy, Agreement};
pub use finder::GeneFinder;
pub use gene::{Exon, Gene, Homolog};
pub use genome_trainer::{GenomeTrainer, GenomeTraining};
pub use prediction::Prediction;
pub use trainer::{GeneTrainer, GeneTraining};
