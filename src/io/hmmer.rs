//! Profiles in HMMER3's text format.
//!
//! The format has no place for a version of ours or for trained jumps, so they go into `COM`
//! lines, which HMMER carries along without reading.

use std::path::Path;

use crate::alphabet::Alphabet;
use crate::error::{Result, bail, error};
use crate::profile::{Jumps, Node, Profile};
use crate::text;

const FORMAT: &str = "1";

struct Lines<'a> {
    lines: std::iter::Enumerate<std::str::Lines<'a>>,
    /// Of the last line that was taken.
    number: usize,
}

impl<'a> Lines<'a> {
    /// The words of the next line that is not blank or a comment.
    fn next(&mut self) -> Option<Vec<&'a str>> {
        let (index, line) = self
            .lines
            .by_ref()
            .map(|(index, line)| (index, line.trim_start_matches('\u{feff}').trim()))
            .find(|(_, line)| !line.is_empty() && !line.starts_with('#'))?;
        self.number = index + 1;
        Some(line.split_whitespace().collect())
    }

    fn expect(&mut self) -> Result<Vec<&'a str>> {
        self.next().ok_or_else(|| error!(Model, "the file ends inside a profile"))
    }
}

/// Probabilities from their negative logarithms.
fn probabilities(words: &[&str], count: usize) -> Result<Vec<f64>> {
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

fn read_profile(lines: &mut Lines) -> Result<Profile> {
    let (mut name, mut length, mut letters, mut sequences, mut jumps) =
        (None, None, None, None, [None, None]);
    loop {
        match lines.expect()?[..] {
            ["NAME", word, ..] => name = Some(word.to_owned()),
            ["LENG", word] => length = word.parse::<usize>().ok().filter(|&length| length > 0),
            ["ALPH", word] => letters = Some(word.to_lowercase()),
            ["NSEQ", word] => sequences = word.parse().ok(),
            ["COM", _, "nhmm", "format", format] if format != FORMAT => {
                bail!(Model, "this release reads profiles of format {FORMAT}, not {format}")
            }
            ["COM", _, "nhmm", kind @ ("entries" | "exits"), ref words @ ..] => {
                jumps[usize::from(kind == "exits")] =
                    Some([vec![0.0], probabilities(words, words.len())?].concat())
            }
            ["HMM", ..] => break,
            _ => {}
        }
    }
    let (Some(name), Some(length), Some(letters)) = (name, length, letters) else {
        bail!(Model, "the header needs NAME, ALPH and a LENG of at least 1")
    };
    let alphabet = match letters.as_str() {
        "amino" => Alphabet::protein(),
        "dna" | "rna" => Alphabet::dna(),
        other => bail!(Model, "the alphabet `{other}` is not amino, DNA or RNA"),
    };
    let jumps = match jumps {
        [None, None] => None,
        [Some(entries), Some(exits)] if entries.len() == length + 1 && exits.len() == length + 1 => {
            Some(Jumps { entries, exits })
        }
        _ => bail!(Model, "the header needs entries and exits for each of the {length} nodes, or for none"),
    };
    lines.expect()?;
    let mut nodes = Vec::new();
    for index in 0..=length {
        let mut words = lines.expect()?;
        let matches = if index > 0 && words[0] != index.to_string() {
            bail!(Model, "expected node {index} of {length}, but found `{}`", words[0]);
        } else if index > 0 {
            Some(emissions(&words[1..], &alphabet)?)
        } else {
            None
        };
        if index > 0 || words[0] == "COMPO" {
            words = lines.expect()?;
        }
        let (inserts, steps) = (emissions(&words, &alphabet)?, probabilities(&lines.expect()?, 7)?);
        [&steps[..3], &steps[3..5], &steps[5..]].into_iter().try_for_each(check_sum)?;
        nodes.push(Node {
            matches: matches.unwrap_or_else(|| inserts.clone()),
            inserts,
            transitions: std::array::from_fn(|at| steps[at]),
        });
    }
    if lines.expect()? != ["//"] {
        bail!(Model, "expected `//` after the {length} nodes that LENG gives");
    }
    Ok(Profile { name, alphabet, is_rna: letters == "rna", nodes, jumps, sequences })
}

/// Every profile of a HMMER3 text file.
pub fn read_profiles(path: impl AsRef<Path>) -> Result<Vec<Profile>> {
    let (text, path) = (text::read_to_string(path.as_ref())?, path.as_ref());
    let (mut lines, mut profiles) = (Lines { lines: text.lines().enumerate(), number: 0 }, Vec::new());
    while let Some(words) = lines.next() {
        let profile = if words[0].starts_with("HMMER3/") {
            read_profile(&mut lines)
        } else {
            Err(error!(Model, "expected a profile in HMMER3's text format, which starts with `HMMER3/`"))
        };
        profiles.push(profile.map_err(|error| error.on_line(path, lines.number))?);
    }
    if profiles.is_empty() {
        return Err(error!(Model, "there is no profile in it").in_file(path));
    }
    Ok(profiles)
}

fn scores(probabilities: &[f64]) -> String {
    probabilities
        .iter()
        .map(|&probability| {
            if probability > 0.0 {
                format!(" {:8.5}", (-probability.ln()).max(0.0) + 0.0)
            } else {
                format!(" {:>8}", "*")
            }
        })
        .collect()
}

/// A profile in HMMER3's text format. It has no E-value statistics, which `hmmsearch` needs.
pub fn hmmer_text(profile: &Profile) -> String {
    let letters = if profile.is_rna {
        "RNA"
    } else if profile.alphabet.is_dna() {
        "DNA"
    } else {
        "amino"
    };
    let name = super::names::escape(&profile.name, |_, byte| byte.is_ascii_graphic());
    let mut text = format!(
        "HMMER3/f [nhmm {}]\nNAME  {}\nLENG  {}\nALPH  {letters}\nRF    no\nMM    no\nCONS  yes\nCS    no\nMAP   no\nCOM   [1] nhmm format {FORMAT}\n",
        env!("CARGO_PKG_VERSION"),
        if name.is_empty() { "profile" } else { &name },
        profile.node_count(),
    );
    if let Some(Jumps { entries, exits }) = &profile.jumps {
        text += &format!(
            "COM   [2] nhmm entries{}\nCOM   [3] nhmm exits{}\n",
            scores(&entries[1..]),
            scores(&exits[1..])
        );
    }
    text.extend(profile.sequences.map(|count| format!("NSEQ  {count}\n")));
    text += "HMM     ";
    text.extend((0..profile.alphabet.size()).map(|letter| format!("{:>6}   ", profile.letter(letter))));
    text += "\n            m->m     m->i     m->d     i->m     i->i     d->m     d->d\n";
    for ((index, node), consensus) in
        profile.nodes.iter().enumerate().zip(" ".chars().chain(profile.consensus().chars()))
    {
        if index > 0 {
            text += &format!(
                "{index:7} {}      - {} - - -\n",
                scores(&node.matches),
                consensus.to_ascii_lowercase()
            );
        }
        text += &format!("        {}\n        {}\n", scores(&node.inserts), scores(&node.transitions));
    }
    text + "//\n"
}
