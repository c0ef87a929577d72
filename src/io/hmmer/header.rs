//! The lines before a profile's nodes.

use super::read::probabilities;
use super::{FORMAT, SCORES};
use crate::alphabet::Alphabet;
use crate::error::{Result, bail};
use crate::profile::{Jumps, Notes, Profile, Statistics, Tail};

/// What they have said so far.
#[derive(Default)]
pub(super) struct Header {
    name: Option<String>,
    length: Option<usize>,
    letters: Option<String>,
    sequences: Option<usize>,
    jumps: [Option<Vec<f64>>; 2],
    tails: [Option<Tail>; 3],
    notes: Notes,
}

fn numbers(words: &[&str]) -> Option<Vec<f64>> {
    let words = words.iter().map(|word| word.trim_end_matches(';')).filter(|word| !word.is_empty());
    words.map(|word| word.parse().ok().filter(|number: &f64| number.is_finite())).collect()
}

impl Header {
    /// Takes in a line. If it is one that a profile can do without and makes no sense, returns what it should have been.
    pub fn read(&mut self, words: &[&str]) -> Result<Option<&'static str>> {
        let notes = &mut self.notes;
        match *words {
            ["NAME", word, ..] => self.name = Some(word.to_owned()),
            ["ACC", word, ..] => notes.accession = Some(word.to_owned()),
            ["DESC", _, ..] => notes.description = Some(words[1..].join(" ")),
            ["LENG", word] => self.length = word.parse().ok().filter(|&length| length > 0),
            ["ALPH", word] => self.letters = Some(word.to_lowercase()),
            ["NSEQ", word] => self.sequences = word.parse().ok(),
            ["MAXL", word] => notes.longest_domain = word.parse().ok().filter(|&length| length > 0),
            [key @ ("GA" | "TC" | "NC"), ref rest @ ..] => {
                // Profiles of DNA have one number.
                let Some(&([sequence @ domain] | [sequence, domain])) = numbers(rest).as_deref() else {
                    return Ok(Some("one or two scores"));
                };
                *match key {
                    "GA" => &mut notes.gathering,
                    "TC" => &mut notes.trusted,
                    _ => &mut notes.noise,
                } = Some([sequence, domain]);
            }
            ["STATS", "LOCAL", score, ref rest @ ..] => {
                match (SCORES.iter().position(|&known| known == score), numbers(rest).as_deref()) {
                    (Some(at), Some(&[location, slope])) if slope > 0.0 => {
                        self.tails[at] = Some(Tail { location, slope })
                    }
                    _ => return Ok(Some("a kind of score, a location and a slope above zero")),
                }
            }
            ["COM", _, "nhmm", "format", format] if format != FORMAT => {
                bail!(Model, "this release reads profiles of format {FORMAT}, not {format}")
            }
            ["COM", _, "nhmm", kind @ ("entries" | "exits"), ref words @ ..] => {
                self.jumps[usize::from(kind == "exits")] =
                    Some([vec![0.0], probabilities(words, words.len())?].concat())
            }
            _ => {}
        }
        Ok(None)
    }

    pub fn is_named(&self, wanted: &str) -> bool {
        self.notes.names(self.name.as_deref().unwrap_or_default(), wanted)
    }

    /// The profile without its nodes, and how many match states it is to have.
    pub fn finish(self) -> Result<(Profile, usize)> {
        let (Some(name), Some(length), Some(letters)) = (self.name, self.length, self.letters) else {
            bail!(Model, "the header needs NAME, ALPH and a LENG of at least 1")
        };
        let alphabet = match letters.as_str() {
            "amino" => Alphabet::protein(),
            "dna" | "rna" => Alphabet::dna(),
            other => bail!(Model, "the alphabet `{other}` is not amino, DNA or RNA"),
        };
        let jumps = match self.jumps {
            [None, None] => None,
            [Some(entries), Some(exits)] if entries.len() - 1 == length && exits.len() - 1 == length => {
                Some(Jumps { entries, exits })
            }
            _ => {
                bail!(Model, "the header needs entries and exits for each of the {length} nodes, or for none")
            }
        };
        let statistics = match self.tails {
            [Some(ungapped), Some(best_path), Some(forward)] => {
                Some(Statistics { ungapped, best_path, forward })
            }
            _ => None,
        };
        let (is_rna, sequences, notes) = (letters == "rna", self.sequences, self.notes);
        Ok((
            Profile { name, alphabet, is_rna, nodes: Vec::new(), jumps, sequences, statistics, notes },
            length,
        ))
    }
}
