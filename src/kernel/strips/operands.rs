//! The factors of a strip of cells, as lines that vectors can be loaded from.

use std::sync::Arc;

use fearless_simd::Level;
use fearless_simd::prelude::*;
use smallvec::SmallVec;

use super::lookup::{REGISTER, Writing, lookup};
use crate::kernel::real::Real;
use crate::lattice::PerTape;
use crate::trellis::{Axis, Factor, Kind};

/// The most cells that are computed at once.
pub(super) const STRIP: usize = 768;
/// Room for the lanes that a vector reads before the first cell and beyond the last.
const OVERHANG: usize = 16;

/// One value for each cell of a strip. Falling lines are stored reversed, and mixed ones are computed
/// for each strip.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Line {
    pub kind: Kind,
    /// Which of the mixed lines it is, if it is one.
    index: u32,
    start: usize,
}

/// A factor of a mixed line.
struct Lookup {
    table: usize,
    /// Where the codes of the last two tapes start.
    codes: [usize; 2],
    /// Each earlier tape, with the start of its codes.
    outer: Vec<(usize, usize)>,
}

/// Where a strip is.
#[derive(Clone, Copy)]
pub(super) struct Cells<'a> {
    /// Where it starts in rising lines and in falling ones.
    pub starts: [usize; 2],
    /// Its positions on the tapes before those two.
    pub outer: &'a [usize],
    /// Its length, in the cells of whole vectors.
    pub padded: usize,
}

pub(super) struct Operands<F> {
    /// All rising and falling lines, each for a whole tape.
    fixed: Vec<F>,
    /// A bit for each of those values that is above zero, if there are gates.
    open: Vec<u8>,
    codes: Vec<u32>,
    tables: Vec<Vec<F>>,
    /// The factors of each mixed line.
    recipes: Vec<Vec<Lookup>>,
    /// No longer than the strips need, so that many lines fit in the cache.
    line_len: usize,
}

/// One thread's mixed lines.
pub(crate) struct Scratch<F> {
    values: Vec<F>,
    /// The strip that each line was last computed for, and the current one.
    stamps: Vec<u64>,
    strip: u64,
}

/// Every line of one strip, by kind.
#[derive(Clone, Copy)]
pub(super) struct Lines<'a, F>([&'a [F]; 3]);

impl<F: Real> Scratch<F> {
    #[inline(always)]
    pub(super) fn next_strip(&mut self) {
        self.strip += 1;
    }
}

impl<'a, F> Lines<'a, F> {
    #[inline(always)]
    pub fn get(&self, line: Line, at: usize, len: usize) -> &'a [F] {
        let start = line.start.wrapping_add(at);
        &self.0[line.kind as usize][start..start.wrapping_add(len)]
    }
}

impl<F: Real> Operands<F> {
    pub fn scratch(&self) -> Scratch<F> {
        let lines = self.recipes.len();
        Scratch { values: vec![F::zero(); lines * self.line_len], stamps: vec![0; lines], strip: 0 }
    }

    #[inline(always)]
    pub fn lines<'a>(&'a self, cells: Cells, scratch: &'a Scratch<F>) -> Lines<'a, F> {
        let from = |start: usize| self.fixed.get(start..).unwrap_or_default();
        Lines([from(cells.starts[0]), from(cells.starts[1]), &scratch.values])
    }

    /// A rising or falling line from end to end, followed by other lines.
    pub fn whole(&self, line: Line) -> &[F] {
        &self.fixed[line.start..]
    }

    /// Makes [`any_open`](Self::any_open) work.
    pub fn index_gates(&mut self) {
        let byte = |values: &[F]| {
            values.iter().rev().fold(0, |byte, &value| byte << 1 | u8::from(value > F::zero()))
        };
        self.open = self.fixed.chunks(8).map(byte).chain([0; 8]).collect();
    }

    /// Whether two rising or falling lines are both above zero at one of the first `len` cells.
    #[inline(always)]
    pub fn any_open(&self, gate: &[Line; 2], starts: &[usize; 2], len: usize) -> bool {
        const BITS: usize = 56;
        let bits = |line: &Line, at: usize| {
            let first = line.start + starts[usize::from(line.kind == Kind::Falling)] + at;
            let bytes = self.open[first / 8..].first_chunk().expect("the bits are padded");
            u64::from_le_bytes(*bytes) >> (first % 8)
        };
        let mut at = 0;
        while at < len {
            if (bits(&gate[0], at) & bits(&gate[1], at)) << (64 - BITS.min(len - at)) != 0 {
                return true;
            }
            at += BITS;
        }
        false
    }

    /// Computes a mixed line, unless this strip has had it.
    #[inline(always)]
    pub fn prepare<S: Simd>(&self, simd: S, line: Line, cells: Cells, scratch: &mut Scratch<F>) {
        if line.kind == Kind::Mixed
            && std::mem::replace(&mut scratch.stamps[line.index as usize], scratch.strip) != scratch.strip
        {
            self.compute(
                simd.level(),
                line.index as usize,
                cells,
                &mut scratch.values[line.start..][..cells.padded],
            );
        }
    }

    /// Computes a mixed line.
    #[inline(always)]
    fn compute(&self, level: Level, mixed: usize, cells: Cells, out: &mut [F]) {
        for (index, Lookup { table, codes, outer }) in self.recipes[mixed].iter().enumerate() {
            let mut base = 0;
            for &(tape, codes) in outer {
                base += self.codes[codes + cells.outer[tape]];
            }
            let rising = &self.codes[codes[0] + cells.starts[0]..][..cells.padded];
            let falling = &self.codes[codes[1] + cells.starts[1]..][..cells.padded];
            let table = (&self.tables[*table][..], base);
            if index == 0 {
                lookup(level, table, [rising, falling], out, Writing::Set);
            } else {
                lookup(level, table, [rising, falling], out, Writing::Multiply);
            }
        }
    }
}

/// Factors, looked up this far before the cell.
type Key = (SmallVec<[usize; 2]>, PerTape);

/// Makes each line once, however many nodes use it.
pub(super) struct OperandBuilder<'a, F> {
    factors: &'a [Factor],
    lengths: &'a [usize],
    /// For each factor, the lines whose first factor it is.
    known: Vec<SmallVec<[(Key, Line); 1]>>,
    /// The factor that each table was made of.
    table_factors: Vec<usize>,
    pub operands: Operands<F>,
}

impl<'a, F: Real> OperandBuilder<'a, F> {
    pub fn new(factors: &'a [Factor], lengths: &'a [usize], longest_run: usize) -> Self {
        let (open, tables, recipes) = Default::default();
        let line_len = STRIP.min(longest_run.max(1).next_multiple_of(OVERHANG));
        let positions = [2, 1].map(|back| lengths[lengths.len() - back] + 1);
        let (fixed, codes) = (
            Vec::with_capacity(factors.len().min(16) * (positions[0].max(positions[1]).min(1024) + OVERHANG)),
            vec![0; OVERHANG],
        );
        let operands = Operands { fixed, open, codes, tables, recipes, line_len };
        Self {
            factors,
            lengths,
            known: vec![SmallVec::new(); factors.len()],
            table_factors: Vec::new(),
            operands,
        }
    }

    pub fn kind_of(&self, factor: usize) -> Kind {
        self.factors[factor].kind(self.lengths.len())
    }

    /// The product of those `factors` that are of this kind, at the cell `shift` before each cell. An
    /// empty shift is none.
    pub fn line(&mut self, factors: &[usize], kind: Kind, shift: &[usize]) -> Option<Line> {
        let mut key: Key = (
            factors.iter().copied().filter(|&factor| self.kind_of(factor) == kind).collect(),
            PerTape::from_slice(shift),
        );
        key.1.resize(self.lengths.len(), 0);
        let shift = &key.1;
        let first = *key.0.first()?;
        if let Some(known) = self.known[first].iter().find(|known| known.0 == key) {
            return Some(known.1);
        }
        let index = self.operands.recipes.len();
        let start = if kind == Kind::Mixed {
            let lookups = key.0.iter().map(|&factor| self.lookup(factor, shift)).collect();
            self.operands.recipes.push(lookups);
            index * self.operands.line_len
        } else {
            self.multiply_out(&key.0, shift)
        };
        let line = Line { kind, index: index as u32, start };
        self.known[first].push((key, line));
        Some(line)
    }

    fn multiply_out(&mut self, factors: &[usize], shift: &[usize]) -> usize {
        let (tape, tapes) = (self.factors[factors[0]].axes[0].tape, self.lengths.len());
        append_line(&mut self.operands.fixed, (self.lengths[tape], shift[tape]), tape == tapes - 1, |line| {
            let Factor { axes, weights } = &self.factors[factors[0]];
            if factors.len() == 1 {
                return axes[0]
                    .zip(0, line.iter_mut(), |value, code| *value = F::narrow(weights.values[code]));
            }
            // Multiplied in `f64`, so that the line is rounded once.
            let mut products = vec![1.0; line.len()];
            for Factor { axes, weights } in factors.iter().map(|&factor| &self.factors[factor]) {
                axes[0].zip(0, products.iter_mut(), |product, code| *product *= weights.values[code]);
            }
            line.iter_mut().zip(products).for_each(|(value, product)| *value = F::narrow(product));
        })
    }

    fn lookup(&mut self, factor: usize, shift: &[usize]) -> Lookup {
        let (Factor { axes, weights }, tapes) = (&self.factors[factor], self.lengths.len());
        let is_same = |&other: &usize| Arc::ptr_eq(&self.factors[other].weights.values, &weights.values);
        let table = self.table_factors.iter().position(is_same).unwrap_or(self.table_factors.len());
        if table == self.table_factors.len() {
            let len = weights.values.len().next_multiple_of(REGISTER);
            let mut values = Vec::with_capacity(len);
            values.extend(weights.values.iter().map(|&weight| F::narrow(weight)));
            values.resize(len, F::zero());
            self.operands.tables.push(values);
            self.table_factors.push(factor);
        }
        let mut last_index = 0;
        let mut codes_of = |tape: usize, axis: Option<&Axis>| {
            append_line(
                &mut self.operands.codes,
                (self.lengths[tape], shift[tape]),
                tape == tapes - 1,
                |line| {
                    if let Some(axis) = axis {
                        axis.zip(0, line.iter_mut(), |slot, code| *slot = (code * axis.stride) as u32);
                        last_index += line.iter().copied().fold(0, u32::max) as usize;
                    }
                },
            )
        };
        let codes =
            [tapes - 2, tapes - 1].map(|tape| codes_of(tape, axes.iter().find(|axis| axis.tape == tape)));
        let outer = axes.iter().filter(|axis| axis.tape + 2 < tapes);
        let outer = outer.map(|axis| (axis.tape, codes_of(axis.tape, Some(axis)))).collect();
        assert!(last_index < weights.values.len(), "a factor's codes lie outside its table");
        Lookup { table, codes, outer }
    }
}

/// Appends a line for a tape, whose positions from `shift` on `fill` sets, and returns its start.
fn append_line<T: bytemuck::Pod>(
    lines: &mut Vec<T>,
    (length, shift): (usize, usize),
    is_falling: bool,
    fill: impl FnOnce(&mut [T]),
) -> usize {
    let start = lines.len();
    lines.resize(start + length + 1 + OVERHANG, T::zeroed());
    let line = &mut lines[start..=start + length];
    fill(&mut line[shift.min(length + 1)..]);
    if is_falling {
        line.reverse();
    }
    start
}
