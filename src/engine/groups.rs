//! Many small pairs at once: records of like size and one shape share the lanes of the vector kernel.
//!
//! A record's result is the same in any group and alone, so how they are grouped decides only the time.

use super::job::suffices_in_single;
use super::{Demand, Engine};
use crate::error::Result;
use crate::kernel::lanes::{Checkpoints, Group, Outcome, Task, Tiling, WIDE_FROM, have_same_shape};
use crate::lattice::{SMALL_LATTICE, is_small};
use crate::model::AnyModel;
use crate::record::AnyRecord;
use crate::strategy::{Strategy, TilePlanner, Work};
use crate::trellis::{Binder, Binding, Graph};
use crate::vector::check_level;
use crate::watch::Watch;

/// What setting up a group costs, in nanoseconds.
const SET_UP: f64 = 15e3;
/// A group keeps the front of every step if that takes no more than this.
const MOST_KEPT: f64 = 24e6;

/// About what a group frees when it ends.
const RETAINED: usize = 3 << 20;

/// What is done for each of many records.
pub(crate) trait Many: Sync {
    type Output: Send;

    fn demand(&self, binding: &Binding) -> Demand;

    /// For records that share the lanes; nothing for one that is to be tried in another way. The group's
    /// memory is set aside meanwhile, so this must start no job.
    fn together(&self, engine: &Engine, records: &Together) -> Vec<Option<Self::Output>>;

    fn alone(&self, engine: &Engine, index: usize) -> Result<Self::Output>;
}

/// Records that share the lanes.
pub(crate) struct Together<'a> {
    pub indexes: Vec<usize>,
    pub bindings: Vec<&'a Binding<'a>>,
    tiling: Tiling,
    checkpoints: Checkpoints,
    watch: &'a Watch<'a>,
}

impl Together<'_> {
    /// Each record's outcome; nothing for one that needs wider numbers or another kernel.
    pub fn run(&self, task: Task) -> Vec<Option<Outcome>> {
        let graphs: Vec<&Graph> = self.bindings.iter().map(|binding| &*binding.graph).collect();
        let mut outcomes = Group {
            graphs: &graphs,
            tiling: self.tiling,
            checkpoints: self.checkpoints,
            pool: None,
            watch: self.watch,
        }
        .run(task);
        for (outcome, binding) in outcomes.iter_mut().zip(&self.bindings).filter(|_| self.tiling.is_single())
        {
            let steps = binding.graph.lengths.iter().sum::<usize>() + 1;
            outcome.take_if(|outcome| !suffices_in_single(binding, steps, outcome.total));
        }
        outcomes
    }
}

/// A record with its model.
pub(crate) type Query<'a> = (&'a AnyModel, &'a AnyRecord);

/// Runs the queries that there are, and puts each result in its query's place.
pub(crate) fn for_some<Q: Copy, T>(
    queries: impl Iterator<Item = Option<Q>>,
    run: impl FnOnce(&[Q]) -> Vec<Result<T>>,
) -> Result<Vec<Option<T>>> {
    let queries: Vec<Option<Q>> = queries.collect();
    let mut results = run(&queries.iter().flatten().copied().collect::<Vec<_>>()).into_iter();
    queries.iter().map(|query| query.and_then(|_| results.next()).transpose()).collect()
}

impl Engine {
    /// Does `work` for each record, in parallel.
    pub(crate) fn many<M: Many>(&self, records: &[Query], work: &M) -> Vec<Result<M::Output>> {
        if records.len() > 1 && self.budget.for_jobs() >= 16 * RETAINED as u64 {
            // Once glibc has freed a block this large, it keeps smaller ones for the next group.
            drop(std::hint::black_box(Vec::<u8>::with_capacity(RETAINED)));
        }
        let (chunks, results) = (self.chunks(records), crate::parallel::Results::new(records.len()));
        self.for_each_index(chunks.len(), &|engine, chunk| {
            let mut run = |together: &Together| {
                let outputs = work.together(engine, together).into_iter().zip(&together.indexes);
                outputs
                    .map(|(output, &index)| output.map(|output| results.set(index, Ok(output))).is_some())
                    .collect()
            };
            for index in engine.run_chunk(records, &chunks[chunk], &|binding| work.demand(binding), &mut run)
            {
                results.set(index, work.alone(engine, index));
            }
        });
        results.into_vec()
    }

    /// Whether a record may share the lanes with others.
    fn may_share(&self, record: &AnyRecord) -> bool {
        self.first_tiling(record).is_some()
            && !record.awaits_band()
            && is_small(record.lengths())
            && !record.has_numbers()
    }

    /// What a thread takes at a time: a large record, or a few groups' worth of like size.
    fn chunks(&self, records: &[Query]) -> Vec<Vec<usize>> {
        let (mut chunks, mut keys, mut models) = (Vec::new(), Vec::new(), Vec::<&AnyModel>::new());
        for (index, &(model, record)) in records.iter().enumerate() {
            if !self.may_share(record) || !model.structure.cycles.is_empty() {
                chunks.push(vec![index]);
                continue;
            }
            let rank = models.iter().take_while(|&&known| !std::ptr::eq(known, model)).count();
            models.extend((rank == models.len()).then_some(model));
            keys.push(u128::from(order(record)) << 32 | (rank as u128) << 96 | index as u128);
        }
        keys.sort_unstable();
        let lanes = Tiling::Single.lanes();
        let groups = (keys.len() / (16 * lanes * self.threads)).clamp(1, 8);
        let indexes = |keys: &[u128]| keys.iter().map(|&key| key as u32 as usize).collect();
        // The largest come first, so that threads end together.
        chunks.extend(keys.rchunks(groups * lanes).map(indexes));
        chunks
    }

    /// Runs the groups that some records make, in floats as wide as each needs. `run` returns which of
    /// them it has done. Returns the rest, whose faults show when they are run alone.
    fn run_chunk(
        &self,
        records: &[Query],
        chunk: &[usize],
        demand: &dyn Fn(&Binding) -> Demand,
        run: &mut dyn FnMut(&Together) -> Vec<bool>,
    ) -> Vec<usize> {
        let first =
            self.first_tiling(records[chunk[0]].1).filter(|_| chunk.len() > 1 && check_level().is_ok());
        let (mut binder, mut bindings, mut rest) =
            (Binder::default(), Vec::with_capacity(chunk.len()), Vec::new());
        for &index in chunk.iter().rev() {
            match first.and_then(|_| binder.bind(records[index].0, records[index].1).ok()) {
                Some(binding) => bindings.push((index, binding)),
                None => rest.push(index),
            }
        }
        let mut undone: Vec<&(usize, Binding)> = bindings.iter().collect();
        for tiling in std::iter::successors(first, |tiling| tiling.next()) {
            let mut waiting: Vec<&(usize, Binding)> = Vec::with_capacity(undone.len());
            undone.retain(|&member| {
                let graph = &member.1.graph;
                let is_known = waiting.last().is_some_and(|last| last.1.graph.shares_weights_with(graph));
                let suits = tiling.suits_lattice(graph) && (is_known || tiling.suits_weights(graph));
                waiting.extend(suits.then_some(member));
                !suits
            });
            while let Some(&(_, leader)) = waiting.first() {
                let is_alike =
                    |(_, binding): &mut &(usize, Binding)| have_same_shape(&leader.graph, &binding.graph);
                let members: Vec<_> = waiting.extract_if(.., is_alike).take(tiling.lanes()).collect();
                let (indexes, bindings): (Vec<usize>, Vec<&Binding>) =
                    members.iter().map(|(index, binding)| (*index, binding)).unzip();
                // Wider floats would give them other last digits than they get alone.
                let Some((checkpoints, bytes)) = self.plan_group(tiling, &bindings, demand) else {
                    rest.extend(indexes);
                    continue;
                };
                let _permit = self.budget.reserve(bytes as u64);
                let watch = self.watch(|| bindings.iter().map(|binding| binding.graph.cells()).sum(), 2.0);
                let is_done = run(&Together { indexes, bindings, tiling, checkpoints, watch: &watch });
                // Records that a cancellation has left undone go on alone, where it becomes an error.
                drop(watch.finish());
                undone.extend(
                    members
                        .into_iter()
                        .zip(is_done)
                        .filter(|(_, is_done)| !is_done)
                        .map(|(member, _)| member),
                );
            }
        }
        rest.extend(undone.iter().map(|(index, _)| index));
        rest
    }

    /// Its checkpoints and its bytes; nothing if it does not fit, or its records are faster alone.
    fn plan_group(
        &self,
        tiling: Tiling,
        bindings: &[&Binding],
        demand: &dyn Fn(&Binding) -> Demand,
    ) -> Option<(Checkpoints, f64)> {
        let graphs: Vec<&Graph> = bindings.iter().map(|binding| &*binding.graph).collect();
        let (planner, work) = (TilePlanner::new(tiling, &graphs), demand(bindings[0]).work);
        // One record of far more cells than the others would leave them waiting.
        let cells = graphs.iter().map(|graph| graph.cells()).sum::<f64>();
        if planner.lane_cells() > 2.0 * cells {
            let alone = |graph: &&Graph| SET_UP + TilePlanner::new(tiling, &[graph]).forward_time();
            (planner.forward_time() <= graphs.iter().map(alone).sum()).then_some(())?;
        }
        let given: f64 =
            bindings.iter().map(|binding| demand(binding).result_bytes + binding.bytes as f64).sum();
        let strategies = match self.strategy {
            Strategy::Auto => &[Strategy::Full, Strategy::Checkpoint(2)][..],
            _ if work != Work::Nothing && self.strategy.counters().is_some() => &[],
            _ => std::slice::from_ref(&self.strategy),
        };
        strategies.iter().find_map(|&strategy| {
            let (_, kept, other) = planner.costs(work, strategy);
            let (bytes, is_last) =
                (given + self.held as f64 + kept + other, strategies.last() == Some(&strategy));
            let checkpoints = planner.checkpoints(strategy);
            // A group knows all its totals before it turns back, so it keeps every border.
            let is_one_stretch = work == Work::Nothing || checkpoints.branching >= planner.passes();
            (bytes <= self.budget.preferred_for_one() as f64
                && (is_last || kept <= MOST_KEPT)
                && is_one_stretch)
                .then_some((checkpoints, bytes))
        })
    }
}

/// Neighbours in this order waste little of each other's lanes.
fn order(record: &AnyRecord) -> u64 {
    let [rows, columns] = record.lengths().map(|length| length as u64);
    // Ambiguity codes make a table of DNA too large for registers, for all lanes alike.
    let is_ambiguous = record
        .sequences
        .iter()
        .any(|own| own.alphabet().size() <= 5 && own.symbol_bound() > own.alphabet().size());
    // Rows in classes a fifth apart, and within those by columns, up and down in turn.
    let class = u64::from(u128::from(rows + 16).pow(3).ilog2());
    let is_wide = columns >= WIDE_FROM as u64;
    let columns = if class.is_multiple_of(2) { columns } else { SMALL_LATTICE as u64 - columns };
    u64::from(is_ambiguous) << 60 | u64::from(is_wide) << 59 | class << 48 | columns << 24 | rows
}
