//! The labels that an annotation gives to positions.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;
use std::path::Path;

use super::{Annotation, Feature, Roster};
use crate::error::{Result, error, suggestion};
use crate::record::{Labels, Places};
use crate::sort::sort_by_key;

/// An annotation, reduced to the rows that carry a model's labels.
#[derive(Debug)]
pub(in crate::io) struct Labeller {
    /// Each row is one stretch of letters, and comes after those that contain it.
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
        let path = &annotation.path;
        let known = if labels.is_empty() { "none on this tape".into() } else { labels.join(", ") };
        let unknown = |label: &str| {
            let hint = suggestion(label, labels.iter().copied());
            error!(Input, "no state has the label `{label}` (the model has {known}){hint}")
        };
        let given = annotation.label.as_deref();
        if let Some(label) = [elsewhere, given].into_iter().flatten().find(|label| !labels.contains(label)) {
            return Err(unknown(label));
        }
        let (mut features, mut ignored) = (BTreeMap::new(), BTreeSet::new());
        for (sequence, rows) in &annotation.features {
            let (mut stretches, circle) = (Vec::new(), rows.iter().find_map(Feature::circumference));
            for row in rows {
                let Some(label) = given.or_else(|| row.label_among(labels)) else {
                    if row.gff.is_some() {
                        ignored.insert(row.kind.as_str());
                        continue;
                    }
                    let missing = || {
                        error!(
                            Input,
                            "the label, in the fourth column, is missing; `--label-as` gives all rows one"
                        )
                    };
                    return Err(if row.kind.is_empty() { missing() } else { unknown(&row.kind) }
                        .on_line(path, row.line));
                };
                if let Some(fault) = &row.fault {
                    return Err(error!(Input, "{fault}").on_line(path, row.line));
                }
                let stretch = |letters| Feature::new(row.line, label.to_owned(), letters);
                stretches.extend(row.stretches(circle).into_iter().map(stretch));
            }
            sort_by_key(&mut stretches, |stretch| {
                (stretch.letters.start, std::cmp::Reverse(stretch.letters.end))
            });
            check_nesting(&stretches, path)?;
            features.extend((!stretches.is_empty()).then(|| (sequence.clone(), stretches)));
        }
        let ignored = ignored.into_iter().collect::<Vec<_>>().join(", ");
        let warning = match (features.is_empty(), ignored.is_empty()) {
            (true, false) => {
                return Err(error!(Input, "none of its types ({ignored}) is a label; the model has {known}")
                    .in_file(path));
            }
            (true, true) => Some(error!(Input, "it has no rows")),
            (false, false) => {
                Some(error!(Input, "rows of these types are no labels and were left aside: {ignored}"))
            }
            (false, true) => None,
        };
        let annotation = Annotation { path: path.clone(), features, label: None };
        let warning = warning.map(|warning| warning.in_file(path).to_string());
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
            if !continues && feature.letters.end > letters.end {
                let error = error!(
                    Input,
                    "the row ends at {}, but {name} has {} letters", feature.letters.end, letters.end
                );
                return Err(error.about_record(name).on_line(&self.annotation.path, feature.line));
            }
            let clip = |position: usize| position.clamp(letters.start, letters.end) - letters.start;
            labels.allow(clip(feature.letters.start)..clip(feature.letters.end), &[&feature.kind])?;
        }
        Ok(labels)
    }

    /// The same for rows with coordinates. Each gets the label at its middle.
    pub fn labels_at(&self, name: &str, places: &Places) -> Result<Labels> {
        let mut labels = Labels::new(places.len());
        labels.allow(0..places.len(), self.elsewhere.as_deref().as_slice())?;
        for Feature { letters, kind, .. } in self.annotation.features.get(name).into_iter().flatten() {
            let [first, end] =
                [letters.start, letters.end].map(|coordinate| places.rows_before(coordinate as u64));
            labels.allow(first..end.max(first), &[kind])?;
        }
        Ok(labels)
    }
}

impl Feature {
    /// In BED a blank may be part of the name, or come before the score.
    fn label_among<'a>(&'a self, labels: &[&str]) -> Option<&'a str> {
        let scored = self
            .kind
            .rsplit_once(' ')
            .filter(|(_, score)| self.gff.is_none() && score.parse::<f64>().is_ok());
        [Some(self.kind.as_str()), scored.map(|(name, _)| name.trim_end())]
            .into_iter()
            .flatten()
            .find(|name| labels.contains(name))
    }

    /// The length of the sequence, if this row says that it is a circle.
    fn circumference(&self) -> Option<usize> {
        let says_so = self.letters.start == 0 && self.gff.as_ref()?.attributes.contains("Is_circular=true");
        says_so.then_some(self.letters.end)
    }

    /// The letters that it covers. On a circle it may go on past the origin.
    fn stretches(&self, circumference: Option<usize>) -> Vec<Range<usize>> {
        let Range { start, end } = self.letters;
        match circumference {
            _ if !self.blocks.is_empty() => self.blocks.clone(),
            Some(length) if end > length => {
                let parts = [start.min(length)..length, start.saturating_sub(length)..end - length];
                parts.into_iter().filter(|part| !part.is_empty()).collect()
            }
            _ => vec![self.letters.clone()],
        }
    }
}

/// A row inside another overrides it; any other overlap of two labels has no clear meaning.
fn check_nesting(sorted: &[Feature], path: &Path) -> Result<()> {
    let mut open: Vec<&Feature> = Vec::new();
    for feature in sorted {
        open.retain(|earlier| earlier.letters.end > feature.letters.start);
        let clashes = |earlier: &&&Feature| {
            earlier.kind != feature.kind
                && (earlier.letters.end < feature.letters.end || earlier.letters == feature.letters)
        };
        if let Some(earlier) = open.iter().find(clashes) {
            let error = error!(
                Input,
                "lines {} and {} give the same letters the labels `{}` and `{}`",
                earlier.line,
                feature.line,
                earlier.kind,
                feature.kind
            );
            return Err(error.about_line(feature.line).in_file(path));
        }
        open.push(feature);
    }
    Ok(())
}
