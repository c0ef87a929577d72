//! Which sequences are aligned with which.

use crate::error::{Result, bail};
use crate::record::Entry;

/// Which sequences are aligned with which.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Pairing<'a> {
    /// Record by record; a single record on either side goes with every one on the other.
    Records(&'a [Entry], &'a [Entry]),
    /// Each of the first with each of the second.
    Across(&'a [Entry], &'a [Entry]),
    /// Each with each later one.
    Within(&'a [Entry]),
}

impl<'a> Pairing<'a> {
    pub(super) fn groups(self) -> Vec<&'a [Entry]> {
        match self {
            Self::Records(first, second) | Self::Across(first, second) => vec![first, second],
            Self::Within(all) => vec![all],
        }
    }

    pub(super) fn count(self) -> usize {
        match self {
            Self::Records(first, second) => first.len().max(second.len()),
            Self::Across(first, second) => first.len().saturating_mul(second.len()),
            Self::Within(all) => all.len().saturating_mul(all.len().saturating_sub(1)) / 2,
        }
    }

    pub(super) fn pairs(self) -> Result<Box<dyn Iterator<Item = [&'a Entry; 2]> + 'a>> {
        Ok(match self {
            Self::Records(first, second) if first.len() == second.len() => {
                Box::new(first.iter().zip(second).map(Into::into))
            }
            Self::Records(first, second) if first.len() != 1 && second.len() != 1 => {
                bail!(
                    Input,
                    "{} records cannot be paired with {}: the numbers must be equal, or one of them 1",
                    first.len(),
                    second.len()
                )
            }
            Self::Records(first, second) | Self::Across(first, second) => {
                Box::new(first.iter().flat_map(move |a| second.iter().map(move |b| [a, b])))
            }
            Self::Within(all) if all.len() < 2 => bail!(Input, "all against all needs at least two records"),
            Self::Within(all) => Box::new(
                all.iter()
                    .enumerate()
                    .flat_map(move |(index, a)| all[index + 1..].iter().map(move |b| [a, b])),
            ),
        })
    }
}
