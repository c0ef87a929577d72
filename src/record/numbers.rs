//! Rows of floats, which sequences share and never copy to take a part.

use std::fmt;
use std::ops::Range;
use std::panic::{RefUnwindSafe, UnwindSafe};
use std::sync::Arc;

#[derive(Clone)]
pub(crate) struct Numbers {
    owner: Arc<dyn AsRef<[f64]> + Send + Sync>,
    range: Range<usize>,
    /// The rows of the record that come before these, for messages.
    pub rows_before: usize,
}

// The owner is only ever read.
impl UnwindSafe for Numbers {}
impl RefUnwindSafe for Numbers {}

impl Numbers {
    pub fn new(owner: impl AsRef<[f64]> + Send + Sync + 'static) -> Self {
        Self { range: 0..owner.as_ref().len(), owner: Arc::new(owner), rows_before: 0 }
    }

    #[inline]
    pub fn values(&self) -> &[f64] {
        &(*self.owner).as_ref()[self.range.clone()]
    }

    pub fn len(&self) -> usize {
        self.range.len()
    }

    pub fn excerpt(&self, rows: Range<usize>, width: usize) -> Self {
        let range = self.range.start + rows.start * width..self.range.start + rows.end * width;
        Self { owner: Arc::clone(&self.owner), range, rows_before: self.rows_before + rows.start }
    }

    /// With the `next` ones after it. They are copied unless they follow each other as they lie.
    pub fn joined(&self, next: &[&Self]) -> Self {
        let all = [&[self], next].concat();
        if all.windows(2).all(|pair| {
            Arc::ptr_eq(&pair[0].owner, &pair[1].owner) && pair[0].range.end == pair[1].range.start
        }) {
            return Self { range: self.range.start..all[next.len()].range.end, ..self.clone() };
        }
        Self {
            rows_before: self.rows_before,
            ..Self::new(all.iter().map(|own| own.values()).collect::<Vec<_>>().concat())
        }
    }
}

impl PartialEq for Numbers {
    fn eq(&self, other: &Self) -> bool {
        let is_same = |(a, b): (&f64, &f64)| a == b || (a.is_nan() && b.is_nan());
        self.len() == other.len() && self.values().iter().zip(other.values()).all(is_same)
    }
}

impl Eq for Numbers {}

impl fmt::Debug for Numbers {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.values().fmt(formatter)
    }
}
