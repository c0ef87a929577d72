//! Sequences aligned to a profile, and so to each other.

use crate::record::Entry;

#[derive(Clone, Debug)]
pub(super) struct Row {
    pub entry: Entry,
    /// For each letter, the node that it matches, counted from zero, and the probability of that.
    pub letters: Vec<(Option<u32>, f32)>,
}

impl Row {
    /// Each letter's place: before which node it is inserted, or which it matches.
    fn places(&self, nodes: usize) -> impl Iterator<Item = (usize, bool)> + '_ {
        let last_match = self.letters.iter().rposition(|letter| letter.0.is_some());
        self.letters.iter().enumerate().scan(0, move |next, (index, letter)| {
            *next = letter.0.map_or(*next, |node| node as usize + 1);
            Some(match letter.0 {
                Some(node) => (node as usize, true),
                None => (if last_match.is_some_and(|last| index > last) { nodes } else { *next }, false),
            })
        })
    }
}

/// A column for each node, and between them as many as the longest insertion needs. Inserted
/// letters are not aligned with each other.
#[derive(Clone, Debug)]
pub struct MultipleAlignment {
    rows: Vec<Row>,
    /// Each node's column, and then the number of columns.
    columns: Vec<usize>,
}

impl MultipleAlignment {
    pub(super) fn new(rows: Vec<Row>, nodes: usize) -> Self {
        let mut longest = vec![0; nodes + 1];
        for row in &rows {
            let inserted: Vec<usize> =
                row.places(nodes).filter(|place| !place.1).map(|place| place.0).collect();
            inserted.chunk_by(|a, b| a == b).for_each(|run| longest[run[0]] = run.len().max(longest[run[0]]));
        }
        let columns = longest.iter().enumerate().scan(0, |inserted, (node, width)| {
            *inserted += width;
            Some(node + *inserted)
        });
        Self { columns: columns.collect(), rows }
    }

    /// The sequences, in the order of the rows.
    pub fn entries(&self) -> impl ExactSizeIterator<Item = &Entry> {
        self.rows.iter().map(|row| &row.entry)
    }

    /// For each column, whether it is a node's.
    pub fn match_columns(&self) -> Vec<bool> {
        let (nodes, width) = self.columns.split_at(self.columns.len() - 1);
        let mut is_match = vec![false; width[0]];
        nodes.iter().for_each(|&column| is_match[column] = true);
        is_match
    }

    /// For each column, a row's letter with its posterior probability, or nothing. Matched letters
    /// are in upper case and inserted ones in lower case.
    ///
    /// # Panics
    /// If there is no such row.
    pub fn row(&self, row: usize) -> Vec<Option<(char, f32)>> {
        let (row, nodes) = (&self.rows[row], self.columns.len() - 1);
        let mut cells = vec![None; self.columns[nodes]];
        // The letters before the profile stand next to it, and every other insertion to the left.
        let mut next = self.columns[0] - row.places(nodes).take_while(|&place| place == (0, false)).count();
        for (((node, is_match), letter), (_, posterior)) in
            row.places(nodes).zip(row.entry.text().chars()).zip(&row.letters)
        {
            let column = if is_match {
                self.columns[node]
            } else {
                next.max(node.checked_sub(1).map_or(0, |before| self.columns[before] + 1))
            };
            cells[column] = Some((
                if is_match { letter.to_ascii_uppercase() } else { letter.to_ascii_lowercase() },
                *posterior,
            ));
            next = column + 1;
        }
        cells
    }
}
