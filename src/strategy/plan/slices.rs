//! Time and memory on the kernels that compute slices.

use super::{Arithmetic, FRESH_BYTE, Planner, STREAM_BYTES, WARM_BYTES, Work};
use crate::kernel::Footprint;
use crate::lattice::{Extent, Order};
use crate::strategy::Schedule;

/// The cells across a slice that hold posterior mass.
const LIVE_WIDTH: f64 = 100.0;

impl Planner {
    /// Time and bytes.
    pub(super) fn linear(&self, all: usize, counters: usize) -> (f64, f64) {
        let copies = counters as f64;
        let pass = Self {
            nodes: self.nodes + copies * (self.nodes + 1.0),
            edges: self.edges + copies * self.edges * (1.0 + 1.0 / self.nodes),
            width: self.width + copies * (self.width + 1.0),
            ..*self
        };
        // At worst a counter's table is shared by every node, which doubles the copy.
        let largest = Self {
            nodes: self.nodes * (1.0 + 2.0 * copies),
            width: self.width * (1.0 + 2.0 * copies),
            footprint: self
                .footprint
                .map(|footprint| footprint.scaled(1.0 + 2.0 * copies, pass.nodes as usize, self.depth)),
            ..*self
        };
        (
            all.div_ceil(counters.max(1)).max(1) as f64 * pass.sweep_time(1.0),
            largest.sweep_bytes()
                + copies * self.counter_bytes
                + if self.tapes == 1 { STREAM_BYTES as f64 } else { 0.0 },
        )
    }

    /// Time and bytes.
    pub(super) fn checkpointed(&self, schedule: Schedule) -> (f64, f64) {
        let whole = self.bytes(self.extent.cells, self.extent.runs, self.slices as f64);
        let leaf = schedule.room * schedule.unit;
        let (front, slice) = (self.front_bytes(), self.table_bytes(leaf));
        // Each checkpoint that is held takes a unit from the table after it.
        let checkpoints = (schedule.room - 1).min(schedule.levels * self.slices / leaf) as f64
            * (front - schedule.unit as f64 * slice).max(0.0);
        let held = if schedule.levels == 1 {
            whole
        } else {
            checkpoints + whole.min((leaf + self.depth) as f64 * slice)
        };
        let mut time = self.retreat_time() + FRESH_BYTE * (held - WARM_BYTES).max(0.0) + self.sweep_time(1.0);
        let blocks_a_level = (self.slices as f64 / schedule.unit as f64).powf(1.0 / schedule.levels as f64);
        let mut block = self.slices as f64;
        for _ in 2..=schedule.levels {
            block /= blocks_a_level;
            let reach = block * 0.6 + if self.work == Work::Paths { 0.0 } else { LIVE_WIDTH };
            let restarts = self.slices as f64 / block * self.restart_time(reach);
            time += self.sweep_time(self.share_within(reach)) + restarts;
        }
        // Of the two fronts of the strip kernel's sweep, one becomes a checkpoint and is counted there.
        let counted = if self.footprint.is_some() && schedule.room > 1 { front } else { 0.0 };
        let sweeps = if schedule.levels == 1 { 0.0 } else { self.sweep_bytes() - counted };
        (time, held + sweeps + self.retreat_bytes(leaf))
    }

    /// The share of a slice that lies within `reach` cells along each of its axes.
    fn share_within(&self, reach: f64) -> f64 {
        match self.order {
            Order::Diagonals => {
                (reach.powi(self.tapes as i32 - 1) * self.slices as f64 / self.extent.cells).min(1.0)
            }
            Order::Rows => 1.0 / self.tapes as f64,
        }
    }

    /// A sweep over a share of each slice.
    pub(super) fn sweep_time(&self, share: f64) -> f64 {
        let cells = self.extent.cells * share;
        let runs = self.extent.runs
            * share.powf(self.tapes.saturating_sub(2) as f64 / (self.tapes - 1).max(1) as f64);
        match self.arithmetic {
            Arithmetic::Reference => cells * (6.0 * self.edges + 8.0 * self.nodes),
            Arithmetic::Chain => cells * (1.0 + 0.2 * self.width + 0.04 * self.edges),
            Arithmetic::Single | Arithmetic::Double => {
                let width = if self.arithmetic == Arithmetic::Single { 1.0 } else { 2.0 };
                cells * width * (0.11 * self.edges + 0.2 * self.nodes)
                    + runs * (40.0 + 10.0 * self.nodes + 2.0 * self.edges)
            }
        }
    }

    /// Starting a block from a checkpoint.
    fn restart_time(&self, reach: f64) -> f64 {
        let cells = self.extent.cells / self.slices as f64 * self.share_within(reach);
        600.0 + 20.0 * self.edges + 3.0 * self.depth as f64 * cells * self.nodes
    }

    fn retreat_time(&self) -> f64 {
        match self.work {
            Work::Paths => self.slices as f64 * (20.0 + 12.0 * self.edges / self.nodes),
            _ => 2.0 * self.sweep_time(self.share_within(LIVE_WIDTH)),
        }
    }

    /// A table with this many cells, runs and slices.
    fn bytes(&self, cells: f64, runs: f64, slices: f64) -> f64 {
        let run = self.run_bytes;
        match (self.footprint, self.arithmetic) {
            (Some(footprint), _) => {
                footprint.slice * self.plane_bytes(cells, runs)
                    + (run + 8.0) * runs
                    + self.row_bytes() * slices
            }
            (None, Arithmetic::Chain) => {
                cells * (8.0 * self.width).max(16.0 * self.nodes) * (1.0 + self.depth as f64 / 32.0)
                    + 4.0 * slices
            }
            (None, _) => 16.0 * self.nodes * cells + (run + 48.0) * runs + 300.0 * slices,
        }
    }

    /// One node's values and exponents in the strip kernel.
    fn plane_bytes(&self, cells: f64, runs: f64) -> f64 {
        let lanes = self.footprint.map_or(0, |footprint| footprint.lanes);
        (cells + runs * lanes as f64) * if self.arithmetic == Arithmetic::Double { 16.0 } else { 8.0 }
    }

    /// What the strip kernel notes of each slice.
    fn row_bytes(&self) -> f64 {
        200.0 + 8.0 * self.nodes
    }

    /// The cells of the widest slice in a table of `slices` slices.
    fn table_cells(&self, slices: usize) -> f64 {
        self.group()
            .map_or(f64::INFINITY, |group| (group + slices + 2 * self.depth) as f64)
            .min(self.extent.slice_cells)
    }

    /// That slice.
    pub(super) fn table_bytes(&self, slices: usize) -> f64 {
        self.bytes(self.table_cells(slices), self.extent.slice_runs, 1.0)
    }

    pub(super) fn front_bytes(&self) -> f64 {
        let (Extent { slice_cells, slice_runs, .. }, depth) = (self.extent, self.depth as f64);
        self.footprint.map_or(depth * self.bytes(slice_cells, slice_runs, 1.0), |footprint| {
            let pieces =
                if self.tapes == 2 { (slice_cells / footprint.tile_size.width as f64).ceil() } else { 1.0 };
            footprint.front * self.plane_bytes(slice_cells, slice_runs)
                + depth * (pieces * self.row_bytes() + slice_runs * (self.run_bytes + 8.0))
        })
    }

    /// What a sweep that keeps only its front needs.
    pub(super) fn sweep_bytes(&self) -> f64 {
        let Extent { slice_cells, slice_runs, .. } = self.extent;
        match (self.footprint, self.arithmetic) {
            (Some(Footprint { ring, tile_size, .. }), _) if self.tapes == 2 => {
                let tile =
                    slice_cells.min(tile_size.width as f64) + (tile_size.height + 2 * self.depth + 32) as f64;
                let rings = self.threads.min((slice_cells / 1000.0).ceil());
                2.0 * self.front_bytes() + rings * ring * self.plane_bytes(tile, 1.0)
            }
            (Some(footprint), _) => {
                2.0 * self.front_bytes() + footprint.ring * self.plane_bytes(slice_cells, slice_runs)
            }
            (None, Arithmetic::Chain) => {
                4.0 * 8.0 * (32.0 * self.width).max(f64::from(1 << 15)) + self.nodes * 16.0 * 128.0
            }
            (None, _) => self.front_bytes() * (1.0 + 1.0 / self.depth as f64),
        }
    }

    /// The masses of the open slices of a table, in the kernel and as a list.
    fn retreat_bytes(&self, slices: usize) -> f64 {
        let planes = self.footprint.map_or(self.depth as f64 * self.nodes, |footprint| footprint.masses);
        let listed = planes * self.extent.slice_cells * self.mass_bytes;
        // A mass is an `f64`, where a table has a mantissa and an exponent.
        let share = if self.arithmetic == Arithmetic::Single { 1.0 } else { 0.5 };
        match self.work {
            Work::Paths => 0.0,
            _ if self.arithmetic == Arithmetic::Reference => 3.0 * listed,
            // Neighbouring groups leave masses on some of the same cells.
            _ => {
                listed * (self.table_cells(slices) / self.table_cells(0))
                    + (self.depth as f64 + 1.0) * self.table_bytes(slices) * share
            }
        }
    }
}
