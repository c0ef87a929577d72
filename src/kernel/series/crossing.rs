//! Some rows of a stream, whose future is not known: what the paths that end in each node have counted on them.
//!
//! Each lane goes back from another node over the last rows, the *tail*. By then their masses are mostly the same,
//! and they cross the rest together.

use super::block::{Block, are_same_masses, set_lane, shares, sound_masses};
use super::sheet::{Harvest, Sheet};
use super::sums::Sums;
use super::{Layout, Strand};
use crate::trellis::Series;
use crate::vector::{STRANDS, Strands};

pub(crate) struct Crossing {
    /// The forward values of the last row, and the logarithm of what they stand for.
    pub values: Vec<f64>,
    pub log_scale: f64,
    /// For each node there: the counts of the paths into it, and their masses before the first row. Nothing for a
    /// node whose value is in doubt.
    pub histories: Vec<Option<History>>,
    /// The masses of those nodes, as far as the next rows tell.
    pub outlook: Vec<f64>,
}

type History = (Vec<f64>, Vec<f64>);

pub(crate) struct Crosser<'a> {
    head: Block<'a>,
    tail: Sheet<'a>,
    sums: Sums,
    /// Zero if nothing is counted.
    count_len: usize,
}

impl<'a> Crosser<'a> {
    pub fn new(series: &'a Series<'a>, layout: Layout, is_counting: bool) -> Self {
        let count_len = if is_counting { series.model().count_len() } else { 0 };
        Self {
            head: Block::new(series, layout),
            tail: Sheet::new(series),
            sums: Sums::new(series),
            count_len,
        }
    }

    pub fn series(&self) -> &'a Series<'a> {
        self.head.series()
    }

    /// Crosses at least 96 rows, from the values before them or else from the start. Nothing if another kernel must.
    pub fn cross(&mut self, (record, rows): Strand, entry: Option<&[f64]>) -> Option<Crossing> {
        let longest = (rows.len() / 4).min(self.head.layout.strand_rows / 4);
        loop {
            let middle = rows.end - self.head.run_up.min(longest);
            let (reached, head_scale) = self.head.advance((record, rows.start..middle), entry)?;
            self.advance_tail((record, middle..rows.end), &reached)?;
            let (values, log_scale) = (self.tail.last_values(0), head_scale + self.tail.log_scales()[0]);
            let mut histories = self.tail_histories();
            let mut distinct: Vec<Vec<f64>> = Vec::new();
            for (_, masses) in histories.iter().flatten() {
                distinct.extend(
                    distinct.iter().all(|known| !are_same_masses(known, masses)).then(|| masses.clone()),
                );
            }
            if distinct.len() > 1 && rows.end - middle < longest {
                self.head.lengthen_run_up();
                continue;
            }
            let heads: Vec<Option<History>> =
                distinct.iter().map(|masses| self.head_history(masses)).collect();
            for history in &mut histories {
                *history = history.take().and_then(|(counts, masses)| {
                    let (earlier, shares) =
                        heads[distinct.iter().position(|known| are_same_masses(known, &masses))?].as_ref()?;
                    Some((
                        counts.iter().zip(earlier).map(|(own, earlier)| own + earlier).collect(),
                        shares.clone(),
                    ))
                });
            }
            let outlook = self.outlook((record, rows.end..record.letters()), &values)?;
            return log_scale.is_finite().then_some(Crossing { values, log_scale, histories, outlook });
        }
    }

    /// All lanes get the same rows.
    fn advance_tail(&mut self, strand: Strand, entry: &[f64]) -> Option<()> {
        self.tail.load(&vec![strand; STRANDS]).then_some(())?;
        let entry: Vec<Strands> = entry.iter().map(|&value| Strands([value; STRANDS])).collect();
        self.tail.advance(0..self.tail.rows(), &entry, Strands::default());
        Some(())
    }

    fn tail_histories(&mut self) -> Vec<Option<History>> {
        let (nodes, mut histories) = (self.series().nodes(), Vec::new());
        for first in (0..nodes).step_by(STRANDS) {
            let own = |node: usize| Strands(std::array::from_fn(|lane| f64::from(node == first + lane)));
            let harvest = if self.count_len > 0 { Harvest::Sums(&mut self.sums) } else { Harvest::Nothing };
            let leaving =
                self.tail.retreat(self.tail.rows(), &(0..nodes).map(own).collect::<Vec<_>>(), harvest);
            for lane in 0..STRANDS.min(nodes - first) {
                let mut counts = vec![0.0; self.count_len];
                if self.count_len > 0 {
                    self.sums.add_to(lane..lane + 1, &mut counts);
                }
                histories.push(sound_masses(&self.tail, &leaving, lane).map(|masses| (counts, masses)));
            }
        }
        histories
    }

    fn head_history(&mut self, masses: &[f64]) -> Option<History> {
        let mut counts = vec![0.0; self.count_len];
        let shares = self.head.retreat(masses, (self.count_len > 0).then_some(&mut counts))?;
        Some((counts, shares))
    }

    /// The masses before the rows that lie ahead, or at the end of the record if there are none.
    fn outlook(&mut self, ahead: Strand, values: &[f64]) -> Option<Vec<f64>> {
        if ahead.1.is_empty() {
            return Some(self.series().ending(values).0);
        }
        self.advance_tail(ahead, values)?;
        let mut masses = vec![Strands::default(); values.len()];
        set_lane(&mut masses, 0, &shares(&self.tail.last_values(0))?);
        let leaving = self.tail.retreat(self.tail.rows(), &masses, Harvest::Nothing);
        sound_masses(&self.tail, &leaving, 0)
    }
}
