//! How sure it is that a sequence belongs where it has been aligned.

/// As other mappers have it. Posteriors in `f32` can tell little more.
const HIGHEST_QUALITY: f64 = 60.0;

/// Log odds against unrelated letters, summed over the places where an alignment may start, so that
/// those for different references can be added up.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Evidence {
    /// That of the alignments that have the reported one's surest pair.
    pub placed: f64,
    /// That of all alignments on either strand, and of there being none.
    pub total: f64,
}

pub(crate) fn log_sum(one: f64, other: f64) -> f64 {
    let (high, low) = (one.max(other), one.min(other));
    if low == f64::NEG_INFINITY { high } else { high + (low - high).exp().ln_1p() }
}

impl Evidence {
    pub const NONE: Self = Self { placed: f64::NEG_INFINITY, total: 0.0 };

    /// `log_odds` is the mean over `log_starts` places, and `surest` the posterior of that pair.
    pub(super) fn new(log_odds: f64, log_starts: f64, surest: f32) -> Self {
        let placed = log_odds + f64::from(surest.min(1.0)).ln();
        Self { placed: placed + log_starts, total: log_sum(log_odds, 0.0) + log_starts }
    }

    /// For a place against which the odds are `doubt`.
    pub(super) fn doubted(doubt: f64) -> Self {
        Self { placed: 0.0, total: doubt.ln_1p() }
    }

    /// The probability that the place is wrong, as a Phred score.
    pub fn quality(self) -> u8 {
        let wrong = -(self.placed - self.total).min(0.0).exp_m1();
        (-10.0 * wrong.abs().log10()).min(HIGHEST_QUALITY).round() as u8
    }
}
