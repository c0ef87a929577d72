//! The band that holds a pair's likely paths.

use super::Needs;
use crate::engine::Engine;
use crate::error::Result;
use crate::lattice::{Band, Cell};
use crate::model::Model;
use crate::record::Record;

/// For each anti-diagonal, the positions on the first tape that likely steps pass through.
pub(crate) struct Envelope {
    limits: Vec<[u32; 2]>,
    lengths: Cell<2>,
}

impl Envelope {
    pub fn new(lengths: Cell<2>) -> Self {
        let mut limits = vec![[u32::MAX, 0]; lengths[0] + lengths[1] + 1];
        (limits[0], limits[lengths[0] + lengths[1]]) = ([0; 2], [lengths[0] as u32; 2]);
        Self { limits, lengths }
    }

    /// Takes in a step that ends at `cell`.
    pub fn add(&mut self, step: Cell<2>, cell: Cell<2>) {
        let span = step[0] + step[1];
        for back in 0..=span {
            let position = (cell[0] - (back * step[0]).checked_div(span).unwrap_or(0)) as u32;
            let [low, high] = &mut self.limits[cell[0] + cell[1] - back];
            (*low, *high) = (position.min(*low), position.max(*high));
        }
    }

    /// With `margin` more cells on both sides. Where no step is likely, it is open.
    pub fn band(&self, margin: usize) -> Band {
        let mut limits = self.limits.clone();
        let is_open: Vec<bool> = limits.iter().map(|[low, high]| low > high).collect();
        for diagonal in (1..limits.len()).filter(|&diagonal| is_open[diagonal]) {
            limits[diagonal] = [limits[diagonal - 1][0], limits[diagonal - 1][1] + 1];
        }
        for diagonal in (1..limits.len()).rev().filter(|&diagonal| is_open[diagonal]) {
            let ([low, high], [next_low, next_high]) = (limits[diagonal], limits[diagonal + 1]);
            let (low, high) = (low.max(next_low.saturating_sub(1)), high.min(next_high));
            limits[diagonal] = [low.min(high), low.max(high)];
        }
        for (diagonal, [low, high]) in limits.iter_mut().enumerate() {
            *low =
                (*low as usize).saturating_sub(margin).max(diagonal.saturating_sub(self.lengths[1])) as u32;
            *high = (*high as usize + margin).min(diagonal).min(self.lengths[0]) as u32;
        }
        Band::corridor(limits)
    }
}

impl Engine {
    /// The steps with a posterior from `floor` up; nothing if the record's probability is zero.
    pub(crate) fn envelope(
        &self,
        model: &Model<2>,
        record: &Record<2>,
        floor: f64,
    ) -> Result<Option<Envelope>> {
        let add = |envelope: &mut Envelope, state: usize, cell, _| {
            envelope.add(model.states()[state].reads(), cell)
        };
        let fold = Needs::new(floor, 16 * record.letters()).fold(|| Envelope::new(record.lengths()), add);
        let ((envelope, log_likelihood), _) = self.fold_in_fitted_band((&model.any, &record.0), &fold)?;
        Ok(log_likelihood.is_finite().then_some(envelope))
    }
}
