//! The best gene structures of a record: a pass over all paths, and then one for the best.

use super::parse::{Boundaries, Step, gene_pairs};
use crate::decode::{Envelope, Needs};
use crate::engine::Engine;
use crate::error::{Result, error};
use crate::genes::Gene;
use crate::genes::labels::{Label, Reading, labels_by_state};
use crate::lattice::Cell;
use crate::model::{END, Model};
use crate::record::Record;

/// The best path is sought among the states and steps whose posterior is at least this somewhere.
const LIKELY: f64 = 1e-3;
/// Posterior mass that the survey need not follow.
const NEGLIGIBLE: f64 = 1e-5;

#[derive(Clone, Debug)]
pub(super) struct Decoder {
    model: Model<2>,
    labels: Vec<[Option<Label>; 2]>,
}

/// The genes of a pair, and the letters that are aligned, in order and counted from zero.
#[derive(Default)]
pub(super) struct Parse {
    pub genes: Vec<[Gene; 2]>,
    pub matches: Vec<Cell<2>>,
}

/// What the pass over all paths leaves for the pass that finds the best one.
struct Survey {
    boundaries: Boundaries,
    envelope: Envelope,
    is_used: Vec<bool>,
}

impl Decoder {
    pub fn new(model: Model<2>) -> Result<Self> {
        Ok(Self { labels: labels_by_state(&model)?, model })
    }

    /// Those of the model's labels on a tape that pass a test.
    pub fn labels_where(&self, tape: usize, test: impl Fn(Label) -> bool) -> Vec<&str> {
        let mut labels = self.model.structure().labels(tape);
        labels.retain(|label| Label::parse(label).is_some_and(&test));
        labels
    }

    /// Nothing if the record has no path.
    pub fn parse(&self, engine: &Engine, record: &Record<2>) -> Result<Option<Parse>> {
        let Some(survey) = self.survey(engine, record)? else { return Ok(None) };
        let steps = self.best_steps(engine, &survey, record)?;
        let matches = steps.iter().flat_map(|&(_, reads, end)| {
            (0..reads[0].min(reads[1])).map(move |at| [0, 1].map(|tape| end[tape] - reads[tape] + at))
        });
        Ok(Some(Parse {
            genes: gene_pairs(&steps, &survey.boundaries, record.lengths()),
            matches: matches.collect(),
        }))
    }

    /// The pass over all paths; nothing if there is none.
    fn survey(&self, engine: &Engine, record: &Record<2>) -> Result<Option<Survey>> {
        let empty = || Survey {
            boundaries: Boundaries::new(),
            envelope: Envelope::new(record.lengths()),
            is_used: vec![false; self.labels.len()],
        };
        let add = |survey: &mut Survey, state: usize, cell: Cell<2>, mass: f64| {
            let reads = self.model.states()[state].reads();
            if mass >= LIKELY {
                survey.envelope.add(reads, cell);
                survey.is_used[state] = true;
            }
            for (tape, label) in (0..2).filter_map(|tape| Some((tape, self.labels[state][tape]?))) {
                if let Some(boundary) = Reading::new(label, cell[tape] - reads[tape]..cell[tape]).boundary() {
                    *survey.boundaries.entry((tape, label, boundary)).or_default() += mass;
                }
            }
        };
        let fold = Needs::new(LIKELY / 10.0, 160 * record.letters()).rough(NEGLIGIBLE).fold(empty, add);
        let (survey, log_likelihood) = engine.fold((&self.model.any, &record.0), &fold)?;
        Ok(log_likelihood.is_finite().then_some(survey))
    }

    /// The best path's labels, reads and cells. Leaving out the unlikely states and cells makes this
    /// pass several times faster than the survey.
    fn best_steps(&self, engine: &Engine, survey: &Survey, record: &Record<2>) -> Result<Vec<Step>> {
        let mut narrow = record.clone().banded(survey.envelope.band(1));
        let attempt = |model: &Model<2>, record: &Record<2>| -> Result<Option<Vec<_>>> {
            let (labels, path) = (labels_by_state(model)?, engine.viterbi(model, record)?);
            Ok(path.map(|path| {
                path.steps(model)
                    .map(|(state, cell)| (labels[state], model.states()[state].reads(), cell))
                    .collect()
            }))
        };
        // What is left may lack a way to the end, or a label; then the whole model decides.
        let pruned = self.model.to_builder().without(|state, _| !survey.is_used[state]).build();
        if let Ok(pruned) = pruned {
            narrow
                .0
                .labels
                .iter_mut()
                .for_each(|(tape, labels)| labels.restrict_to(&pruned.structure().labels(*tape)));
            if let Ok(Some(steps)) = attempt(&pruned, &narrow) {
                return Ok(steps);
            }
        }
        attempt(&self.model, record)?
            .ok_or_else(|| error!(Impossible, "no path leads to `{END}`").in_record(&record.0.name()))
    }
}
