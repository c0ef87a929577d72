//! Seeded random numbers that are the same on every machine.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

pub(crate) struct Random(ChaCha8Rng);

impl Random {
    /// An independent generator for each combination of up to four numbers. Keying by what is
    /// being drawn makes the draws independent of threads and of interruptions.
    pub fn keyed(keys: &[u64]) -> Self {
        let mut seed = [0; 32];
        for (bytes, key) in seed.chunks_mut(8).zip(keys) {
            bytes.copy_from_slice(&key.to_le_bytes());
        }
        Self(ChaCha8Rng::from_seed(seed))
    }

    /// Uniform in (0, 1].
    pub fn uniform(&mut self) -> f64 {
        1.0 - self.0.random::<f64>()
    }

    /// Standard normal, by the Box-Muller transform.
    pub fn normal(&mut self) -> f64 {
        (-2.0 * self.uniform().ln()).sqrt() * (std::f64::consts::TAU * self.uniform()).cos()
    }

    /// An index drawn in proportion to its weight; nothing if all weights are zero.
    pub fn choose(&mut self, weights: &[f64]) -> Option<usize> {
        let mut rest = self.uniform() * weights.iter().sum::<f64>();
        let reached = weights.iter().position(|&weight| {
            rest -= weight;
            rest <= 0.0 && weight > 0.0
        });
        reached.or_else(|| weights.iter().rposition(|&weight| weight > 0.0))
    }
}
