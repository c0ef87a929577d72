//! A row of a factor of both tapes: for each column and lane, the entry that their two codes pick.

use fearless_simd::prelude::*;

use super::Lattices;
use super::grid::{HEIGHT, MOST_LANES};
use super::operands::{Rows, Table, code_of_float};
use super::program::CellLine;
use super::weave::transpose;
use crate::kernel::real::{Real, Vector, load, store};

/// The most entries that a permute picks from. So many can be read from any row of a table.
pub(super) const PERMUTED: usize = 32;

/// How a pass reads a table. Gathers are so slow that each of the first three beats them severalfold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Access {
    /// All of it is in registers.
    Whole { len: usize },
    /// All lanes are on one row of it, as with a profile.
    SharedRow,
    /// Each lane's row is permuted by its columns' codes, and the results are transposed.
    OwnRows,
}

impl Access {
    /// `starts` has a table row for each row and lane of the pass.
    pub fn choose<F: Real>(table: &Table<F>, starts: &[F], lanes: usize) -> Self {
        if starts.chunks_exact(lanes).all(|row| row.iter().all(|start| start.low() == row[0].low())) {
            Self::SharedRow
        } else if table.values.len() <= 2 * PERMUTED {
            Self::Whole { len: table.values.len() - PERMUTED }
        } else {
            Self::OwnRows
        }
    }

    /// How many entries all lanes of a row pick from.
    #[inline(always)]
    fn entries<F>(self, table: &Table<F>) -> usize {
        match self {
            Self::Whole { len } => len,
            Self::SharedRow => table.row_len,
            Self::OwnRows => usize::MAX,
        }
    }
}

/// The most entries that `permute` takes.
#[inline(always)]
fn permutable<F: Real, S: Simd>() -> usize {
    match (size_of::<S::f32s>(), size_of::<F>()) {
        _ if !cfg!(target_arch = "x86_64") => 0,
        (32 | 64, 4) => PERMUTED,
        (64, 8) => PERMUTED / 2,
        _ => 0,
    }
}

/// What the mixed lines of a row are made from.
#[derive(Clone, Copy)]
pub(super) struct Lookups<'a, F> {
    pub lattices: &'a Lattices<'a, F>,
    pub rows: &'a Rows<F>,
    pub transposed_codes: &'a [F],
}

/// A table that a row can keep in two registers.
#[derive(Clone, Copy)]
pub(super) struct InRegisters<'a, F> {
    values: &'a [F],
    starts: &'a [F],
    is_whole: bool,
    codes: usize,
}

impl<F: Real> InRegisters<'_, F> {
    /// The line of the columns' codes, the entries that they pick from, and what is added to each code.
    #[inline(always)]
    pub fn on_row<S: Simd>(self, simd: S, row: usize) -> (usize, [F; PERMUTED], S::u32s) {
        let starts = &self.starts[row * Vector::<F, S>::LEN..][..Vector::<F, S>::LEN];
        let (first, offsets) = if self.is_whole {
            (0, load::<F, S>(simd, starts, 0).bitcast())
        } else {
            (starts[0].low() as usize, S::u32s::splat(simd, 0))
        };
        (self.codes, *self.values[first..].first_chunk().expect("tables are padded"), offsets)
    }
}

impl<'a, F: Real> Lookups<'a, F> {
    /// If the only mixed line is `line`, and is one such table. Narrower levels lack the registers.
    #[inline(always)]
    pub fn in_registers<S: Simd>(&self, mixed: &[usize], line: usize) -> Option<InRegisters<'a, F>> {
        let Lattices { program, columns, layout, mixed_tables, .. } = self.lattices;
        let (&[only], 64) = (mixed, size_of::<S::f32s>()) else { return None };
        let (&[index], None) = (&mixed_tables[only][..], program.mixed_lines[only].1) else { return None };
        let (table, access) = (&columns.tables[index], self.rows.accesses[index]);
        let (codes, lanes) = (layout.cells(CellLine::Column(table.codes)), Vector::<F, S>::LEN);
        (access.entries(table) <= permutable::<F, S>()
            && layout.cells(CellLine::Mixed(only)) == line
            && codes < line)
            .then(|| InRegisters {
                values: &table.values,
                starts: &self.rows.table_rows[index * HEIGHT * lanes..],
                is_whole: access != Access::SharedRow,
                codes,
            })
    }

    /// Sets some mixed lines for a row. It is called and not inlined, so that it is compiled once a level.
    #[inline(always)]
    pub fn fill<S: Simd>(&self, simd: S, row: usize, mixed: &[usize], lines: &mut [F]) {
        if !mixed.is_empty() {
            self.fill_apart(simd, row, mixed, lines);
        }
    }

    #[inline(never)]
    fn fill_apart<S: Simd>(&self, simd: S, row: usize, mixed: &[usize], lines: &mut [F]) {
        simd.vectorize(
            #[inline(always)]
            || {
                if const { size_of::<S::f32s>() == 64 } {
                    self.fill_lines::<S, 16>(simd, row, mixed, lines)
                } else {
                    self.fill_lines::<S, 8>(simd, row, mixed, lines)
                }
            },
        )
    }

    #[inline(always)]
    fn fill_lines<S: Simd, const W: usize>(&self, simd: S, row: usize, mixed: &[usize], lines: &mut [F]) {
        let (lanes, Lattices { program, columns, layout, mixed_tables, .. }) =
            (Vector::<F, S>::LEN, self.lattices);
        for &index in mixed {
            let (own, column_line) = (layout.cells(CellLine::Mixed(index)), program.mixed_lines[index].1);
            let multiply = |lines: &mut [F], other: usize| {
                for at in (0..W).map(|column| column * lanes) {
                    let product = load::<F, S>(simd, lines, own + at) * load::<F, S>(simd, lines, other + at);
                    store::<F, S>(product, lines, own + at);
                }
            };
            for (number, &index) in mixed_tables[index].iter().enumerate() {
                let (table, target) = (&columns.tables[index], if number == 0 { own } else { layout.spare });
                let (fixed, out) = lines.split_at_mut(target);
                let lookup = Lookup {
                    table,
                    access: self.rows.accesses[index],
                    starts: &self.rows.table_rows[(index * HEIGHT + row) * lanes..],
                    codes: &fixed[layout.cells(CellLine::Column(table.codes))..],
                    transposed_codes: &self.transposed_codes[index * W * lanes..],
                };
                lookup.fill::<S, W>(simd, out);
                if number > 0 {
                    multiply(lines, layout.spare);
                }
            }
            if let Some(column_line) = column_line {
                multiply(lines, layout.cells(CellLine::Column(column_line)));
            }
        }
    }
}

/// One table on one row of a tile.
pub(super) struct Lookup<'a, F> {
    pub table: &'a Table<F>,
    pub access: Access,
    /// For each lane, where its row of the table starts.
    pub starts: &'a [F],
    /// The columns' codes, by column and lane, and by lane and column.
    pub codes: &'a [F],
    pub transposed_codes: &'a [F],
}

impl<F: Real> Lookup<'_, F> {
    /// Whether it reads the transposed codes.
    #[inline(always)]
    pub fn transposes<S: Simd>(table: &Table<F>, access: Access) -> bool {
        access == Access::OwnRows && table.row_len <= permutable::<F, S>()
    }

    #[inline(always)]
    pub fn fill<S: Simd, const W: usize>(&self, simd: S, out: &mut [F]) {
        let (lanes, values) = (Vector::<F, S>::LEN, &self.table.values[..]);
        let (codes, starts, out) = (&self.codes[..W * lanes], &self.starts[..lanes], &mut out[..W * lanes]);
        let len = self.access.entries(self.table);
        if len <= permutable::<F, S>() {
            let (first, offsets) = match self.access {
                Access::SharedRow => (starts[0].low() as usize, S::u32s::splat(simd, 0)),
                _ => (0, load::<F, S>(simd, starts, 0).bitcast()),
            };
            let table = values[first..].first_chunk().expect("tables are padded");
            macro_rules! fill {
                ($len:expr) => {
                    for at in (0..W).map(|column| column * lanes) {
                        let index = load::<F, S>(simd, codes, at).bitcast::<S::u32s>() + offsets;
                        store::<F, S>(permute::<F, S, { $len }>(simd, table, index), out, at);
                    }
                };
            }
            if len <= PERMUTED / 2 { fill!(PERMUTED / 2) } else { fill!(PERMUTED) }
        } else if Self::transposes::<S>(self.table, self.access) {
            let squares = self.transposed_codes[..W * lanes].chunks_exact(lanes * lanes);
            for (codes, out) in squares.zip(out.chunks_exact_mut(lanes * lanes)) {
                let mut rows = [load::<F, S>(simd, codes, 0); MOST_LANES];
                for (lane, row) in rows[..lanes].iter_mut().enumerate() {
                    let table =
                        values[starts[lane].low() as usize..].first_chunk().expect("tables are padded");
                    *row = permute::<F, S, PERMUTED>(
                        simd,
                        table,
                        load::<F, S>(simd, codes, lane * lanes).bitcast(),
                    );
                }
                transpose::<F, S>(&mut rows);
                for (column, &row) in rows[..lanes].iter().enumerate() {
                    store::<F, S>(row, out, column * lanes);
                }
            }
        } else {
            one_by_one(values, starts, codes, out);
        }
    }
}

#[inline(never)]
fn one_by_one<F: Real>(values: &[F], starts: &[F], codes: &[F], out: &mut [F]) {
    for (out, codes) in out.chunks_exact_mut(starts.len()).zip(codes.chunks_exact(starts.len())) {
        for ((out, &start), &code) in out.iter_mut().zip(starts).zip(codes) {
            // An idle lane may pair one record's row with another's code.
            *out = values.get(start.low() as usize + code_of_float(code)).copied().unwrap_or(F::zero());
        }
    }
}

/// For each lane, the one of the first `LEN` entries that the last bits of its index name.
#[inline(always)]
pub(super) fn permute<F: Real, S: Simd, const LEN: usize>(
    simd: S,
    table: &[F; PERMUTED],
    index: S::u32s,
) -> Vector<F, S> {
    #[cfg(target_arch = "x86_64")]
    {
        use bytemuck::{cast_slice, pod_read_unaligned as read};
        let (table, index): (&[u8], &[u8]) = (cast_slice(table), cast_slice(index.as_slice()));
        let vector = |words: &[u32]| S::u32s::from_slice(simd, words).bitcast();
        if let Some(avx512) = simd.level().as_avx512() {
            let (registers, index) = (read(&table[..128]), read(index));
            return vector(&match (size_of::<F>(), LEN) {
                (8, _) => x86::of_16_doubles(avx512, registers, index),
                (_, PERMUTED) => x86::of_32(avx512, registers, index),
                _ => x86::of_16(avx512, registers[0], index),
            });
        } else if let Some(avx2) = simd.level().as_avx2() {
            let (low, index) = (read(&table[..64]), read(index));
            return vector(&match LEN {
                PERMUTED => x86::narrow_of_32(avx2, [low, read(&table[64..128])], index),
                _ => x86::narrow_of_16(avx2, low, index),
            });
        }
    }
    let _ = (simd, table, index);
    unreachable!("this level has no permutes")
}

#[cfg(target_arch = "x86_64")]
mod x86 {
    use std::arch::x86_64::*;

    use bytemuck::cast;

    fearless_simd::kernel!(
        #[inline(always)]
        pub(super) fn of_16(avx512: Avx512, table: [u32; 16], index: [u32; 16]) -> [u32; 16] {
            cast(_mm512_permutexvar_ps(cast(index), cast(table)))
        }
    );

    fearless_simd::kernel!(
        #[inline(always)]
        pub(super) fn of_32(avx512: Avx512, table: [[u32; 16]; 2], index: [u32; 16]) -> [u32; 16] {
            cast(_mm512_permutex2var_ps(cast(table[0]), cast(index), cast(table[1])))
        }
    );

    fearless_simd::kernel!(
        #[inline(always)]
        pub(super) fn of_16_doubles(avx512: Avx512, table: [[u32; 16]; 2], index: [u32; 16]) -> [u32; 16] {
            cast(_mm512_permutex2var_pd(cast(table[0]), cast(index), cast(table[1])))
        }
    );

    fearless_simd::kernel!(
        #[inline(always)]
        pub(super) fn narrow_of_16(avx2: Avx2, table: [[u32; 8]; 2], index: [u32; 8]) -> [u32; 8] {
            let low = _mm256_permutevar8x32_ps(cast(table[0]), cast(index));
            let high = _mm256_permutevar8x32_ps(cast(table[1]), cast(index));
            cast(_mm256_blendv_ps(low, high, cast(_mm256_slli_epi32::<28>(cast(index)))))
        }
    );

    fearless_simd::kernel!(
        #[inline(always)]
        pub(super) fn narrow_of_32(avx2: Avx2, table: [[[u32; 8]; 2]; 2], index: [u32; 8]) -> [u32; 8] {
            let (low, high) = (narrow_of_16(avx2, table[0], index), narrow_of_16(avx2, table[1], index));
            cast(_mm256_blendv_ps(cast(low), cast(high), cast(_mm256_slli_epi32::<27>(cast(index)))))
        }
    );
}
