//! Consecutive rows of one record, cut into eight strands.
//!
//! Most models soon forget where they were. So each strand enters with what a guess has become over the last rows of
//! the strand before, and is accepted if that is what this strand ends with in truth. If not, all go again from where
//! they ended. Each round settles at least one more, so any model is done in eight. The way back is alike.

use super::sheet::{Harvest, Leaving, Sheet};
use super::sums::Sums;
use super::{LEG, Layout, Strand, TOLERANCE};
use crate::trellis::Series;
use crate::vector::{STRANDS, Strands};

/// 2^-300. Where strands meet, values below this share of their sum may disagree, and mass on them counts as lost.
const NEGLIGIBLE: f64 = f64::from_bits((1023 - 300) << 52);
const FIRST_RUN_UP: usize = 5 * LEG;
const LAST: usize = STRANDS - 1;

pub(super) struct Block<'a> {
    sheet: Sheet<'a>,
    sums: Sums,
    pub layout: Layout,
    /// The rows that a guess is given to be forgotten.
    pub run_up: usize,
}

fn lane_of(values: &[Strands], lane: usize) -> Vec<f64> {
    values.iter().map(|values| values.0[lane]).collect()
}

pub(super) fn set_lane(values: &mut [Strands], lane: usize, own: &[f64]) {
    values.iter_mut().zip(own).for_each(|(values, &own)| values.0[lane] = own);
}

/// Nothing if there is nothing to share.
pub(super) fn shares(values: &[f64]) -> Option<Vec<f64>> {
    let sum: f64 = values.iter().sum();
    sum.is_normal().then(|| values.iter().map(|value| value / sum).collect())
}

pub(super) fn are_same_masses(one: &[f64], other: &[f64]) -> bool {
    one.iter().zip(other).map(|(one, other)| (one - other).abs()).sum::<f64>() <= TOLERANCE
}

/// The masses that leave a lane; nothing if too much was lost, or has come to rest on what may be wrong.
pub(super) fn sound_masses(sheet: &Sheet, leaving: &Leaving, lane: usize) -> Option<Vec<f64>> {
    let (entry, masses) = (lane_of(sheet.values(0), lane), leaving.of(lane));
    let least = NEGLIGIBLE * entry.iter().sum::<f64>();
    let doubtful: f64 = masses.iter().zip(&entry).map(|(mass, value)| mass * (least / value).min(1.0)).sum();
    (leaving.is_whole(lane) && doubtful <= TOLERANCE).then(|| shares(&masses).unwrap_or(masses))
}

impl<'a> Block<'a> {
    pub fn new(series: &'a Series<'a>, layout: Layout) -> Self {
        Self { sheet: Sheet::new(series), sums: Sums::new(series), layout, run_up: FIRST_RUN_UP }
    }

    pub fn series(&self) -> &'a Series<'a> {
        self.sheet.series
    }

    pub fn lengthen_run_up(&mut self) {
        self.run_up = (2 * self.run_up).min(self.layout.strand_rows);
    }

    /// Computes at least 64 rows, from the values before them or else from the start. Returns their last values, and
    /// the logarithm of what those stand for.
    pub fn advance(&mut self, (record, rows): Strand, entry: Option<&[f64]>) -> Option<(Vec<f64>, f64)> {
        let (len, sheet) = (rows.len().div_ceil(STRANDS), &mut self.sheet);
        let strands: Vec<Strand> =
            rows.clone().step_by(len).map(|first| (record, first..rows.end.min(first + len))).collect();
        (strands.len() == STRANDS && sheet.load(&strands)).then_some(())?;
        let (mut entries, mut starts) =
            (vec![Strands([1.0; STRANDS]); sheet.series.nodes()], Strands::default());
        sheet.advance(len.saturating_sub(self.run_up)..len, &entries, starts);
        (1..STRANDS).for_each(|lane| set_lane(&mut entries, lane, &sheet.last_values(lane - 1)));
        set_lane(&mut entries, 0, entry.unwrap_or(&vec![0.0; sheet.width]));
        starts.0[0] = f64::from(entry.is_none());
        // One stretch that is slow to forget must not slow all the rest.
        self.run_up -= self.run_up / 64;
        for round in 0..STRANDS {
            self.sheet.advance(0..len, &entries, starts);
            let (mut log_scale, mut is_settled) = (self.sheet.log_scales().iter().sum::<f64>(), true);
            for lane in 1..STRANDS {
                let (ended, entered) = (self.sheet.last_values(lane - 1), lane_of(&entries, lane));
                log_scale += (ended.iter().sum::<f64>() / entered.iter().sum::<f64>()).ln();
                let agrees =
                    |(truth, guess): (f64, f64)| (truth - guess).abs() <= TOLERANCE * guess + NEGLIGIBLE;
                if !shares(&ended)?.into_iter().zip(shares(&entered)?).all(agrees) {
                    set_lane(&mut entries, lane, &ended);
                    is_settled = false;
                }
            }
            if is_settled {
                return log_scale.is_finite().then(|| (self.sheet.last_values(LAST), log_scale));
            } else if round == 0 {
                self.lengthen_run_up();
            }
        }
        None
    }

    /// Takes the `masses` of the last row to before the first, and adds to any `counts`. Nothing if mass is lost.
    pub fn retreat(&mut self, masses: &[f64], counts: Option<&mut [f64]>) -> Option<Vec<f64>> {
        let is_counting = counts.is_some();
        let left = self.in_rounds(masses, &mut |sheet, sums, masses| {
            sheet.retreat(
                sheet.rows(),
                masses,
                if is_counting { Harvest::Sums(sums) } else { Harvest::Nothing },
            )
        })?;
        counts.into_iter().for_each(|counts| self.sums.add_to(0..STRANDS, counts));
        Some(left)
    }

    /// The same for posteriors, which `put` gets with their row in the block.
    pub fn spread(
        &mut self,
        masses: &[f64],
        columns: &[usize],
        put: &mut dyn FnMut(usize, &[f64]),
    ) -> Option<Vec<f64>> {
        self.in_rounds(masses, &mut |sheet, _, masses| {
            let len = sheet.rows();
            sheet.retreat(
                len,
                masses,
                Harvest::Posteriors(columns, &mut |lane, row, own| put(lane * len + row, own)),
            )
        })
    }

    fn in_rounds(
        &mut self,
        last: &[f64],
        pass: &mut dyn FnMut(&mut Sheet, &mut Sums, &[Strands]) -> Leaving,
    ) -> Option<Vec<f64>> {
        let (sheet, mut masses) = (&mut self.sheet, vec![Strands::default(); last.len()]);
        let run_up = self.run_up.min(sheet.lens[LAST]);
        for lane in 0..STRANDS {
            set_lane(&mut masses, lane, &shares(&lane_of(sheet.values(run_up), lane))?);
        }
        let mut leaving = sheet.retreat(run_up, &masses, Harvest::Nothing);
        set_lane(&mut masses, LAST, last);
        for round in 0..=STRANDS {
            let mut is_settled = round > 0;
            for lane in 0..LAST {
                let handed =
                    shares(&leaving.of(lane + 1)).or_else(|| shares(&self.sheet.last_values(lane)))?;
                if round == 0 || !are_same_masses(&handed, &lane_of(&masses, lane)) {
                    set_lane(&mut masses, lane, &handed);
                    is_settled = false;
                }
            }
            if is_settled {
                (1..STRANDS).try_for_each(|lane| sound_masses(&self.sheet, &leaving, lane).map(drop))?;
                return sound_masses(&self.sheet, &leaving, 0);
            } else if round == 1 {
                self.lengthen_run_up();
            }
            leaving = pass(&mut self.sheet, &mut self.sums, &masses);
        }
        None
    }
}
