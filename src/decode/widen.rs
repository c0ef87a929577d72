//! Fitting an anchored band to a model: it is widened wherever posterior mass reaches its edge.

use crate::engine::Engine;
use crate::error::Result;
use crate::lattice::{Cell, Lattice, Order};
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
        let (.., fitted) =
            self.fold_in_fitted_band(model, record, (EDGE_MASS, 0), || (), |(), _, _: Cell<N>, _| {})?;
        Ok(fitted)
    }

    /// [`fold_posteriors`](Self::fold_posteriors) that fits an anchored band on the way, and
    /// also returns the record with the band that was used.
    pub(crate) fn fold_in_fitted_band<T, const N: usize>(
        &self,
        model: &AnyModel,
        record: &AnyRecord,
        (floor, bytes): (f64, usize),
        empty: impl Fn() -> T,
        visit: impl Fn(&mut T, usize, Cell<N>, f64),
    ) -> Result<(T, f64, AnyRecord)> {
        if !record.awaits_band() {
            let (result, log_likelihood) =
                self.fold_posteriors(model, record, (floor, bytes), empty, visit)?;
            return Ok((result, log_likelihood, record.clone()));
        }
        let engine = self.for_decoding();
        let mut corridor = record.corridor()?;
        let reach =
            model.structure.states.iter().flat_map(|state| state.reads.iter().copied()).fold(1, usize::max);
        let whole: f64 = record.lengths::<N>().iter().map(|&length| length as f64 + 1.0).product();
        for round in 1.. {
            let band = corridor.band();
            let lattice = Lattice::new(record.lengths(), Order::Diagonals).banded(band.clone());
            let watch = |(result, touched): &mut (T, Touched), state, cell: Cell<N>, mass| {
                if mass >= EDGE_MASS && lattice.is_near_band_edge(cell, reach) {
                    touched.push(cell.iter().sum());
                }
                if mass >= floor {
                    visit(result, state, cell, mass);
                }
            };
            let banded = record.clone().banded(band.clone());
            let ((result, touched), log_likelihood) = engine.fold_posteriors(
                model,
                &banded,
                (floor.min(EDGE_MASS), bytes),
                || (empty(), Touched::new()),
                watch,
            )?;
            if log_likelihood.is_finite() && (touched.is_empty() || round >= MAX_ROUNDS)
                || lattice.extent().cells >= whole
            {
                return Ok((result, log_likelihood, banded));
            }
            if log_likelihood.is_finite() {
                corridor.widen(touched.into_iter())
            } else {
                corridor.widen(0..lattice.slice_count())
            }
        }
        unreachable!("the band grows until it is the whole lattice")
    }
}
