//! What is made of posterior masses: sums in the lanes, or lists of likely cells.
//!
//! Each lane's are delivered stripe by stripe, so a record's results do not depend on how its stripes
//! were spread over the lanes. Every path enters a stripe exactly once, so the masses of the steps that do
//! sum to one. Scaling each stripe's to make it so keeps rounding from adding up along a long record.

use super::Lattices;
use super::grid::{HEIGHT, MOST_LANES, PerLane};
use super::operands::{axis_on, code_of_float, column_codes};
use super::ops::{PLAIN, TileLayout};
use super::program::CellLine;
use crate::kernel::aligned::Aligned;
use crate::kernel::real::Real;
use crate::kernel::wide::power_of_two;
use crate::kernel::{Interest, Observer, Visit};
use crate::trellis::{Graph, Kind};

/// The most codes along the second tape that a counted factor may have.
const MOST_CODES: usize = 256;
/// The most likely cells of one stripe. A record that has more is left to another kernel.
pub(super) const MOST_VISITS: usize = 1 << 15;

/// No stripe may lose more than this, however much the caller would allow at each cell.
pub(crate) const MOST_DROPPED: f64 = 1e-3;

/// The power of two by which masses are raised. The higher, the smaller the mass that underflows, and
/// the sooner the backward value of a tiny forward value overflows, which fails the record.
pub(super) const fn lift<F: Real>() -> i32 {
    F::FIELD_BIAS * 5 / 16
}

impl<F> Lattices<'_, F> {
    /// A bound on the mass that a record loses if it drops all that is negligible.
    pub(super) fn most_dropped(&self, record: usize, negligible: f64) -> f64 {
        self.graphs[record].cells() * self.program.nodes.len() as f64 * negligible
    }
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
pub(super) struct Account {
    factor: usize,
    pub first: usize,
    /// The floats from row to row; zero if it does not vary with the rows.
    pub row_stride: usize,
    pub codes: usize,
    /// The line of its columns' codes, if it varies with the columns.
    pub codes_line: usize,
    /// If it varies only with the columns: where a tile's masses are summed by column, to be sorted by code once.
    pub by_column: Option<usize>,
}

pub(super) struct Ledger<F> {
    /// For each lane, the least mass that is followed, and that which is listed.
    pub negligible: PerLane<F>,
    pub floor: F,
    pub counts_links: bool,
    /// A vector for each link, one for the steps that enter the stripe, and then the accounts'.
    pub sums: Aligned<F>,
    accounts: Vec<Account>,
    pub accounts_of_node: Vec<Vec<Account>>,
    pub account_of_link: Vec<Option<usize>>,
    pub visits: Vec<Vec<Visit>>,
    /// The masses of the last node and row.
    pub masses: Aligned<F>,
    /// The greatest forward value of the last tile.
    pub greatest: PerLane<F>,
    /// For each record: the mass that entered the last stripe delivered, and that which needs no step.
    entering: Vec<f64>,
    pub stepless: Vec<f64>,
    /// For each record, the share of its mass that a stripe may lose, rounding aside.
    droppable: Vec<f64>,
}

impl<F: Real> Ledger<F> {
    /// `negligible` is by record.
    #[inline(never)]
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
                by_column: (rows == 1).then_some(len + size),
            });
            len += rows * size + if rows == 1 { layout.own } else { 0 };
        }
        let account = |factor: &usize| accounts.iter().find(|account| account.factor == *factor).copied();
        let of_nodes = program
            .variants
            .list
            .iter()
            .map(|&(node, _)| graphs[0].nodes[node].factors.iter().filter_map(account).collect());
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
            entering: vec![1.0; graphs.len()],
            stepless: vec![0.0; graphs.len()],
            droppable: (0..graphs.len())
                .map(|record| lattices.most_dropped(record, negligible[record]).min(MOST_DROPPED))
                .collect(),
        }
    }

    /// Ends a step, given its tile's lines.
    pub fn sort_columns(&mut self, layout: &TileLayout, lines: &[F]) {
        for account in &self.accounts {
            let Some(by_column) = account.by_column else { continue };
            let (sums, masses) =
                self.sums[account.first..by_column + layout.own].split_at_mut(by_column - account.first);
            scatter(masses, &lines[account.codes_line..], layout.lanes, sums);
            masses.fill(F::zero());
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
    #[inline(never)]
    pub fn deliver(&mut self, lattices: &Lattices<F>, pass: usize, observers: &mut [&mut dyn Observer<2>]) {
        let (Lattices { program, graphs, grid, .. }, lanes) = (lattices, lattices.grid.lanes);
        let lower = power_of_two((-lift::<F>()).into());
        let rounding = if size_of::<F>() == size_of::<f32>() { 1e-4 } else { 1e-9 };
        for lane in (0..lanes).rev() {
            let Some((record, first_row)) = grid.stripe(pass, lane) else { continue };
            let entering = self.sums[program.links.len() * lanes + lane].widen() * lower
                + std::mem::take(&mut self.stepless[record]);
            let kept = entering / std::mem::replace(&mut self.entering[record], entering);
            let is_whole =
                (1.0 - rounding - self.droppable[record]..=1.0 + rounding).contains(&kept) && entering > 0.5;
            // An overflow shows in a link's sum even where its mass was dropped.
            let is_finite = (0..program.links.len()).all(|link| self.sums[link * lanes + lane].is_finite());
            let is_possible = lattices.totals[record].get().is_some_and(|total| !total.is_zero());
            if is_possible && !(is_whole && is_finite) {
                lattices.fail(record);
            }
            let mut visits = std::mem::take(&mut self.visits[lane]);
            let is_sound = is_possible && !lattices.has_failed(record);
            visits.iter_mut().for_each(|visit| visit.mass /= entering);
            observers[record].visits(first_row, if is_sound { &visits } else { &[] });
            visits.clear();
            self.visits[lane] = visits;
            let (Interest::Sums { edges, factors }, true) = (observers[record].interest(), is_sound) else {
                continue;
            };
            let scale = lower / entering;
            let sum = |at: usize| self.sums[at + lane].widen() * scale;
            program.links.iter().enumerate().for_each(|(index, link)| edges[link.edge] += sum(index * lanes));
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

/// Adds each mass to the sum of its code and lane.
#[inline(never)]
pub(super) fn scatter<F: Real>(masses: &[F], codes: &[F], lanes: usize, sums: &mut [F]) {
    for (masses, codes) in masses.chunks_exact(lanes).zip(codes.chunks_exact(lanes)) {
        for (lane, (&mass, &code)) in masses.iter().zip(codes).enumerate() {
            let sum = &mut sums[code_of_float(code) * lanes + lane];
            *sum += mass;
        }
    }
}
