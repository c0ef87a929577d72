//! The lines of a table, and the cells of a line.

use std::borrow::Cow;
use std::io::Read;
use std::ops::Range;

use crate::error::{Result, bail};
use crate::text::Source;

const CHUNK: usize = 1 << 16;
const LONGEST_LINE: usize = 1 << 24;

pub(super) struct Lines {
    source: Source,
    buffer: Vec<u8>,
    /// The last line that was taken.
    line: Range<usize>,
    next: usize,
    /// Its number, from 1.
    pub number: usize,
}

impl Lines {
    pub fn new(source: Source) -> Self {
        Self { source, buffer: Vec::new(), line: 0..0, next: 0, number: 0 }
    }

    /// Returns whether there was more.
    fn read_more(&mut self) -> Result<bool> {
        if self.buffer.len() - self.next > LONGEST_LINE {
            bail!(Input, "a line is longer than {LONGEST_LINE} bytes; a table has a line for each position");
        }
        self.buffer.drain(..std::mem::take(&mut self.next));
        let wanted = CHUNK.max(self.buffer.len()) as u64;
        Ok(self.source.by_ref().take(wanted).read_to_end(&mut self.buffer)? > 0)
    }

    /// The first lines, up to the `count`-th that `counts`. They are not taken.
    pub fn head(&mut self, count: usize, counts: impl Fn(&str) -> bool) -> Result<Vec<String>> {
        loop {
            let has_more = self.read_more()?;
            let mut lines: Vec<String> =
                String::from_utf8_lossy(&self.buffer).split('\n').map(String::from).collect();
            lines.truncate(lines.len() - usize::from(has_more));
            let last = (0..lines.len()).filter(|&at| counts(&lines[at])).nth(count - 1);
            if last.is_some() || !has_more {
                lines.truncate(last.map_or(lines.len(), |last| last + 1));
                return Ok(lines);
            }
        }
    }

    /// Takes the next line, if there is one.
    #[inline]
    pub fn advance(&mut self) -> Result<bool> {
        loop {
            let end = match self.buffer[self.next..].iter().position(|&byte| byte == b'\n') {
                Some(len) => self.next + len,
                None if self.read_more()? => continue,
                None if self.next < self.buffer.len() => self.buffer.len(),
                None => return Ok(false),
            };
            (self.line, self.next) = (self.next..end, self.buffer.len().min(end + 1));
            self.number += 1;
            return Ok(true);
        }
    }

    #[inline]
    pub fn line(&self) -> &[u8] {
        &self.buffer[self.line.clone()]
    }
}

/// What parts the cells of a line.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Delimiter {
    Byte(u8),
    Blanks,
}

impl Delimiter {
    /// Sets `cells` to the place of each cell, with any quotes and blanks.
    #[inline]
    pub fn split(self, line: &[u8], cells: &mut Vec<Range<usize>>) {
        cells.clear();
        let (mut start, mut is_quoted) = (0, false);
        let [one, other] = if let Self::Byte(byte) = self { [byte; 2] } else { *b" \t" };
        for (at, &byte) in line.iter().enumerate() {
            if byte == b'"' {
                is_quoted = !is_quoted
                    && (at == start || line[at - 1] == b'"' || line[start..at].trim_ascii().is_empty());
            } else if (byte == one || byte == other) && !is_quoted {
                cells.extend((self != Self::Blanks || start < at).then_some(start..at));
                start = at + 1;
            }
        }
        cells.extend((self != Self::Blanks || start < line.len()).then_some(start..line.len()));
    }

    pub fn cells(self, line: &str) -> Vec<String> {
        let mut cells = Vec::new();
        self.split(line.as_bytes(), &mut cells);
        cells.into_iter().map(|cell| text_of(&line.as_bytes()[cell]).into_owned()).collect()
    }
}

/// A cell without its blanks and quotes.
pub(super) fn text_of(cell: &[u8]) -> Cow<'_, str> {
    let is_padding = |letter: char| letter.is_whitespace() || "\u{feff}\u{1a}".contains(letter);
    let unquoted = |text: &str| {
        text.strip_prefix('"')?.strip_suffix('"').map(|inner| inner.trim().replace("\"\"", "\""))
    };
    match std::str::from_utf8(cell).map(|text| text.trim_matches(is_padding)) {
        Ok(text) => unquoted(text).map_or(text.into(), Cow::Owned),
        Err(_) => text_of(String::from_utf8_lossy(cell).as_bytes()).into_owned().into(),
    }
}

/// A plain decimal whose digits and power of ten are both exact floats, so that their quotient is rounded rightly.
#[inline]
pub(super) fn plain_number(cell: &[u8]) -> Option<f64> {
    const POWERS: [f64; 16] =
        [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];
    let is_negative = cell.first() == Some(&b'-');
    let (digits, mut whole, mut point) = (&cell[usize::from(is_negative)..], 0u64, None);
    (digits.len() < POWERS.len() && digits.first()?.is_ascii_digit()).then_some(())?;
    for (at, &byte) in digits.iter().enumerate() {
        match byte {
            b'0'..=b'9' => whole = whole * 10 + u64::from(byte - b'0'),
            b'.' if point.is_none() => point = Some(at),
            _ => return None,
        }
    }
    let value = point.map_or(whole as f64, |point| whole as f64 / POWERS[digits.len() - 1 - point]);
    Some(f64::from_bits(value.to_bits() | u64::from(is_negative) << 63))
}
