//! Items that wait to be worked on together, and whose results are delivered in order.

use std::sync::{Mutex, PoisonError};

use super::Engine;
use crate::error::Result;
use crate::lattice::is_small;
use crate::parallel::Background;

/// The items that are sorted into groups at a time, for each thread.
const WINDOW: usize = 2048;
/// The same if they are of like sizes. Fewer then fill the lanes as well, and stay in the cache.
const EVEN_WINDOW: usize = 512;
/// The same for items that share no lanes.
const LONE_WINDOW: usize = 256;

/// A record of one tape and up to this length may share the lanes.
const SHORT_TAPE: usize = 1024;

type Worker<'a, I, T> = Mutex<Box<dyn FnMut(&[I]) -> Vec<Result<T>> + Send + 'a>>;
type Done<I, T> = (Vec<I>, Vec<Result<T>>);

/// What is done with the items.
pub(crate) struct Batch<'a, I, T> {
    engine: &'a Engine,
    work: Worker<'a, I, T>,
}

impl<'a, I: Send + Sync, T: Send> Batch<'a, I, T> {
    /// For work that is done item by item, in parallel.
    pub fn new(engine: &'a Engine, work: impl Fn(&Engine, &I) -> Result<T> + Send + Sync + 'a) -> Self {
        Self::at_once(engine, move |items| {
            engine.map(items.len(), &|engine, index| work(engine, &items[index]))
        })
    }

    /// For work that takes all items through one stage after another, and stops at any error. The items
    /// before the faulty one are then worked on again, one by one, so that they are still delivered.
    pub fn in_stages(engine: &'a Engine, work: impl Fn(&[I]) -> Result<Vec<T>> + Send + 'a) -> Self {
        Self::at_once(engine, move |items| match work(items) {
            Ok(results) => results.into_iter().map(Ok).collect(),
            Err(error) if items.len() == 1 => vec![Err(error)],
            Err(_) => {
                let mut results: Vec<Result<T>> = Vec::new();
                while results.len() < items.len() && results.last().is_none_or(Result::is_ok) {
                    results.push(work(&items[results.len()..][..1]).map(|mut one| one.remove(0)));
                }
                results
            }
        })
    }

    /// For work that takes all items, and gives each a result.
    pub fn at_once(engine: &'a Engine, work: impl FnMut(&[I]) -> Vec<Result<T>> + Send + 'a) -> Self {
        Self { engine, work: Mutex::new(Box::new(work)) }
    }

    /// Works on all that `produce` pushes, and delivers every result in order, up to the first error.
    pub fn run(
        self,
        produce: &mut dyn FnMut(&mut Queue<I, T>) -> Result<()>,
        deliver: &mut dyn FnMut(I, T) -> Result<()>,
    ) -> Result<()> {
        let desk = Mutex::new(Done::<I, T>::default());
        let work = || {
            let (items, results) = &mut *desk.lock().unwrap_or_else(PoisonError::into_inner);
            *results = self.work.lock().unwrap_or_else(PoisonError::into_inner)(items);
        };
        let mut outcome = Ok(());
        let mut drive = |background: Option<&Background>| {
            let window = Window { items: Vec::new(), bytes: 0, lengths: None };
            let mut queue = Queue {
                engine: self.engine,
                work: &work,
                background,
                desk: &desk,
                deliver,
                window,
                is_stopped: false,
            };
            // What was read before a fault in the input is still delivered.
            let produced = produce(&mut queue);
            outcome = if queue.is_stopped { produced } else { queue.flush().and(produced) };
        };
        match self.engine.pool() {
            Some(pool) => Background::with(pool, &work, &mut |background| drive(Some(background))),
            None => drive(None),
        }
        outcome
    }
}

struct Window<I> {
    items: Vec<I>,
    bytes: usize,
    /// For each tape, the least and the greatest length among those that may share the vector lanes,
    /// and so gain from waiting for more like them.
    lengths: Option<[[usize; 2]; 2]>,
}

/// Reading and writing short pairs takes a good part of their time, so that goes on while the threads
/// work on the window before.
pub(crate) struct Queue<'a, I, T> {
    engine: &'a Engine,
    /// Gives the items on the desk their results.
    work: &'a dyn Fn(),
    background: Option<&'a Background<'a>>,
    desk: &'a Mutex<Done<I, T>>,
    deliver: &'a mut dyn FnMut(I, T) -> Result<()>,
    window: Window<I>,
    /// Whether a result or its delivery has been an error.
    is_stopped: bool,
}

impl<I, T> Queue<'_, I, T> {
    /// Adds an item that, with its result, takes `bytes`.
    pub fn push(&mut self, item: I, bytes: usize) -> Result<()> {
        let (Engine { threads, budget, .. }, window) = (self.engine, &mut self.window);
        window.items.push(item);
        window.bytes += bytes;
        let background = self.background.filter(|_| window.lengths.is_some());
        let enough = match (window.lengths, threads) {
            (Some(tapes), _) if tapes.iter().all(|&[least, most]| most <= 2 * least) => EVEN_WINDOW * threads,
            (Some(_), _) => WINDOW * threads,
            (None, 1) => 1,
            (None, _) => LONE_WINDOW * threads,
        };
        let windows = if background.is_some() { 2 } else { 1 };
        if window.items.len() < enough && windows * (window.bytes as u64) < budget.batch() {
            return Ok(());
        }
        self.hand_over(background)
    }

    /// Adds an item that is work enough for all threads.
    pub fn push_alone(&mut self, item: I) -> Result<()> {
        self.window.items.push(item);
        self.hand_over(self.background)
    }

    /// Has the window worked on.
    fn hand_over(&mut self, background: Option<&Background>) -> Result<()> {
        let Some(background) = background else { return self.flush() };
        let earlier = self.exchange();
        background.start();
        self.deliver_all(earlier)
    }

    /// The same for an item that is about sequences of these lengths.
    pub fn push_sized(&mut self, item: I, lengths: &[usize], bytes: usize) -> Result<()> {
        let pair = match *lengths {
            [rows] if rows <= SHORT_TAPE => Some([rows, 0]),
            [rows, columns] => Some([rows, columns]).filter(|&pair| is_small(pair)),
            _ => None,
        };
        if let Some(pair) = pair {
            let tapes = self.window.lengths.get_or_insert(pair.map(|length| [length; 2]));
            for ([least, most], length) in tapes.iter_mut().zip(pair) {
                (*least, *most) = (length.min(*least), length.max(*most));
            }
        }
        self.push(item, bytes)
    }

    /// Delivers the results of all that has been pushed.
    pub fn flush(&mut self) -> Result<()> {
        let earlier = self.exchange();
        self.deliver_all(earlier)?;
        (self.work)();
        let done = self.exchange();
        self.deliver_all(done)
    }

    /// Delivers a result that was got in another way, after all that has been pushed.
    pub fn deliver(&mut self, item: I, result: T) -> Result<()> {
        self.flush()?;
        self.deliver_all((vec![item], vec![Ok(result)]))
    }

    /// Waits for the desk, and puts the window there in place of what has been done.
    #[inline(never)]
    fn exchange(&mut self) -> Done<I, T> {
        self.background.into_iter().for_each(Background::wait);
        (self.window.bytes, self.window.lengths) = (0, None);
        let waiting = (std::mem::take(&mut self.window.items), Vec::new());
        std::mem::replace(&mut *self.desk.lock().unwrap_or_else(PoisonError::into_inner), waiting)
    }

    fn deliver_all(&mut self, (items, results): Done<I, T>) -> Result<()> {
        let outcome =
            items.into_iter().zip(results).try_for_each(|(item, result)| (self.deliver)(item, result?));
        self.is_stopped |= outcome.is_err();
        outcome
    }
}
