//! Likelihoods, paths and posterior probabilities.

mod accuracy;
mod envelope;
mod path;
mod posterior;
mod spread;
mod tables;
mod trace;
mod widen;

pub(crate) use accuracy::{Pair, PairPosteriors};
pub(crate) use envelope::Envelope;
pub use path::{Path, Segment};
pub use posterior::{Grouping, LetterPosteriors};
pub(crate) use spread::spread;
pub(crate) use trace::{Choice, trace};

use crate::engine::{Demand, Engine};
use crate::error::Result;
use crate::model::Model;
use crate::record::Record;
use crate::strategy::Work;

impl Engine {
    /// The natural logarithm of the record's probability, summed over all paths; minus infinity if
    /// there is none.
    pub fn score<const N: usize>(&self, model: &Model<N>, record: &Record<N>) -> Result<f64> {
        let bound = self.bind::<N>(&model.any, &record.0)?;
        let ((), total) = self.run(&record.0, &bound, Demand::new(Work::Nothing, 0), |job| {
            Ok(((), job.forward(&bound.trellis).likelihood()))
        })?;
        Ok(total.ln())
    }
}
