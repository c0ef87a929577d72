//! Forward passes over many records, one in each lane. A lane whose record ends takes the next.
//!
//! Each state is held in a unit of its own, which makes four of a column's nine weights one. A cell then takes
//! six multiplications. The rows are not kept, only what the next letter needs of them. Two *teams* of lanes, a vector
//! each, share the loads of the weights.

use fearless_simd::Level;
use fearless_simd::prelude::*;

use super::Gates;
use crate::kernel::aligned::Aligned;
use crate::kernel::permute::{PERMUTED, permutable, permute};
use crate::kernel::real::lanes;
use crate::kernel::{ADD_UP, Combine, KEEP_BEST, Wide};
use crate::model::step::*;
use crate::model::{Flanked, LeftRight};
use crate::vector::dispatch;
use crate::watch::Watch;

/// A column's table has its emissions, and from here on its five weights.
const WEIGHTS: usize = PERMUTED - 5;
/// A table of up to so many symbols needs a narrower permute.
const FEW_SYMBOLS: usize = PERMUTED / 2;
/// A lane is scaled down by this many bits once `after` has as many.
const SCALE_BITS: i32 = 30;
const SCALE: f32 = (1 << SCALE_BITS) as f32;
/// Once it has been scaled below this, `before` is negligible, and would soon be subnormal and slow.
const LEAST_BEFORE: f32 = 1e-24;
/// The most letters that are laid out at a time.
const BLOCK: usize = 256;

type ByLane<T> = [T; 16];

/// A model, laid out for the lanes.
pub(crate) struct Scanner {
    /// For each column its table, and then two vectors for each team: what the column before hands to its match state,
    /// and its insert state. One stream through memory is faster than three.
    columns: Aligned<f32>,
    has_few_symbols: bool,
    level: Level,
}

/// A vector's lanes, and where they stand.
struct Team<'a> {
    readings: Vec<Reading<'a>>,
    /// The next block's.
    symbols: Vec<ByLane<u32>>,
    /// The last block's, if they are kept.
    gates: Vec<LaneGates>,
    /// Where its vectors are within a column.
    offset: usize,
    flanks: LaneFlanks,
}

#[derive(Default)]
struct LaneFlanks {
    before: ByLane<f32>,
    after: ByLane<f32>,
    exponents: ByLane<i64>,
    /// One less `stay`, which has more digits so.
    leak: ByLane<f32>,
    again: ByLane<f32>,
}

/// The [`Gates`] of all lanes at one letter.
#[derive(Clone, Copy, Default)]
struct LaneGates {
    enter: ByLane<f32>,
    leave: ByLane<f32>,
    exponents: ByLane<i64>,
}

/// A lane's record.
#[derive(Clone, Default)]
struct Reading<'a> {
    index: usize,
    unread: &'a [u8],
    gates: Vec<Gates>,
}

const fn column_len(lanes: usize) -> usize {
    PERMUTED + 4 * lanes
}

impl Scanner {
    pub fn new(model: &LeftRight, level: Level) -> Self {
        assert!(model.symbols() <= WEIGHTS, "the symbols and the weights share a table");
        let len = column_len(lanes::<f32>(level));
        let mut columns = Aligned::zeroed(len * model.columns().len());
        // What a stored one is, of the column's delete state and of what is handed to its match state.
        let (mut delete_unit, mut handed_unit) = (0.0, 1.0);
        for (index, (column, table)) in model.columns().iter().zip(columns.chunks_mut(len)).enumerate() {
            for (slot, emission) in table.iter_mut().zip(model.emissions(index)) {
                *slot = (handed_unit * emission * column.exit) as f32;
            }
            let (steps, match_unit) = (column.steps, column.exit.recip());
            let (next_delete_unit, next_handed_unit) =
                (match_unit * steps[MATCH_DELETE], match_unit * steps[MATCH_MATCH]);
            let weights = [
                column.entry / handed_unit,
                match_unit * steps[MATCH_INSERT] * steps[INSERT_MATCH] / next_handed_unit,
                delete_unit * steps[DELETE_MATCH] / next_handed_unit,
                steps[INSERT_INSERT],
                delete_unit * steps[DELETE_DELETE] / next_delete_unit,
            ];
            table[WEIGHTS..PERMUTED].copy_from_slice(&weights.map(|weight| weight as f32));
            (delete_unit, handed_unit) = (next_delete_unit, next_handed_unit);
        }
        Self { columns, has_few_symbols: model.symbols() <= FEW_SYMBOLS, level }
    }

    /// Hands `deliver` the index and the weight of each record that has letters, and if it `keeps_gates` those of each letter.
    /// The lanes are fullest if long records come first. It stops early if `watch` says so.
    pub fn scan(
        mut self,
        records: &mut dyn Iterator<Item = (usize, Flanked)>,
        (combine, keeps_gates): (Combine, bool),
        watch: &Watch,
        deliver: &mut dyn FnMut(usize, Wide, Vec<Gates>),
    ) {
        let lanes = lanes::<f32>(self.level);
        let columns = self.columns.len() / column_len(lanes);
        let mut teams = [0, 1].map(|team| Team {
            readings: vec![Reading::default(); lanes],
            symbols: vec![ByLane::default(); BLOCK],
            gates: vec![LaneGates::default(); if keeps_gates { BLOCK } else { 0 }],
            offset: PERMUTED + 2 * lanes * team,
            flanks: LaneFlanks::default(),
        });
        let mut records = records.filter(|(_, (symbols, _))| !symbols.is_empty());
        loop {
            teams.iter_mut().for_each(|team| team.fill(&mut records));
            let unread = || teams.iter().flat_map(Team::unread);
            let Some(len) = unread().min().map(|len| len.min(BLOCK)) else { return };
            if !watch.advance((unread().count() * len * columns) as f64) {
                return;
            }
            let busy = teams.each_ref().map(|team| team.unread().next().is_some());
            let busy = &mut teams[usize::from(!busy[0])..1 + usize::from(busy[1])];
            busy.iter_mut().for_each(|team| team.lay_out(len));
            self.advance(combine, busy, len);
            busy.iter_mut().for_each(|team| team.collect(len, &mut self.columns, deliver));
        }
    }

    #[inline(never)]
    fn advance(&mut self, combine: Combine, teams: &mut [Team], len: usize) {
        let columns = &mut self.columns[..];
        dispatch!(self.level, simd => match (combine, self.has_few_symbols, teams) {
            (Combine::Sum, true, [one, other]) => advance::<_, ADD_UP, FEW_SYMBOLS, 2>(simd, columns, [one, other], len),
            (Combine::Sum, false, [one, other]) => advance::<_, ADD_UP, PERMUTED, 2>(simd, columns, [one, other], len),
            (_, _, teams) => {
                for team in teams {
                    match combine {
                        Combine::Sum => advance::<_, ADD_UP, PERMUTED, 1>(simd, columns, [team], len),
                        Combine::Best => advance::<_, KEEP_BEST, PERMUTED, 1>(simd, columns, [team], len),
                    }
                }
            }
        });
    }
}

impl<'a> Team<'a> {
    /// The letters left in each busy lane.
    fn unread(&self) -> impl Iterator<Item = usize> {
        self.readings.iter().map(|reading| reading.unread.len()).filter(|&len| len > 0)
    }

    fn fill(&mut self, records: &mut dyn Iterator<Item = (usize, Flanked<'a>)>) {
        let idle = self.readings.iter_mut().enumerate().filter(|(_, own)| own.unread.is_empty());
        for ((lane, reading), (index, (symbols, flanks))) in idle.zip(records) {
            let own = &mut self.flanks;
            (own.before[lane], own.exponents[lane]) = (1.0, 0);
            (own.leak[lane], own.again[lane]) = ((1.0 - flanks.stay) as f32, flanks.again as f32);
            let gates = Vec::with_capacity(if self.gates.is_empty() { 0 } else { symbols.len() });
            *reading = Reading { index, unread: symbols, gates };
        }
    }

    fn lay_out(&mut self, len: usize) {
        for (lane, reading) in self.readings.iter().enumerate() {
            self.symbols[..len]
                .iter_mut()
                .zip(reading.unread)
                .for_each(|(all, &symbol)| all[lane] = symbol.into());
        }
    }

    /// Takes note of a block, and clears the lanes whose records it has ended.
    fn collect(&mut self, len: usize, columns: &mut [f32], deliver: &mut dyn FnMut(usize, Wide, Vec<Gates>)) {
        let (lanes, flanks) = (self.readings.len(), &mut self.flanks);
        for (lane, reading) in self.readings.iter_mut().enumerate().filter(|(_, own)| !own.unread.is_empty())
        {
            reading.gates.extend(self.gates.iter().take(len).map(|all| Gates {
                enter: all.enter[lane].into(),
                leave: all.leave[lane].into(),
                exponent: all.exponents[lane],
            }));
            reading.unread = &reading.unread[len..];
            if reading.unread.is_empty() {
                let weight = Wide::new(flanks.after[lane].into(), flanks.exponents[lane]);
                deliver(reading.index, weight, std::mem::take(&mut reading.gates));
                (flanks.before[lane], flanks.after[lane]) = (0.0, 0.0);
                for column in columns.chunks_exact_mut(column_len(lanes)) {
                    (column[self.offset + lane], column[self.offset + lanes + lane]) = (0.0, 0.0);
                }
            }
        }
    }

    /// Scales down the lanes that have grown large.
    #[inline(always)]
    fn rescale<S: Simd>(&mut self, simd: S, columns: &mut [f32]) {
        let (flanks, mut factors) = (&mut self.flanks, [1.0; 16]);
        for (lane, after) in flanks.after.iter_mut().enumerate().filter(|(_, after)| **after > SCALE) {
            (factors[lane], *after) = (SCALE.recip(), *after / SCALE);
            flanks.before[lane] =
                Some(flanks.before[lane] / SCALE).filter(|&own| own > LEAST_BEFORE).unwrap_or(0.0);
            flanks.exponents[lane] += i64::from(SCALE_BITS);
        }
        for column in columns.chunks_exact_mut(column_len(S::f32s::LEN)) {
            for cell in column[self.offset..].chunks_exact_mut(S::f32s::LEN).take(2) {
                (load(simd, cell) * load(simd, &factors)).store_slice(cell);
            }
        }
    }
}

#[inline(always)]
fn load<S: Simd>(simd: S, values: &[f32]) -> S::f32s {
    S::f32s::from_slice(simd, &values[..S::f32s::LEN])
}

#[inline(always)]
fn plus<S: Simd, const BEST: bool>(one: S::f32s, other: S::f32s) -> S::f32s {
    if BEST { one.max(other) } else { one + other }
}

#[inline(always)]
fn times_plus<S: Simd, const BEST: bool>(simd: S, value: S::f32s, weight: f32, other: S::f32s) -> S::f32s {
    let weight = S::f32s::splat(simd, weight);
    if BEST { (value * weight).max(other) } else { value.mul_add(weight, other) }
}

/// Takes the teams through a block of `len` letters.
#[inline(always)]
fn advance<S: Simd, const BEST: bool, const SYMBOLS: usize, const TEAMS: usize>(
    simd: S,
    columns: &mut [f32],
    mut teams: [&mut Team; TEAMS],
    len: usize,
) {
    let (lanes, zero) = (S::f32s::LEN, S::f32s::splat(simd, 0.0));
    for at in 0..len {
        let (mut enter, mut symbols) = ([zero; TEAMS], [S::u32s::splat(simd, 0); TEAMS]);
        for (team, Team { flanks, symbols: all, .. }) in teams.iter().enumerate() {
            enter[team] = plus::<S, BEST>(
                load(simd, &flanks.before),
                load(simd, &flanks.after) * load(simd, &flanks.again),
            );
            symbols[team] = S::u32s::from_slice(simd, &all[at][..lanes]);
        }
        let first = if TEAMS == 1 { teams[0].offset.clamp(PERMUTED, PERMUTED + 2 * lanes) } else { PERMUTED };
        let leave = row::<S, BEST, SYMBOLS, TEAMS>(simd, columns, first, enter, symbols);
        for (team, (enter, leave)) in teams.iter_mut().zip(enter.into_iter().zip(leave)) {
            let flanks = &mut team.flanks;
            if let Some(gates) = team.gates.get_mut(at) {
                enter.store_slice(&mut gates.enter[..lanes]);
                leave.store_slice(&mut gates.leave[..lanes]);
                gates.exponents = flanks.exponents;
            }
            let (before, after, leak) =
                (load(simd, &flanks.before), load(simd, &flanks.after), load(simd, &flanks.leak));
            let after = plus::<S, BEST>(after - after * leak, leave);
            after.store_slice(&mut flanks.after[..lanes]);
            (before - before * leak).store_slice(&mut flanks.before[..lanes]);
            if after.simd_gt(SCALE).any_true() {
                team.rescale(simd, columns);
            }
        }
    }
}

/// One letter in every lane of the teams whose vectors begin at `first`. Returns `leave`.
#[inline(always)]
fn row<S: Simd, const BEST: bool, const SYMBOLS: usize, const TEAMS: usize>(
    simd: S,
    columns: &mut [f32],
    first: usize,
    enter: [S::f32s; TEAMS],
    symbols: [S::u32s; TEAMS],
) -> [S::f32s; TEAMS] {
    let (lanes, zero) = (S::f32s::LEN, S::f32s::splat(simd, 0.0));
    let (mut leave, mut handed, mut deleted) = ([zero; TEAMS], [zero; TEAMS], [zero; TEAMS]);
    for column in columns.chunks_exact_mut(column_len(lanes)) {
        let (table, cells) =
            column.split_first_chunk_mut::<PERMUTED>().expect("a column starts with its table");
        let [.., entry, insert_match, delete_match, insert_insert, delete_delete] = *table;
        for team in 0..TEAMS {
            let emission = if permutable::<f32>(size_of::<S::f32s>()) > 0 {
                permute::<f32, S, SYMBOLS>(simd, table, symbols[team])
            } else {
                S::f32s::from_fn(simd, |lane| table[symbols[team][lane] as usize % PERMUTED])
            };
            let cell = &mut cells[first - PERMUTED + 2 * lanes * team..][..2 * lanes];
            let (to_match, to_insert) = cell.split_at_mut(lanes);
            let matched = times_plus::<S, BEST>(simd, enter[team], entry, load(simd, to_match)) * emission;
            let inserted = load(simd, to_insert);
            handed[team].store_slice(to_match);
            times_plus::<S, BEST>(simd, inserted, insert_insert, matched).store_slice(to_insert);
            handed[team] = times_plus::<S, BEST>(simd, inserted, insert_match, matched);
            handed[team] = times_plus::<S, BEST>(simd, deleted[team], delete_match, handed[team]);
            deleted[team] = times_plus::<S, BEST>(simd, deleted[team], delete_delete, matched);
            leave[team] = plus::<S, BEST>(leave[team], matched);
        }
    }
    leave
}
