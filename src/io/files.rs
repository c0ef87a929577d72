//! One sequence file a tape, as a corpus.

use std::path::{Path, PathBuf};
use std::sync::{Mutex, PoisonError};

use super::annotation::{Labeller, Roster};
use super::guide::Guide;
use super::tape::{Tape, TapeReader};
use super::{Annotation, TableLayout};
use crate::alphabet::Alphabet;
use crate::engine::Corpus;
use crate::error::{Error, Result, bail, display_name};
use crate::lattice::Band;
use crate::model::Model;
use crate::record::{AnyRecord, Record, Sequence};

/// Sequence files whose records go together: record `i` of each makes record `i`. Tapes of words and
/// numbers are read from [tables](TableLayout).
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

/// The files of any number of tapes.
#[derive(Debug)]
struct AnyFiles {
    tapes: Vec<Tape>,
    labellers: Vec<Option<Labeller>>,
    band: Option<Band>,
    guide: Option<PathBuf>,
    uses_qualities: bool,
    warnings: Mutex<Vec<String>>,
}

impl SequenceFiles<1> {
    /// A table of numbers for which there is no model yet: its records have whatever columns it has.
    pub fn numbers(path: impl AsRef<Path>) -> Result<Self> {
        AnyFiles::new(vec![Tape::new(path.as_ref().to_owned(), None)]).map(Self)
    }
}

impl<const N: usize> SequenceFiles<N> {
    /// Nothing is read yet.
    pub fn new(paths: [impl AsRef<Path>; N], alphabets: &[Alphabet; N]) -> Result<Self> {
        let tapes = paths
            .iter()
            .zip(alphabets)
            .map(|(path, alphabet)| Tape::new(path.as_ref().to_owned(), Some(alphabet.clone())));
        AnyFiles::new(tapes.collect()).map(Self)
    }

    /// The same with the model's alphabets. A number that it cannot read, such as a negative count, is then reported
    /// with its line and column.
    pub fn for_model(paths: [impl AsRef<Path>; N], model: &Model<N>) -> Result<Self> {
        let mut files = Self::new(paths, model.alphabets())?;
        files
            .0
            .tapes
            .iter_mut()
            .zip(&model.structure().densities.domains)
            .for_each(|(tape, &domain)| tape.domain = Some(domain));
        Ok(files)
    }

    /// Says how a tape's tables are laid out.
    pub fn laid_out(mut self, tape: usize, layout: TableLayout) -> Result<Self> {
        self.0.table(tape)?.layout = layout;
        Ok(self)
    }

    /// Adds a further table to a tape, whose records follow those of the earlier ones.
    pub fn followed_by(mut self, tape: usize, path: impl Into<PathBuf>) -> Result<Self> {
        self.0.table(tape)?.paths.push(path.into());
        Ok(self)
    }

    /// Copies any pipe, and the values of any table, to a temporary file, so that training can read them in every
    /// iteration.
    pub fn rereadable(mut self) -> Result<Self> {
        self.0.tapes.iter_mut().try_for_each(Tape::make_rereadable)?;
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
    fn new(tapes: Vec<Tape>) -> Result<Self> {
        if tapes.iter().filter(|tape| tape.paths[0] == Path::new("-")).count() > 1 {
            bail!(Option, "standard input can stand for only one tape");
        }
        let labellers = tapes.iter().map(|_| None).collect();
        Ok(Self {
            tapes,
            labellers,
            band: None,
            guide: None,
            uses_qualities: false,
            warnings: Mutex::default(),
        })
    }

    fn table(&mut self, tape: usize) -> Result<&mut Tape> {
        let found = self.tapes.get_mut(tape).filter(|tape| tape.is_table());
        found.ok_or_else(|| {
            crate::error::error!(Option, "tape {tape}, counting from 0, is not read from a table")
        })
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

    /// The record of these pieces, which start `offset` positions into their sequences.
    fn record(&self, pieces: Vec<Sequence>, offset: usize, continues: bool) -> Result<AnyRecord> {
        let mut record = AnyRecord { band: self.band.clone(), ..AnyRecord::new(pieces) };
        for (tape, (labeller, piece)) in self.labellers.iter().zip(&record.sequences).enumerate() {
            let Some(labeller) = labeller else { continue };
            let labels = match &piece.places {
                Some(places) => labeller.labels_at(piece.name(), places)?,
                None => labeller.labels(piece.name(), offset..offset + piece.len(), continues)?,
            };
            record.labels.push((tape, labels));
        }
        Ok(record)
    }

    fn read(&self, hold: usize, visit: &mut dyn FnMut(AnyRecord, bool) -> Result<()>) -> Result<()> {
        let mut readers = self.tapes.iter().map(Tape::reader).collect::<Result<Vec<_>>>()?;
        let mut rosters: Vec<_> =
            self.labellers.iter().map(|labeller| labeller.as_ref().map(Labeller::roster)).collect();
        let mut guide = self.guide.as_deref().map(Guide::open).transpose()?;
        let (hold, mut offset) = (if readers.len() > 1 { usize::MAX } else { hold }, 0);
        loop {
            let (mut pieces, mut continues, mut ended, mut unended) =
                (Vec::with_capacity(readers.len()), false, None, None);
            for (tape, reader) in readers.iter_mut().enumerate() {
                let piece = reader.next(hold, self.uses_qualities)?;
                if piece.is_some() { &mut unended } else { &mut ended }.get_or_insert(tape);
                continues = piece.as_ref().is_some_and(|piece| piece.1);
                pieces.extend(piece.map(|piece| piece.0));
            }
            match (ended, unended) {
                (_, None) => break,
                (Some(shorter), Some(longer)) => return Err(unequal(&readers[shorter], &readers[longer])),
                _ => {}
            }
            for (roster, piece) in rosters.iter_mut().zip(&pieces).filter(|_| offset == 0) {
                roster.as_mut().map_or(Ok(()), |roster| roster.meet(piece.name()))?;
            }
            let mut record = self.record(pieces, offset, continues)?;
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

fn unequal(shorter: &TapeReader, longer: &TapeReader) -> Error {
    crate::error::error!(
        Input,
        "{} ends after {} record(s), but {} has more; the files need equally many",
        display_name(shorter.path()),
        shorter.records,
        display_name(longer.path())
    )
}
