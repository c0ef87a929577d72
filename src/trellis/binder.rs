//! Binding many records, at little cost for those that are like an earlier one.

use std::sync::Arc;

use super::bind::{check_record, distinct_bytes, track_factor};
use super::{Binding, Codes, Graph};
use crate::error::Result;
use crate::lattice::{PerTape, Rails};
use crate::model::AnyModel;
use crate::record::{AnyRecord, Sequence};

/// Each binding is the same as [`Binding::new`] would make, but shares its tables with others.
#[derive(Default)]
pub(crate) struct Binder<'a> {
    patterns: Vec<Pattern<'a>>,
}

/// A binding whose emission tables depend on nothing of its record but these bounds on its symbols.
struct Pattern<'a> {
    bounds: PerTape,
    record: &'a AnyRecord,
    /// Without the codes of its record.
    binding: Binding<'a>,
    /// The part of its bytes that records like it have too.
    shared_bytes: usize,
}

impl<'a> Binder<'a> {
    pub fn bind(&mut self, model: &'a AnyModel, record: &'a AnyRecord) -> Result<Binding<'a>> {
        if !record.labels.is_empty() || record.sequences.iter().any(|sequence| sequence.qualities.is_some()) {
            return Binding::new(model, record);
        }
        let bounds: PerTape = record.sequences.iter().map(Sequence::symbol_bound).collect();
        let targets = |record: &'a AnyRecord| record.tracks.iter().map(|track| &track.0);
        let fits = |pattern: &&Pattern<'a>| {
            std::ptr::eq(pattern.binding.model, model)
                && pattern.bounds == bounds
                && (Arc::ptr_eq(&pattern.record.tracks, &record.tracks)
                    || targets(pattern.record).eq(targets(record)))
        };
        if let Some(pattern) = self.patterns.iter().find(fits) {
            return pattern.bind(record);
        }
        let binding = Binding::new(model, record)?;
        let mut axes = binding.graph.factors[binding.track_count..].iter().flat_map(|factor| &factor.axes);
        if model.structure.signals.is_empty() && axes.all(|axis| matches!(axis.codes, Codes::Letters(_))) {
            let shared_bytes = binding.bytes - own_bytes(record) - binding.graph.rails.bytes();
            let mut pattern = Pattern { bounds, record, binding: binding.clone(), shared_bytes };
            let factors = &mut pattern.binding.graph_mut().factors;
            factors
                .iter_mut()
                .flat_map(|factor| &mut factor.axes)
                .for_each(|axis| axis.codes = Codes::Position);
            self.patterns.push(pattern);
        }
        Ok(binding)
    }
}

impl<'a> Pattern<'a> {
    fn bind(&self, record: &AnyRecord) -> Result<Binding<'a>> {
        let Binding { model, graph, track_count, emissions, parameters_of_edge, .. } = &self.binding;
        check_record(model, record)?;
        let mut factors = Vec::with_capacity(graph.factors.len());
        for (_, track) in record.tracks.iter() {
            factors.push(track_factor(track, record)?);
        }
        factors.extend_from_slice(&graph.factors[*track_count..]);
        for axis in factors[*track_count..].iter_mut().flat_map(|factor| &mut factor.axes) {
            axis.codes = Codes::Letters(Arc::clone(&record.sequences[axis.tape].symbols));
        }
        let lengths: PerTape = record.sequences.iter().map(Sequence::len).collect();
        let rails = Rails::new(&lengths, record.band.as_ref());
        Ok(Binding {
            model,
            bytes: self.shared_bytes + own_bytes(record) + rails.bytes(),
            graph: Arc::new(Graph { lengths, rails, factors, wiring: Arc::clone(&graph.wiring) }),
            track_count: *track_count,
            emissions: Arc::clone(emissions),
            densities: None,
            log_scale: 0.0,
            shortcuts: Arc::clone(&self.binding.shortcuts),
            parameters_of_edge: Arc::clone(parameters_of_edge),
        })
    }
}

fn own_bytes(record: &AnyRecord) -> usize {
    record.bytes() + distinct_bytes(record.tracks.iter().map(|(_, track)| &track.weights))
}
