//! Fuzzing the readers: damaged files may be refused, but nothing may panic.
//!
//! `NHMM_MUTATIONS` sets the number of damaged copies of each file.

use nhmm::genes::{Accuracy, Locus};
use nhmm::io::{self, Annotation, HitFormat, SequenceFiles};
use nhmm::profile::{Mode, Profile, Search};
use nhmm::{Counts, Engine, Entry, Model, Result, Trainer};
use rand::{RngExt, SeedableRng};

use crate::Folder;

const INSERTS: [&str; 18] = [
    "\n",
    "\t",
    " ",
    "0",
    "-1",
    "*",
    "1e308",
    "1e-320",
    "nan",
    "18446744073709551615",
    "é",
    "%",
    ">",
    "@",
    "\"",
    ",",
    "//",
    "\0",
];

fn fuzz(folder: &Folder, sample: &str, read: impl Fn(&std::path::Path) -> Result<()>) {
    let rounds = std::env::var("NHMM_MUTATIONS").map_or(400, |rounds| rounds.parse().unwrap());
    let (mut rng, mut refused) = (rand_chacha::ChaCha8Rng::seed_from_u64(1), 0);
    read(&folder.write("fuzzed", sample).path("fuzzed")).unwrap();
    for _ in 0..rounds {
        let mut bytes = sample.as_bytes().to_vec();
        for _ in 0..rng.random_range(1..4) {
            let start = rng.random_range(0..=bytes.len());
            let end = bytes.len().min(start + [0, 1, 1, 3, 40][rng.random_range(0..5)]);
            let insert = if rng.random_bool(0.3) { "" } else { INSERTS[rng.random_range(0..INSERTS.len())] };
            bytes.splice(start..end, insert.bytes());
        }
        let path = folder.write("fuzzed", &bytes).path("fuzzed");
        let outcome = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| read(&path)));
        refused += usize::from(outcome.unwrap_or_else(|_| panic!("{}", bytes.escape_ascii())).is_err());
    }
    assert!(refused > 0);
}

#[test]
fn no_damaged_file_causes_a_panic() {
    let (folder, engine) = (Folder::new(), Engine::new().threads(1));
    io::on_warning(|_| {});
    let stored = |name: &str| std::fs::read_to_string(format!("tests/formats/{name}")).unwrap();
    let casino = Model::<1>::from_toml(&stored("casino-1.toml")).unwrap();
    let rolls = vec![casino.record(["1626366"]).unwrap()];
    fuzz(&folder, &stored("model-1.toml"), |path| {
        let model = Model::<2>::open(path)?;
        let counts = engine.counts(&model, &model.record(["GATTACANNTGC", "GTAACAGC"])?)?;
        assert!(!counts.to_json().contains("null"));
        Model::<2>::from_toml(&counts.update(0.0)?.to_toml()).map(drop)
    });
    fuzz(&folder, &stored("counts-1.json"), |path| {
        Counts::merge([Counts::from_json(&casino, &io::read_text(path)?)?])?.update(0.0).map(drop)
    });
    fuzz(&folder, &stored("state-1.json"), |path| {
        Trainer::new(engine.clone())
            .iterations(3)
            .resume(&casino, &io::read_text(path)?)?
            .step(&rolls)
            .map(drop)
    });
    fuzz(&folder, &stored("profile-1.hmm"), |path| {
        io::read_profiles(path)?[0].scorer(Mode::Local)?.align(&engine, &[Entry::new("s", "ACGGT")]).map(drop)
    });
    let notes = "ACC   DF1.2\nMAXL  40\nGA    3 2;\nSTATS LOCAL MSV -5 0.7\nSTATS LOCAL VITERBI -5 0.7\nSTATS LOCAL FORWARD -3 0.7\nLENG";
    fuzz(&folder, &stored("profile-1.hmm").replace("LENG", notes), |path| {
        let profiles = io::read_profiles(path)?;
        let reports = Search::new(engine.clone()).run(&profiles, &[Entry::new("s", "ACGGTNNACGTTACG")])?;
        let mut texts = [HitFormat::Table, HitFormat::Text]
            .into_iter()
            .flat_map(|format| format.encode(&profiles[0], &reports[0]));
        assert!(!texts.any(|text| text.contains("NaN")));
        Ok(())
    });
    for sample in [
        ">a x\n1 ACGT N\n;c\n>b\nAC-GT\n",
        "@a\nACGT\n+\nII#I\n@b\nA\n+\nI\n",
        "LOCUS a 4 bp\nVERSION a.1\nORIGIN\n  1 acgt\n//\n",
    ] {
        fuzz(&folder, sample, |path| {
            io::read_entries(path)
                .map(drop)
                .and(SequenceFiles::new([path], &[nhmm::Alphabet::dna()])?.with_qualities().load().map(drop))
        });
    }
    for sample in [
        "# STOCKHOLM 1.0\n#=GF ID x\na AC.GT\nb ACcG-\n#=GC RF xx.xx\n//\n",
        ">a\nACGT*\n>b\nACcG-\n",
        "CLUSTAL W\n\na AC 2\nb A- 1\n  *\n\na GT\nb G*\n",
        "2 4\na         AC\nb         A?\n\nGT\nGT\n",
        "x MSF: 4 Check: 0 ..\nName: a Len: 4\nName: b Len: 3\n//\n1 4\na AC GT\nb A~ G\n",
    ] {
        fuzz(&folder, sample, |path| {
            io::read_entries(path)?;
            io::StoredAlignment::read_all(path)?.iter().try_for_each(|stored| {
                Profile::from_columns("x", &stored.rows, &stored.match_columns, None).map(drop)
            })
        });
    }
    folder.write("r.fa", ">r\n1626366\n");
    fuzz(&folder, "r\t1\t5\tfair\nr\t2\t3\tloaded\n", |path| {
        SequenceFiles::new([folder.path("r.fa")], casino.alphabets())?
            .labelled(&casino, 0, &Annotation::open(path)?, None)?
            .load()
            .map(drop)
    });
    let entry = Entry::new("s", "CCATGAAATGTCCCAGAACC");
    fuzz(
        &folder,
        "s\t.\texon\t1\t9\t.\t+\t.\tParent=t\ns\t.\tCDS\t3\t8\t.\t+\t0\tParent=t%41\ns\t.\tCDS\t17\t18\t.\t-\t1\ttranscript_id \"u\";\n",
        |path| {
            let all = Annotation::open(path)?.genes()?;
            assert_eq!(Accuracy::new(&all, &all).exons.right, Accuracy::new(&all, &[]).exons.annotated);
            let (genes, _) = Annotation::open(path)?.genes_on(std::slice::from_ref(&entry))?;
            assert!(genes.iter().all(|gene| gene.protein(&entry).len() <= 6));
            Locus::new([entry.clone(), entry.clone()], [Some(&genes), None]).map(drop)
        },
    );
}
