//! The factors of a strip of cells, as lines that vectors can be loaded from.

use std::sync::Arc;

use fearless_simd::prelude::*;
use smallvec::SmallVec;

use super::lookup::lookup;
use super::real::{Real, Vector, load, store};
use crate::lattice::Cell;
use crate::trellis::{Axis, Factor, Kind};

/// The most cells that are computed at once.
pub(super) const STRIP: usize = 768;
/// Room for the lanes that a vector reads beyond the last cell.
const OVERHANG: usize = 16;

/// One value for each cell of a strip. Falling lines are stored reversed, and mixed ones are computed
/// for each strip.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Line {
    pub kind: Kind,
    start: usize,
}

/// How a computed line is filled.
enum Recipe {
    /// The codes of the two tapes start at `codes`; each outer tape adds one to all indexes.
    Lookup { table: usize, codes: [usize; 2], outer: SmallVec<[(usize, usize); 1]> },
    Product([usize; 2]),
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
    codes: Vec<u32>,
    tables: Vec<Vec<F>>,
    recipes: Vec<Recipe>,
    /// No longer than the strips need, so that many lines fit in the cache.
    line_len: usize,
}

/// One thread's computed lines.
pub(crate) struct Scratch<F> {
    values: Vec<F>,
    /// The strip that each line was last computed for, and the current one.
    stamps: Vec<u64>,
    strip: u64,
}

/// Every line of one strip, by kind.
#[derive(Clone, Copy)]
pub(super) struct Lines<'a, F>([&'a [F]; 3]);

impl<F> Scratch<F> {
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

    /// Appends the recipes that a line needs, each after its parts.
    pub fn list_needs(&self, line: Line, needs: &mut Vec<usize>) {
        if line.kind == Kind::Mixed {
            self.list_recipe(line.start / self.line_len, needs);
        }
    }

    fn list_recipe(&self, recipe: usize, needs: &mut Vec<usize>) {
        if let Recipe::Product(parts) = self.recipes[recipe] {
            parts.into_iter().for_each(|part| self.list_recipe(part, needs));
        }
        needs.push(recipe);
    }

    /// Follows those of the recipes `needs` that this strip has not had yet.
    #[inline(always)]
    pub fn prepare<S: Simd>(&self, simd: S, needs: &[usize], cells: Cells, scratch: &mut Scratch<F>) {
        for &need in needs {
            if std::mem::replace(&mut scratch.stamps[need], scratch.strip) == scratch.strip {
                continue;
            }
            let (earlier, rest) = scratch.values.split_at_mut(need * self.line_len);
            let line = &mut rest[..cells.padded];
            match &self.recipes[need] {
                Recipe::Lookup { table, codes, outer } => {
                    let mut base = 0;
                    for &(tape, codes) in outer {
                        base += self.codes[codes + cells.outer[tape]];
                    }
                    let rising = &self.codes[codes[0] + cells.starts[0]..][..cells.padded];
                    let falling = &self.codes[codes[1] + cells.starts[1]..][..cells.padded];
                    lookup(simd, &self.tables[*table], base, [rising, falling], line);
                }
                Recipe::Product([one, other]) => {
                    let lanes = Vector::<F, S>::LEN;
                    let one = earlier[one * self.line_len..].chunks_exact(lanes);
                    let other = earlier[other * self.line_len..].chunks_exact(lanes);
                    for (product, (one, other)) in line.chunks_exact_mut(lanes).zip(one.zip(other)) {
                        store::<F, S>(load(simd, one, 0) * load(simd, other, 0), product, 0);
                    }
                }
            }
        }
    }
}

/// Factors, looked up this far before the cell.
type Key<const N: usize> = (SmallVec<[usize; 2]>, Cell<N>);

/// Makes each line once, however many nodes use it.
pub(super) struct OperandBuilder<'a, F, const N: usize> {
    factors: &'a [Factor],
    lengths: Cell<N>,
    /// For each factor, the lines whose first factor it is.
    known: Vec<SmallVec<[(Key<N>, Line); 1]>>,
    /// The factor that each table was made of.
    table_factors: Vec<usize>,
    pub operands: Operands<F>,
}

impl<'a, F: Real, const N: usize> OperandBuilder<'a, F, N> {
    pub fn new(factors: &'a [Factor], lengths: Cell<N>, longest_run: usize) -> Self {
        let (fixed, codes, tables, recipes) = Default::default();
        let line_len = STRIP.min(longest_run.max(1).next_multiple_of(OVERHANG));
        let operands = Operands { fixed, codes, tables, recipes, line_len };
        Self { factors, lengths, known: vec![SmallVec::new(); factors.len()], table_factors: Vec::new(), operands }
    }

    pub fn kind_of(&self, factor: usize) -> Kind {
        self.factors[factor].kind(N)
    }

    /// The product of those `factors` that are of this kind, at the cell `shift` before each cell.
    pub fn line(&mut self, factors: &[usize], kind: Kind, shift: Cell<N>) -> Option<Line> {
        let key: Key<N> = (factors.iter().copied().filter(|&factor| self.kind_of(factor) == kind).collect(), shift);
        let (first, (&last, rest)) = (*key.0.first()?, key.0.split_last()?);
        if let Some(known) = self.known[first].iter().find(|known| known.0 == key) {
            return Some(known.1);
        }
        let start = if kind == Kind::Mixed {
            let recipe = match self.line(rest, kind, shift) {
                None => self.lookup(last, shift),
                Some(rest) => Recipe::Product(
                    [rest, self.line(&[last], kind, shift)?].map(|part| part.start / self.operands.line_len),
                ),
            };
            self.operands.recipes.push(recipe);
            (self.operands.recipes.len() - 1) * self.operands.line_len
        } else {
            self.multiply_out(&key.0, shift)
        };
        self.known[first].push((key, Line { kind, start }));
        Some(Line { kind, start })
    }

    fn multiply_out(&mut self, factors: &[usize], shift: Cell<N>) -> usize {
        let tape = self.factors[factors[0]].axes[0].tape;
        append_line(&mut self.operands.fixed, (self.lengths[tape], shift[tape]), tape == N - 1, |line| {
            let Factor { axes, weights } = &self.factors[factors[0]];
            if factors.len() == 1 {
                return axes[0].zip(0, line.iter_mut(), |value, code| *value = F::narrow(weights.values[code]));
            }
            // Multiplied in `f64`, so that the line is rounded once.
            let mut products = vec![1.0; line.len()];
            for Factor { axes, weights } in factors.iter().map(|&factor| &self.factors[factor]) {
                axes[0].zip(0, products.iter_mut(), |product, code| *product *= weights.values[code]);
            }
            line.iter_mut().zip(products).for_each(|(value, product)| *value = F::narrow(product));
        })
    }

    fn lookup(&mut self, factor: usize, shift: Cell<N>) -> Recipe {
        let Factor { axes, weights } = &self.factors[factor];
        let is_same = |&other: &usize| Arc::ptr_eq(&self.factors[other].weights.values, &weights.values);
        let table = self.table_factors.iter().position(is_same).unwrap_or(self.table_factors.len());
        if table == self.table_factors.len() {
            let len = weights.values.len().next_power_of_two().max(8);
            let mut values = Vec::with_capacity(len);
            values.extend(weights.values.iter().map(|&weight| F::narrow(weight)));
            values.resize(len, F::zero());
            self.operands.tables.push(values);
            self.table_factors.push(factor);
        }
        let mut codes_of = |tape: usize, axis: Option<&Axis>| {
            append_line(&mut self.operands.codes, (self.lengths[tape], shift[tape]), tape == N - 1, |line| {
                if let Some(axis) = axis {
                    axis.zip(0, line.iter_mut(), |slot, code| *slot = (code * axis.stride) as u32);
                }
            })
        };
        let codes = [N - 2, N - 1].map(|tape| codes_of(tape, axes.iter().find(|axis| axis.tape == tape)));
        let outer = axes.iter().filter(|axis| axis.tape + 2 < N);
        Recipe::Lookup { table, codes, outer: outer.map(|axis| (axis.tape, codes_of(axis.tape, Some(axis)))).collect() }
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
