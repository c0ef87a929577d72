//! From the rows of one coding sequence to a gene.

use std::ops::Range;

use super::{Feature, GffColumns};
use crate::genes::{Exon, Gene, GeneticCode};
use crate::record::Entry;
use crate::sort::sort_by_key;

/// CDS rows that share up to this many letters are a programmed frameshift.
const LONGEST_SLIP: usize = 5;

/// A line, and what is odd about it.
pub(super) type Oddity = (usize, String);

/// A CDS row.
pub(super) struct Coding<'a> {
    pub feature: &'a Feature,
    pub columns: &'a GffColumns,
    /// Its own ID, if it has a parent.
    pub id: Option<String>,
    /// Its protein or gene, which tell transcripts of one name apart.
    pub product: Option<String>,
}

#[derive(Default)]
pub(super) struct Transcript<'a> {
    pub name: String,
    /// From left to right. There is at least one.
    pub coding: Vec<Coding<'a>>,
    pub starts: Vec<&'a Feature>,
    pub stops: Vec<&'a Feature>,
    pub exons: Vec<Range<usize>>,
    /// The rows of the transcript as a whole.
    pub own_rows: Vec<&'a Feature>,
}

impl Coding<'_> {
    pub fn is_reverse(&self) -> bool {
        self.columns.strand == "-"
    }

    pub fn ends_in_stop(&self, entry: &Entry) -> bool {
        Gene::new(self.is_reverse(), vec![Exon::new(self.feature.letters.clone())]).ends_in_stop(entry)
    }
}

impl Transcript<'_> {
    /// On a sequence of `length` letters, if that is known.
    pub fn gene(&self, sequence: &str, length: Option<usize>) -> Result<Gene, Oddity> {
        self.check_rows(length.unwrap_or(usize::MAX))?;
        self.check_unity()?;
        let is_reverse = self.coding[0].is_reverse();
        let upstream = &self.coding[if is_reverse { self.coding.len() - 1 } else { 0 }];
        let phase = [".", "1", "2", "0"].iter().position(|phase| *phase == upstream.columns.phase);
        let odd_phase =
            || (upstream.feature.line, format!("the phase is `{}`, not 0, 1 or 2", upstream.columns.phase));
        let phase = phase.ok_or_else(odd_phase)? % 3;
        let exons = merged(self.rows().map(|row| row.letters.clone()));
        Ok(Gene {
            code: GeneticCode::default(),
            name: self.name.clone(),
            sequence: sequence.into(),
            is_reverse,
            exons,
            phase,
            is_cut: [false; 2],
        })
    }

    /// The rows whose letters it holds.
    fn rows(&self) -> impl Iterator<Item = &Feature> {
        self.coding.iter().map(|row| row.feature).chain(self.stops.iter().copied())
    }

    /// The later row of each two that overlap, with the letters that they share.
    pub fn overlaps(&self) -> impl Iterator<Item = (usize, usize)> {
        let pairs = self.coding.windows(2).map(|pair| (&pair[0].feature.letters, pair[1].feature));
        let overlapping =
            pairs.filter(|(earlier, row)| earlier.end > row.letters.start && **earlier != row.letters);
        overlapping.map(|(earlier, row)| (row.line, earlier.end - row.letters.start))
    }

    fn check_rows(&self, length: usize) -> Result<(), Oddity> {
        for Feature { line, letters, fault, .. } in self.rows() {
            if let Some(fault) = fault {
                return Err((*line, fault.clone()));
            } else if letters.end > length {
                return Err((
                    *line,
                    format!("the row ends at {}, but its sequence has {length} letters", letters.end),
                ));
            }
        }
        for Coding { feature, columns, .. } in &self.coding {
            if columns.strand != self.coding[0].columns.strand
                || !["+", "-"].contains(&columns.strand.as_str())
            {
                return Err((feature.line, "its CDS rows need one strand, + or -".into()));
            } else if ["trans-splicing", "trans_splicing"]
                .iter()
                .any(|word| columns.attributes.contains(word))
            {
                return Err((feature.line, "it is trans-spliced".into()));
            }
        }
        let overlap = self.overlaps().find(|&(_, shared)| shared > LONGEST_SLIP);
        overlap.map_or(Ok(()), |(line, _)| Err((line, "its CDS rows overlap".into())))
    }

    /// Looks for signs that several transcripts have its name.
    fn check_unity(&self) -> Result<(), Oddity> {
        for (rows, what) in [(&self.starts, "start codon"), (&self.stops, "stop codon")] {
            let letters: usize = merged(rows.iter().map(|row| row.letters.clone()))
                .iter()
                .map(|part| part.letters.len())
                .sum();
            if letters > 3 && rows.len() > 1 {
                return Err((
                    rows[rows.len() - 1].line,
                    format!("it has more than one {what}, so its name may stand for several"),
                ));
            }
        }
        match self.own_rows.iter().find(|row| row.letters != self.own_rows[0].letters) {
            Some(row) => {
                Err((row.line, format!("line {} has a transcript of the same name", self.own_rows[0].line)))
            }
            None => Ok(()),
        }
    }

    /// Adds the three letters after the coding sequence if they are the stop codon that it lacks.
    pub fn add_stop(&mut self, gene: &mut Gene, entry: &Entry) {
        if gene.coding_length() % 3 != gene.phase || gene.ends_in_stop(entry) {
            return;
        }
        // Exon rows, where there are any, say where the transcript goes on.
        sort_by_key(&mut self.exons, |exon| exon.start);
        let span = gene.span();
        for exons in [&self.exons[..], std::slice::from_ref(&(0..entry.text().len()))] {
            let next: Vec<usize> = match gene.is_reverse {
                false => exons.iter().flat_map(|exon| exon.start.max(span.end)..exon.end).take(3).collect(),
                true => {
                    exons.iter().flat_map(|exon| exon.start..exon.end.min(span.start)).rev().take(3).collect()
                }
            };
            let longer = Gene {
                exons: merged(
                    gene.exons
                        .iter()
                        .map(|exon| exon.letters.clone())
                        .chain(next.iter().map(|&at| at..at + 1)),
                ),
                ..gene.clone()
            };
            if next.len() == 3 && longer.ends_in_stop(entry) {
                return *gene = longer;
            }
        }
    }
}

/// Exons from stretches that may touch or repeat each other.
fn merged(stretches: impl Iterator<Item = Range<usize>>) -> Vec<Exon> {
    let mut exons: Vec<Exon> = stretches.map(Exon::new).collect();
    sort_by_key(&mut exons, |exon| exon.letters.start);
    exons.dedup_by(|next, kept| {
        let touches = next.letters.start <= kept.letters.end;
        kept.letters.end = if touches { kept.letters.end.max(next.letters.end) } else { kept.letters.end };
        touches
    });
    exons
}
