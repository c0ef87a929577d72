//! What an annotation says about the positions of one tape.

use std::ops::Range;
use std::sync::Arc;

use crate::error::{Result, bail, error};

/// The labels that each position of a tape may take. A position starts out free.
///
/// ```
/// let mut labels = nhmm::Labels::new(100);
/// labels.allow(10..40, &["island"])?;
/// # Ok::<(), nhmm::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Labels {
    /// For each position, an index into `sets`.
    pub(crate) marks: Arc<Vec<u8>>,
    /// The first set is empty, and stands for a free position.
    pub(crate) sets: Vec<Vec<String>>,
}

impl Labels {
    /// `length` free positions.
    pub fn new(length: usize) -> Self {
        Self { marks: Arc::new(vec![0; length]), sets: vec![Vec::new()] }
    }

    /// Lets only states with one of these labels read the zero-based `positions`, whatever was
    /// said of them before. An empty list frees them again.
    pub fn allow(&mut self, positions: Range<usize>, labels: &[&str]) -> Result<()> {
        if positions.start > positions.end || positions.end > self.len() {
            bail!(Input, "positions {positions:?} are not within the sequence's {} letters", self.len());
        }
        let known = self.sets.iter().position(|set| set == labels);
        let mark = u8::try_from(known.unwrap_or(self.sets.len()))
            .map_err(|_| error!(Limit, "a sequence can carry at most 255 different labels"))?;
        if known.is_none() {
            self.sets.push(labels.iter().map(|&label| label.to_owned()).collect());
        }
        Arc::make_mut(&mut self.marks)[positions].fill(mark);
        Ok(())
    }

    pub(crate) fn excerpt(&self, positions: Range<usize>) -> Self {
        Self { marks: Arc::new(self.marks[positions].to_vec()), sets: self.sets.clone() }
    }

    pub(super) fn append(&mut self, next: &Self) -> Result<()> {
        for run in next.marks.chunk_by(|a, b| a == b) {
            let positions = self.len()..self.len() + run.len();
            Arc::make_mut(&mut self.marks).resize(positions.end, 0);
            self.allow(
                positions,
                &next.sets[usize::from(run[0])].iter().map(String::as_str).collect::<Vec<_>>(),
            )?;
        }
        Ok(())
    }

    /// Leaves out the labels that a model lacks, wherever another one is left.
    pub(crate) fn restrict_to(&mut self, known: &[&str]) {
        let is_known = |label: &String| known.contains(&label.as_str());
        self.sets.iter_mut().filter(|set| set.iter().any(is_known)).for_each(|set| set.retain(is_known));
    }

    /// For each mark, whether a state with this label may read it.
    pub(crate) fn agreements(&self, label: Option<&str>) -> Vec<bool> {
        self.sets.iter().map(|set| set.is_empty() || set.iter().any(|own| Some(&**own) == label)).collect()
    }

    pub(crate) fn len(&self) -> usize {
        self.marks.len()
    }
}
