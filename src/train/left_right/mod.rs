//! The counts of a left-right model. For single paths, linear memory and the reference kernel it is written out.

#[cfg(test)]
mod tests;

use std::sync::OnceLock;

use super::Paths;
use super::expect::{all_counters, impossible};
use crate::engine::{Engine, Kernel};
use crate::error::Result;
use crate::kernel::left_right::Likely;
use crate::model::{Class, Column, Flanked, LeftRight, Model};
use crate::vector::{STRANDS, Strands};

/// How often one record uses each weight.
pub(crate) struct ColumnCounts {
    pub log_weight: f64,
    pub passages: f64,
    pub steps: Vec<[f64; 7]>,
    /// For each column, the count of each symbol.
    pub emissions: Vec<f64>,
}

pub(crate) struct ColumnCounter {
    compact: LeftRight,
    written_out: OnceLock<Result<WrittenOut>>,
}

impl ColumnCounter {
    pub fn new(compact: LeftRight) -> Self {
        Self { compact, written_out: OnceLock::new() }
    }

    /// For a record with letters.
    pub fn count(&self, engine: &Engine, name: &str, record: Flanked, paths: Paths) -> Result<ColumnCounts> {
        if matches!(paths, Paths::All { .. })
            && engine.strategy.counters().is_none()
            && engine.kernel == Kernel::Vector
        {
            return self.count_all_paths(engine, record).map_err(|error| error.in_record(name));
        }
        let written_out = self.written_out.get_or_init(|| WrittenOut::new(&self.compact));
        written_out.as_ref().map_err(Clone::clone)?.count(engine, name, record, paths)
    }

    fn count_all_paths(&self, engine: &Engine, record: Flanked) -> Result<ColumnCounts> {
        let (columns, symbols) = (self.compact.columns(), self.compact.symbols());
        let vectors = columns.len().div_ceil(STRANDS);
        let (mut steps, mut matches) =
            (vec![[Strands::default(); 7]; vectors], vec![Strands::default(); symbols * vectors]);
        let (watch, mut none) =
            (engine.watch(|| (record.0.len() * columns.len()) as f64, 1.0), Likely::over(1.0, columns.len()));
        let outline = engine.passages(&self.compact).meet(record, &mut |_, meeting| {
            meeting.add_matches(&mut matches[usize::from(meeting.symbol) * vectors..], &mut none);
            meeting.add_steps(&mut steps);
        })?;
        watch.finish()?;
        let places = (0..columns.len()).map(|column| (column / STRANDS, column % STRANDS));
        let steps_of = |((vector, lane), column): ((usize, usize), &Column)| {
            std::array::from_fn(|step| steps[vector][step].0[lane] * column.steps[step])
        };
        let matches_of = |(vector, lane): (usize, usize)| {
            matches[vector..].iter().step_by(vectors).map(move |sums| sums.0[lane])
        };
        Ok(ColumnCounts {
            log_weight: outline.log_weight,
            passages: outline.begins.iter().sum(),
            steps: places.clone().zip(columns).map(steps_of).collect(),
            emissions: places.flat_map(matches_of).collect(),
        })
    }
}

struct WrittenOut {
    model: Model<1>,
    counters: Vec<Class>,
    /// For each of the model's parameters, what it counts towards.
    uses: Vec<Use>,
    columns: usize,
    symbols: usize,
}

#[derive(Clone, Copy)]
enum Use {
    Nothing,
    Entry,
    Step(usize, usize),
    Emission(usize),
}

impl WrittenOut {
    fn new(compact: &LeftRight) -> Result<Self> {
        let (model, columns, symbols) = (compact.written_out()?, compact.columns().len(), compact.symbols());
        let (structure, mut uses) = (&model.any.structure, vec![Use::Nothing; model.any.count_len()]);
        structure.row("enter").into_iter().flatten().for_each(|parameter| uses[parameter] = Use::Entry);
        for column in 0..columns {
            for step in (0..7).filter(|&step| compact.has_step(column, step)) {
                let [from, to] = LeftRight::ends_of(column, step);
                structure
                    .transition_index(&from, &to)
                    .into_iter()
                    .for_each(|at| uses[at] = Use::Step(column, step));
            }
            let table =
                structure.table(&format!("M{column}")).into_iter().flat_map(|table| table.parameters());
            table.zip(column * symbols..).for_each(|(parameter, at)| uses[parameter] = Use::Emission(at));
        }
        Ok(Self { counters: all_counters(&model.any), model, uses, columns, symbols })
    }

    fn count(
        &self,
        engine: &Engine,
        name: &str,
        (symbols, flanks): Flanked,
        paths: Paths,
    ) -> Result<ColumnCounts> {
        let record = flanks.record(&self.model, name, symbols)?;
        let found = engine.record_counts::<1>(&self.model.any, &record.0, &self.counters, paths, 0)?;
        if found.log_likelihood == f64::NEG_INFINITY {
            return Err(impossible(name));
        }
        let (steps, emissions) = (vec![[0.0; 7]; self.columns], vec![0.0; self.columns * self.symbols]);
        let mut counts = ColumnCounts { log_weight: found.log_likelihood, passages: 0.0, steps, emissions };
        for (parameter, count) in found.counts {
            match self.uses[parameter as usize] {
                Use::Nothing => {}
                Use::Entry => counts.passages += count,
                Use::Step(column, step) => counts.steps[column][step] += count,
                Use::Emission(at) => counts.emissions[at] += count,
            }
        }
        Ok(counts)
    }
}
