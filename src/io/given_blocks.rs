//! Reading the blocks of a whole-genome alignment from PAF or MAF.

use std::collections::HashMap;
use std::io::BufRead;
use std::ops::Range;
use std::path::Path;

use crate::align::{GivenBlock, GivenBlocks};
use crate::error::{Error, Result, bail, error, suggestion};
use crate::homology::on_strand;
use crate::record::Entry;
use crate::text;
use crate::warning::warn;

const WHICH: [&str; 2] = ["first", "second"];
/// PAF's mapping quality where there is none.
const NO_QUALITY: usize = 255;

/// The blocks of another program's alignment of two genomes, from PAF or MAF, for
/// [`GenomeAligner::blocks`](crate::align::GenomeAligner::blocks).
///
/// The first genome is PAF's target, and has the first row of each block of MAF. Secondary lines of PAF are left
/// out. Its `cg` tag is used if it is there.
pub fn read_blocks(path: impl AsRef<Path>, first: &[Entry], second: &[Entry]) -> Result<GivenBlocks> {
    read(path.as_ref(), [first, second])
}

fn read(path: &Path, genomes: [&[Entry]; 2]) -> Result<GivenBlocks> {
    let names = genomes.map(|entries| entries.iter().map(Entry::name).zip(0..).collect());
    let mut reader = Reader { genomes, names, blocks: Vec::new(), rows: None };
    let (mut source, mut bytes, mut number) = (text::open(path)?, Vec::new(), 0);
    loop {
        bytes.clear();
        if source
            .read_until(b'\n', &mut bytes)
            .map_err(|cause| Error::from(cause).on_line(path, number + 1))?
            == 0
        {
            break;
        }
        number += 1;
        let line = String::from_utf8_lossy(&bytes);
        reader.take(line.trim_start_matches('\u{feff}')).map_err(|error| error.on_line(path, number))?;
    }
    reader.close_block().map_err(|error| error.on_line(path, number))?;
    if reader.blocks.is_empty() {
        warn(&error!(Input, "there are no blocks in it").in_file(path));
    }
    Ok(GivenBlocks::new(
        reader.blocks,
        genomes.map(|entries| entries.iter().map(|entry| entry.text().len()).collect()),
    ))
}

struct Reader<'a> {
    genomes: [&'a [Entry]; 2],
    names: [HashMap<&'a str, usize>; 2],
    blocks: Vec<GivenBlock>,
    /// Those of the open block of MAF.
    rows: Option<Vec<Row>>,
}

struct Row {
    record: usize,
    letters: Range<usize>,
    is_reverse: bool,
    text: Vec<u8>,
}

fn number(field: &str, what: &str) -> Result<usize> {
    field.parse().map_err(|_| error!(Input, "the {what} `{field:.30}` is no whole number"))
}

fn is_reverse(strand: &str) -> Result<bool> {
    match strand {
        "+" | "-" => Ok(strand == "-"),
        _ => bail!(Input, "the strand `{strand:.30}` is neither + nor -"),
    }
}

impl Reader<'_> {
    fn take(&mut self, line: &str) -> Result<()> {
        let fields: Vec<&str> = line.split_ascii_whitespace().collect();
        match fields[..] {
            [_, _, _, _, "*", "*", _, _, _, _, _, _, ..] => Ok(()),
            [_, _, _, _, "+" | "-", _, _, _, _, _, _, _, ..] if self.rows.is_none() && fields[0] != "#" => {
                self.take_paf(&fields)
            }
            [] => self.close_block(),
            [first, ..] if first.starts_with('#') || first == "track" => Ok(()),
            ["a", ..] => self.close_block().map(|()| self.rows = Some(Vec::new())),
            ["s", ..] if self.rows.is_some() => self.take_row(&fields),
            ["i" | "e" | "q" | "p", ..] if self.rows.is_some() => Ok(()),
            _ => bail!(
                Input,
                "expected the twelve columns of PAF, with + or - in the fifth, or a line of a block of MAF"
            ),
        }
    }

    /// The record of this name and length. MAF's names may have the genome's before a dot.
    fn record(&self, side: usize, name: &str, length: usize, letters: &Range<usize>) -> Result<usize> {
        let find = |side: usize| {
            self.names[side].get(name).or_else(|| self.names[side].get(name.split_once('.')?.1))
        };
        let is_other =
            find(1 - side).is_some_and(|&other| self.genomes[1 - side][other].text().len() == length);
        let turned = if is_other { "; is the alignment the other way round?" } else { "" };
        let Some(&record) = find(side) else {
            let hint = if is_other {
                turned.into()
            } else {
                suggestion(name, self.genomes[side].iter().map(Entry::name))
            };
            bail!(Input, "the {} genome has no record `{name}`{hint}", WHICH[side]);
        };
        let own = self.genomes[side][record].text().len();
        if own != length {
            bail!(Input, "`{name}` has {own} letters in the {} genome, not {length}{turned}", WHICH[side]);
        }
        if letters.start > letters.end || letters.end > length {
            bail!(
                Input,
                "{} to {} is not within the {length} letters of `{name}`",
                letters.start,
                letters.end
            );
        }
        Ok(record)
    }

    fn take_paf(&mut self, fields: &[&str]) -> Result<()> {
        let is_reverse = is_reverse(fields[4])?;
        let side = |side: usize, fields: &[&str]| -> Result<_> {
            let (length, letters) =
                (number(fields[1], "length")?, number(fields[2], "start")?..number(fields[3], "end")?);
            let record = self.record(side, fields[0], length, &letters)?;
            Ok((record, on_strand(is_reverse && side == 1, length, letters)))
        };
        let (first, second, quality) =
            (side(0, &fields[5..])?, side(1, fields)?, number(fields[11], "mapping quality")?);
        let letters = [first.1, second.1];
        let cigar = fields[12..].iter().find_map(|tag| tag.strip_prefix("cg:Z:"));
        let runs = cigar.map_or(Ok(Vec::new()), |cigar| runs_of_cigar(cigar, &letters))?;
        let wrong = if quality == NO_QUALITY { 0.0 } else { 0.1f64.powf(quality as f64 / 10.0).min(0.99) };
        if !fields[12..].iter().any(|tag| matches!(*tag, "tp:A:S" | "tp:A:i")) {
            self.blocks.push(GivenBlock {
                records: [first.0, second.0],
                is_reverse,
                letters,
                runs,
                doubt: wrong / (1.0 - wrong),
            });
        }
        Ok(())
    }

    fn take_row(&mut self, fields: &[&str]) -> Result<()> {
        let &[_, name, start, size, strand, length, text] = fields else {
            bail!(Input, "an `s` line has a name, a start, a size, a strand, a length and a row");
        };
        let (start, size, rows) =
            (number(start, "start")?, number(size, "size")?, self.rows.as_deref().unwrap_or_default());
        if rows.len() == 2 {
            bail!(Input, "a block has more than two rows, but only pairs are read");
        }
        let letters = start..start.saturating_add(size);
        let record = self.record(rows.len(), name, number(length, "length")?, &letters)?;
        let count = text.bytes().filter(|&byte| byte != b'-').count();
        if count != size {
            bail!(Input, "the row has {count} letters, but its size is {size}");
        }
        if let Some(first) = rows.first().filter(|first| first.text.len() != text.len()) {
            bail!(Input, "the row has {} columns, but the one before has {}", text.len(), first.text.len());
        }
        let row = Row { record, letters, is_reverse: is_reverse(strand)?, text: text.into() };
        self.rows.get_or_insert_default().push(row);
        Ok(())
    }

    fn close_block(&mut self) -> Result<()> {
        let Some(rows) = self.rows.take() else { return Ok(()) };
        let mut rows: [Row; 2] =
            rows.try_into().map_err(|_| error!(Input, "a block ends before its second row"))?;
        let is_reverse = rows[0].is_reverse != rows[1].is_reverse;
        if rows[0].is_reverse {
            for (row, entries) in rows.iter_mut().zip(self.genomes) {
                row.text.reverse();
                row.letters = on_strand(true, entries[row.record].text().len(), row.letters.clone());
            }
        }
        let (mut runs, mut cell) = (Vec::new(), rows.each_ref().map(|row| row.letters.start));
        for (&one, &other) in rows[0].text.iter().zip(&rows[1].text) {
            advance(&mut runs, &mut cell, [one != b'-', other != b'-'], 1);
        }
        let (records, letters) = (rows.each_ref().map(|row| row.record), rows.map(|row| row.letters));
        self.blocks.push(GivenBlock { records, is_reverse, letters, runs, doubt: 0.0 });
        Ok(())
    }
}

/// Takes some columns that have a letter on the sides that they `read`.
fn advance(runs: &mut Vec<([usize; 2], usize)>, cell: &mut [usize; 2], reads: [bool; 2], count: usize) {
    match runs.last_mut() {
        _ if reads != [true; 2] => {}
        Some((start, len)) if start.map(|start| start.saturating_add(*len)) == *cell => {
            *len = len.saturating_add(count)
        }
        _ => runs.push((*cell, count)),
    }
    *cell = [0, 1].map(|side| cell[side].saturating_add(count * usize::from(reads[side])));
}

fn runs_of_cigar(cigar: &str, letters: &[Range<usize>; 2]) -> Result<Vec<([usize; 2], usize)>> {
    let (mut runs, mut cell) = (Vec::new(), letters.each_ref().map(|letters| letters.start));
    for operation in cigar.split_inclusive(|letter: char| !letter.is_ascii_digit()) {
        let count = operation.trim_end_matches(|letter: char| !letter.is_ascii_digit());
        let reads = match &operation[count.len()..] {
            "M" | "=" | "X" => [true, true],
            "D" | "N" => [true, false],
            "I" => [false, true],
            _ => bail!(Input, "`{operation:.30}` is no operation of a CIGAR"),
        };
        advance(&mut runs, &mut cell, reads, number(count, "length of an operation")?);
    }
    if let Some(side) = (0..2).find(|&side| cell[side] != letters[side].end) {
        let (has, spans) = (cell[side] - letters[side].start, letters[side].len());
        bail!(Input, "the CIGAR has {has} letters of the {} genome, but the line spans {spans}", WHICH[side]);
    }
    Ok(runs)
}
