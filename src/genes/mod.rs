//! Finding the genes of two related genomic sequences in one pass over their alignment.
//!
//! The finder is an ordinary [`Model`](crate::Model); its labels say what each state means.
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

mod code;
mod decode;
mod evaluate;
mod excerpt;
mod gene;
mod graph;
mod guide;
mod guided;
mod labels;
mod locus;
mod parse;
mod predict;
mod simplify;
mod sites;
mod sketch;
mod tables;
mod train;

pub use code::GeneticCode;
pub use evaluate::{Accuracy, Agreement};
pub use gene::{Exon, Gene, Homolog};
pub(crate) use guided::Scope;
pub use guided::{Annotations, Annotator, Fate, GenomeTrainer, GenomeTraining};
pub use predict::{GeneFinder, Prediction};
pub use train::{GeneTrainer, GeneTraining, Locus};
