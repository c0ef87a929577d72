//! Posterior mass flowing back through a braid, for an observer that wants only its sums.
//!
//! Backwards, too, each strand starts from a guess, and is accepted if its masses are those that the next
//! strand hands it.

use super::Chain;
use super::backward::TOP;
use super::braid::{Braid, Discord, OUT_OF_RANGE, in_range, legs, level_out, proportions};
use super::program::{LANES, Program};
use super::rows::Direction;
use crate::kernel::wide::power_of_two;
use crate::kernel::{Flow, Interest, Mass};
use crate::vector::{STRANDS, Strands};

/// What the strands have counted, times a power of two.
struct Sums {
    /// For each weight of each backward panel.
    edges: Vec<Vec<Strands>>,
    /// For each group of slots in the table of factors, and for each strand.
    codes: Vec<[f64; LANES]>,
    /// The masses before the braid's first position, by slot.
    leaving: Vec<Strands>,
}

impl<const N: usize> Chain<'_, N> {
    /// Moves all pending mass out of a braid that starts at `first`. Returns false if it has done nothing.
    pub(super) fn flow_braided(&mut self, braid: &Braid, first: usize, flow: &mut Flow<N>) -> bool {
        let wants_sums = matches!(flow.observer.interest(), Interest::Sums { .. });
        if !wants_sums || (0..self.trellis.outputs[0].start).any(|edge| flow.observer.follows(edge)) {
            self.braiding.has_tables = false;
            return false;
        }
        let (last, mut masses) = (first + STRANDS * braid.strand_len - 1, vec![0.0; self.slots.width]);
        for mass in flow.pending.iter().filter(|mass| mass.cell[0] >= first) {
            debug_assert_eq!(mass.cell[0], last);
            masses[self.slots.of_node[mass.node]] += mass.mass;
        }
        let program = self
            .backward
            .program
            .take()
            .unwrap_or_else(|| Program::new(self.trellis, &self.slots, Direction::Backward));
        let lift = TOP - 16 - self.greatest_factor;
        let sums = self.run_back(&program, (braid, first), &masses, lift);
        match &sums {
            Ok(sums) => self.report(&program, sums, first..last + 1, power_of_two(-lift), flow),
            Err(discord) => self.braiding.note_failure(*discord),
        }
        self.backward.program = Some(program);
        sums.is_ok()
    }

    /// `masses` are those of the last position.
    fn run_back(
        &mut self,
        program: &Program,
        (braid, first): (&Braid, usize),
        masses: &[f64],
        lift: i64,
    ) -> Result<Sums, Discord> {
        let (width, strand_len, last_leg) = (self.slots.width, braid.strand_len, braid.legs().len() - 1);
        let (firsts, run_up) =
            (std::array::from_fn(|strand| first + strand * strand_len), self.braiding.run_up.min(strand_len));
        let mut table = std::mem::take(&mut self.backward.strands);
        table.resize((braid.leg_len + 2) * width, Strands::default());
        let mut row = vec![Strands([power_of_two(super::TOP); STRANDS]); width];
        for leg in legs(run_up, braid.leg_len).rev() {
            let beyond = firsts
                .map(|own: usize| (own + strand_len).min(first + (STRANDS - 1) * strand_len) + leg.start);
            self.retreat(program, beyond, leg.len(), &mut table, &mut row);
            level_out(&mut row, super::TOP)?;
        }
        level_out(&mut row, 0)?;
        // From here on, `row` holds masses, lifted.
        let last_row = |leg: usize, len: usize| &braid.table(leg, width)[len * width..][..width];
        let forward = last_row(last_leg, strand_len - last_leg * braid.leg_len);
        let (total, lifted) = (masses.iter().sum::<f64>(), power_of_two(lift));
        for strand in 0..STRANDS {
            let sum: f64 =
                row.iter().zip(forward).map(|(own, forward)| own.0[strand] * forward.0[strand]).sum();
            for ((own, forward), mass) in row.iter_mut().zip(forward).zip(masses) {
                let guessed = own.0[strand] * forward.0[strand] / sum * total;
                own.0[strand] = lifted * if strand == STRANDS - 1 { *mass } else { guessed };
            }
        }
        let entering = row.clone();
        let edges =
            program.panels.iter().map(|panel| vec![Strands::default(); panel.weights.len()]).collect();
        let codes =
            vec![[0.0; LANES]; self.factors.only_table().ok_or(OUT_OF_RANGE)?.1.len() / LANES * STRANDS];
        let mut sums = Sums { edges, codes, leaving: Vec::new() };
        for (index, leg) in braid.legs().enumerate().rev() {
            for (own, forward) in row.iter_mut().zip(last_row(index, leg.len())) {
                for (own, forward) in own.0.iter_mut().zip(forward.0).filter(|(mass, _)| **mass != 0.0) {
                    *own /= forward;
                    in_range(*own >= self.floor)?;
                }
            }
            let (firsts, forward) = (firsts.map(|own| own + leg.start), braid.table(index, width));
            in_range(self.retreat(program, firsts, leg.len(), &mut table, &mut row))?;
            self.on_leg(program, firsts, leg.len(), |leg| {
                leg.sum_by_code([forward, &table], &mut sums.codes);
                program
                    .panels
                    .iter()
                    .zip(&mut sums.edges)
                    .for_each(|(panel, sums)| leg.edge_products(panel, [forward, &table], sums));
            });
            for (own, forward) in row.iter_mut().zip(forward) {
                own.0.iter_mut().zip(forward.0).for_each(|(own, forward)| *own *= forward);
            }
        }
        self.backward.strands = table;
        let is_finite = sums
            .edges
            .iter()
            .flatten()
            .flat_map(|sums| sums.0)
            .chain(sums.codes.iter().flatten().copied())
            .all(f64::is_finite);
        in_range(is_finite)?;
        proportions(&entering, &row)?;
        Ok(Sums { leaving: row, ..sums })
    }

    /// Takes backward values, without their nodes' factors, from a leg's last position to the one before
    /// its first. Returns whether the leg's are in range.
    fn retreat(
        &self,
        program: &Program,
        firsts: [usize; STRANDS],
        len: usize,
        table: &mut [Strands],
        row: &mut [Strands],
    ) -> bool {
        let width = self.slots.width;
        table[..width].fill(Strands::default());
        table[(len + 1) * width..][..width].fill(Strands::default());
        let is_in_range = self.on_leg(program, firsts, len, |leg| leg.compute(table, Some(row), self.floor));
        row.fill(Strands::default());
        for (node, &slot) in
            self.trellis.nodes.iter().zip(&self.slots.of_node).filter(|(node, _)| node.span() > 0)
        {
            for edge in &self.trellis.edges[node.inputs.clone()] {
                let Some(from) = edge.from else { continue };
                let sums = row[self.slots.of_node[from]].0.iter_mut();
                sums.zip(table[width + slot].0).for_each(|(sum, onward)| *sum += edge.weight * onward);
            }
        }
        is_in_range
    }

    fn report(
        &self,
        program: &Program,
        sums: &Sums,
        positions: std::ops::Range<usize>,
        lower: f64,
        flow: &mut Flow<N>,
    ) {
        for &(edge, panel, place) in &program.links {
            let weight = self.trellis.edges[edge].weight;
            flow.observer
                .edge_total(edge, sums.edges[panel][place].0.iter().map(|sum| sum * weight * lower).sum());
        }
        // Any position with a code stands for all that have it.
        let ((axis, factors), width) =
            (self.factors.only_table().expect("other graphs are not braided"), self.slots.width);
        let has_mass = |sums: &[[f64; LANES]]| sums.as_flattened().iter().any(|&sum| sum > 0.0);
        let mut is_due: Vec<bool> = sums.codes.chunks(width / LANES * STRANDS).map(has_mass).collect();
        let mut due = is_due.iter().filter(|&&is_due| is_due).count();
        for position in positions.clone() {
            if due == 0 {
                break;
            }
            let code = axis.code(position);
            if std::mem::take(&mut is_due[code]) {
                due -= 1;
                for (node, at) in self.slots.of_node.iter().map(|slot| code * width + slot).enumerate() {
                    let strands = &sums.codes[at / LANES * STRANDS..][..STRANDS];
                    let mass =
                        |sums: &[f64; LANES]| sums[at % LANES] / factors[at].max(f64::MIN_POSITIVE) * lower;
                    flow.observer.node(node, [position; N], &[strands.iter().map(mass).sum()]);
                }
            }
        }
        flow.pending.retain(|mass| mass.cell[0] < positions.start);
        for (node, &slot) in self.slots.of_node.iter().enumerate() {
            let mass = sums.leaving[slot].0[0] * lower;
            if mass < flow.negligible {
                flow.dropped += mass;
            } else {
                flow.pending.push(Mass { cell: [positions.start - 1; N], node, mass });
            }
        }
    }
}
