//! Where a training run stands, and the file that holds it.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};

use super::Iteration;
use super::fingerprint::{Conditions, Fingerprint};
use crate::error::{Result, bail, error};

pub(super) const FORMAT: u64 = 1;

/// Probabilities, in the order of the model's parameters, and their objective.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Candidate {
    pub probabilities: Vec<f64>,
    pub objective: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct State {
    pub format: u64,
    /// The hash of the model that training started from.
    pub model: String,
    /// The hash of the sequences; empty until they have been read.
    pub data: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub conditions: Option<Conditions>,
    /// The options that a resumed run must repeat.
    pub options: serde_json::Value,
    /// The starts that are finished, and the iterations of this one.
    pub start: usize,
    pub iteration: usize,
    pub probabilities: Vec<f64>,
    /// The objective of the iteration before, if this one must not fall below it.
    pub previous: Option<f64>,
    /// The best model that annealing has met since this start.
    pub annealed: Option<Candidate>,
    /// The best result of the starts that are finished.
    pub best: Option<Candidate>,
    pub converged: bool,
    pub history: Vec<Iteration>,
}

impl State {
    /// Notes what was read, which must be what the earlier iterations did.
    pub fn check_corpus(&mut self, corpus: &Fingerprint) -> Result<()> {
        let earlier = Fingerprint { sequences: self.data.clone(), conditions: self.conditions.clone() };
        if let Some(what) = earlier.difference(corpus).filter(|_| !self.data.is_empty()) {
            bail!(Input, "the {what} are not those that the earlier iterations read");
        }
        (self.data, self.conditions) = (corpus.sequences.clone(), corpus.conditions.clone());
        Ok(())
    }

    pub fn to_json(&self) -> String {
        format!("{}\n", serde_json::json!(self))
    }
}

/// Reads a JSON file of ours, after checking that its `format` is the one that we know.
pub(super) fn parse_stored<T: DeserializeOwned>(text: &str, what: &str, format: u64) -> Result<T> {
    #[derive(Deserialize)]
    struct Header {
        format: u64,
    }
    let malformed =
        |cause: serde_json::Error| error!(Input, "not a complete {what}: {cause}").caused_by(cause);
    let header: Header = serde_json::from_str(text).map_err(malformed)?;
    if header.format != format {
        bail!(Input, "this release reads a {what} of format {format}, not {}", header.format);
    }
    serde_json::from_str(text).map_err(malformed)
}
