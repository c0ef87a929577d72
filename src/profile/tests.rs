//! A small profile against the same model written out on one tape, with silent delete states.

use super::nodes::*;
use super::usage::Usage;
use super::weights::{MATCH, Weighted};
use super::{Mode, Profile};
use crate::random::Random;
use crate::{Alphabet, Engine, Model, Order, Precision, Sequence, State, Strategy};

const LAST: usize = 4;

fn random_profile(random: &mut Random) -> Profile {
    let mut some = |count: usize| (0..count).map(|_| 0.05 + 0.4 * random.uniform()).collect::<Vec<_>>();
    let nodes = (0..=LAST)
        .map(|_| Node { matches: some(4), inserts: some(4), transitions: some(7).try_into().unwrap() })
        .collect();
    let jumps = Some(Jumps { entries: some(LAST + 1), exits: some(LAST + 1) });
    Profile {
        name: "small".into(),
        alphabet: Alphabet::dna(),
        is_rna: false,
        nodes,
        jumps,
        sequences: None,
        statistics: None,
        notes: Notes::default(),
    }
}

fn written_out(profile: &Profile, mode: Mode) -> Model<1> {
    let (jumps, free) =
        (profile.jumps.as_ref().filter(|_| mode.has_jumps()), matches!(mode, Mode::Glocal | Mode::Local));
    let name = |kind: char, node: usize| format!("{kind}{node}");
    let odds =
        |probabilities: &[f64]| probabilities.iter().map(|probability| 4.0 * probability).collect::<Vec<_>>();
    let first = profile.nodes[0].transitions;
    let entering: Vec<(String, f64)> = match jumps {
        Some(jumps) => (1..=LAST).map(|node| (name('M', node), jumps.entries[node])).collect(),
        None => vec![(name('M', 1), first[MATCH_MATCH]), (name('D', 1), first[MATCH_DELETE])],
    };
    let leaving = |weight: f64| {
        [("end".to_owned(), weight)]
            .into_iter()
            .chain(free.then(|| (name('I', LAST), weight)))
            .collect::<Vec<_>>()
    };
    let mut builder = Model::builder([Alphabet::dna()])
        .unnormalized()
        .start(entering.clone())
        .start([("I0", if free { 1.0 } else { first[MATCH_INSERT] })]);
    for (index, Node { matches, transitions: t, .. }) in profile.nodes.iter().enumerate() {
        let (insert, next_match) =
            (name('I', index), if index == LAST { "end".into() } else { name('M', index + 1) });
        let state = State::new(&insert, [1]);
        builder = match (free, index) {
            (true, 0) => builder.state(state.next([(&insert, 1.0)]).next(entering.clone())),
            (true, LAST) => builder.state(state.next(leaving(1.0))),
            _ => builder.state(state.next([(&insert, t[INSERT_INSERT]), (&next_match, t[INSERT_MATCH])])),
        };
        let (mut matched, mut deleted) =
            (State::new(name('M', index), [1]).emit(name('M', index)), State::new(name('D', index), [0]));
        match index {
            0 => continue,
            LAST if jumps.is_none() && free => {
                (matched, deleted) =
                    (matched.next(leaving(1.0)), deleted.next([("end", t[DELETE_MATCH]), (&insert, 1.0)]))
            }
            LAST if jumps.is_none() => {
                (matched, deleted) = (
                    matched.next([("end", t[MATCH_MATCH]), (&insert, t[MATCH_INSERT])]),
                    deleted.next([("end", t[DELETE_MATCH])]),
                )
            }
            // With jumps, no path ends in a deletion; the weight only satisfies the check for a way to the end.
            LAST => {
                (matched, deleted) = (
                    matched.next((!free).then_some((&insert, t[MATCH_INSERT]))),
                    deleted.next([("end", 1e-200)]),
                )
            }
            _ => {
                matched = matched.next([
                    (&next_match, t[MATCH_MATCH]),
                    (&insert, t[MATCH_INSERT]),
                    (&name('D', index + 1), t[MATCH_DELETE]),
                ]);
                deleted =
                    deleted.next([(&next_match, t[DELETE_MATCH]), (&name('D', index + 1), t[DELETE_DELETE])]);
            }
        }
        matched = matched.next(jumps.map_or(Vec::new(), |jumps| leaving(jumps.exits[index])));
        builder = builder.state(matched).state(deleted).emission_values(&name('M', index), odds(matches));
    }
    builder.build().unwrap()
}

#[test]
fn a_profile_equals_its_one_tape_model_in_every_mode_and_strategy() {
    let close =
        |found: f64, expected: f64| assert!((found - expected).abs() < 1e-9, "{found} against {expected}");
    let strategies = [
        Strategy::Full,
        Strategy::Checkpoint(2),
        Strategy::Checkpoint(3),
        Strategy::CheckpointLog,
        Strategy::Linear(1),
        Strategy::LinearAll,
    ];
    for (seed, text) in (0..).zip(["G", "ACGT", "TTGACCAGTCA"]) {
        let (profile, sequence) = (
            random_profile(&mut Random::keyed(&[seed])),
            Sequence::new("s", &Alphabet::dna(), text).unwrap(),
        );
        for mode in [Mode::Global, Mode::SemiLocal, Mode::Glocal, Mode::Local] {
            let (plain, weighted, exact) = (
                written_out(&profile, mode),
                Weighted::new(&profile, mode, 1.0).unwrap(),
                Engine::new().precision(Precision::Double),
            );
            let (counts, best) = (
                exact.counts(&plain, &plain.record([text]).unwrap()).unwrap(),
                exact.viterbi(&plain, &plain.record([text]).unwrap()).unwrap().unwrap(),
            );
            // Free flanks make paths tie wherever the same letters recur, so letters are compared, not places.
            let matched = best.steps(&plain).filter_map(|(state, [letter])| {
                Some([
                    usize::from(text.as_bytes()[letter.max(1) - 1]),
                    plain.states()[state].name().strip_prefix('M')?.parse().ok()?,
                ])
            });
            let matched: Vec<[usize; 2]> = matched.collect();
            for (strategy, order) in strategies
                .into_iter()
                .flat_map(|strategy| [(strategy, Order::Diagonals), (strategy, Order::Rows)])
            {
                let engine = exact.clone().strategy(strategy).order(order);
                let record = weighted.record(sequence.clone()).unwrap();
                let (log_odds, tracks) = engine.track_counts(&weighted.model, &record).unwrap();
                let usage = Usage::of(&weighted, &profile.alphabet, &tracks);
                close(log_odds, counts.log_likelihood());
                for (node, found) in usage.nodes.iter().enumerate().skip(1) {
                    "ACGT".chars().zip(&found.matches).for_each(|(letter, &count)| {
                        close(count, counts.emission(&format!("M{node}"), &letter.to_string()).unwrap())
                    });
                    for (index, step) in ["MM", "MI", "MD", "IM", "II", "DM", "DD"]
                        .map(str::as_bytes)
                        .into_iter()
                        .enumerate()
                        .filter(|_| node < LAST)
                    {
                        let (from, to) = (
                            format!("{}{node}", step[0] as char),
                            format!("{}{}", step[1] as char, node + usize::from(step[1] != b'I')),
                        );
                        close(found.transitions[index], counts.transition(&from, &to).unwrap());
                    }
                }
                if strategy.counters().is_none() {
                    let path = engine
                        .viterbi(&weighted.model, &weighted.record(sequence.clone()).unwrap())
                        .unwrap()
                        .unwrap();
                    close(path.log_probability(), best.log_probability());
                    assert_eq!(
                        path.steps(&weighted.model)
                            .filter(|step| step.0 == MATCH)
                            .map(|(_, [node, letter])| [usize::from(text.as_bytes()[letter - 1]), node])
                            .collect::<Vec<_>>(),
                        matched
                    );
                }
            }
        }
    }
}
