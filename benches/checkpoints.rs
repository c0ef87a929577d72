//! Tarnas and Hughey's experiment: time and peak heap of a profile against a sequence, with the
//! full table and with checkpoints.
//!
//! The profile is a pair model with its nodes on the first tape, as `nhmm::profile` builds it.
#![allow(unsafe_code)]

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Instant;

use nhmm::{Alphabet, Engine, Model, Record, Result, State, Strategy, Track};
use rand::{RngExt, SeedableRng};

struct Counting;

static HELD: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

#[global_allocator]
static ALLOCATOR: Counting = Counting;

fn note(layout: Layout) {
    PEAK.fetch_max(HELD.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
}

// SAFETY: every call goes to the system's allocator unchanged.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        note(layout);
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        note(layout);
        // SAFETY: the caller's promises are the same.
        unsafe { System.alloc_zeroed(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller's promises are the same.
        unsafe { System.dealloc(pointer, layout) }
    }
}

/// A global profile of random protein, and a sequence that has a noisy copy of it in the middle.
fn problem(nodes: usize, length: usize) -> Result<(Model<2>, Record<2>)> {
    let (protein, mut rng) = (Alphabet::protein(), rand_chacha::ChaCha8Rng::seed_from_u64(1));
    let mut letter = || protein.letters().as_bytes()[rng.random_range(0..20)];
    let consensus: Vec<u8> = (0..nodes).map(|_| letter()).collect();
    let copied = |at: usize| {
        at.checked_sub((length - nodes) / 2)
            .filter(|_| !at.is_multiple_of(3))
            .and_then(|node| consensus.get(node).copied())
    };
    let sequence: Vec<u8> = (0..length).map(|at| copied(at).unwrap_or_else(&mut letter)).collect();
    let steps = [
        ("match", "match", 0.96),
        ("match", "insert", 0.02),
        ("match", "delete", 0.02),
        ("insert", "match", 0.4),
        ("insert", "insert", 0.6),
        ("delete", "match", 0.5),
        ("delete", "delete", 0.5),
    ];
    let mut builder = Model::builder([Alphabet::custom(".")?, protein.clone()])
        .unnormalized()
        .start([("match", 1.0), ("insert", 1.0)]);
    for (name, reads) in [("match", [1, 1]), ("insert", [0, 1]), ("delete", [1, 0])] {
        builder = builder.state(
            State::new(name, reads)
                .next(steps.iter().filter(|step| step.0 == name).map(|step| (step.1, 1.0))),
        );
    }
    let model = builder.build()?;
    let odds = Track::by_letter((0, nodes), (1, &protein), |node, letter| {
        if node > 0 && consensus[node - 1] == letter { 10.0 } else { 0.53 }
    });
    let mut record = model.record([vec![b'.'; nodes], sequence])?.weigh_state("match", odds);
    for (from, to, weight) in steps {
        let is_flank = |node: usize| from == "insert" && node.is_multiple_of(nodes);
        record = record.weigh_transition(
            from,
            to,
            Track::along(0, (0..=nodes).map(|node| if is_flank(node) { 1.0 } else { weight })),
        );
    }
    Ok((model, record))
}

/// Seconds, and megabytes beyond what was held before.
fn measure(mut job: impl FnMut() -> Result<()>) -> Result<(f64, f64)> {
    let (before, mut seconds, started) = (HELD.load(Relaxed), f64::INFINITY, Instant::now());
    PEAK.store(before, Relaxed);
    while started.elapsed().as_secs_f64() < 0.3 {
        let once = Instant::now();
        job()?;
        seconds = seconds.min(once.elapsed().as_secs_f64());
    }
    Ok((seconds, (PEAK.load(Relaxed) - before) as f64 / f64::from(1 << 20)))
}

fn main() -> Result<()> {
    println!("| nodes x letters | algorithm | `full` | two levels | three levels |\n|---|---|---|---|---|");
    for (nodes, length) in [(500, 2000), (500, 10_000), (500, 30_000), (2000, 2000), (2000, 10_000)] {
        let (model, record) = problem(nodes, length)?;
        for algorithm in ["forward-backward", "Viterbi"] {
            let with = |strategy| {
                let engine = Engine::new().threads(1).strategy(strategy);
                measure(|| {
                    if algorithm == "Viterbi" {
                        engine.viterbi(&model, &record).map(drop)
                    } else {
                        engine.track_counts(&model, &record).map(drop)
                    }
                })
            };
            let (seconds, megabytes) = with(Strategy::Full)?;
            print!("| {nodes} x {length} | {algorithm} | {seconds:.3} s, {megabytes:.0} MB |");
            for levels in [2, 3] {
                let found = with(Strategy::Checkpoint(levels))?;
                print!(" {:.2}x, 1/{:.1} |", found.0 / seconds, megabytes / found.1);
            }
            println!();
        }
    }
    Ok(())
}
