//! GATK's read-against-haplotype model, from weights that vary along the read.
//!
//! With a file in the format of GKL's `pairhmm-testdata.txt`, it checks each line's likelihood and
//! reports the speed. Without one, it scores a read against two haplotypes.

use std::time::Instant;

use nhmm::{Alphabet, Engine, Error, ErrorKind, Model, Record, Result, State, Track};

const READ: usize = 0;
const HAPLOTYPE: usize = 1;
/// A file is timed this many times over.
const COPIES: usize = 100;

/// Every weight is one here; a read's qualities supply the real ones.
fn gatk_model() -> Result<Model<2>> {
    let anywhere = ["match", "insert", "delete", "end"].map(|state| (state, 1.0));
    Model::builder([Alphabet::dna(), Alphabet::dna()])
        .unnormalized()
        .start([("match", 1.0), ("delete", 1.0)])
        .state(State::new("match", [1, 1]).next(anywhere))
        .state(State::new("insert", [1, 0]).next(anywhere))
        .state(State::new("delete", [0, 1]).next([("match", 1.0), ("delete", 1.0), ("end", 1.0)]))
        .build()
}

/// `qualities` are the Phred+33 strings for base, insertion, deletion and gap continuation.
fn weighted(model: &Model<2>, haplotype: &str, read: &str, qualities: [&str; 4]) -> Result<Record<2>> {
    if qualities.iter().any(|text| text.len() != read.len()) {
        return Err(Error::new(ErrorKind::Input, "a read needs four qualities for each base"));
    }
    let errors = |text: &str, least: u8| {
        text.bytes()
            .map(|code| 0.1f64.powf(f64::from(code.saturating_sub(33).max(least)) / 10.0))
            .collect::<Vec<_>>()
    };
    let [miscall, insert, delete, extend] =
        [errors(qualities[0], 6), errors(qualities[1], 0), errors(qualities[2], 0), errors(qualities[3], 0)];
    let (bases, last) = (read.as_bytes(), read.len());

    // A step that reads a base has that base's qualities. A deletion has those of the base before,
    // and is free before the first base and after the last, which lets the read lie anywhere.
    let reading = |weight: &dyn Fn(usize) -> f64| Track::along(READ, (0..last).map(weight).chain([0.0]));
    let deleting = |errors: &[f64]| {
        Track::along(READ, (0..=last).map(|done| if done % last == 0 { 1.0 } else { errors[done - 1] }))
    };
    let closing = reading(&|base| 1.0 - extend[base]);
    let start = 1.0 / haplotype.len() as f64;
    let emission = Track::by_letter((READ, last), (HAPLOTYPE, &Alphabet::dna()), |done, letter| {
        match done.checked_sub(1) {
            Some(base) if [letter, b'N'].contains(&bases[base]) || letter == b'N' => 1.0 - miscall[base],
            base => base.map_or(0.0, |base| miscall[base] / 3.0),
        }
    });
    Ok(model
        .record([read, haplotype])?
        .weigh_state("match", emission)
        .weigh_transition("start", "delete", reading(&|_| start))
        .weigh_transition("start", "match", reading(&|base| start * (1.0 - extend[base])))
        .weigh_transition("match", "match", reading(&|base| (1.0 - insert[base] - delete[base]).max(0.0)))
        .weigh_transition("insert", "match", closing.clone())
        .weigh_transition("delete", "match", closing)
        .weigh_transition("match", "insert", reading(&|base| insert[base]))
        .weigh_transition("insert", "insert", reading(&|base| extend[base]))
        .weigh_transition("match", "delete", deleting(&delete))
        .weigh_transition("delete", "delete", deleting(&extend))
        .weigh_transition(
            "insert",
            "delete",
            Track::along(READ, (0..=last).map(|done| f64::from(done == last))),
        ))
}

fn check_file(engine: &Engine, model: &Model<2>, path: &str) -> Result<()> {
    let (mut records, mut expected) = (Vec::new(), Vec::<f64>::new());
    for (number, line) in (1..)
        .zip(nhmm::io::read_text(path)?.lines())
        .filter(|(_, line)| !line.starts_with('#') && !line.is_empty())
    {
        let malformed = || {
            Error::new(ErrorKind::Input, format!("{path}, line {number}: expected six strings and a number"))
        };
        let [haplotype, read, base, insert, delete, extend, log10] =
            line.split_whitespace().collect::<Vec<_>>()[..]
        else {
            return Err(malformed());
        };
        records.push(weighted(model, haplotype, read, [base, insert, delete, extend])?);
        expected.push(log10.parse().map_err(|_| malformed())?);
    }
    let corpus: Vec<Record<2>> = records.iter().cycle().take(COPIES * records.len()).cloned().collect();
    let cells: usize = corpus.iter().map(|record| record.lengths().iter().product::<usize>()).sum();
    let (mut fastest, mut worst) = (f64::INFINITY, 0.0f64);
    for _ in 0..20 {
        let (started, mut expected) = (Instant::now(), expected.iter().cycle());
        engine.score_corpus(model, &corpus, |_, log_likelihood| {
            let difference =
                expected.next().map_or(0.0, |log10| log_likelihood / std::f64::consts::LN_10 - log10);
            worst = worst.max(difference.abs());
            Ok(())
        })?;
        fastest = fastest.min(started.elapsed().as_secs_f64());
    }
    println!("{} likelihoods, largest difference in log10: {worst:.1e}", records.len());
    println!("nhmm {:.0} Mcell/s", cells as f64 / fastest / 1e6);
    if worst <= 1e-5 {
        Ok(())
    } else {
        Err(Error::new(ErrorKind::Input, "a likelihood differs by more than 1e-5"))
    }
}

fn main() -> Result<()> {
    let (engine, model) = (Engine::new().threads(1), gatk_model()?);
    if let Some(path) = std::env::args().nth(1) {
        return check_file(&engine, &model, &path);
    }
    for haplotype in ["TTGACCGATTACAGGCTTAAC", "TTGACCGATTGCAGGCTTAAC"] {
        let record = weighted(
            &model,
            haplotype,
            "GATTACAGGC",
            ["IIII5IIIII", "NNNNNNNNNN", "NNNNNNNNNN", "++++++++++"],
        )?;
        println!(
            "{haplotype}: log10 likelihood {:.4}",
            engine.score(&model, &record)? / std::f64::consts::LN_10
        );
    }
    Ok(())
}
