//! Keeping the relative precision of every count, though backward passes drop mass.
//!
//! What a pass dropped bounds the error of each of its counts. A parameter may err by a share of all
//! that it has been counted so far, and a record that would overdraw that is counted again, with
//! nothing dropped. Records are judged in order, so the outcome does not depend on the threads.

use super::expect::RecordCounts;
use super::update::adjustable;
use crate::engine::Precision;
use crate::model::AnyModel;

/// Statistics have either sign, so their precision is not relative, and they are not audited.
const DROPPABLE_FOR_DENSITIES: f64 = 1e-14;

/// What counts are for.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Purpose {
    /// Each is a result.
    Report,
    /// Only those of free parameters matter, and only beside their priors and this pseudocount.
    Update(f64),
}

pub(super) struct Audit {
    /// The share of a count that dropped mass may take: a tenth of the precision.
    tolerance: f64,
    /// The error that each parameter's count can still bear.
    slack: Vec<f64>,
    /// The mass that a first pass should drop at most, so that a second is seldom needed.
    pub droppable: f64,
}

impl Audit {
    pub fn new(model: &AnyModel, precision: Precision, purpose: Purpose) -> Self {
        let tolerance = if precision == Precision::Single { 1e-4 } else { 1e-7 };
        let mut slack = vec![0.0; model.counted().len()];
        if let Purpose::Update(pseudocount) = purpose {
            slack.fill(f64::INFINITY);
            for class in adjustable(model).iter().flat_map(|component| component.classes()) {
                let given = pseudocount + model.structure.tying.prior(class) / class.len() as f64;
                class.iter().for_each(|&member| slack[member as usize] = tolerance * given);
            }
        }
        // A guess at the least count: a rare transition may well lead to a rare word.
        // Those to the end are counted exactly.
        let is_last = |parameter: usize| {
            model.structure.transitions.get(parameter).is_some_and(|step| step.to.is_none())
        };
        let used =
            (0..slack.len()).filter(|&parameter| model.probabilities[parameter] > 0.0 && !is_last(parameter));
        let bearable = used.map(|parameter| {
            let probability = model.probabilities[parameter].min(1.0);
            tolerance * probability * probability.max(1e-10) + 1e-4 * slack[parameter]
        });
        let most = if model.structure.densities.members.is_empty() { 1.0 } else { DROPPABLE_FOR_DENSITIES };
        Self { tolerance, droppable: bearable.fold(most, f64::min), slack }
    }

    /// Takes in the next record's counts. If they are not accepted, exact ones must replace them.
    pub fn accepts(&mut self, record: &RecordCounts) -> bool {
        let inexact = || {
            record
                .counts
                .iter()
                .zip(&record.errors)
                .map(|(&(parameter, count), &error)| (parameter as usize, count, error))
        };
        inexact().for_each(|(parameter, count, _)| self.slack[parameter] += self.tolerance * count);
        let is_bearable = inexact().all(|(parameter, _, error)| self.slack[parameter] >= error);
        if is_bearable {
            inexact().for_each(|(parameter, _, error)| self.slack[parameter] -= error);
        }
        is_bearable
    }
}
