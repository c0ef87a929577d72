//! Expected counts, and the file that carries them between machines.

use serde::Deserialize;
use serde_json::{Map, Value, json};

use super::expect::{RecordCounts, impossible};
use super::fingerprint::{Conditions, Fingerprint};
use super::state::parse_stored;
use crate::error::{Result, bail, error};
use crate::model::{AnyModel, Ladder, Model, Structure, Table, Typed};
use crate::sort::sort_by_key;

const FORMAT: u64 = 1;

/// How often each transition and word of a model is used, summed over records.
#[derive(Clone, Debug)]
pub struct Counts<const N: usize> {
    pub(crate) any: AnyCounts,
    pub(crate) typed: Typed<N>,
}

impl<const N: usize> Counts<N> {
    /// The summed log likelihood of the records that were counted.
    pub fn log_likelihood(&self) -> f64 {
        self.any.log_likelihood
    }

    /// The number of records that were counted.
    pub fn records(&self) -> usize {
        self.any.records
    }

    /// The records of probability zero that were left out, as messages name them.
    pub fn skipped(&self) -> &[String] {
        &self.any.skipped
    }

    /// The count of a transition that the model lists; `from` may be `start`, `to` `end`.
    pub fn transition(&self, from: &str, to: &str) -> Option<f64> {
        self.any.model.structure.transition_index(from, to).map(|index| self.any.values[index])
    }

    /// The count of a word, spelt as in the model file.
    pub fn emission(&self, table: &str, word: &str) -> Option<f64> {
        self.any.model.structure.word_index(table, word).map(|index| self.any.values[index])
    }

    /// The count of a duration's parameter, named as for [`Model::duration`].
    pub fn duration(&self, name: &str, key: &str) -> Option<f64> {
        self.any.model.structure.duration_index(name, key).map(|index| self.any.values[index])
    }

    /// The summed statistics of a density, or of that of each word in turn. A [`Family`](crate::Family) says what its
    /// own are, and `docs/numbers.md` lists the others.
    pub fn statistics(&self, density: &str) -> Option<&[f64]> {
        let densities = &self.any.model.structure.densities;
        Some(&self.any.values[densities.statistics_of(densities.table(density)?)])
    }

    /// The counts file: one JSON object, tied to the model and the data by their hashes.
    pub fn to_json(&self) -> String {
        self.any.to_json()
    }

    /// Reads a counts file that was made with `model`.
    pub fn from_json(model: &Model<N>, text: &str) -> Result<Self> {
        Ok(Self { any: AnyCounts::from_json(&model.any, text)?, typed: model.typed.clone() })
    }

    /// Adds up all the shards of one job, given in any order. A shard that is missing, doubled or
    /// of another job is an error.
    ///
    /// ```
    /// let model = nhmm::Model::<1>::open("examples/data/levels.toml")?;
    /// let records = vec![nhmm::Record::from_slice(&[0.1, -0.4]), nhmm::Record::from_slice(&[3.2, 4.1])];
    /// let shard = |number| nhmm::Engine::new().count_corpus(&model, &records, nhmm::Counting::new().shard(number, 2));
    /// assert_eq!(nhmm::Counts::merge([shard(2)?, shard(1)?])?.records(), 2);
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn merge(shards: impl IntoIterator<Item = Self>) -> Result<Self> {
        let (shards, mut typed): (_, Vec<_>) =
            shards.into_iter().map(|shard| (shard.any, shard.typed)).unzip();
        Ok(Self { any: AnyCounts::merge(shards)?, typed: typed.swap_remove(0) })
    }

    /// The model that these counts make most probable. `pseudocount` is added to the count of
    /// each free parameter, beside any prior. A distribution with neither counts nor a prior keeps
    /// its values.
    ///
    /// ```
    /// let model = nhmm::Model::<1>::open("examples/data/levels.toml")?;
    /// let record = nhmm::Record::from_slice(&[0.1, -0.4, 3.2, 4.1]);
    /// let engine = nhmm::Engine::new();
    /// let next = engine.counts(&model, &record)?.update(0.0)?;
    /// assert!(engine.score(&next, &record)? > engine.score(&model, &record)?);
    /// # Ok::<(), nhmm::Error>(())
    /// ```
    pub fn update(&self, pseudocount: f64) -> Result<Model<N>> {
        Ok(self.typed.model(self.any.update(pseudocount)?))
    }
}

/// The counts of a model of any number of tapes.
#[derive(Clone, Debug)]
pub(crate) struct AnyCounts {
    pub model: AnyModel,
    pub values: Vec<f64>,
    pub log_likelihood: f64,
    pub records: usize,
    /// Those that a pass over a corpus has read. They are not stored.
    pub(super) letters: usize,
    pub skipped: Vec<String>,
    pub(super) corpus: Fingerprint,
    /// The shard's number from zero, and the number of shards.
    pub(super) shard: (usize, usize),
}

#[derive(Deserialize)]
struct Stored {
    model: String,
    data: String,
    conditions: Option<Conditions>,
    shard: (usize, usize),
    records: usize,
    skipped: Vec<String>,
    log_likelihood: f64,
    transitions: Map<String, Value>,
    emissions: Map<String, Value>,
    #[serde(default)]
    durations: Map<String, Value>,
    #[serde(default)]
    statistics: std::collections::BTreeMap<String, Vec<f64>>,
}

impl AnyCounts {
    pub fn new(model: &AnyModel) -> Self {
        let values = vec![0.0; model.count_len()];
        Self {
            model: model.clone(),
            values,
            log_likelihood: 0.0,
            records: 0,
            letters: 0,
            skipped: Vec::new(),
            corpus: Fingerprint::default(),
            shard: (0, 1),
        }
    }

    pub(super) fn add_record(
        &mut self,
        name: &str,
        record: RecordCounts,
        skip_impossible: bool,
    ) -> Result<()> {
        if record.log_likelihood == f64::NEG_INFINITY {
            self.skipped.push(format!("record {name}"));
            return if skip_impossible { Ok(()) } else { Err(impossible(name)) };
        }
        self.log_likelihood += record.log_likelihood;
        self.records += 1;
        record.counts.into_iter().for_each(|(parameter, count)| self.values[parameter as usize] += count);
        Ok(())
    }

    /// Adds another model's counts of the transitions, tables and durations that this one has by the same names.
    pub fn add_by_name(&mut self, other: &Self) {
        let structure = &self.model.structure;
        for ((from, to), count) in other.model.structure.all_transition_names().zip(&other.values) {
            structure.transition_index(from, to).into_iter().for_each(|index| self.values[index] += count);
        }
        let theirs = &other.model.structure;
        let tables = theirs
            .tables
            .iter()
            .filter_map(|table| Some([structure.table(&table.name)?, table].map(Table::parameters)));
        let ladders = theirs
            .ladders
            .iter()
            .filter_map(|ladder| Some([structure.ladder(&ladder.name)?, ladder].map(Ladder::parameters)));
        for (ours, theirs) in tables.chain(ladders).flat_map(|[ours, theirs]| ours.zip(theirs)) {
            self.values[ours] += other.values[theirs];
        }
        self.log_likelihood += other.log_likelihood;
    }

    /// With each transition's count replaced by its mean with that of its `twin`, if it has one.
    pub fn averaged_with(&self, twin: impl Fn(&str, &str) -> (String, String)) -> Self {
        let mut averaged = self.clone();
        for ((from, to), count) in self.model.structure.all_transition_names().zip(&mut averaged.values) {
            let (from, to) = twin(from, to);
            let twin = self.model.structure.transition_index(&from, &to);
            *count = twin.map_or(*count, |twin| count.midpoint(self.values[twin]));
        }
        averaged
    }

    pub fn to_json(&self) -> String {
        let structure = &self.model.structure;
        let mut transitions = Map::new();
        for row in structure.rows.iter().filter(|row| !row.is_empty()) {
            let entry =
                |index: usize| (structure.transition_names(index).1.to_owned(), self.values[index].into());
            transitions.insert(
                structure.transition_names(row.start).0.into(),
                row.clone().map(entry).collect::<Map<_, _>>().into(),
            );
        }
        let mut emissions = Map::new();
        for table in &structure.tables {
            let words = table.listed.clone().unwrap_or_else(|| (0..table.len()).collect());
            let entry = |word: usize| (table.spell(word), self.values[table.offset + word].into());
            emissions.insert(table.name.clone(), words.into_iter().map(entry).collect::<Map<_, _>>().into());
        }
        let mut stored = json!({
            "format": FORMAT, "model": self.model.hash(), "data": self.corpus.sequences,
            "shard": [self.shard.0 + 1, self.shard.1],
            "records": self.records, "skipped": self.skipped, "log_likelihood": self.log_likelihood,
            "transitions": transitions, "emissions": emissions,
        });
        for ladder in &structure.ladders {
            let entry = |parameter: usize| (ladder.key(parameter), self.values[parameter].into());
            stored["durations"][&ladder.name] = ladder.parameters().map(entry).collect::<Map<_, _>>().into();
        }
        for table in &structure.densities.tables {
            stored["statistics"][&table.name] = self.values[structure.densities.statistics_of(table)].into();
        }
        if let Some(conditions) = &self.corpus.conditions {
            stored["conditions"] = json!(conditions);
        }
        format!("{stored}\n")
    }

    pub fn from_json(model: &AnyModel, text: &str) -> Result<Self> {
        let stored: Stored = parse_stored(text, "counts file", FORMAT)?;
        if stored.model != model.hash() {
            bail!(Input, "the counts were made with another model, or another iteration of this one");
        }
        let (number, of) = stored.shard;
        if !(1..=of).contains(&number) {
            bail!(Input, "there is no shard {number}/{of}");
        }
        let structure = &model.structure;
        let mut values = vec![0.0; model.count_len()];
        let lookups = [Structure::transition_index, Structure::word_index, Structure::duration_index];
        for (groups, index_of) in
            [&stored.transitions, &stored.emissions, &stored.durations].into_iter().zip(lookups)
        {
            for (group, row) in groups {
                for (key, count) in
                    row.as_object().ok_or_else(|| error!(Input, "`{group}` is not an object of counts"))?
                {
                    let index = index_of(structure, group, key)
                        .ok_or_else(|| error!(Input, "the model has no `{key}` in `{group}`"))?;
                    let count = count.as_f64().filter(|count| (0.0..1e300).contains(count));
                    values[index] =
                        count.ok_or_else(|| error!(Input, "`{key}` in `{group}` is not a count"))?;
                }
            }
        }
        for table in &structure.densities.tables {
            let own = &mut values[structure.densities.statistics_of(table)];
            let sums = stored.statistics.get(&table.name).filter(|sums| sums.len() == own.len());
            let lacking = error!(Input, "`statistics` lacks the {} numbers of `{}`", own.len(), table.name);
            own.copy_from_slice(sums.ok_or(lacking)?);
        }
        let Stored { log_likelihood, records, skipped, data, conditions, .. } = stored;
        let corpus = Fingerprint { sequences: data, conditions };
        Ok(Self {
            model: model.clone(),
            values,
            log_likelihood,
            records,
            letters: 0,
            skipped,
            corpus,
            shard: (number - 1, of),
        })
    }

    pub fn merge(mut shards: Vec<Self>) -> Result<Self> {
        sort_by_key(&mut shards, |counts| counts.shard);
        let first = shards.iter().find(|counts| counts.corpus.conditions.is_some()).or(shards.first());
        let first = first.ok_or_else(|| error!(Input, "there are no counts to merge"))?;
        let (mut total, of) =
            (Self { corpus: first.corpus.clone(), ..Self::new(&first.model) }, first.shard.1);
        for counts in &shards {
            let name = format!("shard {}/{}", counts.shard.0 + 1, counts.shard.1);
            if counts.shard.1 != of {
                bail!(Input, "{name} is of another job than the one with {of} shards");
            }
            let other_model =
                (counts.model.probabilities != total.model.probabilities).then_some("probabilities");
            if let Some(what) = counts.corpus.difference(&total.corpus).or(other_model) {
                bail!(Input, "{name} was made with other {what} than shard {}/{of}", first.shard.0 + 1);
            }
        }
        if let Some(pair) = shards.windows(2).find(|pair| pair[0].shard == pair[1].shard) {
            bail!(Input, "shard {}/{of} is given twice", pair[0].shard.0 + 1);
        }
        if shards.len() < of {
            bail!(
                Input,
                "shard {}/{of} is missing",
                1 + (0..).zip(&shards).take_while(|(number, counts)| counts.shard.0 == *number).count()
            );
        }
        for counts in shards {
            total.values.iter_mut().zip(counts.values).for_each(|(sum, count)| *sum += count);
            total.log_likelihood += counts.log_likelihood;
            total.records = total.records.saturating_add(counts.records);
            total.skipped.extend(counts.skipped);
        }
        Ok(total)
    }
}
