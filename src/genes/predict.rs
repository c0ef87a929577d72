//! Prediction.

use std::collections::HashMap;

use super::Gene;
use super::labels::Label;
use super::locus::{Banding, Oriented};
use super::parse::{Boundaries, Reading, Step, gene_pairs, labels_by_state};
use crate::decode::Envelope;
use crate::engine::{Batch, Engine};
use crate::error::{Result, bail, error};
use crate::lattice::{Band, Cell};
use crate::model::{END, Model};
use crate::record::{Entry, Record, Track};

/// The best path is sought among the states and steps whose posterior is at least this somewhere.
const LIKELY: f64 = 1e-3;
/// A gene is reported if the mean posterior of its exons is at least this.
const LEAST_POSTERIOR: f64 = 0.3;
/// Unless it is known, it also needs this many coding letters.
const LEAST_CODING_LENGTH: usize = 60;
/// It needs this identity too: unrelated DNA has enough splice sites and open frames to fake the rest.
const LEAST_IDENTITY: f64 = 0.45;

/// The genes of one pair of sequences, and the alignment that joins them.
#[derive(Clone, Debug)]
pub struct Prediction {
    entries: [Entry; 2],
    genes: Vec<[Gene; 2]>,
    /// Bit `r` says whether sequence `r` has a letter.
    columns: Vec<u8>,
    is_opposed: bool,
    warnings: Vec<String>,
}

impl Prediction {
    /// The two sequences, as they were given.
    pub fn entries(&self) -> &[Entry; 2] {
        &self.entries
    }

    /// The genes that correspond, from left to right on the first sequence. They have no names yet.
    pub fn genes(&self) -> &[[Gene; 2]] {
        &self.genes
    }

    /// Whether the first sequence is aligned with the reverse complement of the second.
    pub fn is_opposed(&self) -> bool {
        self.is_opposed
    }

    /// The alignment, with `-` for gaps; the second row is reverse-complemented if the two are opposed.
    pub fn rows(&self) -> [String; 2] {
        let second =
            if self.is_opposed { self.entries[1].reverse_complement() } else { self.entries[1].clone() };
        [
            crate::align::gapped(self.entries[0].text(), &self.columns, 0),
            crate::align::gapped(second.text(), &self.columns, 1),
        ]
    }

    /// What could not be used of the known genes, and why.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// Predicts genes with a gene model.
#[derive(Clone, Debug)]
#[must_use]
pub struct GeneFinder {
    model: Model<2>,
    labels: Vec<[Option<Label>; 2]>,
    engine: Engine,
    banding: Banding,
}

/// What the pass over all paths leaves for the pass that finds the best one.
struct Survey {
    boundaries: Boundaries,
    envelope: Envelope,
    is_used: Vec<bool>,
}

/// The share of the longer coding sequence that is aligned with the same coding letter.
fn coding_identity(genes: &[Gene; 2], entries: &[Entry; 2], columns: &[u8]) -> f64 {
    let (mut next, mut identical) = ([0, 0], 0);
    let coding_letter = |side: usize, at: usize| {
        let exons = &genes[side].exons;
        let exon = exons
            .get(exons.partition_point(|exon| exon.letters.end <= at))
            .filter(|exon| exon.letters.contains(&at));
        exon.map(|_| entries[side].text().as_bytes()[at].to_ascii_uppercase())
            .filter(|&letter| letter != b'N')
    };
    for column in columns {
        identical += usize::from(
            *column == 0b11
                && coding_letter(0, next[0]).is_some_and(|letter| Some(letter) == coding_letter(1, next[1])),
        );
        next = [0, 1].map(|side| next[side] + usize::from(column >> side & 1));
    }
    identical as f64 / genes[0].coding_length().max(genes[1].coding_length()) as f64
}

pub(super) fn mammalian_model() -> Result<Model<2>> {
    Model::from_toml(include_str!("../../models/mammal-genes.toml"))
}

impl GeneFinder {
    /// With the built-in model, which was trained on human and mouse.
    pub fn mammalian() -> Result<Self> {
        Self::new(mammalian_model()?)
    }

    /// With a model that [`GeneTrainer`](super::GeneTrainer) made, or one with the same labels.
    pub fn new(model: Model<2>) -> Result<Self> {
        Ok(Self {
            labels: labels_by_state(&model)?,
            model,
            engine: Engine::new(),
            banding: Banding::Anchored,
        })
    }

    /// Sets the engine, and with it memory and threads.
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Sets a band, or none. The default is [`Band::anchored`], narrowed to a plain alignment.
    pub fn band(self, band: Option<Band>) -> Self {
        Self { banding: band.into(), ..self }
    }

    /// The genes of a pair. `known` gives one side, 0 or 1, and all its genes, which the prediction
    /// then keeps and projects onto the other side.
    pub fn predict(&self, pair: [&Entry; 2], known: Option<(usize, &[Gene])>) -> Result<Prediction> {
        self.predict_on(&self.engine, pair, known)
    }

    /// Predicts record by record in parallel, and hands the results to `deliver` in order. Known
    /// genes go to the sequences that they name.
    pub fn predict_all(
        &self,
        sides: [&[Entry]; 2],
        known: Option<(usize, &[Gene])>,
        mut deliver: impl FnMut(Prediction) -> Result<()>,
    ) -> Result<()> {
        if sides[0].len() != sides[1].len() {
            bail!(Input, "{} records cannot be paired with {}", sides[0].len(), sides[1].len());
        }
        let engine =
            self.engine.holding(sides.iter().copied().flatten().map(|entry| entry.text().len()).sum());
        let mut batch =
            Batch::new(&engine, |engine: &Engine, pair: &[&Entry; 2]| self.predict_on(engine, *pair, known));
        let mut deliver = |_, prediction| deliver(prediction);
        for pair in sides[0].iter().zip(sides[1]) {
            batch.push(pair.into(), 3 * (pair.0.text().len() + pair.1.text().len()), &mut deliver)?;
        }
        batch.flush(&mut deliver)
    }

    fn predict_on(
        &self,
        engine: &Engine,
        pair: [&Entry; 2],
        known: Option<(usize, &[Gene])>,
    ) -> Result<Prediction> {
        let on = |side: usize| {
            known
                .filter(|known| known.0 == side)
                .map(|known| super::train::genes_on(pair[side], known.1))
                .transpose()
        };
        let genes = [on(0)?, on(1)?];
        let oriented = Oriented::new(pair, genes.each_ref().map(Option::as_deref))?;
        let (mut warnings, lengths) = (Vec::new(), pair.map(|entry| entry.text().len()));
        let mut steps = Vec::new();
        let mut found = Vec::new();
        if lengths != [0, 0] {
            let surveyed = oriented.until_possible(engine, &self.banding, &mut warnings, |record| {
                Ok(self.survey(engine, record)?.map(|survey| (survey, record.clone())))
            })?;
            let (survey, record) = surveyed.ok_or_else(|| {
                error!(
                    Impossible,
                    "record {} / {}: the model has no path for it within the band",
                    pair[0].name(),
                    pair[1].name()
                )
            })?;
            steps = self.best_steps(engine, &survey, record)?;
            found = gene_pairs(&steps, &survey.boundaries, lengths);
        }
        let mean_posterior = |gene: &Gene| {
            gene.exons.iter().filter_map(|exon| exon.posterior).sum::<f64>() / gene.exons.len() as f64
        };
        found.retain(|pair| {
            pair.iter().any(|gene| {
                mean_posterior(gene) >= LEAST_POSTERIOR
                    && (known.is_some() || gene.coding_length() >= LEAST_CODING_LENGTH)
            })
        });
        let mut columns: Vec<u8> = steps
            .iter()
            .flat_map(|(_, reads, _)| {
                (0..reads[0].max(reads[1])).map(|at| u8::from(at < reads[0]) | u8::from(at < reads[1]) << 1)
            })
            .collect();
        if known.is_none() {
            found.retain(|pair| coding_identity(pair, &oriented.entries, &columns) >= LEAST_IDENTITY);
        }
        for (genes, side) in (0..found.len()).flat_map(|index| [(index, 0), (index, 1)]) {
            let [gene, other] = found[genes]
                .get_disjoint_mut([side, 1 - side])
                .unwrap_or_else(|_| unreachable!("the sides differ"));
            gene.sequence = pair[side].name().to_owned();
            if oriented.is_flipped[side] {
                *gene = gene.mirrored(lengths[side]);
                other
                    .exons
                    .iter_mut()
                    .for_each(|exon| exon.partner = exon.partner.map(|index| gene.exons.len() - 1 - index));
            }
        }
        if oriented.is_flipped[0] {
            found.reverse();
            columns.reverse();
        }
        Ok(Prediction {
            entries: pair.map(Entry::clone),
            genes: found,
            columns,
            is_opposed: oriented.is_flipped[0] != oriented.is_flipped[1],
            warnings,
        })
    }

    fn survey(&self, engine: &Engine, record: &Record<2>) -> Result<Option<Survey>> {
        let empty = || Survey {
            boundaries: Boundaries::new(),
            envelope: Envelope::new(record.lengths()),
            is_used: vec![false; self.labels.len()],
        };
        let add = |survey: &mut Survey, state: usize, cell: Cell<2>, mass: f64| {
            let reads = self.model.states()[state].reads;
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
        let (survey, log_likelihood) = engine.fold_posteriors(
            &self.model,
            record,
            (LIKELY / 10.0, 160 * record.letters()),
            empty,
            add,
        )?;
        Ok(log_likelihood.is_finite().then_some(survey))
    }

    /// Weighs each end of an exon by its posterior, so that the best path keeps to the ends that
    /// many alignments support, and not to those that only one does.
    fn favouring_likely_ends(&self, mut record: Record<2>, survey: &Survey) -> Record<2> {
        let (mut tracks, lengths) = (HashMap::new(), record.lengths());
        for (index, state) in self.model.states().iter().enumerate().filter(|entry| survey.is_used[entry.0]) {
            for (tape, label) in (0..2).filter_map(|tape| Some((tape, self.labels[index][tape]?))) {
                let (reads, boundary) = (state.reads[tape], |end: usize| {
                    Reading::new(label, end - state.reads[tape]..end).boundary()
                });
                let weight = |end: usize| {
                    (end >= reads)
                        .then(|| survey.boundaries.get(&(tape, label, boundary(end)?)))
                        .flatten()
                        .map_or(0.0, |posterior| posterior.max(LIKELY))
                };
                if boundary(reads).is_some() {
                    let track = tracks
                        .entry((tape, label, reads))
                        .or_insert_with(|| Track::along(tape, (0..=lengths[tape]).map(weight)));
                    record = record.weigh_state(state.name(), track.clone());
                }
            }
        }
        record
    }

    /// The best path's labels, reads and cells. Leaving out the unlikely states and cells makes this
    /// pass several times faster than the survey.
    fn best_steps(&self, engine: &Engine, survey: &Survey, record: Record<2>) -> Result<Vec<Step>> {
        let narrow = record.clone().banded(survey.envelope.band(1));
        let attempt = |model: &Model<2>, record: &Record<2>| -> Result<Option<Vec<_>>> {
            let (labels, path) = (labels_by_state(model)?, engine.viterbi(model, record)?);
            Ok(path.map(|path| {
                path.steps(model)
                    .map(|(state, cell)| (labels[state], model.states()[state].reads, cell))
                    .collect()
            }))
        };
        // What is left may lack a way to the end, or a label; then the whole model decides.
        let pruned = self.model.to_builder().without(|state, _| !survey.is_used[state]).build();
        if let Ok(Some(steps)) =
            pruned.and_then(|pruned| attempt(&pruned, &self.favouring_likely_ends(narrow, survey)))
        {
            return Ok(steps);
        }
        attempt(&self.model, &record)?
            .ok_or_else(|| error!(Impossible, "{}: no path leads to `{END}`", record.place()))
    }
}
