//! An emission family of one's own: exponential waiting times, trained like any other.

use nhmm::{Alphabet, Density, Engine, Family, Model, State, Trainer};

/// Its one parameter is the rate. A row is one waiting time.
struct Exponential;

impl Family for Exponential {
    fn name(&self) -> &str {
        "exponential"
    }

    fn parameters(&self, _columns: usize) -> usize {
        1
    }

    fn statistics(&self, _columns: usize) -> usize {
        2
    }

    fn log_density(&self, rate: &[f64], row: &[f64]) -> f64 {
        if row[0] < 0.0 { f64::NEG_INFINITY } else { rate[0].ln() - rate[0] * row[0] }
    }

    fn measure(&self, _rate: &[f64], row: &[f64], statistics: &mut [f64]) {
        statistics.copy_from_slice(&[1.0, row[0]]);
    }

    fn update(&self, rate: &mut [f64], sums: &[f64]) {
        rate[0] = sums[0] / sums[1];
    }

    fn draw(&self, rate: &[f64], uniform: &mut dyn FnMut() -> f64) -> Option<Vec<f64>> {
        Some(vec![-uniform().ln() / rate[0]])
    }
}

fn bursts(rates: [f64; 2]) -> nhmm::Result<Model<1>> {
    Model::builder([Alphabet::numbers(1)])
        .start([("quiet", 0.5), ("burst", 0.5)])
        .state(State::new("quiet", [1]).emit("slow").next([("quiet", 0.95), ("burst", 0.05)]))
        .state(State::new("burst", [1]).emit("fast").next([("quiet", 0.1), ("burst", 0.9)]))
        .density("slow", Density::custom(Exponential, [rates[0]]))
        .density("fast", Density::custom(Exponential, [rates[1]]))
        .build()
}

fn main() -> nhmm::Result<()> {
    let (waits, _) = bursts([0.2, 8.0])?.sample(1, 0, Some(100_000))?;
    let trained = Trainer::new(Engine::new()).train(&bursts([1.0, 2.0])?, &vec![waits])?;
    print!("{}", trained.to_toml());
    Ok(())
}
