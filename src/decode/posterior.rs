//! Posterior probabilities in little memory: of each letter's state or label, or of likely cells.

use ndarray::{Array2, ArrayView2};

use super::{Fold, Segment};
use crate::engine::{Batch, Corpus, Engine, Query, SeriesPlan};
use crate::error::{Result, bail};
use crate::lattice::{Cell, Lattice};
use crate::model::{AnyState, Ladder, Model};
use crate::record::{AnyRecord, Record};
use crate::sort::sort_by_key;

/// What letters are assigned to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Grouping {
    /// States.
    State,
    /// Labels. A state without one stands for itself.
    Label,
}

impl Grouping {
    pub(super) fn name(self, state: &AnyState, tape: usize) -> &str {
        state.label_on(tape).filter(|_| self == Self::Label).unwrap_or(state.name())
    }
}

/// For each letter of one tape, the probability of each state or label that can read it.
#[derive(Clone, Debug)]
pub struct LetterPosteriors {
    names: Vec<String>,
    probabilities: Array2<f32>,
}

impl LetterPosteriors {
    /// The states or labels, one for each column.
    pub fn names(&self) -> &[String] {
        &self.names
    }

    /// A row for each letter, which sums to one.
    pub fn probabilities(&self) -> ArrayView2<'_, f32> {
        self.probabilities.view()
    }

    /// The names and the probabilities, without a copy.
    pub fn into_parts(self) -> (Vec<String>, Array2<f32>) {
        (self.names, self.probabilities)
    }

    /// Posterior decoding: each letter goes to its most probable state or label. Unlike a path's
    /// segments, neighbours may be ones that no transition joins.
    pub fn segments(&self) -> impl Iterator<Item = Segment> + '_ {
        Segment::join(self.probabilities.outer_iter().map(|row| {
            let best = (0..row.len()).rev().max_by(|&a, &b| row[a].total_cmp(&row[b]));
            (1, best.map_or("", |best| &self.names[best]))
        }))
    }
}

/// Sums posteriors into a table for each tape.
struct ByLetter<'a, const N: usize> {
    states: &'a [AnyState],
    names: [Vec<String>; N],
    /// Each state's column in each table.
    columns: Vec<Cell<N>>,
}

impl<'a, const N: usize> ByLetter<'a, N> {
    fn new(model: &'a Model<N>, by: Grouping) -> Self {
        let (mut names, states) = ([const { Vec::new() }; N], &model.structure().states);
        let column = |state: &AnyState| -> Cell<N> {
            std::array::from_fn(|tape| {
                let (names, name): (&mut Vec<String>, _) = (&mut names[tape], by.name(state, tape));
                if state.reads[tape] > 0 && !names.iter().any(|known| known == name) {
                    names.push(name.to_owned());
                }
                names.iter().take_while(|known| *known != name).count()
            })
        };
        let columns = states.iter().map(column).collect();
        Self { states, names, columns }
    }

    fn of_series(
        &self,
        engine: &Engine,
        plan: &SeriesPlan,
        records: &[&AnyRecord],
    ) -> Result<Vec<Option<Option<[LetterPosteriors; N]>>>> {
        let columns: Vec<usize> = self.columns.iter().map(|columns| columns[0]).collect();
        let finish = |(table, log_likelihood): (Array2<f32>, f64)| {
            let mut table = Some(table);
            self.finish(std::array::from_fn(|_| table.take().unwrap_or_default()), log_likelihood)
        };
        let tables = engine.series_posteriors((plan, records), &columns, 1, |mass| mass as f32)?;
        Ok(tables.into_iter().map(|table| table.map(finish)).collect())
    }
}

impl<const N: usize> Fold<N> for ByLetter<'_, N> {
    type Sums = [Array2<f32>; N];
    type Output = Option<[LetterPosteriors; N]>;

    fn floor(&self) -> f64 {
        1e-12
    }

    fn bytes(&self, lengths: Cell<N>) -> usize {
        lengths.iter().zip(&self.names).map(|(letters, names)| 4 * letters * names.len()).sum()
    }

    fn empty(&self, lengths: Cell<N>) -> Self::Sums {
        std::array::from_fn(|tape| Array2::zeros((lengths[tape], self.names[tape].len())))
    }

    fn add(&self, tables: &mut Self::Sums, state: usize, cell: Cell<N>, mass: f64) {
        for (tape, table) in tables.iter_mut().enumerate() {
            for letter in cell[tape] - self.states[state].reads[tape]..cell[tape] {
                table[[letter, self.columns[state][tape]]] += mass as f32;
            }
        }
    }

    fn finish(&self, tables: Self::Sums, log_likelihood: f64) -> Self::Output {
        let mut names = self.names.iter().cloned();
        let posteriors =
            |probabilities| LetterPosteriors { names: names.next().unwrap_or_default(), probabilities };
        log_likelihood.is_finite().then(|| tables.map(posteriors))
    }
}

/// Lists the posteriors from this floor up.
struct Listing(f64);

impl<const N: usize> Fold<N> for Listing {
    type Sums = Vec<(usize, Cell<N>, f64)>;
    type Output = Self::Sums;

    fn floor(&self) -> f64 {
        self.0
    }

    fn bytes(&self, lengths: Cell<N>) -> usize {
        lengths.iter().sum::<usize>() * 2 * size_of::<(usize, Cell<N>, f64)>()
    }

    fn empty(&self, _: Cell<N>) -> Self::Sums {
        Vec::new()
    }

    fn add(&self, found: &mut Self::Sums, state: usize, cell: Cell<N>, mass: f64) {
        found.push((state, cell, mass));
    }

    fn finish(&self, found: Self::Sums, _: f64) -> Self::Output {
        found
    }
}

impl Engine {
    /// The posteriors of each tape's letters; nothing if the record's probability is zero.
    ///
    /// ```
    /// let model = nhmm::Model::<1>::open("examples/data/levels.toml")?;
    /// let record = nhmm::Record::from_slice(&[0.1, -0.4, 3.2, 4.1]);
    /// let [tape] = nhmm::Engine::new().letter_posteriors(&model, &record, nhmm::Grouping::State)?.unwrap();
    /// assert!(tape.probabilities()[[3, 1]] > 0.99);
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn letter_posteriors<const N: usize>(
        &self,
        model: &Model<N>,
        record: &Record<N>,
        by: Grouping,
    ) -> Result<Option<[LetterPosteriors; N]>> {
        let (query, fold) = ((&model.any, &record.0), ByLetter::new(model, by));
        self.check_decodes()?;
        self.series_or(query, &|engine, plan, records| fold.of_series(engine, plan, records), &|engine| {
            engine.fold(query, &fold)
        })
    }

    /// The same for many records, in parallel and in the vector lanes. `deliver` gets them in order.
    pub fn letter_posteriors_corpus<const N: usize>(
        &self,
        model: &Model<N>,
        corpus: &(impl Corpus<N> + ?Sized),
        by: Grouping,
        mut deliver: impl FnMut(&Record<N>, Option<[LetterPosteriors; N]>) -> Result<()>,
    ) -> Result<()> {
        let fold = ByLetter::new(model, by);
        let batch = Batch::at_once(self, |items: &[(usize, Record<N>)]| {
            let records: Vec<Query> = items.iter().map(|(_, record)| (&model.any, &record.0)).collect();
            let (own, alone): (Vec<_>, _) =
                (records.iter().map(|record| record.1).collect(), |engine: &Self, at: usize| {
                    engine.fold(records[at], &fold)
                });
            let in_series = || {
                self.many_series(
                    &model.any,
                    &own,
                    &|engine, plan, own| fold.of_series(engine, plan, own),
                    &alone,
                )
            };
            self.check_decodes()
                .is_ok()
                .then(in_series)
                .flatten()
                .unwrap_or_else(|| self.fold_many(&records, &|_| &fold, &alone))
        });
        self.drain((corpus, model.alphabets()[0].bytes_a_position()), batch, &mut deliver)
    }

    /// Every state and cell whose posterior probability is at least `floor`, with that
    /// probability, from the last cell to the first. The cell is the one after the state has read.
    ///
    /// ```
    /// let model = nhmm::Model::<1>::open("examples/data/levels.toml")?;
    /// let record = nhmm::Record::from_slice(&[0.1, -0.4, 3.2, 4.1]);
    /// let (state, cell, _) = nhmm::Engine::new().likely_states(&model, &record, 0.9)?[0];
    /// assert_eq!((state, cell), (1, [4]));
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn likely_states<const N: usize>(
        &self,
        model: &Model<N>,
        record: &Record<N>,
        floor: f64,
    ) -> Result<Vec<(usize, [usize; N], f64)>> {
        if floor.is_nan() || floor <= 0.0 {
            bail!(Option, "the least posterior probability to report must be above zero, not {floor}");
        }
        // A state with a duration or in a silent cycle has its mass in parts, of which those left out stay below a thousandth of the floor.
        let parts = model
            .structure()
            .ladders
            .iter()
            .map(Ladder::rungs)
            .chain(model.structure().cycles.iter().map(|cycle| cycle.states.len().pow(2)));
        let rungs = parts.map(|parts| 1e3 * parts as f64).fold(1.0, f64::max);
        let mut found = self.fold((&model.any, &record.0), &Listing(floor / rungs))?;
        if rungs > 1.0 {
            sort_by_key(&mut found, |&(state, cell, _)| (cell, state));
            let parts = found.chunk_by(|one, next| (one.0, one.1) == (next.0, next.1));
            let sums = parts.map(|parts| (parts[0].0, parts[0].1, parts.iter().map(|part| part.2).sum()));
            found = sums.filter(|sum| sum.2 >= floor).collect();
        }
        let lattice = Lattice::new(record.lengths(), self.order);
        sort_by_key(&mut found, |&(_, cell, _)| std::cmp::Reverse(lattice.slice_of(cell)));
        Ok(found)
    }
}
