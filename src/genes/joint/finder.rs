//! Prediction with a joint model.

use super::decode::{Decoder, Parse};
use super::excerpt::Excerpt;
use super::locus::Oriented;
use super::sketch::{Candidates, Sketch};
use crate::engine::Engine;
use crate::error::{Result, error};
use crate::genes::Gene;
use crate::genes::labels::Label;
use crate::genes::prediction::{Prediction, columns_of};
use crate::genes::side::Banding;
use crate::lattice::Cell;
use crate::model::Model;
use crate::record::Entry;

/// The letters that are kept around what the sketch finds, and the cells on both sides of it.
const FLANK: usize = 16;
const MARGIN: usize = 3;
/// A gene is reported if the mean posterior of its exons is at least this.
const LEAST_POSTERIOR: f64 = 0.3;
/// Unless it is known, it also needs this many coding letters.
const LEAST_CODING_LENGTH: usize = 60;
/// It needs this identity too: unrelated DNA has enough splice sites and open frames to fake the rest.
const LEAST_IDENTITY: f64 = 0.45;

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

/// Whether a pair of genes is reported.
fn is_credible(genes: &[Gene; 2], oriented: &Oriented, columns: &[u8]) -> bool {
    let is_known = oriented.genes.iter().any(Option::is_some);
    let is_likely = |gene: &Gene| {
        let sum: f64 = gene.exons.iter().filter_map(|exon| exon.posterior).sum();
        sum / gene.exons.len() as f64 >= LEAST_POSTERIOR
            && (is_known || gene.coding_length() >= LEAST_CODING_LENGTH)
    };
    genes.iter().any(is_likely)
        && (is_known || coding_identity(genes, &oriented.entries, columns) >= LEAST_IDENTITY)
}

#[derive(Clone, Debug)]
pub(in crate::genes) struct JointFinder {
    decoder: Decoder,
    /// Absent if the model has too little left without its introns.
    sketch: Option<Sketch>,
}

impl JointFinder {
    pub fn new(model: Model<2>) -> Result<Self> {
        Ok(Self { sketch: Sketch::new(&model).ok(), decoder: Decoder::new(model)? })
    }

    /// For a pair that is computed whole, with the genes of any side that is known.
    pub fn predict(
        &self,
        engine: &Engine,
        banding: &Banding,
        pair: [&Entry; 2],
        known: [Option<&[Gene]>; 2],
    ) -> Result<Prediction> {
        self.predict_oriented(engine, banding, pair, &Oriented::new(pair, known)?)
    }

    pub(super) fn predict_oriented(
        &self,
        engine: &Engine,
        banding: &Banding,
        pair: [&Entry; 2],
        oriented: &Oriented,
    ) -> Result<Prediction> {
        let mut prediction = Prediction::new(oriented.entries.clone());
        let Parse { mut genes, matches } = self.parse(engine, banding, oriented, &mut prediction.warnings)?;
        let lengths = pair.map(|entry| entry.text().len());
        prediction.columns = columns_of(matches.into_iter().map(|first| (first, 1)), lengths);
        genes.retain(|genes| is_credible(genes, oriented, &prediction.columns));
        for (gene, entry) in genes.iter_mut().flat_map(|genes| genes.iter_mut().zip(pair)) {
            gene.sequence = entry.name().into();
        }
        prediction.genes = genes;
        Ok(prediction.turned_back(pair, oriented.is_flipped))
    }

    fn parse(
        &self,
        engine: &Engine,
        banding: &Banding,
        oriented: &Oriented,
        warnings: &mut Vec<String>,
    ) -> Result<Parse> {
        let mut parse = oriented.entries.iter().all(|entry| entry.text().is_empty()).then(Parse::default);
        if let (None, [None, None], Banding::Anchored, Some(sketch)) =
            (&parse, &oriented.genes, banding, &self.sketch)
        {
            parse = self.parse_excerpt(engine, oriented, sketch)?;
        }
        if parse.is_none() {
            parse = oriented
                .until_possible(engine, banding, warnings, |record| self.decoder.parse(engine, record))?;
        }
        let [first, second] = oriented.entries.each_ref().map(Entry::name);
        parse.ok_or_else(|| {
            error!(Impossible, "record {first} / {second}: the model has no path for it within the band")
        })
    }

    /// The parse of the stretches in which the sketch finds any exon.
    fn parse_excerpt(&self, engine: &Engine, oriented: &Oriented, sketch: &Sketch) -> Result<Option<Parse>> {
        let (record, guide) = (&oriented.record()?, oriented.guide(engine)?);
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
