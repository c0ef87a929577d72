//! The recurrences on up to eight strands.

use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, u64x8};

use super::links::{GROUP, Links};
use super::sums::Sums;
use super::{LEG, TINY, TOLERANCE};
use crate::density::Batch;
use crate::kernel::Tier;
use crate::trellis::{Link, Series};
use crate::vector::{STRANDS, Strands, dispatch, level};

/// 2^-560. What fainter links carry is covered by the tiny value, and would be slow to compute.
const LEAST_WEIGHT: f64 = f64::from_bits((1023 - 560) << 52);

pub(super) struct Sheet<'a> {
    pub series: &'a Series<'a>,
    /// The nodes, padded to whole groups.
    pub width: usize,
    forth: Links,
    back: Links,
    /// For each node, where its densities are within a leg.
    offsets: Vec<usize>,
    pub strands: usize,
    pub lens: [usize; STRANDS],
    /// Leg by leg, and within one column by column.
    pub numbers: Vec<Strands>,
    pub has_missing: Vec<bool>,
    /// Leg by leg, and within one source by source.
    pub densities: Vec<Strands>,
    /// The logarithm of all that a strand's densities were divided by.
    pub shifts: Strands,
    /// The row before the first, and then each one's values.
    forward: Vec<Strands>,
    /// The power of two that each row's densities are multiplied by.
    scales: Vec<Strands>,
    /// One for a strand that begins its record, and else zero.
    starts: Strands,
    /// A leg's backward values times their densities, row by row.
    onward: Vec<Strands>,
    /// A leg's posteriors, column by column.
    masses: Vec<Strands>,
}

/// What a backward pass gathers.
pub(super) enum Harvest<'a> {
    Nothing,
    Sums(&'a mut Sums),
    /// Each node's column, and what gets a lane, a row and its posteriors.
    Posteriors(&'a [usize], &'a mut dyn FnMut(usize, usize, &[f64])),
}

/// The mass that has come through a backward pass.
pub(super) struct Leaving {
    /// By node, on the row before the first.
    pub masses: Vec<Strands>,
    /// With what has reached the start.
    pub totals: Strands,
}

impl Leaving {
    pub fn is_whole(&self, lane: usize) -> bool {
        (self.totals.0[lane] - 1.0).abs() <= TOLERANCE
    }

    pub fn of(&self, lane: usize) -> Vec<f64> {
        self.masses.iter().map(|masses| masses.0[lane]).collect()
    }
}

pub(super) fn forward_links(series: &Series) -> Links {
    Links::new(series.links.iter().copied().filter(|link| link.weight >= LEAST_WEIGHT), series.nodes(), 0.0)
}

impl<'a> Sheet<'a> {
    pub fn new(series: &'a Series<'a>) -> Self {
        let width = series.nodes().next_multiple_of(GROUP);
        let links = series.links.iter().filter(|link| link.weight >= LEAST_WEIGHT);
        let (numbers, has_missing, densities, shifts, forward, scales, starts, masses) = Default::default();
        Self {
            series,
            width,
            forth: forward_links(series),
            back: Links::new(links.map(|link| Link { from: link.to, to: link.from, ..*link }), width, 0.0),
            offsets: (0..width)
                .map(|node| series.source_of_node.get(node).map_or(0, |source| source * LEG))
                .collect(),
            strands: 0,
            lens: [0; STRANDS],
            onward: vec![Strands::default(); LEG * width],
            numbers,
            has_missing,
            densities,
            shifts,
            forward,
            scales,
            starts,
            masses,
        }
    }

    pub fn rows(&self) -> usize {
        self.lens.into_iter().fold(0, usize::max)
    }

    pub fn make_room(&mut self) {
        let rows = self.rows().next_multiple_of(LEG);
        if rows > self.scales.len() {
            let tables = [&mut self.numbers, &mut self.densities, &mut self.forward, &mut self.scales];
            let lens =
                [rows * self.series.columns, rows * self.series.sources.len(), (rows + 1) * self.width, rows];
            for (table, len) in tables.into_iter().zip(lens) {
                // The old one goes first, so that the two are never held together.
                *table = Vec::new();
                *table = vec![Strands::default(); len];
            }
            self.has_missing.resize(rows / LEG, false);
        }
    }

    /// The forward values after so many rows.
    pub fn values(&self, rows: usize) -> &[Strands] {
        &self.forward[rows * self.width..][..self.series.nodes()]
    }

    pub fn last_values(&self, lane: usize) -> Vec<f64> {
        self.values(self.lens[lane]).iter().map(|values| values.0[lane]).collect()
    }

    /// The logarithm of what a strand's last values stand for, in units of those that it entered with.
    pub fn log_scales(&self) -> [f64; STRANDS] {
        let mut raised = [0; STRANDS];
        dispatch!(level(), _ => for (row, scales) in self.scales[..self.rows()].iter().enumerate() {
            for ((raised, scale), len) in raised.iter_mut().zip(scales.0).zip(self.lens) {
                *raised += if row < len { (scale.to_bits() >> 52) as i64 - 1023 } else { 0 };
            }
        });
        std::array::from_fn(|lane| self.shifts.0[lane] - raised[lane] as f64 * std::f64::consts::LN_2)
    }

    /// Computes some rows from the values before them, and from the start for the lanes that have a one in `starts`.
    pub fn advance(&mut self, rows: Range<usize>, entry: &[Strands], starts: Strands) {
        self.forward[rows.start * self.width..][..entry.len()].copy_from_slice(entry);
        self.starts = starts;
        Tier::Series.note();
        dispatch!(level(), simd => self.advance_on(simd, rows));
    }

    #[inline(always)]
    fn advance_on<S: Simd>(&mut self, simd: S, rows: Range<usize>) {
        let (width, sources, zero) = (self.width, self.series.sources.len(), f64x8::splat(simd, 0.0));
        let mut top = self.starts.get(simd);
        for values in self.values(rows.start) {
            top = top.max(values.get(simd));
        }
        for row in rows.clone() {
            let exponents = top.bitcast::<u64x8<S>>() & (0x7ff << 52);
            let scale: f64x8<S> = (u64x8::splat(simd, 2046 << 52) - exponents).bitcast();
            self.scales[row].set(scale);
            let densities = &self.densities[row / LEG * LEG * sources + row % LEG..];
            let (before, values) = self.forward[row * width..][..2 * width].split_at_mut(width);
            top = zero;
            let groups =
                values.as_chunks_mut::<GROUP>().0.iter_mut().zip(self.offsets.as_chunks::<GROUP>().0);
            for (group, ((values, offsets), terms)) in groups.zip(&self.forth.groups).enumerate() {
                let mut sums = [zero; GROUP];
                if row == rows.start {
                    for (node, sum) in (group * GROUP..).zip(&mut sums) {
                        *sum =
                            self.starts.get(simd) * self.series.start.get(node).map_or(0.0, |start| start.1);
                    }
                }
                self.forth.add(simd, terms, before, &mut sums);
                for at in 0..GROUP {
                    sums[at] = sums[at].mul_add(densities[offsets[at]].get(simd) * scale, TINY);
                    values[at].set(sums[at]);
                }
                top = top.max(sums[0].max(sums[1]).max(sums[2].max(sums[3])));
            }
        }
    }

    /// Takes each strand's `masses`, which sum to one, from the last of its first `rows` to before them.
    pub fn retreat(&mut self, rows: usize, masses: &[Strands], mut harvest: Harvest) -> Leaving {
        let (series, lens) = (self.series, self.lens.map(|len| len.min(rows)));
        let columns: &[usize] = match &mut harvest {
            Harvest::Nothing => &[],
            Harvest::Sums(sums) => {
                sums.clear();
                &series.member_of_node
            }
            Harvest::Posteriors(columns, _) => columns,
        };
        let mut backward = vec![Strands([TINY; STRANDS]); self.width];
        let mut row = vec![0.0; columns.iter().max().map_or(0, |last| last + 1)];
        for first in (0..rows).step_by(LEG).rev() {
            let (len, mut end) = (LEG.min(rows - first), rows.min(first + LEG));
            self.masses.clear();
            self.masses.resize(row.len() * LEG, Strands::default());
            while end > first {
                for lane in (0..STRANDS).filter(|&lane| lens[lane] == end) {
                    let nodes = backward.iter_mut().zip(masses).zip(self.values(end));
                    nodes.for_each(|((backward, mass), forward)| {
                        backward.0[lane] = mass.0[lane] / forward.0[lane]
                    });
                }
                let start = lens.into_iter().filter(|&own| own < end).fold(first, usize::max);
                dispatch!(level(), simd => self.retreat_on(simd, start..end, &mut backward, columns));
                end = start;
            }
            match &mut harvest {
                Harvest::Nothing => {}
                Harvest::Sums(sums) => {
                    let values = &self.numbers[first * series.columns..][..len * series.columns];
                    sums.add_statistics(
                        series,
                        Batch { values, len, has_missing: self.has_missing[first / LEG] },
                        &self.masses,
                    );
                    sums.add_links(&self.forward[first * self.width..], &self.onward[..len * self.width]);
                }
                Harvest::Posteriors(_, put) => {
                    for (lane, at) in (0..STRANDS)
                        .flat_map(|lane| (first..lens[lane].min(first + len)).map(move |at| (lane, at)))
                    {
                        row.iter_mut()
                            .zip(self.masses.chunks_exact(LEG))
                            .for_each(|(mass, own)| *mass = own[at - first].0[lane]);
                        put(lane, at, &row);
                    }
                }
            }
        }
        self.leaving(&backward, if let Harvest::Sums(sums) = harvest { Some(sums) } else { None })
    }

    /// For rows within one leg. Forward times backward values sum to one on every row, so these need no scale of their own.
    #[inline(always)]
    fn retreat_on<S: Simd>(
        &mut self,
        simd: S,
        rows: Range<usize>,
        backward: &mut [Strands],
        columns: &[usize],
    ) {
        let (width, sources, tiny) = (self.width, self.series.sources.len(), f64x8::splat(simd, TINY));
        for row in rows.rev() {
            let (at, scale) = (row % LEG, self.scales[row].get(simd));
            let (densities, onward) =
                (&self.densities[(row - at) * sources + at..], &mut self.onward[at * width..][..width]);
            for ((onward, backward), &offset) in onward.iter_mut().zip(&*backward).zip(&self.offsets) {
                onward.set(backward.get(simd) * (densities[offset].get(simd) * scale));
            }
            for ((forward, backward), &column) in
                self.forward[(row + 1) * width..].iter().zip(&*backward).zip(columns)
            {
                let mass = &mut self.masses[column * LEG + at];
                mass.set((forward.get(simd) - tiny).mul_add(backward.get(simd), mass.get(simd)));
            }
            for (backward, terms) in backward.as_chunks_mut::<GROUP>().0.iter_mut().zip(&self.back.groups) {
                let mut sums = [tiny; GROUP];
                self.back.add(simd, terms, onward, &mut sums);
                for at in 0..GROUP {
                    backward[at].set(sums[at]);
                }
            }
        }
    }

    fn leaving(&self, backward: &[Strands], mut sums: Option<&mut Sums>) -> Leaving {
        let mut leaving = Leaving { masses: self.values(0).to_vec(), totals: Strands::default() };
        for (node, (masses, start)) in leaving.masses.iter_mut().zip(&self.series.start).enumerate() {
            let started = Strands(std::array::from_fn(|lane| {
                self.starts.0[lane] * start.1 * self.onward[node].0[lane]
            }));
            for lane in 0..STRANDS {
                masses.0[lane] *= backward[node].0[lane];
                leaving.totals.0[lane] += masses.0[lane] + started.0[lane];
            }
            sums.iter_mut().for_each(|sums| sums.set_start(node, started));
        }
        leaving
    }
}
