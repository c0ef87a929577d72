//! The counts of a left-right model. It is written out for them, so every method and strategy applies.

use super::Paths;
use super::expect::{all_counters, impossible};
use crate::engine::Engine;
use crate::error::Result;
use crate::model::{Class, Flanked, LeftRight, Model};

/// How often one record uses each weight.
pub(crate) struct ColumnCounts {
    pub log_weight: f64,
    pub passages: f64,
    pub steps: Vec<[f64; 7]>,
    /// For each column, the count of each symbol.
    pub emissions: Vec<f64>,
}

pub(crate) struct ColumnCounter {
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

impl ColumnCounter {
    pub fn new(compact: &LeftRight) -> Result<Self> {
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

    pub fn count(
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
