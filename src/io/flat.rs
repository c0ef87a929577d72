//! The headers of GenBank, EMBL and UniProt records.

use crate::error::{Result, bail};

/// What the lines before a record's sequence have said so far.
#[derive(Default)]
pub(super) struct Header {
    /// Absent between records.
    pub name: Option<String>,
    pub length: Option<usize>,
    /// The first line that says what it is, with its keyword.
    pub definition: String,
}

impl Header {
    /// Takes in a line. Returns whether the sequence follows it.
    ///
    /// A record's name is its accession and version where it has both, since annotations use those.
    pub fn read(&mut self, line: &str) -> Result<bool> {
        if line.starts_with(char::is_whitespace) {
            return Ok(false);
        }
        let words = line.trim_start_matches('\u{feff}').split_whitespace();
        let words: Vec<&str> = words.map(|word| word.trim_end_matches([';', '.'])).collect();
        match (&words[..], &mut self.name) {
            (["LOCUS" | "ID", rest @ ..], None) => {
                self.name = Some(match rest {
                    [accession, "SV", version, ..] if version.parse::<u32>().is_ok() => {
                        format!("{accession}.{version}")
                    }
                    _ => rest.first().copied().unwrap_or("unnamed").into(),
                });
                let is_unit = |word: &str| word.eq_ignore_ascii_case("bp") || word.eq_ignore_ascii_case("aa");
                self.length =
                    rest.windows(2).find(|pair| is_unit(pair[1])).and_then(|pair| pair[0].parse().ok());
            }
            (["VERSION" | "SV", versioned, ..], Some(name))
                if !versioned.is_empty() && !versioned.starts_with("GI:") =>
            {
                *name = (*versioned).into()
            }
            (["DEFINITION" | "DE", ..], Some(_)) if self.definition.is_empty() => {
                self.definition = line.into()
            }
            (["ORIGIN" | "SQ", ..], Some(_)) => return Ok(true),
            (["//" | "LOCUS" | "ID", ..], Some(_)) => {
                bail!(
                    Input,
                    "it has no sequence; a record that only lists its contigs must be fetched with its letters"
                )
            }
            (["ORIGIN" | "SQ" | "//", ..], None) => bail!(Input, "a record lacks its `LOCUS` or `ID` line"),
            _ if line.starts_with(['>', '@']) => {
                bail!(Input, "a FASTA or FASTQ header stands in a flat file")
            }
            _ => {}
        }
        Ok(false)
    }
}
