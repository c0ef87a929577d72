//! Fitting an anchored band to a model: it is widened wherever posterior mass reaches its edge.

use super::{Fold, Needs};
use crate::engine::{Engine, Query};
use crate::error::Result;
use crate::lattice::{Band, Cell, Lattice, Order};
use crate::model::AnyModel;
use crate::record::AnyRecord;

/// A posterior probability from this up, next to the band's edge, widens the band there.
const EDGE_MASS: f64 = 1e-4;
/// After this many rounds, a band that holds any path at all is taken as it is.
const MAX_ROUNDS: usize = 6;

/// What is folded beside a caller's result: the anti-diagonals where mass is at the edge.
type Touched = Vec<usize>;

impl Engine {
    /// The record with its band fitted, if that is [`Band::anchored`](crate::Band::anchored).
    #[inline(never)]
    pub(crate) fn with_fitted_band<const N: usize>(
        &self,
        model: &AnyModel,
        record: &AnyRecord,
    ) -> Result<AnyRecord> {
        let nothing = Needs::new(EDGE_MASS, 0).fold(|| (), |(), _, _: Cell<N>, _| {});
        Ok(AnyRecord { band: self.fold_in_fitted_band((model, record), &nothing)?.1, ..record.clone() })
    }

    /// [`fold`](Self::fold) that fits an anchored band on the way, and also returns the band that was used.
    pub(crate) fn fold_in_fitted_band<F: Fold<N>, const N: usize>(
        &self,
        (model, record): Query,
        fold: &F,
    ) -> Result<(F::Output, Option<Band>)> {
        if !record.awaits_band() {
            return Ok((self.fold((model, record), fold)?, record.band.clone()));
        }
        let (lengths, floor) = (record.lengths(), fold.floor());
        let engine = self.for_decoding();
        let mut corridor = record.corridor()?;
        let reach =
            model.structure.states.iter().flat_map(|state| state.reads.iter().copied()).fold(1, usize::max);
        let whole: f64 = record.lengths::<N>().iter().map(|&length| length as f64 + 1.0).product();
        for round in 1.. {
            let band = corridor.band();
            let lattice = Lattice::new(record.lengths(), Order::Diagonals).banded(band.clone());
            let watch = |(result, touched): &mut (F::Sums, Touched), state, cell: Cell<N>, mass| {
                if mass >= EDGE_MASS
                    && lattice.is_near_band_edge(cell, reach)
                    && corridor.may_widen(cell.iter().sum())
                {
                    touched.push(cell.iter().sum());
                }
                if mass >= floor {
                    fold.add(result, state, cell, mass);
                }
            };
            let banded = record.clone().banded(band.clone());
            let watching = Needs::new(floor.min(EDGE_MASS), fold.bytes(lengths))
                .fold(|| (fold.empty(lengths), Touched::new()), watch);
            let ((result, touched), log_likelihood) = engine.fold((model, &banded), &watching)?;
            drop(watching);
            let is_done = log_likelihood.is_finite() && (touched.is_empty() || round >= MAX_ROUNDS);
            let mut widens = |touched: Touched| {
                if log_likelihood.is_finite() {
                    corridor.widen(touched.into_iter())
                } else {
                    corridor.widen(0..lattice.slice_count())
                }
                corridor.affords_round()
            };
            if is_done || lattice.extent().cells >= whole || !widens(touched) {
                return Ok((fold.finish(result, log_likelihood), Some(band)));
            }
        }
        unreachable!("the band grows until it is the whole lattice")
    }
}
