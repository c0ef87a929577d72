//! The one error type of the crate.

use std::fmt::{self, Display};
use std::io;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::path::{Path, PathBuf};
use std::sync::Arc;

/// The result of every fallible call in this crate.
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong, for callers that react to some failures and not to others.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// A model or profile is malformed.
    Model,
    /// A sequence, annotation or stored file is malformed, or does not fit the model.
    Input,
    /// An option has no meaning, or none for this job.
    Option,
    /// No path of the model produces a record.
    Impossible,
    /// The job exceeds the memory budget or a documented limit.
    Limit,
    /// The training objective fell by more than rounding explains.
    ObjectiveFell,
    /// A result failed one of the engine's own checks, which is a fault of this crate.
    Internal,
    /// The operating system refused a read or a write.
    Io(io::ErrorKind),
    /// The [listener](crate::Engine::on_progress) stopped the job.
    Cancelled,
}

/// Where a failure is, as far as that is known.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The file, or `-` for standard input.
    pub file: Option<PathBuf>,
    /// The line, counted from one.
    pub line: Option<usize>,
    /// The column of a table, counted from one.
    pub column: Option<usize>,
    /// The record's name, or its sequences' names with ` / ` between them.
    pub record: Option<String>,
}

/// A failure, with a message that names the place and the cause.
///
/// ```
/// use std::error::Error;
///
/// let error = nhmm::io::read_entries("missing.fa").unwrap_err();
/// assert_eq!(error.place().file, Some("missing.fa".into()));
/// assert!(error.source().is_some_and(|cause| cause.is::<std::io::Error>()));
/// ```
#[derive(Clone, Debug)]
pub struct Error(Box<Failure>);

#[derive(Clone, Debug)]
struct Failure {
    kind: ErrorKind,
    message: String,
    place: Place,
    source: Option<Arc<dyn std::error::Error + Send + Sync>>,
}

// The source is only ever read.
impl UnwindSafe for Error {}
impl RefUnwindSafe for Error {}

/// How messages refer to a file.
pub(crate) fn display_name(path: &Path) -> String {
    if path == Path::new("-") { "standard input".into() } else { path.display().to_string() }
}

impl Error {
    /// An error of the given kind.
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self::from_message(kind, message.into())
    }

    #[cold]
    #[inline(never)]
    fn from_message(kind: ErrorKind, message: String) -> Self {
        Self(Box::new(Failure { kind, message, place: Place::default(), source: None }))
    }

    #[cold]
    #[inline(never)]
    pub(crate) fn formatted(kind: ErrorKind, message: fmt::Arguments) -> Self {
        Self::from_message(kind, message.to_string())
    }

    /// What kind of failure this is.
    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    /// The file, line and record that the message names.
    pub fn place(&self) -> &Place {
        &self.0.place
    }

    /// Puts any text in front of the message. The [`place`](Self::place) stays as it is.
    #[must_use]
    pub fn at(self, place: impl Display) -> Self {
        self.prefixed(&place)
    }

    #[inline(never)]
    fn prefixed(mut self, place: &dyn Display) -> Self {
        self.0.message = format!("{place}: {}", self.0.message);
        self
    }

    /// Puts a file in front of the message, and in the place unless that has one.
    #[must_use]
    #[inline(never)]
    pub fn in_file(mut self, path: &Path) -> Self {
        self.0.place.file.get_or_insert_with(|| path.to_owned());
        self.at(display_name(path))
    }

    #[inline(never)]
    pub(crate) fn on_line(mut self, path: &Path, line: usize) -> Self {
        (self.0.place.file, self.0.place.line) = (Some(path.to_owned()), Some(line));
        self.at(format_args!("{}, line {line}", display_name(path)))
    }

    #[inline(never)]
    pub(crate) fn in_record(self, name: &str) -> Self {
        self.about_record(name).at(format_args!("record {name}"))
    }

    /// For a message that names the record in its own words.
    pub(crate) fn about_record(mut self, name: &str) -> Self {
        self.0.place.record = Some(name.to_owned());
        self
    }

    pub(crate) fn about_column(mut self, column: usize) -> Self {
        self.0.place.column = Some(column);
        self
    }

    pub(crate) fn about_line(mut self, line: usize) -> Self {
        self.0.place.line = Some(line);
        self
    }

    pub(crate) fn caused_by(mut self, source: impl std::error::Error + Send + Sync + 'static) -> Self {
        self.0.source = Some(Arc::new(source));
        self
    }
}

impl Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0.message)
    }
}

impl std::error::Error for Error {
    /// The error of the operating system or of a parser. The message already says what it does.
    fn source(&self) -> Option<&(dyn std::error::Error + 'static)> {
        Some(self.0.source.as_deref()?)
    }
}

impl From<io::Error> for Error {
    #[inline(never)]
    fn from(error: io::Error) -> Self {
        Self::new(ErrorKind::Io(error.kind()), error.to_string()).caused_by(error)
    }
}

/// Builds an [`Error`] from a kind's name and a format string.
macro_rules! error {
    ($kind:ident, $($message:tt)+) => {
        $crate::error::Error::formatted($crate::error::ErrorKind::$kind, format_args!($($message)+))
    };
}

/// Returns early with [`error!`].
macro_rules! bail {
    ($($arguments:tt)+) => {
        return Err($crate::error::error!($($arguments)+))
    };
}

pub(crate) use {bail, error};

/// Fails unless there is a shard with this number, counted from one, among so many.
pub(crate) fn check_shard((number, of): (usize, usize)) -> Result<()> {
    if !(1..=of).contains(&number) {
        bail!(Option, "there is no shard {number}/{of}: shards count from 1");
    }
    Ok(())
}

/// The candidate that is the fewest edits away from `name`.
pub(crate) fn nearest<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    candidates.into_iter().min_by_key(|candidate| strsim::damerau_levenshtein(name, candidate))
}

/// "; did you mean ...?" if a candidate looks like a respelling of `name`, else nothing.
pub(crate) fn suggestion<'a>(name: &str, candidates: impl IntoIterator<Item = &'a str>) -> String {
    let close = |candidate: &&str| {
        strsim::damerau_levenshtein(&name.to_lowercase(), &candidate.to_lowercase()) <= 1 + name.len() / 3
    };
    nearest(name, candidates.into_iter().filter(close))
        .map_or_else(String::new, |candidate| format!("; did you mean `{candidate}`?"))
}
