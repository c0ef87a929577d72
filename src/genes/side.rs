//! One genome, and its alignment with the other.

use super::windows::{Room, Window};
use crate::align::{Aligner, GenomeAligner, Mapper, Span};
use crate::alphabet::Alphabet;
use crate::engine::Engine;
use crate::error::Result;
use crate::homology::is_soft_masked;
use crate::lattice::Band;
use crate::record::Entry;
use crate::warning::warn;

/// An alignment from end to end also pairs unrelated letters, but is not sure of them.
const LEAST_CONFIDENCE: f32 = 0.5;

/// How the alignment of a pair is sought.
#[derive(Clone, Debug)]
pub(super) enum Banding {
    /// Around anchors.
    Anchored,
    /// From end to end of one record on each side.
    Fixed(Option<Band>),
}

impl From<Option<Band>> for Banding {
    fn from(band: Option<Band>) -> Self {
        if band.as_ref().is_some_and(Band::is_unfitted) { Self::Anchored } else { Self::Fixed(band) }
    }
}

#[derive(Clone, Debug)]
pub(super) struct Side {
    pub own: Vec<Entry>,
    pub other: Vec<Entry>,
    pub is_soft_masked: bool,
}

/// Gives the alignment of any window, in the order of its letters.
pub(super) type Aligned<'a> = &'a (dyn Fn(&Window) -> Result<Vec<Span>> + Sync);

impl Side {
    pub fn new(genomes: [&[Entry]; 2], side: usize) -> Self {
        Self {
            own: genomes[side].to_vec(),
            other: genomes[1 - side].to_vec(),
            is_soft_masked: is_soft_masked(genomes[side]),
        }
    }

    pub fn room(&self, engine: &Engine) -> Room {
        Room::new([&self.own, &self.other], engine)
    }

    /// Holds an index of the other genome, or else the whole alignment, while `work` runs.
    pub fn aligned<T>(
        &self,
        engine: &Engine,
        banding: &Banding,
        work: impl FnOnce(Aligned) -> Result<T>,
    ) -> Result<T> {
        match banding {
            Banding::Anchored => {
                let thinning = self.room(engine).thinning;
                if thinning > 0 {
                    warn(&format_args!(
                        "to save memory, the index keeps one seed in {} and finds less distant homology; a larger budget would avoid that",
                        1 << thinning
                    ));
                }
                // Windows run side by side, so each has one thread.
                let aligner = GenomeAligner::new().engine(engine.for_decoding().threads(1)).thinned(thinning);
                let mapper = Mapper::new(&aligner, [&self.other, &self.own])?;
                work(&|window| mapper.spans(window.record, window.letters.clone()))
            }
            Banding::Fixed(band) => {
                let aligner =
                    Aligner::new().engine(engine.for_decoding()).alphabet(Alphabet::dna()).band(band.clone());
                let spans = aligner
                    .align(&self.other[0], &self.own[0])?
                    .first()
                    .map_or_else(Vec::new, |alignment| alignment.spans(0, LEAST_CONFIDENCE));
                work(&|window| Ok(spans.iter().filter_map(|span| span.within(&window.letters)).collect()))
            }
        }
    }
}
