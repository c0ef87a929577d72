//! Sharing work out among threads.
//!
//! Rayon is called through `dyn`, so that its plumbing is compiled once and not for each closure.

use std::sync::{Mutex, PoisonError};

use rayon::ThreadPool;
use rayon::prelude::*;

/// `work` for each index below `count`, in order.
pub(crate) fn map<T: Send>(pool: &ThreadPool, count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let results: Vec<Mutex<Option<T>>> = (0..count).map(|_| Mutex::new(None)).collect();
    for_each(pool, count, &|index| {
        *results[index].lock().unwrap_or_else(PoisonError::into_inner) = Some(work(index));
    });
    results
        .into_iter()
        .filter_map(|result| result.into_inner().unwrap_or_else(PoisonError::into_inner))
        .collect()
}

#[inline(never)]
fn for_each(pool: &ThreadPool, count: usize, work: &(dyn Fn(usize) + Sync)) {
    pool.install(|| (0..count).into_par_iter().with_max_len(1).for_each(work));
}

/// Runs `work` on one of the pool's threads, which then stay awake from one [`map`] to the next.
#[inline(never)]
pub(crate) fn within(pool: &ThreadPool, work: &mut (dyn FnMut() + Send)) {
    pool.install(work);
}
