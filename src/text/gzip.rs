//! gzip and BGZF, which are accepted and refused as gzip and htslib do.

use std::io::{self, BufRead, Read};
use std::path::Path;

use flate2::bufread::GzDecoder;

use super::Source;
use crate::error::display_name;
use crate::warning::warn;

pub(super) const MAGIC: &[u8] = b"\x1f\x8b";

/// The content of all members.
pub(super) struct Gzip {
    /// Absent after the last.
    member: Option<GzDecoder<Source>>,
    is_member_empty: bool,
    file: String,
}

impl Gzip {
    pub fn new(compressed: Source, path: &Path) -> Self {
        Self { member: Some(GzDecoder::new(compressed)), is_member_empty: true, file: display_name(path) }
    }

    fn read_members(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = &mut self.member {
            let read = member.read(buffer)?;
            if read > 0 || buffer.is_empty() {
                self.is_member_empty = false;
                return Ok(read);
            }
            self.next_member()?;
        }
        Ok(0)
    }

    fn next_member(&mut self) -> io::Result<()> {
        let Some(ended) = self.member.take() else { return Ok(()) };
        let is_bgzf =
            ended.header().and_then(|header| header.extra()).is_some_and(|extra| extra.starts_with(b"BC"));
        let mut rest = ended.into_inner();
        let next = rest.fill_buf()?;
        if !next.is_empty() && (next.starts_with(MAGIC) || MAGIC.starts_with(next)) {
            (self.member, self.is_member_empty) = (Some(GzDecoder::new(rest)), true);
            return Ok(());
        }
        // BGZF ends with an empty member, so that a cut between two blocks shows.
        if is_bgzf && !self.is_member_empty {
            warn(&format_args!(
                "{}: the BGZF end-of-file marker is missing, so it may be truncated",
                self.file
            ));
        }
        // Tapes and some downloads pad with zeros.
        if rest.bytes().find(|byte| !matches!(byte, Ok(0))).transpose()?.is_some() {
            warn(&format_args!("{}: trailing bytes after the gzip data are ignored", self.file));
        }
        Ok(())
    }
}

impl Read for Gzip {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.read_members(buffer).map_err(|cause| match cause.kind() {
            io::ErrorKind::InvalidInput | io::ErrorKind::InvalidData | io::ErrorKind::UnexpectedEof => {
                io::Error::new(
                    io::ErrorKind::InvalidData,
                    format!("the gzip data is truncated or corrupt ({cause})"),
                )
            }
            _ => cause,
        })
    }
}
