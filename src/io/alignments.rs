//! Writing alignments of two or three sequences.

use std::collections::HashMap;
use std::ops::Range;

use super::names::{escape, unique_names};
use super::rows::{confidence_code, fasta, stockholm};
use crate::align::Alignment;
use crate::error::{Result, bail};
use crate::record::Entry;

const LINE: usize = 60;

/// A format for alignments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum AlignmentFormat {
    /// For reading, with a line of confidences.
    Text,
    /// Aligned FASTA, unaligned flanks included.
    Fasta,
    /// Stockholm with posterior lines, unaligned flanks included.
    Stockholm,
    /// SAM, with the first sequence as the reference. For two sequences of DNA.
    Sam,
    /// PAF with a CIGAR, with the first sequence as the target. For two sequences.
    Paf,
    /// MAF.
    Maf,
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

    /// One alignment. PAF and MAF have nothing to say where nothing is aligned.
    /// [`Placements`](super::Placements) is for SAM and PAF of reads that have several alignments.
    pub fn encode(self, alignment: &Alignment) -> Result<String> {
        if matches!(self, Self::Sam | Self::Paf) && alignment.entries().len() != 2 {
            bail!(Option, "SAM and PAF hold pairs, not three sequences");
        }
        if self == Self::Sam && !alignment.alphabet.is_dna() {
            bail!(Option, "SAM holds DNA, not {}; PAF has a CIGAR too", alignment.alphabet);
        }
        Ok(match self {
            Self::Text => text(alignment),
            Self::Fasta => (0..alignment.entries().len())
                .map(|row| fasta(&fasta_header(alignment, row), &alignment.row(row)))
                .collect(),
            Self::Stockholm => stockholm_of(alignment),
            Self::Sam => sam(alignment),
            Self::Paf => paf(alignment),
            Self::Maf => maf(alignment),
        })
    }
}

fn is_reverse(alignment: &Alignment, row: usize) -> bool {
    row == 1 && alignment.is_reverse()
}

fn strand(alignment: &Alignment, row: usize) -> char {
    if is_reverse(alignment, row) { '-' } else { '+' }
}

/// Some letters of a row, counted on the strand that was given.
fn given_strand(alignment: &Alignment, row: usize, letters: Range<usize>) -> Range<usize> {
    let length = alignment.entries()[row].text().len();
    if is_reverse(alignment, row) { length - letters.end..length - letters.start } else { letters }
}

fn band(alignment: &Alignment) -> &'static str {
    if alignment.is_banded() { "yes" } else { "no" }
}

fn mean_confidence(alignment: &Alignment) -> f64 {
    alignment.confidence()[alignment.core()].iter().map(|&confidence| f64::from(confidence)).sum::<f64>()
        / alignment.core().len().max(1) as f64
}

fn fasta_header(alignment: &Alignment, row: usize) -> String {
    let notes = [(is_reverse(alignment, row), " strand=-"), (alignment.is_banded(), " banded=yes")];
    notes
        .iter()
        .filter(|note| note.0)
        .fold(alignment.entries()[row].name().to_owned(), |header, note| header + note.1)
}

fn text(alignment: &Alignment) -> String {
    let (core, entries) = (alignment.core(), alignment.entries());
    let mut text = String::new();
    for (row, entry) in entries.iter().enumerate() {
        let letters = given_strand(alignment, row, alignment.letters_in(row, core.clone()));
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
    let rows: Vec<String> = (0..entries.len()).map(|row| alignment.row(row)).collect();
    let marks: String =
        alignment.identities().map(|is_identical| if is_identical { '|' } else { ' ' }).collect();
    let codes: String =
        alignment.confidence().iter().map(|&confidence| confidence_code(confidence)).collect();
    let width =
        entries.iter().map(|entry| entry.name().chars().count()).fold("confidence".len(), usize::max).min(30);
    let digits = entries.iter().map(|entry| entry.text().len().to_string().len()).fold(1, usize::max);
    let mut done: Vec<usize> =
        (0..entries.len()).map(|row| alignment.letters_in(row, core.clone()).start).collect();
    for start in core.clone().step_by(LINE) {
        let columns = start..core.end.min(start + LINE);
        for (row, entry) in entries.iter().enumerate() {
            let line = &rows[row][columns.clone()];
            let letters = given_strand(
                alignment,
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
    let rows: Vec<String> = (0..alignment.entries().len()).map(|row| alignment.row(row)).collect();
    let codes = |row: &String| {
        row.chars()
            .zip(alignment.confidence())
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
    let all = alignment.confidence().iter().map(|&confidence| confidence_code(confidence)).collect();
    stockholm(
        &comment,
        alignment.entries().iter().map(Entry::name),
        &rows,
        &rows.iter().map(codes).collect::<Vec<_>>(),
        &[("PP_cons", all)],
    )
}

fn reference_name(name: &str) -> String {
    escape(name, |at, byte| {
        byte.is_ascii_graphic() && !br#"\,"'`()[]{}<>"#.contains(&byte) && (at > 0 || !b"*=".contains(&byte))
    })
}

fn sam_header(references: &[Entry]) -> Result<String> {
    let (mut header, mut seen) = (String::from("@HD\tVN:1.6\tSO:unsorted\n"), HashMap::new());
    for entry in references.iter().filter(|entry| !entry.text().is_empty()) {
        match seen.insert(entry.name(), entry.text()) {
            None => {
                header += &format!("@SQ\tSN:{}\tLN:{}\n", reference_name(entry.name()), entry.text().len())
            }
            Some(earlier) if earlier.eq_ignore_ascii_case(entry.text()) => {}
            Some(_) => bail!(
                Input,
                "different reference sequences have the name `{}`, which SAM cannot tell apart",
                entry.name()
            ),
        }
    }
    Ok(header + concat!("@PG\tID:nhmm\tPN:nhmm\tVN:", env!("CARGO_PKG_VERSION"), "\n"))
}

fn cigar(columns: &[u8]) -> String {
    columns
        .chunk_by(|a, b| a == b)
        .map(|run| format!("{}{}", run.len(), ['D', 'I', 'M'][usize::from(run[0]) - 1]))
        .collect()
}

/// The tags of SAM and PAF: edit distance, rounded score, log-odds, mean confidence and band.
fn tags(alignment: &Alignment) -> String {
    let (edits, score) =
        (alignment.paired_span().len() - alignment.identical_columns(), alignment.log_odds());
    format!(
        "NM:i:{edits}\tAS:i:{}\tlo:f:{score:.3}\tpp:f:{:.4}\tbd:Z:{}",
        score.round() as i32,
        mean_confidence(alignment),
        band(alignment)
    )
}

fn sam(alignment: &Alignment) -> String {
    let (span, [reference, query]) = (alignment.paired_span(), [0, 1].map(|row| &alignment.entries()[row]));
    let mut name = escape(query.name(), |_, byte| byte.is_ascii_graphic() && byte != b'@');
    name.truncate(254);
    let or_star = |text: String| if text.is_empty() { "*".into() } else { text };
    let letters = or_star(query.text().to_ascii_uppercase().replace('U', "T"));
    let qualities =
        or_star(query.qualities.iter().flatten().map(|&phred| char::from(b'!' + phred.min(93))).collect());
    let flag = if alignment.is_reverse() { 16 } else { 0 };
    if span.is_empty() {
        return format!("{name}\t{}\t*\t0\t0\t*\t*\t0\t0\t{letters}\t{qualities}\n", flag | 4);
    }
    let (position, aligned) =
        (alignment.letters_in(0, span.clone()).start + 1, alignment.letters_in(1, span.clone()));
    let clip = |letters: usize| if letters > 0 { format!("{letters}S") } else { String::new() };
    let cigar =
        clip(aligned.start) + &cigar(&alignment.columns[span]) + &clip(query.text().len() - aligned.end);
    format!(
        "{name}\t{flag}\t{}\t{position}\t{}\t{cigar}\t*\t0\t0\t{letters}\t{qualities}\t{}\n",
        reference_name(reference.name()),
        alignment.mapping_quality(),
        tags(alignment)
    )
}

fn paf(alignment: &Alignment) -> String {
    let span = alignment.paired_span();
    if span.is_empty() {
        return String::new();
    }
    let [target, query] = [0, 1].map(|row| {
        let (entry, letters) = (
            &alignment.entries()[row],
            given_strand(alignment, row, alignment.letters_in(row, span.clone())),
        );
        format!(
            "{}\t{}\t{}\t{}",
            entry.name().replace(char::is_control, "_"),
            entry.text().len(),
            letters.start,
            letters.end
        )
    });
    let (identical, cigar) = (alignment.identical_columns(), cigar(&alignment.columns[span.clone()]));
    format!(
        "{query}\t{}\t{target}\t{identical}\t{}\t{}\t{}\tcg:Z:{cigar}\n",
        strand(alignment, 1),
        span.len(),
        alignment.mapping_quality(),
        tags(alignment)
    )
}

fn maf(alignment: &Alignment) -> String {
    let core = alignment.core();
    if alignment.paired_span().is_empty() {
        return String::new();
    }
    let mut block = format!(
        "{}a score={:.3}\n",
        if alignment.is_banded() { "# banded\n" } else { "" },
        alignment.log_odds()
    );
    for (row, name) in unique_names(alignment.entries().iter().map(Entry::name)).into_iter().enumerate() {
        let (letters, length) =
            (alignment.letters_in(row, core.clone()), alignment.entries()[row].text().len());
        block += &format!(
            "s {name} {} {} {} {length} {}\n",
            letters.start,
            letters.len(),
            strand(alignment, row),
            &alignment.row(row)[core.clone()]
        );
    }
    block + "\n"
}
