//! Prediction.

use super::Gene;
use super::decode::{Decoder, Parse};
use super::excerpt::Excerpt;
use super::guide::Guide;
use super::labels::Label;
use super::locus::{Banding, Oriented};
use super::sketch::{Candidates, Sketch};
use crate::engine::{Batch, Engine, Queue};
use crate::error::{Result, bail};
use crate::lattice::{Band, Cell};
use crate::model::Model;
use crate::record::{Entry, Record};

/// The letters that are kept around what the sketch finds, and the cells on both sides of it.
const FLANK: usize = 16;
const MARGIN: usize = 3;
/// A gene is reported if the mean posterior of its exons is at least this.
const LEAST_POSTERIOR: f64 = 0.3;
/// Unless it is known, it also needs this many coding letters.
const LEAST_CODING_LENGTH: usize = 60;
/// It needs this identity too: unrelated DNA has enough splice sites and open frames to fake the rest.
const LEAST_IDENTITY: f64 = 0.45;

/// The genes of one pair of sequences, and the alignment that joins them.
#[derive(Clone, Debug)]
pub struct Prediction {
    entries: [Entry; 2],
    genes: Vec<[Gene; 2]>,
    /// Bit `r` says whether sequence `r` has a letter.
    columns: Vec<u8>,
    is_opposed: bool,
    warnings: Vec<String>,
}

impl Prediction {
    /// The two sequences, as they were given.
    pub fn entries(&self) -> &[Entry; 2] {
        &self.entries
    }

    /// The genes that correspond, from left to right on the first sequence. They have no names yet.
    pub fn genes(&self) -> &[[Gene; 2]] {
        &self.genes
    }

    /// Whether the first sequence is aligned with the reverse complement of the second.
    pub fn is_opposed(&self) -> bool {
        self.is_opposed
    }

    /// The alignment, with `-` for gaps; the second row is reverse-complemented if the two are opposed.
    pub fn rows(&self) -> [String; 2] {
        let second =
            if self.is_opposed { self.entries[1].reverse_complement() } else { self.entries[1].clone() };
        [
            crate::align::gapped(self.entries[0].text(), &self.columns, 0),
            crate::align::gapped(second.text(), &self.columns, 1),
        ]
    }

    /// What could not be used of the known genes, and why.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}

/// Predicts genes with a gene model.
#[derive(Clone, Debug)]
#[must_use]
pub struct GeneFinder {
    decoder: Decoder,
    /// Absent if the model has too little left without its introns.
    sketch: Option<Sketch>,
    engine: Engine,
    banding: Banding,
}

/// The share of the longer coding sequence that is aligned with the same coding letter.
fn coding_identity(genes: &[Gene; 2], entries: &[Entry; 2], columns: &[u8]) -> f64 {
    let (mut next, mut identical) = ([0, 0], 0);
    let coding_letter = |side: usize, at: usize| {
        let exons = &genes[side].exons;
        let exon = exons
            .get(exons.partition_point(|exon| exon.letters.end <= at))
            .filter(|exon| exon.letters.contains(&at));
        exon.map(|_| entries[side].text().as_bytes()[at].to_ascii_uppercase())
            .filter(|&letter| letter != b'N')
    };
    for column in columns {
        identical += usize::from(
            *column == 0b11
                && coding_letter(0, next[0]).is_some_and(|letter| Some(letter) == coding_letter(1, next[1])),
        );
        next = [0, 1].map(|side| next[side] + usize::from(column >> side & 1));
    }
    identical as f64 / genes[0].coding_length().max(genes[1].coding_length()) as f64
}

pub(super) fn mammalian_model() -> Result<Model<2>> {
    Model::from_toml(include_str!("../../models/mammal-genes.toml"))
}

impl GeneFinder {
    /// With the built-in model, which was trained on human and mouse.
    pub fn mammalian() -> Result<Self> {
        Self::new(mammalian_model()?)
    }

    /// With a model that [`GeneTrainer`](super::GeneTrainer) made, or one with the same labels.
    pub fn new(model: Model<2>) -> Result<Self> {
        if !model.structure().constants.is_empty() {
            bail!(Model, "this gene model is for whole genomes, and needs `--genomes`");
        }
        Ok(Self {
            sketch: Sketch::new(&model).ok(),
            decoder: Decoder::new(model)?,
            engine: Engine::new(),
            banding: Banding::Anchored,
        })
    }

    /// Sets the engine, and with it memory and threads.
    pub fn engine(self, engine: Engine) -> Self {
        Self { engine, ..self }
    }

    /// Sets a band, or none. The default is [`Band::anchored`], narrowed to a plain alignment.
    pub fn band(self, band: Option<Band>) -> Self {
        Self { banding: band.into(), ..self }
    }

    /// The genes of a pair. `known` gives one side, 0 or 1, and all its genes, which the prediction
    /// then keeps and projects onto the other side.
    pub fn predict(&self, pair: [&Entry; 2], known: Option<(usize, &[Gene])>) -> Result<Prediction> {
        self.predict_on(&self.engine, pair, known)
    }

    /// Predicts record by record in parallel, and hands the results to `deliver` in order. Known
    /// genes go to the sequences that they name.
    pub fn predict_all(
        &self,
        sides: [&[Entry]; 2],
        known: Option<(usize, &[Gene])>,
        mut deliver: impl FnMut(Prediction) -> Result<()>,
    ) -> Result<()> {
        if sides[0].len() != sides[1].len() {
            bail!(Input, "{} records cannot be paired with {}", sides[0].len(), sides[1].len());
        }
        let engine =
            self.engine.holding(sides.iter().copied().flatten().map(|entry| entry.text().len()).sum());
        let batch =
            Batch::new(&engine, |engine: &Engine, pair: &[&Entry; 2]| self.predict_on(engine, *pair, known));
        let mut produce = |queue: &mut Queue<_, _>| {
            let mut pairs = sides[0].iter().zip(sides[1]);
            pairs
                .try_for_each(|pair| queue.push(pair.into(), 3 * (pair.0.text().len() + pair.1.text().len())))
        };
        batch.run(&mut produce, &mut |_, prediction| deliver(prediction))
    }

    fn predict_on(
        &self,
        engine: &Engine,
        pair: [&Entry; 2],
        known: Option<(usize, &[Gene])>,
    ) -> Result<Prediction> {
        let on = |side: usize| {
            known
                .filter(|known| known.0 == side)
                .map(|known| super::train::genes_on(pair[side], known.1))
                .transpose()
        };
        let genes = [on(0)?, on(1)?];
        let oriented = Oriented::new(pair, genes.each_ref().map(Option::as_deref))?;
        let (mut warnings, lengths) = (Vec::new(), pair.map(|entry| entry.text().len()));
        let mut parse = (lengths == [0, 0]).then(Parse::default);
        if let (None, None, Banding::Anchored, Some(sketch)) = (&parse, known, &self.banding, &self.sketch) {
            parse = self.parse_excerpt(engine, &oriented.record()?, sketch)?;
        }
        if parse.is_none() {
            parse = oriented.until_possible(engine, &self.banding, &mut warnings, |record| {
                self.decoder.parse(engine, record)
            })?;
        }
        let Some(Parse { genes: mut found, matches }) = parse else {
            let [first, second] = pair.map(Entry::name);
            bail!(Impossible, "record {first} / {second}: the model has no path for it within the band");
        };
        let mean_posterior = |gene: &Gene| {
            gene.exons.iter().filter_map(|exon| exon.posterior).sum::<f64>() / gene.exons.len() as f64
        };
        found.retain(|pair| {
            pair.iter().any(|gene| {
                mean_posterior(gene) >= LEAST_POSTERIOR
                    && (known.is_some() || gene.coding_length() >= LEAST_CODING_LENGTH)
            })
        });
        let mut columns = columns_of(&matches, lengths);
        if known.is_none() {
            found.retain(|pair| coding_identity(pair, &oriented.entries, &columns) >= LEAST_IDENTITY);
        }
        for (genes, side) in (0..found.len()).flat_map(|index| [(index, 0), (index, 1)]) {
            let [gene, other] = found[genes]
                .get_disjoint_mut([side, 1 - side])
                .unwrap_or_else(|_| unreachable!("the sides differ"));
            gene.sequence = pair[side].name().to_owned();
            if oriented.is_flipped[side] {
                *gene = gene.mirrored(lengths[side]);
                other
                    .exons
                    .iter_mut()
                    .for_each(|exon| exon.partner = exon.partner.map(|index| gene.exons.len() - 1 - index));
            }
        }
        if oriented.is_flipped[0] {
            found.reverse();
            columns.reverse();
        }
        Ok(Prediction {
            entries: pair.map(Entry::clone),
            genes: found,
            columns,
            is_opposed: oriented.is_flipped[0] != oriented.is_flipped[1],
            warnings,
        })
    }

    /// The parse of the stretches in which the sketch finds any exon.
    fn parse_excerpt(&self, engine: &Engine, record: &Record<2>, sketch: &Sketch) -> Result<Option<Parse>> {
        let guide = Guide::new(engine, record)?;
        let Some(Candidates { moves, only_strand }) = sketch.candidates(engine, record, &guide)? else {
            return Ok(None);
        };
        let (excerpt, mut parse) = (Excerpt::new(&guide, moves.iter().copied(), FLANK), Parse::default());
        if !moves.is_empty() {
            let mut record = excerpt.of(record, guide.moves().chain(moves), MARGIN);
            for tape in 0..2 {
                let suits = |label: Label| only_strand.is_none_or(|strand| label.suits_strand(strand));
                let usual = self.decoder.labels_where(tape, suits);
                let non_coding =
                    self.decoder.labels_where(tape, |label| suits(label) && !label.part.is_exonic());
                record = record.labelled(tape, excerpt.guards(tape, &usual, &non_coding)?);
            }
            let Some(found) = self.decoder.parse(engine, &record)? else { return Ok(None) };
            parse = found;
        }
        for (tape, gene) in parse.genes.iter_mut().flat_map(|pair| pair.iter_mut().enumerate()) {
            gene.exons.iter_mut().for_each(|exon| exon.letters = excerpt.range(tape, &exon.letters));
        }
        // What was left out keeps the guide's alignment, where that does not cross the path's.
        let mut left_out = guide.matches().filter(|pair| !excerpt.keeps(0, pair[0])).peekable();
        let mut matches: Vec<Cell<2>> = Vec::new();
        let found = parse.matches.iter().map(|pair| [0, 1].map(|tape| excerpt.letter(tape, pair[tape])));
        for next in found.chain([record.lengths()]) {
            while let Some(pair) = left_out.next_if(|pair| pair[0] < next[0]) {
                let fits = pair[1] < next[1] && matches.last().is_none_or(|last| last[1] < pair[1]);
                matches.extend(fits.then_some(pair));
            }
            matches.push(next);
        }
        matches.pop();
        Ok(Some(Parse { matches, ..parse }))
    }
}

/// The columns of an alignment with these matches, where bit `r` says that sequence `r` has a letter.
fn columns_of(matches: &[Cell<2>], lengths: Cell<2>) -> Vec<u8> {
    let (mut columns, mut next) = (Vec::new(), [0, 0]);
    for pair in matches.iter().chain([&lengths]) {
        (0..2).for_each(|side| columns.resize(columns.len() + pair[side] - next[side], 1 << side));
        columns.push(0b11);
        next = pair.map(|letter| letter + 1);
    }
    columns.pop();
    columns
}
