//! Telling text formats apart by their first lines.

use std::io::{Cursor, Read};
use std::path::Path;

use crate::error::{Error, Result, error};
use crate::text::{self, Source};

/// Enough for the longest preambles, which are those of GenBank's releases and of MSF.
const HEAD: usize = 1 << 13;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Format {
    /// FASTA or FASTQ, and whatever is no known format.
    Fasta,
    /// GenBank, EMBL or UniProt.
    Flat,
    Stockholm,
    Clustal,
    Phylip,
    Msf,
}

pub(super) const READABLE: &str = "sequences are read from FASTA, FASTQ, GenBank, EMBL and UniProt, and alignments from Stockholm, A2M, aligned FASTA, Clustal, PHYLIP and MSF";

/// Formats that are not read, by how their first line starts, in any case.
const OPENINGS: &[(&str, &str)] = &[
    ("#NEXUS", "NEXUS"),
    ("#MEGA", "MEGA"),
    ("##maf", "MAF"),
    ("##gff-version", "GFF"),
    ("##fileformat=VCF", "VCF"),
    ("#FormatVersion Mauve", "XMFA"),
    ("#=", "SELEX"),
    ("@HD\t", "SAM"),
    ("@SQ\t", "SAM"),
    ("@RG\t", "SAM"),
    ("@PG\t", "SAM"),
    ("@CO\t", "SAM"),
    ("H\tVN:", "GFA"),
    ("S\t", "GFA"),
    ("HMMER2", "a HMMER profile"),
    ("HMMER3/", "a HMMER profile"),
    ("INFERNAL", "an Infernal model"),
    ("!!NA_SEQUENCE", "GCG"),
    ("!!AA_SEQUENCE", "GCG"),
    ("Seq-entry ::=", "ASN.1"),
    ("HEADER    ", "PDB"),
    ("ATOM   ", "PDB"),
    ("data_", "mmCIF"),
    ("AS ", "ACE"),
    ("chain ", "a UCSC chain"),
    ("BLAST", "a BLAST report"),
    ("<!DOCTYPE html", "HTML"),
    ("<html", "HTML"),
    ("<?xml", "XML"),
    ("{", "JSON"),
    ("(", "a Newick tree"),
];

/// What follows the `>` of a PIR header.
const PIR_TYPES: [&str; 10] = ["P1;", "F1;", "D1;", "DL;", "DC;", "RL;", "RC;", "N1;", "N3;", "XX;"];

impl Format {
    /// Looks at the start of a text, and hands all of it back. A format that is known but not read is
    /// an error.
    pub fn of(source: Source, path: &Path) -> Result<(Self, Source)> {
        let (head, rest) = text::peek(source, HEAD).map_err(|cause| Error::from(cause).in_file(path))?;
        let format = Self::from_head(&String::from_utf8_lossy(&head)).map_err(|name| {
            error!(Input, "the file is {name}, which is not read: {READABLE}").in_file(path)
        })?;
        Ok((format, Box::new(Cursor::new(head).chain(rest))))
    }

    fn from_head(head: &str) -> Result<Self, &'static str> {
        let lines: Vec<&str> = head.lines().map(str::trim).filter(|line| !line.is_empty()).collect();
        let Some(&opening) = lines.first() else { return Ok(Self::Fasta) };
        let opens_with =
            |start: &str| opening.get(..start.len()).is_some_and(|own| own.eq_ignore_ascii_case(start));
        if opens_with("# STOCKHOLM") {
            return Ok(Self::Stockholm);
        }
        let body = &lines[lines.iter().take_while(|line| line.starts_with(['#', ';'])).count()..];
        let first = body.first().copied().unwrap_or("");
        let has_line = |test: fn(&str) -> bool| lines.iter().any(|line| test(line));
        if !first.starts_with(['>', '@']) {
            if first.starts_with("ID   ") || has_line(|line| line.starts_with("LOCUS ")) {
                return Ok(Self::Flat);
            } else if first.starts_with("CLUSTAL") || first.contains("multiple sequence alignment") {
                return Ok(Self::Clustal);
            } else if first.contains("_MULTIPLE_ALIGNMENT")
                || has_line(|line| line.contains("MSF:") && line.ends_with(".."))
            {
                return Ok(Self::Msf);
            } else if phylip_size(first).is_some() {
                return Ok(Self::Phylip);
            } else if has_line(|line| line.starts_with("# Program:")) {
                return Err("an EMBOSS report");
            } else if has_line(|line| line.contains("Check:") && line.ends_with("..")) {
                return Err("GCG");
            }
        }
        let known = OPENINGS.iter().find(|known| opens_with(known.0)).map(|known| known.1);
        known.or_else(|| name_by_shape(body)).map_or(Ok(Self::Fasta), Err)
    }
}

/// The rows and columns that the first line of PHYLIP declares. Letters for options may follow.
pub(super) fn phylip_size(line: &str) -> Option<[usize; 2]> {
    let mut words = line.split_whitespace();
    let size = [words.next()?.parse().ok()?, words.next()?.parse().ok()?];
    words.all(|word| word.len() == 1 && word.bytes().all(|byte| byte.is_ascii_uppercase())).then_some(size)
}

/// Formats without a signature.
fn name_by_shape(lines: &[&str]) -> Option<&'static str> {
    let first = lines.first()?;
    if let Some(header) = first.strip_prefix('>') {
        let is_numbers = |line: &&str| {
            line.contains(' ') && line.bytes().all(|byte| byte.is_ascii_digit() || byte == b' ')
        };
        let mut rows = lines.iter().filter(|line| !line.starts_with('>')).peekable();
        return if PIR_TYPES.iter().any(|start| header.starts_with(start)) {
            Some("PIR (NBRF)")
        } else {
            (rows.peek().is_some() && rows.take(3).all(is_numbers)).then_some("QUAL, with scores for letters")
        };
    }
    let fields: Vec<&str> = first.split('\t').collect();
    let are_numbers = |columns: &[usize]| {
        columns.iter().all(|&column| fields.get(column).is_some_and(|field| field.parse::<u64>().is_ok()))
    };
    let is_named_row = |line: &&str| {
        let words: Vec<&str> = line.split_whitespace().collect();
        matches!(words[..], [_, row] if row.bytes().all(|byte| byte.is_ascii_alphabetic() || b"-._".contains(&byte)))
    };
    match fields.len() {
        _ if first.starts_with('@') => None,
        10.. if are_numbers(&[1, 3, 4]) && !are_numbers(&[5]) => Some("SAM"),
        12.. if are_numbers(&[1, 2, 3, 6, 7, 8]) => Some("PAF"),
        8.. if are_numbers(&[3, 4]) && !are_numbers(&[2]) => Some("GFF or GTF"),
        3.. if are_numbers(&[1, 2]) => Some("BED or a FASTA index"),
        _ => (lines.len() > 1 && lines[..2].iter().all(is_named_row))
            .then_some("SELEX or a table of sequences"),
    }
}
