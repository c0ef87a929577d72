//! Records of a left-right model: their weights, where their passages lie, and the posteriors of one passage.

use std::cell::OnceCell;
use std::cmp::Reverse;

use super::Pair;
use crate::engine::{Engine, Kernel, Precision};
use crate::error::Result;
use crate::kernel::left_right::{
    DrawnPassage, Gates, Likely, Meeting, Row, Scanner, Stepper, Trail, Walkers,
};
use crate::kernel::{Combine, Wide};
use crate::lattice::BestBefore;
use crate::model::{Flanked, LeftRight};
use crate::random::Random;
use crate::strategy::RowStack;
use crate::vector::{self, STRANDS, Strands};
use crate::watch::Watch;

/// A letter and a column that match less often are no candidates for an alignment.
const LEAST_PAIR: f64 = 5e-3;

/// For each letter of a record, the probability that a passage begins with it, and that one ends with it.
pub(crate) struct Outline {
    pub log_weight: f64,
    pub begins: Vec<f64>,
    pub ends: Vec<f64>,
}

impl Outline {
    /// From the gates of a pass over the record, and of one over its mirror image.
    fn new<'a>(total: Wide, forward: impl Iterator<Item = &'a Gates>, mirrored: &[Gates]) -> Self {
        let meet = |(own, other): (&Gates, &Gates)| {
            let scale = Wide::new(1.0, own.exponent + other.exponent).over(total);
            (own.enter * scale * other.leave, own.leave * scale * other.enter)
        };
        let (begins, ends) = forward.zip(mirrored.iter().rev()).map(meet).unzip();
        Self { log_weight: total.ln(), begins, ends }
    }

    /// For each letter, the probability that it is within a passage.
    pub fn inside(&self) -> impl Iterator<Item = f64> {
        self.begins.iter().zip(&self.ends).scan(0.0, |open, (begins, ends)| {
            let inside = *open + begins;
            *open = inside - ends;
            Some(inside)
        })
    }
}

/// The posteriors of a record that has one passage.
pub(crate) struct PassagePosteriors {
    pub outline: Outline,
    /// For each column, the letters that it is expected to match.
    pub usage: Vec<f64>,
    /// For each letter, the probability that any column matches it.
    pub matched: Vec<f64>,
    /// The likely pairs of a letter and a column, in order.
    pairs: Vec<Pair>,
}

impl PassagePosteriors {
    /// The matches that put the most letters right, whether before the passage, matched, inserted or after it,
    /// and how many those are expected to be. Nothing if no pair is likely.
    pub fn most_accurate(&self) -> Option<(Vec<Pair>, f64)> {
        const NONE: u32 = BestBefore::<f64>::NONE;
        let (Outline { begins, ends, .. }, len) = (&self.outline, self.matched.len());
        // How many of the first letters are expected to be before the passage, inserted, and after it.
        let (mut sums, mut begun, mut ended) = (vec![[0.0; 3]; len + 1], 0.0, 0.0);
        for letter in 0..len {
            begun += begins[letter];
            let own = [1.0 - begun, begun - ended - self.matched[letter], ended];
            sums[letter + 1] =
                std::array::from_fn(|kind| sums[letter][kind] + f64::clamp(own[kind], 0.0, 1.0));
            ended += ends[letter];
        }
        // A chain is held as if all later letters were inserted, so that chains of unlike length compare.
        let mut chains = BestBefore::new(self.usage.len());
        let (mut previous, mut first, mut best) = (vec![NONE; self.pairs.len()], 0, (0.0, NONE));
        for row in self.pairs.chunk_by(|a, b| a.letters[0] == b.letters[0]) {
            let letter = row[0].letters[0] as usize;
            let later = |from: usize, kind: usize| sums[len][kind] - sums[from][kind];
            // From right to left, so that no pair follows another of its own letter.
            for (index, pair) in (first..first + row.len()).zip(row).rev() {
                let (held, last): (f64, _) = chains.best(pair.letters[1] as usize);
                let (extended, begun) = (held - later(letter, 1), sums[letter][0]);
                previous[index] = if extended > begun { last } else { NONE };
                let right = extended.max(begun) + f64::from(pair.probability);
                chains.offer(pair.letters[1] as usize, (right + later(letter + 1, 1), index as u32));
                if right + later(letter + 1, 2) > best.0 {
                    best = (right + later(letter + 1, 2), index as u32);
                }
            }
            first += row.len();
        }
        let indexes = std::iter::successors(Some(best.1), |&index| previous.get(index as usize).copied());
        let mut chain: Vec<Pair> =
            indexes.map_while(|index| self.pairs.get(index as usize).copied()).collect();
        chain.reverse();
        (!chain.is_empty()).then_some((chain, best.0))
    }
}

/// One thread's work on one model. The model is laid out for a kernel when that is first needed.
pub(crate) struct PassageDecoder<'a> {
    engine: &'a Engine,
    model: &'a LeftRight,
    steppers: OnceCell<[Stepper; 2]>,
    rows: RowStack,
    trails: Vec<Trail>,
}

impl Engine {
    pub(crate) fn passages<'a>(&'a self, model: &'a LeftRight) -> PassageDecoder<'a> {
        PassageDecoder {
            engine: self,
            model,
            steppers: OnceCell::new(),
            rows: RowStack::default(),
            trails: Vec::new(),
        }
    }
}

impl PassageDecoder<'_> {
    /// The logarithm of each record's weight over all paths.
    pub fn log_weights(&self, records: &[Flanked]) -> Result<Vec<f64>> {
        if self.engine.kernel == Kernel::Reference {
            let model = self.model.written_out()?;
            let score = |&(symbols, flanks): &Flanked| {
                self.engine.score(&model, &flanks.record(&model, "", symbols)?)
            };
            return records.iter().map(score).collect();
        }
        Ok(self.sweep(Way::Forward, records, false)?.into_iter().map(|(weight, _)| weight.ln()).collect())
    }

    /// The same of its best path, in single precision.
    pub fn best_log_weights(&self, records: &[Flanked]) -> Vec<f64> {
        let mut logs = vec![f64::NEG_INFINITY; records.len()];
        Scanner::new(self.model, self.level()).scan(
            &mut records.iter().copied().enumerate(),
            (Combine::Best, false),
            &Watch::default(),
            &mut |index, weight, _| logs[index] = weight.ln(),
        );
        logs
    }

    pub fn outlines(&self, records: &[Flanked]) -> Result<Vec<Outline>> {
        let reversed: Vec<Vec<u8>> =
            records.iter().map(|record| record.0.iter().rev().copied().collect()).collect();
        let reversed: Vec<Flanked> =
            reversed.iter().zip(records).map(|(symbols, own)| (&symbols[..], own.1)).collect();
        let passes = self.sweep(Way::Forward, records, true)?.into_iter().zip(self.sweep(
            Way::Mirrored,
            &reversed,
            true,
        )?);
        Ok(passes
            .map(|((total, forward), (_, mirrored))| Outline::new(total, forward.iter(), &mirrored))
            .collect())
    }

    /// For a record with letters, whose flanks make a second passage unlikely.
    pub fn posteriors(&mut self, record: Flanked) -> Result<PassagePosteriors> {
        let columns = self.model.columns().len();
        let (mut usage, mut likely) =
            (vec![Strands::default(); columns.div_ceil(STRANDS)], Likely::over(LEAST_PAIR, columns));
        let (mut pairs, mut matched) = (Vec::with_capacity(8 * record.0.len()), vec![0.0; record.0.len()]);
        let outline = self.meet(record, &mut |position, meeting| {
            matched[position] = meeting.add_matches(&mut usage, &mut likely);
            likely.for_each(|column, mass| {
                pairs.push(Pair { letters: [position as u32, column as u32], probability: mass as f32 })
            });
        })?;
        pairs.reverse();
        Ok(PassagePosteriors {
            outline,
            usage: Strands::flatten_mut(&mut usage)[..columns].to_vec(),
            matched,
            pairs,
        })
    }

    /// Calls `visit` with each letter's position, from the last to the first.
    pub fn meet(
        &mut self,
        record @ (symbols, flanks): Flanked,
        visit: &mut dyn FnMut(usize, Meeting),
    ) -> Result<Outline> {
        let level = self.level();
        let [stepper, mirror] = self.steppers.get_or_init(|| Stepper::both_ways(self.model, level));
        let (mut mirrored, mut later, mut total) = (mirror.start(), Row::default(), None);
        let mut gates = [(); 2].map(|()| Vec::with_capacity(symbols.len()));
        self.rows.replay(
            stepper,
            record,
            (self.engine.strategy, &self.engine.budget),
            &mut |position, forward| {
                let (symbol, total) = (symbols[position], *total.get_or_insert_with(|| forward.weight()));
                std::mem::swap(&mut mirrored, &mut later);
                mirror.step(&later, symbol, flanks, &mut mirrored);
                visit(
                    position,
                    Meeting { stepper, symbol, forward, mirrored: &mirrored, later: &later, total },
                );
                gates[0].push(forward.gates);
                gates[1].push(mirrored.gates);
            },
        )?;
        Ok(Outline::new(total.unwrap_or(Wide::ZERO), gates[0].iter().rev(), &gates[1]))
    }

    /// Draws paths through a record with letters by their posterior probability, and delivers their passages.
    pub fn draw(
        &mut self,
        record @ (symbols, flanks): Flanked,
        (paths, random): (usize, Random),
        deliver: &mut dyn FnMut(DrawnPassage),
    ) -> Result<()> {
        let level = self.level();
        let [forward, _] = self.steppers.get_or_init(|| Stepper::both_ways(self.model, level));
        self.trails.resize_with(self.trails.len().max(paths), Trail::default);
        let mut walkers = Walkers::new(forward, flanks, &mut self.trails[..paths], random);
        self.rows.replay(
            forward,
            record,
            (self.engine.strategy, &self.engine.budget),
            &mut |position, row| walkers.cross(position, symbols[position], row, deliver),
        )
    }

    fn level(&self) -> fearless_simd::Level {
        if self.engine.kernel == Kernel::Reference {
            fearless_simd::Level::baseline()
        } else {
            vector::level()
        }
    }

    /// Each record's weight, and if it `keeps_gates` those of its letters.
    fn sweep(&self, way: Way, records: &[Flanked], keeps_gates: bool) -> Result<Vec<(Wide, Vec<Gates>)>> {
        vector::check_level()?;
        let cells = |record: &Flanked| (record.0.len() * self.model.columns().len()) as f64;
        let watch = self.engine.watch(|| records.iter().map(cells).sum(), 1.0);
        let mut results = vec![(Wide::ZERO, Vec::new()); records.len()];
        if self.engine.precision == Precision::Single && self.engine.kernel == Kernel::Vector {
            let scanner = match way {
                Way::Forward => Scanner::new(self.model, self.level()),
                Way::Mirrored => Scanner::new(&self.model.mirrored(), self.level()),
            };
            let mut order: Vec<_> = records.iter().map(|record| Reverse(record.0.len())).zip(0..).collect();
            order.sort_unstable();
            let mut longest_first = order.into_iter().map(|(_, index)| (index, records[index]));
            scanner.scan(
                &mut longest_first,
                (Combine::Sum, keeps_gates),
                &watch,
                &mut |index, weight, gates| results[index] = (weight, gates),
            );
        } else {
            let stepper =
                &self.steppers.get_or_init(|| Stepper::both_ways(self.model, self.level()))[way as usize];
            for (record, (weight, gates)) in
                records.iter().zip(&mut results).take_while(|own| watch.advance(cells(own.0)))
            {
                let (mut row, mut spare) = (stepper.start(), Row::default());
                for &symbol in record.0 {
                    stepper.step(&row, symbol, record.1, &mut spare);
                    std::mem::swap(&mut row, &mut spare);
                    gates.extend(keeps_gates.then_some(row.gates));
                }
                *weight = row.weight();
            }
        }
        watch.finish().map(|()| results)
    }
}

#[derive(Clone, Copy)]
enum Way {
    Forward,
    Mirrored,
}
