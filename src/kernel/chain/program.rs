//! A one-tape trellis in the form that the chain loop interprets.
//!
//! A row holds the nodes' values at one position. Nodes that do not depend on each other share a
//! vector; neighbouring vectors with the same inputs form a *panel*, so that each input is
//! broadcast once for all of them.

use std::ops::Range;
use std::sync::Arc;

use super::rows::Direction;
use crate::sort::sort_by_key;
use crate::trellis::{Axis, Codes, Factor, Graph};

pub(super) const LANES: usize = 4;
pub(super) const MAX_PANEL: usize = 4;
/// Factors with the same codes are multiplied out into rows, if that takes no more than this.
const MAX_TABLE: usize = 1 << 16;
/// A row of more slots than this is taken to be sparse, in its factors and in its posteriors.
pub(super) const WIDE_ROW: usize = 128;

/// Where the nodes are in a row.
pub(super) struct Slots {
    pub of_node: Vec<usize>,
    /// Zero for padding.
    pub node_of: Vec<usize>,
    pub width: usize,
    /// The vectors of each level. A silent node is on a level above all its inputs.
    levels: Vec<Range<usize>>,
}

impl Slots {
    pub fn new(graph: &Graph) -> Self {
        let mut level_of = vec![0; graph.nodes.len()];
        let mut members: Vec<Vec<usize>> = Vec::new();
        for (index, node) in graph.nodes.iter().enumerate() {
            if node.span() == 0 {
                let inputs = graph.edges[node.inputs.clone()].iter().filter_map(|edge| edge.from);
                level_of[index] = 1 + inputs.map(|from| level_of[from]).max().unwrap_or(0);
            }
            members.resize(members.len().max(level_of[index] + 1), Vec::new());
            members[level_of[index]].push(index);
        }
        let mut slots = Self { of_node: level_of, node_of: Vec::new(), width: 0, levels: Vec::new() };
        for nodes in &members {
            nodes.iter().enumerate().for_each(|(at, &node)| slots.of_node[node] = slots.width + at);
            let end = slots.width + nodes.len().next_multiple_of(LANES);
            slots.levels.push(slots.width / LANES..end / LANES);
            slots.node_of.extend(nodes);
            slots.node_of.resize(end, 0);
            slots.width = end;
        }
        slots
    }
}

/// An input that a panel's nodes share.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Source {
    /// The edge's factor, and how many positions before the row it is looked up.
    pub track: Option<(usize, usize)>,
    /// From the start of the row that is being computed.
    pub offset: isize,
}

pub(super) struct Panel {
    pub first_slot: usize,
    pub vectors: usize,
    /// Those with a track come last.
    pub sources: Vec<Source>,
    pub plain_sources: usize,
    /// Whether there are sources, none has a track, and they are neighbours in memory.
    pub is_consecutive: bool,
    /// For each source, a weight for each of the panel's slots.
    pub weights: Vec<f64>,
    /// The same sum in fewer terms, if the panel has one vector and that is possible.
    pub terms: Option<Terms>,
}

/// Where an input is, from the start of the row, and its weight in each lane.
pub(super) type Term = (isize, [f64; LANES]);

/// Nodes that loop, or that form a chain, each read the slot at one distance from their own. That is one load for all.
#[derive(Default)]
pub(super) struct Terms {
    /// Each lane reads its own one of four neighbouring values.
    pub shifted: Vec<Term>,
    /// All lanes read one value.
    pub shared: Vec<Term>,
}

impl Terms {
    /// Takes the input that serves the most lanes, again and again. `reach` has the offsets that a row can read.
    fn new(sources: &[Source], weights: &[f64], reach: Range<isize>) -> Self {
        let weighted = sources.iter().zip(weights.chunks(LANES));
        let mut left: Vec<(isize, usize, f64)> = weighted
            .flat_map(|(source, own)| (0..LANES).map(|lane| (source.offset, lane, own[lane])))
            .filter(|link| link.2 > 0.0)
            .collect();
        let mut terms = Self::default();
        while let Some(&(offset, lane, _)) = left.first() {
            let place = |link: &(isize, usize, f64), is_shifted: bool| {
                link.0 - link.1 as isize * isize::from(is_shifted)
            };
            let served = |is_shifted| {
                left.iter().filter(|link| place(link, is_shifted) == place(&left[0], is_shifted)).count()
            };
            let first = offset - lane as isize;
            let is_shifted =
                served(true) > served(false) && reach.start <= first && first + LANES as isize <= reach.end;
            let mut term: Term = (place(&left[0], is_shifted), [0.0; LANES]);
            left.extract_if(.., |link| place(link, is_shifted) == term.0)
                .for_each(|link| term.1[link.1] = link.2);
            if is_shifted { &mut terms.shifted } else { &mut terms.shared }.push(term);
        }
        terms
    }
}

impl Panel {
    /// Whether it has up to eight slots, and reads just the first ones of the row before.
    #[inline(always)]
    pub fn is_whole(&self, width: usize, direction: Direction) -> bool {
        let before = if direction == Direction::Backward { width as isize } else { -(width as isize) };
        self.vectors <= 2
            && self.is_consecutive
            && self.sources.len() <= width
            && self.sources[0].offset == before
    }

    /// Whether it has two sources at most, and only its first two slots have inputs.
    pub fn is_for_two(&self) -> bool {
        self.vectors == 1
            && self.sources.len() <= 2
            && self.weights.chunks(LANES).all(|weights| weights[2..] == [0.0; 2])
    }
}

/// The recurrence in one direction.
pub(super) struct Program {
    pub direction: Direction,
    pub panels: Vec<Panel>,
    /// For each edge that is not from the start: its index, its panel and its place among the weights.
    pub links: Vec<(usize, usize, usize)>,
}

impl Program {
    /// Backwards, a node sums over the nodes that it leads to, and the levels run in reverse.
    pub fn new(graph: &Graph, slots: &Slots, direction: Direction) -> Self {
        let backwards = direction == Direction::Backward;
        let mut inputs = vec![Vec::new(); slots.width / LANES];
        for (to, node) in graph.nodes.iter().enumerate() {
            for (index, edge) in node.inputs.clone().zip(&graph.edges[node.inputs.clone()]) {
                let Some(from) = edge.from else { continue };
                let (from, to, rows) =
                    (slots.of_node[from], slots.of_node[to], (node.step[0] * slots.width) as isize);
                let (slot, offset, lag) = if backwards {
                    (from, to as isize + rows, 0)
                } else {
                    (to, from as isize - rows, node.step[0])
                };
                inputs[slot / LANES].push((
                    Source { offset, track: edge.factor.map(|factor| (factor, lag)) },
                    slot,
                    index,
                ));
            }
        }
        let sources_of = |vector: usize| distinct(inputs[vector].iter().map(|input| input.0).collect());
        let mut program = Self { direction, panels: Vec::new(), links: Vec::new() };
        let mut levels = slots.levels.clone();
        if backwards {
            levels.reverse();
        }
        for mut level in levels {
            while let Some(first) = level.next() {
                let mut sources = sources_of(first);
                let is_sparse =
                    slots.width > WIDE_ROW && 3 * inputs[first].len() <= 2 * LANES * sources.len().max(1);
                while !is_sparse && level.start - first < MAX_PANEL && !level.is_empty() {
                    let more = sources_of(level.start);
                    let both = distinct([&sources[..], &more].concat());
                    if 4 * both.len() > 5 * sources.len().min(more.len()) {
                        break;
                    }
                    sources = both;
                    level.start += 1;
                }
                let (first_slot, vectors) = (first * LANES, level.start - first);
                let mut weights = vec![0.0; sources.len() * vectors * LANES];
                for (source, slot, edge) in inputs[first..level.start].iter().flatten() {
                    let index = sources.partition_point(|other| other < source);
                    let place = index * vectors * LANES + slot - first_slot;
                    weights[place] += graph.edges[*edge].weight;
                    program.links.push((*edge, program.panels.len(), place));
                }
                let plain_sources = sources.partition_point(|source| source.track.is_none());
                let is_consecutive = plain_sources == sources.len().max(1)
                    && sources.windows(2).all(|pair| pair[0].offset + 1 == pair[1].offset);
                let (row, depth) = (
                    slots.width as isize,
                    graph.nodes.iter().map(|node| node.step[0]).fold(1, usize::max) as isize,
                );
                let reach = if backwards { 0..(depth + 1) * row } else { -depth * row..row };
                let terms = (is_sparse && vectors == 1 && plain_sources == sources.len())
                    .then(|| Terms::new(&sources, &weights, reach));
                program.panels.push(Panel {
                    terms,
                    first_slot,
                    vectors,
                    sources,
                    plain_sources,
                    is_consecutive,
                    weights,
                });
            }
        }
        program
    }
}

fn distinct(mut sources: Vec<Source>) -> Vec<Source> {
    sort_by_key(&mut sources, |&source| source);
    sources.dedup();
    sources
}

/// The nodes' factors, row by row.
pub(super) struct FactorRows {
    /// For each kind of codes, a row for each code.
    tables: Vec<(Axis, Vec<f64>)>,
    /// The factors that would need too large a table or fill little of one, each with neighbouring slots that have it.
    columns: Vec<(Range<usize>, usize)>,
    width: usize,
    product: Vec<f64>,
    starts: Vec<usize>,
}

impl FactorRows {
    pub fn new(graph: &Graph, slots: &Slots) -> Self {
        let (mut tables, mut columns) = (Vec::<(Axis, Vec<f64>)>::new(), Vec::<(Range<usize>, usize)>::new());
        let users = |codes: &Axis| {
            graph
                .nodes
                .iter()
                .filter(|node| {
                    node.factors.iter().any(|&index| graph.factors[index].axes[0].has_same_codes(codes))
                })
                .count()
        };
        let is_column: Vec<bool> = graph
            .factors
            .iter()
            .map(|Factor { axes, weights }| {
                weights.values.len() * slots.width > MAX_TABLE
                    || matches!(axes[0].codes, Codes::Position)
                    || (slots.width > WIDE_ROW && 4 * users(&axes[0]) < slots.width)
            })
            .collect();
        for (node, &slot) in graph.nodes.iter().zip(&slots.of_node) {
            for &index in &node.factors {
                let (codes, values) = (&graph.factors[index].axes[0], &graph.factors[index].weights.values);
                if is_column[index] {
                    let goes_on = |(run, other): &&mut (Range<usize>, usize)| {
                        let other = &graph.factors[*other];
                        run.end == slot
                            && Arc::ptr_eq(&other.weights.values, values)
                            && other.axes[0].has_same_codes(codes)
                    };
                    match columns.iter_mut().rev().find(goes_on) {
                        Some((run, _)) => run.end += 1,
                        None => columns.push((slot..slot + 1, index)),
                    }
                    continue;
                }
                let at = tables.iter().take_while(|table| !table.0.has_same_codes(codes)).count();
                if at == tables.len() {
                    tables.push((codes.clone(), vec![1.0; values.len() * slots.width]));
                }
                tables[at]
                    .1
                    .chunks_mut(slots.width)
                    .zip(values.iter())
                    .for_each(|(row, value)| row[slot] *= value);
            }
        }
        Self { tables, columns, width: slots.width, product: Vec::new(), starts: Vec::new() }
    }

    /// The codes and their rows, if one table holds all factors.
    pub fn only_table(&self) -> Option<(&Axis, &[f64])> {
        match (&self.tables[..], &self.columns[..]) {
            ([(codes, table)], []) => Some((codes, table)),
            _ => None,
        }
    }

    /// Whether all positions share a few rows.
    pub fn has_few_rows(&self) -> bool {
        self.only_table().is_some_and(|(_, table)| table.len() <= 32 * self.width)
    }

    /// An array, and where in it the row of each position starts.
    pub fn rows(&mut self, graph: &Graph, positions: Range<usize>) -> (&[f64], &[usize]) {
        let width = self.width;
        self.starts.resize(positions.len(), 0);
        if let ([(codes, table)], []) = (&self.tables[..], &self.columns[..]) {
            codes.zip(positions.start, self.starts.iter_mut(), |start, code| *start = code * width);
            return (table, &self.starts);
        }
        self.product.clear();
        self.product.resize(positions.len() * width, 1.0);
        for (codes, table) in &self.tables {
            codes.zip(positions.start, self.product.chunks_mut(width), |row, code| {
                row.iter_mut().zip(&table[code * width..]).for_each(|(product, factor)| *product *= factor);
            });
        }
        for (run, factor) in &self.columns {
            let (Factor { axes, weights }, rows) = (&graph.factors[*factor], self.product.chunks_mut(width));
            if run.len() == 1 {
                axes[0].zip(positions.start, rows, |row, code| row[run.start] *= weights.values[code]);
            } else {
                axes[0].zip(positions.start, rows, |row, code| {
                    let weight = weights.values[code];
                    row[run.clone()].iter_mut().for_each(|product| *product *= weight);
                });
            }
        }
        self.starts.iter_mut().enumerate().for_each(|(row, start)| *start = row * width);
        (&self.product, &self.starts)
    }
}
