//! A density that has been checked against its columns.

use std::ops::RangeInclusive;

use super::discrete::{Discrete, Mass};
use super::family::{Member, Precomputed};
use super::gaussian::Gaussian;
use super::{Custom, Density, Domain, Evaluator, Fields, Kind, Scatter};
use crate::error::suggestion;
use crate::random::Random;

/// Parameters stay within this, so that no product of two overflows.
pub(super) const MOST: f64 = 1e100;

/// The key of a density that is at fault, and the cause.
pub(crate) type Fault = (String, String);

/// A parameter's key, and its lengths along each axis.
pub(super) type Shape = (&'static str, Vec<usize>);

#[derive(Clone, Debug)]
pub(crate) struct Law {
    kind: Kind,
    form: Form,
    columns: usize,
    /// The parameters, in the order in which they are stored.
    shapes: Vec<Shape>,
    /// What its density says beside them.
    settings: Fields,
}

#[derive(Clone, Debug)]
enum Form {
    Gaussian(Gaussian),
    Discrete(Discrete),
    Precomputed(usize),
    Custom(Custom),
}

/// Takes a density's fields one by one, and checks each.
pub(super) struct Intake {
    left: Fields,
    known: Vec<&'static str>,
    shapes: Vec<Shape>,
    pub parameters: Vec<f64>,
    pub settings: Fields,
}

pub(super) fn fault<T>(key: &str, cause: impl Into<String>) -> Result<T, Fault> {
    Err((key.into(), cause.into()))
}

impl Intake {
    /// The number of values under a key.
    pub fn count(&self, key: &str) -> Option<usize> {
        self.left.iter().find(|field| field.0 == key).map(|field| field.1.len())
    }

    fn take(&mut self, key: &'static str, range: RangeInclusive<f64>) -> Result<Option<Vec<f64>>, Fault> {
        self.known.push(key);
        let values = self.left.extract_if(.., |field| field.0 == key).next().map(|field| field.1);
        match values.iter().flatten().find(|value| !range.contains(value)) {
            Some(value) => {
                fault(key, format!("{value:?} is not between {:?} and {:?}", range.start(), range.end()))
            }
            None => Ok(values),
        }
    }

    pub fn parameter(&mut self, (key, shape): Shape, range: RangeInclusive<f64>) -> Result<(), Fault> {
        let Some(values) = self.take(key, range)? else {
            let hint = self.left.iter().find(|field| !suggestion(&field.0, [key]).is_empty());
            let hint = hint.map_or_else(String::new, |field| format!("; is `{}` meant for it?", field.0));
            return fault("", format!("the key `{key}` is missing{hint}"));
        };
        if values.len() != shape.iter().product::<usize>() {
            let size = shape.iter().map(usize::to_string).collect::<Vec<_>>().join(" by ");
            return fault(
                key,
                format!("expected {size} value(s) for the columns that are read, but found {}", values.len()),
            );
        }
        self.parameters.extend(values);
        self.shapes.push((key, shape));
        Ok(())
    }

    /// A setting of one of these `lengths`, repeated to the last of them; empty if it is not given.
    pub fn setting(
        &mut self,
        key: &'static str,
        lengths: &[usize],
        range: RangeInclusive<f64>,
    ) -> Result<Vec<f64>, Fault> {
        let Some(values) = self.take(key, range)? else { return Ok(Vec::new()) };
        if !lengths.contains(&values.len()) {
            let mut lengths: Vec<String> = lengths.iter().map(usize::to_string).collect();
            lengths.dedup();
            return fault(
                key,
                format!("expected {} value(s), but found {}", lengths.join(" or "), values.len()),
            );
        }
        let repeated = values.iter().copied().cycle().take(lengths[lengths.len() - 1]).collect();
        self.settings.push((key.into(), values));
        Ok(repeated)
    }
}

/// An entry of a setting, which is zero if that is not given.
pub(super) fn given(setting: &[f64], at: usize) -> f64 {
    setting.get(at).copied().unwrap_or(0.0)
}

impl Law {
    /// Also returns the parameters.
    pub fn new(density: &Density, columns: usize) -> Result<(Self, Vec<f64>), Fault> {
        let (known, shapes, parameters, settings) = Default::default();
        let mut intake = Intake { left: density.fields.clone(), known, shapes, parameters, settings };
        let mut discrete = |mass| Discrete::new(mass, columns, &mut intake).map(Form::Discrete);
        let form = match &density.kind {
            Kind::Poisson => discrete(Mass::Poisson)?,
            Kind::NegativeBinomial => discrete(Mass::NegativeBinomial)?,
            Kind::Bernoulli => discrete(Mass::Bernoulli)?,
            Kind::Gaussian => Form::Gaussian(Gaussian::new(None, columns, &mut intake)?),
            Kind::Mixture => {
                Form::Gaussian(Gaussian::new(intake.count("weights").or(Some(1)), columns, &mut intake)?)
            }
            Kind::LogDensity => match intake.setting("column", &[1], 1.0..=columns as f64)?[..] {
                [column] if column.fract() == 0.0 => Form::Precomputed(column as usize - 1),
                _ => return fault("column", "give the number of a column, counted from 1"),
            },
            Kind::Custom(custom) => {
                if Kind::BUILT_IN.iter().map(Kind::name).chain(["words"]).any(|name| name == custom.0.name())
                {
                    return fault("", "a family of your own needs a name of its own");
                }
                intake.parameter(("parameters", vec![custom.0.parameters(columns)]), f64::MIN..=f64::MAX)?;
                Form::Custom(custom.clone())
            }
        };
        let Intake { left, known, shapes, parameters, settings } = intake;
        if let Some((key, _)) = left.first() {
            return fault(key, format!("unknown key `{key}`; the keys here are {}", known.join(", ")));
        }
        Ok((Self { kind: density.kind.clone(), form, columns, shapes, settings }, parameters))
    }

    /// The density that it has with these parameters.
    pub fn density(&self, parameters: &[f64]) -> Density {
        let own =
            self.shapes.iter().map(|(key, _)| ((*key).to_owned(), parameters[self.place(key)].to_vec()));
        Density { kind: self.kind.clone(), fields: own.chain(self.settings.iter().cloned()).collect() }
    }

    pub fn accepts(&self, parameters: &[f64]) -> Result<(), Fault> {
        Self::new(&self.density(parameters), self.columns).map(drop)
    }

    pub fn family(&self) -> &str {
        self.kind.name()
    }

    pub fn columns(&self) -> usize {
        self.columns
    }

    pub fn keys(&self) -> impl Iterator<Item = &'static str> {
        self.shapes.iter().map(|shape| shape.0)
    }

    pub fn shape(&self, key: &str) -> Option<&[usize]> {
        self.shapes.iter().find(|shape| shape.0 == key).map(|shape| &shape.1[..])
    }

    /// Where the values of one of its keys are among the parameters.
    pub fn place(&self, key: &str) -> std::ops::Range<usize> {
        let len = |shape: &[usize]| shape.iter().product::<usize>();
        let first = self.shapes.iter().take_while(|shape| shape.0 != key).map(|shape| len(&shape.1)).sum();
        first..first + self.shape(key).map_or(0, len)
    }

    pub fn statistics(&self) -> usize {
        match &self.form {
            Form::Gaussian(gaussian) => gaussian.statistics(),
            Form::Discrete(discrete) => discrete.statistics(),
            Form::Precomputed(_) => 0,
            Form::Custom(custom) => custom.0.statistics(self.columns),
        }
    }

    pub fn domain(&self) -> Domain {
        match &self.form {
            Form::Discrete(discrete) => discrete.domain(),
            Form::Precomputed(_) => Domain::Logarithm,
            _ => Domain::Real,
        }
    }

    /// Whether a row's density is the product of those of its parts, each with the rest missing.
    pub fn has_independent_columns(&self) -> bool {
        match &self.form {
            Form::Gaussian(gaussian) => gaussian.has_independent_columns(),
            Form::Custom(_) => false,
            _ => true,
        }
    }

    pub fn evaluator(&self, parameters: &[f64]) -> Box<dyn Evaluator> {
        match &self.form {
            Form::Gaussian(gaussian) => gaussian.evaluator(parameters),
            Form::Discrete(discrete) => discrete.evaluator(parameters),
            Form::Precomputed(column) => Box::new(Precomputed(*column)),
            Form::Custom(custom) => {
                Box::new(Member { family: custom.clone(), parameters: parameters.to_vec() })
            }
        }
    }

    /// Updates the parameters whose keys are not `fixed`, but for the variances of Gaussians, which ties may pool.
    /// Returns what [`Gaussian::set_spread`] needs for each of those.
    pub fn update(
        &self,
        parameters: &mut [f64],
        sums: &[f64],
        fixed: &[&str],
        pseudocount: f64,
    ) -> Vec<Scatter> {
        match &self.form {
            Form::Gaussian(gaussian) => return gaussian.update(parameters, sums, fixed, pseudocount),
            Form::Discrete(discrete) => discrete.update(parameters, sums, fixed, pseudocount),
            Form::Custom(custom) if fixed.is_empty() && sums.iter().any(|&sum| sum != 0.0) => {
                custom.0.update(parameters, sums)
            }
            _ => {}
        }
        Vec::new()
    }

    pub fn gaussian(&self) -> Option<&Gaussian> {
        if let Form::Gaussian(gaussian) = &self.form { Some(gaussian) } else { None }
    }

    /// Up to a constant.
    pub fn log_prior(&self, parameters: &[f64], pseudocount: f64) -> f64 {
        match &self.form {
            Form::Gaussian(gaussian) => gaussian.log_prior(parameters, pseudocount),
            Form::Discrete(discrete) => discrete.log_prior(parameters, pseudocount),
            _ => 0.0,
        }
    }

    /// A row; nothing if the family cannot draw one.
    pub fn draw(&self, parameters: &[f64], random: &mut Random) -> Option<Vec<f64>> {
        match &self.form {
            Form::Gaussian(gaussian) => Some(gaussian.draw(parameters, random)),
            Form::Discrete(discrete) => Some(discrete.draw(parameters, random)),
            Form::Precomputed(_) => None,
            Form::Custom(custom) => custom.0.draw(parameters, &mut || random.uniform()),
        }
        .filter(|row| row.len() == self.columns)
    }

    /// Moves it to some rows, for a random start. `row` draws one that is like the data.
    pub fn move_to(&self, parameters: &mut [f64], fixed: &[&str], mut row: impl FnMut() -> Option<Vec<f64>>) {
        for key in
            self.keys().filter(|key| ["mean", "rate", "probability"].contains(key) && !fixed.contains(key))
        {
            for centre in parameters[self.place(key)].chunks_mut(self.columns) {
                for (centre, value) in centre.iter_mut().zip(row().unwrap_or_default()) {
                    // From a rate or a probability of zero, training would never get away.
                    *centre = match self.domain() {
                        Domain::Binary => 0.05 + 0.7 * value,
                        Domain::Count => value.max(0.5),
                        _ => value,
                    };
                }
            }
        }
    }
}
