//! The recurrences. docs/kernels.md says which kernel takes what.
//!
//! [`lanes`] takes whole pairs, many at once, [`series`] whole tapes of numbers, and [`left_right`] whole records of
//! such models. The others are [`Kernel`]s, which compute slices of a trellis
//! from earlier ones.
//!
//! Their backward pass is run in posterior space. The posterior mass of a node at a cell is split
//! among its inputs in proportion to what each gave to its forward value, and *flows* on from
//! there. That is forward times backward over the likelihood, but every number lies in [0, 1], and
//! the cells that matter are known before their forward values are recomputed.

mod aligned;
mod census;
mod chain;
pub(crate) mod lanes;
pub(crate) mod left_right;
mod permute;
mod real;
mod reference;
pub(crate) mod series;
mod strips;
mod wide;

use std::any::Any;
use std::ops::Range;

pub use census::Tier;
pub(crate) use chain::{Chain, Chunks, row_width};
pub(crate) use reference::{Reference, backward_table, edge_term, output};
pub(crate) use strips::{Footprint, Strips};
pub(crate) use wide::{ADD_UP, KEEP_BEST, Wide};

use crate::lattice::{Cell, per_tape};
use crate::trellis::Trellis;

/// The powers of two by which a line of factors may differ from one in each float type.
pub(crate) const SINGLE_REACH: i32 = 112;
pub(crate) const DOUBLE_REACH: i32 = 900;

/// What a node makes of the paths into it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Combine {
    Sum,
    Best,
}

/// Which slices a sweep returns.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Keep {
    /// The last few, from which a later sweep can go on.
    Front,
    /// All of them, and those of the seed.
    All,
}

/// Posterior mass that has arrived at a node and has yet to be split among its inputs.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Mass<const N: usize> {
    pub cell: Cell<N>,
    pub node: usize,
    pub mass: f64,
}

/// What an observer makes of masses, so that a kernel can spare itself the rest.
pub(crate) enum Interest<'a> {
    Everything,
    /// Only the masses of nodes, from this up.
    NodesFrom(f64),
    /// Only their sums, by edge and by the entries of each factor that is not empty here. A kernel may
    /// add to these itself, or report cells with the same entries together, as any one of them.
    Sums {
        edges: &'a mut [f64],
        factors: &'a mut [Vec<f64>],
    },
}

/// A node's posterior mass at a cell of two tapes.
#[derive(Clone, Copy)]
pub(crate) struct Visit {
    node: u16,
    /// Counted from the first row of those that come together.
    row: u16,
    column: u32,
    mass: f64,
}

/// Receives posterior probabilities, from the last slice to the first. A run of masses starts at
/// `first` and goes on as [`along`](crate::lattice::along) says. Negligible ones may be left out.
pub(crate) trait Observer<const N: usize> {
    fn node(&mut self, node: usize, first: Cell<N>, masses: &[f64]);

    /// The same for many single cells, in one call.
    fn visits(&mut self, first_row: usize, visits: &[Visit]) {
        for &Visit { node, row, column, mass } in visits.iter().filter(|_| const { N == 2 }) {
            self.node(node.into(), per_tape(&[first_row + usize::from(row), column as usize]), &[mass]);
        }
    }

    fn interest(&mut self) -> Interest<'_> {
        Interest::Everything
    }

    /// Whether it has a use for [`edge_total`](Self::edge_total).
    fn counts_edges(&self) -> bool {
        true
    }

    /// A part of the edge's expected count.
    fn edge_total(&mut self, _edge: usize, _mass: f64) {}

    /// Whether [`edge`](Self::edge) is to be called for this edge.
    fn follows(&self, _edge: usize) -> bool {
        false
    }

    /// The masses of an edge, at the cells that it leaves.
    fn edge(&mut self, _edge: usize, _first: Cell<N>, _masses: &[f64]) {}
}

/// The least mass that a backward pass can follow.
pub(crate) const LEAST_MASS: f64 = f64::MIN_POSITIVE;

/// One backward pass, as it is handed from one run of slices to the run before. All of its mass is
/// pending, started or dropped.
pub(crate) struct Flow<'a, const N: usize> {
    pub pending: Vec<Mass<N>>,
    /// What has reached the start.
    pub started: f64,
    pub dropped: f64,
    /// Mass below this may be dropped.
    pub negligible: f64,
    pub observer: &'a mut dyn Observer<N>,
}

impl<'a, const N: usize> Flow<'a, N> {
    pub fn new(negligible: f64, observer: &'a mut dyn Observer<N>) -> Self {
        let negligible = negligible.max(LEAST_MASS);
        Self { pending: Vec::new(), started: 0.0, dropped: 0.0, negligible, observer }
    }
}

/// Consecutive slices of forward values, in the form of the kernel that computed them.
pub(crate) struct Slices(Box<dyn Any + Send>);

impl Slices {
    const FOREIGN: &str = "slices go back to the kernel that computed them";

    fn new(own: impl Any + Send) -> Self {
        Self(Box::new(own))
    }

    #[inline]
    fn get<T: Any>(&self) -> &T {
        self.0.downcast_ref().expect(Self::FOREIGN)
    }

    fn get_mut<T: Any>(&mut self) -> &mut T {
        self.0.downcast_mut().expect(Self::FOREIGN)
    }
}

/// Kernels are called through `dyn`, so that what drives them is compiled once for all.
pub(crate) trait Kernel<const N: usize> {
    fn trellis(&self) -> &Trellis<N>;

    /// Computes the cells of `slices` that can reach `corner`. The `seed` ends just before them,
    /// and is absent if they start at zero.
    fn sweep(&mut self, seed: Option<&Slices>, slices: Range<usize>, corner: Cell<N>, keep: Keep) -> Slices;

    /// A forward value; zero for a cell that was not computed.
    fn value(&self, slices: &Slices, node: usize, cell: Cell<N>) -> Wide;

    /// Appends what each of some edges that leave `source` adds to its sum.
    fn edge_terms(&self, slices: &Slices, edges: Range<usize>, source: Cell<N>, terms: &mut Vec<Wide>) {
        let value = |node| self.value(slices, node, source);
        terms.extend(edges.map(|edge| edge_term(self.trellis(), edge, source, value)));
    }

    /// Takes back a table, to reuse its memory.
    fn recycle(&mut self, _table: Slices) {}

    /// Moves all pending mass out of `slices`, whose values and seed `table` holds.
    fn flow(&mut self, table: &Slices, slices: Range<usize>, flow: &mut Flow<N>);
}
