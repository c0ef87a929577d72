//! What the engine is run on: one sequence a tape, and what else is known along the tapes.

mod entry;
mod labels;
mod sequence;
mod track;

use std::ops::Range;

pub use entry::Entry;
pub use labels::Labels;
pub use sequence::Sequence;
pub use track::Track;
pub(crate) use track::{Target, Weights};

use crate::error::{Result, bail};
use crate::lattice::{Band, Corridor, chain_anchors};

/// One sequence for each tape of a model, with optional labels, position weights and a band.
///
/// ```
/// use nhmm::{Alphabet, Band, Record, Sequence};
///
/// let dna = Alphabet::dna();
/// let pair = [Sequence::new("a", &dna, "ACGT")?, Sequence::new("b", &dna, "AGT")?];
/// let record = Record::new(pair).banded(Band::around_diagonal(2));
/// assert_eq!(record.lengths(), [4, 3]);
/// # Ok::<(), nhmm::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Record<const N: usize> {
    sequences: [Sequence; N],
    pub(crate) labels: Vec<(usize, Labels)>,
    pub(crate) tracks: Vec<(Target, Track)>,
    pub(crate) band: Option<Band>,
}

impl<const N: usize> Record<N> {
    /// A record of these sequences, in the order of the model's tapes.
    pub fn new(sequences: [Sequence; N]) -> Self {
        Self { sequences, labels: Vec::new(), tracks: Vec::new(), band: None }
    }

    /// The sequences, in the order of the tapes.
    pub fn sequences(&self) -> &[Sequence; N] {
        &self.sequences
    }

    /// The sequences' lengths.
    pub fn lengths(&self) -> [usize; N] {
        self.sequences.each_ref().map(Sequence::len)
    }

    /// Ignores paths that leave `band`. A band has no effect on a single tape.
    #[must_use]
    pub fn banded(self, band: Band) -> Self {
        Self { band: Some(band), ..self }
    }

    /// Ignores paths whose states disagree with `labels` on `tape`.
    #[must_use]
    pub fn labelled(mut self, tape: usize, labels: Labels) -> Self {
        self.labels.push((tape, labels));
        self
    }

    /// Multiplies a state's emission by the track's weight at the position reached after reading.
    #[must_use]
    pub fn weigh_state(mut self, state: &str, track: Track) -> Self {
        self.tracks.push((Target::State(state.into()), track));
        self
    }

    /// Multiplies a transition by the track's weight at the position where it is taken, before
    /// `to` reads. `from` may be `start` and `to` may be `end`. A transition takes one track.
    #[must_use]
    pub fn weigh_transition(mut self, from: &str, to: &str, track: Track) -> Self {
        self.tracks.push((Target::Transition(from.into(), to.into()), track));
        self
    }

    /// Some letters of a one-tape record, with their labels.
    pub(crate) fn excerpt(&self, letters: Range<usize>) -> Self {
        let labels =
            self.labels.iter().map(|(tape, labels)| (*tape, labels.excerpt(letters.clone()))).collect();
        Self {
            labels,
            ..Self::new(self.sequences.each_ref().map(|sequence| sequence.excerpt(letters.clone())))
        }
    }

    /// A one-tape record followed by its next piece.
    pub(crate) fn joined(mut self, next: &Self) -> Result<Self> {
        if self.labels.len() != next.labels.len()
            || self.sequences[0].qualities.is_some() != next.sequences[0].qualities.is_some()
        {
            bail!(Input, "{}: either all pieces have labels or qualities, or none", self.place());
        }
        self.sequences[0].append(&next.sequences[0]);
        self.labels
            .iter_mut()
            .zip(&next.labels)
            .try_for_each(|((_, labels), (_, next))| labels.append(next))?;
        Ok(self)
    }

    /// How messages refer to this record.
    pub(crate) fn place(&self) -> String {
        format!("record {}", self.sequences.each_ref().map(Sequence::name).join(" / "))
    }

    /// Whether its band has yet to be fitted to a model.
    pub(crate) fn awaits_band(&self) -> bool {
        N > 1 && self.band.as_ref().is_some_and(Band::is_unfitted)
    }

    /// The outline that an anchored band starts from.
    pub(crate) fn corridor(&self) -> Result<Corridor> {
        match &self.sequences[..] {
            [first, second] if first.alphabet() == second.alphabet() => {
                let anchors = chain_anchors([&first.symbols, &second.symbols], first.alphabet().size());
                Ok(Corridor::new(anchors, [first.len(), second.len()]))
            }
            _ => bail!(Option, "an anchored band needs two tapes of one alphabet; give a width instead"),
        }
    }

    pub(crate) fn letters(&self) -> usize {
        self.lengths().iter().sum()
    }

    /// The memory that the record itself takes.
    pub(crate) fn bytes(&self) -> usize {
        let sequences: usize = self.sequences.iter().map(Sequence::bytes).sum();
        let labels: usize = self.labels.iter().map(|(_, labels)| labels.len()).sum();
        sequences + labels + self.band.as_ref().map_or(0, Band::bytes)
    }
}
