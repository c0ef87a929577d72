//! A profile from a given multiple alignment.

use super::Profile;
use super::estimate::Prior;
use super::nodes::*;
use super::usage::Usage;
use crate::alphabet::Alphabet;
use crate::error::{Result, bail, error};
use crate::record::Entry;

fn is_letter(byte: &u8) -> bool {
    byte.is_ascii_alphabetic()
}

/// Which columns of an alignment become a profile's nodes.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum MatchColumns {
    /// Those in which at least half of the rows have a letter. A *fragment*, whose letters span less than half of the
    /// alignment, has no say beyond its ends.
    Half,
    /// As in A2M, those of upper case and `-`. Lower case and `.` are insertions.
    Case,
    /// Those that are true, as Stockholm's RF line marks them.
    Marked(Vec<bool>),
}

fn is_a2m_match(byte: &u8) -> bool {
    byte.is_ascii_uppercase() || *byte == b'-'
}

impl MatchColumns {
    /// `Case` if the rows make sense as A2M, and show a sign of it beyond lower case, which may be
    /// soft-masking: they differ in length, or have `.` for gaps. Otherwise `Half`.
    pub fn guess(rows: &[Entry]) -> Self {
        // A final stop may stand in a column of either kind.
        let bounds = |row: &Entry| {
            let count = |test: fn(&u8) -> bool| row.text().bytes().filter(test).count();
            let inner = row.text().trim_end_matches(|letter: char| !letter.is_ascii_alphabetic());
            let least = count(is_a2m_match) + inner.matches('*').count();
            (least, count(is_a2m_match) + count(|&byte| byte == b'*'))
        };
        let (least, most) =
            rows.iter().map(bounds).fold((0, usize::MAX), |all, own| (all.0.max(own.0), all.1.min(own.1)));
        let has = |test: fn(u8) -> bool| rows.iter().any(|row| row.text().bytes().any(test));
        let is_like_first = |row: &Entry| {
            let mut columns = row.text().bytes().zip(rows[0].text().bytes());
            columns.all(|(a, b)| a == b'*' || b == b'*' || is_a2m_match(&a) == is_a2m_match(&b))
        };
        let is_ragged = rows.iter().any(|row| row.text().len() != rows[0].text().len());
        let is_a2m = least <= most
            && has(|byte| byte.is_ascii_uppercase())
            && has(|byte| byte.is_ascii_lowercase() || byte == b'*')
            && (is_ragged || (has(|byte| byte == b'.') && rows.iter().all(is_like_first)));
        if is_a2m { Self::Case } else { Self::Half }
    }

    /// For each row, whether each of its characters is in a match column.
    fn of(&self, rows: &[Entry]) -> Result<Vec<Vec<bool>>> {
        let (width, unit): (fn(&Entry) -> usize, _) = match self {
            Self::Case => (|row| row.text().bytes().filter(is_a2m_match).count(), "match columns"),
            _ => (|row| row.text().len(), "columns"),
        };
        let (first, columns) = (rows[0].name(), width(&rows[0]));
        if let Some(odd) = rows.iter().find(|row| width(row) != columns) {
            let (name, own) = (odd.name(), width(odd));
            let error = error!(
                Input,
                "the row {name} has {own} {unit}, but {first} has {columns}: this is no alignment"
            );
            return Err(error.about_record(name));
        }
        let is_match = match self {
            Self::Case => {
                return Ok(rows
                    .iter()
                    .map(|row| row.text().as_bytes().iter().map(is_a2m_match).collect())
                    .collect());
            }
            Self::Half => half_filled(rows, columns),
            Self::Marked(marks) if marks.len() == columns => marks.clone(),
            Self::Marked(marks) => bail!(Input, "there are {} marks for {columns} columns", marks.len()),
        };
        Ok(vec![is_match; rows.len()])
    }
}

fn half_filled(rows: &[Entry], columns: usize) -> Vec<bool> {
    // For each column, the rows with a letter and those with a say.
    let mut counts = vec![(0, 0); columns];
    for row in rows.iter().map(|row| row.text().as_bytes()) {
        let span = row.iter().position(is_letter).unwrap_or(0)
            ..row.iter().rposition(is_letter).map_or(0, |last| last + 1);
        for column in if 2 * span.len() < columns { span } else { 0..columns } {
            counts[column] = (counts[column].0 + usize::from(is_letter(&row[column])), counts[column].1 + 1);
        }
    }
    counts.into_iter().map(|(letters, says)| letters > 0 && 2 * letters >= says).collect()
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
    /// The profile of an alignment whose rows have `-` or `.` for gaps, with the match columns that
    /// [`MatchColumns::guess`] finds. It is weighted by entropy, so that it finds distant relatives, and calibrated.
    pub fn from_alignment(name: &str, rows: &[Entry], alphabet: Option<&Alphabet>) -> Result<Self> {
        Self::from_columns(name, rows, &MatchColumns::guess(rows), alphabet)
    }

    /// The same with these match columns.
    pub fn from_columns(
        name: &str,
        rows: &[Entry],
        columns: &MatchColumns,
        alphabet: Option<&Alphabet>,
    ) -> Result<Self> {
        let prior = Prior::new(rows, alphabet, None)?;
        let usage = Usage::of_rows(rows, columns, &prior)?;
        prior.given_profile(name, &usage, rows.len()).calibrated()
    }

    /// As sharp as the rows make it, and not calibrated.
    pub(super) fn with_prior(
        name: &str,
        rows: &[Entry],
        columns: &MatchColumns,
        prior: &Prior,
    ) -> Result<Self> {
        Ok(prior.profile(name, &Usage::of_rows(rows, columns, prior)?, rows.len(), false))
    }
}

impl Usage {
    /// With weights that average one.
    fn of_rows(rows: &[Entry], kind: &MatchColumns, prior: &Prior) -> Result<Self> {
        let columns = &kind.of(rows)?;
        let empty = Usage::new(columns[0].iter().filter(|&&is_match| is_match).count(), &prior.alphabet);
        if empty.nodes.len() == 1 {
            let cause = if *kind == MatchColumns::Half {
                "has a letter in half of the rows"
            } else {
                "is marked as a match"
            };
            bail!(Input, "no column {cause}");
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
        Ok(scaled)
    }
}
