//! Baum-Welch for a guided model.

use super::curriculum::{Curriculum, Lesson, letters};
use super::estimate::{adjusted, estimate, no_statistics};
use super::partner::Partnered;
use super::scheme::Scheme;
use super::splicing::Introns;
use super::statistics::Statistics;
use super::survey::{Survey, Task};
use super::tables::check_tables;
use super::usage::Usage;
use crate::engine::Engine;
use crate::error::{Result, bail};
use crate::genes::GeneticCode;
use crate::genes::progress::Listener;
use crate::genes::side::{Banding, Side};
use crate::model::Model;
use crate::train::{AnyCounts, Counts};

/// So many windows' statistics are held at a time.
const BATCH: usize = 64;
/// A table of intron lengths makes an iteration without labels four times as dear, so it comes late, and only if it is needed.
const STEPS_WITHOUT_TABLE: usize = 4;

/// What training starts from.
#[derive(Clone, Debug)]
pub(in crate::genes) enum Origin {
    Nothing(GeneticCode),
    /// A model that serves for the first iteration.
    Replaced(Box<Scheme>),
    /// One that keeps its states and signals, and is the prior for the rest.
    Adjusted(Box<Scheme>),
}

impl Origin {
    pub fn code(&self) -> GeneticCode {
        match self {
            Self::Nothing(code) => *code,
            Self::Replaced(scheme) | Self::Adjusted(scheme) => scheme.constants.code,
        }
    }
}

#[derive(Clone, Debug)]
pub(in crate::genes) struct Course {
    engine: Engine,
    listener: Listener,
    sides: Vec<Side>,
    lessons: Vec<Lesson>,
    introns: Introns,
    origin: Origin,
    steps: usize,
    scheme: Scheme,
}

impl Course {
    pub fn start(
        whole: &Engine,
        banding: &Banding,
        origin: Origin,
        curriculum: Curriculum,
        listener: &Listener,
        warnings: &mut Vec<String>,
    ) -> Result<Self> {
        if let Origin::Replaced(scheme) | Origin::Adjusted(scheme) = &origin {
            check_tables(&scheme.model)?;
        }
        let introns = curriculum.introns();
        let (origin, shortest_intron) = match origin {
            Origin::Adjusted(scheme) => (Origin::Adjusted(scheme.clone()), scheme.shortest_intron()),
            // Labels say more than another clade's model, and need one that fits them.
            origin if curriculum.is_annotated() => (Origin::Nothing(origin.code()), introns.shortest()),
            origin => (origin, introns.shortest()),
        };
        let (mut lessons, engine) = curriculum.lessons(whole, shortest_intron, warnings)?;
        if lessons.is_empty() {
            bail!(Input, "there are no letters to train on");
        }
        curriculum.align([whole, &engine], banding, &mut lessons, listener)?;
        let (sides, mut statistics) = (curriculum.sides, no_statistics());
        let scheme = match &origin {
            Origin::Nothing(code) => {
                statistics.is_labelled = lessons[0].labels.is_some();
                lessons.iter().for_each(|lesson| statistics.add_unsurveyed(&partnered(&sides, lesson)));
                Scheme::new(estimate(*code, introns, &statistics, None)?)?
            }
            Origin::Replaced(scheme) | Origin::Adjusted(scheme) => Scheme::clone(scheme),
        };
        Ok(Self { engine, listener: listener.clone(), sides, lessons, introns, origin, steps: 0, scheme })
    }

    pub fn model(&self) -> &Model<2> {
        &self.scheme.model
    }

    /// One iteration. Returns the counts of the model that it started from.
    pub fn step(&mut self, warnings: &mut Vec<String>) -> Result<Counts<2>> {
        let (statistics, counts) = self.expectation(warnings)?;
        if self.lessons.is_empty() {
            bail!(Input, "no path of the model agrees with the annotation");
        }
        self.steps += 1;
        if self.steps == STEPS_WITHOUT_TABLE
            && !statistics.is_labelled
            && Usage(Some(&counts.any)).has_short_introns(self.origin.code())
        {
            self.introns = self.introns.with_table();
        }
        self.scheme = Scheme::new(match &self.origin {
            Origin::Adjusted(prior) => adjusted(prior, &statistics, &counts.any)?,
            origin => estimate(origin.code(), self.introns, &statistics, Some(&counts.any))?,
        })?;
        Ok(counts)
    }

    /// Also drops the lessons that have no path.
    fn expectation(&mut self, warnings: &mut Vec<String>) -> Result<(Statistics, Counts<2>)> {
        let (model, count) = (&self.scheme.model, self.listener.counter(letters(&self.lessons)));
        let (mut statistics, mut counts, mut has_path) =
            (no_statistics(), AnyCounts::new(&model.any), Vec::new());
        for lessons in self.lessons.chunks(BATCH) {
            let expect = |engine: &Engine, at: usize| {
                self.expect(engine, &lessons[at]).inspect(|_| count(lessons[at].window.core.len()))
            };
            for (Lesson { side, window, .. }, found) in
                lessons.iter().zip(self.engine.try_map(lessons.len(), &expect)?)
            {
                has_path.push(found.is_some());
                let Some((own, used)) = found else {
                    let (name, first, last) =
                        (self.sides[*side].own[window.record].name(), window.core.start + 1, window.core.end);
                    warnings.push(format!("{name}, letters {first} to {last}: no path agrees with the annotation, so they are left out"));
                    continue;
                };
                statistics.add(own);
                counts.add_by_name(&used);
            }
        }
        let mut has_path = has_path.into_iter();
        self.lessons.retain(|_| has_path.next() == Some(true));
        for (table, pairs) in model.structure().tables.iter().zip(&statistics.pairs) {
            counts.values[table.parameters()].copy_from_slice(pairs);
        }
        counts.records = self.sides.len() / 2;
        counts.log_likelihood -= letters(&self.lessons) as f64 * 4f64.ln();
        Ok((statistics, Counts { any: counts, typed: model.typed.clone() }))
    }

    fn expect(&self, engine: &Engine, lesson: &Lesson) -> Result<Option<(Statistics, AnyCounts)>> {
        let (window, labels) = (partnered(&self.sides, lesson), lesson.labels.as_ref());
        let learns_signals = !matches!(self.origin, Origin::Adjusted(_));
        let task =
            if labels.is_none() && learns_signals { Task::CautiousTraining } else { Task::Training(labels) };
        let Some(survey) = Survey::new(engine, &self.scheme, &window, task)? else {
            return Ok(None);
        };
        let mut statistics = no_statistics();
        statistics.is_labelled = lesson.labels.is_some();
        statistics.add_survey(&self.scheme, &window, &survey);
        Ok(Some((statistics, survey.counts)))
    }
}

fn partnered(sides: &[Side], lesson: &Lesson) -> Partnered {
    Partnered::new(&sides[lesson.side], &lesson.window, &lesson.spans)
}
