//! The program, as a user runs it.

mod align;
mod annotation;
mod assemblies;
mod core;
mod genes;
mod genomes;
mod inputs;
mod mutations;
mod placement;
mod profile;
mod released;
mod search;
mod tables;

use std::fs;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};

/// A scratch folder that holds the example data, and in which commands run.
struct Folder(tempfile::TempDir);

impl Folder {
    fn new() -> Self {
        let folder = Self(tempfile::tempdir().unwrap());
        for entry in fs::read_dir("examples/data").unwrap().map(Result::unwrap) {
            fs::copy(entry.path(), folder.path(entry.file_name())).unwrap();
        }
        folder
    }

    fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    fn write(&self, name: &str, content: impl AsRef<[u8]>) -> &Self {
        fs::write(self.path(name), content).unwrap();
        self
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn command(&self, words: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_nhmm"));
        command
            .args(words.split_whitespace())
            .current_dir(self.0.path())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    }

    fn run_with(&self, words: &str, input: &[u8]) -> Output {
        let mut child = self.command(words).spawn().unwrap();
        child.stdin.take().unwrap().write_all(input).unwrap();
        child.wait_with_output().unwrap()
    }

    /// What a command that succeeds prints.
    #[track_caller]
    fn ok(&self, words: &str) -> String {
        let output = self.run_with(words, b"");
        assert!(output.status.success(), "{words}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// Asserts a command's exit code, and a part of what it says.
    #[track_caller]
    fn says(&self, words: &str, code: i32, message: &str) {
        let output = self.run_with(words, b"");
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(
            output.status.code() == Some(code) && said.contains(message),
            "{words}: {}: {said}",
            output.status
        );
    }
}

/// The headers and texts of FASTA.
fn records(fasta: &str) -> Vec<(String, String)> {
    fasta
        .split('>')
        .skip(1)
        .map(|record| (record.lines().next().unwrap().into(), record.lines().skip(1).collect()))
        .collect()
}

fn reverse_complement(text: &str) -> String {
    text.to_uppercase()
        .bytes()
        .rev()
        .map(|letter| b"TGCAN"[b"ACGTN".iter().position(|&base| base == letter).unwrap()] as char)
        .collect()
}

fn random_dna(seed: u64, length: usize) -> String {
    use rand::{RngExt, SeedableRng};
    let mut rng = rand_chacha::ChaCha8Rng::seed_from_u64(seed);
    (0..length).map(|_| b"ACGT"[rng.random_range(0..4)] as char).collect()
}
