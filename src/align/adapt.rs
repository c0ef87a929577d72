//! Fitting a pair model to the sequences that it is to align.

use super::pair::Prepared;
use crate::engine::Engine;
use crate::error::Result;
use crate::model::Model;
use crate::record::Record;
use crate::train::AnyCounts;

const MAX_ITERATIONS: usize = 8;
/// Iterating stops when it gains fewer nats a letter than this.
const LEAST_GAIN: f64 = 2e-4;
/// The starting model counts for this many observations of each outcome of a distribution, on
/// average, so that a short pair cannot pull it far.
const PRIOR_STRENGTH: f64 = 10.0;

/// Models that are made from a core, each with the records that it is for.
type Uses<'a> = Vec<(Model<2>, Vec<&'a Record<2>>)>;

/// EM on a core's parameters, through the counts that its uses have under the same names.
pub(super) fn fit<'a>(
    engine: &Engine,
    start: &Model<2>,
    uses: &dyn Fn(&Model<2>) -> Result<Uses<'a>>,
) -> Result<Model<2>> {
    let (mut core, mut previous) = (start.with_own_prior(PRIOR_STRENGTH), f64::NEG_INFINITY);
    for _ in 0..MAX_ITERATIONS {
        let (mut total, mut letters) = (AnyCounts::new(&core.any), 0);
        for (model, records) in uses(&core)? {
            letters += records.iter().map(|record| record.letters()).sum::<usize>();
            total.add_by_name(
                &engine
                    .rough_counts(&model.any, &records.iter().map(|record| &record.0).collect::<Vec<_>>())?,
            );
        }
        let gain = total.log_likelihood - std::mem::replace(&mut previous, total.log_likelihood);
        core = core.typed.model(total.update(0.0)?);
        if gain <= LEAST_GAIN * letters as f64 {
            break;
        }
    }
    Ok(core)
}

/// The same with the flanks of a mode in place.
pub(super) fn adapt(engine: &Engine, start: &Prepared, records: &[Record<2>]) -> Result<Prepared> {
    let prepare =
        |core: &Model<2>| Prepared::new(format!("{}+adapted", start.name), core.clone(), start.mode);
    let uses = |core: &Model<2>| {
        let prepared = prepare(core)?;
        let of_order = |is_first_shorter: bool| {
            let is_taken =
                |[first, second]: [usize; 2]| first.min(second) > 0 && (first < second) == is_first_shorter;
            let taken: Vec<&Record<2>> = records.iter().filter(|record| is_taken(record.lengths())).collect();
            Some((prepared.model_for(taken.first()?).clone(), taken))
        };
        Ok([false, true].into_iter().filter_map(of_order).collect())
    };
    prepare(&fit(engine, &start.core, &uses)?)
}
