//! A row of a factor of both tapes: for each column and lane, the entry that their two codes pick.

use fearless_simd::prelude::*;

use super::Lattices;
use super::counters::Gains;
use super::grid::{HEIGHT, MOST_LANES};
use super::memory::unrolled;
use super::operands::{Table, code_as_float, code_of_float};
use super::program::CellLine;
use super::stripes::Stripes;
use super::weave::transpose;
use super::words::Words;
use crate::kernel::permute::{PERMUTED, permutable, permute};
use crate::kernel::real::{Real, Vector, load, splat, store};

/// The most codes that [`Access::FewCodes`] takes.
pub(super) const FEW_CODES: usize = 8;

/// How a pass reads a table. Gathers are so slow that each of these beats them severalfold.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Access {
    /// All of it is in registers.
    Whole { len: usize },
    /// All lanes are on one row of it, as with a profile.
    SharedRow,
    /// The columns have few codes, whose bits choose among a vector for each.
    FewCodes,
    /// Each lane's row is permuted by its columns' codes, and the results are transposed.
    OwnRows,
}

impl Access {
    /// `starts` has a table row for each row and lane of the pass.
    pub fn choose<F: Real>(table: &Table<F>, starts: &[F], lanes: usize) -> Self {
        let most = permutable::<F>(lanes * size_of::<F>());
        let is_shared = |row: &[F]| row.iter().all(|start| start.low() == row[0].low());
        if table.row_len <= most && starts.chunks_exact(lanes).all(is_shared) {
            Self::SharedRow
        } else if table.values.len() <= PERMUTED + most {
            Self::Whole { len: table.values.len() - PERMUTED }
        } else if table.row_len <= FEW_CODES {
            Self::FewCodes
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
            Self::FewCodes | Self::OwnRows => usize::MAX,
        }
    }
}

/// What the lines that change from row to row are made from.
#[derive(Clone, Copy)]
pub(super) struct Lookups<'a, F> {
    pub lattices: &'a Lattices<'a, F>,
    pub rows: &'a Stripes<F>,
    pub transposed_codes: &'a [F],
    /// Each lane's first column, if a band's edge cuts any of the tiles.
    pub cut: Option<&'a Words>,
    pub gains: Option<&'a Gains<'a, F>>,
}

/// A table that a row can keep in two registers.
#[derive(Clone, Copy)]
pub(super) struct InRegisters<'a, F> {
    values: &'a [F],
    starts: &'a [F],
    pub is_whole: bool,
    /// The line of the columns' codes.
    pub codes: usize,
}

impl<F: Real> InRegisters<'_, F> {
    /// The entries that the columns' codes pick from, and what is added to each code.
    #[inline(always)]
    pub fn on_row<S: Simd>(self, simd: S, row: usize) -> ([F; PERMUTED], S::u32s) {
        let starts = &self.starts[row * Vector::<F, S>::LEN..][..Vector::<F, S>::LEN];
        let (first, offsets) = if self.is_whole {
            (0, load::<F, S>(simd, starts, 0).bitcast())
        } else {
            (starts[0].low() as usize, S::u32s::splat(simd, 0))
        };
        (*self.values[first..].first_chunk().expect("tables are padded"), offsets)
    }
}

impl<'a, F: Real> Lookups<'a, F> {
    /// The table of the only mixed line, if that is `line` and is no product.
    #[inline(always)]
    pub fn only_table(&self, mixed: &[usize], line: usize) -> Option<usize> {
        let (Lattices { program, layout, mixed_tables, .. }, &[only]) = (self.lattices, mixed) else {
            return None;
        };
        let (&[index], None) = (&mixed_tables[only][..], program.mixed_lines[only].1) else { return None };
        (layout.cells(CellLine::Mixed(only)) == line).then_some(index)
    }

    /// A table with these `values`, if a row of it fits two registers.
    #[inline(always)]
    pub fn in_registers<S: Simd>(&self, index: usize, values: &'a [F]) -> Option<InRegisters<'a, F>> {
        let (table, access) = (&self.lattices.columns.tables[index], self.rows.accesses[index]);
        (access.entries(table) <= permutable::<F>(size_of::<S::f32s>()).min(2 * Vector::<F, S>::LEN)).then(
            || InRegisters {
                values,
                starts: &self.rows.table_rows[index * HEIGHT * Vector::<F, S>::LEN..],
                is_whole: access != Access::SharedRow,
                codes: self.lattices.layout.cells(CellLine::Column(table.codes)),
            },
        )
    }

    /// If the columns have at most four codes: the line of those, and a table's entries by code, row and lane.
    #[inline(always)]
    pub fn among_four(&self, index: usize) -> Option<(usize, &'a [F])> {
        let table = &self.lattices.columns.tables[index];
        (self.rows.accesses[index] == Access::FewCodes && table.row_len <= 4)
            .then(|| (self.lattices.layout.cells(CellLine::Column(table.codes)), &*self.rows.by_code[index]))
    }

    /// Sets `out` to a row of a table with these `values`, given the `lines` of the columns.
    #[inline(always)]
    pub fn look_up<S: Simd>(
        &self,
        simd: S,
        (index, values): (usize, &[F]),
        row: usize,
        lines: &[F],
        out: &mut [F],
    ) {
        let (lanes, table) = (Vector::<F, S>::LEN, &self.lattices.columns.tables[index]);
        let out = &mut out[..self.lattices.layout.own];
        // Counters look their shares up like a table's own values, which alone have been laid out by code.
        if self.rows.accesses[index] == Access::FewCodes && std::ptr::eq(values, &table.values[..]) {
            let entries = &self.rows.by_code[index][row * lanes..];
            let codes = &lines[self.lattices.layout.cells(CellLine::Column(table.codes))..];
            return choose::<F, S>(simd, (entries, table.row_len), codes, out);
        }
        let lookup = Lookup {
            table,
            values,
            access: self.rows.accesses[index],
            starts: &self.rows.table_rows[(index * HEIGHT + row) * lanes..],
            codes: &lines[self.lattices.layout.cells(CellLine::Column(table.codes))..],
            transposed_codes: &self.transposed_codes[index * out.len()..],
        };
        lookup.fill(simd, out);
    }

    /// Sets a row's lines: some mixed ones, and those of any band and gains. This is called and not
    /// inlined, so that it is compiled once a level.
    #[inline(always)]
    pub fn fill<S: Simd>(&self, simd: S, row: usize, mixed: &[usize], lines: &mut [F]) {
        if !mixed.is_empty() || self.cut.is_some() {
            self.fill_apart(simd, row, mixed, lines);
        }
        if let Some(gains) = self.gains {
            gains.fill(simd, self, row, lines);
        }
    }

    #[inline(never)]
    fn fill_apart<S: Simd>(&self, simd: S, row: usize, mixed: &[usize], lines: &mut [F]) {
        simd.vectorize(
            #[inline(always)]
            || self.fill_lines(simd, row, mixed, lines),
        )
    }

    #[inline(always)]
    fn fill_lines<S: Simd>(&self, simd: S, row: usize, mixed: &[usize], lines: &mut [F]) {
        let (lanes, Lattices { program, columns, layout, mixed_tables, .. }) =
            (Vector::<F, S>::LEN, self.lattices);
        if let Some(first) = self.cut {
            let [start, end] = [self.rows.rails[row][0].get(simd), self.rows.rails[row][1].get(simd)];
            let (one, zero) = (splat::<F, S>(simd, F::one()).bitcast::<S::i32s>(), S::i32s::splat(simd, 0));
            for (at, out) in lines[layout.band()..][..layout.own].chunks_exact_mut(lanes).enumerate() {
                let column = first.get(simd) + at as i32;
                store::<F, S>(
                    (column.simd_ge(start) & column.simd_lt(end)).select(one, zero).bitcast(),
                    out,
                    0,
                );
            }
        }
        for &index in mixed {
            let (own, column_line) = (layout.cells(CellLine::Mixed(index)), program.mixed_lines[index].1);
            let multiply = |lines: &mut [F], other: usize| {
                for at in (0..layout.own).step_by(lanes) {
                    let product = load::<F, S>(simd, lines, own + at) * load::<F, S>(simd, lines, other + at);
                    store::<F, S>(product, lines, own + at);
                }
            };
            for (number, &index) in mixed_tables[index].iter().enumerate() {
                let (fixed, out) = lines.split_at_mut(if number == 0 { own } else { layout.spare });
                self.look_up(simd, (index, &columns.tables[index].values), row, fixed, out);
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
    pub values: &'a [F],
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
    pub fn transposes<S: Simd>(table: &Table<F>, access: Access, is_counting: bool) -> bool {
        (access == Access::OwnRows || (access == Access::FewCodes && is_counting))
            && table.row_len <= permutable::<F>(size_of::<S::f32s>())
    }

    #[inline(always)]
    pub fn fill<S: Simd>(&self, simd: S, out: &mut [F]) {
        let (lanes, values) = (Vector::<F, S>::LEN, self.values);
        let (codes, starts) = (&self.codes[..out.len()], &self.starts[..lanes]);
        let len = self.access.entries(self.table);
        if len <= permutable::<F>(size_of::<S::f32s>()) {
            let (first, offsets) = match self.access {
                Access::SharedRow => (starts[0].low() as usize, S::u32s::splat(simd, 0)),
                _ => (0, load::<F, S>(simd, starts, 0).bitcast()),
            };
            let table = values[first..].first_chunk().expect("tables are padded");
            macro_rules! fill {
                ($len:expr) => {
                    for (codes, out) in codes.chunks_exact(lanes).zip(out.chunks_exact_mut(lanes)) {
                        let index = load::<F, S>(simd, codes, 0).bitcast::<S::u32s>() + offsets;
                        store::<F, S>(permute::<F, S, { $len }>(simd, table, index), out, 0);
                    }
                };
            }
            if len <= PERMUTED / 2 { fill!(PERMUTED / 2) } else { fill!(PERMUTED) }
        } else if self.table.row_len <= permutable::<F>(size_of::<S::f32s>()) {
            let squares = self.transposed_codes[..out.len()].chunks_exact(lanes * lanes);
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

/// For each lane, the entry of the vector that the last two bits of its code name. For `f32` alone.
#[inline(always)]
pub(super) fn choose_among_four<F: Real, S: Simd>(
    vectors: &[Vector<F, S>; 4],
    codes: Vector<F, S>,
) -> Vector<F, S> {
    let codes: S::i32s = codes.bitcast();
    let (is_even, is_low) = ((codes & 1).simd_eq(0), (codes & 2).simd_eq(0));
    let low = is_even.select(vectors[0].bitcast::<S::i32s>(), vectors[1].bitcast::<S::i32s>());
    is_low
        .select(low, is_even.select(vectors[2].bitcast::<S::i32s>(), vectors[3].bitcast::<S::i32s>()))
        .bitcast()
}

/// For each column, the vector of its code. Those of consecutive codes are a stripe apart in `entries`.
#[inline(always)]
fn choose<F: Real, S: Simd>(simd: S, (entries, count): (&[F], usize), codes: &[F], out: &mut [F]) {
    let lanes = Vector::<F, S>::LEN;
    let (codes, out) = (codes[..out.len()].chunks_exact(lanes), out.chunks_exact_mut(lanes));
    let mut vectors = [load::<F, S>(simd, entries, 0); FEW_CODES];
    for (code, vector) in vectors.iter_mut().enumerate() {
        *vector = load::<F, S>(simd, entries, code.min(count - 1) * HEIGHT * lanes);
    }
    for (codes, out) in codes.zip(out) {
        let (codes, mut chosen) = (load::<F, S>(simd, codes, 0), vectors[0]);
        unrolled!(code in FEW_CODES => {
            if code > 0 && (code < 4 || count > 4) {
                chosen = codes.simd_eq(splat::<F, S>(simd, code_as_float(code))).select(vectors[code], chosen);
            }
        });
        store::<F, S>(chosen, out, 0);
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
