//! The factors of a strip of cells, as arrays that vectors can be loaded from.

use std::collections::HashMap;

use fearless_simd::prelude::*;

use super::lookup::lookup;
use super::real::{Real, Vector, load, store};
use crate::lattice::Cell;
use crate::trellis::{Axis, Factor};

/// The most cells that are computed at once. Their values should stay in the first-level cache.
pub(super) const STRIP: usize = 640;
/// Room for the lanes that a vector reads beyond the last cell.
const OVERHANG: usize = 16;

/// The operand that is one everywhere.
pub(super) const ONES: usize = 0;

/// Along a strip the last tape but one rises and the last falls, so the latter is stored reversed.
enum Operand<F> {
    Ones(Vec<F>),
    Rising(Vec<F>),
    Falling(Vec<F>),
    Lookup { table: Vec<F>, rising: Vec<u32>, falling: Vec<u32>, outer: Vec<(usize, Vec<u32>)>, line: usize },
    Product { of: [usize; 2], line: usize },
}

/// Where a strip is: its first cell, and its length in whole vectors' cells.
#[derive(Clone, Copy)]
pub(super) struct Cells<'a> {
    pub first: &'a [usize],
    pub padded: usize,
}

pub(super) struct Operands<F> {
    list: Vec<Operand<F>>,
    last_length: usize,
    lines: usize,
    /// No longer than the strips need, so that many lines fit in the cache.
    line_len: usize,
}

impl<F: Real> Operands<F> {
    /// Room for the operands that are computed strip by strip.
    pub fn scratch(&self) -> Vec<F> {
        vec![F::zero(); self.lines * self.line_len]
    }

    /// Those of `0..count` that [`prepare`](Self::prepare) has work to do for.
    pub fn computed(&self, count: usize) -> Vec<usize> {
        (0..count)
            .filter(|&id| matches!(self.list[id], Operand::Lookup { .. } | Operand::Product { .. }))
            .collect()
    }

    /// Appends what must be computed for an operand, in order.
    pub fn list_needs(&self, id: usize, needs: &mut Vec<usize>) {
        match self.list[id] {
            Operand::Product { of, .. } => of.into_iter().for_each(|part| self.list_needs(part, needs)),
            Operand::Lookup { .. } => {}
            _ => return,
        }
        needs.push(id);
    }

    pub fn len(&self) -> usize {
        self.list.len()
    }

    /// Computes the operands `ids` for a strip. A product must come after its parts.
    #[inline(always)]
    pub fn prepare<S: Simd>(&self, simd: S, ids: &[usize], cells: Cells, scratch: &mut [F]) {
        let (rising_at, falling_at) = self.starts(cells);
        for &id in ids {
            match &self.list[id] {
                Operand::Lookup { table, rising, falling, outer, line } => {
                    let base = outer.iter().map(|(tape, codes)| codes[cells.first[*tape]]).sum();
                    let codes =
                        [&rising[rising_at..][..cells.padded], &falling[falling_at..][..cells.padded]];
                    lookup(simd, table, base, codes, &mut scratch[line * self.line_len..][..cells.padded]);
                }
                Operand::Product { of, line } => {
                    let (earlier, rest) = scratch.split_at_mut(line * self.line_len);
                    let (a, b) = (self.get(of[0], cells, earlier), self.get(of[1], cells, earlier));
                    let product = &mut rest[..cells.padded];
                    let mut at = 0;
                    while at + Vector::<F, S>::LEN <= cells.padded {
                        store::<F, S>(load(simd, a, at) * load(simd, b, at), product, at);
                        at += Vector::<F, S>::LEN;
                    }
                }
                _ => {}
            }
        }
    }

    #[inline(always)]
    pub fn get<'a>(&'a self, id: usize, cells: Cells, scratch: &'a [F]) -> &'a [F] {
        let (rising_at, falling_at) = self.starts(cells);
        let values = match &self.list[id] {
            Operand::Ones(ones) => ones,
            Operand::Rising(values) => &values[rising_at..],
            Operand::Falling(values) => &values[falling_at..],
            Operand::Lookup { line, .. } | Operand::Product { line, .. } => &scratch[line * self.line_len..],
        };
        &values[..cells.padded]
    }

    #[inline(always)]
    fn starts(&self, cells: Cells) -> (usize, usize) {
        let tapes = cells.first.len();
        (cells.first[tapes - 2], self.last_length - cells.first[tapes - 1])
    }
}

/// Makes each operand once, however many nodes use it.
pub(super) struct OperandBuilder<'a, F, const N: usize> {
    factors: &'a [Factor],
    lengths: Cell<N>,
    singles: HashMap<(usize, Cell<N>), usize>,
    products: HashMap<[usize; 2], usize>,
    pub operands: Operands<F>,
}

impl<'a, F: Real, const N: usize> OperandBuilder<'a, F, N> {
    pub fn new(factors: &'a [Factor], lengths: Cell<N>, longest_run: usize) -> Self {
        let list = vec![Operand::Ones(vec![F::one(); STRIP])];
        let operands = Operands {
            list,
            last_length: lengths[N - 1],
            lines: 0,
            line_len: STRIP.min(longest_run.next_multiple_of(OVERHANG)),
        };
        Self { factors, lengths, singles: HashMap::new(), products: HashMap::new(), operands }
    }

    /// The operand that is the product of these factors.
    pub fn product(&mut self, factors: &[usize]) -> usize {
        factors.iter().fold(ONES, |product, &factor| {
            let of = [product, self.single(factor, [0; N])];
            if product == ONES {
                return of[1];
            }
            let operands = &mut self.operands;
            *self.products.entry(of).or_insert_with(|| {
                operands.list.push(Operand::Product { of, line: operands.lines });
                operands.lines += 1;
                operands.list.len() - 1
            })
        })
    }

    /// The operand that holds, for each cell, a factor of the cell `shift` before it.
    pub fn single(&mut self, factor: usize, shift: Cell<N>) -> usize {
        if let Some(&known) = self.singles.get(&(factor, shift)) {
            return known;
        }
        let Factor { axes, weights } = &self.factors[factor];
        let operand = match &axes[..] {
            [axis] if axis.tape >= N - 2 => {
                let values = self.lay_out(axis, shift, |index| F::narrow(weights.values[index]));
                if axis.tape == N - 2 { Operand::Rising(values) } else { Operand::Falling(values) }
            }
            axes => {
                let codes = |axis: &Axis| self.lay_out(axis, shift, |index| index as u32);
                let on = |tape: usize| {
                    axes.iter()
                        .find(|axis| axis.tape == tape)
                        .map_or_else(|| vec![0; self.lengths[tape] + 1 + OVERHANG], codes)
                };
                let mut table: Vec<F> = weights.values.iter().map(|&weight| F::narrow(weight)).collect();
                table.resize(table.len().next_power_of_two().max(8), F::zero());
                let outer = axes
                    .iter()
                    .filter(|axis| axis.tape < N - 2)
                    .map(|axis| (axis.tape, codes(axis)))
                    .collect();
                let operand = Operand::Lookup {
                    table,
                    rising: on(N - 2),
                    falling: on(N - 1),
                    outer,
                    line: self.operands.lines,
                };
                self.operands.lines += 1;
                operand
            }
        };
        self.operands.list.push(operand);
        self.singles.insert((factor, shift), self.operands.len() - 1);
        self.operands.len() - 1
    }

    fn lay_out<T: bytemuck::Pod>(&self, axis: &Axis, shift: Cell<N>, item: impl Fn(usize) -> T) -> Vec<T> {
        let positions = self.lengths[axis.tape] + 1;
        let mut items = vec![T::zeroed(); positions + OVERHANG];
        let shifted = items[..positions].iter_mut().skip(shift[axis.tape]);
        axis.zip(0, shifted, |slot, code| *slot = item(code * axis.stride));
        if axis.tape == N - 1 {
            items[..positions].reverse();
        }
        items
    }
}
