//! Sharing work out among threads.
//!
//! Rayon is called through `dyn`, so that its plumbing is compiled once and not for each closure.

use std::cell::Cell;
use std::sync::mpsc::{Receiver, sync_channel};
use std::sync::{Mutex, PoisonError};

use rayon::ThreadPool;
use rayon::prelude::*;

/// Numbered results, which threads hand in as they finish.
pub(crate) struct Results<T>(Mutex<Vec<Option<T>>>);

impl<T> Results<T> {
    pub fn new(count: usize) -> Self {
        Self(Mutex::new((0..count).map(|_| None).collect()))
    }

    pub fn set(&self, index: usize, result: T) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)[index] = Some(result);
    }

    pub fn into_vec(self) -> Vec<T> {
        let results = self.0.into_inner().unwrap_or_else(PoisonError::into_inner);
        results.into_iter().map(|result| result.expect("every index has been worked on")).collect()
    }
}

/// `work` for each index below `count`, in order.
pub(crate) fn map<T: Send>(pool: &ThreadPool, count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let results = Results::new(count);
    for_each(pool, count, &|index| results.set(index, work(index)));
    results.into_vec()
}

#[inline(never)]
pub(crate) fn for_each(pool: &ThreadPool, count: usize, work: &(dyn Fn(usize) + Sync)) {
    pool.install(|| (0..count).into_par_iter().with_max_len(1).for_each(work));
}

/// Runs `work` on one of the pool's threads, which then stay awake from one [`map`] to the next.
#[inline(never)]
pub(crate) fn within(pool: &ThreadPool, work: &mut (dyn FnMut() + Send)) {
    pool.install(work);
}

/// A job that the pool does, again and again, while this thread does something else.
pub(crate) struct Background<'a> {
    spawn: &'a dyn Fn() -> Receiver<()>,
    running: Cell<Option<Receiver<()>>>,
}

impl Background<'_> {
    /// Gives `drive` one for `job`.
    #[inline(never)]
    pub fn with(pool: &ThreadPool, job: &(dyn Fn() + Sync), drive: &mut dyn FnMut(&Background)) {
        pool.in_place_scope(|scope| {
            let spawn = || {
                let (sender, receiver) = sync_channel(0);
                scope.spawn(move |_| {
                    job();
                    drop(sender);
                });
                receiver
            };
            drive(&Background { spawn: &spawn, running: Cell::new(None) });
        });
    }

    pub fn start(&self) {
        self.running.set(Some((self.spawn)()));
    }

    /// Returns once the job has ended. If it has panicked, its scope passes that on.
    #[inline(never)]
    pub fn wait(&self) {
        if let Some(receiver) = self.running.take() {
            receiver.recv().ok();
        }
    }
}
