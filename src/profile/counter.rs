//! The counts of sequences under a profile, in any mode.

use std::f64::consts::LN_2;

use super::local::Length;
use super::usage::Usage;
use super::weights::Weighted;
use super::{Mode, Profile};
use crate::engine::{Engine, Query};
use crate::error::Result;
use crate::record::Sequence;
use crate::train::{ColumnCounter, Paths};

pub(super) struct Counted {
    pub usage: Usage,
    pub log_odds: f64,
    /// How often the sequence is expected to go through the profile.
    pub domains: f64,
}

pub(super) enum Counter {
    OneHit(Weighted),
    MultiHit(ColumnCounter),
}

impl Counter {
    /// Every weight is raised to the power `sharpness`.
    pub fn new(profile: &Profile, mode: Mode, sharpness: f64) -> Result<Self> {
        Ok(match mode {
            Mode::MultiHit => Self::MultiHit(ColumnCounter::new(profile.left_right(sharpness))),
            _ => Self::OneHit(Weighted::new(profile, mode, sharpness)?),
        })
    }

    pub fn count(&self, engine: &Engine, sequences: &[&Sequence], paths: &[Paths]) -> Result<Vec<Counted>> {
        match self {
            Self::OneHit(weighted) => {
                let records: Vec<_> =
                    sequences.iter().map(|&own| weighted.record(own.clone())).collect::<Result<_>>()?;
                let queries: Vec<Query> =
                    records.iter().map(|record| (&weighted.model.any, &record.0)).collect();
                let counted = |(counts, sequence): (Result<_>, &&Sequence)| {
                    let (log_odds, tracks): (f64, Vec<_>) = counts?;
                    Ok(Counted {
                        usage: Usage::of(weighted, sequence.alphabet(), &tracks),
                        log_odds,
                        domains: 1.0,
                    })
                };
                engine.track_counts_of(&queries, paths).into_iter().zip(sequences).map(counted).collect()
            }
            Self::MultiHit(counter) => engine.try_map(sequences.len(), &|engine, at| {
                let (sequence, length) = (sequences[at], Length::of(sequences[at].len()));
                let counts = counter.count(
                    engine,
                    sequence.name(),
                    (&sequence.symbols, length.any_domains()),
                    paths[at],
                )?;
                let usage = Usage::of_columns(sequence.alphabet(), &counts);
                Ok(Counted {
                    usage,
                    log_odds: LN_2 * length.bits(counts.log_weight),
                    domains: counts.passages,
                })
            }),
        }
    }
}
