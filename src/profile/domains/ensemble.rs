//! Parting a region. The passages of an *ensemble* of drawn paths are linked into clusters, and each common cluster
//! is a domain. Chance moves one end in twenty far, so where it matters several ensembles vote.

use std::cmp::Reverse;
use std::ops::Range;

use crate::kernel::left_right::DrawnPassage;
use crate::sort::sort_by_key;

/// The paths of an ensemble.
pub(super) const PATHS: usize = 200;
/// Two passages are linked if they share this much of the shorter, in letters and in nodes, and if they begin or
/// end on diagonals that are no further apart than this.
const LEAST_OVERLAP: f64 = 0.8;
const MOST_SHIFT: i64 = 4;
/// The share of the paths that must have a cluster.
const LEAST_PATHS: f64 = 0.25;
/// An envelope reaches to the outermost ends that this share of its cluster's paths have.
const LEAST_END: f64 = 0.02;

type Envelopes = Vec<Range<usize>>;

struct Passage {
    letters: Range<usize>,
    nodes: Range<usize>,
    path: usize,
}

fn shared(one: &Range<usize>, other: &Range<usize>) -> usize {
    one.end.min(other.end).saturating_sub(one.start.max(other.start))
}

/// Whether they share most of the shorter, and some more.
fn overlap(one: &Range<usize>, other: &Range<usize>, more: usize) -> bool {
    shared(one, other) as f64 >= LEAST_OVERLAP * one.len().min(other.len()) as f64 + more as f64
}

#[derive(Default)]
pub(super) struct Ensembles(Vec<Vec<Passage>>);

impl Ensembles {
    /// Paths are numbered through all ensembles.
    pub fn add(&mut self, path: usize, DrawnPassage { letters, runs, .. }: &DrawnPassage) {
        self.0.resize_with(self.0.len().max(path / PATHS + 1), || Vec::with_capacity(2 * PATHS));
        let nodes = runs[runs.len() - 1].start..runs[0].end;
        self.0[path / PATHS].push(Passage { letters: letters.clone(), nodes, path });
    }

    /// Those of the ensemble that is most like the others, in order. Each end is the median of all that have the same envelope.
    pub fn envelopes(self) -> Envelopes {
        let votes: Vec<Envelopes> = self.0.iter().map(|passages| envelopes_of(passages)).collect();
        let is_same =
            |one: &Range<usize>, other: &Range<usize>| 2 * shared(one, other) > one.len().max(other.len());
        let twins = |own: &Range<usize>| -> Envelopes {
            let nearest = votes.iter().filter_map(|vote| {
                vote.iter().filter(|other| is_same(own, other)).max_by_key(|other| shared(own, other))
            });
            nearest.cloned().collect()
        };
        // An envelope counts for an ensemble if most have it, and otherwise against it.
        let support = |vote: &&Envelopes| {
            Reverse(vote.iter().map(|own| 2 * twins(own).len() as i64 - votes.len() as i64).sum::<i64>())
        };
        let agreed = |own: &Range<usize>| {
            let (mut starts, mut ends): (Vec<_>, Vec<_>) =
                twins(own).into_iter().map(|twin| (twin.start, twin.end)).unzip();
            starts.sort_unstable();
            ends.sort_unstable();
            starts[starts.len() / 2]..ends[ends.len() / 2]
        };
        let mut envelopes: Envelopes =
            votes.iter().min_by_key(support).into_iter().flatten().map(agreed).collect();
        sort_by_key(&mut envelopes, |letters| letters.start);
        envelopes.dedup();
        envelopes
    }
}

/// Of two that mostly overlap, the less common is left out.
fn envelopes_of(passages: &[Passage]) -> Envelopes {
    let mut members: Vec<(usize, usize)> = clusters(passages).into_iter().zip(0..).collect();
    members.sort_unstable();
    let found: Vec<_> = members
        .chunk_by(|one, other| one.0 == other.0)
        .filter_map(|cluster| envelope(passages, cluster))
        .collect();
    let is_outdone = |at: usize| {
        let (letters, paths) = &found[at];
        let mut others = found.iter().enumerate().filter(|(_, other)| overlap(letters, &other.0, 0));
        others.any(|(index, other)| (other.1, index) > (*paths, at))
    };
    (0..found.len()).filter(|&at| !is_outdone(at)).map(|at| found[at].0.clone()).collect()
}

/// Each passage's cluster, by single linkage.
fn clusters(passages: &[Passage]) -> Vec<usize> {
    fn root(parents: &mut [usize], mut at: usize) -> usize {
        while parents[at] != at {
            (parents[at], at) = (parents[parents[at]], parents[at]);
        }
        at
    }
    let mut parents: Vec<usize> = (0..passages.len()).collect();
    for end in [|range: &Range<usize>| range.start, |range: &Range<usize>| range.end] {
        let diagonal = |own: &Passage| end(&own.letters) as i64 - end(&own.nodes) as i64;
        let mut order: Vec<(i64, usize)> = passages.iter().map(diagonal).zip(0..).collect();
        order.sort_unstable();
        // From each place in that order, those back to this one are known to share its cluster.
        let mut joined_from: Vec<usize> = (0..order.len()).collect();
        for (place, &(diagonal, at)) in order.iter().enumerate() {
            let (own, mut next) = (&passages[at], place);
            while let Some(&(_, other_at)) =
                order[..next].last().filter(|other| diagonal - other.0 <= MOST_SHIFT)
            {
                let (other, roots) = (&passages[other_at], [at, other_at].map(|at| root(&mut parents, at)));
                if roots[0] == roots[1]
                    || overlap(&own.letters, &other.letters, 0) && overlap(&own.nodes, &other.nodes, 1)
                {
                    parents[roots[0]] = roots[1];
                    if joined_from[place] == next {
                        joined_from[place] = joined_from[next - 1];
                    }
                    next = joined_from[next - 1];
                } else {
                    next -= 1;
                }
            }
        }
    }
    (0..passages.len()).map(|at| root(&mut parents, at)).collect()
}

/// A common cluster's letters, and how many paths have it. Its members come with their indexes.
fn envelope(passages: &[Passage], cluster: &[(usize, usize)]) -> Option<(Range<usize>, usize)> {
    let least = (LEAST_PATHS * PATHS as f64) as usize;
    (cluster.len() >= least).then_some(())?;
    let sorted = |key: fn(&Passage) -> usize| {
        let mut keys: Vec<usize> = cluster.iter().map(|member| key(&passages[member.1])).collect();
        keys.sort_unstable();
        keys
    };
    let paths = sorted(|passage| passage.path).chunk_by(usize::eq).count();
    let enough = (LEAST_END * paths as f64).ceil() as usize;
    // Where no end is common enough, the commonest serves.
    let outermost = |ends: &mut dyn Iterator<Item = &[usize]>| {
        ends.min_by_key(|same| enough.saturating_sub(same.len())).map(|same| same[0])
    };
    let start = outermost(&mut sorted(|passage| passage.letters.start).chunk_by(usize::eq))?;
    let end = outermost(&mut sorted(|passage| passage.letters.end).chunk_by(usize::eq).rev())?;
    (paths >= least && start < end).then_some((start..end, paths))
}
