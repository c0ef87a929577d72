//! Matching an annotation's names with those of the sequences.

use std::collections::BTreeSet;

use super::Annotation;
use crate::error::{Result, error, nearest};

/// How many sequence names are remembered for suggestions.
const REMEMBERED_NAMES: usize = 10_000;

/// Checks the names of an annotation against those of the sequences, as they go by.
pub(in crate::io) struct Roster<'a> {
    annotation: &'a Annotation,
    unmet: BTreeSet<&'a str>,
    names: Vec<String>,
}

impl<'a> Roster<'a> {
    pub fn new(annotation: &'a Annotation) -> Self {
        Self {
            annotation,
            unmet: annotation.features.keys().map(String::as_str).collect(),
            names: Vec::new(),
        }
    }

    pub fn meet(&mut self, name: &str) -> Result<()> {
        if !self.unmet.remove(name) && self.annotation.features.contains_key(name) {
            let error = error!(Input, "it annotates `{name}`, but several sequences have that name");
            return Err(error.about_record(name).in_file(&self.annotation.path));
        }
        if self.names.len() < REMEMBERED_NAMES {
            self.names.push(name.to_owned());
        }
        Ok(())
    }

    /// A warning if some annotated names match no sequence; an error if none matches.
    pub fn finish(self) -> Result<Option<String>> {
        if self.unmet.is_empty() {
            return Ok(None);
        }
        let describe = |name: &&str| {
            format!(
                "`{name}` (nearest: `{}`)",
                nearest(name, self.names.iter().map(String::as_str)).unwrap_or("")
            )
        };
        let shown: Vec<String> = self.unmet.iter().take(5).map(describe).collect();
        let more = if self.unmet.len() > shown.len() {
            format!(" and {} more", self.unmet.len() - shown.len())
        } else {
            String::new()
        };
        let error =
            error!(Input, "no sequence is named {}{more}", shown.join(", ")).in_file(&self.annotation.path);
        if self.unmet.len() == self.annotation.features.len() {
            Err(error)
        } else {
            Ok(Some(error.to_string()))
        }
    }
}
