//! Aligning two or three sequences, or two [whole genomes](GenomeAligner), with a confidence for every column.
//!
//! ```
//! use nhmm::Entry;
//! use nhmm::align::Aligner;
//!
//! let pair = [Entry::new("a", "GATTACAGGCTTAACGTCCA"), Entry::new("b", "GATTACAGGCAACGTCCA")];
//! let alignment = Aligner::new().align(&pair[0], &pair[1])?.remove(0);
//! assert_eq!(alignment.row(1), "GATTACAGGC--AACGTCCA");
//! assert!(alignment.confidence()[0] > 0.9);
//! # Ok::<(), nhmm::Error>(())
//! ```

mod adapt;
mod aligner;
mod alignment;
mod chain;
mod choice;
mod copies;
mod evidence;
mod genome;
mod locate;
mod modes;
mod notices;
mod pair;
mod pairing;
mod preset;
mod span;
mod triple;

pub use aligner::{Aligner, Decoding};
pub use alignment::Alignment;
pub(crate) use alignment::{Role, gapped};
pub(crate) use evidence::{Evidence, log_sum};
pub(crate) use genome::GivenBlock;
pub(crate) use genome::Mapper;
pub use genome::{GenomeAligner, GenomeReport, GivenBlocks};
pub use modes::Mode;
pub(crate) use modes::pair_frequencies;
pub use pairing::Pairing;
pub use preset::Preset;
pub(crate) use span::{Span, collinear};
