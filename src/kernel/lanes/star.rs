//! The shape that most pair models have, for which there is a [fused](super::fused) loop.
//!
//! In a *star*, diagonal nodes are fed by any node, and the nodes that move down or across by diagonal
//! ones and by themselves. Which nodes of a model are alive in a tile, and which links are open on a
//! row, decides whether it is one there.

use super::front::{Edge, FrontLayout};
use super::memory::NodeVector;
use super::ops::{Op, PLAIN, Role, Term, TileLayout};
use super::program::{CellLine, Link, Move, Program};
use crate::kernel::{Combine, Tier};

/// A loop that is compiled.
#[derive(Clone, Copy)]
pub(super) struct Shape {
    /// Its diagonal, down and across nodes.
    pub sizes: [usize; 3],
    /// Whether the down and across ones also feed each other.
    pub has_rim: bool,
}

impl Shape {
    const fn new(sizes: [usize; 3]) -> Self {
        Self { sizes, has_rim: false }
    }

    pub const fn members(self) -> usize {
        self.sizes[0] + self.sizes[1] + self.sizes[2]
    }

    /// The links into the members that move across.
    pub const fn folded(self) -> usize {
        self.sizes[2] * (self.feeders(self.members() - 1) + 1)
    }

    /// The first so many members feed a member, beside itself.
    pub const fn feeders(self, member: usize) -> usize {
        let [diagonal, down, _] = self.sizes;
        if member < diagonal || (self.has_rim && member < diagonal + down) {
            self.members()
        } else if self.has_rim {
            diagonal + down
        } else {
            diagonal
        }
    }
}

/// From the quickest.
pub(super) const SHAPES: [Shape; 8] = [
    Shape::new([1, 1, 1]),
    Shape { sizes: [1, 1, 1], has_rim: true },
    Shape::new([1, 2, 2]),
    Shape::new([1, 3, 1]),
    Shape::new([1, 3, 3]),
    Shape::new([1, 4, 4]),
    Shape::new([3, 2, 2]),
    Shape::new([3, 3, 3]),
];

/// What a fused loop computes.
pub(super) struct Loop {
    /// Those of a float.
    pub bytes: usize,
    pub combine: Combine,
    pub is_counter: bool,
}

impl Loop {
    /// How many of the shapes it is compiled for. Rarer work has fewer, which keeps builds short.
    pub const fn shapes(&self) -> usize {
        match (self.bytes, self.combine, self.is_counter) {
            (4, Combine::Sum, false) => SHAPES.len(),
            (4, Combine::Best, _) => 4,
            (4, ..) | (_, Combine::Sum, false) => 3,
            (_, Combine::Sum, true) => 1,
            (_, Combine::Best, _) => 0,
        }
    }

    /// Whether it has loops of their own for the commonest features of a tile.
    pub const fn is_specialised(&self) -> bool {
        self.bytes == 4 && !self.is_counter
    }
}

const MOST_MEMBERS: usize = 9;
/// The most [`Shape::folded`] of any.
pub(super) const MOST_FOLDED: usize = 12;

/// A node's places, as in its [`Op`].
#[derive(Clone, Copy)]
pub(super) struct Member {
    pub values: usize,
    pub side: usize,
    pub state: usize,
    pub row_line: usize,
    pub line: usize,
    pub gain: usize,
}

/// A link's places, as in its [`Term`].
#[derive(Clone, Copy)]
pub(super) struct Spoke {
    pub weight: usize,
    pub row_line: usize,
}

/// A tile's ops as a star. Members that the model lacks are zero, and so are the weights of absent links.
pub(super) struct Star {
    pub shape: usize,
    pub members: [Member; MOST_MEMBERS],
    /// By the member that they enter, and then by that which they leave.
    pub spokes: [[Spoke; MOST_MEMBERS]; MOST_MEMBERS],
    /// Whether anything does but the factors of the nodes that move down.
    pub varies_by_row: bool,
    /// If any member that moves across has a line: where the products of its weights and that line go, and
    /// whether they change from row to row.
    pub folded: Option<usize>,
    pub refolds: bool,
    /// The links that are no part of it. It can compute the rows on which they are closed.
    pub strays: Vec<usize>,
}

impl Star {
    pub fn new(
        program: &Program,
        (layout, front): (&TileLayout, &FrontLayout),
        ops: &[Op],
        terms: &[Term],
    ) -> Option<Self> {
        let (start, lanes, kind) = (program.start(), layout.lanes, |op: &Op| program.nodes[op.node].kind);
        let fits = |op: &Op| match kind(op) {
            Move::Other => op.node == start,
            kind => op.role == Role::Whole && (kind != Move::Down || op.line == PLAIN),
        };
        let counts = [Move::Diagonal, Move::Down, Move::Across]
            .map(|one| ops.iter().filter(|op| kind(op) == one).count());
        let is_on_rim = |link: &Link| {
            let kinds = [link.from, link.to].map(|node| program.nodes[node].kind);
            link.row_line == 0 && matches!(kinds, [Move::Down, Move::Across] | [Move::Across, Move::Down])
        };
        let needs_rim = terms.iter().any(|term| is_on_rim(&program.links[term.weight / lanes]));
        let holds =
            |shape: &Shape| (0..3).all(|at| counts[at] <= shape.sizes[at]) && shape.has_rim == needs_rim;
        let shape = SHAPES.iter().position(holds)?;
        let [diagonal, down, across] = SHAPES[shape].sizes;
        let products = diagonal * diagonal + (2 * diagonal + 1) * (down + across);
        if program.reach != [1, 1] || !ops.iter().all(fits) || products > terms.len() + 4 * ops.len() {
            return None;
        }
        // The start is zero on every row that a star computes, so absent members borrow its places.
        let absent = Member {
            values: start * layout.line + layout.halo,
            side: front.values(Edge::Side, start).start,
            state: NodeVector::Rescale.at(start + 1, lanes),
            row_line: layout.rows(0),
            line: layout.ones(),
            gain: layout.gain(start + 1),
        };
        let closed = Spoke { weight: program.links.len() * lanes, row_line: layout.rows(0) };
        let (members, spokes) = ([absent; MOST_MEMBERS], [[closed; MOST_MEMBERS]; MOST_MEMBERS]);
        Tier::Star.note();
        let mut star = Self {
            shape,
            members,
            spokes,
            varies_by_row: false,
            folded: None,
            refolds: false,
            strays: Vec::new(),
        };
        let place = |node: usize| {
            let own = program.nodes[node].kind;
            [0, diagonal, diagonal + down][own as usize]
                + ops.iter().filter(|op| kind(op) == own && op.node < node).count()
        };
        for op in ops.iter().filter(|op| op.node != start) {
            let (to, &Op { values, side, row_line, .. }) = (place(op.node), op);
            let line = if op.line == PLAIN { layout.ones() } else { op.line };
            star.varies_by_row |= op.has_row_factor && kind(op) != Move::Down;
            if op.folds_line {
                star.folded = Some(layout.gain(start + 2));
            }
            let is_across = kind(op) == Move::Across;
            let is_mixed = matches!(program.nodes[op.node].cell_line, Some(CellLine::Mixed(_)));
            star.refolds |= is_across && (op.has_row_factor || is_mixed);
            star.members[to] = Member {
                values,
                side,
                state: NodeVector::Rescale.at(op.node, lanes),
                row_line,
                line,
                gain: layout.gain(op.node),
            };
            for term in &terms[op.terms.clone()] {
                let link = term.weight / lanes;
                let Some(from) = Some(program.links[link].from).filter(|&from| from != start).map(place)
                else {
                    continue;
                };
                if term.line != PLAIN || (from >= SHAPES[shape].feeders(to) && from != to) {
                    star.strays.push(link);
                    continue;
                }
                let has_track = term.row_line != PLAIN;
                star.varies_by_row |= has_track;
                star.refolds |= has_track && is_across;
                star.spokes[to][from] = Spoke {
                    weight: term.weight,
                    row_line: if has_track { term.row_line } else { closed.row_line },
                };
            }
        }
        Some(star)
    }
}
