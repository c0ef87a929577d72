//! The units of work on the second genome.

use std::ops::Range;

use crate::record::Entry;

/// Short records are worked on together, up to so many letters.
const BATCH: usize = 1 << 19;
/// The letters of a section that the model is fitted to.
const SAMPLE: usize = 4096;
const MOST_SAMPLES: usize = 1024;

/// Some letters of a record.
#[derive(Clone)]
pub(super) struct Section {
    pub record: usize,
    pub letters: Range<usize>,
    /// The letters of the genome before it.
    pub offset: usize,
}

/// A record is cut into equal sections of at most `longest` letters, and a block ends where they meet.
pub(super) fn sections(entries: &[Entry], longest: usize) -> Vec<Section> {
    let (mut sections, mut offset) = (Vec::new(), 0);
    for (record, length) in entries.iter().map(|entry| entry.text().len()).enumerate() {
        let count = length.div_ceil(longest).max(1);
        let border = |number: usize| (length as u128 * number as u128 / count as u128) as usize;
        sections.extend((0..count).map(|number| Section {
            record,
            letters: border(number)..border(number + 1),
            offset: offset + border(number),
        }));
        offset += length;
    }
    sections
}

pub(super) fn batches(mut sections: &[Section]) -> impl Iterator<Item = &[Section]> {
    std::iter::from_fn(move || {
        let first = sections.first()?.offset;
        let fits = |section: &&Section| section.offset + section.letters.len() - first <= BATCH;
        sections.split_off(..sections.iter().take(4096).take_while(fits).count().max(1))
    })
}

/// Short sections that do not overlap, in an order of which any beginning is spread over all letters.
pub(super) fn samples(sections: &[Section]) -> Vec<Section> {
    let total = sections.last().map_or(0, |last| last.offset + last.letters.len());
    let count = total.div_ceil(SAMPLE).clamp(1, MOST_SAMPLES);
    let slots = (0..MOST_SAMPLES).map(|number| number.reverse_bits() >> (usize::BITS - MOST_SAMPLES.ilog2()));
    let sample = |slot: usize| {
        let offset = slot * (total / count).max(SAMPLE);
        let whole = &sections[sections.partition_point(|section| section.offset <= offset).checked_sub(1)?];
        let start = whole.letters.start + offset - whole.offset;
        (start < whole.letters.end).then(|| Section {
            letters: start..whole.letters.end.min(start + SAMPLE),
            offset,
            ..*whole
        })
    };
    slots.filter(|&slot| slot < count).filter_map(sample).collect()
}
