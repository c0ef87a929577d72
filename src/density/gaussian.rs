//! The parameters of Gaussians and their mixtures, and their updates.
//!
//! A *spread* is a component's variances, or its covariance matrix. The parameters are any weights, then each
//! component's mean, then each one's spread.

use super::Evaluator;
use super::law::{Fault, Intake, MOST, fault, given};
use super::matrix::{cholesky, inverse, raise_to, whitening};
use super::normal::{Diagonal, Full, Mixture};
use crate::random::Random;

/// The default floor, as a share of the variance that training starts with.
const FLOOR_SHARE: f64 = 1e-6;
/// By this share a variance that was raised to the floor may still be below it.
const ROUNDING: f64 = 1e-3;

#[derive(Clone, Debug)]
pub(crate) struct Gaussian {
    columns: usize,
    /// None unless it is a mixture.
    weights: usize,
    is_full: bool,
    is_spherical: bool,
    /// Whether deviations are taken from the mean before the update.
    is_lagged: bool,
    floor: Vec<f64>,
    prior: Prior,
}

/// All but `weights` have an entry for each component and column, and `scatter` one for each entry of a spread.
#[derive(Clone, Debug)]
struct Prior {
    weights: Vec<f64>,
    mean: Vec<f64>,
    weight: Vec<f64>,
    scatter: Vec<f64>,
    count: Vec<f64>,
}

/// For each entry of a spread: the sum of the products of deviations, and its divisor.
#[derive(Clone, Debug)]
pub(crate) struct Scatter(Vec<[f64; 2]>);

impl Scatter {
    pub fn pooled(mut self, other: &Self) -> Self {
        self.0.as_flattened_mut().iter_mut().zip(other.0.as_flattened()).for_each(|(sum, more)| *sum += more);
        self
    }
}

impl Gaussian {
    pub(super) fn new(components: Option<usize>, columns: usize, intake: &mut Intake) -> Result<Self, Fault> {
        let (is_full, count) = (intake.count("covariance").is_some(), components.unwrap_or(1));
        let shape = |axes: usize| components.into_iter().chain(std::iter::repeat_n(columns, axes)).collect();
        let weights = if components.is_some() { take_weights(count, intake)? } else { Vec::new() };
        intake.parameter(("mean", shape(1)), -MOST..=MOST)?;
        let (key, least, axes) = if is_full { ("covariance", -MOST, 2) } else { ("variance", 1.0 / MOST, 1) };
        intake.parameter((key, shape(axes)), least..=MOST)?;
        let floor = intake.setting("floor", &[1, columns], 0.0..=MOST)?;
        let is_spherical = !is_full && intake.setting("spherical", &[1], 0.0..=1.0)? == [1.0];
        let is_lagged = intake.setting("lagged", &[1], 0.0..=1.0)? == [1.0];
        let (by_column, spread) = ([1, columns, count * columns], columns.pow(axes as u32));
        // With a covariance, whole rows are counted.
        let mut counts = |key, least: f64| match is_full {
            true => Ok(intake
                .setting(key, &[1, count], least..=MOST)?
                .iter()
                .flat_map(|&own| vec![own; columns])
                .collect()),
            false => intake.setting(key, &by_column, least..=MOST),
        };
        let prior = Prior {
            weights,
            weight: counts("prior.weight", 0.0)?,
            count: counts("prior.count", -MOST)?,
            mean: intake.setting("prior.mean", &by_column, -MOST..=MOST)?,
            scatter: intake.setting("prior.scatter", &[1, spread, count * spread], least.min(0.0)..=MOST)?,
        };
        if prior.mean.is_empty() && prior.weight.iter().any(|&weight| weight > 0.0) {
            return fault("prior.weight", "this is the weight of the prior's `mean`, which is missing");
        }
        let mut law = Self {
            columns,
            weights: components.unwrap_or(0),
            is_full,
            is_spherical,
            is_lagged,
            floor,
            prior,
        };
        if intake.settings.iter().any(|(key, values)| key == "prior.scatter" && values.len() == 1) {
            // One number stands for that multiple of the identity.
            let is_diagonal = |at: usize| !is_full || (at % spread).is_multiple_of(columns + 1);
            law.prior
                .scatter
                .iter_mut()
                .enumerate()
                .for_each(|(at, entry)| *entry *= f64::from(is_diagonal(at)));
        }
        law.check_spreads(key, intake)?;
        Ok(law)
    }

    /// Also settles the floor.
    fn check_spreads(&mut self, key: &str, intake: &mut Intake) -> Result<(), Fault> {
        let (size, mut least) = (self.columns, vec![MOST; self.columns]);
        for component in 0..self.components() {
            let spread = &mut intake.parameters[self.spread(component)];
            if self.is_spherical && spread.iter().any(|&variance| variance != spread[0]) {
                return fault(key, "a spherical Gaussian has the same variance in all columns");
            }
            for (at, mirror) in
                (0..size * size).filter(|_| self.is_full).map(|at| (at, at % size * size + at / size))
            {
                let scale = spread[at / size * (size + 1)] * spread[at % size * (size + 1)];
                if (spread[at] - spread[mirror]).powi(2) > 1e-12 * scale.abs() {
                    return fault(key, "the matrix is not symmetric");
                }
                spread[mirror] = spread[at];
            }
            let Some(own) = self.residual_variances(spread) else {
                return fault(key, "the matrix is not positive definite");
            };
            least.iter_mut().zip(own).for_each(|(least, own)| *least = own.min(*least));
        }
        if self.floor.is_empty() {
            self.floor = least.iter().map(|least| FLOOR_SHARE * least).collect();
            intake.settings.insert(0, ("floor".into(), self.floor.clone()));
        }
        let highest = if self.is_spherical { self.floor.iter().copied().fold(0.0, f64::max) } else { 0.0 };
        self.floor.iter_mut().for_each(|floor| *floor = floor.max(highest).max(1.0 / MOST));
        if self.is_below(&intake.parameters, 1.0 - ROUNDING) {
            return fault(key, "a variance is below the floor");
        }
        Ok(())
    }

    /// Each column's variance given the other columns.
    fn residual_variances(&self, spread: &[f64]) -> Option<Vec<f64>> {
        if !self.is_full {
            return Some(spread.to_vec());
        }
        let precision = inverse(&whitening(spread, self.columns)?, self.columns);
        Some(precision.iter().step_by(self.columns + 1).map(|precision| precision.recip()).collect())
    }

    /// Whether the variance in some direction is below this multiple of the floor.
    fn is_below(&self, parameters: &[f64], multiple: f64) -> bool {
        (0..self.components()).any(|component| {
            let mut excess = parameters[self.spread(component)].to_vec();
            let diagonal = excess.iter_mut().step_by(if self.is_full { self.columns + 1 } else { 1 });
            diagonal.zip(&self.floor).for_each(|(variance, floor)| *variance -= multiple * floor);
            if self.is_full {
                cholesky(&excess, self.columns).is_none()
            } else {
                excess.iter().any(|&own| own < 0.0)
            }
        })
    }

    pub fn is_at_floor(&self, parameters: &[f64]) -> bool {
        self.is_below(parameters, 1.0 + ROUNDING)
    }

    /// Gives it the floor and the shape of another that it is tied to, if they are stricter.
    pub fn conform_to(&mut self, other: &Self) {
        self.floor.iter_mut().zip(&other.floor).for_each(|(floor, other)| *floor = floor.max(*other));
        self.is_spherical |= other.is_spherical;
    }

    pub fn components(&self) -> usize {
        self.weights.max(1)
    }

    fn mean(&self, component: usize) -> std::ops::Range<usize> {
        self.weights + component * self.columns..self.weights + (component + 1) * self.columns
    }

    pub fn spread(&self, component: usize) -> std::ops::Range<usize> {
        let len = if self.is_full { self.columns * self.columns } else { self.columns };
        let first = self.mean(self.components()).start + component * len;
        first..first + len
    }

    pub(super) fn statistics(&self) -> usize {
        let own = if self.is_full { (self.columns + 1) * (self.columns + 2) / 2 } else { 3 * self.columns };
        self.weights + self.components() * own
    }

    pub(super) fn has_independent_columns(&self) -> bool {
        !self.is_full && self.weights == 0
    }

    pub(super) fn evaluator(&self, parameters: &[f64]) -> Box<dyn Evaluator> {
        let component = |component: usize| -> Box<dyn Evaluator> {
            let (mean, spread) = (&parameters[self.mean(component)], &parameters[self.spread(component)]);
            if self.is_full {
                Box::new(Full::new(mean, spread))
            } else {
                Box::new(Diagonal::new(mean, spread))
            }
        };
        if self.weights == 0 {
            return component(0);
        }
        Box::new(Mixture((0..self.weights).map(|own| (parameters[own].ln(), component(own))).collect()))
    }

    /// The two columns of each entry of a spread.
    fn entries(&self) -> Vec<(usize, usize)> {
        let all = (0..self.columns).flat_map(|one| {
            if self.is_full { 0..self.columns } else { one..one + 1 }.map(move |other| (one, other))
        });
        all.collect()
    }

    pub(super) fn update(
        &self,
        parameters: &mut [f64],
        sums: &[f64],
        fixed: &[&str],
        pseudocount: f64,
    ) -> Vec<Scatter> {
        let own_sums = sums.chunks(sums.len() / self.components());
        let counts = own_sums.clone().take(self.weights).enumerate();
        let counts: Vec<f64> =
            counts.map(|(own, sums)| sums[0].max(0.0) + given(&self.prior.weights, own)).collect();
        if counts.iter().any(|&count| count > 0.0) && !fixed.contains(&"weights") {
            let total = counts.iter().sum::<f64>() + pseudocount * self.weights as f64;
            parameters
                .iter_mut()
                .zip(counts)
                .for_each(|(weight, count)| *weight = (count + pseudocount) / total);
        }
        let mut update = |(component, sums): (usize, &[f64])| {
            let sums = &sums[self.weights.min(1)..];
            self.update_mean(component, &mut parameters[self.mean(component)], sums, !fixed.contains(&"mean"))
        };
        let scatters = own_sums.enumerate().map(&mut update).collect();
        if fixed.contains(&"variance") || fixed.contains(&"covariance") { Vec::new() } else { scatters }
    }

    /// Returns the scatter about the new mean.
    fn update_mean(&self, component: usize, mean: &mut [f64], sums: &[f64], is_free: bool) -> Scatter {
        let (size, Prior { weight, count: more, .. }) = (self.columns, &self.prior);
        let count = |column: usize| sums[if self.is_full { 0 } else { 3 * column }];
        let sum = |column: usize| sums[if self.is_full { 1 + column } else { 3 * column + 1 }];
        let of_column = |setting: &[f64], column: usize| given(setting, component * size + column);
        let mut shifts = vec![0.0; size];
        for (column, (mean, shift)) in mean.iter_mut().zip(&mut shifts).enumerate() {
            let (weight, target) = (of_column(weight, column), of_column(&self.prior.mean, column));
            if is_free && count(column) + weight > 0.0 {
                *shift = (sum(column) + weight * (target - *mean)) / (count(column) + weight);
                *mean += *shift;
            }
        }
        let (entries, off_target) =
            (self.entries(), |column: usize| mean[column] - of_column(&self.prior.mean, column));
        let entry = |(at, &(one, other)): (usize, &(usize, usize))| {
            let (high, low) = (one.max(other), one.min(other));
            let product =
                sums[if self.is_full { 1 + size + high * (high + 1) / 2 + low } else { 3 * one + 2 }];
            let gained = shifts[high] * sum(low) + shifts[low] * (sum(high) - count(one) * shifts[high]);
            let seen = if self.is_lagged { product } else { product - gained };
            let assumed = of_column(weight, one) * off_target(high) * off_target(low)
                + given(
                    &self.prior.scatter,
                    component * entries.len() + if self.is_full { high * size + low } else { at },
                );
            [seen + assumed, count(one) + of_column(more, one)]
        };
        Scatter(entries.iter().enumerate().map(entry).collect())
    }

    /// Sets a spread to the most probable one above the floor. What has no divisor keeps its value.
    pub fn set_spread(&self, spread: &mut [f64], Scatter(entries): &Scatter) {
        let pooled = entries.iter().fold([0.0; 2], |all, own| [all[0] + own[0], all[1] + own[1]]);
        let mut next = spread.to_vec();
        for (entry, &own) in next.iter_mut().zip(entries) {
            let [scatter, count] = if self.is_spherical { pooled } else { own };
            *entry = if count > 0.0 { (scatter / count).clamp(-MOST, MOST) } else { *entry };
        }
        if self.is_full {
            raise_to(&mut next, &self.floor);
        } else {
            next.iter_mut().zip(&self.floor).for_each(|(variance, floor)| *variance = variance.max(*floor));
        }
        // A floor that is lost in rounding holds nothing up.
        if self.residual_variances(&next).is_some_and(|own| {
            own.iter().zip(&self.floor).all(|(own, floor)| *own >= (1.0 - ROUNDING) * floor)
        }) {
            spread.copy_from_slice(&next);
        }
    }

    pub(super) fn log_prior(&self, parameters: &[f64], pseudocount: f64) -> f64 {
        let (Prior { weights, mean, weight, scatter, count }, size) = (&self.prior, self.columns);
        let of_weight =
            |own: usize| (given(weights, own) + pseudocount) * parameters[own].max(f64::MIN_POSITIVE).ln();
        let of_component = |component: usize| {
            let (spread, first) = (&parameters[self.spread(component)], component * size);
            let white = self.is_full.then(|| whitening(spread, size)).flatten();
            let precision = white
                .as_ref()
                .map_or_else(|| spread.iter().map(|own| own.recip()).collect(), |white| inverse(white, size));
            let ln_scale = |column: usize| {
                white.as_ref().map_or(-0.5 * spread[column].ln(), |white| white[column * (size + 1)].ln())
            };
            let off_target =
                |column: usize| parameters[self.mean(component)][column] - given(mean, first + column);
            let term = |(at, (one, other)): (usize, (usize, usize))| {
                let assumed = given(weight, first + one) * off_target(one) * off_target(other);
                -0.5 * precision[at] * (assumed + given(scatter, component * spread.len() + at))
            };
            self.entries().into_iter().enumerate().map(term).sum::<f64>()
                + (0..size).map(|column| given(count, first + column) * ln_scale(column)).sum::<f64>()
        };
        (0..self.weights).map(of_weight).sum::<f64>() + (0..self.components()).map(of_component).sum::<f64>()
    }

    pub(super) fn draw(&self, parameters: &[f64], random: &mut Random) -> Vec<f64> {
        let component = random.choose(&parameters[..self.weights]).unwrap_or(0);
        let (spread, mut row) =
            (&parameters[self.spread(component)], parameters[self.mean(component)].to_vec());
        let root = self.is_full.then(|| cholesky(spread, self.columns)).flatten();
        let root = root.unwrap_or_else(|| spread.iter().map(|variance| variance.sqrt()).collect());
        let normals: Vec<f64> = (0..self.columns).map(|_| random.normal()).collect();
        self.entries()
            .into_iter()
            .zip(root)
            .for_each(|((one, other), root)| row[one] += root * normals[other]);
        row
    }
}

/// Returns their prior.
fn take_weights(count: usize, intake: &mut Intake) -> Result<Vec<f64>, Fault> {
    intake.parameter(("weights", vec![count]), 0.0..=1.0)?;
    let sum: f64 = intake.parameters.iter().sum();
    if (sum - 1.0).abs() > (5e-4 * count as f64).min(0.02) {
        return fault("weights", format!("the weights sum to {sum}, not to 1"));
    }
    if (sum - 1.0).abs() > 1e-12 {
        intake.parameters.iter_mut().for_each(|weight| *weight /= sum);
    }
    intake.setting("prior.weights", &[1, count], 0.0..=MOST)
}
