//! Building the graph of a model and a record.

use std::collections::hash_map::Entry;
use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::densities::BoundDensities;
use super::emission::{Emission, Windows};
use super::shortcuts::Shortcuts;
use super::{Axis, Codes, Edge, Factor, Graph};
use crate::error::{Result, bail, error, suggestion};
use crate::lattice::{PerTape, Rails};
use crate::model::{AnyModel, AnyState, Door, Ladder, Window};
use crate::record::{AnyRecord, Sequence, Target, Track, Weights};

/// With several tapes, positions and exponents are 32-bit numbers.
const MAX_LETTERS: usize = 100_000_000;

/// A graph, and what its parts are in the model.
#[derive(Clone)]
pub(crate) struct Binding<'a> {
    pub model: &'a AnyModel,
    pub graph: Arc<Graph>,
    /// Factor `i` of the graph is track `i` of the record; the emissions' factors follow, and then the densities'.
    pub track_count: usize,
    pub emissions: Arc<[Emission]>,
    pub densities: Option<Arc<BoundDensities>>,
    /// The logarithm of what the graph's weight of any path must be multiplied by.
    pub log_scale: f64,
    /// Those whose product is an edge's weight: of the duration that it leaves, of its transition, and of the duration
    /// that it enters. The free stop of a model without `end` has none.
    pub parameters_of_edge: Arc<[[Option<usize>; 3]]>,
    pub shortcuts: Arc<Shortcuts>,
    /// The memory that the record and its factors take.
    pub bytes: usize,
}

impl<'a> Binding<'a> {
    pub fn new(model: &'a AnyModel, record: &AnyRecord) -> Result<Self> {
        check_record(model, record)?;
        let lengths: PerTape = record.sequences.iter().map(Sequence::len).collect();
        let rails = Rails::new(&lengths, record.band.as_ref());
        let mut binding = Self {
            model,
            bytes: record.bytes() + rails.bytes(),
            graph: Arc::new(Graph { lengths, rails, ..Graph::default() }),
            track_count: record.tracks.len(),
            emissions: Arc::default(),
            densities: None,
            log_scale: 0.0,
            parameters_of_edge: Arc::default(),
            shortcuts: Arc::new(Shortcuts::new(model)?),
        };
        let mut state_factors = vec![SmallVec::new(); model.structure.states.len()];
        let transition_factors = binding.bind_tracks(record, &mut state_factors)?;
        binding.bind_emissions(record, &mut state_factors)?;
        binding.bind_densities(record, &mut state_factors)?;
        binding.bind_signals(record, &mut state_factors)?;
        binding.bind_labels(record, &mut state_factors);
        binding.bind_graph(&state_factors, &transition_factors);
        binding.bytes += distinct_bytes(binding.graph.factors.iter().map(|factor| &factor.weights));
        // Their counts take as much again.
        binding.bytes += binding
            .density_factors()
            .map(|factor| size_of_val(&*binding.graph.factors[factor].weights.values))
            .sum::<usize>();
        Ok(binding)
    }

    pub(super) fn graph_mut(&mut self) -> &mut Graph {
        Arc::make_mut(&mut self.graph)
    }

    pub fn state_of(&self, node: usize) -> usize {
        self.model.structure.state_of_node[node]
    }

    pub fn transition_of(&self, edge: usize) -> Option<usize> {
        self.parameters_of_edge[edge][1]
    }

    pub fn parameters_of(&self, edge: usize) -> impl Iterator<Item = u32> + use<> {
        self.parameters_of_edge[edge].into_iter().flatten().map(|parameter| parameter as u32)
    }

    pub fn density_factors(&self) -> std::ops::Range<usize> {
        let first = self.track_count + self.emissions.len();
        first..first + self.densities.as_ref().map_or(0, |densities| densities.factor_count())
    }

    pub fn emission_factor(&self, emission: usize) -> &Factor {
        &self.graph.factors[self.track_count + emission]
    }

    /// Calls `visit` with each parameter behind an entry of an emission's factor, and its share of it.
    pub fn for_each_share(&self, emission: usize, entry: usize, mut visit: impl FnMut(usize, f64)) {
        let total = self.emission_factor(emission).weights.values[entry];
        if total > 0.0 {
            let share = |parameter: usize, weight: f64| weight * self.model.probabilities[parameter] / total;
            self.emissions[emission]
                .for_each_word(entry, |parameter, weight| visit(parameter, share(parameter, weight)));
        }
    }

    /// Returns the factor of each transition that has one.
    fn bind_tracks(
        &mut self,
        record: &AnyRecord,
        state_factors: &mut [SmallVec<[usize; 2]>],
    ) -> Result<HashMap<usize, usize>> {
        let structure = &self.model.structure;
        let mut transition_factors = HashMap::new();
        for (target, track) in record.tracks.iter() {
            let factor = self.graph_mut().add_factor(track_factor(track, record)?);
            let cycle_of =
                |name: &str| structure.cycle_of(structure.state_index(name)?).map(|cycle| cycle.states[0]);
            match target {
                Target::State(name) | Target::Transition(name, _)
                    if cycle_of(name).is_some()
                        && !matches!(target, Target::Transition(_, to) if cycle_of(to) != cycle_of(name)) =>
                {
                    bail!(Input, "a track cannot weigh `{name}` within its cycle of silent states")
                }
                Target::State(name) => {
                    let unknown =
                        || error!(Input, "a track weighs the state `{name}`, which the model lacks");
                    state_factors[structure.state_index(name).ok_or_else(unknown)?].push(factor);
                }
                Target::Transition(from, to) => {
                    let unknown = || {
                        error!(Input, "a track weighs the transition `{from} -> {to}`, which the model lacks")
                    };
                    if transition_factors
                        .insert(structure.transition_index(from, to).ok_or_else(unknown)?, factor)
                        .is_some()
                    {
                        bail!(Input, "the transition `{from} -> {to}` has two tracks");
                    }
                }
            }
        }
        Ok(transition_factors)
    }

    fn bind_emissions(
        &mut self,
        record: &AnyRecord,
        state_factors: &mut [SmallVec<[usize; 2]>],
    ) -> Result<()> {
        let structure = &self.model.structure;
        let mut all_windows: HashMap<_, (Arc<Windows>, Codes)> = HashMap::new();
        let (mut emissions, mut emission_of) = (Vec::new(), HashMap::new());
        for &index in &structure.order {
            let state = &structure.states[index];
            for (table, back) in structure.table_of_state[index]
                .into_iter()
                .flat_map(|table| (0..state.repeat).map(move |back| (table, back)))
            {
                let key = (table, tapes_read(state), state.reverse, back);
                let emission = *emission_of.entry(key.clone()).or_insert(emissions.len());
                if emission == emissions.len() {
                    let (mut parts, mut codes) = (Vec::new(), Vec::new());
                    for (tape, window) in Window::of(state, &structure.alphabets) {
                        let key = (tape, window.context, window.letters, state.reverse);
                        if let Entry::Vacant(slot) = all_windows.entry(key) {
                            let (windows, codes) =
                                Windows::new(&record.sequences[tape], &window, state.reverse)?;
                            self.bytes += windows.bytes(&codes);
                            slot.insert((Arc::new(windows), codes));
                        }
                        let (windows, own) = all_windows[&key].clone();
                        parts.push((tape, windows));
                        codes.push(own);
                    }
                    emissions.push(Emission::new(&structure.tables[table], parts)?);
                    // A state's words come in order, so the table of its first is there to share.
                    let first = emission_of[&(key.0, key.1, key.2, 0)];
                    let weights = if back == 0 {
                        emissions[first].weights(&self.model.probabilities)
                    } else {
                        self.emission_factor(first).weights.clone()
                    };
                    let axes = emissions[emission].axes(codes, back);
                    self.graph_mut().add_factor(Factor { axes, weights });
                }
                state_factors[index].push(self.track_count + emission);
            }
        }
        self.emissions = emissions.into();
        Ok(())
    }

    /// A state that disagrees with the label of any letter that it reads has weight zero there.
    fn bind_labels(&mut self, record: &AnyRecord, state_factors: &mut [SmallVec<[usize; 2]>]) {
        let states = &self.model.structure.states;
        for (tape, labels) in &record.labels {
            let mut factor_of = HashMap::new();
            let mut mask = |state: &AnyState| {
                let allowed = labels.agreements(state.label_on(*tape));
                let factor = if !allowed.contains(&false) {
                    return None;
                } else if state.reads[*tape] == 1 {
                    let weights = allowed.iter().map(|&allowed| f64::from(allowed)).collect();
                    Factor::along(*tape, Codes::Letters(Arc::clone(&labels.marks)), weights)
                } else {
                    let streaks = labels.marks.iter().scan(0, |streak, &mark| {
                        *streak = if allowed[usize::from(mark)] { *streak + 1 } else { 0 };
                        Some(u8::from(*streak >= state.reads[*tape]))
                    });
                    self.bytes += labels.len();
                    Factor::along(
                        *tape,
                        Codes::Letters(Arc::new(streaks.collect())),
                        [0.0, 1.0].into_iter().collect(),
                    )
                };
                Some(self.graph_mut().add_factor(factor))
            };
            for (state, factors) in states.iter().zip(&mut *state_factors) {
                if state.reads[*tape] > 0 {
                    factors.extend(
                        *factor_of
                            .entry((state.label_on(*tape), state.reads[*tape]))
                            .or_insert_with(|| mask(state)),
                    );
                }
            }
        }
    }

    fn bind_graph(
        &mut self,
        state_factors: &[SmallVec<[usize; 2]>],
        transition_factors: &HashMap<usize, usize>,
    ) {
        let (structure, probabilities) = (&self.model.structure, &self.model.probabilities);
        let (nodes, mut first_node) = (&structure.state_of_node, vec![0; structure.states.len()]);
        nodes.iter().enumerate().rev().for_each(|(node, &state)| first_node[state] = node);
        let exit_of = |state: usize| {
            first_node[state] + structure.cycle_of(state).map_or(0, |cycle| cycle.states.len())
        };
        let inner: HashSet<usize> =
            structure.cycles.iter().flat_map(|cycle| &cycle.steps).map(|step| step.parameter).collect();
        // The last are those of the end.
        let mut inputs = vec![Vec::new(); nodes.len() + 1];
        let mut link = |from: Option<usize>, to: usize, parameters: [Option<usize>; 3]| {
            let weight: f64 =
                parameters.iter().flatten().map(|&parameter| probabilities[parameter]).product();
            let factor = parameters[1].and_then(|transition| transition_factors.get(&transition).copied());
            inputs[to].extend((weight > 0.0).then_some((Edge { from, weight, factor }, parameters)));
        };
        for (parameter, transition) in
            structure.transitions.iter().enumerate().filter(|own| !inner.contains(&own.0))
        {
            let ladder = |state: Option<usize>| structure.ladder_of(state?);
            let (rung, leaving): Door = ladder(transition.from).map_or((0, None), Ladder::exit);
            let from = transition.from.map(|state| exit_of(state) + rung);
            let to = transition.to.map_or(nodes.len(), |state| first_node[state]);
            for &(rung, entering) in
                ladder(transition.to).map(Ladder::entrances).as_deref().unwrap_or(&[(0, None)])
            {
                link(from, to + rung, [leaving, Some(parameter), entering]);
            }
        }
        for (state, &first) in first_node.iter().enumerate() {
            for (from, (to, parameter)) in structure.ladder_of(state).into_iter().flat_map(Ladder::steps) {
                link(Some(first + from), first + to, [parameter, None, None]);
            }
            if !structure.has_end && !structure.states[state].is_silent() {
                (first..first + structure.rungs(state))
                    .for_each(|node| link(Some(node), nodes.len(), [None; 3]));
            }
        }
        let mut shortcuts = Vec::new();
        for (shortcut, [from, to], weight) in self.shortcuts.all(&structure.cycles) {
            shortcuts.push((exit_of(to), inputs[exit_of(to)].len(), shortcut));
            inputs[exit_of(to)]
                .push((Edge { from: Some(first_node[from]), weight, factor: None }, [None; 3]));
        }
        self.parameters_of_edge = inputs.iter().flatten().map(|input| input.1).collect();
        let edges = |node: usize| inputs[node].iter().map(|input| input.0);
        for (node, &state) in nodes.iter().enumerate() {
            self.graph_mut().add_node(
                structure.states[state].reads.clone(),
                edges(node),
                state_factors[state].clone(),
            );
        }
        self.graph_mut().add_output(edges(nodes.len()));
        for (node, input, shortcut) in shortcuts {
            Arc::make_mut(&mut self.shortcuts)
                .of_edge
                .insert(self.graph.nodes[node].inputs.start + input, shortcut);
        }
    }
}

/// The memory of some tables, of which several may be one.
pub(super) fn distinct_bytes<'a>(tables: impl Iterator<Item = &'a Weights>) -> usize {
    let mut tables: SmallVec<[(usize, usize); 16]> =
        tables.map(|table| (table.values.as_ptr().addr(), size_of_val(&*table.values))).collect();
    tables.sort_unstable();
    tables.dedup();
    tables.iter().map(|table| table.1).sum()
}

fn tapes_read(state: &AnyState) -> SmallVec<[bool; 8]> {
    state.reads.iter().map(|&letters| letters > 0).collect()
}

pub(super) fn check_record(model: &AnyModel, record: &AnyRecord) -> Result<()> {
    for (sequence, alphabet) in record.sequences.iter().zip(&model.structure.alphabets) {
        if sequence.alphabet() != alphabet {
            bail!(
                Input,
                "{} is in the alphabet {}, but the model reads {alphabet}",
                sequence.name(),
                sequence.alphabet()
            );
        }
    }
    if record.sequences.len() > 1 && record.letters() > MAX_LETTERS {
        bail!(
            Limit,
            "a record of several tapes holds at most {MAX_LETTERS} letters, not {}",
            record.letters()
        );
    }
    for (tape, labels) in &record.labels {
        if record.sequences.get(*tape).map(Sequence::len) != Some(labels.len()) {
            bail!(Input, "labels for {} letters do not fit tape {tape} (counting from 0)", labels.len());
        }
        let known = model.structure.labels(*tape);
        if let Some(label) = labels.sets.iter().flatten().find(|label| !known.contains(&label.as_str())) {
            bail!(Input, "no state of the model has the label `{label}`{}", suggestion(label, known));
        }
    }
    Ok(())
}

pub(super) fn track_factor(track: &Track, record: &AnyRecord) -> Result<Factor> {
    let sequence = |tape: usize| {
        record.sequences.get(tape).ok_or_else(|| {
            error!(
                Input,
                "a track is on tape {tape}, but tapes count from 0 to {}",
                record.sequences.len() - 1
            )
        })
    };
    let stride = track.letter_tape.as_ref().map_or(1, |(_, alphabet)| alphabet.symbol_count());
    let mut axes: SmallVec<_> = smallvec![Axis::new(track.tape, Codes::Position, stride)];
    if let Some((tape, alphabet)) = &track.letter_tape {
        if sequence(*tape)?.alphabet() != alphabet || *tape == track.tape || !alphabet.has_letters() {
            bail!(Input, "a track by letter needs a second tape, of letters in the alphabet {alphabet}");
        }
        axes.push(Axis::new(*tape, Codes::Letters(Arc::clone(&sequence(*tape)?.symbols)), 1));
    }
    let (positions, needed) = (track.weights.values.len() / stride, sequence(track.tape)?.len() + 1);
    if positions != needed {
        bail!(
            Input,
            "a track has {positions} weights, but its tape has {needed} positions, the one before the first letter included"
        );
    }
    if !track.weights.greatest.is_finite() {
        bail!(Input, "a track has a weight that is negative or not finite");
    }
    Ok(Factor { axes, weights: track.weights.clone() })
}
