//! The `nhmm` command.

mod align;
mod check;
mod counts;
mod decode;
mod destination;
mod figure;
mod genes;
mod init;
mod options;
mod output;
mod plan;
mod profile;
mod progress;
mod sample;
mod score;
mod search;
mod table;
mod train;
mod update;

use std::io;
use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};
use nhmm::{ErrorKind, Result};

use crate::output::{Output, say};

/// Hidden Markov models over n sequences: exact at any length, small in memory, and fast.
#[derive(Parser)]
#[command(
    version,
    max_term_width = 100,
    after_help = "\
Examples:
  nhmm align a.fa b.fa
  nhmm train model.toml a.fa b.fa -o trained.toml

`nhmm COMMAND --help` has an example for each command.
Exit status: 0 on success, 1 on failure, 2 on wrong usage, 141 when the reader of a pipe has left."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Align(align::Align),
    #[command(subcommand)]
    Genes(genes::Genes),
    #[command(subcommand)]
    Profile(profile::Profiles),
    Init(init::Init),
    Score(score::Score),
    Decode(decode::Decode),
    Counts(counts::Counts),
    Train(train::Train),
    Update(update::Update),
    Sample(sample::Sample),
    Plan(plan::Plan),
    Check(check::Check),
    /// Print a script that completes this program's commands in a shell
    #[command(
        after_help = "Example:\n  nhmm completions bash > ~/.local/share/bash-completion/completions/nhmm"
    )]
    Completions {
        /// The shell
        shell: clap_complete::Shell,
    },
}

fn run(command: &Command) -> Result<()> {
    match command {
        Command::Align(command) => command.run(),
        Command::Genes(command) => command.run(),
        Command::Profile(command) => command.run(),
        Command::Init(command) => command.run(),
        Command::Score(command) => options::with_model(command),
        Command::Decode(command) => options::with_model(command),
        Command::Counts(command) => options::with_model(command),
        Command::Train(command) => options::with_model(command),
        Command::Update(command) => options::with_model(command),
        Command::Sample(command) => options::with_model(command),
        Command::Plan(command) => options::with_model(command),
        Command::Check(command) => options::with_model(command),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Cli::command(), "nhmm", &mut script);
            Output::standard().finish_with(script)
        }
    }
}

fn main() -> ExitCode {
    nhmm::io::on_warning(output::warn_once);
    let Err(error) = run(&Cli::parse().command) else { return ExitCode::SUCCESS };
    if error.kind() == ErrorKind::Io(io::ErrorKind::BrokenPipe) {
        return ExitCode::from(141);
    }
    say(format_args!("error: {error}"));
    ExitCode::from(if error.kind() == ErrorKind::Option { 2 } else { 1 })
}
