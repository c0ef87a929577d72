//! A stream's steps on the kernel for series.

use super::{ByValue, Stream};
use crate::kernel::Wide;
use crate::kernel::series::{Crossing, TINY, TOLERANCE};
use crate::record::AnyRecord;

/// Fewer rows do not fill the lanes.
const LEAST_ROWS: usize = 96;

impl Stream<'_> {
    /// Moves the front to just before position `end`. Returns nothing, and changes nothing, if the paths that are
    /// likely so far need more range than that kernel has.
    pub(super) fn advance_in_lanes(&mut self, window: &AnyRecord, end: usize) -> Option<()> {
        let rows = self.state.next.saturating_sub(1)..end - 1;
        let crosser =
            self.crosser.as_mut().filter(|own| rows.len() >= LEAST_ROWS && own.series().takes(window))?;
        let top = self
            .state
            .front
            .iter()
            .copied()
            .fold(Wide::ZERO, |top, value| if value > top { value } else { top });
        let plain: Vec<f64> = self.state.front.iter().map(|value| value.over(top)).collect();
        let entry: Vec<f64> = plain.iter().map(|value| value.max(TINY)).collect();
        let is_first = self.state.next == 0;
        (is_first || !top.is_zero()).then_some(())?;
        let Crossing { values, log_scale, histories, outlook } =
            crosser.cross((window, rows), (!is_first).then_some(&entry))?;
        let (mut carried, mut doubt) = (ByValue::new(), 0.0);
        for (node, history) in histories.into_iter().enumerate() {
            let (mut counts, last) = (self.no_counts(), self.model.count_len());
            counts[last] = f64::from(history.is_none());
            if let Some((own, shares)) = history {
                counts[..own.len()].copy_from_slice(&own);
                // A value that has just been raised to the tiny one is in doubt too.
                counts[last] = shares
                    .iter()
                    .zip(&plain)
                    .filter(|(_, value)| **value < TINY)
                    .map(|(share, _)| share)
                    .sum();
                self.add_carried(&(0..).map(|from| (1, from)).zip(shares).collect(), &mut counts);
            }
            doubt += outlook[node] * counts[last];
            carried.insert((1, node), counts);
        }
        (doubt <= TOLERANCE && outlook.iter().any(|&mass| mass > 0.0)).then_some(())?;
        self.state.log_scale += log_scale + if is_first { 0.0 } else { top.ln() };
        self.state.front = values.into_iter().map(|value| Wide::new(value, 0)).collect();
        (self.state.carried, self.state.next) = (carried, end);
        Some(())
    }
}
