//! A file of sequences that is streamed past profiles.

use std::path::Path;

use super::letters::Letters;
use super::reader::Reader;
use super::rereadable::Rereadable;
use crate::error::Result;
use crate::profile::{Piece, Profile, Report, Search};

/// Sequences in any format that [`read_entries`](super::read_entries) takes. Only a few million letters are held at a time.
#[derive(Debug)]
pub struct SearchFile(Rereadable);

impl SearchFile {
    /// The file at `path`, or standard input for `-`.
    pub fn new(path: impl AsRef<Path>) -> Self {
        Self(Rereadable::new(path.as_ref()))
    }

    /// Copies any pipe to a temporary file, so that it can be searched more than once.
    pub fn rereadable(mut self) -> Result<Self> {
        self.0.copy_any_pipe()?;
        Ok(self)
    }

    /// As [`Search::run`], in one reading of the file.
    pub fn search(&self, search: &Search, profiles: &[Profile]) -> Result<Vec<Report>> {
        let Some(alphabet) = profiles.first().map(Profile::alphabet) else { return Ok(Vec::new()) };
        search.run_on(profiles, alphabet, &mut |hold, visit| {
            let mut reader = Reader::new(self.0.open()?, self.0.path(), Letters::encoded(alphabet))?;
            while let Some(piece) = reader.next(hold)? {
                let (name, description) = (&piece.name, &reader.description());
                visit(Piece { name, description, symbols: &piece.letters, continues: piece.continues })
                    .map_err(|error| {
                        if error.place().record.is_some() { error.in_file(self.0.path()) } else { error }
                    })?;
            }
            Ok(())
        })
    }
}
