//! Many records: in parallel, in order, and a few at a time.

use super::Engine;
use crate::error::{Result, error};
use crate::parallel;
use crate::record::{AnyRecord, Record};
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
        if self.engine.is_full_batch(self.items.len(), self.bytes) { self.flush(deliver) } else { Ok(()) }
    }

    /// Delivers every result in order, up to the first error.
    pub fn flush(&mut self, deliver: &mut impl FnMut(I, T) -> Result<()>) -> Result<()> {
        self.bytes = 0;
        let (items, work) = (std::mem::take(&mut self.items), &self.work);
        let results = self.engine.map(items.len(), &|engine, index| work(engine, &items[index]));
        items.into_iter().zip(results).try_for_each(|(item, result)| deliver(item, result?))
    }
}

impl Engine {
    /// Whether so many items, which take `bytes` with their results, should wait no longer.
    pub(crate) fn is_full_batch(&self, items: usize, bytes: usize) -> bool {
        self.threads == 1 || bytes as u64 >= self.budget.batch() || items >= 256 * self.threads
    }

    /// `work` for each index below `count`, in parallel, with the engine that it should use.
    pub(crate) fn map<T: Send>(&self, count: usize, work: &(dyn Fn(&Self, usize) -> T + Sync)) -> Vec<T> {
        let results = parallel::Results::new(count);
        self.for_each_index(count, &|engine, index| results.set(index, work(engine, index)));
        results.into_vec()
    }

    fn for_each_index(&self, count: usize, work: &(dyn Fn(&Self, usize) + Sync)) {
        match (count > 1).then(|| self.pool()).flatten() {
            Some(pool) => {
                let worker = Self { is_worker: true, ..self.clone() };
                parallel::for_each(pool, count, &|index| work(&worker, index));
            }
            None => (0..count).for_each(|index| work(self, index)),
        }
    }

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
                return if continues { Ok(()) } else { self.refuse_to_hold(&record.0, too_long) };
            }
            index += 1;
            let bytes = RESULT_FACTOR * record.0.bytes();
            batch.push((index - 1, record), bytes, &mut deliver)
        })?;
        batch.flush(&mut deliver)
    }

    /// The error for a record of `letters` letters, of which `piece` is a part.
    pub(crate) fn refuse_to_hold(&self, piece: &AnyRecord, letters: usize) -> Result<()> {
        let (needed, budget) =
            (describe_bytes(Budget::needed_for(letters as f64)), describe_bytes(self.budget.total as f64));
        let error = error!(
            Limit,
            "holding its {letters} letters needs a memory budget of over {needed}, but the job has {budget}"
        );
        Err(error.in_record(&piece.name()))
    }
}
