//! Many records: in parallel, in order, and a few at a time.

use super::{Batch, Engine, Queue};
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
    /// A one-tape record of more than `hold` positions may be handed over in pieces, so that it is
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

impl Engine {
    /// `work` for each index below `count`, in parallel, with the engine that it should use.
    pub(crate) fn map<T: Send>(&self, count: usize, work: &(dyn Fn(&Self, usize) -> T + Sync)) -> Vec<T> {
        let results = parallel::Results::new(count);
        self.for_each_index(count, &|engine, index| results.set(index, work(engine, index)));
        results.into_vec()
    }

    /// The same, up to the first error.
    pub(crate) fn try_map<T: Send>(
        &self,
        count: usize,
        work: &(dyn Fn(&Self, usize) -> Result<T> + Sync),
    ) -> Result<Vec<T>> {
        self.map(count, work).into_iter().collect()
    }

    pub(super) fn for_each_index(&self, count: usize, work: &(dyn Fn(&Self, usize) + Sync)) {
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
        let work = |engine: &Self, (index, record): &(usize, Record<N>)| work(engine, *index, record);
        self.drain((corpus, 1), Batch::new(self, work), &mut deliver)
    }

    /// Takes each record, with its index, through a batch. The corpus comes with the bytes of a position on its first tape.
    pub(crate) fn drain<T: Send, const N: usize>(
        &self,
        (corpus, position_bytes): (&(impl Corpus<N> + ?Sized), usize),
        batch: Batch<(usize, Record<N>), T>,
        deliver: &mut dyn FnMut(&Record<N>, T) -> Result<()>,
    ) -> Result<()> {
        let mut deliver = |(_, record): (usize, Record<N>), result| deliver(&record, result);
        let (mut index, mut too_long) = (0, 0);
        let mut produce = |queue: &mut Queue<_, _>| {
            corpus.read(
                self.budget.for_jobs().max(1 << 16) as usize / position_bytes,
                &mut |record, continues| {
                    if continues || too_long > 0 {
                        too_long += record.letters();
                        return if continues { Ok(()) } else { self.refuse_to_hold(&record.0, too_long) };
                    }
                    index += 1;
                    let (lengths, bytes) = (record.lengths(), RESULT_FACTOR * record.0.bytes());
                    queue.push_sized((index - 1, record), &lengths, bytes)
                },
            )
        };
        batch.run(&mut produce, &mut deliver)
    }

    /// The error for a record of `letters` letters, of which `piece` is a part.
    pub(crate) fn refuse_to_hold(&self, piece: &AnyRecord, letters: usize) -> Result<()> {
        let (needed, budget) = (
            describe_bytes(Budget::needed_for(
                (letters * piece.sequences[0].alphabet().bytes_a_position()) as f64,
            )),
            describe_bytes(self.budget.total as f64),
        );
        let error = error!(
            Limit,
            "holding its {letters} letters needs a memory budget of over {needed}, but the job has {budget}"
        );
        Err(error.in_record(&piece.name()))
    }
}
