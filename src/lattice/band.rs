//! Bands: the part of a lattice that is worth computing.

use std::sync::Arc;

use super::Corridor;

/// A region of the lattice outside which paths are ignored.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Band(Outline);

#[derive(Clone, Debug, PartialEq, Eq)]
enum Outline {
    Width(usize),
    /// To become a corridor once the sequences and the model are known. It starts from this one, or from exact matches.
    Anchored(Option<Arc<Corridor>>),
    /// For two tapes: the lowest and highest position of the first on each anti-diagonal.
    Corridor {
        limits: Arc<Vec<[u32; 2]>>,
        widest: usize,
        area: usize,
    },
}

impl Band {
    /// The cells near the straight line from the first cell to the last. For two sequences of
    /// equal length, these are the cells whose positions differ by at most `width`.
    pub fn around_diagonal(width: usize) -> Self {
        Self(Outline::Width(width.min(u32::MAX as usize)))
    }

    /// For two tapes of one alphabet: the cells around the best chain of exact matches, and all
    /// cells between matches that are far apart. The engine widens it wherever posterior mass
    /// reaches its edge. A better path far from the chain is not found.
    pub fn anchored() -> Self {
        Self(Outline::Anchored(None))
    }

    /// The same, for a caller that has found the anchors.
    pub(crate) fn starting_from(corridor: Corridor) -> Self {
        Self(Outline::Anchored(Some(Arc::new(corridor))))
    }

    pub(crate) fn first_corridor(&self) -> Option<&Corridor> {
        if let Outline::Anchored(corridor) = &self.0 { corridor.as_deref() } else { None }
    }

    pub(crate) fn is_unfitted(&self) -> bool {
        matches!(self.0, Outline::Anchored(_))
    }

    /// The narrowest two-tape band that holds the given positions of the first tape on each
    /// anti-diagonal and whose edges are paths through the lattice.
    pub(crate) fn corridor(mut limits: Vec<[u32; 2]>) -> Self {
        for next in 1..limits.len() {
            let [low, high] = limits[next - 1];
            limits[next] = [limits[next][0].min(low + 1), limits[next][1].max(high)];
        }
        for next in (1..limits.len()).rev() {
            let [low, high] = limits[next];
            limits[next - 1] =
                [limits[next - 1][0].min(low), limits[next - 1][1].max(high.saturating_sub(1))];
        }
        let widths = limits.iter().map(|&[low, high]| (high + 1).saturating_sub(low) as usize);
        let (widest, area) = (widths.clone().max().unwrap_or(0), widths.sum());
        Self(Outline::Corridor { limits: Arc::new(limits), widest, area })
    }

    #[inline]
    pub(super) fn limits(&self, lengths: &[usize], tape: usize, diagonal: usize) -> (usize, usize) {
        match &self.0 {
            Outline::Anchored(_) => (0, usize::MAX),
            Outline::Width(width) => {
                let total = lengths.iter().sum::<usize>().max(1) as u64;
                let (centre, reach) = (2 * diagonal as u64 * lengths[tape] as u64, *width as u64 * total);
                let low = centre.saturating_sub(reach).div_ceil(2 * total);
                (low as usize, ((centre + reach) / (2 * total)) as usize)
            }
            Outline::Corridor { limits, .. } => {
                let [low, high] = limits[diagonal].map(|limit| limit as usize);
                if tape == 0 {
                    (low, high)
                } else {
                    (diagonal.saturating_sub(high), diagonal.saturating_sub(low))
                }
            }
        }
    }

    /// The most positions that a tape takes on one anti-diagonal.
    pub(super) fn widest(&self) -> usize {
        match &self.0 {
            Outline::Anchored(_) => usize::MAX,
            Outline::Width(width) => width + 1,
            Outline::Corridor { widest, .. } => *widest,
        }
    }

    pub(super) fn area(&self) -> Option<usize> {
        match &self.0 {
            Outline::Width(_) | Outline::Anchored(_) => None,
            Outline::Corridor { area, .. } => Some(*area),
        }
    }

    /// Spells the band in bytes, which are the same on every machine.
    pub(crate) fn write_bytes(&self, write: &mut dyn FnMut(&[u8])) {
        match &self.0 {
            Outline::Anchored(_) => write(&[]),
            Outline::Width(width) => write(&(*width as u32).to_le_bytes()),
            Outline::Corridor { limits, .. } => {
                limits.iter().for_each(|limits| write(limits.map(u32::to_le_bytes).as_flattened()))
            }
        }
    }

    /// The memory that the band itself takes.
    pub(crate) fn bytes(&self) -> usize {
        match &self.0 {
            Outline::Width(_) | Outline::Anchored(_) => 0,
            Outline::Corridor { limits, .. } => size_of_val(limits.as_slice()),
        }
    }
}
