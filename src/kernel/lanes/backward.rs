//! The way back over all paths.
//!
//! A node's backward values in a tile are in the inverse of its forward values' units, so that the
//! product of the two is a posterior mass, and the links have the same weights both ways. A value is
//! dropped where its mass is negligible, and a tile without mass is not computed.

use super::Lattices;
use super::aligned::Aligned;
use super::edges::Edges;
use super::front::{Edge, Front, Heading};
use super::grid::{HEIGHT, MOST_LANES, Moment};
use super::ledger::{Ledger, Weighing, lift};
use super::lookup::Lookups;
use super::ops::{Direction, Repertoire};
use super::replay::{Replayed, Retreat};
use super::rows::{Seed, Sweep};
use super::scale::{Limits, NONE};
use super::tile::{Tile, interpret};
use crate::kernel::real::Real;
use crate::kernel::wide::power_of_two;
use crate::kernel::{Observer, Wide};

/// No pass may lose more than this, however much the caller would allow at each cell.
pub(crate) const MOST_DROPPED: f64 = 1e-3;

pub(super) struct Backward<'a, 'b, F> {
    lattices: &'a Lattices<'a, F>,
    observers: &'a mut [&'b mut dyn Observer<2>],
    ledger: Ledger<F>,
    front: Front<F>,
    table: Aligned<F>,
    repertoire: Repertoire,
    seeds: Vec<Seed<F>>,
    /// For each tile, the edge that the pass below handed up; empty if it has no mass.
    below: Vec<Vec<F>>,
    /// For each record, a bound on the mass that underflows and omitted links have taken.
    losses: Vec<f64>,
}

impl<'a, 'b, F: Real> Backward<'a, 'b, F> {
    pub fn new(
        lattices: &'a Lattices<'a, F>,
        observers: &'a mut [&'b mut dyn Observer<2>],
        ledger: Ledger<F>,
    ) -> Self {
        Self {
            lattices,
            observers,
            ledger,
            front: Front::new(&lattices.grid, lattices.front_layout),
            table: Aligned::zeroed(lattices.layout.ring_rows() * lattices.layout.row),
            repertoire: Repertoire::default(),
            seeds: Vec::new(),
            below: Vec::new(),
            losses: vec![0.0; lattices.graphs.len()],
        }
    }

    /// A bound on the mass that a record has lost. It fails if the rest has not reached the start.
    pub fn dropped(&self, record: usize, negligible: f64) -> f64 {
        let Lattices { program, grid, totals, .. } = self.lattices;
        let cells: f64 = grid.ends[record].iter().map(|&length| length as f64 + 1.0).product();
        let dropped = cells * program.nodes.len() as f64 * negligible + self.losses[record];
        let rounding = if size_of::<F>() == size_of::<f32>() { 2e-4 } else { 1e-8 };
        let is_possible = totals[record].get().is_some_and(|total| !total.is_zero());
        let is_whole = (1.0 - rounding - dropped.min(MOST_DROPPED)..=1.0 + rounding)
            .contains(&self.ledger.started[record]);
        if is_possible && !is_whole {
            self.lattices.fail(record);
        }
        dropped
    }

    /// Splits a record's mass among the edges to the end.
    fn seed(&mut self, tile: &Tile<F>, record: usize) {
        let (lattices, observer) = (self.lattices, &mut *self.observers[record]);
        let (Some(&total), false) = (lattices.totals[record].get(), lattices.has_failed(record)) else {
            return;
        };
        let (spot, layout, graph) = (lattices.ends[record], &lattices.layout, lattices.graphs[record]);
        for (edge, term) in lattices.ending(tile, record).filter(|(_, term)| !term.is_zero()) {
            let mass = Wide::over(term, total);
            observer.edge_total(edge, mass);
            if observer.follows(edge) {
                observer.edge(edge, lattices.grid.ends[record], &[mass]);
            }
            let Some(node) = graph.edges[edge].from else {
                self.ledger.started[record] += mass;
                continue;
            };
            let at = spot.column * layout.lanes + spot.lane;
            let forward = tile.table
                [(spot.row + layout.halo_rows) * layout.row + node * layout.line + layout.halo + at];
            let value = F::narrow(mass * power_of_two(lift::<F>().into()) / forward.widen());
            self.seeds.push(Seed { node, row: spot.row, at, value });
        }
    }

    /// Moves the mass over the step whose forward values the tile holds.
    fn step(&mut self, tile: &mut Tile<F>) {
        let lattices = self.lattices;
        let Lattices { program, layout, .. } = lattices;
        self.seeds.clear();
        lattices.ends_at(tile.moment).for_each(|record| self.seed(tile, record));
        let ops =
            self.repertoire.ops_for(program, &tile.scale, (layout, &self.front.layout), Direction::Backward);
        let row_mask = layout.ring_rows() - 1;
        let edges = Edges {
            lattices,
            scale: &tile.scale,
            height: tile.height,
            row_mask,
            direction: Direction::Backward,
        };
        edges.import(&mut self.front, &mut self.table, &mut tile.nodes);
        let lookups = Lookups { lattices, rows: &tile.rows, transposed_codes: &tile.transposed_codes };
        self.ledger.greatest = [F::zero(); MOST_LANES];
        let mut weighing = Weighing {
            ledger: &mut self.ledger,
            lattices,
            forward: &tile.table,
            step: tile.moment.step,
            total: Default::default(),
        };
        let sweep = Sweep {
            ops,
            layout: *layout,
            height: tile.height,
            row_mask,
            table: (&mut *self.table).into(),
            lines: (&mut *tile.lines).into(),
            row_lines: (&*tile.rows.lines).into(),
            weights: (&*tile.weights).into(),
            nodes: (&mut *tile.nodes).into(),
            front: (&mut *self.front.floats).into(),
            seeds: &self.seeds,
        };
        interpret(sweep, &mut weighing, lookups, 0..tile.height);
        edges.export(&mut self.front, &self.table);
        self.note_losses(tile);
    }

    /// A backward value that underflows loses as much as its forward value and a weight make of that.
    fn note_losses(&mut self, tile: &Tile<F>) {
        let (grid, limits) = (&self.lattices.grid, Limits::of::<F>());
        for lane in 0..grid.lanes {
            let Some((record, _)) = grid.stripe(tile.moment.pass, lane) else { continue };
            if !self.ledger.greatest[lane].is_finite() {
                self.lattices.fail(record);
                continue;
            }
            let unit = i64::from(limits.least + 2 + tile.scale.gain.lane::<F>(lane) - lift::<F>());
            let underflow = <Wide>::new(self.ledger.greatest[lane].widen(), unit).over(Wide::ONE);
            let omitted = if !tile.scale.omits.has::<F>(lane) { 0.0 } else { F::epsilon().widen() / 64.0 };
            self.losses[record] +=
                (HEIGHT * grid.width * self.lattices.program.links.len()) as f64 * underflow + omitted;
        }
    }

    /// Whether an edge of the front has mass. Those of dead nodes hold only what was once there.
    fn has_mass(&self, edge: Edge) -> bool {
        let (layout, floats) = (&self.front.layout, &*self.front.floats);
        (0..self.lattices.program.start()).any(|node| {
            floats[layout.exponents(edge, node)].iter().any(|slot| slot.high() != NONE)
                && floats[layout.values(edge, node)]
                    .iter()
                    .fold(false, |any, value| any | (value.high() != 0))
        })
    }
}

impl<F: Real> Retreat<F> for Backward<'_, '_, F> {
    fn tiles(&self) -> usize {
        if self.below.is_empty() {
            self.lattices.grid.tiles
        } else {
            self.below.iter().rposition(|edge| !edge.is_empty()).map_or(0, |last| last + 1)
        }
    }

    fn cross(&mut self, replayed: &mut Replayed<F>) {
        let (lattices, pass) = (self.lattices, replayed.tile.moment.pass);
        let (grid, mut above, mut is_empty) = (&lattices.grid, vec![Vec::new(); lattices.grid.tiles], true);
        self.front.clear();
        for step in (0..replayed.steps).rev() {
            let handed = step.checked_sub(grid.delay(grid.lanes - 1)).and_then(|tile| self.below.get(tile));
            let handed = handed.filter(|edge| !edge.is_empty());
            if is_empty && handed.is_none() && lattices.ends_at(Moment { pass, step }).next().is_none() {
                continue;
            }
            self.front.receive(Heading::Up, handed.map(Vec::as_slice));
            replayed.load(step);
            self.step(replayed.tile);
            let hands_up = self.has_mass(Edge::Top);
            if let Some(edge) = above.get_mut(step).filter(|_| hands_up && pass > 0) {
                self.front.hand_on(Heading::Up, edge);
                if !self.front.is_above_zero(edge) {
                    *edge = Vec::new();
                }
            }
            is_empty = !(hands_up && grid.is_wave() || self.has_mass(Edge::Side));
            if is_empty {
                self.front.clear();
            }
            self.ledger.fail_if_full(lattices, pass);
        }
        self.below = above;
        self.ledger.deliver(lattices, pass, self.observers);
    }
}
