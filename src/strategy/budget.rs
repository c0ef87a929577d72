//! The memory budget, and how jobs that run side by side share it.

use std::fs;
use std::path::Path;
use std::sync::{Condvar, LazyLock, Mutex, PoisonError};

/// Where the system does not say how much memory it has.
const FALLBACK: u64 = 4 << 30;
/// The program's code, stacks and file buffers.
const PROCESS: u64 = 10 << 20;

#[derive(Debug)]
pub(crate) struct Budget {
    pub total: u64,
    /// What is kept to where possible.
    preferred: u64,
    in_use: Mutex<u64>,
    released: Condvar,
}

/// Memory that is set aside until this is dropped.
pub(crate) struct Permit<'a> {
    budget: &'a Budget,
    bytes: u64,
}

impl Budget {
    pub fn new(total: u64) -> Self {
        Self { total, preferred: total, in_use: Mutex::new(0), released: Condvar::new() }
    }

    pub fn preferring(self, bytes: u64) -> Self {
        Self { preferred: bytes.min(self.total), ..self }
    }

    /// One of the same size, with nothing set aside.
    pub fn unused(&self) -> Self {
        Self::new(self.total).preferring(self.preferred)
    }

    /// What one job should keep to. Under a preference that leaves room for a second beside it.
    pub fn preferred_for_one(&self) -> u64 {
        if self.preferred < self.total { self.preferred_for_jobs() / 2 } else { self.for_jobs() }
    }

    pub fn preferred_for_jobs(&self) -> u64 {
        Self::new(self.preferred).for_jobs()
    }

    /// Three quarters of the least of the machine's memory, the control group's limit and the
    /// room under the process's limits.
    pub fn system_default() -> u64 {
        static DEFAULT: LazyLock<u64> =
            LazyLock::new(|| system_limit(Path::new("/")).map_or(FALLBACK, |limit| limit / 4 * 3));
        *DEFAULT
    }

    /// The part that is left for the records in flight and their results.
    pub fn batch(&self) -> u64 {
        (self.total / 16).min(64 << 20)
    }

    /// The part that jobs share.
    pub fn for_jobs(&self) -> u64 {
        self.total.saturating_sub(PROCESS + self.batch())
    }

    /// The least budget, in whole MiB, that leaves `bytes` for jobs.
    pub fn needed_for(bytes: f64) -> f64 {
        let rest = bytes + PROCESS as f64;
        ((rest * 16.0 / 15.0).min(rest + f64::from(64 << 20)) / f64::from(1 << 20)).ceil()
            * f64::from(1 << 20)
    }

    /// Waits until `bytes` are free, or until nothing else runs.
    pub fn reserve(&self, bytes: u64) -> Permit<'_> {
        let in_use = self.in_use.lock().unwrap_or_else(PoisonError::into_inner);
        let is_full = |in_use: &mut u64| *in_use > 0 && *in_use + bytes > self.preferred_for_jobs();
        *self.released.wait_while(in_use, is_full).unwrap_or_else(PoisonError::into_inner) += bytes;
        Permit { budget: self, bytes }
    }
}

impl Drop for Permit<'_> {
    fn drop(&mut self) {
        *self.budget.in_use.lock().unwrap_or_else(PoisonError::into_inner) -= self.bytes;
        self.budget.released.notify_all();
    }
}

/// A size as `--memory` takes it, rounded up.
pub(crate) fn describe_bytes(bytes: f64) -> String {
    let mebibytes = bytes / f64::from(1 << 20);
    let unit =
        [(1 << 20, "T"), (1 << 10, "G")].into_iter().find(|unit| mebibytes >= 10.0 * f64::from(unit.0));
    let (size, name) = unit.unwrap_or((1, "M"));
    format!("{}{name}", (mebibytes / f64::from(size)).ceil())
}

/// The least limit that Linux's files under `root` state.
fn system_limit(root: &Path) -> Option<u64> {
    let read = |path: &str| fs::read_to_string(root.join(path)).unwrap_or_default();
    let number = |text: &str, label: &str| -> Option<u64> {
        text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
    };
    let mut limits = vec![number(&read("proc/meminfo"), "MemTotal:").map(|kibibytes| kibibytes << 10)];

    let (process, status) = (read("proc/self/limits"), read("proc/self/status"));
    for (limit, used) in [("Max address space", "VmSize:"), ("Max data size", "VmData:")] {
        // Stacks and allocator arenas take address space that is never resident.
        limits.push(
            number(&process, limit)
                .map(|limit| limit.saturating_sub(number(&status, used).unwrap_or(0) << 10) / 3 * 2),
        );
    }
    for line in read("proc/self/cgroup").lines() {
        let (folder, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("sys/fs/cgroup", "memory.max", group),
            [_, controllers, group] if controllers.contains("memory") => {
                ("sys/fs/cgroup/memory", "memory.limit_in_bytes", group)
            }
            _ => continue,
        };
        limits.extend(
            Path::new(group)
                .ancestors()
                .map(|group| number(&read(&format!("{folder}{}/{file}", group.display())), "")),
        );
    }
    limits.into_iter().flatten().min()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_limit_of_an_enclosing_control_group_counts() {
        let root = tempfile::tempdir().unwrap();
        let write = |path: &str, text: &str| {
            fs::create_dir_all(root.path().join(path).parent().unwrap()).unwrap();
            fs::write(root.path().join(path), text).unwrap();
        };
        write("proc/meminfo", "MemTotal:  8000000 kB\n");
        assert_eq!(system_limit(root.path()), Some(8_000_000 << 10));
        write("proc/self/cgroup", "0::/job/step\n");
        write("sys/fs/cgroup/job/step/memory.max", "max\n");
        write("sys/fs/cgroup/job/memory.max", "500000000\n");
        assert_eq!(system_limit(root.path()), Some(500_000_000));
    }

    #[test]
    fn the_budget_that_is_asked_for_suffices() {
        for bytes in [0.0, 1e6, 3.3e7, 4e8, 5e8, 7e10] {
            assert!(Budget::new(Budget::needed_for(bytes) as u64).for_jobs() as f64 >= bytes);
        }
    }
}
