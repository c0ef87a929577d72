//! A text file that can be read again, though it may be a pipe.

use std::fs::File;
use std::io::{self, Seek};
use std::path::{Path, PathBuf};

use crate::error::{Error, Result};
use crate::text::{self, Source};

#[derive(Debug)]
pub(super) struct Rereadable {
    path: PathBuf,
    copy: Option<File>,
}

impl Rereadable {
    pub fn new(path: &Path) -> Self {
        Self { path: path.to_owned(), copy: None }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    pub fn copy_any_pipe(&mut self) -> Result<()> {
        let path = &self.path;
        if self.copy.is_none() && (path == Path::new("-") || !path.is_file()) {
            let place = |cause| Error::from(cause).at("copying it to a temporary file").in_file(path);
            let mut file = tempfile::tempfile().map_err(place)?;
            io::copy(&mut text::open_raw(path)?, &mut file).map_err(place)?;
            self.copy = Some(file);
        }
        Ok(())
    }

    pub fn open(&self) -> Result<Source> {
        let Some(mut file) = self.copy.as_ref() else { return text::open(&self.path) };
        let copy = file.rewind().and_then(|()| file.try_clone());
        text::decode(Box::new(copy.map_err(|cause| Error::from(cause).in_file(&self.path))?), &self.path)
    }
}
