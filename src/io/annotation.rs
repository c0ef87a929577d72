//! BED, GFF3 and GTF, and the labels that they give to positions.

use std::collections::{BTreeMap, BTreeSet};
use std::io::BufRead;
use std::ops::Range;
use std::path::Path;

use crate::error::{Error, Result, bail, error, nearest, suggestion};
use crate::record::Labels;
use crate::sort::sort_by_key;
use crate::text;

/// How many sequence names are remembered for suggestions.
const REMEMBERED_NAMES: usize = 10_000;

/// The rows of a BED, GFF3 or GTF file.
#[derive(Clone, Debug)]
pub struct Annotation {
    pub(super) file: String,
    /// By sequence name.
    pub(super) features: BTreeMap<String, Vec<Feature>>,
}

#[derive(Clone, Debug)]
pub(super) struct Feature {
    pub line: usize,
    /// The type column of GFF, or the name column of BED.
    pub kind: String,
    /// Zero-based and half-open.
    pub letters: Range<usize>,
    /// The columns that only GFF has.
    pub gff: Option<GffColumns>,
}

#[derive(Clone, Debug)]
pub(super) struct GffColumns {
    pub strand: String,
    pub phase: String,
    pub attributes: String,
}

impl Annotation {
    /// Reads a file; the format is told from its columns.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let file = crate::error::display_name(path.as_ref());
        let mut features: BTreeMap<String, Vec<Feature>> = BTreeMap::new();
        for (line, bytes) in (1..).zip(text::open(path.as_ref())?.split(b'\n')) {
            let place = |error: Error| error.at(format_args!("{file}, line {line}"));
            let bytes = bytes.map_err(|cause| place(cause.into()))?;
            let row = String::from_utf8_lossy(&bytes);
            let row = row.trim_start_matches('\u{feff}').trim();
            if row.starts_with("##FASTA") || row.starts_with('>') {
                break;
            }
            let is_header = ["track", "browser"].contains(&row.split(' ').next().unwrap_or(""));
            if !(row.is_empty() || row.trim_start_matches('"').starts_with('#') || is_header) {
                let (name, feature) = parse_row(row, line).map_err(place)?;
                features.entry(name).or_default().push(feature);
            }
        }
        Ok(Self { file, features })
    }
}

/// Undoes GFF3's percent escapes.
pub(super) fn unescape(text: &str) -> String {
    let (mut bytes, mut rest) = (Vec::new(), text.as_bytes());
    while let [first, tail @ ..] = rest {
        let digit = |at: usize| char::from(*tail.get(at)?).to_digit(16);
        let escaped = digit(0).zip(digit(1)).filter(|_| *first == b'%');
        bytes.push(escaped.map_or(*first, |(high, low)| (16 * high + low) as u8));
        rest = &tail[if escaped.is_some() { 2 } else { 0 }..];
    }
    String::from_utf8_lossy(&bytes).into_owned()
}

/// Undoes the quoting that a spreadsheet adds to a field.
fn unquote(field: &str) -> String {
    let field = field.trim();
    field
        .strip_prefix('"')
        .and_then(|field| field.strip_suffix('"'))
        .map_or_else(|| field.to_owned(), |inner| inner.replace("\"\"", "\""))
}

fn parse_row(row: &str, line: usize) -> Result<(String, Feature)> {
    let mut fields: Vec<String> = row.split('\t').map(unquote).collect();
    if fields.len() < 3 {
        fields = row.split_whitespace().map(str::to_owned).collect();
    }
    let number = |column: usize| {
        let text = &fields[column];
        text.parse::<usize>()
            .map_err(|_| error!(Input, "column {} should be a position, but is `{text}`", column + 1))
    };
    let is_gff = fields.len() >= 8 && (number(2).is_err() || ["+", "-", "?"].contains(&fields[6].as_str()));
    if !is_gff && (fields.len() < 3 || (number(1).is_err() && number(2).is_err())) {
        bail!(
            Input,
            "expected BED (name, start, end, label) or the nine tab-separated columns of GFF3 or GTF"
        );
    }
    let (start, end) = if is_gff { (number(3)?, number(4)?) } else { (number(1)?, number(2)?) };
    if end < start || (is_gff && start == 0) {
        bail!(
            Input,
            "{start} to {end} is no range{}",
            if is_gff { "; GFF counts from 1, and the start comes first" } else { "" }
        );
    }
    if !is_gff {
        return Ok((
            fields[0].clone(),
            Feature {
                line,
                kind: fields.get(3).cloned().unwrap_or_default(),
                letters: start..end,
                gff: None,
            },
        ));
    }
    let gff =
        GffColumns { strand: fields[6].clone(), phase: fields[7].clone(), attributes: fields[8..].join(" ") };
    Ok((
        unescape(&fields[0]),
        Feature { line, kind: unescape(&fields[2]), letters: start - 1..end, gff: Some(gff) },
    ))
}

/// An annotation, reduced to the rows that carry a model's labels.
#[derive(Debug)]
pub(super) struct Labeller {
    /// For each sequence, every row comes after those that contain it.
    annotation: Annotation,
    elsewhere: Option<String>,
}

impl Labeller {
    /// Also returns a warning about GFF types that are no labels, or about a file without rows.
    pub fn new(
        annotation: &Annotation,
        labels: &[&str],
        elsewhere: Option<&str>,
    ) -> Result<(Self, Option<String>)> {
        let (mut annotation, mut ignored) = (annotation.clone(), BTreeSet::new());
        let (file, known) = (
            &annotation.file,
            if labels.is_empty() { "none on this tape".into() } else { labels.join(", ") },
        );
        let unknown = |label: &str| {
            error!(
                Input,
                "no state has the label `{label}` (the model has {known}){}",
                suggestion(label, labels.iter().copied())
            )
        };
        if let Some(label) = elsewhere.filter(|label| !labels.contains(label)) {
            return Err(unknown(label));
        }
        for features in annotation.features.values_mut() {
            for feature in features.iter().filter(|feature| !labels.contains(&feature.kind.as_str())) {
                let error = if feature.kind.is_empty() {
                    error!(Input, "the label, in the fourth column, is missing")
                } else {
                    unknown(&feature.kind)
                };
                if feature.gff.is_none() {
                    return Err(error.at(format_args!("{file}, line {}", feature.line)));
                }
                ignored.insert(feature.kind.clone());
            }
            features.retain(|feature| labels.contains(&feature.kind.as_str()));
            sort_by_key(features, |feature| (feature.letters.start, std::cmp::Reverse(feature.letters.end)));
            check_nesting(features).map_err(|error| error.at(file))?;
        }
        annotation.features.retain(|_, features| !features.is_empty());
        let ignored = ignored.into_iter().collect::<Vec<_>>().join(", ");
        if annotation.features.is_empty() && !ignored.is_empty() {
            bail!(Input, "{file}: none of its types ({ignored}) is a label; the model has {known}");
        }
        let warning = (!ignored.is_empty())
            .then(|| format!("{file}: rows of these types are no labels and were left aside: {ignored}"));
        let warning =
            warning.or_else(|| annotation.features.is_empty().then(|| format!("{file}: it has no rows")));
        Ok((Self { annotation, elsewhere: elsewhere.map(str::to_owned) }, warning))
    }

    pub fn roster(&self) -> Roster<'_> {
        Roster::new(&self.annotation)
    }

    /// The labels of some letters of a sequence, which ends with them unless it `continues`.
    pub fn labels(&self, name: &str, letters: Range<usize>, continues: bool) -> Result<Labels> {
        let mut labels = Labels::new(letters.len());
        labels.allow(0..letters.len(), self.elsewhere.as_deref().as_slice())?;
        for feature in self.annotation.features.get(name).into_iter().flatten() {
            if !continues {
                self.annotation.check_within(feature, name, letters.end)?;
            }
            let clip = |position: usize| position.clamp(letters.start, letters.end) - letters.start;
            labels.allow(clip(feature.letters.start)..clip(feature.letters.end), &[&feature.kind])?;
        }
        Ok(labels)
    }
}

impl Annotation {
    pub(super) fn check_within(&self, feature: &Feature, name: &str, length: usize) -> Result<()> {
        if feature.letters.end > length {
            bail!(
                Input,
                "{}, line {}: the row ends at {}, but {name} has {length} letters",
                self.file,
                feature.line,
                feature.letters.end
            );
        }
        Ok(())
    }
}

/// A row inside another overrides it; any other overlap of two labels has no clear meaning.
fn check_nesting(sorted: &[Feature]) -> Result<()> {
    let mut open: Vec<&Feature> = Vec::new();
    for feature in sorted {
        open.retain(|earlier| earlier.letters.end > feature.letters.start);
        let clashes = |earlier: &&&Feature| {
            earlier.kind != feature.kind
                && (earlier.letters.end < feature.letters.end || earlier.letters == feature.letters)
        };
        if let Some(earlier) = open.iter().find(clashes) {
            bail!(
                Input,
                "lines {} and {} give the same letters the labels `{}` and `{}`",
                earlier.line,
                feature.line,
                earlier.kind,
                feature.kind
            );
        }
        open.push(feature);
    }
    Ok(())
}

/// Checks the names of an annotation against those of the sequences, as they go by.
pub(super) struct Roster<'a> {
    annotation: &'a Annotation,
    unmet: BTreeSet<&'a str>,
    names: Vec<String>,
}

impl<'a> Roster<'a> {
    pub fn new(annotation: &'a Annotation) -> Self {
        Self {
            annotation,
            unmet: annotation.features.keys().map(String::as_str).collect(),
            names: Vec::new(),
        }
    }

    pub fn meet(&mut self, name: &str) -> Result<()> {
        if !self.unmet.remove(name) && self.annotation.features.contains_key(name) {
            bail!(
                Input,
                "{}: it annotates `{name}`, but several sequences have that name",
                self.annotation.file
            );
        }
        if self.names.len() < REMEMBERED_NAMES {
            self.names.push(name.to_owned());
        }
        Ok(())
    }

    /// A warning if some annotated names match no sequence; an error if none matches.
    pub fn finish(self) -> Result<Option<String>> {
        if self.unmet.is_empty() {
            return Ok(None);
        }
        let describe = |name: &&str| {
            format!(
                "`{name}` (nearest: `{}`)",
                nearest(name, self.names.iter().map(String::as_str)).unwrap_or("")
            )
        };
        let shown: Vec<String> = self.unmet.iter().take(5).map(describe).collect();
        let more = if self.unmet.len() > shown.len() {
            format!(" and {} more", self.unmet.len() - shown.len())
        } else {
            String::new()
        };
        let message = format!("{}: no sequence is named {}{more}", self.annotation.file, shown.join(", "));
        if self.unmet.len() == self.annotation.features.len() {
            Err(error!(Input, "{message}"))
        } else {
            Ok(Some(message))
        }
    }
}
