//! Training a gene model on two assemblies by Baum-Welch, with the annotation of both, of one or of neither.

use super::estimate::{estimate, no_statistics};
use super::known::by_record;
use super::scheme::Scheme;
use super::splicing::Introns;
use super::statistics::Statistics;
use super::survey::{Survey, Task};
use super::teach::{LONGEST, lessons};
use super::windows::{Side, Window, aligner, fitted, windows};
use crate::align::{Mapper, Span};
use crate::engine::Engine;
use crate::error::{Result, bail};
use crate::genes::{Gene, GeneticCode};
use crate::model::Model;
use crate::record::{Entry, Labels};
use crate::train::AnyCounts;

/// More letters than this are sampled.
const MOST_LETTERS: usize = 12_000_000;
/// The same without annotation, which takes more and dearer iterations.
const MOST_UNLABELLED: usize = 3_000_000;

/// Options for training a gene model on whole genomes.
#[derive(Clone, Debug)]
#[must_use]
pub struct GenomeTrainer {
    engine: Engine,
    code: GeneticCode,
}

/// A window that is trained on.
#[derive(Clone, Debug)]
struct Lesson {
    side: usize,
    window: Window,
    labels: Option<Labels>,
    spans: Vec<Span>,
}

/// A gene model in training.
#[derive(Clone, Debug)]
pub struct GenomeTraining {
    engine: Engine,
    sides: [Side; 2],
    lessons: Vec<Lesson>,
    introns: Introns,
    scheme: Scheme,
    warnings: Vec<String>,
}

impl GenomeTrainer {
    /// On this engine, in the standard genetic code.
    pub fn new(engine: Engine) -> Self {
        Self { engine, code: GeneticCode::default() }
    }

    /// Sets the genetic code.
    pub fn genetic_code(self, code: GeneticCode) -> Self {
        Self { code, ..self }
    }

    /// Chooses the windows to train on, and aligns them. Only records that have annotated genes are used, unless none has.
    pub fn start(&self, genomes: [&[Entry]; 2], annotations: [Option<&[Gene]>; 2]) -> Result<GenomeTraining> {
        Mapper::check(genomes)?;
        let known = || annotations.into_iter().flatten().flatten();
        let lengths = known().flat_map(|gene| {
            gene.exons.windows(2).map(|pair| pair[1].letters.start.saturating_sub(pair[0].letters.end))
        });
        let (introns, mut warnings, mut all) =
            (Introns::of_lengths(lengths.collect()), Vec::new(), Vec::new());
        for side in 0..2 {
            let lesson = |window, labels| Lesson { side, window, labels, spans: Vec::new() };
            if known().next().is_none() {
                all.extend(windows(genomes[side], LONGEST, 0).into_iter().map(|window| lesson(window, None)));
            }
            let by_record = by_record(genomes[side], annotations[side].unwrap_or(&[]))?;
            for (record, (entry, mut genes)) in genomes[side].iter().zip(by_record).enumerate() {
                genes.iter_mut().for_each(|gene| gene.code = self.code);
                if !genes.is_empty() {
                    let own = lessons(record, entry, &genes, introns.shortest(), &mut warnings)?;
                    all.extend(own.into_iter().map(|(window, labels)| lesson(window, Some(labels))));
                }
            }
        }
        let most = if known().next().is_some() { MOST_LETTERS } else { MOST_UNLABELLED };
        let letters: usize = all.iter().map(|lesson| lesson.window.core.len()).sum();
        warnings.extend(
            (letters > most).then(|| {
                format!("training reads {most} evenly spread letters of the {letters} that it could")
            }),
        );
        let (sides, mut lessons) = ([0, 1].map(|side| Side::new(genomes, side)), spread_out(all, most));
        let engine = fitted(&self.engine, genomes, lessons.iter().map(|lesson| &lesson.window))?;
        if lessons.is_empty() {
            bail!(Input, "there are no letters to train on");
        }
        for own in lessons.chunk_by_mut(|one, next| one.side == next.side) {
            let (side, aligner) = (&sides[own[0].side], aligner(&self.engine));
            let mapper = side.mapper(&aligner)?;
            let spans = engine.try_map(own.len(), &|_, at| {
                mapper.spans(own[at].window.record, own[at].window.letters.clone())
            })?;
            own.iter_mut().zip(spans).for_each(|(lesson, spans)| lesson.spans = spans);
        }
        let mut statistics = no_statistics();
        lessons.iter().for_each(|lesson| {
            statistics.add_unsurveyed(&sides[lesson.side].partnered(&lesson.window, &lesson.spans))
        });
        let scheme = Scheme::new(estimate(self.code, introns, &statistics, None)?)?;
        Ok(GenomeTraining { engine, sides, lessons, introns, scheme, warnings })
    }
}

/// Evenly spaced ones, with about so many letters at most.
fn spread_out(mut lessons: Vec<Lesson>, most: usize) -> Vec<Lesson> {
    let share = most as f64 / lessons.iter().map(|lesson| lesson.window.core.len()).sum::<usize>() as f64;
    let mut owed = 0.0;
    lessons.retain(|lesson| {
        let (letters, is_taken) = (lesson.window.core.len() as f64, owed >= 0.0);
        owed += letters * (share - f64::from(is_taken));
        is_taken
    });
    lessons
}

impl GenomeTraining {
    /// One iteration. Returns the log odds of the windows under the model that it started from, against plain non-coding DNA.
    pub fn step(&mut self) -> Result<f64> {
        let (mut statistics, mut counts) = (no_statistics(), AnyCounts::new(&self.scheme.single.any));
        let mut impossible = Vec::new();
        for (number, lessons) in self.lessons.chunks(64).enumerate() {
            for (at, found) in self
                .engine
                .try_map(lessons.len(), &|engine, at| self.expect(engine, &lessons[at]))?
                .into_iter()
                .enumerate()
            {
                let Some((own, used)) = found else {
                    impossible.push(64 * number + at);
                    continue;
                };
                statistics.add(own);
                counts.add_by_name(&used);
            }
        }
        for Lesson { side, window, .. } in
            impossible.into_iter().rev().map(|index| self.lessons.remove(index))
        {
            let (name, letters) = (self.sides[side].own[window.record].name(), window.core);
            crate::warning::warn(&format_args!(
                "{name}, letters {} to {}: no path agrees with the annotation, so they are left out",
                letters.start + 1,
                letters.end
            ));
        }
        self.scheme =
            Scheme::new(estimate(self.scheme.constants.code, self.introns, &statistics, Some(&counts))?)?;
        Ok(counts.log_likelihood)
    }

    fn expect(&self, engine: &Engine, lesson: &Lesson) -> Result<Option<(Statistics, AnyCounts)>> {
        let window = self.sides[lesson.side].partnered(&lesson.window, &lesson.spans);
        Ok(Survey::new(engine, &self.scheme, &window, Task::Training(lesson.labels.as_ref()))?.map(
            |survey| {
                let mut statistics = no_statistics();
                statistics.add_survey(&self.scheme, &window, &survey);
                (statistics, survey.counts)
            },
        ))
    }

    /// The model so far.
    pub fn model(&self) -> &Model<2> {
        &self.scheme.model
    }

    /// Each annotated gene that the model cannot produce, with the cause, and any letters that are left out.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }
}
