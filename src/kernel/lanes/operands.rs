//! The records' factors, laid out so that one load has them for all lanes.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::prelude::*;

use super::Lattices;
use super::aligned::Aligned;
use super::grid::{Grid, HEIGHT, PerLane};
use super::lookup::{Access, PERMUTED};
use super::program::Program;
use super::scale::NONE;
use super::weave::weave;
use super::words::Words;
use crate::kernel::real::{Real, Vector, load, store};
use crate::kernel::vector::dispatch;
use crate::trellis::{Axis, Codes, Factor, Graph, Kind};

/// The codes that a float can hold.
pub(super) const CODES: usize = 1 << 23;

/// A code as a normal float whose last bits are that code, so that it can be compared and be an index.
#[inline(always)]
pub(super) fn code_as_float<F: Real>(code: usize) -> F {
    F::narrow(f64::from(code as i32)) + F::power_of_two(F::MANTISSA_BITS)
}

#[inline(always)]
pub(super) fn code_of_float<F: Real>(float: F) -> usize {
    float.low() as usize % CODES
}

pub(super) fn axis_on(factor: &Factor, tape: usize) -> Option<&Axis> {
    factor.axes.iter().find(|axis| axis.tape == tape)
}

/// The codes that a factor's table has room for on the second tape.
pub(super) fn column_codes(factor: &Factor) -> usize {
    let stride = axis_on(factor, 1).map_or(1, |axis| axis.stride);
    // The axes come in the order of their strides, or else the second tape's has the stride one.
    match axis_on(factor, 0) {
        Some(rows) if rows.stride > stride => rows.stride / stride,
        Some(rows) if rows.stride == stride && factor.axes[0].tape == 1 => 1,
        _ => factor.weights.values.len() / stride,
    }
}

/// Sets `out` to the product of one tape's factors, from position `first` on.
fn multiply_out<F: Real>(graph: &Graph, factors: &[usize], first: usize, out: &mut [F]) {
    match factors {
        [] => out.fill(F::one()),
        [only] => {
            let Factor { axes, weights } = &graph.factors[*only];
            let values = &*weights.values;
            if let Axis { codes: Codes::Position, shift: 0, .. } = axes[0] {
                out.iter_mut().zip(&values[first..]).for_each(|(slot, &value)| *slot = F::narrow(value));
            } else {
                axes[0].zip(first, out.iter_mut(), |slot, code| *slot = F::narrow(values[code]));
            }
        }
        _ => {
            // Multiplied in `f64`, so that the line is rounded once.
            let mut products = vec![1.0; out.len()];
            for Factor { axes, weights } in factors.iter().map(|&factor| &graph.factors[factor]) {
                axes[0].zip(first, products.iter_mut(), |product, code| *product *= weights.values[code]);
            }
            out.iter_mut().zip(products).for_each(|(slot, product)| *slot = F::narrow(product));
        }
    }
}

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

/// One factor of both tapes, for all records.
pub(super) struct Table<F> {
    pub factor: usize,
    /// A row for each code of the first tape, and records that differ one after another.
    pub values: Vec<F>,
    /// For each record, where its rows start and their length.
    rows: Vec<(usize, usize)>,
    /// The longest of those.
    pub row_len: usize,
    /// The column line that has its codes.
    pub codes: usize,
}

impl<F: Real> Table<F> {
    fn new(graphs: &[&Graph], factor: usize, codes: usize) -> Self {
        let (mut values, mut rows) = (Vec::new(), Vec::<(usize, usize)>::new());
        for (record, graph) in graphs.iter().enumerate() {
            let (own, len) = (&graph.factors[factor], column_codes(&graph.factors[factor]));
            let is_same = |earlier: &usize| {
                Arc::ptr_eq(&graphs[*earlier].factors[factor].weights.values, &own.weights.values)
                    && rows[*earlier].1 == len
            };
            if let Some(earlier) = (0..record).rev().find(is_same) {
                rows.push(rows[earlier]);
                continue;
            }
            rows.push((values.len(), len));
            let (weights, stride) = (&*own.weights.values, axis_on(own, 1).map_or(1, |axis| axis.stride));
            if stride == 1 {
                values.extend(weights.iter().map(|&weight| F::narrow(weight)));
            } else {
                (0..stride).for_each(|row| {
                    values.extend(weights[row..].iter().step_by(stride).map(|&weight| F::narrow(weight)))
                });
            }
        }
        values.resize(values.len() + PERMUTED, F::zero());
        let row_len = rows.iter().map(|rows| rows.1).fold(0, usize::max);
        Self { factor, values, rows, row_len, codes }
    }
}

/// What holds for all passes.
pub(super) struct Columns<F> {
    /// The column lines, and then the codes of the `coded` factors. For
    /// several records, a line has a vector for each column. In a wave it has, for each column of a tile
    /// and of the halo before it, that column of all tiles.
    values: Aligned<F>,
    /// The floats from a column to the next, and from a line to the next.
    strides: [usize; 2],
    pub lines: usize,
    coded: Vec<usize>,
    pub tables: Vec<Table<F>>,
}

impl<F: Real> Columns<F> {
    /// The `counted` factors get codes too.
    pub fn new(program: &Program, graphs: &[&Graph], grid: &Grid, counted: &[usize]) -> Self {
        let (mut coded, mut tables) = (Vec::new(), Vec::new());
        for &factor in program.mixed_lines.iter().flat_map(|line| &line.0).chain(counted) {
            let kind = graphs[0].factors[factor].kind(2);
            if kind != Kind::Rising && !coded.contains(&factor) {
                let line = program.column_lines.len() + coded.len();
                tables.extend((kind == Kind::Mixed).then(|| Table::new(graphs, factor, line)));
                coded.push(factor);
            }
        }
        let (lines, halo) = (program.column_lines.len() + coded.len(), program.reach[1]);
        let len = halo + grid.tiles * grid.width;
        let column = if grid.is_wave() { grid.tiles + 2 * grid.lanes } else { grid.lanes };
        let strides = [column, column * if grid.is_wave() { halo + grid.width } else { len }];
        let (mut values, mut runs) = (
            Aligned::zeroed(lines * strides[1]),
            vec![F::zero(); len * if grid.is_wave() { 1 } else { grid.lanes }],
        );
        for (line, out) in values.chunks_exact_mut(strides[1]).enumerate() {
            for ((graph, end), run) in graphs.iter().zip(&grid.ends).zip(runs.chunks_exact_mut(len)) {
                let (own, beyond) = run[halo..].split_at_mut(end[1] + 1);
                match line.checked_sub(program.column_lines.len()) {
                    None => multiply_out(graph, &program.column_lines[line], 0, own),
                    Some(index) => {
                        let axis = axis_on(&graph.factors[coded[index]], 1).expect("it varies along a row");
                        axis.zip(0, own.iter_mut(), |slot, code| *slot = code_as_float(code));
                    }
                }
                // The rest of the last tile is computed as if the sequence went on.
                beyond.fill(own[own.len() - 1]);
            }
            if !grid.is_wave() {
                weave(&runs, out);
                continue;
            }
            for tile in 0..grid.tiles {
                let slots = out[Self::first_of(grid, tile)..].iter_mut().step_by(column);
                slots.zip(&runs[tile * grid.width..]).for_each(|(slot, &value)| *slot = value);
            }
        }
        Self { values, strides, lines, coded, tables }
    }

    /// Where a step's lanes start. A wave's tiles are in reverse, so that its lanes are neighbours.
    #[inline(always)]
    fn first_of(grid: &Grid, step: usize) -> usize {
        if grid.is_wave() { grid.tiles + grid.lanes - 1 - step } else { step * grid.width * grid.lanes }
    }

    /// Copies a step's lines, each of which takes `line` floats in `out`.
    #[inline(always)]
    pub fn copy<S: Simd>(&self, simd: S, grid: &Grid, step: usize, line: usize, out: &mut [F]) {
        let (first, values) = (Self::first_of(grid, step), &*self.values);
        for index in 0..self.lines {
            let mut at = index * self.strides[1] + first;
            for vector in out[index * line..][..line].chunks_exact_mut(Vector::<F, S>::LEN) {
                store::<F, S>(load::<F, S>(simd, values, at), vector, 0);
                at += self.strides[0];
            }
        }
    }

    /// The column line with a factor's codes.
    pub fn codes_of(&self, factor: usize) -> usize {
        self.lines - self.coded.iter().skip_while(|&&other| other != factor).count()
    }
}

/// What holds for one pass.
pub(super) struct Rows<F> {
    /// Each row line, from the halo above the stripe on. Past a record's end it is zero.
    pub lines: Aligned<F>,
    /// For each row line: an opening for the lanes, and a bit for the rows, in which any is above zero.
    pub openings: Vec<Words>,
    pub open_rows: Vec<u64>,
    /// For each table, row and lane, where the table's row starts, in a float's low word.
    pub table_rows: Aligned<F>,
    pub accesses: Vec<Access>,
    /// For each row line and then each table, whether all lanes have the same.
    is_uniform: Vec<bool>,
    /// One of those, lane by lane.
    runs: Vec<F>,
}

impl<F: Real> Rows<F> {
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
            table_rows: Aligned::zeroed(columns.tables.len() * HEIGHT * grid.lanes),
            accesses: Vec::new(),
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
        self.accesses.clear();
        let tables = columns.tables.iter().zip(self.table_rows.chunks_exact_mut(HEIGHT * lanes));
        for ((table, starts), count) in tables.zip(counts) {
            // Idle lanes and rows follow the lane before, so that they never spoil a shared row.
            let mut run = [F::zero(); HEIGHT];
            for (own, stripe) in self.runs.chunks_exact_mut(HEIGHT).zip(&stripes[..count]) {
                if let Some((record, rows)) = stripe {
                    let (first, len) = table.rows[*record];
                    let axis = axis_on(&graphs[*record].factors[table.factor], 0).expect("it has both tapes");
                    let (first, len) = (first as u32, len as u32);
                    axis.zip(rows.start, run[..rows.len()].iter_mut(), |slot, code| {
                        *slot = F::from_low(first + code as u32 * len)
                    });
                }
                own.copy_from_slice(&run);
            }
            weave(&self.runs[..count * HEIGHT], starts);
            self.accesses.push(Access::choose(table, starts, lanes));
        }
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
