//! Fitting a pair model to the sequences that it is to align.

use super::pair::Prepared;
use crate::engine::{Batch, Engine};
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
        let mut add = |_, counts: AnyCounts| {
            total.add_by_name(&counts);
            Ok(())
        };
        let mut batch = Batch::new(engine, |engine: &Engine, record: &&Record<2>| {
            engine.rough_counts(fitted.model_for(record), record)
        });
        for record in records.iter().filter(|record| !record.lengths().contains(&0)) {
            batch.push(record, 8 * fitted.core.probabilities().len(), &mut add)?;
        }
        batch.flush(&mut add)?;
        let gain = total.log_likelihood - std::mem::replace(&mut previous, total.log_likelihood);
        fitted = Prepared::new(fitted.name, fitted.core.typed.model(total.update(0.0)?), start.mode)?;
        if gain <= LEAST_GAIN * letters as f64 {
            break;
        }
    }
    Ok(fitted)
}
