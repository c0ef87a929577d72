//! Profile HMMs.

use std::path::PathBuf;

use nhmm::io::{SearchFile, hmmer_text, read_profiles};
use nhmm::profile::{Mode, ProfileTrainer, Search, SearchHit, Threshold};
use pyo3::prelude::*;

use crate::align::{Named, entries};
use crate::job::{Options, named};

const MODES: [(&str, Mode); 5] = [
    ("global", Mode::Global),
    ("semi-local", Mode::SemiLocal),
    ("glocal", Mode::Glocal),
    ("local", Mode::Local),
    ("multi-hit", Mode::MultiHit),
];
const CUTOFFS: [(&str, Threshold); 3] =
    [("ga", Threshold::Gathering), ("tc", Threshold::Trusted), ("nc", Threshold::Noise)];

#[derive(FromPyObject)]
enum Targets {
    Held(Vec<Named>),
    File(PathBuf),
}

#[derive(FromPyObject)]
enum Limit {
    /// With whether it is a score, and not an E-value.
    Given(f64, bool),
    Cutoffs(String),
}

/// The bits, the bias and the E-value; the letters, the nodes and the envelope; whether it is reversed; and its row.
type Domain = ([f64; 3], [[usize; 2]; 3], bool, String);
/// A sequence's name, its bits, bias and E-value, and its domains.
type Found = (String, [f64; 3], Vec<Domain>);

fn found(hit: SearchHit) -> Found {
    let domain = |own: nhmm::profile::Domain| {
        let ranges = [own.letters, own.nodes, own.envelope].map(|range| [range.start, range.end]);
        ([own.bits, own.bias, own.e_value], ranges, own.is_reverse, own.row)
    };
    (hit.name, [hit.bits, hit.bias, hit.e_value], hit.domains.into_iter().map(domain).collect())
}

/// Bits, and any letters and nodes from and to.
type Hit = (f64, Option<[[usize; 2]; 2]>);

#[pyclass(frozen, module = "nhmm._core")]
pub struct Profile(nhmm::profile::Profile);

#[pymethods]
impl Profile {
    #[staticmethod]
    fn read(py: Python<'_>, path: PathBuf, options: Options) -> PyResult<Vec<Self>> {
        Ok(options.run(py, |_| read_profiles(path))?.into_iter().map(Self).collect())
    }

    #[staticmethod]
    fn train(
        py: Python<'_>,
        name: &str,
        sequences: Vec<Named>,
        seed: u64,
        options: Options,
    ) -> PyResult<Self> {
        options
            .run(py, |engine| ProfileTrainer::new(engine).seed(seed).train(name, &entries(sequences), |_| {}))
            .map(Self)
    }

    #[staticmethod]
    fn build(py: Python<'_>, name: &str, rows: Vec<Named>, options: Options) -> PyResult<Self> {
        options.run(py, |_| nhmm::profile::Profile::from_alignment(name, &entries(rows), None)).map(Self)
    }

    /// Each profile's hits.
    #[staticmethod]
    fn search(
        py: Python<'_>,
        profiles: Vec<PyRef<'_, Self>>,
        targets: Targets,
        limit: Limit,
        options: Options,
    ) -> PyResult<Vec<Vec<Found>>> {
        let profiles: Vec<_> = profiles.iter().map(|profile| profile.0.clone()).collect();
        let reports = options.run(py, |engine| {
            let search = Search::new(engine).threshold(match limit {
                Limit::Given(bits, true) => Threshold::Bits(bits),
                Limit::Given(e_value, false) => Threshold::EValue(e_value),
                Limit::Cutoffs(line) => named("the cutoff", &line, &CUTOFFS)?,
            });
            match targets {
                Targets::Held(sequences) => search.run(&profiles, &entries(sequences)),
                Targets::File(path) => SearchFile::new(path).search(&search, &profiles),
            }
        })?;
        Ok(reports.into_iter().map(|report| report.hits.into_iter().map(found).collect()).collect())
    }

    fn accession(&self) -> Option<&str> {
        self.0.accession()
    }

    fn name(&self) -> &str {
        self.0.name()
    }

    fn consensus(&self) -> String {
        self.0.consensus()
    }

    fn to_hmmer(&self) -> String {
        hmmer_text(&self.0)
    }

    fn score(
        &self,
        py: Python<'_>,
        sequences: Vec<Named>,
        mode: &str,
        options: Options,
    ) -> PyResult<Vec<Hit>> {
        options.run(py, |engine| {
            let mut hits = Vec::new();
            self.0.scorer(named("the mode", mode, &MODES)?)?.score_all(
                &engine,
                &entries(sequences),
                |_, hit| {
                    hits.push((
                        hit.bits,
                        hit.range.map(|ranges| ranges.map(|range| [range.start, range.end])),
                    ));
                    Ok(())
                },
            )?;
            Ok(hits)
        })
    }

    /// The rows, as in A2M.
    fn align(
        &self,
        py: Python<'_>,
        sequences: Vec<Named>,
        mode: &str,
        options: Options,
    ) -> PyResult<Vec<String>> {
        let alignment = options.run(py, |engine| {
            self.0.scorer(named("the mode", mode, &MODES)?)?.align(&engine, &entries(sequences))
        })?;
        let is_match = alignment.match_columns();
        let letter = |(cell, &is_match): (Option<(char, f32)>, &bool)| match (cell, is_match) {
            (Some((letter, _)), true) => letter.to_ascii_uppercase(),
            (Some((letter, _)), false) => letter.to_ascii_lowercase(),
            (None, true) => '-',
            (None, false) => '.',
        };
        Ok((0..alignment.entries().len())
            .map(|row| alignment.row(row).into_iter().zip(&is_match).map(letter).collect())
            .collect())
    }
}
