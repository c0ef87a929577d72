//! Sequence, annotation and alignment files.
//!
//! Every reader takes plain or gzipped text in UTF-8 or UTF-16 with any line ending, and `-` for
//! standard input.

mod alignments;
mod annotation;
mod files;
mod gff;
mod guide;
mod hmmer;
mod multiple;
mod names;
mod reader;
mod rows;

use std::path::Path;

pub use alignments::AlignmentFormat;
pub use annotation::Annotation;
pub use files::SequenceFiles;
pub use gff::GeneWriter;
pub use hmmer::{hmmer_text, read_profiles};
pub use multiple::{MultipleFormat, read_alignments};
pub use rows::fasta;

use self::reader::{Letters, Reader};
use crate::error::Result;
use crate::record::Entry;
use crate::text;

/// All records of a FASTA or FASTQ file of DNA, RNA or protein, without blanks, numbering or gaps.
pub fn read_entries(path: impl AsRef<Path>) -> Result<Vec<Entry>> {
    entries_of(Reader::new(text::open(path.as_ref())?, path.as_ref(), Letters::verbatim(b"")))
}

fn entries_of(mut reader: Reader) -> Result<Vec<Entry>> {
    let entry = |piece: reader::Piece| {
        Entry::new(piece.name, String::from_utf8_lossy(&piece.letters)).with_qualities(piece.qualities)
    };
    std::iter::from_fn(|| reader.next(usize::MAX).transpose()).map(|piece| piece.map(entry)).collect()
}

/// The whole text of a file, decoded as every reader here decodes it.
pub fn read_text(path: impl AsRef<Path>) -> Result<String> {
    text::read_to_string(path.as_ref())
}
