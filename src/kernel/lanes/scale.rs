//! The powers of two that bring each node's values in a tile into the range of plain floats, and the
//! floors that prove them exact. docs/kernels.md derives the bounds.

use fearless_simd::prelude::*;

use super::grid::{MOST_LANES, PerLane};
use super::program::Program;
use super::slopes::Slopes;
use super::words::{LaneSet, Words, power};
use crate::kernel::Wide;
use crate::kernel::real::{Real, load, splat_high, store};
use crate::trellis::Graph;

/// The exponent of a node that is zero, and of a link that is closed.
pub(super) const NONE: i32 = -(1 << 29);
/// Exponents beyond this fail, so that sums of a few stay apart from `NONE`.
const LIMIT: i32 = 1 << 26;
/// A floor is raised this high at most, to keep what its values feed from vanishing.
const HIGHEST_FLOOR: i32 = -48;

/// The range of a float type, as exponents.
pub(super) struct Limits {
    pub least_normal: i32,
    /// The least float above zero, and so the most that an underflow errs by.
    pub least: i32,
    /// An error this far below a value does not matter to it.
    pub margin: i32,
    /// Where a tile's greatest input is put if all are alike, and at most.
    lowest_top: i32,
    highest_top: i32,
}

impl Limits {
    #[inline(always)]
    pub const fn of<F: Real>() -> Self {
        let least_normal = 1 - F::FIELD_BIAS;
        let (least, margin) = (least_normal - F::MANTISSA_BITS, F::MANTISSA_BITS + 7);
        Self {
            least_normal,
            least,
            margin,
            lowest_top: F::FIELD_BIAS / 6,
            highest_top: F::FIELD_BIAS * 4 / 5,
        }
    }

    /// Whether a graph's factors leave enough of the range for its values.
    pub fn hold(&self, graph: &Graph) -> bool {
        graph.nodes.iter().all(|node| {
            let (least, greatest) = graph.factor_range(node.factors.iter().copied());
            graph.edges[node.inputs.clone()].iter().all(|edge| {
                let track = graph.factor_range(edge.factor);
                2 * (least + track.0) > self.least_normal && 3 * (greatest + track.1) < -self.least_normal
            })
        })
    }
}

/// For each tape, the bits that a letter costs in the node where it costs least. Values are raised by
/// as much for each letter that they have read, which keeps them level within a tile.
fn tilt(graph: &Graph) -> [i32; 2] {
    let mut least = [f64::INFINITY; 2];
    for node in graph.nodes.iter().filter(|node| node.span() > 0) {
        let bits: f64 = node.factors.iter().map(|&factor| graph.factors[factor].weights.typical).sum();
        for tape in (0..2).filter(|&tape| node.step[tape] > 0) {
            least[tape] = least[tape].min(-bits / node.span() as f64);
        }
    }
    least.map(|bits| if bits.is_finite() { (bits.clamp(-8.0, 24.0) + 8.5) as i32 - 8 } else { 0 })
}

/// A link's weight in each lane.
pub(super) struct Weight<F> {
    mantissa: PerLane<F>,
    /// With the tilt of the link's step.
    exponent: Words,
    /// How far above the node that it enters a node may stand, without the tilt and from zero down.
    pull: Words,
    /// Powers of two below and above its track times the factors of that node.
    least: Words,
    greatest: Words,
}

/// What holds for all tiles.
pub(super) struct Weights<F> {
    pub links: Vec<Weight<F>>,
    /// For each lane.
    pub tilts: Vec<[i32; 2]>,
    pub column_tilt: Words,
    /// Where a tile's greatest input is put if all are alike.
    lowest_top: Words,
}

impl<F: Real> Weights<F> {
    pub fn new(program: &Program, graphs: &[&Graph], lanes: usize) -> Self {
        let [exponent, pull, least, greatest, lowest_top, column_tilt] = [Words::default(); 6];
        let blank = || Weight { mantissa: [F::one(); MOST_LANES], exponent, pull, least, greatest };
        let mut all = Self {
            links: program.links.iter().map(|_| blank()).collect(),
            tilts: Vec::new(),
            column_tilt,
            lowest_top,
        };
        for lane in 0..if graphs.len() == 1 { lanes } else { graphs.len() } {
            match lane
                .checked_sub(1)
                .filter(|&last| graphs.get(lane).is_none_or(|graph| graph.shares_weights_with(graphs[last])))
            {
                Some(last) => all.copy_lane(last, lane),
                None => all.set_lane(lane, program, graphs[lane]),
            }
            all.column_tilt.set_lane::<F>(lane, all.tilts[lane][1]);
        }
        all
    }

    fn set_lane(&mut self, lane: usize, program: &Program, graph: &Graph) {
        let (tilt, limits, mut can_grow) = (tilt(graph), Limits::of::<F>(), false);
        for (link, weight) in program.links.iter().zip(&mut self.links) {
            let edge = &graph.edges[link.edge];
            let (least, greatest) = graph.factor_range(
                graph.nodes[program.origin(link.to)].factors.iter().copied().chain(edge.factor),
            );
            let own = <Wide>::new(edge.weight, 0);
            let tilted = own.exponent as i32 + tilt[0] * link.step[0] as i32 + tilt[1] * link.step[1] as i32;
            weight.mantissa[lane] = F::narrow(own.mantissa);
            weight.exponent.set_lane::<F>(lane, tilted);
            weight.pull.set_lane::<F>(lane, own.exponent.min(0) as i32);
            weight.least.set_lane::<F>(lane, least);
            weight.greatest.set_lane::<F>(lane, greatest);
            can_grow |= tilted + greatest + i32::from(own.mantissa > 1.0) > 0;
        }
        // Values that only fall, as a read's do, need the room below more than that above. In `f64` the
        // backward values need it more.
        can_grow |= size_of::<F>() > 4;
        self.lowest_top.set_lane::<F>(lane, if can_grow { limits.lowest_top } else { F::FIELD_BIAS - 8 });
        self.tilts.push(tilt);
    }

    fn copy_lane(&mut self, from: usize, to: usize) {
        let copy = |words: &mut Words| words.set_lane::<F>(to, words.lane::<F>(from));
        for Weight { mantissa, exponent, pull, least, greatest } in &mut self.links {
            mantissa[to] = mantissa[from];
            [exponent, pull, least, greatest].into_iter().for_each(copy);
        }
        copy(&mut self.lowest_top);
        self.tilts.push(self.tilts[from]);
    }
}

#[derive(Clone, Copy, Default)]
pub(super) struct NodeScale {
    /// The exponents of its greatest input to the tile, and of its least above zero.
    pub high: Words,
    pub low: Words,
    /// Its values are in units of this power of two.
    pub exponent: Words,
    /// The exponent that each must reach, unless it is zero.
    pub floor: Words,
    /// One where it is alive and a zero is sure to be true; zero where that may have underflowed.
    pub trusts_zero: Words,
    pub is_alive: bool,
}

#[derive(Clone, Copy, Default)]
pub(super) struct LinkScale {
    /// The exponent that its weight lacks, which is zero unless it is *faint*: too small for a float.
    pub rest: Words,
    pub is_faint: bool,
    pub is_alive: bool,
}

/// Where things count, as the highest exponent that they allow: `NONE` or `i32::MAX`.
pub(super) struct Openings<'a> {
    /// By row line.
    pub lines: &'a [Words],
    /// By a node's [`confinement`](super::program::Node::confinement).
    pub nodes: [Words; 4],
}

/// The scale of one tile in each lane.
pub(super) struct Scale {
    pub nodes: Vec<NodeScale>,
    pub links: Vec<LinkScale>,
    pub slopes: Slopes,
    /// The exponent of the greatest weight with its factors.
    pub gain: Words,
    /// Where a link is too faint even for two floats, and so is left out.
    pub omits: LaneSet,
    /// By how many powers of two the inputs clear their floors.
    pub slack: Words,
}

impl Scale {
    pub fn new(program: &Program) -> Self {
        Self {
            nodes: vec![NodeScale::default(); program.nodes.len()],
            links: vec![LinkScale::default(); program.links.len()],
            slopes: Slopes::default(),
            gain: Words::default(),
            omits: LaneSet::default(),
            slack: Words::default(),
        }
    }

    /// Fits the scale to the nodes' inputs, and leaves each link's weight between the scales of its
    /// nodes in `scaled`. Returns the lanes that cannot be scaled.
    #[inline(always)]
    pub fn fit<F: Real, S: Simd>(
        &mut self,
        simd: S,
        program: &Program,
        weights: &Weights<F>,
        openings: &Openings,
        scaled: &mut [F],
    ) -> LaneSet {
        self.place(simd, program, weights, openings);
        let (limits, lanes) = (Limits::of::<F>(), size_of::<S::i32s>() / size_of::<F>());
        let (zero, none) = (S::i32s::splat(simd, 0), S::i32s::splat(simd, NONE));
        let (mut greatest_gain, mut deepest_rest) = (zero, zero);
        let is_level = self.slopes.are_zero::<F, S>(simd);
        let links = program.links.iter().zip(&weights.links).zip(&mut self.links);
        for (((link, weight), own), scaled) in links.zip(scaled.chunks_exact_mut(lanes)) {
            let (from, to) =
                (self.nodes[link.from].exponent.get(simd), self.nodes[link.to].exponent.get(simd));
            let is_used = openings.lines[link.row_line].get(simd).min(from).min(to).simd_gt(none);
            own.is_alive = !LaneSet::of::<F, S>(is_used).is_empty();
            if !own.is_alive {
                continue;
            }
            let (least, greatest) = (weight.least.get(simd), weight.greatest.get(simd));
            let slope = if is_level {
                zero
            } else {
                self.slopes.after(simd, [link.step[0] as i32, link.step[1] as i32])
            };
            let exponent = is_used.select(weight.exponent.get(simd) + slope + from - to, zero);
            // The weight must keep its digits once the factors of its row have lowered it.
            let held = exponent.max(-least + (limits.least_normal + 2));
            let unit = power::<F, S>(simd, is_used.select(held, none));
            store::<F, S>(load::<F, S>(simd, &weight.mantissa, 0) * unit, scaled, 0);
            let (rest, gain) = (exponent - held, exponent.max(0) + greatest + 1);
            own.rest.set::<S>(rest);
            own.is_faint = !LaneSet::of::<F, S>(rest.simd_lt(0)).is_empty();
            let omitted =
                rest.simd_lt(limits.least_normal).select(exponent + greatest + (F::FIELD_BIAS + 2), none);
            let error = is_used.select((gain + (limits.least + 4)).max(omitted), none);
            // Either nothing that it carries can vanish, or no zero that it feeds is believed.
            let unvanishing = is_used.select(-exponent.min(0) - least + (limits.least + 1), none);
            let can_vanish = unvanishing.simd_gt(HIGHEST_FLOOR);
            let NodeScale { floor, trusts_zero, .. } = &mut self.nodes[link.to];
            floor.set::<S>(floor.get(simd).max(error + limits.margin));
            trusts_zero.set::<S>(can_vanish.select(zero, trusts_zero.get(simd)));
            let floor = &mut self.nodes[link.from].floor;
            floor.set::<S>(floor.get(simd).max(can_vanish.select(none, unvanishing)));
            (greatest_gain, deepest_rest) =
                (greatest_gain.max(is_used.select(gain, zero)), deepest_rest.min(rest));
        }
        self.gain.set::<S>(greatest_gain);
        self.omits = LaneSet::of::<F, S>(deepest_rest.simd_lt(limits.least_normal));
        let (mut fails, mut slack) =
            (greatest_gain.simd_gt(F::FIELD_BIAS - 8), S::i32s::splat(simd, i32::MAX));
        for node in self.nodes.iter().filter(|node| node.is_alive) {
            let (exponent, is_alive) = (node.exponent.get(simd), node.exponent.get(simd).simd_gt(none));
            slack = is_alive.select(slack.min(node.low.get(simd) - exponent - node.floor.get(simd)), slack);
            fails |= is_alive & exponent.max(-exponent).simd_gt(LIMIT);
        }
        self.slack.set::<S>(slack);
        LaneSet::of::<F, S>(fails)
    }

    /// Whether any zero may have underflowed.
    #[inline(always)]
    pub fn has_doubts<F: Real, S: Simd>(&self, simd: S) -> bool {
        let mut doubts = LaneSet::default();
        for node in &self.nodes {
            doubts |= LaneSet::of::<F, S>(
                node.exponent.get(simd).simd_gt(NONE) & node.trusts_zero.get(simd).simd_eq(0),
            );
        }
        !doubts.is_empty()
    }

    /// Centres the inputs in the range, but puts no node far below one that feeds it.
    #[inline(always)]
    fn place<F: Real, S: Simd>(
        &mut self,
        simd: S,
        program: &Program,
        weights: &Weights<F>,
        openings: &Openings,
    ) {
        let (limits, none) = (Limits::of::<F>(), S::i32s::splat(simd, NONE));
        let lowest_top = weights.lowest_top.get(simd);
        let mut range = S::i32s::splat(simd, 0);
        for node in &self.nodes[..program.start()] {
            range = range.max(node.high.get(simd) - node.low.get(simd));
        }
        // One top for all, or a narrow node would pull a wide one down to its floor.
        let top = ((range >> 1) + lowest_top).min(limits.highest_top).max(lowest_top);
        for node in &mut self.nodes {
            node.exponent.set::<S>(node.high.get(simd).simd_gt(none).select(node.high.get(simd) - top, none));
        }
        let is_started = self.nodes[program.start()].exponent.get(simd).simd_gt(none);
        let skipped = if LaneSet::of::<F, S>(is_started).is_empty() {
            program.outputs[program.start()].len()
        } else {
            0
        };
        let pulls = &program.pulls[skipped..];
        loop {
            let mut has_risen = S::mask32s::splat(simd, false);
            for &index in pulls {
                let link = &program.links[index];
                let pulled = (self.nodes[link.from].exponent.get(simd) + weights.links[index].pull.get(simd))
                    .min(openings.lines[link.row_line].get(simd))
                    .min(openings.nodes[program.nodes[link.to].confinement].get(simd));
                let to = &mut self.nodes[link.to].exponent;
                has_risen |= pulled.simd_gt(to.get(simd));
                to.set::<S>(pulled.max(to.get(simd)));
            }
            if LaneSet::of::<F, S>(has_risen).is_empty() {
                break;
            }
        }
        for node in &mut self.nodes {
            let is_alive = node.exponent.get(simd).simd_gt(none);
            node.floor = Words::splat(limits.least + limits.margin);
            node.trusts_zero.set::<S>(is_alive.select(splat_high::<F, S>(simd, 1), S::i32s::splat(simd, 0)));
            node.is_alive = !LaneSet::of::<F, S>(is_alive).is_empty();
        }
    }
}
