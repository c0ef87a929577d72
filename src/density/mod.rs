//! Distributions of the numbers on a tape: their densities, statistics and updates.
//!
//! A [`Density`] is what an author writes. A [`Law`] is one that has been checked against its columns, with the
//! parameters taken out, since training changes those. An [`Evaluator`] is a law with parameters, ready for data.

mod batch;
mod discrete;
mod family;
mod gaussian;
mod law;
mod matrix;
mod normal;
mod special;
mod tallies;

pub(crate) use batch::{Batch, Domain, Evaluator, exp_from};
pub(crate) use family::Custom;
pub use family::Family;
pub(crate) use gaussian::Scatter;
pub(crate) use law::{Fault, Law};

/// The distribution of the numbers that a [state](crate::State::emit) reads.
///
/// Parameters have a value for each column, and columns are independent unless there is a covariance. A missing
/// value, NaN, is summed over.
///
/// ```
/// use nhmm::{Alphabet, Density, Engine, Model, Record, State};
///
/// let model = Model::builder([Alphabet::numbers(1)])
///     .start([("only", 1.0)])
///     .state(State::new("only", [1]).emit("level").next([("only", 1.0)]))
///     .density("level", Density::poisson([2.0]))
///     .build()?;
/// let score = Engine::new().score(&model, &Record::from_slice(&[0.0, f64::NAN]))?;
/// assert!((score + 2.0).abs() < 1e-9);
/// # Ok::<(), nhmm::Error>(())
/// ```
#[derive(Clone, Debug)]
#[must_use]
pub struct Density {
    pub(crate) kind: Kind,
    /// Parameters and settings, by their keys in the model file.
    pub(crate) fields: Fields,
}

pub(crate) type Fields = Vec<(String, Vec<f64>)>;

#[derive(Clone, Debug)]
pub(crate) enum Kind {
    Gaussian,
    Mixture,
    Poisson,
    NegativeBinomial,
    Bernoulli,
    LogDensity,
    Custom(Custom),
}

impl Kind {
    pub const BUILT_IN: [Self; 6] = [
        Self::Gaussian,
        Self::Mixture,
        Self::Poisson,
        Self::NegativeBinomial,
        Self::Bernoulli,
        Self::LogDensity,
    ];

    pub fn name(&self) -> &str {
        match self {
            Self::Gaussian => "gaussian",
            Self::Mixture => "mixture",
            Self::Poisson => "poisson",
            Self::NegativeBinomial => "negative_binomial",
            Self::Bernoulli => "bernoulli",
            Self::LogDensity => "log_density",
            Self::Custom(custom) => custom.0.name(),
        }
    }
}

impl Density {
    fn of(kind: Kind) -> Self {
        Self { kind, fields: Vec::new() }
    }

    pub(crate) fn with(mut self, key: &str, values: impl IntoIterator<Item = f64>) -> Self {
        self.fields.retain(|field| field.0 != key);
        self.fields.push((key.into(), values.into_iter().collect()));
        self
    }

    /// A Gaussian of independent columns.
    pub fn gaussian(mean: impl IntoIterator<Item = f64>, variance: impl IntoIterator<Item = f64>) -> Self {
        Self::of(Kind::Gaussian).with("mean", mean).with("variance", variance)
    }

    /// A Gaussian with a covariance matrix, given row by row.
    pub fn full_gaussian(
        mean: impl IntoIterator<Item = f64>,
        covariance: impl IntoIterator<Item = f64>,
    ) -> Self {
        Self::of(Kind::Gaussian).with("mean", mean).with("covariance", covariance)
    }

    /// A mixture of Gaussians of one kind, each with its weight.
    ///
    /// ```
    /// use nhmm::Density;
    ///
    /// let both = Density::mixture([(0.9, Density::gaussian([0.0], [1.0])), (0.1, Density::gaussian([0.0], [25.0]))]);
    /// assert_eq!(both.get("variance"), Some(&[1.0, 25.0][..]));
    /// ```
    pub fn mixture(components: impl IntoIterator<Item = (f64, Self)>) -> Self {
        let mut mixture = Self::of(Kind::Mixture);
        for (weight, component) in components {
            for (key, values) in component.with("weights", [weight]).fields {
                let earlier = mixture.get(&key).unwrap_or_default().to_vec();
                mixture = mixture.with(&key, earlier.into_iter().chain(values));
            }
        }
        mixture
    }

    /// Poisson counts.
    pub fn poisson(rate: impl IntoIterator<Item = f64>) -> Self {
        Self::of(Kind::Poisson).with("rate", rate)
    }

    /// Counts whose variance is `mean + mean² / size`.
    pub fn negative_binomial(
        mean: impl IntoIterator<Item = f64>,
        size: impl IntoIterator<Item = f64>,
    ) -> Self {
        Self::of(Kind::NegativeBinomial).with("mean", mean).with("size", size)
    }

    /// Tracks of zeros and ones, each with its probability of a one.
    pub fn bernoulli(probability: impl IntoIterator<Item = f64>) -> Self {
        Self::of(Kind::Bernoulli).with("probability", probability)
    }

    /// The tape holds natural logarithms of densities that were computed beforehand, and this is the one in
    /// `column`, counted from zero.
    pub fn log_density(column: usize) -> Self {
        Self::of(Kind::LogDensity).with("column", [column as f64 + 1.0])
    }

    /// A member of a [`Family`] of your own.
    pub fn custom(family: impl Family, parameters: impl IntoIterator<Item = f64>) -> Self {
        Self::of(Kind::Custom(Custom::new(family))).with("parameters", parameters)
    }

    /// Sets the least variance that training may give a Gaussian: one value, or one a column. The default is a
    /// millionth of the variance that it starts with.
    pub fn floor(self, variance: impl IntoIterator<Item = f64>) -> Self {
        self.with("floor", variance)
    }

    /// Keeps a Gaussian's variance the same in all columns.
    pub fn spherical(self) -> Self {
        self.with("spherical", [1.0])
    }

    /// Sets a part of the conjugate prior: one value, one a column, or one for each parameter.
    ///
    /// | family | `key` | meaning |
    /// |---|---|---|
    /// | Gaussian, mixture | `mean`, `weight` | The mean is drawn to `mean` as by `weight` values there |
    /// | | `scatter`, `count` | Added to the sum of squared deviations, and to its divisor |
    /// | Mixture | `weights` | Added to each component's count |
    /// | Poisson, negative binomial, Bernoulli | `sum`, `count` | As if `count` more values with this sum had been seen |
    pub fn prior(self, key: &str, values: impl IntoIterator<Item = f64>) -> Self {
        self.with(&format!("prior.{key}"), values)
    }

    /// The name of its family, as in the model file.
    pub fn family(&self) -> &str {
        self.kind.name()
    }

    /// A parameter or setting by its key in the model file, such as `mean`. Matrices come row by row, and a
    /// mixture's components one after another.
    pub fn get(&self, key: &str) -> Option<&[f64]> {
        self.fields.iter().find(|field| field.0 == key).map(|field| &field.1[..])
    }
}
