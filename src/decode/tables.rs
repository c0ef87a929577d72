//! Whole tables, for study and for small problems. Each has one axis a tape, from 0 to the tape's
//! length, and a last axis of states or transitions.

use ndarray::ArrayD;

use super::{Needs, spread};
use crate::engine::{Demand, Engine, SeriesPlan};
use crate::error::{Result, error};
use crate::kernel::{Keep, Observer, Reference, backward_table};
use crate::lattice::{Cell, along};
use crate::model::Model;
use crate::record::{AnyRecord, Record};
use crate::semiring::Semiring;
use crate::strategy::{Budget, Work, describe_bytes};
use crate::trellis::{Binding, Trellis};

/// A table's cells, with `columns` entries each.
#[derive(Clone, Copy)]
struct Grid<const N: usize> {
    lengths: Cell<N>,
    columns: usize,
}

impl<const N: usize> Grid<N> {
    fn index(self, cell: Cell<N>) -> usize {
        cell.iter().zip(self.lengths).fold(0, |index, (position, length)| index * (length + 1) + position)
            * self.columns
    }

    fn len(self) -> usize {
        self.lengths.iter().fold(self.columns, |len, length| len.saturating_mul(length + 1))
    }

    fn array<T>(self, values: Vec<T>) -> Result<ArrayD<T>> {
        let shape: Vec<usize> = self.lengths.iter().map(|length| length + 1).chain([self.columns]).collect();
        ArrayD::from_shape_vec(shape, values).map_err(|cause| error!(Limit, "{cause}"))
    }
}

struct Transitions<'a, const N: usize> {
    binding: &'a Binding<'a>,
    grid: Grid<N>,
    values: Vec<f64>,
}

impl<const N: usize> Observer<N> for Transitions<'_, N> {
    fn node(&mut self, _: usize, _: Cell<N>, _: &[f64]) {}

    fn follows(&self, edge: usize) -> bool {
        self.binding.transition_of(edge).is_some() || self.binding.shortcut(edge).is_some()
    }

    fn edge(&mut self, edge: usize, first: Cell<N>, masses: &[f64]) {
        let own = self.binding.transition_of(edge).map(|transition| (transition, 1.0));
        for (column, uses) in own.into_iter().chain(self.binding.inner_uses(edge)) {
            for (offset, mass) in masses.iter().enumerate() {
                self.values[self.grid.index(along(first, offset)) + column] += mass * uses;
            }
        }
    }
}

impl Engine {
    /// The forward table: the weight of all ways to read up to a cell and be in a state, that
    /// state's emission included. With [`LogMax`](crate::LogMax) it is Viterbi's table.
    ///
    /// ```
    /// use nhmm::{Engine, LogSum, Model};
    ///
    /// let model = Model::<2>::open("examples/data/pair.toml")?;
    /// let table = Engine::new().forward_table::<LogSum<f32>, 2>(&model, &model.record(["AC", "A"])?)?;
    /// assert_eq!(table.shape(), [3, 2, model.states().len()]);
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn forward_table<S: Semiring, const N: usize>(
        &self,
        model: &Model<N>,
        record: &Record<N>,
    ) -> Result<ArrayD<S>> {
        let read = |cell: usize, _| 0..cell + 1;
        self.state_table(model, record, read, |trellis, grid, values: &mut [S]| {
            let (kernel, lattice) = (Reference::<S, N>::new(trellis), &trellis.lattice);
            let mut front = None;
            for slice in 0..lattice.slice_count() {
                let done = kernel.compute(front.as_ref(), slice..slice + 1, lattice.last(), Keep::Front);
                for cell in lattice.cells(slice) {
                    (0..grid.columns)
                        .for_each(|node| values[grid.index(cell) + node] = kernel.get(&done, node, cell));
                }
                front = Some(done);
            }
        })
    }

    /// The backward table: the weight of all ways to go on from a state at a cell to the end.
    pub fn backward_table<S: Semiring, const N: usize>(
        &self,
        model: &Model<N>,
        record: &Record<N>,
    ) -> Result<ArrayD<S>> {
        let unread = |cell: usize, length: usize| cell + 1..length + 1;
        self.state_table(model, record, unread, |trellis, grid, values| {
            backward_table(trellis, values, |cell| grid.index(cell))
        })
    }

    /// Gamma: the probability that the path is in a state, having read up to a cell. All are zero
    /// if the record's probability is.
    ///
    /// ```
    /// let model = nhmm::Model::<1>::open("examples/data/levels.toml")?;
    /// let record = nhmm::Record::from_slice(&[0.1, -0.4, 3.2, 4.1]);
    /// let gamma = nhmm::Engine::new().state_posteriors(&model, &record)?;
    /// assert!((gamma[[1, 0]] + gamma[[1, 1]] - 1.0).abs() < 1e-9);
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn state_posteriors<const N: usize>(
        &self,
        model: &Model<N>,
        record: &Record<N>,
    ) -> Result<ArrayD<f64>> {
        let grid = Grid { lengths: record.lengths(), columns: model.states().len() };
        let add = |values: &mut Vec<f64>, state: usize, cell, mass| values[grid.index(cell) + state] += mass;
        let needs = Needs::new(f64::MIN_POSITIVE, grid.len().saturating_mul(8));
        let (query, columns): (_, Vec<usize>) = ((&model.any, &record.0), (0..grid.columns).collect());
        let in_series = |engine: &Self, plan: &SeriesPlan, records: &[&AnyRecord]| {
            let tables = engine.series_posteriors((plan, records), &columns, 0, |mass| mass)?;
            Ok(tables.into_iter().map(|table| Some(table?.0.into_dyn())).collect())
        };
        self.check_decodes()?;
        self.series_or(query, &in_series, &|engine| {
            grid.array(engine.fold(query, &needs.fold(|| vec![0.0; grid.len()], add))?.0)
        })
    }

    /// Xi: the probability that the path takes a transition, having read up to a cell. The last
    /// axis follows [`Model::transitions`].
    pub fn transition_posteriors<const N: usize>(
        &self,
        model: &Model<N>,
        record: &Record<N>,
    ) -> Result<ArrayD<f64>> {
        let grid = Grid { lengths: record.lengths(), columns: model.structure().transitions.len() };
        let bound = self.bind::<N>(&model.any, &record.0)?;
        let (values, _) = self.run(
            &record.0,
            &bound,
            Demand::new(Work::Posteriors, grid.len().saturating_mul(8)),
            |job| {
                let mut observer =
                    Transitions { binding: &bound.binding, grid, values: vec![0.0; grid.len()] };
                let (_, total) =
                    spread(job, &bound.trellis, job.negligible(&bound.trellis, 1.0), &mut observer)?;
                Ok((observer.values, total))
            },
        )?;
        grid.array(values)
    }

    /// A table that `fill` computes by node, turned into one by state. `covered` gives the positions of a tape that a
    /// value is about, from its own and the last.
    fn state_table<S: Semiring, const N: usize>(
        &self,
        model: &Model<N>,
        record: &Record<N>,
        covered: fn(usize, usize) -> std::ops::Range<usize>,
        fill: impl FnOnce(&Trellis<N>, Grid<N>, &mut [S]),
    ) -> Result<ArrayD<S>> {
        let grid = Grid { lengths: record.lengths(), columns: model.states().len() };
        if !model.structure().ladders.is_empty() || !model.structure().cycles.is_empty() {
            return Err(error!(
                Model,
                "a state with a duration or in a silent cycle has no single forward or backward value; ask for its posteriors"
            ));
        }
        let bytes = grid.len() as f64 * size_of::<S>() as f64;
        if bytes > self.budget.for_jobs() as f64 {
            let needed = describe_bytes(Budget::needed_for(bytes));
            return Err(error!(Limit, "a whole table needs a memory budget of at least {needed}")
                .in_record(&record.0.name()));
        }
        let bound = self.bind_exactly::<N>(&model.any, &record.0)?;
        let mut values = vec![S::from_probability(0.0); grid.len()];
        fill(&bound.trellis, grid, &mut values);
        if let Some(densities) = &bound.binding.densities {
            let mut stride = grid.columns;
            for (tape, &length) in grid.lengths.iter().enumerate().rev() {
                // Each sum follows from the one before, by the position that it gains or loses.
                let mut scales = vec![densities.log_scale(tape, covered(0, length))];
                for position in 1..=length {
                    let sign = if covered(position, length).contains(&position) { 1.0 } else { -1.0 };
                    scales.push(
                        scales[position - 1] + sign * densities.log_scale(tape, position..position + 1),
                    );
                }
                for (values, &scale) in values.chunks_mut(stride).zip(scales.iter().cycle()) {
                    values.iter_mut().for_each(|value| *value = value.times(S::from_log(scale)));
                }
                stride *= length + 1;
            }
        }
        let mut by_node = Vec::new();
        for row in values.chunks_mut(grid.columns) {
            row.clone_into(&mut by_node);
            by_node.iter().enumerate().for_each(|(node, &value)| row[bound.binding.state_of(node)] = value);
        }
        grid.array(values)
    }
}
