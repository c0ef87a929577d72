//! How the share of G and C in codons and in non-coding DNA follows that of their surroundings.
//!
//! Signals are estimated from all of a genome. Where G and C are rare, they would take exons for non-coding DNA.

/// The three places of a codon come first.
pub(super) const NON_CODING: usize = 3;
pub(super) const KINDS: usize = 4;
/// A slope leans on one as if by so many letters whose surroundings differ by a nat.
const STRENGTH: f64 = 100.0;

fn logit(share: f64) -> f64 {
    (share / (1.0 - share)).ln()
}

fn logistic(logit: f64) -> f64 {
    1.0 / (1.0 + (-logit).exp())
}

/// Whether a symbol is G or C.
pub(super) fn is_strong(symbol: u8) -> bool {
    matches!(symbol, 1 | 2)
}

/// What a letter adds to the sums that a [`Trend`] is fitted to.
pub(super) fn moments(around: f64, symbol: u8) -> [f64; 5] {
    let (around, own) = (logit(around), f64::from(is_strong(symbol)));
    [1.0, around, around * around, own, around * own]
}

/// A line from the log odds of G and C around a letter to its own.
#[derive(Clone, Copy, Debug)]
pub(super) struct Trend {
    /// The mean shares.
    pub around: f64,
    pub own: f64,
    pub slope: f64,
}

impl Trend {
    pub fn fitted(sums: &[f64]) -> Self {
        let (letters, around, own) = (sums[0], sums[1] / (sums[0] + 1.0), (sums[3] + 0.5) / (sums[0] + 1.0));
        let (variance, covariance) = (sums[2] - letters * around * around, sums[4] - letters * around * own);
        let slope = (covariance / (own * (1.0 - own)) + STRENGTH) / (variance + STRENGTH);
        Self { around: logistic(around), own, slope: slope.clamp(0.01, 4.0) }
    }

    /// How much more likely than on average A or T, and G or C, are in these surroundings.
    fn odds(self, around: f64) -> [f64; 2] {
        let share = logistic(logit(self.own) + self.slope * (logit(around) - logit(self.around)));
        [(1.0 - share) / (1.0 - self.own), share / self.own]
    }
}

/// For each place of a codon, the odds of A or T and of G or C that the signals lack in these surroundings.
pub(super) fn corrections(trends: &[Trend; KINDS], around: f64, weight: f64) -> [[f64; 2]; 3] {
    let other = trends[NON_CODING].odds(around);
    [0, 1, 2].map(|place| [0, 1].map(|kind| (trends[place].odds(around)[kind] / other[kind]).powf(weight)))
}
