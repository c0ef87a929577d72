//! Progress of long runs: a bar on a terminal, and otherwise a line a step.

use std::io::{IsTerminal, stderr};
use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

use crate::output::say;

/// The least time between two lines of a [`Meter`].
const QUIET: Duration = Duration::from_secs(3);

fn bar(total: usize) -> Option<ProgressBar> {
    stderr().is_terminal().then(|| {
        let style = ProgressStyle::with_template("{bar:20} {wide_msg}")
            .unwrap_or_else(|_| ProgressStyle::default_bar());
        let bar = ProgressBar::new(total as u64).with_style(style).with_finish(ProgressFinish::Abandon);
        bar.enable_steady_tick(Duration::from_millis(500));
        bar
    })
}

/// For work whose steps are too many for a line each.
pub struct Meter {
    bar: Option<ProgressBar>,
    /// When the first step began, and when the last line was printed.
    times: Mutex<(Option<Instant>, Instant)>,
}

impl Meter {
    pub fn new() -> Self {
        let bar = bar(1).map(|bar| bar.with_message("preparing").with_finish(ProgressFinish::AndClear));
        Self { bar, times: Mutex::new((None, Instant::now())) }
    }

    pub fn show(&self, done: usize, total: usize, message: &str) {
        let (started, printed) = &mut *self.times.lock().unwrap_or_else(PoisonError::into_inner);
        let spent = started.get_or_insert_with(Instant::now).elapsed();
        let left = spent.as_secs_f64() * (total - done) as f64 / done.max(1) as f64;
        let line = if done > 0 && left >= 1.0 {
            format!("{message}, about {} left", describe_seconds(left))
        } else {
            message.to_owned()
        };
        match &self.bar {
            Some(bar) => {
                bar.set_length(total as u64);
                bar.set_position(done as u64);
                bar.set_message(line);
            }
            // A run of hours has a few hundred lines.
            None if done < total && printed.elapsed() >= QUIET.max(spent / 50) => {
                *printed = Instant::now();
                say(line);
            }
            None => {}
        }
    }
}

pub struct Progress {
    bar: Option<ProgressBar>,
    started: Instant,
    steps: usize,
}

impl Progress {
    pub fn new(total: usize) -> Self {
        Self { bar: bar(total), started: Instant::now(), steps: 0 }
    }

    /// Reports a step, after which at most `left` remain.
    pub fn step(&mut self, message: &str, left: usize) {
        self.steps += 1;
        let seconds = self.started.elapsed().as_secs_f64() / self.steps as f64 * left as f64;
        let line = if seconds >= 1.0 {
            format!("{message}, at most {} left", describe_seconds(seconds))
        } else {
            message.to_owned()
        };
        match &self.bar {
            None => say(line),
            Some(bar) => {
                bar.set_position(bar.length().unwrap_or(0).saturating_sub(left as u64));
                bar.set_message(line);
            }
        }
    }
}

pub fn describe_seconds(seconds: f64) -> String {
    let units = [(365.25 * 86_400.0, "years"), (86_400.0, "days"), (3600.0, "hours"), (60.0, "min")];
    let (size, name) = units.into_iter().find(|unit| seconds >= 2.0 * unit.0).unwrap_or((1.0, "s"));
    format!("{:.0} {name}", seconds / size)
}
