//! Opening text files as people save them: gzipped or not, UTF-8 or UTF-16, with any line ending.

mod foreign;
mod gzip;

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use self::gzip::Gzip;
use crate::error::{Error, Result, error};

const BUFFER: usize = 1 << 16;

pub(crate) type Source = Box<dyn BufRead + Send>;

/// The bytes of a file, or of standard input for `-`.
pub(crate) fn open_raw(path: &Path) -> Result<Box<dyn Read + Send>> {
    if path == Path::new("-") {
        return Ok(Box::new(io::stdin()));
    }
    Ok(Box::new(File::open(path).map_err(|cause| Error::from(cause).in_file(path))?))
}

/// The text of a file, with no byte-order mark and with `\n` ending every line but perhaps the last.
pub(crate) fn open(path: &Path) -> Result<Source> {
    decode(open_raw(path)?, path)
}

/// The same, from the file's bytes.
pub(crate) fn decode(raw: Box<dyn Read + Send>, path: &Path) -> Result<Source> {
    let peek = |source| peek(source, foreign::HEAD).map_err(|cause| Error::from(cause).in_file(path));
    let (mut head, mut rest) = peek(raw)?;
    if head.starts_with(gzip::MAGIC) {
        let compressed = BufReader::with_capacity(BUFFER, Cursor::new(head).chain(rest));
        (head, rest) = peek(Box::new(Gzip::new(Box::new(compressed), path)))?;
    }
    if let Some(what) = foreign::recognize(&head) {
        return Err(error!(Input, "the file is {what}").in_file(path));
    }
    let (mark, big_endian) = match head[..] {
        [0xef, 0xbb, 0xbf, ..] => (3, None),
        [0xff, 0xfe, ..] => (2, Some(false)),
        [0xfe, 0xff, ..] => (2, Some(true)),
        [1..=127, 0, 1..=127, 0, ..] => (0, Some(false)),
        [0, 1..=127, 0, 1..=127, ..] => (0, Some(true)),
        _ => (0, None),
    };
    let bytes = Cursor::new(head.split_off(mark)).chain(rest);
    let utf8: Box<dyn Read + Send> = match big_endian {
        None => Box::new(bytes),
        Some(big_endian) => {
            Box::new(Utf16 { bytes: BufReader::new(bytes), big_endian, ready: Cursor::default() })
        }
    };
    Ok(Box::new(BufReader::with_capacity(BUFFER, LineEnds { text: utf8, after_return: false })))
}

/// The whole text of a file. Bytes that are not UTF-8 become U+FFFD.
pub(crate) fn read_to_string(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    open(path)?.read_to_end(&mut bytes).map_err(|cause| Error::from(cause).in_file(path))?;
    Ok(String::from_utf8(bytes)
        .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned()))
}

/// The first `len` bytes, or all if there are fewer, and the rest.
pub(crate) fn peek<R: Read>(mut source: R, len: usize) -> io::Result<(Vec<u8>, R)> {
    let mut head = Vec::new();
    Read::take(&mut source as &mut dyn Read, len as u64).read_to_end(&mut head)?;
    Ok((head, source))
}

struct Utf16<R> {
    bytes: R,
    big_endian: bool,
    ready: Cursor<Vec<u8>>,
}

impl<R: BufRead> Read for Utf16<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.ready.fill_buf()?.is_empty() {
            let invalid =
                || io::Error::new(io::ErrorKind::InvalidData, "the UTF-16 text is truncated or corrupt");
            let mut units: Vec<u16> = Vec::new();
            let is_half_a_pair = |unit: &u16| (0xd800..0xdc00).contains(unit);
            while (units.len() < 4096 || units.last().is_some_and(is_half_a_pair))
                && !self.bytes.fill_buf()?.is_empty()
            {
                let mut unit = [0; 2];
                self.bytes.read_exact(&mut unit).map_err(|_| invalid())?;
                units.push(if self.big_endian { u16::from_be_bytes(unit) } else { u16::from_le_bytes(unit) });
            }
            self.ready = Cursor::new(String::from_utf16(&units).map_err(|_| invalid())?.into_bytes());
        }
        self.ready.read(buffer)
    }
}

/// Turns CRLF and a lone CR into LF.
struct LineEnds<R> {
    text: R,
    after_return: bool,
}

impl<R: Read> Read for LineEnds<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            let read = self.text.read(buffer)?;
            if read == 0 || !(self.after_return || buffer[..read].contains(&b'\r')) {
                return Ok(read);
            }
            let mut kept = 0;
            for at in 0..read {
                let byte = buffer[at];
                if !(self.after_return && byte == b'\n') {
                    buffer[kept] = if byte == b'\r' { b'\n' } else { byte };
                    kept += 1;
                }
                self.after_return = byte == b'\r';
            }
            if kept > 0 {
                return Ok(kept);
            }
        }
    }
}
