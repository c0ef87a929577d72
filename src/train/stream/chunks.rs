//! A stream's steps on the kernel that takes any model of one tape.

use super::{ByValue, Stream};
use crate::engine::DEEPEST;
use crate::error::Result;
use crate::kernel::{Chain, Chunks, Combine, Flow, Keep, Kernel, Mass, Slices};
use crate::lattice::Order;
use crate::record::AnyRecord;
use crate::strategy::Outputs;
use crate::train::tally::Tally;
use crate::trellis::{Bound, Cut};
use crate::vector::check_level;

/// The forward values in a block.
const BLOCK_VALUES: usize = 1 << 16;
/// The positions at the end of a block that each pass crosses on its own.
pub(super) const TAIL: usize = 1024;
/// Passes go on as one if each mass differs by less than this share of itself.
const SAME: f64 = 1e-12;

impl<'a> Stream<'a> {
    /// No density is cut, since what follows may depend on the least of them.
    fn bind(&self, window: &AnyRecord) -> Result<Bound<'a, 1>> {
        check_level()?;
        let exact = Bound::new(self.model, window, Order::Diagonals)?;
        let is_shallow =
            exact.binding.densities.as_ref().is_some_and(|densities| densities.is_within(DEEPEST));
        Ok(if is_shallow { exact.with_plain_densities(DEEPEST, Cut::Zeroed) } else { exact })
    }

    /// Moves the front to just before `end`.
    pub(super) fn advance_in_chunks(&mut self, window: &AnyRecord, end: usize) -> Result<()> {
        let (bound, state) = (self.bind(window)?, &mut self.state);
        let mut kernel = Chain::new(&bound.trellis, Combine::Sum);
        let block = (BLOCK_VALUES / bound.trellis.nodes.len()).max(2 * TAIL);
        let is_carrying =
            state.is_counting || state.carried.values().any(|counts| counts.last() > Some(&0.0));
        state.log_scale +=
            bound.binding.densities.as_ref().map_or(0.0, |own| own.log_scale(0, state.next..end));
        let mut front = (state.next > 0).then(|| Chunks::front(state.next, std::mem::take(&mut state.front)));
        while self.state.next < end {
            let stop = if is_carrying { end.min(self.state.next + block) } else { end };
            let tail = is_carrying.then(|| self.carry(&mut kernel, &bound, front.as_ref(), stop));
            let rest = if tail.is_some() { stop } else { self.state.next }..stop;
            front = Some(kernel.sweep(tail.as_ref().or(front.as_ref()), rest, [0], Keep::Front));
            self.state.next = stop;
        }
        self.state.front = front.map_or_else(Vec::new, |front| Chunks::values_of(&front).to_vec());
        Ok(())
    }

    /// The counts and the log likelihood, given the record's last letters, which the front has passed.
    pub(super) fn end(&self, window: &AnyRecord) -> Result<(Vec<f64>, f64)> {
        let (bound, last, mut counts) = (self.bind(window)?, window.lengths(), self.no_counts());
        let (trellis, front) = (&bound.trellis, Chunks::front(last[0] + 1, self.state.front.clone()));
        let kernel = Chain::new(trellis, Combine::Sum);
        let mut ending = |flow: &mut Flow<1>| {
            flow.split(trellis, trellis.outputs[0].clone(), last, 1.0, &|node| {
                kernel.value(&front, node, last)
            })
        };
        let shares = cross(&bound, &ByValue::new(), last[0] + 1, last[0] + 1, &mut counts, &mut ending);
        self.add_carried(&shares, &mut counts);
        Ok((counts, Outputs::read(&kernel, &front).likelihood().ln() + self.state.log_scale))
    }

    /// Carries the counts over the block that ends before `stop`, and returns the block's tail.
    fn carry(
        &mut self,
        kernel: &mut Chain<1>,
        bound: &Bound<1>,
        front: Option<&Slices>,
        stop: usize,
    ) -> Slices {
        let (start, middle) = (self.state.next, self.state.next.max(stop.saturating_sub(TAIL)));
        let head = kernel.sweep(front, start..middle, [0], Keep::All);
        let tail =
            kernel.sweep(if middle > start { Some(&head) } else { front }, middle..stop, [0], Keep::All);
        let (mut carried, zeros) = (ByValue::new(), self.no_counts());
        // The last masses that entered the head, and the counts that they came to.
        let mut shared: Option<(ByValue<f64>, Vec<f64>)> = None;
        for back in 1..=bound.trellis.depth().min(stop) {
            for node in 0..bound.trellis.nodes.len() {
                if kernel.value(&tail, node, [stop - back]).is_zero() {
                    continue;
                }
                let (mut counts, own) = (zeros.clone(), ByValue::from([((back, node), 1.0)]));
                let entering = cross(bound, &own, stop, middle, &mut counts, &mut |flow| {
                    kernel.flow(&tail, middle..stop, flow)
                });
                let (_, earlier) = match shared.take().filter(|(masses, _)| is_same(masses, &entering)) {
                    Some(same) => shared.insert(same),
                    None => {
                        let mut earlier = zeros.clone();
                        let shares = cross(bound, &entering, middle, start, &mut earlier, &mut |flow| {
                            kernel.flow(&head, start..middle, flow)
                        });
                        self.add_carried(&shares, &mut earlier);
                        shared.insert((entering, earlier))
                    }
                };
                counts.iter_mut().zip(earlier).for_each(|(count, earlier)| *count += *earlier);
                carried.insert((back, node), counts);
            }
        }
        self.state.carried = carried;
        tail
    }
}

/// Lets `pass` move the masses of the front before `from`, and adds what it counts to `counts`.
/// Returns the masses of the front before `to`.
fn cross(
    bound: &Bound<1>,
    masses: &ByValue<f64>,
    from: usize,
    to: usize,
    counts: &mut [f64],
    pass: &mut dyn FnMut(&mut Flow<1>),
) -> ByValue<f64> {
    let mut tally = Tally::of_parameters(&bound.binding);
    let pending =
        masses.iter().map(|(&(back, node), &mass)| Mass { cell: [from - back], node, mass }).collect();
    let mut flow = Flow { pending, ..Flow::new(0.0, &mut tally) };
    pass(&mut flow);
    let mut left = ByValue::new();
    flow.pending
        .iter()
        .for_each(|mass| *left.entry((to - mass.cell[0], mass.node)).or_default() += mass.mass);
    tally
        .into_counts(0.0)
        .counts
        .into_iter()
        .for_each(|(parameter, count)| counts[parameter as usize] += count);
    left
}

fn is_same(one: &ByValue<f64>, other: &ByValue<f64>) -> bool {
    let is_within = |one: &ByValue<f64>, other: &ByValue<f64>| {
        one.iter().all(|(value, mass)| (mass - other.get(value).unwrap_or(&0.0)).abs() <= SAME * mass)
    };
    is_within(one, other) && is_within(other, one)
}
