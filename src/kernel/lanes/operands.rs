//! The records' factors, laid out so that one load has them for all lanes.

use std::sync::Arc;

use fearless_simd::prelude::*;

use super::front::{Heading, shift};
use super::grid::Grid;
use super::program::Program;
use super::weave::weave;
use crate::kernel::aligned::Aligned;
use crate::kernel::permute::PERMUTED;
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
#[inline(never)]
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

/// Appends some weights that are indexed like a factor's: a row for each code of the first tape, with
/// the first `len` codes of the second.
#[inline(never)]
pub(super) fn arrange<F: Real>(factor: &Factor, weights: &[f64], len: usize, out: &mut Vec<F>) {
    let (stride, codes) = (axis_on(factor, 1).map_or(1, |axis| axis.stride), column_codes(factor));
    let (first, row_stride) = (out.len(), if stride == 1 { codes } else { 1 });
    out.resize(first + weights.len() / codes * len, F::zero());
    for (row, out) in out[first..].chunks_exact_mut(len).enumerate() {
        let weights = &weights[row * row_stride..];
        out.iter_mut().enumerate().for_each(|(code, slot)| *slot = F::narrow(weights[code * stride]));
    }
}

/// A factor that is looked up row by row, for all records.
pub(super) struct Table<F> {
    pub factor: usize,
    /// A row for each code of the first tape, and records that differ one after another.
    pub values: Vec<F>,
    /// For each record, where its rows start and their length.
    pub rows: Vec<(usize, usize)>,
    /// The longest of those: the codes up to the highest that any column has.
    pub row_len: usize,
    /// The column line that has its codes.
    pub codes: usize,
}

impl<F: Real> Table<F> {
    fn new(graphs: &[&Graph], factor: usize, codes: usize, row_len: usize) -> Self {
        let (mut values, mut rows) = (Vec::new(), Vec::<(usize, usize)>::new());
        for (record, graph) in graphs.iter().enumerate() {
            let (own, len) = (&graph.factors[factor], column_codes(&graph.factors[factor]).min(row_len));
            let is_same = |earlier: &usize| {
                Arc::ptr_eq(&graphs[*earlier].factors[factor].weights.values, &own.weights.values)
                    && rows[*earlier].1 == len
            };
            if let Some(earlier) = (0..record).rev().find(is_same) {
                rows.push(rows[earlier]);
                continue;
            }
            rows.push((values.len(), len));
            arrange(own, &own.weights.values, len, &mut values);
        }
        values.resize(values.len() + PERMUTED, F::zero());
        Self { factor, values, rows, row_len, codes }
    }
}

/// What holds for all passes.
pub(super) struct Columns<F> {
    /// The column lines, and then the codes of the `coded` factors, from the halo before the first tile on.
    /// For several records, a line has a vector for each column. In a wave it has a float, and is
    /// padded at both ends with a tile for each lane.
    values: Aligned<F>,
    /// The floats from a line to the next.
    stride: usize,
    pub lines: usize,
    coded: Vec<usize>,
    pub tables: Vec<Table<F>>,
}

impl<F: Real> Columns<F> {
    /// Beside the factors of both tapes, the `tabled` ones get a table, and the `counted` ones codes.
    pub fn new(program: &Program, graphs: &[&Graph], grid: &Grid, [tabled, counted]: [&[usize]; 2]) -> Self {
        let (mut coded, mut tables) = (Vec::new(), Vec::<Table<F>>::new());
        for &factor in program.mixed_lines.iter().flat_map(|line| &line.0).chain(tabled) {
            coded.extend((!coded.contains(&factor)).then_some(factor));
        }
        let tabled = program.column_lines.len()..program.column_lines.len() + coded.len();
        for &factor in counted.iter().filter(|&&factor| axis_on(&graphs[0].factors[factor], 1).is_some()) {
            coded.extend((!coded.contains(&factor)).then_some(factor));
        }
        let (lines, halo) = (program.column_lines.len() + coded.len(), program.reach[1]);
        let len = halo + grid.tiles * grid.width;
        let padding = grid.lanes * grid.width;
        let (stride, records) =
            if grid.is_wave() { (len + 2 * padding, 1) } else { (len * grid.lanes, grid.lanes) };
        let (mut values, mut runs) = (Aligned::zeroed(lines * stride), vec![F::zero(); len * records]);
        for (line, out) in values.chunks_exact_mut(stride).enumerate() {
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
            if tabled.contains(&line) {
                let highest = runs.iter().map(|&code| code_of_float(code) as i32).fold(0, i32::max);
                tables.push(Table::new(graphs, coded[line - tabled.start], line, highest as usize + 1));
            }
            if grid.is_wave() { out[padding..][..len].copy_from_slice(&runs) } else { weave(&runs, out) }
        }
        Self { values, stride, lines, coded, tables }
    }

    /// Sets a step's lines, each of which takes `line` floats in `out`. That holds those of step `held`.
    #[inline(always)]
    pub fn load<S: Simd>(
        &self,
        simd: S,
        grid: &Grid,
        (step, held): (usize, Option<usize>),
        line: usize,
        out: &mut [F],
    ) {
        let lanes = Vector::<F, S>::LEN;
        for (values, out) in self.values.chunks_exact(self.stride).zip(out.chunks_exact_mut(line)) {
            if !grid.is_wave() {
                let values = values[step * grid.width * lanes..].chunks_exact(lanes);
                for (out, values) in out.chunks_exact_mut(lanes).zip(values) {
                    store::<F, S>(load::<F, S>(simd, values, 0), out, 0);
                }
                continue;
            }
            // A wave's lanes pass their columns on, so that a step brings in only one tile's.
            let (heading, tiles) = match held {
                Some(held) if held == step + 1 => (Heading::Up, step + 1..step + 2),
                Some(held) if held <= step => (Heading::Down, step.max(held + lanes) + 1..step + lanes + 1),
                _ => (Heading::Down, step + 1..step + lanes + 1),
            };
            for tile in tiles {
                shift(simd, out, heading, &values[tile * grid.width..]);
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
