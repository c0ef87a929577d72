//! Models of one tape as matrices.

use ndarray::{
    Array, Array1, Array2, Array3, Array4, ArrayView1, ArrayView2, Dimension, IntoDimension, RemoveAxis,
};

use super::{END, Model, ModelBuilder, START, State};
use crate::alphabet::Alphabet;
use crate::density::Density;
use crate::error::{Result, bail, error};

/// What the states emit. The first axis of each array is the states, and the last the columns of a row.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
#[allow(missing_docs, reason = "each variant describes its fields")]
pub enum Emissions {
    /// The probability of each symbol. A model that is made from this reads [integers](Alphabet::integers).
    Categorical(Array2<f64>),
    /// Gaussians of independent columns.
    Gaussian { means: Array2<f64>, variances: Array2<f64> },
    /// Gaussians with a covariance matrix each.
    FullGaussian { means: Array2<f64>, covariances: Array3<f64> },
    /// Mixtures of Gaussians of independent columns. The second axis is the components.
    Mixture { weights: Array2<f64>, means: Array3<f64>, variances: Array3<f64> },
    /// The same with covariance matrices.
    FullMixture { weights: Array2<f64>, means: Array3<f64>, covariances: Array4<f64> },
    /// Poisson rates.
    Poisson(Array2<f64>),
    /// Counts whose variance is `mean + mean² / size`.
    NegativeBinomial { means: Array2<f64>, sizes: Array2<f64> },
    /// The probability of a one on each track.
    Bernoulli(Array2<f64>),
    /// A record is a matrix of log densities, with a column for each state.
    LogDensities,
}

/// A plain HMM as matrices; see [`Model::from_arrays`].
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Arrays {
    /// The probability of each first state.
    pub start: Array1<f64>,
    /// A row for each state, with the probability of each next one.
    pub transitions: Array2<f64>,
    /// What the states emit.
    pub emissions: Emissions,
}

/// An array's values for each index along its first axis.
fn rows<D: RemoveAxis>(array: &Array<f64, D>) -> Vec<Vec<f64>> {
    array.outer_iter().map(|row| row.iter().copied().collect()).collect()
}

/// An array's key in a density, its shape, and its values for each state.
type Field<'a> = (&'a str, &'a [usize], Vec<Vec<f64>>);

impl Emissions {
    /// A density of the right family, with each array under its key. There is none for tables.
    fn fields(&self) -> Option<(Density, Vec<Field<'_>>)> {
        macro_rules! fields {
            ($density:expr, $($key:literal => $array:ident),*) => {
                Some(($density, vec![$(($key, $array.shape(), rows($array))),*]))
            };
        }
        match self {
            Self::Gaussian { means, variances } => {
                fields!(Density::gaussian([], []), "mean" => means, "variance" => variances)
            }
            Self::FullGaussian { means, covariances } => {
                fields!(Density::full_gaussian([], []), "mean" => means, "covariance" => covariances)
            }
            Self::Mixture { weights, means, variances } => {
                fields!(Density::mixture([]), "mean" => means, "variance" => variances, "weights" => weights)
            }
            Self::FullMixture { weights, means, covariances } => {
                fields!(Density::mixture([]), "mean" => means, "covariance" => covariances, "weights" => weights)
            }
            Self::Poisson(rates) => fields!(Density::poisson([]), "rate" => rates),
            Self::NegativeBinomial { means, sizes } => {
                fields!(Density::negative_binomial([], []), "mean" => means, "size" => sizes)
            }
            Self::Bernoulli(ones) => fields!(Density::bernoulli([]), "probability" => ones),
            Self::Categorical(_) | Self::LogDensities => None,
        }
    }
}

impl ModelBuilder<1> {
    /// [`Model::from_arrays`], for a model that is to have priors, ties or fixed parameters too.
    pub fn from_arrays(
        start: ArrayView1<'_, f64>,
        transitions: ArrayView2<'_, f64>,
        emissions: &Emissions,
    ) -> Result<Self> {
        let (states, fields) = (start.len(), emissions.fields());
        if transitions.dim() != (states, states) {
            bail!(
                Model,
                "there are {states} start probabilities, but the transitions have the shape {:?}",
                transitions.shape()
            );
        }
        let shapes: Vec<&[usize]> = match emissions {
            Emissions::Categorical(table) => vec![table.shape()],
            _ => fields.iter().flat_map(|fields| &fields.1).map(|field| field.1).collect(),
        };
        if let Some(shape) = shapes.iter().find(|shape| shape[0] != states) {
            bail!(
                Model,
                "there are {states} start probabilities, but an array of the emissions has the shape {shape:?}"
            );
        }
        let columns = shapes.first().map_or(states, |shape| shape[shape.len() - 1]);
        let is_table = matches!(emissions, Emissions::Categorical(_));
        let alphabet = if is_table { Alphabet::integers(columns)? } else { Alphabet::numbers(columns) };
        let names: Vec<String> = (0..states).map(|state| format!("s{state}")).collect();
        let mut builder = Model::builder([alphabet]).start(names.iter().zip(start.iter().copied()));
        for (state, (name, next)) in names.iter().zip(transitions.outer_iter()).enumerate() {
            builder =
                builder.state(State::new(name, [1]).emit(name).next(names.iter().zip(next.iter().copied())));
            builder = match (emissions, &fields) {
                (Emissions::Categorical(table), _) => {
                    builder.emission_values(name, table.row(state).iter().copied())
                }
                (_, Some((empty, fields))) => {
                    let with =
                        |density: Density, field: &Field| density.with(field.0, field.2[state].clone());
                    builder.density(name, fields.iter().fold(empty.clone(), with))
                }
                (_, None) => builder.density(name, Density::log_density(state)),
            };
        }
        Ok(builder)
    }
}

impl Model<1> {
    /// A plain HMM from its matrices. The states, and what each emits, are named `s0`, `s1` and so on.
    ///
    /// ```
    /// use nhmm::ndarray::array;
    /// use nhmm::{Emissions, Model};
    ///
    /// let emissions = Emissions::Poisson(array![[2.0], [9.0]]);
    /// let transitions = array![[0.9, 0.1], [0.2, 0.8]];
    /// let model = Model::from_arrays(array![0.5, 0.5].view(), transitions.view(), &emissions)?;
    /// assert_eq!(model.to_arrays()?.emissions, emissions);
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn from_arrays(
        start: ArrayView1<'_, f64>,
        transitions: ArrayView2<'_, f64>,
        emissions: &Emissions,
    ) -> Result<Self> {
        ModelBuilder::from_arrays(start, transitions, emissions)?.build()
    }

    /// Its matrices, in the order of its states. That is an error for a model that they cannot express, such as one
    /// with silent states, an `end` or densities of several families.
    pub fn to_arrays(&self) -> Result<Arrays> {
        let (structure, states) = (self.structure(), self.states().len());
        let is_plain = |state: &State<1>| {
            let own = &state.0;
            own.reads[0] == 1
                && !own.has_context()
                && !own.reverse
                && own.duration.is_none()
                && own.signals.is_empty()
        };
        if let Some(state) = self.states().iter().find(|state| !is_plain(state)) {
            bail!(
                Model,
                "matrices cannot express the state `{}`: each state must just read one position",
                state.name()
            );
        }
        let (mut start, mut transitions) = (Array1::zeros(states), Array2::zeros((states, states)));
        for (transition, &probability) in structure.transitions.iter().zip(self.probabilities()) {
            match (transition.from, transition.to) {
                (None, Some(to)) => start[to] = probability,
                (Some(from), Some(to)) => transitions[[from, to]] = probability,
                _ => bail!(
                    Model,
                    "matrices cannot express a transition to `{END}`, only those from `{START}` and between states"
                ),
            }
        }
        let unfit = || {
            error!(
                Model,
                "matrices can express only states that all emit from one built-in family, in one shape"
            )
        };
        Ok(Arrays { start, transitions, emissions: self.emission_arrays().ok_or_else(unfit)? })
    }

    fn emission_arrays(&self) -> Option<Emissions> {
        let (structure, states) = (self.structure(), self.states().len());
        let Some(columns) = self.alphabets()[0].columns() else {
            let table =
                |table: &Option<usize>| Some(&self.probabilities()[structure.tables[(*table)?].parameters()]);
            let values = structure.table_of_state.iter().map(table).collect::<Option<Vec<_>>>()?.concat();
            return Array2::from_shape_vec((states, values.len() / states), values)
                .ok()
                .map(Emissions::Categorical);
        };
        let density = |state: &State<1>| self.density(state.0.density.as_ref()?);
        let all: Vec<Density> = self.states().iter().map(density).collect::<Option<_>>()?;
        let family = Some(all[0].family()).filter(|&family| all.iter().all(|own| own.family() == family))?;
        let (components, is_full) =
            (all[0].get("weights").map_or(0, <[f64]>::len), all[0].get("covariance").is_some());
        let (flat, deep) = ((states, columns), (states, components, columns));
        let weights = || stack(&all, "weights", (states, components));
        Some(match family {
            "gaussian" if is_full => Emissions::FullGaussian {
                means: stack(&all, "mean", flat)?,
                covariances: stack(&all, "covariance", (states, columns, columns))?,
            },
            "gaussian" => Emissions::Gaussian {
                means: stack(&all, "mean", flat)?,
                variances: stack(&all, "variance", flat)?,
            },
            "mixture" if is_full => Emissions::FullMixture {
                weights: weights()?,
                means: stack(&all, "mean", deep)?,
                covariances: stack(&all, "covariance", (states, components, columns, columns))?,
            },
            "mixture" => Emissions::Mixture {
                weights: weights()?,
                means: stack(&all, "mean", deep)?,
                variances: stack(&all, "variance", deep)?,
            },
            "poisson" => Emissions::Poisson(stack(&all, "rate", flat)?),
            "negative_binomial" => Emissions::NegativeBinomial {
                means: stack(&all, "mean", flat)?,
                sizes: stack(&all, "size", flat)?,
            },
            "bernoulli" => Emissions::Bernoulli(stack(&all, "probability", flat)?),
            _ => {
                let is_in_order =
                    (1..).zip(&all).all(|(column, own)| own.get("column") == Some(&[f64::from(column)]));
                (is_in_order && columns == states).then_some(Emissions::LogDensities)?
            }
        })
    }
}

/// One parameter of all densities, if they have it in one size.
fn stack<D: Dimension>(
    densities: &[Density],
    key: &str,
    shape: impl IntoDimension<Dim = D>,
) -> Option<Array<f64, D>> {
    let parts: Vec<&[f64]> = densities.iter().map(|density| density.get(key)).collect::<Option<_>>()?;
    parts
        .iter()
        .all(|part| part.len() == parts[0].len())
        .then(|| Array::from_shape_vec(shape.into_dimension(), parts.concat()).ok())?
}
