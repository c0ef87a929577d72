//! Telling a caller how far jobs have come, and stopping them.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, PoisonError};

use crate::error::{Result, bail};

/// How far an engine's jobs have come, in cells of their lattices. One tape has a cell a position.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Progress {
    /// The cells that are done. A job that passes over them several times is credited a part each time.
    pub done: f64,
    /// The cells of all jobs that have begun.
    pub begun: f64,
}

pub(crate) struct Monitor {
    listener: Box<dyn Fn(Progress) -> ControlFlow<()> + Send + Sync>,
    progress: Mutex<Progress>,
}

impl Monitor {
    pub fn new(listener: impl Fn(Progress) -> ControlFlow<()> + Send + Sync + 'static) -> Self {
        Self { listener: Box::new(listener), progress: Mutex::default() }
    }
}

impl std::fmt::Debug for Monitor {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("Monitor")
    }
}

/// One job's account with a monitor, if there is one.
#[derive(Default)]
pub(crate) struct Watch<'a> {
    monitor: Option<&'a Monitor>,
    /// The cells that it has not been credited yet.
    left: Mutex<f64>,
    /// What a computed cell counts for.
    credit: f64,
    is_cancelled: AtomicBool,
}

impl<'a> Watch<'a> {
    /// For a job that computes its cells about `passes` times.
    pub fn new(monitor: Option<&'a Monitor>, cells: impl FnOnce() -> f64, passes: f64) -> Self {
        let Some(monitor) = monitor else { return Self::default() };
        let cells = cells();
        monitor.progress.lock().unwrap_or_else(PoisonError::into_inner).begun += cells;
        Self { monitor: Some(monitor), left: Mutex::new(cells), credit: passes.recip(), ..Self::default() }
    }

    pub fn is_heard(&self) -> bool {
        self.monitor.is_some()
    }

    /// Notes that cells have been computed. Returns whether the job is to go on.
    pub fn advance(&self, cells: f64) -> bool {
        let Some(monitor) = self.monitor.filter(|_| !self.is_cancelled()) else {
            return !self.is_cancelled();
        };
        let progress = {
            let mut left = self.left.lock().unwrap_or_else(PoisonError::into_inner);
            let mut progress = monitor.progress.lock().unwrap_or_else(PoisonError::into_inner);
            let credited = left.min(cells * self.credit);
            (*left, progress.done) = (*left - credited, progress.begun.min(progress.done + credited));
            *progress
        };
        self.is_cancelled.fetch_or((monitor.listener)(progress).is_break(), Ordering::Relaxed);
        !self.is_cancelled()
    }

    pub fn is_cancelled(&self) -> bool {
        self.is_cancelled.load(Ordering::Relaxed)
    }

    /// Credits the rest. If the job was cancelled this is an error, and its result is void.
    pub fn finish(&self) -> Result<()> {
        if !self.advance(f64::INFINITY) {
            bail!(Cancelled, "the job was cancelled");
        }
        Ok(())
    }
}
