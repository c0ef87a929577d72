//! FASTA and FASTQ, in pieces of bounded size.

use std::io::BufRead;
use std::path::{Path, PathBuf};

use crate::alphabet::Alphabet;
use crate::error::{Error, Result, bail, error};
use crate::text::Source;

/// In a translation table: a byte that is not a letter. No letter has its high bit.
const OTHER: u8 = 0x80;
const BYTE_ORDER_MARK: &[u8] = b"\xef\xbb\xbf";

/// What the reader makes of the bytes of a sequence line.
pub(super) struct Letters {
    table: [u8; 256],
    /// What an error calls the letters.
    name: String,
    /// Whether gap characters and a protein's final `*` are dropped.
    is_biological: bool,
    takes_stop: bool,
}

impl Letters {
    /// The symbols of an alphabet.
    pub fn encoded(alphabet: &Alphabet) -> Self {
        let table = std::array::from_fn(|byte| alphabet.symbol(byte as u8).unwrap_or(OTHER));
        let is_biological = alphabet.name().is_some();
        Self {
            table,
            name: format!("in the alphabet {alphabet}"),
            is_biological,
            takes_stop: is_biological && !alphabet.is_dna(),
        }
    }

    /// ASCII letters and the bytes of `also`, as they are written.
    pub fn verbatim(also: &[u8]) -> Self {
        let keep = |byte: u8| if byte.is_ascii_alphabetic() || also.contains(&byte) { byte } else { OTHER };
        Self {
            table: std::array::from_fn(|byte| keep(byte as u8)),
            name: "a letter".into(),
            is_biological: true,
            takes_stop: true,
        }
    }

    fn has(&self, byte: u8) -> bool {
        self.table[usize::from(byte)] != OTHER
    }
}

/// A record, or a part of one.
pub(super) struct Piece {
    pub name: String,
    pub letters: Vec<u8>,
    pub qualities: Option<Vec<u8>>,
    pub continues: bool,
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
    /// Whether the record has had a `*`, after which no letter may come.
    has_stopped: bool,
    /// The name of the record that the next piece continues.
    open: Option<String>,
    pub records: usize,
}

impl Reader {
    pub fn new(source: Source, path: &Path, letters: Letters) -> Self {
        Self {
            source,
            path: path.to_owned(),
            letters,
            line: 1,
            at_line_start: true,
            context: Context::Boundary,
            has_stopped: false,
            open: None,
            records: 0,
        }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// The next piece. A FASTA record is cut soon after `hold` letters. A file without any record
    /// is an error.
    pub fn next(&mut self, hold: usize) -> Result<Option<Piece>> {
        let piece = self.read_piece(hold).map_err(|error| error.on_line(&self.path, self.line))?;
        if piece.is_none() && self.records == 0 {
            return Err(error!(Input, "there are no sequences in it").in_file(&self.path));
        }
        Ok(piece)
    }

    fn read_piece(&mut self, hold: usize) -> Result<Option<Piece>> {
        let (name, is_fastq) = match self.open.take() {
            Some(name) => (name, false),
            None => match self.header()? {
                Some(header) => header,
                None => return Ok(None),
            },
        };
        let in_record = |error: Error| error.in_record(&name);
        let mut letters = Vec::new();
        let continues = self
            .sequence(&mut letters, if is_fastq { usize::MAX } else { hold }, is_fastq)
            .map_err(in_record)?;
        let qualities = is_fastq.then(|| self.qualities(letters.len())).transpose().map_err(in_record)?;
        letters.shrink_to_fit();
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
                    let line = self.rest_of_line()?;
                    (self.records, self.has_stopped) = (self.records + 1, false);
                    let name =
                        String::from_utf8_lossy(&line[1..]).split_whitespace().next().map(str::to_owned);
                    return Ok(Some((
                        name.unwrap_or_else(|| format!("unnamed{}", self.records)),
                        mark == b'@',
                    )));
                }
                Some(other) => bail!(
                    Input,
                    "expected a FASTA header (`>name`) or a FASTQ header (`@name`), but found `{}`",
                    [other].escape_ascii()
                ),
            }
        }
    }

    /// Reads sequence lines. Returns whether it stopped at `hold` letters, before the record's end.
    fn sequence(&mut self, out: &mut Vec<u8>, hold: usize, is_fastq: bool) -> Result<bool> {
        while let Some(first) = self.peek()? {
            if first == b'>' && self.at_line_start || first == b'+' && is_fastq {
                break;
            }
            if out.len() > hold {
                return Ok(true);
            }
            if self.at_line_start && b";#".contains(&first) && !self.letters.has(first) {
                self.rest_of_line()?;
            } else if self.letters.has(first) {
                self.take_letters(out)?;
            } else {
                self.take_other(first)?;
            }
        }
        Ok(false)
    }

    /// Takes letters up to the next other byte, or the end of the buffer.
    fn take_letters(&mut self, out: &mut Vec<u8>) -> Result<()> {
        if self.has_stopped {
            bail!(Input, "`*` stands inside the sequence; only a final one is dropped");
        }
        if self.context == Context::Number {
            bail!(Input, "a digit is not {}; numbering needs a blank on each side", self.letters.name);
        }
        let (buffer, table) = (self.source.fill_buf()?, &self.letters.table);
        let count = buffer.iter().position(|&byte| table[usize::from(byte)] == OTHER).unwrap_or(buffer.len());
        out.extend(buffer[..count].iter().map(|&byte| table[usize::from(byte)]));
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
            b'-' | b'.' | b'~' if letters.is_biological => Context::Letter,
            b'*' if letters.takes_stop => {
                self.has_stopped = true;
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
