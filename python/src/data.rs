//! Python's strings and arrays as a corpus.

use std::sync::{Mutex, PoisonError};

use nhmm::{Alphabet, Band, Corpus, Error, ErrorKind, Labels, Record, Result, Sequence};
use numpy::{PyReadonlyArray1, PyReadonlyArray2, PyUntypedArrayMethods};
use pyo3::prelude::*;
use pyo3::types::PyIterator;

use crate::job::exception;
use crate::lent::Lent;
use crate::model::Model;

/// The values in a piece of a record that is not held.
const PIECE_VALUES: usize = 1 << 16;

/// Records for the tapes of one model.
#[pyclass(frozen, module = "nhmm._core")]
pub struct Data {
    source: Source,
    /// What Python raised while chunks were read.
    failure: Mutex<Option<PyErr>>,
}

/// A record's sequences, and the labels of some tapes.
type Parts = (Vec<Sequence>, Vec<(usize, Labels)>);

enum Source {
    Held(Vec<Parts>, Option<Band>),
    /// One tape of numbers in one array, with the records' lengths and the number of columns.
    Array(Lent, Vec<usize>, usize),
    /// One tape. Each call of the function gives the chunks anew, and the lengths cut their rows into records.
    Chunks(Py<PyAny>, Vec<usize>, Alphabet),
}

#[derive(FromPyObject)]
enum Tape<'py> {
    Text(String),
    Rows(PyReadonlyArray2<'py, f64>),
    Words(Vec<String>),
}

#[derive(FromPyObject)]
enum BandChoice {
    Width(usize),
    Name(String),
}

/// A tape, the positions from and to, and their label.
type Stretch = (usize, usize, usize, String);

/// Rows of numbers, or a column of indexes, with NaN for a missing one.
fn sequence(name: &str, alphabet: &Alphabet, values: Vec<f64>, columns: usize) -> Result<Sequence> {
    let (Some(size), 1) = (alphabet.symbols(), columns) else {
        return Sequence::from_numbers(name, columns, values);
    };
    if let Some(value) = values
        .iter()
        .find(|&&value| !value.is_nan() && (value as usize as f64 != value || value >= size as f64))
    {
        return Err(Error::new(
            ErrorKind::Input,
            format!("sequence {name}: {value} is not an integer from 0 to {}", size - 1),
        ));
    }
    Sequence::from_indices(
        name,
        alphabet,
        values.into_iter().map(|value| if value.is_nan() { size } else { value as usize }),
    )
}

fn values_of(rows: &PyReadonlyArray2<'_, f64>) -> Vec<f64> {
    rows.as_array().as_slice().map_or_else(|| rows.as_array().iter().copied().collect(), <[f64]>::to_vec)
}

#[pymethods]
impl Data {
    #[staticmethod]
    fn held(
        model: &Model,
        records: Vec<(Vec<Tape<'_>>, Vec<Stretch>)>,
        band: Option<BandChoice>,
    ) -> PyResult<Self> {
        let alphabets = model.alphabets();
        let record = |(index, (tapes, stretches)): (usize, (Vec<Tape>, Vec<Stretch>))| {
            let (name, mut labels) = (index.to_string(), Vec::<(usize, Labels)>::new());
            if tapes.len() != alphabets.len() || stretches.iter().any(|stretch| stretch.0 >= tapes.len()) {
                return Err(Error::new(
                    ErrorKind::Input,
                    format!("record {name} does not fit the model's {} tape(s)", alphabets.len()),
                ));
            }
            let encode = |(tape, alphabet): (Tape, &Alphabet)| match tape {
                Tape::Text(text) => Sequence::new(&name, alphabet, text),
                Tape::Words(words) => Sequence::from_words(&name, alphabet, words),
                Tape::Rows(rows) => match Lent::new(&rows).filter(|_| alphabet.symbols().is_none()) {
                    Some(lent) => Sequence::from_numbers(&name, rows.shape()[1], lent),
                    None => sequence(&name, alphabet, values_of(&rows), rows.shape()[1]),
                },
            };
            let sequences: Vec<Sequence> =
                tapes.into_iter().zip(alphabets).map(encode).collect::<Result<_>>()?;
            for (tape, from, to, label) in stretches {
                let at = labels.iter().take_while(|own| own.0 != tape).count();
                labels.extend((at == labels.len()).then(|| (tape, Labels::new(sequences[tape].len()))));
                labels[at].1.allow(from..to, &[&label])?;
            }
            Ok((sequences, labels))
        };
        let band = band.map(|band| match band {
            BandChoice::Width(width) => Ok(Band::around_diagonal(width)),
            BandChoice::Name(name) => {
                crate::job::named("a band without a width", &name, &[("auto", Band::anchored())])
            }
        });
        let records =
            records.into_iter().enumerate().map(record).collect::<Result<_>>().map_err(exception)?;
        Ok(Self {
            source: Source::Held(records, band.transpose().map_err(exception)?),
            failure: Mutex::default(),
        })
    }

    /// Nothing if the array would have to be copied.
    #[staticmethod]
    fn lent(rows: PyReadonlyArray2<'_, f64>, lengths: Vec<usize>) -> Option<Self> {
        Some(Self {
            source: Source::Array(Lent::new(&rows)?, lengths, rows.shape()[1]),
            failure: Mutex::default(),
        })
    }

    /// A chunk is its rows, and either nothing or each row's state, which is negative if it is free.
    #[staticmethod]
    fn chunked(
        chunks: Py<PyAny>,
        lengths: Vec<usize>,
        columns: usize,
        symbols: Option<usize>,
    ) -> PyResult<Self> {
        let alphabet =
            symbols.map_or(Ok(Alphabet::numbers(columns.max(1))), Alphabet::integers).map_err(exception)?;
        Ok(Self { source: Source::Chunks(chunks, lengths, alphabet), failure: Mutex::default() })
    }
}

impl Data {
    /// Puts what Python raised in place of the error that it became.
    pub fn explain<T>(&self, outcome: PyResult<T>) -> PyResult<T> {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner).take().map_or(outcome, Err)
    }

    fn attached<T>(&self, call: impl FnOnce(Python<'_>) -> PyResult<T>) -> Result<T> {
        Python::attach(call).map_err(|failure| {
            *self.failure.lock().unwrap_or_else(PoisonError::into_inner) = Some(failure);
            Error::new(ErrorKind::Input, "the data could not be read")
        })
    }

    fn read_any(&self, hold: usize, visit: &mut Visit) -> Result<()> {
        let (chunks, lengths, alphabet) = match &self.source {
            Source::Held(records, band) => {
                return records
                    .iter()
                    .try_for_each(|(tapes, labels)| visit(tapes.clone(), labels, band, false));
            }
            Source::Array(values, lengths, columns) => {
                return read_array(values, lengths, *columns, hold, visit);
            }
            Source::Chunks(chunks, lengths, alphabet) => (chunks, lengths, alphabet),
        };
        let chunks = self.attached(|py| Ok(chunks.bind(py).call0()?.try_iter()?.unbind()))?;
        let mut cursor = Cursor {
            chunks,
            columns: alphabet.columns().unwrap_or(1),
            values: Vec::new(),
            states: None,
            taken: 0,
        };
        for (index, &length) in lengths.iter().enumerate() {
            let step = if length <= hold { length } else { (PIECE_VALUES / cursor.columns).min(hold) }.max(1);
            for first in (0..length).step_by(step) {
                let (values, labels) = cursor.take(step.min(length - first), self)?;
                visit(
                    vec![sequence(&index.to_string(), alphabet, values, cursor.columns)?],
                    labels.map(|labels| (0, labels)).as_slice(),
                    &None,
                    first + step < length,
                )?;
            }
        }
        Ok(())
    }
}

fn read_array(
    values: &Lent,
    lengths: &[usize],
    columns: usize,
    hold: usize,
    visit: &mut Visit,
) -> Result<()> {
    let (mut start, step) = (0, hold.max(1));
    for (index, &length) in lengths.iter().enumerate() {
        let part = values.part(start * columns..(start + length) * columns);
        let part = part.ok_or_else(|| Error::new(ErrorKind::Input, "the lengths exceed the rows"))?;
        let whole = Sequence::from_numbers(&index.to_string(), columns, part)?;
        for first in (0..length).step_by(step) {
            let end = length.min(first.saturating_add(step));
            visit(vec![whole.excerpt(first..end)], &[], &None, end < length)?;
        }
        start += length;
    }
    Ok(())
}

type Visit<'a> = dyn FnMut(Vec<Sequence>, &[(usize, Labels)], &Option<Band>, bool) -> Result<()> + 'a;

impl<const N: usize> Corpus<N> for Data {
    fn read(&self, hold: usize, visit: &mut dyn FnMut(Record<N>, bool) -> Result<()>) -> Result<()> {
        self.read_any(hold, &mut |tapes, labels, band, continues| {
            let record = Record::new(
                tapes
                    .try_into()
                    .map_err(|_| Error::new(ErrorKind::Input, "the data are for another model"))?,
            );
            let record =
                labels.iter().cloned().fold(record, |record, (tape, labels)| record.labelled(tape, labels));
            visit(band.iter().cloned().fold(record, Record::banded), continues)
        })
    }
}

/// The present chunk, and how many of its rows are taken.
struct Cursor {
    chunks: Py<PyIterator>,
    columns: usize,
    values: Vec<f64>,
    states: Option<Vec<i64>>,
    taken: usize,
}

impl Cursor {
    fn take(&mut self, rows: usize, data: &Data) -> Result<(Vec<f64>, Option<Labels>)> {
        let (mut values, mut labels) = (Vec::with_capacity(rows * self.columns), None);
        while values.len() < rows * self.columns {
            if self.taken * self.columns == self.values.len() {
                data.attached(|py| self.next_chunk(py))?;
            }
            let mut done = values.len() / self.columns;
            let own = self.taken..(self.values.len() / self.columns).min(self.taken + rows - done);
            values.extend_from_slice(&self.values[own.start * self.columns..own.end * self.columns]);
            for run in self.states.iter().flat_map(|states| states[own.clone()].chunk_by(|a, b| a == b)) {
                let labels = labels.get_or_insert_with(|| Labels::new(rows));
                if run[0] >= 0 {
                    labels.allow(done..done + run.len(), &[&format!("s{}", run[0])])?;
                }
                done += run.len();
            }
            self.taken = own.end;
        }
        Ok((values, labels))
    }

    fn next_chunk(&mut self, py: Python<'_>) -> PyResult<()> {
        let unfit =
            || pyo3::exceptions::PyValueError::new_err("the chunks are not those that were read before");
        let chunk = self.chunks.bind(py).clone().next().ok_or_else(unfit)??;
        let (rows, states): (PyReadonlyArray2<f64>, Option<PyReadonlyArray1<i64>>) = chunk.extract()?;
        if rows.shape()[1] != self.columns
            || states.as_ref().is_some_and(|states| states.len() != rows.shape()[0])
        {
            return Err(unfit());
        }
        (self.values, self.states, self.taken) =
            (values_of(&rows), states.map(|states| states.as_array().to_vec()), 0);
        Ok(())
    }
}
