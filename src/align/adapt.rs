//! Fitting a pair model to the sequences that it is to align.

use super::pair::Prepared;
use crate::engine::Engine;
use crate::error::Result;
use crate::record::Record;
use crate::train::AnyCounts;

const MAX_ITERATIONS: usize = 8;
/// Iterating stops when it gains fewer nats a letter than this.
const LEAST_GAIN: f64 = 2e-4;
/// The starting model counts for this many observations of each outcome of a distribution, on
/// average, so that a short pair cannot pull it far.
const PRIOR_STRENGTH: f64 = 10.0;

/// EM on the core's parameters, with the flanks of the mode in place.
pub(super) fn adapt(engine: &Engine, start: &Prepared, records: &[Record<2>]) -> Result<Prepared> {
    let mut fitted = Prepared::new(
        format!("{}+adapted", start.name),
        start.core.with_own_prior(PRIOR_STRENGTH),
        start.mode,
    )?;
    let letters: usize = records.iter().map(Record::letters).sum();
    let mut previous = f64::NEG_INFINITY;
    for _ in 0..MAX_ITERATIONS {
        let mut total = AnyCounts::new(&fitted.core.any);
        for is_first_shorter in [false, true] {
            let is_taken =
                |[first, second]: [usize; 2]| first.min(second) > 0 && (first < second) == is_first_shorter;
            let taken: Vec<&Record<2>> = records.iter().filter(|record| is_taken(record.lengths())).collect();
            let Some(model) = taken.first().map(|record| fitted.model_for(record)) else { continue };
            total.add_by_name(
                &engine
                    .rough_counts(&model.any, &taken.iter().map(|record| &record.0).collect::<Vec<_>>())?,
            );
        }
        let gain = total.log_likelihood - std::mem::replace(&mut previous, total.log_likelihood);
        fitted = Prepared::new(fitted.name, fitted.core.typed.model(total.update(0.0)?), start.mode)?;
        if gain <= LEAST_GAIN * letters as f64 {
            break;
        }
    }
    Ok(fitted)
}
