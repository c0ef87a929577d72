//! Reading profiles, one at a time.

use std::io::BufRead;
use std::path::{Path, PathBuf};

use super::header::Header;
use crate::alphabet::Alphabet;
use crate::error::{Result, bail, error};
use crate::profile::{Node, Profile};
use crate::text::{self, Source};
use crate::warning::warn;

/// The profiles of a HMMER3 text file, which is never held whole. It ends after an error.
pub struct ProfileFile {
    source: Source,
    path: PathBuf,
    bytes: Vec<u8>,
    /// The last line that was taken, and its number.
    line: String,
    number: usize,
    /// Each with whether a profile has had it.
    wanted: Vec<(String, bool)>,
    has_any: bool,
    is_over: bool,
}

impl std::fmt::Debug for ProfileFile {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.debug_tuple("ProfileFile").field(&self.path).finish()
    }
}

impl ProfileFile {
    /// The file at `path`, or standard input for `-`.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let (source, path) = (text::open(path.as_ref())?, path.as_ref().to_owned());
        let (bytes, line, number, wanted, has_any, is_over) = Default::default();
        Ok(Self { source, path, bytes, line, number, wanted, has_any, is_over })
    }

    /// Passes quickly over all profiles but those with [these names](Profile::is_named), if there are any. A name that
    /// none has is an error at the end.
    #[must_use]
    pub fn named(self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
        Self { wanted: names.into_iter().map(|name| (name.into(), false)).collect(), ..self }
    }

    /// Goes to the next line that is not blank or a comment. Returns whether there is one.
    fn advance(&mut self) -> Result<bool> {
        for number in self.number + 1.. {
            self.bytes.clear();
            if self.source.read_until(b'\n', &mut self.bytes)? == 0 {
                break;
            }
            let line =
                str::from_utf8(&self.bytes).map_or_else(|_| String::from_utf8_lossy(&self.bytes), Into::into);
            let line = line.trim_start_matches('\u{feff}').trim();
            if !line.is_empty() && !line.starts_with('#') {
                line.clone_into(&mut self.line);
                self.number = number;
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn next_line(&mut self) -> Result<&str> {
        if self.advance()? { Ok(&self.line) } else { Err(error!(Model, "the file ends inside a profile")) }
    }

    fn next_words(&mut self) -> Result<Vec<&str>> {
        Ok(self.next_line()?.split_whitespace().collect())
    }

    fn next_wanted(&mut self) -> Result<Option<Profile>> {
        while self.advance()? {
            if !self.line.starts_with("HMMER3/") {
                bail!(Model, "expected a profile in HMMER3's text format, which starts with `HMMER3/`");
            }
            let (header, mut is_wanted) = (self.header()?, self.wanted.is_empty());
            for (_, is_found) in self.wanted.iter_mut().filter(|(name, _)| header.is_named(name)) {
                (*is_found, is_wanted) = (true, true);
            }
            self.has_any = true;
            if is_wanted {
                let (profile, length) = header.finish()?;
                return Ok(Some(Profile { nodes: self.nodes(length, &profile.alphabet)?, ..profile }));
            }
            while self.next_line()? != "//" {}
        }
        Ok(None)
    }

    fn header(&mut self) -> Result<Header> {
        let mut header = Header::default();
        loop {
            let words = self.next_words()?;
            if words[0] == "HMM" {
                return Ok(header);
            }
            if let Some(expected) = header.read(&words)? {
                warn(
                    &error!(Model, "`{}` is ignored: expected {expected}", self.line)
                        .on_line(&self.path, self.number),
                );
            }
        }
    }

    fn nodes(&mut self, length: usize, alphabet: &Alphabet) -> Result<Vec<Node>> {
        self.next_line()?;
        let mut nodes = Vec::new();
        for index in 0..=length {
            let mut words = self.next_words()?;
            let matches = if index > 0 && words[0] != index.to_string() {
                bail!(Model, "expected node {index} of {length}, but found `{}`", words[0]);
            } else if index > 0 {
                Some(emissions(&words[1..], alphabet)?)
            } else {
                None
            };
            if index > 0 || words[0] == "COMPO" {
                words = self.next_words()?;
            }
            let (inserts, steps) = (emissions(&words, alphabet)?, probabilities(&self.next_words()?, 7)?);
            [&steps[..3], &steps[3..5], &steps[5..]].into_iter().try_for_each(check_sum)?;
            nodes.push(Node {
                matches: matches.unwrap_or_else(|| inserts.clone()),
                inserts,
                transitions: std::array::from_fn(|at| steps[at]),
            });
        }
        if self.next_words()? != ["//"] {
            bail!(Model, "expected `//` after the {length} nodes that LENG gives");
        }
        Ok(nodes)
    }

    fn check_end(&self) -> Result<()> {
        if !self.has_any {
            bail!(Model, "there is no profile in it");
        }
        match self.wanted.iter().find(|(_, is_found)| !is_found) {
            Some((name, _)) => Err(error!(Option, "no profile has the name or accession {name}")),
            None => Ok(()),
        }
    }
}

impl Iterator for ProfileFile {
    type Item = Result<Profile>;

    fn next(&mut self) -> Option<Result<Profile>> {
        (!self.is_over).then_some(())?;
        let next = match self.next_wanted() {
            Ok(Some(profile)) => Some(Ok(profile)),
            Ok(None) => self.check_end().err().map(|error| Err(error.in_file(&self.path))),
            Err(error) => Some(Err(error.on_line(&self.path, self.number))),
        };
        self.is_over = !matches!(next, Some(Ok(_)));
        next
    }
}

/// Every profile of a HMMER3 text file.
pub fn read_profiles(path: impl AsRef<Path>) -> Result<Vec<Profile>> {
    ProfileFile::open(path)?.collect()
}

/// Probabilities from their negative logarithms.
pub(super) fn probabilities(words: &[&str], count: usize) -> Result<Vec<f64>> {
    let probability = |word: &&str| match word.parse::<f64>() {
        _ if *word == "*" => Ok(0.0),
        Ok(score) if score >= 0.0 => Ok((-score).exp()),
        _ => Err(error!(Model, "`{word}` is not the negative logarithm of a probability")),
    };
    words
        .get(..count)
        .ok_or_else(|| error!(Model, "expected {count} numbers, but found {}", words.len()))?
        .iter()
        .map(probability)
        .collect()
}

fn check_sum(probabilities: &[f64]) -> Result<()> {
    let sum: f64 = probabilities.iter().sum();
    if (sum - 1.0).abs() > 0.01 {
        Err(error!(Model, "the probabilities sum to {sum:.4}, not to 1"))
    } else {
        Ok(())
    }
}

fn emissions(words: &[&str], alphabet: &Alphabet) -> Result<Vec<f64>> {
    probabilities(words, alphabet.size()).and_then(|found| check_sum(&found).map(|()| found))
}
