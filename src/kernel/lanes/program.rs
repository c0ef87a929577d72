//! A graph in the order in which a row is computed, with its factors gathered into lines.
//!
//! Rows are positions on the first tape, and columns on the second. Its nodes are the graph's
//! [variants](super::variants), and after them the start.

use std::ops::Range;
use std::sync::Arc;

use smallvec::SmallVec;

use super::operands::{CODES, column_codes};
use super::variants::{Variants, unread};
use crate::sort::sort_by_key;
use crate::trellis::{Edge, Factor, Graph, Kind};

/// The most letters that a step reads from a tape. It must stay within two tiles, and from the origin
/// within one.
const LONGEST_STEP: usize = 7;
/// A bit for each node fits a `u128`.
const MOST_NODES: usize = 127;
/// A node's loop to itself is kept in registers unless its weight is below this.
const LEAST_LOOP: f64 = 1e-12;

/// Factors that are multiplied together.
pub(super) type Product = SmallVec<[usize; 2]>;

/// An edge between two nodes.
pub(super) struct Link {
    pub from: usize,
    pub to: usize,
    /// That of the node that it enters.
    pub step: [usize; 2],
    pub edge: usize,
    /// Its track, as a row line and as a column line.
    pub row_line: usize,
    pub column_line: Option<usize>,
}

/// The factors of a node that vary along a row.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum CellLine {
    Column(usize),
    /// One of the lines that are looked up anew for each row.
    Mixed(usize),
}

pub(super) struct Node {
    pub row_line: usize,
    pub cell_line: Option<CellLine>,
    pub kind: Move,
    /// The rows that its step crosses.
    pub rows: usize,
    /// A bit for each tape that neither it nor any path after it reads. It then counts only at that tape's end.
    pub confinement: usize,
    /// A bit for each tape at whose first position it is sure to be zero.
    pub has_read: usize,
}

/// How a node moves. A sum takes its terms in this order, and then in that of the nodes.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Move {
    Diagonal,
    Down,
    Across,
    Other,
}

impl Move {
    fn of(step: &[usize]) -> Self {
        match step {
            [1, 1] => Self::Diagonal,
            [1, 0] => Self::Down,
            [0, 1] => Self::Across,
            _ => Self::Other,
        }
    }
}

/// Nodes that are computed together, in their order within a cell.
pub(super) struct Stage {
    pub members: Range<usize>,
    /// Whether they feed each other along the row, and so go a column at a time.
    pub is_cycle: bool,
}

pub(super) struct Program {
    pub variants: Variants,
    pub nodes: Vec<Node>,
    /// By the node that they enter.
    pub links: Vec<Link>,
    /// For each node, the links into it and those out of it.
    pub inputs: Vec<Range<usize>>,
    pub outputs: Vec<SmallVec<[usize; 4]>>,
    /// The links between two different nodes, those from the start first.
    pub pulls: Vec<usize>,
    /// The first is the empty product, which is one on every row of a record.
    pub row_lines: Vec<Product>,
    pub column_lines: Vec<Product>,
    /// Factors of both tapes, and the column line that they are multiplied by.
    pub mixed_lines: Vec<(Product, Option<usize>)>,
    /// The stages' members.
    pub order: Vec<usize>,
    pub stages: Vec<Stage>,
    /// The most rows and the most columns that a step crosses, from one up.
    pub reach: [usize; 2],
}

fn index_of<T: PartialEq>(known: &mut Vec<T>, item: T) -> usize {
    let index = known.iter().take_while(|other| **other != item).count();
    known.extend((index == known.len()).then_some(item));
    index
}

/// Whether the kernel can compute a graph of two tapes.
pub(super) fn suits(graph: &Graph) -> bool {
    // The tables of all lanes are addressed in 32 bits.
    let is_modest = |table: &Factor| column_codes(table) <= CODES && table.weights.values.len() < 1 << 27;
    (4 * graph.nodes.len() <= MOST_NODES || Variants::new(graph).list.len() <= MOST_NODES)
        && graph.factors.iter().filter(|factor| factor.axes.len() > 1).all(is_modest)
        && graph.nodes.iter().all(|node| node.step.iter().all(|&letters| letters <= LONGEST_STEP))
        && graph.edges[..graph.outputs[0].start]
            .iter()
            .filter_map(|edge| edge.factor)
            .all(|track| graph.factors[track].axes.len() == 1)
}

/// Whether two graphs have one program.
pub(crate) fn have_same_shape(one: &Graph, other: &Graph) -> bool {
    let sizes = |graph: &Graph| [graph.nodes.len(), graph.edges.len(), graph.outputs.len()];
    let has_same_wiring = || {
        let edge = |edge: &Edge| (edge.from, edge.factor, edge.weight < LEAST_LOOP);
        sizes(one) == sizes(other)
            && one
                .nodes
                .iter()
                .zip(&other.nodes)
                .all(|(a, b)| (&a.step, &a.inputs, &a.factors) == (&b.step, &b.inputs, &b.factors))
            && one.edges.iter().zip(&other.edges).all(|(a, b)| edge(a) == edge(b))
    };
    (Arc::ptr_eq(&one.wiring, &other.wiring) || has_same_wiring())
        && one.factors.len() == other.factors.len()
        && one.factors.iter().zip(&other.factors).all(|(a, b)| a.kind(2) == b.kind(2))
}

impl Program {
    pub fn new(graph: &Graph) -> Self {
        let variants = Variants::new(graph);
        let start = variants.list.len();
        let (mut row_lines, mut column_lines, mut mixed_lines) =
            (vec![Product::new()], Vec::new(), Vec::new());
        let (mut nodes, mut links, mut inputs) = (Vec::new(), Vec::new(), Vec::new());
        let mut outputs = vec![SmallVec::<[usize; 4]>::new(); start + 1];
        let mut lines_of = |factors: &[usize]| {
            let [rows, columns, mixed] = Kind::ALL.map(|kind| {
                factors
                    .iter()
                    .copied()
                    .filter(|&factor| graph.factors[factor].kind(2) == kind)
                    .collect::<Product>()
            });
            let column_line = (!columns.is_empty()).then(|| index_of(&mut column_lines, columns));
            (index_of(&mut row_lines, rows), column_line, mixed)
        };
        for (to, &(node, without)) in variants.list.iter().enumerate() {
            let node = &graph.nodes[node];
            let (row_line, column_line, mixed) = lines_of(&node.factors);
            let mixed = (!mixed.is_empty())
                .then(|| CellLine::Mixed(index_of(&mut mixed_lines, (mixed, column_line))));
            let cell_line = mixed.or(column_line.map(CellLine::Column));
            nodes.push(Node {
                row_line,
                cell_line,
                kind: Move::of(&node.step),
                rows: node.step[0],
                confinement: unread(node.step()),
                has_read: (variants.tapes | !unread(node.step())) & !without & 0b11,
            });
            let mut edges: SmallVec<[usize; 8]> = node.inputs.clone().collect();
            let rank = |from: usize| (Move::of(&graph.nodes[from].step), from);
            sort_by_key(&mut edges, |&edge| graph.edges[edge].from.map(rank));
            for edge in edges {
                let (row_line, column_line, _) = lines_of(graph.edges[edge].factor.as_slice());
                for from in variants
                    .sources(graph.edges[edge].from, node.step(), without)
                    .map(|from| from.unwrap_or(start))
                {
                    outputs[from].push(links.len());
                    links.push(Link { from, to, step: node.step(), edge, row_line, column_line });
                }
            }
            inputs.push(inputs.last().map_or(0, |last: &Range<usize>| last.end)..links.len());
        }
        nodes.push(Node {
            row_line: 0,
            cell_line: None,
            kind: Move::Other,
            rows: 0,
            confinement: 0,
            has_read: 0,
        });
        confine(&mut nodes, &links);
        inputs.push(0..0);
        let (order, stages) = stages(graph, nodes.len(), &links);
        let reach = reach(graph);
        let is_inner = |&link: &usize| ![start, links[link].to].contains(&links[link].from);
        let pulls = outputs[start].iter().copied().chain((0..links.len()).filter(is_inner)).collect();
        Self {
            pulls,
            variants,
            nodes,
            links,
            inputs,
            outputs,
            row_lines,
            column_lines,
            mixed_lines,
            order,
            stages,
            reach,
        }
    }

    /// The graph's node that one of its own stands for.
    #[inline]
    pub fn origin(&self, node: usize) -> usize {
        self.variants.list[node].0
    }

    #[inline]
    pub fn start(&self) -> usize {
        self.nodes.len() - 1
    }
}

pub(super) fn reach(graph: &Graph) -> [usize; 2] {
    [0, 1].map(|tape| graph.nodes.iter().map(|node| node.step[tape]).fold(1, usize::max))
}

/// Frees each node from the tapes that are read after it.
fn confine(nodes: &mut [Node], links: &[Link]) {
    let mut has_changed = true;
    while std::mem::take(&mut has_changed) {
        for link in links {
            let confinement = nodes[link.from].confinement & nodes[link.to].confinement;
            has_changed |= std::mem::replace(&mut nodes[link.from].confinement, confinement) != confinement;
        }
    }
}

/// Each node after all that it reads in its own row, unless they read it too.
fn stages(graph: &Graph, nodes: usize, links: &[Link]) -> (Vec<usize>, Vec<Stage>) {
    let within_row = || links.iter().filter(|link| link.step[0] == 0);
    let mut ancestors: Vec<u128> = (0..nodes).map(|node| 1 << node).collect();
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for link in within_row() {
            has_grown |= ancestors[link.from] & !ancestors[link.to] != 0;
            ancestors[link.to] |= ancestors[link.from];
        }
    }
    // As a number, a node's set is above those of its ancestors, and equal to those of its cycle.
    let mut order: Vec<usize> = (0..ancestors.len()).collect();
    sort_by_key(&mut order, |&node| ancestors[node]);
    let has_odd_loop = |node: usize| {
        let is_odd = |link: &Link| {
            link.step[1] > 1 || link.column_line.is_some() || graph.edges[link.edge].weight < LEAST_LOOP
        };
        within_row().any(|link| (link.from, link.to) == (node, node) && is_odd(link))
    };
    let (mut stages, mut first) = (Vec::new(), 0);
    for members in order.chunk_by(|&one, &next| ancestors[one] == ancestors[next]) {
        stages.push(Stage {
            members: first..first + members.len(),
            is_cycle: members.len() > 1 || has_odd_loop(members[0]),
        });
        first += members.len();
    }
    (order, stages)
}
