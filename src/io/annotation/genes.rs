//! The genes of an annotation. An odd transcript costs a warning, and never the file.

use std::collections::HashMap;

use super::grouping::{Family, Reading, families};
use super::transcript::Oddity;
use super::{Annotation, Roster};
use crate::error::{Result, error};
use crate::genes::Gene;
use crate::record::Entry;
use crate::warning::warn;

/// The transcripts that are named in warnings of one kind; the rest are counted.
const NAMED: usize = 10;

/// What is to be said of a file's transcripts.
#[derive(Default)]
struct Notes {
    left_aside: Vec<Oddity>,
    guessed: Vec<Oddity>,
}

impl Annotation {
    /// The coding sequence of every transcript, each isoform on its own, with any `stop_codon` rows.
    /// [`on_warning`](crate::io::on_warning) hears of those that are left aside or hard to tell apart.
    pub fn genes(&self) -> Result<Vec<Gene>> {
        self.genes_with(None)
    }

    /// The same for these sequences alone, whose letters also show where a stop codon has been left
    /// out. The second result warns of annotated names that match none; if all do so, that is an error.
    pub fn genes_on(&self, sequences: &[Entry]) -> Result<(Vec<Gene>, Option<String>)> {
        let mut roster = Roster::new(self);
        sequences.iter().try_for_each(|entry| roster.meet(entry.name()))?;
        let warning = roster.finish()?;
        let genes = self.genes_with(Some(&sequences.iter().map(|entry| (entry.name(), entry)).collect()))?;
        if genes.is_empty() {
            return Err(
                error!(Input, "it has no CDS rows that can be used for these sequences").in_file(&self.path)
            );
        }
        Ok((genes, warning))
    }

    fn genes_with(&self, entries: Option<&HashMap<&str, &Entry>>) -> Result<Vec<Gene>> {
        let mut all: Vec<(&str, Option<&Entry>, Family)> = Vec::new();
        for (sequence, features) in &self.features {
            let entry = entries.and_then(|entries| entries.get(sequence.as_str()).copied());
            if entries.is_some() && entry.is_none() {
                continue;
            }
            if let Some(row) = features.iter().find(|feature| feature.gff.is_none()) {
                return Err(error!(Input, "genes need GFF3 or GTF, not BED").on_line(&self.path, row.line));
            }
            all.extend(families(features).into_iter().map(|family| (sequence.as_str(), entry, family)));
        }
        // Where a family's own rows do not tell, the file's habit does, and else the specification.
        let numbers_parts = |(_, entry, family): &(_, _, Family)| {
            family.has_id_per_row() && family.reading(*entry) == Some(Reading::Parts)
        };
        let habit = if all.iter().any(numbers_parts) { Reading::Parts } else { Reading::Wholes };

        let (mut genes, mut notes) = (Vec::new(), Notes::default());
        for (sequence, entry, family) in all {
            let reading = notes.reading(&family, entry, habit);
            for mut transcript in family.transcripts(reading) {
                let name = transcript.name.clone();
                match transcript.gene(sequence, entry.map(|entry| entry.text().len())) {
                    Ok(mut gene) => {
                        let slip = |(line, _)| {
                            (
                                line,
                                format!(
                                    "{name} has a frameshift; its overlapping CDS rows are read as one exon"
                                ),
                            )
                        };
                        notes.guessed.extend(transcript.overlaps().next().map(slip));
                        entry.into_iter().for_each(|entry| transcript.add_stop(&mut gene, entry));
                        genes.push(gene);
                    }
                    Err((line, cause)) => {
                        notes.left_aside.push((line, format!("{name} is left aside: {cause}")))
                    }
                }
            }
        }
        self.say(&notes.left_aside, "are left aside");
        self.say(&notes.guessed, "may be misread in such ways");
        Ok(genes)
    }

    fn say(&self, oddities: &[Oddity], fate: &str) {
        for (line, message) in oddities.iter().take(NAMED) {
            warn(&error!(Input, "{message}").on_line(&self.path, *line));
        }
        if oddities.len() > NAMED {
            warn(&error!(Input, "{} more transcripts {fate}", oddities.len() - NAMED).in_file(&self.path));
        }
    }
}

impl Notes {
    /// How a family's rows are to be read. Any guess is noted.
    fn reading(&mut self, family: &Family, entry: Option<&Entry>, habit: Reading) -> Reading {
        let mut note = |message: String| self.guessed.push((family.line(), message));
        if family.is_unnamed {
            note("no known attribute names the row's transcript, so it is grouped with rows of the very same attributes, if it has any".into());
        }
        if !family.has_id_per_row() {
            return Reading::Wholes;
        }
        family.reading(entry).unwrap_or_else(|| {
            let taken = match habit {
                Reading::Parts => "parts of one, as elsewhere in the file",
                Reading::Wholes => "different ones, as GFF3 defines; exon rows would tell",
            };
            note(format!("the CDS rows of {} have different IDs and could each be a whole coding sequence; they are taken for {taken}", family.name()));
            habit
        })
    }
}
