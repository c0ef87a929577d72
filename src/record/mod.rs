//! What the engine is run on: one sequence a tape, and what else is known along the tapes.

mod entry;
mod labels;
mod numbers;
mod places;
mod sequence;
mod track;

use std::ops::Range;
use std::sync::{Arc, LazyLock};

pub use entry::Entry;
pub use labels::Labels;
use ndarray::{ArrayView1, ArrayView2, Axis};
use numbers::Numbers;
pub(crate) use places::Places;
pub use sequence::Sequence;
pub use track::Track;
pub(crate) use track::{Target, Weights};

use crate::error::{Result, bail, error};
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
pub struct Record<const N: usize>(pub(crate) AnyRecord);

/// A record of any number of tapes. What is written against it is compiled only once.
#[derive(Clone, Debug)]
pub(crate) struct AnyRecord {
    pub sequences: Vec<Sequence>,
    pub labels: Vec<(usize, Labels)>,
    pub tracks: Arc<Vec<(Target, Track)>>,
    pub band: Option<Band>,
}

impl<const N: usize> Record<N> {
    /// A record of these sequences, in the order of the model's tapes.
    pub fn new(sequences: [Sequence; N]) -> Self {
        Self(AnyRecord::new(sequences.into()))
    }

    /// The sequences, in the order of the tapes.
    pub fn sequences(&self) -> &[Sequence; N] {
        self.0.sequences[..].try_into().expect("there is a sequence for each tape")
    }

    /// The sequences' lengths.
    pub fn lengths(&self) -> [usize; N] {
        self.0.lengths()
    }

    /// Ignores paths that leave `band`. A band has no effect on a single tape.
    #[must_use]
    pub fn banded(self, band: Band) -> Self {
        Self(self.0.banded(band))
    }

    /// Ignores paths whose states disagree with `labels` on `tape`.
    #[must_use]
    pub fn labelled(mut self, tape: usize, labels: Labels) -> Self {
        self.0.labels.push((tape, labels));
        self
    }

    /// Multiplies a state's emission by the track's weight at the position reached after reading.
    #[must_use]
    pub fn weigh_state(mut self, state: &str, track: Track) -> Self {
        Arc::make_mut(&mut self.0.tracks).push((Target::State(state.into()), track));
        self
    }

    /// Multiplies a transition by the track's weight at the position where it is taken, before
    /// `to` reads. `from` may be `start` and `to` may be `end`. A transition takes one track.
    #[must_use]
    pub fn weigh_transition(mut self, from: &str, to: &str, track: Track) -> Self {
        Arc::make_mut(&mut self.0.tracks).push((Target::Transition(from.into(), to.into()), track));
        self
    }

    pub(crate) fn letters(&self) -> usize {
        self.0.letters()
    }
}

impl Record<1> {
    /// A record of one number at each position, copied from a slice.
    pub fn from_slice(values: &[f64]) -> Self {
        Self::from_array(ArrayView1::from(values).insert_axis(Axis(1)))
    }

    /// A record of a row of numbers at each position, copied from an array.
    ///
    /// ```
    /// let rows = nhmm::ndarray::array![[0.1, 5.0], [0.3, 4.2], [2.0, 3.1]];
    /// assert_eq!(nhmm::Record::from_array(rows.view()).lengths(), [3]);
    /// ```
    pub fn from_array(rows: ArrayView2<'_, f64>) -> Self {
        Self::new([Sequence::from_array("1", rows)])
    }
}

static NO_TRACKS: LazyLock<Arc<Vec<(Target, Track)>>> = LazyLock::new(Arc::default);

impl AnyRecord {
    pub fn new(sequences: Vec<Sequence>) -> Self {
        Self { sequences, labels: Vec::new(), tracks: Arc::clone(&NO_TRACKS), band: None }
    }

    pub fn lengths<const N: usize>(&self) -> [usize; N] {
        std::array::from_fn(|tape| self.sequences[tape].len())
    }

    pub fn banded(self, band: Band) -> Self {
        Self { band: Some(band), ..self }
    }

    /// Some letters of a one-tape record, with their labels.
    pub fn excerpt(&self, letters: Range<usize>) -> Self {
        let labels =
            self.labels.iter().map(|(tape, labels)| (*tape, labels.excerpt(letters.clone()))).collect();
        Self { labels, ..Self::new(vec![self.sequences[0].excerpt(letters.clone())]) }
    }

    /// The pieces of a one-tape record as one.
    pub fn joined(pieces: &[Self]) -> Result<Self> {
        let (mut all, rest) = (pieces[0].clone(), &pieces[1..]);
        let kind = |piece: &Self| {
            (
                piece.labels.len(),
                piece.sequences[0].qualities.is_some(),
                piece.sequences[0].alphabet().clone(),
            )
        };
        if rest.iter().any(|next| kind(next) != kind(&all)) {
            let error = error!(
                Input,
                "its pieces must have one alphabet, and either all have labels or qualities, or none"
            );
            return Err(error.in_record(&all.name()));
        }
        all.sequences[0].append(&rest.iter().map(|next| &next.sequences[0]).collect::<Vec<_>>());
        for next in rest {
            all.labels
                .iter_mut()
                .zip(&next.labels)
                .try_for_each(|((_, labels), (_, next))| labels.append(next))?;
        }
        Ok(all)
    }

    /// How messages refer to this record.
    pub fn name(&self) -> String {
        self.sequences.iter().map(Sequence::name).collect::<Vec<_>>().join(" / ")
    }

    /// Whether its band has yet to be fitted to a model.
    pub fn awaits_band(&self) -> bool {
        self.sequences.len() > 1 && self.band.as_ref().is_some_and(Band::is_unfitted)
    }

    /// The outline that an anchored band starts from.
    pub fn corridor(&self) -> Result<Corridor> {
        if let Some(corridor) = self.band.as_ref().and_then(Band::first_corridor) {
            return Ok(corridor.clone());
        }
        match &self.sequences[..] {
            [first, second] if first.alphabet() == second.alphabet() && first.alphabet().has_letters() => {
                let anchors = chain_anchors([&first.symbols, &second.symbols], first.alphabet().size());
                Ok(Corridor::new(anchors, [first.len(), second.len()]))
            }
            _ => bail!(Option, "an anchored band needs two tapes of the same letters; give a width instead"),
        }
    }

    pub fn letters(&self) -> usize {
        self.sequences.iter().map(Sequence::len).sum()
    }

    pub fn has_numbers(&self) -> bool {
        self.sequences.iter().any(|sequence| sequence.alphabet().columns().is_some())
    }

    /// The memory that the record itself takes.
    pub fn bytes(&self) -> usize {
        let sequences: usize = self.sequences.iter().map(Sequence::bytes).sum();
        let labels: usize = self.labels.iter().map(|(_, labels)| labels.len()).sum();
        sequences + labels + self.band.as_ref().map_or(0, Band::bytes)
    }
}
