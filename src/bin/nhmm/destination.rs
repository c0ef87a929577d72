//! What an output's name leads to, and replacing a file as a shell's redirection would leave it.

use std::fs::{self, File, Metadata};
use std::io::{self, Seek};
use std::path::{Path, PathBuf};

/// Beyond this many links the system reports a loop.
const MOST_LINKS: usize = 40;

pub enum Destination {
    StandardOutput,
    StandardError,
    /// A pipe, a device, or another of the shell's descriptors.
    Stream,
    /// A regular file, or the place for one, behind any links.
    File(PathBuf),
}

impl Destination {
    pub fn of(path: &Path) -> Self {
        if path == Path::new("-") {
            return Self::StandardOutput;
        }
        let mut target = path.to_owned();
        for _ in 0..MOST_LINKS {
            // These links lead to whatever the shell has opened, which is not ours to replace.
            if fs::canonicalize(folder_of(&target)).is_ok_and(|folder| holds_our_descriptors(&folder)) {
                return match target.file_name().and_then(|name| name.to_str()) {
                    Some("1") => Self::StandardOutput,
                    Some("2") => Self::StandardError,
                    _ => Self::Stream,
                };
            }
            match fs::read_link(&target) {
                Ok(next) => target = folder_of(&target).join(next),
                Err(_) if target.exists() && !target.is_file() => break,
                Err(_) => return Self::File(target),
            }
        }
        Self::Stream
    }
}

/// Whether two outputs would replace or be mixed with each other. Files need not exist yet.
pub fn is_same_destination(one: &Path, other: &Path) -> bool {
    let place =
        |file: &Path| (fs::canonicalize(folder_of(file)).ok(), file.file_name().map(ToOwned::to_owned));
    match (Destination::of(one), Destination::of(other)) {
        (Destination::File(one), Destination::File(other)) => place(&one) == place(&other),
        pair => matches!(pair, (Destination::StandardOutput, Destination::StandardOutput)),
    }
}

fn holds_our_descriptors(folder: &Path) -> bool {
    fs::canonicalize("/dev/fd").is_ok_and(|ours| ours == folder)
}

fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// An unnamed file, which a kill leaves no trace of, until it replaces its target.
pub struct Staged {
    pub file: File,
    target: PathBuf,
}

impl Staged {
    /// Fails if the target could not be written.
    pub fn new(target: PathBuf) -> io::Result<Self> {
        let mut file = tempfile::tempfile_in(folder_of(&target));
        if target.exists() {
            File::options().write(true).open(&target)?;
            file = file.or_else(|_| tempfile::tempfile());
        }
        Ok(Self { file: file?, target })
    }

    pub fn publish(mut self) -> io::Result<()> {
        let replaced = fs::metadata(&self.target).ok();
        if self.rename_onto_target(replaced.as_ref())? {
            return Ok(());
        }
        let mut target = File::create(&self.target)?;
        self.copy_to(&mut target)
    }

    /// Returns false if a new file cannot stand in for the old: that has other names, an owner that
    /// we cannot give, a folder that we cannot write, or is mounted on its own.
    fn rename_onto_target(&mut self, replaced: Option<&Metadata>) -> io::Result<bool> {
        // Unlike a temporary file, this gets the permissions that the user's umask asks for.
        let create = |path: &Path| File::options().write(true).create_new(true).open(path);
        let is_lasting = |cause: &io::Error| {
            use io::ErrorKind::{PermissionDenied, ReadOnlyFilesystem, ResourceBusy};
            replaced.is_some() && matches!(cause.kind(), PermissionDenied | ReadOnlyFilesystem | ResourceBusy)
        };
        let mut named =
            match tempfile::Builder::new().prefix(".nhmm").make_in(folder_of(&self.target), create) {
                Err(cause) if is_lasting(&cause) => return Ok(false),
                named => named?,
            };
        if let Some(replaced) = replaced {
            if !take_identity(named.as_file(), replaced) {
                return Ok(false);
            }
            named.as_file().set_permissions(replaced.permissions())?;
        }
        self.copy_to(named.as_file_mut())?;
        match named.persist(&self.target) {
            Err(failure) if is_lasting(&failure.error) => Ok(false),
            outcome => outcome.map(|_| true).map_err(|failure| failure.error),
        }
    }

    fn copy_to(&mut self, file: &mut File) -> io::Result<()> {
        self.file.rewind()?;
        io::copy(&mut self.file, file)?;
        file.sync_all()
    }
}

#[cfg(unix)]
fn take_identity(file: &File, replaced: &Metadata) -> bool {
    use std::os::unix::fs::{MetadataExt, fchown};
    let is_same_owner =
        file.metadata().is_ok_and(|own| (own.uid(), own.gid()) == (replaced.uid(), replaced.gid()));
    replaced.nlink() <= 1
        && (is_same_owner || fchown(file, Some(replaced.uid()), Some(replaced.gid())).is_ok())
}

#[cfg(not(unix))]
fn take_identity(_: &File, _: &Metadata) -> bool {
    true
}

/// Whether writing to `output` would change `input`.
pub fn is_same_file(input: &Path, output: &Path) -> bool {
    let input = if input == Path::new("-") { Path::new("/dev/stdin") } else { input };
    #[cfg(unix)]
    let identity = |path: &Path| {
        use std::os::unix::fs::MetadataExt;
        fs::metadata(path).map(|file| (file.dev(), file.ino()))
    };
    #[cfg(not(unix))]
    let identity = |path: &Path| fs::canonicalize(path);
    matches!((identity(input), identity(output)), (Ok(input), Ok(output)) if input == output)
}
