//! Counts, updates and the training loops.

mod anneal;
mod audit;
mod counts;
mod densities;
mod estep;
mod expect;
mod fingerprint;
mod init;
mod left_right;
mod many;
mod run;
mod series;
mod state;
mod stream;
mod tally;
mod trainer;
mod update;
mod visit;

pub(crate) use audit::Purpose;
pub(crate) use counts::AnyCounts;
pub use counts::Counts;
pub use estep::Counting;
pub(crate) use expect::Paths;
pub use init::{Division, Emitting, Initializer};
pub(crate) use left_right::{ColumnCounter, ColumnCounts};
pub use stream::CountStream;
pub use trainer::{Iteration, Method, Trainer, Training};
