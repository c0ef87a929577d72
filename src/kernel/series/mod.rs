//! The vector kernel for a [series](Series): one tape of numbers, whose densities are computed as they are needed.
//!
//! A lane holds a *strand*: a short record, or a stretch of a long one. Values are plain `f64`, rescaled on every row.
//!
//! Densities differ without bound, so no range holds all values. Each is raised by [`TINY`] instead, which is more
//! than all that underflows or is cut off. The forward values are then those of a model with a few more ways into each
//! node, and an upper bound. The backward pass follows only the true ways, so the mass that it loses is the share of
//! the likelihood that could be wrong. Above [`TOLERANCE`], the record goes to the other kernels.

mod best;
mod block;
mod crossing;
mod links;
mod load;
mod sheet;
mod sums;

use std::ops::Range;

pub(crate) use self::best::BestPaths;
use self::block::Block;
pub(crate) use self::crossing::{Crosser, Crossing};
use self::sheet::{Harvest, Sheet};
use self::sums::Sums;
use crate::record::AnyRecord;
use crate::trellis::Series;
use crate::vector::{STRANDS, Strands};
use crate::watch::Watch;

/// 2^-400.
pub(crate) const TINY: f64 = f64::from_bits((1023 - 400) << 52);
/// The posterior mass that may be lost on a strand, and by which two strands may disagree where they meet.
pub(crate) const TOLERANCE: f64 = 1e-10;
/// The rows whose densities are computed at once. An odd number keeps their columns apart in the cache.
const LEG: usize = 31;
/// A record of more rows is divided among the lanes.
const LONGEST_WHOLE: usize = 1024;
pub(crate) const SHORTEST_STRAND: usize = 128;

/// Some rows of a record.
type Strand<'a> = (&'a AnyRecord, Range<usize>);

/// What is wanted beside the likelihood.
pub(crate) enum Want<'a> {
    Nothing,
    /// Gets a record's index and its counts, by parameter.
    Counts(&'a mut dyn FnMut(usize, &[f64])),
    /// Each node's column, and what gets a record's index, a row and its posteriors. A row may come again, and then
    /// the last time counts.
    Posteriors(&'a [usize], &'a mut dyn FnMut(usize, usize, &[f64])),
}

/// How long the strands of a series are.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Layout {
    pub strand_rows: usize,
    row_bytes: usize,
    fixed_bytes: usize,
}

impl Layout {
    /// Nothing if even short strands take more than `room` bytes.
    pub fn new(series: &Series, room: usize) -> Option<Self> {
        // Longer strands spend less on their ends, but leave the cache.
        const SHEET_BYTES: usize = 6 << 20;
        let row_bytes = size_of::<Strands>() * (series.columns + series.sources.len() + series.nodes() + 4);
        let fixed_bytes = 4 * size_of::<Strands>() * (series.links.len() + series.model().count_len())
            + 3 * LEG * row_bytes;
        // The rows at the end of a stream's window take up to a quarter more.
        let most = room.checked_sub(fixed_bytes)? / row_bytes * 4 / 5;
        let strand_rows = (SHEET_BYTES / row_bytes).clamp(SHORTEST_STRAND, 4096).min(most);
        (strand_rows >= SHORTEST_STRAND).then_some(Self { strand_rows, row_bytes, fixed_bytes })
    }

    /// The most rows that are computed together.
    pub fn block_rows(self) -> usize {
        STRANDS * self.strand_rows
    }

    /// Whether a record gets a lane of its own.
    pub fn is_short(self, rows: usize) -> bool {
        rows <= LONGEST_WHOLE.min(self.strand_rows)
    }

    /// For records of up to so many rows.
    pub fn bytes(self, rows: usize) -> usize {
        let strand_rows =
            if self.is_short(rows) { rows } else { rows.div_ceil(STRANDS).min(self.strand_rows) };
        self.fixed_bytes + self.row_bytes * strand_rows * 5 / 4
    }
}

/// The log likelihoods of some short records, or of one long one. There is none for a record that needs another
/// kernel, and what `want` was told of it is then void.
pub(crate) fn sweep(
    series: &Series,
    layout: Layout,
    records: &[&AnyRecord],
    mut want: Want,
    watch: &Watch,
) -> Vec<Option<f64>> {
    if !layout.is_short(records[0].letters()) {
        return vec![sweep_long(Block::new(series, layout), records[0], want, watch)];
    }
    let (mut sheet, mut sums, mut found) = (Sheet::new(series), Sums::new(series), Vec::new());
    for group in records.chunks(STRANDS) {
        if group.len() > 1 && sheet.load(&whole(group)) {
            sweep_short(&mut sheet, &mut sums, &mut want, &mut found);
            continue;
        }
        // A faulty record must not send the others to another kernel.
        for record in group.chunks(1) {
            if sheet.load(&whole(record)) {
                sweep_short(&mut sheet, &mut sums, &mut want, &mut found)
            } else {
                found.push(None)
            }
        }
    }
    found
}

fn whole<'a>(records: &[&'a AnyRecord]) -> Vec<Strand<'a>> {
    records.iter().map(|&record| (record, 0..record.letters())).collect()
}

/// For the records that the sheet holds, which follow those that were `found` before.
fn sweep_short(sheet: &mut Sheet, sums: &mut Sums, want: &mut Want, found: &mut Vec<Option<f64>>) {
    let (series, first) = (sheet.series, found.len());
    sheet.advance(0..sheet.rows(), &vec![Strands::default(); sheet.width], Strands([1.0; STRANDS]));
    let (mut masses, mut totals) = (vec![Strands::default(); series.nodes()], Vec::new());
    for (lane, log_scale) in sheet.log_scales().into_iter().enumerate().take(sheet.strands) {
        let (ending, total) = series.ending(&sheet.last_values(lane));
        masses.iter_mut().zip(ending).for_each(|(masses, mass)| masses.0[lane] = mass);
        totals.push(total.ln() + log_scale);
    }
    let leaving = match want {
        Want::Nothing => sheet.retreat(sheet.rows(), &masses, Harvest::Nothing),
        Want::Counts(_) => sheet.retreat(sheet.rows(), &masses, Harvest::Sums(sums)),
        Want::Posteriors(columns, put) => sheet.retreat(
            sheet.rows(),
            &masses,
            Harvest::Posteriors(columns, &mut |lane, row, own| put(first + lane, row, own)),
        ),
    };
    let mut counts = Vec::new();
    for (lane, total) in totals.into_iter().enumerate() {
        found.push(leaving.is_whole(lane).then_some(total));
        if let Want::Counts(put) = want {
            counts.clear();
            counts.resize(series.model().count_len(), 0.0);
            sums.add_to(lane..lane + 1, &mut counts);
            series.count_ending(masses.iter().map(|masses| masses.0[lane]), &mut counts);
            put(first + lane, &counts);
        }
    }
}

/// With a checkpoint before each block.
fn sweep_long(mut block: Block, record: &AnyRecord, mut want: Want, watch: &Watch) -> Option<f64> {
    let (series, rows) = (block.series(), record.letters());
    let count = rows.div_ceil(block.layout.block_rows());
    let rows_of = |index: usize| rows * index / count..rows * (index + 1) / count;
    let (mut checkpoints, mut log_scale) = (Vec::<Vec<f64>>::new(), 0.0);
    for index in 0..count {
        let (values, own_scale) =
            block.advance((record, rows_of(index)), checkpoints.last().map(Vec::as_slice))?;
        checkpoints.push(values);
        log_scale += own_scale;
        watch.advance(0.5 * rows_of(index).len() as f64).then_some(())?;
    }
    let (mut masses, total) = series.ending(&checkpoints.pop()?);
    let mut counts = vec![0.0; series.model().count_len()];
    series.count_ending(masses.iter().copied(), &mut counts);
    for index in (0..count).rev() {
        let entry = checkpoints.pop();
        if index + 1 < count {
            block.advance((record, rows_of(index)), entry.as_deref())?;
        }
        masses = match &mut want {
            Want::Nothing => block.retreat(&masses, None)?,
            Want::Counts(_) => block.retreat(&masses, Some(&mut counts))?,
            Want::Posteriors(columns, put) => {
                block.spread(&masses, columns, &mut |row, own| put(0, rows_of(index).start + row, own))?
            }
        };
        watch.advance(0.5 * rows_of(index).len() as f64).then_some(())?;
    }
    if let Want::Counts(put) = want {
        put(0, &counts);
    }
    Some(total.ln() + log_scale)
}
