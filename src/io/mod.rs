//! Sequence, annotation and alignment files.
//!
//! Every reader takes plain or gzipped text in UTF-8 or UTF-16 with any line ending, and `-` for
//! standard input.

mod annotation;
mod files;
mod reader;

use std::path::Path;

pub use annotation::Annotation;
pub use files::SequenceFiles;

/// The whole text of a file, decoded as every reader here decodes it.
pub fn read_text(path: impl AsRef<Path>) -> crate::Result<String> {
    crate::text::read_to_string(path.as_ref())
}
