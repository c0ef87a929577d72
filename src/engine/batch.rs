//! Many records: in parallel, in order, and a few at a time.

use super::Engine;
use crate::error::{Result, bail};
use crate::parallel;
use crate::record::Record;
use crate::strategy::{Budget, describe_bytes};

/// What a result may take for each byte of its record.
const RESULT_FACTOR: usize = 16;

/// Records that can be read one after another, perhaps more than once.
pub trait Corpus<const N: usize> {
    /// Calls `visit` with each record in order.
    ///
    /// A one-tape record of more than `hold` letters may be handed over in pieces, so that it is
    /// never in memory. The flag is true for each piece that another one continues.
    fn read(&self, hold: usize, visit: &mut dyn FnMut(Record<N>, bool) -> Result<()>) -> Result<()>;
}

impl<const N: usize> Corpus<N> for [Record<N>] {
    fn read(&self, _: usize, visit: &mut dyn FnMut(Record<N>, bool) -> Result<()>) -> Result<()> {
        self.iter().try_for_each(|record| visit(record.clone(), false))
    }
}

impl<const N: usize> Corpus<N> for Vec<Record<N>> {
    fn read(&self, hold: usize, visit: &mut dyn FnMut(Record<N>, bool) -> Result<()>) -> Result<()> {
        self[..].read(hold, visit)
    }
}

/// Items that wait to be worked on together.
pub(crate) struct Batch<'a, I, W> {
    engine: &'a Engine,
    work: W,
    items: Vec<I>,
    bytes: usize,
}

impl<'a, I: Sync, T: Send, W: Fn(&Engine, &I) -> Result<T> + Sync> Batch<'a, I, W> {
    pub fn new(engine: &'a Engine, work: W) -> Self {
        Self { engine, work, items: Vec::new(), bytes: 0 }
    }

    /// Adds an item that, with its result, takes `bytes`.
    pub fn push(
        &mut self,
        item: I,
        bytes: usize,
        deliver: &mut impl FnMut(I, T) -> Result<()>,
    ) -> Result<()> {
        self.items.push(item);
        self.bytes += bytes;
        let is_full =
            self.bytes as u64 >= self.engine.budget.batch() || self.items.len() >= 256 * self.engine.threads;
        if is_full || self.engine.threads == 1 { self.flush(deliver) } else { Ok(()) }
    }

    /// Delivers every result in order, up to the first error.
    pub fn flush(&mut self, deliver: &mut impl FnMut(I, T) -> Result<()>) -> Result<()> {
        self.bytes = 0;
        let (items, work) = (std::mem::take(&mut self.items), &self.work);
        let results: Vec<Result<T>> = match (items.len() > 1).then(|| self.engine.pool()).flatten() {
            Some(pool) => {
                let worker = Engine { is_worker: true, ..self.engine.clone() };
                parallel::map(pool, items.len(), |index| work(&worker, &items[index]))
            }
            None => items.iter().map(|item| work(self.engine, item)).collect(),
        };
        items.into_iter().zip(results).try_for_each(|(item, result)| deliver(item, result?))
    }
}

impl Engine {
    /// Runs `work` on each record in parallel, and hands the results to `deliver` in the
    /// records' order. `work` also gets the record's index, and the engine that it should use.
    pub fn for_each<T: Send, const N: usize>(
        &self,
        corpus: &(impl Corpus<N> + ?Sized),
        work: impl Fn(&Self, usize, &Record<N>) -> Result<T> + Sync,
        mut deliver: impl FnMut(&Record<N>, T) -> Result<()>,
    ) -> Result<()> {
        let mut deliver = |(_, record): (usize, Record<N>), result| deliver(&record, result);
        let mut batch = Batch::new(self, |engine: &Self, (index, record): &(usize, Record<N>)| {
            work(engine, *index, record)
        });
        let (mut index, mut too_long) = (0, 0);
        corpus.read(self.budget.for_jobs().max(1 << 16) as usize, &mut |record, continues| {
            if continues || too_long > 0 {
                too_long += record.letters();
                return if continues { Ok(()) } else { self.refuse_to_hold(&record, too_long) };
            }
            index += 1;
            let bytes = RESULT_FACTOR * record.bytes();
            batch.push((index - 1, record), bytes, &mut deliver)
        })?;
        batch.flush(&mut deliver)
    }

    /// The error for a record of `letters` letters, of which `piece` is a part.
    pub(crate) fn refuse_to_hold<const N: usize>(&self, piece: &Record<N>, letters: usize) -> Result<()> {
        let (needed, budget) =
            (describe_bytes(Budget::needed_for(letters as f64)), describe_bytes(self.budget.total as f64));
        bail!(
            Limit,
            "{}: holding its {letters} letters needs a memory budget of over {needed}, but the job has {budget}",
            piece.place()
        )
    }
}
