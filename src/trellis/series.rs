//! A model of one tape of numbers whose states each read one row. It needs no binding to a record.

use super::Binding;
use super::bind::check_record;
use crate::density::{Domain, Evaluator};
use crate::model::AnyModel;
use crate::record::{AnyRecord, Sequence};

/// An edge between two nodes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Link {
    pub edge: usize,
    pub from: usize,
    pub to: usize,
    pub weight: f64,
}

/// What nodes have in common whose weights on a row are the same.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Source<'a> {
    /// Among the model's densities.
    pub member: usize,
    pub label: Option<&'a str>,
}

pub(crate) struct Series<'a> {
    /// Of an empty record.
    pub binding: Binding<'a>,
    pub columns: usize,
    pub domain: Domain,
    pub links: Vec<Link>,
    /// For each node, any edge from the start or to the end, and its weight.
    pub start: Vec<(Option<usize>, f64)>,
    pub end: Vec<(Option<usize>, f64)>,
    pub sources: Vec<Source<'a>>,
    pub source_of_node: Vec<usize>,
    pub member_of_node: Vec<usize>,
    /// One for each of the model's densities.
    pub evaluators: Vec<Box<dyn Evaluator>>,
}

impl<'a> Series<'a> {
    /// Nothing if the model is of another kind, or has a weight above one.
    pub fn of(model: &'a AnyModel) -> Option<Self> {
        let (structure, densities) = (&*model.structure, &model.structure.densities);
        let [alphabet] = &structure.alphabets[..] else { return None };
        let columns = alphabet.columns()?;
        let member = |&state: &usize| {
            Some(
                densities.tables
                    [densities.of_state[state].filter(|_| structure.states[state].reads[0] == 1)?]
                .members
                .start,
            )
        };
        let member_of_node: Vec<usize> = structure.state_of_node.iter().map(member).collect::<Option<_>>()?;
        let binding =
            Binding::new(model, &AnyRecord::new(vec![Sequence::from_rows("", alphabet, []).ok()?])).ok()?;
        let (graph, nodes) = (&binding.graph, member_of_node.len());
        graph.edges.iter().all(|edge| edge.weight <= 1.0 + 1e-6).then_some(())?;
        let (mut links, mut start, mut end) =
            (Vec::new(), vec![(None, 0.0); nodes], vec![(None, 0.0); nodes]);
        for (to, edges) in graph.nodes.iter().map(|node| &node.inputs).chain(&graph.outputs).enumerate() {
            for (edge, own) in edges.clone().zip(&graph.edges[edges.clone()]) {
                match own.from {
                    Some(from) if to < nodes => links.push(Link { edge, from, to, weight: own.weight }),
                    Some(from) => end[from] = (Some(edge), own.weight),
                    None if to < nodes => start[to] = (Some(edge), own.weight),
                    None => {}
                }
            }
        }
        let (mut sources, mut source_of_node) = (Vec::new(), Vec::new());
        for (&state, &member) in structure.state_of_node.iter().zip(&member_of_node) {
            let source = Source { member, label: structure.states[state].label_on(0) };
            source_of_node.push(sources.iter().rposition(|&known| known == source).unwrap_or(sources.len()));
            sources.extend((source_of_node.last() == Some(&sources.len())).then_some(source));
        }
        let evaluators = densities.members.iter().map(|member| model.evaluator(member)).collect();
        let domain = densities.domains[0];
        Some(Self {
            binding,
            columns,
            domain,
            links,
            start,
            end,
            sources,
            source_of_node,
            member_of_node,
            evaluators,
        })
    }

    pub fn model(&self) -> &'a AnyModel {
        self.binding.model
    }

    pub fn nodes(&self) -> usize {
        self.source_of_node.len()
    }

    pub fn takes(&self, record: &AnyRecord) -> bool {
        record.letters() > 0 && record.tracks.is_empty() && check_record(self.model(), record).is_ok()
    }

    /// Given the last row's forward values: each node's posterior, and the likelihood in their units.
    pub fn ending(&self, values: &[f64]) -> (Vec<f64>, f64) {
        let terms = values.iter().zip(&self.end).map(|(value, end)| value * end.1);
        let total: f64 = terms.clone().sum();
        (terms.map(|term| if total.is_normal() { term / total } else { 0.0 }).collect(), total)
    }

    pub fn count_ending(&self, masses: impl Iterator<Item = f64>, counts: &mut [f64]) {
        for (edge, mass) in self.end.iter().zip(masses).filter_map(|(end, mass)| Some((end.0?, mass))) {
            self.binding.parameters_of(edge).for_each(|parameter| counts[parameter as usize] += mass);
        }
    }

    /// Whether every node that a path can enter from another leads to every other such node. If not, one that
    /// has long been out of the running may yet be the only one to explain what follows.
    pub fn is_connected(&self) -> bool {
        let graph = &self.binding.graph;
        let spread = |first: usize, ends: fn(&Link) -> (usize, usize)| {
            let mut is_reached: Vec<bool> = (0..self.nodes()).map(|node| node == first).collect();
            while self.links.iter().map(ends).fold(false, |has_grown, (from, to)| {
                has_grown | (is_reached[from] && !std::mem::replace(&mut is_reached[to], true))
            }) {}
            is_reached
        };
        // Nodes that nothing leads to are left at once, and never matter again.
        let is_used = graph.reached(|_| true);
        let entered: Vec<usize> =
            self.links.iter().filter(|link| is_used[link.from]).map(|link| link.to).collect();
        entered.first().is_some_and(|&first| {
            let (onward, back) =
                (spread(first, |link| (link.from, link.to)), spread(first, |link| (link.to, link.from)));
            entered.iter().all(|&node| onward[node] && back[node])
        })
    }
}
