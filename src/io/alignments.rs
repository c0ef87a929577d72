//! Writing alignments of two or three sequences.

use std::ops::Range;

use super::mappings::{chain, maf, paf, sam, sam_header};
use super::rows::{fasta, stockholm};
use crate::align::{Alignment, Role};
use crate::decode::confidence_code;
use crate::error::{Result, bail};
use crate::record::Entry;

const LINE: usize = 60;

/// A format for alignments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AlignmentFormat {
    /// For reading, with a line of confidences.
    Text,
    /// Aligned FASTA, unaligned flanks included unless it is a genome's block.
    Fasta,
    /// Stockholm with posterior lines, unaligned flanks included unless it is a genome's block.
    Stockholm,
    /// SAM, with the first sequence as the reference. For two sequences of DNA.
    Sam,
    /// PAF with a CIGAR, with the first sequence as the target. For two sequences.
    Paf,
    /// MAF.
    Maf,
    /// UCSC's chain format, with the first sequence as the target. For two sequences.
    Chain,
}

impl AlignmentFormat {
    /// What comes before the alignments, given every entry that may be an alignment's first.
    pub fn header(self, references: &[Entry]) -> Result<String> {
        match self {
            Self::Maf => Ok("##maf version=1 scoring=log-odds program=nhmm\n\n".into()),
            Self::Sam => sam_header(references),
            _ => Ok(String::new()),
        }
    }

    /// One alignment. PAF, MAF and chains have nothing to say where nothing is aligned.
    /// [`Placements`](super::Placements) is for SAM and PAF of reads that have several alignments.
    pub fn encode(self, alignment: &Alignment) -> Result<String> {
        if matches!(self, Self::Sam | Self::Paf) && alignment.given.len() != 2 {
            bail!(Option, "SAM and PAF hold pairs, not three sequences");
        }
        if self == Self::Chain && alignment.given.len() != 2 {
            bail!(Option, "a chain holds a pair, not three sequences");
        }
        if self == Self::Sam && !alignment.alphabet.is_dna() {
            bail!(Option, "SAM holds DNA, not {}; PAF has a CIGAR too", alignment.alphabet);
        }
        Ok(match self {
            Self::Text => text(alignment),
            Self::Fasta => (0..alignment.given.len())
                .map(|row| fasta(&fasta_header(alignment, row), &shown_row(alignment, row)))
                .collect(),
            Self::Stockholm => stockholm_of(alignment),
            Self::Sam => sam(alignment),
            Self::Paf => paf(alignment),
            Self::Maf => maf(alignment),
            Self::Chain => chain(alignment),
        })
    }
}

fn is_reverse(alignment: &Alignment, row: usize) -> bool {
    row == 1 && alignment.is_reverse()
}

pub(super) fn strand(alignment: &Alignment, row: usize) -> char {
    if is_reverse(alignment, row) { '-' } else { '+' }
}

/// A block would be lost among the other letters of its chromosomes.
fn shown_row(alignment: &Alignment, row: usize) -> String {
    if alignment.role == Role::Only { alignment.row(row) } else { alignment.core_row(row) }
}

fn shown_name(alignment: &Alignment, row: usize) -> String {
    let (name, Range { start, end }) = alignment.span(row);
    if alignment.role == Role::Only { name.into() } else { format!("{name}/{}-{end}", start + 1) }
}

pub(super) fn band(alignment: &Alignment) -> &'static str {
    if alignment.is_banded() { "yes" } else { "no" }
}

pub(super) fn mean_confidence(alignment: &Alignment) -> f64 {
    alignment.core_confidence().iter().map(|&confidence| f64::from(confidence)).sum::<f64>()
        / alignment.core().len().max(1) as f64
}

fn fasta_header(alignment: &Alignment, row: usize) -> String {
    let notes = [(is_reverse(alignment, row), " strand=-"), (alignment.is_banded(), " banded=yes")];
    notes.iter().filter(|note| note.0).fold(shown_name(alignment, row), |header, note| header + note.1)
}

fn text(alignment: &Alignment) -> String {
    let (core, entries) = (alignment.core.clone(), &alignment.given);
    let mut text = String::new();
    for (row, entry) in entries.iter().enumerate() {
        let letters = alignment.span(row).1;
        let span =
            if letters.is_empty() { "none".into() } else { format!("{}-{}", letters.start + 1, letters.end) };
        let strand = if is_reverse(alignment, row) { ", reverse strand" } else { "" };
        text += &format!("# {}: {span} of {} letters{strand}\n", entry.name(), entry.text().len());
    }
    let identical = alignment.identical_columns();
    text += &format!(
        "# model {}, {}, log-odds {:.1}, identity {identical}/{} ({:.1}%), mean confidence {:.2}\n\n",
        alignment.model(),
        if alignment.is_banded() { "banded" } else { "no band" },
        alignment.log_odds(),
        core.len(),
        100.0 * identical as f64 / core.len().max(1) as f64,
        mean_confidence(alignment),
    );
    let rows: Vec<String> = (0..entries.len()).map(|row| alignment.core_row(row)).collect();
    let marks: String =
        alignment.identities().map(|is_identical| if is_identical { '|' } else { ' ' }).collect();
    let codes: String = alignment.confidence.iter().map(|&confidence| confidence_code(confidence)).collect();
    let width =
        entries.iter().map(|entry| entry.name().chars().count()).fold("confidence".len(), usize::max).min(30);
    let digits = entries.iter().map(|entry| entry.text().len().to_string().len()).fold(1, usize::max);
    let mut done: Vec<usize> =
        (0..entries.len()).map(|row| alignment.letters_in(row, core.clone()).start).collect();
    for start in core.clone().step_by(LINE) {
        let columns = start..core.end.min(start + LINE);
        for (row, entry) in entries.iter().enumerate() {
            let line = &rows[row][columns.start - core.start..columns.end - core.start];
            let letters = alignment.on_given_strand(
                row,
                done[row]..done[row] + line.bytes().filter(|&byte| byte != b'-').count(),
            );
            done[row] += letters.len();
            let (first, last) = if is_reverse(alignment, row) {
                (letters.end, letters.start + 1)
            } else {
                (letters.start + 1, letters.end)
            };
            text += &format!(
                "{:width$.width$} {:>digits$} {line} {last}\n",
                entry.name(),
                if letters.is_empty() { last } else { first }
            );
            if row == entries.len() * 2 - 4 {
                text += format!("{:width$} {:digits$} {}", "", "", &marks[columns.clone()]).trim_end();
                text += "\n";
            }
        }
        text += &format!("{:width$} {:digits$} {}\n\n", "confidence", "", &codes[columns]);
    }
    text
}

fn stockholm_of(alignment: &Alignment) -> String {
    let (names, rows): (Vec<String>, Vec<String>) =
        (0..alignment.given.len()).map(|row| (shown_name(alignment, row), shown_row(alignment, row))).unzip();
    let confidence =
        if alignment.role == Role::Only { alignment.confidence() } else { alignment.core_confidence() };
    let codes = |row: &String| {
        row.chars()
            .zip(confidence)
            .map(|(letter, &confidence)| if letter == '-' { '.' } else { confidence_code(confidence) })
            .collect()
    };
    let strand = if alignment.is_reverse() { " strand=-" } else { "" };
    let comment = format!(
        "model={} log_odds={:.3} banded={}{strand}",
        alignment.model(),
        alignment.log_odds(),
        band(alignment)
    );
    let all = confidence.iter().map(|&confidence| confidence_code(confidence)).collect();
    stockholm(
        &comment,
        names.iter().map(String::as_str),
        &rows,
        &rows.iter().map(codes).collect::<Vec<_>>(),
        &[("PP_cons", all)],
    )
}
