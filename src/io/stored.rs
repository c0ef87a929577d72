//! Multiple alignments from files, with one meaning for gaps and stops in all formats.

use std::io::Read;
use std::path::Path;

use super::blocks::{self, Rows};
use super::format::Format;
use super::letters::{GAPS, Letters};
use super::reader::{Reader, inner_stop};
use super::{fasta, phylip};
use crate::error::{Error, Result, error};
use crate::profile::MatchColumns;
use crate::record::Entry;
use crate::text::{self, Source};
use crate::warning::warn;

/// One alignment of a file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct StoredAlignment {
    /// Its name, if it has one.
    pub name: Option<String>,
    /// Its rows, with `-` or `.` for gaps. A final `*` has become a gap, and any other X.
    pub rows: Vec<Entry>,
    /// What the file says of its match columns.
    pub match_columns: MatchColumns,
}

impl StoredAlignment {
    /// Every alignment of a Stockholm, A2M, aligned FASTA, Clustal, PHYLIP or MSF file.
    pub fn read_all(path: impl AsRef<Path>) -> Result<Vec<Self>> {
        read_all(path.as_ref())
    }
}

fn read_all(path: &Path) -> Result<Vec<StoredAlignment>> {
    let (format, source) = Format::of(text::open(path)?, path)?;
    let mut alignments = if let Format::Fasta | Format::Flat = format {
        let rows = Reader::of_format(format, source, path, Letters::of_rows()).into_entries()?;
        let name = path.to_string_lossy().to_lowercase();
        let is_a2m = [".a2m", ".a3m"].iter().any(|ending| name.trim_end_matches(".gz").ends_with(ending));
        let match_columns = if is_a2m { MatchColumns::Case } else { MatchColumns::guess(&rows) };
        vec![StoredAlignment { name: None, rows, match_columns }]
    } else {
        parse(format, source, path)?.into_iter().map(|rows| marked(rows, path)).collect()
    };
    alignments.iter_mut().for_each(|alignment| tidy(alignment, path));
    Ok(alignments)
}

fn marked(Rows { name, rows, marks }: Rows, path: &Path) -> StoredAlignment {
    let match_columns = match marks {
        Some(marks) if marks.len() == rows[0].1.len() => {
            MatchColumns::Marked(marks.bytes().map(|mark| !GAPS.contains(&mark)).collect())
        }
        Some(marks) => {
            let oddity = error!(
                Input,
                "an RF line of {} columns for rows of {} is ignored",
                marks.len(),
                rows[0].1.len()
            );
            warn(&oddity.in_file(path));
            MatchColumns::Half
        }
        None => MatchColumns::Half,
    };
    StoredAlignment {
        name,
        rows: rows.into_iter().map(|(name, row)| Entry::new(name, row)).collect(),
        match_columns,
    }
}

/// The rows of each alignment in a file, with their gaps, and its name if it has one.
/// [`StoredAlignment`] also has its match columns.
pub fn read_alignments(path: impl AsRef<Path>) -> Result<Vec<(Option<String>, Vec<Entry>)>> {
    Ok(read_all(path.as_ref())?.into_iter().map(|alignment| (alignment.name, alignment.rows)).collect())
}

/// The rows of a file that is an alignment, as FASTA.
pub(super) fn as_fasta(format: Format, source: Source, path: &Path) -> Result<String> {
    let rows = parse(format, source, path)?.into_iter().flat_map(|alignment| alignment.rows);
    Ok(rows.map(|(name, row)| fasta(&name, &row)).collect())
}

fn parse(format: Format, mut source: Source, path: &Path) -> Result<Vec<Rows>> {
    let mut bytes = Vec::new();
    source.read_to_end(&mut bytes).map_err(|cause| Error::from(cause).in_file(path))?;
    let text = String::from_utf8_lossy(&bytes);
    let lines: Vec<(usize, &str)> =
        (1..).zip(text.lines().map(|line| line.trim_start_matches('\u{feff}'))).collect();
    let alignments = match format {
        Format::Stockholm => blocks::stockholm(&lines),
        Format::Clustal => blocks::clustal(&lines),
        Format::Msf => blocks::msf(&lines),
        Format::Phylip => phylip::read(&lines),
        Format::Fasta | Format::Flat => unreachable!("these are streamed"),
    };
    let alignments = alignments.map_err(|(line, cause)| error!(Input, "{cause}").on_line(path, line))?;
    alignments.iter().try_for_each(Rows::check).map_err(|error| error.in_file(path))?;
    Ok(alignments)
}

/// A row with X for each `*` that a letter follows.
pub(super) fn without_inner_stops(row: &str) -> String {
    let end = row.rfind(|letter: char| letter.is_ascii_alphabetic()).unwrap_or(0);
    row[..end].replace('*', "X") + &row[end..]
}

/// Leaves the rows with nothing but letters, `-` and `.`.
fn tidy(alignment: &mut StoredAlignment, path: &Path) {
    let mut rows: Vec<String> = alignment.rows.iter().map(|row| without_inner_stops(row.text())).collect();
    if let Some((entry, _)) = alignment.rows.iter().zip(&rows).find(|(entry, row)| entry.text() != *row) {
        warn(&inner_stop(entry.name()).in_file(path));
    }
    let is_a2m = alignment.match_columns == MatchColumns::Case;
    rows.iter_mut().for_each(|row| *row = row.replace(['~', '_'], if is_a2m { "-" } else { "." }));
    // In A2M a final stop is in a match column only if its row is short of those.
    let matches =
        |row: &String| row.bytes().filter(|&byte| byte.is_ascii_uppercase() || byte == b'-').count();
    let most = if is_a2m { rows.iter().map(matches).fold(0, usize::max) } else { usize::MAX };
    for (entry, row) in alignment.rows.iter_mut().zip(rows) {
        *entry = Entry::new(entry.name(), row.replacen('*', "-", most - matches(&row)).replace('*', "."));
    }
}
