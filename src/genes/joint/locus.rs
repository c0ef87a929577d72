//! A pair of sequences, made ready for the gene model: its strands, labels and band.

use super::guide::Guide;
use super::teach::labels_of;
use crate::alphabet::Alphabet;
use crate::engine::Engine;
use crate::error::Result;
use crate::genes::Gene;
use crate::genes::side::Banding;
use crate::lattice::chain_anchors;
use crate::record::{Entry, Record};

/// The cells to add on both sides of the guide. Labels may force a path further out, so the later
/// ones are tried in turn.
const MARGINS: [usize; 4] = [11, 30, 100, 400];

/// The two sequences on the strands that are computed, with any annotation.
pub(super) struct Oriented {
    pub entries: [Entry; 2],
    pub genes: [Option<Vec<Gene>>; 2],
    /// Whether each is the reverse complement of what was given.
    pub is_flipped: [bool; 2],
    /// Their alignment, if that is known beforehand.
    pub guide: Option<Guide>,
}

impl Oriented {
    /// Of a pair and its reverse complement the same one is always computed, so that predictions
    /// mirror exactly, ties and bands included. The second sequence then takes the strand that
    /// anchors favour.
    pub fn new(entries: [&Entry; 2], genes: [Option<&[Gene]>; 2]) -> Result<Self> {
        let dna = Alphabet::dna();
        let given = [entries[0].encode(&dna)?, entries[1].encode(&dna)?];
        let [first, second] = given.each_ref().map(|sequence| {
            [sequence.clone(), sequence.reverse_complement().unwrap_or_else(|| sequence.clone())]
                .map(|strand| strand.symbols)
        });
        let flip = usize::from((&first[1], &second[1]) < (&first[0], &second[0]));
        let matched = |strand: usize| {
            chain_anchors([&first[flip], &second[strand]], 4).iter().map(|anchor| anchor.len).sum::<usize>()
        };
        let same = matched(flip);
        let is_opposed = 10 * same < first[0].len().min(second[0].len()) && matched(1 - flip) > 2 * same + 40;
        let is_flipped = [flip == 1, (flip == 1) != is_opposed];
        Ok(Self::turned(entries, genes, is_flipped))
    }

    pub fn turned(entries: [&Entry; 2], genes: [Option<&[Gene]>; 2], is_flipped: [bool; 2]) -> Self {
        let turn = |side: usize, gene: &Gene| {
            if is_flipped[side] { gene.mirrored(entries[side].text().len()) } else { gene.clone() }
        };
        Self {
            entries: [0, 1].map(|side| {
                if is_flipped[side] { entries[side].reverse_complement() } else { entries[side].clone() }
                    .with_qualities(None)
            }),
            genes: [0, 1]
                .map(|side| genes[side].map(|genes| genes.iter().map(|gene| turn(side, gene)).collect())),
            is_flipped,
            guide: None,
        }
    }

    pub fn guide(&self, engine: &Engine) -> Result<Guide> {
        self.guide.clone().map_or_else(|| Guide::new(engine, &self.record()?), Ok)
    }

    /// Without labels or a band.
    pub fn record(&self) -> Result<Record<2>> {
        let dna = Alphabet::dna();
        Ok(Record::new([self.entries[0].encode(&dna)?, self.entries[1].encode(&dna)?]))
    }

    /// Calls `attempt` with the record in ever wider bands, and then with ever fewer labels,
    /// until it finds a path. What had to be given up goes to `warnings`.
    pub fn until_possible<T>(
        &self,
        engine: &Engine,
        banding: &Banding,
        warnings: &mut Vec<String>,
        mut attempt: impl FnMut(&Record<2>) -> Result<Option<T>>,
    ) -> Result<Option<T>> {
        let bare = self.record()?;
        let mut labels = Vec::new();
        for (side, genes) in self.genes.iter().enumerate() {
            labels.extend(
                genes
                    .as_ref()
                    .map(|genes| labels_of(&self.entries[side], genes, warnings))
                    .transpose()?
                    .map(|labels| (side, labels)),
            );
        }
        let envelope = matches!(banding, Banding::Anchored)
            .then(|| self.guide(engine))
            .transpose()?
            .as_ref()
            .map(Guide::envelope);
        loop {
            for margin in MARGINS.into_iter().take(if envelope.is_some() { MARGINS.len() } else { 1 }) {
                let mut record = bare.clone();
                record.0.labels.clone_from(&labels);
                record.0.band = if let Banding::Fixed(band) = banding {
                    band.clone()
                } else {
                    envelope.as_ref().map(|envelope| envelope.band(margin))
                };
                if let Some(found) = attempt(&record)? {
                    return Ok(Some(found));
                }
            }
            let Some((side, _)) = labels.pop() else { return Ok(None) };
            let names: Vec<&str> = self.genes[side].iter().flatten().map(|gene| gene.name.as_str()).collect();
            let (this, other) = (self.entries[side].name(), self.entries[1 - side].name());
            warnings.push(format!("gene {} on {this}: no path within the band aligns its structure with {other}; the annotation of {this} is left aside", names.join(", ")));
        }
    }
}
