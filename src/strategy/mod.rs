//! Which slices are kept, and the planner that chooses.

mod budget;
mod checkpoint;
mod linear;
mod plan;
mod rows;
mod tiles;

use std::fmt;
use std::str::FromStr;

pub(crate) use budget::{Budget, describe_bytes};
pub(crate) use checkpoint::{Retreat, Schedule, replay};
pub(crate) use linear::{Outputs, outputs};
pub use plan::Estimate;
pub(crate) use plan::{Arithmetic, Planner, STREAM_BYTES, Work};
pub(crate) use rows::RowStack;
pub(crate) use tiles::TilePlanner;

use crate::error::{Error, error};

/// How time is traded for memory. All strategies give the same answers.
///
/// ```
/// assert_eq!("checkpoint:3".parse::<nhmm::Strategy>()?, nhmm::Strategy::Checkpoint(3));
/// # Ok::<(), nhmm::Error>(())
/// ```
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Strategy {
    /// The fastest that fits the memory budget.
    #[default]
    Auto,
    /// Keep every slice.
    Full,
    /// Keep checkpoints on this many levels, and recompute what lies between them.
    Checkpoint(usize),
    /// Checkpoints on ln L levels, for L slices.
    CheckpointLog,
    /// For counts only: Miklós and Meyer's forward recursion, with this many counters a pass.
    Linear(usize),
    /// For counts only: the same with all counters in one pass.
    LinearAll,
}

impl Strategy {
    /// The counters a pass, if the strategy is linear.
    pub(crate) fn counters(self) -> Option<usize> {
        match self {
            Self::Linear(counters) => Some(counters.max(1)),
            Self::LinearAll => Some(usize::MAX),
            _ => None,
        }
    }
}

impl FromStr for Strategy {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self, Error> {
        let number = |digits: &str| digits.parse().ok().filter(|&number| number > 0);
        let strategy = match text.split_once(':').unwrap_or((text, "")) {
            ("auto", "") => Some(Self::Auto),
            ("full", "") => Some(Self::Full),
            ("checkpoint", "log") => Some(Self::CheckpointLog),
            ("checkpoint", levels) => number(levels).map(Self::Checkpoint),
            ("linear", "all") => Some(Self::LinearAll),
            ("linear", counters) => number(counters).map(Self::Linear),
            _ => None,
        };
        strategy.ok_or_else(|| {
            error!(
                Option,
                "write auto, full, checkpoint:K, checkpoint:log, linear:C or linear:all, with K and C from 1"
            )
        })
    }
}

impl fmt::Display for Strategy {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&match self {
            Self::Auto => "auto".into(),
            Self::Full => "full".into(),
            Self::Checkpoint(levels) => format!("checkpoint:{levels}"),
            Self::CheckpointLog => "checkpoint:log".into(),
            Self::Linear(counters) => format!("linear:{counters}"),
            Self::LinearAll => "linear:all".into(),
        })
    }
}
