//! Profile HMMs: match, insert and delete states at each of a row of nodes.
//!
//! To the engine a profile is a pair model whose first tape is the row of nodes, with the
//! nodes' probabilities as weights along it. Where a sequence may match it several times, as in a
//! [`Search`], it is a left-right model of one tape.
//!
//! ```
//! use nhmm::profile::{Mode, ProfileTrainer};
//! use nhmm::{Engine, Entry};
//!
//! let family = ["MKVLAAGIVGLW", "MKVLSAGIIGLW", "MRVLAAGVGLW"].map(|text| Entry::new("member", text));
//! let profile = ProfileTrainer::new(Engine::new()).train("family", &family, |_| {})?;
//! let scorer = profile.scorer(Mode::Local)?;
//! assert!(scorer.score(&Engine::new(), &family[0])?.bits > scorer.score(&Engine::new(), &Entry::new("other", "PPDEQNHHSTEE"))?.bits);
//! # Ok::<(), nhmm::Error>(())
//! ```

mod build;
mod calibrate;
mod copies;
mod counter;
mod domains;
mod estimate;
mod local;
mod multiple;
mod nodes;
mod scorer;
mod search;
#[cfg(test)]
mod tests;
mod train;
mod unit;
mod usage;
mod weights;

pub use build::MatchColumns;
pub use multiple::MultipleAlignment;
pub use nodes::Profile;
pub(crate) use nodes::{Jumps, Node, Notes, Statistics, Tail};
pub use scorer::{Hit, Scorer};
pub(crate) use search::Piece;
pub use search::{Domain, Report, Search, SearchHit, Threshold};
pub use train::ProfileTrainer;
pub use weights::Mode;
