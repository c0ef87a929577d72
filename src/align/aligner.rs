//! Options, and the choices that are made for the user: alphabet, model, strand and band.

use std::sync::{Arc, OnceLock};

use super::choice::{self, Candidate, Candidates, Choice};
use super::locate::{Indexes, LONG_PAIR, LazyIndex, Locator, Places, READ_RATIO, Remarks, Window};
use super::notices::Notices;
use super::pair::Prepared;
use super::{Alignment, Mode, Pairing, Preset, adapt, copies, log_sum, triple};
use crate::alphabet::Alphabet;
use crate::decode::Pairs;
use crate::engine::{Batch, Engine, Queue, for_some};
use crate::error::{Error, Result, bail};
use crate::lattice::{Band, chain_anchors};
use crate::model::Model;
use crate::record::{Entry, Record, Sequence};

/// Outside global mode, the index also serves a sequence of this length against a read.
const LONG_REFERENCE: usize = 10_000;
/// A global pair is checked for rearrangements from this length up.
const CHECKED_LENGTH: usize = 1000;
/// DNA counts as close if anchors cover this share of the shorter sequence.
const CLOSE_COVERAGE: f64 = 0.3;
/// The most pairs that a model is adapted to.
const ADAPTED_PAIRS: usize = 500;

/// Which alignment is reported.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Decoding {
    /// The one with the most right pairs in expectation. Three sequences get `Viterbi` instead.
    #[default]
    Accuracy,
    /// The most probable path's.
    Viterbi,
    /// Some that are drawn from the posterior.
    Samples {
        /// How many.
        count: usize,
        /// The seed.
        seed: u64,
    },
}

/// A pair, with the index of its longer sequence if it needs that.
struct Task<'a> {
    pair: [&'a Entry; 2],
    index: Option<Arc<LazyIndex>>,
    locator: Locator,
}

/// Aligns sequences. Whatever is not set is chosen from the input.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Aligner {
    engine: Engine,
    alphabet: Option<Alphabet>,
    model: Option<(&'static str, Model<2>)>,
    mode: Mode,
    decoding: Decoding,
    /// Absent if the length decides.
    band: Option<Option<Band>>,
    is_forward_only: bool,
    adapts: bool,
    keeps_pairs: bool,
    /// The model that is set, and then each preset, once it has been needed.
    prepared: [OnceLock<Result<Prepared>>; 4],
}

impl Aligner {
    /// Global alignment by expected accuracy, on both strands, with a built-in model.
    pub fn new() -> Self {
        Self::default()
    }

    /// Sets the engine, and with it memory and threads.
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Sets the alphabet, which is otherwise detected.
    pub fn alphabet(self, alphabet: Alphabet) -> Self {
        Self { alphabet: Some(alphabet), ..self }
    }

    /// Sets a built-in model.
    pub fn preset(self, preset: Preset) -> Result<Self> {
        Ok(Self { model: Some((preset.name(), preset.model()?)), prepared: Default::default(), ..self })
    }

    /// Sets a model of the caller's. Its states that read both tapes align letters, and those
    /// with the label `overhang` are for end gaps, which only global mode uses.
    pub fn model(self, model: Model<2>) -> Self {
        Self { model: Some(("custom", model)), prepared: Default::default(), ..self }
    }

    /// Sets the mode.
    pub fn mode(self, mode: Mode) -> Self {
        Self { mode, prepared: Default::default(), ..self }
    }

    /// Sets which alignment is reported.
    pub fn decoding(self, decoding: Decoding) -> Self {
        Self { decoding, ..self }
    }

    /// Sets a band, or none. Otherwise pairs of over 16 million cells, and reads on a reference of 10,000 letters
    /// or more, are aligned around their anchors.
    pub fn band(self, band: Option<Band>) -> Self {
        Self { band: Some(band), ..self }
    }

    /// Does not try the reverse complement of the second sequence.
    pub fn forward_only(self) -> Self {
        Self { is_forward_only: true, ..self }
    }

    /// First fits the model to the input by EM.
    pub fn adapt(self) -> Self {
        Self { adapts: true, ..self }
    }

    /// Keeps [`Alignment::likely_pairs`].
    pub fn keep_pairs(self) -> Self {
        Self { keeps_pairs: true, ..self }
    }

    /// One alignment of two sequences, or as many as there are samples.
    pub fn align(&self, first: &Entry, second: &Entry) -> Result<Vec<Alignment>> {
        let mut alignments = Vec::new();
        self.align_all(
            Pairing::Records(std::slice::from_ref(first), std::slice::from_ref(second)),
            |alignment| {
                alignments.push(alignment);
                Ok(())
            },
        )?;
        Ok(alignments)
    }

    /// Aligns many pairs in parallel, and hands the alignments to `deliver` in the input's order.
    pub fn align_all(
        &self,
        pairing: Pairing,
        mut deliver: impl FnMut(Alignment) -> Result<()>,
    ) -> Result<()> {
        let alphabet = self.alphabet_of(&pairing.groups())?;
        let lengths = || pairing.groups().into_iter().flatten().map(|entry| entry.text().len());
        let indexed = || {
            lengths().filter(|&length| alphabet.is_dna() && length >= CHECKED_LENGTH).map(LazyIndex::bytes)
        };
        let kept = indexed()
            .sum::<usize>()
            .min(self.engine.budget.batch() as usize)
            .max(indexed().fold(0, usize::max));
        let engine = self.engine.holding(kept + lengths().map(|length| length + 160).sum::<usize>());
        let (mut indexes, mut notices, mut ids) = (Indexes::new(kept), Notices::default(), 1..);
        let locator =
            Locator { mode: self.mode, is_forward_only: self.is_forward_only, pairs: pairing.count() };
        let mut task = |pair| {
            let (index, bytes) = self.needs_index(&alphabet, pair).then(|| indexes.for_pair(pair)).unzip();
            (Task { pair, index, locator }, bytes.unwrap_or(0))
        };
        let mut adapted = None;
        if self.adapts {
            let tasks: Vec<Task> = pairing.pairs()?.take(ADAPTED_PAIRS).map(|pair| task(pair).0).collect();
            adapted = Some(self.adapted(&engine, &alphabet, &tasks)?);
        }
        let mut deliver = |Task { pair, .. }, (alignments, remarks): (Vec<Alignment>, Remarks)| {
            notices.add(pair, remarks);
            alignments.into_iter().zip(&mut ids).try_for_each(|(mut alignment, id)| {
                alignment.id = id;
                deliver(alignment)
            })
        };
        let batch = Batch::in_stages(&engine, |tasks| {
            self.align_chosen(&engine, tasks, &self.choose(&engine, &alphabet, tasks, adapted.as_ref())?)
        });
        let mut produce = |queue: &mut Queue<_, _>| {
            pairing.pairs()?.map(&mut task).try_for_each(|(task, index_bytes)| {
                let mut lengths = task.pair.map(|entry| entry.text().len());
                if task.index.is_some() && self.mode != Mode::Global {
                    lengths = [lengths[0].min(lengths[1]); 2];
                }
                let bytes = (8 * (lengths[0] + lengths[1]) + 512).saturating_mul(self.decoding.count());
                queue.push_sized(
                    task,
                    &lengths,
                    bytes.saturating_add(Pairs::usual_bytes(lengths) + index_bytes),
                )
            })
        };
        batch.run(&mut produce, &mut deliver).map(|()| notices.give())
    }

    /// Whether a pair of DNA is aligned only around its anchors.
    fn is_anchored(&self, pair: [&Entry; 2]) -> bool {
        let [first, second] = pair.map(|entry| entry.text().len());
        let (shorter, longer) = (first.min(second), first.max(second));
        let is_read = self.mode != Mode::Global && longer >= LONG_REFERENCE.max(READ_RATIO * shorter);
        shorter > 0
            && self.band.as_ref().map_or(is_read || first.saturating_mul(second) > LONG_PAIR, |band| {
                band.as_ref().is_some_and(Band::is_unfitted)
            })
    }

    fn needs_index(&self, alphabet: &Alphabet, pair: [&Entry; 2]) -> bool {
        let is_checked =
            self.mode == Mode::Global && pair.iter().all(|entry| entry.text().len() >= CHECKED_LENGTH);
        alphabet.is_dna() && (is_checked || self.is_anchored(pair))
    }

    /// Each step takes all pairs, so that short ones share the vector lanes.
    fn align_chosen(
        &self,
        engine: &Engine,
        tasks: &[Task],
        choices: &[Choice],
    ) -> Result<Vec<(Vec<Alignment>, Remarks)>> {
        let queries = choices.iter().map(|choice| choice.prepared.posterior_query(&choice.record));
        let posteriors = for_some(queries, |queries| engine.pair_posteriors(queries))?;
        let drafts = engine.try_map(tasks.len(), &|engine, at| {
            let Choice { prepared, record, .. } = &choices[at];
            posteriors[at]
                .as_ref()
                .map(|found| prepared.draft(engine, record, found, self.decoding))
                .transpose()
        })?;
        let queries = choices.iter().zip(&drafts).map(|(choice, draft)| {
            Some(choice.prepared.query(&draft.as_ref().filter(|draft| draft.needs_paths())?.record))
        });
        let paths = for_some(queries, |queries| engine.paths_of(queries, self.decoding.picking()))?;
        engine.try_map(tasks.len(), &|engine, at| {
            let (&Choice { prepared, ref record, ref window, elsewhere, remarks }, pair) =
                (&choices[at], tasks[at].pair);
            let (posteriors, paths) = (posteriors[at].as_ref(), paths[at].as_deref().unwrap_or_default());
            let found =
                posteriors.zip(drafts[at].as_ref()).map(|(posteriors, draft)| (posteriors, draft, paths));
            let mut alignments = prepared.finish(record, window.entries(pair), found, self.decoding);
            let beyond_band =
                alignments.first().map(|found| copies::beyond_band(engine, prepared, record, found));
            let (lengths, own_starts) =
                (pair.map(|entry| entry.text().len()), self.mode.log_starts(record.lengths()));
            let mut elsewhere =
                beyond_band.transpose()?.map_or(elsewhere, |odds| log_sum(elsewhere, odds + own_starts));
            let is_part = record.lengths() != lengths;
            if is_part {
                // At each start outside the window, the sequences are taken to be unrelated.
                elsewhere = log_sum(elsewhere, self.mode.log_starts(lengths));
            }
            for alignment in &mut alignments {
                alignment.locate(
                    pair,
                    window.letters.each_ref().map(|letters| letters.start),
                    window.is_reverse,
                );
                alignment
                    .pairs
                    .extend(posteriors.iter().filter(|_| self.keeps_pairs).flat_map(|found| &found.pairs));
                alignment.evidence.total = log_sum(alignment.evidence.total, elsewhere);
                alignment.log_odds += posteriors.map_or(0.0, |_| own_starts - self.mode.log_starts(lengths));
                alignment.is_banded |= is_part;
            }
            Ok((alignments, remarks))
        })
    }

    /// The exact global alignment of three sequences on their given strands, or some samples.
    pub fn align_three(&self, entries: [&Entry; 3]) -> Result<Vec<Alignment>> {
        if self.mode != Mode::Global || self.adapts {
            bail!(Option, "three sequences are aligned globally, with the model as it is");
        }
        let alphabet = self.alphabet_of(&entries.map(std::slice::from_ref))?;
        let [first, second] = [entries[0].encode(&alphabet)?, entries[1].encode(&alphabet)?];
        let prepared = self.prepared(&alphabet, coverage(&first, &second))?;
        triple::align(&self.engine, prepared, entries, self.band.clone().flatten(), self.decoding)
    }

    fn alphabet_of(&self, groups: &[&[Entry]]) -> Result<Alphabet> {
        match (&self.alphabet, self.model.as_ref().map(|(_, model)| &model.alphabets()[0])) {
            (Some(stated), Some(modelled)) if stated != modelled => {
                bail!(Option, "the model is for {modelled}, not for {stated}")
            }
            (Some(alphabet), _) | (_, Some(alphabet)) if !alphabet.has_letters() => {
                bail!(Option, "the aligner takes letters, not {alphabet}: decode such a model instead")
            }
            (Some(alphabet), _) | (_, Some(alphabet)) => Ok(alphabet.clone()),
            (None, None) => Entry::common_alphabet(groups),
        }
    }

    fn prepared(&self, alphabet: &Alphabet, coverage: f64) -> Result<&Prepared> {
        let preset = match alphabet.name() {
            _ if self.model.is_some() => None,
            Some("dna") => {
                Some(if coverage >= CLOSE_COVERAGE { Preset::DnaClose } else { Preset::DnaDistant })
            }
            Some(_) => Some(Preset::Protein),
            None => bail!(Option, "there is no built-in model for the alphabet {alphabet}"),
        };
        let prepare = || match (&self.model, preset) {
            (Some((name, model)), _) => Prepared::new((*name).into(), model.clone(), self.mode),
            (None, preset) => preset.map_or_else(
                || unreachable!("a preset was chosen above"),
                |preset| Prepared::new(preset.name().into(), preset.model()?, self.mode),
            ),
        };
        self.prepared[preset.map_or(0, |preset| preset as usize + 1)]
            .get_or_init(prepare)
            .as_ref()
            .map_err(Clone::clone)
    }

    fn choose<'a>(
        &'a self,
        engine: &Engine,
        alphabet: &Alphabet,
        tasks: &[Task],
        adapted: Option<&'a Prepared>,
    ) -> Result<Vec<Choice<'a>>> {
        let candidates = |engine: &Engine, at: usize| {
            let Task { pair, ref index, locator } = tasks[at];
            let mut places =
                index.as_ref().map_or(Ok(Places::default()), |index| locator.places(engine, pair, index))?;
            if !self.is_anchored(pair) {
                (places.windows, places.remarks.skipped) = (Vec::new(), 0);
            }
            let candidate = |window: Window, [first, second]: [Sequence; 2], band| -> Result<Candidate> {
                let covered = if alphabet.is_dna() { coverage(&first, &second) } else { 0.0 };
                let mut record = Record::new([first, second]);
                record.0.band = band;
                Ok(Candidate {
                    prepared: adapted.map_or_else(|| self.prepared(alphabet, covered), Ok)?,
                    record,
                    window,
                    covered,
                })
            };
            let encode = |[first, second]: [&Entry; 2]| {
                Ok::<_, Error>([first.encode(alphabet)?, second.encode(alphabet)?])
            };
            if !places.windows.is_empty() {
                let placed = |(window, band): (Window, _)| {
                    candidate(window.clone(), encode(window.entries(pair).each_ref())?, band)
                };
                return Ok((
                    Candidates::Places(
                        places.windows.into_iter().map(placed).collect::<Result<_>>()?,
                        places.further,
                    ),
                    places.remarks,
                ));
            }
            let [first, second] = encode(pair)?;
            let is_long = first.len().saturating_mul(second.len()) > LONG_PAIR;
            let band = self.band.clone().unwrap_or_else(|| is_long.then(Band::anchored));
            let on_strand = |is_reverse, second| {
                candidate(Window::whole(pair, is_reverse), [first.clone(), second], band.clone())
            };
            let other = second
                .reverse_complement()
                .filter(|_| !self.is_forward_only && !first.is_empty() && !second.is_empty());
            let strands = [Some(on_strand(false, second)), other.map(|other| on_strand(true, other))];
            Ok((Candidates::Strands(strands.into_iter().flatten().collect::<Result<_>>()?), places.remarks))
        };
        choice::choose(engine, engine.try_map(tasks.len(), &candidates)?)
    }

    /// The model that some pairs would get, fitted to them.
    fn adapted(&self, engine: &Engine, alphabet: &Alphabet, tasks: &[Task]) -> Result<Prepared> {
        let choices = self.choose(engine, alphabet, tasks, None)?;
        let Some(longest) = choices.iter().max_by_key(|choice| choice.record.letters()) else {
            return self.prepared(alphabet, 0.0).cloned();
        };
        adapt::adapt(
            engine,
            longest.prepared,
            &choices.iter().map(|choice| choice.record.clone()).collect::<Vec<_>>(),
        )
    }
}

/// The share of the shorter sequence that lies in chained exact matches.
fn coverage(first: &Sequence, second: &Sequence) -> f64 {
    let anchors = chain_anchors([&first.symbols, &second.symbols], first.alphabet().size());
    anchors.iter().map(|anchor| anchor.len).sum::<usize>() as f64
        / first.len().min(second.len()).max(1) as f64
}
