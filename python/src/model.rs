//! Models of one to four tapes, and what the engine does with them.

use std::path::PathBuf;

use nhmm::ndarray::{Array2, ArrayD};
use nhmm::{
    Alphabet, Counting, Emissions, Emitting, Engine, Error, ErrorKind, Grouping, Initializer, Method,
    ModelFile, Record, Result, Sequence, Trainer,
};
use numpy::{IntoPyArray, PyArray1, PyArray2, PyArrayDyn};
use pyo3::IntoPyObjectExt;
use pyo3::prelude::*;

use crate::data::Data;
use crate::job::{Options, exception, named};

/// Something of each number of tapes.
macro_rules! by_tapes {
    ($name:ident, $inner:ident) => {
        pub enum $name {
            One(nhmm::$inner<1>),
            Two(nhmm::$inner<2>),
            Three(nhmm::$inner<3>),
            Four(nhmm::$inner<4>),
        }
        by_tapes!(@from $name, $inner, One 1, Two 2, Three 3, Four 4);
    };
    (@from $name:ident, $inner:ident, $($variant:ident $tapes:literal),*) => {
        $(impl From<nhmm::$inner<$tapes>> for $name {
            fn from(own: nhmm::$inner<$tapes>) -> Self {
                Self::$variant(own)
            }
        })*
    };
}

by_tapes!(AnyModel, Model);
by_tapes!(AnyCounts, Counts);

/// Runs `$code` with `$own` bound to whichever it holds.
macro_rules! with {
    ($name:ident, $value:expr, $own:ident => $code:expr) => {
        match $value {
            $name::One($own) => $code,
            $name::Two($own) => $code,
            $name::Three($own) => $code,
            $name::Four($own) => $code,
        }
    };
}

#[pyclass(frozen, module = "nhmm._core")]
pub struct Model(pub AnyModel);

#[pyclass(frozen, module = "nhmm._core")]
pub struct Counts(AnyCounts);

/// The fields of the options that `Model.train` passes.
#[derive(FromPyObject)]
#[pyo3(from_item_all)]
struct Training {
    method: String,
    iterations: Option<usize>,
    tolerance: f64,
    pseudocount: Option<f64>,
    restarts: usize,
    seed: u64,
}

/// A path's log probability and its states.
type Found<'py> = (f64, Bound<'py, PyArray1<u16>>);
/// The names of a tape's states or labels, and their posteriors.
type Posteriors<'py> = (Vec<String>, Bound<'py, PyArray2<f32>>);
/// A record's tapes, and its states.
type Drawn = (Vec<Py<PyAny>>, Py<PyArray1<i64>>);
/// An iteration's start, number and log likelihood.
type Step = (usize, usize, f64);

const METHODS: [(&str, Method); 4] = [
    ("baum-welch", Method::BaumWelch),
    ("viterbi", Method::Viterbi),
    ("stochastic", Method::Stochastic),
    ("annealing", Method::Annealing),
];

/// Gathers what a method of the engine delivers.
fn gather<T>(run: impl FnOnce(&mut dyn FnMut(T) -> Result<()>) -> Result<()>) -> Result<Vec<T>> {
    let mut all = Vec::new();
    run(&mut |item| {
        all.push(item);
        Ok(())
    })?;
    Ok(all)
}

fn paths<const N: usize>(
    engine: &Engine,
    model: &nhmm::Model<N>,
    data: &Data,
    count: Option<usize>,
    seed: Option<u64>,
) -> Result<Vec<Vec<nhmm::Path>>> {
    gather(|put| match (count, seed) {
        (Some(count), Some(seed)) => {
            engine.sample_paths_corpus(model, data, count, seed, |_, paths| put(paths))
        }
        (Some(count), None) => engine.for_each(
            data,
            |engine, _, record| engine.best_paths(model, record, count),
            |_, paths| put(paths),
        ),
        (None, _) => engine.viterbi_corpus(model, data, |_, path| put(path.into_iter().collect())),
    })
}

fn train<const N: usize>(
    trainer: &Trainer,
    model: &nhmm::Model<N>,
    data: &Data,
) -> Result<(nhmm::Model<N>, Vec<Step>, bool)> {
    let mut training = trainer.start(model)?;
    while training.step(data)?.is_some() {}
    let history = training.history().iter().map(|step| (step.start, step.number, step.log_likelihood));
    Ok((training.model(), history.collect(), training.converged()))
}

/// Letters as text, numbers as rows, and words and integers as their indexes.
fn to_python(py: Python<'_>, sequence: &Sequence) -> PyResult<Py<PyAny>> {
    match sequence.numbers() {
        _ if sequence.alphabet().has_letters() => sequence.text().into_py_any(py),
        Some(rows) => rows.to_owned().into_pyarray(py).into_py_any(py),
        None => PyArray1::from_iter(
            py,
            (0..sequence.len()).map(|at| sequence.index(at).map_or(-1, |index| index as i64)),
        )
        .into_py_any(py),
    }
}

impl Model {
    fn of(file: &ModelFile) -> Result<Self> {
        Ok(Self(match file.tapes()? {
            1 => file.model::<1>()?.into(),
            2 => file.model::<2>()?.into(),
            3 => file.model::<3>()?.into(),
            4 => file.model::<4>()?.into(),
            tapes => {
                return Err(Error::new(
                    ErrorKind::Model,
                    format!("a model has 1 to 4 tapes here, not {tapes}"),
                ));
            }
        }))
    }

    pub fn alphabets(&self) -> &[Alphabet] {
        with!(AnyModel, &self.0, model => model.alphabets())
    }

    pub fn pair(&self) -> Result<nhmm::Model<2>> {
        let AnyModel::Two(model) = &self.0 else {
            return Err(Error::new(ErrorKind::Model, "this needs a model of two tapes"));
        };
        Ok(model.clone())
    }
}

#[pymethods]
impl Model {
    #[new]
    fn new(text: &str) -> PyResult<Self> {
        Self::of(&ModelFile::from_toml(text)).map_err(exception)
    }

    #[staticmethod]
    fn open(path: PathBuf) -> PyResult<Self> {
        ModelFile::open(path).and_then(|file| Self::of(&file)).map_err(exception)
    }

    /// The `shape` is the numbers of states, of a mixture's components, and of starts.
    #[staticmethod]
    fn first(
        py: Python<'_>,
        data: &Data,
        family: &str,
        shape: [usize; 3],
        seed: u64,
        options: Options,
    ) -> PyResult<Self> {
        let [states, components, starts] = shape;
        let families = [
            ("auto", Emitting::AsTheDataSuggest),
            ("gaussian", Emitting::Gaussian),
            ("full-gaussian", Emitting::FullGaussian),
            ("mixture", Emitting::Mixture(components)),
            ("full-mixture", Emitting::FullMixture(components)),
            ("poisson", Emitting::Poisson),
            ("negative-binomial", Emitting::NegativeBinomial),
            ("bernoulli", Emitting::Bernoulli),
        ];
        data.explain(options.run(py, |engine| {
            let initializer =
                Initializer::new(states).family(named("the family", family, &families)?).seed(seed);
            Ok(Self(initializer.search(engine, starts).model(data)?.into()))
        }))
    }

    fn to_toml(&self) -> String {
        with!(AnyModel, &self.0, model => model.to_toml())
    }

    fn summary(&self) -> String {
        with!(AnyModel, &self.0, model => model.summary())
    }

    fn tapes(&self) -> usize {
        self.alphabets().len()
    }

    /// Each one's name, and what it reads.
    fn states(&self) -> Vec<(String, Vec<usize>)> {
        with!(AnyModel, &self.0, model => model.states().iter().map(|state| (state.name().into(), state.reads().into())).collect())
    }

    /// The start, the transitions, and the arrays of the emissions in the order of their fields.
    fn arrays<'py>(&self, py: Python<'py>) -> PyResult<Vec<Bound<'py, PyArrayDyn<f64>>>> {
        let unfit = || Error::new(ErrorKind::Model, "only a plain model of one tape has matrices");
        let arrays = if let AnyModel::One(model) = &self.0 { model.to_arrays() } else { Err(unfit()) }
            .map_err(exception)?;
        let emissions: Vec<ArrayD<f64>> = match arrays.emissions {
            Emissions::Categorical(only) | Emissions::Poisson(only) | Emissions::Bernoulli(only) => {
                vec![only.into_dyn()]
            }
            Emissions::Gaussian { means, variances: other }
            | Emissions::NegativeBinomial { means, sizes: other } => vec![means.into_dyn(), other.into_dyn()],
            Emissions::FullGaussian { means, covariances } => vec![means.into_dyn(), covariances.into_dyn()],
            Emissions::Mixture { weights, means, variances } => {
                vec![weights.into_dyn(), means.into_dyn(), variances.into_dyn()]
            }
            Emissions::FullMixture { weights, means, covariances } => {
                vec![weights.into_dyn(), means.into_dyn(), covariances.into_dyn()]
            }
            _ => Vec::new(),
        };
        Ok([arrays.start.into_dyn(), arrays.transitions.into_dyn()]
            .into_iter()
            .chain(emissions)
            .map(|array| array.into_pyarray(py))
            .collect())
    }

    fn score<'py>(
        &self,
        py: Python<'py>,
        data: &Data,
        options: Options,
    ) -> PyResult<Bound<'py, PyArray1<f64>>> {
        let scores = options.run(py, |engine| gather(|put| with!(AnyModel, &self.0, model => engine.score_corpus(model, data, |_, score| put(score)))));
        Ok(data.explain(scores)?.into_pyarray(py))
    }

    /// For each record the best path, the `count` best, or with a seed so many drawn ones.
    fn paths<'py>(
        &self,
        py: Python<'py>,
        data: &Data,
        count: Option<usize>,
        seed: Option<u64>,
        options: Options,
    ) -> PyResult<Vec<Vec<Found<'py>>>> {
        let all =
            data.explain(options.run(
                py,
                |engine| with!(AnyModel, &self.0, model => paths(&engine, model, data, count, seed)),
            ))?;
        let found = |path: nhmm::Path| {
            (path.log_probability(), PyArray1::from_iter(py, path.states().map(|state| state as u16)))
        };
        Ok(all.into_iter().map(|paths| paths.into_iter().map(found).collect()).collect())
    }

    /// For each record and tape; a record of probability zero has none.
    fn posteriors<'py>(
        &self,
        py: Python<'py>,
        data: &Data,
        by: &str,
        options: Options,
    ) -> PyResult<Vec<Vec<Posteriors<'py>>>> {
        let all = options.run(py, |engine| {
            let by = named("`by`", by, &[("state", Grouping::State), ("label", Grouping::Label)])?;
            gather::<Vec<(Vec<String>, Array2<f32>)>>(|put| {
                with!(AnyModel, &self.0, model => engine.letter_posteriors_corpus(model, data, by, |_, tapes| {
                    put(tapes.into_iter().flatten().map(nhmm::LetterPosteriors::into_parts).collect())
                }))
            })
        });
        Ok(data
            .explain(all)?
            .into_iter()
            .map(|tapes| tapes.into_iter().map(|(names, table)| (names, table.into_pyarray(py))).collect())
            .collect())
    }

    fn counts(&self, py: Python<'_>, data: &Data, options: Options) -> PyResult<Counts> {
        data.explain(options.run(py, |engine| {
            Ok(Counts(
                with!(AnyModel, &self.0, model => engine.count_corpus(model, data, Counting::new())?.into()),
            ))
        }))
    }

    /// The trained model, its iterations, and whether it has converged.
    fn train(
        &self,
        py: Python<'_>,
        data: &Data,
        how: Training,
        options: Options,
    ) -> PyResult<(Self, Vec<Step>, bool)> {
        data.explain(options.run(py, |engine| {
            let trainer = Trainer::new(engine).method(named("the method", &how.method, &METHODS)?).tolerance(how.tolerance).restarts(how.restarts).seed(how.seed);
            let trainer = how.pseudocount.into_iter().fold(how.iterations.into_iter().fold(trainer, Trainer::iterations), Trainer::pseudocount);
            with!(AnyModel, &self.0, model => train(&trainer, model, data).map(|(model, history, converged)| (Self(model.into()), history, converged)))
        }))
    }

    fn sample(&self, py: Python<'_>, seed: u64, length: Option<usize>, options: Options) -> PyResult<Drawn> {
        let (tapes, states) = options.run(py, |_| {
            with!(AnyModel, &self.0, model => model.sample(seed, 0, length).map(|(record, states): (Record<_>, _)| (record.sequences().to_vec(), states)))
        })?;
        let tapes = tapes.iter().map(|sequence| to_python(py, sequence)).collect::<PyResult<_>>()?;
        Ok((tapes, PyArray1::from_iter(py, states.into_iter().map(|state| state as i64)).unbind()))
    }
}

#[pymethods]
impl Counts {
    fn log_likelihood(&self) -> f64 {
        with!(AnyCounts, &self.0, counts => counts.log_likelihood())
    }

    fn to_json(&self) -> String {
        with!(AnyCounts, &self.0, counts => counts.to_json())
    }

    fn update(&self, pseudocount: f64) -> PyResult<Model> {
        with!(AnyCounts, &self.0, counts => counts.update(pseudocount).map(|model| Model(model.into())))
            .map_err(exception)
    }
}
