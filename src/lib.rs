//! Hidden Markov models over n sequences at once: exact at any length, small in memory, and on
//! vector code that is chosen at run time.
//!
//! A [`Model`] comes from a builder or a TOML file, and a [`Record`] holds one [`Sequence`] for
//! each of its tapes. The [`Engine`] scores, decodes and counts, and the [`Trainer`] trains.
//!
//! ```
//! use nhmm::{Engine, Model, Trainer};
//!
//! let model = Model::<2>::open("examples/data/pair.toml")?;
//! let pairs = vec![model.record(["GATTACAGATTACA", "GATTCAGACTACA"])?];
//! let engine = Engine::new();
//! let trained = Trainer::new(engine.clone()).pseudocount(0.5).train(&model, &pairs)?;
//! assert!(engine.score(&trained, &pairs[0])? > engine.score(&model, &pairs[0])?);
//! # Ok::<(), nhmm::Error>(())
//! ```
//!
//! The [`guide`] goes from a first model to an emission family of your own. Logarithms are natural, and positions and tapes count from zero.

pub mod align;
mod alphabet;
mod decode;
mod density;
mod engine;
mod error;
pub mod genes;
#[doc = include_str!("../docs/library.md")]
#[cfg(any(doc, doctest))]
pub mod guide {}
mod homology;
pub mod io;
mod kernel;
mod lattice;
mod model;
mod parallel;
pub mod profile;
mod random;
mod record;
mod semiring;
mod sort;
mod strategy;
mod text;
mod train;
mod trellis;
mod vector;
mod warning;
mod watch;

pub use alphabet::Alphabet;
pub use decode::{Grouping, LetterPosteriors, Path, Segment};
pub use density::{Density, Family};
pub use engine::{Corpus, Engine, Kernel, Precision, Task};
pub use error::{Error, ErrorKind, Place, Result};
pub use ndarray;
// For this crate's own tests; no part of the API.
#[doc(hidden)]
pub use kernel::Tier;
pub use lattice::{Band, Lattice, Order};
pub use model::{Arrays, Duration, Emissions, Model, ModelBuilder, ModelFile, State, Symmetry};
pub use record::{Entry, Labels, Record, Sequence, Track};
pub use semiring::{LogMax, LogSum, Semiring};
pub use strategy::{Estimate, Strategy};
pub use train::{
    CountStream, Counting, Counts, Division, Emitting, Initializer, Iteration, Method, Trainer, Training,
};
pub use watch::Progress;
