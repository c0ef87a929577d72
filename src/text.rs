//! Opening text files as people save them: gzipped or not, UTF-8 or UTF-16, with any line ending.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Cursor, Read};
use std::path::Path;

use flate2::bufread::MultiGzDecoder;

use crate::error::{Error, Result, error};

const BUFFER: usize = 1 << 16;

/// Compressed or binary formats that a user may take for text, by their first bytes.
const FOREIGN: [(&[u8], &str); 6] = [
    (b"BZh", "bzip2-compressed; decompress it or use gzip"),
    (b"\xfd7zX", "xz-compressed; decompress it or use gzip"),
    (b"\x28\xb5\x2f\xfd", "zstd-compressed; decompress it or use gzip"),
    (b"PK\x03\x04", "a zip archive or an office document, not text"),
    (b"BAM\x01", "BAM; convert it with `samtools fastq`"),
    (b"\xff\xfe\0\0", "UTF-32; save it as UTF-8"),
];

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
    decode(open_raw(path)?).map_err(|error| error.in_file(path))
}

pub(crate) fn decode(raw: impl Read + Send + 'static) -> Result<Source> {
    let (mut head, mut rest) = peek(Box::new(raw))?;
    if head.starts_with(b"\x1f\x8b") {
        let compressed = BufReader::with_capacity(BUFFER, Cursor::new(head).chain(rest));
        (head, rest) = peek(Box::new(Gzip(MultiGzDecoder::new(compressed))))?;
    }
    if let Some((_, what)) = FOREIGN.iter().find(|(magic, _)| head.starts_with(magic)) {
        return Err(error!(Input, "the file is {what}"));
    }
    let (mark, big_endian) = match head[..] {
        [0xef, 0xbb, 0xbf, ..] => (3, None),
        [0xff, 0xfe, ..] => (2, Some(false)),
        [0xfe, 0xff, ..] => (2, Some(true)),
        [1..=127, 0, 1..=127, 0] => (0, Some(false)),
        [0, 1..=127, 0, 1..=127] => (0, Some(true)),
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

fn peek(mut source: Box<dyn Read + Send>) -> io::Result<(Vec<u8>, Box<dyn Read + Send>)> {
    let mut head = Vec::new();
    source.by_ref().take(4).read_to_end(&mut head)?;
    Ok((head, source))
}

/// Says that an error comes from the compression.
struct Gzip<R>(R);

impl<R: Read> Read for Gzip<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer).map_err(|cause| match cause.kind() {
            io::ErrorKind::Interrupted => cause,
            _ => io::Error::new(
                io::ErrorKind::InvalidData,
                format!("the gzip data is truncated or corrupt ({cause})"),
            ),
        })
    }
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
