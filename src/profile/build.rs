//! A profile from a given multiple alignment.

use super::Profile;
use super::estimate::Prior;
use super::nodes::*;
use super::usage::Usage;
use crate::alphabet::Alphabet;
use crate::error::{Result, bail};
use crate::record::Entry;

fn is_letter(byte: &u8) -> bool {
    byte.is_ascii_alphabetic()
}

/// Whether the rows are A2M: upper case and `-` in match columns, lower case and `.` elsewhere.
fn is_a2m(rows: &[&[u8]]) -> bool {
    let is_match = |byte: &u8| byte.is_ascii_uppercase() || *byte == b'-';
    let matches = |row: &[u8]| row.iter().filter(|byte| is_match(byte)).count();
    let has = |test: fn(&u8) -> bool| rows.iter().any(|row| row.iter().any(test));
    let is_ragged = rows.iter().any(|row| row.len() != rows[0].len());
    let is_consistent =
        is_ragged || rows.iter().all(|row| row.iter().zip(rows[0]).all(|(a, b)| is_match(a) == is_match(b)));
    has(u8::is_ascii_lowercase)
        && has(u8::is_ascii_uppercase)
        && is_consistent
        && rows.iter().all(|row| matches(row) == matches(rows[0]))
}

pub(super) fn a2m_columns(rows: &[Entry]) -> Vec<Vec<bool>> {
    rows.iter()
        .map(|row| row.text().bytes().map(|byte| byte.is_ascii_uppercase() || byte == b'-').collect())
        .collect()
}

/// For each row, whether each of its characters is in a match column.
fn match_columns(entries: &[Entry]) -> Result<Vec<Vec<bool>>> {
    let rows: Vec<&[u8]> = entries.iter().map(|entry| entry.text().as_bytes()).collect();
    if is_a2m(&rows) {
        return Ok(a2m_columns(entries));
    }
    if let Some(odd) = entries.iter().find(|entry| entry.text().len() != rows[0].len()) {
        bail!(
            Input,
            "the row {} has {} columns, but {} has {}: this is no alignment",
            odd.name(),
            odd.text().len(),
            entries[0].name(),
            rows[0].len()
        );
    }
    let is_match =
        |column: usize| 2 * rows.iter().filter(|row| is_letter(&row[column])).count() >= rows.len();
    Ok(vec![(0..rows[0].len()).map(is_match).collect(); rows.len()])
}

/// One row's counts. Gaps before its first match and after its last are missing data, not deletions.
fn usage_of(entry: &Entry, is_match: &[bool], alphabet: &Alphabet) -> Result<Usage> {
    let letters = Entry::new(
        entry.name(),
        entry.text().matches(|letter: char| letter.is_ascii_alphabetic()).collect::<String>(),
    )
    .encode(alphabet)?;
    let mut symbols = letters.symbols.iter();
    let mut usage = Usage::new(is_match.iter().filter(|&&is_match| is_match).count(), alphabet);
    // The steps since the last match, which count once another match follows.
    let (mut node, mut state, mut steps) = (0, None, Vec::new());
    for (byte, &is_match) in entry.text().as_bytes().iter().zip(is_match) {
        let symbol = is_letter(byte).then(|| symbols.next()).flatten();
        let next = match (is_match, symbol) {
            (true, Some(_)) => 'M',
            (true, None) => 'D',
            (false, Some(_)) => 'I',
            (false, None) => continue,
        };
        let known = [('M', 'M'), ('M', 'I'), ('M', 'D'), ('I', 'M'), ('I', 'I'), ('D', 'M'), ('D', 'D')];
        steps.extend(
            known
                .iter()
                .position(|&step| Some(step) == state.map(|state| (state, next)))
                .map(|index| (node, index)),
        );
        node += usize::from(is_match);
        if let Some(&symbol) = symbol.filter(|_| is_match) {
            steps
                .drain(..)
                .for_each(|(node, index): (usize, usize)| usage.nodes[node].transitions[index] += 1.0);
            usage.add_match(alphabet, node, symbol, 1.0);
            usage.nodes[0].transitions[MATCH_MATCH] += f64::from(node == 1);
        }
        state = (state.is_some() || next == 'M').then_some(next);
    }
    Ok(usage)
}

impl Profile {
    /// The profile of an alignment whose rows have `-` or `.` for gaps. In A2M the case marks the
    /// match columns; otherwise they are those where at least half of the rows have a letter.
    pub fn from_alignment(name: &str, rows: &[Entry], alphabet: Option<&Alphabet>) -> Result<Self> {
        let prior = Prior::new(rows, alphabet)?;
        Self::from_columns(name, rows, &match_columns(rows)?, &prior)
    }

    pub(super) fn from_columns(
        name: &str,
        rows: &[Entry],
        columns: &[Vec<bool>],
        prior: &Prior,
    ) -> Result<Self> {
        let empty = Usage::new(columns[0].iter().filter(|&&is_match| is_match).count(), &prior.alphabet);
        if empty.nodes.len() == 1 {
            bail!(Input, "no column has a letter in half of the rows");
        }
        let usages =
            || rows.iter().zip(columns).map(|(row, is_match)| usage_of(row, is_match, &prior.alphabet));
        let (mut plain, mut sum, mut scaled, mut total_weight) = (empty.clone(), empty.clone(), empty, 0.0);
        usages().try_for_each(|usage| usage.map(|usage| plain.add(&usage, 1.0)))?;
        for usage in usages().flatten() {
            let weight = usage.weight_among(&plain);
            sum.add(&usage, weight);
            total_weight += weight;
        }
        scaled.add(&sum, rows.len() as f64 / total_weight);
        Ok(prior.profile(name, &scaled, rows.len(), false))
    }
}
