//! Likelihoods, paths and posterior probabilities.

mod accuracy;
mod envelope;
mod fold;
mod passages;
mod path;
mod posterior;
mod ranked;
mod recorder;
mod series;
mod spread;
mod tables;
mod trace;
mod widen;

pub(crate) use accuracy::{Pair, PairPosteriors, Pairs, confidence_code};
pub(crate) use envelope::Envelope;
pub(crate) use fold::{Fold, Needs};
pub(crate) use passages::{Outline, PassageDecoder, PassagePosteriors};
pub(crate) use path::Picking;
pub use path::{Path, Segment};
pub use posterior::{Grouping, LetterPosteriors};
pub(crate) use spread::{spread, spread_together};
pub(crate) use trace::{Choice, trace, trace_together};

use crate::engine::{Demand, Engine, Many, Query, Together};
use crate::error::Result;
use crate::kernel::lanes::Task;
use crate::model::Model;
use crate::record::Record;
use crate::strategy::Work;
use crate::trellis::Binding;

struct ScoreMany<'a>(&'a [Query<'a>]);

impl Many for ScoreMany<'_> {
    type Output = f64;

    fn demand(&self, _: &Binding) -> Demand {
        Demand::new(Work::Nothing, 0)
    }

    fn together(&self, _: &Engine, records: &Together) -> Vec<Option<f64>> {
        records.run(Task::Score).into_iter().map(|outcome| Some(outcome?.total.ln())).collect()
    }

    fn alone(&self, engine: &Engine, index: usize) -> Result<f64> {
        engine.score_one::<2>(self.0[index])
    }
}

impl Engine {
    /// The natural logarithm of the record's probability, summed over all paths; minus infinity if
    /// there is none. For many short pairs, [`score_corpus`](Self::score_corpus) is far quicker.
    ///
    /// ```
    /// let model = nhmm::Model::<1>::open("examples/data/casino.toml")?;
    /// let sixes = nhmm::Engine::new().score(&model, &model.record(["6666"])?)?;
    /// assert!(sixes > (1.0f64 / 6.0).powi(4).ln());
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn score<const N: usize>(&self, model: &Model<N>, record: &Record<N>) -> Result<f64> {
        let query = (&model.any, &record.0);
        self.series_or(query, &Self::series_scores, &|engine| engine.score_one::<N>(query))
    }

    pub(crate) fn scores(&self, pairs: &[Query]) -> Vec<Result<f64>> {
        self.many(pairs, &ScoreMany(pairs))
    }

    fn score_one<const N: usize>(&self, (model, record): Query) -> Result<f64> {
        let bound = self.bind::<N>(model, record)?;
        let ((), total) = self.run(record, &bound, Demand::new(Work::Nothing, 0), |job| {
            Ok(((), job.forward(&bound, &[]).likelihood()))
        })?;
        Ok(total.ln() + bound.binding.log_scale)
    }
}
