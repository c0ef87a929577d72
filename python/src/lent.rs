//! The values of a NumPy array, read where they lie.
#![allow(unsafe_code)]

use std::ops::Range;
use std::sync::Arc;

use numpy::{PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;

/// Some of the values of an array that it keeps alive.
#[derive(Clone)]
pub struct Lent {
    _array: Arc<Py<PyAny>>,
    values: &'static [f64],
}

impl Lent {
    /// Nothing unless the rows follow each other in memory.
    pub fn new(rows: &PyReadonlyArray2<'_, f64>) -> Option<Self> {
        let values = rows.as_slice().ok().filter(|_| rows.is_c_contiguous())?;
        // SAFETY: the slice is only handed out for as long as `self` lives, which holds a reference to the array, and
        // NumPy neither frees nor moves the values of an array that is referred to. As with NumPy's own functions
        // that release the lock, other threads must not write to it meanwhile; docs/python.md says so.
        let values = unsafe { std::slice::from_raw_parts(values.as_ptr(), values.len()) };
        Some(Self { _array: Arc::new(rows.as_any().clone().unbind()), values })
    }

    pub fn part(&self, range: Range<usize>) -> Option<Self> {
        Some(Self { values: self.values.get(range)?, ..self.clone() })
    }
}

impl AsRef<[f64]> for Lent {
    fn as_ref(&self) -> &[f64] {
        self.values
    }
}
