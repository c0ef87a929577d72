//! BED, GFF3, GTF and GFF2, and the labels and genes in them.

mod attributes;
mod genes;
mod grouping;
mod labeller;
mod roster;
mod row;
mod transcript;

use std::collections::BTreeMap;
use std::io::BufRead;
use std::ops::Range;
use std::path::{Path, PathBuf};

pub(super) use self::attributes::unescape;
pub(super) use self::labeller::Labeller;
pub(super) use self::roster::Roster;
use crate::error::{Error, Result};
use crate::record::Entry;
use crate::text;

/// The rows of a BED, GFF3, GTF or GFF2 file.
#[derive(Clone, Debug)]
pub struct Annotation {
    path: PathBuf,
    /// By sequence name.
    features: BTreeMap<String, Vec<Feature>>,
    /// The label of all rows, if they are not to have their own.
    label: Option<String>,
}

#[derive(Clone, Debug)]
struct Feature {
    line: usize,
    /// The type column of GFF, or the name column of BED.
    kind: String,
    /// Zero-based and half-open.
    letters: Range<usize>,
    /// The parts of those letters that a BED12 row covers; otherwise empty.
    blocks: Vec<Range<usize>>,
    /// The columns that only GFF has.
    gff: Option<GffColumns>,
    /// Why a GFF row has no letters. That matters only to whoever uses the row.
    fault: Option<String>,
}

#[derive(Clone, Debug)]
struct GffColumns {
    strand: String,
    phase: String,
    attributes: String,
}

impl Feature {
    fn new(line: usize, kind: String, letters: Range<usize>) -> Self {
        Self { line, kind, letters, blocks: Vec::new(), gff: None, fault: None }
    }
}

impl Annotation {
    /// Reads a file; the format is told from its columns.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        Self::read(path.as_ref())
    }

    fn read(path: &Path) -> Result<Self> {
        let mut features: BTreeMap<String, Vec<Feature>> = BTreeMap::new();
        for (line, bytes) in (1..).zip(text::open(path)?.split(b'\n')) {
            let bytes = bytes.map_err(|cause| Error::from(cause).on_line(path, line))?;
            let text = String::from_utf8_lossy(&bytes);
            let text = text.trim_start_matches('\u{feff}').trim_matches([' ', '\t', '\x1a']);
            if text.starts_with("##FASTA") || text.starts_with('>') {
                break;
            }
            if let Some((name, feature)) =
                row::parse(text, line).map_err(|error| error.on_line(path, line))?
            {
                features.entry(name).or_default().push(feature);
            }
        }
        Ok(Self { path: path.to_owned(), features, label: None })
    }

    /// Gives all rows one label, whatever their names or types. Files of islands or peaks need this.
    #[must_use]
    pub fn with_label(self, label: impl Into<String>) -> Self {
        Self { label: Some(label.into()), ..self }
    }

    /// How many of these sequences it has rows for.
    pub fn sequences_covered(&self, sequences: &[Entry]) -> usize {
        sequences.iter().filter(|entry| self.features.contains_key(entry.name())).count()
    }
}
