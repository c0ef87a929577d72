//! Hashes that tie stored counts and training states to the records that they were made from.

use std::collections::BTreeMap;

use sha2::{Digest, Sha256};

use crate::model::hex;
use crate::record::{AnyRecord, Labels, Target};
use crate::vector::{dispatch, level};

/// A hash of each kind of thing that records have beside their letters, by the name of that kind.
pub(super) type Conditions = BTreeMap<String, String>;

/// What a corpus held, in all of its shards.
#[derive(Clone, Debug, Default)]
pub(crate) struct Fingerprint {
    pub(super) sequences: String,
    /// Absent if a stored file did not have them; then they match any.
    pub(super) conditions: Option<Conditions>,
}

impl Fingerprint {
    /// The name of something that differs.
    pub(super) fn difference<'a>(&'a self, other: &'a Self) -> Option<&'a str> {
        if self.sequences != other.sequences {
            return Some("sequences");
        }
        let (ours, theirs) = (self.conditions.as_ref()?, other.conditions.as_ref()?);
        let kind = ours.keys().chain(theirs.keys()).find(|&kind| ours.get(kind) != theirs.get(kind))?;
        Some(if kind == "bands" { "bands or guides" } else { kind })
    }
}

/// Makes a fingerprint that does not depend on how records are cut into pieces.
#[derive(Default)]
pub(super) struct Hasher {
    sequences: Sha256,
    qualities: Option<Sha256>,
    bands: Option<Sha256>,
    tracks: Option<Sha256>,
    /// One for the first labels of each record, one for the second, and so on.
    labels: Vec<LabelHasher>,
    /// For the numbers of the record's earlier pieces: a [`checksum`], and how many they are.
    numbers: (u64, usize),
    record: usize,
    /// The letters of the record's earlier pieces.
    offset: usize,
}

/// Hashes the places where the allowed labels change.
#[derive(Default)]
struct LabelHasher {
    digest: Option<Sha256>,
    allowed: Vec<String>,
}

/// The digest of a kind, once it has been told where the next thing of that kind is.
fn noting<'a>(digest: &'a mut Option<Sha256>, place: &[usize]) -> &'a mut Sha256 {
    let digest = digest.get_or_insert_default();
    place.iter().for_each(|&number| digest.update((number as u64).to_le_bytes()));
    digest
}

fn add_name(digest: &mut Sha256, name: &str) {
    digest.update(name);
    // No text has this byte.
    digest.update([u8::MAX]);
}

/// A sum that depends on each value and its place, from `first` on. SHA-256 would take as long as training does.
fn checksum(values: &[f64], first: usize) -> u64 {
    const STEP: u64 = 0x9e37_79b9_7f4a_7c15;
    dispatch!(level(), _ => {
        let (mut sum, mut key) = (0u64, STEP.wrapping_mul(first as u64));
        for value in values {
            key = key.wrapping_add(STEP);
            let mixed = (if value.is_nan() { u64::MAX } else { value.to_bits() }) ^ key;
            sum = sum.wrapping_add((mixed >> 32) * (mixed & 0xffff_ffff)).wrapping_add(mixed.rotate_left(32));
        }
        sum
    })
}

impl LabelHasher {
    fn add(&mut self, labels: &Labels, [record, tape, mut position]: [usize; 3]) {
        for run in labels.marks.chunk_by(|a, b| a == b) {
            let allowed = &labels.sets[usize::from(run[0])];
            if *allowed != self.allowed {
                let digest = noting(&mut self.digest, &[record, tape, position, allowed.len()]);
                allowed.iter().for_each(|label| add_name(digest, label));
                self.allowed.clone_from(allowed);
            }
            position += run.len();
        }
    }
}

impl Hasher {
    pub fn add(&mut self, piece: &AnyRecord, continues: bool) {
        for (tape, sequence) in piece.sequences.iter().enumerate() {
            self.sequences.update(&*sequence.symbols);
            if sequence.numbers.is_some() {
                let (sum, count) = std::mem::take(&mut self.numbers);
                let (sum, count) =
                    (sum.wrapping_add(checksum(sequence.values(), count)), count + sequence.values().len());
                if continues {
                    self.numbers = (sum, count)
                } else {
                    self.sequences.update([sum, count as u64].map(u64::to_le_bytes).as_flattened())
                }
            }
            // No symbol has this value, so it keeps sequences apart.
            self.sequences.update(if continues { &[][..] } else { &[u8::MAX] });
            if let Some(qualities) = &sequence.qualities {
                let place = if self.offset == 0 { &[self.record, tape][..] } else { &[] };
                noting(&mut self.qualities, place).update(&**qualities);
            }
        }
        self.labels.resize_with(self.labels.len().max(piece.labels.len()), LabelHasher::default);
        for ((tape, labels), hasher) in piece.labels.iter().zip(&mut self.labels) {
            hasher.add(labels, [self.record, *tape, self.offset]);
        }
        if let Some(band) = piece.band.as_ref().filter(|_| piece.sequences.len() > 1) {
            band.write_bytes(&mut |bytes| noting(&mut self.bands, &[self.record]).update(bytes));
        }
        for (target, track) in piece.tracks.iter() {
            let letter_tape = track.letter_tape.as_ref().map_or(track.tape, |(tape, _)| *tape);
            let digest = noting(&mut self.tracks, &[self.record, track.tape, letter_tape]);
            match target {
                Target::State(name) => add_name(digest, name),
                Target::Transition(from, to) => [from, to].iter().for_each(|name| add_name(digest, name)),
            }
            track.weights.values.iter().for_each(|weight| digest.update(weight.to_le_bytes()));
        }
        if continues {
            self.offset += piece.letters();
        } else {
            (self.record, self.offset) = (self.record + 1, 0);
            self.labels.iter_mut().for_each(|hasher| hasher.allowed.clear());
        }
    }

    pub fn finish(self) -> Fingerprint {
        let layers = self.labels.into_iter().filter_map(|hasher| hasher.digest);
        let labels = layers.reduce(|all, layer| all.chain_update(layer.finalize()));
        let mut conditions = Conditions::new();
        for (kind, digest) in [
            ("labels", labels),
            ("bands", self.bands),
            ("qualities", self.qualities),
            ("tracks", self.tracks),
        ] {
            if let Some(digest) = digest {
                conditions.insert(kind.into(), hex(&digest.finalize()));
            }
        }
        Fingerprint { sequences: hex(&self.sequences.finalize()), conditions: Some(conditions) }
    }
}
