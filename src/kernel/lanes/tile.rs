//! One step: a tile in each lane, from the edges that the front holds to those that it hands on.

use fearless_simd::prelude::*;

use super::counters::Carried;
use super::edges::Edges;
use super::front::Front;
use super::grid::{HEIGHT, Moment};
use super::lookup::{Lookup, Lookups};
use super::memory::{NodeVector, Seed, Sweep};
use super::ops::{Direction, Repertoire};
use super::program::{CellLine, Move};
use super::scale::{NONE, Openings, Scale};
use super::star::MOST_FOLDED;
use super::stripes::Stripes;
use super::weave::transpose_square;
use super::words::{LaneSet, Words, field, power};
use super::{Lattices, runs};
use crate::kernel::Wide;
use crate::kernel::aligned::Aligned;
use crate::kernel::real::{Real, Vector, load, splat_high, store};
use crate::lattice::Cell;
use crate::vector::dispatch;

/// Which rows of a tile are left in its table.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kept {
    /// Only those that a step can reach, which stay in the nearest cache.
    Last,
    All,
}

/// What a thread needs to compute tiles.
pub(super) struct Tile<'a, F> {
    pub lattices: &'a Lattices<'a, F>,
    pub moment: Moment,
    pub height: usize,
    /// For each lane: its first step, the one after its last, that of its record's last column, and its delay.
    steps: [Words; 4],
    /// An opening for the lanes whose stripe has their record's last row.
    pub has_last_row: Words,
    pub rows: Stripes<F>,
    /// For each node and edge, the exponents of its greatest value and of its least above zero.
    pub ranges: Vec<[[Words; 2]; 2]>,
    pub scale: Scale,
    pub front: Front<F>,
    pub table: Aligned<F>,
    /// For each record whose last cell the step had, the nodes' values there.
    last_values: Vec<F>,
    pub lines: Aligned<F>,
    /// The step whose columns they hold.
    step_of_lines: Option<usize>,
    /// For each table, the codes of its columns by lane.
    pub transposed_codes: Aligned<F>,
    pub weights: Aligned<F>,
    pub nodes: Aligned<F>,
    pub repertoire: Repertoire,
    /// Each lane's first column, if a band's edge cuts any of the last step's tiles.
    pub cut: Option<Words>,
    /// One in the high word of the lanes whose tile has the first row, and of those whose tile has the first
    /// column; nothing unless a node there doubts its zeros.
    pub borders: Option<[Words; 2]>,
    pub carried: Carried<F>,
    seeds: Vec<Seed<F>>,
    /// The lanes that have left the range in this pass.
    pub failed: LaneSet,
    /// The exponent of the greatest error that has been [pardoned](super::pardon) in it, without the columns' tilt.
    pub pardoned: Words,
}

impl<'a, F: Real> Tile<'a, F> {
    pub fn new(lattices: &'a Lattices<'a, F>) -> Self {
        let Lattices { program, grid, columns, layout, .. } = lattices;
        let folds = program.nodes.iter().any(|node| node.kind == Move::Across && node.cell_line.is_some());
        let mut lines = Aligned::zeroed(
            layout.gain(program.nodes.len() + 1) + usize::from(folds) * MOST_FOLDED * layout.own,
        );
        lines[layout.ones()..][..layout.line].fill(F::one());
        Self {
            lattices,
            moment: Moment { pass: usize::MAX, step: 0 },
            height: 0,
            steps: Default::default(),
            has_last_row: Words::default(),
            rows: Stripes::new(lattices),
            ranges: vec![Default::default(); program.start()],
            scale: Scale::new(program),
            front: Front::new(lattices.front_layout),
            table: Aligned::zeroed(layout.ring_rows() * layout.row),
            last_values: vec![F::zero(); grid.ends.len() * program.start()],
            lines,
            step_of_lines: None,
            transposed_codes: Aligned::zeroed(columns.tables.len() * grid.width * grid.lanes),
            // Each has a last place of zeros, for what a star lacks.
            weights: Aligned::zeroed((program.links.len() + 1) * grid.lanes),
            nodes: Aligned::zeroed((program.nodes.len() + 1) * NodeVector::COUNT * grid.lanes),
            repertoire: Repertoire::default(),
            cut: None,
            borders: None,
            carried: Carried::new(lattices),
            seeds: Vec::new(),
            failed: LaneSet::default(),
            pardoned: Words::splat(NONE),
        }
    }

    /// Its own front, and then those of its counters.
    pub fn fronts(&mut self) -> impl Iterator<Item = &mut Front<F>> {
        std::iter::once(&mut self.front).chain(&mut self.carried.fronts)
    }

    /// Gets ready for a pass over the first `tiles` of each stripe.
    pub fn begin(&mut self, pass: usize, tiles: usize) {
        let grid = &self.lattices.grid;
        if std::mem::replace(&mut self.moment.pass, pass) != pass {
            self.rows.fill(self.lattices, pass);
        }
        (self.height, self.failed, self.steps) = (grid.height(pass), LaneSet::default(), Default::default());
        self.pardoned = Words::splat(NONE);
        for lane in 0..grid.lanes {
            let Some((record, row)) = grid.stripe(pass, lane) else { continue };
            let ([last_row, last_column], delay) = (grid.ends[record], grid.delay(lane));
            let busy = grid.busy_steps(pass, lane, tiles).unwrap_or(0..0);
            let own = [busy.start, busy.end, (last_column >> grid.width.ilog2()) + delay, delay];
            self.steps.iter_mut().zip(own).for_each(|(steps, step)| steps.set_lane::<F>(lane, step as i32));
            self.has_last_row.set_lane::<F>(lane, if last_row < row + self.height { i32::MAX } else { NONE });
        }
    }

    /// Computes a step from the front, and leaves its own edges there.
    pub fn forward(&mut self, step: usize, kept: Kept) {
        let Lattices { program, grid, layout, level, .. } = self.lattices;
        self.moment.step = step;
        self.seeds.clear();
        let rows = (layout.halo_rows + self.height).next_multiple_of(layout.ring_rows());
        if kept == Kept::All && self.table.len() < rows * layout.row {
            self.table = Aligned::zeroed(
                (layout.halo_rows + grid.height(0)).next_multiple_of(layout.ring_rows()) * layout.row,
            );
        }
        dispatch!(*level, simd => self.prepare(simd));
        if self.moment == (Moment { pass: 0, step: 0 }) {
            let (node, exponents) = (program.start(), &self.scale.nodes[program.start()].exponent);
            self.seeds.extend((0..grid.ends.len()).map(|at| Seed {
                node,
                row: 0,
                at,
                value: F::power_of_two(-exponents.lane::<F>(at)),
            }));
        }
        let ops =
            self.repertoire.ops_for(program, &self.scale, (layout, &self.front.layout), Direction::Forward);
        let row_mask = if kept == Kept::All { usize::MAX } else { layout.ring_rows() - 1 };
        let edges = Edges {
            scale: &self.scale,
            lattices: self.lattices,
            height: self.height,
            row_mask,
            direction: Direction::Forward,
        };
        edges.import(&mut self.front, &mut self.table, &mut self.nodes);
        let lookups = Lookups {
            lattices: self.lattices,
            rows: &self.rows,
            transposed_codes: &self.transposed_codes,
            cut: self.cut.as_ref(),
            gains: None,
        };
        let sweep = Sweep {
            ops,
            layout: *layout,
            height: self.height,
            row_mask,
            table: (&mut *self.table).into(),
            lines: (&mut *self.lines).into(),
            row_lines: (&*self.rows.lines).into(),
            weights: (&*self.weights).into(),
            nodes: (&mut *self.nodes).into(),
            front: (&mut *self.front.floats).into(),
            seeds: &self.seeds,
            borders: self.borders.as_ref(),
        };
        runs::forward(sweep, lookups, self.moment, &mut self.last_values);
        edges.export(&mut self.front, &self.table);
        dispatch!(*level, simd => self.check_floors(simd));
    }

    /// A forward value of the last step, which kept all rows. The cell is in the lane's tile, whose
    /// first cell is `corner`, or in its halo.
    #[inline]
    pub fn value(&self, (lane, corner): (usize, Cell<2>), node: usize, cell: Cell<2>) -> Wide {
        let Lattices { program, layout, .. } = self.lattices;
        let Some(node) = program.variants.at(node, cell) else { return Wide::ZERO };
        let (row, column) = (
            cell[0] + layout.halo_rows - corner[0],
            layout.halo + cell[1] * layout.lanes - corner[1] * layout.lanes,
        );
        self.unscaled(
            self.table[row * layout.row + node * layout.line + column + lane],
            (lane, corner),
            node,
            cell,
        )
    }

    /// A forward value at a record's last cell, which the last step had; nothing if it has overflowed.
    pub fn last_value(&self, record: usize, node: usize) -> Option<Wide> {
        self.last_among(&self.last_values, record, node)
    }

    /// The same for any values in the forward ones' scale.
    pub fn last_among(&self, values: &[F], record: usize, node: usize) -> Option<Wide> {
        let Lattices { program, grid, ends, .. } = self.lattices;
        let Some(node) = program.variants.at(node, grid.ends[record]) else { return Some(Wide::ZERO) };
        let (value, lane) = (values[record * program.start() + node], ends[record].lane);
        let is_sound = value.is_finite() || self.scale.nodes[node].exponent.lane::<F>(lane) == NONE;
        let corner = [grid.ends[record][0] - ends[record].row, grid.ends[record][1] - ends[record].column];
        is_sound.then(|| self.unscaled(value, (lane, corner), node, grid.ends[record]))
    }

    #[inline]
    fn unscaled(&self, value: F, (lane, corner): (usize, Cell<2>), node: usize, cell: Cell<2>) -> Wide {
        let (exponent, tilt) =
            (self.scale.nodes[node].exponent.lane::<F>(lane), self.lattices.weights.tilts[lane]);
        let along = |tape: usize| {
            let (slope, position) = (self.scale.slopes.0[tape].lane::<F>(lane), cell[tape] as i64);
            i64::from(tilt[tape]) * position + i64::from(slope) * (position - corner[tape] as i64)
        };
        let tilted = along(0) + along(1);
        if exponent == NONE { Wide::ZERO } else { Wide::new(value.widen(), i64::from(exponent) - tilted) }
    }

    /// That of each lane's tile.
    #[inline(always)]
    pub fn first_column<S: Simd>(&self, simd: S) -> S::i32s {
        (-self.steps[3].get(simd) + self.moment.step as i32) * self.lattices.grid.width as i32
    }

    /// Fits the scale to the front, and sets the weights and the lines of the columns.
    #[inline(always)]
    fn prepare<S: Simd>(&mut self, simd: S) {
        let Lattices { program, grid, columns, layout, weights, .. } = self.lattices;
        let (lanes, step) = (Vector::<F, S>::LEN, self.moment.step);
        let (now, none) = (S::i32s::splat(simd, step as i32), S::i32s::splat(simd, NONE));
        let is_busy = now.simd_ge(self.steps[0].get(simd)) & now.simd_lt(self.steps[1].get(simd));
        if let (Some([_, end]), Some([start, _])) = (self.rows.rails.first(), self.rows.rails.get(HEIGHT - 1))
        {
            let (first, width) = (self.first_column(simd), grid.width as i32);
            let is_cut = is_busy & (first.simd_lt(start.get(simd)) | (first + width).simd_gt(end.get(simd)));
            self.cut = (!LaneSet::of::<F, S>(is_cut).is_empty()).then_some(Words::new::<S>(first));
        }
        self.survey(simd, is_busy);
        let origin = S::i32s::splat(simd, if (self.moment.pass, step) == (0, 0) { 0 } else { NONE });
        self.scale.nodes[program.start()].high.set::<S>(is_busy.select(origin, none));
        let (anywhere, last_row) = (S::i32s::splat(simd, i32::MAX), self.has_last_row.get(simd));
        let last_column = now.simd_eq(self.steps[2].get(simd)).select(anywhere, none);
        let nodes = [
            Words::new::<S>(anywhere),
            self.has_last_row,
            Words::new::<S>(last_column),
            Words::new::<S>(last_row.min(last_column)),
        ];
        self.failed |= self.scale.fit(
            simd,
            program,
            weights,
            &Openings { lines: &self.rows.openings, nodes },
            &mut self.weights,
        );

        let (one, zero) = (splat_high::<F, S>(simd, 1), S::i32s::splat(simd, 0));
        let delay = self.steps[3].get(simd);
        let borders = [(delay + self.moment.pass as i32).simd_eq(0) & is_busy, now.simd_eq(delay) & is_busy];
        self.borders = None;
        if !LaneSet::of::<F, S>(borders[0] | borders[1]).is_empty() && self.scale.has_doubts::<F, S>(simd) {
            self.borders = Some([
                Words::new::<S>(borders[0].select(one, zero)),
                Words::new::<S>(borders[1].select(one, zero)),
            ]);
        }
        columns.load(simd, grid, (step, self.step_of_lines.replace(step)), layout.line, &mut self.lines);
        let links = program.links.iter().zip(&self.scale.links).enumerate();
        for (index, (link, scale)) in links.filter(|(_, (_, scale))| scale.is_alive && scale.is_faint) {
            for at in (0..layout.line).step_by(lanes) {
                let mut rest = power::<F, S>(simd, scale.rest.get(simd));
                if let Some(track) = link.column_line {
                    rest *= load::<F, S>(simd, &self.lines, track * layout.line + at);
                }
                store::<F, S>(rest, &mut self.lines, layout.faint(index) + at);
            }
        }
        for (index, (table, &access)) in columns.tables.iter().zip(&self.rows.accesses).enumerate() {
            for square in (0..grid.width * lanes)
                .step_by(lanes * lanes)
                .filter(|_| Lookup::transposes::<S>(table, access, self.lattices.is_counting))
            {
                let codes = &self.lines[layout.cells(CellLine::Column(table.codes)) + square..];
                transpose_square(
                    simd,
                    (codes, lanes),
                    &mut self.transposed_codes[index * grid.width * lanes + square..],
                );
            }
        }
    }

    #[inline(always)]
    fn check_floors<S: Simd>(&mut self, simd: S) {
        let mut least_slack = S::i32s::splat(simd, i32::MAX);
        for (node, scale) in self.scale.nodes.iter().enumerate().filter(|(_, scale)| scale.is_alive) {
            let least = load::<F, S>(simd, &self.nodes, NodeVector::Least.at(node, Vector::<F, S>::LEN));
            let slack = field::<F, S>(least.bitcast()) - scale.floor.get(simd) - F::FIELD_BIAS;
            least_slack = scale.exponent.get(simd).simd_gt(NONE).select(least_slack.min(slack), least_slack);
        }
        self.carried.slack.set::<S>(self.carried.slack.get(simd).min(least_slack));
        self.judge(simd, least_slack.min(self.scale.slack.get(simd)).simd_lt(0));
    }
}
