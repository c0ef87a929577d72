//! The formats that say where on a reference a query lies: SAM, PAF, MAF and UCSC's chains.

use std::collections::HashMap;
use std::fmt::Write;
use std::ops::Range;

use super::alignments::{band, mean_confidence, strand};
use super::names::{escape, unique_names};
use crate::align::{Alignment, Role};
use crate::error::{Result, bail};
use crate::record::Entry;

pub(super) const UNMAPPED: u16 = 0x4;
const REVERSE: u16 = 0x10;
pub(super) const SECONDARY: u16 = 0x100;
const SUPPLEMENTARY: u16 = 0x800;
/// The line of a longer record of a genome has only the letters that it aligns, or none.
const LONGEST_SPELT: usize = 1 << 23;

fn reference_name(name: &str) -> String {
    escape(name, |at, byte| {
        byte.is_ascii_graphic() && !br#"\,"'`()[]{}<>"#.contains(&byte) && (at > 0 || !b"*=".contains(&byte))
    })
}

pub(super) fn sam_header(references: &[Entry]) -> Result<String> {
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

pub(super) fn sam(alignment: &Alignment) -> String {
    let (span, [reference, query]) = (alignment.paired_span(), [0, 1].map(|row| &alignment.given[row]));
    let mut name = escape(query.name(), |_, byte| byte.is_ascii_graphic() && byte != b'@');
    name.truncate(254);
    let (length, aligned) = (query.text().len(), alignment.letters_in(1, span.clone()));
    let is_whole =
        alignment.role == Role::Only || (alignment.role == Role::PrimaryBlock && length <= LONGEST_SPELT);
    let spelt = query.excerpt(if is_whole { 0..length } else { alignment.span(1).1 });
    let spelt = if alignment.is_reverse() { spelt.reverse_complement() } else { spelt };
    let or_star = |text: String| if text.is_empty() { "*".into() } else { text };
    let letters = or_star(spelt.text().to_ascii_uppercase().replace('U', "T"));
    let qualities =
        or_star(spelt.qualities.iter().flatten().map(|&phred| char::from(b'!' + phred.min(93))).collect());
    let flag = if alignment.is_reverse() { REVERSE } else { 0 }
        | if alignment.role == Role::FurtherBlock { SUPPLEMENTARY } else { 0 };
    if span.is_empty() {
        return format!("{name}\t{}\t*\t0\t0\t*\t*\t0\t0\t{letters}\t{qualities}\n", flag | UNMAPPED);
    }
    let (position, kind) =
        (alignment.letters_in(0, span.clone()).start + 1, if is_whole { 'S' } else { 'H' });
    let clip = |letters: usize| if letters > 0 { format!("{letters}{kind}") } else { String::new() };
    let cigar = clip(aligned.start) + &cigar(&alignment.columns[span]) + &clip(length - aligned.end);
    format!(
        "{name}\t{flag}\t{}\t{position}\t{}\t{cigar}\t*\t0\t0\t{letters}\t{qualities}\t{}\n",
        reference_name(reference.name()),
        alignment.mapping_quality(),
        tags(alignment)
    )
}

pub(super) fn paf(alignment: &Alignment) -> String {
    let span = alignment.paired_span();
    if span.is_empty() {
        return String::new();
    }
    let [target, query] = [0, 1].map(|row| {
        let (entry, letters) =
            (&alignment.given[row], alignment.on_given_strand(row, alignment.letters_in(row, span.clone())));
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

pub(super) fn maf(alignment: &Alignment) -> String {
    let core = alignment.core.clone();
    if alignment.paired_span().is_empty() {
        return String::new();
    }
    let mut block = format!(
        "{}a score={:.3}\n",
        if alignment.is_banded() { "# banded\n" } else { "" },
        alignment.log_odds()
    );
    for (row, name) in unique_names(alignment.given.iter().map(Entry::name)).into_iter().enumerate() {
        let (letters, length) = (alignment.letters_in(row, core.clone()), alignment.given[row].text().len());
        block += &format!(
            "s {name} {} {} {} {length} {}\n",
            letters.start,
            letters.len(),
            strand(alignment, row),
            alignment.core_row(row)
        );
    }
    block + "\n"
}

/// The id is optional in the format, but UCSC's programs expect it.
pub(super) fn chain(alignment: &Alignment) -> String {
    let span = alignment.paired_span();
    if span.is_empty() {
        return String::new();
    }
    let mut text = format!("chain {}", alignment.log_odds().round() as i64);
    for (row, entry) in alignment.given.iter().enumerate() {
        let (name, Range { start, end }) = (
            escape(entry.name(), |_, byte| byte.is_ascii_graphic()),
            alignment.letters_in(row, span.clone()),
        );
        text += &format!(" {name} {} {} {start} {end}", entry.text().len(), strand(alignment, row));
    }
    text += &format!(" {}\n", alignment.id);
    for run in alignment.columns[span].chunk_by(|one, next| (*one == 0b11) == (*next == 0b11)) {
        let count = |kind: u8| run.iter().filter(|&&column| column == kind).count();
        let _ = match run[0] {
            0b11 => write!(text, "{}", run.len()),
            _ => writeln!(text, "\t{}\t{}", count(0b01), count(0b10)),
        };
    }
    text + "\n\n"
}
