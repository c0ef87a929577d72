//! SAM and PAF for reads that have several alignments.

use std::collections::HashMap;
use std::fs::File;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::io::{self, BufRead, BufReader, BufWriter, Seek, Write};

use super::AlignmentFormat;
use super::mappings::{SECONDARY, UNMAPPED};
use crate::align::{Alignment, Evidence, log_sum};
use crate::error::{Error, Result, bail};
use crate::record::Entry;

const SAM_FLAG: usize = 1;
const SAM_QUALITY: usize = 4;
const PAF_QUALITY: usize = 11;

/// Holds lines back in a temporary file until all of each read's alignments are known.
///
/// Mapping qualities then weigh the references against each other. In SAM, each read has one primary
/// line, and a read that is mapped has no unmapped one. A read is a second sequence's name and letters.
///
/// ```
/// use nhmm::Entry;
/// use nhmm::align::{Aligner, Pairing};
/// use nhmm::io::{AlignmentFormat, Placements};
///
/// let references = ["a", "b"].map(|name| Entry::new(name, "GATTACAGGCTTAACGTCCA"));
/// let reads = [Entry::new("read", "GATTACAGGCTTAACGTCCA")];
/// let mut placements = Placements::new(AlignmentFormat::Sam)?;
/// Aligner::new().align_all(Pairing::Across(&references, &reads), |found| placements.add(&found))?;
/// let mut sam = String::new();
/// placements.finish(|line| Ok(sam += line))?;
/// assert!(sam.starts_with("read\t0\ta\t1\t3\t") && sam.contains("read\t256\tb\t1\t3\t"));
/// # Ok::<(), nhmm::Error>(())
/// ```
#[derive(Debug)]
pub struct Placements {
    format: AlignmentFormat,
    /// Each line behind its read's key and its own evidence.
    spool: BufWriter<File>,
    lines: usize,
    reads: HashMap<String, Read>,
}

#[derive(Debug)]
struct Read {
    /// The evidence of all references.
    total: f64,
    /// A hash of the last one, since samples repeat it.
    reference: Option<u64>,
    /// The first line, until one is mapped; then the best, with its evidence.
    primary: (usize, Option<f64>),
}

fn hash(entry: &Entry) -> u64 {
    let mut hasher = DefaultHasher::new();
    (entry.name(), entry.text().len()).hash(&mut hasher);
    hasher.finish()
}

fn read_key(alignment: &Alignment) -> String {
    let read = &alignment.given[1];
    let mut hasher = DefaultHasher::new();
    read.text().to_ascii_uppercase().replace('U', "T").hash(&mut hasher);
    format!("{:x} {}", hasher.finish(), read.name().escape_default())
}

fn in_spool(cause: io::Error) -> Error {
    Error::from(cause).at("a temporary file for the alignments")
}

impl Placements {
    /// For SAM or PAF.
    pub fn new(format: AlignmentFormat) -> Result<Self> {
        if !matches!(format, AlignmentFormat::Sam | AlignmentFormat::Paf) {
            bail!(Option, "only SAM and PAF have mapping qualities");
        }
        let spool = BufWriter::new(tempfile::tempfile().map_err(in_spool)?);
        Ok(Self { format, spool, lines: 0, reads: HashMap::new() })
    }

    /// Takes in the next alignment.
    pub fn add(&mut self, alignment: &Alignment) -> Result<()> {
        let (line, key) = (self.format.encode(alignment)?, read_key(alignment));
        let (Evidence { placed, total }, reference) = (alignment.evidence, Some(hash(&alignment.given[0])));
        if !line.is_empty() {
            write!(self.spool, "{key}\t{placed}\t{line}").map_err(in_spool)?;
        }
        let unseen = Read { total: f64::NEG_INFINITY, reference: None, primary: (self.lines, None) };
        let read = self.reads.entry(key).or_insert(unseen);
        let is_new = std::mem::replace(&mut read.reference, reference) != reference;
        if is_new {
            read.total = log_sum(read.total, total);
        }
        if !alignment.paired_span().is_empty() && read.primary.1.is_none_or(|best| is_new && placed > best) {
            read.primary = (self.lines, Some(placed));
        }
        self.lines += usize::from(!line.is_empty());
        Ok(())
    }

    /// Hands each line to `write`, in the order of the alignments.
    pub fn finish(self, mut write: impl FnMut(&str) -> Result<()>) -> Result<()> {
        self.write_lines(&mut write)
    }

    fn write_lines(self, write: &mut dyn FnMut(&str) -> Result<()>) -> Result<()> {
        const OURS: &str = "the spool holds what `add` wrote";
        let mut spool = self.spool.into_inner().map_err(|failure| in_spool(failure.into_error()))?;
        spool.rewind().map_err(in_spool)?;
        for (number, line) in BufReader::new(spool).lines().enumerate() {
            let line = line.map_err(in_spool)?;
            let mut fields = line.split('\t');
            let read = &self.reads[fields.next().expect(OURS)];
            let placed = fields.next().and_then(|placed| placed.parse().ok()).expect(OURS);
            let quality = Evidence { placed, total: read.total }.quality().to_string();
            let flag;
            let mut fields: Vec<&str> = fields.collect();
            if self.format == AlignmentFormat::Paf {
                fields[PAF_QUALITY] = &quality;
            } else {
                let (bits, is_primary) =
                    (fields[SAM_FLAG].parse::<u16>().expect(OURS), number == read.primary.0);
                if bits & UNMAPPED != 0 && !is_primary {
                    continue;
                }
                flag = (if is_primary { bits } else { bits | SECONDARY }).to_string();
                (fields[SAM_FLAG], fields[SAM_QUALITY]) = (&flag, &quality);
            }
            write(&(fields.join("\t") + "\n"))?;
        }
        Ok(())
    }
}
