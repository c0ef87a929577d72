//! A long run of positions, cut into *strands* that the vector lanes compute side by side.
//!
//! Most models forget where they started. A strand therefore starts from a guess some way before its
//! first position, and is accepted if its values there are in proportion to those that the strand before
//! ends with. No weight is negative, so no later value errs by a greater share than those do. A model
//! that does not forget is left to plain chunks.

use std::ops::Range;

use super::legs::{Leg, LegCodes};
use super::program::{LANES, Program};
use super::small::MOST_CODES;
use super::{Chain, TOP};
use crate::kernel::wide::power_of_two;
use crate::kernel::{Combine, Keep, Tier, Wide};
use crate::semiring::Semiring;
use crate::vector::{STRANDS, Strands};

/// The share by which neighbouring strands may disagree on any value.
const AGREEMENT: f64 = 1e-10;
/// The positions that a strand is given to forget its guess: at first, and at most.
pub(super) const SHORTEST_RUN_UP: usize = 96;
const LONGEST_RUN_UP: usize = 1536;
const LONGEST_STRAND: usize = 4096;
/// A leg has one scale for each strand, and should stay in the cache.
const MOST_LEG_LEN: usize = 192;
const LEG_VALUES: usize = 1536;
/// After a failure at the longest run-up, so many positions are left to plain chunks, and twice as many
/// each further time.
const FIRST_PAUSE: usize = 1 << 17;

/// What has been learnt of how a record braids.
pub(super) struct Braiding {
    pub run_up: usize,
    /// The positions still to be left to plain chunks, and those of the next pause.
    pub waiting: usize,
    pause: usize,
    /// Whether tables are braided too. That pays only if the way back can use the lanes.
    pub has_tables: bool,
    /// The memory of the last table.
    pub spare: Vec<Strands>,
}

impl Default for Braiding {
    fn default() -> Self {
        Self { run_up: SHORTEST_RUN_UP, waiting: 0, pause: FIRST_PAUSE, has_tables: true, spare: Vec::new() }
    }
}

impl Braiding {
    pub fn note_failure(&mut self, Discord(share): Discord) {
        if self.run_up == LONGEST_RUN_UP {
            (self.waiting, self.pause) = (self.pause, self.pause.saturating_mul(2));
        }
        // What is left of a guess shrinks by about one ratio at each position.
        let growth = if share < 0.1 { (1.1 * AGREEMENT.ln() / share.ln()).min(4.0) } else { 4.0 };
        self.run_up = ((self.run_up as f64 * growth) as usize).min(LONGEST_RUN_UP);
    }
}

/// The share by which two strands disagreed.
#[derive(Clone, Copy)]
pub(super) struct Discord(f64);

/// That of a braid that has left the range.
pub(super) const OUT_OF_RANGE: Discord = Discord(f64::INFINITY);

pub(super) fn in_range(is_in_range: bool) -> Result<(), Discord> {
    is_in_range.then_some(()).ok_or(OUT_OF_RANGE)
}

/// The forward values of `STRANDS` strands, leg after leg. Each leg starts with the row before it.
#[derive(Clone)]
pub(super) struct Braid {
    /// The positions of a strand, and of each leg but perhaps the last.
    pub strand_len: usize,
    pub leg_len: usize,
    pub values: Vec<Strands>,
    /// For each leg and strand, what a value of one stands for.
    units: Vec<[Wide; STRANDS]>,
}

impl Braid {
    /// The positions of each leg, counted along a strand.
    pub fn legs(&self) -> impl DoubleEndedIterator<Item = Range<usize>> + ExactSizeIterator + use<> {
        legs(self.strand_len, self.leg_len)
    }

    /// A leg's table.
    pub fn table(&self, leg: usize, width: usize) -> &[Strands] {
        &self.values[leg * (self.leg_len + 1) * width..]
    }

    /// The value `row` positions after the one before the braid.
    pub fn value(&self, row: usize, slot: usize, width: usize) -> Wide {
        let (strand, along) =
            (row.saturating_sub(1) / self.strand_len, row.saturating_sub(1) % self.strand_len);
        let (leg, row) = (along / self.leg_len, along % self.leg_len + row.min(1));
        Wide::new(self.table(leg, width)[row * width + slot].0[strand], 0).times(self.units[leg][strand])
    }
}

pub(super) fn legs(
    len: usize,
    leg_len: usize,
) -> impl DoubleEndedIterator<Item = Range<usize>> + ExactSizeIterator {
    (0..len).step_by(leg_len).map(move |first| first..len.min(first + leg_len))
}

/// Multiplies each strand's values by the power of two that gives their greatest the exponent `top`, and
/// returns its exponent. Fails if a strand is zero or not finite.
pub(super) fn level_out(row: &mut [Strands], top: i64) -> Result<[i64; STRANDS], Discord> {
    let mut greatest = [0u64; STRANDS];
    for values in &*row {
        greatest
            .iter_mut()
            .zip(values.0)
            .for_each(|(greatest, value)| *greatest = value.to_bits().max(*greatest));
    }
    let fields = greatest.map(|bits| (bits >> 52) as i64);
    in_range(fields.iter().all(|field| (1..2047).contains(field)))?;
    let shifts = fields.map(|field| top + 1023 - field);
    // One power of two may not have the range.
    let halves = shifts.map(|shift| [power_of_two(shift / 2), power_of_two(shift - shift / 2)]);
    for values in row {
        values.0.iter_mut().zip(halves).for_each(|(value, [one, other])| *value = *value * one * other);
    }
    Ok(shifts)
}

/// For each strand from the second on, the proportion of the values in `earlier` of the strand before to
/// its own in `later`. Fails unless all values are in that proportion.
pub(super) fn proportions(earlier: &[Strands], later: &[Strands]) -> Result<[Wide; STRANDS], Discord> {
    let quotient = |pair: [f64; 2]| {
        in_range(pair.iter().all(|value| *value > 0.0 && value.is_finite()))?;
        let [one, other] = pair.map(|value| <Wide>::new(value, 0));
        Ok(Wide::new(one.mantissa / other.mantissa, one.exponent - other.exponent))
    };
    let (mut ratios, mut worst) = ([Wide::ONE; STRANDS], 0.0f64);
    for (strand, ratio) in ratios.iter_mut().enumerate().skip(1) {
        let pairs =
            || earlier.iter().zip(later).map(|(earlier, later)| [earlier.0[strand - 1], later.0[strand]]);
        *ratio = quotient(pairs().fold([0.0; 2], |sums, pair| [sums[0] + pair[0], sums[1] + pair[1]]))?;
        for pair in pairs().filter(|&pair| pair != [0.0; 2]) {
            worst = worst.max((quotient(pair)?.over(*ratio) - 1.0).abs());
        }
    }
    if worst <= AGREEMENT { Ok(ratios) } else { Err(Discord(worst)) }
}

impl<const N: usize> Chain<'_, N> {
    /// Whether the graph is one that legs can compute.
    pub(super) fn can_braid(&self) -> bool {
        self.combine == Combine::Sum
            && self.depth == 1
            && self.floor.is_finite()
            && self.factors.only_table().is_some()
            && self.trellis.edges[..self.trellis.outputs[0].start].iter().all(|edge| edge.factor.is_none())
    }

    /// Runs `work` on the leg that has `len` positions from each of `firsts`.
    pub(super) fn on_leg<T>(
        &self,
        program: &Program,
        firsts: [usize; STRANDS],
        len: usize,
        work: impl FnOnce(&Leg) -> T,
    ) -> T {
        let (axis, table) = self.factors.only_table().expect("other graphs are not braided");
        let (width, level) = (self.slots.width, self.level);
        let leg = |codes| Leg { level, program, width, len, factors: table.as_chunks().0, codes };
        if program.is_small(width) && table.len() <= MOST_CODES * width {
            let (mut packed, mut bytes) = ([[0; STRANDS]; MOST_LEG_LEN / 8], [[0; 8]; MOST_LEG_LEN / 8]);
            for (strand, first) in firsts.into_iter().enumerate() {
                axis.zip(first, bytes.as_flattened_mut()[..len].iter_mut(), |byte, code| *byte = code as u8);
                packed
                    .iter_mut()
                    .zip(bytes)
                    .for_each(|(packed, bytes)| packed[strand] = u64::from_le_bytes(bytes));
            }
            return work(&leg(LegCodes::Packed(&packed)));
        }
        let (mut starts, groups) = (vec![0; STRANDS * len], (width / LANES) as u32);
        for (starts, first) in starts.chunks_exact_mut(len).zip(firsts) {
            axis.zip(first, starts.iter_mut(), |start, code| *start = code as u32 * groups);
        }
        work(&leg(LegCodes::Starts(std::array::from_fn(|strand| &starts[strand * len..][..len]))))
    }

    /// Braids the first of `positions`, if they are many and the strands agree. Returns how many, their
    /// values if all are to be kept, and the values of the last.
    pub(super) fn braid(
        &mut self,
        seed: &[Wide],
        positions: Range<usize>,
        keep: Keep,
    ) -> Option<(usize, Option<Braid>, Vec<Wide>)> {
        let strand_len = (positions.len() / STRANDS).min(LONGEST_STRAND);
        let is_wanted = |braiding: &Braiding| {
            braiding.waiting == 0
                && strand_len >= 2 * braiding.run_up
                && (keep == Keep::Front || braiding.has_tables)
        };
        if positions.start <= self.depth || !is_wanted(&self.braiding) || !self.can_braid() {
            return None;
        }
        while is_wanted(&self.braiding) {
            let leg_len = (LEG_VALUES / self.slots.width).clamp(16, MOST_LEG_LEN);
            let mut braid = Braid {
                strand_len,
                leg_len,
                values: std::mem::take(&mut self.braiding.spare),
                units: Vec::new(),
            };
            let (last, mut kept) = (self.run_strands(&mut braid, seed, positions.start, keep), None);
            if last.is_ok() && keep == Keep::All {
                kept = Some(braid);
            } else {
                self.braiding.spare = braid.values;
            }
            match last {
                Ok(last) => return Some((STRANDS * strand_len, kept, last)),
                Err(discord) => self.braiding.note_failure(discord),
            }
        }
        None
    }

    /// Returns the values of the last position.
    fn run_strands(
        &self,
        braid: &mut Braid,
        seed: &[Wide],
        first: usize,
        keep: Keep,
    ) -> Result<Vec<Wide>, Discord> {
        let (width, run_up, &mut Braid { strand_len, leg_len, .. }) =
            (self.slots.width, self.braiding.run_up, &mut *braid);
        let size = (leg_len + 1) * width;
        let len = size * if keep == Keep::All { braid.legs().len() } else { 1 };
        braid.values.resize(len.max(braid.values.len()), Strands::default());
        let exponent = seed.iter().map(|value| value.exponent).fold(i64::MIN / 4, i64::max) - TOP;
        let mut given = vec![Strands::default(); width];
        for (value, &slot) in seed.iter().zip(&self.slots.of_node).filter(|(value, _)| !value.is_zero()) {
            let plain = value.mantissa * power_of_two(value.exponent - exponent);
            in_range(plain >= self.floor)?;
            given[slot] = Strands([plain; STRANDS]);
        }
        // The guess is the first strand's seed, which has the zeros of states that can never come back.
        let (mut row, firsts) = (given.clone(), std::array::from_fn(|strand| first + strand * strand_len));
        let advance = |row: &mut [Strands], table: &mut [Strands], firsts: [usize; STRANDS], len: usize| {
            table[..width].copy_from_slice(row);
            let is_in_range =
                self.on_leg(&self.program, firsts, len, |leg| leg.compute(table, None, self.floor));
            row.copy_from_slice(&table[len * width..][..width]);
            is_in_range
        };
        for leg in legs(run_up, leg_len) {
            advance(
                &mut row,
                &mut braid.values,
                firsts.map(|own| own.max(first + run_up) - run_up + leg.start),
                leg.len(),
            );
            level_out(&mut row, TOP)?;
        }
        row.iter_mut().zip(&given).for_each(|(values, given)| values.0[0] = given.0[0]);
        let (entering, mut exponents, mut units) = (row.clone(), [0; STRANDS], Vec::new());
        for (index, leg) in braid.legs().enumerate() {
            units.push(exponents);
            let table = &mut braid.values[if keep == Keep::All { index * size } else { 0 }..][..size];
            let is_sound = |values: &Strands| {
                values.0.iter().fold(true, |all, &value| all & (value == 0.0 || value >= self.floor))
            };
            in_range(
                row.iter().all(is_sound)
                    && advance(&mut row, table, firsts.map(|own| own + leg.start), leg.len()),
            )?;
            // A value that is lowered out of range must not pass for a zero.
            let shifts = level_out(&mut row, TOP)?;
            in_range(shifts.iter().all(|&shift| self.floor * power_of_two(shift.min(0)) > 0.0))?;
            exponents.iter_mut().zip(shifts).for_each(|(exponent, shift)| *exponent -= shift);
        }
        let mut scales = [Wide::new(1.0, exponent); STRANDS];
        for (strand, ratio) in proportions(&row, &entering)?.into_iter().enumerate().skip(1) {
            scales[strand] =
                scales[strand - 1].times(Wide::new(ratio.mantissa, ratio.exponent + exponents[strand - 1]));
        }
        let in_units = |exponents: [i64; STRANDS]| {
            std::array::from_fn(|strand| scales[strand].times(Wide::new(1.0, exponents[strand])))
        };
        braid.units = units.into_iter().map(in_units).collect();
        let unit: [Wide; STRANDS] = in_units(exponents);
        Tier::Braid.note();
        Ok(self
            .slots
            .of_node
            .iter()
            .map(|&slot| Wide::new(row[slot].0[STRANDS - 1], 0).times(unit[STRANDS - 1]))
            .collect())
    }
}
