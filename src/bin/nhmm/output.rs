//! Where results go. A file appears whole or not at all.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use nhmm::{Error, ErrorKind, Result};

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
pub fn field(name: &str) -> String {
    name.replace(char::is_control, " ")
}

enum Sink {
    /// Standard output, a pipe or a device.
    Direct(Box<dyn Write>),
    /// An unnamed file, which a kill leaves no trace of, until it replaces the target.
    Staged { staging: File, target: PathBuf },
}

/// What is still buffered when this is dropped without `finish` is discarded.
pub struct Output {
    sink: Sink,
    name: String,
    buffer: Vec<u8>,
}

impl Output {
    pub fn standard() -> Self {
        Self {
            sink: Sink::Direct(Box::new(io::stdout())),
            name: "standard output".into(),
            buffer: Vec::new(),
        }
    }

    /// Standard output, or a file that is none of `inputs`. Faults show now, before the work.
    pub fn create<'a>(path: Option<&Path>, inputs: impl IntoIterator<Item = &'a PathBuf>) -> Result<Self> {
        let Some(path) = path.filter(|&path| path != Path::new("-")) else { return Ok(Self::standard()) };
        let place = |cause| Error::from(cause).in_file(path);
        // The links under /dev lead to whatever the shell has opened, which is not ours to replace.
        let is_descriptor = path.starts_with("/dev/fd")
            || path == Path::new("/dev/stdout")
            || path == Path::new("/dev/stderr");
        let sink = if is_descriptor || (path.exists() && !path.is_file()) {
            Sink::Direct(Box::new(File::options().append(true).open(path).map_err(place)?))
        } else {
            if inputs.into_iter().any(|input| is_same_file(input, path)) {
                return Err(misuse(format!("{} is an input, so it cannot be the output", path.display())));
            }
            let target = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
            Sink::Staged { staging: tempfile::tempfile_in(folder_of(&target)).map_err(place)?, target }
        };
        Ok(Self { sink, name: path.display().to_string(), buffer: Vec::new() })
    }

    /// Lets `write!` and `writeln!` take this, and return an error that names it.
    pub fn write_fmt(&mut self, text: std::fmt::Arguments) -> Result<()> {
        self.buffer.write_fmt(text)?;
        if self.buffer.len() >= BUFFER { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        let written = match &mut self.sink {
            Sink::Direct(sink) => sink.write_all(&self.buffer).and_then(|()| sink.flush()),
            Sink::Staged { staging, .. } => staging.write_all(&self.buffer),
        };
        self.buffer.clear();
        written.map_err(|cause| Error::from(cause).at(&self.name))
    }

    pub fn finish_with(mut self, bytes: impl AsRef<[u8]>) -> Result<()> {
        self.buffer.extend_from_slice(bytes.as_ref());
        self.finish()
    }

    pub fn finish(mut self) -> Result<()> {
        self.flush()?;
        match self.sink {
            Sink::Direct(_) => Ok(()),
            Sink::Staged { staging, target } => {
                publish(staging, &target).map_err(|cause| Error::from(cause).at(&self.name))
            }
        }
    }
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

fn publish(mut staging: File, target: &Path) -> io::Result<()> {
    // `File::create` gives the permissions that the user's umask asks for.
    let create = |path: &Path| File::options().write(true).create_new(true).open(path);
    let mut named = tempfile::Builder::new().prefix(".nhmm").make_in(folder_of(target), create)?;
    staging.rewind()?;
    io::copy(&mut staging, named.as_file_mut())?;
    if let Ok(replaced) = fs::metadata(target) {
        named.as_file().set_permissions(replaced.permissions())?;
    }
    named.as_file().sync_all()?;
    named.persist(target).map(drop).map_err(|failure| failure.error)
}

fn is_same_file(input: &Path, output: &Path) -> bool {
    let input = if input == Path::new("-") { Path::new("/dev/stdin") } else { input };
    matches!((fs::canonicalize(input), fs::canonicalize(output)), (Ok(input), Ok(output)) if input == output)
}
