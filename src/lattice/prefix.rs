//! The best of the values before a position, for chaining along a tape.

/// A Fenwick tree of scores, each with the index of what earned it.
pub(crate) struct BestBefore<T>(Vec<(T, u32)>);

impl<T: Copy + Default + PartialOrd> BestBefore<T> {
    /// The index that goes with a score of zero.
    pub const NONE: u32 = u32::MAX;

    pub fn new(positions: usize) -> Self {
        Self(vec![(T::default(), Self::NONE); positions + 1])
    }

    pub fn offer(&mut self, position: usize, entry: (T, u32)) {
        let mut slot = position + 1;
        while self.0.get(slot).is_some_and(|best| entry.0 > best.0) {
            self.0[slot] = entry;
            slot += slot & slot.wrapping_neg();
        }
    }

    /// The best of each of the few stretches that the positions before `end` are kept in.
    pub fn leaders(&self, end: usize) -> impl Iterator<Item = (T, u32)> + '_ {
        std::iter::successors(Some(end), |&slot| (slot > 0).then(|| slot & (slot - 1)))
            .map(|slot| self.0[slot])
    }

    pub fn best(&self, end: usize) -> (T, u32) {
        self.leaders(end).fold(self.0[0], |best, other| if other.0 > best.0 { other } else { best })
    }
}
