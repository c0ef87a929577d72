//! The windows that training reads, and their alignment.

use super::splicing::Introns;
use super::teach::labelled_windows;
use crate::align::Span;
use crate::engine::Engine;
use crate::error::Result;
use crate::genes::annotated::by_record;
use crate::genes::progress::Listener;
use crate::genes::side::{Banding, Side};
use crate::genes::windows::{Window, windows};
use crate::genes::{Gene, GeneticCode};
use crate::record::{Entry, Labels};

/// The most letters of a window, where there is room, and where there is not.
const LONGEST: [usize; 2] = [100_000, 25_000];
/// More letters than this are sampled.
const MOST_LETTERS: usize = 12_000_000;
/// The same without annotation, which takes more iterations.
const MOST_UNLABELLED: usize = 6_000_000;

/// A window that is trained on.
#[derive(Clone, Debug)]
pub(super) struct Lesson {
    pub side: usize,
    pub window: Window,
    pub labels: Option<Labels>,
    pub spans: Vec<Span>,
}

/// The sequences that training may read.
#[derive(Default)]
pub(in crate::genes) struct Curriculum {
    pub(super) sides: Vec<Side>,
    /// The side, the record and the genes of each record that is annotated.
    annotated: Vec<(usize, usize, Vec<Gene>)>,
}

impl Curriculum {
    /// Adds a pair of genomes. If annotations `are_complete`, they also speak for records without a gene.
    pub fn add(
        &mut self,
        genomes: [&[Entry]; 2],
        annotations: [Option<&[Gene]>; 2],
        code: GeneticCode,
        are_complete: bool,
    ) -> Result<()> {
        for (side, genes) in annotations.into_iter().enumerate() {
            let records = genes
                .map(|genes| by_record(genomes[side], genes, code))
                .transpose()?
                .into_iter()
                .flatten()
                .enumerate();
            let annotated = records.filter(|(_, genes)| are_complete || !genes.is_empty());
            self.annotated.extend(annotated.map(|(record, genes)| (self.sides.len(), record, genes)));
            self.sides.push(Side::new(genomes, side));
        }
        Ok(())
    }

    fn genes(&self) -> impl Iterator<Item = &Gene> {
        self.annotated.iter().flat_map(|record| &record.2)
    }

    pub(super) fn is_annotated(&self) -> bool {
        self.genes().next().is_some()
    }

    pub(super) fn introns(&self) -> Introns {
        let lengths = self
            .genes()
            .flat_map(|gene| gene.exons.windows(2).map(|pair| pair[1].letters.start - pair[0].letters.end));
        Introns::of_lengths(lengths.collect())
    }

    /// The lessons, not yet aligned, and the engine for them.
    pub(super) fn lessons(
        &self,
        engine: &Engine,
        shortest_intron: usize,
        warnings: &mut Vec<String>,
    ) -> Result<(Vec<Lesson>, Engine)> {
        let room = self.sides.iter().map(|side| side.room(engine)).max_by_key(|room| room.bytes(LONGEST[0]));
        let Some(room) = room else { return Ok((Vec::new(), engine.clone())) };
        let (longest, mut all) = (LONGEST[usize::from(!room.fits(engine, LONGEST[0]))], Vec::new());
        let lesson = |side, window, labels| Lesson { side, window, labels, spans: Vec::new() };
        let most = if self.is_annotated() {
            for (side, record, genes) in &self.annotated {
                let own = labelled_windows(
                    (*record, &self.sides[*side].own[*record]),
                    genes,
                    shortest_intron,
                    longest,
                    warnings,
                )?;
                all.extend(own.into_iter().map(|(window, labels)| lesson(*side, window, Some(labels))));
            }
            MOST_LETTERS
        } else {
            for (index, side) in self.sides.iter().enumerate() {
                all.extend(
                    windows(&side.own, longest, 0).into_iter().map(|window| lesson(index, window, None)),
                );
            }
            MOST_UNLABELLED
        };
        let letters = letters(&all);
        warnings.extend(
            (letters > most).then(|| {
                format!("training reads {most} evenly spread letters of the {letters} that it could")
            }),
        );
        Ok((spread_out(all, most), room.engine(engine, longest)?))
    }

    /// Gives each lesson its spans. The aligner has the first engine's memory, and the second says how many run at once.
    pub(super) fn align(
        &self,
        [whole, engine]: [&Engine; 2],
        banding: &Banding,
        lessons: &mut [Lesson],
        listener: &Listener,
    ) -> Result<()> {
        let count = listener.counter(letters(lessons));
        let of_side = |engine: &Engine, own: &[Lesson]| {
            self.sides[own[0].side].aligned(whole, banding, |aligned| {
                engine.try_map(own.len(), &|_, at| {
                    aligned(&own[at].window).inspect(|_| count(own[at].window.core.len()))
                })
            })
        };
        let by_side: Vec<&[Lesson]> = lessons.chunk_by(|one, next| one.side == next.side).collect();
        // Whole genomes take turns, so that one index is held at a time.
        let spans = if self.sides.len() > 2 {
            engine.try_map(by_side.len(), &|engine, at| of_side(engine, by_side[at]))?
        } else {
            by_side.iter().map(|own| of_side(engine, own)).collect::<Result<_>>()?
        };
        lessons.iter_mut().zip(spans.into_iter().flatten()).for_each(|(lesson, spans)| lesson.spans = spans);
        Ok(())
    }
}

pub(super) fn letters(lessons: &[Lesson]) -> usize {
    lessons.iter().map(|lesson| lesson.window.core.len()).sum()
}

/// Evenly spaced ones, with about so many letters at most.
fn spread_out(mut lessons: Vec<Lesson>, most: usize) -> Vec<Lesson> {
    let share = most as f64 / letters(&lessons) as f64;
    let mut owed = 0.0;
    lessons.retain(|lesson| {
        let (letters, is_taken) = (lesson.window.core.len() as f64, owed >= 0.0);
        owed += letters * (share - f64::from(is_taken));
        is_taken
    });
    lessons
}
