//! `nhmm decode`.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use nhmm::{Engine, Grouping, LetterPosteriors, Model, Record, Result, Segment, Sequence};
use serde_json::{Value, json};

use crate::figure::{Picture, SeriesPlot};
use crate::options::{EngineOptions, Inputs, ModelCommand, id_columns};
use crate::output::{Output, field, misuse, warn};

/// The best paths of each record, paths drawn from the posterior, or each letter's likeliest state
#[derive(Args)]
#[command(after_help = "\
Examples:
  nhmm decode pair.toml a.fa b.fa --json
  nhmm decode cpg.toml genome.fa --posterior --by label --format bed
  nhmm decode cpg.toml genome.fa --format bedgraph --by label --only island
  nhmm decode trained.toml depth.wig --format bed --plot depth.png")]
pub struct Decode {
    #[command(flatten)]
    inputs: Inputs,
    /// Give each letter its most probable state or label, whatever its neighbours get
    #[arg(long, conflicts_with = "samples")]
    posterior: bool,
    /// Draw this many paths for each record from the posterior
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..))]
    samples: Option<u32>,
    /// Report this many most probable paths for each record, the best first
    #[arg(long, value_name = "N", conflicts_with_all = ["samples", "posterior"], value_parser = clap::value_parser!(u32).range(1..))]
    best: Option<u32>,
    /// For one tape of numbers: draw it with its states to this SVG or PNG file
    #[arg(long, value_name = "FILE")]
    plot: Option<PathBuf>,
    /// The seed for --samples
    #[arg(long, default_value_t = 0)]
    seed: u64,
    /// What segments and posteriors are about [default: label if the model has any, else state]
    #[arg(long)]
    by: Option<By>,
    /// In BED and bedGraph, report only this state or label
    #[arg(long, value_name = "NAME")]
    only: Option<String>,
    /// The output format
    #[arg(long, default_value = "table")]
    format: Format,
    /// The same as --format json
    #[arg(long, conflicts_with = "format")]
    json: bool,
    #[command(flatten)]
    engine: EngineOptions,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum By {
    State,
    Label,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    /// Tab-separated, with a header
    Table,
    /// A line of JSON a path
    Json,
    /// Segments, for one tape
    Bed,
    /// The posterior of one state or label, for one tape
    Bedgraph,
}

impl ModelCommand for Decode {
    fn model_path(&self) -> &Path {
        &self.inputs.model
    }

    fn run<const N: usize>(&self, model: &Model<N>) -> Result<()> {
        self.check(model)?;
        let (corpus, mut output) = (self.inputs.corpus(model)?, self.inputs.output()?);
        if self.format() == Format::Table {
            writeln!(
                output,
                "{}\t{}",
                id_columns(N),
                if self.posterior { "tape\tsegments" } else { "log_probability\tpath" }
            )?;
        }
        let inputs = [self.inputs.paths(), self.inputs.output.iter().cloned().collect()].concat();
        let picture = self.plot.as_deref().map(|path| Picture::create(path, &inputs)).transpose()?;
        let mut plot = picture
            .as_ref()
            .map(|_| SeriesPlot::new(self.names(model).into_iter().map(String::from).collect()));
        let engine = self.engine.engine(1);
        let mut write_paths = |record: &Record<N>, paths: &[nhmm::Path]| {
            let Some(first) = paths.first() else { return self.write_impossible(&mut output, &ids(record)) };
            plot.iter_mut()
                .for_each(|plot| plot.add(&record.sequences()[0], first.segments(model, 0, self.grouping())));
            paths.iter().try_for_each(|path| self.write_path(&mut output, model, record, path))
        };
        if self.posterior || self.format() == Format::Bedgraph {
            engine.letter_posteriors_corpus(model, &corpus, self.grouping(), |record, tapes| {
                let Some(tapes) = tapes else { return self.write_impossible(&mut output, &ids(record)) };
                plot.iter_mut().for_each(|plot| plot.add(&record.sequences()[0], tapes[0].segments()));
                self.write_posteriors(&mut output, record, &tapes)
            })?;
        } else if let Some(count) = self.samples {
            engine.sample_paths_corpus(model, &corpus, count as usize, self.seed, |record, paths| {
                write_paths(record, &paths)
            })?;
        } else if let Some(count) = self.best {
            let find =
                |engine: &Engine, _, record: &Record<N>| engine.best_paths(model, record, count as usize);
            engine.for_each(&corpus, find, |record, paths| write_paths(record, &paths))?;
        } else {
            engine.viterbi_corpus(model, &corpus, |record, path| write_paths(record, path.as_slice()))?;
        }
        if let Some((picture, plot)) = picture.zip(plot) {
            if plot.left_out > 0 {
                warn(format_args!(
                    "the plot has no room for {} further panel(s), one a record and column",
                    plot.left_out
                ));
            }
            picture.finish(plot.figure())?;
        }
        corpus.warnings().iter().for_each(warn);
        output.finish()
    }
}

impl Decode {
    fn format(&self) -> Format {
        if self.json { Format::Json } else { self.format }
    }

    fn grouping(&self) -> Grouping {
        if self.by == Some(By::State) { Grouping::State } else { Grouping::Label }
    }

    /// What segments are named, in the order of the states.
    fn names<'a, const N: usize>(&self, model: &'a Model<N>) -> Vec<&'a str> {
        let mut known = std::collections::HashSet::new();
        let readers = model.states().iter().filter(|state| state.reads()[0] > 0);
        let names = readers
            .map(|state| state.label_on(0).filter(|_| self.by != Some(By::State)).unwrap_or(state.name()));
        names.filter(|name| known.insert(*name)).collect()
    }

    fn check<const N: usize>(&self, model: &Model<N>) -> Result<()> {
        let (is_track, mut names) =
            (matches!(self.format(), Format::Bed | Format::Bedgraph), self.names(model));
        names.sort_unstable();
        match &self.only {
            _ if is_track && N > 1 => Err(misuse("BED and bedGraph are for models of one tape")),
            _ if self.plot.is_some() && (N > 1 || model.alphabets()[0].columns().is_none()) => {
                Err(misuse("--plot is for models of one tape of numbers"))
            }
            _ if self.plot.is_some() && self.plot == self.inputs.output => {
                Err(misuse("--plot needs a file of its own"))
            }
            _ if self.format() == Format::Bedgraph && self.samples.or(self.best).is_some() => {
                Err(misuse("bedGraph holds posteriors, not --samples or --best"))
            }
            None if self.format() == Format::Bedgraph => {
                Err(misuse(format!("bedGraph holds one track: give --only one of {}", names.join(", "))))
            }
            Some(_) if !is_track => Err(misuse("--only goes with --format bed or bedgraph")),
            Some(name) if !names.contains(&name.as_str()) => {
                Err(misuse(format!("--only takes one of {}, not `{name}`", names.join(", "))))
            }
            _ => Ok(()),
        }
    }

    fn write_impossible(&self, output: &mut Output, ids: &[&str]) -> Result<()> {
        match (self.format(), self.posterior) {
            (Format::Json, true) => writeln!(output, "{}", json!({ "ids": ids, "segments": null })),
            (Format::Json, false) => {
                writeln!(output, "{}", json!({ "ids": ids, "log_probability": null, "path": null }))
            }
            (Format::Table, false) => writeln!(output, "{}\t-inf\t", id_fields(ids)),
            _ => {
                warn(format_args!(
                    "record {} has probability zero, so there is nothing to decode",
                    ids.join(" / ")
                ));
                Ok(())
            }
        }
    }

    fn write_path<const N: usize>(
        &self,
        output: &mut Output,
        model: &Model<N>,
        record: &Record<N>,
        path: &nhmm::Path,
    ) -> Result<()> {
        let ids = &ids(record)[..];
        let runs = path.runs().map(|(state, times)| (model.states()[state].name(), times));
        match self.format() {
            Format::Table => {
                write!(output, "{}\t{}\t", id_fields(ids), path.log_probability())?;
                write_runs(output, runs)?;
                writeln!(output)
            }
            Format::Json => {
                write!(
                    output,
                    r#"{{"ids":{},"log_probability":{},"path":"#,
                    json!(ids),
                    json!(path.log_probability())
                )?;
                write_json_runs(output, runs)?;
                writeln!(output, "}}")
            }
            _ => self.write_bed(output, &record.sequences()[0], path.segments(model, 0, self.grouping())),
        }
    }

    fn write_posteriors<const N: usize>(
        &self,
        output: &mut Output,
        record: &Record<N>,
        tapes: &[LetterPosteriors],
    ) -> Result<()> {
        let (ids, first) = (&ids(record)[..], &record.sequences()[0]);
        let runs = |tape: usize| tapes[tape].segments().map(|segment| (segment.name, segment.letters.len()));
        match self.format() {
            Format::Table => (0..tapes.len()).try_for_each(|tape| {
                write!(output, "{}\t{}\t", id_fields(ids), tape + 1)?;
                write_runs(output, runs(tape))?;
                writeln!(output)
            }),
            Format::Json => {
                write!(output, r#"{{"ids":{},"segments":["#, json!(ids))?;
                for tape in 0..tapes.len() {
                    write!(output, "{}", if tape > 0 { "," } else { "" })?;
                    write_json_runs(output, runs(tape))?;
                }
                writeln!(output, "]}}")
            }
            Format::Bed => self.write_bed(output, first, tapes[0].segments()),
            Format::Bedgraph => self.write_bedgraph(output, first, &tapes[0]),
        }
    }

    fn write_bed(
        &self,
        output: &mut Output,
        sequence: &Sequence,
        segments: impl Iterator<Item = Segment>,
    ) -> Result<()> {
        let mut wanted =
            segments.filter(|segment| self.only.as_ref().is_none_or(|only| *only == segment.name));
        wanted.try_for_each(|segment| {
            writeln!(output, "{}\t{}", interval(sequence, segment.letters), field(&segment.name))
        })
    }

    /// Neighbours that agree to three decimals share a line.
    fn write_bedgraph(
        &self,
        output: &mut Output,
        sequence: &Sequence,
        posteriors: &LetterPosteriors,
    ) -> Result<()> {
        let Some(column) = posteriors.names().iter().position(|name| Some(name) == self.only.as_ref()) else {
            return Ok(());
        };
        let table = posteriors.probabilities();
        let mut levels = table
            .column(column)
            .into_iter()
            .map(|probability| (probability * 1000.0).round())
            .enumerate()
            .peekable();
        while let Some((start, level)) = levels.next() {
            while levels.next_if(|next| next.1 == level).is_some() {}
            let end = levels.peek().map_or(table.nrows(), |next| next.0);
            writeln!(output, "{}\t{}", interval(sequence, start..end), level / 1000.0)?;
        }
        Ok(())
    }
}

/// The first three fields of BED, in the coordinates of the input.
fn interval(sequence: &Sequence, positions: std::ops::Range<usize>) -> String {
    let place = sequence.coordinates(positions);
    format!("{}\t{}\t{}", field(sequence.name()), place.start, place.end)
}

fn ids<const N: usize>(record: &Record<N>) -> [&str; N] {
    record.sequences().each_ref().map(|sequence| sequence.name())
}

fn id_fields(ids: &[&str]) -> String {
    ids.iter().map(|id| field(id)).collect::<Vec<_>>().join("\t")
}

fn write_runs(output: &mut Output, runs: impl Iterator<Item = (impl AsRef<str>, usize)>) -> Result<()> {
    runs.enumerate().try_for_each(|(index, (name, times))| {
        write!(output, "{}{}:{times}", if index > 0 { " " } else { "" }, field(name.as_ref()))
    })
}

/// Written run by run, since a path may be far larger as JSON than it is in memory.
fn write_json_runs(output: &mut Output, runs: impl Iterator<Item = (impl AsRef<str>, usize)>) -> Result<()> {
    write!(output, "[")?;
    for (index, (name, times)) in runs.enumerate() {
        write!(output, "{}[{},{times}]", if index > 0 { "," } else { "" }, Value::from(name.as_ref()))?;
    }
    write!(output, "]")
}
