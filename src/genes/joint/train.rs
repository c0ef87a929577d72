//! Training a joint model further by label-constrained Baum-Welch: the annotation fixes the labels, not the alignment.

use super::locus::Oriented;
use crate::engine::{Batch, Engine};
use crate::error::{Result, bail};
use crate::genes::annotated::Locus;
use crate::genes::labels::{for_both_strands, labels_by_state};
use crate::genes::side::Banding;
use crate::model::Model;
use crate::record::Record;
use crate::train::{Counting, Counts, Purpose};

/// The starting model counts for this many observations of each outcome, on average.
const PRIOR_STRENGTH: f64 = 1.0;
/// Once a locus has a path, its band shrinks to the steps from this posterior up, and a margin.
const LIKELY: f64 = 1e-3;
const MARGIN: usize = 3;

#[derive(Clone, Debug)]
pub(in crate::genes) struct JointCourse {
    engine: Engine,
    pub model: Model<2>,
    records: Vec<Record<2>>,
}

impl JointCourse {
    /// Finds each locus's labels and band.
    pub fn start(
        engine: &Engine,
        banding: &Banding,
        model: &Model<2>,
        loci: &[Locus],
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        labels_by_state(model)?;
        let engine = engine
            .holding(loci.iter().flat_map(|locus| &locus.entries).map(|entry| 12 * entry.text().len()).sum());
        let prepare = |engine: &Engine, locus: &&Locus| {
            let engine = engine.for_decoding();
            let oriented =
                Oriented::new(locus.entries.each_ref(), locus.genes.each_ref().map(Option::as_deref))?;
            let mut warnings = Vec::new();
            let record =
                oriented.until_possible(&engine, banding, &mut warnings, |record| match banding {
                    Banding::Anchored => Ok(engine
                        .envelope(model, record, LIKELY)?
                        .map(|envelope| record.clone().banded(envelope.band(MARGIN)))),
                    Banding::Fixed(_) => Ok(engine.score(model, record)?.is_finite().then(|| record.clone())),
                })?;
            warnings.extend(record.is_none().then(|| {
                format!(
                    "record {} / {} has no path within the band and is left out",
                    locus.entries[0].name(),
                    locus.entries[1].name()
                )
            }));
            Ok((record, warnings))
        };
        let mut records = Vec::new();
        let mut collect = |_, (record, more): (Option<Record<2>>, Vec<String>)| {
            records.extend(record);
            warnings.extend(more);
            Ok(())
        };
        Batch::new(&engine, prepare)
            .run(&mut |queue| loci.iter().try_for_each(|locus| queue.push(locus, 0)), &mut collect)?;
        if records.is_empty() {
            bail!(Input, "there is no locus to train on");
        }
        Ok(Self { engine, model: model.with_own_prior(PRIOR_STRENGTH), records })
    }

    pub fn step(&mut self) -> Result<Counts<2>> {
        let counts =
            self.engine.count_for(Purpose::Update(0.0), &self.model, &self.records, Counting::new())?;
        self.model = self.model.typed.model(for_both_strands(&counts.any).update(0.0)?);
        Ok(counts)
    }
}
