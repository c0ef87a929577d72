//! Left-right models against the enumeration of their paths, and against the reference kernel.

use super::{ColumnCounter, ColumnCounts};
use crate::model::step::*;
use crate::model::{Column, Flanked, Flanks, LeftRight};
use crate::random::Random;
use crate::train::Paths;
use crate::{Engine, Kernel, Precision, Strategy};

const FLANKS: Flanks = Flanks { stay: 0.99, again: 0.02 };

/// One weight in `extreme` is zero, and so as small as a model allows.
fn random_model(random: &mut Random, columns: usize, symbols: usize, extreme: f64) -> LeftRight {
    let mut weight = |most: f64| if random.uniform() < extreme { 0.0 } else { most * random.uniform() };
    let all = (0..columns).map(|_| Column {
        entry: weight(0.01),
        exit: 0.5 + weight(1.0),
        steps: [0; 7].map(|_| weight(0.5)),
    });
    let mut all: Vec<Column> = all.collect();
    all.iter_mut().for_each(|column| column.steps[MATCH_MATCH] *= 2.0);
    let emissions = (0..columns * symbols)
        .map(|at| if at % symbols == at / symbols % symbols { 80.0 } else { weight(1.0) });
    LeftRight::new(all, emissions.collect())
}

/// With stretches that follow the columns' favourite symbols, which soon leave the range of any float.
fn random_symbols(random: &mut Random, model: &LeftRight, len: usize) -> Vec<u8> {
    let (mut column, strays) = (0, random.uniform().powi(2));
    let mut next = |_| {
        column = if random.uniform() < strays { (random.uniform() * 1e6) as usize } else { column + 1 }
            % model.columns().len();
        (column % model.symbols()) as u8
    };
    (0..len).map(&mut next).collect()
}

#[track_caller]
fn assert_near(
    found: impl IntoIterator<Item = f64>,
    expected: impl IntoIterator<Item = f64>,
    tolerance: f64,
) {
    let (found, expected): (Vec<f64>, Vec<f64>) =
        (found.into_iter().collect(), expected.into_iter().collect());
    assert_eq!(found.len(), expected.len());
    for (at, (found, expected)) in found.into_iter().zip(expected).enumerate() {
        let is_near = found == expected || (found - expected).abs() <= tolerance * expected.abs().max(1.0);
        assert!(is_near, "entry {at}: {found} against {expected}");
    }
}

fn flat(counts: ColumnCounts) -> Vec<f64> {
    [&[counts.log_weight, counts.passages], counts.steps.as_flattened(), &counts.emissions].concat()
}

#[derive(Clone, Copy, PartialEq)]
enum Event {
    Begin(usize),
    End(usize),
    Match(usize, u8),
    Step(usize, usize),
}

struct Enumeration<'a> {
    model: &'a LeftRight,
    symbols: &'a [u8],
    paths: Vec<(f64, Vec<Event>)>,
}

impl Enumeration<'_> {
    fn outside(&mut self, read: usize, weight: f64, events: Vec<Event>) {
        if read == self.symbols.len() {
            return self.paths.extend((!events.is_empty()).then_some((weight, events)));
        }
        for (at, column) in self.model.columns().iter().enumerate() {
            let entering = column.entry * if events.is_empty() { 1.0 } else { FLANKS.again };
            self.inside((b'M', at), read, weight * entering, [&events[..], &[Event::Begin(read)]].concat());
        }
        self.outside(read + 1, weight * FLANKS.stay, events);
    }

    fn inside(&mut self, (state, at): (u8, usize), mut read: usize, mut weight: f64, mut events: Vec<Event>) {
        let Some(column) = self.model.columns().get(at) else { return };
        if state != b'D' {
            let Some(&symbol) = self.symbols.get(read) else { return };
            read += 1;
            if state == b'M' {
                weight *= self.model.emissions(at)[usize::from(symbol)];
                events.push(Event::Match(at, symbol));
                self.outside(read, weight * column.exit, [&events[..], &[Event::End(read - 1)]].concat());
            }
        }
        for (step, &[from, to]) in [b"MM", b"MI", b"MD", b"IM", b"II", b"DM", b"DD"].into_iter().enumerate() {
            if from == state {
                let events = [&events[..], &[Event::Step(at, step)]].concat();
                self.inside((to, at + usize::from(to != b'I')), read, weight * column.steps[step], events);
            }
        }
    }

    fn total(&self) -> f64 {
        self.paths.iter().map(|path| path.0).sum()
    }

    fn expected(&self, event: Event) -> f64 {
        let times = |events: &[Event]| events.iter().filter(|&&own| own == event).count() as f64;
        self.paths.iter().map(|(weight, events)| weight * times(events)).sum::<f64>() / self.total()
    }
}

#[test]
fn every_result_is_that_of_all_paths() {
    for (seed, (columns, len)) in (0..).zip([(1, 1), (1, 5), (2, 4), (3, 5), (5, 4), (11, 3), (18, 2)]) {
        let random = &mut Random::keyed(&[seed]);
        let model = random_model(random, columns, 3, 0.0);
        let symbols = random_symbols(random, &model, len);
        let (mut all, record) =
            (Enumeration { model: &model, symbols: &symbols, paths: Vec::new() }, (&symbols[..], FLANKS));
        all.outside(0, 1.0, Vec::new());
        let by_letter =
            |event: fn(usize) -> Event| (0..len).map(|at| all.expected(event(at))).collect::<Vec<_>>();
        let steps = (0..columns * 7).map(|at| Event::Step(at / 7, at % 7));
        let events = steps.chain((0..columns * 3).map(|at| Event::Match(at / 3, (at % 3) as u8)));
        let mut counts = vec![all.total().ln(), by_letter(Event::Begin).iter().sum()];
        counts.extend(events.map(|event| all.expected(event)));

        let double = Engine::new().precision(Precision::Double);
        let engines =
            [(Engine::new(), 1e-5), (double.clone(), 1e-12), (double.kernel(Kernel::Reference), 1e-12)];
        for (engine, tolerance) in engines {
            let (decoder, best) =
                (engine.passages(&model), all.paths.iter().map(|path| path.0).fold(0.0, f64::max));
            assert_near(decoder.log_weights(&[record]).unwrap(), [all.total().ln()], tolerance);
            assert_near(decoder.best_log_weights(&[record]), [best.ln()], 1e-5);
            let outline = decoder.outlines(&[record]).unwrap().remove(0);
            assert_near(outline.begins, by_letter(Event::Begin), tolerance);
            assert_near(outline.ends, by_letter(Event::End), tolerance);
            let found = ColumnCounter::new(model.clone()).count(&engine, "", record, Paths::EXACT).unwrap();
            assert_near(flat(found), counts.clone(), tolerance);
        }
    }
}

#[test]
fn long_records_and_extreme_weights_agree_with_the_reference_kernel() {
    for (seed, (columns, symbols, extreme)) in
        (0..).zip([(7, 4, 0.0), (16, 15, 0.1), (41, 24, 0.0), (70, 24, 0.3)])
    {
        let random = &mut Random::keyed(&[seed, 1]);
        let model = random_model(random, columns, symbols, extreme);
        let texts: Vec<Vec<u8>> = (0..45)
            .map(|at| random_symbols(random, &model, if at % 15 == 1 { 600 } else { at * 2 }))
            .collect();
        let flanks =
            |at: usize| Flanks { stay: 0.995, again: if at.is_multiple_of(2) { 0.02 } else { 1e-9 } };
        let records: Vec<Flanked> =
            texts.iter().enumerate().map(|(at, symbols)| (&symbols[..], flanks(at))).collect();
        let (single, double) = (Engine::new(), Engine::new().precision(Precision::Double));
        let reference = double.clone().kernel(Kernel::Reference);

        let expected = reference.passages(&model).log_weights(&records).unwrap();
        let found = single.passages(&model).log_weights(&records).unwrap();
        assert!(expected.iter().any(|&log| log > 200.0), "some record needs scaling");
        assert_near(found.clone(), expected.clone(), 1e-5);
        assert_near(double.passages(&model).log_weights(&records).unwrap(), expected, 1e-11);
        // A record's neighbours in the lanes do not show in its result.
        let alone = records.iter().map(|&record| single.passages(&model).log_weights(&[record]).unwrap()[0]);
        assert_near(alone, found, 0.0);
        let [rough, exact] =
            [&single, &double].map(|engine| engine.passages(&model).outlines(&records).unwrap());
        for (rough, exact) in rough.iter().zip(&exact) {
            assert_near(rough.inside(), exact.inside(), 1e-3);
        }

        let count = |engine: &Engine| {
            flat(ColumnCounter::new(model.clone()).count(engine, "", records[16], Paths::EXACT).unwrap())
        };
        let expected = count(&reference);
        for strategy in
            [Strategy::Full, Strategy::Checkpoint(2), Strategy::Checkpoint(3), Strategy::CheckpointLog]
        {
            assert_near(count(&double.clone().strategy(strategy)), expected.clone(), 1e-9);
        }
    }
}

#[test]
fn drawn_paths_follow_the_posterior() {
    const PATHS: usize = 4000;
    for (seed, (columns, len)) in (0..).zip([(1, 4), (6, 9), (19, 150)]) {
        let random = &mut Random::keyed(&[seed, 2]);
        let model = random_model(random, columns, 5, 0.0);
        let (symbols, engine) =
            (random_symbols(random, &model, len), Engine::new().strategy(Strategy::Checkpoint(2)));
        let (mut decoder, record) = (engine.passages(&model), (&symbols[..], FLANKS));
        let (mut begins, mut ends, mut usage) = (vec![0.0; len], vec![0.0; len], vec![0.0; columns]);
        let outcome = decoder.draw(record, (PATHS, Random::keyed(&[seed])), &mut |passage| {
            begins[passage.letters.start] += 1.0 / PATHS as f64;
            ends[passage.letters.end - 1] += 1.0 / PATHS as f64;
            passage.runs.iter().cloned().flatten().for_each(|column| usage[column] += 1.0 / PATHS as f64);
        });
        outcome.unwrap();
        let expected = decoder.posteriors(record).unwrap();
        // Four standard errors.
        assert_near(begins, expected.outline.begins, 0.032);
        assert_near(ends, expected.outline.ends, 0.032);
        assert_near(usage, expected.usage, 0.064);
    }
}
