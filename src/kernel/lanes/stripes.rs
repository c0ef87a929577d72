//! The factors of the rows that the lanes have in one pass.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::prelude::*;

use super::Lattices;
use super::grid::{HEIGHT, PerLane};
use super::lookup::Access;
use super::operands::{Table, axis_on, multiply_out};
use super::scale::NONE;
use super::weave::weave;
use super::words::Words;
use crate::kernel::aligned::Aligned;
use crate::kernel::real::{Real, Vector, load};
use crate::trellis::{Factor, Graph};
use crate::vector::dispatch;

/// Whether all records have the same rows, and there the same factors.
fn are_uniform(graphs: &[&Graph], factors: &[usize]) -> bool {
    let is_same = |one: &Factor, other: &Factor| {
        Arc::ptr_eq(&one.weights.values, &other.weights.values)
            && axis_on(one, 0).zip(axis_on(other, 0)).is_some_and(|(one, other)| one.has_same_codes(other))
    };
    let is_like_first = |graph: &&Graph| {
        graph.lengths[0] == graphs[0].lengths[0]
            && factors.iter().all(|&factor| is_same(&graph.factors[factor], &graphs[0].factors[factor]))
    };
    graphs.len() > 1 && graphs[1..].iter().all(is_like_first)
}

/// What holds for one pass.
pub(super) struct Stripes<F> {
    /// Each row line, from the halo above the stripe on. Past a record's end it is zero.
    pub lines: Aligned<F>,
    /// For each row line: an opening for the lanes, and a bit for the rows, in which any is above zero.
    pub openings: Vec<Words>,
    pub open_rows: Vec<u64>,
    /// The rows that every stripe has.
    pub least_height: usize,
    /// For each table, row and lane, where the table's row starts, in a float's low word.
    pub table_rows: Aligned<F>,
    pub accesses: Vec<Access>,
    /// For each table with [`Access::FewCodes`], its entries by code, row and lane.
    pub by_code: Vec<Aligned<F>>,
    /// In a band: for each row, the first column and the one after the last.
    pub rails: Vec<[Words; 2]>,
    /// For each row line and then each table, whether all lanes have the same.
    is_uniform: Vec<bool>,
    /// One of those, lane by lane.
    runs: Vec<F>,
}

impl<F: Real> Stripes<F> {
    pub fn new(Lattices { program, graphs, grid, columns, .. }: &Lattices<F>) -> Self {
        let tables = columns.tables.iter().map(|table| are_uniform(graphs, &[table.factor]));
        Self {
            is_uniform: program
                .row_lines
                .iter()
                .map(|factors| are_uniform(graphs, factors))
                .chain(tables)
                .collect(),
            runs: vec![F::zero(); (program.reach[0] + HEIGHT) * grid.lanes],
            lines: Aligned::zeroed(program.row_lines.len() * (program.reach[0] + HEIGHT) * grid.lanes),
            openings: vec![Words::default(); program.row_lines.len()],
            open_rows: vec![0; program.row_lines.len()],
            least_height: 0,
            table_rows: Aligned::zeroed(columns.tables.len() * HEIGHT * grid.lanes),
            accesses: Vec::new(),
            by_code: columns.tables.iter().map(|_| Aligned::zeroed(0)).collect(),
            rails: vec![[Words::default(); 2]; if grid.rails.is_empty() { 0 } else { HEIGHT }],
        }
    }

    pub fn fill(
        &mut self,
        Lattices { program, graphs, grid, columns, level, .. }: &Lattices<F>,
        pass: usize,
    ) {
        let (lanes, halo) = (grid.lanes, program.reach[0]);
        let stripes: PerLane<Option<(usize, Range<usize>)>> = std::array::from_fn(|lane| {
            let (record, row) = grid.stripe(pass, lane).filter(|_| lane < lanes)?;
            Some((record, row..(row + HEIGHT).min(grid.ends[record][0] + 1)))
        });
        self.least_height = stripes.iter().flatten().map(|(_, rows)| rows.len()).fold(HEIGHT, usize::min);
        let mut counts = self.is_uniform.iter().map(|&is_uniform| if is_uniform { 1 } else { lanes });
        let lines = self.lines.chunks_exact_mut((halo + HEIGHT) * lanes);
        for ((line, factors), count) in lines.zip(&program.row_lines).zip(&mut counts) {
            let runs = &mut self.runs[..count * (halo + HEIGHT)];
            runs.fill(F::zero());
            for (run, stripe) in runs.chunks_exact_mut(halo + HEIGHT).zip(&stripes) {
                let Some((record, rows)) = stripe else { continue };
                let above = halo.min(rows.start);
                multiply_out(
                    graphs[*record],
                    factors,
                    rows.start - above,
                    &mut run[halo - above..halo + rows.len()],
                );
            }
            weave(runs, line);
        }
        dispatch!(*level, simd => find_openings(simd, &self.lines, &mut self.openings, &mut self.open_rows));
        for (lane, stripe) in stripes[..lanes].iter().enumerate().filter(|_| !grid.rails.is_empty()) {
            let own = stripe.as_ref().and_then(|(record, rows)| {
                Some((&grid.rails[*record].as_ref()?[rows.clone()], grid.ends[*record][1]))
            });
            for (row, rails) in self.rails.iter_mut().enumerate() {
                // Only a band cuts a tile: its columns past the record's end are computed like any others.
                let cut = |(own, last): (&[[u32; 2]], usize)| {
                    let [first, end] = own[row.min(own.len() - 1)];
                    [first as i32, if end as usize > last { i32::MAX } else { end as i32 }]
                };
                rails
                    .iter_mut()
                    .zip(own.map_or([0, i32::MAX], cut))
                    .for_each(|(rail, column)| rail.set_lane::<F>(lane, column));
            }
        }
        self.accesses.clear();
        let tables = columns.tables.iter().zip(self.table_rows.chunks_exact_mut(HEIGHT * lanes));
        for (((table, starts), count), by_code) in tables.zip(counts).zip(&mut self.by_code) {
            // Idle lanes and rows follow the lane before, so that they never spoil a shared row.
            let mut run = [F::zero(); HEIGHT];
            for (own, stripe) in self.runs.chunks_exact_mut(HEIGHT).zip(&stripes[..count]) {
                if let Some((record, rows)) = stripe {
                    let (first, len) = table.rows[*record];
                    let (first, len) = (first as u32, len as u32);
                    match axis_on(&graphs[*record].factors[table.factor], 0) {
                        Some(axis) => axis.zip(rows.start, run[..rows.len()].iter_mut(), |slot, code| {
                            *slot = F::from_low(first + code as u32 * len)
                        }),
                        None => run.fill(F::from_low(first)),
                    }
                }
                own.copy_from_slice(&run);
            }
            weave(&self.runs[..count * HEIGHT], starts);
            self.accesses.push(Access::choose(table, starts, lanes));
            if self.accesses.last() == Some(&Access::FewCodes) {
                lay_out_by_code(table, starts, by_code);
            }
        }
    }
}

fn lay_out_by_code<F: Real>(table: &Table<F>, starts: &[F], by_code: &mut Aligned<F>) {
    if by_code.is_empty() {
        *by_code = Aligned::zeroed(table.row_len.max(4) * starts.len());
    }
    for (code, entries) in by_code.chunks_exact_mut(starts.len()).enumerate().take(table.row_len) {
        // A shorter row is followed by the next or by padding, which no column of its record picks.
        let values = &table.values[code..];
        entries.iter_mut().zip(starts).for_each(|(entry, start)| *entry = values[start.low() as usize]);
    }
}

#[inline(always)]
fn find_openings<F: Real, S: Simd>(simd: S, lines: &[F], openings: &mut [Words], open_rows: &mut [u64]) {
    for ((line, opening), open_rows) in
        lines.chunks_exact(lines.len() / openings.len()).zip(openings).zip(open_rows)
    {
        let (mut any, mut rows) = (S::i32s::splat(simd, 0), 0);
        for vector in line.chunks_exact(Vector::<F, S>::LEN).rev() {
            let bits: S::i32s = load::<F, S>(simd, vector, 0).bitcast();
            (any, rows) = (any | bits, rows << 1 | u64::from(bits.simd_gt(0).any_true()));
        }
        opening.set::<S>(any.simd_gt(0).select(S::i32s::splat(simd, i32::MAX), S::i32s::splat(simd, NONE)));
        *open_rows = rows;
    }
}
