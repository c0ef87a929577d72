//! FASTA, FASTQ and flat files, in pieces of bounded size.

use std::io::{BufRead, Cursor};
use std::path::{Path, PathBuf};

use super::flat::Header;
use super::format::{Format, READABLE};
use super::letters::{GAPS, Letters, OTHER};
use super::stored::as_fasta;
use crate::error::{Error, Result, bail, error};
use crate::record::Entry;
use crate::text::Source;
use crate::warning::warn;

/// The letters that a record is first given room for.
const SHORT: usize = 256;
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// A record, or a part of one.
pub(super) struct Piece {
    pub name: String,
    pub letters: Vec<u8>,
    pub qualities: Option<Vec<u8>>,
    pub continues: bool,
}

/// What is said of a record with a `*` inside.
pub(super) fn inner_stop(name: &str) -> Error {
    error!(Input, "`*` stands inside the sequence, and is read as X").in_record(name)
}

/// What the bytes before leave open.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Context {
    /// At the start of a line or after a blank, where a number may begin.
    Boundary,
    Letter,
    Number,
}

pub(super) struct Reader {
    source: Source,
    path: PathBuf,
    letters: Letters,
    line: usize,
    at_line_start: bool,
    context: Context,
    format: Format,
    /// The `*` since the last letter, which are dropped if no other follows.
    stops: usize,
    /// The first line and record with a `*` inside, and how many records have one.
    inner_stops: Option<(Error, usize)>,
    has_inner_stop: bool,
    /// The letters of the record so far, and those that its header announced.
    length: usize,
    announced: Option<usize>,
    /// The name of the record that the next piece continues.
    open: Option<String>,
    /// The last record's header line, or a flat file's line that defines it.
    title: Vec<u8>,
    pub records: usize,
}

impl Reader {
    /// An alignment is read as its rows.
    pub fn new(source: Source, path: &Path, letters: Letters) -> Result<Self> {
        let (format, source) = Format::of(source, path)?;
        Ok(match format {
            Format::Fasta | Format::Flat => Self::of_format(format, source, path, letters),
            _ => {
                Self::of_format(format, Box::new(Cursor::new(as_fasta(format, source, path)?)), path, letters)
            }
        })
    }

    pub fn of_format(format: Format, source: Source, path: &Path, letters: Letters) -> Self {
        Self {
            source,
            path: path.to_owned(),
            letters,
            line: 1,
            at_line_start: true,
            context: Context::Boundary,
            format,
            stops: 0,
            inner_stops: None,
            has_inner_stop: false,
            length: 0,
            announced: None,
            open: None,
            title: Vec::new(),
            records: 0,
        }
    }

    pub fn into_entries(mut self) -> Result<Vec<Entry>> {
        let mut entries = Vec::new();
        while let Some(Piece { name, letters, qualities, .. }) = self.next(usize::MAX)? {
            let text = String::from_utf8(letters).expect("letters are ASCII");
            entries.push(Entry::new(name, text).with_qualities(qualities));
        }
        Ok(entries)
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// What the header of the last piece's record says after its name.
    pub fn description(&self) -> String {
        let title = String::from_utf8_lossy(self.title.get(1..).unwrap_or_default());
        title.trim().split_once(char::is_whitespace).map_or("", |(_, rest)| rest.trim_start()).into()
    }

    /// The next piece. A record without qualities is cut soon after `hold` letters. A file without
    /// any record is an error.
    pub fn next(&mut self, hold: usize) -> Result<Option<Piece>> {
        let piece = self.read_piece(hold).map_err(|error| self.locate(error))?;
        if piece.is_none() && self.records == 0 {
            return Err(error!(Input, "there are no sequences in it").in_file(&self.path));
        }
        if let Some((first, records)) = self.inner_stops.take_if(|_| piece.is_none()) {
            warn(&format_args!("{first} ({records} record(s) in all)"));
        }
        Ok(piece)
    }

    /// The lines of an alignment's rows are not those of its file.
    fn locate(&self, error: Error) -> Error {
        match self.format {
            Format::Fasta | Format::Flat => error.on_line(&self.path, self.line),
            _ => error.in_file(&self.path),
        }
    }

    fn read_piece(&mut self, hold: usize) -> Result<Option<Piece>> {
        let header = match self.open.take() {
            Some(name) => Some((name, false)),
            None => {
                (self.stops, self.has_inner_stop, self.length) = (0, false, 0);
                if self.format == Format::Flat { self.flat_header()? } else { self.header()? }
            }
        };
        let Some((name, is_fastq)) = header else { return Ok(None) };
        let in_record = |error: Error| error.in_record(&name);
        let mut letters = Vec::with_capacity(SHORT);
        let continues = self
            .sequence(&name, &mut letters, if is_fastq { usize::MAX } else { hold }, is_fastq)
            .map_err(in_record)?;
        let qualities = is_fastq.then(|| self.qualities(letters.len())).transpose().map_err(in_record)?;
        letters.shrink_to(SHORT);
        self.length += letters.len();
        if let Some(announced) =
            self.announced.take_if(|_| !continues).filter(|&length| length != self.length + self.stops)
        {
            let oddity = error!(Input, "it has {} letters, but its header says {announced}", self.length);
            warn(&self.locate(in_record(oddity)));
        }
        self.open = continues.then(|| name.clone());
        Ok(Some(Piece { name, letters, qualities, continues }))
    }

    fn peek(&mut self) -> Result<Option<u8>> {
        // Files that were joined with `cat` may each have brought a mark.
        if self.at_line_start && self.source.fill_buf()?.starts_with(BYTE_ORDER_MARK) {
            self.source.consume(BYTE_ORDER_MARK.len());
        }
        Ok(self.source.fill_buf()?.first().copied())
    }

    fn rest_of_line(&mut self) -> Result<Vec<u8>> {
        let mut line = Vec::new();
        self.source.read_until(b'\n', &mut line)?;
        self.line += usize::from(line.pop_if(|last| *last == b'\n').is_some());
        (self.at_line_start, self.context) = (true, Context::Boundary);
        Ok(line)
    }

    /// The next record's name, and whether it is FASTQ.
    fn header(&mut self) -> Result<Option<(String, bool)>> {
        loop {
            match self.peek()? {
                None => return Ok(None),
                Some(b' ' | b'\t' | 0x1a) => self.source.consume(1),
                Some(b'\n' | b';' | b'#') => drop(self.rest_of_line()?),
                Some(mark @ (b'>' | b'@')) => {
                    self.title = self.rest_of_line()?;
                    self.records += 1;
                    let name = String::from_utf8_lossy(&self.title[1..])
                        .split_whitespace()
                        .next()
                        .map(str::to_owned);
                    return Ok(Some((
                        name.unwrap_or_else(|| format!("unnamed{}", self.records)),
                        mark == b'@',
                    )));
                }
                Some(other) => bail!(
                    Input,
                    "expected a FASTA header (`>name`) or a FASTQ header (`@name`), but found `{}`; {READABLE}",
                    [other].escape_ascii()
                ),
            }
        }
    }

    fn flat_header(&mut self) -> Result<Option<(String, bool)>> {
        let mut header = Header::default();
        while self.peek()?.is_some() {
            let number = self.line;
            let line = self.rest_of_line()?;
            let outcome = header.read(&String::from_utf8_lossy(&line)).inspect_err(|_| self.line = number);
            let in_record =
                |error: Error| header.name.iter().fold(error, |error, name| error.in_record(name));
            if outcome.map_err(in_record)? {
                (self.records, self.announced) = (self.records + 1, header.length);
                self.title = header.definition.into();
                return Ok(header.name.map(|name| (name, false)));
            }
        }
        header
            .name
            .map_or(Ok(None), |name| Err(error!(Input, "the file ends before its sequence").in_record(&name)))
    }

    /// Reads sequence lines. Returns whether it stopped at `hold` letters, before the record's end.
    fn sequence(&mut self, name: &str, out: &mut Vec<u8>, hold: usize, is_fastq: bool) -> Result<bool> {
        let (is_flat, mut is_line_new) = (self.format == Format::Flat, false);
        while let Some(first) = self.peek()? {
            if is_flat && first == b'/' && self.at_line_start {
                self.rest_of_line()?;
                return Ok(false);
            }
            // Sequence lines are indented or numbered, so this is the next record's first line.
            if is_flat && is_line_new && first.is_ascii_uppercase() {
                break;
            }
            if first == b'>' && self.at_line_start || first == b'+' && is_fastq {
                break;
            }
            if out.len() > hold && self.letters.has(first) {
                return Ok(true);
            }
            is_line_new = first == b'\n';
            if self.at_line_start && b";#".contains(&first) && !self.letters.has(first) {
                self.rest_of_line()?;
            } else if self.letters.has(first) {
                self.take_stops(name, out);
                self.take_letters(out)?;
            } else {
                self.take_other(first)?;
            }
        }
        if is_flat {
            bail!(Input, "it ends without `//`, so it may be cut short");
        }
        Ok(false)
    }

    /// A letter follows, so any stops before it are inside the sequence.
    fn take_stops(&mut self, name: &str, out: &mut Vec<u8>) {
        let Some(unknown) = self.letters.inner_stop.filter(|_| self.stops > 0) else { return };
        out.resize(out.len() + std::mem::take(&mut self.stops), unknown);
        if !std::mem::replace(&mut self.has_inner_stop, true) {
            let (first, records) =
                self.inner_stops.take().unwrap_or_else(|| (self.locate(inner_stop(name)), 0));
            self.inner_stops = Some((first, records + 1));
        }
    }

    /// Takes letters up to the next other byte, or the end of the buffer.
    fn take_letters(&mut self, out: &mut Vec<u8>) -> Result<()> {
        if self.context == Context::Number {
            bail!(Input, "a digit is not {}; numbering needs a blank on each side", self.letters.name);
        }
        let (buffer, table) = (self.source.fill_buf()?, &self.letters.table);
        let mut count = 0;
        // Nearly always a whole block is letters, which one test for all of it shows.
        for block in buffer.as_chunks::<8>().0 {
            let symbols = block.map(|byte| table[usize::from(byte)]);
            if symbols.iter().fold(false, |has_other, &symbol| has_other | (symbol == OTHER)) {
                break;
            }
            out.extend_from_slice(&symbols);
            count += symbols.len();
        }
        let (before, rest) = (out.len(), buffer[count..].iter().map(|&byte| table[usize::from(byte)]));
        out.extend(rest.take_while(|&symbol| symbol != OTHER));
        count += out.len() - before;
        self.source.consume(count);
        (self.at_line_start, self.context) = (false, Context::Letter);
        Ok(())
    }

    fn take_other(&mut self, byte: u8) -> Result<()> {
        let letters = &self.letters;
        self.context = match byte {
            b'\n' | b' ' | b'\t' | 0x0b | 0x0c | 0x1a => Context::Boundary,
            b'0'..=b'9'
                if self.context != Context::Letter && !(b'0'..=b'9').any(|digit| letters.has(digit)) =>
            {
                Context::Number
            }
            _ if letters.is_biological && GAPS.contains(&byte) => Context::Letter,
            b'*' if letters.inner_stop.is_some() => {
                self.stops += 1;
                Context::Letter
            }
            b'>' => bail!(Input, "`>` stands inside a sequence line; is a line break missing before it?"),
            0x80.. => bail!(Input, "a character outside ASCII (byte {byte:#x}) is not {}", letters.name),
            _ => bail!(Input, "`{}` is not {}", [byte].escape_ascii(), letters.name),
        };
        self.source.consume(1);
        self.at_line_start = byte == b'\n' || (self.at_line_start && self.context == Context::Boundary);
        self.line += usize::from(byte == b'\n');
        Ok(())
    }

    /// The `+` line and the Phred+33 qualities after it.
    fn qualities(&mut self, count: usize) -> Result<Vec<u8>> {
        if self.rest_of_line()?.is_empty() {
            bail!(Input, "the file ends before the qualities");
        }
        let (mut qualities, mut line) = (Vec::new(), self.line);
        while qualities.len() < count && self.peek()?.is_some() {
            line = self.line;
            qualities.extend(self.rest_of_line()?.trim_ascii().iter().map(|byte| byte.wrapping_sub(b'!')));
        }
        let fault = match qualities.len() {
            found if found != count => error!(Input, "{found} qualities for {count} letters"),
            _ if qualities.iter().any(|&quality| quality > b'~' - b'!') => {
                error!(Input, "a quality is not Phred+33 text")
            }
            _ => return Ok(qualities),
        };
        self.line = line;
        Err(fault)
    }
}
