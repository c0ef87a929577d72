//! What is made of posterior masses: sums in the lanes, or lists of likely cells.
//!
//! Each lane's are delivered stripe by stripe, so a record's results do not depend on how its stripes
//! were spread over the lanes.

use fearless_simd::prelude::*;

use super::Lattices;
use super::aligned::Aligned;
use super::grid::{HEIGHT, MOST_LANES, PerLane};
use super::operands::{axis_on, code_as_float, code_of_float, column_codes};
use super::ops::{Op, PLAIN};
use super::program::CellLine;
use super::rows::{Pass, Sweep, column, line};
use crate::kernel::real::{Real, Vector, load, splat, store};
use crate::kernel::wide::power_of_two;
use crate::kernel::{Interest, Observer, Visit};
use crate::trellis::{Graph, Kind};

/// The most codes along the second tape that a counted factor may have.
const MOST_CODES: usize = 256;
/// Up to this many codes, masked additions beat going through the cells one by one.
const FEW_CODES: usize = 6;
/// The most likely cells of one stripe. A record that has more is left to another kernel.
pub(super) const MOST_VISITS: usize = 1 << 15;

/// The power of two by which masses are raised. The higher, the smaller the mass that underflows, and
/// the sooner the backward value of a tiny forward value overflows, which fails the record.
pub(super) const fn lift<F: Real>() -> i32 {
    F::FIELD_BIAS * 5 / 16
}

/// What the observers of all records want.
pub(super) enum Wanted {
    /// The sums by edge, and by the entries of these factors.
    Sums(Vec<usize>),
    NodesFrom(f64),
}

impl Wanted {
    /// Nothing if the kernel cannot supply it.
    pub fn by(observer: &mut dyn Observer<2>, graphs: &[&Graph]) -> Option<Self> {
        match observer.interest() {
            Interest::Everything => None,
            Interest::NodesFrom(floor) => Some(Self::NodesFrom(floor)),
            Interest::Sums { factors, .. } => {
                let counted: Vec<usize> =
                    (0..factors.len()).filter(|&factor| !factors[factor].is_empty()).collect();
                let inner = &graphs[0].edges[..graphs[0].outputs[0].start];
                let is_countable = |&factor: &usize| {
                    graphs[0].factors[factor].kind(2) == Kind::Rising
                        || (inner.iter().all(|edge| edge.factor != Some(factor))
                            && graphs.iter().all(|graph| column_codes(&graph.factors[factor]) <= MOST_CODES))
                };
                counted.iter().all(is_countable).then_some(Self::Sums(counted))
            }
        }
    }

    pub fn counted(&self) -> &[usize] {
        if let Self::Sums(counted) = self { counted } else { &[] }
    }
}

/// A counted factor's sums over a stripe: a vector for each of its rows and codes.
#[derive(Clone, Copy)]
struct Account {
    factor: usize,
    first: usize,
    /// The floats from row to row; zero if it does not vary with the rows.
    row_stride: usize,
    codes: usize,
    /// The line of its columns' codes, if it varies with the columns.
    codes_line: usize,
}

pub(super) struct Ledger<F> {
    /// For each lane, the least mass that is followed, and that which is listed.
    negligible: PerLane<F>,
    floor: F,
    counts_links: bool,
    /// A vector for each link, one for the start, and then the accounts'.
    sums: Aligned<F>,
    accounts: Vec<Account>,
    accounts_of_node: Vec<Vec<Account>>,
    account_of_link: Vec<Option<usize>>,
    visits: Vec<Vec<Visit>>,
    /// The masses of the last node and row.
    masses: Aligned<F>,
    /// The greatest forward value of the last tile.
    pub greatest: PerLane<F>,
    /// For each record, the mass that has reached the start.
    pub started: Vec<f64>,
}

impl<F: Real> Ledger<F> {
    /// `negligible` is by record.
    pub fn new(lattices: &Lattices<F>, wanted: &Wanted, negligible: &[f64]) -> Self {
        let Lattices { program, graphs, grid, columns, layout, .. } = lattices;
        let (mut accounts, mut len) = (Vec::new(), (program.links.len() + 1) * grid.lanes);
        for &factor in wanted.counted() {
            let kind = graphs[0].factors[factor].kind(2);
            let (codes, codes_line) = match kind {
                Kind::Rising => (1, PLAIN),
                _ => (
                    graphs.iter().map(|graph| column_codes(&graph.factors[factor])).fold(1, usize::max),
                    layout.cells(CellLine::Column(columns.codes_of(factor))),
                ),
            };
            let (rows, size) = (if kind == Kind::Falling { 1 } else { HEIGHT }, codes * grid.lanes);
            accounts.push(Account {
                factor,
                first: len,
                row_stride: if rows > 1 { size } else { 0 },
                codes,
                codes_line,
            });
            len += rows * size;
        }
        let account = |factor: &usize| accounts.iter().find(|account| account.factor == *factor).copied();
        let of_nodes = graphs[0].nodes.iter().map(|node| node.factors.iter().filter_map(account).collect());
        let of_link = |edge: usize| Some(account(&graphs[0].edges[edge].factor?)?.first);
        let lifted =
            |mass: f64| F::narrow(mass * power_of_two(lift::<F>().into())).max(F::min_positive_value());
        Self {
            negligible: std::array::from_fn(|lane| lifted(negligible[lane % negligible.len()])),
            floor: if let Wanted::NodesFrom(floor) = wanted { lifted(*floor) } else { F::infinity() },
            counts_links: matches!(wanted, Wanted::Sums(_)),
            sums: Aligned::zeroed(len),
            accounts_of_node: of_nodes.chain([Vec::new()]).collect(),
            account_of_link: program.links.iter().map(|link| of_link(link.edge)).collect(),
            accounts,
            visits: (0..grid.lanes).map(|_| Vec::new()).collect(),
            masses: Aligned::zeroed(grid.width * grid.lanes),
            greatest: [F::zero(); MOST_LANES],
            started: vec![0.0; graphs.len()],
        }
    }

    /// Bounds the memory of a flat posterior.
    pub fn fail_if_full(&mut self, lattices: &Lattices<F>, pass: usize) {
        for (lane, visits) in
            self.visits.iter_mut().enumerate().filter(|(_, visits)| visits.len() > MOST_VISITS)
        {
            visits.clear();
            lattices.grid.stripe(pass, lane).into_iter().for_each(|(record, _)| lattices.fail(record));
        }
    }

    /// Hands over all of a pass.
    pub fn deliver(&mut self, lattices: &Lattices<F>, pass: usize, observers: &mut [&mut dyn Observer<2>]) {
        let (Lattices { program, graphs, grid, .. }, lanes) = (lattices, lattices.grid.lanes);
        let lower = power_of_two((-lift::<F>()).into());
        for lane in (0..lanes).rev() {
            let Some((record, first_row)) = grid.stripe(pass, lane) else { continue };
            if !lattices.has_failed(record) {
                observers[record].visits(first_row, &self.visits[lane]);
            }
            self.visits[lane].clear();
            let sum = |at: usize| self.sums[at + lane].widen() * lower;
            self.started[record] += sum(program.links.len() * lanes);
            let Interest::Sums { edges, factors } = observers[record].interest() else { continue };
            for (index, link) in program.links.iter().enumerate() {
                edges[link.edge] += sum(index * lanes);
                // An overflow shows here even where its mass was dropped.
                self.started[record] += 0.0 * sum(index * lanes);
            }
            for account in &self.accounts {
                let (factor, sums) = (&graphs[record].factors[account.factor], &mut factors[account.factor]);
                let (codes, stride) =
                    axis_on(factor, 1).map_or((1, 0), |axis| (column_codes(factor), axis.stride));
                let mut add_row = |row: usize, first: usize| {
                    let own = account.first + row * account.row_stride;
                    (0..codes).for_each(|code| sums[first + code * stride] += sum(own + code * lanes));
                };
                match axis_on(factor, 0) {
                    Some(axis) => axis.zip(
                        first_row,
                        0..HEIGHT.min(grid.ends[record][0] + 1 - first_row),
                        |row, code| add_row(row, code * axis.stride),
                    ),
                    None => add_row(0, 0),
                }
            }
        }
        self.sums.fill(F::zero());
    }
}

/// A loop over a line that the compiler cannot leave rolled, which would put the line in memory.
macro_rules! unrolled {
    ($at:ident in $width:expr => $body:block) => {
        unrolled!($at in $width => $body for 0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15)
    };
    ($at:ident in $width:expr => $body:block for $($column:literal)*) => {
        $(if const { $column < $width } {
            let $at: usize = $column % $width;
            $body
        })*
    };
}

/// A backward sweep over one step.
pub(super) struct Weighing<'a, F> {
    pub ledger: &'a mut Ledger<F>,
    pub lattices: &'a Lattices<'a, F>,
    pub forward: &'a [F],
    pub step: usize,
    /// The masses of the last node and row, summed.
    pub total: PerLane<F>,
}

impl<F: Real> Weighing<'_, F> {
    #[inline(always)]
    fn forward_line<S: Simd, const W: usize>(&self, op: &Op, row: usize) -> &[F] {
        let layout = &self.lattices.layout;
        line::<F, S, W>(self.forward, (row + layout.halo_rows) * layout.row + layout.halo + op.values)
    }

    #[inline(always)]
    fn add<S: Simd>(&mut self, simd: S, at: usize, masses: Vector<F, S>) {
        store::<F, S>(load::<F, S>(simd, &self.ledger.sums, at) + masses, &mut self.ledger.sums, at);
    }

    #[inline(always)]
    fn count_links<S: Simd, const W: usize>(&mut self, simd: S, sweep: &Sweep<F>, op: &Op, row: usize) {
        let (lanes, zero) = (Vector::<F, S>::LEN, splat::<F, S>(simd, F::zero()));
        let has_mass = load::<F, S>(simd, &self.total, 0).simd_gt(zero);
        let (line_of_forward, mut forward) = (self.forward_line::<S, W>(op, row), [zero; W]);
        unrolled!(at in W => { forward[at] = column::<F, S>(simd, line_of_forward, at) });
        for term in &sweep.ops.terms[op.terms.clone()] {
            let onward = line::<F, S, W>(sweep.table.all(), sweep.source(term, row, true));
            // The weight comes first, since the product of the two values alone may overflow.
            let (weight, mut sums) =
                (sweep.checked_weight(simd, term, row), [splat::<F, S>(simd, F::zero()); 4]);
            if term.line == PLAIN {
                for at in 0..W {
                    sums[at % 4] =
                        forward[at].mul_add(column::<F, S>(simd, onward, at) * weight, sums[at % 4]);
                }
            } else {
                let track = line::<F, S, W>(sweep.lines.all(), term.line);
                for at in 0..W {
                    let onward = column::<F, S>(simd, onward, at) * column::<F, S>(simd, track, at) * weight;
                    sums[at % 4] = forward[at].mul_add(onward, sums[at % 4]);
                }
            }
            // A lane without mass adds nothing, whether or not its neighbours have any.
            let mass = has_mass.select((sums[0] + sums[1]) + (sums[2] + sums[3]), zero);
            self.add(simd, term.weight, mass);
            if let Some(first) = self.ledger.account_of_link[term.weight / lanes] {
                self.add(simd, first + row * lanes, mass);
            }
        }
    }

    #[inline(always)]
    fn count_factors<S: Simd, const W: usize>(&mut self, simd: S, lines: &[F], op: &Op, row: usize) {
        let (lanes, zero) = (Vector::<F, S>::LEN, splat::<F, S>(simd, F::zero()));
        let Ledger { accounts_of_node, sums, masses, .. } = &mut *self.ledger;
        for account in &accounts_of_node[op.node] {
            let sums = &mut sums[account.first + row * account.row_stride..][..account.codes * lanes];
            if account.codes_line == PLAIN {
                store::<F, S>(load::<F, S>(simd, sums, 0) + load::<F, S>(simd, &self.total, 0), sums, 0);
                continue;
            }
            let (codes, masses) = (line::<F, S, W>(lines, account.codes_line), line::<F, S, W>(masses, 0));
            if account.codes > FEW_CODES {
                scatter(masses, codes, lanes, sums);
                continue;
            }
            for (code, slot) in sums.chunks_exact_mut(lanes).enumerate() {
                let (code, mut parts) = (splat::<F, S>(simd, code_as_float(code)), [zero; 2]);
                for at in 0..W {
                    let is_own = column::<F, S>(simd, codes, at).simd_eq(code);
                    parts[at % 2] =
                        is_own.select(parts[at % 2] + column::<F, S>(simd, masses, at), parts[at % 2]);
                }
                let sum = load::<F, S>(simd, slot, 0) + (parts[0] + parts[1]);
                store::<F, S>(sum, slot, 0);
            }
        }
    }

    #[inline(always)]
    fn list<S: Simd, const W: usize>(&mut self, simd: S, op: &Op, row: usize) {
        let (lanes, floor, grid) =
            (Vector::<F, S>::LEN, splat::<F, S>(simd, self.ledger.floor), &self.lattices.grid);
        if !load::<F, S>(simd, &self.total, 0).simd_ge(floor).any_true() {
            return;
        }
        let (masses, mut likely) = (line::<F, S, W>(&self.ledger.masses, 0), [0u64; 4]);
        // One long word of bits takes fewer mispredicted loops than one for each column.
        unrolled!(at in W => {
            likely[at * lanes / 64] |= column::<F, S>(simd, masses, at).simd_ge(floor).to_bitmask() << (at * lanes % 64);
        });
        let (lower, stagger) = (power_of_two((-lift::<F>()).into()), usize::from(grid.is_wave()));
        for (word, mut likely) in likely.into_iter().enumerate().take((W * lanes).div_ceil(64)) {
            while likely != 0 {
                let at = 64 * word + likely.trailing_zeros() as usize;
                let column = ((self.step - stagger * (at % lanes)) * W + at / lanes) as u32;
                let mass = masses[at].widen() * lower;
                self.ledger.visits[at % lanes].push(Visit {
                    node: op.node as u16,
                    row: row as u16,
                    column,
                    mass,
                });
                likely &= likely - 1;
            }
        }
    }
}

#[inline(never)]
fn scatter<F: Real>(masses: &[F], codes: &[F], lanes: usize, sums: &mut [F]) {
    for (masses, codes) in masses.chunks_exact(lanes).zip(codes.chunks_exact(lanes)) {
        for (lane, (&mass, &code)) in masses.iter().zip(codes).enumerate() {
            let sum = &mut sums[code_of_float(code) * lanes + lane];
            *sum += mass;
        }
    }
}

impl<F: Real> Pass<F> for Weighing<'_, F> {
    const IS_BACKWARD: bool = true;

    #[inline(always)]
    fn before<S: Simd, const W: usize>(
        &mut self,
        simd: S,
        op: &Op,
        row: usize,
        sums: &mut [Vector<F, S>; W],
    ) -> bool {
        let (lanes, zero, layout) =
            (Vector::<F, S>::LEN, splat::<F, S>(simd, F::zero()), &self.lattices.layout);
        let forward =
            line::<F, S, W>(self.forward, (row + layout.halo_rows) * layout.row + layout.halo + op.values);
        let (negligible, masses) =
            (load::<F, S>(simd, &self.ledger.negligible, 0), &mut self.ledger.masses[..W * lanes]);
        let (mut totals, mut greatest) =
            ([zero; 2], load::<F, S>(simd, &self.ledger.greatest, 0).bitcast::<S::u32s>());
        unrolled!(at in W => {
            let value = column::<F, S>(simd, forward, at);
            let mass = value * sums[at];
            // This also drops what no forward value bounds, and NaN.
            let is_kept = mass.simd_ge(negligible);
            sums[at] = is_kept.select(sums[at], zero);
            let mass = is_kept.select(mass, zero);
            store::<F, S>(mass, masses, at * lanes);
            totals[at % 2] += mass;
            greatest = greatest.max(value.bitcast::<S::u32s>());
        });
        let total = totals[0] + totals[1];
        store::<F, S>(total, &mut self.total, 0);
        store::<F, S>(greatest.bitcast(), &mut self.ledger.greatest, 0);
        total.simd_gt(zero).any_true()
    }

    #[inline(always)]
    fn after<S: Simd, const W: usize>(&mut self, simd: S, sweep: &Sweep<F>, op: &Op, row: usize) {
        let program = &self.lattices.program;
        if op.node == program.start() {
            self.add(simd, program.links.len() * Vector::<F, S>::LEN, load::<F, S>(simd, &self.total, 0));
        } else if !self.ledger.counts_links {
            self.list::<S, W>(simd, op, row);
        }
        if self.ledger.counts_links {
            self.count_links::<S, W>(simd, sweep, op, row);
            self.count_factors::<S, W>(simd, sweep.lines.all(), op, row);
        }
    }
}
