//! Where the rows of a table lie in the coordinates of its file.

use std::ops::Range;

/// Rows that follow each other at one distance, and have one length.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
struct Run {
    first_row: usize,
    start: u64,
    step: u64,
    span: u64,
}

/// Starts never fall from one row to the next.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Places {
    runs: Vec<Run>,
    rows: usize,
}

impl Places {
    /// Adds a row.
    #[inline]
    pub fn push(&mut self, place: Range<u64>) {
        let span = place.end - place.start;
        let goes_on = self.runs.last_mut().filter(|run| run.span == span).is_some_and(|run| {
            let rows = (self.rows - run.first_row) as u64;
            if rows == 1 {
                run.step = place.start - run.start;
            }
            run.start + rows * run.step == place.start
        });
        if !goes_on {
            self.runs.push(Run { first_row: self.rows, start: place.start, step: span, span });
        }
        self.rows += 1;
    }

    pub fn append(&mut self, next: &Self) {
        self.runs.extend(next.runs.iter().map(|run| Run { first_row: self.rows + run.first_row, ..*run }));
        self.rows += next.rows;
    }

    pub fn len(&self) -> usize {
        self.rows
    }

    pub fn of(&self, row: usize) -> Range<u64> {
        let run = self.runs[self.runs.partition_point(|run| run.first_row <= row) - 1];
        let start = run.start + (row - run.first_row) as u64 * run.step;
        start..start + run.span
    }

    /// The rows whose middle lies before a coordinate.
    pub fn rows_before(&self, coordinate: u64) -> usize {
        let (mut low, mut high) = (0, self.rows);
        while low < high {
            let (middle, place) = (low.midpoint(high), self.of(low.midpoint(high)));
            if place.start.midpoint(place.end) < coordinate { low = middle + 1 } else { high = middle }
        }
        low
    }

    pub fn bytes(&self) -> usize {
        size_of_val(&self.runs[..])
    }

    /// As plain numbers, for a temporary file.
    pub fn to_words(&self) -> Vec<u64> {
        let runs = self.runs.iter().flat_map(|run| [run.first_row as u64, run.start, run.step, run.span]);
        runs.chain([self.rows as u64]).collect()
    }

    pub fn from_words(words: &[u64]) -> Self {
        let (runs, rows) = words.as_chunks();
        let run = |&[first_row, start, step, span]: &[u64; 4]| Run {
            first_row: first_row as usize,
            start,
            step,
            span,
        };
        Self { runs: runs.iter().map(run).collect(), rows: rows[0] as usize }
    }
}
