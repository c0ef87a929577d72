//! The way back over all paths.
//!
//! A node's backward values in a tile are in the inverse of its forward values' units, so that the
//! product of the two is a posterior mass, and the links have the same weights both ways. A value is
//! dropped where its mass is negligible, and a tile without mass is not computed.

use super::Lattices;
use super::edges::Edges;
use super::front::{Edge, Front, Heading};
use super::grid::{HEIGHT, MOST_LANES, Moment};
use super::ledger::{Ledger, lift};
use super::lookup::Lookups;
use super::memory::{Seed, Sweep};
use super::ops::{Direction, Repertoire};
use super::replay::{Replayed, Retreat};
use super::runs::interpret;
use super::scale::{Limits, NONE};
use super::tile::Tile;
use super::weighing::Weighing;
use crate::kernel::aligned::Aligned;
use crate::kernel::real::Real;
use crate::kernel::wide::power_of_two;
use crate::kernel::{Observer, Wide};

pub(super) struct Backward<'a, 'b, F> {
    lattices: &'a Lattices<'a, F>,
    observers: &'a mut [&'b mut dyn Observer<2>],
    ledger: Ledger<F>,
    front: Front<F>,
    table: Aligned<F>,
    repertoire: Repertoire,
    seeds: Vec<Seed<F>>,
    /// The edges with mass that the pass below handed up, each with its tile, from right to left.
    below: Option<Vec<(usize, Vec<F>)>>,
    /// For each record, a bound on the mass that underflows and omitted links have taken.
    losses: Vec<f64>,
}

impl<'a, 'b, F: Real> Backward<'a, 'b, F> {
    #[inline(never)]
    pub fn new(
        lattices: &'a Lattices<'a, F>,
        observers: &'a mut [&'b mut dyn Observer<2>],
        ledger: Ledger<F>,
    ) -> Self {
        Self {
            lattices,
            observers,
            ledger,
            front: Front::new(lattices.front_layout),
            table: Aligned::zeroed(lattices.layout.ring_rows() * lattices.layout.row),
            repertoire: Repertoire::default(),
            seeds: Vec::new(),
            below: None,
            losses: vec![0.0; lattices.graphs.len()],
        }
    }

    /// A bound on the mass that a record has lost.
    pub fn dropped(&self, record: usize, negligible: f64) -> f64 {
        self.lattices.most_dropped(record, negligible) + self.losses[record]
    }

    /// Splits a record's mass among the edges to the end.
    #[inline(never)]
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
                self.ledger.stepless[record] += mass;
                continue;
            };
            let node = lattices.program.variants.at(node, lattices.grid.ends[record]).expect("it has mass");
            let at = spot.column * layout.lanes + spot.lane;
            let forward = tile.table
                [(spot.row + layout.halo_rows) * layout.row + node * layout.line + layout.halo + at];
            let value = F::narrow(mass * power_of_two(lift::<F>().into()) / forward.widen());
            self.seeds.push(Seed { node, row: spot.row, at, value });
        }
    }

    /// Moves the mass over the step whose forward values the tile holds.
    #[inline(never)]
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
        let lookups = Lookups {
            lattices,
            rows: &tile.rows,
            transposed_codes: &tile.transposed_codes,
            cut: tile.cut.as_ref(),
            gains: None,
        };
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
            borders: None,
        };
        interpret(sweep, &mut weighing, lookups, 0..tile.height);
        self.ledger.sort_columns(layout, &tile.lines);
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
        self.below
            .as_ref()
            .map_or(self.lattices.grid.tiles, |edges| edges.first().map_or(0, |last| last.0 + 1))
    }

    fn cross(&mut self, replayed: &mut Replayed<F>) {
        let (lattices, pass) = (self.lattices, replayed.tile.moment.pass);
        let (grid, mut above, mut is_empty) = (&lattices.grid, Vec::new(), true);
        let mut below = self.below.take().unwrap_or_default().into_iter().peekable();
        self.front.clear();
        for step in replayed.steps.clone().rev() {
            let edges =
                std::iter::from_fn(|| below.next_if(|edge| edge.0 + grid.delay(grid.lanes - 1) >= step));
            let handed = edges.last().filter(|edge| edge.0 + grid.delay(grid.lanes - 1) == step);
            if is_empty && handed.is_none() && lattices.ends_at(Moment { pass, step }).next().is_none() {
                continue;
            }
            self.front.receive(Heading::Up, handed.as_ref().map(|edge| &edge.1[..]));
            replayed.load(step);
            self.step(replayed.tile);
            let hands_up = self.has_mass(Edge::Top);
            if hands_up && pass > 0 {
                let mut edge = Vec::new();
                self.front.hand_on(Heading::Up, &mut edge);
                above.extend(self.front.is_above_zero(&edge).then_some((step, edge)));
            }
            is_empty = !(hands_up && grid.is_wave() || self.has_mass(Edge::Side));
            if is_empty {
                self.front.clear();
            }
            self.ledger.fail_if_full(lattices, pass);
        }
        self.below = Some(above);
        self.ledger.deliver(lattices, pass, self.observers);
    }
}
