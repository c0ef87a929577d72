//! The program for one tile: only what is alive there, with every place worked out, in floats.

use std::ops::Range;

use super::front::{Edge, FrontLayout};
use super::grid::{Grid, HEIGHT};
use super::program::{CellLine, Move, Program};
use super::scale::Scale;
use super::star::Star;

/// No line.
pub(super) const PLAIN: usize = usize::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Direction {
    Forward,
    Backward,
}

/// Where things are in a tile's table and among its lines.
///
/// A *line* has a vector for each column of the tile and of its halo. A row of the table has a line for
/// each node, and then one for the sums of each node in a cycle. Forwards the halo comes first, both
/// among the columns and among the rows, and backwards it comes last.
#[derive(Clone, Copy)]
pub(super) struct TileLayout {
    pub lanes: usize,
    /// The floats of a line that are the tile's own.
    pub own: usize,
    /// The rows of the halo, and its floats in a line.
    pub halo_rows: usize,
    pub halo: usize,
    pub line: usize,
    pub row: usize,
    /// The lines start with the columns', which the mixed ones, the faint links', a spare one,
    /// one of ones, the band's, the gains and a star's folded weights follow.
    first_mixed: usize,
    first_faint: usize,
    pub spare: usize,
}

impl TileLayout {
    pub fn new(program: &Program, grid: &Grid, column_lines: usize) -> Self {
        let (lanes, [halo_rows, halo_columns]) = (grid.lanes, program.reach);
        let line = (halo_columns + grid.width) * lanes;
        let in_cycles: usize =
            program.stages.iter().filter(|stage| stage.is_cycle).map(|stage| stage.members.len()).sum();
        let first_mixed = column_lines * line;
        let first_faint = first_mixed + program.mixed_lines.len() * line;
        let (row, spare) =
            ((program.nodes.len() + in_cycles) * line, first_faint + program.links.len() * line);
        Self {
            lanes,
            own: grid.width * lanes,
            halo_rows,
            halo: halo_columns * lanes,
            line,
            row,
            first_mixed,
            first_faint,
            spare,
        }
    }

    #[inline(always)]
    pub fn ones(&self) -> usize {
        self.spare + self.line
    }

    /// The line that is one where a row is within the band, and else zero.
    #[inline(always)]
    pub fn band(&self) -> usize {
        self.ones() + self.line
    }

    /// The line of what a node gains in a counter on an even row, which that for an odd row follows. The
    /// last two, after the start's, stay zero.
    #[inline(always)]
    pub fn gain(&self, node: usize) -> usize {
        self.band() + (1 + 2 * node) * self.line
    }

    #[inline(always)]
    pub fn gain_on(&self, node: usize, row: usize) -> usize {
        self.gain(node) + row % 2 * self.line
    }

    /// The rows of a table that keeps only those that a step can reach.
    #[inline(always)]
    pub fn ring_rows(&self) -> usize {
        (self.halo_rows + 1).next_power_of_two()
    }

    /// Where the tile's own columns of a line start.
    #[inline(always)]
    pub fn cells(&self, line: CellLine) -> usize {
        self.halo
            + match line {
                CellLine::Column(index) => index * self.line,
                CellLine::Mixed(index) => self.first_mixed + index * self.line,
            }
    }

    /// The line that holds the rest of a faint link's weight, times any track of the columns.
    #[inline(always)]
    pub fn faint(&self, link: usize) -> usize {
        self.first_faint + link * self.line
    }

    /// Where the tile's own rows of a row line start.
    #[inline(always)]
    pub fn rows(&self, row_line: usize) -> usize {
        (row_line * (self.halo_rows + HEIGHT) + self.halo_rows) * self.lanes
    }
}

/// What a link adds to a row of sums.
#[derive(Clone, Copy)]
pub(super) struct Term {
    /// The rows between the sum and its source, and where the source is in its row.
    pub rows: usize,
    pub source: usize,
    /// The link's number, times the lanes.
    pub weight: usize,
    pub row_line: usize,
    pub line: usize,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Role {
    Whole,
    /// For a node in a cycle: sums what comes from outside it.
    Open,
    /// Takes the sums once the cycle is solved.
    Close,
}

/// What is done for a node on a row.
pub(super) struct Op {
    pub role: Role,
    pub node: usize,
    /// Where its values are in a row, and its sums if it is in a cycle.
    pub values: usize,
    pub sums: usize,
    pub side: usize,
    /// All its terms: those from outside, and from `inner` on those from itself or its cycle.
    pub terms: Range<usize>,
    pub inner: usize,
    pub row_line: usize,
    pub has_row_factor: bool,
    pub has_read: usize,
    pub line: usize,
    /// Whether that line is multiplied into each term's weight, and not into their sum. This is so for a
    /// node that moves across, forwards, so that the fused loop can do it once for all rows.
    pub folds_line: bool,
    /// The `Open` ops of the cycle that is to be solved before this.
    pub solves: Range<usize>,
}

pub(super) struct Ops {
    pub ops: Vec<Op>,
    pub terms: Vec<Term>,
    /// The mixed lines that they read.
    pub mixed: Vec<usize>,
    /// The same for the fused loop, if they have its shape.
    pub star: Option<Star>,
    /// What was alive and what was faint when they were made.
    signature: Vec<u8>,
}

/// The ops that recent tiles needed, the latest first.
#[derive(Default)]
pub(super) struct Repertoire {
    known: Vec<Ops>,
    signature: Vec<u8>,
}

impl Repertoire {
    const SIZE: usize = 12;

    pub fn ops_for(
        &mut self,
        program: &Program,
        scale: &Scale,
        layouts: (&TileLayout, &FrontLayout),
        direction: Direction,
    ) -> &Ops {
        let Self { known, signature } = self;
        signature.clear();
        signature.extend(scale.nodes.iter().map(|node| u8::from(node.is_alive)));
        signature
            .extend(scale.links.iter().map(|link| u8::from(link.is_alive) * (1 + u8::from(link.is_faint))));
        match known.iter().position(|ops| ops.signature == *signature) {
            Some(0) => {}
            Some(place) => known.swap(0, place),
            None => {
                known.truncate(Self::SIZE - 1);
                known.insert(0, Ops::new(signature.clone(), program, layouts, direction));
            }
        }
        &known[0]
    }
}

impl Ops {
    fn new(
        signature: Vec<u8>,
        program: &Program,
        (layout, front): (&TileLayout, &FrontLayout),
        direction: Direction,
    ) -> Self {
        let (is_alive, links) = signature.split_at(program.nodes.len());
        let is_forward = direction == Direction::Forward;
        let own = if is_forward { layout.halo } else { 0 };
        let term = |index: usize| {
            let link = &program.links[index];
            let [rows, columns] = link.step.map(|letters| letters * layout.lanes);
            // A track is looked up where its link starts, which backwards is the cell itself.
            let [rows_back, columns_back] = if is_forward { [rows, columns] } else { [0; 2] };
            let line = link.column_line.map(|line| layout.cells(CellLine::Column(line)));
            let line = if links[index] == 2 { Some(layout.faint(index) + layout.halo) } else { line };
            Term {
                rows: link.step[0],
                source: if is_forward {
                    link.from * layout.line + own - columns
                } else {
                    link.to * layout.line + columns
                },
                weight: index * layout.lanes,
                row_line: if link.row_line == 0 { PLAIN } else { layout.rows(link.row_line) - rows_back },
                line: line.map_or(PLAIN, |line| line - columns_back),
            }
        };
        let (mut ops, mut terms, mut mixed) = (Vec::new(), Vec::new(), Vec::new());
        let mut next_sums = program.nodes.len() * layout.line + own;
        for stage in 0..program.stages.len() {
            let stage = &program.stages[if is_forward { stage } else { program.stages.len() - 1 - stage }];
            let (members, first) = (&program.order[stage.members.clone()], ops.len());
            for member in 0..members.len() {
                let node = members[if is_forward { member } else { members.len() - 1 - member }];
                if is_alive[node] == 0 {
                    continue;
                }
                let own_links: Vec<usize> = if is_forward {
                    program.inputs[node].clone().collect()
                } else {
                    program.outputs[node].to_vec()
                };
                let is_inner = |index: usize| {
                    let link = &program.links[index];
                    link.step[0] == 0 && members.contains(&link.from) && members.contains(&link.to)
                };
                let [start, inner] = [false, true].map(|wanted| {
                    let start = terms.len();
                    terms.extend(
                        own_links
                            .iter()
                            .filter(|&&index| links[index] > 0 && is_inner(index) == wanted)
                            .map(|&index| term(index)),
                    );
                    start
                });
                let parts = &program.nodes[node];
                if let Some(CellLine::Mixed(line)) = parts.cell_line {
                    mixed.extend((!mixed.contains(&line)).then_some(line));
                }
                ops.push(Op {
                    role: if stage.is_cycle { Role::Open } else { Role::Whole },
                    node,
                    values: node * layout.line + own,
                    sums: next_sums,
                    side: front.values(Edge::Side, node).start,
                    terms: start..terms.len(),
                    inner,
                    row_line: layout.rows(parts.row_line),
                    has_row_factor: parts.row_line > 0,
                    has_read: parts.has_read,
                    line: parts.cell_line.map_or(PLAIN, |line| layout.cells(line)),
                    folds_line: is_forward
                        && parts.kind == Move::Across
                        && parts.cell_line.is_some()
                        && !stage.is_cycle,
                    solves: 0..0,
                });
                next_sums += if stage.is_cycle { layout.line } else { 0 };
            }
            let opened = first..ops.len();
            for open in opened.clone().filter(|_| stage.is_cycle) {
                let solves = if open == first { opened.clone() } else { 0..0 };
                ops.push(Op { role: Role::Close, terms: ops[open].terms.clone(), solves, ..ops[open] });
            }
        }
        let star = is_forward.then(|| Star::new(program, (layout, front), &ops, &terms)).flatten();
        Self { ops, terms, mixed, star, signature }
    }
}
