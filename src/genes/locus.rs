//! A pair of sequences, made ready for the gene model: its strands, labels and band.

use std::sync::LazyLock;

use super::Gene;
use super::labels::labels_of;
use crate::alphabet::Alphabet;
use crate::decode::Envelope;
use crate::engine::Engine;
use crate::error::Result;
use crate::lattice::{Band, chain_anchors};
use crate::model::{Model, State};
use crate::record::{Entry, Record};

/// The cells around the anchors in which the plain alignment is sought.
const SCOUT_MARGIN: u32 = 40;
/// The letters by which its aligned stretches are prolonged into the unaligned ones.
const OVERSHOOT: usize = 60;
/// The cells to add on both sides of that alignment. Labels may force a path further out, so the
/// later ones are tried in turn.
const MARGINS: [usize; 3] = [11, 30, 100];

/// A small model for finding where the alignment runs, with short gaps and unaligned stretches.
static SCOUT: LazyLock<Result<Model<2>>> = LazyLock::new(|| {
    let mut builder = Model::builder([Alphabet::dna(), Alphabet::dna()])
        .start([("match", 0.2), ("long_a", 0.4), ("long_b", 0.4)])
        .state(State::new("match", [1, 1]).emit("pair").next([
            ("match", 0.958),
            ("short_a", 0.02),
            ("short_b", 0.02),
            ("long_a", 0.001),
            ("long_b", 0.001),
        ]))
        .emission_values(
            "pair",
            (0..16).map(|pair| [0.175, 0.016, 0.043, 0.016][(pair / 4 + 4 - pair % 4) % 4]),
        )
        .emission_values("letter", [0.25; 4]);
    for (side, reads, after) in
        [("a", [1, 0], vec![("match", 0.002), ("long_b", 0.001)]), ("b", [0, 1], vec![("match", 0.003)])]
    {
        let (short, long) = (format!("short_{side}"), format!("long_{side}"));
        builder =
            builder.state(State::new(&short, reads).emit("letter").next([(&*short, 0.72), ("match", 0.28)]));
        builder = builder.state(State::new(&long, reads).emit("letter").next([(&long, 0.997)]).next(after));
    }
    builder.build()
});

/// The best plain alignment within a band around anchors.
fn scouted(engine: &Engine, record: &Record<2>) -> Result<Envelope> {
    let (scout, mut envelope) = (SCOUT.as_ref().map_err(Clone::clone)?, Envelope::new(record.lengths()));
    let path =
        engine.viterbi(scout, &record.clone().banded(record.corridor()?.with_margin(SCOUT_MARGIN).band()))?;
    path.iter()
        .flat_map(|path| path.steps(scout))
        .for_each(|(state, cell)| envelope.add(scout.states()[state].reads, cell));
    // The plain alignment often ends with an exon, but the gene model reads on into the intron.
    let mut previous = (0, [0, 0]);
    for step in path.iter().flat_map(|path| path.steps(scout)) {
        let (is_long, [first, second]) =
            (|state: usize| scout.states()[state].name().starts_with("long"), previous.1);
        let ahead = OVERSHOOT.min(record.lengths()[0] - first).min(record.lengths()[1] - second);
        match (is_long(previous.0), is_long(step.0)) {
            (false, true) => envelope.add([ahead; 2], [first + ahead, second + ahead]),
            (true, false) => envelope.add([OVERSHOOT.min(first).min(second); 2], [first, second]),
            _ => {}
        }
        previous = step;
    }
    Ok(envelope)
}

/// How the lattice of a pair is limited.
#[derive(Clone, Debug)]
pub(super) enum Banding {
    /// Around a plain alignment, which is itself found in an anchored band.
    Anchored,
    Fixed(Option<Band>),
}

impl From<Option<Band>> for Banding {
    fn from(band: Option<Band>) -> Self {
        if band.as_ref().is_some_and(Band::is_unfitted) { Self::Anchored } else { Self::Fixed(band) }
    }
}

/// The two sequences on the strands that are computed, with any annotation.
pub(super) struct Oriented {
    pub entries: [Entry; 2],
    pub genes: [Option<Vec<Gene>>; 2],
    /// Whether each is the reverse complement of what was given.
    pub is_flipped: [bool; 2],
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
        let turn = |side: usize, gene: &Gene| {
            if is_flipped[side] { gene.mirrored(given[side].len()) } else { gene.clone() }
        };
        Ok(Self {
            entries: [0, 1].map(|side| {
                if is_flipped[side] { entries[side].reverse_complement() } else { entries[side].clone() }
                    .with_qualities(None)
            }),
            genes: [0, 1]
                .map(|side| genes[side].map(|genes| genes.iter().map(|gene| turn(side, gene)).collect())),
            is_flipped,
        })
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
        let dna = Alphabet::dna();
        let bare = Record::new([self.entries[0].encode(&dna)?, self.entries[1].encode(&dna)?]);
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
        let envelope = matches!(banding, Banding::Anchored).then(|| scouted(engine, &bare)).transpose()?;
        loop {
            for margin in MARGINS.into_iter().take(if envelope.is_some() { MARGINS.len() } else { 1 }) {
                let mut record = bare.clone();
                record.labels.clone_from(&labels);
                record.band = if let Banding::Fixed(band) = banding {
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
