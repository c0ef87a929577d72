//! Running the library without the interpreter's lock, and turning its failures into exceptions.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{RecvTimeoutError, channel};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;

use nhmm::{Engine, Error, ErrorKind, Precision, Result};
use pyo3::exceptions::{PyMemoryError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;

/// How long Ctrl-C may go unnoticed.
const PATIENCE: Duration = Duration::from_millis(50);

static WARNINGS: Mutex<Vec<String>> = Mutex::new(Vec::new());

pub fn note_warning(message: &str) {
    let mut warnings = WARNINGS.lock().unwrap_or_else(PoisonError::into_inner);
    if !warnings.iter().any(|known| known == message) {
        warnings.push(message.to_owned());
    }
}

pub fn exception(error: Error) -> PyErr {
    match error.kind() {
        ErrorKind::Io(kind) => std::io::Error::new(kind, error.to_string()).into(),
        ErrorKind::Limit => PyMemoryError::new_err(error.to_string()),
        ErrorKind::Internal | ErrorKind::ObjectiveFell => PyRuntimeError::new_err(error.to_string()),
        _ => PyValueError::new_err(error.to_string()),
    }
}

/// The value that a name stands for.
pub fn named<T: Clone>(what: &str, name: &str, known: &[(&str, T)]) -> Result<T> {
    known.iter().find(|own| own.0 == name).map(|own| own.1.clone()).ok_or_else(|| {
        let names: Vec<&str> = known.iter().map(|own| own.0).collect();
        Error::new(ErrorKind::Option, format!("{what} is one of {}, not {name:?}", names.join(", ")))
    })
}

/// The fields of `nhmm.Engine`.
#[derive(FromPyObject)]
pub struct Options {
    memory_bytes: Option<u64>,
    threads: Option<usize>,
    strategy: String,
    precision: String,
}

impl Options {
    fn engine(&self) -> Result<Engine> {
        let precision = named(
            "the precision",
            &self.precision,
            &[("single", Precision::Single), ("double", Precision::Double)],
        )?;
        let engine = Engine::new().strategy(self.strategy.parse()?).precision(precision);
        let engine = self.memory_bytes.into_iter().fold(engine, Engine::memory);
        Ok(self.threads.into_iter().fold(engine, Engine::threads))
    }

    /// Runs `work` on a thread of its own, so that this one can attend to signals and outlives any panic.
    pub fn run<T: Send>(&self, py: Python<'_>, work: impl FnOnce(Engine) -> Result<T> + Send) -> PyResult<T> {
        let is_cancelled = Arc::new(AtomicBool::new(false));
        let flag = Arc::clone(&is_cancelled);
        let listener = move |_| {
            if flag.load(Ordering::Relaxed) { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
        };
        let engine = self.engine().map_err(exception)?.on_progress(listener);
        let outcome = py.detach(|| {
            std::thread::scope(|scope| {
                let (alive, ended) = channel::<()>();
                let worker =
                    std::thread::Builder::new().stack_size(8 << 20).spawn_scoped(scope, move || {
                        let _alive = alive;
                        work(engine)
                    })?;
                let mut signal = Ok(());
                while signal.is_ok() && ended.recv_timeout(PATIENCE) == Err(RecvTimeoutError::Timeout) {
                    signal = Python::attach(|py| py.check_signals());
                }
                is_cancelled.store(signal.is_err(), Ordering::Relaxed);
                let outcome = worker.join().map_err(|_| {
                    PyRuntimeError::new_err("nhmm has failed within, which is a fault of its own")
                });
                signal.and(outcome)
            })
        });
        give_warnings(py)?;
        outcome?.map_err(exception)
    }
}

fn give_warnings(py: Python<'_>) -> PyResult<()> {
    let warnings = std::mem::take(&mut *WARNINGS.lock().unwrap_or_else(PoisonError::into_inner));
    warnings.into_iter().try_for_each(|message| {
        py.import("warnings")?.call_method1("warn", (message, py.None(), 3)).map(drop)
    })
}
