//! Checks on the state graph.

use super::{AnyState, Cycle, Flaw, START, Structure, Transition};

/// The emitting states, then the silent ones, each after every silent state that leads to it. The states of a cycle
/// follow each other, and the cycles are returned too.
pub(super) fn evaluation_order(
    states: &[AnyState],
    transitions: &[Transition],
) -> Result<(Vec<usize>, Vec<Cycle>), Flaw> {
    let ends = transitions.iter().filter_map(|transition| transition.from.zip(transition.to));
    let links: Vec<(usize, usize)> =
        ends.filter(|&(from, to)| states[from].is_silent() && states[to].is_silent()).collect();
    let leader = leaders(states.len(), &links);
    let (mut successors, mut members) = (vec![Vec::new(); states.len()], vec![Vec::new(); states.len()]);
    let (mut waiting, mut is_cycle) = (vec![0; states.len()], vec![false; states.len()]);
    (0..states.len()).for_each(|state| members[leader[state]].push(state));
    for (from, to) in links.into_iter().map(|(from, to)| (leader[from], leader[to])) {
        is_cycle[from] |= from == to;
        successors[from].extend((from != to).then_some(to));
        waiting[to] += usize::from(from != to);
    }
    let ready = (0..states.len()).filter(|&state| waiting[state] == 0 && leader[state] == state);
    let (silent, mut order): (Vec<usize>, Vec<usize>) = ready.partition(|&state| states[state].is_silent());
    order.extend(silent);
    let mut done = 0;
    while let Some(&state) = order.get(done) {
        for &next in &successors[state] {
            waiting[next] -= 1;
            if waiting[next] == 0 {
                order.push(next);
            }
        }
        done += 1;
    }
    let cycles = order
        .iter()
        .filter(|&&state| is_cycle[state])
        .map(|&state| Cycle::new(members[state].clone(), states, transitions));
    Ok((
        order.iter().flat_map(|&state| members[state].iter().copied()).collect(),
        cycles.collect::<Result<_, _>>()?,
    ))
}

/// For each state, one that stands for all that it both leads to and is led to from: Kosaraju's algorithm.
fn leaders(count: usize, links: &[(usize, usize)]) -> Vec<usize> {
    let (mut onward, mut back) = (vec![Vec::new(); count], vec![Vec::new(); count]);
    for &(from, to) in links {
        onward[from].push(to);
        back[to].push(from);
    }
    let (mut finished, mut is_seen) = (Vec::new(), vec![false; count]);
    for first in 0..count {
        let mut stack: Vec<usize> =
            (!std::mem::replace(&mut is_seen[first], true)).then_some(first).into_iter().collect();
        while let Some(&state) = stack.last() {
            match onward[state].pop() {
                Some(next) => stack.extend((!std::mem::replace(&mut is_seen[next], true)).then_some(next)),
                None => finished.extend(stack.pop()),
            }
        }
    }
    let mut leader = vec![usize::MAX; count];
    for &first in finished.iter().rev() {
        let mut stack = vec![first];
        while let Some(state) = stack.pop() {
            if leader[state] == usize::MAX {
                leader[state] = first;
                stack.extend(&back[state]);
            }
        }
    }
    leader
}

pub(super) fn check_cycles(structure: &Structure, probabilities: &[f64]) -> Result<(), Flaw> {
    let Some(cycle) = structure.cycles.iter().find(|cycle| cycle.sums(probabilities).is_none()) else {
        return Ok(());
    };
    let names: Vec<&str> = cycle.states.iter().map(|&state| structure.states[state].name()).collect();
    let cause = format!(
        "these silent states form a cycle that no path leaves, or whose weight is one or more: {}",
        names.join(", ")
    );
    Err(Flaw::new(&["states", names[0], "next"], cause))
}

/// Marks the states that `start` leads to or, walking backwards, those that lead to `end`.
pub(super) fn reachable(structure: &Structure, probabilities: &[f64], backwards: bool) -> Vec<bool> {
    let terminal = structure.states.len();
    let mut neighbours = vec![Vec::new(); terminal + 1];
    for (transition, _) in structure.transitions.iter().zip(probabilities).filter(|entry| *entry.1 > 0.0) {
        let (from, to) =
            if backwards { (transition.to, transition.from) } else { (transition.from, transition.to) };
        neighbours[from.unwrap_or(terminal)].extend(to);
    }
    let (mut reached, mut stack) = (vec![false; terminal], vec![terminal]);
    while let Some(state) = stack.pop() {
        stack.extend(neighbours[state].iter().filter(|&&next| !std::mem::replace(&mut reached[next], true)));
    }
    reached
}

pub(super) fn check_way_to_end(structure: &Structure, probabilities: &[f64]) -> Result<(), Flaw> {
    let entered = reachable(structure, probabilities, false);
    if !structure.has_end {
        let emits =
            structure.states.iter().zip(&entered).any(|(state, &entered)| entered && !state.is_silent());
        return if emits {
            Ok(())
        } else {
            Err(Flaw::new(&[START], "no way to the end: no path reaches an emitting state"))
        };
    }
    let ends = reachable(structure, probabilities, true);
    match (0..structure.states.len()).find(|&state| entered[state] && !ends[state]) {
        None => Ok(()),
        Some(state) => {
            let name = structure.states[state].name();
            Err(Flaw::new(
                &["states", name, "next"],
                format!("no way to the end: no path leads from `{name}` to `end`"),
            ))
        }
    }
}
