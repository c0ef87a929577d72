//! The sites that a window's posteriors make likely.

use std::ops::Range;

use super::scheme::{INTERGENIC, Role, Scheme, frame_lane};
use super::survey::Survey;
use crate::genes::labels::{Label, Part, Reading};
use crate::sort::sort_by_key;

/// Less probable sites are left out.
const LEAST_MASS: f32 = 1e-3;
/// A place is sure to be between genes from this posterior up.
const SURELY_INTERGENIC: f32 = 0.95;

#[derive(Clone, Debug)]
pub(super) struct Site {
    pub label: Label,
    /// Those that its state reads, in the record.
    pub letters: Range<usize>,
    pub lanes: [usize; 2],
    pub mass: f64,
    /// Its share of the lane that it leaves.
    pub share: f64,
}

/// What a window says of its own letters.
#[derive(Default)]
pub(super) struct Findings {
    pub sites: Vec<Site>,
    /// The lanes that the record may begin in, each with its first position there and its probability.
    pub openings: Vec<(usize, usize, f64)>,
    /// A position that no gene spans.
    pub pause: Option<usize>,
}

fn lanes_of(role: &Role, end: usize) -> [usize; 2] {
    let letters = end - role.reads..end;
    let frame = |position| frame_lane(role.label.is_reverse, position);
    match role.label.part {
        Part::Codon => [frame(end); 2],
        _ if !role.is_site() => [role.lane; 2],
        _ if Reading::new(role.label, letters.clone()).opens => [role.lane, frame(end)],
        _ => [frame(letters.start), role.lane],
    }
}

impl Findings {
    /// For the `core` of a window that starts at `offset`, which is a multiple of three.
    pub fn new(scheme: &Scheme, survey: &Survey, offset: usize, core: Range<usize>) -> Self {
        let core = core.start - offset..core.end - offset;
        let occupancy = |lane: usize, position: usize| -> f32 {
            let is_there = |role: &Role| {
                role.label.part != Part::Edge && position >= role.reads && lanes_of(role, position)[1] == lane
            };
            scheme
                .roles
                .iter()
                .zip(&survey.masses)
                .filter(|own| is_there(own.0))
                .map(|own| own.1[position])
                .sum()
        };
        let mut findings = Self::default();
        if offset + core.start == 0 {
            for (role, masses) in scheme
                .roles
                .iter()
                .zip(&survey.masses)
                .filter(|own| matches!(own.0.label.part, Part::Codon | Part::Intron))
            {
                for (end, &mass) in
                    masses.iter().enumerate().take(2 * role.reads).filter(|own| *own.1 >= LEAST_MASS)
                {
                    let (lane, start) = (lanes_of(role, end)[1], end - role.reads);
                    match findings.openings.iter_mut().find(|opening| opening.0 == lane) {
                        Some(opening) => opening.2 += f64::from(mass),
                        None => findings.openings.push((lane, start, mass.into())),
                    }
                }
            }
        }
        let outside = 1.0 - findings.openings.iter().map(|opening| opening.2).sum::<f64>();
        findings.openings.extend((offset + core.start == 0).then_some((INTERGENIC, 0, outside.max(1e-6))));
        for (role, likely) in survey.likely(scheme, LEAST_MASS).filter(|own| own.0.is_site()) {
            for (end, mass) in likely.filter(|&(end, _)| core.contains(&(end - role.reads))) {
                let (start, lanes) = (end - role.reads, lanes_of(role, end));
                let there = if start == 0 { outside } else { occupancy(lanes[0], start).into() };
                let share = (mass / there.max(1e-9)).min(1.0 - 1e-4);
                findings.sites.push(Site {
                    label: role.label,
                    letters: offset + start..offset + end,
                    lanes,
                    mass,
                    share,
                });
            }
        }
        sort_by_key(&mut findings.sites, |site| site.letters.start);
        let is_clear = |position: usize| {
            let next = findings.sites.partition_point(|site| site.letters.start + 3 < position);
            findings.sites.get(next).is_none_or(|site| site.letters.start > position)
                && occupancy(INTERGENIC, position) >= SURELY_INTERGENIC
        };
        findings.pause =
            core.step_by(64).skip(1).find(|&position| is_clear(position)).map(|position| offset + position);
        findings
    }
}
