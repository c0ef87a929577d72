//! A first model from the data.

mod clusters;
mod sample;

use ndarray::{Array1, Array2, ArrayView2, Axis};

use self::clusters::{by_quantiles, k_means};
use self::sample::Sample;
use super::{Trainer, Training};
use crate::density::{Density, Domain};
use crate::engine::{Corpus, Engine};
use crate::error::{Result, bail};
use crate::model::{Model, State};
use crate::random::Random;

/// The runs of k-means that the first division is the best of. Further ones are to differ, and take fewer.
const TRIES: [usize; 2] = [6, 2];
/// The iterations of a search between two eliminations.
const ROUND: usize = 10;
/// A state's first probability of following itself, beside its share of the rest.
const STAY: f64 = 0.9;
/// The floor, as a share of the typical variance within a state.
const FLOOR_SHARE: f64 = 1e-3;

/// The family that an [`Initializer`] gives its states.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Emitting {
    /// Bernoulli for zeros and ones, Poisson for other whole numbers from zero up, and else Gaussian.
    #[default]
    AsTheDataSuggest,
    /// Gaussians of independent columns.
    Gaussian,
    /// Gaussians with a covariance matrix.
    FullGaussian,
    /// Mixtures of so many Gaussians of independent columns.
    Mixture(usize),
    /// The same with covariance matrices.
    FullMixture(usize),
    /// Poisson counts.
    Poisson,
    /// Counts that vary more than that.
    NegativeBinomial,
    /// Tracks of zeros and ones.
    Bernoulli,
}

/// How an [`Initializer`] divides the rows among the states.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Division {
    /// By k-means, on columns of equal spread.
    #[default]
    KMeans,
    /// Into equal shares, by the sum of those columns.
    Quantiles,
}

/// Makes a first model for one tape of numbers, to be trained from. Its states are `s0`, `s1` and so on, from the
/// lowest cluster up, and each may follow any.
///
/// ```
/// use nhmm::{Initializer, Record};
///
/// let data = vec![Record::from_slice(&[0.1, -0.2, 0.3, 9.5, 10.2, 9.9, 0.0])];
/// let model = Initializer::new(2).model(&data)?;
/// assert!(model.density("s1").unwrap().get("mean").unwrap()[0] > 9.0);
/// # Ok::<(), nhmm::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Initializer {
    states: usize,
    family: Emitting,
    division: Division,
    seed: u64,
    search: Option<(Engine, usize)>,
}

/// A cluster's mean and variance, which a share of one typical row keeps off their bounds.
fn moments(rows: ArrayView2<f64>, typical: &Array1<f64>) -> (Array1<f64>, Array1<f64>) {
    let count = rows.nrows() as f64;
    (rows.sum_axis(Axis(0)) / count, (rows.var_axis(Axis(0), 0.0) * count + typical) / (count + 1.0))
}

impl Initializer {
    /// For so many states.
    pub fn new(states: usize) -> Self {
        Self { states, family: Emitting::default(), division: Division::default(), seed: 0, search: None }
    }

    /// Sets the family.
    pub fn family(self, family: Emitting) -> Self {
        Self { family, ..self }
    }

    /// Sets how the rows are divided.
    pub fn division(self, division: Division) -> Self {
        Self { division, ..self }
    }

    /// Sets the seed of every random choice.
    pub fn seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Makes so many models, trains them on a sample in rounds that leave the worse ones out, and gives the last
    /// that is left. Baum-Welch finds only a local peak, and this finds a good one for little of its cost.
    pub fn search(self, engine: Engine, starts: usize) -> Self {
        Self { search: Some((engine, starts)).filter(|_| starts > 1), ..self }
    }

    /// Reads the corpus once, and holds only a sample of it.
    pub fn model(&self, corpus: &(impl Corpus<1> + ?Sized)) -> Result<Model<1>> {
        let mut random = Random::keyed(&[self.seed]);
        let sample = Sample::of(corpus, self.states, &mut random)?;
        let first = self.divided(&sample, (self.division, TRIES[0]), &mut random)?;
        let Some((engine, starts)) = &self.search else { return Ok(first) };
        // What the sample happens to lack must stay possible.
        let trainer = Trainer::new(engine.clone()).pseudocount(0.5).tolerance(0.05).iterations(usize::MAX);
        let others = (1..*starts)
            .map(|_| trainer.start(&self.divided(&sample, (Division::KMeans, TRIES[1]), &mut random)?));
        let mut runs: Vec<Training<1>> =
            [trainer.start(&first)].into_iter().chain(others).collect::<Result<_>>()?;
        while runs.len() > 1 {
            for run in &mut runs {
                (0..ROUND).try_for_each(|_| run.step(&sample.stretches).map(drop))?;
            }
            let reached =
                |run: &Training<1>| run.history().last().map_or(f64::MIN, |last| last.log_likelihood);
            runs.sort_by(|a, b| reached(b).total_cmp(&reached(a)));
            runs.truncate(runs.len() * 3 / 5);
        }
        Ok(runs[0].model())
    }

    fn divided(
        &self,
        sample: &Sample,
        (division, tries): (Division, usize),
        random: &mut Random,
    ) -> Result<Model<1>> {
        let (family, domain) = self.settle(sample)?;
        let points = sample.points(domain);
        let clusters = match division {
            Division::KMeans => k_means(points.view(), self.states, tries, random),
            Division::Quantiles => by_quantiles(points.view(), self.states),
        };
        let parts: Vec<Array2<f64>> = clusters.iter().map(|rows| sample.rows.select(Axis(0), rows)).collect();
        let (overall, names) = (
            sample.rows.sum_axis(Axis(0)) / sample.rows.nrows() as f64,
            (0..self.states).map(|state| format!("s{state}")),
        );
        let (typical, share) = (typical_variances(&parts, sample.rows.view()), (self.states as f64).recip());
        let mut builder =
            Model::builder([sample.alphabet.clone()]).start(names.clone().map(|name| (name, share)));
        for ((name, rows), own) in names.clone().zip(&parts).zip(&clusters) {
            let next =
                names.clone().map(|next| ((1.0 - STAY) * share + STAY * f64::from(next == name), next));
            let ((mean, variance), count) = (moments(rows.view(), &typical), rows.nrows() as f64);
            // From a rate or a probability of zero, training would never get away.
            let centre = (&mean * count + (&overall + 1e-3)) / (count + 1.0);
            let density = match family {
                Emitting::Poisson => Density::poisson(centre),
                Emitting::Bernoulli => {
                    Density::bernoulli((0.9 * &mean + 0.1 * &overall).clamp(1e-4, 1.0 - 1e-4))
                }
                Emitting::NegativeBinomial => {
                    let size = |(mean, variance): (&f64, &f64)| {
                        (mean * mean / (variance - mean).max(mean / 10.0)).clamp(0.1, 1e3)
                    };
                    Density::negative_binomial(centre.clone(), centre.iter().zip(&variance).map(size))
                }
                Emitting::Mixture(components) | Emitting::FullMixture(components) => {
                    let inner = k_means(points.select(Axis(0), own).view(), components, tries, random);
                    let total = inner.iter().map(Vec::len).sum::<usize>() as f64;
                    let component = |inner: &Vec<usize>| {
                        (
                            inner.len() as f64 / total,
                            gaussian(family, rows.select(Axis(0), inner).view(), &typical),
                        )
                    };
                    Density::mixture(inner.iter().map(component))
                }
                _ => gaussian(family, rows.view(), &typical),
            };
            let least = (FLOOR_SHARE * &typical)
                .into_iter()
                .zip(&typical / (count + 2.0))
                .map(|(floor, least)| floor.min(least));
            let density = if domain == Domain::Real { density.floor(least) } else { density };
            builder = builder
                .state(State::new(&name, [1]).emit(&name).next(next.map(|(share, next)| (next, share))))
                .density(&name, density);
        }
        builder.build()
    }

    fn settle(&self, sample: &Sample) -> Result<(Emitting, Domain)> {
        let family = match (self.family, sample.domain) {
            (Emitting::AsTheDataSuggest, Domain::Binary) => Emitting::Bernoulli,
            (Emitting::AsTheDataSuggest, Domain::Count) => Emitting::Poisson,
            (Emitting::AsTheDataSuggest, _) => Emitting::Gaussian,
            (family, _) => family,
        };
        let domain = match family {
            Emitting::Bernoulli => Domain::Binary,
            Emitting::Poisson | Emitting::NegativeBinomial => Domain::Count,
            _ => Domain::Real,
        };
        if !(1..=1000).contains(&self.states)
            || matches!(family, Emitting::Mixture(0 | 1001..) | Emitting::FullMixture(0 | 1001..))
        {
            bail!(Option, "a first model has from 1 to 1000 states, and a mixture as many components");
        }
        if sample.domain < domain {
            bail!(
                Input,
                "the data are not all {}",
                if domain == Domain::Binary { "zeros and ones" } else { "whole numbers from zero up" }
            );
        }
        Ok((family, domain))
    }
}

/// For each column, the median over the rows of their cluster's variance, so that outliers have no say in it.
fn typical_variances(clusters: &[Array2<f64>], all: ArrayView2<f64>) -> Array1<f64> {
    let column = |column: usize| {
        let mut own: Vec<(f64, usize)> =
            clusters.iter().map(|rows| (rows.column(column).var(0.0), rows.nrows())).collect();
        own.retain(|own| own.0 > 1e-100);
        own.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut left = own.iter().map(|own| own.1 as f64).sum::<f64>() / 2.0;
        let median = own.iter().find(|own| {
            left -= own.1 as f64;
            left <= 0.0
        });
        median
            .map(|own| own.0)
            .or(Some(all.column(column).var(0.0) / 100.0).filter(|&own| own > 1e-90))
            .unwrap_or(1.0)
    };
    (0..all.ncols()).map(column).collect()
}

fn gaussian(family: Emitting, rows: ArrayView2<f64>, typical: &Array1<f64>) -> Density {
    let ((mean, variance), count) = (moments(rows, typical), rows.nrows() as f64);
    if !matches!(family, Emitting::FullGaussian | Emitting::FullMixture(_)) {
        return Density::gaussian(mean, variance);
    }
    let deviations = &rows - &mean;
    // The correlations are shrunk a little, so that the matrix is positive definite.
    let entry = |(one, other): (usize, usize)| {
        if one == other {
            variance[one]
        } else {
            0.9 * deviations.column(one).dot(&deviations.column(other)) / (count + 1.0)
        }
    };
    Density::full_gaussian(mean.clone(), Array2::from_shape_fn((mean.len(), mean.len()), entry))
}
