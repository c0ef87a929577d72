//! Counts and likelihoods over a whole corpus.

use super::audit::{Audit, Purpose};
use super::expect::{Paths, RecordCounts, all_counters};
use super::fingerprint::{Fingerprint, Hasher};
use super::many::{CountMany, CountOne};
use super::stream::{PIECE, Stream};
use super::{AnyCounts, Counts};
use crate::engine::{Batch, Corpus, Engine, Kernel, Queue, SeriesPlan};
use crate::error::{Result, bail, check_shard};
use crate::lattice::PerTape;
use crate::model::{AnyModel, Model};
use crate::record::{AnyRecord, Sequence};
use crate::strategy::{Budget, Strategy, describe_bytes};
use crate::trellis::Counters;

/// Scoring gains nothing from holding more of a record than this.
const SCORE_HOLD: usize = 1 << 23;
/// The most bytes of a series that are held for the threads' sake.
const SERIES_HOLD: usize = 4 << 20;

/// Options for [`Engine::count_corpus`].
#[derive(Clone, Copy, Debug)]
#[must_use]
pub struct Counting {
    pub(super) skip_impossible: bool,
    /// The shard's number from zero, and the number of shards.
    pub(super) shard: (usize, usize),
}

impl Default for Counting {
    fn default() -> Self {
        Self::new()
    }
}

impl Counting {
    /// Counts every record, and fails on one of probability zero.
    pub fn new() -> Self {
        Self { skip_impossible: false, shard: (0, 1) }
    }

    /// Lists records of probability zero in [`Counts::skipped`] instead of failing.
    pub fn skip_impossible(self, skip_impossible: bool) -> Self {
        Self { skip_impossible, ..self }
    }

    /// Counts only records `number`, `number + of`, `number + 2 * of` and so on, counting from 1.
    pub fn shard(self, number: usize, of: usize) -> Self {
        Self { shard: (number.wrapping_sub(1), of), ..self }
    }
}

/// What is asked of each record of a corpus.
#[derive(Clone, Copy)]
pub(super) struct Pass<'a> {
    pub counters: Counters<'a>,
    pub paths: Paths,
    pub purpose: Purpose,
    pub options: Counting,
}

type Visit<'a> = dyn FnMut(AnyRecord, bool) -> Result<()> + 'a;
type Read<'a> = dyn Fn(usize, &mut Visit) -> Result<()> + 'a;

/// A corpus of any number of tapes, with the code that counts for that number.
pub(super) struct AnyCorpus<'a> {
    read: Box<Read<'a>>,
    count: CountOne,
}

impl<'a> AnyCorpus<'a> {
    pub fn new<const N: usize>(corpus: &'a (impl Corpus<N> + ?Sized)) -> Self {
        Self {
            read: Box::new(|hold, visit| {
                corpus.read(hold, &mut |record, continues| visit(record.0, continues))
            }),
            count: Engine::record_counts::<N>,
        }
    }

    /// Reads it through, and counts nothing.
    pub fn fingerprint(&self, engine: &Engine) -> Result<Fingerprint> {
        let mut hasher = Hasher::default();
        (self.read)(PIECE.max(engine.budget.batch() as usize / 8), &mut |piece, continues| {
            hasher.add(&piece, continues);
            Ok(())
        })?;
        Ok(hasher.finish())
    }
}

type Deliver<'a> = dyn FnMut(&AnyRecord, RecordCounts) -> Result<()> + 'a;

/// The counts of whole records, each of which comes with its index.
fn count_batch(engine: &Engine, job: CountMany, audit: &mut Audit) -> Vec<Result<RecordCounts>> {
    let paths = match job.paths {
        Paths::All { .. } => Paths::All { droppable: audit.droppable },
        single => single,
    };
    let mut results = CountMany { paths, ..job }.run(engine);
    let doubtful: Vec<usize> = (0..results.len())
        .filter(|&at| results[at].as_ref().is_ok_and(|counts| !audit.accepts(counts)))
        .collect();
    let records: Vec<_> = doubtful.iter().map(|&at| job.records[at]).collect();
    doubtful
        .iter()
        .zip(CountMany { records: &records, ..job }.run(engine))
        .for_each(|(&at, exact)| results[at] = exact);
    results
}

impl Engine {
    /// The summed counts of many records, computed in parallel. Only a few records are in memory
    /// at a time, and a one-tape record is streamed if the strategy is linear or it would not fit.
    ///
    /// ```
    /// let model = nhmm::Model::<1>::open("examples/data/levels.toml")?;
    /// let records = vec![nhmm::Record::from_slice(&[0.1, -0.4]), nhmm::Record::from_slice(&[3.2, 4.1])];
    /// let counts = nhmm::Engine::new().count_corpus(&model, &records, nhmm::Counting::new())?;
    /// assert_eq!(counts.records(), 2);
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn count_corpus<const N: usize>(
        &self,
        model: &Model<N>,
        corpus: &(impl Corpus<N> + ?Sized),
        options: Counting,
    ) -> Result<Counts<N>> {
        self.count_for(Purpose::Report, model, corpus, options)
    }

    pub(crate) fn count_for<const N: usize>(
        &self,
        purpose: Purpose,
        model: &Model<N>,
        corpus: &(impl Corpus<N> + ?Sized),
        options: Counting,
    ) -> Result<Counts<N>> {
        let pass = Pass { counters: &all_counters(&model.any), paths: Paths::EXACT, purpose, options };
        Ok(Counts {
            any: self.expectation(&model.any, &AnyCorpus::new(corpus), pass)?,
            typed: model.typed.clone(),
        })
    }

    /// Scores many records in parallel, and hands each one's names and log likelihood to
    /// `deliver` in order. Long one-tape records are streamed.
    ///
    /// ```
    /// let model = nhmm::Model::<1>::open("examples/data/levels.toml")?;
    /// let records = vec![nhmm::Record::from_slice(&[0.1, -0.4]), nhmm::Record::from_slice(&[3.2, 4.1])];
    /// let mut scores = Vec::new();
    /// nhmm::Engine::new().score_corpus(&model, &records, |_names, score| Ok(scores.push(score)))?;
    /// assert!(scores[0] > scores[1]);
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn score_corpus<const N: usize>(
        &self,
        model: &Model<N>,
        corpus: &(impl Corpus<N> + ?Sized),
        mut deliver: impl FnMut([&str; N], f64) -> Result<()>,
    ) -> Result<()> {
        let pass =
            Pass { counters: &[], paths: Paths::EXACT, purpose: Purpose::Report, options: Counting::new() };
        let mut names = |record: &AnyRecord, counts: RecordCounts| {
            deliver(std::array::from_fn(|tape| record.sequences[tape].name()), counts.log_likelihood)
        };
        self.run_pass(&model.any, &AnyCorpus::new(corpus), pass, &mut names, &mut |_, _| {})
    }

    pub(super) fn expectation(&self, model: &AnyModel, corpus: &AnyCorpus, pass: Pass) -> Result<AnyCounts> {
        let (number, of) = pass.options.shard;
        check_shard((number.wrapping_add(1), of))?;
        let (mut total, mut hasher) = (AnyCounts::new(model), Hasher::default());
        let mut letters = 0;
        let mut add = |record: &AnyRecord, counts| {
            total.add_record(&record.name(), counts, pass.options.skip_impossible)
        };
        self.run_pass(model, corpus, pass, &mut add, &mut |piece, continues| {
            hasher.add(piece, continues);
            letters += piece.letters();
        })?;
        total.letters = letters;
        (total.corpus, total.shard) = (hasher.finish(), pass.options.shard);
        Ok(total)
    }

    /// `notice` sees every piece of every record, whatever its shard.
    fn run_pass(
        &self,
        model: &AnyModel,
        corpus: &AnyCorpus,
        pass: Pass,
        deliver: &mut Deliver,
        notice: &mut dyn FnMut(&AnyRecord, bool),
    ) -> Result<()> {
        let Pass { counters, paths, options: Counting { shard: (number, of), .. }, .. } = pass;
        let can_stream = matches!(paths, Paths::All { .. })
            && self.kernel == Kernel::Vector
            && (counters.is_empty() || self.strategy == Strategy::Auto || self.strategy.counters().is_some());
        let plan = can_stream.then(|| self.series_plan(model)).flatten();
        let quick = plan.as_ref().filter(|plan| Stream::is_quick(plan));
        let hold = match self.strategy.counters() {
            _ if !can_stream => {
                self.budget.for_jobs() as usize / model.structure.alphabets[0].bytes_a_position()
            }
            // What has more than a block is streamed even if it is held, so its result is the same either way.
            _ if quick.is_some() => {
                quick.map_or(0, |plan| plan.layout.block_rows()).max(self.rows_to_hold(model))
            }
            _ if counters.is_empty() => SCORE_HOLD.min(self.letters_to_hold(model)),
            Some(_) => PIECE,
            None => self.letters_to_hold(model),
        };
        let (mut audit, alone) = (Audit::new(model, self.precision, pass.purpose), corpus.count);
        let batch = Batch::at_once(self, |records: &[(usize, AnyRecord)]| {
            let records: Vec<_> = records.iter().map(|(index, record)| (*index, (model, record))).collect();
            count_batch(self, CountMany { records: &records, counters, paths, alone }, &mut audit)
        });
        let (mut next, mut streamed, mut stream) = (0, 0, None);
        let mut produce = |queue: &mut Queue<_, _>| {
            (corpus.read)(hold.max(PIECE / model.structure.alphabets[0].width()), &mut |record, continues| {
                notice(&record, continues);
                let index = next;
                next += usize::from(!continues);
                if index % of != number {
                    return Ok(());
                }
                if !continues && streamed == 0 {
                    let lengths: PerTape = record.sequences.iter().map(Sequence::len).collect();
                    let bytes = record.bytes() + 24 * counters.len();
                    return queue.push_sized((index, record), &lengths, bytes);
                }
                streamed += record.letters();
                if record.sequences.len() == 1 && can_stream {
                    queue.flush()?;
                    let mut open =
                        stream.take().map_or_else(|| self.open_stream(model, plan.as_ref(), counters), Ok)?;
                    open.push(&record)?;
                    if continues {
                        stream = Some(open);
                        return Ok(());
                    }
                    streamed = 0;
                    return queue.deliver((index, record), open.finish()?);
                }
                if continues { Ok(()) } else { self.refuse_to_hold(&record, streamed) }
            })
        };
        batch.run(&mut produce, &mut |(_, record), counts| deliver(&record, counts))
    }

    /// The longest one-tape record that leaves room for checkpoints beside it.
    fn letters_to_hold(&self, model: &AnyModel) -> usize {
        let mut windows = Vec::new();
        for state in &model.structure.states {
            let window = (state.reads[0], state.context[0], state.reverse);
            windows.extend((!windows.contains(&window)).then_some(window));
        }
        let coded =
            windows.iter().filter(|(reads, context, reverse)| reads + context > 1 || *reverse).count();
        let labels = model.structure.labels(0).len();
        let signals: usize = model.structure.states.iter().map(|state| state.signals.len()).sum();
        let (alphabet, densities) = (&model.structure.alphabets[0], model.structure.densities.members.len());
        let bytes_a_letter = alphabet.bytes_a_position()
            + 32 * densities
            + 4 * (coded + usize::from(!alphabet.fits_bytes()))
            + 24 * signals
            + if labels > 0 { 1 + labels * coded } else { 0 };
        self.budget.for_jobs().saturating_sub(3 << 20) as usize / bytes_a_letter * 3 / 4
    }

    /// The same for a series that streams as fast as it is counted in memory. Holding it only lets threads share the records.
    fn rows_to_hold(&self, model: &AnyModel) -> usize {
        let bytes = if self.threads > 1 && self.strategy == Strategy::Auto {
            SERIES_HOLD.min(self.budget.batch() as usize)
        } else {
            0
        };
        bytes / model.structure.alphabets[0].bytes_a_position()
    }

    fn open_stream<'a>(
        &'a self,
        model: &'a AnyModel,
        plan: Option<&'a SeriesPlan<'a>>,
        counters: Counters,
    ) -> Result<Stream<'a>> {
        let bytes = Stream::bytes(model, plan, !counters.is_empty());
        if bytes as u64 > self.budget.for_jobs() {
            bail!(
                Limit,
                "streaming needs a memory budget of at least {}",
                describe_bytes(Budget::needed_for(bytes as f64))
            );
        }
        Ok(Stream::new(self, model, plan, !counters.is_empty()))
    }
}
