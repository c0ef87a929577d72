//! Signals as factors.

use std::collections::HashMap;

use smallvec::SmallVec;

use super::{Binding, Codes, Factor};
use crate::error::{Result, bail};
use crate::model::SIGNAL_REACH;
use crate::record::AnyRecord;

/// The nats that one factor holds, well within the range of `f64`.
const FACTOR_NATS: f64 = 600.0;
/// The most that a state's signals may score together. As far below zero, a score forbids.
const MOST_NATS: f64 = 64.0 * FACTOR_NATS;

impl Binding<'_> {
    /// A state's signals on one tape are multiplied together, which is cheaper for kernels.
    pub(super) fn bind_signals(
        &mut self,
        record: &AnyRecord,
        state_factors: &mut [SmallVec<[usize; 2]>],
    ) -> Result<()> {
        let (structure, margin) = (&self.model.structure, 2 * SIGNAL_REACH);
        let (mut scores_of, mut factors_of) = (HashMap::new(), HashMap::new());
        for (state, factors) in structure.states.iter().zip(state_factors) {
            for (tape, sequence) in record.sequences.iter().enumerate() {
                // A window's start, counted from the position after the state has read.
                let place = |at: isize, reverse| if reverse { -at } else { at - state.reads[tape] as isize };
                let on_tape = state.signals.iter().filter(|usage| usage.tape == tape);
                let uses: Vec<_> = on_tape
                    .map(|usage| (&usage.name, usage.reverse, place(usage.at, usage.reverse)))
                    .collect();
                if uses.is_empty() {
                    continue;
                }
                let key = (tape, uses);
                if !factors_of.contains_key(&key) {
                    let mut sums = vec![0.0; sequence.len() + 1];
                    for &(name, reverse, place) in &key.1 {
                        let scores = scores_of.entry((name, tape, reverse)).or_insert_with(|| {
                            let signal = structure.signals.iter().find(|signal| signal.name == *name);
                            let signal = signal.expect("a model has the signals that its states use");
                            signal.scores(sequence.alphabet(), &sequence.symbols, reverse, margin)
                        });
                        let scores = &scores[margin.wrapping_add_signed(place)..];
                        sums.iter_mut().zip(scores).for_each(|(sum, score)| *sum += score);
                    }
                    let added = self.add_scores(tape, &sums);
                    let added = added.map_err(|error| error.at(format_args!("state `{}`", state.name())))?;
                    factors_of.insert(key.clone(), added);
                }
                let (factor, times) = factors_of[&key];
                factors.extend(std::iter::repeat_n(factor, times));
            }
        }
        Ok(())
    }

    /// Returns a factor, and the power of it that has these log weights.
    fn add_scores(&mut self, tape: usize, scores: &[f64]) -> Result<(usize, usize)> {
        let allowed = scores.iter().filter(|&&score| score >= -MOST_NATS);
        let reach = allowed.fold(FACTOR_NATS, |reach, score| score.abs().max(reach));
        if reach > MOST_NATS {
            bail!(Limit, "its signals score {reach:e} together, but at most {MOST_NATS} is allowed");
        }
        let times = (reach / FACTOR_NATS).ceil();
        let root = |&score: &f64| if score >= -MOST_NATS { (score / times).exp() } else { 0.0 };
        let factor = Factor::along(tape, Codes::Position, scores.iter().map(root).collect());
        Ok((self.graph_mut().add_factor(factor), times as usize))
    }
}
