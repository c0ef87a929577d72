//! The vector kernels beside the reference and rust-bio, in cells a second.

use std::hint::black_box;
use std::time::Duration;

use bio::stats::LogProb;
use bio::stats::pairhmm::{EmissionParameters, GapParameters, PairHMM, StartEndGapParameters, XYEmission};
use criterion::{Criterion, Throughput};
use nhmm::io::read_entries;
use nhmm::{Engine, Kernel, Model, Precision};

const LENGTH: usize = 2000;

/// rust-bio's pair model, with the probabilities of `pair.toml` as nearly as it can take them.
struct Peer<'a>([&'a [u8]; 2]);

impl EmissionParameters for Peer<'_> {
    fn prob_emit_xy(&self, i: usize, j: usize) -> XYEmission {
        if self.0[0][i] == self.0[1][j] {
            XYEmission::Match(LogProb(0.19f64.ln()))
        } else {
            XYEmission::Mismatch(LogProb(0.02f64.ln()))
        }
    }

    fn prob_emit_x(&self, _: usize) -> LogProb {
        LogProb(0.25f64.ln())
    }

    fn prob_emit_y(&self, _: usize) -> LogProb {
        LogProb(0.25f64.ln())
    }

    fn len_x(&self) -> usize {
        self.0[0].len()
    }

    fn len_y(&self) -> usize {
        self.0[1].len()
    }
}

impl GapParameters for Peer<'_> {
    fn prob_gap_x(&self) -> LogProb {
        LogProb(0.02f64.ln())
    }

    fn prob_gap_y(&self) -> LogProb {
        self.prob_gap_x()
    }

    fn prob_gap_x_extend(&self) -> LogProb {
        LogProb(0.8f64.ln())
    }

    fn prob_gap_y_extend(&self) -> LogProb {
        self.prob_gap_x_extend()
    }
}

impl StartEndGapParameters for Peer<'_> {
    fn free_start_gap_x(&self) -> bool {
        false
    }

    fn free_end_gap_x(&self) -> bool {
        false
    }
}

fn main() -> nhmm::Result<()> {
    let mut criterion = Criterion::default()
        .sample_size(10)
        .warm_up_time(Duration::from_millis(300))
        .measurement_time(Duration::from_secs(2))
        .configure_from_args();
    let (human, orangutan) =
        (read_entries("examples/data/human-mito.fa")?, read_entries("examples/data/orangutan-mito.fa")?);
    let texts = [&human[0].text()[600..][..LENGTH], &orangutan[0].text()[..LENGTH]];
    let vector = Engine::new().threads(1);
    let engines = [
        ("vector", vector.clone()),
        ("vector, double", vector.clone().precision(Precision::Double)),
        ("reference", vector.kernel(Kernel::Reference)),
    ];

    let model = Model::<2>::open("examples/data/pair.toml")?;
    let (record, mut group) = (model.record(texts)?, criterion.benchmark_group("two tapes"));
    group.throughput(Throughput::Elements((LENGTH * LENGTH) as u64));
    for (name, engine) in &engines {
        group.bench_function(format!("forward, {name}"), |bencher| {
            bencher.iter(|| engine.score(&model, black_box(&record)))
        });
        group.bench_function(format!("Viterbi, {name}"), |bencher| {
            bencher.iter(|| engine.viterbi(&model, black_box(&record)))
        });
        group.bench_function(format!("counts, {name}"), |bencher| {
            bencher.iter(|| engine.counts(&model, black_box(&record)))
        });
    }
    let peer = Peer(texts.map(str::as_bytes));
    group.bench_function("forward, rust-bio", |bencher| {
        bencher.iter(|| PairHMM::new(&peer).prob_related(&peer, &peer, None))
    });
    group.finish();

    let model = Model::<1>::open("examples/data/cpg.toml")?;
    let (record, mut group) = (model.record([human[0].text()])?, criterion.benchmark_group("one tape"));
    group.throughput(Throughput::Elements(human[0].text().len() as u64));
    for (name, engine) in [&engines[0], &engines[2]] {
        group.bench_function(format!("counts, {name}"), |bencher| {
            bencher.iter(|| engine.counts(&model, black_box(&record)))
        });
    }
    group.finish();
    criterion.final_summary();
    Ok(())
}
