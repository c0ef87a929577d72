//! One sequence file a tape, as a corpus.

use std::fs::File;
use std::io::{self, Seek};
use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::Annotation;
use super::annotation::{Labeller, Roster};
use super::guide::Guide;
use super::letters::Letters;
use super::reader::{Piece, Reader};
use crate::alphabet::Alphabet;
use crate::engine::Corpus;
use crate::error::{Error, Result, bail, display_name};
use crate::lattice::Band;
use crate::model::Model;
use crate::record::{AnyRecord, Record, Sequence};
use crate::text;

/// Sequence files whose records go together: record `i` of each makes record `i`.
///
/// ```
/// use nhmm::{Model, io::SequenceFiles};
///
/// let model = Model::<2>::open("examples/data/pair.toml")?;
/// let paths = ["examples/data/human-mito.fa", "examples/data/orangutan-mito.fa"];
/// let records = SequenceFiles::new(paths, model.alphabets())?.load()?;
/// assert_eq!(records[0].lengths(), [16_569, 16_499]);
/// # Ok::<(), nhmm::Error>(())
/// ```
#[derive(Debug)]
pub struct SequenceFiles<const N: usize>(AnyFiles);

/// One for each tape.
type Pieces = smallvec::SmallVec<[Piece; 2]>;

/// The files of any number of tapes.
#[derive(Debug)]
struct AnyFiles {
    paths: Vec<PathBuf>,
    alphabets: Vec<Alphabet>,
    /// Copies of the inputs that can be read only once.
    spools: Vec<Option<File>>,
    labellers: Vec<Option<Labeller>>,
    band: Option<Band>,
    guide: Option<PathBuf>,
    uses_qualities: bool,
    warnings: Mutex<Vec<String>>,
}

impl<const N: usize> SequenceFiles<N> {
    /// Nothing is read yet.
    pub fn new(paths: [impl AsRef<Path>; N], alphabets: &[Alphabet; N]) -> Result<Self> {
        AnyFiles::new(paths.map(|path| path.as_ref().to_owned()).into(), alphabets).map(Self)
    }

    /// Copies any pipe to a temporary file, so that training can read it in every iteration.
    pub fn rereadable(mut self) -> Result<Self> {
        self.0.spool()?;
        Ok(self)
    }

    /// Gives every record this band.
    #[must_use]
    pub fn banded(self, band: Band) -> Self {
        Self(AnyFiles { band: Some(band), ..self.0 })
    }

    /// For two tapes: keeps only the paths through known columns. `alignments` is aligned FASTA
    /// with two rows for each record; columns of two upper-case letters are taken as certain.
    #[must_use]
    pub fn guided(self, alignments: impl AsRef<Path>) -> Self {
        Self(AnyFiles { guide: Some(alignments.as_ref().to_owned()), ..self.0 })
    }

    /// Lets FASTQ qualities weigh the emissions. Otherwise they are checked and left aside.
    #[must_use]
    pub fn with_qualities(self) -> Self {
        Self(AnyFiles { uses_qualities: true, ..self.0 })
    }

    /// Labels one tape for `model`: by the name column of BED, or by the type column of GFF3 or
    /// GTF. Positions that no row covers get the label `elsewhere`, or stay free.
    pub fn labelled(
        mut self,
        model: &Model<N>,
        tape: usize,
        annotation: &Annotation,
        elsewhere: Option<&str>,
    ) -> Result<Self> {
        self.0.label(&model.structure().labels(tape), tape, annotation, elsewhere)?;
        Ok(self)
    }

    /// Reads all records into memory.
    pub fn load(&self) -> Result<Vec<Record<N>>> {
        let mut records = Vec::new();
        self.read(usize::MAX, &mut |record, _| {
            records.push(record);
            Ok(())
        })?;
        Ok(records)
    }

    /// What was odd about the files so far, but no reason to stop.
    pub fn warnings(&self) -> Vec<String> {
        self.0.warnings.lock().unwrap_or_else(PoisonError::into_inner).clone()
    }
}

impl<const N: usize> Corpus<N> for SequenceFiles<N> {
    fn read(&self, hold: usize, visit: &mut dyn FnMut(Record<N>, bool) -> Result<()>) -> Result<()> {
        self.0.read(hold, &mut |record, continues| visit(Record(record), continues))
    }
}

impl AnyFiles {
    fn new(paths: Vec<PathBuf>, alphabets: &[Alphabet]) -> Result<Self> {
        if paths.iter().filter(|path| *path == Path::new("-")).count() > 1 {
            bail!(Option, "standard input can stand for only one tape");
        }
        let (spools, labellers) = paths.iter().map(|_| (None, None)).unzip();
        Ok(Self {
            paths,
            alphabets: alphabets.to_vec(),
            spools,
            labellers,
            band: None,
            guide: None,
            uses_qualities: false,
            warnings: Mutex::default(),
        })
    }

    /// Copies the inputs that can be read only once.
    fn spool(&mut self) -> Result<()> {
        for (path, spool) in self
            .paths
            .iter()
            .zip(&mut self.spools)
            .filter(|(path, spool)| spool.is_none() && (*path == Path::new("-") || !path.is_file()))
        {
            let place = |cause| Error::from(cause).at("copying it to a temporary file").in_file(path);
            io::copy(&mut text::open_raw(path)?, spool.insert(tempfile::tempfile().map_err(place)?))
                .map_err(place)?;
        }
        Ok(())
    }

    fn label(
        &mut self,
        labels: &[&str],
        tape: usize,
        annotation: &Annotation,
        elsewhere: Option<&str>,
    ) -> Result<()> {
        let Some(slot) = self.labellers.get_mut(tape) else {
            bail!(Option, "there is no tape {tape}, counting from 0")
        };
        let (labeller, warning) = Labeller::new(annotation, labels, elsewhere)?;
        *slot = Some(labeller);
        self.warn(warning);
        Ok(())
    }

    fn warn(&self, warning: Option<String>) {
        let mut warnings = self.warnings.lock().unwrap_or_else(PoisonError::into_inner);
        let new = warning.filter(|warning| !warnings.contains(warning));
        warnings.extend(new);
    }

    fn reader(&self, tape: usize) -> Result<Reader> {
        let path = &self.paths[tape];
        let source = match self.spools[tape].as_ref() {
            Some(mut spool) => {
                let copy = spool.rewind().and_then(|()| spool.try_clone());
                text::decode(Box::new(copy.map_err(|cause| Error::from(cause).in_file(path))?), path)?
            }
            None => text::open(path)?,
        };
        Reader::new(source, path, Letters::encoded(&self.alphabets[tape]))
    }

    /// The record of these pieces, which start `offset` letters into their sequences.
    fn record(&self, mut pieces: Pieces, offset: usize) -> Result<AnyRecord> {
        let mut record = AnyRecord::new(Vec::with_capacity(pieces.len()));
        for (tape, piece) in pieces.iter_mut().enumerate() {
            let sequence = Sequence::from_symbols(
                &piece.name,
                &self.alphabets[tape],
                std::mem::take(&mut piece.letters),
            );
            record.sequences.push(match piece.qualities.take().filter(|_| self.uses_qualities) {
                Some(qualities) => sequence.with_qualities(qualities)?,
                None => sequence,
            });
        }
        record.band.clone_from(&self.band);
        for (tape, (labeller, piece)) in self.labellers.iter().zip(&pieces).enumerate() {
            if let Some(labeller) = labeller {
                let labels = labeller.labels(
                    &piece.name,
                    offset..offset + record.sequences[tape].len(),
                    piece.continues,
                )?;
                record.labels.push((tape, labels));
            }
        }
        Ok(record)
    }

    fn read(&self, hold: usize, visit: &mut dyn FnMut(AnyRecord, bool) -> Result<()>) -> Result<()> {
        let mut readers = (0..self.paths.len()).map(|tape| self.reader(tape)).collect::<Result<Vec<_>>>()?;
        let mut rosters: Vec<_> =
            self.labellers.iter().map(|labeller| labeller.as_ref().map(Labeller::roster)).collect();
        let mut guide = self.guide.as_deref().map(Guide::open).transpose()?;
        let mut offset = 0;
        loop {
            // Once a record comes in pieces, there is no point in large ones.
            let limit = if readers.len() > 1 {
                usize::MAX
            } else if offset > 0 {
                hold.min(1 << 18)
            } else {
                hold
            };
            let (mut pieces, mut ended, mut unended) = (Pieces::new(), None, None);
            for (tape, reader) in readers.iter_mut().enumerate() {
                let piece = reader.next(limit)?;
                if piece.is_some() { &mut unended } else { &mut ended }.get_or_insert(tape);
                pieces.extend(piece);
            }
            match (ended, unended) {
                (_, None) => break,
                (Some(shorter), Some(longer)) => return Err(unequal(&readers[shorter], &readers[longer])),
                _ => {}
            }
            for (roster, piece) in rosters.iter_mut().zip(&pieces).filter(|_| offset == 0) {
                roster.as_mut().map_or(Ok(()), |roster| roster.meet(&piece.name))?;
            }
            let continues = pieces[0].continues;
            let mut record = self.record(pieces, offset)?;
            if let Some(guide) = &mut guide {
                record.band = Some(guide.next_band(&record)?);
            }
            offset = if continues { offset + record.letters() } else { 0 };
            visit(record, continues)?;
        }
        rosters
            .into_iter()
            .flatten()
            .try_for_each(|roster| Roster::finish(roster).map(|warning| self.warn(warning)))
    }
}

fn unequal(shorter: &Reader, longer: &Reader) -> Error {
    crate::error::error!(
        Input,
        "{} ends after {} record(s), but {} has more; the files need equally many",
        display_name(shorter.path()),
        shorter.records,
        display_name(longer.path())
    )
}
