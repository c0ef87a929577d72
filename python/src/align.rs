//! Sequence files and the aligner.

use std::path::PathBuf;

use nhmm::Entry;
use nhmm::align::{Aligner, Alignment, Mode, Pairing};
use numpy::PyArray1;
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::job::{Options, named};
use crate::model::Model;

/// A name and its letters.
pub type Named = (String, String);

pub fn entries(sequences: Vec<Named>) -> Vec<Entry> {
    sequences.into_iter().map(|(name, text)| Entry::new(name, text)).collect()
}

/// A dictionary of values of any types.
macro_rules! fields {
    ($py:expr, $($key:ident: $value:expr),* $(,)?) => {{
        let fields = pyo3::types::PyDict::new($py);
        $(fields.set_item(stringify!($key), $value)?;)*
        Ok::<_, PyErr>(fields)
    }};
}
pub(crate) use fields;

#[pyfunction]
pub fn read_sequences(py: Python<'_>, path: PathBuf, options: Options) -> PyResult<Vec<Named>> {
    Ok(options
        .run(py, |_| nhmm::io::read_entries(path))?
        .iter()
        .map(|entry| (entry.name().into(), entry.text().into()))
        .collect())
}

/// Sequence `i` of `first` with that of `second`.
#[pyfunction]
pub fn align<'py>(
    py: Python<'py>,
    first: Vec<Named>,
    second: Vec<Named>,
    mode: &str,
    model: Option<&Model>,
    options: Options,
) -> PyResult<Vec<Bound<'py, PyDict>>> {
    let modes = [
        ("global", Mode::Global),
        ("semi-global", Mode::SemiGlobal),
        ("overlap", Mode::Overlap),
        ("local", Mode::Local),
    ];
    let alignments = options.run(py, |engine| {
        let aligner = Aligner::new().engine(engine).mode(named("the mode", mode, &modes)?);
        let (aligner, mut all) = (
            model.map(Model::pair).transpose()?.into_iter().fold(aligner, Aligner::model),
            Vec::<Alignment>::new(),
        );
        aligner.align_all(Pairing::Records(&entries(first), &entries(second)), |found| {
            all.push(found);
            Ok(())
        })?;
        Ok(all)
    })?;
    let describe = |alignment: &Alignment| {
        let [(first, first_span), (second, second_span)] = [0, 1].map(|row| alignment.span(row));
        fields!(py,
            first: first, first_start: first_span.start, first_end: first_span.end,
            second: second, second_start: second_span.start, second_end: second_span.end,
            is_reverse: alignment.is_reverse(), log_odds: alignment.log_odds(), identical: alignment.identical_columns(),
            first_row: alignment.core_row(0), second_row: alignment.core_row(1),
            confidence: PyArray1::from_slice(py, alignment.core_confidence()),
        )
    };
    alignments.iter().map(describe).collect()
}
