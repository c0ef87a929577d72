//! Warnings about the pairs of a run, each given once.

use super::locate::Remarks;
use crate::record::Entry;
use crate::warning::warn;

/// The first pair that something is true of, and how many it is.
#[derive(Default)]
struct Tally(Option<(String, usize)>);

impl Tally {
    fn add(&mut self, [first, second]: [&Entry; 2]) {
        self.0.get_or_insert_with(|| (format!("{} / {}", first.name(), second.name()), 0)).1 += 1;
    }

    fn subject(self) -> Option<String> {
        self.0.map(
            |(name, count)| if count > 1 { format!("{name} and {} more pair(s)", count - 1) } else { name },
        )
    }
}

#[derive(Default)]
pub(super) struct Notices {
    rearranged: Tally,
    unanchored: Tally,
    skipped: usize,
}

impl Notices {
    pub fn add(&mut self, pair: [&Entry; 2], remarks: Remarks) {
        if remarks.is_rearranged {
            self.rearranged.add(pair);
        }
        if remarks.skipped > 0 {
            self.unanchored.add(pair);
            self.skipped += remarks.skipped;
        }
    }

    pub fn give(self) {
        if let Some(subject) = self.rearranged.subject() {
            warn(&format_args!(
                "{subject}: parts are inverted or out of order, which a global alignment cannot show; --mode genome fits better"
            ));
        }
        if let Some(subject) = self.unanchored.subject() {
            warn(&format_args!(
                "{subject}: {} letters without anchors were left unaligned; --band none compares all letters, in far more time",
                self.skipped
            ));
        }
    }
}
