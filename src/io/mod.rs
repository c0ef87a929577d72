//! Files of sequences, tables, annotation and alignments.
//!
//! Every reader takes plain or gzipped text in UTF-8 or UTF-16 with any line ending, and `-` for
//! standard input. What is odd but readable is told to [`on_warning`].

mod alignments;
mod annotation;
mod annotations;
mod blocks;
mod files;
mod flat;
mod format;
mod gff;
mod given_blocks;
mod guide;
mod hits;
mod hmmer;
mod letters;
mod mappings;
mod multiple;
mod names;
mod phylip;
mod placements;
mod reader;
mod rereadable;
mod rows;
mod search_file;
mod stored;
mod table;
mod tape;

use std::path::Path;

pub use alignments::AlignmentFormat;
pub use annotation::Annotation;
pub use annotations::{annotations_gff, annotations_proteins, read_annotations};
pub use files::SequenceFiles;
pub use gff::GeneWriter;
pub use given_blocks::read_blocks;
pub use hits::HitFormat;
pub use hmmer::{ProfileFile, hmmer_text, read_profiles};
pub use multiple::MultipleFormat;
pub use placements::Placements;
pub use rows::fasta;
pub use search_file::SearchFile;
pub use stored::{StoredAlignment, read_alignments};
pub use table::TableLayout;

use self::letters::Letters;
use self::reader::Reader;
use crate::error::Result;
use crate::record::Entry;
use crate::text;
pub use crate::warning::on_warning;

/// All records of a file of DNA, RNA or protein, without blanks, numbering or gaps. It may be FASTA,
/// FASTQ, GenBank, EMBL, UniProt or an alignment.
pub fn read_entries(path: impl AsRef<Path>) -> Result<Vec<Entry>> {
    Reader::new(text::open(path.as_ref())?, path.as_ref(), Letters::verbatim(b""))?.into_entries()
}

/// The whole text of a file, decoded as every reader here decodes it.
pub fn read_text(path: impl AsRef<Path>) -> Result<String> {
    text::read_to_string(path.as_ref())
}
