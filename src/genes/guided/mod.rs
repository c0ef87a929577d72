//! Finding the genes of one genome at a time, guided by its alignment with the other.
//!
//! A genome is read in `windows`, each with its `partner`'s letters. Those give `evidence` for the states of the model,
//! whose meaning is its `scheme`. The engine makes a `survey` of posteriors. Prediction goes on to `assemble` genes and to
//! pair `orthologs`, and training to sum `statistics` and `estimate` the next model. docs/genes-of-genomes.md has the method.

mod annotator;
mod assemble;
mod estimate;
mod evidence;
mod known;
mod odds;
mod orthologs;
mod partner;
mod scheme;
mod signals;
mod splicing;
mod statistics;
mod structure;
mod survey;
mod tables;
mod teach;
mod train;
mod windows;

pub use annotator::Annotator;
pub(crate) use orthologs::Scope;
pub use orthologs::{Annotations, Fate};
pub use train::{GenomeTrainer, GenomeTraining};
