//! Where results go. A file appears whole or not at all.

use std::borrow::Cow;
use std::collections::BTreeSet;
use std::fmt::Display;
use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use nhmm::{Error, ErrorKind, Result};

use crate::destination::{Destination, Staged, is_same_file};

const BUFFER: usize = 1 << 16;

/// Prints a line to standard error. If that is closed, nobody is there to be told.
pub fn say(message: impl Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

pub fn warn(message: impl Display) {
    say(format_args!("warning: {message}"));
}

/// For the readers' warnings, which come again in every iteration of training.
pub fn warn_once(message: &str) {
    static SAID: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if SAID.lock().unwrap_or_else(PoisonError::into_inner).insert(message.to_owned()) {
        warn(message);
    }
}

/// An error in how the program was called.
pub fn misuse(message: impl Into<String>) -> Error {
    Error::new(ErrorKind::Option, message)
}

/// A name as one field of a tab-separated line.
pub fn field(name: &str) -> Cow<'_, str> {
    if name.contains(char::is_control) { name.replace(char::is_control, " ").into() } else { name.into() }
}

enum Sink {
    /// Standard output, a pipe or a device.
    Direct(Box<dyn Write>),
    Staged(Staged),
}

/// What is still buffered when this is dropped without `finish` is discarded.
pub struct Output {
    sink: Sink,
    /// Absent for standard output.
    path: Option<PathBuf>,
    buffer: Vec<u8>,
}

impl Output {
    pub fn standard() -> Self {
        Self { sink: Sink::Direct(Box::new(io::stdout())), path: None, buffer: Vec::new() }
    }

    /// Standard output, or a file that is none of `inputs`. Faults show now, before the work.
    pub fn create<'a>(path: Option<&Path>, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<Self> {
        Self::open(path, &inputs.into_iter().collect::<Vec<_>>())
    }

    fn open(path: Option<&Path>, inputs: &[&PathBuf]) -> Result<Self> {
        let Some(path) = path else { return Ok(Self::standard()) };
        let place = |cause| Error::from(cause).in_file(path);
        let sink = match Destination::of(path) {
            Destination::StandardOutput => return Ok(Self::standard()),
            Destination::StandardError => Sink::Direct(Box::new(io::stderr())),
            Destination::Stream => {
                Sink::Direct(Box::new(File::options().append(true).open(path).map_err(place)?))
            }
            Destination::File(_) if inputs.iter().any(|input| is_same_file(input, path)) => {
                return Err(misuse(format!("{} is an input, so it cannot be the output", path.display())));
            }
            Destination::File(target) => Sink::Staged(Staged::new(target).map_err(place)?),
        };
        Ok(Self { sink, path: Some(path.to_owned()), buffer: Vec::new() })
    }

    pub fn is_standard(&self) -> bool {
        self.path.is_none()
    }

    /// Lets `write!` and `writeln!` take this, and return an error that names it.
    pub fn write_fmt(&mut self, text: std::fmt::Arguments) -> Result<()> {
        self.buffer.write_fmt(text)?;
        if self.buffer.len() >= BUFFER { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let written = match &mut self.sink {
            Sink::Direct(sink) => sink.write_all(&self.buffer).and_then(|()| sink.flush()),
            Sink::Staged(staged) => staged.file.write_all(&self.buffer),
        };
        self.buffer.clear();
        written.map_err(|cause| failure(cause, self.path.as_deref()))
    }

    pub fn finish_with(mut self, bytes: impl AsRef<[u8]>) -> Result<()> {
        self.buffer.extend_from_slice(bytes.as_ref());
        self.finish()
    }

    pub fn finish(mut self) -> Result<()> {
        self.flush()?;
        match self.sink {
            Sink::Direct(_) => Ok(()),
            Sink::Staged(staged) => staged.publish().map_err(|cause| failure(cause, self.path.as_deref())),
        }
    }
}

fn failure(cause: io::Error, path: Option<&Path>) -> Error {
    match path {
        Some(path) => Error::from(cause).in_file(path),
        None => Error::from(cause).at("standard output"),
    }
}
