//! Searching sequences with profiles. Every sequence gets its full forward score, and only those that this
//! shows to miss the threshold are spared the search for domains.

mod batches;
mod report;
mod searcher;
mod windows;

pub(crate) use self::batches::Piece;
use self::batches::{Batcher, STRETCH_LETTERS, Seen, Stretches};
pub use self::report::{Domain, Report, SearchHit};
use self::searcher::{Found, Searcher};
use super::Profile;
use crate::alphabet::Alphabet;
use crate::engine::{Batch, Engine, Queue};
use crate::error::{Result, bail};
use crate::record::Entry;

/// What a hit must reach.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Threshold {
    /// At most this E-value.
    EValue(f64),
    /// At least this score.
    Bits(f64),
    /// The profile's GA line, which defines the family.
    Gathering,
    /// Its TC line: the lowest score of a known member.
    Trusted,
    /// Its NC line: the highest score of a known stranger.
    Noise,
}

/// Hands each piece of each record to its second argument. A record of more letters than the first may come in several.
pub(crate) type Source<'a> = dyn FnMut(usize, &mut dyn FnMut(Piece) -> Result<()>) -> Result<()> + 'a;

/// Options for a search. Proteins are scored whole. DNA is searched on both strands, in windows.
///
/// ```
/// use nhmm::profile::{Profile, Search, Threshold};
/// use nhmm::{Engine, Entry};
///
/// let rows = ["MKWCHDYFRTNGELPQAVSI", "MKWCHEYFRSNGELPMAVTI"].map(|row| Entry::new("member", row));
/// let profile = Profile::from_alignment("family", &rows, None)?;
/// let protein = Entry::new("twice", "SGMKWCHDYFRTNGELPQAVSIGSGSMRWCHDYFKTNGELPQAVSL");
/// let reports = Search::new(Engine::new()).threshold(Threshold::EValue(1e-3)).run(&[profile], &[protein])?;
/// assert_eq!(reports[0].hits[0].domains.len(), 2);
/// # Ok::<(), nhmm::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Search {
    engine: Engine,
    threshold: Threshold,
    domain_threshold: Option<Threshold>,
    database_size: Option<f64>,
    domain_database_size: Option<f64>,
    corrects_bias: bool,
    keeps_alignments: bool,
}

impl Search {
    /// For all hits up to an E-value of 10, with their alignments.
    pub fn new(engine: Engine) -> Self {
        Self {
            engine: engine.for_decoding(),
            threshold: Threshold::EValue(10.0),
            domain_threshold: None,
            database_size: None,
            domain_database_size: None,
            corrects_bias: true,
            keeps_alignments: true,
        }
    }

    /// Sets what a protein must reach, or a domain in DNA. A profile's cutoffs apply to the domains too.
    pub fn threshold(self, threshold: Threshold) -> Self {
        Self { threshold, ..self }
    }

    /// Sets what a hit's domains must reach. An E-value is the [conditional](Domain::conditional_e_value) one, and
    /// for proteins 10 by default.
    pub fn domain_threshold(self, threshold: Threshold) -> Self {
        Self { domain_threshold: Some(threshold), ..self }
    }

    /// Gives E-values as if there were so many proteins, or letters of DNA.
    pub fn database_size(self, size: f64) -> Self {
        Self { database_size: Some(size), ..self }
    }

    /// Gives conditional E-values as if so many proteins were hits.
    pub fn domain_database_size(self, size: f64) -> Self {
        Self { domain_database_size: Some(size), ..self }
    }

    /// Whether scores are corrected for biased composition.
    pub fn bias_correction(self, corrects_bias: bool) -> Self {
        Self { corrects_bias, ..self }
    }

    /// Whether domains keep their [rows](Domain::row). Their ends are the same without.
    pub fn alignments(self, keeps_alignments: bool) -> Self {
        Self { keeps_alignments, ..self }
    }

    /// A report for each profile. They must share an alphabet. [`SearchFile`](crate::io::SearchFile) streams a file instead.
    pub fn run(&self, profiles: &[Profile], entries: &[Entry]) -> Result<Vec<Report>> {
        let Some(first) = profiles.first() else { return Ok(Vec::new()) };
        self.run_on(profiles, &first.alphabet, &mut |hold, visit| {
            entries.iter().try_for_each(|entry| {
                let symbols = entry.clone().with_qualities(None).encode(&first.alphabet)?.symbols;
                let pieces = symbols.len().div_ceil(hold).max(1);
                (0..pieces).try_for_each(|index| {
                    let symbols = symbols.chunks(hold).nth(index).unwrap_or_default();
                    visit(Piece {
                        name: entry.name(),
                        description: "",
                        symbols,
                        continues: index + 1 < pieces,
                    })
                })
            })
        })
    }

    pub(crate) fn run_on(
        &self,
        profiles: &[Profile],
        alphabet: &Alphabet,
        source: &mut Source,
    ) -> Result<Vec<Report>> {
        self.check()?;
        if let Some(other) = profiles.iter().find(|profile| profile.alphabet != *alphabet) {
            bail!(
                Option,
                "the profile {} is of {}, and not of {alphabet} like the first",
                other.name,
                other.alphabet
            );
        }
        let searchers =
            self.engine.try_map(profiles.len(), &|_, index| Searcher::new(self, &profiles[index]))?;
        let overlap = searchers.iter().filter_map(Searcher::overlap).max();
        let (mut found, mut seen) = (vec![Vec::new(); searchers.len()], Seen::default());
        let batch = Batch::at_once(&self.engine, |batches: &[Stretches]| {
            batches.iter().map(|stretches| self.scan(&searchers, stretches)).collect()
        });
        let mut produce = |queue: &mut Queue<_, _>| {
            let mut batcher = Batcher::new(&self.engine, alphabet, overlap);
            source(STRETCH_LETTERS, &mut |piece| {
                batcher.add(piece)?.map_or(Ok(()), |full| queue.push_alone(full))
            })?;
            queue.push_alone(batcher.take())
        };
        batch.run(&mut produce, &mut |stretches, parts| {
            seen = stretches.seen;
            parts.into_iter().for_each(|(searcher, own)| found[searcher].extend(own));
            Ok(())
        })?;
        Ok(searchers.iter().zip(found).map(|(searcher, found)| searcher.report(found, seen)).collect())
    }

    fn check(&self) -> Result<()> {
        for threshold in [Some(self.threshold), self.domain_threshold].into_iter().flatten() {
            match threshold {
                Threshold::EValue(most) if most.is_nan() || most <= 0.0 => {
                    bail!(Option, "an E-value threshold is above zero, not {most}")
                }
                Threshold::Bits(least) if least.is_nan() => {
                    bail!(Option, "a score threshold is a number, not {least}")
                }
                _ => {}
            }
        }
        let mut sizes = [self.database_size, self.domain_database_size].into_iter().flatten();
        if let Some(size) = sizes.find(|size| !(size.is_finite() && *size > 0.0)) {
            bail!(Option, "a database size is finite and above zero, not {size}");
        }
        Ok(())
    }

    /// What the searchers find, each with its index. A few share out the stretches, so that all threads have work.
    fn scan(&self, searchers: &[Searcher], stretches: &Stretches) -> Result<Vec<(usize, Vec<Found>)>> {
        let parts = (2 * (self.engine.threads - 1)).div_ceil(searchers.len()).max(1);
        self.engine.try_map(searchers.len() * parts, &|engine, index| {
            Ok((index / parts, searchers[index / parts].scan(engine, stretches, (index % parts, parts))?))
        })
    }
}
