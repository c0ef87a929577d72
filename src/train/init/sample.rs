//! What is kept of the data to make a first model from.

use ndarray::{Array1, Array2, Axis};

use crate::alphabet::Alphabet;
use crate::density::Domain;
use crate::engine::Corpus;
use crate::error::{Result, bail, error};
use crate::random::Random;
use crate::record::{Record, Sequence};
use crate::warning::warn;

const STRETCH_ROWS: usize = 1024;
/// The most that is kept: in rows, in values, and in the multiplications of an iteration.
const MOST_ROWS: usize = 1 << 19;
const MOST_VALUES: usize = 5 << 20;
const MOST_WORK: usize = 1 << 28;
/// The rows that are clustered.
const CLUSTERED_ROWS: usize = 1 << 15;

pub(super) struct Sample {
    pub alphabet: Alphabet,
    /// Drawn evenly from all.
    pub stretches: Vec<Record<1>>,
    /// Some of their rows, in order, with a column's mean for a missing value.
    pub rows: Array2<f64>,
    /// The strictest that holds all the data.
    pub domain: Domain,
}

impl Sample {
    pub fn of(corpus: &(impl Corpus<1> + ?Sized), states: usize, random: &mut Random) -> Result<Self> {
        let (mut alphabet, mut domain) = (None::<Alphabet>, Domain::Binary);
        // Each stretch draws a lot, and those below a bound that falls are kept.
        let (mut kept, mut rows, mut bound) = (Vec::<(f64, Sequence)>::new(), 0, 1.0);
        corpus.read(16 * STRETCH_ROWS, &mut |record, _| {
            let sequence = &record.sequences()[0];
            let first = alphabet.get_or_insert_with(|| sequence.alphabet().clone());
            let Some(columns) =
                first.columns().filter(|&columns| columns > 0 && first == sequence.alphabet())
            else {
                bail!(
                    Input,
                    "sequence {}: a first model is made from rows of numbers, all with the same columns",
                    sequence.name()
                );
            };
            for &value in sequence.values() {
                let faulty =
                    || error!(Input, "sequence {}: {}", sequence.name(), Domain::Real.objection(value));
                domain = [domain, Domain::Count.min(domain), Domain::Real]
                    .into_iter()
                    .find(|own| own.holds(value))
                    .ok_or_else(faulty)?;
            }
            let most = MOST_ROWS
                .min(MOST_VALUES / columns)
                .min(MOST_WORK / states.saturating_mul(states.saturating_add(2 * columns)).max(1));
            for values in sequence.values().chunks(STRETCH_ROWS * columns) {
                let lot = random.uniform();
                if lot <= bound && values.iter().any(|value| !value.is_nan()) {
                    kept.push((lot, Sequence::from_rows(sequence.name(), first, values.to_vec())?));
                    rows += values.len() / columns;
                }
                while rows > most.max(16 * STRETCH_ROWS) {
                    bound *= 0.95;
                    rows -= kept.extract_if(.., |own| own.0 > bound).map(|own| own.1.len()).sum::<usize>();
                }
            }
            Ok(())
        })?;
        let Some(alphabet) = alphabet.filter(|_| rows > 0) else {
            bail!(Input, "there are no values to make a model from")
        };
        let all = kept
            .iter()
            .flat_map(|own| own.1.values().chunks(alphabet.width()))
            .filter(|row| row.iter().any(|value| !value.is_nan()));
        let chance = CLUSTERED_ROWS as f64 / all.clone().count() as f64;
        let values: Vec<f64> = all.filter(|_| random.uniform() <= chance).flatten().copied().collect();
        let mut rows = Array2::from_shape_vec((values.len() / alphabet.width(), alphabet.width()), values)
            .expect("whole rows were taken");
        fill_gaps(&mut rows, alphabet.column_names())?;
        Ok(Self {
            alphabet,
            stretches: kept.into_iter().map(|own| Record::new([own.1])).collect(),
            rows,
            domain,
        })
    }

    /// The rows as they are compared.
    pub fn points(&self, domain: Domain) -> Array2<f64> {
        // The roots of counts vary alike, whatever their mean.
        let points = if domain == Domain::Count { self.rows.sqrt() } else { self.rows.clone() };
        let spread = points
            .std_axis(Axis(0), 0.0)
            .mapv(|spread| if spread > 0.0 && domain != Domain::Binary { spread } else { 1.0 });
        points / spread
    }
}

fn fill_gaps(rows: &mut Array2<f64>, names: &[String]) -> Result<()> {
    let has_others = rows.ncols() > 1;
    for (index, mut column) in rows.columns_mut().into_iter().enumerate() {
        let name = names.get(index).map_or_else(|| (index + 1).to_string(), |name| format!("`{name}`"));
        let known: Array1<f64> = column.iter().copied().filter(|value| !value.is_nan()).collect();
        let mean = known.mean().ok_or_else(|| error!(Input, "the column {name} has no values"))?;
        if has_others && known.len() > 12 && known.windows(2).into_iter().all(|pair| pair[0] < pair[1]) {
            warn(&format_args!(
                "the column {name} only rises, as a position would; `--columns` or `--position` leaves it out"
            ));
        }
        column.mapv_inplace(|value| if value.is_nan() { mean } else { value });
    }
    Ok(())
}
