//! The records' factors, laid out so that one load has them for all lanes.

use std::sync::Arc;

use fearless_simd::prelude::*;

use super::aligned::Aligned;
use super::grid::Grid;
use super::permute::PERMUTED;
use super::program::Program;
use super::weave::weave;
use crate::kernel::real::{Real, Vector, load, store};
use crate::trellis::{Axis, Codes, Factor, Graph};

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
    let Some(&Axis { stride, .. }) = axis_on(factor, 1) else { return 1 };
    // The axes come in the order of their strides, or else the second tape's has the stride one.
    match axis_on(factor, 0) {
        Some(rows) if rows.stride > stride => rows.stride / stride,
        Some(rows) if rows.stride == stride && factor.axes[0].tape == 1 => 1,
        _ => factor.weights.values.len() / stride,
    }
}

/// Sets `out` to the product of one tape's factors, from position `first` on.
pub(super) fn multiply_out<F: Real>(graph: &Graph, factors: &[usize], first: usize, out: &mut [F]) {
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

/// Appends some weights that are indexed like a factor's, with a row for each code of the first tape.
pub(super) fn arrange<F: Real>(factor: &Factor, weights: &[f64], out: &mut Vec<F>) {
    match axis_on(factor, 1).map_or(1, |axis| axis.stride) {
        1 => out.extend(weights.iter().map(|&weight| F::narrow(weight))),
        stride => (0..stride).for_each(|row| {
            out.extend(weights[row..].iter().step_by(stride).map(|&weight| F::narrow(weight)))
        }),
    }
}

/// A factor that is looked up row by row, for all records.
pub(super) struct Table<F> {
    pub factor: usize,
    /// A row for each code of the first tape, and records that differ one after another.
    pub values: Vec<F>,
    /// For each record, where its rows start and their length.
    pub rows: Vec<(usize, usize)>,
    /// The longest of those.
    pub row_len: usize,
    /// The codes up to the highest that any column has.
    pub used_codes: usize,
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
            arrange(own, &own.weights.values, &mut values);
        }
        values.resize(values.len() + PERMUTED, F::zero());
        let row_len = rows.iter().map(|rows| rows.1).fold(0, usize::max);
        Self { factor, values, rows, row_len, used_codes: 1, codes }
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
    /// Beside the factors of both tapes, the `tabled` ones get a table, and the `counted` ones codes.
    pub fn new(program: &Program, graphs: &[&Graph], grid: &Grid, [tabled, counted]: [&[usize]; 2]) -> Self {
        let (mut coded, mut tables) = (Vec::new(), Vec::<Table<F>>::new());
        for &factor in program.mixed_lines.iter().flat_map(|line| &line.0).chain(tabled) {
            if !coded.contains(&factor) {
                tables.push(Table::new(graphs, factor, program.column_lines.len() + coded.len()));
                coded.push(factor);
            }
        }
        for &factor in counted.iter().filter(|&&factor| axis_on(&graphs[0].factors[factor], 1).is_some()) {
            coded.extend((!coded.contains(&factor)).then_some(factor));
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
                    Some(index) => match axis_on(&graph.factors[coded[index]], 1) {
                        Some(axis) => axis.zip(0, own.iter_mut(), |slot, code| *slot = code_as_float(code)),
                        None => own.fill(code_as_float(0)),
                    },
                }
                // The rest of the last tile is computed as if the sequence went on.
                beyond.fill(own[own.len() - 1]);
            }
            if let Some(table) = tables.iter_mut().find(|table| table.codes == line) {
                table.used_codes =
                    1 + runs.iter().map(|&code| code_of_float(code) as i32).fold(0, i32::max) as usize;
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

    /// The index of a factor's table.
    pub fn table_of(&self, factor: usize) -> usize {
        self.tables.iter().take_while(|table| table.factor != factor).count()
    }

    /// The column line with a factor's codes.
    pub fn codes_of(&self, factor: usize) -> usize {
        self.lines - self.coded.iter().skip_while(|&&other| other != factor).count()
    }
}
